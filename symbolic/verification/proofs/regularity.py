"""Whether an expression is tame enough, on a closed range, for the rules of calculus."""

from typing import TYPE_CHECKING

import sympy as sp

from symbolic.model.nodes import Surd
from symbolic.verification.proofs.nodes import (
    NONZERO,
    POSITIVE,
    RATES,
    Accumulation,
    Area,
    Cases,
    Kink,
    Level,
    Opaque,
    Passage,
    free,
)
from symbolic.verification.proofs.polynomials import Poly, Unsupported
from symbolic.verification.proofs.signs import Split

if TYPE_CHECKING:
    from symbolic.verification.proofs.forms import Forms


def is_regular(forms: "Forms", expr: sp.Expr, low: Poly, high: Poly, smooth: bool = False) -> bool:
    """Whether `expr`, in the next bound variable, is bounded from `low` to `high`, both included.

    If `smooth`, whether it is also the integral of its derivative there.
    """
    inner = forms.over(low, high, "closed")
    try:
        return _regular(inner, expr, frozenset({inner.variable}), smooth)
    except (Split, Unsupported):
        return False


def _regular(forms: "Forms", expr: sp.Expr, moving: frozenset[sp.Symbol], smooth: bool) -> bool:
    if not expr.args or moving.isdisjoint(free(expr)):
        return True

    def each(*parts: sp.Expr, smooth: bool = smooth) -> bool:
        return all(_regular(forms, part, moving, smooth) for part in parts)

    facts, args = forms.facts, expr.args
    facts.effort.spend(1)
    match expr:
        case sp.Add() | sp.Mul() | sp.exp() | sp.erf():
            return each(*args)
        case sp.Pow() | Surd():
            base, exponent = args
            if exponent.is_Integer and exponent >= 0:
                return each(base)
            if not (each(base, smooth=True) and each(exponent)):
                return False
            if facts.holds(forms(base), NONZERO if exponent.is_Integer else POSITIVE):
                return True
            if smooth:
                return (
                    moving.isdisjoint(free(exponent))
                    and facts.holds(forms(base))
                    and facts.holds(forms(exponent), POSITIVE)
                )
            return facts.holds(forms(base)) and facts.holds(forms(exponent))
        case sp.log():
            return each(args[0], smooth=True) and facts.holds(forms(args[0]), POSITIVE)
        case Cases() | Kink():
            if smooth:
                return isinstance(expr, Cases) and expr.continuous and each(*args[1:])
            return _branches_are_bounded(forms, expr, moving)
        case sp.floor() | sp.ceiling():
            return not smooth and each(args[0])
        case Accumulation():
            if smooth and not (isinstance(expr, Area) or moving.isdisjoint(free(expr.low) | free(expr.high))):
                return False
            if not each(expr.low, expr.high) or not facts.holds(forms(expr.high) - forms(expr.low)):
                return False
            inner = forms.over(forms(expr.low), forms(expr.high), "closed")
            return _regular(inner, expr.at(inner.variable), moving | {inner.variable}, False)
        case Passage():
            return (
                each(expr.start, expr.end)
                and facts.holds(forms(expr.end) - forms(expr.start))
                and forms(expr) is not None
            )
        case Level():
            return each(expr.time) and facts.holds(forms(expr.time))
    if isinstance(expr, (*RATES, Opaque)):
        return not smooth and not getattr(expr, "partials", ())
    return False


def _branches_are_bounded(forms: "Forms", expr: Cases | Kink, moving: frozenset[sp.Symbol]) -> bool:
    """Each branch is tried on the closure of its own part of the range."""
    margin, signs = forms(expr.args[1]), frozenset(expr.payload[0])
    for branch, taken in ((expr.args[2], signs), (expr.args[3], {-1, 0, 1} - signs)):
        if not forms.facts.signs(margin) & taken or _regular(forms, branch, moving, False):
            continue
        if not _regular(forms.knowing(margin, frozenset({0, *taken})), branch, moving, False):
            return False
    return True
