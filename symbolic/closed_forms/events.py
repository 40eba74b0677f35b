"""Means with events that recur: a geometric series in the matrix of one period, by Sylvester's formula."""

from dataclasses import replace

import sympy as sp

from symbolic.closed_forms.chain import Chain
from symbolic.closed_forms.exponential_polynomials import U
from symbolic.closed_forms.parts import named, unnamed
from symbolic.closed_forms.periodic import over_dates, periodic_value
from symbolic.closed_forms.unsolved import Unsolved
from symbolic.model.calculus import substitute
from symbolic.model.contracts import Payment
from symbolic.model.graph import communicating_blocks

_MOST_STATES = 6
"""Sylvester's formula multiplies this many symbolic matrices, and beyond it takes seconds."""
_APART = sp.Rational(1, 10**6)
"""Eigenvalues closer than this would cost the compiled formula more digits than its tolerance allows."""


def mean_with_events(chain: Chain, payment: Payment) -> sp.Expr:
    """The mean of one payment, where some transitions happen on dates."""
    if any(event.frequency for move in chain.moves for event in move.events):
        try:
            with chain.work.attempt():
                return recurring_value(chain, payment)
        except Unsolved:
            if len(chain.forces) == 1 and payment.transitions and chain.work.textbook:
                return _claims_on_dates(chain, payment)
            if len(chain.forces) > 1 or not (
                payment.states and (payment.frequency or payment.kind == "endowment")
            ):
                raise
    if payment.frequency and payment.transitions:
        raise Unsolved("a claim that waits for the end of its period is not told apart from an event")
    return periodic_value(chain, payment) if payment.frequency else chain.value([payment])


def _claims_on_dates(chain: Chain, payment: Payment) -> sp.Expr:
    """An insurance, deferred or of a varying amount, on one life that leaves only by recurring events."""
    ((state, force),), work = chain.forces.items(), chain.work
    events = [event for move in chain.moves for event in move.events]
    m, since = events[0].frequency, work.latest(chain.time, payment.start)
    if not (
        all(move.rate == 0 for move in chain.moves)
        and all(event.frequency == m and event.end == sp.oo for event in events)
        and payment.frequency in (None, m)
        and not force.has(U)
        and all(work.assumes_whole(m * time) for time in (payment.start, since, payment.end) if time != sp.oo)
        and work.assumes_ordered(since, payment.end)
    ):
        raise Unsolved("the claims do not keep step with the events")
    assert m is not None
    insured = (event for move in chain.moves if move.edge in payment.transitions for event in move.events)
    claim = substitute(payment.amount * sp.Add(*(event.probability for event in insured)), {U: U + 1 / m})
    return over_dates(chain, {state: claim * sp.exp(-force / m)}, since, 1 / m, m * (payment.end - since))


def recurring_value(chain: Chain, payment: Payment) -> sp.Expr:
    """The mean of a level payment under constant rates, where all events have the same dates and never change.

    With M the discounted transition matrix of one period, events included, and r what a period pays, the value
    is (1 + M + ... + M^(L-1))·r + M^L·W. L counts the dates of events, and W is the value after the last.
    """
    m, last = _common_dates(chain, payment)
    if payment.arrears:
        return _in_arrears(chain, payment)
    work, states = chain.work, list(chain.forces)
    if chain.time != 0:
        work.conditions.append(_is_whole(m * chain.time))
    end = work.earliest(payment.end, last)
    count = sp.oo if end == sp.oo else named("L", work.periods(work.span(chain.time, end), m, -1), 6)
    if count == sp.oo and payment.kind == "endowment":
        raise Unsolved("the limit at infinite time is not known")
    matrix, paid = _one_period(chain, payment, 1 / m)
    start, terms = sp.Matrix([[chain.start.get(state, 0) for state in states]]), []
    if count != sp.oo:
        # The count of dates is rounded, so whether anything is left at all is decided at the start.
        is_due = work.ordered(chain.time, payment.end) or chain.time <= payment.end
        left = replace(payment, end=work.latest(chain.time, payment.end))
        with work.knowing(count, left.end - chain.time - count / m):
            rest = sp.Matrix([_without_events(chain, s, chain.time + count / m, left) for s in states])
        rest *= sp.Piecewise((1, is_due), (0, True)) if payment.kind == "endowment" else 1
    for root, part in _spectral_parts(matrix, start, chain):
        if (weight := _dot(part, paid)) != 0:
            terms.append(weight * _geometric_sum(root, count, chain))
        if count != sp.oo:
            terms.append(_dot(part, rest) * _power(root, count))
    work.note(
        "Each period multiplies by the same matrix, so the value is a geometric series in its eigenvalues."
    )
    return sp.Add(*terms)


def _common_dates(chain: Chain, payment: Payment) -> tuple[sp.Expr, sp.Expr]:
    """The frequency and the end of the events, if the method applies."""
    events = [event for move in chain.moves for event in move.events]
    (m, last), *others = dict.fromkeys((event.frequency, event.end) for event in events)
    if others or m is None:
        raise Unsolved("the events do not all fall on the same dates")
    formulas = [*chain.forces.values(), payment.amount, *(f for move in chain.moves for f in move.formulas())]
    if any(formula.has(U) for formula in formulas):
        raise Unsolved("the probabilities differ from one period to the next")
    if payment.start != 0 or (payment.frequency and not (payment.frequency / m).is_Integer):
        raise Unsolved("the payments do not keep step with the events")
    if len(chain.forces) > _MOST_STATES:
        raise Unsolved("the matrix of one period has too many states")
    return m, last


