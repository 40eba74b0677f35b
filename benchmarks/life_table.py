"""A million annual endowment premiums from a life table: python benchmarks/life_table.py.

Ages and terms are whole numbers. Errors are against sums of exact fractions, for every policy.
"""

from fractions import Fraction

import numpy as np
from harness import first_call, peer, report, timed, worst_error

import symbolic

POLICIES, RATE = 1_000_000, 0.024
# Makeham's law, rounded to six decimals as tables are.
Q = [round(1 - np.exp(-0.00022 - 2.863e-6 * 1.124**age).item(), 6) for age in range(120)] + [1.0]


def by_fractions(x, n):
    premiums, v = np.zeros((x.max() + 1, n.max() + 1)), 1 / (1 + Fraction(str(RATE)))
    for age in np.unique(x):
        alive, deaths, annuity = 1, 0, 0
        for term, q in enumerate((Fraction(str(rate)) for rate in Q[age : age + n.max()]), 1):
            alive, deaths, annuity = alive * v * (1 - q), deaths + alive * v * q, annuity + alive
            premiums[age, term] = (deaths + alive) / annuity
    return premiums[x, n]


def by_commutation(x, n):
    d = np.cumprod([1, *((1 - np.array(Q)) / (1 + RATE))])
    big_n, big_m = (np.cumsum(column[::-1])[::-1] for column in (d, d * [*Q, 0] / (1 + RATE)))
    return (big_m[x] - big_m[x + n] + d[x + n]) / (big_n[x] - big_n[x + n])


def by_pyliferisk(pyliferisk, x, n):
    table = pyliferisk.Actuarial(nt=[0, *(1000 * q for q in Q)], i=RATE)
    benefit, annuity = pyliferisk.AExn, pyliferisk.aaxn
    return [benefit(table, age, term) / annuity(table, age, term) for age, term in zip(x, n, strict=True)]


def main():
    random = np.random.default_rng(1)
    x, n = random.integers(20, 61, POLICIES), random.integers(5, 41, POLICIES)
    benefits = [{"insurance": "alive -> dead", "frequency": 1}, {"endowment": "alive"}]
    model = symbolic.Model(
        {"alive -> dead": symbolic.LifeTable("makeham", 0, Q).force(symbolic.age)},
        interest_rate=RATE,
        contracts={"policy": {"benefits": benefits, "premiums": [{"annuity": "alive", "frequency": 1}]}},
    )
    premium = symbolic.premium(model, "policy")
    runs = {"thiele, first call": first_call(premium, x=x, n=n)}
    function = symbolic.lambdify(premium)
    runs["thiele, later calls"] = timed(lambda: function(x=x, n=n), 5)
    runs["commutation columns in NumPy"] = timed(lambda: by_commutation(x, n), 5)
    if pyliferisk := peer("pyliferisk"):
        lists = x.tolist(), n.tolist()
        runs["pyliferisk"] = timed(lambda: by_pyliferisk(pyliferisk, *lists), 5)
    exact = by_fractions(x, n)
    report(
        f"{POLICIES:,} annual endowment premiums",
        ("method", "µs a policy", "worst relative error"),
        (
            (name, seconds / POLICIES * 1e6, worst_error(values, exact))
            for name, (seconds, values) in runs.items()
        ),
    )


if __name__ == "__main__":
    main()
