import numpy as np
import pytest

import symbolic
from symbolic import InputError

MODEL = symbolic.loads("""
[transitions]
"H -> S" = 0.1
"H -> D" = 0.15
"S -> H" = 0.3
"S -> C" = 0.2
"S -> D" = 0.5
"C -> D" = 2
""")
FALLS, RETURNS = 0.1 / 0.25, 0.4 * 0.3  # from H: to S next, and back to H through S


def value(formula, **at):
    return symbolic.lambdify(symbolic.parse(formula, MODEL))(**at)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("happens(H, S -> C)", FALLS * 0.2 / (1 - RETURNS)),
        ("happens(H, [H -> S, H -> D])", 1),
        ("happens(H, S -> C, given=H -> S)", 0.2 / (1 - RETURNS)),
        ("route(H, [H -> S, S -> H, H -> S])", FALLS * 0.3 * FALLS),
        ("route(H, [S -> C, S -> H])", 0),
        ("mean_age(H, H -> S)", 40 + 4),
        ("mean_age(H, S -> C)", 40 + (4 + 1) / (1 - RETURNS)),
        ("mean_time(H, S)", FALLS / (1 - RETURNS)),
        ("mean_time(H, [S, C], given=S -> C)", 1 / (1 - RETURNS) + 0.5),
        ("mean_time(H, H, given=H -> S)", 4 + 0.3 * 4 / (1 - RETURNS)),
    ],
)
def test_against_the_jump_chain(formula, expected):
    assert value(formula, x=40) == pytest.approx(expected, rel=1e-11)


def test_within_a_term():
    expected = 4 - 3 / np.expm1(0.75)  # the mean of an exponential time cut off at 3
    assert value("mean_age(H, H -> S, n=3)", x=0) == pytest.approx(expected, rel=1e-11)


def test_an_impossible_condition():
    with pytest.raises(InputError, match="no path from C"):
        value("mean_time(C, C, given=H -> S)")


def test_a_step_of_a_route_is_one_transition():
    with pytest.raises(InputError, match="one transition, not a list"):
        symbolic.parse("route(H, [H -> S, [H -> D, S -> D]])", MODEL)
