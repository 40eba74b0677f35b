"""The value of an `Expectation` node: which solver, at what precision, and with what error."""

from collections import Counter
from collections.abc import Sequence

import gmpy2
from gmpy2 import mpq

from symbolic.errors import InputError
from symbolic.model.nodes import AbstractRate
from symbolic.quantities.valuation import Expectation
from symbolic.reference.differences import Slots, derivative, side_of
from symbolic.reference.formulas import Compiler, Special, key
from symbolic.reference.markov import Life, Store
from symbolic.reference.numbers import INFINITY, Ball, Precision, Real, Value, ball, middle, rational


class Solver:
    """Evaluates one node at any values of its slots."""

    def __init__(self, node: Expectation, special: Special, precision: Precision, store: Store) -> None:
        self.node, self.special, self.precision, self.store = node, special, precision, store
        self.valuation, self.name = node.valuation, node.args[0].digest
        self.names = [key(slot) for slot in self.valuation.slots]
        for formula in self.valuation.formulas():
            for rate in formula.atoms(AbstractRate):
                Compiler({}, special).part(rate)

    def __call__(self, *values: Value) -> Value:
        slots = {name: rational(middle(value)) for name, value in zip(self.names, values, strict=True)}
        if any(gmpy2.is_nan(value) for value in slots.values()):
            raise InputError(f"an argument of {self.node} has no value")
        result = self._at(slots)
        for name, value in zip(self.names, map(ball, values), strict=True):
            # The guard digits cover mere rounding. Any larger error is put through the solver.
            if value.error > abs(value.value) * self.precision.tolerance / 10**12:
                shift = mpq(max(value.error, abs(value.value) / 10 ** (self.precision.digits // 5)))
                change = ball(self._at(slots | {name: slots[name] + shift})) - result
                result += Ball(0, 2 * (abs(change.value) + change.error) * value.error / shift)
        return result

    def _at(self, slots: Slots) -> Value:
        identity = (self.name, self.precision.digits, *slots.values())
        if identity not in self.store:
            orders = list(Counter(self.node.differentiated_by).items())
            gained = self.precision.digits // 3 + 3
            finer = Precision(self.precision.digits + (gained + 3) * len(self.node.partials))
            with finer.context():
                self.store[identity] = self._derivative(slots, orders, mpq(1, 10**gained), 4, finer)
        return self.store[identity]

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
        life = Life(self.valuation, slots, self.special, precision, self.store)
        if life.now == INFINITY:
            raise InputError("the time of a valuation must be finite")
        return life.value()
