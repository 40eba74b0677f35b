"""Real functions of one point: without error for the solvers' inner loops, and with it everywhere else."""

from collections.abc import Callable, Sequence

import gmpy2
import mpmath
import sympy as sp
from gmpy2 import mpfr

from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.functions import NormalHazard
from symbolic.model.nodes import Applied
from symbolic.precision import working_precision
from symbolic.reference.balls import (
    NAN,
    ONE,
    ZERO,
    Ball,
    Real,
    Unattainable,
    Value,
    ball,
    from_mpmath,
    middle,
    rational,
    rounded,
    shown,
    to_mpmath,
    type_mpq,
)

_EXACT_BITS = 4_000


def power(base: Real, exponent: Real) -> Real:
    """Exact for a modest whole exponent, and NaN where there is no real value."""
    if base == 0 and exponent < 0:
        return NAN
    if type(exponent) is type_mpq and exponent.denominator == 1:
        whole = exponent.numerator
        size = base.numerator.bit_length() + base.denominator.bit_length() if type(base) is type_mpq else 0
        return (base if size * abs(whole) < _EXACT_BITS else mpfr(base)) ** whole
    return mpfr(base) ** mpfr(exponent)


def _through_mpmath(function: Callable[..., mpmath.mpf]) -> Callable[..., Real]:
    def apply(*values: Real) -> Real:
        with working_precision(bits=gmpy2.get_context().precision + 20):
            try:
                result = function(*map(to_mpmath, values))
            except (ValueError, ZeroDivisionError):
                return NAN
            except (mpmath.libmp.NoConvergence, OverflowError):
                raise Unattainable(f"mpmath gives no value at {', '.join(map(shown, values))}") from None
            return from_mpmath(result.real) if result.imag == 0 else NAN

    return apply


def _upper_gamma(order: mpmath.mpf, limit: mpmath.mpf) -> mpmath.mpf:
    """From 0 the integral diverges unless the order is positive, where mpmath continues it analytically."""
    return mpmath.nan if limit == 0 and order <= 0 else mpmath.gammainc(order, limit)


def _normal_hazard(z: Real) -> Real:
    """Far out, where erfc would underflow, by Laplace's continued fraction z + 1/(z + 2/(z + ...))."""
    bits = gmpy2.get_context().precision
    with gmpy2.context(precision=bits + 32):
        if z > 1000:
            hazard = mpfr(z)
            for depth in range(bits // 4, 0, -1):  # each level gains more than 4 bits
                hazard = z + depth / hazard
        else:
            scaled = z / gmpy2.sqrt(2)
            hazard = gmpy2.sqrt(2 / gmpy2.const_pi()) * gmpy2.exp(-(scaled**2)) / gmpy2.erfc(scaled)
    return +hazard


FUNCTIONS: dict[type[sp.Expr], Callable[..., Real]] = {
    sp.exp: lambda value: gmpy2.exp(value) if value else ONE,
    sp.log: lambda value: gmpy2.log(value) if value != 1 else ZERO,
    sp.Pow: power,
    NormalHazard: _normal_hazard,
    sp.gamma: gmpy2.gamma,
    sp.loggamma: gmpy2.lngamma,
    sp.factorial: lambda value: gmpy2.gamma(value + 1) if gmpy2.is_integer(mpfr(value)) else NAN,
    sp.Ei: gmpy2.eint,
    sp.uppergamma: _through_mpmath(_upper_gamma),
    sp.lowergamma: _through_mpmath(lambda order, limit: mpmath.gammainc(order, 0, limit)),
    sp.expint: _through_mpmath(mpmath.expint),
    sp.erfi: _through_mpmath(mpmath.erfi),
    sp.binomial: _through_mpmath(mpmath.binomial),
    **{
        getattr(sp, name): getattr(gmpy2, name)
        for name in ("erf", "erfc", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")
    },
}


_ABSOLUTE = (FUNCTIONS[sp.log], gmpy2.sin, gmpy2.cos)
"""Functions that turn the rounding of an argument into an absolute error, however small their own value."""


def with_error(function: Callable[..., Real], arguments: Sequence[Value]) -> Value:
    """`function` at the arguments, with what each one's error does to it."""
    values = [middle(argument) for argument in arguments]
    # An exact argument is rounded on its way in, which exp(1e9) or log(1 + 1e-40) would magnify.
    with gmpy2.context(precision=2 * gmpy2.get_context().precision):
        result = function(*values)
        error = ZERO
        for position, argument in enumerate(arguments):
            if type(argument) is Ball and argument.error and gmpy2.is_finite(result):
                moved = (
                    function(*values[:position], argument.value + shift, *values[position + 1 :])
                    for shift in (argument.error, -argument.error)
                )
                changes = [abs(neighbour - result) for neighbour in moved if not gmpy2.is_nan(neighbour)]
                error += 2 * max(changes, default=abs(result))
        if function in _ABSOLUTE and type(result) is not type_mpq and gmpy2.is_finite(result):
            size = 1 if function is FUNCTIONS[sp.log] else abs(values[0])
            error += gmpy2.mul_2exp(mpfr(size), 2 - gmpy2.get_context().precision)
    if type(result) is type_mpq and not error:
        return result
    return rounded(mpfr(result), error)


def exponential(exponent: Value) -> Value:
    """`with_error` for the commonest function, at a third of the cost."""
    value = middle(exponent)
    if type(exponent) is not Ball and value == 0:
        return ONE
    result = gmpy2.exp(value)
    if not gmpy2.is_finite(value):
        return result
    return rounded(result, result * gmpy2.expm1(rounded(value, ball(exponent).error).error))


def by_sympy(node: sp.Expr, symbols: Sequence[sp.Symbol]) -> Callable[..., Real]:
    """Any other node, as a function of its symbols: what `evalf`, or else `doit`, makes of it at exact values."""
    if any(limit.has(Applied) for limit in node.atoms(sp.Limit)):
        raise InputError("a limit of a quantity at a finite point is not computed; write it as a derivative")
    digits = int(gmpy2.get_context().precision * 0.302) + 2

    def apply(*values: Real) -> Real:
        try:
            number = substitute(node, dict(zip(symbols, map(to_sympy, values), strict=True)))
        except (TypeError, ValueError):
            return NAN  # SymPy will not compare a part that has no value
        if not all(map(_has_whole_count, number.atoms(sp.Product))):
            return NAN  # SymPy would go on, by gamma functions or with the reciprocals of the factors
        evaluated = number.evalf(digits, maxn=10 * digits)
        if not all(part.is_Number for part in evaluated.as_real_imag()):
            try:
                evaluated = number.doit().evalf(digits, maxn=10 * digits)
            except NotImplementedError:  # as for the limit of a min at its kink
                raise InputError(f"{number} cannot be computed") from None
        real, imaginary = evaluated.as_real_imag()
        if not (real.is_Number and imaginary.is_Number):
            raise InputError(f"{node} has no numerical value")
        if real is sp.nan or abs(imaginary) > abs(real) * sp.Float(10) ** (20 - digits):
            return NAN
        return from_mpmath(real._to_mpmath(gmpy2.get_context().precision))

    return apply


def _has_whole_count(product: sp.Product) -> bool:
    counts = [high - low + 1 for _, low, high in product.limits]
    return all(not count.is_number or count == sp.oo or (count.is_Integer and count >= 0) for count in counts)


def to_sympy(value: Real) -> sp.Expr:
    value = rational(value)
    if type(value) is type_mpq:
        return sp.Rational(int(value.numerator), int(value.denominator))
    return sp.Float(to_mpmath(value))
