"""The shapes of an integrand whose integral or sum to infinity converges uniformly in some parameters.

These serve `regularity.py`. `running` holds the variable of integration, and those of the integrals inside.
"""

import sympy as sp

from symbolic.verification.proofs.nodes import (
    DISCOUNTED,
    ENTIRE,
    RATES,
    Accumulation,
    Area,
    Cases,
    Probability,
    Series,
    free,
    nodes_in,
)
from symbolic.verification.proofs.polynomials import multiplied
from symbolic.verification.proofs.traversal import terms_of

Symbols = frozenset[sp.Symbol]


def is_separable(expr: sp.Expr, parameters: Symbols, running: Symbols) -> bool:
    """Whether, far out, it is a finite sum of functions of the parameters times functions of the variable.

    The tail of its integral is then a fixed combination of fixed integrals. By the Chapman–Kolmogorov equation,
    that covers a value of which only the start moves.
    """
    if _misses_one(expr, parameters, running):
        return True
    kind = type(expr)
    if kind in (sp.Add, sp.Mul):
        return all(is_separable(arg, parameters, running) for arg in expr.args)
    if kind is sp.Pow:
        if _is_count(expr.exp):
            return is_separable(expr.base, parameters, running)
        return free(expr.base).isdisjoint(parameters | running) and _is_additive(
            expr.exp, parameters, running
        )
    if kind is sp.exp:
        return _is_additive(expr.args[0], parameters, running)
    if kind is Probability:
        fixed = all(parameters.isdisjoint(free(rate)) for rate in expr.rates.values())
        return fixed and all(_is_additive(end, parameters, running) for end in (expr.start, expr.end))
    if kind in (Area, Series):
        ends = all(_is_additive(end, parameters, running) for end in (expr.low, expr.high))
        return ends and is_separable(expr.body, parameters, running | {expr.variable})
    if kind is Cases:
        branches = all(is_separable(branch, parameters, running) for branch in (expr.then, expr.otherwise))
        return branches and _is_line(expr.margin, parameters, running)
    return False


def is_transform(expr: sp.Expr, parameters: Symbols, running: Symbols) -> bool:
    """Whether the parameters enter as a force of interest does, so that the integral is a Laplace transform."""
    if parameters.isdisjoint(free(expr)):
        return True
    kind = type(expr)
    if kind is sp.Mul:
        return all(is_transform(arg, parameters, running) for arg in expr.args)
    if kind is sp.Add:  # Terms of either sign could converge only together.
        return all(type(arg) is Probability and is_transform(arg, parameters, running) for arg in expr.args)
    if kind is sp.exp:
        return _is_linear(expr.args[0], parameters, running)
    if kind is Probability:
        rates = (rate for (_, target), rate in expr.rates.items() if target != DISCOUNTED)
        return all(parameters.isdisjoint(free(part)) for part in (expr.start, expr.end, *rates))
    if kind in (Area, Series):
        fixed = parameters.isdisjoint(free(expr.low) | free(expr.high)) and not expr.high.has(sp.oo)
        return fixed and is_transform(expr.body, parameters, running | {expr.variable})
    if kind is Cases:
        branches = all(is_transform(branch, parameters, running) for branch in (expr.then, expr.otherwise))
        return branches and parameters.isdisjoint(free(expr.margin))
    return False


def split_factors(expr: sp.Expr, parameters: Symbols, running: Symbols) -> tuple[sp.Expr, sp.Expr]:
    """The factors that hold the parameters but not the variable, and the others."""
    outside, inside = list[sp.Expr](), list[sp.Expr]()
    for factor in sp.Mul.make_args(expr):
        constant = running.isdisjoint(free(factor)) and not parameters.isdisjoint(free(factor))
        (outside if constant else inside).append(factor)
    return multiplied(outside), multiplied(inside)


def _misses_one(expr: sp.Expr, parameters: Symbols, running: Symbols) -> bool:
    return parameters.isdisjoint(free(expr)) or running.isdisjoint(free(expr))


def _is_count(exponent: sp.Expr) -> bool:
    return bool(exponent.is_Integer and exponent > 0)


def _is_additive(expr: sp.Expr, parameters: Symbols, running: Symbols) -> bool:
    """Whether, far out, it is a function of the parameters plus one of the variable."""
    for term in sp.Add.make_args(sp.Add(*terms_of(expr))):
        if _misses_one(term, parameters, running):
            continue
        varying = [part for part in sp.Mul.make_args(term) if not free(part).isdisjoint(parameters | running)]
        node = varying[0]
        if len(varying) == 1 and type(node) is Area and parameters.isdisjoint(free(node.body)):
            parts = [node.low, node.high]
        elif len(varying) == 1 and type(node) is Cases and _is_line(node.margin, parameters, running):
            parts = [node.then, node.otherwise]
        else:
            return False
        if not all(_is_additive(part, parameters, running) for part in parts):
            return False
    return True


def _is_line(margin: sp.Expr, parameters: Symbols, running: Symbols) -> bool:
    """Whether the parameters move its change of sign only a bounded distance."""
    steady = not nodes_in(
        margin, (sp.Pow, sp.exp, sp.log, sp.floor, sp.ceiling, *ENTIRE, Accumulation, *RATES)
    )
    return _misses_one(margin, parameters, running) or (steady and _is_additive(margin, parameters, running))


def _is_linear(exponent: sp.Expr, parameters: Symbols, running: Symbols) -> bool:
    """Whether each term that holds the parameters holds one variable at most, as a factor."""
    for term in terms_of(exponent):
        if not parameters.isdisjoint(free(term)):
            varying = [factor for factor in sp.Mul.make_args(term) if not running.isdisjoint(free(factor))]
            if len(varying) > 1 or not running.issuperset(varying):
                return False
    return True
