"""The prover on its own, so that no counterexample hides a false proof. Run as a script, it counts the proofs."""

import os
import subprocess
import sys
import tomllib
from functools import cache
from math import inf
from pathlib import Path

import pytest
import sympy as sp

from symbolic import evaluate, loads, parse
from symbolic.verification.domain import Domain
from symbolic.verification.proofs.effort import Effort
from symbolic.verification.proofs.proof import SideCondition
from symbolic.verification.proofs.prove import prove

FILES = [
    tomllib.loads(file.read_text("utf-8")) for file in sorted(Path(__file__).parent.glob("*_cases.toml"))
]
GROUPS = {name: group for file in FILES for name, group in file.items()}


@cache
def model_of(name):
    return loads(GROUPS[name]["model"])


def proof_of(name, text, patience=1):
    model = model_of(name)
    statement, *assumed = (parse(part, model) for part in text.split(";"))
    return prove(statement, Domain(model.parameters, tuple(assumed)), inf, patience)


def cases(kind):
    return [(name, text) for name, group in GROUPS.items() for text in group.get(kind, [])]


@pytest.mark.parametrize(
    ("name", "text"),
    [*cases("true"), *(pytest.param(*case, marks=pytest.mark.slow) for case in cases("dear"))],
)
def test_a_true_statement_is_proved(name, text):
    proof = proof_of(name, text)
    assert proof is not None
    assert proof.steps
    assert not proof.provisos


@pytest.mark.parametrize("patience", [0.02, pytest.param(1, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("name", "text"), cases("false"))
def test_a_near_miss_is_not_proved(name, text, patience):
    proof = proof_of(name, text, patience)
    assert proof is None or proof.provisos


def test_no_group_of_cases_hides_another():
    assert len(GROUPS) == sum(map(len, FILES))


def test_the_work_depends_neither_on_hashes_nor_on_what_was_proved_before():
    chosen = cases("true")[::25]
    program = (
        "import runpy, sys; module = runpy.run_path(sys.argv[1]);"
        f"print([module['proof_of'](*case).work for case in {chosen[::-1]!r}][::-1])"
    )
    seeded = os.environ | {"PYTHONHASHSEED": "12345", "PYTHONPATH": os.pathsep.join(sys.path)}
    other = subprocess.run(
        [sys.executable, "-c", program, __file__], env=seeded, capture_output=True, text=True, check=True
    )
    assert other.stdout.strip() == str([proof_of(*case).work for case in chosen])


def test_a_search_that_is_all_sign_analysis_ends_by_its_count(monkeypatch):
    spent, spend = [], Effort.spend
    monkeypatch.setattr(Effort, "spend", lambda effort, steps: (spent.append(steps), spend(effort, steps)))
    total = "sum(abs(j - k), j, 0, m)"
    assert proof_of("inner_limits", f"abs({total}) = when(k > 0, {total}, -{total})", patience=0.1) is None
    assert 0 < sum(spent) < 20_000


def test_a_proof_lists_its_side_conditions():
    proof = proof_of("life", "insurance(a, d) + endowment(a, a) = 1 - delta*annuity(a, a)")
    assert SideCondition("a function whose derivative is integrated", "smooth") in proof.side_conditions
    assert "a function whose derivative is integrated is smooth" in proof.steps[-1].text
    assert not proof_of("algebra", "y^2 + z^2 >= 2*y*z").side_conditions


def test_an_internal_error_is_not_swallowed(monkeypatch):
    def overflow(*arguments):
        raise RecursionError

    monkeypatch.setattr("symbolic.verification.proofs.search.shown_zero", overflow)
    with pytest.raises(RecursionError):
        proof_of("life", "insurance(a, d) + endowment(a, a) = 1 - delta*annuity(a, a)")


def test_a_proof_names_its_conditions():
    proof = proof_of("sir", "premium(hospital) = delta*apv(I)/(1 - (delta + alpha)*apv(I))")
    assert any(
        isinstance(condition, sp.Ne) and condition.has(sp.Symbol("alpha")) for condition in proof.conditions
    )
    proof = proof_of("constant_force", "annuity(alive, alive, n=oo) = 1/(mu + delta)")
    assert proof.conditions == (sp.Symbol("mu") + sp.Symbol("delta") > 0,)
    proof = proof_of("life", "annuity(a, a, frequency=1) = sum(endowment(a, a, n=k), k, 0, n - 1)")
    assert proof.conditions == (parse("integer(n)", model_of("life")),)


def test_what_needs_a_positive_force_is_proved_only_with_that_proviso():
    proof = proof_of("life", "annuity(a, a, n=oo) <= 1/delta")
    assert proof.provisos == (sp.Symbol("delta") > 0,)


def test_the_printed_steps_are_true_and_add_up_to_the_statement():
    text = "(delta + mu + theta)*apv(S, n=n) + (delta + mu + sigma)*apv(E, n=n) - xi*apv(R, n=n)"
    text += " = 1 + mu*integral(exp(-delta*u), u, 0, n) - exp(-delta*n)*share([S, E], t=n); delta > 0"
    *_, relations, combination, _ = proof_of("seirs", text).steps
    weights = [weight.rhs for weight in combination.equations]
    total = sum(
        c * (relation.lhs - relation.rhs) for c, relation in zip(weights, relations.equations, strict=True)
    )
    assert not sp.expand(total).has(sp.Integral)
    linear = proof_of("seirs", "(delta + mu + gamma + nu)*apv(I) = sigma*apv(E)").steps[2].equations[0]
    left, right = (evaluate(side.subs("T", 2), {}).value for side in linear.args)
    assert float(left) == pytest.approx(float(right), rel=1e-12)


if __name__ == "__main__":
    for kind in ("true", "dear", "false"):
        proofs = [proof_of(name, text) for name, text in cases(kind)]
        print(
            f"{kind}: {sum(bool(proof and not proof.provisos) for proof in proofs)} of {len(proofs)} proved"
        )
