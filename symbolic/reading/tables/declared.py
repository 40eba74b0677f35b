"""The [tables] of a model file."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from symbolic.errors import InputError, located, suggestion
from symbolic.model.tables import LifeTable
from symbolic.model.variables import checked_name
from symbolic.names import canonical_name
from symbolic.reading.documents import Number, Section

_FILE_KEYS = (
    *("column", "sheet", "sex", "year", "where", "part", "age_column"),
    *("kind", "unit", "decimal", "encoding", "abridged", "select_by", "ultimate"),
)
_SOURCES = {
    "file": _FILE_KEYS,
    "q": ("first_age", "select", "first_select_age"),
    "l": ("first_age",),
    "m": ("first_age",),
    "blend": ("rule", "at_age"),
}
_COMMON = ("fractional", "closing", "scale")


class TableEntry(Section):
    """One table: read from a `file`, listed as `q`, `l` or `m`, or a `blend` of two others."""

    file: str | None = None
    column: str | int | None = None
    sheet: str | int | None = None
    sex: str | int | None = None
    year: str | int | None = None
    where: dict[str, str | int] | None = None
    part: int | None = None
    age_column: str | int | None = None
    kind: str | None = None
    unit: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    abridged: bool = False
    select_by: str | None = None
    ultimate: bool = False

    q: list[Number] = []
    l: list[Number] = []  # noqa: E741
    m: list[Number] = []
    first_age: int = 0
    select: list[list[Number]] = []
    first_select_age: int = 0

    blend: dict[str, Number] = {}
    rule: str | None = None
    at_age: int | None = None

    fractional: str = "constant_force"
    closing: str | None = None
    scale: Number = 1


def read_tables(section: Mapping[str, TableEntry], folder: Path) -> dict[str, LifeTable]:
    """The tables by name. Blends come last, so they can name a table that is declared after them."""
    found: dict[str, LifeTable] = {}
    for key, entry in sorted(section.items(), key=lambda item: bool(item[1].blend)):
        with located(f"tables.{key}"):
            name = checked_name(key)
            if name in found:
                raise InputError(f"{name} is declared twice")
            given = {key: getattr(entry, key) for key in sorted(entry.model_fields_set)}
            given |= {key: given[key].lower() for key in ("fractional", "closing", "rule") if key in given}
            scale = given.pop("scale", 1)
            found[name] = _table(name, given, folder, found).scaled(scale)
    return found


def _table(name: str, given: dict[str, Any], folder: Path, others: Mapping[str, LifeTable]) -> LifeTable:
    sources = [key for key in _SOURCES if key in given]
    if len(sources) != 1:
        raise InputError(f"give exactly one of {', '.join(_SOURCES)}")
    source = sources[0]
    content = given.pop(source)
    for key in given:
        if key not in (*_SOURCES[source], *_COMMON):
            raise InputError(f"{key} does not apply to a table given by {source}")
    if source == "file":
        from symbolic.reading.tables.files import read_table

        # A model saved on Windows names its folders with backslashes.
        return read_table(folder / content.replace("\\", "/"), name=name, **given)
    if source == "blend":
        return _blend(name, content, others, **given)
    if "select" in given:
        given.setdefault("first_select_age", given.get("first_age", 0))
    return getattr(LifeTable, f"from_{source}")(content, name=name, **given)


def _blend(
    name: str,
    weights: Mapping[str, Any],
    others: Mapping[str, LifeTable],
    rule: str | None = None,
    at_age: int | None = None,
    **options: Any,
) -> LifeTable:
    if len(weights) != 2 or sum(weights.values()) != 1:
        raise InputError("blend names two tables, with weights that add up to 1: { men = 0.6, women = 0.4 }")
    for key in weights:
        if canonical_name(key) not in others:
            raise InputError(f"blend: unknown table {key!r}{suggestion(key, others)}")
    if rule is None:
        raise InputError(
            'a blend needs rule = "rates" (the same weights at every age) '
            'or rule = "survivors" (weights that drift as each group dies)'
        )
    first, second = (others[canonical_name(key)] for key in weights)
    if first.fractional != second.fractional and "fractional" not in options:
        raise InputError(f"{first.name} and {second.name} differ in fractional; give the blend its own")
    blend = first.blended(second, next(iter(weights.values())), rule, at_age)
    return replace(blend, name=name, **options)
