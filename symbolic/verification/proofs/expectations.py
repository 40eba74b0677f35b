"""The definition of a value: integrals and sums of discounted payments, weighted by their probabilities."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import comb

import sympy as sp

from symbolic.model.calculus import in_age
from symbolic.model.contracts import Payment
from symbolic.model.graph import Edge, Transition
from symbolic.model.nodes import Head, ShareOf
from symbolic.model.variables import duration, t, x
from symbolic.quantities.valuation import Population, Valuation
from symbolic.verification.proofs.conditional_nodes import Cases, larger, smaller
from symbolic.verification.proofs.features import is_known
from symbolic.verification.proofs.life_nodes import (
    DISCOUNTED,
    PERIODS,
    Count,
    Level,
    Occupancy,
    Origin,
    Probability,
    placeholder,
    reach,
)
from symbolic.verification.proofs.nodes import CLOCK, POSITION, Area, Series, free, put
from symbolic.verification.proofs.polynomials import Unsupported
from symbolic.verification.proofs.sign_sets import NONNEGATIVE, POSITIVE

ISSUE = sp.Symbol("_issue")
"""The statement's own x, where values depend on the time since issue and on no age."""
Rewriting = Callable[[sp.Expr], sp.Expr]
_AGE = sp.Symbol("_age")
_DATES = Head("dates")


def level(population: Population, state: str, time: sp.Expr, formula: Rewriting) -> sp.Expr:
    """A population's share at a time. `formula` rewrites the model's formulas."""
    rates = []
    for move in population.transitions:
        shares = {share: placeholder(share.state) for share in move.rate.atoms(ShareOf)}
        if any(share.values != (t,) for share in shares):
            raise Unsupported("an intensity uses a share at another time")
        rates.append(put(formula(move.rate.xreplace(shares)), {t: CLOCK}))
    edges = tuple(move.edge for move in population.transitions)
    return Level(Head((state, population.states, edges)), time, *map(formula, population.initial), *rates)


