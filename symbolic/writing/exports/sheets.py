"""A workbook in memory: cells that hold both a formula and its value, and formulas in Excel's notation."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import sympy as sp

from symbolic.writing.exports.description import Call, Data, Unexportable, call
from symbolic.writing.exports.infix import ATOM, COMPARISON, Infix, Names, Printed, one_line

Style = Literal["plain", "title", "heading", "numbers", "input", "result", "note"]
Content = float | str | bool
ROW = "\x1e"
"""In the formula of a column, the number of the row that it is written to."""

_LONGEST_FORMULA, _MOST_COLUMNS, _LONGEST_SHEET_NAME, _LONGEST_LITERAL = 8192, 16_384, 31, 255
_LIKE_A_REFERENCE = re.compile(
    r"[a-z]{1,3}\d+|r|c|rc|(r|c|rc)\d.*|true|false|print_area|print_titles", re.IGNORECASE
)
_SERIES_BELOW = 0.1
_SERIES = {
    "expm1": tuple(1 / math.factorial(k) for k in range(1, 11)),
    "log1p": tuple((-1) ** (k + 1) / k for k in range(1, 17)),
}
"""Excel has neither function. Below `_SERIES_BELOW`, these Taylor coefficients give 16 digits."""


class Cell(NamedTuple):
    """`value` is what the `formula` gives, if there is one. NaN is an error."""

    value: Content
    formula: str = ""
    style: Style = "plain"


def letters(column: int) -> str:
    if column >= _MOST_COLUMNS:
        raise Unexportable("its sums need more columns than a sheet has; export fewer quantities at a time")
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


@dataclass(eq=False)
class Sheet:
    """Labelled steps go down its first two columns, from `row`. Tables stand side by side, from `column`."""

    name: str
    row: int = 0
    column: int = 0
    cells: dict[tuple[int, int], Cell] = field(default_factory=dict)
    widths: dict[int, float] = field(default_factory=dict)
    choices: dict[tuple[int, int], tuple[str, ...]] = field(default_factory=dict)

    def put(
        self, row: int, column: int, value: Content, formula: str = "", style: Style = "plain"
    ) -> "Place":
        if len(formula) > _LONGEST_FORMULA:
            raise Unexportable(
                f"a part of its formula is longer than the {_LONGEST_FORMULA:,} characters of a cell"
            )
        self.cells[row, column] = Cell(value, formula.replace(ROW, str(row + 1)), style)
        return Place(self, row, column)

    def append(self, *contents: Content, style: Style = "plain") -> int:
        """A row of constants. Gives its number."""
        for column, content in enumerate(contents):
            self.put(self.row, column, content, style=style)
        self.row += 1
        return self.row - 1

    def remove_last_row(self) -> None:
        self.row -= 1
        self.cells = {place: cell for place, cell in self.cells.items() if place[0] != self.row}


class Place(NamedTuple):
    """A cell, or a block of `height` rows and `width` columns. A `name` that `is_global` serves on every sheet."""

    sheet: Sheet
    row: int
    column: int
    height: int = 1
    width: int = 1
    name: str = ""
    is_global: bool = False

    @property
    def value(self) -> Content:
        return self.sheet.cells[self.row, self.column].value

    def address(self, seen_from: Sheet | None = None) -> str:
        corner = f"${letters(self.column)}${self.row + 1}"
        if self.height * self.width > 1:
            corner += f":${letters(self.column + self.width - 1)}${self.row + self.height}"
        return corner if seen_from is self.sheet else f"'{self.sheet.name}'!{corner}"

    def reference(self, seen_from: Sheet) -> str:
        return (
            self.name
            if self.name and (self.is_global or seen_from is self.sheet)
            else self.address(seen_from)
        )


def is_no_name(name: str) -> bool:
    return bool(_LIKE_A_REFERENCE.fullmatch(name))


class Book:
    """Its `sheets` in order, and its named `places`. Excel tells no names apart by the case of their letters."""

    def __init__(self) -> None:
        self.sheets: list[Sheet] = []
        self.places: list[Place] = []
        self.names = Names(is_no_name, fold=str.lower)
        self._sheet_names = Names(lambda name: name.lower() == "history", fold=str.lower)
        self._data: dict[str, Place] = {}
        self._rates: Sheet | None = None

    def sheet(self, hint: str) -> Sheet:
        self.sheets.append(
            Sheet(self._sheet_names(len(self.sheets), hint[: _LONGEST_SHEET_NAME - 6])[:_LONGEST_SHEET_NAME])
        )
        return self.sheets[-1]

    def named(self, place: Place, name: str, is_global: bool = True) -> Place:
        self.places.append(place._replace(name=name, is_global=is_global))
        return self.places[-1]

    def data(self, data: Data) -> Place:
        """Its numbers, on the sheet that holds all such."""
        if data.digest not in self._data:
            sheet = self._rates = self._rates or self.sheet("Data")
            left, height = sheet.column, len(data.columns[0])
            sheet.put(0, left, data.name, style="title")
            sheet.put(1, left, data.note)
            for position in range(height):
                sheet.put(3 + position, left, float(data.first_label + position), style="heading")
            for offset, column in enumerate(data.columns):
                if len(data.columns) > 1:
                    sheet.put(2, left + 1 + offset, float(data.first_heading + offset), style="numbers")
                for position, value in enumerate(column):
                    sheet.put(3 + position, left + 1 + offset, value, "NA()" if math.isnan(value) else "")
            sheet.column += max(len(data.columns) + 2, len(data.note) // 14)
            block = Place(sheet, 3, left + 1, height, len(data.columns))
            self._data[data.digest] = self.named(block, self.names(data.digest, f"{data.name}_data"))
        return self._data[data.digest]


def quoted(text: str) -> str:
    if len(text) > _LONGEST_LITERAL:
        raise Unexportable(f"a choice in a workbook has at most {_LONGEST_LITERAL} characters")
    return '"' + one_line(text).replace('"', '""') + '"'


class Formulas(Infix):
    """For cells of one `sheet`. `cell_of` gives a symbol's reference, and `columns` those of commutation columns."""

    space = gap = ""
    functions = {
        name: name.upper() for name in ("exp", "sqrt", "abs", "sign", "sin", "cos", "erf", "erfc")
    } | {
        "log": "LN",
        "gamma": "_xlfn.GAMMA",
        "floor": "INT",
        "min": "MIN",
        "max": "MAX",
        "when": "IF",
        "and": "AND",
        "or": "OR",
        "not": "NOT",
        "is_number": "ISNUMBER",
        "same_text": "EXACT",
        "no_value": "NA",
        "true": "TRUE",
    }
    operators = {
        sign: (own, COMPARISON) for sign, own in (("<", "<"), ("<=", "<="), ("==", "="), ("!=", "<>"))
    }

    def __init__(
        self,
        book: Book,
        sheet: Sheet,
        cell_of: Callable[[sp.Symbol], str],
        columns: Mapping[sp.Symbol, Mapping[str, Place]],
    ) -> None:
        self._book, self._sheet, self._cell_of, self._columns = book, sheet, cell_of, columns

    def name(self, symbol: sp.Symbol) -> str:
        return self._cell_of(symbol)

    def literal(self, value: float) -> str:
        return super().literal(value).upper()

    def negative(self, source: str, binding: int) -> str:
        """Excel reads -a^2 as (-a)^2."""
        return f"-({source})" if "^" in source else f"-{source}"

    def special(self, node: Call) -> Printed:
        values, operation = node.values, node.operation
        if operation in _SERIES:
            (z,) = values
            data = Data(
                f"{operation}_series", f"Taylor's coefficients for {operation}.", (_SERIES[operation],), 1
            )
            series = self.applied("SERIESSUM", z, "1", "1", self._book.data(data).name)[0]
            plainly = call("exp", z) - 1 if operation == "expm1" else call("log", 1 + z)
            return self.applied("IF", f"ABS({self.show(z)})<{_SERIES_BELOW}", series, plainly)
        if operation == "ceiling":
            return f"(-INT({self.show(-values[0])}))", ATOM
        if operation == "data":
            return self.applied("INDEX", self._book.data(node.payload).name, values[0] + 1, values[1] + 1)
        if operation == "text":
            return quoted(node.payload.text), ATOM
        ages, entries = (
            self._columns[values[0]][own].reference(self._sheet) for own in ("age", operation[-1])
        )
        return self.applied("LOOKUP", f"ROUND({self.show(values[1])},0)", ages, entries)
