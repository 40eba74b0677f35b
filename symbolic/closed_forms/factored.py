"""Rational functions as products of irreducible polynomials, in which whatever can cancel has cancelled.

Denominators stay factored, so adding needs trial division and no greatest common divisor. A symbol may have
any rational power. A polynomial too large to factorise is left whole, which loses brevity and never truth.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from math import gcd, lcm
from operator import mul

import sympy as sp
from sympy.polys.rings import PolyElement, PolyRing

from symbolic.closed_forms.unsolved import TooLong, Unsolved

_MOST_TERMS = 120
"""Of a polynomial once it is multiplied out. No short formula comes from a longer one."""
_HIGHEST_DEGREE = 400
"""Decimal rates in exponents give high powers of one exponential, whose division takes a step for each."""
_FACTORISED_TERMS, _FACTORISED_SYMBOLS, _FACTORISED_DEGREE = 24, 4, 6
"""Within these bounds SymPy factorises a polynomial in a few hundredths of a second."""


@dataclass(frozen=True)
class Factored:
    """`number` times `factors`, each a symbol or a sum with its power."""

    number: sp.Rational
    factors: frozenset[tuple[sp.Expr, sp.Rational]] = frozenset()

    @staticmethod
    def of(powers: Mapping[sp.Expr, sp.Rational | int], number: sp.Rational = sp.S.One) -> "Factored":
        kept = ((base, sp.S(power)) for base, power in powers.items() if power != 0 and number != 0)
        return Factored(number, frozenset(kept))

    @cached_property
    def powers(self) -> dict[sp.Expr, sp.Rational]:
        return dict(sorted(self.factors, key=lambda factor: _order(factor[0])))

    @cached_property
    def sums(self) -> dict[sp.Expr, sp.Rational]:
        return {base: power for base, power in self.powers.items() if base.is_Add}

    @cached_property
    def monomial(self) -> "Factored":
        """Its number and its symbols."""
        return Factored(self.number, frozenset(factor for factor in self.factors if not factor[0].is_Add))

    @property
    def symbols(self) -> set[sp.Symbol]:
        return set().union(*(base.free_symbols for base, _ in self.factors))

    def as_expr(self) -> sp.Expr:
        return sp.Mul(self.number, *(base**power for base, power in self.factors))

    def __mul__(self, other: "Factored") -> "Factored":
        number = self.number if other.number is sp.S.One else self.number * other.number
        powers = dict(self.factors)
        for base, power in other.factors:
            if base not in powers:
                powers[base] = power
            elif (summed := powers.pop(base) + power) is not sp.S.Zero:
                powers[base] = summed
        return Factored(number, frozenset(() if number is sp.S.Zero else powers.items()))

    def __pow__(self, exponent: sp.Rational | int) -> "Factored":
        if exponent == 1:
            return self
        if self.number == 0 and exponent < 0:
            raise Unsolved("the formula divides by 0")
        return Factored.of({base: power * exponent for base, power in self.factors}, self.number**exponent)

    def __truediv__(self, other: "Factored") -> "Factored":
        return self * other**-1

    def __neg__(self) -> "Factored":
        return Factored(-self.number, self.factors)


ONE = Factored(sp.S.One)


@lru_cache(maxsize=1 << 12)
def _order(base: sp.Expr) -> tuple[object, ...]:
    return sp.default_sort_key(base)


def single(base: sp.Expr) -> Factored:
    """A symbol, or a sum as it stands."""
    return Factored.of({base: 1})


def product(factors: Iterable[Factored]) -> Factored:
    return reduce(mul, factors, ONE)


@lru_cache(maxsize=1 << 13)
def factored(expr: sp.Expr) -> Factored:
    """A rational function of symbols."""
    if expr.is_Rational:
        return Factored(expr)
    if expr.is_Add:
        return total(tuple(map(factored, expr.args)))
    if expr.is_Mul:
        return product(map(factored, expr.args))
    return factored(expr.base) ** expr.exp if expr.is_Pow else single(expr)


def replaced(value: Factored, symbols: Mapping[sp.Expr, sp.Expr]) -> Factored:
    """`value` with rational functions for some symbols, whose powers in it are whole."""
    return Factored(value.number) * product(
        factored(base.xreplace(symbols)) ** power for base, power in value.factors
    )


def shared(terms: Iterable[Factored]) -> Factored:
    """What leaves each term without a denominator: every factor to its lowest power."""
    powers = [dict(term.factors) for term in terms]
    return Factored.of({base: min(term.get(base, 0) for term in powers) for base in set().union(*powers)})


@lru_cache(maxsize=1 << 13)
def total(terms: tuple[Factored, ...]) -> Factored:
    terms = tuple(term for term in terms if term.number != 0)
    if len(terms) < 2:
        return terms[0] if terms else Factored(sp.S.Zero)
    common = shared(terms)
    rests = [term / common for term in terms]
    symbols = set().union(*(rest.symbols for rest in rests))
    divisors = [base for base, power in common.sums.items() if power < 0 and base.free_symbols <= symbols]
    ring = Ring([*rests, *map(single, divisors)])
    numerator = sum(map(ring.polynomial, rests[1:]), ring.polynomial(rests[0]))
    if not numerator:
        return Factored(sp.S.Zero)
    return common * ring.factorised(numerator, [ring.polynomial(single(base)) for base in divisors])


@lru_cache(maxsize=1 << 12)
def terms_of(polynomial: sp.Expr) -> tuple[Factored, ...]:
    """The monomials of a sum that is multiplied out."""
    return tuple(map(factored, sp.Add.make_args(polynomial)))


class Ring:
    """Polynomials in the symbols of some products. Each symbol is taken to the root that makes its powers whole."""

    def __init__(self, products: Iterable[Factored]) -> None:
        powers: dict[sp.Expr, set[sp.Rational]] = {}
        for value in products:
            for term in (value.monomial, *(term for base in value.sums for term in terms_of(base))):
                for symbol, power in term.factors:
                    powers.setdefault(symbol, set()).add(power)
        self.symbols = sorted(powers, key=_order)
        self.steps = [_step(powers[symbol]) for symbol in self.symbols]
        self.ring = _ring(len(self.symbols))

    def polynomial(self, value: Factored) -> PolyElement:
        """A product without a denominator, multiplied out."""
        powers = dict(value.factors)
        degrees = (int(powers.get(s, 0) / step) for s, step in zip(self.symbols, self.steps, strict=True))
        result = self.ring.term_new(tuple(degrees), sp.QQ(value.number.p, value.number.q))
        for base, power in value.sums.items():
            factor = sum(map(self.polynomial, terms_of(base)), self.ring.zero)
            for _ in range(power):
                if len(result := result * factor) > _MOST_TERMS:
                    raise TooLong
        return result

    def factorised(self, polynomial: PolyElement, likely: Iterable[PolyElement] = ()) -> Factored:
        """A polynomial as a product, after trial division by the `likely` factors."""
        if len(polynomial) < 2:
            return factored(self.expr(polynomial))
        lowest = tuple(map(min, zip(*polynomial, strict=True)))
        number, polynomial = polynomial.quo_term((lowest, sp.QQ.one)).primitive()
        result = factored(self.expr(self.ring.term_new(lowest, number)))
        for factor in _factors(polynomial, likely):
            content, factor = factor.primitive()
            base, number = self.expr(factor), sp.QQ.to_sympy(content)
            if base.is_Add:
                sign = -1 if base.could_extract_minus_sign() else 1
                result *= Factored.of({sign * base: 1}, sign * number)
            else:
                result *= Factored(number * base)
        return result

    def expr(self, polynomial: PolyElement) -> sp.Expr:
        roots = list(zip(self.symbols, self.steps, strict=True))
        return sp.Add(
            *(
                sp.Mul(
                    sp.QQ.to_sympy(c),
                    *(s ** (k * step) for (s, step), k in zip(roots, degrees, strict=True) if k),
                )
                for degrees, c in polynomial.items()
            )
        )


@lru_cache(maxsize=64)
def _ring(size: int) -> PolyRing:
    return PolyRing([f"z{k}" for k in range(size)], sp.QQ)


def _step(powers: set[sp.Rational]) -> sp.Rational:
    """The largest power of which all are whole multiples; but 1 - z^2 has to meet 1 - z."""
    if all(power.q == 1 for power in powers) and max(powers) <= _FACTORISED_DEGREE:
        return sp.S.One
    step = sp.Rational(gcd(*(power.p for power in powers)), lcm(*(power.q for power in powers)))
    if max(powers) > _HIGHEST_DEGREE * step:
        raise TooLong
    return step


def _factors(polynomial: PolyElement, likely: Iterable[PolyElement] = ()) -> list[PolyElement]:
    """Polynomials whose product is one that no symbol divides."""
    if len(polynomial) == 1:
        return [polynomial]
    used = [k for k, degree in enumerate(polynomial.degrees()) if degree]
    # A factor without some symbol divides each coefficient of that symbol's powers.
    for factor in (*likely, *_in_a_coefficient(polynomial, used)):
        if len(factor) > 1 and (quotient := _quotient(polynomial, factor)) is not None:
            return [factor, *_factors(quotient, likely)]
    degrees = [polynomial.degree(k) for k in used]
    is_small = len(polynomial) <= _FACTORISED_TERMS and len(used) <= _FACTORISED_SYMBOLS
    if min(degrees) == 1 or not is_small or max(degrees) > _FACTORISED_DEGREE:
        return [polynomial]
    narrow = polynomial.ring.clone(symbols=tuple(polynomial.ring.symbols[k] for k in used))
    number, factors = polynomial.set_ring(narrow).factor_list()
    repeated = (factor.set_ring(polynomial.ring) for factor, power in factors for _ in range(power))
    return [polynomial.ring(number), *repeated]


def _in_a_coefficient(polynomial: PolyElement, used: list[int]) -> list[PolyElement]:
    """The factors of the shortest coefficient, as a polynomial in the symbol of the lowest degree."""
    symbol = min(used, key=polynomial.degree)
    degrees = sorted({monomial[symbol] for monomial in polynomial})
    shortest = min((polynomial.coeff_wrt(symbol, degree) for degree in degrees), key=len)
    if len(shortest) == 1:
        return []
    return _factors(shortest.quo_term((tuple(map(min, zip(*shortest, strict=True))), sp.QQ.one)))


def _quotient(polynomial: PolyElement, factor: PolyElement) -> PolyElement | None:
    """The exact quotient, if there is one. Long division stops at the first term that would remain."""
    ring, quotient = polynomial.ring, polynomial.ring.zero
    lead = factor.LT
    while polynomial:
        degrees = ring.monomial_div(polynomial.LM, lead[0])
        if degrees is None or len(quotient) > _MOST_TERMS:
            return None
        term = ring.term_new(degrees, polynomial.LC / lead[1])
        polynomial, quotient = polynomial - term * factor, quotient + term
    return quotient
