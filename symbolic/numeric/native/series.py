"""Taylor series in the time since a step began, and the usual recurrences for functions of them."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce

from symbolic.numeric.native import elementary
from symbolic.numeric.native.assembly import Array, Assembly, Count, Real, Truth, Variable, is_zero, negation


@dataclass(frozen=True, eq=False)
class Series:
    """value + slope·τ, plus a multiple of each of some `shapes`, which hold coefficients from the first power on.

    Sums and constant multiples only change those factors. The shape of exp(b·τ) for a number b is a table
    of constants, so Makeham's law costs one exponential a step.

    Attributes:
        positive: Where its form shows that it is not negative at any time in the step.
    """

    value: Real
    slope: Real = 0.0
    shapes: Mapping[Array, Real] = field(default_factory=dict)
    positive: Truth = False

    @property
    def is_constant(self) -> bool:
        return is_zero(self.slope) and not self.shapes


def constant(value: Real) -> Series:
    return Series(value, positive=value >= 0.0)


def line(value: Real, slope: Real) -> Series:
    return Series(value, slope, positive=(value >= 0.0) & (slope >= 0.0))


def total(terms: Iterable[Series]) -> Series:
    def add(left: Series, right: Series) -> Series:
        shapes = {shape: left.shapes.get(shape, 0.0) + factor for shape, factor in right.shapes.items()}
        positive = left.positive & right.positive
        return Series(left.value + right.value, left.slope + right.slope, {**left.shapes, **shapes}, positive)

    return reduce(add, terms, constant(0.0))


def scaled(series: Series, factor: Real) -> Series:
    if series.is_constant:
        return constant(series.value * factor)
    shapes = {shape: own * factor for shape, own in series.shapes.items()}
    return Series(series.value * factor, series.slope * factor, shapes, series.positive & (factor >= 0.0))


def difference(left: Series, right: Series) -> Series:
    return total([left, scaled(right, -1.0)])


class Taylor:
    """Writes the code for series up to the power `degree`."""

    def __init__(self, code: Assembly, degree: int) -> None:
        self.code, self.degree = code, degree
        self.whole = code.constants([float(k) for k in range(degree + 2)])
        self.inverse = code.constants([0.0, *(1 / k for k in range(1, degree + 2))])

    def coefficient(self, series: Series, power: int) -> Real:
        if power == 0:
            return series.value
        return self._of_shapes(series, power) + (series.slope if power == 1 else 0.0)

    def _of_shapes(self, series: Series, power: Count) -> Real:
        result: Real = 0.0
        for shape, factor in series.shapes.items():
            result = self.code.fused(factor, shape[power], result)
        return result

    def written(self, series: Series) -> Array:
        """All its coefficients."""
        array = self.code.array(self.degree + 1)
        array[0], array[1] = series.value, self.coefficient(series, 1)
        with self.code.counting(2, self.degree + 1) as k:
            array[k] = self._of_shapes(series, k)
        return array

    def with_one_shape(self, series: Series) -> Series:
        if len(series.shapes) < 2:
            return series
        return Series(series.value, 0.0, {self.written(series): 1.0}, series.positive)

    def at(self, array: Array, point: Real, term: Callable[[Real, Count], Real] = lambda c, _: c) -> Real:
        """The polynomial whose coefficients are each `term` of one in the array and its power, by Horner's rule."""
        result = Variable(self.code, term(array[self.degree], self.degree))
        with self.code.counting(self.degree - 1, -1, -1) as k:
            result.set(self.code.fused(result.get(), point, term(array[k], k)))
        return result.get()

    def _sum(self, start: Count, stop: Count, factors: Callable[[Count], tuple[Real, Real]]) -> Real:
        result: Variable[Real] = Variable(self.code, 0.0)
        with self.code.counting(start, stop) as j:
            result.set(self.code.fused(*factors(j), result.get()))
        return result.get()

    def _recurring(self, first: Real, following: Callable[[Array, Count], Real]) -> Array:
        array = self.code.array(self.degree + 1)
        array[0] = first
        with self.code.counting(1, self.degree + 1) as k:
            array[k] = following(array, k)
        return array

    def _by_ratios(self, ratio: Callable[[Count], Real]) -> Array:
        """Coefficients from 1 on, each that `ratio` times the one before."""
        last: Variable[Real] = Variable(self.code, 1.0)

        def following(_: Array, k: Count) -> Real:
            last.set(last.get() * ratio(k))
            return last.get()

        return self._recurring(1.0, following)

    def product(self, left: Series, right: Series) -> Series:
        if left.is_constant or right.is_constant:
            return scaled(right, left.value) if left.is_constant else scaled(left, right.value)
        if not left.shapes:
            left, right = right, left
        first = self.written(left)
        if right.shapes:
            second = self.written(right)
            shape = self._recurring(
                0.0, lambda _, k: self._sum(0, k + 1, lambda j: (first[j], second[k - j]))
            )
        else:
            shape = self._recurring(0.0, lambda _, k: first[k] * right.value + first[k - 1] * right.slope)
        return Series(left.value * right.value, 0.0, {shape: 1.0}, left.positive & right.positive)

    def exp(self, series: Series, less: float = 0.0) -> Series:
        """exp(series) - less."""
        value = elementary.exp(self.code, series.value, less)
        if series.is_constant:
            return constant(value)
        if series.shapes:
            exponent = self.written(series)

            def following(own: Array, k: Count) -> Real:
                return (
                    self._sum(1, k + 1, lambda j: (self.whole[j] * exponent[j], own[k - j])) * self.inverse[k]
                )

            shape = self._recurring(1.0, following)
        elif isinstance(series.slope, float) and abs(series.slope) < 1e6:  # so that its powers are finite
            shape = self.code.constants([series.slope**k / math.factorial(k) for k in range(self.degree + 1)])
        else:
            shape = self._by_ratios(lambda k: series.slope * self.inverse[k])
        return Series(
            value, 0.0, {shape: elementary.exp(self.code, series.value) if less else value}, not less
        )

    def power(self, base: Series, exponent: Real, value: Real) -> Series:
        """base^exponent, whose `value` the caller has found. The base must keep its sign throughout the step."""
        if base.is_constant:
            return constant(value)
        inverse, above = self.code.quotient(1.0, base.value), exponent + 1
        if base.shapes:
            ratios = self.written(scaled(base, inverse))

            def following(own: Array, k: Count) -> Real:
                weight = above * self.inverse[k]
                return self._sum(1, k + 1, lambda j: ((weight * self.whole[j] - 1) * ratios[j], own[k - j]))

            shape = self._recurring(1.0, following)
        else:
            ratio = base.slope * inverse
            shape = self._by_ratios(lambda k: (above * self.inverse[k] - 1) * ratio)
        return Series(value, 0.0, {shape: value}, value >= 0.0)

    def log(self, argument: Series, value: Real) -> Series:
        """log(argument), whose `value` the caller has found."""
        if argument.is_constant:
            return constant(value)
        ratios = self.written(scaled(argument, self.code.quotient(1.0, argument.value)))

        def following(own: Array, k: Count) -> Real:
            return (
                ratios[k]
                - self._sum(1, k, lambda j: (self.whole[j] * own[j], ratios[k - j])) * self.inverse[k]
            )

        return Series(value, 0.0, {self._recurring(0.0, following): 1.0})

    def sine_and_cosine(self, angle: Series) -> tuple[Series, Series]:
        sine, cosine = elementary.sine_and_cosine(self.code, angle.value)
        if angle.is_constant:
            return constant(sine), constant(cosine)
        turns, cosines = self.written(angle), self.code.array(self.degree + 1)
        cosines[0] = cosine

        def following(sines: Array, k: Count) -> Real:
            fall = self._sum(1, k + 1, lambda j: (self.whole[j] * turns[j], sines[k - j]))
            cosines[k] = -fall * self.inverse[k]
            return self._sum(1, k + 1, lambda j: (self.whole[j] * turns[j], cosines[k - j])) * self.inverse[k]

        return Series(sine, 0.0, {self._recurring(sine, following): 1.0}), Series(cosine, 0.0, {cosines: 1.0})

    def select(self, test: Truth, then: Series, otherwise: Series) -> Series:
        """Each lane's own branch. Nothing of the other is left, even if that is not finite."""
        code = self.code
        if isinstance(test, bool):
            return then if test else otherwise
        positive = (test & then.positive) | (negation(test) & otherwise.positive)
        chosen = Series(code.select(test, then.value, otherwise.value), positive=positive)
        shapes = [*then.shapes, *otherwise.shapes]
        if all(shape.uniform for shape in shapes):
            factors = {
                shape: code.select(test, then.shapes.get(shape, 0.0), otherwise.shapes.get(shape, 0.0))
                for shape in shapes
            }
            return replace(chosen, slope=code.select(test, then.slope, otherwise.slope), shapes=factors)
        shape = self._recurring(
            0.0, lambda _, k: code.select(test, self._of_shapes(then, k), self._of_shapes(otherwise, k))
        )
        return replace(chosen, slope=code.select(test, then.slope, otherwise.slope), shapes={shape: 1.0})
