import numpy as np
import pytest
from scipy.integrate import trapezoid

import symbolic
from symbolic import InputError, Model, lambdify, laws
from symbolic.estimation import Experience, IllnessCounts, calibrate, king_hardy

AGES = np.arange(61, 100)


def rates(intensity, ages):
    return lambdify(intensity)(x=ages, t=0)


def test_king_hardy_recovers_makehams_law_and_koschins_gamma():
    exposures = np.linspace(5e4, 1e3, len(AGES))
    deaths = exposures * rates(laws.koschin(0.005, 6.7e-6, 1.123, 85, 0.03), AGES + 0.5)
    fit = king_hardy(AGES, deaths, exposures, damped_from=85)
    assert (fit.a, fit.b, fit.c, fit.gamma) == pytest.approx((0.005, 6.7e-6, 1.123, 0.03), rel=1e-9)
    noisy = king_hardy(AGES, np.random.default_rng(1).poisson(100 * deaths), 100 * exposures, damped_from=85)
    assert rates(noisy.intensity, AGES + 0.5) == pytest.approx(deaths / exposures, rel=0.02)


def test_king_hardy_refuses_what_it_cannot_fit():
    with pytest.raises(InputError, match="need the age 64"):
        king_hardy([61, 62, 63, 65, 66, 67], [1] * 6, [9] * 6, width=2)
    with pytest.raises(InputError, match="follow no law"):
        king_hardy([1, 2, 3], [1, 5, 2], [9] * 3)
    with pytest.raises(InputError, match="deaths at age 2 is -5"):
        king_hardy([1, 2, 3], [1, -5, 2], [9] * 3)


@pytest.mark.parametrize(
    ("alphas", "betas"),
    [((), (-9, 0.08)), ((0.002,), (-11, 0.1)), ((), (-6, -0.02, 7e-4)), ((0.01, 1e-4), ())],
)
def test_gm_recovers_its_coefficients(alphas, betas):
    ages = np.arange(20, 90, 5)
    fit = Experience(ages, 1e5 * rates(laws.gm(alphas, betas), ages + 2.5), np.full(len(ages), 1e5)).gm(
        len(alphas), len(betas)
    )
    assert fit.alphas + fit.betas == pytest.approx(alphas + betas, rel=1e-7)
    assert fit.deviance == pytest.approx(0, abs=1e-8)


def test_a_spline_passes_through_the_crude_rates_and_smoothing_removes_noise():
    ages, law = np.arange(30, 80, 2), laws.gompertz(1e-4, 1.07)
    truth = rates(law, ages + 1)
    experience = Experience(ages, np.random.default_rng(2).poisson(2e4 * truth), np.full(len(ages), 2e4))
    assert rates(experience.spline(), ages + 1) == pytest.approx(experience.rates, rel=1e-12)
    assert rates(experience.steps(), ages + 1.9) == pytest.approx(experience.rates, rel=1e-12)
    misfit = [np.abs(np.log(rates(experience.spline(s), ages + 1) / truth)).mean() for s in (0, None)]
    assert misfit[1] < misfit[0] / 2


def stationary_counts(model, ages, width):
    """The expected counts of a population with constant births."""
    grid = ages[:, None] + np.linspace(0, width, 201)

    def total(formula):
        return 1e5 * trapezoid(lambdify(symbolic.parse(formula, model))(x=0, t=grid), grid)

    return IllnessCounts(
        ages,
        population=total("p(1, [1, 2])"),
        prevalent=total("p(1, 2)"),
        incident=total("p(1, 1)*intensity(1, 2)"),
        illness_deaths=total("p(1, 2)*intensity(2, 3)"),
        deaths=total("p(1, 1)*intensity(1, 4) + p(1, 2)*intensity(2)"),
    )


def test_grouped_counts_recover_the_intensities_and_the_papers_average_does_not():
    onset, other = laws.gm([], [-9, 0.07]), laws.gm([], [-10, 0.09])
    model = Model({"1 -> 2": onset, "2 -> 3": 0.06, "1 -> 4": other, "2 -> 4": 1.5 * other})
    ages = np.arange(30, 80, 5)
    counts = stationary_counts(model, ages, 5)
    assert counts.illness_mortality().rates == pytest.approx(0.06, rel=1e-12)
    assert counts.other_mortality(extra=0.5).gm().betas == pytest.approx((-10, 0.09), rel=0.004)
    errors = counts.onset().rates / rates(onset, ages + 2.5) - 1
    bias = counts.averaged_onset().rates / rates(onset, ages[1:] + 2.5) - 1
    assert np.abs(errors).max() < 0.008
    assert (bias.min(), bias.max()) == pytest.approx((-0.20, -0.15), abs=0.005)
    narrow = stationary_counts(model, np.array([75, 75.1]), 0.1)
    assert narrow.onset().rates[1] / rates(onset, 75.15) == pytest.approx(1, abs=1e-5)
    assert narrow.averaged_onset().rates[0] / rates(onset, 75.15) < 0.9


TWO = symbolic.loads(
    '[parameters]\na = 0.1\nb = { value = 0.1, max = 1 }\n[transitions]\n"A -> B" = "a"\n"A -> C" = "b"'
)


def test_calibration_meets_targets_or_says_why_not():
    stay, first = symbolic.stay(TWO, "A"), symbolic.happens(TWO, "A", "A -> B")
    found = calibrate({stay: np.exp(-1), first: 0.4}, ["a", "b"], {"t": 2})
    assert found.converged
    assert found.values == pytest.approx({"a": 0.2, "b": 0.3}, rel=1e-10)
    assert "reached the end" in calibrate({stay: np.exp(-10), first: 0.4}, ["a", "b"], {"t": 2}).message
    vague = calibrate({stay: np.exp([-1, -2])}, ["a", "b"], {"t": [2, 4]})
    assert not vague.converged
    assert "do not determine" in vague.message
    with pytest.raises(InputError, match="at least as many targets"):
        calibrate({stay: 0.5}, ["a", "b"], {"t": 2})


def test_more_targets_than_unknowns_are_a_least_squares_fit():
    times, observed = np.array([1.0, 2, 3]), np.array([0.21, 0.38, 0.63])
    found = calibrate(
        {symbolic.intensity(TWO, "A", "B") * symbolic.t: observed}, ["a"], {"t": times}, relative=False
    )
    assert found.converged
    assert found.values["a"] == pytest.approx(times @ observed / (times @ times), rel=1e-9)


def test_calibration_solves_the_thesis():
    """Jaroš, "Genetic information and long-term care insurance", (3.9) to (3.21); solved apart with SciPy."""
    from derivations.alzheimer_ltc import models

    targets = dict(zip(models["calibration"].quantities.values(), [75.1, 4.3, 0.15, 8.1], strict=True))
    found = calibrate(targets, ["A", "B", "C", "D"], {"x": 60})
    assert found.converged
    assert found.values == pytest.approx(
        {"A": 0.00656316, "B": 0.275014, "C": 0.188476, "D": 0.118851}, rel=4e-6
    )
