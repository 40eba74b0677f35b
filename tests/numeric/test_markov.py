"""The Markov solver: each of its routes against the reference, and what it refuses."""

import numpy as np
import pytest
from scipy.linalg import expm

import symbolic
from symbolic import InputError, LifeTable, age
from symbolic.numeric.kernels.markov import marching, portfolios
from symbolic.numeric.kernels.survival_sums import SurvivalSum
from symbolic.numeric.linking import loaded

MAKEHAM = "makeham(0.0005, 7e-5, 1.09)"
CURVE = 'force_of_interest = "0.04 - 0.02*exp(-t/10)"'
Q = [round(0.02 * 1.25**k, 5) for k in range(17)]


def life(mortality=MAKEHAM, head="", more=""):
    return symbolic.loads(f"""
        {head}
        [parameters]
        k = 1
        delta = 0.04
        [transitions]
        "a -> d" = "k*({mortality})"
        {more}
        [contracts.c]
        benefits = [{{ insurance = "a -> d", amount = 3, frequency = 1 }}, {{ endowment = "a" }}]
        premiums = [{{ annuity = "a", frequency = 4 }}]
    """)


def sickness(onset="0.002*age", recovery="2*exp(-0.03*age)", head=""):
    return life(head=head, more=f'"a -> s" = "{onset}"\n"s -> a" = "{recovery}"\n"s -> d" = "2*{MAKEHAM}"')


def tabled(fractional, q=(*Q, 1), **options):
    table = LifeTable.from_q(q, 50, fractional=fractional, **options)
    return symbolic.Model({"a -> d": table.force(age)}, interest_rate=0.03)


def portfolio(longest):
    """Whole, monthly and real ages and times, which meet the steps and dates in every way."""
    random = np.random.default_rng(3)
    scale = np.tile([1, 12, 2.0**40], 20)
    x, n, part = (random.uniform(*ends, 60) for ends in ((50, 62), (2, 14), (0, 1)))
    x, n, t = (np.floor(each * scale) / scale for each in (x, n, n * part))
    n[::7] = np.maximum(n[::7], longest)
    return {"x": x, "n": n, "t": t}


CASES = [
    (sickness, "annuity(a, s)", np.inf),
    (life, "annuity(a, a, frequency=1)", 999),
    (sickness, "annuity(a, s, frequency=12, arrears=true, start=2.5)", 40),
    (sickness, "insurance(a, [s, d], frequency=4, start=60 - x + 2)", 40),
    (sickness, "reserve(c, s, premium=0.1)", 0),
    (sickness, "p(s, a, start=t/2)", 0),
    (sickness, "diff(diff(annuity(a, s), k), k)", 0),
    (lambda: sickness("0.5", "52"), "insurance(a, s, frequency=12)", 0),
    (lambda: sickness("when(age >= 60 and age < 60.3, 2000, 0.01)"), "annuity(a, s, frequency=12)", 0),
    (lambda: sickness("when(age >= 60 and age < 60.3, 2000, 0.01)"), "insurance(a, s, frequency=4)", 0),
    (lambda: life(head="omega = 70.5"), "annuity(a, a, frequency=12)", np.inf),
    (lambda: life(head="interest_rate = -0.01"), "insurance(a, d, amount=1.02^t, frequency=2)", np.inf),
    (lambda: life("de_moivre(77)"), "insurance(a, d, frequency=12)", np.inf),
    (
        lambda: life("when(age < 60, 0.01, 0.3)"),
        "annuity(a, a, amount=when(age <= 63, 1, 2), frequency=12)",
        0,
    ),
    (lambda: life("0.02", CURVE), "insurance(a, d, frequency=4)", 0),
    (lambda: life("0.02"), "annuity(a, a, amount=1.03^floor(t), frequency=12)", 0),
    (lambda: tabled("udd"), "insurance(a, d, frequency=12)", np.inf),
    (lambda: tabled("balducci"), "annuity(a, a, frequency=4, start=64 - x)", np.inf),
    (lambda: tabled("constant_force", Q, closing="repeat_last"), "annuity(a, a)", np.inf),
]


@pytest.mark.parametrize(("model", "quantity", "longest"), CASES, ids=[case[1] for case in CASES])
def test_every_route_gives_the_reference_value(model, quantity, longest, monkeypatch):
    expr, policies, marched = symbolic.parse(quantity, model()), portfolio(longest), []

    def counted(chain, arguments, count):
        marched.append(count)
        return marching.marched_values(chain, arguments, count)

    def by_route(set_up, summed):
        loaded.cache_clear()
        marched.clear()
        monkeypatch.setattr(portfolios, "_SET_UP_COST", set_up)
        monkeypatch.setattr(marching, "_SUMMED_DATES", summed)
        return symbolic.lambdify(expr)

    directly = symbolic.lambdify(expr)(**policies)
    monkeypatch.setattr(SurvivalSum, "_better_tabulated", lambda *_: True)
    monkeypatch.setattr(portfolios, "marched_values", counted)
    scalar = by_route(np.inf, np.inf)
    values, everyone = scalar(**policies), sum(marched)
    close = {"rel": 1e-11, "abs": 1e-12 * quantity.startswith(("reserve", "diff"))}
    for row in (0, 2):
        at = {name: float(policies[name][row]) for name in scalar.used if name in policies}
        exact = float(symbolic.evaluate(expr, at, 15).value)
        assert [values[row], scalar(**at)] == pytest.approx([exact, exact], **close)
    assert directly == pytest.approx(values, **close)
    assert by_route(np.inf, 0)(**policies) == pytest.approx(values, **close)
    assert by_route(0, 0)(**policies) == pytest.approx(values, **close)
    assert sum(marched) < everyone


