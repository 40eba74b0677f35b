"""A model's formulas in the form that solvers read: cancelled, with what they lost in that kept apart.

What a rate or an amount is at single moments has no effect on a value, so t^2/t is t. But c^2/c has no value at
any time where c = 0, and sqrt(5 - t)^2 has none after 5 years.
"""

from collections.abc import Iterable, Iterator

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.logic.boolalg import Boolean

from symbolic.model.calculus import as_branch_condition, built
from symbolic.model.derivatives import has_kinks
from symbolic.model.restrictions import Restricted, has_value, unrestricted
from symbolic.model.variables import VARIABLES, duration, t

_AFTER_ISSUE = {variable: sp.Dummy(positive=True) for variable in VARIABLES}


def cancelled(formula: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
    """The formula for a solver, and the terms that it lost. Those that hold no running time it no longer needs."""
    if not formula.has(Restricted):
        return formula, []
    return _on_its_ranges(formula, frozenset({t, duration})), list(dict.fromkeys(_lost_terms(formula)))


def cancelled_where_defined(formula: sp.Expr) -> sp.Expr:
    """The formula for a solver, as a `when` without an otherwise if it lost a term in the parameters."""
    value, terms = cancelled(formula)
    return _where_defined(value, filter(is_constant, terms))


def is_constant(term: sp.Expr) -> bool:
    """Whether it is the same at all times."""
    return term.free_symbols.isdisjoint({t, duration})


def _lost_terms(expr: sp.Basic) -> Iterator[sp.Expr]:
    if not expr.has(Restricted):
        return
    if isinstance(expr, Restricted):
        yield from expr.terms
        yield from _lost_terms(expr.value)
    elif isinstance(expr, sp.Piecewise):
        reached = sp.true
        for value, test in expr.args:
            holds = as_branch_condition(unrestricted(test))
            for part, path in ((test, reached), (value, reached & holds)):
                # A branch that the time chooses is taken to be reached at some time.
                yield from (
                    sp.Piecewise((term, path), (1, True)) if is_constant(path) else term
                    for term in _lost_terms(part)
                    if is_constant(path) or is_constant(term)
                )
            reached &= sp.to_nnf(~holds, simplify=False)
    else:
        terms = (term for arg in expr.args for term in _lost_terms(arg))
        yield from (term for term in terms if term.free_symbols <= expr.free_symbols)


def _on_its_ranges(expr: sp.Basic, running: frozenset[sp.Symbol]) -> sp.Basic:
    """Cancelled, and without a value over each range of the `running` variables where a lost term has none."""
    if not expr.has(Restricted) or isinstance(expr, Boolean):
        return unrestricted(expr)
    if isinstance(expr, Restricted):
        terms = (term for term in expr.terms if term.has(*running) and _may_fail_on_a_range(term))
        return _where_defined(_on_its_ranges(expr.value, running), terms)
    if isinstance(expr, ExprWithLimits):
        running |= set(expr.variables)
    return built(expr.func, *(_on_its_ranges(arg, running) for arg in expr.args))


def _may_fail_on_a_range(term: sp.Expr) -> bool:
    if not isinstance(term, sp.Pow | sp.log):
        return False
    base = term.args[0]
    if term.is_Pow and term.exp == -1:
        return has_kinks(base) and not base.xreplace(_AFTER_ISSUE).is_positive
    return not base.xreplace(_AFTER_ISSUE).is_positive


def _where_defined(value: sp.Expr, terms: Iterable[sp.Expr]) -> sp.Expr:
    return sp.Piecewise((value, sp.And(*map(has_value, terms))))
