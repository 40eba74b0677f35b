"""From an expression in named quantities to one in `Expectation` nodes, with derivatives carried out."""

from functools import lru_cache

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.calculus import differentiate, substitute
from symbolic.model.nodes import Applied, Head
from symbolic.model.parameters import Parameter
from symbolic.quantities.node import Quantity, models_of


class Guard(Applied):
    """`value`, defined only where no margin is negative. `messages` says what each margin stands for."""

    @property
    def value(self) -> sp.Expr:
        return self.values[0]

    @property
    def margins(self) -> tuple[sp.Expr, ...]:
        return self.values[1:]

    @property
    def messages(self) -> tuple[str, ...]:
        return self.payload

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return Guard(self.args[0], self.value.diff(symbol), *self.margins)


@lru_cache(maxsize=4096)
def lower(expr: sp.Basic, guarded: bool = False) -> sp.Basic:
    """`expr` without `Quantity`, `Derivative` or `Subs` nodes.

    With `guarded`, the value of each quantity is wrapped in a `Guard` that states where it is defined.
    """
    if isinstance(expr, Quantity):
        value = lower(expr.definition, guarded)
        if guarded and (requirements := expr.requirements()):
            messages = Head(tuple(f"{expr}: {rule}" for _, rule in requirements))
            value = Guard(messages, value, *(lower(margin) for margin, _ in requirements))
        return substitute(value, {slot: lower(given, guarded) for slot, given in expr.bindings.items()})
    if isinstance(expr, sp.Derivative):
        result = lower(expr.expr, guarded)
        for symbol in expr.variables:
            result = differentiate(result, symbol)
        return result
    if isinstance(expr, sp.Subs):
        points = (lower(point, guarded) for point in expr.point)
        return substitute(lower(expr.expr, guarded), dict(zip(expr.variables, points, strict=True)))
    if not expr.has(Quantity, sp.Derivative, sp.Subs):
        return expr
    args = (lower(arg, guarded) for arg in expr.args)
    return expr.func(*args, evaluate=False) if isinstance(expr, sp.Rel) else expr.func(*args)


def parameters_of(expr: sp.Basic) -> dict[str, Parameter]:
    """The parameters of the models in an expression. Models that share a name must agree on its default."""
    found: dict[str, Parameter] = {}
    for model in models_of(expr):
        for name, parameter in model.parameters.items():
            if (
                found.setdefault(name, parameter).value != parameter.value
                and parameter.symbol in expr.free_symbols
            ):
                raise InputError(
                    f"the models in this expression give {name} different defaults; "
                    f"read each quantity at its own, as in {name}={parameter.value}"
                )
            if set(found[name].choices) != set(parameter.choices) and parameter.symbol in expr.free_symbols:
                raise InputError(f"the models in this expression give {name} different choices")
    return found
