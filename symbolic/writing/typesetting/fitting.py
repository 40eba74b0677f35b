"""Statements fitted to the columns of a terminal: drawn in two dimensions, or else written as wrapped formulas."""

import re
from collections.abc import Iterable, Sequence

import sympy as sp
from rich.cells import cell_len, chop_cells

from symbolic.model.model import Model
from symbolic.quantities.notation.algebra import TERM
from symbolic.writing.typesetting.character_art import beside, drawn, plain
from symbolic.writing.typesetting.line_breaking import Fitter, lines

_EMS_PER_COLUMN = 0.8
"""Lines are broken by their width in TeX. Few formulas are wider than this in ems, for each column that they take."""

_SHRINKING = [0.85**step for step in range(8)]
"""The shares of that room which are tried in turn, until the drawn lines fit."""

CONTINUED = "    "


def drawn_statements(
    statements: Sequence[sp.Basic], context: Iterable[sp.Basic | Model], columns: int
) -> list[list[str]] | None:
    """The lines of each statement, then of each part that had to be named. None if they cannot be made to fit."""
    subjects = list(context)
    for share in _SHRINKING:
        printer = Fitter(subjects, "plain", share * _EMS_PER_COLUMN * columns)
        blocks = [_broken(marked, columns) for marked in _with_parts(statements, printer)]
        if all(blocks):
            return blocks
    return None


def _with_parts(statements: Sequence[sp.Basic], printer: Fitter) -> list[str]:
    formulas = []
    for statement in statements:
        printer.begin(statement)
        formulas.append(printer.show(statement))
        while printer.parts:
            name, part = printer.parts.pop(0)
            sign = "=" if isinstance(part, sp.Expr) else r"\iff"
            formulas.append(rf"\text{{with}} {name} {TERM}{sign} {printer.show(part)}")
    return formulas


def _broken(marked: str, columns: int) -> list[str]:
    """No lines, if some part that cannot be broken is too wide."""
    for share in _SHRINKING:
        first, *rest = map(drawn, lines(marked, share * _EMS_PER_COLUMN * columns))
        boxes = [first, *(beside(plain(CONTINUED), box) for box in rest)]
        if all(box.width <= columns for box in boxes):
            return spaced([[line.rstrip() for line in box.lines] for box in boxes])
    return []


def spaced(blocks: Sequence[Sequence[str]]) -> list[str]:
    """Blocks one below the other, with an empty line wherever one of two neighbours is tall."""
    joined: list[str] = []
    for place, block in enumerate(blocks):
        if place and max(len(block), len(blocks[place - 1])) > 1:
            joined.append("")
        joined += block
    return joined


def wrapped(text: str, columns: int, indent: str = "") -> list[str]:
    """Text broken after a space or, in a long product, after a * or /. Later lines begin with `indent`."""
    broken = [""]
    for word in re.findall(r"[^ ]+ *| +", text):
        is_long = cell_len(word.rstrip()) > columns - len(indent)
        factors = re.findall(r"[^*/]*[*/]|[^*/]+", word) if is_long else [word]
        for piece in (piece for factor in factors for piece in chop_cells(factor, columns - len(indent))):
            if broken[-1].strip() and cell_len(broken[-1] + piece.rstrip()) > columns:
                broken.append(indent)
            broken[-1] += piece
    return [line.rstrip() for line in broken]
