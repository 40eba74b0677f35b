"""Entries to the states that count as ill: their rate, the first of them, and the time spent there."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import sympy as sp
from sympy import Expr

from symbolic.errors import InputError
from symbolic.model.aliases import State, States
from symbolic.model.calculus import substitute
from symbolic.model.contracts import Payment, find_states
from symbolic.model.graph import Transition, reachable
from symbolic.model.model import Model
from symbolic.model.variables import duration, n, t, x
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.probabilities import FromStart, time_options, with_shares
from symbolic.quantities.signatures import in_formulas, stated
from symbolic.quantities.valuation import present_value


class WithinTerm(Quantity):
    """A quantity at a time t up to n.

    Arguments, as for all about illness: the life's state, and a tuple of the states that count as ill.
    """

    variables: ClassVar[tuple[sp.Symbol, ...]] = (x, t, n)

    def requirements(self) -> list[tuple[sp.Expr, str]]:
        return [*super().requirements(), (n - t, "t cannot be after n")]


class EntryRate(FromStart):
    function = "entry_rate"
    notation = r"\phi_{<x>}^{<0><1>}(<t>)"

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        source, targets = subject.arguments
        model = subject.model
        moves = [move for move in model.transitions if move.target in targets]
        return density_of(model, source, model.transitions, moves, subject.given("start", sp.S.Zero))


class FirstEntry(Quantity):
    function = "first_entry"
    variables = (x, n)
    notation = r"\Phi_{<x>}^{<0><1>}(<n>)"

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        graph, entries = until_ill(subject)
        claim = Payment("insurance", transitions=tuple(move.edge for move in entries))
        return present_value(
            subject.model, subject.arguments[0], [claim], interest=sp.S.Zero, transitions=graph
        )


class FirstEntryDensity(WithinTerm):
    function = "first_entry_density"
    notation = r"\Psi_{<x>}^{<0><1>}(<t>, <n>)"

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        source, ill = subject.arguments
        if (chance := FirstEntry.define(subject)) == 0:
            raise InputError(f"no path leads from {source} to {' or '.join(ill)}")
        density = density_of(subject.model, source, *until_ill(subject), sp.S.Zero)
        omega = subject.model.omega
        return (density if omega is None else sp.Piecewise((density, x + t < omega), (0, True))) / chance


class ExpectedTime(WithinTerm):
    function = "expected_time"

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        state, ill = subject.arguments
        return present_value(subject.model, state, [Payment("annuity", ill)], interest=sp.S.Zero, time=t)


def until_ill(subject: Subject) -> tuple[list[Transition], list[Transition]]:
    """The transitions that a life can make before it is first ill, and those of them into illness."""
    source, ill = subject.arguments
    if source in ill:
        raise InputError(f"a life that starts in {source} has no first entry to it; start it elsewhere")
    graph = [move for move in subject.model.transitions if move.source and move.source not in ill]
    reached = reachable([source], [move.edge for move in graph])
    graph = [move for move in graph if move.source in reached]
    return graph, [move for move in graph if move.target in ill]


def density_of(
    model: Model, source: str, graph: Sequence[Transition], moves: Sequence[Transition], start: sp.Expr
) -> sp.Expr:
    """The expected number of `moves` per unit of time at t."""

    def value(payment: Payment) -> sp.Expr:
        return present_value(
            model, source, [payment], interest=sp.S.Zero, time=start, transitions=graph, capped=False
        )

    terms, end = [], sp.Dummy("end")
    for move in moves:
        if move.events:
            raise InputError(f"the event {move.name} happens on dates, so its entries have no density")
        if duration in move.rate.free_symbols:
            count = value(Payment("insurance", transitions=(move.edge,), end=end))
            terms.append(substitute(count.diff(end), {end: t}))
        elif move.source:
            terms.append(value(Payment("endowment", (move.source,), end=t)) * with_shares(move.rate, model))
    return sp.Add(*terms)


def about_illness(
    kind: type[Quantity],
    model: Model,
    state: State,
    ill: States,
    at: dict[str, object],
    options: dict[str, sp.Expr] | None = None,
) -> sp.Expr:
    return kind.build(model, (model.state(state), find_states(ill, model.states)), at, options)


@in_formulas("state", "states")
def entry_rate(
    model: Model,
    source: State,
    target: States,
    /,
    *,
    x: float | Expr = x,
    t: float | Expr = t,
    start: float | Expr = 0,
    duration: float | Expr = duration,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The expected number of entries to `target` per year, at time t.

    $$\phi^{ij}_x(t) = \sum_{k \ne j} {}_tp^{ik}_x\, \mu^{kj}_{x+t}$$

    Where an intensity depends on the duration, its term is averaged over the durations in k.

    Args:
        model: The model.
        source: The starting state.
        target: The state that is entered, or a list of states.
        x: The age at issue.
        t: The time since issue.
        start: The time at which the life is known to be in `source`.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, entry_rate
        >>> model = Model({"well -> ill": 0.1, "well -> dead": 0.05, "ill -> dead": 0.25})
        >>> entry_rate(model, "well", "ill", x=40, t=2).evalf(6)  # 0.1*exp(-0.15*2)
        0.0740818
    """
    keywords = stated(entry_rate, locals())
    return about_illness(EntryRate, model, source, target, keywords, time_options(keywords, ("start",)))


