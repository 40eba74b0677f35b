"""Life tables, and their force of mortality as an expression."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy as sp

from symbolic.errors import InputError, suggestion
from symbolic.model.nodes import Differentiable, fingerprint
from symbolic.model.variables import age as attained
from symbolic.model.variables import exact, t, x

FRACTIONAL = ("constant_force", "udd", "balducci")
CLOSING = ("certain_death", "repeat_last")


@dataclass(frozen=True)
class LifeTable:
    """One-year probabilities of death at consecutive whole ages.

    `q[k]` is the ultimate rate at `first_age + k`. In a select table, `select[k][d]` is the rate d years
    after selection at `first_select_age + k`; a row may be shorter than the others.

    A fraction s into a year the force is -log(1 - q) under `constant_force`, q/(1 - s·q) under `udd`
    and q/(1 - (1 - s)·q) under `balducci`. In a year with q = 1 it is always 1/(1 - s).

    `closing` says what follows a last q below 1: one more year with q = 1 (`certain_death`), or that q
    for ever (`repeat_last`). Without it, later ages are an error.
    """

    name: str
    first_age: int
    q: tuple[Fraction, ...]
    fractional: str = "constant_force"
    closing: str | None = None
    first_select_age: int = 0
    select: tuple[tuple[Fraction, ...], ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "q", self._probabilities(self.q, self.first_age))
        rows = (self._probabilities(row, self.first_select_age + k) for k, row in enumerate(self.select))
        object.__setattr__(self, "select", tuple(rows))
        if not self.q:
            raise InputError(f"table {self.name} has no rates")
        if self.fractional not in FRACTIONAL:
            raise InputError(
                f"unknown fractional = {self.fractional!r}{suggestion(self.fractional, FRACTIONAL)}"
            )
        if self.closing is not None and self.closing not in CLOSING:
            raise InputError(f"unknown closing = {self.closing!r}{suggestion(self.closing, CLOSING)}")

    def _probabilities(self, rates: Any, first_age: int) -> tuple[Fraction, ...]:
        found = []
        for offset, rate in enumerate(map(exact, rates)):
            if not (rate.is_Rational and 0 <= rate <= 1):
                raise InputError(
                    f"table {self.name}: q at age {first_age + offset} is {sp.N(rate, 6)}, not in [0, 1]"
                )
            found.append(Fraction(int(rate.p), int(rate.q)))
        return tuple(found)

    @cached_property
    def digest(self) -> str:
        layout = (self.name, self.first_age, self.fractional, self.closing, self.first_select_age)
        return fingerprint((layout, repr(self.q), repr(self.select)))

    def column(self, selected_at: int | None = None) -> tuple[int, tuple[Fraction, ...]]:
        """The first age and the rates that one life meets: cut after a q of 1, closed by `certain_death`."""
        first, rates = self.first_age, self.q
        if selected_at is not None and self.select:
            last = self.first_select_age + len(self.select) - 1
            if not self.first_select_age <= selected_at <= last:
                raise InputError(
                    f"table {self.name} has select rates for ages {self.first_select_age} to {last}, "
                    f"not {selected_at}"
                )
            row = self.select[selected_at - self.first_select_age]
            joins = selected_at + len(row) - self.first_age
            first, rates = selected_at, row + (self.q[joins:] if joins >= 0 else ())
        if 1 in rates:
            return first, rates[: rates.index(Fraction(1)) + 1]
        return first, (*rates, Fraction(1)) if self.closing == "certain_death" else rates

    def force(self, age: object = attained) -> sp.Expr:
        """The force at `age`. In a select table the life was selected t years earlier, at a whole age."""
        now = exact(age)
        if not self.select:
            return TableForce.of(self, now)
        if (now - t).has(t):
            raise InputError(
                f"select table {self.name} is read at the age of selection plus t, such as {x + t + 3}"
            )
        return TableForce.of(self, now, now - t)


class TableForce(Differentiable):
    """A table's force at the age `values[0]`; in a select table, after selection at the age `values[1]`."""

    @property
    def table(self) -> LifeTable:
        return self.payload[0]

    def _sympystr(self, printer: Any) -> str:
        return self._call_text(self.table.name, printer)
