"""The finder of breaks and the test for a pole."""

import numpy as np
import pytest

from symbolic import InputError
from symbolic.numeric.kernels.roots import Break, break_points, graded_points, has_pole, steps_per_year

ZERO, TEN = np.zeros(2), np.full(2, 10.0)


def within(points, low=0, high=10):
    return [row[(row >= low) & (row <= high)] for row in np.sort(points)]


def test_a_linear_switch_has_one_root_for_each_policy():
    (points,) = break_points([Break(lambda t, x: (x + t - 65, 1.0))], [np.array([60.0, 62.5])], ZERO, TEN)
    assert points.tolist() == [[5], [2.5]]


def test_stairs_break_on_each_birthday():
    birthdays, ages = [Break(lambda t, x: (x + t, 1.0), stairs=True)], [np.array([60.25, 61.0])]
    first, second = within(break_points(birthdays, ages, ZERO, ZERO + 2)[0], 0, 2)
    assert (first.tolist(), second.tolist()) == ([0.75, 1.75], [0, 1, 2])
    assert steps_per_year(birthdays, ages, ZERO) == 1


def test_a_curved_switch_is_bisected_to_neighbouring_floats():
    (points,) = break_points(
        [Break(lambda t, c: (np.sin(c * t + 1),), linear=False)], [np.array([1.0, 0.5])], ZERO, TEN
    )
    first, second = within(points)
    assert first == pytest.approx(np.pi * np.arange(1, 4) - 1, rel=1e-15)
    assert second == pytest.approx([2 * np.pi - 2], rel=1e-15)


def test_too_many_steps_are_refused():
    with pytest.raises(InputError, match="steps or oscillates"):
        break_points([Break(lambda t: (1e9 * t, 1e9), stairs=True)], [], ZERO, TEN)


def test_only_a_rate_with_no_integral_has_a_pole():
    def rates(t):
        return [0.3 / (40 - t), (40 - t) ** -2, (40 - t) ** -0.9, 1e6 + 0 * t, 0 * t]

    assert [bool(grows) for grows in has_pole(rates, np.float64(40), 60.0)] == [
        True,
        True,
        False,
        False,
        False,
    ]


def test_a_mesh_closes_in_on_a_narrow_shock_and_not_on_a_wide_one():
    shock = [Break(lambda t, width: (-(((t - 5) / width) ** 2),), linear=False, landmark=True)]
    narrow, wide = np.abs(graded_points(shock, [np.array([1e-4, 10.0])], np.full((2, 1), 5.0)) - 5)
    assert 1e-5 < np.nanmin(narrow[narrow > 0]) < 4e-4
    assert np.isnan(wide).all()
