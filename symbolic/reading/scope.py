"""What the names in a formula mean."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import sympy as sp

from symbolic.errors import InputError, suggestion
from symbolic.model.curves import YieldCurve
from symbolic.model.duration_tables import DurationTable
from symbolic.model.model import Model
from symbolic.model.parameters import Parameter
from symbolic.model.tables import LifeTable
from symbolic.model.variables import VARIABLES, age
from symbolic.names import canonical_name
from symbolic.quantities.contracts import with_contract_values
from symbolic.quantities.probabilities import with_shares


@dataclass(frozen=True)
class Scope:
    """Without a model, the formula is part of a model's own declaration. An amount may then name reserves."""

    names: Mapping[str, sp.Expr] = field(default_factory=dict)
    tables: Mapping[str, LifeTable | DurationTable | YieldCurve] = field(default_factory=dict)
    model: Model | None = None
    indices: frozenset[str] = frozenset()
    is_amount: bool = False
    parameters: Mapping[str, Parameter] = field(default_factory=dict)

    @classmethod
    def of(cls, model: Model) -> Self:
        names = {canonical_name(name): quantity for name, quantity in model.quantities.items()}
        names |= {name: parameter.symbol for name, parameter in model.parameters.items()}
        names |= {
            name: with_contract_values(with_shares(formula, model), model)
            for name, formula in model.definitions.items()
        }
        return cls(names, {**model.tables, **model.curves}, model, parameters=model.parameters)

    def including(self, names: Mapping[str, sp.Expr]) -> Self:
        return replace(self, names={**self.names, **names})

    def meaning(self, name: str) -> sp.Expr:
        fixed = {symbol.name: symbol for symbol in VARIABLES} | {"age": age, "oo": sp.oo, "∞": sp.oo}
        if name in self.names:
            return self.names[name]
        if name in self.tables:
            return self.tables[name].force()
        if name in fixed:
            return fixed[name]
        if name == "inf":
            return sp.oo
        hint = suggestion(name, dict.fromkeys([*self.names, *self.tables, *map(str, VARIABLES), "age"]))
        if name == "e":
            hint = "; write exp(1) for Euler's number"
        raise InputError(f"unknown name {name!r}{hint}")
