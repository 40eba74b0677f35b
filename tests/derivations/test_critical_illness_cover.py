import numpy as np
import pytest
from scipy.integrate import solve_ivp

import symbolic
from derivations import critical_illness
from derivations.critical_illness.counts import COUNTS, estimated_model

DEFAULTS = {name: float(each.value) for name, each in critical_illness.model.parameters.items()}


def test_the_example_holds_the_fits_to_its_counts():
    for key, experience in {
        "12": COUNTS.onset(),
        "23": COUNTS.illness_mortality(),
        "14": COUNTS.other_mortality(),
    }.items():
        assert (DEFAULTS[f"a{key}"], DEFAULTS[f"b{key}"]) == pytest.approx(experience.gm().betas, rel=5e-6)


def test_premiums_against_a_plain_ode_solution():
    def slopes(time, y):
        onset, of_it, other = (
            np.exp(DEFAULTS[f"a{key}"] + DEFAULTS[f"b{key}"] * (40 + time)) for key in ("12", "23", "14")
        )
        healthy, ill, force = y[0], y[1], np.log(1.02)
        paid = healthy * (onset / 2 + other) + ill * (of_it + other) / 2
        return [
            -(force + onset + other) * healthy,
            onset * healthy - (force + of_it + other) * ill,
            healthy,
            onset * healthy,
            paid,
        ]

    *_, premiums, alone, accelerated = solve_ivp(
        slopes, (0, 20), [1, 0, 0, 0, 0], "DOP853", rtol=1e-12, atol=1e-15
    ).y[:, -1]
    assert critical_illness.stand_alone_premium(x=40, n=20) == pytest.approx(alone / premiums, rel=1e-10)
    assert critical_illness.accelerated_premium(x=40, n=20) == pytest.approx(
        accelerated / premiums, rel=1e-10
    )
    on_the_spline = symbolic.lambdify(symbolic.premium(estimated_model(), "accelerated"))(x=40, n=20)
    assert on_the_spline == pytest.approx(accelerated / premiums, rel=0.02)
