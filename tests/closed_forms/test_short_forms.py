"""What short forms assume, and that the computed results do not. The right values come from the propagators."""

import math
import pickle

import pytest
import sympy as sp

from symbolic import derive, lambdify, latex, loads, parse
from symbolic.closed_forms.parts import as_printed
from tests.closed_forms.textbook import CONTRACTS, POINT, model_of

HEAD = 'interest_rate = "i"\nparameters = { i = 0.05, q = 0.03, u = 3 }\n'
OTHER_MODELS = {
    "events": f'{HEAD}[[events]]\ntransition = "a -> d"\nprobability = "q"\nfrequency = 1\n{CONTRACTS}',
    "scale": "parameters = { alpha = 1.5, theta = 50 }\n"
    'transitions = { "a -> d" = "alpha/theta*(age/theta)^(alpha - 1)" }',
    "numbers": 'interest_rate = 0.06\nomega = 100\ntransitions = { "a -> d" = "de_moivre(100)" }',
}
POINTS = [
    {},
    {"n": 7.3, "t": 2.5, "u": 1.25, "x": 40.5},
    {"i": 0, "delta": 0, "x": 89},
    {"i": 1e-5, "n": 1, "t": 1, "y": 30},
]


def at(expr, point):
    return lambdify(expr)(
        **{name: value for name, value in point.items() if sp.Symbol(name) in expr.free_symbols}
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "quantity"),
    [
        ("events", "insurance(a, d, amount=t, start=u)"),
        ("events", "variance(yearly_endow, a)"),
        ("q", "variance(yearly_term, a)"),
        ("q", "annuity(a, a, frequency=4, arrears=true, amount=ceiling(t))"),
        ("q", "annuity(a, a, frequency=1, arrears=true, amount=floor(t) + 2, start=u)"),
        ("force", "insurance(a, d, amount=ceiling(2*t), start=u)"),
        ("disability", "annuity(a, s, amount=floor(t), n=oo)"),
        ("moivre, i", "insurance(a, d, frequency=1, amount=n - floor(t))"),
        ("moivre", "last_survivor(life_expectancy(a), y)"),
        ("numbers", "insurance(a, d, frequency=1, n=10) + endowment(a, a)"),
        ("scale", "life_expectancy(a, n=n)"),
        ("weibull", "var(lifetime(a, x=0))"),
        ("makeham", "insurance(a, d)"),
        ("table", "annuity(a, a, frequency=12, arrears=true, start=u)"),
        ("table", "annuity(a, a, frequency=1, arrears=true, amount=20 - t)"),
        ("table", "insurance(a, d, frequency=m) + annuity(a, a)"),
    ],
)
def test_the_print_holds_under_its_conditions_and_the_result_without_them(model, quantity):
    model = loads(OTHER_MODELS[model]) if model in OTHER_MODELS else model_of(model)
    derivation = derive(parse(quantity, model))
    assert derivation.kind in ("closed form", "commutation form")
    right, computed = lambdify(derivation.quantity), lambdify(derivation.result)
    for change in POINTS:
        point = POINT | change
        given = {
            name: value
            for name, value in point.items()
            if sp.Symbol(name) in derivation.quantity.free_symbols
        }
        assert computed(**given) == pytest.approx(right(**given), rel=1e-9, abs=1e-11), change
    point = POINT | {"y": 35}
    printed = as_printed(derivation.result).subs(point).evalf(20)
    assert float(printed) == pytest.approx(at(derivation.quantity, point), rel=1e-9)


def test_a_value_that_breaks_a_proviso_brings_back_the_general_formula():
    result = derive(parse("annuity(a, a, frequency=1)", model_of("q"))).result
    assert str(result.subs("n", sp.Symbol("k"))) == str(result).replace("**n", "**k")
    broken = result.subs({"n": sp.Rational(5, 2), "q": sp.Rational(1, 2), "i": 0})
    assert float(as_printed(broken)) == pytest.approx(1.75)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_no_whole_term_is_assumed_of_a_variable_that_runs():
    derivation = derive(parse("diff(insurance(a, d, frequency=1), n)", model_of("q")))
    assert derivation.result.provisos == ()
    assert at(derivation.result, POINT | {"n": 2.5}) == pytest.approx(-math.log(0.97) * 0.97**2.5 / 1.05**3)


def test_a_name_that_the_model_uses_is_left_to_it():
    model = loads(HEAD.replace("u = 3", "v = 3") + 'transitions = { "a -> d" = "-log(1 - q)" }')
    derivation = derive(parse("endowment(a, a, amount=v)", model))
    assert "v" not in [str(part.lhs) for part in derivation.parts]
    assert float(as_printed(derivation.result).subs(POINT | {"v": 3})) == pytest.approx(
        3 * (0.97 / 1.05) ** 12
    )


def test_the_latex_defines_an_annuity_certain():
    shown = latex(derive(parse("insurance(a, d, frequency=1)", model_of("moivre, i"))))
    assert r"\frac{a_{\overline{n}|}}{\omega - x}" in shown
    assert r"\frac{1 - v^{n}}{i}" in shown
    assert r"\frac{1}{1 + i}" in shown


def on_a_table(interest):
    table = 'tables.T = { q = [0.1, 0.2, 1], first_age = 60, fractional = "udd" }'
    return loads(f'interest_rate = {interest}\n{table}\ntransitions = {{ "a -> d" = "T" }}')


@pytest.mark.parametrize("has_two_models", [False, True])
def test_a_name_has_one_meaning_beside_a_second_interest(has_two_models):
    monthly, model = "annuity(a, a, frequency=12, n=oo{})", on_a_table(0.05)
    if has_two_models:
        other = parse(monthly.format(""), on_a_table(0.02))
    else:
        other = parse(monthly.format(", force_of_interest=0.02"), model)
    quantity = parse(monthly.format(""), model) - other
    derivation = derive(quantity)
    names = [str(part.lhs) for part in derivation.parts]
    assert "alpha(12)" in names
    assert len(set(names)) == len(names)
    assert at(as_printed(derivation.result), {"x": 60}) == pytest.approx(at(quantity, {"x": 60}), rel=1e-9)
