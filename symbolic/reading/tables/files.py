"""`read_table`: a life table from a file as its publisher lays it out."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from symbolic.errors import InputError, located, suggestion
from symbolic.model.tables import LifeTable
from symbolic.reading.numerals import decimal_mark
from symbolic.reading.tables.choice import choose, tables_among
from symbolic.reading.tables.layout import find_series
from symbolic.reading.tables.rates import UNITS, Reading, ultimate_fields
from symbolic.reading.tables.select import SELECT_BY, select_fields
from symbolic.reading.tables.series import Series
from symbolic.reading.tables.sheets import read_sheets
from symbolic.reading.tables.words import unit_in

_KINDS = ("q", "l", "m", "p")


def read_table(
    path: str | PathLike[str],
    *,
    column: str | int | None = None,
    sheet: str | int | None = None,
    sex: str | int | None = None,
    year: str | int | None = None,
    where: Mapping[str, str | int] | None = None,
    part: int | None = None,
    age_column: str | int | None = None,
    kind: str | None = None,
    unit: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    abridged: bool = False,
    select_by: str | None = None,
    ultimate: bool = False,
    fractional: str = "constant_force",
    closing: str | None = None,
    scale: object = 1,
    name: str | None = None,
) -> LifeTable:
    """The life table in a CSV, TSV, aligned text, xlsx or XTbML file.

    The keywords are those of `[tables.NAME]` in a model file. None is needed unless the file is ambiguous,
    and then the error names the keyword and its choices.

    Args:
        column, sheet, sex, year, where, part: Pick one of several tables. `where` gives the values of other
            columns, such as a country, and `part` counts from 1 among tables that nothing else tells apart.
        age_column, kind, unit, decimal, encoding, select_by: Say what the file leaves unmarked.
        abridged: Spread the deaths of each age group over its years at a constant force.
        ultimate: Leave out the select rates.
        fractional, closing: As in `LifeTable`.
        scale: Multiplies each q.
    """
    with located(str(path)):
        for key, value, known in (("kind", kind, _KINDS), ("select_by", select_by, SELECT_BY)):
            if value is not None and value not in known:
                raise InputError(f"unknown {key} = {value!r}{suggestion(str(value), known)}")
        columns = [
            each for page in read_sheets(path, sheet, encoding) for each in find_series(page, age_column)
        ]
        if not columns:
            raise InputError(
                "found no life table: expected a column of whole ages, headed 'age' or named by age_column, "
                "and beside it a column of numbers such as qx or lx"
            )
        table = choose(
            tables_among(columns),
            Path(path).stem,
            column=column,
            sex=sex,
            year=year,
            where=where,
            kind=kind,
            part=part,
        )
        reading = Reading(kind or _kind(table), _unit(unit), decimal_mark(decimal), fractional, abridged)
        fields = select_fields(table, reading, select_by) if table.select else ultimate_fields(table, reading)
        if closing is not None:
            fields["closing"] = closing
        name = name or re.sub(r"^(?![^\W\d_])", "table_", re.sub(r"\W+", "_", Path(path).stem))
        found = LifeTable(name, fractional=fractional, **fields).scaled(scale)
        return found.ultimate() if ultimate else found


def _kind(table: Series) -> str:
    kind = table.stated_kind or (table.select[0].stated_kind if table.select else None) or table.kind
    if kind in _KINDS:
        return kind
    if kind == "doubtful":
        raise InputError(
            f'{table.name} could be probabilities of death or central death rates; choose kind = "q" or "m"'
        )
    if kind is None and table.is_rising:
        return "q"  # In a unit above 1: either that is marked, or the message will ask for it.
    raise InputError(
        f'{table.name} does not look like a life table; name another column, or kind = "q", "l", "m" or "p"'
    )


def _unit(unit: str | int | None) -> int | None:
    if unit is None or (isinstance(unit, int) and 0 < unit <= 10**9):
        return unit
    if not (found := UNITS.get(str(unit)) or unit_in(str(unit))):
        raise InputError(f"unknown unit = {unit!r}{suggestion(str(unit), UNITS)}")
    return found
