"""From all the columns of a file to the one table that is meant, or a message with the choices."""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace

from symbolic.errors import InputError
from symbolic.reading.tables.series import Series
from symbolic.reading.tables.words import names_key, sex_in, symbol_in, words, years_in

# Where a table has several, q is read: l is rounded at high ages, and m needs an assumption.
_PREFERENCE = ("q", "p", "l", "m", "doubtful", None, "other")


def tables_among(columns: list[Series]) -> list[Series]:
    """Columns with select tables put together, and with those that continue each other joined."""
    joined: dict[Hashable, list[Series]] = {}
    for column in _with_select_tables(columns):
        parts = joined.setdefault((_population(column), column.label, bool(column.select)), [])
        if (
            parts
            and not column.select
            and parts[-1].block != column.block
            and not parts[-1].ages & column.ages
        ):
            parts[-1] = replace(parts[-1], cells=parts[-1].cells + column.cells)
        else:
            parts.append(column)
    return [table for parts in joined.values() for table in parts]


def _keys(column: Series) -> tuple[tuple[str, str], ...]:
    return tuple(pair for pair in column.keys.items() if names_key([pair[0]]) != "duration")


def _population(column: Series) -> Hashable:
    return column.sheet, column.sex, column.years, _keys(column)


def _with_select_tables(columns: list[Series]) -> list[Series]:
    groups: dict[Hashable, list[Series]] = {}
    for column in columns:
        if isinstance(column.duration, int):
            above = column.label[:-1] if column.key("duration") is None else column.label
            groups.setdefault((_population(column), column.block, column.stated_kind, above), []).append(
                column
            )
    tables, used = [], set()
    for group in groups.values():
        select = sorted(group, key=lambda column: column.duration or 0)
        first = select[0]
        said = " ".join([first.sheet, *first.notes, *first.siblings]).casefold()
        marked = re.search(r"dur|\[x|policy year", first.name.casefold()) or first.key("duration")
        if not (marked or (len(select) > 1 and re.search(r"select|durat|issue age|\bult", said))):
            continue
        durations = [column.duration for column in select]
        if durations not in (list(range(len(select))), list(range(1, len(select) + 1))):
            raise InputError(
                f"the select rates are for the durations {_listed(durations)}, not one for each year"
            )
        ultimate = _ultimate(select, columns)
        tables.append(replace(ultimate, select=tuple(select)))
        used |= {ultimate, *select}
    return tables + [column for column in columns if column not in used]


def _ultimate(select: list[Series], columns: list[Series]) -> Series:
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
    near = [c for c in fitting if (c.sheet, c.block[0]) == (first.sheet, first.block[0])]
    marked = [column for column in near if column.duration == "ultimate"]
    for found in (
        [column for column in marked if column.position >= select[-1].position][:1] or marked,
        [column for column in near if column.stated_kind and not isinstance(column.duration, int)],
        [c for c in fitting if (c.sheet, c.block[0]) == (first.sheet, first.block[0] + 1)],
        [column for column in fitting if "ult" in f"{column.sheet} {column.name}".casefold()],
    ):
        if len(found) == 1:
            return found[0]
    raise InputError(
        "there are select rates, but no single column of ultimate rates; head that one 'ultimate'"
    )


def choose(
    tables: list[Series],
    file_name: str,
    *,
    column: str | int | None,
    sex: str | int | None,
    year: str | int | None,
    where: Mapping[str, str | int] | None,
    kind: str | None,
    part: int | None,
) -> Series:
    """The one table that fits all that is given. The file's name counts only where its content is silent."""
    for name, value in (where or {}).items():
        tables = _where(tables, name, str(value))
    if sex is not None:
        unmarked = None if any(table.sex for table in tables) else sex_in(file_name, heading=False)
        sexes = {table: table.sex or unmarked for table in tables}
        found = [table for table in tables if sexes[table] in (sex_in(str(sex)) or "", str(sex))]
        tables = found or _none("sex", sex, sexes.values())
    if year is not None:
        undated = () if any(table.years for table in tables) else years_in(file_name)
        years = {table: table.years or undated for table in tables}
        found = [table for table in tables if (years_in(str(year)) or (str(year),))[0] in years[table]]
        tables = found or _none("year", year, (each for some in years.values() for each in some))
    if column is not None:
        tables = _named(tables, column)
    if kind is not None:
        unstated = [table for table in tables if table.stated_kind in (None, "doubtful")]
        found = [table for table in tables if table.stated_kind == kind] or unstated
        tables = found or (tables if column is not None else _none("kind", kind, (t.kind for t in tables)))
    tables = _preferred(tables)
    if part is not None:
        if not 1 <= part <= len(tables):
            _none("part", part, range(1, len(tables) + 1))
        return tables[part - 1]
    if len(tables) > 1:
        raise InputError(f"the file holds {len(tables)} tables that fit; choose {_choices(tables)}")
    return tables[0]


