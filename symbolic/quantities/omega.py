"""What a model's omega does to payments: none is made after the life reaches that age."""

from dataclasses import replace

import sympy as sp

from symbolic.model.contracts import Payment
from symbolic.model.model import Model
from symbolic.model.variables import x


def last_time(model: Model) -> sp.Expr | None:
    """The time since issue at which the life reaches omega; None without one."""
    return None if model.omega is None else model.omega - x


def no_later(time: sp.Expr, last: sp.Expr | None) -> sp.Expr:
    return time if last is None else sp.Min(time, last)


def is_paid(payment: Payment, last: sp.Expr | None) -> sp.Basic:
    """The condition that it falls due at all. An endowment after the time `last` is lost, not brought forward."""
    if last is None or payment.kind != "endowment":
        return sp.true
    return x + payment.end <= x + last  # in ages, as it is shown


def cap_at(payment: Payment, last: sp.Expr | None) -> tuple[sp.Expr, Payment]:
    """1 or 0, as the payment `is_paid`, and the payment with its end no later than the time `last`."""
    paid = sp.Piecewise((1, is_paid(payment, last)), (0, True))
    return paid, replace(payment, end=no_later(payment.end, last))
