"""The columns of numbers in a sheet, each with its ages and all that is said about it.

Ages are the anchor. A run of rows with ages is a section; the rows above it are its headings and notes.
Where ages repeat, the columns that tell the rows apart, such as a year or a sex, split it further.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise

from symbolic.errors import InputError
from symbolic.reading.numerals import numeral
from symbolic.reading.tables.series import Cell, Series
from symbolic.reading.tables.sexes import sex_in
from symbolic.reading.tables.sheets import Sheet
from symbolic.reading.tables.words import (
    age_in,
    is_missing,
    kind_in,
    names_age,
    names_key,
    words,
    years_in,
)

_Label = tuple[str, ...]
_MOST_HEADING_ROWS = 6  # more than any publisher stacks above a column; rows further up are notes
_HEADED_WITHIN = (
    300  # rows searched for a heading: room for a long preamble, without reading every row's words
)
_MOST_ROWS_TO_TRANSPOSE = 2000  # a longer sheet does not have its ages along a row


@dataclass
class _Section:
    rows: list[int]
    labels: list[_Label]
    notes: tuple[str, ...]
    """The text above it, nearest first."""
    numeric: list[int] = field(default_factory=list)


def find_series(sheet: Sheet, age_column: str | int | None = None) -> list[Series]:
    """Every column of the sheet that runs by age. Ages may also run along a row."""
    for view in (sheet, sheet.transposed()) if len(sheet.rows) < _MOST_ROWS_TO_TRANSPOSE else (sheet,):
        for named in (True, False) if age_column is None else (True,):
            # A heading "age" on either axis outranks a column that merely counts up.
            if not named and view is sheet and _age_columns(sheet.transposed(), None, True, strict=True):
                continue
            if ages := _age_columns(view, age_column, named):
                sections = enumerate(_sections(view, ages))
                columns = [column for k, section in sections for column in _series(view, section, k, ages)]
                if columns:
                    return columns
    return []


def _age_columns(sheet: Sheet, wanted: str | int | None, named: bool, strict: bool = False) -> list[int]:
    """The places of the columns of ages: the one `wanted`, those `named` as ages, or any that count up. With
    `strict`, named ones must also go in regular steps."""
    by_place = {}
    for k, column in enumerate(zip(*sheet.rows, strict=True)):
        if isinstance(wanted, int):
            fits = k + 1 == wanted
        elif wanted is not None:
            fits = any(words(cell) == words(wanted) for cell in column)
        else:
            fits = (
                any(map(names_age, column[:_HEADED_WITHIN]))
                if named
                else not _counts_something_else(sheet, k)
            )
        if fits and (ages := [age.years for age in map(age_in, column) if age]):
            steps = [b - a for a, b in pairwise(ages) if a != b]
            regular = max(map(steps.count, (1, -1, 5))) > 0.6 * len(steps)
            mostly = 2 * len(ages) > sum(bool(numeral(cell)) for cell in column)
            if mostly and (regular or (named and not strict and (steps or len(ages) == 1))):
                by_place[k] = ages
    if not named and len({tuple(ages) for ages in by_place.values()}) > 1:
        choices = " or ".join(f"{k + 1} (from {ages[0]})" for k, ages in by_place.items())
        raise InputError(f"no heading says which column holds the ages; choose age_column = {choices}")
    return list(by_place)


def _counts_something_else(sheet: Sheet, column: int) -> bool:
    """Whether a column is headed as durations or years, unless "year" is the corner of a row of years."""
    headed = (row for row in sheet.rows[:_HEADED_WITHIN] if names_key([row[column]]))
    return any(names_key([row[column]]) != "year" or not any(map(years_in, row[column:])) for row in headed)


def _data_rows(sheet: Sheet, ages: list[int]) -> list[bool]:
    """Rows with an age and a number, and those without a number whose age carries on from a neighbour's."""
    years = [next((age.years for k in ages if (age := age_in(row[k]))), None) for row in sheet.rows]
    counts = [sum(bool(numeral(cell)) for k, cell in enumerate(row) if k not in ages) for row in sheet.rows]
    data = [age is not None and count > 0 for age, count in zip(years, counts, strict=True)]
    for k, row in enumerate(sheet.rows):
        filled = [cell for cell in row if cell]
        numbering = len(filled) > 2 and filled == [str(j + 1) for j in range(len(filled))]
        data[k] &= not (numbering and not (k and data[k - 1]))
    # Downwards and then upwards, a row without numbers joins the data if its age is the next.
    for order, step in ((range(len(data)), 1), (range(len(data) - 1, -1, -1), -1)):
        for known, k in pairwise(order):
            mine, theirs = years[k], years[known]
            if data[known] and mine is not None and theirs is not None and not counts[k]:
                data[k] |= mine - theirs in (step, 0) and all(len(cell) < 25 for cell in sheet.rows[k])
    for k in range(1, len(data)):
        # A row of numbers whose age cannot be read must be reported, not taken for a footer.
        cell = sheet.rows[k][ages[0]]
        garbled = years[k] is None and any(map(str.isdigit, cell)) and not years_in(cell) and ":" not in cell
        data[k] |= garbled and data[k - 1] and counts[k] == counts[k - 1] > 0
        rates = any(re.match(r"0[.,]\d*[1-9]", text) for text in sheet.rows[k])
        data[k] |= garbled and rates and data[k + 1 : k + 2] == [True] and counts[k] == counts[k + 1]
    return data


