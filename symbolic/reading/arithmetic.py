"""Exact arithmetic on what a user typed, refusing numbers too large to hold before computing them."""

import math
from collections.abc import Mapping
from decimal import Decimal

import sympy as sp

from symbolic import limits
from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.nodes import power
from symbolic.model.variables import exact

_TOO_LARGE = f"a number here is beyond the limit of 1e{limits.MAGNITUDE_DIGITS}"
_TOO_LONG = f"a number here needs more than the limit of {limits.EXACT_DIGITS} digits"


class BeyondLimit(InputError):
    """A number that is valid, but too large to work with."""


def decimal(text: str) -> sp.Expr:
    """A decimal literal, exactly."""
    digits, _, exponent = text.lower().replace("−", "-").partition("e")
    if len(digits) > limits.EXACT_DIGITS or len(exponent) > 6 or int(exponent or 0) < -limits.EXACT_DIGITS:
        raise BeyondLimit(_TOO_LONG)
    number = Decimal(f"{digits}e{exponent or 0}")
    if number and number.adjusted() > limits.MAGNITUDE_DIGITS:
        raise BeyondLimit(_TOO_LARGE)
    return exact(number) if number else sp.S.Zero


def bounded(value: sp.Expr) -> sp.Expr:
    """`value`, if it is real and its numbers are within the limits."""
    if value in (sp.nan, sp.zoo) or sp.zoo in value.args:
        raise InputError("this has no value: it divides by zero, or combines infinities")
    if _digits(value.as_coeff_Mul()[0]) > limits.EXACT_DIGITS:
        raise BeyondLimit(_TOO_LONG)
    if value.is_number and value not in (sp.oo, -sp.oo) and not value.has(sp.Integral, sp.Sum):
        number = value if value.is_Rational else value.evalf(15, maxn=60)
        if number.is_extended_real is False or number.has(sp.I):
            raise InputError("this has no real value")
        if number.is_Number and abs(number) > 10**limits.MAGNITUDE_DIGITS:
            raise BeyondLimit(_TOO_LARGE)
    return value


def raised(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """A power, checked before SymPy multiplies it out."""
    if base == sp.E or isinstance(base, sp.exp):
        return exponential(base.as_base_exp()[1] * exponent)
    constant = exponent.as_coeff_Add()[0] if not exponent.is_number else exponent.evalf(15, maxn=60)
    if constant.is_Number and constant.is_finite and base not in (0, 1):
        if abs(constant) > limits.EXPONENT:
            raise BeyondLimit(f"an exponent here is beyond the limit of {limits.EXPONENT}")
        if exponent.is_Rational and abs(constant) * _digits(base) > limits.EXACT_DIGITS:
            raise BeyondLimit(_TOO_LONG)
    coefficient, rest = base.as_coeff_Mul()
    if exponent.is_Rational and coefficient.is_positive and coefficient != 1 and rest != 1:
        return bounded(power(coefficient, exponent) * rest**exponent)
    return bounded(power(base, exponent))


def exponential(argument: sp.Expr) -> sp.Expr:
    """exp, which SymPy turns into a power wherever the argument has a multiple of a logarithm."""
    powers, others = [], []
    for term in sp.Add.make_args(argument):
        coefficient, rest = term.as_coeff_Mul()
        if isinstance(rest, sp.log):
            powers.append(raised(rest.args[0], coefficient))
        elif rest.has(sp.log) and rest.is_number and abs(coefficient) > limits.EXPONENT:
            raise BeyondLimit(f"an exponent here is beyond the limit of {limits.EXPONENT}")
        else:
            others.append(term)
    return bounded(sp.Mul(sp.exp(sp.Add(*others)), *powers))


def product(factors: list[sp.Expr]) -> sp.Expr:
    """A product, checked before its numbers are multiplied out."""
    if sum(_digits(factor.as_coeff_Mul()[0]) for factor in factors) > 4 * limits.EXACT_DIGITS:
        raise BeyondLimit(_TOO_LONG)
    return bounded(sp.Mul(*factors))


def check_powers(expr: sp.Basic, values: Mapping[sp.Symbol, sp.Expr]) -> None:
    """Refuse `values` if putting them into `expr` would make SymPy multiply out a huge power."""
    for node in sp.postorder_traversal(expr):
        if isinstance(node, sp.Pow | sp.exp) and node.has(*values):
            try:
                raised(substitute(node.base, values), substitute(node.exp, values))
            except BeyondLimit:
                raise
            except (ValueError, TypeError):
                continue  # It may be in a branch that is not taken; if not, the result will show it.


def size(expr: sp.Basic, known: dict[int, int]) -> int:
    """The operations in an expression, written out. `known` remembers the parts that it shares."""
    if id(expr) not in known:
        known[id(expr)] = 1 + sum(size(arg, known) for arg in expr.args)
    return known[id(expr)]


def _digits(value: sp.Expr) -> float:
    """The length of the longest number that a power of `value` would multiply out."""
    if value.is_Rational:
        return max(int(value.p).bit_length(), int(value.q).bit_length()) * math.log10(2)
    if value.is_Mul:
        return max(map(_digits, value.args))
    return _digits(value.base) * abs(float(value.exp)) if value.is_Pow and value.exp.is_Rational else 0
