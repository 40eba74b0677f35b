"""The running integral of a formula in time: accumulated interest, or the hazard of leaving a state."""

import sympy as sp
from gmpy2 import mpfr

from symbolic.model.variables import t
from symbolic.reference.balls import ZERO, Precision, Real, Value, rounded
from symbolic.reference.breaks import Breaks
from symbolic.reference.collocation import Rule
from symbolic.reference.dense_output import DenseOutput, Panel
from symbolic.reference.flows import sampled
from symbolic.reference.formulas import Compiler
from symbolic.reference.functions import exponential
from symbolic.reference.marching import Span


class Hazard(DenseOutput):
    def __init__(
        self, formula: sp.Expr, what: str, start: Real, compiler: Compiler, precision: Precision
    ) -> None:
        super().__init__(start, [], precision)
        self.formula, self.what, self.compiler = formula, what, compiler
        self.breaks = Breaks([formula], t, compiler)

    def integral(self, start: Real, end: Real) -> Value:
        if start == end:
            return ZERO
        rate = self.compiler.part(self.formula)
        return self.gain(start, end) if callable(rate) else rounded(mpfr(rate * (end - start)))

    def factor(self, start: Real, end: Real) -> Value:
        """The discount, or the probability of staying."""
        return exponential(-self.integral(start, end))

    def _rates(self, times: list[Real]) -> Real:
        return sampled(self.formula, self.what, [{"t": time} for time in times], self.compiler)

    def attempt(self, span: Span, rule: Rule) -> Real:
        times, speed = span.times(rule.nodes)
        gains = rule.integral(self._rates(times) * speed)
        allowed = self.precision.tolerance * max(1, abs(gains[-1]))
        error = rule.tail(gains)
        if error <= allowed:
            panel = Panel(
                span.start, span.end, self.state, self.state, self.errors, gains[-1], error + allowed / 1000
            )
            panel.span, panel.rule, panel.gains = span, rule, gains
            self.record(panel, self.errors)
        return error / allowed

    def density(self, time: Real) -> Real:
        return abs(self._rates([time])[0])

    def skip(self, start: Real, end: Real, near: Real) -> None:
        error = 100 * (end - start) * self.density(near)
        self.record(Panel(start, end, self.state, self.state, self.errors, ZERO, error), self.errors)
