"""What C and R do in a loop, as a table with a row for each turn: sums, commutation columns and convolutions."""

import math
from collections.abc import Callable, Sequence

import sympy as sp

from symbolic.writing.exports.arithmetic import (
    Scope,
    convolution_table,
    is_missing,
    number,
    rows_of,
    terms_of,
)
from symbolic.writing.exports.description import (
    NEGLIGIBLE,
    SERIES_SPREAD,
    SERIES_TERMS,
    Commutation,
    Series,
    Step,
)
from symbolic.writing.exports.infix import ATOM
from symbolic.writing.exports.sheets import ROW, Content, Formulas, Place, Sheet, letters

Printer = Callable[[Sheet, dict[sp.Symbol, str]], Formulas]
"""For a sheet, given the references of the symbols that change from row to row."""

_TOP = 3
"""The first row of a table, below its title and its headings."""


def _opened(sheet: Sheet, title: str, headings: Sequence[str]) -> int:
    """The first column of a new table."""
    left = sheet.column
    sheet.put(0, left, title, style="title")
    for offset, heading in enumerate(headings):
        sheet.put(_TOP - 1, left + offset, heading, style="numbers")
    sheet.column += len(headings) + 1
    return left


def _in_this_row(left: int, symbols: Sequence[sp.Symbol]) -> dict[sp.Symbol, str]:
    return {symbol: f"{letters(left + offset)}{ROW}" for offset, symbol in enumerate(symbols)}


def rows_needed(series: Series, scope: Scope) -> int:
    """For arguments that will not change. An infinite sum ends with its first term that is negligible for good."""
    terms = [shares[0] for _, shares in terms_of(series, scope, series.rows)]
    if series.count is None:
        small = NEGLIGIBLE * abs(sum(terms)) / (2 * len(terms))
        return min(len(terms), 2 + max((k for k, term in enumerate(terms) if abs(term) > small), default=0))
    return max(len(terms), 1)


def sum_table(
    sheet: Sheet, series: Series, rows: int, scope: Scope, printer: Printer
) -> list[tuple[float, str]]:
    """Lay the terms out. Gives each total's value, and its formula for a cell of the same sheet."""
    columns: list[Step] = [*series.steps, *(total for total in series.totals)]
    inner = [series.index, *(step.symbol for step in series.steps)]
    headings = [*map(str, inner), *(f"to {total.symbol}" for total in series.totals)]
    left = _opened(sheet, f"Terms of {series.totals[0].symbol}", headings)
    formulas = printer(sheet, _in_this_row(left, inner))
    shown = [formulas.show(step.formula) for step in columns]
    count = math.inf if series.count is None else number(series.count, scope)
    if series.count is not None:
        limit = formulas.show(series.count, ATOM)
        shown = [f"IF({formulas.name(series.index)}<{limit},{formula},0)" for formula in shown]
    values = dict(scope)
    for index in range(rows):
        sheet.put(_TOP + index, left, float(index))
        values[series.index] = float(index)
        for offset, (step, formula) in enumerate(zip(columns, shown, strict=True), 1):
            value = 0.0 if index >= count else math.nan if math.isnan(count) else number(step.formula, values)
            values[step.symbol] = value
            sheet.put(_TOP + index, left + offset, value, formula)
    blocks = [Place(sheet, _TOP, left + len(inner) + k, rows) for k in range(len(series.totals))]
    sums = [sum(_number(sheet.cells[_TOP + k, block.column].value) for k in range(rows)) for block in blocks]
    if series.count is None:
        last = Place(sheet, _TOP + rows - 1, blocks[0].column)
        test = f"ABS({last.address(sheet)})*{rows}<={NEGLIGIBLE:G}*ABS(SUM({blocks[0].address(sheet)}))"
        is_complete = abs(_number(last.value)) * rows <= NEGLIGIBLE * abs(sums[0])
    else:
        test, is_complete = f"AND(0<={limit},{limit}<={rows})", 0 <= count <= rows
    return [
        (total if is_complete else math.nan, f"IF({test},SUM({block.address(sheet)}),NA())")
        for total, block in zip(sums, blocks, strict=True)
    ]


def _number(value: Content) -> float:
    return math.nan if isinstance(value, str) else float(value)


