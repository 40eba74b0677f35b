"""The lexer: LaTeX as a tree of tokens, with one spelling for each thing and nothing that only sets type."""

import re
import unicodedata
from dataclasses import replace

from symbolic import limits
from symbolic.model.typography import ESCAPES, LETTERS
from symbolic.names import GREEK
from symbolic.reading.latex.decoration import UNSEEN, undecorated
from symbolic.reading.latex.tokens import ARROW, CASES, GROUP, NONE, ROW, THIN, WIDE, Misread, Token

_SPELLINGS = {
    r"\frac": r"\dfrac \tfrac \cfrac \nicefrac",
    r"\binom": r"\dbinom \tbinom",
    r"\bar": r"\overline \widebar",
    r"\hat": r"\widehat",
    r"\tilde": r"\widetilde",
    r"\overset": r"\stackrel",
    r"\angl": r"\actuarialangle \lcroof \annuity",
    r"\cdot": r"\times \ast * × · ⋅ ∗",
    "/": r"\div ÷",
    "-": "− –",
    "=": r"\equiv \coloneqq := \triangleq \coloneq \eqqcolon =:",
    r"\approx": r"\simeq \cong \approxeq \thickapprox \doteq \fallingdotseq ≈ ≃",
    ARROW: r"\implies \Longrightarrow \Leftrightarrow \Longleftrightarrow \iff \therefore ⇒ ⟹ ⇔ ∴",
    r"\dots": r"\ldots \cdots \dotsb \dotsc \dotsm \dotso ... … ⋯",
    r"\mathbb": r"\mathbbm \mathds \Bbb \mathbf \bf",
    r"\boldsymbol": r"\bm \pmb",
    r"\%": r"\percent",
    "d": r"\dd \diff",
    r"\leq": r"\le \leqslant \leqq ≤ ⩽",
    r"\geq": r"\ge \geqslant \geqq ≥ ⩾",
    r"\neq": r"\ne ≠",
    "<": r"\lt",
    ">": r"\gt",
    "|": r"\mid \vert \textbar",
    ":": r"\colon",
    "[": r"\lbrack",
    "]": r"\rbrack",
    r"\{": r"\lbrace",
    r"\}": r"\rbrace",
    "'": r"\prime ′ ’",
    "l": r"\ell ℓ",
    r"\to": r"\rightarrow →",
    r"\infty": "∞",
    r"\int": "∫",
    r"\sum": "∑",
    r"\partial": "∂",
    r"\in": "∈",
    r"\emptyset": r"\varnothing",
    r"\mathcal": r"\mathscr",
    **{f"\\{name}": f"\\var{name}" for name in ("epsilon", "theta", "rho", "kappa", "phi")},
}
_SYNONYMS = {other: usual for usual, others in _SPELLINGS.items() for other in others.split()}
_FONTS = {"mathit": "italic", "textit": "italic", "it": "italic", "operatorname": "operator"}
_FONTS |= dict.fromkeys(("textbf", "textsf", "texttt", "mathtt", "textsc", "emph", "hbox"), "roman")
_FONTS |= dict.fromkeys(("mathrm", "mathsf", "text", "textrm", "textup", "textnormal", "mbox", "rm"), "roman")

