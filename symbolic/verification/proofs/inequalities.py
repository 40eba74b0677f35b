"""Showing that a normal form has a sign."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import sympy as sp

from symbolic.model.graph import Edge
from symbolic.verification.proofs.accumulations import accumulate
from symbolic.verification.proofs.constants import logarithm
from symbolic.verification.proofs.convergence import is_limit
from symbolic.verification.proofs.equalities import Argument, shown_zero
from symbolic.verification.proofs.factorisation import factors
from symbolic.verification.proofs.life_nodes import Level, Probability
from symbolic.verification.proofs.nodes import Accumulation, Area, Series, nodes_in
from symbolic.verification.proofs.polynomials import (
    ONE,
    UNIT,
    ZERO,
    Atom,
    Exp,
    Log,
    Poly,
    Unsupported,
    atom_key,
    base_of,
    term,
)
from symbolic.verification.proofs.rearrangements import Relation
from symbolic.verification.proofs.relations import Relations
from symbolic.verification.proofs.scope import Scope, is_unknown, unknowns
from symbolic.verification.proofs.sign_sets import NONNEGATIVE, NONPOSITIVE, NONZERO, POSITIVE, Signs
from symbolic.verification.proofs.signs import Split
from symbolic.verification.proofs.tails import Limits
from symbolic.verification.proofs.uniqueness import growth_rates, paths

DEPTH = 4
"""How many bounds are applied one after another. Each further one multiplies the work."""
MOST_TRIALS = 400
"""The forms that are tried in one case, so that one hopeless case leaves steps for other plans."""


def shown_signed(
    forms: Scope, value: Poly, signs: Signs, limits: Limits, source: sp.Expr, thorough: bool
) -> Argument | None:
    """Why `value`, the normal form of `source`, has one of `signs`."""
    facts = forms.facts
    # In a limit, and past a pole of an intensity, a strict inequality may become an equation.
    if 0 not in signs and is_limit(forms, source):
        return None
    if facts.holds(value, signs):
        return Argument(method="signs")
    if signs == NONZERO:
        return None
    numerator, denominator = (value if 1 in signs else -value).fraction()
    for atom, exponent in denominator.items():
        if exponent % 2 and not facts.holds(base_of(atom)):
            numerator *= 1 if facts.choose(base_of(atom), NONNEGATIVE, continuous=True) else -1
    if 0 not in signs:
        return Argument(method="signs") if facts.holds(numerator, POSITIVE) else None
    search = _Search()
    for depth in range(DEPTH + 1 if thorough else 2):
        if search.nonnegative(forms, numerator, depth):
            return Argument(frozenset(search.used), method="bounds")
    return shown_zero(forms, value, limits, False) if thorough else None


@dataclass
class _Search:
    """Replaces a form by simpler ones that are no larger, until the signs of their terms decide."""

    trials: int = 0
    used: list[Relation] = field(default_factory=list)
    relations: dict[Scope, Relations] = field(default_factory=dict)
    failed: dict[tuple[Scope, Poly], int] = field(default_factory=dict)

    def nonnegative(self, forms: Scope, value: Poly, depth: int) -> bool:
        if forms.facts.holds(value):
            return True
        if (
            depth <= self.failed.get((forms, value), 0)
            or self.trials > MOST_TRIALS
            or forms.facts.holds(-value, POSITIVE)
        ):
            return False
        self.trials += 1
        self.failed[forms, value] = depth
        for rule in (
            _by_factors,
            _at_vertices,
            _pointwise,
            self._by_relations,
            _by_tangents,
            _by_wholes,
            _by_growth,
        ):
            try:
                for goals in rule(forms, value):
                    before = len(self.used)
                    if all(self.nonnegative(where, goal, depth - 1) for where, goal in goals):
                        del self.failed[forms, value]
                        return True
                    del self.used[before:]
            except (Split, Unsupported):
                continue
        return False

    def _by_relations(self, forms: Scope, value: Poly) -> Iterator["Goals"]:
        """An integral that has the wrong sign, replaced by what a relation makes it."""
        known = self.relations.setdefault(forms, Relations(forms))
        for column, coefficient in reversed(value.collect(is_unknown).items()):
            if forms.facts.holds(coefficient * term(column)):
                continue
            for atom in unknowns(term(column)):
                for relation in known.about(atom, False) if isinstance(atom, Accumulation) else []:
                    pivot = relation.value.collect(is_unknown).get(frozenset({(atom, 1)}))
                    if pivot is None or dict(column)[atom] < 1:
                        continue
                    multiple = coefficient * term(column) * Poly.atom(atom, -1)
                    self.used.append(relation)
                    if (exact := multiple.quotient(pivot)) is not None:
                        yield [(forms, value - exact * relation.value)]
                    elif (side := forms.facts.signs(pivot)) in (POSITIVE, frozenset({-1})):
                        yield [(forms, (value * pivot - multiple * relation.value) * min(side))]
                    self.used.pop()


Goals = list[tuple[Scope, Poly]]
"""Forms, each in its scope, whose being non-negative is enough."""


def _by_factors(forms: Scope, value: Poly) -> Iterator[Goals]:
    scale, parts = factors(value)
    unsure, sign = [], 1 if scale > 0 else -1
    for atom, exponent in parts:
        if (
            type(atom) is int
            or exponent % 2 == 0
            or exponent.denominator != 1
            or forms.facts.holds(base_of(atom))
        ):
            continue
        if forms.facts.holds(base_of(atom), NONPOSITIVE):
            sign = -sign
        else:
            unsure.append(base_of(atom))
    if len(parts) > 1 and len(unsure) == 1 and len(unsure[0].terms) <= len(value.terms):
        yield [(forms, unsure[0] * sign)]
    elif len(unsure) == 2:
        yield from ([(forms, unsure[0] * side), (forms, unsure[1] * side * sign)] for side in (1, -1))


def _at_vertices(forms: Scope, value: Poly) -> Iterator[Goals]:
    """A form that is linear in the probabilities of exclusive events is least where one or none is sure."""
    chances = [atom for atom in unknowns(value) if isinstance(atom, Probability)]
    for first in chances:
        events = [first]
        for other in chances:
            if all(_excludes(other, event) for event in events):
                events.append(other)
        parts = value.collect(events.__contains__)
        rest = parts.pop(UNIT, ZERO)
        if all(len(m) == 1 and next(iter(m))[1] == 1 for m in parts):
            goals = [rest, *(rest + part for part in parts.values())]
            if (staying := _staying(forms, events, rest)) is not None:
                others, weight = staying
                yield [
                    (forms, goal)
                    for goal in (others, others + weight, *(others + part for part in parts.values()))
                ]
            yield [(forms, goal) for goal in goals]
    for monomial, coefficient in value:
        decay = logarithm(power for power in monomial if type(power[0]) is Exp)
        for part in (decay, Poly({m: c for m, c in decay.terms.items() if nodes_in(term(m).expr, Area)})):
            # A factor that is at most 1 is dropped from a negative term.
            if part and forms.facts.holds(-part) and forms.facts.holds(-Poly({monomial: coefficient})):
                rest = term(
                    power for power in monomial if type(power[0]) is not Exp or power[0].of not in part.terms
                )
                yield [(forms, value + (rest - term(monomial)) * coefficient)]


def _excludes(first: Probability, second: Probability) -> bool:
    """Whether both are probabilities in one chain, from one start, of different states at one time."""
    if (first.source, first.start, first.end) != (
        second.source,
        second.start,
        second.end,
    ) or first.target == second.target:
        return False
    shared = set(first.states) & set(second.states)
    return all(_exits(first, state) == _exits(second, state) for state in shared)


def _exits(node: Probability, state: str) -> dict[Edge, sp.Expr]:
    return {edge: rate for edge, rate in node.rates.items() if edge[0] == state}


def _staying(forms: Scope, events: list[Probability], rest: Poly) -> tuple[Poly, Poly] | None:
    """`rest` without, and the coefficient of, the probability of never leaving the start: one more event."""
    first = events[0]
    if any(event.target == first.source for event in events):
        return None
    never = forms(
        Probability.of(first.source, first.source, first.start, first.end, _exits(first, first.source))
    )
    if len(never.terms) != 1 or not never.atoms:
        return None
    parts = rest.collect(never.atoms.__contains__)
    ((monomial, scale),) = never
    if scale != 1 or not parts.keys() <= {UNIT, monomial} or monomial not in parts:
        return None
    return parts.get(UNIT, ZERO), parts[monomial]


def _pointwise(forms: Scope, value: Poly) -> Iterator[Goals]:
    """Integrals or sums over one range, compared term by term; what is left may be spread over it too."""
    parts = value.collect(lambda atom: isinstance(atom, Accumulation))
    single = {next(iter(m))[0]: c for m, c in parts.items() if len(m) == 1 and next(iter(m))[1] == 1}
    for kind, high in dict.fromkeys((type(atom), atom.high) for atom in single):
        chosen = {atom: c for atom, c in single.items() if (type(atom), atom.high) == (kind, high)}
        inner = forms.inside(next(iter(chosen)))[0]
        body = Poly.total(forms.inside(atom)[1] * c for atom, c in chosen.items())
        rest = value - Poly.total(Poly.atom(atom) * c for atom, c in chosen.items())
        yield [(forms, rest), (inner, body)]
        length = forms(high)
        if rest and length.constant:
            yield [(inner, body * length + rest)]
        elif rest and forms.facts.holds(ONE - length):
            yield [(forms, rest), (inner, body + rest)]
        # With its probabilities at 1, the body is a bound that can be accumulated.
        for lower in _certain(inner, body):
            yield [(inner, body - lower), (forms, rest + accumulate(forms, kind, lower, length))]


def _certain(inner: Scope, body: Poly) -> Iterator[Poly]:
    def is_chance(atom: Atom) -> bool:
        return isinstance(atom, Probability | Level) or (
            type(atom) is Exp and bool(nodes_in(term(atom.of).expr, Area))
        )

    for chosen in (
        is_chance,
        lambda atom: is_chance(atom) or (type(atom) is Exp and inner.variable in term(atom.of).symbols),
    ):
        parts = body.collect(chosen)
        if parts.keys() - {UNIT}:
            yield from dict.fromkeys(parts.get(UNIT, ZERO) + c for m, c in parts.items() if m)


def _by_tangents(forms: Scope, value: Poly) -> Iterator[Goals]:
    """exp(z) >= 1 + z, and 1 - 1/z <= log(z) <= z - 1."""
    for monomial, coefficient in value.collect(lambda atom: type(atom) is Exp).items():
        if monomial and forms.facts.holds(coefficient):
            yield [(forms, value + (logarithm(monomial) + 1 - term(monomial)) * coefficient)]
    for atom in sorted((a for a in value.atoms if type(a) is Log and type(a.of) is not int), key=atom_key):
        parts, base = value.collect({atom}.__contains__), base_of(atom.of)
        if parts.keys() - {UNIT} == {frozenset({(atom, 1)})}:
            slope, rest = parts[frozenset({(atom, 1)})], parts.get(UNIT, ZERO)
            yield [(forms, -slope), (forms, rest + slope * (base - 1))]
            yield [(forms, slope), (forms, rest * base + slope * (base - 1))]


def _by_growth(forms: Scope, value: Poly) -> Iterator[Goals]:
    """It starts non-negative, and falls at most in proportion to itself."""
    if len(forms.facts.bound) < 2:
        for path in paths(forms, value, plain=True):
            inner, start, slope = path.smooth.inner, (forms, path.smooth.at(ZERO)), path.smooth.slope()
            yield [start, (inner, slope)]
            if nodes_in(path.smooth.function, Level):
                for rate in growth_rates(forms, path, slope):
                    yield [start, (inner, slope - rate * path.value)]


def _by_wholes(forms: Scope, value: Poly) -> Iterator[Goals]:
    """Shares add up to no more than the population, and a sum to no less than its first term."""
    for column, coefficient in value.collect(is_unknown).items():
        (atom, exponent), *others = column or [(None, 0)]
        if others or exponent != 1 or not forms.facts.holds(Poly.atom(atom)):
            continue
        if isinstance(atom, Level) and forms.facts.holds(-coefficient):
            shares = (forms(atom.other(state, atom.time)) for state in atom.states)
            if rest := Poly.total(share for share in shares if value.atoms.isdisjoint(share.atoms)):
                yield [(forms, rest), (forms, value + rest * coefficient)]
        elif (
            isinstance(atom, Series)
            and forms.facts.holds(coefficient)
            and forms.facts.holds(forms(atom.high) - 1)
        ):
            yield [
                forms.inside(atom),
                (forms, value + (forms(atom.at(sp.S.Zero)) - term(column)) * coefficient),
            ]
