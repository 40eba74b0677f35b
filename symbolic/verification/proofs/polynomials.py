"""Sums of monomials with rational coefficients and rational exponents: the form that proofs compute in.

An atom has a fractional exponent only where it is not negative, and a negative one only where it is not
zero. Whoever makes such a power answers for that; the arithmetic here is then exact.
"""

from collections.abc import Callable, ItemsView, Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, cmp_to_key, lru_cache
from math import floor
from typing import Any, Self

import sympy as sp

from symbolic.model.nodes import Applied, Head, power

Number = int | Fraction
Atom = Any
"""A SymPy symbol or node, a prime, an `Exp`, `Log` or `Floor`, or a `Poly` that is the base of a power."""
Monomial = frozenset[tuple[Atom, Number]]
AtomKey = tuple[int, str]
UNIT: Monomial = frozenset()
MOST_PRODUCTS = 200_000
"""The terms of one product. More would take seconds, and as many steps as a whole search has."""


class Unsupported(Exception):
    """This line of argument cannot go on. It says nothing about the statement."""


@dataclass(frozen=True)
class Exp:
    of: Monomial


@dataclass(frozen=True)
class Log:
    of: Atom


@dataclass(frozen=True)
class Floor:
    of: "Poly"


class Poly:
    """It does not change once it is made."""

    def __init__(self, terms: dict[Monomial, Number]) -> None:
        self.terms = terms

    @classmethod
    def number(cls, value: Number) -> Self:
        return cls({UNIT: value} if value else {})

    @staticmethod
    def atom(atom: Atom, exponent: Number = 1) -> "Poly":
        return Poly.product([(atom, exponent)])

    @staticmethod
    def product(powers: Iterable[tuple[Atom, Number]], coefficient: Number = 1) -> "Poly":
        """A product of powers of distinct atoms. Whole powers of primes and of sums are multiplied out."""
        kept, sums = [], []
        for atom, exponent in powers:
            if type(atom) is int:
                coefficient *= Fraction(atom) ** floor(exponent)
                exponent -= floor(exponent)
            elif type(atom) is Poly and exponent >= 1:
                sums.append(atom ** floor(exponent))
                exponent -= floor(exponent)
            if exponent:
                kept.append((atom, _plain(exponent)))
        result = Poly({frozenset(kept): _plain(coefficient)})
        for part in sums:
            result *= part
        return result

    @staticmethod
    def total(parts: Iterable["Poly"]) -> "Poly":
        terms: dict[Monomial, Number] = {}
        for part in parts:
            for monomial, coefficient in part.terms.items():
                terms[monomial] = terms.get(monomial, 0) + coefficient
        return Poly({monomial: coefficient for monomial, coefficient in terms.items() if coefficient})

    def __add__(self, other: "Poly | Number") -> "Poly":
        return Poly.total((self, other if isinstance(other, Poly) else Poly.number(other)))

    def __neg__(self) -> "Poly":
        return self * -1

    def __sub__(self, other: "Poly | Number") -> "Poly":
        return self + -other

    def __mul__(self, other: "Poly | Number") -> "Poly":
        if not isinstance(other, Poly):
            if (scale := _plain(other)) == 1:
                return self
            return Poly({monomial: _plain(c * scale) for monomial, c in self.terms.items()} if scale else {})
        if len(self.terms) * len(other.terms) > MOST_PRODUCTS:
            raise Unsupported("the expression is too large")
        terms: dict[Monomial, Number] = {}
        for first, a in self.terms.items():
            for second, b in other.terms.items():
                for monomial, c in _times(first, second):
                    terms[monomial] = terms.get(monomial, 0) + a * b * c
        return Poly({monomial: c for monomial, c in terms.items() if c})

    def __pow__(self, exponent: int) -> "Poly":
        if len(self.terms) == 1 and exponent:
            ((monomial, coefficient),) = self.terms.items()
            return Poly.product(((a, e * exponent) for a, e in monomial), Fraction(coefficient) ** exponent)
        if not 0 <= exponent <= 200:
            raise Unsupported("this power of a sum cannot be multiplied out")
        result = ONE
        for _ in range(exponent):
            result *= self
        return result

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Poly) and self.terms == other.terms

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return str(self.expr)

    @cached_property
    def _hash(self) -> int:
        return hash(frozenset(self.terms.items()))

    @property
    def constant(self) -> Number | None:
        """Its value, if it is a rational number."""
        return self.terms.get(UNIT, 0) if self.terms.keys() <= {UNIT} else None

    @cached_property
    def atoms(self) -> frozenset[Atom]:
        return frozenset(atom for monomial in self.terms for atom, _ in monomial)

    @cached_property
    def symbols(self) -> frozenset[sp.Symbol]:
        return frozenset().union(*map(symbols_of, self.atoms))

    @cached_property
    def expr(self) -> sp.Expr:
        return sp.Add(
            *(multiplied((rational(c), product_of(monomial))) for monomial, c in self.terms.items())
        )

    def __iter__(self) -> Iterator[tuple[Monomial, Number]]:
        """Its terms, in an order that is the same in every run."""
        return iter(sorted(self.terms.items(), key=lambda term: monomial_key(term[0])))

    def collect(self, chosen: Callable[[Atom], bool]) -> dict[Monomial, "Poly"]:
        """The coefficient of each product of the chosen atoms."""
        wanted = set(filter(chosen, self.atoms))
        groups: dict[Monomial, dict[Monomial, Number]] = {}
        for monomial, coefficient in self.terms.items():
            part = frozenset(power for power in monomial if power[0] in wanted)
            groups.setdefault(part, {})[monomial - part] = coefficient
        return {part: Poly(groups[part]) for part in sorted(groups, key=monomial_key)}

    def by(self, symbol: sp.Symbol) -> dict[Monomial, "Poly"]:
        """The coefficient of each product of the atoms that depend on `symbol`."""
        return self.collect(lambda atom: symbol in symbols_of(atom))

    def linear(self, symbol: sp.Symbol) -> tuple["Poly", "Poly"] | None:
        """Its slope and its intercept, if it is linear in `symbol` and not constant."""
        parts, first = self.by(symbol), frozenset({(symbol, 1)})
        return (parts[first], parts.get(UNIT, ZERO)) if parts.keys() - {UNIT} == {first} else None

    def lowest(self) -> dict[Atom, Number]:
        """The lowest exponent of each atom, where that is not 0."""
        tables = [dict(monomial) for monomial in self.terms]
        least = {atom: min(table.get(atom, 0) for table in tables) for atom in self.atoms}
        return {atom: least[atom] for atom in sorted(least, key=atom_key) if least[atom]}

    def shifted(self, powers: Mapping[Atom, Number]) -> "Poly":
        """It times a product of powers, with exponents added before any sum is multiplied out."""
        return Poly.total(Poly.product(merged(m, powers.items()), c) for m, c in self.terms.items())

    def fraction(self, kept: Callable[[Atom], bool] = lambda _: False) -> tuple["Poly", dict[Atom, Number]]:
        """A numerator that divides only by `kept` atoms, and the powers whose product is the denominator."""
        numerator, denominator = self, dict[Atom, Number]()
        while below := {
            atom: -floor(e)
            for atom, e in numerator.lowest().items()
            if e < 0 and type(atom) is not Exp and not kept(atom)
        }:
            numerator, denominator = (
                numerator.shifted(below),
                dict(merged(denominator.items(), below.items())),
            )
        return numerator, denominator

    @property
    def is_zero(self) -> bool:
        return not self or (any(type(atom) is Poly for atom in self.atoms) and not self.fraction()[0])

    def quotient(self, divisor: "Poly") -> "Poly | None":
        """It divided by `divisor`, if that leaves no remainder and makes no new denominator."""
        order = sorted(self.atoms | divisor.atoms, key=atom_key)

        def rank(monomial: Monomial) -> list[Number]:
            table = dict(monomial)
            return [table.get(atom, 0) for atom in order]

        lead, least, below = max(divisor.terms, key=rank), self.lowest(), divisor.lowest()
        left, parts = self, list[Poly]()
        for _ in range(4 * len(self.terms) + 40):
            if not left:
                return Poly.total(parts)
            top = max(left.terms, key=rank)
            powers = dict(merged(top, ((atom, -e) for atom, e in lead)))
            for atom in order:
                bound = least.get(atom, 0) - below.get(atom, 0)
                if powers.get(atom, 0) < (bound if type(atom) in (Exp, int) else min(least.get(atom, 0), 0)):
                    return None
            parts.append(Poly.product(powers.items(), Fraction(left.terms[top]) / divisor.terms[lead]))
            left -= parts[-1] * divisor
        return None

    def cancelled(self) -> "Poly":
        """The same value, with each sum in a denominator divided out where it goes exactly."""
        result = self
        for base in sorted((atom for atom in self.atoms if type(atom) is Poly), key=atom_key):
            parts = []
            for monomial, above in result.collect({base}.__contains__).items():
                exponent = dict(monomial).get(base, 0)
                while exponent < 0 and (divided := above.quotient(base)) is not None:
                    above, exponent = divided, exponent + 1
                parts.append(above * Poly.atom(base, exponent))
            result = Poly.total(parts)
        return result


