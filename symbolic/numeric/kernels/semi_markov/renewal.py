"""The renewal equations for the value of a new spell, solved backward in time by collocation.

The value of entering a state is an integral along the spell that then begins, and contains the values of
entering the other states later. On each panel these are polynomials through Chebyshev points. The integrals
have cells of their own, so a quick recovery, or a hazard that is infinite at 0, costs cells and not panels.
"""

from typing import NamedTuple

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import Floats, Numbers
from symbolic.numeric.kernels.rules import chebyshev_points, gauss_rule
from symbolic.numeric.kernels.schedule import SAME_DATE
from symbolic.numeric.kernels.semi_markov.description import SpellState
from symbolic.numeric.kernels.semi_markov.mesh import SPELL_MOST_PANELS, SPELL_POLE_GAP, SpellMesh
from symbolic.numeric.kernels.semi_markov.paths import SpellPanels, SpellPaths

_SPELL_UNIT = 0.8137429  # of the durations that refinement adds, so that none falls on a real break
_SPELL_NOTHING = 1e-280  # added to a size, so that a value of 0 has an error that it can meet
_SPELL_OFF_GRID = 0.98731  # shortens a panel, so that its edges drift off whole dates
_SPELL_NARROWING = (0.1237, 0.6131)  # the least and most of a failed panel to keep, likewise off its dates
_SPELL_ATTEMPTS = 60  # each halves the cells that failed, and a float has fewer bits


class SpellOverflowError(InputError):
    """A value outgrew the floats."""


class _SpellOutlook(NamedTuple):
    """The moments of a spell's value at the edge `stop`, as series in an onset between `low` and `high`."""

    low: float
    high: float
    stop: int
    series: np.ndarray | None


