"""A deferred sickness annuity with duration-dependent recovery for 1,000 policies, beside jact.

Run with `python benchmarks/durations.py`. The recovery time is a mixture of two exponentials, so SciPy gives
independent values from the Markov model with two hidden phases.
"""

import numpy as np
from harness import peer, report, timed, worst_error
from scipy.integrate import solve_ivp

import symbolic

POLICIES, LONGEST_TERM, DEFERRED, FORCE = 1000, 20, 0.25, 0.04
JACT_BATCH, JACT_TARGET = 50, 1e-4
SHARES, RATES = np.array([[0.8], [0.2]]), np.array([[3.0], [0.3]])

MODEL = f"""
force_of_interest = {FORCE}

[definitions]
quick = "0.8*exp(-3*duration)"
slow = "0.2*exp(-0.3*duration)"
mortality = "0.0005 + 0.00007*exp(0.087*age)"

[transitions]
"healthy -> sick" = "0.05 + 0.0005*exp(0.07*age)"
"healthy -> dead" = "mortality"
"sick -> healthy" = "(3*quick + 0.3*slow)/(quick + slow)"
"sick -> dead" = "2*mortality"
"""


def onset(age, xp=np):
    return 0.05 + 0.0005 * xp.exp(0.07 * age)


def mortality(age, xp=np):
    return 0.0005 + 0.00007 * xp.exp(0.087 * age)


def by_hidden_phases(x, n):
    """Benefit is paid at s + f to those who are sick at s and stay so. Each policy's time is scaled to 1."""

    def change(fraction, flat):
        healthy, *sick, _ = flat.reshape(4, -1)
        s = fraction * (n - DEFERRED)
        falls, dies = onset(x + s) * healthy, mortality(x + s)
        exposure = 0.0005 * DEFERRED + (mortality(x + s + DEFERRED) - dies) / 0.087
        paid = (sick * np.exp(-RATES * DEFERRED - 2 * exposure - FORCE * (s + DEFERRED))).sum(axis=0)
        well = (RATES * sick).sum(axis=0) - falls - dies * healthy
        return (np.vstack([well, SHARES * falls - (RATES + 2 * dies) * sick, paid]) * (n - DEFERRED)).ravel()

    start = np.repeat([1.0, 0, 0, 0], len(x))
    return solve_ivp(change, (0, 1), start, "DOP853", rtol=1e-13, atol=1e-16).y[-len(x) :, -1]


def by_thiele(x, n):
    model = symbolic.loads(MODEL)
    return symbolic.lambdify(symbolic.annuity(model, "healthy", "sick", deferred=DEFERRED))(x=x, n=n)


def jact_rows(jact, x, n, exact):
    """jact on ever finer grids, until it reaches the target. It is timed warm, on one batch of the policies."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    def recovery(d):
        quick, slow = 0.8 * jnp.exp(-3 * d), 0.2 * jnp.exp(-0.3 * d)
        return (3 * quick + 0.3 * slow) / (quick + slow)

    rates = {
        ("healthy", "sick"): lambda t, d, **given: onset(given["x"][:, None] + t, jnp),
        ("healthy", "dead"): lambda t, d, **given: mortality(given["x"][:, None] + t, jnp),
        ("sick", "healthy"): lambda t, d, **given: given["recovery"],
        ("sick", "dead"): lambda t, d, **given: 2 * mortality(given["x"][:, None] + t, jnp),
    }
    space = jact.StateSpace(states=["healthy", "sick", "dead"], transitions=list(rates))
    model = space.build(transitions=rates, derived={"recovery": recovery})

    def benefit(t, d, **given):
        # A grid point on the deferred period is half inside it; otherwise the error is of the first order.
        due = jnp.where(jnp.abs(d - DEFERRED) < 1e-9, 0.5, d > DEFERRED)
        return due * (t < given["n"][:, None]) * jnp.exp(-FORCE * t)

    flows = space.cashflows({"benefit": jact.cashflows.StateRate({"sick": benefit})})
    given = {"x": jnp.array(x[:JACT_BATCH]), "n": jnp.array(n[:JACT_BATCH])}
    views = {"value": jact.cashflows.Total(terminal=True)}
    for steps in (12, 24, 48, 72, 96, 144):

        def solve(steps=steps):
            how = {"probability": None, "cashflows": flows, "cashflow_views": views}
            return np.asarray(model.solve("healthy", LONGEST_TERM, steps, **how, **given).cashflows["value"])

        solve()
        seconds, values = timed(solve)
        error = worst_error(values, exact[:JACT_BATCH])
        yield (
            f"jact, {steps} steps a year, scaled from {JACT_BATCH} policies",
            seconds * len(x) / JACT_BATCH,
            error,
        )
        if error <= JACT_TARGET:
            return


def main():
    random = np.random.default_rng(6)
    x = random.uniform(25, 55, POLICIES)
    n = random.integers(5, LONGEST_TERM + 1, POLICIES).astype(float)  # whole years, which lie on jact's grid
    rows = []
    by_thiele(40.0, 1.0)  # imports
    for name, terms in (("thiele, all ending at age 65", 65 - x), ("thiele", n)):
        exact = by_hidden_phases(x, terms)
        seconds, values = timed(lambda terms=terms: by_thiele(x, terms))
        rows.append((f"{name}, compilation included", seconds, worst_error(values, exact)))
    if jact := peer("jact"):
        rows += jact_rows(jact, x, n, exact)
    report(f"{POLICIES:,} deferred sickness annuities", ("method", "seconds", "worst relative error"), rows)


if __name__ == "__main__":
    main()
