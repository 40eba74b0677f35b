"""Values with transitions on dates: the reference and the compiled functions, against matrices in mpmath."""

import pickle
import random
import runpy
from fractions import Fraction
from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest

from symbolic import InputError, LifeTable, Model, annuity, evaluate, export, lambdify, loads, parse, x

RETIREMENT = """
interest_rate = 0.05
transitions = { "active -> dead" = 0.01, "retired -> dead" = 0.05 }
events = [
  { transition = "active -> retired", probability = 0.3, at = "60 - x" },
  { transition = "active -> retired", probability = 1, at = "65 - x" },
]
"""
YEARLY = """
interest_rate = 0.05
events = [
  { transition = "healthy -> sick", probability = 0.1, frequency = 1 },
  { transition = "sick -> healthy", probability = 0.3, frequency = 1 },
  { transition = "sick -> dead", probability = 0.2, frequency = 1 },
]
"""
LAPSES = """
force_of_interest = 0.04
parameters = { w = 0.1, m = 1 }
transitions."alive -> dead" = 0.02
events = [{ transition = "alive -> lapsed", probability = "w", frequency = "m", end = "n - 1" }]
"""


def both(text, formula, **at):
    """The value, on which the reference and the compiled function must agree."""
    quantity = parse(formula, loads(text))
    reference = float(evaluate(quantity, at, 16))
    assert lambdify(quantity)(**at) == pytest.approx(reference, rel=1e-11, abs=1e-14)
    return pytest.approx(reference, rel=1e-11, abs=1e-14)


def both_refuse(text, formula, message, **at):
    quantity = parse(formula, loads(text))
    with pytest.raises(InputError, match=message):
        evaluate(quantity, at, 16)
    with pytest.raises(InputError, match=message):
        lambdify(quantity)(**at)


@pytest.mark.parametrize(
    ("text", "formula", "at", "expected"),
    [
        (RETIREMENT, "annuity(active, retired, n=oo)", {"x": 58.5}, 7.615726907166471),
        (RETIREMENT, "insurance(active, retired, n=oo)", {"x": 58.5}, 0.7523589114285363),
        (RETIREMENT, "p(active, retired)", {"x": 58.3, "t": 60 - 58.3}, 0.3 * np.exp(-0.017)),
        (RETIREMENT, "p(active, retired)", {"x": 65, "t": 3}, 0),
        (RETIREMENT, "p(active, retired, start=2)", {"x": 58, "t": 3}, 0),
        (RETIREMENT, "stay(active)", {"x": 58, "t": 3}, 0.7 * np.exp(-0.03)),
        (RETIREMENT, "happens(active, active -> retired)", {"x": 64}, np.exp(-0.01)),
        (RETIREMENT, "mean_age(active, active -> retired)", {"x": 62}, 65),
        (RETIREMENT, "first_entry(active, retired)", {"x": 62, "n": 3}, np.exp(-0.03)),
        (YEARLY, "p(healthy, dead)", {"t": 5}, 0.11016),
        pytest.param(YEARLY, "p(healthy, dead)", {"t": np.inf}, 1, marks=pytest.mark.slow),
        (YEARLY, "annuity(healthy, sick, frequency=1)", {"n": 5}, 0.48425296044343663),
        pytest.param(YEARLY, "life_expectancy(healthy)", {"x": 0}, 30, marks=pytest.mark.slow),
        (YEARLY, "insurance(sick, dead, start=1)", {"n": 2}, 0.1 / 1.05**2),
        (YEARLY, "insurance(sick, dead, frequency=1, amount=floor(t))", {"n": 2}, 0.2 / 1.05 + 0.2 / 1.05**2),
        (YEARLY, "integral(p(healthy, sick), t, 0, 3)", {}, 0.1 + 0.14),
        (LAPSES, "p(alive, alive)", {"t": 5, "n": 5}, 0.9**4 * np.exp(-0.1)),
        (LAPSES, "p(alive, alive)", {"t": 1 / 3, "n": 5, "m": 12}, 0.9**4 * np.exp(-0.02 / 3)),
        (LAPSES, "diff(p(alive, alive), w)", {"t": 2, "n": 5}, -1.8 * np.exp(-0.04)),
        (LAPSES, "diff(diff(p(alive, alive), w), w)", {"t": 3, "n": 5}, 5.4 * np.exp(-0.06)),
        (LAPSES, "diff(p(alive, alive), t)", {"t": 2.5, "n": 5}, -0.02 * 0.81 * np.exp(-0.05)),
        (RETIREMENT, "diff(p(active, retired), x)", {"x": 62, "t": 5}, -0.04 * np.exp(-0.13)),
        (RETIREMENT, "diff(diff(p(active, retired), x), x)", {"x": 62, "t": 5}, 0.0016 * np.exp(-0.13)),
    ],
)
def test_known_values(text, formula, at, expected):
    assert expected == both(text, formula, **at)


