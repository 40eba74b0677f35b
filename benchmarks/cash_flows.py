"""Yearly cash flows of a book of term insurances, beside the book's reserves and a projection in plain NumPy.

    python benchmarks/cash_flows.py [POLICIES]

The baseline is written for this one contract, from the closed form of Makeham's survival function.
"""

import sys
from functools import partial

import numpy as np
from harness import report, timed, worst_error

import symbolic

A, B, C, INTEREST = 0.00022, 2.7e-6, 1.124, 0.03
MODEL = symbolic.loads(f"""
interest_rate = {INTEREST}
[parameters]
loading = 1
sum_insured = {{}}
[transitions]
"alive -> dead" = "loading*makeham({A}, {B}, {C})"
[contracts.term]
benefits = [{{ name = "death", insurance = "alive -> dead", amount = "sum_insured", frequency = 1 }}]
premiums = [{{ annuity = "alive", frequency = 1 }}]
""")


def by_numpy(x, n, sum_insured, loading=1.0):
    years = np.arange(n.max() + 1)[:, None]
    alive = np.exp(-loading * (A * years + B * C**x * (C**years - 1) / np.log(C)))
    in_force, discount = years[:-1] < n, (1 + INTEREST) ** -years[:, 0]
    deaths, payers = -np.diff(alive, axis=0) * in_force * sum_insured, alive[:-1] * in_force
    premium = (discount[1:] @ deaths) / (discount[:-1] @ payers)
    return [deaths.sum(axis=1), payers @ premium]


def results(count):
    random = np.random.default_rng(1)
    common = {"n": random.integers(5, 41, count), "sum_insured": random.uniform(1e4, 5e5, count)}
    exact = common | {"x": random.uniform(20, 60, count)}
    books = {
        "whole ages": common | {"x": random.integers(20, 60, count)},
        "exact ages": exact,
        "each with its own loading": exact | {"loading": random.uniform(1, 2, count)},
    }
    reserve = symbolic.lambdify(symbolic.reserve(MODEL, "term"))
    for name, book in books.items():
        valuing, _ = timed(partial(reserve, t=0, **book))
        projecting, flows = timed(partial(symbolic.cash_flows, MODEL, "term", book))
        baseline, right = timed(partial(by_numpy, **book))
        yield (
            name,
            count,
            projecting,
            valuing,
            baseline,
            worst_error([flows["death"], flows["premium"]], right),
        )


if __name__ == "__main__":
    header = ("book", "policies", "cash flows, s", "reserves, s", "NumPy, s", "largest difference")
    report("40 years of cash flows", header, results(int(sys.argv[1]) if sys.argv[1:] else 100_000))
