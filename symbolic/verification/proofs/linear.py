"""Whether linear inequalities have a solution, by exact Fourier–Motzkin elimination."""

from collections.abc import Iterable
from fractions import Fraction

from symbolic.verification.proofs.effort import PRODUCTS_IN_A_STEP, Effort
from symbolic.verification.proofs.polynomials import UNIT, Monomial, Poly, monomial_key

Inequality = tuple[Poly, bool]
"""A polynomial that is not negative, and whether it is positive. Each monomial is an unknown of its own."""
MOST_ROWS = 300
"""Each elimination may square the number of rows, so beyond this it is given up."""


def contradictory(inequalities: Iterable[Inequality], effort: Effort) -> bool:
    """True only if no values satisfy them all. False may also mean that there were too many to combine."""
    rows = set(inequalities)
    while True:
        live: dict[Poly, bool] = {}
        for poly, strict in rows:
            if (value := poly.constant) is None:
                live[poly] = strict or live.get(poly, False)
            elif value < 0 or (strict and value == 0):
                return True
        if not live or len(live) > MOST_ROWS:
            return False
        counts: dict[Monomial, list[int]] = {}
        for poly in live:
            for monomial, coefficient in poly.terms.items():
                if monomial != UNIT:
                    counts.setdefault(monomial, [0, 0])[coefficient > 0] += 1
        # An unknown that is bounded on one side only can always be chosen to fit.
        if loose := {monomial for monomial, count in counts.items() if 0 in count}:
            rows = {row for row in live.items() if loose.isdisjoint(row[0].terms)}
            continue
        unknown = min(
            counts, key=lambda monomial: (counts[monomial][0] * counts[monomial][1], monomial_key(monomial))
        )
        sides: tuple[list[Inequality], list[Inequality]] = ([], [])
        rows = set()
        for poly, strict in live.items():
            if coefficient := poly.terms.get(unknown, 0):
                sides[coefficient > 0].append((poly * (1 / abs(Fraction(coefficient))), strict))
            else:
                rows.add((poly, strict))
        effort.spend((len(live) + len(sides[0]) * len(sides[1])) // PRODUCTS_IN_A_STEP)
        rows |= {(a + b, first or second) for a, first in sides[0] for b, second in sides[1]}
