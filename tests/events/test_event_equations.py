"""The printed equations and closed forms with events hold, and no proof passes over an event."""

import pytest
import sympy as sp

import symbolic
from symbolic import InputError, derive, evaluate, lambdify, latex, loads, parse, validate, verify
from symbolic.reference.evaluation import Evaluator
from symbolic.reference.printed_forms import value_as_printed

PENSION = loads(
    """
    force_of_interest = 0.04
    transitions = { "active -> dead" = 0.01, "retired -> dead" = 0.05, "active -> left" = 0.02 }
    events = [
      { transition = "active -> left", probability = "0.05*t", frequency = 1, end = "n - 1" },
      { transition = "active -> retired", probability = 0.3, at = "60 - x" },
    ]
    [contracts.c]
    benefits = [{ annuity = "retired" }, { insurance = "active -> left", amount = "t", frequency = 1 }]
    premiums = [{ annuity = "active" }]
    """
)
RETIREMENT = """
transitions = { "active -> dead" = 0.01, "retired -> dead" = 0.05 }
events = [
  { transition = "active -> retired", probability = 0.3, at = "60 - x" },
  { transition = "active -> retired", probability = 1, at = "65 - x" },
]
"""
MATRIX = (
    'events = [{ matrix = { states = ["h", "s", "d"], rows = [[0.9, 0.1, 0], [0.3, 0.5, 0.2], [0, 0, 1]] } }]'
)
LAPSES = """
parameters = { w = 0.1, mu = 0.02 }
transitions."alive -> dead" = "mu"
events = [{ transition = "alive -> lapsed", probability = "w", frequency = 1, end = "n - 1" }]
"""


@pytest.mark.parametrize(
    "system",
    [
        lambda: symbolic.kolmogorov_forward(PENSION),
        lambda: symbolic.kolmogorov_backward(PENSION, "retired"),
        lambda: symbolic.thiele(PENSION, "c"),
        lambda: symbolic.norberg(PENSION, "c"),
    ],
)
def test_each_jump_holds_on_a_date_of_two_events(system):
    system = system()
    jumps = [each for each in system.conditions if each.has(sp.Limit)]
    at = Evaluator({"x": 58, "n": 4, "s": 2, "t": 3 if "backward" in system.title else 2}, 20)
    assert jumps
    assert "Q_{x}^{" in latex(system)
    for jump in jumps:
        assert float(value_as_printed(jump.lhs, at)) == pytest.approx(
            float(value_as_printed(jump.rhs, at)), rel=1e-12
        )


@pytest.mark.parametrize(
    "system", [symbolic.integral_form, lambda model: symbolic.thiele_recursion(model, "c")]
)
def test_integral_equations_count_the_events(system):
    at = Evaluator({"x": 58, "n": 4, "t": 2 if system is symbolic.integral_form else 1}, 16)
    for equation in system(PENSION):
        assert float(value_as_printed(equation.rhs, at)) == pytest.approx(float(at(equation.lhs)), rel=1e-11)


def test_what_has_no_form_with_events_is_refused():
    for system in (lambda: symbolic.hattendorff(PENSION, "c"), lambda: symbolic.identities(PENSION)):
        with pytest.raises(InputError, match="without events"):
            system()
    assert [each.lhs.arguments for each in symbolic.occupancy(PENSION)] == [("retired",)]


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        pytest.param(RETIREMENT, "annuity(active, retired, n=oo)", marks=pytest.mark.slow),
        (RETIREMENT, "insurance(active, retired)"),
        (RETIREMENT, "p(active, dead)"),
        pytest.param(RETIREMENT, "annuity(active, retired, frequency=1)", marks=pytest.mark.slow),
        (MATRIX, "p(h, d)"),
        (MATRIX, "annuity(h, s, frequency=1)"),
        pytest.param(MATRIX, "annuity(h, s, frequency=2, arrears=true)", marks=pytest.mark.slow),
        pytest.param(MATRIX.replace("0.9, 0.1", "0.2, 0.8"), "insurance(h, d, n=oo)", marks=pytest.mark.slow),
        (LAPSES, "annuity(alive, alive)"),
        (LAPSES, "insurance(alive, [dead, lapsed], frequency=1)"),
        (LAPSES.replace('"mu"', '"gompertz(1e-4, 1.1)"'), "endowment(alive, alive)"),
    ],
)
def test_closed_forms(text, formula):
    quantity = parse(formula, loads(f"interest_rate = 0.05\n{text}"))
    derivation = derive(quantity)
    points = [{"x": x, "n": n, "t": n} for x, n in [(58.5, 8), (58, 2), (62, 3.5), (66, 1)]]
    result = validate(quantity, points=points, derivation=derivation)
    assert derivation.kind == "closed form"
    assert result.passed, result
    assert result.closed_form.points
    compiled = lambdify(derivation.result)(**points[0])
    assert compiled == pytest.approx(float(evaluate(quantity, points[0], 16)), rel=1e-12)


@pytest.mark.parametrize(
    "statement",
    [
        "stay(alive) = exp(-mu*t)",
        "p(alive, lapsed) = 0",
        "annuity(alive, alive) = integral(exp(-2*delta*t)*p(alive, alive), t, 0, n)",
        "insurance(alive, lapsed) = integral(exp(-delta*t)*p(alive, alive)*intensity(alive, lapsed), t, 0, n)",
        "insurance(alive, dead) + endowment(alive, alive) + delta*annuity(alive, alive) = 1",
        "p(alive, alive, x=x + 0.5) = p(alive, alive, start=0.5, t=t + 0.5)",
    ],
)
def test_what_holds_only_without_events_is_refuted(statement):
    assert verify(parse(statement, loads(LAPSES)), correct=False).verdict == "refuted"


def test_a_jump_is_set_as_textbooks_have_it():
    assert "{}_{t-}V^{(0)}" in latex(symbolic.thiele(PENSION, "c"))
    assert "{}_{t-}p_{x}^{00}" in latex(symbolic.kolmogorov_forward(PENSION))


def test_a_term_just_short_of_a_date_keeps_its_endowment():
    formula = derive(parse("p(h, d)", loads(MATRIX))).result
    assert lambdify(formula)(t=5 - 1e-12) == pytest.approx(0.11016)


def test_an_event_is_a_dashed_arrow():
    assert str(symbolic.diagram(PENSION)).count("stroke-dasharray") == 1
