"""The cost of one call, and its growth with the policies and the states: python benchmarks/scaling.py.

Errors are against DOP853 at a tolerance of 3e-14, on the first few policies.
"""

import numpy as np
import sympy as sp
from harness import first_call, peak_megabytes, report, timed, worst_error
from scipy.integrate import solve_ivp
from sickness import MODEL, portfolio, stacked_solve

import symbolic

SAMPLE, CALLS, FORCE = 20, 200, 0.04
HEADER = ("policies", "seconds", "µs a policy", "peak MB", "worst relative error")


def scalar_rows(annuity):
    policies = portfolio(CALLS, own=True)
    plain = {name: policies[name] for name in ("x", "n")}
    yield "lambdify", timed(lambda: symbolic.lambdify(annuity), 3)[0] * 1e3
    yield "the first call", first_call(annuity, x=45.5, n=20.5)[0] * 1e3
    function = symbolic.lambdify(annuity)
    for name, solve, given in (
        ("a later call with the same parameters", function, plain),
        ("a call with new parameters", function, policies),
        (
            "DOP853",
            lambda **at: stacked_solve(**{name: np.array([number]) for name, number in at.items()}),
            plain,
        ),
    ):
        calls = [dict(zip(given, row, strict=True)) for row in zip(*given.values(), strict=True)]
        yield name, timed(lambda solve=solve, calls=calls: [solve(**at) for at in calls], 2)[0] / CALLS * 1e3


def measured(annuity, policies, reference):
    count = len(policies["x"])
    seconds, values = first_call(annuity, 2, **policies)
    exact = reference(**{name: column[:SAMPLE] for name, column in policies.items()})
    peak = peak_megabytes(lambda: first_call(annuity, 1, **policies))
    return count, seconds, seconds / count * 1e6, peak, worst_error(values[:SAMPLE], exact)


def grades(states, age, exp=np.exp):
    """Grades of illness in a row, with recovery by one grade and death from each: rates by pair of states."""
    living = range(states - 1)
    rates = {(k, states - 1): (1 + k / states) * (5e-4 + 7.58e-5 * exp(0.087 * age)) for k in living}
    for k in living[1:]:
        rates[k - 1, k], rates[k, k - 1] = 0.01 * exp(0.04 * age), 0.1
    return rates


def grades_by_scipy(states, x, n, delta=FORCE):
    """An annuity in every grade but the first."""

    def slopes(part, flat):
        chances = flat.reshape(states + 1, -1)
        change = -delta * chances
        change[-1] = chances[1:-2].sum(axis=0)
        for (source, target), rate in grades(states, x + part * n).items():
            change[source] -= rate * chances[source]
            change[target] += rate * chances[source]
        return (change * n).ravel()

    start = np.repeat(np.eye(states + 1)[0], len(x))
    return solve_ivp(slopes, (0, 1), start, "DOP853", rtol=3e-14, atol=1e-16).y[-len(x) :, -1]


def state_rows():
    for own, count in ((False, 100_000), (True, 20_000)):
        for states in (3, 10, 30):
            rates = {
                (f"s{i}", f"s{j}"): rate for (i, j), rate in grades(states, symbolic.age, sp.exp).items()
            }
            model = symbolic.Model(rates, parameters={"delta": FORCE})
            annuity = symbolic.annuity(model, "s0", [f"s{k}" for k in range(1, states - 1)])
            policies = {name: column for name, column in portfolio(count, own).items() if name != "loading"}
            row = measured(annuity, policies, lambda states=states, **at: grades_by_scipy(states, **at))
            yield "own" if own else "common", states, *row


def main():
    annuity = symbolic.annuity(symbolic.loads(MODEL), "H", "S")
    report("One sickness annuity", ("work", "ms"), scalar_rows(annuity))
    sizes = [(False, 10**power) for power in range(3, 8)] + [(True, 10**power) for power in range(3, 7)]
    rows = (
        (
            "own" if own else "common",
            *measured(annuity, portfolio(count, own), lambda **at: stacked_solve(**at, rtol=3e-14)),
        )
        for own, count in sizes
    )
    report("Sickness annuities, first call", ("parameters", *HEADER), rows)
    report("Annuities on a row of grades, first call", ("interest", "states", *HEADER), state_rows())


if __name__ == "__main__":
    main()
