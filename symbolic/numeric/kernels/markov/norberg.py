"""Norberg's equations for the moments of a present value, as the entries of one linear system.

The unknowns are the moments 1, 2, ... in each state, and for a derivative their Taylor coefficients. Two
more columns only collect: the last the value, and the one before it the chance of meeting a formula that
is negative or not a number. The first moment gives Thiele's equations.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import comb
from typing import NamedTuple, NoReturn

import numpy as np

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import Floats, Numbers
from symbolic.numeric.kernels.markov.chains import Chain, Slopes
from symbolic.numeric.kernels.markov.date_sums import InnerDates, annuity_weights, claim_weights
from symbolic.numeric.kernels.markov.jets import Jet, Series, jet_map, jet_value, jet_where
from symbolic.numeric.kernels.markov.propagators import DateWeights
from symbolic.numeric.kernels.repeats import chosen_rows

VALUE_COLUMN = -1
FAULT_COLUMN = -2
_TOO_LARGE = 1e290  # a formula above this counts as infinite, since sums of such values would overflow


class FormulaFault(NamedTuple):
    """The first time at which one policy met a bad value of a formula, which is read in `states`.

    `cause` is the rest of the message, with {value} and {place} in it, unless the value alone shows the fault.
    """

    time: float
    policy: int
    subject: str
    value: float
    states: tuple[int, ...]
    cause: str = ""


class MomentEntries(dict[tuple[int, int], Series]):
    """Entries by row and column, with each row's leak in place of its diagonal."""

    def add(self, row: int, column: int, value: Series) -> None:
        self[row, column] = self[row, column] + value if (row, column) in self else value

    def pay(
        self, chain: Chain, source: int, target: int | None, weight: Series, amount: Series | None, least: int
    ) -> None:
        """The terms of (amount + value in `target`)^k with the amount to the power `least` or more."""
        count = len(chain.states)
        for power in range(chain.order + 1):
            for k in range(max(power, 1), chain.order + 1) if power >= least else ():
                row = (k - 1) * count + source
                if k == power:
                    self.add(row, VALUE_COLUMN, weight)
                elif target is not None:
                    self.add(
                        row, (k - power - 1) * count + target, weight * comb(k, power) if power else weight
                    )
                elif not power:
                    self.add(row, row, weight)
            if amount is None or power == chain.order:
                break
            weight = weight * amount


