"""The `integral` and `sum` of formulas, for many policies at once."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import Floats
from symbolic.numeric.kernels.repeats import as_columns, chosen_rows, flat_arguments
from symbolic.numeric.kernels.roots import Break, break_points, scanned_roots
from symbolic.numeric.kernels.rules import gauss_rule, lobatto_rule
from symbolic.numeric.kernels.schedule import SAME_DATE

_QUADRATURE_TOLERANCE = 3e-13
_QUADRATURE_BLOCK = 512
_AGE_ROUNDING = 1e-13  # years: a few floats at an age of 100
_QUADRATURE_STEPS = 5000  # listed beforehand for one integral; halving finds any more
_FAR_PROBES = 2.0 ** (np.arange(1, 129) / 2)  # multiples of the distance reached, up to 2e19
_STAIR_PROBES = 2.0 ** np.arange(0, 24)  # which of the coming stairs are looked at
_NEGLIGIBLE_TAIL = 1e-14  # of the whole: a hundred times what the last stretch may add

_Integrand = Callable[..., Floats]
_Part = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
_Revival = Callable[[np.ndarray, np.ndarray, int, np.ndarray], np.ndarray]


def definite_integral(
    label: str,
    f: _Integrand,
    low: Floats,
    high: Floats,
    breaks: Sequence[Break],
    *values: Floats,
    cheap: bool = False,
) -> Floats:
    """The integral of `f(v, *values)` over v from `low` to `high`, either of which may be infinite.

    The switches of the `breaks` take the same arguments as `f`. If that is `cheap`, it is probed far beyond its end.
    """
    shape, (start, end, *others) = flat_arguments((low, high, *values))
    start, end = (np.broadcast_to(limit, int(np.prod(shape))) for limit in (start, end))

    margin = 2 * SAME_DATE if any(cut.dated for cut in breaks) else 0.0

    def part(
        rows: np.ndarray, a: np.ndarray, b: np.ndarray, floor: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        given = chosen_rows(others, rows)
        even = np.linspace(0, 1, int(np.clip((b - a).max() / 4, 1, 32)) + 1)
        edges = [a[:, None] + (b - a)[:, None] * even[:-1], b[:, None]]
        edges += break_points(breaks, given, a, b, fine=True, first_steps=_QUADRATURE_STEPS)
        sorted_edges = np.sort(np.clip(np.hstack(edges), a[:, None], b[:, None]), axis=1)
        return _adaptive_panels(label, f, sorted_edges, given, floor, margin)

    a, b = np.minimum(start, end), np.maximum(start, end)
    if np.isnan(a).any():
        raise InputError(f"{label}: a limit is not a number")
    # A tail starts past every break at a known place, so that it does not stop short of a late benefit.
    origin = np.zeros(len(a))
    single = break_points([cut for cut in breaks if cut.linear and not cut.stairs], others, origin, origin)
    known = np.nan_to_num(np.column_stack([origin, *single]), posinf=0, neginf=0)
    first = np.where(np.isinf(a), np.minimum(known.min(axis=1), b), a)
    last = np.where(np.isinf(b), np.maximum(known.max(axis=1), first), b)

    def revives(rows: np.ndarray, reached: np.ndarray, sign: int, size: np.ndarray) -> np.ndarray:
        given = chosen_rows(others, rows)
        return _revives(f, _probes(breaks, given, reached, sign, cheap), given, reached, size)

    total = _with_tails(label, part, revives, first, last, np.isinf(a) & (a < b), np.isinf(b) & (a < b), 1000)
    return np.where(start > end, -total, total).reshape(shape)[()]


def definite_sum(
    label: str,
    f: _Integrand,
    low: Floats,
    high: Floats,
    *values: Floats,
    breaks: Sequence[Break] = (),
    cheap: bool = False,
) -> Floats:
    """The sum of `f(k, *values)` for k = low, low + 1, ..., high. The keywords are as for an integral."""
    shape, (start, end, *others) = flat_arguments((low, high, *values))
    start, end = (np.broadcast_to(limit, int(np.prod(shape))) for limit in (start, end))
    terms, endless = np.rint(end - start + 1), end == np.inf
    valid = np.isfinite(start) & (
        endless | (np.abs(end - start + 1 - terms) < 1e-9) & (terms >= 0) & (terms <= 1e7)
    )
    if not valid.all():
        k = np.argmin(valid)
        raise InputError(
            f"{label}: from {start[k]:g} to {end[k]:g} is not a whole number of terms, up to 1e7"
        )

    def part(rows: np.ndarray, a: np.ndarray, b: np.ndarray, _: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        total, size, step = np.zeros(len(rows)), np.zeros(len(rows)), max(1, 2**18 // len(rows))
        for done in range(0, int((b - a).max()), step):
            counts = np.clip(b - a - done, 0, step).astype(np.intp)
            owner = np.repeat(np.arange(len(rows)), counts)
            k = (start[rows] + a + done - np.cumsum(counts) + counts)[owner] + np.arange(len(owner))
            summands = np.broadcast_to(f(k, *chosen_rows(others, rows[owner])), k.shape)
            total += np.bincount(owner, summands, len(rows))
            size += np.bincount(owner, np.abs(summands), len(rows))
        return total, size

    def revives(rows: np.ndarray, count: np.ndarray, sign: int, size: np.ndarray) -> np.ndarray:
        given, reached = chosen_rows(others, rows), start[rows] + count
        offsets = _probes(breaks, given, reached, sign, cheap) - reached[:, None]
        whole = np.hstack([np.floor(offsets), np.ceil(offsets), np.ceil(offsets) + 1])
        return _revives(f, reached[:, None] + whole, given, reached, size)

    none = np.zeros(len(start))
    return _with_tails(
        label, part, revives, none, np.where(endless, 128, terms), none > 0, endless, 22
    ).reshape(shape)[()]


def _with_tails(
    label: str,
    part: _Part,
    revives: _Revival,
    first: np.ndarray,
    last: np.ndarray,
    below: np.ndarray,
    above: np.ndarray,
    doublings: int,
) -> np.ndarray:
    """`part` over [first, last], then `below` or `above` it in doubling stretches until they add nothing.

    A lull is not taken for the end: `revives` says for which rows something is still to come.
    """
    total, size = np.zeros(len(first)), np.zeros(len(first))
    for block in np.array_split(np.arange(len(first)), len(first) // _QUADRATURE_BLOCK + 1):
        rows = block[first[block] < last[block]]
        if len(rows):
            total[rows], size[rows] = part(rows, first[rows], last[rows], size[rows])
        for endless, edge, sign in ((above, last, 1), (below, first, -1)):
            rows = block[endless[block]]
            for k in range(doublings):
                if not len(rows):
                    break
                a, b = (edge[rows] + sign * (2.0**power - 1) for power in (k, k + 1)[::sign])
                more, weight = part(rows, a, b, size[rows])
                total[rows] += more
                size[rows] += weight
                if not np.isfinite(weight).all():
                    break
                goes_on = (weight > 1e-16 * size[rows]) | (k < 6) | ((size[rows] == 0) & (k < 12))
                if (ending := ~goes_on).any():
                    reached = (b if sign > 0 else a)[ending]
                    goes_on[ending] = revives(rows[ending], reached, sign, size[rows[ending]])
                rows = rows[goes_on]
            if len(rows):
                raise InputError(f"{label} cannot be computed: it diverges, or converges too slowly")
    return total


def _probes(
    breaks: Sequence[Break], given: list[Floats], reached: np.ndarray, sign: int, cheap: bool
) -> np.ndarray:
    """For each row, the points beyond `reached` at which a tail may rise again; NaN as padding.

    They lie on and between the breaks to come, and for a `cheap` formula at every scale.
    """
    far = reached[:, None] + sign * np.maximum(np.abs(reached), 1)[:, None] * (_FAR_PROBES - 1)
    marks = [reached[:, None]]
    for cut in (cut for cut in breaks if cut.table is None and cut.steps is None and not cut.dated):
        if cut.linear:
            level, slope = as_columns(list(cut.switch(reached, *given)[:2]))
            way = sign * np.sign(slope)
            targets = (
                way * (np.floor(way * level) + _STAIR_PROBES[: None if cheap else 2]) if cut.stairs else 0
            )
            marks.append(reached[:, None] + (targets - level) / slope)
        elif cheap and not cut.stairs:
            grid = np.sort(np.hstack([*marks, far]), axis=1)
            marks.append(scanned_roots(cut, given, np.where(np.isfinite(grid), grid, far[:, -1:])))
    ahead = np.hstack(marks)
    ahead = sign * np.sort(np.where(sign * (ahead - reached[:, None]) >= 0, sign * ahead, np.nan), axis=1)
    beside = [ahead[:, 1:], (ahead[:, 1:] + ahead[:, :-1]) / 2, 2 * ahead[:, 1:] - reached[:, None]]
    return np.hstack([*beside, far] if cheap else beside)


def _revives(
    f: _Integrand, probes: np.ndarray, given: list[Floats], reached: np.ndarray, size: np.ndarray
) -> np.ndarray:
    """Whether `f` at any of a row's `probes`, over the distance to there, is more than negligible beside `size`.

    Far out, a product of what overflows and what underflows is NaN, and tells nothing.
    """
    row, column = np.nonzero(np.isfinite(probes) & (probes != reached[:, None]))
    if not len(row):
        return np.zeros(len(size), dtype=bool)
    points = probes[row, column]
    weights = np.abs(f(points, *chosen_rows(given, row)) * (points - reached[row]))
    matters = np.isfinite(weights) & (weights > _NEGLIGIBLE_TAIL * size[row])
    return np.bincount(row, matters, len(size)) > 0


@cache
def _panel_rules() -> tuple[np.ndarray, np.ndarray]:
    """Nodes on [0, 1] and two rows of weights: Gauss's, and Lobatto's, which sees a step next to an end."""
    gauss, lobatto, weights = gauss_rule(12), lobatto_rule(11), np.zeros((2, 23))
    weights[0, :12], weights[1, 12:] = gauss.weights / 2, lobatto.integral[-1]
    return np.concatenate([(gauss.nodes + 1) / 2, lobatto.nodes]), weights


def _adaptive_panels(
    label: str, f: _Integrand, edges: np.ndarray, values: list[Floats], floor: np.ndarray, margin: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's integral, and that of its absolute value. An error below a share of `floor` is none.

    The ends of a panel are read `margin` inside it, where they cannot be taken for a date. With no margin they
    still keep clear of the rounding of an age, within which a life counts as having reached a pole.
    """
    nodes, weights = _panel_rules()
    owner, column = np.nonzero(edges[:, 1:] > edges[:, :-1])
    a, b = edges[owner, column], edges[owner, column + 1]
    total, size = np.zeros(len(edges)), np.zeros(len(edges))
    # Over a very short range, the rounding of an age is all that is left of the integrand's last digits.
    blurred = (np.nanmax(edges, axis=1) - edges[:, 0] < 1e-2) & (np.abs(edges[:, 0]) > 1e-3)
    while len(a):
        width, grain = b - a, 4 * np.spacing(np.maximum(np.abs(a), np.abs(b)))
        inset = np.minimum(np.maximum(grain, 1e-14 * width), width / 2)
        apart = margin or np.where(np.abs(b) > 1e-3, 2 * _AGE_ROUNDING, 0)
        inset = np.maximum(inset, np.minimum(apart, width / 200))  # short of the first of Gauss's nodes
        points = np.clip(a[:, None] + width[:, None] * nodes, (a + inset)[:, None], (b - inset)[:, None])
        heights = f(points.ravel(), *chosen_rows(values, np.repeat(owner, len(nodes))))
        heights = np.broadcast_to(heights, points.size).reshape(points.shape)
        if not np.isfinite(heights).all():
            # At an end, 0·∞ may stand for a finite limit. With its neighbour's value, the panel narrows until moot.
            heights = heights.copy()
            heights[:, [12, -1]] = np.where(
                np.isfinite(heights[:, [12, -1]]), heights[:, [12, -1]], heights[:, [0, 11]]
            )
        if not np.isfinite(heights).all():
            place = points.flat[np.argmin(np.isfinite(heights))]
            raise InputError(
                f"{label} cannot be computed: it diverges, or its integrand has no finite value at {place:.6g}"
            )
        value, check = weights @ heights.T * width
        mass = np.abs(heights) @ weights[0] * width
        scale = (floor + size + np.bincount(owner, mass, len(edges)))[owner]
        finest = width <= np.maximum(8 * grain, 1e-290)
        done = np.abs(value - check) <= _QUADRATURE_TOLERANCE * scale
        if blurred.any():
            bounded = np.ptp(heights, axis=1) * width <= 4 * mass
            done |= blurred[owner] & bounded & (np.abs(value - check) * width <= _AGE_ROUNDING * mass)
        if finest.any():  # such a panel cannot be halved, so it must be negligible or level
            level = np.ptp(heights, axis=1) * width <= 1e-11 * mass
            done = np.where(finest, level | (mass <= 1e-11 * scale), done)
        if (finest & ~done).any() or len(a) > 400_000:
            raise InputError(
                f"{label} cannot be computed near {a[np.argmin(done)]:.6g}: it varies too fast, or diverges"
            )
        total += np.bincount(owner[done], value[done], len(edges))
        size += np.bincount(owner[done], mass[done], len(edges))
        a, b, owner = a[~done], b[~done], owner[~done]
        a, b, owner = np.concatenate([a, (a + b) / 2]), np.concatenate([(a + b) / 2, b]), np.tile(owner, 2)
    return total, size
