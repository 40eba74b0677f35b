"""Named inputs of a model, with their defaults and bounds."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise

import sympy as sp

from symbolic.errors import InputError, located, suggestion
from symbolic.model.variables import checked_name, exact


@dataclass(frozen=True)
class Parameter:
    """`min` and `max` are the declared bounds; a compiled function refuses values outside them."""

    name: str
    value: sp.Expr | None = None
    min: sp.Expr | None = None
    max: sp.Expr | None = None

    @property
    def symbol(self) -> sp.Symbol:
        return sp.Symbol(self.name)

    @property
    def admissible(self) -> tuple[sp.Expr, sp.Expr]:
        """The closed range over which a claim is judged: from 0, unless the declaration reaches below it."""
        negative = any(number is not None and number < 0 for number in (self.value, self.max))
        lower = self.min if self.min is not None else -sp.oo if negative else sp.S.Zero
        return lower, sp.oo if self.max is None else self.max


def declare_parameters(declared: Mapping[object, object] | Iterable[object]) -> dict[str, Parameter]:
    """Parameters from names, or from a mapping of names to a default or to `value`, `min` and `max`."""
    entries = declared if isinstance(declared, Mapping) else dict.fromkeys(declared)
    found: dict[str, Parameter] = {}
    for key, entry in entries.items():
        with located(f"parameters.{key}"):
            name = checked_name(key)
            if name in found:
                raise InputError(f"{name} is declared twice")
            found[name] = entry if isinstance(entry, Parameter) else _parameter(name, entry)
    return found


def _parameter(name: str, entry: object) -> Parameter:
    numbers = {}
    for key, given in (entry if isinstance(entry, Mapping) else {"value": entry}).items():
        if key not in ("value", "min", "max"):
            raise InputError(f"unknown key {key!r}{suggestion(str(key), ('value', 'min', 'max'))}")
        if given is not None:
            numbers[key] = number = exact(given)
            if not (number.is_number and number.evalf().is_extended_real):
                raise InputError(
                    f"{key} must be a real number, not {number}; a formula belongs in [definitions]"
                )
    ordered = [(key, numbers[key]) for key in ("min", "value", "max") if key in numbers]
    for (low_key, low), (high_key, high) in pairwise(ordered):
        if low > high:
            raise InputError(f"{low_key} = {float(low):g} is above {high_key} = {float(high):g}")
    return Parameter(name, **numbers)
