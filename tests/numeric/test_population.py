import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy.special import lambertw

import symbolic
from symbolic import InputError, lambdify, parse


def population(transitions, initial, more="", **parameters):
    declared = "".join(f"{name} = {value}\n" for name, value in parameters.items())
    graph = "".join(f'"{edge}" = "{rate}"\n' for edge, rate in transitions.items())
    return symbolic.loads(f"initial = {{ {initial} }}\n[parameters]\n{declared}[transitions]\n{graph}{more}")


SI = population(
    {"S -> I": "when(t < T, b, z*b)*share(I)"},
    'S = "1 - i0", I = "i0"',
    '[contracts.c]\nbenefits = [{ insurance = "S -> I", frequency = 1 }]',
    b=2, i0=1e-6, T=1000, z=1, delta=0.05,
)  # fmt: skip
SIR = population(
    {"S -> I": "b*share(I)", "I -> R": "g"}, 'S = "1 - i0", I = "i0"', b=3, g=1, i0=0.01, delta=0
)


def logistic(time, b=2, i0=1e-6):
    return 1 / (1 + (1 / i0 - 1) * mp.exp(-b * time))


def value(formula, model, **at):
    return lambdify(parse(formula, model))(**at)


def test_shares_keep_their_relative_accuracy():
    times = np.array([0, 1e-9, 3.3, 8, 100])
    expected = [float((1e6 - 1) * mp.exp(-2 * time) * logistic(time)) for time in times]
    assert value("share(S)", SI, t=times) == pytest.approx(expected, rel=1e-11, abs=0)


def test_values_of_the_population_and_of_one_person():
    discounted = mp.quad(lambda u: mp.exp(-u / 20) * logistic(u), [0, 5, 10, 20, 100, mp.inf])
    assert value("apv(I)", SI) == pytest.approx(float(discounted), rel=1e-11)
    assert value("annuity(S, I, n=oo)", SI) == pytest.approx(
        float((discounted - 2e-5) / (1 - 1e-6)), rel=1e-11
    )
    yearly = mp.fsum(mp.exp(-k / 20) * (logistic(k) - logistic(k - 1)) for k in range(1, 11))
    assert value("epv(c)", SI, n=10) == pytest.approx(float(yearly), rel=1e-11)


@pytest.mark.parametrize("speed", [1, 3000])
def test_final_size_even_of_an_outbreak_that_lasts_days(speed):
    escaped = float(-lambertw(-3 * np.exp(-3)).real / 3)
    assert value("apv(I)", SIR, b=3 * speed, g=speed, i0=1e-30) == pytest.approx(
        (1 - escaped) / speed, rel=1e-10
    )


def test_a_portfolio_reuses_nothing_from_before_the_shares_were_solved_further():
    infected = lambdify(parse("p(S, I)", SI))
    infected(t=np.linspace(0, 6.1, 3000))
    assert infected(t=9.6) == pytest.approx(float((logistic(9.6) - 1e-6) / (1 - 1e-6)), rel=1e-11)
    late = lambdify(parse("insurance(S, I, start=x, n=oo)", SI))(x=np.linspace(0, 1, 3000), b=0.02, delta=0)
    assert late[0] == pytest.approx(1, rel=1e-10)


def test_each_policy_may_have_its_own_epidemic():
    expected = [float(logistic(5, b)) for b in (1, 3, 1)]
    assert value("share(I)", SI, t=5, b=[1, 3, 1]) == pytest.approx(expected, rel=1e-11)


def test_derivatives_by_a_rate_and_by_the_time_of_a_step():
    assert value("diff(share(I), b)", SI, t=6) == pytest.approx(
        float(mp.diff(lambda b: logistic(6, b), 2)), rel=1e-10
    )
    moved = mp.diff(lambda step: logistic(step + (9 - step) / 4), 5)
    assert value("diff(share(I), T)", SI, t=9, T=5, z=0.25) == pytest.approx(float(moved), rel=1e-10)


def test_the_derivative_of_a_total_that_does_not_move():
    assert value("diff(apv([S, I], n=8), b)", SI, delta=0.05) == pytest.approx(0, abs=1e-11)


def test_inflows_and_a_deferred_benefit():
    model = population({"-> A": "0.3", "A ->": "0.2"}, "A = 1", delta=0.05)
    assert value("apv(A)", model) == pytest.approx((1 + 0.3 / 0.05) / 0.25, rel=1e-11)
    waiting = mp.quad(
        lambda u: mp.exp(-u / 20) * (mp.exp(-u / 5) + 1.5 * (mp.exp(-0.2) - mp.exp(-u / 5))), [1, 10]
    )
    assert value("apv(A, deferred=1, n=10)", model) == pytest.approx(float(waiting), rel=1e-10)


