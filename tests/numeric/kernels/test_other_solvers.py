"""The solver for populations, and the search for a premium."""

import numpy as np
import pytest

from symbolic import InputError
from symbolic.numeric.kernels.population.ode import Shares
from symbolic.numeric.kernels.thiele.premiums import balancing_premium


def epidemic():
    return Shares(
        ("s", "i"),
        ("s -> i",),
        initial=lambda beta, seed: (1 - seed, seed),
        change=lambda t, s, i, beta, seed: (-beta * s * i, beta * s * i),
        rates=lambda t, s, i, beta, seed: (beta * i,),
    )


@pytest.mark.parametrize("seed", [0.01, 1e-40])
def test_shares_follow_the_logistic_curve_to_a_relative_error(seed):
    shares, times = epidemic(), np.array([0.0, 1.3, 20.0, 60.0])
    odds = seed / (1 - seed) * np.exp(2 * times)
    with np.errstate(all="ignore"), shares.pinned(shares.path(np.float64(2), np.float64(seed)).reach(61.0)):
        assert shares(0, times) == pytest.approx(1 / (1 + odds), rel=1e-11, abs=0)
        assert shares(1, times) == pytest.approx(odds / (1 + odds), rel=1e-11, abs=0)


def test_a_negative_initial_share_is_refused():
    with pytest.raises(InputError, match="initial share of s is -1"):
        epidemic().path(np.float64(2), np.float64(2))


def test_a_premium_is_found_across_a_kink():
    def balance(premium, benefit):
        return benefit + np.maximum(3 * premium - 6, 0) - 10 * premium

    premiums = balancing_premium(balance, np.float64(10), "no premium", np.array([0.0, 15, 90]))
    assert premiums == pytest.approx([0, 1.5, 12], rel=1e-13)


def test_a_balance_with_no_root_is_refused():
    with pytest.raises(InputError, match="no premium"):
        balancing_premium(lambda premium: 1 + np.abs(premium), np.float64(10), "no premium")
