"""The backward solution through a whole term, for policies that each have their own dates and steps."""

from collections.abc import Sequence

import numpy as np

from symbolic.numeric.kernels.array_types import numpy_float
from symbolic.numeric.kernels.repeats import as_columns, chosen_rows
from symbolic.numeric.kernels.schedule import SAME_DATE
from symbolic.numeric.kernels.thiele.steps import BackwardStep, galerkin_rule
from symbolic.numeric.kernels.thiele.system import BackwardSystem, stacked_values

_SHORTEST_STEP = 1e-11  # years; ages have no finer floats to speak of
_STEPS_PER_PIECE = 3_000  # between two breaks; a smooth piece takes a few dozen at most
_IMPLICIT_ROUNDS = 1_000  # enough for a lump sum of up to 95% of the reserve that counts it


class BackwardSweep:
    """`grid` holds each policy's dates and breaks in order, padded with its last.

    `lasts` is the last time of each span, and `closes` whether that is a pole.

    Attributes:
        history: The unknowns on each date of the grid. A reading takes what is there, so one of an earlier
            time gets the value of the sweep before.
    """

    def __init__(
        self,
        system: BackwardSystem,
        slots: Sequence[np.ndarray],
        grid: np.ndarray,
        lasts: Sequence[np.ndarray],
        closes: Sequence[np.ndarray],
    ) -> None:
        self.system, self.slots, self.grid, self.lasts, self.closes = system, slots, grid, lasts, closes
        self.history = np.zeros((*grid.shape, system.size))
        self.after, self.before = self.history.copy(), self.history.copy()
        gaps = np.diff(grid, axis=1)
        self.rule = galerkin_rule(8 if gaps.max(initial=0) < 1.01 else 14)
        self.looks_back = False

    def run(self) -> None:
        grid, everyone = self.grid, np.arange(len(self.grid))
        place = (grid < grid[:, -1:]).sum(axis=1)
        time, wanted, limit = grid[:, -1].copy(), np.full(len(grid), 8.0), np.full(len(grid), np.inf)
        values = self._date(everyone, place, np.zeros((len(grid), self.system.size)))
        taken = np.zeros(len(grid), dtype=int)
        while (rows := np.flatnonzero(place > 0)).size:
            floor, now = grid[rows, place[rows] - 1], time[rows]
            left = now - floor
            length = np.minimum(np.where(left < 1.2 * wanted[rows], left, wanted[rows]), limit[rows])
            given = self.given(rows, (floor + grid[rows, place[rows]]) / 2, 0)
            step = BackwardStep(
                self.system, self.rule, now, length, values[rows], self._free(rows, now), given
            )
            # A switch after the last node leaves the step accurate up to it. Any other is aimed at by the next try.
            switch, last_node = step.first_switch(), self.rule.nodes[-1]
            is_clean = switch > last_node
            accepted = is_clean & (step.excess <= 1)
            limit[rows] = np.where(is_clean, np.inf, length * switch * 2 / (1 + last_node))
            factor = np.clip(0.8 * np.maximum(step.excess, 1e-9) ** (-1 / (len(self.rule.nodes) - 2)), 0.1, 4)
            keeps = ~is_clean | (accepted & (length < wanted[rows]))
            wanted[rows] = np.where(keeps, wanted[rows], length * factor)
            taken[rows] += 1
            if (stuck := (wanted[rows] < _SHORTEST_STEP) | (taken[rows] > _STEPS_PER_PIECE)).any():
                cause = "Thiele's equation has no solution that can be followed"
                raise self.system.refusal(cause, now, chosen_rows(self.slots, rows), stuck)
            moved = rows[accepted]
            values[moved] = step.at(switch[accepted, None], accepted)[:, :, 0]
            time[moved] -= (length * switch)[accepted]
            if (arrived := moved[time[moved] - floor[accepted] < _SHORTEST_STEP / 10]).size:
                place[arrived] -= 1
                time[arrived], taken[arrived] = grid[arrived, place[arrived]], 0
                values[arrived] = self._date(arrived, place[arrived], values[arrived])

    def given(self, rows: np.ndarray, times: np.ndarray, stage: int) -> list[np.ndarray]:
        """The flags, readings and slots at these times, as columns."""
        slots = chosen_rows(self.slots, rows)
        flags = self.system.flags(times, *chosen_rows(self.lasts, rows), *slots)
        read = []
        whens = self.system.reading_times(times, *slots) if self.system.reading_times else ()
        for (row, serves), when in zip(self.system.readings, whens, strict=True):
            read.append(self._read(rows, row, when + 0 * times) if serves == stage else numpy_float(0))
            self.looks_back |= serves == stage and bool(
                np.any(when < times + (SAME_DATE if stage == 1 else -SAME_DATE))
            )
        return as_columns([*flags, *read, *slots])

    def _read(self, rows: np.ndarray, row: int, times: np.ndarray) -> np.ndarray:
        """NaN before the grid begins, and 0 after it ends."""
        grid = self.grid[rows]
        place = np.minimum((grid < times[:, None] - 2 * SAME_DATE).sum(axis=1), grid.shape[1] - 1)
        values = np.where(times > grid[:, -1] + SAME_DATE, 0, self.history[rows, place, row])
        return np.where(times < grid[:, 0] - SAME_DATE, np.nan, values)

    def _free(self, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        free = np.zeros((len(rows), self.system.size), dtype=bool)
        for span, last, closes in zip(self.system.spans, self.lasts, self.closes, strict=True):
            free[:, span.rows] = (closes[rows] & (np.abs(times - last[rows]) <= SAME_DATE))[:, None]
        return free

    def _date(self, rows: np.ndarray, place: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Pay the lump sums of a date and record the unknowns. Then give those before its events."""
        system, date = self.system, self.grid[rows, place]
        times, given, values = date[:, None], self.given(rows, date, 1), after
        for _ in range(_IMPLICIT_ROUNDS):
            arguments = (*as_columns([*after.T, *values.T]), *given)
            previous, values = values, stacked_values(system.on_date(times, *arguments), times.shape)[:, :, 0]
            unsettled = (np.abs(values - previous) > 4e-16 * (np.abs(values) + np.abs(after))).any(axis=1)
            if not (system.is_implicit and unsettled.any()):
                break
        else:
            cause = "no reserve agrees with the sum that it makes due"
            raise system.refusal(cause, date, chosen_rows(self.slots, rows), unsettled)
        self.after[rows, place], self.history[rows, place] = after, values
        given, on_date = self.given(rows, date, 2), as_columns(list(values.T))
        before = stacked_values(system.before_date(times, *on_date, *given), times.shape)[:, :, 0]
        # The events of the first date are past.
        later = np.flatnonzero(place > 0)
        system.check(system.on_dates, times[later], chosen_rows(given, later))
        self.before[rows, place] = before = np.where(place[:, None] > 0, before, values)
        if (undefined := ~np.isfinite(before).all(axis=1)).any():
            cause = "an amount has no finite value, or reads a reserve from before the issue,"
            raise system.refusal(cause, date, chosen_rows(self.slots, rows), undefined)
        return before
