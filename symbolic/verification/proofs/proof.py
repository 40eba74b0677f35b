"""What `prove` returns."""

from dataclasses import dataclass

import sympy as sp

from symbolic.closed_forms.derivation import Step


@dataclass(frozen=True)
class Proof:
    """An exact argument.

    `conditions` were used, and follow from the domain or from both sides being finite. `provisos` were
    used and do not follow: with any, the statement is proved only where they hold.
    """

    steps: tuple[Step, ...]
    conditions: tuple[sp.Basic, ...] = ()
    provisos: tuple[sp.Basic, ...] = ()
