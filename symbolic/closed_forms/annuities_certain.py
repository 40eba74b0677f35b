"""A formula in v^n as one in an annuity-certain, by solving that annuity's definition for v^n."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import sympy as sp

from symbolic.closed_forms.factored import Factored, factored, replaced, terms_of, total
from symbolic.closed_forms.spelling import Speller
from symbolic.closed_forms.standard_names import Force, Indexed
from symbolic.closed_forms.unsolved import Unsolved
from symbolic.model.nodes import Head

LEVEL = ("a", "a_due", "a_bar")
VARYING = ("Ia", "Ia_due", "Da", "Ia_bar", "Da_bar")
_MOST_TERMS = 2
"""Different terms n in one formula: that of a policy, and what is left of it."""


def with_annuities_certain(value: Factored, speller: Speller, kinds: Sequence[str]) -> Iterator[sp.Expr]:
    """`value` in each of these `kinds` of annuity-certain, if their discount factor occurs in its sums."""
    generators = speller.generators
    interest = next((force for force in generators.forces if force.is_interest), None)
    if interest is None:
        return
    discounts = _discounts(value, interest, speller)
    if not 0 < len(discounts) <= _MOST_TERMS:
        return
    is_yearly = generators.year(interest) in value.symbols
    for name in (kind for kind in kinds if kind.endswith("bar") != is_yearly):
        with suppress(Unsolved):
            changed = value
            for discount in discounts:
                changed = _in_annuity(changed, name, discount, interest, speller)
            # Solving a varying annuity for v^n must not bring a new way to divide by 0.
            rate = factored(1 - generators.year(interest))
            if name in LEVEL or _divisors(changed) <= _divisors(value) | rate.sums.keys():
                yield speller.alone(changed)


def _divisors(value: Factored) -> set[sp.Expr]:
    return {base for base, power in value.sums.items() if power < 0}


def _discounts(value: Factored, interest: Force, speller: Speller) -> list[Factored]:
    """The different v^n in the sums of `value`, or none if some come with survival or another growth."""
    generators, discounts = speller.generators, []
    for base in value.sums:
        timed = {symbol for symbol in base.free_symbols if generators.is_timed(symbol)}
        if any(growth.base != interest for symbol in timed if (growth := generators.growth(symbol))):
            return []
        parts = (Factored.of({s: k for s, k in term.factors if s in timed}) for term in terms_of(base))
        first, *others = dict.fromkeys(parts)
        if len(others) > 1:
            return []
        if others:
            # A sum has been cleared of denominators, so 1 - v^(n - t) stands in it as v^t - v^n.
            span = first / others[0]
            discounts.append(span**-1 if speller.is_negative(_term(span, speller)) else span)
    # At twice the force, 1 - v^(2n) has come apart into two sums.
    return [] if len(set(discounts)) < len(discounts) else discounts


def _term(discount: Factored, speller: Speller) -> Factored:
    growths = ((speller.generators.growth(symbol), power) for symbol, power in discount.powers.items())
    return total(tuple(growth.time * Factored(power) for growth, power in growths if growth))


def _in_annuity(
    value: Factored, name: str, discount: Factored, interest: Force, speller: Speller
) -> Factored:
    generators, term = speller.generators, _term(discount, speller)
    lead = next((s for s, k in discount.powers.items() if k == 1), None)
    names = (interest.factor, interest.loss, interest.gain)
    if (
        lead is None
        or any(power < 0 for power in term.powers.values())
        or ("bar" not in name and None in names)
    ):
        raise Unsolved("the term is not that of an annuity-certain")
    if any(
        not dict(part.factors).get(lead, sp.S.One).is_Integer
        for base in value.powers
        for part in terms_of(base)
    ):
        raise Unsolved("the term is not that of an annuity-certain")
    v, delta, unknown = generators.year(interest), generators.rate(interest).as_expr(), sp.Symbol("#discount")
    shown_term, shown_discount = speller.shortest(term), generators.shown(discount)

    def annuity(kind: str) -> sp.Expr:
        formula = _formula(
            kind, shown_term, shown_discount, interest.gain, interest.loss, interest.shown, annuity
        )
        return Indexed(Head(kind), formula, shown_term)

    def linear(kind: str) -> sp.Expr:
        return _formula(kind, term.as_expr(), unknown, 1 / v - 1, 1 - v, delta, linear)

    at_zero, at_one = (linear(name).xreplace({unknown: end}) for end in (0, 1))
    solved = factored((generators.symbol(annuity(name)) - at_zero) / (at_one - at_zero))
    return replaced(value, {lead: (solved / discount * factored(lead)).as_expr()})


def _formula(
    kind: str,
    n: sp.Expr,
    discount: sp.Expr,
    i: sp.Expr,
    d: sp.Expr,
    delta: sp.Expr,
    annuity: Callable[[str], sp.Expr],
) -> sp.Expr:
    """The definition of an annuity-certain for the term n, from v^n and the level `annuity` of each kind."""
    rate = delta if kind.endswith("bar") else d if kind.endswith("due") else i
    if kind.startswith("Ia"):
        return (annuity("a_bar" if kind == "Ia_bar" else "a_due") - n * discount) / rate
    if kind.startswith("Da"):
        return (n - annuity(kind[1:])) / rate
    return (1 - discount) / rate
