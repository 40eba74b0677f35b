"""A mix of two life tables, at fixed weights or by the survivors of each."""

from dataclasses import replace
from fractions import Fraction
from typing import TypeVar

import sympy as sp

from symbolic.errors import InputError, check_among
from symbolic.model import conversions
from symbolic.model.table_rates import TableRates
from symbolic.model.variables import fraction

BLENDING = ("rates", "survivors")
_Table = TypeVar("_Table", bound=TableRates)


def blended(
    table: _Table, other: TableRates, weight: float | Fraction | sp.Expr, rule: str, at_age: int | None
) -> _Table:
    """`table` with the mixed rates of both. `LifeTable.blended` describes the arguments."""
    share = fraction(weight, "weight")
    if not 0 <= share <= 1:
        raise InputError(f"a weight is between 0 and 1, got {float(share):g}")
    check_among("rule", rule, BLENDING)
    if table.is_generational or other.is_generational:
        raise InputError("a generational table does not blend; blend the base tables, and improve the blend")
    if table.by != other.by:
        raise InputError("a table by policy year blends only with another")
    if rule == "rates" and at_age is not None:
        raise InputError('at_age belongs to rule = "survivors"; by "rates" the weights hold at every age')
    if bool(table.select) != bool(other.select):
        raise InputError("a select table blends only with another; take its ultimate rates first")
    first = max(table.first_age, other.first_age)
    by_survivors = rule == "survivors"
    if at_age is not None:
        if at_age < first:
            raise InputError(f"at_age is {at_age}, but both tables have rates only from age {first}")
        share = _share_at(table, other, share, at_age, first)
    q = conversions.mixed(*_beside(table, other, first), share, by_survivors)
    selected = range(
        max(table.first_select_age, other.first_select_age),
        min(source.first_select_age + len(source.select) for source in (table, other)),
    )
    rows = []
    for age in selected:
        period = max(len(source.select[age - source.first_select_age]) for source in (table, other))
        # A group is selected with the mix that the ultimate lives have at that age.
        joining = _share_at(table, other, share, first, age) if by_survivors else share
        rows.append(
            tuple(conversions.mixed(*_beside(table, other, age, age), joining, by_survivors)[:period])
        )
    closing = table.closing if table.closing == other.closing and not by_survivors else None
    return replace(
        table,
        first_age=first,
        q=tuple(q),
        closing=closing,
        first_select_age=selected.start,
        select=tuple(rows),
        origin="",
    )


def _beside(
    table: TableRates, other: TableRates, first: int, selected_at: int | None = None
) -> tuple[list[Fraction], list[Fraction]]:
    """The rates of both from the age `first`, for as long as both are known."""
    columns = [source.column(selected_at) for source in (table, other)]
    end = max(start + len(rates) for start, rates in columns)
    known = []
    for source, (start, rates) in zip((table, other), columns, strict=True):
        goes_on = rates[-1] == 1 or source.closing == "repeat_last"
        later = [rates[-1]] * (end - start - len(rates)) if goes_on else []
        known.append([*rates, *later][first - start :])
    if not (length := min(map(len, known))):
        raise InputError(f"tables {table.name} and {other.name} have no age in common")
    return known[0][:length], known[1][:length]


def _share_at(table: TableRates, other: TableRates, share: Fraction, given_at: int, age: int) -> Fraction:
    """The first table's share of the ultimate survivors at `age`, if it is `share` at the age `given_at`."""
    mine, theirs = share, 1 - share
    for year in range(max(min(given_at, age), table.first_age, other.first_age), max(given_at, age)):
        p, other_p = 1 - table.rate(year), 1 - other.rate(year)
        mine, theirs = (mine * p, theirs * other_p) if age > given_at else (mine * other_p, theirs * p)
    if not mine + theirs:
        raise InputError(f"nobody is alive at age {max(given_at, age)}")
    return mine / (mine + theirs)
