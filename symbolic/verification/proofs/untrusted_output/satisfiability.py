"""Checks that the assumptions of a case are satisfiable, so that vacuous proofs are rejected."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import sympy as sp

from symbolic.model.nodes import Applied
from symbolic.verification.proofs.cases import Case
from symbolic.verification.proofs.effort import Effort
from symbolic.verification.proofs.elimination import Echelon
from symbolic.verification.proofs.nodes import HORIZON, nodes_in
from symbolic.verification.proofs.polynomials import Poly, Unsupported
from symbolic.verification.proofs.relations import Relations
from symbolic.verification.proofs.scope import Scope, Setting, unknowns
from symbolic.verification.proofs.sign_sets import NONZERO
from symbolic.verification.proofs.signs import Split, Vacuous

MOST_TRIALS = 200
"""The values that are tried for the symbols of curved assumptions, in all."""
_ORDINARY = [
    sp.Rational(*ratio) for ratio in ((1, 2), (2, 1), (1, 1), (1, 50), (50, 1), (0, 1), (-1, 2), (-2, 1))
]


def is_inhabited(case: Case, forms: Scope, assumed: bool) -> bool:
    """Whether no denominator is 0 by the model's equations, and some values meet what was `assumed`.

    Linear conditions were checked as they were learned. For the others, values are looked for.
    """
    divisors = (fact for fact, signs in forms.facts.known.items() if signs == NONZERO)
    if any(_is_zero_by_relations(forms, divisor) for divisor in divisors):
        return False
    return not assumed or _has_values(case, iter(range(MOST_TRIALS)), forms.setting.effort)


def _is_zero_by_relations(forms: Scope, value: Poly) -> bool:
    if HORIZON in value.symbols or not unknowns(value) or len({c > 0 for c in value.terms.values()}) == 1:
        return False
    echelon, relations = Echelon(forms), Relations(forms)
    with suppress(Split, Unsupported):
        for atom in unknowns(value):
            for relation in relations.about(atom, False):
                echelon.add(relation)
        return not echelon.reduce(value).columns
    return False


def _has_values(case: Case, trials: Iterator[int], effort: Effort) -> bool:
    try:
        case = case.settled(effort)
        known = case.forms(Setting(effort=effort)).facts.known
    except (Vacuous, Unsupported, Split):
        return False
    plain = [fact for fact, signs in known.items() if signs != NONZERO and not nodes_in(fact.expr, Applied)]
    curved = [fact for fact in plain if not _is_linear(fact)]
    if not curved:
        return True
    symbol = min(frozenset().union(*(fact.symbols for fact in curved)), key=str, default=None)
    if symbol is None:
        return False
    edges = {edge for fact in plain if symbol in fact.symbols for edge in _edges(fact, symbol)}
    inside = [(low + high) / 2 for low, high in pairwise(sorted(edges))]
    beyond = [edge + step for edge in sorted(edges) for step in (1 + abs(edge), -1 - abs(edge), 0)]
    for value in dict.fromkeys([*_ORDINARY, *inside, *beyond]):
        if next(trials, None) is None:
            break
        if _has_values(case.changed({symbol: value}), trials, effort):
            return True
    return False


def _is_linear(fact: Poly) -> bool:
    return all(
        not symbols or (len(monomial) == 1 and all(isinstance(a, sp.Symbol) and e == 1 for a, e in monomial))
        for monomial in fact.terms
        for symbols in [Poly({monomial: 1}).symbols]
    )


def _edges(fact: Poly, symbol: sp.Symbol) -> list[sp.Rational]:
    """Numbers near which the fact may change, as a guide to where to look."""
    if (line := fact.linear(symbol)) and (root := -line[1].expr / line[0].expr).is_Rational:
        return [root]
    return [abs(node) for node in fact.expr.atoms(sp.Rational)]