@dataclass
class NorbergSystem:
    """The system on segments of time, within each of which the same payments run and no formula breaks.

    Arrays have the segment as their last index. `closed` says which states hold nobody; whoever enters one
    leaves at once, by each transition with its part of `shares`. `faults` collects what went wrong.
    With `dates`, the one payment is periodic, and is summed over the dates that lie within each segment.
    """

    chain: Chain
    slopes: Slopes | None
    arguments: list[Floats]
    policies: np.ndarray
    lows: np.ndarray
    highs: np.ndarray
    running: list[np.ndarray]
    paydays: list[np.ndarray]
    closed: np.ndarray | None
    shares: dict[int, Series]
    ends_at_pole: np.ndarray
    faults: list[FormulaFault]
    dates: InnerDates | None

    def __post_init__(self) -> None:
        self.live, self.block, self.size = self.chain.live, len(self.chain.states), self.chain.live + 2

    def origin(self, times: np.ndarray, segments: np.ndarray) -> Floats:
        x = self.chain.issue_age(self.arguments)
        x = x[segments] if np.ndim(x) else x
        if self.chain.clock == "age":
            return x
        # A formula in time itself can be singular at issue, where floats are dense whatever the age.
        # A pole in age that comes just after issue is still seen only as finely as an age.
        span = np.where(self.ends_at_pole[segments], np.minimum(self.highs[segments], 1), 1)
        return x * (times > 1e-3 * span)

    def weights(self, segments: np.ndarray, lows: np.ndarray, highs: np.ndarray, nodes: int) -> DateWeights:
        if self.dates is None:
            return None
        dates, widths, discount = self.dates.within(segments, lows, highs), highs - lows, self.chain.discount
        if discount is None:
            return annuity_weights(dates, lows, widths, nodes), dates.first < dates.beyond
        # The amount is discounted from the segment's last payday.
        last, arguments = self.paydays[0][segments], chosen_rows(self.arguments, segments)
        weights = claim_weights(
            dates,
            lows,
            widths,
            nodes,
            lambda days: discount(last, days, *arguments)[0] + np.zeros(days.shape),
        )
        return weights, dates.first < dates.beyond

    def refuse(self, segment: int, time: float, reason: str) -> NoReturn:
        arguments, times = (
            chosen_rows(self.arguments, segment),
            time + np.array([0, 1e-7, -1e-7]) * (1 + time),
        )
        rates = self.chain.rates(np.maximum(times, self.lows[segment] + 1e-290), *arguments)
        changes = [np.nan_to_num(np.ptp(np.nan_to_num(rate * np.ones(3)))) for rate in rates]
        subject = "an intensity, an amount or the force of interest"
        if max(changes, default=0) > 1:
            subject = 'the intensity "{} -> {}"'.format(*self.chain.transitions[int(np.argmax(changes))])
        raise InputError(f"{subject} {reason} near {self.chain.place(time, arguments)}")

    def entries(self, times: np.ndarray, segments: np.ndarray) -> dict[tuple[int, int], Numbers]:
        return expanded_entries(self.chain, self.moment_entries(times, segments), 0)

    def moment_entries(self, times: np.ndarray, segments: np.ndarray, ahead: int = 0) -> MomentEntries:
        """The entries for the moments; for a derivative, as jets."""
        chain, count, entries = self.chain, self.block, MomentEntries()
        closed = None if self.closed is None else self.closed[:, segments]
        rates, amounts, force = self._formulas(times, segments, ahead)
        force = self._checked(entries, force, "the force of interest", range(count), times, segments)
        claims, annuities = self._payments(entries, amounts, times, segments)
        for move, (source, target) in enumerate(chain.moves):
            rate = rates[move]
            if closed is not None and closed[source].any():
                rate = jet_where(~closed[source], rate)
            rate = self._checked(entries, rate, move, [source], times, segments)
            entries.pay(chain, source, target, rate, claims.get(move), 0)
        for row in range(chain.order * count):
            k, state = row // count + 1, row % count
            if chain.states[state] not in chain.undiscounted:
                entries.add(row, row, force * k)
            if state in annuities:
                entries.add(row, row - count if k > 1 else VALUE_COLUMN, annuities[state] * k)
        if closed is not None and self.shares:
            self._pass_through(entries, closed, claims, segments)
        return entries

    def closings(self, segments: np.ndarray, closed: np.ndarray) -> np.ndarray:
        """The matrices that empty the `closed` states at the ends of `segments`."""
        chain, entries = self.chain, MomentEntries()
        times = self.highs[segments]
        times = times - np.minimum(
            2.0**-48 * np.abs(times + self.origin(times, segments)), times - self.lows[segments]
        )
        claims, _ = self._payments(entries, self._formulas(times, segments, 0)[1], times, segments)
        exits = self._exits(closed, claims, segments)
        exits = MomentEntries({key: value for key, value in exits.items() if key[0] != key[1]})
        matrices = dense_entries(chain, expanded_entries(chain, exits, 0, diagonal=False), len(segments))
        rows = np.arange(self.size)
        matrices[:, rows, rows] = 1
        matrices[:, rows[:-2], rows[:-2]] = ~closed[rows[:-2] % self.block].T
        return np.linalg.matrix_power(matrices, int(closed.sum(axis=0).max()))

    def _formulas(
        self, times: np.ndarray, segments: np.ndarray, ahead: int
    ) -> tuple[list[Series], list[Series], Series]:
        paydays, arguments = chosen_rows(self.paydays, segments), chosen_rows(self.arguments, segments)
        return self.chain.formulas(self.slopes, times, paydays, arguments, ahead)

    def _payments(
        self, entries: MomentEntries, amounts: list[Series], *where: np.ndarray
    ) -> tuple[dict[int, Series], dict[int, Series]]:
        """What is paid on each transition, and the rate of payment in each state."""
        claims: dict[int, Series] = {}
        annuities: dict[int, Series] = {}
        for payment, paid, amount, running in zip(
            self.chain.payments, self.chain.paid, amounts[: len(self.running)], self.running, strict=True
        ):
            if (payment.is_lump and self.dates is None) or not (running := running[where[1]]).any():
                continue
            states = [self.chain.moves[move][0] for move in paid] if payment.is_claim else paid
            amount = amount if running.all() else jet_where(running, amount)
            amount = self._checked(entries, amount, f"the amount of the {payment.kind}", states, *where)
            totals = claims if payment.is_claim else annuities
            for place in paid:
                totals[place] = totals[place] + amount if place in totals else amount
        return claims, annuities

    def _checked(
        self,
        entries: MomentEntries,
        formula: Series,
        subject: int | str,
        states: Sequence[int],
        *where: np.ndarray,
    ) -> Series:
        """`formula` without its bad values, which instead send the life to the fault column.

        So a bad value is an error only if the life can meet it. A whole number as `subject` is a transition.
        """
        value, least = jet_value(formula), 0.0 if isinstance(subject, int) else -_TOO_LARGE
        lowest, highest = (value.min(), value.max()) if isinstance(value, np.ndarray) else (value, value)
        if lowest >= least and highest < _TOO_LARGE:
            return formula
        times, segments = where
        value = np.broadcast_to(value, times.shape)
        # A rate that is zero may round to just below it.
        bad = ~((value >= least - 1e-16) & (value < _TOO_LARGE))
        if isinstance(subject, int):
            subject = 'the intensity "{} -> {}"'.format(*self.chain.transitions[subject])
        owners, at, met = np.broadcast_to(self.policies[segments], bad.shape)[bad], times[bad], value[bad]
        order = np.argsort(at, kind="stable")
        for first in order[np.unique(owners[order], return_index=True)[1]]:
            self.faults.append(FormulaFault(at[first], owners[first], subject, met[first], tuple(states)))
        # An amount that overflows is not made up for by a small chance of being paid.
        weight = np.where(np.abs(value) >= _TOO_LARGE, 1e280, 1.0) * bad if least else 1.0 * bad
        for row in (k * self.block + state for k in range(self.chain.order) for state in states):
            entries.add(row, FAULT_COLUMN, weight)
            entries.add(row, row, 1.0 * bad)
        return jet_where(~bad, formula)

    def _exits(self, closed: np.ndarray, claims: dict[int, Series], segments: np.ndarray) -> MomentEntries:
        exits = MomentEntries()
        for move, share in self.shares.items():
            source, target = self.chain.moves[move]
            share = jet_where(closed[source], jet_map(lambda value: value[self.policies[segments]], share))
            exits.pay(self.chain, source, target, share, claims.get(move), 0)
        return exits

    def _pass_through(
        self, entries: MomentEntries, closed: np.ndarray, claims: dict[int, Series], segments: np.ndarray
    ) -> None:
        """Redirect what enters a closed state to where it goes from there."""
        count, exits = self.block, self._exits(closed, claims, segments)
        for via in sorted({row for row, _ in exits}):
            shut = closed[via % count]
            onward = [(column, share) for (row, column), share in exits.items() if row == via]
            for table in (entries, exits):
                for row in [row for row, column in table if column == via and row != via]:
                    flow, table[row, via] = (
                        jet_where(shut, table[row, via]),
                        jet_where(~shut, table[row, via]),
                    )
                    for column, share in onward:
                        if column == via and row // count == via // count:
                            table.add(row, row, flow * share)
                        elif column not in (via, row):
                            table.add(row, column, flow * share)


