"""Workbooks of any format as rows of cells, opened with bounds on their size.

openpyxl streams .xlsx and .xlsm, with their number formats and formulas. calamine reads .xls, .xlsb and .ods.
"""

import datetime
import re
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from itertools import repeat
from typing import IO, TYPE_CHECKING, BinaryIO, NamedTuple

from symbolic import limits
from symbolic.errors import InputError, suggestion

ROWS, COLUMNS = 1_048_576, 16_384  # Excel's limits for a sheet

if TYPE_CHECKING:
    import openpyxl
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet


_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_CHUNK = 1 << 20  # bytes read at once, so that a sheet is never held whole
_STRICT_NAMESPACE = re.compile(rb"""(?<==["'])http://purl\.oclc\.org/ooxml/(\w+)/""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_COMPUTED_FORMULA = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f [^<>]*/>)\s*<(?:\w+:)?v>(?!0?<)")
# What XlsxWriter and openpyxl, which calculate nothing, give as the version of their calculation engine.
_WRITERS_ENGINE = b'calcId="124519"'


class Uncalculated(str):
    """The text of a formula whose result the file does not hold. Being text, it never passes for a number."""

    @property
    def cause(self) -> str:
        return (
            f"is the formula {self[:40]}, which was never calculated; "
            "open the workbook in a spreadsheet program, recalculate it and save it"
        )


CellValue = str | int | float | bool | datetime.date | datetime.time | datetime.timedelta | None


class Cell(NamedTuple):
    """A cell's last computed value. Only .xlsx and .xlsm tell its number format and its formula."""

    value: CellValue
    number_format: str = "General"
    formula: str | None = None


@dataclass(frozen=True)
class Worksheet:
    """One sheet. Each call of `rows` streams it from row 1 and column A, blank rows included.

    Attributes:
        part: Its name inside the archive of an .xlsx or .xlsm workbook, and None in other formats.
        claimed_rows: The number of rows that it says it has, which may be wrong or 0.
    """

    name: str
    rows: Callable[[], Iterator[list[Cell]]]
    part: str | None = None
    claimed_rows: int = 0


@dataclass(frozen=True)
class Workbook:
    """`format` is "xlsx" (also for .xlsm and Strict Open XML), "xls", "xlsb" or "ods"."""

    format: str
    sheets: dict[str, Worksheet]

    def chosen(self, wanted: str | int | None) -> list[Worksheet]:
        """The sheet with this name or position, or all if none is wanted."""
        names = list(self.sheets)
        return [self.sheets[name] for name in (names if wanted is None else [find_sheet(wanted, names)])]


def is_workbook(head: bytes) -> bool:
    """Whether a file that starts so is a workbook. Formats that cannot be read are refused by name."""
    for start, kind in ((b"%PDF", "a PDF"), (b"\x1f\x8b", "packed with gzip")):
        if head.startswith(start):
            raise InputError(f"the file is {kind}; give its table as CSV or .xlsx")
    return head.startswith((_ZIP, _COMPOUND_FILE))


@contextmanager
def damage_refused(kind: str, sparing: type[Exception] = InputError) -> Iterator[None]:
    """Report a library's failure on a damaged file, which can be of any class, as bad input."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that we do not read
            yield
    except (InputError, sparing):
        raise
    except BaseException as error:
        # A panic in a library written in Rust is no Exception, and its class cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"this is not a readable {kind}: {str(error.__cause__ or error)[:200]}") from None


@contextmanager
def read_workbook(file: BinaryIO, limit: int) -> Iterator[Workbook]:
    """The workbook in a file, if it unpacks to at most `limit` bytes. The content decides the format."""
    file.seek(0)
    with ExitStack() as stack:
        if file.read(4) == _COMPOUND_FILE:
            yield _calamine_workbook(file, "xls", stack)
            return
        with damage_refused(".xlsx workbook"):
            archive = stack.enter_context(zipfile.ZipFile(file))
        _check_size(archive, limit)
        parts = archive.namelist()
        if "content.xml" in parts:
            yield _calamine_workbook(file, "ods", stack)
        elif "xl/workbook.bin" in parts:
            yield _calamine_workbook(file, "xlsb", stack)
        else:
            yield _open_xml_workbook(file, archive, stack)


def _check_size(archive: zipfile.ZipFile, limit: int) -> None:
    parts = archive.infolist()
    if sum(part.file_size for part in parts) > limit:
        raise InputError(f"the workbook unpacks to more than the limit of {limit:,} bytes")
    if any(part.file_size > max(10**7, limits.PACKING_RATIO * part.compress_size) for part in parts):
        raise InputError(
            f"the workbook unpacks to more than the limit of {limits.PACKING_RATIO} times its size"
        )


def _calamine_workbook(file: BinaryIO, format: str, stack: ExitStack) -> Workbook:
    """An .xls, .xlsb or .ods workbook. Each sheet is read whole, and has values only."""
    from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

    kind = f".{format} workbook"
    file.seek(0)
    with damage_refused(kind):
        try:
            book = stack.enter_context(CalamineWorkbook.from_filelike(file))
        except Exception as error:
            file.seek(0)
            if isinstance(error, PasswordError) or "EncryptedPackage".encode("utf-16-le") in file.read():
                raise InputError("the workbook has a password; save a copy without one") from None
            raise

    def rows(name: str) -> Iterator[list[Cell]]:
        with damage_refused(kind):
            values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        return ([Cell(_as_typed(value)) for value in row] for row in values)

    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    return Workbook(format, {name: Worksheet(name, partial(rows, name)) for name in names})


def _as_typed(value: CellValue) -> CellValue:
    """calamine gives a blank cell as "" and a whole number as a float."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return None if value == "" else value


def _open_xml_workbook(file: BinaryIO, archive: zipfile.ZipFile, stack: ExitStack) -> Workbook:
    """An .xlsx workbook. A sheet with formulas is streamed twice, since openpyxl gives values or formulas."""
    with damage_refused(".xlsx workbook", sparing=OSError):
        main = next((name for name in archive.namelist() if name.endswith("workbook.xml")), None)
        settings = archive.read(main) if main else b""
        if _STRICT_NAMESPACE.search(settings):
            file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            _write_transitional(archive, file)
    values = stack.enter_context(_streamed(file))
    formulas = cache(lambda: stack.enter_context(_streamed(file, formulas=True)))
    calculation = re.search(rb"calcPr\b[^>]*", settings)
    is_pending = bool(calculation and re.search(rb'fullCalcOnLoad="(1|true)"|calcOnSave="0"', calculation[0]))

    @cache
    def holds(part: str, pattern: re.Pattern[bytes]) -> bool:
        with damage_refused(".xlsx workbook"), archive.open(part) as content:
            return _contains(content, pattern)

    def rows(name: str, part: str) -> Iterator[list[Cell]]:
        has_formulas = holds(part, _FORMULA)
        # A writer that cannot calculate stores 0 for each result, and asks for a calculation on opening.
        zero_is_blank = (
            has_formulas
            and is_pending
            and (_WRITERS_ENGINE in settings or not holds(part, _COMPUTED_FORMULA))
        )
        typed_rows = _rows_of(formulas()[name]) if has_formulas else repeat(())
        for computed, typed in zip(_rows_of(values[name]), typed_rows, strict=False):
            row = [Cell(cell.value, _number_format(cell)) for cell in computed]
            for k, cell in enumerate(typed):
                if cell.data_type == "f":
                    formula = str(getattr(cell.value, "text", cell.value))
                    value = row[k].value
                    is_blank = computed[k].data_type == "n" and value is None
                    if is_blank or (zero_is_blank and value in (0, datetime.time(0), datetime.timedelta(0))):
                        value = Uncalculated(formula)
                    row[k] = Cell(value, row[k].number_format, formula)
            yield row

    sheets = {}
    for sheet in values.worksheets:
        name, part = sheet.title, sheet._worksheet_path
        sheets[name] = Worksheet(name, partial(rows, name, part), part, sheet.max_row or 0)
    return Workbook("xlsx", sheets)


def _write_transitional(strict: zipfile.ZipFile, file: BinaryIO) -> None:
    """Strict Open XML differs from the usual kind, which openpyxl reads, in the names of its namespaces."""
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as usual:
        for part in strict.infolist():
            with strict.open(part) as old, usual.open(part.filename, "w", force_zip64=True) as new:
                new.write(
                    _STRICT_NAMESPACE.sub(rb"http://schemas.openxmlformats.org/\1/2006/", old.read(_CHUNK))
                )
                shutil.copyfileobj(old, new)


def _contains(content: IO[bytes], pattern: re.Pattern[bytes]) -> bool:
    overlap = b""
    while chunk := content.read(_CHUNK):
        if pattern.search(overlap + chunk):
            return True
        overlap = chunk[-200:]  # longer than any match
    return False


def _number_format(cell: "ReadOnlyCell") -> str:
    try:
        return cell.number_format or "General"
    except LookupError:  # a style that the workbook does not define
        return "General"


@contextmanager
def _streamed(file: BinaryIO, formulas: bool = False) -> Iterator["openpyxl.Workbook"]:
    """openpyxl's workbook, to stream. Cells hold their last computed values, or else their `formulas`."""
    import openpyxl

    with damage_refused(".xlsx workbook"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=not formulas, keep_links=False)
    try:
        yield book
    finally:
        book.close()


def _rows_of(sheet: "ReadOnlyWorksheet") -> Iterator[tuple["ReadOnlyCell", ...]]:
    """The cells of each row from the first, whatever size the sheet claims to have."""
    sheet.reset_dimensions()
    rows = sheet.iter_rows()
    for _ in range(ROWS + 1):
        with damage_refused(".xlsx workbook"):
            row = next(rows, None)
        if row is None:
            return
        yield row
    raise InputError(f"sheet {sheet.title!r} has more than the {ROWS:,} rows that a workbook can hold")


def find_sheet(wanted: str | int, names: list[str]) -> str:
    """A sheet by its name, in any letter case, or by its position from 1."""
    loosely = [name for name in names if name.strip().casefold() == str(wanted).strip().casefold()]
    if loosely:
        return str(wanted) if wanted in loosely else loosely[0]
    if isinstance(wanted, int) and 1 <= wanted <= len(names):
        return names[wanted - 1]
    raise InputError(f"there is no sheet {wanted!r}{suggestion(str(wanted), names)}")
