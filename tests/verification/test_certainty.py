"""Counterexamples are certain, thin domains prove nothing, and no verdict rests on a clock or a few points."""

import sys

import pytest
import sympy as sp

from symbolic import InputError, deadline, evaluate, loads, parse, parse_latex, verify
from symbolic.model.variables import t
from symbolic.reference.balls import Unattainable, certainly
from symbolic.reference.work import work_limit
from symbolic.verification import statements
from symbolic.verification.refutation import search
from symbolic.verification.refutation.ranges import holds_throughout

PARAMETERS = '[parameters]\nc = 0.5\nm = {}\ny = { min = "-oo" }\n'
LIFE = loads(PARAMETERS + 'mu = 0.02\n[transitions]\n"a -> d" = "mu"')
ANY = loads(
    PARAMETERS + '[transitions]\n"a -> d" = "?"\n'
    '[contracts.c]\nbenefits = [{ endowment = "a" }]\npremiums = [{ annuity = "a" }]'
)
SPIKE = loads(PARAMETERS + '[transitions]\n"a -> d" = "when(7.01 < t and t < 7.02, 1000, 0.01)"')
FADING = loads(PARAMETERS + '[transitions]\n"a -> d" = "0.02*exp(-c*t)"')
SIX_AGES = loads(
    '[tables.q]\nfirst_age = 60\nq = [0.1, 0.2, 0.3, 0.4, 0.5, 1]\n[transitions]\n"a -> d" = "q"'
)


def judged(statement, *assume, model=LIFE, correct=False):
    return verify(parse(statement, model), assume=[parse(each, model) for each in assume], correct=correct)


@pytest.fixture
def without_prover(monkeypatch):
    monkeypatch.setattr(statements, "prove", lambda *_: None)


@pytest.mark.parametrize(
    "formula",
    [
        "when(erf(c) < 1, 1, 0)",
        "floor(erf(c))",
        "ceiling(exp(-c^4))",
        "sqrt(1 - erf(c))",
        "when(1/(1 + exp(c^4)) > 0, 1, 0)",
    ],
)
def test_a_near_tie_has_no_certain_value(formula):
    expr = parse(formula, LIFE)
    with certainly():
        assert evaluate(expr, {"c": 1}).value >= 0
        with pytest.raises(Unattainable):
            evaluate(expr, {"c": 10_000})


def test_the_logarithm_of_zero_has_no_value():
    with pytest.raises(InputError):
        evaluate(parse("1/log(c)", LIFE), {"c": 0})


@pytest.mark.parametrize(
    ("statement", "model", "assume"),
    [
        ("when(p(a, d) < 1, 1, 0) = 1", LIFE, []),
        ("ceiling(p(a, a)) = 1", LIFE, ["mu == 40"]),
        ("c/c = when(c > 0, 1, 0)", LIFE, []),
        ("y > 0", LIFE, ["log(y) - log(y) == 0"]),
        ("y > 0", LIFE, ["log(y) > 0 or log(y) <= 0"]),
        ("when(sqrt(y) < 1 or sqrt(y) >= 1, y, 0) >= 0", LIFE, []),
        ("when(log(y) > 0 and log(y) <= 0, 1, y) > 0", LIFE, []),
        ("diff(max(y, 0) + min(y, 0), y) = 1", LIFE, ["y == 0"]),
        ("diff(p(a, a), t) = -p(a, a)*intensity(a, d)", SPIKE, []),
        ("p(a, a) >= exp(-c*t)", SPIKE, ["intensity(a, d) <= c"]),
        ("p(a, a, x=x + 3000) >= exp(-c*t)", ANY, ["intensity(a, d) <= c"]),
        ("(1 + c/m)^m = exp(c)", LIFE, ["m == oo"]),
        ("m/(m + 1e12) = 1", LIFE, ["m == oo"]),
        ("sum(j/m^2, j, 1, m) = 1/2", LIFE, ["m == oo"]),
    ],
)
def test_a_true_statement_has_no_counterexample(without_prover, statement, model, assume):
    assert judged(statement, *assume, model=model).verdict == "agrees"


