"""Sums over equally spaced payment dates, as weights for a function's values at the nodes of a panel.

With them a periodic payment needs no panel for each period, and costs little more than a continuous one.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from symbolic.numeric.kernels.array_types import Floats
from symbolic.numeric.kernels.rules import gram_rule, lobatto_rule

NEAR_DATE = 1e-3
"""In periods. A date this close to an event is an event too, so no sum decides on which side of a step it is."""


class InnerDates(NamedTuple):
    """By segment, the dates start + k/frequency that lie within it: k runs from `first` to before `beyond`."""

    frequency: float
    start: np.ndarray
    first: np.ndarray
    beyond: np.ndarray

    def within(self, segments: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> "InnerDates":
        """Those of panels of the `segments`."""
        start, first, beyond = (column[segments] for column in (self.start, self.first, self.beyond))
        ends = (np.clip(np.ceil((times - start) * self.frequency), first, beyond) for times in (lows, highs))
        return InnerDates(self.frequency, start, *ends)

    def time(self, number: Floats) -> np.ndarray:
        return self.start + number / self.frequency


def dates_between(frequency: float, start: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> InnerDates:
    def number(times: np.ndarray, if_near: int) -> np.ndarray:
        nearest = nearby_dates(frequency, start, times)
        return np.where(np.isnan(nearest), np.ceil((times - start) * frequency), nearest + if_near)

    first = number(lows, 1)
    return InnerDates(frequency, start, first, np.maximum(number(highs, 0), first))


def nearby_dates(frequency: float, start: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The number of the date next to each time, or NaN if there is none."""
    position = (times - start) * frequency
    nearest = np.rint(position)
    return np.where(np.abs(position - nearest) < NEAR_DATE, nearest, np.nan)


def annuity_weights(dates: InnerDates, lows: np.ndarray, widths: np.ndarray, nodes: int) -> np.ndarray:
    """By node and panel, in place of the rule's own: they give the sum over the dates, times the period."""
    offsets, masses = _gram_rules(dates.beyond - dates.first, (nodes + 1) // 2)
    places = (dates.time(dates.first + offsets) - lows) / widths
    return lobatto_rule(nodes).legendre.T @ _legendre_sums(places, masses / (dates.frequency * widths), nodes)


def claim_weights(
    dates: InnerDates,
    lows: np.ndarray,
    widths: np.ndarray,
    nodes: int,
    discount: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """They give the integral with each period's part times the `discount` of its payday.

    By parts, that is the whole integral at the last discount, and at each date the integral so far times
    the fall in the discount. The last date stands apart, since its fall lies outside the panel.
    """
    rule, count = lobatto_rule(nodes), dates.beyond - dates.first
    offsets, masses = _gram_rules(np.maximum(count - 1, 0), nodes // 2 + 4)
    numbers = np.vstack([np.minimum(dates.first + offsets, dates.beyond - 1), dates.beyond - 1])
    before, after = discount(np.maximum(dates.time(np.stack([numbers, numbers + 1])), lows))
    falls = np.where(count > 0, np.vstack([masses, np.ones(len(count))]) * (before - after), 0)
    sums = _legendre_sums((dates.time(numbers) - lows) / widths, falls, nodes + 1)
    return _antiderivatives(nodes).T @ sums + rule.integral[-1][:, None] * after[-1]


@lru_cache
def _antiderivatives(nodes: int) -> np.ndarray:
    """From values at the nodes to the Legendre series of their integral from 0."""
    return np.polynomial.legendre.legint(lobatto_rule(nodes).legendre, lbnd=-1) / 2


def _legendre_sums(places: np.ndarray, masses: np.ndarray, count: int) -> np.ndarray:
    """By degree and panel, the weighted sums of the Legendre polynomials at `places` from 0 to 1."""
    points, sums = np.clip(2 * places - 1, -1, 1), np.empty((count, places.shape[1]))
    lower, term = np.zeros_like(masses), masses
    for degree in range(count):
        term.sum(axis=0, out=sums[degree])
        lower, term = term, (2 * degree + 1) / (degree + 1) * (points * term) - degree / (degree + 1) * lower
    return sums


def _gram_rules(counts: np.ndarray, size: int) -> np.ndarray:
    """Points and masses, by point and panel, that stand for the whole numbers below each of `counts`."""
    distinct, which = np.unique(counts, return_inverse=True)
    size = max(min(size, int(distinct[-1])), 1)
    return np.stack([gram_rule(int(count), size) for count in distinct], axis=-1).take(which, axis=-1)