def expanded_entries(
    chain: Chain, entries: Mapping[tuple[int, int], Series], ahead: int, diagonal: bool = True
) -> dict[tuple[int, int], Numbers]:
    """Entries for the moments as those of the whole system, at the power `ahead` of time.

    With `diagonal`, a row's own entry is its leak, and the flows within its block also leave it.
    """
    size, width, count = chain.live + 2, chain.order * len(chain.states), len(chain.states)
    if not chain.slopes:
        return {(row, column % size): jet_value(value) for (row, column), value in entries.items()}
    expanded, copies = MomentEntries(), {powers: copy * width for copy, powers in enumerate(chain.powers)}
    for (row, column), entry in entries.items():
        terms = entry.terms if isinstance(entry, Jet) else {(0,) * (len(chain.powers[0]) + 1): entry}
        for (*powers, of_time), value in terms.items():
            for upper, top in copies.items() if of_time == ahead else ():
                below = copies.get(tuple(a - b for a, b in zip(upper, powers, strict=True)))
                if below is None:
                    continue
                if column < 0:
                    if below == 0 or column == FAULT_COLUMN:
                        expanded.add(top + row, column % size, value)
                    continue
                if row != column or below == top:
                    expanded.add(top + row, below + column, value)
                if diagonal and below != top and row // count == column // count:
                    expanded.add(top + row, below + row, -value)
    return {place: jet_value(value) for place, value in expanded.items()}


def dense_entries(chain: Chain, entries: dict[tuple[int, int], Numbers], count: int) -> np.ndarray:
    matrices = np.zeros((count, chain.live + 2, chain.live + 2))
    for (row, column), value in entries.items():
        matrices[:, row, column] = value
    return matrices


def lump_matrices(chain: Chain, payment: int, amount: Series, count: int) -> np.ndarray:
    """The matrices that pay `amount` at once in the states of a payment."""
    entries, finite = MomentEntries(), np.isfinite(jet_value(amount))
    for state in chain.paid[payment]:
        entries.pay(chain, state, state, 1.0, amount if np.all(finite) else jet_where(finite, amount), 1)
        for k in range(0 if np.all(finite) else chain.order):
            entries.add(k * len(chain.states) + state, FAULT_COLUMN, 1e280 * ~finite)
    return dense_entries(chain, expanded_entries(chain, entries, 0, diagonal=False), count) + np.eye(
        chain.live + 2
    )
