"""The verdicts on the SLIAR and critical-illness papers, and the corrections found without their errata."""

from dataclasses import replace

import pytest
import sympy as sp

from derivations import critical_illness, sliar
from symbolic import verify
from symbolic.verification.verify import verify_all


def quick(claim):
    """A claim is about all values of delta. At a large one the search starts with a short horizon."""
    delta = replace(claim.parameters["delta"], value=sp.Integer(3))
    return replace(claim, parameters={**claim.parameters, "delta": delta})


@pytest.mark.parametrize("number", ["6", "7", "11", "12", "13", "15", "16"])
def test_sliar_is_corrected_without_its_errata(number):
    [claim] = [each for each in sliar.claims if each.id == number]
    verdict = verify(replace(quick(claim), erratum=None))
    assert verdict.verdict == "refuted"
    assert verdict.correction.proof and not verdict.correction.conditions
    for found, right in zip(verdict.correction.statement.args, claim.erratum.args, strict=True):
        assert sp.expand(sp.numer(sp.together(found - right))) == 0


def test_the_rest_of_sliar_is_proved():
    claims = [quick(each) for each in sliar.claims if each.id in ("2", "5", "14, net flow")]
    assert [each.verdict for each in verify_all(claims)] == ["proved"] * 3


def test_sliar_prices():
    """From SciPy's solution of the paper's system (2): apv(s), apv(l), apv(i) and apv(a)."""
    s, latent, i, a = 6.7668011467, 1.5724981048, 1.7005188592, 1.0077148795
    assert sliar.treatment_premium() == pytest.approx(i / (s + latent + a), rel=1e-9)
    assert sliar.net_flow_value() == pytest.approx(0.05 * i - 0.02, rel=1e-9)
    assert sliar.diagnosis_value() == pytest.approx(latent / 3, rel=1e-9)


def test_critical_illness_with_and_without_recovery():
    ids = [f"{number}{graph}" for number in (10, 13, 17) for graph in ("", " with recovery")]
    verdicts = verify_all(each for each in critical_illness.claims if each.id in (*ids, "18", "27"))
    assert {each.claim.id for each in verdicts if each.verdict != "proved"} == {ids[3], ids[5], "27"}
    assert all(each.correction.proof for each in verdicts if each.fails)


@pytest.mark.parametrize(("paper", "last"), [(sliar, 16), (critical_illness, 32)])
def test_every_numbered_equation_is_listed(paper, last):
    assert {str(number) for number in range(1, last + 1)} <= {each.id for each in paper.claims}
