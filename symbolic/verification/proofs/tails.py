"""Letting the horizon grow: which integrals converge, and which boundary terms then vanish.

A statement about whole-life values is first shown up to boundary terms at a finite horizon. Both sides
have limits, so it is enough that these terms tend to 0 along some sequence of horizons. Non-negative
functions whose integrals converge do so along a common sequence, and so does a convergent sum's last term.
They do so even times the horizon, since 1/s has no finite integral.
"""

from dataclasses import dataclass

from symbolic.model.nodes import Differentiable
from symbolic.verification.proofs.constants import logarithm
from symbolic.verification.proofs.convergence import decays, is_dominated, is_open_ended, may_have_pole
from symbolic.verification.proofs.elimination import Echelon
from symbolic.verification.proofs.intensities import ends_every_life
from symbolic.verification.proofs.life_nodes import RATES, Odds, Remainder
from symbolic.verification.proofs.nodes import HORIZON, Accumulation, Area, nodes_in
from symbolic.verification.proofs.polynomials import (
    ZERO,
    Atom,
    Exp,
    Monomial,
    Poly,
    Unsupported,
    atom_key,
    expr_of,
    term,
)
from symbolic.verification.proofs.rearrangements import Relation
from symbolic.verification.proofs.scope import Scope, unknowns
from symbolic.verification.proofs.sign_sets import NONNEGATIVE, NONPOSITIVE, NONZERO, POSITIVE
from symbolic.verification.proofs.signs import Split, Vacuous


@dataclass(frozen=True)
class Limits:
    """The forms that have `finite` limits as the horizon grows, and those that tend to 0."""

    finite: tuple[Poly, ...] = ()
    nil: tuple[Poly, ...] = ()


class Tails:
    """What is known to converge in one case."""

    def __init__(self, forms: Scope, limits: Limits) -> None:
        self.forms, self.finite = forms, list(limits.finite)
        self.convergent: set[Atom] = set()
        self.vanishing: list[Monomial] = []
        self._wishes: dict[Atom, Poly] = {}
        self.deduced: list[Poly] = []
        """Forces that convergence shows to be positive."""
        for value in limits.nil:
            self._tends_to_zero(value)
        self._learn_from(self.finite)

    def _tends_to_zero(self, value: Poly) -> None:
        """If terms of one sign add up to what vanishes, each vanishes."""
        facts, parts = self.forms.facts, value.by(HORIZON)
        if any(
            all(facts.holds(c * term(m), side) for m, c in parts.items())
            for side in (NONNEGATIVE, NONPOSITIVE)
        ):
            self.vanishing += [m for m, c in parts.items() if m and facts.holds(c, NONZERO)]

    def study(self, relations: list[Relation]) -> None:
        """Carry convergence through the relations, and through what is left when unknowns are eliminated."""
        for relation in relations:
            for atom in unknowns(relation.value):
                if is_open_ended(atom) and atom not in self.convergent and is_dominated(self.forms, atom):
                    self._converges(atom)
        self._learn_from([*self.finite, *(relation.value for relation in relations)])
        known = frozenset(self.convergent)
        echelon = Echelon(self.forms, later=known.__contains__)
        for relation in relations:
            if len(unknowns(relation.value)) > 1:
                echelon.add(relation)
        rows = [row.value for row in echelon.rows.values()]
        self._learn_from([*self.finite, *rows, *(relation.value for relation in relations)])

    @property
    def wishes(self) -> list[Poly]:
        """Factors that, if not 0, would show more to converge; those of the simplest integrals first."""
        return [self._wishes[atom] for atom in sorted(self._wishes.keys() - self.convergent, key=atom_key)]

    def vanishes(self, value: Poly) -> bool:
        """A constant factor must be finite, which the reciprocal of a probability past a pole is not."""
        return all(
            self._vanishes(monomial) and all(map(ends_every_life, self._poles(coefficient)))
            for monomial, coefficient in value.by(HORIZON).items()
        )

    def _poles(self, value: Poly) -> list[Differentiable]:
        """The intensities in it that may have a pole."""
        return [rate for rate in nodes_in(value.expr, RATES) if may_have_pole(self.forms, rate)]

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
                    if others or exponent < 1 or not (atom == HORIZON or is_open_ended(atom)):
                        continue
                    if not facts.holds(coefficient, NONZERO):
                        self._wishes[atom] = coefficient
                    elif self._may_close_apart(coefficient, atom):
                        continue
                    elif atom == HORIZON:
                        raise Vacuous
                    elif facts.holds(Poly.atom(atom)):
                        self._converges(atom)

    def _may_close_apart(self, coefficient: Poly, atom: Atom) -> bool:
        """Whether a factor may be 0 past a pole, while the integral or sum that it multiplies diverges.

        It cannot if that is under the same intensity, as a deferred annuity is, and no life goes on past the pole.
        """
        own = {rate.args[0] for rate in nodes_in(expr_of(atom), RATES)}
        return bool(nodes_in(coefficient.expr, Odds)) or not all(
            rate.args[0] in own and ends_every_life(rate) for rate in self._poles(coefficient)
        )

    def _converges(self, atom: Accumulation) -> None:
        facts = self.forms.facts
        self.convergent.add(atom)
        try:
            inner, body = self.forms.inside(atom)
            if not inner.facts.holds(body):
                return
            if (
                all(type(part) is Exp or part == inner.variable for part in body.atoms)
                and len(body.terms) == 1
            ):
                ((monomial, _),) = body
                growth = logarithm(power for power in monomial if type(power[0]) is Exp)
                line = growth.linear(inner.variable) if growth else (ZERO, ZERO)
                if line and dict(monomial).get(inner.variable, 0) >= 0:
                    facts.learn(-line[0], POSITIVE)
                    self.deduced.append(-line[0])
            # Along whole horizons, only the terms of sums are sure to vanish.
            if isinstance(atom, Area) and HORIZON in facts.whole:
                return
            ends = [atom.high] if isinstance(atom, Area) else [atom.high, atom.high - 1]
            last_terms = [self.forms(atom.at(end)).by(HORIZON) for end in ends]
        except (Split, Unsupported):
            return
        for last in last_terms:
            if len({monomial - {(HORIZON, dict(monomial).get(HORIZON))} for monomial in last}) == 1:
                top = max(last, key=lambda monomial: dict(monomial).get(HORIZON, 0))
                if facts.holds(last[top], NONZERO) and not self._may_close_apart(last[top], atom):
                    self.vanishing += [top, *term(top).shifted({HORIZON: 1}).terms]

    def _is_bounded(self, monomial: Monomial) -> bool:
        return all(e > 0 and atom in self.convergent for atom, e in monomial) or self._vanishes(monomial)

    def _vanishes(self, monomial: Monomial) -> bool:
        rest = frozenset(power for power in monomial if not (power[1] > 0 and power[0] in self.convergent))
        remainders = {power for power in rest if type(power[0]) is Remainder and power[1] > 0}
        if decays(self.forms, rest - remainders, HORIZON, strictly=not remainders):
            return True
        rest -= remainders
        for small in self.vanishing:
            if _is_kept_by(small, rest):
                ratio = term(rest).shifted({atom: -e for atom, e in small})
                if all(
                    decays(self.forms, m, HORIZON, strictly=False) or (small <= m and self._vanishes(m))
                    for m, _ in ratio
                ):
                    return True
        return False


def _is_kept_by(small: Monomial, monomial: Monomial) -> bool:
    own = dict(monomial)
    return all(own.get(atom, 0) >= e for atom, e in small if type(atom) is not Exp and atom != HORIZON)
