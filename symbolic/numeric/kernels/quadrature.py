"""The `integral` and `sum` of formulas, for many policies at once."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.calling import chosen_rows, flat_arguments

_QUADRATURE_TOLERANCE = 3e-13
_QUADRATURE_BLOCK = 512

_Part = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Cuts(NamedTuple):
    """Where an integrand is not smooth.

    At `points`; at each origin plus a multiple of its spacing in `lattices`; and where one of the
    `switches`, which take the integrand's arguments, changes sign.
    """

    points: Sequence[Any] = ()
    lattices: Sequence[tuple[Any, Any]] = ()
    switches: Sequence[Callable[..., Any]] = ()


def definite_integral(
    label: str, f: Callable[..., Any], low: Any, high: Any, cuts: Cuts, *values: Any
) -> Any:
    """The integral of `f(v, *values)` over v from `low` to `high`, either of which may be infinite."""
    lattice_numbers = [number for pair in cuts.lattices for number in pair]
    shape, flat = flat_arguments((low, high, *cuts.points, *lattice_numbers, *values))
    size, count = int(np.prod(shape)), len(cuts.points)
    columns = [np.broadcast_to(each, size) for each in flat[: len(flat) - len(values)]]
    points, lattices, others = columns[2 : 2 + count], columns[2 + count :], flat[len(columns) :]

    def part(
        rows: np.ndarray, a: np.ndarray, b: np.ndarray, floor: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        given = chosen_rows(others, rows)
        even = np.linspace(0, 1, int(np.clip((b - a).max() / 4, 1, 32)) + 1)
        edges = [a[:, None] + (b - a)[:, None] * even[:-1], b[:, None], *(p[rows, None] for p in points)]
        pairs = zip(lattices[::2], lattices[1::2], strict=True)
        edges += [_lattice_points(a, b, origin[rows], spacing[rows]) for origin, spacing in pairs]
        edges += [_sign_changes(switch, a, b, given) for switch in cuts.switches]
        sorted_edges = np.sort(np.clip(np.hstack(edges), a[:, None], b[:, None]), axis=1)
        return _adaptive_panels(label, f, sorted_edges, given, floor)

    a, b = np.minimum(columns[0], columns[1]), np.maximum(columns[0], columns[1])
    if np.isnan(a).any():
        raise InputError(f"{label}: a limit is not a number")
    known = np.nan_to_num(np.array([np.zeros(size), *points]), posinf=0, neginf=0)
    first = np.where(np.isinf(a), np.minimum(known.min(axis=0), b), a)
    last = np.where(np.isinf(b), np.maximum(known.max(axis=0), first), b)
    total = _with_tails(label, part, first, last, np.isinf(a) & (a < b), np.isinf(b) & (a < b), 1000)
    return np.where(columns[0] > columns[1], -total, total).reshape(shape)[()]


def definite_sum(label: str, f: Callable[..., Any], low: Any, high: Any, *values: Any) -> Any:
    """The sum of `f(k, *values)` for k = low, low + 1, ..., high."""
    shape, (start, end, *others) = flat_arguments((low, high, *values))
    start, end = (np.broadcast_to(each, int(np.prod(shape))) for each in (start, end))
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
            found = np.broadcast_to(f(k, *chosen_rows(others, rows[owner])), k.shape)
            total += np.bincount(owner, found, len(rows))
            size += np.bincount(owner, np.abs(found), len(rows))
        return total, size

    none = np.zeros(len(start))
    return _with_tails(label, part, none, np.where(endless, 128, terms), none > 0, endless, 22).reshape(
        shape
    )[()]


def _with_tails(
    label: str,
    part: _Part,
    first: np.ndarray,
    last: np.ndarray,
    below: np.ndarray,
    above: np.ndarray,
    doublings: int,
) -> np.ndarray:
    """`part` over [first, last], then `below` or `above` it in doubling stretches until they add nothing."""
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
                rows = rows[(weight > 1e-16 * size[rows]) | (k < 6) | ((size[rows] == 0) & (k < 12))]
            if len(rows):
                raise InputError(f"{label} diverges, or converges too slowly to be computed")
    return total


@cache
def _panel_rules() -> tuple[np.ndarray, np.ndarray]:
    """Nodes on [0, 1] and two rows of weights: Gauss's, and Lobatto's, which sees a step next to an end."""
    legendre = np.polynomial.legendre
    gauss, gauss_weights = legendre.leggauss(12)
    basis = legendre.Legendre.basis(10)
    lobatto = np.array([-1, *basis.deriv().roots().real, 1])
    weights = np.zeros((2, 23))
    weights[0, :12], weights[1, 12:] = gauss_weights / 2, 1 / (110 * basis(lobatto) ** 2)
    return (np.concatenate([gauss, lobatto]) + 1) / 2, weights


def _adaptive_panels(
    label: str, f: Callable[..., Any], edges: np.ndarray, values: list[Any], floor: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's integral, and that of its absolute value. An error below a share of `floor` is none."""
    nodes, weights = _panel_rules()
    owner, column = np.nonzero(edges[:, 1:] > edges[:, :-1])
    a, b = edges[owner, column], edges[owner, column + 1]
    total, size = np.zeros(len(edges)), np.zeros(len(edges))
    while len(a):
        width, grain = b - a, 4 * np.spacing(np.maximum(np.abs(a), np.abs(b)))
        inset = np.minimum(np.maximum(grain, 1e-14 * width), width / 2)
        points = np.clip(a[:, None] + width[:, None] * nodes, (a + inset)[:, None], (b - inset)[:, None])
        found = f(points.ravel(), *chosen_rows(values, np.repeat(owner, len(nodes))))
        found = np.broadcast_to(found, points.size).reshape(points.shape)
        if not np.isfinite(found).all():
            place = points.flat[np.argmin(np.isfinite(found))]
            raise InputError(f"{label} diverges, or its integrand has no finite value at {place:.6g}")
        value, check = weights @ found.T * width
        mass = np.abs(found) @ weights[0] * width
        scale = (floor + size + np.bincount(owner, mass, len(edges)))[owner]
        finest = width <= np.maximum(8 * grain, 1e-290)
        done = np.abs(value - check) <= _QUADRATURE_TOLERANCE * scale
        if finest.any():  # such a panel cannot be halved, so it must be negligible or level
            level = np.ptp(found, axis=1) * width <= 1e-11 * mass
            done = np.where(finest, level | (mass <= 1e-11 * scale), done)
        if (finest & ~done).any() or len(a) > 400_000:
            raise InputError(
                f"{label} diverges, or cannot be computed accurately, near {a[np.argmin(done)]:.6g}"
            )
        total += np.bincount(owner[done], value[done], len(edges))
        size += np.bincount(owner[done], mass[done], len(edges))
        a, b, owner = a[~done], b[~done], owner[~done]
        a, b, owner = np.concatenate([a, (a + b) / 2]), np.concatenate([(a + b) / 2, b]), np.tile(owner, 2)
    return total, size


