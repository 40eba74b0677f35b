"""Equations for the transition probabilities of a Markov model."""

from dataclasses import replace

import sympy as sp

from symbolic.equations import jumps
from symbolic.equations.system import System
from symbolic.equations.terms import equation, exit_rate, fresh, integral, product, rate_of, total
from symbolic.errors import InputError
from symbolic.model.aliases import State
from symbolic.model.graph import communicating_blocks, reachable
from symbolic.model.model import Model
from symbolic.model.variables import duration, t
from symbolic.quantities.probabilities import p, stay

FEW_STATES = 5
"""Up to this many states, every backward equation is listed; beyond, their number grows as the square."""


def is_markov(model: Model) -> bool:
    return not any(duration in move.rate.free_symbols for move in model.transitions)


def require_markov(model: Model) -> None:
    for move in model.transitions:
        if duration in move.rate.free_symbols:
            raise InputError(f"these equations are for Markov models, and {move.name} depends on duration")


def after(model: Model, source: str) -> list[str]:
    """The states that `source` can lead to, itself included."""
    reached = reachable([source], model.edges)
    return [state for state in model.states if state in reached]


def before(model: Model, *targets: str) -> list[str]:
    """The states that can lead to one of `targets`, these included."""
    origins = reachable(targets, [(target, source) for source, target in model.edges])
    return [state for state in model.states if state in origins]


def is_acyclic(model: Model) -> bool:
    return len(communicating_blocks(model.states, model.edges)) == len(model.states)


def _source(model: Model, source: object) -> str:
    require_markov(model)
    return model.states[0] if source is None else model.state(source)


def kolmogorov_forward(model: Model, source: State | None = None, *, laws: bool = False) -> System:
    r"""Kolmogorov's forward equations of a Markov model.

    $$\frac{d}{dt}\, {}_tp^{ij}_x
    = \sum_{k \ne j} \bigl({}_tp^{ik}_x\, \mu^{kj}_{x+t} - {}_tp^{ij}_x\, \mu^{jk}_{x+t}\bigr)$$

    Args:
        model: The model.
        source: The starting state; by default the first.
        laws: Write each intensity as its formula, not as its symbol.

    Returns:
        The equations with their conditions. `print` and `latex` show them.

    Examples:
        >>> from symbolic import Model, kolmogorov_forward
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> kolmogorov_forward(model)
        Kolmogorov's forward equations from alive
          diff(p(alive, alive), t) = -p(alive, alive)*intensity(alive, dead)
          diff(p(alive, dead), t) = p(alive, alive)*intensity(alive, dead)
        with
          p(alive, alive, t=0) = 1
          p(alive, dead, t=0) = 0
    """
    i = _source(model, source)
    chance = {j: p(model, i, j) for j in after(model, i)}
    equations = []
    for j in chance:
        entries = [move for move in model.transitions if move.target == j and move.source in chance]
        gains = [product(chance[str(move.source)], rate_of(model, move, laws)) for move in entries]
        loss = product(-1, chance[j], exit_rate(model, j, laws))
        equations.append(equation(sp.Derivative(chance[j], t), total(*gains, loss)))
    conditions = tuple(equation(p(model, i, j, t=0), int(i == j)) for j in chance)
    title = f"Kolmogorov's forward equations from {i}"
    return _with_jumps(System(title, model, tuple(equations), conditions), _forward_jumps(model, i))


def _forward_jumps(model: Model, i: str) -> list[sp.Eq]:
    states, u, equations = after(model, i), fresh("usr", model), []

    def earlier(j: str) -> sp.Expr:
        return jumps.just_before(lambda u: p(model, i, j, t=u), t, u)

    for j in states:
        entries = [m for m in model.transitions if m.events and m.target == j and m.source in states]
        if entries or jumps.event_exits(model, j):
            gains = (product(jumps.chance(model, move), earlier(str(move.source))) for move in entries)
            equations.append(
                equation(p(model, i, j), total(product(jumps.staying(model, j), earlier(j)), *gains))
            )
    return equations


def _with_jumps(system: System, on_dates: list[sp.Eq]) -> System:
    """Where nothing happens between the dates, the jumps are the equations."""
    if not on_dates:
        return system
    if all(move.rate == 0 for move in system.model.transitions):
        note = "The probabilities change only on the dates of events, whose probabilities are Q."
        return replace(system, equations=tuple(on_dates), note=note)
    return replace(system, conditions=(*system.conditions, *on_dates), note=jumps.NOTE)


