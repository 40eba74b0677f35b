"""The first illness and the approximations built on it, against formulas for constant intensities."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm

from derivations import sickness
from symbolic import InputError, lambdify, loads, parse

SIGMA, RHO, MU, NU, DELTA = 0.3, 2.5, 0.01, 0.04, 0.03


def value(formula, model=None, **at):
    return lambdify(parse(formula, model or sickness.model))(**at)


def time_ill(term):
    generator = np.array([[-SIGMA - MU, SIGMA, 0], [RHO, -RHO - NU, 1], [0, 0, 0]])
    return expm(generator * term)[1, 2]


def test_the_first_illness_comes_at_an_exponential_time():
    chance = SIGMA / (SIGMA + MU) * -np.expm1(-(SIGMA + MU) * 7)
    assert value("first_entry(active, ill)", n=7) == pytest.approx(chance, rel=1e-10)
    density = SIGMA * np.exp(-(SIGMA + MU) * 2) / chance
    assert value("first_entry_density(active, ill)", n=7, t=2) == pytest.approx(density, rel=1e-10)


def test_the_total_time_ill_is_exponential_for_life():
    ends = NU + RHO * MU / (SIGMA + MU)  # the rate, while ill, at which the last illness ends
    assert value("expected_time(ill, ill)", t=3, n=np.inf) == pytest.approx(1 / ends, rel=1e-10)
    assert value("unbroken_reserve(ill, ill)", t=3, n=np.inf) == pytest.approx(1 / (ends + DELTA), rel=1e-10)
    expected = SIGMA / (SIGMA + MU + DELTA) / (ends + DELTA)
    assert value("unbroken_annuity(active, ill)", n=np.inf) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("delta", [DELTA, 0])
def test_the_annuity_for_the_mean_time_ill(delta):
    def term(u):
        certain = -np.expm1(-delta * time_ill(10 - u)) / delta if delta else time_ill(10 - u)
        return SIGMA * np.exp(-(SIGMA + MU + delta) * u) * certain

    expected = quad(term, 0, 10, epsrel=1e-12)[0]
    assert value("mean_term_annuity(active, ill)", n=10, delta=delta) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("name", ["constant", "select", "duration"])
def test_each_approximation_is_further_above_the_value(name):
    kinds = ("annuity", "unbroken_annuity", "mean_term_annuity")
    found = np.array(
        [value(f"{k}(active, ill)", sickness.models[name], x=40, n=15, delta=[0.05, 0]) for k in kinds]
    )
    assert (np.diff(found[:, 0]) > 1e-5).all()
    assert found[:, 1] == pytest.approx(found[0, 1], rel=1e-8)


def test_nobody_falls_ill_past_the_end_of_a_table():
    model = loads("""
        [tables.short]
        first_age = 60
        q = [0.2, 0.5, 1]
        [transitions]
        "a -> i" = 0.3
        "i -> a" = 1
        "a -> d" = "short"
        "i -> d" = "short"
    """)
    at = {"x": 60.5, "n": 5, "delta": 0}
    assert value("mean_term_annuity(a, i)", model, **at) == pytest.approx(
        value("annuity(a, i)", model, **at), rel=1e-9
    )


def test_an_entry_rate_from_a_state_with_memory():
    model = loads('[transitions]\n"a -> i" = "2*duration"')
    assert value("entry_rate(a, i)", model, t=1, duration=0.5) == pytest.approx(3 * np.exp(-2), rel=1e-8)


def test_what_has_no_meaning_is_refused():
    with pytest.raises(InputError, match="no first entry"):
        value("first_entry(ill, ill)", n=1)
    with pytest.raises(InputError, match="constant interest"):
        value("unbroken_annuity(active, ill, force_of_interest=t/100)", n=1)
    with pytest.raises(InputError, match="t cannot be after n"):
        value("first_entry_density(active, ill)", n=1, t=2)
