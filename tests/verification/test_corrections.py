import pytest
import sympy as sp

from symbolic import loads, parse, verify
from symbolic.quantities.text import text

TERM = loads('[parameters]\nmu = 0.02\ndelta = 0.05\nu = {}\n[transitions]\n"a -> d" = "mu"')
RECOVERY = loads('[transitions]\n"a -> i" = "?"\n"i -> a" = "?"\n"i -> d" = "?"')


@pytest.mark.parametrize(
    ("model", "left", "wrong", "right"),
    [
        (TERM, "(u + mu)^2", "u^2 + mu^2", "u^2 + 2*u*mu + mu^2"),
        (TERM, "p(a, a)", "exp(-0.02*t)", "exp(-mu*t)"),
        (TERM, "p(a, a)", "(1 + 1e-20)*exp(-mu*t)", "exp(-mu*t)"),
        (TERM, "p(a, d)", "7*(1 - p(a, a))", "1 - p(a, a)"),
        (TERM, "insurance(a, d)", "1 - delta*annuity(a, a)", "1 - delta*annuity(a, a) - endowment(a, a)"),
        (TERM, "annuity(a, a)", "1 - endowment(a, a)", "(1 - endowment(a, a))/(mu + delta)"),
        (RECOVERY, "diff(p(a, d), t)", "p(i, a)*intensity(i, d)", "p(a, i)*intensity(i, d)"),
    ],
)
def test_a_slip_is_undone(model, left, wrong, right):
    correction = verify(parse(f"{left} = {wrong}", model)).correction
    assert correction.proof and not correction.conditions
    found = parse(str(correction), model)
    assert sp.expand(found.lhs.doit() - parse(left, model).doit()) == 0
    assert sp.expand(found.rhs.doit() - parse(right, model).doit()) == 0


@pytest.mark.parametrize(
    ("statement", "change"),
    [
        (
            "annuity(a, a, frequency=1) = sum(endowment(a, a, n=k), k, 0, n)",
            "n - 1 for n as the upper limit of the sum",
        ),
        (
            "annuity(a, a, frequency=1) = sum(exp(-delta*k)*p(a, a, t=k), k, 1, n - 1)",
            "0 for 1 as the lower limit of the sum",
        ),
        (
            "sum(endowment(a, a, n=k), k, 0, n) = annuity(a, a, frequency=1)",
            "n - 1 for n as the upper limit of the sum",
        ),
        (
            "annuity(a, a, n=oo) = integral(endowment(a, a, n=s), s, 0, n)",
            "oo for n as the upper limit of the integral",
        ),
        ("annuity(a, a) = 1/(mu + delta)", "n = oo for n in annuity(a, a)"),
    ],
)
def test_a_limit_is_changed_before_anything_is_derived(statement, change):
    assumptions = [parse(each, TERM) for each in ("integer(n)", "delta > 0")]
    assert verify(parse(statement, TERM), assume=assumptions).correction.change == change


@pytest.mark.parametrize(
    "statement", ["p(a, a) = erf(t)*p(a, d)", "annuity(a, a) = erf(n)*insurance(a, d)^2"]
)
def test_the_left_side_is_not_merely_restated(statement):
    correction = verify(parse(statement, loads('[transitions]\n"a -> d" = "?"'))).correction
    assert correction is None or not (correction.statement.rhs.has(sp.Integral) or "stay" in str(correction))


def test_an_inequality_is_turned_or_given_its_condition():
    assert verify(parse("p(a, a) >= 1", TERM)).correction.statement.rel_op == "<="
    correction = verify(parse("annuity(a, a) <= n", TERM)).correction
    assert [text(each) for each in correction.conditions] == ["delta >= 0"]
    assert verify(correction).verdict == "proved"


def test_no_triviality_is_offered():
    correction = verify(parse("p(a, a) = 2*p(a, a)", TERM)).correction
    assert correction.statement.lhs != correction.statement.rhs
    assert correction.statement.has(sp.Symbol("t"))
