"""Where the formulas of a `Chain` break, and where an intensity has a pole that closes its state."""

from typing import Any

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.calling import chosen_rows
from symbolic.numeric.kernels.markov.chains import Break, Chain, Slopes
from symbolic.numeric.kernels.markov.jets import jet_reciprocal, jet_value, jet_where
from symbolic.numeric.kernels.markov.propagators import TIME_ROUNDING, places_in_runs

_SCAN = np.linspace(0, 1, 65)
_MOST_STEPS = 2_000_000


def as_columns(arguments: list[Any]) -> list[Any]:
    return [value[:, None] if np.ndim(value) else value for value in arguments]


def break_times(chain: Chain, arguments: list[Any], lows: np.ndarray, highs: np.ndarray) -> list[np.ndarray]:
    """For each break, its times by policy: all from `lows` to `highs`, perhaps others, and NaN as padding."""
    found: list[np.ndarray] = []
    for each in chain.breaks:
        if not each.linear:
            found.append(_scanned_roots(each, arguments, lows, highs, found, chain.issue_age(arguments)))
            continue
        value, slope, *selected = each.switch(np.float64(0), *arguments)
        if not each.stairs:
            found.append((np.zeros(len(lows)) - np.divide(value, slope))[:, None])
            continue
        ends = value + slope * lows, value + slope * highs
        first, last = np.ceil(np.minimum(*ends) - 1e-9), np.floor(np.maximum(*ends) + 1e-9)
        if each.table is not None:
            last = np.minimum(last, table_end(each.table, *selected))
        levels = first[:, None] + np.arange(_step_count(np.nan_to_num(last - first + 1).max(initial=0)))
        value, slope = as_columns([value, slope])
        found.append((levels - value) / slope)
    return found


def table_end(table: Any, selected: Any = None) -> Any:
    if np.ndim(selected) == 0:
        return table.span(selected)[1]
    ages, rows = np.unique(selected, return_inverse=True)
    return np.array([table.span(age)[1] for age in ages])[rows]


def steps_per_year(chain: Chain, arguments: list[Any], times: np.ndarray) -> Any:
    """How many stairs a policy climbs in a year from `times` on."""
    total: Any = 0.0
    for each in (each for each in chain.breaks if each.stairs):
        value, *rest = each.switch(times, *arguments)
        slope = rest.pop(0) if each.linear else each.switch(times + 1, *arguments)[0] - value
        ended = each.table is not None and (value > table_end(each.table, *rest)) & (slope > 0)
        total = total + np.where(ended, 0, np.nan_to_num(np.abs(slope)))
    return total


def _step_count(count: float) -> int:
    if count > _MOST_STEPS:
        raise InputError(f"a floor or ceiling takes more than {_MOST_STEPS} steps within the term")
    return int(count)


def _scanned_roots(
    each: Break, arguments: list[Any], lows: np.ndarray, highs: np.ndarray, earlier: list[np.ndarray], x: Any
) -> np.ndarray:
    """Bisect each change between the points of a grid, which has a point on either side of `earlier` breaks."""

    def level(times: np.ndarray, given: list[Any]) -> np.ndarray:
        value = each.switch(times, *given)[0] + np.zeros(times.shape)
        return np.floor(np.nan_to_num(value)) if each.stairs else 1.0 * (value > 0)

    lows, highs, x = as_columns([np.maximum(lows - 1e-9, 0), highs + 1e-9, x])
    sides = [known + side * TIME_ROUNDING * (np.abs(known) + x) for known in earlier for side in (-1, 1)]
    grid = np.sort(np.fmin(np.fmax(np.hstack([lows + (highs - lows) * _SCAN, *sides]), lows), highs), axis=1)
    levels = level(grid, as_columns(arguments))
    rows, cells = np.nonzero(np.diff(levels, axis=1))
    before, after = levels[rows, cells], levels[rows, cells + 1]
    _step_count(np.abs(after - before).sum() / len(grid))
    counts = np.abs(after - before).astype(np.intp)
    targets = np.repeat(np.minimum(before, after) + 1, counts) + places_in_runs(counts)
    rows, cells, rising = rows.repeat(counts), cells.repeat(counts), (after > before).repeat(counts)
    left, right, given = grid[rows, cells], grid[rows, cells + 1], chosen_rows(arguments, rows)
    for _ in range(64 if len(rows) else 0):
        middle = (left + right) / 2
        passed = (level(middle, given) >= targets) == rising
        left, right = np.where(passed, left, middle), np.where(passed, middle, right)
    counts = np.bincount(rows, minlength=len(grid))
    roots = np.full((len(grid), counts.max()), np.nan)
    roots[rows, places_in_runs(counts)] = right
    return roots


def poles_of(
    chain: Chain, slopes: Slopes | None, arguments: list[Any], breaks: list[np.ndarray], count: int
) -> tuple[np.ndarray, dict[int, Any]]:
    """When each state closes, by policy, and the share of each transition in those who leave it then."""
    closes, x = np.full((len(chain.states), count), np.inf), chain.issue_age(arguments)
    shares: dict[int, Any] = {}
    candidates = []
    for each, times in zip(chain.breaks, breaks, strict=True):
        if each.table is not None and each.linear:
            value, slope, *selected = each.switch(np.float64(0), *arguments)
            candidates.append(
                (np.zeros(count) + (table_end(each.table, *selected) - value) / slope, each.in_age)
            )
        elif each.singular or each.table is not None:
            candidates += [(column, each.in_age) for column in times.T]
    for time, in_age in candidates:
        possible = np.isfinite(time) & (time + x * in_age > 0)
        if not possible.any():
            continue
        gap = 2.0**-42 * (np.abs(time) + x)
        paydays = [time] * sum(payment.is_delayed for payment in chain.payments)
        near, far = (
            chain.formulas(slopes, time - gap, paydays, arguments)[0],
            chain.rates(time - 16 * gap, *arguments),
        )
        # Its integral is infinite if a rate grows at least as fast as the inverse of the distance.
        infinite = [
            possible & (rate > 0) & (jet_value(nearer) > 15.7 * rate) & (time < closes[source])
            for nearer, rate, (source, _) in zip(near, far, chain.moves, strict=True)
        ]
        for state in {
            source for (source, _), found in zip(chain.moves, infinite, strict=True) if found.any()
        }:
            exits = [move for move, (source, _) in enumerate(chain.moves) if source == state]
            closing = np.any([infinite[move] for move in exits], axis=0)
            closes[state, closing] = time[closing]
            weights = {move: jet_where(infinite[move], near[move]) for move in exits if infinite[move].any()}
            scale = jet_reciprocal(sum(weights.values()))
            for move in exits:
                if move in shares:
                    shares[move] = jet_where(~closing, shares[move])
                if move in weights:
                    share = jet_where(closing, weights[move] * scale) if len(weights) > 1 else 1.0 * closing
                    shares[move] = share + shares.get(move, 0.0)
    return closes, shares
