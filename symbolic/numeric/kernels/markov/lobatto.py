"""Gauss-Lobatto nodes on [0, 1], and the matrices that act on a function's values at them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np


class LobattoRule(NamedTuple):
    """`integral` gives the integral from 0 to each node, `slope` the derivative, and `legendre` the
    coefficients of the polynomial through the values. The last row of `integral` holds the weights."""

    nodes: np.ndarray
    integral: np.ndarray
    slope: np.ndarray
    legendre: np.ndarray


@lru_cache
def lobatto_rule(count: int) -> LobattoRule:
    series = np.polynomial.legendre
    last = series.Legendre.basis(count - 1)
    inner = np.sort(last.deriv().roots().real)
    inner -= last.deriv()(inner) / last.deriv(2)(inner)
    points = np.concatenate([[-1.0], (inner - inner[::-1]) / 2, [1.0]])
    legendre = np.linalg.inv(series.legvander(points, count - 1))
    integral = series.legvander(points, count) @ series.legint(legendre, lbnd=-1) / 2
    integral[0], integral[-1] = 0, 1 / (count * (count - 1) * last(points) ** 2)
    integral[-1] /= integral[-1].sum()
    slope = series.legvander(points, count - 2) @ series.legder(legendre) * 2
    return LobattoRule((points + 1) / 2, integral, slope, legendre)


def lobatto_interpolation(count: int, points: np.ndarray) -> np.ndarray:
    """The matrix from values at the nodes to values at `points`, by the barycentric formula."""
    rule = lobatto_rule(count)
    gaps = points[:, None] - rule.nodes
    terms = (-1.0) ** np.arange(count) * np.sqrt(rule.integral[-1]) / np.where(gaps == 0, 1e-290, gaps)
    return terms / terms.sum(axis=1, keepdims=True)
