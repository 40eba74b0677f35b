"""Elementary functions on vectors, each right to a few units in the last place.

The C library has them only for one number at a time. An argument outside the range that is handled here
gives NaN, which sends its policy to NumPy.
"""

import math
from collections.abc import Sequence

from symbolic.numeric.native.assembly import Assembly, Real

_ROUNDER = 1.5 * 2.0**52  # added to a small number, it leaves the nearest whole number in the lowest bits
_BITS_OF_2_52, _BITS_OF_ONE, _MANTISSA = 0x433 << 52, 0x3FF << 52, 2**52 - 1
# Constants in parts whose leading ones have trailing zeros, so that their whole multiples are exact (Cody and Waite).
_LOG_2 = (0.693147180369123816490, 1.90821492927058770002e-10)
_HALF_PI = (1.57079632673412561417, 6.07710050630396597660e-11, 2.02226624879595063154e-21)
_WIDEST_ANGLE = 1e5  # within which those multiples of pi/2 are exact


def polynomial(code: Assembly, coefficients: Sequence[Real], point: Real) -> Real:
    """By Estrin's scheme, whose chain of dependent operations is far shorter than Horner's."""
    while len(coefficients) > 1:
        pairs = zip(coefficients[::2], [*coefficients[1::2], 0.0], strict=False)
        coefficients, point = [code.fused(high, point, low) for low, high in pairs], point * point
    return coefficients[0]


def floor(code: Assembly, value: Real) -> Real:
    return code.intrinsic("floor", value)


def ceiling(code: Assembly, value: Real) -> Real:
    return code.intrinsic("ceil", value)


def _reduced(code: Assembly, value: Real, period: Sequence[float]) -> tuple[Real, Real]:
    """The nearest whole number of periods, plus `_ROUNDER`, and what is left of `value` after them."""
    shifted = code.intrinsic("fmuladd", value, 1 / sum(period), _ROUNDER)
    whole = shifted - _ROUNDER
    for part in period:
        value = code.fused(whole, -part, value)
    return shifted, value


def exp(code: Assembly, value: Real, less: float = 0.0) -> Real:
    """exp(value) - less, which for a `less` of 1 keeps its digits near 0."""
    shifted, rest = _reduced(code, value, _LOG_2)
    power = code.with_bits(shifted, ("add", 1023), ("shl", 52))
    growth = rest * polynomial(code, [1 / math.factorial(k) for k in range(1, 14)], rest)
    result = code.fused(power, growth, power - less)
    return code.select(value < -708.0, 0.0 - less, code.select(value > 709.0, math.nan, result))


def log(code: Assembly, value: Real) -> Real:
    """From 2·atanh((m - 1)/(m + 1)), where m is the mantissa."""
    exponent = code.with_bits(value, ("lshr", 52), ("or", _BITS_OF_2_52)) - (2.0**52 + 1023)
    mantissa = code.with_bits(value, ("and", _MANTISSA), ("or", _BITS_OF_ONE))
    is_high = mantissa > math.sqrt(2)
    mantissa, exponent = (
        code.select(is_high, mantissa * 0.5, mantissa),
        code.select(is_high, exponent + 1, exponent),
    )
    ratio = (mantissa - 1) / (mantissa + 1)
    series = polynomial(code, [2 / (2 * k + 1) for k in range(11)], ratio * ratio)
    result = code.fused(exponent, _LOG_2[0], code.fused(exponent, _LOG_2[1], ratio * series))
    return code.select((value >= 2.0**-1022) & (value < math.inf), result, math.nan)


def log1p(code: Assembly, value: Real) -> Real:
    """log(1 + value), with the rounding of that sum put right."""
    total = 1 + value
    return log(code, total) + code.quotient(value - (total - 1), total)


def sine_and_cosine(code: Assembly, angle: Real) -> tuple[Real, Real]:
    shifted, rest = _reduced(code, code.select(abs(angle) < _WIDEST_ANGLE, angle, math.nan), _HALF_PI)
    square, quarters = rest * rest, shifted - _ROUNDER
    sine = rest * polynomial(code, [(-1) ** k / math.factorial(2 * k + 1) for k in range(9)], square)
    cosine = polynomial(code, [(-1) ** k / math.factorial(2 * k) for k in range(9)], square)
    quarter = quarters - 4 * floor(code, quarters * 0.25)
    is_odd = code.equal(quarter, 1.0) | code.equal(quarter, 3.0)
    sine, cosine = code.select(is_odd, cosine, sine), code.select(is_odd, -sine, cosine)
    return code.select(quarter > 1.5, -sine, sine), code.select(quarter > 1.5, -cosine, cosine)


def rough_power(code: Assembly, base: Real, exponent: float) -> Real:
    """base^exponent within about 3%, for a small exponent. The bits of a double are nearly its logarithm."""
    one = 1023 * 2.0**40 - 0.043 * 2.0**40  # the shift centres the error of that line
    logarithm = code.with_bits(abs(base), ("lshr", 12), ("or", _BITS_OF_2_52)) - (2.0**52 + one)
    return code.with_bits(code.fused(logarithm, exponent, 2.0**52 + one), ("shl", 12))
