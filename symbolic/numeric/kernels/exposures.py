"""The integral of a life table's force, or of a step function, between any two points.

Each is called with `low`, `high` and a `frequency`. If that is not 0, every row of `high` is a run of dates with
this frequency. They then all lie equally far into the cells of a lattice, and are read from it as whole runs,
which is several times quicker than looking each one up.
"""

import math
from functools import cached_property, lru_cache

import numpy as np

from symbolic.numeric.kernels.schedule import SAME_DATE
from symbolic.numeric.kernels.tables import StepTable, Table

_LATTICE_FREQUENCIES = (1, 2, 3, 4, 6, 12)  # those of whole months, as books of policies have them
_LATTICE_DATES = 8000  # in one call; fewer do not repay the building of a lattice
_LATTICE_YEARS = 260  # so that a run from the oldest age may still be as long as the youngest's


def _lattice_places(points: np.ndarray, frequency: float) -> tuple[np.ndarray, np.ndarray] | None:
    """The cell of each run's first date, and how far into it that lies; None if the lattice does not serve."""
    if (
        getattr(points, "size", 1) < _LATTICE_DATES
        or frequency not in _LATTICE_FREQUENCIES
        or points.ndim != 2
    ):
        return None
    first = points[:, :1]
    if not (first.min() >= 0 and points[:, -1].max() < _LATTICE_YEARS - 1):
        return None
    cells = np.floor(first * frequency)
    return cells.astype(np.intp), first - cells / frequency


def _runs(values: np.ndarray, starts: np.ndarray, count: int) -> np.ndarray:
    """For each of `starts`, that many of the flat `values` from there."""
    windows = np.ndarray((values.size - count + 1, count), float, values, 0, values.strides[-1:] * 2)
    return windows[starts.ravel()]


class TableExposure:
    """Infinite past the end of a table that closes, and NaN outside any other."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._lattice = lru_cache(maxsize=None)(self._tabulated)

    @cached_property
    def _years(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By row and age from -1 on: the exposure before the year, its q, and its own exposure."""
        q, own = self.table.yearly()
        before = np.cumsum(np.pad(np.where(np.isnan(own), 0, own)[:, :-1], ((0, 0), (1, 0))), axis=1)
        closed = before == np.inf
        before[:, -1] = np.where(closed[:, -1], np.inf, np.nan)  # the last column stands for all later ages
        return before, np.where(closed, 0, q), np.where(closed, 0, own)

    def _total(self, ages: np.ndarray, row: np.ndarray) -> np.ndarray:
        before, q, own = self._years
        if (
            isinstance(ages, float) and not row.ndim and 0 <= ages < q.shape[1] - 2
        ):  # one life, in plain floats
            cell, part = (int(row), int(ages) + 1), ages % 1
            if q[cell] < 1 and self.table.fractional != "balducci":
                level = self.table.fractional == "constant_force"
                return before[cell] + (part * own[cell] if level else -math.log1p(-part * q[cell]))
        year = np.fmin(np.fmax(np.floor(ages), -1), q.shape[1] - 2)
        cell, part = year.astype(np.intp) + (row * q.shape[1] + 1), np.fmin(ages - year, 1)
        rate = q.take(cell)
        if self.table.fractional == "udd":
            within = -np.log1p(-part * rate)
        else:
            force = own.take(cell)
            within = (
                part * force
                if self.table.fractional == "constant_force"
                else np.log1p(part * np.expm1(force))
            )
            if (last := rate == 1).any():
                within = np.where(last, -np.log1p(-part), within)
        total = before.take(cell) + within
        if (edge := np.isnan(total)).any():  # the very end of an open table
            ended = edge & (part <= SAME_DATE) & (year >= 0) & ~np.isnan(own.take(cell - 1))
            total = np.where(ended, before.take(cell - 1) + own.take(cell - 1), total)
        return total

    def _tabulated(self, frequency: float) -> tuple[np.ndarray, np.ndarray]:
        """By row and cell, the exposure at its start and the force there. NaN marks a force that is not level."""
        _, q, own = self._years
        ages = np.arange(_LATTICE_YEARS * frequency) / frequency
        years = np.minimum(ages.astype(np.intp) + 1, q.shape[1] - 1)
        totals = np.ascontiguousarray(self._total(ages, np.arange(len(q))[:, None]))
        if self.table.fractional == "udd":
            return totals, np.ascontiguousarray(q[:, years] / (1 - ages % 1 * q[:, years]))
        return totals, np.ascontiguousarray(np.where(q == 1, np.nan, own)[:, years])

    def __call__(self, low: np.ndarray, high: np.ndarray, frequency: float, *rows: np.ndarray) -> np.ndarray:
        row = self.table.row(rows)
        places = _lattice_places(high, frequency) if self.table.fractional != "balducci" else None
        if places is None or np.size(row) > len(high):
            return self._total(high, row) - self._total(low, row)
        (cells, part), (totals, forces) = places, self._lattice(frequency)
        starts, count = cells + row * totals.shape[1], high.shape[1]
        exposure = _runs(forces, starts, count)
        if self.table.fractional == "udd":
            exposure *= -part
            exposure = np.negative(np.log1p(exposure, out=exposure), out=exposure)
        else:
            exposure *= part
        exposure += _runs(totals, starts, count)
        if len(uneven := np.flatnonzero(np.isnan(exposure))):
            exposure.put(
                uneven,
                self._total(high.take(uneven), np.broadcast_to(row, cells.shape).take(uneven // count)),
            )
        return exposure - self._total(low, row)


class StepExposure:
    """NaN outside the steps."""

    def __init__(self, steps: StepTable) -> None:
        self.knots, self.levels, self.end = steps.stretches()
        self.before = np.append(0, np.cumsum(np.diff(self.knots) * self.levels[:-1]))
        self._lattice = lru_cache(maxsize=None)(self._tabulated)

    def _total(self, points: np.ndarray) -> np.ndarray:
        k = np.maximum(self.knots.searchsorted(points, side="right") - 1, 0)
        total = self.before.take(k) + self.levels.take(k) * (points - self.knots.take(k))
        return np.where((points >= self.knots[0] - SAME_DATE) & (points <= self.end), total, np.nan)

    def _tabulated(self, frequency: float) -> tuple[np.ndarray, np.ndarray] | None:
        if (self.knots * frequency % 1).any():
            return None
        totals = self._total(np.arange(_LATTICE_YEARS * frequency + 1) / frequency)
        k = self.knots.searchsorted((np.arange(len(totals) - 1) + 0.5) / frequency) - 1
        return totals[:-1].copy(), self.levels.take(k, mode="clip") + 0 * totals[1:]

    def __call__(self, low: np.ndarray, high: np.ndarray, frequency: float) -> np.ndarray:
        places = _lattice_places(high, frequency)
        if places is None or (lattice := self._lattice(frequency)) is None:
            return self._total(high) - self._total(low)
        (cells, part), (totals, levels) = places, lattice
        exposure = _runs(levels, cells, high.shape[1])
        exposure *= part
        exposure += _runs(totals, cells, high.shape[1])
        origin = self._total(low)
        return exposure - origin if np.any(origin) else exposure
