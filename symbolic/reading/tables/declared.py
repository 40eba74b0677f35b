"""The [tables] and [curves] of a model file."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeAlias

import sympy as sp

from symbolic.errors import InputError, InputWarning, check_among, located, suggestion
from symbolic.model.curves import YieldCurve
from symbolic.model.duration_tables import DurationTable
from symbolic.model.improvement import Improvement
from symbolic.model.table_rates import AXES
from symbolic.model.tables import LifeTable, TableForce
from symbolic.model.variables import checked_name
from symbolic.names import canonical_name
from symbolic.reading.tables.evidence import NotRates
from symbolic.reading.toml_files import Number, Section, finite_number, named_file

Table = LifeTable | DurationTable
_Keywords: TypeAlias = dict[str, Any]
"""The keys of an entry, which pydantic has checked, on their way to a reader or a constructor as its keywords."""

_PICKING = ("column", "sheet", "sex", "where", "part", "age_column", "unit", "decimal", "encoding")
_BY_AGE = {
    "file": (*_PICKING, "year", "years", "kind", "abridged", "select_by", "ultimate"),
    "q": ("first_age", "select", "first_select_age", "first_year"),
    "l": ("first_age",),
    "m": ("first_age",),
    "law": ("first_age", "last_age", "select_period"),
    "blend": ("rule", "at_age"),
}
_SOURCES: dict[str, dict[str, tuple[str, ...]]] = {
    "age": _BY_AGE,
    "policy_year": {"file": (*_PICKING, "year", "kind"), "q": (), "l": (), "m": (), "blend": ("rule",)},
    "duration": {"file": (*_PICKING, "year", "period", "age_bands"), "q": ("first_age", "durations")},
}
_COMMON = {
    "age": ("fractional", "closing", "scale", "dependent", "improvement", "above_select"),
    "policy_year": ("fractional", "closing", "scale", "dependent"),
    "duration": ("closing", "scale"),
}
_WORDS = ("fractional", "closing", "rule", "by", "above_select", "compounding")


class _FileKeys(Section):
    file: str | None = None
    column: str | int | None = None
    sheet: str | int | None = None
    where: dict[str, str | int] | None = None
    unit: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None


class ImprovementEntry(_FileKeys):
    """An improvement scale: read from a `file`, or listed as `values`."""

    sex: str | int | None = None
    part: int | None = None
    age_column: str | int | None = None
    form: str | None = None
    values: list[object] = []
    first_age: int | None = None
    first_year: int | None = None
    base_year: int
    to_year: int | None = None


class TableEntry(_FileKeys):
    """One table: read from a `file`, listed as `q`, `l` or `m`, made from a `law`, or a `blend` of two others."""

    sex: str | int | None = None
    year: str | int | None = None
    part: int | None = None
    years: str | None = None
    age_column: str | int | None = None
    kind: str | None = None
    abridged: bool = False
    select_by: str | None = None
    ultimate: bool = False
    period: str | None = None
    age_bands: str | None = None

    q: list[object] = []
    l: list[Number] = []  # noqa: E741
    m: list[Number] = []
    first_age: int = 0
    select: list[list[Number]] = []
    first_select_age: int = 0
    first_year: int = 0
    durations: list[object] = []

    law: object = None
    last_age: int | None = None
    select_period: int = 0

    blend: dict[str, Number] = {}
    rule: str | None = None
    at_age: int | None = None

    by: str = "age"
    fractional: str = "constant_force"
    closing: str | None = None
    scale: Number = 1
    dependent: bool = False
    improvement: ImprovementEntry | None = None
    above_select: str | None = None


class CurveEntry(_FileKeys):
    """A yield curve: read from a `file`, or listed as `values`."""

    maturity_column: str | int | None = None
    values: list[Number] = []
    maturities: list[object] = []
    kind: str | None = None
    compounding: str | None = None
    closing: str | None = None


def read_tables(
    section: Mapping[str, TableEntry],
    folder: Path,
    read_value: Callable[[object], sp.Expr],
    doubted: dict[str, str] | None = None,
) -> dict[str, Table]:
    """The tables by name. Blends come last, so they can name a table that is declared after them.

    With `doubted`, a file that is no table of probabilities is read as one all the same, and the objection is
    put there under the table's name, for `check_doubted`.
    """
    tables: dict[str, Table] = {}
    for key, entry in sorted(section.items(), key=lambda item: bool(item[1].blend)):
        with located(f"tables.{key}"):
            name = checked_name(key)
            if name in tables:
                raise InputError(f"{name} is declared twice")
            given = _given(entry)
            for formulas in given.keys() & {"law", "durations"}:
                with located(formulas):
                    value = given[formulas]
                    given[formulas] = (
                        list(map(read_value, value)) if isinstance(value, list) else read_value(value)
                    )
            try:
                tables[name] = _table(name, dict(given), folder, tables)
            except NotRates as objection:
                if doubted is None:
                    raise
                doubted[name] = f"tables.{key}: {objection}"
                try:
                    tables[name] = _table(name, given | {"kind": "q"}, folder, tables)
                except InputError:
                    raise objection from None
    return tables


def check_doubted(doubted: Mapping[str, str], rates: Iterable[sp.Expr]) -> None:
    """Refuse such a table as an intensity. Inside a formula it may be meant, as a scale is in men*exp(-scale*t)."""

    def is_intensity(formula: sp.Basic, name: str) -> bool:
        if isinstance(formula, TableForce):
            return formula.table.name == name
        if formula.is_Mul and sum(factor.has(TableForce) for factor in formula.args) > 1:
            return False
        passes = formula.is_Add or formula.is_Mul or isinstance(formula, sp.Piecewise | sp.Tuple)
        return passes and any(is_intensity(part, name) for part in formula.args)

    rates = list(rates)
    for name, objection in doubted.items():
        if any(is_intensity(rate, name) for rate in rates):
            raise InputError(objection)
        warnings.warn(f"{objection}. It is read as such", InputWarning, stacklevel=3)


def read_curves(
    section: Mapping[str, CurveEntry], folder: Path, read_value: Callable[[object], sp.Expr]
) -> dict[str, YieldCurve]:
    """The yield curves by name."""
    curves = {}
    for key, entry in section.items():
        with located(f"curves.{key}"):
            name, given = checked_name(key), _given(entry)
            sources = {"file": (*_PICKING, "maturity_column"), "values": ("maturities",)}
            source, content = _source(given, sources, ("kind", "compounding", "closing"), "a curve")
            if source == "file":
                from symbolic.reading.tables.curves import read_curve

                curves[name] = read_curve(named_file(folder, content), name=name, **given)
                continue
            if "kind" not in given:
                raise InputError('say what the values are: kind = "spot", "forward" or "discount"')
            with located("maturities"):
                given["maturities"] = list(map(read_value, given.get("maturities", ())))
            curves[name] = YieldCurve(name, content, **given)
    return curves


def _given(entry: Section) -> _Keywords:
    """The keys that the file has set, without the schema's defaults."""
    given = {key: getattr(entry, key) for key in sorted(entry.model_fields_set)}
    return given | {key: given[key].lower() for key in _WORDS if key in given}


