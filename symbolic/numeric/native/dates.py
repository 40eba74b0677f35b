"""When each lane's payments run and fall due, by the rules of `kernels.schedule`."""

import math

from symbolic.numeric.kernels.schedule import SAME_DATE, TIME_ROUNDING
from symbolic.numeric.native.assembly import Real, Truth, Variable
from symbolic.numeric.native.elementary import ceiling, floor
from symbolic.numeric.native.formulas import Formulas
from symbolic.numeric.native.recipe import Due

_HIGHEST_FREQUENCY = 400.0  # daily; NumPy sums more dates than that without visiting each
_FURTHEST_START = 1e4  # years between issue and a start, within which a count of dates is exact


class Schedule:
    """One payment's times. Its dates are start + k/frequency, and `_number` is the k of each lane's next one.

    Attributes:
        is_valid: Where these times are ones that native code handles.
    """

    def __init__(self, payment: Due, formulas: Formulas, number: Variable[Real]) -> None:
        code = self._code = formulas.code
        self.payment, self._number = payment, number
        self._time = formulas.value(formulas.recipe.time)
        self.start, self.end = formulas.value(payment.start), formulas.value(payment.end)
        rounding = TIME_ROUNDING * (abs(self._time) + formulas.value(formulas.recipe.age))
        is_due = self.end >= self._time - rounding
        self.is_valid: Truth = (abs(self.start) < _FURTHEST_START) & code.equal(self.end, self.end)
        self.frequency: Real = 1.0
        self._first: Real = 0.0
        self._last = code.select(is_due, 0.0, -1.0)
        if payment.kind == "endowment":
            self.start, self.is_valid = self.end, abs(self.end) < math.inf
        elif payment.frequency is not None:
            self.frequency = formulas.value(payment.frequency)
            self.is_valid &= (self.frequency > 0.0) & (self.frequency <= _HIGHEST_FREQUENCY)
            self._count_dates(is_due)

    def _count_dates(self, is_due: Truth) -> None:
        code, frequency, span = self._code, self.frequency, self.end - self.start
        first = ceiling(code, frequency * (self._time - self.start - SAME_DATE))
        self._first = code.greatest(first, float(self.payment.arrears))
        if self.payment.arrears:
            last = floor(code, frequency * (span + SAME_DATE))
        else:
            last = ceiling(code, frequency * (span - SAME_DATE)) - 1
        self._last = code.select(is_due & (span >= 0.0), last, -1.0)

    def restart(self, fresh: Truth) -> None:
        self._number.set(self._code.select(fresh, self._first, self._number.get()))

    def next_date(self) -> Real:
        """That of the next lump sum; infinite if none is left."""
        code, number = self._code, self._number.get()
        date = code.greatest(
            code.least(self.start + code.quotient(number, self.frequency), self.end), self._time
        )
        return code.select(number <= self._last, date, math.inf)

    def mark_paid(self, paid: Truth) -> None:
        self._number.set(self._number.get() + self._code.select(paid, 1.0, 0.0))

    def runs(self, now: Real) -> Truth:
        return (now >= self.start) & (now < self.end)

    def payday(self, now: Real) -> Real:
        """The first date after `now`, on which a periodic insurance pays the claims that arise then."""
        periods = floor(self._code, (now - self.start) * self.frequency) + 1
        return self.start + self._code.quotient(periods, self.frequency)

    def next_change(self, now: Real) -> Real:
        """When a payment that runs continuously next starts or ends."""
        return self._code.select(
            now < self.start, self.start, self._code.select(now < self.end, self.end, math.inf)
        )
