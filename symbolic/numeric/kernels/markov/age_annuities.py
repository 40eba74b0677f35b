"""Periodic annuities for a portfolio, from probabilities by age: means under any interest, and higher moments.

From one date to the next, the unknowns move by a matrix that depends on the period of age and on the phase.
Products of these are tabulated from each period to the end of its block, and from each block onward, at a few
phases. A policy takes one of each, and then the polynomial through those phases at its own.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import Floats, SlotFormulas
from symbolic.numeric.kernels.markov.age_probabilities import AGE_BLOCK, AgeProbabilities, Phases
from symbolic.numeric.kernels.markov.portfolios import MarkovValue
from symbolic.numeric.kernels.repeats import (
    as_columns,
    chosen_rows,
    distinct_rows,
    keep_temporaries,
    policy_arguments,
)
from symbolic.numeric.kernels.schedule import date_range

_AGE_FEWEST = 200  # policies that repay the tables
_AGE_TABULATED = 30_000  # policies from which the solver's own tables, where they can be shared, are quicker
_AGE_ROWS = 1024  # policies at once
_AGE_SPAN = 160  # years after the latest start, beyond which the solver takes over
_AGE_TOLERANCE = 3e-11  # for the last two Legendre coefficients in the phase; the next is far smaller
_AGE_CANCELLATION = 300  # how far a moment may lie below its terms, each of which is right to about 1e-13


class _Runs(NamedTuple):
    """By policy: the period of age of its first date, counted from a block's start, and its number of dates."""

    period: np.ndarray
    dates: np.ndarray


def _blocks(steps: np.ndarray, column: np.ndarray, runs: _Runs) -> Iterator[tuple[np.ndarray, ...]]:
    """Products steps[c] ··· steps[e - 1] · column, from the oldest block to the youngest.

    Gives some of a block's policies; by c and node, the products for each e within the block, which are 0
    before c, and then the matrix to the next block; and by node the products from there, for each e onward.
    """
    (_, nodes, size, _), longest = steps.shape, int(runs.dates.max()) + 1
    steps = steps.reshape(-1, AGE_BLOCK, nodes, size, size)
    tables = np.zeros((len(steps), AGE_BLOCK + 1, nodes, size, AGE_BLOCK + size))
    tables[:, -1, :, :, AGE_BLOCK:] = np.eye(size)
    for place in range(AGE_BLOCK - 1, -1, -1):
        np.matmul(steps[:, place], tables[:, place + 1], out=tables[:, place])
        tables[:, place, :, :, place] = column
    block, order = runs.period // AGE_BLOCK, np.argsort(runs.period, kind="stable")
    edges = block[order].searchsorted(np.arange(len(steps) + 1))
    onward = np.zeros((nodes, size, longest))
    for number in range(len(steps) - 1, -1, -1):
        for first in range(edges[number], edges[number + 1], _AGE_ROWS):
            rows = order[first : min(first + _AGE_ROWS, edges[number + 1])]
            yield rows, tables[number], onward
        whole = tables[number, 0]
        onward = np.concatenate([whole[..., :AGE_BLOCK], whole[..., AGE_BLOCK:] @ onward], axis=-1)[
            ..., :longest
        ]


