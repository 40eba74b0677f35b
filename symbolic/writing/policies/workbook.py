"""Valued policies as an xlsx workbook."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import BinaryIO

from symbolic.errors import InputError
from symbolic.reading.policies.delimited import DelimitedSource
from symbolic.reading.policies.workbook import WorkbookSource
from symbolic.reading.workbooks import COLUMNS, ROWS
from symbolic.writing.policies.job import Job
from symbolic.writing.policies.workbook_copy import copy_workbook
from symbolic.writing.spreadsheets import DIGITS, write_xlsx


def write_workbook(job: Job, file: BinaryIO) -> None:
    if max(len(job.source.header), max(job.positions) + 1) > COLUMNS:
        raise InputError(f"a sheet holds at most {COLUMNS:,} columns; write .csv or .parquet instead")
    if isinstance(job.source, WorkbookSource) and job.source.sheet.part:
        copy_workbook(job, job.source, file)
    elif job.suffix == ".xlsm":
        raise InputError("only a copy of an .xlsm or .xlsx workbook can be .xlsm; write .xlsx")
    else:
        _check_rows(job)
        write_xlsx(file, "Policies", _rows(job))


def _rows(job: Job) -> Iterator[tuple[str, Sequence[object]]]:
    yield "the header", job.unicode_header()
    for valued in job.batches:
        mark = (job.arguments.mark or ".") if isinstance(job.source, DelimitedSource) else None
        for k, row in enumerate(zip(*job.typed_columns(valued), strict=True)):
            yield valued.batch.place(k), [_typed(value, mark) for value in row] if mark else row


def _check_rows(job: Job) -> None:
    """Count first: writing a million rows only to refuse the next would take minutes."""
    source = job.source
    rows = getattr(source, "length", 0)
    if isinstance(source, DelimitedSource) and source.size > ROWS:
        for batch in source.batches():
            if (rows := rows + len(batch.numbers)) >= ROWS:
                break
    if rows >= ROWS:
        raise InputError(
            f"a sheet holds at most {ROWS - 1:,} policies, and there are more; write .csv or .parquet instead"
        )


def _typed(value: object, mark: str) -> object:
    """Text from a text file as a number, if it would be shown as the same text. 007 and 1.50 would not."""
    if isinstance(value, str) and re.fullmatch(
        rf"-?[1-9][0-9]*|0|-?(0|[1-9][0-9]*)[{mark}][0-9]*[1-9]", value
    ):
        grouped = mark == "." and re.fullmatch(r"-?[1-9][0-9]{0,2}\.[0-9]{3}", value)
        if len(value) <= DIGITS and not grouped:
            return Decimal(value.replace(",", "."))
    return value
