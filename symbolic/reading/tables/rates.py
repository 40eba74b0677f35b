"""From the text of a chosen column to one-year probabilities of death."""

import re
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any

from symbolic.errors import InputError
from symbolic.model import conversions
from symbolic.reading.numerals import Numeral, numeral
from symbolic.reading.tables.series import Cell, Series
from symbolic.reading.tables.words import Age, age_in, is_missing, unit_in

UNITS = {"one": 1, "percent": 100, "per_mille": 1000, "per_100000": 100_000}
_UNIT_CHOICES = 'unit = "one", "percent", "per_mille" or "per_100000"'


@dataclass(frozen=True)
class Reading:
    """How to read the numbers; None leaves it to the file."""

    kind: str
    unit: int | None
    decimal: str | None
    fractional: str
    abridged: bool


def ultimate_fields(column: Series, reading: Reading) -> dict[str, Any]:
    """The fields of a `LifeTable` for a column."""
    values = numbers([column], reading)[0]
    ages = list(values)
    years = [age.years for age in ages]
    steps = [b - a for a, b in pairwise(years)]
    last = ages[-1]
    width = 1 if last.to is None or last.to <= last.years + 1 else last.to - last.years + 1
    if not reading.abridged and (width > 1 or any(step > 1 for step in steps)):
        raise InputError(_gap(years, steps))
    widths = [*steps, steps[-1] if steps and reading.abridged else width]
    fields: dict[str, Any] = {"first_age": years[0]}
    if reading.kind == "l":
        q = conversions.from_survivors(list(values.values()), years)
        if not q:
            raise InputError("l needs at least two ages, and someone alive at the first")
        fields["radix"] = values[ages[0]]
    else:
        q = [probability(value, age.years, reading) for age, value in values.items()]
    if reading.kind == "m":
        fields["q"] = [rate for rate, width in zip(q, widths, strict=True) for _ in range(width)]
        return fields | ({"closing": "repeat_last"} if last.is_open else {})
    if reading.abridged and len(q) > 1 and q[-1] == 1:
        q.pop()  # The last group is open-ended: that all die in it says nothing about when.
    elif reading.kind == "l" and last.is_open and not reading.abridged:
        fields["closing"] = "certain_death"
    fields["q"] = [
        each for rate, width in zip(q, widths, strict=False) for each in conversions.spread(rate, width)
    ]
    return fields


def _gap(years: list[int], steps: list[int]) -> str:
    gaps = [(years[k], years[k + 1]) for k, step in enumerate(steps) if step > 1]
    if len(gaps) == 1 and len(steps) > 2:
        return f"there is a gap in the ages, from {gaps[0][0]} to {gaps[0][1]}; every age needs a row"
    return (
        f"the table is abridged: its ages go {', '.join(map(str, years[:5]))}, ..., so its rates are not for "
        "single years; set abridged = true to spread each group's deaths at a constant force"
    )


def probability(value: Fraction, age: int, reading: Reading) -> Fraction:
    if reading.kind == "m":
        return conversions.from_central_rate(value, reading.fractional, age)
    if not 0 <= value <= 1:
        raise InputError(f"{reading.kind} at age {age} is {_shown(value)}, not in [0, 1]")
    return value if reading.kind == "q" else 1 - value


def numbers(columns: list[Series], reading: Reading) -> list[dict[Age, Fraction]]:
    """The numbers of columns that share a unit and a decimal mark, in order of age."""
    parsed = [_numerals(column) for column in columns]
    mark = reading.decimal or _mark(parsed, reading.kind, columns[0])
    written = [{age: Fraction(n.under(mark)) for age, (_, n) in column.items()} for column in parsed]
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
            raise InputError(f"{f'row {cell.row}: ' * bool(cell.row)}{cell.age_text!r} is not a whole age")
        if age.years in cells:
            raise InputError(f"{cell.place}: this age appears twice")
        cells[age.years] = age, cell
    ordered = [cells[years] for years in sorted(cells)]
    present = [k for k, (_, cell) in enumerate(ordered) if not is_missing(cell.text)]
    if not present:
        raise InputError(f"{column.name} has no numbers")
    found = {}
    for age, cell in ordered[present[0] : present[-1] + 1]:
        if (number := numeral(cell.text)) is None:
            cause = "has no value" if is_missing(cell.text) else f"is {cell.text[:40]!r}, not a number"
            raise InputError(f"{cell.place}: {column.name} {cause}")
        if abs(number.under(".").adjusted()) > 300:
            raise InputError(f"{cell.place}: {cell.text} is beyond the limit of 1e±300")
        found[age] = cell, number
    return found


def _mark(columns: list[dict[Age, tuple[Cell, Numeral]]], kind: str, column: Series) -> str:
    """The decimal mark, which matters only for cells such as 1,234."""
    cells = [pair for each in columns for pair in each.values()]
    doubtful = next((cell for cell, number in cells if number.is_ambiguous), None)
    marks = {number.mark for _, number in cells} - {None}
    if doubtful is None or len(marks) == 1:
        return marks.pop() if marks else "."  # type: ignore[return-value]
    written, other = (",", ".") if "," in doubtful.text else (".", ",")
    if not marks and kind != "l" and (unit_in(column.name) or 1) <= 1000:
        return written
    if not marks and kind == "l":
        runs = {m: [number.under(m) for _, number in columns[0].values()] for m in (other, written)}
        falling = [m for m, run in runs.items() if all(a >= b for a, b in pairwise(run))]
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
    stated = next(filter(None, map(unit_in, [*reversed(column.label), *column.keys.values()])), None)
    noted = next((unit for note in column.notes if len(note) < 200 and (unit := unit_in(note))), None)
    scaling = next(filter(None, (re.match(r"(?i)scaling ?factor\W*?(-?\d+)", n) for n in column.notes)), None)
    if scaling and int(scaling[1][:9]):
        raise InputError(
            f"the file has a scaling factor of {scaling[1]}; say what that means with {_UNIT_CHOICES}"
        )
    old = max(column.ages) >= 85
    if stated and largest <= 1 and old:
        raise InputError(
            f"{column.name} is marked as per {stated}, but never exceeds 1; choose {_UNIT_CHOICES}"
        )
    if noted and not stated and fits and (largest > 1 or not old):
        raise InputError(f"the text above may mean that {column.name} is per {noted}; choose {_UNIT_CHOICES}")
    if stated or fits or noted:
        return stated or (1 if fits else noted or 1)
    raise InputError(
        f"{cell.place}: {column.name} is {cell.text}, too large for {kind}, and no unit is marked; "
        f"correct it, or choose {_UNIT_CHOICES}"
    )


def _shown(value: Fraction) -> str:
    return f"{float(value):g}"
