"""The times and durations at which a policy's values are not smooth, and those that close a state."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import Floats, numpy_float
from symbolic.numeric.kernels.roots import Break, break_points, graded_points, has_pole
from symbolic.numeric.kernels.schedule import SAME_DATE, date_range
from symbolic.numeric.kernels.semi_markov.description import SPELL_STEP, SpellCash, SpellPolicy, SpellState

SPELL_MOST_PANELS = 30_000  # daily dates for 80 years; each costs a panel
SPELL_POLE_GAP = 2.0**-30  # years before a pole at which those who are left are made to leave
_SPELL_OLDEST = 200.0  # years before issue that are searched for a pole, which would have closed a state
# Each is scanned by itself: short ones where a logarithm changes fastest, and long ones past any lifetime.
_SPELL_WINDOWS = np.concatenate(
    [[0, 1e-12, 1e-9, 1e-6, 1e-3], np.arange(-200, 200, 8) + 0.8137, np.geomspace(203, 1e40, 90)]
)


class SpellCrowdError(InputError):
    """A term holds more dates or steps than the solver takes."""


class SpellTieError(Exception):
    """Two breaks coincide but move apart, so that the derivative has two sides."""


class SpellPole(NamedTuple):
    """Those still in a state just short of a pole, `at`, leave there in these `shares`."""

    at: Floats
    shares: dict[str, Floats]


def spell_roots(
    policy: SpellPolicy, breaks: Sequence[Break], along: str, low: float, high: float
) -> tuple[np.ndarray, np.ndarray]:
    """The times, onsets or durations from `low` to `high` at which formulas break, and a mesh on their shocks."""
    breaks = [cut for cut in breaks if cut.along == along]
    if not breaks or not low < high:
        return np.empty(0), np.empty(0)
    windows = np.array([low, high])
    if not all(cut.linear for cut in breaks):
        windows = np.unique(np.clip(np.concatenate([windows, _SPELL_WINDOWS]), low, high))
    points = break_points(breaks, policy.values, windows[:-1], windows[1:], policy.age, fine=True)
    edges, marks = [], [np.array([low, high])]
    for cut, roots in zip(breaks, points, strict=True):
        roots = np.unique(roots[(roots >= low) & (roots <= high)])
        _spell_check_count(len(roots))
        marks.append(roots)
        if cut.stairs or not cut.landmark:
            edges.append(policy.moved(cut, roots))
    (graded,) = graded_points(breaks, policy.values, np.concatenate(marks)[None, :])
    return _spell_merged(*edges), graded[(graded > low) & (graded < high)]


def _spell_check_count(count: float) -> None:
    if count > SPELL_MOST_PANELS:
        raise SpellCrowdError(
            f"a value that depends on durations can have at most {SPELL_MOST_PANELS:,} payment dates or "
            f"steps, and this one needs {count:,.0f}; shorten the term or pay continuously"
        )


def spell_dates(payment: SpellCash, low: float, high: float) -> np.ndarray:
    """The dates of an endowment or periodic annuity, or those that close a periodic insurance's periods."""
    end = payment.end if np.isfinite(payment.end) else high
    if payment.is_endowment:
        return np.array([end] if np.real(end) >= low - SAME_DATE else [])
    if not payment.frequency or not np.isfinite(payment.start):
        return np.empty(0)
    first, last = date_range(payment, payment.start.real, numpy_float(low), np.real(end))
    _spell_check_count(last - first)
    dates = payment.start + np.arange(float(first), float(last) + 1) / payment.frequency
    return dates[dates.real < np.real(end) - SAME_DATE] if payment.is_claim else dates


