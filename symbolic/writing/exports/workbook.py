"""An export as an Excel workbook of live formulas, with the values that they give stored beside them."""

import io
import math
from collections.abc import Mapping

import sympy as sp

from symbolic.errors import located
from symbolic.writing.exports.arithmetic import is_missing
from symbolic.writing.exports.calculation import FOR_LIFE, Calculation, Shared
from symbolic.writing.exports.description import Case, Export
from symbolic.writing.exports.infix import comment, one_line
from symbolic.writing.exports.sheets import Book, Cell, Content, Place, Sheet, Style, quoted

_USAGE = (
    "Change the yellow cells of the sheet Inputs. Each quantity has a sheet with its formula, a named cell for each "
    "part. Where it has no value, or cannot vouch for ten digits of it, it is #N/A and the cause stands beside it.",
    "Checks compares the formulas with the reference's values: the live results while the inputs are as they were "
    "written, and for the other cases copies of the formulas, on the sheet Workings.",
)
_STYLES: dict[Style, dict[str, object]] = {
    "plain": {},
    "title": {"bold": True, "font_size": 13},
    "heading": {"bold": True, "bg_color": "#E4E8EE"},
    "input": {"bg_color": "#FFF6CC", "border": 1, "border_color": "#BBBBBB", "align": "right"},
    "result": {"bold": True},
    "numbers": {"bold": True, "bg_color": "#E4E8EE", "align": "right"},
    "note": {"indent": 1},
}
_WIDTH, _LABEL_WIDTH = 16, 62
_LONGEST_TEXT, _LONGEST_LIST = 32_000, 255
_AGREES, _DIFFERS, _CHANGED = "agrees", "DIFFERS", "inputs changed"


def workbook(export: Export) -> bytes:
    book = Book()
    front, about, checks, workings = map(book.sheet, ("Inputs", "About", "Checks", "Workings"))
    about.append(export.title, style="title")
    for line in comment(("", *export.basis, "", *_USAGE), ""):
        about.append(line)
    about.widths[0] = 2 * _LABEL_WIDTH
    inputs = _inputs(book, front, export)
    front.row += 1
    front.append("Quantity", "Value", "Why it has none", style="heading")
    names = [book.names(id(function), function.name) for function in export.functions]
    shared: Shared = {}
    results = []
    for function, name in zip(export.functions, names, strict=True):
        with located(function.name):
            sheet = _for_steps(book.sheet(function.name))
            sheet.append(function.quantity, style="title")
            value, cause = Calculation(book, sheet, inputs, shared, is_live=True).result(function)
        row = front.append(name)
        results.append(book.named(front.put(row, 1, value.value, value.address(), "result"), name))
        front.put(row, 2, cause.value, cause.address(), "note")
    summary = _checks(book, checks, _for_steps(workings), export, inputs, results)
    front.row += 1
    front.put(front.append("Checks"), 1, summary.value, summary.address())
    book.sheets.sort(key=lambda sheet: (sheet is workings, sheet.name.startswith("Data")))
    return _file(book)


def _for_steps(sheet: Sheet) -> Sheet:
    sheet.column, sheet.widths = 3, {0: _LABEL_WIDTH, 1: 20}
    return sheet


def _typed(value: float | str) -> Content:
    return FOR_LIFE if value == math.inf else value


def _inputs(book: Book, sheet: Sheet, export: Export) -> dict[sp.Symbol, Place]:
    sheet.widths = {0: 30, 1: 22, 2: _LABEL_WIDTH}
    sheet.append(export.title, style="title")
    sheet.row += 1
    sheet.append("Input", "Value", "", style="heading")
    arguments = {own.symbol.name: own for function in export.functions for own in function.arguments}
    meanings = {"x": "the age at issue", "t": "the time since issue", "n": "the term"}
    meanings["duration"] = "the time already spent in the starting state"
    if any(function.for_life for function in export.functions):
        meanings["n"] += f"; {FOR_LIFE} for life"
    places = {}
    for given, value in export.inputs.items():
        argument = arguments[given]
        name = book.names(argument.symbol)
        notes = [
            f"the model's {given}" if name != given else "",
            meanings.get(given, ""),
            " or ".join(argument.choices),
        ]
        row = sheet.append(name)
        sheet.put(row, 2, "; ".join(filter(None, notes)), style="note")
        places[argument.symbol] = book.named(sheet.put(row, 1, _typed(value), style="input"), name)
        if argument.choices:
            sheet.choices[row, 1] = argument.choices
    return places


