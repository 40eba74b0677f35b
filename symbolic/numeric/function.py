"""A compiled function. Unpickling one needs NumPy and SciPy, not SymPy."""

import keyword
import re
from collections.abc import Sequence
from inspect import Parameter, Signature
from typing import TYPE_CHECKING, Any, Never

import numpy as np
from numpy.typing import ArrayLike

from symbolic.errors import InputError
from symbolic.numeric.kernels.array_types import Floats, numpy_float
from symbolic.numeric.kernels.calling import Inputs, call_checked
from symbolic.numeric.kernels.choices import choice_codes
from symbolic.numeric.kernels.routes import once_each
from symbolic.numeric.linking import (
    ALWAYS_NATIVE,
    CLOSED_FORM,
    FORMAT,
    NATIVE_UNASKED,
    import_lines,
    kernels_in,
    loaded,
)
from symbolic.numeric.native.compiler import is_installed
from symbolic.numeric.scalar_route import FLOAT_FAILURES, on_floats

if TYPE_CHECKING:
    from sympy import Expr

    from symbolic.model.model import Model

_PLAIN_NUMBERS = frozenset({float, int, np.float64})


class CompiledFunction:
    """What `lambdify` returns. It takes x, t, n, duration and the parameters by keyword, as scalars or arrays.

    It can be called from several threads at once. Its pickle holds its source, plain data and the number of its
    format, and loads in this release and later ones.

    Attributes:
        origin: The expression and model that it was compiled from; None once it has been pickled.

    Examples:
        >>> import pickle, sympy
        >>> from symbolic import Model, lambdify, p
        >>> model = Model({"alive -> dead": sympy.Symbol("mu")}, parameters={"mu": 0.02})
        >>> survival = lambdify(p(model, "alive", "alive"))
        >>> survival.required
        ('t',)
        >>> pickle.loads(pickle.dumps(survival))(t=10, mu=[0.01, 0.02]).round(4)  # exp(-10*mu)
        array([0.9048, 0.8187])
    """

    __module__ = "symbolic"

    def __init__(
        self,
        source: str,
        entry: str,
        inputs: Sequence[Any],
        version: int = 0,
        origin: "tuple[Expr, Model | None] | None" = None,
    ) -> None:
        if version > FORMAT:
            raise InputError(
                "this function was pickled by a later release of thiele; upgrade, or compile it again"
            )
        if version == 0:  # the first release had no number, and imported its kernels by their paths
            source = re.sub(r"(?m)^(from symbolic\.\S+ import .*|import numpy as np)\n", "", source)
        self._source, self._entry, self._inputs, self._version = source, entry, Inputs(*inputs), version
        namespace = loaded(source, version)
        self._function = namespace[entry] if version else once_each(namespace[entry])
        has_scalar_route = version and CLOSED_FORM in namespace and ALWAYS_NATIVE not in source
        self._on_floats = on_floats(namespace[CLOSED_FORM]) if has_scalar_route else None
        self._spellings = {
            f"{name}_" if keyword.iskeyword(name) else name: name for name in self._inputs.used
        }
        self._numeric = frozenset(self.accepted) - self._inputs.choices.keys()
        self.origin = origin
        self.__name__ = entry.strip("_")

    @property
    def source(self) -> str:
        """The generated Python that it runs."""
        return f"{import_lines(kernels_in(self._source))}\n\n\n{self._source}"

    @property
    def __signature__(self) -> Signature:
        """The arguments on which the value depends, with their defaults. A keyword of Python's gains a _."""
        parameters = {}
        for spelling, (name, default) in zip(self._spellings, self._inputs.used.items(), strict=True):
            texts = {code: text for text, code in self._inputs.choices.get(name, {}).items()}
            if spelling.isidentifier():
                shown = Parameter.empty if default is None else texts.get(default, default)
                parameters[spelling] = Parameter(
                    spelling, Parameter.KEYWORD_ONLY, default=shown, annotation="ArrayLike"
                )
        return Signature(list(parameters.values()), return_annotation=np.ndarray)

    @property
    def required(self) -> tuple[str, ...]:
        """The arguments that have no default."""
        return tuple(name for name, default in self._inputs.used.items() if default is None)

    @property
    def used(self) -> tuple[str, ...]:
        """The arguments on which the value depends."""
        return tuple(self._inputs.used)

    @property
    def accepted(self) -> tuple[str, ...]:
        """The arguments that it takes."""
        return self._inputs.accepted or self.used

    @property
    def backends(self) -> tuple[str, ...]:
        """Those that may run its valuations on this machine: "numpy", "native" or both.

        Native code always leaves to NumPy a policy that it cannot vouch for.
        """
        if ALWAYS_NATIVE in self._source and is_installed():
            return ("native",)
        return ("numpy", "native") if NATIVE_UNASKED in self._source and is_installed() else ("numpy",)

    @property
    def choices(self) -> dict[str, tuple[str, ...]]:
        """The arguments that are given as text, each with its choices."""
        return {name: tuple(codes) for name, codes in self._inputs.choices.items()}

    def __call__(self, /, *positional: Never, **arguments: ArrayLike) -> Floats:
        if positional:
            raise InputError(f"{self._inputs.label} takes its arguments by keyword: {', '.join(self.used)}")
        if self._on_floats and _PLAIN_NUMBERS.issuperset(map(type, arguments.values())):
            given: dict[str, Any] = self._inputs.used | arguments
            try:
                numbers = [*map(float, given.values())]
                # A total that is not NaN and an age that is finite, without the cost of a call to `math`.
                total, age = sum(numbers), given.get("x", 0.0) + given.get("duration", 0.0)
                if total == total and age - age == 0 and self._numeric.issuperset(arguments):
                    value = self._on_floats(*numbers[: len(self._spellings)])
                    if type(value) is float and value - value == 0:
                        return numpy_float(value)
            except FLOAT_FAILURES:
                pass
        return call_checked(self._function, self._inputs, arguments, self._spellings, choice_codes)

    def __reduce__(self) -> tuple[type["CompiledFunction"], tuple[str, str, tuple[object, ...], int]]:
        return CompiledFunction, (self._source, self._entry, tuple(self._inputs), self._version)

    def __repr__(self) -> str:
        return f"<compiled {self._inputs.label}: needs {', '.join(self.required) or 'no argument'}>"


def always_native(function: CompiledFunction) -> CompiledFunction:
    """The same function, running its native code for calls of any size."""
    source, entry, inputs, version = function.__reduce__()[1]
    return CompiledFunction(source.replace(NATIVE_UNASKED, ALWAYS_NATIVE), entry, inputs, version)
