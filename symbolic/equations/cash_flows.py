"""What a contract pays in each state, at each date and on each transition: the terms of its equations."""

from dataclasses import replace
from functools import cached_property

import sympy as sp

from symbolic.equations.kolmogorov import before, require_markov
from symbolic.equations.terms import discount, fresh, product, total
from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.contracts import Contract, Payment
from symbolic.model.graph import Transition
from symbolic.model.model import Model
from symbolic.model.variables import duration, exact, n, t
from symbolic.quantities.contracts import as_shown, moment, premium, reserve
from symbolic.quantities.omega import is_paid, last_time, no_later
from symbolic.quantities.probabilities import with_shares


def has_durations(contract: Contract) -> bool:
    payments = contract.benefits + contract.premiums
    return any(payment.has_conditions or duration in payment.amount.free_symbols for payment in payments)


def whole(number: sp.Expr) -> sp.Basic:
    """The condition that `number` is an integer."""
    terms = sp.Add.make_args(sp.expand_mul(number))
    if any(term.is_integer and term.free_symbols for term in terms):  # the count of a date
        number = sp.Add(*(term for term in terms if not term.is_integer))
    return sp.Eq(sp.floor(number), number)


def _compared(first: sp.Expr, relation: type[sp.Rel], second: sp.Expr) -> sp.Basic:
    """The relation, or true or false where the difference of the sides decides it."""
    decided = relation(sp.expand_mul(first - second), 0)
    return decided if decided in (sp.true, sp.false) else relation(first, second)


def only_if(amount: sp.Expr, *conditions: sp.Basic) -> sp.Expr:
    """`amount` where the conditions hold, else 0. Its sign stays in front."""
    sign = -1 if amount.is_Mul and amount.args[0].is_negative else 1
    return product(sign, sp.Piecewise((product(sign, amount), sp.And(*conditions)), (0, True)))


def capped(payment: Payment, model: Model) -> Payment:
    """The payment as it is made, given the model's omega."""
    last = last_time(model)
    if (condition := is_paid(payment, last)) is not sp.true:
        payment = replace(payment, amount=only_if(payment.amount, condition))
    return replace(payment, end=no_later(payment.end, last))


