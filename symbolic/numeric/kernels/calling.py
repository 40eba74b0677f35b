"""What every compiled function does with its arguments and its result."""

import unicodedata
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from symbolic.errors import InputError, suggestion
from symbolic.names import canonical_name
from symbolic.numeric.kernels.arguments import check_labels, real_array
from symbolic.numeric.kernels.repeats import chosen_rows, distinct_rows, flat_arguments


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


def call_checked(function: Callable[..., Any], inputs: Inputs, arguments: Mapping[str, Any]) -> Any:
    """Call `function` on floats and flat arrays, and give its result the shape of all the arguments."""
    given = _named_arrays(inputs, arguments)
    try:
        shape = np.broadcast_shapes(*(array.shape for array in given.values() if array.ndim))
    except ValueError:
        shapes = ", ".join(f"{name} has shape {array.shape}" for name, array in given.items() if array.ndim)
        raise InputError(f"{inputs.label}: the arguments do not broadcast together: {shapes}") from None
    if missing := [name for name, default in inputs.used.items() if default is None and name not in given]:
        raise InputError(f"{inputs.label} needs a value for {', '.join(missing)}")
    if 0 in shape:
        return np.empty(shape)
    values = {
        name: _policy_values(name, given[name], shape) if name in given else np.float64(default)
        for name, default in inputs.used.items()
    }
    with np.errstate(all="ignore"):
        result = _once_each(function, list(values.values()))
    if not np.isfinite(result).all():
        shown = {
            name: value for name, value in values.items() if name in given and name not in inputs.choices
        }
        raise InputError(
            f"{inputs.label} has no finite value{_offender(np.isfinite(result), shown)}: "
            "it divides by zero, overflows, or reads a formula or a table outside its range"
        )
    if not shape:
        return result.reshape(())[()]
    if result.size == 1:
        return np.full(shape, result.item())
    shared = any(np.may_share_memory(result, array) for array in given.values())
    return (result.copy() if shared else result).reshape(shape)


def _once_each(function: Callable[..., Any], values: list[Any]) -> np.ndarray:
    distinct = distinct_rows(values, max((value.size for value in values), default=1))
    result = np.asarray(function(*(distinct[0] if distinct else values)), dtype=float)
    return result.take(distinct[2]) if distinct and result.size > 1 else result


def _named_arrays(inputs: Inputs, arguments: Mapping[str, Any]) -> dict[str, np.ndarray]:
    check_labels(arguments)
    found = {}
    for key, value in arguments.items():
        name = key if key.isascii() else canonical_name(key)
        if inputs.accepted is not None and name not in inputs.accepted:
            raise InputError(f"{inputs.label} takes no argument {key!r}{suggestion(name, inputs.accepted)}")
        if name in found:
            raise InputError(f"{inputs.label}: {name} is given twice, in different spellings")
        if name in inputs.choices:
            found[name] = choice_codes(name, value, inputs.choices[name])
            continue
        try:
            found[name] = real_array(name, value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{name} must be a real number or an array of them, got {value!r:.60}") from None
    return found


def choice_codes(name: str, value: Any, codes: Mapping[str, float]) -> np.ndarray:
    """The codes of named values, given as text in any letter case. 1 is "1", and a code stands for itself."""
    array = np.asarray(value.astype(object).filled("") if hasattr(value, "filled") else value)
    if array.dtype.kind in "fiu" and np.isin(array, list(codes.values())).all():
        return array.astype(float, copy=False)
    texts, coded = array.astype(str, copy=False), np.full(array.shape, np.nan)
    for text, code in codes.items():
        coded[texts == text] = code
    others, first = np.unique(texts[np.isnan(coded)], return_index=True)
    for text in others[np.argsort(first)].tolist():
        plain = unicodedata.normalize("NFC", text.strip())
        spellings = (plain.casefold(), plain.removesuffix(".0"))
        matches = (
            [plain] if plain in codes else [choice for choice in codes if choice.casefold() in spellings]
        )
        if len(matches) != 1:
            place = f" at position {np.argmax(texts == text)}" if array.size > 1 else ""
            raise InputError(f"{name} is {text[:40]!r}{place}; it must be {' or '.join(map(repr, codes))}")
        coded[texts == text] = codes[matches[0]]
    return coded


def _policy_values(name: str, array: np.ndarray, shape: tuple[int, ...]) -> Any:
    """One value for each policy, or a single float if they all share it."""
    if array.ndim == 0 and np.isfinite(array):
        return array[()]
    lowest, highest = array.min(), array.max()
    if np.isnan(lowest) or (name in ("x", "duration") and highest == np.inf):
        position = np.flatnonzero(~np.isfinite(array) if not np.isnan(lowest) else np.isnan(array))[0]
        place = f" at position {position}" if array.size > 1 else ""
        raise InputError(f"{name} is {array.flat[position]}{place}; it must be a number")
    return lowest if lowest == highest else np.broadcast_to(array, shape).ravel()


def _offender(valid: Any, values: Mapping[str, Any]) -> str:
    position = np.argmin(valid)
    shown = (
        f"{name} = {np.broadcast_to(value, np.shape(valid)).flat[position]:.15g}"
        for name, value in values.items()
        if np.ndim(value) == 0 or np.ndim(valid)
    )
    return f" at {text}" if (text := ", ".join(shown)) else ""


def require(margin: Any, message: str, values: Mapping[str, Any]) -> None:
    """Refuse the call unless `margin` is nowhere negative. `values` are shown for the first offender."""
    if not (margin >= 0 if isinstance(margin, float) else np.min(margin) >= 0):
        raise InputError(message + _offender(np.asarray(margin) >= 0, values).replace(" at ", "; got ", 1))


def branch(condition: Any, then: Callable[..., Any], otherwise: Callable[..., Any], *values: Any) -> Any:
    """Like `np.where`, but each side is computed only where it is chosen, so the other cannot fail."""
    if np.all(condition) or not np.any(condition):
        return (then if np.all(condition) else otherwise)(*values)
    shape, (test, *flat) = flat_arguments((condition, *values))
    result = np.empty(test.shape)
    result[test] = then(*chosen_rows(flat, test))
    result[~test] = otherwise(*chosen_rows(flat, ~test))
    return result.reshape(shape)


def spectral_radius(*entries: Any) -> Any:
    """That of the square matrices whose rows, one after another, are `entries`."""
    stacked, size = np.stack(np.broadcast_arrays(*entries), axis=-1), round(len(entries) ** 0.5)
    radius = np.abs(np.linalg.eigvals(np.nan_to_num(stacked).reshape(*stacked.shape[:-1], size, size))).max(
        axis=-1
    )
    return np.where(np.isfinite(stacked).all(axis=-1), radius, np.nan)[()]
