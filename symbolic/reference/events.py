"""The events of a valuation, with numbers for their dates."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import sympy as sp
from gmpy2 import mpq

from symbolic.errors import InputError
from symbolic.model.events import SURPLUS
from symbolic.model.graph import Transition
from symbolic.model.variables import t
from symbolic.quantities.valuation import Valuation
from symbolic.reference.balls import INFINITY, ONE, ZERO, Real, shown, whole_below
from symbolic.reference.breaks import Breaks
from symbolic.reference.formulas import Compiler, Point
from symbolic.reference.schedule import SAME_DATE, Due, checked_frequency

_SURPLUS = mpq(SURPLUS.p, SURPLUS.q)
_LONGEST_GIVEN = 10**36
"""A time with a longer denominator is the node of a quadrature, which must not be taken for the date beside it."""


class _Series(NamedTuple):
    """The dates k/frequency for k = 1, 2, ... up to `end`; without a frequency, `end` alone."""

    move: Transition
    probability: sp.Expr
    frequency: Real | None
    end: Real
    steps: Breaks

    def date_near(self, time: Real) -> Real | None:
        if self.frequency is None:
            return self.end if abs(self.end - time) <= SAME_DATE else None
        date = whole_below(time * self.frequency + mpq(1, 2)) / self.frequency
        return date if abs(date - time) <= SAME_DATE and 0 < date <= self.end + SAME_DATE else None


class Events:
    """Dates within 1e-9 years of each other are one date."""

    def __init__(self, valuation: Valuation, compiler: Compiler) -> None:
        self.series = [
            _Series(
                move,
                event.probability,
                event.frequency and checked_frequency(compiler.part(event.frequency)),
                compiler.part(event.end),
                Breaks([event.probability], t, compiler),
            )
            for move, event in valuation.events
        ]

    @property
    def period(self) -> Real:
        """The longest wait for an event that recurs."""
        return max((1 / series.frequency for series in self.series if series.frequency), default=ZERO)

    def add_to(self, breaks: Breaks) -> None:
        for series in self.series:
            breaks.roots |= series.steps.roots | ({series.end} - {INFINITY})
            if series.frequency:
                breaks.grids.add((ZERO, 1 / series.frequency))

    def dates_near(self, time: Real) -> list[Real]:
        dates = (series.date_near(time) for series in self.series) if time < INFINITY else ()
        is_given = mpq(time).denominator < _LONGEST_GIVEN if time < INFINITY else False
        return [date for date in dates if date is not None and (is_given or date == time)]

    def past(self, time: Real) -> Real:
        """The time at which to read what holds on a date: after any event that rounding has set just beyond it."""
        return max([time, *self.dates_near(time)])

    def chances(
        self, time: Real, state: str, value: Callable[[sp.Expr, str, Point], Real], place: str
    ) -> Iterator[tuple[Transition, Real]]:
        """The probability of each transition out of a state on a date. `value` reads a formula, given its name."""
        chances: dict[Transition, Real] = defaultdict(lambda: ZERO)
        for series in self.series:
            if series.move.source == state and (date := series.date_near(time)) is not None:
                name = f"the probability of the event {series.move.name}"
                chance = value(series.probability, name, series.steps.on_date(date))
                if chance > ONE + _SURPLUS:
                    raise InputError(f"{name} is {shown(chance)} at {place}, which is above 1")
                chances[series.move] += chance
        if (total := sum(chances.values(), ZERO)) > ONE + _SURPLUS:
            raise InputError(
                f"the probabilities of the events out of {state} add up to {float(total):.12g} at {place}, "
                "which is above 1"
            )
        return ((move, chance / max(total, ONE)) for move, chance in chances.items())


def check_moved_dates(
    valuation: Valuation, compiler: Compiler, dues: Sequence[Due], moved: Iterable[sp.Symbol]
) -> None:
    """Refuse a derivative that would move a time across an event, or an event across a date of payment."""
    events = Events(valuation, compiler)
    ends = [event.end for _, event in valuation.events]
    times = [
        valuation.time,
        *(time for payment in valuation.payments for time in (payment.start, payment.end)),
    ]
    for slot in set(moved) & {*times, *ends}:
        if (time := compiler.part(slot)) == INFINITY:
            continue
        crossed = [
            series
            for series, end in zip(events.series, ends, strict=True)
            if series.date_near(time) is not None and (series.frequency or end != slot)
        ]
        own = [
            series
            for series, end in zip(events.series, ends, strict=True)
            if end == slot and not series.frequency
        ]
        dates = [compiler.part(formula) for formula in times]
        dates += [
            due.date(due.last_index(time + SAME_DATE))
            for due in dues
            if due.frequency and due.start <= time <= due.end
        ]
        if own and any(abs(date - time) <= SAME_DATE for date in dates):
            crossed += own
        for series in crossed:
            raise InputError(
                f"the value has no derivative where a date that moves meets the event {series.move.name}, "
                f"at time {shown(time)}"
            )
