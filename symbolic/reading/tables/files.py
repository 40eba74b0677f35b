"""`read_table`: a life table from a file as its publisher lays it out."""

import re
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

from symbolic.errors import InputError, check_among, located
from symbolic.model.table_rates import AXES
from symbolic.model.tables import LifeTable
from symbolic.reading.numerals import decimal_mark
from symbolic.reading.tables import evidence
from symbolic.reading.tables.assembly import tables_among
from symbolic.reading.tables.axes import columns_along
from symbolic.reading.tables.generations import YEARS, by_year, generational_table, years_run_by
from symbolic.reading.tables.origins import default_name, origin
from symbolic.reading.tables.rates import NumberFormat, TableFields, ultimate_fields, unit_named, unit_read
from symbolic.reading.tables.select import SELECT_BY, select_fields
from symbolic.reading.tables.selection import Request, choose, fitting, only_table, preferred
from symbolic.reading.tables.series import RATE_KINDS, Series
from symbolic.reading.tables.sheets import read_sheets
from symbolic.reading.tables.words import names_age, names_key, words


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
    years: str | None = None,
    by: str = "age",
    fractional: str = "constant_force",
    closing: str | None = None,
    scale: float = 1,
    name: str | None = None,
) -> LifeTable:
    r"""The life table in a CSV, TSV, aligned text or XTbML file, or in a workbook.

    No keyword is needed unless the file is ambiguous, and then the error names the keyword and its choices. The
    table's `origin` says what was read.

    Args:
        path: The file.
        column: The column of rates, by name or by position from 1.
        sheet: The sheet of a workbook, by name or by position from 1.
        sex: "male", "female", "unisex", or the file's own word or code.
        year: The calendar year, or a period such as "2018-2020".
        where: The values of other columns, such as `{"country": "CZ"}`.
        part: One of several tables that nothing else tells apart, counted from 1.
        age_column: The column of ages, by name or position.
        kind: What the numbers are: "q", "l", "m" or "p".
        unit: "one", "percent", "per_mille", "per_100000" or a number.
        decimal: "." or ",", where a number can be read both ways.
        encoding: The code page, if headings come out garbled.
        abridged: Spread the deaths of each age group over its years, at a constant force.
        select_by: What a row of a select table holds: one "selection_age" or one "attained_age".
        ultimate: Leave out the select rates.
        years: Read all years as one generational table. They are "calendar" years, years of "birth", or
            "as_marked" in the file.
        by: "age" or "policy_year".
        fractional: Deaths within a year of age: "constant_force", "udd" or "balducci".
        closing: What follows a last q below 1: "certain_death" or "repeat_last", as in `LifeTable`.
        scale: Multiplies each q, up to 1.
        name: Its name in formulas and messages; by default the file's.

    Examples:
        >>> from pathlib import Path
        >>> from symbolic import read_table
        >>> _ = Path("table.csv").write_text("age,qx male,qx female\n65,0.012,0.008\n66,0.014,0.009\n")
        >>> float(read_table("table.csv", sex="female").rate(66))
        0.009
    """
    with located(str(path)):
        options = (("kind", kind, RATE_KINDS), ("select_by", select_by, SELECT_BY), ("years", years, YEARS))
        for key, value, known in options:
            check_among(key, value or known[0], known)
        check_among("by", by, AXES)
        request = Request(Path(path), column, sex, year, where, part, kind)
        columns = columns_along(by, read_sheets(path, sheet, encoding, where), age_column)
        if kind is None and len({series.sheet for series in columns}) == 1:
            evidence.check_file(columns[0])
        tables = fitting(tables_among(columns, select_by, by == "age"), request)
        reading = NumberFormat("", unit_named(unit), decimal_mark(decimal), fractional, abridged, closing)
        name = name or default_name(path)

        def fields_of(chosen: Series) -> TableFields:
            if kind is None:
                evidence.check_content(chosen)
            own = replace(reading, kind=kind or _kind(chosen))
            if chosen.select:
                return select_fields(chosen, own, select_by, ultimate, request.warn)
            return ultimate_fields(chosen, own, evidence.companions(chosen, columns), request.warn)

        yearly_tables = (
            by_year(preferred(tables, request)) if year is None and part is None and by == "age" else {}
        )
        if yearly_tables and years is not None:
            first = next(iter(yearly_tables.values()))
            run_by = years_run_by(first) if years == "as_marked" else years
            by_column = {when: LifeTable(name, **fields_of(chosen)) for when, chosen in yearly_tables.items()}
            table = replace(generational_table(by_column, run_by), fractional=fractional)
            said = origin(
                request, first, f"{kind or _kind(first)} by age and {run_by} year", whole_column=False
            )
        elif years not in (None, "as_marked"):
            raise InputError("with years, the file must hold one table for each of several years in a row")
        else:
            chosen = _chosen(tables, request, by, bool(yearly_tables))
            fields = fields_of(chosen)
            if age_column is None and (heading := _other_heading(chosen)):
                request.warn(
                    f'took the column "{heading}" for the ages; to be sure, say age_column = "{heading}"'
                )
            if by != "age":  # Policy years count from 1, unless the file counts from 0.
                fields["first_age"] = max(fields["first_age"] - 1, 0)
            table = LifeTable(name, fractional=fractional, by=by, **fields)
            evidence.check_expectancy(table, evidence.companions(chosen, columns), str(path))
            read_as = replace(reading, kind=kind or _kind(chosen))
            said = origin(request, chosen, read_as.kind + unit_read(chosen, read_as))
        return replace(table, closing=closing or table.closing, origin=said).scaled(scale)


def _chosen(tables: list[Series], request: Request, by: str, has_years: bool) -> Series:
    if by != "age":
        return only_table([table for table in tables if table.kind not in (None, "other")] or tables, request)
    remark = 'read them as one with years = "calendar" or "birth", or ' if has_years else ""
    if len(tables) > 2 and all(re.fullmatch(r"\d{1,2}", table.name) for table in tables):
        remark = 'if they are the durations of a select table, say select_by = "attained_age"; otherwise '
    return choose(tables, request, remark)


def _other_heading(column: Series) -> str:
    """The heading of its ages, if that is in words which do not say that they are ages."""
    heading = column.age_label[-1] if column.age_label else ""
    is_named = any(names_age(text) or names_key([text]) for text in column.age_label)
    has_words = any(len(word) > 1 and word.isalpha() for word in words(heading))
    return heading if has_words and not is_named else ""


def _kind(table: Series) -> str:
    kind = table.stated_kind or (table.select[0].stated_kind if table.select else None) or table.kind
    if kind in RATE_KINDS:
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
