"""A book of indexed joint-life pensions, beside a plain NumPy loop: python benchmarks/pensions.py.

Each policy has its own sex, ages, years of birth, frequency, dates, guarantee, indexation and reversion. The
tables are generational and the interest is a curve; their rates are made up here. Errors are against the loop.
"""

import numpy as np
from harness import report, timed, worst_error

import symbolic

POLICIES, LOOPED = 20_000, 2000
AGES, YEARS = np.arange(120), np.arange(151)
BASES = {  # q in 2012, and its yearly improvement
    "M": (
        np.minimum(0.0003 + 1.1e-5 * 1.107**AGES, 0.4).round(6),
        np.clip(0.035 - AGES / 3000, 0, 0.015).round(4),
    ),
    "F": (
        np.minimum(0.0002 + 6e-6 * 1.111**AGES, 0.4).round(6),
        np.clip(0.03 - AGES / 3500, 0, 0.013).round(4),
    ),
}
SPOTS = (0.033 - 0.01 * np.exp(-(((YEARS[1:] - 25) / 20) ** 2))).round(5)


def table(name, sex):
    q, better = (column.tolist() for column in BASES[sex])
    return f"[tables.{name}]\nq = {[*q, 1]}\nimprovement = {{ values = {better}, base_year = 2012 }}"


MODEL = f"""
force_of_interest = "euro"
[parameters]
sex = {{ choices = ["M", "F"] }}
born = {{}}
y = {{}}
spouse_born = {{}}
m = {{}}
first = {{}}
since = {{}}
guarantee = {{}}
index = {{}}
reversion = {{}}
[curves.euro]
kind = "spot"
values = {SPOTS.tolist()}
{table("men", "M")}
{table("women", "F")}
[definitions]
own = "when(sex == 'M', men(born=born), women(born=born))"
spouse = "when(sex == 'M', women(y + t, born=spouse_born), men(y + t, born=spouse_born))"
pay = "(1 + index)^floor(t + since)"
[transitions]
"both -> widowed" = "own"
"both -> alone" = "spouse"
"alone -> none" = "own"
"widowed -> none" = "spouse"
[contracts.pension]
benefits = [
{{annuity = ["both", "alone", "widowed", "none"], frequency = "m", amount = "pay", start = "first", end = "guarantee"}},
  {{ annuity = ["both", "alone"], frequency = "m", amount = "pay", start = "guarantee", end = "oo" }},
  {{ annuity = "widowed", frequency = "m", amount = "reversion*pay", start = "guarantee", end = "oo" }},
]
"""


def book(count):
    draw = np.random.default_rng(0)
    x, m, since = draw.uniform(60, 95, count), draw.choice([1, 4, 12], count), draw.uniform(0, 1, count)
    y, first = x + draw.uniform(-6, 6, count), np.ceil(since * m) / m - since
    return {
        "sex": draw.choice(["M", "F"], count), "x": x, "born": np.floor(2023 - x), "y": y,
        "spouse_born": np.floor(2023 - y), "m": m, "first": first, "since": since,
        "guarantee": first + draw.integers(0, 10, count), "index": draw.choice([0, 0.02, 0.03], count),
        "reversion": draw.choice([0, 0.6], count),
    }  # fmt: skip


def surviving(sex, born, x, t):
    base, better = BASES[sex]
    hazard = np.r_[0, np.cumsum(-np.log1p(-base * (1 - better) ** (born + AGES - 2012)))]
    ages = YEARS[: len(hazard)]
    return np.exp(np.interp(x, ages, hazard) - np.interp(x + t, ages, hazard)) * np.clip(121 - x - t, 0, 1)


def by_loop(policies):
    interest, values = np.r_[0, YEARS[1:] * np.log1p(SPOTS)], []
    for policy in zip(*policies.values(), strict=True):
        sex, x, born, y, spouse_born, m, first, since, guarantee, index, reversion = policy
        t = first + np.arange((122 - min(x, y)) * m) / m
        own, spouse = surviving(sex, born, x, t), surviving("F" if sex == "M" else "M", spouse_born, y, t)
        paid = np.where(t < guarantee - 1e-9, 1, own + reversion * (1 - own) * spouse)
        weights = (1 + index) ** np.floor(t + since + 1e-9) * np.exp(-np.interp(t, YEARS, interest))
        values.append(paid @ weights / m)
    return np.array(values)


def main():
    policies, value = book(POLICIES), symbolic.lambdify(symbolic.parse("epv(pension)", symbolic.loads(MODEL)))
    loop, expected = timed(lambda: by_loop({name: column[:LOOPED] for name, column in policies.items()}), 5)
    runs = {
        "thiele, first call": timed(lambda: value(**policies)),
        "thiele, later calls": timed(lambda: value(**policies), 5),
    }
    rows = [
        (name, seconds / POLICIES * 1e6, worst_error(values[:LOOPED], expected))
        for name, (seconds, values) in runs.items()
    ]
    rows.append((f"a NumPy loop, {LOOPED:,} policies", loop / LOOPED * 1e6, ""))
    report(f"{POLICIES:,} pensions", ("method", "µs a policy", "worst relative difference"), rows)


if __name__ == "__main__":
    main()
