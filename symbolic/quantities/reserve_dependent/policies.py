"""A contract on a basis, with the reserves and premiums in its amounts spelled out in full."""

from dataclasses import dataclass, replace
from typing import Self

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.contract_values import ContractValue, PremiumOf
from symbolic.model.contracts import Contract, Payment
from symbolic.model.graph import Transition
from symbolic.model.model import Model
from symbolic.model.variables import t
from symbolic.quantities import omega


@dataclass(frozen=True)
class Policy:
    """`changes` are the parameters, x and n that it reads at other values, and `force` replaces the interest.

    `premium` is the multiple of its premiums that is paid. With None, it is yet to be found.
    """

    model: Model
    contract: str
    changes: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()
    force: sp.Expr | None = None
    premium: sp.Expr | None = None

    @classmethod
    def at_force(cls, model: Model, contract: str, force: sp.Expr, premium: sp.Expr | None = None) -> Self:
        return cls(model, contract, (), None if force == model.force else force, premium)

    @classmethod
    def of(cls, model: Model, value: ContractValue) -> Self:
        """The policy whose reserve or premium an amount names."""
        changes = tuple(sorted(value.changes.items(), key=lambda change: change[0].name))
        force, premium = value.keywords.get("force_of_interest"), value.keywords.get("premium")
        if any(given is not None and given.has(t) for given in (premium, *value.changes.values())):
            raise InputError(
                f"{value}: in an amount, only t= and force_of_interest= can depend on the running time"
            )
        if force == substitute(model.force, value.changes):
            force = None
        return cls(model, model.contract(value.contract).name, changes, force, premium)

    @property
    def interest(self) -> sp.Expr:
        return self.read(self.model.force) if self.force is None else self.force

    @property
    def transitions(self) -> tuple[Transition, ...]:
        return tuple(move.mapped(self.read) for move in self.model.transitions)

    @property
    def last_time(self) -> sp.Expr | None:
        """The time at which it reaches the model's omega."""
        last = omega.last_time(self.model)
        return None if last is None else self.read(last)

    def read(self, formula: sp.Expr) -> sp.Expr:
        return substitute(formula, dict(self.changes))

    def payments(self) -> Contract:
        """Its benefits and its premiums for a multiple of 1. Each value in an amount says which policy's it is."""
        declared = self.model.contracts[self.contract]
        benefits, premiums = (
            tuple(map(self._payment, side)) for side in (declared.benefits, declared.premiums)
        )
        return replace(declared, benefits=benefits, premiums=premiums)

    def signed_payments(self) -> tuple[Payment, ...]:
        """Its benefits, and its premiums with a negative sign."""
        contract = self.payments()
        paid = (replace(payment, amount=-self.premium * payment.amount) for payment in contract.premiums)  # type: ignore[operator]
        return (*contract.benefits, *paid)

    def _payment(self, payment: Payment) -> Payment:
        amount = self.read(payment.amount).replace(lambda e: isinstance(e, ContractValue), self._in_full)
        return replace(payment.map_times(self.read), amount=amount)

    def _in_full(self, value: ContractValue) -> sp.Expr:
        """What a value leaves unsaid is this policy's: its parameters, its interest, and its premium."""
        keywords = {symbol.name: given for symbol, given in self.changes} | value.keywords
        value = value.of(value.contract, value.state, keywords)
        sets_interest = substitute(self.model.force, value.changes) != self.read(self.model.force)
        if self.force is not None and "force_of_interest" not in keywords and not sets_interest:
            value = value.of(value.contract, value.state, keywords | {"force_of_interest": self.force})
        if self.premium is None or Policy.of(self.model, value) != replace(self, premium=None):
            return value
        if isinstance(value, PremiumOf):
            return self.premium if value.state is None else value
        return value.of(value.contract, value.state, value.keywords | {"premium": self.premium})
