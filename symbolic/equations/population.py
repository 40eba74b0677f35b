"""The differential equations of a population model, and its threshold for an outbreak."""

import sympy as sp

from symbolic.equations.system import System
from symbolic.errors import InputError
from symbolic.model.graph import Transition
from symbolic.model.model import Model
from symbolic.model.variables import t
from symbolic.quantities.epidemics import R0, disease_free, flow
from symbolic.quantities.probabilities import population, share, with_shares


def population_equations(model: Model) -> System:
    r"""The differential equations of a population's shares: what flows in, less what flows out.

    $$s_j'(t) = \sum_{k \ne j} s_k(t)\, \mu^{kj}(t) - s_j(t) \sum_{k \ne j} \mu^{jk}(t)$$

    Args:
        model: A population model: one with `initial` shares.

    Returns:
        The equations with their conditions. `print` and `latex` show them.

    Examples:
        >>> from symbolic import Model, latex, population_equations, share
        >>> model = Model({"s -> i": 3 * share("i"), "i -> r": 1.5}, initial={"s": 0.99, "i": 0.01})
        >>> print(latex(population_equations(model)[1]))
        \frac{d}{dt}\, i(t) = 3\, s(t)\, i(t) - 1.5\, i(t)
    """
    equations, conditions = [], []
    for state in population(model, "population_equations").states:
        terms = [with_shares(flow(move), model) for move in model.transitions if move.target == state]
        terms += _outflows(model, state, model.exits(state))
        change = sp.Add(*(term for term in terms if term != 0), evaluate=False)
        equations.append(sp.Eq(sp.Derivative(share(model, state), t), change, evaluate=False))
        conditions.append(
            sp.Eq(share(model, state, t=0), model.initial.get(state, sp.S.Zero), evaluate=False)
        )
    return System("Equations of the population's shares", model, tuple(equations), tuple(conditions))


def _outflows(model: Model, state: str, exits: tuple[Transition, ...]) -> list[sp.Expr]:
    """Infections one by one, and the other exits under one total rate."""
    rates = [with_shares(move.rate, model) for move in exits]
    plain = [rate for rate, move in zip(rates, exits, strict=True) if rate == move.rate]
    driven = [rate for rate in rates if rate not in plain]
    return [-sp.Mul(rate, share(model, state)) for rate in (*driven, sp.expand_mul(sp.Add(*plain)))]


def threshold(model: Model) -> System | None:
    """The disease-free equilibrium and R0, if the model has them."""
    try:
        nodes = [*(disease_free(model, state) for state in model.states), R0(model)]
    except InputError:
        return None
    equations = tuple(sp.Eq(node, node.unfold(), evaluate=False) for node in nodes)
    return System("Disease-free equilibrium and basic reproduction number", model, equations)
