"""One spell in a state, in doubles: what it pays, and when and how it ends."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from gmpy2 import mpq

from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.graph import Transition
from symbolic.model.variables import duration, t
from symbolic.reference.breaks import Breaks, switches
from symbolic.reference.doubles import Doubles, Gauss, Surface, surface
from symbolic.reference.flows import place
from symbolic.reference.formulas import Compiler
from symbolic.reference.markov import Life
from symbolic.reference.numbers import INFINITY, ZERO, Real, Unattainable
from symbolic.reference.poles import Closures
from symbolic.reference.schedule import SAME_DATE, Due

_ONSET = sp.Symbol("_onset")
_GAP = 2.0**-44
"""How close to a pole, relative to its time, the intensities are still read."""


@dataclass
class Exit:
    """At `times`, these shares of the lives take `transition`, having been `paid` so far."""

    transition: Transition
    times: Doubles
    shares: Doubles
    paid: Doubles
    claim: Doubles
    discount: Doubles


@dataclass
class Pole:
    at: float = np.inf
    shares: Any = None


def _all_breaks(breaks: Breaks, start: Real, end: Real) -> list[Real]:
    found = [start]
    while (following := breaks.after(found[-1], end)) < end:
        found.append(following)
        if len(found) > 5_000:
            raise Unattainable("too many breaks for a value that depends on durations")
    return found[1:]


class Sojourn:
    """Arrays have an axis for the entries, one for the panels of each spell, and one for a panel's nodes."""

    def __init__(self, life: Life, state: str, end: Real, rule: Gauss, tolerance: float) -> None:
        valuation, compiler = life.valuation, life.compiler
        self.life, self.state, self.end, self.rule, self.tolerance = life, state, float(end), rule, tolerance
        exits = [each for each in valuation.transitions if each.source == state]
        self.rates = {each: surface(each.rate, compiler) for each in exits}
        self.force = surface(valuation.force(state), compiler)
        self.dues = [
            (due, surface(due.payment.amount, compiler))
            for due in life.dues
            if state in due.payment.states or any(each.edge in due.payment.transitions for each in exits)
        ]
        self.dates = [self._dates(due, end) if due.on_dates else np.zeros(0) for due, _ in self.dues]
        formulas = [
            valuation.force(state),
            *(e.rate for e in exits),
            *(d.payment.amount for d, _ in self.dues),
        ]
        self._find_breaks(formulas, exits, end)
        self._refined = np.zeros(0)

    @staticmethod
    def _dates(due: Due, end: Real) -> Doubles:
        if not due.frequency:
            return np.array([float(min(due.end, end))])
        low, high = due.indices
        high = min(high, due.last_index(end))
        if high - low > 5_000:
            raise Unattainable("too many payment dates for a value that depends on durations")
        return np.array([float(due.date(ZERO + k)) for k in range(low, high + 1)])

    def _find_breaks(self, formulas: list[sp.Expr], exits: list[Transition], end: Real) -> None:
        """Breaks lie at fixed `times`, at fixed `lengths` of the spell, at fixed `onsets`, or on curves."""
        compiler, now = self.life.compiler, self.life.now
        found = frozenset().union(*(switches(each, v) for each in formulas for v in (t, duration)))
        self._curves = [
            each._replace(formula=substitute(each.formula, {duration: t - _ONSET}))
            for each in found
            if each.formula.has(t) and each.formula.has(duration)
        ]
        at_onset = [each._replace(formula=substitute(each.formula, {t: _ONSET})) for each in self._curves]
        self._curves = [each for each in self._curves if each.formula.has(t)]
        longest = end - now + compiler.part(self.life.valuation.spell)
        times, lengths, onsets = (
            _all_breaks(Breaks([], variable, compiler, chosen), start, stop)
            for variable, chosen, start, stop in (
                (t, [each for each in found if not each.formula.has(duration)], now, end + SAME_DATE),
                (duration, [each for each in found if not each.formula.has(t)], ZERO, longest + 1),
                (_ONSET, at_onset, now, end),
            )
        )
        self.time_pole, self.length_pole = self._pole(exits, times, t), self._pole(exits, lengths, duration)
        for due, _ in self.dues:
            times += [due.start, due.end]
            lengths += [due.deferred, due.deferred + due.longest]
            onsets += due.onset
            if due.frequency and not due.on_dates:
                times += map(mpq, self._dates(due, min(end, due.end)))
        self.times, self.lengths, self.onsets = (
            np.unique([float(value) for value in values if abs(value) < INFINITY])
            for values in (times, lengths, onsets)
        )

    def _pole(self, exits: list[Transition], candidates: list[Real], variable: sp.Symbol) -> Pole:
        """The first pole along one variable, with the other held at an ordinary value."""
        held = {duration: sp.Rational(1, 997)} if variable == t else {t: _ONSET, duration: t}
        along = [Transition(each.source, each.target, substitute(each.rate, held)) for each in exits]
        compiler = self.life.compiler.including({_ONSET.name: self.life.now + mpq(1, 997)})
        closures = Closures(along, compiler, 30)
        if variable == t:
            closures.close_up_to(self.life.now, self.life.valuation.state)
        for time in candidates:
            closures.close(time, closures.at(time))
        time, shares = closures.closed.get(self.state, (np.inf, None))
        return Pole(float(time), shares)

    def follow(self, entries: Doubles, lasted: Real, edges: Doubles) -> tuple[Doubles, list[Exit]]:
        """For spells that have `lasted` so long at the times `entries`: the moments of what is paid during
        them, by order, and their exits. No panel crosses any of `edges`."""
        starts, offset = entries[:, None], float(lasted)
        if offset >= self.length_pole.at:
            raise InputError(
                f"no spell in {self.state} lasts {offset:g}: an intensity is infinite before that"
            )
        reach = [self.end - starts, self.time_pole.at - starts, self.length_pole.at - offset + 0 * starts]
        limit = np.maximum(np.minimum(reach[0], np.minimum(*reach[1:]) - _GAP * (1 + self.end)), 0)
        times = np.unique(np.concatenate([self.times, edges, *self.dates]))
        cuts = [times[times > entries.min()] - starts, self.lengths - offset, self._graded(entries, offset)]
        cuts += [each - 2.0 ** -np.arange(36) for each in reach[1:] if each.min() <= reach[0].max() + 1e-9]
        if self._curves:
            cuts.append(self._crossings(entries, lasted))
        for _ in range(40):
            mesh = np.hstack(
                [np.broadcast_to(c, (len(entries), c.shape[-1])) for c in (*cuts, self._refined)]
            )
            mesh = np.sort(np.hstack([0 * limit, np.clip(mesh, 0, limit), limit]), axis=1)
            mesh = mesh[
                :,
                np.append(
                    True, (np.diff(mesh, axis=1) > 0).any(axis=0) | (np.arange(mesh.shape[1] - 1) == 0)
                ),
            ]
            moments, exits, rough = self._integrate(starts, lasted, mesh, reach)
            low, high = mesh[:, :-1][rough], mesh[:, 1:][rough]
            if not len(low):
                return moments, exits
            # Cuts at round numbers serve every entry, and later ones too.
            grain = 2.0 ** np.floor(np.log2((high - low) / 2))
            halves = np.where(low > 0, np.round((low + high) / 2 / grain) * grain, grain / 4)
            self._refined = np.union1d(self._refined, halves)
            if len(self._refined) > 3_000:
                break
        raise Unattainable(f"the spells in {self.state} cannot be integrated accurately")

    def _graded(self, entries: Doubles, offset: float) -> Doubles:
        """Cuts that close in on the start of the spell, as far as its formulas are large or singular there."""
        lengths = 2.0 ** np.arange(-400.0, 0)
        formulas = [*self.rates.values(), *(amount for _, amount in self.dues)]
        first = 0.5
        for time in (entries.min(), entries.max()):
            for formula in formulas:
                values = np.abs(formula(time + lengths, offset + lengths) + 0 * lengths)
                if np.isfinite(values).all() and values.any():
                    size = values[-1] or values.max()
                    if formula in self.rates.values():
                        first = min(first, lengths[values * lengths > 1].min(initial=1))
                    if (values[0] > 1e3 * size and values[0] > 1.01 * values[1]) or abs(
                        values[0] - values[355]
                    ) > 1e-9 * size:
                        first = min(first, lengths[values * lengths > 1e-17 * size].min(initial=1))
        if first <= lengths[0]:
            raise InputError(
                f"the value diverges: a formula is not integrable as a spell in {self.state} starts"
            )
        return np.concatenate([lengths[lengths >= first][::-4], 2.0 ** np.arange(np.log2(self.end + 1))])

    def _crossings(self, entries: Doubles, lasted: Real) -> Doubles:
        rows = []
        for entry in map(mpq, entries):
            compiler: Compiler = self.life.compiler.including({_ONSET.name: entry - lasted})
            found = _all_breaks(Breaks([], t, compiler, self._curves), entry, mpq(self.end))
            rows.append([float(time - entry) for time in found])
        return np.array([row + [0.0] * (max(map(len, rows)) - len(row)) for row in rows])

    def _integrate(self, starts: Doubles, lasted: Real, mesh: Doubles, reach: list[Doubles]) -> tuple:
        rule, offset = self.rule, float(lasted)
        low, high = mesh[:, :-1, None], mesh[:, 1:, None]
        # Panels that span a wide ratio of durations are spaced evenly in their logarithm.
        wide = (low > 0) & (high > 3 * low)
        growth = np.log(np.where(wide, high / low, 1))
        elapsed = np.where(wide, low * np.exp(growth * rule.nodes), low + (high - low) * rule.nodes)
        speed = np.where(wide, elapsed * growth, high - low)
        at = (starts[..., None] + elapsed, offset + elapsed)
        # Between two roundings of one break, a formula could be read on the wrong side.
        used = high - low > np.minimum(1e-13 * (starts[..., None] + high), low / 1000)

        def density(formula: Surface, what: str, where: Doubles = True, least: float = -np.inf) -> Doubles:
            values = np.where(used & where, formula(*at), 0.0) + 0 * elapsed
            if not ((values >= least) & (np.abs(values) < np.inf)).all():
                time = at[0][~((values >= least) & np.isfinite(values))].min()
                fault = "is negative" if (values < least).any() else "has no finite value"
                raise InputError(f"{what} {fault} at {place(mpq(time), self.life.compiler)}")
            return values * speed

        def running(values: Doubles) -> tuple[Doubles, Doubles]:
            ends = np.hstack([0 * starts, np.cumsum(values @ rule.weights, axis=1)])
            return ends[:, :-1, None] + values @ rule.areas.T, ends

        rates = {
            each: density(rate, f"the intensity {each.name}", least=0) for each, rate in self.rates.items()
        }
        leaving, force = sum(rates.values(), 0 * elapsed), density(self.force, "the force of interest")
        (hazard, hazard_ends), (interest, interest_ends) = running(leaving), running(force)
        staying, staying_ends = np.exp(-np.maximum(hazard, hazard_ends[:, :-1, None])), np.exp(-hazard_ends)
        discount, discount_ends = np.exp(-interest), np.exp(-interest_ends)
        paying, lumps = 0 * elapsed, 0 * mesh
        for (due, amount), dates in zip(self.dues, self.dates, strict=True):
            if due.on_dates:
                lumps += self._lumps(due, amount, dates, starts, lasted, mesh) * discount_ends
            elif due.payment.states:
                paying += density(amount, "the amount of the annuity", _in_force(due, *at)) * discount
        paid, paid_ends = running(paying)
        paid_ends = paid_ends + np.cumsum(lumps, axis=1)
        paid = paid + np.cumsum(lumps, axis=1)[:, :-1, None]
        moments = [
            ((staying * order * paid ** (order - 1) * paying) @ rule.weights).sum(axis=1)
            + (staying_ends * (paid_ends**order - (paid_ends - lumps) ** order if order > 1 else lumps)).sum(
                axis=1
            )
            for order in range(1, self.life.valuation.order + 1)
        ]
        # Exactly those who are gone by the end of a panel have left during it.
        gone = staying_ends[:, :-1] * -np.expm1(-(leaving @ rule.weights))
        shares = (
            staying * rule.weights * np.nan_to_num(gone / ((staying * leaving) @ rule.weights))[..., None]
        )
        exits = [
            Exit(each, at[0], shares * rate, paid, self._claim(each, *at, shares * rate) * discount, discount)
            for each, rate in rates.items()
        ]
        for pole, own, other in ((self.time_pole, *reach[1:]), (self.length_pole, *reach[:0:-1])):
            left = (staying_ends[:, -1:] * ((own <= reach[0] + 1e-12) & (own < other)))[..., None]
            last = ((starts + mesh[:, -1:])[..., None], offset + mesh[:, -1:, None])
            for each in (each for each in rates if each.edge in (pole.shares or ())):
                value, factor = paid_ends[:, -1:, None], discount_ends[:, -1:, None]
                claim = self._claim(each, *last, left) * factor
                exits.append(Exit(each, last[0], left * float(pole.shares[each.edge]), value, claim, factor))
        weight = staying_ends[:, :-1] * np.maximum(discount_ends[:, :-1], 0)
        errors = (rule.tail(leaving) + rule.tail(force)) * weight / 10
        parts = [staying * paying, *(staying * rate * discount for rate in rates.values())]
        parts += [each.shares * each.claim / rule.weights for each in exits[: len(rates)]]
        for part in parts:
            size = (np.abs(part) @ rule.weights).sum(axis=1).max()
            errors = np.maximum(errors, rule.tail(part) / size / 300) if size else errors
        errors = np.where((leaving @ rule.weights > 40) & (weight > 1e-18), 1, errors)
        splittable = np.diff(mesh, axis=1) > 1e-5 * mesh[:, 1:]
        noise = 1e-15 * (1 + self.end) / np.maximum(np.minimum(*reach[1:]) - mesh[:, 1:], 1e-300) * weight
        return np.array(moments), exits, (errors > self.tolerance + noise) & splittable

    def _lumps(
        self, due: Due, amount: Surface, dates: Doubles, starts: Doubles, lasted: Real, mesh: Doubles
    ) -> Doubles:
        """What is paid at each cut of the mesh."""
        found = 0 * mesh
        for row, start in enumerate(starts[:, 0]):
            due_dates = dates[(dates >= start) & (dates - start <= mesh[row, -1])]
            lengths = due_dates - start + float(lasted)
            if start == float(self.life.now):
                exact = (
                    due.date(round((mpq(date) - due.start) * (due.frequency or 0))) for date in due_dates
                )
                paid = np.array(
                    [due.qualifies(self.life.now - lasted, min(d, 2 * self.end + 1)) for d in exact], bool
                )
            else:
                paid = _qualifies(due, due_dates, lengths)
            amounts = amount(due_dates[paid], lengths[paid]) / float(due.frequency or 1)
            if not np.isfinite(amounts).all():
                raise InputError(f"the amount of the {due.payment.kind} has no finite value")
            np.add.at(found[row], np.searchsorted(mesh[row], due_dates[paid] - start), amounts)
        return found

    def _claim(self, transition: Transition, times: Doubles, lengths: Doubles, shares: Doubles) -> Doubles:
        """What an exit is paid, valued at its own time."""
        total: Doubles = 0.0
        for due, amount in self.dues:
            if transition.edge in due.payment.transitions:
                claim = np.where(_in_force(due, times, lengths) & (shares > 0), amount(times, lengths), 0.0)
                if not np.isfinite(claim).all():
                    raise InputError("the amount of the insurance has no finite value")
                if due.frequency:
                    start, frequency = float(due.start), float(due.frequency)
                    dates = start + np.ceil((times - start) * frequency) / frequency
                    claim = claim * np.exp(-self._interest(times, dates))
                total = total + claim
        return total

    def _interest(self, times: Doubles, dates: Doubles) -> Doubles:
        life = self.life
        force, total = surface(life.valuation.interest, life.compiler), 0.0
        cuts = _all_breaks(life.interest.breaks, life.now, mpq(dates.max()))
        for start, end in zip([-np.inf, *cuts], [*cuts, np.inf], strict=True):
            low, high = (np.clip(each, float(start), float(end)) for each in (times, dates))
            for node, weight in zip(self.rule.nodes, self.rule.weights, strict=True):
                total = total + np.where(
                    high > low, weight * (high - low) * force(low + node * (high - low), 0), 0
                )
        return total


def _qualifies(due: Due, times: Doubles, lengths: Doubles) -> Doubles:
    middles = (times - lengths).mean(axis=-1, keepdims=True) if times.size else times
    lasted = (lengths >= float(due.deferred)) & (lengths <= float(due.deferred + due.longest))
    return lasted & (middles >= float(due.onset[0]) - 1e-13) & (middles <= float(due.onset[1]) + 1e-13)


def _in_force(due: Due, times: Doubles, lengths: Doubles) -> Doubles:
    return (times >= float(due.start)) & (times <= float(due.end)) & _qualifies(due, times, lengths)