# One named group for each kind of lexeme: blanks and comments, the ends of cases, wide and thin spaces, what prints
# nothing, the end of a row, struts, \left and \right, the actuarial angle, a change of font, and any other token.
_LEXEME = re.compile(
    r"""(?P<gap>[\s\u200b\ufeff]+|(?<![^\n])[ \t]*%[^\n]*|%[ \t]*(?=\r?\n)|(?<![0-9])(?<![0-9][ ])%[^\n]*(?=\n))
    |(?P<begin>\\begin\s*\{d?cases\*?\}
        |\\left\s*\\\{\s*\\begin\s*\{(?:array\}\s*\{[^{}]*|matrix|aligned)\}(?=(?:(?!\\end).)*\\end\s*\{\w+\}\s*\\right\s*\.))
    |(?P<end>\\end\s*\{d?cases\*?\})
    |(?P<wide>\\(?:q?quad|hfill)(?![A-Za-z])|\\hspace\*?\s*\{(?!\s*-|\s*[0-4](?:\.[0-9]*)?\s*(?:pt|mu))[^{}]*\})
    |(?P<thin>\\[,;:>\ \t\n]|~|\\(?:thin|med|thick|en|)space(?![A-Za-z])|\\hspace\*?\s*\{(?!\s*-)[^{}]*\})
    |(?P<unseen>\u2060+|\\[!$]|[£€¥฿₹]|\\hspace\*?\s*\{[^{}]*\}|\\m?kern\s*-?[0-9.]+\s*[a-z]{2}|\\(?:tag\*?|label)\s*\{(?:[^{}]|\{[^{}]*\})*\}
        |\\eqno\s*\{?\([^()]*\)\}?
        |\\(?:nonumber|notag|(?:no)?limits|(?:display|text|script)style|allowbreak|negthinspace
            |middle|[bB]igg?[lrm]?\s*\.|[bB]igg?[lrm]?)(?![A-Za-z])
        |\\(?:begin|end)\s*\{(?:equation|align|aligned|flalign|gather|gathered|split|multline|multlined
            |eqnarray|displaymath|math|dmath|subequations)\*?\}
        |\\begin\s*\{(?:alignat|alignedat|array|IEEEeqnarray)\*?\}\s*(?:\[[tbc]\])?\{(?:[^{}]|\{[^{}]*\})*\}
        |\\end\s*\{(?:alignat|alignedat|array|IEEEeqnarray)\*?\})
    |(?P<row>\\\\\*?(?:\s?\[-?[0-9.]+\s*[a-z]{2}\])?|\\(?:cr|newline)(?![A-Za-z]))
    |(?P<strut>\\mathstrut(?![A-Za-z])|\\[vh]?phantom\s*\{(?:[^{}]|\{[^{}]*\})*\})
    |\\(?P<side>left|right)(?![A-Za-z])\s*(?P<fence>\\[A-Za-z]+|\\.|.)
    |(?P<angle>\\enclose\s*\{actuarial\})
    |(?P<font>\\(?:FONTS)(?![A-Za-z])\*?\s*)
    |(?P<other>\\[A-Za-z]+|\\.|<=|>=|:=|=:|\.\.\.|.)""".replace("FONTS", "|".join(_FONTS)),
    re.VERBOSE | re.DOTALL,
)
_END_OF_BRACED_ROWS = re.compile(r"\\end\s*\{(?:array|matrix|aligned)\}\s*\\right\s*\.")
_NEXT_DISPLAY = re.compile(r"\$\$\s*\$\$|\\\]\s*\\\[")
_WRAPPED = re.compile(r"\s*(\$\$|\$|\\\[|\\\()")
_CLOSERS = {"$$": "$$", "$": "$", r"\[": r"\]", r"\(": r"\)"}
_UNESCAPED = {escape: sign for sign, escape in ESCAPES.items()} | {r"\,": " ", r"\;": " ", "~": " "}
_IN_WORD = re.compile("|".join(map(re.escape, _UNESCAPED)) + r"|\\[A-Za-z]+\s*|.", re.DOTALL)


def scan(text: str) -> list[Token]:
    """The tokens of a formula, with braces and `cases` as groups."""
    return _Scanner(_unwrapped(undecorated(text))).group(None, 0)


def _unwrapped(text: str) -> str:
    """`text` with blanks for the signs that open and close the mathematics, so that positions stay."""
    opening = _WRAPPED.match(text)
    if opening is None:
        return text
    closer = _CLOSERS[opening[1]]
    end = text.rfind(closer, opening.end())
    if end < 0:
        raise Misread(opening.start(1), f"{opening[1]} is not closed")
    if not re.fullmatch(r"[\s.,;]*(\([\w.]+\))?[\s.,;]*", after := text[end + len(closer) :]):
        raise Misread(end + len(closer), f"{after.strip()[:20]!r} stands outside the mathematics")
    rows = _NEXT_DISPLAY.sub(lambda match: ROW + match[0][2:-2] + "  ", text[opening.end() : end])
    return " " * opening.end() + rows