def test_a_chain_that_never_ends_settles_or_diverges():
    text = YEARLY.replace("probability = 0.2", "probability = 0")
    assert lambdify(parse("p(healthy, sick)", loads(text)))(t=np.inf) == pytest.approx(0.25, rel=1e-12)
    with pytest.raises(InputError, match="diverges"):
        lambdify(parse("life_expectancy(healthy)", loads(text)))(x=0)


def test_a_table_gives_the_q_of_the_year_that_ends():
    table = LifeTable.from_q([0.1, 0.2, 1], 60)
    yearly, quarterly = (
        Model(events=[{"transition": "a -> d", "probability": table, "frequency": m}], interest_rate=0)
        for m in (1, 4)
    )
    for model in (yearly, quarterly):
        due = annuity(model, "a", "a", frequency=1)
        assert lambdify(due)(x=60, n=np.inf) == pytest.approx(1 + 0.9 + 0.72, rel=1e-13)
        assert float(evaluate(due, {"x": 61, "n": "inf"})) == pytest.approx(1.8, rel=1e-13)
    once = Model(events=[{"transition": "a -> d", "probability": table, "at": 61 - x}])
    assert lambdify(parse("p(a, d)", once))(x=60.3, t=1) == pytest.approx(0.2)


def test_groups_portfolios_pickles_and_export(tmp_path):
    model = loads(LAPSES + "groups = { loyal = { weight = 0.5, w = 0 }, fickle = { weight = 0.5, w = 0.5 } }")
    mixed = parse("mixed(endowment(alive, alive))", model)
    export({"mixed": mixed}, tmp_path / "pricing.py")
    terms = np.random.default_rng(0).uniform(1, 9, 3000)
    expected = np.exp(-0.06 * terms) * (1 + 0.5 ** np.floor(terms - 1)) / 2
    for function in (
        pickle.loads(pickle.dumps(lambdify(mixed))),
        runpy.run_path(tmp_path / "pricing.py")["mixed"],
    ):
        assert function(x=40, n=terms) == pytest.approx(expected, rel=1e-12)


STATES = ["a", "b", "c"]


def random_model(rng):
    """Constant intensities, and events as (source, target, probability, frequency or None, end)."""
    edges = [(i, j) for i in range(3) for j in range(3) if i != j]
    rates = {(0, 1): Fraction(1, 10)} | {
        edge: Fraction(rng.randint(1, 9), 20) for edge in rng.sample(edges, 2)
    }
    events = [
        (*edge, Fraction(rng.randint(1, 8), 25), rng.choice([None, 1, 2, 3]), Fraction(rng.randint(1, 12), 3))
        for edge in [(1, 2), *rng.choices(edges, k=2)]
    ]
    lines = [f'transitions."{STATES[i]} -> {STATES[j]}" = "{rate}"' for (i, j), rate in rates.items()]
    for i, j, chance, m, end in events:
        dates = f'at = "{end}"' if m is None else f'frequency = {m}\nend = "{end}"'
        lines += [
            "[[events]]",
            f'transition = "{STATES[i]} -> {STATES[j]}"',
            f'probability = "{chance}"',
            dates,
        ]
    contract = """contracts.c.benefits = [
      { annuity = "b", frequency = 2, amount = 2 },
      { insurance = "b -> c", start = 1, amount = 3 }, { endowment = "a" },
    ]"""
    return "\n".join(["force_of_interest = 0.05", contract, *lines]), rates, events


