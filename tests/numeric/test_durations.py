"""The solver for durations, against Markov models with hidden phases and against Laplace transforms."""

import pickle

import mpmath as mp
import numpy as np
import pytest

from symbolic import InputError, lambdify, loads, parse
from symbolic.numeric.export import pricing_source

MIXTURE = "(7.2*exp(-8*duration) + 0.05*exp(-duration/2))/(0.9*exp(-8*duration) + 0.1*exp(-duration/2))"
ONSET, MORTALITY = "(0.05 + 0.0005*exp(0.07*age))", "makeham(0.0005, 0.00007, 1.09)"


def sickness(recovery, onset="0.3", healthy="0.01", sick="0.03", force="0.04", rest=""):
    return loads(f"""
        force_of_interest = "{force}"
        [transitions]
        "H -> S" = "{onset}"
        "H -> D" = "{healthy}"
        "S -> H" = "{recovery}"
        "S -> D" = "{sick}"
        {rest}
    """)


def value(model, formula, **at):
    return lambdify(parse(formula, model))(**at)


def close(expected, rel=1e-10):
    return pytest.approx(expected, rel=rel, abs=0)


def with_phases(contract, force="0.04"):
    """A recovery time that is a mixture of two exponentials, and the Markov model that shows the phase."""
    semi = contract.replace("SICK", '"S"').replace("DEATHS", '"S -> D"').replace("CURES", '"S -> H"')
    hidden = contract.replace("SICK", '["F", "L"]').replace("DEATHS", '["F -> D", "L -> D"]')
    return sickness(MIXTURE, ONSET, MORTALITY, f"2*{MORTALITY}", force, f"[contracts.c]\n{semi}"), loads(f"""
        force_of_interest = "{force}"
        [transitions]
        "H -> F" = "0.9*{ONSET}"
        "H -> L" = "0.1*{ONSET}"
        "F -> H" = 8
        "L -> H" = 0.5
        "H -> D" = "{MORTALITY}"
        "F -> D" = "2*{MORTALITY}"
        "L -> D" = "2*{MORTALITY}"
        [contracts.c]
        {hidden.replace("CURES", '["F -> H", "L -> H"]')}
    """)


@pytest.mark.parametrize(
    ("contract", "force"),
    [
        (
            'benefits = [{annuity = SICK}, {insurance = DEATHS, amount = 5}]\npremiums = [{annuity = "H"}]',
            "0.04",
        ),
        (
            "benefits = [{annuity = SICK, frequency = 4, arrears = true}, {endowment = SICK, amount = 2},"
            '{insurance = CURES, frequency = 2, amount = "1 + t/9", start = 1.2}]\n'
            'premiums = [{annuity = "H", frequency = 1}]',
            "when(t < 4.3, 0.05, 0.02) + t/1000",
        ),
    ],
)
@pytest.mark.parametrize("order", [1, 3])
def test_a_mixture_of_exponentials_matches_hidden_phases(contract, force, order):
    semi, hidden = with_phases(contract, force)
    at = {"x": 47.5, "n": 8, "t": 2.25}
    healthy, fast, slow = (value(hidden, f"moment(c, {s}, {order}, premium=0.1)", **at) for s in "HFL")
    assert value(semi, f"moment(c, H, {order}, premium=0.1)", **at) == close(healthy, 1e-9)
    spells = np.array([0, 0.3, 2])
    weights = 0.9 * np.exp(-8 * spells), 0.1 * np.exp(-spells / 2)
    expected = (weights[0] * fast + weights[1] * slow) / sum(weights)
    assert value(semi, f"moment(c, S, {order}, premium=0.1)", duration=spells, **at) == close(expected, 1e-9)


def test_whole_life_and_a_portfolio_match_hidden_phases():
    semi, hidden = with_phases("benefits = [{annuity = SICK}]")
    assert value(semi, "epv(c)", x=55, n=np.inf) == close(value(hidden, "epv(c)", x=55, n=np.inf), 1e-9)
    random = np.random.default_rng(6)
    x = random.uniform(30, 50, 120)
    for n in (random.uniform(5, 15, 120), 65 - x):
        assert value(semi, "epv(c)", x=x, n=n) == close(value(hidden, "epv(c)", x=x, n=n), 1e-9)


