"""A workbook copied with columns added.

Loading and saving it through a library would hold it all in memory, and drop charts and computed values.
So every part is copied as it is, and the new cells are spliced into the rows of the one sheet.
"""

import re
import shutil
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import IO, BinaryIO

from symbolic.errors import InputError, InputWarning
from symbolic.reading.policies.excel_tables import ExcelTable
from symbolic.reading.policies.workbook import WorkbookSource, column_number
from symbolic.reading.workbooks import damage_refused
from symbolic.writing.policies.job import Job, cells_of
from symbolic.writing.policies.workbook_parts import (
    Widening,
    column_letters,
    for_suffix,
    is_macro_part,
    recalculating,
)
from symbolic.writing.spreadsheets import xml_text

_ROW = re.compile(rb"<((?:\w+:)?)row\b([^>]*?)(?:/>|>(.*?)</\1row\s*>)", re.DOTALL)
_ROW_END = re.compile(rb".*</(?:\w+:)?row\s*>", re.DOTALL)
_CELL = re.compile(rb"<((?:\w+:)?)c\b([^>]*?)(?:/>|>(.*?)</\1c\s*>)", re.DOTALL)
_PLACE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)""")
_DIMENSION = re.compile(rb"""(dimension\s+ref=["'])([A-Z]+\d+)(?::([A-Z]+)(\d+))?""")
_CHUNK = 1 << 20  # bytes read at once, so that a sheet is never held whole

_Value = str | float | None
"""A heading, a policy's value, or nothing for a row of totals."""


def copy_workbook(job: Job, source: WorkbookSource, file: BinaryIO) -> None:
    """Copy each part of the archive, extending the sheet, its Table, its filter and its print area."""
    width = len(source.header)
    added = [heading for heading, k in zip(job.headings, job.positions, strict=True) if k >= width]
    table = _table_to_extend(source, len(added))
    shift = table.last_column - width if table else 0
    columns = [k + 1 + (shift if k >= width else 0) for k in job.positions]
    replaced = {k + 1 for k in job.positions if k < width}
    guarded = {column for column in columns if column <= width} - replaced  # unheaded, but perhaps in use
    first = width + shift + 1
    widening = (
        Widening(source.sheet.name, source.header_row, first, first + len(added) - 1) if added else None
    )
    with zipfile.ZipFile(source.file) as old, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
        for part in old.infolist():
            name = part.filename
            if job.suffix == ".xlsx" and is_macro_part(name):
                warnings.warn(
                    "an .xlsx file holds no macros; write .xlsm to keep them", InputWarning, stacklevel=2
                )
                continue
            with damage_refused(".xlsx workbook"):
                reading = old.open(part)
            with reading, new.open(name, "w", force_zip64=part.file_size > 1 << 29) as writing:
                if name == source.sheet.part:
                    tail = _splice(_rows(job, source), columns, replaced, guarded, reading, writing)
                    writing.write(widening.filters(tail) if widening else tail)
                    continue
                with damage_refused(".xlsx workbook", sparing=OSError):
                    if name.endswith("workbook.xml"):
                        settings = recalculating(reading.read())
                        writing.write(widening.defined_names(settings) if widening else settings)
                    elif name.endswith(("[Content_Types].xml", "workbook.xml.rels")):
                        writing.write(for_suffix(reading.read(), job.suffix))
                    elif table and widening and name == table.part:
                        writing.write(widening.table(reading.read(), added))
                    else:
                        shutil.copyfileobj(reading, writing)


def _table_to_extend(source: WorkbookSource, count: int) -> ExcelTable | None:
    """The Excel Table of the policies, if the columns next to it are free."""
    tables = source.tables
    if not tables or not count:
        return None
    if len(tables) == 1 and not any(source.header[tables[0].last_column :][:count]):
        return tables[0]
    message = (
        f"the values lie outside the Table {tables[0].name!r}, since other columns come between; "
        "sorting it would part them from their policies"
    )
    warnings.warn(message, InputWarning, stacklevel=2)
    return None


def _rows(job: Job, source: WorkbookSource) -> Iterator[tuple[int, Sequence[_Value]]]:
    yield source.header_row, job.headings
    for valued in job.batches:
        yield from zip(valued.batch.numbers, zip(*map(cells_of, valued.values), strict=True), strict=True)


def _splice(
    rows: Iterator[tuple[int, Sequence[_Value]]],
    columns: list[int],
    replaced: set[int],
    guarded: set[int],
    old: IO[bytes],
    new: IO[bytes],
) -> bytes:
    """Copy a sheet's rows with the values in `columns`, and give what follows the last row."""
    letters = list(map(column_letters, columns))
    waiting, number = next(rows, None), 0

    def row(match: re.Match[bytes]) -> bytes:
        nonlocal waiting, number
        number = int(place[2]) if (place := _PLACE.search(match[2])) else number + 1
        if waiting is None or waiting[0] != number:
            return match[0]
        body = match[3] or b""
        for column, name, value in zip(columns, letters, waiting[1], strict=True):
            # A Table and its formulas know a column by its heading, so one that is there stays as it is spelt.
            if not (column in replaced and isinstance(value, str)):
                body = _with_cell(body, match[1], column, name + b"%d" % number, value, column in guarded)
        waiting = next(rows, None)
        attributes = re.sub(rb"""\sspans=["'][^"']*["']""", b"", match[2])
        return b"<%srow%s>%s</%srow>" % (match[1], attributes, body, match[1])

    def widened(match: re.Match[bytes]) -> bytes:
        last = max(match[3] or b"A", *letters, key=lambda name: (len(name), name))
        return b"%s%s:%s%s" % (match[1], match[2], last, match[4] or b"1")

    def read() -> bytes:
        with damage_refused(".xlsx workbook"):
            return old.read(_CHUNK)

    rest = _DIMENSION.sub(widened, read(), count=1)
    while True:
        if whole := _ROW_END.match(rest):
            new.write(_ROW.sub(row, whole[0]))
            rest = rest[whole.end() :]
        if not (chunk := read()):
            break
        rest += chunk
    if waiting is not None:
        raise InputError(f"row {waiting[0]} is stored in a way that cannot be extended; write .csv instead")
    return rest


def _with_cell(
    body: bytes, prefix: bytes, column: int, place: bytes, value: _Value, is_guarded: bool
) -> bytes:
    """A row's cells with one put in. A heading takes the style of its neighbour. A guarded cell must be free."""
    start = end = position = 0
    style = b""
    for cell in _CELL.finditer(body):
        stated = _PLACE.search(cell[2])
        position = column_number(stated[1].decode()) if stated else position + 1
        if position > column:
            break
        if position == column and re.search(rb"[<:]f[ >/]", cell[3] or b""):
            if value is None:  # a total that will be calculated anew
                return body
            raise InputError(f"cell {place.decode()} holds a formula; give the values another --column")
        if position == column and cell[3] and is_guarded:
            raise InputError(f"cell {place.decode()} is in the way of the values; give its column a heading")
        if position == column or isinstance(value, str):
            style = stated_style[0] if (stated_style := re.search(rb"""\ss=["']\d+["']""", cell[2])) else b""
        start, end = cell.start() if position == column else cell.end(), cell.end()
    ns = prefix.decode()
    content = ">" if value is None else f"><{ns}v>{value!r}</{ns}v>"
    if isinstance(value, str):
        content = f' t="inlineStr"><{ns}is><{ns}t xml:space="preserve">{xml_text(value)}</{ns}t></{ns}is>'
    written = f'<{ns}c r="{place.decode()}"{style.decode()}{content}</{ns}c>'
    return body[:start] + written.encode("ascii", "xmlcharrefreplace") + body[end:]
