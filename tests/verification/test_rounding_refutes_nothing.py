"""True statements at which rounding, a near date or a narrow peak would give a counterexample."""

import pytest

from symbolic import evaluate, lambdify, loads, parse, verify

LIFE = loads("""
parameters = { c = 0.5, k = 0 }
[transitions]
"a -> d" = 1
"b -> d" = "when(k >= 1, 1, 2)"
"g -> d" = "when(k <= 1, 1, 2)"
""")


@pytest.mark.parametrize(
    "claim",
    [
        "sin(c^20 + 1) = sin(c^20)*cos(1) + cos(c^20)*sin(1)",
        "log(1 + c^30)/c^30 >= 1/2; c <= 1",
        "integral(1, s, 1, 1 + exp(-c)) = exp(-c); c == 1000",
        "p(a, d, start=1, t=1 + exp(-c)) >= exp(-c)/2; c == 1000",
        "annuity(d, d, frequency=1, delta=0, n=1 + 1e-12) = 2",
        "annuity(d, d, frequency=1, delta=0, n=3, amount=when(t < 1 + 1e-12, 1, 0)) = 2",
        "p(b, b, t=1, k=sin(c)^2 + cos(c)^2) = exp(-1); c == 0.5",
        "p(g, g, t=1, k=sin(c)^2 + cos(c)^2) = exp(-1); c == 0.5",
        "c < 0; sum(1/2^j, j, 1, oo) == 1 + exp(-c); c == 1000",
    ],
)
def test_a_true_statement_is_not_refuted(claim):
    statement, *assumptions = (parse(part, LIFE) for part in claim.split(";"))
    assert verify(statement, assume=assumptions, model=LIFE, correct=False).verdict != "refuted"


@pytest.mark.parametrize("whole", ["integral({}, t, 0, 1)", "annuity(d, d, delta=0, n=1, amount={})"])
@pytest.mark.parametrize(
    ("peak", "area"),
    [
        ("1e3/(1 + (1e3*(t - 0.37))^100)", 2.000329024698625),  # 2·(π/100)/sin(π/100)
        ("(1 - (t - 0.37)^2)^10000", 0.017723873873477494),  # B(1/2, 10001)
    ],
)
def test_a_peak_made_of_high_powers_is_found(whole, peak, area):
    expr = parse(whole.format(f"1 + {peak}"), LIFE)
    assert float(evaluate(expr, {"x": 0}, 16)) == pytest.approx(1 + area, rel=1e-11)
    assert lambdify(expr)(x=0) == pytest.approx(1 + area, rel=1e-10)