class _Scanner:
    """A cursor over the text. Spaces and what is unseen become the `gap` and `space` of the next token."""

    def __init__(self, text: str) -> None:
        self.text, self.at = text, 0

    def group(self, opener: Token | None, depth: int) -> list[Token]:
        """Take the tokens up to what closes `opener`, or to the end of the text if there is none."""
        if opener and depth > limits.FORMULA_NESTING:
            raise Misread(opener.at, f"this is nested deeper than the limit of {limits.FORMULA_NESTING}")
        tokens: list[Token] = []
        fences: list[Token] = []
        gap, space = False, NONE
        while match := _LEXEME.match(self.text, self.at):
            kind = match.lastgroup
            if opener and opener.text == CASES and (end := _END_OF_BRACED_ROWS.match(self.text, self.at)):
                match, kind = end, "end"
            if kind == "thin" and space == THIN and not tokens and opener:
                kind = "wide"  # several spaces move the 1 of a pure endowment over the term
            self.at = match.end()
            token = Token(_spelling(match[0]), match.start(), gap=gap, space=space)
            if kind in ("gap", "thin", "wide", "unseen"):
                gap, space = gap or kind == "gap", max(space, {"thin": THIN, "wide": WIDE}.get(kind, NONE))
                continue
            if kind == "end" or token.text == "}":
                if opener is None or (opener.text == CASES) != (kind == "end"):
                    raise Misread(token.at, f"{match[0]} closes nothing")
                return _without_unused_fences(tokens, fences)
            if kind == "begin" or token.text == "{":
                token = replace(token, text=CASES if kind == "begin" else GROUP)
                token = replace(token, inner=tuple(self.group(token, depth + 1)))
            elif kind == "font":
                token = self._word(token, match[0].strip("\\* \t\r\n"))
            elif kind == "fence":
                token = self._fence(
                    replace(token, text=_spelling(match["fence"])), match["side"], fences, tokens
                )
            elif kind in ("row", "strut", "angle"):
                token = replace(token, text={"row": ROW, "strut": GROUP, "angle": r"\angl"}[kind])
            if token.text:
                tokens.append(token)
                gap, space = False, NONE
            else:
                space = max(space, THIN if token.font else NONE)
        if opener is not None:
            raise Misread(opener.at, ("a brace" if opener.text == GROUP else "cases") + " is not closed")
        return _without_unused_fences(tokens, fences)

    def _fence(self, token: Token, side: str, fences: list[Token], tokens: list[Token]) -> Token:
        """A bracket after \\left or \\right. An unseen one counts only in \\left. f \\right|."""
        if side == "left":
            fences.append(replace(token, text={"|": r"\lvert", ".": r"\left."}.get(token.text, token.text)))
            return fences[-1]
        opener = fences.pop() if fences else token
        if opener.text == r"\left.":
            if token.text == "|":
                return replace(token, text=r"\at")
            tokens.remove(opener)
        return replace(token, text={"|": r"\rvert", ".": ""}.get(token.text, token.text))

    def _word(self, token: Token, command: str) -> Token:
        """The text of \\mathrm{...} and its kin, or of the rest of the group after \\rm."""
        braced, letters, depth = self.text.startswith("{", self.at), [], 0
        is_switch, is_text = command in ("rm", "it"), command.startswith(("text", "mbox", "hbox"))
        for match in _IN_WORD.finditer(self.text, self.at):
            piece = match[0]
            depth += {"{": 1, "}": -1}.get(piece, 0)
            if depth < 0:
                break
            self.at = match.end()
            if piece.strip() in (r"\text", r"\textit"):
                is_text = True
            elif piece.strip()[1:] in LETTERS and piece[0] == "\\":
                letters.append(piece.strip()[1:])
            elif piece in _UNESCAPED:
                letters.append(_UNESCAPED[piece])
            elif piece[0] == "\\":
                raise Misread(match.start(), f"{piece.strip()} cannot stand in a word")
            elif piece not in "{}" + UNSEEN and (is_text or not piece.isspace()):
                letters.append(piece)
            if depth == 0 and not is_switch:
                break
        if depth > 0 and braced:
            raise Misread(token.at, "a brace is not closed")
        word = unicodedata.normalize("NFC", "".join(letters).strip())
        if word in (".", ",", ";") and command.startswith("text"):
            return replace(token, text=word)
        return replace(token, text=word, font=_FONTS[command])


def _without_unused_fences(tokens: list[Token], fences: list[Token]) -> list[Token]:
    r"""The tokens without each \left. that no \right has closed."""
    return [token for token in tokens if token not in fences or token.text != r"\left."]


def _spelling(text: str) -> str:
    if len(text) == 1 and (name := GREEK.get(unicodedata.normalize("NFKC", text))) in LETTERS:
        return f"\\{name}"
    return {"<=": r"\leq", ">=": r"\geq"}.get(text) or _SYNONYMS.get(text, text)
