"""Tables by age and year."""

import re
from collections.abc import Mapping
from fractions import Fraction

from symbolic.errors import InputError
from symbolic.model.tables import LifeTable
from symbolic.reading.tables import soa
from symbolic.reading.tables.series import LONGEST_TITLE, Series
from symbolic.reading.tables.words import words, years_in

YEARS = ("calendar", "birth", "as_marked")
_BIRTH = (
    r"cohort|kohort|year of birth|birth year|\bgenerations?\b|jahrgang|geburtsjahr|naissance|\byob\b|\bborn\b"
)
_CALENDAR = r"\bperiod|calendar|kalender"


def by_year(tables: list[Series]) -> dict[int, Series]:
    """The tables by their year, if only that tells them apart and the years follow each other. Else nothing."""
    if len(tables) < 2 or not all(len(table.years) == 1 and table.years[0].isdigit() for table in tables):
        return {}
    dated = {int(table.years[0]): table for table in tables}
    lives = {
        (table.sex, *(value for value in table.keys.values() if not years_in(value))) for table in tables
    }
    is_whole = len(dated) == len(tables) == max(dated) - min(dated) + 1
    return dict(sorted(dated.items())) if is_whole and len(lives) == 1 and not tables[0].select else {}


def years_run_by(column: Series) -> str:
    """Whether the years are "calendar" years or years of "birth". Headings count before titles."""
    titles = [note for note in column.notes if len(note) < LONGEST_TITLE and not note.startswith(soa.CONTENT)]
    for texts in ([*column.keys, *column.label, *column.age_label], [column.sheet, *titles]):
        phrase = " ".join(word for text in texts for word in words(text))
        birth, calendar = (re.search(pattern, phrase) is not None for pattern in (_BIRTH, _CALENDAR))
        if birth != calendar:
            return "birth" if birth else "calendar"
        if birth or "generational" in phrase:
            raise InputError('its years could be read in two ways; choose years = "calendar" or "birth"')
    return "calendar"


def generational_table(tables: Mapping[int, LifeTable], run_by: str) -> LifeTable:
    """One table from that of each calendar year, or of each year of birth."""
    rates: dict[tuple[int, int], Fraction] = {}
    first = min(table.first_age for table in tables.values())
    last = max(table.last_age for table in tables.values())
    for when, table in tables.items():
        # An open age group's rate holds at the ages that other years list singly.
        later = [table.q[-1]] * (last - table.last_age) if table.closing == "repeat_last" else []
        for age, q in enumerate([*table.q, *later], table.first_age):
            rates[age, when + age if run_by == "birth" else when] = q
    years = range(min(year for _, year in rates), max(year for _, year in rates) + 1)
    rows = [[rates.get((age, year)) for year in years] for age in range(first, last + 1)]
    closings = {table.closing for table in tables.values()}
    name = next(iter(tables.values())).name
    return LifeTable.from_years(
        rows, first, years[0], name=name, closing=closings.pop() if len(closings) == 1 else None
    )
