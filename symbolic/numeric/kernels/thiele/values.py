"""The callable for a backward system: where its solution starts, and how often it is repeated."""

from collections.abc import Sequence

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.repeats import as_columns, chosen_rows, distinct_rows
from symbolic.numeric.kernels.roots import break_points, graded_points, has_pole
from symbolic.numeric.kernels.schedule import SAME_DATE
from symbolic.numeric.kernels.thiele.sweep import BackwardSweep
from symbolic.numeric.kernels.thiele.system import BackwardSystem, ReserveSpan, stacked_values

_BACKWARD_BLOCK = 512  # policies, whose matrices then fit in the cache
_FIRST_DECAY = 36.0
"""An infinite term is first cut where e^-36, or 2e-16, is left, and then ever later until the value stays."""
_YEARS_AHEAD = np.concatenate([np.arange(200.0), 200 * 1.05 ** np.arange(95)])  # up to 20,000
_MOST_SWEEPS = 100  # a value that has not stayed by then is refused


class BackwardValue:
    """Takes a float or an array for each slot of its system."""

    def __init__(self, system: BackwardSystem) -> None:
        self.system = system

    def __call__(self, *given: np.ndarray) -> np.ndarray:
        shape = np.broadcast_shapes(*map(np.shape, given))
        count = int(np.prod(shape))
        slots = [np.broadcast_to(np.asarray(value, dtype=float), shape).ravel() for value in given]
        margins, messages = self.system.on_slots
        for margin, message in zip(margins(*slots) if margins else (), messages, strict=True):
            if not np.all(margin >= 0):
                raise InputError(message)
        slots, count, places = distinct_rows(slots, count) or (slots, count, np.arange(count))
        values = np.empty(count)
        with np.errstate(all="ignore"):
            for first in range(0, count, _BACKWARD_BLOCK):
                block = slice(first, first + _BACKWARD_BLOCK)
                values[block] = self._converged(chosen_rows(slots, block), len(values[block]))
        return values[places].reshape(shape)[()]

    def _converged(self, slots: Sequence[np.ndarray], count: int) -> np.ndarray:
        values, rows, decay = np.full(count, np.nan), np.arange(count), _FIRST_DECAY
        while rows.size:
            latest, is_cut = _backward_values(self.system, chosen_rows(slots, rows), len(rows), decay)
            unsettled = is_cut & ~(np.abs(latest - values[rows]) <= 1e-12 * np.abs(latest))
            values[rows], rows, decay = latest, rows[unsettled], decay * 1.25
            if rows.size and decay > 700:
                raise InputError(
                    "the value diverges over an infinite term, or no reserve is fixed by its payments"
                )
        return values


def _backward_values(
    system: BackwardSystem, slots: Sequence[np.ndarray], count: int, decay: float
) -> tuple[np.ndarray, np.ndarray]:
    """The values, and for which of them an infinite term was cut."""
    now = np.zeros(count) + system.time(*slots)[0]
    if not np.isfinite(now).all():
        raise InputError("the time of a valuation must be finite")
    ends = [np.zeros(count) + span.end(*slots)[0] for span in system.spans]
    lasts = [
        np.where(end < np.inf, end, _fading_time(span, slots, now, decay)) if np.isinf(end).any() else end
        for span, end in zip(system.spans, ends, strict=True)
    ]
    # A slope at the end of the term is from the left, so the grid needs a piece there too.
    first = np.minimum(now, 0) if system.readings else now - (1e-6 * (now > 1e-6) if system.term else 0)
    horizon = np.minimum(np.max([now, *lasts], axis=0), now + _YEARS_AHEAD[-1])
    ages = system.issue_ages(slots, count)
    points = break_points(system.breaks, slots, np.maximum(first - SAME_DATE, 0), horizon + SAME_DATE, ages)
    poles = [
        _closing_time(system, span, slots, points, now, last)
        for span, last in zip(system.spans, lasts, strict=True)
    ]
    lasts = [np.minimum(last, pole) for last, pole in zip(lasts, poles, strict=True)]
    if np.isinf(lasts).any():
        raise InputError("the value diverges over an infinite term, or converges too slowly to be found")
    is_cut = np.any([np.isinf(end) & np.isinf(pole) for end, pole in zip(ends, poles, strict=True)], axis=0)
    times = np.hstack([*points, *as_columns([first, now, *lasts])])
    if any(cut.landmark for cut in system.breaks):
        times = np.hstack([times, graded_points(system.breaks, slots, times)])
    grid = _backward_grid(times, first, now, np.max([now, *lasts], axis=0))
    if system.reading_times:
        probes = np.hstack([grid, (grid[:, 1:] + grid[:, :-1]) / 2])
        read = [time + 0 * probes for time in system.reading_times(probes, *as_columns(slots))]
        times = np.hstack(
            [
                grid,
                *(
                    time[:, : grid.shape[1]] if stage else time[:, grid.shape[1] :]
                    for time, (_, stage) in zip(read, system.readings, strict=True)
                ),
            ]
        )
        grid = _backward_grid(times, first, now, grid[:, -1])
    sweep = BackwardSweep(system, slots, grid, lasts, [pole < np.inf for pole in poles])
    _sweep_until_settled(sweep)
    place = (grid < now[:, None] - SAME_DATE).sum(axis=1)
    if system.term is not None:
        return _slope_in_time(sweep, place), is_cut
    return sweep.history[np.arange(count), place, system.row], is_cut


