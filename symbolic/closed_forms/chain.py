"""One Markov valuation with its slots filled in, and the value of its continuous payments and lump sums."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import sympy as sp

from symbolic.closed_forms.flows import PAID, Flow, Vector, flow_of, paying
from symbolic.closed_forms.lumping import lumped
from symbolic.closed_forms.nested import closed_value, nested_integrals, single_integral
from symbolic.closed_forms.shapes import U, shapes
from symbolic.closed_forms.solution import Unsolved
from symbolic.closed_forms.stretches import evolve
from symbolic.closed_forms.work import Work
from symbolic.model.calculus import substitute
from symbolic.model.contracts import Payment
from symbolic.model.graph import Transition


@dataclass
class Chain:
    """`start` holds the weight of each state at `time`. Formulas are in the running time U.

    `reasons` collects why integrals were left.
    """

    forces: dict[str, sp.Expr]
    moves: Sequence[Transition]
    start: dict[str, sp.Expr]
    time: sp.Expr
    work: Work
    reasons: list[str]

    def value(self, payments: Sequence[Payment], order: int = 1) -> sp.Expr:
        """A moment of payments that have no frequency."""
        work = self.work
        payments = [
            each
            for each in payments
            if each.kind == "endowment" or work.span(work.latest(self.time, each.start), each.end) != 0
        ]
        if not payments:
            return sp.S.Zero
        horizon = work.latest(*(each.end for each in payments))
        running = [self._windowed(each, horizon) for each in payments if each.kind != "endowment"]
        flow = flow_of(self.forces, self.moves, running, order)
        lumps: dict[sp.Expr, dict[str, sp.Expr]] = {}
        for each in (each for each in payments if each.kind == "endowment"):
            amount = self._lump(each)
            for state in each.states:
                sums = lumps.setdefault(each.end, {})
                sums[state] = sums.get(state, sp.S.Zero) + amount
        last = lumps.pop(horizon, {})
        final = {(state, q): amount**q for state, amount in last.items() for q in range(1, order + 1)}
        held: Vector = {(state, order): weight for state, weight in self.start.items()}
        since = self.time
        for date in self._in_order(list(lumps)):
            held = paying(evolve(flow, held, since, date, flow.interest, work), lumps[date])
            since = work.latest(since, date)
        paid = held.pop(PAID, sp.S.Zero)
        return paid + self.weighted(flow, held, since, horizon, final | ({PAID: sp.S.One} if running else {}))

    def weighted(self, flow: Flow, held: Vector, since: sp.Expr, until: sp.Expr, final: Vector) -> sp.Expr:
        """What the nodes hold at `until`, weighted by `final`: in closed form, or else with integrals."""
        whole = flow.between(held, final)
        flow, held, final = lumped(whole, held, final)
        if flow is not whole:
            self.work.note("States from which the value is the same are merged into one.")
        try:
            return closed_value(flow, held, since, until, final, self.work)
        except Unsolved as failure:
            self.reasons.append(str(failure))
        until = self.work.latest(since, until)
        if final.keys() == {PAID}:
            with suppress(Unsolved):
                value = single_integral(flow, held, since, until, self.work)
                if any(len(members) > 1 for members in flow.blocks()):
                    self.reasons[-1] = "the discounted probabilities have no known integral"
                return final[PAID] * value
        return nested_integrals(flow, held, since, until, final, self.work)

    def _windowed(self, payment: Payment, horizon: sp.Expr) -> Payment:
        begun = self.work.ordered(payment.start, self.time) or payment.start <= U
        running = self.work.ordered(horizon, payment.end) or payment.end > U
        return replace(payment, amount=sp.Piecewise((payment.amount, sp.And(begun, running)), (0, True)))

    def _lump(self, payment: Payment) -> sp.Expr:
        if payment.end == sp.oo and payment.amount.has(U):
            raise Unsolved("the limit of an amount that varies is not known")
        due = self.work.ordered(self.time, payment.end) or self.time <= payment.end
        return sp.Piecewise((substitute(payment.amount, {U: payment.end}), due), (0, True))

    def _in_order(self, dates: list[sp.Expr]) -> list[sp.Expr]:
        ranked = sorted(dates, key=lambda date: sum(self.work.ordered(other, date) for other in dates))
        if not all(self.work.ordered(a, b) for a, b in pairwise(ranked)):
            raise Unsolved("the order of the dates of the lump sums is open")
        return ranked

    def closed_at_poles(self, payments: Sequence[Payment]) -> Sequence[Payment]:
        """Stop at the pole of an intensity, which empties its state; return the payments that remain.

        Where other states could still lead into an emptied one, the formula holds only up to the pole.
        """
        horizon, work = self.work.latest(*(each.end for each in payments)), self.work
        poles: dict[str | None, list[sp.Expr]] = {}
        for move in self.moves:
            for time, condition in _poles(move.rate):
                if horizon == time or not work.ordered(horizon, time):
                    poles.setdefault(move.source, []).append(time)
                    work.conditions.append(condition)
        if not poles:
            return payments
        closing = {state: work.earliest(*times) for state, times in poles.items()}
        first = work.earliest(*closing.values())
        # A pole inside a branch may never be reached.
        branched = any(
            move.rate.has(sp.Piecewise, sp.Min, sp.Max) and _poles(move.rate) for move in self.moves
        )
        if branched or {closing.get(move.source) for move in self.moves} != {first}:
            if (before := horizon < first) is sp.false or work.ordered(first, horizon):
                raise Unsolved("lives go on past the pole of an intensity")
            work.conditions.append(before)
            return payments
        work.conditions.append(self.time < first)
        work.facts.append(sp.expand_mul(first - self.time))
        work.note("Nobody is left in a state past the pole of an intensity out of it.")
        if all(state in closing for each in payments for state in each.states):
            return [replace(each, end=work.earliest(each.end, first)) for each in payments]
        self.moves = [
            replace(move, rate=sp.Piecewise((move.rate, first > U), (0, True))) for move in self.moves
        ]
        return payments


def _poles(rate: sp.Expr) -> list[tuple[sp.Expr, sp.Basic]]:
    """The times ahead at which a rate has a pole that cannot be integrated, each with its condition."""
    found = []
    for shape, c in shapes(rate).items():
        for factor in shape.rest.atoms(sp.Pow):
            for each in shapes(factor):
                line = each.as_power()
                if line and line[1].could_extract_minus_sign() and (line[2] <= -1) is not sp.false:
                    found.append((sp.expand_mul(-line[0] / line[1]), sp.And(line[2] <= -1, sp.Ne(c, 0))))
    return found
