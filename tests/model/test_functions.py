"""Rounding, waves, and the log-normal and log-logistic laws."""

import mpmath as mp
import pytest
import sympy as sp

from symbolic import InputError, evaluate, latex, loads, parse, parse_latex

LIFE = loads('[transitions]\n"a -> d" = 0.1')


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("round(2.5)", 3),
        ("round(-2.5)", -2),
        ("round(2.49)", 2),
        ("round(1.005, 2)*100", 101),
        ("round(149, -2)", 100),
    ],
)
def test_a_tie_rounds_up(formula, expected):
    assert parse(formula, LIFE) == expected


@pytest.mark.parametrize("formula", ["erfc(t)", "sin(2*t)^2", "x*cos(t + 1)", "round(x + t)"])
def test_latex_round_trip(formula):
    assert parse_latex(latex(parse(formula, LIFE)), LIFE) == parse(formula, LIFE)


@pytest.mark.parametrize(
    ("written", "formula"),
    [(r"\sin^2 t + \cos t", "sin(t)^2 + cos(t)"), (r"\operatorname{round}(t)", "round(t)")],
)
def test_latex_as_authors_write_it(written, formula):
    assert parse_latex(written, LIFE) == parse(formula, LIFE)


@pytest.mark.parametrize("age", ["1e-6", "0.4", "3", "50", "1e40"])
@pytest.mark.parametrize(
    ("law", "survival"),
    [
        ("lognormal(-1, 0.5)", lambda y: mp.ncdf(-2 * (mp.log(y) + 1))),
        ("lognormal(-1, 0.0625)", lambda y: mp.ncdf(-16 * (mp.log(y) + 1))),
        ("loglogistic(3, 0.5)", lambda y: 1 / (1 + mp.sqrt(y / 3))),
        ("loglogistic(3, 12)", lambda y: 1 / (1 + (y / 3) ** 12)),
    ],
)
def test_hazards_in_their_tails(law, survival, age):
    hazard = evaluate(parse(law, LIFE), {"x": age, "t": 0}).value
    with mp.workdps(400):
        expected = -mp.diff(lambda y: mp.log(survival(y)), mp.mpf(age))
        assert abs(hazard - expected) <= 1e-25 * expected + mp.mpf(10) ** -350


def test_a_printed_lognormal_reads_back_to_its_value():
    law = parse("lognormal(1, 0.5)^2", LIFE)
    assert (
        abs(
            evaluate(parse_latex(latex(law), LIFE), {"x": 2, "t": 1}).value
            - evaluate(law, {"x": 2, "t": 1}).value
        )
        < 1e-14
    )


@pytest.mark.parametrize("formula", ["lognormal(1, 0)", "loglogistic(-1, 2)", "round(t, 0.5)"])
def test_refusals(formula):
    with pytest.raises(InputError, match=r"above 0|whole number"):
        parse(formula, LIFE)


def test_a_model_keeps_its_own_names():
    model = loads(
        """
        parameters = { round = 2 }
        definitions = { later = "sin(age + 1)", sin = "?", lognormal = "lognormal(1, round)" }
        tables.cos = { first_age = 0, q = [0.1, 1] }
        transitions = { "a -> b" = "later", "a -> c" = "cos(age)", "a -> d" = "round*round(age) + lognormal" }
        """
    )
    assert not model.rate("a", "b").has(sp.sin)
    assert model.rate("a", "c") == model.tables["cos"].force()
    assert model.rate("a", "d") == parse("round*floor(age + 1/2) + lognormal(1, round)", model).unfold()
