"""A closed form as one loop of machine code, without NumPy's pass over memory for each operation.

The generated Python of the formula is run once on `_Traced` values, each of whose operations writes its own code.
So the loop computes just what NumPy would, with the same test of its rounding.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from types import FunctionType, SimpleNamespace
from typing import Union, cast

import numpy as np

from symbolic.numeric.kernels.array_types import Floats
from symbolic.numeric.kernels.repeats import chosen_rows
from symbolic.numeric.kernels.schedule import SAME_DATE, TIME_ROUNDING
from symbolic.numeric.native import compiler, elementary
from symbolic.numeric.native.assembly import (
    Array,
    Assembly,
    Mask,
    Real,
    Truth,
    Vector,
    negation,
)
from symbolic.numeric.native.control import integer_power
from symbolic.numeric.native.lanes import PARAMETERS, column_reader, runs
from symbolic.numeric.native.threads import in_blocks

_WORTH_COMPILING = 1_000_000  # policies, which take NumPy about as long as LLVM takes
_BLOCK = 65536  # policies in one call of native code
_LARGEST_LOGARITHM = 40.0  # of a power, whose rounding grows with it since it is computed by exp

_Operand = Union["_Traced", float]


class NativeFormula:
    """`numpy` gives the same values as the closed `formula`, and also those that fail its test, or their errors."""

    def __init__(self, formula: FunctionType, numpy: Callable[..., Floats], always: bool = False) -> None:
        self._formula, self._numpy, self._always = formula, numpy, always

    @cached_property
    def _kernel(self) -> compiler.Kernel | None:
        try:
            return compiler.Kernel(partial(_assembled, self._formula))
        except (AttributeError, NameError, TypeError):  # it has an operation that is not traced
            return None

    def __call__(self, *arguments: Floats) -> Floats:
        policies = max((argument.size for argument in arguments), default=1)
        if not ((self._always or policies >= _WORTH_COMPILING) and compiler.is_installed() and self._kernel):
            return self._numpy(*arguments)
        kernel, values = self._kernel, np.empty(policies)
        in_blocks(
            lambda part: kernel.in_runs(chosen_rows(arguments, part), [], values[part]), policies, _BLOCK
        )
        return self._completed(values, list(arguments))

    def _completed(self, values: np.ndarray, arguments: list[Floats]) -> np.ndarray:
        if len(rows := np.flatnonzero(np.isnan(values))):
            values[rows] = self._numpy(*chosen_rows(arguments, rows))
        return values


def _assembled(formula: FunctionType, lanes: int) -> Assembly:
    code = Assembly(lanes, PARAMETERS)
    columns = [column_reader(code, position) for position in range(formula.__code__.co_argcount)]
    with runs(code, lanes) as row:
        tracer = _Tracer(code)
        slots = [_Traced(tracer, column(row)) for column in columns]
        value = _plain(FunctionType(formula.__code__, tracer.namespace())(*slots))
        Array(code, code.address("%results", row))[0] = code.select(
            tracer.sure & (abs(value) < math.inf), value, math.nan
        )
    return code


def _plain(operand: _Operand) -> Real:
    if not isinstance(operand, _Traced):
        return float(operand)
    if not isinstance(operand.value, Vector | float):
        raise TypeError
    return operand.value


def _truth(operand: "_Traced | bool") -> Truth:
    value = operand.value if isinstance(operand, _Traced) else operand
    if not isinstance(value, Mask | bool):
        raise TypeError
    return value


class _Tracer:
    """Stands in for NumPy and the kernels. Lanes that are not `sure` go back to NumPy."""

    def __init__(self, code: Assembly) -> None:
        self.code = code
        self.sure: Truth = True

    def namespace(self) -> dict[str, object]:
        code = self.code

        def traced(function: Callable[..., Real]) -> Callable[..., _Traced]:
            return lambda *operands: _Traced(self, function(*map(_plain, operands)))

        functions: dict[str, Callable[..., Real]] = {
            "exp": partial(elementary.exp, code),
            "expm1": partial(elementary.exp, code, less=1.0),
            "log": partial(elementary.log, code),
            "log1p": partial(elementary.log1p, code),
            "sqrt": partial(code.intrinsic, "sqrt"),
            "floor": partial(elementary.floor, code),
            "ceil": partial(elementary.ceiling, code),
            "abs": abs,
            "minimum": lambda a, b: code.select(self.compared(a, b, "olt"), a, b),
            "maximum": lambda a, b: code.select(self.compared(a, b, "olt"), b, a),
        }
        numpy = SimpleNamespace(
            **{name: traced(function) for name, function in functions.items()},
            inf=math.inf,
            nan=math.nan,
            where=lambda test, then, other: _Traced(
                self, code.select(_truth(test), _plain(then), _plain(other))
            ),
            isnan=lambda a: _Traced(self, negation(code.equal(_plain(a), _plain(a)))),
            logical_and=lambda a, b: _Traced(self, _truth(a) & _truth(b)),
            logical_or=lambda a, b: _Traced(self, _truth(a) | _truth(b)),
            logical_not=lambda a: _Traced(self, negation(_truth(a))),
        )
        kernels = {
            "whole_periods": traced(self._whole_periods),
            "rounding_error": traced(self._rounding_error),
        }
        checks = dict.fromkeys(("caution", "require"), self._require)
        return {"np": numpy, **checks, "trusted": self._trusted, **kernels}

    def compared(self, left: Real, right: Real, predicate: str) -> Truth:
        """Where NumPy has an infinity, `elementary` may have NaN. So no branch is chosen by one."""
        self.sure &= self.code.equal(left, left) & self.code.equal(right, right)
        return self.code.compare(predicate, left, right)

    def power(self, base: Real, exponent: Real) -> Real:
        logarithm = exponent * elementary.log(self.code, base)
        serves = (abs(logarithm) <= _LARGEST_LOGARITHM) | (logarithm < -708.0)
        return self.code.select(serves, elementary.exp(self.code, logarithm), math.nan)

    def _require(self, margin: _Operand, *_: object) -> None:
        self.sure &= _plain(margin) >= 0.0

    def _trusted(self, value: _Operand, sure: "_Traced | bool") -> _Operand:
        self.sure &= _truth(sure)
        return value

    def _whole_periods(self, span: Real, frequency: Real, direction: Real) -> Real:
        return direction * elementary.ceiling(self.code, frequency * (direction * span - SAME_DATE))

    def _rounding_error(self, *terms: Real) -> Real:
        size = sum(map(abs, terms))
        return self.code.select(size < math.inf, TIME_ROUNDING * size, 0.0)


def _arithmetic(operation: str, reflected: bool = False) -> Callable[["_Traced", _Operand], "_Traced"]:
    def method(self: "_Traced", other: _Operand) -> "_Traced":
        left, right = (other, self) if reflected else (self, other)
        return _Traced(self.tracer, self.tracer.code.arithmetic(operation, _plain(left), _plain(right)))

    return method


def _comparison(predicate: str, reflected: bool = False) -> Callable[["_Traced", object], "_Traced"]:
    def method(self: "_Traced", other: object) -> "_Traced":
        left, right = (other, self) if reflected else (self, other)
        sides = (_plain(cast(_Operand, side)) for side in (left, right))
        return _Traced(self.tracer, self.tracer.compared(next(sides), next(sides), predicate))

    return method


class _Traced:
    """A number or a truth for each lane, with the operators of a NumPy array."""

    def __init__(self, tracer: _Tracer, value: Real | Truth) -> None:
        self.tracer, self.value = tracer, value

    __add__, __radd__ = _arithmetic("fadd"), _arithmetic("fadd", reflected=True)
    __sub__, __rsub__ = _arithmetic("fsub"), _arithmetic("fsub", reflected=True)
    __mul__, __rmul__ = _arithmetic("fmul"), _arithmetic("fmul", reflected=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv"), _arithmetic("fdiv", reflected=True)
    __lt__, __gt__ = _comparison("olt"), _comparison("olt", reflected=True)
    __le__, __ge__ = _comparison("ole"), _comparison("ole", reflected=True)
    __eq__, __ne__ = _comparison("oeq"), _comparison("one")  # type: ignore[assignment]

    def __bool__(self) -> bool:
        raise TypeError

    def __neg__(self) -> "_Traced":
        return _Traced(self.tracer, -_plain(self))

    def __abs__(self) -> "_Traced":
        return _Traced(self.tracer, abs(_plain(self)))

    def __and__(self, other: "_Traced | bool") -> "_Traced":
        return _Traced(self.tracer, _truth(self) & _truth(other))

    __rand__ = __and__

    def __pow__(self, exponent: _Operand) -> "_Traced":
        if isinstance(exponent, int) and exponent > 0:
            return _Traced(self.tracer, integer_power(_plain(self), exponent))
        return _Traced(self.tracer, self.tracer.power(_plain(self), _plain(exponent)))

    def __rpow__(self, base: float) -> "_Traced":
        return _Traced(self.tracer, self.tracer.power(float(base), _plain(self)))