def _spell_apart(graded: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Those of the `graded` points that could not be mistaken for one of the sorted `edges`."""
    graded, edges = _spell_merged(graded), edges.real
    return graded[edges.searchsorted(graded - 4 * SAME_DATE) == edges.searchsorted(graded + 4 * SAME_DATE)]


def _spell_merged(*groups: ArrayLike) -> np.ndarray:
    """The finite points in order, without those that repeat one but for rounding."""
    points = np.concatenate([np.empty(0), *map(np.ravel, groups)])
    points = np.sort(points[np.isfinite(points)])
    return points[np.diff(points.real, prepend=-np.inf) > 1e-12 + 1e-15 * np.abs(points.real)]


def _spell_refuse_ties(*groups: ArrayLike) -> None:
    points = np.concatenate([np.empty(0), *map(np.ravel, groups)])
    gaps = np.diff(np.sort(points[np.isfinite(points)]))
    if ((gaps.real < 2 * SAME_DATE) & (np.abs(gaps.imag) > 1e-9 * SPELL_STEP)).any():
        raise SpellTieError


class SpellMesh:
    """What is known of a policy's breaks from the time `low` to its last payment, or to `horizon`.

    Attributes:
        times: The breaks in the value of a new spell, rising from `low` to the end.
        kinks: Milder breaks that those cause in earlier spells, from the sharpest generation down.
        dates: For each payment, its due date at each of `times`, or NaN.
        durations: For each state, the breaks within a spell.
        graded: For each state, durations that close in on its shocks.
        complete: Whether nothing can be paid after the last of `times`.
    """

    def __init__(self, policy: SpellPolicy, times: np.ndarray, spells: np.ndarray, horizon: float) -> None:
        self.policy, self.low = policy, float(times.real.min())
        payments = policy.payments
        ends = [self._last_payment(payment) for payment in payments]
        self.complete = bool(np.isfinite(ends).all())
        top = max((end if np.isfinite(end) else horizon for end in ends), key=np.real)
        reach = max(top.real, self.low) + 2 * SAME_DATE

        steps, self.durations, self.graded, self.onsets, self.closes, self.expires = {}, {}, {}, {}, {}, {}
        shocks, oldest = [], reach - (times - spells).real.min()
        for name, state in policy.states.items():
            steps[name], in_time = spell_roots(policy, state.breaks, "time", self.low - 2 * SAME_DATE, reach)
            self.onsets[name], in_onset = spell_roots(policy, state.breaks, "onset", self.low, reach)
            self.durations[name], self.graded[name] = spell_roots(policy, state.breaks, "duration", 0, oldest)
            shocks += [in_time, in_onset]
            singular = [cut for cut in state.breaks if cut.may_be_pole]
            past = spell_roots(policy, singular, "time", -_SPELL_OLDEST, self.low)[0]
            self.closes[name] = self._pole(state, _spell_merged(past, steps[name]), "time")
            self.expires[name] = self._pole(state, self.durations[name], "duration")
        poles = [pole.at + SPELL_POLE_GAP for pole in self.closes.values() if pole]
        if len(poles) == len(policy.states) and max(np.real(poles)) < top.real:
            top, self.complete = max(poles, key=np.real), True
        recurring = _spell_merged(*self.durations.values())
        longest = max((1 / payment.frequency for payment in payments if payment.frequency), default=0)
        self.interest, in_interest = spell_roots(
            policy, policy.model.interest_breaks, "time", self.low, reach + longest
        )
        shocks.append(in_interest)

        dates = [spell_dates(payment, self.low, horizon) for payment in payments]
        for payment in payments:
            for name in payment.where if payment.conditional else ():
                limits = [payment.deferred, payment.deferred + payment.longest]
                if policy.moving:
                    _spell_refuse_ties(self.durations[name], limits, spells, 0.0)
                self.durations[name] = _spell_merged(self.durations[name], limits)
                self.onsets[name] = _spell_merged(self.onsets[name], [payment.onset_from, payment.onset_to])
        limits = [[payment.start, payment.end] for payment in payments if not payment.is_endowment]
        known: list[ArrayLike] = [*steps.values(), *self.onsets.values(), *dates, *limits, self.interest, top]
        own = np.concatenate([np.ravel(group) for group in known])
        own = own[(own.real >= self.low - 2 * SAME_DATE) & (own.real <= top.real + SAME_DATE)]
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
        edges = _spell_merged(own, echoes, graded)
        on_shocks = _spell_apart(np.concatenate(shocks), edges)
        on_shocks = on_shocks[(on_shocks > self.low + 4 * SAME_DATE) & (on_shocks < top.real)]
        self.times = _spell_merged(edges, on_shocks).astype(policy.dtype)
        self.interest = _spell_merged(self.interest, _spell_apart(in_interest, self.interest))
        self.graded = {name: _spell_apart(self.graded[name], self.durations[name]) for name in self.graded}
        if not len(self.times) or self.times[0].real > self.low + 1e-12:
            self.times = np.concatenate([[self.low], self.times])
        self.kinks = []
        for _ in range(4):
            echoes = self._earlier(echoes, recurring if policy.model.order == 1 else lags)
            self.kinks.append(echoes)
        self.dates = np.full((len(payments), len(self.times)), np.nan, policy.dtype)
        for row, payment, due in zip(self.dates, payments, dates, strict=True):
            if not payment.is_claim:
                due = due[due.real <= self.times[-1].real + 1e-11]
                row[np.searchsorted(self.times.real, due.real + 1e-11, "right") - 1] = due

    @staticmethod
    def _last_payment(payment: SpellCash) -> Floats:
        if np.isfinite(payment.end) or payment.is_endowment:
            return payment.end
        last = payment.onset_to + payment.deferred + payment.longest + 1e-6
        return last if np.isfinite(last) else numpy_float(np.inf)

    def _earlier(self, times: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """The onsets of spells that reach a break in duration just at a break in time."""
        onsets = (times[:, None] - lags[lags.real > 0][: 10**7 // max(len(times), 1)]).ravel()
        return _spell_merged(onsets[onsets.real > self.low + 1e-12])

    def _toward(self, poles: list[Floats], own: np.ndarray) -> np.ndarray:
        """Times that close in on each pole, as its survival function has a branch point there."""
        graded = (np.array(poles)[:, None] - SPELL_POLE_GAP * 3.0 ** np.arange(20)).ravel()
        return graded[(graded.real > self.low) & (graded.real < own.real.max(initial=-np.inf))]

    def _pole(self, state: SpellState, candidates: np.ndarray, along: str) -> SpellPole | None:
        """The first of `candidates` up to which an intensity has an infinite integral."""
        if along == "duration":
            candidates = candidates[candidates.real > 1e-6]

        # The other variable stands still, or a pole in time would pass for one at a duration that it coincides with.
        before = self.low + candidates - np.minimum(2.0**-8, candidates.real / 2)

        def rates(points: np.ndarray) -> np.ndarray:
            at = (points, numpy_float(2.0**-8)) if along == "time" else (before, points)
            exits = [np.broadcast_to(self.policy.read(f, *at), points.shape) for f in state.exits.values()]
            return np.array(exits).reshape(len(exits), len(points))

        if not len(candidates):
            return None
        blows = np.array(has_pole(lambda points: list(rates(points).real), candidates.real, self.policy.age))
        if not blows.any():
            return None
        near = rates(candidates - SPELL_POLE_GAP)
        first = int(np.argmax(blows.any(axis=0)))
        weights = np.where(blows[:, first], near[:, first], 0)
        shares = dict(zip(state.exits, weights / weights.sum(), strict=True))
        return SpellPole(candidates[first] - SPELL_POLE_GAP, shares)
