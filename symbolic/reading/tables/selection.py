"""From all the tables of a file to the one that is meant, or a message with the choices."""

import re
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from symbolic.errors import InputError, InputWarning
from symbolic.reading.tables.evidence import is_rival
from symbolic.reading.tables.series import RATE_KINDS, Series
from symbolic.reading.tables.sexes import sex_in
from symbolic.reading.tables.words import names_key, symbol_in, words, years_in

# Where a table has several, q is read: l is rounded at high ages, and m needs an assumption.
_PREFERENCE = ("q", "p", "l", "m", "doubtful", None, "other")
_LONGEST_NAME = 80  # characters: a longer title is no name to offer for `column`


@dataclass(frozen=True)
class Request:
    """What the user has said about the table that is meant."""

    path: Path
    column: str | int | None = None
    sex: str | int | None = None
    year: str | int | None = None
    where: Mapping[str, str | int] | None = None
    part: int | None = None
    kind: str | None = None

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.path}: {message}", InputWarning, stacklevel=4)


def fitting(tables: list[Series], request: Request) -> list[Series]:
    """The tables that fit all that is given. The file's name counts only where its content is silent."""
    for name, value in (request.where or {}).items():
        tables = _where(tables, name, str(value))
    if request.sex is not None:
        tables = _of_sex(tables, request)
    if (year := request.year) is not None:
        undated = () if any(table.years for table in tables) else years_in(request.path.stem)
        years = {table: table.years or undated for table in tables}
        dated = [table for table in tables if (years_in(str(year)) or (str(year),))[0] in years[table]]
        tables = dated or _refuse_option(
            "year", year, (own for own_years in years.values() for own in own_years)
        )
    if request.column is not None:
        tables = _named(tables, request.column)
    if (kind := request.kind) is not None:
        unstated = [table for table in tables if table.stated_kind in (None, "doubtful")]
        stated = [table for table in tables if table.stated_kind == kind]
        if stated or unstated or request.column is None:
            tables = [*stated, *unstated] or _refuse_option("kind", kind, (table.kind for table in tables))
    return tables


def preferred(tables: list[Series], request: Request) -> list[Series]:
    """For each group of lives, its best kind of column."""

    def rank(table: Series) -> tuple[bool, int]:
        return table.stated_kind not in RATE_KINDS, _PREFERENCE.index(table.kind)

    def lives(table: Series) -> Hashable:
        # `part` counts rows for q and rows for l as two tables.
        keys = tuple(pair for pair in table.keys.items() if names_key(pair[:1]) != "duration")
        return table.lives if request.part is None else (table.lives, keys)

    if request.kind is not None:
        tables = [table for table in tables if table.stated_kind == request.kind] or tables
    tables = [table for table in tables if table.kind != "other"] or tables
    # A few unnamed figures, as on a sheet of notes, are no rival to a column with a proper heading.
    longest = max((len(table.ages) for table in tables if not rank(table)[0]), default=0)
    tables = [table for table in tables if not rank(table)[0] or 4 * len(table.ages) > longest] or tables
    # A column of no known kind is still a rival if it is marked as another sex's or year's.
    sexes = {table.sex for table in tables if table.kind}
    years = {table.years for table in tables if table.kind}
    if sexes:
        tables = [
            table
            for table in tables
            if table.kind
            or (table.sex and table.sex not in sexes)
            or (table.years and table.years not in years)
        ]
    best: dict[Hashable, tuple[bool, int]] = {}
    for table in tables:
        best[lives(table)] = min(best.get(lives(table), rank(table)), rank(table))
    return [table for table in tables if rank(table) == best[lives(table)]]


def choose(tables: list[Series], request: Request, remark: str = "") -> Series:
    """The best of the `fitting` tables, with a warning if others hold different rates and could be meant."""
    best = preferred(tables, request)
    if request.part is None and [words(table.name) for table in best] in ([("h",), ("m",)], [("m",), ("h",)]):
        # Released model files may rely on H, which was read while M passed for a central rate.
        best = [table for table in best if words(table.name) == ("h",)]
    chosen = only_table(best, request, remark)
    rivals = [
        table for table in tables if table is not chosen and table not in best and is_rival(table, chosen)
    ]
    if rivals and request.part is None:
        others = listed(_column_name(table) for table in rivals)
        request.warn(
            f"read column {listed([_column_name(chosen)])}, but {others} could be meant too; "
            f"to be sure, choose {choices([chosen, *rivals])}"
        )
    return chosen


def only_table(tables: list[Series], request: Request, remark: str = "") -> Series:
    """The one table, or the one that `part` counts to. `remark` ends the message if there are several."""
    if request.part is not None:
        if not 1 <= request.part <= len(tables):
            _refuse_option("part", request.part, range(1, len(tables) + 1))
        return tables[request.part - 1]
    if len(tables) > 1:
        raise InputError(f"the file holds {len(tables)} tables that fit; {remark}choose {choices(tables)}")
    return tables[0]


