"""The functions of closed forms, by routes that add only positive terms.

Their textbook formulas are differences, which lose every digit at equal rates, short terms and awkward
orders. Arguments broadcast. The caller silences NumPy's floating-point warnings.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import Floats, Numbers
from symbolic.numeric.kernels.rules import gauss_rule

_SPECIAL_BLOCK = 1 << 16  # floats of workspace at once, which then stay in the cache
_SPECIAL_PANELS = 4000  # each spans a fall of about e^12, so a finite float needs far fewer


def _in_blocks(function: Callable[..., np.ndarray], cost: int, *values: Numbers) -> Floats:
    """Apply a function of flat arrays to arguments of any shape, `cost` numbers of workspace for each."""
    arrays = np.broadcast_arrays(*(np.asarray(value) * 1.0 for value in values))
    flat, step = [array.ravel() for array in arrays], max(1, _SPECIAL_BLOCK // cost)
    parts = [function(*(column[k : k + step] for column in flat)) for k in range(0, flat[0].size, step)]
    return (np.concatenate(parts) if parts else np.empty(0)).reshape(arrays[0].shape)[()]


def _relative_growth(z: Floats) -> Floats:
    """(exp(z) - 1)/z."""
    return np.where(z == 0, 1.0, np.expm1(z) / z)


def _triangle_product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("ikn,kjn->ijn", first, second)


def _convolution_table(time: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """The convolutions over the rates i to j, for all i <= j: the exponential of a bidiagonal matrix.

    For real rates no entry is negative, so squaring keeps each to full relative accuracy, as in
    McCurdy, Ng and Parlett, "Accurate computation of divided differences of the exponential function".
    """
    size, slowest = len(rates), rates.real.min(axis=0)
    excess, index = (rates - slowest) * time, np.arange(size)
    halvings = max(0, math.frexp(np.abs(excess[np.isfinite(excess)]).max(initial=0.0))[1] + 1)
    small, steps = excess / 2.0**halvings, np.maximum(index - index[:, None], 0)[:, :, None]
    term = np.zeros((size, size, time.size), rates.dtype)
    term[index, index] = 1
    table = term.copy()
    for order in range(1, size + 16):
        previous, term = term, term * -small
        term[:, 1:] += previous[:, :-1]
        term /= order
        table += term
    for k in range(1, halvings + 1):
        table = _triangle_product(table, table) * 0.5**steps
        table[index, index] = np.exp(-small * 2.0**k)
    return table * (np.exp(-slowest * time) * time**steps)


def _convolution_limit(rates: np.ndarray) -> np.ndarray:
    zeros = (rates == 0).sum(axis=0)
    finite = (zeros < 2) & ((rates.real > 0) | (rates == 0)).all(axis=0)
    return np.where(finite, zeros / np.where(rates == 0, 1, rates).prod(axis=0), np.inf)


def _convolution_block(time: np.ndarray, *listed: np.ndarray) -> np.ndarray:
    rates, endless = np.array(listed), np.isinf(time)
    span = np.where(endless, 0.0, time)
    if len(rates) == 2:
        slow, fast = rates.min(axis=0), rates.max(axis=0)
        value = span * np.exp(-slow * span) * _relative_growth((slow - fast) * span)
    else:
        value = _convolution_table(span, rates)[0, -1]
    return np.where(endless, _convolution_limit(rates), value) if endless.any() else value


def exponential_convolution(time: Floats, *rates: Floats) -> Floats:
    """The convolution of exp(-a·t) over the rates a: up to its sign, a divided difference in the rates."""
    return _in_blocks(_convolution_block, len(rates) ** 2, time, *rates)


def _date_sum_block(
    first: np.ndarray, step: np.ndarray, count: np.ndarray, *listed: np.ndarray
) -> np.ndarray:
    rates, size = np.array(listed), len(listed)
    slowest = rates.min(axis=0)
    if size == 1:
        dates = np.where(slowest == 0, count, np.expm1(-slowest * step * count) / np.expm1(-slowest * step))
        return np.exp(-slowest * first) * dates
    # After e^-60, and some more for each factor of time, further dates add nothing.
    enough = np.where(slowest > 0, np.ceil((60 + 6 * size) / (slowest * step)), np.inf)
    left = np.minimum(count, enough)
    unbounded = ~np.isfinite(left)
    left = np.where(unbounded, 0, left)
    # Double the run of dates: `run` is the sum over 2^k of them, and `row` stands at the next one.
    row, run = _convolution_table(first, rates)[:1], _convolution_table(0 * step, rates)
    total = np.zeros(first.size)
    while (left > 0).any():
        jump, odd = _convolution_table(step, rates), left % 2 == 1
        total += np.where(odd, _triangle_product(row, run)[0, -1], 0)
        row = np.where(odd, _triangle_product(row, jump), row)
        run, step, left = run + _triangle_product(run, jump), 2 * step, left // 2
    return np.where(unbounded, count, total)


def date_sum(first: Floats, step: Floats, count: Floats, *rates: Floats) -> Floats:
    """The sum of `exponential_convolution` over `count` times that begin at `first`, `step` apart."""
    return _in_blocks(_date_sum_block, len(rates) ** 2, first, step, count, *rates)


def _marched(
    time: np.ndarray,
    integrand: Callable[..., np.ndarray],
    pace: Callable[..., tuple[np.ndarray, ...]],
    *values: np.ndarray,
) -> np.ndarray:
    """An integral from 0 of a positive function, by Gauss–Legendre on panels that `pace` chooses.

    At a time, `pace` gives a width over which the integrand is smooth, and a rate at which it is sure to
    decay from then on, if that is positive.
    """
    nodes, weights = gauss_rule(24)[:2]
    total, reached = np.zeros(time.size), np.zeros(time.size)
    total[np.isnan(time + sum(values))] = np.nan
    active = np.flatnonzero((time > 0) & (total == 0))
    for _ in range(_SPECIAL_PANELS):
        if not active.size:
            return total
        start, end, own = reached[active], time[active], [value[active] for value in values]
        width, decay = pace(start, end, *own)
        width = np.minimum(width, end - start)
        heights = integrand(start + width * (nodes[:, None] + 1) / 2, *own)
        total[active] += width / 2 * (weights @ heights)
        reached[active] = np.where(width == end - start, end, start + width)
        spent = (decay > 0) & (heights[-1] <= 1e-18 * decay * total[active])
        active = active[(reached[active] < end) & ~spent & np.isfinite(total[active])]
    raise InputError("a closed form has arguments too extreme to evaluate; compile the quantity itself")


def _gompertz_integrand(
    u: np.ndarray, force: np.ndarray, growth: np.ndarray, *rates: np.ndarray
) -> np.ndarray:
    slowest = np.min(rates, axis=0)
    exposure = np.where(force == 0, 0.0, force * u * _relative_growth(growth * u))
    alive = np.exp(-slowest * u - exposure)
    return alive * exponential_convolution(u, *(a - slowest for a in rates)) if len(rates) > 1 else alive


def _gompertz_force(u: np.ndarray, force: np.ndarray, growth: np.ndarray) -> np.ndarray:
    return np.where((force == 0) | (growth == 0), force, force * np.exp(growth * u))


def _gompertz_pace(
    u: np.ndarray, end: np.ndarray, force: np.ndarray, growth: np.ndarray, *rates: np.ndarray
) -> tuple[np.ndarray, ...]:
    slowest, now = np.min(rates, axis=0), _gompertz_force(u, force, growth)
    matters = (now != 0) & ((growth > 0) | (np.abs(now) > 1e-18 * np.abs(growth)))
    width = np.minimum(
        12 / (np.abs(slowest) + 3 * np.abs(now)), np.where(matters, 1 / np.abs(growth), np.inf)
    )
    # The faster exponentials die out early, so panels may double in length.
    width = np.minimum(width, np.maximum(12 / (np.max(rates, axis=0) - slowest), u))
    rising = (len(rates) - 1) / u if len(rates) > 1 else 0.0
    return width, slowest + np.minimum(now, _gompertz_force(end, force, growth)) - rising


def _gompertz_block(
    time: np.ndarray, force: np.ndarray, growth: np.ndarray, *rates: np.ndarray
) -> np.ndarray:
    diverges = np.isinf(time) & (np.min(rates, axis=0) + _gompertz_force(time, force, growth) <= 0)
    value = _marched(
        np.where(diverges, 0.0, time), _gompertz_integrand, _gompertz_pace, force, growth, *rates
    )
    return np.where(diverges, np.inf, value)


def gompertz_integral(time: Numbers, force: Floats, growth: Numbers, *rates: Floats) -> Floats:
    """The integral to `time` of `exponential_convolution` times survival under force·exp(growth·u)."""
    return _in_blocks(_gompertz_block, 24, time, force, growth, *rates)


def upper_gamma(order: Floats, z: Floats) -> Floats:
    """The upper incomplete gamma function, for any real order and z >= 0."""
    from scipy.special import gamma, gammaincc

    order, z = np.broadcast_arrays(np.asarray(order) * 1.0, np.asarray(z) * 1.0)
    value = np.where(z == np.inf, 0.0, np.where(z < 0, np.nan, np.inf))
    # Beyond these, SciPy's gamma overflows or its regularised function underflows.
    known = (order > 1e-3) & (order < 170) & (z >= 0) & (z < 600)
    value[known] = gamma(order[known]) * gammaincc(order[known], z[known])
    # SciPy has no value for an order that is not positive. With w = z·exp(u) it is a Makeham annuity.
    rest = ~known & ~(z <= 0) & (z != np.inf)
    s, w = order[rest], z[rest]
    value[rest] = np.exp(s * np.log(w) - w + np.log(gompertz_integral(np.inf, w, 1.0, -s)))
    return value[()]


def _gaussian_integrand(u: np.ndarray, a: np.ndarray, b: np.ndarray, degree: np.ndarray) -> np.ndarray:
    return u**degree * np.exp((b - a * u) * u)


def _gaussian_pace(
    u: np.ndarray, end: np.ndarray, a: np.ndarray, b: np.ndarray, degree: np.ndarray
) -> tuple[np.ndarray, ...]:
    slope = 2 * a * u - b
    least = np.where(a < 0, 2 * a * end - b, slope) - np.where(degree > 0, degree / u, 0)
    return np.minimum(12 / np.abs(slope), 2 / np.sqrt(np.abs(a))), least


def _gaussian_block(time: np.ndarray, a: np.ndarray, b: np.ndarray, degree: np.ndarray) -> np.ndarray:
    diverges = np.isinf(time) & ((a < 0) | ((a == 0) & (b >= 0)))
    value = _marched(np.where(diverges, 0.0, time), _gaussian_integrand, _gaussian_pace, a, b, degree)
    return np.where(diverges, np.inf, value)


def gaussian_integral(time: Floats, a: Floats, b: Floats, degree: Floats) -> Floats:
    """The integral of u^degree·exp(b·u - a·u²) from 0 to `time`: a difference of two error functions."""
    return _in_blocks(_gaussian_block, 24, time, a, b, degree)


def power_integral(time: Floats, p: Floats, q: Floats, m: Floats) -> Floats:
    """The integral of (p + q·u)^m from 0 to `time`."""
    time, p, q, m = (np.asarray(value) * 1.0 for value in (time, p, q, m))
    rise = q * time / p
    # A time that was cut off at the zero of the base reaches it only up to rounding.
    stretch = np.log1p(np.where(np.abs(rise + 1) < 1e-13, -1.0, rise))
    general = p ** (m + 1) / q * np.where(m == -1, stretch, np.expm1((m + 1) * stretch) / (m + 1))
    from_zero = np.where(m > -1, time * (q * time) ** m / (m + 1), np.inf)
    return np.where(time == 0, 0.0, np.where(q == 0, time * p**m, np.where(p == 0, from_zero, general)))[()]


def _monic_roots(coefficients: Sequence[np.ndarray]) -> np.ndarray:
    """The roots of polynomials whose leading 1 is left out, one row for each root."""
    degree, known = len(coefficients), np.array(coefficients).T
    if degree == 1:
        return -known.T + 0j
    companion = np.zeros((len(known), degree, degree)) + np.eye(degree, k=-1)
    valid = np.isfinite(known).all(axis=1)
    companion[valid, 0] = -known[valid]
    return np.where(valid, np.linalg.eigvals(companion).T, np.nan) + 0j


def root_series(
    time: Floats, shift: Floats, numerator: Sequence[Floats], *factors: Sequence[Floats]
) -> Floats:
    """The sum of N(r)·exp((r - shift)·time)/D'(r) over the roots r of D, the product of monic `factors`.

    That is a divided difference of a product, which Leibniz's rule splits into those of N and those of the
    exponential. Neither divides by a difference of roots, so these may coincide.
    """
    ends = np.cumsum([len(numerator), *(len(factor) - 1 for factor in factors)])

    def block(time: np.ndarray, shift: np.ndarray, *coefficients: np.ndarray) -> np.ndarray:
        roots = np.concatenate([_monic_roots(coefficients[a:b]) for a, b in pairwise(ends)])
        # With the slowest root first, one term carries the value at long times, and nothing cancels.
        roots = np.take_along_axis(roots, np.argsort(-roots.real, axis=0), axis=0)
        rates, endless = shift - roots, np.isinf(time)
        tails = _convolution_table(np.where(endless, 0.0, time), rates)[:, -1]
        if endless.any():
            tails = np.where(endless, [_convolution_limit(rates[k:]) for k in range(len(rates))], tails)
        quotient, value = [c + 0j for c in coefficients[: ends[0]]], 0j * time
        for root, tail in zip(roots[: len(quotient)], tails, strict=False):
            for k in range(1, len(quotient)):
                quotient[k] = quotient[k] + root * quotient[k - 1]
            value = value + quotient.pop() * tail
        return value.real

    return _in_blocks(
        block,
        int(ends[-1] - ends[0]) ** 2,
        time,
        shift,
        *numerator,
        *(c for factor in factors for c in factor[1:]),
    )


def error_function(value: np.ndarray) -> np.ndarray:
    from scipy.special import erf

    return erf(value)


def complementary_error_function(value: np.ndarray) -> np.ndarray:
    from scipy.special import erfc

    return erfc(value)


def scaled_erfc(value: np.ndarray) -> np.ndarray:
    """exp(z²)·erfc(z), which stays near 1/z where both factors leave the floats."""
    from scipy.special import erfcx

    return erfcx(value)


def log_erfc(value: np.ndarray) -> np.ndarray:
    """log(erfc(z)), also where erfc underflows or is within rounding of 1."""
    far = np.log(scaled_erfc(value)) - value**2
    return np.where(value > 0.5, far, np.log1p(-error_function(value)))[()]
