"""Shared propagators for a periodic payment."""

import math
from collections import Counter

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import Floats
from symbolic.numeric.kernels.markov.chains import Chain
from symbolic.numeric.kernels.markov.marching import cohort_of
from symbolic.numeric.kernels.markov.range_products import (
    RANGE_FLOATS,
    RANGE_NODES,
    RangeProducts,
    StepPlace,
    Weights,
)
from symbolic.numeric.kernels.markov.tabulated import SharedValues, short_propagators
from symbolic.numeric.kernels.markov.timelines import Cohort
from symbolic.numeric.kernels.repeats import chosen_rows
from symbolic.numeric.kernels.rules import gauss_rule
from symbolic.numeric.kernels.schedule import SAME_DATE, date_range

_MONTHLY_NODES = 8  # the phase spans a month at most, so fewer than `RANGE_NODES` do


class SharedPeriodic(SharedValues):
    """The steps are periods. Policies differ in their phase: how far into a period of the clock their dates fall.

    Phase 0, as for whole ages, has products of its own. Between the phases of the breaks, the steps are
    smooth functions of the phase, and `RangeProducts` hold them as polynomials. A cell of phases in which many
    policies fail for want of accuracy, as before a pole, is halved.
    """

    def __init__(self, chain: Chain, arguments: list[Floats], low: float, high: float, endless: bool) -> None:
        super().__init__(chain, arguments, low, high, endless)
        self.frequency = self.payment.frequency or 1.0
        self.origin = math.floor(low * self.frequency)
        self.count = math.ceil(high * self.frequency) - self.origin
        cuts = np.unique(np.concatenate([[0, 1], self.breaks * self.frequency % 1]))
        self.cuts = cuts[np.append(np.diff(cuts) > SAME_DATE, True)]
        self._by_cell: dict[tuple[float, float], RangeProducts | None] = {}
        self._waiting: Counter[tuple[float, float]] = Counter()
        self._halved: set[tuple[float, float]] = set()

    def _products_in(self, low: float, high: float) -> RangeProducts | None:
        size = self.chain.live + 1
        nodes = 1 if high == low else RANGE_NODES if self.frequency < 12 else _MONTHLY_NODES
        floats = self.count * nodes * size * (size + 4 * self.count.bit_length())
        if (low, high) not in self._by_cell and floats * (
            sum(map(bool, [*self._by_cell.values()])) + 1
        ) < 2 * RANGE_FLOATS:
            try:
                self._by_cell[low, high] = self._build(low, high, gauss_rule(nodes).nodes)
            except InputError:  # perhaps at an age that no policy needs
                self._by_cell[low, high] = None
        return self._by_cell.get((low, high))

    def _build(self, low: float, high: float, nodes: np.ndarray) -> RangeProducts:
        phases, size = low + (nodes + 1) / 2 * (high - low), self.chain.live + 1
        dates = (self.origin + np.arange(self.count + 1)[:, None] + phases) / self.frequency
        ends = dates[:-1] + 0.5 / self.frequency if self.payment.is_lump else np.inf
        steps, closed = self._propagators(dates[:-1], dates[1:], ends)
        heads = steps.copy()
        heads[:, :, :-1][closed] = np.nan
        products = RangeProducts(nodes, steps, heads, np.broadcast_to(np.eye(size), steps.shape))
        if self.endless:
            self._add_rest(products, dates[-1])
        return products

    def _values(
        self, arguments: list[Floats], time: np.ndarray, start: np.ndarray, end: np.ndarray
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
        self, low: float, high: float, arguments: list[Floats], base: np.ndarray, phase: np.ndarray
    ) -> np.ndarray:
        cell, values = (low, high), np.full(len(base), np.inf)
        if cell not in self._halved:
            if not len(base) or (products := self._products_in(low, high)) is None:
                return values
            values = self._in_phase(products, arguments, base, 2 * (phase - low) / (high - low or 1) - 1)
            self._waiting[cell] += int(np.isinf(values).sum())
            if high - low < 1e-5 or len(self._halved) > 60 or self._waiting[cell] < max(100, len(base) / 20):
                return values
            self._halved.add(cell)
            self._by_cell[cell] = None
        middle, failed = (low + high) / 2, np.isinf(values)
        for half, rows in (
            ((low, middle), failed & (phase < middle)),
            ((middle, high), failed & (phase >= middle)),
        ):
            values[rows] = self._in_cell(*half, chosen_rows(arguments, rows), base[rows], phase[rows])
        return values

    def _in_phase(
        self, products: RangeProducts, arguments: list[Floats], base: np.ndarray, place: np.ndarray
    ) -> np.ndarray:
        """Whole periods come from the products. What lies outside its dates is each policy's own."""
        chain, payment = self.chain, self.payment
        cohort = cohort_of(chain, arguments, len(base))
        time, start, end = cohort.time, cohort.starts[0], cohort.ends[0]
        first, last = date_range(payment, start, time, end)
        rows: dict[int, Weights] = {chain.first_row: None}
        columns: dict[tuple[int, ...], Weights] = {(chain.live,): None}
        steps = base + first, np.where(end == np.inf, products.count, base + last + payment.is_lump)
        valid = (steps[0] >= 0) & (steps[0] < steps[1]) & (steps[1] < products.count + (end == np.inf))
        lead = start + first / self.frequency - time
        valid &= lead > -1e-13
        if len(early := np.flatnonzero(valid & (lead > 1e-13))):
            weights = np.tile(np.eye(products.size)[chain.first_row], (len(base), 1))
            weights[early] = self._lead(
                products, cohort.take(early), first[early], StepPlace(steps[0][early], place[early])
            )
            rows = {row: weights[:, row] for row in range(products.size) if weights[:, row].any()} or rows
            valid &= weights.any(axis=1)
        dates = start + last / self.frequency
        if payment.is_delayed and len(late := np.flatnonzero(valid & (np.abs(end - dates) > 1e-13))):
            weights, some = np.tile(np.eye(products.size)[-1], (len(base), 1)), cohort.take(late)
            some.time = np.minimum(dates, end)[late]
            weights[late] = short_propagators(some, end[late])[0][:, :, -1]
            valid &= ~(end < dates - 1e-13)
            columns = {(row,): weights[:, row] for row in range(products.size)}
        places = (StepPlace(np.where(valid, step, 0).astype(np.intp), place) for step in steps)
        return products.between(next(places), next(places), rows, columns)

    def _lead(
        self, products: RangeProducts, cohort: Cohort, first: np.ndarray, begun: StepPlace
    ) -> np.ndarray:
        """The first row of the propagator up to the date `first`. A deferment's whole periods are tabulated too."""
        row, date = self.chain.first_row, cohort.starts[0] + first / self.frequency
        skipped = np.minimum(np.floor((date - cohort.time) * self.frequency), begun.step)
        skipped[skipped < 2] = 0
        highs = np.maximum(date - skipped / self.frequency, cohort.time)
        matrices, closed = short_propagators(cohort, highs)
        weights = np.where(closed[:, row, None], np.nan, matrices[:, row])
        if len(far := np.flatnonzero(skipped)):
            ends = [
                StepPlace(step[far].astype(np.intp), begun.place[far])
                for step in (begun.step - skipped, begun.step)
            ]
            rows = {column: weights[far, column] for column in self.carried}
            for column in self.carried:
                weights[far, column] = products.between(ends[0], ends[1], rows, {(column,): None})
        return weights
