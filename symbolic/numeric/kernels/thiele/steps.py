"""One backward step for each policy, by the discontinuous Galerkin method on Gauss's nodes.

It damps stiff rates as Radau's method does, and reads no formula at the ends of a step, where it may jump.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from symbolic.numeric.kernels.rules import gauss_rule
from symbolic.numeric.kernels.thiele.system import BackwardSystem, stacked_values

_STEP_TOLERANCE = 2e-12
"""For the last Legendre coefficients. A step's end is far more accurate, but a switch is located from them."""
_NEWTON_ROUNDS = 8  # where more are needed, a shorter step is cheaper
_SAME_SWITCH = 2e-11
"""In years. A switch that is nearer to an end of the step counts as lying on it."""
_SECTIONS = np.linspace(0, 1, 33)


class GalerkinRule(NamedTuple):
    """On [0, 1]. From values at the `nodes`, `slope` gives the derivative and `series` the Legendre coefficients.

    `jump` adds the gap between the polynomial and the starting value, as the method weighs it at each node.
    """

    nodes: np.ndarray
    slope: np.ndarray
    jump: np.ndarray
    series: np.ndarray


@lru_cache
def galerkin_rule(count: int) -> GalerkinRule:
    legendre, gauss = np.polynomial.legendre, gauss_rule(count)
    series = np.linalg.inv(legendre.legvander(gauss.nodes, count - 1))
    slope = 2 * legendre.legvander(gauss.nodes, count - 2) @ legendre.legder(series)
    at_start = legendre.legval(-1, series)
    return GalerkinRule(
        (gauss.nodes + 1) / 2, slope, np.outer(2 * at_start / gauss.weights, at_start), series
    )


