"""The entry to the prover: it tries ways of reading a statement, and splits its domain into cases."""

from dataclasses import replace
from math import inf

import sympy as sp

from symbolic.closed_forms.derivation import Step
from symbolic.deadline import time_limit
from symbolic.quantities.contracts import Moment, Variance
from symbolic.quantities.lifetimes.moments import Var
from symbolic.quantities.node import models_of
from symbolic.verification.domain import Domain
from symbolic.verification.proofs.effort import Exhausted
from symbolic.verification.proofs.proof import Proof
from symbolic.verification.proofs.search import Search, Settled
from symbolic.verification.proofs.sign_sets import RELATIONS
from symbolic.verification.proofs.untrusted_output.satisfiability import is_inhabited
from symbolic.verification.proofs.untrusted_output.wording import written

STEPS_TO_FINISH = 100_000
"""The work allowed for finding admitted values, and again for writing a proof. Few proofs need a tenth of it."""


def prove(statement: sp.Rel, domain: Domain, seconds: float = inf, patience: float = 1) -> Proof | None:
    """A proof that `statement` holds on all of `domain`, or None.

    The search ends after a fixed number of steps times `patience`. `seconds` is the claim's own time limit.
    """
    if not isinstance(statement, sp.Rel):
        return None
    with time_limit(seconds):
        return _proved(statement, domain, patience)
    return None


def _proved(statement: sp.Rel, domain: Domain, patience: float) -> Proof | None:
    if _is_mean_of_square(statement) and not domain.assumptions:
        return Proof((Step("A variance, and a moment of even order, is the mean of a square."),))
    search = Search(RELATIONS[statement.rel_op], patience)
    if (settled := search.run(statement, domain)) is not None:
        return _proof(statement, domain, search, settled)
    forces = [model.force for model in models_of(statement) if model.force.is_Symbol]
    provisos = tuple(sp.Gt(force, 0) for force in dict.fromkeys(forces))
    if search.endless and not set(provisos) <= set(domain.assumptions):
        search, narrower = Search(search.signs, patience / 4), domain.assuming(*provisos)
        if (settled := search.run(statement, narrower)) is not None:
            return _proof(statement, narrower, search, settled, provisos)
    return None


def _is_mean_of_square(statement: sp.Rel) -> bool:
    if statement.rel_op not in ("<=", ">=") or statement.lts != 0:
        return False
    return isinstance(side := statement.gts, Variance | Var) or (
        isinstance(side, Moment) and side.arguments[2] % 2 == 0
    )


def _proof(
    statement: sp.Rel,
    domain: Domain,
    search: Search,
    cases: list[Settled],
    provisos: tuple[sp.Basic, ...] = (),
) -> Proof | None:
    """The proof written out, unless the statement is true only because it says nothing."""
    search.effort.allow(STEPS_TO_FINISH)
    try:
        if not any(is_inhabited(settled.case, settled.forms, bool(domain.assumptions)) for settled in cases):
            return None
        search.effort.allow(STEPS_TO_FINISH)
        return replace(written(statement, cases, provisos), work=search.work)
    except Exhausted:
        return None
