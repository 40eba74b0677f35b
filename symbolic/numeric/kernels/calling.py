"""What every compiled function does with its arguments and its result."""

import warnings
from collections.abc import Callable, Mapping
from functools import wraps
from inspect import signature
from typing import Any, NamedTuple

import numpy as np

from symbolic.errors import InputError, InputWarning, suggestion
from symbolic.names import canonical_name
from symbolic.numeric.kernels.arguments import check_labels, real_array


class Inputs(NamedTuple):
    """A function's arguments.

    `used` are those that it reads, in order, each with its default or None. `accepted` are all that it
    takes, or None where no model says so and any name passes. `choices` gives, for each argument with
    named values, the number that stands for each text.
    """

    label: str
    used: dict[str, float | None]
    accepted: tuple[str, ...] | None
    choices: Mapping[str, Mapping[str, float]] = {}


def call_checked(function: Callable, inputs: Inputs, arguments: dict, spellings: dict, coded: Any) -> Any:
    """Call `function` on floats and flat arrays, and give its result the shape of all the arguments.

    `spellings` has other names of arguments, such as lambda_. `coded` reads one with named values.
    """
    (label, used, accepted, choices), given = inputs, {}
    check_labels(arguments)
    for key, value in arguments.items():
        name = key if key in (accepted or used) else spellings.get(key) or canonical_name(key)
        if accepted is not None and name not in accepted:
            raise InputError(f"{label} takes no argument {key!r}{suggestion(name, accepted)}")
        if name in given:
            raise InputError(f"{label}: {name} is given twice, in different spellings")
        given[name] = coded(name, value, choices[name]) if name in choices else real_array(name, value)
    try:
        shape = np.broadcast_shapes(*(array.shape for array in given.values() if array.ndim))
    except ValueError:
        shapes = ", ".join(f"{name} has shape {array.shape}" for name, array in given.items() if array.ndim)
        raise InputError(f"{label}: the arguments do not broadcast together: {shapes}") from None
    if missing := [name for name, default in used.items() if default is None and name not in given]:
        raise InputError(f"{label} needs a value for {', '.join(missing)}")
    if 0 in shape:
        return np.empty(shape)
    values = {name: _policy_values(name, given.get(name, default), shape) for name, default in used.items()}
    with np.errstate(all="ignore"):
        result = np.asarray(function(*values.values()), dtype=float)
    if not (finite := np.isfinite(result)).all():
        place = _offender(finite, {name: values[name] for name in values if name in given.keys() - choices})
        causes = "it divides by zero, overflows, or reads a formula or a table outside its range"
        raise InputError(f"{label} has no finite value{place}: {causes}")
    if result.size == 1 or any(np.may_share_memory(result, array) for array in given.values()):
        return np.full(shape, result.item() if result.size == 1 else result.reshape(shape))[()]
    return result.reshape(shape)


def checked(formula: Callable, inputs: Inputs, route: Callable, *stable: Any, coded: Any = None) -> Callable:
    """A function with the signature of `formula`, which it runs by that `route` on checked arguments."""
    names = dict(zip(signature(formula).parameters, inputs.used, strict=True))
    function = route(lambda *values: formula(**dict(zip(names, values, strict=True))), *stable)
    return wraps(formula)(lambda **arguments: call_checked(function, inputs, arguments, names, coded))


def _policy_values(name: str, value: Any, shape: tuple[int, ...]) -> Any:
    """One value for each policy, or a single float if they all share it."""
    if (array := np.asarray(value)).ndim == 0 and abs(number := np.float64(array)) < np.inf:
        return number
    lowest, highest = array.min(), array.max()
    if np.isnan(lowest) or (name in ("x", "duration") and highest == np.inf):
        position = np.flatnonzero(~np.isfinite(array) if not np.isnan(lowest) else np.isnan(array))[0]
        place = f" at position {position}" if array.size > 1 else ""
        raise InputError(f"{name} is {array.flat[position]}{place}; it must be a number")
    return lowest if lowest == highest else np.broadcast_to(array, shape).ravel()


def _offender(valid: Any, values: Mapping[str, Any]) -> str:
    first, fitting = np.argmin(valid), (name for name in values if np.size(values[name]) <= np.size(valid))
    shown = [f"{name} = {np.take(values[name], first, mode='wrap'):.15g}" for name in fitting]
    return f" at {', '.join(shown)}" if shown else ""


def require(margin: Any, message: str, values: Mapping[str, Any]) -> None:
    """Refuse the call unless `margin` is nowhere negative. `values` are shown for the first offender."""
    if not (margin >= 0 if isinstance(margin, float) else np.min(margin) >= 0):
        raise InputError(message + _offender(np.asarray(margin) >= 0, values).replace(" at ", "; got ", 1))


def caution(margin: Any, message: str, values: Mapping[str, Any]) -> None:
    """Like `require`, but it only warns."""
    try:
        require(margin, message, values)
    except InputError as error:
        warnings.warn(str(error), InputWarning, stacklevel=2)
