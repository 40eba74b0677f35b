"""From the text of a chosen column to one-year probabilities of death."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import TypedDict

from symbolic.errors import InputError, suggestion
from symbolic.model import conversions
from symbolic.reading.numerals import Numeral, numeral
from symbolic.reading.tables.evidence import outlives_its_year, years_left
from symbolic.reading.tables.series import LONGEST_TITLE, Cell, Series
from symbolic.reading.tables.words import Age, age_in, is_missing, unit_in
from symbolic.reading.workbooks import Uncalculated

UNITS = {"one": 1, "percent": 100, "per_mille": 1000, "per_100000": 100_000}
# After a q this high, a life has only a few years left, so closing the table at once loses little.
_NEAR_THE_END = Fraction(1, 5)
UNIT_CHOICES = 'unit = "one", "percent", "per_mille" or "per_100000"'


class TableFields(TypedDict, total=False):
    """The fields of a `LifeTable` that a file settles."""

    first_age: int
    q: tuple[Fraction, ...]
    radix: Fraction
    closing: str
    first_select_age: int
    select: tuple[tuple[Fraction, ...], ...]


@dataclass(frozen=True)
class NumberFormat:
    """How to read the numbers; None leaves it to the file."""

    kind: str
    unit: int | None
    decimal: str | None
    fractional: str
    abridged: bool
    closing: str | None = None


def ultimate_fields(
    column: Series, reading: NumberFormat, others: Sequence[Series], warn: Callable[[str], None]
) -> TableFields:
    """The fields of a `LifeTable` for a column. `others` are the file's other columns for the same lives."""
    values = numbers([column], reading)[0]
    ages = list(values)
    years = [age.years for age in ages]
    steps = [b - a for a, b in pairwise(years)]
    last = ages[-1]
    width = 1 if last.to is None or last.to <= last.years + 1 else last.to - last.years + 1
    if not reading.abridged and (width > 1 or any(step > 1 for step in steps)):
        raise InputError(_gap_message(years, steps))
    if reading.abridged and re.search(r"(?i)central ages?\b", column.description):
        raise InputError(
            "its ages are the centres of age groups and not their starts, so it cannot be spread"
        )
    widths = [*steps, steps[-1] if steps and reading.abridged else width]
    fields: TableFields = {"first_age": years[0]}
    if reading.kind == "l":
        q = conversions.from_survivors(list(values.values()), years)
        if not q:
            raise InputError("l needs at least two ages, and someone alive at the first")
        fields["radix"] = values[ages[0]]
    else:
        q = [probability(value, age.years, reading) for age, value in values.items()]
    if len(q) > 1 and not any(q):
        warn(
            f"{column.name} is 0 throughout; if its numbers came from formulas, those may never have been calculated"
        )
    if reading.kind == "m":
        fields["q"] = tuple(rate for rate, width in zip(q, widths, strict=True) for _ in range(width))
        if last.is_open:
            fields["closing"] = "repeat_last"
        return fields
    # That all die in an open age group says nothing about when.
    has_last_survivors = len(q) == len(ages) - 1 and bool(q) and q[-1] < 1
    all_die = has_last_survivors if reading.kind == "l" else len(q) > 1 and q[-1] == 1
    left = years_left(last.years, others) if all_die else None
    before = float(q[-1 if reading.kind == "l" else -2]) if all_die else 1.0
    is_last_group = reading.abridged and (reading.kind != "l" or left is not None)
    is_group = all_die and (last.is_open or is_last_group or outlives_its_year(last.years, others, before))
    if (is_group and reading.kind != "l") or (reading.abridged and len(q) > 1 and q[-1] == 1):
        q.pop()
    fields["q"] = tuple(
        yearly for rate, width in zip(q, widths, strict=False) for yearly in conversions.spread(rate, width)
    )
    if is_group:
        return _with_open_group(fields, last.years, left, reading, warn)
    if last.is_open and not reading.abridged:
        fields["closing"] = "repeat_last"
    return fields


