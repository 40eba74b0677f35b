"""Values that a proof reaches only as limits, and the places where it may use them.

A value to infinity is the limit of those up to a horizon, and a probability past the pole of an intensity is the
limit of those under bounded intensities. Equations and weak inequalities pass to such limits through continuous
functions. A strict inequality does not. Like `regularity.py`, on which it rests, this is a whitelist.
"""

from collections.abc import Container
from fractions import Fraction

import sympy as sp

from symbolic.model.nodes import AbstractRate, Differentiable, Surd
from symbolic.model.tables import TableForce
from symbolic.model.variables import duration
from symbolic.verification.proofs.conditional_nodes import Cases, Given, Jointly, Kink, Provided
from symbolic.verification.proofs.constants import logarithm
from symbolic.verification.proofs.life_nodes import Level, Odds, Probability, Rate, Remainder, reach
from symbolic.verification.proofs.life_tables import closing_age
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
from symbolic.verification.proofs.polynomials import (
    UNIT,
    ZERO,
    Atom,
    Exp,
    Monomial,
    Poly,
    Unsupported,
    base_of,
    ordered,
    term,
)
from symbolic.verification.proofs.proof import SideCondition
from symbolic.verification.proofs.regularity import is_bounded, is_smooth
from symbolic.verification.proofs.scope import Scope
from symbolic.verification.proofs.separation import split_factors
from symbolic.verification.proofs.sign_sets import NONNEGATIVE, NONZERO, POSITIVE, Signs
from symbolic.verification.proofs.signs import Split
from symbolic.verification.proofs.traversal import is_bound, is_endless, terms_of, without


def is_limit(scope: Scope, expr: sp.Expr) -> bool:
    return is_endless(expr) or bool(nodes_in(expr, Remainder)) or may_close(scope, expr)


def may_close(scope: Scope, expr: sp.Expr) -> bool:
    """Whether it holds a life table, or accumulates another intensity that is not known to be bounded."""
    if nodes_in(expr, (TableForce, Odds)):
        return True
    rates = (rate for node in nodes_in(expr, (Probability, Accumulation)) for rate in nodes_in(node, Rate))
    return any(may_have_pole(scope, rate) for rate in dict.fromkeys(rates))


def holds_in_the_limit(scope: Scope, value: Poly, signs: Signs) -> bool:
    """Whether a constant has one of `signs`, and not only on the way to a pole or to a q of 0 or 1."""
    return scope.facts.holds(value, signs) and (0 in signs or not may_close(scope, value.expr))


def may_have_pole(scope: Scope, rate: Differentiable) -> bool:
    if type(rate) is not Rate:
        return type(rate) is not AbstractRate
    law = rate.law
    if law.written is None or nodes_in(law.written, TableForce):
        return True
    values = {
        slot: value
        for slot, value in zip(law.slots, rate.values, strict=True)
        if slot not in (CLOCK, duration)
    }
    # A parameter that is integrated over may come arbitrarily near a value at which the formula has none.
    if any(is_bound(symbol) for value in values.values() for symbol in free(value)):
        return True
    return not is_locally_bounded(scope, put(law.written, values | {duration: _SPELL}), (CLOCK, _SPELL))


_SPELL = sp.Symbol("_spell length")


def is_locally_bounded(scope: Scope, formula: sp.Expr, times: tuple[sp.Symbol, sp.Symbol]) -> bool:
    """Whether it is bounded while two times run from 0 to any horizon."""
    horizon, (first, second) = Poly.atom(HORIZON), times
    if first not in free(formula):
        first = second  # The analysis takes what is constant in the running time as bounded, without a look.
    elif second in free(formula):
        formula = Area(formula, second, sp.S.Zero, HORIZON)
    running = scope.over(ZERO, horizon, "closed").variable
    return is_bounded(scope, put(formula, {first: running}), ZERO, horizon, "an intensity")


