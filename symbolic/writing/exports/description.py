"""An exported function, in no language: its arguments, its checks, and its named parts in order.

A formula here is made of symbols, rational numbers, sums, products, whole powers and `Call` nodes. SymPy leaves a
`Call` alone, so what is analysed for rounding is what gets printed. NaN stands for "no value", and spreads.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Literal

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.nodes import Applied, Head, fingerprint

COLUMNS = ("p", "l", "d", "D", "N", "S", "C", "M", "R")
CONDITIONS = frozenset({"<", "<=", "==", "!=", "and", "or", "not", "is_number", "same_text", "true"})
MOST_TERMS = 1_000_000
"""A loop that would be longer has no value. It bounds the time of a call to about a second."""
NEGLIGIBLE = 1e-17
"""An infinite sum ends at a term that, taken as often as there have been terms, is this share of the total."""
MOST_RATES = 10
"""In one convolution. Its recurrence keeps 12 digits up to here."""
SERIES_SPREAD, SERIES_TERMS = 6, 42
"""Rates that lie within 6/time of each other are convolved by Taylor's series, in which 6^42/42! is below 1e-18."""


class Unexportable(InputError):
    """A formula holds something that the three languages are not given."""


class Call(Applied):
    """An operation on `values`. Its payload is the operation's name, a `Helper`, a `Data` or a `Text`."""

    @property
    def operation(self) -> str:
        return self.payload if isinstance(self.payload, str) else type(self.payload).__name__.lower()


_head = cache(Head)


def call(operation: "str | Helper | Data | Text", *values: sp.Expr | int) -> sp.Expr:
    """The node; or its value, for a comparison of numbers or a power that needs no function."""
    operands = [sp.sympify(value, strict=True) for value in values]
    if operation in ("<", "<=", "==", "!=") and all(operand.is_Rational for operand in operands):
        return TRUE if sp.Rel(*operands, operation) else FALSE
    if operation == "pow" and (operands[0] == 1 or operands[1].is_Integer):
        return operands[0] ** operands[1]
    return Call(_head(operation) if isinstance(operation, str) else Head(operation), *operands)


NO_VALUE, TRUE = call("no_value"), call("true")
FALSE = call("not", TRUE)


def is_call(node: sp.Basic, *operations: str) -> bool:
    return isinstance(node, Call) and node.operation in operations


def when(condition: sp.Expr, then: sp.Expr | int, otherwise: sp.Expr | int = NO_VALUE) -> sp.Expr:
    if condition in (TRUE, FALSE):
        return sp.sympify(then if condition == TRUE else otherwise, strict=True)
    return call("when", condition, then, otherwise)


def all_of(*conditions: sp.Expr) -> sp.Expr:
    return _joined("and", conditions, TRUE, FALSE)


def any_of(*conditions: sp.Expr) -> sp.Expr:
    return _joined("or", conditions, FALSE, TRUE)


def _joined(operation: str, conditions: Sequence[sp.Expr], neutral: sp.Expr, deciding: sp.Expr) -> sp.Expr:
    kept = [condition for condition in dict.fromkeys(conditions) if condition != neutral]
    if deciding in kept:
        return deciding
    return call(operation, *kept) if len(kept) > 1 else kept[0] if kept else neutral


def is_whole(number: sp.Expr) -> sp.Expr:
    return TRUE if number.is_Integer else call("==", call("floor", number), number)


def extreme(operation: Literal["min", "max"], *values: sp.Expr | int) -> sp.Expr:
    """The least or the greatest, taken two at a time."""
    first, *rest = dict.fromkeys(map(sp.sympify, values))
    if all(value.is_Rational for value in (first, *rest)):
        return min([first, *rest]) if operation == "min" else max([first, *rest])
    return call(operation, first, extreme(operation, *rest)) if rest else first


@dataclass(frozen=True)
class Text:
    """One of a parameter's choices."""

    text: str


@dataclass(frozen=True)
class Data:
    """Numbers in `columns` of one length. Its call takes a position in a column, then the column, both from 0.

    `first_label` and `first_heading` number its rows and columns for a reader: an age, and a year of birth.
    """

    name: str
    note: str
    columns: tuple[tuple[float, ...], ...]
    first_label: int = 0
    first_heading: int = 0

    @cached_property
    def digest(self) -> str:
        return fingerprint(repr((self.name, self.note, self.first_label, self.first_heading, self.columns)))


@dataclass(frozen=True)
class Step:
    symbol: sp.Symbol
    formula: sp.Expr


@dataclass(frozen=True)
class Check:
    """Where `condition` does not hold the function has no value, for this `cause`."""

    condition: sp.Expr
    cause: str


@dataclass(frozen=True)
class Series:
    """Each of `totals` is the sum of its formula over `index` = 0, 1, ..., below `count`, after the inner `steps`.

    A sheet has `rows` for its terms. With no `count` it is infinite, and runs until a term of the first total is
    `NEGLIGIBLE`, but for at least `rows` terms.
    """

    index: sp.Symbol
    count: sp.Expr | None
    rows: int
    steps: tuple[Step, ...]
    totals: tuple[Step, ...]


@dataclass(frozen=True)
class Commutation:
    """The `COLUMNS` of `radix` lives, at `rows` whole ages from `first`, under a constant `force` of interest.

    At each `age`, after the inner `steps`, `surviving` is p and `dying` the probability of the exits that are
    counted. The sums take the last row's rates to hold for ever if they then converge, and leave out ages that
    have no rates. The call "column N" of `symbol` and an age reads one; later ages read the last row.
    """

    symbol: sp.Symbol
    first: sp.Expr
    rows: int
    radix: sp.Expr
    force: sp.Expr
    age: sp.Symbol
    steps: tuple[Step, ...]
    surviving: sp.Expr
    dying: sp.Expr