def _in_arrears(chain: Chain, payment: Payment) -> sp.Expr:
    """The annuity in advance, with a payment at the end in place of the one at issue."""
    size = payment.amount / payment.frequency
    at_issue = size * sp.Add(*(chain.start.get(state, 0) for state in payment.states))
    value = recurring_value(chain, replace(payment, arrears=False))
    if payment.end != sp.oo:
        chain.work.conditions += [_is_whole(payment.frequency * payment.end), payment.end > 0]
        value += recurring_value(chain, Payment("endowment", payment.states, amount=size, end=payment.end))
    return value - sp.Piecewise((at_issue, sp.Eq(chain.time, 0)), (0, True))


def _is_whole(number: sp.Expr) -> sp.Basic:
    return sp.Eq(sp.floor(number), number)


def _without_events(chain: Chain, state: str, time: sp.Expr, payment: Payment) -> sp.Expr:
    moves = [replace(move, events=()) for move in chain.moves if move.rate != 0]
    plain = replace(chain, moves=moves, start={state: sp.S.One}, time=time)
    return periodic_value(plain, payment) if payment.frequency else plain.value([payment])


def _one_period(chain: Chain, payment: Payment, period: sp.Expr) -> tuple[sp.Matrix, sp.Matrix]:
    """M and r."""
    states, zero = list(chain.forces), sp.S.Zero

    def from_each(payment: Payment) -> sp.Matrix:
        return sp.Matrix([_without_events(chain, state, zero, payment) for state in states])

    between = sp.Matrix.hstack(*(from_each(Payment("endowment", (state,), end=period)) for state in states))
    jump, claims = sp.eye(len(states)), sp.zeros(len(states), 1)
    for move in chain.moves:
        source, chance = states.index(str(move.source)), sp.Add(*(event.probability for event in move.events))
        jump[source, source] -= chance
        if move.target in states:
            jump[source, states.index(move.target)] += chance
        if move.edge in payment.transitions:
            claims[source] += chance * payment.amount
    chain.work.conditions += [chance >= 0 for chance in jump if chance.free_symbols]
    paid = (
        sp.zeros(len(states), 1) if payment.kind == "endowment" else from_each(replace(payment, end=period))
    )
    return between * jump, paid + between * claims


def _spectral_parts(matrix: sp.Matrix, start: sp.Matrix, chain: Chain) -> list[tuple[sp.Expr, sp.Matrix]]:
    """Each eigenvalue, with the part of the row `start` that the matrix multiplies by it."""
    size, roots = matrix.rows, []
    edges = [(str(i), str(j)) for i in range(size) for j in range(size) if matrix[i, j] != 0]
    for block in communicating_blocks([str(i) for i in range(size)], edges):
        i, j = int(block[0]), int(block[-1])
        if len(block) > 2:
            raise Unsolved(
                "more than two states lead to each other, so the eigenvalues have no short formula"
            )
        middle, half_gap = (matrix[i, i] + matrix[j, j]) / 2, (matrix[i, i] - matrix[j, j]) / 2
        spread = sp.sqrt(half_gap**2 + matrix[i, j] * matrix[j, i])
        roots += [matrix[i, i]] if i == j else [middle + spread, middle - spread]
    roots = [named(f"r_{k}" if size > 1 else "r", root) for k, root in enumerate(roots, 1)]
    parts = []
    for k, root in enumerate(roots):
        part = start
        for other in roots[:k] + roots[k + 1 :]:
            part = part * (matrix - other * sp.eye(size)) / _gap(root, other, chain)
        parts.append((root, part))
    return parts


def _gap(first: sp.Expr, second: sp.Expr, chain: Chain) -> sp.Expr:
    gap = first - second
    value = unnamed(gap)
    if (abs(value.evalf(30)) < _APART) if value.is_number else sp.expand(value) == 0:
        raise Unsolved("the matrix of one period has a repeated eigenvalue")
    if not value.is_number:
        chain.work.conditions.append(
            sp.Abs(-gap if gap.could_extract_minus_sign() else gap, evaluate=False) >= _APART
        )
    return gap


def _geometric_sum(root: sp.Expr, count: sp.Expr, chain: Chain) -> sp.Expr:
    if count == sp.oo:
        if (converges := root < 1) is sp.false or root == 1:
            raise Unsolved("the geometric series does not converge")
        chain.work.conditions.append(converges)
        return 1 / _gap(sp.S.One, root, chain)
    return count if root == 1 else (1 - _power(root, count)) / _gap(sp.S.One, root, chain)


def _power(root: sp.Expr, count: sp.Expr) -> sp.Expr:
    return sp.Piecewise((1, sp.Eq(count, 0)), (0, True)) if root == 0 else root**count


def _dot(row: sp.Matrix, column: sp.Matrix) -> sp.Expr:
    return (row * column)[0]
