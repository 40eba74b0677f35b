"""Kolmogorov's forward equations, with the moments of what has been paid so far.

With A the present value paid so far and D the discount factor, component (k, j) is E[A^k·D^(K-k); in j] for
each k below the order K, and the running total is E[A^K]. For K = 1 the components are discounted
probabilities.
"""

from collections.abc import Callable, Sequence
from math import comb
from typing import Any

import gmpy2
import numpy as np
import sympy as sp
from gmpy2 import mpfr

from symbolic.errors import InputError, located
from symbolic.model.graph import Edge, Transition, reachable
from symbolic.model.variables import t
from symbolic.quantities.valuation import Valuation
from symbolic.reference.balls import INFINITY, ZERO, Ball, Precision, Real, shown
from symbolic.reference.breaks import Breaks
from symbolic.reference.collocation import Array, Rule, Stages, dot
from symbolic.reference.dense_output import DenseOutput, Panel
from symbolic.reference.events import Events
from symbolic.reference.formulas import Compiler, Point
from symbolic.reference.marching import Span
from symbolic.reference.poles import Closures
from symbolic.reference.schedule import SAME_DATE, Due

NEGLIGIBLE = mpfr("1e-400")
"""Far below the smallest double: a probability that has fallen to this is 0, with this error."""

Terms = dict[tuple[int, int], Array]
"""The coefficient of each component in the change of each; the running total is row -1."""


def place(time: Real, compiler: Compiler) -> str:
    age = compiler.constants.get("x")
    return f"time {shown(time)}" if age is None else f"age {shown(age + time)} (time {shown(time)})"


def sampled(
    formula: sp.Expr, what: str, points: Sequence[Point], compiler: Compiler, low: Real = -INFINITY
) -> Array:
    """The values of a formula, or its one value. They must be finite, and at least `low`."""
    with located(what):
        part = compiler.part(formula)
        values = [part(point) for point in points] if callable(part) else [part]
    for value, point in zip(values, points, strict=False):
        if not (value >= low and gmpy2.is_finite(value)):
            fault = f"is negative, {shown(value)}," if value < low else "has no finite value"
            raise InputError(f"{what} {fault} at {place(point['t'], compiler)}")
    return np.array(values, dtype=object) if callable(part) else mpfr(part)


