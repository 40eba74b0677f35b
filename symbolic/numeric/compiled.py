"""`lambdify`: an expression as a fast function of arrays."""

import warnings
from typing import Literal, NamedTuple, cast, get_args

import sympy as sp

from symbolic.errors import InputError, InputWarning, suggestion
from symbolic.model.choices import Choice
from symbolic.model.model import Model
from symbolic.model.variables import VARIABLES, duration, exact
from symbolic.numeric.backends.formulas import Body, closed_body, define_value, value_body
from symbolic.numeric.backends.module import Module
from symbolic.numeric.backends.native import NativeModule
from symbolic.numeric.backends.problems import NumpyModule
from symbolic.numeric.closed_route import closed_route
from symbolic.numeric.date_rounding import beyond_rounding
from symbolic.numeric.deferment import without_deferment
from symbolic.numeric.function import CompiledFunction
from symbolic.numeric.kernels.calling import Inputs
from symbolic.numeric.linking import CLOSED_FORM, FORMAT
from symbolic.numeric.native import compiler
from symbolic.precision import DOUBLE_DIGITS, working_precision
from symbolic.quantities.contracts import Variance
from symbolic.quantities.in_floats import checked_for_floats
from symbolic.quantities.lowering import lower, parameters_of
from symbolic.quantities.node import models_of
from symbolic.quantities.text import text
from symbolic.quantities.valuation import Expectation

Backend = Literal["auto", "numpy", "native"]


class Program(NamedTuple):
    """An expression's function: its `body`, and the `route` that runs it, with the name of any `stable` function."""

    body: Body
    route: str
    stable: tuple[str, ...]
    inputs: Inputs
    closed_form: sp.Expr | None = None


def lambdify(expr: sp.Expr, model: Model | None = None, *, backend: Backend = "auto") -> CompiledFunction:
    """Compile an expression to a function of `x`, `t`, `n`, `duration` and the parameters, as scalars or arrays.

    A small model with constant rates runs its closed form, and every other a solver. Either way the relative
    error is at most 1e-10, or 1e-8 where an intensity depends on the duration.

    Args:
        expr: A quantity, or any formula in quantities.
        model: Gives the defaults and choices of parameters to a formula without quantities.
        backend: `"auto"` runs large calls in machine code where that is quicker, if the extra `native` is
            installed. `"numpy"` never does. `"native"` does for every call, and warns of each part that it cannot.

    Returns:
        A function that takes its arguments by keyword, and can be pickled.

    Raises:
        InputError: If the expression has no number, as with an abstract intensity, or if `backend="native"`
            is asked for without the extra.

    Examples:
        >>> from symbolic import Model, annuity, lambdify
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> lambdify(annuity(model, "alive", "alive"))(n=[10, float("inf")]).round(4)
        array([ 7.8694, 20.    ])
    """
    code = _module_for(checked_backend(backend))
    function = _compiled(code, expr, model, derived=True)
    if (
        backend == "native"
        and isinstance(code, NativeModule)
        and (code.declined or function.backends == ("numpy",))
    ):
        reasons = code.declined or ["the formula runs on NumPy, because it has no value to solve for"]
        warnings.warn("; ".join(reasons), InputWarning, stacklevel=2)
    return function


def lambdify_plainly(
    expr: sp.Expr, model: Model | None = None, backend: Backend = "numpy"
) -> CompiledFunction:
    """`lambdify` without any algebra, for a function that will be called too seldom to repay it."""
    return _compiled(_module_for(backend), expr, model, derived=False)


def checked_backend(backend: str) -> Backend:
    """Refuse an unknown back end, or one that is not installed."""
    if backend not in (known := get_args(Backend)):
        raise InputError(
            f'backend is "auto", "numpy" or "native", not {backend!r}{suggestion(str(backend), known)}'
        )
    if backend == "native" and not compiler.is_installed():
        raise InputError(compiler.HOW_TO_INSTALL)
    return cast(Backend, backend)


def _module_for(backend: Backend) -> NumpyModule:
    return NumpyModule() if backend == "numpy" else NativeModule(always=backend == "native")


@working_precision(DOUBLE_DIGITS)
def _compiled(code: Module, expr: sp.Expr, model: Model | None, derived: bool) -> CompiledFunction:
    body, route, stable, inputs, _ = compile_into(code, "value", expr, model, derived)
    formula = code.define(CLOSED_FORM if stable else "formula", body.header, body.lines)
    value = f"{route}({', '.join([formula, *stable])})"
    entry = code.assign("value", code.fused(formula, value) if stable else value)
    return CompiledFunction(code.source(), entry, inputs, FORMAT, origin=(expr, model))


def compile_into(
    code: Module, hint: str, expr: sp.Expr, model: Model | None = None, derived: bool = True
) -> Program:
    """Add all that an expression's function needs to a module."""
    if isinstance(expr, sp.Basic) and not isinstance(expr, sp.Expr):
        raise InputError(f"{text(expr)} is a statement, not a value; `verify` judges it")
    expr = exact(expr)
    parameters = (model.parameters if model else {}) | parameters_of(expr)
    label = text(expr) if sp.count_ops(expr) < 12 else "the formula"
    lowered = checked_for_floats(lower(_without_negative_variance(expr), guarded=True), expr)
    free = lowered.free_symbols
    symbols = [variable for variable in VARIABLES if variable in free] + sorted(
        free - set(VARIABLES), key=str
    )
    defaults = {
        name: float(parameter.value) for name, parameter in parameters.items() if parameter.value is not None
    }
    used = {symbol.name: 0.0 if symbol == duration else defaults.get(symbol.name) for symbol in symbols}
    known = [*(variable.name for variable in VARIABLES), *parameters, *sorted(map(str, expr.free_symbols))]
    # Without a model there are no defaults, so a misspelt argument is missed as a missing one.
    accepted = tuple(dict.fromkeys(known)) if model or models_of(expr) else None
    choices = {name: parameter.codes for name, parameter in parameters.items() if parameter.choices}
    if not choices and lowered.has(Choice):
        raise InputError("the formula compares named values, so it needs their model: lambdify(expr, model)")
    inputs = Inputs(label, used, accepted, choices)
    if derived and (route := closed_route(expr, lowered)):
        stable = define_value(code, f"stable {hint}", symbols, beyond_rounding(route.stable))
        return Program(
            closed_body(code, symbols, route), code.kernel("with_fallback"), (stable,), inputs, route.derived
        )
    lowered = lowered.xreplace({node: without_deferment(node) for node in lowered.atoms(Expectation)})
    return Program(value_body(code, symbols, beyond_rounding(lowered)), code.kernel("once_each"), (), inputs)


def _without_negative_variance(expr: sp.Expr) -> sp.Expr:
    """A variance is a difference, which rounding could take just below zero and out of reach of a root."""
    if expr.has(sp.Derivative):
        return expr
    return expr.xreplace({node: sp.Max(0, node, evaluate=False) for node in expr.atoms(Variance)})
