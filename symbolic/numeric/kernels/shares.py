"""A population's shares over time, by Radau collocation on panels that are added as they are needed.

Each share is held to a relative error, however small it gets: an epidemic can come back from almost nothing.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from symbolic.errors import InputError

_SHARE_STAGES = 16
_SHARE_TOLERANCE = 2e-14
_SHARE_FLOOR = 1e-280
_SHARE_PANELS = 20_000


class Shares:
    """The solution of `y' = change(t, *y, *values)` from `initial(*values)`, for any `values`.

    The first `len(states)` components are shares; any others are their derivatives by parameters, in the same
    order. `rates` gives the intensities named in `transitions`, which must not be negative. `breaks` gives
    the times of known steps and, for derivatives, how fast each moves with the parameter. Where `cuts` is
    set, its formulas of `(t, *values)` change sign at further steps.
    """

    def __init__(
        self,
        states: Sequence[str],
        transitions: Sequence[str],
        initial: Callable[..., Any],
        change: Callable[..., Any],
        rates: Callable[..., Any],
        breaks: Callable[..., Any],
        cuts: Callable[..., Any],
        settles: bool,
    ) -> None:
        self.states, self.transitions, self.settles = states, transitions, settles
        self.initial, self.change, self.rates, self.breaks, self.cuts = initial, change, rates, breaks, cuts
        self._paths: OrderedDict[tuple[float, ...], SharePath] = OrderedDict()
        self._lock = threading.RLock()

    def path(self, *values: Any) -> "SharePath":
        key = tuple(map(float, values))
        with self._lock:
            if key not in self._paths:
                self._paths[key] = SharePath(self, tuple(map(np.float64, key)))
                if len(self._paths) > 16:
                    self._paths.popitem(last=False)
            return self._paths[key]

    def __call__(self, component: int, time: Any, *values: Any) -> Any:
        return self.path(*values).at(component, time)

    def pace(self, time: Any, *values: Any) -> Any:
        """The number of panels up to `time`, with a part for the one that it is in."""
        edges = self.path(*values).reach(0.0)[0]
        return np.interp(time, edges, np.arange(len(edges)) + 1.0, right=len(edges) + 0.5)


@cache
def _radau_rule() -> tuple[np.ndarray, np.ndarray, Any]:
    """Nodes on (0, 1], the integration matrix, and the weights that extrapolate from the nodes to 0."""
    legendre, s = np.polynomial.legendre, _SHARE_STAGES
    defining = legendre.Legendre.basis(s) - legendre.Legendre.basis(s - 1)
    points = np.sort(defining.roots().real)
    points = points - defining(points) / defining.deriv()(points)
    points[-1] = 1
    to_series = np.linalg.inv(legendre.legvander(points, s - 1))
    integrated = legendre.legint(to_series, lbnd=-1) / 2
    return (
        (points + 1) / 2,
        legendre.legvander(points, s) @ integrated,
        legendre.legval(-1, to_series),
    )


class SharePath:
    """The shares for one set of values. Panel k is `edges[k]` to `edges[k + 1]`."""

    def __init__(self, system: Shares, values: tuple[Any, ...]) -> None:
        self.system, self.values, self.count = system, values, len(system.states)
        self.last = np.array(system.initial(*values), dtype=float)
        for state, share in zip(system.states, self.last, strict=False):
            if not 0 <= share < np.inf:
                raise InputError(f"the initial share of {state} is {share:g}; it must be a number from 0 up")
        listed = np.array(system.breaks(*values), dtype=float).reshape(-1, 2)
        self.steps = sorted((time, speed) for time, speed in listed.tolist() if 0 < time < np.inf)
        self.edges, self.settled = [0.0], False
        self._starts: list[np.ndarray] = []
        self._series: list[np.ndarray] = []
        self._width = 1e-2 if self.last[: self.count].all() else 1e-15
        self._lost = np.zeros(self.count, dtype=bool)
        self._regrowth = 0.0
        self._tabulated: tuple[np.ndarray, ...] = ()
        self._lock = threading.RLock()

    def at(self, component: int, time: Any) -> Any:
        """One component at any times. It stands still outside what has been solved."""
        edges, starts, series = self.reach(0.0)
        panel = np.clip(np.searchsorted(edges, time, side="right") - 1, 0, len(starts) - 1)
        place = np.clip((time - edges[panel]) / (edges[panel + 1] - edges[panel]), 0, 1)
        value = starts[panel, component] + place * np.polynomial.legendre.legval(
            2 * place - 1, series[component][:, panel], tensor=False
        )
        return np.where(value < _SHARE_FLOOR, 0, value)[()] if component < self.count else value

    def reach(self, time: float) -> tuple[np.ndarray, ...]:
        """Edges, starting values and series of panels that cover `time`, or that end at an equilibrium."""
        with self._lock:
            while not self._series or (self.edges[-1] < time and not self.settled):
                self._advance()
            if not self._tabulated or len(self._tabulated[0]) < len(self.edges):
                self._tabulated = (
                    np.array(self.edges),
                    np.array(self._starts),
                    np.transpose(self._series, (2, 1, 0)),
                )
            return self._tabulated

    def _slopes(self, time: Any, y: np.ndarray) -> np.ndarray:
        found = self.system.change(time, *y, *self.values)
        slopes = np.empty(y.shape)
        for k, each in enumerate(found):
            slopes[k] = each
        return slopes

    def _advance(self) -> None:
        start = self.edges[-1]
        if len(self._series) > _SHARE_PANELS or start > 1e12:
            raise InputError(
                f"the population's shares do not settle, and cannot be followed past t = {start:.6g}"
            )
        limit = self.steps[0][0] if self.steps else np.inf
        finest = max(16 * np.spacing(start), 1e-18)
        while True:
            end = self._before_cut(start, min(start + self._width, limit), finest)
            found = self._collocate(start, end - start)
            if found is not None and (found[1] <= 1 or end - start <= finest):
                break
            if end - start <= finest:
                self._check_rates(np.array([start, end]), np.column_stack([self.last, self.last]))
                raise InputError(f"the population's shares have no solution past t = {start:.6g}")
            self._width = max((end - start) / (2 if found is not None and found[1] < 1e5 else 4), finest / 2)
        y, error = found
        self._check_rates(start + (end - start) * _radau_rule()[0] * (1 - 1e-9), y)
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
        while self.steps and self.steps[0][0] <= end:
            speed = self.steps.pop(0)[1]
            if speed:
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

    def _before_cut(self, start: float, end: float, finest: float) -> float:
        """`end`, or the first time before it at which one of the system's `cuts` changes sign."""
        low, high = start + finest, end
        while high - low > finest / 4:
            grid = np.linspace(low, high, 257)
            changed = np.zeros(len(grid), dtype=bool)
            for cut in self.system.cuts(grid, *self.values):
                changed |= (cut > 0) != np.ravel(cut > 0)[0]
            if not changed.any():
                break
            low, high = grid[np.argmax(changed) - 1], grid[np.argmax(changed)]
        return high

    def _scale(self, y: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The size against which each component's error is measured on a panel."""
        size = np.maximum(np.maximum(np.abs(y).max(axis=1), np.abs(start)), _SHARE_FLOOR)
        return np.maximum(size, 1e-2 * np.resize(size[: self.count], len(size)))

    def _collocate(self, start: float, width: float) -> tuple[np.ndarray, float] | None:
        """Values at the nodes and the error in units of the tolerance; None if Newton's method fails."""
        nodes, integration, to_start = _radau_rule()
        size, stages, first = len(self.last), len(nodes), self.last[:, None]
        inset = min(max(4 * np.spacing(start + width), 1e-15 * width), width / 4)
        times = np.clip(start + width * nodes, start + inset, start + width - inset)
        y, nudges = np.repeat(first, stages, axis=1), np.eye(size, size + 1, 1)[:, :, None]
        for _ in range(12 + size):
            scale = self._scale(y, self.last)
            found = self._slopes(times, y[:, None, :] + nudges * (1e-8 * scale)[:, None, None])
            if not np.isfinite(found).all():
                return None
            slopes = found[:, 0]
            residual = first + width * slopes @ integration.T - y
            wider = self._scale(y + np.where(first == 0, residual, 0), self.last)
            jacobian = (
                (found[:, 1:] - found[:, :1])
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
            np.abs(first_slope - self._slopes(np.float64(start), self.last)) * width / (1 + width * stiffness)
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
    nodes = _radau_rule()[0]
    return np.linalg.inv(np.polynomial.legendre.legvander(2 * nodes - 1, len(nodes) - 1)) / nodes
