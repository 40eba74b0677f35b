"""A portfolio's values where durations matter, with one solution for all the policies that can share it."""

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import Floats
from symbolic.numeric.kernels.rules import chebyshev_points
from symbolic.numeric.kernels.schedule import CASH_TIMES, SAME_DATE
from symbolic.numeric.kernels.semi_markov.description import SpellModel, SpellPolicy
from symbolic.numeric.kernels.semi_markov.mesh import spell_roots
from symbolic.numeric.kernels.semi_markov.values import spell_derivative, spell_value, spell_values

_SPELL_AGE_DEGREE = 15  # of the polynomial in the age at which a policy ends
_SPELL_AGE_RANGE = 40  # years that one such polynomial is tried on
_SPELL_FAMILY = 2 * (_SPELL_AGE_DEGREE + 1)  # policies that repay the solutions at its nodes


class SpellPortfolio:
    """Called with a float or an array for each slot, it gives the value or its derivative `by` some slots."""

    def __init__(self, model: SpellModel) -> None:
        self.model, self.by = model, model.by

    def __call__(self, *arguments: Floats) -> Floats:
        shape = np.broadcast_shapes(*map(np.shape, arguments))
        table = np.empty((int(np.prod(shape)), len(arguments)))
        for column, argument in zip(table.T, arguments, strict=True):
            column[:] = argument
        table, position = np.unique(table, axis=0, return_inverse=True)
        if self.by:
            values = np.array([spell_derivative(self.model, list(row), self.by)[0] for row in table])
        else:
            values = self._values(table)
        return values[position.ravel()].reshape(shape)[()]

    def _column(self, table: np.ndarray, time: float | str) -> np.ndarray:
        return table[:, self.model.slots.index(time)] if isinstance(time, str) else np.full(len(table), time)

    def _last_end(self, table: np.ndarray) -> np.ndarray:
        return np.max([self._column(table, payment.end) for payment in self.model.payments], axis=0)

    def _groups(self, table: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Each policy's issue on a common clock, and the policies whose futures are the same on it."""
        model = self.model
        time, spell = self._column(table, model.time), self._column(table, model.spell)
        shift = np.zeros(len(table))
        if model.clock == "age":
            shift = self._column(table, "x")
        elif model.clock == "none":
            shift = -np.where(np.isfinite(end := self._last_end(table)), end, time)
        keys, timing = [], {model.time, model.spell, "x" if model.clock == "age" else None}
        for payment in model.payments:
            start, end, deferred, longest, first, last = (
                self._column(table, getattr(payment, key)) for key in CASH_TIMES
            )
            timing |= {getattr(payment, key) for key in CASH_TIMES}
            begun = start < time - SAME_DATE if payment.arrears else start <= time
            phase = (start + shift + SAME_DATE) % (1 / payment.frequency) if payment.frequency else 0
            keys += [begun, np.where(begun, phase, start + shift), end + shift, deferred, longest]
            keys += [np.where((first <= time) & (spell == 0), -np.inf, first + shift), last + shift]
        others = table[:, [name not in timing for name in model.slots]]
        _, group = np.unique(np.column_stack([np.round(keys, 12).T, others]), axis=0, return_inverse=True)
        order = np.lexsort((time + shift, group.ravel()))
        return shift, np.split(order, np.flatnonzero(np.diff(group.ravel()[order])) + 1)

    def _values(self, table: np.ndarray) -> np.ndarray:
        values = np.full(len(table), np.nan)
        for rows in self._families(table):
            values[rows] = self._across_ages(table[rows])
        left = np.flatnonzero(np.isnan(values))
        if len(left):
            values[left] = self._shared(table[left])[0]
        for row in np.flatnonzero(np.isnan(values)):
            values[row] = spell_value(SpellPolicy(self.model, table[row]))[0]
        return values

    def _shared(self, table: np.ndarray) -> np.ndarray:
        """Values and their sizes by one solution for each group; NaN for a policy that needs its own."""
        results = np.full((2, len(table)), np.nan)
        time, spell = self._column(table, self.model.time), self._column(table, self.model.spell)
        shift, groups = self._groups(table)
        # On another policy's clock, rounding would show in a very short term.
        fit = np.isfinite(time) & (np.abs(self._last_end(table) - time) > 0.01)
        for rows in (group[fit[group]] for group in groups):
            if len(rows) > 1:
                policy = SpellPolicy(self.model, table[rows[0]])
                times = time[rows] + (shift[rows] - shift[rows[0]])
                values, sizes, accurate = spell_values(policy, times, spell[rows])
                results[:, rows] = np.where(accurate, values, np.nan), sizes
        return results

    def _families(self, table: np.ndarray) -> list[np.ndarray]:
        """Policies that would be one group if they all ended at the same age."""
        if not (
            self.model.clock == "age"
            and len(table) > _SPELL_FAMILY
            and np.isfinite(self._last_end(table)).all()
        ):
            return []
        families = self._groups(self._ending_at(table, 0.0))[1]
        return [rows for rows in families if len(rows) > _SPELL_FAMILY and self._smooth_in_age(table[rows])]

    def _smooth_in_age(self, table: np.ndarray) -> bool:
        """Whether no formula breaks or has a shock at an age that these policies, of one family, can reach."""
        model = self.model
        groups = [model.interest_breaks, *(state.breaks for block in model.blocks for state in block)]
        if any(
            cut.along != "duration" and (cut.along != "time" or not cut.landmark) for g in groups for cut in g
        ):
            return False
        youngest = SpellPolicy(model, table[self._column(table, "x").argmin()])
        span = (self._column(table, "x") + self._last_end(table)).max() - youngest.age
        return not any(len(points) for g in groups for points in spell_roots(youngest, g, "time", 0, span))

    def _ending_at(self, table: np.ndarray, age: float) -> np.ndarray:
        moved = table.copy()
        moved[:, self.model.slots.index("x")] = age - self._last_end(table)
        return moved

    def _across_ages(self, table: np.ndarray) -> np.ndarray:
        """Where no formula breaks at an age, a value is smooth in the age at which its policy ends.

        All the policies are valued as if they ended at each of a few ages, and read off at their own.
        """
        ages, values = self._column(table, "x") + self._last_end(table), np.full(len(table), np.nan)
        if len(np.unique(ages.round(12))) <= _SPELL_FAMILY:
            return values
        low, high = ages.min(), ages.max()
        if high - low <= _SPELL_AGE_RANGE:
            points, to_series = chebyshev_points(_SPELL_AGE_DEGREE)
            nodes = low + (high - low) * (1 + points) / 2
            try:
                at_nodes = np.array([self._shared(self._ending_at(table, age)) for age in nodes])
            except InputError:  # perhaps at an age that no real policy has
                pass
            else:
                series = to_series @ at_nodes[:, 0]
                read = np.polynomial.chebyshev.chebval(2 * (ages - low) / (high - low) - 1, series, False)
                accurate = np.abs(series[-2:]).sum(axis=0) <= self.model.tolerance / 4 * at_nodes[:, 1].min(0)
                values = np.where(accurate, read, np.nan)
        for half in (ages <= (low + high) / 2, ages > (low + high) / 2):
            if (rows := half & np.isnan(values)).any():
                values[rows] = self._across_ages(table[rows])
        return values
