"""No route gives a number, or a counterexample, where a formula as written has no value."""

import math

import pytest

from symbolic import InputError, derive, evaluate, lambdify, latex, loads, parse, parse_latex, verify

LIFE = loads("""
parameters = { mu = 0.02, delta = 0.03, c = 2, k = 1, y = { value = 1, min = "-oo" }, z = { value = 1, min = "-oo" } }
definitions = { ratio = "c^2/c", late = "t^2/t" }
[transitions]
"a -> d" = "mu"
"b -> d" = "ratio"
"e -> d" = "when(age < 65, c^2/c, 0)"
"f -> d" = "sqrt(5 - t)^2"
"g -> d" = "late"
"h -> d" = "when(k > 0, ratio, 1)"
"i -> d" = "1/(1 + 1/k) + c*log(y)"
[contracts]
level.benefits = [{ annuity = "d", amount = "k/k" }]
short.benefits = [{ annuity = "d", end = "k/k" }]
""")
USUAL = {"x": 40, "t": 1, "n": 1}


@pytest.mark.parametrize(
    ("formula", "outside", "inside", "expected"),
    [
        ("when(c > 0 and 1/y > 0, 1, 1)", {"y": 0}, {"y": 0, "c": 0}, 1),
        ("when(c > 0 and 1/y > 0, 1, when(z > 0, 1, 2))", {"y": 0}, {"y": 0, "c": 0}, 1),
        ("when(sqrt(y) > 1, 1, 2)", {"y": -1}, {}, 2),
        ("1/(1 + 1/y)", {"y": 0}, {}, 0.5),
        ("p(d, d, mu=1/k)", {"k": 0}, {}, 1),
        ("p(d, d, t=1/k)", {"k": 0}, {}, 1),
        ("p(a, a, t=0, force_of_interest=1/k)", {"k": 0}, {}, 1),
        ("annuity(d, d, delta=0, amount=t*k/k)", {"k": 0}, {}, 0.5),
        ("annuity(d, d, delta=0, amount=sqrt(2 - t)^2)", {"n": 3}, {"n": 2}, 2),
        ("at(k^t*k^(-2*t), t=-1)", {"k": 0}, {"k": 3}, 3),
        ("sum(k^t*k^(-2*t), t, -1, 0)", {"k": 0}, {"k": 3}, 4),
        ("0^(-y)", {"y": 1}, {"y": -1}, 0),
        ("1/0^y", {"y": -1}, {"y": 0}, 1),
        ("diff(log(y), k)", {"y": -1}, {}, 0),
        ("ratio", {"c": 0}, {}, 2),
        ("late", {"t": 0}, {}, 1),
        ("intensity(b, d)", {"c": 0}, {}, 2),
        ("intensity(g, d)", {"t": 0}, {}, 1),
        ("intensity(i, d, c=0)", {"y": -1}, {}, 0.5),
        ("p(b, b)", {"c": 0}, {}, math.exp(-2)),
        ("p(e, e)", {"c": 0}, {}, math.exp(-2)),
        ("p(f, f)", {"t": 5.5}, {"t": 2}, math.exp(-8)),
        ("p(h, h)", {"c": 0}, {"c": 0, "k": 0}, math.exp(-1)),
        ("epv(level, d, delta=0)", {"k": 0}, {}, 1),
        ("epv(short, d, delta=0)", {"k": 0}, {}, 1),
    ],
)
def test_a_formula_has_a_value_only_where_it_has_one_as_written(formula, outside, inside, expected):
    expr = parse(formula, LIFE)
    function = lambdify(expr, LIFE)
    with pytest.raises(InputError):
        evaluate(expr, USUAL | outside)
    with pytest.raises(InputError):
        function(**USUAL | outside)
    assert float(evaluate(expr, USUAL | inside)) == pytest.approx(expected)
    assert function(**USUAL | inside) == pytest.approx(expected)


@pytest.mark.parametrize(
    "formula",
    [
        "at(1/(1 + 1/y), y=0)",
        "at(sqrt(y)*sqrt(z), y=-1, z=-1)",
        "at(y^(1/3)*z^(2/3), y=-1, z=-1)",
        "at(exp(-1/y^2)*0, y=0)",
        "at(when(1/y == 0, 1, 2), y=0)",
        "at(diff(abs(z)/(1 + 1/y), z), y=0)",
        "intensity(i, d, k=0)",
        "at(integral(s/(1 + 1/y), s, 0, 1), y=0)",
    ],
)
def test_no_arithmetic_goes_on_from_what_has_no_value(formula):
    with pytest.raises(InputError):
        evaluate(parse(formula, LIFE), USUAL)


def test_a_term_that_cancelled_restricts_only_the_quantities_that_read_it():
    at = USUAL | {"c": 0, "k": 0}
    assert lambdify(parse("p(a, a)", LIFE))(**at) == pytest.approx(math.exp(-0.02))
    assert lambdify(parse("p(g, g)", LIFE))(**at) == pytest.approx(math.exp(-0.5))
    assert LIFE.rate("b", "d") == parse("c", LIFE).unfold()
    assert derive(parse("p(b, b)", LIFE)).kind == "closed form"


@pytest.mark.parametrize(
    "statement",
    [
        "ratio > 0",
        "when(c > 0 and 1/y > 0 and 1/y <= 0, 1, y^2) > 0 - when(c > 0, 0, 1)",
        "p(b, b, t=1) < 1",
        "p(d, d, mu=1/k) = when(k > 0, 1, 0)",
        "at(k^t*k^(-2*t), t=-1) > 0",
        "when(c > 0 and 1/y > 0, 1, 1) = when(c > 0 and y == 0, 0, 1)",
    ],
)
def test_no_counterexample_lies_where_a_side_has_no_value(statement):
    assert verify(parse(statement, LIFE), correct=False).verdict in ("proved", "agrees")


@pytest.mark.parametrize(
    ("formula", "outside"),
    [("c*p(a, a)/c", {"c": 0}), ("sqrt(y)^2", {"y": -1}), ("0*p(a, a, t=y) + 1", {"y": -1})],
)
def test_latex_shows_the_domain(formula, outside):
    expr = parse(formula, LIFE)
    shown = parse_latex(latex(expr), LIFE)
    assert float(evaluate(shown, USUAL)) == pytest.approx(float(evaluate(expr, USUAL)))
    with pytest.raises(InputError):
        evaluate(shown, USUAL | outside)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("when(erf(30) < 1, 1, 0)", 1),
        ("when(erf(30) == 1, 1, 0)", 0),
        ("when(cos(1e-80) < 1, 1, 0)", 1),
        ("when(sin(1)^2 + cos(1)^2 == 1, 1, 0)", 1),
        ("when(log(8)/log(2) < 3, 1, 0)", 0),
        ("(max(erf(30), 1) - 1)*1e300", 0),
        ("when(abs(erf(30) - 1) > 0, 1, 0)", 1),
    ],
)
def test_reading_decides_no_near_tie_wrongly(formula, expected):
    claim = parse(f"{formula} = {expected}", LIFE)
    assert verify(claim, correct=False).verdict != "refuted"
