"""One solution of the backward equations, by Radau collocation.

Each step keeps every formula on the cases that hold where it starts, so that the equations are smooth. If the
solution then crosses a switch, such as the zero of max(0, V - charge), the step is cut off at that root.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import gmpy2
import numpy as np
import sympy as sp
from gmpy2 import mpfr, mpq

from symbolic.reference.balls import ONE, ZERO, Precision, Real, Unattainable, whole_below
from symbolic.reference.breaks import Switch, first_change
from symbolic.reference.collocation import Array, Rule, Stages, rule_for
from symbolic.reference.flows import place
from symbolic.reference.formulas import Point
from symbolic.reference.thiele.equations import Equations

_ATTEMPTS = 20_000
_SLACK = 30
"""A switch counts as crossed once it is this many tolerances past 0, so that the next step starts clear of it."""


@dataclass(frozen=True)
class Step:
    """The solution from `later` back to `earlier`, a part of a collocation step of this `length`."""

    later: Real
    earlier: Real
    length: Real
    start: Array
    rises: Array
    rule: Rule

    def at(self, position: Real) -> Array:
        return self.start + self.rises @ np.array(self.rule.basis(position), dtype=object)


@dataclass
class Path:
    """The unknowns from `last` back to the time reached: on the dates, and along the steps between."""

    last: Real
    dates: dict[Real, Array] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)

    def value(self, row: int, time: Real) -> Real | None:
        """None if it has not reached that time."""
        if time > self.last:
            return ZERO
        if time in self.dates:
            return self.dates[time][row]
        for step in reversed(self.steps):
            if step.earlier <= time < step.later:
                return step.at(mpfr(step.later - time) / step.length)[row]
        return None


class Sweep:
    """Goes back through `times`, the ends of the smooth pieces. A reserve before the time reached is `earlier`'s."""

    def __init__(
        self, equations: Equations, times: Sequence[Real], precision: Precision, earlier: Path | None
    ) -> None:
        self.equations, self.precision, self._earlier = equations, precision, earlier
        self.path = Path(times[-1])
        self.guessed: dict[tuple[int, Real], Real] = {}
        """The values that were taken from `earlier`, by row and time."""
        self.values = self.errors = np.array([ZERO] * len(equations.rows), dtype=object)
        self.errors_on: dict[Real, Array] = {}
        self._length, self._attempts = mpq(16), 0
        equations.recall = self._recall
        for start, end in reversed(list(pairwise(times))):
            self._date(end)
            self.values = equations.before_date(end, self.values)
            if any(member.closes and member.last == end for member in equations.members):
                self._settle(end)
            self._piece(start, end)
        self._date(times[0])

    def _recall(self, row: int, time: Real) -> Real:
        if (known := self.path.value(row, time)) is not None:
            return known
        guess = self._earlier.value(row, time) if self._earlier else None
        return self.guessed.setdefault((row, time), ZERO if guess is None else guess)

    def _date(self, date: Real) -> None:
        self.values = self.path.dates[date] = self.equations.on_date(
            date, self.values, self.precision.tolerance
        )
        self.errors_on[date] = self.errors

    def _settle(self, end: Real) -> None:
        """Just before a pole, the sum at risk is 0. Steps of next to no length at that rate relax to it."""
        tolerance = self.precision.tolerance
        time = end - mpq(tolerance) / 10**9
        rule = rule_for(self.precision)
        for _ in range(self.precision.digits):
            branch, before = self.equations.point(time, self.values), self.values
            stages = self._stages(np.array([time] * rule.size), tolerance / 10, branch, end, rule)
            self.values = stages.values[:, -1]
            if all(abs(self.values - before) <= max(abs(self.values)) * tolerance):
                return
        raise Unattainable(f"the reserve has no limit at {place(end, self.equations.compiler)}")

    def _piece(self, start: Real, end: Real) -> None:
        time = end
        while time > start:
            self._attempts += 1
            left = time - start
            length = left if left <= self._length * 1.1 else min(self._length, left / 2)
            if self._attempts > _ATTEMPTS or length < min(left, self.precision.tolerance):
                raise Unattainable(
                    f"the reserve cannot be followed past {place(time, self.equations.compiler)}"
                )
            is_short = length == left and left <= min(1, self._length / 4)
            step, excess = self._attempt(time, length, end, rule_for(self.precision, is_short))
            if step is None and is_short:
                step, excess = self._attempt(time, length, end, rule_for(self.precision))
            factor = 0.8 * float(mpfr(excess) ** (-1 / rule_for(self.precision).size)) if excess else 4
            proposed = mpq(mpfr(length * min(max(factor, 0.1), 4 if step else 0.7), 24))
            self._length = max(proposed, self._length) if step and length == left else proposed
            if step:
                self.path.steps.append(step)
                time = step.earlier

    def _attempt(self, time: Real, length: Real, end: Real, rule: Rule) -> tuple[Step | None, Real]:
        """The step back from `time` if it is accurate, and its error over what is allowed."""
        branch = self.equations.point(time - mpq(rule.inset) * length, self.values)
        times = np.array([time - mpq(node) * length for node in rule.nodes])
        stages = self._stages(times, mpfr(length), branch, end, rule)
        if stages.excess > 1:
            return None, stages.excess
        whole = Step(time, time - length, length, self.values, stages.rises, rule)
        crossings = (self._crossing(switch, whole, branch) for switch in self.equations.in_reserves)
        position = min(crossings, default=ONE)
        during, after = stages.carried(self.errors)
        if position == ONE:
            self.values, self.errors = stages.values[:, -1], after + stages.errors
            return whole, stages.excess
        self.values = whole.at(mpfr(position))
        self.errors = during + stages.errors + stages.sizes * _SLACK * self.precision.tolerance
        return Step(time, time - position * length, length, whole.start, whole.rises, rule), stages.excess

    def _stages(self, times: Array, length: Real, branch: Point, end: Real, rule: Rule) -> Stages:
        slopes = self.equations.slopes(times, branch, end)

        def jacobian(values: Array) -> Array:
            # A forward difference has the 16 digits that are used, as the arithmetic has over 40.
            base, columns = slopes(values), []
            for row in range(len(values)):
                moved, shift = values.copy(), (max(abs(values[row])) or ONE) / 10**18
                moved[row] = moved[row] + shift
                columns.append(((slopes(moved) - base) * (length / shift)).astype(float))
            return np.stack(columns, axis=1)

        return Stages(rule, self.precision, self.values, lambda y: slopes(y) * length, jacobian, linear=False)

    def _crossing(self, switch: Switch, step: Step, branch: Point) -> Real:
        """The first position in the step at which a switch has left the side that it has in `branch`, or 1."""
        compiler = self.equations.compiler

        def point(position: Real) -> Point:
            inside = min(max(position, step.rule.inset), 1 - step.rule.inset)
            return self.equations.point(step.later - mpq(inside) * step.length, step.at(mpfr(position)))

        formula = compiler.formula(switch.formula)
        if not gmpy2.is_finite(level := formula(branch)):
            return ONE
        ends = (branch, point(ONE))
        size = sum(
            abs(compiler.formula(term)(at)) for term in sp.Add.make_args(switch.formula) for at in ends
        )
        slack = size * _SLACK * self.precision.tolerance
        low, high = _same_side(level, switch.whole)
        margins: list[Callable[[Real], Real]] = []
        if low is not None:
            margins.append(lambda position: formula(point(position)) - low + slack)
        if high is not None:
            margins.append(lambda position: high - formula(point(position)) + slack)
        return min(first_change(margin, False, ZERO, ONE, samples=16) for margin in margins)


def _same_side(level: Real, whole: bool) -> tuple[Real | None, Real | None]:
    """The range within which a switch keeps the case that it has at `level`; None for no bound."""
    if whole:
        below = whole_below(level)
        return below, below if below == level else below + 1
    return (ZERO if level >= 0 else None), (ZERO if level <= 0 else None)
