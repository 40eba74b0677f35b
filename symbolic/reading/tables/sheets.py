"""Any table file as rows of text."""

import csv
import gzip
import io
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from os import PathLike

from symbolic import limits
from symbolic.errors import InputError
from symbolic.reading import encodings
from symbolic.reading.numerals import numeral
from symbolic.reading.tables import eurostat, soa
from symbolic.reading.tables.aligned import aligned_rows
from symbolic.reading.tables.words import VOCABULARY, age_in, names_age, unit_in, words
from symbolic.reading.workbooks import (
    Cell,
    Uncalculated,
    Worksheet,
    damage_refused,
    is_workbook,
    read_workbook,
)


@dataclass(frozen=True)
class Sheet:
    """Rows of equal length, without the blank ones. `numbers` are their places in the file, from 1."""

    name: str
    rows: list[list[str]]
    numbers: list[int]
    uncalculated: str = ""
    """The end of a message about its first formula that has no result, if there is one."""
    hides_percent: bool = False
    """Whether a cell that shows 5% cannot be told from one that shows 0.05."""

    def transposed(self) -> "Sheet":
        rows = [list(column) for column in zip(*self.rows, strict=True)]
        return replace(self, rows=rows, numbers=[0] * len(rows))


def read_sheets(
    path: str | PathLike[str],
    wanted: str | int | None,
    encoding: str | None,
    where: Mapping[str, str | int] | None = None,
    by_age: bool = True,
) -> list[Sheet]:
    """The sheets of a workbook, or the one of any other file. The content decides the format.

    Rows that do not fit `where` may be left out. Without `by_age`, no column need hold ages.
    """
    data = _unpacked(encodings.read_bytes(path, limits.TABLE_FILE_BYTES))
    budget = [limits.TABLE_CELLS]
    if is_workbook(data):
        with read_workbook(io.BytesIO(data), limits.UNPACKED_TABLE_BYTES) as book:
            return [_with_axes(_worksheet(sheet, budget)) for sheet in book.chosen(wanted)]
    if wanted is not None:
        raise InputError("only a workbook has sheets; leave sheet out")
    text = _text(data, encoding)
    if not text.strip():
        raise InputError("the file is empty")
    if re.match(r"\s*<[?!A-Za-z]", text):
        return [_sheet("", ((0, row) for row in soa.xtbml_rows(text)), budget)]
    rows = eurostat.bulk_rows(text, where or {}) if eurostat.is_bulk(text) else _split(text, by_age)
    return [_with_axes(_sheet("", rows, budget))]


def _unpacked(data: bytes) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    with damage_refused("gzip file"), gzip.open(io.BytesIO(data)) as file:
        data = file.read(limits.UNPACKED_TABLE_BYTES + 1)
    if len(data) > limits.UNPACKED_TABLE_BYTES:
        raise InputError(f"the file unpacks to more than the limit of {limits.UNPACKED_TABLE_BYTES:,} bytes")
    return data


def _worksheet(worksheet: Worksheet, budget: list[int]) -> Sheet:
    faults: list[str] = []

    def texts() -> Iterator[tuple[int, list[str]]]:
        for number, row in enumerate(worksheet.rows(), 1):
            formulas = [cell.value for cell in row if isinstance(cell.value, Uncalculated)]
            if formulas and not faults:
                faults.append(f"a cell in row {number} of sheet {worksheet.name!r} {formulas[0].cause}")
            yield number, list(map(_shown, row))

    sheet = _sheet(worksheet.name, texts(), budget)
    return replace(sheet, uncalculated="".join(faults), hides_percent=worksheet.part is None)


def _with_axes(sheet: Sheet) -> Sheet:
    if not soa.is_export(sheet.rows):
        return sheet
    return _sheet(sheet.name, ((0, row) for row in soa.export_rows(sheet.rows)), [limits.TABLE_CELLS])


