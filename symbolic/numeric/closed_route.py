"""When a derived formula is the fastest safe way to an expression's value, and the test that it has its digits."""

from dataclasses import dataclass
from functools import cache

import sympy as sp
from sympy.logic.boolalg import Boolean

from symbolic.closed_forms.convolution import Convolution, DateSum, Periods, divided
from symbolic.closed_forms.parts import Named, Part, Remainder, Solved, size
from symbolic.closed_forms.shortest_form import Kept
from symbolic.closed_forms.traversal import walk, with_args
from symbolic.errors import InputError
from symbolic.model.graph import communicating_blocks
from symbolic.model.nodes import Head, Surd
from symbolic.numeric.analysis import AtConstantRates, analyse
from symbolic.numeric.date_rounding import beyond_rounding
from symbolic.numeric.error_bounds import ELEMENTARY, OneLessExp, Rounding
from symbolic.numeric.problem import Problem
from symbolic.quantities.guards import Guard
from symbolic.quantities.valuation import Expectation

# Beyond these sizes the algebra takes longer than `lambdify` should, or the formula longer than a table.
_MOST_STATES = 3
_MOST_VALUES = 8
_MOST_NODES = 400
_SECONDS = 0.7
_MOST_ROUNDINGS = 10_000
"""Each is 1.1e-16 of the value, which leaves a factor of 90 below 1e-10 for the roundings that are not counted."""


@dataclass(frozen=True)
class ClosedRoute:
    """`value` is the `derived` formula written out, for use where all `tests` hold; elsewhere `stable` is computed.

    Both are defined only where the `guards` pass.
    """

    derived: sp.Expr
    guards: tuple[Guard, ...]
    value: sp.Expr
    tests: tuple[sp.Basic, ...]
    stable: sp.Expr


def closed_route(expr: sp.Expr, lowered: sp.Expr) -> ClosedRoute | None:
    """The route for a derived formula, or for quantities in a small model whose rates are constant."""
    guards = tuple(node for node in walk(lowered) if isinstance(node, Guard))
    branches = lowered.atoms(sp.Piecewise, sp.Integral, sp.Sum)
    if any(branch.has(Guard) for branch in branches) or any(
        sp.Tuple(*g.margins).has(Expectation) for g in guards
    ):
        return None
    conditions: list[sp.Basic]
    if isinstance(expr, Solved):
        derived, conditions, stable = expr.formula, [], lowered
    elif (solution := _derived(expr, lowered)) is not None:
        derived, conditions = solution
        stable = lowered.replace(
            lambda node: type(node) is Expectation, lambda node: AtConstantRates(*node.args)
        )
    else:
        return None
    if not _is_elementary(derived) or not sp.Tuple(derived, *conditions).free_symbols <= lowered.free_symbols:
        return None
    margins = [margin for guard in guards for margin in guard.margins]
    conditions = [
        test for test in dict.fromkeys(conditions) if test not in [margin >= 0 for margin in margins]
    ]
    margins += [test.lhs for test in conditions if isinstance(test, sp.Ge) and test.rhs == 0]
    rounding = Rounding(frozenset(margin for margin in margins if margin.is_Symbol))
    # A difference such as a reserve is accurate relative to its larger side.
    is_difference = derived.is_Add and any(term.could_extract_minus_sign() for term in _terms(lowered))
    sides = [_printed(side) for side in (derived.args if is_difference else [derived])]
    value = Named(Head("value"), sp.Add(*sides, evaluate=False))
    if not rounding.clean(value):
        scale = sp.Add(*map(rounding.size, sides)) if is_difference else rounding.size(value)
        conditions.insert(0, sp.Le(rounding.absolute(value), _MOST_ROUNDINGS * scale, evaluate=False))
    return ClosedRoute(derived, guards, value, tuple(conditions), stable)


def _terms(lowered: sp.Expr) -> list[sp.Expr]:
    if isinstance(lowered, Guard):
        return _terms(lowered.value)
    return list(lowered.args) if lowered.is_Add else []


