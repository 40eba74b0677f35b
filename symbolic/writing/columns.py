"""A table of results, such as a rate book or cash flows, on the terminal or in a file."""

import csv
import io
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from symbolic.errors import InputError
from symbolic.reading.workbooks import ROWS
from symbolic.writing.output import replacing
from symbolic.writing.printable import printable
from symbolic.writing.spreadsheets import csv_text, write_xlsx

Table = Mapping[str, Sequence[object]]
_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}
TABLE_SUFFIXES = (*_SEPARATORS, ".xlsx", ".parquet", ".pq")


def check_table_name(target: Path) -> None:
    if target.suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(f"{target}: the name of the output must end in .csv, .tsv, .xlsx or .parquet")


def write_table(table: Table, target: Path, title: str) -> None:
    """In the format that the name of `target` says. `title` names the sheet of a workbook."""
    check_table_name(target)
    suffix, rows = target.suffix.lower(), [list(table), *zip(*table.values(), strict=True)]
    with replacing(target) as file:
        if suffix in _SEPARATORS:
            file.write(_delimited(table, _SEPARATORS[suffix], "\r\n").encode())
        elif suffix == ".xlsx":
            if len(rows) > ROWS:
                raise InputError(f"a sheet holds at most {ROWS:,} rows; write .csv or .parquet instead")
            write_xlsx(file, title, ((f"row {number}", row) for number, row in enumerate(rows, 1)))
        else:
            import pyarrow as pa
            import pyarrow.parquet as pq

            pq.write_table(pa.table(dict(table)), file)


def print_table(table: Table) -> None:
    """Aligned and rounded on a terminal; as CSV with all digits to a pipe or a file."""
    print(printable(aligned(table) + "\n" if sys.stdout.isatty() else _delimited(table, ",", "\n")), end="")


def aligned(table: Table) -> str:
    columns = [[heading, *_rounded(cells)] for heading, cells in table.items()]
    widths = [max(map(len, column)) for column in columns]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in zip(*columns, strict=True))


def _rounded(cells: Sequence[object]) -> list[str]:
    """A column of floats to the same decimal place: seven digits of the largest, and at least cents.

    Short decimals, as the arguments of a rate book are, get no more places than they have.
    """
    numbers = [cell for cell in cells if isinstance(cell, float)]
    if len(numbers) < len(cells):
        return list(map(str, cells))
    largest = max((abs(number) for number in numbers if abs(number) < float("inf")), default=0)
    places = max(2, 6 - int(f"{largest:e}".partition("e")[2]))
    for fewer in range(min(places, 12)):
        if all(round(number, fewer) == number for number in numbers):
            places = fewer
            break
    return [f"{number:z,.{places}f}" if places <= 12 else f"{number:.6e}" for number in numbers]


def _delimited(table: Table, separator: str, line_end: str) -> str:
    text = io.StringIO()
    rows = [table, *zip(*table.values(), strict=True)]
    csv.writer(text, delimiter=separator, lineterminator=line_end).writerows(
        map(csv_text, row) for row in rows
    )
    return text.getvalue()
