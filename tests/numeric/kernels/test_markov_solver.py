"""The parts of the Markov solver, on descriptions written out here, against matrix exponentials and formulas."""

from functools import reduce
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest

from symbolic import InputError
from symbolic.numeric.kernels.constant_rates import constant_dates, constant_flow
from symbolic.numeric.kernels.markov.chains import Chain, Jump
from symbolic.numeric.kernels.markov.jets import Jet, jet_reciprocal, jet_where
from symbolic.numeric.kernels.markov.marching import marched_values
from symbolic.numeric.kernels.markov.phases import SharedPeriodic
from symbolic.numeric.kernels.markov.poles import poles_of
from symbolic.numeric.kernels.markov.propagators import ordered_products, segment_propagators
from symbolic.numeric.kernels.markov.range_products import RangeProducts, StepPlace
from symbolic.numeric.kernels.markov.tabulated import SharedContinuous
from symbolic.numeric.kernels.markov.tails import series_limits
from symbolic.numeric.kernels.roots import Break
from symbolic.numeric.kernels.schedule import Cash


@pytest.fixture(autouse=True)
def silenced():
    """As every caller of the kernels does."""
    with np.errstate(all="ignore"):
        yield


def life(payment, rate=lambda t, x, n: (0.001 * (x + t),), **fields):
    fields = {"amounts": lambda t, x, n: (1.0,), "clock": "age"} | fields
    return Chain(
        ("alive",),
        (("alive", None),),
        "alive",
        (payment,),
        ("x", "n"),
        rate,
        interest=lambda t, x, n: (0.04,),
        **fields,
    )


def discounted_survival(t, x):
    return mpmath.exp(-0.04 * t - 0.001 * (x * t + t * t / 2))


def test_jets_multiply_and_divide_as_truncated_series():
    line = Jet({(0,): 2.0, (1,): 3.0}, (2,))
    assert (line * line * line).terms == {(0,): 8, (1,): 36, (2,): 54}
    assert jet_reciprocal(line).terms == pytest.approx({(0,): 1 / 2, (1,): -3 / 4, (2,): 9 / 8})
    assert jet_where(np.array([True, False]), line * np.array([1, np.nan])).terms[1,].tolist() == [3, 0]


@pytest.mark.parametrize("recovery", [0.0, 0.5, 1e5])
def test_propagators_are_matrix_exponentials_even_when_stiff(recovery):
    entries = {(0, 1): 0.1, (1, 0): recovery, (0, 0): 0.05, (1, 1): 0.2, (1, 2): 1.0}
    field = SimpleNamespace(
        live=2,
        block=2,
        size=3,
        lows=np.zeros(1),
        highs=np.full(1, 30.0),
        ends_at_pole=np.zeros(1, bool),
        entries=lambda times, segments: entries,
        origin=lambda times, segments: 0.0,
        weights=lambda *panel: None,
    )
    with mpmath.workdps(40):
        generator = mpmath.matrix(
            [[-mpmath.mpf(0.1) - 0.05, 0.1, 0], [recovery, -mpmath.mpf(recovery) - 0.2, 1], [0, 0, 0]]
        )
        expected = np.array(mpmath.expm(30 * generator).tolist(), dtype=float)
    assert segment_propagators(field)[0] == pytest.approx(expected, rel=1e-11, abs=0)


def test_runs_of_matrices_are_multiplied_in_order():
    matrices = np.random.default_rng(1).random((9, 2, 2))
    expected = [reduce(np.matmul, run) for run in np.split(matrices, [5, 6])]
    assert ordered_products(matrices, np.array([5, 1, 3])) == pytest.approx(np.array(expected), rel=1e-14)


def test_the_sparse_table_gives_the_product_of_every_run():
    steps = np.random.default_rng(2).random((11, 1, 3, 3))
    products = RangeProducts(np.zeros(1), steps, steps, np.broadcast_to(np.eye(3), steps.shape))
    starts, ends = np.triu_indices(11, 1)
    values = products.between(
        StepPlace(starts, 0.0 * starts), StepPlace(ends, 0.0 * ends), {0: None}, {(2,): None}
    )
    expected = [reduce(np.matmul, steps[start:end, 0])[0, 2] for start, end in zip(starts, ends, strict=True)]
    assert values == pytest.approx(expected, rel=1e-13)


