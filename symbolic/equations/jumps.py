"""The terms that events add to Kolmogorov's and Thiele's equations: jumps on their dates, and sums over them."""

from collections.abc import Callable

import sympy as sp

from symbolic.equations.terms import product, total, with_limits
from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.graph import Transition
from symbolic.model.model import Model
from symbolic.model.variables import t
from symbolic.quantities.events import event_probability
from symbolic.quantities.probabilities import p

NOTE = "The equations hold between the dates of events. The jumps on those dates use the events' probabilities Q."


def has_events(model: Model) -> bool:
    return any(move.events for move in model.transitions)


def require_no_events(model: Model, what: str) -> None:
    for move in model.transitions:
        if move.events:
            raise InputError(f"{what} needs a model without events, and {move.name} happens on dates")


def event_exits(model: Model, state: str) -> list[Transition]:
    return [move for move in model.exits(state) if move.events]


def chance(model: Model, move: Transition, time: sp.Expr = t) -> sp.Expr:
    return event_probability(model, str(move.source), str(move.target), t=time)


def staying(model: Model, state: str, time: sp.Expr = t) -> sp.Expr:
    """The probability that no event takes a life out of a state on a date."""
    return total(sp.S.One, *(product(-1, chance(model, move, time)) for move in event_exits(model, state)))


def just_before(value: Callable[[sp.Symbol], sp.Expr], date: sp.Expr, letter: sp.Symbol) -> sp.Expr:
    """The limit of a value as `letter` rises to a date."""
    return sp.Limit(value(letter), letter, date, "-")


def over_dates(
    model: Model,
    source: str,
    move: Transition,
    times: tuple[sp.Expr, sp.Expr, sp.Expr],
    letters: tuple[sp.Symbol, sp.Symbol],
    worth: Callable[[sp.Expr], sp.Expr],
) -> list[sp.Expr]:
    """For each event of `move`, the expected `worth` of its dates, to a life who starts in `source`.

    `times` are the life's start, and the two between which the dates lie: after one, up to and including the
    other. `letters` are for the count of the dates and for the time that rises to one. A range of one period
    from t is a step of a recursion, in which t is a date.
    """
    (start, first, last), (k, u), terms = times, letters, []
    for event in move.events:
        m = event.frequency
        date = event.end if m is None else k / m
        is_single = m is not None and sp.expand_mul(m * (last - first)) == 1 and first == t
        date = last if is_single else date
        present = just_before(lambda u: p(model, source, str(move.source), start=start, t=u), date, u)
        term = product(worth(date), substitute(event.probability, {t: date}), present)
        if m is None:
            terms.append(sp.Piecewise((term, sp.And(first < date, _up_to(date, last))), (0, True)))
        elif is_single:
            is_due = _up_to(date, event.end)
            terms.append(sp.Piecewise((term, is_due), (0, True)))
        else:
            low, end = sp.floor(m * first) + 1, sp.Min(last, event.end)
            high = sp.oo if end == sp.oo else sp.floor(m * end)
            is_ordered = event.end == sp.oo or end == sp.oo
            terms.append(
                with_limits(sp.Sum, term, sp.Tuple(k, low, high if is_ordered else sp.Max(high, low - 1)))
            )
    return terms


def _up_to(date: sp.Expr, end: sp.Expr) -> sp.Basic:
    return sp.true if end == sp.oo else date <= end
