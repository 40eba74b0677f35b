"""Valuations in which policies differ in how often they are paid."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.repeats import by_groups


class PerFrequency:
    """Gives each set of frequencies a `solver` of its own, whose description has numbers in place of those slots."""

    def __init__(
        self, solver: Callable[[Any], Callable[..., np.ndarray]], description: Any, most: float
    ) -> None:
        self.solver, self.description, self.most = solver, description, most
        named = {payment.frequency for payment in description.payments}
        self.places = [place for place, slot in enumerate(description.slots) if slot in named]
        self._solver_for = lru_cache(maxsize=32)(self._specialised)

    def __call__(self, *arguments: np.ndarray) -> np.ndarray:
        return by_groups(self._with_one_frequency, arguments, self.places)

    def _with_one_frequency(self, *arguments: np.ndarray) -> np.ndarray:
        return self._solver_for(*(float(arguments[place]) for place in self.places))(*arguments)

    def _specialised(self, *frequencies: float) -> Callable[..., np.ndarray]:
        numbers = {}
        for place, frequency in zip(self.places, frequencies, strict=True):
            if not 0 < frequency <= self.most:
                raise InputError(
                    f"a frequency is a number of payments a year, above 0 and up to {self.most:g}; got {frequency:g}"
                )
            numbers[self.description.slots[place]] = frequency
        payments = tuple(
            payment._replace(frequency=numbers.get(payment.frequency, payment.frequency))
            for payment in self.description.payments
        )
        return self.solver(replace(self.description, payments=payments))
