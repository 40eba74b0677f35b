"""`validate` evaluates the printed integrals as they stand, and samples only where the model is defined."""

from dataclasses import replace

import pytest

from symbolic import derive, evaluate, lambdify, loads, parse, validate
from symbolic.quantities import values

POINT = [{"x": 60, "n": 3}]


def life(rate):
    """A new rate gives a new model, whose definitions no earlier test has left in a cache."""
    return loads(f'interest_rate = 0.05\n[transitions]\n"alive -> dead" = "{rate}"')


@pytest.mark.parametrize(
    "formula",
    [
        "annuity(alive, alive)",
        "annuity(alive, alive, frequency=4, arrears=true, amount=1.03^floor(t))",
        "insurance(alive, dead, frequency=1)",
        pytest.param("annuity(alive, alive, n=oo, start=n)", marks=pytest.mark.slow),
    ],
)
def test_printed_integrals_agree(formula):
    result = validate(parse(formula, life("perks(1e-3, 1e-5, 1.1, 1e-6) + 0.01*sqrt(t)")), points=POINT)
    assert result.passed
    assert result.integral_form.points == 1
    assert result.as_json()["integral_form"]["passed"]


@pytest.mark.parametrize(
    ("formula", "planted"),
    [
        ("annuity(alive, alive)", lambda payment: replace(payment, amount=payment.amount * 1000001 / 10**6)),
        ("annuity(alive, alive, frequency=1)", lambda payment: replace(payment, arrears=True)),
        ("insurance(alive, dead, frequency=1)", lambda payment: replace(payment, frequency=None)),
    ],
)
def test_an_error_in_a_shared_definition_cannot_pass(monkeypatch, formula, planted):
    right = values.value_of_payments

    def wrong(model, state, payments, **options):
        return right(model, state, [planted(each) for each in payments], **options)

    monkeypatch.setattr(values, "value_of_payments", wrong)
    result = validate(parse(formula, life(f"gompertz(1.{len(formula)}e-5, 1.0987)")), points=POINT)
    assert not result.faults  # the function and the reference agree on the wrong value
    assert not result.passed
    assert "the integral form of" in result.all_faults[0]


COUPLE = """
interest_rate = 0.03
parameters.y = {}
tables.men = { first_age = 90, q = [0.2, 0.3, 0.5, 1], fractional = "udd" }
tables.women = { first_age = 90, q = [0.15, 0.25, 0.4, 0.6, 1], fractional = "udd" }
[transitions]
"both -> widow" = "men"
"both -> widower" = "women(y + t)"
"widow -> none" = "women(y + t)"
"widower -> none" = "men"
"""


def test_a_second_life_is_sampled_within_its_table():
    annuity = parse("annuity(both, [both, widow, widower], n=oo, frequency=1)", loads(COUPLE))
    ages = []

    def function(x, y):
        ages.append(y)
        return compiled(x=x, y=y)

    compiled = lambdify(annuity)
    result = validate(annuity, function, closed_form=False)
    assert result.passed
    assert result.points >= 5
    assert all(90 <= y <= 94 for y in ages if isinstance(y, float))


@pytest.mark.parametrize("timing", ["", ", frequency=1"])
def test_an_integral_form_stops_where_its_tables_end(timing):
    annuity = parse(f"annuity(both, [both, widow, widower], n=oo{timing})", loads(COUPLE))
    derivation, at = derive(annuity), {"x": 90, "y": 91.5}
    assert derivation.kind == "integral form"
    assert lambdify(derivation.result)(**at) == pytest.approx(float(evaluate(annuity, at, 16)), rel=1e-9)
