"""Closed forms in one native loop, on ordinary rates and on those at which the formula fails."""

import numpy as np
import pytest

import symbolic

MODEL = symbolic.loads("""
interest_rate = "i"
parameters = { i = -0.01, sigma = {}, rho = {}, mu = {}, sex = { choices = ["M", "F"] } }
transitions = { "H -> S" = "sigma", "S -> H" = "rho", "H -> D" = "mu", "S -> D" = "when(sex == 'M', 0.3, 0.2)" }
contracts.c = { benefits = [{ insurance = "H -> D", frequency = 1 }], premiums = [{ annuity = "H", frequency = 12 }] }
""")
ORDINARY = {"t": 2.5, "n": 10.25, "i": 0.04, "sigma": 0.05, "rho": 0.4, "mu": 0.01}
AWKWARD = [
    {},
    {"sigma": 0.1, "mu": 0.2, "rho": 0},
    {"i": 0, "mu": 0},
    {"t": 0, "n": 1e-7},
    {"sigma": 0},
    {"i": -0.02},
]


@pytest.mark.parametrize("quantity", ["annuity(H, S)", "p(H, S)", "annuity(H, H, frequency=12)"])
def test_a_closed_form_matches_the_reference(quantity, handed_over):
    expr = symbolic.parse(quantity, MODEL)
    function, points = (
        symbolic.lambdify(symbolic.derive(expr).result, backend="native"),
        [ORDINARY | change for change in AWKWARD],
    )
    assert "NativeFormula(" in function.source
    # More policies than a whole number of vectors, with one argument that they share.
    values = function(sex="M", **{name: [point[name] for point in points] * 7 for name in ORDINARY})
    for point, copies in zip(points, values.reshape(7, -1).T, strict=True):
        at = {name: value for name, value in point.items() if name in function.used}
        assert copies == pytest.approx(
            [float(symbolic.evaluate(expr, at | {"sex": "M"}, 15))] * 7, rel=1e-11, abs=0
        )
    assert not handed_over[0][0]
    assert handed_over[0].any()
    assert function(sex="M", **ORDINARY) == values[0]


def test_a_bad_argument_is_refused_in_numpys_words():
    function = symbolic.lambdify(symbolic.parse("annuity(H, S)", MODEL), backend="native")
    with pytest.raises(symbolic.InputError, match='the intensity "H -> S" is negative'):
        function(sex="F", **ORDINARY | {"sigma": np.append(np.ones(40), -0.5)})
