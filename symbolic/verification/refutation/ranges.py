"""Whether a condition on intensities holds at all times of a range, by interval arithmetic and bisection."""

import math
import operator
from collections.abc import Mapping
from functools import reduce

import sympy as sp
from mpmath.ctx_iv import MPIntervalContext, ivmpf

from symbolic.errors import InputError
from symbolic.model.calculus import as_cases, substitute
from symbolic.model.nodes import Surd
from symbolic.model.tables import TableForce
from symbolic.reference.evaluation import evaluate

Box = Mapping[sp.Symbol, tuple[sp.Expr, sp.Expr]]
"""The closed range of each symbol that runs. An upper end may be infinite."""

_IV = MPIntervalContext()
"""A context of its own, so that no other code changes its precision."""
_ANYTHING = _IV.mpf([-math.inf, math.inf])
_FUNCTIONS = {sp.exp: _IV.exp, sp.log: _IV.log, sp.sin: _IV.sin, sp.cos: _IV.cos}
_INSET = sp.Rational(1, 10**12)


def holds_throughout(condition: sp.Basic, box: Box, most_boxes: int) -> bool | None:
    """True or False only where so many parts of the box make it certain. It holds all the symbols."""
    fixed = {symbol: low for symbol, (low, high) in box.items() if low == high}
    condition = _cancelled(as_cases(substitute(condition, fixed)))
    pending: list[Box] = [{symbol: ends for symbol, ends in box.items() if condition.has(symbol)}]
    for _ in range(most_boxes):
        if not pending:
            return True
        part = pending.pop(0)
        if (truth := _truth(condition, part)) is False:
            return False
        if truth is None:
            if not (halves := _halves(part)):
                return None
            pending += halves
    return None


def _cancelled(condition: sp.Basic) -> sp.Basic:
    """With like terms of its two sides cancelled, which intervals would count twice."""
    if isinstance(condition, sp.Rel):
        gap = condition.lhs - condition.rhs
        whole = {node: sp.Dummy() for node in gap.atoms(sp.exp)}  # multiplied out, a bump would be lost
        gap = sp.expand(gap.xreplace(whole)).xreplace({name: node for node, name in whole.items()})
        return condition.func(gap, 0, evaluate=False)
    return condition.func(*map(_cancelled, condition.args)) if condition.args else condition


def _halves(box: Box) -> list[Box]:
    """Split along the longest side; an endless one ever further out, and a long one at a whole number."""
    lengths = {
        symbol: high - low if high < sp.oo else 1 + 1 / (1 + low) for symbol, (low, high) in box.items()
    }
    if not any(lengths.values()):
        return []
    symbol = max(lengths, key=lengths.__getitem__)
    low, high = box[symbol]
    middle = 4 * sp.floor(low) + 16 if high == sp.oo else (low + high) / 2
    middle = sp.floor(middle) if sp.floor(middle) > low else middle
    return [{**box, symbol: (low, middle)}, {**box, symbol: (middle, high)}]


def _truth(condition: sp.Basic, box: Box) -> bool | None:
    if isinstance(condition, sp.And | sp.Or):
        truths, deciding = [_truth(part, box) for part in condition.args], isinstance(condition, sp.Or)
        return deciding if deciding in truths else None if None in truths else not deciding
    if not isinstance(condition, sp.Rel):
        return bool(condition) if not condition.args else None
    gap = _enclosure(condition.lhs - condition.rhs, box)
    possible = {-1: gap.a < 0, 0: gap.a <= 0 <= gap.b, 1: gap.b > 0}
    outcomes = {bool(condition.func(sign, 0)) for sign, is_possible in possible.items() if is_possible}
    return outcomes.pop() if len(outcomes) == 1 else None


def _enclosure(expr: sp.Expr, box: Box) -> ivmpf:
    """An interval that holds all its values on the box. It is the whole line for a node that is not known."""
    if expr.is_Rational:
        return _IV.mpf(int(expr.p)) / int(expr.q)
    if expr in box:
        low, high = box[expr]
        return _IV.mpf([_enclosure(low, {}).a, math.inf if high == sp.oo else _enclosure(high, {}).b])
    if expr in (sp.E, sp.pi):
        return _IV.mpf(_IV.e if expr == sp.E else _IV.pi)
    if isinstance(expr, sp.Piecewise):
        return _cases(expr, box)
    if isinstance(expr, TableForce):
        return _table(expr, box)
    if not (
        expr.is_Add or expr.is_Mul or isinstance(expr, (sp.Pow, Surd, sp.floor, sp.ceiling, *_FUNCTIONS))
    ):
        return _ANYTHING
    parts = [_enclosure(arg, box) for arg in expr.args]
    if expr.is_Add or expr.is_Mul:
        return reduce(operator.add if expr.is_Add else operator.mul, parts)
    if isinstance(expr, sp.floor | sp.ceiling):
        return _IV.mpf([_stair(expr, float(parts[0].a)), _stair(expr, float(parts[0].b))])
    if expr.is_Pow and expr.exp.is_Integer:
        return parts[0] ** int(expr.exp)
    if isinstance(expr, sp.Pow | Surd):
        return _IV.exp(parts[1] * _IV.log(parts[0])) if parts[0].a >= 0 and parts[0].b > 0 else _ANYTHING
    return _ANYTHING if expr.func is sp.log and not parts[0].a > 0 else _FUNCTIONS[expr.func](parts[0])


def _stair(stair: sp.Expr, end: float) -> float:
    return end if math.isinf(end) else math.floor(end) if isinstance(stair, sp.floor) else math.ceil(end)


def _cases(cases: sp.Piecewise, box: Box) -> ivmpf:
    parts = []
    for value, condition in cases.args:
        if (truth := _truth(condition, box)) is not False:
            parts.append(_enclosure(value, box))
        if truth:
            return _hull(parts)
    return _ANYTHING


def _table(force: TableForce, box: Box) -> ivmpf:
    """A table's force is monotone within each year of age, so it is read at the ends of the years."""
    symbols = [symbol for symbol in box if force.has(symbol)]
    if len(symbols) != 1 or force.values[0].diff(symbols[0]) != 1 or force.partials:
        return _ANYTHING
    (symbol,), offset = symbols, force.values[0] - symbols[0]
    low, high = box[symbol]
    if high - low > force.table.last_age + 1:
        return _IV.mpf([0, math.inf])
    wholes = [age - offset for age in range(sp.floor(low + offset) + 1, sp.floor(high + offset) + 1)]
    times = [low, high, *wholes, *(time - _INSET for time in wholes)]
    try:
        values = [
            evaluate(substitute(force, {symbol: time}), digits=16, seconds=math.inf).value for time in times
        ]
    except InputError:
        return _IV.mpf([0, math.inf])
    return _hull([_IV.mpf(value) for value in values]) * _IV.mpf([1 - 1e-9, 1 + 1e-9])


def _hull(parts: list[ivmpf]) -> ivmpf:
    return _IV.mpf([min(part.a for part in parts), max(part.b for part in parts)])
