"""A printed table in a claims file: one entry, spread into the settings of each cell."""

import csv
import io
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from symbolic.errors import InputError, located, suggestion
from symbolic.reading.printed import looks_printed, read_printed
from symbolic.reading.toml_files import read_text

TABLE_KEYS = ("rows", "columns", "cells", "file")
_SETTINGS = ("model", "quantity", "at", "definitions", "erratum", "known", "skip", "note")
_BLANK = ("", "-", "–", "—")
_MOST_LINES = 10_000  # of a range: more than any printed table, so that a wrong step fails at once

_Line = dict[str, Any]
"""A row or a column: its label, and the settings that it gives its cells."""
_Grid = Sequence[Sequence[object]]
"""The printed numbers, row by row."""


def table_cells(entry: _Line, folder: Path) -> Iterator[tuple[str, str, _Line]]:
    """The row label, the column label and the entry of each cell that is not blank."""

    if "file" in entry:
        if "printed" in entry:
            raise InputError("give the numbers in printed or in file, not both")
        with located(str(entry["file"])):
            rows, columns, grid = _from_file(entry, _csv_lines(folder / entry["file"]))
    else:
        rows, columns = _lines(entry, "rows"), _lines(entry, "columns")
        grid = _inline(entry, rows, columns)
    special = _special_cells(entry.get("cells", []), rows, columns)
    shared = {key: value for key, value in entry.items() if key not in TABLE_KEYS}
    for row, numbers in zip(rows, grid, strict=True):
        for column, printed in zip(columns, numbers, strict=True):
            labels = row["label"], column["label"]
            if str(printed).strip() not in _BLANK:
                yield *labels, _merged(shared, row, column, special.get(labels, {})) | {"printed": printed}


def _merged(shared: _Line, row: _Line, column: _Line, cell: _Line) -> _Line:
    """A cell's settings: the table's, then its row's and its column's, then its own."""
    merged = dict(shared)
    for key in _SETTINGS:
        given = [line[key] for line in (shared, row, column, cell) if key in line]
        if key in ("at", "definitions"):
            merged[key] = {name: value for table in given for name, value in table.items()}
            twice = sorted(row.get(key, {}).keys() & column.get(key, {}).keys())
        else:
            if given:
                merged[key] = given[-1]
            twice = [key] if key in ("model", "quantity") and key in row and key in column else []
        if twice:
            raise InputError(f"row {row['label']!r} and column {column['label']!r} both set {twice[0]}")
    return merged


def _checked(line: object, extra: tuple[str, ...]) -> _Line:
    if not isinstance(line, dict):
        raise InputError(f'expected a table such as {{ label = "men", at = {{ x = 60 }} }}, got {line!r}')
    for key, value in line.items():
        if key not in (*_SETTINGS, *extra):
            raise InputError(f"unknown key {key!r}{suggestion(key, (*extra, *_SETTINGS))}")
        if key in ("at", "definitions") and not isinstance(value, dict):
            raise InputError(f"{key}: expected a table such as {{ x = 60 }}")
        if key in ("model", "quantity", "known", "skip", "note") and not isinstance(value, str):
            raise InputError(f"{key}: expected text in quotes")
    return dict(line)


def _lines(entry: _Line, axis: str) -> list[_Line]:
    """The rows or the columns that an entry lists, each with its label."""
    given = entry.get(axis, [{"label": ""}])
    if isinstance(given, dict):
        with located(axis):
            series = {name: _series(values) for name, values in given.items()}
            if len({len(values) for values in series.values()}) != 1:
                raise InputError("expected lists of one length, such as { x = [60, 65], n = [10, 5] }")
        given = [
            {"at": dict(zip(series, point, strict=True))} for point in zip(*series.values(), strict=True)
        ]
    if not isinstance(given, list) or not given:
        raise InputError(f"{axis}: expected values, such as {{ x = [60, 65] }}, or a list of tables")
    lines = []
    for number, item in enumerate(given, 1):
        with located(f"{axis}.{number}"):
            line = _checked(item, ("label", "printed") if axis == "rows" else ("label",))
        by_values = ", ".join(map(str, line.get("at", {}).values()))
        lines.append(line | {"label": str(line.get("label", by_values or line.get("quantity", number)))})
    return _distinct(lines, axis)


def _distinct(lines: list[_Line], axis: str) -> list[_Line]:
    seen = set()
    for line in lines:
        if line["label"] in seen:
            raise InputError(f"two {axis} have the label {line['label']!r}")
        seen.add(line["label"])
    return lines


def _series(values: object) -> list[object]:
    if isinstance(values, list):
        return values
    if isinstance(values, dict) and values.keys() - {"step"} == {"from", "to"}:
        first, last, step = ends = values["from"], values["to"], values.get("step", 1)
        numbers = all(isinstance(end, int | Decimal) and Decimal(end).is_finite() for end in ends)
        if numbers and step and 0 <= (count := Decimal(last - first) / step) < _MOST_LINES:
            return [first + k * step for k in range(int(count) + 1)]
    raise InputError("expected a list of values, or a range such as { from = 60, to = 90, step = 5 }")


