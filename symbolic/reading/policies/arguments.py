"""From the cells of a batch to arrays of arguments."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from symbolic.errors import InputError
from symbolic.reading.numerals import numeral
from symbolic.reading.policies.source import Batch, Source

_INFINITE = {"inf", "+inf", "infinity", "oo", "∞"}
_NAMES = {".": "point", ",": "comma"}


class Arguments:
    """Reads the argument columns. One decimal mark holds for the whole file.

    Attributes:
        mark: The decimal mark, once it is given or a cell has shown it.
    """

    def __init__(self, source: Source, columns: Mapping[str, int], mark: str | None) -> None:
        self.source, self.columns, self.mark = source, columns, mark

    def read(self, batch: Batch) -> dict[str, np.ndarray]:
        cells = {name: batch.columns[k] for name, k in self.columns.items()}
        found = {}
        for name, column in cells.items():
            values = self._at_once(column)
            if values is None:
                self.mark = self.mark or shown_mark(list(cells.values()))
                values = self._at_once(column)
            if values is None or not np.isfinite(values).all():
                values = self._one_by_one(name, column, values, batch.numbers)
            found[name] = values
        return found

    def _at_once(self, column: Any) -> np.ndarray | None:
        """The column, if `float` reads it as we would."""
        if hasattr(column, "floats"):
            return column.floats()
        try:
            text = "".join(column)
            if "_" in text or ("." in text and self.mark != "."):
                return None
            cells = [cell.replace(",", ".") for cell in column] if self.mark == "," else column
            return np.fromiter(map(float, cells), float, len(cells))
        except (TypeError, ValueError):
            return None

    def _one_by_one(
        self, name: str, column: Any, known: np.ndarray | None, rows: Sequence[int]
    ) -> np.ndarray:
        values = np.full(len(column), np.nan) if known is None else known.copy()
        cells = list(column)
        for k in np.flatnonzero(~np.isfinite(values)).tolist():
            try:
                values[k] = self._number(cells[k])
            except InputError as error:
                raise InputError(f"row {rows[k]}: {name} {error}") from None
        return values

    def _number(self, cell: object) -> float:
        if cell is None or (isinstance(cell, str) and not cell.strip()):
            raise InputError("is empty")
        if isinstance(cell, int | float | Decimal) and not isinstance(cell, bool):
            if math.isnan(number := float(Decimal(cell))):
                raise InputError("is NaN, not a number")
            return number
        text = _spaced(str(cell))
        if text.casefold() in _INFINITE:
            return math.inf
        if (read := numeral(text) if isinstance(cell, str) else None) is None:
            unsaved = "; open and save the workbook to compute its formulas" * text.startswith("=")
            raise InputError(f"is {text[:40]!r}, not a number{unsaved}")
        if self.mark and read.mark not in (None, self.mark):
            raise InputError(f"is {text!r}, but this file is read with a decimal {_NAMES[self.mark]}")
        if read.is_ambiguous and not self.mark and ("," in text or not self.source.point_is_decimal):
            raise InputError(f"is {text!r}, which can be read in two ways; choose --decimal point or comma")
        if math.isinf(number := float(read.under(self.mark or ".") / read.per)):
            raise InputError(f"is {text!r}, too large a number")
        return number


def shown_mark(columns: Sequence[Sequence[Any]]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only."""
    for column in columns:
        for cell in column:
            marked = isinstance(cell, str) and ("." in cell or "," in cell)
            if marked and (number := numeral(_spaced(cell))) and number.mark:
                return number.mark
    return None


def _spaced(cell: str) -> str:
    """In a file whose code page is left open, the byte of a non-breaking space arrives undecoded."""
    return cell.replace("\udca0", " ").strip()
