"""Native code against the reference and against mpmath, on each kind of work that it takes and that it hands over."""

import math
import warnings

import mpmath
import numpy as np
import pytest
import sympy as sp

import symbolic

Q = [round(min(0.6, 0.0005 + 2e-5 * 1.1**age), 6) for age in range(110)] + [1]
HEAD = f"""
parameters = {{ k = 1, m = 12 }}
tables.T.q = {Q}
tables.U = {{ q = {Q}, fractional = "udd" }}
tables.B = {{ q = {Q}, fractional = "balducci" }}
tables.Open.q = {Q[:80]}
curves.E = {{ kind = "spot", values = [-0.004, 0.01, 0.025, 0.03], maturities = [1, 2.5, 10, 40] }}
[contracts.c]
benefits = [{{ insurance = "a -> z", amount = 50, frequency = 1 }}, {{ endowment = "a", amount = 20 }}]
premiums = [{{ annuity = "a", frequency = 2 }}]
"""
MAKEHAM = "k*makeham(0.00022, 2.7e-6, 1.124)"


def model_of(mortality, sickness=None, interest="0.03"):
    moves = f'"a -> z" = "{mortality}"\n'
    if sickness:
        moves += f'"a -> s" = "{sickness}"\n"s -> a" = 0.4\n"s -> z" = "2*({mortality})"\n'
    return symbolic.loads(f'force_of_interest = "{interest}"\n{HEAD}\n[transitions]\n{moves}')


def natively(quantity, model):
    with warnings.catch_warnings():
        warnings.simplefilter("error", symbolic.InputWarning)
        return symbolic.lambdify(symbolic.parse(quantity, model), backend="native")


TAKEN = {
    "recovery": ((MAKEHAM, "0.002*1.04^age"), "annuity(a, s)", {}),
    "probability": ((MAKEHAM, "0.002*1.04^age"), "p(a, s)", {"t": 12.5}),
    "claims that recur": ((MAKEHAM, "0.05"), "insurance(a, s, amount=1 + t/10, start=2)", {}),
    "months in arrears": ((MAKEHAM, "0.05"), "annuity(a, s, frequency=m, arrears=true, start=0.3)", {}),
    "claims paid quarterly": ((MAKEHAM, None, "E"), "insurance(a, z, frequency=4, amount=1.02^t)", {}),
    "reserve": (("k*U",), "reserve(c, a)", {"t": 3.25}),
    "third moment": ((MAKEHAM, "0.05"), "moment(c, a, 3)", {"n": 6}),
    "for life": ((MAKEHAM,), "annuity(a, a)", {"n": math.inf}),
    "for life without interest": ((MAKEHAM, None, "0"), "annuity(a, a, amount=t)", {"n": math.inf}),
    "a table's last year": (("k*T", "0.05"), "insurance(s, z) + annuity(a, s)", {"x": 104.3, "n": math.inf}),
    "a shock that closes early": (("B(scale=2*k)",), "annuity(a, a, frequency=12)", {"x": 100, "n": 30}),
    "the very end of a table": (("Open",), "endowment(a, a)", {"x": 60.3, "n": 19.7}),
    "de Moivre": (("de_moivre(100, k)",), "insurance(a, z)", {"n": math.inf}),
    "a rise on each anniversary": (
        (MAKEHAM,),
        "annuity(a, a, frequency=1, start=0.1, amount=1.03^floor(t - 0.1))",
        {},
    ),
    "a brief benefit": ((MAKEHAM,), "annuity(a, a, amount=when(t > 7 and t < 7.001, 1, 0))", {}),
    "a kink that is not linear": ((f"min({MAKEHAM}, 0.003)",), "insurance(a, z)", {}),
    "a brief dip": (("max(0, 0.01 - (t - 9)^2) + 0.001",), "insurance(a, z)", {}),
    "a narrow rational bump": (("0.01 + 1e-10/(1e-10 + (t - 9)^2)",), "insurance(a, z)", {}),
    "a series with gaps": (("(t/15)^25 + (t/30)^2", None, "0"), "endowment(a, a)", {}),
    "a branch that has no value yet": (("koschin(0.0002, 2.7e-6, 1.124, 55, 0.2)",), "insurance(a, z)", {}),
    "Perks and Weibull": (("perks(0.0002, 2.7e-6, 1.124, 1e-3)", "weibull(1e-9, 4.1)"), "annuity(a, s)", {}),
    "seasons": (("0.02*(1 + sin(6*t)/2 + cos(t)/3)",), "annuity(a, a)", {"n": 5}),
}


