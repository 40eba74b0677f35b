"""Other models, payments and sizes of portfolio: python benchmarks/variety.py.

Each time is that of a first call, with the compiling of any machine code.
Errors are against `symbolic.evaluate`, on the first policies of the
largest portfolio; that of a reserve or a variance is relative to its larger side.
"""

import numpy as np
import sympy as sp
from harness import first_call, forget_machine_code, report
from life_table import Q
from sickness import MODEL

import symbolic
from symbolic import LifeTable, age, laws, t

SAMPLE = 2
LOADING = sp.Symbol("loading")
MAKEHAM = laws.makeham(0.00022, 2.7e-6, 1.124)
SELECT = LifeTable.from_q(
    Q, select=[[0.6 * Q[x], 0.8 * Q[x + 1]] for x in range(20, 61)], first_select_age=20
).force()
TABLE = LifeTable.from_q(Q, fractional="udd").force(age)


def life(mortality, **interest):
    benefits = [{"insurance": "alive -> dead", "frequency": 1}, {"endowment": "alive"}]
    return symbolic.Model(
        {"alive -> dead": LOADING * mortality},
        parameters={"loading": 1, "delta": 0.04},
        contracts={"policy": {"benefits": benefits, "premiums": [{"annuity": "alive", "frequency": 12}]}},
        **interest,
    )


def portfolio(count, *kinds):
    """Real ages and whole terms, unless `kinds` say otherwise."""
    x, n, part, rate, loading = np.random.default_rng(1).random((count, 5)).T
    policies = {"x": 20 + 40 * x, "n": np.floor(5 + 36 * n)}
    changes = {
        "whole ages": {"x": np.floor(policies["x"])},
        "for life": {"n": np.full(count, np.inf)},
        "real t": {"t": part * policies["n"]},
        "own parameters": {"delta": 0.01 + 0.05 * rate, "loading": 0.7 + 1.3 * loading},
    }
    return policies | {name: values for kind in kinds for name, values in changes[kind].items()}


MODELS = {
    "Weibull": life(laws.weibull(1e-9, 4)),
    "Makeham": life(MAKEHAM),
    "Makeham, yield curve": life(MAKEHAM, force_of_interest=0.04 - 0.02 / (1 + t / 10)),
    "table": life(TABLE),
    "select table": life(SELECT),
    "improving table": life(TABLE * 0.99**t),
    "sickness": symbolic.loads(MODEL),
}
CASES = [
    ("Weibull", "insurance(alive, dead)", "for life"),
    ("Makeham", "reserve(policy, alive)", "real t"),
    ("Makeham", "premium(policy)", "own parameters"),
    ("Makeham, yield curve", "annuity(alive, alive, frequency=12)"),
    ("table", "premium(policy)"),
    ("table", "annuity(alive, alive, frequency=12, start=65 - x)", "for life"),
    ("table", "premium(policy)", "whole ages", "own parameters"),
    ("table", "variance(policy, alive)", "whole ages", "real t"),
    ("select table", "premium(policy)", "whole ages"),
    ("select table", "reserve(policy, alive)", "whole ages", "real t"),
    ("improving table", "annuity(alive, alive, frequency=12)", "for life"),
    ("table", "insurance(alive, dead)", "for life", "own parameters"),
    ("sickness", "annuity(H, S, frequency=12)"),
    ("sickness", "annuity(H, S, frequency=12)", "own parameters"),
    ("sickness", "diff(annuity(H, S), delta)"),
    ("sickness", "diff(annuity(H, S), x)"),
]


def row(model, quantity, *kinds):
    expr = symbolic.parse(quantity, MODELS[model])
    times = []
    for count, backend in ((3000, "numpy"), (100_000, "numpy"), (3000, "auto"), (100_000, "auto")):
        if count > 3000 and times[-1] > 250 and backend == "numpy":
            times.append("not run")
            continue
        forget_machine_code()
        seconds, values = first_call(expr, 1, backend, **portfolio(count, *kinds))
        times.append(seconds / count * 1e6)
    errors = []
    for k, value in enumerate(values[:SAMPLE]):
        exact = symbolic.evaluate(
            expr, {name: column[k] for name, column in portfolio(SAMPLE, *kinds).items()}, 18
        )
        errors.append(float(abs(value - exact.value) / exact.scale))
    return model, f"`{quantity}`", ", ".join(kinds), *times, max(errors)


if __name__ == "__main__":
    header = (
        "model",
        "quantity",
        "policies",
        "NumPy, 3,000",
        "NumPy, 100,000",
        "default, 3,000",
        "default, 100,000",
    )
    report(
        "Other portfolios, in µs a policy", (*header, "worst relative error"), (row(*case) for case in CASES)
    )
