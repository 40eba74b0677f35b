"""Step functions on given knots, such as a yield curve's force, and their values as expressions."""

from bisect import bisect_right
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple, Self

import sympy as sp
from sympy.printing.printer import Printer

from symbolic.errors import InputError
from symbolic.model import typography
from symbolic.model.nodes import Applied, Head, fingerprint
from symbolic.model.variables import exact

# A forward rate is a small difference of large logarithms, so doubles would lose digits.
_WORKING = Context(prec=30)


class Level(NamedTuple):
    """An exact real number: `constant` plus weight·log(base) for each (weight, base) in `logarithms`."""

    constant: Fraction
    logarithms: tuple[tuple[Fraction, Fraction], ...] = ()

    def __float__(self) -> float:
        def decimal(number: Fraction) -> Decimal:
            return Decimal(number.numerator) / number.denominator

        with localcontext(_WORKING):
            logarithms = (decimal(weight) * decimal(base).ln() for weight, base in self.logarithms)
            return float(sum(logarithms, decimal(self.constant)))


@dataclass(frozen=True, eq=False)
class Steps:
    """`rows[r][k]` holds from `knots[k]` up to the next knot. A row may end early.

    Attributes:
        kind: A "curve" by time, the force of a table by "duration", a table's "probability" q, or the "share"
            of one table's q in that of the table `whole`.
        first_row: The whole age of the first row, or None if there is one row for all.
        endless: Whether the last level of a row holds for ever.
        source: The curve or table that it was made from.
    """

    name: str
    kind: Literal["curve", "duration", "probability", "share"]
    knots: tuple[Fraction, ...]
    rows: tuple[tuple[Level, ...], ...]
    first_row: int | None = None
    endless: bool = False
    whole: str = ""
    source: object = None

    @cached_property
    def digest(self) -> str:
        layout = (self.name, self.kind, self.first_row, self.endless, self.whole)
        return fingerprint((layout, repr(self.knots), repr(self.rows)))

    @cached_property
    def floats(self) -> tuple[tuple[float, ...], ...]:
        return tuple(tuple(map(float, row)) for row in self.rows)

    @property
    def title(self) -> str:
        return f"{'curve' if self.kind == 'curve' else 'table'} {self.name}"

    @property
    def axis(self) -> str:
        """What its knots are, in a message."""
        return {"curve": "time", "duration": "duration"}.get(self.kind, "age")

    @property
    def remedy(self) -> str:
        """What to do about a position past its end."""
        rate = "forward rate" if self.kind == "curve" else "rate"
        return f'give later rates, or closing = "repeat_last" to keep its last {rate}'

    @property
    def extent(self) -> str:
        """Its title, with where it has levels."""
        ends = sorted({float(self.knots[len(row)]) for row in self.rows})
        end = "on" if self.endless else f"to {ends[0]:g}" + (f"–{ends[-1]:g}" if len(ends) > 1 else "")
        ages = ""
        if self.first_row is not None:
            ages = f", for the ages at onset {self.first_row} to {self.first_row + len(self.rows) - 1}"
        return f"{self.title} (which runs from {self.axis} {float(self.knots[0]):g} {end}{ages})"

    def level(self, position: Fraction, row: Fraction | None = None) -> Level:
        """The level from `position` on. A curve or a table by duration also has one at its very end."""
        levels = self.rows[0]
        if self.first_row is not None and row is not None:
            last = self.first_row + len(self.rows) - 1
            if row.denominator != 1 or not self.first_row <= row <= last:
                raise InputError(
                    f"{self.title} has rates for the ages at onset {self.first_row} to {last}, not {float(row):g}"
                )
            levels = self.rows[int(row) - self.first_row]
        start, end = self.knots[0], self.knots[len(levels)]
        if position < start:
            raise InputError(
                f"{self.title} starts at {self.axis} {float(start):g}, after {float(position):g}"
            )
        if not self.endless and (position > end or (position == end and self.axis == "age")):
            raise InputError(f"{self.title} ends at {self.axis} {float(end):g}; {self.remedy}")
        return levels[min(bisect_right(self.knots, position), len(levels)) - 1]


class Tabulated(Applied):
    """A rate that is looked up at `values[0]`, and has no formula."""


class StepValue(Tabulated):
    """The level of some `Steps` at `position`, in the row for the whole age `row`. Between knots it is flat."""

    @classmethod
    def of(cls, steps: Steps, position: sp.Expr, *row: sp.Expr) -> Self:
        return cls(Head(steps), position, *row)

    @property
    def steps(self) -> Steps:
        return self.payload

    @property
    def position(self) -> sp.Expr:
        return self.values[0]

    @property
    def row(self) -> sp.Expr | None:
        return self.values[1] if len(self.values) > 1 else None

    @property
    def stairs(self) -> tuple[sp.Expr, ...]:
        """Formulas at whose whole values it may jump. A floor in its values has breaks of its own."""
        return () if self.steps.axis == "age" else (self._lattice * self.position,)

    @property
    def zeros(self) -> tuple[sp.Expr, ...]:
        """Formulas at whose zeros lie its other jumps."""
        lattice = self._lattice
        between = (knot for knot in self.steps.knots if (knot * lattice).denominator != 1)
        return tuple(self.position - exact(knot) for knot in between)

    @property
    def _lattice(self) -> int:
        """Stairs a year: months or quarters if the knots are that dense throughout, since each zero costs more."""
        knots = self.steps.knots
        for count in (12, 4, 2):
            on_lattice = sum((knot * count).denominator == 1 for knot in knots)
            if on_lattice > 0.6 * count * (knots[-1] - knots[0]) + 1:
                return count
        return 1

    def jumps(self) -> list[sp.Expr]:
        return list(self.values)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.S.Zero

    def _sympystr(self, printer: Printer) -> str:
        name = self.steps.name + {"probability": "_q", "share": "_share"}.get(self.steps.kind, "")
        if self.row is None:
            return f"{name}({printer._print(self.position)})"
        # The table takes the whole part itself.
        terms = sp.Add.make_args(self.row)
        is_floor = sum(not term.is_Integer for term in terms) == 1
        onset = sp.Add(*(term.args[0] if is_floor and isinstance(term, sp.floor) else term for term in terms))
        return f"{name}({printer._print(onset + self.position)}, {printer._print(self.position)})"

    def _latex(self, printer: Printer) -> str:
        return typography.symbol(self.steps.name) + printer._print(sp.Tuple(*self.values)).replace(
            ",\\right", "\\right"
        )
