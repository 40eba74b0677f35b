"""Monthly sickness cover on a life table, beside the general solvers: python benchmarks/sickness_contracts.py.

The baseline values a few of the same policies with the routes for portfolios turned off: each is marched, or
has its own renewal equations. Errors are against it.
"""

from functools import partial
from unittest import mock

import numpy as np
from harness import first_call, report, timed

import symbolic
from symbolic.numeric import compiled
from symbolic.numeric.kernels.markov import age_annuities
from symbolic.numeric.linking import loaded

POLICIES = 10_000
Q = [round(min(0.7, 0.0005 + 2e-5 * 1.1**age), 6) for age in range(110)] + [1]
MODEL = f"""
tables.T = {{ q = {Q}, fractional = "udd" }}
transitions = {{ "h -> s" = 0.02, "s -> h" = 0.3, "h -> d" = "T", "s -> d" = "2*T" }}
[contracts.c]
benefits = [{{ annuity = "s", frequency = 12 }}]
premiums = [{{ annuity = "h", frequency = 12 }}]
"""
WORK = [  # the force of interest, the quantity, and the policies that the baseline takes
    ("0.04 - 0.02*exp(-t/3)", "reserve(c, h)", 1000),
    ("0.04", "variance(c, h)", 200),
    ("0.04", "annuity(h, s, deferred=0.25, frequency=12)", 3),
]


def by_general_solvers(expr, policies):
    loaded.cache_clear()
    with (
        mock.patch.object(compiled, "without_deferment", lambda node: node),
        mock.patch.object(age_annuities, "_AGE_FEWEST", np.inf),
    ):
        return timed(partial(symbolic.lambdify(expr, backend="numpy"), **policies))


def rows():
    random = np.random.default_rng(0)
    policies = {"x": random.uniform(25, 55, POLICIES), "n": random.integers(10, 31, POLICIES)}
    policies["t"] = random.uniform(0, 10, POLICIES)
    for force, quantity, few in WORK:
        expr = symbolic.parse(quantity, symbolic.loads(f'force_of_interest = "{force}"{MODEL}'))
        seconds, values = first_call(expr, 3, **policies)
        slow, expected = by_general_solvers(expr, {name: column[:few] for name, column in policies.items()})
        error = np.abs(values[:few] - expected).max() / np.abs(expected).max()
        yield f"`{quantity}`", force, seconds / POLICIES * 1e6, slow / few * 1e6, float(error)


if __name__ == "__main__":
    header = (
        "quantity",
        "force of interest",
        "µs a policy",
        "µs by the general solver",
        "worst error, of the largest value",
    )
    report(f"{POLICIES:,} policies, first call", header, rows())
