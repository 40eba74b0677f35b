"""What all nodes of a proof share, and its integrals and sums, with substitution that respects their variables."""

from collections.abc import Mapping
from functools import lru_cache
from typing import ClassVar

import sympy as sp

from symbolic.model.nodes import Applied, Head, power
from symbolic.verification.proofs.polynomials import multiplied

Kinds = type | tuple[type, ...]

# No name that a user can declare starts with an underscore.
POSITION = sp.Symbol("_position")
CLOCK = sp.Symbol("_clock")
HORIZON = sp.Symbol("_horizon")
"""Stands for infinity: a term that is larger than every other time, and is let grow at the end."""
NUDGE = sp.Symbol("_nudge")
"""A small change of the symbol by which a derivative is taken."""
SLANT = sp.Symbol("_slant")
"""The ratio of the changes of two symbols, in a derivative of a derivative."""
ENTIRE = (sp.exp, sp.erf, sp.erfc, sp.sin, sp.cos)
"""The functions that are smooth on the whole line."""


head_of = lru_cache(4096)(Head)


class Node(Applied):
    """It binds the symbols `bound` in all its arguments but the first `unbound_places`."""

    bound: ClassVar[frozenset[sp.Symbol]] = frozenset()
    unbound_places: ClassVar[int] = 0

    @property
    def parts(self) -> tuple[sp.Expr, ...]:
        """The arguments that its value is made of."""
        return self.args

    def with_args(self, args: list[sp.Expr]) -> sp.Expr:
        return self.func(*args)

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set(free(self))


class Accumulation(Node):
    """Arguments: the body, its variable, and the ends of its range."""

    @property
    def body(self) -> sp.Expr:
        return self.args[0]

    @property
    def variable(self) -> sp.Symbol:
        return self.args[1]

    @property
    def low(self) -> sp.Expr:
        return self.args[2]

    @property
    def high(self) -> sp.Expr:
        return self.args[3]

    def at(self, point: sp.Expr) -> sp.Expr:
        return put(self.body, {self.variable: point})


class Area(Accumulation):
    """An integral."""


class Series(Accumulation):
    """A sum in steps of 1 from `low`, up to but without `high`."""


@lru_cache(1 << 13)
def free(expr: sp.Basic) -> frozenset[sp.Symbol]:
    if not expr.args:
        return frozenset(expr.free_symbols)
    if isinstance(expr, Accumulation):
        return free(expr.body) - {expr.variable} | free(expr.low) | free(expr.high)
    inside = frozenset().union(*map(free, expr.args))
    if isinstance(expr, Node) and expr.bound:
        return (inside - expr.bound).union(*map(free, expr.args[: expr.unbound_places]))
    return inside


def put(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Replace free symbols all at once."""
    return _put(expr, frozenset((key, value) for key, value in values.items() if key != value))


@lru_cache(1 << 13)
def _put(expr: sp.Expr, values: frozenset[tuple[sp.Symbol, sp.Expr]]) -> sp.Expr:
    values = frozenset(pair for pair in values if pair[0] in free(expr))
    if not values:
        return expr
    if not expr.args:
        return next(iter(values))[1]
    if isinstance(expr, Accumulation):
        inner, variable = dict(values), expr.variable
        inner.pop(variable, None)
        if any(variable in free(value) for value in inner.values()):
            variable = inner[expr.variable] = fresh(expr.body, *inner.values())
        return expr.func(put(expr.body, inner), variable, _put(expr.low, values), _put(expr.high, values))
    if isinstance(expr, Node) and expr.bound:
        ends, inside = expr.unbound_places, frozenset(pair for pair in values if pair[0] not in expr.bound)
        return expr.func(*(_put(arg, values if k < ends else inside) for k, arg in enumerate(expr.args)))
    return rebuilt(expr, [_put(arg, values) for arg in expr.args])


def rebuilt(expr: sp.Expr, args: list[sp.Expr]) -> sp.Expr:
    if isinstance(expr, Node):
        return expr.with_args(args)
    if isinstance(expr, (sp.floor, sp.ceiling, sp.log, *ENTIRE)) and not args[0].is_Number:
        return expr.func(*args, evaluate=False)  # SymPy would decide some of these in floating point.
    if isinstance(expr, sp.Mul):
        return multiplied(args)
    return power(*args) if isinstance(expr, sp.Pow) else expr.func(*args)


def fresh(*others: sp.Expr) -> sp.Symbol:
    """A variable that is free in none of `others`."""
    taken = frozenset().union(*map(free, others))
    return next(symbol for k in range(len(taken) + 1) if (symbol := sp.Symbol(f"_v{k}")) not in taken)


@lru_cache(1 << 13)
def nodes_in(expr: sp.Basic, kind: Kinds) -> tuple[sp.Basic, ...]:
    """The nodes of a kind in an expression, outer ones first."""
    args = expr.parts if isinstance(expr, Node) else expr.args
    inside = (node for arg in args for node in nodes_in(arg, kind))
    return tuple(dict.fromkeys([expr, *inside] if isinstance(expr, kind) else inside))
