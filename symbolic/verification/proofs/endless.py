"""A symbol that is assumed to be infinite. It stands for a limit, and is never just replaced by infinity."""

import sympy as sp

from symbolic.quantities.node import Quantity
from symbolic.quantities.valuation import Expectation


def is_end_slot(slot: sp.Symbol) -> bool:
    """Whether a slot of a valuation is a time at which payments stop."""
    return slot.name.rstrip("0123456789") in ("_end", "_longest", "_onset_to")


def is_only_an_end(expr: sp.Basic, symbol: sp.Symbol) -> bool:
    """Whether `symbol` only ends terms, sums and integrals. Then its limit is, by definition, the value to infinity."""
    if symbol not in expr.free_symbols:
        return True
    if isinstance(expr, Quantity):
        return all(
            is_only_an_end(value, symbol)
            or (_is_end(value, symbol) and is_only_an_end(expr.definition, slot))
            for slot, value in expr.bindings.items()
        )
    if isinstance(expr, Expectation):
        return all(
            is_only_an_end(value, symbol) or (_is_end(value, symbol) and is_end_slot(slot))
            for slot, value in expr.bindings.items()
        )
    if isinstance(expr, sp.Integral | sp.Sum):
        parts = [expr.function, *(limit[1] for limit in expr.limits if len(limit) == 3)]
        highs = (limit[2] for limit in expr.limits if len(limit) == 3)
        return all(is_only_an_end(part, symbol) for part in parts) and all(
            is_only_an_end(high, symbol) or _is_end(high, symbol) for high in highs
        )
    if isinstance(expr, sp.Rel):  # A comparison with what stays finite is settled from some value on.
        return any(
            _is_end(one, symbol) and symbol not in other.free_symbols
            for one, other in (expr.args, expr.args[::-1])
        )
    if isinstance(expr, sp.Derivative) and symbol in expr.variables:
        return False
    return bool(expr.args) and all(is_only_an_end(arg, symbol) for arg in expr.args)


def _is_end(time: sp.Expr, symbol: sp.Symbol) -> bool:
    """Whether it is `symbol` plus a constant, or the earliest of such times and constants."""
    if isinstance(time, sp.Min):
        return all(symbol not in arg.free_symbols or _is_end(arg, symbol) for arg in time.args)
    return symbol not in (time - symbol).free_symbols and not time.has(sp.oo, -sp.oo)
