"""The order in which an author would write terms and factors. An unevaluated sum or product keeps its own."""

from itertools import pairwise

import sympy as sp

from symbolic.model.nodes import Applied
from symbolic.model.variables import duration, n, t, x
from symbolic.quantities.node import Quantity

_TIMES = (x, n, t, duration)
_QUANTITY_RANKS = {"premium": 2, "p": 7, "stay": 7, "share": 7, "intensity": 8}


def is_arranged(expr: sp.Expr) -> bool:
    """Whether the arguments of a sum or product stand otherwise than SymPy would have put them."""
    args = expr.args[1:] if expr.args[0].is_Number else expr.args
    if any(each.is_Number or each.func is expr.func for each in args):
        return True
    return any(first.compare(second) > 0 for first, second in pairwise(args))


def is_negative(term: sp.Expr) -> bool:
    """Whether a term is written with a minus sign."""
    if term.is_Mul:
        return sum(map(is_negative, term.args)) % 2 == 1
    return bool(term.is_Number and term.is_extended_negative)


def terms(total: sp.Expr) -> list[sp.Expr]:
    """Added terms before subtracted ones, simple before long: 1 - e^{-δt}, a + bc^x, x + t - 65."""
    if is_arranged(total):
        return list(total.args)
    is_time = any(each in _TIMES or isinstance(each, sp.Dummy) for each in total.args)

    def key(term: sp.Expr) -> tuple[object, ...]:
        core = term.as_coeff_Mul()[1]
        if term.is_Number:
            return is_negative(term), 2 if is_time else -1
        if core in _TIMES and is_time:
            return is_negative(term), 0, _TIMES.index(core)
        if isinstance(core, Quantity):
            return is_negative(term), 1, 1, 0, str(core)
        return is_negative(term), 1, int(core.has(Quantity)), _size(core), ""

    return sorted(total.args, key=key)


def factors(product: sp.Expr) -> list[sp.Expr]:
    """Constants, times, functions, then probabilities before intensities and values."""
    if not product.is_Mul:
        return [product]
    if is_arranged(product):
        return [inner for each in product.args for inner in factors(each)]
    return sorted(product.args, key=_rank)


def _rank(factor: sp.Expr) -> tuple[int, str]:
    base = factor.base if factor.is_Pow and factor.exp.is_Number else factor
    if base.is_Number:
        return 0 if factor.is_Number else 1, ""
    if base.is_Symbol:
        return 3 if base in _TIMES or base.is_Dummy else 2, base.name.lower()
    if isinstance(base, Quantity):
        return _QUANTITY_RANKS.get(base.function, 9), str(base)
    if isinstance(base, sp.Integral | sp.Sum | sp.Derivative | sp.Piecewise):
        return 11, ""
    if base.is_Add:
        return 10 if base.has(Applied) else 6 if base.has(sp.Function) else 4, ""
    return 8 if isinstance(base, Applied) else 6 if isinstance(base, sp.log) else 5, ""


def _size(expr: sp.Basic) -> int:
    return 1 if isinstance(expr, Applied) else 1 + sum(map(_size, expr.args))
