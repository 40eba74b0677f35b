"""Transition probabilities between ages, with no interest or payment in them, so that valuations can share them."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from symbolic.numeric.kernels.array_types import Floats, numpy_float
from symbolic.numeric.kernels.markov.chains import Chain
from symbolic.numeric.kernels.markov.marching import cohort_of
from symbolic.numeric.kernels.markov.tabulated import short_propagators
from symbolic.numeric.kernels.rules import gauss_rule

AGE_BLOCK = 16
"""Periods are taken in blocks of this many, counted from birth."""
_AGE_CHUNK_YEARS = 20  # solved at once
_EXTINCT = 1e-40  # a probability below which no payment can matter


class Phases(NamedTuple):
    """Dates with this `frequency` that fall from `low` to `high` of the way into their periods of age."""

    frequency: float
    low: float
    high: float

    @property
    def nodes(self) -> np.ndarray:
        """Where from -1 to 1 they are tabulated. Less changes within a shorter period."""
        return gauss_rule(6 if self.frequency >= 12 else 9 if self.frequency >= 4 else 12).nodes


class AgeProbabilities:
    """Those of a `chain` on the age clock. Each method takes its `parameters`: a float for each slot but x."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self._chunk = lru_cache(maxsize=64)(self._solved)
        self._latest: list[tuple[np.ndarray, ...]] = []

    def _on_clock(self, parameters: tuple[float, ...]) -> list[Floats]:
        given = iter(parameters)
        return [numpy_float(0 if slot == "x" else next(given)) for slot in self.chain.slots]

    def between(self, parameters: tuple[float, ...], lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
        """The matrices from the ages `lows` to `highs`; NaN from a state that holds nobody.

        The latest two are kept: the annuities of a reserve ask for the same, at issue and at the valuation.
        """
        for *asked, matrices in self._latest:
            if all(map(np.array_equal, asked, (np.array(parameters), lows, highs))):
                return matrices
        matrices, closed = self._propagators(parameters, lows, highs)
        matrices[closed] = np.nan
        self._latest = [*self._latest[-1:], (np.array(parameters), lows.copy(), highs.copy(), matrices)]
        return matrices

    def _propagators(
        self, parameters: tuple[float, ...], lows: np.ndarray, highs: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        cohort = cohort_of(self.chain, self._on_clock(parameters), len(lows))
        cohort.time = lows
        matrices, closed = short_propagators(cohort, highs)
        return np.ascontiguousarray(matrices[:, :-1, :-1]), closed

    def phases(
        self, parameters: tuple[float, ...], frequency: float, youngest: float, oldest: float
    ) -> list[Phases]:
        """The ranges of phase within which no date crosses a break, so that probabilities are smooth in it."""
        times = self.chain.break_times(self._on_clock(parameters), np.array([youngest]), np.array([oldest]))
        ages = np.concatenate([[], *(points.ravel() for points in times)])
        inside = ages[(ages > youngest) & (ages < oldest)]
        cuts = sorted({0.0, 1.0, *np.round(inside * frequency % 1, 12).tolist()})
        return [Phases(frequency, low, high) for low, high in pairwise(cuts)]

    def steps(
        self, parameters: tuple[float, ...], phases: Phases, first: int, latest_start: int, last: float
    ) -> tuple[np.ndarray, bool]:
        """By period from `first` and by node, the matrix to the next date; and whether nobody outlives them.

        They cover whole blocks up to the period `last`, or until all who start by `latest_start` have died.
        """
        length = AGE_BLOCK * max(round(_AGE_CHUNK_YEARS * phases.frequency / AGE_BLOCK), 1)
        chunks, alive = [], 1.0
        for begin in range(first // length * length, int(last) + 1, length):
            chunks.append(self._chunk(parameters, phases, begin, length))
            alive *= chunks[-1][max(latest_start - begin, 0) :].sum(axis=-1).max(axis=(1, 2)).prod()
            if not alive > _EXTINCT:
                break
        covered = (int(last) // AGE_BLOCK + 1) * AGE_BLOCK - first
        return np.concatenate(chunks)[first % length :][:covered], bool(alive <= _EXTINCT)

    def _solved(self, parameters: tuple[float, ...], phases: Phases, begin: int, length: int) -> np.ndarray:
        places = phases.low + (phases.nodes + 1) / 2 * (phases.high - phases.low)
        ages = (begin + np.arange(length + 1)[:, None] + places) / phases.frequency
        matrices, _ = self._propagators(parameters, ages[:-1].ravel(), ages[1:].ravel())
        return matrices.reshape(length, len(places), *matrices.shape[1:])
