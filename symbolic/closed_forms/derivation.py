"""What `derive` returns."""

from dataclasses import dataclass
from typing import Literal

import sympy as sp

from symbolic.equations.system import System


@dataclass(frozen=True)
class Step:
    """A sentence of plain text, and the equations that it introduces."""

    text: str
    equations: tuple[sp.Basic, ...] = ()


@dataclass(frozen=True)
class Derivation:
    """How `quantity` becomes `result`.

    `kind` says whether the result is a closed form, an integral form, or still the quantity, which
    `systems` then define; `reason` says why there is nothing better. `parts` are the definitions of the
    named parts in the result, and `conditions` those under which it holds as printed.
    """

    quantity: sp.Expr
    result: sp.Expr
    kind: Literal["closed form", "integral form", "equations"]
    steps: tuple[Step, ...]
    parts: tuple[sp.Eq, ...] = ()
    conditions: tuple[sp.Basic, ...] = ()
    systems: tuple[System, ...] = ()
    reason: str = ""
