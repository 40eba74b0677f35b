"""Which ways of reading a statement are worth a try, in which order, and how much work each gets.

Every reading and every plan is sound, so a poor choice costs only time or a proof.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import sympy as sp

from symbolic.model.contracts import Payment
from symbolic.model.nodes import Applied
from symbolic.model.tables import TableForce
from symbolic.model.variables import n, t, x
from symbolic.quantities.node import Quantity, models_of
from symbolic.quantities.probabilities import Formula
from symbolic.quantities.valuation import Expectation
from symbolic.verification.domain import Domain
from symbolic.verification.proofs.life_nodes import RATES, Probability
from symbolic.verification.proofs.nodes import Accumulation, Series, free, nodes_in
from symbolic.verification.proofs.sign_sets import NIL, Signs
from symbolic.verification.proofs.translation import Reading
from symbolic.verification.proofs.traversal import is_bound, is_endless

STEPS = {
    Reading(): 28_000,
    Reading(by_terms=True): 9_000,
    Reading(explicit=True): 10_000,
    Reading(explicit=True, entries=True): 20_000,
}
"""The work allowed for each way to read intensities. 15,000 steps take a second."""


@dataclass(frozen=True)
class Plan:
    """With `pointwise`, integrands are compared in place of integrals. The last fields are as in `Setting`."""

    reading: Reading
    expand: bool = False
    pointwise: bool = False
    thorough: bool = False
    one_term: bool = False
    cumulative: bool = False


def readings(sides: list[sp.Expr], domain: Domain, signs: Signs) -> Iterator[Reading]:
    """From the one that looks least at the model to the one that looks most."""
    payments = [payment for side in sides for payment in _payments(side)]
    entered = [
        frozenset(state for payment in payments if payment.has_conditions for state in payment.states),
        frozenset(),
    ]
    if signs != NIL:
        endowments = (payment for payment in payments if payment.kind == "endowment")
        entered.append(frozenset(state for payment in endowments for state in payment.states))
    # Payments that flow are compared with periodic ones period by period.
    frequencies = {payment.frequency for payment in payments if payment.kind != "endowment"}
    mixed = None in frequencies and len(frequencies) == 2
    periods = [*(m for m in frequencies if mixed and isinstance(m, sp.Rational | sp.Symbol)), None]
    edges = _edges(sides, domain)
    for detail in STEPS:
        for period, states in product([None] if detail.entries else periods, dict.fromkeys(entered)):
            yield replace(detail, periods=period, by_entry=states, edges=edges)


def comes_last(reading: Reading, sides: list[sp.Expr], signs: Signs) -> bool:
    """The formulas of the intensities are dear, so they come last in an equation that does not hold them."""
    return reading.explicit and signs == NIL and not (reading.entries or _holds_formulas(sides))


def plans_for(value: sp.Expr, reading: Reading, signs: Signs) -> list[Plan]:
    """The quick plans for showing that `value` has one of `signs`, the likeliest first."""
    plans = [Plan(reading)]
    is_comparison = reading.by_entry or reading.periods or signs != NIL
    if 0 in signs and len(nodes_in(value, Accumulation)) > 1 and is_comparison:
        plans.insert(0, Plan(reading, pointwise=True))
        if reading.periods and nodes_in(value, TableForce):
            plans.append(Plan(reading, expand=True, pointwise=True))
    if nodes_in(value, (Probability, Accumulation)):
        plans.append(Plan(reading, expand=True))
    if signs == NIL and not (reading.explicit or reading.by_terms) and _follows_survivors(value):
        nested = any(nodes_in(node.body, Series) for node in nodes_in(value, Series))
        plans.insert(0 if nodes_in(value, Series) else 1, Plan(reading, expand=nested, cumulative=True))
    if is_endless(value) and _has_other_lives(value):
        plans += [replace(plan, one_term=True) for plan in plans]
    return plans


def _payments(expr: sp.Basic) -> list[Payment]:
    """The payments of its quantities, each with the value of its frequency."""
    payments = [payment for node in expr.atoms(Quantity) for payment in _payments(node.unfold())]
    for node in expr.atoms(Expectation):
        for payment in node.valuation.payments:
            payments.append(
                replace(payment, frequency=node.bindings.get(payment.frequency, payment.frequency))
            )
    return payments


def _follows_survivors(value: sp.Expr) -> bool:
    """Whether all its probabilities are those of keeping or leaving one state, under abstract intensities."""
    chances = nodes_in(value, Probability)
    one_state = all(len({source for source, _ in node.rates}) == 1 for node in chances)
    return one_state and any(nodes_in(node, RATES) for node in chances)


def _has_other_lives(value: sp.Expr) -> bool:
    """Whether a probability starts at an age that is unrelated to x."""
    ages = (free(node.start) for node in nodes_in(value, Probability))
    return any(x not in age and not all(map(is_bound, age)) for age in ages)


def _edges(sides: list[sp.Expr], domain: Domain) -> tuple[tuple[sp.Symbol, sp.Expr], ...]:
    """Where the domain ends to the right of a symbol by which a derivative is taken."""
    varied = {symbol for side in sides for node in side.atoms(sp.Derivative) for symbol in node.variables}
    weak = (rule for rule in domain.assumptions if isinstance(rule, sp.Le | sp.Ge))
    margins = [n - t, *(rule.gts - rule.lts for rule in weak)]
    margins += [domain.bounds(symbol)[1] - symbol for symbol in sorted(varied, key=str)]
    plain = [margin for margin in margins if not margin.has(sp.oo, Applied) and margin.is_polynomial()]
    return tuple(
        (symbol, margin)
        for symbol in sorted(varied, key=str)
        for margin in plain
        if margin.diff(symbol).is_negative
    )


def _holds_formulas(sides: list[sp.Expr]) -> bool:
    """Whether the age, or a parameter of an intensity, stands outside the quantities."""
    whole = sp.Tuple(*sides)
    bare = whole.xreplace(
        {node: sp.Dummy() for node in whole.atoms(Quantity) if not isinstance(node, Formula)}
    )
    used = {s for model in models_of(whole) for move in model.transitions for s in move.rate.free_symbols}
    return not bare.free_symbols.isdisjoint(used - {t})
