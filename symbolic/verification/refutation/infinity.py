"""A value where a symbol is infinite. It is a limit: 1/m is not 0 in a sum of m terms."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import mpmath
import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from symbolic.errors import InputError
from symbolic.precision import working_precision
from symbolic.quantities.lowering import Guard
from symbolic.quantities.valuation import Expectation
from symbolic.reference.evaluation import Estimate
from symbolic.reference.numbers import Unattainable

_DOUBLINGS = (8, 16, 32, 64, 128, 256)
"""Frequencies or lengths of sums, from which Richardson's method removes the powers of 1/m."""
_MULTIPLES = (40, 80, 160)
"""Of the longest time scale in the statement: exp(-40) is below a double's rounding."""
_SETTLED = 1e-9


def is_continuous_at_infinity(expr: sp.Basic, symbol: sp.Symbol) -> bool:
    """Whether a finite value that it has with infinity put for `symbol` is known to be its limit."""
    moving = [arg for arg in expr.args if symbol in arg.free_symbols]
    if not moving or symbol not in expr.free_symbols:
        return True
    if isinstance(expr, Guard):
        moving = [expr.value]
    elif isinstance(expr, Expectation):
        valuation = expr.valuation
        slots = {slot for slot, value in expr.bindings.items() if value.has(symbol)}
        ends = {payment.end for payment in valuation.payments} - {valuation.time}
        if not slots <= ends or any(formula.has(*slots) for formula in valuation.formulas()):
            return False
    elif isinstance(expr, ExprWithLimits):
        *others, (_, low, high) = expr.limits
        if symbol in sp.Tuple(expr.function, low, *others).free_symbols:
            return False
        moving = [high]
    elif expr.is_Mul or expr.is_Pow:
        if len(moving) > 1 or (expr.is_Pow and moving[0] == expr.exp and not expr.base.is_positive):
            return False
    elif not isinstance(expr, sp.Add | sp.exp | sp.log | sp.erf | sp.erfc | sp.Min | sp.Max | sp.Abs):
        return False
    return all(is_continuous_at_infinity(arg, symbol) for arg in moving)


def limits(
    values_at: Callable[[sp.Expr], Sequence[Estimate]], expr: sp.Basic, symbol: sp.Symbol, digits: int
) -> list[Estimate]:
    """The limits of some values as `symbol` grows, if they settle. `expr` holds all their formulas and numbers."""
    for node in expr.atoms(sp.Piecewise, sp.floor, sp.ceiling, sp.sin, sp.cos, sp.Min, sp.Max, sp.Abs):
        tested = [test for _, test in node.args] if isinstance(node, sp.Piecewise) else node.args
        if sp.Tuple(*tested).has(symbol):
            raise Unattainable(f"no finite value of {symbol} shows which branch its limit takes")
    failure: InputError = Unattainable(f"its sides do not settle as {symbol} grows")
    for ladder, order in _ladders(expr, digits):
        try:
            columns = zip(*(values_at(sp.S(rung)) for rung in ladder), strict=True)
        except InputError as error:
            failure = error
            continue
        with working_precision(digits + 20):
            settled = [_settled(column, order) for column in columns]
        if None not in settled:
            return [estimate for estimate in settled if estimate is not None]
    raise failure


def _ladders(expr: sp.Basic, digits: int) -> Iterator[tuple[Sequence[int], int]]:
    """Growing values beyond the scale of every number in it, and how many powers of 1/m to remove."""
    scale = int(
        max((max(abs(number), 1 / abs(number)) for number in expr.atoms(sp.Rational) if number), default=1)
    )
    if not expr.has(Expectation, ExprWithLimits):
        yield [(10 * scale) ** (k * digits // 4) for k in (1, 2, 3)], 0
    elif scale <= 1000:
        yield _DOUBLINGS, len(_DOUBLINGS) - 3
    yield [multiple * (scale + 1) for multiple in _MULTIPLES], 0


def _settled(estimates: Sequence[Estimate], order: int) -> Estimate | None:
    """The last value, if the changes that lead to it shrink fast and end far below its scale."""
    values, noise = [each.value for each in estimates], 100 * max(each.error for each in estimates)
    for power in range(1, order + 1):
        values = [(2**power * fine - coarse) / (2**power - 1) for coarse, fine in pairwise(values)]
    before, last = (abs(later - earlier) for earlier, later in pairwise(values[-3:]))
    scale = max(mpmath.mpf(1), abs(values[-1]))
    if last > before / 4 + noise or last > _SETTLED * scale:
        return None
    return Estimate(values[-1], 10 * last + noise, scale)
