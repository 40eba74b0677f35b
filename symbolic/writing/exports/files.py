"""The contents of an exported file, from quantities."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from importlib import metadata

import sympy as sp

from symbolic.errors import InputError, InputWarning, located
from symbolic.model.model import Model
from symbolic.model.variables import VARIABLES, exact
from symbolic.quantities.lowering import parameters_of
from symbolic.quantities.node import models_of
from symbolic.quantities.text import text
from symbolic.writing.exports.c_source import c_source
from symbolic.writing.exports.calculation import check_fits_a_sheet
from symbolic.writing.exports.description import Case, Export, Function, Unexportable
from symbolic.writing.exports.functions import function_of
from symbolic.writing.exports.r_source import r_source
from symbolic.writing.exports.reference_values import case_at, cases_of
from symbolic.writing.exports.workbook import workbook

PRINTERS: dict[str, Callable[[Export], bytes]] = {
    ".c": lambda export: c_source(export).encode(),
    ".r": lambda export: r_source(export).encode(),
    ".xlsx": workbook,
}
"""By the file's ending, in small letters."""

_REMEMBERED = 64
"""Functions, so that the same quantities are derived once for all languages."""
_INSTEAD = "C, R and workbooks take closed and commutation forms; a .py file takes any quantity"


def exported(quantities: Mapping[str, sp.Expr], ending: str, may_leave_out: bool = False) -> bytes:
    """With `may_leave_out`, a quantity that cannot be exported is only a warning, as long as another can."""
    if not quantities:
        raise InputError("there is no quantity to export")
    functions, left_out = {}, {}
    for name, quantity in quantities.items():
        try:
            functions[name] = _described(name, quantity, ending)
        except Unexportable as refusal:
            left_out[name] = f"{name} cannot be exported: {refusal}"
            if not may_leave_out:
                break
    if left_out and not (may_leave_out and functions):
        raise InputError(f"{next(iter(left_out.values()))}. {_INSTEAD}")
    kept = {name: exact(quantities[name]) for name in functions}
    inputs = _inputs(list(functions.values()))
    if ending == ".xlsx":
        parameters_of(sp.Tuple(*kept.values()))  # they share one cell for each name
        functions = {
            name: _with_case_at(inputs, function, kept[name]) for name, function in functions.items()
        }
    models = list(dict.fromkeys(model for quantity in kept.values() for model in models_of(quantity)))
    title = " and ".join(model.name for model in models if model.name) or "Pricing formulas"
    contents = PRINTERS[ending](Export(title, _basis(models, left_out), tuple(functions.values()), inputs))
    for message in left_out.values():
        warnings.warn(f"{message}; the file is written without it", InputWarning, stacklevel=4)
    return contents


def _described(name: str, quantity: sp.Expr, ending: str) -> Function:
    try:
        if isinstance(quantity, sp.Basic) and not isinstance(quantity, sp.Expr):
            raise InputError(f"{text(quantity)} is a statement, not a value; `verify` judges it")
        function = _with_cases(str(name), exact(quantity))
        if ending == ".xlsx":
            check_fits_a_sheet(function)
        return function
    except Unexportable:
        raise
    except InputError:
        with located(name):
            raise


@lru_cache(maxsize=_REMEMBERED)
def _with_cases(name: str, quantity: sp.Expr) -> Function:
    function = function_of(name, quantity)
    return replace(function, cases=cases_of(function, quantity))


def _inputs(functions: Sequence[Function]) -> dict[str, float | str]:
    """One ordinary policy for all: the defaults, and else the first case of the function with the most times."""
    times = [variable.name for variable in VARIABLES]
    inputs: dict[str, float | str] = {}
    for function in sorted(functions, key=lambda own: -len(own.cases[0].arguments.keys() & set(times))):
        for argument in function.arguments:
            name = argument.symbol.name
            inputs.setdefault(
                name, function.cases[0].arguments[name] if argument.default is None else argument.default
            )
    return {name: inputs[name] for name in dict.fromkeys([*times, *inputs]) if name in inputs}


def _with_case_at(inputs: Mapping[str, float | str], function: Function, quantity: sp.Expr) -> Function:
    case = case_at(function, quantity, inputs)
    if not isinstance(case, Case):
        return function
    return replace(
        function, cases=(case, *(own for own in function.cases if own.arguments != case.arguments))
    )


def _basis(models: Sequence[Model], left_out: Mapping[str, str]) -> tuple[str, ...]:
    """The paragraphs of the header."""
    try:
        version = f"thiele {metadata.version('thiele')}"
    except metadata.PackageNotFoundError:
        version = "thiele"
    lines = [f"Written by {version} from the formulas that it derives. To change them, change the model.", ""]
    for model in models:
        lines.append("Intensities, at the age x + t:")
        for move in model.transitions:
            lines.append(f"  {move.name}: {text(move.rate)}")
            for event in move.events:
                dates = f"{text(event.frequency)} a year up to" if event.frequency else "at"
                lines.append(
                    f"    and with the probability {text(event.probability)}, {dates} {text(event.end)}"
                )
        lines.append(f"Force of interest: {text(model.force)}")
        if model.omega is not None:
            lines.append(f"No payment is made after the age {text(model.omega)}.")
        lines += [f"Table {name} {table.description}." for name, table in model.tables.items()]
        lines.append("")
    lines.append(
        "x is the age at issue, t the time since issue and n the term, in years. A value has a relative error of at "
        "most 1e-10; a difference, such as a reserve, relative to its larger side."
    )
    if left_out:
        lines += ["", *(f"{message}." for message in left_out.values())]
    return tuple(lines)
