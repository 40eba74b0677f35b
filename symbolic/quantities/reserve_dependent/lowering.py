"""From payments that name reserves and premiums to `Expectation` nodes.

Each unknown premium becomes a symbol, and is eliminated by its contract's balance at issue. A contract that is
linear in its own reserve is valued as its equivalent. In any other, the valuation of a payment takes along the
valuations of the reserves that it reads, and a solver solves Thiele's equations for all of them together.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import sympy as sp

from symbolic import limits
from symbolic.errors import InputError
from symbolic.model.calculus import differentiate, substitute
from symbolic.model.contract_values import ContractValue, PremiumOf, ReserveOf
from symbolic.model.contracts import Payment
from symbolic.model.model import Model
from symbolic.model.nodes import Head
from symbolic.model.variables import duration, t
from symbolic.quantities.omega import cap_at
from symbolic.quantities.reserve_dependent.balancing import Balance
from symbolic.quantities.reserve_dependent.cantelli import ReserveShares, Terms, equivalent, reserve_shares
from symbolic.quantities.reserve_dependent.linear import linear_parts
from symbolic.quantities.reserve_dependent.policies import Policy
from symbolic.quantities.valuation import Expectation, ReserveAt, joint_value, present_value


def depends_on_contracts(payments: Sequence[Payment]) -> bool:
    return any(payment.amount.has(ContractValue) for payment in payments)


def is_dependent(model: Model, contract: str) -> bool:
    """Whether an amount of the contract names a reserve or a premium."""
    return depends_on_contracts(model.contracts[contract].benefits + model.contracts[contract].premiums)


def value_of_payments(
    model: Model,
    state: str | None,
    payments: Sequence[Payment],
    *,
    interest: sp.Expr,
    time: sp.Expr = sp.S.Zero,
    order: int = 1,
) -> sp.Expr:
    """`present_value`, of payments whose amounts may name reserves and premiums."""
    if not depends_on_contracts(payments):
        return present_value(model, state, payments, interest=interest, time=time, order=order)
    lowering = _Lowering(model)
    terms = lowering.terms(Policy(model, "", force=interest), payments)
    return lowering.solved(lowering.value(terms, state, time, order))


def reserve_of(policy: Policy, state: str | None) -> sp.Expr:
    """The reserve at t, for a policy whose premium is given."""
    lowering = _Lowering(policy.model)
    return lowering.solved(lowering.reserve(policy, state, t))


@lru_cache(maxsize=256)
def balance_of(policy: Policy, state: str | None) -> Balance:
    """The equation for a policy's premium, with the premiums of all other policies eliminated."""
    lowering = _Lowering(policy.model)
    lowering.premium(policy, state, duration)
    return lowering.balances()[0]


