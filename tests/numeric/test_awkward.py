"""Steps on dates, shocks, oscillation and slow tails, on every route. Expected values are exact or mpmath's."""

import math
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest

import symbolic
from symbolic import InputError


def compiled(transitions, quantity, head="force_of_interest = 0", tail=""):
    text = f"{head}\n[parameters]\ns = 0\nk = 1.5\nm = 1\n[transitions]\n{transitions}\n{tail}"
    return symbolic.lambdify(symbolic.parse(quantity, symbolic.loads(text)))


def close(expected, rel=1e-10):
    return pytest.approx(np.asarray(expected, dtype=float), rel=rel, abs=0)


STARTS = np.arange(1, 500) / 100
STEPS = {
    "1.03^floor(t - s)": lambda k: 1.03 ** math.floor(k),
    "ceiling(t - s)": math.ceil,
    "round(t - s)": lambda k: math.floor(k + Fraction(1, 2)),
    "when(t < s + 5, 1, 2)": lambda k: 1 + (k >= 5),
    "when(t - s <= 5, 1, 2)": lambda k: 1 + (k > 5),
    "when(t == s + 3, 7, 1)": lambda k: 7 if k == 3 else 1,
    "floor(12*(t - s)/49) + floor(floor(t - s)/3)": lambda k: 12 * k // 49 + k // 3,
    "when((t - s)^2 < 16, 1, 3)": lambda k: 3 - 2 * (k < 4),
}


@pytest.mark.parametrize("amount", STEPS)
@pytest.mark.parametrize("rate", ["0.1", "when(duration < 99, 0.1, 0)"])
def test_an_amount_that_steps_on_its_dates(amount, rate):
    value = compiled(
        f'"a -> d" = "{rate}"', f"annuity(a, a, frequency=12, start=s, end=s + 8, amount={amount})"
    )
    starts = STARTS[::60] if "duration" in rate else STARTS
    dates = [Fraction(k, 12) for k in range(96)]
    expected = sum(STEPS[amount](k) * math.exp(-0.1 * k) for k in dates) / 12 * np.exp(-0.1 * starts)
    assert value(s=starts) == close(expected)
    assert value(s=starts[9 % len(starts)]) == close(expected[9 % len(starts)])


def test_a_step_on_a_date_in_a_derivative_an_endowment_and_a_plain_formula():
    dies = '"a -> d" = 0.1'
    slope = compiled(dies, "diff(annuity(a, a, frequency=1, start=s, end=s + 6, amount=k^floor(t - s)), k)")
    expected = sum(j * 1.5 ** (j - 1) * math.exp(-0.1 * j) for j in range(6)) * np.exp(-0.1 * STARTS)
    assert slope(s=STARTS) == close(expected)
    assert compiled(dies, "endowment(a, a, end=s + 5, amount=floor(t - s))")(s=STARTS) == close(
        5 * np.exp(-0.1 * (STARTS + 5))
    )
    assert (compiled(dies, "floor(t - s)")(s=STARTS, t=STARTS + 5) == 5).all()
    assert (compiled(dies, "floor(100*t)")(t=STARTS) == np.arange(1, 500)).all()
    assert compiled(dies, "when(x + n <= 100, 1, 0)")(x=40, n=np.inf) == 0


@pytest.mark.parametrize(
    ("x", "spell", "whole"), [(48, 0, 48), (50, 0, 50), (48.3, 0.3, 48), (48.3, 0.31, 47)]
)
def test_a_rate_by_the_whole_age_at_onset(x, spell, whole):
    value = compiled('"ill -> out" = "0.5 - 0.005*floor(age - duration)"', "annuity(ill, ill)")
    rate = 0.5 - 0.005 * whole
    assert value(x=x, n=17, duration=spell) == close(-math.expm1(-17 * rate) / rate)


def test_new_spells_take_the_rate_of_their_own_age_at_onset():
    value = compiled('"h -> s" = 0.2\n"s -> d" = "0.5 - 0.005*floor(age - duration)"', "endowment(h, s)")
    expected = sum(
        mp.quad(lambda u, j=j: 0.2 * mp.exp(-0.2 * u - (0.5 - 0.005 * (48 + j)) * (5 - u)), [j, j + 1])
        for j in range(5)
    )
    assert value(x=48, n=5) == close(expected, 1e-8)


def test_a_periodic_amount_that_steps_with_the_duration():
    value = compiled('"s -> d" = 0.1', "annuity(s, s, frequency=4, amount=when(duration < 1.3, 1, 2))")
    expected = sum((1 + (j >= 4)) * math.exp(-0.025 * j) for j in range(12)) / 4
    assert value(n=3, duration=0.3) == close(expected)


