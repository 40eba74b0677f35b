"""Where the two sides of a statement have values, and whether that is only a thin part of its domain.

With t - n for n - t in a probability, the sides exist at t = n alone. Whatever holds there says nothing
about the formula that was meant.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from symbolic.model.calculus import substitute
from symbolic.model.restrictions import Restricted, partial_terms
from symbolic.quantities.guards import Guard
from symbolic.quantities.lowering import lower
from symbolic.quantities.node import Quantity
from symbolic.quantities.text import text
from symbolic.quantities.valuation import Expectation
from symbolic.verification.refutation.assumptions import is_elementary


@dataclass(frozen=True)
class ThinDomain:
    """The sides were found to exist only where `margin` is zero. `cause` names a term without a value `at`."""

    margin: sp.Expr
    cause: str
    at: str

    def __str__(self) -> str:
        above = sp.Add(
            *(term for term in sp.Add.make_args(self.margin) if not term.could_extract_minus_sign())
        )
        left, right = (above, above - self.margin) if above != 0 else (-self.margin, above)
        return f"its sides exist together only where {text(left)} = {text(right)}; at {self.at}, {self.cause}"


def with_its_ratios_defined(statement: sp.Rel) -> sp.Rel:
    """A premium, or another quantity that divides, must exist even as a factor of an empty sum or integral."""

    def factors(node: ExprWithLimits) -> Iterator[sp.Expr]:
        for quantity in sorted(node.function.atoms(Quantity), key=sp.default_sort_key):
            divides = any(
                power.exp.is_negative and power.has(Expectation) for power in lower(quantity).atoms(sp.Pow)
            )
            if divides and quantity in partial_terms(node.function) and not quantity.has(*node.variables):
                yield quantity

    def required(side: sp.Expr) -> sp.Expr:
        nodes = (term for term in partial_terms(side) if isinstance(term, ExprWithLimits))
        return Restricted(side, *terms) if (terms := [f for node in nodes for f in factors(node)]) else side

    return statement.func(*map(required, statement.args), evaluate=False)


def needed_margins(expr: sp.Basic) -> list[sp.Expr]:
    """Elementary formulas that cannot be negative where a lowered expression has a value."""
    return _usable(_margins(expr, always=True), expr)


def possible_margins(expr: sp.Basic) -> list[sp.Expr]:
    """Those, and the ones that matter only in a branch, or at an end of a sum or an integral."""
    return _usable(_margins(expr, always=False), expr)


def _margins(expr: sp.Basic, always: bool) -> Iterator[sp.Expr]:
    if isinstance(expr, ExprWithLimits):
        *inner, (variable, low, high) = expr.limits
        yield from (margin for end in (low, high) for margin in _margins(end, always))
        if isinstance(expr, sp.Sum):
            yield high - low + 1
        if not always:
            yield high - low
            for margin in _margins(expr.func(expr.function, *inner) if inner else expr.function, always):
                with suppress(TypeError, ValueError):  # SymPy's, for a comparison that has no value at an end
                    yield from (substitute(margin, {variable: end}) for end in (low, high))
        return
    if isinstance(expr, Guard):
        yield from expr.margins
    elif isinstance(expr, sp.log) or (expr.is_Pow and expr.exp.is_Rational and not expr.exp.is_Integer):
        yield expr.args[0]
    elif not always and (expr.is_Pow or isinstance(expr, sp.Rel)):
        yield expr.base if expr.is_Pow else expr.lhs - expr.rhs
    if not (always and isinstance(expr, sp.Piecewise)):
        for arg in expr.args:
            yield from _margins(arg, always)


def _usable(margins: Iterator[sp.Expr], expr: sp.Basic) -> list[sp.Expr]:
    symbols = expr.free_symbols
    return [
        margin
        for margin in dict.fromkeys(margins)
        if margin.free_symbols and margin.free_symbols <= symbols and is_elementary(margin)
        if not margin.has(sp.oo, -sp.oo, sp.nan, sp.zoo, sp.I, sp.Piecewise)
    ]
