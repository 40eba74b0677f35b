"""A formula keeps its domain and its true slope, in both readers, for the reference and when compiled."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp

import symbolic
from symbolic import InputError, derive, evaluate, lambdify, loads, parse, parse_latex
from symbolic.model.restrictions import unrestricted
from symbolic.quantities.text import text

LIFE = loads('[parameters]\nmu = 0.02\nc = {}\ny = {}\nz = {}\n[transitions]\n"a -> d" = "mu"')
CERTAIN = "when(delta == 0, n, (1 - exp(-delta*n))/delta)"


def values(expr, at):
    return float(evaluate(expr, at)), float(lambdify(expr, LIFE)(**at))


def assert_no_value(expr, at):
    with pytest.raises(InputError):
        evaluate(expr, at)
    with pytest.raises(InputError):
        lambdify(expr, LIFE)(**at)


@pytest.mark.parametrize(
    ("formula", "printed", "outside", "inside", "expected"),
    [
        ("c^2/c", r"\frac{c^2}{c}", {"c": 0}, {"c": -2}, -2),
        ("0*log(y)", r"0 \cdot \ln y", {"y": 0}, {"y": 2}, 0),
        ("sqrt(y)^2", r"(\sqrt{y})^2", {"y": -1}, {"y": 0}, 0),
        ("exp(log(y))", r"e^{\ln y}", {"y": -1}, {"y": 3}, 3),
        ("1/y - 1/y", r"\frac{1}{y} - \frac{1}{y}", {"y": 0}, {"y": 3}, 0),
        ("1/(1/y)", r"\frac{1}{\frac{1}{y}}", {"y": 0}, {"y": 3}, 3),
        ("(y^z)^0", r"(y^z)^0", {"y": -1, "z": 0.5}, {"y": -1, "z": 2}, 1),
        ("p(a, a, t=y)/p(a, a, t=y)", r"\frac{{}_yp_x}{{}_yp_x}", {"y": -1, "x": 0}, {"y": 1, "x": 0}, 1),
        ("at(c*log(y), c=0)", r"\left. c \ln(y) \right|_{c=0}", {"y": -1}, {"y": 2}, 0),
        ("diff(log(y), y)", r"\frac{d}{dy} \ln(y)", {"y": -1}, {"y": 2}, 0.5),
        ("when(1/y > 0, 1, 1)", None, {"y": 0}, {"y": 2}, 1),
        ("when(y > 0, 0*log(y) + c/c, 2)", None, {"y": 1, "c": 0}, {"y": -1, "c": 0}, 2),
        ("sum(j/j, j, y, 2)", r"\sum_{j=y}^{2} \frac{j}{j}", {"y": 0}, {"y": 1}, 2),
        ("at(sum(c/j, j, y, 2), c=0)", None, {"y": 0}, {"y": 1}, 0),
    ],
)
def test_what_cancels_keeps_its_domain(formula, printed, outside, inside, expected):
    for expr in [parse(formula, LIFE), *([parse_latex(printed, LIFE)] if printed else [])]:
        assert_no_value(expr, outside)
        assert values(expr, inside) == pytest.approx((expected, expected))
        assert pickle.loads(pickle.dumps(expr)) == expr == parse(text(expr), LIFE)


@pytest.mark.parametrize(
    "formula", ["c*c/y", "sqrt(y)*y", "log(y)/y", "1/(1 + c)^n", "2*annuity(a, a) - annuity(a, a)", "y - y"]
)
def test_a_formula_that_loses_nothing_is_plain(formula):
    expr = parse(formula, LIFE)
    assert unrestricted(expr) == expr


def test_derive_and_the_solvers_see_the_cancelled_form():
    expr = parse("c*p(a, a)/c", LIFE)
    assert derive(expr).result == derive(parse("p(a, a)", LIFE)).result
    assert parse("diff(t^2, t)", LIFE) == 2 * sp.Symbol("t")
    assert loads('[parameters]\nk = 1\n[transitions]\n"a -> d" = "diff(k*t^3/t, t)"').rate("a", "d") == parse(
        "2*k*t", LIFE, ["k"]
    )


@pytest.mark.parametrize(
    ("formula", "at", "expected"),
    [
        (f"diff({CERTAIN}, delta)", {"delta": 0, "n": 10}, -50),
        (f"diff(diff({CERTAIN}, delta), delta)", {"delta": 0, "n": 3}, 9),
        (f"diff(diff({CERTAIN}, n), delta)", {"delta": 0, "n": 3}, -3),
        ("diff(annuity_certain(n), delta)", {"delta": 0, "n": 10}, -50),
        ("at(diff(when(y == 0, 1, (exp(y) - 1)/y), y), y=0)", {}, 0.5),
        ("diff(when(y == 0, 0.5, 1/y - 1/(exp(y) - 1)), y)", {"y": 0}, -1 / 12),
        ("diff(when(y^2 > 0, y, 0), y)", {"y": 0}, 1),
        ("diff(floor(y) + when(integer(y), 0, y - floor(y)), y)", {"y": 2}, 1),
        ("diff(diff(max(y^2, 2*y^2), y), y)", {"y": 0}, 4),
        ("diff(max(y, z) + min(y, z), y)", {"y": 1, "z": 1}, 1),
        ("diff(abs(c*y), y)", {"y": 0, "c": 0}, 0),
        ("diff(when(y > 0, abs(log(y)), 0), y)", {"y": -1}, 0),
        ("diff(integral(when(s == 7, 5, 1), s, 0, t), t)", {"t": 7}, 1),
        (
            "diff(when(y^2 > 0, p(a, a, mu=1 + y), p(a, a, mu=1)), y)",
            {"y": 0, "x": 0, "t": 2},
            -2 / math.e**2,
        ),
    ],
)
def test_the_slope_on_a_break_is_that_of_the_function(formula, at, expected):
    assert values(parse(formula, LIFE), at) == pytest.approx((expected, expected), rel=1e-10)


@pytest.mark.parametrize(
    ("formula", "at"),
    [
        ("diff(abs(y), y)", {"y": 0}),
        ("diff(floor(y), y)", {"y": 3}),
        ("diff(when(y == 0, 2, (exp(y) - 1)/y), y)", {"y": 0}),
        ("diff(integral(when(s < 7, 5, 1), s, 0, t), t)", {"t": 7}),
        ("diff(integral(abs(s*y), s, 0, 1), y)", {"y": 0}),
        ("diff(sum(abs(y - j), j, 0, 3), y)", {"y": 2}),
        ("diff(sum(c^2*exp(-c*j), j, 0, oo), c)", {"c": 0}),
        ("diff(annuity(a, a, n=min(n, 5)), n)", {"n": 5, "x": 0, "delta": 0}),
    ],
)
def test_where_no_derivative_exists_there_is_no_value(formula, at):
    assert_no_value(parse(formula, LIFE), at)


def test_a_break_among_other_points_and_in_latex():
    printed = r"\frac{d}{d\delta} \left(\begin{cases} n & \delta = 0 \\ \frac{1 - e^{-\delta n}}{\delta} & \text{otherwise} \end{cases}\right)"  # noqa: E501
    slopes = lambdify(parse_latex(printed, LIFE))(n=1, delta=np.array([0, 1]))
    assert slopes == pytest.approx([-0.5, 2 / math.e - 1])


def test_a_step_is_not_moved_out_of_its_integral():
    with pytest.raises(InputError, match="split it"):
        parse("when(integral(when(t < 1, 2, 0), t, 0, n) > 1, 1, 0)", LIFE)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("integral(s*integral(when(r < s, c, 0), r, 0, 1), s, 0, 1)", 1 / 3),
        ("sum(1 + sum(when(k < j, c, 0), k, 0, 3), j, 0, 3)", 10),
        ("integral(sum(when(j < s, c, 0), j, 0, 3), s, 0, 2)", 3),
    ],
)
def test_a_step_stays_inside_an_inner_range(formula, expected):
    expr = parse(formula, LIFE)
    assert expr.free_symbols == {sp.Symbol("c")}
    assert values(expr, {"c": 1}) == pytest.approx((expected, expected))


@pytest.mark.parametrize(
    ("formula", "expected"),
    [("floor({})", 1), ("ceiling({})", 2), ("round({} + 0.1)", 2), ("max({}, 1/2)", 1.5), ("min({}, 1)", 1)],
)
def test_reading_settles_nothing_by_a_quadrature(formula, expected):
    narrow = "integral(when(s > 0.3 and s < 0.3001, 15000, 0), s, 0, 1)"
    assert float(evaluate(parse(formula.format(narrow), LIFE))) == pytest.approx(expected)


DIP = "integral(1 - 1e5*exp(-1e8*(s - 0.37)^2), s, 0, 1)"


@pytest.mark.parametrize(
    "formula",
    [
        f"when({DIP} > 0, 1, 0)",
        f"when(2*{DIP} > 1 and c >= 0, 1, 0)",
        "when(sum(1/2^j - 5*exp(-(j - 700)^2), j, 0, oo) > 0, 1, 0)",
        f"at(when({DIP} > c, 1, 0), c=0)",
    ],
)
def test_no_condition_is_decided_by_a_quadrature_while_it_is_read(formula):
    with pytest.raises(InputError, match="needs a symbol"):
        parse(formula, LIFE)


def test_the_root_of_a_squared_integral_is_its_size():
    assert float(evaluate(parse(f"sqrt({DIP}^2)", LIFE), {})) == pytest.approx(10 * math.sqrt(math.pi) - 1)


@pytest.mark.parametrize(
    "formula",
    [
        "diff(diff(integral(sqrt((s - y)^2), s, 0, 1), y), y)",
        "diff(integral((s - y)/sqrt((s - y)^2), s, 0, 1), y)",
        "diff(integral((s - y)/abs(s - y), s, 0, 1), y)",
    ],
)
def test_a_step_that_is_written_as_a_quotient_is_not_differentiated_away(formula):
    with pytest.raises(InputError, match="moves a step"):
        evaluate(parse(formula, LIFE), {"y": 0.8})


def test_a_root_of_cases_keeps_its_domain():
    model = symbolic.loads('parameters.y = { min = -10 }\ntransitions."a -> d" = 0.1')
    squared = symbolic.parse("sqrt(when(y == 1, 1, y))^2", model)
    assert symbolic.lambdify(squared)(y=4) == 4
    with pytest.raises(symbolic.InputError, match=r"no (real )?value"):
        symbolic.lambdify(squared)(y=-0.1)
    with pytest.raises(symbolic.InputError, match=r"no (real )?value"):
        symbolic.evaluate(squared, {"y": -0.1})