@pytest.mark.parametrize(
    ("statement", "model", "assume"),
    [
        ("sum(when(j > 300, 1, 0), j, 1, m)/m = 1", LIFE, ["m == oo"]),
        ("integral(when(s > 300, 1, 0), s, 0, m)/m = 1", LIFE, ["m == oo"]),
        ("annuity(a, a, start=300, n=m, mu=0, delta=0)/m = 1", LIFE, ["m == oo"]),
        ("annuity(a, a, frequency=m, n=0.002) = annuity(a, a, n=0.002)", LIFE, ["m == oo"]),
        ("annuity(a, a, frequency=m, arrears=true) = annuity(a, a)", LIFE, ["m == oo", "n == 1.002"]),
        ("m/(m + 1)*erf(log(m) - 5000) = 1", LIFE, ["m == oo"]),
        ("m/(m + 1) + exp(-1000/m^0.001) = 2", LIFE, ["m == oo"]),
        ("m/(m + exp(c)) = 1", LIFE, ["m == oo", "c == 1000"]),
        ("exp(-c*m) + c^(1/m) = 1", LIFE, ["m == oo"]),
        ("c = 0", FADING, ["p(a, a, t=oo) == 0", "c <= 1e-6"]),
        ("diff(integral(y^3*s^(y^2 - 1), s, 0, 1), y) = 1", LIFE, ["y == 0"]),
        ("at(diff(integral(y^3/(y^2 + s)^2, s, 0, 1), y), y=0) = 1", LIFE, []),
        ("diff(integral(0^(s^2), s, 0, y), y) = 0", LIFE, ["y == 0"]),
    ],
)
def test_what_shows_only_in_a_limit_is_no_counterexample(without_prover, statement, model, assume):
    assert judged(statement, *assume, model=model).verdict in ("agrees", "undecided")


@pytest.mark.parametrize(
    ("statement", "model", "assume"),
    [
        ("insurance(a, d, n=oo, delta=0) = 1/2", ANY, ["p(a, a, t=oo) == 0"]),
        ("annuity(a, a, frequency=m) = 1 + annuity(a, a)", LIFE, ["m == oo"]),
        ("(1 + c/m)^m = 1", LIFE, ["m == oo"]),
        ("sum(exp(-delta*j/m)/m, j, 0, m - 1) = 0", LIFE, ["m == oo"]),
        ("n*p(a, a, t=n) = 1", LIFE, ["n == oo"]),
        ("p(a, a) >= exp(-c*t/100)", ANY, ["intensity(a, d) <= c"]),
        ("p(a, a) >= exp(-c*t/9)", SIX_AGES, ["intensity(a, d) <= 0.5", "c == 0.5"]),
        ("at(diff(when(y == 0, 1, (exp(y) - 1)/y), y), y=0) = 0", LIFE, []),
        (
            "annuity(a, a, frequency=m)*(1 - exp(-delta/m)) = annuity(a, a, frequency=1)*(1 - exp(-delta))",
            LIFE,
            ["integer(m)"],
        ),
        ("p(a, a, start=t, t=n) = p(a, a, start=t, t=n)*when(n - t == 3 and t > 0, 0, 1)", SIX_AGES, []),
    ],
)
def test_a_false_one_has(without_prover, statement, model, assume):
    relation, *conditions = (parse(each, model, ["c"]) for each in (statement, *assume))
    assert verify(relation, assume=conditions, correct=False).verdict == "refuted"


@pytest.mark.parametrize(
    ("condition", "end", "truth"),
    [
        (1 + (t / 4000) ** 2 <= 2, 3999, True),
        (1 + (t / 4000) ** 2 <= 2, sp.oo, False),
        (1 + sp.exp(-t) < 3, sp.oo, True),
        (sp.exp(-(10**6) * (t - 7) ** 2) < sp.S.Half, 10, False),
        (sp.zeta(t + 2) < 2, 1, None),
    ],
)
def test_a_condition_over_a_range(condition, end, truth):
    assert holds_throughout(condition, {t: (sp.S.Zero, sp.S(end))}, 400) is truth


@pytest.mark.parametrize(
    ("statement", "assume", "where", "cause"),
    [
        ("p(a, a, t=t - n) = 1 + 99*(n - t)", [], "t = n", "t cannot be negative"),
        ("p(a, a, t=t - n) = 1 + 99*(n - t)", ["integer(t)", "integer(n)"], "t = n", "t cannot be negative"),
        ("integral(p(a, a, t=s - n), s, 0, n) = 7*n", [], "n = 0", "t cannot be negative"),
        ("sqrt(-y^2) = 5*y", [], "= 0", "no real value"),
        ("sum(1, j, 1, -m) = 3*m", [], "= ", "whole number of terms"),
    ],
)
def test_sides_that_hardly_exist_together_prove_nothing(statement, assume, where, cause):
    found = judged(statement, *assume)
    assert found.verdict == "undecided"
    assert where in found.reason.split(";")[0] and cause in found.reason