def test_an_insurance_on_an_inflow_beside_a_benefit_by_duration():
    contract = '[contracts.c]\nbenefits = [{ insurance = "-> A" }, { annuity = "A", amount = "duration" }]'
    model = population({"-> A": "0.3", "A ->": "mu"}, "A = 1", contract, mu=0, delta=0)
    assert value("epv(c)", model, n=1) == pytest.approx(0.3 + 1 / 2 + 0.3 / 6, rel=1e-9)
    by_duration = '[contracts.c]\nbenefits = [{ insurance = "-> A", amount = "1 + duration" }]'
    with pytest.raises(InputError, match="an inflow ends no spell"):
        value("epv(c)", population({"-> A": "0.3", "A ->": "0.2"}, "A = 1", by_duration, delta=0), n=1)


def test_refusals():
    with pytest.raises(InputError, match="diverges"):
        value("apv(R)", SIR)
    with pytest.raises(InputError, match='"S -> I" is -'):
        value("apv(I)", SIR, b=-1)
    lockdown = population({"S -> I": "when(share(I) > 0.1, 1, 3)*b*share(I)"}, "S = 0.99, I = 0.01", b=1)
    crossed = np.log(11) / 3
    assert value("share(I)", lockdown, t=2) == pytest.approx(float(logistic(2 - crossed, 1, 0.1)), rel=1e-10)
    with pytest.raises(InputError, match="moves a step"):
        value("diff(share(I), b)", lockdown, t=2)


@pytest.mark.parametrize(
    ("transitions", "initial", "expected"),
    [
        ({"S -> I": "b*share(I)", "I -> R": "g"}, "S = 0.9, I = 0.1", "b/g"),
        ({"S -> I": "b*share(I)/(share(S) + share(I))", "I -> S": "g"}, "S = 0.9, I = 0.1", "b/g"),
        (
            {"-> S": "m", "S -> E": "b*share(I)", "E -> I": "k", "S ->": "m", "E ->": "m", "I ->": "m + g"},
            "S = 0.9, I = 0.1",
            "b*k/((k + m)*(g + m))",
        ),
        (
            {"S -> I": "b*share(I)", "I -> R": "g", "S -> V": "k", "V -> S": "m"},
            "S = 0.9, I = 0.1",
            "b*m/(g*(k + m))",
        ),
        (
            {"S -> I": "b*share(J)", "I -> S": "g", "U -> J": "k*share(I)", "J -> U": "m"},
            "S = 0.4, I = 0.1, U = 0.5",
            "sqrt(b*k/(g*m))/2",
        ),
    ],
)
def test_r0_of_textbook_models(transitions, initial, expected):
    model = population(transitions, initial, b="{}", g="{}", k="{}", m="{}")
    assert sp.simplify(symbolic.R0(model).unfold() - parse(expected, model)) == 0


def test_r0_of_three_groups():
    contacts = np.array([[3, 1, 0.5], [1, 2, 0.25], [0.5, 0.25, 1]])
    graph = {
        f"S{i} -> I{i}": "b*(" + " + ".join(f"{c}*share(I{j})" for j, c in enumerate(row)) + ")"
        for i, row in enumerate(contacts)
    }
    model = population(graph | {f"I{i} -> R": "0.5" for i in range(3)}, "S0 = 0.5, S1 = 0.25, S2 = 0.25", b=1)
    radius = np.linalg.eigvals(np.diag([0.5, 0.25, 0.25]) @ contacts / 0.5).real.max()
    assert value("R0()", model, b=2) == pytest.approx(2 * radius, rel=1e-12)
    assert value("diff(R0(), b)", model) == pytest.approx(radius, rel=1e-12)


@pytest.mark.parametrize("rate", ["z", "z*b", "z + z*g", "z*(1 - m)"])
def test_nobody_stays_susceptible_unless_vaccination_is_switched_off(rate):
    model = population(
        {"S -> I": "b*share(I)", "I -> R": "g", "S -> R": rate}, "S = 0.9, I = 0.1", b=3, g=2, z=0.1, m=0.5
    )
    assert list(value("R0()", model, z=np.array([0, 0.1]))) == [1.5, 0]