@pytest.mark.parametrize("kind", TAKEN)
def test_native_code_alone_matches_the_reference(kind, handed_over):
    laws, quantity, own = TAKEN[kind]
    model = model_of(*laws)
    function, at = natively(quantity, model), {"x": 47.6, "n": 17.5, "k": 1.3, "t": 0} | own
    at = {name: value for name, value in at.items() if name in function.used}
    expected = float(symbolic.evaluate(symbolic.parse(quantity, model), at, digits=15))
    assert function(**at) == pytest.approx(expected, rel=2e-11, abs=0)
    assert handed_over
    assert not np.concatenate(handed_over).any()


@pytest.mark.parametrize("gap", [0, 1e-12, 1e-4])
def test_a_long_chain_of_equal_or_close_rates(gap, handed_over):
    size, times = 24, [0.05, 3, 60]
    rates = [0.3 + gap * k for k in range(size)]
    model = symbolic.Model(
        {(f"s{k}", f"s{k + 1}"): sp.Rational(3, 10) + sp.Symbol("gap") * k for k in range(size)},
        parameters={"gap": 0},
    )
    values = symbolic.lambdify(symbolic.p(model, "s0", f"s{size - 1}"), backend="native")(t=times, gap=gap)
    with mpmath.workdps(150):
        for time, value in zip(times, values, strict=True):
            # Rates in arithmetic progression have a closed form, which at a gap of 0 is Poisson's.
            spread = -mpmath.expm1(-mpmath.mpf(gap) * time) / gap if gap else mpmath.mpf(time)
            exact = (
                mpmath.fprod(rates[:-1])
                * spread ** (size - 1)
                * mpmath.exp(-0.3 * time)
                / math.factorial(size - 1)
            )
            assert value == pytest.approx(float(exact), rel=5e-11, abs=0)
    assert not handed_over[0][1:].any()


HANDED_OVER = {
    "stiff": (("0.01", "1e5*k"), "annuity(a, s)", {}),
    "a value near underflow": (("30*k",), "endowment(a, a)", {}),
    "a singular start": (("0.1*k/sqrt(t)",), "annuity(a, a)", {}),
    "a very narrow bump": (("0.01 + k*exp(-((t - 9)/0.001)^2)",), "insurance(a, z)", {}),
    "amounts that cancel": (("0.01*k", None, "-0.01*k"), "annuity(a, a, amount=t - 8.74999)", {}),
    "a late windfall": (("k",), "annuity(a, a, amount=exp(t - ((t - 200)/20)^2))", {"n": math.inf}),
}