class BackwardStep:
    """From the `start` values at `time`, back by `length`. Arrays have a row for each policy.

    An unknown that is `free` starts at a pole, where the equation itself fixes it, and ignores its start.

    Attributes:
        excess: The error over what is allowed. Above 1, the step is too long.
    """

    def __init__(
        self,
        system: BackwardSystem,
        rule: GalerkinRule,
        time: np.ndarray,
        length: np.ndarray,
        start: np.ndarray,
        free: np.ndarray,
        given: Sequence[np.ndarray],
    ) -> None:
        self.system, self.rule, self.time, self.length, self.start, self.given = (
            system,
            rule,
            time,
            length,
            start,
            given,
        )
        self.times = time[:, None] - length[:, None] * rule.nodes
        system.check(system.between_dates, self.times, given)
        policies, count, nodes = len(time), system.size, len(rule.nodes)
        operator = rule.slope + ~free[:, :, None, None] * rule.jump
        rises, h = np.zeros((policies, count, nodes)), length[:, None, None]
        changes = np.full(policies, np.inf)
        for done in range(_NEWTON_ROUNDS):
            values = start[:, :, None] + rises
            arguments = (self.times, *values.swapaxes(0, 1), *given)
            falls = stacked_values(system.falls(*arguments), self.times.shape)
            if not done and (undefined := ~np.isfinite(falls).all(axis=1)).any():
                slots = given[len(given) - len(system.slots) :]
                raise system.refusal(
                    "an amount or the interest has no finite value", self.times, slots, undefined
                )
            residual = h * falls - np.einsum("pkij,pkj->pki", operator, rises)
            jacobian = h * stacked_values(system.jacobian(*arguments), self.times.shape)
            jacobian = jacobian.reshape(policies, count, count, nodes)
            damping = 1 + np.abs(np.einsum("pkki->pki", jacobian))
            self.scales = self._scales(
                values, h * stacked_values(system.sizes(*arguments), self.times.shape), jacobian, damping
            )
            # The rule's matrix has entries up to the square of its size, and its rounding is in the residual.
            changes = (np.abs(residual) / damping / self.scales[:, :, None]).max(axis=(1, 2)) / nodes**2
            if not (rows := np.flatnonzero(~(changes <= 1e-15))).size:
                break
            rises[rows] += _newton_change(operator[rows], jacobian[rows], residual[rows])
        self.series = rises @ rule.series.T
        tails = np.abs(self.series[:, :, -2:]).max(axis=2) / self.scales
        self.excess = np.nan_to_num(np.maximum(tails.max(axis=1), 100 * changes) / _STEP_TOLERANCE, nan=1e30)

    @staticmethod
    def _scales(
        values: np.ndarray, sizes: np.ndarray, jacobian: np.ndarray, damping: np.ndarray
    ) -> np.ndarray:
        """What each unknown's error is relative to: itself, or a share of what cancels in it or in those it reads."""
        own = np.maximum(np.abs(values), sizes / damping / 100).max(axis=2)
        inherited = (np.einsum("pkji,pj->pki", np.abs(jacobian), own) / damping).max(axis=2) / 100
        return np.maximum(np.maximum(own, inherited), 1e-290)

    def at(self, positions: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The unknowns at some positions in the step, by policy, unknown and position."""
        basis = np.polynomial.legendre.legvander(2 * positions - 1, len(self.rule.nodes) - 1)
        return self.start[rows, :, None] + self.series[rows] @ basis.swapaxes(1, 2)

    def first_switch(self) -> np.ndarray:
        """The position just past the first switch that each solution crosses, or 1."""
        position = np.ones(len(self.time))
        if self.system.switches is None:
            return position
        inset = np.minimum(_SAME_SWITCH / self.length, self.rule.nodes[0])[:, None]
        probes = np.hstack([inset, np.broadcast_to(self.rule.nodes, self.times.shape), 1 - inset])
        everyone = np.arange(len(self.time))
        # A side counts only if it stays when the unknowns move by their error, so that rounding switches nothing.
        low, high = (self._sides(probes, everyone, shift) for shift in (-1e-13, 1e-13))
        sure = low == high
        first = np.take_along_axis(low, sure.argmax(axis=2)[:, :, None], axis=2)
        crossed = sure & (low != first)
        crossed[self.length < 100 * _SAME_SWITCH] = False
        for switch in np.flatnonzero(crossed.any(axis=(0, 2))):
            rows = np.flatnonzero(crossed[:, switch].any(axis=1))
            past = crossed[rows, switch].argmax(axis=1)
            last_kept = sure[rows, switch] & (np.arange(probes.shape[1]) < past[:, None])
            left = np.where(last_kept, probes[rows], 0).max(axis=1)
            right = probes[rows, past]
            for _ in range(10):  # each divides the bracket by 32
                sections = left[:, None] + (right - left)[:, None] * _SECTIONS
                beyond = self._sides(sections, rows, 0)[:, switch] != first[rows, switch]
                beyond[:, 0], beyond[:, -1] = False, True
                place = beyond.argmax(axis=1)[:, None]
                left, right = (np.take_along_axis(sections, k, axis=1)[:, 0] for k in (place - 1, place))
            position[rows] = np.minimum(position[rows], right)
        return position

    def _sides(self, positions: np.ndarray, rows: np.ndarray, shift: float) -> np.ndarray:
        """For each switch, whether it is positive, or its stair."""
        assert self.system.switches is not None
        values = self.at(positions, rows) + shift * self.scales[rows, :, None]
        times = self.time[rows, None] - self.length[rows, None] * positions
        given = [value[rows] if np.ndim(value) else value for value in self.given]
        levels = stacked_values(self.system.switches(times, *values.swapaxes(0, 1), *given), times.shape)
        return np.where(np.array(self.system.stairs)[:, None], np.floor(np.nan_to_num(levels)), levels > 0)


def _newton_change(operator: np.ndarray, jacobian: np.ndarray, residual: np.ndarray) -> np.ndarray:
    policies, count, nodes = residual.shape
    matrix = np.zeros((policies, count, nodes, count, nodes))
    np.einsum("pkikj->pkij", matrix)[:] = operator
    np.einsum("pkiji->pkji", matrix)[:] -= jacobian
    square, right = matrix.reshape(policies, count * nodes, -1), residual.reshape(policies, -1, 1)
    try:
        return np.linalg.solve(square, right).reshape(residual.shape)
    except np.linalg.LinAlgError:
        return np.full(residual.shape, np.nan)
