"""A description, run in Python's floats: to compare it with the reference, and to fill a workbook's cells."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import accumulate, count

import sympy as sp

from symbolic.writing.exports.description import (
    COLUMNS,
    MOST_TERMS,
    NEGLIGIBLE,
    SERIES_SPREAD,
    SERIES_TERMS,
    Call,
    Check,
    Commutation,
    Data,
    Function,
    Helper,
    Series,
    Statement,
    Step,
)

Table = dict[str, list[float]]
"""Commutation columns by their letters, and "age"."""
Value = float | str | Table
Scope = dict[sp.Symbol, Value]

_OPERATIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("exp", "expm1", "log", "log1p", "sqrt", "pow", "sin", "cos")},
    **{name: getattr(math, name) for name in ("erf", "erfc", "gamma", "floor")},
    "ceiling": math.ceil,
    "abs": abs,
    "sign": lambda z: (z > 0) - (z < 0),
    "min": min,
    "max": max,
    "less": operator.sub,
    "margin": operator.mul,
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    "same_text": operator.eq,
    "and": lambda *conditions: all(conditions),
    "or": lambda *conditions: any(conditions),
    "not": operator.not_,
    "true": lambda: True,
    "no_value": lambda: math.nan,
    "convolution": lambda time, *rates: convolution_table(time, rates)[0, len(rates) - 1][-1],
}


def is_missing(value: object) -> bool:
    return isinstance(value, float) and not math.isfinite(value)


def number(formula: sp.Expr, scope: Scope) -> float:
    """As a sheet computes it: an overflow has no value, nor has a comparison with a part that has none."""
    return _compiled(formula)(scope)


@lru_cache(maxsize=1 << 14)
def _compiled(formula: sp.Expr) -> Callable[[Scope], float]:
    if formula.is_Symbol:
        return operator.itemgetter(formula)
    if formula.is_Number:
        constant = float(formula)
        return lambda _: constant
    parts = [_compiled(part) for part in (formula.values if isinstance(formula, Call) else formula.args)]
    name = formula.operation if isinstance(formula, Call) else ""
    if name == "is_number":
        return lambda scope: isinstance(value := parts[0](scope), int | float) and math.isfinite(value)
    if name == "when":
        return lambda scope: (
            math.nan if is_missing(holds := parts[0](scope)) else parts[1 if holds else 2](scope)
        )
    operation = _operation(formula)

    def run(scope: Scope) -> float:
        values = [part(scope) for part in parts]
        try:
            value = math.nan if any(map(is_missing, values)) else operation(*values)
        except (ArithmeticError, ValueError):
            return math.nan
        return math.nan if is_missing(value) else value

    return run


def _operation(formula: sp.Expr) -> Callable[..., float]:
    if formula.is_Add:
        return lambda *terms: sum(terms)
    if formula.is_Mul:
        return lambda *factors: math.prod(factors)
    if formula.is_Pow:
        return math.pow
    payload = formula.payload
    if isinstance(payload, Helper):
        return lambda *values: _helper_value(payload, values)
    if isinstance(payload, Data):
        return lambda position, column: _entry(payload, position, column)
    if not isinstance(payload, str):
        return lambda: payload.text
    if payload.startswith("column"):
        return lambda table, age: _looked_up(table, payload[-1], age)
    return _OPERATIONS[payload]


def _helper_value(helper: Helper, values: Sequence[float]) -> float:
    scope: Scope = dict(zip(helper.parameters, values, strict=True))
    _first_cause(helper.statements, scope)
    return number(helper.value, scope)


def _entry(data: Data, position: float, column: float) -> float:
    is_listed = 0 <= column < len(data.columns) and 0 <= position < len(data.columns[0])
    return data.columns[int(column)][int(position)] if is_listed else math.nan


def _looked_up(table: Table, letter: str, age: float) -> float:
    row = round(age - table["age"][0])
    return table[letter][min(row, len(table[letter]) - 1)] if row >= 0 else math.nan


def convolution_table(time: float, rates: Sequence[float]) -> dict[tuple[int, int], list[float]]:
    """For each run of the sorted rates, the terms of its Taylor series about the fastest, and then its convolution.

    A run that is too wide for the series is the divided difference of two shorter ones.
    """
    a, table = sorted(rates), {}
    for last, fastest in enumerate(a):
        decay = math.exp(-fastest * time)
        table[last, last] = [1.0, *[0.0] * (SERIES_TERMS - 1), decay]
        for first in reversed(range(last)):
            length, spread, term, terms = last - first, (fastest - a[first]) * time, 0.0, []
            for order, shorter in enumerate(table[first + 1, last][:-1]):
                terms.append(term := (shorter + min(spread, SERIES_SPREAD) * term) / (order + length))
            if abs(spread) <= SERIES_SPREAD:
                value = time**length * decay * sum(terms)
            else:
                value = (table[first, last - 1][-1] - table[first + 1, last][-1]) / (fastest - a[first])
            table[first, last] = [*terms, value]
    return table


def _after(steps: Sequence[Step], scope: Scope) -> Scope:
    for step in steps:
        scope[step.symbol] = number(step.formula, scope)
    return scope


def terms_of(series: Series, scope: Scope, most: int = MOST_TERMS) -> Iterator[tuple[Scope, list[float]]]:
    """For each term its inner steps and its share of each total. The last is NaN if `most` are too few."""
    wanted, total = math.inf if series.count is None else number(series.count, scope), 0.0
    for index in count():
        if index >= wanted >= 0:
            return
        inner = _after(series.steps, scope | {series.index: float(index)})
        if index >= most or not wanted >= 0 or most < wanted < math.inf:
            yield inner, [math.nan] * len(series.totals)
            return
        terms = [number(own.formula, inner) for own in series.totals]
        yield inner, terms
        total += terms[0]
        if (
            series.count is None
            and index + 1 >= series.rows
            and not abs(terms[0]) * index > NEGLIGIBLE * abs(total)
        ):
            return


def rows_of(table: Commutation, scope: Scope) -> tuple[list[Scope], Table]:
    """The inner steps at each age, and the columns. "q" is the probability of the exits that are counted."""
    first, force = number(table.first, scope), number(table.force, scope)
    ages = [first + row for row in range(table.rows)]
    inner = [_after(table.steps, scope | {table.age: age}) for age in ages]
    columns = {"age": ages, "p": [number(table.surviving, row) for row in inner]}
    columns["q"] = [number(table.dying, row) for row in inner]
    columns["l"] = list(accumulate(columns["p"][:-1], operator.mul, initial=number(table.radix, scope)))
    columns["d"] = list(map(operator.mul, columns["l"], columns["q"]))
    try:
        discounts = [math.exp(-force * age) for age in (*ages, ages[-1] + 1)]
        staying = columns["p"][-1] * math.exp(-force)
    except OverflowError:
        discounts, staying = [math.nan] * (table.rows + 1), math.nan
    columns["D"] = list(map(operator.mul, columns["l"], discounts))
    columns["C"] = list(map(operator.mul, columns["d"], discounts[1:]))
    for letter, summed in ("ND", "SN", "MC", "RM"):
        *terms, last = (0.0 if is_missing(term) else term for term in columns[summed])
        tail = last / (1 - staying) if staying < 1 else last
        columns[letter] = list(accumulate(reversed(terms), initial=tail))[::-1]
    return inner, {letter: columns[letter] for letter in ("age", "q", *COLUMNS)}


def _first_cause(statements: Sequence[Statement], scope: Scope) -> str:
    """Run statements up to the first check that fails, and give its cause."""
    for statement in statements:
        if isinstance(statement, Step):
            _after([statement], scope)
        elif isinstance(statement, Commutation):
            scope[statement.symbol] = rows_of(statement, scope)[1]
        elif isinstance(statement, Series):
            terms = [shares for _, shares in terms_of(statement, scope, 10 * statement.rows)]
            scope |= {total.symbol: sum(row[k] for row in terms) for k, total in enumerate(statement.totals)}
        elif not holds(statement, scope):
            return statement.cause
    return ""


def holds(check: Check, scope: Scope) -> bool:
    verdict = number(check.condition, scope)
    return bool(verdict) and not is_missing(verdict)


def outcome(function: Function, arguments: Mapping[str, float | str]) -> float | str:
    """The value, or the cause for which there is none. Sums may be ten times as long as on a sheet."""
    if function.for_life and arguments.get("n") == math.inf:
        return outcome(function.for_life, arguments)
    scope: Scope = {argument.symbol: arguments[argument.symbol.name] for argument in function.arguments}
    if cause := _first_cause(function.domain, scope):
        return cause
    for form in function.forms:
        if not (cause := _first_cause((*form.statements, *form.rounding), scope)):
            return number(form.value, scope)
    return cause
