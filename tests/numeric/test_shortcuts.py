"""Closed forms, sums over dates and deferment without renewal equations, beside the solvers that they spare."""

import inspect
import itertools

import mpmath as mp
import numpy as np
import pytest

import symbolic
from symbolic import InputError
from symbolic.numeric import compiled
from symbolic.numeric.export import pricing_source
from symbolic.numeric.kernels.markov.portfolios import MarkovValue
from symbolic.numeric.kernels.survival_sums import SurvivalSum

CONSTANT = symbolic.loads("""
[parameters]
sigma = 0.1
rho = 0.3
mu = 0.01
nu = 0.05
[transitions]
"h -> s" = "sigma"
"s -> h" = "rho"
"h -> d" = "mu"
"s -> d" = "nu"
[contracts.c]
benefits = [{ annuity = "s" }]
premiums = [{ annuity = "h" }]
""")


def awkward_rates(count):
    """Rates that are 0, equal, nearly equal, tiny or huge, and terms from an instant to a lifetime."""
    random = np.random.default_rng(3)
    at = {
        name: random.choice([0, 1e-9, 0.05, 0.05, 0.05 + 1e-9, 0.3, 4, 1e5], count)
        for name in ("sigma", "rho", "nu")
    }
    at |= {
        "mu": random.choice([0, 1e-7, 0.05], count),
        "delta": random.choice([0, 0.03, -0.05, 1e-12], count),
    }
    n = random.choice([1e-7, 0.25, 1, 7.3, 60], count)
    return at | {"n": n, "t": n * random.choice([0, 0.4, 1], count)}


@pytest.mark.parametrize(
    "quantity",
    [
        "annuity(h, s)",
        "p(h, h)",
        "insurance(h, d, start=n/3, amount=1.02^t)",
        "annuity(h, s, frequency=4, arrears=true)",
        "annuity(s, s, frequency=1, start=n/3)",
        "insurance(h, s, frequency=2)",
        "reserve(c, s) + 1",
    ],
)
def test_a_closed_form_and_its_fallback_agree_with_the_solver(quantity):
    expr, at = symbolic.parse(quantity, CONSTANT), awkward_rates(400)
    function = symbolic.lambdify(expr)
    assert "_closed_form" in function.source
    assert "MarkovValue" not in function.source
    values, solved = function(**at), compiled.lambdify_plainly(expr)(**at)
    assert values == pytest.approx(solved, rel=2e-11, abs=1e-9 if "reserve" in quantity else 1e-280)
    for row in range(0, 400, 80):
        assert function(**{name: float(at[name][row]) for name in at}) == pytest.approx(
            values[row], rel=2e-11, abs=1e-280
        )


def test_a_closed_form_over_an_infinite_term():
    annuity = symbolic.lambdify(symbolic.parse("annuity(h, s)", CONSTANT))
    assert annuity(n=np.inf, delta=0.03) == pytest.approx(0.1 / (0.14 * 0.38 - 0.03), rel=1e-13)
    tiny = mp.mpf("1e-9")
    exact = 0.1 / (tiny * (tiny + mp.mpf("0.4")))
    assert annuity(n=np.inf, delta=0, mu=1e-9, nu=1e-9) == pytest.approx(float(exact), rel=1e-11)
    for at in ({"delta": 0, "mu": 0, "nu": 0}, {"delta": -0.5}):
        with pytest.raises(InputError, match="diverges"):
            annuity(n=np.inf, **at)
    with pytest.raises(InputError, match='"s -> h" is negative'):
        annuity(n=1, delta=0, rho=[0.1, -0.01])


def test_a_pricing_file_shows_its_formula_and_little_else():
    source, exported = pricing_source({"sick": symbolic.parse("annuity(h, s)", CONSTANT)}), {}
    assert source.count("\n") <= 300
    assert "    r_2 = " in source[source.index("def sick") : source.index("def _")]
    exec(source, exported)
    parameters = inspect.signature(exported["sick"]).parameters
    assert (parameters["n"].default, parameters["rho"].default) == (inspect.Parameter.empty, 0.3)
    expected = symbolic.evaluate(symbolic.parse("annuity(h, s)", CONSTANT), {"n": 1e-6, "delta": 0.03}).value
    assert exported["sick"](n=[10, 1e-6], δ=0.03, x=40)[1] == pytest.approx(float(expected), rel=1e-12)


def test_a_compiled_function_has_a_signature():
    model = symbolic.loads(
        'force_of_interest = 0\n[parameters]\nlambda = 2\n[transitions]\n"a -> d" = "lambda"'
    )
    function = symbolic.lambdify(symbolic.parse("p(a, a)", model))
    assert {name: p.default for name, p in inspect.signature(function).parameters.items()} == {
        "t": inspect.Parameter.empty,
        "lambda_": 2,
    }
    assert function(t=1, lambda_=3) == function(t=1, **{"lambda": 3}) == pytest.approx(np.exp(-3))
    for wrong in ({"t": np.nan}, {"t": 1, "tt": 1}, {"t": -1}, {"t": 10**400}):
        with pytest.raises(InputError):
            function(**wrong)


