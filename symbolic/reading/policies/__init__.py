"""Policy files, read in batches."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike

from symbolic.errors import InputError
from symbolic.reading.encodings import opened
from symbolic.reading.policies.delimited import DelimitedSource
from symbolic.reading.policies.headings import Wanted
from symbolic.reading.policies.parquet import ParquetSource
from symbolic.reading.policies.source import Source
from symbolic.reading.policies.workbook import workbook_source
from symbolic.reading.workbooks import is_workbook


@contextmanager
def open_policies(
    path: str | PathLike[str], wanted: Wanted, sheet: str | int | None = None, encoding: str | None = None
) -> Iterator[Source]:
    """A policy file with its header found. The content decides the format, not the name."""
    with opened(path) as file:
        if not file.seekable():
            raise InputError("policies are read from a file, not from a pipe")
        head = file.read(200)
        if is_workbook(head):
            with workbook_source(file, wanted, sheet) as source:
                yield source
        elif sheet is not None:
            raise InputError("only a workbook has sheets; leave --sheet out")
        else:
            yield ParquetSource(file) if head.startswith(b"PAR1") else DelimitedSource(file, wanted, encoding)
