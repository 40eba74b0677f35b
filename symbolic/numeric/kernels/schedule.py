"""Payments and their dates: the one record of a payment, and the one rule for when two dates are the same."""

import math
from typing import NamedTuple

import numpy as np

from symbolic.numeric.kernels.array_types import Floats, Numbers

SAME_DATE = 1e-9
"""In years, about 30 ms. Dates that are closer coincide, whether they are of payments, steps or valuations."""

TIME_ROUNDING = 2.0**-50
"""Relative to an age or a time: two that are closer may be one, computed in two ways."""

CASH_TIMES = ("start", "end", "deferred", "longest", "onset_from", "onset_to")


class Cash(NamedTuple):
    """An annuity or endowment in the states `where`, or an insurance on the transitions `where`.

    A time or frequency is a number or the name of a slot. A `conditional` payment is made only in spells that
    began from `onset_from` to `onset_to`, at durations from `deferred` to `deferred + longest`.
    """

    kind: str
    where: tuple[str | tuple[str, str | None], ...]
    start: float | str = 0.0
    end: float | str = math.inf
    frequency: float | None = None
    arrears: bool = False
    conditional: bool = False
    deferred: float | str = 0.0
    longest: float | str = math.inf
    onset_from: float | str = -math.inf
    onset_to: float | str = math.inf

    @property
    def is_claim(self) -> bool:
        """Whether it is paid on transitions rather than in states."""
        return self.kind == "insurance"

    @property
    def is_endowment(self) -> bool:
        return self.kind == "endowment"

    @property
    def is_lump(self) -> bool:
        """Whether it is paid on dates, to those who are then in its states."""
        return self.is_endowment or (not self.is_claim and self.frequency is not None)

    @property
    def is_delayed(self) -> bool:
        """Whether a claim is paid at the end of its period."""
        return self.is_claim and self.frequency is not None


def date_range(payment: Cash, start: Floats, time: Floats, end: Floats) -> tuple[Floats, Floats]:
    """The first and last k for which a periodic payment has a date start + k/frequency from `time` to `end`."""
    assert payment.frequency is not None
    first = np.maximum(whole_periods(time - start, payment.frequency, 1), 1.0 * payment.arrears)
    if payment.arrears or payment.is_delayed:
        return first, whole_periods(end - start, payment.frequency, -1)
    return first, whole_periods(end - start, payment.frequency, 1) - 1


def whole_periods(span: Floats, frequency: Numbers, direction: int) -> Floats:
    """The periods in a span, rounded up (1) or down (-1), unless it ends on a date."""
    return direction * np.ceil(frequency * (direction * span - SAME_DATE)) + 0.0


def rounding_error(*terms: np.ndarray) -> np.ndarray:
    """How far rounding may have moved a sum of these terms; 0 if it is infinite."""
    size = sum(map(np.abs, terms[1:]), np.abs(terms[0]))
    return np.where(size < np.inf, TIME_ROUNDING * size, 0.0)[()]
