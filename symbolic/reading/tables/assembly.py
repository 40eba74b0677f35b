"""From the columns of a file to its tables: select tables put together, parts joined, and each given a title."""

import re
from collections.abc import Hashable
from dataclasses import replace
from itertools import takewhile

from symbolic.errors import InputError
from symbolic.reading.tables.axes import period_of
from symbolic.reading.tables.selection import listed
from symbolic.reading.tables.series import Series
from symbolic.reading.tables.words import names_key


def tables_among(columns: list[Series], select_by: str | None = None, by_age: bool = True) -> list[Series]:
    """Columns with select tables put together, and with those that continue each other joined.

    With `select_by` the user has said that numbered columns are durations.
    """
    joined: dict[Hashable, list[Series]] = {}
    for column in _with_select_tables(columns, select_by) if by_age else columns:
        parts = joined.setdefault((_population(column), column.label, bool(column.select)), [])
        is_continued = bool(parts) and parts[-1].block != column.block and not parts[-1].ages & column.ages
        if is_continued and not column.select:
            parts[-1] = replace(parts[-1], cells=parts[-1].cells + column.cells)
        else:
            parts.append(column)
    return titled([table for parts in joined.values() for table in parts])


def titled(tables: list[Series]) -> list[Series]:
    """The tables, each with the words of its description that the others' do not share."""
    spans = r"(?i)\W*(minimum|maximum) [a-z ]*:? ?\d+( and over)?"
    texts = [re.sub(spans, "", (table.select or [table])[0].description).strip(" .") for table in tables]
    pieces = {text: re.findall(r"\w+|\W+", text) for text in texts}
    if len(pieces) < 2:
        return tables
    start = _shared(list(pieces.values()))
    end = _shared([own[start:][::-1] for own in pieces.values()])
    titles = {
        text: "".join(own[start : len(own) - end]).strip(" .,:;-–") or text for text, own in pieces.items()
    }
    return [replace(table, title=titles[text]) for table, text in zip(tables, texts, strict=True)]


def _shared(lists: list[list[str]]) -> int:
    """How many items all the lists start with."""
    return len(list(takewhile(lambda items: len(set(items)) == 1, zip(*lists, strict=False))))


def _keys(column: Series) -> tuple[tuple[str, str], ...]:
    return tuple(pair for pair in column.keys.items() if names_key([pair[0]]) != "duration")


def _population(column: Series) -> Hashable:
    """Equal for the columns that have the same sheet, sex, year and keys other than the duration."""
    return column.sheet, column.sex, column.years, _keys(column)


def _with_select_tables(columns: list[Series], select_by: str | None) -> list[Series]:
    """The columns, with each group for durations 1, 2, ... joined to its ultimate column as one select table."""
    periods = [period for column in columns if not column.keys and (period := period_of(column))]
    if shorter := next((period for period, _ in periods if period != "year"), None):
        raise InputError(
            f'its rates are for each {shorter} of a spell, by the age at its onset; say by = "duration"'
        )
    groups: dict[Hashable, list[Series]] = {}
    for column in columns:
        if isinstance(column.duration, int):
            above = column.label[:-1] if column.key("duration") is None else column.label
            table = _population(column), column.block, column.stated_kind, above
            groups.setdefault(table, []).append(column)
    tables, used = [], set()
    for group in groups.values():
        select = sorted(group, key=lambda column: column.duration or 0)
        first = select[0]
        said = " ".join([first.sheet, *first.notes, *first.siblings]).casefold()
        marked = re.search(r"dur|\[x|policy year", first.name.casefold()) or first.key("duration")
        if not (
            marked or (len(select) > 1 and (select_by or re.search(r"select|durat|issue age|\bult", said)))
        ):
            continue
        durations = [column.duration for column in select]
        if durations not in (list(range(len(select))), list(range(1, len(select) + 1))):
            raise InputError(
                f"the select rates are for the durations {listed(durations)}, not one for each year from the first; "
                'if these are the years of a spell, say by = "duration"'
            )
        ultimate = _ultimate(select, columns)
        if ultimate is None and select_by == "attained_age" and len(select) > 1:
            ultimate = select.pop()  # In a row for one attained age, the last duration is all later ones too.
        if ultimate is None:
            raise InputError(
                "there are select rates, but no single column of ultimate rates; head that one 'ultimate', or "
                'if the rows are attained ages and the last column is ultimate, say select_by = "attained_age"'
            )
        tables.append(replace(ultimate, select=tuple(select)))
        used |= {ultimate, *select}
    return tables + [column for column in columns if column not in used]


def _ultimate(select: list[Series], columns: list[Series]) -> Series | None:
    """The column that the select rates run into: beside them, or else the nearest table that fits."""
    first = select[0]
    fitting = [
        column
        for column in columns
        if column not in select and column.kind != "other" and not re.match(r"(?i)x ?\+|att", column.name)
        if (column.kind == "l") == (first.kind == "l") or column.duration == "ultimate"
        if column.sex in (first.sex, None) or first.sex is None
        if _keys(column) == _keys(first) or column.block != first.block
    ]
    near = [column for column in fitting if (column.sheet, column.block[0]) == (first.sheet, first.block[0])]
    marked = [column for column in near if column.duration == "ultimate"]
    for candidates in (
        [column for column in marked if column.position >= select[-1].position][:1] or marked,
        [column for column in near if column.stated_kind and not isinstance(column.duration, int)],
        [
            column
            for column in fitting
            if (column.sheet, column.block[0]) == (first.sheet, first.block[0] + 1)
        ],
        [column for column in fitting if "ult" in f"{column.sheet} {column.name}".casefold()],
    ):
        if len(candidates) == 1:
            return candidates[0]
    return None