def _inline(entry: _Line, rows: list[_Line], columns: list[_Line]) -> _Grid:
    """The numbers that the entry itself lists, checked against the size of the table."""
    grid = entry.get("printed", [row["printed"] for row in rows if "printed" in row])
    if "printed" in entry and any("printed" in row for row in rows):
        raise InputError("give printed for the whole table or for each row, not both")
    if isinstance(grid, str):
        grid = grid.strip().splitlines()
    if isinstance(grid, list) and len(rows) == 1 < len(grid):
        grid = [grid]
    if not isinstance(grid, list) or len(grid) != len(rows):
        count = len(grid) if isinstance(grid, list) else 1
        raise InputError(f"there are {len(rows)} rows, but printed numbers for {count}")
    numbers = []
    for row, line in zip(rows, grid, strict=True):
        if isinstance(line, str) and len(columns) > 1:
            line = line.split(next((mark for mark in "|;\t" if mark in line), None))
        numbers.append(line if isinstance(line, list) else [line])
        if len(numbers[-1]) != len(columns):
            raise InputError(
                f"row {row['label']!r} has {len(numbers[-1])} numbers for {len(columns)} columns"
            )
    return numbers


def _csv_lines(path: Path) -> list[list[str]]:
    text = read_text(path).strip()
    mark = next((separator for separator in "\t;" if separator in text.partition("\n")[0]), ",")
    try:
        cells = csv.reader(io.StringIO(text, newline=None), delimiter=mark)
        lines = [[cell.strip() for cell in line] for line in cells if "".join(line).strip()]
    except csv.Error as error:
        raise InputError(f"not valid CSV: {error}") from None
    if len(lines) < 2:
        raise InputError("expected a header, and a line for each row")
    for line in lines:
        if len(line) != len(lines[0]):
            raise InputError(f"row {line[0]!r} has {len(line)} fields, but the header has {len(lines[0])}")
    return lines


def _from_file(entry: _Line, lines: list[list[str]]) -> tuple[list[_Line], list[_Line], _Grid]:
    """The first columns of the file label its rows, and its header the other columns."""
    header, *body = lines

    def set_by(names: list[str], values: list[str]) -> _Line:
        numbers = (
            read_printed(text, entry.get("decimal")).value if looks_printed(text) else text for text in values
        )
        return {"label": ", ".join(values), "at": dict(zip(names, map(str, numbers), strict=True))}

    names = entry.get("rows", header[0])
    names = [names] if isinstance(names, str) else names
    if isinstance(names, list) and names and all(isinstance(name, str) for name in names):
        keys = len(names)
        if keys >= len(header):
            raise InputError("no column is left for the printed numbers")
        rows = _distinct([set_by(names, line[:keys]) for line in body], "rows")
    else:
        keys, rows = 1, _lines(entry, "rows")
        body = [body[_position(row["label"], [line[0] for line in body], "row")] for row in rows]
    if isinstance(entry.get("columns"), str):
        columns = _distinct([set_by([entry["columns"]], [label]) for label in header[keys:]], "columns")
    elif "columns" in entry:
        columns = _lines(entry, "columns")
    elif len(header) == keys + 1:
        return rows, [{"label": ""}], [line[keys:] for line in body]
    else:
        raise InputError('it has several columns of numbers; say what they are, as in columns = "x"')
    places = [keys + _position(column["label"], header[keys:], "column") for column in columns]
    return rows, columns, [[line[k] for k in places] for line in body]


def _position(label: str, labels: list[str], noun: str) -> int:
    if labels.count(label) > 1:
        raise InputError(f"two {noun}s have the label {label!r}")
    if label not in labels:
        raise InputError(f"there is no {noun} {label!r}{suggestion(label, labels)}")
    return labels.index(label)


def _special_cells(
    cells: list[object], rows: list[_Line], columns: list[_Line]
) -> dict[tuple[str, str], _Line]:
    """The settings that `cells` gives to single cells, by the labels of their row and column."""
    special: dict[tuple[str, str], _Line] = {}
    for number, given in enumerate(cells, 1):
        with located(f"cells.{number}"):
            cell, chosen = _checked(given, ("row", "column")), []
            for noun, lines in (("row", rows), ("column", columns)):
                labels = [line["label"] for line in lines]
                wanted = cell.get(noun, labels)
                wanted = wanted if isinstance(wanted, list) else [wanted]
                chosen.append([labels[_position(str(label), labels, noun)] for label in wanted])
            for row in chosen[0]:
                for column in chosen[1]:
                    special[row, column] = special.get((row, column), {}) | cell
    return special
