"""A life table's force within a year of age, cumulative hazards, and probabilities from a table's own entries."""

from fractions import Fraction
from math import prod

import sympy as sp

from symbolic.model.nodes import Differentiable
from symbolic.model.tables import LifeTable, TableForce
from symbolic.verification.proofs.features import is_plain_table
from symbolic.verification.proofs.life_nodes import RATES, Odds, TableEntry
from symbolic.verification.proofs.nodes import Area, free
from symbolic.verification.proofs.polynomials import ONE, ZERO, Floor, Poly, Unsupported
from symbolic.verification.proofs.powers import exponential, log, reciprocal
from symbolic.verification.proofs.scope import Scope
from symbolic.verification.proofs.sign_sets import NONNEGATIVE, POSITIVE
from symbolic.verification.proofs.traversal import height


def closing_age(force: TableForce | TableEntry) -> int | None:
    """The age that nobody reaches, if the table is a plain one that ends in a q of 1."""
    if not is_plain_table(table := force.payload[0]) or len(force.values) > 1 or force.partials:
        return None
    first, rates = table.column()
    return first + len(rates) if rates[-1] == 1 else None


def cumulative_hazard(scope: Scope, rate: sp.Expr, variable: sp.Symbol, low: Poly, high: Poly) -> Poly | None:
    """The integral of an abstract intensity as a difference of two from age 0, if the setting asks for that."""
    if not scope.setting.cumulative or type(rate) not in RATES or rate.partials or not rate.values:
        return None
    shift, others = rate.values[0] - variable, rate.values[1:]
    if any(variable in free(part) for part in (shift, *others)) or not scope.facts.holds(
        first := scope(shift) + low
    ):
        return None
    return _hazard_up_to(scope, rate, first + high - low) - _hazard_up_to(scope, rate, first)


def _hazard_up_to(scope: Scope, rate: Differentiable, age: Poly) -> Poly:
    if _is_uniform(rate) and (year := _year_around(scope, age)) is not None and year != age:
        scope.setting.rules.add("udd")
        before, after = (_survivors(scope, rate, year + step) for step in (0, 1))
        return -log(scope, before + (after - before) * (age - year))
    others = [scope(value).expr for value in rate.values[1:]]
    variable = sp.Symbol(f"_u{height(sp.Tuple(*others))}")
    return (
        Poly.atom(Area(rate.func(rate.args[0], variable, *others), variable, sp.S.Zero, age.expr))
        if age
        else ZERO
    )


def _survivors(scope: Scope, rate: Differentiable, age: Poly) -> Poly:
    return exponential(scope, -_hazard_up_to(scope, rate, age))


def _is_uniform(rate: Differentiable) -> bool:
    plain = type(rate) is TableForce and is_plain_table(rate.table) and len(rate.values) == 1
    return plain and not rate.partials and rate.table.fractional == "udd"


def _year_around(scope: Scope, age: Poly) -> Poly | None:
    """A whole age, not negative, from which `age` is known to be at most a year on."""
    for year in (scope.floor(age), scope.ceiling(age) - 1):
        if not any(type(atom) is Floor for atom in year.atoms) and scope.facts.holds(year):
            return year
    return None


def within_year(scope: Scope, force: TableForce) -> Poly | None:
    """The force in a year that is known, by the odds q/(1 - q) of that year, whatever they are."""
    table = force.table
    if not is_plain_table(table) or force.partials or len(force.values) > 1:
        return None
    year = scope.floor(age := scope(force.values[0]))
    if any(type(atom) is Floor for atom in year.atoms):
        return None
    if scope.setting.cumulative:
        if not (_is_uniform(force) and scope.facts.holds(year)):
            return None
        deaths = _survivors(scope, force, year) - _survivors(scope, force, year + 1)
        return deaths * exponential(scope, _hazard_up_to(scope, force, age))
    # In the closing year, deaths are uniform under every rule.
    closing = closing_age(force)
    if table.fractional != "udd" and closing is not None and not scope.facts.holds(-year + (closing - 2)):
        return None
    scope.setting.rules.add(table.fractional)
    odds = Poly.atom(Odds(force.args[0], year.expr))
    if table.fractional == "constant_force":
        return log(scope, odds + 1)
    share = year + 1 - age if table.fractional == "udd" else age - year
    return odds * reciprocal(scope, odds * share + 1)


def entry_force(scope: Scope, force: TableEntry) -> Poly:
    """The force by the table's own q. It may ask in which year the age lies."""
    table, age = force.payload[0], scope(force.values[0])
    q, elapsed = _year(scope, table, age)[1:]
    if not q:
        return ZERO
    if q == 1 or table.fractional == "udd":
        return reciprocal(scope, ONE - elapsed * q) * q
    if table.fractional == "balducci":
        return reciprocal(scope, elapsed * q + (1 - q)) * q
    return -log(scope, Poly.number(1 - q))


def survival(scope: Scope, force: TableEntry, start: Poly, end: Poly) -> Poly:
    """exp(-∫ of the force) between two ages, of which the first is before the table closes."""
    table, closing = force.payload[0], closing_age(force)
    scope.setting.rules.add("table entries")
    if closing is not None:
        if not scope.facts.holds(-start + closing, POSITIVE):
            raise Unsupported("a start that may be past the end of a table")
        if scope.facts.choose(end - closing, NONNEGATIVE):
            return ZERO
    (first, first_q, begun), (last, last_q, ended) = _year(scope, table, start), _year(scope, table, end)
    whole_years = prod((1 - q for q in table.column()[1][max(first, 0) : max(last, 0)]), start=Fraction(1))
    return (
        _kept(scope, table, last_q, ended)
        * reciprocal(scope, _kept(scope, table, first_q, begun))
        * whole_years
    )


def _year(scope: Scope, table: LifeTable, age: Poly) -> tuple[int, Fraction, Poly]:
    """The number of the year in which an age lies, found by bisection, its q, and how much of it has passed.

    Outside its ages a table has no value, so that any will do there: q is taken as 0.
    """
    first, rates = table.column()
    low, high = -1, len(rates)
    while low < high:
        middle = (low + high + 1) // 2
        if scope.facts.choose(age - (first + middle), NONNEGATIVE):
            low = middle
        else:
            high = middle - 1
    if low == len(rates) and table.closing == "repeat_last":
        raise Unsupported("a last rate that holds for ever")
    return low, rates[low] if 0 <= low < len(rates) else Fraction(0), age - (first + low)


def _kept(scope: Scope, table: LifeTable, q: Fraction, elapsed: Poly) -> Poly:
    """The probability of surviving the first part of a year."""
    if not q or q == 1 or table.fractional == "udd":
        return ONE - elapsed * q
    if table.fractional == "balducci":
        return reciprocal(scope, elapsed * q + (1 - q)) * (1 - q)
    return exponential(scope, elapsed * log(scope, Poly.number(1 - q)))
