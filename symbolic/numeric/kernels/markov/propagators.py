"""Propagators of y' = y·A(t) over many segments at once, each split into panels until they are accurate."""

from collections.abc import Mapping
from typing import NamedTuple, NoReturn, Protocol

import numpy as np

from symbolic.numeric.kernels.array_types import Floats, Numbers, Rows
from symbolic.numeric.kernels.markov.collocation import (
    Sparsity,
    doubled_propagators,
    integrating_factors,
    path_sums,
    sparsity_of,
)
from symbolic.numeric.kernels.repeats import places_in_runs
from symbolic.numeric.kernels.rules import lobatto_rule
from symbolic.numeric.kernels.schedule import TIME_ROUNDING

_PANEL_NODES = 20  # enough for an exponential to full precision over a panel of `_PANEL_LOAD`
_SHORT_PANEL_NODES = 9  # enough for the months and years between payments
# Tolerances are for the last two Legendre coefficients. The formulas themselves may hide anything, so theirs is
# strict. Their products with exponentials are then analytic, and the rule's error is below the square of theirs.
_FORMULA_TOLERANCE = 1e-10
_PRODUCT_TOLERANCE = {_PANEL_NODES: 3e-6, _SHORT_PANEL_NODES: 1e-7}
_CYCLE_TOLERANCE = 3e-9  # for the paths round a cycle, which feed on their own errors
_PANEL_LOAD = 11.0  # how many times an integrand may grow by a factor e over a panel
_STIFF_LOAD = 250.0  # from here on, doubling a short step is cheaper than splitting into light panels
_CHUNK = 4096  # panels times rows at once: enough to keep NumPy busy, and few enough to stay in the cache


DateWeights = tuple[np.ndarray, np.ndarray] | None


class Generator(Protocol):
    """A(t) on the segments from `lows` to `highs`. `live`, `block` and `size` are as in `Sparsity`."""

    live: int
    block: int
    size: int
    lows: np.ndarray
    highs: np.ndarray
    ends_at_pole: np.ndarray

    def entries(self, times: np.ndarray, segments: np.ndarray) -> Mapping[tuple[int, int], Numbers]:
        """The entries by row and column, with each row's leak in place of its diagonal."""

    def origin(self, times: np.ndarray, segments: np.ndarray) -> Floats:
        """What the formulas add to a time before they use it, and so how finely they can tell times apart."""

    def weights(self, segments: np.ndarray, lows: np.ndarray, highs: np.ndarray, nodes: int) -> DateWeights:
        """None, unless the last column is summed over dates.

        Then its weights by node and panel, and whether each panel has a date. Without one they are a
        multiple of the rule's own.
        """

    def refuse(self, segment: int, time: float, reason: str) -> NoReturn: ...


class _Panels(NamedTuple):
    """`crowd` counts the neighbours that were as rough. `final` panels were split for the graph's depth."""

    lows: np.ndarray
    highs: np.ndarray
    segments: np.ndarray
    crowd: np.ndarray
    final: np.ndarray

    def take(self, chosen: Rows) -> "_Panels":
        return _Panels(*(field[chosen] for field in self))


def segment_propagators(field: Generator, brief: bool = False) -> np.ndarray:
    count = len(field.lows)
    panels = _Panels(field.lows, field.highs, np.arange(count), np.ones(count), np.full(count, brief))
    short = count > 64 and np.mean(field.highs - field.lows < 1.01) > 0.8
    return _refined(field, panels, -1 if short else 0)


