"""Infinity in the place of a symbol is a limit. Each verb gives that limit, or refuses."""

import math
import pickle

import pytest
import sympy as sp

from symbolic import (
    InputError,
    InputWarning,
    derive,
    evaluate,
    lambdify,
    latex,
    loads,
    parse,
    parse_latex,
    validate,
    verify,
)
from symbolic.model.infinity import LimitAtInfinity
from symbolic.quantities.text import text

LIFE = loads("""
parameters = { mu = 0.02, delta = 0.03, c = 0.5, m = {}, y = { min = "-oo" } }
transitions."a -> d" = "mu"
transitions."b -> d" = "when(t < n, mu, 5)"
contracts.mean.benefits = [{ annuity = "a", amount = "1/n" }]
contracts.ramp.benefits = [{ annuity = "a", amount = "2*t/n^2" }]
contracts.loan.benefits = [{ insurance = "a -> d", amount = "1 - t/n" }]
contracts.late.benefits = [{ annuity = "a", amount = "when(t > n - 1, 1, 0)" }]
""")
AT = {"x": 40, "y": 0}


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("at(exp(-m), m=oo)", 0),
        ("at(exp(y), y=-oo)", 0),
        ("at(exp(-y*m), m=oo)", 1),
        ("at(exp(-m) + exp(-n), m=oo, n=oo)", 0),
        ("at(integral(1, s, 0, m)/m, m=oo)", 1),
        ("at(sum(1/m, j, 1, m), m=oo)", 1),
        ("at(sum(exp(-j/m)/m, j, 0, m - 1), m=oo)", 1 - 1 / math.e),
        ("at((1 + c/m)^m, m=oo)", math.exp(0.5)),
        ("at(m*(exp(delta/m) - 1), m=oo)", 0.03),
        ("at(when(1/m > 0, 1, 0), m=oo)", 1),
        ("at(y^(1/m), m=oo)", 0),
        ("at(m^3*exp(-c*m), m=oo)", 0),
        ("at(p(a, a, t=m, mu=1/m), m=oo)", 1 / math.e),
        ("at(p(a, a, t=m)/p(a, a, t=m + 1), m=oo)", math.exp(0.02)),
        ("at(n*p(a, a, t=n), n=oo)", 0),
        ("at(annuity(a, a, delta=0) + exp(-n) + 2^(1/n) + integral(exp(-s), s, 0, n), n=oo)", 52),
        ("at(annuity(a, a, frequency=m, n=oo), m=oo)", 20),
        ("at(annuity(a, a, start=m, n=oo), m=oo)", 0),
        ("at(diff(annuity(a, a), delta), n=oo)", -400),
        ("at(mean(min(lifetime(a), n)), n=oo)", 50),
        ("annuity(a, a, n=oo)", 20),
        ("annuity(b, b, n=oo)", 20),
        ("epv(mean, n=oo, mu=0, delta=0)", 1),
        ("epv(mean, n=oo)", 0),
        ("epv(loan, n=oo)", 0.4),
    ],
)
def test_every_verb_gives_the_limit(formula, expected):
    expr = parse(formula, LIFE)
    for form in (expr, derive(expr).result):
        assert float(evaluate(form, AT)) == pytest.approx(expected, abs=1e-12)
        assert lambdify(form, LIFE)(**AT) == pytest.approx(expected, abs=1e-12)
    assert pickle.loads(pickle.dumps(expr)) == expr == parse(text(expr), LIFE)


@pytest.mark.parametrize(
    ("formula", "wrong"),
    [
        ("at(integral(1 + exp(-s), s, 0, m)/m, m=oo)", 0),
        ("at(integral(1, s, 0, m + 1) - integral(1 + exp(-s), s, 0, m) + 1, m=oo)", 2),
        ("at(floor(1 - 1/m), m=oo)", 1),
        ("at(diff(sin(m*(y + 1))/m, y), m=oo)", 0),
        ("at(sin(m), m=oo)", 0),
        ("at(exp(-m + log(y)), m=oo)", 0),
        ("at(sqrt(1 - m)^2/m, m=oo)", -1),
        ("at(m/(m + n), m=oo, n=oo)", 1),
        ("epv(ramp, n=oo, mu=0, delta=0)", 0),
        ("epv(late, n=oo, mu=0, delta=0)", 0),
    ],
)
def test_a_limit_that_is_not_certain_is_refused(formula, wrong):
    with pytest.raises(InputError):
        evaluate(parse(formula, LIFE), AT)
    with pytest.raises(InputError):
        lambdify(parse(formula, LIFE), LIFE)(**AT)
    try:
        verdict = verify(parse(f"{formula} = {wrong} + 7", LIFE), assume=parse("y == 0", LIFE), correct=False)
    except InputError:
        return
    assert verdict.verdict == "undecided"


