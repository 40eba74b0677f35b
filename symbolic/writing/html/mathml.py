"""The LaTeX that this package prints, as the MathML that browsers set without a script."""

import re
import unicodedata
from contextlib import suppress
from html import escape

from symbolic.model.typography import ESCAPES
from symbolic.names import GREEK

_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}|\\[A-Za-z]+|\\.|[0-9]+(?:\.[0-9]+)?|.", re.DOTALL)
_LETTERS = {f"\\{name}": letter for letter, name in GREEK.items()}
_LETTERS |= {
    r"\epsilon": "ϵ",
    r"\phi": "ϕ",
    r"\ell": "ℓ",
    r"\infty": "∞",
    r"\emptyset": "∅",
    r"\partial": "∂",
}
_SIGNS = {
    each[1:]: each[0]
    for each in r"""−- ⋅\cdot ×\times ≤\leq ≥\geq ≠\neq →\to ⟺\iff ∈\in •\bullet ∗* ′' %\% {\{ }\} ⌊\lfloor ⌋\rfloor
    ⌈\lceil ⌉\rceil |\lvert |\rvert ≈\approx ∧\wedge ⋯\dots ∫\int ∑\sum ∏\prod""".split()  # noqa: SIM905
}
_SPACES = {r"\,": 0.17, r"\;": 0.28, "\\ ": 0.33, r"\quad": 1, r"\qquad": 2}
_ACCENTS = {
    r"\bar": "‾",
    r"\ddot": "¨",
    r"\dot": "˙",
    r"\hat": "ˆ",
    r"\tilde": "˜",
    r"\mathring": "˚",
    r"\check": "ˇ",
}
_WORDS = (r"\text", r"\textit", r"\mathrm", r"\mathit", r"\operatorname")
_ALPHABETS = {r"\mathcal": "SCRIPT", r"\mathbb": "DOUBLE-STRUCK", r"\boldsymbol": "BOLD ITALIC"}
_SIZES = {"big": 1.2, "Big": 1.8, "bigg": 2.4}
_IN_WORD = {escaped.strip("{}") or escaped: sign for sign, escaped in ESCAPES.items() if sign not in "{}"}
_IN_WORD |= {r"\{": "{", r"\}": "}", **_LETTERS}
_FENCES = "()[]{}|⌊⌋⌈⌉"


def mathml(latex: str) -> str:
    """A <math> element. Whatever is not a known command is shown as text."""
    return f"<math>{_Converter(_TOKEN.findall(latex)).row()}</math>"


def displayed(latex: str) -> str:
    """A line of a display, as several <math> elements, so that a narrow screen can break it before a sign."""
    pieces, depth = [""], 0
    for item in _Converter(_TOKEN.findall(latex)).items():
        depth += item.count(">(<") - item.count(">)<")
        signs = "+−×" if depth > 0 else "+−×=≤≥"
        if re.fullmatch(f"<mo>[{signs}]</mo>", item) and re.search("<m[in]", pieces[-1]):
            pieces.append("<mrow></mrow>")  # it keeps the sign a binary one
        pieces[-1] += item
    return "<wbr>".join(f'<math displaystyle="true">{each}</math>' for each in pieces)


