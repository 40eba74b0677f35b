"""Policies on a sheet of a workbook."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from typing import BinaryIO

from symbolic import limits
from symbolic.errors import InputError
from symbolic.reading.policies.excel_tables import ExcelTable, excel_tables
from symbolic.reading.policies.headings import Wanted
from symbolic.reading.policies.source import BATCH_BYTES, HEADER_WITHIN, Batch, Source, is_blank
from symbolic.reading.workbooks import Cell, CellValue, Worksheet, read_workbook

_CELL_BYTES = 160  # what a cell takes in memory, beside its text
_COLUMN_SUM = re.compile(r"=\+?(?:SUM|AVERAGE|SUBTOTAL)\((?:\d+,\s*)?\$?([A-Z]{1,3})\$?\d+:\$?\1\$?\d+\)")


class WorkbookSource(Source):
    """Cells are their last computed values.

    Attributes:
        header_row: The number of the header's row.
    """

    def __init__(self, file: BinaryIO, sheet: Worksheet, wanted: Wanted) -> None:
        self.file, self.sheet = file, sheet
        top = [[cell.value for cell in row] for row in islice(sheet.rows(), HEADER_WITHIN)] or [[]]
        ranks = [(wanted.matches(row), _width(row) > 1, _width(row) > 0) for row in top]
        self.header_row = ranks.index(max(ranks)) + 1
        self.matches = max(ranks)[0]
        width = max(map(_width, top))
        header = [*top[self.header_row - 1], *[None] * width][:width]
        self.header = ["" if cell is None else str(cell) for cell in header]

    @cached_property
    def tables(self) -> list[ExcelTable]:
        """The Excel Tables that begin with the header, from left to right."""
        tables = excel_tables(self.file, self.sheet.part) if self.sheet.part else []
        return sorted(
            (table for table in tables if table.first_row == self.header_row),
            key=lambda table: table.last_column,
        )

    def batches(self) -> Iterator[Batch]:
        held, size = [], 0
        for number, cells in islice(enumerate(self.sheet.rows(), 1), self.header_row, None):
            row = list(map(_content, cells))
            if _width(row):
                held.append((number, row, _summed_columns(cells)))
                size += _CELL_BYTES * len(self.header) + sum(
                    len(cell) for cell in row if isinstance(cell, str)
                )
            if size >= BATCH_BYTES:
                yield self._batch(held)
                held, size = [], 0
        if held:
            yield self._batch(held)

    def _batch(self, held: list[tuple[int, list[CellValue], set[int]]]) -> Batch:
        width, claimed = len(self.header), self.sheet.claimed_rows
        numbers = [number for number, _, _ in held]
        columns = list(zip(*((row + [None] * width)[:width] for _, row, _ in held), strict=True))
        batch = Batch(columns, numbers, min(1, numbers[-1] / claimed) if claimed else 0)
        for k, (number, row, summed) in enumerate(held):
            if len(row) > width and _width(row) > width:
                batch.faults[k] = f"has a cell in column {_width(row)}, which has no heading"
            if any(number in table.total_rows for table in self.tables):
                batch.summing[k] = set(range(width))
            elif summed:
                batch.summing[k] = summed
        return batch


def _width(row: list[CellValue]) -> int:
    return next((k for k in range(len(row), 0, -1) if not is_blank(row[k - 1])), 0)


def _content(cell: Cell) -> CellValue:
    """A cell's value; as text if its format shows leading zeros, as policy numbers often do."""
    shown = cell.number_format
    if type(cell.value) is int and len(shown) > 1 and not shown.strip("0"):
        return str(cell.value).zfill(len(shown))
    return cell.value


def _summed_columns(cells: list[Cell]) -> set[int]:
    """The cells whose formula is a sum or a mean over their own column."""
    sums = ((k, _COLUMN_SUM.fullmatch(cell.formula)) for k, cell in enumerate(cells) if cell.formula)
    return {k for k, formula in sums if formula and column_number(formula[1]) == k + 1}


def column_number(letters: str) -> int:
    """1 for A, 27 for AA."""
    return sum((ord(letter) - 64) * 26**k for k, letter in enumerate(reversed(letters.upper())))


@contextmanager
def workbook_source(file: BinaryIO, wanted: Wanted, sheet: str | int | None) -> Iterator[WorkbookSource]:
    """The sheet that is named, or else the only one whose header names the most arguments."""
    with read_workbook(file, limits.UNPACKED_POLICY_BYTES) as book:
        sheets = book.chosen(sheet)
        sources = [source for sheet in sheets if (source := WorkbookSource(file, sheet, wanted)).header]
        if not sources:
            raise InputError(
                "the workbook is empty" if sheet is None else f"sheet {sheets[0].name!r} is empty"
            )
        most = max(source.matches for source in sources)
        best = [source for source in sources if source.matches == most]
        if most and len(best) > 1:
            choices = " or ".join(repr(source.sheet.name) for source in best)
            raise InputError(f"several sheets hold policies; choose --sheet {choices}")
        yield best[0]