def two_lives(fractional):
    q = [round(min(0.6, 0.002 * 1.11**k), 5) for k in range(60)] + [1]
    return symbolic.loads(f"""
force_of_interest = "curve + spread"
[parameters]
y = {{}}
spread = 0
g = 0.02
sex = {{ choices = ["M", "F"] }}
[curves.curve]
kind = "forward"
values = {[0.01 + 0.0003 * (7 * k % 11) for k in range(90)]}
[tables.T]
first_age = 50
q = {q}
fractional = "{fractional}"
[definitions]
own = "when(sex == 'M', 1.2*T, T + 1e-12*age^4)"
spouse = "T(y + t) + makeham(0.0002, 1e-6, 1.1, age=y + t)"
[transitions]
"both -> widowed" = "own"
"both -> alone" = "spouse"
"alone -> none" = "own"
"widowed -> none" = "spouse"
""")


@pytest.mark.parametrize(
    ("fractional", "quantity"),
    [
        *itertools.product(
            ["constant_force", "udd", "balducci"],
            ["annuity(both, widowed, frequency=12, amount=(1 + g)^floor(t))"],
        ),
        ("udd", "annuity(both, [both, alone], frequency=2, arrears=true, start=2.3)"),
        ("constant_force", 'insurance(both, ["alone -> none", "widowed -> none"], frequency=4, start=0.7)'),
        ("udd", "endowment(both, alone, end=min(n, 30))"),
    ],
)
def test_a_sum_over_dates_agrees_with_the_solver(fractional, quantity, monkeypatch):
    random, count = np.random.default_rng(5), 80
    at = {name: random.uniform(50, 109, count).round(random.integers(1, 4)) for name in ("x", "y")}
    at |= {
        "n": random.choice([0.01, 3, 12.34, np.inf, np.inf], count),
        "sex": random.choice(["M", "F"], count),
    }
    at["spread"] = random.choice([0, -0.02], count)
    function = symbolic.lambdify(symbolic.parse(quantity, two_lives(fractional)))
    assert "SurvivalSum" in function.source
    summed = function(**at)
    monkeypatch.setattr(SurvivalSum, "_better_tabulated", lambda *_: True)
    assert summed == pytest.approx(function(**at), rel=1e-10, abs=1e-280)


@pytest.mark.parametrize(
    "terms", ["", ", frequency=4", ", frequency=4, arrears=true, start=0.25, amount=floor(1 + t)"]
)
@pytest.mark.parametrize("state", ["h", "s"])
def test_deferment_at_markov_rates_agrees_with_the_renewal_equations(terms, state, monkeypatch):
    model = symbolic.loads("""
force_of_interest = "0.04 - 0.02*exp(-t/3)"
[tables.T]
first_age = 60
q = [0.1, 0.2, 0.25, 0.5, 0.6]
fractional = "udd"
[transitions]
"h -> s" = 0.2
"s -> h" = 0.5
"h -> d" = "T"
"s -> d" = "2*T"
""")
    expr = symbolic.parse(f"annuity({state}, s, deferred=0.5{terms})", model)
    at = {"x": [60, 60.3, 61, 62], "n": [4, 2.6, 0.5, 3], "duration": [0, 0.25, 0.1, 2]}
    quick = symbolic.lambdify(expr)
    assert "MarkovValue" in quick.source
    monkeypatch.setattr(compiled, "without_deferment", lambda node: node)
    assert quick(**at) == pytest.approx(symbolic.lambdify(expr)(**at), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("force", "quantity"),
    [
        ("0.04 - 0.02*exp(-t/3)", "reserve(c, h)"),
        ("i", "annuity(s, h, frequency=4, arrears=true, start=1.3, amount=1.02^floor(t), n=oo)"),
        ("0.04", "variance(c, s)"),
        ("0.04", "moment(c, h, 3)"),
    ],
)
def test_annuities_from_probabilities_by_age_agree_with_the_solver(force, quantity, monkeypatch):
    q = [round(min(0.7, 0.0005 + 2e-5 * 1.1**age), 6) for age in range(110)] + [1]
    model = symbolic.loads(f"""
force_of_interest = "{force}"
[parameters]
i = {{}}
[tables.T]
q = {q}
fractional = "udd"
[transitions]
"h -> s" = "when(age < 80.3, 0.02, 0.1)"
"s -> h" = 0.3
"h -> d" = "T"
"s -> d" = "2*T"
[contracts.c]
benefits = [{{ annuity = "s", frequency = 12 }}]
premiums = [{{ annuity = "h", frequency = 12 }}]
""")
    random, count = np.random.default_rng(2), 700
    n = random.choice([0.3, 2, 9.5, 25], count)
    at = {
        "x": random.uniform(60, 85, count).round(3),
        "n": n,
        "t": n * random.choice([0, 0.5, 0.77, 1], count),
    }
    at["i"] = random.uniform(-0.01, 0.05, count)
    function, solved, call = symbolic.lambdify(symbolic.parse(quantity, model)), [], MarkovValue.__call__
    monkeypatch.setattr(MarkovValue, "__call__", lambda *given: solved.append(call(*given)) or solved[-1])
    values = function(**at)
    assert max(map(np.size, solved), default=0) < count / 2
    expected = function(**{name: column[:60] for name, column in at.items()})
    assert values[:60] == pytest.approx(expected, rel=2e-11, abs=1e-11)
