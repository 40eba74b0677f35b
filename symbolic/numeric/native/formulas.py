"""A recipe's formulas as series about one time, and how far each of these holds.

Every comparison, `floor` and table is read just after that time, and keeps that branch for the whole step. Each
leaves a limit, so that the step ends where the branch does. A power, logarithm or exponential leaves one too,
which keeps the step well within its series' radius. So no break, and no bump however narrow, is stepped over.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import or_

from symbolic.numeric.native import elementary
from symbolic.numeric.native.assembly import Count, Real, Truth, Variable, is_zero, negation
from symbolic.numeric.native.lookups import step_at, year_of_table
from symbolic.numeric.native.recipe import Recipe
from symbolic.numeric.native.series import Series, Taylor, constant, difference, line, scaled, total

_TOWARDS_ZERO = 0.75  # the share of its size by which the base of a power may change in a step
_BISECTIONS = 40  # they find a root to 1e-12 of the step, and the next step finds the rest
_ROUNDING = 2.0**-51  # of the sides of a comparison, within which they cannot be told apart
_FLATTEST_CROSSING = 1e-5  # of those sides, a year. Any flatter, and rounding moves it by over 1e-11 years


@dataclass
class Limits:
    """What bounds a step. Each entry holds only in the lanes where its truth does.

    Attributes:
        breaks: Distances to the next breaks, where the switch is linear.
        poles: Distances to the zeros of linear divisors.
        signs: Other series that must not turn negative within the step.
        changes: Series, each with the most by which it may change.
    """

    breaks: list[tuple[Real, Truth]] = field(default_factory=list)
    poles: list[tuple[Real, Truth]] = field(default_factory=list)
    signs: list[tuple[Series, Truth]] = field(default_factory=list)
    changes: list[tuple[Series, Real, Truth]] = field(default_factory=list)

    def include(self, other: "Limits", where: Truth) -> None:
        self.breaks += [(distance, holds & where) for distance, holds in other.breaks]
        self.poles += [(distance, holds & where) for distance, holds in other.poles]
        self.signs += [(series, holds & where) for series, holds in other.signs]
        self.changes += [(series, most, holds & where) for series, most, holds in other.changes]


@dataclass
class Formulas:
    """With a constant `time` it gives plain values. `instant` is how far ahead a branch is read.

    Attributes:
        may_have_gaps: Whether a series may have runs of zeros, so that its last terms say nothing of its error.
    """

    taylor: Taylor
    recipe: Recipe
    slots: Sequence[Real]
    time: Series
    paydays: Mapping[int, Real] = field(default_factory=dict)
    instant: Real = 0.0
    may_have_gaps: bool = False

    def __post_init__(self) -> None:
        self.code = self.taylor.code
        self._results: dict[int, Series | Truth] = {}
        self._limits: dict[int, Limits] = {}
        self._own = Limits()
        self._doubts: dict[int, Truth] = {}

    def series(self, position: int) -> Series:
        result = self._result(position)
        assert isinstance(result, Series)
        return result

    def value(self, position: int) -> Real:
        return self.series(position).value

    def _result(self, position: int) -> Series | Truth:
        if position not in self._results:
            operation, *rest = self.recipe.nodes[position]
            operands = [self._result(operand) for operand in self.recipe.operands(position)]
            leading = rest[: len(rest) - len(operands)]
            self._own = self._limits[position] = Limits()
            result = getattr(self, f"_{operation}")(*leading, *operands)
            if operation == "select":
                doubt = self._doubt(self.recipe.operands(position)[0])
                result = replace(result, value=self.code.select(doubt, math.nan, result.value))
            self._results[position] = result
        return self._results[position]

    def _doubt(self, test: int) -> Truth:
        """Where a condition cannot be read. What it selects is then NaN, which leaves the policy to NumPy."""
        if test not in self._doubts:
            operands = self.recipe.operands(test)
            if self.recipe.nodes[test][0] in ("above", "at_least"):
                self._doubts[test] = self._cannot_compare(*map(self.series, operands))
            else:
                self._doubts[test] = reduce(or_, map(self._doubt, operands))
        return self._doubts[test]

    def _cannot_compare(self, left: Series, right: Series) -> Truth:
        """Where a side is NaN, as it may be here though NumPy has a value, or where two curves only touch."""
        code, switch = self.code, difference(left, right)
        doubt = negation(code.equal(left.value, left.value) & code.equal(right.value, right.value))
        if not switch.shapes:
            return doubt
        size = abs(left.value) + abs(right.value)
        is_flat = abs(self.taylor.coefficient(switch, 1)) < _FLATTEST_CROSSING * size
        return doubt | (is_flat & (abs(switch.value) < _ROUNDING * size))

    def limits(self, read: Iterable[tuple[int, Truth]]) -> Limits:
        """Those of some formulas, each in the lanes that read it. A branch that a lane is not in sets it none."""
        needed: dict[int, Truth] = {}
        limits = Limits()

        def need(position: int, where: Truth) -> None:
            known = needed.get(position, False)
            needed[position] = where if known is where else known | where

        for position, where in read:
            need(position, where)
        for position in sorted(self._results, reverse=True):
            if (where := needed.get(position, False)) is False:
                continue
            limits.include(self._limits[position], where)
            operands = self.recipe.operands(position)
            masks: list[Truth] = [where for _ in operands]
            if self.recipe.nodes[position][0] == "select":
                test = self._results[operands[0]]
                assert not isinstance(test, Series)
                masks[1:] = where & test, where & negation(test)
            for operand, mask in zip(operands, masks, strict=True):
                need(operand, mask)
        return limits

    def _number(self, number: float) -> Series:
        return constant(float(number))

    def _slot(self, slot: int) -> Series:
        return constant(self.slots[slot])

    def _payday(self, payment: int) -> Series:
        return constant(self.paydays[payment])

    def _time(self) -> Series:
        return self.time

    def _add(self, *terms: Series) -> Series:
        result = total(terms)
        return result if result.shapes else line(result.value, result.slope)

    def _multiply(self, *factors: Series) -> Series:
        varying = [factor for factor in factors if not factor.is_constant]
        self.may_have_gaps |= sum(not factor.shapes for factor in varying) > 1
        return reduce(self.taylor.product, sorted(factors, key=lambda factor: not factor.is_constant))

    def _divide(self, above: Series, below: Series) -> Series:
        if above.is_constant and below.is_constant:
            return constant(self.code.quotient(above.value, below.value))
        self._away_from_zero(below)
        return self._multiply(above, self.taylor.power(below, -1.0, self.code.quotient(1.0, below.value)))

    def _integer_power(self, exponent: int, base: Series) -> Series:
        if exponent == 1:
            return base
        self.may_have_gaps |= not base.is_constant
        half = self._integer_power(exponent // 2, base)
        square = self.taylor.product(half, half)
        square = Series(square.value, square.slope, square.shapes, positive=True)
        return self.taylor.product(square, base) if exponent % 2 else square

    def _power(self, base: Series, exponent: Series) -> Series:
        if not exponent.is_constant:
            return self._exp(self._multiply(exponent, self._log(base)))
        self._away_from_zero(base, exponent.value)
        value = elementary.exp(self.code, exponent.value * elementary.log(self.code, base.value))
        if base.is_constant:
            value = self.code.select(self.code.equal(base.value, 0.0) & (exponent.value > 0.0), 0.0, value)
        return self.taylor.power(base, exponent.value, value)

    def _exp(self, exponent: Series) -> Series:
        self._changes_gently(exponent)
        return self.taylor.exp(exponent)

    def _expm1(self, exponent: Series) -> Series:
        self._changes_gently(exponent)
        return self.taylor.exp(exponent, less=1.0)

    def _log(self, argument: Series) -> Series:
        self._away_from_zero(argument)
        return self.taylor.log(argument, elementary.log(self.code, argument.value))

    def _log1p(self, excess: Series) -> Series:
        self._away_from_zero(argument := total([constant(1.0), excess]))
        return self.taylor.log(argument, elementary.log1p(self.code, excess.value))

    def _sin(self, angle: Series) -> Series:
        self._changes_gently(angle)
        return self.taylor.sine_and_cosine(angle)[0]

    def _cos(self, angle: Series) -> Series:
        self._changes_gently(angle)
        return self.taylor.sine_and_cosine(angle)[1]

    def _changes_gently(self, exponent: Series) -> None:
        """The terms of exp(u) fall fourfold at the last power if u changes by a quarter of the degree."""
        if not exponent.is_constant:
            self._own.changes.append((exponent, self.taylor.degree / 4, True))
            self.may_have_gaps |= bool(exponent.shapes)

    def _away_from_zero(self, base: Series, exponent: Real = -1.0) -> None:
        """A high power changes as an exponential does, so its base may change less."""
        if base.is_constant:
            return
        share = self.code.least(_TOWARDS_ZERO, self.code.quotient(self.taylor.degree / 4, abs(exponent)))
        self._own.changes.append((base, share * abs(base.value), True))
        self.may_have_gaps |= bool(base.shapes)
        if not base.shapes:
            distance = -base.value / base.slope
            self._own.poles.append((distance, distance > 0.0))

    def _above(self, left: Series, right: Series, or_equal: bool = False) -> Truth:
        code = self.code
        if left.is_constant and right.is_constant:
            return left.value >= right.value if or_equal else left.value > right.value
        switch = difference(left, right)
        slope = self.taylor.coefficient(switch, 1)
        distance = code.quotient(-switch.value, slope)
        is_passed = (abs(distance) if switch.shapes else distance) <= self.instant
        ahead = code.select(is_passed & (abs(slope) > 0.0), slope, switch.value)
        holds = ahead >= 0.0 if or_equal else ahead > 0.0
        if switch.shapes:
            self._own.signs.append((scaled(switch, code.select(holds, 1.0, -1.0)), True))
        else:
            self._own.breaks.append((distance, distance > self.instant))
        return holds

    def _at_least(self, left: Series, right: Series) -> Truth:
        return self._above(left, right, or_equal=True)

    def _both(self, left: Truth, right: Truth) -> Truth:
        return left & right

    def _either(self, left: Truth, right: Truth) -> Truth:
        return left | right

    def _not(self, truth: Truth) -> Truth:
        return negation(truth)

    def _select(self, test: Truth, then: Series, otherwise: Series) -> Series:
        return self.taylor.select(test, then, otherwise)

    def _max(self, left: Series, right: Series) -> Series:
        return self._extreme(self._above(left, right), left, right)

    def _min(self, left: Series, right: Series) -> Series:
        return self._extreme(self._above(right, left), left, right)

    def _extreme(self, is_left: Truth, left: Series, right: Series) -> Series:
        """NaN on either side is passed on."""
        return self.taylor.select(is_left | negation(self.code.equal(left.value, left.value)), left, right)

    def _floor(self, argument: Series) -> Series:
        code = self.code
        if argument.is_constant:
            return constant(elementary.floor(code, argument.value))
        slope = self.taylor.coefficient(argument, 1)
        ahead, falls = code.fused(slope, self.instant, argument.value), slope < 0.0
        level = code.select(falls, elementary.ceiling(code, ahead) - 1, elementary.floor(code, ahead))
        if argument.shapes:
            self._own.signs.append((difference(argument, constant(level)), True))
            self._own.signs.append((difference(constant(level + 1), argument), True))
        else:
            self._until(argument, code.select(falls, level, level + 1))
        return constant(level)

    def _until(self, argument: Series, level: Real) -> None:
        """A linear `argument` breaks when it reaches `level`."""
        self._own.breaks.append((abs((level - argument.value) / argument.slope), True))

    def _table(self, position: Count) -> str:
        return self.code.pointer("%tables", position)

    def _force(self, table: int, age: Series, row: Series, scale: Series | None = None) -> Series:
        year = self._floor(age).value
        form = year_of_table(self.code, self._table(table), year, row.value, scale.value if scale else None)
        divisor = total([constant(form.base), scaled(difference(age, constant(year)), form.slope)])
        self._away_from_zero(divisor)
        return self.taylor.power(divisor, -1.0, form.top / divisor.value)

    def _level(self, table: int, position: Series) -> Series:
        return constant(self._step(table, position)[0])

    def _accrued(self, table: int, position: Series) -> Series:
        """The integral of a step function up to `position`."""
        level, intercept = self._step(table, position)
        return total([constant(intercept), scaled(position, level)])

    def _step(self, table: int, position: Series) -> tuple[Real, Real]:
        """Its position is constant or rises with time."""
        ahead = self.code.fused(position.slope, self.instant, position.value)
        step = step_at(self.code, self._table(table), ahead)
        if not is_zero(position.slope):
            self._until(position, step.end)
        return step.level, step.intercept


def nearest(taylor: Taylor, distances: Iterable[tuple[Real, Truth]]) -> Real:
    code = taylor.code
    return code.least(math.inf, *(code.select(holds, distance, math.inf) for distance, holds in distances))


def shortened(taylor: Taylor, limits: Limits, step: Real, live: Truth) -> Real:
    """`step`, or less where a series would change too much within it, or might turn negative."""
    code = taylor.code
    for series, most, holds in limits.changes:
        if series.shapes:
            # The sum of the sizes of its terms is convex in the step, so shrinks at least in proportion.
            array = taylor.written(Series(0.0, series.slope, series.shapes))
            longest = step * most / taylor.at(array, step, lambda term, _: abs(term))
        else:
            longest = code.quotient(most, abs(series.slope))
        step = code.select(holds & (longest < step), longest, step)
    result = Variable(code, step)
    for series, holds in limits.signs:
        if (doubtful := holds & negation(series.positive)) is not False:
            with code.when(code.any(doubtful & live)):
                result.set(_before_root(taylor, series, result.get(), doubtful & live))
    return result.get()


def _before_root(taylor: Taylor, series: Series, step: Real, doubtful: Truth) -> Real:
    """The step, cut where a lower bound of `series` reaches 0; NaN if the series is.

    The bound keeps only the negative terms past the first, and so is concave and has one root. That root closes
    in on the true one quadratically, step by step. The last two terms are taken to stand for all later ones.
    """
    code, degree = taylor.code, taylor.degree
    terms, bound = taylor.written(series), code.array(degree + 1)
    bound[0], bound[1] = code.greatest(terms[0], 0.0), terms[1]
    with code.counting(2, degree - 1) as k:
        bound[k] = code.least(terms[k], 0.0)
    for last in (degree - 1, degree):
        bound[last] = -8 * abs(terms[last])
    at_end = taylor.at(bound, step)
    crosses = doubtful & (at_end < 0.0)
    safe = Variable(code, code.select(crosses, 0.0, step))
    with code.when(code.any(crosses)):
        width = Variable(code, code.select(crosses, step, 0.0))
        with code.counting(0, _BISECTIONS):
            width.set(width.get() * 0.5)
            further = safe.get() + width.get()
            safe.set(code.select(taylor.at(bound, further) >= 0.0, further, safe.get()))
    return code.select(doubtful & negation(code.equal(at_end, at_end)), math.nan, safe.get())