@in_formulas("state", "states")
def first_entry(
    model: Model,
    source: State,
    ill: States,
    /,
    *,
    x: float | Expr = x,
    n: float | Expr = n,
    duration: float | Expr = duration,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The probability of falling ill at least once before time n.

    $$\Phi^{ij}_x(n) = \Pr[T < n]$$

    Here T is the time of the first entry to `ill`.

    Args:
        model: The model.
        source: The state at issue.
        ill: The state that counts as ill, or a list of states.
        x: The age at issue.
        n: The term in years; `math.inf` for life.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, first_entry
        >>> model = Model({"well -> ill": 0.1, "ill -> well": 0.4}, force_of_interest=0.05)
        >>> first_entry(model, "well", "ill", x=40, n=10).evalf(6)  # 1 - exp(-0.1*10)
        0.632121
    """
    return about_illness(FirstEntry, model, source, ill, stated(first_entry, locals()))


@in_formulas("state", "states")
def first_entry_density(
    model: Model,
    source: State,
    ill: States,
    /,
    *,
    x: float | Expr = x,
    t: float | Expr = t,
    n: float | Expr = n,
    duration: float | Expr = duration,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The density at t of the time of the first illness, given that there is one before time n.

    $$\Psi^{ij}_x(t, n) = \frac{1}{\Phi^{ij}_x(n)}\, \frac{d}{dt} \Phi^{ij}_x(t)$$

    Here $\Phi$ is `first_entry`.

    Args:
        model: The model.
        source: The state at issue.
        ill: The state that counts as ill, or a list of states.
        x: The age at issue.
        t: The time since issue.
        n: The term in years; `math.inf` for life.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, first_entry_density
        >>> model = Model({"well -> ill": 0.1, "ill -> well": 0.4}, force_of_interest=0.05)
        >>> first_entry_density(model, "well", "ill", x=40, t=2, n=10).evalf(6)  # 0.1*exp(-0.2)/(1 - exp(-1))
        0.129521
    """
    return about_illness(FirstEntryDensity, model, source, ill, stated(first_entry_density, locals()))


@in_formulas("state", "states")
def expected_time(
    model: Model,
    state: State,
    ill: States,
    /,
    *,
    x: float | Expr = x,
    t: float | Expr = t,
    n: float | Expr = n,
    duration: float | Expr = duration,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The expected total time ill between the times t and n, for a life in `state` at t.

    $$\int_t^n {}_{s-t}p^{ij}_{x+t} \,ds$$

    Args:
        model: The model.
        state: The state at time t.
        ill: The state that counts as ill, or a list of states.
        x: The age at issue.
        t: The time since issue.
        n: The term in years; `math.inf` for life.
        duration: How long the life has been in `state` at time t. Left open, it counts as 0.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, expected_time
        >>> model = Model({"well -> ill": 0.1, "well -> dead": 0.05, "ill -> dead": 0.25})
        >>> expected_time(model, "ill", "ill", x=40, t=6, n=10).evalf(6)  # (1 - exp(-0.25*4))/0.25
        2.52848
    """
    return about_illness(ExpectedTime, model, state, ill, stated(expected_time, locals()))
