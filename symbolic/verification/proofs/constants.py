"""Exact logarithms of products, and rigorous bounds on constants."""

from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING

import sympy as sp

from symbolic.verification.proofs.polynomials import Atom, Exp, Log, Number, Poly, term

if TYPE_CHECKING:
    from mpmath.ctx_iv import MPIntervalContext, ivmpf


def primes(number: Number) -> dict[int, int]:
    """A positive rational as powers of primes. A large factor that resists is left whole."""
    above, below = (
        sp.factorint(k, limit=10_000, use_rho=False, use_pm1=False) if k < 10**60 else {k: 1}
        for k in (number.numerator, number.denominator)
    )
    return {int(p): int(e) for p, e in above.items()} | {int(p): -int(e) for p, e in below.items()}


def logarithm(powers: Iterable[tuple[Atom, Number]], coefficient: Number = 1) -> Poly:
    """The logarithm of a product of positive atoms."""
    parts = [*powers, *primes(coefficient).items()]
    return Poly.total((term(a.of) if type(a) is Exp else Poly.atom(Log(a))) * e for a, e in parts)


@lru_cache(4096)
def enclosure(poly: Poly) -> tuple[Fraction, Fraction] | None:
    """Bounds on a constant, by interval arithmetic, which rounds outwards."""
    from mpmath.libmp import to_rational

    context = _intervals()

    def number(value: Number) -> "ivmpf":
        return context.mpf(value.numerator) / value.denominator

    def of(part: Atom) -> "ivmpf":
        if type(part) is Poly:
            total = context.mpf(0)
            for monomial, coefficient in part.terms.items():
                product = number(coefficient)
                for atom, e in monomial:
                    product *= of(atom) ** int(e) if e.denominator == 1 else exp(log(of(atom)) * number(e))
                total += product
            return total
        if type(part) is Exp:
            return exp(of(term(part.of)))
        if type(part) is Log:
            return log(of(part.of))
        if type(part) is int or part == sp.pi:
            return context.mpf(part) if type(part) is int else +context.pi
        raise ArithmeticError

    def exp(value: "ivmpf") -> "ivmpf":
        if not abs(value).b < 10**4:
            raise ArithmeticError
        return context.exp(value)

    def log(value: "ivmpf") -> "ivmpf":
        if not value.a > 0:
            raise ArithmeticError
        return context.log(value)

    try:
        value = of(poly)
        if not abs(value).b < context.mpf(10) ** 5000:
            return None
    except ArithmeticError:
        return None
    low, high = (Fraction(*map(int, to_rational(end))) for end in value._mpi_)
    return low, high


@lru_cache(1)
def _intervals() -> "MPIntervalContext":
    from mpmath.ctx_iv import MPIntervalContext

    context = MPIntervalContext()
    context.prec = 160  # bits: enough to tell apart constants that differ by 1e-40
    return context