def follows_its_limits(scope: Scope, expr: sp.Expr) -> bool:
    """Whether `expr` is continuous in each limit that it holds, so that it is itself their limit."""
    if not expr.args or not is_limit(scope, expr):
        return True
    if type(expr) is Remainder:
        return True
    if type(expr) in (Given, Provided):
        return follows_its_limits(scope, expr.args[1])
    if type(expr) in (Area, Series, Probability):
        return _passes_under(scope, expr, frozenset())
    continuous = _continuous_places(expr)
    return all(
        follows_its_limits(scope, arg) if place in continuous else not is_limit(scope, arg)
        for place, arg in enumerate(expr.args)
    )


def _continuous_places(expr: sp.Expr) -> Container[int]:
    """The places of the arguments in which a node is continuous, wherever it has a value."""
    kind, everywhere = type(expr), range(len(expr.args))
    if kind in (sp.Add, sp.Mul, sp.log, Surd, Jointly, *ENTIRE) or (kind is Cases and expr.continuous):
        return everywhere
    if kind is sp.Pow:
        positive = isinstance(expr.base, sp.exp) or (expr.base.is_Rational and expr.base > 0)
        return everywhere if positive else [0]
    return [2, 3] if kind in (Cases, Kink) else []  # the branches


def _passes_under(scope: Scope, expr: sp.Expr, running: frozenset[sp.Symbol], as_factor: bool = True) -> bool:
    """Whether, under integrals and sums over the `running` variables, `expr` is a polynomial in its limits.

    Any other function may gather its mass at a point, or send it to infinity, as p/(p + s)^2 and p·exp(-p·s) do
    when p tends to 0. So a limit that is constant may stand only `as_factor`, and not in a force.
    """
    if not is_limit(scope, expr):
        return True
    if running and running.isdisjoint(free(expr)):
        return as_factor and follows_its_limits(scope, expr)
    kind, parts, fixed = type(expr), list[sp.Expr](), list[sp.Expr]()
    if kind in (sp.Add, sp.Mul):
        parts = list(expr.args)
    elif kind in (Given, Provided, Jointly):
        parts = [expr.args[1]]
    elif kind is Remainder:
        return True
    elif kind is sp.Pow and expr.exp.is_Integer and expr.exp > 0:
        parts = [expr.base]
    elif (kind is sp.log or (kind is sp.Pow and expr.exp.is_Rational)) and _is_survival(scope, expr.args[0]):
        parts = [expr.args[0]]
    elif kind in (Cases, Kink):
        parts, fixed = [expr.then, expr.otherwise], [expr.margin, *expr.args[4:]]
    elif kind in (Area, Series):
        parts, fixed, running = [expr.body], [expr.low, expr.high], running | {expr.variable}
    elif kind is Probability:
        # An intensity that is read from a table at a fixed age is a limit too, and a state may never be left.
        parts, fixed, running = list(expr.rates.values()), [expr.start, expr.end], running | {POSITION}
        return _are_forces(scope, parts, running) and not any(is_limit(scope, end) for end in fixed)
    elif kind is sp.exp:
        return _are_forces(scope, [p for p in terms_of(expr.args[0]) if free(p) & running], running)
    elif kind is TableForce:
        fixed = list(expr.values)
    else:
        return False
    return not any(is_limit(scope, part) for part in fixed) and all(
        _passes_under(scope, part, running, as_factor) for part in parts
    )


def _are_forces(scope: Scope, forces: list[sp.Expr], running: frozenset[sp.Symbol]) -> bool:
    """Whether their only limits are intensities that run with the time."""
    inner = (node for force in forces for node in nodes_in(force, (Probability, Level)))
    return not any(is_limit(scope, node) for node in inner) and all(
        not is_endless(force) and _passes_under(scope, force, running, as_factor=False) for force in forces
    )


def _is_survival(scope: Scope, expr: sp.Expr) -> bool:
    """Whether it is a multiple of probabilities of keeping one state, so that it is 0 if a pole closes that.

    Where its logarithm or a negative power has a value, it is therefore no limit at all.
    """
    kind = type(expr)
    if kind in (Given, Provided):
        return _is_survival(scope, expr.args[1])
    if kind in (sp.Mul, Cases):
        return all(_is_survival(scope, part) for part in (expr.args if kind is sp.Mul else expr.args[2:]))
    return not is_limit(scope, expr) or (
        kind is Probability and len(expr.states) == 1 and not is_endless(expr)
    )


