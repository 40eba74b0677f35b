"""Grouping a portfolio's rows, and sending each to a route."""

import numpy as np
import pytest

from symbolic import InputError
from symbolic.numeric.kernels.choices import choice_codes
from symbolic.numeric.kernels.repeats import by_groups, distinct_rows, places_in_runs
from symbolic.numeric.kernels.routes import branch, once_each, spectral_radius, with_fallback
from symbolic.numeric.kernels.survival_sums import leading_sums

RANDOM = np.random.default_rng(7)


@pytest.mark.parametrize("unit", [1.0, 1 / 12])
def test_distinct_rows_rebuild_the_portfolio_with_its_rare_values(unit):
    ages, terms = RANDOM.integers(20, 40, (2, 9000)) * unit
    ages[4321] = 77.7  # between the sampled rows
    (x, shared, n), count, which = distinct_rows([ages, np.float64(0.03), terms], 9000)
    assert count == len(set(zip(ages, terms, strict=True)))
    assert (x[which] == ages).all() and (n[which] == terms).all() and shared == 0.03


def test_rows_that_all_differ_are_not_grouped():
    assert distinct_rows([RANDOM.random(5000)], 5000) is None


def test_equal_policies_are_computed_once():
    sizes, ages = [], RANDOM.integers(0, 10, 1000) * 1.0
    assert (once_each(lambda x: sizes.append(len(x)) or x**2)(ages) == ages**2).all()
    assert sizes == [10]


def test_a_group_gets_its_key_as_a_float():
    keys, values = np.array([2.0, 1, 2, 3]), np.array([1.0, 2, 3, 4])
    assert by_groups(lambda key, value: float(key) * value, [keys, values], [0]).tolist() == [2, 2, 6, 12]


def test_only_doubtful_policies_take_the_stable_route():
    value = with_fallback(lambda z: np.where(z > 0, z, np.nan), lambda z: np.full(len(z), -len(z)))
    assert value(np.array([1.0, 0, 3, 0])).tolist() == [1, -2, 3, -2]


def test_a_branch_is_not_computed_where_it_is_not_chosen():
    z = np.array([-4.0, 9.0])
    assert branch(z > 0, np.sqrt, lambda z: np.sqrt(-z), z).tolist() == [2, 3]


def test_spectral_radius_of_a_host_and_vector():
    assert spectral_radius(0, np.array([2.0, np.nan]), 8, 0) == pytest.approx([4, np.nan], nan_ok=True)


def test_runs_and_their_sums():
    assert places_in_runs(np.array([2, 0, 3])).tolist() == [0, 1, 0, 1, 2]
    sums, lasts = leading_sums(np.array([[1, 2, np.nan], [3, 4, 5]]), np.array([2, 3]), 3)
    assert (sums.tolist(), lasts.tolist()) == ([3, 12], [2, 5])


def test_choices_are_read_in_any_case_and_a_wrong_one_is_placed():
    assert choice_codes("sex", ["F", " m", "M"], {"M": 0.0, "F": 1.0}).tolist() == [1, 0, 0]
    with pytest.raises(InputError, match="'X' at position 1"):
        choice_codes("sex", ["F", "X"], {"M": 0.0, "F": 1.0})
