"""Derived formulas read as a textbook's do. That they keep their values is tested with the derivations."""

import math

import pytest

from symbolic import derive, lambdify, loads, parse, thiele_recursion

ENDOWMENT = """
[contracts.c]
benefits = [{ insurance = "a -> d" }, { endowment = "a" }]
premiums = [{ annuity = "a" }]
[contracts.yearly]
benefits = [{ insurance = "a -> d", frequency = 1 }, { endowment = "a" }]
premiums = [{ annuity = "a", frequency = 1 }]
[contracts.monthly]
benefits = [{ annuity = "a", frequency = 12 }]
"""


def life(rate, head=""):
    parameters = "parameters = { mu = 0.02, L = {}, M = {}, s = {} }"
    return loads(f'{head}\n{parameters}\n[transitions]\n"a -> d" = "{rate}"\n{ENDOWMENT}')


def shown(quantity, model, **options):
    """The result and its named parts, as the terminal has them."""
    lines = [line.strip() for line in repr(derive(parse(quantity, model), **options)).splitlines()]
    last = max(k for k, line in enumerate(lines) if line == "This gives:")
    return [line.rpartition(" = ")[2] for line in lines[last + 1 :] if " = " in line]


@pytest.mark.parametrize(
    ("rate", "quantity", "formula"),
    [
        ("0.07", "annuity(a, a, force_of_interest=0)", "(1 - exp(-0.07*n))/0.07"),
        ("0.02", "p(a, d)", "1 - exp(-0.02*t)"),
        ("L*exp(0.146*t)", "stay(a)", "exp(-L*(exp(0.146*t) - 1)/0.146)"),
        ("L*exp(M*age)", "stay(a, start=s)", "exp(-L*(exp(M*(t + x)) - exp(M*(s + x)))/M)"),
        ("when(t < 1, L, M)", "p(a, d)", "1 - exp(-L*min(1, t) - M*max(0, t - 1))"),
    ],
)
def test_decimals_stay_and_exponentials_merge(rate, quantity, formula):
    assert shown(quantity, life(rate))[0] == formula


def test_a_value_that_recurs_has_a_name():
    premium, annuity = shown("premium(c)", life("mu"), shorten=False)
    assert premium == "(I_1*mu + exp(-n*(delta + mu)))/I_1"
    assert annuity == "(1 - exp(-n*(delta + mu)))/(delta + mu)"


def test_an_effective_rate_is_not_broken_into_roots():
    model = life("mu", "interest_rate = 0.025")
    assert shown("annuity(a, a, frequency=12, n=oo)", model)[1:] == ["exp(-mu)", "0.025", "1/(i + 1)"]
    assert shown("annuity(a, a, frequency=12, n=oo)", model, shorten=False)[1:] == ["log(1.025)"]
    assert "1.025^(1/12)" in repr(thiele_recursion(model, "monthly"))


def test_yearly_premiums_on_any_intensity_are_in_commutation_columns():
    found = derive(parse("premium(yearly)", life("?")))
    assert found.kind == "commutation form"
    assert shown("premium(yearly)", life("?")) == [
        "(Dx(a, x=n + x) + Mx(a) - Mx(a, x=n + x))/(Nx(a) - Nx(a, x=n + x))"
    ]


def test_the_remainder_of_a_broken_period_vanishes_over_an_infinite_term():
    result = derive(parse("insurance(a, d, frequency=1)", life("mu", "interest_rate = 0.05"))).result
    q = -math.expm1(-0.02)
    assert lambdify(result)(n=math.inf) == pytest.approx(q / (q + 0.05), rel=1e-13)
    assert result.doit().subs({"mu": 0.02, "n": math.inf}) == pytest.approx(q / (q + 0.05), rel=1e-13)
