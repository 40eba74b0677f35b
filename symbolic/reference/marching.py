"""Choosing steps along a smooth piece, whose ends may be singular or infinite."""

from collections.abc import Iterator
from dataclasses import dataclass

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq

from symbolic.errors import InputError
from symbolic.reference.balls import INFINITY, ONE, ZERO, Diverges, Precision, Real, Unattainable, shown
from symbolic.reference.collocation import Array, Rule, rule_for
from symbolic.reference.work import STEP, spend

_ATTEMPTS = 50_000
_FAR = 1_000


@dataclass(frozen=True)
class Span:
    """The times from `start` to `end`.

    With a `side`, they are spaced evenly in the logarithm of their distance after (1) or before (-1)
    `anchor`. That makes a power of the distance smooth.
    """

    start: Real
    end: Real
    anchor: Real = 0
    side: int = 0

    def times(self, positions: Array) -> tuple[Array, Array]:
        """The times at positions in [0, 1], and their derivatives by the position."""
        if not self.side:
            length = mpfr(self.end - self.start)
            if length * 10**12 > abs(self.end):
                return positions * length + mpfr(self.start), length
            return np.array([self.start + mpq(position * length) for position in positions]), length
        first = mpfr(self.start - self.anchor)
        growth = gmpy2.log((self.end - self.anchor) / first)
        offsets = np.array([first * gmpy2.exp(growth * position) for position in positions])
        return np.array([self.anchor + mpq(offset) for offset in offsets]), offsets * growth

    def position(self, time: Real) -> Real:
        if not self.side:
            return mpfr(time - self.start) / (self.end - self.start)
        first = self.start - self.anchor
        return gmpy2.log((time - self.anchor) / first) / gmpy2.log((self.end - self.anchor) / first)


class Marcher:
    """Subclasses say what a step is."""

    ends_in_pole = False

    def __init__(self, precision: Precision) -> None:
        self.precision = precision
        self._length: Real = mpq(24)
        self._attempts = self._long_rule_until = 0

    def attempt(self, span: Span, rule: Rule) -> Real:
        """The step's error over what is allowed. If that is at most 1, the step has been taken."""
        raise NotImplementedError

    def density(self, time: Real) -> Real:
        """The relative change in a unit of time."""
        raise NotImplementedError

    def skip(self, start: Real, end: Real, near: Real) -> None:
        """Pass over a sliver beside a singular point, charging the error with the change at `near`."""
        raise NotImplementedError

    def singular(self, time: Real) -> InputError:
        return Diverges(f"the value cannot be computed: it diverges at {shown(time)}, or very nearly so")

    def march(self, start: Real, end: Real) -> Iterator[Real]:
        """Step from `start` to `end`, yielding each time reached."""
        time, unit, failures, ideal = start, min(end - start, ONE), 0, None
        while time < end:
            if end == INFINITY and time - start > _FAR:
                yield from self._graded(time, end, start, 1)
            left = end - time
            reach = end if left <= self._length * 1.1 else time + min(self._length, left / 2)
            if time == start and failures > 2 and (reach - time) * 10**5 < unit:
                first, time = start + self._sliver(start, 1, unit), start + unit / 8
                self.skip(start, first, first)
                yield from self._graded(first, time, start, 1)
                self._length = unit / 16
                continue
            excess = self._try(Span(time, reach), short=reach == end and left <= min(1, self._length / 4))
            length = _simple((reach - time) * self._factor(excess, failures))
            if excess <= 1:
                # Steps that have had to shrink will have to go on shrinking.
                trend, ideal = max(min(length / (ideal or length), 1), mpq(1, 2)), length
                self._length = max(length, self._length) if reach == end else _simple(length * trend)
                time, failures = reach, 0
                yield time
                continue
            self._length, failures = length, failures + 1
            if left < 4 * (reach - time) and (self.ends_in_pole or left * 16 < unit):
                last = end - self._sliver(end, -1, left)
                yield from self._graded(time, last, end, -1)
                self.skip(last, end, last)
                self._length, time = unit, end
                yield time
            elif length < (abs(time) + unit) * self.precision.tolerance / 10**9:
                raise Unattainable(
                    f"the solution cannot be followed past {shown(time)}; it may diverge there"
                )

    def _graded(self, time: Real, end: Real, anchor: Real, side: int) -> Iterator[Real]:
        growth, failures = mpfr(2), 0
        while time < end:
            reach = min(end, anchor + _simple((time - anchor) * gmpy2.exp(side * growth)))
            if reach <= time:
                raise Unattainable(
                    f"the solution cannot be followed past {shown(time)}; it may diverge there"
                )
            excess = self._try(Span(time, reach, anchor, side))
            growth = min(growth * self._factor(excess, failures), 200)
            failures = 0 if excess <= 1 else failures + 1
            if not failures:
                time = reach
                yield time

    def _try(self, span: Span, short: bool = False) -> Real:
        spend(STEP)
        self._attempts += 1
        if self._attempts > _ATTEMPTS:
            raise Unattainable(f"{_ATTEMPTS:,} steps reached only {shown(span.start)}")
        try:
            if short and self._attempts > self._long_rule_until:
                if self.attempt(span, rule_for(self.precision, short=True)) <= 1:
                    return ONE
                self._long_rule_until = self._attempts + 8
            return self.attempt(span, rule_for(self.precision))
        except InputError as error:
            # A long step may look further ahead than the value needs.
            if isinstance(error, Unattainable) or span.end - span.start < max(1, abs(span.start) / 100):
                raise
            return INFINITY

    def _factor(self, excess: Real, failures: int) -> float:
        ideal = 0.85 * float(mpfr(excess) ** (-1 / rule_for(self.precision).size)) if excess > 1e-7 else 3
        return max(0.1, min(ideal, (1 if failures else 4) if excess <= 1 else 0.4 if failures else 0.8))

    def _sliver(self, point: Real, side: int, length: Real) -> Real:
        """A distance from a singular point within which nothing happens that matters."""
        tolerance = self.precision.tolerance
        distance = _simple(length * tolerance / 100)
        for _ in range(120):
            if distance * self.density(point + side * distance) <= tolerance / 100:
                return distance
            distance *= _simple(gmpy2.sqrt(tolerance))
        raise self.singular(point)


