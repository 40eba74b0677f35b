"""Partial derivatives by differences, which are harmless when the values have digits to spare."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import lru_cache

import sympy as sp
from gmpy2 import mpq

from symbolic.errors import InputError
from symbolic.quantities.valuation import Valuation
from symbolic.reference.balls import INFINITY, ZERO, Ball, Real, Unattainable, Value, ball, shown
from symbolic.reference.formulas import key

Slots = Mapping[str, Real]


@lru_cache
def _stencil(order: int, points: int) -> tuple[Real, ...]:
    weights = sp.finite_diff_weights(order, list(map(sp.Integer, range(points))), 0)[order][-1]
    return tuple(mpq(Fraction(int(weight.p), int(weight.q))) for weight in weights)


def derivative(
    function: Callable[[Slots], Value],
    slots: Slots,
    slot: str,
    order: int,
    step: Real,
    accuracy: int,
    side: int,
) -> Value:
    """A one-sided derivative with an error of order `step`^`accuracy`, from the other side at an edge."""
    at = slots[slot]
    if abs(at) == INFINITY:
        function(slots)
        return ZERO
    step *= min(abs(at), 1) or 1

    def along(step: Real) -> list[Ball]:
        return [ball(function({**slots, slot: at + k * step})) for k in range(order + accuracy)]

    try:
        values = along(step := side * step)
    except InputError as error:
        try:
            values = along(step := -step)
        except InputError:
            raise error from None
    return _one_sided(values, at, order, step)


def _one_sided(values: list[Ball], at: Real, order: int, step: Real) -> Ball:
    coarse, fine = (
        sum(
            (value * weight for value, weight in zip(values, _stencil(order, count), strict=False)),
            Ball(ZERO),
        )
        * step**-order
        for count in (len(values) - 1, len(values))
    )
    gap = abs(fine.value - coarse.value)
    # A derivative that vanishes is measured against the value's change over a lifetime.
    scale = max(abs(fine.value), values[0].scale / max(abs(at), 100) ** order)
    if gap > 1e-3 * scale + 4 * (fine.error + coarse.error) and gap > abs(step) ** 1.5:
        kind = InputError if abs(step) < 1e-8 else Unattainable
        raise kind(f"the value has no derivative at {shown(at)}: it jumps, or its slope is infinite")
    return Ball(fine.value, fine.error + gap, scale)


def side_of(valuation: Valuation, slots: Slots, slot: sp.Symbol) -> int:
    """From the right, unless that would move the time of valuation, or a start, past an end."""

    def number(time: sp.Expr) -> Real:
        return (
            slots[key(time)] if time.is_Symbol else mpq(time.p, time.q) if time.is_Rational else float(time)
        )

    ends = [
        payment
        for payment in valuation.payments
        if payment.end != slot and number(payment.end) == slots[key(slot)]
    ]
    return -1 if any(slot in (valuation.time, payment.start) for payment in ends) else 1
