"""The expected payments of a contract in one period: a present value without interest, cut to a window."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

import sympy as sp
from sympy import Expr

from symbolic import limits
from symbolic.errors import InputError, suggestion
from symbolic.model.aliases import State
from symbolic.model.calculus import substitute
from symbolic.model.contracts import Contract, Payment
from symbolic.model.model import Model
from symbolic.model.variables import duration, exact, n, x
from symbolic.quantities.contracts import premium
from symbolic.quantities.node import Quantity, Subject, option
from symbolic.quantities.reserve_dependent.lowering import value_of_payments
from symbolic.quantities.reserve_dependent.policies import Policy
from symbolic.quantities.signatures import in_formulas, stated

_SAME_DATE = sp.Rational(1, 10**9)  # dates so close coincide, as in every solver
_MULTIPLE = sp.Symbol("_multiple")


class CashFlow(Quantity):
    """Arguments: the contract's name, the name of a payment, and the starting state, None for a population."""

    function = "cash_flow"
    is_discounted: ClassVar[bool] = False

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        model, (contract, name, state) = subject.model, subject.arguments
        declared = model.contracts[contract]
        multiple = _MULTIPLE if declared.premiums else None
        sides = Policy.at_force(model, contract, subject.force, multiple).payments()
        now, first = subject.given("t", sp.S.Zero), option("period")
        length = sp.S.One / subject.given("frequency", 1)
        opens, closes = now + (first - 1) * length, now + subject.given("through", first) * length
        interest = subject.force if cls.is_discounted else sp.S.Zero
        total = sp.S.Zero
        for position, payment in enumerate((*sides.benefits, *sides.premiums)):
            if declared.payment_names[position] != name:
                continue
            is_due, cut = _within(payment, opens, closes, first <= 1)
            value = value_of_payments(model, state, [cut], interest=interest, time=now)
            value = sp.Piecewise((value, is_due), (0, True))
            total += value if position < len(sides.benefits) else _MULTIPLE * value
        if not total.has(_MULTIPLE):
            return total
        if (given := subject.given("premium")) is None:
            given = premium(model, contract, force_of_interest=subject.force, duration=0)
            if x not in given.definition.free_symbols:  # or the age would be asked for in vain
                given = substitute(given, {x: sp.S.Zero})
        return substitute(total, {_MULTIPLE: given})

    def requirements(self) -> list[tuple[sp.Expr, str]]:
        rules = [*super().requirements(), (option("period") - 1, "periods count from 1")]
        if "t" in self.subject.options:
            rules.append((option("t"), "t cannot be negative"))
        return rules


class DiscountedCashFlow(CashFlow):
    function = "discounted_cash_flow"
    is_discounted = True


def _within(
    payment: Payment, opens: sp.Expr, closes: sp.Expr, is_first: sp.Basic
) -> tuple[sp.Basic, Payment]:
    """Whether a payment is due between two times at all, and the part of it that is.

    What is paid in advance belongs to [opens, closes), and anything else to (opens, closes]. The first period
    also takes what closes just as it opens, since a reserve counts that. Periodic payments are cut on their own
    dates, so that each keeps its date, and a claim goes with the date on which it is paid.
    """
    if payment.kind == "endowment":
        has_opened = sp.Or(is_first, payment.end > opens + _SAME_DATE)
        return sp.And(has_opened, payment.end <= closes + _SAME_DATE), payment
    if payment.frequency is None:
        start, end = opens, closes
    elif payment.kind == "annuity" and not payment.arrears:
        start, end = (_date(payment, sp.ceiling, time - _SAME_DATE) for time in (opens, closes))
    else:
        start, end = (_date(payment, sp.floor, time + _SAME_DATE) for time in (opens, closes))
        start = sp.Piecewise((payment.start, is_first), (start, True))
    end = sp.Min(payment.end, end, evaluate=False)
    start = sp.Max(payment.start, sp.Min(start, end, evaluate=False), evaluate=False)
    return sp.true, replace(payment, start=start, end=end)


def _date(payment: Payment, rounded: type[sp.Function], time: sp.Expr) -> sp.Expr:
    """The date start + k/m next to a time."""
    return payment.start + rounded((time - payment.start) * payment.frequency) / payment.frequency


