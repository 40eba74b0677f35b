"""Payments that depend on reserves and premiums, against solutions written here and against the reference."""

import pickle
import runpy

import mpmath
import numpy as np
import pytest
import sympy as sp

import symbolic
from symbolic import InputError, derive, evaluate, lambdify, loads, parse, verify
from symbolic.quantities.lowering import lower
from symbolic.quantities.valuation import Expectation

MAKEHAM = "makeham(0.00022, 2.7e-6, 1.124)"
CHARGED = "max(0, 0.9*reserve(c, alive) - 4000)"
YEARLY_LAPSES = '[[events]]\ntransition = "alive -> lapsed"\nprobability = 0.04\nfrequency = 1\nend = "n - 1"'
TABLE = "[tables.old]\nq = [0.1, 0.15, 0.3, 0.5, 1]\nfirst_age = 40\nfractional = 'udd'"


def endowment(
    surrender, *, law=MAKEHAM, death="100000", paid="", more="", lapses='"alive -> lapsed" = "nu"', top=""
):
    return loads(f"""
    {top or "interest_rate = 0.05"}
    [parameters]
    nu = 0.04
    share = 0.9
    [transitions]
    "alive -> dead" = "{law}"
    {lapses}
    [contracts.c]
    benefits = [
      {{ endowment = "alive", amount = 100000 }},
      {{ insurance = "alive -> dead", amount = "{death}" {paid} }},
      {{ insurance = "alive -> lapsed", amount = "{surrender}" }},
    ]
    premiums = [{{ annuity = "alive" {paid} }}]
    {more}
    """)


def value(quantity, model, **at):
    return lambdify(parse(quantity, model))(**at)


def yearly_reserves(x, n, premium, surrender):
    """Thiele's recursion, for lapses of 4% on each anniversary before the last."""
    reserves = [mpmath.mpf(100000)]
    for k in reversed(range(n)):
        c = mpmath.mpf("1.124")
        lives = mpmath.exp(-0.00022 - 2.7e-6 * c ** (x + k) * (c - 1) / mpmath.log(c))
        lapse = 0.04 if k < n - 1 else 0
        kept = (1 - lapse) * reserves[0] + lapse * surrender(reserves[0])
        reserves.insert(0, ((1 - lives) * 100000 + lives * kept) / 1.05 - premium)
    return reserves


@pytest.mark.parametrize(
    ("amount", "surrender"),
    [
        ("0.9*reserve(c, alive)", lambda v: 0.9 * v),
        ("0.9*reserve(c, alive) - 500", lambda v: 0.9 * v - 500),
        (CHARGED, lambda v: max(0, 0.9 * v - 4000)),
        ("min(reserve(c, alive), 30000)", lambda v: min(v, 30000)),
    ],
)
def test_yearly_surrender_values_follow_the_recursion(amount, surrender):
    model = endowment(amount, paid=", frequency = 1", lapses=YEARLY_LAPSES)
    premium = mpmath.findroot(lambda p: yearly_reserves(40, 20, p, surrender)[0], (2000, 3000))
    reserves = [float(v) for v in yearly_reserves(40, 20, premium, surrender)[1:]]
    assert value("premium(c)", model, x=40, n=20) == pytest.approx(float(premium), rel=1e-11)
    assert value("reserve(c, alive)", model, x=40, n=20, t=np.arange(1, 21)) == pytest.approx(
        reserves, rel=1e-10
    )


def test_a_floor_is_located_as_in_the_solution_by_hand():
    """With constant rates the reserve is an exponential on each side of the time at which 0.9V = 4000."""
    delta, mu, nu, premium = mpmath.log(1.05), 0.01, 0.04, 3500

    def back(end_value, years, force, paid):
        return paid / force + (end_value - paid / force) * mpmath.exp(-force * years)

    paying = (delta + mu + 0.1 * nu, mu * 100000 - 4000 * nu - premium)
    years = mpmath.findroot(lambda s: 0.9 * back(100000, s, *paying) - 4000, 15)
    expected = back(4000 / 0.9, 20 - years, delta + mu + nu, mu * 100000 - premium)
    assert 0 < years < 20
    quantity = parse("reserve(c, alive, t=0, premium=3500)", endowment(CHARGED, law="0.01"))
    assert lambdify(quantity)(x=40, n=20) == pytest.approx(float(expected), rel=1e-10)
    assert float(evaluate(quantity, {"x": 40, "n": 20})) == pytest.approx(float(expected), rel=1e-12)


