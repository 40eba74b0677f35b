"""From an `Expectation` to the `Problem`s whose values add up to it. This is the only reader of a valuation."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import MISSING, fields, replace
from functools import lru_cache, partial

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.calculus import differentiate, in_age, substitute
from symbolic.model.contracts import Payment
from symbolic.model.graph import edge_name
from symbolic.model.nodes import AbstractRate
from symbolic.model.steps import StepValue
from symbolic.model.tables import TableForce
from symbolic.model.variables import duration, n, t, x
from symbolic.numeric.breaks import find_breaks, find_spell_breaks, with_speeds
from symbolic.numeric.date_rounding import beyond_rounding, in_spells, on_dates
from symbolic.numeric.expansions import expansions
from symbolic.numeric.exposures import NoExposure, sure_exposure, whole_exp
from symbolic.numeric.population import by_source, share_systems, with_solved_shares
from symbolic.numeric.problem import Break, ByAge, Clock, Problem, Solver, State
from symbolic.numeric.reserves import BackwardProblem, backward_problem
from symbolic.numeric.standing_breaks import with_true_slopes
from symbolic.numeric.survival_sums import amount_on_dates, is_elementwise, survivals
from symbolic.quantities.valuation import Expectation, Valuation

_UNDERSTOOD = frozenset(
    {
        "states",
        "transitions",
        "state",
        "payments",
        "time",
        "spell",
        "interest",
        "order",
        "undiscounted",
        "population",
    }
)
"""The fields of a `Valuation` that reach a `Problem`. One that uses any other is refused, not misvalued."""

_MOST_MOMENTS = 40  # joint moments times states, beyond which tables by age outgrow the cache


class AtConstantRates(Expectation):
    """A value that only backs up a closed form, and so needs only the small solver for constant rates."""


@lru_cache(maxsize=256)
def analyse(node: Expectation) -> tuple[Problem, ...]:
    """Usually one problem. A population's derivative has one for each source of payments, or none if it is 0."""
    valuation, by = node.valuation, node.differentiated_by
    _refuse_unsolvable(valuation, by)
    term = _term(node)
    valuation = valuation.mapped(partial(with_true_slopes, by=by)) if by else valuation
    if isinstance(node, AtConstantRates):
        return (replace(_problem(valuation, by, term), solver="constant_rates"),)
    if valuation.population is None:
        return (_problem(valuation, by, term),)
    # The shares' derivatives cancel in a sum, and would leave only rounding to integrate.
    parts = map(with_solved_shares, by_source(valuation) if by and valuation.state is None else [valuation])
    shares = share_systems(valuation.population, by)
    return tuple(
        replace(_problem(part, by, term), arguments=valuation.slots, shares=shares)
        for part in parts
        if set(by) <= set(part.slots)
    )


@lru_cache(maxsize=64)
def analyse_backward(node: Expectation) -> BackwardProblem:
    """The problem of a valuation whose amounts read reserves."""
    for valuation in (replace(node.valuation, reserves=()), *node.valuation.reserves):
        _refuse_unsolvable(valuation, node.differentiated_by)
    return backward_problem(node.valuation, node.differentiated_by, _term(node))


def _term(node: Expectation) -> list[sp.Symbol]:
    """The slots that hold the end of the policy's term."""
    ends = {payment.end: node.bindings.get(payment.end) for payment in node.valuation.payments}
    return [end for end, value in ends.items() if value is not None and (value.has(n) or value.is_number)]


def refuse_abstract(rate: AbstractRate) -> InputError:
    name = rate.name if isinstance(rate.name, str) else f'the intensity "{edge_name(rate.name)}"'
    return InputError(f'{name} is abstract ("?"), so there is no number to compute; give it a formula')


def _refuse_unsolvable(valuation: Valuation, by: tuple[sp.Symbol, ...]) -> None:
    for feature in fields(valuation):
        unused = feature.default is not MISSING and getattr(valuation, feature.name) == feature.default
        if feature.name not in _UNDERSTOOD and not unused:
            raise InputError(f"a value with {feature.name.replace('_', ' ')} cannot be compiled")
    if valuation.events and (valuation.has_durations or valuation.population):
        raise InputError("a value with events cannot be compiled for durations or for a population")
    for formula in valuation.formulas():
        for rate in formula.atoms(AbstractRate):
            raise refuse_abstract(rate)
    if any(payment.frequency in by for payment in valuation.payments):
        raise InputError("there is no derivative by a frequency, since the number of payments jumps with it")


