"""Exact relations between the integrals, sums and probabilities in a normal form.

Each says that a function changes by the integral of its derivative, or by the sum of its differences.
Which functions to try is a guess, and a poor guess costs only time: every relation is true.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import sympy as sp

from symbolic.verification.proofs.accumulations import accumulate
from symbolic.verification.proofs.derivatives import derivative
from symbolic.verification.proofs.forms import Forms
from symbolic.verification.proofs.nodes import (
    RATES,
    Accumulation,
    Area,
    Level,
    Opaque,
    Passage,
    Series,
    found,
    free,
    put,
)
from symbolic.verification.proofs.passages import is_homogeneous
from symbolic.verification.proofs.polynomials import (
    UNIT,
    ZERO,
    Atom,
    Floor,
    Monomial,
    Poly,
    Unsupported,
    atom_key,
    monomial_key,
    product_of,
    term,
)
from symbolic.verification.proofs.regularity import is_regular
from symbolic.verification.proofs.signs import Split


@dataclass(frozen=True)
class Relation:
    """`value` is 0, by `rule`."""

    value: Poly
    rule: str


def is_unknown(atom: Atom) -> bool:
    return isinstance(atom, Accumulation | Passage | Level)


def unknowns(poly: Poly) -> list[Atom]:
    return sorted(filter(is_unknown, poly.atoms), key=atom_key)


class Relations:
    """The relations around each atom, in one case and on one range. `subject` is the form that they are for."""

    def __init__(self, forms: Forms, subject: Poly = ZERO) -> None:
        self.forms, self._chains = forms, found(subject.expr, Passage)
        self._about: dict[tuple[Atom, bool], list[Relation]] = {}
        self._changes: dict[tuple[type, Monomial, Poly], list[Relation]] = {}
        self._inner: dict[Forms, Relations] = {}

    def about(self, atom: Atom, wide: bool) -> list[Relation]:
        """Relations that are likely to hold `atom`. With `wide`, also those that bring in new integrals."""
        if (atom, wide) not in self._about:
            self._about[atom, wide] = listed = list[Relation]()
            try:
                listed += (each for each in self._around(atom, wide) if each.value)
            except (Split, Unsupported):
                return listed
        return self._about[atom, wide]

    def _around(self, atom: Atom, wide: bool) -> Iterator[Relation]:
        forms = self.forms
        if isinstance(atom, Accumulation):
            (inner, body), length = forms.inside(atom), forms(atom.high)
            for monomial in body.by(inner.variable):
                guesses = _primitives if isinstance(atom, Area) else _summands
                for guess in [*guesses(inner, monomial, wide), *self._from_earlier_states(inner, monomial)]:
                    yield from self._change(type(atom), guess, length)
                yield from self._lifted(atom, inner, monomial, length, wide)
            if isinstance(atom, Series) and length.terms.get(UNIT, 0) < 0 and forms.setting.expand:
                longer = forms(Series(*atom.args[:3], atom.high + 1))
                if is_regular(forms, atom.at(inner.variable), ZERO, length):
                    yield Relation(longer - Poly.atom(atom) - forms(atom.at(atom.high)), "last term")
            return
        if isinstance(atom, Passage) and is_homogeneous(atom):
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

    def _from_earlier_states(self, inner: Forms, monomial: Monomial) -> list[Monomial]:
        """In an integral over the time of a first move: the value from the state before that move."""
        core = product_of(frozenset(each for each in monomial if not isinstance(each[0], RATES)))
        guesses = (
            inner(core.xreplace({node: chain.between(chain.source, node.target, node.start, node.end)}))
            for node in found(core, Passage)
            if inner.variable in free(node.start)
            for chain in self._chains
            if chain.source not in node.states and node.rates.items() <= chain.rates.items()
        )
        return _monomials(list(guesses), inner.variable)

    def _change(self, kind: type[Accumulation], guess: Monomial, length: Poly) -> list[Relation]:
        if (kind, guess, length) not in self._changes:
            self._changes[kind, guess, length] = []
            forms, function = self.forms, product_of(guess)
            inner = forms.over(ZERO, length, "open" if kind is Area else "whole")
            running = inner.variable
            try:
                if guess and is_regular(forms, function, ZERO, length, smooth=kind is Area):
                    if kind is Area:
                        step = inner(derivative(function, running)).cancelled()
                    else:
                        step = inner(put(function, {running: running + 1})) - inner(function)
                    first, last = (forms(put(function, {running: end})) for end in (sp.S.Zero, length.expr))
                    value = last - first - accumulate(forms, kind, step, length)
                    self._changes[kind, guess, length] = [
                        Relation(value, "parts" if kind is Area else "telescope")
                    ]
            except (Split, Unsupported):
                pass
        return self._changes[kind, guess, length]

    def _lifted(
        self, atom: Accumulation, inner: Forms, monomial: Monomial, length: Poly, wide: bool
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
            elif isinstance(factor, Passage) and is_homogeneous(factor):
                relations = [Relation(inner(_commutator(factor)), "commuting")]
            else:
                continue
            rest = term(monomial) * Poly.atom(factor, -1)
            if relations and is_regular(self.forms, product_of(monomial), ZERO, length):
                for each in relations:
                    yield Relation(accumulate(self.forms, type(atom), rest * each.value, length), each.rule)


def _commutator(node: Passage) -> sp.Expr:
    """An entry of PQ - QP, which is 0 where the intensities are constant."""
    i, j, ends = node.source, node.target, (node.start, node.end)
    parts = []
    for source, target, rate in node.flows(node.start):
        parts.append(rate * node.between(i, source, *ends) * ((target == j) - (source == j)))
        if source == i:
            parts.append(rate * (node - (node.between(target, j, *ends) if target else 0)))
    return sp.Add(*parts)


def _primitives(inner: Forms, monomial: Monomial, wide: bool) -> list[Monomial]:
    """Functions in whose derivative `monomial` may be a term."""
    running = inner.variable
    core = frozenset(each for each in monomial if not isinstance(each[0], (*RATES, Opaque, Floor)))
    guesses = [term(core)]
    levels = [atom for atom, _ in core if isinstance(atom, Level)]
    if levels:
        weight = term(each for each in core if each[0] not in levels)
        guesses += [
            weight,
            *(weight * Poly.atom(levels[0].other(s, levels[0].time)) for s in levels[0].states),
        ]
    try:
        growth = inner(derivative(product_of(core), running)) if core else ZERO
    except (Split, Unsupported):
        growth = ZERO
    # A factor that the derivative brings down, such as an intensity's formula, may be there already.
    own = dict(core)
    for part in growth.by(running):
        brought = {a: e - own.get(a, 0) for a, e in part if e != own.get(a, 0) and not is_unknown(a)}
        if brought and all(own.get(a, 0) * e > 0 for a, e in brought.items()):
            guesses.append(term(core).shifted({a: -e for a, e in brought.items()}))
    if core not in growth.by(running) and not levels:
        guesses.append(term(core) * Poly.atom(running))
    guesses += [term(core) * atom for atom, _ in core if type(atom) is Poly]
    for atom in unknowns(term(core)):
        if isinstance(atom, Passage) and own[atom] == 1:
            rest = term(core - {(atom, 1)})
            guesses += [rest * inner(other) for other in _neighbours(atom, running)]
    inside = frozenset(each for each in monomial if isinstance(each[0], Area) and each[1] > 0)
    if wide and inside and monomial - inside:
        running_total = Area(
            put(product_of(monomial - inside), {running: _SPARE}), _SPARE, sp.S.Zero, running
        )
        guesses.append(term(inside) * inner(running_total))
    return _monomials(guesses, running)


_SPARE = sp.Symbol("_spare")


def _neighbours(node: Passage, running: sp.Symbol) -> Iterator[sp.Expr]:
    """The same probability with another state at its moving end."""
    sources = node.states if running in node.start.free_symbols else [node.source]
    targets = node.states if running in node.end.free_symbols else [node.target]
    return (node.between(i, j, node.start, node.end) for i, j in product(sources, targets))


def _summands(inner: Forms, monomial: Monomial, wide: bool) -> list[Monomial]:
    """Terms whose differences may hold `monomial`."""
    if any(isinstance(atom, Area) and atom.high.is_Number for atom, _ in monomial):
        return []  # The integral over one period goes first, by its own relations.
    running, guesses = inner.variable, [term(monomial)]
    if not any(type(atom) is not sp.Symbol for atom, _ in monomial):
        guesses.append(term(monomial) * Poly.atom(running))
    inside = frozenset(each for each in monomial if isinstance(each[0], Series) and each[1] > 0)
    if wide and inside:
        total = Series(put(product_of(monomial - inside), {running: _SPARE}), _SPARE, sp.S.Zero, running)
        guesses.append(term(inside) * inner(total))
    return _monomials(guesses, running)


def _monomials(guesses: list[Poly], running: sp.Symbol) -> list[Monomial]:
    return sorted({monomial for guess in guesses for monomial in guess.by(running)}, key=monomial_key)
