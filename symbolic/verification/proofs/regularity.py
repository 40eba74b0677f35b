"""The one analysis of side conditions: is an expression defined, bounded, continuous or smooth?

It is a whitelist, by induction on the expression. `_Analysis.has` names each kind of node that it knows, and
says no to every other. No means "not shown", and only ever costs a proof. Each question names the rule that
asks it, and each yes is recorded for the proof to list.
"""

from dataclasses import dataclass, replace
from enum import IntEnum

import sympy as sp

from symbolic.model.nodes import Applied, Differentiable, Surd
from symbolic.quantities.valuation import Expectation
from symbolic.verification.proofs.conditional_nodes import Cases, Given, Jointly, Kink, Provided
from symbolic.verification.proofs.life_nodes import RATES, Level, Occupancy, Odds, Opaque, Probability
from symbolic.verification.proofs.nodes import (
    CLOCK,
    ENTIRE,
    HORIZON,
    NUDGE,
    POSITION,
    Accumulation,
    Area,
    Series,
    free,
    nodes_in,
    put,
)
from symbolic.verification.proofs.polynomials import ZERO, Poly, Unsupported
from symbolic.verification.proofs.proof import SideCondition
from symbolic.verification.proofs.scope import Scope
from symbolic.verification.proofs.separation import is_separable, is_transform, split_factors
from symbolic.verification.proofs.sign_sets import ANY, NIL, NONNEGATIVE, NONZERO, POSITIVE, Signs
from symbolic.verification.proofs.signs import Split
from symbolic.verification.proofs.traversal import nudged

MOST_SPLITS = 3
"""How many case distinctions, one inside the other, are made to find one sign."""


class Property(IntEnum):
    """Each implies those before it.

    All that the analysis knows is measurable, so what is bounded on a finite range is integrable there.
    Smooth means, on a range, that a function is the integral of its formal derivative; and near a point, that
    on each side its slope is the limit of its formal derivative.
    """

    DEFINED = 0
    BOUNDED = 1
    CONTINUOUS = 2
    SMOOTH = 3


def is_defined(scope: Scope, expr: sp.Expr, rule: str) -> bool:
    """Whether no divisor in `expr` is 0, and no root or logarithm is out of its range. It may ask for cases."""
    if not nodes_in(expr, (sp.Pow, sp.log)):
        return True
    return _noted(scope, _Analysis(scope, splitting=True).has(expr, Property.DEFINED), "defined", rule)


def is_bounded(scope: Scope, expr: sp.Expr, low: Poly, high: Poly, rule: str) -> bool:
    """Whether `expr`, in the next bound variable, is bounded from `low` to `high`, both included."""
    return _noted(scope, _on_range(scope, expr, low, high, Property.BOUNDED), "bounded", rule)


def is_integrable(scope: Scope, expr: sp.Expr, low: Poly, high: Poly, rule: str) -> bool:
    """Whether `expr`, in the next bound variable, has a finite integral over each part of the range."""
    return _noted(scope, _on_range(scope, expr, low, high, Property.BOUNDED), "integrable", rule)


def is_smooth(scope: Scope, expr: sp.Expr, low: Poly, high: Poly, rule: str) -> bool:
    """Whether `expr`, in the next bound variable, is the integral of its derivative on the closed range."""
    return _noted(scope, _on_range(scope, expr, low, high, Property.SMOOTH), "smooth", rule)


def is_continuous_in(scope: Scope, expr: sp.Expr, symbol: sp.Symbol, rule: str) -> bool:
    """Whether `expr` is continuous in `symbol`, at each value that the facts admit."""
    near = _Analysis(scope, frozenset({NUDGE}), near=True)
    return _noted(scope, near.attempt(nudged(expr, symbol), Property.CONTINUOUS), "continuous", rule)


def is_smooth_near(scope: Scope, expr: sp.Expr, rule: str) -> bool:
    """Whether `expr` is smooth in `NUDGE` on each side of 0. It may ask for cases."""
    near = _Analysis(scope, frozenset({NUDGE}), near=True, splitting=True)
    return _noted(scope, near.has(expr, Property.SMOOTH), "smooth", rule)


