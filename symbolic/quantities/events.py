"""The probability of a transition on a date."""

from __future__ import annotations

import sympy as sp
from sympy import Expr

from symbolic.errors import InputError
from symbolic.model.aliases import State
from symbolic.model.graph import Event
from symbolic.model.model import Model
from symbolic.model.variables import n, t, x
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.signatures import in_formulas, stated


class EventProbability(Quantity):
    """Arguments: source and target."""

    function = "event_probability"
    variables = (x, t)
    notation = r"Q_{<x>}^{<0><1>}(<t>)"

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        moves = (move for move in subject.model.transitions if move.edge == subject.arguments)
        events = (event for move in moves for event in move.events)
        return sp.Add(*(sp.Piecewise((event.probability, _is_due(event)), (0, True)) for event in events))


def _is_due(event: Event) -> sp.Basic:
    """That t is one of its dates."""
    if event.frequency is None:
        return sp.Eq(t, event.end) & (t > 0)
    count = event.frequency * t
    return sp.And(sp.Eq(sp.floor(count), count), t > 0, sp.true if event.end == sp.oo else t <= event.end)


@in_formulas("state", "state")
def event_probability(
    model: Model,
    source: State,
    target: State,
    /,
    *,
    x: float | Expr = x,
    t: float | Expr = t,
    n: float | Expr = n,
    **parameters: float | Expr | str,
) -> Expr:
    """The probability $Q^{ij}_x(t)$ that an event on the date t moves a life from `source` to `target`.

    It is 0 at any other time. On a date, a share $Q^{ij}_x(t)$ of those in i just before it move to j.

    Args:
        model: The model.
        source: The state just before the date.
        target: The state just after it.
        x: The age at issue.
        t: The date, as a time since issue.
        n: The term, where the event's dates depend on it.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, event_probability
        >>> model = Model(events=[{"transition": "active -> lapsed", "probability": 0.04, "frequency": 1}])
        >>> event_probability(model, "active", "lapsed", x=40, t=3).evalf(6)
        0.0400000
    """
    keywords = stated(event_probability, locals())
    edge = model.state(source), model.state(target)
    if edge[0] == edge[1]:
        raise InputError(f"staying in {edge[0]} is no event; its probability is 1 less those of leaving")
    return EventProbability.build(model, edge, keywords)
