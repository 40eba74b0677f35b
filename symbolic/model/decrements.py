"""Multiple-decrement tables: from the probability of each exit in the presence of the others to its force.

With q the sum of the dependent rates q_j, the force of exit j is q_j/q times the force of a table with the
rates q. That is exact for a constant force, and for exits that are uniform in the multiple-decrement table.
"""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.graph import Edge
from symbolic.model.steps import Level, Steps, StepValue
from symbolic.model.tables import LifeTable, TableForce

# Keeps a year without exits from being 0/0. It is far below any rate in a table.
_NO_EXITS = sp.Rational(1, 10**60)


def is_dependent(rate: sp.Expr) -> bool:
    return any(node.table.dependent for node in rate.atoms(TableForce))


def dependent_forces(rates: Mapping[Edge, sp.Expr]) -> dict[Edge, sp.Expr]:
    """The forces of the exits from one state whose formulas are dependent tables, perhaps chosen by `when`."""
    cases = next((rate for rate in rates.values() if isinstance(rate, sp.Piecewise)), None)
    if cases is not None:
        condition = cases.args[0].cond
        then, otherwise = (
            dependent_forces({edge: _decided(rate, condition, holds) for edge, rate in rates.items()})
            for holds in (True, False)
        )
        return {edge: sp.Piecewise((then[edge], condition), (otherwise[edge], True)) for edge in rates}
    tables = {edge: rate for edge, rate in rates.items() if is_dependent(rate)}
    for rate in tables.values():
        if not isinstance(rate, TableForce):
            raise InputError(
                f"in {rate}, a dependent table must stand alone or as a case of `when`, since its rates are "
                "probabilities; to multiply them, use its scale"
            )
    if len(tables) < 2:
        return dict(rates)
    nodes = list(tables.values())
    if len({node.table.fractional for node in nodes}) > 1:
        raise InputError(
            f"the dependent tables {_names(nodes)} differ in fractional; they share one assumption"
        )
    is_aligned = len({node.values for node in nodes}) == 1 and len(nodes[0].values) == 1
    return {**rates, **dict(zip(tables, _tabulated(nodes) if is_aligned else _pointwise(nodes), strict=True))}


def _decided(rate: sp.Expr, condition: sp.Basic, holds: bool) -> sp.Expr:
    if not isinstance(rate, sp.Piecewise) or rate.args[0].cond != condition:
        return rate
    return rate.args[0].expr if holds else sp.Piecewise(*rate.args[1:])


def _tabulated(nodes: list[TableForce]) -> list[sp.Expr]:
    """Tables that are read at the same age add up to one, which also knows in which year all have left."""
    tables, position = [node.table for node in nodes], nodes[0].age
    first = max(table.first_age for table in tables)
    ends = [table.last_age for table in tables if table.closing != "repeat_last"]
    ages = range(first, min(ends, default=max(table.last_age for table in tables)) + 1)
    if not ages:
        raise InputError(f"the dependent tables {_names(nodes)} have no age in common")
    columns = [[table.q[min(age, table.last_age) - table.first_age] for age in ages] for table in tables]
    closes = [table.closing == "certain_death" and table.last_age == ages[-1] for table in tables]
    if any(closes):  # One more year follows, in which all leave by that exit.
        columns = [[*column, Fraction(is_last)] for column, is_last in zip(columns, closes, strict=True)]
    closing = None if ends else "repeat_last"
    totals = [sum(rates, Fraction(0)) for rates in zip(*columns, strict=True)]
    like = tables[0]
    for age, total in enumerate(totals, first):
        if total > 1:
            raise InputError(
                f"the dependent rates of {_names(nodes)} add up to {float(total):g} {like.at(age)}, which is above 1"
            )
    name = "_or_".join(node.table.name for node in nodes)
    whole = LifeTable(name, first, tuple(totals), like.fractional, closing, by=like.by)
    knots = tuple(map(Fraction, range(first, first + len(totals) + 1)))
    forces = []
    for node, column in zip(nodes, columns, strict=True):
        shares = tuple(Level(q / total if total else q) for q, total in zip(column, totals, strict=True))
        steps = Steps(node.table.name, "share", knots, (shares,), endless=True, whole=name)
        forces.append(StepValue.of(steps, sp.floor(position)) * whole.force(position))
    return forces


def _pointwise(nodes: list[TableForce]) -> list[sp.Expr]:
    """Tables by different ages or years, or with a cohort or a scale: at each time, from the rates that hold."""
    if nodes[0].table.fractional != "constant_force":
        raise InputError(
            f"the dependent tables {_names(nodes)} are not plain tables read at the same age, so their years "
            'need not coincide; that takes fractional = "constant_force"'
        )
    alone = [node.of(replace(node.table, dependent=False), *node.values) for node in nodes]
    rates = [1 - sp.exp(-force) for force in alone]
    total = sp.Add(*rates)
    ratio = -sp.log(1 - total) / (total + _NO_EXITS)
    return [rate * ratio for rate in rates]


def _names(nodes: list[TableForce]) -> str:
    return " and ".join(node.table.name for node in nodes)
