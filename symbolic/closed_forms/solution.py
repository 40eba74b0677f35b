"""What a solver returns for one `Expectation`."""

from dataclasses import dataclass

import sympy as sp

from symbolic.closed_forms.derivation import Step


@dataclass(frozen=True)
class Solution:
    """A formula that equals the expectation wherever `conditions` hold, and the steps that lead to it.

    If the formula still has integrals, `reason` says why. `provisos` and `cautions` are those of its `Work`.
    """

    formula: sp.Expr
    conditions: tuple[sp.Basic, ...] = ()
    steps: tuple[Step, ...] = ()
    reason: str = ""
    provisos: tuple[sp.Basic, ...] = ()
    cautions: tuple[sp.Basic, ...] = ()
