"""Higher moments of periodic payments, where the present value depends on one date alone."""

from dataclasses import replace

import sympy as sp

from symbolic.closed_forms.chain import Chain
from symbolic.closed_forms.events import mean_with_events
from symbolic.closed_forms.exponential_polynomials import U
from symbolic.closed_forms.periodic import mean_value
from symbolic.closed_forms.unsolved import Unsolved
from symbolic.model.contracts import Payment

_BY_RECURSION = "a higher moment of several periodic payments follows from the recursion, date by date"


def periodic_moment(chain: Chain, payments: list[Payment], order: int) -> sp.Expr:
    """A moment of payments of which at most one is made, or of level annuities beside them."""
    if not any(payment.kind == "annuity" for payment in payments):
        return _of_one_payment(chain, payments, order)
    certain, payments = _without_annuities(chain, payments)
    moments = [sp.S.One, *(_of_one_payment(chain, payments, k) for k in range(1, order + 1))]
    return sp.Add(
        *(sp.binomial(order, k) * certain ** (order - k) * moment for k, moment in enumerate(moments))
    )


def moment_with_events(chain: Chain, payments: list[Payment], order: int) -> sp.Expr:
    """Likewise with events, which must fall on the dates of any annuity."""
    frequencies = {payment.frequency for payment in payments if payment.kind == "annuity"}
    dates = {event.frequency for move in chain.moves for event in move.events}
    try:
        if chain.work.textbook and (not frequencies or (frequencies == dates and None not in dates)):
            return periodic_moment(chain, payments, order)
    except Unsolved:
        pass
    raise Unsolved("with events, a higher moment follows from Norberg's equations and their jumps")


def _of_one_payment(chain: Chain, payments: list[Payment], order: int) -> sp.Expr:
    work = chain.work
    claims = [payment for payment in payments if payment.kind == "insurance"]
    lumps = [payment for payment in payments if payment.kind == "endowment"]
    are_final = all(target not in chain.forces for claim in claims for _, target in claim.transitions)
    are_apart = all(
        set(a.transitions).isdisjoint(b.transitions)
        or work.ordered(a.end, b.start)
        or work.ordered(b.end, a.start)
        for k, a in enumerate(claims)
        for b in claims[:k]
    )
    is_last = len(lumps) <= 1 and all(work.ordered(claim.end, lump.end) for claim in claims for lump in lumps)
    if not (are_final and are_apart and is_last):
        raise Unsolved(_BY_RECURSION)
    work.note(
        "At most one payment is made, so a moment is the mean of a power of the amount, at that multiple of "
        "the force of interest."
    )
    raised = replace(chain, forces={state: order * force for state, force in chain.forces.items()})
    mean = mean_with_events if any(move.events for move in chain.moves) else mean_value
    return sp.Add(*(mean(raised, replace(payment, amount=payment.amount**order)) for payment in payments))


def _without_annuities(chain: Chain, payments: list[Payment]) -> tuple[sp.Expr, list[Payment]]:
    """A sure sum and payments at the end of the life or the term, which have the same present value.

    On one life, an annuity-due is (1 - Z)/d^(m), where Z is the endowment insurance for its term.
    """
    work, force = chain.work, next(iter(chain.forces.values()))
    running = [payment for payment in payments if payment.kind != "endowment"]
    m, start, end = running[0].frequency, running[0].start, running[0].end
    if not (
        work.textbook
        and list(chain.start.values()) == [1]
        and len(chain.forces) == 1
        and all((payment.frequency, payment.start) == (m, start) for payment in running)
        and all(payment.end == end and not payment.amount.has(U) for payment in payments)
        and not force.has(U)
        and work.ordered(start, chain.time)
        and work.ordered(chain.time, end)
        and not (any(payment.arrears for payment in running) and chain.time != start)
        and all(work.assumes_whole(m * (time - start)) for time in (chain.time, end) if time != sp.oo)
    ):
        raise Unsolved(_BY_RECURSION)
    work.divides_by(force)
    if end == sp.oo:
        work.conditions.append(force > 0)
    annuities = [payment for payment in running if payment.kind == "annuity"]
    perpetuity = sp.Add(*(payment.amount for payment in annuities)) / (m * (1 - sp.exp(-force / m)))
    late = sp.Add(*(payment.amount for payment in annuities if payment.arrears)) / m
    claims = []
    for move in chain.moves:
        benefit = sp.Add(*(payment.amount for payment in running if move.edge in payment.transitions))
        claims.append(
            Payment(
                "insurance",
                transitions=(move.edge,),
                amount=benefit - perpetuity,
                start=start,
                end=end,
                frequency=m,
            )
        )
    if end != sp.oo:
        maturity = sp.Add(*(payment.amount for payment in payments if payment.kind == "endowment"))
        claims.append(Payment("endowment", tuple(chain.forces), amount=maturity + late - perpetuity, end=end))
    work.note("An annuity-due is a perpetuity less one that begins when the life or the term ends.")
    return perpetuity - late, claims