def _with_open_group(
    fields: TableFields, age: int, years: Fraction | None, reading: NumberFormat, warn: Callable[[str], None]
) -> TableFields:
    """The rates before an open group, then the constant one that gives it the file's life expectancy."""
    if reading.closing == "certain_death":
        return fields
    if years is not None and years > Fraction(1, 2):
        q = conversions.from_central_rate(1 / years, reading.fractional, age)
        return fields | {"q": (*fields["q"], q), "closing": "repeat_last"}
    if reading.closing is not None or reading.abridged:
        return fields
    doubt = f"{age}+ is an open age group, and the file does not say how long its lives last"
    if years is None and fields["q"][-1] < _NEAR_THE_END and age < 100:
        warn(
            f'{doubt}, so the table ends at {age}; closing = "repeat_last" keeps the q of age {age - 1} for ever'
        )
        return fields
    if years is None:
        warn(
            f'{doubt}; all were taken to die within a year. To be sure, give closing = "certain_death" or "repeat_last"'
        )
    if reading.kind == "l":
        return fields | {"closing": "certain_death"}
    return fields | {"q": (*fields["q"], Fraction(1))}


def _gap_message(years: list[int], steps: list[int]) -> str:
    """A message for ages that skip: one gap, or an abridged table."""
    gaps = [(years[k], years[k + 1]) for k, step in enumerate(steps) if step > 1]
    if len(gaps) == 1 and len(steps) > 2:
        return f"there is a gap in the ages, from {gaps[0][0]} to {gaps[0][1]}; every age needs a row"
    return (
        f"the table is abridged: its ages go {', '.join(map(str, years[:5]))}, ..., so its rates are not for "
        "single years; set abridged = true to spread each group's deaths at a constant force"
    )


def probability(value: Fraction, age: int, reading: NumberFormat) -> Fraction:
    """The q for a number of the kind that is being read."""
    if reading.kind == "m":
        return conversions.from_central_rate(value, reading.fractional, age)
    if not 0 <= value <= 1:
        raise InputError(f"{reading.kind} at age {age} is {_shown(value)}, not in [0, 1]")
    return value if reading.kind == "q" else 1 - value


def numbers(columns: list[Series], reading: NumberFormat) -> list[dict[Age, Fraction]]:
    """The numbers of columns that share a unit and a decimal mark, in order of age."""
    parsed = [_numerals(column) for column in columns]
    mark = reading.decimal or _decimal_mark_of(parsed, reading.kind, columns[0])
    written = [
        {age: Fraction(number.under(mark)) for age, (_, number) in column.items()} for column in parsed
    ]
    bare = [
        (cell, values[age])
        for column, values in zip(parsed, written, strict=True)
        for age, (cell, number) in column.items()
        if number.per == 1
    ]
    signed = {number.per for column in parsed for _, number in column.values()} - {1}
    if reading.unit and signed - {reading.unit} and not bare:
        raise InputError("the cells carry their own sign of % or ‰, which is not this unit; leave unit out")
    unit = 1 if reading.kind == "l" or not bare else reading.unit or _unit(columns[0], bare, reading.kind)
    return [
        {age: values[age] / (number.per if number.per > 1 else unit) for age, (_, number) in column.items()}
        for column, values in zip(parsed, written, strict=True)
    ]


def _numerals(column: Series) -> dict[Age, tuple[Cell, Numeral]]:
    """A column may start late and end early, but has no holes."""
    cells: dict[int, tuple[Age, Cell]] = {}
    for cell in column.cells:
        if (age := age_in(cell.age_text)) is None:
            raise InputError(f"{f'row {cell.row}: ' if cell.row else ''}{cell.age_text!r} is not a whole age")
        if age.years in cells and age.is_open == cells[age.years][0].is_open:
            raise InputError(f"{cell.place}: this age appears twice")
        # Beside 85 may stand 85+, for the years or countries that have no single ages.
        pairs = [(age, cell), *([cells[age.years]] if age.years in cells else [])]
        cells[age.years] = min(pairs, key=lambda pair: (is_missing(pair[1].text), pair[0].is_open))
    ordered = [cells[years] for years in sorted(cells)]
    present = [k for k, (_, cell) in enumerate(ordered) if not is_missing(cell.text)]
    if not present:
        raise InputError(f"{column.name} has no numbers")
    by_age = {}
    for age, cell in ordered[present[0] : present[-1] + 1]:
        if (number := numeral(cell.text)) is None:
            cause = "has no value" if is_missing(cell.text) else f"is {cell.text[:40]!r}, not a number"
            if cell.text.startswith("="):
                cause = Uncalculated(cell.text).cause
            raise InputError(f"{cell.place}: {column.name} {cause}")
        if abs(number.under(".").adjusted()) > 300:
            raise InputError(f"{cell.place}: {cell.text} is beyond the limit of 1e±300")
        by_age[age] = cell, number
    return by_age


