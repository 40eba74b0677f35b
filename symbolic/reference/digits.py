"""A value printed to a given number of digits, all of them right."""

from collections.abc import Mapping

import mpmath
import sympy as sp

from symbolic.errors import InputError
from symbolic.precision import working_precision
from symbolic.reference.evaluation import evaluate


def to_digits(expr: sp.Expr, at: Mapping[str, object], digits: int) -> str:
    """Refuses where the error would reach into the digits asked for."""
    estimate = evaluate(expr, at, min(digits + 3, 1000), relative=True, seconds=600)
    with working_precision(digits + 10):
        size, error = abs(estimate.value), estimate.error
        if size <= error <= estimate.scale / mpmath.mpf(10) ** (2 * digits):
            return "0.0"  # a difference, such as a reserve at issue, that vanishes to twice the digits
        if error > size / mpmath.mpf(10) ** digits:
            sure = max(int(mpmath.log10(size / error)), 0) if size else 0
            raise InputError(f"only {sure} digits of this value can be vouched for, not {digits}")
        return mpmath.nstr(estimate.value, digits, strip_zeros=False)
