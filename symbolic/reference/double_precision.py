"""Formulas in time and duration on arrays of doubles, and functions held as polynomials on panels."""

import operator
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp
from gmpy2 import mpq
from numpy.polynomial import legendre

from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.functions import NormalHazard
from symbolic.model.steps import StepValue
from symbolic.model.tables import TableForce
from symbolic.model.variables import duration, t
from symbolic.reference.formulas import RELATIONS, Compiler
from symbolic.reference.schedule import SAME_DATE
from symbolic.reference.tables import column

Doubles = Any
Surface = Callable[[Doubles, Doubles], Doubles]

_FOLDS: dict[type[sp.Basic], Callable[..., Doubles]] = {
    sp.Add: operator.add,
    sp.Mul: operator.mul,
    sp.Pow: np.power,
    sp.Min: np.minimum,
    sp.Max: np.maximum,
    sp.And: np.logical_and,
    sp.Or: np.logical_or,
}
_FUNCTIONS: dict[type[sp.Basic], Callable[..., Doubles]] = {
    sp.exp: np.exp,
    sp.log: np.log,
    sp.sin: np.sin,
    sp.cos: np.cos,
    sp.Abs: np.abs,
}
_STAIRS = {sp.floor: np.floor, sp.ceiling: np.ceil}
_SAME_DATE = float(SAME_DATE)
_ROUNDING = 2.0**-46
"""Relative to its terms, how far rounding may have moved a sum that is exactly on a step."""


def surface(expr: sp.Basic, compiler: Compiler, on_dates: bool = False) -> Surface:
    """`expr` as a function of arrays of times and durations, which with `on_dates` are those of payments."""
    if not expr.has(t, duration):
        constant = float(compiler.part(expr))
        return lambda time, lasted: constant
    if expr.is_Symbol:
        return lambda time, lasted: time if expr == t else lasted
    if isinstance(expr, sp.Piecewise):
        pairs = [tuple(surface(part, compiler, on_dates) for part in pair) for pair in expr.args]

        def chosen(*at: Doubles) -> Doubles:
            selected: Doubles = np.nan
            for value, holds in reversed(pairs):
                selected = np.where(holds(*at), value(*at), selected)
            return selected

        return chosen
    if isinstance(expr, TableForce) and not expr.partials and not sp.Tuple(*expr.values[1:]).has(t, duration):
        return _table(expr, compiler, on_dates)
    if isinstance(expr, StepValue):
        return _steps(expr, compiler, on_dates)
    if expr.func in _STAIRS:
        level, stair = _settled(expr.args[0], compiler, on_dates), _STAIRS[expr.func]
        return lambda *at: stair(level(*at))
    if isinstance(expr, sp.Rel):
        sides = (surface(side, compiler, on_dates) for side in expr.args)
        is_plain = any(side.has(sp.oo, -sp.oo) for side in expr.args)
        left, right = sides if is_plain else (_settled(expr.lhs - expr.rhs, compiler, on_dates), lambda *_: 0)
        return lambda *at: RELATIONS[expr.rel_op](left(*at), right(*at))
    if expr.func in _FUNCTIONS:
        inner, function = surface(expr.args[0], compiler, on_dates), _FUNCTIONS[expr.func]
        return lambda *at: function(inner(*at))
    if expr.func in _FOLDS:
        parts, fold = [surface(arg, compiler, on_dates) for arg in expr.args], _FOLDS[expr.func]
        return lambda *at: reduce(fold, [part(*at) for part in parts])
    if expr.func in (sp.erf, sp.erfc, NormalHazard):
        inner, function = surface(expr.args[0], compiler, on_dates), _error_functions()[expr.func]
        return lambda *at: function(inner(*at))
    formula = compiler.formula(expr)
    return np.vectorize(lambda time, lasted: float(formula({"t": mpq(time), "duration": mpq(lasted)})))