@dataclass
class Definition:
    """Writes out one valuation, in terms of its slots.

    `formula` and `intensity` rewrite the model's formulas. The probability of being in a state of
    `by_entry` is written as an integral over the last entry to it, even where no payment asks for that.
    With a number of `periods` to the year, what is paid continuously is summed period by period.
    """

    valuation: Valuation
    formula: Rewriting
    intensity: Rewriting
    by_entry: frozenset[str]
    periods: sp.Expr | None = None
    variables: int = 0

    def value(self) -> sp.Expr:
        valuation = self.valuation
        if not is_known(valuation):
            raise Unsupported("this value has a feature that proofs do not know")
        if valuation.undiscounted:
            return self._partly_discounted()
        if valuation.order > 1 and (valuation.has_durations or not valuation.state):
            raise Unsupported("this value has no definition by single integrals")
        return self._moment(valuation.state, self.origin + valuation.time, valuation.order, 0)

    def _partly_discounted(self) -> sp.Expr:
        """Interest in some states is one more way out of them.

        At a negative force it runs in every state, and is taken back as a way out of the others.
        """
        valuation, force = self.valuation, self.valuation.interest
        if (
            valuation.order > 1
            or t in free(force)
            or any(payment.frequency for payment in valuation.payments)
        ):
            raise Unsupported("this value has no definition by single integrals")

        def value(interest: sp.Expr, rate: sp.Expr, idle: bool) -> sp.Expr:
            states = (state for state in valuation.states if (state in valuation.undiscounted) == idle)
            moves = (*valuation.transitions, *(Transition(part, DISCOUNTED, rate) for part in states))
            plain = replace(valuation, transitions=moves, interest=interest, undiscounted=())
            return replace(self, valuation=plain).value()

        return Cases.of(force, NONNEGATIVE, value(sp.S.Zero, force, False), value(force, -force, True), True)

    @cached_property
    def origin(self) -> sp.Expr:
        """The position of the time of issue."""
        rates = [move.rate for move in self.valuation.transitions]
        if self.valuation.population is None and any(x in free(rate) for rate in rates):
            return x
        timed = self.valuation.population or any(t in free(rate) for rate in rates)
        return ISSUE if timed else Origin(Head("origin"), x)

    @cached_property
    def rates(self) -> dict[Edge, sp.Expr]:
        """The intensities in `POSITION` and `duration`."""
        rewrite = self.formula if self.valuation.population else self.intensity
        return {move.edge: self._at(move.rate, POSITION, rewrite) for move in self.valuation.transitions}

    def _at(self, formula: sp.Expr, position: sp.Expr, rewrite: Rewriting | None = None) -> sp.Expr:
        if population := self.valuation.population:
            shares = formula.atoms(ShareOf)
            formula = formula.xreplace(
                {s: level(population, s.state, s.values[0], self.formula) for s in shares}
            )
        value = (rewrite or self.formula)(formula)
        return put(value, {t: position - self.origin})

    def _variable(self) -> sp.Symbol:
        self.variables += 1
        return sp.Symbol(f"_w{self.variables}")

    def _integral(self, body: Callable[[sp.Expr], sp.Expr], low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """The integral from `low` to `high`; 0 if they are the other way round."""
        variable = self._variable()
        if (inside := body(variable)) == 0:
            return inside
        high = sp.oo if high.has(sp.oo) else high
        return Cases.of(high - low, NONNEGATIVE, Area(inside, variable, low, high), sp.S.Zero, True)

    def _sum(self, body: Callable[[sp.Expr], sp.Expr], low: sp.Expr, high: sp.Expr) -> sp.Expr:
        variable = self._variable()
        if (inside := body(variable)) == 0:
            return inside
        return Cases.of(high - low, NONNEGATIVE, Series(inside, variable, low, high), sp.S.Zero, True)

    def _discount(self, start: sp.Expr, end: sp.Expr, order: int = 1) -> sp.Expr:
        force = self.valuation.interest
        if t not in free(force):
            return sp.exp(-order * self.formula(force) * (end - start)) if force != 0 else sp.S.One
        variable = self._variable()
        return sp.exp(-order * Area(self._at(force, variable), variable, start, end))

    def _moment(self, state: str | None, now: sp.Expr, order: int, first: int) -> sp.Expr:
        """A moment of the value at `now`. Payments numbered below `first` are left out if due just then.

        V^q is the sum, over the single payments B, of (B + L)^q - L^q, where L is all that is paid later.
        Payments that fall due together are taken in the order of their numbers.
        """
        if order == 0:
            return sp.S.One
        if state is not None and state not in self.valuation.states:
            return sp.S.Zero
        parts = []
        for number, payment in enumerate(self.valuation.payments):
            method = self._insurance if payment.kind == "insurance" else self._in_state
            parts.append(method(state, now, order, number, number >= first))
        return sp.Add(*parts)

    def _gain(
        self, amount: sp.Expr, sure: sp.Expr, state: str | None, now: sp.Expr, order: int, first: int
    ) -> sp.Expr:
        """E[(amount + sure + L)^order - (sure + L)^order], where L is the value from `state` at `now`."""
        return (
            amount
            if order == 1
            else sp.Add(
                *(
                    comb(order, k)
                    * ((amount + sure) ** k - sure**k)
                    * self._later(state, now, order - k, first)
                    for k in range(1, order + 1)
                )
            )
        )

    def _later(self, state: str | None, now: sp.Expr, order: int, first: int) -> sp.Expr:
        return sp.S.Zero if state is None and order else self._moment(state, now, order, first)

    def _in_state(self, state: str | None, now: sp.Expr, order: int, number: int, today: bool) -> sp.Expr:
        payment = self.valuation.payments[number]
        start, end, m = self.origin + payment.start, self.origin + payment.end, payment.frequency
        flowing = payment.kind == "annuity" and m is None

        def paid(date: sp.Expr) -> sp.Expr:
            amount, parts = self._at(payment.amount, date) / (m or 1), []
            for target in payment.states:
                if flowing:
                    gain = order * amount * self._later(target, date, order - 1, 0)
                else:
                    gain = self._gain(amount, sp.S.Zero, target, date, order, number + 1)
                parts.append(self._held(state, now, target, date, gain, payment))
            return self._discount(now, date, order) * sp.Add(*parts)

        if flowing:
            return self._by_periods(lambda moment, _: paid(moment), payment, now)
        if payment.kind == "endowment":
            if payment.end == sp.oo:
                plain = self.valuation.interest == 0 and t not in free(payment.amount) and order == 1
                if not plain or self.valuation.has_durations or state is None or self.by_entry:
                    raise Unsupported("an endowment at infinity")
                end = sp.oo
            return Cases.of(end - now, NONNEGATIVE if today else POSITIVE, paid(end), sp.S.Zero)
        assert m is not None
        passed = _ceiling(m * (now - start)) if today else _floor(m * (now - start)) + 1
        count = m * (payment.end - payment.start) if payment.end != sp.oo else sp.oo
        low, high = (sp.S.One, _floor(count) + 1) if payment.arrears else (sp.S.Zero, _ceiling(count))
        return self._sum(lambda k: paid(start + k / m), larger(passed, low), high)

    def _insurance(self, state: str | None, now: sp.Expr, order: int, number: int, _: bool) -> sp.Expr:
        payments = self.valuation.payments
        payment = payments[number]

        def claims(moment: sp.Expr, date: sp.Expr) -> sp.Expr:
            parts = []
            for edge in payment.transitions:
                amount = self._at(payment.amount, moment) * self._discount(moment, date)
                sure = sp.Add(
                    *(
                        self._claim(other, moment)
                        for other in payments[number + 1 :]
                        if edge in other.transitions
                    )
                )
                gain = self._gain(amount, sure, edge[1], moment, order, 0)
                parts.append(
                    self._held(state, now, edge[0], moment, gain * put(self.rates[edge], {POSITION: moment}))
                )
            return self._discount(now, moment, order) * sp.Add(*parts)

        return self._by_periods(claims, payment, now)

    def _by_periods(
        self, body: Callable[[sp.Expr, sp.Expr], sp.Expr], payment: Payment, now: sp.Expr
    ) -> sp.Expr:
        """The integral over what is left of a payment's term. `body` takes a moment, and the date of payment."""
        start, end, m = (
            self.origin + payment.start,
            self.origin + payment.end,
            payment.frequency or self.periods,
        )
        if m is None:
            return self._integral(lambda moment: body(moment, moment), larger(now, start), end)

        def period(k: sp.Expr) -> sp.Expr:
            date = start + (k + 1) / m
            last = date if payment.end == sp.oo else smaller(date, end)
            first = larger(start + k / m, now)
            return self._integral(
                lambda moment: body(moment, date if payment.frequency else moment), first, last
            )

        count = _ceiling(m * (payment.end - payment.start), PERIODS) if payment.end != sp.oo else sp.oo
        return self._sum(period, larger(_floor(m * (now - start)), sp.S.Zero), count)

    def _claim(self, payment: Payment, moment: sp.Expr) -> sp.Expr:
        """The value at a transition of what an insurance pays for it."""
        start, m = self.origin + payment.start, payment.frequency
        date = moment if m is None else start + _ceiling(m * (moment - start)) / m
        value = self._at(payment.amount, moment) * self._discount(moment, date)
        begun = Cases.of(moment - start, NONNEGATIVE, value, sp.S.Zero)
        return Cases.of(self.origin + payment.end - moment, NONNEGATIVE, begun, sp.S.Zero)

    def _held(
        self,
        state: str | None,
        now: sp.Expr,
        target: str | None,
        date: sp.Expr,
        weight: sp.Expr,
        payment: Payment | None = None,
        path: tuple[str, ...] = (),
    ) -> sp.Expr:
        """The mean of `weight`, a formula in `duration`, over those in `target` at `date` whose spell counts."""
        valuation = self.valuation
        if target is None:
            return weight
        conditional = payment is not None and payment.has_conditions
        spelled = conditional or duration in free(weight) or (payment is not None and target in self.by_entry)
        if state is None:
            if conditional or duration in free(weight) or valuation.population is None:
                raise Unsupported("spells in a population")
            return weight * level(valuation.population, target, date - self.origin, self.formula)
        edges = tuple(self.rates)
        between = reach(state, edges) & reach(target, tuple((b, a) for a, b in edges))
        markov = not any(duration in free(rate) for edge, rate in self.rates.items() if edge[0] in between)
        if markov and not spelled:
            return weight * Probability.of(state, target, now, date, self.rates)
        if target in path and not markov:
            raise Unsupported("spells that depend on each other")
        exits = {edge: rate for edge, rate in self.rates.items() if edge[0] == target}
        returns = any(target in reach(edge[1], edges) for edge in exits if edge[1])
        if returns and not (spelled or any(duration in free(rate) for rate in exits.values())):
            return weight * self._unknown(state, now, target, date, between)

        def lasting(entered: sp.Expr, since: sp.Expr) -> sp.Expr:
            rates = {edge: put(rate, {duration: POSITION - entered}) for edge, rate in exits.items()}
            return put(weight, {duration: date - entered}) * Probability.of(
                target, target, since, date, rates
            )

        def entering(moment: sp.Expr) -> sp.Expr:
            flows = [
                self._held(state, now, source, moment, put(rate, {POSITION: moment}), None, (*path, target))
                for (source, to), rate in self.rates.items()
                if to == target and source in between
            ]
            return sp.Add(*flows) * lasting(moment, moment)

        earliest, latest = self._window(payment if conditional else None, date)
        began, first = now - valuation.spell, sp.S.Zero
        if state == target:
            first = self._counted(lasting(began, now), began, date, payment if conditional else None)
        return first + self._integral(entering, larger(now, earliest), latest)

    def _unknown(
        self, state: str, now: sp.Expr, target: str, date: sp.Expr, between: frozenset[str]
    ) -> sp.Expr:
        """A probability in a model with durations and cycles."""
        rates = {edge: rate for edge, rate in self.rates.items() if edge[0] in between}
        marked = {edge: put(rate, {duration: CLOCK, POSITION: _AGE}) for edge, rate in rates.items()}
        symbols = sorted(frozenset().union(*map(free, marked.values())) - {CLOCK, _AGE}, key=str)
        aged = any(duration in free(rate) for edge, rate in rates.items() if edge[0] == state)
        head = Head((state, target, tuple(sorted(marked.items(), key=str)), self.origin))
        return Occupancy(head, now, date, self.valuation.spell if aged else sp.S.Zero, *symbols)

    def _window(self, payment: Payment | None, date: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The earliest and the latest beginning of a spell that is paid for at `date`."""
        if payment is None:
            return -sp.oo, date
        earliest = -sp.oo if payment.longest == sp.oo else date - payment.deferred - payment.longest
        latest = date - payment.deferred
        if payment.onset:
            earliest = larger(earliest, self.origin + payment.onset[0])
            latest = smaller(latest, self.origin + payment.onset[1])
        return earliest, latest

    def _counted(self, value: sp.Expr, began: sp.Expr, date: sp.Expr, payment: Payment | None) -> sp.Expr:
        """`value`, if a spell that `began` then is paid for at `date`."""
        if payment is None:
            return value
        over, periodic = date - began - payment.deferred, payment.frequency is not None
        margins = [
            (over, POSITIVE if periodic and payment.arrears else NONNEGATIVE),
            (payment.longest - over, POSITIVE if periodic and not payment.arrears else NONNEGATIVE),
        ]
        if payment.onset:
            onset = began - self.origin
            margins += [(onset - payment.onset[0], NONNEGATIVE), (payment.onset[1] - onset, NONNEGATIVE)]
        for margin, signs in margins:
            value = Cases.of(margin, signs, value, sp.S.Zero)
        return value


def by_age(formula: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """A formula in `CLOCK`, and what that stands for: the age if x and t enter only through it, else t."""
    aged = in_age(formula, CLOCK)
    return (aged, x + t) if aged is not None else (formula.xreplace({t: CLOCK}), t)


def _floor(value: sp.Expr) -> sp.Expr:
    return sp.floor(value) if value.is_Number else Count(_DATES, sp.floor(value, evaluate=False))


def _ceiling(value: sp.Expr, counted: Head = _DATES) -> sp.Expr:
    return sp.ceiling(value) if value.is_Number else Count(counted, sp.ceiling(value, evaluate=False))
