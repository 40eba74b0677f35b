"""Conditions at exact points: whether they hold, where they turn, and their equalities solved."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Context, Decimal
from functools import lru_cache
from itertools import islice, pairwise, product

import sympy as sp
from gmpy2 import mpq, sign

from symbolic.errors import InputError
from symbolic.model.calculus import linear_root, substitute, switches
from symbolic.model.nodes import Applied
from symbolic.model.variables import VARIABLES, exact
from symbolic.reference.evaluation import evaluate

Point = dict[sp.Symbol, sp.Expr]

_SIGNS = {"==": (0,), "!=": (-1, 1), "<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1)}
_RATIONAL: dict[type, Callable[[list[mpq]], mpq]] = {
    sp.Add: sum,
    sp.Mul: math.prod,
    sp.Min: min,
    sp.Max: max,
    sp.Abs: lambda args: abs(args[0]),
    sp.floor: lambda args: mpq(math.floor(args[0])),
    sp.ceiling: lambda args: mpq(math.ceil(args[0])),
}
_LADDER = sorted(side * sp.Integer(10) ** k for side in (-1, 1) for k in range(-6, 4))
_MOST_REGIONS = 8
_LARGEST_EXACT_POWER = 100


def rounded(number: float | sp.Expr, digits: int) -> sp.Expr:
    """A number to a few significant digits, exactly."""
    return exact(Context(prec=digits).plus(Decimal(float(number))))


@lru_cache(maxsize=4096)
def is_elementary(expr: sp.Basic) -> bool:
    """Whether SymPy alone can find its value quickly."""
    return not expr.has(Applied, sp.Integral, sp.Sum)


def _fraction_at(expr: sp.Expr, point: Point) -> mpq:
    """Most conditions are rational, and take a hundredth of SymPy's time in this way. Else a KeyError."""
    if expr.is_Rational:
        return mpq(expr.p, expr.q)
    if expr.is_Symbol and point[expr].is_Rational:
        return _fraction_at(point[expr], point)
    if expr.is_Pow and expr.exp.is_Integer and abs(expr.exp) <= _LARGEST_EXACT_POWER:
        return _fraction_at(expr.base, point) ** expr.exp.p
    return _RATIONAL[expr.func]([_fraction_at(arg, point) for arg in expr.args])


def sign_at(expr: sp.Expr, point: Point) -> int | None:
    """-1, 0 or 1, or None where there is no real value."""
    with suppress(KeyError, ZeroDivisionError):
        return sign(_fraction_at(expr, point))
    is_plain = all(symbol in point and point[symbol].is_Rational for symbol in expr.free_symbols)
    is_plain = is_plain and not expr.has(sp.oo, -sp.oo)
    try:
        value = expr if is_plain else substitute(expr, point)
        if is_plain or not is_elementary(value):
            at = {symbol: point[symbol] for symbol in expr.free_symbols} if is_plain else {}
            estimate = evaluate(value, at, digits=20, seconds=math.inf)
            return 0 if abs(estimate.value) <= estimate.error else 1 if estimate.value > 0 else -1
    except (InputError, TypeError):  # SymPy raises the second when it compares a number that is not real
        return None
    if not value.is_Number:
        value = value.evalf(20)
        if value.is_Float and not value.is_comparable:
            return 0  # it cancelled to the last digit that evalf tried
    return int(sp.sign(value)) if value.is_Number and value is not sp.nan else None


def value_at(expr: sp.Expr, point: Point) -> sp.Expr | None:
    """A real number or an infinity, exact if it is rational. None if there is none, or a symbol is left."""
    try:
        value = substitute(expr, point)
        if value.free_symbols:
            return None
        if not (value.is_Rational or value.is_infinite):
            value = sp.Float(evaluate(value, {}, digits=20, seconds=math.inf).value, 20)
    except (InputError, TypeError):  # SymPy raises the second when it compares a number that is not real
        return None
    return value if value.is_extended_real else None


def holds(condition: sp.Basic, point: Point) -> bool:
    if isinstance(condition, sp.And | sp.Or):
        return (all if isinstance(condition, sp.And) else any)(holds(part, point) for part in condition.args)
    if not isinstance(condition, sp.Rel):
        return condition is sp.true
    with suppress(KeyError, ZeroDivisionError):
        difference = _fraction_at(condition.lhs, point) - _fraction_at(condition.rhs, point)
        return sign(difference) in _SIGNS[condition.rel_op]
    if condition.has(sp.oo) and substitute(condition.lhs, point) == substitute(condition.rhs, point):
        return 0 in _SIGNS[condition.rel_op]
    return sign_at(condition.lhs - condition.rhs, point) in _SIGNS[condition.rel_op]


@lru_cache(maxsize=256)
def whole_part(condition: sp.Basic) -> sp.Expr | None:
    """The e of `integer(e)`."""
    if isinstance(condition, sp.Eq):
        for one, other in (condition.args, condition.args[::-1]):
            if isinstance(one, sp.floor | sp.ceiling) and one.func(other) == one:
                return other
    return None


def integer(value: sp.Expr) -> sp.Basic:
    return sp.Eq(sp.floor(value), value)


