"""States that communicate at constant rates: their resolvent, and for two of them its roots."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import sympy as sp
from sympy.polys.domains.domain import Domain
from sympy.polys.rings import PolyElement

from symbolic.closed_forms.exponential_polynomials import is_zero
from symbolic.closed_forms.parts import Named, Stable, named
from symbolic.closed_forms.root_sums import shifted
from symbolic.closed_forms.unsolved import TooLong
from symbolic.model.nodes import Head

_MOST_TERMS = 400
"""In one coefficient of a characteristic polynomial: about a page."""


class Block:
    """Members are numbered from 0. `exits` are their total exit rates and `rates` those between them."""

    def __init__(
        self, labels: Sequence[str], exits: Sequence[sp.Expr], rates: Mapping[tuple[int, int], sp.Expr]
    ) -> None:
        self.labels, self.rates, self.size = labels, rates, len(labels)
        inner = [sp.Add(*(rate for (i, _), rate in rates.items() if i == k)) for k in range(self.size)]
        leaks = [rate - inside for rate, inside in zip(exits, inner, strict=True)]
        # A rate at which all members leave the block is an eigenvalue, and a factor of every probability.
        self.closed = all(is_zero(leak - leaks[0]) for leak in leaks)
        self.leak = named(f"lambda_{''.join(labels)}", leaks[0]) if self.closed else sp.S.Zero
        own = inner if self.closed else exits
        self.exits = [named(f"lambda_{label}", rate) for label, rate in zip(labels, own, strict=True)]

    @cached_property
    def _pair(self) -> tuple[sp.Expr, sp.Expr, list[sp.Expr]]:
        """The fast and the slow rate of decay, and by how much each exit rate exceeds the slow one."""
        (a, b), cycle = self.exits, self.rates[0, 1] * self.rates[1, 0]
        if self.closed:
            return a + b, sp.S.Zero, [a, b]
        root = sp.sqrt(named("Delta", (a - b) ** 2 + 4 * cycle))
        fast, slow = (named(f"r_{k}", _half(a + b + sign * root)) for k, sign in ((2, 1), (1, -1)))
        excess = [
            Stable(
                Head(f"kappa_{label}"),
                mine - slow,
                sp.Piecewise((_half(d + root), d >= 0), (2 * cycle / (root - d), True)),
            )
            for label, mine, d in zip(self.labels, (a, b), (a - b, b - a), strict=True)
        ]
        return fast, slow, excess

    def convolutions(self, i: int, j: int) -> list[tuple[sp.Expr, list[sp.Expr]]]:
        """For two states: the probability from i to j, as convolutions with their coefficients."""
        fast, slow, excess = self._pair
        if i != j:
            return [(self.rates[i, j], [fast, slow])]
        return [(sp.S.One, [fast]), (excess[1 - i], [fast, slow])]

    @cached_property
    def _algebra(self) -> tuple[list[list[PolyElement]], list[PolyElement], Domain, dict[sp.Symbol, sp.Expr]]:
        """The generator and its characteristic polynomial, over polynomials in the different rates."""
        from sympy.polys.matrices import DomainMatrix

        entries = dict(self.rates) | {(k, k): -rate for k, rate in enumerate(self.exits)}
        split = {place: entry.as_coeff_Mul(rational=True) for place, entry in entries.items()}
        atoms = {rest: sp.Dummy() for _, rest in split.values() if rest != 1}
        ring = sp.QQ[tuple(atoms.values())] if atoms else sp.QQ
        matrix = [[ring.zero] * self.size for _ in range(self.size)]
        for (i, j), (number, rest) in split.items():
            matrix[i][j] = ring.from_sympy(number * atoms.get(rest, 1))
        if len(atoms) > 3 and self.size > 9:
            raise TooLong
        polynomial = DomainMatrix(matrix, (self.size, self.size), ring).to_sparse().charpoly()
        return matrix, polynomial, ring, {dummy: rest for rest, dummy in atoms.items()}

    def _formula(self, element: PolyElement) -> sp.Expr:
        _, _, ring, atoms = self._algebra
        if atoms and len(element) > _MOST_TERMS:
            raise TooLong
        return ring.to_sympy(element).xreplace(atoms)

    @cached_property
    def characteristic(self) -> list[sp.Expr]:
        """det(z - Q), where Q leaves out a shared `leak`."""
        coefficients = [named(f"c_{k}", self._formula(c)) for k, c in enumerate(self._algebra[1])]
        return [*coefficients[:-1], sp.S.Zero] if self.closed else coefficients

    def numerator(self, i: int, j: int) -> list[sp.Expr]:
        """The entry of the adjugate of z - Q, by Horner's rule on the characteristic polynomial."""
        matrix, polynomial, ring, _ = self._algebra
        zero, members = ring.zero, range(self.size)
        row, entries = [zero] * self.size, []
        for c in polynomial[:-1]:
            row = [
                sum((row[k] * matrix[k][m] for k in members if matrix[k][m]), c if m == i else zero)
                for m in members
            ]
            entries.append(self._formula(row[j]))
        return entries

    def transform(self, i: int, j: int, z: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
        """The adjugate's entry at z, and the coefficients of the characteristic polynomial about z."""
        if self.size > 2:
            return shifted(self.numerator(i, j), z)[-1], shifted(self.characteristic, z)
        a, b = (z + rate for rate in self.exits)
        determinant = z * (a + b - z) if self.closed else a * b - self.rates[0, 1] * self.rates[1, 0]
        return self.rates[i, j] if i != j else (b, a)[i], [sp.S.One, a + b, determinant]


def _half(expr: sp.Expr) -> sp.Expr:
    return sp.Mul(sp.S.Half, expr, evaluate=False) if expr.is_Add and expr.has(Named, sp.Symbol) else expr / 2
