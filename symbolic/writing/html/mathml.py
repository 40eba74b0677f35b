"""The LaTeX that this package prints, as the MathML that browsers set without a script."""

import re
import unicodedata
from contextlib import suppress
from html import escape

from symbolic.writing.typesetting.characters import IN_WORD, LETTERS, SIGNS
from symbolic.writing.typesetting.formula_walker import (
    COMMAND,
    OPERATORS_WITH_LIMITS,
    SCRIPT_SIGNS,
    WORD_COMMANDS,
    FormulaWalker,
)

_SPACES = {r"\,": 0.17, r"\;": 0.28, "\\ ": 0.33, r"\quad": 1, r"\qquad": 2}  # ems, as TeX has them
_ACCENTS = {
    r"\bar": "‾",
    r"\ddot": "¨",
    r"\dot": "˙",
    r"\hat": "ˆ",
    r"\tilde": "˜",
    r"\mathring": "˚",
    r"\check": "ˇ",
}
_ALPHABETS = {r"\mathcal": "SCRIPT", r"\mathbb": "DOUBLE-STRUCK", r"\boldsymbol": "BOLD ITALIC"}
_SIZES = {"big": 1.2, "Big": 1.8, "bigg": 2.4}  # the heights of TeX's fixed brackets, in ems
_FENCES = "()[]{}|⌊⌋⌈⌉"


def mathml(latex: str) -> str:
    """A <math> element. Whatever is not a known command is shown as text."""
    return f"<math>{_Converter(latex).row()}</math>"


def displayed(latex: str) -> str:
    """A line of a display, as several <math> elements, so that a narrow screen can break it before a sign."""
    pieces, depth = [""], 0
    for item in _Converter(latex).items():
        depth += item.count(">(<") - item.count(">)<")
        signs = "+−×" if depth > 0 else "+−×=≤≥"
        if re.fullmatch(f"<mo>[{signs}]</mo>", item) and re.search("<m[in]", pieces[-1]):
            pieces.append("<mrow></mrow>")  # it keeps the sign a binary one
        pieces[-1] += item
    return "<wbr>".join(f'<math displaystyle="true">{piece}</math>' for piece in pieces)


