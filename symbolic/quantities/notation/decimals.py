"""Exact numbers in the form in which they were probably typed."""

import math
from collections.abc import Sequence
from decimal import Decimal

import sympy as sp

from symbolic.quantities.text import decimal_of

_DEAREST_YEAR = 1.2  # 1 + i for the highest rate of interest that is taken for one
_HIGHEST_ROOT = 400  # the root of a daily rate, and no more: the power grows with it
_HUGE = 10**60  # nobody typed a longer number


def decimal_latex(number: Decimal) -> str:
    """0.025, 20000, or 2.7 \\times 10^{-6}."""
    sign, digits, exponent = number.as_tuple()
    if not number or (number.adjusted() >= -4 and int(exponent) < 9):
        return f"{number:f}"
    first, *rest = map(str, digits)
    mantissa = first + ("." + "".join(rest) if rest else "")
    factor = "" if mantissa == "1" else rf"{mantissa} \times "
    return ("-" if sign else "") + factor + f"10^{{{number.adjusted()}}}"


def short_decimal(size: sp.Rational) -> Decimal | None:
    """The decimal of a fraction, unless the fraction is clearly the shorter: 1/1024 stays one."""
    decimal = decimal_of(size)
    if decimal is None or (digits := len(decimal.as_tuple().digits)) > len(f"{size.p}{size.q}") + 1:
        return None
    inverse = decimal_of(1 / size) if digits > 6 and size.q > 1 else None  # 0.9765625 is 1/1.024
    return None if inverse and len(inverse.as_tuple().digits) < digits - 2 else decimal


def quotient(size: sp.Rational) -> tuple[sp.Rational, sp.Rational]:
    """A fraction's two numbers as they were probably typed: 500/73 is 1/0.146."""
    if (
        size.p > 1 and (inverse := short_decimal(1 / size)) and 1 < inverse < _DEAREST_YEAR
    ):  # a discount factor
        return sp.S.One, 1 / size
    tens_above, tens_below = (math.gcd(int(whole), 10**30) for whole in (size.p, size.q))
    if tens_above >= 100 and short_decimal(bottom := sp.Rational(size.q, tens_above)):
        return sp.Integer(size.p // tens_above), bottom
    if tens_below >= 10**4 and short_decimal(top := sp.Rational(size.p, tens_below)):
        return top, sp.Integer(size.q // tens_below)
    return sp.Integer(size.p), sp.Integer(size.q)


def as_one_root(factors: Sequence[sp.Expr]) -> tuple[sp.Rational, sp.Rational] | None:
    """The base and exponent of a root that SymPy has split by its primes, such as 1.025^(-1/12) or √0.00656."""
    orders = [factor.exp.q for factor in factors if factor.is_Pow]
    if not orders or (order := math.lcm(*orders)) > _HIGHEST_ROOT:
        return None
    power = sp.Mul(*(abs(factor) ** order for factor in factors))
    options = [(power, sp.Rational(1, order)), (1 / power, sp.Rational(-1, order))]
    base, exponent = min(options, key=lambda option: _length(option[0]))
    written = sum(_length(factor.base if factor.is_Pow else abs(factor)) for factor in factors)
    is_shorter = _length(base) < written + (not power.is_Integer)  # but 2√3 stays
    return (base, exponent) if len(factors) > 1 and is_shorter else None


def is_number_or_root(factor: sp.Expr) -> bool:
    if not factor.is_Pow:
        return bool(factor.is_Rational)
    return bool(factor.base.is_Rational and factor.base > 0 and factor.exp.is_Rational and factor.exp.q > 1)


def _length(size: sp.Rational) -> float:
    """The digits that it takes to print a number."""
    if max(size.p, size.q) > _HUGE:
        return math.inf
    decimal = short_decimal(size)
    return len(f"{size.p}/{size.q}") if decimal is None else len(decimal.as_tuple().digits)
