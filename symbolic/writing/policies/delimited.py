"""Valued policies as CSV or TSV."""

import csv
import io
import re
from collections.abc import Iterator
from typing import BinaryIO, TextIO

from symbolic.errors import InputError
from symbolic.reading.policies.arguments import shown_mark
from symbolic.reading.policies.delimited import DelimitedSource
from symbolic.writing.policies.job import Job, ValuedBatch, as_text


def write_delimited(job: Job, file: BinaryIO) -> None:
    source = job.source
    delimited = isinstance(source, DelimitedSource)
    encoding = (
        (source.encoding, source.errors) if isinstance(source, DelimitedSource) else ("utf-8", "strict")
    )
    text = io.TextIOWrapper(file, *encoding, newline="")
    try:
        text.write(source.mark if isinstance(source, DelimitedSource) else "")
        if isinstance(source, DelimitedSource) and (
            job.same_suffix or job.suffix == ".txt" or (source.separator == "\t") == (job.suffix == ".tsv")
        ):
            _extend(job, source, text)
        else:
            _convert(job, text, delimited)
    except UnicodeEncodeError as error:
        raise InputError(f"{error.object[error.start]!r} cannot be written in {error.encoding}") from None
    finally:
        text.detach()


def _numerals(job: Job) -> Iterator[tuple[ValuedBatch, list[str]]]:
    """Each batch with its values in full, under the decimal mark that the file uses."""
    mark = None if isinstance(job.source, DelimitedSource) else "."
    for valued in job.batches:
        if mark is None and valued.batch.numbers:
            others = [] if job.source.point_is_decimal else [cells[:1000] for cells in valued.batch.columns]
            mark = job.arguments.mark or shown_mark(others) or "."
        numerals = list(map(repr, valued.values.tolist()))
        yield valued, [each.replace(".", ",") for each in numerals] if mark == "," else numerals


def _extend(job: Job, source: DelimitedSource, file: TextIO) -> None:
    """Copy each row's own text and add one cell, so that quotes, spaces and line ends stay as they were."""
    separator, width = source.separator, len(source.header)
    gap = " " * source.is_spaced
    field = re.compile(rf'{" *" * source.is_spaced}"(?:[^"]|"")*+"[^{separator}]*+|[^{separator}]*+')

    def quoted(cell: str) -> str:
        return '"' + cell.replace('"', '""') + '"' if re.search(f'["\r\n{separator}]', cell) else cell

    def rebuilt(text: str, cell: str) -> str:
        body = text.rstrip("\r\n")
        fields: list[str] = []
        start = 0
        while len(fields) < width:
            match = field.match(body, start) if start <= len(body) else None
            fields.append(match[0] if match else "")
            start += len(fields[-1]) + 1
        return separator.join(job.with_values(fields, gap + cell)) + text[len(body) :]

    top = "".join(source.top)
    file.write(top[: len(top) - len(source.header_text)] + rebuilt(source.header_text, quoted(job.heading)))
    for valued, numerals in _numerals(job):
        texts, filled, uneven = valued.batch.original
        if separator == "," and "," in "".join(numerals):
            numerals = list(map(quoted, numerals))
        for k, cell in zip(filled, numerals, strict=True):
            text = texts[k]
            if job.position < width or k in uneven:
                texts[k] = rebuilt(text, cell)
            else:
                body = text.rstrip("\r\n")
                texts[k] = f"{body}{separator}{gap}{cell}{text[len(body) :]}"
        file.write("".join(texts))


def _convert(job: Job, file: TextIO, delimited: bool) -> None:
    # The csv module quotes a cell with a line end only if the terminator has that character too.
    writer = csv.writer(file, delimiter="," if job.suffix == ".csv" else "\t", lineterminator="\r\n")
    writer.writerow(job.with_values(job.source.header, job.heading))
    for valued, numerals in _numerals(job):
        columns = [cells if delimited else map(as_text, cells) for cells in valued.batch.columns]
        writer.writerows(zip(*job.with_values(columns, numerals), strict=True))
