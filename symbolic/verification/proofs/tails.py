"""Letting the horizon grow: which integrals converge, and which boundary terms then vanish.

A statement about whole-life values is first shown up to boundary terms at a finite horizon. Both sides
have limits, so it is enough that these terms tend to 0 along some sequence of horizons. Non-negative
functions whose integrals converge do so along a common sequence, and the terms of a convergent sum always.
"""

from collections.abc import Iterable

from symbolic.verification.proofs.convergence import decays
from symbolic.verification.proofs.elimination import Echelon
from symbolic.verification.proofs.nodes import (
    HORIZON,
    NONNEGATIVE,
    NONPOSITIVE,
    NONZERO,
    POSITIVE,
    Accumulation,
    Area,
    free,
)
from symbolic.verification.proofs.polynomials import (
    ZERO,
    Atom,
    Exp,
    Monomial,
    Poly,
    Unsupported,
    atom_key,
    term,
)
from symbolic.verification.proofs.relations import Relation
from symbolic.verification.proofs.scope import Scope, unknowns
from symbolic.verification.proofs.signs import Split, Vacuous, logarithm


class Tails:
    """What is known to converge in one case."""

    def __init__(self, forms: Scope, finite: Iterable[Poly]) -> None:
        self.forms, self.finite = forms, list(finite)
        self.convergent: set[Atom] = set()
        self.vanishing: list[Monomial] = []
        self._wishes: dict[Atom, Poly] = {}
        self.deduced: list[Poly] = []
        """Forces that convergence shows to be positive."""
        self._learn_from(self.finite)

    def study(self, relations: list[Relation]) -> None:
        """Carry convergence through the relations, and through what is left when unknowns are eliminated."""
        for relation in relations:
            for atom in unknowns(relation.value):
                if _is_open_ended(atom) and atom not in self.convergent and self._is_dominated(atom):
                    self._converges(atom)
        self._learn_from([*self.finite, *(each.value for each in relations)])
        known = frozenset(self.convergent)
        echelon = Echelon(self.forms, later=known.__contains__)
        for relation in relations:
            if len(unknowns(relation.value)) > 1:
                echelon.add(relation)
        rows = [row.value for row in echelon.rows.values()]
        self._learn_from([*self.finite, *rows, *(each.value for each in relations)])

    @property
    def wishes(self) -> list[Poly]:
        """Factors that, if not 0, would show more to converge; those of the simplest integrals first."""
        return [self._wishes[atom] for atom in sorted(self._wishes.keys() - self.convergent, key=atom_key)]

    def vanishes(self, value: Poly) -> bool:
        return all(self._vanishes(monomial) for monomial in value.by(HORIZON))

    def _learn_from(self, bounded: list[Poly]) -> None:
        """In a bounded sum, terms that all have one sign are each bounded."""
        facts, before = self.forms.facts, -1
        while before < len(self.convergent):
            before = len(self.convergent)
            for value in bounded:
                unknown = {m: c for m, c in value.by(HORIZON).items() if not self._is_bounded(m)}
                signs = [facts.signs(c * term(m)) for m, c in unknown.items()]
                if len(signs) > 1 and not any(
                    all(s <= side for s in signs) for side in (NONNEGATIVE, NONPOSITIVE)
                ):
                    continue
                for monomial, coefficient in unknown.items():
                    (atom, exponent), *others = monomial
                    if others or exponent < 1 or not (atom == HORIZON or _is_open_ended(atom)):
                        continue
                    if not facts.holds(coefficient, NONZERO):
                        self._wishes[atom] = coefficient
                    elif atom == HORIZON:
                        raise Vacuous
                    elif facts.holds(Poly.atom(atom)):
                        self._converges(atom)

    def _converges(self, atom: Accumulation) -> None:
        facts = self.forms.facts
        self.convergent.add(atom)
        try:
            inner, body = self.forms.inside(atom)
            if not inner.facts.holds(body):
                return
            if (
                all(type(each) is Exp or each == inner.variable for each in body.atoms)
                and len(body.terms) == 1
            ):
                ((monomial, _),) = body
                growth = logarithm(each for each in monomial if type(each[0]) is Exp)
                line = growth.linear(inner.variable) if growth else (ZERO, ZERO)
                if line and dict(monomial).get(inner.variable, 0) >= 0:
                    facts.learn(-line[0], POSITIVE)
                    self.deduced.append(-line[0])
            # Along whole horizons, only the terms of sums are sure to vanish.
            if isinstance(atom, Area) and HORIZON in facts.whole:
                return
            last = self.forms(atom.at(atom.high)).by(HORIZON)
        except (Split, Unsupported):
            return
        if len(last) == 1 or len({(m - {(HORIZON, dict(m).get(HORIZON))}) for m in last}) == 1:
            top = max(last, key=lambda monomial: dict(monomial).get(HORIZON, 0))
            if facts.holds(last[top], NONZERO):
                self.vanishing.append(top)

    def _is_bounded(self, monomial: Monomial) -> bool:
        return all(e > 0 and atom in self.convergent for atom, e in monomial) or self._vanishes(monomial)

    def _vanishes(self, monomial: Monomial) -> bool:
        rest = frozenset(each for each in monomial if not (each[1] > 0 and each[0] in self.convergent))
        if decays(self.forms, rest, HORIZON):
            return True
        for small in self.vanishing:
            if _is_kept_by(small, rest):
                ratio = term(rest).shifted({atom: -e for atom, e in small})
                if all(
                    decays(self.forms, m, HORIZON, strictly=False) or (small <= m and self._vanishes(m))
                    for m, _ in ratio
                ):
                    return True
        return False

    def _is_dominated(self, atom: Accumulation) -> bool:
        try:
            inner, body = self.forms.inside(atom)
            return all(decays(inner, monomial, inner.variable) for monomial in body.by(inner.variable))
        except (Split, Unsupported):
            return False


def _is_open_ended(atom: Atom) -> bool:
    """Whether it is an integral or sum of a fixed function, up to the horizon."""
    return isinstance(atom, Accumulation) and HORIZON in free(atom.high) and HORIZON not in free(atom.body)


def _is_kept_by(small: Monomial, monomial: Monomial) -> bool:
    own = dict(monomial)
    return all(own.get(atom, 0) >= e for atom, e in small if type(atom) is not Exp and atom != HORIZON)
