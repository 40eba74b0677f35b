"""The description of a backward system that generated code hands to the solver."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import SlotFormulas
from symbolic.numeric.kernels.roots import Break

BackwardRequirements = tuple[SlotFormulas | None, tuple[str, ...]]
"""Formulas that must not be negative, and the message for each."""


class ReserveSpan(NamedTuple):
    """One valuation in the system: the `end` of its payments, and the total of the `exits` from each of its `states`.

    `decay` is the least rate at which its discounted probabilities fall. `rows` are the unknowns of its states.
    """

    end: SlotFormulas
    exits: SlotFormulas | None
    decay: SlotFormulas
    states: tuple[str, ...]
    rows: tuple[int, ...]


class BackwardSystem(NamedTuple):
    """The value at `time` of one `row` of `size` unknowns, all of which are 0 after the last payment.

    `flags` takes a time, the last time of each span and the slots. The other formulas in time take, after the
    time and the unknowns, those flags, the values of the `readings`, and the slots. `on_date` takes the
    unknowns just after the date as well, before those on it, on which it depends if it `is_implicit`.

    Each reading is a row at one of the `reading_times`. It serves stage 0 (`falls`), 1 (`on_date`) or 2
    (`before_date`). `falls` break where one of the `switches` is zero, or for `stairs` a whole number.
    With a `term`, the value wanted is the slope by the time, and it is from the left at those slots.
    """

    slots: tuple[str, ...]
    time: SlotFormulas
    size: int
    row: int
    spans: tuple[ReserveSpan, ...]
    flags: SlotFormulas
    falls: SlotFormulas
    sizes: SlotFormulas
    jacobian: SlotFormulas
    on_date: SlotFormulas
    is_implicit: bool
    before_date: SlotFormulas
    breaks: tuple[Break, ...]
    between_dates: BackwardRequirements
    on_dates: BackwardRequirements
    on_slots: BackwardRequirements
    switches: SlotFormulas | None = None
    stairs: tuple[bool, ...] = ()
    reading_times: SlotFormulas | None = None
    readings: tuple[tuple[int, int], ...] = ()
    term: tuple[int, ...] | None = None

    def issue_ages(self, slots: Sequence[np.ndarray], count: int) -> np.ndarray:
        return np.zeros(count) + (slots[self.slots.index("x")].ravel() if "x" in self.slots else 0)

    def refusal(
        self, cause: str, times: np.ndarray, slots: Sequence[np.ndarray], faulty: np.ndarray
    ) -> InputError:
        """The error for the first policy that is `faulty`. Both arrays have a row for each policy."""
        place = tuple(np.argwhere(faulty)[0])
        time, x = np.broadcast_to(times, faulty.shape)[place], self.issue_ages(slots, len(faulty))[place[0]]
        where = (
            f"age {x + time:.8g} (x = {x:.8g}, time {time:.8g})" if "x" in self.slots else f"time {time:.8g}"
        )
        return InputError(f"{cause} at {where}")

    def check(self, required: BackwardRequirements, times: np.ndarray, given: Sequence[np.ndarray]) -> None:
        margins, messages = required
        for margin, message in zip(margins(times, *given) if margins else (), messages, strict=True):
            if (faulty := ~(margin + 0 * times >= 0)).any():
                raise self.refusal(message, times, given[len(given) - len(self.slots) :], faulty)


def stacked_values(values: Sequence[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """The results of a generated function, as the second axis of one array."""
    stack = np.empty((shape[0], len(values), *shape[1:]))
    for position, value in enumerate(values):
        stack[:, position] = value
    return stack
