"""Where a policy's formulas break: the one root finder, the one test for a pole, and the width of a shock."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import Floats, SlotFormulas, numpy_float
from symbolic.numeric.kernels.repeats import as_columns, chosen_rows, places_in_runs
from symbolic.numeric.kernels.schedule import SAME_DATE, TIME_ROUNDING
from symbolic.numeric.kernels.tables import StepTable, Table

_MOST_STEPS = 2_000_000  # for one policy; daily steps for a lifetime are a fiftieth of this
# A scan need only bracket roots, since a switch's turning points are breaks too. The fine one is for
# switches whose turning points could not all be derived, where a caller can afford it.
_COARSE_SCAN = np.linspace(0, 1, 65)
_FINE_SCAN = np.linspace(0, 1, 2049)
_BISECTIONS = 64  # enough to reach neighbouring floats
POLE_GAP = 2.0**-42
"""Relative to an age: so near a pole that nothing else varies, yet a thousand roundings away from it."""
_POLE_GROWTH = 15.7  # over a 16-fold approach, less 2% for the rounding of times so near
_SHOCK_WIDTHS = 4.0 ** np.arange(-18, 0)  # from half a millisecond to three months


class Break(NamedTuple):
    """Points at which a formula may not be smooth: where `switch` is zero, or for `stairs` a whole number.

    `switch` takes the running variable and the slots. It gives its value and, if it is `linear`, its slope.
    The stairs of a life `table` give the values that pick its column last, and those of `steps` the values
    at which that is read. An intensity may have a pole at a `singular` break, where a table ends, or at any stair
    of one that `closes_anywhere`; one that is `in_age` counts from birth, and any other from issue.
    A `landmark` is no break, but lies on a shock that samples could miss.
    At a `dated` one the formula may jump as much as `SAME_DATE` early or late.
    A break that is not linear comes after those between which its switch is monotone.

    Where durations matter, the variable is the one that it lies `along`: "time", "onset" or "duration".
    Along "both" it is the duration, and the onset comes before the slots. For a derivative, `speed` takes the
    same arguments and gives how fast a root moves with the slot, and then with any such onset.
    """

    switch: SlotFormulas
    linear: bool = True
    stairs: bool = False
    singular: bool = False
    table: "Table | None" = None  # in quotes, so that only an export with a table holds its kernel
    in_age: bool = False
    landmark: bool = False
    along: str = "time"
    speed: SlotFormulas | None = None
    closes_anywhere: bool = False
    steps: "StepTable | None" = None
    dated: bool = False

    @property
    def may_be_pole(self) -> bool:
        return self.singular or self.table is not None


def break_points(
    breaks: Sequence[Break],
    arguments: Sequence[Floats],
    lows: np.ndarray,
    highs: np.ndarray,
    origin: np.ndarray | float = 0.0,
    fine: bool = False,
    first_steps: int | None = None,
) -> list[np.ndarray]:
    """For each break, its points by row: all from `lows` to `highs`, perhaps others, and NaN as padding.

    The formulas add `origin` to a point before they use it. With `first_steps`, no more stairs than that are
    listed, for a caller whose own error control finds the rest.
    """
    points: list[np.ndarray] = []
    for cut in breaks:
        if cut.linear:
            points.append(_linear_roots(cut, arguments, lows, highs, first_steps))
            continue
        scan = _FINE_SCAN if fine and not (cut.landmark or cut.singular) else _COARSE_SCAN
        low, high, shift = as_columns([lows, highs, numpy_float(origin)])
        sides = [
            known + side * TIME_ROUNDING * (np.abs(known) + shift) for known in points for side in (-1, 1)
        ]
        grid = np.sort(np.fmin(np.fmax(np.hstack([low + (high - low) * scan, *sides]), low), high), axis=1)
        points.append(scanned_roots(cut, arguments, grid, first_steps))
    return points


def _linear_roots(
    cut: Break, arguments: Sequence[Floats], lows: np.ndarray, highs: np.ndarray, first_steps: int | None
) -> np.ndarray:
    value, slope, *selected = cut.switch(np.float64(0), *arguments)
    if not cut.stairs:
        return (np.zeros(len(lows)) - np.divide(value, slope))[:, None]
    ends = value + slope * lows, value + slope * highs
    first, last = np.ceil(np.minimum(*ends) - SAME_DATE), np.floor(np.maximum(*ends) + SAME_DATE)
    if cut.table is not None:
        last = np.minimum(last, cut.table.end(*selected))
    count = np.nan_to_num(last - first + 1).max(initial=0)
    levels = first[:, None] + np.arange(_step_count(min(count, first_steps or np.inf)))
    value, slope = as_columns([value, slope])
    return (levels - value) / slope


def scanned_roots(
    cut: Break, arguments: Sequence[Floats], grid: np.ndarray, first_steps: int | None = None
) -> np.ndarray:
    """Bisect each change of level along the rows of `grid`. A root is the first float past its change."""

    def level(points: np.ndarray, given: Sequence[np.ndarray]) -> np.ndarray:
        value = cut.switch(points, *given)[0] + np.zeros(points.shape)
        return np.floor(np.nan_to_num(value, posinf=0, neginf=0)) if cut.stairs else 1.0 * (value > 0)

    levels = level(grid, as_columns(arguments))
    rows, cells = np.nonzero(np.diff(levels, axis=1))
    before, after = levels[rows, cells], levels[rows, cells + 1]
    climbed = np.abs(after - before)
    if first_steps is not None:
        climbed = np.minimum(climbed, max(first_steps * len(grid) // max(len(rows), 1), 1))
    _step_count(climbed.sum() / len(grid))
    counts = climbed.astype(np.intp)
    targets = np.repeat(np.minimum(before, after) + 1, counts) + places_in_runs(counts)
    rows, cells, rising = rows.repeat(counts), cells.repeat(counts), (after > before).repeat(counts)
    left, right, given = grid[rows, cells], grid[rows, cells + 1], chosen_rows(arguments, rows)
    for _ in range(_BISECTIONS if len(rows) else 0):
        middle = (left + right) / 2
        passed = (level(middle, given) >= targets) == rising
        left, right = np.where(passed, left, middle), np.where(passed, middle, right)
    counts = np.bincount(rows, minlength=len(grid))
    roots = np.full((len(grid), counts.max()), np.nan)
    roots[rows, places_in_runs(counts)] = right
    return roots


def _step_count(count: float) -> int:
    if count > _MOST_STEPS:
        raise InputError(f"a formula steps or oscillates more than {_MOST_STEPS} times within the term")
    return int(count)


def steps_per_year(breaks: Sequence[Break], arguments: Sequence[Floats], times: np.ndarray) -> np.ndarray:
    """How many stairs each policy climbs in a year from `times` on."""
    total = np.zeros(())
    for cut in (cut for cut in breaks if cut.stairs):
        value, *rest = cut.switch(times, *arguments)
        slope = rest.pop(0) if cut.linear else cut.switch(times + 1, *arguments)[0] - value
        ended = cut.table is not None and (value > cut.table.end(*rest)) & (slope > 0)
        total = total + np.where(ended, 0, np.nan_to_num(np.abs(slope)))
    return total


def has_pole(
    rates: Callable[[np.ndarray], Sequence[np.ndarray]], points: np.ndarray, origin: np.ndarray | float
) -> list[np.ndarray]:
    """For each of the `rates`, whether its integral up to each of `points` is infinite.

    It is if the rate grows at least as fast as the inverse of the distance: 16-fold, but for rounding,
    over a 16-fold approach. A rate that is itself only rounding, as it rises from zero, does not count.
    """
    gap = POLE_GAP * (np.abs(points) + origin)
    return [
        (far > 0) & (near > _POLE_GROWTH * far) & (near * gap > 1e-18)
        for near, far in zip(rates(points - gap), rates(points - 16 * gap), strict=True)
    ]


def graded_points(breaks: Sequence[Break], arguments: Sequence[Floats], points: np.ndarray) -> np.ndarray:
    """By row, a mesh that closes in on those `points` that lie on a shock; NaN as padding.

    A rule without nodes at its ends needs it. A shock's width is the distance over which an exponent changes
    by 1, or the base of a power by a factor e. The mesh widens fourfold from there to a year.
    """
    offsets = np.array([[-1.0], [1.0]]) * _SHOCK_WIDTHS
    around = (points[:, :, None, None] + offsets).reshape(len(points), -1)
    steep = np.zeros((*points.shape, *offsets.shape), dtype=bool)
    for cut in (cut for cut in breaks if (cut.landmark or cut.singular) and not cut.stairs):
        value = (cut.switch(around, *as_columns(arguments))[0] + 0 * around).reshape(steep.shape)
        # Past 40 an exponential is lost beside 1, or 1 beside it.
        level = np.log(np.abs(value)) if cut.singular else np.clip(value, -40, 40)
        changed = np.abs(level - level[..., :1]) > 1
        steep |= changed & ~changed[..., 1:2]  # what changes at every scale is a singularity, not a shock
    steep = np.logical_or.accumulate(steep, axis=-1)
    mesh = np.concatenate([points[:, :, None, None] + offsets * scale for scale in (0, 0.25, 4)], axis=-1)
    centre, inner, outer = steep[..., -1:] & (_SHOCK_WIDTHS == 0.25), steep, steep & (_SHOCK_WIDTHS > 0.05)
    mesh = np.sort(
        np.where(np.concatenate([centre, inner, outer], axis=-1), mesh, np.nan).reshape(len(points), -1)
    )
    return mesh[:, ~np.isnan(mesh).all(axis=0)]
