"""A compiled function. Unpickling one needs NumPy and SciPy, not SymPy."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from symbolic.errors import InputError
from symbolic.numeric.kernels.calling import Inputs, call_checked
from symbolic.numeric.linking import FORMAT, import_lines, kernels_in, loaded

if TYPE_CHECKING:
    from sympy import Expr

    from symbolic.model.model import Model


class CompiledFunction:
    """What `lambdify` returns. It takes x, t, n, duration and the parameters by keyword, as scalars or arrays.

    It can be called from several threads at once. Its pickle holds its source, plain data and the number of
    its format, and loads in this release and later ones.

    Attributes:
        origin: The expression and model that it was compiled from; None once it has been pickled.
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
        if (
            version == 0
        ):  # the first release had no number, and imported its kernels from where they then were
            source = re.sub(r"(?m)^(from symbolic\.\S+ import .*|import numpy as np)\n", "", source)
        self._source, self._entry, self._inputs, self._version = source, entry, Inputs(*inputs), version
        self._function = loaded(source, entry, version)
        self.origin = origin
        self.__name__ = entry.strip("_")

    @property
    def source(self) -> str:
        """The generated Python that it runs."""
        return f"{import_lines(kernels_in(self._source))}\n\n\n{self._source}"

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
    def choices(self) -> dict[str, tuple[str, ...]]:
        """The arguments that are given as text, each with its choices."""
        return {name: tuple(codes) for name, codes in self._inputs.choices.items()}

    def __call__(self, /, *positional: Any, **arguments: Any) -> Any:
        if positional:
            raise InputError(f"{self._inputs.label} takes its arguments by keyword: {', '.join(self.used)}")
        return call_checked(self._function, self._inputs, arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return CompiledFunction, (self._source, self._entry, tuple(self._inputs), self._version)

    def __repr__(self) -> str:
        return f"<compiled {self._inputs.label}: needs {', '.join(self.required) or 'no argument'}>"
