import mpmath
import pytest
import sympy as sp

from symbolic import InputError, loads, parse, verify
from symbolic.reading.claims import loads_claims
from symbolic.verification import statements
from symbolic.verification.faults import FaultWarning
from symbolic.verification.proofs.proof import Proof
from symbolic.verification.refutation.sides import Case
from symbolic.verification.verify import verify_all

TERM = loads('[parameters]\nmu = 0.02\ndelta = 0.05\nu = {}\nw = {}\n[transitions]\n"a -> d" = "mu"')
STEP = loads('[transitions]\n"a -> d" = "when(age <= 93.5, 0.01, 0.02)"')
ABSTRACT = loads('[transitions]\n"a -> i" = "?"\n"a -> d" = "?"\n"i -> d" = "?"')
SPELLS = loads('[transitions]\n"a -> i" = 0.1\n"i -> d" = "?(age, duration)"')


def judged(statement, *assume, model=TERM, **options):
    conditions = [parse(each, model) for each in assume]
    return verify(parse(statement, model), assume=conditions, correct=False, **options)


@pytest.fixture
def without_prover(monkeypatch):
    monkeypatch.setattr(statements, "prove", lambda *_: None)


def test_dates_that_only_nearly_coincide_refute_nothing(without_prover):
    first_payment = "annuity(a, a, frequency=1) = 1"
    assert judged(first_payment, "n > 0", "n < 1e-10").verdict == "undecided"
    assert judged(first_payment, "n > 0", "n <= 1").verdict == "agrees"
    assert judged(first_payment, "n > 0", "n <= 1.001").verdict == "refuted"


def test_a_counterexample_is_plain_and_precise():
    found = judged("p(a, a) = exp(mu*t)").counterexample
    assert found.at == {"t": 4, "mu": sp.Rational(1, 50)}
    with mpmath.workdps(40):
        assert abs(found.left - mpmath.exp(mpmath.mpf("-0.08"))) <= found.error < 1e-19


@pytest.mark.parametrize(
    ("statement", "model", "assume"),
    [
        ("p(a, a) = exp(-mu*t)*(1 + 1e-40)", TERM, []),
        ("p(a, a) = exp(-mu*t) + exp(-90)", TERM, []),
        ("p(a, a) = exp(-0.02*t)", TERM, []),
        ("p(a, a) = exp(-mu*t) + when(70 < x and x < 70.001 and t > 30, 1e-20, 0)", TERM, []),
        ("p(a, a) = exp(-mu*min(t, 5000))", TERM, []),
        ("annuity(a, a) <= n", TERM, []),
        ("p(a, a) < 1", TERM, []),
        ("insurance(a, d, n=oo) <= 1", TERM, ["mu = 0.02"]),
        ("integral(integral(p(a, a, t=r), r, x + s, n), s, 0, n) >= 0", TERM, ["x > 1"]),
        ("annuity(a, a, frequency=1) = annuity(a, a, frequency=1, n=floor(n))", TERM, []),
        ("u*w = u*w + when(u^2 == 2, 1, 0)", TERM, []),
        ("u = u + max(0, 1e-3 - abs(x - 73.2))", TERM, []),
        ("u = u + exp(-1e9*(x - 73.2)^2)", TERM, []),
        ("sqrt((u - w)^2) = w - u", TERM, []),
        ("u^2 < 1e20", TERM, []),
        ("u = w", TERM, ["u + w = 1", "u > 0.49"]),
        ("u = 1", TERM, ["u^2 - 3*u + 2 = 0"]),
        ("u = 0", TERM, ["u*w = 0"]),
        ("u = mu", TERM, ["u = annuity(a, a)"]),
        ("integral(when(s > 777, 1, 0), s, 0, n) = 0", TERM, []),
        ("annuity(a, a) = 1/mu", TERM, ["n = oo"]),
        ("p(a, a) = exp(-0.01*t)", STEP, []),
        ("p(i, i) = exp(-t*intensity(i, d))", ABSTRACT, []),
        ("intensity(a, d) <= intensity(a, d, t=t + 1)", ABSTRACT, []),
        ("p(a, [a, i]) = p(i, i)", ABSTRACT, []),
        ("stay(i, duration=1) = stay(i, duration=0)", SPELLS, []),
    ],
)
def test_false_statements_are_refuted(without_prover, statement, model, assume):
    assert judged(statement, *assume, model=model).verdict == "refuted"


@pytest.mark.parametrize(
    ("statement", "model", "assume"),
    [
        ("(u + 1e30)^2 - 1e60 - 2e30*u = u^2", TERM, []),
        ("exp(delta)*u = 1", TERM, ["u*w = 1", "w = exp(delta)"]),
        ("floor(12*n) = 12*n", TERM, ["integer(12*n)"]),
        ("t - n <= 0", TERM, []),
        ("diff(p(a, a), t) = -p(a, a)*intensity(a, d)", STEP, []),
        ("p(a, [a, i]) >= p(i, i)", ABSTRACT, ["intensity(a, d) <= intensity(i, d)"]),
    ],
)
def test_true_statements_are_not_refuted(without_prover, statement, model, assume):
    assert judged(statement, *assume, model=model, time_limit=6).verdict == "agrees"


def test_a_false_proof_is_caught_by_sampling(monkeypatch):
    monkeypatch.setattr(statements, "prove", lambda *_: Proof(()))
    found = judged("p(a, a) = exp(-0.02*t)")
    assert (found.verdict, found.proof) == ("refuted", None)


