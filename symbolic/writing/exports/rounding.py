"""A running error bound for the steps of an exported formula, to first order and in units of one rounding.

The arguments count as exact, and so do sums of times, whose rounding is like that of the arguments themselves.
Unlike the bound that `lambdify` uses, it has no stable solver to fall back on. So it covers the special functions,
sums and columns, and stays finite where a part is exactly 0.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symbolic.model.variables import VARIABLES
from symbolic.writing.exports.description import (
    Call,
    Check,
    Commutation,
    Series,
    Statement,
    Step,
    call,
    extreme,
    is_call,
    when,
)

MOST_ROUNDINGS = 100_000
"""Each is 1.1e-16 of the value. That leaves a factor of 9 below 1e-10, as a spreadsheet rounds sums more coarsely."""
_TINY = sp.Rational(1, 10**290)
"""Below this, doubles begin to lose digits."""
_COLUMN, _LIBRARY, _SPECIAL = 30, 8, 40
"""The roundings that are counted for an entry of a column, for a function such as expm1, and for a `Helper`."""
_LONGEST_COLUMN = 150


class _Error(NamedTuple):
    """The error of a value v is at most `relative`·|v| + `absolute`."""

    relative: sp.Expr = sp.S.Zero
    absolute: sp.Expr = sp.S.Zero

    @property
    def is_fixed(self) -> bool:
        return bool(self.relative.is_Number) and self.absolute == 0


class Rounding:
    """Bounds the errors of `statements`. The steps of the bound go to `steps`, or into the loop of their sum."""

    def __init__(
        self, statements: Sequence[Statement], domain: Sequence[Statement], symbol: Callable[[str], sp.Symbol]
    ):
        self.statements: list[Statement] = []
        self.steps: list[Step] = []
        self._symbol = symbol
        self._errors: dict[sp.Expr, _Error] = {}
        self._formulas: dict[sp.Expr, sp.Expr] = {}
        self._nonnegative: set[sp.Expr] = set()
        for check in (*domain, *statements):
            if isinstance(check, Check):
                self._assume(check.condition)
        for statement in statements:
            self._take(statement)

    def _assume(self, condition: sp.Expr) -> None:
        if is_call(condition, "and"):
            for part in condition.values:
                self._assume(part)
        elif is_call(condition, "<", "<="):
            self._nonnegative.add(condition.values[1] - condition.values[0])

    def _take(self, statement: Statement) -> None:
        if isinstance(statement, Step):
            self.steps += self._named(statement)
        elif isinstance(statement, Series):
            # The loop may read the errors of earlier steps, so these can no longer wait.
            self.statements += self.steps
            self.steps = []
            statement = self._summed(statement)
        elif isinstance(statement, Commutation):
            self._errors[statement.symbol] = _Error()
        self.statements.append(statement)

    def _named(self, step: Step) -> list[Step]:
        """The steps that give the error of one."""
        self._formulas[step.symbol] = step.formula
        relative, absolute = self.error(step.formula)
        steps = []
        if not relative.is_Atom:
            steps.append(Step(self._symbol(f"{step.symbol}_relative_error"), relative))
            relative = steps[-1].symbol
        if not absolute.is_Atom:
            steps.append(
                Step(self._symbol(f"{step.symbol}_error"), absolute.xreplace({step.formula: step.symbol}))
            )
            absolute = steps[-1].symbol
        self._errors[step.symbol] = _Error(relative, absolute)
        return steps

    def _summed(self, series: Series) -> Series:
        self._nonnegative.add(series.index)
        steps = [*series.steps, *(inner for step in series.steps for inner in self._named(step))]
        (total,) = series.totals
        term = Step(self._symbol("term"), total.formula)
        steps += [term, *self._named(term)]
        error = Step(self._symbol(f"{total.symbol}_error"), self.bound(term.symbol))
        if self.sign(term.symbol) == 1:
            self._nonnegative.add(total.symbol)
        self._errors[total.symbol] = _Error(sp.Integer(_SPECIAL), error.symbol)
        return replace(series, steps=tuple(steps), totals=(Step(total.symbol, term.symbol), error))

    def sign(self, node: sp.Expr) -> int:
        """1 if it is never negative, -1 if never positive, and else 0."""
        if node.is_Number:
            return -1 if node < 0 else 1
        if node in self._nonnegative or -node in self._nonnegative:
            return 1 if node in self._nonnegative else -1
        if node.is_Symbol:
            return self.sign(self._formulas[node]) if node in self._formulas else 0
        if node.is_Mul:
            return int(sp.prod(map(self.sign, node.args)))
        if node.is_Pow:
            return 1 if node.exp.is_even else self.sign(node.base)
        if not isinstance(node, Call):
            return self._common_sign(node.args)
        operation, values = node.operation, node.values
        if operation == "when":
            return self._common_sign([value for value in values[1:] if not is_call(value, "no_value")])
        if operation in ("min", "max"):
            return 1 if operation == "max" and 1 in map(self.sign, values) else self._common_sign(values)
        if operation in ("expm1", "log1p", "floor", "ceiling", "pow", "convolution"):
            return (
                max(self.sign(values[0]), 0) if operation in ("pow", "convolution") else self.sign(values[0])
            )
        if operation == "helper":
            return 1 if node.payload.kind == "lifespan" else max(self.sign(values[0]), 0)
        return int(operation in ("exp", "abs", "sqrt", "erfc", "margin") or operation.startswith("column"))

    def _common_sign(self, nodes: Sequence[sp.Expr]) -> int:
        signs = {self.sign(node) for node in nodes if node != 0}
        return signs.pop() if len(signs) == 1 else 0

    def size(self, node: sp.Expr) -> sp.Expr:
        """The absolute value."""
        if sign := self.sign(node):
            return sign * node
        if node.is_Mul:
            unknown = sp.Mul(*(factor for factor in node.args if not self.sign(factor)))
            return sp.Mul(
                *(self.size(factor) for factor in node.args if self.sign(factor)), call("abs", unknown)
            )
        return call("abs", -node if node.could_extract_minus_sign() else node)

    def scale(self, node: sp.Expr, is_wary: bool) -> sp.Expr:
        """The size that a difference would have if its terms were added.

        In 1/δ - v^n/δ the terms are far larger than either side of a reserve. So if it `is_wary`, terms that divide
        by anything but a time or a column count only as their sum.
        """
        if node.is_Add and not self._is_time(node):
            inflated, others = sp.sift(node.args, lambda term: is_wary and self._divides(term), binary=True)
            return sp.Add(self.size(sp.Add(*inflated)), *(self.scale(term, is_wary) for term in others))
        if node.is_Mul and not (is_wary and self._divides(node)):
            return sp.Mul(*(self.scale(factor, is_wary) for factor in node.args))
        if is_call(node, "when"):
            return when(node.values[0], *(self.scale(value, is_wary) for value in node.values[1:]))
        return self.size(node)

    def _divides(self, term: sp.Expr) -> bool:
        divisors = (own.base for own in sp.Mul.make_args(term) if own.is_Pow and own.exp < 0)
        return not all(self._is_time(own) or self._is_column(own) for own in divisors)

    def _is_column(self, node: sp.Expr) -> bool:
        formula = self._formulas.get(node, node)
        return isinstance(formula, Call) and formula.operation.startswith(("column", "less"))

    def bound(self, node: sp.Expr) -> sp.Expr:
        """On its whole error."""
        relative, absolute = self.error(node)
        return absolute if relative == 0 else relative * self.size(node) + absolute

    def _relative(self, node: sp.Expr) -> sp.Expr:
        relative, absolute = self.error(node)
        return relative if absolute == 0 else relative + absolute / extreme("max", self.size(node), _TINY)

    def error(self, node: sp.Expr) -> _Error:
        if node not in self._errors:
            self._errors[node] = self._error(node)
        return self._errors[node]

    def _error(self, node: sp.Expr) -> _Error:
        if node.is_Atom:
            return _Error(sp.Integer(int(bool(node.is_Rational) and not node.is_Integer)))
        if self._is_time(node):
            return _Error(sp.S.One)
        if node.is_Add:
            return self._of_sum(node.args)
        if node.is_Mul:
            return self._of_product(node.args)
        if node.is_Pow:
            return self._of_power(node.base, node.exp)
        return self._of_call(node)

    def _is_time(self, node: sp.Expr) -> bool:
        """Whether it is made of arguments and numbers by sums, steps and kinks, and holds an age or a time."""

        def is_linear(part: sp.Expr) -> bool:
            if part.is_Atom:
                return part not in self._errors or self._errors[part] == _Error() or self._is_known_time(part)
            if part.is_Add or is_call(part, "min", "max"):
                return all(map(is_linear, part.values if isinstance(part, Call) else part.args))
            number, rest = part.as_coeff_Mul()
            return is_call(part, "floor", "ceiling") or (number != 1 and is_linear(rest))

        has_time = any(symbol in VARIABLES or self._is_known_time(symbol) for symbol in node.free_symbols)
        return has_time and is_linear(node)

    def _is_known_time(self, atom: sp.Expr) -> bool:
        return bool(atom.is_Number) or (atom in self._formulas and self._is_time(self._formulas[atom]))

    def _of_sum(self, terms: Sequence[sp.Expr]) -> _Error:
        """The sizes of the terms add up to at most that of the sum, plus twice those that may be negative."""
        errors = {term: self.error(term) for term in terms}
        if len(terms) == 2 and all(error == _Error() for error in errors.values()):
            return _Error(sp.S.One)
        most = max((error.relative for error in errors.values() if error.relative.is_Number), default=0)
        relative = sp.Integer(most + len(terms) - 1)
        against = min(([term for term in terms if self.sign(term) != sign] for sign in (1, -1)), key=len)
        absolute = [2 * relative * self.size(term) for term in against]
        absolute += [
            error.absolute if error.relative.is_Number else self.bound(term) for term, error in errors.items()
        ]
        return _Error(relative, sp.Add(*absolute))

    def _of_product(self, factors: Sequence[sp.Expr]) -> _Error:
        factors = [factor for factor in factors if factor != -1]
        relative, absolute = sp.Integer(len(factors) - 1), sp.S.Zero
        for position, factor in enumerate(factors):
            error = self.error(factor)
            relative += error.relative
            absolute += error.absolute * self.size(sp.Mul(*factors[:position], *factors[position + 1 :]))
        return _Error(relative, absolute)

    def _of_power(self, base: sp.Expr, exponent: sp.Integer) -> _Error:
        relative, absolute = self.error(base)
        if exponent > 0:
            return _Error(exponent * relative + 1, exponent * absolute * self.size(base) ** (exponent - 1))
        underflow = _TINY / self.size(base) if self._may_underflow(base) else 0
        return _Error(-exponent * self._relative(base) + 1 + underflow)

    def _may_underflow(self, node: sp.Expr) -> bool:
        parts = sp.preorder_traversal(node)
        return any(
            is_call(part, "exp", "pow", "erfc")
            or (part in self._formulas and self._may_underflow(self._formulas[part]))
            for part in parts
        )

    def _of_call(self, node: Call) -> _Error:
        operation, values = node.operation, node.values
        if operation in ("floor", "ceiling", "sign", "no_value", "margin"):
            return _Error()
        if operation.startswith("column"):
            return _Error(sp.Integer(_COLUMN))
        if operation == "less":  # the two entries share all but the roundings of the additions between them
            start, end = (self._formulas[entry].values[1] for entry in values)
            years = extreme("min", self.size(end - start), _LONGEST_COLUMN)
            return _Error(sp.Integer(_COLUMN), years * (values[0] + values[1]))
        if operation in ("abs", "min", "max", "when"):
            return self._of_choice(node)
        if operation == "convolution":
            return self._of_convolution(values[0], values[1:])
        if operation == "helper":
            return self._of_helper(node.payload.kind, values)
        if operation == "pow":
            base, exponent = values
            logarithm = self.size(
                call("log", base if base.is_Number else extreme("max", self.size(base), _TINY))
            )
            return _Error(1 + self.size(exponent) * self._relative(base) + self.bound(exponent) * logarithm)
        return self._of_function(node, values[0])

    def _of_function(self, node: Call, z: sp.Expr) -> _Error:
        error, library = self.error(z), sp.Integer(_LIBRARY)
        match node.operation:
            case "exp":
                return _Error(1 + self.bound(z))
            case "sqrt":
                absolute = error.absolute / extreme("max", node, _TINY) if error.absolute != 0 else sp.S.Zero
                return _Error(error.relative + 1, absolute)
            case "expm1" if self.sign(z) == -1 and error.relative.is_Number:
                return _Error(error.relative + library, error.absolute * (1 + node))
            case "expm1":
                return _Error(library, self.bound(z) * (1 + node))
            case "log1p" if self.sign(z) == 1:
                return _Error(error.relative + library, error.absolute)
            case "log1p":
                return _Error(sp.Integer(2), self.bound(z) / (1 + z))
            case "log":
                return _Error(sp.S.One, self._relative(z))
            case "erf":
                return _Error(error.relative + library, 2 * error.absolute)
            case "erfc":
                return _Error(library + 2 * (self.bound(z) + self.size(z)) * (1 + self.size(z)))
            case "gamma":  # the slope of its logarithm is at most z + 1/z for z > 0
                return _Error(when(call("<", 0, z), _SPECIAL + (self.bound(z) + z) * (z + 1 / z)))
            case "sin" | "cos":
                return _Error(sp.S.One, self.bound(z))
        raise LookupError(f"no error bound for {node.operation}")

    def _of_choice(self, node: Call) -> _Error:
        branches = node.values[1:] if node.operation == "when" else node.values
        errors = [self.error(branch) for branch in branches]
        if all(error.is_fixed for error in errors):
            return _Error(max(error.relative for error in errors))
        if node.operation == "when":
            return _Error(sp.S.Zero, when(node.values[0], *map(self.bound, branches)))
        return errors[0] if len(errors) == 1 else _Error(sp.S.Zero, sp.Add(*map(self.bound, branches)))

    def _of_helper(self, kind: str, values: Sequence[sp.Expr]) -> _Error:
        if kind == "annuity":
            return self._of_convolution(values[0], [sp.S.Zero, values[1]])
        if kind == "convolution":
            return self._of_convolution(values[0], values[1:])
        if kind in ("horizon", "lifespan"):  # where it cuts an integral short, its own error does not matter
            return _Error(self._relative(values[0]) if kind == "horizon" else sp.S.Zero)
        if kind in ("sum", "endless sum"):
            first, step, *rates = values
            # The mean date of an endless sum is at most this.
            last = step * rates.pop(0) if kind == "sum" else step + len(rates) / extreme("min", *rates)
            times = self._relative(first) + self._relative(step)
            error = self._moved(self.size(first) + self.size(last), times, rates)
            return _Error(error + _SPECIAL * 2 ** len(rates))
        if kind == "gaussian":
            time, a, b = values
            swing = self.size(b * time) + self.size(a) * time**2
            moved = self.bound(b) * self.size(time) + self.bound(a) * time**2
            return _Error(_SPECIAL + moved + (1 + self._relative(time)) * (5 + swing))
        time, force, growth, *rates = values
        # The mean exposure under the integrand is at most this; a Gompertz force multiplies it.
        exposure = len(rates) + 1 + self.size(extreme("min", 0, *rates) * time)
        growing = when(call("==", force, 0), 0, (self.bound(growth) + self.size(growth)) * self.size(time))
        law = 1 + self._relative(force) + growing
        return _Error(_SPECIAL + law * exposure + self._moved(self.size(time), self._relative(time), rates))

    def _of_convolution(self, time: sp.Expr, rates: Sequence[sp.Expr]) -> _Error:
        own = _LIBRARY if len(rates) == 2 else _SPECIAL * 2 ** (len(rates) - 3)
        return _Error(own + self._moved(self.size(time), self._relative(time), rates))

    def _moved(self, span: sp.Expr, of_time: sp.Expr, rates: Sequence[sp.Expr]) -> sp.Expr:
        """The relative error of a convolution from those of its arguments.

        Its logarithm changes with a rate by the mean time spent at that rate. Weighted by the rates, those times
        add up to at most the number of rates, plus the slowest rate times the span.
        """
        errors = [self.error(rate) for rate in rates]
        fixed = max((error.relative for error in errors if error.relative.is_Number), default=0)
        others = (
            error.absolute if error.relative.is_Number else self.bound(rate)
            for rate, error in zip(rates, errors, strict=True)
        )
        is_level = 0 in rates and all(self.sign(rate) == 1 for rate in rates)
        slowest = 0 if is_level else self.size(extreme("min", *rates))
        return (1 + fixed + of_time) * (len(rates) + 2 * slowest * span) + span * sp.Add(*others)
