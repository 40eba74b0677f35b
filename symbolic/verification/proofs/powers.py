"""Powers, exponentials and logarithms, rewritten only where the signs allow it."""

from fractions import Fraction

import sympy as sp

from symbolic.verification.proofs.constants import logarithm, primes
from symbolic.verification.proofs.effort import PRODUCTS_IN_A_STEP
from symbolic.verification.proofs.factorisation import factors
from symbolic.verification.proofs.polynomials import (
    ONE,
    ZERO,
    Atom,
    Exp,
    Log,
    Number,
    Poly,
    Unsupported,
    base_of,
)
from symbolic.verification.proofs.scope import Scope
from symbolic.verification.proofs.sign_sets import NEGATIVE, NIL, NONNEGATIVE, NONPOSITIVE, NONZERO, POSITIVE

LARGEST_EXPONENT = 5000
"""A rational number to a higher power has more digits than are worth computing."""


def power(forms: Scope, base: sp.Expr, exponent: sp.Expr) -> Poly:
    value, times = forms(base), forms(exponent)
    if (number := times.constant) is not None:
        return _raised(forms, value, number)
    facts = forms.facts
    if not value:
        if facts.holds(times, POSITIVE):
            return ZERO
    elif facts.choose(value, POSITIVE):
        return exponential(forms, times * log(forms, value))
    elif not facts.holds(value, NEGATIVE):
        facts.choose(value, NIL)
    if value.constant == -1 and facts.is_whole(times) and len(times.terms) > 1:
        product = ONE
        for monomial, count in times:
            product *= power(forms, base, Poly({monomial: count}).expr)
        return product
    if not value and times.symbols.isdisjoint(facts.bound) and facts.holds(times):
        return ZERO if facts.choose(times, POSITIVE) else ONE
    return Poly.atom(sp.Pow(value.expr, times.expr, evaluate=False))


def reciprocal(forms: Scope, value: Poly) -> Poly:
    """1/`value`, for a rule that divides. The facts must show that it is not 0."""
    if not forms.facts.holds(value, NONZERO):
        raise Unsupported("a divisor may be 0")
    return _raised(forms, value, -1)


def _raised(forms: Scope, value: Poly, exponent: Number) -> Poly:
    """A power that the statement holds. Its base is not 0 if that is negative, nor negative if it is a fraction."""
    if not -LARGEST_EXPONENT <= exponent <= LARGEST_EXPONENT:
        raise Unsupported("an exponent is too large")
    if exponent.denominator == 1 and exponent >= 0:
        return _multiplied_out(forms, value, int(exponent))
    if value.is_zero:
        if exponent < 0:
            raise Unsupported("a division by zero")
        return ZERO
    scale, parts = _oriented(forms, value, whole=exponent.denominator == 1)
    if exponent.denominator == 1:
        return Poly.product(((atom, e * exponent) for atom, e in parts), Fraction(scale) ** int(exponent))
    if scale < 0:
        raise Unsupported("a root of a negative number")
    result = ONE
    for atom, e in [*primes(scale).items(), *parts]:
        result *= Poly.atom(atom, e * exponent)
    return result


def _multiplied_out(forms: Scope, value: Poly, exponent: int) -> Poly:
    if len(value.terms) < 2:
        return value**exponent
    result = ONE
    for _ in range(exponent):
        forms.setting.effort.spend(len(result.terms) * len(value.terms) // PRODUCTS_IN_A_STEP)
        result *= value
    return result


def _oriented(forms: Scope, value: Poly, whole: bool = False) -> tuple[Number, list[tuple[Atom, Number]]]:
    """A number times powers of factors, each turned so as not to be negative where its sign is known.

    Unless the powers will be `whole`, the factors of unknown sign are kept together.
    """
    facts = forms.facts
    scale, parts = factors(value)
    turned, unknown = [], []
    for atom, exponent in parts:
        base = base_of(atom)
        if type(atom) in (int, Exp) or facts.holds(base) or exponent.denominator != 1:
            if type(atom) is Poly and exponent.denominator != 1 and not facts.holds(base):
                raise Unsupported("a root of unknown sign")
            turned.append((atom, exponent))
        elif facts.holds(base, NONPOSITIVE) and (type(atom) is Poly or not whole):
            turned.append((-base, exponent))
            scale *= -1 if exponent % 2 else 1
        else:
            unknown.append((atom, exponent))
    if whole or not unknown:
        return scale, turned + unknown
    if len(unknown) == 1 and unknown[0][1] % 2 == 0:
        facts.choose(base_of(unknown[0][0]), NONNEGATIVE, continuous=True)
    if not all(type(atom) in (int, Exp) or facts.holds(base_of(atom), POSITIVE) for atom, _ in turned):
        return 1, [(value, 1)]  # Where one factor is 0, the others may have any sign.
    rest = Poly.product(unknown, 1 if scale > 0 else -1)
    return max(scale, -scale), [*turned, (rest, 1)]


def exponential(forms: Scope, exponent: Poly) -> Poly:
    result = ONE
    for monomial, coefficient in exponent.cancelled().terms.items():
        if len(monomial) == 1 and type((only := next(iter(monomial)))[0]) is Log and only[1] == 1:
            if not -LARGEST_EXPONENT <= coefficient <= LARGEST_EXPONENT:
                raise Unsupported("an exponent is too large")
            result *= Poly.atom(only[0].of, coefficient)
        else:
            result *= Poly.atom(Exp(monomial), coefficient)
    return result


def log(forms: Scope, value: Poly) -> Poly:
    """The logarithm of a value that is positive wherever the statement has a meaning."""
    if value.is_zero:
        raise Unsupported("the logarithm of 0")
    scale, parts = _oriented(forms, value)
    if scale < 0:
        raise Unsupported("the logarithm of a negative number")
    return logarithm(parts, scale)


def erf(value: Poly) -> Poly:
    if not value:
        return ZERO
    sign = 1 if list(value)[-1][1] > 0 else -1
    return Poly.atom(sp.erf((value * sign).expr, evaluate=False)) * sign


def wave(function: type[sp.Function], angle: Poly) -> Poly:
    """A sine or a cosine, of an angle whose leading term is positive."""
    if not angle:
        return ZERO if function is sp.sin else ONE
    sign = 1 if list(angle)[-1][1] > 0 else -1
    return Poly.atom(function((angle * sign).expr, evaluate=False)) * (sign if function is sp.sin else 1)
