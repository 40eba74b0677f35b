"""One Markov valuation with its slots filled in, and the value of its continuous payments and lump sums."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import sympy as sp

from symbolic.closed_forms.exponential_polynomials import U, shapes
from symbolic.closed_forms.flows import PAID, Flow, Vector, flow_of, paying
from symbolic.closed_forms.integral_forms import closed_value, nested_integrals, single_integral
from symbolic.closed_forms.lumping import lumped
from symbolic.closed_forms.parts import named
from symbolic.closed_forms.piecewise import evolve
from symbolic.closed_forms.solver_context import Work
from symbolic.closed_forms.unsolved import Unsolved
from symbolic.model.calculus import substitute
from symbolic.model.contracts import Payment
from symbolic.model.graph import Event, Transition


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
            payment
            for payment in payments
            if payment.kind == "endowment"
            or work.span(work.latest(self.time, payment.start), payment.end) != 0
        ]
        if not payments:
            return sp.S.Zero
        horizon = work.latest(*(payment.end for payment in payments))
        running = [self._windowed(payment, horizon) for payment in payments if payment.kind != "endowment"]
        flow = flow_of(self.forces, self.moves, running, order)
        lumps: dict[sp.Expr, dict[str, sp.Expr]] = {}
        for lump in (payment for payment in payments if payment.kind == "endowment"):
            amount = self._lump(lump)
            for state in lump.states:
                sums = lumps.setdefault(lump.end, {})
                sums[state] = sums.get(state, sp.S.Zero) + amount
        last = lumps.pop(horizon, {})
        final: Vector = {(state, q): amount**q for state, amount in last.items() for q in range(1, order + 1)}
        held: Vector = {(state, order): weight for state, weight in self.start.items()}
        since = self.time
        for date in self._in_order(list(lumps)):
            held = paying(evolve(flow, held, since, date, flow.interest, work), lumps[date])
            since = work.latest(since, date)
        paid = held.pop(PAID, sp.S.Zero)
        final |= {PAID: sp.S.One} if running else {}
        return paid + self.weighted(flow, held, since, horizon, final, payments)

    def weighted(
        self,
        flow: Flow,
        held: Vector,
        since: sp.Expr,
        until: sp.Expr,
        final: Vector,
        payments: Sequence[Payment] = (),
    ) -> sp.Expr:
        """What the nodes hold at `until`, weighted by `final`: in closed form, or else with integrals.

        With events it is a mean, and includes what `payments` pay for them.
        """
        events = [(move, event) for move in self.moves for event in move.events]
        if any(event.frequency for _, event in events):
            return self._spared(events, since, until) * self._between_events(flow, held, since, until, final)
        paid, reached = sp.S.Zero, since
        for date in self._in_order(list(dict.fromkeys(event.end for _, event in events))):
            stop = named("s", self.work.latest(since, self.work.earliest(date, until)))
            self.work.facts.append(stop - reached)
            held = evolve(flow, held, reached, stop, flow.interest, self.work)
            is_due = sp.And(since < date, self.work.ordered(date, until) or date <= until)
            held = self._jumped(held, [pair for pair in events if pair[1].end == date], is_due, payments)
            paid, reached = paid + held.pop(PAID, sp.S.Zero), stop
            self.work.note("Solve up to each event, move the lives that it moves, and go on from there.")
        return paid * final.get(PAID, 0) + self._between_events(flow, held, reached, until, final)

    def _jumped(
        self,
        held: Vector,
        events: Sequence[tuple[Transition, Event]],
        is_due: sp.Basic,
        payments: Sequence[Payment],
    ) -> Vector:
        """What the nodes hold after the events of one date, if that falls due."""
        after: Vector = defaultdict(lambda: sp.S.Zero, held)
        leaving: Vector = defaultdict(lambda: sp.S.Zero)
        for move, event in events:
            date, source = event.end, (move.source, 1)
            probability = substitute(event.probability, {U: date})
            chance = named(
                f"q_{self.work.labels.get(str(move.source), '')}",
                sp.Piecewise((probability, is_due), (0, True)),
            )
            leaving[source] += chance
            if probability.free_symbols:
                self.work.conditions.append(chance >= 0)
            if move.target in self.forces:
                after[move.target, 1] += chance * held.get(source, 0)
            for payment in (payment for payment in payments if move.edge in payment.transitions):
                has_begun = payment.start == 0 or payment.start < date
                amount = sp.Piecewise((substitute(payment.amount, {U: date}), has_begun), (0, True))
                after[PAID] += amount * chance * held.get(source, 0)
        for source, chance in leaving.items():
            after[source] += held.get(source, 0) * (1 - chance) - held.get(source, 0)
            if any(event.probability.free_symbols for _, event in events):
                self.work.conditions.append(chance <= 1)
        return {node: amount for node, amount in after.items() if amount != 0}

    def _spared(self, events: Sequence[tuple[Transition, Event]], since: sp.Expr, until: sp.Expr) -> sp.Expr:
        """The probability that no recurring event takes a life out of the only state that matters."""
        (m, last), *others = dict.fromkeys((event.frequency, event.end) for _, event in events)
        chance = sp.Add(*(event.probability for _, event in events))
        if others or chance.has(U) or chance == 1 or until == sp.oo:
            raise Unsolved("the probabilities of the events differ from date to date")
        self.work.conditions += [chance >= 0, chance < 1]
        self.work.note("Each date of the events leaves the same share of the lives.")
        count = self.work.periods(self.work.earliest(until, last), m, -1) - self.work.periods(since, m, -1)
        return (1 - chance) ** (count if since == 0 and last == sp.oo else sp.Max(0, count, evaluate=False))

    def _between_events(
        self, flow: Flow, held: Vector, since: sp.Expr, until: sp.Expr, final: Vector
    ) -> sp.Expr:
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
            raise Unsolved("the order of the dates of the lump sums or events is open")
        return ranked

    def closed_at_poles(self, payments: Sequence[Payment]) -> Sequence[Payment]:
        """Stop at the pole of an intensity, which empties its state; return the payments that remain.

        Where other states could still lead into an emptied one, the formula holds only up to the pole.
        """
        horizon, work = self.work.latest(*(payment.end for payment in payments)), self.work
        poles: dict[str | None, list[sp.Expr]] = {}
        for move in self.moves:
            for time, condition in _poles(move.rate):
                if horizon == time or not work.ordered(horizon, time):
                    poles.setdefault(move.source, []).append(time)
                    work.conditions.append(condition)
        if not poles:
            return payments
        for times in poles.values():
            for earlier, later in pairwise(sorted(times, key=sp.default_sort_key)):
                work.assumes_ordered(earlier, later)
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
        for payment in payments:
            work.assumes_ordered(payment.end, first)
        if all(state in closing for payment in payments for state in payment.states):
            return [replace(payment, end=work.earliest(payment.end, first)) for payment in payments]
        self.moves = [
            replace(move, rate=sp.Piecewise((move.rate, first > U), (0, True))) for move in self.moves
        ]
        return payments


def _poles(rate: sp.Expr) -> list[tuple[sp.Expr, sp.Basic]]:
    """The times ahead at which a rate has a pole that cannot be integrated, each with its condition."""
    poles = []
    for shape, c in shapes(rate).items():
        for factor in shape.rest.atoms(sp.Pow):
            for term in shapes(factor):
                line = term.as_power()
                if line and line[1].could_extract_minus_sign() and (line[2] <= -1) is not sp.false:
                    poles.append((sp.expand_mul(-line[0] / line[1]), sp.And(line[2] <= -1, sp.Ne(c, 0))))
    return poles
