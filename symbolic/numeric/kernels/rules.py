"""Every solver's quadrature rules: nodes, and the matrices that act on a function's values at them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np


class LobattoRule(NamedTuple):
    """Lobatto's rule on [0, 1]. Its nodes include the ends, so it sees what happens next to a break.

    `integral` gives the integral from 0 to each node, `slope` the derivative, and `legendre` the
    coefficients of the polynomial through the values. The last row of `integral` holds the weights.
    """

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


class GaussRule(NamedTuple):
    """Gauss's rule on [-1, 1]. From values at its nodes, `running` gives the integral up to each of them,
    and `tail` the last two Legendre coefficients."""

    nodes: np.ndarray
    weights: np.ndarray
    running: np.ndarray
    tail: np.ndarray


@lru_cache
def gauss_rule(count: int) -> GaussRule:
    legendre = np.polynomial.legendre
    nodes, weights = legendre.leggauss(count)
    coefficients = np.linalg.inv(legendre.legvander(nodes, count - 1))
    running = legendre.legvander(nodes, count) @ legendre.legint(coefficients, lbnd=-1)
    return GaussRule(nodes, weights, running.T.copy(), coefficients[-2:].T.copy())


@lru_cache
def radau_rule(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Radau's nodes on (0, 1], the integration matrix, and the weights that extrapolate from the nodes to 0."""
    legendre = np.polynomial.legendre
    defining = legendre.Legendre.basis(count) - legendre.Legendre.basis(count - 1)
    points = np.sort(defining.roots().real)
    points = points - defining(points) / defining.deriv()(points)
    points[-1] = 1
    to_series = np.linalg.inv(legendre.legvander(points, count - 1))
    integrated = legendre.legint(to_series, lbnd=-1) / 2
    return (
        (points + 1) / 2,
        legendre.legvander(points, count) @ integrated,
        np.asarray(legendre.legval(-1, to_series)),
    )


@lru_cache
def chebyshev_points(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Chebyshev's points, and the matrix from values there to coefficients.

    The outer points lie just inside the ends: they see a thin layer there, but never the far side of a jump.
    """
    points = -np.cos(np.pi * np.arange(degree + 1) / degree) * (1 - 1e-7)
    return points, np.linalg.inv(np.polynomial.chebyshev.chebvander(points, degree))


@lru_cache(maxsize=8192)
def gram_rule(count: int, size: int) -> np.ndarray:
    """Gauss's rule for a sum over 0, 1, ..., count - 1: exact for polynomials of a degree below twice its `size`."""
    steps = np.arange(size, dtype=float)
    if count <= size:
        return np.array([steps, steps < count])
    squares = steps[1:] ** 2
    points, vectors = np.linalg.eigh(
        np.diag(np.sqrt(squares * (count**2 - squares) / (16 * squares - 4)), -1)
    )
    return np.array([points + (count - 1) / 2, count * vectors[0] ** 2])
