"""Values of policies that share nothing: each is carried forward in windows until the rest is negligible."""

import math
from typing import NoReturn

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import Floats
from symbolic.numeric.kernels.markov.boundary_terms import MovingSingularityError
from symbolic.numeric.kernels.markov.chains import Chain
from symbolic.numeric.kernels.markov.jumps import check_jumps, last_jumps
from symbolic.numeric.kernels.markov.norberg import FAULT_COLUMN, VALUE_COLUMN, FormulaFault
from symbolic.numeric.kernels.markov.tails import (
    common_dates,
    is_stationary,
    log_prospects,
    over_many_dates,
    rates_ahead,
    series_limits,
)
from symbolic.numeric.kernels.markov.timelines import Cohort, Timeline
from symbolic.numeric.kernels.repeats import chosen_rows
from symbolic.numeric.kernels.roots import steps_per_year
from symbolic.numeric.kernels.schedule import SAME_DATE

_FIRST_WINDOW = 47.6180339887  # no payment date or step is likely to fall on the edge of a window
_WINDOW_EVENTS = 4096  # dates and stairs of one policy in a window, which bounds the memory
_MOST_WINDOWS = 400  # windows that grow reach `_HORIZON` in a few dozen; the rest are for crowded ones
_SUMMED_DATES = 1000  # over all the policies; with fewer, stopping at each date is cheaper than a sum
_HORIZON = 1e40  # years, after which a tail is a pure power of time and is summed as a series
_UNDERFLOW = 1e-305  # a discounted probability below this has lost digits, and counts as 0
_OFF_DATE = 0.381966  # years; the golden section is as far as a number can be from every 1/m
_OFF_COUNT = 1.0000618  # keeps a window of so many dates from ending on one


