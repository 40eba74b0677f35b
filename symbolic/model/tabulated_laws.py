"""The one-year probabilities of death under a law of mortality, by integrating its force over each year."""

from fractions import Fraction
from typing import NamedTuple

import sympy as sp

import symbolic
from symbolic import limits
from symbolic.errors import InputError, located
from symbolic.model import conversions
from symbolic.model.variables import duration, exact, t, whole_number, x

# Of the integral of a law over a year: well past what any solver resolves.
_LAW_DIGITS = 35


class LawRates(NamedTuple):
    """The fields of a `LifeTable` that a law decides."""

    q: list[Fraction]
    first_age: int
    select: list[list[Fraction]]
    first_select_age: int


def tabulated(law: float | sp.Expr, first_age: int, last_age: int, select_period: int) -> LawRates:
    """The ultimate and select rates. `LifeTable.from_law` describes the arguments."""
    force = exact(law)
    if others := sorted(map(str, force.free_symbols - {x, t})):
        raise InputError(
            f"a table holds numbers, so its law cannot depend on {others[0]}; write in its value"
        )
    first, last = whole_number(first_age, "first_age"), whole_number(last_age, "last_age")
    period = whole_number(select_period, "select_period")
    if not first + period <= last <= limits.TABLE_AGE:
        raise InputError(f"last_age must be from {first + period} to {limits.TABLE_AGE}, got {last}")
    hazard = sp.Integral(force, (t, duration, duration + 1))

    def rate(selected_at: int, years: int) -> Fraction:
        with located(f"at age {selected_at + years}"):
            total = symbolic.evaluate(hazard, {"x": selected_at, "duration": years}, _LAW_DIGITS).value
            if total < 0:
                raise InputError("the law is negative")
        return conversions.from_central_rate(Fraction(str(sp.Float(total, _LAW_DIGITS))), "constant_force", 0)

    ages = range(first, last - period + 1)
    q = [rate(age, period) for age in ages]
    if abs(rate(first, len(ages) // 2 + period) - q[len(ages) // 2]) > Fraction(1, 10**20):
        raise InputError(
            "the law depends on more than the age; give select_period, the years for which it does"
        )
    select = [[rate(age, years) for years in range(period)] for age in ages] if period else []
    return LawRates(q, first + period, select, first if period else 0)