def _decimal_mark_of(columns: list[dict[Age, tuple[Cell, Numeral]]], kind: str, column: Series) -> str:
    """The decimal mark, which matters only for cells such as 1,234."""
    cells = [pair for by_age in columns for pair in by_age.values()]
    doubtful = next((cell for cell, number in cells if number.is_ambiguous), None)
    marks = {number.mark for _, number in cells} - {None}
    if doubtful is None or len(marks) == 1:
        return marks.pop() if marks else "."  # type: ignore[return-value]
    written, other = (",", ".") if "," in doubtful.text else (".", ",")
    if not marks and kind != "l" and (unit_in(column.name) or 1) <= 1000:
        return written
    if not marks and kind == "l":
        runs = {mark: [number.under(mark) for _, number in columns[0].values()] for mark in (other, written)}
        falling = [mark for mark, run in runs.items() if all(a >= b for a, b in pairwise(run))]
        proportional = all(number.is_ambiguous or not number.point for _, number in cells)
        if len(falling) < 2 or proportional:
            return falling[0] if falling else other
    raise InputError(
        f'{doubtful.place}: {doubtful.text} can be read in two ways; choose decimal = "." or ","'
    )


def _unit(column: Series, values: list[tuple[Cell, Fraction]], kind: str) -> int:
    """What the rates are per. A unit is never guessed from their size, but one that it belies is queried."""
    cell, largest = max(values, key=lambda pair: pair[1])
    fits = largest <= (1 if kind != "m" else 6)
    stated = column.stated_unit
    noted = next(
        (unit for note in column.notes if len(note) < LONGEST_TITLE and (unit := unit_in(note))), None
    )
    scaling = next(
        filter(None, (re.match(r"(?i)scaling ?factor\W*?(-?\d+)", note) for note in column.notes)), None
    )
    if scaling and int(scaling[1][:9]):
        raise InputError(
            f"the file has a scaling factor of {scaling[1]}; say what that means with {UNIT_CHOICES}"
        )
    if kind == "improvement":
        per = stated or noted or 1
        if per > 1 and 0 < max(abs(value) for _, value in values) < Fraction(per, 1000):
            raise InputError(
                f"{column.name} is marked as per {per}, but then stays below 0.1%; choose {UNIT_CHOICES}"
            )
        return per
    old = max(column.ages) >= 85
    if stated and largest <= 1 and (old or (stated == 100 and column.hides_percent)):
        raise InputError(
            f"{column.name} is marked as per {stated}, but never exceeds 1; choose {UNIT_CHOICES}"
        )
    if noted and not stated and fits and (largest > 1 or not old):
        raise InputError(f"the text above may mean that {column.name} is per {noted}; choose {UNIT_CHOICES}")
    if stated or fits or noted:
        return stated or (1 if fits else noted or 1)
    raise InputError(
        f"{cell.place}: {column.name} is {cell.text}, too large for {kind}, and no unit is marked; "
        f"correct it, or choose {UNIT_CHOICES}"
    )


def unit_named(unit: str | int | None) -> int | None:
    """The option `unit`, checked."""
    if unit is None or (isinstance(unit, int) and 0 < unit <= 10**9):
        return unit
    if not (per := UNITS.get(str(unit)) or unit_in(str(unit))):
        raise InputError(f"unknown unit = {unit!r}{suggestion(str(unit), UNITS)}")
    return per


def unit_read(column: Series, reading: NumberFormat) -> str:
    """The unit in which the column's first number was read, as the end of a phrase such as "q per 1,000"."""
    for age, value in numbers([column], reading)[0].items():
        if value and reading.kind != "l":
            written = _numerals(column)[age][1]
            ratios = (Fraction(written.under(mark)) / value for mark in (reading.decimal or ".", ","))
            return f" per {per:,}" if (per := round(min(ratios))) > 1 else ""
    return ""


def _shown(value: Fraction) -> str:
    return f"{float(value):g}"