@dataclass(frozen=True)
class AnnuitiesByAge:
    """The value of the `solver`'s chain. Its functions are as in `problem.ByAge`; it leaves any doubt to the solver."""

    probabilities: AgeProbabilities
    solver: MarkovValue
    discount: SlotFormulas
    weight: SlotFormulas | None = None

    def __call__(self, *given: Floats) -> Floats:
        chain, (arguments, count) = self.solver.chain, policy_arguments(given)
        parameters = [chain.given(slot, arguments) for slot in self.probabilities.chain.slots if slot != "x"]
        if count is None or count < _AGE_FEWEST or any(map(np.ndim, parameters)):
            return self.solver(*arguments)
        if count > _AGE_TABULATED and self.solver.basis(arguments) is not None:
            return self.solver(*arguments)
        if distinct := distinct_rows(arguments, count):
            return self(*distinct[0]).take(distinct[2]) if distinct[1] > 1 else self.solver(*arguments)
        keep_temporaries(count)
        values = np.full(count, np.nan)
        with suppress(InputError):  # perhaps at an age that no policy needs; if one does, the solver says so
            self._fill(values, tuple(map(float, parameters)), arguments)
        if len(rows := np.flatnonzero(~np.isfinite(values))):
            values[rows] = self.solver(*chosen_rows(arguments, rows))
        return values

    def _fill(self, values: np.ndarray, parameters: tuple[float, ...], arguments: list[Floats]) -> None:
        chain, payment = self.solver.chain, self.solver.chain.payments[0]
        frequency, zeros = payment.frequency or 1.0, np.zeros(len(values))
        time, start, end, x = (
            chain.given(slot, arguments) + zeros for slot in (chain.time, payment.start, payment.end, "x")
        )
        first, last = date_range(payment, start, time, end)
        opening = start + first / frequency
        rows = np.flatnonzero((last >= first) & (x + time >= 0) & (x + opening < 200))
        if not len(rows) or frequency > 52:
            return
        now, ages = (x + time)[rows], (x + opening)[rows]
        leads = np.zeros((len(values), len(chain.states)))
        leads[rows] = self.probabilities.between(parameters, now, np.maximum(ages, now))[
            :, chain.states.index(chain.state)
        ]
        periods, counts = np.floor((x + opening) * frequency), last - first + 1
        phase, oldest = (x + opening) * frequency - periods, ages.max() + _AGE_SPAN
        ranges = self.probabilities.phases(
            parameters, frequency, ages.min(), min(oldest, (x + end)[rows].max())
        )
        for phases in ranges if len(ranges) * _AGE_FEWEST <= len(rows) else ():
            if not len(some := rows[(phase[rows] >= phases.low) & (phase[rows] < phases.high)]):
                continue
            origin = int(periods[some].min()) // AGE_BLOCK * AGE_BLOCK
            reach = min((periods + counts)[some].max(), oldest * frequency)
            steps, extinct = self.probabilities.steps(
                parameters, phases, origin, int(periods[some].max()), reach
            )
            # A policy is served as far as the first period with a fault, or to the end if that is nobody's concern.
            faults = np.append(np.flatnonzero(np.isnan(steps).any(axis=(1, 2, 3))), len(steps) - 1)
            some = some[periods[some] - origin < len(steps) - 1]
            period = (periods[some] - origin).astype(np.intp)
            limit = faults[faults.searchsorted(period)]
            room = (
                limit - period + (self.weight is not None)
            )  # a moment also takes the step after its last date
            served = (counts[some] <= room) | (extinct & (limit == faults[-1]))
            if not served.any():
                continue
            some, runs = (
                some[served],
                _Runs(period[served], np.minimum(counts[some], room)[served].astype(np.intp)),
            )
            value_of = self._moments if self.weight is None else self._means
            own = chosen_rows(arguments, some)
            at_nodes = value_of(np.nan_to_num(steps), runs, leads[some], first[some], own)
            scale = self.discount(time[some], *own)[0] * frequency
            values[some] = _at_own_phase(at_nodes, phases, phase[some]) / scale**chain.order

    def _means(
        self, steps: np.ndarray, runs: _Runs, leads: np.ndarray, first: np.ndarray, arguments: list[Floats]
    ) -> np.ndarray:
        """By policy and node, the sum over the dates of the weight times the chance of being paid."""
        chain, weight = self.solver.chain, self.weight
        assert weight is not None
        frequency, start = chain.payments[0].frequency, chain.given(chain.payments[0].start, arguments)
        paid = np.isin(np.arange(len(chain.states)), chain.paid[0]) * 1.0
        place, values = runs.period % AGE_BLOCK, np.empty((len(first), steps.shape[1], len(paid)))
        numbers = first.astype(np.intp) - place  # of the date that would open the policy's block
        lowest, longest, common = numbers.min(), runs.dates.max() + AGE_BLOCK, None
        if not start.ndim and np.ndim(weight(start, *chosen_rows(arguments, slice(2)))[0]) == 0:
            due = np.clip(
                np.arange(lowest, numbers.max() + longest), first.min(), (first + runs.dates).max() - 1
            )
            common = weight(start + due / frequency, *chosen_rows(arguments, 0))[0] + 0.0 * due
            common = sliding_window_view(common, longest) if np.isfinite(common).all() else None
        running = sliding_window_view(1.0 * (np.arange(2 * longest) < longest), longest)
        for rows, table, onward in _blocks(steps, paid, runs):
            ends = place[rows] + runs.dates[rows]
            ahead = np.arange(width := max(ends.max(), AGE_BLOCK))
            if common is None:
                dates = as_columns(chosen_rows([start], rows))[0] + (numbers[rows, None] + ahead) / frequency
                weights = weight(dates, *as_columns(chosen_rows(arguments, rows)))[0]
                weights = np.where((ahead >= place[rows, None]) & (ahead < ends[:, None]), weights, 0.0)
            else:
                weights = common[numbers[rows] - lowest, :width]
                weights *= running[longest - ends, :width]
            within = weights[:, :AGE_BLOCK] @ table[:-1, ..., :AGE_BLOCK].reshape(-1, AGE_BLOCK).T
            within = within.reshape(len(rows), AGE_BLOCK, -1, len(paid))[np.arange(len(rows)), place[rows]]
            later = (
                weights[:, AGE_BLOCK:]
                @ onward[..., : width - AGE_BLOCK].reshape(within[0].size, width - AGE_BLOCK).T
            )
            for state, column in enumerate(later.reshape(within.shape).transpose(2, 0, 1)):
                within += table[..., AGE_BLOCK + state][place[rows]] * column[..., None]
            values[rows] = within
        return np.einsum("pns,ps->pn", values, leads)

    def _moments(
        self, steps: np.ndarray, runs: _Runs, leads: np.ndarray, first: np.ndarray, arguments: list[Floats]
    ) -> np.ndarray:
        """By policy and node, the moment: a polynomial in the amounts, of the joint moments of unit annuities."""
        chain, size = self.solver.chain, len(self.solver.chain.states)
        frequency, order = chain.payments[0].frequency or 1.0, chain.order
        opening = chain.given(chain.payments[0].start, arguments) + first / frequency
        (discount,) = self.discount(np.float64(1 / frequency), *arguments)
        if np.ndim(discount):
            return np.full((len(first), steps.shape[1]), np.nan)
        powers = [
            p for p in itertools.product(range(order + 1), repeat=len(chain.payments)) if 0 < sum(p) <= order
        ]
        powers.sort(key=sum)
        paid = np.array([np.isin(np.arange(size), places) for places in chain.paid]) * 1.0
        joint = _moment_steps(steps, paid, powers, discount)
        highest = [p for p in powers if sum(p) == order]
        amounts = chain.amounts_due(opening, arguments)
        factors = np.empty((len(first), len(highest)))
        for k, power in enumerate(highest):
            ways = math.factorial(order) / math.prod(map(math.factorial, power))
            factors[:, k] = ways * math.prod(
                amount**times for amount, times in zip(amounts, power, strict=True)
            )
        top = slice(-1 - size * len(highest), -1)
        place, moments = runs.period % AGE_BLOCK, np.empty((len(first), steps.shape[1], len(highest), size))
        for rows, table, onward in _blocks(joint, np.eye(joint.shape[-1])[-1], runs):
            ends = place[rows] + runs.dates[rows]
            later = onward.transpose(2, 0, 1)[np.maximum(ends - AGE_BLOCK, 0)]
            reached = np.einsum("pnij,pnj->pni", table[:, :, top, AGE_BLOCK:][place[rows]], later)
            within = ends < AGE_BLOCK
            reached[within] = table[place[rows][within], :, top, ends[within]]
            moments[rows] = reached.reshape(len(rows), -1, len(highest), size)
        terms = np.einsum("pnks,ps->pnk", moments, leads) * factors[:, None]
        total = terms.sum(axis=-1)
        total[np.abs(terms).sum(axis=-1) > _AGE_CANCELLATION * np.abs(total)] = np.nan
        return total * np.reshape(self.discount(opening, *arguments)[0] ** order, (-1, 1))


