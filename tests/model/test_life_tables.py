import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from symbolic import InputError, LifeTable

MEN = LifeTable.from_q([0.1, 0.3, 0.6, 1], 60)
WOMEN = LifeTable.from_q([0.01, 0.05, 0.2, 0.4, 0.5, 1], 59)


def survivors(table, start, selected_at=None):
    first, rates = table.column(selected_at)
    return [math.prod(1 - q for q in rates[start - first : start - first + k]) for k in range(7)]


def test_survivors_keep_their_last_year_and_their_radix():
    table = LifeTable.from_l(np.array([1000, 900, 450, 0, 0]), 20)
    assert (table.column(), table.radix) == ((20, (Fraction(1, 10), Fraction(1, 2), 1)), 1000)
    assert LifeTable.from_l([1000, 900, 450], 20, closing="certain_death").column() == table.column()
    with pytest.raises(InputError, match="ages 20 to 21, not 22"):
        LifeTable.from_l([1000, 900, 450], 20).rate(22)


@pytest.mark.parametrize("m", [1e-9, 0.003, 0.7, 1.9])
@pytest.mark.parametrize("fractional", ["constant_force", "udd", "balducci"])
def test_central_rates_are_deaths_over_years_lived(fractional, m):
    with mpmath.workdps(40):
        rate = LifeTable.from_m([m], fractional=fractional).q[0]
        q = mpmath.mpf(rate.numerator) / rate.denominator
        alive = {
            "constant_force": lambda s: (1 - q) ** s,
            "udd": lambda s: 1 - s * q,
            "balducci": lambda s: (1 - q) / (1 - (1 - s) * q),
        }[fractional]
        assert abs(q / mpmath.quad(alive, [0, 0.1, 1]) / mpmath.mpf(str(m)) - 1) < 1e-28


def test_scaling_keeps_a_table_closed():
    assert list(map(float, MEN.scaled(0.5).q)) == [0.05, 0.15, 0.3, 1]
    assert list(map(float, MEN.scaled(2).column()[1])) == [0.2, 0.6, 1]


def test_a_blend_of_rates():
    blend = MEN.blended(WOMEN, 0.5, "rates")
    assert (blend.first_age, list(map(float, blend.q))) == (60, [0.075, 0.25, 0.5, 0.75, 1])


@pytest.mark.parametrize("at_age", [60, 62])
def test_a_blend_of_survivors_is_the_mixed_group(at_age):
    blend = MEN.blended(WOMEN, 0.25, "survivors", at_age)
    pairs = zip(survivors(MEN, at_age), survivors(WOMEN, at_age), strict=True)
    assert survivors(blend, at_age) == [(men + 3 * women) / 4 for men, women in pairs]


def test_select_rates_are_blended_too():
    men = LifeTable.from_q(MEN.q, 60, first_select_age=60, select=[[0.02, 0.1]])
    women = LifeTable.from_q(WOMEN.q, 59, first_select_age=59, select=[[0.0], [0.01]])
    assert list(map(float, men.blended(women, 0.5, "rates").column(60)[1])) == [0.015, 0.15, 0.5, 0.75, 1]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: LifeTable.from_q([0.1, 1.2], 40), "q at age 41 is 1.2"),
        (lambda: LifeTable.from_q([0.1, math.nan]), "got nan"),
        (lambda: LifeTable.from_q({40: 0.1}), "expected a list"),
        (lambda: LifeTable.from_q([0.1], 40.5), "whole age"),
        (lambda: LifeTable.from_l([100, 90, 95]), "l rises from 90 to 95 at age 2"),
        (lambda: LifeTable.from_m([2.5], fractional="udd"), "above 2"),
        (lambda: MEN.blended(WOMEN, 0.5, "survivor"), "did you mean 'survivors'"),
        (lambda: MEN.blended(LifeTable.from_q([0.1]), 0.5, "rates"), "no age in common"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(InputError, match=message):
        build()