def keeps_its_slope(scope: Scope, function: sp.Expr) -> bool:
    """Whether the derivative of a smooth function of limits is the limit of its derivatives.

    A root is not smooth at 0, which its base may reach only in the limit.
    """
    roots = (node for node in nodes_in(function, (sp.Pow, Surd)) if not node.args[1].is_Integer)
    return follows_its_limits(scope, function) and not any(
        NUDGE in free(root) and is_limit(scope, root.args[0]) for root in roots
    )


def may_exchange_limit(scope: Scope, node: sp.Expr) -> bool:
    """Whether the integral or sum of values to infinity is the limit of that of the values up to a horizon.

    It is so for a finite sum, and by bounded or by monotone convergence. It may ask for cases.
    """
    if not isinstance(node, Accumulation):
        return False
    if not node.high.has(sp.oo):
        if type(node) is Series:
            return True
        low, high = scope(node.low), scope(node.high)
        if not scope.facts.choose(high - low, NONNEGATIVE, continuous=True):
            low, high = high, low
        running = scope.over(low, high, "closed").variable
        if is_bounded(scope, node.at(running), low, high, "an integrand that is itself a limit"):
            return True
    scale, varying = split_factors(node.body, free(node.body) - {node.variable}, frozenset({node.variable}))
    if is_endless(scale):  # It may tend to 0 while the integral of the rest diverges.
        varying = node.body
    if not _grows(scope, node.func(varying, *node.args[1:])):
        return False
    scope.setting.side_conditions.add(SideCondition("an integrand that is itself a limit", "monotone"))
    return True


def _grows(scope: Scope, expr: sp.Expr) -> bool:
    """Whether it is not negative, and does not fall as the horizon grows."""
    kind = type(expr)
    if kind in (sp.Add, sp.Mul) and all(_grows(scope, arg) for arg in expr.args):
        return True
    if kind is Cases and not is_endless(expr.margin):
        return _grows(scope, expr.then) and _grows(scope, expr.otherwise)
    if kind is sp.Pow and expr.exp.is_Rational and expr.exp > 0 and _grows(scope, expr.base):
        return True
    if kind is Provided:
        return _grows(scope, expr.args[1])
    if kind in (sp.exp, Probability) and not is_endless(expr):
        return True
    try:
        if kind in (Area, Series) and is_endless(expr):
            low = scope(expr.low)
            high = low + Poly.atom(HORIZON) if expr.high.has(sp.oo) else scope(expr.high)
            inner = scope.over(low, high, "closed")
            return scope.facts.holds(high - low) and _grows(inner, expr.at(inner.variable))
        return not is_endless(expr) and scope.facts.holds(scope(expr))
    except (Split, Unsupported):
        return False


def converges(scope: Scope, value: sp.Expr) -> bool:
    """Whether a value to infinity converges: since the statement holds it, or since its integrands decay."""
    if not follows_its_limits(scope, value):
        return False
    finite = (condition.value for condition in scope.setting.given if condition.kind == "finite")
    if value in {without(known, Given) for known in finite}:
        return True
    for monomial in scope(value).by(HORIZON):
        ranges = [power for power in ordered(monomial) if isinstance(power[0], Accumulation)]
        if not all(exponent > 0 and is_dominated(scope, atom) for atom, exponent in ranges):
            return False
        rest = monomial - set(ranges)
        if not decays(scope, rest, HORIZON, strictly=any(_may_oscillate(atom) for atom, _ in rest)):
            return False
    scope.setting.side_conditions.add(SideCondition("a part of a limit", "convergent"))
    return True


def _may_oscillate(atom: Atom) -> bool:
    """Whether it is a probability on a graph with cycles, under intensities that vary."""
    if type(atom) is not Probability or not any(POSITION in free(rate) for rate in atom.rates.values()):
        return False
    edges = tuple(atom.rates)
    return any(source in reach(target, edges) for source, target in edges if target)