ZERO, ONE = Poly({}), Poly({UNIT: 1})


def _plain(number: Number) -> Number:
    """A whole number as an int, whose arithmetic is many times quicker than a Fraction's."""
    return number.numerator if number.denominator == 1 else number


def term(monomial: Iterable[tuple[Atom, Number]]) -> Poly:
    return Poly({frozenset(monomial): 1})


def merged(
    first: Iterable[tuple[Atom, Number]], second: Iterable[tuple[Atom, Number]]
) -> ItemsView[Atom, Number]:
    table = dict(first)
    for atom, exponent in second:
        table[atom] = table.get(atom, 0) + exponent
    return table.items()


@lru_cache(1 << 13)
def _times(first: Monomial, second: Monomial) -> tuple[tuple[Monomial, Number], ...]:
    return tuple(Poly.product(merged(first, second)).terms.items())


def rational(number: Number) -> sp.Rational:
    return sp.Rational(number.numerator, number.denominator)


@lru_cache(1 << 13)
def product_of(monomial: Monomial) -> sp.Expr:
    return multiplied([_power_of(atom, rational(exponent)) for atom, exponent in monomial])


def multiplied(parts: Iterable[sp.Expr]) -> sp.Expr:
    """A product in SymPy's order. One with exponentials or nodes skips SymPy's slow search for cancellations."""
    flat = [factor for part in parts for factor in sp.Mul.make_args(part)]
    numbers = [factor for factor in flat if factor.is_Atom and factor.is_number]
    if not (
        any(isinstance(factor, sp.exp | Applied) for factor in flat) and all(k.is_Rational for k in numbers)
    ):
        return sp.Mul(*flat)
    scale = sp.Mul(*numbers)
    rest = sorted((factor for factor in flat if not factor.is_Rational), key=cmp_to_key(sp.Basic.compare))
    return scale if scale == 0 else sp.Mul._from_args(rest if scale == 1 else [scale, *rest], True)


