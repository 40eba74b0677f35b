"""The expected payments of a contract in one period: a present value without interest, cut to a window."""

from dataclasses import replace
from typing import ClassVar

import sympy as sp

from symbolic import limits
from symbolic.errors import InputError, suggestion
from symbolic.model.calculus import substitute
from symbolic.model.contracts import Payment
from symbolic.model.model import Model
from symbolic.model.variables import exact, x
from symbolic.quantities.contracts import premium
from symbolic.quantities.node import Quantity, Subject, option
from symbolic.quantities.reserve_dependent.lowering import value_of_payments
from symbolic.quantities.reserve_dependent.policies import Policy
from symbolic.quantities.signatures import in_formulas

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
    contract: object,
    payment: object,
    state: object = None,
    /,
    *,
    period: object = 1,
    through: object = None,
    frequency: object = 1,
    t: object = 0,
    premium: object = None,
    **at: object,
) -> sp.Expr:
    """The expected amount of a contract's named payment in one period, for a life in `state` at time `t`.

    With m = `frequency` periods a year, period k runs from t + (k - 1)/m to t + k/m. A payment in advance counts
    in the period that it opens, any other in the period that it closes. `through` makes it the sum up to that
    period, and `premium` replaces the balancing premium. Premiums are positive too.

        cash_flow(model, "term", "death", period=3)
    """
    return _build(CashFlow, model, (contract, payment, state), period, through, frequency, t, premium, at)


@in_formulas("contract", "payment", "state")
def discounted_cash_flow(
    model: Model,
    contract: object,
    payment: object,
    state: object = None,
    /,
    *,
    period: object = 1,
    through: object = None,
    frequency: object = 1,
    t: object = 0,
    premium: object = None,
    **at: object,
) -> sp.Expr:
    """The `cash_flow` with each payment discounted from its own date to `t`.

    Over all periods, those of the benefits less those of the premiums add up to the reserve at `t`.

        discounted_cash_flow(model, "term", "death", period=1, through=sympy.oo)
    """
    kind = DiscountedCashFlow
    return _build(kind, model, (contract, payment, state), period, through, frequency, t, premium, at)


def _build(
    kind: type[CashFlow],
    model: Model,
    arguments: tuple[object, object, object],
    period: object,
    through: object,
    frequency: object,
    time: object,
    multiple: object,
    at: dict[str, object],
) -> sp.Expr:
    contract, name = model.contract(arguments[0]), str(arguments[1])
    if name not in contract.payment_names:
        names = dict.fromkeys(contract.payment_names)
        raise InputError(f"contract {contract.name} has no payment {name!r}{suggestion(name, names)}")
    if multiple is not None and not contract.premiums:
        raise InputError(f"contract {contract.name} has no premiums")
    per_year = exact(frequency)
    if not (per_year.is_Rational and 0 < per_year <= limits.FREQUENCY):
        raise InputError(
            f"frequency: expected a number of periods a year, above 0 and up to {limits.FREQUENCY}, got {per_year}"
        )
    given = {
        "period": period,
        "through": through,
        "t": None if exact(time) == 0 else time,
        "premium": multiple,
    }
    options = {key: exact(value) for key, value in given.items() if value is not None}
    settings = {} if per_year == 1 else {"frequency": per_year}
    return kind.build(model, (contract.name, name, model.issue_state(arguments[2])), at, options, settings)
