"""One policy's value where durations matter: to a fixed end or for life, and its derivatives."""

from collections.abc import Sequence

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.schedule import SAME_DATE
from symbolic.numeric.kernels.semi_markov.description import SPELL_STEP, SpellModel, SpellPolicy
from symbolic.numeric.kernels.semi_markov.horizons import SpellHorizons
from symbolic.numeric.kernels.semi_markov.mesh import SpellCrowdError, SpellMesh, SpellTieError, spell_roots
from symbolic.numeric.kernels.semi_markov.renewal import SpellRenewal


def spell_values(
    policy: SpellPolicy, times: np.ndarray, spells: np.ndarray, strict: float = 1.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The values at `times` after `spells`, their sizes, and whether each meets the model's tolerance."""
    target = policy.model.tolerance
    tolerance = max(target * strict / 100, 3e-14)
    horizons = SpellHorizons(policy, max(times.real.max(), _spell_last_change(policy)))
    while True:
        try:
            mesh = SpellMesh(policy, times, spells, horizons.next)
        except SpellCrowdError:
            if len(horizons.heavy) > 1:
                raise horizons.divergence() from None
            raise
        # Extrapolation magnifies errors.
        renewal = SpellRenewal(mesh, min(tolerance, 1e-11) if horizons.heavy else tolerance)
        value, size, error = renewal.values(times, spells)
        size, accurate = size.real, error.real <= target * size.real / 2
        if mesh.complete:
            return value, size, accurate
        if (limit := horizons.limit(value, size)) is not None:
            return limit, size, accurate | ((limit == 0) & (value != 0))
        horizons.advance()


def _spell_last_change(policy: SpellPolicy) -> float:
    """A time after which no new payment can begin, so that a value that has settled will stay so."""
    if all(np.isfinite(payment.end) for payment in policy.payments):
        return 0.0
    times, lags = [0.0], [0.0]
    for payment in policy.payments:
        times += [payment.start, payment.end, payment.onset_from]
        lags.append(payment.deferred)
    for state in policy.states.values():
        single = [cut for cut in state.breaks if not cut.stairs and (cut.linear or cut.landmark)]
        for along in ("time", "onset", "duration"):
            (lags if along == "duration" else times).extend(
                np.concatenate(spell_roots(policy, single, along, 0, 1e6))
            )
    return sum(max(np.real(time) for time in group if np.isfinite(time)) for group in (times, lags))


def spell_value(policy: SpellPolicy, strict: float = 1.0) -> tuple[complex, float]:
    """A policy's own value and its size."""
    times, spells = (np.array([policy.number(name)]) for name in (policy.model.time, policy.model.spell))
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


def _spell_moved(model: SpellModel, values: Sequence[float], slot: str, step: float) -> list[float]:
    return [value + step * (name == slot) for name, value in zip(model.slots, values, strict=True)]


def _spell_side(model: SpellModel, values: Sequence[float], slot: str) -> int:
    """From the right, except that a time at the very end moves back inside the term."""
    policy = SpellPolicy(model, values)
    last = max(payment.end for payment in policy.payments)
    return -1 if slot == model.time and abs(policy.number(slot) - last) <= SAME_DATE else 1


def _spell_no_derivative(slot: str, cause: str) -> InputError:
    return InputError(f"the derivative by {slot.strip('_')} {cause}")


def spell_derivative(model: SpellModel, values: Sequence[float], by: Sequence[str]) -> tuple[float, float]:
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
    model: SpellModel, values: Sequence[float], inner: Sequence[str], slot: str, side: int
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
            derivatives = [
                spell_derivative(model, _spell_moved(model, values, slot, s), inner) for s in steps
            ]
        except InputError:
            continue
        series = chebyshev.chebfit(points, [value for value, _ in derivatives], 10) * (1 + abs(at)) / width
        result, size = chebyshev.chebval(at, chebyshev.chebder(series)), abs(series[0]) * width / reach
        error = np.abs(series[-2:]).sum() * (100 if at else 10)
        if error <= model.tolerance * max(abs(result), size):
            return float(result), size
    raise _spell_no_derivative(slot, f"of a derivative cannot be computed to {model.tolerance:g} here")
