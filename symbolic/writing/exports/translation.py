"""From a derived formula to steps. It lists the nodes that it knows, and refuses the others."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import sympy as sp
from sympy.logic.boolalg import ITE

from symbolic.closed_forms.convolution import Convolution, DateSum, Periods
from symbolic.closed_forms.parts import Named, Part, Remainder, Solved, Stable
from symbolic.closed_forms.root_sums import RootSeries
from symbolic.closed_forms.shortest_form import Kept
from symbolic.closed_forms.special_integrals import GaussianIntegral, GompertzIntegral, PowerIntegral
from symbolic.closed_forms.standard_names import Indexed
from symbolic.model.calculus import substitute
from symbolic.model.choices import Choice
from symbolic.model.functions import NormalHazard
from symbolic.model.nodes import Surd
from symbolic.numeric.date_rounding import SAME_DATE_EXACTLY, RoundingError, beyond_rounding
from symbolic.numeric.kernels.schedule import TIME_ROUNDING
from symbolic.quantities.text import text
from symbolic.writing.exports import special_functions as special
from symbolic.writing.exports.description import (
    FALSE,
    NEGLIGIBLE,
    NO_VALUE,
    TRUE,
    Series,
    Step,
    Text,
    Unexportable,
    all_of,
    any_of,
    call,
    extreme,
    is_call,
    is_whole,
    when,
)
from symbolic.writing.exports.steps import StepList

_SAME_NAME = (sp.sin, sp.cos, sp.erf, sp.erfc, sp.gamma, sp.sign, sp.floor, sp.ceiling, sp.Abs)
_STEPS_AND_WAVES = (sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.floor, sp.ceiling, sp.sin, sp.cos)
_YEARS = 150
"""Of payment dates, on a sheet and at the least in an infinite sum. No life is longer."""


class Translator(StepList):
    """Gathers the steps that formulas need. `texts` are the parameters with choices.

    `frequency` is the most payments in a year.
    """

    def __init__(self, taken: set[str], texts: frozenset[sp.Symbol], frequency: int) -> None:
        super().__init__(taken)
        self._texts, self._frequency = texts, frequency
        self._known: dict[sp.Basic, sp.Expr] = {}

    @contextmanager
    def running(
        self, variable: sp.Symbol, index: sp.Symbol, start: sp.Expr = sp.S.Zero
    ) -> Iterator[list[Step]]:
        """A `loop` over `index`, in which `variable` is `start + index`."""
        outer = self._known
        self._known = {node: value for node, value in outer.items() if variable not in node.free_symbols}
        self._known[variable] = start + index
        try:
            with self.loop(index) as steps:
                yield steps
        finally:
            self._known = outer

    def formula(self, expr: sp.Basic) -> sp.Expr:
        """A formula or a condition. A step that it reaches to within rounding counts as reached."""
        is_exact = isinstance(expr, sp.Ne) and not (expr.lhs - expr.rhs).is_Add
        if isinstance(expr, sp.Eq) and expr.rhs.is_Symbol and expr.lhs == sp.floor(expr.rhs):
            is_exact = True
        return self.value(expr if is_exact and not expr.lhs.has(sp.Piecewise) else beyond_rounding(expr))

    def value(self, node: sp.Basic) -> sp.Expr:
        if node not in self._known:
            self._known[node] = self._rule(node)(node)
        return self._known[node]

    def _values(self, node: sp.Basic) -> list[sp.Expr]:
        # Every argument is finite, so x + oo is infinite.
        return [sp.oo if sp.oo in sp.Add.make_args(arg) else self.value(arg) for arg in node.args]

    def _finite(self, node: sp.Basic) -> list[sp.Expr]:
        return [self.value(arg) for arg in node.args]

    def _rule(self, node: sp.Basic) -> Callable[..., sp.Expr]:
        if isinstance(node, _SAME_NAME):
            return lambda _: call(type(node).__name__.lower(), *self._finite(node))
        return next((rule for kinds, rule in self._rules() if isinstance(node, kinds)), self._unknown)

    def _rules(self) -> list[tuple[type | tuple[type, ...], Callable[..., sp.Expr]]]:
        """The first that fits applies."""
        return [
            (Choice, lambda choice: call(Text(choice.text))),
            ((sp.Symbol, sp.Rational), lambda atom: atom),
            (sp.Float, lambda number: sp.Rational(float(number))),
            (sp.NumberSymbol, lambda number: sp.Rational(repr(float(number)))),
            (sp.Add, self.total),
            (sp.Mul, lambda product: sp.Mul(*self._finite(product))),
            ((sp.Pow, Surd), self._power),
            (sp.exp, lambda node: call("exp", *self._finite(node))),
            (sp.log, self._logarithm),
            (sp.Min, lambda node: extreme("min", *(a for a in self._values(node) if a != sp.oo))),
            (sp.Max, lambda node: extreme("max", *self._finite(node))),
            (sp.Piecewise, self._cases),
            (sp.Heaviside, lambda node: self.value(node.rewrite(sp.Piecewise))),
            (sp.Rel, self._comparison),
            (sp.And, lambda node: all_of(*self._finite(node))),
            (sp.Or, lambda node: any_of(*self._finite(node))),
            (sp.Not, lambda node: call("not", *self._finite(node))),
            (ITE, lambda node: when(*self._finite(node))),
            (type(sp.true), lambda _: TRUE),
            (type(sp.false), lambda _: FALSE),
            ((type(sp.nan), type(sp.zoo), type(sp.oo), type(-sp.oo)), lambda _: NO_VALUE),
            (RoundingError, self._margin),
            (sp.Sum, self._series),
            (sp.uppergamma, self._upper_gamma),
            (sp.lowergamma, lambda node: self.value(sp.gamma(node.args[0]) - sp.uppergamma(*node.args))),
            (NormalHazard, lambda node: self.value(node.formula)),
            (Solved, lambda node: self.formula(node.formula)),
            (Kept, lambda node: self.value(node.args[0])),
            (Named, self._part),
            (Periods, self._periods),
            (Convolution, lambda node: self._special("E", special.convolution(*self._values(node)))),
            (DateSum, lambda node: self.step("S", special.date_sum(*self._values(node)))),
            (GompertzIntegral, lambda node: self._gompertz(*self._values(node))),
            (GaussianIntegral, self._gaussian),
            (PowerIntegral, self._power_integral),
            (RootSeries, self._root_sum),
            (Part, lambda node: self.value(node.plain())),
        ]

    def _unknown(self, node: sp.Basic) -> sp.Expr:
        what = "an integral" if isinstance(node, sp.Integral) else text(node)[:80]
        raise Unexportable(f"its formula holds {what}, which is not exported")

    def _root_sum(self, node: RootSeries) -> sp.Expr:
        raise Unexportable(
            "its formula sums over the roots of a polynomial, as three or more states communicate"
        )

    def total(self, node: sp.Add) -> sp.Expr:
        """With exp(z) - 1 as one function."""
        constant, terms = sp.Add(*self._finite(node)).as_coeff_add()
        for term in terms:
            factor, rest = term.as_coeff_Mul()
            if factor == -constant and (exponent := _exponent_of(rest)) is not None:
                return sp.Add(*terms) - term + factor * call("expm1", exponent)
        return sp.Add(constant, *terms)

    def _power(self, node: sp.Expr) -> sp.Expr:
        base, exponent = self._finite(node)
        if exponent.is_Integer:
            return base**exponent
        if base == 0:
            return when(call("<", 0, exponent), 0, when(call("==", exponent, 0), 1))
        return call("sqrt", base) ** exponent.p if (2 * exponent).is_Integer else call("pow", base, exponent)

    def _logarithm(self, node: sp.log) -> sp.Expr:
        (operand,) = self._finite(node)
        is_near_one = abs(operand - 1) < sp.S.Half if operand.is_Rational else operand.as_coeff_Add()[0] == 1
        return call("log1p", operand - 1) if is_near_one else call("log", operand)

    def _cases(self, node: sp.Piecewise) -> sp.Expr:
        """C would take a comparison with NaN for false, so sides that can lack a value are tested first."""
        value = NO_VALUE
        for branch, condition in reversed(node.args):
            sides = (side for test in condition.atoms(sp.Rel) for side in test.args if side != sp.oo)
            partial = sorted((side for side in sides if side.has(sp.log, sp.Pow, Part)), key=str)
            value = when(self.value(condition), self.value(branch), value)
            value = when(all_of(*(call("is_number", self.value(side)) for side in partial)), value)
        return value

    def _comparison(self, node: sp.Rel) -> sp.Expr:
        left, right = self._values(node)
        if sp.oo in (left, right):  # all else is finite
            ranks = (sp.Integer(int(side == sp.oo)) for side in (left, right))
            return self.value(node.func(*ranks))
        if any(side in self._texts or is_call(side, "text") for side in (left, right)):
            same = call("same_text", left, right)
            return same if node.rel_op == "==" else call("not", same)
        if node.rel_op in (">", ">="):
            return call(node.rel_op.replace(">", "<"), right, left)
        return call(node.rel_op, left, right)

    def _margin(self, node: RoundingError) -> sp.Expr:
        terms = (term.as_coeff_Mul() for term in self._values(node) if term != sp.oo)
        size = sp.Add(*(abs(factor) * (1 if rest == 1 else call("abs", rest)) for factor, rest in terms))
        return call("margin", sp.Rational(f"{TIME_ROUNDING:.1e}"), size)

    def _part(self, node: Named) -> sp.Expr:
        """Under the name that it has in print, by the formula for it that does not cancel."""
        known = len(self.statements)
        is_stable = isinstance(node, Stable) and not (
            isinstance(node, Remainder) or node.args[2].has(sp.Integral)
        )
        formula = self.value(node.args[2] if is_stable else node.value)
        name = f"{node.name}_{text(node.index)}" if isinstance(node, Indexed) else node.name
        last = self.statements[-1] if len(self.statements) > known else None
        if isinstance(last, Step) and last.symbol == formula and not isinstance(node.value, Named):
            return self._renamed(last, name)
        return self.step(name, formula)

    def _renamed(self, last: Step, name: str) -> sp.Symbol:
        """A special function that has a name in print needs no second one."""
        symbol = self.symbol(name)
        self._taken.discard(last.symbol.name)
        self.statements[-1], self._named[last.formula] = Step(symbol, last.formula), symbol
        self._known = {node: value for node, value in self._known.items() if not value.has(last.symbol)}
        return symbol

    def _special(self, hint: str, formula: sp.Expr) -> sp.Expr:
        return self.step(hint, formula) if is_call(formula, "helper", "convolution", "when") else formula

    def _periods(self, node: Periods) -> sp.Expr:
        span, frequency, direction = self._finite(node)
        periods = frequency * (span - direction * SAME_DATE_EXACTLY)
        return call("ceiling" if direction > 0 else "floor", periods)

    def _series(self, node: sp.Sum) -> sp.Expr:
        *inner, (variable, first, last) = node.limits
        start = self.value(first)
        terms = None if last == sp.oo else self.step("terms", self.value(last) - start + 1)
        if terms is not None and not (first.is_integer and last.is_integer):
            terms = self.step("whole_terms", when(all_of(is_whole(start), is_whole(terms)), terms))
        index = self.symbol(variable.name)
        with self.running(variable, index, start) as steps:
            term = self.value(sp.Sum(node.function, *inner) if inner else node.function)
        total = Step(self.symbol("total"), term)
        rows = _YEARS * self._frequency
        self.add(Series(index, terms, rows, tuple(steps), (total,)))
        if terms is not None or (steady := _without_pauses(node.function, variable)) == [node.function]:
            return total.symbol
        # A term of 0 would be taken for the end, so the other factors must have died away by then.
        early, late = (
            sp.Add(*(call("abs", self.value(substitute(part, {variable: first + k}))) for part in steady))
            for k in (0, rows - 1)
        )
        has_faded = call(
            "<=", late, sp.Rational(str(NEGLIGIBLE)) * extreme("min", early, call("abs", total.symbol))
        )
        return self.step("whole_total", when(has_faded, total.symbol))

    def _gompertz(self, time: sp.Expr, force: sp.Expr, growth: sp.Expr, *rates: sp.Expr) -> sp.Expr:
        horizon = self.step("horizon", special.gompertz_horizon(time, force, growth, *rates))
        return self.step("G", special.gompertz_integral(horizon, force, growth, *rates))

    def _gaussian(self, node: GaussianIntegral) -> sp.Expr:
        time, a, b, power = self._values(node)
        horizon = self.step("horizon", special.gaussian_horizon(time, a, b))
        return self.step("G", special.gaussian_integral(horizon, a, b, int(power)))

    def _upper_gamma(self, node: sp.uppergamma) -> sp.Expr:
        """With w = z·exp(u), its integral is a Makeham annuity, whatever the sign of its order."""
        order, z = self._finite(node)
        z = self.step("z", z)
        tail = call("pow", z, order) * call("exp", -z) * self._gompertz(sp.oo, z, sp.S.One, -order)
        complete = when(all_of(call("==", z, 0), call("<", 0, order)), call("gamma", order))
        return self.step("upper_gamma", when(call("<", 0, z), tail, complete))

    def _power_integral(self, node: PowerIntegral) -> sp.Expr:
        """In the logarithm of the base it is an annuity certain, which cancels neither at m = -1 nor early on."""
        time, p, q, m = self._values(node)
        if m.is_Number and m <= -1 if p == 0 else time == sp.oo and m == -1:
            return NO_VALUE
        if time == sp.oo:
            converges = all_of(call("<", 0, p), call("<", 0, q), call("<", m, -1))
            return self.step("W", when(converges, -call("pow", p, m + 1) / (q * (m + 1))))
        if p == 0:
            return self.step("W", when(call("<", -1, m), time * call("pow", q * time, m) / (m + 1)))
        end = self.step("base", self.value(sp.expand_mul(node.args[1] + node.args[2] * node.args[0])))
        if end == 0:
            return self.step("W", when(call("<", -1, m), time * call("pow", p, m) / (m + 1)))
        is_inside = all_of(call("<", 0, p), call("<", 0, end))
        near = when(
            call("<", 2 * call("abs", q * time), p), call("log1p", q * time / p), call("log", end / p)
        )
        growth = self.step("log_ratio", when(is_inside, near, 0))
        inside = (
            call("pow", p, m + 1) / q * self._special("E", special.convolution(growth, sp.S.Zero, -m - 1))
        )
        at_zero = NO_VALUE if m == -1 else (call("pow", end, m + 1) - call("pow", p, m + 1)) / (q * (m + 1))
        value = when(is_inside, inside, when(call("==", time, 0), 0, at_zero))
        return self.step(
            "W", value if q.is_Number else when(call("==", q, 0), time * call("pow", p, m), value)
        )


def _without_pauses(term: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """The parts and cases of a sum's term, without factors that may be 0 for a while, as steps in an amount may."""
    is_exponential = isinstance(term, sp.exp) or (term.is_Pow and not term.base.has(variable))
    if is_exponential or not any(variable in node.free_symbols for node in term.atoms(*_STEPS_AND_WAVES)):
        return [term]
    if term.is_Mul:
        factors = (_without_pauses(factor, variable) for factor in term.args)
        return [sp.Mul(*chosen) for chosen in itertools.product(*factors)]
    if isinstance(term, sp.Piecewise | sp.Add):
        parts = term.args if term.is_Add else (branch for branch, _ in term.args)
        return [steady for part in parts for steady in _without_pauses(part, variable) if steady != 0]
    return [sp.S.One]


def _exponent_of(node: sp.Expr) -> sp.Expr | None:
    """z, if the node is exp(z) or a power of a positive number or of 1 + i."""
    if is_call(node, "exp"):
        return node.values[0]
    if is_call(node, "pow"):
        base, exponent = node.values
        is_interest = base.as_coeff_Add()[0] == 1 and exponent.is_Rational
        if is_interest or (base.is_Rational and base > 0):
            return exponent * call("log1p", base - 1)
    return None
