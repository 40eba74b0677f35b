"""Conditions whose sides have no value, or only touch, on both back ends."""

import math

import pytest

import symbolic

BACKENDS = ["numpy", "native"]


def compiled(quantity, backend, mortality="0.1", interest="0"):
    model = symbolic.loads(f"""
        force_of_interest = "{interest}"
        parameters.c = 1
        tables.Open = {{ q = [0.1, 0.2, 0.35], first_age = 60 }}
        curves.E = {{ kind = "spot", values = [-0.01, 0.02], maturities = [1, 5] }}
        transitions."a -> z" = "{mortality}"
    """)
    return symbolic.lambdify(symbolic.parse(quantity, model), backend=backend)


@pytest.mark.filterwarnings("ignore::symbolic.InputWarning")
@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("quantity", "basis", "policy", "cause"),
    [
        ("annuity(a, a)", {"interest": "when(E > 0, E, 0)"}, {"n": 7}, "curve E"),
        ("annuity(a, a)", {"mortality": "when(Open < 0.3, Open, 0.3)"}, {"x": 61, "n": 4}, "table Open"),
        ("annuity(a, a, frequency=12, amount=when(Open > 0.3, 2, 1))", {}, {"x": 58, "n": 3}, "table Open"),
        ("annuity(a, a)", {"mortality": "when(log(c) > 1, 0.3, 0.1)"}, {"c": -1, "n": 4}, "a -> z"),
        ("p(a, a)", {"mortality": "when(sqrt(2 - t) > 1 or t < 1, 0.3, 0.1)"}, {"t": 4}, "not a number"),
    ],
)
def test_a_side_without_a_value_is_an_error(quantity, basis, policy, cause, backend):
    with pytest.raises(symbolic.InputError, match=cause):
        compiled(quantity, backend, **basis)(**policy)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("condition", "c", "holds"),
    [
        ("c > 0 and log(c) > 1", -1, False),
        ("c < 0 or log(c) > 1", -1, True),
        ("(t - 50)^c > 100", 2, True),
        ("(x - 50)^c > 100", 2, True),
        ("t < exp(c)", 800, True),
        ("sin(6*t) > c", 1, False),
    ],
)
def test_the_right_branch_is_taken(condition, c, holds, backend):
    survival = compiled("endowment(a, a)", backend, f"when({condition}, 5, 0.1) + age/1000")
    exposure = 4 * (5 if holds else 0.1) + (34**2 - 30**2) / 2000
    assert survival(x=30, n=4, c=c) == pytest.approx(math.exp(-exposure), rel=1e-11, abs=0)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_floor_on_a_curve_holds_up_to_its_end(backend):
    value = compiled("endowment(a, a)", backend, "0.1", "when(E > 0, E, 0)")(n=5)
    assert value == pytest.approx(math.exp(-0.5) * 0.99 / 1.02**5, rel=1e-11)