def marched_values(chain: Chain, arguments: list[Floats], count: int, variant: int = 0) -> np.ndarray:
    """The values of `count` policies, by the first of the chain's slopes that serves each."""
    values, block = np.empty(count), max(2**16 // (chain.live + 2) ** 2, 16)
    order = np.arange(count)
    if count > block:  # policies with like terms need like work, so a block waits less for its hardest one
        terms = chain.given(chain.payments[0].end, arguments) - chain.given(chain.time, arguments)
        order = np.argsort(terms) if terms.ndim else order
    for first in range(0, count, block):
        rows = order[first : first + block]
        while len(rows):
            cohort = cohort_of(chain, chosen_rows(arguments, rows), len(rows), variant)
            try:
                values[rows] = March(cohort, chain.first_row).values()
                break
            except MovingSingularityError as error:
                others = rows[np.unique(error.policies)]
                if variant + 1 == len(chain.slopes):
                    place = chain.place(error.time, chosen_rows(arguments, rows[error.policies[0]]))
                    raise InputError(
                        f"the derivative cannot be had: a formula is singular at {place}"
                    ) from None
                values[others] = marched_values(
                    chain, chosen_rows(arguments, others), len(others), variant + 1
                )
                rows = np.setdiff1d(rows, others)
    return values * math.prod(map(math.factorial, chain.powers[-1]))


def cohort_of(chain: Chain, arguments: list[Floats], count: int, variant: int = 0) -> Cohort:
    def times(time: float | str) -> np.ndarray:
        return chain.given(time, arguments) + np.zeros(count)

    starts, ends = (
        [times(payment.start) for payment in chain.payments],
        [times(payment.end) for payment in chain.payments],
    )
    return Cohort(
        chain, chain.slopes[variant] if chain.slopes else None, arguments, times(chain.time), starts, ends
    )


class March:
    """`state` is the row vector of each policy that is still on its way, and `now` how far it has come."""

    def __init__(self, cohort: Cohort, first_rows: np.ndarray | int) -> None:
        self.cohort, self.chain, count = cohort, cohort.chain, len(cohort.time)
        self.rows, self.now = np.arange(count), cohort.time
        self.origins = (first_rows + np.zeros(count, dtype=np.intp)) % len(self.chain.states)
        self.state = np.zeros((count, self.chain.live + 2))
        self.state[self.rows, first_rows] = 1
        self.history = np.full((count, 4), np.nan)
        self.result = np.zeros(count)
        self.faults: list[FormulaFault] = []

    def values(self) -> np.ndarray:
        cohort = self.cohort
        if not np.isfinite(cohort.time).all():
            raise InputError("a value cannot be taken at an infinite time")
        if self.chain.jumps:
            check_jumps(self.chain, cohort.arguments, len(self.rows))
        cohort.find_poles(cohort.time + SAME_DATE)
        if (shut := cohort.closed_at(cohort.time)[self.origins, self.rows]).any():
            self._refuse_closed(int(shut.argmax()))
        self._keep(self._last() >= cohort.time - cohort.rounding(cohort.time))
        for _ in range(_MOST_WINDOWS):
            if not len(self.rows):
                break
            self._close_window(np.zeros(len(self.rows), dtype=bool) if self._leap() else self._advance())
        if len(self.rows):
            self._refuse(0, "diverges, or converges too slowly to be summed,")
        return self.result

    def _last(self) -> np.ndarray:
        ends = self.cohort.ends
        return ends[0] if len(ends) == 1 else np.max(ends, axis=0)

    def _keep(self, kept: np.ndarray) -> None:
        if not kept.all():
            self.rows, self.now, self.state, self.history = (
                array[kept] for array in (self.rows, self.now, self.state, self.history)
            )
            self.cohort = self.cohort.take(kept) if kept.any() else self.cohort

    def _leap(self) -> bool:
        """Cross as much time again as has passed, if periodic payments have gone on for very long."""
        elapsed = float((self.now - self.cohort.time).min())
        if elapsed < 200 or not (dates := common_dates(self.cohort, self.now)) or elapsed * dates[1] < 8000:
            return False
        (start, frequency), count = dates, len(self.rows)
        if elapsed * frequency < 1e12:  # later, the place of a date within its period is lost in rounding
            date = start + np.ceil((self.now - start) * frequency - 1e-3) / frequency
            self._carry(np.maximum(date, self.now), np.zeros(count, dtype=bool), 8)
        span = np.rint(elapsed * frequency) / frequency
        state = over_many_dates(self.cohort, self.state, self.now, span, 1 / frequency)
        if state is not None:
            self.state, self.now = state, start + np.rint((self.now + span - start) * frequency) / frequency
        return state is not None

    def _advance(self) -> np.ndarray:
        """Cross one window, and say for which policies it is the last."""
        last = np.maximum(self._last(), self.now)
        highs, steps, dates = self._window(last)
        summed = self._sums_dates(highs, steps, dates)
        self._carry(
            highs, highs == last, 2 + len(self.chain.breaks) + steps + (steps if summed else dates), summed
        )
        return highs == last

    def _sums_dates(self, highs: np.ndarray, steps: float, dates: float) -> bool:
        """Whether to sum over the dates rather than stop at each. That pays if they are many and seldom stiff."""
        chain, start = self.chain, self.cohort.starts[0]
        if not chain.sums_dates or dates * len(highs) < _SUMMED_DATES or dates < 2 * steps:
            return False
        if chain.amounts_break and any(cut.singular for cut in chain.breaks):
            # An amount may be singular between its dates, where it is not paid.
            by_break = chain.break_times(self.cohort.arguments, self.now, highs)
            singular = np.hstack(
                [times for cut, times in zip(chain.breaks, by_break, strict=True) if cut.singular]
            )
            if (singular >= self.now[:, None] - SAME_DATE).any():
                return False
        fastest = np.nan_to_num(rates_ahead(self.cohort, self.now[:, None])).max(axis=0, initial=0)
        stiff = np.mean(fastest > 4 * (chain.payments[0].frequency or 1))
        return bool(stiff < 0.1 and max(highs.max(), start.max()) < 1000)

    def _carry(self, highs: np.ndarray, final: np.ndarray, events: float, summed: bool = False) -> None:
        cohort = self.cohort
        if any(not cut.linear and cut.may_be_pole for cut in self.chain.breaks):
            cohort.find_poles(highs)
        chunk = max(int(2**19 / (self.chain.live + 2) ** 2 / events), 1)
        for first in range(0, len(highs), chunk):
            part = slice(first, first + chunk)
            some = cohort if chunk >= len(highs) else cohort.take(part)
            try:
                matrices = Timeline(some, self.now[part], highs[part], final[part], summed).propagators()
            except MovingSingularityError as error:
                raise MovingSingularityError(self.rows[part][error.policies], error.time) from None
            self.state[part] = np.einsum("pi,pij->pj", self.state[part], matrices)
            self.faults += [fault._replace(policy=self.rows[part][fault.policy]) for fault in some.faults]
            some.faults.clear()
        self.now = highs

    def _close_window(self, final: np.ndarray) -> None:
        values = self.state[:, VALUE_COLUMN]
        self._check(~final)
        done = final
        if not final.all():
            values, done = self._settled(values)
            done |= final
            self._check(~done)
        self.result[self.rows[done]] = values[done]
        self._keep(~done)

    def _window(self, last: np.ndarray) -> tuple[np.ndarray, float, float]:
        """Where the next window ends, and the most stairs and payment dates that a policy has in it."""
        cohort, chain, now = self.cohort, self.chain, self.now
        elapsed = now - cohort.time
        span = np.maximum(
            elapsed * np.where(elapsed < 2e3, 1, np.where(elapsed < 1e6, 15, 255)), _FIRST_WINDOW
        )
        stairs, dates = steps_per_year(chain.breaks, cohort.arguments, now), 0.0
        for payment, start, end in zip(chain.payments, cohort.starts, cohort.ends, strict=True):
            if payment.frequency is not None:
                span = np.where(start > now + _FIRST_WINDOW, np.minimum(span, start - now - _OFF_DATE), span)
                dates = dates + payment.frequency * ((now < end) & (start < now + 1.5 * span))
        for jump, end in zip(chain.jumps, last_jumps(chain, cohort.arguments, cohort.gone), strict=True):
            if jump.frequency is not None:
                dates = dates + chain.given(jump.frequency, cohort.arguments) * (now < end) / len(chain.jumps)
        span = np.minimum(span, _WINDOW_EVENTS * _OFF_COUNT / (stairs + dates + 1e-300))
        if (long := last - now > 1.5 * span).any() and chain.clock != "none" and chain.transitions:
            # Stop where the rates have grown so much that few are left, rather than integrate through it.
            parts = np.arange(17) / 16
            rates = rates_ahead(cohort, now[:, None] + span[:, None] * parts)
            fastest = np.nan_to_num(rates).max(axis=0)
            steep = fastest > np.maximum(2 * fastest[:, :1], 8)
            steep[:, -1] = True
            span = np.where(long, span * parts[steep.argmax(axis=1)], span)
        highs = np.where(long, now + span, last)
        return highs, float(np.max((highs - now) * stairs)), float(np.max((highs - now) * dates))

    def _settled(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values so far, and for which policies they are the whole."""
        cohort, chain, count = self.cohort, self.chain, len(self.rows)
        weights = np.abs(self.state[:, : chain.live]).reshape(count, -1, len(chain.states)).sum(axis=1)
        gone = (weights > _UNDERFLOW) @ chain.reach == 0
        if gone.any():
            self._refuse_lost_tail(gone.all(axis=1), values)
        if gone.any():
            cohort.gone = gone.T
            self.state[:, : chain.live] *= ~np.tile(gone, chain.live // len(chain.states))
        living = weights.sum(axis=1)
        done = gone.all(axis=1)
        if (living <= 1e-14 * np.abs(values)).any():
            negligible = 1e-35 if chain.amounts_break else 1e-14
            done |= np.log(living) + log_prospects(cohort, self.now) <= np.log(negligible * np.abs(values))
        totals = self.state
        for number, (payment, end) in enumerate(zip(chain.payments, cohort.ends, strict=True)):
            if payment.is_endowment and (endless := np.isinf(end) & ~done).any():
                paid = np.einsum("pi,pij->pj", totals, cohort.lump(number, np.arange(count), self.now))
                paid[paid[:, FAULT_COLUMN] > 1e-15, VALUE_COLUMN] = np.nan
                totals = np.where(endless[:, None], paid, totals)
        values = totals[:, VALUE_COLUMN].copy()
        self.history = np.column_stack([self.history[:, 1:], values])
        if chain.jumps and (waiting := ~done & (self.now > cohort.time + 4 * _FIRST_WINDOW)).any():
            steady = waiting & is_stationary(cohort, self.state, self.now)
            gains = np.abs(values - self.history[:, -2]) > 1e-9 * np.abs(values)
            if (steady & gains).any() and not any(payment.is_endowment for payment in chain.payments):
                self._refuse(int((steady & gains).argmax()), "diverges")
            done |= steady & ~gains
        if (far := ~done & (self.now > _HORIZON)).any():
            values[far] = series_limits(self.history[far])
            if np.isnan(values[far]).any():
                self._refuse(int((far & np.isnan(values)).argmax()), "diverges")
        return values, done | far

    def _refuse_lost_tail(self, extinct: np.ndarray, values: np.ndarray) -> None:
        """Amounts may grow so fast that they still matter where survival has underflowed."""
        amounts = self.chain.amounts_due(self.now, self.cohort.arguments)[: len(self.chain.payments)]
        largest = np.nan_to_num(np.abs(np.broadcast_arrays(self.now * 0, *amounts))).max(axis=0)
        is_late = (self.now - self.cohort.time > 2 * _FIRST_WINDOW) & (self.now < self._last())
        matters = largest**self.chain.order * _UNDERFLOW > 1e-16 * np.abs(values)
        if (lost := extinct & is_late & matters & (values != 0)).any():
            self._refuse(int(lost.argmax()), "diverges, or converges too slowly to be summed,")

    def _check(self, unfinished: np.ndarray) -> None:
        state = self.state
        if self.faults:
            allowed = 1e-15 * np.where(unfinished, 1, np.minimum(np.abs(state[:, VALUE_COLUMN]), 1))
            if (met := np.abs(state[:, FAULT_COLUMN]) > allowed).any():
                self._refuse_fault(int(met.argmax()))
        if not np.isfinite(state).all():
            row = int(np.isfinite(state).all(axis=1).argmin())
            if self.now[row] - self.cohort.time[row] > 2 * _FIRST_WINDOW and np.isinf(self._last()[row]):
                self._refuse(row, "diverges")
            place = self.chain.place(self.now[row], chosen_rows(self.cohort.arguments, row))
            raise InputError(f"the value overflows, or a formula has no finite derivative, before {place}")

    def _refuse(self, row: int, reason: str) -> NoReturn:
        chain, arguments = self.chain, chosen_rows(self.cohort.arguments, row)
        kinds = " and ".join(dict.fromkeys(payment.kind for payment in chain.payments))
        age = f" at x = {chain.issue_age(arguments):.8g}" if "x" in chain.slots else ""
        force = float(chain.interest(np.float64(min(self.now[row], 1e3)), *arguments)[0])
        raise InputError(
            f"the value of the {kinds} from {chain.state}{age} {reason} over an infinite term: "
            f"with a force of interest of {force:.6g}, the payments do not die away fast enough; give a finite term"
        )

    def _refuse_closed(self, row: int) -> NoReturn:
        chain, cohort, state = self.chain, self.cohort, self.origins[row]
        assert cohort.closes is not None
        arguments = chosen_rows(cohort.arguments, row)
        move = next(move for move in cohort.shares if chain.moves[move][0] == state)
        raise InputError(
            f"nobody is in {chain.states[state]} at {chain.place(cohort.time[row], arguments)}: by "
            '"{} -> {}" '.format(*chain.transitions[move])
            + f"everyone has left it at {chain.place(cohort.closes[state, row], arguments).split(' (')[0]}"
        )

    def _refuse_fault(self, row: int) -> NoReturn:
        chain, arguments = self.chain, chosen_rows(self.cohort.arguments, row)
        faults = sorted(fault for fault in self.faults if fault.policy == self.rows[row])
        fault = next((fault for fault in faults if self.origins[self.rows[row]] in fault.states), faults[0])
        place = chain.place(fault.time, arguments)
        if fault.cause:
            raise InputError(f"{fault.subject} {fault.cause.format(value=fault.value, place=place)}")
        if fault.value < 0 and np.isfinite(fault.value):
            cause = (
                f"is negative from {place}"
                if fault.value > -1e-9
                else f"is negative, {fault.value:.6g}, at {place}"
            )
            raise InputError(f"{fault.subject} {cause}")
        if not np.isnan(fault.value):
            if fault.subject.startswith("the amount") and np.isinf(self._last()[row]) and fault.time > 100:
                self._refuse(row, "diverges")
            raise InputError(f"{fault.subject} is infinite, or too large to compute, at {place}")
        raise InputError(
            f"{fault.subject} is not a number at {place}{_outside_table(chain, fault.time, arguments)}"
        )


def _outside_table(chain: Chain, time: float, arguments: list[Floats]) -> str:
    for cut in (*chain.breaks, *chain.lookups):
        age, *rest = map(float, cut.switch(np.float64(time), *arguments))
        read_at = rest[cut.linear :]
        if cut.table is not None and (cause := cut.table.outside(age, *read_at)):
            return f": {cause}"
        if cut.steps is not None and (cause := cut.steps.outside(*read_at)):
            return f": {cause}"
    return ""