@pytest.mark.parametrize("kind", HANDED_OVER)
def test_what_is_hard_for_it_is_still_right(kind):
    laws, quantity, own = HANDED_OVER[kind]
    expr, at = symbolic.parse(quantity, model_of(*laws)), {"n": 17.5, "k": 1.0} | own
    expected = symbolic.lambdify(expr, backend="numpy")(**at)
    assert symbolic.lambdify(expr, backend="native")(**at) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("mortality", "interest", "quantity", "at"),
    [
        ("k*((t - 9)^2 - 1)", "0", "annuity(a, a)", {"k": 1e-4, "n": 20}),
        ("0.02 - k*t/1000", "0.03", "annuity(a, a)", {"n": [10, 20.001]}),
        ("Open", "0.03", "annuity(a, a)", {"x": 60, "n": [10, 20.001]}),
        ("T", "0.03", "annuity(a, a)", {"x": 111.5, "n": 0}),
        ("0.01 + t/1e9", "E", "annuity(a, a)", {"n": 41}),
        ("1/(t + 1)^2", "-0.01", "annuity(a, a)", {"n": math.inf}),
        ("0.01*log(9 - t)^2", "0.03", "annuity(a, a)", {"n": 10}),
        (MAKEHAM, "0.03", "annuity(a, a, frequency=m)", {"x": 40, "n": 10, "m": [12, 0]}),
    ],
)
def test_errors_are_those_of_numpy(mortality, interest, quantity, at):
    expr, messages = symbolic.parse(quantity, model_of(mortality, None, interest)), []
    for backend in ("numpy", "native"):
        with pytest.raises(symbolic.InputError) as refusal:
            symbolic.lambdify(expr, backend=backend)(**at)
        messages.append(str(refusal.value))
    assert messages[0] == messages[1]


def test_select_and_cohort_tables_are_read_in_each_policys_own_row(handed_over):
    model = symbolic.loads(f"""
        interest_rate = 0.03
        parameters.b = 1960
        tables.S = {{ q = {Q}, select = [[0.001, 0.002], [0.0015, 0.0025]], first_select_age = 40 }}
        tables.G = {{ q = {Q}, improvement = {{ values = {[0.02] * 111}, base_year = 2000 }} }}
        transitions = {{ "a -> z" = "S", "a -> y" = "G(born=b)" }}
    """)
    expr, policies = symbolic.annuity(model, "a", "a"), [{"x": 40, "b": 1950}, {"x": 41, "b": 1977}]
    values = symbolic.lambdify(expr, backend="native")(x=[40, 41], b=[1950, 1977], n=6)
    assert values == pytest.approx(
        [float(symbolic.evaluate(expr, at | {"n": 6}, digits=15)) for at in policies], rel=1e-12
    )
    assert not handed_over[0].any()
    with pytest.raises(symbolic.InputError, match="whole ages 40 to 41, not 1e"):
        symbolic.lambdify(expr, backend="native")(x=[40, 1e18], n=6)


@pytest.mark.parametrize(
    "quantity", ["annuity(a, s, amount=1.01^t)", "p(a, s)", "insurance(a, z, start=k - 1)"]
)
def test_shared_tables_are_read_natively(quantity, handed_over):
    model, draw = (
        model_of("makeham(0.00022, 2.7e-6, 1.124)", "when(age < 50.3, 0.01, 0.03)"),
        np.random.default_rng(1),
    )
    function = natively(quantity, model)
    policies = {
        "x": draw.uniform(20, 70, 3000),
        "n": draw.uniform(5, 30, 3000),
        "t": draw.uniform(0.5, 4, 3000),
    }
    policies["n"][0], policies["k"] = np.inf, np.where(np.arange(3000) == 1, 6.0, 1.0)
    values = function(**policies)
    assert len(handed_over[0]) == 3000
    assert handed_over[0].mean() < 0.05
    for row in range(3):
        at = {name: policies[name][row] for name in function.used}
        assert values[row] == pytest.approx(
            float(symbolic.evaluate(function.origin[0], at, digits=15)), rel=1e-11
        )


@pytest.mark.parametrize(
    ("quantity", "reason"),
    [
        ("annuity(a, s, amount=duration)", "depends on durations"),
        ("diff(annuity(a, s), k)", "is a derivative"),
        ("annuity(a, s, amount=erf(t))", "uses erf"),
    ],
)
def test_what_it_does_not_know_runs_on_numpy_with_a_word(quantity, reason):
    expr = symbolic.parse(quantity, model_of(MAKEHAM, "0.05"))
    with pytest.warns(symbolic.InputWarning, match=f"the annuity from a runs on NumPy, because it {reason}"):
        function = symbolic.lambdify(expr, backend="native")
    assert function.backends == ("numpy",)
    assert function(x=40, n=3) == symbolic.lambdify(expr, backend="numpy")(x=40, n=3)