def test_the_ways_of_writing_a_limit_are_one_node():
    limit = parse("at(epv(mean), n=oo)", LIFE)
    assert isinstance(limit, LimitAtInfinity)
    assert parse("epv(mean, n=oo)", LIFE) == limit
    assert parse("epv(mean)", LIFE).subs(sp.Symbol("n"), sp.oo).unfold() == limit
    compounded = parse("at((1 + c/m)^m, m=oo)", LIFE)
    assert parse_latex(r"\lim_{m \to \infty} (1 + c/m)^m", LIFE) == compounded
    assert parse_latex(latex(compounded), LIFE) == compounded


def test_an_infinite_argument_is_a_limit_or_is_refused():
    expr, at = parse("(1 + c/m)^m", LIFE), {"x": 40, "m": math.inf}
    assert float(evaluate(expr, at)) == pytest.approx(math.exp(0.5))
    with pytest.raises(InputError, match="m cannot be infinite"):
        lambdify(expr)(**at)


@pytest.mark.parametrize("backend", ["numpy", "native"])
def test_an_amount_that_reads_an_infinite_term_keeps_its_value_with_a_warning(backend):
    expr = parse("epv(loan)", LIFE)
    assert float(evaluate(expr, {"x": 40, "n": math.inf})) == pytest.approx(0.4)
    function = lambdify(expr, backend=backend)
    for term in (math.inf, [10, math.inf]):
        with pytest.warns(InputWarning, match="read at n = inf"):
            assert function(x=40, n=term).max() == pytest.approx(0.4, rel=1e-12)


def test_a_limit_can_be_part_of_a_model():
    model = loads('parameters = { c = 0.5, m = {} }\ntransitions."a -> d" = "at((1 + c/m)^m, m=oo)"')
    assert lambdify(parse("p(a, a, t=1)", model))() == pytest.approx(math.exp(-math.exp(0.5)))


def test_a_limit_has_a_numerical_value():
    assert parse("epv(loan, n=oo, x=40, mu=0.02, delta=0.03)", LIFE).evalf() == pytest.approx(0.4)


def test_a_function_of_values_to_infinity_is_no_limit():
    model = loads('force_of_interest = 0.05\ntransitions = { "well -> ill" = 0.1, "ill -> dead" = 0.25 }')
    value = parse("mean_term_annuity(well, ill, x=40, n=oo)", model)
    assert not value.has(LimitAtInfinity)
    expected, general = (
        0.1 / 0.15 * -math.expm1(-0.2) / 0.05,
        parse("mean_term_annuity(well, ill, x=40)", model),
    )
    assert float(evaluate(value)) == pytest.approx(expected)
    assert float(evaluate(general, {"n": math.inf})) == pytest.approx(expected)
    assert lambdify(general)(n=math.inf) == pytest.approx(expected)


def test_an_amount_that_reads_the_term_is_validated():
    assert validate(parse("epv(loan)", LIFE), seconds=1, closed_form=False).passed


@pytest.mark.parametrize(
    ("statement", "assume", "verdicts"),
    [
        ("at(integral(1, s, 0, m)/m, m=oo) = 1", [], ("proved", "agrees")),
        ("at(integral(1, s, 0, m)/m, m=oo) = 0", [], ("refuted",)),
        ("epv(mean, n=oo, mu=0, delta=0) = 1", [], ("proved", "agrees")),
        ("epv(mean, n=oo, mu=0, delta=0) = 0", [], ("refuted",)),
        ("epv(mean, mu=0, delta=0) = 0", ["n == oo"], ("refuted",)),
        ("at(p(a, a, t=m, mu=1)/p(a, a, t=m + 1, mu=1), m=oo) = 1", [], ("refuted",)),
        ("sum(j^2/(m^3 + j), j, 1, m) = 1", ["m == oo"], ("undecided",)),
    ],
)
def test_only_a_certain_limit_refutes(statement, assume, verdicts):
    conditions = [parse(condition, LIFE) for condition in assume]
    assert verify(parse(statement, LIFE), assume=conditions, correct=False).verdict in verdicts
