"""Excel workbooks, opened with bounds on their size."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from symbolic import limits
from symbolic.errors import InputError, suggestion

ROWS = 1_048_576
COLUMNS = 16_384


def is_workbook(head: bytes) -> bool:
    """Whether a file that starts so is a workbook. Formats that cannot be read are refused by name."""
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "this is an old .xls workbook, or one with a password; save it as plain .xlsx or CSV"
        )
    for start, kind in ((b"%PDF", "a PDF"), (b"\x1f\x8b", "packed with gzip")):
        if head.startswith(start):
            raise InputError(f"the file is {kind}; give its table as CSV or .xlsx")
    return head.startswith(b"PK\x03\x04")


@contextmanager
def damage_refused(kind: str, sparing: type[Exception] = InputError) -> Iterator[None]:
    """Report a library's failure on a damaged file, which can be of any class, as bad input."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that we do not read
            yield
    except (InputError, sparing):
        raise
    except Exception as error:
        raise InputError(f"this is not a readable {kind}: {str(error.__cause__ or error)[:200]}") from None


@contextmanager
def open_workbook(file: BinaryIO, limit: int, formulas: bool = False) -> Iterator[Any]:
    """A workbook to stream. Cells hold their last computed values, or with `formulas` their formulas."""
    import openpyxl

    with damage_refused(".xlsx workbook"):
        with zipfile.ZipFile(file) as archive:
            parts = archive.infolist()
        if sum(part.file_size for part in parts) > limit:
            raise InputError(f"the workbook unpacks to more than the limit of {limit:,} bytes")
        if any(p.file_size > max(10**7, limits.PACKING_RATIO * p.compress_size) for p in parts):
            raise InputError(
                f"the workbook unpacks to more than the limit of {limits.PACKING_RATIO} times its size"
            )
        book = openpyxl.load_workbook(file, read_only=True, data_only=not formulas, keep_links=False)
    try:
        yield book
    finally:
        book.close()


def worksheet_rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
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
