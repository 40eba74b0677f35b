"""Relations that take the terms of a sum, or the points of an integral, in another order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations

import sympy as sp

from symbolic.model.tables import TableForce
from symbolic.verification.proofs.nodes import HORIZON, Accumulation, Area, Series, free, nodes_in, put
from symbolic.verification.proofs.polynomials import ONE, ZERO, Exp, Poly, Unsupported, base_of
from symbolic.verification.proofs.regularity import is_integrable
from symbolic.verification.proofs.scope import Scope
from symbolic.verification.proofs.sign_sets import POSITIVE
from symbolic.verification.proofs.signs import Split

_BLOCK, _PLACE = sp.Symbol("_block"), sp.Symbol("_place")


@dataclass(frozen=True)
class Relation:
    """`value` is 0, by `rule`."""

    value: Poly
    rule: str


def rearrangements(
    scope: Scope, atom: Accumulation, counts: Sequence[sp.Expr], wide: bool
) -> Iterator[Relation]:
    """`atom` in as many blocks as another sum has terms, in partial fractions, and if `wide`, backwards."""
    length = scope(atom.high)
    others = [(value, "blocks") for value in _in_blocks(scope, atom, length, counts)]
    others += [(value, "partial fractions") for value in _in_partial_fractions(scope, atom)]
    if wide and HORIZON not in length.symbols and not length.symbols.isdisjoint(free(atom.body)):
        last = atom.high - int(isinstance(atom, Series))
        others.append((atom.func(atom.at(last - _PLACE), _PLACE, *atom.args[2:]), "reversal"))
    running = scope.over(ZERO, length, "closed").variable
    if others and is_integrable(scope, atom.at(running), ZERO, length, "an integrand that is rearranged"):
        for value, rule in others:
            try:
                yield Relation(Poly.atom(atom) - scope(value), rule)
            except (Split, Unsupported):
                continue


def _in_blocks(
    scope: Scope, atom: Accumulation, length: Poly, counts: Sequence[sp.Expr]
) -> Iterator[sp.Expr]:
    """The sum over some equal blocks of the range, of the integral or sum over each."""
    facts, numbers = scope.facts, [scope(count) for count in counts]
    if isinstance(atom, Area) and nodes_in(atom.body, (sp.floor, TableForce)):
        numbers.append(length)
    for number in dict.fromkeys(numbers):
        size = length.quotient(number) if number and number.constant is None else None
        if size is None or len(size.terms) != 1 or HORIZON in size.symbols:
            continue
        fits = isinstance(atom, Area) or (facts.is_whole(size) and size != ONE)
        if fits and facts.holds(size, POSITIVE) and facts.is_whole(number) and facts.holds(number):
            block = atom.func(atom.at(_BLOCK * size.expr + _PLACE), _PLACE, sp.S.Zero, size.expr)
            yield Series(block, _BLOCK, sp.S.Zero, number.expr)


def _in_partial_fractions(scope: Scope, atom: Accumulation) -> Iterator[sp.Expr]:
    """1/(AB) = (1/A - 1/B)/(B - A), for two divisors that differ by a number."""
    inner, body = scope.inside(atom)
    divisors = [part for part, exponent in body.lowest().items() if exponent <= -1 and type(part) is not Exp]
    for first, second in combinations(divisors, 2):
        if gap := (base_of(second) - base_of(first)).constant:
            split = (body.shifted({second: 1}) - body.shifted({first: 1})) * (1 / Fraction(gap))
            yield atom.func(put(split.expr, {inner.variable: _PLACE}), _PLACE, *atom.args[2:])
