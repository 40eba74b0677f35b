"""Functions of random lifetimes and several lives, against sums and integrals over Makeham's density."""

import math

import pytest
import sympy as sp
from scipy.integrate import quad

import symbolic
from symbolic import InputError, derive, evaluate, lambdify, loads, parse, validate, verify

A, B, C = 0.00022, 2.7e-6, 1.124
MAKEHAM = loads(f"""
interest_rate = 0.05
[parameters]
y = {{}}
[transitions]
"alive -> dead" = "makeham({A}, {B}, {C})"
""")
ANY = loads('[parameters]\ny = {}\ndelta = { min = 0.001 }\n[transitions]\n"alive -> dead" = "?"')
X, Y, N, V = 60, 55, 10, 1 / 1.05
FORCE = math.log(1.05)


def read(text, model=MAKEHAM):
    for letter, meaning in (
        ("T", "lifetime(alive)"),
        ("K", "curtate_lifetime(alive)"),
        ("U", "lifetime(alive, x=y)"),
    ):
        text = text.replace(letter, meaning)
    return parse(text, model)


def survival(age, time):
    return math.exp(-A * time - B * C**age * (C**time - 1) / math.log(C))


def density(age, time):
    return survival(age, time) * (A + B * C ** (age + time))


def integral(function, low=0, high=80):
    return sum(quad(function, k / 2, (k + 1) / 2, epsabs=1e-14)[0] for k in range(2 * low, 2 * high))


def mean(function, age=X):
    return integral(lambda time: function(time) * density(age, time))


def value(text, model=MAKEHAM):
    expr = read(text, model)
    function = lambdify(expr)
    given = {"x": X, "y": Y, "n": N, "t": 3}
    return float(function(**{name: given[name] for name in given if sp.Symbol(name) in expr.free_symbols}))


ONE_LIFE = {
    "T": lambda s: s,
    "K": math.floor,
    "1.05^-T": lambda s: V**s,
    "1.05^-(K + 1)": lambda s: V ** (math.floor(s) + 1),
    "1.05^-min(K + 1, n)": lambda s: V ** min(math.floor(s) + 1, N),
    "1.05^-((floor(2*T) + 1)/2)": lambda s: V ** ((math.floor(2 * s) + 1) / 2),
    "min(T, n)": lambda s: min(s, N),
    "max(K, n)": lambda s: max(math.floor(s), N),
    "(T - t)^2*x": lambda s: (s - 3) ** 2 * X,
    "(K + 1)*1.05^-(K + 1)*when(K < n, 1, 0)": lambda s: math.ceil(s) * V ** math.ceil(s) * (s < N),
    "when(T > 2.5, K*1.05^-K, 7)": lambda s: math.floor(s) * V ** math.floor(s) if s > 2.5 else 7,
    "when(T > 2.5 and T < 12.5, K^2, 0)": lambda s: math.floor(s) ** 2 * (2.5 < s < 12.5),
    "when(K == 3 or K >= 20.5, 1, 0)": lambda s: 3 <= s < 4 or s >= 21,
    "annuity_certain(min(T, n))": lambda s: (1 - V ** min(s, N)) / FORCE,
    "annuity_certain(K + 1, frequency=1)": lambda s: (1 - V ** math.ceil(s)) / (1 - V),
    "T - K": lambda s: s % 1,
    "abs(T - 20)": lambda s: abs(s - 20),
    "1/(n + T)": lambda s: 1 / (N + s),
    "exp(-t*T/100)": lambda s: math.exp(-0.03 * s),
}


@pytest.mark.parametrize("formula", ONE_LIFE)
def test_means_and_variances(formula):
    function = ONE_LIFE[formula]
    first = mean(function)
    assert value(f"mean({formula})") == pytest.approx(first, rel=1e-9)
    assert value(f"var({formula})") == pytest.approx(mean(lambda s: (function(s) - first) ** 2), rel=1e-8)


def test_the_standard_ultimate_survival_model():
    """Dickson, Hardy and Waters, Actuarial Mathematics for Life Contingent Risks, at age 60 and 5%."""
    assert value("mean(1.05^-(K + 1))") == pytest.approx(0.29028, abs=5e-6)
    assert value("mean(1.05^(-2*(K + 1)))") == pytest.approx(0.10834, abs=5e-6)
    assert value("mean(annuity_certain(K + 1, frequency=1))") == pytest.approx(14.9041, abs=5e-5)
    assert value("joint(annuity(alive, alive, n=oo, frequency=1), 60)") == pytest.approx(13.2497, abs=5e-5)


def test_conditions_and_covariance():
    assert value("probability(T > n + 5, given=T > 5)") == pytest.approx(survival(X + 5, N))
    assert value("mean(T - n, given=T > n)") == pytest.approx(mean(lambda s: s, X + N))
    assert value("probability(1.05^-T <= 1.05^-n)") == pytest.approx(survival(X, N))
    product = mean(lambda s: s * V**s) - mean(lambda s: s) * mean(lambda s: V**s)
    assert value("cov(T, 1.05^-T)") == pytest.approx(product)
    assert value("mean(sum(1.05^-k, k, 0, min(K, 4)))") == pytest.approx(
        sum(V**k * survival(X, k) for k in range(5))
    )


def both(time):
    return survival(X, time) * survival(Y, time)


def either(time):
    return survival(X, time) + survival(Y, time) - both(time)