SHOCKS = {  # each with its integral over the term
    "20*exp(-((U - 7.37)/0.005)^2)": 0.1 * math.sqrt(math.pi),
    "2e4*exp(-5 - ((U - 7.37)/1e-4)^2)": 2 * math.exp(-5) * math.sqrt(math.pi),
    "300*exp(-abs(U - 7.37)/0.001)": 0.6,
    "when(U > 7.37, 2000*exp(-1e4*(U - 7.37)), 0)": 0.2,
    "1000/(1 + ((U - 7.37)/1e-4)^4)": 0.1 * math.pi / math.sqrt(2),
    "50*(erf((U - 7.37)/1e-4) - erf((U - 7.372)/1e-4))": 0.2,
    "when(cos(6.283185307179586*U) > 0.9999, 1, 0)": 20 * math.acos(0.9999) / math.pi,
    "0.02*(1 + sin(40*U))": 0.4 + 0.0005 * (1 - math.cos(800)),
}
ROUTES = {
    "markov": ("t", "endowment(a, a)", ""),
    "conditions": ("t", "endowment(a, a, deferred=0.5)", ""),
    "duration": ("duration", "endowment(a, a)", ""),
    "both": ("((t + duration)/2)", "endowment(a, a)", ""),
    "integral": ("t", "exp(-integral(intensity(a, d), t, 0, n))", ""),
    "population": ("t", "share(a, t=n)", "[initial]\na = 1"),
}


@pytest.mark.parametrize("shock", SHOCKS)
@pytest.mark.parametrize("route", ROUTES)
def test_a_short_shock_is_seen_on_every_route(shock, route):
    variable, quantity, tail = ROUTES[route]
    value = compiled(f'"a -> d" = "0.01 + {shock.replace("U", variable)}"', quantity, tail=tail)
    assert value(n=20) == close(math.exp(-0.2 - SHOCKS[shock]), 1e-9)


@pytest.mark.slow
def test_a_shock_is_seen_by_spells_that_begin_later_and_by_a_portfolio():
    shock = "20*exp(-((age - 47.37)/0.005)^2)"
    rates = f'"h -> s" = "0.1 + {shock}"\n"s -> d" = "0.05 + {shock}"'
    policies = {"x": np.linspace(47, 47.3, 34), "n": np.linspace(1, 0.1, 34)}
    with_memory = compiled(rates.replace("0.05 +", "when(duration < 99, 0.05, 0) +"), "annuity(h, s)")
    assert with_memory(**policies) == close(compiled(rates, "annuity(h, s)")(**policies), 1e-8)


def test_a_rate_that_oscillates_too_fast_is_refused():
    with pytest.raises(InputError, match=r"at most 30,000|oscillates"):
        compiled('"a -> d" = "1 + cos(1e5*duration)"', "annuity(a, a)")(n=20)


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("loglogistic(3, 1.05, age=U)", 3 * math.pi / 1.05 / math.sin(math.pi / 1.05)),
        ("diff(log(1 + (U/3)^1.5), U)", 2 * math.pi / math.sin(math.pi / 1.5)),
        ("lognormal(0, 0.01, age=U)", math.exp(0.00005)),
        ("lognormal(0, 3, age=U)", math.exp(4.5)),
        ("diff(-log(erfc(log(U)/(0.1*sqrt(2)))), U)", math.exp(0.005)),
        ("diff(-log(1/2 - erf((log(U) - 1)/(0.1*sqrt(2)))/2), U)", math.exp(1.005)),
    ],
)
@pytest.mark.parametrize("variable", ["t", "duration"])
def test_the_mean_of_a_law_with_a_light_or_heavy_tail(rate, expected, variable):
    value = compiled(f'"a -> d" = "{rate.replace("U", variable)}"', "life_expectancy(a)")
    assert value(x=0) == close(expected, 1e-9)


@pytest.mark.parametrize(
    ("transitions", "quantity", "expected"),
    [
        ('"a -> d" = "k/(1 + duration)"', "diff(annuity(a, a), k)", -4),
        ('"h -> a" = 0.5\n"h -> d" = 0.5\n"a -> h" = "k/(1 + duration)"', "annuity(h, a)", 2),
        ('"a -> d" = "2/(1 + duration)"', "annuity(a, a, frequency=1)", math.pi**2 / 6),
        ('"a -> d" = "1/(1 + duration)^2"', "endowment(a, a)", math.exp(-1)),
    ],
)
def test_heavy_tails_in_duration(transitions, quantity, expected):
    assert compiled(transitions, quantity)(n=np.inf) == close(expected, 1e-9)


