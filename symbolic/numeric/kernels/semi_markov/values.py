"""One policy's value where durations matter: to a fixed end or for life, and its derivatives."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.schedule import SAME_DATE
from symbolic.numeric.kernels.semi_markov.description import SPELL_STEP, SpellModel, SpellPolicy
from symbolic.numeric.kernels.semi_markov.mesh import SpellMesh, SpellTieError, spell_roots
from symbolic.numeric.kernels.semi_markov.renewal import SpellRenewal


def spell_values(policy: SpellPolicy, times: np.ndarray, spells: np.ndarray, strict: float = 1.0) -> Any:
    """The values at `times` after `spells`, their sizes, and whether each meets the model's tolerance."""
    target = policy.model.tolerance
    tolerance = max(target * strict / 100, 3e-14)
    origin = max(times.real.max(), _spell_last_change(policy))
    history: list[np.ndarray] = []
    steps: list[float] = []
    span = _spell_stride(policy, origin, 48.0658, 2.2)
    while span < 3e6 and len(history) < 40:
        breaks = SpellMesh(policy, times, spells, origin + span)
        value, size, error = SpellRenewal(breaks, tolerance).values(times, spells)
        size, accurate = size.real, error.real <= target * size.real / 2
        if breaks.complete:
            return value, size, accurate
        history.append(value)
        changes = policy.size(np.diff(history, axis=0))
        if len(changes):
            settled = (changes[-1] <= target * size / 10) & ((value != 0) | (len(history) > 3))
            vanished = policy.size(value) < 1e-16 * policy.size(np.array(history)).max(axis=0)
            if (settled | vanished).all():
                return np.where(settled, value, 0), size, accurate | vanished
        if span > 200 and len(changes) > 2 and _spell_fading(policy, origin + span) == np.inf:
            yearly = changes[-3:] / np.array(steps[-3:])[:, None]
            if ((yearly[1:] >= (1 - 1e-6) * yearly[:-1]).all(axis=0) & ~settled).any():
                break
        steps.append(_spell_stride(policy, origin + span, span * (0.5 if span < 2000 else 5), 0.5))
        span += steps[-1]
    raise InputError("the value over an unlimited term diverges, or converges too slowly to be computed")


def _spell_stride(policy: SpellPolicy, time: float, usual: float, fadings: float) -> float:
    """How far beyond `time` to put the next horizon: boldly if the rates stay level, else with care."""
    fading = _spell_fading(policy, time)
    if fading < 300 and fading / 2 < _spell_fading(policy, time + fadings * fading) < 2 * fading:
        return fadings * fading
    return min(usual, fading)


def _spell_fading(policy: SpellPolicy, time: float) -> float:
    """How long after `time` it takes until next to nothing is left, at the slowest rate of leaving for good.

    Ages far beyond that would cost much and add nothing.
    """
    durations, slowest = np.geomspace(1e-3, max(time, 1), 12), np.inf
    for state in policy.states.values():
        formulas = [formula for target, formula in state.exits.items() if target not in policy.states]
        formulas += [policy.model.interest] * state.discounted
        rate = sum(np.real(policy.read(formula, np.float64(time), durations)) for formula in formulas)
        slowest = min(slowest, float(np.min(np.nan_to_num(rate))))
    periods = max((1 / each.frequency for each in policy.payments if each.frequency), default=0)
    return 12 / slowest + periods + 1.0371 if slowest > 0 else np.inf


def _spell_last_change(policy: SpellPolicy) -> float:
    """A time after which no new payment can begin, so that a value that has settled will stay so."""
    if all(np.isfinite(each.end) for each in policy.payments):
        return 0.0
    times, lags = [0.0], [0.0]
    for each in policy.payments:
        times += [each.start, each.end, each.onset_from]
        lags.append(each.deferred)
    for state in policy.states.values():
        single = [cut for cut in state.breaks if not cut.stairs and (cut.linear or cut.landmark)]
        for along in ("time", "onset", "duration"):
            (lags if along == "duration" else times).extend(
                np.concatenate(spell_roots(policy, single, along, 0, 1e6))
            )
    return sum(max(np.real(each) for each in found if np.isfinite(each)) for found in (times, lags))


