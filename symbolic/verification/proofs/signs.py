"""What is known in one case of a proof, and the signs that follow from it."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import permutations
from math import ceil, floor, gcd, lcm
from typing import Protocol

import sympy as sp

from symbolic.model.nodes import Applied
from symbolic.verification.proofs.constants import enclosure, logarithm
from symbolic.verification.proofs.effort import PRODUCTS_IN_A_STEP, Effort
from symbolic.verification.proofs.factorisation import factors
from symbolic.verification.proofs.life_nodes import RATES, Level, Odds, Opaque, Probability
from symbolic.verification.proofs.linear import Inequality, contradictory
from symbolic.verification.proofs.nodes import HORIZON, Accumulation, nodes_in
from symbolic.verification.proofs.polynomials import (
    ONE,
    UNIT,
    Atom,
    Exp,
    Floor,
    Log,
    Monomial,
    Number,
    Poly,
    atom_key,
    base_of,
    ordered,
    symbols_of,
    term,
)
from symbolic.verification.proofs.sign_sets import (
    ANY,
    NEGATIVE,
    NIL,
    NONNEGATIVE,
    NONPOSITIVE,
    NONZERO,
    POSITIVE,
    Signs,
    plus,
    sign_of,
    times,
)

MOST_NESTED = 40
"""Signs are sought only this many questions deep, which keeps well within Python's stack."""
MOST_TERMS, FEW_TERMS = 60, 5
"""Linear facts and factors are tried on forms of at most so many terms, and the bounds of each symbol on few."""


class Vacuous(Exception):
    """No admitted values are left in this case."""


class Split(Exception):
    """The argument needs to know in which of `cases` the sign of `margin` lies."""

    def __init__(self, margin: Poly, cases: Iterable[Signs]) -> None:
        self.margin, self.cases = margin, tuple(cases)


class Nodes(Protocol):
    """What takes a look inside an integral, a sum or a share."""

    def signs_of(self, node: sp.Expr) -> Signs: ...

    def is_part(self, part: Accumulation, whole: Accumulation) -> bool: ...


