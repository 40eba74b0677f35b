"""The LaTeX that this package prints, drawn in characters for a terminal: stacked fractions, raised exponents."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from rich.cells import cell_len

from symbolic.writing.typesetting.characters import IN_WORD, LETTERS, SIGNS
from symbolic.writing.typesetting.formula_walker import (
    COMMAND,
    OPERATORS_WITH_LIMITS,
    SCRIPT_SIGNS,
    WORD_COMMANDS,
    FormulaWalker,
)

_SUBSCRIPTS = dict(zip("0123456789+-aehijklmnoprstuvx", "₀₁₂₃₄₅₆₇₈₉₊₋ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ", strict=True))
_SUPERSCRIPTS = dict(zip("0123456789+-()", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾", strict=True))
_ACCENTS = {
    r"\bar": "\u0304",
    r"\ddot": "\u0308",
    r"\dot": "\u0307",
    r"\hat": "\u0302",
    r"\tilde": "\u0303",
    r"\mathring": "\u030a",
    r"\check": "\u030c",
}
_OVERLINE = "\u0305"
_ALPHABETS = {
    r"\mathcal": {"E": "ℰ", "R": "ℛ"},
    r"\mathbb": {"Z": "ℤ"},
    r"\boldsymbol": {},
    r"\underline": {},
}
_SPACES = (r"\,", r"\;", "\\ ", r"\quad", r"\qquad")
_TALL_BRACKETS = {"(": "⎛⎜⎝", ")": "⎞⎟⎠", "[": "⎡⎢⎣", "]": "⎤⎥⎦", "{": "⎧⎪⎩", "}": "⎫⎪⎭", "|": "│││"}
_TALL_BRACKETS |= {"⌊": "⎢⎢⎣", "⌋": "⎥⎥⎦", "⌈": "⎡⎢⎢", "⌉": "⎤⎥⎥"}
"""The top, the middle and the bottom of each."""


@dataclass(frozen=True)
class Box:
    """Lines of one width. `baseline` is the index of the line on which a formula runs on.

    A box `is_stacked` if it holds a fraction or a table, so that brackets round it must grow.
    """

    lines: tuple[str, ...] = ("",)
    baseline: int = 0
    is_stacked: bool = False

    @property
    def width(self) -> int:
        return cell_len(self.lines[0])

    @property
    def text(self) -> str | None:
        """Its only line, if it has just one."""
        return self.lines[0] if len(self.lines) == 1 else None


def plain(text: str) -> Box:
    return Box((text,))


def beside(*boxes: Box) -> Box:
    """Boxes from left to right, on one baseline."""
    above = max((box.baseline for box in boxes), default=0)
    height = above + max((len(box.lines) - box.baseline for box in boxes), default=1)
    lines = [""] * height
    for box in boxes:
        blank, first = " " * box.width, above - box.baseline
        for row in range(height):
            lines[row] += box.lines[row - first] if 0 <= row - first < len(box.lines) else blank
    return Box(tuple(lines), above, any(box.is_stacked for box in boxes))


def _stacked(above: Box | None, middle: Box, below: Box | None, indent: float) -> Box:
    """Boxes from top to bottom. `indent` is the share of a line's spare room that goes to its left."""
    boxes = [box for box in (above, middle, below) if box is not None]
    width = max(box.width for box in boxes)
    lines = []
    for box in boxes:
        left = int(indent * (width - box.width))
        lines += [" " * left + line + " " * (width - box.width - left) for line in box.lines]
    return Box(tuple(lines), middle.baseline + (len(above.lines) if above else 0), middle.is_stacked)


def _bracket(token: str, body: Box) -> Box:
    sign = "" if token == "." else SIGNS.get(token, token)
    if not body.is_stacked or len(body.lines) == 1 or sign not in _TALL_BRACKETS:
        return plain(sign)
    top, middle, bottom = tuple(_TALL_BRACKETS[sign])
    return Box((top, *[middle] * (len(body.lines) - 2), bottom), body.baseline)


def _small(script: Box, alphabet: dict[str, str]) -> Box | None:
    """A script in Unicode's own small characters, if it has them all. A word would be hard to read so."""
    text = script.text
    if text is None or not set(text) <= alphabet.keys() or re.search("[a-z]{2}", text):
        return None
    return plain("".join(alphabet[character] for character in text))


def _grouped(box: Box) -> Box:
    """In brackets, unless it is one name or number."""
    return box if re.fullmatch(r"[\w.]+", box.text or "") else beside(plain("("), box, plain(")"))


def drawn(latex: str) -> Box:
    """A formula in characters. Whatever is not a known command is shown by its name."""
    return _Drawer(latex).row()


