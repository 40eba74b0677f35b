"""A table's force of mortality and its integral, against the rules for fractional ages."""

import mpmath
import numpy as np
import pytest

from symbolic.numeric.kernels.exposures import StepExposure, TableExposure
from symbolic.numeric.kernels.tables import Generations, StepTable, Table

Q = [0.1, 0.2, 0.4, 1.0]
SURVIVAL = {
    "udd": lambda q, s: 1 - s * q,
    "constant_force": lambda q, s: (1 - q) ** s,
    "balducci": lambda q, s: (1 - q) / (1 - (1 - s) * q),
}


@pytest.mark.parametrize("rule", SURVIVAL)
def test_the_force_and_its_derivatives(rule):
    table, survival = Table("life", 60, Q, rule), SURVIVAL[rule]
    for order in range(3):
        expected = mpmath.diff(lambda s: -mpmath.log(survival(0.2, s)), 0.3, order + 1)
        assert table.force(61.3, order=order) == pytest.approx(float(expected), rel=1e-12, abs=1e-15)
    expected = mpmath.diff(lambda s, k: -mpmath.log(survival(0.2 * k, s)), (0.3, 1.5), (1, 1))
    assert table.force(61.3, scale=1.5, by_scale=1) == pytest.approx(float(expected), rel=1e-12)


@pytest.mark.parametrize("rule", SURVIVAL)
@pytest.mark.parametrize("policies", [1, 2000])  # many share a lattice of dates
def test_exposure_is_the_log_of_survival(rule, policies):
    survival, start = SURVIVAL[rule], np.full((policies, 1), 60.3)
    alive = [
        survival(0.1, 0.3),
        survival(0.1, 0.8),
        *(0.9 * survival(0.2, s) for s in (0.3, 0.8)),
        0.72 * survival(0.4, 0.3),
    ]
    with np.errstate(all="ignore"):
        exposure = TableExposure(Table("life", 60, Q, rule))(start, start + np.arange(5) / 2, 2.0)
    assert np.exp(-exposure[-1]) == pytest.approx(np.array(alive) / alive[0], rel=1e-12)


def test_a_table_says_why_it_has_no_rate():
    table = Table("life", 60, Q[:3])
    assert np.isnan(table.force(np.array([59.9, 63.0]))).all()
    assert [table.outside(age).split(" with")[0] for age in (59, 61, 63)] == [
        "table life starts at age 60",
        "",
        "table life ends at age 63",
    ]
    assert Table("life", 60, Q[:3], closing="repeat_last").force(200.0) == pytest.approx(-np.log(0.6))


def test_a_select_row_joins_the_ultimate_rates():
    table = Table("life", 60, Q, first_select_age=60, select=[[0.05], [0.07]])
    assert -np.expm1(-table.force(np.array([61.5, 61.5]), np.array([60.0, 61.0]))) == pytest.approx(
        [0.2, 0.07]
    )


def test_improvement_follows_the_year_of_birth():
    table = Table("life", 60, Q, generations=Generations(1950, 1970, improvement=[[0.01]], base_year=2012))
    assert -np.expm1(-table.force(61.5, 1960.0)) == pytest.approx(0.2 * 0.99**9, rel=1e-14)


def test_steps_and_their_integral_end_with_the_curve():
    curve = StepTable("curve", "time", "", [0, 1, 3], [[0.02, 0.05]])
    assert curve.level(np.array([0.5, 1, 3, 3.1])) == pytest.approx([0.02, 0.05, 0.05, np.nan], nan_ok=True)
    exposure = StepExposure(curve)(np.array([[0.5]]), np.array([[2.0, 4.0]]), 0.5)
    assert exposure[0] == pytest.approx([0.06, np.nan], nan_ok=True)
