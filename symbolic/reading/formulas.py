"""Formulas as SymPy expressions."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import sympy as sp
from lark import Tree

from symbolic import limits
from symbolic.deadline import time_limit
from symbolic.errors import InputError
from symbolic.model.cancelled import cancelled_where_defined
from symbolic.model.model import Model
from symbolic.model.parameters import Parameter, check_number
from symbolic.model.restrictions import at_times_from_issue
from symbolic.model.variables import checked_name
from symbolic.quantities.node import Quantity
from symbolic.quantities.probabilities import Formula
from symbolic.reading.arithmetic import (
    running,
    with_interest_defined,
    with_smooth_derivatives,
)
from symbolic.reading.formula_reader import RELATIONS, SIGNS, FormulaReader, Pointed
from symbolic.reading.grammar import syntax_tree
from symbolic.reading.scope import Scope


def parse(text: str, model: Model, parameters: Iterable[str] = ()) -> sp.Basic:
    """A formula from text, as model and claims files write it. The text is never run as code.

    Args:
        text: A formula, an equation or an inequality. Quantities have their Python names, without the model.
        model: The model whose states, contracts and parameters it names.
        parameters: The names of further symbols.

    Returns:
        An expression, or for a statement a relation.

    Raises:
        InputError: The text is no formula. The message points to the place.

    Examples:
        >>> from symbolic import Model, parse
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> parse("1000*insurance(alive, dead, x=40, n=oo)", model).evalf(6)  # 1000*0.02/0.05
        400.000
    """
    if not isinstance(text, str) or not isinstance(model, Model):
        raise InputError("parse takes the text of a formula, then a model")
    extra = {name: sp.Symbol(name) for name in map(checked_name, parameters)}
    return with_model(read_statement(text, Scope.of(model).including(extra)), model)


def with_model(read: sp.Basic, model: Model) -> sp.Basic:
    """What was read, in a form that knows its model if it would otherwise lose a default or a bound."""
    read = with_smooth_derivatives(read) if isinstance(read, sp.Expr) else read
    return _knowing(with_interest_defined(read, model), model)


def _knowing(read: sp.Basic, model: Model) -> sp.Basic:
    if isinstance(read, sp.Tuple):
        return sp.Tuple(*(_knowing(link, model) for link in read))
    if isinstance(read, sp.Rel):
        return read.func(_knowing(read.lhs, model), _knowing(read.rhs, model), evaluate=False)
    used = [parameter for parameter in model.parameters.values() if parameter.symbol in read.free_symbols]
    is_declared = any(parameter != Parameter(parameter.name) for parameter in used)
    if is_declared and isinstance(read, sp.Expr) and not read.has(Quantity):
        return Formula.build(model, (read,), {})
    return read


@contextmanager
def _in_time() -> Iterator[None]:
    """SymPy simplifies as it builds, and on some conditions and extrema it takes without end."""
    with time_limit(limits.FORMULA_SECONDS) as outcome:
        try:
            yield
        except Pointed as error:
            raise InputError(*error.args) from None
    if outcome.expired:
        raise InputError(
            f"the formula is too intricate to read in the limit of {limits.FORMULA_SECONDS} seconds"
        )


def read_formula(text: str, scope: Scope) -> sp.Expr:
    """A formula with a value. One that is part of a model is in the form that solvers read."""
    formula = read_as_written(text, scope)
    return formula if scope.model else cancelled_where_defined(at_times_from_issue(formula))


@_in_time()
def read_as_written(text: str, scope: Scope) -> sp.Expr:
    """A formula with a value, and with the domain of all that cancelled in it."""
    formula = FormulaReader(text, scope).value(syntax_tree(text))
    return running(formula) if scope.model is None else formula


@_in_time()
def read_statement(text: str, scope: Scope) -> sp.Basic:
    """A formula, a condition, or an equation or inequality with its sides kept apart."""
    tree: Tree = syntax_tree(text)
    reader = FormulaReader(text, scope)
    if tree.data == "equation":
        return sp.Eq(*reader.sides(tree.children[0], "==", tree.children[1]), evaluate=False)
    if tree.data == "comparison" and len(tree.children) == 3:
        left, sign, right = tree.children
        return RELATIONS[str(sign).translate(SIGNS)](*reader.sides(left, str(sign), right), evaluate=False)
    result = reader.read(tree)
    check_number(result, scope.parameters)
    return result if isinstance(result, sp.Basic) else reader.value(tree)
