"""The shapes of an integrand whose integral or sum to infinity converges uniformly in some parameters.

These serve `regularity.py`. `running` holds the variable of integration, and those of the integrals inside.
"""

import sympy as sp

from symbolic.verification.proofs.conditional_nodes import Cases
from symbolic.verification.proofs.life_nodes import DISCOUNTED, RATES, Probability
from symbolic.verification.proofs.nodes import ENTIRE, Accumulation, Area, Series, free, nodes_in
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
    """Whether the parameters enter as a force of interest does, so that the integral is a Laplace transform.

    The force must rise or fall with them. One that turns, as y^2 does at 0, can touch the edge of convergence.
    """
    return _has_transform_shape(expr, parameters, running) and _forces_are_monotone(expr, parameters, running)


def _forces_are_monotone(expr: sp.Expr, parameters: Symbols, running: Symbols) -> bool:
    """Whether each term of a force is a multiple of one and the same monotone function of the parameters."""
    exponents = (term for node in nodes_in(expr, sp.exp) for term in terms_of(node.args[0]))
    rates = (rate for node in nodes_in(expr, Probability) for rate in node.rates.values())
    terms = [term for term in exponents if not running.isdisjoint(free(term))]
    terms += [term for rate in rates for term in terms_of(rate)]
    forces = {
        multiplied(factor for factor in sp.Mul.make_args(term) if not parameters.isdisjoint(free(factor)))
        for term in terms
        if not parameters.isdisjoint(free(term))
    }
    return len(forces) <= 1 and all(_is_monotone(force, parameters) for force in forces)


def _is_monotone(expr: sp.Expr, parameters: Symbols) -> bool:
    """Whether it is a chain of functions of one parameter, whose slope is 0 nowhere or everywhere."""
    varying = [arg for arg in expr.args if not parameters.isdisjoint(free(arg))]
    is_link = type(expr) in (sp.Add, sp.Mul, sp.exp, sp.log) or (type(expr) is sp.Pow and expr.exp == -1)
    return expr in parameters or (is_link and len(varying) == 1 and _is_monotone(varying[0], parameters))


def _has_transform_shape(expr: sp.Expr, parameters: Symbols, running: Symbols) -> bool:
    if parameters.isdisjoint(free(expr)):
        return True
    kind = type(expr)
    if kind is sp.Mul:
        return all(_has_transform_shape(arg, parameters, running) for arg in expr.args)
    if kind is sp.Add:  # Terms of either sign could converge only together.
        return all(
            type(arg) is Probability and _has_transform_shape(arg, parameters, running) for arg in expr.args
        )
    if kind is sp.exp:
        return _is_linear(expr.args[0], parameters, running)
    if kind is Probability:
        rates = (rate for (_, target), rate in expr.rates.items() if target != DISCOUNTED)
        return all(parameters.isdisjoint(free(part)) for part in (expr.start, expr.end, *rates))
    if kind in (Area, Series):
        fixed = parameters.isdisjoint(free(expr.low) | free(expr.high)) and not expr.high.has(sp.oo)
        return fixed and _has_transform_shape(expr.body, parameters, running | {expr.variable})
    if kind is Cases:
        branches = all(
            _has_transform_shape(branch, parameters, running) for branch in (expr.then, expr.otherwise)
        )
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
