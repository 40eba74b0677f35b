"""Bound variables inside a mean, conditions that cancel to constants, and lives that never die."""

import math

import pytest

from symbolic import InputError, evaluate, lambdify, load_claims, loads, parse, parse_latex, verify

PARAMETERS = "[parameters]\nmu = 1\nc = 2\nk = 0\ny = {}\n[transitions]\n"
MODEL = loads(PARAMETERS + '"a -> d" = "mu"')
STATES = loads(PARAMETERS + '"a -> d" = 1\n"b -> d" = "when(c/c == 1, 1, 2)"')
E = math.e


def read(text, model=MODEL):
    return parse(text.replace("T", "lifetime(a)").replace("U", "lifetime(a, x=y)"), model)


def value(expr, **point):
    return float(evaluate(expr.subs({symbol: point.get(symbol.name, 1) for symbol in expr.free_symbols})))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("mean(integral(when(T > t, 1, 0), t, 0, t))", 1 - 1 / E),
        ("mean(k*sum(when(k > 1, T, 0), k, 0, 3))", 2),
        ("mean(sum(when(floor(T) >= n, 1, 0), n, 1, 2) + n)", 1 / E + 1 / E**2 + 1),
        ("mean(T*exp(-T)/(integral(p(a, a, t=s), s, 0, 1)*T + T))", 1 / (4 - 2 / E)),
        ("mean(exp(-T)*sin(T*sum(p(a, a, t=j), j, 0, 0)))", 1 / 5),
        ("probability(T < 1 or T >= 1)", 1),
        ("probability(T < 1 and T >= 1)", 0),
        ("mean(T*when(c/c == 1, 1, 2))", 1),
        ("mean(when(T < U, 1, 2))", 1.5),
    ],
)
def test_means_under_a_unit_force(text, expected):
    assert value(read(text)) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "intensity(b, d)",
        "when(c/c == 1, 1, 2)",
        "when(c/c != 1, 2, 1)",
        "when(intensity(a, d) == 1, 1, 2)",
        "when(intensity(a, d) < 2, 1, 2)",
        "when(3 == sum(j, j, 1, 2), 1, 2)",
        "diff(when(c/c == 1, c, abs(2*c)), c)",
    ],
)
def test_a_condition_that_cancels_to_constants_keeps_its_truth(text):
    assert value(read(text, STATES)) == 1


def test_a_compiled_condition_on_a_constant_intensity_keeps_its_truth():
    assert lambdify(read("t*when(intensity(a, d) == 1, 1, 2)", STATES))(x=40, t=3) == 3


@pytest.mark.parametrize("text", ["mean(when(T < U, 1, 2))", "var(exp((c - k)*T) - exp((k - c)*T))"])
def test_no_number_is_given_where_lives_that_never_die_would_be_miscounted(text):
    with pytest.raises(InputError, match="never die"):
        value(read(text), mu=0)


def test_neither_of_two_lives_that_never_die_is_first():
    assert value(read("probability(T < U)"), mu=0) == 0


def test_a_lifetime_under_a_limit_is_refused():
    with pytest.raises(InputError, match="a limit of a function of lifetimes"):
        value(read("mean(n*at(when(T > n, 0, T), n=oo))"))


def test_a_lifetime_cannot_run_with_a_sum():
    with pytest.raises(InputError, match="cannot vary"):
        value(read("mean(sum(lifetime(a, mu=j), j, 1, 2))"))


@pytest.mark.parametrize("end", ["when(s < y, 1, 0)", "floor(s + y)"])
def test_a_step_that_moves_in_the_end_of_an_inner_range_is_refused(end):
    with pytest.raises(InputError, match="moves a step"):
        value(read(f"diff(integral(integral(1, u, 0, {end}), s, 0, 1), y)"), y=0.5)


def test_a_limit_of_a_quantity_at_a_point_is_undecided():
    verdict = verify(parse_latex(r"\lim_{h \to 0^+} \frac{A^1_{x:\angl{h}}}{h} = 0", MODEL), correct=False)
    assert verdict.verdict == "undecided"
    assert "internal" not in verdict.reason


def test_the_distribution_of_a_lifetime_ends_at_omega():
    model = loads('omega = 10\n[transitions]\n"a -> d" = 1')
    assert value(parse_latex("S_{T_x}(t)", model), x=8, t=1) == pytest.approx(1 / E)
    assert value(parse_latex("F_{T_x}(t)", model), x=8, t=4) == 1


def test_a_limit_over_the_first_payment_is_no_derivative(tmp_path):
    (tmp_path / "life.toml").write_text('[transitions]\n"a -> d" = 1')
    claim = r"\lim_{h \to 0^+} \frac{{}_hq_x\, \ddot{a}_{x:\angl{h}}}{h} = 0"
    (tmp_path / "claims.toml").write_text(f"model = 'life.toml'\n[[claims]]\nid = '1'\nlatex = '{claim}'")
    with pytest.raises(InputError, match="not judged"):
        load_claims(tmp_path / "claims.toml")
