"""Thiele's equations for the reserves of a Markov contract: differential, and as a recursion."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce

import sympy as sp

from symbolic.equations import jumps
from symbolic.equations.cash_flows import CashFlows, event_settlement, only_if, settlement, whole
from symbolic.equations.kolmogorov import after
from symbolic.equations.system import System
from symbolic.equations.terms import discount, equation, exit_rate, fresh, integral, product, rate_of, total
from symbolic.errors import InputError
from symbolic.model.contracts import Contract, Payment
from symbolic.model.graph import Edge
from symbolic.model.model import Model
from symbolic.model.variables import t
from symbolic.quantities.probabilities import p


def thiele(
    model: Model, contract: str | Contract, *, laws: bool = False, premium: float | sp.Expr | None = None
) -> System:
    r"""Thiele's differential equations for the reserves of a contract in a Markov model.

    $$\frac{d}{dt}\, {}_tV^{(i)} = \delta\, {}_tV^{(i)} - b_i(t) -
    \sum_{j \ne i} \mu^{ij}_{x+t} \bigl(b_{ij}(t) + {}_tV^{(j)} - {}_tV^{(i)}\bigr)$$

    Here $b_i$ is the rate of benefits less premiums in state i, and $b_{ij}$ the sum paid on a transition.
    Where durations matter, `systems` gives the equations.

    Args:
        model: The model.
        contract: The contract's name.
        laws: Write each intensity as its formula, not as its symbol.
        premium: The premium that is paid, in place of the balancing one.

    Returns:
        The equations with their conditions. `print` and `latex` show them.

    Examples:
        >>> from symbolic import Model, thiele
        >>> cover = {"benefits": {"insurance": "alive -> dead"}, "premiums": {"annuity": "alive"}}
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03, contracts={"term": cover})
        >>> thiele(model, "term", laws=True)
        Thiele's equations for term
          diff(reserve(term, alive), t) = (0.03 + 0.02)*reserve(term, alive) + premium(term, alive) - 0.02
        for t < n
        with
          reserve(term, alive, t=n) = 0
    """
    flows = CashFlows(model, contract, premium)
    equations = []
    for i in flows.states:
        growth = product(total(model.force, exit_rate(model, i, laws)), flows.value(i))
        claims = [
            product(-1, rate_of(model, move, laws), total(flows.claim(move), flows.value(move.target)))
            for move in model.exits(i)
        ]
        change = total(growth, *(product(-1, rate) for rate in flows.rates(i)), *claims)
        equations.append(equation(sp.Derivative(flows.value(i), t), change))
    title = f"Thiele's equations for {flows.contract.name}"
    return System(title, model, tuple(equations), boundary(flows, 1), boundary_note(flows), flows.domain)


def boundary(
    flows: CashFlows, order: int, released: Mapping[Edge, sp.Expr] | None = None
) -> tuple[sp.Eq, ...]:
    """The values of one moment at the horizon, and its jumps at lump sums and events.

    `released` is the share of the reserve that a transition pays beside its claim.
    """
    conditions = list(at_horizon(flows, order))
    for date, letters in flows.dates():
        shown = date.xreplace(letters)
        for i in flows.states:
            if (due := flows.due(i, date).xreplace(letters)) != 0:
                later = [sp.Limit(flows.value(i, r), t, shown, "+") for r in range(1, order + 1)]
                conditions.append(equation(flows.value(i, order, shown), binomial(due, [sp.S.One, *later])))
    return (*conditions, *_event_jumps(flows, order, released or {}))


def _event_jumps(flows: CashFlows, order: int, released: Mapping[Edge, sp.Expr]) -> list[sp.Eq]:
    """Just before a date, a value is the mean of those after its events, with what they pay."""
    model, u, equations = flows.model, fresh("usw", flows.model, flows.inner), []
    for i in flows.states:
        if exits := jumps.event_exits(model, i):
            staying, moved = [sp.S.One], []
            for move in exits:
                chance, kept = jumps.chance(model, move), 1 - released.get(move.edge, sp.S.Zero)
                moments = [product(kept if r else 1, flows.value(move.target, r)) for r in range(order + 1)]
                staying.append(product(-1, kept, chance))
                moved.append(product(chance, binomial(flows.event_claim(move), moments)))
            earlier = sp.Limit(flows.value(i, order, u), u, t, "-")
            equations.append(
                equation(earlier, total(product(total(*staying), flows.value(i, order)), *moved))
            )
    return equations


def at_horizon(flows: CashFlows, order: int, step: sp.Expr | None = None) -> tuple[sp.Eq, ...]:
    end = flows.horizon
    return tuple(
        equation(flows.value(i, order, end), flows.due(i, end, step, final=True) ** order)
        for i in flows.states
        if end != sp.oo
    )


def binomial(amount: sp.Expr, moments: list[sp.Expr]) -> sp.Expr:
    """E[(amount + V)^q], from the moments of V of the orders 0 to q."""
    q = len(moments) - 1
    return total(*(product(sp.binomial(q, r), amount ** (q - r), moments[r]) for r in range(q + 1)))


def boundary_note(flows: CashFlows) -> str:
    notes = []
    if dates := flows.dates():
        notes.append("The equations hold between lump sums; those before the end make the values jump.")
        notes += {f"The dates are for {k} = 0, 1, ..." for _, ks in dates for k in ks.values()}
    if any(jumps.event_exits(flows.model, state) for state in flows.states):
        notes.append("The values also jump on the dates of events." if notes else jumps.NOTE)
    if flows.horizon == sp.oo:
        notes.append("The solution is the limit of those that are 0 at an ever later end.")
    return " ".join(notes)


def thiele_recursion(
    model: Model, contract: str | Contract, *, premium: float | sp.Expr | None = None
) -> System:
    r"""Thiele's recursion: each reserve from those one period later, exactly.

    For a yearly insurance of S on one life, with the premium P:

    $${}_tV = -P + v\, \bigl(q_{x+t}\, S + p_{x+t}\; {}_{t+1}V\bigr)$$

    The period is the longest on which all payment dates fall, and a year for continuous payments.

    Args:
        model: The model.
        contract: The contract's name.
        premium: The premium that is paid, in place of the balancing one.

    Returns:
        The equations with their conditions. `print` and `latex` show them.

    Examples:
        >>> from symbolic import Model, thiele_recursion
        >>> cover = {"benefits": {"annuity": "alive", "frequency": 1}}
        >>> model = Model({"alive -> dead": 0.02}, contracts={"pension": cover})
        >>> thiele_recursion(model, "pension")
        Thiele's recursion for pension
          reserve(pension, alive) = 1 + exp(-delta)*p(alive, alive, t=t + 1, start=t)*reserve(pension, alive, t=t + 1)
        for t < n, integer(t), integer(n)
        with
          reserve(pension, alive, t=n) = 0
    """
    flows = CashFlows(model, contract, premium)
    payments = [payment for _, payment in flows.payments]
    times = [time for payment in payments for time in (payment.start, payment.end) if time != sp.oo]
    periods = [1 / payment.frequency for payment in payments if payment.frequency] or [sp.S.One]
    step = _common_period(periods, [time for time in times if time.is_Rational])
    later, equations = t + step, []
    v = discount(model.force, t, later, flows.inner)
    for i in flows.states:
        states = after(model, i)
        stays = len(states) == 1 and not model.exits(i)
        carried = [
            product(1 if stays else p(model, i, j, start=t, t=later), flows.value(j, 1, later))
            for j in states
        ]
        settled, others = [], []
        for size, payment in flows.payments:
            if (deaths := _deaths(flows, i, size, payment, step)) is not None:
                settled.append(deaths)
            else:
                others.append(_within_period(flows, i, size, payment, step))
        value = total(flows.due(i, t, step), *others, product(v, total(*settled, *carried)))
        equations.append(equation(flows.value(i), value))
    dated = [
        whole(time / step) for time in dict.fromkeys([t, *times, *periods]) if not (time / step).is_Rational
    ]
    title = f"Thiele's recursion for {flows.contract.name}"
    return System(title, model, tuple(equations), at_horizon(flows, 1, step), domain=(*flows.domain, *dated))


def _common_period(periods: list[sp.Expr], dates: list[sp.Rational]) -> sp.Expr:
    """Where one period is a formula such as 1/m it is taken, and the others must then be multiples of it."""
    formulas = {period for period in periods if not period.is_Rational}
    if len(formulas) > 1:
        raise InputError(
            "a recursion needs one period, so the contract's frequencies can have only one formula"
        )
    return formulas.pop() if formulas else reduce(sp.gcd, [*periods, *dates])


def _deaths(flows: CashFlows, i: str, size: sp.Expr, payment: Payment, step: sp.Expr) -> sp.Expr | None:
    """The expected claims of a period, if their sum is level within it, paid at its end on entering a final state."""
    model, finals = flows.model, list(dict.fromkeys(target for _, target in payment.transitions))
    entries = {edge for edge in model.edges if edge[1] in finals}
    year, in_year = sp.Dummy(), payment.amount
    if (1 / step).is_Integer:
        in_year = in_year.xreplace({sp.floor(t): year, sp.ceiling(t): year + 1})
    if not finals or payment.frequency != 1 / step or t in in_year.free_symbols:
        return None
    if payment.amount.has(t) and any(m.events for m in model.transitions if m.edge in payment.transitions):
        return None
    payment = replace(payment, amount=in_year.xreplace({year: t if step == 1 else sp.floor(t)}))
    if None in finals or any(map(model.exits, finals)) or entries != set(payment.transitions):
        return None
    reached = [j for j in after(model, i) if j in finals and j != i]
    chance = p(model, i, reached, start=t, t=t + step) if reached else sp.S.Zero
    return product(only_if(flows.amount(size, payment, t), *flows.window(payment, t)), chance)


def _within_period(flows: CashFlows, i: str, size: sp.Expr, payment: Payment, step: sp.Expr) -> sp.Expr:
    """The value at t of a continuous annuity or of the claims during one period."""
    if payment.kind == "endowment" or (payment.kind == "annuity" and payment.frequency):
        return sp.S.Zero
    model, u = flows.model, fresh("usw", flows.model, flows.inner, size)
    states = after(model, i)
    weights = [p(model, i, j, start=t, t=u) for j in payment.states if j in states]
    weights += [
        product(p(model, i, move.source, start=t, t=u), rate_of(model, move, False, u))
        for move in model.transitions
        if move.edge in payment.transitions and move.source in states
    ]
    paid_at = settlement(payment, t) if payment.frequency else u
    body = product(
        discount(model.force, t, paid_at, flows.inner), total(*weights), flows.amount(size, payment, u)
    )

    def worth(date: sp.Expr) -> sp.Expr:
        is_at_end = date == t + step and payment.frequency and (step * payment.frequency).is_Integer
        paid_on = date if is_at_end else event_settlement(payment, date)
        return product(discount(model.force, t, paid_on, flows.inner), flows.amount(size, payment, date))

    times, letters = (t, t, t + step), (fresh("kjm", model, size), u)
    claimed = (
        move for move in model.transitions if move.edge in payment.transitions and move.source in states
    )
    on_dates = (term for move in claimed for term in jumps.over_dates(model, i, move, times, letters, worth))
    return product(
        only_if(sp.S.One, *flows.window(payment, t)), total(integral(body, u, t, t + step), *on_dates)
    )
