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
        self.name, self.first_select_age = name, first_select_age
        self.is_select = bool(select)
        columns = [] if select else [(first_age, list(q))]
        for age, row in enumerate(select, first_select_age):
            joins = age + len(row) - first_age
            columns.append((age, [*row, *(q[joins:] if joins >= 0 else ())]))
        # Columns are indexed by age, with one more before them and one for all later ages.
        grid = np.full((len(columns), max(first + len(rates) for first, rates in columns) + 3), np.nan)
        self._spans = []
        for row_of_q, (first, rates) in zip(grid[:, 1:], columns, strict=True):
            rates += [1.0] * (closing == "certain_death")
            rates = rates[: rates.index(1.0) + 1] if 1.0 in rates else rates
            end, closed = first + len(rates), rates[-1] == 1
            endless = closing == "repeat_last" and not closed
            row_of_q[first:end], row_of_q[end:] = rates, rates[-1] if endless else np.nan
            self._spans.append((float(first), math.inf if endless else float(end), closed))
        self._width = grid.shape[1]
        self._top, self._base, self._slope, self._anchor = _hyperbolas(grid.ravel(), fractional)

    def span(self, selected_at: float | None = None) -> tuple[float, float, bool]:
        """The first age, the age at which the rates end, and whether all have died by then."""
        return self._spans[int(self._row(selected_at))]

    def end(self, selected_at: Any = None) -> Any:
        """The age at which the rates end, for each age at selection; with none given, the latest."""
        ends = np.array([end for _, end, _ in self._spans])
        return ends.max() if selected_at is None else ends[self._row(selected_at)]

    def force(self, age: Any, selected_at: Any = None, order: int = 0) -> Any:
        """The force at `age`, or its derivative of that `order` within the year; NaN outside the table."""
        whole = np.floor(age)
        year = np.fmin(np.fmax(whole, -1), self._width - 2).astype(np.intp)
        cell = year + (self._row(selected_at) * self._width + 1)
        slope = self._slope.take(cell)
        below = self._base.take(cell) + (self._anchor.take(cell) - (age - whole)) * slope
        force = self._top.take(cell) / below
        return math.factorial(order) * force * (slope / below) ** order if order else force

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


def _hyperbolas(q: np.ndarray, fractional: str) -> np.ndarray:
    """For each q the numbers with which the force, a fraction s into its year, is top/(base + (anchor - s)·slope)."""
    p, high, ones = 1 - q, q > 0.9, np.ones(len(q))
    p[high] = [float(1 - Fraction(repr(rate))) for rate in q[high].tolist()]  # 1 - q would lose digits
    with np.errstate(all="ignore"):
        constant = np.where(high, -np.log(p), -np.log1p(-q))
    forms = {
        "udd": [q, p, q, ones],
        "balducci": [q, p, -q, 0 * ones],
        "constant_force": [constant, ones, 0 * ones, ones],
    }
    return np.where(q == 1, forms["udd"], forms[fractional])
