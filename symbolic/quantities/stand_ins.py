"""Concrete functions in the place of abstract intensities, so that a lowered expression has a value."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import sympy as sp

from symbolic.model.calculus import built, in_age, substitute
from symbolic.model.nodes import AbstractRate
from symbolic.quantities.text import call_text
from symbolic.quantities.valuation import Expectation, Valuation

SHAPES = ("constant", "rising", "falling", "proportional")
"""Under the first and the last all rates keep their ratios; under the others each has its own curve."""


def formulas_in(expr: sp.Basic) -> Iterator[sp.Basic]:
    """The formulas of the valuations in a lowered expression, and the expression itself."""
    for node in sp.preorder_traversal(expr):
        if isinstance(node, Expectation):
            yield from node.valuation.formulas()
    yield expr


class StandIns:
    """A positive function for each abstract rate in `formulas`: a symbol for its level, times a `shape`."""

    def __init__(self, formulas: Iterable[sp.Basic], shape: str) -> None:
        self.shape = shape
        self.rates: dict[object, AbstractRate] = {}
        for formula in formulas:
            for rate in sorted(formula.atoms(AbstractRate), key=str):
                self.rates.setdefault(rate.name, rate)
        self.levels = {name: sp.Symbol(f"_level{k}") for k, name in enumerate(self.rates)}

    def apply(self, expr: sp.Basic) -> sp.Basic:
        """A lowered expression without its abstract rates."""
        if not self.rates or not expr.has(AbstractRate, Expectation):
            return expr
        args = [self.apply(arg) for arg in expr.args]
        if isinstance(expr, AbstractRate):
            return self._function(expr, args[1:])
        if isinstance(expr, Expectation):
            return self._expectation(expr, args[1:])
        return expr.func(*args, evaluate=False) if isinstance(expr, sp.Rel) else built(expr.func, *args)

    def shown(self, point: dict[sp.Symbol, sp.Expr]) -> dict[str, sp.Expr]:
        """The functions that have their level in `point`, by the name that a formula gives each."""
        functions = {}
        for name, rate in self.rates.items():
            if (level := self.levels[name]) in point:
                arguments = [in_age(value, sp.Symbol("age")) or value for value in rate.values]
                label = name if isinstance(name, str) else call_text("intensity", rate.name, {})
                functions[label] = self._function(rate, arguments).xreplace({level: point[level]})
        return functions

    def _function(self, rate: AbstractRate, values: list[sp.Expr]) -> sp.Expr:
        number = 0 if self.shape == "proportional" else list(self.rates).index(rate.name)
        arguments = [sp.Dummy() for _ in values]
        function = self.levels[rate.name]
        for position, argument in enumerate(arguments):
            # The first argument is as a rule an age, and the others are durations.
            scaled = argument / (40 + 10 * number if position == 0 else 2 + number)
            if self.shape == "falling" or (position and self.shape == "rising"):
                function *= 1 + sp.exp(-scaled)
            elif self.shape != "constant":
                function *= 1 + scaled**2
        for position in rate.partials:
            function = function.diff(arguments[position])
        return substitute(function, dict(zip(arguments, values, strict=True)))

    def _expectation(self, node: Expectation, values: list[sp.Expr]) -> sp.Expr:
        valuation = _rewritten(node.valuation, self.apply)
        if not set(node.differentiated_by) <= set(valuation.slots):
            return sp.S.Zero
        bindings = dict(zip(node.valuation.slots, values, strict=True))
        partials = tuple(valuation.slots.index(slot) for slot in node.differentiated_by)
        slots = (bindings.get(slot, slot) for slot in valuation.slots)
        return Expectation.of(valuation, *slots, partials=partials)


def _rewritten(valuation: Valuation, change: Callable[[sp.Expr], sp.Expr]) -> Valuation:
    result = valuation.mapped(change)
    return result if result.has_durations else replace(result, spell=sp.S.Zero)
