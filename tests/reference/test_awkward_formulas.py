"""The reference on steps that fall on dates, whole ages at onset, short shocks, seasons and heavy tails."""

import mpmath as mp
import pytest

from symbolic import InputError, evaluate, loads, parse

F = mp.mpf


@pytest.fixture(autouse=True)
def thirty_digits():
    with mp.workdps(30):
        yield


def value(formula, transitions, force=0, **at):
    lines = "\n".join(f'"{edge}" = "{rate}"' for edge, rate in transitions.items())
    model = loads(f"force_of_interest = {force}\nparameters.s = {{}}\n[transitions]\n{lines}")
    estimate = evaluate(parse(formula, model), at, 16)
    assert estimate.error < 1e-10 * estimate.value
    return pytest.approx(estimate.value, rel=2e-11)


@pytest.mark.parametrize("rate", ["0.02", "0.02 + 1e-30*duration"])
@pytest.mark.parametrize("amount", ["2^floor(t - s)", "when(t < s + 1, 1, when(t >= s + 2, 4, 2))"])
@pytest.mark.parametrize("start", ["0.1", "0.56", "1.13"])
def test_a_step_on_a_payment_date(rate, amount, start):
    annuity = f"annuity(a, a, frequency=1, start=s, end=s + 3, amount={amount})"
    expected = mp.fsum(2**k * mp.exp(-(F(start) + k) / 50) for k in range(3))
    assert expected == value(annuity, {"a -> d": rate}, s=start)


@pytest.mark.parametrize("rate", ["0", "1e-30*duration"])
@pytest.mark.parametrize(("step", "total"), [("1 + 1e-12", 5), ("1 - 1e-12", 5), ("1 + 1e-7", 4)])
def test_a_step_beside_a_payment_date(rate, step, total):
    annuity = f"annuity(a, a, frequency=1, amount=when(t < {step}, 1, 2))"
    assert total == value(annuity, {"a -> d": rate}, n=3)


@pytest.mark.parametrize(
    ("x", "lasted", "onset"), [("48", "0", 48), ("48.3", "0.3", 48), ("48.3", "0.31", 47)]
)
@pytest.mark.parametrize("rate", ["0.005*floor(age - duration)", "when(age - duration >= 48, 0.24, 0.235)"])
def test_a_rate_by_whole_age_at_onset(rate, x, lasted, onset):
    force = F(onset) / 200
    assert -mp.expm1(-17 * force) / force == value(
        "annuity(a, a)", {"a -> d": rate}, x=x, n=17, duration=lasted
    )


@pytest.mark.parametrize(
    ("shock", "area"),
    [
        ("exp(-((V - 7.37)/1e-4)^2)", lambda: mp.sqrt(mp.pi)),
        ("exp(-abs(V - 7.37)/1e-4)", lambda: 2),
        ("1/(exp((V - 7.37)/1e-4) + exp((7.37 - V)/1e-4))", lambda: mp.pi / 2),
        ("erfc((V - 7.3705)/1e-4) - erfc((V - 7.37)/1e-4)", lambda: 10),
    ],
)
@pytest.mark.parametrize("variable", ["t", "duration"])
def test_a_short_shock(shock, area, variable):
    rate = f"0.01 + 1000*({shock.replace('V', variable)})"
    assert mp.exp(-F("0.2") - area() / F(10)) == value("endowment(a, a)", {"a -> d": rate}, n=20)


@pytest.mark.parametrize("variable", ["t", "duration"])
def test_a_short_season(variable):
    rate = f"when(cos(6*{variable} + 1) > 0.9999, 5, 0)"
    seasons = int((6 * 20 + 1) / (2 * mp.pi))
    assert mp.exp(-5 * seasons * mp.acos(F("0.9999")) / 3) == value("stay(a)", {"a -> d": rate}, t=20)


def test_a_seasonal_rate_for_life():
    def survival(u):
        return mp.exp(-u / 2 - mp.sin(6 * u) / 24)

    period = mp.pi / 3
    expected = mp.quad(survival, [0, period]) / -mp.expm1(-period / 2)
    assert expected == value("life_expectancy(a)", {"a -> d": "0.5 + cos(6*t)/4"})


def loglogistic_mean(median, shape):
    return median * (mp.pi / F(shape)) / mp.sin(mp.pi / F(shape))


@pytest.mark.parametrize("shape", ["1.2", "1.5", "4"])
def test_a_heavy_tail_in_duration(shape):
    rates = {"a -> d": f"loglogistic(3, {shape}, age=duration)"}
    assert loglogistic_mean(3, shape) == value("life_expectancy(a)", rates)


def test_a_lognormal_mean_that_comes_from_far_out():
    assert mp.exp(7) == value("life_expectancy(a)", {"a -> d": "lognormal(-1, 4, age=duration)"})


def test_heavy_tails_with_recovery():
    rates = {"h -> s": "0.3", "h -> d": "0.1", "s -> h": "loglogistic(3, 1.5, age=duration)"}
    assert 3 * loglogistic_mean(3, "1.5") == value("life_expectancy(h, s)", rates)


def test_a_heavy_tail_after_a_rate_by_age():
    rates = {"h -> s": "gompertz(1e-4, 1.1)", "s -> d": "loglogistic(3, 1.5, age=duration)"}
    assert loglogistic_mean(3, "1.5") == value("life_expectancy(h, s)", rates, x=60)


@pytest.mark.parametrize("shape", ["1", "0.9"])
def test_a_tail_without_a_mean(shape):
    with pytest.raises(InputError, match="diverges"):
        value("life_expectancy(a)", {"a -> d": f"loglogistic(3, {shape}, age=duration)"})
