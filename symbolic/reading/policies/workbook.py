"""Policies on a sheet of an xlsx workbook."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from itertools import islice, repeat
from typing import Any, BinaryIO

from symbolic import limits
from symbolic.errors import InputError
from symbolic.reading.policies.headings import Wanted
from symbolic.reading.policies.source import HEADER_WITHIN, Batch, Source
from symbolic.reading.workbooks import damage_refused, find_sheet, open_workbook, worksheet_rows

_BATCH_CELLS = 100_000


class WorkbookSource(Source):
    """Cells are their last computed values. A formula that was never computed is given as its text.

    Attributes:
        part: The sheet's name inside the zip archive.
        header_row: The number of the header's row.
    """

    def __init__(self, file: BinaryIO, sheet: Any, wanted: Wanted) -> None:
        self.file, self.sheet, self.part = file, sheet, sheet._worksheet_path
        self.claimed_rows = sheet.max_row or 0
        top = [[cell.value for cell in row] for row in islice(worksheet_rows(sheet), HEADER_WITHIN)] or [[]]
        ranks = [(wanted.matches(row), _width(row) > 1, _width(row) > 0) for row in top]
        self.header_row = ranks.index(max(ranks)) + 1
        self.matches = max(ranks)[0]
        width = max(map(_width, top))
        header = [*top[self.header_row - 1], *[None] * width][:width]
        self.header = ["" if cell is None else str(cell) for cell in header]

    @cached_property
    def _has_formulas(self) -> bool:
        with (
            damage_refused(".xlsx workbook"),
            zipfile.ZipFile(self.file) as archive,
            archive.open(self.part) as part,
        ):
            end = b""
            while chunk := part.read(1 << 20):
                if re.search(rb"[<:]f[ >]", end + chunk):
                    return True
                end = chunk[-3:]
        return False

    def _rows(self) -> Iterator[tuple[int, list[Any]]]:
        width = len(self.header)
        with ExitStack() as stack:
            formulas: Iterator[Any] = repeat(())
            if self._has_formulas:
                book = stack.enter_context(
                    open_workbook(self.file, limits.UNPACKED_POLICY_BYTES, formulas=True)
                )
                formulas = worksheet_rows(book[self.sheet.title])
            pairs = enumerate(zip(worksheet_rows(self.sheet), formulas, strict=False), 1)
            for number, (cells, typed) in islice(pairs, self.header_row, None):
                row = list(map(_content, cells))
                for k, cell in enumerate(typed):
                    if row[k] is None and cell.data_type == "f" and cells[k].data_type == "n":
                        row[k] = str(getattr(cell.value, "text", cell.value))
                if _width(row) > width:
                    raise InputError(f"row {number} has a cell in column {_width(row)}, which has no heading")
                if _width(row):
                    yield number, (row + [None] * width)[:width]

    def batches(self) -> Iterator[Batch]:
        rows = self._rows()
        while chunk := list(islice(rows, max(1, _BATCH_CELLS // len(self.header)))):
            numbers = [number for number, _ in chunk]
            columns = list(zip(*(row for _, row in chunk), strict=True))
            yield Batch(columns, numbers, min(1, numbers[-1] / self.claimed_rows) if self.claimed_rows else 0)


def _width(row: list[Any]) -> int:
    return next((k for k in range(len(row), 0, -1) if row[k - 1] is not None and str(row[k - 1]).strip()), 0)


def _content(cell: Any) -> Any:
    """A cell's value; as text if its format shows leading zeros, as policy numbers often do."""
    if type(cell.value) is not int:
        return cell.value
    try:
        shown = cell.number_format
    except LookupError:  # a style that the workbook does not define
        return cell.value
    return str(cell.value).zfill(len(shown)) if len(shown) > 1 and not shown.strip("0") else cell.value


@contextmanager
def workbook_source(file: BinaryIO, wanted: Wanted, sheet: str | int | None) -> Iterator[WorkbookSource]:
    """The sheet that is named, or else the only one whose header names the most arguments."""
    with open_workbook(file, limits.UNPACKED_POLICY_BYTES) as book:
        names = [each.title for each in book.worksheets]
        names = names if sheet is None else [find_sheet(sheet, names)]
        sources = [source for name in names if (source := WorkbookSource(file, book[name], wanted)).header]
        if not sources:
            raise InputError("the workbook is empty" if sheet is None else f"sheet {names[0]!r} is empty")
        most = max(source.matches for source in sources)
        best = [source for source in sources if source.matches == most]
        if most and len(best) > 1:
            choices = " or ".join(repr(source.sheet.title) for source in best)
            raise InputError(f"several sheets hold policies; choose --sheet {choices}")
        yield best[0]
