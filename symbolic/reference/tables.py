"""Life tables and step functions at exact arguments."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import lru_cache
from math import comb, factorial, perm

import gmpy2
from gmpy2 import mpfr, mpq

from symbolic.errors import InputError
from symbolic.model.steps import Level, Steps
from symbolic.model.tables import LifeTable, TableForce
from symbolic.reference.balls import NAN, ONE, ZERO, Real, shown, whole_below


class _TableKey:
    """A life table that is quick to hash."""

    def __init__(self, table: LifeTable) -> None:
        self.table = table

    def __hash__(self) -> int:
        return hash(self.table.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _TableKey) and self.table.digest == other.table.digest


def column(table: LifeTable, arguments: Mapping[str, Real]) -> tuple[int, tuple[Real, ...]]:
    """The first age and the q of each year that one life meets, before any scale."""
    return _column(_TableKey(table), arguments.get("selected_at"), arguments.get("born"))


@lru_cache(maxsize=512)
def _column(key: _TableKey, selected_at: Real | None, born: Real | None) -> tuple[int, tuple[Real, ...]]:
    table = key.table
    if selected_at is not None and not _is_whole(selected_at):
        raise InputError(
            f"select table {table.name} needs a whole age at selection, not {shown(selected_at)}"
        )
    if born is not None and not _is_whole(born):
        raise InputError(
            f"table {table.name} needs a whole year of birth, not {shown(born)}; so it has no derivative by one"
        )
    first, rates = table.column(*(None if whole is None else int(whole) for whole in (selected_at, born)))
    return first, tuple(map(mpq, rates))


def _is_whole(number: Real) -> bool:
    return bool(gmpy2.is_finite(number) and whole_below(number) == number)


def table_force(node: TableForce) -> Callable[..., Real]:
    """The node as a function of its values."""
    table, roles, (by_age, by_scale) = node.table, node.roles, node.orders

    def force(age: Real, *others: Real) -> Real:
        arguments = dict(zip(roles[1:], others, strict=True))
        first, rates = column(table, arguments)
        scale = arguments.get("scale", ONE)
        if not (gmpy2.is_finite(age) and gmpy2.is_finite(scale)):
            return NAN
        if scale < 0:
            raise InputError(f"the scale of table {table.name} is negative: {shown(scale)}")
        year = whole_below(age)
        if year < first:
            raise InputError(f"table {table.name} starts {table.at(first)}, after {shown(age)}")
        if year - first >= len(rates) and not table.goes_on(first, rates):
            raise InputError(table.past_the_end(first, rates))
        listed, part = rates[min(year - first, len(rates) - 1)], age - year
        if listed == 1 or scale * listed >= 1:
            return ZERO if by_scale else _hyperbola(ONE, part, by_age, 0)
        q, slope = scale * listed, listed**by_scale
        if table.fractional == "udd":
            return slope * _hyperbola(q, part, by_age, by_scale)
        if table.fractional == "balducci":
            return (-1) ** by_age * slope * _hyperbola(q, 1 - part, by_age, by_scale)
        if by_age or not (q or by_scale):
            return ZERO
        if by_scale:
            return slope * factorial(by_scale - 1) / (1 - q) ** by_scale
        return _constant_force(q, gmpy2.get_context().precision)

    return force


def _hyperbola(q: Real, part: Real, by_part: int, by_q: int) -> Real:
    """A derivative of q/(1 - part·q): by `part` it is a power of itself, and by q Leibniz's rule applies."""
    power, below = by_part + 1, 1 - part * q
    if not by_q:
        return factorial(by_part) * (q / below) ** power
    terms = (
        comb(by_q, k) * perm(power, k) * q ** (power - k) * perm(by_part + by_q - k, by_q - k)
        * part ** (by_q - k) / below ** (power + by_q - k)
        for k in range(min(by_q, power) + 1)
    )  # fmt: skip
    return factorial(by_part) * sum(terms, ZERO)


@lru_cache(maxsize=4096)
def _constant_force(q: Real, bits: int) -> Real:
    return -gmpy2.log1p(mpfr(-q, bits))


def step_value(steps: Steps) -> Callable[..., Real]:
    """The level at a position, and in a row if there are several."""

    def value(*values: Real) -> Real:
        if not all(map(gmpy2.is_finite, values)):
            return NAN
        exact = (Fraction(int(number.numerator), int(number.denominator)) for number in map(mpq, values))
        return _level(steps.level(*exact), gmpy2.get_context().precision)

    return value


@lru_cache(maxsize=8192)
def _level(level: Level, bits: int) -> Real:
    logarithms = [(mpq(weight), mpq(base)) for weight, base in level.logarithms if weight and base != 1]
    if not logarithms:
        return mpq(level.constant)
    with gmpy2.context(precision=2 * bits):  # a forward rate is a difference
        total = mpq(level.constant) + sum(weight * gmpy2.log(base) for weight, base in logarithms)
    return mpfr(total, bits)
