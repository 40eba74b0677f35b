"""Policies with the same formulas share one set of propagators, over age or else over time.

The values come from a `Ladder`. Wherever that cannot vouch for one it is not finite, and is left to the march.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.calling import chosen_rows
from symbolic.numeric.kernels.markov.break_times import break_times
from symbolic.numeric.kernels.markov.chains import Chain
from symbolic.numeric.kernels.markov.jets import jet_value
from symbolic.numeric.kernels.markov.ladders import Ladder, Rung
from symbolic.numeric.kernels.markov.lobatto import lobatto_rule
from symbolic.numeric.kernels.markov.marching import March, cohort_of
from symbolic.numeric.kernels.markov.norberg import FAULT_COLUMN
from symbolic.numeric.kernels.markov.timelines import SAME_DATE, Cohort, Timeline, date_range

_LADDER_NODES = 12
_MONTHLY_NODES = 8
_LADDER_FLOATS = 5e6  # the most that the propagators of one ladder may hold


def can_share(chain: Chain) -> bool:
    """Whether there is one payment, and no derivative by a slot that moves a time or a break."""
    payment, slopes = chain.payments[0], chain.slopes[:1]
    times = {chain.time, payment.start, payment.end}
    return len(chain.payments) == 1 and not any(
        each.motions or each.clock or times & set(each.by) for each in slopes
    )


def own_slots(chain: Chain) -> set[float | str]:
    """The slots in which policies that share propagators may differ."""
    return {chain.time, chain.payments[0].start, chain.payments[0].end, *["x"] * (chain.clock == "age")}


def clock_times(chain: Chain, arguments: list[Any]) -> tuple[Any, Any, Any]:
    """The time of valuation, the start and the end, on the clock that the policies share."""
    shift, payment = chain.issue_age(arguments) if chain.clock == "age" else 0.0, chain.payments[0]
    time, start, end = (chain.given(each, arguments) for each in (chain.time, payment.start, payment.end))
    return shift + time, shift + start, shift + end


class SharedValues(ABC):
    """Values for any policy with the formulas of `arguments`, and with its times from `low` to `high`."""

    def __init__(self, chain: Chain, arguments: list[Any], low: float, high: float, endless: bool) -> None:
        self.endless = endless
        self.chain, self.payment, self.low, self.high = chain, chain.payments[0], low, high
        own = own_slots(chain)
        self.arguments = [
            np.float64(0) if s in own else v for s, v in zip(chain.slots, arguments, strict=True)
        ]
        self.slopes = chain.slopes[0] if chain.slopes else None
        found = break_times(chain, self.arguments, np.array([low]), np.array([high]))
        times = np.unique(np.concatenate([[], *(each.ravel() for each in found)]))
        self.breaks = times[(times > low + SAME_DATE) & (times < high - SAME_DATE)]
        count, width = len(chain.states), chain.order * len(chain.states)
        self.carried = [row for row in range(chain.live) if row % width >= width - count]
        """The rows that the first one reaches while nothing is paid."""

    def values(self, arguments: list[Any], count: int) -> np.ndarray:
        time, start, end = (each + np.zeros(count) for each in clock_times(self.chain, arguments))
        inside = (
            (time >= self.low)
            & (start < self.high - 1)
            & (time < end)
            & ((end < self.high) | (end == np.inf))
        )
        if not inside.all():
            values = np.full(count, np.nan)
            if inside.any():
                values[inside] = self.values(chosen_rows(arguments, inside), int(inside.sum()))
            return values
        return self._values(arguments, time, start, end) * math.prod(
            map(math.factorial, self.chain.powers[-1])
        )

    @abstractmethod
    def _values(
        self, arguments: list[Any], time: np.ndarray, start: np.ndarray, end: np.ndarray
    ) -> np.ndarray: ...

    def _cohort(self, times: np.ndarray, ends: Any) -> Cohort:
        """Policies that are paid from `times`, which for a periodic payment are dates."""
        starts = (
            times - 1 / self.payment.frequency if self.payment.arrears and self.payment.frequency else times
        )
        return Cohort(self.chain, self.slopes, self.arguments, times, [starts], [ends + np.zeros(len(times))])

    def _propagators(self, lows: np.ndarray, highs: np.ndarray, ends: Any) -> tuple[np.ndarray, np.ndarray]:
        """Those from `lows` to `highs`, and whether each row's state is closed at `lows`."""
        cohort = self._cohort(lows.ravel(), np.ravel(ends))
        cohort.brief = True
        matrices, closed = short_propagators(cohort, highs.ravel())
        return matrices.reshape(*lows.shape, *matrices.shape[1:]), closed.reshape(*lows.shape, -1)

    def _add_rest(self, ladder: Ladder, times: np.ndarray) -> None:
        """Give the ladder the whole-life values at its last `times`, unless they are not finite."""
        live = self.chain.live
        cohort, rows = self._cohort(np.repeat(times, live), np.inf), np.tile(np.arange(live), len(times))
        cohort.find_poles(cohort.time)
        open_ = ~cohort.closed_at(cohort.time)[rows % len(self.chain.states), np.arange(len(rows))]
        rest = np.zeros(len(rows))
        try:
            rest[open_] = March(cohort.take(open_), rows[open_]).values() if open_.any() else 0
        except InputError:
            rest[:] = np.nan
        ladder.rest = np.column_stack([rest.reshape(-1, live), np.ones(len(times))])


