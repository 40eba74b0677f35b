"""The shares of a population, and its payments as those of one life that never moves."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from operator import itemgetter
from typing import Any

import gmpy2
import numpy as np
import sympy as sp
from gmpy2 import mpfr

from symbolic.errors import InputError
from symbolic.model.graph import Transition
from symbolic.model.model import share_of
from symbolic.model.nodes import ShareOf
from symbolic.model.variables import t
from symbolic.quantities.valuation import Population, Valuation
from symbolic.reference.balls import ZERO, Ball, Precision, Real, Unattainable, Value, shown
from symbolic.reference.breaks import Breaks, Switch, first_change, switches
from symbolic.reference.collocation import Array, Rule, Stages
from symbolic.reference.dense_output import DenseOutput, Panel
from symbolic.reference.flows import sampled
from symbolic.reference.formulas import BRANCH, Compiler, Part, Point, Special
from symbolic.reference.marching import Span

EVERYONE = "everyone"
_EVENTS = 200


class Shares(DenseOutput):
    def __init__(
        self, population: Population, slots: Mapping[str, Real], special: Special, precision: Precision
    ) -> None:
        self.population, self.special = population, special
        self.index: dict[Any, int] = {state: k for k, state in enumerate(population.states)}
        self.compiler = Compiler(slots, self._unknown)
        initial = [self.compiler.part(share) for share in population.initial]
        for state, share in zip(population.states, initial, strict=True):
            if not 0 <= share < gmpy2.inf():
                raise InputError(f"the initial share of {state} must be a number from 0, not {shown(share)}")
        super().__init__(ZERO, initial, precision)
        rates = [move.rate for move in population.transitions]
        self._rates = {move: self.compiler.formula(move.rate) for move in population.transitions}
        self._moved_by = [
            [move for move in self._rates if move.source == state or move.rate.has(share_of(state))]
            for state in population.states
        ]
        all_switches = frozenset().union(*(switches(rate, t) for rate in rates))
        self.breaks = Breaks(
            [], t, self.compiler, (switch for switch in all_switches if not switch.formula.has(ShareOf))
        )
        self._events = [switch for switch in all_switches if switch.formula.has(ShareOf)]
        self._events_met = 0
        self._read: dict[Real, list[Real]] = {}
        """The shares at the times asked for. The values of different payments ask for the same ones."""

    def _unknown(self, compiler: Compiler, node: sp.Basic) -> Part:
        if not isinstance(node, ShareOf):
            return self.special(compiler, node)
        if node.values != (t,):
            raise InputError("an intensity can use only the present shares of the population")
        return itemgetter((node.state,))

    def known(self, compiler: Compiler, node: sp.Basic) -> Part:
        """A `Special` that reads the shares from this solution."""
        if not isinstance(node, ShareOf):
            return self.special(compiler, node)

        def share(time: Real) -> Value:
            time, k = max(time, ZERO), self.index[node.state]
            if compiler.tracked:
                return self.total(time, [k])
            if time not in self._read:
                self._read[time] = self.panel_at(time).values(time, range(len(self.index)))
            return max(self._read[time][k], ZERO)

        return compiler.combine(share, node.values)

    def _point(self, time: Real, shares: Array) -> Point:
        return {"t": time, **{(state,): shares[k] for state, k in self.index.items()}}

    def _changes(self, point: Point, shape: Any, among: Iterable[Transition] | None = None) -> Array:
        changes = np.zeros(shape, dtype=object)
        for transition in self._rates if among is None else among:
            rate = self._rates[transition](point)
            flow = point[(transition.source,)] * rate if transition.source else rate
            if transition.source:
                changes[self.index[transition.source]] -= flow
            if transition.target:
                changes[self.index[transition.target]] += flow
        return changes

    def attempt(self, span: Span, rule: Rule) -> Real:
        times, speed = span.times(rule.nodes)
        # Every branch stays as it is just after the start, and the step is cut where one should change.
        instant = (span.end - span.start) * rule.inset
        branch = self._point(span.start + gmpy2.mpq(instant), self.state)
        self._check([branch])
        branch = self._point(branch["t"], self.state + self._changes(branch, len(self.state)) * instant)

        def changes(values: Array, among: Iterable[Transition] | None = None) -> Array:
            return self._changes(self._point(times, values) | {BRANCH: branch}, values.shape, among)

        def field(values: Array) -> Array:
            return changes(values) * speed

        def jacobian(values: Array) -> Array:
            columns = []
            for k, among in enumerate(self._moved_by):
                moved, shift = values.copy(), (max(abs(values[k])) or mpfr("1e-20")) / 2**64
                moved[k] = values[k] + shift
                change = changes(moved, among) - changes(values, among)
                rows, column = change.any(axis=1).astype(bool), np.zeros(values.shape)
                column[rows] = change[rows] * (speed / shift)
                columns.append(column)
            return np.stack(columns, axis=1)

        stages = Stages(rule, self.precision, self.state, field, jacobian, linear=False)
        if stages.excess > 1:
            return stages.excess
        during, after = (carried + stages.errors for carried in stages.carried(self.errors))
        panel = Panel(span.start, span.end, self.state, stages.values[:, -1], np.maximum(during, self.errors))
        panel.span, panel.rule, panel.rises = span, rule, stages.rises
        end = min((self._event(switch, panel, branch) for switch in self._events), default=span.end)
        if end < span.end:
            self._events_met += 1
            if self._events_met > _EVENTS:
                raise Unattainable(
                    f"the shares keep an intensity switching to and fro near time {shown(end)}"
                )
            panel.last, panel.end, after = np.array(panel.values(end, range(len(after)))), end, panel.errors
        nodes = zip(times, np.maximum(stages.values, ZERO).T, strict=True)
        self._check(
            [self._point(time, shares) for time, shares in list(nodes)[::3] if time < end] or [branch]
        )
        self.record(panel, after)
        return stages.excess

    def _check(self, points: list[Point]) -> None:
        for move in self.population.transitions:
            sampled(move.rate, f"the intensity {move.name}", points, self.compiler, -self.precision.tolerance)

    def _event(self, switch: Switch, panel: Panel, branch: Point) -> Real:
        formula, everyone = self.compiler.formula(switch.formula), range(len(self.index))

        def curve(time: Real) -> Real:
            return formula(self._point(time, panel.values(time, everyone)))

        return first_change(curve, switch.whole, panel.start, panel.end, samples=24)

    def density(self, time: Real) -> Real:
        return max(abs(self._changes(self._point(time, self.state), len(self.state))))

    def skip(self, start: Real, end: Real, near: Real) -> None:
        errors = self.errors + 100 * (end - start) * self.density(near)
        self.record(Panel(start, end, self.state, self.state, errors), errors)

    def blur(self, value: Value, start: Real) -> Value:
        """`value`, which was found from the shares after `start` as if they were exact, with their error."""
        panels = [panel for panel in self.panels if panel.end >= start]
        if type(value) is not Ball or not panels:
            return value
        sizes = np.max([np.maximum(abs(panel.first), abs(panel.last)) for panel in panels], axis=0)
        errors = np.max([panel.errors for panel in panels], axis=0)
        relative = max(
            (error / size for error, size in zip(errors, sizes, strict=True) if size), default=ZERO
        )
        return value + Ball(ZERO, 1000 * relative * value.scale)


@lru_cache(maxsize=256)
def as_one_life(valuation: Valuation) -> Valuation:
    """The population's payment, with the shares or flows that receive it moved into its amount."""
    (payment,) = valuation.payments
    flows = (
        move.rate * (share_of(move.source) if move.source else 1)
        for move in valuation.transitions
        if move.edge in payment.transitions
    )
    amount = payment.amount * sp.Add(*map(share_of, payment.states), *flows)
    payment = replace(payment, states=(EVERYONE,), transitions=(), amount=amount)
    return replace(valuation, states=(EVERYONE,), transitions=(), state=EVERYONE, payments=(payment,))
