"""A population's shares over time, by Radau collocation on panels that are added as they are needed.

Each share is held to a relative error, however small it gets: an epidemic can come back from almost nothing.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import Floats, SlotFormulas, numpy_float
from symbolic.numeric.kernels.roots import Break, break_points, has_pole
from symbolic.numeric.kernels.rules import radau_rule

_SHARE_STAGES = 16  # so that a panel spans a whole phase of an epidemic at full precision
_SHARE_TOLERANCE = 2e-14  # for each panel, since an epidemic magnifies its early errors
_SHARE_FLOOR = 1e-280  # a share below this counts as 0, so that its error is still a normal float
_SHARE_PANELS = 20_000  # bounds the time spent on shares that oscillate for ever
_SHARE_SEARCH = 8.1372  # years searched for breaks at once; no break is likely to fall on its multiples


class ShareTable(NamedTuple):
    """The shares as far as they have been solved. Panel k is `edges[k]` to `edges[k + 1]`."""

    edges: np.ndarray
    starts: np.ndarray
    series: np.ndarray
    settled: bool


class Shares:
    """The solution of `y' = change(t, *y, *values)` from `initial(*values)`, for any `values`.

    The first `len(states)` components are shares; any others are their derivatives by parameters, in the same
    order. `rates` gives the intensities named in `transitions`, which must not be negative. They have
    `breaks` in time. The system `settles` if it does not depend on time after the last of those.

    A valuation reads the shares inside `pinned`. So it sees one table from start to finish, whatever other
    threads add to the cache or drop from it.
    """

    def __init__(
        self,
        states: Sequence[str],
        transitions: Sequence[str],
        initial: SlotFormulas,
        change: SlotFormulas,
        rates: SlotFormulas,
        breaks: Sequence[Break] = (),
        settles: bool = False,
    ) -> None:
        self.states, self.transitions, self.settles = states, transitions, settles
        self.initial, self.change, self.rates, self.breaks = initial, change, rates, breaks
        self.path = lru_cache(maxsize=16)(partial(SharePath, self))
        self._reading = threading.local()

    @contextmanager
    def pinned(self, table: ShareTable) -> Iterator[None]:
        outer = getattr(self._reading, "table", None)
        self._reading.table = table
        try:
            yield
        finally:
            self._reading.table = outer

    def __call__(self, component: int, time: np.ndarray, *values: np.ndarray) -> np.ndarray:
        """One component at any times. It stands still outside what has been solved."""
        edges, starts, series, _ = self._reading.table
        panel = np.clip(np.searchsorted(edges, time, side="right") - 1, 0, len(starts) - 1)
        place = np.clip((time - edges[panel]) / (edges[panel + 1] - edges[panel]), 0, 1)
        value = starts[panel, component] + place * np.polynomial.legendre.legval(
            2 * place - 1, series[component][:, panel], tensor=False
        )
        return np.where(value < _SHARE_FLOOR, 0, value)[()] if component < len(self.states) else value

    def pace(self, time: np.ndarray, *values: np.ndarray) -> np.ndarray:
        """The number of panels up to `time`, with a part for the one that it is in."""
        edges = self._reading.table.edges
        return np.interp(time, edges, np.arange(len(edges)) + 1.0, right=len(edges) + 0.5)


class SharePath:
    """The shares for one set of values. `last_step` is the latest break whose time is known beforehand."""

    def __init__(self, system: Shares, *values: np.ndarray) -> None:
        self.system, self.values, self.count = system, values, len(system.states)
        self._lock = threading.Lock()
        self._restart()
        for state, share in zip(system.states, self.last, strict=False):
            if not 0 <= share < np.inf:
                raise InputError(f"the initial share of {state} is {share:g}; it must be a number from 0 up")
        known = break_points([cut for cut in system.breaks if cut.linear], values, np.zeros(1), np.zeros(1))
        self.last_step = max((time.item() for time in known if np.isfinite(time).all()), default=0.0)

    def _restart(self) -> None:
        self.last = np.array(self.system.initial(*self.values), dtype=float)
        self.steps: list[tuple[float, float]] = []
        self.edges, self.settled, self._searched = [0.0], False, 0.0
        self._starts: list[np.ndarray] = []
        self._series: list[np.ndarray] = []
        self._width = 1e-2 if self.last[: self.count].all() else 1e-15
        self._lost = np.zeros(self.count, dtype=bool)
        self._regrowth, self._pole = 0.0, (np.inf, "")
        self._table: ShareTable | None = None
        self._advancing = False

    def reach(self, time: float) -> ShareTable:
        """Panels that cover `time`, or that end at an equilibrium."""
        with self._lock:
            if self._advancing:  # an error or an interruption left a panel half done
                self._restart()
            self._advancing = True
            while not self._series or (self.edges[-1] < time and not self.settled):
                self._advance(time)
            if self._table is None or len(self._table.edges) < len(self.edges):
                series = np.transpose(self._series, (2, 1, 0))
                self._table = ShareTable(np.array(self.edges), np.array(self._starts), series, self.settled)
            self._advancing = False
            return self._table

    def _search_ahead(self) -> None:
        """List the next breaks, each with how fast it moves with the parameter of a derivative."""
        breaks, low = self.system.breaks, self._searched
        high = np.inf if all(cut.linear for cut in breaks) else low + max(low / 4, _SHARE_SEARCH)
        points = break_points(breaks, self.values, np.array([low]), np.array([high]), fine=True)
        for cut, (times,) in zip(breaks, points, strict=True):
            times = times[(times > low) & (times <= high) & (times < np.inf)]
            if cut.may_be_pole:
                self._note_poles(times)
            for time in times:
                self.steps.append((time, float(cut.speed(time, *self.values)[0]) if cut.speed else np.nan))
        self.steps.sort()
        self._searched = high

    def _note_poles(self, times: np.ndarray) -> None:
        shares = np.full(self.count, 1 / self.count)
        # An age is among the values, and the largest of them stands in for it.
        origin = min(np.abs(self.values).max(initial=0), 200)
        poles = has_pole(lambda points: self.system.rates(points, *shares, *self.values), times, origin)
        for name, infinite in zip(self.system.transitions, poles, strict=True):
            self._pole = min(self._pole, (times[infinite & (times > 0)].min(initial=np.inf), name))

    def _slopes(self, time: Floats, y: np.ndarray) -> np.ndarray:
        changes = self.system.change(time, *y, *self.values)
        slopes = np.empty(y.shape)
        for k, change in enumerate(changes):
            slopes[k] = change
        return slopes

    def _advance(self, wanted: float) -> None:
        start = self.edges[-1]
        if len(self._series) > _SHARE_PANELS or start > 1e12:
            raise InputError(
                f"the population's shares do not settle, and cannot be followed past t = {start:.6g}"
            )
        if start >= self._searched:
            self._search_ahead()
        if self._pole[0] <= wanted:
            raise InputError(
                f'the intensity "{self._pole[1]}" becomes infinite at t = {self._pole[0]:.6g}, '
                "and a population's shares are not followed that far"
            )
        limit = self.steps[0][0] if self.steps else self._searched
        finest = max(16 * np.spacing(start), 1e-18)
        while True:
            end = min(start + self._width, limit)
            solved = self._collocate(start, end - start)
            if solved is not None and (solved[1] <= 1 or end - start <= finest):
                break
            if end - start <= finest:
                self._check_rates(np.array([start, end]), np.column_stack([self.last, self.last]))
                raise InputError(f"the population's shares have no solution past t = {start:.6g}")
            self._width = max(
                (end - start) / (2 if solved is not None and solved[1] < 1e5 else 4), finest / 2
            )
        y, error = solved
        self._check_rates(start + (end - start) * radau_rule(_SHARE_STAGES)[0] * (1 - 1e-9), y)
        self._starts.append(self.last)
        self._series.append(_mean_slopes() @ (y - self.last[:, None]).T)
        self.edges.append(end)
        if end == start + self._width:
            self._width *= 4 if error < 1e-5 else 1.5 if error < 0.1 else 1
        self._finish(start, end, y[:, -1].copy())

    def _finish(self, start: float, end: float, reached: np.ndarray) -> None:
        """Take the end of a panel as the start of the next: across a step, and dropping what has underflowed."""
        shares, before = reached[: self.count], self.last
        self._watch_lost(end, end - start, reached)
        self._lost = (self._lost | (before[: self.count] > 0)) & (shares < _SHARE_FLOOR)
        reached[np.abs(reached) < _SHARE_FLOOR] = 0
        passed = []
        while self.steps and self.steps[0][0] <= end + 16 * np.spacing(end):
            passed.append(self.steps.pop(0)[1])
        if passed:
            speeds = {speed for speed in passed if not np.isnan(speed)}
            if len(speeds) > 1:
                raise InputError(
                    f"the shares have no derivative here: two steps coincide at t = {end:.6g} and move apart"
                )
            if speeds and (speed := speeds.pop()):
                sides = self._slopes(
                    end * np.array([1 - 1e-14, 1 + 1e-14]), np.column_stack([reached, reached])
                )
                reached[self.count :] += speed * (sides[: self.count, 0] - sides[: self.count, 1])
            if not shares.all():
                self._width = 1e-9 * end
        still = (np.abs(reached - before) <= 1e-13 * self._scale(reached[:, None], before)).all()
        self.settled = (
            self.system.settles and still and not self.steps and start > 1e3 and end - start > start / 8
        )
        self.last = reached

    def _watch_lost(self, time: float, width: float, y: np.ndarray) -> None:
        """A share that has underflowed counts as 0. Refuse to go on if it could have grown back to matter."""
        if self._lost.any():
            lost = np.flatnonzero(self._lost)
            nudged = np.repeat(y[:, None], len(lost), axis=1)
            nudged[lost, np.arange(len(lost))] = 1e-150
            growth = self._slopes(np.full(len(lost), time), nudged)[lost] * 1e150
            self._regrowth += width * np.linalg.eigvals(np.nan_to_num(growth)).real.max()
            if self._regrowth > 1:
                raise InputError(
                    f"the share of {self.system.states[lost[0]]} falls below 1e-280 and is growing again "
                    f"at t = {time:.6g}; floating point cannot follow that"
                )

    def _scale(self, y: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The size against which each component's error is measured on a panel."""
        size = np.maximum(np.maximum(np.abs(y).max(axis=1), np.abs(start)), _SHARE_FLOOR)
        return np.maximum(size, 1e-2 * np.resize(size[: self.count], len(size)))

    def _collocate(self, start: float, width: float) -> tuple[np.ndarray, float] | None:
        """Values at the nodes and the error in units of the tolerance; None if Newton's method fails."""
        nodes, integration, to_start = radau_rule(_SHARE_STAGES)
        size, stages, first = len(self.last), len(nodes), self.last[:, None]
        inset = min(max(4 * np.spacing(start + width), 1e-15 * width), width / 4)
        times = np.clip(start + width * nodes, start + inset, start + width - inset)
        y, nudges = np.repeat(first, stages, axis=1), np.eye(size, size + 1, 1)[:, :, None]
        for _ in range(12 + size):
            scale = self._scale(y, self.last)
            nudged_slopes = self._slopes(times, y[:, None, :] + nudges * (1e-8 * scale)[:, None, None])
            if not np.isfinite(nudged_slopes).all():
                return None
            slopes = nudged_slopes[:, 0]
            residual = first + width * slopes @ integration.T - y
            wider = self._scale(y + np.where(first == 0, residual, 0), self.last)
            jacobian = (
                (nudged_slopes[:, 1:] - nudged_slopes[:, :1])
                / (1e-8 * scale)[None, :, None]
                * (wider / wider[:, None])[:, :, None]
            )
            matrix = np.eye(size * stages) - width * (
                integration[None, :, None, :] * jacobian[:, None]
            ).reshape(size * stages, -1)
            try:
                change = np.linalg.solve(matrix, (residual / wider[:, None]).ravel()).reshape(y.shape)
            except np.linalg.LinAlgError:
                return None
            y = y + change * wider[:, None]
            if np.abs(change).max() < 1e-11:
                break
        else:
            return None
        return (
            y,
            self._error(start + inset, width, y, slopes @ to_start, np.abs(jacobian).max(axis=2).sum(axis=1)),
        )

    def _error(
        self, start: float, width: float, y: np.ndarray, first_slope: np.ndarray, stiffness: np.ndarray
    ) -> float:
        scale = self._scale(y, self.last)
        tail = np.abs(_mean_slopes()[-2:] @ (y - self.last[:, None]).T).max(axis=0)
        # A step between the panel's start and its first node shows only in the slope at the start.
        missed = (
            np.abs(first_slope - self._slopes(numpy_float(start), self.last))
            * width
            / (1 + width * stiffness)
        )
        error = (np.maximum(tail / 20, np.nan_to_num(missed) / 2000) / scale).max() / _SHARE_TOLERANCE
        shares, before = y[: self.count], self.last[: self.count]
        smallest = np.where(before > 0, np.minimum(shares.min(axis=1), before), np.inf)
        visible = scale[: self.count] > 1e3 * _SHARE_FLOOR
        if (
            visible
            & ((smallest < 1e-2 * scale[: self.count]) | (shares.min(axis=1) < -1e-13 * scale[: self.count]))
        ).any():
            return max(error, 2.0)
        return error

    def _check_rates(self, times: np.ndarray, y: np.ndarray) -> None:
        rates = self.system.rates(times, *np.maximum(y[: self.count], 0), *self.values)
        for name, rate in zip(self.system.transitions, rates, strict=True):
            rate = np.broadcast_to(rate, times.shape)
            if not (valid := (rate >= -1e-14) & (rate < np.inf)).all():
                k = np.argmin(valid)
                raise InputError(
                    f'the intensity "{name}" is {rate[k]:.6g} at t = {times[k]:.6g}; it must be finite and not negative'
                )


@cache
def _mean_slopes() -> np.ndarray:
    """From the changes since a panel's start at its nodes, to the Legendre series of change over elapsed fraction."""
    nodes = radau_rule(_SHARE_STAGES)[0]
    return np.linalg.inv(np.polynomial.legendre.legvander(2 * nodes - 1, len(nodes) - 1)) / nodes
