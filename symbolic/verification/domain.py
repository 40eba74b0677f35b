"""The values over which a statement is judged."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy as sp
from sympy.logic.boolalg import Boolean

from symbolic.model.parameters import Parameter
from symbolic.model.variables import VARIABLES


@dataclass(frozen=True)
class Domain:
    """x >= 0, 0 <= t <= n, duration >= 0, each parameter in its admissible range, and the assumptions.

    A symbol that is neither a variable nor among `parameters` is non-negative. A statement says nothing
    where one of its quantities is not defined, or where a side is not finite.
    """

    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    assumptions: tuple[Boolean, ...] = ()

    def bounds(self, symbol: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
        """The closed range of one symbol, before the assumptions and t <= n."""
        if symbol in VARIABLES:
            return sp.S.Zero, sp.oo
        return self.parameters.get(symbol.name, Parameter(symbol.name)).admissible

    def assuming(self, *conditions: Boolean) -> "Domain":
        return Domain(self.parameters, (*self.assumptions, *conditions))

    def __hash__(self) -> int:
        return hash((frozenset(self.parameters.items()), self.assumptions))
