"""Payments to a single life, in commutation columns."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import sympy as sp

from symbolic.closed_forms.derivation import Step
from symbolic.closed_forms.exponential_polynomials import U, spread
from symbolic.closed_forms.parts import named
from symbolic.closed_forms.solution import Solution
from symbolic.closed_forms.solver_context import Work
from symbolic.closed_forms.standard_names import Force, Indexed, interest_of, nominal_rates
from symbolic.closed_forms.stepped_amounts import on_period, steps_a_year
from symbolic.closed_forms.unsolved import Unsolved
from symbolic.equations.cash_flows import whole
from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.contracts import Payment
from symbolic.model.model import Model
from symbolic.model.nodes import Head
from symbolic.model.tables import TableForce
from symbolic.model.variables import VARIABLES, age, t, x
from symbolic.quantities import commutation as columns
from symbolic.quantities.valuation import Expectation

Column = Callable[[sp.Expr], sp.Expr]
"""A column's entry for the age that the life has at a time."""

_MOST_PAYMENTS = 52
"""In a year. With more, i - i^(m) is left with fewer than ten digits in floating point."""
_NOT_IN_COLUMNS = (
    "commutation columns are for yearly payments to one life, which are level or change by a fixed step"
)


def in_columns(node: Expectation, model: Model, work: Work, named_force: sp.Expr) -> Solution:
    """An endowment, annuity or insurance, immediate or deferred, at any time.

    Level yearly payments need only whole terms. As in a textbook, amounts may also rise or fall by a fixed step,
    and under uniform deaths level ones may be paid m-thly or continuously. The standard names, such as v and
    alpha(m), are kept for the `named_force` of interest, so that each has one meaning in a derivation.
    """
    valuation, values = node.valuation, node.bindings
    state = str(valuation.state)
    is_single = (
        valuation.states == (state,) and state in model.states and valuation.transitions == model.exits(state)
    )
    if not is_single or node.partials or x not in values or valuation.order > 1 or valuation.has_durations:
        raise Unsolved(_NOT_IN_COLUMNS)
    if t in valuation.interest.free_symbols or valuation.undiscounted:
        raise Unsolved(_NOT_IN_COLUMNS)
    is_level_yearly = valuation.payments[0].frequency == 1 and not valuation.payments[0].amount.has(t)
    tables = (force.table for move in valuation.transitions for force in move.rate.atoms(TableForce))
    if (
        work.textbook
        and not is_level_yearly
        and not all(table.closing or table.q[-1] == 1 for table in tables)
    ):
        raise Unsolved("the columns need a table that closes")

    def read(formula: sp.Expr) -> sp.Expr:
        return work.resolved(substitute(formula, {**values, t: U}))

    payment = valuation.payments[0]
    payment = replace(payment.map_times(read), amount=read(payment.amount))
    time, force = (substitute(formula, values) for formula in (valuation.time, valuation.interest))
    if force.has(t) or (
        model.omega is not None
        and (payment.arrears or not work.ordered(payment.end, model.omega - values[x]))
    ):
        raise Unsolved("the columns stop at omega")
    given = {slot.name: value for slot, value in values.items() if slot.name in model.parameters}

    def column(build: Callable[..., sp.Expr], *causes: list[str] | None) -> Column:
        entry = partial(build, model, state, *causes, force_of_interest=force, **given)
        return lambda when: sp.S.Zero if when == sp.oo else entry(x=spread(values[x] + when))

    try:
        lives = column(columns.lx if force == 0 else columns.Dx)
        if payment.kind == "endowment":
            is_due = work.ordered(time, payment.end) or time <= payment.end
            if payment.end == sp.oo and payment.amount.has(U):
                raise Unsolved(_NOT_IN_COLUMNS)
            amount = substitute(payment.amount, {U: payment.end})
            value, conditions = amount * sp.Piecewise((lives(payment.end), is_due), (0, True)), []
        else:
            causes = [str(target) for _, target in payment.transitions]
            chosen = None if len(causes) == len(model.exits(state)) else causes
            sums = (
                (column(columns.Mx, chosen), column(columns.Rx, chosen))
                if payment.kind == "insurance"
                else (column(columns.Nx), column(columns.Sx))
            )
            since = work.latest(time, payment.start)
            conditions = [
                whole(spread(when - payment.start)) for when in (since, payment.end) if when != sp.oo
            ]
            if payment.frequency == 1:
                value = _yearly(payment, time, *sums, work)
            else:
                _require_uniform_deaths(model, payment, time, values[x], work)
                is_standard = force == named_force
                interest = (
                    interest_of(model, force, work.taken) if is_standard else Force(force, 1, force, True)
                )
                value = _within_the_year(payment, since, interest, is_standard, lives, sums[0], work)
        formula = value / lives(time)
    except InputError as error:
        raise Unsolved(str(error)) from None
    if sp.false in conditions:
        raise Unsolved("the term is not a whole number of years")
    step = Step("Each yearly payment, discounted to birth, is an entry of a commutation column.")
    needed = tuple(condition for condition in conditions if condition is not sp.true)
    return Solution(
        formula, needed, (step, *map(Step, work.notes)), "", tuple(work.provisos), tuple(work.cautions)
    )