class Flow(DenseOutput):
    """The course of a life from `now`. `interest_between` is needed only by a periodic insurance."""

    def __init__(
        self,
        valuation: Valuation,
        now: Real,
        dues: Sequence[Due],
        compiler: Compiler,
        precision: Precision,
        interest_between: Callable[[Real, Real], Real] | None = None,
    ) -> None:
        self.valuation, self.dues, self.compiler = valuation, dues, compiler
        self.order, self.count, self._interest_between = (
            valuation.order,
            len(valuation.states),
            interest_between,
        )
        self.index: dict[Any, int] = {state: k for k, state in enumerate(valuation.states)}
        first = self.index[valuation.state]
        super().__init__(now, [int(k == first) for k in range(self.order * self.count)], precision)
        self.closures = Closures(valuation.transitions, compiler, precision.digits)
        self.closures.close_up_to(now, valuation.state)
        formulas = [valuation.interest, *(move.rate for move in valuation.transitions)]
        self.breaks = Breaks([*formulas, *(due.payment.amount for due in dues)], t, compiler)
        for due in dues:
            self.breaks.roots |= {time for time in (due.start, due.end) if time < INFINITY}
            if due.frequency:
                self.breaks.grids.add((due.start, 1 / due.frequency))
        self.events = Events(valuation, compiler)
        self.events.add_to(self.breaks)
        self._last_event = max(self.events.dates_near(now), default=-INFINITY)
        self._impasse: InputError | None = None
        self._rounding = mpfr(2) ** (8 - precision.bits)
        """Probabilities that fall short of 1 by less than this leave nobody behind."""
        self._paid_size = ZERO
        self._settled: set[tuple[int, int]] = set()
        self._closing: dict[str, dict[Edge, Real]] = {}
        self._pay_dates()

    def terms(self, times: Array, speed: Array = 0) -> Terms:
        """The equations at some times within the present piece."""
        points = [{"t": time} for time in times]
        running = [due for due in self.dues if not due.on_dates and due.start <= self.reached < due.end]
        terms: Terms = {}
        rates = _within_doubles(self._rates(points), speed)
        for transition, rate in rates.items():
            source = self.index[transition.source]
            for level in range(self.order):
                _add(terms, (level * self.count + source,) * 2, -rate)
            for route in self.closures.routes((transition.edge,)):
                claim = self._claim(route.edges, running, points)
                self._move(
                    terms, source, route.target, rate if route.share == 1 else rate * route.share, claim
                )
        interest = sampled(self.valuation.interest, "the force of interest", points, self.compiler)
        for state, k in self.index.items():
            if state not in self.valuation.undiscounted:
                for level in range(self.order):
                    _add(terms, (level * self.count + k,) * 2, (level - self.order) * interest)
        for due in running:
            for state in due.payment.states:
                amount = self._amount(due, points)
                for level in range(self.order):
                    cell = (self._row(level + 1, state), level * self.count + self.index[state])
                    _add(terms, cell, (level + 1) * amount)
        return terms

    def _rates(self, points: Sequence[Point]) -> dict[Transition, Array]:
        """The intensities, leaving out any that has no meaning while no one is in its state."""
        rates, faults = {}, {}
        for move in self.valuation.transitions:
            if move.source not in self.closures.closed:
                try:
                    rates[move] = sampled(
                        move.rate, f"the intensity {move.name}", points, self.compiler, ZERO
                    )
                except InputError as error:
                    faults[move.source] = error
        if faults:
            edges = [
                (move.source, route.target)
                for move, rate in rates.items()
                if np.any(rate)
                for route in self.closures.routes((move.edge,))
            ]
            for state in reachable([s for s, k in self.index.items() if self.state[k]], edges) & set(faults):
                raise faults[state]
        return rates

    def _amount(self, due: Due, points: Sequence[Point]) -> Array:
        return sampled(due.payment.amount, f"the amount of the {due.payment.kind}", points, self.compiler)

    def _claim(self, edges: Sequence[Edge], running: Sequence[Due], points: Sequence[Point]) -> Array:
        """The value of all that is paid for taking these edges, or None."""
        claims = []
        for due in running:
            for _ in set(edges) & set(due.payment.transitions):
                claim = self._amount(due, points)
                if due.frequency and self._interest_between:
                    date = due.period_end(self.piece_end)
                    claim = claim * np.array(
                        [gmpy2.exp(-self._interest_between(p["t"], date)) for p in points]
                    )
                claims.append(claim)
        return sum(claims) if claims else None

    def _row(self, level: int, state: str) -> int:
        return -1 if level == self.order else level * self.count + self.index[state]

    def _move(
        self, terms: Terms, source: int, target: Any, rate: Array, claim: Array, least: int = 0
    ) -> None:
        """Add the arrival in `target` of lives who are paid `claim` on the way, by the binomial theorem."""
        for level in range(self.order + 1) if target in self.index else (self.order,):
            for power in range(max(least, level == self.order), 1 if claim is None else level + 1):
                factor = rate * (comb(level, power) * claim**power) if power else rate
                _add(terms, (self._row(level, target), (level - power) * self.count + source), factor)

    def attempt(self, span: Span, rule: Rule) -> Real:
        times, speed = span.times(rule.nodes)
        terms = {cell: factor * speed for cell, factor in self.terms(times, speed).items()}
        paying = {cell[1]: terms.pop(cell) for cell in list(terms) if cell[0] < 0}
        jacobian = np.zeros((len(self.state), len(self.state), rule.size))
        for cell, factor in terms.items():
            jacobian[cell] = factor

        def field(values: Array) -> Array:
            changes = np.zeros_like(values)
            for (row, column), factor in terms.items():
                changes[row] += values[column] * factor
            return changes

        stages = Stages(rule, self.precision, self.state, field, lambda _: jacobian, linear=True)
        if stages.excess > 1:
            return stages.excess
        gains, gain_error, excess = None, ZERO, stages.excess
        if paying:
            density = sum(stages.values[column] * factor for column, factor in paying.items())
            gains = rule.integral(density)
            size = max(max(gains), -min(gains))
            tail, tolerance = rule.tail(gains), self.precision.tolerance
            gain_error = tail + size * tolerance / 1000
            excess = max(excess, tail / max(size + self._paid_size, stages.floor) / tolerance)
            if excess > 1:
                return excess
            self._paid_size += size
        during, after = (carried + stages.errors for carried in stages.carried(self.errors))
        during = np.maximum(during, self.errors)
        if paying:
            # Relative errors carry over, which stays true where a pole multiplies a vanishing probability.
            relative = max(during[column] / stages.sizes[column] for column in paying)
            gross: Array = sum(abs(stages.values[column] * factor) for column, factor in paying.items())
            gain_error += 30 * relative * dot(rule.weights, gross)
        gain = ZERO if gains is None else gains[-1]
        panel = Panel(span.start, span.end, self.state, stages.values[:, -1], during, gain, gain_error)
        panel.span, panel.rule, panel.rises, panel.gains = span, rule, stages.rises, gains
        self.record(panel, after)
        return excess

    def advance(self, limit: Real) -> None:
        if self._impasse:
            raise self._impasse
        super().advance(limit)
        panel = self.panels[-1]
        if self.reached < INFINITY and max(max(abs(self.state)), abs(panel.gain)) < NEGLIGIBLE:
            nothing = self.state * 0
            errors = nothing + NEGLIGIBLE + max(self.errors)
            self.record(Panel(self.reached, INFINITY, nothing, nothing, errors, ZERO, NEGLIGIBLE), errors)

    def _sizes(self, time: Real) -> Terms:
        """The size of each coefficient at one time, but for those that a pole will settle."""
        closing = {self.index[state] for state in self._closing}
        return {
            cell: abs(np.ravel(factor)[0])
            for cell, factor in self.terms([time]).items()
            if cell[1] % self.count not in closing or self.piece_end - time > 1e-20
        }

    def density(self, time: Real) -> Real:
        return max(self._sizes(time).values(), default=ZERO)

    def skip(self, start: Real, end: Real, near: Real) -> None:
        errors = np.append(self.errors, ZERO)
        for (row, column), size in self._sizes(near).items():
            errors[row] += 100 * (end - start) * size * abs(self.state[column])
        self.record(Panel(start, end, self.state, self.state, errors[:-1], ZERO, errors[-1]), errors[:-1])

    def singular(self, time: Real) -> InputError:
        return InputError(
            f"the value diverges: an intensity or amount is not integrable at {place(time, self.compiler)}"
        )

    def begin(self) -> None:
        self._closing = self.closures.at(self.piece_end) if self.piece_end < INFINITY else {}
        self.ends_in_pole = bool(self._closing)

    def arrive(self) -> None:
        if self._closing:
            self.closures.close(self.reached, self._closing)
            running = [due for due in self.dues if not due.on_dates and due.start < self.reached <= due.end]
            before = [{"t": self.reached - gmpy2.mpq(self.precision.tolerance) / 10**6}]
            terms: Terms = {}
            for state, shares in self._closing.items():
                source = self.index[state]
                for level in range(self.order):
                    _add(terms, (level * self.count + source,) * 2, -1)
                for route in (
                    r for edge, share in shares.items() for r in self.closures.routes((edge,), share)
                ):
                    self._move(
                        terms, source, route.target, route.share, self._claim(route.edges, running, before)
                    )
            self._jump(terms)
        dates = self.events.dates_near(self.reached)
        if dates and max(dates) > self._last_event + SAME_DATE:
            self._last_event = max(dates)
            try:
                self._jump(self._event_terms(max(dates)))
            except InputError as error:
                self._impasse = error  # it concerns only the values that look at this date or past it
        self._pay_dates()

    def _event_terms(self, date: Real) -> Terms:
        """The change that the events of a date make. A probability is read only where there are lives."""
        covering = [
            due
            for due in self.dues
            if not due.on_dates and due.start + SAME_DATE < date <= due.end + SAME_DATE
        ]
        points = [Breaks([due.payment.amount for due in covering], t, self.compiler).on_date(date)]

        def value(formula: sp.Expr, name: str, point: Point) -> Real:
            return np.ravel(np.array(sampled(formula, name, [point], self.compiler, ZERO), dtype=object))[0]

        terms: Terms = {}
        for state, source in self.index.items():
            if not self.state[source]:
                continue
            chances = list(self.events.chances(date, state, value, place(date, self.compiler)))
            leaving = sum((chance for _, chance in chances), ZERO)
            for level in range(self.order):
                _add(
                    terms,
                    (level * self.count + source,) * 2,
                    -1 if 1 - leaving < self._rounding else -leaving,
                )
            for move, chance in chances:
                for route in self.closures.routes((move.edge,), chance):
                    self._move(
                        terms, source, route.target, route.share, self._claim(route.edges, covering, points)
                    )
        return terms

    def paid(self, start: Real, end: Real) -> Ball:
        """What is paid after `start` and up to `end`, with the events on the last date but not on the first."""
        total = self.gain(self.events.past(start), self.events.past(end))
        dated = {move.edge for move, _ in self.valuation.events}
        if any(due.on_dates or dated & set(due.payment.transitions) for due in self.dues):
            self.panel_at(end)
        return total

    def panel_at(self, time: Real) -> Panel:
        panel = super().panel_at(time)
        if self._impasse and time >= self.reached - SAME_DATE:
            raise self._impasse
        return panel

    def _pay_dates(self) -> None:
        for number, due in enumerate(self.dues):
            if due.on_dates:
                low, high = due.indices
                index = max(low, due.last_index(self.reached)) if due.frequency else low
                if index <= high and due.date(index) == self.reached and (number, index) not in self._settled:
                    self._settled.add((number, index))
                    self._jump(self.lump(due, self.reached))

    def lump(self, due: Due, time: Real) -> Terms:
        """The change that a payment at `time` makes."""
        terms: Terms = {}
        amount = self._amount(due, [self.breaks.on_date(time)]) / (due.frequency or 1)
        for state in due.payment.states:
            self._move(terms, self.index[state], state, 1, amount, least=1)
        return terms

    def _jump(self, terms: Terms) -> None:
        values, errors = np.append(self.state, ZERO), np.append(self.errors, ZERO)
        for (row, column), factor in terms.items():
            factor = np.ravel(np.array(factor, dtype=object))[0]
            values[row] += factor * self.state[column]
            errors[row] += (
                factor * self.errors[column] if row == column else abs(factor) * self.errors[column]
            )
        errors = abs(errors)
        panel = Panel(
            self.reached, self.reached, self.state, values[:-1], errors[:-1], values[-1], errors[-1]
        )
        self._paid_size += abs(panel.gain)
        self.record(panel, errors[:-1])


def _within_doubles(rates: dict[Transition, Array], speed: Array) -> dict[Transition, Array]:
    """A state that is left at once is left no differently at 1e200 a step, which doubles can still hold."""
    for source in {move.source for move, rate in rates.items() if np.max(rate) * np.max(speed) > 1e200}:
        exits = [move for move in rates if move.source == source]
        surplus = np.maximum(sum(rates[move] for move in exits) * speed / 1e200, 1)
        rates |= {move: rates[move] / surplus for move in exits}
    return rates


def _add(terms: Terms, cell: Any, factor: Array) -> None:
    terms[cell] = terms[cell] + factor if cell in terms else factor
