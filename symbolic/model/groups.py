"""Risk groups: parts of a population that share a graph but not the values of its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from symbolic.errors import InputError, suggestion
from symbolic.model.calculus import substitute
from symbolic.model.parameters import Parameter
from symbolic.model.variables import exact
from symbolic.names import canonical_name


@dataclass(frozen=True)
class Group:
    """A risk group: a part of the population with its own values of some parameters.

    `weight` is its frequency in the first state, up to a factor common to all groups.
    """

    name: str
    weight: sp.Expr
    values: tuple[tuple[sp.Symbol, sp.Expr], ...]

    def read(self, expr: sp.Expr) -> sp.Expr:
        """`expr` for a member of this group."""
        return substitute(expr, dict(self.values))


def declare_group(name: str, entry: object, parameters: Mapping[str, Parameter]) -> Group:
    """A group from its `weight` and the parameters that it sets."""
    if not isinstance(entry, Mapping) or "weight" not in entry:
        raise InputError(
            "expected a weight and the group's own parameters, such as { weight = 0.2, b = 1.5 }"
        )
    given = {canonical_name(str(key)): value for key, value in entry.items()}
    weight = exact(given.pop("weight"))
    if weight.is_negative:
        raise InputError(f"a weight cannot be negative, got {float(weight):g}")
    for key in given:
        if key not in parameters:
            raise InputError(f"unknown parameter {key!r}{suggestion(key, parameters)}")
    values = ((sp.Symbol(key), parameters[key].assigned(value, parameters)) for key, value in given.items())
    return Group(name, weight, tuple(values))
