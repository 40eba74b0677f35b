"""The verdict on one relation: a glance for a counterexample, a proof, and a thorough search.

Each stage counts its work. Only the claim's own time limit looks at a clock.
"""

import sympy as sp

from symbolic.deadline import time_limit
from symbolic.quantities.text import text
from symbolic.verification.claims import Claim
from symbolic.verification.domain import Domain
from symbolic.verification.faults import contained
from symbolic.verification.proofs.proof import Proof
from symbolic.verification.proofs.prove import prove
from symbolic.verification.refutation.existence import with_its_ratios_defined
from symbolic.verification.refutation.search import FEWEST_POINTS, Search
from symbolic.verification.verdicts import Verdict

USUAL_LIMIT = 30.0
"""Seconds for which the counts of work are chosen. A longer limit allows more work in proportion."""
_TIME_IS_UP = "the proof reached the time limit"


def judge_relation(
    claim: Claim, statement: sp.Rel, seconds: float, seed: int, limit: float | None = None
) -> tuple[Verdict, Search | None]:
    """The verdict without a correction, and the search that led to it.

    `seconds` are what is left of the claim's time `limit`.
    """
    domain, limit = Domain(claim.parameters, claim.assumptions), limit or seconds
    search, proof, unproved, is_judged = None, None, _TIME_IS_UP, False
    with time_limit(seconds):
        search = Search(statement, domain, max(1, limit / USUAL_LIMIT), seed)
        search.glance()  # it also guards against a fault in the prover
        if search.admitted and not search.counterexample and not search.thin_domain:
            proof, unproved = attempt_proof(statement, domain)
            proof = None if unproved else proof
        if not (search.counterexample or search.thin_domain or (proof and search.bears_out_a_proof)):
            search.sweep()
        is_borne_out = proof is not None and search.bears_out_a_proof
        doubt = "" if search.counterexample else search.doubt or str(search.thin_domain or "")
        is_judged = True
        search.simplify()
    if search is not None and search.counterexample:
        return Verdict(claim, "refuted", counterexample=search.counterexample), search
    if search is None or not is_judged:
        held = f"; it held at {_points(search.compared)}" if search and search.compared else ""
        reason = (search and search.doubt) or f"the time limit of {limit:g} s was reached{held}"
        return Verdict(claim, "undecided", reason), None
    if is_borne_out:
        return Verdict(claim, "proved", _unchecked(search), proof=proof), search
    if reason := doubt or _shortfall(search):
        return Verdict(claim, "undecided", reason), search
    return Verdict(claim, "agrees", f"it held at {_points(search.compared)}, but {unproved}"), search


def attempt_proof(statement: sp.Rel, domain: Domain, patience: float = 1) -> tuple[Proof | None, str]:
    """What the prover found, and unless that is a proof for the whole domain, why it falls short."""
    with contained("the proof") as fault:  # numbers can still decide what the algebra fails on
        proof = prove(with_its_ratios_defined(statement), domain, float("inf"), patience)
    if fault.message or proof is None:
        return None, fault.message or "no proof was found"
    provisos = " and ".join(map(text, proof.provisos))
    return proof, provisos and f"it was proved only where {provisos}"


def _unchecked(search: Search) -> str:
    """What a proved statement's verdict says if the reference could not check it."""
    if search.confirmed:
        return ""
    in_floats = f"; it held in floats at {_points(search.screened)}" if search.screened else ""
    return f"the proof could not be compared with the reference at any point ({search.obstacle}){in_floats}"


def _shortfall(search: Search) -> str:
    """Why a search without a counterexample is not enough for a statement to agree."""
    if not search.admitted:
        return "no values were found that meet its assumptions; they may be contradictory"
    if not search.compared and search.out_of_reach:
        return f"its sides could not be computed: {search.obstacle}"
    if not search.compared and not search.problem:
        return "its assumptions were not certain to hold at any of the values tried"
    if not search.compared:
        return f"its sides were found finite at none of the values tried: {search.problem}"
    if not search.is_thorough:
        return (
            f"it held at {_points(search.compared)}, but a search needs {FEWEST_POINTS}; "
            f"at the others, {search.problem or search.obstacle or 'the sides were not compared'}"
        )
    return ""


def _points(count: int) -> str:
    return "the one point compared" if count == 1 else f"all {count} points compared"
