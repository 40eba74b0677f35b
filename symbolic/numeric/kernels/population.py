"""Values in a population model: the shares are solved far enough, and then the payments valued on them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.calling import chosen_rows
from symbolic.numeric.kernels.shares import Shares

SOLVED_SLOT = "_solved"
"""Grows as the shares are solved further, so that a solver reuses nothing that it made from less."""


class PopulationValue(NamedTuple):
    """`value` takes the `value_slots` and reads `shares`, which take the `share_slots`. An end is a time or a slot."""

    value: Callable[..., Any]
    shares: Sequence[Shares]
    slots: Sequence[str]
    value_slots: Sequence[str]
    share_slots: Sequence[str]
    ends: Sequence[str]

    def __call__(self, *arguments: Any) -> Any:
        given = dict(zip(self.slots, arguments, strict=True))
        varying = [name for name in self.share_slots if np.ndim(given[name])]
        if not varying:
            return self._in_one_population(given)
        keys = np.column_stack([given[name] for name in varying])
        populations, kind = np.unique(keys, axis=0, return_inverse=True)
        sets = np.split(np.argsort(kind.ravel(), kind="stable"), np.cumsum(np.bincount(kind.ravel()))[:-1])
        result = np.empty(len(keys))
        for rows, values in zip(sets, populations, strict=True):
            some = dict(zip(self.slots, chosen_rows(list(arguments), rows), strict=True))
            result[rows] = self._in_one_population(some | dict(zip(varying, values, strict=True)))
        return result

    def _in_one_population(self, given: dict[str, Any]) -> Any:
        """Past what is solved the shares stand still, so an endless term is solved further until that is no matter."""
        paths = [each.path(*(given[name] for name in self.share_slots)) for each in self.shares]
        ends = np.concatenate([np.ravel(given[end] if end in given else float(end)) for end in self.ends])
        horizon, endless, before = np.max(ends[ends < np.inf], initial=0.0), (ends == np.inf).any(), np.nan
        if endless:
            horizon = max(horizon, 256.0, *(2 * time for time, _ in paths[0].steps))
        while True:
            for path in paths:
                path.reach(horizon * (1 + 1e-6) + 1e-6)
            given[SOLVED_SLOT] = np.float64(sum(len(path.edges) for path in paths))
            arguments = [given[name] for name in self.value_slots]
            if not endless or all(path.settled for path in paths):
                return self.value(*arguments)
            try:
                value = self.value(*arguments)
            except InputError as error:
                if "diverges" not in str(error) or horizon > 1e10:
                    raise
                value = np.nan
            if np.all(np.abs(value - before) <= 1e-12 * np.abs(value)):
                return value
            horizon, before = 2.618 * max(horizon, *(path.edges[-1] for path in paths)), value
