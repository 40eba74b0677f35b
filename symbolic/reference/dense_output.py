"""Dense output: solutions of differential equations that can be read at any time, extended only as far as needed."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from gmpy2 import mpfr

from symbolic.reference.balls import ZERO, Ball, Precision, Real
from symbolic.reference.breaks import Breaks
from symbolic.reference.collocation import Array, Rule, dot
from symbolic.reference.marching import Marcher, Span


@dataclass
class Panel:
    """The solution from `start` to `end`: `first`, plus the polynomial through `rises`.

    Without `rises` it is constant, and changes to `last` at its end. Beside the components it holds one
    running total, which grows by `gain`; `gains` is that growth at the nodes.
    """

    start: Real
    end: Real
    first: Array
    last: Array
    errors: Array
    gain: Real = ZERO
    gain_error: Real = ZERO
    span: Span | None = None
    rule: Rule | None = None
    rises: Array = None
    gains: Array = None

    def basis(self, time: Real) -> list[Real]:
        assert self.rule and self.span
        return self.rule.basis(self.span.position(time))

    def values(self, time: Real, components: Sequence[int]) -> list[Real]:
        if time >= self.end or self.rule is None:
            return [(self.last if time >= self.end else self.first)[k] for k in components]
        basis = self.basis(time)
        return [self.first[k] + dot(basis, self.rises[k]) for k in components]

    def gained(self, time: Real) -> Real:
        if time >= self.end or time <= self.start or self.gains is None:
            return self.gain if time >= self.end else ZERO
        return dot(self.basis(time), self.gains)


class DenseOutput(Marcher):
    """Subclasses take the steps, and say what happens at a break."""

    breaks: Breaks

    def __init__(self, start: Real, values: Sequence[Real], precision: Precision) -> None:
        super().__init__(precision)
        first = np.array([mpfr(value) for value in values], dtype=object)
        self.errors = first * 0
        self.panels, self._ends = [Panel(start, start, first, first, self.errors)], [start]
        self._steps: Iterator[Real] | None = None
        self.piece_end = start

    @property
    def reached(self) -> Real:
        return self._ends[-1]

    @property
    def state(self) -> Array:
        return self.panels[-1].last

    def record(self, panel: Panel, errors: Array) -> None:
        """Add a panel, at whose end the components have these errors."""
        self.panels.append(panel)
        self._ends.append(panel.end)
        self.errors = errors

    def begin(self) -> None:
        """Prepare for the piece that ends at `piece_end`."""

    def arrive(self) -> None:
        """Do what is due at `piece_end`."""

    def advance(self, limit: Real) -> None:
        """Take a step towards `limit`."""
        if self._steps is None:
            self.piece_end = self.breaks.after(self.reached, limit)
            self.begin()
            self._steps = self.march(self.reached, self.piece_end)
        steps, self._steps = self._steps, None
        time = next(steps)
        if self.reached == time == self.piece_end:
            self.arrive()
        elif self.reached == time:
            self._steps = steps

    def panel_at(self, time: Real) -> Panel:
        """The panel that holds the values at `time`, after any jump there."""
        while self.reached < time:
            self.advance(time)
        index = bisect_right(self._ends, time)
        return self.panels[index - 1 if index and self._ends[index - 1] == time else index]

    def total(self, time: Real, components: Sequence[int]) -> Ball:
        """The sum of some components."""
        panel = self.panel_at(time)
        return Ball(
            sum(panel.values(time, components), ZERO), sum((panel.errors[k] for k in components), ZERO)
        )

    def between(self, start: Real, end: Real) -> Iterator[Panel]:
        """The panels after `start`, up to and including any jump at `end`."""
        while self.reached <= start < end:
            self.advance(end)
        index = bisect_right(self._ends, start)
        while True:
            if index == len(self.panels):
                if self.reached >= end:
                    return
                self.advance(end)
            if self.panels[index].start >= end and self.panels[index].end > end:
                return
            yield self.panels[index]
            index += 1

    def gain(self, start: Real, end: Real) -> Ball:
        """The growth of the running total, panel by panel, so that a late, small one keeps its digits."""
        value = error = scale = ZERO
        for panel in self.between(start, end):
            part = panel.gained(end) - panel.gained(start)
            value, error, scale = value + part, error + panel.gain_error, scale + abs(part)
        return Ball(value, error, scale)

    def step_after(self, time: Real, limit: Real) -> Real:
        """The end of the panel that follows `time`."""
        while self.reached <= time:
            self.advance(limit)
        return min(limit, self._ends[bisect_right(self._ends, time)])