@pytest.mark.parametrize("by", ["x", "n", "t"])
def test_derivatives_match_hidden_phases(by):
    semi, hidden = with_phases("benefits = [{annuity = SICK}, {endowment = SICK}]")
    formula = f"diff(reserve(c, H), {by})"
    for t in (0, 3):
        assert value(semi, formula, x=40, n=9, t=t) == close(value(hidden, formula, x=40, n=9, t=t), 1e-8)


def by_transform(survival, deferred, longest=mp.inf, cuts=(), top=mp.inf):
    """The whole-life sickness annuity of `sickness`, as a geometric series of cycles."""

    def spell(low, high):
        points = sorted({low, high, *(each for each in (*cuts, 1, 10) if low < each < high)})
        return mp.quad(lambda d: mp.exp(-mp.mpf("0.07") * d) * survival(d), points)

    falls_ill, recovers = mp.mpf(30) / 35, 1 - mp.mpf("0.07") * spell(0, top)
    return float(falls_ill * spell(deferred, min(deferred + longest, top)) / (1 - falls_ill * recovers))


@pytest.mark.parametrize(
    ("recovery", "survival", "more"),
    [
        ("0.3*duration^(-0.7)", lambda d: mp.exp(-(d ** mp.mpf("0.3"))), {}),
        (
            "when(duration < 0.5, 4, 0.2)",
            lambda d: mp.exp(-4 * min(d, 0.5) - max(d - 0.5, 0) / 5),
            {"cuts": [0.5]},
        ),
        ("1/(3 - duration)", lambda d: 1 - d / 3, {"top": 3}),
        (
            "max(1, 4*exp(-duration))",
            lambda d: mp.exp(4 * mp.exp(-(c := min(d, mp.log(4)))) - 4 - d + c),
            {"cuts": [mp.log(4)]},
        ),
    ],
)
def test_rough_recovery_rates_match_their_transforms(recovery, survival, more):
    with mp.workdps(25):
        expected = by_transform(survival, 0.25, 2, **more)
    assert value(sickness(recovery), "annuity(H, S, deferred=0.25, longest=2)", n=np.inf) == close(
        expected, 1e-9
    )


def markov_probability(recovery, t):
    return mp.expm(mp.matrix([[-0.31, 0.3], [recovery, -recovery - 0.03]]) * t)[0, 1]


@pytest.mark.parametrize("recovery", [0, 52, 365])
def test_a_tiny_probability_keeps_its_digits(recovery):
    expected = markov_probability(recovery, 9) * mp.exp(-(recovery + 0.03))
    assert value(sickness(recovery), "p(H, S, deferred=1)", t=10) == close(float(expected))


def test_a_slope_and_a_curvature_in_the_deferred_period():
    model = sickness(2, rest="[parameters]\nf = 0.5")

    def chance(f):
        return markov_probability(2, 3 - f) * mp.exp(-2.03 * f)

    assert value(model, "diff(p(H, S, deferred=f), f)", t=3) == close(float(mp.diff(chance, 0.5)))
    assert value(model, "diff(p(H, S, deferred=f), f)", t=3, f=0) == close(float(mp.diff(chance, 0)))
    assert value(model, "diff(diff(p(H, S, deferred=f), f), f)", t=3) == close(float(mp.diff(chance, 0.5, 2)))


def test_a_slope_where_the_end_of_benefit_meets_the_last_onset_that_is_paid():
    contract = '[contracts.c]\nbenefits = [{annuity = "S", deferred = 0.25, longest = 1}]'
    model = sickness(2, onset="when(t > 5, 1, 0)", rest=contract)
    at = {"n": 2, "t": 1.1, "duration": 0.6}
    assert value(model, "diff(reserve(c, S), t)", **at) == pytest.approx(0, abs=1e-11)
    assert value(model, "diff(reserve(c, S), duration)", **at) == close(-np.exp(-2.07 * 0.65))


def test_the_elimination_period_of_an_exam():
    """Society of Actuaries, Exam LTAM, spring 2020, question 4; the answer is 1184.18."""
    model = sickness("0.01", "0.03", "0.02", "0.05", "0.07")
    assert value(model, "1000*annuity(H, S, deferred=1, onset=[0, 10])", n=np.inf) == close(1184.1829619607)