def _problem(valuation: Valuation, by: tuple[sp.Symbol, ...], term: list[sp.Symbol]) -> Problem:
    slots = valuation.slots
    valuation = valuation.mapped(partial(beyond_rounding, running=frozenset({t, duration})))
    if valuation.has_durations:
        return _semi_markov(valuation, slots, by)
    problem = _markov(valuation, slots, by)
    if by:
        return replace(problem, expansions=expansions(problem, term))
    if summed := survivals(valuation):
        return replace(problem, survivals=summed)
    return replace(problem, by_age=_by_age(valuation))


def _by_age(valuation: Valuation) -> ByAge | None:
    payments, interest = valuation.payments, valuation.interest
    dates = {
        (payment.kind, payment.start, payment.end, payment.frequency, payment.arrears) for payment in payments
    }
    if len(dates) > 1 or payments[0].kind != "annuity" or not isinstance(payments[0].frequency, sp.Rational):
        return None
    moments = math.comb(valuation.order + len(payments), len(payments)) * len(valuation.states)
    varies = sp.Tuple(interest, *(payment.amount for payment in payments)).has(t)
    if valuation.undiscounted or valuation.events or moments > _MOST_MOMENTS or not valuation.transitions:
        return None
    if (varies if valuation.order > 1 else len(payments) > 1) or not is_elementwise(payments[0].amount):
        return None
    first = valuation.states[0]
    unpaid = Payment("endowment", (first,), end=sp.oo)
    rates = Valuation(
        valuation.states, valuation.transitions, first, (unpaid,), sp.S.Zero, sp.S.Zero, sp.S.Zero
    )
    if _clock(rates) != "age":
        return None
    try:
        accrued = sure_exposure(interest, sp.S.Zero, t)
    except NoExposure:
        return None
    amount, growth = amount_on_dates(payments[0].amount)
    weight = amount * whole_exp(growth - accrued) if valuation.order == 1 else None
    return ByAge(_markov(rates, rates.slots, ()), weight, whole_exp(-accrued))


def _outline(
    solver: Solver, valuation: Valuation, slots: tuple[sp.Symbol, ...], by: tuple[sp.Symbol, ...]
) -> Problem:
    """What every solver needs, with the formulas still as they were written."""
    assert valuation.state is not None
    return Problem(
        solver,
        arguments=slots,
        slots=slots,
        states=tuple(State(name, name not in valuation.undiscounted) for name in valuation.states),
        transitions=valuation.transitions,
        payments=valuation.payments,
        interest=valuation.interest,
        state=valuation.state,
        time=valuation.time,
        spell=valuation.spell,
        order=valuation.order,
        by=by,
        clock=_clock(valuation),
    )


def _clock(valuation: Valuation) -> Clock:
    formulas = [formula for formula in valuation.formulas() if formula.has(x, t)]
    if not any(t in formula.free_symbols for formula in formulas):
        return "none"
    return "age" if all(in_age(formula, sp.Dummy()) is not None for formula in formulas) else "time"


def _is_dated(payment: Payment) -> bool:
    """Whether its amount is read only on dates."""
    return payment.kind == "endowment" or (payment.kind == "annuity" and payment.frequency is not None)