def _source(
    given: _Keywords, sources: Mapping[str, tuple[str, ...]], common: tuple[str, ...], noun: str
) -> tuple[str, Any]:
    """Take out the one key that gives the rates, and check that the other keys go with it."""
    named = [key for key in sources if key in given]
    if len(named) != 1:
        raise InputError(f"give exactly one of {', '.join(sources)}")
    content = given.pop(named[0])
    for key in given:
        if key not in (*sources[named[0]], *common):
            raise InputError(f"{key} does not apply to {noun} given by {named[0]}")
    return named[0], content


def _table(name: str, given: _Keywords, folder: Path, others: Mapping[str, Table]) -> Table:
    by = given.pop("by", "age")
    check_among("by", by, (*AXES, "duration"))
    noun = "a table" if by == "age" else f"a table by {by.replace('_', ' ')} that is"
    source, content = _source(given, _SOURCES[by], _COMMON[by], noun)
    scale = given.pop("scale", 1)
    if by == "duration":
        return _duration_table(name, source, content, folder, given).scaled(scale)
    improvement, above_select = given.pop("improvement", None), given.pop("above_select", None)
    dependent = given.pop("dependent", False)
    table = replace(_life_table(name, by, source, content, folder, others, given), dependent=dependent)
    if above_select is not None:
        check_among("above_select", above_select, ("ultimate",))
        table = table.falling_back()
    return (table if improvement is None else _improved(table, improvement, folder)).scaled(scale)


