"""Formal derivatives, by the model's own equations: Kolmogorov's, a population's, and Leibniz's rule.

A formal derivative takes each branch by itself, and a step for a constant. It is the true one only where
`regularity.py` says so, and therefore a rule gets it only through `calculus.py`.
"""

from functools import lru_cache

import sympy as sp

from symbolic.verification.proofs.conditional_nodes import Cases, Given, Kink, Provided
from symbolic.verification.proofs.life_nodes import RATES, Count, Level, Origin, Probability
from symbolic.verification.proofs.nodes import (
    ENTIRE,
    Accumulation,
    Area,
    Series,
    free,
    fresh,
    nodes_in,
    rebuilt,
)
from symbolic.verification.proofs.polynomials import Unsupported, multiplied
from symbolic.verification.proofs.traversal import positions


@lru_cache(1 << 13)
def aligned(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The same value, with each integral on the life's own axis, where the steps of an intensity stay put.

    A sum whose ends move becomes one from 0, of terms that move.
    """
    if symbol not in free(expr) or not nodes_in(expr, Accumulation):
        return expr
    if isinstance(expr, Given | Provided):
        return expr.func(expr.args[0], aligned(expr.args[1], symbol), *expr.args[2:])
    if not isinstance(expr, Accumulation):
        return rebuilt(expr, [aligned(arg, symbol) for arg in expr.args])
    if isinstance(expr, Series):
        offset = sp.S.Zero if formal_derivative(expr.low, symbol) == 0 else -expr.low
    else:
        offset = next((at for slope, at in positions(expr.body, expr.variable) if slope == 1), sp.S.Zero)
    variable, high = fresh(expr, symbol), sp.oo if expr.high.has(sp.oo) else expr.high + offset
    body, low, high = (
        aligned(part, symbol) for part in (expr.at(variable - offset), expr.low + offset, high)
    )
    return expr.func(body, variable, low, high)


@lru_cache(1 << 13)
def formal_derivative(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The derivative of an `aligned` expression, between its breaks."""
    if symbol not in free(expr) or isinstance(expr, Origin | Count | sp.floor | sp.ceiling):
        return sp.S.Zero
    if expr == symbol:
        return sp.S.One
    args, kind = expr.args, type(expr)
    if kind is sp.Add:
        return sp.Add(*(formal_derivative(arg, symbol) for arg in args))
    if kind is sp.Mul:
        slopes = (formal_derivative(arg, symbol) for arg in args)
        return sp.Add(*(multiplied((*args[:k], slope, *args[k + 1 :])) for k, slope in enumerate(slopes)))
    if kind is sp.Pow:
        return _of_power(expr, symbol)
    if kind is sp.exp:
        return multiplied((expr, formal_derivative(args[0], symbol)))
    if kind in (sp.log, *ENTIRE):
        return expr.fdiff() * formal_derivative(args[0], symbol)
    if kind in (Given, Provided):
        return kind(args[0], formal_derivative(args[1], symbol), *args[2:])
    if kind in (Cases, Kink):
        then, otherwise = (formal_derivative(branch, symbol) for branch in (expr.then, expr.otherwise))
        if kind is Cases or then == otherwise:
            return Cases.of(expr.margin, expr.signs, then, otherwise)
        return Kink(args[0], expr.margin, then, otherwise, expr.slope)
    if kind in (Area, Series):
        return _of_accumulation(expr, symbol)
    if kind is Probability:
        return _of_probability(expr, symbol)
    if kind is Level and not any(symbol in free(arg) for arg in args[2:]):
        return expr.change() * formal_derivative(expr.time, symbol)
    if kind in RATES:
        partials = (
            expr.of(expr.payload[0], *expr.values, partials=(*expr.partials, k))
            for k in range(len(expr.values))
        )
        return sp.Add(
            *(
                formal_derivative(value, symbol) * partial
                for value, partial in zip(expr.values, partials, strict=True)
            )
        )
    raise Unsupported(f"no rule gives this derivative by {symbol}")


def _of_power(node: sp.Pow, symbol: sp.Symbol) -> sp.Expr:
    base, exponent = node.args
    slope, growth = formal_derivative(base, symbol), formal_derivative(exponent, symbol)
    by_base = exponent * base ** (exponent - 1) * slope if slope != 0 else sp.S.Zero
    return by_base + (node * sp.log(base) * growth if growth != 0 else sp.S.Zero)


def _of_accumulation(node: Accumulation, symbol: sp.Symbol) -> sp.Expr:
    speeds = [
        (sign * formal_derivative(end, symbol), end)
        for sign, end in ((-1, node.low), (1, node.high))
        if not end.has(sp.oo)
    ]
    moving = [(speed, end) for speed, end in speeds if speed != 0]
    if moving and isinstance(node, Series):
        raise Unsupported("the number of terms of a sum moves")
    inside = formal_derivative(node.body, symbol) if node.variable != symbol else sp.S.Zero
    within = node.func(inside, *node.args[1:]) if inside != 0 else sp.S.Zero
    return within + sp.Add(*(speed * node.at(end) for speed, end in moving))


def _of_probability(node: Probability, symbol: sp.Symbol) -> sp.Expr:
    """The forward equation for its end, the backward one for its start, and Duhamel's formula for its rates."""
    i, j, start, end = node.source, node.target, node.start, node.end
    parts = []
    if not end.has(sp.oo) and (speed := formal_derivative(end, symbol)) != 0:
        for source, target, rate in node.flows(end):
            parts.append(speed * rate * node.between(i, source, start, end) * ((target == j) - (source == j)))
    if (speed := formal_derivative(start, symbol)) != 0:
        for source, target, rate in node.flows(start):
            if source == i:
                parts.append(speed * rate * (node - _onward(node, target, start)))
    point = fresh(node, symbol)
    for source, target, rate in node.flows(point):
        if (slope := formal_derivative(rate, symbol)) != 0:
            gain = _onward(node, target, point) - _onward(node, source, point)
            parts.append(Area(node.between(i, source, start, point) * slope * gain, point, start, end))
    return sp.Add(*parts)


def _onward(node: Probability, state: str | None, point: sp.Expr) -> sp.Expr:
    return sp.S.Zero if state is None else node.between(state, node.target, point, node.end)
