"""The factors of a polynomial, by SymPy's rings where that is cheap."""

from fractions import Fraction
from functools import lru_cache
from math import lcm

import sympy as sp
from sympy.polys.rings import PolyElement, PolyRing

from symbolic.verification.proofs.polynomials import Atom, Number, Poly, atom_key, merged

MOST_TERMS, MOST_ATOMS, HIGHEST_DEGREE = 60, 9, 8
"""A larger polynomial is left whole, since factorising it can take seconds that no count of steps sees."""


@lru_cache(4096)
def factors(poly: Poly) -> tuple[Number, tuple[tuple[Atom, Number], ...]]:
    """A non-zero polynomial as a number times powers of atoms and of sums, factorised where that is cheap."""
    powers = dict(poly.lowest())
    rest = poly.shifted({atom: -exponent for atom, exponent in powers.items()})
    if not rest:
        return 0, ()
    if rest.lowest():
        scale, more = factors(rest)
        return scale, tuple(merged(powers.items(), more))
    scale = 1
    for part, multiplicity in _irreducible(rest):
        lead = list(part)[-1][1]
        scale *= Fraction(lead) ** multiplicity
        if part.constant is None:
            powers = dict(merged(powers.items(), [(part * (1 / Fraction(lead)), multiplicity)]))
    return scale, tuple(powers.items())


def _irreducible(poly: Poly) -> list[tuple[Poly, int]]:
    atoms = sorted(poly.atoms, key=atom_key)
    tables = [dict(monomial) for monomial in poly.terms]
    steps = [lcm(*(table.get(atom, 0).denominator for table in tables)) for atom in atoms]
    degrees = [tuple(int(table.get(a, 0) * k) for a, k in zip(atoms, steps, strict=True)) for table in tables]
    if not atoms:
        return [(poly, 1)]
    highest = max((max(degree, default=0) for degree in degrees), default=0)
    is_large = len(tables) > MOST_TERMS or len(atoms) > MOST_ATOMS or highest > HIGHEST_DEGREE
    # What is linear in an atom has only those factors that its slope and its intercept share.
    lines = {k: sum(column) for k, column in enumerate(zip(*degrees, strict=True)) if max(column) == 1}
    if {1, len(tables) - 1} & set(lines.values()) or is_large:
        return [(poly, 1)]
    ring = _ring(len(atoms))
    values = (sp.QQ(c.numerator, c.denominator) for c in poly.terms.values())
    whole = ring.from_dict(dict(zip(degrees, values, strict=True)))
    if lines:
        shared = whole.gcd(whole.diff(ring.gens[min(lines)]))
        if shared.is_ground:
            return [(poly, 1)]
        scale, parts = shared.factor_list()
        parts.append((whole.exquo(shared), 1))
    else:
        scale, parts = whole.factor_list()

    def back(part: PolyElement) -> Poly:
        return Poly.total(
            Poly.product(
                ((atom, Fraction(e, k)) for atom, e, k in zip(atoms, exponents, steps, strict=True)),
                Fraction(int(c.numerator), int(c.denominator)),
            )
            for exponents, c in part.items()
        )

    return [(back(ring(scale)), 1), *((back(part), multiplicity) for part, multiplicity in parts)]


@lru_cache(16)
def _ring(count: int) -> PolyRing:
    return sp.ring([f"z{k}" for k in range(count)], sp.QQ)[0]
