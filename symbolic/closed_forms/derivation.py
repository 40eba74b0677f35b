"""What `derive` returns."""

from dataclasses import dataclass
from typing import Literal

import sympy as sp

import symbolic
from symbolic.closed_forms.parts import definitions_in, written
from symbolic.equations.system import System
from symbolic.equations.terms import ordered_text

Kind = Literal["closed form", "commutation form", "integral form", "equations"]


@dataclass(frozen=True)
class Step:
    """A sentence of plain text, and the equations that it introduces."""

    text: str
    equations: tuple[sp.Basic, ...] = ()


@dataclass(frozen=True, repr=False)
class Derivation:
    """How a quantity becomes a formula, as `derive` gives it.

    Attributes:
        quantity: What was derived.
        result: The formula. Under the kind "equations" it is still the quantity.
        kind: "closed form", "commutation form", "integral form" or "equations".
        steps: The argument: each step has a sentence, `text`, and its `equations`.
        parts: The definitions of the names in the result.
        conditions: Those under which the result holds.
        systems: The equations that define a quantity which has no formula.
        reason: Why there is no better kind of result.

    Examples:
        >>> import sympy
        >>> from symbolic import Model, derive, p
        >>> model = Model({"alive -> dead": sympy.Symbol("mu")})
        >>> derivation = derive(p(model, "alive", "dead"))
        >>> derivation.result
        1 - exp(-mu*t)
    """

    quantity: sp.Expr
    result: sp.Expr
    kind: Kind
    steps: tuple[Step, ...]
    parts: tuple[sp.Eq, ...] = ()
    conditions: tuple[sp.Basic, ...] = ()
    systems: tuple[System, ...] = ()
    reason: str = ""

    def _repr_latex_(self) -> str:
        return f"$${symbolic.latex(self)}$$"

    def __repr__(self) -> str:
        def listed(statements: tuple[sp.Basic, ...]) -> list[str]:
            return [f"  {ordered_text(written(statement))}" for statement in statements]

        because = f", because {self.reason}" if self.reason else ""
        lines = [f"{ordered_text(self.quantity)}: {self.kind}{because}"]
        for step in self.steps:
            lines += [step.text, *listed(step.equations)]
        shown = [
            self.result,
            *self.conditions,
            *(statement for step in self.steps for statement in step.equations),
        ]
        unused = set(definitions_in(*self.parts)) - set(definitions_in(*shown))
        parts = tuple(part for part in self.parts if part not in unused)
        for heading, statements in (("where", parts), ("provided that", self.conditions)):
            if statements:
                lines += [heading, *listed(statements)]
        return "\n".join([*lines, *map(repr, self.systems)])
