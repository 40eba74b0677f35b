"""Equations as they are shown."""

from dataclasses import dataclass

import sympy as sp

from symbolic.model.model import Model


@dataclass(frozen=True)
class System:
    """Equations that belong together, with their initial or boundary conditions.

    Each is an unevaluated `Eq`. Its sides may be unevaluated sums and products, whose terms then stand
    in the order in which they are to be printed.
    """

    title: str
    model: Model
    equations: tuple[sp.Eq, ...]
    conditions: tuple[sp.Eq, ...] = ()
    note: str = ""
