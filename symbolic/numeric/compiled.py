"""`lambdify`: an expression as a fast NumPy function."""

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.choices import Choice
from symbolic.model.model import Model
from symbolic.model.variables import VARIABLES, duration, exact
from symbolic.numeric.backends.formulas import define_value
from symbolic.numeric.backends.module import Module
from symbolic.numeric.backends.problems import NumpyModule
from symbolic.numeric.function import CompiledFunction
from symbolic.numeric.kernels.calling import Inputs
from symbolic.numeric.linking import FORMAT
from symbolic.numeric.settling import beyond_rounding
from symbolic.precision import DOUBLE_DIGITS, working_precision
from symbolic.quantities.lowering import lower, parameters_of
from symbolic.quantities.node import models_of
from symbolic.quantities.text import text
from symbolic.quantities.values import Variance


@working_precision(DOUBLE_DIGITS)
def lambdify(expr: sp.Expr, model: Model | None = None) -> CompiledFunction:
    """Compile an expression. `model` gives defaults to one without quantities, such as a closed form."""
    code = NumpyModule()
    entry, inputs = compile_into(code, "value", expr, model)
    return CompiledFunction(code.source(), entry, inputs, FORMAT, origin=(expr, model))


def compile_into(code: Module, hint: str, expr: sp.Expr, model: Model | None = None) -> tuple[str, Inputs]:
    """Add an expression's function to a module, and describe its arguments."""
    if isinstance(expr, sp.Basic) and not isinstance(expr, sp.Expr):
        raise InputError(f"{text(expr)} is a statement, not a value; `verify` judges it")
    expr = exact(expr)
    parameters = (model.parameters if model else {}) | parameters_of(expr)
    label = text(expr) if sp.count_ops(expr) < 12 else "the formula"
    lowered = lower(_without_negative_variance(expr), guarded=True)
    free = lowered.free_symbols
    symbols = [each for each in VARIABLES if each in free] + sorted(free - set(VARIABLES), key=str)
    defaults = {name: float(each.value) for name, each in parameters.items() if each.value is not None}
    used = {symbol.name: 0.0 if symbol == duration else defaults.get(symbol.name) for symbol in symbols}
    known = [*(each.name for each in VARIABLES), *parameters, *sorted(map(str, expr.free_symbols))]
    # Without a model there are no defaults, so a misspelt argument is missed as a missing one.
    accepted = tuple(dict.fromkeys(known)) if model or models_of(expr) else None
    choices = {name: parameter.codes for name, parameter in parameters.items() if parameter.choices}
    if not choices and lowered.has(Choice):
        raise InputError("the formula compares named values, so it needs their model: lambdify(expr, model)")
    return define_value(code, hint, symbols, beyond_rounding(lowered)), Inputs(label, used, accepted, choices)


def _without_negative_variance(expr: sp.Expr) -> sp.Expr:
    """A variance is a difference, which rounding could take just below zero and out of reach of a root."""
    if expr.has(sp.Derivative):
        return expr
    return expr.xreplace({node: sp.Max(0, node, evaluate=False) for node in expr.atoms(Variance)})
