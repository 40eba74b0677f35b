"""The parts of the solver for durations, on a description written out here, against mpmath's integrals."""

import mpmath
import numpy as np
import pytest

from symbolic.numeric.kernels.schedule import Cash
from symbolic.numeric.kernels.semi_markov.description import SpellFormula, SpellModel, SpellPolicy, SpellState
from symbolic.numeric.kernels.semi_markov.mesh import SpellMesh, spell_dates
from symbolic.numeric.kernels.semi_markov.portfolio import SpellPortfolio
from symbolic.numeric.kernels.semi_markov.values import spell_derivative, spell_value


def constant(value):
    return SpellFormula("a constant", lambda t, duration, n: (value,))


# A sickness starts at the rate 0.1, ends for good at the rate of its duration, and is paid after half a year.
SICK = SpellState(
    "sick",
    {"gone": SpellFormula("ending", lambda t, duration, n: (duration,), lambda t, duration, n: (0, 1, 0))},
    True,
)
HEALTHY = SpellState("healthy", {"sick": constant(0.1)}, False)
BENEFIT = Cash("annuity", ("sick",), end="n", conditional=True, deferred=0.5)
MODEL = SpellModel(
    ("n",),
    ((SICK,), (HEALTHY,)),
    (BENEFIT,),
    (constant(1.0),),
    constant(0.04),
    "healthy",
    0.0,
    0.0,
    1e-9,
    "none",
)


@pytest.fixture(autouse=True)
def silenced():
    with np.errstate(all="ignore"):
        yield


def by_duration(n):
    def paid(duration):
        return mpmath.exp(-0.04 * duration - duration**2 / 2) * -mpmath.expm1(-0.14 * (n - duration)) / 1.4

    return mpmath.quad(paid, [0.5, 2, 6, n] if n > 6 else [0.5, n])


@pytest.mark.parametrize("n", [3.0, np.inf])
def test_a_deferred_annuity_over_a_term_and_for_life(n):
    expected = by_duration(min(n, 400))
    assert spell_value(SpellPolicy(MODEL, [n]))[0] == pytest.approx(float(expected), rel=1e-9)


def test_the_derivative_by_the_term_rides_in_the_imaginary_part():
    assert spell_derivative(MODEL, [3.0], ["n"])[0] == pytest.approx(
        float(mpmath.diff(by_duration, 3)), rel=1e-8
    )


def test_policies_that_share_a_solution_keep_their_own_values():
    terms = np.array([5.0, 1.0, 5.0, 2.5])
    assert SpellPortfolio(MODEL)(terms) == pytest.approx([float(by_duration(n)) for n in terms], rel=1e-9)


def test_the_mesh_breaks_where_a_new_spell_can_no_longer_qualify():
    mesh = SpellMesh(SpellPolicy(MODEL, [3.0]), np.zeros(1), np.zeros(1), 50.0)
    assert mesh.times.tolist() == [0, 2.5, 3] and mesh.complete


def test_dates_in_arrears():
    payment = Cash("annuity", ("sick",), np.float64(0), np.float64(1), 4.0, arrears=True)
    assert spell_dates(payment, 0.3, 50.0).tolist() == [0.5, 0.75, 1]
