"""The callable for one Markov valuation. It picks, for each policy, the cheapest route to its value.

Equal policies are valued once. Policies with the same formulas share propagators, as soon as there are
enough of them, in one call or over several, to pay for the set-up. Every other policy is marched.
"""

import threading
from collections import OrderedDict
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import Floats
from symbolic.numeric.kernels.markov.chains import Chain
from symbolic.numeric.kernels.markov.marching import marched_values
from symbolic.numeric.kernels.markov.phases import SharedPeriodic
from symbolic.numeric.kernels.markov.tabulated import (
    LONGEST_SHARED,
    SharedContinuous,
    SharedValues,
    can_share,
    own_slots,
    shared_span,
)
from symbolic.numeric.kernels.repeats import chosen_rows, distinct_rows, keep_temporaries, policy_arguments

# Costs are counted in marched policies with smooth formulas. One with stairs or stops weighs more.
_CALL_COST = 150  # of any call of the march, however few its policies
_SET_UP_COST = 2000  # of tabulating the propagators for one basis
_KEPT_SET_UPS = 8  # bases, each of up to `RANGE_FLOATS` floats
_POLICY_BLOCK = 16384  # policies read from the tables at once, so that their arrays stay in the cache


@dataclass
class _Demand:
    """What has been asked for with one set of formulas, and what it has cost since the last set-up."""

    low: float = np.inf
    high: float = -np.inf
    endless: bool = False
    cost: float = 0
    shared: SharedValues | None = None


class MarkovValue:
    """Takes a float or a flat array for each slot of its chain."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self._shaping = [place for place, slot in enumerate(chain.slots) if slot not in own_slots(chain)]
        self._shares = can_share(chain)
        stops = 0 if chain.sums_dates else chain.payments[0].frequency or 0
        stairs = max((4 if cut.linear else 40 for cut in chain.breaks if cut.stairs), default=0)
        self._weight = 1 + 2 * stops + stairs
        self._demands: OrderedDict[tuple[float, ...], _Demand] = OrderedDict()
        self._lock = threading.Lock()

    def __call__(self, *given: Floats) -> Floats:
        chain = self.chain
        arguments, count = policy_arguments(given)
        keep_temporaries(count or 1)
        if count is None:
            values = self._group(arguments, 1)[0]
        elif distinct := distinct_rows(arguments, count):
            values = self._grouped(distinct[0], distinct[1]).take(distinct[2])
        else:
            values = self._grouped(arguments, count)
        if chain.growth is not None:
            time = chain.given(chain.time, arguments)
            values = values * np.exp(chain.order * chain.growth(time, *arguments)[0] * time)
        return values

    def basis(self, arguments: list[Floats]) -> tuple[float, ...] | None:
        """What tells one table of propagators from another; None unless all these policies can share one."""
        shaping = [arguments[place] for place in self._shaping]
        return (
            tuple(map(float, shaping)) if self._shares and not any(value.ndim for value in shaping) else None
        )

    def _grouped(self, arguments: list[Floats], count: int) -> np.ndarray:
        shaping = [arguments[place] for place in self._shaping if arguments[place].ndim]
        if not shaping:
            return self._group(arguments, count)
        values = np.full(count, np.nan)
        if self._shares and count * self._weight > _SET_UP_COST and (groups := distinct_rows(shaping, count)):
            sizes = np.bincount(groups[2])
            order, ends = (
                np.argsort(groups[2].astype(np.min_scalar_type(len(sizes))), kind="stable"),
                np.cumsum(sizes),
            )
            for group in np.flatnonzero(sizes * self._weight > _SET_UP_COST):
                rows = order[ends[group] - sizes[group] : ends[group]]
                given = [
                    value[rows[0] if place in self._shaping else rows] if value.ndim else value
                    for place, value in enumerate(arguments)
                ]
                values[rows] = self._shared(given, len(rows))
        return self._completed(values, arguments)

    def _group(self, arguments: list[Floats], count: int) -> np.ndarray:
        if not self._shares:
            return marched_values(self.chain, arguments, count)
        return self._completed(self._shared(arguments, count), arguments)

    def _completed(self, values: np.ndarray, arguments: list[Floats]) -> np.ndarray:
        missing = ~np.isfinite(values)
        if missing.all():
            return marched_values(self.chain, arguments, len(values))
        if len(rows := np.flatnonzero(missing)):
            values[rows] = marched_values(self.chain, chosen_rows(arguments, rows), len(rows))
        return values

    def _shared(self, arguments: list[Floats], count: int) -> np.ndarray:
        """The values that shared propagators give, and NaN for the rest."""
        values = np.full(count, np.nan)
        with suppress(InputError):  # the march reports it, if it concerns a policy
            shared = self.set_up(arguments, count)
            if shared is None:
                return values
            for first in range(0, count, _POLICY_BLOCK):
                part = slice(first, first + _POLICY_BLOCK)
                values[part] = shared.values(chosen_rows(arguments, part), len(values[part]))
        return values

    def set_up(self, arguments: list[Floats], count: int) -> SharedValues | None:
        """The tables for policies with one `basis`, once enough have been asked for to repay them."""
        low, high, endless = shared_span(self.chain, arguments, count)
        key = tuple(float(arguments[place]) for place in self._shaping)
        with self._lock:
            demand = self._demands[key] = self._demands.pop(key, _Demand())
            if len(self._demands) > _KEPT_SET_UPS:
                self._demands.popitem(last=False)
            shared = demand.shared
            if shared and shared.low <= low and high <= shared.high and shared.endless >= endless:
                return shared
            if max(demand.high, high) - min(demand.low, low) <= LONGEST_SHARED:
                low, high = min(demand.low, low), max(demand.high, high)
            demand.low, demand.high, demand.endless = low, high, demand.endless or endless
            demand.cost += _CALL_COST + count * self._weight
            if demand.cost < _SET_UP_COST or not high < 1e4:
                return shared
            demand.cost = 0
        kind = SharedContinuous if self.chain.payments[0].frequency is None else SharedPeriodic
        demand.shared = shared = kind(self.chain, arguments, low, high, demand.endless)
        return shared
