"""The two sides of a statement as functions of a point, with concrete rates for abstract ones."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import sympy as sp

from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.derivatives import has_kinks
from symbolic.model.infinity import LimitAtInfinity
from symbolic.model.nodes import AbstractRate
from symbolic.model.restrictions import read_at
from symbolic.model.variables import duration, n, t, x
from symbolic.numeric.compiled import lambdify_plainly
from symbolic.numeric.function import CompiledFunction
from symbolic.quantities.ends import is_only_an_end
from symbolic.quantities.lowering import lower
from symbolic.quantities.node import Quantity, models_of
from symbolic.quantities.probabilities import Intensity, Probability, Stay
from symbolic.quantities.stand_ins import StandIns, formulas_in
from symbolic.quantities.valuation import Expectation
from symbolic.reference.balls import Unattainable, certainly
from symbolic.reference.evaluation import Estimate
from symbolic.verification.domain import Domain
from symbolic.verification.reference_values import precise_values
from symbolic.verification.refutation import break_conditions
from symbolic.verification.refutation.assumptions import Point, value_at
from symbolic.verification.refutation.existence import with_its_ratios_defined
from symbolic.verification.refutation.infinity import extrapolated
from symbolic.verification.refutation.points import Space
from symbolic.verification.refutation.ranges import Box, holds_throughout

_FLOAT_TOLERANCE = 1e-8
_SAME_DATE = sp.Rational(1, 10**6)
"""In periods. It covers 1e-9 years at up to 1,000 payments a year."""
_DIFFERENCE_STEP = sp.Rational(1, 10**7)
"""Well above the 1e-9 years within which dates coincide, and small enough for a slope to four digits."""
_FAR_TIME = sp.Integer(10) ** 30
"""A time by which any intensity that fades has done so."""
_DIGITS = 16
_MOST_DIGITS = 980
_SIDE = sp.Symbol("_side")


class Case:
    """A statement with its abstract rates given one `shape`. `extra` symbols get values too."""

    def __init__(
        self, statement: sp.Rel, domain: Domain, shape: str, seed: int, extra: Sequence[sp.Symbol] = ()
    ) -> None:
        self.statement = statement = with_its_ratios_defined(statement)
        self.assumptions = [part for rule in domain.assumptions for part in sp.And.make_args(rule)]
        whole = sp.Tuple(*statement.args, *self.assumptions)
        declared = [move.rate for model in models_of(whole) for move in model.transitions]
        self.stand_ins = StandIns([*declared, *formulas_in(lower(whole, guarded=True))], shape)
        self._concrete: dict[sp.Basic, sp.Basic] = {}
        self.sides = [self.concrete(side) for side in statement.args]
        conditions = [self.stand_ins.apply(lower(rule)) for rule in self.assumptions]
        self.on_intensities = [
            condition
            for condition, given in zip(conditions, self.assumptions, strict=True)
            if given.has(Intensity, AbstractRate) and given.has(t)
        ]
        both = sp.Tuple(*self.sides)
        symbols = {*both.free_symbols, *extra, *(self.stand_ins.levels.values() if extra else ())}
        self.space = Space(both, symbols, Domain(domain.parameters, tuple(conditions)), seed)
        self._periods = break_conditions.periods(both)
        self._extrapolated: list[Point] = []
        self.digits = _digits_needed(both)
        self.is_fine = self.digits > _DIGITS
        """Whether floats would miss the effect of one of its constants."""

    def concrete(self, expr: sp.Expr) -> sp.Expr:
        if expr not in self._concrete:
            self._concrete[expr] = self.stand_ins.apply(lower(expr, guarded=True))
        return self._concrete[expr]

    def plan(self, random_points: int) -> Iterator[Point]:
        return filter(self.is_fair, self.space.plan(random_points))

    def admits(self, point: Point) -> bool:
        return self.space.admits(point) and self.is_fair(point)

    def is_fair(self, point: Point) -> bool:
        """Values treat dates that nearly coincide as one, while a statement is about exact dates."""
        for count in (value_at(period, point) for period in self._periods):
            if count is None or count.is_infinite or count.is_Integer:
                continue
            if min(count % 1, -count % 1) < _SAME_DATE:
                return False
        return all(truth is not False for truth in self._intensity_truths(point, boxes=40))

    def certainly_admits(self, point: Point) -> bool | None:
        """Whether each assumption has a value and is true, beyond rounding and at every time that is read.

        None if one about an intensity could be shown neither to hold nor to fail.
        """
        for assumption in self.assumptions:
            if isinstance(assumption, sp.Eq) and _is_met_in_the_limit(assumption, point):
                # No finite precision shows that a limit is exact. It may only be tiny if the rates fade.
                if _has_fading_exits(self.concrete(assumption), point):
                    return None
                continue
            truth = sp.Piecewise((1, assumption), (0, True))
            try:
                if truth != 1 and not self._values([truth], point, self.digits)[0].value:
                    return False
            except InputError:
                return False
        truths = list(self._intensity_truths(point, boxes=400))
        return False if False in truths else None if None in truths else True

    def _intensity_truths(self, point: Point, boxes: int) -> Iterator[bool | None]:
        """An assumption about an intensity is meant for all the times that are read, not for one moment."""
        box = self._range_read(point) if self.on_intensities else {}
        fixed = {symbol: value for symbol, value in point.items() if symbol not in box}
        for rule in self.on_intensities:
            try:
                condition = read_at(rule, fixed)
            except TypeError:  # a side has no value at this point, which the assumption then does not admit
                yield False
            else:
                yield holds_throughout(condition, box, boxes)

    def _range_read(self, point: Point) -> Box:
        """Ages at issue, times and durations that include all at which the statement reads an intensity."""
        ages, times = [point.get(x, sp.S.Zero)], [point.get(time, sp.S.Zero) for time in (t, n)]
        for node in self.statement.atoms(Quantity):
            ages += [value_at(node.bindings[x], point)] if node.bindings.get(x, x) != x else []
            times += [value_at(value, point) for slot, value in node.bindings.items() if slot in (t, n)]
        for node in self.space.expr.atoms(Expectation):
            times += [
                value_at(read_at(payment.end, node.bindings), point) for payment in node.valuation.payments
            ]
        if any(rate != self.stand_ins.rates[rate.name] for rate in self.statement.atoms(AbstractRate)):
            ages.append(None)
        bound = {
            variable for node in self.statement.atoms(sp.Integral, sp.Sum) for variable in node.variables
        }
        if bound & point.keys() or bound & {x, t, n} or self.statement.has(sp.Subs):
            ages, times = [None], [None]
        everything = (sp.S.Zero, sp.oo)
        return {
            x: everything if None in ages else (min(ages), max(ages)),
            t: everything if None in ages + times else (sp.S.Zero, max(times)),
            duration: everything,
        }

    def exactly(self, point: Point, digits: int) -> list[Estimate]:
        """Both sides by the reference. It raises InputError unless both have a finite value."""
        try:
            return self._values(self.statement.args, point, digits)
        except InputError:
            growing = self._growing(self.statement.args, point)
            if len(growing) != 1:
                raise
        (symbol,) = growing

        def values_at(size: sp.Expr) -> list[Estimate]:
            return _certain_values(self.sides, point | {symbol: size * sp.sign(point[symbol])}, digits)

        estimates = extrapolated(values_at, self.space.expr, point, symbol, digits)
        self._extrapolated.append(point)
        return estimates

    def is_extrapolated(self, point: Point) -> bool:
        """Whether the sides there are limits that no rule gave, and so are not certain."""
        return point in self._extrapolated

    def _growing(self, formulas: Sequence[sp.Expr], point: Point) -> list[sp.Symbol]:
        """The infinite symbols that do more than end a term or a range."""
        whole = sp.Tuple(*formulas)
        endless = [symbol for symbol, value in point.items() if value.is_infinite and whole.has(symbol)]
        growing = [symbol for symbol in endless if not all(is_only_an_end(f, symbol) for f in formulas)]
        is_tied = any(len(rule.free_symbols & {*endless}) > 1 for rule in self.assumptions)
        if growing and (len(growing) > 1 or is_tied):
            raise Unattainable("two symbols grow together, and their limits may not be taken in turn")
        return growing

    def _values(self, formulas: Sequence[sp.Expr], point: Point, digits: int) -> list[Estimate]:
        """The values of formulas as they were written. Where a symbol is infinite, they are limits."""
        for symbol in self._growing(formulas, point):
            signed = {symbol: sp.sign(point[symbol]) * symbol}
            formulas = [LimitAtInfinity(read_at(formula, signed), symbol) for formula in formulas]
        return _certain_values(list(map(self.concrete, formulas)), point, digits)

    def has_its_derivatives(self, point: Point, sides: Sequence[Estimate]) -> bool:
        """Whether differences from the right and from the left bear out the derivatives in `sides`.

        On a step in a model's rates a compiled derivative is one-sided, and a statement says nothing.
        """
        is_borne_out = not self._differenced
        for formulas in self._differenced:
            try:
                estimates = self._values(formulas, point, self.digits + 8)
            except Unattainable:
                return False
            except InputError:
                continue  # the point is at an edge, such as t = 0, and has one side only
            allowed = max(abs(sides[0].value - sides[1].value) / 10, 1e-4 * max(side.scale for side in sides))
            if any(abs(a.value - b.value) > allowed + a.error for a, b in zip(estimates, sides, strict=True)):
                return False
            is_borne_out = True
        return is_borne_out

    @cached_property
    def _differenced(self) -> list[list[sp.Expr]]:
        """The sides with a difference quotient for each derivative, from the right and from the left."""
        lowered = self.space.expr
        may_break = break_conditions.has_kinks(lowered) or has_kinks(lowered) or lowered.has(sp.oo)
        may_break = may_break or any(map(_may_be_improper, self.statement.atoms(sp.Integral)))
        if not self.statement.has(sp.Derivative) or not (may_break or break_conditions.tables(lowered)):
            return []
        steps = (_DIFFERENCE_STEP, -_DIFFERENCE_STEP)
        return [[_by_differences(side, step) for side in self.statement.args] for step in steps]

    def floats_deny(self, point: Point, sides: Sequence[Estimate]) -> bool:
        """Whether the compiled sides agree though the reference has them far apart. One missed part of a range."""
        if not self.space.expr.has(sp.Integral, sp.Sum):
            return False
        left, right = (side.value for side in sides)
        is_far = self.excess(left - right) > 100 * _FLOAT_TOLERANCE * max(abs(left), abs(right), 1e-4)
        return is_far and not self.is_fine and self.roughly(point) is True

    def roughly(self, point: Point) -> bool | None:
        """Whether it holds in floats; None if they cannot tell."""
        endless = (symbol for symbol, value in point.items() if value.is_infinite)
        if self._compiled is None or not all(
            is_only_an_end(s, symbol) for symbol in endless for s in self.sides
        ):
            return None
        try:
            arguments = {symbol.name: float(value) for symbol, value in point.items()}
            left, right = self._compiled(**arguments, **{_SIDE.name: np.array([0.0, 1.0])}).tolist()
        except InputError:
            return None
        return self.excess(left - right) <= _FLOAT_TOLERANCE * max(abs(left), abs(right), 1e-4)

    @cached_property
    def _compiled(self) -> CompiledFunction | None:
        """Both sides as one function, so that they share their solutions."""
        left, right = self.sides
        with suppress(InputError):
            return lambdify_plainly(sp.Add((1 - _SIDE) * left, _SIDE * right, evaluate=False))
        return None

    def excess(self, difference: float) -> float:
        """How far left minus right is on the wrong side of zero."""
        sign = self.statement.rel_op[0]
        return abs(difference) if sign == "=" else difference if sign == "<" else -difference


def _is_met_in_the_limit(equality: sp.Eq, point: Point) -> bool:
    """Whether a symbol is infinite or was solved for, or a chance in the long run is 0 or 1 as far as can be told."""
    if not equality.has(sp.oo, -sp.oo):
        return False
    left, right = (substitute(lower(side), point) for side in equality.args)
    is_chance = any(isinstance(side, Probability | Stay) for side in equality.args)
    return left == right or (is_chance and bool({left, right} & {sp.S.Zero, sp.S.One}))


def _has_fading_exits(expr: sp.Basic, point: Point) -> bool:
    """Whether the intensities out of some state fall faster than 1/t, so that it need never be left."""
    far = {t: (_FAR_TIME, _FAR_TIME + 1), duration: (_FAR_TIME, _FAR_TIME + 1)}
    for node in expr.atoms(Expectation):
        values = {slot: read_at(value, point) for slot, value in node.bindings.items() if slot not in far}
        for state in node.valuation.states:
            exits = sp.Add(*(move.rate for move in node.valuation.transitions if move.source == state))
            total = read_at(exits, values)
            if total.has(*far) and holds_throughout(total**2 < 1 / (10 * _FAR_TIME) ** 2, far, 2):
                return True
    return False


def _certain_values(formulas: Sequence[sp.Expr], point: Point, digits: int) -> list[Estimate]:
    """A value such as sqrt(2) goes in as a formula, so that u^2 == 2 is exactly true and not a near tie."""
    numbers = {
        symbol.name: value for symbol, value in point.items() if value.is_Rational or value.is_infinite
    }
    others = {symbol: value for symbol, value in point.items() if symbol.name not in numbers}
    try:
        formulas = [read_at(formula, others) for formula in formulas] if others else formulas
    except TypeError as error:  # SymPy's, for a comparison with a number that is not real
        raise InputError(str(error)) from None
    with certainly():
        return precise_values(formulas, numbers, digits, keep=sp.Tuple(*formulas).has(Expectation))


def _may_be_improper(integral: sp.Integral) -> bool:
    """Whether its integrand may have a pole, near which a derivative cannot be taken under the sign."""
    powers = (power for power in integral.function.atoms(sp.Pow) if not power.base.is_positive)
    partial = [power for power in powers if not (power.exp.is_Integer and power.exp > 0)]
    return any(node.has(*integral.variables) for node in (*partial, *integral.function.atoms(sp.log)))


def _by_differences(expr: sp.Basic, step: sp.Expr) -> sp.Basic:
    """With the outermost derivatives as difference quotients. Under an integral, single points do not count."""
    if not expr.has(sp.Derivative):
        return expr
    if isinstance(expr, sp.Derivative):
        *earlier, last = expr.variables
        operand = sp.Derivative(expr.expr, *earlier) if earlier else expr.expr
        return (read_at(operand, {last: last + step}) - operand) / step
    if isinstance(expr, sp.Integral) and any(
        derivative.has(*expr.variables) for derivative in expr.atoms(sp.Derivative)
    ):
        return expr
    return expr.func(*(_by_differences(arg, step) for arg in expr.args))


def _digits_needed(expr: sp.Basic) -> int:
    """Enough to see the effect of the longest or smallest constant."""
    longest = 0.0
    for formula in formulas_in(expr):
        for number in formula.atoms(sp.Rational):
            longest = max(longest, math.log10(max(abs(number.p), number.q)))
        for constant in formula.atoms(sp.exp):
            if constant.exp.is_Rational:
                longest = max(longest, min(abs(float(constant.exp)), 2000) / math.log(10))
    if not expr.has(Expectation, sp.Integral, sp.Sum):
        return min(60 + 2 * math.ceil(longest), _MOST_DIGITS)
    slow = any(node.valuation.has_durations for node in expr.atoms(Expectation))
    return max(12 if slow else _DIGITS, min(math.ceil(longest) + 6, _MOST_DIGITS) if longest > 12 else 0)
