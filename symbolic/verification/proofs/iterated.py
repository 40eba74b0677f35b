"""Nested integrals and their products, with the order of integration made the same in all.

A word stands for the integral of its first letter times the integral of the rest, up to that point.
A product of two words over one range is the sum of the ways to interleave them, by Fubini's theorem.
"""

from fractions import Fraction
from functools import lru_cache

import sympy as sp

from symbolic.verification.proofs.nodes import Area, free, nodes_in, put
from symbolic.verification.proofs.polynomials import (
    ONE,
    ZERO,
    Atom,
    Monomial,
    Poly,
    Unsupported,
    atom_key,
    ordered,
    product_of,
)
from symbolic.verification.proofs.regularity import is_bounded
from symbolic.verification.proofs.scope import Scope
from symbolic.verification.proofs.signs import Split

Letter = tuple[int, sp.Expr]
"""A power of the variable, and the rest of an integrand in `_VARIABLE`."""
Word = tuple[Letter, ...]
Words = list[tuple[Word, Poly]]
_VARIABLE = sp.Symbol("_letter")
LONGEST = 7
"""The letters of a word. The ways to interleave two words grow as a binomial coefficient."""


def cancels_in_one_order(forms: Scope, value: Poly) -> bool:
    """Whether `value` is 0 once its integrals over one of its ranges are words."""
    areas = [atom for atom in value.atoms if isinstance(atom, Area)]
    for high in sorted({atom.high for atom in areas if nodes_in(atom.body, Area)}, key=atom_key):
        try:
            if not _collected(_words(forms, value, high)):
                return True
        except (Split, Unsupported):
            continue
    return False


def _words(forms: Scope, value: Poly, high: sp.Expr) -> Words:
    def is_word(atom: Atom) -> bool:
        return isinstance(atom, Area) and atom.high == high and forms.variable not in free(atom.body)

    result: Words = []
    for monomial, coefficient in value.collect(is_word).items():
        product: Words = [((), coefficient)]
        for atom, exponent in ordered(monomial):
            if exponent < 0 or exponent.denominator != 1:
                raise Unsupported("not a product of integrals")
            for factor in [_of_area(forms, atom)] * int(exponent):
                product = _collected(
                    [(word, a * b) for u, a in product for v, b in factor for word in _interleaved(u, v)]
                )
                forms.setting.effort.spend(len(product))
        result += product
    return result


def _of_area(forms: Scope, atom: Area) -> Words:
    (inner, body), length = forms.inside(atom), forms(atom.high)
    if not is_bounded(
        forms, atom.at(inner.variable), ZERO, length, "an integrand whose order of integration is changed"
    ):
        raise Unsupported("an integrand may be unbounded")
    return _collected(
        [
            (word, c * factor)
            for rest, weight in _words(inner, body, inner.variable)
            for monomial, c in weight.by(inner.variable).items()
            for word, factor in _integrated(_letter(monomial, inner.variable), rest, length)
        ]
    )


def _letter(monomial: Monomial, running: sp.Symbol) -> Letter:
    power = dict(monomial).get(running, 0)
    power = int(power) if power > 0 and power.denominator == 1 else 0
    return power, put(product_of(monomial - {(running, power)}), {running: _VARIABLE})


def _integrated(letter: Letter, rest: Word, length: Poly) -> Words:
    """The word that starts with `letter`. A bare power is integrated by parts, so that no word holds one."""
    power, function = letter
    if function != 1:
        return [((letter, *rest), ONE)]
    scale = Fraction(1, power + 1)
    moved = [(((rest[0][0] + power + 1, rest[0][1]), *rest[1:]), ONE * -scale)] if rest else []
    return [(rest, length ** (power + 1) * scale), *moved]


@lru_cache(4096)
def _interleaved(first: Word, second: Word) -> tuple[Word, ...]:
    if not first or not second:
        return (first + second,)
    if len(first) + len(second) > LONGEST:
        raise Unsupported("too many integrals")
    return (
        *((first[0], *word) for word in _interleaved(first[1:], second)),
        *((second[0], *word) for word in _interleaved(first, second[1:])),
    )


def _collected(words: Words) -> Words:
    parts: dict[Word, list[Poly]] = {}
    for word, coefficient in words:
        parts.setdefault(word, []).append(coefficient)
    return [(word, total) for word, part in parts.items() if not (total := Poly.total(part)).is_zero]
