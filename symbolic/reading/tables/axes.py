"""The columns of a file that run by age, or by policy year or duration in its place."""

import re
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace

from symbolic.errors import InputError, located
from symbolic.reading.tables.number_columns import find_series
from symbolic.reading.tables.series import Series
from symbolic.reading.tables.sheets import Sheet
from symbolic.reading.tables.words import age_in, names_age, names_key, words

_POLICY_YEAR = (
    r"(policy|contract|pol) ?(year|yr|duration)s?|years? (since issue|in force)|(versicherungs|vertrags|polizzen)jahr"
    r"|polisjaar|annee (de )?(police|contrat)|anciennete|ano (de )?poliza|pojistny rok|years?"
)
_PERIOD = r"(?i)(?:duration |dur |policy )?(day|week|month|quarter|year)s?"


def names_policy_year(cell: str) -> bool:
    return names_key([cell]) in ("duration", "year") or bool(
        re.fullmatch(_POLICY_YEAR, " ".join(words(cell)))
    )


def period_named(text: str) -> str | None:
    """The period that a heading such as "Month" or "Duration (weeks)" counts."""
    match = re.fullmatch(_PERIOD, " ".join(word for word in words(text) if word not in ("in", "of")))
    return match[1] if match else None


def period_of(column: Series) -> tuple[str, int] | None:
    """The kind and number of the period that a column is for: from a heading such as "Month 4", or from a key."""
    for heading in reversed(column.label):
        numbered = re.fullmatch(r"(\D+?)\W*(\d{1,3})", heading)
        if numbered and (period := period_named(numbered[1])):
            return period, int(numbered[2])
    for name, value in column.keys.items():
        if (period := period_named(name)) and (number := age_in(value)):
            return period, number.years
    return None


def series_along(sheet: Sheet, names_axis: Callable[[str], bool], column: str | int | None) -> list[Series]:
    """The columns that run along another axis.

    A layout is found by its ages. So while it is sought, that axis is headed as the ages, and any real ones are not.
    """
    if isinstance(column, int):
        return find_series(sheet, column)
    texts = {cell for row in sheet.rows for cell in row if cell and not cell[0].isdigit()}
    wanted = names_axis if column is None else lambda cell: words(cell) == words(str(column))
    axes = {cell: f"age ({cell})" for cell in texts if wanted(cell)}
    ages = {cell: f"not {cell}" for cell in texts if names_age(cell) and cell not in axes}
    if not axes:
        return find_series(sheet) if column is None and not ages else []
    headings, originals = axes | ages, {hidden: cell for cell, hidden in ages.items()}
    columns = find_series(
        replace(sheet, rows=[[headings.get(cell, cell) for cell in row] for row in sheet.rows])
    )
    return [
        replace(
            series,
            cells=[cell._replace(axis="period") for cell in series.cells],
            keys={originals.get(name, name): value for name, value in series.keys.items()},
            codes={originals.get(name, name): codes for name, codes in series.codes.items()},
        )
        for series in columns
        if originals.keys().isdisjoint((*series.age_label, *series.label))
    ]


def columns_along(by: str, sheets: list[Sheet], axis_column: str | int | None) -> list[Series]:
    """All the columns that run `by` "age" or "policy_year", or an error that says what the file has instead."""
    if by == "age":
        columns = []
        for sheet in sheets:
            with located(f"sheet {sheet.name!r}") if len(sheets) > 1 else nullcontext():
                columns += find_series(sheet, axis_column)
        if axis_column is None:  # Below a table by age may stand one by duration, in the same column.
            columns = [column for column in columns if names_key(column.age_label[-1:]) != "duration"]
    else:
        columns = [
            column for sheet in sheets for column in series_along(sheet, names_policy_year, axis_column)
        ]
    if columns:
        return columns
    if fault := next(filter(None, (sheet.uncalculated for sheet in sheets)), None):
        raise InputError(f"found no table, and {fault}")
    if by != "age":
        raise InputError(
            "found no table by policy year: expected a column of whole years, headed 'policy year' or named by "
            "age_column, and beside it a column of rates"
        )
    hint = ""
    if any(series_along(sheet, lambda cell: names_key([cell]) == "duration", None) for sheet in sheets):
        hint = '. Its rates run by duration; if that is the policy year, say by = "policy_year"'
    raise InputError(
        "found no life table: expected a column of whole ages, headed 'age' or named by age_column, "
        f"and beside it a column of numbers such as qx or lx{hint}"
    )