@lru_cache(1 << 13)
def _power_of(atom: Atom, exponent: sp.Expr) -> sp.Expr:
    if type(atom) is not Exp:
        return power(expr_of(atom), exponent)
    logs = [power for power in atom.of if type(power[0]) is Log and power[1] == 1]
    if len(logs) == 1 and type(logs[0][0].of) is not int:  # As a power it has a value where its base is 0.
        return expr_of(logs[0][0].of) ** (exponent * product_of(atom.of - set(logs)))
    return sp.exp(exponent * product_of(atom.of), evaluate=False)


def expr_of(atom: Atom) -> sp.Expr:
    match atom:
        case Poly():
            return atom.expr
        case Exp():
            return _power_of(atom, sp.S.One)
        case Log():
            return sp.log(expr_of(atom.of), evaluate=False)
        case Floor():
            return sp.floor(atom.of.expr, evaluate=False)
    return sp.Integer(atom) if isinstance(atom, int) else atom


@lru_cache(1 << 13)
def symbols_of(atom: Atom) -> frozenset[sp.Symbol]:
    return frozenset(expr_of(atom).free_symbols)


@lru_cache(1 << 13)
def atom_key(atom: Atom) -> AtomKey:
    """Its size, then its spelling: an order that is the same in every run."""
    if type(atom) is int or not (node := expr_of(atom)).args:
        return 1, atom.digest if isinstance(atom, Head) else str(atom)
    keys = [atom_key(arg) for arg in node.args]
    return 1 + sum(size for size, _ in keys), f"{type(node).__name__}({','.join(name for _, name in keys)})"


@lru_cache(1 << 13)
def monomial_key(monomial: Monomial) -> tuple[tuple[AtomKey, Number], ...]:
    return tuple(sorted(((atom_key(atom), exponent) for atom, exponent in monomial), reverse=True))


def ordered(powers: Iterable[tuple[Atom, Number]]) -> list[tuple[Atom, Number]]:
    """The factors of a monomial in a fixed order, so that the work of a search does not depend on hashes."""
    return sorted(powers, key=lambda power: atom_key(power[0]))


@lru_cache(1 << 12)
def base_of(atom: Atom) -> Poly:
    """An atom as a polynomial."""
    return atom if type(atom) is Poly else Poly.atom(atom)
