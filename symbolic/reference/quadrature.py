"""Integrals and sums of values that carry their own errors."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import gmpy2
import mpmath
import numpy as np
from gmpy2 import mpfr, mpq

from symbolic.errors import InputError
from symbolic.precision import working_precision
from symbolic.reference.balls import (
    INFINITY,
    ZERO,
    Ball,
    Diverges,
    NearDate,
    Precision,
    Real,
    Unattainable,
    Value,
    ball,
    certainly,
    from_mpmath,
    rational,
    shown,
    to_mpmath,
)
from symbolic.reference.collocation import Rule, dot
from symbolic.reference.marching import Marcher, Span, Tail
from symbolic.reference.schedule import SAME_DATE
from symbolic.reference.work import spend

Integrand = Callable[[Real], Value]
_TERMS = 200_000
_PROBES = 128
_PEAK_BREAKS, _BESIDE_BREAK, _FAR_FLANK = 8, gmpy2.mpq(1, 2**40), 1e-60
"""A peak has a break at its top and on each flank. No pole makes so small a share of a height matter."""
_MOST_REVERSALS, _WIDE_SWING = 300, 1e-4
"""An integral to infinity is given up if it has changed sign so often, and a step still adds such a share."""
_SUM_DIVERGES = "the sum cannot be computed: it diverges, or converges too slowly"


class Outlook(NamedTuple):
    """What a formula shows of its far future.

    Attributes:
        last_break: Nothing is known to happen after it, other than at breaks that recur.
        lull: The longest time between those.
        is_cheap: Whether it can be probed far beyond the place where it seems to have died away.
        is_smooth: Whether it is so after `last_break`, as the rules for slowly falling terms need.
    """

    last_break: Real
    lull: Real = ZERO
    is_cheap: bool = False
    is_smooth: bool = True


class _Quadrature(Marcher):
    def __init__(self, function: Integrand, precision: Precision) -> None:
        super().__init__(precision)
        self.function = function
        self.value = self.error = self.scale = self._typical = mpfr(0)
        self.reversals, self.swing = 0, mpfr(0)
        """The steps in which the function had both signs, and the size of the last step."""

    def _at(self, time: Real) -> Ball:
        value = ball(self.function(rational(time)))
        if not gmpy2.is_finite(value.value):
            raise InputError(f"the integrand has no finite value at {shown(time)}")
        return value

    def look_ahead(self, start: Real, end: Real, after: Callable[[Real, Real], Real]) -> None:
        """Note the heights at the first breaks, so that the far flank of a peak is not held to its own digits."""
        for _ in range(_PEAK_BREAKS):
            if (start := after(start, end)) >= end:
                return
            with suppress(InputError):
                height = abs(self._at(start + _BESIDE_BREAK).value)
                self._typical = max(self._typical, height * _FAR_FLANK)

    def attempt(self, span: Span, rule: Rule) -> Real:
        times, speed = span.times(np.array([rule.inset, *rule.nodes]))
        # Latest first, so that a solution in the integrand is extended once.
        balls: list[Ball] = []
        is_blurred = False
        for time in times[::-1]:
            try:
                balls.insert(0, self._at(time))
            except NearDate:
                with certainly(False):
                    balls.insert(0, self._at(time))
                is_blurred = True
        first, *values = np.array([sample.value for sample in balls]) * speed
        noise = dot(rule.weights, (np.array([sample.error for sample in balls]) * speed)[1:])
        scale = dot(rule.weights, (np.array([sample.scale for sample in balls]) * speed)[1:])
        self._typical = max(self._typical, sorted(map(abs, values))[rule.size // 2] / 1000)
        # The rule is exact to twice the degree of the tail. Even coefficients that fall only like a power
        # fall as much on the way there as they did from half that degree.
        tail = rule.tail(values, first)
        halfway = max(rule.coefficient(rule.size // 2 + k, values) for k in (0, 1))
        error = min(tail, 10 * tail**2 / halfway) if halfway else tail
        allowed = self.precision.tolerance * max(self.scale + scale, self._typical) + 30 * noise
        if error > allowed:
            return gmpy2.root(error / allowed, 3) ** 2
        self.value += dot(rule.weights, values)
        self.error += error + noise + scale * self.precision.tolerance / 1000
        if is_blurred:  # within so long of a date, the integrand may have been read on its other side
            self.error += 8 * SAME_DATE * max(abs(sample.value) for sample in balls)
        self.scale += scale
        self.reversals, self.swing = self.reversals + (min(values) < -noise and max(values) > noise), scale
        return gmpy2.root(error / allowed, 3) ** 2 if error else ZERO

    def density(self, time: Real) -> Real:
        return abs(self._at(time).value) / (max(self.scale, self._typical) or 1)

    def skip(self, start: Real, end: Real, near: Real) -> None:
        self.error += 100 * (end - start) * abs(self._at(near).value)


def integrate(
    function: Integrand,
    start: Real,
    end: Real,
    after: Callable[[Real, Real], Real],
    outlook: Outlook,
    precision: Precision,
) -> Ball:
    """The integral from a finite `start`. `after` gives the end of each smooth piece."""
    work, tail = (
        _Quadrature(function, precision),
        Tail(start, outlook.last_break, precision, "the integral", outlook.lull),
    )
    time = start
    if outlook.is_cheap and end < INFINITY:
        work.look_ahead(start, end, after)
    try:
        while time < end:
            for reached in work.march(time, after(time, end)):
                rest = tail.bound(time, reached, work.scale - tail.total) if end == INFINITY else None
                if rest is not None and not (outlook.is_cheap and _revives(function, reached, tail)):
                    return Ball(work.value, work.error + rest, work.scale)
                time = reached
                if (
                    end == INFINITY
                    and work.reversals > _MOST_REVERSALS
                    and work.swing > _WIDE_SWING * work.scale
                ):
                    raise _oscillates("the integral")
    except Diverges:
        if work.reversals > _MOST_REVERSALS:
            raise _oscillates("the integral") from None
        raise
    return Ball(work.value, work.error, work.scale)


def _oscillates(what: str) -> Unattainable:
    return Unattainable(
        f"{what} cannot be computed: its parts keep changing sign, and do not die away fast enough"
    )


def _revives(function: Integrand, reached: Real, tail: Tail) -> bool:
    """Whether a function that seems to have died away matters again later. If so, the tail must go on to there.

    It is probed at whole distances that grow by a factor of 1.41, as far as 2e19 times what was reached.
    """
    allowed, unit = 100 * tail.total * tail.tolerance, max(abs(reached), 1)
    for step in range(_PROBES, 0, -1):
        distance = int(unit * (2 ** (step / 2) - 1)) + 1
        with suppress(InputError):  # what has no value so far out, as by an overflow, tells nothing
            value = ball(function(reached + distance))
            if allowed < (abs(value.value) - value.error) * distance < INFINITY:
                tail.last_break = reached + distance
                return True
    return False


def series(term: Integrand, first: Real, last: Real, outlook: Outlook, precision: Precision) -> Value:
    """The sum of the terms at first, first + 1, ... up to `last`."""
    if last < INFINITY:
        if last - first > _TERMS:
            raise Unattainable(f"a sum of {shown(last - first)} terms is too long to add up")
        spend(int(last - first + 1))
        # Latest first, so that a solution in the terms is extended once.
        return sum((term(first + k) for k in range(int(last - first + 1))[::-1]), ZERO)
    total, tail, count = Ball(ZERO), Tail(first, outlook.last_break, precision, "the sum", outlook.lull), 0
    sizes: list[Real] = []
    partial: list[Real] = []
    while count < _TERMS:
        if tail.last_break > first + _TERMS:
            raise Unattainable(
                f"the sum cannot be computed: its terms change as late as {shown(tail.last_break)}"
            )
        block = [ball(term(first + k)) for k in range(count, count + max(8, count // 8))[::-1]][::-1]
        spend(len(block))
        for summand in block:
            total += summand
            partial.append(total.value)
            sizes.append(abs(summand.value))
        rest = tail.bound(first + count, first + count + len(block), sum(sizes[count:]))
        count += len(block)
        if rest is not None and not (outlook.is_cheap and _revives(term, first + count, tail)):
            return total + Ball(ZERO, rest)
        if count > 4_000 and first + count > 4 * tail.last_break:
            early, middle, late = (sum(sizes[count // k - 8 : count // k]) for k in (4, 2, 1))
            if late >= middle >= early and late and count > 20_000:
                raise Diverges(_SUM_DIVERGES)
            if early > middle > late > 0 and abs(middle**2 / (early * late) - 1) < 0.05:
                if not outlook.is_smooth:
                    raise Unattainable(
                        "the sum cannot be computed: its terms have steps, and die away slowly"
                    )
                power = float(gmpy2.log2(middle / late))
                return _accelerated(term, first, total, count, power, precision, outlook.is_cheap)
    raise Unattainable(f"the sum has not converged after {_TERMS:,} terms")


def _accelerated(
    term: Integrand, first: Real, total: Ball, count: int, power: float, precision: Precision, cheap: bool
) -> Ball:
    """`total` plus the terms after the first `count`, which fall only like a `power` of their index."""
    terms = [ball(term(first + count + k)) for k in range(2)]
    if terms[0].value * terms[1].value < 0:
        with working_precision(bits=precision.bits):
            alternating = [
                to_mpmath(ball(term(first + count + k)).value) for k in range(2 * precision.digits)
            ]
            accelerator = mpmath.cohen_alt()
            accelerator.update(alternating[:-6])
            rest, error = accelerator.update(alternating)
        # A part of the terms that keeps its sign, or a late one, would be left out.
        if from_mpmath(error) > 10**6 * precision.tolerance * total.scale or (
            cheap and _rises(term, first + count)
        ):
            raise _oscillates("the sum")
        return total + Ball(from_mpmath(rest), from_mpmath(error) + 10 * terms[0].error)
    if power < 1.01:
        raise Diverges(_SUM_DIVERGES)
    # Terms that keep their sign and fall like a power are taken to be smooth in the index.
    tail = Tail(first, first, precision, "the sum")
    while True:
        part = smooth_sum(lambda k: term(first + k), count, 2 * count - 1, precision, abs(total.value))
        total += part
        rest = tail.bound(first + count, first + 2 * count, part.scale)
        if rest is not None and not (cheap and _revives(term, first + 2 * count, tail)):
            return total + Ball(ZERO, rest)
        count *= 2


def _rises(term: Integrand, index: Real) -> bool:
    """Whether alternating terms ever stop falling or alternating, at indices that double."""
    pairs = [[ball(term(index + 2**octave + k)).value for k in (0, 1)] for octave in range(1, _PROBES // 2)]
    sizes = [abs(pair[0]) for pair in pairs]
    return sizes != sorted(sizes, reverse=True) or any(first * second > 0 for first, second in pairs)


def smooth_sum(term: Integrand, first: int, last: int, precision: Precision, beside: Real = ZERO) -> Ball:
    """The sum from `first` to `last` of a term that is smooth between the whole numbers.

    Long runs are added up by Gauss's rule for sums. `beside` is the size of what the result is added to.
    """
    count, size = last - first + 1, precision.digits // 2 + 4
    if count < 4 * size:
        return sum((term(mpq(k)) for k in range(last, first - 1, -1)), Ball(ZERO))
    spend(2 * size)
    run = 1 << (count.bit_length() - 1)
    if run == count:
        coarse, fine = (
            sum(
                (ball(term(first + node)) * weight for node, weight in _gram(count, k, precision)), Ball(ZERO)
            )
            for k in (size, size + 4)
        )
        error = abs(fine.value - coarse.value)
        if error <= precision.tolerance * (fine.scale + beside) + 4 * fine.error:
            return fine + Ball(ZERO, error)
        run //= 2
    head = smooth_sum(term, first, first + run - 1, precision, beside)
    return head + smooth_sum(term, first + run, last, precision, beside + head.scale)


@lru_cache(maxsize=512)
def _gram(count: int, size: int, precision: Precision) -> list[tuple[Real, Real]]:
    """Nodes and weights that sum any polynomial of degree below 2·size over 0, ..., count - 1."""
    steps = [mpfr(k * k * (count**2 - k * k)) / (4 * (4 * k * k - 1) * count**2) for k in range(1, size)]
    beside = np.sqrt(np.array(steps, dtype=float))
    rule = []
    for guess in np.linalg.eigvalsh(np.diag(beside, 1) + np.diag(beside, -1))[::-1]:
        root = mpfr(float(guess))
        for _ in range(precision.bits.bit_length() - 4):
            lower, value, lower_slope, slope = mpfr(1), root, mpfr(0), mpfr(1)
            for step in steps:
                lower_slope, slope = slope, value + root * slope - step * lower_slope
                lower, value = value, root * value - step * lower
            root -= value / slope
        rule.append((mpq(root * count + mpq(count - 1, 2)), count * np.prod(steps) / (lower * slope)))
    return rule
