"""One-year probabilities of death from the other ways in which mortality is stated."""

from collections.abc import Sequence
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from itertools import pairwise

from symbolic.errors import InputError

# Irrational rates are kept to this many digits, well past what any solver resolves.
_DIGITS = 40
_WORKING = Context(prec=2 * _DIGITS)


def from_survivors(survivors: Sequence[Fraction], ages: Sequence[int]) -> list[Fraction]:
    """The probability of dying between each age and the next, as long as anyone is alive."""
    for age, alive in zip(ages, survivors, strict=True):
        if alive < 0:
            raise InputError(f"l at age {age} is negative")
    for age, (before, after) in zip(ages[1:], pairwise(survivors), strict=True):
        if after > before:
            raise InputError(f"l rises from {float(before):g} to {float(after):g} at age {age}")
    return [1 - after / before for before, after in pairwise(survivors) if before]


def from_central_rate(m: Fraction, fractional: str, age: int) -> Fraction:
    """The q for which deaths over years lived are `m`, under the table's assumption within the year."""
    if m < 0:
        raise InputError(f"m at age {age} is negative")
    if fractional == "udd":
        if m > 2:
            raise InputError(f"m at age {age} is above 2, which uniform deaths cannot give")
        return m / (1 + m / 2)
    with localcontext(_WORKING):
        rate = _decimal(min(m, Fraction(1000)))
        force = _balducci_force(rate) if fractional == "balducci" and m > 1e-20 else rate
        return _rounded(1 - (-force).exp())


def _balducci_force(m: Decimal) -> Decimal:
    """-log(p) under Balducci's assumption, where m = (e^z - 2 + e^-z)/z."""
    force = min(m, Decimal(10))
    for _ in range(60):  # Newton's method from above, on a convex function
        growth = force.exp()
        value = (growth - 2 + 1 / growth) / force
        step = (value - m) * force / (growth - 1 / growth - value)
        force -= step
        if abs(step) < force.scaleb(-_DIGITS):
            break
    return force


def spread(q: Fraction, years: int) -> list[Fraction]:
    """Equal yearly rates that compound to `q` over `years`."""
    if years == 1:
        return [q]
    with localcontext(_WORKING):
        return [_rounded(1 - _decimal(1 - q) ** (Decimal(1) / years))] * years


def mixed(
    first: Sequence[Fraction], second: Sequence[Fraction], share: Fraction, by_survivors: bool
) -> list[Fraction]:
    """A weighted mean of two columns. With `by_survivors`, `share` drifts as each group dies."""
    rates = []
    for one, other in zip(first, second, strict=True):
        rates.append(q := _shortened(share * one + (1 - share) * other))
        if by_survivors and q < 1:
            share = _shortened(share * (1 - one) / (share * (1 - one) + (1 - share) * (1 - other)))
    return rates


def _decimal(number: Fraction) -> Decimal:
    return _WORKING.divide(Decimal(int(number.numerator)), Decimal(int(number.denominator)))


def _rounded(number: Decimal) -> Fraction:
    return Fraction(Context(prec=_DIGITS).plus(number))


def _shortened(number: Fraction) -> Fraction:
    return number if number.denominator < 10**_DIGITS else _rounded(_decimal(number))