def _on_range(scope: Scope, expr: sp.Expr, low: Poly, high: Poly, wanted: Property) -> bool:
    closed = scope.over(low, high, "closed")
    analysis = _Analysis(closed, frozenset({closed.variable}), interior=scope.over(low, high, "open"))
    return analysis.attempt(expr, wanted)


def _noted(scope: Scope, answer: bool, adjective: str, rule: str) -> bool:
    if answer:
        scope.setting.side_conditions.add(SideCondition(rule, adjective))
    return answer


@dataclass(frozen=True)
class _Analysis:
    """The question is about the `moving` symbols, and the answer must hold uniformly in the `ranging` ones.

    Those are the variables of the sums and integrals that have been entered; `integrated` are the integrals'.
    The facts of `scope` describe a closed range, whose `interior` is open; or, if `near`, a single point.
    """

    scope: Scope
    moving: frozenset[sp.Symbol] = frozenset()
    ranging: frozenset[sp.Symbol] = frozenset()
    integrated: frozenset[sp.Symbol] = frozenset()
    near: bool = False
    splitting: bool = False
    interior: Scope | None = None

    def attempt(self, expr: sp.Expr, wanted: Property) -> bool:
        try:
            return self.has(expr, wanted)
        except (Split, Unsupported):
            return False

    def has(self, expr: sp.Expr, wanted: Property) -> bool:
        if not expr.args:
            return isinstance(expr, sp.Symbol | sp.Rational | sp.NumberSymbol) or expr in (sp.oo, -sp.oo)
        if wanted > Property.DEFINED and not self._moves(expr):
            if self.ranging.isdisjoint(free(expr)):
                return True  # a constant
            wanted = Property.BOUNDED
        self.scope.setting.effort.spend(1)
        kind = type(expr)
        if kind in (sp.Add, sp.Mul, *ENTIRE):
            return all(self.has(arg, wanted) for arg in expr.args)
        if kind in (sp.Pow, Surd):
            return self._power(expr.args[0], expr.args[1], wanted)
        if kind is sp.log:
            return self._is_clear_of_zero(expr.args[0], POSITIVE, wanted)
        if kind in (sp.floor, sp.ceiling):
            return self._may_jump(expr, wanted) and self.has(expr.args[0], wanted)
        if kind in (Cases, Kink):
            return self._branches(expr, wanted)
        if kind in (Given, Provided):
            return self.has(expr.args[1], wanted)
        if kind is Jointly:
            return all(self.has(value, wanted) for value in expr.values)
        if wanted == Property.DEFINED:
            return kind in (Area, Series, Probability, Level, Opaque, Occupancy, Odds, Expectation, *RATES)
        if kind in (Area, Series):
            return self._accumulation(expr, wanted)
        if kind is Probability:
            return self._probability(expr, wanted)
        if kind is Level:
            return self._share(expr, wanted)
        if kind in RATES:
            return self._rate(expr, wanted)
        if kind in (Occupancy, Odds):
            return wanted == Property.BOUNDED and all(self.has(value, wanted) for value in expr.values)
        return False

    def _moves(self, expr: sp.Expr) -> bool:
        return not self.moving.isdisjoint(free(expr))

    def _form(self, expr: sp.Expr) -> Poly:
        return self.scope(put(expr, {NUDGE: sp.S.Zero}))

    def _has_signs(self, expr: sp.Expr, signs: Signs) -> bool:
        at_point = put(expr, {NUDGE: sp.S.Zero})
        if self.splitting and self.ranging.isdisjoint(free(expr)):
            return self.scope.facts.choose(self.scope(at_point), signs)
        return _in_every_case(self.scope, at_point, signs, MOST_SPLITS)

    def _is_clear_of_zero(self, base: sp.Expr, signs: Signs, wanted: Property) -> bool:
        """On a closed range, what is continuous and nowhere 0 keeps its distance from 0."""
        needed = wanted if wanted == Property.DEFINED else max(wanted, Property.CONTINUOUS)
        jointly = replace(self, moving=self.moving | self.ranging, near=False)
        return (
            self.has(base, needed)
            and (self.ranging.isdisjoint(free(base)) or jointly.has(base, Property.CONTINUOUS))
            and self._has_signs(base, signs)
        )

    def _power(self, base: sp.Expr, exponent: sp.Expr, wanted: Property) -> bool:
        if exponent.is_Integer and exponent >= 0:
            return self.has(base, wanted)
        if not self.has(exponent, wanted):
            return False
        if self._is_clear_of_zero(base, NONZERO if exponent.is_Integer else POSITIVE, wanted):
            return True
        # The base may be 0, where the power jumps from 1 to 0 as the exponent leaves 0.
        if not (self.has(base, wanted) and self._has_signs(base, NONNEGATIVE)):
            return False
        if wanted <= Property.BOUNDED and not (self.near and self._moves(exponent)):
            return self._has_signs(exponent, NONNEGATIVE)
        if not self._has_signs(exponent, POSITIVE):
            return False
        if wanted <= Property.CONTINUOUS:
            return True
        if self._moves(exponent):
            return False  # The formal derivative holds the logarithm of the base.
        if self._has_signs(exponent - 1, NONNEGATIVE):
            return True
        # The slope of a root is integrable, though not bounded, at an end of the range.
        return (
            self.interior is not None
            and not nodes_in(base, Applied)
            and self.ranging.isdisjoint(free(base))
            and _in_every_case(self.interior, base, POSITIVE, MOST_SPLITS)
        )

    def _may_jump(self, place: sp.Expr, wanted: Property) -> bool:
        """Whether a jump at some level of `place` does no harm."""
        if wanted <= Property.BOUNDED or not self._moves(place):
            return True
        # Beside a point there is no jump, unless it travels through an integral.
        return self.near and wanted == Property.SMOOTH and self.integrated.isdisjoint(free(place))

    def _branches(self, node: Cases | Kink, wanted: Property) -> bool:
        """Each branch must have the property on the closure of its own part."""
        margin, joined = node.margin, type(node) is Cases and node.continuous
        if not (joined or self._may_jump(margin, wanted)):
            throughout = type(node) is Cases and not self.near and self._has_signs(margin, node.signs)
            return throughout and self.has(margin, Property.BOUNDED) and self.has(node.then, wanted)
        if not self.has(margin, wanted if self._moves(margin) else min(wanted, Property.BOUNDED)):
            return False
        if (
            type(node) is Kink
            and node.slope == 0
            and not node.straight
            and not self._has_signs(margin, NONZERO)
        ):
            return False
        fixed = not self._moves(margin) and self.ranging.isdisjoint(free(margin))
        beside = self.near and wanted == Property.SMOOTH and self.ranging.isdisjoint(free(margin))
        for branch, signs in ((node.then, node.signs), (node.otherwise, ANY - node.signs)):
            if replace(self, splitting=False).attempt(branch, wanted):
                continue
            if not (fixed or beside or self._is_closed_by(margin)):
                return False
            level, part = self._form(margin), signs if fixed and type(node) is Cases else signs | NIL
            if not self.scope.facts.signs(level) & part:
                continue
            if not replace(self, scope=self.scope.knowing(level, part)).has(branch, wanted):
                return False
        return True

    def _is_closed_by(self, margin: sp.Expr) -> bool:
        """Whether a weak inequality in `margin` cuts out a closed set, and a strict one holds nearby too."""
        jointly = replace(self, moving=self.moving | self.ranging, splitting=False)
        return jointly.attempt(margin, Property.CONTINUOUS)

    def _accumulation(self, node: Accumulation, wanted: Property) -> bool:
        endless, summed = node.high.has(sp.oo), type(node) is Series
        ends = [node.low] if endless else [node.low, node.high]
        if not all(self.has(end, wanted) for end in ends):
            return False
        if summed and not all(self._may_jump(end, wanted) for end in ends):
            return False
        if endless and not self._converges_uniformly(node, wanted):
            return False
        if self.near and wanted == Property.SMOOTH and not summed:
            # Leibniz's rule reads the integrand at each end that moves.
            if not all(self.has(node.at(end), Property.BOUNDED) for end in ends if self._moves(end)):
                return False
            if not self.ranging and not self._moves(node.body):
                return True
        low = self._form(node.low)
        high = low + Poly.atom(HORIZON) if endless else self._form(node.high)
        if not self.scope.facts.holds(high - low):
            if summed or not self.splitting or not self.ranging.isdisjoint((high - low).symbols):
                return False
            if not self.scope.facts.choose(high - low, NONNEGATIVE, continuous=True):
                low, high = high, low
        return self._entered(low, high, node.body, node.variable, wanted, summed)

    def _entered(
        self,
        low: Poly,
        high: Poly,
        body: sp.Expr,
        variable: sp.Symbol,
        wanted: Property,
        summed: bool = False,
    ) -> bool:
        inner = self.scope.over(low, high, "whole" if summed and self.scope.facts.is_whole(low) else "closed")
        own = frozenset({inner.variable})
        integrated = self.integrated if summed else self.integrated | own
        inside = replace(self, scope=inner, ranging=self.ranging | own, integrated=integrated)
        try:
            return inside.has(put(body, {variable: inner.variable}), wanted)
        except Split as split:
            if inner.variable in split.margin.symbols:
                return False
            raise

    def _converges_uniformly(self, node: Accumulation, wanted: Property) -> bool:
        running = frozenset({node.variable})
        if not is_separable(node.body, self.ranging, running):
            return False
        if is_separable(node.body, self.moving, running):
            return True
        if not self.near or wanted != Property.SMOOTH or self.ranging:
            return False
        scale, rest = split_factors(node.body, self.moving, running)
        return is_transform(rest, self.moving, running) and self._is_clear_of_zero(scale, NONZERO, wanted)

    def _probability(self, node: Probability, wanted: Property) -> bool:
        endless = node.end.has(sp.oo)
        if not all(self.has(end, wanted) for end in ([node.start] if endless else [node.start, node.end])):
            return False
        if (
            endless
            and (self.near or wanted > Property.BOUNDED)
            and any(map(self._moves, node.rates.values()))
        ):
            return False  # It may jump where an intensity leaves 0.
        start = self._form(node.start)
        end = start + Poly.atom(HORIZON) if endless else self._form(node.end)
        return self.scope.facts.holds(end - start) and all(
            self._entered(start, end, rate, POSITION, wanted) for rate in node.rates.values()
        )

    def _share(self, node: Level, wanted: Property) -> bool:
        if not (self.has(node.time, wanted) and self._has_signs(node.time, NONNEGATIVE)):
            return False
        inputs = [arg for arg in node.args[2:] if not (self.moving | self.ranging).isdisjoint(free(arg))]
        if not inputs:
            return True
        # The solution of polynomial equations is continuous in their coefficients and its start.
        shares = node.bound - {CLOCK}
        return (
            wanted <= Property.CONTINUOUS
            and all(rate.is_polynomial(*shares) for rate in node.rates.values())
            and all(
                self._entered(ZERO, self._form(node.time), arg, CLOCK, Property.CONTINUOUS) for arg in inputs
            )
        )

    def _rate(self, node: Differentiable, wanted: Property) -> bool:
        """An abstract function is bounded on bounded ranges, and may jump anywhere. Nothing bounds its slope."""
        pointwise = self.near and wanted == Property.SMOOTH and self.integrated.isdisjoint(free(node))
        if not pointwise and (wanted > Property.BOUNDED or node.partials):
            return False
        return all(self.has(value, wanted) for value in node.values)


def _in_every_case(scope: Scope, expr: sp.Expr, signs: Signs, splits: int) -> bool:
    try:
        return scope.facts.holds(scope(expr), signs)
    except Split as split:
        parts = (scope.knowing(split.margin, case) for case in split.cases)
        return splits > 0 and all(_in_every_case(part, expr, signs, splits - 1) for part in parts)
