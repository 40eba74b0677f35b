"""One step of a differential equation by Radau collocation, to any number of digits.

The method is implicit, so stiff rates cost little. Its equations are factorised in doubles, and the solution
refined with residuals in full precision, which gains about twelve digits a round.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from operator import mul
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpz

from symbolic.reference.balls import Precision, Real

Array = Any
"""A NumPy array of `Real`s, with a row for each component and a column for each node."""

_DENSE_SIZE = 400


def dot(first: Sequence[Real], second: Sequence[Real]) -> Real:
    return sum(map(mul, first, second))


class _Matrix:
    """A matrix in fixed point, each column packed into one integer: a product takes n operations, not n²."""

    def __init__(self, rows: Sequence[Sequence[Real]], bits: int) -> None:
        self.bits, self.width = bits, 2 * bits + 40
        self.half = mpz(1) << (self.width - 1)
        self.bias = gmpy2.pack([self.half] * len(rows), self.width)
        self.columns = [
            gmpy2.pack([mpz(gmpy2.mul_2exp(mpfr(entry), bits)) + self.half for entry in column], self.width)
            - self.bias
            for column in zip(*rows, strict=True)
        ]

    def __call__(self, vector: Array) -> Array:
        largest = max(max(vector), -min(vector))
        up = mpfr(2) ** (self.bits - gmpy2.get_exp(mpfr(largest)))
        packed = sum(map(mul, self.columns, map(mpz, vector * up)), self.bias)
        return (np.array(gmpy2.unpack(packed, self.width), dtype=object) - self.half) * (
            1 / up / 2**self.bits
        )


class Rule:
    """The nodes in (0, 1], and what can be read from values at them."""

    def __init__(self, size: int, precision: Precision) -> None:
        self.size, bits = size, precision.step_bits + 48
        roots = _radau_roots(size)
        legendre = [_legendre(root, size) for root in roots]
        self.points = [mpfr(0), *((root + 1) / 2 for root in roots)]
        self.weights = [
            (1 + root) / (2 * size**2 * p[size - 1] ** 2) for root, p in zip(roots, legendre, strict=True)
        ]
        self.nodes = np.array(self.points[1:], dtype=object)
        # Formulas are read just inside the step, since its ends may be breaks.
        self.inset = mpfr(2) ** -(precision.step_bits + 12)
        self.nodes[-1] -= self.inset
        self.barycentric = [1 / np.prod([a - b for b in self.points if b is not a]) for a in self.points]
        slopes: list[list[Real]] = []
        for a, own in zip(self.points[1:], self.barycentric[1:], strict=True):
            row = [
                0 if b is a else w / own / (a - b) for b, w in zip(self.points, self.barycentric, strict=True)
            ]
            row[len(slopes) + 1] = -sum(row)
            slopes.append(row[1:])
        self.slopes, self.float_slopes = _Matrix(slopes, bits), np.array(slopes, dtype=float)
        self.from_start = np.array([sum(row) for row in slopes], dtype=float)
        self._rows = [
            [(2 * k + 1) * w * p[k] for w, p in zip(self.weights, legendre, strict=True)] for k in range(size)
        ]
        self._series = _Matrix(self._rows, bits)
        areas = [
            [point, *((p[k + 1] - p[k - 1]) / (4 * k + 2) for k in range(1, size))]
            for point, p in zip(self.points[1:], legendre, strict=True)
        ]
        self._areas = _Matrix(areas, bits)
        self._to_start = [-w / self.barycentric[0] for w in self.barycentric[1:]]
        self.float_tail = np.array(self._rows[-1], dtype=float)

    def coefficient(self, degree: int, values: Sequence[Real]) -> Real:
        """The size of a Legendre coefficient."""
        return abs(dot(self._rows[degree], values))

    def tail(self, values: Sequence[Real], at_start: Real = 0) -> Real:
        """How far the polynomial through the values can be from their function."""
        return max(self.coefficient(-1, values), abs(dot(self._to_start, values) - at_start))

    def integral(self, values: Array) -> Array:
        """From 0 to each node."""
        return self._areas(self._series(values))

    def basis(self, position: Real) -> list[Real]:
        """The weight of each node in the value at `position` of a polynomial that is 0 at 0."""
        if position in self.points:
            return [int(position == point) for point in self.points[1:]]
        terms = [w / (position - point) for w, point in zip(self.barycentric, self.points, strict=True)]
        total = 1 / sum(terms)
        return [term * total for term in terms[1:]]


@lru_cache(maxsize=32)
def rule_for(precision: Precision, short: bool = False) -> Rule:
    """About a node a digit. The `short` rule has half as many, for steps that breaks keep small."""
    size = precision.digits + 2
    return Rule(max(10, size // 2 + 1 if short else size), precision)


def _legendre(position: Real, degree: int) -> list[Real]:
    values = [mpfr(1), position]
    for k in range(1, degree):
        values.append(((2 * k + 1) * position * values[k] - k * values[k - 1]) / (k + 1))
    return values


def _radau_roots(size: int) -> list[Real]:
    roots = []
    for guess in np.sort(np.polynomial.legendre.legroots([0] * (size - 1) + [-1, 1]).real)[:-1]:
        root, good = mpfr(float(guess)), 30
        while good < gmpy2.get_context().precision:
            *_, lower, upper = _legendre(root, size)
            root, good = root - (upper - lower) * (1 + root) / (size * (upper + lower)), 2 * good - 12
        roots.append(root)
    return [*roots, mpfr(1)]


class Stages:
    """The solution of y' = `field`(y) on [0, 1] from `start`.

    `rises` is y - start at the nodes and `errors` each component's own error. `excess` is the worst error
    over what is allowed: above 1, the step is too long and nothing else can be relied on.
    """

    def __init__(
        self,
        rule: Rule,
        precision: Precision,
        start: Array,
        field: Callable[[Array], Array],
        jacobian: Callable[[Array], Array],
        linear: bool,
    ) -> None:
        self.rule, self.excess = rule, mpfr(10) ** rule.size
        self.rises: Array = np.zeros((len(start), rule.size), dtype=object)
        self.values: Array = np.repeat(start[:, None], rule.size, axis=1)
        tolerance, change, live = precision.tolerance, 1.0, start != 0
        for done in range(12 + precision.digits // 4):
            if not done or (not linear and change > 1e-11):
                self._jacobian = jacobian(self.values)
                if not np.isfinite(self._jacobian).all():
                    return
                self._solve = _factorised(rule, self._jacobian)
            if linear and not done:
                # Solving for the values, not for their change, keeps huge rates from cancelling.
                unit = mpfr(max(abs(start))) or mpfr(1)
                right, self.values = np.outer((start / unit).astype(float), rule.from_start), 0
            else:
                residual = field(self.values)
                if done:
                    residual = residual - np.array([rule.slopes(row) for row in self.rises])
                unit = mpfr(max(residual.max(), -residual.min())) or mpfr(1)
                right = (residual * (1 / unit)).astype(float)
            step = self._solve(right.ravel()).reshape(right.shape)
            if not np.isfinite(step).all():
                return
            # What nothing flows into stays exactly 0: rounding must not seed an epidemic.
            live = self._reached(live | right.any(axis=1))
            step[~live] = 0
            if linear and not done:
                tail = np.abs(step @ rule.float_tail).max() / max(np.abs(step).max(), 1)
                if tail > 1e-9:
                    self.excess = float(tail) / tolerance
                    return
            self.values = step.astype(object) * unit + self.values
            self.rises = self.values - start[:, None]
            if done < 2 or change > 1e-3:
                sizes = [max(abs(y), max(row), -min(row)) for y, row in zip(start, self.values, strict=True)]
                self.floor = max(sizes) * tolerance / 10**6 or tolerance
                self.sizes = np.array([max(size, self.floor) for size in sizes])
            moves = np.abs(step).max(axis=1).astype(object) * unit
            previous, change = change, max(moves / self.sizes)
            gain = min(1, 10 * change / previous) if done > 1 and previous else 1
            if change * gain <= tolerance / 10:
                tails = np.array([rule.tail(row) for row in self.rises])
                self.errors = tails + moves * gain + self.sizes * live * (tolerance / 1000)
                self.excess = max(tails / self.sizes) / tolerance
                return
            if done > 7 and change > 1e-3:
                return

    def _reached(self, live: Array) -> Array:
        while not live.all() and ((more := live | self._jacobian[:, live].any(axis=(1, 2))) != live).any():
            live = more
        return live

    def carried(self, errors: Array) -> tuple[Array, Array]:
        """What errors in `start` have become: at their largest during the step, and at its end."""
        unit, count = mpfr(max(errors)), len(errors)
        if not unit:
            return errors, errors
        response = self._solve(np.kron(np.eye(count), self.rule.from_start[:, None])).reshape(
            count, -1, count
        )
        grown = np.abs(response) @ (errors / unit).astype(float)
        grown[~self._reached(errors != 0)] = 0
        return grown.max(axis=1).astype(object) * unit, grown[:, -1].astype(object) * unit


def _factorised(rule: Rule, jacobian: Array) -> Callable[[Array], Array]:
    """A solver for the collocation equations, given the Jacobian by row, column and node."""
    from scipy.linalg.lapack import dgetrf, dgetrs

    count, size = len(jacobian), rule.size
    if count * size > _DENSE_SIZE:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        rows, columns, nodes = np.nonzero(jacobian)
        places = (rows * size + nodes, columns * size + nodes)
        coupling = sparse.csc_array((jacobian[rows, columns, nodes], places), shape=(count * size,) * 2)
        return splu(
            sparse.csc_array(sparse.kron(sparse.eye_array(count), rule.float_slopes) - coupling)
        ).solve
    matrix: Array = np.zeros((count, size, count, size))
    matrix[range(count), :, range(count), :] = rule.float_slopes
    matrix[:, range(size), :, range(size)] -= jacobian.transpose(2, 0, 1)
    factors, pivots, _ = dgetrf(matrix.reshape(count * size, -1))
    return lambda right: dgetrs(factors, pivots, right)[0]