def test_numbers_decide_where_the_prover_crashes(monkeypatch):
    monkeypatch.setattr(statements, "prove", lambda *_: 1 / 0)
    with pytest.warns(FaultWarning):
        assert judged("u^2 < 1e20").verdict == "refuted"
        found = judged("u + w >= u")
    assert found.verdict == "agrees"
    assert "internal error of thiele (ZeroDivisionError" in found.reason


def test_floats_do_not_vouch_for_a_tiny_factor(without_prover, monkeypatch):
    def out_of_reach(*_):
        raise InputError("out of reach")

    monkeypatch.setattr(Case, "exactly", out_of_reach)
    assert judged("p(a, a) = exp(-mu*t)*(1 + 1e-20)").verdict == "undecided"


def test_an_abstract_amount_that_only_a_guard_holds():
    model = loads(
        '[definitions]\nb = "?(t)"\n[transitions]\n"a -> i" = "?"\n"i -> d" = "?"\n'
        '[contracts.c]\nbenefits = [{ annuity = "a", amount = "b" }, { annuity = "i" }]'
    )
    assert judged("reserve(c, i) = 0", model=model).verdict == "refuted"


def test_a_proof_with_provisos_is_no_proof(monkeypatch):
    monkeypatch.setattr(statements, "prove", lambda *_: Proof((), provisos=(sp.Symbol("u") > 0,)))
    found = judged("u + w >= u")
    assert found.verdict == "agrees"
    assert "only where u > 0" in found.reason


@pytest.mark.parametrize(
    ("statement", "assume", "reason"),
    [
        ("u = u", ["u > 2", "u < 1"], "contradictory"),
        ("u = w", ["mu = -1"], "contradictory"),
        ("sqrt(-1 - u) = sqrt(-1 - u)", [], "finite at none"),
        ("1/u = 1/u", ["u = 0"], "finite at none"),
        ("annuity(a, a, n=oo, delta=-mu) = annuity(a, a, n=oo, delta=-mu)", [], "finite at none"),
    ],
)
def test_a_statement_about_nothing_is_undecided(statement, assume, reason):
    found = judged(statement, *assume)
    assert found.verdict == "undecided"
    assert reason in found.reason


def test_time_limits_end_in_a_verdict(monkeypatch):
    def endless(*_):
        while True:
            sum(range(1000))

    monkeypatch.setattr(statements, "prove", endless)
    assert "time limit of 0.9 s was reached; it held at" in judged("u + 1 > u", time_limit=0.9).reason
    monkeypatch.setattr(statements, "prove", lambda *_: None)
    monkeypatch.setattr(statements.Search, "sweep", endless)
    found = judged("u + 1 > u", time_limit=0.2)
    assert found.verdict == "undecided"
    assert "time limit of 0.2 s" in found.reason


def test_only_a_true_erratum_or_known_accounts_for_a_failure():
    entries = [
        'erratum = "(x + 1)^2 = x^2 + 2*x + 1"',
        'erratum = "(x + 1)^2 = x^2 + x"',
        'known = "why"',
        "",
    ]
    text = "".join(
        f'[[claims]]\nid = {k}\nstatement = "(x + 1)^2 = x^2 + 1"\n{e}\n' for k, e in enumerate(entries)
    )
    seen = []
    found = verify_all(
        loads_claims(text), progress=lambda done, total, claim: seen.append((done, total, claim.id))
    )
    assert [each.accounted_by for each in found] == ["erratum", None, "known", None]
    assert [each.passed for each in found] == [True, False, True, False]
    assert {str(each.correction) for each in found} == {"(x + 1)^2 = x^2 + 2*x + 1"}
    assert seen[-1] == (3, 4, "3")
    assert not any(found)


def test_a_chain_is_as_good_as_its_worst_link():
    found = verify_all(loads_claims('[[claims]]\nid = 1\nstatement = "x*(x + 1) = x^2 + x = 2*x"'))[0]
    assert (found.verdict, found.reason) == ("refuted", "link 2 of 2")


def test_one_failure_does_not_stop_the_rest(monkeypatch):
    monkeypatch.setattr(statements.Search, "glance", lambda _: 1 / 0)
    text = '[[claims]]\nid = 1\nstatement = "x = x"\n[[claims]]\nid = 2\nquantity = "1/3"\nprinted = "0.33"'
    with pytest.warns(FaultWarning):
        crashed, other = verify_all(loads_claims(text))
    assert (crashed.verdict, other.verdict) == ("undecided", "agrees")
    assert "internal error of thiele (ZeroDivisionError" in crashed.reason


@pytest.mark.parametrize(
    "broken", ["statements.prove", "statements.Search", "corrections.nearest.signs_changed"]
)
def test_an_internal_error_fails_the_tests(monkeypatch, broken):
    monkeypatch.setattr(f"symbolic.verification.{broken}", lambda *_: 1 / 0)
    with pytest.raises(FaultWarning):
        verify(parse("u = 2*u" if "nearest" in broken else "u = u", TERM))


@pytest.mark.parametrize(
    ("claim", "options"),
    [("x = x", {}), (True, {}), (sp.Symbol("x"), {}), (sp.Symbol("x") > 0, {"assume": "x > 1"})],
)
def test_bad_arguments(claim, options):
    with pytest.raises(InputError):
        verify(claim, **options)