def _where(tables: list[Series], name: str, value: str) -> list[Series]:
    held = [(t, cell) for t in tables for key, cell in t.keys.items() if words(key) == words(name)]
    if not held:
        _none("where", name, (key for table in tables for key in table.keys))
    found = [table for table, cell in held if cell.casefold() == value.casefold()]
    return found or _none(f"where.{name}", value, (cell for _, cell in held))


def _named(tables: list[Series], column: str | int) -> list[Series]:
    """The columns that a name fits best: to the letter if it can, then ever more loosely."""
    wanted = " ".join(str(column).split())

    def bare(text: str) -> str:
        return re.sub(r"[\W_]", "", text)

    tests: list[Callable[[Series], bool]] = [
        lambda table: wanted in (table.name, *table.label),
        lambda table: table.position == column,
        lambda table: bare(wanted) in map(bare, (table.name, *table.label)),
        lambda table: "".join(words(wanted)) in ("".join(words(part)) for part in (table.name, *table.label)),
        lambda table: len(bare(wanted)) <= 2 and symbol_in(table.name) == (symbol_in(wanted) or ""),
        lambda table: (
            isinstance(column, str) and {*words(wanted)} <= {*words(table.name)} and bool(words(wanted))
        ),
    ]
    for test in tests:
        if any(test(each) for table in tables if table.select for each in (table, *table.select)):
            found = [t for t in tables if all(map(test, (t, *t.select)))]
            if not found:
                raise InputError(
                    f"{wanted!r} is part of a select table; leave column out, or set ultimate = true"
                )
        if found := [table for table in tables if test(table)]:
            return found
    return _none("column", column, (table.name for table in tables))


def _preferred(tables: list[Series]) -> list[Series]:
    """For each group of lives, its best kind of column."""

    def rank(table: Series) -> tuple[bool, int]:
        return table.stated_kind not in ("q", "p", "l", "m"), _PREFERENCE.index(table.kind)

    tables = [table for table in tables if table.kind != "other"] or tables
    # A few unnamed figures, as on a sheet of notes, are no rival to a column with a proper heading.
    longest = max((len(table.ages) for table in tables if not rank(table)[0]), default=0)
    tables = [table for table in tables if not rank(table)[0] or 4 * len(table.ages) > longest] or tables
    # A column of no known kind is still a rival if it is marked as another sex's or year's.
    sexes, years = ({getattr(t, about) for t in tables if t.kind} for about in ("sex", "years"))
    if sexes:
        tables = [
            t
            for t in tables
            if t.kind or (t.sex and t.sex not in sexes) or (t.years and t.years not in years)
        ]
    best: dict[Hashable, tuple[bool, int]] = {}
    for table in tables:
        best[_population(table)] = min(best.get(_population(table), rank(table)), rank(table))
    return [table for table in tables if rank(table) == best[_population(table)]]


def _choices(tables: list[Series]) -> str:
    """The fewest options that tell the tables apart, each with its values."""
    options: dict[str, list[object]] = {
        "sheet": [table.sheet for table in tables],
        "year": [table.years[0] if table.years else None for table in tables],
        "sex": [table.sex for table in tables],
    }
    for name in dict.fromkeys(name for table in tables for name in table.keys):
        options[f'where."{name}"'] = [table.keys.get(name) for table in tables]
    options["column"] = [table.name if table.label else table.position for table in tables]
    told: list[tuple[object, ...]] = [()] * len(tables)
    offered = []
    for option, values in options.items():
        further = [(*known, value) for known, value in zip(told, values, strict=True)]
        if None not in values and len(set(further)) > len(set(told)):
            told = further
            offered.append(f"{option} = {_listed(values)}")
    if len(set(told)) < len(tables):
        same = [
            table for table, known in zip(tables, told, strict=True) if known == max(told, key=told.count)
        ]
        places = (f"{k} ({_described(table)})" for k, table in enumerate(same[:8], 1))
        offered.append(f"part = {', '.join(places)}{', ...' * (len(same) > 8)}")
    return "; and ".join(offered)


def _described(table: Series) -> str:
    row = table.cells[0].row if table.cells else 0
    about = next((note[:70] for note in table.notes if len(words(note)) > 2 and "->" not in note), "")
    return ", ".join(filter(None, [f"column {table.position}", f"from row {row}" if row else "", about]))


def _listed(values: Iterable[object]) -> str:
    shown = [
        f'"{v}"' if isinstance(v, str) and not v.isdigit() else str(v)
        for v in dict.fromkeys(values)
        if v is not None
    ]
    if len(shown) > 14:
        shown[10:-2] = ["..."]
    return " or ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def _none(option: str, wanted: object, known: Iterable[object]) -> list[Series]:
    choices = _listed(known)
    raise InputError(
        f"nothing in the file fits {option} = {wanted!r}"
        + (f"; it has {choices}" if choices else "; it marks none, so leave that out")
    )
