"""Several slips in one sum, and terms that were left out.

The value that a sum would need, for the equation to hold, follows from undoing the arithmetic around it.
The changes to its terms that add up to that value are then found by meeting in the middle.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
import sympy as sp

from symbolic.model.nodes import Applied
from symbolic.model.variables import VARIABLES
from symbolic.quantities.node import Quantity, models_of
from symbolic.quantities.probabilities import Intensity, intensity
from symbolic.quantities.text import text
from symbolic.verification.corrections.edits import Edit, Path, edited, replaced, siblings
from symbolic.verification.corrections.screen import TOLERANCE, Screen, Values

_MOST_PAIRED = 700
_MOST_MATCHES = 3000


@dataclass(frozen=True)
class _Change:
    """The term at `position` becomes `edit.new`. An added term has a negative position."""

    position: int
    edit: Edit
    told: str = ""


class Sums:
    """The sums in one side of an equation, each with the value that it lacks. A lone term counts as a sum."""

    def __init__(self, side: sp.Expr, other: sp.Expr, screen: Screen, symbols: Sequence[sp.Symbol]) -> None:
        self.side, self.screen, self.symbols = side, screen, symbols
        self.both = sp.Tuple(side, other)

    def rescaled(self) -> Iterator[tuple[sp.Expr, float, str]]:
        """With one term multiplied by a plain number."""
        for path, node, lack in self._lacks(sp.S.One):
            for term in dict.fromkeys([node, *sp.Add.make_args(node)]):
                with np.errstate(all="ignore"):
                    ratio = 1 + lack / self.screen(term)
                if np.isfinite(ratio).all() and np.ptp(ratio) < 1e-6 * abs(ratio[0]):
                    coefficient, rest = term.as_coeff_Mul()
                    plain = Fraction(float(coefficient) * ratio[0]).limit_denominator(10**4)
                    new = sp.Rational(plain.numerator, plain.denominator) * rest
                    yield replaced(self.side, path, node - term + new), 1.4, str(Edit(term, new, 0))

    def mended(
        self, counts: Sequence[int], cheap: bool, factors: Sequence[sp.Expr] = (sp.S.One,)
    ) -> Iterator[tuple[sp.Expr, float, str]]:
        """With `counts` terms of one sum changed, and the whole multiplied by one of `factors`.

        `cheap` brings in no quantity that is not yet known.
        """
        added = [_Change(-1 - k, Edit(sp.S.Zero, *added)) for k, added in enumerate(self._added_terms(cheap))]
        options = cache(lambda node: self._options(node, added, cheap))
        for factor in factors:
            extra = [] if factor == 1 else [_scaling(factor)]
            for path, node, lack in self._lacks(factor):
                terms, (changes, shifts) = sp.Add.make_args(node), options(node)
                slack = TOLERANCE * np.abs([lack, *map(self.screen, terms)]).max(axis=0)
                possible = [count for count in counts if count <= len(terms) + (node.is_Add or not path)]
                for rows in (rows for count in possible for rows in _summing_to(shifts, lack, slack, count)):
                    if _is_near(chosen := [changes[row] for row in rows], len(terms)):
                        new = node + sp.Add(*(change.edit.new - change.edit.old for change in chosen))
                        told = "; ".join([*(change.told or str(change.edit) for change in chosen), *extra])
                        cost = sum(change.edit.cost for change in chosen)
                        yield factor * replaced(self.side, path, new), cost, told

    def _options(self, node: sp.Expr, added: list[_Change], cheap: bool) -> tuple[list[_Change], Values]:
        """The changes that move a sum's value, likeliest first, and by how much each does."""
        terms = sp.Add.make_args(node)
        changes = [change for k, term in enumerate(terms) for change in self._changes(k, term, cheap)]
        changes = sorted([*changes, *added], key=lambda change: change.edit.cost)
        with np.errstate(all="ignore"):
            shifts = np.array(
                [self.screen(change.edit.new) - self.screen(change.edit.old) for change in changes]
            )
        least = TOLERANCE * np.abs([*map(self.screen, terms)]).max(axis=0)
        useful = np.flatnonzero(np.isfinite(shifts).all(axis=1) & (np.abs(shifts) > least).any(axis=1))
        return [changes[row] for row in useful], shifts[useful]

    def _lacks(self, factor: sp.Expr) -> list[tuple[Path, sp.Expr, Values]]:
        with np.errstate(all="ignore"):
            return list(self._needs(self.side, (), self.screen(self.both[1]) / self.screen(factor), True))

    def _needs(
        self, node: sp.Expr, path: Path, needed: Values, alone: bool
    ) -> Iterator[tuple[Path, sp.Expr, Values]]:
        value = self.screen(node)
        if not np.isfinite(needed - value).all():
            return
        if alone or node.is_Add:
            yield path, node, needed - value
        for position, arg in enumerate(node.args):
            if node.is_Add:
                inner = needed - value + self.screen(arg)
            elif node.is_Mul:
                inner = needed / value * self.screen(arg)
            elif node.is_Pow and position == 0:
                inner = needed ** (1 / self.screen(node.exp))
            elif node.is_Pow or isinstance(node, sp.exp):
                inner = np.log(needed) / np.log(self.screen(node.base))
            elif isinstance(node, sp.log):
                inner = np.exp(needed)
            else:
                return
            if not (arg.is_Number and (node.is_Add or node.is_Mul or arg == -1)):
                yield from self._needs(arg, (*path, position), inner, not node.is_Add and not arg.is_Pow)

    def _changes(self, position: int, term: sp.Expr, cheap: bool) -> Iterator[_Change]:
        yield _Change(position, Edit(term, sp.S.Zero, 1.2))
        seen = {term}
        for new, edit in edited(term, self.symbols, inside=not cheap):
            if new not in seen and (not cheap or self.screen.is_cheap(new)):
                seen.add(new)
                yield _Change(position, Edit(term, new, edit.cost), str(edit))
        for symbol in self.symbols:
            for exponent in (1, -1, 2, -2):
                yield _Change(position, Edit(term, term * symbol**exponent, 1.1 + 0.1 * abs(exponent)))

    def _added_terms(self, cheap: bool) -> list[tuple[sp.Expr, float]]:
        """A rate or two, times a quantity: what the terms of an actuarial equation look like."""
        present = sorted(self.both.atoms(Quantity), key=str)
        values = [
            quantity
            for quantity in present
            if not isinstance(quantity, Intensity) and quantity != self.both[1]
        ]
        rates = [*self.symbols, *(quantity for quantity in present if isinstance(quantity, Intensity))]
        if not cheap:
            values += [other for quantity in values for other in siblings(quantity)]
            for model in models_of(self.both):
                rates += [
                    intensity(model, source, target) for source, target in model.edges if source and target
                ]
        # A formula for a quantity is no use with that quantity in it.
        values = [quantity for quantity in values if quantity != self.both[1]] + sorted(
            self.both.atoms(sp.exp), key=str
        )
        rates = [rate for rate in dict.fromkeys(rates) if not (present and rate in VARIABLES)]
        factors = {sp.S.One: 1.4} | dict.fromkeys(rates, 1.5)
        if len(rates) <= 12:
            factors |= {a * b: 1.9 for a, b in combinations_with_replacement(rates, 2)}
        costs = {
            sign * factor * value: cost + 0.1 * (value not in present)
            for value in dict.fromkeys([sp.S.One, *values])
            for factor, cost in factors.items()
            for sign in ((1, -1) if present else (1, -1, 2, -2))
        }
        return [(term, cost) for term, cost in costs.items() if term not in (self.both[1], -self.both[1])]


