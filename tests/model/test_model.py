import pickle

import mpmath as mp
import pytest
import sympy as sp

import symbolic
from symbolic import InputError, Model, age, laws, loads, t, x
from symbolic.model.calculus import differentiate, substitute

FILE = """
name = "Disability"
interest_rate = 0.05
[parameters]
a = 4e-4
back = { value = 0.1, max = 1 }
[definitions]
onset = "a*1.1^age"
[transitions]
"healthy -> sick" = "onset"
"sick -> healthy" = "back*onset"
"sick -> dead" = 0.02
[contracts.income]
benefits = [{ annuity = "sick", amount = 100 }]
premiums = [{ annuity = "healthy" }]
[quantities]
net = "premium(income)"
"""


def in_python(**assumptions):
    a, back = sp.symbols("a back", **assumptions)
    onset = a * sp.Rational(11, 10) ** age
    return Model(
        {"healthy -> sick": onset, ("sick", "healthy"): back * sp.Symbol("onset"), "sick -> dead": 0.02},
        name="Disability",
        interest_rate=0.05,
        parameters={a: 4e-4, "back": {"value": 0.1, "max": 1}},
        definitions={"onset": onset},
        contracts={
            "income": {"benefits": [{"annuity": "sick", "amount": 100}], "premiums": [{"annuity": "healthy"}]}
        },
        quantities=lambda model: {"net": symbolic.premium(model, "income")},
    )


def test_python_declares_the_same_model_as_a_file():
    model = symbolic.loads(FILE)
    assert in_python() == model
    assert in_python().quantities == model.quantities
    assert model.states == ("healthy", "sick", "dead")
    assert pickle.loads(pickle.dumps(model)).quantities == model.quantities


def test_a_symbol_with_assumptions_is_refused_rather_than_taken_for_another():
    with pytest.raises(InputError, match="without assumptions"):
        in_python(positive=True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"back*onset"',
            '"bak*onset"',
            r'transitions."sick -> healthy".*unknown name .bak.; did you mean .back.',
        ),
        ("interest_rate", "interest_rte", "unknown key 'interest_rte'; did you mean 'interest_rate'"),
        ("amount = 100", "amout = 100", r"contracts.income: benefits, payment 1: unknown key 'amout'"),
        ("= 0.02", "= -0.02", r'"sick -> dead": an intensity must be finite and not negative'),
        ("= 0.02", '= "-0.01*age"', '"sick -> dead": the intensity is negative at every age'),
        (
            "a = 4e-4",
            "a = -4e-4",
            '"healthy -> sick": .* negative at every age, with the defaults a = -0.0004',
        ),
        ('"sick -> dead"', '"sick -> sick"', "a loop from sick to itself"),
        ("a*1.1^age", "__import__('os').getcwd()", "definitions.onset: column 1.*not code"),
        ("a*1.1^age", "a*onset", "circular"),
        ('annuity = "sick"', 'annuity = "ill"', "unknown state 'ill'"),
        ('annuity = "sick"', 'insurance = "healthy -> dead"', "no transition 'healthy -> dead'"),
        ("amount = 100", 'end = "65 - age"', "write 65 - x"),
        ("amount = 100", "arrears = true", "arrears needs a frequency"),
        ("value = 0.1", "value = 2", "parameters.back: value = 2 is above max = 1"),
        ("a = 4e-4", "a = 4e-4\nt = 1", "fixed meaning"),
        ("interest_rate = 0.05", "interest_rate = 0.05\nforce_of_interest = 0.05", "not both"),
        ("= 0.02", '= "share(sick)"', r"needs \[initial\]"),
    ],
)
def test_bad_models_name_the_place_and_the_cause(old, new, message):
    with pytest.raises(InputError, match=message):
        symbolic.loads(FILE.replace(old, new))


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("constant(0.02)", lambda y: mp.mpf("0.02")),
        ("de_moivre(110)", lambda y: 1 / (110 - y)),
        ("gompertz(1e-5, 1.1)", lambda y: 1e-5 * mp.mpf("1.1") ** y),
        ("makeham(0.001, 1e-5, 1.1, age=age + 3)", lambda y: 0.001 + 1e-5 * mp.mpf("1.1") ** (y + 3)),
        ("makeham_exp(0.001, 1e-5, 0.1)", lambda y: 0.001 + 1e-5 * mp.exp(y / 10)),
        (
            "gm([0.001, 1e-5], [-9, 0.05, 1e-4])",
            lambda y: 0.001 + 1e-5 * y + mp.exp(-9 + y / 20 + y**2 / 10000),
        ),
        ("weibull(1e-9, 4.5)", lambda y: 1e-9 * y**4.5),
        ("perks(0.001, 1e-5, 1.1, 2e-5)", lambda y: (0.001 + 1e-5 * 1.1**y) / (1 + 2e-5 * 1.1**y)),
        (
            "koschin(0.001, 1e-5, 1.1, 83, 0.02)",
            lambda y: 0.001 + 1e-5 * 1.1 ** (y if y < 83 else 83 + 50 * mp.log(1 + (y - 83) / 50)),
        ),
    ],
)
def test_laws(formula, expected):
    model = symbolic.loads(f'[transitions]\n"alive -> dead" = "{formula}"')
    survival = symbolic.lambdify(symbolic.stay(model, "alive"))(x=70, t=25)
    assert survival == pytest.approx(float(mp.exp(-mp.quad(expected, [70, 83, 95]))), rel=1e-12)


def test_laws_in_python_are_those_of_formulas():
    model = symbolic.loads('[transitions]\n"a -> d" = "makeham(0.001, 1e-5, 1.1)"')
    assert model.rate("a", "d") == laws.makeham(0.001, 1e-5, 1.1)


def test_substitution_does_not_capture_a_bound_variable():
    u = sp.Symbol("u")
    assert substitute(sp.Integral(u * x, (u, 0, t)), {x: u, t: sp.Integer(2)}).doit() == 2 * u


def test_a_step_that_moves_inside_an_integral_is_not_differentiated_wrongly():
    step = sp.Integral(sp.Piecewise((1, t < x), (0, True)), (t, 0, 10))
    with pytest.raises(InputError, match="moves a step"):
        differentiate(step, x)
    model = loads('[tables.short]\nfirst_age = 0\nq = [0.1, 0.2, 1]\n[transitions]\n"a -> d" = "short"')
    for stairs in (sp.floor(x + t), model.rate("a", "d")):
        with pytest.raises(InputError, match="moves a step"):
            differentiate(sp.Integral(stairs, (t, 0, 1)), x)
