"""Values that a proof reaches only as limits, and the places where it may not use them.

A value to infinity is the limit of those up to a horizon, and a probability past the pole of an intensity
is the limit of those under bounded intensities. Equations and weak inequalities pass to such limits.
A strict inequality does not, nor does anything that jumps.
"""

from functools import lru_cache

import sympy as sp

from symbolic.model.calculus import substitute
from symbolic.model.tables import TableForce
from symbolic.model.variables import VARIABLES, duration, t
from symbolic.quantities.lowering import lower
from symbolic.quantities.valuation import Expectation
from symbolic.verification.domain import Domain
from symbolic.verification.proofs.nodes import (
    CLOCK,
    RATES,
    Accumulation,
    Cases,
    Level,
    Passage,
    Rate,
    found,
    free,
    is_endless,
)
from symbolic.verification.proofs.polynomials import Unsupported


def is_limit(expr: sp.Expr) -> bool:
    return is_endless(expr) or may_close(expr)


def may_close(expr: sp.Expr) -> bool:
    """Whether it holds a life table, or accumulates another intensity that may have a pole."""
    formulas = (
        rate.payload[0] for node in found(expr, (Passage, Accumulation)) for rate in found(node, Rate)
    )
    return bool(found(expr, TableForce)) or any(
        each.has(TableForce) or not is_bounded(each, frozenset({CLOCK, duration})) for each in formulas
    )


@lru_cache(1024)
def is_bounded(rate: sp.Expr, moving: frozenset[sp.Symbol], real: frozenset[sp.Symbol] = frozenset()) -> bool:
    """Whether a formula plainly has no pole as the `moving` symbols run, other than a life table's.

    Only the `real` symbols may be negative.
    """
    for node in rate.atoms(sp.Pow):
        if free(node.base) & moving and not node.exp.is_nonnegative:
            # What is left is a sum of terms that cannot be negative, or the formula of an intensity may be.
            signed = node.xreplace({s: sp.Dummy(positive=s not in real or None) for s in free(node)})
            if not (
                signed.base.is_positive and (signed.exp.is_positive or signed.base.as_coeff_Add()[0] > 0)
            ):
                return False
    return True


def hides_a_pole(expr: sp.Basic, domain: Domain) -> bool:
    """Whether an intensity that passes for bounded has a parameter whose value or sign may give it a pole."""
    moving = frozenset({t, duration})
    for node in lower(expr).atoms(Expectation):
        values = {slot: value for slot, value in node.bindings.items() if slot not in VARIABLES}
        for each in node.valuation.transitions:
            rate = substitute(each.rate, values)
            real = frozenset(s for s in rate.free_symbols if not domain.bounds(s)[0].is_nonnegative)
            if is_bounded(each.rate, moving) and not is_bounded(rate, moving, real):
                return True
    return False


@lru_cache(1 << 13)
def check_limits(expr: sp.Expr) -> None:
    """Refuse a limit that stands for a time, or on which something jumps."""
    if any(map(is_limit, _jumping(expr))):
        raise Unsupported("a value that jumps with a limit")
    if isinstance(expr, Accumulation | Passage):
        ends = (expr.start, expr.end) if isinstance(expr, Passage) else (expr.low, expr.high)
        if any(each.has(sp.oo) for end in ends for each in sp.Add.make_args(end) if each != sp.oo):
            raise Unsupported("a time that is a limit, or infinite only in some cases")
    for arg in expr.args:
        check_limits(arg)


def _jumping(expr: sp.Expr) -> tuple[sp.Expr, ...]:
    """The arguments in which `expr` need not be continuous."""
    if isinstance(expr, Cases):
        return () if expr.continuous else expr.args[1:2]
    if isinstance(expr, (*RATES, Level)):
        return expr.args[1:]
    return expr.args if isinstance(expr, sp.floor | sp.ceiling) else ()