def vanishes(scope: Scope, value: sp.Expr) -> bool:
    """Whether it tends to 0 as the horizon grows."""
    if not _passes_under(scope, value, frozenset({HORIZON})):
        return False
    if not all(decays(scope, monomial, HORIZON) for monomial in scope(value).by(HORIZON)):
        return False
    scope.setting.side_conditions.add(SideCondition("a part of a limit", "convergent"))
    return True


def has_riemann_sums(scope: Scope, area: Area) -> bool:
    """Whether the Riemann sums of an integral from 0 tend to it."""
    length = scope(area.high)
    running = scope.over(ZERO, length, "closed").variable
    if not (scope.facts.holds(length) and follows_its_limits(scope, area)):
        return False
    return is_smooth(scope, area.at(running), ZERO, length, "the function in a Riemann sum")


def is_open_ended(atom: Atom) -> bool:
    """Whether it is an integral or sum of a fixed function, up to the horizon."""
    return isinstance(atom, Accumulation) and HORIZON in free(atom.high) and HORIZON not in free(atom.body)


def is_dominated(scope: Scope, atom: Accumulation) -> bool:
    """Whether an integral or sum up to the horizon converges, since its body falls exponentially."""
    try:
        inner, body = scope.inside(atom)
        return is_open_ended(atom) and all(
            decays(inner, part, inner.variable) for part in body.by(inner.variable)
        )
    except (Split, Unsupported):
        return False


def decays(scope: Scope, monomial: Monomial, running: sp.Symbol, strictly: bool = True) -> bool:
    """Whether it tends to 0 as `running` grows; unless `strictly`, whether it stays bounded.

    In any variable but the horizon, it must fall exponentially.
    """
    facts, degree = scope.facts, Fraction(0)
    for atom, exponent in ordered(monomial):
        if type(atom) is Exp or (type(atom) is Probability and exponent > 0):
            continue
        if type(atom) is Level:
            linear = exponent > 0 and _grows_linearly(scope, atom, running)
        else:
            line = base_of(atom).linear(running) if atom == running or type(atom) is Poly else None
            linear = (
                line is not None and facts.holds(line[0], NONZERO) and (exponent > 0 or running == HORIZON)
            )
        if not linear:
            return False
        degree += exponent
    parts = logarithm(factor for factor in monomial if type(factor[0]) is Exp).by(running)
    slope = parts.pop(frozenset({(running, 1)}), ZERO)
    if not all(facts.holds(-scale * term(part)) for part, scale in parts.items() if part != UNIT):
        return False
    if any(_closes(scope, part, scale, running) for part, scale in parts.items()):
        return True
    must_fall = degree > 0 or (strictly and degree == 0)
    return holds_in_the_limit(scope, -slope, POSITIVE if must_fall else NONNEGATIVE)


def _closes(scope: Scope, monomial: Monomial, scale: Poly, running: sp.Symbol) -> bool:
    """Whether it is minus a multiple of the integral of a table's force, which runs past the table's end."""
    (area, exponent), *others = monomial or [(None, 0)]
    if others or exponent != 1 or type(area) is not Area or type(area.body) is not TableForce:
        return False
    line, from_a_fixed_age = scope(area.high).linear(running), area.body.values[0] - area.variable
    return (
        closing_age(area.body) is not None
        and free(from_a_fixed_age).isdisjoint({running, area.variable})
        and line is not None
        and scope.facts.holds(line[0], POSITIVE)
        and scope.facts.holds(-scale, POSITIVE)
    )


def _grows_linearly(scope: Scope, share: Level, running: sp.Symbol) -> bool:
    """Under constant inflows the whole population, and so each share, grows at most in proportion to the time."""
    inflows = (rate for (source, _), rate in share.rates.items() if source is None)
    return (
        all(share.bound.isdisjoint(free(rate)) for rate in inflows)
        and not any(running in free(arg) for arg in share.args[2:])
        and scope(share.time).linear(running) is not None
    )
