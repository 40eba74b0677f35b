"""A function as rows of a sheet: a cell for each step and each check."""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import lru_cache

import sympy as sp

from symbolic.writing.exports.arithmetic import Scope, holds, number, rows_of
from symbolic.writing.exports.description import (
    Check,
    Commutation,
    Function,
    Series,
    Statement,
    Step,
    Unexportable,
    bound_in,
    calls_in,
    defined_by,
    formulas_of,
    inner_steps,
    is_call,
    symbols_in,
)
from symbolic.writing.exports.infix import Names
from symbolic.writing.exports.sheet_tables import commutation_table, convolution_block, rows_needed, sum_table
from symbolic.writing.exports.sheets import Book, Content, Formulas, Place, Sheet, Style, is_no_name
from symbolic.writing.exports.steps import without_helpers

FOR_LIFE = "oo"
"""What is typed for an infinite term, since a cell has no such number."""
_COLUMN_NAMES = {"d": "deaths", "l": "lives", "q": "exits", "p": "survival"}
"""d and D would be one name."""

Shared = dict[Hashable, dict[str, Place]]
"""Commutation columns that are laid out, by all that they depend on."""


class Calculation:
    """Lays one function out on a `sheet`, from the cells of its arguments.

    One that `is_live` follows its inputs, so it has named cells, every form, and room for long sums. Any other
    has only what its own arguments need.
    """

    def __init__(
        self, book: Book, sheet: Sheet, inputs: Mapping[sp.Symbol, Place], shared: Shared, is_live: bool
    ) -> None:
        self.book, self.sheet, self.shared, self.is_live = book, sheet, shared, is_live
        self._places = dict(inputs)
        self._scope: Scope = {symbol: place.value for symbol, place in inputs.items()}
        # Equal for symbols that are sure to have equal values, also in other calculations.
        self._origins: dict[sp.Symbol, Hashable] = {
            symbol: (place.name,) if is_live else place.value for symbol, place in inputs.items()
        }
        self._columns: dict[sp.Symbol, dict[str, Place]] = {}
        self._names = Names(
            lambda name: is_no_name(name) or name.lower().endswith("_data"),
            book.names.spellings.values(),
            str.lower,
        )

    def result(self, function: Function) -> tuple[Place, Place]:
        """The cells of the value, which is #N/A if there is none, and of the cause, which is empty if there is one."""
        term = self._places.get(sp.Symbol("n"))
        if function.for_life is None or term is None:
            return self._within_domain(function)
        is_for_life = term.value == FOR_LIFE
        if not self.is_live:
            return self._within_domain(function.for_life if is_for_life else function)
        finite = self._within_domain(function)
        self._heading(f"For life, where n is {FOR_LIFE}", "title")
        endless = self._within_domain(function.for_life)
        self._heading("For either term")
        chosen = []
        for label, early, late in zip(("value", "cause"), finite, endless, strict=True):
            formula = f'IF({term.name}="{FOR_LIFE}",{self._at(late)},{self._at(early)})'
            chosen.append(self._row(label, (late if is_for_life else early).value, formula))
        return chosen[0], chosen[1]

    def _within_domain(self, function: Function) -> tuple[Place, Place]:
        outside = self._section("Domain", _for_a_sheet(function, function.domain))
        cases: list[tuple[Place, Place]] = []
        for form in function.forms:
            title = (
                "In general, where the formula above does not hold or loses digits" if cases else "Formula"
            )
            cause = self._section(
                title, _for_a_sheet(function, (*form.statements, *form.rounding)), form.value
            )
            cases.append((self._places[form.value], cause))
            if not self.is_live and not cause.value:
                break
        value: Content = math.nan
        reason, value_formula, cause_formula = cases[-1][1].value, "NA()", self._at(cases[-1][1])
        for result, cause in reversed(cases):
            value_formula = f'IF({self._at(cause)}="",{self._at(result)},{value_formula})'
            if cause is not cases[-1][1]:
                cause_formula = f'IF({self._at(cause)}="","",{cause_formula})'
            if not cause.value:
                value, reason = result.value, ""
        self._heading("Outcome")
        is_outside = f'{self._at(outside)}<>""'
        return (
            self._row(
                "value",
                math.nan if outside.value else value,
                f"IF({is_outside},NA(),{value_formula})",
                "result",
            ),
            self._row(
                "cause", outside.value or reason, f"IF({is_outside},{self._at(outside)},{cause_formula})"
            ),
        )

    def _section(self, title: str, statements: Sequence[Statement], value: sp.Symbol | None = None) -> Place:
        """The steps, then the checks. Gives the cell with the cause of the first check that fails."""
        steps = [statement for statement in statements if not isinstance(statement, Check)]
        if steps:
            self._heading(title)
        for statement in steps:
            self._lay_out(statement)
            if value in defined_by(statement) and statement is not steps[-1]:
                self._heading("How far rounding can have moved it, in units of 1.1e-16")
        self.sheet.row += 1
        top = 1 + self.sheet.append(f"Checks of the {'formula' if value else 'domain'}", style="heading")
        self.sheet.put(top - 1, 1, "fails", style="numbers")
        causes = []
        for check in (statement for statement in statements if isinstance(statement, Check)):
            fails = not holds(check, self._scope)
            self._row(
                check.cause,
                fails,
                f"NOT(IFERROR({self._printer(self.sheet, {}).show(check.condition)},FALSE))",
            )
            causes += [check.cause] if fails else []
        if self.sheet.row == top:
            return self._row("first cause", "", '""')
        labels, flags = (Place(self.sheet, top, k, self.sheet.row - top).address(self.sheet) for k in (0, 1))
        first_flagged = (
            f"INDEX({labels},MATCH(TRUE,{flags},0))"
            if self.sheet.row > top + 1
            else f'IF({flags},{labels},"")'
        )
        return self._row("first cause", causes[0] if causes else "", f'IFERROR({first_flagged},"")')

    def _lay_out(self, statement: Statement) -> None:
        origin = self._origin(statement)
        self._origins |= {symbol: (origin, k) for k, symbol in enumerate(defined_by(statement))}
        if isinstance(statement, Commutation):
            self._scope[statement.symbol] = rows_of(statement, self._scope)[1]
            if origin not in self.shared:
                self.shared[origin] = self._commutation(statement)
            self._columns[statement.symbol] = self.shared[origin]
        elif isinstance(statement, Series):
            rows = statement.rows if self.is_live else rows_needed(statement, self._scope)
            totals = sum_table(self.sheet, statement, rows, self._scope, self._printer)
            for total, (computed, formula) in zip(statement.totals, totals, strict=True):
                self._step(total.symbol, computed, formula)
        elif isinstance(statement, Step):
            if is_call(statement.formula, "convolution"):
                formula = self._at(convolution_block(self.sheet, statement, self._scope, self._printer))
            else:
                formula = self._printer(self.sheet, {}).show(statement.formula)
            self._step(statement.symbol, number(statement.formula, self._scope), formula)

    def _origin(self, statement: Statement) -> Hashable:
        formulas = formulas_of(statement)
        inner = {symbol: sp.Symbol(f"#{k}") for k, symbol in enumerate(bound_in(statement))}
        outer = sorted(symbols_in(formulas) - set(inner), key=str)
        shape = tuple(formula.xreplace(inner) for formula in formulas)
        return shape, getattr(statement, "rows", 0), tuple(self._origins[symbol] for symbol in outer)

    def _commutation(self, table: Commutation) -> dict[str, Place]:
        if not self.is_live:
            return commutation_table(self.sheet, table, self._scope, self._printer)
        sheet = self.book.sheet("Table")
        return {
            letter: self.book.named(
                place, self.book.names(place, f"{sheet.name}_{_COLUMN_NAMES.get(letter, letter)}")
            )
            for letter, place in commutation_table(sheet, table, self._scope, self._printer).items()
        }

    def _printer(self, sheet: Sheet, in_row: dict[sp.Symbol, str]) -> Formulas:
        def cell_of(symbol: sp.Symbol) -> str:
            return in_row.get(symbol) or self._places[symbol].reference(sheet)

        return Formulas(self.book, sheet, cell_of, self._columns)

    def _step(self, symbol: sp.Symbol, value: float, formula: str) -> None:
        is_reserved = symbol.name.lower().startswith("table")  # the names of the columns begin so
        name = (
            self._names(self.sheet.row, f"v_{symbol}" if is_reserved else symbol.name) if self.is_live else ""
        )
        place = self._row(name or symbol.name, value, formula)
        self._places[symbol] = self.book.named(place, name, is_global=False) if name else place
        self._scope[symbol] = value

    def _row(self, label: str, value: Content, formula: str, style: Style = "plain") -> Place:
        return self.sheet.put(self.sheet.append(label), 1, value, formula, style)

    def _heading(self, title: str, style: Style = "heading") -> None:
        self.sheet.row += 1
        self.sheet.append(title, "", style=style)

    def _at(self, place: Place) -> str:
        return place.reference(self.sheet)


def check_fits_a_sheet(function: Function) -> None:
    """Refuse it, before any work is done for it, if it cannot be laid out."""
    for own in filter(None, (function, function.for_life)):
        for form in own.forms:
            _for_a_sheet(own, (*form.statements, *form.rounding))


def _for_a_sheet(function: Function, statements: tuple[Statement, ...]) -> tuple[Statement, ...]:
    return _written_out(tuple(argument.symbol for argument in function.arguments), statements)


@lru_cache(maxsize=16)
def _written_out(
    arguments: tuple[sp.Symbol, ...], statements: tuple[Statement, ...]
) -> tuple[Statement, ...]:
    own = (symbol for statement in statements for symbol in (*defined_by(statement), *bound_in(statement)))
    opened = without_helpers(statements, {symbol.name for symbol in (*arguments, *own)})
    in_loops = [step for statement in opened for step in inner_steps(statement)]
    if any(node.operation == "convolution" for node in calls_in(in_loops)):
        raise Unexportable(
            "each term of its sum needs a table of its own, which a workbook is not given; C and R are"
        )
    return opened
