"""The times and durations at which a policy's values are not smooth, and those that close a state."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.spells.model import (
    SPELL_SAME_DATE,
    SPELL_STEP,
    SpellPayment,
    SpellPolicy,
    SpellState,
    SpellSwitch,
)

SPELL_MOST_PANELS = 30_000
_SPELL_POLE_GAP = 2.0**-30
_SPELL_OLDEST = 200.0


class SpellTieError(Exception):
    """Two breaks coincide but move apart, so that the derivative has two sides."""


class SpellPole(NamedTuple):
    """Those still in a state just short of a pole, `at`, leave there in these `shares`."""

    at: Any
    shares: dict[str, Any]


def spell_crossings(read: Callable[[Any, Any], Any], grid: np.ndarray, stairs: bool) -> np.ndarray:
    """For each row of `grid`, where `read(points, rows)` changes level. Its last point fills the rest."""

    def level(points: Any, rows: Any) -> np.ndarray:
        value = np.broadcast_to(np.real(read(points, rows)), np.shape(points))
        return np.floor(np.nan_to_num(value)) if stairs else value > 0

    levels = level(grid, np.arange(len(grid))[:, None])
    changed = levels[:, 1:] != levels[:, :-1]
    rows, cells = np.nonzero(changed)
    found = np.repeat(grid[:, -1:], changed.sum(axis=1).max(), axis=1)
    if len(rows):
        low, high = grid[rows, cells], grid[rows, cells + 1]
        for _ in range(54):
            middle = (low + high) / 2
            before = level(middle, rows) == levels[rows, cells]
            low, high = np.where(before, middle, low), np.where(before, high, middle)
        if np.iscomplexobj(drift := read(high, rows)):
            slope = np.imag(read(high + 1j * SPELL_STEP, rows) - drift) / SPELL_STEP
            high = high - 1j * np.nan_to_num(np.imag(drift) / slope, posinf=0, neginf=0)
        found = found.astype(high.dtype)
        found[rows, np.cumsum(changed, axis=1)[rows, cells] - 1] = high
    return found


def spell_roots(policy: SpellPolicy, switch: SpellSwitch, low: float, high: float) -> np.ndarray:
    """The times, onsets or durations between `low` and `high` at which a switch changes level."""

    def read(points: Any, _: Any = None) -> Any:
        at = (np.float64(0), points) if switch.along == "duration" else (points, np.float64(0))
        return policy.read(switch.formula, *at)

    if not switch.linear:
        near = np.arange(max(low, -_SPELL_OLDEST), min(high, _SPELL_OLDEST), 1 / 512)
        small, far = np.geomspace(1e-12, 1e-3, 64), np.geomspace(_SPELL_OLDEST, 1e9, 4096)
        grid = np.unique(np.clip(np.concatenate([near, small, far, [low, high]]), low, high))
        return spell_crossings(read, grid[None, :], switch.stairs is not None)[0]
    origin = read(np.float64(0))
    slope = (read(np.float64(1024)) - origin) / 1024
    if slope.real == 0 or not np.isfinite(slope):
        return np.empty(0)
    levels = np.zeros(1)
    if switch.stairs is not None:
        first, last = sorted(np.real([origin + slope * low, origin + slope * high]))
        levels = _spell_count(np.floor(first), min(np.ceil(last), switch.stairs))
    roots = (levels - origin) / slope
    return roots[(roots.real >= low) & (roots.real <= high)]


def _spell_count(first: float, last: float) -> np.ndarray:
    if last - first > SPELL_MOST_PANELS:
        raise InputError(
            f"a value that depends on durations can have at most {SPELL_MOST_PANELS:,} payment dates or "
            f"steps, and this one needs {last - first:,.0f}; shorten the term or pay continuously"
        )
    return np.arange(first, last + 1)


def spell_dates(payment: SpellPayment, low: float, high: float) -> np.ndarray:
    """The dates of an endowment or periodic annuity, or those that close a periodic insurance's periods."""
    end = payment.end if np.isfinite(payment.end) else high
    if payment.kind == "endowment":
        dates = np.array([end])
    elif not payment.frequency or not np.isfinite(payment.start):
        return np.empty(0)
    else:
        first, last = ((np.real(each) - payment.start.real) * payment.frequency for each in (low, end))
        steps = _spell_count(max(np.floor(first), payment.arrears), np.ceil(last))
        dates = payment.start + steps / payment.frequency
        dates = dates[dates.real < np.real(end) + (SPELL_SAME_DATE if payment.arrears else -SPELL_SAME_DATE)]
    return dates[dates.real >= low - SPELL_SAME_DATE]


