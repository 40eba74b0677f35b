"""A closed form on Python's own floats, for one policy at a time: NumPy's scalars cost five times as much."""

import math
from collections.abc import Callable
from types import FunctionType, SimpleNamespace

_MATH = SimpleNamespace(
    **{name: getattr(math, name) for name in ("exp", "expm1", "log", "log1p", "sqrt", "inf", "nan")},
    isnan=math.isnan,
    abs=abs,
    floor=lambda value: float(math.floor(value)),
    ceil=lambda value: float(math.ceil(value)),
    minimum=lambda a, b: a if a <= b else b if b < a else math.nan,
    maximum=lambda a, b: a if a >= b else b if b > a else math.nan,
    where=lambda test, then, otherwise: then if test else otherwise,
    logical_and=lambda a, b: a and b,
    logical_or=lambda a, b: a or b,
    logical_not=lambda a: not a,
)

FLOAT_FAILURES = (ArithmeticError, ValueError, TypeError, AttributeError)
"""What floats raise where NumPy would give inf or NaN. The call is then made again in the ordinary way."""


def on_floats(formula: FunctionType) -> Callable[..., float]:
    """A generated function, with `math` in the place of NumPy."""

    def as_float(kernel: Callable[..., float]) -> Callable[..., float]:
        return lambda *values: float(kernel(*values))

    namespace = formula.__globals__
    kernels = {
        name: as_float(namespace[name]) for name in ("whole_periods", "rounding_error") if name in namespace
    }
    return FunctionType(formula.__code__, namespace | kernels | {"np": _MATH})
