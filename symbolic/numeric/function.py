"""A compiled function. Unpickling one needs NumPy and SciPy, not SymPy."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from symbolic.errors import InputError
from symbolic.numeric.kernels.calling import Inputs, call_checked


class CompiledFunction:
    """Takes x, t, n, duration and the model's parameters by keyword, as scalars or arrays.

    Attributes:
        source: The generated Python that it runs.
        origin: The expression and the model that it was compiled from. Pickling drops them.
    """

    def __init__(self, source: str, entry: str, inputs: Inputs, origin: object = None) -> None:
        self.origin = origin
        self.source, self._entry, self._inputs = source, entry, inputs
        self._function = loaded(source, entry)
        self.__name__ = entry.strip("_")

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
        return CompiledFunction, (self.source, self._entry, self._inputs)

    def __repr__(self) -> str:
        return f"<compiled {self._inputs.label}: needs {', '.join(self.required) or 'no argument'}>"


@lru_cache(maxsize=64)
def loaded(source: str, entry: str) -> Callable[..., Any]:
    """Cached, so that a worker that receives the function with each partition keeps its set-up."""
    namespace: dict[str, Any] = {"__name__": __name__}
    exec(compile(source, "<lambdify>", "exec"), namespace)
    return namespace[entry]
