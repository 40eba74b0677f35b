"""Probabilities and means over a life's path, given that a transition happens before time n.

Each is an ordinary value on a larger graph, whose states also remember how far the path has got
through each event. A mean time on the paths that complete the events is the derivative at zero
of their probability, discounted only while that time runs.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.contracts import Payment, find_edges, find_states
from symbolic.model.graph import Edge, Transition
from symbolic.model.model import Model
from symbolic.model.variables import n, x
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.signatures import in_formulas
from symbolic.quantities.valuation import present_value

_Event = tuple[tuple[Edge, ...], ...]
"""Stages in order; a stage is passed by any one of its transitions."""

_Place = tuple[str | None, tuple[int, ...]]
"""A state, and how many stages of each event have been passed."""


class _Paths:
    """The model's graph from one state, with a memory for some events."""

    def __init__(self, model: Model, source: str, events: list[_Event]) -> None:
        self.model, self.complete = model, tuple(map(len, events))
        self.start: _Place = (source, (0,) * len(events))
        self.places: list[_Place] = [self.start]
        self.moves: list[tuple[_Place, _Place, Transition]] = []
        for state, passed in self.places:
            for each in model.exits(state) if state else ():
                stages = zip(passed, events, strict=True)
                after = (
                    each.target,
                    tuple(k + (k < len(event) and each.edge in event[k]) for k, event in stages),
                )
                self.moves.append(((state, passed), after, each))
                if after not in self.places:
                    self.places.append(after)

    def probability(self, interest: sp.Expr = sp.S.Zero, undiscounted: tuple[str, ...] = ()) -> sp.Expr:
        """That of completing all the events."""
        if not self.complete:
            return sp.S.One
        last = [(_name(a), _name(b)) for a, b, _ in self.moves if b[1] == self.complete != a[1]]
        return self._value(Payment("insurance", transitions=tuple(last)), interest, undiscounted)

    def time(self, runs: Callable[[_Place], bool]) -> sp.Expr:
        """The expected time in the places where the clock `runs`, on the paths that complete the events."""
        force = sp.Dummy("force")
        discounted = self.probability(force, tuple(_name(place) for place in self.places if not runs(place)))
        later = tuple(_name(place) for place in self.places if runs(place) and place[1] == self.complete)
        return self._value(Payment("annuity", later), sp.S.Zero, ()) - substitute(
            discounted.diff(force), {force: sp.S.Zero}
        )

    def _value(self, payment: Payment, interest: sp.Expr, undiscounted: tuple[str, ...]) -> sp.Expr:
        graph = [replace(move, source=_name(a), target=_name(b)) for a, b, move in self.moves]
        return present_value(
            self.model,
            _name(self.start),
            [payment],
            interest=interest,
            transitions=graph,
            undiscounted=undiscounted,
        )


def _name(place: _Place) -> str:
    state, passed = place
    return f"{state or 'outside'} ({'/'.join(map(str, passed))})" if any(passed) else state or "outside (0)"


class _Conditional(Quantity):
    """Arguments: the starting state, and a tuple of transitions or states. `given` is a setting."""

    variables = (x, n)
    defaults: ClassVar = {n: sp.oo}

    @classmethod
    def paths(cls, subject: Subject, *events: _Event) -> _Paths:
        given = subject.given("given")
        return _Paths(subject.model, subject.arguments[0], [*events, *([(given,)] if given else [])])

    @classmethod
    def conditioned(cls, value: sp.Expr, paths: _Paths) -> sp.Expr:
        if (probability := paths.probability()) == 0:
            raise InputError(
                f"no path from {paths.start[0]} makes the transitions that {cls.function} is given"
            )
        return value / probability


class Happens(_Conditional):
    function = "happens"

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        return cls.conditioned(cls.paths(subject, (subject.arguments[1],)).probability(), cls.paths(subject))


class Route(_Conditional):
    function = "route"

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        stages = tuple((edge,) for edge in subject.arguments[1])
        return cls.conditioned(cls.paths(subject, stages).probability(), cls.paths(subject))


class MeanAge(_Conditional):
    function = "mean_age"

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        paths = cls.paths(subject, (subject.arguments[1],))
        return x + cls.conditioned(paths.time(lambda place: place[1][0] == 0), paths)


class MeanTime(_Conditional):
    function = "mean_time"

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        paths = cls.paths(subject)
        return cls.conditioned(paths.time(lambda place: place[0] in subject.arguments[1]), paths)


def _build(
    kind: type[Quantity], model: Model, source: object, about: tuple[Any, ...], keywords: dict[str, Any]
) -> sp.Expr:
    settings = (
        {"given": find_edges(keywords.pop("given"), model.states, model.edges)} if "given" in keywords else {}
    )
    return kind.build(model, (model.state(source), about), keywords, settings=settings)


@in_formulas("state", "transition")
def happens(model: Model, source: object, transition: object, /, **keywords: object) -> sp.Expr:
    """The probability, from `source`, that a transition (or any in a list) happens."""
    return _build(Happens, model, source, find_edges(transition, model.states, model.edges), keywords)


@in_formulas("state", "transition")
def route(model: Model, source: object, transitions: object, /, **keywords: object) -> sp.Expr:
    """The probability, from `source`, that the listed transitions happen in that order."""
    listed = transitions if isinstance(transitions, list) and transitions else [transitions]
    return _build(
        Route,
        model,
        source,
        tuple(find_edges(each, model.states, model.edges)[0] for each in listed),
        keywords,
    )


@in_formulas("state", "transition")
def mean_age(model: Model, source: object, transition: object, /, **keywords: object) -> sp.Expr:
    """The mean age at which a transition (or any in a list) first happens, given that it does."""
    return _build(MeanAge, model, source, find_edges(transition, model.states, model.edges), keywords)


@in_formulas("state", "states")
def mean_time(model: Model, source: object, state: object, /, **keywords: object) -> sp.Expr:
    """The mean total time in a state (or a list), from `source`."""
    return _build(MeanTime, model, source, find_states(state, model.states), keywords)
