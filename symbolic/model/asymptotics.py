"""Limits of plain formulas that are indeterminate part by part, such as m·(exp(δ/m) - 1).

Each rule gives cases: a limit, with a condition on the other symbols under which it certainly is the limit.
Where no condition holds, the rule says nothing. SymPy's `limit` takes every other symbol to be generic.
"""

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp
from sympy.logic.boolalg import Boolean

from symbolic.model.calculus import substitute

_TAYLOR_TERMS = 4
"""Textbook limits need l'Hôpital's rule twice at most."""
_LONGEST = 300
"""Operations in a derivative, beyond which no further one is taken."""
_ENTIRE = (sp.Add, sp.Mul, sp.exp, sp.sin, sp.cos, sp.erf, sp.erfc)


class Case(NamedTuple):
    """The limit is `value`, which may be infinite, wherever `condition` holds."""

    value: sp.Expr
    condition: Boolean = sp.true


def signed_infinity(factor: sp.Expr, condition: Boolean) -> list[Case]:
    """The limit of `factor` times what grows without bound."""
    return [Case(sp.oo, condition & (factor > 0)), Case(-sp.oo, condition & (factor < 0))]


def by_series(expr: sp.Expr, symbol: sp.Symbol) -> Iterator[Case]:
    """L'Hôpital's rule, for a quotient of functions of 1/`symbol` that are analytic at 0."""
    for coefficient, order, condition in leading_terms(expr, symbol):
        if order < 0:
            yield from signed_infinity(coefficient, condition)
        else:
            yield Case(coefficient if order == 0 else sp.S.Zero, condition)


def leading_terms(expr: sp.Expr, symbol: sp.Symbol) -> Iterator[tuple[sp.Expr, int, Boolean]]:
    """Each c and k such that `expr` = (c + o(1))/symbol^k, with the condition for that. c may be 0."""
    step = sp.Dummy("h")
    fixed = {part: sp.Dummy() for part in _fixed_parts(expr, symbol)}
    above, below = sp.fraction(sp.together(substitute(expr.xreplace(fixed), {symbol: 1 / step})))
    is_analytic = _analytic_where(above, step) & _analytic_where(below, step)
    if is_analytic is sp.false:
        return
    meanings = {name: part for part, name in fixed.items()}
    divisors = enumerate(_taylor(below, step))
    shift, divisor = next(((power, term) for power, term in divisors if term != 0), (0, sp.S.Zero))
    condition = (is_analytic & sp.Ne(divisor, 0)).xreplace(meanings)
    for power, term in enumerate(_taylor(above, step)):
        if condition is sp.false:
            return
        if term != 0 or power >= shift:
            yield (term / divisor).xreplace(meanings), power - shift, condition
            condition &= sp.Eq(term, 0).xreplace(meanings)


def _fixed_parts(expr: sp.Basic, symbol: sp.Symbol) -> Iterator[sp.Basic]:
    """The largest parts without `symbol`, other than plain sums and products. No algebra is done on them."""
    if symbol in expr.free_symbols or expr.is_Add or expr.is_Mul:
        for arg in expr.args if isinstance(expr, (*_ENTIRE, sp.Pow, sp.log)) else ():
            yield from _fixed_parts(arg, symbol)
    elif expr.args:
        yield expr


def _taylor(expr: sp.Expr, step: sp.Symbol) -> Iterator[sp.Expr]:
    for power in range(_TAYLOR_TERMS):
        yield sp.expand(substitute(expr, {step: sp.S.Zero})) / sp.factorial(power)
        if sp.count_ops(expr) > _LONGEST:
            return
        expr = expr.diff(step)


def _analytic_where(expr: sp.Expr, step: sp.Symbol) -> Boolean:
    """A condition under which `expr` is analytic at `step` = 0."""
    if expr == step or not expr.has(step):
        return sp.false if expr.has(sp.oo, -sp.oo, sp.nan, sp.zoo) else sp.true
    if not isinstance(expr, (*_ENTIRE, sp.Pow, sp.log)):
        return sp.false
    condition = sp.And(*(_analytic_where(arg, step) for arg in expr.args))
    if condition is sp.false or isinstance(expr, _ENTIRE) or (expr.is_Pow and _is_count(expr.exp)):
        return condition
    base = substitute(expr.args[0], {step: sp.S.Zero})
    return condition & (sp.Ne(base, 0) if expr.is_Pow and expr.exp.is_Integer else base > 0)


def _is_count(exponent: sp.Expr) -> bool:
    return bool(exponent.is_Integer and exponent >= 0)


def by_decay(expr: sp.Expr, symbol: sp.Symbol) -> Iterator[Case]:
    """An exponential that falls outweighs any polynomial."""
    rate, condition = sp.S.Zero, sp.true
    for factor in sp.Mul.make_args(expr):
        base, exponent = factor.as_base_exp()
        if symbol not in factor.free_symbols or (base == symbol and not exponent.has(symbol)):
            continue
        if _is_polynomial(factor, symbol):
            continue
        if base.has(symbol) or not _is_polynomial(exponent, symbol) or exponent.diff(symbol).has(symbol):
            return
        rate, condition = rate + exponent.diff(symbol) * sp.log(base), condition & (base > 0)
    if condition is not sp.false:
        yield Case(sp.S.Zero, condition & (rate < 0))


def _is_polynomial(expr: sp.Expr, symbol: sp.Symbol) -> bool:
    if expr == symbol or symbol not in expr.free_symbols:
        return True
    is_built = expr.is_Add or expr.is_Mul or (expr.is_Pow and _is_count(expr.exp))
    return is_built and all(_is_polynomial(arg, symbol) for arg in expr.args)


def by_riemann(expr: sp.Expr, symbol: sp.Symbol) -> Iterator[Case]:
    """The sum of f(j/m)/m, for j from 0 or 1 up to cm or cm - 1, tends to the integral of an entire f."""
    sums = [factor for factor in sp.Mul.make_args(expr) if isinstance(factor, sp.Sum)]
    if len(sums) != 1 or len(sums[0].limits) != 1:
        return
    ((index, low, high),), point = sums[0].limits, sp.Dummy("s")
    shift, span = high.as_independent(symbol, as_Add=True)
    outside = sp.Mul(*(factor for factor in sp.Mul.make_args(expr) if factor != sums[0]))
    body = substitute(sums[0].function, {index: symbol * point}) * symbol * outside
    if low in (0, 1) and shift in (0, -1) and not sp.Tuple(body, span / symbol).has(symbol):
        yield Case(
            sp.Integral(body, (point, 0, span / symbol)), entire_where(body, point) & (span / symbol > 0)
        )


def entire_where(expr: sp.Expr, variable: sp.Symbol) -> Boolean:
    """A condition under which `expr` is analytic for all values of `variable`."""
    if expr == variable or variable not in expr.free_symbols:
        return sp.true
    if expr.is_Pow and not _is_count(expr.exp):
        return sp.false if expr.base.has(variable) else (expr.base > 0) & entire_where(expr.exp, variable)
    if not isinstance(expr, (*_ENTIRE, sp.Pow)):
        return sp.false
    return sp.And(*(entire_where(arg, variable) for arg in expr.args))