def _of_sex(tables: list[Series], request: Request) -> list[Series]:
    """The file's own code comes first, even where it means something else than in English."""
    wanted = str(request.sex)
    if coded := [table for table in tables if table.sex_code == wanted.casefold()]:
        meant, stated = sex_in(wanted), coded[0].sex
        if meant and stated in ("male", "female") and stated != meant:
            request.warn(
                f'in this file {wanted} stands for {stated}; to be sure, write sex = "male" or "female"'
            )
        if stated != meant:
            return coded
    unmarked = None if any(table.sex for table in tables) else sex_in(request.path.stem, heading=False)
    sexes = {table: table.sex or unmarked for table in tables}
    return [table for table in tables if sexes[table] in (sex_in(wanted) or "", wanted)] or _refuse_option(
        "sex", request.sex, sexes.values()
    )


def _where(tables: list[Series], name: str, value: str) -> list[Series]:
    held = [
        (table, cell) for table in tables for key, cell in table.keys.items() if words(key) == words(name)
    ]
    if not held:
        _refuse_option("where", name, (key for table in tables for key in table.keys))
    matching = [table for table, cell in held if cell.casefold() == value.casefold()]
    return matching or _refuse_option(f"where.{name}", value, (cell for _, cell in held))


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
    titles: list[Callable[[Series], bool]] = [
        lambda table: bool(table.title) and words(wanted) == words(table.title),
        lambda table: (
            isinstance(column, str) and bool(words(wanted)) and {*words(wanted)} <= {*words(table.title)}
        ),
    ]
    for test in tests:
        if any(test(part) for table in tables if table.select for part in (table, *table.select)):
            matching = [table for table in tables if all(map(test, (table, *table.select)))]
            if not matching:
                raise InputError(
                    f"{wanted!r} is part of a select table; leave column out, or set ultimate = true"
                )
        if matching := [table for table in tables if test(table)]:
            return matching
    for test in titles:
        if matching := list(filter(test, tables)):
            return matching
    names = [table.name for table in tables]
    return _refuse_option(
        "column", column, names if len(set(names)) > 1 else (table.title or table.name for table in tables)
    )


def _column_name(table: Series) -> str | int:
    return table.name if table.label else table.position


def choices(tables: list[Series]) -> str:
    """The fewest options that tell the tables apart, each with its values."""
    options: dict[str, list[object]] = {
        "sheet": [table.sheet for table in tables],
        "year": [table.years[0] if table.years else None for table in tables],
        "sex": [table.sex for table in tables],
    }
    for name in dict.fromkeys(name for table in tables for name in table.keys):
        options[f'where."{name}"'] = [table.keys.get(name) for table in tables]
    options["column"] = list(map(_column_name, tables))
    lowest = [table.label[-1] if table.label else table.position for table in tables]
    if len(set(lowest)) == len(tables):
        options["column"] = list(lowest)
    titles = [table.title for table in tables]
    if len(set(options["column"])) == 1 and all(0 < len(title) <= _LONGEST_NAME for title in titles):
        options["column"] = list(titles)
        if len(set(titles)) == len(tables) > len(set(options["sex"])):
            options = {"column": options["column"]}
    told: list[tuple[object, ...]] = [()] * len(tables)
    offered = []
    for option, values in options.items():
        further = [(*known, value) for known, value in zip(told, values, strict=True)]
        if None not in values and len(set(further)) > len(set(told)):
            told = further
            offered.append(f"{option} = {listed(values)}")
    if len(set(told)) < len(tables):
        same = [
            table for table, known in zip(tables, told, strict=True) if known == max(told, key=told.count)
        ]
        places = (f"{k} ({_described(table)})" for k, table in enumerate(same[:8], 1))
        offered.append(f"part = {', '.join(places)}{', ...' if len(same) > 8 else ''}")
    return "; and ".join(offered)


def _described(table: Series) -> str:
    row = table.cells[0].row if table.cells else 0
    about = (table.title or table.description)[: 2 * _LONGEST_NAME]
    return ", ".join(filter(None, [f"column {table.position}", f"from row {row}" if row else "", about]))


def listed(values: Iterable[object]) -> str:
    shown = [
        f'"{value}"' if isinstance(value, str) and not value.isdigit() else str(value)
        for value in dict.fromkeys(values)
        if value is not None
    ]
    if len(shown) > 14:
        shown[10:-2] = ["..."]
    return " or ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def _refuse_option(option: str, wanted: object, known: Iterable[object]) -> list[Series]:
    """Refuse an option that fits nothing, and list what would."""
    choices = listed(known)
    raise InputError(
        f"nothing in the file fits {option} = {wanted!r}"
        + (f"; it has {choices}" if choices else "; it marks none, so leave that out")
    )
