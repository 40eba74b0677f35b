"""Thiele's equations of a contract that pays shares of its own reserve, with the reserve's terms collected."""

from dataclasses import replace

import sympy as sp

from symbolic.equations.cash_flows import CashFlows
from symbolic.equations.system import System
from symbolic.equations.terms import equation, product, rate_of, total
from symbolic.equations.thiele import boundary, boundary_note
from symbolic.errors import InputError
from symbolic.model.contracts import Contract
from symbolic.model.model import Model
from symbolic.model.variables import t
from symbolic.quantities.contracts import Reserve
from symbolic.quantities.reserve_dependent.cantelli import ReserveShares, Terms, reserve_shares


def cantelli(
    model: Model, contract: str | Contract, *, laws: bool = False, premium: float | sp.Expr | None = None
) -> System:
    r"""Thiele's equations of the equivalent contract by Cantelli's theorem, whose payments do not read the reserve.

    A transition that pays $c + aV$ has this term in Thiele's equation:

    $$\mu\,(c + aV - V) = c\mu - (1 - a)\mu\, V$$

    That is the term of a transition at the intensity $(1 - a)\mu$, beside which $c\mu$ is paid. The reserves
    and the premium are therefore the same.

    Args:
        model: The model.
        contract: The contract's name.
        laws: Write each intensity as its formula, not as its symbol.
        premium: The premium that is paid, in place of the balancing one.

    Returns:
        The equations with their conditions. `print` and `latex` show them.

    Raises:
        InputError: An amount is not linear in the contract's own reserve.

    Examples:
        >>> import sympy
        >>> from symbolic import Model, cantelli, reserve
        >>> surrender = {"insurance": "alive -> lapsed", "amount": 0.9 * reserve("savings", "alive")}
        >>> savings = {"benefits": [{"endowment": "alive"}, surrender]}
        >>> model = Model({"alive -> lapsed": sympy.Symbol("nu")}, contracts={"savings": savings})
        >>> cantelli(model, "savings", laws=True)[0].rhs
        (delta + nu/10)*reserve(savings, alive)
    """
    flows = CashFlows(model, contract, premium)
    if (shares := _shares(flows)) is None:
        raise InputError(
            f"Cantelli's theorem needs amounts that are linear in the reserve of contract {flows.contract.name}: "
            "a share of it paid continuously, or of what a transition releases"
        )
    flows.payments = [(sp.S.One, payment) for payment in shares.fixed]
    equations = []
    for state in flows.states:
        exits, claims = [], []
        for move in model.exits(state):
            kept, rate = 1 - shares.released.get(move.edge, sp.S.Zero), rate_of(model, move, laws)
            exits.append(product(kept, rate))
            claims.append(
                product(-1, rate, total(flows.claim(move), product(kept, flows.value(move.target))))
            )
        growth = product(
            total(model.force, -shares.credited.get(state, sp.S.Zero), *exits), flows.value(state)
        )
        change = total(growth, *(product(-1, rate) for rate in flows.rates(state)), *claims)
        equations.append(equation(sp.Derivative(flows.value(state), t), change))
    title = f"The contract equivalent to {flows.contract.name}, by Cantelli's theorem"
    return System(
        title,
        model,
        tuple(equations),
        boundary(flows, 1, shares.released),
        boundary_note(flows),
        flows.domain,
    )


def has_equivalent(model: Model, contract: str | Contract) -> bool:
    return _shares(CashFlows(model, contract)) is not None


def _shares(flows: CashFlows) -> ReserveShares | None:
    payments = tuple(replace(payment, amount=size * payment.amount) for size, payment in flows.payments)
    own = {flows.value(state): state for state in flows.states}
    read = {reserve for payment in payments for reserve in payment.amount.atoms(Reserve)}
    if not read or not read <= own.keys():
        return None
    return reserve_shares(Terms(flows.model.transitions, payments, flows.model.force), own)