TWO_LIVES = {
    "joint(p(alive, alive, t=n), y)": lambda: both(N),
    "last_survivor(p(alive, alive, t=n), y)": lambda: either(N),
    "joint(annuity(alive, alive), [y, y])": lambda: integral(lambda s: V**s * both(s) * survival(Y, s), 0, N),
    "last_survivor(annuity(alive, alive, n=oo, frequency=1), y)": lambda: sum(
        V**k * either(k) for k in range(80)
    ),
    "last_survivor(insurance(alive, dead, frequency=1), y)": lambda: sum(
        V ** (k + 1) * (either(k) - either(k + 1)) for k in range(N)
    ),
    "contingent(insurance(alive, dead), y)": lambda: integral(
        lambda s: V**s * density(X, s) * survival(Y, s), 0, N
    ),
    "joint(life_expectancy(alive), y)": lambda: integral(both),
    "mean(min(T, U, n))": lambda: integral(both, 0, N),
    "mean(max(T, U)^2)": lambda: integral(lambda s: 2 * s * either(s)),
    "mean(abs(T - U))": lambda: integral(either) - integral(both),
    "probability(T < U)": lambda: mean(lambda s: survival(Y, s)),
    "probability(T > n or U > n)": lambda: either(N),
    "probability(T + 5 < U)": lambda: mean(lambda s: survival(Y, s + 5)),
    "mean(when(T < U, 1.05^-U, 0))": lambda: mean(lambda s: V**s * (1 - survival(X, s)), Y),
    "cov(min(T, U), max(T, U))": lambda: mean(float) * mean(float, Y) - integral(both) * integral(either),
}


@pytest.mark.parametrize("formula", TWO_LIVES)
def test_two_lives(formula):
    assert value(formula) == pytest.approx(TWO_LIVES[formula](), rel=1e-8)


def test_omega_ends_a_lifetime():
    model = loads('omega = 70\ninterest_rate = 0.05\n[transitions]\n"alive -> dead" = 0.02')
    kept = math.exp(-0.2)
    assert value("mean(T)", model) == pytest.approx((1 - kept) / 0.02)
    deaths = 0.02 / (0.02 + FORCE) * (1 - kept * V**10)
    assert value("mean(1.05^-T)", model) == pytest.approx(deaths + kept * V**10)
    assert value("probability(T > 11)", model) == 0


def test_a_lifetime_through_several_states():
    model = loads('[transitions]\n"alive -> sick" = 0.1\n"sick -> dead" = 0.5')
    assert value("mean(T)", model) == pytest.approx(10 + 2)
    assert value("var(T)", model) == pytest.approx(100 + 4)


def test_every_verb():
    model = loads('[parameters]\nmu = 0.03\ndelta = 0.04\n[transitions]\n"alive -> dead" = "mu"')
    spread = read("var(annuity_certain(T))", model)
    exact = (3 / 11 - (3 / 7) ** 2) / 0.04**2
    assert float(evaluate(spread, {"x": 0}).value) == pytest.approx(exact)
    assert float(derive(spread).result.subs({"mu": 0.03, "delta": 0.04})) == pytest.approx(exact)
    assert lambdify(spread)(x=0, delta=0) == pytest.approx(1 / 0.03**2)
    assert validate(read("mean(min(T, n))", model)).passed
    assert symbolic.latex(spread) == r"\mathrm{Var}[\bar{a}_{\overline{T_{x}}|}]"
    assert parse(str(spread), model) == spread
    life = symbolic.lifetime(model, "alive")
    assert symbolic.var(model, symbolic.annuity_certain(model, life)) == spread
    assert str(symbolic.mean(model, life).subs(symbolic.x, 40)) == "mean(lifetime(alive, x=40))"


@pytest.mark.parametrize(
    ("statement", "verdict"),
    [
        ("mean(exp(-delta*T)) = insurance(alive, dead, n=oo)", "proved"),
        ("mean(exp(-delta*K)) = insurance(alive, dead, n=oo, frequency=1)", "refuted"),
        ("mean(annuity_certain(min(T, n))) = annuity(alive, alive)", "proved"),
        ("joint(p(alive, alive), y) = p(alive, alive)*p(alive, alive, x=y)", "proved"),
        ("joint(p(alive, dead), y) = p(alive, dead)*p(alive, dead, x=y)", "refuted"),
    ],
)
def test_verdicts(statement, verdict):
    assert verify(read(statement, ANY), correct=False).verdict == verdict


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("T + 1", "is random; put it inside mean"),
        ("lifetime(dead)", "nobody leaves"),
        ("mean(T, force_of_interest=0)", "no interest of its own"),
        ("probability(T)", "expected a condition"),
        ("mean(T, given=T == 1)", "probability 0"),
        ("joint(lx(alive), y)", "takes one quantity"),
        ("last_survivor(intensity(alive), y)", "takes one quantity"),
    ],
)
def test_refusals(formula, message):
    with pytest.raises(InputError, match=message):
        lambdify(read(formula))


@pytest.mark.parametrize(
    ("statement", "verdict"),
    [
        ("probability(floor(exp(z)*T) == 0) = 1 - exp(-exp(-z))", "proved"),
        ("probability(floor(exp(z)*T) == 0) = 1 - exp(-exp(-abs(z)))", "refuted"),
        ("probability(floor(2^z*T) >= 0) = when(z >= 0, 1, 0)", "refuted"),
    ],
)
def test_a_frequency_is_positive_whatever_the_sign_of_its_exponent(statement, verdict):
    model = loads('[parameters]\nz = { min = -inf }\n[transitions]\n"alive -> dead" = 1')
    claim = parse(statement.replace("T", "lifetime(alive)"), model)
    assert verify(claim, correct=False).verdict == verdict
