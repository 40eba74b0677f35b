"""A million sickness annuities with recovery, beside SciPy, heyoka and jact: python benchmarks/sickness.py.

The model is the Society of Actuaries' Standard Sickness-Death Model. Errors are against DOP853 at a
tolerance of 3e-14, on the policies that the stacked solve takes.
"""

import os
import tempfile
import time
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from harness import first_call, forget_machine_code, peak_megabytes, peer, report, timed, worst_error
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
ANNUITY = symbolic.annuity(symbolic.loads(MODEL), "H", "S")
POLICIES, STACKED, JACT_STEPS, HEYOKA_BATCH = 1_000_000, 4000, 480, 32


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
    how |= {f"{kind}_duration_limit": 0.0 for kind in ("intensity", "payment", "probability")}  # it is Markov
    return lambda x, n: np.asarray(model.solve("H", 1, JACT_STEPS, **how, x=x, n=n).cashflows["value"])


def heyoka_solver(heyoka: Any, policies: dict[str, np.ndarray]) -> tuple[float, Any]:
    """The seconds that its compiling takes, and the solve. It gets every advantage that we could find.

    The policies are sorted by age and term beforehand, and laid out in batches. Each exponential is a variable of
    its own, whose series is then cheap. At this tolerance its error is just within 1e-10.
    """
    heyoka.set_nthreads(1)
    healthy, sick, value, *growths = heyoka.make_vars(
        "healthy", "sick", "value", "falling", "recovering", "dying"
    )
    delta, loading, *scales = (heyoka.par[k] for k in range(5))
    falling, recovering, dying = (growth * scale for growth, scale in zip(growths, scales, strict=True))
    dying, net = loading * (5e-4 + dying), (4e-4 + falling) * healthy - recovering * sick
    system = [
        (healthy, -net - (dying + delta) * healthy),
        (sick, net - (1.4 * dying + delta) * sick),
        (value, sick),
    ]
    system += [(growth, rate * growth) for growth, rate in zip(growths, (0.138, -0.138, 0.087), strict=True)]
    # The exponentials start small, so that they do not loosen its test of the error, which takes the largest state.
    start = np.repeat([[1.0], [0], [0], [1e-3], [1e-3], [1e-3]], HEYOKA_BATCH, axis=1)
    seconds, solver = timed(lambda: heyoka.taylor_adaptive_batch(system, start, tol=1e-11, fast_math=True))
    x, order = policies["x"], np.lexsort((policies["n"], np.floor(policies["x"])))
    at_issue = [3.47e-3 * np.exp(0.138 * x), 3.47e-3 * np.exp(0.138 * (110 - x)), 7.58e-2 * np.exp(0.087 * x)]
    parameters = np.array([policies["delta"], policies["loading"], *at_issue])[:, order]
    batches = parameters.reshape(5, -1, HEYOKA_BATCH).swapaxes(0, 1).copy()
    terms = policies["n"][order].reshape(-1, HEYOKA_BATCH)

    def solve() -> np.ndarray:
        state, given, results = solver.state, solver.pars, np.empty(terms.shape)
        for batch, term, result in zip(batches, terms, results, strict=True):
            state[:], given[:] = start, batch
            solver.set_time(0.0)
            solver.propagate_until(term)
            result[:] = state[2]
        values = np.empty(len(x))
        values[order] = results.ravel()
        return values

    return seconds, solve


def rows(own: bool) -> Any:
    policies = portfolio(POLICIES, own)
    sample = {name: values[:STACKED] for name, values in policies.items()}
    fewer = {name: values[: POLICIES // 10] for name, values in policies.items()} if own else policies
    exact, baseline = stacked_solve(**sample, rtol=3e-14), f"DOP853, {STACKED:,} policies stacked"
    methods = {
        "thiele, native": lambda: first_call(ANNUITY, 1, **policies),
        f"thiele on NumPy, {len(fewer['x']):,} policies": lambda: first_call(ANNUITY, 1, "numpy", **fewer),
        baseline: lambda: timed(lambda: stacked_solve(**sample)),
    }
    if own and (heyoka := peer("heyoka")):
        seconds, solve = heyoka_solver(heyoka, policies)
        methods[f"heyoka, sorted batches of {HEYOKA_BATCH}"] = lambda: timed(solve)
        print(f"(heyoka compiles in {seconds:.2f} s)")
    if not own and (jact := peer("jact")):
        solve = jact_solver(jact)
        methods[f"jact, {JACT_STEPS} steps, {STACKED:,} policies, warm"] = lambda: timed(
            lambda: solve(**sample)
        )
    # In turns, so that a busy spell of the machine falls on all sides alike.
    turns = [[run() for run in methods.values()] for _ in range(8 if own else 20)]
    best = {name: min(runs, key=lambda run: run[0]) for name, *runs in zip(methods, *turns, strict=True)}
    for name, (seconds, values) in best.items():
        per_policy, peak = seconds / len(values), peak_megabytes(methods[name]) if "thiele" in name else ""
        speed = best[baseline][0] / STACKED / per_policy
        yield name, per_policy * 1e6, speed, worst_error(values[:STACKED], exact), peak


def native_rows() -> Any:
    """Compiling, reading the same code from the cache, and the time on the wall with one thread and with two."""
    for own in (True, False):
        function, policies = symbolic.lambdify(ANNUITY, backend="native"), portfolio(POLICIES, own)
        few = partial(function, **{name: values[:2000] for name, values in policies.items()})
        with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, THIELE_CACHE=folder):
            few()
            loads = []
            for cache in ("", "", "", folder, folder, folder):
                forget_machine_code()
                os.environ["THIELE_CACHE"] = cache
                loads.append(timed(few)[0] - timed(few)[0])
        walls = []
        for threads in "12":
            with mock.patch.dict(os.environ, THIELE_THREADS=threads):
                walls.append(timed(partial(function, **policies), 7, time.perf_counter)[0])
        yield "own" if own else "common", min(loads[:3]), min(loads[3:]), *walls, walls[0] / walls[1]


if __name__ == "__main__":
    header = ("method", "µs a policy", "times DOP853's speed", "worst relative error", "peak MB")
    report(f"{POLICIES:,} sickness annuities", header, rows(own=False))
    report("The same, each with its own interest and mortality loading", header, rows(own=True))
    header = ("parameters", "compiling, s", "from the cache, s", "one thread, s", "two threads, s", "gain")
    report("Native code", header, native_rows())
