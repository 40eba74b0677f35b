"""How long a formula is to a reader."""

from functools import lru_cache

import sympy as sp

from symbolic.closed_forms.parts import Named, definitions_in, written
from symbolic.closed_forms.shortest_form import Kept
from symbolic.closed_forms.standard_names import Indexed, Standard
from symbolic.quantities.commutation import Column
from symbolic.quantities.text import decimal_of

TOKEN = 10
"""A symbol, a number or a function, together with the sign that joins it to its neighbour."""
_MINUS, _BRACKETS, _DIGIT = 8, 1, 1
"""A minus sign that joins nothing, a pair of brackets, and each digit. The last two only break ties."""
_STANDARD_NAME, _OWN_NAME = 3, 3 * TOKEN
"""A reader knows what v is, but has to look any other name up, and then to read its definition."""


@lru_cache(maxsize=1 << 14)
def length(expr: sp.Basic) -> int:
    """The length of a formula as it stands, without the definitions of its names."""
    if isinstance(expr, Indexed):
        return TOKEN + length(expr.index) // 2
    if isinstance(expr, Standard):
        return TOKEN + 1  # the author's own symbol wins a tie
    if isinstance(expr, Named | Column) or expr.is_Symbol:
        return TOKEN
    if isinstance(expr, Kept):
        return length(expr.args[0])
    if expr.is_Rational:
        return _number(abs(expr)) + (_MINUS if expr < 0 else 0)
    if expr.is_Add:
        added = any(term.as_coeff_Mul()[0] > 0 for term in expr.args)
        return sum(map(_unsigned, expr.args)) + _BRACKETS + (0 if added else _MINUS)
    if expr.is_Mul or expr.is_Pow:
        return _unsigned(expr) + (_MINUS if expr.as_coeff_Mul()[0] < 0 else 0)
    return TOKEN + sum(map(length, expr.args))


def whole_length(expr: sp.Basic) -> int:
    """The length of a formula with the definitions of its names."""
    definitions = definitions_in(expr)
    standard = {
        part for name in definitions if isinstance(name.lhs, Standard) for part in definitions_in(name.lhs)
    }
    return length(expr) + sum(
        _STANDARD_NAME
        if part in standard or getattr(part.lhs, "name", "") == "delta"
        else _OWN_NAME + length(written(part.rhs))
        for part in definitions
    )


def _unsigned(term: sp.Expr) -> int:
    number, rest = term.as_coeff_Mul()
    if rest == 1:
        return length(abs(number))
    factors = sp.Mul.make_args(rest)
    is_divisor = number.is_Rational and abs(number.p) == 1
    coefficient = 0 if abs(number) == 1 else length(1 / abs(number) if is_divisor else abs(number))
    is_reciprocal = is_divisor and all(map(_is_divisor, factors))
    return coefficient + sum(map(_factor, factors)) + TOKEN * is_reciprocal


def _factor(factor: sp.Expr) -> int:
    if not factor.is_Pow:
        return length(factor)
    exponent = abs(factor.exp) if _is_divisor(factor) else factor.exp
    return length(factor.base) + (0 if exponent == 1 else length(exponent))


def _is_divisor(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Rational and factor.exp < 0)


def _number(number: sp.Rational) -> int:
    if (decimal := decimal_of(number)) is not None:
        return TOKEN + _DIGIT * max(len(decimal.as_tuple().digits) - 1, len(str(int(number))) - 1)
    return 2 * TOKEN + _DIGIT * (len(f"{number.p}{number.q}") - 2)
