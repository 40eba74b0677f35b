"""The value of an `Expectation` node: which solver, at what precision, and with what error."""

from collections import Counter
from collections.abc import Sequence
from operator import attrgetter

import gmpy2
from gmpy2 import mpq

from symbolic.errors import InputError
from symbolic.model.variables import duration
from symbolic.quantities.valuation import Expectation
from symbolic.reference.balls import (
    Ball,
    Precision,
    Real,
    Unattainable,
    Value,
    ball,
    middle,
    rational,
)
from symbolic.reference.differences import Slots, derivative, side_of
from symbolic.reference.events import check_moved_dates
from symbolic.reference.formulas import Special, key, refuse_abstract
from symbolic.reference.markov import Life, Store
from symbolic.reference.policy_conditions import conditional_value
from symbolic.reference.population import as_one_life
from symbolic.reference.renewal import renewal_value
from symbolic.reference.thiele.values import value_with_reserves
from symbolic.reference.work import READING, spend

_error = attrgetter("error")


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
        refuse_abstract(self.valuation.formulas())

    def __call__(self, *values: Value) -> Value:
        slots = {name: rational(middle(value)) for name, value in zip(self.names, values, strict=True)}
        if any(gmpy2.is_nan(value) for value in slots.values()):
            raise InputError(f"an argument of {self.node} has no value")
        spend(READING)
        result = self._at(slots)
        for name, value in zip(self.names, map(ball, values), strict=True):
            # The guard digits cover mere rounding. Any larger error is put through the solver.
            if value.error > abs(value.value) * (
                1e-17 if self.in_doubles else self.precision.tolerance / 10**12
            ):
                shift = mpq(max(value.error, abs(value.value) / 10**6))
                change = ball(self._at(slots | {name: slots[name] + shift})) - result
                result += Ball(0, 2 * (abs(change.value) + change.error) * value.error / shift)
        return result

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
        found = []
        for step in (mpq(1, 2**5), mpq(1, 2**9), mpq(1, 2**14)):
            try:
                found.append(ball(self._derivative(slots, orders, step, 7, self.precision)))
            except Unattainable:
                if not orders or (not found and step < 1e-4):
                    raise
                continue
            if (
                not orders
                or found[-1].error < 1e-8 * found[-1].scale
                or min(found, key=_error) is not found[-1]
            ):
                break
        return min(found, key=_error)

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
