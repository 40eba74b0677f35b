"""A life table's force of mortality at real ages, and step functions such as a curve's force of interest."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import Numbers
from symbolic.numeric.kernels.schedule import SAME_DATE


class Generations(NamedTuple):
    """How q depends on the calendar year, for those born from `first_born` to `last_born`.

    `by_year` has the q of each age of the table, in each year from `first_year`. `improvement` has a row of
    rates for each age from `scale_age`, by year from `scale_year` unless that is None; it applies from
    `base_year`, and its nearest rate holds outside its ages and after its years.
    """

    first_born: int
    last_born: int
    by_year: Sequence[Sequence[float]] = ()
    first_year: int = 0
    improvement: Sequence[Sequence[float]] = ()
    base_year: int = 0
    scale_age: int = 0
    scale_year: int | None = None

    def years(self, ages: np.ndarray) -> np.ndarray:
        return np.arange(self.first_born, self.last_born + 1)[:, None] + ages

    def listed(self, ages: np.ndarray) -> np.ndarray:
        """By year of birth and age, the q of `by_year` before any improvement; NaN where it has none."""
        width = max(map(len, self.by_year))
        grid = np.array([[np.nan, *row, *[np.nan] * (width + 1 - len(row))] for row in self.by_year])
        years = np.minimum(self.years(ages), self.base_year) if self.improvement else self.years(ages)
        return grid[np.arange(len(ages)), np.clip(years - self.first_year + 1, 0, width + 1)]

    def factors(self, ages: np.ndarray) -> np.ndarray:
        """By year of birth and age, q over that of the base year; NaN before the scale reaches back."""
        years = np.maximum(self.years(ages), self.base_year) if self.by_year else self.years(ages)
        if not self.improvement:
            return np.ones(years.shape)
        logs = np.log1p(-np.array(self.improvement))[
            np.clip(ages - self.scale_age, 0, len(self.improvement) - 1)
        ]
        if self.scale_year is None:
            return np.exp((years - self.base_year) * logs[:, 0])
        sums, count = np.cumsum(np.pad(logs, ((0, 0), (1, 0))), axis=1), logs.shape[1]

        def accumulated(passed: np.ndarray) -> np.ndarray:
            total = (
                sums[np.arange(len(ages)), np.clip(passed, 0, count)]
                + np.maximum(passed - count, 0) * logs[:, -1]
            )
            return np.where(passed < 0, np.nan, total)

        start = self.scale_year - 1
        return np.exp(accumulated(years - start) - accumulated(np.full(len(ages), self.base_year - start)))


class Table:
    """One-year probabilities `q` from `first_age`, and in `select` a row for each age at selection.

    Its methods take `rows`: the age at selection if it is select, then the year of birth if it has `generations`.
    """

    def __init__(
        self,
        name: str,
        first_age: int,
        q: Sequence[float],
        fractional: str = "constant_force",
        closing: str | None = None,
        first_select_age: int = 0,
        select: Sequence[Sequence[float]] = (),
        by_policy_year: bool = False,
        generations: Generations | None = None,
    ) -> None:
        self.name, self.first_select_age, self.fractional = name, first_select_age, fractional
        self.is_select, self.by_policy_year, self._generations = bool(select), by_policy_year, generations
        columns = [] if select else [(first_age, list(q))]
        for age, row in enumerate(select, first_select_age):
            joins = age + len(row) - first_age
            columns.append((age, [*row, *(q[joins:] if joins >= 0 else ())]))
        # Columns are indexed by age, with one more before them and one for all later ages.
        self._width = max(first + len(rates) for first, rates in columns) + 3
        grid = np.full((len(columns), self._width), np.nan)
        for row_of_q, (first, rates) in zip(grid[:, 1:], columns, strict=True):
            row_of_q[first : first + len(rates)] = rates
        self._factors = None
        with np.errstate(all="ignore"):
            if generations is not None and select:  # a row for every pair would be too many
                self._factors = generations.factors(np.arange(self._width) - 1)
            elif generations is not None:
                ages = np.arange(first_age, first_age + len(q))
                listed = generations.listed(ages) if generations.by_year else np.array(q)
                grid = np.full((generations.last_born - generations.first_born + 1, self._width), np.nan)
                grid[:, ages + 1] = _times(listed, generations.factors(ages))
        self._firsts, self._ends, self._closed = _close(grid, closing, 0 if select else first_age + len(q))
        self._last_age = first_age + len(q) - 1
        self._q = grid.ravel()
        self._top, self._base, self._slope, self._anchor = _hyperbolas(self._q, fractional)

    @property
    def whole_ages(self) -> np.ndarray:
        """The ages at which one of its years may end."""
        return np.arange(1.0, self._width - 1)

    def yearly(self) -> tuple[np.ndarray, np.ndarray]:
        """By row, for each age from -1 on: q, and -log(1 - q). Both are NaN where the row has no rate."""
        exposure = np.where(self._q == 1, np.inf, _hyperbolas(self._q, "constant_force")[0])
        return self._q.reshape(-1, self._width), exposure.reshape(-1, self._width)

    def outside(self, age: float, *rows: float) -> str:
        """Why there is no rate at an age; nothing if there is one."""
        row = int(self.row(rows))
        first, end = self._firsts[row], self._ends[row]
        if age < first:
            return f"table {self.name} starts at {'time' if self.by_policy_year else 'age'} {first:g}"
        if age < end - SAME_DATE:
            return ""
        message = f"table {self.name} ends {'with policy year' if self.by_policy_year else 'at age'} {end:g}"
        if self._closed[row]:
            return message
        if end <= self._last_age and not self.is_select:
            return f"{message} for this year of birth, since it has no later years; give it an improvement"
        return f'{message} with q below 1; give it closing = "certain_death" or "repeat_last"'

    def end(self, *rows: Numbers) -> np.ndarray:
        """The age at which the rates end, for each of the `rows`; with none given, the latest."""
        return self._ends[self.row(rows)] if rows else self._ends.max()

    def force(
        self, age: Numbers, *rows: Numbers, order: int = 0, scale: Numbers | None = None, by_scale: int = 0
    ) -> np.ndarray:
        """The force at `age`, or its derivative of that `order` within the year; NaN outside the table.

        `scale` multiplies q, and `by_scale` is the order of a derivative by it.
        """
        whole = np.floor(age)
        year = np.fmin(np.fmax(whole, -1), self._width - 2).astype(np.intp)
        cell = year + (self.row(rows) * self._width + 1)
        if scale is not None or self._factors is not None:
            q = self._q.take(cell)
            if self._factors is not None:
                last = np.minimum(year, self._last_age) + 1
                q = _times(q, self._factors.take(self._birth_row(rows[1]) * self._width + last))
            return _scaled_force(
                q, 1.0 if scale is None else scale, age - whole, self.fractional, order, by_scale
            )
        slope = self._slope.take(cell)
        below = self._base.take(cell) + (self._anchor.take(cell) - (age - whole)) * slope
        force = self._top.take(cell) / below
        return math.factorial(order) * force * (slope / below) ** order if order else force

    def row(self, rows: Sequence[Numbers]) -> np.ndarray:
        """The row of rates for an age at selection, or a year of birth."""
        if not self.is_select:
            return np.zeros((), np.intp) if self._generations is None else self._birth_row(rows[0])
        row, wrong = _whole_offset(rows[0], self.first_select_age, len(self._ends))
        if wrong is not None:
            raise InputError(
                f"table {self.name} has select rates for the whole ages {self.first_select_age} to "
                f"{self.first_select_age + len(self._ends) - 1}, not {wrong:g}"
            )
        return row

    def _birth_row(self, born: Numbers) -> np.ndarray:
        assert self._generations is not None
        first, last = self._generations[:2]
        row, wrong = _whole_offset(born, first, last - first + 1)
        if wrong is not None:
            raise InputError(
                f"table {self.name} needs a whole year of birth from {first} to {last}, not {wrong:g}"
            )
        return row


def _whole_offset(given: Numbers, first: int, count: int) -> tuple[np.ndarray, float | None]:
    """How far each whole number is above `first`, and the first that is not among the `count` from there."""
    offset = np.rint(given) - first
    valid = (np.abs(given - np.rint(given)) < SAME_DATE) & (offset >= 0) & (offset < count)
    return (offset.astype(np.intp), None) if np.all(valid) else (offset, np.ravel(given)[np.argmin(valid)])


def _times(q: np.ndarray, factor: Numbers) -> np.ndarray:
    """q times a factor, up to 1. A q of 1 stays."""
    return np.where(q == 1, 1.0, np.minimum(q * factor, 1))


def _close(grid: np.ndarray, closing: str | None, full_end: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Keep each row's first run of rates up to a q of 1, and close those that reach the age `full_end`.

    Gives each row's first age, the age at which it ends, and whether all have died by then.
    """
    rows, places = np.arange(len(grid)), np.arange(grid.shape[1])
    start = np.isnan(grid).argmin(axis=1)
    stop = ((np.isnan(grid) | (np.roll(grid, 1, axis=1) == 1)) & (places > start[:, None])).argmax(axis=1)
    grid[places >= stop[:, None]] = np.nan
    last = grid[rows, stop - 1]
    is_open = (last < 1) & (stop > full_end)
    if closing == "certain_death":
        grid[rows[is_open], stop[is_open]] = 1
        return start - 1.0, stop - 1.0 + is_open, (last == 1) | is_open
    endless = is_open & (closing == "repeat_last")
    np.copyto(grid, last[:, None], where=endless[:, None] & (places >= stop[:, None]))
    return start - 1.0, np.where(endless, np.inf, stop - 1.0), last == 1


