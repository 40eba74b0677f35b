"""Columns of observations, checked once for all estimators."""

import numpy as np
from numpy.typing import ArrayLike

from symbolic.errors import InputError


def columns(ages: ArrayLike, **counts: ArrayLike) -> list[np.ndarray]:
    """`ages` and each of `counts` as arrays of one length: ages increasing, and nothing negative or missing."""
    checked: list[np.ndarray] = []
    for name, values in {"ages": ages, **counts}.items():
        try:
            column = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be a list of numbers") from None
        if column.ndim != 1 or not len(column) or (checked and len(column) != len(checked[0])):
            raise InputError(f"{name} must have one number for each age, got the shape {column.shape}")
        if not (valid := np.isfinite(column) & (column >= 0)).all():
            place = (
                f"at age {checked[0][np.argmin(valid)]:g}" if checked else f"in row {np.argmin(valid) + 1}"
            )
            raise InputError(f"{name} {place} is {column[np.argmin(valid)]:g}; it must be a number from 0 up")
        checked.append(column)
    if not (rising := np.diff(checked[0]) > 0).all():
        raise InputError(
            f"ages must increase, but {checked[0][np.argmin(rising) + 1]:g} follows {checked[0][np.argmin(rising)]:g}"
        )
    return checked


def ratio(events: np.ndarray, exposure: np.ndarray, ages: np.ndarray, exposed: str) -> np.ndarray:
    """Events for each year of exposure."""
    if not (exposure > 0).all():
        raise InputError(
            f"there is no {exposed} at age {ages[np.argmin(exposure > 0)]:g}, so no rate can be estimated"
        )
    return events / exposure
