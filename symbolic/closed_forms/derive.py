"""`derive`: solve for any values, solve again as a textbook would, and print the shorter."""

from dataclasses import replace

import sympy as sp

from symbolic.closed_forms.annuities_certain import LEVEL, VARYING
from symbolic.closed_forms.derivation import Derivation, Step
from symbolic.closed_forms.length import TOKEN, whole_length
from symbolic.closed_forms.parts import Named, ShortForm, Solved, definitions_in, size, unnamed, written
from symbolic.closed_forms.shortening import Shortener
from symbolic.closed_forms.solver import Solver
from symbolic.closed_forms.standard_names import Standard, forces_of
from symbolic.closed_forms.tidying import is_open
from symbolic.closed_forms.traversal import walk
from symbolic.deadline import clock, time_limit
from symbolic.equations.terms import equation
from symbolic.errors import InputError
from symbolic.model.restrictions import unrestricted
from symbolic.model.steps import Tabulated
from symbolic.model.variables import exact
from symbolic.precision import DOUBLE_DIGITS, working_precision
from symbolic.quantities.interest import AnnuityCertain
from symbolic.quantities.node import Quantity

_LONGEST_WITH_PROVISOS = 45 * TOKEN
"""About two lines. A longer formula is no textbook's, and had better hold for any term."""
_LARGEST_SOLVED_TWICE = 3000
"""Nodes in a formula with its names written out. Whole terms would not make a larger one short."""
_FORMULAS = ("closed form", "commutation form")


@working_precision(DOUBLE_DIGITS)
def derive(expr: sp.Expr | float, *, seconds: float = 20, shorten: bool = True) -> Derivation:
    r"""A closed form of `expr` where one exists; else an integral form; else the equations that define it.

    The result prints as a textbook's would: cancelled, and in $v$, $d$, $p$ and $q$ where the model is yearly. Like
    a textbook's, it may then assume that a term is whole or ends before the limiting age, which its `conditions`
    say. Compiled or evaluated, the result is right for other terms too.

    Args:
        expr: A quantity, or any expression in quantities.
        seconds: The processor time after which the algebra is given up in favour of the equations.
        shorten: If false, the formula is printed as it is computed, for any term.

    Returns:
        The derivation, with its `result`, `steps`, `parts` and `conditions`.

    Raises:
        InputError: If `expr` is no formula, or its value diverges.

    Examples:
        >>> from symbolic import derive, loads, parse
        >>> model = loads('''
        ... interest_rate = "i"
        ... parameters = { i = 0.05, q = 0.01 }
        ... transitions = { "alive -> dead" = "-log(1 - q)" }
        ... ''')
        >>> derive(parse("insurance(alive, dead, frequency=1, n=oo)", model)).result
        q/(i + q)
    """
    quantity, deadline = unrestricted(exact(expr)), clock() + seconds
    solver = Solver(quantity)
    with time_limit(seconds) as limit:
        derivation = solver.derivation(solver.solve(quantity))
    if limit.expired:
        solver = Solver(quantity)
        solver.reasons.append(f"the algebra did not finish in {seconds:g} seconds")
        return solver.derivation(quantity)
    if shorten and solver.models and (left := deadline - clock()) > 0:
        with time_limit(left):
            derivation = _shortest(solver, derivation)
    return derivation


def _shortest(solver: Solver, general: Derivation) -> Derivation:
    """The shorter of a general derivation and the textbook's, with a result that is computed for any values."""
    formula = _formula(general.result)
    if size(formula) > _LARGEST_SOLVED_TWICE:
        return general
    if (textbook := _as_in_a_textbook(solver, formula)) is not None:
        own, special = textbook
        shorter = _formula(special.result)
        if general.kind not in _FORMULAS or (formula.has(sp.Sum) and not shorter.has(sp.Sum)):
            # No quadrature follows a table to its end, as the quantity's own solver does.
            otherwise = solver.quantity if formula.has(Tabulated) else formula
            return _shortened(
                own, special, _with_fallback(own, shorter, otherwise, solver.guards), solver.guards
            )
        if size(shorter) < size(formula):
            short = _shortened(own, special, formula, solver.guards)
            if whole_length(written(short.result)) <= _LONGEST_WITH_PROVISOS:
                return short
    return _shortened(solver, general, formula, solver.guards) if general.kind in _FORMULAS else general


