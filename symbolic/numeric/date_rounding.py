"""The rule for dates, applied to formulas: on which side of its step a `when`, `floor` or table is read.

In floats, s + 5 - s may fall just short of 5. So a step counts as reached once it is within a margin:

- on a payment date, or at the onset of a spell, `SAME_DATE` in time;
- where it does not move with time at all, the rounding of its terms.
"""

from collections.abc import Callable
from functools import cache

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from symbolic.model.calculus import differentiate, substitute
from symbolic.model.steps import StepValue, Tabulated
from symbolic.model.tables import TableForce
from symbolic.model.variables import duration, exact, t
from symbolic.numeric.breaks import along
from symbolic.numeric.kernels.schedule import SAME_DATE
from symbolic.numeric.problem import onset, slack

SAME_DATE_EXACTLY = exact(SAME_DATE)
_STEPS = (sp.Rel, sp.floor, sp.ceiling, Tabulated)

_Reading = tuple[dict[sp.Symbol, sp.Expr], sp.Expr]
"""How to read a step: values to put into it, and its margin."""


class RoundingError(sp.Function):
    """How far rounding may have moved the sum of its arguments."""

    is_nonnegative = True

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero

    def _eval_evalf(self, precision: int) -> sp.Expr:
        return sp.S.Zero


def beyond_rounding(formula: sp.Expr, running: frozenset[sp.Symbol] = frozenset()) -> sp.Expr:
    """Settle the steps that depend on none of the `running` variables, such as floor(12*n)."""

    def reading(sides: tuple[sp.Expr, ...]) -> _Reading | None:
        if all(side.is_Atom for side in sides) or any(side.free_symbols & running for side in sides):
            return None
        return {}, _rounding(sides)

    return _settled(formula, reading)


def on_dates(amount: sp.Expr) -> sp.Expr:
    """Settle the steps in time of a Markov amount, by a margin that is in proportion to `slack`."""

    def reading(sides: tuple[sp.Expr, ...]) -> _Reading | None:
        return ({}, slack * _pace(sides)) if any(t in side.free_symbols for side in sides) else None

    return _settled(amount, reading)


def in_spells(formula: sp.Expr, dated: bool = False) -> sp.Expr:
    """Settle the steps in a spell's onset, and all others too in an amount that is `dated`.

    They are judged by the symbol `onset`, which is exact where t - duration is not.
    """

    def reading(sides: tuple[sp.Expr, ...]) -> _Reading | None:
        switch = sides[0] - sp.Add(*sides[1:])
        if not switch.free_symbols & {t, duration} or ((way := along(switch)) != "onset" and not dated):
            return None
        values = {"onset": {t: onset, duration: sp.S.Zero}, "duration": {duration: t - onset}}.get(way, {})
        return values, SAME_DATE_EXACTLY * substitute(_pace(sides), values)

    return _settled(formula, reading)


def _rounding(sides: tuple[sp.Expr, ...]) -> sp.Expr:
    terms = (term for side in sides for term in sp.Add.make_args(sp.expand_mul(side, deep=False)))
    return RoundingError(*(term for term in terms if term != 0))


def _pace(sides: tuple[sp.Expr, ...]) -> sp.Expr:
    """How fast a step is approached. One that is itself a stair of time gets a margin of about its rounding."""
    switch = sides[0] - sp.Add(*sides[1:])
    slopes = [slope for v in (t, duration) if (slope := differentiate(switch, v)) != 0]
    if not slopes:
        return _rounding(sides) / SAME_DATE_EXACTLY
    if all(slope.is_number for slope in slopes):
        return max(map(abs, slopes))
    return RoundingError(*slopes) * 2**50  # the sum of their sizes, or 0 where a slope is infinite


def _settled(formula: sp.Expr, reading: Callable[[tuple[sp.Expr, ...]], _Reading | None]) -> sp.Expr:
    """`formula` with each step read as `reading` says, given the sides of a comparison or a stair's argument."""

    @cache
    def rebuilt(node: sp.Basic) -> sp.Basic:
        if isinstance(node, ExprWithLimits):
            limits = [sp.Tuple(variable, *map(rebuilt, ends)) for variable, *ends in node.limits]
            body = rebuilt(node.function) if isinstance(node, sp.Sum) else node.function
            return node if (body, *limits) == node.args else node.func(body, *limits)
        parts = [rebuilt(part) for part in node.args]
        if isinstance(node, _STEPS):
            sides = node.values[:1] if isinstance(node, Tabulated) else node.args
            if all(isinstance(side, sp.Expr) for side in sides) and (how := reading(sides)):
                return _stepped(node, parts, *how)
        if all(new is old for new, old in zip(parts, node.args, strict=True)):
            return node
        if isinstance(node, sp.Piecewise | sp.Rel | sp.Min | sp.Max):
            return node.func(*parts, evaluate=False)
        return node.func(*parts)

    return rebuilt(formula) if formula.has(*_STEPS) else formula


def _stepped(
    node: sp.Basic, parts: list[sp.Basic], values: dict[sp.Symbol, sp.Expr], margin: sp.Expr
) -> sp.Basic:
    if isinstance(node, TableForce):
        head, age, *rest = parts
        year = sp.floor(substitute(age, values) + margin, evaluate=False)
        return node.func(head, sp.Max(age, year, evaluate=False), *rest)
    if isinstance(node, StepValue):
        head, position, *rest = parts
        return node.func(head, substitute(position, values) + margin, *rest)
    first, *second = (substitute(part, values) for part in parts)
    if isinstance(node, sp.floor | sp.ceiling):
        return node.func(first + margin if isinstance(node, sp.floor) else first - margin, evaluate=False)
    if isinstance(node, sp.Eq | sp.Ne):
        gap = sp.Abs(first - second[0], evaluate=False)
        near = sp.Or(sp.Le(gap, margin, evaluate=False), sp.Eq(first, second[0], evaluate=False))  # oo is oo
        return near if isinstance(node, sp.Eq) else sp.Not(near)
    shift = margin if node.rel_op in ("<=", ">") else -margin
    return node.func(first, second[0] + shift, evaluate=False)