Statement = Step | Check | Series | Commutation


@dataclass(frozen=True, eq=False)
class Helper:
    """A special function, by a route that does not cancel. Its name identifies it, and `kind` its error bound."""

    name: str
    kind: str
    note: str
    parameters: tuple[sp.Symbol, ...]
    statements: tuple[Statement, ...]
    value: sp.Expr

    @property
    def digest(self) -> str:
        return self.name


@dataclass(frozen=True)
class Argument:
    symbol: sp.Symbol
    default: float | str | None = None
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Form:
    """One formula for a quantity. `statements` end with the step `value`; `rounding` then checks its digits."""

    statements: tuple[Statement, ...]
    value: sp.Symbol
    rounding: tuple[Statement, ...]


@dataclass(frozen=True)
class Case:
    """A value from the reference, which the function must meet to within `tolerance`."""

    arguments: dict[str, float | str]
    value: float
    tolerance: float


@dataclass(frozen=True)
class Function:
    """Within its `domain`, the value of the first of `forms` whose checks pass. `for_life` serves where n is oo."""

    name: str
    quantity: str
    arguments: tuple[Argument, ...]
    domain: tuple[Statement, ...]
    forms: tuple[Form, ...]
    for_life: "Function | None" = None
    cases: tuple[Case, ...] = ()

    @property
    def statements(self) -> tuple[Statement, ...]:
        """All of them, with those for life."""
        own = (statement for form in self.forms for statement in (*form.statements, *form.rounding))
        return (*self.domain, *own, *(self.for_life.statements if self.for_life else ()))


@dataclass(frozen=True)
class Export:
    """All that goes into a file. `basis` is the paragraphs of its header."""

    title: str
    basis: tuple[str, ...]
    functions: tuple[Function, ...]
    inputs: dict[str, float | str] = field(default_factory=dict)

    @property
    def statements(self) -> list[Statement]:
        return [statement for function in self.functions for statement in function.statements]


def inner_steps(statement: Statement) -> tuple[Step, ...]:
    return statement.steps if isinstance(statement, Series | Commutation) else ()


def formulas_of(statement: Statement) -> list[sp.Expr]:
    inner = [step.formula for step in inner_steps(statement)]
    if isinstance(statement, Series):
        return [statement.count or sp.S.Zero, *inner, *(total.formula for total in statement.totals)]
    if isinstance(statement, Commutation):
        return [
            statement.first,
            statement.radix,
            statement.force,
            *inner,
            statement.surviving,
            statement.dying,
        ]
    return [statement.condition if isinstance(statement, Check) else statement.formula]


def defined_by(statement: Statement) -> list[sp.Symbol]:
    """The symbols that later statements can use."""
    if isinstance(statement, Series):
        return [total.symbol for total in statement.totals]
    return [] if isinstance(statement, Check) else [statement.symbol]


def bound_in(statement: Statement) -> list[sp.Symbol]:
    """The symbols of its loop."""
    if not isinstance(statement, Series | Commutation):
        return []
    running = statement.index if isinstance(statement, Series) else statement.age
    return [running, *(step.symbol for step in statement.steps)]


def symbols_in(formulas: Sequence[sp.Expr]) -> set[sp.Symbol]:
    return {symbol for formula in formulas for symbol in formula.free_symbols}


def needed(statements: Sequence[Statement], wanted: set[sp.Symbol]) -> list[Statement]:
    """The checks, and whatever they or the `wanted` symbols rest on. `wanted` gains all that is used."""
    kept: list[Statement] = []
    for statement in reversed(statements):
        if not isinstance(statement, Check) and wanted.isdisjoint(defined_by(statement)):
            continue
        if isinstance(statement, Series):
            first, *others = statement.totals
            statement = replace(
                statement, totals=(first, *(total for total in others if total.symbol in wanted))
            )
        if isinstance(statement, Series | Commutation):
            inner = needed(statement.steps, symbols_in(formulas_of(replace(statement, steps=()))))
            statement = replace(statement, steps=tuple(step for step in inner if isinstance(step, Step)))
        wanted |= symbols_in(formulas_of(statement)) - set(bound_in(statement))
        kept.append(statement)
    return kept[::-1]


def calls_in(statements: Sequence[Statement]) -> Iterator[Call]:
    """Each call, also within helpers, and after those that it uses."""
    opened: set[Helper] = set()

    def visit(formulas: Sequence[sp.Expr]) -> Iterator[Call]:
        for formula in formulas:
            for node in sp.postorder_traversal(formula):
                if is_call(node, "helper") and (helper := node.payload) not in opened:
                    opened.add(helper)
                    inside = (formula for inner in helper.statements for formula in formulas_of(inner))
                    yield from visit([*inside, helper.value])
                if isinstance(node, Call):
                    yield node

    return visit([formula for statement in statements for formula in formulas_of(statement)])


def helpers_in(statements: Sequence[Statement]) -> list[Helper]:
    return list(dict.fromkeys(node.payload for node in calls_in(statements) if node.operation == "helper"))


def data_in(statements: Sequence[Statement]) -> list[Data]:
    tables = (node.payload for node in calls_in(statements) if node.operation == "data")
    return list({table.digest: table for table in tables}.values())