def forgotten_factors(statement: sp.Eq) -> list[sp.Expr]:
    """What solving a model's equations for one value divides by: the rate at which its state is left."""
    factors = []
    for model in models_of(statement):
        for state in model.states:
            exits = sp.Add(*(move.rate for move in model.exits(state)))
            if exits != 0 and not (exits + model.force).has(*VARIABLES, Applied):
                leaving = sp.expand_mul(exits)
                factors += [leaving, leaving + model.force]
                if model.force != 0:
                    factors.append(1 + leaving / model.force)
    return [power for factor in dict.fromkeys(factors) for power in (1 / factor, factor)]


def _scaling(factor: sp.Expr) -> str:
    divides = factor.is_Pow and factor.exp == -1
    return f"divided by {text(factor.base)}" if divides else f"multiplied by {text(factor)}"


def _is_near(changes: list[_Change], terms: int) -> bool:
    """Whether changes that fit together leave the author's sum recognisable."""
    dropped = sum(change.edit.new == 0 for change in changes)
    added = sum(change.position < 0 for change in changes)
    distinct = len({change.position for change in changes}) == len(changes)
    return distinct and dropped < terms and dropped + added <= 2


def _summing_to(shifts: Values, target: Values, slack: Values, count: int) -> list[tuple[int, ...]]:
    """Sets of `count` rows, up to three, whose sum is within `slack` of `target`: the earliest first."""
    if count == 0:
        return [()] if (np.abs(target) <= slack).all() else []
    size, keys = len(shifts), shifts[:, 0]
    starts = np.triu_indices(min(size, _MOST_PAIRED), 1) if count == 3 else (np.arange(size),) * (count - 1)
    wanted = np.atleast_1d(target[0] - sum(keys[rows] for rows in starts))
    order = np.argsort(keys)
    ascending = np.append(keys[order], np.inf)
    low = np.searchsorted(ascending, wanted - slack[0])
    combinations: set[tuple[int, ...]] = set()
    for match in np.flatnonzero(ascending[low] <= wanted + slack[0])[:_MOST_MATCHES]:
        start = [rows[match] for rows in starts]
        last = order[low[match] : np.searchsorted(ascending, wanted[match] + slack[0], side="right")]
        fits = (np.abs(shifts[start].sum(axis=0) + shifts[last] - target) <= slack).all(axis=1)
        combinations |= {tuple(sorted([*start, index])) for index in last[fits]}
    return sorted(combinations, key=lambda rows: (sum(rows), rows))[:60]
