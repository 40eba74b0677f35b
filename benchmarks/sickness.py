"""A million sickness annuities with recovery, beside SciPy and jact: python benchmarks/sickness.py.

The model is the Society of Actuaries' Standard Sickness-Death Model. Errors are against DOP853 at a
tolerance of 3e-14, on the policies that the stacked solve takes.
"""

from typing import Any

import numpy as np
from harness import first_call, peak_megabytes, peer, report, timed, worst_error
from scipy.integrate import solve_ivp

import symbolic

MODEL = """
[parameters]
delta = "log(1.05)"
loading = 1

[transitions]
"H -> S" = "4e-4 + 3.47e-6*exp(0.138*age)"
"H -> D" = "loading*(5e-4 + 7.58e-5*exp(0.087*age))"
"S -> H" = "3.47e-6*exp(0.138*(110 - age))"
"S -> D" = "1.4*loading*(5e-4 + 7.58e-5*exp(0.087*age))"
"""
DELTA = np.log(1.05)
POLICIES, STACKED, JACT_STEPS = 1_000_000, 4000, 480


def portfolio(count: int, own: bool = False) -> dict[str, np.ndarray]:
    """Real ages and terms; with `own`, each policy's force of interest and mortality loading too."""
    random = np.random.default_rng(1)
    policies = {"x": random.uniform(20, 70, count), "n": random.uniform(5, 40, count)}
    extras = {"delta": random.uniform(0.01, 0.06, count), "loading": random.uniform(0.7, 2, count)}
    return policies | extras if own else policies


def stacked_solve(x: Any, n: Any, delta: Any = DELTA, loading: Any = 1.0, rtol: float = 1e-10) -> np.ndarray:
    """annuity(H, S) by one DOP853 solve, with every policy's term scaled to [0, 1]."""

    def slopes(part: float, flat: np.ndarray) -> np.ndarray:
        (healthy, sick, _), age = flat.reshape(3, -1), x + part * n
        falling, recovering = 4e-4 + 3.47e-6 * np.exp(0.138 * age), 3.47e-6 * np.exp(0.138 * (110 - age))
        dying, net = loading * (5e-4 + 7.58e-5 * np.exp(0.087 * age)), falling * healthy - recovering * sick
        return np.concatenate(
            [n * (-net - (dying + delta) * healthy), n * (net - (1.4 * dying + delta) * sick), n * sick]
        )

    start = np.concatenate([np.ones(len(x)), np.zeros(2 * len(x))])
    solution = solve_ivp(slopes, (0, 1), start, "DOP853", t_eval=[1], rtol=rtol, atol=rtol / 100)
    return solution.y[2 * len(x) :, -1]


def jact_solver(jact: Any) -> Any:
    """The same in jact, also with each term scaled to [0, 1], so that it ends on the grid."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    def scaled(rate):
        return lambda t, d, x, n: n[:, None] * rate(x[:, None] + t * n[:, None])

    def dying(age):
        return 5e-4 + 7.58e-5 * jnp.exp(0.087 * age)

    rates = {
        ("H", "S"): scaled(lambda age: 4e-4 + 3.47e-6 * jnp.exp(0.138 * age)),
        ("H", "D"): scaled(dying),
        ("S", "H"): scaled(lambda age: 3.47e-6 * jnp.exp(0.138 * (110 - age))),
        ("S", "D"): scaled(lambda age: 1.4 * dying(age)),
    }
    space = jact.StateSpace(states=["H", "S", "D"], transitions=list(rates))
    model = space.build(transitions=rates)
    paid = jact.cashflows.StateRate({"S": lambda t, d, x, n: n[:, None] * jnp.exp(-DELTA * t * n[:, None])})
    flows, views = space.cashflows({"benefit": paid}), {"value": jact.cashflows.Total(terminal=True)}
    how = {"probability": None, "cashflows": flows, "cashflow_views": views}
    how |= {f"{each}_duration_limit": 0.0 for each in ("intensity", "payment", "probability")}  # it is Markov
    return lambda x, n: np.asarray(model.solve("H", 1, JACT_STEPS, **how, x=x, n=n).cashflows["value"])


def rows(own: bool) -> Any:
    annuity, policies = symbolic.annuity(symbolic.loads(MODEL), "H", "S"), portfolio(POLICIES, own)
    sample = {name: values[:STACKED] for name, values in policies.items()}
    exact = stacked_solve(**sample, rtol=3e-14)
    # In turns of about equal length, so that a busy spell of the machine falls on both sides alike.
    solves = 80 if own else 2
    turns = [
        (first_call(annuity, 1, **policies), timed(lambda: [stacked_solve(**sample) for _ in range(solves)]))
        for _ in range(3 if own else 8)
    ]
    ours, baseline = (min(runs, key=lambda run: run[0]) for runs in zip(*turns, strict=True))
    baseline = baseline[0] / solves, baseline[1][0]
    peak = peak_megabytes(lambda: first_call(annuity, 1, **policies))
    runs = {
        "thiele, first call": (*ours, peak),
        f"DOP853, {STACKED:,} policies stacked": (*baseline, ""),
    }
    if not own and (jact := peer("jact")):
        solve = jact_solver(jact)
        runs[f"jact, {JACT_STEPS} steps, {STACKED:,} policies, warm"] = (
            *timed(lambda: solve(**sample), 2),
            "",
        )
    for name, (seconds, values, peak) in runs.items():
        each = seconds / len(values)
        yield name, each * 1e6, baseline[0] / STACKED / each, worst_error(values[:STACKED], exact), peak


if __name__ == "__main__":
    header = ("method", "µs a policy", "times DOP853's speed", "worst relative error", "peak MB")
    report(f"{POLICIES:,} sickness annuities", header, rows(own=False))
    report("The same, each with its own interest and mortality loading", header, rows(own=True))