def _moment_steps(
    steps: np.ndarray, paid: np.ndarray, powers: list[tuple[int, ...]], discount: np.ndarray
) -> np.ndarray:
    """The matrices that take joint moments one date back, by the binomial theorem. The last unknown is 1.

    Each value is what its annuity pays on the date, plus the `discount` times its value on the next.
    """
    size = steps.shape[-1]
    joint = np.zeros((*steps.shape[:2], size * len(powers) + 1, size * len(powers) + 1))
    joint[..., -1, -1] = 1
    for row, power in enumerate(powers):
        rows = slice(row * size, (row + 1) * size)
        joint[..., rows, -1] = np.prod(paid.T**power, axis=1)
        for column, later in enumerate(powers):
            if ways := math.prod(map(math.comb, power, later)):
                now = np.prod(paid.T ** np.subtract(power, later), axis=1)[:, None]
                joint[..., rows, column * size : (column + 1) * size] = (
                    ways * discount ** sum(later) * now * steps
                )
    return joint


def _at_own_phase(at_nodes: np.ndarray, phases: Phases, phase: np.ndarray) -> np.ndarray:
    """The polynomial through each row of values, at that row's phase; NaN where it is too coarse."""
    legendre, degree = np.polynomial.legendre, len(phases.nodes) - 1
    series = at_nodes @ np.linalg.inv(legendre.legvander(phases.nodes, degree)).T
    values = (
        series * legendre.legvander(2 * (phase - phases.low) / (phases.high - phases.low) - 1, degree)
    ).sum(axis=1)
    return np.where(np.abs(series[:, -2:]).sum(axis=1) <= _AGE_TOLERANCE * np.abs(values), values, np.nan)
