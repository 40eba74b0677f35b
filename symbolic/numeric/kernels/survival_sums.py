"""Payments on dates, summed directly where probabilities are sums of survival functions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symbolic.numeric.kernels.repeats import as_columns, by_groups, chosen_rows, distinct_rows
from symbolic.numeric.kernels.schedule import TIME_ROUNDING, Cash, SlotFormulas, date_range

_SUM_BLOCK = 2**16  # dates of all the policies that are summed at once
_SUM_MOST_DATES = 20_000  # of one policy; the solver has quicker ways with more
_SUM_TABULATED = 1.5e6  # dates that cost as much as tabulating propagators for policies that can share them
_SUM_CANCELLATION = 2000  # how far a value may lie below its terms, each of which is right to about 1e-14
_SUM_LIFETIME = (
    160.0  # years within which a life must be certain to have died, for an endless term to be summed
)


def date_blocks(counts: np.ndarray) -> Iterator[np.ndarray]:
    """The policies that have dates, in blocks with about equal `counts` of them."""
    order = np.flatnonzero(counts > 0)
    order = order[np.argsort(-counts[order], kind="stable")]
    while len(order):
        size = max(int(_SUM_BLOCK // counts[order[0]]), 1)
        yield order[:size]
        order = order[size:]


def leading_sums(terms: np.ndarray, counts: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The sum of the first `counts` terms of each row, and the last of these. What follows may be NaN."""
    flat = np.broadcast_to(terms, (len(counts), width)).reshape(-1)
    edges = np.repeat(np.arange(len(counts)) * width, 2)
    edges[1::2] += counts
    return np.add.reduceat(flat, edges[edges < len(flat)])[::2], flat.take(edges[1::2] - 1)


