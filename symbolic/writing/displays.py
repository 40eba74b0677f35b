"""Statements as the rows of an aligned display."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import sympy as sp

from symbolic.model.model import Model
from symbolic.quantities.notation.printer import TERM, UNMARKED
from symbolic.writing.breaking import INDENT, Fitter, lines
from symbolic.writing.widths import width

_LEFT_SHARE = 0.3

Statement: TypeAlias = sp.Basic | tuple[str, sp.Basic]
"""An expression or relation; or the LaTeX of a name, and what it stands for."""


@dataclass(frozen=True)
class Row:
    """A line of a display, aligned between `left` and `right`. The last line of a statement `ends` it."""

    left: str
    right: str
    ends: bool = True


class Displays:
    """Sets statements within `room` ems."""

    def __init__(self, context: Iterable[sp.Basic | Model], style: str, room: float = math.inf) -> None:
        self.room = room
        self.printer = Fitter(context, style, 0.68 * room)

    def inline(self, expr: sp.Basic) -> str:
        return self.printer.unbounded.latex(expr)

    def rows(self, statements: Sequence[Statement]) -> tuple[list[Row], list[Row]]:
        """The rows of the statements, and those that define the parts which had to be named."""
        printer, main, parts = self.printer, [], []
        for statement in statements:
            printer.begin(statement[1] if isinstance(statement, tuple) else statement)
            main.append(self._sides(statement))
            while printer.parts:
                parts.append(self._sides(printer.parts.pop(0)))
        return self._aligned(main), self._aligned(parts)

    def _sides(self, statement: Statement) -> tuple[str, str]:
        show = self.printer.show
        if isinstance(statement, tuple):
            name, meaning = statement
            sign = "=" if isinstance(meaning, sp.Expr) else r"\iff"
            return name, f"{sign} {show(meaning)}"
        if isinstance(statement, sp.Rel):
            return show(statement.lhs), f"{self.printer.sign(statement)} {show(statement.rhs)}"
        return "", show(statement)

    def _aligned(self, sides: Sequence[tuple[str, str]]) -> list[Row]:
        widest = max((width(left) for left, _ in sides), default=0.0)
        is_flush = widest > _LEFT_SHARE * self.room and widest + max(width(r) for _, r in sides) > self.room
        rows = []
        for left, right in sides:
            if is_flush:
                left, broken = "", lines(f"{left} {TERM}{right}" if left else right, self.room)
            else:
                left, broken = left.translate(UNMARKED), lines(right, self.room - widest)
            for number, line in enumerate(broken):
                rows.append(Row("", rf"\quad {line}", False) if number else Row(left, line, False))
            rows[-1] = Row(rows[-1].left, rows[-1].right)
        return rows

    def excess(self, rows: Sequence[Row]) -> bool:
        """Whether some row is still too wide, as one with a very long name or number is."""
        return (
            max(width(row.left) for row in rows) + max(width(row.right) for row in rows) > self.room + INDENT
        )
