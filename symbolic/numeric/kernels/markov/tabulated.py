"""Policies with the same formulas share one set of propagators, over age or else over time.

The values come from `RangeProducts`. Wherever these cannot vouch for one it is not finite, and is left to the march.
"""

import math
from abc import ABC, abstractmethod
from contextlib import suppress

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import Floats, Numbers, numpy_float
from symbolic.numeric.kernels.markov.chains import Chain
from symbolic.numeric.kernels.markov.jets import Jet, jet_value
from symbolic.numeric.kernels.markov.marching import March
from symbolic.numeric.kernels.markov.norberg import FAULT_COLUMN
from symbolic.numeric.kernels.markov.range_products import (
    RANGE_FLOATS,
    RANGE_NODES,
    RangeProducts,
    StepPlace,
    Weights,
)
from symbolic.numeric.kernels.markov.timelines import Cohort, Timeline
from symbolic.numeric.kernels.repeats import chosen_rows
from symbolic.numeric.kernels.rules import lobatto_rule
from symbolic.numeric.kernels.schedule import SAME_DATE

LONGEST_SHARED = 320  # years in one table: the longest life, from the youngest to the oldest age at issue
_SPENT = 45  # an exposure after which later payments are lost in the rounding of earlier ones
_UNDERFLOWN = 700  # the same for an endowment, which has no earlier payment: survival leaves the floats


def can_share(chain: Chain) -> bool:
    """Whether there is one payment, and no derivative by a slot that moves a time or a break."""
    payment, slopes = chain.payments[0], chain.slopes[:1]
    times = {chain.time, payment.start, payment.end}
    if chain.jumps:  # their dates count from issue, so policies of different ages share nothing
        return False
    return len(chain.payments) == 1 and not any(
        way.motions or way.clock or times & set(way.by) for way in slopes
    )


def own_slots(chain: Chain) -> set[float | str]:
    """The slots in which policies that share propagators may differ."""
    times = {chain.time, chain.payments[0].start, chain.payments[0].end}
    return times | {"x"} if chain.clock == "age" else times


def clock_times(chain: Chain, arguments: list[Floats]) -> tuple[Floats, Floats, Floats]:
    """The time of valuation, the start and the end, on the clock that the policies share."""
    shift, payment = chain.issue_age(arguments) if chain.clock == "age" else 0.0, chain.payments[0]
    time, start, end = (chain.given(name, arguments) for name in (chain.time, payment.start, payment.end))
    return shift + time, shift + start, shift + end


def shared_span(chain: Chain, arguments: list[Floats], count: int) -> tuple[float, float, bool]:
    """Round limits for the policies' times on their shared clock, and whether any goes on past them."""
    low, begun, high, endless = np.inf, 0.0, 0.0, False
    for first in range(0, count, 2**16):
        time, start, end = clock_times(chain, chosen_rows(arguments, slice(first, first + 2**16)))
        if (last := end.max()) == np.inf:
            last, endless = np.max(end, where=end < np.inf, initial=0), True
        low, begun, high = min(low, time.min()), max(begun, time.max(), start.max()), max(high, last)
    at_end = chain.payments[0].is_endowment
    exposure = _UNDERFLOWN if at_end else _SPENT
    if high > begun + 45 and (extinct := _extinction(chain, arguments, begun, exposure)) < high:
        high, endless = extinct, True
    low, high = float(np.floor(low / 4) * 4), float(np.ceil((max(high, begun) + 2) / 4) * 4)
    return low, min(high, low + LONGEST_SHARED), endless and not at_end


def _extinction(chain: Chain, arguments: list[Floats], time: float, exposure: float) -> float:
    """About when, of those in any state at `time`, no more than exp(-exposure) are left."""
    years = time + np.arange(LONGEST_SHARED)
    leaks = _exit_rates(chain, _on_clock(chain, arguments), years, np.inf)[0].min(axis=0)
    return float(np.append(years, np.inf)[np.cumsum(np.abs(leaks)).searchsorted(exposure)])


def _on_clock(chain: Chain, arguments: list[Floats]) -> list[Floats]:
    """The arguments with which the formulas read the shared clock."""
    own = own_slots(chain)
    return [
        numpy_float(0) if slot in own else value for slot, value in zip(chain.slots, arguments, strict=True)
    ]


def _exit_rates(chain: Chain, arguments: list[Floats], times: np.ndarray, undefined: float) -> np.ndarray:
    """By state and time, the rates of leaving for good, and of moving to another state."""
    rates = np.zeros((2, len(chain.states), len(times)))
    for rate, (source, target) in zip(chain.rates(times, *arguments), chain.moves, strict=True):
        rates[int(target is not None), source] += np.nan_to_num(rate, nan=undefined)
    return rates