class SpellRenewal:
    """Solves one policy's renewal equations. `values` then gives the value at any time and duration."""

    def __init__(self, breaks: SpellMesh, tolerance: float) -> None:
        self.breaks, self.policy, self.tolerance = breaks, breaks.policy, tolerance
        times, model = breaks.times, breaks.policy.model
        crowded = len(times) > 100 and np.median(np.diff(times.real)) < 0.1
        degree, count = (9, 12) if crowded else (15, 20)
        self.panels = SpellPanels(breaks, degree, gauss_rule(count))
        self.sampling = np.polynomial.chebyshev.chebvander(self.panels.rule.nodes, degree).T
        entered = {target for state in self.policy.states.values() for target in state.exits}
        blocks = ([s for s in block if s.name in entered or not s.memory] for block in model.blocks)
        self.blocks = [block for block in blocks if block]
        self.moments = range(1, model.order + 1)
        self.span = float((times[-1] - times[0]).real)
        self.durations = {name: self._first_durations(name) for name in self.policy.states}
        self.quickest = dict.fromkeys(self.policy.states, 0.0)
        self.outlooks: dict[str, _SpellOutlook] = {}
        self.count = 0
        self._march()

    def _first_durations(self, name: str) -> np.ndarray:
        durations = [self.breaks.durations[name], self.breaks.graded[name]]
        if self.policy.states[name].memory:
            durations.append(_SPELL_UNIT * 2.0 ** np.array([-9, -3, 2]))
        if pole := self.breaks.expires[name]:
            durations.append(pole.at - SPELL_POLE_GAP * (3.0 ** np.arange(1, 20) - 1))
        return np.unique(np.concatenate(durations))

    def _march(self) -> None:
        times, dates, panels = self.breaks.times, self.breaks.dates, self.panels
        panels.open(-1, times[-1], dates[:, -1])
        opening = np.inf
        for k in range(len(times) - 2, -1, -1):
            width, opening, is_first = opening, np.inf, True
            while (right := panels.edges[self.count]) != times[k]:
                gap, ahead = (right - times[k]).real, right.real - self.breaks.low
                if self.policy.model.clock != "none":  # so that no bump in a formula falls between nodes
                    width = min(width, 12 if ahead < 150 else ahead / 4)
                left = times[k] if gap < 1.25 * width else right.real - width * _SPELL_OFF_GRID
                while (excess := self._solve(left, dates[:, k] if left == times[k] else np.nan)) > 1:
                    left = self._narrowed(left, right, excess)
                    opening = 6 * (right - left).real if is_first else opening
                grown = (right - left).real * (3 if excess < 0.01 else 2 if excess < 0.2 else 1.3)
                width, is_first = grown, False
                self.count += 1
                if self.count > 2 * SPELL_MOST_PANELS:
                    raise self._unreachable(right)

    def _narrowed(self, left: Floats, right: Floats, excess: float) -> Floats:
        """A new left end for a panel that failed: at a known kink if it holds one."""
        for kinks in self.breaks.kinks:
            inside = kinks[(kinks.real > left.real + 1e-10) & (kinks.real < right.real - 1e-10)]
            if len(inside):
                return inside[-1]
        width = (right - left).real * np.clip(0.8 * excess**-0.1, *_SPELL_NARROWING)
        if width < 4 * np.spacing(abs(right.real)) or width < 1e-200:
            raise self._unreachable(right)
        return right.real - width

    def _unreachable(self, time: Floats) -> InputError:
        return InputError(
            f"the value cannot be computed to a relative error of {self.policy.model.tolerance:g} near "
            f"{self.policy.place(time)}: an intensity or amount is too rough there, or has no integral"
        )

    def _solve(self, left: Floats, dates: Numbers) -> float:
        """Fill the next panel, and return its error as a multiple of what is allowed."""
        panels, k = self.panels, self.count
        panels.open(k, left, dates)
        right = panels.edges[k]
        width, (points, _) = right - left, chebyshev_points(panels.degree)
        onsets = left + width * (1 + points) / 2
        grain = np.spacing(max(abs(left.real), abs(right.real)))
        onsets += np.clip(onsets.real, left.real + grain, right.real - grain) - onsets.real
        # A narrow panel weighs little in the integrals that read it.
        allowed = self.tolerance * max(
            1, 0.02 * min(self.span, 1) / width.real, 1e-4 * self.span / width.real
        )
        excess = 0.0
        for block in self.blocks:
            ends = {state.name: self._end(state, k, onsets) for state in block}
            paths: dict[str, SpellPaths] = {}
            for attempt in range(_SPELL_ATTEMPTS):
                for state in block:
                    if state.name not in paths:
                        paths[state.name] = self._paths(state, onsets, 0 * onsets, k, *ends[state.name])
                for moment in self.moments:
                    self._collocate([paths[state.name] for state in block], moment)
                sizes = {name: self._refine(spells, allowed, attempt, True) for name, spells in paths.items()}
                paths = {name: spells for name, spells in paths.items() if sizes[name] is not None}
                if len(paths) == len(block):
                    break
            else:
                raise self._unreachable(right)
            for name, spells in paths.items():
                size = sizes[name]
                assert size is not None
                tail = self.policy.size(panels.series[panels.index[name], :, k, -2:]).sum(axis=-1)
                panels.errors[panels.index[name], :, k] = tail
                blur = 2e-13 / max(spells.to_pole.real.min(), 1e-9) + 4 * grain / width.real
                excess = max(excess, (tail / size[:, 0] / (allowed + blur)).max())
                self._coarsen(spells)
            if excess > 1:
                break
        return excess

    def _paths(
        self,
        state: SpellState,
        onsets: Floats,
        begin: Floats,
        first: int,
        stop: int,
        later: np.ndarray | None,
        slack: float = 0.0,
    ) -> SpellPaths:
        typical = onsets if slack else np.full(len(onsets), (onsets[0] + onsets[-1]) / 2)
        durations = self.durations[state.name]
        return SpellPaths(self.panels, state, onsets, begin, (first, stop), durations, later, typical, slack)

    def _collocate(self, paths: list[SpellPaths], moment: int) -> None:
        """Solve for one moment of the values of communicating states, in the open panel."""
        panels, k = self.panels, self.count
        _, to_series = chebyshev_points(panels.degree)
        rows, size = [panels.index[spells.state.name] for spells in paths], len(to_series)
        panels.series[rows, moment - 1, k] = 0
        for spells in paths:
            spells.forget(moment)
        values = np.concatenate([spells.value(moment) for spells in paths])
        if len(paths) > 1:
            matrix: Floats = np.eye(len(values), dtype=values.dtype).reshape(
                len(paths), size, len(paths), size
            )
            for i, spells in enumerate(paths):
                for j, other in enumerate(paths):
                    if other.state.name in spells.leave:
                        matrix[i, :, j] -= spells.coupling(other.state.name, moment) @ to_series
            matrix = matrix.reshape(len(values), -1)
            try:
                solution = np.linalg.solve(matrix, values)
                # A second pass keeps a large value's rounding out of a tiny one.
                values = solution + np.linalg.solve(matrix, values - matrix @ solution)
            except np.linalg.LinAlgError:
                raise self._unreachable(panels.edges[k]) from None
        series = values.reshape(len(paths), size) @ to_series.T
        panels.series[rows, moment - 1, k], panels.sampled[rows, moment - 1, k] = (
            series,
            series @ self.sampling,
        )
        for spells in paths if len(paths) > 1 else ():
            spells.forget(moment)
            spells.value(moment)

    def _refine(self, paths: SpellPaths, allowed: float, attempt: int, as_panel: bool) -> np.ndarray | None:
        """The size of each moment in each row; or None, after splitting cells with too large an error."""
        wrong, sizes = np.zeros(paths.half.shape, bool), []
        for moment in self.moments:
            error, size = paths.errors(moment)
            if as_panel:  # judged by its early part, which is what earlier spells meet first
                size = np.maximum(size, size[: len(size) // 3].max())
            if not (np.isfinite(size).all() or (paths.hazard.real.max() > 24 and attempt < 30)):
                raise SpellOverflowError("the value diverges, or is too large for a float")
            sizes.append(size + _SPELL_NOTHING)
            wrong |= ~(error <= 4 * allowed * sizes[-1][:, None]) & paths.live
        if not wrong.any():
            return np.array(sizes)
        low, half = paths.left.real[wrong] / _SPELL_UNIT, paths.half.real[wrong] / _SPELL_UNIT
        grain = 2.0 ** np.floor(np.log2(half))
        added = [np.round((low + half) / grain) * grain]
        if (low == 0).any():  # a singularity there needs many levels
            added.append(grain[low == 0].min() * 2.0 ** -np.arange(1, min(2**attempt, 40), 1.5))
        name = paths.state.name
        self.durations[name] = np.union1d(self.durations[name], np.concatenate(added) * _SPELL_UNIT)
        if len(self.durations[name]) > 4000 + len(self.breaks.durations[name]) or grain.min() < 1e-250:
            raise self._unreachable(paths.t[wrong][0, 0])
        return None

    def _coarsen(self, paths: SpellPaths) -> None:
        """Drop the fine cells that high ages needed, once the intensities have fallen."""
        name, live = paths.state.name, paths.live[0]
        slowest = (paths.hazard[0, live, 0] / paths.half[0, live]).real.min(initial=np.inf)
        if 1 < self.quickest[name] > 4 * slowest:
            self.durations[name], self.quickest[name] = self._first_durations(name), 0.0
        elif np.isfinite(slowest):
            self.quickest[name] = max(self.quickest[name], slowest)

    def _end(self, state: SpellState, k: int, onsets: np.ndarray) -> tuple[int, np.ndarray | None]:
        """The edge to which spells from panel k must be followed, and the moments of their values there."""
        panels, closes = self.panels, self.breaks.closes[state.name]
        if closes and onsets.real.mean() >= closes.at.real:
            return k, None
        if not state.memory:
            return k, self._resumed(state, k)
        outlook = self.outlooks.get(state.name)
        if k > 40 and not (outlook and outlook.low <= panels.edges[k + 1].real):
            outlook = self.outlooks[state.name] = self._outlook(state, k)
        if not outlook or outlook.series is None or outlook.low > panels.edges[k + 1].real:
            return 0, None
        inside = 2 * (onsets - outlook.low) / (outlook.high - outlook.low) - 1
        return outlook.stop, np.polynomial.chebyshev.chebval(inside, outlook.series)

    def _resumed(self, state: SpellState, edge: int) -> np.ndarray | None:
        """The value just after an edge of a state without memory: that of a new spell."""
        if edge == 0:
            return None
        series = self.panels.series[self.panels.index[state.name], :, edge - 1]
        return (series @ (-1.0) ** np.arange(series.shape[1]))[:, None]

    def _outlook(self, state: SpellState, k: int) -> _SpellOutlook:
        """Far from its onset, a spell's value is smooth in that onset, so that many panels can share it."""
        edges, breaks = self.panels.edges.real, self.breaks
        high = edges[k]
        width = max(high - edges[k + 1], (edges[0] - high) / np.sqrt(k))
        onsets = breaks.onsets[state.name].real
        low = max(high - width, breaks.low - 1e-6, onsets[onsets < high - 1e-11].max(initial=-np.inf) - 1e-13)
        settled = high + (high - low) + breaks.durations[state.name].real.max(initial=0)
        stop = int((edges[: k + 1] >= settled).sum()) - 1
        closes = breaks.closes[state.name]
        curved = any(cut.along == "both" and (cut.stairs or not cut.landmark) for cut in state.breaks)
        if (
            stop < 16
            or curved
            or breaks.expires[state.name]
            or (closes and edges[stop] > closes.at.real - 1e-6)
        ):
            return _SpellOutlook(low, high, 0, None)
        points, to_series = chebyshev_points(19)
        onsets = low + (high - low) * (1 + points) / 2
        values, sizes, _ = self._follow(
            state, onsets, self.panels.edges[stop] - onsets, stop - 1, 0, None, 0.0
        )
        series = to_series @ values.T
        smooth = (self.policy.size(series[-2:]).sum(axis=0) <= self.tolerance * sizes.min(axis=1)).all()
        return _SpellOutlook(low, high, stop, series if smooth else None)

    def _follow(
        self,
        state: SpellState,
        onsets: np.ndarray,
        begin: Floats,
        first: int,
        stop: int,
        later: np.ndarray | None,
        slack: float,
    ) -> tuple[Floats, Floats, SpellPaths]:
        """The moments of some spells' values, and their sizes, from finished panels."""
        for attempt in range(_SPELL_ATTEMPTS):
            paths = self._paths(state, onsets, begin, first, stop, later, slack)
            values = np.array([paths.value(moment) for moment in self.moments])
            if (sizes := self._refine(paths, self.tolerance, attempt, False)) is not None:
                return values, sizes, paths
        raise self._unreachable(paths.t.flat[0])

    def values(self, times: np.ndarray, spells: np.ndarray) -> np.ndarray:
        """Three rows: the value at each time after each spell, its size, and the error that it inherits."""
        state, panels = self.policy.states[self.policy.model.state], self.panels
        for pole, now in ((self.breaks.closes[state.name], times), (self.breaks.expires[state.name], spells)):
            if pole and now.real.max() >= pole.at.real:
                place = self.policy.place(pole.at) if now is times else f"duration {pole.at.real:.6g}"
                raise InputError(f"nobody is in {state.name} from {place} on, so no life can start there")
        spells = spells if state.memory else 0 * times
        edges = panels.edges[: self.count + 1].real
        due = np.isfinite(panels.dates[:, : self.count + 1]).any(axis=0)
        # A date that has only just passed is still due.
        passed = np.maximum.accumulate(np.where(due, edges + SAME_DATE, edges - 1e-12)[::-1])
        ahead = len(edges) - 1 - np.searchsorted(np.maximum(passed, edges[::-1] - 1e-12), times.real)
        within = np.maximum(len(edges) - 1 - np.searchsorted(edges[::-1], times.real + 1e-12), 0)
        ahead = np.where(times.real < edges[0], np.maximum(ahead, 0), ahead)
        results = np.zeros((3, len(times)), self.policy.dtype)
        for first, last in np.unique(np.stack([ahead, within], axis=1)[ahead >= 0], axis=0):
            chosen = np.flatnonzero((ahead == first) & (within == last))
            stop = 0 if state.memory else min(first, last)
            later = None if state.memory else self._resumed(state, stop)
            for rows in np.array_split(chosen, 1 + len(chosen) * (first - stop + 20) // 8000):
                if len(rows):
                    how = (spells[rows], first, stop, later, SAME_DATE)
                    values, sizes, paths = self._follow(state, times[rows] - spells[rows], *how)
                    results[:, rows] = values[-1], sizes[-1], paths.inherited_error(self.moments[-1])
        return results
