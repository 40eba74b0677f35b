"""The quantities that are derived and exported for a model."""

import sympy as sp

from symbolic.model.graph import reachable
from symbolic.model.model import Model
from symbolic.quantities.contracts import epv, premium, reserve
from symbolic.quantities.probabilities import p, share


def named_quantities(model: Model) -> dict[str, sp.Expr]:
    """Its own; or else the probabilities from the first state, and each contract's value, premium and reserves."""
    if model.quantities:
        return dict(model.quantities)
    first = model.states[0]
    if model.is_population:
        labelled = [(f"share_{state}", share(model, state)) for state in model.states]
    else:
        later = reachable([first], model.edges)
        labelled = [
            (f"p_{first}_{state}", p(model, first, state)) for state in model.states if state in later
        ]
    for name, contract in model.contracts.items():
        labelled.append((f"epv_{name}", epv(model, name)))
        labelled += [(f"premium_{name}", premium(model, name))] if contract.premiums else []
        reserves = ((f"reserve_{name}_{state}", reserve(model, name, state)) for state in model.states)
        labelled += [(label, node) for label, node in reserves if node.definition != 0]
    named: dict[str, sp.Expr] = {}
    for label, node in labelled:
        named[label if label not in named else f"{label}_{len(named)}"] = node
    return named
