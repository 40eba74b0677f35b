"""Lowered expressions as Python functions of a point, with all that is constant worked out once."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import gmpy2
import numpy as np
import sympy as sp
from gmpy2 import mpfr, mpq
from sympy.logic.boolalg import Boolean

from symbolic.errors import InputError
from symbolic.model.calculus import as_cases
from symbolic.model.functions import NormalHazard
from symbolic.model.graph import edge_name
from symbolic.model.nodes import AbstractRate, Applied, Head, Surd
from symbolic.model.steps import StepValue
from symbolic.model.tables import TableForce
from symbolic.quantities.guards import Guard
from symbolic.quantities.text import text
from symbolic.reference.balls import (
    INFINITY,
    NAN,
    ZERO,
    Ball,
    Unattainable,
    Value,
    ball,
    middle,
    rational,
    shown,
    too_close,
    whole_below,
)
from symbolic.reference.functions import FUNCTIONS, by_sympy, exponential, power, with_error
from symbolic.reference.tables import step_value, table_force

Point = dict[Any, Value]
"""Values by the `key` of their symbols."""
Formula = Callable[[Point], Value]
Part = Value
"""A compiled expression: its value if that is constant, or else a `Formula`."""
Special = Callable[["Compiler", sp.Basic], Part]
"""Compiles the nodes that need a solver, and gives None for any other."""

BRANCH = 0
"""In a point of arrays, the key of the one point that chooses every branch."""

_MAGNIFYING = 2**64
"""A smaller exponent magnifies the rounding of its base by less than the guard digits cover."""

RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


def key(symbol: sp.Symbol) -> str:
    return f"{symbol.name}#{symbol.dummy_index}" if isinstance(symbol, sp.Dummy) else symbol.name


def refuse_abstract(formulas: Iterable[sp.Basic]) -> None:
    for rate in sorted((rate for formula in formulas for rate in formula.atoms(AbstractRate)), key=str):
        name = rate.name if isinstance(rate.name, str) else edge_name(rate.name)
        raise InputError(f'the intensity {name} is abstract ("?"); give it a formula to get a number')


class Compiler:
    """Symbols outside `constants` are read from the point.

    With `tracked`, values carry their error and an undefined one raises. Without, it is NaN.
    """

    def __init__(self, constants: Mapping[str, Value], special: Special, tracked: bool = False) -> None:
        self.constants, self.special, self.tracked = constants, special, tracked
        self._parts: dict[sp.Basic, Part] = {}
        self.shares: Any = None
        """The solution from which a population's shares are read, if any."""

    def including(self, constants: Mapping[str, Value], tracked: bool = False) -> "Compiler":
        other = Compiler({**self.constants, **constants}, self.special, tracked)
        other.shares = self.shares
        return other

    def formula(self, expr: sp.Basic) -> Formula:
        part = self.part(expr)
        return part if callable(part) else lambda _: part

    def part(self, expr: sp.Basic) -> Part:
        """The value of `expr` if it is constant, or else a function of the point."""
        compiled = self._parts.get(expr)
        if compiled is None:
            compiled = self._compile(expr)
            # Exact constants keep the distance to a pole exact, however small it gets.
            compiled = self._parts[expr] = compiled if self.tracked else rational(compiled)
        return compiled

    def combine(self, function: Callable[..., Value], arguments: Sequence[sp.Basic]) -> Part:
        """`function` of the values of `arguments`, worked out once for each point."""
        parts = [self.part(argument) for argument in arguments]
        if not any(map(callable, parts)):
            return function(*parts)
        formulas = [self.formula(argument) for argument in arguments]
        last: list[Any] = [None, None]

        def apply(point: Point) -> Value:
            if point is not last[0]:
                values = [formula(point) for formula in formulas]
                mapped = np.frompyfunc(function, len(values), 1) if BRANCH in point else function
                last[:] = point, mapped(*values)
            return last[1]

        return apply

    def _compile(self, expr: sp.Basic) -> Part:
        if expr.is_Symbol:
            return self.constants.get(key(expr), operator.itemgetter(key(expr)))
        if expr.is_Rational:
            return mpq(int(expr.p), int(expr.q))
        if expr.is_Add or expr.is_Mul:
            return self._chain(expr.args, operator.add if expr.is_Add else operator.mul)
        if expr.is_Pow or isinstance(expr, Surd):
            return self._power(expr)
        if expr.func is sp.exp and self.tracked:
            return self.combine(lambda value: _in_range(exponential(value), [value], expr), expr.args)
        if expr.func in FUNCTIONS:
            return self._function(FUNCTIONS[expr.func], expr.args, expr)
        if isinstance(expr, sp.Piecewise):
            return self._cases(expr.args)
        if isinstance(expr, sp.Min | sp.Max | sp.Abs):
            return self._extreme(expr)
        if isinstance(expr, sp.floor | sp.ceiling):
            return self._on_branch(self.combine(_floor if expr.func is sp.floor else _ceiling, expr.args))
        if isinstance(expr, Boolean):
            return self._condition(expr)
        return self._node(expr)

    def _node(self, expr: sp.Basic) -> Part:
        if expr.is_Atom:
            return self._constant(expr)
        if isinstance(expr, Guard):
            return self._guard(expr)
        if isinstance(expr, TableForce):
            return self._function(table_force(expr), expr.values, expr)
        if isinstance(expr, StepValue):
            return self._on_branch(self._function(step_value(expr.steps), expr.values, expr))
        if isinstance(expr, AbstractRate):
            refuse_abstract([expr])
        if isinstance(expr.args[0], Head) and not isinstance(expr, Applied) and hasattr(expr, "value"):
            return self.part(expr.value)  # a named part of a closed form
        if (solved := self.special(self, expr)) is not None:
            return solved
        symbols = sorted(expr.free_symbols, key=key)
        return self._function(by_sympy(expr, symbols), symbols, expr)

    def _constant(self, expr: sp.Expr) -> Value:
        if expr.is_Float:
            return self.part(sp.Rational(expr))
        if expr in (sp.oo, -sp.oo):
            return INFINITY if expr == sp.oo else -INFINITY
        return self._function(by_sympy(expr, ()) if expr.is_real else lambda: NAN, (), expr)

    def _chain(self, arguments: Sequence[sp.Expr], operation: Callable[[Value, Value], Value]) -> Part:
        parts = [self.part(argument) for argument in arguments]
        fixed, moving = [part for part in parts if not callable(part)], list(filter(callable, parts))
        if not moving:
            return reduce(operation, fixed)
        first, *rest = moving
        if not fixed:
            return lambda point: reduce(operation, [part(point) for part in rest], first(point))
        constant = reduce(operation, fixed)
        if not rest:
            return lambda point: operation(first(point), constant)
        return lambda point: reduce(operation, [part(point) for part in moving], constant)

    def _power(self, expr: sp.Expr) -> Part:
        base, exponent = map(self.part, expr.args)
        if not self.tracked and not callable(base) and callable(exponent) and 0 < base < INFINITY:
            rate = gmpy2.log(base)
            return self.combine(lambda value: gmpy2.exp(rate * value), expr.args[1:])
        if not self.tracked:
            return self.combine(power, expr.args)

        def apply(base: Value, exponent: Value) -> Value:
            if not (middle(base) or ball(base).error) and middle(exponent) < 0:
                divisor = "a present value" if expr.has(Applied) else text(expr.args[0])
                raise InputError(f"it divides by {divisor}, which is 0 here")
            if type(base) is Ball and base.error and abs(base.value) <= base.error:
                if middle(exponent) < 0:
                    raise Unattainable(f"{expr}: the divisor cannot be told from zero")
                if not (expr.args[1].is_Integer and expr.args[1] > 0):
                    too_close(expr)
                base = Ball(abs(base.value), 2 * base.error)
            if middle(base) <= 0 and ball(exponent).error and _is_near_whole(exponent):
                too_close(expr)
            result = _defined(with_error(power, (base, exponent)), expr)
            if type(result) is Ball and _MAGNIFYING < abs(middle(exponent)) < INFINITY and base != 1:
                # The base is rounded to twice the working precision, and the exponent magnifies that.
                drift = gmpy2.mul_2exp(mpfr(abs(middle(exponent))), -2 * gmpy2.get_context().precision)
                if drift > 1e-3:
                    raise Unattainable(f"the exponent of {expr!s:.200} is too large for this precision")
                result += Ball(ZERO, 4 * drift * abs(result.value)) if gmpy2.is_finite(result.value) else ZERO
            return _in_range(result, (base, exponent), expr) if middle(base) else result

        return self.combine(apply, expr.args)

    def _function(
        self, function: Callable[..., Value], arguments: Sequence[sp.Basic], expr: sp.Basic
    ) -> Part:
        def apply(*values: Value) -> Value:
            if expr.func is sp.log and abs(middle(values[0])) <= ball(values[0]).error:
                if not ball(values[0]).error:
                    raise InputError(f"{str(expr)[:200]} has no value here, where its argument is 0")
                too_close(expr)
            result = _defined(with_error(function, values), expr)
            return _in_range(result, values, expr) if expr.func in (sp.erfc, NormalHazard) else result

        return self.combine(apply if self.tracked else function, arguments)

    def _extreme(self, expr: sp.Expr) -> Part:
        if not self.tracked:
            return self.part(as_cases(expr))

        def choose(*values: Value) -> Value:
            values = (values[0], -values[0]) if expr.func is sp.Abs else values
            best = ball((min if expr.func is sp.Min else max)(values, key=middle))
            near = [v for v in map(ball, values) if not abs(v.value - best.value) > v.error + best.error]
            error = max(rival.error for rival in near)
            return Ball(best.value, error, best.scale) if error else best.value

        return self.combine(choose, expr.args)

    def _condition(self, expr: sp.Basic) -> Part:
        if not expr.args:
            return bool(expr)
        if isinstance(expr, sp.Rel):
            relation = RELATIONS[expr.rel_op]
            return self._on_branch(self.combine(lambda a, b: relation(_sign(a, b, expr), 0), expr.args))
        if isinstance(expr, sp.Contains) and expr.args[1] == sp.S.Integers:
            return self.combine(lambda value: _floor(value) == _ceiling(value) != INFINITY, expr.args[:1])
        if isinstance(expr, sp.Not):
            return self._on_branch(self.combine(operator.not_, expr.args))
        if not isinstance(expr, sp.And | sp.Or):
            return self.part(expr.to_nnf(simplify=False))
        return self._on_branch(self._joined(expr.args, deciding=isinstance(expr, sp.Or)))

    def _joined(self, conditions: Sequence[sp.Basic], deciding: bool) -> Part:
        """`or` or `and`. A part that is `deciding` settles it, even if another has no value."""
        parts = [_when_needed(partial(self.part, condition)) for condition in conditions]

        def apply(point: Point) -> bool:
            failure = None
            for part in parts:
                try:
                    if part(point) == deciding:
                        return deciding
                except InputError as error:
                    failure = error if failure is None or isinstance(error, Unattainable) else failure
            if failure is not None:
                raise failure
            return not deciding

        symbols = {key(symbol) for condition in conditions for symbol in condition.free_symbols}
        return apply({}) if symbols <= self.constants.keys() else apply

    @staticmethod
    def _on_branch(part: Part) -> Part:
        return (lambda point: part(point.get(BRANCH, point))) if callable(part) else part

    def _cases(self, pairs: Sequence[sp.Tuple]) -> Part:
        if not pairs:
            return self._constant(sp.nan)
        (value, condition), *rest = pairs
        holds = self.part(condition)
        if not callable(holds):
            return self.part(value) if holds else self._cases(rest)
        first, second = _when_needed(lambda: self.part(value)), _when_needed(lambda: self._cases(rest))
        return lambda point: first(point) if holds(point) else second(point)

    def _guard(self, guard: Guard) -> Part:
        def check(*margins: Value) -> bool:
            for margin, message in zip(map(ball, margins), guard.messages, strict=True):
                if margin.value < -margin.error:
                    raise InputError(message)
                if margin.value < margin.error:
                    too_close(f"the condition that {message}")
            return True

        checked = self.combine(check, guard.margins)
        if not callable(checked):
            return self.part(guard.value)
        value = self.formula(guard.value)
        return lambda point: checked(point) and value(point)