@lru_cache(maxsize=4096)
def turning_points(expr: sp.Expr, symbol: sp.Symbol) -> tuple[sp.Expr, ...]:
    """Where a formula in one symbol is zero or has a kink: exactly if it is linear, else nearly."""
    if expr.has(sp.oo, -sp.oo, sp.zoo, sp.nan) or not expr.has(symbol):
        return ()
    if (root := linear_root(expr, symbol)) is not None:
        return (root if root.is_Rational else rounded(root, 12),) if root.is_real else ()
    points = [point for inner in switches(expr) for point in turning_points(inner, symbol)]
    rungs = [(value, sign_at(expr, {symbol: value})) for value in sorted({*_LADDER, *points, sp.S.Zero})]
    points += [value for value, side in rungs if side == 0][:2]
    for (low, first), (high, second) in pairwise(rungs):
        if first is not None and second is not None and first * second < 0:
            for _ in range(26):
                middle = rounded((low + high) / 2, 12)
                low, high = (middle, high) if sign_at(expr, {symbol: middle}) == first else (low, middle)
            points.append(rounded(high, 7))
    return tuple(dict.fromkeys(points))


@dataclass(frozen=True)
class Region:
    """A part of the values that some conditions admit.

    The symbols in `solved` are formulas in the others, which have to meet the remaining `conditions`.
    """

    solved: Point
    conditions: tuple[sp.Basic, ...]


def regions(conditions: Sequence[sp.Basic]) -> list[Region]:
    """The conditions split at each `or` and at each root of an equality."""
    cases = product(*(_alternatives(condition) for condition in conditions))
    solved_regions = (
        region for case in islice(cases, 64) for region in _solve([c for parts in case for c in parts], {})
    )
    return list(islice(solved_regions, _MOST_REGIONS))


def _alternatives(condition: sp.Basic) -> list[tuple[sp.Basic, ...]]:
    if isinstance(condition, sp.Or):
        return [case for part in condition.args for case in _alternatives(part)]
    if isinstance(condition, sp.And):
        return [sum(case, ()) for case in islice(product(*map(_alternatives, condition.args)), 64)]
    return [(condition,)]


def _solve(conditions: list[sp.Basic], solved: Point) -> Iterator[Region]:
    if sp.false in conditions:
        return
    conditions = [condition for condition in conditions if condition is not sp.true]
    for equality in conditions:
        if isinstance(equality, sp.Eq) and whole_part(equality) is None and (roots := _roots(equality)):
            for symbol, value in roots:
                try:
                    rest = [
                        substitute(condition, {symbol: value})
                        for condition in conditions
                        if condition is not equality
                    ]
                    known = {key: substitute(formula, {symbol: value}) for key, formula in solved.items()}
                except TypeError:
                    continue
                yield from _solve(rest, known | {symbol: value})
            return
    yield Region(solved, tuple(conditions))


def _roots(equality: sp.Eq) -> list[tuple[sp.Symbol, sp.Expr]]:
    """Values of single symbols, any one of which makes the equality true."""
    for one, other in (equality.args, equality.args[::-1]):
        if one.is_Symbol and one not in other.free_symbols:
            return [(one, other)]
    numerator = sp.numer(sp.together(equality.lhs - equality.rhs))
    return [root for factor in sp.Mul.make_args(sp.factor_terms(numerator)) for root in _zeros(factor)]


def _zeros(expr: sp.Expr) -> list[tuple[sp.Symbol, sp.Expr]]:
    symbols = sorted(expr.free_symbols, key=lambda symbol: (symbol in VARIABLES, symbol.name))
    linear = [(symbol, root) for symbol in symbols if (root := linear_root(expr, symbol)) is not None]
    if linear:
        plainest = min(linear, key=lambda pair: not expr.diff(pair[0]).is_number)
        return [plainest]
    for symbol in (symbol for symbol in symbols if is_elementary(expr) and _is_quick_to_solve(expr, symbol)):
        real = sp.Dummy(real=True)
        try:
            roots = sp.solve(expr.xreplace({symbol: real}), real, check=False, simplify=False)
        except (NotImplementedError, ValueError, TypeError):
            continue
        if roots := [root for root in roots if not root.has(sp.I, sp.LambertW, sp.RootOf, sp.nan)]:
            return [(symbol, root) for root in roots]
    return []


def _is_quick_to_solve(expr: sp.Expr, symbol: sp.Symbol) -> bool:
    """A polynomial of low degree, or a chain of functions that can be undone one by one."""
    if expr.is_polynomial(symbol):
        return sp.degree(expr, symbol) <= (4 if expr.free_symbols == {symbol} else 2)
    around = [node for node in sp.preorder_traversal(expr) if node.args and node.has(symbol)]
    is_modest = all(
        abs(power.exp.p * power.exp.q) <= 4 for power in around if power.is_Pow and power.exp.is_Rational
    )
    is_invertible = all(
        isinstance(node, sp.Add | sp.Mul | sp.Pow | sp.exp | sp.log | sp.Abs) for node in around
    )
    return expr.count(symbol) == 1 and is_invertible and is_modest