def _markov(original: Valuation, slots: tuple[sp.Symbol, ...], by: tuple[sp.Symbol, ...]) -> Problem:
    valuation, growth = (original, sp.S.Zero) if by else _discounted_growth(original)
    problem = _outline("markov", valuation, slots, by)
    payments, paydays, discounts = [], [], []
    for payment in valuation.payments:
        is_dated = _is_dated(payment) or any(move.edge in payment.transitions for move, _ in valuation.events)
        amount = on_dates(payment.amount) if is_dated else payment.amount
        if payment.kind == "insurance" and payment.frequency is not None:
            if valuation.undiscounted:
                raise InputError("a periodic insurance cannot be valued where interest stops in some states")
            paydays.append(sp.Dummy("payday"))
            discounts.append(_discount(original.interest, paydays[-1], bool(by)))
            amount *= discounts[-1]
        payments.append(replace(payment, amount=amount))
    paying = [*problem.amounts, problem.interest]
    return replace(
        problem,
        transitions=tuple(
            replace(move, events=tuple(replace(e, probability=on_dates(e.probability)) for e in move.events))
            for move in problem.transitions
        ),
        payments=tuple(payments),
        breaks=find_breaks([*problem.rates, *paying]),
        lookups=tuple(dict.fromkeys(cut for chance in problem.probabilities for cut in _lookups(chance))),
        amounts_break=bool(find_breaks([*paying, *problem.probabilities])),
        growth=growth,
        paydays=tuple(paydays),
        discounts=tuple(discounts),
    )


def _lookups(probability: sp.Expr) -> Iterable[Break]:
    for node in sorted(probability.atoms(StepValue, TableForce), key=sp.default_sort_key):
        if isinstance(node, StepValue):
            yield Break(node.position, steps=node.steps, selected=node.values)
        else:
            yield Break(node.age, table=node.table, selected=node.rows)


def _discount(force: sp.Expr, payday: sp.Symbol, differentiable: bool) -> sp.Expr:
    """The value at t of 1 due on the `payday`."""
    with suppress(NoExposure):
        if not differentiable:
            return sp.exp(-sure_exposure(force, t, payday))
    constant, varying = force.as_independent(t, as_Add=True)
    u = sp.Dummy("u")
    accrued = sp.Integral(substitute(varying, {t: u}), (u, t, payday)) if varying != 0 else sp.S.Zero
    return sp.exp(-(constant * (payday - t) + accrued))


def _discounted_growth(valuation: Valuation) -> tuple[Valuation, sp.Expr]:
    """Move a factor exp(g·t) from a lone payment into the interest, and give g.

    The amount then cannot overflow in a long tail, and policies of different ages can share their work.
    """
    payment, growth, kept = valuation.payments[0], sp.S.Zero, []
    if len(valuation.payments) > 1 or valuation.undiscounted:
        return valuation, growth
    for factor in sp.Mul.make_args(payment.amount):
        base, exponent = factor.as_base_exp()
        linear = (
            exponent.has(t) and not base.has(t) and exponent.is_polynomial(t) and not exponent.diff(t).has(t)
        )
        if linear and not factor.has(x):
            growth += exponent.diff(t) * sp.log(base)
            factor = substitute(factor, {t: sp.S.Zero})
        kept.append(factor)
    payments = (replace(payment, amount=sp.Mul(*kept)),)
    return replace(valuation, payments=payments, interest=valuation.interest - growth), growth


def _semi_markov(valuation: Valuation, slots: tuple[sp.Symbol, ...], by: tuple[sp.Symbol, ...]) -> Problem:
    def breaks(formulas: Iterable[sp.Expr]) -> tuple[Break, ...]:
        return tuple(with_speeds(cut, by[0]) if by else cut for cut in find_spell_breaks(formulas))

    def described(state: State) -> State:
        paid = [
            payment
            for payment in valuation.payments
            if state.name in (*payment.states, *(source for source, _ in payment.transitions))
        ]
        formulas = [move.rate for move in valuation.transitions if move.source == state.name]
        formulas += [payment.amount for payment in paid]
        memory = any(payment.has_conditions for payment in paid) or any(f.has(duration) for f in formulas)
        return replace(state, memory=memory, breaks=breaks(formulas))

    problem = _outline("semi_markov", valuation, slots, by)
    problem = replace(
        problem,
        states=tuple(map(described, problem.states)),
        transitions=tuple(replace(move, rate=in_spells(move.rate)) for move in problem.transitions),
        payments=tuple(
            replace(payment, amount=in_spells(payment.amount, _is_dated(payment)))
            for payment in problem.payments
        ),
        breaks=breaks([problem.interest]),
    )
    formulas = (*problem.rates, *problem.amounts, problem.interest) if by else ()
    gradients = {f: tuple(differentiate(f, symbol) for symbol in (t, duration, by[0])) for f in formulas}
    return replace(problem, gradients=gradients)
