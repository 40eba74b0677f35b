"""Equations as they are shown."""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

import symbolic
from symbolic.equations.terms import ordered_text
from symbolic.model.model import Model


@dataclass(frozen=True, repr=False)
class System:
    """Equations that belong together, with their initial or boundary conditions.

    It is a sequence of its `equations`. Each is an unevaluated `Eq`, whose sums and products keep the order in
    which they are printed.

    Attributes:
        title: What the equations are called.
        model: The model that they describe.
        equations: The equations.
        conditions: Initial and boundary values, and jumps. One that names a counter k holds for k = 0, 1, ...
            while its date is in the domain.
        note: A remark in words.
        domain: The conditions under which `equations` hold.

    Examples:
        >>> from symbolic import Model, kolmogorov_forward
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> system = kolmogorov_forward(model)
        >>> len(system), system.conditions[0]
        (2, Eq(p(alive, alive, t=0), 1))
    """

    title: str
    model: Model
    equations: tuple[sp.Eq, ...]
    conditions: tuple[sp.Eq, ...] = ()
    note: str = ""
    domain: tuple[sp.Basic, ...] = ()

    def __iter__(self) -> Iterator[sp.Eq]:
        return iter(self.equations)

    def __len__(self) -> int:
        return len(self.equations)

    def __getitem__(self, position: int) -> sp.Eq:
        return self.equations[position]

    def _repr_latex_(self) -> str:
        return f"$${symbolic.latex(self)}$$"

    def __repr__(self) -> str:
        lines = [self.title, *(f"  {ordered_text(equation)}" for equation in self.equations)]
        if self.domain:
            lines.append(f"for {', '.join(map(ordered_text, self.domain))}")
        if self.conditions:
            lines += ["with", *(f"  {ordered_text(condition)}" for condition in self.conditions)]
        if self.note:
            lines.append(self.note)
        return "\n".join(lines)
