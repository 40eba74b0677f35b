"""Exact relations between the integrals, sums and probabilities in a normal form.

Each says that a function changes by the integral of its derivative, or by the sum of its differences.
Which functions to try is a guess, and a poor guess costs only time: every relation is true.
"""

from collections.abc import Iterator
from contextlib import suppress

import sympy as sp

from symbolic.verification.proofs.accumulations import accumulate
from symbolic.verification.proofs.calculus import smooth_on
from symbolic.verification.proofs.life_nodes import Level, Probability
from symbolic.verification.proofs.nodes import Accumulation, Area, Series, nodes_in, put
from symbolic.verification.proofs.polynomials import (
    UNIT,
    ZERO,
    Atom,
    Monomial,
    Poly,
    Unsupported,
    product_of,
    term,
)
from symbolic.verification.proofs.rearrangements import Relation, rearrangements
from symbolic.verification.proofs.regularity import is_bounded, is_integrable
from symbolic.verification.proofs.scope import Scope, unknowns
from symbolic.verification.proofs.signs import Split
from symbolic.verification.proofs.transition_probabilities import is_homogeneous
from symbolic.verification.proofs.untrusted_search.guesses import from_earlier_states, primitives, summands


class Relations:
    """The relations around each atom, in one case and on one range. `subject` is the form that they are for."""

    def __init__(self, forms: Scope, subject: Poly = ZERO) -> None:
        self.forms, self._chains = forms, nodes_in(subject.expr, Probability)
        self._counts = [atom.high for atom in unknowns(subject) if isinstance(atom, Series)]
        self._about: dict[tuple[Atom, bool], list[Relation]] = {}
        self._changes: dict[tuple[type, Monomial, Poly], list[Relation]] = {}
        self._inner: dict[Scope, Relations] = {}

    def about(self, atom: Atom, wide: bool) -> list[Relation]:
        """Relations that are likely to hold `atom`. With `wide`, also those that bring in new integrals."""
        if (atom, wide) not in self._about:
            self._about[atom, wide] = listed = list[Relation]()
            try:
                listed += (relation for relation in self._around(atom, wide) if relation.value)
            except (Split, Unsupported):
                return listed
        return self._about[atom, wide]

    def _around(self, atom: Atom, wide: bool) -> Iterator[Relation]:
        forms = self.forms
        if isinstance(atom, Accumulation):
            (inner, body), length = forms.inside(atom), forms(atom.high)
            for monomial in body.by(inner.variable):
                guesses = primitives if isinstance(atom, Area) else summands
                for guess in [
                    *guesses(inner, monomial, wide),
                    *from_earlier_states(inner, monomial, self._chains),
                ]:
                    yield from self._change(type(atom), guess, length)
                yield from self._lifted(atom, inner, monomial, length, wide)
            yield from rearrangements(forms, atom, self._counts, wide)
            if (
                isinstance(atom, Series)
                and length.terms.get(UNIT, 0) < 0
                and (forms.setting.expand or forms.setting.cumulative)
            ):
                longer = forms(Series(*atom.args[:3], atom.high + 1))
                if is_bounded(forms, atom.at(inner.variable), ZERO, length, "a term added to a sum"):
                    yield Relation(longer - Poly.atom(atom) - forms(atom.at(atom.high)), "last term")
            return
        if isinstance(atom, Probability) and is_homogeneous(atom):
            yield Relation(forms(_commutator(atom)), "commuting")
        length = forms(atom.time if isinstance(atom, Level) else atom.end - atom.start)
        inner = forms.over(ZERO, length, "open")
        if isinstance(atom, Level):
            paths = [atom.other(atom.state, inner.variable)]
        else:
            paths = [atom.between(atom.source, atom.target, atom.start, atom.start + inner.variable)]
            if wide and forms.parent is None:
                paths.append(atom.between(atom.source, atom.target, atom.start + inner.variable, atom.end))
        for path in paths:
            for monomial in inner(path).by(inner.variable):
                yield from self._change(Area, monomial, length)

    def _change(self, kind: type[Accumulation], guess: Monomial, length: Poly) -> list[Relation]:
        if (kind, guess, length) not in self._changes:
            self._changes[kind, guess, length] = []
            rule = _by_parts if kind is Area else _telescoped
            with suppress(Split, Unsupported):
                self._changes[kind, guess, length] = (
                    rule(self.forms, product_of(guess), length) if guess else []
                )
        return self._changes[kind, guess, length]

    def _lifted(
        self, atom: Accumulation, inner: Scope, monomial: Monomial, length: Poly, wide: bool
    ) -> Iterator[Relation]:
        """The relations of a factor of the body, integrated or summed with the other factors."""
        below = self._inner.setdefault(inner, Relations(inner))
        for factor in unknowns(term(monomial)):
            if dict(monomial)[factor] < 1:
                continue
            if isinstance(factor, Accumulation) or isinstance(atom, Series):
                relations = (
                    below.about(factor, False)
                    if wide or isinstance(atom, Series) or factor.high.is_Number
                    else []
                )
            elif isinstance(factor, Probability) and is_homogeneous(factor):
                relations = [Relation(inner(_commutator(factor)), "commuting")]
            else:
                continue
            rest = term(monomial) * Poly.atom(factor, -1)
            if relations and is_integrable(
                self.forms, product_of(monomial), ZERO, length, "the weight of an equation that is integrated"
            ):
                for relation in relations:
                    yield Relation(
                        accumulate(self.forms, type(atom), rest * relation.value, length), relation.rule
                    )


def _by_parts(forms: Scope, function: sp.Expr, length: Poly) -> list[Relation]:
    """A smooth function rises by the integral of its slope."""
    if (smooth := smooth_on(forms, function, length, "a function whose derivative is integrated")) is None:
        return []
    return [Relation(smooth.rise() - accumulate(forms, Area, smooth.slope(), length), "parts")]


def _telescoped(forms: Scope, function: sp.Expr, length: Poly) -> list[Relation]:
    """A sequence rises by the sum of its differences."""
    if not is_bounded(forms, function, ZERO, length, "a sequence whose differences are summed"):
        return []
    inner = forms.over(ZERO, length, "whole")
    step = inner(put(function, {inner.variable: inner.variable + 1})) - inner(function)
    first, last = (forms(put(function, {inner.variable: end})) for end in (sp.S.Zero, length.expr))
    return [Relation(last - first - accumulate(forms, Series, step, length), "telescope")]


def _commutator(node: Probability) -> sp.Expr:
    """An entry of PQ - QP, which is 0 where the intensities are constant."""
    i, j, ends = node.source, node.target, (node.start, node.end)
    parts = []
    for source, target, rate in node.flows(node.start):
        parts.append(rate * node.between(i, source, *ends) * ((target == j) - (source == j)))
        if source == i:
            parts.append(rate * (node - (node.between(target, j, *ends) if target else 0)))
    return sp.Add(*parts)
