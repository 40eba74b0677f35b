"""What `prove` returns."""

from dataclasses import dataclass

import sympy as sp

from symbolic.closed_forms.derivation import Step


@dataclass(frozen=True, order=True)
class SideCondition:
    """What a rule asked about, and what that was shown to be, such as "bounded" or "smooth"."""

    subject: str
    shown: str


@dataclass(frozen=True)
class Proof:
    """An exact argument.

    `conditions` were used, and follow from the domain or from both sides being finite. `provisos` were
    used and do not follow: with any, the statement is proved only where they hold. `side_conditions` were
    checked for the rules of calculus. `work` is the number of steps that the search took.
    """

    steps: tuple[Step, ...]
    conditions: tuple[sp.Basic, ...] = ()
    provisos: tuple[sp.Basic, ...] = ()
    side_conditions: tuple[SideCondition, ...] = ()
    work: int = 0