class _Converter(FormulaWalker):
    """Each method takes the tokens of one construct and returns its MathML."""

    token_pattern = re.compile(COMMAND + r"|[0-9]+(?:\.[0-9]+)?|.", re.DOTALL)

    def peek(self) -> str:
        """The next token that is not a space."""
        while super().peek().isspace():
            self.place += 1
        return super().peek()

    def row(self, *ends: str) -> str:
        return "".join(self.items(*ends))

    def items(self, *ends: str) -> list[str]:
        items: list[str] = []
        while self.continues(ends):
            follows_operator = items and re.search(r">[=<>≤≥≠,(\[]</mo>$|t;</mo>$", items[-1])
            is_negation = self.peek() == "-" and follows_operator
            item = self.scripted()
            items.append(item.replace("<mo>", '<mo form="prefix">', 1) if is_negation else item)
        return items

    def scripted(self) -> str:
        """An atom with its subscript and superscript."""
        has_limits = self.peek() in OPERATORS_WITH_LIMITS
        base = "<mrow></mrow>" if self.peek() in SCRIPT_SIGNS else self.atom()
        scripts: dict[str, str] = {}
        while self.peek() in SCRIPT_SIGNS and self.peek() not in scripts:
            sign = self.take()
            scripts[sign] = self.atom().replace("<mo>", '<mo lspace="0" rspace="0">')
        if not scripts:
            return base
        names = {"_": "under", "^": "over"} if has_limits else {"_": "sub", "^": "sup"}
        tag = "m" + "".join(name for sign, name in names.items() if sign in scripts)
        return f"<{tag}>{base}{scripts.get('_', '')}{scripts.get('^', '')}</{tag}>"

    def enclosed(self, end: str) -> str:
        body = self.row(end)
        self.take()
        return body

    def atom(self) -> str:
        token = self.take()
        if token == "{":
            return f"<mrow>{self.enclosed('}')}</mrow>"
        if token in WORD_COMMANDS:
            return self.word(token)
        if token[:1].isdigit():
            return f"<mn>{escape(token)}</mn>"
        if token in LETTERS or token.isalpha():
            letter = LETTERS.get(token, token)
            is_upright = token in LETTERS and (letter.isupper() or not letter.isalpha())
            return f'<mi mathvariant="normal">{letter}</mi>' if is_upright else f"<mi>{letter}</mi>"
        if token in _SPACES:
            return f'<mspace width="{_SPACES[token]}em"></mspace>'
        return self.command(token) if token.startswith("\\") and token not in SIGNS else _operator(token)

    def command(self, token: str) -> str:
        """The MathML for a command and its arguments. One that is not known is set upright, as a function's name."""
        if token == r"\frac":
            return f"<mfrac>{self.atom()}{self.atom()}</mfrac>"
        if token == r"\binom":
            return _fenced("(", f'<mfrac linethickness="0">{self.atom()}{self.atom()}</mfrac>', ")")
        if token == r"\sqrt":
            if self.peek() == "[":
                self.take()
                if order := self.enclosed("]"):
                    return f"<mroot>{self.atom()}<mrow>{order}</mrow></mroot>"
            return f"<msqrt>{self.atom()}</msqrt>"
        if token in _ACCENTS:
            mark = f'<mo class="accent" stretchy="false">{_ACCENTS[token]}</mo>'
            return f'<mover accent="true">{self.atom()}{mark}</mover>'
        if token == r"\overline":
            body = self.atom()
            if self.peek() != "|":
                return f'<mrow class="over">{body}</mrow>'
            self.take()
            return f'<mrow class="angle">{body}</mrow>'
        if token == r"\underline":
            return f'<mrow class="under">{self.atom()}</mrow>'
        if token == r"\overset":
            mark = self.atom()
            return f"<mover>{self.atom()}{mark}</mover>"
        if token in _ALPHABETS:
            return re.sub(r"(?<=<mi>)\w(?=<)", lambda letter: _styled(letter[0], token), self.atom())
        if token == r"\left":
            left, body = self.take(), self.enclosed(r"\right")
            return _fenced(left, body, self.take())
        if size := _SIZES.get(token[1:-1]):
            if size == _SIZES["big"]:  # browsers set the next size with wide margins
                return _operator(self.take())
            return f"""<mrow>{_fence(self.take(), f' minsize="{size}em" maxsize="{size}em"')}</mrow>"""
        if token.startswith(r"\begin"):
            return _fenced(r"\{", self.table(), ".") if "cases" in token else self.table()
        if token == r"\!":
            return "<mrow></mrow>"
        return f'<mi class="named" mathvariant="normal">{escape(token[1:])}</mi>'

    def word(self, command: str) -> str:
        text = "".join(IN_WORD.get(token, token) for token in self.word_tokens())
        kind = ' class="italic"' if command.endswith("it") else ""
        return f"<mtext{kind}>{escape(text).replace(' ', '&#160;')}</mtext>"

    def table(self) -> str:
        rows = self.table_rows(lambda ends: f"<mtd>{self.row(*ends)}</mtd>")
        return "<mtable>" + "".join(f"<mtr>{''.join(cells)}</mtr>" for cells in rows) + "</mtable>"


def _styled(letter: str, command: str) -> str:
    """MathML Core has no fonts for these; Unicode has the letters, some of them outside its mathematical block."""
    name = _ALPHABETS[command] + re.sub("^LATIN|^GREEK| LETTER", "", unicodedata.name(letter, ""))
    for candidate in (f"MATHEMATICAL {name}", name):
        with suppress(KeyError):
            return unicodedata.lookup(candidate)
    return letter


def _operator(token: str) -> str:
    sign = SIGNS.get(token, token)
    is_tight = sign in _FENCES or sign in "/!.′•∗:"
    settings = ' stretchy="false" lspace="0" rspace="0"' if is_tight else ""
    return f"<mo{settings}>{escape(sign)}</mo>"


def _fence(token: str, size: str = "") -> str:
    settings = f'stretchy="true" symmetric="true" lspace="0" rspace="0"{size}'
    return "<mrow></mrow>" if token == "." else f"<mo {settings}>{escape(SIGNS.get(token, token))}</mo>"


def _fenced(left: str, body: str, right: str) -> str:
    if "." not in (left, right) and not re.search("<m(frac|table|sqrt|root|under)|∫", body):
        return f"<mrow>{_operator(left)}{body}{_operator(right)}</mrow>"
    return f"<mrow>{_fence(left)}<mrow>{body}</mrow>{_fence(right)}</mrow>"
