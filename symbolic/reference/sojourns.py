"""One spell in a state, in doubles: what it pays, and when and how it ends."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from symbolic.errors import InputError
from symbolic.model.graph import Transition
from symbolic.model.tables import tables_read
from symbolic.reference.balls import Real
from symbolic.reference.double_precision import Doubles, Gauss, Surface, surface
from symbolic.reference.flows import place
from symbolic.reference.markov import Life
from symbolic.reference.meshes import Cuts, Mesh, all_breaks, dates_of
from symbolic.reference.schedule import Due

_tables_read = lru_cache(256)(tables_read)


class Exit(NamedTuple):
    """At `times`, these shares of the lives take `transition`. `paid` so far and `claim` are discounted."""

    transition: Transition
    times: Doubles
    shares: Doubles
    paid: Doubles
    claim: Doubles
    discount: Doubles


class Sojourn:
    def __init__(self, life: Life, state: str, end: Real, rule: Gauss, tolerance: float) -> None:
        valuation, compiler = life.valuation, life.compiler
        self.life, self.end, self.rule, self.tolerance = life, end, rule, tolerance
        exits = [move for move in valuation.transitions if move.source == state]
        dues = [
            due
            for due in life.dues
            if state in due.payment.states or any(move.edge in due.payment.transitions for move in exits)
        ]
        self.rates = {move: surface(move.rate, compiler) for move in exits}
        self.force = surface(valuation.force(state), compiler)
        self.dues = [
            (due, surface(due.payment.amount, compiler, due.on_dates), dates_of(due, end)) for due in dues
        ]
        self.cuts = Cuts(life, state, exits, dues, end)

    def follow(self, entries: Doubles, lasted: Real, edges: Doubles) -> tuple[Doubles, list[Exit]]:
        """The moments of what spells are paid after the times `entries`, by order, and their exits."""
        while True:
            mesh = self.cuts.mesh(entries, lasted, edges, self.rule)
            moments, exits, errors = self._integrate(mesh)
            rough = (errors > self.tolerance) & (np.diff(mesh.cuts, axis=1) > 1e-5 * mesh.cuts[:, 1:])
            if not rough.any():
                return moments, exits
            self.cuts.refine(mesh, rough)

    def _density(
        self, formula: Surface, what: str, mesh: Mesh, where: Doubles = True, least: float = -np.inf
    ) -> Doubles:
        values = np.where(mesh.used & where, formula(mesh.times, mesh.lengths), 0.0) + 0 * mesh.times
        if not (valid := (values >= least) & np.isfinite(values)).all():
            fault = "is negative" if (values < least).any() else "has no finite value"
            raise InputError(f"{what} {fault} at {place(mpq(mesh.times[~valid].min()), self.life.compiler)}")
        return values * mesh.speed

    def _integrate(self, mesh: Mesh) -> tuple[Doubles, list[Exit], Doubles]:
        """The moments, the exits, and the error of each panel."""
        weights = self.rule.weights
        rates = {
            move: self._density(rate, f"the intensity {move.name}{_tables_read(move.rate)}", mesh, least=0)
            for move, rate in self.rates.items()
        }
        leaving, force = (
            sum(rates.values(), 0 * mesh.times),
            self._density(self.force, "the force of interest", mesh),
        )
        (hazard, hazard_ends), (interest, interest_ends) = mesh.running(leaving), mesh.running(force)
        staying, staying_ends = np.exp(-np.maximum(hazard, hazard_ends[:, :-1, None])), np.exp(-hazard_ends)
        discount, discount_ends = np.exp(-interest), np.exp(-interest_ends)
        paying, lumps = self._payments(mesh)
        paying, lumps = paying * discount, lumps * discount_ends
        paid, paid_ends = mesh.running(paying)
        paid, paid_ends = paid + np.cumsum(lumps, axis=1)[:, :-1, None], paid_ends + np.cumsum(lumps, axis=1)
        moments = []
        for order in range(1, self.life.valuation.order + 1):
            jumps = paid_ends**order - (paid_ends - lumps) ** order if order > 1 else lumps
            growth = (staying * order * paid ** (order - 1) * paying) @ weights
            moments.append(growth.sum(axis=1) + (staying_ends * jumps).sum(axis=1))
        # Exactly those who are gone by the end of a panel have left during it.
        gone = staying_ends[:, :-1] * -np.expm1(-(leaving @ weights))
        shares = staying * weights * np.nan_to_num(gone / ((staying * leaving) @ weights))[..., None]
        exits = [
            self._exit(move, mesh.times, mesh.lengths, shares * rate, paid, discount)
            for move, rate in rates.items()
        ]
        parts = [staying * paying, *(staying * rate * discount for rate in rates.values())]
        parts += [way_out.shares * way_out.claim / weights for way_out in exits]
        errors = self._errors(mesh, leaving, force, parts, staying_ends[:, :-1] * discount_ends[:, :-1])
        exits += self._exits_at_poles(
            mesh, *(ends[:, -1:, None] for ends in (staying_ends, paid_ends, discount_ends))
        )
        return np.array(moments), exits, errors

    def _errors(
        self, mesh: Mesh, leaving: Doubles, force: Doubles, parts: list[Doubles], weight: Doubles
    ) -> Doubles:
        rule = self.rule
        errors = (rule.tail(leaving) + rule.tail(force)) * weight / 10
        for part in parts:
            # Gauss's rule is far more accurate than the polynomial through its nodes.
            size = (np.abs(part) @ rule.weights).sum(axis=1).max()
            errors = np.maximum(errors, rule.tail(part) / size / 300) if size else errors
        errors = np.where((leaving @ rule.weights > 40) & (weight > 1e-18), 1, errors)
        # Near a pole, the rounding of the time makes an intensity noisy.
        to_pole = np.minimum(*self.cuts.to_poles(mesh.starts, mesh.lasted)) - mesh.cuts[:, 1:]
        return errors - 1e-15 * (1 + self.cuts.end) / np.maximum(to_pole, 1e-300) * weight

    def _payments(self, mesh: Mesh) -> tuple[Doubles, Doubles]:
        """What is paid continuously at each node, and in a lump at each cut."""
        paying, lumps = 0 * mesh.times, 0 * mesh.cuts
        for due, amount, dates in self.dues:
            if due.on_dates:
                lumps += self._lumps(due, amount, dates, mesh)
            elif due.payment.states:
                in_force = _in_force(due, mesh.times, mesh.lengths)
                paying += self._density(amount, "the amount of the annuity", mesh, in_force)
        return paying, lumps

    def _lumps(self, due: Due, amount: Surface, dates: Doubles, mesh: Mesh) -> Doubles:
        lumps, now = 0 * mesh.cuts, self.life.now
        for row, start in enumerate(mesh.starts[:, 0]):
            ahead = dates[(dates >= start) & (dates - start <= mesh.cuts[row, -1])]
            lengths = ahead - start + float(mesh.lasted)
            if start == float(now):
                # Only the starting spell can meet a condition exactly.
                numbers = (round((mpq(date) - due.start) * (due.frequency or 0)) for date in ahead)
                paid = np.array(
                    [due.qualifies(now - mesh.lasted, min(due.date(k), self.end)) for k in numbers], bool
                )
            else:
                paid = _qualifies(due, ahead, lengths)
            amounts = amount(ahead[paid], lengths[paid]) / float(due.frequency or 1)
            if not np.isfinite(amounts).all():
                raise InputError(f"the amount of the {due.payment.kind} has no finite value")
            np.add.at(lumps[row], np.searchsorted(mesh.cuts[row], ahead[paid] - start), amounts)
        return lumps

    def _exits_at_poles(self, mesh: Mesh, staying: Doubles, paid: Doubles, discount: Doubles) -> list[Exit]:
        """Those who are still in the state just before it closes."""
        distances, last = self.cuts.to_poles(mesh.starts, mesh.lasted), mesh.cuts[:, -1:, None]
        at, ways_out = (mesh.starts[..., None] + last, float(mesh.lasted) + last), []
        for pole, own, other in zip(self.cuts.poles, distances, distances[::-1], strict=True):
            left = staying * ((own <= self.cuts.end - mesh.starts + 1e-12) & (own < other))[..., None]
            for move in self.rates:
                if move.edge in pole.shares:
                    ways_out.append(
                        self._exit(move, *at, left * float(pole.shares[move.edge]), paid, discount)
                    )
        return ways_out

    def _exit(
        self,
        transition: Transition,
        times: Doubles,
        lengths: Doubles,
        shares: Doubles,
        paid: Doubles,
        discount: Doubles,
    ) -> Exit:
        total: Doubles = 0.0
        for due, amount, _ in self.dues:
            if transition.edge in due.payment.transitions:
                claim = np.where(_in_force(due, times, lengths) & (shares > 0), amount(times, lengths), 0.0)
                if not np.isfinite(claim).all():
                    raise InputError("the amount of the insurance has no finite value")
                if due.frequency:
                    start, frequency = float(due.start), float(due.frequency)
                    dates = start + np.ceil((times - start) * frequency) / frequency
                    claim = claim * np.exp(-self._interest(times, dates))
                total = total + claim
        return Exit(transition, times, shares, paid, total * discount, discount)

    def _interest(self, times: Doubles, dates: Doubles) -> Doubles:
        life = self.life
        if not callable(constant := life.compiler.part(life.valuation.interest)):
            return float(constant) * (dates - times)
        force, total = surface(life.valuation.interest, life.compiler), 0 * (dates - times)
        cuts = all_breaks(life.interest.breaks, life.now, mpq(dates.max()))
        for start, end in zip([-np.inf, *cuts], [*cuts, np.inf], strict=True):
            low, high = (np.clip(moment, float(start), float(end)) for moment in (times, dates))
            for node, weight in zip(self.rule.nodes, self.rule.weights, strict=True):
                part = weight * (high - low) * force(low + node * (high - low), 0)
                total = total + np.where(high > low, part, 0)
        return total


def _qualifies(due: Due, times: Doubles, lengths: Doubles) -> Doubles:
    lasted = (lengths >= float(due.deferred)) & (lengths <= float(due.deferred + due.longest))
    onsets = times - lengths
    return lasted & (onsets >= float(due.onset[0]) - 1e-12) & (onsets <= float(due.onset[1]) + 1e-12)


def _in_force(due: Due, times: Doubles, lengths: Doubles) -> Doubles:
    return (times >= float(due.start)) & (times <= float(due.end)) & _qualifies(due, times, lengths)
