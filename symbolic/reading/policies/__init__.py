"""Policy files, read in batches."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from symbolic.errors import InputError
from symbolic.reading.encodings import opened
from symbolic.reading.policies.delimited import DelimitedSource
from symbolic.reading.policies.headings import Wanted
from symbolic.reading.policies.source import Source
from symbolic.reading.policies.workbook import workbook_source
from symbolic.reading.workbooks import is_workbook


@contextmanager
def open_policies(
    path: str | PathLike[str], wanted: Wanted, sheet: str | int | None = None, encoding: str | None = None
) -> Iterator[Source]:
    """A policy file with its header found, or a folder of Parquet files. The content decides the format."""
    if Path(path).is_dir():
        _check_no_sheet(sheet)
        yield _parquet_source(Path(path))
        return
    with opened(path) as file:
        if not file.seekable():
            raise InputError("policies are read from a file, not from a pipe")
        head = file.read(200)
        if is_workbook(head):
            with workbook_source(file, wanted, sheet) as source:
                yield source
        else:
            _check_no_sheet(sheet)
            is_parquet = head.startswith(b"PAR1")
            yield _parquet_source(Path(path)) if is_parquet else DelimitedSource(file, wanted, encoding)


def _check_no_sheet(sheet: str | int | None) -> None:
    if sheet is not None:
        raise InputError("only a workbook has sheets; leave --sheet out")


def _parquet_source(path: Path) -> Source:
    from symbolic.reading.policies.parquet import ParquetSource  # pyarrow takes long to import

    return ParquetSource(path)
