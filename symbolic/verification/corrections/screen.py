"""Float values of many similar expressions at a few points, with each quantity computed once."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symbolic.errors import InputError
from symbolic.numeric.compiled import lambdify_plainly
from symbolic.numeric.function import CompiledFunction
from symbolic.quantities.lowering import lower
from symbolic.quantities.node import Quantity
from symbolic.quantities.stand_ins import StandIns
from symbolic.quantities.valuation import Expectation
from symbolic.verification.refutation.assumptions import Point

Values = NDArray[np.float64]
TOLERANCE = 1e-8

_ARITHMETIC: dict[type, Callable[..., Values]] = {
    sp.Add: lambda *terms: np.sum(terms, axis=0),
    sp.Mul: lambda *factors: np.prod(factors, axis=0),
    sp.Pow: np.power,
    sp.exp: np.exp,
    sp.log: np.log,
}


class Spent(Exception):
    """The screen has solved for as many values as it was allowed."""


class Screen:
    """Calling it gives an expression's value at each of `points`, NaN where it has none."""

    def __init__(self, points: Sequence[Point], stand_ins: StandIns) -> None:
        self.size, self.stand_ins = len(points), stand_ins
        self.solutions_left = math.inf
        self.known: dict[sp.Basic, Values] = {
            symbol: np.array([float(point[symbol]) for point in points]) for symbol in points[0]
        }

    def __call__(self, expr: sp.Expr) -> Values:
        if expr not in self.known:
            with np.errstate(all="ignore"):
                try:
                    self.known[expr] = self._computed(expr)
                except (InputError, TypeError, OverflowError):
                    self.known[expr] = np.full(self.size, np.nan)
        return self.known[expr]

    def is_cheap(self, expr: sp.Basic) -> bool:
        """Whether arithmetic on values that are already known is enough."""
        if expr in self.known or expr.is_Number:
            return True
        return expr.func in _ARITHMETIC and all(map(self.is_cheap, expr.args))

    def holds(self, statement: sp.Rel) -> bool:
        left, right = map(self, statement.args)
        terms = [self(term) for side in statement.args for term in sp.Add.make_args(side)]
        if not np.isfinite(terms).all():
            return False
        sign = statement.rel_op[0]
        excess = abs(left - right) if sign == "=" else left - right if sign == "<" else right - left
        return bool((excess <= TOLERANCE * np.abs(terms).max(axis=0)).all())

    def _computed(self, expr: sp.Expr) -> Values:
        if expr.is_Number or expr.is_NumberSymbol:
            return np.full(self.size, float(expr))
        if expr.func in _ARITHMETIC:
            return _ARITHMETIC[expr.func](*map(self, expr.args))
        if expr.has(Quantity) or not expr.has(Expectation):
            concrete = self.stand_ins.apply(lower(expr))
            if concrete != expr:
                return self(concrete)
        if expr.is_Symbol:
            raise InputError(f"{expr} has no value")
        if isinstance(expr, Expectation):
            # One function serves the same valuation at any arguments.
            symbols = sp.symbols(f"slot:{len(expr.values)}")
            arguments = {symbol.name: self(value) for symbol, value in zip(symbols, expr.values, strict=True)}
            expr = expr.func(expr.args[0], *symbols)
        else:
            arguments = {symbol.name: self(symbol) for symbol in expr.free_symbols}
        if expr.has(Expectation, sp.Integral, sp.Sum):
            if self.solutions_left <= 0:
                raise Spent
            self.solutions_left -= 1
        columns = tuple((name, tuple(values)) for name, values in sorted(arguments.items()))
        return np.broadcast_to(_called(expr, columns), self.size)


@lru_cache(maxsize=1024)
def _called(expr: sp.Expr, columns: tuple[tuple[str, tuple[float, ...]], ...]) -> Values:
    """Remembered, since the claims of a ledger are screened at the same points."""
    return _compiled(expr)(**{name: np.array(values) for name, values in columns})


@lru_cache(maxsize=256)
def _compiled(expr: sp.Expr) -> CompiledFunction:
    return lambdify_plainly(expr)