def _sections(sheet: Sheet, ages: list[int]) -> list[_Section]:
    """Each run of data rows, with the headings and notes above it."""
    sections: list[_Section] = []
    data = _data_rows(sheet, ages)
    above: list[int] = []
    labels: list[_Label] = [()] * len(sheet.rows[0])
    notes: tuple[str, ...] = ()
    for is_data, run in groupby(range(len(data)), key=data.__getitem__):
        rows = list(run)
        if not is_data:
            above = rows
            continue
        sample = [sheet.rows[k] for k in rows[:: len(rows) // 500 + 1]]
        numeric = [
            k for k, cells in enumerate(zip(*sample, strict=True)) if k not in ages and _is_numeric(cells)
        ]
        headings = _heading_rows(sheet, above, ages)
        fresh = _labels([sheet.rows[k] for k in headings], numeric, ages) if headings else labels
        if sections and _carries_on(sheet, sections[-1], rows[0], fresh, ages[0]):
            sections[-1].rows += rows
            continue
        labels = fresh
        # A title with a comma in it looks like a heading, so it counts as both.
        titles = [k for k in headings[:-1] if sheet.rows[k][0] and not names_age(sheet.rows[k][0])]
        lines = (sheet.rows[k] for k in reversed(above) if k in titles or k not in headings)
        said = (" ".join(filter(None, line)).replace(" 000", ",000") for line in lines)
        notes = (*said, *notes)[:60]
        sections.append(_Section(rows, labels, notes, numeric))
    return sections


def _carries_on(sheet: Sheet, section: _Section, row: int, labels: list[_Label], column: int) -> bool:
    """Whether the rows before `row` only interrupt a section, as a page break or a damaged row does."""
    last, following = (age_in(sheet.rows[k][column]) for k in (section.rows[-1], row))
    if not (last and following and following.years > last.years):
        return False
    repeated = [label[-1:] for label in labels] == [label[-1:] for label in section.labels]
    headed = any(map(names_age, labels[column]))
    return following.years - last.years <= 2 and repeated if headed else True


def _is_numeric(cells: Sequence[str]) -> bool:
    present = [cell for cell in cells if not is_missing(cell)]
    return bool(present) and 2 * sum(bool(numeral(cell)) for cell in present) >= len(present)


def _heading_rows(sheet: Sheet, above: list[int], ages: list[int]) -> list[int]:
    """The rows just above the data that say something about single columns, from the top down."""
    headings: list[int] = []
    for k in reversed(above):
        row = sheet.rows[k]
        filled = [j for j, cell in enumerate(row) if cell]
        if not filled:
            continue
        apart = headings and sheet.numbers[headings[-1]] - sheet.numbers[k] > 1
        has_age = any(names_age(sheet.rows[j][ages[0]]) for j in headings)
        if row[filled[0]].endswith(":") and not names_age(row[filled[0]]):
            break
        if len(headings) == _MOST_HEADING_ROWS or (
            apart and has_age and filled[0] <= ages[0] and len(ages) == 1
        ):
            break
        if len(filled) > 1 or filled[0] > ages[0] or names_age(row[filled[0]]):
            headings.append(k)
    return headings[::-1]


def _labels(headings: list[list[str]], numeric: list[int], ages: list[int]) -> list[_Label]:
    """Each column's headings. One that stands above a group of columns belongs to all of them."""
    counts = [sum(bool(row[k]) for k in numeric) for row in headings]
    full = [row for row, count in zip(headings, counts, strict=True) if count == max(counts)]
    ends: list[int] = []
    seen: set[_Label] = set()
    for before, k in pairwise([0, *numeric]):
        name = tuple(row[k] for row in full)
        if name in seen:
            ends.append(before + 1)
            seen.clear()
        seen.add(name)
    groups = list(pairwise([0, *ends, len(headings[0])]))
    first_full = counts.index(max(counts))
    rows = [_spread(row, groups, ages) if k < first_full else row for k, row in enumerate(headings)]
    return [tuple(dict.fromkeys(filter(None, column))) for column in zip(*rows, strict=True)]


def _spread(row: list[str], groups: list[tuple[int, int]], ages: list[int]) -> list[str]:
    """A row of headings with each copied across the columns that it stands over, as a merged cell would be."""
    own = ["" if names_age(cell) or names_key([cell]) or not _says_something(cell) else cell for cell in row]
    inside = [[cell for cell in own[start:end] if cell] for start, end in groups]
    if len(groups) > 1 and all(len(cells) == 1 for cells in inside):
        spread = [
            cells[0] for cells, (start, end) in zip(inside, groups, strict=True) for _ in range(start, end)
        ]
    else:
        spread = own[:1]
        for cell in own[1:]:
            spread.append(cell or spread[-1])
    return [cell if k in ages or cell != own[k] else spread[k] for k, cell in enumerate(row)]


def _says_something(cell: str) -> bool:
    return sum(map(len, words(cell))) > 1 or cell in ("%", "‰") or bool(sex_in(cell))


def _is_key(label: _Label) -> bool:
    """Whether a column is headed as a year, sex or duration. Above one of rates, such a word is a title."""
    return bool(names_key(label)) and not (len(label) > 2 and kind_in(label[1:]) in ("q", "p", "l", "m"))


def _keys(sheet: Sheet, section: _Section, age: int, ages: list[int]) -> dict[int, list[str]]:
    """The columns that say which table a row belongs to, with a value that is given once carried down."""

    def carried(k: int) -> list[str]:
        values = [""]
        for row in section.rows:
            values.append(sheet.rows[row][k] or values[-1])
        return values[1:]

    def distinct(columns: Sequence[list[str]]) -> int:
        return len(set(zip(*columns, strict=True)))

    years = [sheet.rows[row][age] for row in section.rows]
    keys: dict[int, list[str]] = {}
    others = [k for k in range(len(section.labels)) if k not in ages]
    for k in sorted(others, key=lambda k: not names_key(section.labels[k])):
        named = _is_key(section.labels[k])
        if not named and kind_in(section.labels[k]):
            continue
        values = carried(k)
        kinds = set(values)
        dated = all(len(value) < 12 and years_in(value) and value[0].isdigit() for value in kinds)
        few = len(kinds) * 2 <= len(values) and all(value.isalnum() for value in kinds)
        known = named or dated or all(map(sex_in, kinds))
        if known or k not in section.numeric or few:
            before = distinct([years, *keys.values()])
            # A year that runs with the age, as in a cohort table, tells no rows apart.
            splits = distinct([years, *keys.values(), values]) > before
            describes = distinct([*keys.values(), values]) == max(distinct(list(keys.values())), 1)
            if splits or (describes and values[0] and (known or (k < age and k not in section.numeric))):
                keys[k] = values
    return keys


def _series(sheet: Sheet, section: _Section, number: int, ages: list[int]) -> Iterator[Series]:
    """A series for each column of values in a section, and each combination of its keys."""
    keys = _keys(sheet, section, ages[0], ages)
    labels = section.labels
    values = [
        k
        for k in range(len(labels))
        if k not in ages and k not in keys and not _is_key(labels[k])
        if k in section.numeric or (kind_in(labels[k][-1:]) == "q" and labels.count(labels[k]) == 1)
    ]
    # Of two columns of ages with nothing between them, such as "from" and "to", the first counts.
    owners = [b for a, b in pairwise([-1, *ages]) if a < 0 or any(a < k < b for k in values)]
    mirrored = bool(values) and values[0] < owners[0] and values[-1] < owners[-1]
    groups: dict[tuple[str, ...], list[int]] = {}
    for position, row in enumerate(section.rows):
        groups.setdefault(tuple(column[position] for column in keys.values()), []).append(row)
    names = [" ".join(labels[k]) or f"column {k + 1}" for k in keys]
    siblings = tuple(" ".join(label) for label in labels)
    codes = {name: frozenset(column) for name, column in zip(names, keys.values(), strict=True)}
    for key, rows in groups.items():
        for k in values:
            before = [owner for owner in owners if owner < k]
            age = owners[len(before)] if mirrored or not before else before[-1]
            cells = [
                Cell(sheet.numbers[row], sheet.rows[row][age], sheet.rows[row][k])
                for row in rows
                if sheet.rows[row][age] or sheet.rows[row][k]
            ]
            said = dict(zip(names, key, strict=True))
            for run in _runs(cells):
                yield Series(
                    sheet.name,
                    (number, age),
                    k + 1,
                    labels[k],
                    labels[age],
                    said,
                    section.notes,
                    siblings,
                    run,
                    codes,
                    sheet.hides_percent,
                )


def _runs(cells: list[Cell]) -> Iterator[list[Cell]]:
    """Tables that are stacked with nothing between them start again at the first age."""
    start = 0
    for k, cell in enumerate(cells):
        if cell.age_text == cells[0].age_text and k - start > 2 and len(cells) - k > 2:
            yield cells[start:k]
            start = k
    yield cells[start:]