class Facts:
    """Signs of polynomials, and the symbols that are whole numbers.

    Facts about a variable of integration have the facts outside the integral as their `parent`.
    """

    def __init__(
        self,
        nodes: Nodes,
        effort: Effort,
        parent: "Facts | None" = None,
        variable: sp.Symbol | None = None,
    ) -> None:
        self.nodes, self.effort, self.parent, self.variable = nodes, effort, parent, variable
        self.known: dict[Poly, Signs] = dict(parent.known) if parent else {}
        self.whole: set[sp.Symbol] = set(parent.whole) if parent else set()
        self.bound: tuple[sp.Symbol, ...] = (*parent.bound, variable) if parent else ()
        self.far: set[sp.Symbol] = set(parent.far) if parent else set()
        """The bound variables whose range grows with the horizon."""
        self._signs: dict[Poly, Signs] = {}
        self._untried: dict[Poly, Iterator[Signs]] = {}

    def learn(self, poly: Poly, signs: Signs) -> None:
        """Add a fact, and the simpler ones that it implies."""
        before = self.signs(poly)
        if not before & signs:
            raise Vacuous
        if before <= signs:
            return
        self.record(poly, before & signs)
        scale, parts = factors(poly)
        if [(poly * (1 / Fraction(scale)), 1)] != [(base_of(atom), e) for atom, e in parts]:
            for atom, exponent in parts:
                others = self._product(scale, [part for part in parts if part[0] != atom])
                fits = {s for s in ANY if times(_raised(frozenset({s}), exponent), others) & signs}
                self.learn(base_of(atom), frozenset(fits))
        elif (simpler := self._same_sign(poly)) is not None:
            self.learn(simpler, signs)

    def record(self, poly: Poly, signs: Signs) -> None:
        if poly.constant is None:
            key, flip = _monic(poly)
            self.known[key] = self.known.get(key, ANY) & times(signs, flip)
            self._signs.clear()
            self._untried.clear()

    def holds(self, poly: Poly, signs: Signs = NONNEGATIVE) -> bool:
        return self.signs(poly, signs) <= signs

    def choose(self, margin: Poly, signs: Signs, continuous: bool = False) -> bool:
        """Whether the sign of `margin` is among `signs`. If `continuous`, 0 may count as either."""
        possible = self.signs(margin, signs | NIL if continuous else signs)
        if possible <= (signs | NIL if continuous else signs):
            return True
        if not possible & (signs - NIL if continuous else signs):
            return False
        raise Split(margin, (possible & signs, possible - signs))

    def is_whole(self, poly: Poly) -> bool:
        return all(self.is_whole_term(monomial, c) for monomial, c in poly.terms.items())

    def is_whole_term(self, monomial: Monomial, coefficient: Number) -> bool:
        whole = all(
            e > 0 and e.denominator == 1 and (type(a) is Floor or a in self.whole) for a, e in monomial
        )
        # A whole horizon is taken along the factorials, so every fraction of it is whole too.
        return whole and (coefficient.denominator == 1 or (HORIZON, 1) in monomial)

    def signs(self, poly: Poly, enough: Signs = frozenset()) -> Signs:
        """The signs that `poly` may have. They are narrowed no further once they are among `enough`."""
        if (value := poly.constant) is not None:
            return sign_of(value)
        if self.parent and self.variable not in poly.symbols:
            return self.parent.signs(poly, enough)
        if (possible := self._signs.get(poly)) is None:
            self._signs[poly] = possible = self._recorded(poly) or NIL
            self._untried[poly] = self._narrowings(poly)
        # While one narrowing runs, a question that comes round again gets the answer so far.
        while len(possible) > 1 and not possible <= enough and self.effort.depth < MOST_NESTED:
            if (untried := self._untried.pop(poly, None)) is None:
                break
            self.effort.spend(len(poly.terms))
            self.effort.depth += 1
            try:
                narrowing = next(untried, None)
            finally:
                self.effort.depth -= 1
            if narrowing is not None:
                # An empty set would pass every test. It arises only on an empty range, where any sign will do.
                self._signs[poly] = possible = possible & narrowing or NIL
                self._untried[poly] = untried
        return possible

    def _recorded(self, poly: Poly) -> Signs:
        key, flip = _monic(poly)
        return times(self.known.get(key, ANY), flip)

    def _narrowings(self, poly: Poly) -> Iterator[Signs]:
        if not poly.symbols and (bounds := enclosure(poly)):
            yield POSITIVE if bounds[0] > 0 else NEGATIVE if bounds[1] < 0 else ANY
        if (
            HORIZON in poly.symbols
            and poly.symbols.isdisjoint(self.far)
            and (line := _unfloored(poly).linear(HORIZON))
        ):
            yield self.signs(line[0]) if self._is_outgrown(*line) else ANY
        if len(poly.terms) == 1:
            ((monomial, coefficient),) = poly.terms.items()
            alone = coefficient == 1 and [e for _, e in monomial] == [1]
            yield self.atom_signs(next(iter(monomial))[0]) if alone else self._product(coefficient, monomial)
        else:
            total = NIL
            for monomial, constant in poly.collect(lambda atom: bool(symbols_of(atom))).items():
                total = plus(total, times(self.signs(constant), self.signs(term(monomial))))
            yield total
        if len(poly.terms) > MOST_TERMS:
            return
        yield self._by_linear_facts(poly)
        plain = poly.collect(lambda atom: isinstance(atom, Accumulation)).get(UNIT)
        if plain and len(poly.terms) - len(plain.terms) > 1 and len(plain.terms) > 1:
            yield plus(self.signs(plain), self.signs(poly - plain))
        if len(poly.terms) > 1:
            scale, parts = factors(poly)
            if len(parts) != 1 or parts[0][1] != 1:
                yield self._product(scale, parts)
        if (simpler := self._same_sign(poly)) is not None:
            yield self.signs(simpler)
        if len(poly.terms) <= FEW_TERMS:
            yield from self._from_bounds(poly)

    def _is_outgrown(self, slope: Poly, rest: Poly) -> bool:
        """Whether a multiple of the horizon outgrows `rest` on the whole range of each bound variable at once."""
        varying = (
            power for monomial in rest.terms for power in monomial if symbols_of(power[0]) & set(self.bound)
        )
        tame = all(exponent > 0 and _is_plain(atom) for atom, exponent in varying)
        # At a pole, a probability in the slope may be 0, and an intensity in the rest infinite.
        plain = slope.symbols.isdisjoint(self.bound) and not nodes_in(
            sp.Tuple(slope.expr, rest.expr), Applied
        )
        return tame and plain and self.holds(slope, NONZERO)

    def _from_bounds(self, poly: Poly) -> Iterator[Signs]:
        """A line is its value at a bound of its variable, plus its slope times the distance from there."""
        for symbol in [self.variable] if self.variable else sorted(poly.symbols, key=str):
            if (line := poly.linear(symbol)) is None or line[0].constant is not None:
                continue
            for fact, signs in list(self.known.items()):
                own = fact.linear(symbol) if symbol in fact.atoms else None
                if own and own[0].constant and own[1] and (self.variable or own[1].constant):
                    slope = line[0] * own[0] ** -1
                    yield plus(times(self.signs(slope), signs), self.signs(poly - slope * fact))

    def _product(self, coefficient: Number, powers: Iterable[tuple[Atom, Number]]) -> Signs:
        result = sign_of(coefficient)
        for atom, exponent in ordered(powers):
            result = times(
                result, POSITIVE if type(atom) is int else _raised(self.signs(base_of(atom)), exponent)
            )
        return result

    def atom_signs(self, atom: Atom) -> Signs:
        """The signs that an atom has by its nature."""
        if type(atom) in (Exp, Odds) or atom in (sp.pi, HORIZON):
            return POSITIVE
        if type(atom) is Log:
            return POSITIVE if type(atom.of) is int else self.signs(base_of(atom.of) - 1)
        if isinstance(atom, sp.Pow):
            return NONNEGATIVE if self.nodes.signs_of(atom) <= NONNEGATIVE else ANY
        if type(atom) in RATES:
            return ANY if atom.partials else NONNEGATIVE
        if isinstance(atom, sp.erf | Accumulation | Level):
            return self.nodes.signs_of(atom)
        return NONNEGATIVE if isinstance(atom, Probability | Opaque) else ANY

    def _same_sign(self, poly: Poly) -> Poly | None:
        """A simpler polynomial with the same sign: exp(a) - exp(b) has that of a - b, and log(c) of c - 1."""
        if len(poly.terms) == 1 and len(poly.atoms) == 1:
            (atom,) = poly.atoms
            if (
                type(atom) is Log
                and type(atom.of) is not int
                and (c := poly.terms.get(frozenset({(atom, 1)})))
            ):
                return (base_of(atom.of) - 1) * c
        groups = poly.collect(lambda atom: type(atom) is Exp)
        if len(groups) != 2:
            return None
        (a, first), (b, second) = (factors(c * term(monomial)) for monomial, c in groups.items())
        bases = (base_of(atom) for atom, _ in (*first, *second) if type(atom) not in (Exp, int))
        if a * b < 0 and all(self.holds(base, POSITIVE) for base in bases):
            return (logarithm(first, max(a, -a)) - logarithm(second, max(b, -b))) * a
        return None

    def _by_linear_facts(self, poly: Poly) -> Signs:
        rows = self._related(poly)
        # A term that no fact bounds, or bounds on one side only, leaves those signs open.
        ways = {(monomial, c > 0) for row, _ in rows for monomial, c in row.terms.items()}
        possible = set(ANY)
        for sign in (1, -1):
            if any(m and (m, c * sign < 0) not in ways for m, c in poly.terms.items()):
                continue
            self.effort.spend(len(rows))
            if contradictory([*rows, self._tightened(poly * sign, True)], self.effort):
                possible.discard(sign)
            if len(possible) < 3 and contradictory([*rows, self._tightened(poly * sign, False)], self.effort):
                possible.discard(0)
        return frozenset(possible)

    def _related(self, poly: Poly) -> list[Inequality]:
        """The inequalities that are linked to `poly` through shared monomials."""
        pairs = permutations(
            sorted((atom for atom in poly.atoms if isinstance(atom, Accumulation)), key=atom_key), 2
        )
        rows = [(Poly.atom(b) - Poly.atom(a), False) for a, b in pairs if self.nodes.is_part(a, b)]
        waiting, seen, unused = [monomial for monomial, _ in poly], {UNIT}, dict(self.known)
        while waiting:
            if (monomial := waiting.pop()) in seen:
                continue
            seen.add(monomial)
            self.effort.spend(len(seen) // PRODUCTS_IN_A_STEP)
            new = [(fact, unused.pop(fact)) for fact in list(unused) if monomial in fact.terms]
            for fact, signs in [*new, *self._bounds(monomial)]:
                if signs != NONZERO and signs != ANY:
                    waiting += (monomial for monomial, _ in fact)
                    rows += [self._tightened(fact * s, 0 not in signs) for s in (1, -1) if -s not in signs]
        return rows

    def _bounds(self, monomial: Monomial) -> Iterator[tuple[Poly, Signs]]:
        value, (atom, exponent) = term(monomial), next(iter(monomial))
        if not value.symbols and (bounds := enclosure(value)):
            yield from ((value - bounds[0], NONNEGATIVE), (value - bounds[1], NONPOSITIVE))
        elif len(monomial) > 1 or exponent != 1:
            yield value, self._product(1, monomial)
        elif type(atom) is Floor:
            yield from ((atom.of - value, NONNEGATIVE), (value + 1 - atom.of, POSITIVE))
        elif type(atom) in (sp.erf, sp.sin, sp.cos):
            inside = POSITIVE if type(atom) is sp.erf else NONNEGATIVE
            yield from ((value, self.atom_signs(atom)), (value + 1, inside), (ONE - value, inside))
        else:
            yield value, self.atom_signs(atom)

    def _tightened(self, poly: Poly, strict: bool) -> Inequality:
        """An inequality between whole numbers, moved to the nearest whole bound."""
        varying = {monomial: c for monomial, c in poly.terms.items() if monomial}
        if not varying or not all(self.is_whole_term(monomial, 1) for monomial in varying):
            return poly, strict
        scale = Fraction(
            lcm(*(c.denominator for c in varying.values())), gcd(*(c.numerator for c in varying.values()))
        )
        rest = poly.terms.get(UNIT, 0) * scale
        return Poly(varying) * scale + (ceil(rest) - 1 if strict else floor(rest)), False


def _unfloored(poly: Poly) -> Poly:
    """A polynomial that differs by a bounded amount: without the floors that are terms by themselves."""
    parts = []
    for monomial, coefficient in poly.terms.items():
        floors = [
            atom.of for atom, exponent in monomial if type(atom) is Floor and exponent == len(monomial) == 1
        ]
        parts.append((floors[0] if floors else term(monomial)) * coefficient)
    return Poly.total(parts)


def _is_plain(atom: Atom) -> bool:
    """Whether it is a symbol, or the floor of a polynomial in such atoms."""
    if type(atom) is Floor:
        return all(
            exponent > 0 and _is_plain(part) for monomial in atom.of.terms for part, exponent in monomial
        )
    return isinstance(atom, sp.Symbol)


def _raised(signs: Signs, exponent: Number) -> Signs:
    signs = signs - NIL if exponent < 0 else signs
    if exponent.denominator != 1:
        return signs - NEGATIVE
    return signs if exponent % 2 else frozenset(map(abs, signs))


@lru_cache(1 << 13)
def _monic(poly: Poly) -> tuple[Poly, Signs]:
    lead = list(poly)[-1][1]
    return poly * (1 / Fraction(lead)), sign_of(lead)