class SharedValues(ABC):
    """Values for any policy with the formulas of `arguments`, and with its times from `low` to `high`."""

    def __init__(self, chain: Chain, arguments: list[Floats], low: float, high: float, endless: bool) -> None:
        self.endless = endless
        self.chain, self.payment, self.low, self.high = chain, chain.payments[0], low, high
        self.arguments = _on_clock(chain, arguments)
        self.slopes = chain.slopes[0] if chain.slopes else None
        by_break = chain.break_times(self.arguments, np.array([low]), np.array([high]))
        times = np.unique(np.concatenate([[], *(points.ravel() for points in by_break)]))
        self.breaks = times[(times > low + SAME_DATE) & (times < high - SAME_DATE)]
        count, width = len(chain.states), chain.order * len(chain.states)
        self.carried = [row for row in range(chain.live) if row % width >= width - count]
        """The rows that the first one reaches while nothing is paid."""

    def values(self, arguments: list[Floats], count: int) -> np.ndarray:
        times = clock_times(self.chain, arguments)
        time, start, end = (value if np.ndim(value) else np.full(count, value) for value in times)
        begun = (time >= self.low) & (start < self.high - 1) & (time < end)
        inside = begun & ((end < self.high) | (end == np.inf))
        if inside.all():
            values = self._values(arguments, time, start, end)
            return values * math.prod(map(math.factorial, self.chain.powers[-1])) if self.slopes else values
        values = np.full(count, np.nan)
        for chosen, route in ((inside, self.values), (begun & ~inside, self._outlasting)):
            if chosen.any():
                values[chosen] = route(chosen_rows(arguments, chosen), int(chosen.sum()))
        return values

    def _outlasting(self, arguments: list[Floats], count: int) -> Numbers:
        """A term that ends past `high` is as good as one for life, if that is as good as ending just before."""
        chain, end = self.chain, self.payment.end
        if not self.endless or not isinstance(end, str):
            return np.nan
        shift = chain.issue_age(arguments) if chain.clock == "age" else 0.0
        least, most = (
            self.values(
                [last if slot == end else v for slot, v in zip(chain.slots, arguments, strict=True)], count
            )
            for last in (numpy_float(self.high - 1) - shift, numpy_float(np.inf))
        )
        return np.where(np.abs(most - least) <= 1e-13 * np.abs(most), most, np.nan)

    @abstractmethod
    def _values(
        self, arguments: list[Floats], time: np.ndarray, start: np.ndarray, end: np.ndarray
    ) -> np.ndarray: ...

    def _cohort(self, times: np.ndarray, ends: Numbers) -> Cohort:
        """Policies that are paid from `times`, which for a periodic payment are dates."""
        starts = (
            times - 1 / self.payment.frequency if self.payment.arrears and self.payment.frequency else times
        )
        return Cohort(self.chain, self.slopes, self.arguments, times, [starts], [ends + np.zeros(len(times))])

    def _propagators(
        self, lows: np.ndarray, highs: np.ndarray, ends: Numbers
    ) -> tuple[np.ndarray, np.ndarray]:
        """Those from `lows` to `highs`, and whether each row's state is closed at `lows`."""
        cohort = self._cohort(lows.ravel(), np.ravel(ends))
        cohort.brief = True
        matrices, closed = short_propagators(cohort, highs.ravel())
        return matrices.reshape(*lows.shape, *matrices.shape[1:]), closed.reshape(*lows.shape, -1)

    def _add_rest(self, products: RangeProducts, times: np.ndarray) -> None:
        """Give the products the whole-life values at its last `times`, unless they are not finite."""
        live = self.chain.live
        cohort, rows = self._cohort(np.repeat(times, live), np.inf), np.tile(np.arange(live), len(times))
        cohort.find_poles(cohort.time)
        open_ = ~cohort.closed_at(cohort.time)[rows % len(self.chain.states), np.arange(len(rows))]
        rest = np.zeros(len(rows))
        try:
            rest[open_] = March(cohort.take(open_), rows[open_]).values() if open_.any() else 0
        except InputError:
            rest[:] = np.nan
        products.rest = np.column_stack([rest.reshape(-1, live), np.ones(len(times))])