@pytest.mark.parametrize(
    ("terms", "at"),
    [
        ({}, {"n": 20, "t": 3.3}),
        ({}, {"n": np.inf, "t": 10}),
        ({"paid": ", frequency = 12"}, {"n": 5.5, "t": 1.26}),
        (
            {"paid": ", frequency = 1", "top": 'force_of_interest = "0.02 + 0.002*floor(t)"'},
            {"n": 7.5, "t": 2},
        ),
        ({"law": "de_moivre(100)"}, {"n": np.inf, "t": 5}),
        ({"law": "old", "more": TABLE, "paid": ", frequency = 1"}, {"n": 30, "t": 0.5}),
        ({"law": "0.01 + 3*exp(-((t - 7)/0.01)^2)"}, {"n": 20, "t": 0}),
        ({"top": "interest_rate = 0.05\nomega = 55"}, {"n": 20, "t": 1}),
    ],
    ids=["plain", "for life", "monthly", "stepped interest", "pole", "table", "shock", "omega"],
)
def test_the_backward_solvers_agree_with_the_equivalent_contract(terms, at):
    """A floor that is never reached leaves the values alone, but takes the other route."""
    quantity = "reserve(c, alive, premium=2700)"
    linear, floored = (
        parse(quantity, endowment(amount, **terms))
        for amount in ("0.9*reserve(c, alive)", "max(-1e9, 0.9*reserve(c, alive))")
    )
    assert not any(node.valuation.reserves for node in lower(linear).atoms(Expectation))
    assert any(node.valuation.reserves for node in lower(floored).atoms(Expectation))
    expected = float(evaluate(linear, {"x": 40, **at}, 16))
    assert lambdify(floored)(x=40, **at) == pytest.approx(expected, rel=1e-10)
    assert float(evaluate(floored, {"x": 40, **at}, 16)) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    ("quantity", "amount", "terms"),
    [
        ("premium(c)", "when(reserve(c, alive) > 30000, reserve(c, alive), 0)", {}),
        ("reserve(c, alive, t=0, premium=9000)", "30000*floor(max(0, reserve(c, alive))/30000)", {}),
        ("premium(c)", "max(0, reserve(c, alive, nu=0, force_of_interest=0.02))", {}),
        ("premium(c)", "min(premium(c)*t, 50000)", {}),
        ("premium(c)", "0", {"death": "max(100000, 1.2*reserve(c, alive))"}),
        ("reserve(c, alive, t=2.5, premium=9000)", "reserve(c, alive, t=floor(t))", {}),
        ("reserve(c, alive, t=2, premium=9000)", "0", {"death": "5e4 + reserve(c, alive, t=ceiling(t))"}),
        ("variance(c, alive, t=1, premium=9000)", CHARGED, {"paid": ", frequency = 2"}),
        ("moment(c, alive, 3, t=1, premium=9000)", CHARGED, {"lapses": YEARLY_LAPSES}),
        ("annuity(alive, alive, amount=0.01*reserve(c, alive, premium=9000))", CHARGED, {}),
        ("diff(premium(c), nu)", CHARGED, {}),
        ("diff(reserve(c, alive, t=3, premium=9000), x)", CHARGED, {}),
        ("at(diff(reserve(c, alive, premium=9000), t), t=3.5)", CHARGED, {"paid": ", frequency = 1"}),
        ("at(diff(reserve(c, alive, premium=9000), t), t=8)", CHARGED, {}),
    ],
)
@pytest.mark.slow
def test_compiled_values_agree_with_the_reference(quantity, amount, terms):
    expr, at = parse(quantity, endowment(amount, **terms)), {"x": 55, "n": 8}
    assert lambdify(expr)(**at) == pytest.approx(float(evaluate(expr, at, 13)), rel=1e-10)


