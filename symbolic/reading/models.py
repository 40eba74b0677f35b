"""Model files."""

import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import replace
from decimal import Decimal
from functools import partial
from graphlib import CycleError, TopologicalSorter
from os import PathLike
from pathlib import Path
from typing import Any

import sympy as sp

from symbolic.errors import InputError, located
from symbolic.model.contracts import OPTIONS
from symbolic.model.declaration import named_abstract
from symbolic.model.model import Model
from symbolic.model.parameters import Parameter, declare_parameters
from symbolic.model.variables import checked_name, delta
from symbolic.names import canonical_name
from symbolic.precision import DOUBLE_DIGITS, working_precision
from symbolic.reading.arithmetic import bounded, decimal
from symbolic.reading.built_ins import names_in
from symbolic.reading.events import read_events
from symbolic.reading.formula_reader import NeedsModel
from symbolic.reading.formulas import read_as_written, read_formula
from symbolic.reading.scope import Scope
from symbolic.reading.tables.declared import CurveEntry, TableEntry, check_doubted, read_curves, read_tables
from symbolic.reading.toml_files import Section, read_text, read_toml


class _ModelFile(Section):
    name: str = ""
    interest_rate: object = None
    force_of_interest: object = None
    omega: object = None
    parameters: dict[str, Any] = {}
    definitions: dict[str, Any] = {}
    tables: dict[str, TableEntry] = {}
    curves: dict[str, CurveEntry] = {}
    transitions: dict[str, Any] = {}
    events: object = ()
    initial: dict[str, Any] = {}
    contracts: dict[str, dict[str, Any]] = {}
    groups: dict[str, dict[str, Any]] = {}
    groups_at_age: object = None
    labels: dict[str, Any] = {}
    quantities: dict[str, Any] = {}


def load(path: str | PathLike[str]) -> Model:
    """The model in a TOML file.

    Args:
        path: The file. The tables that it names are relative to its folder.

    Raises:
        InputError: The model is not valid. The message names the place.

    Examples:
        >>> from pathlib import Path
        >>> from symbolic import load
        >>> _ = Path("life.toml").write_text('transitions."alive -> dead" = "gompertz(0.0003, 1.07)"')
        >>> load("life.toml").states
        ('alive', 'dead')
    """
    with located(str(path)):
        return loads(read_text(path), folder=Path(path).parent)


@working_precision(DOUBLE_DIGITS)
def loads(text: str, folder: str | PathLike[str] = ".") -> Model:
    """The model in TOML text.

    Args:
        text: What a model file would hold.
        folder: The folder of the table files that it names.

    Raises:
        InputError: The model is not valid. The message names the place.

    Examples:
        >>> from symbolic import life_expectancy, loads
        >>> model = loads('''
        ... parameters = { mu = 0.02 }
        ... transitions = { "alive -> dead" = "mu" }
        ... ''')
        >>> life_expectancy(model, "alive", x=40, mu=0.04).evalf(6)  # 1/0.04
        25.0000
    """
    file = read_toml(text, _ModelFile)
    parameters = read_parameters(file.parameters)
    names = {name: parameter.symbol for name, parameter in parameters.items()}
    if file.interest_rate is None and file.force_of_interest is None:
        _check_misplaced_interest(file)
        names["delta"] = delta
    read_plain = partial(read_value, scope=Scope(names, parameters=parameters))
    doubted: dict[str, str] = {}
    tables = read_tables(file.tables, Path(folder), read_plain, doubted)
    curves = read_curves(file.curves, Path(folder), read_plain)
    scope = Scope(names, {**tables, **curves}, parameters=parameters)
    definitions, later = read_definitions(file.definitions, scope)
    scope = scope.including(definitions)
    amounts = replace(scope, is_amount=True)
    amounts = amounts.including(read_definitions(later, amounts)[0])
    basis = {
        key: getattr(file, key) for key in ("interest_rate", "force_of_interest", "omega", "groups_at_age")
    }
    model = Model(
        _formulas(file.transitions, scope, "transitions.", quote='"'),
        events=read_events(file.events, Path(folder), partial(read_value, scope=scope)),
        name=unicodedata.normalize("NFC", file.name),
        parameters=parameters,
        definitions=definitions,
        tables=tables,
        curves=curves,
        initial=_formulas(file.initial, scope, "initial."),
        contracts={name: _contract(name, sides, amounts) for name, sides in file.contracts.items()},
        groups={name: _group(name, group, scope) for name, group in file.groups.items()},
        labels=file.labels,
        **_formulas({key: value for key, value in basis.items() if value is not None}, scope, ""),
    )
    chances = (event.probability for move in model.transitions for event in move.events)
    check_doubted(doubted, [*(move.rate for move in model.transitions), *chances])
    model = model.with_quantities({}, read_definitions(later, Scope.of(model))[0])
    for name, formula in file.quantities.items():
        with located(f"quantities.{name}"):
            model = model.with_quantities({name: read_value(formula, Scope.of(model))})
    return model