def _sheet(name: str, rows: Iterable[tuple[int, list[str]]], budget: list[int]) -> Sheet:
    """Rows as a sheet, within the limits. `budget` holds the number of cells that the whole file may still have."""
    kept, numbers, width = [], [], 0
    for number, row in rows:
        budget[0] -= len(row)
        cells = [" ".join(cell.replace("\u200b", "").replace("\0", "").split()) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            kept.append(cells)
            numbers.append(number)
            width = max(width, len(cells))
        if width > limits.TABLE_COLUMNS:
            raise InputError(f"row {number} has more than the limit of {limits.TABLE_COLUMNS:,} columns")
        if budget[0] < 0 or width * len(kept) > limits.TABLE_CELLS:
            raise InputError(f"the file has more than the limit of {limits.TABLE_CELLS:,} cells")
    return Sheet(name, [row + [""] * (width - len(row)) for row in kept], numbers)


def _shown(cell: Cell) -> str:
    """A workbook's cell as text that can be read in one way only."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    number = Decimal(repr(value))
    percent = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
    text = f"{number.scaleb(2) if percent else number:f}" if abs(number.adjusted()) < 40 else repr(value)
    # A fourth decimal keeps 1.234 from being taken for a grouped 1234.
    return text + ("0" if re.search(r"\.\d{3}$", text) else "") + ("%" if percent else "")


def _text(data: bytes, named: str | None) -> str:
    """A text file decoded. Of the code pages that are possible, that is taken which gives the most known words."""
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", data)
    if encoding := encodings.stated_encoding(data, named):
        if named:
            return encodings.decoded(data, encoding)
        return encodings.plain_lines(data.decode(encoding, "replace"))
    if encodings.is_utf8(data):
        return encodings.decoded(data, "utf-8")
    from charset_normalizer import from_bytes

    # Digits are the same in every code page, so a wrong one can only leave a heading unrecognised.
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])[:20_000]
    pages = [*encodings.LATIN_PAGES, "utf-8", *encodings.OTHER_PAGES, "mac_roman", "cp850", "cp852"]
    guess = from_bytes(sample, cp_isolation=pages).best()
    stated = encodings.stated_encoding(b"", declared[1].decode()) if declared else None

    def recognised(page: str) -> int:
        accented = re.findall(r"[\w‰]*[^\x00-\x7f][\w‰]*", sample.decode(page, "replace"))
        return sum(
            bool(unit_in(word)) or (len(words(word)) == 1 and words(word)[0] in VOCABULARY)
            for word in accented
        )

    preferred = [page for page in (stated, guess.encoding if guess else None) if page and page in pages]
    return encodings.plain_lines(data.decode(max([*preferred, *pages], key=recognised), "replace"))


def _split(text: str, by_age: bool) -> Iterable[tuple[int, list[str]]]:
    """Rows by the separator that gives the most numbers, if `by_age` beside ages; failing all, by alignment."""
    lines = text.split("\n", 400)[:400]

    def numbers(separator: str) -> int:
        rows = [[cell.strip() for cell in row] for line in lines for _, row in _separated(line, separator)]
        if not by_age:
            return sum(bool(numeral(cell)) for row in rows if len(row) > 1 for cell in row)
        counts = (
            sum(bool(numeral(cell) or age_in(cell)) for cell in row) for row in rows if any(map(age_in, row))
        )
        return sum(count for count in counts if count > 1)

    scores = {separator: numbers(separator) for separator in ";\t,|" if separator in text}
    best = max(scores, key=scores.__getitem__, default="")
    digits = sum(bool(re.match(r"\W*\d", line)) for line in lines)
    if not best or scores[best] < max(digits, 1):
        return enumerate(aligned_rows(text.split("\n")), 1)
    rows = list(_separated(text, best))
    if best == ",":
        _check_commas(rows)
    if best == "\t" and _padded_with_tabs([row for _, row in rows]):
        return [(number, [cell for cell in row if cell.strip()]) for number, row in rows]
    return rows


def _separated(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    if text.count(separator) > limits.TABLE_CELLS:
        raise InputError(f"the file has more than the limit of {limits.TABLE_CELLS:,} cells")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            if any(
                len(re.findall(rf"(?m)^\d+{re.escape(separator)}", cell)) > 1 for cell in row if "\n" in cell
            ):
                raise InputError(f"a quote that opens before line {reader.line_num} is not closed")
            yield reader.line_num, row
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None


def _check_commas(rows: list[tuple[int, list[str]]]) -> None:
    """Unquoted, the comma of 0,05 or 99,500 would split the number, and half of it be read."""
    width = 0
    for number, row in rows:
        if len(row) > 1 and any(map(names_age, row)):
            width = len(row)
        elif not any(map(age_in, row)):
            width = width and max(width, len(row))
        elif width and any(map(numeral, row[width:])):
            raise InputError(
                f"row {number} has more cells than its header; a number with a comma needs quotes"
            )


def _padded_with_tabs(rows: list[list[str]]) -> bool:
    """Whether runs of tabs only line things up: rows have equally many cells, in different places."""
    filled = {tuple(k for k, cell in enumerate(row) if cell.strip()) for row in rows}
    places = {columns for columns in filled if len(columns) > 1}
    return len(places) > 1 and len(set(map(len, places))) == 1 and all(columns[0] == 0 for columns in places)
