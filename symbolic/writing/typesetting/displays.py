"""Statements as the rows of an aligned display."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import sympy as sp

from symbolic.model.model import Model
from symbolic.quantities.notation.algebra import TERM, UNMARKED
from symbolic.writing.typesetting.line_breaking import Fitter, lines
from symbolic.writing.typesetting.widths import width

_LEFT_SHARE = 0.3  # of a line: wider left sides would squeeze the right sides into a narrow column

Statement: TypeAlias = sp.Basic | tuple[*tuple[str, ...], sp.Basic]
"""An expression or relation; or the LaTeX of one or more names, and what they stand for."""


@dataclass(frozen=True)
class Row:
    """A line of a display, aligned between `left` and `right`. The last line of a statement `ends` it."""

    left: str
    right: str
    ends: bool = True


def punctuated(rows: Sequence[Row], stop: str) -> list[str]:
    """The right sides, with a comma after each statement and `stop` after the last."""
    marks = ["," if row.ends else "" for row in rows[:-1]] + [stop]
    return [row.right + mark for row, mark in zip(rows, marks, strict=False)]


class Displays:
    """Sets statements within `room` ems."""

    def __init__(
        self,
        context: Iterable[sp.Basic | Model],
        style: str,
        room: float = math.inf,
        limit: float | None = None,
    ) -> None:
        self.room = room
        self.printer = Fitter(context, style, limit or 0.85 * room)

    def inline(self, expr: sp.Basic) -> str:
        return self.printer.unbounded.latex(expr)

    def rows(self, statements: Sequence[Statement]) -> tuple[list[Row], list[Row]]:
        """The rows of the statements, and those that define the parts which had to be named."""
        printer, main, parts = self.printer, [], []
        for statement in (chain for given in statements for chain in _chains(given)):
            printer.begin(statement[-1] if isinstance(statement, tuple) else statement)
            main.append(self._sides(statement))
            while printer.parts:
                parts.append(self._sides(printer.parts.pop(0)))
        return self._aligned(main), self._aligned(parts)

    def _sides(self, statement: Statement) -> tuple[str, str]:
        show = self.printer.show
        if isinstance(statement, tuple):
            name, *others, meaning = statement
            sign = "=" if isinstance(meaning, sp.Expr) else r"\iff"
            return name, f" {TERM}".join(f"{sign} {other}" for other in (*others, show(meaning)))
        if isinstance(statement, sp.Rel):
            return self.printer.sides(statement)
        if isinstance(statement, sp.Tuple) and statement and isinstance(statement[0], sp.Rel):
            left = show(statement[0].lhs)
            return left, show(statement).removeprefix(f"{left} {TERM}")
        return "", show(statement)

    def _aligned(self, sides: Sequence[tuple[str, str]]) -> list[Row]:
        """Aligned at the first relation, unless the left sides would leave too little room."""
        widest = max((width(left) for left, _ in sides), default=0.0)
        if widest <= _LEFT_SHARE * self.room or all(widest + width(right) <= self.room for _, right in sides):
            rows = [row for left, right in sides for row in _rows(left, lines(right, self.room - widest))]
            if not self.overflows(rows):
                return rows
        return self.flush([f"{left} {TERM}{right}" if left else right for left, right in sides])

    def flush(self, marked: Sequence[str]) -> list[Row]:
        """Marked formulas, each from the left margin."""
        return [row for formula in marked for row in _rows("", lines(formula, self.room))]

    def overflows(self, rows: Sequence[Row]) -> bool:
        widest = max((width(row.left) for row in rows), default=0.0)
        return any(widest + width(row.right) > self.room + 0.5 for row in rows)


def _chains(statement: Statement) -> list[Statement]:
    """Several relations as statements, with a = b and b = c kept together."""
    if not isinstance(statement, sp.Tuple) or not all(isinstance(link, sp.Rel) for link in statement):
        return [statement]
    chains: list[list[sp.Rel]] = []
    for link in statement:
        if chains and chains[-1][-1].rhs == link.lhs:
            chains[-1].append(link)
        else:
            chains.append([link])
    return [sp.Tuple(*links) for links in chains]


def _rows(left: str, broken: Sequence[str]) -> list[Row]:
    first = Row(left.translate(UNMARKED), broken[0], len(broken) == 1)
    return [first, *(Row("", rf"\quad {line}", k == len(broken)) for k, line in enumerate(broken[1:], 2))]
