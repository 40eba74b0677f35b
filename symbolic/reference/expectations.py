"""The value of an `Expectation` node: which solver, at what precision, and with what error."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from operator import attrgetter

import gmpy2
import sympy as sp
from gmpy2 import mpfr, mpq

from symbolic.errors import InputError
from symbolic.model.variables import duration, t
from symbolic.quantities.valuation import Expectation
from symbolic.reference.balls import (
    INFINITY,
    Ball,
    NearDate,
    Precision,
    Real,
    Unattainable,
    Value,
    ball,
    is_certain,
    middle,
    rational,
    too_close,
    whole_below,
)
from symbolic.reference.differences import Slots, derivative, side_of
from symbolic.reference.events import check_moved_dates
from symbolic.reference.formulas import Special, key, refuse_abstract
from symbolic.reference.markov import Life, Store
from symbolic.reference.policy_conditions import conditional_value
from symbolic.reference.population import as_one_life
from symbolic.reference.renewal import renewal_value
from symbolic.reference.schedule import SAME_DATE
from symbolic.reference.thiele.values import value_with_reserves
from symbolic.reference.work import READING, spend

_error = attrgetter("error")


def _number(time: sp.Expr, slots: Slots) -> Real:
    """The value of a time or a frequency, which is a number or a bare slot."""
    if time.is_Symbol:
        return slots[key(time)]
    return mpq(time.p, time.q) if time.is_Rational else rational(mpfr(float(time)))


class Solver:
    """Evaluates one node at any values of its slots."""

    def __init__(self, node: Expectation, special: Special, precision: Precision, store: Store) -> None:
        self.node, self.special, self.precision, self.store = node, special, precision, store
        self.valuation, self.name = node.valuation, node.args[0].digest
        self.names = [key(slot) for slot in self.valuation.slots]
        self.has_conditions = any(payment.has_conditions for payment in self.valuation.payments)
        self.in_doubles = any(formula.has(duration) for formula in self.valuation.formulas()) or (
            self.has_conditions and self.valuation.order > 1
        )
        steps = sp.Tuple(*self.valuation.formulas()).atoms(sp.Rel, sp.floor, sp.ceiling)
        self.stepping = sp.Tuple(*(step for step in steps if not step.has(t, duration))).free_symbols
        """The slots that choose a branch for all time, so that the value can jump with them."""
        refuse_abstract(self.valuation.formulas())

    def __call__(self, *values: Value) -> Value:
        slots = {name: rational(middle(value)) for name, value in zip(self.names, values, strict=True)}
        if any(gmpy2.is_nan(value) for value in slots.values()):
            raise InputError(f"an argument of {self.node} has no value")
        spend(READING)
        times = self._times(slots)
        if is_certain():
            self._check_dates(slots, times)
        result = self._at(slots)
        for slot, value in zip(self.valuation.slots, map(ball, values), strict=True):
            if value.error:
                result += Ball(0, self._effect(slots, slot, value.error, result, times))
        return result

    def _times(self, slots: Slots) -> list[tuple[sp.Expr, Real]]:
        """The finite times at which the valuation is made, and its payments and events start and end."""
        valuation = self.valuation
        times = {
            valuation.time,
            *(time for payment in valuation.payments for time in (payment.start, payment.end)),
        }
        times |= {event.end for _, event in valuation.events}
        return [(time, number) for time in times if abs(number := _number(time, slots)) < INFINITY]

    def _check_dates(self, slots: Slots, times: list[tuple[sp.Expr, Real]]) -> None:
        """Solvers take dates that nearly coincide for one, while a statement is about exact dates."""
        series = [(payment.start, payment.frequency) for payment in self.valuation.payments]
        series += [(sp.S.Zero, event.frequency) for _, event in self.valuation.events]
        gaps = (
            [first - second for (_, first), (_, second) in combinations(times, 2)]
            if self.valuation.events
            else []
        )
        for start, frequency in ((_number(a, slots), _number(b, slots)) for a, b in series if b is not None):
            if 0 < frequency < INFINITY and abs(start) < INFINITY:
                counts = ((time - start) * frequency for _, time in times)
                gaps += [(count - whole_below(count + mpq(1, 2))) / frequency for count in counts]
        if any(0 < abs(gap) <= 2 * SAME_DATE for gap in gaps):
            too_close("whether a time falls on a date of payment", NearDate)

    def _effect(
        self, slots: Slots, slot: sp.Symbol, error: Real, result: Value, times: list[tuple[sp.Expr, Real]]
    ) -> Real:
        """What the error of one argument can do to the result.

        The guard digits cover mere rounding, unless it can pass a step, or is large beside the length of a range.
        """
        name = key(slot)
        at = slots[name]

        def change(shift: Real) -> Real:
            moved = ball(self._at({**slots, name: at + shift})) - result
            return abs(moved.value) + moved.error

        jump = max(change(side * 2 * mpq(error)) for side in (-1, 1)) if slot in self.stepping else 0
        others = [number for time, number in times if time != slot] if slot in dict(times) else []
        size = min([abs(at), *(abs(at - other) for other in others)])
        if error <= size * (1e-17 if self.in_doubles else self.precision.tolerance / 10**12):
            return jump
        shift = mpq(max(error, abs(at) / 10**6))
        return jump + 2 * change(shift) * error / shift

    def _at(self, slots: Slots) -> Value:
        identity = (self.name, 0 if self.in_doubles else self.precision.digits, *slots.values())
        if identity in self.store:
            return self.store[identity]
        orders = list(Counter(self.node.differentiated_by).items())
        if self.valuation.time in dict(orders) and side_of(self.valuation, slots, self.valuation.time) > 0:
            life = Life(self.valuation, slots, self.special, self.precision, self.store)
            if any(due.falls_now for due in life.dues):
                raise InputError(
                    "the value has no derivative by the time on a date of payment, where it jumps"
                )
        if orders and self.valuation.events:
            life = Life(self.valuation, slots, self.special, self.precision, self.store)
            check_moved_dates(self.valuation, life.compiler, life.dues, dict(orders))
        if self.in_doubles:
            self.store[identity] = self._in_doubles(slots, orders)
        else:
            gained = self.precision.digits // 3 + 3
            finer = Precision(self.precision.digits + (gained + 3) * len(self.node.partials))
            with finer.context():
                self.store[identity] = self._derivative(slots, orders, mpq(1, 10**gained), 4, finer)
        return self.store[identity]

    def _in_doubles(self, slots: Slots, orders: Sequence[tuple]) -> Value:
        """With few digits to spare, a long step is best unless the value bends sharply or breaks nearby."""
        estimates = []
        for step in (mpq(1, 2**5), mpq(1, 2**9), mpq(1, 2**14)):
            try:
                estimates.append(ball(self._derivative(slots, orders, step, 7, self.precision)))
            except Unattainable:
                if not orders or (not estimates and step < 1e-4):
                    raise
                continue
            if (
                not orders
                or estimates[-1].error < 1e-8 * estimates[-1].scale
                or min(estimates, key=_error) is not estimates[-1]
            ):
                break
        return min(estimates, key=_error)

    def _derivative(
        self, slots: Slots, orders: Sequence[tuple], step: Real, accuracy: int, precision: Precision
    ) -> Value:
        if not orders:
            return self._value(slots, precision)
        (slot, order), *rest = orders

        def function(moved: Slots) -> Value:
            return self._derivative(moved, rest, step, accuracy, precision)

        return derivative(
            function, slots, key(slot), order, step, accuracy, side_of(self.valuation, slots, slot)
        )

    def _value(self, slots: Slots, precision: Precision) -> Value:
        if self.valuation.reserves:
            return value_with_reserves(self.valuation, slots, self.special, precision)
        life = Life(self.valuation, slots, self.special, precision, self.store)
        valuation = self.valuation
        whole = (
            None
            if valuation.state
            else Life(as_one_life(valuation), slots, self.special, precision, self.store)
        )
        if self.in_doubles:
            if whole:
                raise Unattainable("an amount that depends on duration has no value for a whole population")
            return renewal_value(life)
        value = conditional_value(life, whole) if self.has_conditions else (whole or life).value()
        return life.shares.blur(value, life.now) if life.shares else value