def _simple(number: Real) -> Real:
    """Nearly the same number, as a short fraction."""
    return mpq(mpfr(number, 24))


class Tail:
    """Watches the contributions to a value over an infinite term, and bounds all that is still to come.

    The bound assumes that the contributions go on falling at least like the power of the time at which they
    were last seen to fall. So that a lull is not taken for the end, it is given only after the last break,
    after a whole `lull` without a contribution, and only once little is left that could contribute,
    or a long time has passed.
    """

    def __init__(
        self, start: Real, last_break: Real, precision: Precision, what: str, lull: Real = ZERO
    ) -> None:
        self.origin, self.last_break, self.lull = start - 1, last_break, lull
        self.tolerance, self.what = precision.tolerance, what
        self._quiet_since = start
        self.total = self._first = self._yield = self._last_paid = mpfr(0)
        self._level = 0
        """For how many panels the contributions a year have not fallen at all."""
        self._previous: tuple[Real, Real] | None = None

    def bound(self, start: Real, end: Real, size: Real, left: Real | None = None) -> Real | None:
        """Note a contribution of this `size`, after which `left` is the weight of those still alive."""
        self.total += size
        self._first = self._first or size
        if size > self.total * self.tolerance:
            self._quiet_since = end
        low, high = gmpy2.log(start - self.origin), gmpy2.log(end - self.origin)
        if high - low < 1e-12:
            return None
        density, previous = size / (high - low), self._previous
        self._yield = max(self._yield, density / left) if left else self._yield
        self._last_paid = end - self.origin if size else self._last_paid
        if start < self.last_break:
            return None
        self._previous = ((low + high) / 2, density)
        if previous is None:
            return None
        fall = gmpy2.log(previous[1] / density) / (self._previous[0] - previous[0]) if density else INFINITY
        elapsed = end - self.origin
        if not fall > 1e-3:
            self._level = self._level + 1 if fall < -0.999 else 0
            endless = elapsed > 1e13 or (self._level > 100 and elapsed > 2 * _FAR)
            if endless or (size > self._first * 1e250 and elapsed > 200):
                raise Diverges(
                    f"{self.what} cannot be computed: it diverges over an infinite term, or converges too slowly"
                )
            return None
        rest, allowed = 2 * density / min(fall, 1), self.total * self.tolerance
        if self.lull and end - self._quiet_since <= self.lull:
            return None
        if left is None:
            spent = self.total and (size or elapsed > max(150, 2 * self._last_paid))
        else:
            spent = self.total and left * self._yield <= allowed * 10**6
        if (spent or elapsed > 2 * _FAR) and (rest <= allowed or elapsed > 1e300):
            return rest
        return None