def short_propagators(cohort: Cohort, highs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the cohort's time to `highs`, NaN if a formula is bad on the way; and the rows closed at the outset."""
    chain, count = cohort.chain, len(highs)
    kept, chunk = [*range(chain.live), chain.live + 1], max(2**18 // chain.live**2, 1)
    cohort.find_poles(highs)
    matrices = np.empty((count, len(kept), len(kept)))
    for part in (slice(first, first + chunk) for first in range(0, count, chunk)):
        some = cohort.take(part)
        found = Timeline(some, some.time, highs[part], np.zeros(len(some.time), dtype=bool)).propagators()
        if some.faults:
            found[found[:, : chain.live, FAULT_COLUMN].any(axis=1)] = np.nan
        matrices[part] = found[:, kept][:, :, kept]
    return matrices, cohort.closed_at(cohort.time)[np.arange(chain.live) % len(chain.states)].T


class SharedContinuous(SharedValues):
    """The steps are panels of at most half a year, with an edge at each break."""

    def __init__(self, chain: Chain, arguments: list[Any], low: float, high: float, endless: bool) -> None:
        super().__init__(chain, arguments, low, high, endless)
        self.edges = self._edges()
        self._uppers = np.append(self.edges[1:], np.inf)
        self._scales = np.append(2 / np.diff(self.edges), 0)
        self._first_steps = self.edges.searchsorted(low + np.arange((high - low) * 64 + 1) / 64, "right") - 1
        self.ladder = None
        with suppress(InputError):  # perhaps at an age that no policy needs
            self.ladder = self._build()

    def _edges(self) -> np.ndarray:
        grid = np.arange(self.low, self.high + 0.25, 0.5)
        edges = np.unique(np.concatenate([grid, self.breaks]))
        edges = edges[np.append(np.diff(edges) > SAME_DATE, True)]
        middles, chain = (edges[1:] + edges[:-1]) / 2, self.chain
        leaks, moving = np.zeros((2, len(chain.states), len(middles)))
        for rate, (source, target) in zip(chain.rates(middles, *self.arguments), chain.moves, strict=True):
            (leaks if target is None else moving)[source] += np.nan_to_num(rate)
        # What moves quickly between the states has settled before the next panel, so needs no finer ones.
        force = chain.order * np.abs(np.nan_to_num(chain.interest(middles, *self.arguments)[0]))
        pace = leaks.max(axis=0) + np.minimum(moving.max(axis=0), 6) + force
        counts = np.clip(np.ceil(np.diff(edges) * pace), 1, 8).astype(int)
        return np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), edges)

    def _build(self) -> Ladder | None:
        nodes, size, edges = lobatto_rule(_LADDER_NODES).nodes, self.chain.live + 1, self.edges
        if len(edges) * len(nodes) * size**2 > _LADDER_FLOATS:
            return None
        times = edges[:-1, None] + np.diff(edges)[:, None] * nodes
        times[:, -1] = edges[1:]
        gaps, closed = self._propagators(times[:, :-1], times[:, 1:], np.inf)
        heads, tails = np.tile(np.eye(size), (2, *times.shape, 1, 1))
        for node in range(1, len(nodes)):
            tails[:, node] = tails[:, node - 1] @ gaps[:, node - 1]
            heads[:, -1 - node] = gaps[:, -node] @ heads[:, -node]
        heads.swapaxes(1, 2)[:, :-1][closed[:, 0]] = np.nan
        ladder = Ladder(2 * nodes - 1, tails[:, -1:], heads, tails)
        if self.endless:
            self._add_rest(ladder, edges[-1:])
        return ladder

    def _rung(self, times: np.ndarray) -> Rung:
        times = np.minimum(times, self.high)
        steps = self._first_steps.take(((times - self.low) * 64).astype(np.intp))
        while (later := times >= self._uppers.take(steps)).any():
            steps += later
        return Rung(steps, (times - self.edges.take(steps)) * self._scales.take(steps) - 1)

    def _values(
        self, arguments: list[Any], time: np.ndarray, start: np.ndarray, end: np.ndarray
    ) -> np.ndarray:
        chain, ladder = self.chain, self.ladder
        if ladder is None:
            return np.full(len(time), np.nan)
        first, last, outset = self._rung(time), self._rung(end), {chain.first_row: None}
        if self.payment.kind == "endowment":
            paid = tuple(self.carried[state] for state in chain.paid[0])
            values = ladder.between(first, last, outset, {paid: None}) * self._amounts(arguments)
            values[end == np.inf] = np.nan
            return values
        rows: dict[int, Any] = dict(outset)
        if (deferred := start > time).any():
            begun = self._rung(np.maximum(start, time))
            rows = {
                row: np.where(
                    deferred, ladder.between(first, begun, outset, {(row,): None}), row == chain.first_row
                )
                for row in self.carried
            }
            first = begun
        return ladder.between(first, last, rows, {(chain.live,): None})

    def _amounts(self, arguments: list[Any]) -> Any:
        """An endowment's amount to the power of the moment; NaN where a derivative would change it."""
        chain, end = self.chain, self.chain.given(self.payment.end, arguments)
        if self.slopes is None:
            return chain.amounts(end, *arguments)[0] ** chain.order
        amount = chain.formulas(self.slopes, end, [], arguments)[1][0]
        return jet_value(amount) ** chain.order if len(amount.terms) == 1 else np.nan


