"""A payment with numbers for its times."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy as sp
from gmpy2 import mpq

from symbolic import limits
from symbolic.errors import InputError
from symbolic.model.contracts import Payment
from symbolic.reference.balls import INFINITY, ZERO, Real, whole_below

SAME_DATE = mpq(1, 10**9)


def checked_frequency(frequency: Real) -> Real:
    if not 0 < frequency <= limits.FREQUENCY:
        raise InputError(
            f"a frequency must be above 0 and up to {limits.FREQUENCY}, got {float(frequency):g}"
        )
    return frequency


@dataclass(frozen=True)
class Due:
    """What is left of `payment` at the time `now`."""

    payment: Payment
    now: Real
    start: Real
    end: Real
    deferred: Real
    longest: Real
    onset: tuple[Real, Real]
    frequency: Real
    """None for a payment that is not periodic."""

    @classmethod
    def of(cls, payment: Payment, now: Real, number: Callable[[sp.Expr], Real]) -> "Due":
        start, end, deferred, longest, *onset = map(number, payment.times)
        window = (onset[0], onset[1]) if onset else (-INFINITY, INFINITY)
        frequency = None if payment.frequency is None else checked_frequency(number(payment.frequency))
        return cls(
            payment,
            now,
            start,
            end,
            deferred,
            longest,
            window,
            frequency,
        )

    def from_now(self) -> "Due":
        """The same payment, without conditions on its onset, on a clock that starts now."""
        return replace(self, now=ZERO, start=self.start - self.now, end=self.end - self.now)

    @property
    def on_dates(self) -> bool:
        """Whether it is paid to those in a state on given dates."""
        return self.payment.kind == "endowment" or (self.payment.kind == "annuity" and bool(self.frequency))

    @property
    def falls_now(self) -> bool:
        return self.on_dates and self.date(self.indices[0]) == self.now

    @property
    def first(self) -> Real:
        return max(self.start, self.now)

    @property
    def is_empty(self) -> bool:
        if not self.on_dates:
            return self.first >= self.end
        low, high = self.indices
        return low > high

    @property
    def indices(self) -> tuple[int, Real]:
        """The numbers of its first and last dates."""
        if not self.frequency:
            return 0, 0 if self.end >= self.now else -1
        if self.start == INFINITY:
            return 0, -1
        low = max(
            int(self.payment.arrears), -whole_below((self.start - self.now + SAME_DATE) * self.frequency)
        )
        if self.end == INFINITY:
            return low, INFINITY
        if self.payment.arrears:
            return low, whole_below((self.end - self.start + SAME_DATE) * self.frequency)
        return low, -whole_below((self.start - self.end + SAME_DATE) * self.frequency) - 1

    def date(self, index: Real) -> Real:
        if not self.frequency:
            return self.end
        date = self.start + index / self.frequency
        return self.now if date < self.now + SAME_DATE else date

    def last_index(self, time: Real) -> int:
        """The number of the last periodic date at or before `time`."""
        return whole_below((time - self.start) * self.frequency)

    def period_end(self, time: Real) -> Real:
        """When a periodic insurance pays for a transition just before `time`."""
        return self.start - whole_below((self.start - time) * self.frequency) / self.frequency

    def qualifies(self, onset: Real, time: Real) -> bool:
        """Whether a spell that began at `onset` is paid for at `time`."""
        slack = SAME_DATE if self.frequency else 0
        low, high = self.deferred, self.deferred + self.longest
        if not self.frequency or not self.payment.has_conditions:
            lasted = low <= time - onset <= high
        elif self.payment.arrears:
            lasted = low + slack < time - onset <= high + slack
        else:
            lasted = low - slack <= time - onset < high - slack
        return lasted and self.onset[0] <= onset <= self.onset[1]
