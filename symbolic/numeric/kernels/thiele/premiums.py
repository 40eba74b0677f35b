"""The root of a balance that is not linear in its premium."""

from collections.abc import Callable

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.repeats import chosen_rows, flat_arguments

_SECANT_ROUNDS = 100  # more than halving alone would need to reach neighbouring floats
_FARTHEST_PREMIUM = 1e6  # times the first estimate; a balance that keeps its sign so far has no root
_LEAST_SLOPE = 1e-4  # as a share of the annuity; a flatter balance leaves the premium under ten digits


def balancing_premium(
    balance: Callable[..., np.ndarray], annuity: np.ndarray, no_solution: str, *values: np.ndarray
) -> np.ndarray:
    """By secants from 0. Once the sign has changed they stay inside that bracket, or it is halved."""
    shape, (annuity, *slots) = flat_arguments((annuity, *values))
    count = int(np.prod(shape))
    annuity, old = annuity + np.zeros(count), np.zeros(count)
    at_zero = balance(old, *slots) + old
    at_old, near, far = at_zero.copy(), old.copy(), np.full(count, np.nan)
    with np.errstate(all="ignore"):
        new = np.where(at_zero == 0, 0, at_zero / annuity)
        first, rows = new.copy(), np.flatnonzero(at_zero)
        for _ in range(_SECANT_ROUNDS):
            if not rows.size:
                return new.reshape(shape)[()]
            premium = new[rows]
            if not np.all(np.abs(premium / first[rows]) < _FARTHEST_PREMIUM):
                break
            value = balance(premium, *chosen_rows(slots, rows))
            slope = (value - at_old[rows]) / (premium - old[rows])
            same_side = (value > 0) == (at_zero[rows] > 0)
            near[rows], far[rows] = (
                np.where(same_side, premium, near[rows]),
                np.where(same_side, far[rows], premium),
            )
            secant = premium - value / slope
            done = np.abs(value) <= 1e-12 * np.abs(at_zero[rows])
            if np.any(done & (np.abs(slope) < _LEAST_SLOPE * np.abs(annuity[rows]))):
                break
            growth = secant / premium
            widened = premium * np.where(growth > 1, np.minimum(growth, 10), 2)
            inside = (secant - near[rows]) * (secant - far[rows]) < 0
            narrowed = np.where(inside, secant, (near[rows] + far[rows]) / 2)
            old[rows], at_old[rows] = premium, value
            new[rows] = np.where(done, secant, np.where(np.isnan(far[rows]), widened, narrowed))
            rows = rows[~done]
            if np.any(new[rows] == old[rows]):
                break

    raise InputError(no_solution)