@in_formulas("contract", "payment", "state")
def cash_flow(
    model: Model,
    contract: str | Contract,
    payment: str,
    state: State | None = None,
    /,
    *,
    x: float | Expr = x,
    n: float | Expr = n,
    period: float | Expr = 1,
    through: float | Expr | None = None,
    frequency: float = 1,
    t: float | Expr = 0,
    premium: float | Expr | None = None,
    duration: float | Expr = duration,
    force_of_interest: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    """The expected amount of one of a contract's payments in one period, without discounting.

    Period k runs from $t + (k - 1)/m$ to $t + k/m$. A payment in advance counts in the period that it opens,
    and any other in the period that it closes. Premiums are positive too. `cash_flows` gives the whole table.

    Args:
        model: The model.
        contract: The contract's name.
        payment: The payment's name. One without a `name` goes by its kind, or by "premium".
        state: The state at time t; by default the first, or in a population model the whole population.
        x: The age at issue.
        n: The term in years; `math.inf` for life.
        period: The period k, counted from 1.
        through: The last period, to sum over several.
        frequency: The periods a year, m.
        t: The time since issue at which the first period opens.
        premium: The premium that is paid, in place of the balancing one.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        force_of_interest: The force of interest, in place of the model's.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, cash_flow
        >>> cover = {"benefits": {"insurance": "alive -> dead"}, "premiums": {"annuity": "alive"}}
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03, contracts={"term": cover})
        >>> cash_flow(model, "term", "insurance", x=40, n=10, period=3).evalf(6)  # exp(-0.04) - exp(-0.06)
        0.0190249
    """
    return _build(CashFlow, model, contract, payment, state, stated(cash_flow, locals()))


@in_formulas("contract", "payment", "state")
def discounted_cash_flow(
    model: Model,
    contract: str | Contract,
    payment: str,
    state: State | None = None,
    /,
    *,
    x: float | Expr = x,
    n: float | Expr = n,
    period: float | Expr = 1,
    through: float | Expr | None = None,
    frequency: float = 1,
    t: float | Expr = 0,
    premium: float | Expr | None = None,
    duration: float | Expr = duration,
    force_of_interest: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    """The `cash_flow` with each payment discounted from its own date to time t.

    Over all periods, those of the benefits less those of the premiums add up to the reserve ${}_tV$.

    Args:
        model: The model.
        contract: The contract's name.
        payment: The payment's name. One without a `name` goes by its kind, or by "premium".
        state: The state at time t; by default the first, or in a population model the whole population.
        x: The age at issue.
        n: The term in years; `math.inf` for life.
        period: The period k, counted from 1.
        through: The last period, to sum over several.
        frequency: The periods a year, m.
        t: The time since issue at which the first period opens.
        premium: The premium that is paid, in place of the balancing one.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        force_of_interest: The force of interest, in place of the model's.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, discounted_cash_flow
        >>> cover = {"benefits": {"insurance": "alive -> dead"}, "premiums": {"annuity": "alive"}}
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03, contracts={"term": cover})
        >>> discounted_cash_flow(model, "term", "insurance", x=40, n=10).evalf(6)  # 0.4*(1 - exp(-0.05))
        0.0195082
    """
    return _build(DiscountedCashFlow, model, contract, payment, state, stated(discounted_cash_flow, locals()))


def _build(
    kind: type[CashFlow],
    model: Model,
    contract: str | Contract,
    payment: str,
    state: State | None,
    keywords: dict[str, object],
) -> sp.Expr:
    declared, name = model.contract(contract), str(payment)
    if name not in declared.payment_names:
        names = dict.fromkeys(declared.payment_names)
        raise InputError(f"contract {declared.name} has no payment {name!r}{suggestion(name, names)}")
    if "premium" in keywords and not declared.premiums:
        raise InputError(f"contract {declared.name} has no premiums")
    per_year = exact(keywords.pop("frequency", 1))
    if not (per_year.is_Rational and 0 < per_year <= limits.FREQUENCY):
        raise InputError(
            f"frequency: expected a number of periods a year, above 0 and up to {limits.FREQUENCY}, got {per_year}"
        )
    given = {
        key: exact(keywords.pop(key)) for key in ("period", "through", "t", "premium") if key in keywords
    }
    options = {"period": sp.S.One} | {key: value for key, value in given.items() if (key, value) != ("t", 0)}
    settings = {} if per_year == 1 else {"frequency": per_year}
    return kind.build(model, (declared.name, name, model.issue_state(state)), keywords, options, settings)
