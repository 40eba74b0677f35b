import pickle

import numpy as np
import pytest
import sympy as sp

import symbolic
from symbolic import InputError, lambdify, parse
from symbolic.quantities.text import text

MODEL = symbolic.loads("""
omega = 100
[parameters]
a = 0.03
r = 0.2
m = 0.05
delta = 0.04
u = {}
[transitions]
"H -> S" = "a"
"S -> H" = "r"
"H -> dead now" = "m"
"S -> dead now" = "m"
[contracts.c]
benefits = [{ annuity = "S" }]
premiums = [{ annuity = "H" }]
""")


def value(formula, **at):
    return lambdify(parse(formula, MODEL))(**at)


@pytest.mark.parametrize(
    "formula",
    [
        'p(H, "dead now", x=x + 1, t=t - 1)',
        "annuity(H, [H, S], frequency=12, arrears=true, amount=exp(0.02*t), start=5)",
        "insurance(H, H -> S, n=oo, force_of_interest=2*delta)",
        "p(H, S, deferred=0.25, longest=2, onset=[0, n])",
        "at(diff(reserve(c, S, premium=u), t), t=0)",
        "integral(p(H, S)*when(t < 1 or t > 2, 1, 0.5), t, 0, n)/sum(stay(H, t=k), k, 0, 9)",
        "mean_age(H, H -> S, given=[S -> H, H -> S])",
        "moment(c, H, 3) <= variance(c, S, a=0)",
    ],
)
def test_a_quantity_reads_back_from_its_text_and_its_pickle(formula):
    expr = parse(formula, MODEL)
    assert parse(text(expr), MODEL) == expr
    assert pickle.loads(pickle.dumps(expr)) == expr


def test_substitution_reaches_parameters():
    a = sp.Symbol("a")
    assert parse("p(H, S)", MODEL).subs(a, 0.5).xreplace({sp.Float(0.5): sp.S.Half}) == parse(
        "p(H, S, a=0.5)", MODEL
    )
    assert a not in parse("stay(S)", MODEL).free_symbols


def test_an_option_is_read_outside_and_an_amount_inside():
    assert value("stay(H, start=t, t=t + 2)", t=3) == pytest.approx(np.exp(-0.16), rel=1e-13)
    rising = value("annuity(H, [H, S], amount=exp(0.09*t), n=10)", x=0)
    assert rising == pytest.approx(10, rel=1e-13)


def test_omega_caps_each_end_and_voids_a_later_endowment():
    assert value("annuity(H, [H, S])", x=90, n=np.inf) == pytest.approx(-np.expm1(-0.9) / 0.09, rel=1e-13)
    assert value("endowment(H, [H, S])", x=60.1, n=[39.9, 40]) == pytest.approx(
        [np.exp(-0.09 * 39.9), 0], rel=1e-13
    )
    with pytest.raises(InputError, match="x cannot be above omega"):
        value("annuity(H, S)", x=101, n=1)


def test_keywords_move_the_balancing_premium_unless_it_is_fixed():
    assert abs(value("reserve(c, H, force_of_interest=0.1)", x=0, t=0, n=20)) < 1e-13
    fixed = value("reserve(c, H, force_of_interest=0.1, premium=premium(c))", x=0, t=0, n=20)
    assert fixed < -0.01


def test_a_formula_without_quantities_keeps_its_defaults():
    assert value("a + m") == pytest.approx(0.08)
    assert parse("a + m", MODEL).doit() == sp.Symbol("a") + sp.Symbol("m")


def test_models_that_disagree_on_a_default_are_not_mixed_silently():
    other = symbolic.loads('[parameters]\na = 0.5\n[transitions]\n"H -> S" = "a"')
    with pytest.raises(InputError, match="different defaults"):
        lambdify(parse("stay(H)", MODEL) - parse("stay(H)", other))


@pytest.mark.parametrize(
    "formula", ["1.124^x", "x^3.5", "0.75*x^2", "x/2", "x*1.025^0.0833", "x^(-0.3)", "(-1.5)^x", "(2/3)^x"]
)
def test_formulas_print_as_they_are_typed(formula):
    model = symbolic.Model({"a -> b": 1})
    assert text(parse(formula, model)) == formula


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("at(diff(k*stay(a), mu), k=mu)", -0.5 * 2 * np.exp(-1)),
        ("at(diff(n*stay(a), t), n=t)", -2 * 0.5 * np.exp(-1)),
        ("at(diff(k*stay(a), t), t=k)", -3 * 0.5 * np.exp(-1.5)),
        ("at(diff(k*stay(a), t), t=k, k=t)", -2 * 0.5 * np.exp(-1.5)),
        ("at(at(diff(k*stay(a), t), t=2*k), k=t)", -2 * 0.5 * np.exp(-2)),
    ],
)
def test_a_derivative_is_taken_before_it_is_read_elsewhere(formula, expected):
    model = symbolic.loads('[parameters]\nmu = 0.5\nk = 3\n[transitions]\n"a -> b" = "mu"')
    assert lambdify(parse(formula, model))(t=2) == pytest.approx(expected, rel=1e-12)


def test_evalf_gives_a_number_once_every_symbol_has_a_value():
    staying = symbolic.stay(symbolic.Model({"a -> b": 0.5}), "a")
    assert (2 * staying).evalf().has(staying)
    assert abs((2 * staying).subs({"x": 0, "t": 4}).evalf(30) - 2 * sp.exp(-2)) < 1e-29


@pytest.mark.parametrize(
    "integrand",
    [
        "annuity(a, a, frequency=1, n=n + u)",
        "endowment(a, a, amount=when(t < 3, 1, 2), n=n + u)",
        "p(a, a, deferred=3, t=n + u)",
    ],
)
def test_a_derivative_does_not_pass_over_the_jumps_of_a_quantity_in_an_integral(integrand):
    model = symbolic.Model({"a -> b": 0.1}, force_of_interest=0)
    with pytest.raises(InputError, match="moves a step"):
        lambdify(parse(f"diff(integral({integrand}, u, 0, 1), n)", model))
