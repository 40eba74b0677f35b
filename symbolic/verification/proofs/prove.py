"""The entry to the prover."""

import sympy as sp

from symbolic.closed_forms.derivation import Step
from symbolic.quantities.lowering import lower
from symbolic.verification.domain import Domain
from symbolic.verification.proofs.proof import Proof


def prove(statement: sp.Rel, domain: Domain) -> Proof | None:
    """A proof that `statement` holds on all of `domain`, or None if none was found."""
    if statement.rel_op in ("==", "<=", ">=") and lower(statement.lhs) == lower(statement.rhs):
        return Proof((Step("The two sides have the same definition."),))
    return None
