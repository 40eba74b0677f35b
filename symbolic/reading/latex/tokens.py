"""LaTeX as a tree of tokens, with one spelling for each thing and nothing that only sets type."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from symbolic import limits
from symbolic.model.typography import ESCAPES, LETTERS, printable
from symbolic.names import GREEK
from symbolic.reading.latex.decoration import UNSEEN, undecorated

GROUP, CASES, ROW, DECIMAL_COMMA = "{}", r"\cases", "\\\\", "{,}"
ACCENTS = (r"\bar", r"\ddot", r"\dot", r"\hat", r"\tilde", r"\mathring", r"\check", r"\mathcal", r"\mathbb")
OPENING = {"(": ")", "[": "]", r"\{": r"\}", r"\lfloor": r"\rfloor", r"\lceil": r"\rceil"}
OPENING |= {r"\lvert": r"\rvert", r"\left.": r"\at"}
RELATIONS = ("=", r"\leq", r"\geq", "<", ">", r"\neq")
ARROW = r"\Rightarrow"
NONE, THIN, WIDE = range(3)


class Misread(Exception):
    """What is wrong, and at which character."""

    def __init__(self, at: int, cause: str) -> None:
        super().__init__(cause)
        self.at, self.cause = at, cause

    def message(self, text: str) -> str:
        """The cause, after the place in `text` and what stands there."""
        line, column = text.count("\n", 0, self.at) + 1, self.at - text.rfind("\n", 0, self.at)
        place = f"line {line}, column {column}" if "\n" in text.strip() else f"column {self.at + 1}"
        excerpt = printable(text[self.at : self.at + 30]).strip() + "..." * (len(text) > self.at + 30)
        return f"{place}, at '{excerpt}': {self.cause}"


@dataclass(frozen=True)
class Token:
    """A character, a command, a group with its `inner` tokens, or a word set in `font`.

    `gap` says whether blanks precede it, and `space` how wide a spacing command.
    """

    text: str
    at: int
    inner: tuple["Token", ...] = ()
    font: str = ""
    gap: bool = False
    space: int = NONE

    @property
    def sign(self) -> str:
        """Its text, unless it is a word: a contract named + is no plus sign."""
        return "" if self.font else self.text

    @property
    def name(self) -> str:
        """The name that a letter or word would have in a formula; empty for anything else."""
        if self.font or self.text.isalpha():
            return self.text
        return self.text[1:] if self.text[1:] in LETTERS and self.text[0] == "\\" else ""


Tokens = Sequence[Token]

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
_ARGUMENTS = {
    r"\underset": 2,
    "_": 1,
    "^": 1,
    r"\frac": 2,
    r"\binom": 2,
    r"\overset": 2,
    r"\angl": 1,
    r"\boldsymbol": 1,
}
_ARGUMENTS |= dict.fromkeys((*ACCENTS, r"\underline"), 1)
_FONTS = {"mathit": "italic", "textit": "italic", "it": "italic", "operatorname": "operator"}
_FONTS |= dict.fromkeys(("textbf", "textsf", "texttt", "mathtt", "textsc", "emph", "hbox"), "roman")
_FONTS |= dict.fromkeys(("mathrm", "mathsf", "text", "textrm", "textup", "textnormal", "mbox", "rm"), "roman")

_TAKE_LIMITS = (r"\sum", r"\prod", r"\int", r"\lim")
_NO_SYMBOL = ("", *RELATIONS, "+", "-", r"\cdot", "/", ",", "&", ROW, ")", "]")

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
    def __init__(self, text: str) -> None:
        self.text, self.at = text, 0

    def group(self, opener: Token | None, depth: int) -> list[Token]:
        if opener and depth > limits.FORMULA_NESTING:
            raise Misread(opener.at, f"this is nested deeper than the limit of {limits.FORMULA_NESTING}")
        found: list[Token] = []
        fences: list[Token] = []
        gap, space = False, NONE
        while match := _LEXEME.match(self.text, self.at):
            kind = match.lastgroup
            if opener and opener.text == CASES and (end := _END_OF_BRACED_ROWS.match(self.text, self.at)):
                match, kind = end, "end"
            if kind == "thin" and space == THIN and not found and opener:
                kind = "wide"  # several spaces move the 1 of a pure endowment over the term
            self.at = match.end()
            token = Token(_spelling(match[0]), match.start(), gap=gap, space=space)
            if kind in ("gap", "thin", "wide", "unseen"):
                gap, space = gap or kind == "gap", max(space, {"thin": THIN, "wide": WIDE}.get(kind, NONE))
                continue
            if kind == "end" or token.text == "}":
                if opener is None or (opener.text == CASES) != (kind == "end"):
                    raise Misread(token.at, f"{match[0]} closes nothing")
                return [each for each in found if each not in fences or each.text != r"\left."]
            if kind == "begin" or token.text == "{":
                token = replace(token, text=CASES if kind == "begin" else GROUP)
                token = replace(token, inner=tuple(self.group(token, depth + 1)))
            elif kind == "font":
                token = self._word(token, match[0].strip("\\* \t\r\n"))
            elif kind == "fence":
                token = self._fence(
                    replace(token, text=_spelling(match["fence"])), match["side"], fences, found
                )
            elif kind in ("row", "strut", "angle"):
                token = replace(token, text={"row": ROW, "strut": GROUP, "angle": r"\angl"}[kind])
            if token.text:
                found.append(token)
                gap, space = False, NONE
            else:
                space = max(space, THIN if token.font else NONE)
        if opener is not None:
            raise Misread(opener.at, ("a brace" if opener.text == GROUP else "cases") + " is not closed")
        return [each for each in found if each not in fences or each.text != r"\left."]

    def _fence(self, token: Token, side: str, fences: list[Token], found: list[Token]) -> Token:
        """A bracket after \\left or \\right. An unseen one counts only in \\left. f \\right|."""
        if side == "left":
            fences.append(replace(token, text={"|": r"\lvert", ".": r"\left."}.get(token.text, token.text)))
            return fences[-1]
        opener = fences.pop() if fences else token
        if opener.text == r"\left.":
            if token.text == "|":
                return replace(token, text=r"\at")
            found.remove(opener)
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


def _spelling(text: str) -> str:
    if len(text) == 1 and (name := GREEK.get(unicodedata.normalize("NFKC", text))) in LETTERS:
        return f"\\{name}"
    return {"<=": r"\leq", ">=": r"\geq"}.get(text) or _SYNONYMS.get(text, text)


def group(tokens: Tokens, like: Token) -> Token:
    return replace(like, text=GROUP, inner=tuple(tokens), font="")


def tidy(tokens: Tokens, in_subscript: bool = False) -> list[Token]:
    """Braces around every argument of a command, none around a lone letter, and one kind of angle."""
    found: list[Token] = []
    place = 0
    while place < len(tokens):
        token, place = tokens[place], place + 1
        if token.sign == GROUP:
            is_scripted = place < len(tokens) and tokens[place].sign in ("_", "^")
            found += _unbraced(token, tidy(token.inner, in_subscript), is_scripted)
        elif token.sign == CASES:
            found.append(replace(token, inner=tuple(tidy(token.inner))))
        elif token.sign == r"\sqrt" and place < len(tokens) and tokens[place].sign != "[":
            argument, place = _argument(tokens, place, token)
            found += [token, group(tidy(argument), token)]
        else:
            found.append(token)
            for _ in range(_ARGUMENTS.get(token.sign, 0)):
                argument, place = _argument(tokens, place, token)
                inside = token.text == "_" or (in_subscript and token.text in (r"\overset", r"\bar"))
                found.append(group(tidy(argument, inside), token))
            if token.sign == "^" and spelled(found[-1].inner[:2]) == "'(":
                found[-2:] = [found[-1].inner[0], token, group(found[-1].inner[1:], token)]
            elif token.sign in ("_", "^") and not found[-1].inner:
                del found[-2:]  # a macro's optional argument was left out
            elif token.sign == r"\overset" and spelled(found[-2].inner) == r"\circ":
                found[-3:-1] = [replace(token, text=r"\mathring")]
            elif token.sign in (r"\overset", r"\underset") and spelled(found[-1].inner[:1]) in _TAKE_LIMITS:
                script = replace(token, text="^" if token.sign == r"\overset" else "_")
                found[-3:] = [*found[-1].inner, script, found[-2]]
    return _with_angles(found) if in_subscript else _as_usually_set(found)


def _as_usually_set(tokens: list[Token]) -> list[Token]:
    """{}_u|q as {}_{u|}q, ·dt as dt, and a 1 that spaces push over the term as \\overset{1}."""
    signs = ["", *(each.sign for each in tokens), "", "", ""]
    for place in reversed(range(len(tokens))):
        token, (before, sign, first, second, third) = tokens[place], signs[place : place + 5]
        if sign == r"\cdot" and r"\int" in signs[:place] and place + 2 < len(tokens):
            if tokens[place + 1].text == "d" and tokens[place + 2].name:
                tokens[place : place + 2] = [replace(tokens[place + 1], space=THIN)]
        elif sign == "_" and second == "|" and _begins_prefix(tokens, place) and third not in _NO_SYMBOL:
            end = place + (5 if third == "_" else 3)
            inner = [*tokens[place + 1].inner, tokens[place + 2], *(tokens[end - 1].inner)]
            tokens[place + 1 : end] = [group(inner, token)]
        elif (
            {before, first} == {GROUP} and sign in ("_", "^") and place > 1 and signs[place - 1] in ("_", "^")
        ):
            lower, upper = (place + 1, place - 1) if sign == "_" else (place - 1, place + 1)
            status, mark = tokens[lower].inner, tokens[upper].inner
            is_late = spelled(mark) == "1" and mark[0].space == WIDE
            if is_late and [each.sign for each in status[-3:-1]] == [":", r"\angl"]:
                over = [replace(token, text=r"\overset"), group(mark, token), group(status[-2:], token)]
                tokens[lower] = group([*status[:-2], *over], token)
                del tokens[upper - 1 : upper + 1]
    return tokens


def _begins_prefix(tokens: Tokens, place: int) -> bool:
    if place == 0 or tokens[place].space:
        return True
    before = tokens[place - 1]
    return before.sign in (*_NO_SYMBOL, *OPENING) or (before.sign == GROUP and not before.inner)


def _argument(tokens: Tokens, place: int, command: Token) -> tuple[Tokens, int]:
    if place == len(tokens) or tokens[place].sign in ("_", "^", "&", ROW):
        raise Misread(command.at, f"{command.text} lacks its argument")
    first = tokens[place]
    if first.sign != GROUP:
        end = place + 1 + _ARGUMENTS.get(first.sign, 0)
        return tokens[place:end], end
    while len(first.inner) == 1 and first.inner[0].sign == GROUP:
        first = first.inner[0]
    return first.inner, place + 1


def _unbraced(token: Token, inner: list[Token], is_scripted: bool) -> list[Token]:
    signs = [each.sign for each in inner]
    is_open = bool(inner) and (signs[0] in ("+", "-") or signs[-1] in ("+", "-", r"\cdot"))
    if not is_scripted and (is_open or outside(inner, *RELATIONS, r"\approx", ROW)):
        return [replace(inner[0], gap=token.gap, space=token.space), *inner[1:]]  # braces do not show
    if signs == [","]:
        return [replace(token, text=DECIMAL_COMMA, inner=())]
    if inner and set(signs) <= {"_", "^", GROUP} and signs[-2:-1] in (["_"], ["^"]):
        if signs[0] != GROUP:
            return [group((), token), *inner]  # {_t} before a letter
        if not inner[0].inner:
            return [group((), token), *inner[1:]]
    is_letter = len(inner) == 1 and not signs[0].isdigit()
    if is_letter or (len(inner) == 2 and signs[0] in (*ACCENTS, r"\angl")):
        return [replace(inner[0], gap=token.gap, space=token.space), *inner[1:]]
    return [group(inner, token)]


def _with_angles(tokens: list[Token]) -> list[Token]:
    """\\overline{n}| and \\overline{n|} as \\angl{n}."""
    if len(tokens) > 2 and tokens[-1].sign == r"\rangle" and (starts := outside(tokens, r"\langle")):
        opener = tokens[starts[0]]
        tokens[starts[0] :] = [replace(opener, text=r"\angl"), group(tokens[starts[0] + 1 : -1], opener)]
    ends = ("|", r"\rceil", r"\urcorner", r"\at", r"\rvert")
    for place, token in enumerate(tokens):
        if token.sign == r"\bar":
            term = tokens[place + 1].inner
            if place + 3 < len(tokens) and re.fullmatch("[xyzw](:?[xyzw])+", spelled(term)):
                continue  # a last survivor, and the bar of a reversion
            if place + 2 < len(tokens) and tokens[place + 2].sign in ends:
                del tokens[place + 2]
            elif term and term[-1].sign in ends:
                term = term[term[0].sign == r"\left." : -1]
            else:
                continue
            tokens[place : place + 2] = [replace(token, text=r"\angl"), group(term, token)]
    pairs = pairwise([*tokens, *tokens[:1]])
    return [each for each, following in pairs if (each.sign, following.sign) != (r"\left.", r"\angl")]


def spelled(tokens: Tokens) -> str:
    """Tokens as compact LaTeX, for messages and for comparing."""
    text = "".join(
        f"{{{spelled(each.inner)}}}" if each.sign == GROUP else each.text + " " * (each.sign[1:].isalpha())
        for each in tokens
    )
    return re.sub(r"(\\[A-Za-z]+) (?![A-Za-z])", r"\1", text)


def levels(tokens: Tokens) -> list[int]:
    """How many brackets enclose each token. A bracket itself counts as outside."""
    found, depth = [], 0
    for token in tokens:
        depth -= token.sign in OPENING.values()
        found.append(depth)
        depth += token.sign in OPENING
    return found


def split(tokens: Tokens, *signs: str) -> list[Tokens]:
    """The stretches between the given signs, outside brackets."""
    places = outside(tokens, *signs)
    return [tokens[start + 1 : end] for start, end in zip([-1, *places], [*places, len(tokens)], strict=True)]


def outside(tokens: Tokens, *signs: str) -> list[int]:
    """The places of the given signs, outside brackets."""
    return [k for k, depth in enumerate(levels(tokens)) if depth <= 0 and tokens[k].sign in signs]


def closing(tokens: Tokens, place: int) -> int:
    """The place of the bracket that closes the one at `place`."""
    opener, depth = tokens[place], 0
    for end in range(place, len(tokens)):
        depth += (tokens[end].sign in OPENING) - (tokens[end].sign in OPENING.values())
        if depth == 0:
            if tokens[end].sign != OPENING[opener.sign]:
                raise Misread(tokens[end].at, f"{opener.text} is closed by {tokens[end].text}")
            return end
    raise Misread(opener.at, "a bracket is not closed")
