"""Derivatives on a break that stands still in time, such as that of when(k == 0, 1, (exp(k) - 1)/k) by k.

The solvers differentiate each formula on the branch that it takes. At k = 0 that would be the slope of the
constant 1, so the formula gains a term that is 0 and has the slope that is missing.
"""

from collections.abc import Sequence

import sympy as sp

from symbolic.model.derivatives import slope, switches_of
from symbolic.model.variables import duration, t


class Increment(sp.Function):
    """How far its argument has moved from where the derivative is taken: 0, with the slope 1."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.One


def with_true_slopes(formula: sp.Expr, by: Sequence[sp.Symbol]) -> sp.Expr:
    """A kink keeps the slope of its side. A branch of one point has no value unless a first derivative exists."""
    for slot in dict.fromkeys(by):
        standing = [
            (g, path) for g, path in switches_of(formula, slot) if not sp.Tuple(g, path).has(t, duration)
        ]
        if not standing or not formula.has(sp.Piecewise):
            continue
        whole, between = slope(formula, slot, standing), slope(formula, slot, ())
        is_isolated = any(test.has(slot) for test in formula.atoms(sp.Eq, sp.Ne))
        on_break = sp.Or(*(sp.Eq(g, 0) & path for g, path in standing))
        if len(by) > 1:
            missing = sp.nan if is_isolated else sp.S.Zero
        else:
            missing = (whole if is_isolated else whole.xreplace({sp.nan: between})) - between
        formula += Increment(slot) * sp.Piecewise((missing, on_break), (0, True))
    return formula
