"""The mean of a payment with policy conditions, where no formula depends on duration.

Those in a state at time u whose spell began by time c are those who were in it at c and have stayed. The
spells that qualify are the difference of two such groups.
"""

from collections.abc import Callable

import sympy as sp

from symbolic.model.variables import t
from symbolic.reference.balls import INFINITY, ZERO, Real, Value
from symbolic.reference.breaks import Breaks
from symbolic.reference.markov import Life
from symbolic.reference.poles import Closures
from symbolic.reference.quadrature import Outlook, integrate
from symbolic.reference.schedule import Due


def conditional_value(life: Life, whole: Life | None = None) -> Value:
    """With `whole`, the same payment as that of one life, the value is the whole population's."""
    if not life.dues:
        return ZERO
    (due,) = life.dues
    flow = (whole or life).flow()
    origin = ZERO if whole else life.now
    began = origin - life.compiler.part(life.valuation.spell)
    parts = [_paid_in(life, due, state, origin, began, flow.closures, whole) for state in due.payment.states]

    def weight(time: Real) -> Value:
        return sum((part(time) for part in parts), ZERO)

    formulas = [life.valuation.interest, *(move.rate for move in life.valuation.transitions)]
    breaks = Breaks([*formulas, due.payment.amount], t, life.compiler)
    breaks.roots |= {time for time in (origin, began, *due.onset) if abs(time) < INFINITY}
    breaks.echo([lag for lag in (due.deferred, due.deferred + due.longest) if 0 < lag < INFINITY])
    if due.on_dates:
        return life.on_dates(due, flow, weight, breaks)

    def after(time: Real, limit: Real) -> Real:
        return breaks.after(time, flow.step_after(time, limit))

    def paid(time: Real) -> Value:
        return weight(time) * life.amount(due, time)

    return integrate(paid, due.first, due.end, after, Outlook(breaks.last, breaks.lull), life.precision)


def _paid_in(
    life: Life, due: Due, state: str, origin: Real, began: Real, closures: Closures, whole: Life | None
) -> Callable[[Real], Value]:
    """The discounted probability of a qualifying spell in `state`, as a function of the time."""
    exits = sp.Add(*(move.rate for move in life.valuation.transitions if move.source == state))
    force = sp.S.Zero if whole else life.valuation.force(state)
    staying = life.hazard(exits + force, f"the intensity out of {state}", origin)

    def occupied(time: Real) -> Value:
        if whole and life.shares:
            return life.shares.total(time, [life.shares.index[state]])
        flow = life.flow()
        return flow.total(time, [flow.index[state]])

    def stayed(since: Real, time: Real) -> Value:
        return occupied(since) * staying.factor(since, time)

    def weight(time: Real) -> Value:
        now = occupied(time)
        if state in closures.closed and closures.closed[state][0] <= time:
            return ZERO
        latest = min(time - due.deferred, due.onset[1])
        earliest = max(time - due.deferred - due.longest, due.onset[0], origin)
        qualified = stayed(origin, time) if due.qualifies(began, time) else ZERO
        if earliest < latest:
            qualified = qualified + (now if latest == time else stayed(latest, time)) - stayed(earliest, time)
        return qualified * life.interest.factor(life.now, time) if whole else qualified

    return weight
