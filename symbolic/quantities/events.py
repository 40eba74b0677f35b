"""The probability of a transition on a date."""

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.graph import Event
from symbolic.model.model import Model
from symbolic.model.variables import t, x
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.signatures import in_formulas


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
def event_probability(model: Model, source: object, target: object, /, **at: object) -> sp.Expr:
    """Q(t): the probability that a life in `source` just before the date t is moved to `target` by an event.

    It is 0 at any other time. Probabilities jump by p(t) = p(t-)·Q(t), as they grow by p·μ·dt between dates.

    >>> event_probability(model, "active", "retired", t=65 - x)
    """
    edge = model.state(source), model.state(target)
    if edge[0] == edge[1]:
        raise InputError(f"staying in {edge[0]} is no event; its probability is 1 less those of leaving")
    return EventProbability.build(model, edge, at)
