"""Payments on dates where each probability is a sum of survival functions, as for one life or independent lives.

Such a value is a plain sum over its dates. It is what a commutation column holds, but for any real age, curve
and cohort, and with no equation to solve.
"""

from graphlib import CycleError, TopologicalSorter

import sympy as sp

from symbolic.model.nodes import Applied
from symbolic.model.steps import Tabulated
from symbolic.model.variables import t
from symbolic.numeric.date_rounding import SAME_DATE_EXACTLY, on_dates
from symbolic.numeric.exposures import NoExposure, Terms, exposure, margins, terms_of, whole_exp
from symbolic.numeric.problem import Survivals, slack
from symbolic.quantities.valuation import Valuation

_MOST_STATES = 8  # three lives
_Rate = frozenset[tuple[sp.Expr, sp.Expr]]
_Sum = dict[_Rate, sp.Expr]
"""The coefficient of the survival function under each rate."""


def survivals(valuation: Valuation) -> Survivals | None:
    """The sum for the mean of one endowment or periodic payment, if it has one."""
    (payment, *others), time = valuation.payments, valuation.time
    if others or valuation.order > 1 or valuation.undiscounted or valuation.events:
        return None
    if (payment.frequency is None and payment.kind != "endowment") or len(valuation.states) > _MOST_STATES:
        return None
    is_claim = payment.kind == "insurance"
    if not is_elementwise(payment.amount) or (is_claim and payment.amount.has(t)):
        return None
    frequency = sp.S.Zero if is_claim else payment.frequency or sp.S.Zero
    try:
        paid = _paid(valuation)
        rates = [sp.Add(*(shape * factor for shape, factor in rate)) for rate in paid]
        needed = margins(valuation.interest, time, True)
        needed += [margin for move in valuation.transitions for margin in margins(move.rate, time, False)]
        # This is 0 if the life can be in its state at all, and otherwise not a number.
        leaving = sp.Add(*(move.rate for move in valuation.transitions if move.source == valuation.state))
        needed.append(exposure(leaving, time, time))
        amount, growth = amount_on_dates(payment.amount)
        weight = growth - exposure(valuation.interest, time, t, frequency)
        alive = tuple(whole_exp(-exposure(rate, time, t)) for rate in rates)
        terms = (amount * whole_exp(weight - exposure(rate, time, t, frequency)) for rate in rates)
        summands = (amount * whole_exp(weight),) if is_claim else tuple(terms)
    except (NoExposure, CycleError):
        return None
    if not paid or any(margin.is_negative for margin in needed):
        return None
    cases = {
        test for case in sp.Tuple(valuation.interest, *rates).atoms(sp.Piecewise) for _, test in case.args
    }
    return Survivals(
        coefficients=tuple(paid.values()),
        alive=alive,
        summands=summands,
        margins=tuple(dict.fromkeys(margin for margin in needed if not margin.is_number)),
        cases=tuple(sorted((test for test in cases if test.free_symbols and not test.has(t)), key=str)),
    )


def is_elementwise(amount: sp.Expr) -> bool:
    """Whether it needs no solver of its own, and so can be read on a whole block of dates."""
    return not amount.has(sp.Integral, sp.Sum) and all(
        isinstance(node, Tabulated) for node in amount.atoms(Applied)
    )


def amount_on_dates(amount: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The settled amount as a·exp(g), with its powers in time in g: these then cost no more than the discount."""
    kept, growth = [], []
    for factor in sp.Mul.make_args(on_dates(amount).xreplace({slack: SAME_DATE_EXACTLY})):
        base, exponent = factor.as_base_exp()
        if exponent.has(t) and not base.has(t) and not base.is_nonpositive:
            growth.append(exponent * sp.log(base))
        else:
            kept.append(factor)
    return sp.Mul(*kept), sp.Add(*growth)


def _paid(valuation: Valuation) -> _Sum:
    """The chance of being in a paying state, or that of the claims that are still to come.

    Kolmogorov's forward equations are solved state by state. A flow c·r·exp(-∫g) into a state with the exit
    rate λ adds c·r/(λ - g)·(exp(-∫g) - exp(-∫λ)) to its probability, provided that this ratio is constant.
    """
    moves, (payment,) = valuation.transitions, valuation.payments
    sources: dict[str | None, list[str | None]] = {
        state: [move.source for move in moves if move.target == state] for state in valuation.states
    }
    chances: dict[str | None, _Sum] = {}

    def flows(edges: list[tuple[str | None, str | None]]) -> dict[_Rate, Terms]:
        total: dict[_Rate, sp.Expr] = {}
        for move in (move for move in moves if move.edge in edges):
            for rate, coefficient in chances[move.source].items():
                total[rate] = total.get(rate, sp.S.Zero) + coefficient * move.rate
        return {rate: terms for rate, flow in total.items() if (terms := terms_of(flow))}

    for state in TopologicalSorter(sources).static_order():
        leaving = terms_of(sp.Add(*(move.rate for move in moves if move.source == state)))
        chance = {
            rate: _ratio(flow, _less(leaving, dict(rate)))
            for rate, flow in flows([(source, state) for source in sources[state]]).items()
        }
        chance[frozenset(leaving.items())] = int(state == valuation.state) - sp.Add(*chance.values())
        chances[state] = {rate: coefficient for rate, coefficient in chance.items() if coefficient != 0}
    if payment.kind == "insurance":
        return {rate: _ratio(flow, dict(rate)) for rate, flow in flows(list(payment.transitions)).items()}
    paid: _Sum = {}
    for state in payment.states:
        for rate, coefficient in chances[state].items():
            paid[rate] = paid.get(rate, sp.S.Zero) + coefficient
    return {rate: coefficient for rate, coefficient in paid.items() if coefficient != 0}


def _less(first: Terms, second: Terms) -> Terms:
    difference = {shape: first.get(shape, 0) - second.get(shape, 0) for shape in first | second}
    return {shape: coefficient for shape, coefficient in difference.items() if coefficient != 0}


def _ratio(above: Terms, below: Terms) -> sp.Expr:
    """The ratio of two rates, which must not depend on time."""
    if above.keys() != below.keys():
        raise NoExposure
    first, *others = sorted(above, key=sp.default_sort_key)
    if any(sp.expand(above[first] * below[shape] - above[shape] * below[first]) != 0 for shape in others):
        raise NoExposure
    return above[first] / below[first]
