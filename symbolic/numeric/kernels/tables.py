"""A life table's force of mortality at real ages."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from symbolic.errors import InputError


class Table:
    """One-year probabilities `q` from `first_age`, and in `select` a row for each age at selection."""

    def __init__(
        self,
        name: str,
        first_age: int,
        q: Sequence[float],
        fractional: str = "constant_force",
        closing: str | None = None,
        first_select_age: int = 0,
        select: Sequence[Sequence[float]] = (),
    ) -> None:
        self.name, self.fractional, self.first_select_age = name, fractional, first_select_age
        self.is_select = bool(select)
        columns = [] if select else [(first_age, list(q))]
        for age, row in enumerate(select, first_select_age):
            joins = age + len(row) - first_age
            columns.append((age, [*row, *(q[joins:] if joins >= 0 else ())]))
        # Columns are indexed by age, with one more for all later ages.
        self._q = np.full((len(columns), max(first + len(rates) for first, rates in columns) + 2), np.nan)
        self._spans = []
        for row_of_q, (first, rates) in zip(self._q, columns, strict=True):
            rates += [1.0] * (closing == "certain_death")
            rates = rates[: rates.index(1.0) + 1] if 1.0 in rates else rates
            end, closed = first + len(rates), rates[-1] == 1
            endless = closing == "repeat_last" and not closed
            row_of_q[first:end], row_of_q[end:] = rates, rates[-1] if endless else np.nan
            self._spans.append((float(first), math.inf if endless else float(end), closed))
        self._p = 1 - self._q
        high = self._q > 0.9  # where 1 - q would keep few of the decimal's digits
        self._p[high] = [float(1 - Fraction(repr(rate))) for rate in self._q[high].tolist()]
        with np.errstate(all="ignore"):
            self._constant = np.where(high, -np.log(self._p), -np.log1p(-self._q))

    def span(self, selected_at: float | None = None) -> tuple[float, float, bool]:
        """The first age, the age at which the rates end, and whether all have died by then."""
        return self._spans[int(self._row(selected_at))]

    def force(self, age: Any, selected_at: Any = None, order: int = 0) -> Any:
        """The force at `age`, or its derivative of that `order` within the year; NaN outside the table."""
        whole = np.floor(age)
        part, last = age - whole, self._q.shape[1] - 1
        year = np.clip(np.nan_to_num(whole), 0, last).astype(np.intp)
        cell = self._row(selected_at), year
        q, p = self._q[cell], self._p[cell]
        rising = q / (p + (1 - part) * q)
        slope: Any
        if self.fractional == "udd":
            force, slope = rising, 1.0
        elif self.fractional == "balducci":
            force, slope = np.where(q == 1, rising, q / (p + part * q)), np.where(q == 1, 1.0, -1.0)
        else:
            force, slope = np.where(q == 1, rising, self._constant[cell]), 1.0 * (q == 1)
        if order:
            force = math.factorial(order) * force * (slope * force) ** order
        return np.where(whole >= 0, force, np.nan)[()]

    def _row(self, selected_at: Any) -> Any:
        if not self.is_select:
            return 0
        row = np.rint(selected_at) - self.first_select_age
        valid = (np.abs(selected_at - np.rint(selected_at)) < 1e-9) & (row >= 0) & (row < len(self._spans))
        if not np.all(valid):
            wrong = np.ravel(selected_at)[np.argmin(valid)]
            raise InputError(
                f"table {self.name} has select rates for the whole ages {self.first_select_age} to "
                f"{self.first_select_age + len(self._spans) - 1}, not {wrong:g}"
            )
        return row.astype(np.intp)