@pytest.mark.parametrize("shape", [1, 0.7])
def test_a_tail_too_heavy_for_a_mean_is_refused(shape):
    with pytest.raises(InputError, match="diverges"):
        compiled(f'"a -> d" = "loglogistic(3, {shape}, age=duration)"', "life_expectancy(a)")(x=0)


def test_error_functions_keep_their_digits_in_the_tails():
    for formula, exact in {
        "1 - erf(t)": mp.erfc(20),
        "erfc(t)": mp.erfc(20),
        "log(erfc(2*t))": mp.log(mp.erfc(40)),
        "exp(-3*t^2)/erfc(2*t)": mp.exp(-1200) / mp.erfc(40),
    }.items():
        assert compiled('"a -> d" = 1', formula)(t=20) == close(exact, 1e-12)


@pytest.mark.parametrize("conditions", ["", ", deferred=0, longest=99"])
def test_each_policy_has_its_own_frequency(conditions):
    value = compiled('"a -> d" = 0.1', f"annuity(a, a, frequency=m{conditions})")
    m = np.array([12, 1, 4, 0.5, 12])
    assert value(m=m, n=4) == close(np.expm1(-0.4) / np.expm1(-0.1 / m) / m)
    with pytest.raises(InputError, match="above 0"):
        value(m=[1, 0], n=4)


def test_many_forward_rates_as_a_sum_of_cases():
    rates = [0.01 + 0.001 * (7 * k % 11) for k in range(30)]
    force = " + ".join(f"when(t >= {k} and t < {k + 1}, {rate:.3f}, 0)" for k, rate in enumerate(rates))
    head, accrued = f'force_of_interest = "{force}"', np.cumsum(rates)
    expected = -np.diff(np.exp(-0.1 * np.arange(31))) @ np.exp(-accrued)
    assert compiled('"a -> d" = 0.1', "insurance(a, d, frequency=1)", head)(n=30) == close(expected)
    assert compiled('"a -> d" = 0.1', f"integral({force}, t, 0, n)")(n=30) == close(accrued[-1])


def test_a_population_refuses_a_pole_at_once():
    with pytest.raises(InputError, match='"a -> d" becomes infinite at t = 3'):
        compiled('"a -> d" = "2/(3 - t)"', "share(a)", tail="[initial]\na = 1")(t=5)


def test_a_rate_that_touches_zero_beside_a_break():
    rate = "0.2*(1 + cos(6*(t - 4.009999999999)))"
    value = compiled(
        f'"a -> d" = "{rate}"', "insurance(a, d, amount=when(age < 67.04710977, 1, 1 + 1e-15*k))"
    )
    exposure = 0.2 * (7 + (math.sin(6 * 2.990000000001) + math.sin(6 * 4.009999999999)) / 6)
    assert value(x=62.513511, n=7) == close(-math.expm1(-exposure))


def test_an_integral_that_ends_on_a_pole():
    table = "[tables.T]\nfirst_age = 70\nq = [0.1, 1]"
    deaths = compiled('"a -> d" = "T"', "integral(stay(a)*T, t, 0, 72 - x)", tail=table)
    assert deaths(x=[70, 70.3, 71.123]) == close([1, 1, 1])


@pytest.mark.parametrize("x", [65.99, 65.99994878, 65.999999])
def test_a_life_that_starts_just_below_the_end_of_its_table(x):
    model = symbolic.loads("""
        force_of_interest = "0.03 + 0.001*t"
        tables.men = { q = [0.1, 0.6, 1], first_age = 63 }
        transitions = { "alive -> dead" = "0.8*men" }
    """)
    left = 66 - x
    expected = mp.quad(lambda t: mp.exp(-0.03 * t - 0.0005 * t**2) * (1 - t / left) ** 0.8, [0, left])
    value = symbolic.lambdify(symbolic.parse("annuity(alive, alive, n=oo)", model))(x=x)
    # Half a minute before the end, the rounding of the age itself moves the value by more than 1e-10.
    assert value == pytest.approx(float(expected), rel=1e-10, abs=np.spacing(x) / 2)


def test_amounts_that_outgrow_an_underflowing_survival_are_refused():
    model = symbolic.loads('force_of_interest = 0\nparameters.g = {}\ntransitions."alive -> dead" = 0.05')
    value = symbolic.lambdify(symbolic.parse("insurance(alive, dead, n=oo, amount=g^floor(t))", model))
    assert value(g=1.04) == pytest.approx(-math.expm1(-0.05) / (1 - 1.04 * math.exp(-0.05)), rel=1e-10)
    with pytest.raises(InputError, match=r"too slowly|diverges"):
        value(g=1.05)