class CashFlows:
    """Benefits less premiums. Every method is for a time before the `horizon`, unless it says otherwise."""

    def __init__(
        self, model: Model, contract: str | Contract, multiple: float | sp.Expr | None = None
    ) -> None:
        self.model = model
        self.contract = as_shown(model, contract, model.force, None if multiple is None else exact(multiple))
        self.check()
        self._keywords = {} if multiple is None else {"premium": exact(multiple)}
        signed = [(sp.S.One, payment) for payment in self.contract.benefits]
        if self.contract.premiums:
            size = premium(model, contract) if multiple is None else exact(multiple)
            signed += [(-size, payment) for payment in self.contract.premiums]
        self.payments = [(size, capped(payment, model)) for size, payment in signed]
        ends = {payment.end for _, payment in signed}
        last = sp.Max(*(ends - {sp.S.Zero} if n in ends else ends))  # the term is never negative
        self.horizon = no_later(last, last_time(model))
        self.inner = fresh("rwv", model, *self._keywords.values())

    def check(self) -> None:
        require_markov(self.model)
        if has_durations(self.contract):
            raise InputError(f"contract {self.contract.name} depends on duration, so it is not Markov")

    @cached_property
    def states(self) -> list[str]:
        """The states from which something can still be paid. In the others the reserve is zero."""
        paying = [
            s for _, payment in self.payments for s in (*payment.states, *(e[0] for e in payment.transitions))
        ]
        return before(self.model, *filter(None, paying))

    @property
    def domain(self) -> tuple[sp.Basic, ...]:
        return () if self.horizon == sp.oo else (t < self.horizon,)

    def value(self, state: str | None, order: int = 1, time: sp.Expr = t) -> sp.Expr:
        """The reserve, or a raw moment of the present value."""
        if order == 0 or state not in self.states:
            return sp.S.One if order == 0 else sp.S.Zero
        if order == 1:
            return reserve(self.model, self.contract, state, t=time, **self._keywords)
        return moment(self.model, self.contract, state, order, t=time, **self._keywords)

    def amount(self, size: sp.Expr, payment: Payment, time: sp.Expr) -> sp.Expr:
        return product(size, substitute(with_shares(payment.amount, self.model), {t: time}))

    def window(self, payment: Payment, time: sp.Expr, strict: bool = False) -> list[sp.Basic]:
        """The conditions for `time` to lie between a payment's start and end."""
        after, before = (sp.Gt, sp.Le) if strict else (sp.Ge, sp.Lt)
        return [
            sp.true if payment.start == 0 and not strict else _compared(time, after, payment.start),
            sp.true if payment.end == self.horizon else _compared(time, before, payment.end),
        ]

    def rates(self, state: str, time: sp.Expr = t) -> list[sp.Expr]:
        """The yearly rates of the continuous annuities."""
        return [
            only_if(self.amount(size, payment, time), *self.window(payment, time))
            for size, payment in self.payments
            if payment.kind == "annuity" and not payment.frequency and state in payment.states
        ]

    def claim(self, move: Transition, time: sp.Expr = t) -> sp.Expr:
        """The value, at a transition, of what it pays. A periodic insurance waits for the period's end."""
        sums = []
        for size, payment in self.payments:
            if move.edge in payment.transitions:
                wait = discount(self.model.force, time, settlement(payment, time), self.inner)
                paid = product(self.amount(size, payment, time), wait if payment.frequency else 1)
                sums.append(only_if(paid, *self.window(payment, time)))
        return total(*sums)

    def event_claim(self, move: Transition, date: sp.Expr = t) -> sp.Expr:
        """The value of what an event pays on its date, which closes a period rather than opening one."""
        sums = []
        for size, payment in self.payments:
            if move.edge in payment.transitions:
                wait = discount(self.model.force, date, event_settlement(payment, date), self.inner)
                paid = product(self.amount(size, payment, date), wait if payment.frequency else 1)
                has_begun, has_not_ended = self.window(payment, date, strict=True)
                sums.append(only_if(paid, sp.true if payment.start == 0 else has_begun, has_not_ended))
        return total(*sums)

    def due(self, state: str, time: sp.Expr, step: sp.Expr | None = None, final: bool = False) -> sp.Expr:
        """The lump sums at `time`: at the horizon if `final`. With `step`, times are multiples of that."""
        sums = []
        for size, payment in self.payments:
            if state not in payment.states or not (payment.frequency or payment.kind == "endowment"):
                continue
            paid, last = self.amount(size, payment, time), payment.end == self.horizon
            if not payment.frequency:
                sums.append(only_if(paid, sp.sympify(final) if last else sp.Eq(time, payment.end)))
            elif payment.arrears or not final:
                dated = (
                    sp.true
                    if step == 1 / payment.frequency
                    else whole(payment.frequency * (time - payment.start))
                )
                sums.append(
                    only_if(
                        product(1 / payment.frequency, paid),
                        dated,
                        *self.window(payment, time, payment.arrears),
                    )
                )
        return total(*sums)

    def dates(self) -> list[tuple[sp.Expr, dict[sp.Symbol, sp.Symbol]]]:
        """The dates of lump sums before the horizon. A periodic one is in a whole number, with its letter."""
        k, letter = sp.Dummy(integer=True, nonnegative=True), fresh("kjm", self.model)
        letters_by_date: dict[sp.Expr, dict[sp.Symbol, sp.Symbol]] = {}
        for _, payment in self.payments:
            if payment.kind == "endowment" and payment.end != self.horizon:
                letters_by_date[payment.end] = {}
            elif payment.kind == "annuity" and payment.frequency:
                letters_by_date[payment.start + k / payment.frequency] = {k: letter}
        return list(letters_by_date.items())


def event_settlement(payment: Payment, date: sp.Expr) -> sp.Expr:
    """When an insurance pays for an event on a date."""
    m = payment.frequency
    return payment.start + sp.ceiling(m * (date - payment.start)) / m if m else date


def settlement(payment: Payment, time: sp.Expr) -> sp.Expr:
    """When an insurance pays for a transition at `time`."""
    m = payment.frequency
    return payment.start + (sp.floor(m * (time - payment.start)) + 1) / m if m else time
