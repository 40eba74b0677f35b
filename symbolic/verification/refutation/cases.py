"""The two sides of a statement as functions of a point, with concrete rates for abstract ones."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import mpmath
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
from symbolic.reference.evaluation import Estimate, Evaluator
from symbolic.verification.domain import Domain
from symbolic.verification.refutation.conditions import Point, holds, is_elementary
from symbolic.verification.refutation.points import Space

_FLOAT_TOLERANCE = 1e-8
DIGITS = 16
_MOST_DIGITS = 980
_MOST_EVALUATORS = 24
_EVALUATORS: dict[object, Evaluator] = {}
"""The claims of a ledger meet the same points first, and share the equations solved there."""


class Case:
    """A statement with its abstract rates given one `shape`. `extra` symbols get values too."""

    def __init__(
        self, statement: sp.Rel, domain: Domain, shape: str, seed: int, extra: Sequence[sp.Symbol] = ()
    ) -> None:
        self.statement = statement
        whole = sp.Tuple(*statement.args, *domain.assumptions)
        declared = [each.rate for model in models_of(whole) for each in model.transitions]
        self.stand_ins = StandIns([*declared, *formulas_in(lower(whole))], shape)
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
        self.digits = _digits_needed(both)
        self._compiled: list[CompiledFunction] = []

    def concrete(self, expr: sp.Expr) -> sp.Expr:
        return self.stand_ins.apply(lower(expr, guarded=True))

    def plan(self, random_points: int) -> Iterator[Point]:
        return filter(self.holds_throughout, self.space.plan(random_points))

    def holds_throughout(self, point: Point) -> bool:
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
        # It is put back only after a clean run, since a time limit can stop a solution in the middle of a step.
        key = (frozenset(numbers.items()), digits)
        value_of = _EVALUATORS.pop(key, None) or Evaluator(numbers, digits, seconds=math.inf)
        found = [value_of(substitute(side, formulas)) for side in self.sides]
        if self.space.expr.has(Expectation):
            _EVALUATORS[key] = value_of
            for oldest in list(_EVALUATORS)[:-_MOST_EVALUATORS]:
                _EVALUATORS.pop(oldest, None)
        if not all(mpmath.isfinite(each.value) and mpmath.isfinite(each.error) for each in found):
            raise InputError("a side is infinite")
        return found

    def roughly(self, point: Point) -> bool | None:
        """Whether it holds in floats; None if they cannot tell."""
        try:
            arguments = {symbol.name: float(value) for symbol, value in point.items()}
            left, right = (float(function(**arguments)) for function in self._compiled)
        except (ValueError, TypeError, ArithmeticError):
            return None
        return self.excess(left - right) <= _FLOAT_TOLERANCE * max(abs(left), abs(right), 1e-4)

    def compile(self) -> None:
        """Make `roughly` work, if the sides can be compiled."""
        with suppress(InputError):
            self._compiled = self._compiled or [lambdify(side) for side in self.sides]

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
    return max(12 if slow else DIGITS, min(math.ceil(longest) + 12, _MOST_DIGITS) if longest > 12 else 0)
