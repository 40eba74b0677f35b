"""The variables that every formula shares, and exact expressions from Python values.

Symbols carry no SymPy assumptions. `positive=True` would delete the branch for a zero rate, and
a user's `Symbol("delta")` would not be the model's. Bounds live in `Parameter`.
"""

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real

import sympy as sp

from symbolic.errors import InputError, located
from symbolic.names import canonical_name

x = sp.Symbol("x")
t = sp.Symbol("t")
n = sp.Symbol("n")
duration = sp.Symbol("duration")
delta = sp.Symbol("delta")
age = x + t

VARIABLES = (x, t, n, duration)
RESERVED = frozenset({"x", "t", "n", "duration", "age", "oo", "and", "or"})


def checked_name(name: object) -> str:
    """The canonical spelling of a name that a model may declare."""
    spelled = canonical_name(str(name))
    if not (spelled.isidentifier() and spelled[0].isalpha()):
        raise InputError(f"{str(name)!r} is not a name: start with a letter, then use letters, digits and _")
    if spelled in RESERVED:
        raise InputError(f"{spelled!r} has a fixed meaning in formulas; choose another name")
    return spelled


def exact(value: object) -> sp.Expr:
    """`value` as a SymPy expression with exact decimals and plain symbols. Text is never evaluated."""
    if isinstance(value, sp.Expr):
        return plain(value)
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        hint = "; `parse` reads a formula from text" if isinstance(value, str) else ""
        if hasattr(value, "result"):
            raise InputError("expected an expression, got a derivation; its formula is .result")
        raise InputError(f"expected a number or a SymPy expression, got {value!r}{hint}")
    if isinstance(value, Integral):
        return sp.Integer(int(value))
    if math.isnan(value):
        raise InputError("expected a number, got nan")
    if math.isinf(value):
        return sp.oo if float(value) > 0 else -sp.oo
    fraction = Fraction(value) if isinstance(value, Fraction | Decimal) else Fraction(repr(float(value)))
    return sp.Rational(fraction.numerator, fraction.denominator)


def fraction(number: object, place: str) -> Fraction:
    """A finite number, exactly."""
    if isinstance(number, Fraction):
        return number
    with located(place):
        if not (value := exact(number)).is_Rational:
            raise InputError(f"expected a finite number, got {value}")
    return Fraction(int(value.p), int(value.q))


def fractions(numbers: object, place: str) -> tuple[Fraction, ...]:
    if isinstance(numbers, str | Mapping) or not isinstance(numbers, Iterable):
        raise InputError(f"{place}: expected a list of numbers")
    return tuple(fraction(number, place) for number in numbers)


def whole_number(number: object, place: str) -> int:
    """An age or a year."""
    value = fraction(number, place)
    if value.denominator != 1 or value < 0:
        raise InputError(
            f"{place} must be a whole {'age' if 'age' in place else 'number'}, got {float(value):g}"
        )
    return int(value)


def plain(expr: sp.Basic) -> sp.Basic:
    """`expr` with floats made exact, and each symbol known by its canonical name alone."""
    changes = {}
    for atom in expr.atoms(sp.Float, sp.Symbol):
        if isinstance(atom, sp.Float):
            changes[atom] = exact(float(atom)) if atom._prec <= 53 else sp.Rational(str(atom))
        elif type(atom) is sp.Symbol:
            if atom != sp.Symbol(atom.name):
                raise InputError(
                    f"make the symbol {atom} without assumptions, and give its bounds as min and max: "
                    "SymPy would take it for another symbol, and drop the cases that it rules out"
                )
            changes[atom] = age if atom.name == "age" else sp.Symbol(canonical_name(atom.name))
    changes = {old: new for old, new in changes.items() if isinstance(old, sp.Float) or old != new}
    if changes and isinstance(expr, sp.Rel):
        return expr.func(expr.lhs.xreplace(changes), expr.rhs.xreplace(changes), evaluate=False)
    return expr.xreplace(changes) if changes else expr