def _check_misplaced_interest(file: _ModelFile) -> None:
    """In TOML a key below a [table] belongs to that table, however many blank lines come between."""
    for section in ("parameters", "definitions", "quantities"):
        for key in ("interest_rate", "force_of_interest"):
            if key in getattr(file, section) and "delta" not in file.definitions:
                raise InputError(
                    f"{section}.{key} does not set the interest; put {key} = ... above the first [table]"
                )


def read_value(value: object, scope: Scope) -> sp.Expr:
    """A TOML number, or a formula in a string."""
    if isinstance(value, str):
        return read_formula(value, scope)
    if isinstance(value, bool) or not isinstance(value, int | Decimal):
        raise InputError(f"expected a number or a formula in quotes, got {value!r}")
    if isinstance(value, int):
        return bounded(sp.Integer(value))
    if value.is_nan():
        raise InputError("expected a number, got nan")
    size = sp.oo if value.is_infinite() else decimal(str(value.copy_abs()))
    return -size if value < 0 else size


def _as_written(value: object, scope: Scope) -> sp.Expr:
    """`read_value` with the domain of what cancelled, for a place where the model keeps that."""
    return read_as_written(value, scope) if isinstance(value, str) else read_value(value, scope)


def read_parameters(section: Mapping[str, object]) -> dict[str, Parameter]:
    """A [parameters] table."""
    scope = Scope({name: sp.Symbol(name) for name in declare_parameters(list(section))})
    entries: dict[object, object] = {}
    for name, entry in section.items():
        with located(f"parameters.{name}"):
            given = entry if isinstance(entry, dict) else {"value": entry}
            is_named = "choices" in given
            entries[name] = (
                given if is_named else {key: read_value(value, scope) for key, value in given.items()}
            )
    return declare_parameters(entries)


def read_definitions(
    section: Mapping[str, object], scope: Scope
) -> tuple[dict[str, sp.Expr], dict[str, Any]]:
    """A [definitions] table, in any order: those that could be read, and those that wait for the model."""
    entries: dict[str, object] = {}
    uses: dict[str, set[str]] = {}
    for key, entry in section.items():
        with located(f"definitions.{key}"):
            name = checked_name(key)
            if name in entries:
                raise InputError(f"{name} is defined twice")
            entries[name], uses[name] = entry, names_in(entry, name) if isinstance(entry, str) else set()
    try:
        order = list(
            TopologicalSorter(
                {name: sorted(used & entries.keys()) for name, used in uses.items()}
            ).static_order()
        )
    except CycleError as error:
        raise InputError(f"definitions: these are circular: {' -> '.join(error.args[1])}") from None
    formulas: dict[str, sp.Expr] = {}
    later: dict[str, object] = {}
    for name in order:
        with located(f"definitions.{name}"):
            try:
                if uses[name] & later.keys():
                    raise NeedsModel
                formulas[name] = named_abstract(_as_written(entries[name], scope.including(formulas)), name)
            except NeedsModel:
                later[name] = entries[name]
    return formulas, later


def _formulas(
    section: Mapping[str, object],
    scope: Scope,
    prefix: str,
    quote: str = "",
    read: Callable[[object, Scope], sp.Expr] = _as_written,
) -> dict[str, Any]:
    formulas = {}
    for key, value in section.items():
        with located(prefix + quote + key + quote):
            formulas[key] = read(value, scope)
    return formulas


def _group(name: str, entry: Mapping[str, object], scope: Scope) -> dict[str, Any]:
    """A named value is written as its text, not as a formula."""
    named = {key for key, parameter in scope.parameters.items() if parameter.choices}
    numbers = {key: value for key, value in entry.items() if canonical_name(key) not in named}
    return {**entry, **_formulas(numbers, scope, f"groups.{name}.", read=read_value)}


def _contract(name: str, sides: Mapping[str, object], scope: Scope) -> dict[str, list[Any]]:
    read: dict[str, list[Any]] = {}
    for side, payments in sides.items():
        read[side] = []
        for number, payment in enumerate(payments if isinstance(payments, list) else [payments], 1):
            with located(f"contracts.{name}: {side}, payment {number}"):
                read[side].append(_payment(payment, scope) if isinstance(payment, dict) else payment)
    return read


def _payment(entry: Mapping[str, object], scope: Scope) -> dict[str, Any]:
    read = dict(entry)
    for key, value in entry.items():
        if key in OPTIONS["annuity"] and key != "arrears":
            with located(key):
                read[key] = (
                    [read_value(v, scope) for v in value]
                    if isinstance(value, list)
                    else (_as_written if key == "amount" else read_value)(value, scope)
                )
    return read