def ordered_products(matrices: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The product of each run of `counts` matrices, taken in pairs so that rounding grows slowly."""
    while len(matrices) > len(counts):
        place = places_in_runs(counts)
        firsts = np.flatnonzero(place & 1 == 0)
        halved = (counts + 1) // 2
        paired = np.ones(len(firsts), dtype=bool)
        paired[np.cumsum(halved) - 1] = counts & 1 == 0
        merged, left = matrices.take(firsts, axis=0), firsts[paired]
        merged[paired] = matrices.take(left, axis=0) @ matrices.take(left + 1, axis=0)
        matrices, counts = merged, halved
    return matrices


def _refined(field: Generator, panels: _Panels, depth: int) -> np.ndarray:
    """At depth -1 a cheaper rule is tried first, which is enough for the months between payments."""
    count, chunk = len(panels.lows), max(_CHUNK // max(field.live, field.live**2 // 4), 16)
    result, pieces, rough = (
        np.empty((count, field.size, field.size)),
        np.empty(count, np.intp),
        np.empty(count, bool),
    )
    bends = np.zeros(count)
    for first in range(0, count, chunk):
        part: Rows = slice(first, first + chunk)
        pieces[part], rough[part], bends[part] = _attempt(field, panels.take(part), depth, result[part])
    failed = np.flatnonzero(pieces)
    if not len(failed):
        return result
    if depth < 0:
        result[failed] = _refined(field, panels.take(failed), 0)
        return result
    crowd = panels.crowd * np.where(rough, np.bincount(panels.segments, rough)[panels.segments], 1) ** 0.5
    if depth > 120 or crowd.max() > 1e7:
        worst = failed[crowd[failed].argmax()]
        field.refuse(
            panels.segments[worst], panels.lows[worst], "varies too fast or too erratically to integrate"
        )
    panels = panels._replace(crowd=crowd, final=panels.final | (pieces < 0))
    batch = np.cumsum(np.abs(pieces[failed])) // max(2**19 // field.size**2, 64)
    for part in np.split(failed, np.flatnonzero(np.diff(batch)) + 1) if batch[-1] else [failed]:
        children, counts = _split(
            field, panels.take(part), np.abs(pieces[part]), rough[part] & (depth > 1), bends[part]
        )
        result[part] = ordered_products(_refined(field, children, depth + 1), counts)
    return result


def _split(
    field: Generator, panels: _Panels, counts: np.ndarray, stubborn: Floats, bends: np.ndarray
) -> tuple[_Panels, np.ndarray]:
    """Pieces of equal load; but a panel that stays rough at an end of its segment is graded towards it."""
    widths, grading = panels.highs - panels.lows, None
    if stubborn.any():
        left = stubborn & (panels.lows == field.lows[panels.segments])
        right = stubborn & (panels.highs == field.highs[panels.segments])
        room = np.log2(widths / _sliver_width(field, panels))
        counts = np.where(left | right, np.clip(room + 2, 2, np.where(room > 200, 40, 12)), counts).astype(
            np.intp
        )
        grading = np.repeat(left.astype(int) - right, counts)
    children = _Panels(*(np.repeat(column, counts) for column in panels))
    place, total, widths = places_in_runs(counts), np.repeat(counts, counts), np.repeat(widths, counts)
    bends = np.repeat(bends, counts)
    lows = children.lows + widths * (np.log1p(place / total * np.expm1(bends)) / bends)
    if grading is not None:
        lows = np.where((grading > 0) & (place > 0), children.lows + widths * 0.5 ** (total - place), lows)
        lows = np.where((grading < 0) & (place > 0), children.highs - widths * 0.5**place, lows)
    highs = np.where(place == total - 1, children.highs, np.concatenate([lows[1:], lows[:1]]))
    return children._replace(lows=lows, highs=highs), counts


def _sliver_width(field: Generator, panels: _Panels) -> np.ndarray:
    """Closer than this to a singular point, too few floats remain to sample a formula."""
    return np.maximum(2.0**-40 * np.abs(panels.lows + field.origin(panels.lows, panels.segments)), 1e-280)


def _attempt(
    field: Generator, panels: _Panels, depth: int, out: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fill `out` where a panel will do. For the others give a number of pieces, and whether it was rough.

    A negative number of pieces asks for `final` ones. Last comes the rate at which the load grows along it.
    """
    pattern, values, noise = _sampled(field, panels, _SHORT_PANEL_NODES if depth < 0 else _PANEL_NODES, depth)
    leaks, flows = values[: field.live], values[field.live :]
    rule = lobatto_rule(values.shape[1])
    diagonal = pattern.diagonal(leaks, flows)
    totals, gaps = integrating_factors(pattern, diagonal)
    sizes = rule.integral[-1] @ np.abs(flows)
    if not sizes.all():
        gaps *= (sizes > 0)[:, None]
    load = np.maximum(np.abs(gaps).max(axis=(0, 1), initial=0), 1.5 * (pattern.cyclic @ sizes).max(axis=0))
    middle = gaps[:, len(rule.nodes) // 2 - 1]
    halves = np.abs(gaps[:, -1] - middle).sum(axis=0) + 1, np.abs(middle).sum(axis=0) + 1
    bends = np.clip(np.log(halves[0] / halves[1]) * 1.5, -3, 3) + 1e-9
    couplings = np.exp(np.minimum(gaps, 2 * _PANEL_LOAD, out=gaps), out=gaps)
    couplings *= flows
    # Rounding noise in a formula looks rough at every scale, so a crowd of rough panels gets some slack.
    tolerance = np.clip(_FORMULA_TOLERANCE * (panels.crowd / 300) ** 2, _FORMULA_TOLERANCE, 1e-5) + noise
    # Where a formula such as 1 + cos(t) touches 0, it is nothing but noise, of about 1e-16 a year.
    floor = np.where(panels.crowd > 4, 1e-5 * (panels.highs - panels.lows), 0) + 1e-280
    smooth = _is_smooth(leaks, tolerance, 1e-3) & _is_smooth(flows, tolerance, floor, sizes)
    smooth &= _is_smooth(couplings, tolerance + _PRODUCT_TOLERANCE[len(rule.nodes)], floor)
    light = load <= _PANEL_LOAD
    pieces = np.where(light, np.where(smooth, 0, 2 + (depth > 1)), np.minimum(load / 8 + 1, 48)).astype(
        np.intp
    )
    if pattern.depth > (3 if depth < 0 else 6):  # a panel has the order for only so many transitions in a row
        peaks = (np.abs(flows).max(axis=1) / (sizes + 1e-280)).max(axis=0)  # where they crowd together
        needed = (pattern.depth * np.fmax(peaks / 3, 1) // 6 + 1).astype(np.intp)
        pieces = np.where((pieces == 0) & ~panels.final, -needed, pieces)
    broken = ~np.isfinite(load + totals.sum(axis=0) + sizes.sum(axis=0))
    pieces[broken] = 1
    rough, good = light & ~smooth, np.flatnonzero(pieces == 0)
    if len(good):
        if len(good) < len(pieces):
            totals, couplings = totals[:, good], couplings.take(good, axis=2)
        out[good], coarse = _summed(field, panels.take(good), pattern, totals, couplings, tolerance[good])
        pieces[good[coarse]], rough[good[coarse]] = 2, True
    out[broken], pieces[broken] = np.nan, 0
    if depth >= 0 and len(stiff := np.flatnonzero((load > _STIFF_LOAD) & ~broken)):
        resolved = _is_smooth(values[:, :, stiff], 1e-13 + noise[stiff], 1e-280)
        pieces[stiff], rough[stiff], stiff = 4, ~resolved, stiff[resolved]
        chunk = max(2**13 // field.size**2, 1)
        for part in (stiff[first : first + chunk] for first in range(0, len(stiff), chunk)):
            out[part], trusted = _doubled(field, panels.take(part), pattern, values[:, :, part], noise[part])
            pieces[part[trusted]] = 0
    return pieces, rough, bends


def _summed(
    field: Generator,
    panels: _Panels,
    pattern: Sparsity,
    totals: np.ndarray,
    couplings: np.ndarray,
    tolerance: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The propagators of light panels, and which are too coarse for their cycles or their dates."""
    rule = lobatto_rule(couplings.shape[1])
    dated = field.weights(panels.segments, panels.lows, panels.highs, len(rule.nodes))
    integrand = None if dated is None else np.zeros((field.live, *couplings.shape[1:]))
    matrices, returns = path_sums(pattern, totals, couplings, integrand)
    coarse = ~_is_smooth(returns, tolerance + _CYCLE_TOLERANCE, 0)
    if dated is None or integrand is None:
        return matrices, coarse
    weights, has_date = dated
    matrices[:, : field.live, -1] = np.einsum("rnp,np->pr", integrand, weights)
    # An integral is far more accurate than the polynomial behind it. A sum over dates is not.
    sizes, mass = np.abs(integrand), np.abs(weights).sum(axis=0)
    scale = np.abs(np.einsum("rnp,np->rp", sizes, weights)) + 1e-3 * mass * sizes.max(axis=1)
    errors = np.abs(rule.legendre[-2:] @ integrand).sum(axis=1) * mass
    return matrices, coarse | has_date & (errors > tolerance / 10 * scale + 1e-290).any(axis=0)


def _doubled(
    field: Generator, panels: _Panels, pattern: Sparsity, values: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The propagators of stiff panels, and which can be trusted."""
    matrices, trusted = doubled_propagators(pattern, values[: field.live], values[field.live :], noise)
    if (dated := field.weights(panels.segments, panels.lows, panels.highs, values.shape[1])) is not None:
        matrices[:, : field.live, -1] *= dated[0].sum(axis=0)[:, None]
        trusted &= ~dated[1]
    return matrices, trusted


def _is_smooth(
    values: np.ndarray, tolerance: np.ndarray, floor: Numbers, sizes: np.ndarray | None = None
) -> np.ndarray:
    rule = lobatto_rule(values.shape[1])
    tails = np.abs(rule.legendre[-2:] @ values)
    sizes = rule.integral[-1] @ np.abs(values) if sizes is None else sizes
    return (tails[:, 0] + tails[:, 1] <= tolerance * (sizes + floor)).all(axis=0)


def _sampled(
    field: Generator, panels: _Panels, nodes: int, depth: int
) -> tuple[Sparsity, np.ndarray, np.ndarray]:
    """The leaks and then the other entries, times the width; and the relative noise from rounding the times."""
    rule, (lows, highs, segments, *_) = lobatto_rule(nodes), panels
    widths, origin = highs - lows, field.origin(lows, segments)
    scale = np.abs(highs + origin)
    times = lows + rule.nodes[:, None] * widths
    # The ends are read from just inside, on this side of any step.
    times[0] += np.minimum(TIME_ROUNDING * np.abs(lows + origin) + 1e-18 * widths, widths / 2)
    times[-1] = highs - np.minimum(TIME_ROUNDING * scale, widths / 2)
    narrow = (widths < 1e-3 * scale).any()
    if narrow:
        times = (np.clip(times, times[0], times[-1]) + origin) - origin
    entries = field.entries(times, segments)
    edges = tuple(key for key in entries if key[0] != key[1])
    values = np.empty((field.live + len(edges), *times.shape))
    for slot, key in enumerate([*((row, row) for row in range(field.live)), *edges]):
        np.multiply(entries.get(key, 0.0), widths, out=values[slot])
    slivers = _slivers(field, panels, times, values) if depth > 1 else None
    if narrow:  # the nodes were rounded by a known amount, which matters beside a singular point
        slip = (times - lows) / widths - rule.nodes[:, None]
        values -= rule.slope @ values * np.where(widths > 2.0**-43 * scale, slip, 0)
    if slivers is not None:
        values[:, :, slivers[0]] = slivers[1][:, None]
    return sparsity_of(edges, field.live, field.block, field.size), values, TIME_ROUNDING * scale / widths


def _slivers(
    field: Generator, panels: _Panels, times: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """The panels that cannot get closer to a singular end, and their entries' integrals as power laws."""
    lows, highs, segments, *_ = panels
    left, right, widths = lows == field.lows[segments], highs == field.highs[segments], highs - lows
    bounded = (np.abs(values[:, 0]) <= 2 * np.abs(values[:, 1])).all(axis=0)
    vanishing = left & bounded & (widths < 2.0**-55 * (field.highs - field.lows)[segments])
    chosen = np.flatnonzero((left | right) & (widths <= _sliver_width(field, panels)) | vanishing)
    if not len(chosen):
        return None
    left, times, values = left[chosen], times[:, chosen], values[:, :, chosen]
    distances = np.where(left, times - lows[chosen], highs[chosen] - times) / widths[chosen]
    middle, far = len(times) // 2, np.where(left, values[:, -1], values[:, 0])
    reach = np.where(left, distances[-1], distances[0])
    power = np.log(far / values[:, middle]) / np.log(reach / distances[middle])
    fitted = np.isfinite(power) & (power > -0.9995)
    infinite = (np.isfinite(power) & ~fitted).any(axis=0)
    for place in np.flatnonzero(infinite & (left | ~field.ends_at_pole[segments[chosen]])):
        field.refuse(segments[chosen[place]], times[0, place], "has an infinite integral")
    integrals = np.where(fitted, far / reach**power / (power + 1), values[:, middle])
    # Everyone leaves at a pole anyway; only the proportions matter.
    return chosen, integrals / np.where(infinite, np.maximum(np.abs(integrals).max(axis=0), 1), 1)
