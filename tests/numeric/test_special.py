"""The kernels of closed forms against mpmath, where the textbook formulas lose their digits."""

import mpmath as mp
import numpy as np
import pytest

from symbolic.numeric.kernels import special


@pytest.fixture(autouse=True)
def quiet_and_precise():
    with np.errstate(all="ignore"), mp.workdps(40):
        yield


def close(value, tolerance=1e-12):
    return pytest.approx(float(value), rel=tolerance, abs=0)


def convolution(time, rates):
    size = len(rates)
    chain = mp.matrix(
        [[-mp.mpf(rates[i]) if i == j else int(j == i + 1) for j in range(size)] for i in range(size)]
    )
    with mp.workdps(200):
        return mp.expm(chain * time)[0, size - 1]


@pytest.mark.parametrize("time", [1e-9, 0.3, 40])
@pytest.mark.parametrize(
    "rates",
    [
        (0.1 + 0.2, 0.3),
        (0, 0, 0),
        (0.1, 0.1001, 0.1002, 0.1003, 0.1004),
        (0.1, 52, 0.1, 52, 0),
        (-0.05, 3, 1e-13, 0),
    ],
)
def test_convolution(time, rates):
    assert special.exponential_convolution(time, *rates) == close(convolution(time, rates))


def test_convolution_broadcasts_and_takes_its_limit():
    got = special.exponential_convolution([[np.inf], [0]], 0, 0.5, [0.25, 0, -1])
    assert got.tolist() == [[8, np.inf, np.inf], [0, 0, 0]]


@pytest.mark.parametrize("rates", [(0,), (1e-12,), (0.1, 0.1), (0, 0.3, 0.3 + 1e-9)])
def test_date_sum(rates):
    terms = [convolution(0.1 + k / mp.mpf(4), rates) for k in range(11)]
    assert special.date_sum(0.1, 0.25, 11, *rates) == close(mp.fsum(terms))


def test_date_sum_without_end():
    v = mp.exp(-mp.mpf(0.05))
    assert special.date_sum(0, 1, np.inf, 0.05, 0.05) == close(v / (1 - v) ** 2)
    assert special.date_sum(0, 1, np.inf, 0.05, 0) == np.inf


@pytest.mark.parametrize("order", [-30.5, -2, -1 + 1e-12, -0.34, 0, 1e-9, 0.5, 7])
def test_upper_gamma_of_any_real_order(order):
    points = [1e-6, 0.02, 1, 35, 650]
    assert list(special.upper_gamma(order, points)) == [close(mp.gammainc(order, z)) for z in points]


@pytest.mark.parametrize(
    ("time", "force", "growth", "rate"),
    [
        (1e-7, 3e-5, 0.117, 0.04),
        (90, 3e-5, 0.117, -0.01),
        (30, 6, 0.117, 0),
        (200, 2, -0.7, 0.01),
        (9, -0.2, 0.1, 52),
    ],
)
def test_gompertz_integral(time, force, growth, rate):
    def integrand(u):
        return mp.exp(-rate * u - force * mp.expm1(growth * u) / growth)

    cuts = [0, *(time * mp.mpf(1.5) ** -k for k in range(14, -1, -1))]
    with mp.workdps(20):
        assert special.gompertz_integral(time, force, growth, rate) == close(mp.quad(integrand, cuts))


@pytest.mark.parametrize(
    ("time", "a", "b"), [(1e-8, 0.01, 0.3), (60, 1e-9, 0.1), (20, -0.004, -0.2), (np.inf, 0.01, -3)]
)
def test_gaussian_integral(time, a, b):
    expected = mp.quad(lambda u: u * mp.exp(b * u - a * u * u), [0, min(time, 2), time])
    assert special.gaussian_integral(time, a, b, 1) == close(expected)


@pytest.mark.parametrize(
    ("p", "q", "m"), [(40, 1, 4.5), (0, 1, 0.5), (1, 1e-12, 2), (3, -1, -1 + 1e-10), (3, -1, -1)]
)
def test_power_integral(p, q, m):
    assert special.power_integral(2, p, q, m) == close(mp.quad(lambda u: (p + q * u) ** m, [0, 2]))


def test_root_series_at_a_triple_root_and_at_complex_ones():
    assert special.root_series(2.0, 0.1, [1.0], [1, 3, 3, 1]) == close(2 * mp.exp(-2.2))
    assert special.root_series(2.0, 0, [1.0, 0], [1, 0, 1]) == close(mp.cos(2))