class _Drawer(FormulaWalker):
    """Each method takes the tokens of one construct and returns its box. Inside a script, all stays on one line."""

    token_pattern = re.compile(COMMAND + "|.", re.DOTALL)
    in_script = False

    def row(self, ends: tuple[str, ...] = ()) -> Box:
        boxes: list[Box] = []
        is_spaced = False
        while self.continues(ends):
            if self.peek().isspace() or self.peek() in _SPACES:
                self.take()
                is_spaced = True
                continue
            box = self.scripted()
            if is_spaced and boxes and not boxes[-1].lines[boxes[-1].baseline].endswith(tuple("(⌊⌈")):
                boxes.append(plain(" "))
            elif boxes and boxes[-1].text == "-" and box.lines[box.baseline].startswith("─"):
                boxes.append(plain(" "))  # or the sign would look like part of the fraction's bar
            boxes.append(box)
            is_spaced = False
        return beside(*boxes)

    def scripted(self) -> Box:
        """An atom with its subscript and superscript."""
        operator = self.peek()
        base = Box() if operator in SCRIPT_SIGNS else self.atom()
        scripts: dict[str, Box] = {}
        while self.peek() in SCRIPT_SIGNS and self.peek() not in scripts:
            sign = self.take()
            outer, self.in_script = self.in_script, True
            scripts[sign] = self.atom()
            self.in_script = outer
        lower, upper = scripts.get("_"), scripts.get("^")
        if not scripts:
            return base
        if not self.in_script and operator in (*OPERATORS_WITH_LIMITS, r"\int"):
            return replace(_stacked(upper, base, lower, 0.5), is_stacked=True)
        return self._with_scripts(base, lower, upper)

    def _with_scripts(self, base: Box, lower: Box | None, upper: Box | None) -> Box:
        """Scripts go on the baseline where they can: as small characters, or as a name such as L_AD."""
        is_prefix = base.width == 0
        inline = []
        if lower is not None:
            is_name = not is_prefix and re.fullmatch(r"\w+", lower.text or "")
            if small := _small(lower, _SUBSCRIPTS):
                inline, lower = [small], None
            elif is_name or self.in_script:
                inline, lower = [plain("_"), _grouped(lower)], None
        if upper is not None and len(base.lines) == 1:
            if small := _small(upper, _SUPERSCRIPTS):
                inline, upper = [*inline, small], None
            elif self.in_script:
                inline, upper = [*inline, plain("^"), _grouped(upper)], None
        gap = Box(("",) * len(base.lines), base.baseline)
        middle = beside(gap, *inline)
        return beside(base, _stacked(upper, middle, lower, 1 if is_prefix else 0))

    def enclosed(self, end: str) -> Box:
        body = self.row((end,))
        self.take()
        return body

    def atom(self) -> Box:
        token = self.take()
        if token == "{":
            return self.enclosed("}")
        if token in WORD_COMMANDS:
            return plain("".join(IN_WORD.get(part, part) for part in self.word_tokens()).strip())
        if token in LETTERS:
            return plain(LETTERS[token])
        if token.startswith("\\"):
            return plain(SIGNS[token]) if token in SIGNS else self.command(token)
        return plain(token)

    def command(self, token: str) -> Box:
        if token == r"\frac":
            return self.fraction(self.atom(), self.atom())
        if token == r"\binom":
            return beside(plain("C("), self.atom(), plain(", "), self.atom(), plain(")"))
        if token == r"\sqrt":
            body = self.atom()
            if re.fullmatch(r"\w|[\d.]+", body.text or ""):
                return beside(plain("√"), body)
            return beside(plain("√"), _bracket("(", body), body, _bracket(")", body))
        if token in _ACCENTS:
            return self.marked(self.atom(), _ACCENTS[token])
        if token == r"\overline":
            body = self.atom()
            if self.peek() != "|":
                return self.marked(body, _OVERLINE)
            self.take()
            return beside(body, plain("⌉"))  # the angle of a term
        if token == r"\overset":
            mark = self.atom()
            return beside(_grouped(self.atom()), _small(mark, _SUPERSCRIPTS) or mark)
        if token in _ALPHABETS:
            letter = self.atom()
            styled = _ALPHABETS[token].get(letter.text or "")
            return plain(styled) if styled else letter
        if token == r"\left":
            left, body = self.take(), self.enclosed(r"\right")
            return beside(_bracket(left, body), body, _bracket(self.take(), body))
        if token.lower().startswith(r"\big"):
            return _bracket(self.take(), Box())
        if token.startswith(r"\begin"):
            return self.cases() if "cases" in token else self.table()
        return Box() if token == r"\!" else plain(token[1:])

    def fraction(self, above: Box, below: Box) -> Box:
        if self.in_script:
            return beside(plain("("), _grouped(above), plain("/"), _grouped(below), plain(")"))
        bar = Box(("─" * max(above.width, below.width),), is_stacked=True)
        return _stacked(above, bar, below, 0.5)

    @staticmethod
    def marked(body: Box, mark: str) -> Box:
        """With a combining mark on each character of its baseline."""
        lines = list(body.lines)
        marked = "".join(character + mark for character in lines[body.baseline])
        lines[body.baseline] = unicodedata.normalize("NFC", marked)
        return replace(body, lines=tuple(lines))

    def cases(self) -> Box:
        """The brace is closed where more follows, which might otherwise be read as part of a condition."""
        table = self.table()
        opened = beside(_bracket(r"\{", table), plain(" "), table)
        return beside(opened, plain(" "), _bracket(r"\}", table)) if self.peek() else opened

    def table(self) -> Box:
        rows = self.table_rows(self.row)
        widths = [max(cell.width for cell in column) for column in zip_longest(*rows, fillvalue=Box())]
        drawn_rows = [_spread(cells, widths) for cells in rows]
        is_tall = any(len(row.lines) > 1 for row in drawn_rows)
        table = drawn_rows[0]
        for row in drawn_rows[1:]:
            table = _stacked(None, table, _stacked(Box(), row, None, 0) if is_tall else row, 0)
        return Box(table.lines, (len(table.lines) - 1) // 2, is_stacked=True)


def _spread(cells: Sequence[Box], widths: Sequence[int]) -> Box:
    """A row of a table, with two spaces between its columns."""
    boxes = []
    for cell, width in zip(cells[:-1], widths, strict=False):
        boxes += [cell, plain(" " * (width - cell.width + 2))]
    return beside(*boxes, cells[-1])
