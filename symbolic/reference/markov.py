"""The value of payments to a life whose intensities do not depend on duration."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import sympy as sp

from symbolic.errors import InputError, located
from symbolic.model.nodes import Head
from symbolic.model.variables import t
from symbolic.quantities.valuation import Valuation
from symbolic.reference.balls import (
    INFINITY,
    ONE,
    ZERO,
    Ball,
    Precision,
    Real,
    Value,
    ball,
    middle,
)
from symbolic.reference.breaks import Breaks
from symbolic.reference.flows import Flow, place
from symbolic.reference.formulas import Compiler, Point, Special, key
from symbolic.reference.hazards import Hazard
from symbolic.reference.marching import Tail
from symbolic.reference.population import Shares
from symbolic.reference.quadrature import smooth_sum
from symbolic.reference.schedule import Due

Store = dict[Hashable, Any]
"""Solutions that several nodes can use."""


@lru_cache(maxsize=4096)
def _identity(formulas: tuple[sp.Expr, ...], rest: Hashable) -> tuple[str, tuple[str, ...]]:
    """A quick name for some equations, and the slots in them."""
    slots = set().union(*(formula.free_symbols for formula in formulas)) - {t}
    return Head((formulas, rest)).digest, tuple(sorted(map(key, slots)))


@lru_cache(maxsize=1024)
def _is_timeless(valuation: Valuation) -> bool:
    varies = any(formula.has(t) for formula in valuation.formulas())
    return not (varies or valuation.population or valuation.has_durations or valuation.events)


class Life:
    """A valuation at values of its slots."""

    def __init__(
        self,
        valuation: Valuation,
        slots: Mapping[str, Real],
        special: Special,
        precision: Precision,
        store: Store,
    ) -> None:
        self.valuation, self.slots, self.precision, self.store = valuation, slots, precision, store
        self.shares: Shares | None = None
        if population := valuation.population:
            finer = Precision(precision.digits + 3)
            self.shares = self.shared([], "shares", (), lambda: Shares(population, slots, special, finer))
        self.compiler = Compiler(slots, self.shares.known if self.shares else special)
        self.compiler.shares = self.shares
        self.now = self.compiler.part(valuation.time)
        if self.now == INFINITY:
            raise InputError("the time of a valuation must be finite")
        dues = (Due.of(payment, self.now, self.compiler.part) for payment in valuation.payments)
        self.dues = [due for due in dues if not due.is_empty]
        if _is_timeless(valuation):
            # Lives that start at different times then share one solution.
            self.now, self.dues = ZERO, [due.from_now() for due in self.dues]

    def shared(
        self, formulas: Sequence[sp.Expr], rest: Hashable, times: Hashable, make: Callable[[], Any]
    ) -> Any:
        """What `make` gives, made once for all nodes with these formulas and the same values in them."""
        population = self.valuation.population
        if population:
            formulas = [*formulas, *population.initial, *(move.rate for move in population.transitions)]
        name, slots = _identity(tuple(formulas), (rest, population))
        identity = (name, times, self.precision.digits, *(self.slots[slot] for slot in slots))
        if identity not in self.store:
            self.store[identity] = make()
        return self.store[identity]

    def flow(self, running: Due | None = None, discounted: bool = True) -> Flow:
        """The discounted probabilities, with the running total of a continuous payment that never ends."""
        v = self.valuation
        interest = v.interest if discounted else sp.S.Zero
        formulas = [interest, *(formula for move in v.transitions for formula in move.formulas())]
        rest: tuple[Any, ...] = (
            v.states,
            v.state,
            tuple((move.edge, len(move.events)) for move in v.transitions),
            v.undiscounted,
        )
        dues = []
        if running:
            formulas.append(running.payment.amount)
            rest += (running.payment.states, running.payment.transitions)
            dues.append(replace(running, end=INFINITY, frequency=None))
        return self.shared(
            formulas,
            rest,
            (self.now, running and running.first),
            lambda: Flow(replace(v, interest=interest), self.now, dues, self.compiler, self.precision),
        )

    def hazard(self, formula: sp.Expr, what: str, start: Real) -> Hazard:
        return self.shared(
            [formula], "hazard", start, lambda: Hazard(formula, what, start, self.compiler, self.precision)
        )

    @cached_property
    def interest(self) -> Hazard:
        return self.hazard(self.valuation.interest, "the force of interest", self.now)

    def amount(self, due: Due, time: Real) -> Value:
        if due.payment.amount is sp.S.One:
            return ONE
        with located(f"the amount of the {due.payment.kind} at {place(time, self.compiler)}"):
            return self._tracked.formula(due.payment.amount)(self._point(due, time))

    def _point(self, due: Due, time: Real) -> Point:
        if not due.on_dates:
            return {"t": time}
        amount = due.payment.amount
        return self.shared([amount], "steps", (), lambda: Breaks([amount], t, self.compiler)).on_date(time)

    @cached_property
    def _tracked(self) -> Compiler:
        return self.compiler.including({}, tracked=True)

    def value(self) -> Value:
        if not self.dues:
            return ZERO
        due = self.dues[0]
        if self.valuation.order > 1 or (due.frequency and not due.on_dates and self.valuation.undiscounted):
            return self._moment()
        if due.on_dates:
            flow = self.flow()
            paid_in = [flow.index[state] for state in due.payment.states]
            return self.on_dates(due, flow, lambda date: flow.total(flow.events.past(date), paid_in))
        if due.frequency:
            return self._periodic_insurance(due)
        flow = self.flow(due)
        return flow.paid(due.first, due.end) if due.end < INFINITY else self._for_life(flow, due.first)

    def on_dates(
        self, due: Due, flow: Flow, weight: Callable[[Real], Value], breaks: Breaks | None = None
    ) -> Value:
        """An endowment or a periodic annuity, given the discounted probability that it is paid on a date."""

        def paid(date: Real) -> Value:
            return weight(date) * self.amount(due, date)

        if not due.frequency and due.end < INFINITY:
            return paid(due.end)
        breaks = breaks or Breaks([due.payment.amount], t, self.compiler)
        if not due.frequency:
            return self._limit(flow, paid, max(breaks.last, flow.breaks.last))
        return self._sum(due, *due.indices, flow, breaks, lambda k: paid(due.date(k)), 0) * (
            1 / due.frequency
        )

    def _periodic_insurance(self, due: Due) -> Value:
        # The claims of any period can be read from one solution that counts them all.
        level = not due.payment.amount.has(t)
        flow = self.flow(replace(due, start=self.now) if level else due, discounted=False)

        def period(index: Real) -> Value:
            opens, closes = (due.start + (index + k) / due.frequency for k in (0, 1))
            return flow.paid(max(opens, due.first), min(closes, due.end)) * self.interest.factor(
                self.now, closes
            )

        last = due.last_index(due.period_end(due.end)) - 1 if due.end < INFINITY else INFINITY
        return self._sum(due, due.last_index(due.first), last, flow, self.interest.breaks, period, 1)

    def _sum(
        self,
        due: Due,
        index: int,
        last: Real,
        flow: Flow,
        breaks: Breaks,
        term: Callable[[Real], Value],
        wide: int,
    ) -> Value:
        """The sum of `term` over periods, in runs within one panel. A term looks `wide` periods ahead."""
        limit = due.end if wide or last == INFINITY else due.date(last)
        tail = Tail(
            due.first,
            max(breaks.last, flow.breaks.last),
            self.precision,
            "the value",
            max(breaks.lull, flow.breaks.lull),
        )
        total = Ball(ZERO)
        while index <= last:
            time, upto = due.date(index), index
            if time < limit:
                reach = breaks.after(time, flow.step_after(time, limit))
                if reach == INFINITY:
                    reach = 2 * time + 1
                upto = min(last, max(index, due.last_index(reach) - wide))
            # The ends of a run may lie on breaks.
            part = sum((term(ZERO + k) for k in {index, upto}), Ball(ZERO))
            part += smooth_sum(term, index + 1, upto - 1, self.precision, total.scale)
            total, index = total + part, upto + 1
            if last == INFINITY:
                left = sum(abs(flow.panel_at(due.date(upto)).last)) * (
                    middle(self.interest.factor(self.now, due.date(upto))) if wide else 1
                )
                if (rest := tail.bound(time, due.date(index), part.scale, left)) is not None:
                    return total + Ball(ZERO, rest)
        return total

    def _for_life(self, flow: Flow, start: Real) -> Ball:
        """All that the running total gains after `start`."""
        start = flow.events.past(start)
        tail, total = Tail(start, flow.breaks.last, self.precision, "the value", flow.breaks.lull), Ball(ZERO)
        opened, size = start, ZERO
        # Periodic payments come in lumps, so the tail is judged over whole periods.
        period = max([flow.events.period, *(1 / due.frequency for due in flow.dues if due.frequency)])
        for panel in flow.between(start, INFINITY):
            total, size = total + Ball(panel.gain, panel.gain_error), size + abs(panel.gain)
            if panel.end < INFINITY and panel.end - opened > 2 * period:
                if (rest := tail.bound(opened, panel.end, size, sum(abs(panel.last)))) is not None:
                    return total + Ball(ZERO, rest)
                opened, size = panel.end, ZERO
        return total

    def _limit(self, flow: Flow, function: Callable[[Real], Value], last_break: Real) -> Ball:
        """The limit of `function` as the time grows."""
        tail = Tail(self.now, last_break, self.precision, "the value", flow.breaks.lull)
        time, value = self.now, ball(function(self.now))
        formulas = [self.valuation.interest, *(due.payment.amount for due in self.dues)]
        # Lives in a final state change the value no more, unless the interest or an amount varies.
        sources = [move.source for move in self.valuation.transitions]
        varies = any(formula.has(t) for formula in formulas)
        moving = [varies or state in sources for state in flow.index] * flow.order
        while True:
            later = max(flow.step_after(time, 2 * time + 1), time + flow.events.period)
            following = ball(function(later))
            change = max(ZERO, abs(following.value - value.value) - following.error - value.error)
            rest = tail.bound(time, later, change, sum(abs(flow.panel_at(later).last[moving])))
            time, value = later, following
            if rest is not None:
                error = value.error + rest
                return (
                    Ball(ZERO, 2 * error, tail.total)
                    if abs(value.value) <= error
                    else Ball(value.value, error)
                )

    def _moment(self) -> Value:
        last = [due for due in self.dues if due.payment.kind == "endowment" and due.end == INFINITY]
        dues = [due for due in self.dues if due not in last]

        def interest_between(start: Real, end: Real) -> Real:
            return middle(self.interest.integral(start, end))

        flow = Flow(self.valuation, self.now, dues, self.compiler, self.precision, interest_between)
        at_once = sum((Ball(panel.gain, panel.gain_error) for panel in flow.panels), Ball(ZERO))
        if last:
            return at_once + self._limit(
                flow, lambda time: self._closed_at(flow, last, time), flow.breaks.last
            )
        end = max(
            due.date(due.indices[1]) if due.on_dates and due.end < INFINITY else due.end for due in dues
        )
        return at_once + (flow.paid(self.now, end) if end < INFINITY else self._for_life(flow, self.now))

    def _closed_at(self, flow: Flow, endowments: Sequence[Due], time: Real) -> Value:
        """The moment if all payments stopped at `time`, and the endowments were paid then."""
        total, order = flow.gain(self.now, time), self.valuation.order
        for state, index in flow.index.items():
            amount = sum((self.amount(due, time) for due in endowments if state in due.payment.states), ZERO)
            factor: Value = ONE
            for power in range(1, order + 1):
                factor = factor * amount * (ONE * (order - power + 1) / power)
                total += flow.total(time, [(order - power) * flow.count + index]) * factor
        return total