def _spell_merged(*groups: Any) -> np.ndarray:
    """The finite points in order, without those that repeat one but for rounding."""
    points = np.concatenate([np.empty(0), *map(np.ravel, groups)])
    points = np.sort(points[np.isfinite(points)])
    return points[np.diff(points.real, prepend=-np.inf) > 1e-12 + 1e-15 * np.abs(points.real)]


def _spell_refuse_ties(*groups: Any) -> None:
    points = np.concatenate([np.empty(0), *map(np.ravel, groups)])
    gaps = np.diff(np.sort(points[np.isfinite(points)]))
    if ((gaps.real < 2 * SPELL_SAME_DATE) & (np.abs(gaps.imag) > 1e-9 * SPELL_STEP)).any():
        raise SpellTieError


class SpellBreaks:
    """What is known of a policy's breaks from the time `low` to its last payment, or to `horizon`.

    Attributes:
        times: The breaks in the value of a new spell, rising from `low` to the end.
        kinks: Milder breaks that those cause in earlier spells, from the sharpest generation down.
        dates: For each payment, its due date at each of `times`, or NaN.
        durations: For each state, the breaks within a spell.
        complete: Whether nothing can be paid after the last of `times`.
    """

    def __init__(self, policy: SpellPolicy, times: np.ndarray, spells: np.ndarray, horizon: float) -> None:
        self.policy, self.low = policy, float(times.real.min())
        payments = policy.payments
        ends = [self._last_payment(each) for each in payments]
        self.complete = bool(np.isfinite(ends).all())
        top = max((end if np.isfinite(end) else horizon for end in ends), key=np.real)
        reach = max(top.real, self.low) + 2 * SPELL_SAME_DATE

        def roots(switches: Any, along: str, low: float, high: float) -> np.ndarray:
            return _spell_merged(*(spell_roots(policy, s, low, high) for s in switches if s.along == along))

        steps, self.durations, self.onsets, self.closes, self.expires = {}, {}, {}, {}, {}
        for name, state in policy.states.items():
            steps[name] = roots(state.switches, "time", -_SPELL_OLDEST, reach)
            self.onsets[name] = roots(state.switches, "onset", self.low, reach)
            self.durations[name] = roots(state.switches, "duration", 0, reach - (times - spells).real.min())
            self.closes[name] = self._pole(state, steps[name], "time")
            self.expires[name] = self._pole(state, self.durations[name], "duration")
        poles = [pole.at + _SPELL_POLE_GAP for pole in self.closes.values() if pole]
        if len(poles) == len(policy.states) and max(np.real(poles)) < top.real:
            top, self.complete = max(poles, key=np.real), True
        recurring = _spell_merged(*self.durations.values())
        longest = max((1 / each.frequency for each in payments if each.frequency), default=0)
        self.interest = roots(policy.model.interest_switches, "time", self.low, reach + longest)

        dates = [spell_dates(each, self.low, horizon) for each in payments]
        for each in payments:
            for name in each.states if each.conditional else ():
                limits = [each.deferred, each.deferred + each.longest]
                if policy.moving:
                    _spell_refuse_ties(self.durations[name], limits, spells, 0.0)
                self.durations[name] = _spell_merged(self.durations[name], limits)
                self.onsets[name] = _spell_merged(self.onsets[name], [each.onset_from, each.onset_to])
        limits = [[each.start, each.end] for each in payments if each.kind != "endowment"]
        known = [*steps.values(), *self.onsets.values(), *dates, *limits, self.interest, [top]]
        own = np.concatenate([np.ravel(each) for each in known])
        own = own[(own.real >= self.low - 2 * SPELL_SAME_DATE) & (own.real <= top.real + SPELL_SAME_DATE)]
        lags = _spell_merged(*self.durations.values())
        if policy.moving:
            first = policy.model.state
            ahead = self.durations[first][self.durations[first].real > spells.real]
            # A time that moves later only leaves a break behind, unless a payment is due there.
            _spell_refuse_ties(*(*dates, [top]) if policy.moving == policy.model.time else [own], times)
            _spell_refuse_ties(own, times - spells + ahead)
            _spell_refuse_ties(self.onsets[first], times - spells)
            _spell_refuse_ties(self.durations[first], spells, 0.0 if policy.states[first].memory else [])
        own = _spell_merged(own)
        echoes = self._earlier(own, lags)
        if policy.moving:
            echoing = own[:, None] - lags[lags.real > 0][: 10**6 // max(len(own), 1)]
            _spell_refuse_ties(own, echoing)
        graded = self._toward(poles, own)
        self.times = _spell_merged(own, echoes, graded).astype(policy.dtype)
        if not len(self.times) or self.times[0].real > self.low + 1e-12:
            self.times = np.concatenate([[self.low], self.times])
        self.kinks = []
        for _ in range(4):
            echoes = self._earlier(echoes, recurring if policy.model.order == 1 else lags)
            self.kinks.append(echoes)
        self.dates = np.full((len(payments), len(self.times)), np.nan, policy.dtype)
        for row, each, due in zip(self.dates, payments, dates, strict=True):
            if each.kind != "insurance":
                due = due[due.real <= self.times[-1].real + 1e-11]
                row[np.searchsorted(self.times.real, due.real + 1e-11, "right") - 1] = due

    @staticmethod
    def _last_payment(payment: SpellPayment) -> Any:
        if np.isfinite(payment.end) or payment.kind == "endowment":
            return payment.end
        last = payment.onset_to + payment.deferred + payment.longest + 1e-6
        return last if np.isfinite(last) else np.float64(np.inf)

    def _earlier(self, times: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """The onsets of spells that reach a break in duration just at a break in time."""
        found = (times[:, None] - lags[lags.real > 0][: 10**7 // max(len(times), 1)]).ravel()
        return _spell_merged(found[found.real > self.low + 1e-12])

    def _toward(self, poles: list[Any], own: np.ndarray) -> np.ndarray:
        """Times that close in on each pole, as its survival function has a branch point there."""
        found = (np.array(poles)[:, None] - _SPELL_POLE_GAP * 3.0 ** np.arange(20)).ravel()
        return found[(found.real > self.low) & (found.real < own.real.max(initial=-np.inf))]

    def _pole(self, state: SpellState, candidates: np.ndarray, along: str) -> SpellPole | None:
        """The first of `candidates` toward which an intensity grows at least like 1/distance."""
        if along == "duration":
            candidates = candidates[candidates.real > 1e-6]

        def rates(points: np.ndarray) -> np.ndarray:
            at = (points, np.float64(2.0**-8)) if along == "time" else (self.low + points, points)
            found = [np.broadcast_to(self.policy.read(f, *at), points.shape) for f in state.exits.values()]
            return np.array(found).reshape(len(found), len(points))

        near, far = rates(candidates - _SPELL_POLE_GAP), rates(candidates - 16 * _SPELL_POLE_GAP)
        blows = (near.real > 15.9 * far.real) & (far.real > 0) & (near.real * _SPELL_POLE_GAP > 1e-7)
        if not blows.any():
            return None
        first = int(np.argmax(blows.any(axis=0)))
        weights = np.where(blows[:, first], near[:, first], 0)
        shares = dict(zip(state.exits, weights / weights.sum(), strict=True))
        return SpellPole(candidates[first] - _SPELL_POLE_GAP, shares)