def short_propagators(cohort: Cohort, highs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the cohort's time to `highs`, NaN if a formula is bad on the way; and the rows closed at the outset."""
    chain, count = cohort.chain, len(highs)
    kept, chunk = [*range(chain.live), chain.live + 1], max(2**18 // chain.live**2, 1)
    cohort.find_poles(highs)
    matrices = np.empty((count, len(kept), len(kept)))
    for part in (slice(first, first + chunk) for first in range(0, count, chunk)):
        some = cohort.take(part)
        propagators = Timeline(
            some, some.time, highs[part], np.zeros(len(some.time), dtype=bool)
        ).propagators()
        if some.faults:
            propagators[propagators[:, : chain.live, FAULT_COLUMN].any(axis=1)] = np.nan
        matrices[part] = propagators[:, kept][:, :, kept]
    return matrices, cohort.closed_at(cohort.time)[np.arange(chain.live) % len(chain.states)].T


class SharedContinuous(SharedValues):
    """The steps are panels of at most half a year, with an edge at each break."""

    def __init__(self, chain: Chain, arguments: list[Floats], low: float, high: float, endless: bool) -> None:
        super().__init__(chain, arguments, low, high, endless)
        self.edges = self._edges()
        self._uppers = np.append(self.edges[1:], np.inf)
        self._scales = np.append(2 / np.diff(self.edges), 0)
        self._first_steps = self.edges.searchsorted(low + np.arange((high - low) * 64 + 1) / 64, "right") - 1
        self._on_grid = (self.edges * 64 % 1 == 0).all()
        self.products = None
        with suppress(InputError):  # perhaps at an age that no policy needs
            self.products = self._build()

    def _edges(self) -> np.ndarray:
        grid = np.arange(self.low, self.high + 0.25, 0.5)
        edges = np.unique(np.concatenate([grid, self.breaks]))
        edges = edges[np.append(np.diff(edges) > SAME_DATE, True)]
        middles, chain = (edges[1:] + edges[:-1]) / 2, self.chain
        leaks, moving = _exit_rates(chain, self.arguments, middles, 0)
        # What moves quickly between the states has settled before the next panel, so needs no finer ones.
        force = chain.order * np.abs(np.nan_to_num(chain.interest(middles, *self.arguments)[0]))
        pace = leaks.max(axis=0) + np.minimum(moving.max(axis=0), 6) + force
        counts = 2 ** np.ceil(np.log2(np.clip(np.diff(edges) * pace, 1, 8))).astype(int)
        return np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), edges)

    def _build(self) -> RangeProducts | None:
        nodes, size, edges = lobatto_rule(RANGE_NODES).nodes, self.chain.live + 1, self.edges
        if len(edges) * len(nodes) * size**2 > RANGE_FLOATS:
            return None
        times = edges[:-1, None] + np.diff(edges)[:, None] * nodes
        times[:, -1] = edges[1:]
        gaps, closed = self._propagators(times[:, :-1], times[:, 1:], np.inf)
        heads, tails = np.tile(np.eye(size), (2, *times.shape, 1, 1))
        for node in range(1, len(nodes)):
            tails[:, node] = tails[:, node - 1] @ gaps[:, node - 1]
            heads[:, -1 - node] = gaps[:, -node] @ heads[:, -node]
        heads.swapaxes(1, 2)[:, :-1][closed[:, 0]] = np.nan
        products = RangeProducts(2 * nodes - 1, tails[:, -1:], heads, tails)
        if self.endless:
            self._add_rest(products, edges[-1:])
        return products

    def _place(self, times: np.ndarray) -> StepPlace:
        times = np.minimum(times, self.high)
        steps = self._first_steps.take(((times - self.low) * 64).astype(np.intp))
        while not self._on_grid and (later := times >= self._uppers.take(steps)).any():
            steps += later
        return StepPlace(steps, (times - self.edges.take(steps)) * self._scales.take(steps) - 1)

    def _values(
        self, arguments: list[Floats], time: np.ndarray, start: np.ndarray, end: np.ndarray
    ) -> np.ndarray:
        chain, products = self.chain, self.products
        if products is None:
            return np.full(len(time), np.nan)
        first, last, outset = self._place(time), self._place(end), {chain.first_row: None}
        if self.payment.is_endowment:
            paid = tuple(self.carried[state] for state in chain.paid[0])
            values = products.between(first, last, outset, {paid: None}) * self._amounts(arguments)
            values[end == np.inf] = np.nan
            return values
        rows: dict[int, Weights] = dict(outset)
        if (deferred := start > time).any():
            begun = self._place(np.maximum(start, time))
            rows = {
                row: np.where(
                    deferred, products.between(first, begun, outset, {(row,): None}), row == chain.first_row
                )
                for row in self.carried
            }
            first = begun
        return products.between(first, last, rows, {(chain.live,): None})

    def _amounts(self, arguments: list[Floats]) -> Numbers:
        """An endowment's amount to the power of the moment; NaN where a derivative would change it."""
        chain, end = self.chain, self.chain.given(self.payment.end, arguments)
        if self.slopes is None:
            return chain.amounts_due(end, arguments)[0] ** chain.order
        amount = chain.formulas(self.slopes, end, None, arguments, slack=SAME_DATE)[1][0]
        return (
            jet_value(amount) ** chain.order if isinstance(amount, Jet) and len(amount.terms) == 1 else np.nan
        )