def kolmogorov_backward(model: Model, target: State | None = None, *, laws: bool = False) -> System:
    r"""Kolmogorov's backward equations of a Markov model, in the starting time s.

    $$\frac{d}{ds}\, {}_{t-s}p^{ij}_{x+s}
    = \sum_{k \ne i} \mu^{ik}_{x+s} \bigl({}_{t-s}p^{ij}_{x+s} - {}_{t-s}p^{kj}_{x+s}\bigr)$$

    Args:
        model: The model.
        target: The state at time t; by default each in turn.
        laws: Write each intensity as its formula, not as its symbol.

    Returns:
        The equations with their conditions. `print` and `latex` show them.

    Examples:
        >>> from symbolic import Model, kolmogorov_backward
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> kolmogorov_backward(model, "alive", laws=True)
        Kolmogorov's backward equations to alive
          diff(p(alive, alive, start=s), s) = 0.02*p(alive, alive, start=s)
        for s <= t
        with
          p(alive, alive, start=t) = 1
    """
    require_markov(model)
    s = fresh("sur", model)
    equations, conditions, on_dates = [], [], []
    for j in model.states if target is None else [model.state(target)]:
        chance = {i: p(model, i, j, start=s) if model.exits(i) else sp.S.One for i in before(model, j)}
        for i in filter(model.exits, chance):
            onward = [move for move in model.exits(i) if move.target in chance]
            losses = [product(-1, rate_of(model, move, laws, s), chance[str(move.target)]) for move in onward]
            gain = product(exit_rate(model, i, laws, s), chance[i])
            equations.append(equation(sp.Derivative(chance[i], s), total(gain, *losses)))
            conditions.append(equation(p(model, i, j, start=t), int(i == j)))
            if jumps.event_exits(model, i):
                moved = (
                    product(jumps.chance(model, m, s), chance[str(m.target)]) for m in onward if m.events
                )
                u = fresh("urw", model, s)
                earlier = sp.Limit(p(model, i, j, start=u), u, s, "-")
                on_dates.append(
                    equation(earlier, total(product(jumps.staying(model, i, s), chance[i]), *moved))
                )
    title = "Kolmogorov's backward equations" + ("" if target is None else f" to {model.state(target)}")
    return _with_jumps(System(title, model, tuple(equations), tuple(conditions), domain=(s <= t,)), on_dates)


def occupancy(model: Model, *, laws: bool = False) -> System:
    r"""The probability of never leaving a state, for each state of a Markov model that only intensities empty.

    $${}_tp^{\overline{ii}}_x = \exp\Bigl(-\int_0^t \sum_{j \ne i} \mu^{ij}_{x+u} \,du\Bigr)$$

    Args:
        model: The model.
        laws: Write each intensity as its formula, not as its symbol.

    Returns:
        The equations with their conditions. `print` and `latex` show them.

    Examples:
        >>> from symbolic import Model, occupancy
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> occupancy(model)
        Occupancy probabilities
          stay(alive) = exp(-integral(intensity(alive, dead, t=u), u, 0, t))
    """
    require_markov(model)
    u = fresh("usr", model)
    equations = tuple(
        equation(stay(model, i), sp.exp(-integral(exit_rate(model, i, laws, u), u, 0, t)))
        for i in filter(model.exits, model.states)
        if not jumps.event_exits(model, i)
    )
    return System("Occupancy probabilities", model, equations)


def chapman_kolmogorov(model: Model, source: State | None = None) -> System:
    r"""The Chapman–Kolmogorov equations: each probability, split by the state at an earlier time s.

    $${}_tp^{ij}_x = \sum_k {}_sp^{ik}_x\; {}_{t-s}p^{kj}_{x+s}$$

    Args:
        model: The model.
        source: The starting state; by default the first.

    Returns:
        The equations with their conditions. `print` and `latex` show them.

    Examples:
        >>> from symbolic import Model, chapman_kolmogorov
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> chapman_kolmogorov(model)
        Chapman–Kolmogorov equations from alive
          p(alive, alive) = p(alive, alive, t=s)*p(alive, alive, start=s)
          p(alive, dead) = p(alive, alive, t=s)*p(alive, dead, start=s) + p(alive, dead, t=s)
        for s <= t
    """
    i, s = _source(model, source), fresh("sur", model)
    equations, states = [], after(model, i)
    for j in states:
        between = [k for k in before(model, j) if k in states]
        routes = [
            product(p(model, i, k, t=s), p(model, k, j, start=s) if model.exits(k) else 1) for k in between
        ]
        equations.append(equation(p(model, i, j), total(*routes)))
    return System(f"Chapman–Kolmogorov equations from {i}", model, tuple(equations), domain=(s <= t,))


def integral_form(model: Model, source: State | None = None, *, laws: bool = False) -> System:
    r"""Kolmogorov's equations as integrals over the time of the last transition.

    $${}_tp^{ij}_x = 1(i = j)\, {}_tp^{\overline{ii}}_x
    + \int_0^t \sum_{k \ne j} {}_up^{ik}_x\, \mu^{kj}_{x+u}\; {}_{t-u}p^{\overline{jj}}_{x+u} \,du$$

    On a graph without cycles each needs only earlier ones, so they can be worked out in turn.

    Args:
        model: The model.
        source: The starting state; by default the first.
        laws: Write each intensity as its formula, not as its symbol.

    Returns:
        The equations with their conditions. `print` and `latex` show them.

    Examples:
        >>> from symbolic import Model, integral_form
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> integral_form(model)
        Integral form of the probabilities from alive
          p(alive, alive) = stay(alive)
          p(alive, dead) = integral(p(alive, alive, t=u)*intensity(alive, dead, t=u), u, 0, t)
    """
    i, u = _source(model, source), fresh("usr", model)
    states, equations = after(model, i), []
    for j in (j for block in communicating_blocks(states, model.edges) for j in block):
        entries = [move for move in model.transitions if move.target == j and move.source in states]
        remains = stay(model, j, start=u) if model.exits(j) else 1
        flows = [
            product(p(model, i, str(move.source), t=u), rate_of(model, move, laws, u)) for move in entries
        ]
        arrivals = integral(product(total(*flows), remains), u, 0, t)

        def stays(date: sp.Expr, j: str = j) -> sp.Expr:
            return stay(model, j, start=date) if model.exits(j) else sp.S.One

        times, letters = (sp.S.Zero, sp.S.Zero, t), (fresh("kjm", model), u)
        moved = (term for move in entries for term in jumps.over_dates(model, i, move, times, letters, stays))
        never_left = stay(model, i) if i == j else sp.S.Zero
        equations.append(equation(p(model, i, j), total(never_left, arrivals, *moved)))
    return System(f"Integral form of the probabilities from {i}", model, tuple(equations))
