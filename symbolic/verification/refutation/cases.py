"""The two sides of a statement as functions of a point, with concrete rates for abstract ones."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import sympy as sp

from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.nodes import AbstractRate
from symbolic.model.variables import n, t
from symbolic.numeric.compiled import lambdify
from symbolic.numeric.function import CompiledFunction
from symbolic.quantities.lowering import lower
from symbolic.quantities.node import models_of
from symbolic.quantities.probabilities import Intensity
from symbolic.quantities.stand_ins import StandIns, formulas_in
from symbolic.quantities.valuation import Expectation
from symbolic.reference.evaluation import Estimate
from symbolic.verification.domain import Domain
from symbolic.verification.precise import precise_values
from symbolic.verification.refutation import landmarks
from symbolic.verification.refutation.conditions import Point, holds, is_elementary
from symbolic.verification.refutation.points import Space

_FLOAT_TOLERANCE = 1e-8
_SAME_DATE = sp.Rational(1, 10**6)
"""In periods. It covers 1e-9 years at up to 1,000 payments a year."""
_DIGITS = 16
_MOST_DIGITS = 980
_SIDE = sp.Symbol("_side")


class Case:
    """A statement with its abstract rates given one `shape`. `extra` symbols get values too."""

    def __init__(
        self, statement: sp.Rel, domain: Domain, shape: str, seed: int, extra: Sequence[sp.Symbol] = ()
    ) -> None:
        self.statement = statement
        whole = sp.Tuple(*statement.args, *domain.assumptions)
        declared = [each.rate for model in models_of(whole) for each in model.transitions]
        self.stand_ins = StandIns([*declared, *formulas_in(lower(whole, guarded=True))], shape)
        self.sides = [self.concrete(side) for side in statement.args]
        conditions = [self.stand_ins.apply(lower(each)) for each in domain.assumptions]
        self.on_intensities = [
            condition
            for condition, given in zip(conditions, domain.assumptions, strict=True)
            if given.has(Intensity, AbstractRate)
        ]
        both = sp.Tuple(*self.sides)
        symbols = {*both.free_symbols, *extra, *(self.stand_ins.levels.values() if extra else ())}
        self.space = Space(both, symbols, Domain(domain.parameters, tuple(conditions)), seed)
        self._periods = landmarks.periods(both)
        self.digits = _digits_needed(both)
        self.is_fine = self.digits > _DIGITS
        """Whether floats would miss the effect of one of its constants."""

    def concrete(self, expr: sp.Expr) -> sp.Expr:
        return self.stand_ins.apply(lower(expr, guarded=True))

    def plan(self, random_points: int) -> Iterator[Point]:
        return filter(self._is_fair, self.space.plan(random_points))

    def admits(self, point: Point) -> bool:
        return self.space.admits(point) and self._is_fair(point)

    def _is_fair(self, point: Point) -> bool:
        """Values treat dates that nearly coincide as one, while a statement is about exact dates."""
        counts = (substitute(each, point) for each in self._periods)
        blurred = any(each.is_Rational and 0 < min(each % 1, -each % 1) < _SAME_DATE for each in counts)
        return not blurred and self._holds_throughout(point)

    def _holds_throughout(self, point: Point) -> bool:
        """An assumption about an intensity is meant for the whole term, not for one moment of it."""
        horizon = min(
            max(point.get(t, 0), point.get(n, 0 if t in self.statement.free_symbols else 100)), 1000
        )
        moments = [point | {t: horizon * sp.Rational(k, 7)} for k in range(8 if self.on_intensities else 0)]
        return all(holds(each, moment) for each in self.on_intensities for moment in moments)

    def exactly(self, point: Point, digits: int) -> list[Estimate]:
        """Both sides by the reference. It raises InputError where one has no finite value."""
        formulas = {symbol: value for symbol, value in point.items() if not is_elementary(value)}
        numbers = {symbol.name: value for symbol, value in point.items() if symbol not in formulas}
        sides = [substitute(side, formulas) for side in self.sides]
        return precise_values(sides, numbers, digits, keep=self.space.expr.has(Expectation))

    def roughly(self, point: Point) -> bool | None:
        """Whether it holds in floats; None if they cannot tell."""
        if self._compiled is None:
            return None
        try:
            arguments = {symbol.name: float(value) for symbol, value in point.items()}
            left, right = self._compiled(**arguments, **{_SIDE.name: np.array([0.0, 1.0])}).tolist()
        except (ValueError, TypeError, ArithmeticError):
            return None
        return self.excess(left - right) <= _FLOAT_TOLERANCE * max(abs(left), abs(right), 1e-4)

    @cached_property
    def _compiled(self) -> CompiledFunction | None:
        """Both sides as one function, so that they share their solutions."""
        left, right = self.sides
        try:
            return lambdify(sp.Add((1 - _SIDE) * left, _SIDE * right, evaluate=False))
        except InputError:
            return None

    def excess(self, difference: float) -> float:
        """How far left minus right is on the wrong side of zero."""
        sign = self.statement.rel_op[0]
        return abs(difference) if sign == "=" else difference if sign == "<" else -difference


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