AGES, TERMS = np.array([30.0, 47.3]), np.array([10.0, 21.6])


def test_marched_and_tabulated_continuous_annuities():
    chain = life(Cash("annuity", ("alive",), end="n"))
    expected = [
        float(mpmath.quad(lambda t, x=x: discounted_survival(t, x), [0, n]))
        for x, n in zip(AGES, TERMS, strict=True)
    ]
    assert marched_values(chain, [AGES, TERMS], 2) == pytest.approx(expected, rel=1e-12)
    assert SharedContinuous(chain, [AGES, TERMS], 28, 72, False).values([AGES, TERMS], 2) == pytest.approx(
        expected, rel=1e-12
    )


def test_marched_and_tabulated_quarterly_annuities():
    chain = life(Cash("annuity", ("alive",), end="n", frequency=4.0))
    expected = [
        float(sum(discounted_survival(t, x) for t in np.arange(0, n, 0.25)) / 4)
        for x, n in zip(AGES, TERMS, strict=True)
    ]
    assert marched_values(chain, [AGES, TERMS], 2) == pytest.approx(expected, rel=1e-12)
    assert SharedPeriodic(chain, [AGES, TERMS], 28, 72, False).values([AGES, TERMS], 2) == pytest.approx(
        expected, rel=1e-12
    )


def test_norberg_gives_the_second_moment_of_an_insurance():
    chain = life(Cash("insurance", (("alive", None),), end="n"), lambda t, x, n: (0.02,), order=2)
    assert marched_values(chain, [AGES, TERMS], 2) == pytest.approx(-0.2 * np.expm1(-0.1 * TERMS), rel=1e-12)


def test_a_jump_on_each_anniversary():
    chain = life(
        Cash("endowment", ("alive",), end="n"),
        lambda t, x, n: (0.0,),
        amounts=lambda t, x, n: (1.0, 0.1),
        jumps=(Jump(0, "n", 1.0),),
    )
    assert marched_values(chain, [AGES, TERMS], 2) == pytest.approx(
        0.9 ** np.floor(TERMS) * np.exp(-0.04 * TERMS), rel=1e-13
    )


def test_a_pole_closes_its_state():
    pole = Break(lambda t, x, n: (100 - x - t, -1.0), singular=True, in_age=True)
    chain = life(Cash("annuity", ("alive",)), lambda t, x, n: (1 / (100 - x - t),), breaks=(pole,))
    closes, shares = poles_of(chain, None, [AGES, TERMS], [(100 - AGES)[:, None]], 2)
    assert closes[0] == pytest.approx(100 - AGES) and shares[0].tolist() == [1, 1]
    insurance = -np.expm1(-0.04 * (100 - AGES)) / (0.04 * (100 - AGES))
    assert marched_values(chain, [AGES, TERMS], 2) == pytest.approx((1 - insurance) / 0.04, rel=1e-11)


def test_a_negative_rate_is_refused_only_if_a_life_meets_it():
    chain = life(Cash("annuity", ("alive",), end="n"), lambda t, x, n: (0.001 * (60 - x - t),))
    assert marched_values(chain, [AGES[:1], TERMS[:1]], 1) > 0
    with pytest.raises(InputError, match="is negative"):
        marched_values(chain, [AGES, TERMS], 2)


def test_a_geometric_tail_is_summed_and_a_growing_one_is_not():
    limits = series_limits(np.array([3 - 0.5 ** np.arange(4), 2.0 ** np.arange(4)]))
    assert limits == pytest.approx([3, np.nan], nan_ok=True)


def test_constant_rates_that_are_equal_but_for_rounding():
    moves, zero = [("a", 0, 1, 0.1), ("b", 0, 2, 0.2), ("c", 1, 2, 0.3)], np.float64(0)
    assert constant_flow(moves, 0.0, [0.0, 1.0], zero, zero, np.float64(np.inf)) == pytest.approx(
        0.1 / 0.09, rel=1e-13
    )
    expected = sum(0.1 * k * np.exp(-0.3 * k) for k in range(10))
    assert constant_dates(moves, 0.0, [0.0, 1.0], zero, zero, np.float64(10), 1.0, False) == pytest.approx(
        expected, rel=1e-13
    )
