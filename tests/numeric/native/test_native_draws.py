"""Seeded random models in native code: many policies against NumPy, and one against the reference.

THIELE_NATIVE_DRAWS sets the number of models in the long trial.
"""

import itertools
import os
import random

import numpy as np
import pytest

import symbolic

Q = [round(min(0.6, 0.0005 + 2e-5 * 1.1**age), 6) for age in range(105)] + [1]
DEATHS = (
    "k*makeham(0.0003, 4e-6, 1.12)",
    "gompertz(2e-5, 1.09 + k/100)",
    "k*T",
    "T(scale=k)",
    "de_moivre(107.5, k)",
    "k*weibull(2e-11, 5)",
    "gm([0.002, -1e-5], [-11, 0.1*k^0.1, -5e-5])",
    "koschin(0.0002, 2.7e-6, 1.124, 60*k, 0.05)",
    "min(0.7, perks(0.0002, 2e-5, 1.11, 1e-5*k))",
)
MOVES = (
    "0.3",
    "0.3*k",
    "1e-6",
    "6*k",
    "0.001*exp(age/20)",
    "exp(-t/(3*k))",
    "when(age < 50*k, 0.2, 0.01)",
    "max(0, 0.02*(60 - age))",
    "0.1*abs(t - 4*k)",
    "0.2/(1 + t)^k",
    "0.01*(t/5)^2",
    "0.05*ceiling(age/10)",
)
INTEREST = ("0.04", "0", "i", "E + i", "0.05 - 0.04*exp(-t/4)", "when(t < 5, i, 0.02)")
AMOUNTS = (
    "1",
    "1",
    "k",
    "1.03^t",
    "1 + t/10",
    "1.02^floor(t)",
    "max(0, 1 - t/12)",
    "when(age < 55, 1, 1000)",
)
POLICIES = 60


def drawn(seed):
    chance = random.Random(seed)
    states = [f"s{k}" for k in range(chance.randint(1, 4))]
    edges = [pair for pair in itertools.permutations(states, 2) if chance.random() < 0.3]
    moves = {pair: chance.choice(MOVES) for pair in [*itertools.pairwise(states), *edges]}
    death = chance.choice(DEATHS)
    moves |= {(state, "dead"): f"{chance.choice((1, 1.5))}*{death}" for state in states}

    def payment():
        kind = chance.choice(("annuity", "annuity", "insurance", "insurance", "endowment"))
        place = " -> ".join(chance.choice(list(moves))) if kind == "insurance" else chance.choice(states)
        options = [f'{kind} = "{place}"', f'amount = "{chance.choice(AMOUNTS)}"']
        if kind != "endowment":
            options += chance.choice(([], [], ['start = "k"'], ["start = 2"], ['end = "n/2"']))
            options += chance.choice(([], [], ["frequency = 1"], ["frequency = 12"], ["frequency = 0.5"]))
        if kind == "annuity" and "frequency" in options[-1] and chance.random() < 0.5:
            options.append("arrears = true")
        return f"{{ {', '.join(options)} }}"

    quantity = chance.choice(("epv(c, s0)",) * 3 + ("moment(c, s0, 2)",))
    payments = [payment() for _ in range(1 if "epv" in quantity else chance.randint(1, 3))]
    fractional = chance.choice(("udd", "constant_force", "balducci"))
    text = f"""
        force_of_interest = "{chance.choice(INTEREST)}"
        parameters = {{ k = 1, i = -0.01 }}
        tables.T = {{ q = {Q}, fractional = "{fractional}" }}
        curves.E = {{ kind = "spot", values = [0.001, 0.02, 0.03], maturities = [0.5, 7, 150] }}
        contracts.c.benefits = [{", ".join(payments)}]
        [transitions]
    """
    text += "\n".join(f'"{source} -> {target}" = "{rate}"' for (source, target), rate in moves.items())
    return symbolic.parse(quantity, symbolic.loads(text)), text


def policies_for(seed):
    """Half have whole ages and times, so that dates, breaks and ends coincide."""
    draw, whole = np.random.default_rng(seed), np.arange(POLICIES) % 2 == 0
    x, n = draw.uniform(18, 75, POLICIES), draw.uniform(1, 45, POLICIES)
    t = n * draw.uniform(0, 0.5, POLICIES) * (draw.random(POLICIES) < 0.6)
    x, n, t = (np.where(whole, np.floor(column), column) for column in (x, n, t))
    n[:6] = 130
    k = np.where(draw.random(POLICIES) < 0.3, 1, draw.uniform(0.6, 2, POLICIES))
    return {"x": x, "n": n, "t": t, "k": k, "i": draw.uniform(-0.02, 0.08, POLICIES)}


def check(seed, handed_over, reference):
    (expr, text), policies = drawn(seed), policies_for(seed)
    try:
        expected = symbolic.lambdify(expr, backend="numpy")(**policies)
    except symbolic.InputError:
        with pytest.raises(symbolic.InputError):
            symbolic.lambdify(expr, backend="native")(**policies)
        return
    function = symbolic.lambdify(expr, backend="native")
    values = function(**policies)
    np.testing.assert_allclose(values, expected, rtol=5e-11, atol=0, err_msg=text)
    if reference:
        row = int(np.argmin(policies["n"] + 99 * (values == 0)))
        at = {name: policies[name][row] for name in function.used}
        assert values[row] == pytest.approx(
            float(symbolic.evaluate(expr, at, digits=15)), rel=5e-11, abs=0
        ), text


@pytest.mark.filterwarnings("ignore::symbolic.InputWarning")
def test_a_few_models(handed_over):
    for seed in range(8):
        check(seed, handed_over, reference=True)
    assert np.concatenate(handed_over).mean() < 0.15


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::symbolic.InputWarning")
@pytest.mark.parametrize("seed", range(8, 8 + int(os.environ.get("THIELE_NATIVE_DRAWS", "50"))))
def test_many_models(seed, handed_over):
    check(seed, handed_over, reference=seed % 2)
