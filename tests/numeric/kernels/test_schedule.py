"""Which dates a periodic payment has."""

import numpy as np
import pytest

from symbolic.numeric.kernels.markov.date_sums import annuity_weights, claim_weights, dates_between
from symbolic.numeric.kernels.rules import lobatto_rule
from symbolic.numeric.kernels.schedule import Cash, date_range, whole_periods


def test_rounding_neither_gains_nor_loses_a_period():
    spans = np.array([0.1 * 3, 0.7 - 0.4, 0.3 + 1e-6])
    assert list(whole_periods(spans, 10, 1)) == [3, 3, 4]
    assert list(whole_periods(spans, 10, -1)) == [3, 3, 3]


@pytest.mark.parametrize(
    ("arrears", "time", "end", "dates"),
    [(False, 0, 2, (0, 7)), (True, 0, 2, (1, 8)), (False, 0.5, 2.1, (2, 8)), (True, 0.6, 2.1, (3, 8))],
)
def test_the_dates_of_a_quarterly_annuity(arrears, time, end, dates):
    payment = Cash("annuity", ("alive",), frequency=4.0, arrears=arrears)
    assert date_range(payment, np.float64(0), np.float64(time), np.float64(end)) == dates


LOW, WIDTH = np.array([0.3]), np.array([2.5])
NODES = LOW + WIDTH * lobatto_rule(20).nodes


def test_weights_at_the_nodes_stand_for_a_sum_over_dates():
    dates = dates_between(12.0, np.zeros(1), LOW, LOW + WIDTH)
    weights = annuity_weights(dates, LOW, WIDTH, 20)[:, 0]
    by_dates = sum(np.exp(-0.2 * k / 12) for k in range(4, 34)) / 12
    assert WIDTH[0] * weights @ np.exp(-0.2 * NODES) == pytest.approx(by_dates, rel=1e-13)


def test_weights_discount_each_claim_from_the_end_of_its_period():
    dates = dates_between(1.0, np.zeros(1), LOW, LOW + WIDTH)
    weights = claim_weights(dates, LOW, WIDTH, 20, lambda days: 1.05**-days)[:, 0]
    years = [(0.3, 1, 1), (1, 2, 2), (2, 2.8, 3)]
    by_years = sum((np.exp(-low) - np.exp(-high)) / 1.05**payday for low, high, payday in years)
    assert WIDTH[0] * weights @ np.exp(-NODES) == pytest.approx(by_years, rel=1e-13)
