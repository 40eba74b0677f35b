"""A printed formula, evaluated as it stands: its integrals by `mpmath.quad`, and its sums term by term.

Nothing is lowered here, so the value does not rest on the definition of the quantity that the formula is
printed for. The probabilities, intensities and tables that the formula names come from the reference.
"""

from collections.abc import Callable, Iterator, Mapping
from itertools import count

import mpmath
import sympy as sp
from mpmath import mpf

from symbolic.model.calculus import substitute
from symbolic.precision import DOUBLE_DIGITS, working_precision
from symbolic.reference.balls import Unattainable
from symbolic.reference.evaluation import Evaluator
from symbolic.reference.formulas import RELATIONS

ACCURACY = 1e-12
"""Relative, of each integral and sum."""

_GUARDED_DIGITS = 40
"""For the integrand, so that a node beside a singular end keeps its distance from it."""
_BESIDE = sp.Rational(1, 10**8)
_HALVINGS = 4
_RUN = 25
"""An infinite range ends once the last break is past, and this many terms, or years, have added nothing."""

_FUNCTIONS: dict[type, Callable[..., mpf]] = {
    sp.Add: lambda *terms: mpmath.fsum(terms),
    sp.Mul: lambda *factors: mpmath.fprod(factors),
    sp.Pow: mpmath.power,
    sp.Min: min,
    sp.Max: max,
    sp.Abs: abs,
    sp.ceiling: mpmath.ceil,
    sp.And: lambda *conditions: all(conditions),
    sp.Or: lambda *conditions: any(conditions),
    **{
        getattr(sp, name): getattr(mpmath, name)
        for name in ("exp", "log", "floor", "erf", "erfc", "sin", "cos")
    },
}


@working_precision(_GUARDED_DIGITS)
def value_as_printed(formula: sp.Expr, reference: Evaluator) -> mpf:
    """The value at the reference's point. Raises `Unattainable` where the quadrature does not converge."""
    return _Reader(reference).value(formula, {})


class _Reader:
    """`running` holds the variables of the enclosing integrals. The index of a sum is exact, in `reference`."""

    def __init__(self, reference: Evaluator) -> None:
        self.reference = reference
        self._constants: dict[sp.Basic, mpf] = {}
        self._varies: dict[tuple[sp.Basic, int], bool] = {}

    def value(self, expr: sp.Basic, running: Mapping[sp.Symbol, mpf]) -> mpf:
        if expr in running:
            return running[expr]
        if (expr, len(running)) not in self._varies:
            self._varies[expr, len(running)] = expr.has(sp.Integral, sp.Sum, sp.Limit, *running)
        if not self._varies[expr, len(running)]:
            if expr not in self._constants:
                self._constants[expr] = self._by_reference(expr, {})
            return self._constants[expr]
        if isinstance(expr, sp.Integral | sp.Sum):
            return self._over_limits(expr, running)
        if isinstance(expr, sp.Limit):
            # The value beside a jump, extrapolated from two times that are too far from it to count as its date.
            function, variable, date, side = expr.args
            step = _BESIDE if str(side) == "+" else -_BESIDE
            near, far = (
                self.value(substitute(function, {variable: date + k * step}), running) for k in (1, 2)
            )
            return 2 * near - far
        if isinstance(expr, sp.Piecewise):
            chosen = next((value for value, holds in expr.args if self.value(holds, running)), sp.nan)
            return self.value(chosen, running)
        function = RELATIONS[expr.rel_op] if isinstance(expr, sp.Rel) else _FUNCTIONS.get(expr.func)
        if function is None:
            return self._by_reference(expr, running)
        try:
            result = function(*(self.value(arg, running) for arg in expr.args))
        except ZeroDivisionError:
            result = None
        if not isinstance(result, mpf | bool):
            raise Unattainable(f"{expr} has no real value")
        return result

    def _by_reference(self, expr: sp.Basic, running: Mapping[sp.Symbol, mpf]) -> mpf:
        reference = self.reference.moved(running)
        if not isinstance(expr, sp.Expr):
            return reference.holds(expr)
        sign = 1 if reference.is_infinite(expr) else -1 if expr == -sp.oo else 0
        return sign * mpmath.inf if sign else reference(expr).value

    def _over_limits(self, node: sp.Integral | sp.Sum, running: Mapping[sp.Symbol, mpf]) -> mpf:
        *inner, (variable, *ends) = node.limits
        body = node.func(node.function, *inner) if inner else node.function
        low, high = (self.value(end, running) for end in ends)
        if variable in running or not mpmath.isfinite(low) or high < low - isinstance(node, sp.Sum):
            raise Unattainable("its limits are not in the usual form")
        reference = self.reference.moved(running)
        if isinstance(node, sp.Sum):
            parts: Iterator[tuple[mpf, mpf]] = (
                (low + k, _Reader(self.reference.moved({variable: low + k})).value(body, running))
                for k in (count() if high == mpmath.inf else range(int(mpmath.nint(high - low)) + 1))
            )
        else:
            parts = (
                (end, _integral(lambda at: self.value(body, {**running, variable: at}), start, end))
                for start, end in reference.pieces(body, variable, low, high)
            )
        if high < mpmath.inf:
            return mpmath.fsum(part for _, part in parts)
        total, active = mpf(0), max(low, reference.last_break(body, variable))
        for reached, part in parts:
            total += part
            if abs(part) > ACCURACY * abs(total) / 1000:
                active = max(active, reached)
            elif reached > active + _RUN:
                break
        return total


def _integral(function: Callable[[mpf], mpf], start: mpf, end: mpf, halvings: int = _HALVINGS) -> mpf:
    """Over one smooth piece: by Gauss–Legendre, else by tanh-sinh, which allows singular ends, else in halves."""

    @working_precision(_GUARDED_DIGITS)
    def along(position: mpf) -> mpf:
        return function(start + position * (end - start))

    # mpmath aims at an absolute error, so the integrand is scaled to about 1.
    size = max(abs(along(mpf(k) / 16)) for k in (1, 8, 15)) or mpf(1)
    for method, degree in (("gauss-legendre", 4), ("tanh-sinh", 5)):
        with working_precision(DOUBLE_DIGITS):
            area, error = mpmath.quad(
                lambda position: along(position) / size, [0, 1], method=method, maxdegree=degree, error=True
            )
        if method == "tanh-sinh":  # its nodes stop this far from the ends, which its estimate leaves out
            gap = mpf(10) ** -24
            error += 100 * gap * (abs(along(gap)) + abs(along(1 - gap))) / size
        if error <= ACCURACY * max(1, abs(area)) / 100:
            return area * size * (end - start)
    if not halvings:
        raise Unattainable("mpmath's quadrature does not converge")
    middle = (start + end) / 2
    return _integral(function, start, middle, halvings - 1) + _integral(function, middle, end, halvings - 1)
