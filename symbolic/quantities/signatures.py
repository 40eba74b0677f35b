"""The public function of a quantity: its name in formulas, claims and LaTeX, and the keywords of a call."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import sympy as sp

ArgumentKind = Literal[
    "state",
    "states",
    "transition",
    "contract",
    "payment",
    "group",
    "groups",
    "formula",
    "formulas",
    "condition",
]
"""How an argument is read: as a formula, one or a list of formulas, a condition, or else a name or list of names."""

_Build = TypeVar("_Build", bound=Callable[..., sp.Expr])


@dataclass(frozen=True)
class Signature:
    """`build` takes the model, then a value for each of `arguments`; the first `required` must be given."""

    build: Callable[..., sp.Expr]
    arguments: tuple[ArgumentKind, ...]
    required: int
    is_statistic: bool = False
    """Whether it is about lifetimes, so that its keyword `given` is a condition."""


REGISTERED: dict[str, Signature] = {}
"""Those of the modules imported so far. `catalogue.QUANTITIES` has them all."""


def in_formulas(
    *arguments: ArgumentKind, required: int | None = None, is_statistic: bool = False
) -> Callable[[_Build], _Build]:
    """Register a quantity's function, with the kinds of its positional arguments after the model.

    Those without a default are `required`, unless that is given.
    """

    def register(build: _Build) -> _Build:
        positional = list(inspect.signature(build).parameters.values())[1 : len(arguments) + 1]
        without_default = sum(parameter.default is parameter.empty for parameter in positional)
        needed = without_default if required is None else required
        REGISTERED[build.__name__] = Signature(build, arguments, needed, is_statistic)
        return build

    return register


def stated(function: Callable[..., sp.Expr], call: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of a call, from the function's `locals()`: the options not left out, and its `**parameters`."""
    defaults = function.__kwdefaults__ or {}
    options = {name: call[name] for name, default in defaults.items() if call[name] is not default}
    return options | call["parameters"]
