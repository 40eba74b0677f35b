"""The words and equations around a derived formula."""

from contextlib import suppress

import sympy as sp

from symbolic.closed_forms.convolution import Divided
from symbolic.closed_forms.derivation import Step
from symbolic.closed_forms.sensitivities import differentiated
from symbolic.closed_forms.traversal import walk
from symbolic.equations import kolmogorov
from symbolic.equations.cantelli import cantelli, has_equivalent
from symbolic.equations.cash_flows import has_durations
from symbolic.equations.definitions import in_simpler_terms
from symbolic.equations.jumps import event_exits, has_events
from symbolic.equations.overview import defining_systems
from symbolic.equations.system import System
from symbolic.equations.terms import equation, exit_rate, fresh, integral
from symbolic.equations.thiele import thiele
from symbolic.errors import InputError
from symbolic.model.calculus import differentiate, substitute
from symbolic.model.nodes import AbstractRate
from symbolic.model.steps import Tabulated
from symbolic.model.tables import TableForce
from symbolic.model.variables import t
from symbolic.quantities.contracts import Moment, Premium, Reserve
from symbolic.quantities.lowering import lower
from symbolic.quantities.node import Quantity, option
from symbolic.quantities.probabilities import Formula, Intensity, Probability, Stay
from symbolic.quantities.reserve_dependent.lowering import is_dependent
from symbolic.quantities.valuation import Expectation
from symbolic.quantities.values import UnitValue


def opening(node: Quantity) -> list[Step]:
    """What a quantity is, in terms of simpler ones, down to probabilities and intensities."""
    model = node.model
    if isinstance(node, Intensity):
        return []
    if isinstance(node, Stay) and event_exits(model, node.arguments[0]):
        return [Step("The occupancy probability falls at the intensities of leaving, and by each event.")]
    if isinstance(node, Stay) and kolmogorov.is_markov(model):
        u, start = fresh("usr", model, node), node.subject.given("start", sp.S.Zero)
        value = sp.exp(-integral(exit_rate(model, node.arguments[0], False, u), u, start, t))
        return [
            Step(
                "The occupancy probability solves a linear equation of its own.",
                (equation(node, substitute(value, node.bindings)),),
            )
        ]
    if isinstance(node, Probability) and kolmogorov.is_markov(model) and _is_plain(node):
        source, targets = node.arguments
        states, feeding = kolmogorov.after(model, source), kolmogorov.before(model, *targets)
        system = kolmogorov.kolmogorov_forward(model, source)
        if has_events(model):
            equations = (*system, *(condition for condition in system.conditions if condition.has(sp.Limit)))
            about = (
                (equality, next(iter(equality.lhs.atoms(Probability))).arguments[1][0])
                for equality in equations
            )
            kept = tuple(equality for equality, state in about if state in feeding)
        else:
            kept = tuple(equality for state, equality in zip(states, system, strict=True) if state in feeding)
        sentence = f"The probabilities from {source} solve Kolmogorov's forward equations."
        return [
            Step(sentence, kept) if kept else Step(f"No route leads from {source} to {' or '.join(targets)}.")
        ]
    if isinstance(node, Moment):
        return [Step("The moments solve Norberg's equations, which are linear: each order feeds the next.")]
    if isinstance(node, Premium | Reserve) and (steps := _by_cantelli(node)):
        return steps
    if (simpler := in_simpler_terms(node)) is None:
        return []
    sentence, formula = simpler
    conditional = (probability for probability in formula.atoms(Probability) if not _is_plain(probability))
    units = sorted({*formula.atoms(UnitValue), *conditional} - {node}, key=str)
    return [Step(sentence, (equation(node, formula),)), *(step for unit in units for step in opening(unit))]


