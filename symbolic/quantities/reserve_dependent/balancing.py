"""The premium that solves V(0) = 0."""

from dataclasses import dataclass

import sympy as sp
from sympy.printing.printer import Printer

from symbolic.errors import InputError
from symbolic.model.calculus import differentiate, substitute
from symbolic.model.nodes import Head
from symbolic.quantities.reserve_dependent.linear import linear_parts

# Present values have about 14 digits. A divisor that is a smaller share of them would leave fewer than 10.
_LEAST_NET_SHARE = sp.Rational(1, 10_000)


class BalancingPremium(sp.Expr):
    """The `premium` nearest to 0 at which `balance`, the reserve at issue, is 0.

    `annuity` is the value of a unit of premium. The search starts with the step balance/annuity from 0.
    """

    is_commutative = True
    is_number = False

    @property
    def contract(self) -> str:
        return self.args[0].payload

    @property
    def premium(self) -> sp.Symbol:
        return self.args[1]

    @property
    def balance(self) -> sp.Expr:
        return self.args[2]

    @property
    def annuity(self) -> sp.Expr:
        return self.args[3]

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return (self.balance.free_symbols | self.annuity.free_symbols) - {self.premium}

    @property
    def no_solution(self) -> str:
        return no_solution(self.contract)

    def has(self, *patterns: object) -> bool:
        """SymPy asks this before it lifts cases out of an expression, which would take `premium` out of its scope."""
        return patterns != (sp.Piecewise,) and super().has(*patterns)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        """By the implicit function theorem."""
        if symbol not in self.free_symbols:
            return sp.S.Zero
        slope = -differentiate(self.balance, symbol) / differentiate(self.balance, self.premium)
        return substitute(slope, {self.premium: self})

    def _sympystr(self, printer: Printer) -> str:
        return f"premium({self.contract})"


def no_solution(contract: str) -> str:
    return (
        f"no premium balances contract {contract}: a higher premium raises the benefits by as much as it "
        "brings in, or makes them jump past the balance"
    )


@dataclass(frozen=True)
class Balance:
    """A contract's reserve at issue as a formula in its `premium`, and the value of a unit of that premium."""

    contract: str
    premium: sp.Symbol
    reserve: sp.Expr
    annuity: sp.Expr

    def solution(self) -> sp.Expr:
        if (parts := linear_parts(self.reserve, [self.premium])) is None:
            annuity = substitute(self.annuity, {self.premium: sp.S.Zero})
            return BalancingPremium(Head(self.contract), self.premium, self.reserve, annuity)
        if parts.get(self.premium, 0) == 0:
            raise InputError(no_solution(self.contract))
        return parts.get(sp.S.One, sp.S.Zero) / -parts[self.premium]

    def margin(self) -> sp.Expr | None:
        """Where the balance is linear and benefits return premiums: what must not be negative for a solution."""
        parts = linear_parts(self.reserve, [self.premium])
        if parts is None or (net := -parts.get(self.premium, sp.S.Zero)) == self.annuity:
            return None
        return net - _LEAST_NET_SHARE * substitute(self.annuity, {self.premium: sp.S.Zero})

    def given(self, premium: sp.Symbol, value: sp.Expr) -> "Balance":
        reserve, annuity = (substitute(side, {premium: value}) for side in (self.reserve, self.annuity))
        return Balance(self.contract, self.premium, reserve, annuity)