def commutation_table(sheet: Sheet, table: Commutation, scope: Scope, printer: Printer) -> dict[str, Place]:
    """Lay the columns out, and give the place of each by its letter."""
    inner_values, values = rows_of(table, scope)
    inner, order = [table.age, *(step.symbol for step in table.steps)], "pqldDNSCMR"
    left = _opened(sheet, "Commutation columns", [*map(str, inner), *(f"{letter}x" for letter in order)])
    formulas = printer(sheet, _in_this_row(left, inner))
    sheet.put(1, left, "force of interest")
    sheet.put(1, left + 2, "Ages without rates add nothing to the sums.", style="note")
    force = sheet.put(1, left + 1, number(table.force, scope), formulas.show(table.force)).address(sheet)
    column = {"age": left} | {letter: left + len(inner) + k for k, letter in enumerate(order)}
    yearly = [*(step.formula for step in table.steps), table.surviving, table.dying]
    shown = [formulas.show(formula) for formula in yearly]
    for row in range(table.rows):
        above, here, below = (
            {own: f"{letters(k)}{_TOP + row + shift}" for own, k in column.items()} for shift in range(3)
        )
        cells = {
            "age": f"{above['age']}+1" if row else formulas.show(table.first),
            "p": shown[-2],
            "q": shown[-1],
            "l": f"{above['l']}*{above['p']}" if row else formulas.show(table.radix),
            "d": f"{here['l']}*{here['q']}",
            "D": f"{here['l']}*EXP(-{force}*{here['age']})",
            "C": f"{here['d']}*EXP(-{force}*({here['age']}+1))",
        }
        staying = f"{here['p']}*EXP(-{force})"
        for letter, summed in ("ND", "SN", "MC", "RM"):
            term = f"IFERROR({here[summed]},0)"
            for_ever = f"{term}/IFERROR(IF({staying}<1,1-{staying},1),1)"
            cells[letter] = f"{term}+{below[letter]}" if row < table.rows - 1 else for_ever
        for letter, formula in cells.items():
            sheet.put(_TOP + row, column[letter], values[letter][row], formula)
        for offset, step in enumerate(table.steps):
            sheet.put(_TOP + row, left + 1 + offset, number(step.symbol, inner_values[row]), shown[offset])
    return {letter: Place(sheet, _TOP, k, table.rows) for letter, k in column.items()}


def convolution_block(sheet: Sheet, step: Step, scope: Scope, printer: Printer) -> Place:
    """Lay out `arithmetic.convolution_table`, with a column for each run of the sorted rates. Gives its last cell."""
    formulas, (time, *rates) = printer(sheet, {}), step.formula.values
    runs = [(first, last) for last in range(len(rates)) for first in reversed(range(last + 1))]
    headings = ["rates", "sorted", "order", *(f"rates {first + 1} to {last + 1}" for first, last in runs)]
    left = _opened(sheet, f"Taylor series for {step.symbol}, and below them the convolutions", headings)
    span, *given = (number(value, scope) for value in (time, *rates))
    try:
        table = {} if any(map(is_missing, (span, *given))) else convolution_table(span, given)
    except OverflowError:
        table = {}
    sheet.put(1, left, "time")
    duration = sheet.put(1, left + 1, span, formulas.show(time)).address(sheet)
    listed, ranked = Place(sheet, _TOP, left, len(rates)).address(sheet), []
    for k, rate in enumerate(rates):
        sheet.put(_TOP + k, left, given[k], formulas.show(rate))
        rank = sheet.put(
            _TOP + k, left + 1, sorted(given)[k] if table else math.nan, f"SMALL({listed},{k + 1})"
        )
        ranked.append(rank.address(sheet))
    for order in range(SERIES_TERMS):
        sheet.put(_TOP + order, left + 2, float(order))
    column, bottom = {run: left + 3 + k for k, run in enumerate(runs)}, _TOP + SERIES_TERMS
    for first, last in runs:
        values, here = table.get((first, last), [math.nan] * (SERIES_TERMS + 1)), column[first, last]
        decay, gap, length = (
            f"EXP(-{ranked[last]}*{duration})",
            f"({ranked[last]}-{ranked[first]})",
            last - first,
        )
        if not length:
            for order in range(SERIES_TERMS):
                sheet.put(_TOP + order, here, float(order == 0))
            sheet.put(bottom, here, values[-1], decay, "result")
            continue
        slower, faster = letters(column[first, last - 1]), letters(column[first + 1, last])
        for order in range(SERIES_TERMS):
            carried = f"+MIN({gap}*{duration},{SERIES_SPREAD})*{letters(here)}{_TOP + order}" if order else ""
            term = f"({faster}{ROW}{carried})/({letters(left + 2)}{ROW}+{length})"
            sheet.put(_TOP + order, here, values[order], term)
        near = f"{duration}^{length}*{decay}*SUM({Place(sheet, _TOP, here, SERIES_TERMS).address(sheet)})"
        far = f"({slower}{ROW}-{faster}{ROW})/{gap}"
        sheet.put(
            bottom, here, values[-1], f"IF(ABS({gap}*{duration})<={SERIES_SPREAD},{near},{far})", "result"
        )
    return Place(sheet, bottom, column[0, len(rates) - 1])
