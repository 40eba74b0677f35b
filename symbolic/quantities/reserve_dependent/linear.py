"""A formula as a constant plus multiples of some unknowns."""

from collections.abc import Collection

import sympy as sp

Parts = dict[sp.Expr, sp.Expr]
"""The coefficient of each unknown, and under the key 1 the constant."""


def linear_parts(formula: sp.Expr, unknowns: Collection[sp.Expr]) -> Parts | None:
    """None unless the formula is visibly linear: in its sums, products and the branches of its cases."""
    if formula in unknowns:
        return {formula: sp.S.One}
    if not formula.has(*unknowns):
        return {sp.S.One: formula}
    if formula.is_Mul:
        factor, rest = formula.as_independent(*unknowns, as_Add=False)
        inner = None if rest.is_Mul else linear_parts(rest, unknowns)
        return inner and {unknown: factor * coefficient for unknown, coefficient in inner.items()}
    conditions: tuple[sp.Basic, ...] = ()
    if formula.is_Add:
        terms = formula.args
    elif isinstance(formula, sp.Piecewise):
        terms, conditions = zip(*formula.args, strict=True)
    else:
        return None
    split = [parts for term in terms if (parts := linear_parts(term, unknowns)) is not None]
    if len(split) < len(terms) or any(condition.has(*unknowns) for condition in conditions):
        return None
    joined = {}
    for unknown in dict.fromkeys(key for parts in split for key in parts):
        coefficients = [parts.get(unknown, sp.S.Zero) for parts in split]
        if conditions:
            joined[unknown] = sp.Piecewise(*zip(coefficients, conditions, strict=True))
        else:
            joined[unknown] = sp.Add(*coefficients)
    return joined
