"""The events of a window of time, in order for each policy, and the propagator across them all."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import Floats, Rows
from symbolic.numeric.kernels.markov.boundary_terms import (
    TIE_STEP,
    at_moved_time,
    end_factors,
    slot_motion,
    stacked_motion,
)
from symbolic.numeric.kernels.markov.chains import Chain, Slopes
from symbolic.numeric.kernels.markov.date_sums import dates_between, nearby_dates
from symbolic.numeric.kernels.markov.jets import Jet, Series, jet_map, jet_value, jet_where
from symbolic.numeric.kernels.markov.jumps import jump_dates, jump_matrices
from symbolic.numeric.kernels.markov.norberg import FormulaFault, NorbergSystem, lump_matrices
from symbolic.numeric.kernels.markov.poles import poles_of
from symbolic.numeric.kernels.markov.propagators import ordered_products, segment_propagators
from symbolic.numeric.kernels.repeats import as_columns, chosen_rows
from symbolic.numeric.kernels.schedule import SAME_DATE, TIME_ROUNDING, date_range

_NUDGED_SLACK = TIE_STEP / 20  # above the rounding of a date, and below the nudge that parts it from a step
_JUMP = -2  # in place of the number of a payment, for a transition on a date; -1 is for neither


@dataclass
class Cohort:
    """Policies on their way through time. Arrays have the policy as their last index.

    `closes` and `shares` are as in `poles_of`. The states that are `gone` can never hold anyone again.
    A `brief` way is one of many in a row, so nobody needs to cross the whole graph within it.
    """

    chain: Chain
    slopes: Slopes | None
    arguments: list[Floats]
    time: np.ndarray
    starts: list[np.ndarray]
    ends: list[np.ndarray]
    closes: np.ndarray | None = None
    shares: dict[int, Series] = field(default_factory=dict)
    gone: np.ndarray | None = None
    brief: bool = False
    faults: list[FormulaFault] = field(default_factory=list)

    def take(self, rows: Rows) -> "Cohort":
        return Cohort(
            self.chain,
            self.slopes,
            chosen_rows(self.arguments, rows),
            self.time[rows],
            chosen_rows(self.starts, rows),
            chosen_rows(self.ends, rows),
            None if self.closes is None else self.closes[:, rows],
            {move: jet_map(lambda value: value[rows], share) for move, share in self.shares.items()},
            None if self.gone is None else self.gone[:, rows],
            self.brief,
        )

    def rounding(self, times: Floats) -> Floats:
        return TIME_ROUNDING * (np.abs(times) + self.chain.issue_age(self.arguments))

    def find_poles(self, highs: np.ndarray) -> None:
        """Note the poles; those whose place is not linear in time only as far as `highs`."""
        chain, count = self.chain, len(self.time)
        candidates = [cut for cut in chain.breaks if cut.may_be_pole]
        if candidates:
            reach = np.zeros(count) if all(cut.linear for cut in candidates) else highs
            times = chain.break_times(self.arguments, np.zeros(count), reach)
            closes, self.shares = poles_of(chain, self.slopes, self.arguments, times, count)
            self.closes = closes if self.shares else None

    def closed_at(self, times: np.ndarray) -> np.ndarray:
        """By state and policy, whether a pole has been reached."""
        if self.closes is None:
            return np.zeros((len(self.chain.states), len(times)), dtype=bool)
        return times >= self.closes - self.rounding(times)

    def lump(
        self,
        payment: int,
        rows: np.ndarray,
        times: np.ndarray,
        moved: tuple[np.ndarray, np.ndarray, list[Floats]] | None = None,
    ) -> np.ndarray:
        """The matrices that make a payment at `times`. `moved` holds their motions, and nudged times and slots."""
        chain, arguments = self.chain, chosen_rows(self.arguments, rows)
        amount: Series
        if self.slopes is None:
            amount = chain.amounts_due(times, arguments)[payment]
        else:
            ahead = 0 if moved is None else sum(chain.powers[-1])
            amount = chain.formulas(self.slopes, times, None, arguments, ahead, SAME_DATE)[1][payment]
            if moved is not None and chain.breaks:
                beside = chain.formulas(self.slopes, moved[1], None, moved[2], ahead, _NUDGED_SLACK)[1][
                    payment
                ]
                amount = self._from_the_right(amount, beside, times, arguments)
            if moved is not None:
                amount = at_moved_time(chain, amount, moved[0])
        matrices = lump_matrices(
            chain, payment, amount * (1 / (chain.payments[payment].frequency or 1)), len(rows)
        )
        value = jet_value(amount) + np.zeros(len(rows))
        for bad in np.flatnonzero(~np.isfinite(value)):
            subject = f"the amount of the {chain.payments[payment].kind}"
            self.faults.append(
                FormulaFault(times[bad], rows[bad], subject, value[bad], tuple(chain.paid[payment]))
            )
        return matrices

    def _from_the_right(
        self, amount: Series, beside: Series, times: np.ndarray, arguments: list[Floats]
    ) -> Series:
        """The coefficients of `amount`, or at a kink those of the branch just `beside` it."""
        assert isinstance(amount, Jet) and isinstance(beside, Jet)
        here, there = jet_value(amount) + 0 * times, jet_value(beside)
        if (jumps := np.abs(here - there) > 1e-7 * (np.abs(here) + np.abs(there)) + 1e-9).any():
            place = self.chain.place(times[jumps.argmax()], chosen_rows(arguments, jumps.argmax()))
            raise InputError(
                f"there is no derivative, because an amount jumps at {place}, just as it falls due"
            )
        kink = np.zeros(len(times), dtype=bool)
        for key in {*amount.terms, *beside.terms} - {(0,) * len(amount.limit)}:
            ours, theirs = amount.terms.get(key, 0.0), beside.terms.get(key, 0.0)
            kink |= np.abs(ours - theirs) > 1e-7 * np.abs(ours) + 1e-10
        return jet_where(~kink, amount) + jet_where(kink, beside)


class _Events(NamedTuple):
    """Events by policy and column: their times, the payment that they make or `_JUMP` or -1, and what moves them."""

    times: np.ndarray
    payment: int
    mover: str | int | None


def _distinct(numbers: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Each row's numbers from its `least` on, once each, with NaN as padding."""
    numbers = np.sort(np.where(numbers >= least[:, None], numbers, np.nan), axis=1)
    numbers[:, 1:][numbers[:, 1:] == numbers[:, :-1]] = np.nan
    return numbers[:, ~np.isnan(numbers).all(axis=0)]


