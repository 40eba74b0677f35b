"""The verdict on one relation: a glance for a counterexample, a proof, then a thorough search."""

import sympy as sp

from symbolic.deadline import time_limit
from symbolic.quantities.text import text
from symbolic.verification.claims import Claim
from symbolic.verification.domain import Domain
from symbolic.verification.proofs.proof import Proof
from symbolic.verification.proofs.prove import prove
from symbolic.verification.refutation.search import Search
from symbolic.verification.verdicts import Verdict


def judge_relation(
    claim: Claim, statement: sp.Rel, seconds: float, seed: int
) -> tuple[Verdict, Search | None]:
    """The verdict without a correction, and the search that led to it."""
    domain = Domain(claim.parameters, claim.assumptions)
    search, proof, unproved, finished = None, None, "", False
    with time_limit(seconds):
        search = Search(statement, domain, seconds, seed)
        search.glance()  # it also guards against a fault in the prover
        if search.admitted and not search.counterexample:
            proof, unproved = attempt_proof(statement, domain, seconds / 4)
            proof = None if unproved else proof
        if not search.counterexample and not proof:
            search.sweep()
        finished = True
        with time_limit(seconds / 20):
            search.simplify()
    if search is not None and search.counterexample:
        return Verdict(claim, "refuted", counterexample=search.counterexample), search
    if search is not None and proof is not None and search.bears_out_a_proof:
        return Verdict(claim, "proved", proof=proof), search
    points = search.compared if search else 0
    if search is None or not finished:
        tried = f"; it held at {_points(points)}" if points else ""
        reason = (search and search.doubt) or f"the time limit of {seconds:g} s was reached{tried}"
    elif not search.admitted:
        reason = "no values were found that meet its assumptions; they may be contradictory"
    elif not points and search.too_slow:
        reason = f"its sides could not be computed within the time limit of {seconds:g} s"
    elif not points and not search.doubt:
        reason = f"its sides are finite at none of the values tried: {search.problem}"
    elif search.doubt:
        reason = search.doubt
    else:
        return Verdict(claim, "agrees", f"it held at {_points(points)}, but {unproved}"), search
    return Verdict(claim, "undecided", reason), search


def attempt_proof(statement: sp.Rel, domain: Domain, seconds: float) -> tuple[Proof | None, str]:
    """What the prover found, and unless that is a proof for the whole domain, why it falls short."""
    with time_limit(seconds):
        try:
            proof = prove(statement, domain, 2 * seconds)
        except Exception as error:  # numbers can still decide what the algebra fails on
            return None, f"the proof failed: {type(error).__name__}: {error}"
        if proof is None:
            return None, "no proof was found"
        provisos = " and ".join(map(text, proof.provisos))
        return proof, provisos and f"it was proved only where {provisos}"
    return None, "the proof reached its time limit"


def _points(count: int) -> str:
    return "the one point compared" if count == 1 else f"all {count} points compared"
