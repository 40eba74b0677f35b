"""Parameters with named values. With constant rates, an annuity for life is 1/(mu + delta)."""

import pickle
import runpy

import numpy as np
import pytest
import sympy as sp

import symbolic
from symbolic import Choice, InputError, evaluate, lambdify, loads, parse, validate, verify

MODEL = """
force_of_interest = 0.03
[parameters]
sex = { choices = ["M", "F"] }
smoker = { choices = ["N", "Y"], value = "N" }
[transitions]
"alive -> dead" = "when(sex == 'M', 0.02, 0.01)*when(smoker != 'N', 2, 1)"
[groups]
men = { weight = 1, sex = "M" }
women = { weight = 3, sex = "F" }
"""
LIFE = "annuity(alive, alive, n=oo)"


@pytest.fixture(scope="module")
def model():
    return loads(MODEL)


def test_callers_give_the_text(model):
    expr = parse(LIFE, model)
    function = pickle.loads(pickle.dumps(lambdify(pickle.loads(pickle.dumps(expr)))))
    assert function(sex="M") == pytest.approx(20)
    values = function(sex=["F", " m", "M"], smoker=np.array(["N", "N", "Y"], dtype=object))
    assert values == pytest.approx([25, 20, 1 / 0.07])
    assert float(evaluate(expr, {"sex": "F", "smoker": "Y"})) == pytest.approx(20)
    closed_form = symbolic.derive(expr).result
    assert float(evaluate(closed_form, {"sex": "F", "smoker": "N"})) == pytest.approx(25)
    assert lambdify(closed_form, model)(sex="F") == pytest.approx(25)
    assert validate(expr, seconds=0.5).passed


@pytest.mark.parametrize("code", ["X", 0, None, ["M", "F", ""]])
def test_an_unknown_code_is_refused(model, code):
    with pytest.raises(InputError, match=r"sex is .*; it must be 'M' or 'F'"):
        lambdify(parse(LIFE, model))(sex=code)
    with pytest.raises(InputError, match="sex"):
        evaluate(parse(LIFE, model), {"sex": code})


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("annuity(alive, alive, n=oo, sex='F')", 25),
        ("annuity(alive, alive, n=oo, sex=when(sex == 'M', 'F', 'M'))", 25),
        (f"at({LIFE}, smoker='Y')", 1 / 0.07),
        (f"mixed({LIFE})", (20 + 3 * 25) / 4),
        ("when(sex == 'F', 1, 2)", 2),
    ],
)
def test_formulas_pass_a_choice_on(model, formula, value):
    expr = parse(formula, model)
    assert lambdify(expr)(sex="M", x=0) == pytest.approx(value)
    assert lambdify(parse(str(expr), model), model)(sex="M", x=0) == pytest.approx(value)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("when(sex == 'X', 1, 2)", "sex is 'M' or 'F', never 'X'"),
        ("when(sex == 1, 1, 2)", "never 1"),
        ("when(sex < 'M', 1, 2)", "no order"),
        ("2*sex", "not a number"),
        ("'M' + 1", "not a number"),
        ("sex", "not a number"),
        (f"diff({LIFE}, sex)", "not a number"),
        ("annuity(alive, alive, sex=smoker)", "sex is 'M' or 'F', not 'N'"),
        ("annuity(alive, alive, n=sex)", "not a number"),
    ],
)
def test_a_choice_is_no_number(model, formula, message):
    with pytest.raises(InputError, match=message):
        parse(formula, model)


def test_a_claim_holds_for_every_choice(model):
    assert verify(parse(f"{LIFE} <= 25", model)).verdict == "proved"
    only_men = parse(f"{LIFE} <= 20", model)
    refuted = verify(only_men, correct=False)
    assert refuted.verdict == "refuted" and "sex = 'F', smoker = 'N'" in str(refuted.counterexample)
    assert verify(only_men, assume=parse("sex == 'M'", model)).verdict == "proved"


def test_from_python_to_latex_and_to_a_pricing_file(tmp_path):
    rate = sp.Piecewise((0.02, sp.Eq(sp.Symbol("sex"), Choice("M"))), (0.01, True))
    choices = {"sex": {"choices": ["M", "F"], "value": "F"}}
    model = symbolic.Model({"alive -> dead": rate}, force_of_interest=0.03, parameters=choices)
    assert r"\mathit{sex} = \mathtt{M}" in symbolic.latex(model.rate("alive", "dead"))
    women = symbolic.annuity(model, "alive", "alive", sex="F")
    written = {
        "when(sex == 'M', 0.02, 0.01)": model.rate("alive", "dead"),
        "annuity(alive, alive, sex='F')": women,
    }
    for formula, expr in written.items():
        assert str(symbolic.parse_latex(symbolic.latex(expr), model)) == str(parse(formula, model))
    assert lambdify(symbolic.annuity(model, "alive", "alive", sex="M"))(n=np.inf) == pytest.approx(20)
    symbolic.export({"life": parse(LIFE, model)}, tmp_path / "pricing.py")
    life = runpy.run_path(tmp_path / "pricing.py")["life"]
    assert (life(), life(sex="M")) == pytest.approx((25, 20))
    with pytest.raises(InputError, match="not a number"):
        symbolic.Model({"alive -> dead": sp.Symbol("sex") / 100}, parameters=choices)