class _Converter:
    def __init__(self, tokens: list[str]) -> None:
        self.tokens, self.place = tokens, 0

    def peek(self) -> str:
        while self.place < len(self.tokens) and self.tokens[self.place].isspace():
            self.place += 1
        return self.tokens[self.place] if self.place < len(self.tokens) else ""

    def take(self) -> str:
        token = self.peek()
        self.place += 1
        return token

    def row(self, *ends: str) -> str:
        return "".join(self.items(*ends))

    def items(self, *ends: str) -> list[str]:
        items: list[str] = []
        while (token := self.peek()) and token not in ends and not (ends and token.startswith(r"\end")):
            is_sign = token == "-" and items and re.search(r">[=<>≤≥≠,(\[]</mo>$|t;</mo>$", items[-1])
            items.append(self.scripted().replace("<mo>", '<mo form="prefix">', 1 if is_sign else 0))
        return items

    def scripted(self) -> str:
        has_limits, scripts = self.peek() in (r"\sum", r"\prod", r"\lim"), {}
        base = "<mrow></mrow>" if self.peek() in ("_", "^") else self.atom()
        while self.peek() in ("_", "^") and self.peek() not in scripts:
            sign = self.take()
            scripts[sign] = self.atom().replace("<mo>", '<mo lspace="0" rspace="0">')
        if not scripts:
            return base
        names = ("under", "over") if has_limits else ("sub", "sup")
        tag = "m" + names[0] * ("_" in scripts) + names[1] * ("^" in scripts)
        return f"<{tag}>{base}{scripts.get('_', '')}{scripts.get('^', '')}</{tag}>"

    def enclosed(self, end: str) -> str:
        body = self.row(end)
        self.take()
        return body

    def atom(self) -> str:
        token = self.take()
        if token == "{":
            return f"<mrow>{self.enclosed('}')}</mrow>"
        if token in _WORDS:
            return self.word(token)
        if token[:1].isdigit():
            return f"<mn>{escape(token)}</mn>"
        if token in _LETTERS or token.isalpha():
            letter = _LETTERS.get(token, token)
            is_upright = token in _LETTERS and (letter.isupper() or not letter.isalpha())
            return f'<mi mathvariant="normal">{letter}</mi>' if is_upright else f"<mi>{letter}</mi>"
        if token in _SPACES:
            return f'<mspace width="{_SPACES[token]}em"></mspace>'
        return self.command(token) if token.startswith("\\") and token not in _SIGNS else _operator(token)

    def command(self, token: str) -> str:
        if token == r"\frac":
            return f"<mfrac>{self.atom()}{self.atom()}</mfrac>"
        if token == r"\binom":
            return _fenced("(", f'<mfrac linethickness="0">{self.atom()}{self.atom()}</mfrac>', ")")
        if token == r"\sqrt":
            order = self.take() and self.enclosed("]") if self.peek() == "[" else ""
            return (
                f"<mroot>{self.atom()}<mrow>{order}</mrow></mroot>"
                if order
                else f"<msqrt>{self.atom()}</msqrt>"
            )
        if token in _ACCENTS:
            mark = f'<mo class="accent" stretchy="false">{_ACCENTS[token]}</mo>'
            return f'<mover accent="true">{self.atom()}{mark}</mover>'
        if token == r"\overline":
            body, is_angle = self.atom(), self.peek() == "|"
            self.place += is_angle
            return f'<mrow class="{"angle" if is_angle else "over"}">{body}</mrow>'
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
        return (
            "<mrow></mrow>"
            if token == r"\!"
            else f'<mi class="named" mathvariant="normal">{escape(token[1:])}</mi>'
        )

    def word(self, command: str) -> str:
        text, depth = "", 0
        self.peek()
        for token in self.tokens[self.place :]:
            self.place, depth = self.place + 1, depth + {"{": 1, "}": -1}.get(token, 0)
            text += "" if token in ("{", "}", *_WORDS) else _IN_WORD.get(token, token)
            if depth == 0:
                break
        kind = ' class="italic"' if command.endswith("it") else ""
        return f"<mtext{kind}>{escape(text).replace(' ', '&#160;')}</mtext>"

    def table(self) -> str:
        cells = ""
        while True:
            cells += "<mtd>" + self.row("&", "\\\\") + "</mtd>"
            if (sign := self.take()) not in ("&", "\\\\"):
                return f"<mtable><mtr>{cells}</mtr></mtable>"
            cells += "" if sign == "&" else "</mtr><mtr>"


def _styled(letter: str, command: str) -> str:
    """MathML Core has no fonts for these; Unicode has the letters, some of them outside its mathematical block."""
    name = _ALPHABETS[command] + re.sub("^LATIN|^GREEK| LETTER", "", unicodedata.name(letter, ""))
    for each in (f"MATHEMATICAL {name}", name):
        with suppress(KeyError):
            return unicodedata.lookup(each)
    return letter


def _operator(token: str) -> str:
    sign = _SIGNS.get(token, token)
    is_tight = sign in _FENCES or sign in "/!.′•∗:"
    settings = ' stretchy="false" lspace="0" rspace="0"' if is_tight else ""
    return f"<mo{settings}>{escape(sign)}</mo>"


def _fence(token: str, size: str = "") -> str:
    settings = f'stretchy="true" symmetric="true" lspace="0" rspace="0"{size}'
    return "<mrow></mrow>" if token == "." else f"<mo {settings}>{escape(_SIGNS.get(token, token))}</mo>"


def _fenced(left: str, body: str, right: str) -> str:
    if "." not in (left, right) and not re.search("<m(frac|table|sqrt|root|under)|∫", body):
        return f"<mrow>{_operator(left)}{body}{_operator(right)}</mrow>"
    return f"<mrow>{_fence(left)}<mrow>{body}</mrow>{_fence(right)}</mrow>"
