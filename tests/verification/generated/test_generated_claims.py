"""Soundness on generated claims: the prover alone proves no false one, and `verify` refutes no true one.

    python -m tests.verification.generated.test_generated_claims FALSE TRUE [FIRST_SEED]

runs a larger trial, and prints each failure and the counts.
"""

import sys
import warnings
from collections import Counter

import pytest

from symbolic import InputError, loads, verify
from symbolic.deadline import clock, time_limit
from symbolic.reading.formulas import read_statement
from symbolic.reading.scope import Scope
from symbolic.verification.claims import Claim
from symbolic.verification.domain import Domain
from symbolic.verification.proofs.prove import prove
from symbolic.verification.verify import TIME_LIMIT
from tests.verification.generated.claims import MODEL, generated
from tests.verification.generated.judge import truth

LIFE = loads(MODEL)


def outcome(claim):
    """What the prover alone makes of a false claim, at its full budget, or what `verify` makes of a true one."""
    try:
        statement, *assumptions = (
            read_statement(text, Scope.of(LIFE)) for text in (claim.statement, *claim.assumptions)
        )
    except InputError:
        return "refused"
    if claim.is_true:
        read = Claim(
            statement=statement, assumptions=tuple(assumptions), model=LIFE, parameters=LIFE.parameters
        )
        return verify(read, correct=False).verdict
    proof = prove(statement, Domain(LIFE.parameters, tuple(assumptions)))
    return "proved" if proof is not None and not proof.provisos else "not proved"


def check(seeds, is_true):
    claims = [generated(seed, is_true) for seed in seeds]
    outcomes = list(map(outcome, claims))
    wrong = "refuted" if is_true else "proved"
    assert [claim for claim, word in zip(claims, outcomes, strict=True) if word == wrong] == []
    assert sum(word in ("refused", "undecided") for word in outcomes) < len(claims) / 4


@pytest.mark.parametrize(("count", "is_true"), [(30, False), (8, True)])
def test_a_share_of_the_generated_claims(count, is_true):
    check(range(count), is_true)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "is_true"), [(300, False), (60, True)])
def test_a_larger_share_of_the_generated_claims(count, is_true):
    check(range(100, 100 + count), is_true)


@pytest.mark.parametrize(
    ("left", "right", "holds"),
    [
        (("diff", ("when", ("==", "y", 0), 1, ("/", ("-", ("exp", "y"), 1), "y")), "y"), 0.5, True),
        (("diff", ("abs", "y"), "y"), 1, None),
        (("diff", ("+", ("floor", "y"), ("ceiling", "y")), "y"), 0, None),
        (("integral", ("floor", "s"), "s", 0, 3), 3, True),
        (("integral", ("/", 1, ("-", "s", 1)), "s", 0, 2), 0, None),
        (("sum", ("/", 1, "y"), "j", 1, "y"), 1, False),
        (("annuity", "t", float("inf"), 1, 1), 0.25, True),
    ],
)
def test_the_judge(left, right, holds):
    assert truth(("=", left, right), {"y": 0.0}) is holds


def trial(false, true, first=0):
    warnings.simplefilter("error", RuntimeWarning)
    counts = Counter()
    jobs = [
        (seed / count, first + seed, kind)
        for kind, count in ((False, false), (True, true))
        for seed in range(count)
    ]
    for done, (_, seed, is_true) in enumerate(sorted(jobs), 1):
        claim, start = generated(seed, is_true), clock()
        try:
            word = "out of time"
            with time_limit(TIME_LIMIT):
                word = outcome(claim)
        except Exception as error:
            word = "crashed"
            print(repr(error)[:300])
        counts["true" if is_true else "false", word] += 1
        if word in ("crashed", "refuted" if is_true else "proved") or clock() - start > 5:
            print(f"{word}, {clock() - start:.1f} s, seed {seed}: {claim}", flush=True)
        if done % 500 == 0 or done == len(jobs):
            print(
                f"{done} claims, {clock():.0f} s of processor time: {dict(sorted(counts.items()))}",
                flush=True,
            )


if __name__ == "__main__":
    trial(*map(int, sys.argv[1:]))
