"""Valued policies as CSV or TSV."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO, TextIO

import numpy as np

from symbolic.errors import InputError
from symbolic.reading.policies.arguments import shown_mark
from symbolic.reading.policies.delimited import DelimitedSource
from symbolic.writing.policies.job import Job, ValuedBatch
from symbolic.writing.spreadsheets import csv_text


def write_delimited(job: Job, file: BinaryIO) -> None:
    """A text source with the same separator is extended line by line, in its own encoding. Any other is converted."""
    source = job.source
    is_delimited = isinstance(source, DelimitedSource)
    encoding, errors, byte_order_mark = "utf-8", "strict", ""
    if isinstance(source, DelimitedSource):
        encoding, errors, byte_order_mark = source.encoding, source.errors, source.mark
    text = io.TextIOWrapper(file, encoding, errors, newline="")
    try:
        text.write(byte_order_mark)
        if isinstance(source, DelimitedSource) and (
            job.same_suffix or job.suffix == ".txt" or (source.separator == "\t") == (job.suffix == ".tsv")
        ):
            _extend(job, source, text)
        else:
            _convert(job, text, is_delimited)
    except UnicodeEncodeError as error:
        raise InputError(f"{error.object[error.start]!r} cannot be written in {error.encoding}") from None
    finally:
        text.detach()


def _numerals(job: Job) -> Iterator[tuple[ValuedBatch, list[list[str]]]]:
    """Each batch with its values in full, under the decimal mark that the file uses."""
    mark = None if isinstance(job.source, DelimitedSource) else "."
    for valued in job.batches:
        if mark is None and valued.batch.numbers:
            others = [] if job.source.point_is_decimal else [cells[:1000] for cells in valued.batch.columns]
            mark = job.arguments.mark or shown_mark(others) or "."
        yield valued, [_spelt(values, mark) for values in valued.values]


def _spelt(values: np.ndarray, mark: str | None) -> list[str]:
    numerals = list(map(repr, values.tolist()))
    for row in np.flatnonzero(np.isnan(values)).tolist():
        numerals[row] = ""
    return [numeral.replace(".", ",") for numeral in numerals] if mark == "," else numerals


def _extend(job: Job, source: DelimitedSource, file: TextIO) -> None:
    """Copy each row's own text and add the new cells, so that quotes, spaces and line ends stay as they were."""
    separator, width = source.separator, len(source.header)
    gap, spaces = (" ", " *") if source.is_spaced else ("", "")
    field = re.compile(rf'{spaces}"(?:[^"]|"")*+"[^{separator}]*+|[^{separator}]*+')

    def quoted(cell: str) -> str:
        return '"' + cell.replace('"', '""') + '"' if re.search(f'["\r\n{separator}]', cell) else cell

    def rebuilt(text: str, cells: Sequence[str]) -> str:
        body = text.rstrip("\r\n")
        fields: list[str] = []
        start = 0
        while len(fields) < width:
            match = field.match(body, start) if start <= len(body) else None
            fields.append(match[0] if match else "")
            start += len(fields[-1]) + 1
        return separator.join(job.with_values(fields, [gap + cell for cell in cells])) + text[len(body) :]

    top = "".join(source.top)
    header = rebuilt(source.header_text, list(map(quoted, job.headings)))
    file.write(top[: len(top) - len(source.header_text)] + header)
    joint, replaces = separator + gap, min(job.positions) < width
    for valued, numerals in _numerals(job):
        texts, filled, uneven = valued.batch.original
        if separator == "," and job.arguments.mark == ",":
            numerals = [list(map(quoted, column)) for column in numerals]
        for k, cells in zip(filled, zip(*numerals, strict=True), strict=True):
            text = texts[k]
            if replaces or k in uneven:
                texts[k] = rebuilt(text, cells)
            else:
                body = text.rstrip("\r\n")
                texts[k] = f"{body}{joint}{joint.join(cells)}{text[len(body) :]}"
        file.write("".join(texts))


def _convert(job: Job, file: TextIO, delimited: bool) -> None:
    """Write every cell anew, for a source that is not text or has another separator."""
    # The csv module quotes a cell with a line end only if the terminator has that character too.
    writer = csv.writer(file, delimiter="," if job.suffix == ".csv" else "\t", lineterminator="\r\n")
    header = job.with_values(job.source.header, job.headings)
    writer.writerow(header if delimited else map(csv_text, header))
    for valued, numerals in _numerals(job):
        columns: list[Iterable[str]] = [
            cells if delimited else map(csv_text, cells) for cells in valued.batch.columns
        ]
        writer.writerows(zip(*job.with_values(columns, numerals), strict=True))
