"""Every kind of compiled function gives eight threads what it gives one, with more bases than its caches hold."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import symbolic
from symbolic.numeric.export import pricing_source
from symbolic.numeric.linking import loaded

LIFE = symbolic.loads("""
interest_rate = 0.04
[parameters]
beta = 1
[transitions]
"h -> s" = "0.01*beta"
"s -> h" = 0.3
"h -> d" = "makeham(0.00022, 2.7e-6, 1.124)"
""")
EPIDEMIC = symbolic.loads("""
force_of_interest = 0.02
[parameters]
beta = 1
[transitions]
"s -> i" = "beta*share(i)"
"i -> r" = 1
[initial]
s = 0.98
i = 0.01
r = 0.01
""")
CONSTANT = symbolic.loads("""
force_of_interest = 0
parameters.beta = 1
transitions = { "h -> s" = "beta", "s -> d" = 2 }
""")
TABLE = symbolic.loads(f"""
interest_rate = 0.04
parameters.beta = 1
tables.T.q = {[0.01] * 60}
transitions."s -> d" = "beta*T"
""")
RETIREMENT = symbolic.loads("""
interest_rate = 0.04
parameters.beta = 1
transitions = { "h -> d" = "0.01*beta", "h -> s" = 0.05 }
events = [{ transition = "h -> r", probability = "0.01*beta", frequency = 1 }]
""")
SURRENDER = symbolic.loads("""
interest_rate = 0.04
parameters.beta = 1
transitions = { "h -> s" = "0.05*beta" }
contracts.c.benefits = [
  { endowment = "h" },
  { insurance = "h -> s", amount = "max(0, reserve(c, h) - 0.9)" },
]
""")
KINDS = {
    "marched": (LIFE, "annuity(h, s)", 2),
    "tabulated": (LIFE, "annuity(h, s)", 3000),
    "tabulated dates": (LIFE, "annuity(h, s, frequency=2)", 3000),
    "frequencies": (LIFE, "annuity(h, s, frequency=2*beta)", 2),
    "by age": (LIFE, "annuity(h, s, frequency=12)", 300),
    "closed form": (CONSTANT, "annuity(h, s)", 100),
    "summed": (TABLE, "annuity(s, s, frequency=12)", 300),
    "durations": (LIFE, "annuity(h, s, amount=duration)", 1),
    "integral": (LIFE, "integral(p(h, s), t, 0, n)", 1),
    "events": (RETIREMENT, "annuity(h, h)", 2),
    "reserve in an amount": (SURRENDER, "epv(c)", 1),
    "population": (EPIDEMIC, "annuity(s, i) + share(r, t=n)", 1),
}


def values(function, count, threads):
    def one(k):
        random = np.random.default_rng(k)
        return function(beta=1 + k % 35 / 7, x=random.uniform(30, 40, count), n=random.uniform(1, 6, count))

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-3)
    try:
        with ThreadPoolExecutor(threads) as pool:
            return np.array(list(pool.map(one, [*range(35), *range(35, 105, 7)])))
    finally:
        sys.setswitchinterval(interval)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_eight_threads_agree_with_one(kind):
    model, quantity, count = KINDS[kind]
    results = []
    for threads in (1, 8):
        loaded.cache_clear()
        results.append(values(symbolic.lambdify(symbolic.parse(quantity, model)), count, threads))
    np.testing.assert_allclose(*results, rtol=1e-11)


@pytest.mark.slow
def test_an_exported_population_in_threads():
    expr, exported = symbolic.parse("share(r, t=n)", EPIDEMIC), {}
    exec(pricing_source({"removed": expr}), exported)
    np.testing.assert_allclose(
        values(exported["removed"], 1, 8), values(symbolic.lambdify(expr), 1, 1), rtol=1e-11
    )
