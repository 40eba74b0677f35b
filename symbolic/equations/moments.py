"""Norberg's equations for the moments of a present value, and Hattendorff's formula for its variance."""

import sympy as sp

from symbolic import limits
from symbolic.equations.cash_flows import CashFlows
from symbolic.equations.jumps import require_no_events
from symbolic.equations.kolmogorov import after
from symbolic.equations.system import System
from symbolic.equations.terms import discount, equation, exit_rate, fresh, integral, product, rate_of, total
from symbolic.equations.thiele import binomial, boundary, boundary_note
from symbolic.errors import InputError
from symbolic.model.model import Model
from symbolic.model.variables import exact, t
from symbolic.quantities.contracts import variance
from symbolic.quantities.probabilities import p


def norberg(
    model: Model, contract: object, order: int = 2, *, laws: bool = False, premium: object = None
) -> System:
    """The differential equations of the raw moments from the second to `order`. The first is the reserve."""
    if order not in range(2, limits.MOMENT_ORDER + 1):
        raise InputError(f"the order is a whole number from 2 to {limits.MOMENT_ORDER}, got {order}")
    flows = CashFlows(model, contract, premium)
    equations: list[sp.Eq] = []
    conditions: list[sp.Eq] = []
    for q in range(2, int(order) + 1):
        for i in flows.states:
            growth = product(total(q * model.force, exit_rate(model, i, laws)), flows.value(i, q))
            paid = product(-q, total(*flows.rates(i)), flows.value(i, q - 1))
            claims = [
                product(
                    -1,
                    rate_of(model, move, laws),
                    binomial(flows.claim(move), [flows.value(move.target, r) for r in range(q + 1)]),
                )
                for move in model.exits(i)
            ]
            equations.append(equation(sp.Derivative(flows.value(i, q), t), total(growth, paid, *claims)))
        conditions += boundary(flows, q)
    title = f"Norberg's equations for the moments of {flows.contract.name}"
    return System(title, model, tuple(equations), tuple(conditions), boundary_note(flows), flows.domain)


def hattendorff(model: Model, contract: object, *, laws: bool = False, premium: object = None) -> System:
    """The variance in each state, as the discounted squares of the sums at risk on every transition."""
    require_no_events(model, "Hattendorff's formula as one integral")
    flows = CashFlows(model, contract, premium)
    keywords = {} if premium is None else {"premium": exact(premium)}
    u = fresh("usw", model, flows.inner, *keywords.values())
    squared_risk = {}
    for j in flows.states:
        risks = []
        for move in model.exits(j):
            at_risk = total(flows.claim(move, u), flows.value(move.target, 1, u), -flows.value(j, 1, u))
            at_risk = -at_risk if at_risk.is_Mul and at_risk.args[0].is_negative else at_risk
            risks.append(product(rate_of(model, move, laws, u), sp.Pow(at_risk, 2, evaluate=False)))
        squared_risk[j] = total(*risks)
    equations = []
    for i in flows.states:
        terms = [
            product(p(model, i, j, start=t, t=u), squared_risk[j])
            for j in after(model, i)
            if j in squared_risk
        ]
        body = product(discount(2 * model.force, t, u, flows.inner), total(*terms))
        equations.append(
            equation(variance(model, contract, i, **keywords), integral(body, u, t, flows.horizon))
        )
    title = f"Hattendorff's formula for the variance of {flows.contract.name}"
    return System(title, model, tuple(equations), domain=flows.domain)
