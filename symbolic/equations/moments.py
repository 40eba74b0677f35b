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
from symbolic.model.contracts import Contract
from symbolic.model.model import Model
from symbolic.model.variables import exact, t
from symbolic.quantities.contracts import variance
from symbolic.quantities.probabilities import p


def norberg(
    model: Model,
    contract: str | Contract,
    order: int = 2,
    *,
    laws: bool = False,
    premium: float | sp.Expr | None = None,
) -> System:
    r"""Norberg's differential equations for the raw moments $V_i^{(q)}$ of the future loss.

    $$\frac{d}{dt} V_i^{(q)} = (q\delta + \mu^{i\bullet})\, V_i^{(q)} - q\, b_i\, V_i^{(q-1)} -
    \sum_{j \ne i} \mu^{ij} \sum_{r=0}^q \binom{q}{r} b_{ij}^r\, V_j^{(q-r)}$$

    The payments $b_i$ and $b_{ij}$ are as in `thiele`, which gives the first moment.

    Args:
        model: The model.
        contract: The contract's name.
        order: The highest moment. The equations run from the second up to it.
        laws: Write each intensity as its formula, not as its symbol.
        premium: The premium that is paid, in place of the balancing one.

    Returns:
        The equations with their conditions. `print` and `latex` show them.

    Examples:
        >>> from symbolic import Model, norberg
        >>> model = Model({"alive -> dead": 0.02}, contracts={"c": {"benefits": {"endowment": "alive"}}})
        >>> norberg(model, "c", laws=True)
        Norberg's equations for the moments of c
          diff(moment(c, alive, 2), t) = (2*delta + 0.02)*moment(c, alive, 2)
        for t < n
        with
          moment(c, alive, 2, t=n) = 1
    """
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


def hattendorff(
    model: Model, contract: str | Contract, *, laws: bool = False, premium: float | sp.Expr | None = None
) -> System:
    r"""Hattendorff's formula for the variance of the future loss, in each state.

    $$\mathrm{Var}_i[L_t] = \int_t^n v^{2(u-t)} \sum_j {}_{u-t}p^{ij}_{x+t}
    \sum_{k \ne j} \mu^{jk}_{x+u}\, R_{jk}(u)^2 \,du$$

    Here $R_{jk} = b_{jk} + V^{(k)} - V^{(j)}$ is the sum at risk on a transition.

    Args:
        model: The model.
        contract: The contract's name.
        laws: Write each intensity as its formula, not as its symbol.
        premium: The premium that is paid, in place of the balancing one.

    Returns:
        The equations with their conditions. `print` and `latex` show them.

    Examples:
        >>> from symbolic import Model, hattendorff
        >>> model = Model({"alive -> dead": 0.02}, contracts={"c": {"benefits": {"endowment": "alive"}}})
        >>> hattendorff(model, "c", laws=True)[0].lhs
        variance(c, alive)
        >>> hattendorff(model, "c", laws=True)[0].rhs.function
        exp(-2*delta*(-t + u))*p(alive, alive, t=u, start=t)*(reserve(c, alive, t=u))**2/50
    """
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