def test_each_policy_keeps_its_own_parameters():
    random = np.random.default_rng(4)
    rate, force, n = (
        random.choice([0.5, 1, 2], 9000),
        random.choice([0, 0.04], 9000),
        random.uniform(0, 9, 9000),
    )
    force[::50] = random.uniform(-0.01, 0.1, 180)
    annuity = symbolic.lambdify(symbolic.parse("annuity(a, a)", life("0.1")))
    for terms in (n, np.ceil(n).astype(np.int8)):
        exact = -np.expm1(-(0.1 * rate + force) * terms) / (0.1 * rate + force)
        assert annuity(k=rate, delta=force, n=terms) == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize(
    "quantity",
    [
        "variance(c, a)",
        "moment(c, s, 3, premium=0.2)",
        "diff(premium(c), x)",
        "diff(reserve(c, a), t)",
        "diff(insurance(a, d, frequency=12), n)",
        "diff(diff(annuity(a, s, x=x + 1, n=n/2), delta), n)",
    ],
)
def test_moments_and_derivatives(quantity):
    expr, at = (
        symbolic.parse(quantity, sickness("when(age < 52, 0.05, 0.1)")),
        {"x": 50.3, "n": 4.6, "t": 1.1},
    )
    exact = float(symbolic.evaluate(expr, at, 15).value)
    assert symbolic.lambdify(expr)(**at) == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize(
    ("mortality", "quantity", "exact"),
    [
        ("0", "annuity(a, a, start=25, end=26, force_of_interest=0)", 1),
        ("0", "annuity(a, a, frequency=12, force_of_interest=1e-4)", 1 / (12 * -np.expm1(-1e-4 / 12))),
        ("0.05", "annuity(a, a, force_of_interest=-0.04)", 100),
        ("2/(1 + t)", "annuity(a, a, force_of_interest=0)", 1),
        ("2/(1 + t)", "annuity(a, a, frequency=1, force_of_interest=0)", np.pi**2 / 6),
        ("0.5/sqrt(t)", "annuity(a, a, force_of_interest=0)", 2),
        ("exp(-t)", "endowment(a, a, force_of_interest=0)", np.exp(-1)),
        ("when(t < 500, 0, 1)", "insurance(a, d)", np.exp(-20) / 1.04),
    ],
)
def test_infinite_terms(mortality, quantity, exact):
    function = symbolic.lambdify(symbolic.parse(quantity, life(mortality)))
    assert function(n=np.inf) == pytest.approx(exact, rel=1e-10, abs=0)


@pytest.mark.parametrize("count", [1, 3000])
@pytest.mark.parametrize(
    ("model", "quantity", "message"),
    [
        (lambda: life("0.01"), "annuity(a, a, force_of_interest=-0.01)", "diverges"),
        (lambda: life("1/(1 + t)"), "annuity(a, a, force_of_interest=0)", "diverges"),
        (lambda: life("0.01"), "annuity(a, a, amount=1.06^t, frequency=1)", "diverges"),
        (lambda: life("0.07 - age/1000"), "annuity(a, a, frequency=12)", '"a -> d" is negative.* age 70'),
        (lambda: life("de_moivre(50)"), "annuity(a, a)", "nobody is in a"),
        (lambda: tabled("udd", Q), "insurance(a, d, frequency=1)", "ends at age 67 with q below 1"),
        (lambda: tabled("udd"), "annuity(a, a, x=x - 10)", "starts at age 50"),
    ],
)
def test_one_policy_without_a_value_is_an_error(model, quantity, message, count):
    x, n = np.linspace(55, 56, count), np.where(np.arange(count) == count // 2, np.inf, 1.0)
    with pytest.raises(InputError, match=message):
        symbolic.lambdify(symbolic.parse(quantity, model()))(x=x, n=n)


def test_a_few_policies_that_go_round_a_cycle_more_often_than_the_rest():
    model = symbolic.loads(
        '[parameters]\nk = 1\n[transitions]\n"a -> b" = "k"\n"b -> a" = "2*k"\n"b -> d" = 0.1'
    )
    k = np.linspace(1e-3, 2e-3, 600) * np.where(np.arange(600) % 10, 1, 150)
    right = [expm(10 * np.array([[-rate, rate], [2 * rate, -2 * rate - 0.1]]))[0, 1] for rate in k]
    assert symbolic.lambdify(symbolic.p(model, "a", "b"))(t=10, k=k) == pytest.approx(right, rel=1e-12, abs=0)