def _yearly(payment: Payment, time: sp.Expr, once: Column, twice: Column, work: Work) -> sp.Expr:
    """By summation by parts, from the column of the payments summed `once` and `twice`."""
    delay = 1 if payment.arrears else 0
    first = work.latest(time, payment.start + delay)
    if not payment.arrears:
        work.assumes_ordered(first, payment.end)
    last = work.latest(first, payment.end + delay)
    if not payment.amount.has(U):
        return payment.amount * (once(first) - once(last))
    amount = payment.amount
    if steps_a_year(payment, work) == 1 and work.assumes_whole(payment.start):
        date = sp.Dummy("d")
        stepped = on_period(payment, sp.S.One, date)
        if stepped.has(U) and payment.kind == "insurance":
            raise Unsolved(_NOT_IN_COLUMNS)
        amount = substitute(stepped, {date: U - delay})
    elif payment.kind == "insurance":
        raise Unsolved(_NOT_IN_COLUMNS)
    if not (work.textbook and amount.is_polynomial(U)) or (slope := amount.diff(U)).has(U):
        raise Unsolved(_NOT_IN_COLUMNS)

    def from_then_on(date: sp.Expr, shift: int) -> sp.Expr:
        """What would be paid from a date on, for life."""
        if date == sp.oo:
            return sp.S.Zero
        return sp.expand_mul(substitute(amount, {U: date + shift - 1})) * once(date) + slope * twice(
            date + shift
        )

    # Books count a falling amount from its first payment, and a rising one from the step before.
    shift = 1 if slope.is_negative else 0
    return from_then_on(first, shift) - from_then_on(last, shift)


def _require_uniform_deaths(
    model: Model, payment: Payment, time: sp.Expr, issue_age: sp.Expr, work: Work
) -> None:
    """That deaths are uniform in each year that a level payment covers."""
    rate, *others = (move.rate for move in model.transitions)
    is_uniform = isinstance(rate, TableForce) and rate.table.fractional == "udd"
    if is_uniform:  # a constant multiple of q leaves deaths uniform
        is_scaled = rate.scale is not None and not rate.scale.has(*VARIABLES)
        is_uniform = rate.values == ((age, rate.scale) if is_scaled else (age,))
    is_level = not payment.amount.has(U) and (not payment.arrears or work.ordered(time, payment.start))
    if others or not (is_uniform and is_level and rate.table.by == "age"):
        raise Unsolved(_NOT_IN_COLUMNS)
    if not all(map(work.assumes_whole, (issue_age, payment.start, payment.frequency or sp.S.One))):
        raise Unsolved(_NOT_IN_COLUMNS)


def _within_the_year(
    payment: Payment,
    since: sp.Expr,
    interest: Force,
    is_standard: bool,
    lives: Column,
    once: Column,
    work: Work,
) -> sp.Expr:
    """An m-thly or continuous payment from the yearly one, exactly under uniform deaths."""
    m = payment.frequency
    work.assumes_ordered(since, payment.end)
    until = work.latest(since, payment.end)
    yearly, fall = once(since) - once(until), lives(since) - lives(until)
    work.note("Under uniform deaths within each year of age, a value follows from that of yearly payments.")
    if (delta := interest.shown) == 0:
        factor, alpha, beta = sp.S.One, sp.S.One, sp.S.Half if m is None else (m - 1) / (2 * m)
    else:
        work.divides_by(delta)
        work.cautions.append(sp.true if m is None else m <= _MOST_PAYMENTS)
        i = sp.exp(delta) - 1 if interest.gain is None else interest.gain
        d = 1 - sp.exp(-delta) if interest.loss is None else interest.loss
        i_m, d_m = (delta, delta) if m is None else nominal_rates(interest, m)

        def part(name: str, value: sp.Expr) -> sp.Expr:
            if is_standard:
                return Indexed(Head(name), value, sp.oo if m is None else m)
            return named(f"{name}_m", value)

        if m is not None:
            i_m, d_m = part("i", i_m.value), part("d", d_m.value)
        factor = i / i_m
        alpha, beta = part("alpha", i * d / (i_m * d_m)), part("beta", (i - i_m) / (i_m * d_m))
    if payment.kind == "insurance":
        return payment.amount * factor * yearly
    lost = beta + 1 / m if payment.arrears and m is not None else beta
    return payment.amount * (alpha * yearly - lost * fall)
