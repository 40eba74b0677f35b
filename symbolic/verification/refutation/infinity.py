"""A limit that no rule gives, by extrapolation. It is not certain, so it can bear a statement out but not refute it."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise

import mpmath
import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.precision import working_precision
from symbolic.quantities.valuation import Expectation
from symbolic.reference.balls import Unattainable
from symbolic.reference.evaluation import Estimate
from symbolic.verification.refutation import break_conditions
from symbolic.verification.refutation.assumptions import Point, value_at

_DOUBLINGS = (8, 16, 32, 64, 128, 256)
"""Frequencies or lengths of sums, from which Richardson's method removes the powers of 1/m."""
_MULTIPLES = (40, 80, 160)
"""Of the longest time scale in the statement: exp(-40) is below a double's rounding."""
_SETTLED = 1e-9
_LARGEST_SCALE = 10**100
"""The ladder of plain algebra is a high power of the scale, and must stay a number that can be held."""


def extrapolated(
    values_at: Callable[[sp.Expr], Sequence[Estimate]],
    expr: sp.Basic,
    point: Point,
    symbol: sp.Symbol,
    digits: int,
) -> list[Estimate]:
    """The limits of some values at `point` as `symbol` grows, if they settle. `expr` holds their formulas."""
    for node in expr.atoms(sp.Piecewise, sp.floor, sp.ceiling, sp.sin, sp.cos, sp.Min, sp.Max, sp.Abs):
        tested = [test for _, test in node.args] if isinstance(node, sp.Piecewise) else node.args
        if sp.Tuple(*tested).has(symbol):
            raise Unattainable(f"no finite value of {symbol} shows which branch its limit takes")
    if _creeps(expr, symbol):
        raise Unattainable(f"it changes so slowly with {symbol} that no value tried shows its limit")
    failure: InputError = Unattainable(f"its sides do not settle as {symbol} grows")
    scale = _scale(expr, point, symbol)
    for ladder, order in _ladders(expr, scale, digits):
        if not _has_whole_periods(expr, point | {symbol: sp.S(ladder[0])}, symbol):
            continue
        try:
            rows = [values_at(sp.S(rung)) for rung in ladder]
            with working_precision(digits + 20):
                settled = [_settled(column, order) for column in zip(*rows, strict=True)]
            limits = [estimate for estimate in settled if estimate is not None]
            if len(limits) < len(settled):
                continue
            # Values may seem settled only because the ladder ends before a step that is still to come.
            beyond = 1 << (2 * scale - 1).bit_length()
            if beyond <= ladder[-1] or all(
                map(partial(_goes_on, ladder[-1] / beyond), limits, rows[-1], values_at(sp.S(beyond)))
            ):
                return limits
        except InputError as error:
            failure = error
    raise failure


def _creeps(expr: sp.Basic, symbol: sp.Symbol) -> bool:
    """Whether a function with a flat tail is read at a logarithm or a root of what runs to 0 or infinity."""
    flat = [node.args[-1] for node in expr.atoms(sp.exp, sp.erf, sp.erfc, sp.Pow)]
    parts = sp.Tuple(*flat).atoms(sp.log, sp.Pow)
    slow = (part.args[0] for part in parts if not (part.is_Pow and part.exp.is_Integer))
    ends = (substitute(base, {symbol: sp.oo}) for base in slow if base.has(symbol))
    return any(end == 0 or end.has(sp.oo, -sp.oo, sp.nan, sp.zoo) for end in ends)


def _scale(expr: sp.Basic, point: Point, symbol: sp.Symbol) -> int:
    """The largest size, or reciprocal of a size, of the numbers in it and of its parts that stay fixed."""
    fixed = {name for name, value in point.items() if name != symbol and not value.is_infinite}
    numbers = [*sp.Tuple(expr, *point.values()).atoms(sp.Rational)]
    numbers += [value_at(part, point) for part in dict.fromkeys(_fixed_parts(expr, fixed, symbol))]
    sizes = (max(abs(number), 1 / abs(number)) for number in numbers if number and number.is_finite)
    if (scale := max(sizes, default=1)) > _LARGEST_SCALE:
        raise Unattainable(f"no value of {symbol} is tried that is large beside its other parts")
    return int(scale)


def _fixed_parts(expr: sp.Basic, fixed: set[sp.Symbol], symbol: sp.Symbol) -> Iterator[sp.Expr]:
    """The largest parts that hold only `fixed` symbols, within what depends on `symbol`."""
    for arg in expr.args if symbol in expr.free_symbols else ():
        if isinstance(arg, sp.Expr) and arg.args and arg.free_symbols <= fixed:
            yield from () if isinstance(expr, sp.Tuple) else (arg,)
        else:
            yield from _fixed_parts(arg, fixed, symbol)


def _has_whole_periods(expr: sp.Basic, point: Point, symbol: sp.Symbol) -> bool:
    """Whether a frequency that grows leaves no broken period, whose part would show only much later."""
    if symbol not in break_conditions.frequencies(expr):
        return True
    counts = (value_at(count, point) for count in break_conditions.periods(expr) if count.has(symbol))
    return all(count is None or count.is_infinite or count.is_Integer for count in counts)


def _goes_on(shrinkage: float, limit: Estimate, last: Estimate, later: Estimate) -> bool:
    """Whether the distance from `limit` has kept falling like 1/m, within a factor of 2."""
    allowed = 2 * shrinkage * abs(last.value - limit.value) + limit.error + later.error
    return abs(later.value - limit.value) <= allowed


def _ladders(expr: sp.Basic, scale: int, digits: int) -> Iterator[tuple[Sequence[int], int]]:
    """Growing values, and how many powers of 1/m to remove."""
    if not expr.has(Expectation, ExprWithLimits):
        yield [(10 * scale) ** (k * digits // 4) for k in (1, 2, 3)], 0
    elif scale <= 1000:
        yield _DOUBLINGS, len(_DOUBLINGS) - 3
    yield [multiple * (scale + 1) for multiple in _MULTIPLES], 0


def _settled(estimates: Sequence[Estimate], order: int) -> Estimate | None:
    """The last value, if the changes that lead to it shrink fast and end far below its scale."""
    values, noise = (
        [estimate.value for estimate in estimates],
        100 * max(estimate.error for estimate in estimates),
    )
    for power in range(1, order + 1):
        values = [(2**power * fine - coarse) / (2**power - 1) for coarse, fine in pairwise(values)]
    before, last = (abs(later - earlier) for earlier, later in pairwise(values[-3:]))
    scale = max(mpmath.mpf(1), abs(values[-1]))
    if last > before / 4 + noise or last > _SETTLED * scale:
        return None
    return Estimate(values[-1], 10 * last + noise, scale)
