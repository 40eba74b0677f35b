"""What tables and curves ask of the points at which an expression is tried."""

import math
from collections.abc import Sequence

import sympy as sp

from symbolic.model.steps import StepValue
from symbolic.model.tables import TableForce
from symbolic.model.variables import duration, t

# The age, in the middle of a table's calendar years, of a cohort that has rates on both sides of it.
_MIDDLE_AGE = 55


def birth_years(formulas: Sequence[sp.Basic]) -> dict[str, float]:
    """An ordinary value for each parameter that is a year of birth."""
    forces = sp.Tuple(*formulas).atoms(TableForce)
    years = ((force.born, force.table.central_year) for force in forces if force.born is not None)
    return dict(sorted((born.name, float(year - _MIDDLE_AGE)) for born, year in years if born.is_Symbol))


def scales(formulas: Sequence[sp.Basic]) -> set[str]:
    """The parameters that multiply a table's q."""
    forces = sp.Tuple(*formulas).atoms(TableForce)
    return {force.scale.name for force in forces if isinstance(force.scale, sp.Symbol)}


def latest_time(formulas: Sequence[sp.Basic]) -> float:
    """When the first curve or table by policy year ends."""
    whole = sp.Tuple(*formulas)
    ends = [
        node.steps.knots[-1]
        for node in whole.atoms(StepValue)
        if node.position == t and not node.steps.endless
    ]
    ends += [
        force.table.last_age + 1
        for force in whole.atoms(TableForce)
        if force.age == t and force.table.closing != "repeat_last"
    ]
    return float(min(ends, default=math.inf))


def shortest_spell(formulas: Sequence[sp.Basic]) -> float:
    """The duration from which all tables by duration have rates, rounded up to a quarter, which a double holds."""
    starts = (
        node.steps.knots[0] for node in sp.Tuple(*formulas).atoms(StepValue) if node.position == duration
    )
    return math.ceil(4 * max(starts, default=0)) / 4
