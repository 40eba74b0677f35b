import math
from fractions import Fraction

import numpy as np
import pytest

from symbolic import InputError, lambdify, loads, parse

TABLE = """
interest_rate = 0.25
[tables.mortality]
l = [1000, 900, 600, 150, 0]
first_age = 20
fractional = "udd"
[transitions]
"alive -> dead" = "mortality"
"""
AGES = np.arange(20, 27)


def value(formula, model, **at):
    return lambdify(parse(formula, loads(model)))(**at)


def by_hand():
    """The columns from their textbook definitions."""

    def summed(column):
        return [sum(column[k:]) for k in range(len(column))]

    v, alive = Fraction(4, 5), [1000, 900, 600, 150, 0, 0, 0, 0]
    deaths = [alive[k] - alive[k + 1] for k in range(7)]
    D, C = [v ** (20 + k) * alive[k] for k in range(7)], [v ** (21 + k) * deaths[k] for k in range(7)]
    N, M = summed(D), summed(C)
    return {"l": alive[:7], "d": deaths, "D": D, "C": C, "N": N, "M": M, "S": summed(N), "R": summed(M)}


@pytest.mark.parametrize("letter", "ldDCNMSR")
def test_columns_of_a_table_that_starts_late_and_closes(letter):
    expected = list(map(float, by_hand()[letter]))
    assert value(f"{letter}x(alive)", TABLE, x=AGES) == pytest.approx(expected, rel=1e-11, abs=0)


def test_columns_under_a_law():
    """With a constant force they are geometric series."""
    law, x = 'interest_rate = 0.04\n[transitions]\n"alive -> dead" = 0.03', 40.5
    r, c = math.exp(-0.03) / 1.04, -math.expm1(-0.03) / 1.04
    for letter, factor, sums in (
        ("D", 1, 0),
        ("N", 1, 1),
        ("S", 1, 2),
        ("C", c, 0),
        ("M", c, 1),
        ("R", c, 2),
    ):
        expected = 100_000 * r**x * factor / (1 - r) ** sums
        assert value(f"{letter}x(alive)", law, x=x) == pytest.approx(expected, rel=1e-10)
    assert value("lx(alive, radix=1, first_age=30)", law, x=x) == pytest.approx(math.exp(-0.315), rel=1e-12)
    assert value("Dx(alive, force_of_interest=0)/lx(alive)", law, x=x) == pytest.approx(1, rel=1e-12)


def test_deaths_by_cause():
    law = 'interest_rate = 0\n[transitions]\n"active -> dead" = 0.01\n"active -> lapsed" = 0.04'
    assert value("Mx(active, dead)/lx(active)", law, x=30) == pytest.approx(0.2, rel=1e-10)


def test_life_expectancy():
    assert value("curtate_expectancy(alive)", TABLE, x=[20, 23]) == pytest.approx([1.65, 0], rel=1e-12)
    assert value("life_expectancy(alive)", TABLE, x=[20, 23]) == pytest.approx([2.15, 0.5], rel=1e-10)
    assert value("life_expectancy(alive, n=1)", TABLE, x=20) == pytest.approx(0.95, rel=1e-10)
    illness = '[transitions]\n"well -> ill" = 0.1\n"ill -> dead" = 0.5'
    assert value("life_expectancy(well)", illness) == pytest.approx(12, rel=1e-10)
    assert value("life_expectancy(well, ill)", illness) == pytest.approx(2, rel=1e-10)


# US Social Security Administration, period life table for males in 2017 (2020 Trustees Report), from age 90.
SSA_Q = """
0.165452 0.182935 0.201679 0.221637 0.242747 0.263672 0.284014 0.303355 0.321268 0.337332 0.354198
0.371908 0.390503 0.410029 0.430530 0.452057 0.474659 0.498392 0.523312 0.549478 0.576951 0.605799
0.636089 0.667893 0.701288 0.736353 0.773170 0.811829 0.852420 0.895041
"""
SSA_INSURANCE = """
0.9040 0.9099 0.9153 0.9203 0.9248 0.9288 0.9323 0.9354 0.9381 0.9406 0.9430 0.9453 0.9476 0.9497
0.9518 0.9538 0.9557 0.9576 0.9594 0.9611 0.9628
"""
SSA_ANNUITY = """
4.2699 4.0083 3.7665 3.5451 3.3450 3.1680 3.0120 2.8748 2.7531 2.6423 2.5353 2.4320 2.3323 2.2362
2.1435 2.0542 1.9682 1.8853 1.8056 1.7289 1.6551
"""


@pytest.mark.parametrize(("column", "printed"), [("Mx", SSA_INSURANCE), ("Nx", SSA_ANNUITY)], ids=["A", "a"])
def test_published_values_at_the_oldest_ages(column, printed):
    model = f"""
    interest_rate = 0.023
    tables.ssa = {{ q = [{", ".join(SSA_Q.split())}], first_age = 90, closing = "certain_death" }}
    transitions."alive -> dead" = "ssa"
    """
    found = value(f"{column}(alive)/Dx(alive)", model, x=np.arange(90, 111))
    assert found == pytest.approx(list(map(float, printed.split())), abs=1e-4)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (TABLE, "below the column's first age"),
        (TABLE + '"dead -> alive" = 1', "re-entered"),
        (TABLE.replace('= "mortality"', '= "mortality*(1 + t)"'), "depend on the age alone"),
        (TABLE.replace("0.25", '"0.25 + t"'), "constant interest"),
    ],
)
def test_refusals(model, message):
    with pytest.raises(InputError, match=message):
        value("Nx(alive)", model, x=19)
