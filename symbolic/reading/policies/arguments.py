"""From the cells of a batch to arrays of arguments."""

import datetime
import math
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Protocol, cast, runtime_checkable

import numpy as np

from symbolic.errors import InputError
from symbolic.reading.dates import possible_dates, read_date, shown_order
from symbolic.reading.numerals import numeral
from symbolic.reading.policies.ages import VALUATION_DATE, DateFormula, Dates, given_date
from symbolic.reading.policies.headings import Feeds
from symbolic.reading.policies.options import ReadingOptions
from symbolic.reading.policies.source import Batch, Source, is_blank, trimmed
from symbolic.reading.workbooks import Uncalculated

_INFINITE = {"inf", "+inf", "infinity", "oo", "∞"}
# What R, pandas, SQL, SAS and SAP write where there is no value.
_MISSING = {
    "na",
    "n/a",
    "nan",
    "nat",
    "none",
    "null",
    "\\n",
    "-",
    ".",
    "00000000",
    "0000-00-00",
    "00.00.0000",
}
_NAMES = {".": "point", ",": "comma"}
_EPOCH = datetime.date(1970, 1, 1)

Causes = dict[int, list[str]]
"""What is wrong with each bad row of a batch."""


@runtime_checkable
class _NumericColumn(Protocol):
    """A column that can give its numbers without a Python object for each, as one of Parquet does."""

    def floats(self, name: str) -> np.ndarray | None: ...


class Arguments:
    """Reads the argument columns. One decimal mark, and one order of day and month, hold for the whole file.

    A code is read as its position among its parameter's `choices`. A cell that is blank or bad gives NaN.

    Attributes:
        mark: The decimal mark, once it is given or a cell has shown it.
        order: Likewise the order of day and month.
        fixed_dates: The dates in formulas that are the same for all policies.
        numeric: The columns of the arguments that are numbers as they stand.
    """

    def __init__(
        self, source: Source, feeds: Feeds, choices: Mapping[str, Sequence[str]], options: ReadingOptions
    ) -> None:
        self.source, self.feeds, self.choices = source, feeds, choices
        self.numeric = {name: k for name, k in feeds.columns.items() if name not in choices}
        self.mark, self.order, self.day_count = options.mark, options.order, options.rule
        self._is_surveyed = False
        self.fixed_dates = {}
        for name, formula in feeds.formulas.items():
            for date in set(formula.dates) - set(formula.headings):
                given = options.valuation_date if date == VALUATION_DATE else date
                if given is None:
                    raise InputError(f"{name} is counted with the valuation date; give --valuation-date")
                self.fixed_dates[date] = given_date(given, "the date")

    def read(self, batch: Batch) -> tuple[dict[str, np.ndarray], Causes]:
        arguments, causes = {}, Causes()
        for name, k in self.feeds.columns.items():
            if name in self.choices:
                arguments[name] = self._codes(name, batch.columns[k], causes)
            else:
                arguments[name] = self._numbers(name, batch, causes)
        dates = {
            heading: self._dates(heading, batch.columns[k], causes) for heading, k in self.feeds.dates.items()
        }
        dates |= {name: np.full(len(batch.numbers), date) for name, date in self.fixed_dates.items()}
        for name, formula in self.feeds.formulas.items():
            arguments[name] = self._counted(formula, [dates[date] for date in formula.dates], causes)
        return arguments, causes

    def _numbers(self, name: str, batch: Batch, causes: Causes) -> np.ndarray:
        column = batch.columns[self.numeric[name]]
        values = self._at_once(name, column)
        if values is None and self.mark is None:
            self.mark = shown_mark([batch.columns[k] for k in self.numeric.values()])
            values = self._at_once(name, column)
        if values is None:
            return _cell_by_cell(name, column, range(len(column)), self._number, causes)
        if len(rest := np.flatnonzero(~np.isfinite(values))):
            values[rest] = _cell_by_cell(name, column, rest.tolist(), self._number, causes)
        return values

    def _at_once(self, name: str, column: Sequence[object]) -> np.ndarray | None:
        """The column, if `float` reads it as we would."""
        if isinstance(column, _NumericColumn):
            return column.floats(name)
        texts = cast(Sequence[str], column)  # if they are not, joining them fails
        try:
            text = "".join(texts)
            if "_" in text or ("." in text and self.mark != "."):
                return None
            cells = [cell.replace(",", ".") for cell in texts] if self.mark == "," else texts
            return np.fromiter(map(float, cells), float, len(cells))
        except (TypeError, ValueError):
            return None

    def _number(self, cell: object) -> float:
        if isinstance(cell, int | float | Decimal) and not isinstance(cell, bool):
            return float(Decimal(cell))  # NaN is how pandas leaves a cell blank
        text = trimmed(str(cell))
        if text.casefold() in _INFINITE:
            return math.inf
        if (read := numeral(text) if isinstance(cell, str) else None) is None:
            hint = "; for the years since a date, read it as years(HEADING)" if possible_dates(text) else ""
            raise InputError(f"is {text[:40]!r}, not a number{hint}")
        if self.mark and read.mark not in (None, self.mark):
            raise InputError(f"is {text!r}, but this file is read with a decimal {_NAMES[self.mark]}")
        if read.is_ambiguous and not self.mark and ("," in text or not self.source.point_is_decimal):
            raise InputError(f"is {text!r}, which can be read in two ways; choose --decimal point or comma")
        if math.isinf(number := float(read.under(self.mark or ".") / read.per)):
            raise InputError(f"is {text!r}, too large a number")
        return number

    def _codes(self, name: str, column: Sequence[object], causes: Causes) -> np.ndarray:
        choices = self.choices[name]

        def position(cell: object) -> int:
            text = trimmed(f"{cell:.15g}" if isinstance(cell, float) else str(cell))
            for spelt in (str, _folded):
                spellings = {spelt(trimmed(spelling)) for spelling in self.source.spellings(str(cell))}
                fitting = [k for k, code in enumerate(choices) if spelt(code) in {spelt(text), *spellings}]
                if len(fitting) == 1:
                    return fitting[0]
            raise InputError(f"is {text[:40]!r}, an unknown code; the choices are {', '.join(choices)}")

        return _cell_by_cell(name, column, range(len(column)), position, causes)

    def _dates(self, heading: str, column: Sequence[object], causes: Causes) -> Dates:
        def day(cell: object) -> int:
            if self.order is None:
                self.order = shown_order([cell])
            if self.order is None and not self._is_surveyed and len(possible_dates(str(cell))) > 1:
                self._survey()
            return (read_date(cell, self.order) - _EPOCH).days

        days = _cell_by_cell(heading, column, range(len(column)), day, causes)
        return np.where(np.isnan(days), np.datetime64("NaT", "D"), np.nan_to_num(days).astype("M8[D]"))

    def _survey(self) -> None:
        """Look through the whole file for a date that shows the order."""
        columns = self.feeds.dates.values()
        cells = (cell for batch in self.source.batches() for k in columns for cell in batch.columns[k])
        self.order, self._is_surveyed = shown_order(cells), True

    def _counted(self, formula: DateFormula, dates: list[Dates], causes: Causes) -> np.ndarray:
        """A formula in dates for each row. One whose dates are in the wrong order gets a cause."""
        start, end = dates[0], dates[-1]
        first, last = formula.dates[0], formula.dates[-1]
        for row in np.flatnonzero(start > end).tolist():
            causes.setdefault(row, []).append(f"{first}, {start[row]}, is after {last}, {end[row]}")
        values, known = np.full(len(start), np.nan), start <= end
        values[known] = formula.values([date[known] for date in dates], self.day_count)
        return values


