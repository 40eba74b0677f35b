"""Formulas for values in which the time spent in a state matters.

In a Markov model, policy conditions reduce to ordinary probabilities and annuities at shifted times, so
they have a closed form wherever those do. Where an intensity depends on duration and no state can be
entered twice, a value is a nested integral over the times of the transitions.
"""

from contextlib import suppress
from dataclasses import replace

import sympy as sp

from symbolic.closed_forms.convolution import Convolution, Periods
from symbolic.closed_forms.derivation import Step
from symbolic.closed_forms.exponential_polynomials import U, shapes, survival
from symbolic.closed_forms.parts import named
from symbolic.closed_forms.solution import Solution
from symbolic.closed_forms.unsolved import Unsolved
from symbolic.equations.cash_flows import only_if
from symbolic.equations.spells import (
    ZERO,
    duration_qualifies as qualifies,
    latest,
    markov_benefit_probability,
    onset_qualifies,
    onset_range,
)
from symbolic.equations.terms import integral
from symbolic.model.calculus import substitute
from symbolic.model.contracts import Payment, PaymentKind
from symbolic.model.graph import communicating_blocks
from symbolic.model.variables import duration, t
from symbolic.quantities.valuation import Expectation

_MOST_STATES_NESTED = 4
"""Each adds an integral within the last."""


def solve(node: Expectation) -> Solution:
    """The value in elementary functions, integrals and `Expectation` nodes that have no durations."""
    valuation = node.valuation
    if valuation.order > 1:
        raise Unsolved("a higher moment depends on the durations of all the spells together")
    (payment,) = valuation.payments
    spells = _Spells(node)
    markov = not any(duration in move.rate.free_symbols for move in valuation.transitions)
    if not markov or duration in payment.amount.free_symbols:
        return spells.nested()
    if valuation.undiscounted:
        raise Unsolved("the interest depends on the state")
    return spells.endowment() if payment.kind == "endowment" else spells.annuity()


