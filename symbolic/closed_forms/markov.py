"""The formula for one `Expectation` on a Markov graph."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import sympy as sp

from symbolic.closed_forms.chain import Chain
from symbolic.closed_forms.derivation import Step
from symbolic.closed_forms.events import mean_with_events
from symbolic.closed_forms.exponential_polynomials import U
from symbolic.closed_forms.parts import LARGEST, Named, Part, named, size
from symbolic.closed_forms.periodic import mean_value, periodic_value
from symbolic.closed_forms.periodic_moments import moment_with_events, periodic_moment
from symbolic.closed_forms.power_laws import with_power_laws
from symbolic.closed_forms.sensitivities import derivative
from symbolic.closed_forms.solution import Solution
from symbolic.closed_forms.solver_context import Work
from symbolic.closed_forms.standard_names import Standard
from symbolic.closed_forms.traversal import rebuild, walk
from symbolic.closed_forms.unsolved import TooLong, Unsolved
from symbolic.model.calculus import substitute
from symbolic.model.contracts import Payment
from symbolic.model.graph import Transition
from symbolic.model.nodes import ShareOf
from symbolic.model.variables import t
from symbolic.quantities.valuation import Expectation

_OUTSIDE = " outside"
"""Where a population's inflows come from. No state's name begins with a space."""


def closed_form(
    node: Expectation,
    facts: Iterable[sp.Expr] = (),
    labels: Mapping[str, str] | None = None,
    taken: Iterable[str] = (),
    textbook: bool = False,
) -> Solution:
    """A closed form of `node`, or else an integral form. Raises `Unsolved` if there is neither.

    `facts` are formulas known not to be negative, as x, t and n are. `labels` index the states in the
    names of parts, and `taken` names are not used for variables of integration. `textbook` is as in `Work`.
    """
    valuation = node.valuation
    if valuation.has_durations:
        raise Unsolved("the value depends on the time spent in a state")
    if any(formula.has(ShareOf) for formula in valuation.formulas()):
        raise Unsolved("the intensities depend on the population's shares, so the equations are not linear")
    moved = {slot: sp.Dummy(slot.name) for slot in node.differentiated_by}
    values = node.bindings | moved
    back = {dummy: node.bindings[slot] for slot, dummy in moved.items()}
    labels = {state: str(k) for k, state in enumerate(valuation.states)} | dict(labels or {})
    work = Work(
        facts, labels, {*taken, *(symbol.name for symbol in node.atoms(sp.Symbol))}, textbook and not moved
    )
    chain, payments = _filled(node, values, work)
    payments = list(chain.closed_at_poles(payments))
    for payment in payments:
        work.assumes_ordered(payment.start, payment.end)
    if valuation.events and valuation.order > 1:
        formula = moment_with_events(chain, payments, valuation.order)
    elif valuation.events:
        (payment,) = payments
        formula = mean_with_events(chain, payment)
    elif valuation.order == 1 and len(payments) == 1:
        formula = mean_value(chain, payments[0])
    elif not any(payment.frequency for payment in payments):
        formula = chain.value(payments, valuation.order)
    elif valuation.order == 1:
        formula = sp.Add(*(periodic_value(chain, payment) for payment in payments))
    else:
        formula = periodic_moment(chain, payments, valuation.order)
    if work.textbook:
        formula = with_power_laws(work.resolved(formula), work)
    for slot in node.differentiated_by:
        formula = derivative(formula, moved[slot])
    if size(formula) > LARGEST:
        raise TooLong
    formula = substitute(formula, back)
    conditions = (substitute(condition, back) for condition in work.conditions)
    return Solution(
        formula,
        tuple(dict.fromkeys(condition for condition in conditions if condition is not sp.true)),
        tuple(map(Step, work.notes)),
        chain.reasons[0] if chain.reasons else "",
        tuple(work.provisos),
        tuple(work.cautions),
    )


def plain_conditions(formula: sp.Expr) -> list[sp.Basic]:
    """What a formula needs once it is in ordinary SymPy, though not before."""
    needed = [
        condition for part in walk(formula) if isinstance(part, Part) for condition in part.conditions()
    ]
    return [
        condition
        for condition in needed
        if condition is not sp.true and condition.free_symbols <= formula.free_symbols
    ]


def divisors(formula: sp.Expr) -> list[sp.Basic]:
    """That nothing is 0 by which a formula divides, outside its own cases."""
    cased = {
        inner for part in walk(formula) if isinstance(part, sp.Piecewise | Standard) for inner in walk(part)
    }
    powers = (node for node in walk(formula) if node.is_Pow and node.exp.is_negative and node not in cased)
    factors = (factor for power in powers for factor in sp.Mul.make_args(power.base))
    kept = [
        factor for factor in factors if factor.free_symbols and factor.free_symbols <= formula.free_symbols
    ]
    value = (divisor.value if isinstance(divisor, Named) else divisor for divisor in kept)
    return [sp.Ne(divisor, 0) for divisor, v in zip(kept, value, strict=True) if not isinstance(v, sp.exp)]


def _real(node: sp.Basic) -> sp.Basic:
    """What SymPy leaves because a symbol might be complex."""
    if node.is_Pow and isinstance(node.base, sp.exp):
        return sp.exp(node.base.exp * node.exp)
    return node.args[0].exp if isinstance(node, sp.log) and isinstance(node.args[0], sp.exp) else node


def _filled(
    node: Expectation, values: Mapping[sp.Symbol, sp.Expr], work: Work
) -> tuple[Chain, list[Payment]]:
    valuation = node.valuation

    def read(formula: sp.Expr) -> sp.Expr:
        return work.resolved(rebuild(substitute(formula, {**values, t: U}), _real))

    forces = {state: read(valuation.force(state)) for state in valuation.states}
    moves = [move.mapped(read) for move in valuation.transitions]
    payments = [
        replace(payment.map_times(read), amount=read(payment.amount)) for payment in valuation.payments
    ]
    time, force = read(valuation.time), read(valuation.interest)
    # A name would hide that an amount which grows like the interest cancels it.
    varying = sp.Tuple(*(formula for formula in valuation.formulas() if formula.has(t)))
    if isinstance(force, sp.log) and not force.has(U) and not varying.has(force.args[0]):
        forces = {
            state: interest.xreplace({force: named("delta", force, 1)}) for state, interest in forces.items()
        }
    if valuation.state is not None:
        return Chain(forces, moves, {valuation.state: sp.S.One}, time, work, []), payments
    if time != 0 or valuation.population is None or valuation.order > 1:
        raise Unsolved("the population's shares at the time of the value come from its equations")
    start = dict(zip(valuation.population.states, map(read, valuation.population.initial), strict=True))
    if inflows := [move for move in moves if move.source is None]:
        # A negative exit keeps the source of the inflows at 1.
        forces[_OUTSIDE], start[_OUTSIDE] = read(valuation.interest), sp.S.One
        moves = [replace(move, source=move.source or _OUTSIDE) for move in moves]
        moves.append(Transition(_OUTSIDE, None, -sp.Add(*(move.rate for move in inflows))))
        payments = [
            replace(payment, transitions=tuple((a or _OUTSIDE, b) for a, b in payment.transitions))
            for payment in payments
        ]
    return Chain(
        forces, moves, {s: share for s, share in start.items() if share != 0}, time, work, []
    ), payments
