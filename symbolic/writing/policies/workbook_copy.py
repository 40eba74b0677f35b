"""A workbook copied with one column added.

Loading and saving it through a library would hold it all in memory, and drop charts and computed values.
So every part is copied as it is, and the new cells are spliced into the rows of the one sheet.
"""

import re
import shutil
import zipfile
from collections.abc import Iterator
from html import escape
from typing import IO, BinaryIO

from symbolic.errors import InputError
from symbolic.reading.policies.workbook import WorkbookSource
from symbolic.reading.workbooks import damage_refused
from symbolic.writing.policies.job import Job

_ROW = re.compile(rb"<((?:\w+:)?)row\b([^>]*?)(?:/>|>(.*?)</\1row\s*>)", re.DOTALL)
_ROW_END = re.compile(rb".*</(?:\w+:)?row\s*>", re.DOTALL)
_CELL = re.compile(rb"<((?:\w+:)?)c\b([^>]*?)(?:/>|>(.*?)</\1c\s*>)", re.DOTALL)
_PLACE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)""")
_DIMENSION = re.compile(rb"""(dimension\s+ref=["'])([A-Z]+\d+)(?::([A-Z]+)(\d+))?""")


def escaped(text: str) -> str:
    """Text with the characters that XML cannot hold in Excel's own notation."""
    return re.sub("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", lambda match: f"_x{ord(match[0]):04X}_", text)


def copy_workbook(job: Job, source: WorkbookSource, file: BinaryIO) -> None:
    with zipfile.ZipFile(source.file) as old, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
        for part in old.infolist():
            with damage_refused(".xlsx workbook"):
                reading = old.open(part)
            with reading, new.open(part.filename, "w", force_zip64=part.file_size > 1 << 29) as writing:
                if part.filename == source.part:
                    _splice(_cells(job, source), job.position + 1, reading, writing)
                else:
                    with damage_refused(".xlsx workbook", sparing=OSError):
                        shutil.copyfileobj(reading, writing)


def _cells(job: Job, source: WorkbookSource) -> Iterator[tuple[int, str | float]]:
    yield source.header_row, job.heading
    for valued in job.batches:
        yield from zip(valued.batch.numbers, valued.values.tolist(), strict=True)


def _splice(cells: Iterator[tuple[int, str | float]], column: int, old: IO[bytes], new: IO[bytes]) -> None:
    from openpyxl.utils import get_column_letter

    letters = get_column_letter(column).encode()
    waiting, number = next(cells, None), 0

    def row(match: re.Match[bytes]) -> bytes:
        nonlocal waiting, number
        number = int(place[2]) if (place := _PLACE.search(match[2])) else number + 1
        if waiting is None or waiting[0] != number:
            return match[0]
        body = _with_cell(match[3] or b"", match[1], column, letters + b"%d" % number, waiting[1])
        waiting = next(cells, None)
        attributes = re.sub(rb"""\sspans=["'][^"']*["']""", b"", match[2])
        return b"<%srow%s>%s</%srow>" % (match[1], attributes, body, match[1])

    def widened(match: re.Match[bytes]) -> bytes:
        last = max(match[3] or b"A", letters, key=lambda name: (len(name), name))
        return b"%s%s:%s%s" % (match[1], match[2], last, match[4] or b"1")

    def read() -> bytes:
        with damage_refused(".xlsx workbook"):
            return old.read(1 << 20)

    rest = _DIMENSION.sub(widened, read(), count=1)
    while True:
        if whole := _ROW_END.match(rest):
            new.write(_ROW.sub(row, whole[0]))
            rest = rest[whole.end() :]
        if not (chunk := read()):
            break
        rest += chunk
    new.write(rest)
    if waiting is not None:
        raise InputError(f"row {waiting[0]} is stored in a way that cannot be extended; write .csv instead")


def _with_cell(body: bytes, prefix: bytes, column: int, place: bytes, value: str | float) -> bytes:
    """A row's cells with one put in. A heading takes the style of its neighbour."""
    start = end = position = 0
    style = b""
    for cell in _CELL.finditer(body):
        stated = _PLACE.search(cell[2])
        position = _column_number(stated[1]) if stated else position + 1
        if position > column:
            break
        if position == column and re.search(rb"[<:]f[ >/]", cell[3] or b""):
            raise InputError(f"cell {place.decode()} holds a formula; give the values another --column")
        if position == column or isinstance(value, str):
            style = found[0] if (found := re.search(rb"""\ss=["']\d+["']""", cell[2])) else b""
        start, end = cell.start() if position == column else cell.end(), cell.end()
    p = prefix.decode()
    content = f"><{p}v>{value!r}</{p}v>"
    if isinstance(value, str):
        content = f' t="inlineStr"><{p}is><{p}t>{escape(escaped(value))}</{p}t></{p}is>'
    written = b'<%sc r="%s"%s%s</%sc>' % (
        prefix,
        place,
        style,
        content.encode("ascii", "xmlcharrefreplace"),
        prefix,
    )
    return body[:start] + written + body[end:]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters.upper())))
