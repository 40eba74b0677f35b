"""The equations that describe a model as a whole."""

from contextlib import suppress

from symbolic.equations import durations, kolmogorov
from symbolic.equations.cantelli import cantelli, has_equivalent
from symbolic.equations.cash_flows import has_durations
from symbolic.equations.identities import identities
from symbolic.equations.jumps import has_events
from symbolic.equations.moments import hattendorff, norberg
from symbolic.equations.population import population_equations, threshold
from symbolic.equations.system import System
from symbolic.equations.thiele import thiele, thiele_recursion
from symbolic.errors import InputError
from symbolic.model.contracts import Contract
from symbolic.model.model import Model
from symbolic.quantities.contracts import Epv, Moment, Premium, Reserve, Variance
from symbolic.quantities.lowering import lower
from symbolic.quantities.node import Quantity, option
from symbolic.quantities.probabilities import Intensity
from symbolic.quantities.valuation import Expectation


def systems(model: Model, *, laws: bool = False) -> list[System]:
    """All the systems of equations of a model: for its probabilities or shares, and for each of its contracts.

    Where the time spent in a state matters, they are the semi-Markov ones.

    Args:
        model: The model.
        laws: Write each intensity as its formula, not as its symbol.

    Returns:
        The systems, in the order in which `thiele derive` prints them.

    Examples:
        >>> from symbolic import Model, systems
        >>> cover = {"benefits": {"insurance": "alive -> dead"}, "premiums": {"annuity": "alive"}}
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03, contracts={"term": cover})
        >>> for system in systems(model):
        ...     print(system.title)
        Kolmogorov's forward equations from alive
        Kolmogorov's backward equations
        Occupancy probabilities
        Chapman–Kolmogorov equations from alive
        Integral form of the probabilities from alive
        Thiele's equations for term
        Norberg's equations for the moments of term
        Hattendorff's formula for the variance of term
    """
    if model.is_population:
        listed = [population_equations(model), threshold(model)]
        # Over an infinite term there are no identities without positive interest, or with an omega.
        with suppress(InputError):
            listed.append(identities(model))
        return [system for system in listed if system]
    listed = list(_probabilities(model, laws)) if kolmogorov.is_markov(model) else []
    for contract in model.contracts.values():
        if kolmogorov.is_markov(model) and not has_durations(contract):
            listed += _reserves(model, contract, laws)
            if has_equivalent(model, contract):
                listed.append(cantelli(model, contract, laws=laws))
    return [system for system in (*listed, *durations.systems(model, laws=laws)) if system]


def defining_systems(node: Quantity) -> list[System]:
    """The equations whose solution gives a quantity, on the model's own basis."""
    model = node.model
    if model.is_population:
        return [population_equations(model)]
    if any(primitive.valuation.has_durations for primitive in lower(node).atoms(Expectation)):
        return durations.systems(model)
    if isinstance(node, Epv | Premium | Reserve | Moment | Variance):
        contract, order = model.contracts[node.arguments[0]], (*node.arguments, 2)[2]
        if kolmogorov.is_markov(model) and not has_durations(contract):
            given = node.bindings.get(option("premium"))
            defining = [thiele(model, contract, premium=given)]
            if isinstance(node, Moment | Variance) and order > 1:
                defining.append(norberg(model, contract, order, premium=given))
            return defining
    elif kolmogorov.is_markov(model) and not isinstance(node, Intensity):
        source = next((argument for argument in node.arguments[:1] if argument in model.states), None)
        return [kolmogorov.kolmogorov_forward(model, source)]
    return []


def _probabilities(model: Model, laws: bool) -> list[System]:
    target = None if len(model.states) <= kolmogorov.FEW_STATES else model.states[-1]
    return [
        kolmogorov.kolmogorov_forward(model, laws=laws),
        kolmogorov.kolmogorov_backward(model, target, laws=laws),
        kolmogorov.occupancy(model, laws=laws),
        kolmogorov.chapman_kolmogorov(model),
        *([kolmogorov.integral_form(model, laws=laws)] if kolmogorov.is_acyclic(model) else []),
    ]


def _reserves(model: Model, contract: Contract, laws: bool) -> list[System]:
    if any(payment.frequency for payment in contract.benefits + contract.premiums):
        return [thiele_recursion(model, contract), thiele(model, contract, laws=laws)]
    listed = [thiele(model, contract, laws=laws), norberg(model, contract, laws=laws)]
    if len(model.states) <= kolmogorov.FEW_STATES and not has_events(model):
        listed.append(hattendorff(model, contract, laws=laws))
    return listed
