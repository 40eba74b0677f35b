"""How wide TeX will set a formula, in ems of Computer Modern: close enough to break lines without TeX."""

import re
import unicodedata
from functools import lru_cache
from itertools import zip_longest
from string import ascii_letters

from symbolic.writing.typesetting.formula_walker import (
    COMMAND,
    OPERATORS_WITH_LIMITS,
    SCRIPT_SIGNS,
    WORD_COMMANDS,
    FormulaWalker,
)

# The math italic letters with their italic corrections, in hundredths of an em, from the font's metrics.
_ITALIC = (
    "53 43 43 52 47 60 51 58 34 47 55 32 88 60 48 50 48 48 47 36 57 52 74 57 53 51 "
    "75 81 79 86 80 78 79 91 52 65 92 68 108 91 79 78 79 77 67 72 79 81 108 91 80 75"
)
_LETTERS = {letter: int(width) / 100 for letter, width in zip(ascii_letters, _ITALIC.split(), strict=True)}
# The rest are in ems, with the space that TeX sets after a comma or a function's name.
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
_TRANSPARENT = (r"\bar", r"\ddot", r"\hat", r"\dot", r"\tilde", r"\mathring", r"\overline")
_DRESSED = (r"\underline", r"\mathcal", r"\mathbb")
_SYMBOL_MACROS = re.compile(r"\\(?:[pqEAaVPld]x|eringx|actsymb)")
_SCALES = (1.0, 0.8, 0.68)  # of text, of a script, and of a script's script: the three levels


@lru_cache(maxsize=1 << 14)
def width(latex: str) -> float:
    """The width of a formula in display style."""
    return _Measure(latex).run(0, display=True)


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


class _Measure(FormulaWalker):
    """Each method takes the tokens of one construct and returns its width. `level` indexes `_SCALES`."""

    token_pattern = re.compile(COMMAND + r"|[^\x01-\x03]", re.DOTALL)  # the marks for breaks take no room

    def run(self, level: int, display: bool, ends: tuple[str, ...] = ()) -> float:
        total = 0.0
        while self.continues(ends):
            has_limits = self.peek() in OPERATORS_WITH_LIMITS and display and level == 0
            core = 0.0 if self.peek() in SCRIPT_SIGNS else self.atom(level, display)
            scripts = [0.0]
            while self.peek() in SCRIPT_SIGNS:
                self.take()
                scripts.append(self.atom(min(level + 1, 2), False) + 0.05)  # with TeX's \scriptspace
            total += max(core, *scripts) + 0.3 if has_limits else core + max(scripts)
        return total

    def atom(self, level: int, display: bool) -> float:
        token, scale = self.take(), _SCALES[level]
        if token == "{":
            return self.enclosed(level, display, "}")
        if token in (r"\frac", r"\binom"):
            inner = level if display else min(level + 1, 2)
            padding = 0.25 if token == r"\frac" else 1.5  # the null delimiters, or the brackets
            return max(self.atom(inner, False), self.atom(inner, False)) + padding
        if token in WORD_COMMANDS:
            space = _SPACES[r"\,"] if token == r"\operatorname" else 0.0
            return (self.word() + space) * scale
        if token in (*_TRANSPARENT, *_DRESSED):
            return self.atom(level, display)
        if token == r"\overset":
            return max(self.atom(2, False), self.atom(level, display))
        if token in (r"\left", r"\right") or token.lower().startswith(r"\big"):
            self.take()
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
        self.take()
        return total

    def word(self) -> float:
        return sum(_character_width(token[-1]) if len(token) < 3 else 0.78 for token in self.word_tokens())

    def table(self, level: int) -> float:
        rows = self.table_rows(lambda ends: self.run(level, False, ends))
        columns = [max(0.0, *cells) for cells in zip_longest(*rows, fillvalue=0.0)]
        return sum(columns) + len(columns) + 0.3  # an em after each column, and the brace

    def symbol(self, macro: str, level: int) -> float:
        """A macro of the actuarialsymbol package."""

        def optional() -> float:
            if self.peek() != "[":
                return 0.0
            self.take()
            return self.enclosed(min(level + 1, 2), False, "]")

        while self.peek() == "*":
            self.take()
        prefix = max(optional(), optional())
        letter = self.atom(level, False) if macro == r"\actsymb" else 0.8 * _SCALES[level]
        return prefix + letter + max(self.atom(min(level + 1, 2), False), optional()) + 0.1
