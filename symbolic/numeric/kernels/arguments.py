"""A caller's numbers as arrays of doubles, with nothing lost or mispaired on the way."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from symbolic.errors import InputError, InputWarning


def real_array(name: str, value: Any) -> np.ndarray:
    """`value` in doubles, with NaN for a masked entry however deep in lists it lies."""
    try:
        listed = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype == object)
        kinds = set(map(type, value)) if listed and np.iterable(value) else ()
        if any(issubclass(kind, (list, tuple, np.ndarray, np.float32, np.float16)) for kind in kinds):
            return np.array([real_array(name, part) for part in value])
        array = np.asarray(value)
        if array.dtype.kind not in "fiubO" or value is None:
            raise TypeError
        narrow = array.dtype.kind == "f" and array.itemsize < 8
        wide = widened(name, array) if narrow else array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a real number or an array of them, got {value!r:.60}") from None
    return np.where(np.ma.getmaskarray(value), np.nan, wide) if hasattr(value, "filled") else wide


def widened(name: str, narrow: np.ndarray) -> np.ndarray:
    """The months, weeks, days or short decimals that single or half floats stand for.

    Taken as it is, a term of 121 months in float32 ends ten seconds after a date, and so gains a payment.
    """
    wide = meant = narrow.astype(float)
    for parts in (1000, 365, 52, 100, 24) if narrow.itemsize == 4 else (100, 10, 12):  # the likeliest last
        nearest = np.rint(wide * parts) / parts
        meant = np.where(nearest.astype(narrow.dtype) == narrow, nearest, meant)
    if name in ("x", "t", "n", "duration"):  # as a difference of ages, it has their rounding of up to 8e-6
        months = np.rint(wide * 12) / 12
        meant = np.where(np.isclose(months, wide, 0, 8e-6) & (months != 0), months, meant)
        if narrow.itemsize == 2 and (wide * 4 != np.rint(wide * 4)).any():
            message = f"{name} is float16, which has three digits; it is read as whole months where they fit"
            warnings.warn(message, InputWarning, stacklevel=2)
    return meant


def check_labels(arguments: Mapping[str, Any]) -> None:
    """Arguments are paired by position, so pandas objects must have their labels in one order."""
    labelled = [(name, value.axes) for name, value in arguments.items() if hasattr(value, "iloc")]
    for name, axes in labelled[1:]:
        for ours, theirs in zip(axes[::-1], labelled[0][1][::-1], strict=False):
            if len(ours) == len(theirs) and not ours.equals(theirs):
                pair = f"{labelled[0][0]} and {name}"
                if ours.isin(theirs).all() and theirs.isin(ours).all():
                    raise InputError(f"{pair} have the same labels in different orders; reindex one of them")
                warnings.warn(f"{pair} have different labels; they are paired by position", InputWarning, 2)
