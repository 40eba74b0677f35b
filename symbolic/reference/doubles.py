"""Formulas in time and duration on arrays of doubles, and functions held as polynomials on panels."""

import operator
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp
from gmpy2 import mpq
from numpy.polynomial import legendre

from symbolic.model.functions import NormalHazard
from symbolic.model.tables import TableForce
from symbolic.model.variables import duration, t
from symbolic.reference.formulas import RELATIONS, Compiler
from symbolic.reference.functions import TableKey, column

Doubles = Any
Surface = Callable[[Doubles, Doubles], Doubles]

_FOLDS: dict[Any, Any] = {
    sp.Add: operator.add,
    sp.Mul: operator.mul,
    sp.Pow: np.power,
    sp.Min: np.minimum,
    sp.Max: np.maximum,
    sp.And: np.logical_and,
    sp.Or: np.logical_or,
}
_FUNCTIONS: dict[Any, Any] = {
    sp.exp: np.exp,
    sp.log: np.log,
    sp.sin: np.sin,
    sp.cos: np.cos,
    sp.Abs: np.abs,
    sp.floor: np.floor,
    sp.ceiling: np.ceil,
}


def surface(expr: Any, compiler: Compiler) -> Surface:
    """`expr` as a function of arrays of times and durations."""
    if not expr.has(t, duration):
        constant = float(compiler.part(expr))
        return lambda time, lasted: constant
    if expr.is_Symbol:
        return lambda time, lasted: time if expr == t else lasted
    if isinstance(expr, sp.Piecewise):
        pairs = [(surface(value, compiler), surface(holds, compiler)) for value, holds in expr.args]

        def chosen(*at: Any) -> Any:
            found: Any = np.nan
            for value, holds in reversed(pairs):
                found = np.where(holds(*at), value(*at), found)
            return found

        return chosen
    if (
        isinstance(expr, TableForce)
        and not expr.partials
        and not any(v.has(t, duration) for v in expr.values[1:])
    ):
        return _table(expr, compiler)
    if expr.func in _FUNCTIONS:
        inner, function = surface(expr.args[0], compiler), _FUNCTIONS[expr.func]
        return lambda *at: function(inner(*at))
    if expr.func in _FOLDS or isinstance(expr, sp.Rel):
        parts, fold = [surface(each, compiler) for each in expr.args], _FOLDS.get(expr.func)
        return lambda *at: reduce(fold or RELATIONS[expr.rel_op], [part(*at) for part in parts])
    if expr.func in (sp.erf, sp.erfc, NormalHazard):
        inner, function = surface(expr.args[0], compiler), _error_functions()[expr.func]
        return lambda *at: function(inner(*at))
    formula = compiler.formula(expr)
    return np.vectorize(lambda time, lasted: float(formula({"t": mpq(time), "duration": mpq(lasted)})))


def _error_functions() -> dict[type, Callable[[Doubles], Doubles]]:
    from scipy.special import erf, erfc, erfcx

    return {sp.erf: erf, sp.erfc: erfc, NormalHazard: lambda z: np.sqrt(2 / np.pi) / erfcx(z / np.sqrt(2))}


def _table(node: TableForce, compiler: Compiler) -> Surface:
    table, age = node.table, surface(node.values[0], compiler)
    first, exact = column(TableKey(table), compiler.part(node.values[1]) if table.select else None)
    rates = np.array(exact, dtype=float)
    endless = table.closing == "repeat_last" and exact[-1] < 1

    def force(*at: Doubles) -> Doubles:
        year, part = np.divmod(age(*at) - first, 1)
        q = rates[np.clip(year, 0, len(rates) - 1).astype(int)]
        uniform = q / (1 - part * q)
        laws = {"udd": uniform, "balducci": q / (1 - (1 - part) * q), "constant_force": -np.log1p(-q)}
        found = np.where(q == 1, uniform, laws[table.fractional])
        return np.where((year >= 0) & (endless | (year < len(rates))), found, np.nan)

    return force


class Gauss:
    """Nodes and weights on [0, 1]. `series` takes values to Legendre coefficients, and `areas` to integrals."""

    def __init__(self, size: int) -> None:
        roots, weights = legendre.leggauss(size)
        self.size, self.nodes, self.weights = size, (roots + 1) / 2, weights / 2
        self.series = np.linalg.inv(legendre.legvander(roots, size - 1))
        self.areas = legendre.legval(roots, legendre.legint(self.series, lbnd=-1)).T / 2

    def tail(self, values: Doubles) -> Doubles:
        return np.abs(values @ self.series[-2:].T).max(axis=-1)


gauss = lru_cache(Gauss)


class Curves:
    """Several functions of the time, as Legendre series on panels that are added from the last backwards."""

    def __init__(self, end: float, count: int, size: int) -> None:
        self.edges, self.series = np.array([end]), np.zeros((0, count, size))

    def prepend(self, start: float, series: Doubles) -> None:
        self.edges, self.series = np.append(start, self.edges), np.concatenate([series[None], self.series])

    def at(self, times: Doubles, which: Any) -> Doubles:
        """Each run of times along the last axis lies in one panel. Before the first panel the values are 0."""
        if not len(self.series):
            return np.zeros((*times.shape, len(which)))
        middles = times[..., times.shape[-1] // 2]
        index = np.clip(np.searchsorted(self.edges, middles, side="right") - 1, 0, len(self.series) - 1)
        basis = basis_on(self.edges[index, None], self.edges[index + 1, None], times, self.series.shape[-1])
        series = self.series[:, which][index] * (middles >= self.edges[0])[..., None, None]
        return basis @ np.swapaxes(series, -1, -2)


def basis_on(start: Doubles, end: Doubles, times: Doubles, size: int) -> Doubles:
    return legendre.legvander(np.clip(2 * (times - start) / (end - start) - 1, -1, 1), size - 1)