def test_a_reserve_that_is_zero_but_for_rounding_switches_nothing():
    model = loads("""
    interest_rate = 0.05
    transitions = { "alive -> dead" = 0.01, "alive -> lapsed" = 0.04 }
    contracts.c.premiums = [{ annuity = "alive" }]
    contracts.c.benefits = [
      { insurance = "alive -> dead", amount = 100000 },
      { insurance = "alive -> lapsed", amount = "max(0, reserve(c, alive))" },
    ]
    """)
    assert value("premium(c)", model, x=40, n=20) == pytest.approx(1000, rel=1e-11)


def test_a_lump_sum_may_be_a_share_of_the_reserve_that_counts_it():
    model = loads("""
    force_of_interest = 0
    transitions = { "alive -> dead" = 0 }
    contracts.c.benefits = [
      { endowment = "alive" },
      { annuity = "alive", frequency = 1, amount = "0.2*reserve(c, alive)" },
    ]
    """)
    assert value("reserve(c, alive)", model, x=0, t=0, n=3) == pytest.approx(0.8**-3, rel=1e-13)
    assert float(evaluate(parse("epv(c)", model), {"x": 0, "n": 3})) == pytest.approx(0.8**-3, rel=1e-15)


def test_contracts_may_return_each_others_premiums():
    model = loads("""
    force_of_interest = 0
    transitions = { "alive -> dead" = 0 }
    [contracts.a]
    benefits = [{ endowment = "alive", amount = "30 + 2*premium(b)" }]
    premiums = [{ annuity = "alive" }]
    [contracts.b]
    benefits = [{ endowment = "alive", amount = "5*premium(a)" }]
    premiums = [{ annuity = "alive" }]
    """)
    assert value("premium(a)", model, x=0, n=10) == pytest.approx(10 / 3)  # 10a = 30 + 2b and 10b = 5a
    assert value("premium(b)", model, x=0, n=10) == pytest.approx(5 / 3)


def test_a_portfolio_a_pickle_and_an_export_give_each_policy_its_own_value(tmp_path):
    quantity = parse("premium(c)", endowment("max(0, share*reserve(c, alive) - 4000)"))
    function, rng = lambdify(quantity), np.random.default_rng(5)
    at = {"x": rng.uniform(20, 60, 40), "n": rng.uniform(1, 30, 40), "share": rng.uniform(0, 1.1, 40)}
    together = function(**at)
    alone = [function(**{key: column[k] for key, column in at.items()}) for k in range(4)]
    assert together[:4] == pytest.approx(alone, rel=1e-11)
    assert pickle.loads(pickle.dumps(function))(**at) == pytest.approx(together, rel=1e-14)
    symbolic.export({"level": quantity}, tmp_path / "pricing.py")
    assert runpy.run_path(str(tmp_path / "pricing.py"))["level"](**at) == pytest.approx(together, rel=1e-14)


def test_python_declares_the_same_contract():
    surrender = sp.Max(0, 0.9 * symbolic.reserve("c", "alive") - 4000)
    benefits = [
        {"endowment": "alive", "amount": 100000},
        {"insurance": "alive -> dead", "amount": 100000},
        {"insurance": "alive -> lapsed", "amount": surrender},
    ]
    model = symbolic.Model(
        {"alive -> dead": symbolic.laws.makeham(0.00022, 2.7e-6, 1.124), "alive -> lapsed": 0.04},
        interest_rate=0.05,
        contracts={"c": {"benefits": benefits, "premiums": [{"annuity": "alive"}]}},
    )
    by_definition = endowment("value", more=f'[definitions]\nvalue = "{CHARGED}"')
    assert value("premium(c)", model, x=40, n=20) == value("premium(c)", by_definition, x=40, n=20)


@pytest.mark.parametrize(
    "amount", ["30*premium(c)*t", "max(1000, 30*premium(c)*t)", "when(premium(c) < 4000, 1e6, 0)"]
)
def test_a_premium_without_a_solution_is_refused(amount):
    quantity = parse("reserve(c, alive, t=1)", endowment(amount))
    with pytest.raises(InputError, match="no premium balances contract c"):
        lambdify(quantity)(x=40, n=20)
    with pytest.raises(InputError, match="no premium balances contract c"):
        evaluate(quantity, {"x": 40, "n": 20}, 16)