@pytest.mark.parametrize(("arrears", "months"), [("false", range(3, 15)), ("true", range(4, 16))])
def test_a_year_of_monthly_benefit_is_twelve_payments(arrears, months):
    formula = f"annuity(S, S, deferred=0.25, longest=1, frequency=12, arrears={arrears})"
    assert value(sickness(0), formula, n=5) == close(sum(np.exp(-0.07 * k / 12) / 12 for k in months))


def test_a_claim_in_payment_runs_out_and_keeps_its_onset():
    contract = '[contracts.c]\nbenefits = [{annuity = "S", deferred = 1, longest = 2, onset = [1, 4]}]'
    found = value(
        sickness(1, onset="0", rest=contract), "reserve(c, S)", n=20, t=4.5, duration=[0.4, 0.5, 2, 3.2, 4]
    )
    expected = [0, np.exp(-1.07 * 0.5) * -np.expm1(-1.07 * 2), -np.expm1(-1.07), 0, 0]
    assert found == close(np.array(expected) / 1.07)


def test_the_value_at_the_very_end():
    model = sickness(
        MIXTURE, rest='[contracts.c]\nbenefits = [{annuity = "S"}, {endowment = "S", deferred = 1}]'
    )
    assert list(value(model, "reserve(c, S)", n=5, t=5, duration=[0.5, 1, 2])) == [0, 1, 1]
    assert value(model, "p(S, S)", t=0) == 1
    slope = 0.07 + value(model, "intensity(S, H)", duration=2) - 1
    assert value(model, "diff(reserve(c, S), t)", n=5, t=5, duration=2) == close(slope, 1e-8)


@pytest.mark.parametrize("mortality", ["0.65/(70 - age)", "short"])
def test_a_pole_closes_its_state(mortality):
    table = '[tables.short]\nfirst_age = 66\nq = [0.1, 0.3, 0.5, 1]\nfractional = "udd"'
    model = sickness(MIXTURE, healthy=mortality, sick=f"2*{mortality}", rest=table)
    assert value(model, "insurance(H, D, force_of_interest=0)", x=66.5, n=np.inf) == close(1, 1e-9)
    assert value(model, "p(H, S)", x=66.5, t=3.5) == 0
    with pytest.raises(InputError, match="nobody is in H from age 70"):
        value(model, "annuity(H, S)", x=70, n=1)


def test_a_life_passes_through_a_closed_state():
    model = sickness(MIXTURE, healthy="0", sick="1/(2 - t)")
    late = value(model, "p(H, H)", t=2) * -np.expm1(-0.3)
    assert value(model, 'insurance(H, "S -> D", start=2, force_of_interest=0)', n=3) == close(late, 1e-8)


@pytest.mark.parametrize(
    ("model", "formula", "at", "message"),
    [
        (sickness("1 - duration"), "annuity(H, S)", {"n": 3}, '"S -> H" is negative.* duration 1'),
        (sickness("1/duration"), "annuity(H, S)", {"n": 3}, "has no integral"),
        (sickness(1, force="-0.2"), "annuity(H, S, deferred=1)", {"n": np.inf}, "diverges"),
        (sickness(1, "0.3", "0", "0", "0"), "annuity(H, S, deferred=1)", {"n": np.inf}, "diverges"),
        (sickness(1), "diff(annuity(H, S, deferred=1, frequency=1), n)", {"n": 3}, "jumps"),
        (
            sickness(1, sick="open", rest="[tables.open]\nfirst_age = 60\nq = [0.1, 0.2]"),
            "annuity(H, S, deferred=1)",
            {"x": 60, "n": 3},
            "from table open, is not a number at age 62",
        ),
    ],
)
def test_what_has_no_value_is_refused(model, formula, at, message):
    with pytest.raises(InputError, match=message):
        value(model, formula, **at)


def test_the_export_and_a_pickle_give_the_same_value():
    quantity = parse("annuity(H, S, deferred=0.25)", sickness(MIXTURE))
    source, exported = pricing_source({"cover": quantity}), {"__name__": "pricing"}
    assert "symbolic." not in source
    exec(source, exported)
    expected = close(lambdify(quantity)(n=20), 1e-14)
    assert exported["cover"](n=20) == expected
    assert pickle.loads(pickle.dumps(lambdify(quantity)))(n=20) == expected