def _settled(level: sp.Expr, compiler: Compiler, on_dates: bool) -> Surface:
    """What a step is decided by. Where it can rest on a step, rounding is not left to choose the side.

    That is on a date, and throughout a spell for a formula in its onset, such as age - duration.
    """
    value = surface(level, compiler, on_dates)
    expanded = sp.expand_mul(level)
    if not on_dates and sp.expand_mul(substitute(expanded, {t: t + duration})).has(duration):
        return value
    terms = [surface(term, compiler, on_dates) for term in sp.Add.make_args(expanded)]

    def settled(*at: Doubles) -> Doubles:
        rough, size = value(*at), sum(np.abs(term(*at)) for term in terms)
        slack = _ROUNDING * size
        for lasted in (0, _SAME_DATE) if on_dates else (0,):
            # The smaller change is that on the side without a step.
            ahead, behind = (value(at[0] + k * _SAME_DATE, at[1] + k * lasted) - rough for k in (1, -1))
            slack = np.fmax(slack, np.minimum(np.abs(ahead), np.abs(behind)))
        is_on_step = np.isfinite(size) & (np.abs(rough - np.round(rough)) <= slack)
        return np.where(is_on_step, np.round(rough), rough)

    return settled


def _error_functions() -> dict[type, Callable[[Doubles], Doubles]]:
    from scipy.special import erf, erfc, erfcx

    return {sp.erf: erf, sp.erfc: erfc, NormalHazard: lambda z: np.sqrt(2 / np.pi) / erfcx(z / np.sqrt(2))}


def _table(node: TableForce, compiler: Compiler, on_dates: bool) -> Surface:
    table, age = node.table, _settled(node.values[0], compiler, on_dates)
    fixed = {role: compiler.part(value) for role, value in node.arguments.items() if role != "age"}
    first, exact = column(table, fixed)
    if (scale := fixed.get("scale", 1)) < 0:
        raise InputError(f"the scale of table {table.name} is negative")
    rates = np.array([q if q == 1 else min(scale * q, 1) for q in exact], dtype=float)
    endless = table.goes_on(first, exact)

    def force(*at: Doubles) -> Doubles:
        year, part = np.divmod(age(*at) - first, 1)
        q = rates[np.clip(year, 0, len(rates) - 1).astype(int)]
        uniform = q / (1 - part * q)
        laws = {"udd": uniform, "balducci": q / (1 - (1 - part) * q), "constant_force": -np.log1p(-q)}
        forces = np.where(q == 1, uniform, laws[table.fractional])
        return np.where((year >= 0) & (endless | (year < len(rates))), forces, np.nan)

    return force


def _steps(node: StepValue, compiler: Compiler, on_dates: bool) -> Surface:
    steps, position = node.steps, surface(node.position, compiler, on_dates)
    row_of = surface(sp.S.Zero if node.row is None else node.row - steps.first_row, compiler, on_dates)
    knots, lengths = np.array(steps.knots, dtype=float), np.array([len(row) for row in steps.rows])
    levels = np.array([[*row, *[np.nan] * (len(knots) - len(row))] for row in steps.floats])

    def level(*at: Doubles) -> Doubles:
        where, wanted = position(*at) + on_dates * _SAME_DATE, row_of(*at)
        row = np.clip(wanted, 0, len(lengths) - 1).astype(int)
        period = np.clip(np.searchsorted(knots, where, side="right") - 1, 0, lengths[row] - 1)
        is_before_end = steps.endless | (where <= knots[lengths[row]] + 2 * _SAME_DATE)
        return np.where(
            (row == wanted) & (where >= knots[0] - _SAME_DATE) & is_before_end, levels[row, period], np.nan
        )

    return level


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

    def __init__(self, end: float, count: int, size: int, is_level: bool) -> None:
        self.is_level = is_level
        """Whether the values go on unchanged after `end`. Otherwise they are 0 there."""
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
        is_known = (middles >= self.edges[0]) & (self.is_level | (middles <= self.edges[-1]))
        series = self.series[:, which][index] * is_known[..., None, None]
        return basis @ np.swapaxes(series, -1, -2)


def basis_on(start: Doubles, end: Doubles, times: Doubles, size: int) -> Doubles:
    return legendre.legvander(np.clip(2 * (times - start) / (end - start) - 1, -1, 1), size - 1)
