"""The value of any expression from the definitions, to many digits and with a bound on its error."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from typing import Any, NamedTuple

import gmpy2
import mpmath
import numpy as np
import sympy as sp
from gmpy2 import mpfr, mpq

from symbolic.deadline import time_limit
from symbolic.errors import InputError, located
from symbolic.model.calculus import substitute
from symbolic.model.choices import Choice
from symbolic.model.infinity import LimitAtInfinity
from symbolic.model.nodes import Applied
from symbolic.model.parameters import Parameter
from symbolic.model.variables import exact, plain
from symbolic.names import canonical_name
from symbolic.precision import DOUBLE_DIGITS, working_precision
from symbolic.quantities.ends import is_misread_at_infinity, is_only_an_end
from symbolic.quantities.lowering import joint_limit, lower, parameters_of
from symbolic.reference.balls import (
    INFINITY,
    Diverges,
    Precision,
    Unattainable,
    ball,
    from_mpmath,
    middle,
    rational,
    to_mpmath,
)
from symbolic.reference.breaks import Breaks
from symbolic.reference.formulas import Compiler, key
from symbolic.reference.markov import Store
from symbolic.reference.solved_nodes import SolvedNodes

SECONDS = 60.0


class Estimate(NamedTuple):
    """A value with a bound on its error, as `evaluate` gives it. `float` turns it into a number.

    Attributes:
        value: The value, an mpmath number.
        error: A bound on the absolute error of `value`.
        scale: The size against which digits are counted: the larger side of a difference.

    Examples:
        >>> from math import inf
        >>> from symbolic import Model, annuity, evaluate
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> estimate = evaluate(annuity(model, "alive", "alive", n=inf))
        >>> float(estimate), estimate.error < 1e-25
        (20.0, True)
    """

    value: mpmath.mpf
    error: mpmath.mpf
    scale: mpmath.mpf

    def __float__(self) -> float:
        return float(self.value)


@working_precision(DOUBLE_DIGITS)
def evaluate(
    expr: sp.Expr,
    at: Mapping[Any, object] | None = None,
    digits: int = 30,
    *,
    relative: bool = False,
    seconds: float = SECONDS,
) -> Estimate:
    """The value of an expression to many digits, with a bound on its error.

    This is the slow reference, by mpmath from the definitions, against which compiled functions are validated.

    Args:
        expr: Any expression in quantities.
        at: The values of its symbols, by name. Parameters that are left out have their defaults.
        digits: The error is meant to be below 10^-digits of the scale. Where that cannot be had, `error` says
            so.
        relative: Measure those digits against the value itself, also where it is a small difference.
        seconds: The processor time after which to give up.

    Raises:
        InputError: The value is undefined or divergent. If it is only out of reach, the error is of the
            subclass `Unattainable`.

    Examples:
        >>> from symbolic import Model, annuity, evaluate
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> round(float(evaluate(annuity(model, "alive", "alive"), {"n": 10})), 10)  # (1 - exp(-0.5))/0.05
        7.8693868057
    """
    return Evaluator(at, digits, seconds=seconds)(expr, relative=relative)


class Evaluator:
    """Evaluates expressions at one point, solving each set of equations once for all of them.

    Evaluators at other points can share the solutions, by being given the same `store`.
    """

    def __init__(
        self,
        at: Mapping[Any, object] | None = None,
        digits: int = 30,
        *,
        seconds: float = SECONDS,
        store: Store | None = None,
    ) -> None:
        if not 1 <= digits <= 1_000:
            raise InputError(f"the number of digits must be from 1 to 1,000, got {digits}")
        self.digits, self.seconds = digits, seconds
        self._given = {_name(name): _given(name, value) for name, value in (at or {}).items()}
        self._store = {} if store is None else store

    @working_precision(DOUBLE_DIGITS)
    def __call__(self, expr: sp.Expr, *, relative: bool = False) -> Estimate:
        best = None
        with time_limit(self.seconds) as limit, _part_by_part(expr):
            digits = max(self.digits, 16)
            for _ in range(3):
                previous, best = best, self._estimate(expr, Precision(digits))
                wanted = (abs(best.value) if relative else best.scale) / mpmath.mpf(10) ** self.digits
                if best.error <= wanted or (previous and best.error > previous.error / 10):
                    break
                if not relative and best.error < mpmath.mpf("1e-390"):
                    break
                if wanted and not mpmath.isfinite(best.error):
                    raise Unattainable("its error has no bound here")
                missing = int(mpmath.log10(best.error / wanted)) + 4 if wanted else digits
                digits += min(missing, digits)
        if limit.expired:
            # The solutions may have been stopped in the middle of a step.
            self._store.clear()
        if best is None:
            raise Unattainable(f"no value to {self.digits} digits within {self.seconds:g} s")
        return best

    def holds(self, condition: sp.Basic) -> bool:
        """Whether a condition is true. Sides that cannot be told apart are equal."""
        return bool(self(sp.Piecewise((1, condition), (0, True), evaluate=False)).value)

    def moved(self, values: Mapping[sp.Symbol, object]) -> "Evaluator":
        """An evaluator with the same solutions, and with further or other values."""
        other = copy.copy(self)
        other._given = self._given | {_name(name): _given(name, value) for name, value in values.items()}
        return other

    def is_infinite(self, expr: sp.Expr) -> bool:
        """Whether a limit of an integral or sum, such as min(n, oo), is +oo here."""
        if expr.has(Applied):
            return False
        with Precision(self.digits).context():
            return middle(self._compiler(expr, tracked=True).part(expr)) == INFINITY

    def pieces(
        self, integrand: sp.Expr, variable: sp.Symbol, start: mpmath.mpf, end: mpmath.mpf
    ) -> Iterator[tuple[mpmath.mpf, mpmath.mpf]]:
        """The ranges on which an integrand is smooth. None is longer than all before it, plus eight years."""
        precision, breaks, origin = Precision(self.digits), self._breaks(integrand, variable), start
        while start < end:
            with precision.context():
                time = rational(from_mpmath(start))
                limit = time + rational(from_mpmath(start - origin)) + 8
                # A break that rounding has set just after the start is that start.
                following = min(to_mpmath(breaks.after(time + precision.tolerance, limit)), end)
            yield start, following
            start = following

    def last_break(self, expr: sp.Expr, variable: sp.Symbol) -> mpmath.mpf:
        """The last break that does not recur, or -inf."""
        return to_mpmath(self._breaks(expr, variable).last)

    def _breaks(self, expr: sp.Expr, variable: sp.Symbol) -> Breaks:
        with Precision(self.digits).context():
            return Breaks(
                [_prepared(expr)[0]], variable, self._compiler(expr, tracked=False, free=key(variable))
            )

    def _compiler(self, expr: sp.Expr, tracked: bool, free: str = "") -> Compiler:
        special = SolvedNodes(Precision(self.digits), self._store)
        numbers = Compiler({}, special, tracked)
        lowered, defaults = _prepared(expr)
        given = {**defaults, **self._given}
        if missing := sorted(set(map(key, lowered.free_symbols)) - {*given, free}):
            raise InputError(f"no value is given for {', '.join(missing)}")
        values = {name: numbers.part(value) for name, value in given.items() if name != free}
        return Compiler(values, special, tracked)

    def _estimate(self, expr: sp.Expr, precision: Precision) -> Estimate:
        lowered, defaults = _prepared(expr if isinstance(expr, sp.Basic) else exact(expr))
        names = sorted(map(key, lowered.free_symbols))
        given = defaults | {
            name: _conformed(name, self._given[name], expr) for name in names if name in self._given
        }
        if missing := [name for name in names if name not in given]:
            raise InputError(f"no value is given for {', '.join(missing)}")
        endless = [s for s in sorted(lowered.free_symbols, key=key) if given[key(s)] in (sp.oo, -sp.oo)]
        misread = (symbol for symbol in endless if is_misread_at_infinity(lowered, symbol))
        if growing := [symbol for symbol in misread if not is_only_an_end(expr, symbol)]:
            signed = {symbol: sp.sign(given[key(symbol)]) * symbol for symbol in growing}
            lowered = lower(joint_limit(substitute(lowered, signed), growing), guarded=True)
        with precision.context(), np.errstate(all="ignore"):
            special = SolvedNodes(precision, self._store)
            numbers = Compiler({}, special, tracked=True)
            compiler = Compiler({name: numbers.part(given[name]) for name in names}, special, tracked=True)
            result = ball(compiler.part(lowered))
            if not gmpy2.is_finite(result.value):
                raise InputError(f"{str(expr)[:200]} has no finite value here")
            sides = [ball(compiler.part(term)).scale for term in sp.Add.make_args(lowered)]
            error = result.error + abs(mpfr(result.value) - rational(result.value))
            if not error and rational(mpfr(result.value)) != result.value:
                error = abs(result.value) / 2 ** (precision.bits - 1)
            return Estimate(*map(to_mpmath, (result.value, error, max(result.scale, *sides))))


@contextmanager
def _part_by_part(expr: sp.Expr) -> Iterator[None]:
    """A limit is put together from those of its parts. One of these may diverge though the whole does not."""
    try:
        yield
    except Diverges as error:
        if isinstance(expr, sp.Basic) and expr.has(LimitAtInfinity):
            raise Unattainable(f"the limit cannot be taken part by part here, since in one {error}") from None
        raise


def _name(name: object) -> str:
    return key(name) if isinstance(name, sp.Dummy) else canonical_name(str(name))


def _given(name: object, value: object) -> sp.Expr | str:
    """Text stays text until an expression tells whether it is a number or a named value."""
    return value if isinstance(value, str) else _number(name, value)


def _conformed(name: str, value: sp.Expr | str, expr: sp.Expr) -> sp.Expr:
    choices = _choices(expr) if isinstance(expr, sp.Basic) else {}
    if name not in choices:
        return _number(name, value) if isinstance(value, str) else value
    if parameter := choices[name]:
        return parameter.choice(value)
    return value if isinstance(value, sp.Expr) else Choice(value)


@lru_cache(maxsize=1024)
def _choices(expr: sp.Expr) -> dict[str, Parameter | None]:
    """The parameters with named values; None for one that only a comparison shows, as in a closed form."""
    compared = [relation for relation in _prepared(expr)[0].atoms(sp.Rel) if relation.has(Choice)]
    undeclared = dict.fromkeys(side.name for relation in compared for side in relation.args if side.is_Symbol)
    return undeclared | {
        name: parameter for name, parameter in parameters_of(expr).items() if parameter.choices
    }


def _number(name: object, value: object) -> sp.Expr:
    with located(str(name)):
        if isinstance(value, mpmath.mpf) and mpmath.isfinite(value):
            with gmpy2.context(precision=max(value.bc, 53)):
                fraction = mpq(from_mpmath(value))
            return sp.Rational(int(fraction.numerator), int(fraction.denominator))
        if isinstance(value, str):
            try:
                top, _, bottom = value.replace("oo", "inf").partition("/")
                value = exact(Decimal(top)) / exact(Decimal(bottom or 1))
            except InvalidOperation:
                raise InputError(f"expected a number, got {value!r}") from None
        number = exact(value)
        if number.free_symbols:
            raise InputError(f"expected a number, got {number}")
        return number


@lru_cache(maxsize=1024)
def _prepared(expr: sp.Expr) -> tuple[sp.Expr, dict[str, sp.Expr]]:
    """The lowered expression, and the defaults of its symbols."""
    expr = (
        plain(expr)
        if expr.has(sp.Float) or any(s.assumptions0.keys() - {"commutative"} for s in expr.free_symbols)
        else expr
    )
    defaults = {
        name: parameter.value
        for name, parameter in parameters_of(expr).items()
        if parameter.value is not None
    }
    return lower(expr, guarded=True), {"duration": sp.S.Zero, **defaults}
