"""Payments at periodic dates: geometric series under constant rates, sums over the dates otherwise."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import sympy as sp

from symbolic.closed_forms.chain import Chain
from symbolic.closed_forms.convolution import DateSum, Periods
from symbolic.closed_forms.exponential_polynomials import U
from symbolic.closed_forms.flows import PAID, Vector, flow_of
from symbolic.closed_forms.parts import Remainder, named, unnamed
from symbolic.closed_forms.paths import Paths
from symbolic.closed_forms.piecewise import local, stretches
from symbolic.closed_forms.series import summed
from symbolic.closed_forms.stepped_amounts import on_period, steps_a_year
from symbolic.closed_forms.unsolved import Unsolved
from symbolic.model.calculus import substitute
from symbolic.model.contracts import Payment
from symbolic.model.nodes import Head


def mean_value(chain: Chain, payment: Payment) -> sp.Expr:
    """The mean of one payment of any kind."""
    if (frequency := steps_a_year(payment, chain.work)) is not None:
        with suppress(Unsolved), chain.work.attempt():
            return _stepped_value(chain, payment, frequency)
    return periodic_value(chain, payment) if payment.frequency else chain.value([payment])


def _stepped_value(chain: Chain, payment: Payment, m: sp.Expr) -> sp.Expr:
    """An amount that steps m times a year: for each period, the value at its start of what it pays."""
    work, date = chain.work, sp.Dummy("d")
    since = work.latest(chain.time, payment.start)
    counts = [m * time for time in (payment.start, since, payment.end) if time != sp.oo]
    if not (all(map(work.assumes_whole, counts)) and work.assumes_ordered(since, payment.end)):
        raise Unsolved("the payments do not keep step with their amount")
    if payment.arrears and since != payment.start:
        raise Unsolved("a payment for the period before is still due")
    period = replace(payment, amount=on_period(payment, m, date), start=date, end=date + 1 / m)
    with work.knowing(date - chain.time, payment.end - period.end):
        values = {
            state: mean_value(replace(chain, start={state: sp.S.One}, time=date), period)
            for state in chain.forces
        }
    sums = {state: substitute(unnamed(value, [date]), {date: U}) for state, value in values.items()}
    work.note("The amount is level within each period, so add up the periods.")
    return over_dates(chain, sums, since, 1 / m, m * (payment.end - since))


def periodic_value(chain: Chain, payment: Payment) -> sp.Expr:
    """The mean of one annuity or insurance that has a frequency."""
    work, m, start, end = chain.work, sp.S(payment.frequency), payment.start, payment.end
    joined = work.latest(chain.time, start)
    skipped = work.periods(joined - start, m, 1)
    whole = work.periods(end - start, m, -1)
    is_exact = work.textbook and not (skipped + whole).has(Periods) and work.assumes_ordered(joined, end)
    is_exact = is_exact and skipped == (joined - start) * m
    if payment.kind == "annuity":
        first = sp.Max(1, skipped) if payment.arrears else skipped
        beyond = whole + 1 if payment.arrears else work.periods(end - start, m, 1)
        is_ordered = (joined == start and work.ordered(start, end)) or (is_exact and not payment.arrears)
        count = beyond - first if is_ordered else sp.Max(0, beyond - first)
        return over_dates(
            chain, dict.fromkeys(payment.states, payment.amount / m), start + first / m, 1 / m, count
        )
    # Claims come from the rest of a period under way, from whole periods, and from a last broken one.
    # On a date, that period is the one that opens, so that a derivative by the time is from the right.
    if not is_exact:
        skipped = sp.S.Zero if joined == start else Periods(joined - start, m, -1) + 1
    beyond = whole if is_exact or (joined == start and work.ordered(start, end)) else sp.Max(skipped, whole)
    opens, closes, date = start + skipped / m, start + beyond / m, sp.Dummy("d")
    head = work.span(joined, sp.Min(opens, end))
    rest = end - closes if beyond == whole else work.span(closes, end)
    opens, closes = (named(f"s_{k}", time, 8) for k, time in enumerate((opens, closes), 1))
    with work.knowing(date - chain.time):
        claims = {
            state: substitute(unnamed(value, [date]), {date: U})
            for state, value in _claims(chain, payment, date, 1 / m, date + 1 / m).items()
        }
    value = over_dates(chain, claims, opens, 1 / m, beyond - skipped)
    if skipped != 0 and not is_exact:
        value += _at(chain, _claims(chain, payment, joined, named("tau_1", head), opens), joined)
    if end != sp.oo and rest != 0:
        rest = named("tau_2", rest, 8)
        work.note("A broken last period leaves a remainder, which is 0 if the cover ends with a whole one.")
        with work.knowing(closes - chain.time):
            last = _at(chain, _claims(chain, payment, closes, rest, closes + 1 / m), closes)
        value += Remainder(Head("R"), last, sp.Piecewise((0, sp.Eq(end, sp.oo)), (last, True)))
    return value


def _claims(
    chain: Chain, payment: Payment, since: sp.Expr, length: sp.Expr, paid_at: sp.Expr
) -> dict[str, sp.Expr]:
    """From each state at `since`, the value then of the claims during `length`, all paid at one date."""
    if len(set(chain.forces.values())) > 1:
        raise Unsolved("interest differs between the states")
    force = next(iter(chain.forces.values()))
    with chain.work.knowing(length, paid_at - since):
        certain = flow_of({"": force}, [], [])
        discount = chain.weighted(certain, {("", 1): sp.S.One}, since, paid_at, {("", 1): sp.S.One})
        flow = flow_of(dict.fromkeys(chain.forces, sp.S.Zero), chain.moves, [payment])
        return {
            state: discount
            * chain.weighted(flow, {(state, 1): sp.S.One}, since, since + length, {PAID: sp.S.One})
            for state in chain.forces
        }


def _at(chain: Chain, sums: Mapping[str, sp.Expr], date: sp.Expr) -> sp.Expr:
    """The value of a sum in each state at one date."""
    held: Vector = {(state, 1): weight for state, weight in chain.start.items()}
    final: Vector = {(state, 1): amount for state, amount in sums.items() if amount != 0}
    return chain.weighted(flow_of(chain.forces, chain.moves, []), held, chain.time, date, final)


def over_dates(
    chain: Chain, sums: Mapping[str, sp.Expr], first: sp.Expr, step: sp.Expr, count: sp.Expr
) -> sp.Expr:
    """The value of a sum in each state, a formula in U, at each of `count` dates."""
    work = chain.work
    count = sp.oo if count.has(sp.oo) else named("K", count, 6)
    if count == 0:
        return sp.S.Zero
    with suppress(Unsolved), work.attempt():
        return _geometric(chain, sums, first, step, count)
    k = work.symbol("kjm")
    date, work.indices[k] = first + k * step, sp.Dummy(integer=True)
    if any(move.events for move in chain.moves):
        work.assumes_whole(first / step)
    with work.knowing(k, date - chain.time, first - chain.time):
        term = _at(chain, {state: substitute(amount, {U: date}) for state, amount in sums.items()}, date)
    with suppress(Unsolved), work.attempt():
        return summed(unnamed(term, [k]), k, count, work)
    work.note("Add up the payment dates, each with its discount and its probability.")
    return sp.Sum(unnamed(term, [k]), (k, 0, count - 1)) if term != 0 else term


def _geometric(
    chain: Chain, sums: Mapping[str, sp.Expr], first: sp.Expr, step: sp.Expr, count: sp.Expr
) -> sp.Expr:
    """Paid continuously, the sums would flow at a rate made of convolutions. Add that up at the dates."""
    work = chain.work
    if any(move.events for move in chain.moves):
        raise Unsolved("events change the probabilities from one date to the next")
    flow = flow_of(
        chain.forces, chain.moves, [Payment("annuity", (state,), amount=c) for state, c in sums.items()]
    )
    if any(extreme.has(U) for c in sums.values() for extreme in c.atoms(sp.Min, sp.Max)):
        raise Unsolved("the amounts change in steps")
    stretch, *others = stretches(flow.formulas(), chain.time, sp.oo, work)
    if others or any(relation.has(U) for rate in flow.formulas() for relation in rate.atoms(sp.Rel)):
        raise Unsolved("the rates or the amounts change in steps")
    held: Vector = {(state, 1): weight for state, weight in chain.start.items()}
    flow = flow.mapped(local(flow.formulas(), stretch, work).__getitem__).between(held, [PAID])
    paths, terms = Paths(flow, held, work, strict=True), []
    for route, c in paths.routes[PAID].items():
        stays = list(route.stays)
        stays.remove(next(stay for stay in stays if stay.rate == 0 and not stay.block))
        for d, points in paths.convolutions(stays):
            if count == sp.oo:
                for rate in points:
                    work.converges(rate)
            terms.append(c * d * DateSum(first - chain.time, step, count, *points))
    work.note("Under constant rates the sum over the payment dates is a geometric series.")
    return sp.Add(*terms)
