"""Amounts that rise or fall in steps, such as floor(t) + 1 in an increasing insurance."""

import sympy as sp

from symbolic.closed_forms.exponential_polynomials import U
from symbolic.closed_forms.solver_context import Work
from symbolic.model.contracts import Payment


def steps_a_year(payment: Payment, work: Work) -> sp.Expr | None:
    """m, if the amount steps by floor(m·t) or ceiling(m·t), and is paid at least as often."""
    stairs = _stairs(payment)
    slopes = {stair.args[0].diff(U) for stair in stairs}
    if not work.textbook or payment.kind == "endowment" or len(slopes) != 1:
        return None
    (m,) = slopes
    if m.has(U) or not (m.is_positive or m == payment.frequency):
        return None
    if not all(sp.expand_mul(stair.args[0] - m * U).is_Integer for stair in stairs):
        return None
    if payment.frequency in (None, m):
        return m
    # On a date of a step, a payment belongs with the period that it opens, or in arrears closes.
    own = sp.ceiling if payment.arrears else sp.floor
    if payment.kind == "annuity" and not all(isinstance(stair, own) for stair in stairs):
        return None
    return m if work.assumes_whole(payment.frequency / m) else None


def on_period(payment: Payment, m: sp.Expr, opens: sp.Expr) -> sp.Expr:
    """The amount during the period that begins at the date `opens`."""

    def level(stair: sp.Expr) -> sp.Expr:
        is_upper = (
            payment.arrears
            if payment.kind == "annuity" and payment.frequency
            else isinstance(stair, sp.ceiling)
        )
        return sp.expand_mul(stair.args[0] - m * U) + m * opens + int(is_upper)

    return payment.amount.xreplace({stair: level(stair) for stair in _stairs(payment)})


def _stairs(payment: Payment) -> list[sp.Expr]:
    return [stair for stair in payment.amount.atoms(sp.floor, sp.ceiling) if stair.has(U)]
