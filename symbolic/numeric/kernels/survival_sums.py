"""Payments on dates, summed directly where probabilities are sums of survival functions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from symbolic.numeric.kernels.array_types import Floats, SlotFormulas, numpy_float
from symbolic.numeric.kernels.repeats import (
    as_columns,
    by_groups,
    chosen_rows,
    distinct_rows,
    keep_temporaries,
    policy_arguments,
)
from symbolic.numeric.kernels.routes import trusted
from symbolic.numeric.kernels.schedule import TIME_ROUNDING, Cash, date_range

_SUM_BLOCK = 2**17  # dates of all the policies that are summed at once
_SUM_MOST_DATES = 20_000  # of one policy; the solver has quicker ways with more
_SUM_HIGHEST_FREQUENCY = 400  # up to daily payments
_SUM_LOOK_UP = 15  # dates that cost as much as one policy read from the solver's tables
_SUM_TABULATED = 1e6  # dates that cost as much as tabulating propagators for policies that can share them
_SUM_FEWEST_TABULATED = 500  # policies; fewer never repay the solver's tables
_SUM_CANCELLATION = 2000  # how far a value may lie below its terms, each of which is right to about 1e-14
_SUM_LIFETIME = 160.0  # years within which a life must be certain to die, for an endless term to be summed


_Sums = Sequence[Floats] | np.ndarray
"""One for each survival function."""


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


class _Term(NamedTuple):
    """By policy: the first date and the number of dates; for claims, when cover begins and ends.

    A term is `cut` if its later dates were left out, since nobody lives to see them.
    """

    opening: Floats
    dates: Floats
    begin: Floats
    end: Floats
    cut: Floats


class _Solver(Protocol):
    """A `MarkovValue`, not named so that an export holds it only where it is called."""

    def __call__(self, *given: Floats) -> Floats: ...

    def basis(self, arguments: list[Floats]) -> tuple[float, ...] | None: ...


@dataclass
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
    solver: _Solver
    margins: SlotFormulas | None = None
    cases: SlotFormulas | None = None
    _basis: tuple[float, ...] | None = None

    def __call__(self, *given: Floats) -> Floats:
        arguments, count = policy_arguments(given)
        if count is None:
            value = self._of_one_kind(*arguments)
            within = not self.margins or all(margin >= 0 for margin in self.margins(*arguments))
            return numpy_float(value) if within and abs(value) < np.inf else self.solver(*arguments)
        if distinct := distinct_rows(arguments, count):
            return self._values(*distinct[:2]).take(distinct[2])
        return self._values(arguments, count)

    def _given(self, time: float | str, arguments: Sequence[Floats]) -> Floats:
        return arguments[self.slots.index(time)] if isinstance(time, str) else numpy_float(time)

    def _values(self, arguments: list[Floats], count: int) -> np.ndarray:
        if self._better_tabulated(arguments, count):
            return self.solver(*arguments)
        keep_temporaries(count)
        cases = list(self.cases(*arguments)) if self.cases else []
        alike = [len(arguments) + k for k in range(len(cases))]
        if isinstance(self.payment.frequency, str):
            alike.append(self.slots.index(self.payment.frequency))
        values = by_groups(self._of_one_kind, [*arguments, *cases], alike) + np.zeros(count)
        for margin in self.margins(*arguments) if self.margins else ():
            values = np.where(margin >= 0, values, np.nan)
        if len(rows := np.flatnonzero(~np.isfinite(values))):
            values[rows] = self.solver(*chosen_rows(arguments, rows))
        return values

    def _better_tabulated(self, arguments: list[Floats], count: int) -> bool:
        """Whether the solver's tables repay their set-up: for very many dates, or a basis that is used again."""
        payment = self.payment
        if count < _SUM_FEWEST_TABULATED or not isinstance(payment.frequency, float):
            return False
        if (basis := self.solver.basis(arguments)) is None:
            return False
        years = np.clip(self._given(payment.end, arguments) - self._given(self.time, arguments), 0, 60)
        dates = np.mean(years) * payment.frequency * (3 if payment.is_claim else 1)
        repeated, self._basis = basis == self._basis, basis
        return repeated or count * (dates - _SUM_LOOK_UP) > _SUM_TABULATED

    def _of_one_kind(self, *given: Floats) -> Floats:
        """Policies with one frequency, and in one case of each choice."""
        arguments, payment = given[: len(self.slots)], self.payment
        time, start, end = (self._given(name, arguments) for name in (self.time, payment.start, payment.end))
        if payment.is_endowment:
            due = 1.0 * (end >= time * (1 - TIME_ROUNDING)) + 0 * end  # and not a number at an infinite time
            paid = [due * term for term in self.summands(np.maximum(end, time), *arguments)]
            return self._combined(paid, paid, arguments)
        frequency = float(self._given(payment.frequency or 0.0, arguments))
        if not 0 < frequency <= _SUM_HIGHEST_FREQUENCY:
            return numpy_float(np.nan)
        count = policy_arguments(arguments)[1]
        last_end = self._last_end(time, end, arguments, count) + 2 / frequency
        cut, end, begin = last_end < end, np.minimum(end, last_end), np.maximum(time, start)
        if payment.is_claim:
            first = np.floor((begin - start) * frequency)
            dates = (np.ceil((end - start) * frequency) - first) * (end > begin)
        else:
            first, last = date_range(payment._replace(frequency=frequency), start, time, end)
            dates = last - first + 1
        term = _Term(start + first / frequency, dates, begin, end, cut)
        sums, sizes = (
            self._of_one(term, frequency, arguments)
            if count is None
            else self._of_many(term, frequency, arguments, count)
        )
        return self._combined(sums, sizes, arguments) / (1 if payment.is_claim else frequency)

    def _of_one(self, term: _Term, frequency: float, arguments: Sequence[Floats]) -> tuple[_Sums, _Sums]:
        """As `_of_many`, with a fraction of its calls to NumPy."""
        if not 0 < term.dates <= _SUM_MOST_DATES or term.cut:
            totals = self._of_many(term, frequency, arguments, 1)[..., 0]
            return totals[0], totals[1]
        dates = term.opening + np.arange(term.dates + 1) / frequency
        terms, sizes = self._terms(dates, term.begin, term.end, arguments)
        sums = [summand.sum() if np.ndim(summand) else summand * term.dates for summand in terms]
        return sums, sizes or sums

    def _of_many(self, term: _Term, frequency: float, arguments: Sequence[Floats], count: int) -> np.ndarray:
        """By survival function and policy: the sum over the dates, and the size of which it keeps the rounding."""
        counts, cut = term.dates + np.zeros(count), term.cut & np.ones(count, dtype=bool)
        valid = (counts <= _SUM_MOST_DATES) & ~(cut & (counts <= 0))
        counts = np.where(valid, counts, 0).astype(np.intp)
        totals = np.zeros((2, len(self.coefficients(*arguments)), count)) + np.where(valid, 0, np.nan)
        for rows in date_blocks(counts):
            width = int(counts[rows[0]])
            opening, begin, end, *some = as_columns(
                chosen_rows([term.opening, term.begin, term.end, *arguments], rows)
            )
            dates = np.reshape(opening, (-1, 1)) + np.arange(width + 1) / frequency
            terms, sizes = self._terms(dates, begin, end, some)
            for k, summand in enumerate(terms):
                total, tail = leading_sums(summand, counts[rows], width)
                total[cut[rows] & ~(np.abs(tail) <= 1e-17 * np.abs(total))] = np.nan
                totals[0, k, rows], totals[1, k, rows] = total, sizes[k] if sizes else total
        return totals

    def _terms(
        self, dates: np.ndarray, begin: Floats, end: Floats, arguments: Sequence[Floats]
    ) -> tuple[Sequence[np.ndarray], list[np.ndarray]]:
        """What each period between the `dates` adds, and for claims the size of which their sum keeps the rounding."""
        if not self.payment.is_claim:
            return self.summands(dates[..., :-1], *arguments), []
        (weights,) = self.summands(dates[..., 1:], *arguments)
        alive = self.alive(np.minimum(np.maximum(dates, begin), end), *arguments)
        falls = [(survival[..., :-1] - survival[..., 1:]) * weights for survival in alive]
        # A survival's rounding enters two falls with opposite signs, so little more than that at the ends is left.
        return falls, [
            np.fmax.reduce(np.abs(survival[..., :-1] * weights), axis=-1) / 10 for survival in alive
        ]

    def _combined(self, sums: _Sums, sizes: _Sums, arguments: Sequence[Floats]) -> Floats:
        coefficients = self.coefficients(*arguments)
        value = sum(factor * total for factor, total in zip(coefficients, sums, strict=True))
        size = sum(abs(factor * total) for factor, total in zip(coefficients, sizes, strict=True))
        return numpy_float(trusted(value, size <= _SUM_CANCELLATION * abs(value)))

    def _last_end(self, time: Floats, end: Floats, arguments: Sequence[Floats], count: int | None) -> Floats:
        """A time by which next to nobody is left, for the policies whose terms are long; else infinity."""
        if not (is_long := end - time > _SUM_LIFETIME / 2).any():
            return numpy_float(np.inf)
        last = np.full(count or 1, np.inf)
        rows = np.flatnonzero(np.broadcast_to(is_long, len(last)))
        columns = as_columns(chosen_rows(arguments, rows))
        low, width = np.broadcast_to(time, len(last))[rows, None], _SUM_LIFETIME
        mortal = np.less(sum(self.alive(low + width, *columns)), 1e-200)
        # A few policies try every point at once, and many halve their ranges.
        for parts in (128,) if len(rows) < 32 else (2,) * 7:
            width /= parts
            points = low + width * np.arange(1, parts)
            left = ~(sum(self.alive(points, *columns)) + 0 * points < 1e-40)
            low = low + width * left.sum(axis=1, keepdims=True)
        last[rows] = np.where(mortal, low + width, np.inf)[:, 0]
        return last if count else last[0]
