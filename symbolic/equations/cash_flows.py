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
from symbolic.model.variables import duration, exact, n, t, x
from symbolic.quantities.contracts import as_shown, moment, premium, reserve
from symbolic.quantities.probabilities import with_shares


def has_durations(contract: Contract) -> bool:
    payments = contract.benefits + contract.premiums
    return any(each.has_conditions or duration in each.amount.free_symbols for each in payments)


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
    if model.omega is None:
        return payment
    if payment.kind == "endowment":
        payment = replace(payment, amount=only_if(payment.amount, x + payment.end <= model.omega))
    return replace(payment, end=sp.Min(payment.end, model.omega - x))


class CashFlows:
    """Benefits less premiums. Every method is for a time before the `horizon`, unless it says otherwise."""

    def __init__(self, model: Model, contract: object, multiple: object = None) -> None:
        self.model = model
        self.contract = as_shown(model, contract, model.force, None if multiple is None else exact(multiple))
        self.check()
        self._keywords = {} if multiple is None else {"premium": exact(multiple)}
        signed = [(sp.S.One, each) for each in self.contract.benefits]
        if self.contract.premiums:
            size = premium(model, contract) if multiple is None else exact(multiple)
            signed += [(-size, each) for each in self.contract.premiums]
        self.payments = [(size, capped(each, model)) for size, each in signed]
        ends = {payment.end for _, payment in signed}
        last = sp.Max(*(ends - {sp.S.Zero} if n in ends else ends))  # the term is never negative
        self.horizon = last if model.omega is None else sp.Min(last, model.omega - x)
        self.inner = fresh("rwv", model, *self._keywords.values())

    def check(self) -> None:
        require_markov(self.model)
        if has_durations(self.contract):
            raise InputError(f"contract {self.contract.name} depends on duration, so it is not Markov")

    @cached_property
    def states(self) -> list[str]:
        """The states from which something can still be paid. In the others the reserve is zero."""
        paying = [s for _, each in self.payments for s in (*each.states, *(e[0] for e in each.transitions))]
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
            only_if(self.amount(size, each, time), *self.window(each, time))
            for size, each in self.payments
            if each.kind == "annuity" and not each.frequency and state in each.states
        ]

    def claim(self, move: Transition, time: sp.Expr = t) -> sp.Expr:
        """The value, at a transition, of what it pays. A periodic insurance waits for the period's end."""
        sums = []
        for size, each in self.payments:
            if move.edge in each.transitions:
                wait = discount(self.model.force, time, settlement(each, time), self.inner)
                paid = product(self.amount(size, each, time), wait if each.frequency else 1)
                sums.append(only_if(paid, *self.window(each, time)))
        return total(*sums)

    def event_claim(self, move: Transition, date: sp.Expr = t) -> sp.Expr:
        """The value of what an event pays on its date, which closes a period rather than opening one."""
        sums = []
        for size, each in self.payments:
            if move.edge in each.transitions:
                wait = discount(self.model.force, date, event_settlement(each, date), self.inner)
                paid = product(self.amount(size, each, date), wait if each.frequency else 1)
                has_begun, has_not_ended = self.window(each, date, strict=True)
                sums.append(only_if(paid, sp.true if each.start == 0 else has_begun, has_not_ended))
        return total(*sums)

    def due(self, state: str, time: sp.Expr, step: sp.Expr | None = None, final: bool = False) -> sp.Expr:
        """The lump sums at `time`: at the horizon if `final`. With `step`, times are multiples of that."""
        sums = []
        for size, each in self.payments:
            if state not in each.states or not (each.frequency or each.kind == "endowment"):
                continue
            paid, last = self.amount(size, each, time), each.end == self.horizon
            if not each.frequency:
                sums.append(only_if(paid, sp.sympify(final) if last else sp.Eq(time, each.end)))
            elif each.arrears or not final:
                dated = sp.true if step == 1 / each.frequency else whole(each.frequency * (time - each.start))
                sums.append(
                    only_if(product(1 / each.frequency, paid), dated, *self.window(each, time, each.arrears))
                )
        return total(*sums)

    def dates(self) -> list[tuple[sp.Expr, dict[sp.Symbol, sp.Symbol]]]:
        """The dates of lump sums before the horizon. A periodic one is in a whole number, with its letter."""
        k, letter = sp.Dummy(integer=True, nonnegative=True), fresh("kjm", self.model)
        found: dict[sp.Expr, dict[sp.Symbol, sp.Symbol]] = {}
        for _, each in self.payments:
            if each.kind == "endowment" and each.end != self.horizon:
                found[each.end] = {}
            elif each.kind == "annuity" and each.frequency:
                found[each.start + k / each.frequency] = {k: letter}
        return list(found.items())


def event_settlement(payment: Payment, date: sp.Expr) -> sp.Expr:
    """When an insurance pays for an event on a date."""
    m = payment.frequency
    return payment.start + sp.ceiling(m * (date - payment.start)) / m if m else date


def settlement(payment: Payment, time: sp.Expr) -> sp.Expr:
    """When an insurance pays for a transition at `time`."""
    m = payment.frequency
    return payment.start + (sp.floor(m * (time - payment.start)) + 1) / m if m else time
