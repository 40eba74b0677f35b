"""Products of any run of a sequence of propagators, for many policies, without inverting one.

This is a disjoint sparse table. Halve the sequence again and again. Any run then crosses one midpoint, and is
the product of a row that ends there and a column that starts there. Both are tabulated, as polynomials in
where the run starts in its first step, or ends in its last. A policy costs two polynomials and a scalar product.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from symbolic.numeric.kernels.array_types import Floats, Numbers

RANGE_NODES = 12  # enough for full precision over a step in which no rate has an integral above 1
RANGE_FLOATS = 5e6  # the most that the propagators of one table may hold
RANGE_TOLERANCE = 8e-13  # a hundredth of what is promised, since a reserve combines several values


Weights = Floats | None
"""The weight of a row or a column for each policy, or None for 1."""

_Side = tuple[np.ndarray, np.ndarray, Mapping[Any, Weights]]
"""The cells and places at which runs start, with the weights of rows; or those at which they end, with columns."""


class StepPlace(NamedTuple):
    """A step of the sequence, and a place in it from -1 to 1."""

    step: np.ndarray
    place: np.ndarray


@lru_cache
def legendre_to_powers(count: int) -> np.ndarray:
    matrix = np.zeros((count, count))
    for degree in range(count):
        matrix[: degree + 1, degree] = np.polynomial.legendre.leg2poly([0] * degree + [1])
    return matrix


class _VectorPolynomials:
    """A vector of polynomials in each cell, from Legendre `series` indexed by degree, cell and component."""

    def __init__(self, series: np.ndarray) -> None:
        self._series = series
        self._short: np.ndarray | None = None
        self._full = self._powers(len(series))
        sizes = np.abs(series)
        self._errors = sizes[-2:].sum(axis=0) + 2e-15 * sizes.sum(axis=0) if len(series) > 1 else 0 * sizes[0]

    def _powers(self, count: int) -> np.ndarray:
        return np.tensordot(legendre_to_powers(count), self._series[:count], 1)

    def bounded(self, cells: np.ndarray, places: np.ndarray) -> list[np.ndarray]:
        """The values, and bounds on their errors."""
        if len(cells) > 50:
            return [_horner(self._full, cells, places), self._errors.take(cells, axis=0)]
        powers = places[:, None, None] ** np.arange(len(self._full))
        return [
            (powers @ self._full.take(cells, axis=1).swapaxes(0, 1))[:, 0],
            self._errors.take(cells, axis=0),
        ]

    def certain(self, cells: np.ndarray, places: np.ndarray) -> list[np.ndarray]:
        """The values by a lower degree, or NaN in a cell where that is not accurate in every component."""
        if self._short is None:
            dropped = np.cumsum(np.abs(self._series[::-1]), axis=0)[::-1]
            least = RANGE_TOLERANCE / 2 * (np.abs(self._series[0]) - dropped[1])
            serves = (dropped[:-1] <= least).all(axis=2)
            # The degree is the cheapest for the first policies, counting a second try for those it fails.
            costs = np.arange(len(serves)) + 5 * len(serves) * (1 - serves[:, cells].mean(axis=1))
            count = 1 + int(costs[1:].argmin())
            self._short = np.where(serves[count, :, None], self._powers(count), np.nan)
        return [_horner(self._short, cells, places)]


def _horner(table: np.ndarray, cells: np.ndarray, places: np.ndarray) -> np.ndarray:
    values = table[-1].take(cells, axis=0)
    if len(table) > 1:
        spread, term = np.empty_like(values), np.empty_like(values)
        for column in spread.T:
            column[:] = places
        for coefficients in table[-2::-1]:
            values *= spread
            values += coefficients.take(cells, axis=0, out=term, mode="clip")
    return values


class RangeProducts:
    """`heads` go from each of the `nodes` of a step to its end, and `tails` from its start to each node.

    They are indexed by step and node. So are the `steps` themselves if they depend on the node; if not, their
    second axis has length 1. NaN in any of them spoils only the runs that use it. A run may end in the step
    `count`, which holds the column `rest` for all that comes later.
    """

    def __init__(self, nodes: np.ndarray, steps: np.ndarray, heads: np.ndarray, tails: np.ndarray) -> None:
        self.count, self.size, self.heads, self.tails = len(steps), steps.shape[-1], heads, tails
        self.rest = np.full((steps.shape[1], self.size), np.nan)
        levels = self.count.bit_length()
        self._padded = 2**levels
        self._ones = np.ones(4 if self.size == 3 else self.size)  # NumPy gathers rows of 32 bytes much faster
        self._products = [self._pad(steps, np.eye(self.size))]
        for _ in range(levels - 1):
            self._products.append(self._products[-1][0::2] @ self._products[-1][1::2])
        self._offsets = np.append(0, np.repeat(np.arange(levels), 2 ** np.arange(levels)) * (self.count + 1))
        self._legendre = np.linalg.inv(np.polynomial.legendre.legvander(nodes, len(nodes) - 1))
        self._tables: dict[object, _VectorPolynomials] = {}

    def between(
        self,
        start: StepPlace,
        end: StepPlace,
        rows: Mapping[int, Weights],
        columns: Mapping[tuple[int, ...], Weights],
    ) -> np.ndarray:
        """rows · propagator · columns: infinite where the polynomials are too coarse, NaN where there is none.

        Each key of `columns` lists columns to add up.
        """
        offsets = self._offsets.take(start.step ^ end.step)
        sides: list[_Side] = [
            (start.step + offsets, start.place, rows),
            (end.step + offsets, end.place, columns),
        ]
        if len(offsets) < 500 or len(self._legendre) == 1:
            values = self._checked(sides)
        else:
            (left,), (right,) = (self._side(_VectorPolynomials.certain, *side) for side in sides)
            left *= right
            values = left @ self._ones
            if len(again := np.flatnonzero(np.isnan(values))):
                sides = [
                    (
                        cells[again],
                        places[again],
                        {key: w if w is None else w[again] for key, w in weights.items()},
                    )
                    for cells, places, weights in sides
                ]
                values[again] = self._checked(sides)
        values[start.step >= end.step] = np.nan
        return values

    def _checked(self, sides: list[_Side]) -> np.ndarray:
        (left, left_error), (right, right_error) = (
            self._side(_VectorPolynomials.bounded, *side) for side in sides
        )
        values = (left * right) @ self._ones
        errors = (left_error * np.abs(right) + right_error * np.abs(left)) @ self._ones
        values[errors > RANGE_TOLERANCE * np.abs(values)] = np.inf
        return values

    def _side(
        self,
        read: Callable[[_VectorPolynomials, np.ndarray, np.ndarray], list[np.ndarray]],
        cells: np.ndarray,
        places: np.ndarray,
        weights: Mapping[Any, Weights],
    ) -> list[Floats]:
        """The weighted sum of rows up to the midpoint, or of columns from it."""
        total: list[Floats] = []
        for key, weight in weights.items():
            if key not in self._tables:
                self._tables[key] = _VectorPolynomials(self.series(key))
            parts = read(self._tables[key], cells, places)
            if weight is not None:
                parts = [
                    parts[0] * weight[:, None],
                    *(errors * np.abs(weight)[:, None] for errors in parts[1:]),
                ]
            total = [a + b for a, b in zip(total, parts, strict=True)] if total else parts
        return total

    def _pad(self, values: np.ndarray, filler: Numbers) -> np.ndarray:
        return np.concatenate(
            [values, np.broadcast_to(filler, (self._padded - self.count, *values.shape[1:]))]
        )

    def series(self, key: int | tuple[int, ...]) -> np.ndarray:
        """Legendre series of a row, or of a sum of columns, by degree, cell and component.

        There is a cell for each level of halving, and within it for each step and the rest.
        """
        is_row = not isinstance(key, tuple)
        values = (
            self._pad(self.heads[:, :, key], 0.0)
            if is_row
            else self._pad(self.tails[..., key].sum(axis=-1), self.rest)
        )
        nodes, phases = values.shape[1], self._products[0].shape[1]
        series = np.zeros((nodes, len(self._products), self.count + 1, len(self._ones)))
        for level, products in enumerate(self._products):
            series[:, level, :, : self.size] = np.tensordot(self._legendre, values[: self.count + 1], (1, 1))
            halves = values.reshape(-1, 2, 2**level, phases, nodes // phases, self.size)
            if is_row:
                halves[:, 0] = halves[:, 0] @ products[1::2, None]
            else:
                halves[:, 1] = halves[:, 1] @ products[0::2, None].swapaxes(-1, -2)
        return series.reshape(nodes, -1, len(self._ones))
