"""Reserves and premiums inside the amounts of a model's own contracts, before there is a model to value them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import sympy as sp
from sympy.printing.printer import Printer

from symbolic.errors import InputError, located
from symbolic.model.graph import state_name
from symbolic.model.nodes import Applied, Head
from symbolic.model.variables import exact, n, t, x
from symbolic.names import canonical_name


@dataclass(frozen=True)
class _Reference:
    contract: str
    state: str | None
    keywords: tuple[str, ...]


class ContractValue(Applied):
    """A value of a contract, read at `keywords`. A `state` of None is the model's first."""

    function: ClassVar[str]
    variables: ClassVar[tuple[sp.Symbol, ...]]
    options: ClassVar[tuple[str, ...]]
    """The keywords that it takes besides its variables and the model's parameters."""

    @classmethod
    def of(cls, contract: object, state: object, keywords: Mapping[str, object]) -> Self:
        values = {variable.name: variable for variable in cls.variables}
        for key, value in keywords.items():
            with located(key):
                values[canonical_name(key)] = exact(value)
        names = tuple(sorted(values))
        reference = _Reference(str(contract), None if state is None else state_name(state), names)
        return cls(Head(reference), *(values[name] for name in names))

    @property
    def contract(self) -> str:
        return self.payload.contract

    @property
    def state(self) -> str | None:
        return self.payload.state

    @property
    def keywords(self) -> dict[str, sp.Expr]:
        return dict(zip(self.payload.keywords, self.values, strict=True))

    @property
    def changes(self) -> dict[sp.Symbol, sp.Expr]:
        """The parameters, x and n, where they are read at other values than their own."""
        given = {sp.Symbol(key): value for key, value in self.keywords.items() if key not in self.options}
        return {symbol: value for symbol, value in given.items() if symbol not in (value, t)}

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        raise InputError(f"an amount cannot use a derivative of {self}")

    def _sympystr(self, printer: Printer) -> str:
        shown = [self.contract] if self.state is None else [self.contract, self.state]
        for key, value in self.keywords.items():
            if value != sp.Symbol(key):
                shown.append(f"{key}={printer._print(value)}")
        return f"{self.function}({', '.join(shown)})"


class ReserveOf(ContractValue):
    function = "reserve"
    variables = (x, t, n)
    options = ("force_of_interest", "premium")


class PremiumOf(ContractValue):
    function = "premium"
    variables = (x, n)
    options = ("force_of_interest",)


CONTRACT_VALUES = {kind.function: kind for kind in (ReserveOf, PremiumOf)}
