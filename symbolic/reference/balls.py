"""Numbers that know their error.

A value is a `mpq` for as long as it is exact, so that ties such as t = 5.3 at a step are decided rightly.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import gmpy2
import mpmath
from gmpy2 import mpfr, mpq

from symbolic.errors import InputError

type_mpq, type_mpfr = type(mpq()), type(mpfr())
Real = Any
"""A `mpq` or a `mpfr`."""
Value = Any
"""A `Real` without error, or a `Ball`."""

ZERO, ONE, INFINITY, NAN = mpq(0), mpq(1), mpfr("inf"), mpfr("nan")


class Unattainable(InputError):
    """The value may well exist, but the reference cannot reach it."""


class Diverges(InputError):
    """The value is infinite, or comes so slowly to its limit that it cannot be told from that."""


class NearDate(Unattainable):
    """A time is so near a date that solvers take it for that date. Under an integral this costs only digits."""


_IS_CERTAIN = ContextVar("is_certain", default=False)


@contextmanager
def certainly(is_certain: bool = True) -> Iterator[None]:
    """Inside, a choice that rounding leaves open makes the value `Unattainable`. Outside, it is a tie."""
    token = _IS_CERTAIN.set(is_certain)
    try:
        yield
    finally:
        _IS_CERTAIN.reset(token)


def is_certain() -> bool:
    return _IS_CERTAIN.get()


def too_close(what: object, kind: type[Unattainable] = Unattainable) -> None:
    """Called where the errors of its numbers leave `what` undecided."""
    if is_certain():
        raise kind(f"{what!s:.200} is too close to tell")


@dataclass(frozen=True)
class Precision:
    digits: int

    @cached_property
    def tolerance(self) -> Real:
        """The relative error of one step, which leaves room for some hundreds of them."""
        return mpfr(10) ** -(self.digits + 3)

    @cached_property
    def step_bits(self) -> int:
        return int((self.digits + 3) * 3.322) + 1

    @cached_property
    def bits(self) -> int:
        return self.step_bits + 80

    def context(self) -> AbstractContextManager[object]:
        return gmpy2.context(precision=self.bits)


class Ball:
    """`value`, give or take `error`. `scale` is the size of the largest part that went into it."""

    __slots__ = ("error", "scale", "value")

    def __init__(self, value: Real, error: Real = ZERO, scale: Real | None = None) -> None:
        self.value, self.error = value, error
        self.scale = abs(value) if scale is None else scale

    def __add__(self, other: Value) -> "Ball":
        other = ball(other)
        value = self.value + other.value
        return rounded(value, self.error + other.error, max(self.scale, other.scale, abs(value)))

    def __mul__(self, other: Value) -> "Ball":
        other = ball(other)
        error = abs(self.value) * other.error + (abs(other.value) + other.error) * self.error
        return rounded(self.value * other.value, error, self.scale * other.scale)

    def __neg__(self) -> "Ball":
        return Ball(-self.value, self.error, self.scale)

    def __sub__(self, other: Value) -> "Ball":
        return self + -other

    def __rsub__(self, other: Value) -> "Ball":
        return -self + other

    __radd__, __rmul__ = __add__, __mul__


def ball(value: Value) -> Ball:
    return value if type(value) is Ball else Ball(value)


def middle(value: Value) -> Real:
    return value.value if type(value) is Ball else value


def rounded(value: Real, error: Real = ZERO, scale: Real | None = None) -> Ball:
    """The result of an operation, with its rounding added to `error`."""
    if not gmpy2.is_finite(value):
        return Ball(value)
    return Ball(value, error + gmpy2.mul_2exp(mpfr(abs(value)), 2) / _unit(), scale)


def _unit() -> int:
    return 1 << gmpy2.get_context().precision


def rational(value: Real) -> Real:
    """The same number as a `mpq`, if it is finite and of a size that one can hold."""
    if type(value) is type_mpfr and gmpy2.is_finite(value) and abs(gmpy2.get_exp(value)) < 20_000:
        return mpq(value)
    return value


def whole_below(value: Real) -> int:
    """The floor, exactly."""
    exact = mpq(value)
    return int(exact.numerator // exact.denominator)


def to_mpmath(value: Real) -> mpmath.mpf:
    """The same number, whatever precision mpmath is set to."""
    number = mpfr(value)
    if not gmpy2.is_finite(number) or number == 0:
        return mpmath.mpf(float(number))
    mantissa, exponent = number.as_mantissa_exp()
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(mantissa, int(exponent)))


def from_mpmath(number: mpmath.mpf) -> Real:
    if not mpmath.isfinite(number):
        return mpfr(float(number))
    sign, mantissa, exponent, _ = mpmath.mpmathify(number)._mpf_
    return mpfr(-mantissa if sign else mantissa) * mpfr(2) ** exponent


def shown(value: Value) -> str:
    """A number for a message."""
    return f"{float(middle(value)):.6g}"