@dataclass(frozen=True)
class SurvivalSum:
    """The value at `time` of one endowment or periodic `payment`. Its functions are as in `problem.Survivals`.

    A policy whose sum is not finite, or cancels, goes to the `solver`, which also names any fault in it.
    """

    payment: Cash
    time: float | str
    slots: tuple[str, ...]
    coefficients: SlotFormulas
    alive: SlotFormulas
    summands: SlotFormulas
    solver: Any
    margins: SlotFormulas | None = None
    cases: SlotFormulas | None = None

    def __call__(self, *given: Any) -> Any:
        arguments = [value if np.ndim(value) else np.float64(value) for value in given]
        count = max((len(value) for value in arguments if value.ndim), default=None)
        if count is None:
            return self._values(arguments, 1)[0]
        if distinct := distinct_rows(arguments, count):
            return self._values(*distinct[:2]).take(distinct[2])
        return self._values(arguments, count)

    def _given(self, time: Any, arguments: Sequence[Any]) -> Any:
        return arguments[self.slots.index(time)] if isinstance(time, str) else np.float64(time)

    def _values(self, arguments: list[Any], count: int) -> np.ndarray:
        if self._better_tabulated(arguments, count):
            return self.solver(*arguments) + np.zeros(count)
        if count > 100:
            np.empty(3_000_000)  # once it has freed a large block, glibc keeps the memory of temporaries
        cases = list(self.cases(*arguments)) if self.cases else []
        alike = [len(arguments) + k for k in range(len(cases))]
        if isinstance(self.payment.frequency, str):
            alike.append(self.slots.index(self.payment.frequency))
        values = np.array(by_groups(self._of_one_kind, [*arguments, *cases], alike), ndmin=1)
        values = np.resize(values, count) if len(values) < count else values
        for margin in self.margins(*arguments) if self.margins else ():
            values = np.where(margin >= 0, values, np.nan)
        if len(rows := np.flatnonzero(~np.isfinite(values))):
            values[rows] = self.solver(*chosen_rows(arguments, rows))
        return values

    def _better_tabulated(self, arguments: list[Any], count: int) -> bool:
        payment = self.payment
        if count < 500 or not isinstance(payment.frequency, float) or not self.solver.shares(arguments):
            return False
        years = np.clip(self._given(payment.end, arguments) - self._given(self.time, arguments), 0, 60)
        return bool(count * (np.mean(years) * payment.frequency - 8) > _SUM_TABULATED)

    def _of_one_kind(self, *given: Any) -> np.ndarray:
        """Policies with one frequency, and in one case of each choice."""
        arguments, payment = given[: len(self.slots)], self.payment
        time, start, end = (self._given(each, arguments) for each in (self.time, payment.start, payment.end))
        if payment.is_endowment:
            due = end >= time * (1 - TIME_ROUNDING)
            sums = [
                np.where(due, term, 0 * term) for term in self.summands(np.maximum(end, time), *arguments)
            ]
            return np.where(end < np.inf, self._combined(sums, sums, arguments), np.nan)
        frequency = float(self._given(payment.frequency, arguments))
        count = max((len(value) for value in arguments if value.ndim), default=1)
        if not 0 < frequency <= 400:
            return np.full(count, np.nan)
        last_end = self._last_end(time, end, arguments, count) + 2 / frequency
        cut, end = last_end < end, np.minimum(end, last_end)
        if payment.is_claim:
            begin = np.maximum(time, start)
            first = np.floor((begin - start) * frequency)
            counts = np.where(end > begin, np.ceil((end - start) * frequency) - first, 0)
        else:
            first, last = date_range(payment._replace(frequency=frequency), start, time, end)
            counts = last - first + 1
        counts, cut = counts + np.zeros(count), cut & np.ones(count, dtype=bool)
        valid = (counts <= _SUM_MOST_DATES) & ~(cut & (counts <= 0))
        counts = np.where(valid, counts, 0).astype(np.intp)
        sums, sizes = np.zeros((2, len(self.coefficients(*arguments)), count))
        if len(idle := np.flatnonzero(counts <= 0)):  # nothing is due, but the life must exist
            sums[:, idle] = 0 * sum(self.alive(*chosen_rows([time, *arguments], idle)))
        opening = start + first / frequency
        for rows in date_blocks(counts):
            width = int(counts[rows[0]])
            some = as_columns(chosen_rows(arguments, rows))
            dates = np.reshape(chosen_rows([opening], rows)[0], (-1, 1)) + np.arange(width + 1) / frequency
            if payment.is_claim:
                terms, bounds = self._claims(dates, *as_columns(chosen_rows([begin, end], rows)), some)
            else:
                terms, bounds = self.summands(dates[:, :-1], *some), None
            for k, term in enumerate(terms):
                total, tail = leading_sums(term, counts[rows], width)
                total[cut[rows] & ~(np.abs(tail) <= 1e-17 * np.abs(total))] = np.nan
                sums[k, rows], sizes[k, rows] = total, total if bounds is None else bounds[k]
        scale = 1 if payment.is_claim else frequency
        return np.where(valid, self._combined(sums, sizes, arguments) / scale, np.nan)

    def _claims(
        self, dates: np.ndarray, begin: Any, end: Any, arguments: list[Any]
    ) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Each period's fall in survival at the discount of its end, and the size of which they keep the rounding."""
        (weights,) = self.summands(dates[:, 1:], *arguments)
        weights = weights + np.zeros(dates[:, 1:].shape)
        alive = [
            survival + np.zeros(dates.shape)
            for survival in self.alive(np.clip(dates, begin, end), *arguments)
        ]
        falls = [(survival[:, :-1] - survival[:, 1:]) * weights for survival in alive]
        # A survival's rounding enters two falls with opposite signs, so only that at the ends is left.
        return falls, [np.fmax.reduce(np.abs(survival[:, :-1] * weights), axis=1) / 10 for survival in alive]

    def _combined(self, sums: Any, sizes: Any, arguments: Sequence[Any]) -> np.ndarray:
        coefficients = self.coefficients(*arguments)
        value = sum(factor * total for factor, total in zip(coefficients, sums, strict=True))
        size = sum(np.abs(factor * total) for factor, total in zip(coefficients, sizes, strict=True))
        return np.where(size <= _SUM_CANCELLATION * np.abs(value), value, np.nan)

    def _last_end(self, time: Any, end: Any, arguments: Sequence[Any], count: int) -> Any:
        """A time by which next to nobody is left, for the policies whose terms are long; else infinity."""
        rows = np.flatnonzero((end - time > 80) & np.ones(count, dtype=bool))
        if not len(rows):
            return np.inf
        columns = as_columns(chosen_rows(arguments, rows))
        low, width = (time + np.zeros(count))[rows, None], _SUM_LIFETIME
        mortal = sum(self.alive(low + width, *columns)) < 1e-200
        # A few policies try every point at once, and many halve their ranges.
        for parts in (128,) if len(rows) < 32 else (2,) * 7:
            width /= parts
            points = low + width * np.arange(1, parts)
            left = ~(sum(self.alive(points, *columns)) + 0 * points < 1e-40)
            low = low + width * left.sum(axis=1, keepdims=True)
        last = np.full(count, np.inf)
        last[rows] = np.where(mortal, low + width, np.inf)[:, 0]
        return last