def _when_needed(compile_part: Callable[[], Part]) -> Formula:
    """A branch is not even compiled until it is chosen, since its constants may have no value."""
    compiled: list[Part] = []

    def apply(point: Point) -> Value:
        if not compiled:
            compiled.append(compile_part())
        return compiled[0](point) if callable(compiled[0]) else compiled[0]

    return apply


def _defined(value: Value, expr: sp.Basic) -> Value:
    if gmpy2.is_nan(middle(value)):
        raise InputError(f"{str(expr)[:200]} has no real value here")
    return value


def _in_range(result: Value, arguments: Sequence[Value], expr: sp.Basic) -> Value:
    """The result of a function that is neither zero nor infinite at finite arguments, if it fits a float."""
    if (middle(result) and gmpy2.is_finite(middle(result))) or not all(
        gmpy2.is_finite(middle(argument)) for argument in arguments
    ):
        return result
    if middle(result):
        too_close(f"whether {expr!s:.150} is infinite")
        return result
    return Ball(ZERO, max(ball(result).error, gmpy2.mul_2exp(mpfr(1), gmpy2.get_context().emin // 4)))


def _is_near_whole(value: Value) -> bool:
    number, error = middle(value), ball(value).error
    return gmpy2.is_finite(number) and (error >= 1 or abs(number - gmpy2.rint(number)) <= error)


def _sign(left: Value, right: Value, relation: sp.Basic) -> int:
    """Two inexact numbers that cannot be told apart are taken to be equal, unless that must be certain."""
    a, b = middle(left), middle(right)
    if a != a or b != b:
        raise InputError(f"a side of the condition {relation} has no value ({shown(a)}, {shown(b)})")
    if (type(left) is Ball or type(right) is Ball) and abs(a - b) <= ball(left).error + ball(right).error:
        if ball(left).error or ball(right).error:
            too_close(relation)
        return 0
    return (a > b) - (a < b)


def _floor(value: Value) -> Value:
    if not gmpy2.is_finite(middle(value)):
        return mpfr(middle(value))
    if ball(value).error and _is_near_whole(value):
        too_close(f"the whole part of {shown(value)}")
    return ZERO + whole_below(middle(value) + ball(value).error)


def _ceiling(value: Value) -> Value:
    return -_floor(-value)