class SharedPeriodic(SharedValues):
    """The steps are periods. Policies differ in their phase: how far into a period of the clock their dates fall.

    Phase 0, as for whole ages, has a ladder of its own. Between the phases of the breaks, the steps are
    smooth functions of the phase, and a ladder holds them as polynomials. A cell of phases in which many
    policies fail for want of accuracy, as before a pole, is halved.
    """

    def __init__(self, chain: Chain, arguments: list[Any], low: float, high: float, endless: bool) -> None:
        super().__init__(chain, arguments, low, high, endless)
        self.frequency = self.payment.frequency or 1.0
        self.origin = math.floor(low * self.frequency)
        self.count = math.ceil(high * self.frequency) - self.origin
        cuts = np.unique(np.concatenate([[0, 1], self.breaks * self.frequency % 1]))
        self.cuts = cuts[np.append(np.diff(cuts) > SAME_DATE, True)]
        self._ladders: dict[tuple[float, float], Ladder | None] = {}
        self._waiting: Counter[tuple[float, float]] = Counter()
        self._halved: set[tuple[float, float]] = set()

    def _ladder(self, low: float, high: float) -> Ladder | None:
        size = self.chain.live + 1
        nodes = 1 if high == low else _LADDER_NODES if self.frequency < 12 else _MONTHLY_NODES
        floats = self.count * nodes * size * (size + 4 * self.count.bit_length())
        if (low, high) not in self._ladders and floats * (
            sum(map(bool, [*self._ladders.values()])) + 1
        ) < 2 * _LADDER_FLOATS:
            try:
                self._ladders[low, high] = self._build(low, high, np.polynomial.legendre.leggauss(nodes)[0])
            except InputError:  # perhaps at an age that no policy needs
                self._ladders[low, high] = None
        return self._ladders.get((low, high))

    def _build(self, low: float, high: float, nodes: np.ndarray) -> Ladder:
        phases, size = low + (nodes + 1) / 2 * (high - low), self.chain.live + 1
        dates = (self.origin + np.arange(self.count + 1)[:, None] + phases) / self.frequency
        ends = dates[:-1] + 0.5 / self.frequency if self.payment.is_lump else np.inf
        steps, closed = self._propagators(dates[:-1], dates[1:], ends)
        heads = steps.copy()
        heads[:, :, :-1][closed] = np.nan
        ladder = Ladder(nodes, steps, heads, np.broadcast_to(np.eye(size), steps.shape))
        if self.endless:
            self._add_rest(ladder, dates[-1])
        return ladder

    def _values(
        self, arguments: list[Any], time: np.ndarray, start: np.ndarray, end: np.ndarray
    ) -> np.ndarray:
        position, values = start * self.frequency, np.full(len(time), np.nan)
        whole = np.abs(position - np.rint(position)) <= 4e-16 * position
        base = np.where(whole, np.rint(position), np.floor(position))
        phase = position - base
        keys = np.where(whole, 0, self.cuts.searchsorted(phase))
        margin, base = SAME_DATE * self.frequency, base - self.origin
        for key in np.flatnonzero(np.bincount(keys)):
            low, high = self.cuts[key - 1 : key + 1] if key else (0.0, 0.0)
            # A date next to a break may be on either side of it.
            rows = np.flatnonzero((phase > low + margin) & (phase < high - margin) & ~whole if key else whole)
            values[rows] = self._in_cell(low, high, chosen_rows(arguments, rows), base[rows], phase[rows])
        return values

    def _in_cell(
        self, low: float, high: float, arguments: list[Any], base: np.ndarray, phase: np.ndarray
    ) -> np.ndarray:
        cell, values = (low, high), np.full(len(base), np.inf)
        if cell not in self._halved:
            if not len(base) or (ladder := self._ladder(low, high)) is None:
                return values
            values = self._in_phase(ladder, arguments, base, 2 * (phase - low) / (high - low or 1) - 1)
            self._waiting[cell] += int(np.isinf(values).sum())
            if high - low < 1e-5 or len(self._halved) > 60 or self._waiting[cell] < max(100, len(base) / 20):
                return values
            self._halved.add(cell)
            self._ladders[cell] = None
        middle, failed = (low + high) / 2, np.isinf(values)
        for half, rows in (
            ((low, middle), failed & (phase < middle)),
            ((middle, high), failed & (phase >= middle)),
        ):
            values[rows] = self._in_cell(*half, chosen_rows(arguments, rows), base[rows], phase[rows])
        return values

    def _in_phase(
        self, ladder: Ladder, arguments: list[Any], base: np.ndarray, place: np.ndarray
    ) -> np.ndarray:
        """Whole periods come from the ladder. What lies outside its dates is each policy's own."""
        chain, payment = self.chain, self.payment
        cohort = cohort_of(chain, arguments, len(base))
        time, start, end = cohort.time, cohort.starts[0], cohort.ends[0]
        first, last = date_range(payment, start, time, end)
        rows: dict[int, Any] = {chain.first_row: None}
        columns: dict[tuple[int, ...], Any] = {(chain.live,): None}
        steps = base + first, np.where(end == np.inf, ladder.count, base + last + payment.is_lump)
        valid = (steps[0] >= 0) & (steps[0] < steps[1]) & (steps[1] < ladder.count + (end == np.inf))
        lead = start + first / self.frequency - time
        valid &= lead > -1e-13
        if len(early := np.flatnonzero(valid & (lead > 1e-13))):
            weights = np.tile(np.eye(ladder.size)[chain.first_row], (len(base), 1))
            weights[early] = self._lead(
                ladder, cohort.take(early), first[early], Rung(steps[0][early], place[early])
            )
            rows = {row: weights[:, row] for row in range(ladder.size) if weights[:, row].any()} or rows
            valid &= weights.any(axis=1)
        dates = start + last / self.frequency
        if payment.is_delayed and len(late := np.flatnonzero(valid & (np.abs(end - dates) > 1e-13))):
            weights, some = np.tile(np.eye(ladder.size)[-1], (len(base), 1)), cohort.take(late)
            some.time = np.minimum(dates, end)[late]
            weights[late] = short_propagators(some, end[late])[0][:, :, -1]
            valid &= ~(end < dates - 1e-13)
            columns = {(row,): weights[:, row] for row in range(ladder.size)}
        rungs = (Rung(np.where(valid, each, 0).astype(np.intp), place) for each in steps)
        return ladder.between(next(rungs), next(rungs), rows, columns)

    def _lead(self, ladder: Ladder, cohort: Cohort, first: np.ndarray, begun: Rung) -> np.ndarray:
        """The first row of the propagator up to the date `first`. A deferment's whole periods are the ladder's."""
        row, date = self.chain.first_row, cohort.starts[0] + first / self.frequency
        skipped = np.minimum(np.floor((date - cohort.time) * self.frequency), begun.step)
        skipped[skipped < 2] = 0
        highs = np.maximum(date - skipped / self.frequency, cohort.time)
        matrices, closed = short_propagators(cohort, highs)
        weights = np.where(closed[:, row, None], np.nan, matrices[:, row])
        if len(far := np.flatnonzero(skipped)):
            ends = [
                Rung(each[far].astype(np.intp), begun.place[far])
                for each in (begun.step - skipped, begun.step)
            ]
            rows = {each: weights[far, each] for each in self.carried}
            for each in self.carried:
                weights[far, each] = ladder.between(*ends, rows, {(each,): None})
        return weights
