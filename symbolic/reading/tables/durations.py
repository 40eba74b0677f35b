"""`read_duration_table`: rates by the age at onset and by weeks, months or years since, from a file."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise, takewhile
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from symbolic.errors import InputError, check_among, located
from symbolic.model.duration_tables import DurationTable
from symbolic.reading.numerals import decimal_mark
from symbolic.reading.tables.assembly import titled
from symbolic.reading.tables.axes import period_named, period_of, series_along
from symbolic.reading.tables.number_columns import find_series
from symbolic.reading.tables.origins import default_name, origin
from symbolic.reading.tables.rates import NumberFormat, numbers, unit_named
from symbolic.reading.tables.selection import Request, fitting, listed, only_table
from symbolic.reading.tables.series import Series
from symbolic.reading.tables.sheets import Sheet, read_sheets
from symbolic.reading.tables.words import age_in, names_key, words

# Disability tables count 13 weeks, or 91 days, to a quarter.
PERIODS = {
    "day": Fraction(1, 364),
    "week": Fraction(1, 52),
    "month": Fraction(1, 12),
    "quarter": Fraction(1, 4),
    "year": Fraction(1),
}
AGE_BANDS = ("central", "first")
_PERIOD_CHOICES = f"choose period = {listed(PERIODS)}"


class _Run(NamedTuple):
    """The columns for consecutive periods of one kind, which begin at the duration `start`."""

    period: str
    start: Fraction
    columns: list[Series]

    @property
    def ends(self) -> list[Fraction]:
        return [self.start + (k + 1) * PERIODS[self.period] for k in range(len(self.columns))]


def read_duration_table(
    path: str | PathLike[str],
    *,
    column: str | int | None = None,
    sheet: str | int | None = None,
    sex: str | int | None = None,
    year: str | int | None = None,
    where: Mapping[str, str | int] | None = None,
    part: int | None = None,
    age_column: str | int | None = None,
    period: str | None = None,
    age_bands: str | None = None,
    unit: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    closing: str | None = None,
    name: str | None = None,
) -> DurationTable:
    r"""The table by age at onset and duration in a file. Each rate is for its own period.

    "Month 4" is the fourth month, from 3/12 to 4/12 years, unless the file counts from 0. Its parts by week,
    month and year must follow each other without a gap. No keyword is needed unless the file is ambiguous, and
    then the error names the keyword and its choices.

    Args:
        path: The file.
        column: The column of rates, by name or by position from 1.
        sheet: The sheet of a workbook, by name or by position from 1.
        sex: "male", "female", "unisex", or the file's own word or code.
        year: The calendar year, or a period such as "2018-2020".
        where: The values of other columns, such as `{"country": "CZ"}`.
        part: One of several tables that nothing else tells apart, counted from 1.
        age_column: The column of ages, by name or position.
        period: What bare numbers count: "day", "week", "month", "quarter" or "year".
        age_bands: Where the ages go in steps, whether each is the "central" or the "first" age of its band.
        unit: "one", "percent", "per_mille", "per_100000" or a number.
        decimal: "." or ",", where a number can be read both ways.
        encoding: The code page, if headings come out garbled.
        closing: "repeat_last" keeps the last force for ever.
        name: Its name in formulas and messages; by default the file's.

    Examples:
        >>> from pathlib import Path
        >>> from symbolic import read_duration_table
        >>> _ = Path("recovery.csv").write_text("age,Year 1,Year 2\n40,0.5,0.3\n41,0.45,0.25\n")
        >>> read_duration_table("recovery.csv")
        <DurationTable recovery: durations 0 to 2>
    """
    with located(str(path)):
        check_among("period", period or "year", PERIODS)
        check_among("age_bands", age_bands or "first", AGE_BANDS)
        request, name = Request(Path(path), None, sex, year, where, part), name or default_name(path)
        sheets = read_sheets(path, sheet, encoding, where)
        reading = NumberFormat("q", unit_named(unit), decimal_mark(decimal), "constant_force", abridged=False)
        by_age = [series for page in sheets for series in _by_age(page, age_column)]
        if not by_age:
            return _at_any_age(sheets, replace(request, column=column), reading, period, name, closing)
        runs = _chained(_runs(fitting(titled(by_age), request), period), request, column)
        columns = [series for run in runs for series in run.columns]
        by_period = [{age.years: q for age, q in own.items()} for own in numbers(columns, reading)]
        rows = {age: _row(age, by_period, columns) for age in by_period[0]}
        bands = _bands(list(rows), age_bands)
        read_as = f"q for each {', then each '.join(run.period for run in runs)}"
        said = origin(request, columns[0], read_as, whole_column=False)
        durations = (runs[0].start, *(end for run in runs for end in run.ends))
        q = tuple(rows[listed_age] for listed_age in bands.values())
        return DurationTable(name, min(bands), q, durations[: max(map(len, q)) + 1], closing, said)


def _by_age(sheet: Sheet, age_column: str | int | None) -> list[Series]:
    """A column for each period. Where the periods go down, they count up like ages, so both ways are tried."""
    corners = (
        row for row in sheet.rows[:50] if period_named(row[0]) and all(map(age_in, filter(None, row[1:])))
    )
    goes_down = age_column is None and any(any(row[1:]) for row in corners)
    views = [sheet.transposed(), sheet] if goes_down else [sheet]
    for view in views:
        if columns := [series for series in find_series(view, age_column) if _period(series, "year")]:
            return columns
    return []


def _period(column: Series, unmarked: str | None) -> tuple[str | None, int] | None:
    """The kind of its period, which may be unknown, and its number."""
    if named := period_of(column):
        return named
    if not isinstance(column.duration, int):
        return None
    headings = (
        *column.label[:-1],
        *(part for heading in column.age_label for part in re.split(r"[/\\]", heading)),
    )
    return next(filter(None, map(period_named, headings)), unmarked), column.duration


def _runs(columns: list[Series], unmarked: str | None) -> list[_Run]:
    """The columns in runs of consecutive periods, in order of their first duration."""
    groups: dict[Hashable, dict[int, Series]] = {}
    kinds: dict[Hashable, str] = {}
    for column in columns:
        period, number = _period(column, unmarked) or (None, 0)
        if period is None:
            raise InputError(f"nothing says what its durations count; {_PERIOD_CHOICES}")
        keys = [
            value
            for key, value in column.keys.items()
            if not period_named(key) and names_key([key]) != "duration"
        ]
        place: Hashable = (
            column.sheet,
            column.block,
            column.sex,
            period,
            *keys,
            *(column.label if column.keys else ()),
        )
        if groups.setdefault(place, {}).setdefault(number, column) is not column:
            raise InputError(f"{period} {number} appears twice")
        kinds[place] = period
    runs = []
    for place, group in groups.items():
        counts, period = sorted(group), kinds[place]
        if counts != list(range(counts[0], counts[-1] + 1)):
            raise InputError(f"the rates are for the {period}s {listed(counts)}, not one for each {period}")
        runs.append(_Run(period, max(counts[0] - 1, 0) * PERIODS[period], [group[count] for count in counts]))
    return sorted(runs, key=lambda run: run.start)


def _chained(runs: list[_Run], request: Request, column: str | int | None) -> list[_Run]:
    """Runs that end together are alternatives, of which one is chosen. The rest must follow each other."""
    chain = []
    for end in dict.fromkeys(run.ends[-1] for run in runs):
        rivals = {
            replace(run.columns[0], label=run.columns[0].label if run.columns[0].keys else ("rate",)): run
            for run in runs
            if run.ends[-1] == end
        }
        tables = list(rivals)
        if len(tables) > 1:
            tables = [only_table(fitting(tables, Request(request.path, column)), request)]
        chain.append(rivals[tables[0]])
    for before, after in pairwise(chain):
        if before.ends[-1] != after.start:
            raise InputError(
                f"its rates by {before.period} end at the duration {float(before.ends[-1]):.4g}, but those by "
                f"{after.period} begin at {float(after.start):.4g}"
            )
    if len(sexes := {run.columns[0].sex for run in chain} - {None}) > 1:
        raise InputError(f"its parts are for different lives; choose sex = {listed(sorted(map(str, sexes)))}")
    return chain


def _row(age: int, by_period: list[dict[int, Fraction]], columns: list[Series]) -> tuple[Fraction, ...]:
    row = tuple(rates[age] for rates in takewhile(lambda rates: age in rates, by_period))
    if any(age in rates for rates in by_period[len(row) :]):
        raise InputError(f"age {age} has no rate for {columns[len(row)].name}, but has later ones")
    return row


def _bands(ages: list[int], age_bands: str | None) -> dict[int, int]:
    """For each whole age at onset, the listed age whose rates it has."""
    widths = {later - age for age, later in pairwise(ages)} or {1}
    if widths == {1}:
        return {age: age for age in ages}
    if len(widths) > 1 or age_bands is None:
        raise InputError(
            f"its ages go {', '.join(map(str, ages[:4]))}, ...; if they are of equal bands, "
            'say which age of its band each is: age_bands = "central" or "first"'
        )
    width = widths.pop()
    if age_bands == "central" and width % 2 == 0:
        raise InputError(f"a band of {width} years has no central age")
    below = width // 2 if age_bands == "central" else 0
    return {age - below + k: age for age in ages for k in range(width) if age - below + k >= 0}


def _at_any_age(
    sheets: list[Sheet],
    request: Request,
    reading: NumberFormat,
    period: str | None,
    name: str,
    closing: str | None,
) -> DurationTable:
    """The table in a file that has no ages, and one rate for each period."""

    def names_duration(cell: str) -> bool:
        return period_named(cell) is not None or names_key([cell]) == "duration"

    columns = [series for sheet in sheets for series in series_along(sheet, names_duration, None)]
    if not columns:
        raise InputError(
            "found no table by duration: expected a column of ages at onset and one for each period, headed like "
            "'Month 4'; or a column headed 'month', 'week' or 'year', and beside it the rates"
        )
    chosen = only_table(fitting(titled(columns), request), request)
    period = next(
        filter(None, (period_named(" ".join(words(text)[1:])) for text in chosen.age_label)), period
    )
    if period is None:
        raise InputError(f"nothing says what its durations count; {_PERIOD_CHOICES}")
    rates = numbers([chosen], reading)[0]
    counts = [count.years for count in rates]
    if counts != list(range(counts[0], counts[-1] + 1)):
        raise InputError(f"the rates are for the {period}s {listed(counts)}, not one for each {period}")
    durations = tuple((max(counts[0] - 1, 0) + k) * PERIODS[period] for k in range(len(counts) + 1))
    closing = closing or ("repeat_last" if list(rates)[-1].is_open else None)
    said = origin(request, chosen, f"q for each {period}")
    return DurationTable(name, None, (tuple(rates.values()),), durations, closing, said)
