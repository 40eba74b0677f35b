"""A compiled derivative by a parameter that stands exactly on a break of a rate."""

import math

import pytest

from symbolic import InputError, lambdify, loads, parse

SMOOTH = "0.01*when(k == 0, 1, (exp(k) - 1)/k)"  # 0.01*(1 + k/2 + ...)


def slope(rate, quantity="diff(p(a, a), k)", more="", k=0):
    model = loads(f'parameters = {{ k = {{ min = -1 }} }}\n[transitions]\n"a -> d" = "{rate}"\n{more}')
    return lambdify(parse(f"at({quantity}, x=40, t=10)", model))(k=k)


@pytest.mark.parametrize(
    ("rate", "hazard", "change"),
    [
        (SMOOTH, 0.1, 0.05),
        (f"{SMOOTH}*t", 0.5, 0.25),
        (f"{SMOOTH}*duration", 0.5, 0.25),
        ("0.01*when(k == 0, t, (exp(k*t) - 1)/k)", 0.5, 10 / 6),
        ("0.01*when(k > 0, 1 + k, when(k < 0, 1 + k, 1))", 0.1, 0.1),
        ("0.01*when(k >= 0, 1 + k, 1)", 0.1, 0.1),
    ],
)
def test_it_is_the_slope_of_the_function(rate, hazard, change):
    assert slope(rate) == pytest.approx(-change * math.exp(-hazard), rel=1e-8)


def test_in_a_population():
    assert slope(SMOOTH, "diff(share(a), k)", "[initial]\na = 1") == pytest.approx(-0.05 * math.exp(-0.1))


@pytest.mark.parametrize(
    ("rate", "quantity"),
    [("when(k == 0, 0.02, 0.01)", "diff(p(a, a), k)"), (SMOOTH, "diff(diff(p(a, a), k), k)")],
)
def test_one_that_is_not_known_is_refused_only_there(rate, quantity):
    with pytest.raises(InputError):
        slope(rate, quantity)
    assert math.isfinite(slope(rate, quantity, k=0.5))