def _hyperbolas(q: np.ndarray, fractional: str) -> np.ndarray:
    """For each q the numbers with which the force, a fraction s into its year, is top/(base + (anchor - s)·slope)."""
    p, high, ones = 1 - q, (q > 0.9) & (q < 1), np.ones(len(q))
    p[high] = [float(1 - Fraction(repr(rate))) for rate in q[high].tolist()]  # 1 - q would lose digits
    with np.errstate(all="ignore"):
        constant = np.where(high, -np.log(p), -np.log1p(-q))
    forms = {
        "udd": [q, p, q, ones],
        "balducci": [q, p, -q, 0 * ones],
        "constant_force": [constant, ones, 0 * ones, ones],
    }
    return np.where(q == 1, forms["udd"], forms[fractional])


def _scaled_force(
    listed: np.ndarray, scale: Numbers, part: Numbers, fractional: str, order: int, by_scale: int
) -> np.ndarray:
    """The force `part` of the way through a year whose q is `scale` times that `listed`, or a derivative."""
    # A product such as 2.5 * 0.4 is 1, though rounding may leave it just short.
    q = np.where(listed * scale > 1 - 2.0**-51, 1.0, _times(listed, np.where(scale < 0, np.nan, scale)))
    if fractional == "constant_force":
        force = math.factorial(by_scale - 1) / (1 - q) ** by_scale if by_scale else -np.log1p(-q)
        force = 0 * q if order else force
    elif fractional == "udd":
        force = _hyperbola(q, part, order, by_scale)
    else:
        force = (-1) ** order * _hyperbola(q, 1 - part, order, by_scale)
    if by_scale:
        return np.where(q == 1, 0.0, force * listed**by_scale)
    return np.where(q == 1, _hyperbola(1.0, part, order, 0), force)


