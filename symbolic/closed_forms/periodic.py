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
from symbolic.closed_forms.unsolved import Unsolved
from symbolic.model.calculus import substitute
from symbolic.model.contracts import Payment
from symbolic.model.nodes import Head


def periodic_value(chain: Chain, payment: Payment) -> sp.Expr:
    """The mean of one annuity or insurance that has a frequency."""
    work, m, start, end = chain.work, sp.S(payment.frequency), payment.start, payment.end
    joined = work.latest(chain.time, start)
    skipped = Periods(joined - start, m, 1)
    whole = Periods(end - start, m, -1)
    if payment.kind == "annuity":
        first = sp.Max(1, skipped) if payment.arrears else skipped
        beyond = whole + 1 if payment.arrears else Periods(end - start, m, 1)
        count = beyond - first if joined == start and work.ordered(start, end) else sp.Max(0, beyond - first)
        return _over_dates(
            chain, dict.fromkeys(payment.states, payment.amount / m), start + first / m, 1 / m, count
        )
    # Claims come from the rest of a period under way, from whole periods, and from a last broken one.
    # On a date, that period is the one that opens, so that a derivative by the time is from the right.
    skipped = sp.S.Zero if joined == start else Periods(joined - start, m, -1) + 1
    beyond = whole if joined == start and work.ordered(start, end) else sp.Max(skipped, whole)
    opens, closes, date = start + skipped / m, start + beyond / m, sp.Dummy("d")
    head = work.span(joined, sp.Min(opens, end))
    rest = end - closes if beyond == whole else work.span(closes, end)
    opens, closes = (named(f"s_{k}", each, 8) for k, each in enumerate((opens, closes), 1))
    with work.knowing(date - chain.time):
        claims = {
            state: substitute(unnamed(value, [date]), {date: U})
            for state, value in _claims(chain, payment, date, 1 / m, date + 1 / m).items()
        }
    value = _over_dates(chain, claims, opens, 1 / m, beyond - skipped)
    if skipped != 0:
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


def _over_dates(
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
    date = first + k * step
    with work.knowing(k, date - chain.time, first - chain.time):
        term = _at(chain, {state: substitute(amount, {U: date}) for state, amount in sums.items()}, date)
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
    if any(each.has(U) for c in sums.values() for each in c.atoms(sp.Min, sp.Max)):
        raise Unsolved("the amounts change in steps")
    stretch, *others = stretches(flow.formulas(), chain.time, sp.oo, work)
    if others or any(each.has(U) for rate in flow.formulas() for each in rate.atoms(sp.Rel)):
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


def periodic_moment(chain: Chain, payments: list[Payment], order: int) -> sp.Expr:
    """A higher moment, where at most one of the payments can be made, and that once."""
    ends = [each for each in payments if each.kind == "insurance"]
    final = all(target not in chain.forces for each in ends for _, target in each.transitions)
    lumps = [each for each in payments if each.kind == "endowment"]
    work = chain.work
    apart = all(
        set(a.transitions).isdisjoint(b.transitions)
        or work.ordered(a.end, b.start)
        or work.ordered(b.end, a.start)
        for k, a in enumerate(ends)
        for b in ends[:k]
    )
    last = len(lumps) <= 1 and all(work.ordered(each.end, lump.end) for each in ends for lump in lumps)
    if not (final and apart and last and len(ends) + len(lumps) == len(payments)):
        raise Unsolved(
            "a higher moment of several periodic payments follows from the recursion, date by date"
        )
    work.note(
        "At most one payment is made, so a moment is the mean of a power of the amount, at that multiple of "
        "the force of interest."
    )
    raised = replace(chain, forces={state: order * force for state, force in chain.forces.items()})
    powers = [replace(each, amount=each.amount**order) for each in payments]
    return sp.Add(
        *(periodic_value(raised, each) if each.frequency else raised.value([each]) for each in powers)
    )