@mp.workdps(25)
def moments(rates, events, time, term):
    """The first two moments in each state, backwards from the term. The unknowns are 1, then each order."""

    def moving(weights, claim, interest):
        matrix = mp.zeros(7)
        for (i, j), weight in weights:
            paid, weight = claim * ((i, j) == (1, 2)), mp.mpf(weight.numerator) / weight.denominator
            for row, column, factor in [
                (1 + i, 1 + j, 1),
                (1 + i, 0, paid),
                (4 + i, 4 + j, 1),
                (4 + i, 1 + j, 2 * paid),
            ]:
                matrix[row, column] += weight * factor
            matrix[4 + i, 0] += weight * paid**2
            matrix[1 + i, 1 + i] -= weight
            matrix[4 + i, 4 + i] -= weight
        return matrix - interest * mp.diag([0, 1, 1, 1, 2, 2, 2])

    values = mp.matrix([1, 1, 0, 0, 1, 0, 0])
    dates = [Fraction(k, 6) for k in range(int(6 * time), int(6 * term) + 1)]
    for later, date in pairwise(reversed(dates)):
        due = [
            ((i, j), q)
            for i, j, q, m, end in events
            if (later <= end and later * m % 1 == 0 if m else later == end)
        ]
        values = (mp.eye(7) + moving(due, 3 * (later > 1), 0)) * values
        values = mp.expm(moving(rates.items(), 3 * (later > 1), mp.mpf("0.05")) / 6) * values
        if date * 2 % 1 == 0:
            values[5], values[2] = values[5] + 2 * values[2] + 1, values[2] + 1
    return values


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(k, marks=pytest.mark.slow) for k in range(4, 30))]
)
def test_random_models(seed):
    rng = random.Random(seed)
    text, rates, events = random_model(rng)
    time, term, state = Fraction(rng.randint(0, 6), 6), Fraction(rng.randint(7, 18), 6), rng.randrange(2)
    expected, at = moments(rates, events, time, term), {"x": 0, "t": float(time), "n": float(term)}
    for order in (1, 2):
        assert float(expected[3 * order - 2 + state]) == both(
            text, f"moment(c, {STATES[state]}, {order})", **at
        )


@pytest.mark.parametrize(
    ("probability", "message"),
    [
        ("0.3*t", r"the probability of the event .?a -> b.? is 1\.2 at age 44"),
        ("0.22*t", r"the probabilities of the events out of a add up to 1\.08 at age 44"),
        ("0.3 - 0.1*t", r"the probability of the event .?a -> b.? is negative, -0\.1, at age 44"),
    ],
)
def test_a_probability_that_fails_on_a_date_names_it(probability, message):
    text = f"""
    transitions."a -> c" = "1e-4*age"
    events = [
      {{ transition = "a -> b", probability = "{probability}", frequency = 1 }},
      {{ transition = "a -> c", probability = 0.2, at = 4 }},
    ]"""
    both_refuse(text, "stay(a)", message, x=40, t=5)
    both_refuse(text, "insurance(a, c, force_of_interest=0)", message, x=40, n=4)
    assert both(text, "annuity(a, a, force_of_interest=0)", x=40, n=4) != 0  # the last date cannot change it


@pytest.mark.parametrize(
    ("text", "formula", "at"),
    [
        (LAPSES, "diff(p(alive, alive), t)", {"t": 2, "n": 5}),
        (LAPSES, "diff(endowment(alive, alive), n)", {"n": 5}),
        (RETIREMENT, "diff(annuity(active, retired, frequency=1), x)", {"x": 62, "n": 10}),
    ],
)
def test_no_derivative_across_an_event(text, formula, at):
    both_refuse(text, formula, "no derivative where a date that moves meets the event", **at)


@pytest.mark.parametrize(
    "formula",
    [
        "annuity(healthy, sick, deferred=1)",
        "entry_rate(healthy, sick)",
        "mean(lifetime(healthy))",
        "mean_term_annuity(healthy, sick)",
    ],
)
def test_what_needs_intensities_is_refused(formula):
    with pytest.raises(InputError, match="event"):
        parse(formula, loads(YEARLY))


@pytest.mark.parametrize("formula", ["Dx(alive)", "joint(annuity(alive, alive), 50)"])
def test_single_life_symbols_are_refused(formula):
    with pytest.raises(InputError, match="event"):
        parse(formula, loads(LAPSES))