@pytest.mark.parametrize(
    ("quantity", "amount", "terms", "message"),
    [
        ("premium(c)", "reserve(d, alive)", {}, r"contracts.c: reserve\(d, alive\): unknown contract 'd'"),
        ("premium(c)", "reserve(c, alive, rate=0)", {}, "takes no keyword 'rate'"),
        ("premium(c)", "reserve(c, alive, nu=nu/2)", {}, "refer to itself without end"),
        ("premium(c)", "reserve(c, alive, t=t/2)", {}, "at a date such as floor"),
        ("premium(c)", "premium(c, x=age)", {}, "can depend on the running time"),
        ("premium(c)", "reserve(c, alive)*duration", {}, "depends on the duration"),
        ("premium(c)", "diff(reserve(c, alive), t)", {}, "derivative"),
        ("premium(c)", "0", {"law": "reserve(c, alive)"}, "cannot be part of its declaration"),
        ("premium(c)", CHARGED, {"law": "0.1 - t/100"}, 'intensity "alive -> dead" is negative'),
        (
            "premium(c, nu=1.5)",
            "0.9*reserve(c, alive)",
            {"lapses": YEARLY_LAPSES.replace("0.04", '"nu"')},
            "above 1",
        ),
        ("diff(premium(c), n)", CHARGED, {}, "moves a date"),
    ],
)
def test_what_cannot_be_valued_is_refused_in_words(quantity, amount, terms, message):
    with pytest.raises(InputError, match=message):
        value(quantity, endowment(amount, **terms), x=40, n=20)


def test_a_linear_contract_has_a_closed_form_and_its_proof():
    derivation = derive(parse("premium(c)", endowment("share*reserve(c, alive)", law="0.01")))
    force = np.log(1.05) + 0.01 + 0.1 * 0.04
    assert derivation.kind == "closed form"
    assert any("Cantelli" in step.text for step in derivation.steps)
    assert lambdify(derivation.result)(n=20) == pytest.approx(1000 + 100000 * force / np.expm1(20 * force))
    assert derive(parse("premium(c)", endowment(CHARGED, law="0.01"))).kind == "equations"


@pytest.mark.parametrize("bounds", ["{ max = 1 }", "{}"])
@pytest.mark.parametrize(("kept", "verdict"), [("1 - share", "proved"), ("share", "refuted")])
def test_cantellis_theorem_for_abstract_rates(bounds, kept, verdict):
    model = loads(f"""
    parameters = {{ share = {bounds}, scale = 1 }}
    definitions = {{ lapse = "?(x, t)" }}
    transitions = {{ "alive -> dead" = "?", "alive -> lapsed" = "scale*lapse" }}
    contracts.plain.benefits = [{{ endowment = "alive" }}, {{ insurance = "alive -> dead" }}]
    contracts.plain.premiums = [{{ annuity = "alive" }}]
    contracts.c.premiums = [{{ annuity = "alive" }}]
    contracts.c.benefits = [
      {{ endowment = "alive" }},
      {{ insurance = "alive -> dead" }},
      {{ insurance = "alive -> lapsed", amount = "share*reserve(c, alive)" }},
    ]
    """)
    claim = parse(f"reserve(c, alive, scale=1) = reserve(plain, alive, scale={kept})", model)
    assert verify(claim, correct=False).verdict == verdict


@pytest.mark.parametrize("lapses", ['"alive -> lapsed" = "nu"', YEARLY_LAPSES])
def test_the_printed_equations_hold(lapses):
    model = endowment("0.8*reserve(c, alive) - 100", lapses=lapses)
    for system in (symbolic.thiele(model, "c"), symbolic.cantelli(model, "c")):
        left, right = (lambdify(side)(x=50, n=10, t=3.5) for side in system[0].args)
        assert left == pytest.approx(right, rel=1e-9)
        for jump in (condition for condition in system.conditions if condition.lhs.has(sp.Limit)):
            before = value("reserve(c, alive)", model, x=50, n=10, t=4 - 1e-7)
            assert lambdify(jump.rhs)(x=50, n=10, t=4) == pytest.approx(before, rel=1e-6)


def test_a_reserve_in_an_amount_is_typeset_as_a_reserve():
    model = endowment(CHARGED)
    surrenders = parse(f"insurance(alive, lapsed, amount={CHARGED})", model)
    assert symbolic.latex(parse("reserve(c, alive)", model)) in symbolic.latex(surrenders)
    assert parse(str(surrenders), model) == surrenders