def spell_value(policy: SpellPolicy, strict: float = 1.0) -> tuple[Any, float]:
    """A policy's own value and its size."""
    times, spells = (np.array([policy.number(each)]) for each in (policy.model.time, policy.model.spell))
    if not np.isfinite(times).all():
        raise InputError("a value that depends on durations needs a finite time t")
    for tighter in (strict, strict / 30, strict / 1000):
        value, size, accurate = spell_values(policy, times, spells, tighter)
        if accurate[0]:
            return value[0], size[0]
    raise InputError(
        f"the value at {policy.place(times[0])} cannot be computed to a relative error of "
        f"{policy.model.tolerance:g}: an intensity or amount is too rough just after it"
    )


def _spell_moved(model: SpellModel, values: Sequence[Any], slot: str, step: float) -> list[Any]:
    return [value + step * (name == slot) for name, value in zip(model.slots, values, strict=True)]


def _spell_side(model: SpellModel, values: Sequence[Any], slot: str) -> int:
    """From the right, except that a time at the very end moves back inside the term."""
    policy = SpellPolicy(model, values)
    last = max(each.end for each in policy.payments)
    return -1 if slot == model.time and abs(policy.number(slot) - last) <= SAME_DATE else 1


def _spell_no_derivative(slot: str, cause: str) -> InputError:
    return InputError(f"the derivative by {slot.strip('_')} {cause}")


def spell_derivative(model: SpellModel, values: Sequence[Any], by: Sequence[str]) -> tuple[float, float]:
    """The derivative by the slots `by`, and the size against which its rounding counts.

    The first is carried through the solver. Each further one is that of a polynomial through the one before.
    """
    *inner, slot = by
    if not np.isfinite(here := values[model.slots.index(slot)]):
        return 0.0, 0.0
    side = _spell_side(model, values, slot)
    if inner:
        return _spell_differenced(model, values, inner, slot, side)
    try:
        value, size = spell_value(SpellPolicy(model, values, slot), 0.1)
        return value.imag / SPELL_STEP, size
    except SpellTieError:
        pass
    # Part the breaks that coincide, and extrapolate back.
    step = side * 2.0**-23 * (min(abs(here), 1) or 1 if not slot.startswith("_") else 1)
    try:
        moved = (SpellPolicy(model, _spell_moved(model, values, slot, k * step), slot) for k in (1, 2, 3))
        (a, size), (b, _), (c, _) = (spell_value(policy, 0.1) for policy in moved)
    except SpellTieError:
        raise _spell_no_derivative(slot, "cannot be had here: too many breaks coincide") from None
    limit, bend = 3 * a - 3 * b + c, a - 2 * b + c
    if abs(limit.real - spell_value(SpellPolicy(model, values))[0]) > 1e-7 * max(size, 1e-4):
        raise _spell_no_derivative(slot, "does not exist here: the value jumps")
    if abs(bend.imag) / SPELL_STEP > 10 * model.tolerance * max(size, 1e-4):
        raise _spell_no_derivative(slot, "is infinite here, or changes too quickly to be computed")
    return limit.imag / SPELL_STEP, size


def _spell_differenced(
    model: SpellModel, values: Sequence[Any], inner: Sequence[str], slot: str, side: int
) -> tuple[float, float]:
    chebyshev, here = np.polynomial.chebyshev, values[model.slots.index(slot)]
    is_time = slot == "x" or (slot.startswith("_") and not slot.startswith(("_force", "_amount")))
    reach = 0.5 if is_time else 0.02 if slot.startswith("_force") else abs(here) / 8 or 0.01
    points = -np.cos(np.pi * np.arange(11) / 10)
    # Both sides give a smaller error, where there is no kink between them.
    for width, at in ((reach / 8**k, at) for k in range(3) for at in (0, -side)):
        if at == 0 and here < width and (is_time or here >= 0):
            continue
        steps = width * (points - at) / (1 + abs(at))
        try:
            found = [spell_derivative(model, _spell_moved(model, values, slot, s), inner) for s in steps]
        except InputError:
            continue
        series = chebyshev.chebfit(points, [value for value, _ in found], 10) * (1 + abs(at)) / width
        result, size = chebyshev.chebval(at, chebyshev.chebder(series)), abs(series[0]) * width / reach
        error = np.abs(series[-2:]).sum() * (100 if at else 10)
        if error <= model.tolerance * max(abs(result), size):
            return float(result), size
    raise _spell_no_derivative(slot, f"of a derivative cannot be computed to {model.tolerance:g} here")
