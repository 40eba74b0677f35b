"""How wide TeX will set a formula, in ems of Computer Modern: close enough to break lines without TeX."""

import re
import unicodedata
from functools import lru_cache
from string import ascii_letters

# The math italic letters with their italic corrections, in hundredths of an em, from the font's metrics.
_ITALIC = (
    "53 43 43 52 47 60 51 58 34 47 55 32 88 60 48 50 48 48 47 36 57 52 74 57 53 51 "
    "75 81 79 86 80 78 79 91 52 65 92 68 108 91 79 78 79 77 67 72 79 81 108 91 80 75"
)
_LETTERS = {letter: int(width) / 100 for letter, width in zip(ascii_letters, _ITALIC.split(), strict=True)}
_SIGNS = dict.fromkeys("()", 0.39) | dict.fromkeys("[]|.!';", 0.28) | {",": 0.45, " ": 0.0}
_SPACES = {r"\,": 0.17, r"\!": -0.16, r"\;": 0.28, "\\ ": 0.34, r"\quad": 1.0, r"\qquad": 2.0}
_COMMANDS = {
    r"\ln": 1.1,
    r"\lim": 1.4,
    r"\exp": 1.8,
    r"\min": 2.0,
    r"\max": 2.2,
    r"\infty": 1.0,
    r"\int": 0.9,
}
_COMMANDS |= dict.fromkeys((r"\sin", r"\cos", r"\tan", r"\sinh", r"\cosh", r"\tanh"), 2.2) | {r"\arctan": 3.2}
_COMMANDS |= {r"\delta": 0.48, r"\rho": 0.52, r"\epsilon": 0.41, r"\ell": 0.42, r"\_": 0.75, r"\iff": 3.0}
_BINARY = {"+": 0.78, "-": 0.78, r"\times": 0.78, r"\cdot": 0.28}
_RELATIONS = dict.fromkeys(("=", "<", ">", r"\leq", r"\geq", r"\neq"), 0.78) | {
    r"\to": 1.0,
    r"\in": 0.67,
    ":": 0.28,
}
_WORDS = (r"\text", r"\textit", r"\mathrm", r"\mathit", r"\operatorname")
_TRANSPARENT = (r"\bar", r"\ddot", r"\hat", r"\dot", r"\tilde", r"\mathring", r"\overline")
_DRESSED = (r"\underline", r"\mathcal", r"\mathbb")
_SYMBOL_MACROS = re.compile(r"\\(?:[pqEAaVPld]x|eringx|actsymb)")
_SCALES = (1.0, 0.8, 0.68)
_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}|\\[A-Za-z]+|\\.|[^\x01-\x03]", re.DOTALL)


@lru_cache(maxsize=1 << 14)
def width(latex: str) -> float:
    """The width of a formula in display style."""
    return _Measure(_TOKEN.findall(latex)).run(0, display=True)


def text_width(text: str) -> float:
    """The width of plain text."""
    return sum(map(_character_width, text))


def _character_width(character: str) -> float:
    if not character.isascii():
        base = unicodedata.normalize("NFD", character)[0]
        if base.isascii():
            return _character_width(base)
        return 0.78 if ord(base) < 0x460 else 1.0 if 0x2000 <= ord(base) < 0x2300 else 3.6  # as its code
    if character in "iljtf .,:;'!()[]-/":
        return 0.36
    return 0.95 if character in "MW" else 0.78 if character.isupper() or character in "mw&%#<>@=+_" else 0.53


class _Measure:
    def __init__(self, tokens: list[str]) -> None:
        self.tokens, self.place = tokens, 0

    def peek(self) -> str:
        return self.tokens[self.place] if self.place < len(self.tokens) else ""

    def run(self, level: int, display: bool, ends: tuple[str, ...] = ()) -> float:
        total = 0.0
        while self.peek() and self.peek() not in ends and not (ends and self.peek().startswith(r"\end")):
            is_operator = self.peek() in (r"\sum", r"\prod", r"\lim") and display and level == 0
            core, scripts = 0.0 if self.peek() in "_^" else self.atom(level, display), [0.0]
            while self.peek() in ("_", "^"):
                self.place += 1
                scripts.append(self.atom(min(level + 1, 2), False) + 0.05)
            total += max(core, *scripts) + 0.3 if is_operator else core + max(scripts)
        return total

    def atom(self, level: int, display: bool) -> float:
        token, scale = self.peek(), _SCALES[level]
        self.place += 1
        if token == "{":
            return self.enclosed(level, display, "}")
        if token in (r"\frac", r"\binom"):
            inner = level if display else min(level + 1, 2)
            return max(self.atom(inner, False), self.atom(inner, False)) + (
                0.25 if token == r"\frac" else 1.5
            )
        if token in _WORDS:
            return (self.word() + 0.17 * (token == r"\operatorname")) * scale
        if token in (*_TRANSPARENT, *_DRESSED):
            return self.atom(level, display)
        if token == r"\overset":
            return max(self.atom(2, False), self.atom(level, display))
        if token in (r"\left", r"\right") or token.lower().startswith(r"\big"):
            self.place += 1
            return (0.47 if token.startswith(r"\big") and len(token) == 5 else 0.8) * scale
        if token.startswith(r"\begin"):
            return self.table(level)
        if _SYMBOL_MACROS.fullmatch(token):
            return self.symbol(token, level)
        if token in _BINARY or token in _RELATIONS:
            room = 0 if level else 0.45 if token in _BINARY else 0.56
            return (_BINARY | _RELATIONS)[token] * scale + room
        if token in (r"\sum", r"\prod", r"\sqrt"):
            return (1.0 if token == r"\sqrt" else 1.45) * scale
        known = (table[token] for table in (_LETTERS, _SIGNS, _SPACES, _COMMANDS) if token in table)
        return next(known, 0.5 if token.isdigit() else 0.65) * scale

    def enclosed(self, level: int, display: bool, end: str) -> float:
        total = self.run(level, display, (end,))
        self.place += 1
        return total

    def word(self) -> float:
        total, depth = 0.0, 0
        while token := self.peek():
            self.place += 1
            depth += {"{": 1, "}": -1}.get(token, 0)
            if token not in ("{", "}", *_WORDS):
                total += _character_width(token[-1]) if len(token) < 3 else 0.78
            if depth == 0:
                break
        return total

    def table(self, level: int) -> float:
        columns: dict[int, float] = {}
        column = 0
        while True:
            columns[column] = max(columns.get(column, 0), self.run(level, False, ("&", "\\\\")))
            sign, self.place = self.peek(), self.place + 1
            if sign not in ("&", "\\\\"):
                return sum(columns.values()) + len(columns) + 0.3
            column = column + 1 if sign == "&" else 0

    def symbol(self, macro: str, level: int) -> float:
        """A macro of the actuarialsymbol package."""

        def optional() -> float:
            if self.peek() != "[":
                return 0.0
            self.place += 1
            return self.enclosed(min(level + 1, 2), False, "]")

        while self.peek() == "*":
            self.place += 1
        prefix = max(optional(), optional())
        letter = self.atom(level, False) if macro == r"\actsymb" else 0.8 * _SCALES[level]
        return prefix + letter + max(self.atom(min(level + 1, 2), False), optional()) + 0.1
