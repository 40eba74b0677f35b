"""The root of a balance that is not linear in its premium."""

from collections.abc import Callable

from symbolic.errors import InputError
from symbolic.reference.balls import ZERO, Ball, Precision, Real, Value, ball, middle, rational

_STEPS = 100
_FARTHEST = 10**6
"""Times the first estimate. A balance that keeps its sign so far has no root."""


def balancing_premium(
    balance: Callable[[Real], Value], annuity: Value, precision: Precision, no_solution: str
) -> Value:
    """By secants from 0. Once the sign has changed they stay inside that bracket, or it is halved."""
    old, at_old = ZERO, ball(balance(ZERO))
    if not at_old.value:
        return Ball(ZERO, at_old.error / abs(middle(annuity)) if at_old.error else ZERO)
    if not middle(annuity):
        raise InputError(no_solution)
    first = new = rational(at_old.value / middle(annuity))
    size, near, far = abs(at_old.value), ZERO, None
    is_positive = at_old.value > 0
    for _ in range(_STEPS):
        at_new = ball(balance(new))
        slope = (at_new.value - at_old.value) / (new - old)
        if slope and abs(at_new.value) <= at_new.error + size * precision.tolerance * 100:
            return Ball(new, 2 * (abs(at_new.value) + at_new.error) / abs(slope))
        near, far = (new, far) if (at_new.value > 0) == is_positive else (near, new)
        old, at_old, new = new, at_new, rational(new - at_new.value / slope) if slope else new
        if far is None and not 1 < new / old < 10:
            new = old * 10 if new / old >= 10 else old * 2
        elif far is not None and not min(near, far) < new < max(near, far):
            new = (near + far) / 2
        if abs(new) > _FARTHEST * abs(first) or new == old:
            break
    raise InputError(no_solution)
