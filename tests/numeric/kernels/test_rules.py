"""Quadrature rules, against the integrals and sums of powers."""

import numpy as np
import pytest

from symbolic.numeric.kernels.rules import (
    chebyshev_points,
    gauss_rule,
    gram_rule,
    lobatto_interpolation,
    lobatto_rule,
    radau_rule,
)


@pytest.mark.parametrize("count", [4, 9, 20])
def test_lobatto_integrates_and_differentiates_powers(count):
    nodes, integral, slope, _ = lobatto_rule(count)
    for degree in range(2 * count - 2):
        assert integral[-1] @ nodes**degree == pytest.approx(1 / (degree + 1), rel=1e-14)
    assert integral @ nodes**3 == pytest.approx(nodes**4 / 4, abs=1e-15)
    assert slope @ nodes**3 == pytest.approx(3 * nodes**2, abs=1e-11)


def test_lobatto_interpolates_between_and_on_its_nodes():
    points = np.array([0.0, 0.123, 0.5, 1.0])
    assert lobatto_interpolation(20, points) @ np.exp(lobatto_rule(20).nodes) == pytest.approx(
        np.exp(points), rel=1e-14
    )


def test_gauss_gives_running_integrals_and_sees_a_kink():
    nodes, _, running, tail = gauss_rule(20)
    assert np.cos(nodes) @ running == pytest.approx(np.sin(nodes) + np.sin(1), abs=1e-14)
    assert np.abs(np.cos(nodes) @ tail).max() < 1e-13 < 1e-3 < np.abs(np.abs(nodes) @ tail).max()


def test_radau_ends_on_a_node_and_extrapolates_to_the_start():
    nodes, integration, to_start = radau_rule(16)
    assert nodes[-1] == 1
    assert integration @ np.exp(nodes) == pytest.approx(np.expm1(nodes), abs=1e-14)
    assert np.exp(nodes) @ to_start == pytest.approx(1, rel=1e-13)


def test_chebyshev_points_lie_inside_and_give_the_series():
    points, to_series = chebyshev_points(5)
    assert np.abs(points).max() < 1
    assert to_series @ (4 * points**3 - 3 * points) == pytest.approx([0, 0, 0, 1, 0, 0], abs=1e-14)


@pytest.mark.parametrize("count", [1, 3, 5, 6, 1000])
def test_gram_sums_powers_of_whole_numbers(count):
    points, masses = gram_rule(count, 5)
    for degree in range(10):
        assert masses @ points**degree == pytest.approx(sum(k**degree for k in range(count)), rel=1e-12)