def _checks(
    book: Book,
    sheet: Sheet,
    workings: Sheet,
    export: Export,
    inputs: Mapping[sp.Symbol, Place],
    results: list[Place],
) -> Place:
    """A row for each case. Gives the cell that sums their verdicts up."""
    headings = (
        "Quantity",
        "Reference",
        "Workbook",
        "Tolerance",
        "Verdict",
        *(own.name for own in inputs.values()),
    )
    sheet.widths = {0: 30, 1: 20, 2: 20}
    sheet.append("Checks against the reference", style="title")
    sheet.row += 2
    top = 1 + sheet.append(*headings, style="numbers")
    sheet.put(top - 1, 0, headings[0], style="heading")
    shared: Shared = {}
    for function, live in zip(export.functions, results, strict=True):
        for case in function.cases:
            row = sheet.append(live.name, case.value, "", case.tolerance)
            given = {
                symbol: sheet.put(row, column, _typed(case.arguments[symbol.name]))
                for column, symbol in enumerate(inputs, len(headings) - len(inputs))
                if symbol.name in case.arguments
            }
            if is_live := case.arguments.items() <= export.inputs.items():
                computed = live
            else:
                workings.row += 2
                workings.append(f"{live.name}, for row {row + 1} of Checks", style="title")
                computed = Calculation(book, workings, given, shared, is_live=False).result(function)[0]
            if is_missing(computed.value):  # its sums are too long for a sheet
                sheet.remove_last_row()
                continue
            sheet.put(row, 2, computed.value, computed.reference(sheet))
            _verdict(sheet, row, case, computed, [inputs[symbol] for symbol in given] if is_live else [])
    verdicts = Place(sheet, top, 4, max(sheet.row - top, 1)).address(sheet)
    agree, differ = (
        sum(sheet.cells[row, 4].value == own for row in range(top, sheet.row)) for own in (_AGREES, _DIFFERS)
    )
    formula = f'COUNTIF({verdicts},"{_AGREES}")&" agree, "&COUNTIF({verdicts},"{_DIFFERS}")&" differ"'
    return sheet.put(1, 0, f"{agree} agree, {differ} differ", formula, "result")


def _verdict(sheet: Sheet, row: int, case: Case, computed: Place, inputs: list[Place]) -> None:
    """`inputs` are the live cells that the value follows, if any."""
    agrees = isinstance(computed.value, int | float) and abs(computed.value - case.value) <= case.tolerance
    formula = f'IF(IFERROR(ABS(C{row + 1}-B{row + 1})<=D{row + 1},FALSE),"{_AGREES}","{_DIFFERS}")'
    if inputs:
        written = (
            quoted(own.value) if isinstance(own.value, str) else repr(own.value).upper() for own in inputs
        )
        unchanged = ",".join(f"{own.name}={value}" for own, value in zip(inputs, written, strict=True))
        formula = f'IF(IFERROR(AND({unchanged}),FALSE),{formula},"{_CHANGED}")'
    sheet.put(row, 4, _AGREES if agrees else _DIFFERS, formula, "note")


def _file(book: Book) -> bytes:
    import xlsxwriter

    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as written:
        formats = {style: written.add_format(properties) for style, properties in _STYLES.items()}
        for sheet in book.sheets:
            page = written.add_worksheet(sheet.name)
            page.set_landscape()
            page.set_column(len(sheet.widths), max([len(sheet.widths), *(k for _, k in sheet.cells)]), _WIDTH)
            for column, width in sheet.widths.items():
                page.set_column(column, column, width)
            for (row, column), cell in sheet.cells.items():
                if cell.formula:
                    page.write_formula(row, column, f"={cell.formula}", formats[cell.style], _stored(cell))
                elif isinstance(cell.value, str):
                    page.write_string(row, column, _text(cell.value), formats[cell.style])
                else:
                    page.write_number(row, column, cell.value, formats[cell.style])
            for (row, column), choices in sheet.choices.items():
                if len(listed := ",".join(choices)) <= _LONGEST_LIST and listed.replace(",", "").isalnum():
                    page.data_validation(
                        row, column, row, column, {"validate": "list", "source": list(choices)}
                    )
        for place in book.places:
            scope = "" if place.is_global else f"{place.sheet.name}!"
            written.define_name(scope + place.name, f"={place.address()}")
    return file.getvalue()


def _text(text: str) -> str:
    """XlsxWriter would take text from <r> to </r> for XML of its own."""
    plain = one_line(text)[:_LONGEST_TEXT]
    return f"{plain} " if plain.startswith("<r>") and plain.endswith("</r>") else plain


def _stored(cell: Cell) -> Content:
    if isinstance(cell.value, float) and not math.isfinite(cell.value):
        return "#N/A"
    return one_line(cell.value) if isinstance(cell.value, str) else cell.value
