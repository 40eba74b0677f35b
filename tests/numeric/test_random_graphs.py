"""Seeded graphs whose rates are equal, nearly equal, zero or weekly, against mpmath's matrix exponential.

Every rate is a constant times one function of age, so the exponential is exact although the rates vary.
"""

import itertools
import random

import mpmath
import numpy as np
import pytest
import sympy as sp

import symbolic

RATES = ("0.3", "0.3", "0.1", "0.2", "0.30000001", "0.3001", "0", "52", "1e-6", "1.7")
SEEDS = range(12)


def graph(seed):
    """Rates by pair of states. Odd seeds may have cycles."""
    chance = random.Random(seed)
    size = chance.randint(3, 5)
    pairs = (itertools.permutations if seed % 2 else itertools.combinations)(range(size), 2)
    return size, {(i, j): chance.choice(RATES) for i, j in pairs if j == i + 1 or chance.random() < 0.4}


def model_of(edges, trend=1):
    """Rates are parameters, so that a zero or an equal one is met by the compiled code."""
    return symbolic.Model(
        {(f"s{i}", f"s{j}"): sp.Symbol(f"r{i}{j}") * trend for i, j in edges},
        parameters={f"r{i}{j}": float(rate) for (i, j), rate in edges.items()},
    )


def generator(size, edges):
    matrix = mpmath.zeros(size)
    for (i, j), rate in edges.items():
        matrix[i, j] += mpmath.mpf(rate)
        matrix[i, i] -= mpmath.mpf(rate)
    return matrix


@pytest.fixture(autouse=True)
def precision():
    with mpmath.workdps(60):
        yield


@pytest.mark.parametrize("seed", SEEDS)
def test_probabilities_match_mpmath_and_sum_to_one(seed):
    size, edges = graph(seed)
    model, times = model_of(edges, sp.exp((symbolic.age - 50) / 20)), [1e-6, 0.7, 30]
    row = np.array([symbolic.lambdify(symbolic.p(model, "s0", f"s{j}"))(x=40, t=times) for j in range(size)])
    assert row.sum(axis=0) == pytest.approx(1, rel=0, abs=1e-13)
    for time, found in zip(times, row.T, strict=True):
        elapsed = 20 * mpmath.exp(-0.5) * mpmath.expm1(mpmath.mpf(time) / 20)
        exact = mpmath.expm(generator(size, edges) * elapsed)[0, :]
        assert found == pytest.approx(list(map(float, exact)), rel=1e-11, abs=1e-290)


@pytest.mark.parametrize("seed", SEEDS)
def test_annuities_match_mpmath_in_any_order_of_declaration(seed):
    size, edges = graph(seed)
    force, term = [0.04, 0.0, -0.01][seed % 3], 12
    decay = generator(size, edges) - force * mpmath.eye(size)
    paying = mpmath.zeros(size + 1)
    paying[:size, :size], paying[1, size] = decay, 1
    quarter = mpmath.expm(decay / 4)
    rows = itertools.accumulate(
        [quarter] * (4 * term - 1), lambda row, step: row * step, initial=quarter[0, :]
    )
    exact = {
        "annuity(s0, s1)": mpmath.expm(paying * term)[0, size],
        "annuity(s0, s1, frequency=4, arrears=true)": sum(row[1] for row in rows) / 4,
    }
    shuffled = dict(random.Random(seed).sample(list(edges.items()), len(edges)))
    for model, (quantity, value) in itertools.product(map(model_of, (edges, shuffled)), exact.items()):
        function = symbolic.lambdify(symbolic.parse(quantity, model))
        found = function(n=term + np.linspace(0, 0.1, 30), delta=force)[0]
        assert found == pytest.approx(float(value), rel=1e-12, abs=0), quantity


@pytest.mark.parametrize(("size", "longest"), [(2, 1), (2, 40), (5, 1), (5, 40)])
def test_equal_rates_between_all_states(size, longest):
    """With equal exits no rate looks fast beside another, yet the paths round the cycles grow quickly."""
    rate, growth = sp.symbols("rate growth")
    pairs = itertools.permutations(range(size), 2)
    model = symbolic.Model({(f"s{i}", f"s{j}"): rate * sp.exp(growth * symbolic.t) for i, j in pairs})
    total, slope = np.meshgrid(np.geomspace(0.05, 30, 25), np.array([-8, 1e-9, 1, 8]) / longest)
    at = {"t": longest, "growth": slope, "rate": total * slope / np.expm1(slope * longest)}
    found = symbolic.lambdify(symbolic.p(model, "s0", "s1"))(**at)
    assert found == pytest.approx(-np.expm1(-size * total) / size, rel=1e-11, abs=0)
