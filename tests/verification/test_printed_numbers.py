"""Values are those of exp(-mu t) and (1 - exp(-(mu + delta) n))/(mu + delta), from mpmath."""

import pytest

from symbolic.reading.claims import loads_claims
from symbolic.verification.verify import verify_all


@pytest.fixture
def judge(tmp_path):
    (tmp_path / "m.toml").write_text('[parameters]\nmu = 0.02\ndelta = 0.05\n[transitions]\n"a -> d" = "mu"')
    return lambda text: verify_all(loads_claims(f'model = "m.toml"\n[[claims]]\nid = 1\n{text}', tmp_path))


@pytest.mark.parametrize(
    ("quantity", "printed", "verdict"),
    [
        ("annuity(a, a)", "7.1916", "agrees"),
        ("annuity(a, a)", "7.1917", "agrees"),
        ("annuity(a, a)", "7.1915", "refuted"),
        ("annuity(a, a)", "7.19160", "refuted"),
        ("annuity(a, a)", "719,2 %", "agrees"),
        ("p(a, a, t=50)", "0.367879441171442321595524", "agrees"),
        ("p(a, a, t=50)", "0.367879441171442321595526", "refuted"),
        ("annuity(a, a, delta=-0.02)", "10.1", "agrees"),  # exactly one unit off
        ("annuity(a, a, delta=-0.02) - 1e-13", "10.1", "refuted"),
        ("(1 - exp(-mu*1e-20))*1e22", "0.0", "refuted"),  # 0 in floats
        ("1e20*(1 - p(a, a, t=1e-18))", "0.0", "refuted"),
        ("annuity(a, a, n=oo, delta=-1)", "1", "undecided"),
    ],
)
def test_within_one_unit_of_the_last_digit(judge, quantity, printed, verdict):
    [found] = judge(f'quantity = "{quantity}"\nat = {{ n = 10 }}\nprinted = "{printed}"')
    assert found.verdict == verdict


def test_each_cell_has_its_own_verdict_and_erratum(judge):
    found = judge(
        """quantity = "p(a, a)"
        rows = { t = [0, 50, 100, 150, -1, 25] }
        printed = ["1.000", "0.638", "0.368", "0.040", "1.020", "0.706"]
        cells = [
          { row = 50, erratum = "0.368" },
          { row = 100, erratum = "p(a, a, t=t/2)" },
          { row = 150, erratum = "0.060" },
          { row = 25, known = "swapped" },
        ]"""
    )
    assert [(each.verdict, each.accounted_by, each.passed) for each in found] == [
        ("agrees", None, True),
        ("refuted", "erratum", True),
        ("refuted", "erratum", True),
        ("refuted", None, False),
        ("undecided", None, False),
        ("refuted", "known", True),
    ]
    assert found[3].correction.claim.printed.text == "0.050"
    assert "t cannot be negative" in found[4].reason