def _fading_time(span: ReserveSpan, slots: Sequence[np.ndarray], now: np.ndarray, decay: float) -> np.ndarray:
    """When the discounted probabilities are down to e^-`decay`, or the rates have ceased to have a meaning."""
    times = now[:, None] + _YEARS_AHEAD
    middles, columns = (times[:, 1:] + times[:, :-1]) / 2, as_columns(slots)
    faded = np.cumsum(span.decay(middles, *columns)[0] * np.diff(times, axis=1), axis=1) > decay
    for rate in span.exits(times[:, 1:], *columns) if span.exits else ():
        faded |= ~(rate + 0 * middles >= 0) | np.isinf(rate)
    return np.where(faded.any(axis=1), now + _YEARS_AHEAD[faded.argmax(axis=1) + 1], np.inf)


def _closing_time(
    system: BackwardSystem,
    span: ReserveSpan,
    slots: Sequence[np.ndarray],
    points: Sequence[np.ndarray],
    now: np.ndarray,
    last: np.ndarray,
) -> np.ndarray:
    """The first pole of a span's intensities up to its `last` time, or infinity."""
    suspects = [times for cut, times in zip(system.breaks, points, strict=True) if cut.may_be_pole]
    if not suspects or (exits := span.exits) is None:
        return np.full(len(now), np.inf)
    times, ages = np.hstack(suspects), system.issue_ages(slots, len(now))[:, None]
    within = (times > now[:, None] + SAME_DATE) & (times <= last[:, None] + SAME_DATE)
    infinite = has_pole(
        lambda near: [rate + 0 * near for rate in exits(near, *as_columns(slots))], times, ages
    )
    closing = np.array(
        [np.where(grows & within, times, np.inf).min(axis=1, initial=np.inf) for grows in infinite]
    )
    earliest = closing.min(axis=0)
    if (partial := closing.max(axis=0) > earliest + SAME_DATE).any():
        state = span.states[closing[:, partial.argmax()].argmin()]
        cause = f"where an amount uses a reserve, the term must end before a pole empties {state} alone"
        raise system.refusal(cause, earliest, slots, partial)
    return earliest


def _backward_grid(times: np.ndarray, first: np.ndarray, now: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The `times` from `first` to `last` in order, with those that are one date as one."""
    times = np.sort(np.clip(np.nan_to_num(times), first[:, None], last[:, None]), axis=1)
    times = np.where(np.abs(times - now[:, None]) <= SAME_DATE, now[:, None], times)
    is_new = np.diff(times, axis=1, prepend=-np.inf) > SAME_DATE
    end = np.where(is_new, times, -np.inf).max(axis=1, keepdims=True)
    return np.sort(np.where(is_new, times, end), axis=1)[:, : is_new.sum(axis=1).max()]


def _sweep_until_settled(sweep: BackwardSweep) -> None:
    for _ in range(_MOST_SWEEPS):
        previous = sweep.history.copy()
        sweep.run()
        change, size = np.abs(sweep.history - previous).max(axis=1), np.abs(sweep.history).max(axis=1)
        if not sweep.looks_back or np.all(change <= 1e-13 * size):
            return
    raise InputError("the reserves do not settle when the amounts read them at earlier times")


def _slope_in_time(sweep: BackwardSweep, place: np.ndarray) -> np.ndarray:
    """Thiele's equation itself: from the right, or from the left at the end of the term."""
    system, rows = sweep.system, np.arange(len(place))
    now, from_left = sweep.grid[rows, place], np.zeros(len(place), dtype=bool)
    for end in system.term or ():
        from_left |= (np.abs(sweep.slots[end] - now) <= SAME_DATE) & (place > 0)
    after, on_date, before = (values[rows, place] for values in (sweep.after, sweep.history, sweep.before))
    jumps = np.where(from_left[:, None], before != on_date, after != on_date)[:, system.row]
    if jumps.any():
        raise system.refusal("the value jumps, so it has no derivative by the time,", now, sweep.slots, jumps)
    side = np.where(from_left, -1, 1)
    near = now + side * 1e-13 * (
        1 + now + system.issue_ages(sweep.slots, len(rows))
    )  # some hundreds of roundings
    values = np.where(from_left[:, None], before, after)
    given = sweep.given(rows, now + side * SAME_DATE, 0)
    falls = system.falls(near[:, None], *as_columns(list(values.T)), *given)
    return -stacked_values(falls, (len(rows), 1))[:, system.row, 0]