def _cell_by_cell(
    name: str, column: Sequence[object], rows: Sequence[int], read: Callable[[object], float], causes: Causes
) -> np.ndarray:
    """Some rows of a column, with each distinct text read once."""
    values, known = [], dict[str, float]()
    cells = list(column)
    for row in rows:
        cell = cells[row]
        try:
            if isinstance(cell, Uncalculated):
                raise InputError(cell.cause)
            if not isinstance(cell, str):
                values.append(math.nan if cell is None or cell != cell else read(cell))
                continue
            if cell not in known:
                known[cell] = math.nan if is_blank(cell) else read(cell)
            values.append(known[cell])
        except InputError as error:
            if isinstance(cell, str) and trimmed(cell).casefold() in _MISSING:
                known[cell] = math.nan
            else:
                causes.setdefault(row, []).append(f"{name} {error}")
            values.append(math.nan)
    return np.array(values, float)


def _folded(code: str) -> str:
    """A code without regard to letter case, or to the leading zeros that a spreadsheet drops."""
    return (
        code.lstrip("0")
        if code.isdigit()
        else " ".join(unicodedata.normalize("NFKC", code).casefold().split())
    )


def shown_mark(columns: Sequence[Sequence[object]]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only."""
    for column in columns:
        for cell in column:
            if not isinstance(cell, str) or ("." not in cell and "," not in cell):
                continue
            if (number := numeral(trimmed(cell))) and number.mark:
                return number.mark
    return None