def _hyperbola(q: Numbers, part: Numbers, by_part: int, by_q: int) -> Numbers:
    """A derivative of q/(1 - part·q): by `part` it is a power of itself, and by q Leibniz's rule applies."""
    power, below = by_part + 1, (1 - q) + (1 - part) * q
    total: Numbers = 0.0
    for k in range(min(by_q, power) + 1):
        count = math.comb(by_q, k) * math.perm(power, k) * math.perm(by_part + by_q - k, by_q - k)
        total = total + count * q ** (power - k) * part ** (by_q - k) / below ** (power + by_q - k)
    return math.factorial(by_part) * total


class StepTable:
    """`rows[r][k]` holds from `knots[k]` up to the next knot, for the whole age `first_row + r`.

    A row may end early. `title`, `axis` and `remedy` are words for a message.
    """

    def __init__(
        self,
        title: str,
        axis: str,
        remedy: str,
        knots: Sequence[float],
        rows: Sequence[Sequence[float]],
        first_row: int | None = None,
        endless: bool = False,
    ) -> None:
        self.title, self._axis, self._remedy, self._first_row = title, axis, remedy, first_row
        self._knots = np.array(knots, dtype=float)
        self._levels = np.array([[*row, *[row[-1]] * (len(knots) - len(row))] for row in rows])
        # A curve or a duration has a level at its very end, and a table of whole ages has none.
        reach = -SAME_DATE if axis == "age" else SAME_DATE
        self._ends = self._knots[[len(row) for row in rows]] + (np.inf if endless else reach)

    def stretches(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The knots and levels of the first row, and where it ends."""
        return self._knots, self._levels[0], self._ends[0]

    def level(self, position: Numbers, age: Numbers | None = None) -> np.ndarray:
        """NaN outside the table."""
        row: np.ndarray | int = 0
        valid = position >= self._knots[0] - SAME_DATE
        if self._first_row is not None and age is not None:
            row = np.fmin(np.fmax(age - self._first_row, 0), len(self._ends) - 1).astype(np.intp)
            valid = valid & (row + self._first_row == age)
        period = np.maximum(self._knots.searchsorted(position, side="right") - 1, 0)
        return np.where(valid & (position <= self._ends[row]), self._levels[row, period], np.nan)

    def outside(self, position: float, age: float | None = None) -> str:
        """Why there is no level at a position, or just after it; nothing if there is one."""
        row = 0 if self._first_row is None or age is None else int(age) - self._first_row
        if self._first_row is not None and not 0 <= row < len(self._ends):
            last = self._first_row + len(self._ends) - 1
            return f"{self.title} has rates for the ages at onset {self._first_row} to {last}, not {age:g}"
        if position < self._knots[0] - SAME_DATE:
            return f"{self.title} starts at {self._axis} {self._knots[0]:g}"
        if position >= self._ends[row] - 2 * SAME_DATE:
            return f"{self.title} ends at {self._axis} {self._ends[row]:g}; {self._remedy}"
        return ""
