"""Annual payments to a single life, in commutation columns."""

from functools import partial

import sympy as sp

from symbolic.closed_forms.derivation import Step
from symbolic.closed_forms.exponential_polynomials import spread
from symbolic.closed_forms.solution import Solution
from symbolic.closed_forms.solver_context import Work
from symbolic.closed_forms.unsolved import Unsolved
from symbolic.equations.cash_flows import whole
from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.model import Model
from symbolic.model.variables import t, x
from symbolic.quantities import commutation as columns
from symbolic.quantities.valuation import Expectation


def in_columns(node: Expectation, model: Model, work: Work) -> Solution:
    """A level endowment, yearly annuity or end-of-year insurance, immediate or deferred, at any time."""
    valuation, values = node.valuation, node.bindings
    state, payment = str(valuation.state), valuation.payments[0]
    final = [each for each in valuation.states if each != state]
    single = state in model.states and valuation.transitions == model.exits(state) and not node.partials
    annual = payment.frequency == 1 or payment.kind == "endowment"
    level = not (
        t in payment.amount.free_symbols or t in valuation.interest.free_symbols or valuation.undiscounted
    )
    if (
        final
        or not (single and annual and level and x in values)
        or valuation.order > 1
        or valuation.has_durations
    ):
        raise Unsolved("commutation columns are for level yearly payments to one life")
    time, start, end, force = (
        substitute(each, values) for each in (valuation.time, payment.start, payment.end, valuation.interest)
    )
    if force.has(t) or (
        model.omega is not None and (payment.arrears or not work.ordered(end, model.omega - values[x]))
    ):
        raise Unsolved("the columns stop at omega")
    given = {slot.name: value for slot, value in values.items() if slot.name in model.parameters}

    def column(build: partial[sp.Expr], when: sp.Expr) -> sp.Expr:
        try:
            return (
                sp.S.Zero
                if when == sp.oo
                else build(x=spread(values[x] + when), force_of_interest=force, **given)
            )
        except InputError as error:
            raise Unsolved(str(error)) from None

    lives = partial(columns.lx if force == 0 else columns.Dx, model, state)
    if payment.kind == "endowment":
        due = work.ordered(time, end) or time <= end
        value, conditions = sp.Piecewise((column(lives, end), due), (0, True)), []
    else:
        first = work.latest(time, start + 1 if payment.arrears else start)
        last = work.latest(first, end + 1 if payment.arrears else end)
        sums = partial(columns.Nx, model, state)
        if payment.kind == "insurance":
            causes = [target for _, target in payment.transitions]
            sums = partial(
                columns.Mx, model, state, None if len(causes) == len(model.exits(state)) else causes
            )
        value = column(sums, first) - column(sums, last)
        conditions = [
            whole(spread(each - start)) for each in (work.latest(time, start), end) if each != sp.oo
        ]
    if sp.false in conditions:
        raise Unsolved("the term is not a whole number of years")
    step = Step("Each yearly payment, discounted to birth, is an entry of a commutation column.")
    formula = substitute(payment.amount, values) * value / column(lives, time)
    return Solution(formula, tuple(each for each in conditions if each is not sp.true), (step,))
