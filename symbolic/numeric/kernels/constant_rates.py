"""Values at constant intensities and interest, for the few policies at which a closed form loses its digits.

The life starts in state 0. `moves` lists the name, source, target and rate of each transition; a target past the
last state is left for good. `paid` has the amount, or the rate of payment, for each state.
"""

from collections.abc import Sequence

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import Floats, Numbers, numpy_float
from symbolic.numeric.kernels.calling import require
from symbolic.numeric.kernels.schedule import SAME_DATE, TIME_ROUNDING, whole_periods

_FOR_EVER = 2.0**44  # years, after which a value that still grows is taken to diverge

_SERIES_TERMS = 18  # of the exponential of a step whose entries are below 1/4; the next is lost in rounding
_MOST_DATES = 2.0**48 - 1  # stands for an endless term, and can still be halved exactly

_Moves = Sequence[tuple[str, int, int, Floats]]


def _exponential(moves: _Moves, force: Numbers, paid: Sequence[Numbers], span: Floats) -> np.ndarray:
    """Discounted transition probabilities over `span`; then a column for what has left, and one for the value.

    It is a short step's Taylor series, squared again and again. Nothing is divided by a difference of rates.
    Each row is scaled to sum to 1, or every squaring would double its rounding.
    """
    size, policies = len(paid), np.broadcast(force, span, *paid, *(move[3] for move in moves)).shape
    step = np.zeros((*policies, size + 2, size + 2))
    for name, source, target, rate in moves:
        require(rate, f'the intensity "{name}" is negative', {name: rate})
        step[..., source, target] += rate
    for state, flow in enumerate(paid):
        step[..., state, size] += force
        step[..., state, state], step[..., state, -1] = -step[..., state, :].sum(axis=-1), flow
    step *= np.clip(span, 0, _FOR_EVER)[..., None, None]
    squarings = max(np.frexp(np.abs(step[..., :-1]).max())[1], 0) + 2
    before = power = unit = np.eye(size + 2)
    for order in range(_SERIES_TERMS, 0, -1):
        power = unit + step @ power / (order * 2.0**squarings)
    for _ in range(squarings):
        before, power = power, power @ power
        kept = power[..., :size, :-1]
        kept /= np.where(np.abs(kept).sum(-1, keepdims=True) < 3, kept.sum(-1, keepdims=True), 1)
    moving = ~np.isclose(power, before, 1e-12, 1e-290)[..., 0, [*range(size), -1]]
    _refuse_divergence((span == np.inf) & moving.any(axis=-1))
    return power


def _refuse_divergence(diverges: Floats) -> None:
    if np.any(diverges):
        raise InputError("the value diverges, since the payments do not die away; give a finite term")


def _reached(moves: _Moves, force: Numbers, size: int, span: Floats) -> np.ndarray:
    """The discounted probability of each state after `span`."""
    return _exponential(moves, force, [0.0] * size, span)[..., 0, :size]


def constant_flow(
    moves: _Moves, force: Numbers, paid: Sequence[Numbers], time: Floats, start: Floats, end: Floats
) -> Floats:
    """The value at `time` of continuous payments from `start` to `end`."""
    begin = np.maximum(time, start)
    values = _exponential(moves, force, paid, np.where(end > begin, end - begin, 0))[..., : len(paid), -1]
    return (_reached(moves, force, len(paid), begin - time) * values).sum(axis=-1)


def constant_endowment(
    moves: _Moves, force: Numbers, paid: Sequence[float], time: Floats, end: Floats
) -> Floats:
    """The value at `time` of payments at `end`."""
    return (_reached(moves, force, len(paid), end - time) @ paid) * (end >= time * (1 - TIME_ROUNDING))


def _over_dates(
    moves: _Moves, force: Numbers, due: np.ndarray, lead: Floats, period: float, count: Floats
) -> Floats:
    """The value of what is `due` in each state on `count` dates from `lead` on. Runs of dates are doubled."""
    size, run = due.shape[-1], due[..., None]
    row, left = _reached(moves, force, size, lead)[..., None, :], np.clip(count, 0, _MOST_DATES)
    total = gain = 0 * left
    while np.any(left > 0):
        jump, odd = (
            _exponential(moves, force, [0.0] * size, numpy_float(period))[..., :size, :size],
            left % 2 == 1,
        )
        total = total + (gain := np.where(odd, (row @ run)[..., 0, 0], 0))
        row, run = np.where(odd[..., None, None], row @ jump, row), run + jump @ run
        period, left = 2 * period, left // 2
    _refuse_divergence((count == np.inf) & ~(np.abs(gain) <= 1e-12 * np.abs(total)))
    return total


def constant_dates(
    moves: _Moves,
    force: Numbers,
    paid: Sequence[float],
    time: Floats,
    start: Floats,
    end: Floats,
    frequency: float,
    arrears: bool,
) -> Floats:
    """The value at `time` of a periodic annuity."""
    first = np.maximum(whole_periods(time - start, frequency, 1), 1.0 * arrears)
    beyond = (
        whole_periods(end - start, frequency, -1) + 1 if arrears else whole_periods(end - start, frequency, 1)
    )
    count = np.where((end >= time - SAME_DATE) & (start < np.inf), beyond - first, 0)[()]
    lead = start + first / frequency - time
    return _over_dates(moves, force, np.array(paid) / frequency, lead, 1 / frequency, count)


def constant_claims(
    moves: _Moves,
    force: Numbers,
    paid: Sequence[Numbers],
    time: Floats,
    start: Floats,
    end: Floats,
    frequency: float,
) -> Floats:
    """The value at `time` of claims that are paid at the ends of their periods: a part, whole ones, and a part."""
    size, period = len(paid), 1 / frequency

    def due(span: Floats, wait: Numbers) -> np.ndarray:
        return _exponential(moves, 0.0, paid, span)[..., :size, -1] * np.exp(-force * wait)[..., None]

    def part(low: Floats, high: Floats, payday: Floats) -> Floats:
        reached = _reached(moves, force, size, np.where(high > low, low - time, 0))
        return (
            reached * due(np.where(high > low, high - low, 0), np.where(high > low, payday - low, 0))
        ).sum(-1)

    first = np.maximum(np.ceil((time - start) * frequency), 0)
    last = np.maximum(np.floor((end - start) * frequency), first)
    opens, closes = start + first * period, start + last * period
    whole = _over_dates(moves, force, due(numpy_float(period), period), opens - time, period, last - first)
    return (
        part(np.maximum(time, start), np.minimum(opens, end), opens)
        + whole
        + part(closes, end, closes + period)
    )
