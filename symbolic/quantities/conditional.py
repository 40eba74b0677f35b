"""Probabilities and means over a life's path, given that a transition happens before time n.

Each is an ordinary value on a larger graph, whose states also remember how far the path has got
through each event. A mean time on the paths that complete the events is the derivative at zero
of their probability, discounted only while that time runs.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import sympy as sp
from sympy import Expr

from symbolic.errors import InputError
from symbolic.model.aliases import State, States, Transitions
from symbolic.model.calculus import substitute
from symbolic.model.contracts import Payment, find_edges, find_states
from symbolic.model.graph import Edge, Transition
from symbolic.model.model import Model
from symbolic.model.variables import duration, n, x
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.signatures import in_formulas, stated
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
            for move in model.exits(state) if state else ():
                stages = zip(passed, events, strict=True)
                after = (
                    move.target,
                    tuple(k + (k < len(event) and move.edge in event[k]) for k, event in stages),
                )
                self.moves.append(((state, passed), after, move))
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
    kind: type[Quantity],
    model: Model,
    source: object,
    about: tuple[str | Edge, ...],
    keywords: dict[str, object],
) -> sp.Expr:
    settings = (
        {"given": find_edges(keywords.pop("given"), model.states, model.edges)} if "given" in keywords else {}
    )
    return kind.build(model, (model.state(source), about), keywords, settings=settings)


@in_formulas("state", "transition")
def happens(
    model: Model,
    source: State,
    transition: Transitions,
    /,
    *,
    x: float | Expr = x,
    n: float | Expr = sp.oo,
    given: Transitions | None = None,
    duration: float | Expr = duration,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The probability that a transition happens at least once before time n.

    $$\Pr[T_{jk} \le n]$$

    Here $T_{jk}$ is the time of the first transition from j to k.

    Args:
        model: The model.
        source: The state at issue.
        transition: A transition such as "ill -> dead", or a list of which any will do.
        x: The age at issue.
        n: The time up to which the path is followed.
        given: A transition that is known to happen before `n`, or a list of which one does.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, happens
        >>> model = Model({"well -> ill": 0.1, "well -> dead": 0.05, "ill -> dead": 0.25})
        >>> happens(model, "well", "well -> ill", x=40).evalf(6)  # 0.1/(0.1 + 0.05)
        0.666667
    """
    keywords = stated(happens, locals())
    return _build(Happens, model, source, find_edges(transition, model.states, model.edges), keywords)


@in_formulas("state", "transition")
def route(
    model: Model,
    source: State,
    transitions: Transitions,
    /,
    *,
    x: float | Expr = x,
    n: float | Expr = sp.oo,
    given: Transitions | None = None,
    duration: float | Expr = duration,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The probability that several transitions all happen before time n, in the order given.

    $$\Pr[T_1 < T_2 < \dots < T_k \le n]$$

    Each $T_r$ is the first time that transition r is made after the one before it.

    Args:
        model: The model.
        source: The state at issue.
        transitions: A list of transitions. Others may happen between them.
        x: The age at issue.
        n: The time up to which the path is followed.
        given: A transition that is known to happen before `n`, or a list of which one does.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, route
        >>> model = Model({"well -> ill": 0.1, "well -> dead": 0.05, "ill -> dead": 0.25})
        >>> route(model, "well", ["well -> ill", "ill -> dead"], x=40).evalf(6)  # 0.1/(0.1 + 0.05)
        0.666667
    """
    keywords = stated(route, locals())
    listed = transitions if isinstance(transitions, list) and transitions else [transitions]
    if any(isinstance(stage, list) and len(stage) > 1 for stage in listed):
        raise InputError("each step of a route is one transition, not a list of them")
    stages = tuple(find_edges(stage, model.states, model.edges)[0] for stage in listed)
    return _build(Route, model, source, stages, keywords)


@in_formulas("state", "transition")
def mean_age(
    model: Model,
    source: State,
    transition: Transitions,
    /,
    *,
    x: float | Expr = x,
    n: float | Expr = sp.oo,
    given: Transitions | None = None,
    duration: float | Expr = duration,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The mean age at which a transition first happens, among the lives to which it does.

    $$x + \mathrm{E}[T_{jk} \mid T_{jk} \le n]$$

    Args:
        model: The model.
        source: The state at issue.
        transition: A transition such as "ill -> dead", or a list of which any will do.
        x: The age at issue.
        n: The time up to which the path is followed.
        given: A transition that is known to happen before `n`, or a list of which one does.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, mean_age
        >>> model = Model({"well -> ill": 0.1, "well -> dead": 0.05, "ill -> dead": 0.25})
        >>> mean_age(model, "well", "ill -> dead", x=40).evalf(6)  # 40 + 1/0.15 + 1/0.25
        50.6667
    """
    keywords = stated(mean_age, locals())
    return _build(MeanAge, model, source, find_edges(transition, model.states, model.edges), keywords)


@in_formulas("state", "states")
def mean_time(
    model: Model,
    source: State,
    state: States,
    /,
    *,
    x: float | Expr = x,
    n: float | Expr = sp.oo,
    given: Transitions | None = None,
    duration: float | Expr = duration,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The mean total time spent in a state before time n, among all lives or those `given` a transition.

    $$\mathrm{E}\Bigl[\int_0^n 1(\text{in } j \text{ at } t) \,dt \Bigm| \text{given}\Bigr]$$

    Args:
        model: The model.
        source: The state at issue.
        state: The state whose time counts, or a list of states.
        x: The age at issue.
        n: The time up to which the path is followed.
        given: A transition that is known to happen before `n`, or a list of which one does.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, mean_time
        >>> model = Model({"well -> ill": 0.1, "well -> dead": 0.05, "ill -> dead": 0.25})
        >>> mean_time(model, "well", "ill", x=40, given="well -> ill").evalf(6)  # 1/0.25
        4.00000
    """
    keywords = stated(mean_time, locals())
    return _build(MeanTime, model, source, find_states(state, model.states), keywords)
