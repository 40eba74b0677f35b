"""Values of policies that share nothing: each is carried forward, window by window, until the rest is negligible."""

import math
from typing import Any, NoReturn

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.break_times import as_columns, steps_per_year
from symbolic.numeric.kernels.calling import chosen_rows
from symbolic.numeric.kernels.chains import Chain
from symbolic.numeric.kernels.motions import MovingSingularityError
from symbolic.numeric.kernels.norberg import FAULT_COLUMN, VALUE_COLUMN, FormulaFault
from symbolic.numeric.kernels.timelines import Cohort, Timeline

_FIRST_WINDOW = 47.6180339887  # no payment date or step is likely to fall on the edge of a window
_WINDOW_EVENTS = 4096
_MOST_WINDOWS = 400
_HORIZON = 1e40
_LOOKAHEAD = np.concatenate([[0], 2.0 ** np.arange(-2, 24, 0.75)])


def marched_values(chain: Chain, arguments: list[Any], count: int, variant: int = 0) -> np.ndarray:
    """The values of `count` policies, by the first of the chain's slopes that serves each."""
    values, block = np.empty(count), max(2**16 // (chain.live + 2) ** 2, 16)
    for first in range(0, count, block):
        rows = np.arange(first, min(first + block, count))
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


def cohort_of(chain: Chain, arguments: list[Any], count: int, variant: int = 0) -> Cohort:
    def times(time: float | str) -> np.ndarray:
        return chain.given(time, arguments) + np.zeros(count)

    starts, ends = ([times(each[field]) for each in chain.payments] for field in (2, 3))
    return Cohort(
        chain, chain.slopes[variant] if chain.slopes else None, arguments, times(chain.time), starts, ends
    )


class March:
    """`state` is the row vector of each policy that is still on its way, and `now` how far it has come."""

    def __init__(self, cohort: Cohort, first_rows: Any) -> None:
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
        cohort.find_poles(cohort.time + 1e-9)
        if (shut := cohort.closed_at(cohort.time)[self.origins, self.rows]).any():
            self._refuse_closed(int(shut.argmax()))
        self._keep(self._last() >= cohort.time - cohort.rounding(cohort.time))
        for _ in range(_MOST_WINDOWS):
            if not len(self.rows):
                return self.result
            self._advance()
        self._refuse(0, "diverges, or converges too slowly to be summed")

    def _last(self) -> np.ndarray:
        ends = self.cohort.ends
        return ends[0] if len(ends) == 1 else np.max(ends, axis=0)

    def _keep(self, kept: np.ndarray) -> None:
        if not kept.all():
            self.rows, self.now, self.state, self.history = (
                each[kept] for each in (self.rows, self.now, self.state, self.history)
            )
            self.cohort = self.cohort.take(kept) if kept.any() else self.cohort

    def _advance(self) -> None:
        cohort, last = self.cohort, np.maximum(self._last(), self.now)
        highs, events = self._window(last)
        final = highs == last
        if any(not each.linear and (each.singular or each.table is not None) for each in self.chain.breaks):
            cohort.find_poles(highs)
        chunk = max(int(2**19 / (self.chain.live + 2) ** 2 / events), 1)
        for first in range(0, len(highs), chunk):
            part = slice(first, first + chunk)
            some = cohort if chunk >= len(highs) else cohort.take(part)
            try:
                matrices = Timeline(some, self.now[part], highs[part], final[part]).propagators()
            except MovingSingularityError as error:
                raise MovingSingularityError(self.rows[part][error.policies], error.time) from None
            self.state[part] = np.einsum("pi,pij->pj", self.state[part], matrices)
            self.faults += [each._replace(policy=self.rows[part][each.policy]) for each in some.faults]
            some.faults.clear()
        self.now, values = highs, self.state[:, VALUE_COLUMN]
        self._check(~final)
        done = final
        if not final.all():
            values, done = self._settled(values)
            done |= final
            self._check(~done)
        self.result[self.rows[done]] = values[done]
        self._keep(~done)

    def _window(self, last: np.ndarray) -> tuple[np.ndarray, float]:
        """Where the next window ends, and the most events that a policy has in it."""
        cohort, chain, now = self.cohort, self.chain, self.now
        elapsed = now - cohort.time
        span = np.maximum(
            elapsed * np.where(elapsed < 2e3, 1, np.where(elapsed < 1e6, 15, 255)), _FIRST_WINDOW
        )
        density = steps_per_year(chain, cohort.arguments, now)
        for payment, start, end in zip(chain.payments, cohort.starts, cohort.ends, strict=True):
            if payment.frequency is not None:
                span = np.where(start > now + _FIRST_WINDOW, np.minimum(span, start - now - 0.381966), span)
                density = density + payment.frequency * ((now < end) & (start < now + 1.5 * span))
        span = np.minimum(span, _WINDOW_EVENTS * 1.0000618 / (density + 1e-300))
        if (long := last - now > 1.5 * span).any() and chain.clock != "none" and chain.transitions:
            # Stop where the rates have grown so much that few are left, rather than integrate through it.
            parts = np.arange(17) / 16
            rates = self._rates(now[:, None] + span[:, None] * parts)
            fastest = np.nan_to_num(rates).max(axis=0)
            steep = fastest > np.maximum(2 * fastest[:, :1], 8)
            steep[:, -1] = True
            span = np.where(long, span * parts[steep.argmax(axis=1)], span)
        highs = np.where(long, now + span, last)
        return highs, float(np.max((highs - now) * density)) + 2 + len(chain.breaks)

    def _rates(self, times: np.ndarray) -> np.ndarray:
        """By transition, policy and time; NaN out of a state that holds nobody."""
        cohort, rates = self.cohort, np.empty((len(self.chain.moves), *times.shape))
        for move, rate in enumerate(self.chain.rates(times, *as_columns(cohort.arguments))):
            rates[move] = rate
            if cohort.gone is not None:
                rates[move, cohort.gone[self.chain.moves[move][0]]] = np.nan
        return rates

    def _settled(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values so far, and for which policies they are the whole."""
        cohort, chain, count = self.cohort, self.chain, len(self.rows)
        weights = np.abs(self.state[:, : chain.live]).reshape(count, -1, len(chain.states)).sum(axis=1)
        gone = (weights > 1e-305) @ chain.reach == 0
        if gone.any():
            cohort.gone = gone.T
            self.state[:, : chain.live] *= ~np.tile(gone, chain.live // len(chain.states))
        living = weights.sum(axis=1)
        done = gone.all(axis=1)
        if (living <= 1e-14 * np.abs(values)).any():
            negligible = 1e-35 if chain.amounts_break else 1e-14
            done |= np.log(living) + self._log_prospects() <= np.log(negligible * np.abs(values))
        totals = self.state
        for number, (payment, end) in enumerate(zip(chain.payments, cohort.ends, strict=True)):
            if payment.kind == "endowment" and (endless := np.isinf(end) & ~done).any():
                paid = np.einsum("pi,pij->pj", totals, cohort.lump(number, np.arange(count), self.now))
                paid[paid[:, FAULT_COLUMN] > 1e-15, VALUE_COLUMN] = np.nan
                totals = np.where(endless[:, None], paid, totals)
        values = totals[:, VALUE_COLUMN].copy()
        self.history = np.column_stack([self.history[:, 1:], values])
        if (far := ~done & (self.now > _HORIZON)).any():
            values[far] = self._limits(np.flatnonzero(far))
        return values, done | far

    def _log_prospects(self) -> np.ndarray:
        """The logarithm of a generous estimate of the value to come, for each unit of discounted survival."""
        cohort, chain = self.cohort, self.chain
        times, columns = self.now[:, None] + _LOOKAHEAD, as_columns(cohort.arguments)
        rates = np.clip(np.nan_to_num(self._rates(times), nan=1e6), 0, 1e6)
        force = np.nan_to_num(chain.interest(times, *columns)[0] + np.zeros(times.shape))
        leaks = np.zeros((len(chain.states), *times.shape))
        for rate, (source, target) in zip(rates, chain.moves, strict=True):
            leaks[source] += rate * (target is None)
        force = np.minimum(force, 0) if chain.undiscounted else force
        decay = leaks.min(axis=0) + np.minimum(force, chain.order * force)
        decayed = np.cumsum(np.minimum(decay[:, 1:], decay[:, :-1]) * np.diff(_LOOKAHEAD), axis=1)
        paydays = [times] * sum(each.is_delayed for each in chain.payments)
        amounts = sum(np.abs(np.nan_to_num(each)) for each in chain.amounts(times, *paydays, *columns))
        claims = any(each.kind == "insurance" for each in chain.payments) * rates.sum(axis=0)
        scale = chain.order * np.log1p(np.minimum(amounts, 1e300)) + np.log1p(claims)
        scale = scale + (chain.order + sum(chain.powers[-1])) * np.log1p(_LOOKAHEAD)
        return np.maximum(scale[:, 1], (scale[:, 2:] - decayed[:, :-1]).max(axis=1))

    def _limits(self, far: np.ndarray) -> np.ndarray:
        """Windows grow by a fixed factor, so a power-law tail makes their values a geometric series."""
        values, gains = self.history[far], np.diff(self.history[far], axis=1)
        ratios = gains[:, 1:] / gains[:, :-1]
        limits = values[:, 2:] + gains[:, 1:] * ratios / (1 - ratios)
        steady = np.abs(gains[:, 1:]).max(axis=1) <= 1e-13 * np.abs(values[:, -1])
        scale = np.maximum(np.abs(limits[:, 1]), np.abs(values[:, 2]))
        geometric = (np.abs(ratios) < 0.99).all(axis=1) & (
            np.abs(limits[:, 1] - limits[:, 0]) <= 1e-11 * scale
        )
        if not (steady | geometric).all():
            self._refuse(far[(steady | geometric).argmin()], "diverges")
        vanishing = np.abs(limits[:, 1]) <= 1e-10 * np.abs(values[:, 2])
        return np.where(steady, values[:, -1], np.where(vanishing, 0.0, limits[:, 1]))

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
        kinds = " and ".join(dict.fromkeys(each.kind for each in chain.payments))
        age = f" at x = {chain.issue_age(arguments):.8g}" if "x" in chain.slots else ""
        force = float(chain.interest(np.float64(min(self.now[row], 1e3)), *arguments)[0])
        raise InputError(
            f"the value of the {kinds} from {chain.state}{age} {reason} over an infinite term: the payments do not "
            f"die away fast enough under the intensities and a force of interest of {force:.6g}; give a finite term"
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
        faults = sorted(each for each in self.faults if each.policy == self.rows[row])
        fault = next((each for each in faults if self.origins[self.rows[row]] in each.states), faults[0])
        place = chain.place(fault.time, arguments)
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


def _outside_table(chain: Chain, time: float, arguments: list[Any]) -> str:
    for each in (each for each in chain.breaks if each.table is not None):
        age, *rest = each.switch(np.float64(time), *arguments)
        first, end, closed = each.table.span(*rest[each.linear :])
        if age < first:
            return f": table {each.table.name} starts at age {first:g}"
        if age >= end - 1e-9:
            advice = "" if closed else ' with q below 1; give it closing = "certain_death" or "repeat_last"'
            return f": table {each.table.name} ends at age {end:g}{advice}"
    return ""