class _Spells:
    def __init__(self, node: Expectation) -> None:
        self.valuation, self.bindings = node.valuation, node.bindings
        payment = self.valuation.payments[0]
        self.payment = payment.map_times(self.read)
        self.time, self.spell = self.read(self.valuation.time), self.read(self.valuation.spell)
        self.source = str(self.valuation.state)

    def read(self, formula: sp.Expr) -> sp.Expr:
        """A time or constant at the node's values."""
        return substitute(formula, self.bindings)

    def at(self, formula: sp.Expr, time: sp.Expr, spell: sp.Expr = ZERO) -> sp.Expr:
        """A running formula, read at once, since the node's values may hold t and duration themselves."""
        return substitute(formula, {**self.bindings, t: time, duration: spell})

    def decayed(self, rate: sp.Expr, since: sp.Expr, until: sp.Expr, spell: sp.Expr = ZERO) -> sp.Expr:
        """exp of minus a rate's integral, along a spell that has lasted `spell` at `since`."""
        with suppress(Unsolved):
            return survival(shapes(self.at(rate, since + U, spell + U)), until - since)
        r = sp.Dummy("r")
        return sp.exp(-integral(self.at(rate, r, spell + r - since), r, since, until))

    def exit_rate(self, state: str) -> sp.Expr:
        return sp.Add(*(move.rate for move in self.valuation.transitions if move.source == state))

    def markov(self, kind: PaymentKind, state: str, start: sp.Expr, end: sp.Expr, force: sp.Expr) -> sp.Expr:
        """The value at `time` of an ordinary payment of 1."""
        values = dict(self.bindings)

        def slot(name: str, value: sp.Expr) -> sp.Expr:
            values[sp.Symbol(name)] = value
            return value if value.is_number else sp.Symbol(name)

        frequency = self.payment.frequency if kind == "annuity" else None
        frequency = frequency and slot("_frequency", frequency)
        start = ZERO if start == self.time and not frequency else slot("_start", start)
        payment = Payment(kind, (state,), start=start, end=slot("_end", end), frequency=frequency)
        valuation = replace(self.valuation, payments=(payment,), spell=ZERO, interest=force)
        return Expectation.of(valuation, *(values[slot] for slot in valuation.slots))

    def probability(self, state: str, when: sp.Expr) -> sp.Expr:
        if when == self.time:
            return sp.Integer(state == self.source)
        return self.markov("endowment", state, ZERO, when, ZERO)

    def benefit_probability(self, state: str, when: sp.Expr) -> sp.Expr:
        return markov_benefit_probability(
            lambda c: self.probability(state, c),
            lambda c: self.decayed(self.exit_rate(state), c, when),
            state == self.source,
            self.payment,
            (self.time, self.spell, when),
        )

    def worth(self, when: sp.Expr) -> sp.Expr:
        chance = sp.Add(*(self.benefit_probability(state, when) for state in self.payment.states))
        discount = self.decayed(self.valuation.interest, self.time, when)
        return self.at(self.valuation.payments[0].amount, when) * discount * chance

    def endowment(self) -> Solution:
        if (end := self.payment.end) == sp.oo:
            raise Unsolved("it is a limit")
        step = Step("A spell began by a given time if the life was in that state then, and has stayed since.")
        return Solution(only_if(self.worth(end), self.time == 0 or self.time <= end), steps=(step,))

    def annuity(self) -> Solution:
        payment, interest = self.payment, self.valuation.interest
        formulas = [interest, self.valuation.payments[0].amount, *map(self.exit_rate, payment.states)]
        if any(t in formula.free_symbols for formula in formulas):
            if payment.frequency:
                raise Unsolved("the chance of outlasting the conditions differs from date to date")
            u, first = sp.Dummy("u"), latest(self.time, payment.start)
            value = only_if(integral(self.worth(u), u, first, payment.end), first == 0 or first < payment.end)
            step = Step(
                "Discount the probability that benefit is being paid, and integrate it over the term."
            )
            return Solution(
                value, steps=(step,), reason="the chance of outlasting the conditions varies with time"
            )
        value, conditions = ZERO, []
        for state in payment.states:
            decay = named("k", self.read(self.exit_rate(state) + interest))
            value += self._first_spell(state, decay) + self._later_spells(state, decay, payment.deferred)
            if payment.longest != sp.oo:
                value -= self._later_spells(state, decay, payment.deferred + payment.longest)
            conditions += [decay > 0] if payment.end == sp.oo else []
        if sp.false in conditions:
            raise Unsolved("a spell's payments are not discounted away over an unlimited term")
        text = (
            "With k the force of interest plus the intensities out of the state, a spell outlasts a period f "
            "with the discounted probability exp(-k·f). So the deferred benefit is that multiple of an ordinary "
            "annuity, taken f years earlier."
        )
        steps = [Step(text)]
        if payment.longest != sp.oo:
            steps.append(Step("A longest period m takes away the same benefit deferred for f + m."))
        if payment.onset:
            steps.append(Step("Those already in the state at either end of the onsets decay at the rate k."))
        needed = tuple(condition for condition in conditions if condition is not sp.true)
        return Solution(self.read(payment.amount) * value, needed, tuple(steps))

    def _next_payment(self, time: sp.Expr, strictly: bool = False) -> sp.Expr:
        """The first moment of payment from `time` on. Payments between two times are those between these."""
        start, m = self.payment.start, self.payment.frequency
        if not m or time == sp.oo:
            return time if start == 0 else sp.Max(time, start)
        count = Periods(time - start, m, -1) + 1 if strictly else Periods(time - start, m, 1)
        return start + sp.Max(int(self.payment.arrears), count) / m

    @property
    def _end(self) -> sp.Expr:
        payment = self.payment
        return self._next_payment(payment.end, payment.arrears) if payment.frequency else payment.end

    def _lingering(self, decay: sp.Expr, since: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """The value at `time` of the payments from `low` to `high`, while a spell seen at `since` lasts."""
        lasts = 1 / decay if high == sp.oo else Convolution(high - low, 0, decay)
        if m := self.payment.frequency:
            lasts /= m * Convolution(1 / m, 0, decay)
        discount = sp.exp(-self.read(self.valuation.interest) * (since - self.time))
        return only_if(discount * sp.exp(-decay * (low - since)) * lasts, high == sp.oo or low < high)

    def _first_spell(self, state: str, decay: sp.Expr) -> sp.Expr:
        if state != self.source:
            return ZERO
        payment, onset = self.payment, self.time - self.spell
        low, high = self._next_payment(self.time), self._end
        if payment.deferred != 0 or payment.arrears:
            begins = self._next_payment(onset + payment.deferred, payment.arrears)
            low = begins if self.spell == 0 else sp.Max(low, begins)
        if payment.longest != sp.oo:
            high = sp.Min(
                high, self._next_payment(onset + payment.deferred + payment.longest, payment.arrears)
            )
        return only_if(self._lingering(decay, self.time, low, high), onset_qualifies(payment, onset))

    def _later_spells(self, state: str, decay: sp.Expr, wait: sp.Expr) -> sp.Expr:
        """The benefit from the duration `wait` on, in the spells that begin after `time`."""
        if not any(move.target == state for move in self.valuation.transitions):
            return ZERO
        first, last = onset_range(self.payment, self.time)
        last = sp.oo if last == self.payment.end else last  # a later spell is not paid anyway
        low, high, end = self._next_payment(first + wait), self._next_payment(last + wait), self._end
        since, until = low - wait, high - wait if end == sp.oo else sp.Min(high - wait, end - wait)
        value = self.markov("annuity", state, since, until, self.valuation.interest)
        value = only_if(sp.exp(-decay * wait) * value, until == sp.oo or since < until)
        value -= self.probability(state, first) * self._lingering(decay, first, low, end)
        if last != sp.oo:
            value += self.probability(state, last) * self._lingering(decay, last, high, end)
        return only_if(value, last == sp.oo or first < last)

    def nested(self) -> Solution:
        states, edges = self.valuation.states, [move.edge for move in self.valuation.transitions]
        if len(communicating_blocks(states, edges)) < len(states):
            raise Unsolved("a state can be entered again, so the renewal equations feed back on themselves")
        if self.payment.frequency:
            raise Unsolved("each payment date has its own range of onsets")
        if len(states) > _MOST_STATES_NESTED:
            raise Unsolved("the integrals over the times of the transitions nest too deeply to be of use")
        if self.payment.kind == "endowment" and self.payment.end == sp.oo:
            raise Unsolved("it is a limit")
        value = self._from(self.source, self.time, self.spell)
        step = Step(
            "Follow the spell, whose duration grows with time. A transition begins a new one at duration 0."
        )
        value = only_if(value, self.time == 0 or self.payment.end == sp.oo or self.time <= self.payment.end)
        return Solution(value, steps=(step,), reason="an intensity or amount depends on duration")

    def _from(self, state: str, time: sp.Expr, spell: sp.Expr) -> sp.Expr:
        valuation, payment, u = self.valuation, self.payment, sp.Dummy("u")

        def survives(until: sp.Expr) -> sp.Expr:
            return self.decayed(self.exit_rate(state) + valuation.force(state), time, until, spell)

        def paid(when: sp.Expr) -> sp.Expr:
            amount = self.at(valuation.payments[0].amount, when, spell + when - time)
            conditions = (qualifies(payment, spell + when - time), onset_qualifies(payment, time - spell))
            return only_if(amount, *conditions, payment.start == 0 or when >= payment.start)

        flow = paid(u) if payment.kind == "annuity" and state in payment.states else ZERO
        for move in valuation.transitions:
            if move.source == state:
                claim = paid(u) if move.edge in payment.transitions else ZERO
                onward = self._from(str(move.target), u, ZERO) if move.target in valuation.states else ZERO
                flow += self.at(move.rate, u, spell + u - time) * (claim + onward)
        value = integral(survives(u) * flow, u, time, payment.end)
        if payment.kind == "endowment" and state in payment.states:
            value += survives(payment.end) * paid(payment.end)
        return value
