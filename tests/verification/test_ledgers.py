"""The findings on four of the papers; those on the unisex tables are in tests/derivations."""

from collections import Counter
from dataclasses import replace

import pytest
import sympy as sp

from derivations import alzheimer_ltc, critical_illness, sickness, sliar
from symbolic import verify, verify_all


def judged(paper, *ids, correct=False, **changes):
    """The verdicts on some claims or tables, by id."""
    chosen = [each for each in paper.claims if each.id in ids or (each.cell and each.cell.table in ids)]
    found = verify_all((replace(each, **changes) for each in chosen), correct=correct, time_limit=120)
    return {each.claim.id: each for each in found}


def refuted(verdicts):
    return {name for name, each in verdicts.items() if each.verdict == "refuted"}


def test_sliar():
    false, true = {"6", "7", "11", "12", "15", "16"}, {"10", "14, net flow"}
    verdicts = judged(sliar, *false, *true)
    assert refuted(verdicts) == false
    assert all(verdicts[name].erratum.verdict == "proved" for name in false)
    assert all(verdicts[name].verdict == "proved" for name in true)
    found = verdicts["6"].counterexample
    mu, delta = (found.at[name] for name in ("mu", "delta"))
    assert float(found.left) == pytest.approx(float(1 / delta + mu / delta**2), rel=1e-14)


@pytest.mark.parametrize(("paper", "number"), [(sliar, "15"), (alzheimer_ltc, "3.15")])
def test_a_correction_is_found_without_the_erratum(paper, number):
    correction = judged(paper, number, correct=True, erratum=None)[number].correction
    assert correction.proof and not correction.conditions
    for found, right in zip(correction.statement.args, paper.corrected[number].args, strict=True):
        assert sp.expand(sp.numer(sp.together(found - right))) == 0


def test_sliar_prices():
    """From SciPy's solution of the paper's system (2): apv(s), apv(l), apv(i) and apv(a)."""
    s, latent, i, a = 6.7668011467, 1.5724981048, 1.7005188592, 1.0077148795
    assert sliar.treatment_premium() == pytest.approx(i / (s + latent + a), rel=1e-9)
    assert sliar.net_flow_value() == pytest.approx(0.05 * i - 0.02, rel=1e-9)
    assert sliar.diagnosis_value() == pytest.approx(latent / 3, rel=1e-9)


def test_critical_illness_with_and_without_recovery():
    ids = [f"{number}{graph}" for number in (10, 13, 17) for graph in ("", " with recovery")]
    verdicts = judged(critical_illness, *ids, "18", "27", "31", "signs in 20 and 21")
    assert refuted(verdicts) == {"13 with recovery", "17 with recovery", "27", "31"}
    assert all((each.correction or each).proof for each in verdicts.values())


def test_sickness():
    false = {"Chapman-Kolmogorov, dead", "first illness, density"}
    verdicts = judged(sickness, *false, "3", "6", "Chapman-Kolmogorov, ill", "ill for at least τ")
    assert refuted(verdicts) == false
    assert all((each.correction or each).proof for each in verdicts.values())


def test_all_but_one_value_of_the_thesis_agree():
    tables = ["table 5.1", "table 5.2", "table 5.3", "table 5.4", "table 5.5", "table 5.6", "table 6.1"]
    verdicts = judged(alzheimer_ltc, *tables)
    assert Counter(each.verdict for each in verdicts.values()) == {"agrees": 273, "refuted": 1}
    assert verdicts["table 5.5, women, e3e4, 60"].reason.startswith("1.03 units")


def test_the_slips_in_the_numbers_of_the_thesis():
    verdicts = judged(
        alzheimer_ltc, "A, B, C, D", "table 3.2", "table 3.4", "3.29, men", "text above table 6.1"
    )
    places = Counter(name.split(",")[0] for name in refuted(verdicts))
    assert places == {"A": 3, "table 3.2": 2, "table 3.4": 2, "3.29": 1, "text above table 6.1": 1}
    assert all(each.holds or each.erratum.holds for each in verdicts.values())
    values = [float(verdicts[f"A, B, C, D, x{k}, 60"].value) for k in (1, 2, 3, 4)]
    assert values == pytest.approx([75.542, 4.3079, 0.17042, 7.8389], rel=3e-5)


@pytest.mark.parametrize("number", ["3.9", "3.10", "3.11", "3.19", "3.21", "remark after table 5.4"])
def test_the_false_equations_of_the_thesis(number):
    assert refuted(judged(alzheimer_ltc, number, erratum=None)) == {number}


def test_the_true_equations_of_the_thesis():
    claims = [each for each in alzheimer_ltc.claims if each.id in ("3.5", "3.14", "5.4")]
    claims += [each.corrected() for each in alzheimer_ltc.claims if each.id in ("3.11", "3.21")]
    assert [verify(each, time_limit=120).verdict for each in claims] == ["proved"] * 5


@pytest.mark.parametrize(
    ("paper", "prefix", "last"),
    [
        *((sliar, "", 16), (critical_illness, "", 32), (sickness, "", 14)),
        *((alzheimer_ltc, "3.", 29), (alzheimer_ltc, "5.", 4), (alzheimer_ltc, "6.", 2)),
        *((alzheimer_ltc, "table 3.", 4), (alzheimer_ltc, "table 5.", 6), (alzheimer_ltc, "table 6.", 1)),
    ],
)
def test_every_number_is_listed(paper, prefix, last):
    listed = {each.cell.table if each.cell else each.id for each in paper.claims}
    assert {f"{prefix}{number}" for number in range(1, last + 1)} <= listed