def _lattice_points(a: np.ndarray, b: np.ndarray, origin: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    spacing = np.abs(spacing)
    count = np.nan_to_num((b - a) / spacing, posinf=0).max()
    steps = np.ceil((a - origin) / spacing)[:, None] + np.arange(int(min(count, 5000)) + 1)
    return origin[:, None] + spacing[:, None] * steps


def _sign_changes(switch: Callable[..., Any], a: np.ndarray, b: np.ndarray, values: list[Any]) -> np.ndarray:
    """For each row, the points at which `switch` changes sign on a fine grid; NaN fills the rest."""

    def positive(points: np.ndarray, owner: np.ndarray) -> np.ndarray:
        return np.broadcast_to(switch(points, *chosen_rows(values, owner)) > 0, points.shape)

    grid = a[:, None] + (b - a)[:, None] * np.linspace(0, 1, 2049)
    signs = positive(grid.ravel(), np.repeat(np.arange(len(a)), grid.shape[1])).reshape(grid.shape)
    changed = signs[:, 1:] != signs[:, :-1]
    owner, column = np.nonzero(changed)
    roots = np.full((len(a), changed.sum(axis=1).max()), np.nan)
    if len(owner):
        low, high = grid[owner, column], grid[owner, column + 1]
        for _ in range(48):
            middle = (low + high) / 2
            before = positive(middle, owner) == signs[owner, column]
            low, high = np.where(before, middle, low), np.where(before, high, middle)
        roots[owner, np.cumsum(changed, axis=1)[owner, column] - 1] = high
    return roots