def _life_table(
    name: str,
    by: str,
    source: str,
    content: Any,
    folder: Path,
    others: Mapping[str, Table],
    given: _Keywords,
) -> LifeTable:
    """The table that `content` gives, where `source` is its key: file, blend, law, q, l or m."""
    if source == "file":
        from symbolic.reading.tables.files import read_table

        return read_table(named_file(folder, content), name=name, by=by, **{"years": "as_marked", **given})
    if source == "blend":
        return _blend(name, content, others, **given)
    if source == "law":
        if "last_age" not in given:
            raise InputError("a table made from a law needs last_age, the last age that has a q")
        return LifeTable.from_law(content, **{"first_age": 0, **given}, name=name)
    if "first_year" in given:
        return LifeTable.from_years(_rows(content, "q"), **{"first_age": 0, **given}, name=name)
    if any(isinstance(row, list) for row in content):
        raise InputError('q has a list for each age; add first_year if they run by year, or by = "duration"')
    if "select" in given:
        given.setdefault("first_select_age", given.get("first_age", 0))
    return getattr(LifeTable, f"from_{source}")(_numbers(content, source), name=name, by=by, **given)


def _duration_table(name: str, source: str, content: Any, folder: Path, given: _Keywords) -> DurationTable:
    if source == "file":
        from symbolic.reading.tables.durations import read_duration_table

        return read_duration_table(named_file(folder, content), name=name, **given)
    if any(isinstance(row, list) for row in content):
        return DurationTable(name, given.pop("first_age", 0), _rows(content, "q"), **given)
    if "first_age" in given:
        raise InputError("with first_age, q has a list of rates for each age at onset")
    return DurationTable(name, None, (_numbers(content, "q"),), **given)


def _improved(table: LifeTable, entry: ImprovementEntry, folder: Path) -> LifeTable:
    given = _given(entry)
    to_year = given.pop("to_year", None)
    with located("improvement"):
        sources = {"file": (*_PICKING, "form"), "values": ("first_age", "first_year")}
        source, content = _source(given, sources, ("base_year",), "a scale")
        if source == "file":
            from symbolic.reading.tables.scales import read_improvement

            improvement = read_improvement(named_file(folder, content), **given)
        else:
            is_by_year = any(isinstance(row, list) for row in content)
            content = _rows(content, "values") if is_by_year else _numbers(content, "values")
    if source != "file":
        improvement = Improvement(content, **{"first_age": table.first_age, **given})
    table = replace(table, improvement=improvement)
    return table if to_year is None else table.period(to_year)


def _numbers(listed: object, key: str) -> tuple[Fraction, ...]:
    if not isinstance(listed, list):
        raise InputError(f"{key}: expected a list of numbers for each age, got {listed!s:.40}")
    numbers = []
    for position, value in enumerate(listed, 1):
        try:
            numbers.append(Fraction(finite_number(value)))
        except ValueError as error:
            raise InputError(f"{key}.{position}: {error}") from None
    return tuple(numbers)


def _rows(listed: list[object], key: str) -> tuple[tuple[Fraction, ...], ...]:
    return tuple(_numbers(row, f"{key}.{position}") for position, row in enumerate(listed, 1))


def _blend(
    name: str,
    weights: Mapping[str, int | Decimal],
    others: Mapping[str, Table],
    rule: str | None = None,
    at_age: int | None = None,
    **options: Any,
) -> LifeTable:
    """A mixture of two other tables, by their rates or by their survivors."""
    if len(weights) != 2 or sum(weights.values()) != 1:
        raise InputError("blend names two tables, with weights that add up to 1: { men = 0.6, women = 0.4 }")
    life_tables = {key: table for key, table in others.items() if isinstance(table, LifeTable)}
    for key in weights:
        if canonical_name(key) in others.keys() - life_tables.keys():
            raise InputError(f"blend: {key} is by duration, and such tables do not blend")
        if canonical_name(key) not in life_tables:
            raise InputError(f"blend: unknown table {key!r}{suggestion(key, life_tables)}")
    if rule is None:
        raise InputError(
            'a blend needs rule = "rates" (the same weights at every age) '
            'or rule = "survivors" (weights that drift as each group dies)'
        )
    first, second = (life_tables[canonical_name(key)] for key in weights)
    if first.fractional != second.fractional and "fractional" not in options:
        raise InputError(f"{first.name} and {second.name} differ in fractional; give the blend its own")
    blend = first.blended(second, next(iter(weights.values())), rule, at_age)
    return replace(blend, name=name, **options)
