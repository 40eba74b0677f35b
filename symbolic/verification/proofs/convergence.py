"""Values that a proof reaches only as limits, and the places where it may use them.

A value to infinity is the limit of those up to a horizon, and a probability past the pole of an intensity is the
limit of those under bounded intensities. Equations and weak inequalities pass to such limits through continuous
functions. A strict inequality does not. Like `regularity.py`, on which it rests, this is a whitelist.
"""

from collections.abc import Container

import sympy as sp

from symbolic.model.nodes import Surd
from symbolic.model.tables import TableForce
from symbolic.model.variables import duration
from symbolic.verification.proofs.nodes import (
    CLOCK,
    ENTIRE,
    HORIZON,
    NONNEGATIVE,
    POSITIVE,
    Accumulation,
    Area,
    Cases,
    Given,
    Kink,
    Level,
    Probability,
    Provided,
    Rate,
    Series,
    free,
    is_bound,
    is_endless,
    nodes_in,
    put,
)
from symbolic.verification.proofs.polynomials import (
    UNIT,
    ZERO,
    Exp,
    Monomial,
    Poly,
    Unsupported,
    ordered,
    term,
)
from symbolic.verification.proofs.proof import SideCondition
from symbolic.verification.proofs.regularity import is_bounded
from symbolic.verification.proofs.scope import Scope
from symbolic.verification.proofs.separation import split_factors
from symbolic.verification.proofs.signs import Split, logarithm


def is_limit(scope: Scope, expr: sp.Expr) -> bool:
    return is_endless(expr) or may_close(scope, expr)


def may_close(scope: Scope, expr: sp.Expr) -> bool:
    """Whether it holds a life table, or accumulates another intensity that is not known to be bounded."""
    if nodes_in(expr, TableForce):
        return True
    rates = (rate for node in nodes_in(expr, (Probability, Accumulation)) for rate in nodes_in(node, Rate))
    return any(_may_have_pole(scope, rate) for rate in dict.fromkeys(rates))


def _may_have_pole(scope: Scope, rate: Rate) -> bool:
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
    if second in free(formula):
        formula = Area(formula, second, sp.S.Zero, HORIZON)
    running = scope.over(ZERO, horizon, "closed").variable
    return is_bounded(scope, put(formula, {first: running}), ZERO, horizon, "an intensity")


def follows_its_limits(scope: Scope, expr: sp.Expr) -> bool:
    """Whether `expr` is continuous in each limit that it holds, so that it is itself their limit."""
    if not expr.args or not is_limit(scope, expr):
        return True
    if type(expr) in (Given, Provided):
        return follows_its_limits(scope, expr.args[1])
    continuous = _continuous_places(expr)
    return all(
        follows_its_limits(scope, arg) if place in continuous else not is_limit(scope, arg)
        for place, arg in enumerate(expr.args)
    )


def _continuous_places(expr: sp.Expr) -> Container[int]:
    """The places of the arguments in which a node is continuous, wherever it has a value."""
    kind, everywhere = type(expr), range(len(expr.args))
    if kind in (sp.Add, sp.Mul, sp.log, Surd, *ENTIRE) or (kind is Cases and expr.continuous):
        return everywhere
    if kind is sp.Pow:
        positive = isinstance(expr.base, sp.exp) or (expr.base.is_Rational and expr.base > 0)
        return everywhere if positive else [0]
    if kind in (Cases, Kink):
        return [2, 3]  # the branches
    if kind in (Area, Series):
        return [0]  # the body
    return everywhere[3:] if kind is Probability else []  # the intensities


def may_exchange_limit(scope: Scope, node: Accumulation) -> bool:
    """Whether the integral or sum of values to infinity is the limit of that of the values up to a horizon.

    It is so for a finite sum, and by bounded or by monotone convergence. It may ask for cases.
    """
    if not node.high.has(sp.oo):
        if type(node) is Series:
            return True
        low, high = scope(node.low), scope(node.high)
        if not scope.facts.choose(high - low, NONNEGATIVE, continuous=True):
            low, high = high, low
        running = scope.over(low, high, "closed").variable
        if is_bounded(scope, node.at(running), low, high, "an integrand that is itself a limit"):
            return True
    _, varying = split_factors(node.body, free(node.body) - {node.variable}, frozenset({node.variable}))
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


def decays(scope: Scope, monomial: Monomial, running: sp.Symbol, strictly: bool = True) -> bool:
    """Whether it falls exponentially as `running` grows; unless `strictly`, whether it stays bounded."""
    facts, growing = scope.facts, False
    for atom, exponent in ordered(monomial):
        if type(atom) is Exp or (type(atom) is Probability and exponent > 0):
            continue
        if atom == running == HORIZON and exponent < 0:
            continue
        if exponent < 0 or not (
            atom == running or (type(atom) is Level and _grows_linearly(scope, atom, running))
        ):
            return False
        growing = True
    parts = logarithm(factor for factor in monomial if type(factor[0]) is Exp).by(running)
    slope = parts.pop(frozenset({(running, 1)}), ZERO)
    if not all(facts.holds(-scale * term(part)) for part, scale in parts.items() if part != UNIT):
        return False
    return facts.holds(-slope, POSITIVE if strictly or growing else NONNEGATIVE)


def _grows_linearly(scope: Scope, share: Level, running: sp.Symbol) -> bool:
    """Under constant inflows the whole population, and so each share, grows at most in proportion to the time."""
    inflows = (rate for (source, _), rate in share.rates.items() if source is None)
    return (
        all(share.bound.isdisjoint(free(rate)) for rate in inflows)
        and not any(running in free(arg) for arg in share.args[2:])
        and scope(share.time).linear(running) is not None
    )
