"""Leibniz's rule: the terms that a derivative gains because the ends of segments move with the slots.

A segment's formulas are continued smoothly past its ends. The propagator over the short way by which an
end moves is then a finite series, since that way is a jet without a constant term.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symbolic.numeric.kernels.array_types import Floats
from symbolic.numeric.kernels.markov.chains import Chain
from symbolic.numeric.kernels.markov.jets import Jet, Series
from symbolic.numeric.kernels.markov.norberg import NorbergSystem, dense_entries, expanded_entries
from symbolic.numeric.kernels.schedule import TIME_ROUNDING

TIE_STEP = 2e-12
"""Events that coincide are put in the order that they take when the slots move them by about this much."""


class MovingSingularityError(Exception):
    """For these `policies`, a formula is singular at a point that moves on the clock in use."""

    def __init__(self, policies: np.ndarray, time: float) -> None:
        self.policies, self.time = policies, time


def slot_motion(chain: Chain, time: float | str) -> np.ndarray:
    """The Taylor coefficients of a time that is a number or a slot, for `chain.powers` after the first."""
    unit = tuple(int(slot == time) for slot in chain.slopes[0].by)
    return np.array([1.0 * (powers == unit) for powers in chain.powers[1:]])


def stacked_motion(coefficients: Sequence[Floats], shape: tuple[int, ...]) -> np.ndarray:
    """A generated function's coefficients, along a last axis. A switch that only jumps has none."""
    stacked = np.stack([np.broadcast_to(coefficient, shape) for coefficient in coefficients], axis=-1)
    return np.where(np.isfinite(stacked), stacked, 0.0)


def at_moved_time(chain: Chain, amount: Series, motion: np.ndarray) -> Jet:
    """A jet in the slots and time, read at a time that moves by `motion`."""
    assert isinstance(amount, Jet)
    way = Jet({(*powers, 0): motion[:, k] for k, powers in enumerate(chain.powers[1:])}, amount.limit)
    total = Jet({}, amount.limit)
    for power in range(amount.limit[-1], -1, -1):
        terms = {(*key[:-1], 0): value for key, value in amount.terms.items() if key[-1] == power}
        total = total * way + Jet(terms, amount.limit)
    return total


def end_factors(
    system: NorbergSystem, nudged: list[Floats], middles: np.ndarray, motions: np.ndarray, side: int
) -> tuple[np.ndarray, np.ndarray]:
    """The segments whose left (`side` -1) or right (1) end moves, and the propagators over the way it moves.

    A segment without length takes its formulas from `middles`, with the slots `nudged` to open it up.
    """
    chain, chosen = system.chain, np.flatnonzero((np.abs(motions) > 1e-14).any(axis=1))
    order, size = sum(chain.powers[-1]), system.size
    if not len(chosen):
        return chosen, np.empty((0, size, size))
    empty = system.highs - system.lows < 8 * TIE_STEP
    arguments = [
        given if moved is given else np.where(empty, moved, given)
        for given, moved in zip(system.arguments, nudged, strict=True)
    ]
    system, ends = replace(system, arguments=arguments), (system.highs if side > 0 else system.lows)[chosen]
    inward = -side * np.maximum(TIME_ROUNDING * np.abs(ends + system.origin(ends, chosen)), 1e-280)
    room = np.minimum((system.highs - system.lows)[chosen] / 2 / np.abs(inward), 64)
    times = np.where(empty[chosen], middles[chosen], ends + inward)
    further = np.where(empty[chosen], times, ends + inward * room)
    series, inside = (_generator_series(system, points, chosen, order) for points in (times, further))
    rough = ~(np.abs(series - inside) <= 1e-8 * (np.abs(series) + 1e-2))[..., :-2].all(axis=(0, 2, 3))
    rough |= ~(np.abs(series - inside) <= 1e-8 * np.abs(series) + 1e-6)[..., -1].all(axis=(0, 2))
    rough |= empty[chosen] & (np.abs(series[0, :, :, :-2]).max(axis=(1, 2)) > 1e-3 / TIE_STEP)
    if rough.any():
        raise MovingSingularityError(system.policies[chosen[rough]], times[rough][0])
    way, width = np.zeros((len(chosen), size, size)), chain.live // len(chain.powers)
    copies, rows = {powers: copy * width for copy, powers in enumerate(chain.powers)}, np.arange(width)
    for upper, top in copies.items():
        for k, powers in enumerate(chain.powers[1:]):
            if (below := copies.get(tuple(a - b for a, b in zip(upper, powers, strict=True)))) is not None:
                way[:, top + rows, below + rows] = motions[chosen, k, None]
    terms: list[np.ndarray] = [np.eye(size)]
    for m in range(order):
        products = (terms[k] @ series[m - k] if side > 0 else series[m - k] @ terms[k] for k in range(m + 1))
        terms.append(np.multiply(sum(products), side / (m + 1)))
    total = terms.pop()
    while terms:
        total = terms.pop() + way @ total
    return chosen, total


def _generator_series(system: NorbergSystem, times: np.ndarray, chosen: np.ndarray, order: int) -> np.ndarray:
    """The Taylor coefficients of the generator in time."""
    entries, chain = system.moment_entries(times, chosen, order - 1), system.chain
    series = np.array(
        [dense_entries(chain, expanded_entries(chain, entries, m), len(chosen)) for m in range(order)]
    )
    rows = np.arange(system.live)
    same = rows[:, None] // system.block == rows // system.block
    series[..., rows, rows] = -(series[..., :-2, :-2] * same).sum(axis=-1)
    return series