class _Lowering:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.unknown: dict[tuple[Policy, str | None, sp.Expr], sp.Symbol] = {}
        """The premium of each policy, by its state at issue and the time spent in that."""

    def state(self, value: ContractValue) -> str | None:
        return self.model.issue_state(value.state)

    def premium(self, policy: Policy, state: str | None, spell: sp.Expr = sp.S.Zero) -> sp.Symbol:
        if not any(move.rate.has(duration) for move in policy.transitions) and not any(
            payment.has_conditions or payment.amount.has(duration)
            for payment in policy.payments().benefits + policy.payments().premiums
        ):
            spell = sp.S.Zero
        _check_count(len(self.unknown), policy)
        return self.unknown.setdefault((policy, state, spell), sp.Symbol(f"_unknown{len(self.unknown)}"))

    def policy(self, reserve: ReserveOf) -> Policy:
        """The policy of a reserve, with a symbol for its premium if none is given."""
        policy = Policy.of(self.model, reserve)
        if policy.premium is None and self.model.contracts[policy.contract].premiums:
            return replace(policy, premium=self.premium(policy, self.model.issue_state(None)))
        return policy

    def terms(self, policy: Policy, payments: Sequence[Payment]) -> Terms:
        """The payments as they are made on a policy's basis, with symbols for the premiums in them."""

        def symbol(value: PremiumOf) -> sp.Symbol:
            return self.premium(Policy.of(self.model, value), self.state(value))

        made = []
        for payment in payments:
            due, payment = cap_at(payment, policy.last_time)
            amount = payment.amount.replace(lambda part: isinstance(part, PremiumOf), symbol)
            made.append(replace(payment, amount=due * amount))
        return Terms(policy.transitions, tuple(made), policy.interest)

    def shares(self, policy: Policy, terms: Terms) -> ReserveShares | None:
        read = _reserves_in(terms.payments)
        if not read or any(reserve.keywords["t"] != t or self.policy(reserve) != policy for reserve in read):
            return None
        self._check_markov(terms, read[0])
        return reserve_shares(terms, {reserve: str(self.state(reserve)) for reserve in read})

    def reserve(self, policy: Policy, state: str | None, time: sp.Expr, spell: sp.Expr = duration) -> sp.Expr:
        terms = self.terms(policy, policy.signed_payments())
        if shares := self.shares(policy, terms):
            terms = equivalent(terms, shares, self.model.parameters.values()) or terms
        return self.value(terms, state, time, 1, spell)

    def value(
        self, terms: Terms, state: str | None, time: sp.Expr, order: int, spell: sp.Expr = duration
    ) -> sp.Expr:
        def of(*payments: Payment) -> sp.Expr:
            if _reserves_in(payments):
                return self._with_reserves(replace(terms, payments=payments), state, time, order)
            basis = {"interest": terms.force, "transitions": terms.transitions, "capped": False}
            return present_value(self.model, state, payments, time=time, spell=spell, order=order, **basis)

        if order > 1:
            return of(*terms.payments)
        values = []
        for payment in terms.payments:
            parts = linear_parts(payment.amount, list(self.unknown.values())) or {sp.S.One: payment.amount}
            values += [premium * of(replace(payment, amount=amount)) for premium, amount in parts.items()]
        return sp.Add(*values)

    def _with_reserves(self, terms: Terms, state: str | None, time: sp.Expr, order: int) -> sp.Expr:
        """One node, whose valuation holds those of the policies that its amounts read, and that theirs read."""
        policies: list[Policy] = []

        def located(reserve: ReserveOf) -> sp.Expr:
            if (policy := self.policy(reserve)) not in policies:
                _check_count(len(policies), policy)
                policies.append(policy)
            return ReserveAt(Head((policies.index(policy), self.state(reserve))), reserve.keywords["t"])

        def node(terms: Terms, starts: Sequence[str], time: sp.Expr, order: int) -> Expectation | None:
            read = _reserves_in(terms.payments)
            self._check_markov(terms, first)
            for payment in terms.payments:
                _check_times(payment, terms)
            places = {reserve: located(reserve) for reserve in read}
            payments = [
                replace(payment, amount=payment.amount.xreplace(places)) for payment in terms.payments
            ]
            return joint_value(self.model, terms.transitions, starts, payments, terms.force, time, order)

        first = _reserves_in(terms.payments)[0]
        if (own := node(terms, [str(state)], time, order)) is None:
            return sp.S.Zero
        reserves: list[Expectation | None] = []
        while len(reserves) < len(policies):
            policy = policies[len(reserves)]
            reserves.append(
                node(self.terms(policy, policy.signed_payments()), self.model.states, sp.S.Zero, 1)
            )
        return own.reading(reserves)

    def _check_markov(self, terms: Terms, reserve: ReserveOf) -> None:
        formulas = [
            *(move.rate for move in terms.transitions),
            *(payment.amount for payment in terms.payments),
        ]
        if self.model.is_population:
            raise InputError(f"an amount can use {reserve} only for a single life, not in a population model")
        if any(payment.has_conditions for payment in terms.payments) or any(
            f.has(duration) for f in formulas
        ):
            raise InputError(
                f"an amount can use {reserve} only where no intensity or payment depends on the duration"
            )

    def balances(self) -> list[Balance]:
        """The equation of each unknown premium, free of those that follow it."""
        balances: list[Balance] = []
        while len(balances) < len(self.unknown):
            (policy, state, spell), premium = list(self.unknown.items())[len(balances)]
            paying = replace(policy, premium=premium)
            units = self.terms(paying, paying.payments().premiums)
            if (annuity := self.value(units, state, sp.S.Zero, 1, spell)) == 0:
                raise InputError(
                    f"contract {policy.contract} has no premium that a life in {state} could pay"
                )
            balances.append(
                Balance(policy.contract, premium, self.reserve(paying, state, sp.S.Zero, spell), annuity)
            )
        for last in range(len(balances) - 1, 0, -1):
            premium, value = balances[last].premium, balances[last].solution()
            balances[:last] = [balance.given(premium, value) for balance in balances[:last]]
        return balances

    def solved(self, value: sp.Expr) -> sp.Expr:
        for balance in reversed(self.balances()):
            value = substitute(value, {balance.premium: balance.solution()})
        return value


def _reserves_in(payments: Sequence[Payment]) -> list[ReserveOf]:
    reserves = {reserve for payment in payments for reserve in payment.amount.atoms(ReserveOf)}
    return sorted(reserves, key=sp.default_sort_key)


def _check_times(payment: Payment, terms: Terms) -> None:
    """A payment that is made at any time reads the reserve of that time, or of one that moves in steps."""
    on_dates = payment.kind == "endowment" or (payment.kind == "annuity" and payment.frequency is not None)
    moves = [move for move in terms.transitions if move.edge in payment.transitions]
    on_dates = on_dates or (bool(moves) and all(move.rate == 0 for move in moves))
    for reserve in _reserves_in([payment]):
        time = reserve.keywords["t"]
        if time.has(ReserveOf) or any(
            part.has(reserve) for part in payment.amount.atoms(sp.Integral, sp.Sum)
        ):
            raise InputError(
                f"an amount cannot use {reserve} in an integral, a sum or the time of another reserve"
            )
        if not on_dates and time != t and differentiate(time, t) != 0:
            raise InputError(
                f"{reserve}: this {payment.kind} can use the reserve at t, or at a date such as floor(t) or ceiling(t)"
            )


def _check_count(count: int, policy: Policy) -> None:
    if count >= limits.LINKED_POLICIES:
        raise InputError(
            f"the amounts of contract {policy.contract} lead to more than {limits.LINKED_POLICIES} reserves or "
            "premiums on different bases; a keyword such as rate=rate/2 may refer to itself without end"
        )