def _derived(expr: sp.Expr, lowered: sp.Expr) -> tuple[sp.Expr, list[sp.Basic]] | None:
    """The closed form and all that it needs, if each value in `lowered` is small and at constant rates."""
    values = lowered.atoms(Expectation)
    if not 0 < len(values) <= _MOST_VALUES or expr.has(
        Expectation, Guard, sp.Integral, sp.Sum, sp.Derivative
    ):
        return None
    if any(node.valuation.reserves for node in values):
        return None
    if not all(len(problems := analyse(node)) == 1 and _is_small(problems[0]) for node in values):
        return None
    from symbolic.closed_forms.derive import derive

    try:
        derivation = derive(expr, seconds=_SECONDS, shorten=False)
    except InputError:
        return None
    if derivation.kind != "closed form" or not isinstance(derivation.result, Solved):
        return None
    margins = list(derivation.result.margins)
    for node in sorted(values, key=sp.default_sort_key):
        margins += [move.rate.xreplace(node.bindings) for move in node.valuation.transitions]
    tests = [beyond_rounding(test) for test in (*derivation.conditions, *(margin >= 0 for margin in margins))]
    if sp.Tuple(*tests).has(Expectation, sp.nan):
        return None
    return derivation.result.formula, [test for test in tests if test is not sp.true]


def _is_small(problem: Problem) -> bool:
    """Whether it is one that `kernels.constant_rates` solves, and no more than two of its states communicate."""
    if (
        problem.solver != "markov"
        or problem.clock != "none"
        or problem.order > 1
        or problem.by
        or problem.shares
    ):
        return False
    if len(problem.payments) > 1 or len(problem.states) > _MOST_STATES or problem.probabilities:
        return False
    names = [state.name for state in problem.states]
    blocks = communicating_blocks(names, [move.edge for move in problem.transitions])
    plain = all(state.discounted for state in problem.states) and not isinstance(
        problem.payments[0].frequency, sp.Symbol
    )
    return plain and max(map(len, blocks)) <= 2


def _is_elementary(formula: sp.Expr) -> bool:
    """Whether it is short, and its parts can all be written out in functions whose rounding is known."""
    parts = list(walk(formula))
    if len(parts) > _MOST_NODES or size(formula) > 10 * _MOST_NODES:
        return False
    return all(
        len(part.points) <= 4
        if type(part) in (Convolution, DateSum)
        else isinstance(part, (*ELEMENTARY, sp.Atom, sp.Tuple, Boolean))
        or (isinstance(part, Surd) and part.is_number)
        for part in parts
    )


def _printed(formula: sp.Expr) -> sp.Expr:
    """The formula with its functions written out as a paper would, under the same names."""

    @cache
    def opened(node: sp.Basic) -> sp.Basic:
        if isinstance(node, Named):
            return Named(node.args[0], opened(node.args[2] if isinstance(node, Remainder) else node.value))
        if isinstance(node, Kept):
            return node.args[0]
        if isinstance(node, Part) and not isinstance(node, Periods):
            form = node.written()
            return opened(divided(node.taylor, node.points) if form is None else form)
        if isinstance(node, sp.Rel | sp.floor | sp.ceiling):
            return beyond_rounding(with_args(node, [opened(part) for part in node.args]))
        parts = [opened(part) for part in node.args]
        if node.is_Mul and len(parts) > 2 and parts[0] == -1:  # so that it is printed as a subtraction
            return sp.Mul(-1, sp.Mul(*parts[1:], evaluate=False), evaluate=False)
        if node.is_Add:
            return sp.Add(*_with_expm1(parts), evaluate=False)
        return node.func(*parts, evaluate=False) if node.is_Mul or node.is_Pow else with_args(node, parts)

    return opened(formula)


def _with_expm1(terms: list[sp.Expr]) -> list[sp.Expr]:
    for term in terms:
        factor, rest = term.as_coeff_Mul()
        if isinstance(rest, sp.exp) and -factor in terms:
            others = [other for other in terms if other not in (term, -factor)]
            return [*others, -factor * OneLessExp(rest.args[0])]
    return terms
