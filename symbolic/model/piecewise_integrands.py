"""Integrals and sums of formulas with many `when`s, built in linear time.

SymPy multiplies out the cases of a body each time that it builds an integral or a sum, and so at every
substitution: twenty forward rates written as a sum of `when`s make a million cases. No argument turns that
off, and every floor rebuilds integrals, so the one step is replaced here. A body with few cases is treated as
before. One with more is left as written, which has the same value. So is one with a `when` inside an
inner sum, integral or derivative: SymPy would move it out of there, and leave that variable free.
"""

import math

import sympy as sp
from sympy.concrete import expr_with_limits

_MOST_CASES = 16


def _cases(formula: sp.Basic) -> int:
    """How many cases `formula` has once they are multiplied out."""
    if isinstance(formula, sp.Piecewise):
        return sum(_cases(value) for value, _ in formula.args)
    return math.prod(map(_cases, formula.args))


def _folded_if_few(body: sp.Expr) -> sp.Expr:
    binding = body.atoms(expr_with_limits.ExprWithLimits, sp.Derivative, sp.Subs)
    if _cases(body) > _MOST_CASES or any(node.has(sp.Piecewise) for node in binding):
        return body
    return sp.piecewise_fold(body)


def keep_cases_apart() -> None:
    expr_with_limits.piecewise_fold = _folded_if_few
