"""Panels along spells in a state, in doubles, cut wherever a formula breaks.

Arrays have an axis for the times of entry, one for the panels of each spell, and one for a panel's nodes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from gmpy2 import mpq

from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.graph import Edge, Transition
from symbolic.model.variables import duration, t
from symbolic.reference.balls import INFINITY, ZERO, Real, Unattainable
from symbolic.reference.breaks import Breaks, switches
from symbolic.reference.double_precision import Doubles, Gauss, Surface, surface
from symbolic.reference.markov import Life
from symbolic.reference.poles import Closures
from symbolic.reference.schedule import SAME_DATE, Due

_ONSET = sp.Symbol("_onset")
_GAP = 2.0**-44
"""How close to a pole, relative to the term, the intensities are still read."""
_MOST_CUTS = 5_000
_FARTHEST = 2**22
"""Years within which breaks are looked for. Only a heavy tail is followed further."""


class Pole(NamedTuple):
    """Where a state closes, and the share that leaves by each edge."""

    at: float
    shares: dict[Edge, Real]


def all_breaks(breaks: Breaks, start: Real, end: Real) -> list[Real]:
    points = [start]
    while (following := breaks.after(points[-1], end)) < end:
        points.append(following)
        if len(points) > _MOST_CUTS:
            raise Unattainable("too many breaks for a value that depends on durations")
    return points[1:]


def dates_of(due: Due, end: Real) -> Doubles:
    """Its dates, or the ends of its periods. An endowment at infinity falls due at `end`."""
    if not due.frequency:
        return np.array([float(min(due.end, end))] if due.on_dates else [])
    low, high = due.indices
    high = min(high + (not due.on_dates), due.last_index(end))
    if high - low > _MOST_CUTS:
        raise Unattainable("too many payment dates for a value that depends on durations")
    return np.array([float(due.date(ZERO + k)) for k in range(low, high + 1)])


class Mesh:
    """`cuts` are the times since `starts`, when the spells had `lasted` so long."""

    def __init__(self, starts: Doubles, lasted: Real, cuts: Doubles, rule: Gauss) -> None:
        self.starts, self.lasted, self.cuts, self.rule = starts, lasted, cuts, rule
        low, high = cuts[:, :-1, None], cuts[:, 1:, None]
        # Panels that span a wide ratio of durations are spaced evenly in their logarithm.
        wide = (low > 0) & (high > 3 * low)
        growth = np.log(np.where(wide, high / low, 1))
        elapsed = np.where(wide, low * np.exp(growth * rule.nodes), low + (high - low) * rule.nodes)
        self.speed = np.where(wide, elapsed * growth, high - low)
        self.times, self.lengths = starts[..., None] + elapsed, float(lasted) + elapsed
        # Between two roundings of one break, a formula could be read on the wrong side.
        self.used = high - low > np.minimum(1e-13 * (starts[..., None] + high), low / 1000)

    def running(self, density: Doubles) -> tuple[Doubles, Doubles]:
        """The integral from the start to each node, and to each cut."""
        ends = np.hstack([0 * self.starts, np.cumsum(density @ self.rule.weights, axis=1)])
        return ends[:, :-1, None] + density @ self.rule.areas.T, ends


class Cuts:
    """A state's breaks lie at fixed `times`, at fixed `lengths` of the spell, at fixed `onsets`, or on curves."""

    def __init__(
        self, life: Life, state: str, exits: Sequence[Transition], dues: Sequence[Due], end: Real
    ) -> None:
        self.life, self.state, self.end = life, state, float(end)
        compiler, now = life.compiler, life.now
        rates, amounts = [move.rate for move in exits], [due.payment.amount for due in dues]
        self._rates, self._amounts = (
            [surface(formula, compiler) for formula in group] for group in (rates, amounts)
        )
        formulas = (life.valuation.force(state), *rates, *amounts)
        all_switches = frozenset().union(
            *(switches(formula, v) for formula in formulas for v in (t, duration))
        )
        mixed = [
            switch._replace(formula=substitute(switch.formula, {duration: t - _ONSET}))
            for switch in all_switches
            if switch.formula.has(t) and switch.formula.has(duration)
        ]
        self._curves = [switch for switch in mixed if switch.formula.has(t)]
        longest = end - now + compiler.part(life.valuation.spell)
        times, lengths, onsets = (
            all_breaks(Breaks([], variable, compiler, chosen), start, min(stop, start + _FARTHEST))
            for variable, chosen, start, stop in (
                (
                    t,
                    [switch for switch in all_switches if not switch.formula.has(duration)],
                    now,
                    end + SAME_DATE,
                ),
                (
                    duration,
                    [switch for switch in all_switches if not switch.formula.has(t)],
                    ZERO,
                    longest + 1,
                ),
                (
                    _ONSET,
                    [switch._replace(formula=substitute(switch.formula, {t: _ONSET})) for switch in mixed],
                    now,
                    end,
                ),
            )
        )
        self.poles = self._pole(exits, times, t), self._pole(exits, lengths, duration)
        for due in dues:
            times += [due.start, due.end, *dates_of(due, end)]
            lengths += [due.deferred, due.deferred + due.longest]
            onsets += due.onset
        self.times, self.lengths, self.onsets = (
            np.unique([float(value) for value in values if abs(value) < INFINITY])
            for values in (times, lengths, onsets)
        )
        self._refined = np.zeros(0)

    def _pole(self, exits: Sequence[Transition], candidates: list[Real], variable: sp.Symbol) -> Pole:
        """The first pole along one variable, with the other held at an ordinary value."""
        held = {duration: sp.Rational(1, 997)} if variable == t else {t: _ONSET, duration: t}
        along = [Transition(move.source, move.target, substitute(move.rate, held)) for move in exits]
        closures = Closures(
            along, self.life.compiler.including({_ONSET.name: self.life.now + mpq(1, 997)}), 30
        )
        if variable == t:
            closures.close_up_to(self.life.now, self.life.valuation.state)
        for time in candidates:
            closures.close(time, closures.at(time))
        time, shares = closures.closed.get(self.state, (np.inf, {}))
        return Pole(float(time), shares)

    def to_poles(self, starts: Doubles, lasted: Real) -> tuple[Doubles, Doubles]:
        """The time left until the pole in time, and until the pole in duration."""
        if lasted >= self.poles[1].at:
            raise InputError(
                f"no spell in {self.state} lasts {float(lasted):g}: an intensity is infinite before that"
            )
        return self.poles[0].at - starts, self.poles[1].at - float(lasted) + 0 * starts

    def mesh(self, entries: Doubles, lasted: Real, edges: Doubles, rule: Gauss) -> Mesh:
        """No panel crosses a break, or any of the times `edges`."""
        starts, offset = entries[:, None], float(lasted)
        left, poles = self.end - starts, self.to_poles(starts, lasted)
        limit = np.maximum(np.minimum(left, np.minimum(*poles) - _GAP * (1 + self.end)), 0)
        times = np.union1d(self.times, edges)
        groups = [times[times > entries.min()] - starts, self.lengths - offset, self._refined]
        groups += [self._graded(entries, offset), self._crossings(entries, lasted)]
        groups += [pole - 2.0 ** -np.arange(36) for pole in poles if pole.min() <= left.max() + 1e-9]
        cuts = np.hstack(
            [np.broadcast_to(group_cuts, (len(entries), group_cuts.shape[-1])) for group_cuts in groups]
        )
        cuts = np.sort(np.hstack([0 * limit, np.clip(cuts, 0, limit), limit]), axis=1)
        distinct = np.append([True, True], (np.diff(cuts[:, 1:], axis=1) > 0).any(axis=0))
        return Mesh(starts, lasted, cuts[:, distinct], rule)

    def refine(self, mesh: Mesh, rough: Doubles) -> None:
        """Halve some panels, at round numbers that serve every entry and later ones too."""
        low, high = mesh.cuts[:, :-1][rough], mesh.cuts[:, 1:][rough]
        grain = 2.0 ** np.floor(np.log2((high - low) / 2))
        halves = np.where(low > 0, np.round((low + high) / 2 / grain) * grain, grain / 4)
        count, self._refined = len(self._refined), np.union1d(self._refined, halves)
        if not count < len(self._refined) < _MOST_CUTS:
            raise Unattainable(f"the spells in {self.state} cannot be integrated accurately")

    def _graded(self, entries: Doubles, offset: float) -> Doubles:
        """Cuts that close in on the start of the spell, as far as a formula is large or singular there."""
        lengths, first = 2.0 ** np.arange(-400.0, 0), 0.5

        def reach(formula: Surface, time: float) -> float:
            values = np.abs(formula(time + lengths, offset + lengths) + 0 * lengths)
            if not (np.isfinite(values).all() and values.any()):
                return 1
            size = values[-1] or values.max()
            if abs(values[0] - values[-45]) > 1e-9 * max(size, values[-45]):
                return lengths[values * lengths > 1e-17 * size].min(initial=1)
            return lengths[values * lengths > 1].min(initial=1) if formula in self._rates else 1

        for time in (entries.min(), entries.max()):
            first = min([first, *(reach(formula, time) for formula in self._rates + self._amounts)])
        if first <= lengths[0]:
            raise InputError(
                f"the value diverges: a formula is not integrable as a spell in {self.state} starts"
            )
        return np.concatenate([lengths[lengths >= first][::-4], 2.0 ** np.arange(np.log2(self.end + 1))])

    def _crossings(self, entries: Doubles, lasted: Real) -> Doubles:
        rows = []
        for entry in map(mpq, entries) if self._curves else ():
            compiler = self.life.compiler.including({_ONSET.name: entry - lasted})
            crossings = all_breaks(Breaks([], t, compiler, self._curves), entry, mpq(self.end))
            rows.append([float(time - entry) for time in crossings])
        return np.array([row + [0.0] * (max(map(len, rows)) - len(row)) for row in rows])
