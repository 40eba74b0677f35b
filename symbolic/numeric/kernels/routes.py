"""Ways to run a formula over a portfolio, and to run only a part of it."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import Floats, Numbers
from symbolic.numeric.kernels.repeats import chosen_rows, distinct_rows, flat_arguments

_FORMULA_BLOCK = 8192  # policies, so that a formula's temporaries stay in the processor's cache


def once_each(formula: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    """`formula`, computed once for equal policies."""

    def value(*arguments: np.ndarray) -> np.ndarray:
        distinct = distinct_rows(list(arguments), max((argument.size for argument in arguments), default=1))
        result = formula(*(distinct[0] if distinct else arguments))
        return result.take(distinct[2]) if distinct and np.size(result) > 1 else result

    return value


def with_fallback(formula: Callable, stable: Callable) -> Callable[..., np.ndarray]:
    """`formula` where it gives a finite number, and `stable` for the other policies."""

    def value(*arguments: np.ndarray) -> np.ndarray:
        result = np.empty(max((argument.size for argument in arguments), default=1))
        for part in (slice(first, first + _FORMULA_BLOCK) for first in range(0, len(result), _FORMULA_BLOCK)):
            result[part] = formula(*chosen_rows(arguments, part))
        doubtful = np.flatnonzero(~np.isfinite(result))
        for rows in (doubtful[k : k + _FORMULA_BLOCK] for k in range(0, len(doubtful), _FORMULA_BLOCK)):
            result[rows] = stable(*chosen_rows(arguments, rows))
        return result

    return value


def trusted(value: Numbers, sure: np.ndarray | bool) -> Numbers:
    """`value` where it is `sure`, and elsewhere NaN, which sends the policy to the stable route."""
    return np.where(sure, value, np.nan) if isinstance(sure, np.ndarray) else value if sure else np.nan


def branch(
    condition: Floats, then: Callable[..., Floats], otherwise: Callable[..., Floats], *values: Floats
) -> Floats:
    """Like `np.where`, but each side is computed only where it is chosen, so the other cannot fail."""
    if np.all(condition) or not np.any(condition):
        return (then if np.all(condition) else otherwise)(*values)
    shape, (test, *flat) = flat_arguments((condition, *values))
    result = np.empty(test.shape)
    result[test] = then(*chosen_rows(flat, test))
    result[~test] = otherwise(*chosen_rows(flat, ~test))
    return result.reshape(shape)


def first_that_serves(first: Callable[..., Floats], second: Callable[..., Floats], *values: Floats) -> Floats:
    with suppress(InputError):
        if np.isfinite(value := first(*values)).all():
            return value
    return second(*values)


def spectral_radius(*entries: Floats) -> Floats:
    """That of the square matrices whose rows, one after another, are `entries`."""
    stacked, size = np.stack(np.broadcast_arrays(*entries), axis=-1), round(len(entries) ** 0.5)
    radius = np.abs(np.linalg.eigvals(np.nan_to_num(stacked).reshape(*stacked.shape[:-1], size, size))).max(
        axis=-1
    )
    return np.where(np.isfinite(stacked).all(axis=-1), radius, np.nan)[()]