def _formula(result: sp.Expr) -> sp.Expr:
    return result.formula if isinstance(result, Solved) else result


def _as_in_a_textbook(solver: Solver, formula: sp.Expr) -> tuple[Solver, Derivation] | None:
    """A second derivation, which assumes whole terms that end before the limiting age, where that could help."""
    if not (solver.is_periodic or formula.has(sp.Min, sp.Max, sp.Integral, sp.Piecewise)):
        return None
    own = Solver(solver.quantity, textbook=True)
    try:
        special = own.derivation(own.solve(solver.quantity))
    except InputError:  # it diverges, which the general form leaves to whoever computes it
        return None
    assumed = sp.Tuple(*own.provisos, *own.cautions)
    is_free = assumed.free_symbols <= solver.quantity.free_symbols - own.bound
    if special.kind not in _FORMULAS or not is_free or sp.false in own.provisos:
        return None
    return None if _formula(special.result) == formula else (own, special)


def _with_fallback(own: Solver, special: sp.Expr, general: sp.Expr, guards: list[sp.Basic]) -> sp.Expr:
    """A formula that is `special` where that holds and keeps its digits, and elsewhere `general`."""
    needed = sp.And(*own.provisos, *own.cautions, *(guard for guard in own.guards if guard not in guards))
    return sp.Piecewise((special, needed), (general, True), evaluate=needed is sp.true)


def _shortened(
    solver: Solver, derivation: Derivation, computed: sp.Expr, guards: list[sp.Basic]
) -> Derivation:
    """A derivation with each of its formulas in its short form, and a result that is `computed` under `guards`."""
    model, formula = solver.models[0], _formula(derivation.result)
    equations = [statement for step in derivation.steps for statement in step.equations]
    nodes = list(walk(sp.Tuple(formula, *equations)))
    taken = solver.taken | {
        node.name
        for node in nodes
        if node.is_Symbol or (isinstance(node, Named) and not isinstance(node, Standard))
    }
    is_own = all(
        not isinstance(node, Named) or node.name != "delta" or node.value == model.force for node in nodes
    )
    if is_own and "delta" not in solver.taken:
        taken.discard("delta")
    forces = forces_of(model, taken, solver.is_periodic) if len(solver.models) == 1 else []
    annuities = () if isinstance(derivation.quantity, AnnuityCertain) else LEVEL
    shortener = Shortener(forces, taken, (*annuities, *VARYING) if solver.has_varying_amounts else annuities)
    provisos = tuple(
        proviso for proviso in dict.fromkeys(map(unnamed, solver.provisos)) if proviso is not sp.true
    )
    shortener.know([*derivation.conditions, *provisos, *solver.guards])
    short = shortener.formula(formula)
    result = computed
    if not computed.is_Number:
        has_no_limits = not provisos and short != written(formula) and shortener.has_no_limits(short)
        result = Solved.of(model, computed, dict.fromkeys(guards), ShortForm(short, provisos, has_no_limits))

    def restated(statement: sp.Basic) -> sp.Basic:
        if not isinstance(statement, sp.Eq) or not statement.lhs.has(Quantity) or is_open(statement.rhs):
            return statement
        if statement.lhs == derivation.quantity and statement.rhs == formula:
            return equation(statement.lhs, result)
        if statement.rhs.is_Atom or any(isinstance(node, sp.Integral) for node in walk(statement.rhs)):
            return statement
        return equation(
            statement.lhs, Solved.of(model, statement.rhs, (), ShortForm(shortener.formula(statement.rhs)))
        )

    steps = tuple(Step(step.text, tuple(map(restated, step.equations))) for step in derivation.steps)
    conditions = tuple(shortener.conditions(derivation.conditions, provisos, short))
    shown = [short, *conditions, *(statement for step in steps for statement in step.equations)]
    return replace(
        derivation, result=result, steps=steps, parts=definitions_in(*shown), conditions=conditions
    )