class Timeline:
    """A cohort's events from `lows` to `highs`, which are included for the policies that are `final`.

    If the payment dates are `summed`, only those next to another event are events themselves.
    """

    def __init__(
        self, cohort: Cohort, lows: np.ndarray, highs: np.ndarray, final: np.ndarray, summed: bool = False
    ) -> None:
        self.cohort, self.chain, self.summed = cohort, cohort.chain, summed
        groups = list(self._events(lows, highs))
        times = np.concatenate([group.times for group in groups], axis=1)
        payments = np.array([group.payment for group in groups]).repeat(
            [group.times.shape[1] for group in groups]
        )
        self.motions: np.ndarray | None = None
        self.nudged, self.starts, self.ends = cohort.arguments, cohort.starts, cohort.ends
        keys, last = times, highs
        if cohort.slopes is not None and (cohort.slopes.motions or self._times_move()):
            keys, last = self._move(groups, times, lows, highs, final)
        inside = (keys >= keys[:, :1]) & (keys <= last[:, None])
        if not final.all():
            inside &= (payments < 0) | final[:, None] | (times < highs[:, None])
        order = np.argsort(np.where(inside, keys, np.inf), axis=1, kind="stable")
        self.counts = inside.sum(axis=1)
        self.policies, places = np.nonzero(np.arange(times.shape[1]) < self.counts[:, None])
        columns = order[self.policies, places]
        self.times, self.keys = times[self.policies, columns], keys[self.policies, columns]
        self.payments = payments[columns]
        if self.motions is not None:
            self.motions = self.motions[self.policies, columns]

    def _times_move(self) -> bool:
        chain, slopes = self.chain, self.cohort.slopes
        times = [chain.time, *(time for payment in chain.payments for time in (payment.start, payment.end))]
        times += [jump.end for jump in chain.jumps]
        return slopes is not None and (slopes.clock is not None or any(time in slopes.by for time in times))

    def _events(self, lows: np.ndarray, highs: np.ndarray) -> Iterator[_Events]:
        """Events that coincide keep this order. The first and the last are the ends of the window."""
        cohort, chain, low, high = self.cohort, self.chain, lows[:, None], highs[:, None]
        yield _Events(low, -1, None)
        for jump, dates in jump_dates(chain, cohort.arguments, cohort.gone, lows, highs):
            yield _Events(dates, _JUMP, str(jump.end) if jump.frequency is None else "")
        others = [low, high]
        if chain.breaks:
            near = cohort.rounding(highs)[:, None] / 2
            near = near * (high - low > 8 * near)
            for number, times in enumerate(chain.break_times(cohort.arguments, lows, highs)):
                times = np.where(
                    np.abs(times - low) <= near, low, np.where(np.abs(times - high) <= near, high, times)
                )
                others.append(times)
                yield _Events(times, -1, number)
        for number, (payment, start, end) in enumerate(
            zip(chain.payments, cohort.starts, cohort.ends, strict=True)
        ):
            due = end >= cohort.time - cohort.rounding(cohort.time)
            if not payment.is_endowment:
                yield _Events(start[:, None], -1, str(payment.start))
            if payment.frequency is not None:
                first, last = date_range(payment, start, cohort.time, end)
                first = np.maximum(first, np.floor((lows - start) * payment.frequency))
                last = np.minimum(last, np.ceil((highs - start) * payment.frequency))
                last = np.where(due & (end >= start) & np.isfinite(start), last, -1)
                if self.summed:
                    times = np.hstack([*others, start[:, None], end[:, None]])
                    numbers = _distinct(nearby_dates(payment.frequency, start[:, None], times), first)
                else:
                    numbers = first[:, None] + np.arange(int(np.nanmax(last - first + 1, initial=0)))
                dates = np.minimum(start[:, None] + numbers / payment.frequency, end[:, None])
                dates = np.where(numbers <= last[:, None], np.maximum(dates, cohort.time[:, None]), np.nan)
                yield _Events(dates, number if payment.is_lump else -1, str(payment.start))
            end = np.where(due, np.maximum(end, cohort.time), np.nan)
            yield _Events(end[:, None], number if payment.is_endowment else -1, str(payment.end))
        yield _Events(high, -1, None)

    def _move(
        self, groups: list[_Events], times: np.ndarray, lows: np.ndarray, highs: np.ndarray, final: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Set the events' motions. Return their times after a nudge to the slots, and that of the last."""
        cohort, chain, count = self.cohort, self.chain, len(lows)
        slopes, columns = cohort.slopes, as_columns(cohort.arguments)
        assert slopes is not None
        terms = len(chain.powers) - 1
        clock = np.zeros((count, 1, terms))
        if slopes.clock is not None:
            clock = stacked_motion(slopes.clock(np.float64(0), *columns), (count, 1))
        parts = []
        for group in groups:
            motion: Floats = clock
            if isinstance(group.mover, str):
                motion = slot_motion(chain, group.mover)
            elif group.mover is not None and slopes.motions and (moves := slopes.motions[group.mover]):
                motion = stacked_motion(moves(group.times, *columns), group.times.shape)
            parts.append(np.broadcast_to(motion, (*group.times.shape, terms)))
        motions = np.concatenate(parts, axis=1)
        motions[lows == cohort.time, 0] = slot_motion(chain, chain.time)
        self.motions = motions - clock
        # Derivatives are from the right, except that nothing moves past the end of its payment.
        direction = np.zeros((count, terms))
        for place, slot in enumerate(slopes.by):
            inward = np.zeros(count, dtype=bool)
            for payment, start, end in zip(chain.payments, cohort.starts, cohort.ends, strict=True):
                inward |= (slot == payment.start) & (start == end)
                if slot == chain.time and payment.end in slopes.term:
                    inward |= np.abs(cohort.time - end) <= cohort.rounding(cohort.time)
            direction += np.where(inward, -1, 1)[:, None] * 0.7**place * slot_motion(chain, slot)
        speeds = (motions @ direction[:, :, None])[:, :, 0]
        near = (times >= lows[:, None] - SAME_DATE) & (times <= highs[:, None] + SAME_DATE)
        fastest = np.abs(speeds * near).max(axis=1)
        step = np.maximum(TIE_STEP, 16 * cohort.rounding(highs)) / np.maximum(fastest, 1)
        direction *= step[:, None]

        def nudge(value: Floats, time: float | str) -> Floats:
            return value + direction @ slot_motion(chain, time) if time in slopes.by else value

        self.nudged = [nudge(value, slot) for value, slot in zip(cohort.arguments, chain.slots, strict=True)]
        self.starts = [
            nudge(start, payment.start) for start, payment in zip(cohort.starts, chain.payments, strict=True)
        ]
        self.ends = [
            nudge(end, payment.end) for end, payment in zip(cohort.ends, chain.payments, strict=True)
        ]
        keys, now, column = times + speeds * step[:, None], nudge(cohort.time, chain.time), 0
        for group in groups:
            part = keys[:, column : (column := column + group.times.shape[1])]
            if group.payment >= 0:
                part[:] = np.minimum(part, self.ends[group.payment][:, None])
                if chain.time not in slopes.by:  # a payment that is due stays due
                    part[:] = np.maximum(part, now[:, None])
                elif chain.state in chain.payments[group.payment].where:
                    self._refuse_jump(
                        group.payment, (part < now[:, None]).any(axis=1) & (lows == cohort.time)
                    )
        keys[final, -1] = np.nan
        return keys, np.where(final, np.maximum(np.max(self.ends, axis=0), now), keys[:, -1])

    def _refuse_jump(self, payment: int, passed: np.ndarray) -> None:
        """Refuse if the time of valuation moves past a payment that is then certain."""
        cohort, rows = self.cohort, np.flatnonzero(passed)
        if len(rows):
            paid = cohort.lump(payment, rows, cohort.time[rows])[:, : self.chain.live, -1].any(axis=1)
            for row in rows[paid]:
                place = self.chain.place(cohort.time[row], chosen_rows(cohort.arguments, row))
                raise InputError(f"there is no derivative by time at {place}: a payment makes the value jump")

    def propagators(self) -> np.ndarray:
        """For each policy, the product of what each event pays and the propagator to the next."""
        cohort, size, count = self.cohort, self.chain.live + 2, len(self.counts)
        follows = self.policies[1:] == self.policies[:-1]
        if self.motions is None:
            follows &= self.times[1:] > self.times[:-1]
        used = np.zeros((len(self.times), 2), dtype=bool)
        used[:, 0], used[:-1, 1] = self.payments != -1, follows
        slots = np.cumsum(used).reshape(used.shape) - 1
        factors = np.empty((slots[-1, -1] + 1, size, size))
        if follows.any():
            factors[slots[used[:, 1], 1]] = self._segments(np.flatnonzero(follows))
        for number in (number for number, payment in enumerate(self.chain.payments) if payment.is_lump):
            if len(events := np.flatnonzero(self.payments == number)):
                rows, moved = self.policies[events], None
                if self.motions is not None:
                    moved = self.motions[events], self.keys[events], chosen_rows(self.nudged, rows)
                factors[slots[events, 0]] = cohort.lump(number, rows, self.times[events], moved)
        if len(events := np.flatnonzero(self.payments == _JUMP)):
            factors[slots[events, 0]] = self._jumps(events)
        counts = np.bincount(self.policies, used.sum(axis=1), count).astype(np.intp)
        if counts.all():
            return ordered_products(factors, counts)
        result = np.tile(np.eye(size), (count, 1, 1))
        result[counts > 0] = ordered_products(factors, counts[counts > 0])
        return result

    def _jumps(self, events: np.ndarray) -> np.ndarray:
        rows, times = self.policies[events], self.times[events]
        some, motions = self.cohort.take(rows), None if self.motions is None else self.motions[events]
        closed = some.closed_at(times)
        matrices, faults = jump_matrices(self.chain, some.slopes, some.arguments, times, motions, closed)
        self.cohort.faults += [fault._replace(policy=rows[fault.policy]) for fault in faults]
        return matrices

    def _segments(self, events: np.ndarray) -> np.ndarray:
        """The propagators from these events to the next ones."""
        system, middles, closing = self._system(events)
        if self.motions is None:
            matrices = segment_propagators(system, self.cohort.brief)
        else:
            nudged = chosen_rows(self.nudged, system.policies)
            left = end_factors(system, nudged, middles, self.motions[events], -1)
            right = end_factors(system, nudged, middles, self.motions[events + 1], 1)
            matrices = np.tile(np.eye(system.size), (len(events), 1, 1))
            if (long := system.highs > system.lows).any():
                matrices[long] = segment_propagators(self._system(events[long])[0])
            matrices[left[0]] = left[1] @ matrices[left[0]]
            matrices[right[0]] = matrices[right[0]] @ right[1]
        if closing is not None and len(poles := np.flatnonzero(system.ends_at_pole)):
            matrices[poles] = matrices[poles] @ system.closings(poles, closing[:, poles])
        return matrices

    def _system(self, events: np.ndarray) -> tuple[NorbergSystem, np.ndarray, np.ndarray | None]:
        """The equations after these events, the middles of their segments, and the states closed at the ends."""
        cohort, rows, lows, highs = (
            self.cohort,
            self.policies[events],
            self.times[events],
            self.times[events + 1],
        )
        middles = (self.keys[events] + self.keys[events + 1]) / 2
        running, paydays, dates = [], [], None
        for payment, start, end in zip(self.chain.payments, self.starts, self.ends, strict=True):
            running.append((self.keys[events] >= start[rows]) & (self.keys[events + 1] <= end[rows]))
            if self.summed and payment.frequency:
                dates = dates_between(payment.frequency, start[rows], lows, highs)
                dates = dates._replace(first=np.where(running[-1], dates.first, dates.beyond))
            if payment.is_delayed and payment.frequency:
                period = np.floor((middles - start[rows]) * payment.frequency) + 1
                period = (
                    period if dates is None else np.where(dates.first < dates.beyond, dates.beyond, period)
                )
                dates = (
                    None
                    if dates is None
                    else dates._replace(first=period - (dates.beyond - dates.first), beyond=period)
                )
                paydays.append(cohort.starts[len(running) - 1][rows] + period / payment.frequency)
        closed, closing, at_pole = None, None, np.zeros(len(events), dtype=bool)
        if cohort.closes is not None:
            x, closes = chosen_rows([self.chain.issue_age(cohort.arguments)], rows)[0], cohort.closes[:, rows]
            closed, closing = (
                times >= closes - TIME_ROUNDING * (np.abs(times) + x) for times in (lows, highs)
            )
            at_pole = (closing & ~closed).any(axis=0)
        if cohort.gone is not None:
            closed = cohort.gone[:, rows] if closed is None else closed | cohort.gone[:, rows]
        system = NorbergSystem(
            self.chain,
            cohort.slopes,
            chosen_rows(cohort.arguments, rows),
            policies=rows,
            lows=lows,
            highs=highs,
            running=running,
            paydays=paydays,
            closed=closed,
            shares=cohort.shares,
            ends_at_pole=at_pole,
            faults=cohort.faults,
            dates=dates,
        )
        return system, middles, closing