def _by_cantelli(node: Quantity) -> list[Step]:
    """The proof that a contract which pays shares of its reserve has an equivalent that does not."""
    model, contract = node.model, node.arguments[0]
    if not is_dependent(model, contract) or not lower(node).has(Expectation):
        return []
    reads = any(part.valuation.reserves for part in lower(node).atoms(Expectation))
    if reads or not kolmogorov.is_markov(model) or has_durations(model.contracts[contract]):
        return []
    if node.subject.force != model.force or not has_equivalent(model, contract):
        return []
    given = node.bindings.get(option("premium"))
    return [
        Step(
            "The payments depend on the reserve, which so stands on both sides of Thiele's equation.",
            thiele(model, contract, premium=given).equations,
        ),
        Step(
            "Collect the reserve's terms. What remains is Thiele's equation of a contract with other intensities or "
            "interest, whose payments do not depend on the reserve. Its solution is unique, so the two contracts "
            "have the same reserves and the same premium (Cantelli's theorem).",
            cantelli(model, contract, premium=given).equations,
        ),
    ]


def _is_plain(node: Probability) -> bool:
    """Whether a probability has no policy conditions."""
    return set(node.subject.options) <= {"start"}


def closing(
    quantity: sp.Expr, formula: sp.Expr, steps: list[Step], is_open: bool
) -> tuple[list[Step], tuple[System, ...]]:
    """The steps in their final order, and the systems that define the quantities left in the formula."""
    systems: list[System] = []
    if is_open:
        left = [
            part for part in walk(formula) if isinstance(part, Quantity) and not isinstance(part, Formula)
        ]
        steps = [*steps, *(step for part in left for step in opening(part))]
        systems = [system for part in left for system in defining_systems(part)]
        for change in (part for part in walk(formula) if isinstance(part, sp.Derivative)):
            steps += _sensitivity(change)
            inner = [system for part in change.atoms(Quantity) for system in defining_systems(part)]
            for symbol in (variable for variable in change.variables if variable != t):
                with suppress(InputError):
                    inner = [differentiated(system, symbol) for system in inner]
                    systems += inner
        steps.append(Step("Its defining equations are solved numerically."))
    elif not any(
        isinstance(statement, sp.Eq) and statement.lhs == quantity
        for step in steps[-1:]
        for statement in step.equations
    ):
        steps = [
            *steps,
            Step("Together:" if steps else "It has this formula.", (equation(quantity, formula),)),
        ]
    if any(isinstance(part, Divided) and part.may_be_indeterminate for part in walk(formula)):
        steps.insert(
            -1, Step("Where the formula is indeterminate, at equal or zero rates, it stands for its limit.")
        )
    return _merged(steps), tuple(dict.fromkeys(system for system in systems if system))


def _sensitivity(change: sp.Derivative) -> list[Step]:
    """The derivative of a value as the derivative of its definition, where that is smooth."""
    simpler = in_simpler_terms(change.expr) if isinstance(change.expr, Quantity) else None
    if any(has_events(quantity.model) for quantity in change.atoms(Quantity)):
        return []
    rates = (move.rate for quantity in change.atoms(Quantity) for move in quantity.model.transitions)
    steps = (sp.Piecewise, sp.floor, sp.ceiling, sp.Min, sp.Max, sp.Sum, Tabulated)
    if simpler is None or any(formula.has(*steps) for formula in (simpler[1], *rates)):
        return []
    formula = simpler[1]
    for symbol in change.variables:
        formula = differentiate(formula, symbol)
    return [Step("Differentiate the definition.", (equation(change, formula),))]


def _merged(steps: list[Step]) -> list[Step]:
    """Each step once, and neighbours that say the same as one."""
    merged: list[Step] = []
    for step in dict.fromkeys(steps):
        if merged and merged[-1].text == step.text:
            step = Step(step.text, merged.pop().equations + step.equations)
        merged.append(step)
    return merged


def has_unknown_rates(formula: sp.Expr) -> bool:
    return formula.has(AbstractRate, Tabulated)


def default_reason(formula: sp.Expr) -> str:
    if formula.has(AbstractRate):
        return "an intensity is abstract"
    return (
        "the expression has an integral of its own"
        if formula.has(sp.Integral)
        else "a life table has no formula"
        if formula.has(TableForce)
        else "a curve or table has no formula"
    )
