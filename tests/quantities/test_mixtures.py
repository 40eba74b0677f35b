import numpy as np
import pytest

import symbolic

TEXT = """
groups_at_age = 50
[parameters]
mu = 0.01
delta = 0.03
[transitions]
"alive -> dead" = "mu"
[groups]
frail = { weight = 1, mu = 0.2 }
robust = { weight = 3 }
"""
SIZES = np.array([np.exp(-2.0), 3 * np.exp(-0.1)])
RATES = np.array([0.2, 0.01])
COSTS = RATES / (RATES + 0.03)
MEAN = SIZES @ COSTS / SIZES.sum()


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("group_share(frail, x=55, t=5)", SIZES[0] / SIZES.sum()),
        ("aggregate_intensity(alive, dead, t=0)", SIZES @ RATES / SIZES.sum()),
        ("in_group(insurance(alive, dead), frail)", COSTS[0]),
        ("mixed(insurance(alive, dead))", MEAN),
        ("loading(insurance(alive, dead), frail)", COSTS[0] / MEAN - 1),
        (
            "adverse_selection(insurance(alive, dead), frail, 4)",
            np.average(COSTS, weights=SIZES * [4, 1]) / MEAN - 1,
        ),
    ],
)
def test_two_groups_with_constant_rates(formula, expected):
    function = symbolic.lambdify(symbolic.parse(formula, symbolic.loads(TEXT)))
    assert function(x=60, n=np.inf) == pytest.approx(expected, rel=1e-12)


def test_a_group_sets_only_declared_parameters():
    with pytest.raises(symbolic.InputError, match=r"groups\.frail: unknown parameter 'nu'"):
        symbolic.loads(TEXT.replace("mu = 0.2", "nu = 0.2"))


def test_an_aggregate_intensity_has_one_time_of_selection():
    model = symbolic.loads(
        'groups_at_age = 0\n[parameters]\nc = 1\n[transitions]\n"alive -> dead" = "c*t"\n'
        "[groups]\nlow = { weight = 1 }\nhigh = { weight = 3, c = 2 }"
    )
    with pytest.raises(symbolic.InputError, match="depends on the age alone"):
        symbolic.parse("aggregate_intensity(alive, dead)", model)