@pytest.mark.parametrize(
    ("statement", "assume"),
    [
        ("p(a, a, t=t - n) = 1", ["t == n"]),
        ("p(a, a, t=t - 1) = exp(mu - mu*t)", []),
        ("sqrt(y)^2 = abs(y)", []),
    ],
)
def test_a_domain_that_is_assumed_or_has_room_is_not_thin(statement, assume):
    assert judged(statement, *assume).verdict == "proved"


def test_a_swapped_time_is_mended():
    printed = r"{}_tV = v^{n-t}\,{}_{%s}p_{x+t} - P\,\bar{a}_{x+t:\overline{n-t}|}"
    found = verify(parse_latex(printed % "t-n", ANY))
    assert (found.verdict, found.correction.change) == ("undecided", "n - t for -n + t")
    assert found.correction.statement == parse_latex(printed % "n-t", ANY)


def test_no_correction_shrinks_the_domain():
    correction = judged("p(a, a, t=n - t)*(1 + sin(n - t)^3) = 1 + (n - t)^7*erf(c)", correct=True).correction
    assert correction is None or not correction.conditions


def test_a_premium_must_exist_even_in_an_empty_integral():
    statement = "integral(exp(-delta*s)*p(a, a, t=s)*premium(c), s, 0, n) = endowment(a, a)"
    assert judged(statement, model=ANY).verdict == "proved"
    assert judged("integral(1/t, s, 0, t) = 1").verdict == "refuted"


@pytest.mark.slow
def test_a_short_table_is_searched_all_over(without_prover):
    whole = ["integer(x)", "integer(t)", "integer(n)"]
    recursion = (
        "sum(p(a, a, start=t, t=j), j, t, n) = 1 + p(a, a, {})*sum(p(a, a, start=t + 1, t=j), j, t + 1, n)"
    )
    assert judged(recursion.format("start=1, t=2"), *whole, model=SIX_AGES).verdict == "refuted"
    found = judged(recursion.format("start=t, t=t + 1"), *whole, model=SIX_AGES)
    assert found.verdict == "agrees"
    assert int(found.reason.split()[4]) >= 20


def test_a_few_points_are_no_search(without_prover):
    found = judged("sqrt(-sin(c)^2*(c - 0.5)^2*(c - 1)^2 + when(c == 1 or c == 0.5, 0, -1)*c) = 0")
    assert found.verdict == "undecided"
    assert "a search needs 12" in found.reason


def test_a_proof_is_compared_at_several_points_or_says_that_it_was_not(monkeypatch):
    statement = "annuity(a, a) = integral(endowment(a, a, n=s), s, 0, n)"
    verdict = verify(parse(statement, LIFE))
    assert (verdict.verdict, verdict.reason) == ("proved", "")
    assert statements.judge_relation(verdict.claim, verdict.claim.statement, 30, 0)[1].confirmed >= 3
    for budget in ("_BRIEF", "_FAIR", "_LONG"):
        monkeypatch.setattr(search, budget, 1)
    verdict = verify(parse(statement, LIFE))
    assert verdict.verdict == "proved"
    assert "could not be compared with the reference at any point" in verdict.reason


def test_the_reference_stops_at_its_count_of_work():
    total = parse("sum(1/j, j, 1, 5000)", LIFE)
    with work_limit(100) as budget:
        evaluate(total)
        pytest.fail("it went on")
    assert budget.is_exhausted


@pytest.mark.parametrize(
    "statement", ["p(a, a) = exp(-mu*min(t, 5000))", "erf(c) <= 2*c", "p(a, d) = p(a, a) - 1"]
)
def test_no_time_limit_is_shorter_than_the_claims_own(monkeypatch, statement):
    relation, asked, limit = parse(statement, LIFE), [], deadline.time_limit
    for module in list(sys.modules.values()):
        if module.__name__.startswith("symbolic") and vars(module).get("time_limit") is limit:
            monkeypatch.setattr(module, "time_limit", lambda seconds: asked.append(seconds) or limit(seconds))
    verify(relation, time_limit=10_000)
    assert min(asked) > 9_000
