"""Values in a population model: the shares are solved far enough, and then the payments valued on them."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import Floats, numpy_float
from symbolic.numeric.kernels.population.ode import Shares, ShareTable
from symbolic.numeric.kernels.repeats import by_groups

SOLVED_SLOT = "_solved"
"""Grows as the shares are solved further, so that a solver reuses nothing that it made from less."""

_FIRST_HORIZON = 256.0  # years, by which most populations have settled
_HORIZON_GROWTH = 2.618  # the golden ratio squared, so that no two horizons agree by falling on one cycle


class PopulationValue(NamedTuple):
    """`value` takes the `value_slots` and reads `shares`, which take the `share_slots`. An end is a time or a slot."""

    value: Callable[..., Floats]
    shares: Sequence[Shares]
    slots: Sequence[str]
    value_slots: Sequence[str]
    share_slots: Sequence[str]
    ends: Sequence[str]

    def __call__(self, *arguments: Floats) -> Floats:
        return by_groups(self._in_one_population, arguments, [self.slots.index(s) for s in self.share_slots])

    def _in_one_population(self, *arguments: Floats) -> Floats:
        """Past what is solved the shares stand still, so an endless term is solved further until that is no matter."""
        given = dict(zip(self.slots, arguments, strict=True))
        paths = [
            shares.path(*(np.float64(given[name]) for name in self.share_slots)) for shares in self.shares
        ]
        ends = np.concatenate([np.ravel(given[end] if end in given else float(end)) for end in self.ends])
        horizon, endless = np.max(ends[ends < np.inf], initial=0.0), (ends == np.inf).any()
        before = numpy_float(np.nan)
        if endless:
            horizon = max(horizon, _FIRST_HORIZON, 2 * paths[0].last_step)
        while True:
            tables = [path.reach(horizon * (1 + 1e-6) + 1e-6) for path in paths]
            if not endless or all(table.settled for table in tables):
                return self._on(tables, given)
            try:
                value = self._on(tables, given)
            except InputError as error:
                if "diverges" not in str(error) or horizon > 1e10:
                    raise
                value = numpy_float(np.nan)
            if np.all(np.abs(value - before) <= 1e-12 * np.abs(value)):
                return value
            horizon, before = _HORIZON_GROWTH * max(horizon, *(table.edges[-1] for table in tables)), value

    def _on(self, tables: list[ShareTable], given: dict[str, Floats]) -> Floats:
        given = given | {SOLVED_SLOT: numpy_float(sum(len(table.edges) for table in tables))}
        with ExitStack() as stack:
            for shares, table in zip(self.shares, tables, strict=True):
                stack.enter_context(shares.pinned(table))
            return self.value(*(given[name] for name in self.value_slots))
