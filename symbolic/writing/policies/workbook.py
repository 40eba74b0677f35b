"""Valued policies as a new xlsx workbook."""

import datetime
import math
import re
from decimal import Decimal
from typing import Any, BinaryIO

from symbolic.errors import InputError
from symbolic.reading.policies.delimited import DelimitedSource
from symbolic.reading.policies.parquet import ParquetSource
from symbolic.reading.policies.workbook import WorkbookSource
from symbolic.reading.workbooks import COLUMNS, ROWS
from symbolic.writing.policies.job import Job, as_text
from symbolic.writing.policies.workbook_copy import copy_workbook, escaped

_CELL_LENGTH = 32_767
_DIGITS = 15  # Excel rounds a longer number, so such a one is kept as text.


def write_workbook(job: Job, file: BinaryIO) -> None:
    if max(len(job.source.header), job.position + 1) > COLUMNS:
        raise InputError(f"a sheet holds at most {COLUMNS:,} columns; write .csv or .parquet instead")
    if isinstance(job.source, WorkbookSource):
        copy_workbook(job, job.source, file)
        return
    import openpyxl

    _check_rows(job)
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Policies")
    try:
        sheet.append([_cell(sheet, heading, 1) for heading in job.unicode_header()])
        for valued in job.batches:
            rows = zip(*job.typed_columns(valued), strict=True)
            mark = (job.arguments.mark or ".") if isinstance(job.source, DelimitedSource) else None
            for number, row in zip(valued.batch.numbers, rows, strict=True):
                sheet.append([_cell(sheet, _typed(value, mark), number) for value in row])
    finally:
        book.save(file)  # Also after an error, since only saving removes openpyxl's temporary file.


def _check_rows(job: Job) -> None:
    """Count first: writing a million rows only to refuse the next would take minutes."""
    source, rows = job.source, 0
    if isinstance(source, ParquetSource):
        rows = source.length
    elif isinstance(source, DelimitedSource) and source.size > ROWS:
        for batch in source.batches():
            if (rows := rows + len(batch.numbers)) >= ROWS:
                break
    if rows >= ROWS:
        raise InputError(
            f"a sheet holds at most {ROWS - 1:,} policies, and there are more; write .csv or .parquet instead"
        )


def _typed(value: Any, mark: str | None) -> Any:
    """Text from a text file as a number, if it would be shown as the same text. 007 and 1.50 would not."""
    if (
        mark
        and isinstance(value, str)
        and re.fullmatch(rf"-?[1-9][0-9]*|0|-?(0|[1-9][0-9]*)[{mark}][0-9]*[1-9]", value)
    ):
        grouped = mark == "." and re.fullmatch(r"-?[1-9][0-9]{0,2}\.[0-9]{3}", value)
        if len(value) <= _DIGITS and not grouped:
            return Decimal(value.replace(",", "."))
    return value


def _cell(sheet: Any, value: Any, row: int) -> Any:
    from openpyxl.cell import WriteOnlyCell

    dated = isinstance(value, datetime.date) and value.year >= 1900 and getattr(value, "tzinfo", None) is None
    if value is None or isinstance(value, bool) or dated:
        return value
    if isinstance(value, float):
        is_number = math.isfinite(value)
    else:
        is_number = isinstance(value, int | Decimal) and len(Decimal(value).as_tuple().digits) <= _DIGITS
    text = as_text(value).removesuffix(".0") if is_number else escaped(as_text(value))
    if len(text) > _CELL_LENGTH:
        raise InputError(f"row {row}: a cell of a sheet holds at most {_CELL_LENGTH:,} characters")
    if not text:
        return None
    # Setting the type keeps "=1+1" and "#N/A" text, and a number's 17th digit, which openpyxl drops.
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "n" if is_number else "s"
    return cell
