"""Awkward rates and amounts, through every route that can take them: each agrees with a judge, or refuses.

The judge is plain mpmath on a cumulative hazard known in closed form, with the breaks listed by hand. The
reference is one more route, on a share of the draws. THIELE_DRAWS sets the size of the slow trial.
"""

import math
import os
import random
import re
import runpy
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import mpmath as mp
import numpy as np
import pytest

from symbolic import InputError, evaluate, export, lambdify, loads, parse

SAME_DATE = mp.mpf("1e-9")
POLICIES, PORTFOLIO = 4, 2500
"""Draws that share their parameters, and the size of the portfolio in which they stand."""
TOLERANCES = {"durations": 1e-8, "in duration": 1e-8}
Q = [0.02, 0.3, 0.05, 0.0, 0.4, 0.1, 0.6, 0.2, 0.01, 0.5, 0.25, 1]


class Shape(NamedTuple):
    """A formula, an amount's value or a rate's integral from 0 at (time, values), and its breaks."""

    formula: str
    at: Callable
    breaks: Callable = lambda v: []


def whole(origin):
    return [origin + k for k in range(-80, 80)]


def by_year(in_year, t, v):
    """The sum over the years of age up to x + t of in_year(age, from, to), with the fractions of that year."""
    ages = range(int(v.x), int(v.x + t) + 1)
    return mp.fsum(in_year(age, max(v.x - age, 0), min(v.x + t - age, 1)) for age in ages)


def table_year(age, start, end):
    q = mp.mpf(str(Q[age - 60])) if age < 60 + len(Q) else None
    return mp.inf if q is None or end * q >= 1 else mp.log((1 - start * q) / (1 - end * q))


RATES = {
    "step": Shape(
        "when(t < b, 0.02, 0.7)",
        lambda t, v: min(t, v.b) / 50 + max(t - v.b, 0) * 7 / mp.mpf(10),
        lambda v: [v.b],
    ),
    "whole ages": Shape(
        "0.03*(floor(age) - 59)",
        partial(by_year, lambda age, start, end: 3 * (age - 59) * mp.mpf(end - start) / 100),
        lambda v: whole(-mp.frac(v.x)),
    ),
    "table": Shape("life", partial(by_year, table_year), lambda v: whole(-mp.frac(v.x))),
    "age at onset": Shape(
        "0.03*(floor(age - duration) - 59)", lambda t, v: 3 * (mp.floor(v.x) - 59) * t / 100
    ),
    "bump": Shape(
        "0.01 + 0.3/w*exp(-((t - b)/w)^2)",
        lambda t, v: (t + 15 * mp.sqrt(mp.pi) * (mp.erf((t - v.b) / v.w) + mp.erf(v.b / v.w))) / 100,
        lambda v: [v.b + k * v.w for k in (-7, -3, 0, 3, 7)],
    ),
    "pulse": Shape(
        "0.01 + when(t >= b and t < b + w, 0.5/w, 0)",
        lambda t, v: t / 100 + min(max(t - v.b, 0), v.w) / (2 * v.w),
        lambda v: [v.b, v.b + v.w],
    ),
    "pole": Shape(
        "2/(b + 2 - t)",
        lambda t, v: -2 * mp.log(1 - t / (v.b + 2)) if t < v.b + 2 else mp.inf,
        lambda v: [v.b + 2],
    ),
    "root": Shape("0.1/sqrt(t)", lambda t, v: mp.sqrt(t) / 5),
    "season": Shape(
        "0.2*(1 + cos(6*(t - b)))",
        lambda t, v: (t + (mp.sin(6 * (t - v.b)) + mp.sin(6 * v.b)) / 6) / 5,
        lambda v: whole(0),
    ),
    "log-normal": Shape(
        "lognormal(log(b), 0.5, age=t)",
        lambda t, v: -mp.log(mp.ncdf(-2 * mp.log(t / v.b))) if t else 0,
        lambda v: [v.b * 2**k for k in range(-5, 5)],
    ),
}
AMOUNTS = {
    "level": Shape("1", lambda t, v: 1),
    "indexed": Shape(
        "1.5^floor(t - s)", lambda t, v: mp.mpf("1.5") ** mp.floor(t - v.s), lambda v: whole(v.s)
    ),
    "doubled": Shape("when(t < s + g, 1, 2)", lambda t, v: 1 + (t >= v.s + v.g), lambda v: [v.s + v.g]),
    "by age": Shape("floor(age) - 59", lambda t, v: mp.floor(v.x + t) - 59, lambda v: whole(-mp.frac(v.x))),
    "rounded": Shape("1 + round(t)", lambda t, v: 1 + mp.floor(t + 0.5), lambda v: whole(mp.mpf(0.5))),
}
PAYMENTS = {
    "annuity": 'annuity = "a", start = "s", end = "s + n"',
    "in advance": 'annuity = "a", start = "s", end = "s + n", frequency = "m"',
    "in arrears": 'annuity = "a", start = "s", end = "s + n", frequency = "m", arrears = true',
    "insurance": 'insurance = "a -> d", start = "s", end = "s + n"',
    "periodic insurance": 'insurance = "a -> d", start = "s", end = "s + n", frequency = "m"',
    "endowment": 'endowment = "a", end = "s + n"',
}


class Values(NamedTuple):
    b: float
    w: float
    g: float
    m: float
    delta: float
    x: float
    s: float
    n: float


def draw_policies(rng, rate):
    """Policies with the same parameters, of which some put a step on a date, or just beside one."""

    def beside():
        return rng.choice([0, 0, 0, 1e-7, -1e-7, *([] if rate == "pole" else [1e-12, -1e-12])])

    m, start = rng.choice([1, 1, 2, 4, 12]), rng.choice([0, 0, 1, round(rng.uniform(0, 3), 2)])
    b = rng.choice([start + rng.randint(1, 4 * m) / m + beside(), round(rng.uniform(0.3, 6), 3)])
    shared = (
        b,
        10 ** -rng.randint(1, 4),
        rng.randint(1, 3 * m) / m + beside(),
        m,
        rng.choice([0, 0.05, -0.01]),
    )
    for _ in range(POLICIES):
        s = rng.choice([start, start, round(rng.uniform(0, 3), 2)])
        x = rng.choice(
            [rng.randint(60, 66), 60 + rng.randint(0, 72) / 12, 65 - s, round(rng.uniform(60, 66), 2)]
        )
        n = rng.choice([rng.randint(1, 8), rng.randint(1, 8 * m) / m, round(rng.uniform(0.1, 8), 2)])
        yield Values(*map(float, (*shared, x, s, n)))


@mp.workdps(25)
def judge(rate, amount, payment, values):
    v = Values(*(mp.mpf(repr(value)) for value in values))
    end = v.s + v.n

    def alive(t):
        return mp.exp(-rate.at(t, v))

    def on_date(t):
        return amount.at(t + SAME_DATE, v) * mp.exp(-v.delta * t) * alive(t)

    if payment == "endowment":
        return on_date(end)
    if payment == "in advance":
        return mp.fsum(on_date(v.s + k / v.m) for k in range(int(mp.ceil((v.n - SAME_DATE) * v.m)))) / v.m
    if payment == "in arrears":
        return mp.fsum(on_date(v.s + (k + 1) / v.m) for k in range(int((v.n + SAME_DATE) * v.m))) / v.m
    dates = [v.s + k / v.m for k in range(int(v.n * v.m) + 1)] if payment == "periodic insurance" else []
    cuts = sorted({v.s, end, *(t for t in (*rate.breaks(v), *amount.breaks(v), *dates) if v.s < t < end)})
    total = 0
    for low, high in pairwise(cuts):
        middle = (low + high) / 2
        if high - low < 1e-20 or not alive(middle):
            continue
        if dates:
            worth = mp.exp(-v.delta * (v.s + mp.ceil((middle - v.s) * v.m) / v.m)) * (
                alive(low) - alive(high)
            )
        else:
            # By parts, an insurance needs no rate; t = low + u² takes away a root at the start.
            def weighted(u, low=low, high=high):
                return 2 * u * (high - low) * present(low + (high - low) * u * u)

            def present(t):
                return mp.exp(-v.delta * t) * alive(t)

            with mp.workdps(15):
                area = mp.quad(weighted, [0, 1], method="gauss-legendre")
            worth = area if payment == "annuity" else present(low) - present(high) - v.delta * area
        total += amount.at(middle, v) * worth
    return total


def model_of(rate, amount, payment, extra=""):
    return loads(
        f"""
        parameters = {{ b = 1, w = 1, g = 1, m = 1, s = 0, z = 0 }}
        tables.life = {{ first_age = 60, q = {Q}, fractional = "udd" }}
        transitions."a -> d" = "{rate}"
        contracts.c.benefits = [{{ {PAYMENTS[payment]}, amount = "{amount}" }}]
        {extra}
        """
    )


def as_integral(rate, amount, payment):
    """The value as a user would write it out, or None for payments on dates."""
    if payment == "endowment" and amount == "1":
        return "exp(-delta*(s + n) - integral(intensity(a, d), t, 0, s + n))"
    density = {"annuity": "1", "insurance": rate}.get(payment)
    return density and f"integral(exp(-delta*t)*stay(a)*({density})*({amount}), t, s, s + n)"


def routes_for(rate, amount, payment, folder):
    """Each route as a function of the arguments, and the quantity."""
    model = model_of(rate, amount, payment)
    value = parse("epv(c)", model)
    export({"value": value}, folder / "pricing.py")
    routes = {"scalar": lambdify(value), "pricing.py": runpy.run_path(str(folder / "pricing.py"))["value"]}
    if "duration" not in rate:
        # With z = 0, and in a spell that begins at issue, these are the same model.
        in_duration = re.sub(r"\bt\b", "duration", rate)
        variants = {"durations": (f"{rate} + z*duration", ""), "population": (rate, "initial.a = 1")}
        if "duration" in in_duration:
            variants["in duration"] = (in_duration, "")
        for name, (formula, extra) in variants.items():
            routes[name] = lambdify(parse("epv(c)", model_of(formula, amount, payment, extra)))
        if integral := as_integral(rate, amount, payment):
            routes["integral"] = lambdify(parse(integral, model))
    return routes, value


def outcome(function, **arguments):
    try:
        return function(**arguments)
    except ValueError as refusal:  # pricing.py has an InputError of its own
        assert InputError.__name__ in [kind.__name__ for kind in type(refusal).__mro__], arguments
        return refusal


def in_portfolio(function, policies, rng):
    """The values of some policies among enough others for the function to share its work between them."""
    columns = {name: [getattr(policy, name) for policy in policies] for name in ("x", "s", "n")}
    others = np.random.default_rng(rng.randrange(2**32)).uniform([60, 0, 0.5], [66, 3, 8], (PORTFOLIO, 3))
    arguments = policies[0]._asdict() | {
        name: np.append(column, others[:, k]) for k, (name, column) in enumerate(columns.items())
    }
    if len({policy.s for policy in policies}) == 1:
        arguments["s"] = policies[0].s
    values = outcome(function, **arguments)
    return [values] * len(policies) if isinstance(values, Exception) else values


def verdict_on(result, expected, tolerance):
    if isinstance(result, Exception):
        return "refused"
    return "agreed" if math.isclose(float(result), expected, rel_tol=tolerance, abs_tol=1e-13) else "wrong"


def trial(seed, models, groups, folder, report=lambda line: None):
    """The number of draws and of each outcome by route, and a line for each wrong value."""
    rng, counts, wrong = random.Random(seed), Counter(), []
    for number in range(models):
        kind = list(RATES)[number % len(RATES)]
        amount, payment = rng.choice(list(AMOUNTS.values())), rng.choice(list(PAYMENTS))
        routes, quantity = routes_for(RATES[kind].formula, amount.formula, payment, folder)
        for group in range(groups):
            policies = list(draw_policies(rng, kind))
            results = [
                {name: outcome(route, **p._asdict()) for name, route in routes.items()} for p in policies
            ]
            results[0]["reference"] = outcome(partial(evaluate, quantity, policies[0]._asdict(), 16))
            if kind != "age at onset" and group % 2 == 0:
                for by_route, value in zip(
                    results, in_portfolio(routes["scalar"], policies, rng), strict=False
                ):
                    by_route["portfolio"] = value
            for policy, by_route in zip(policies, results, strict=True):
                counts["draws"] += 1
                expected = float(judge(RATES[kind], amount, payment, policy))
                for name, result in by_route.items():
                    tolerance = 1e-8 if kind == "age at onset" else TOLERANCES.get(name, 1e-10)
                    counts[name, verdict := verdict_on(result, expected, tolerance)] += 1
                    line = f"{name}: {kind}, {amount.formula}, {payment}, {policy}: {result} for {expected}"
                    if verdict != "agreed":
                        report(f"{verdict}, {line}")
                    if verdict == "wrong":
                        wrong.append(line)
    return counts, wrong


def check(counts, wrong):
    assert wrong == []
    for name in {key[0] for key in counts if key != "draws"}:
        assert counts[name, "agreed"] > 2 * counts[name, "refused"], name


def test_every_route_agrees_or_refuses(tmp_path):
    check(*trial(1, len(RATES), 1, tmp_path))


@pytest.mark.slow
def test_many_draws(tmp_path):
    draws = int(os.environ.get("THIELE_DRAWS", 320))
    groups = 2 if draws < 2000 else 10
    counts, wrong = trial(2, math.ceil(draws / groups / POLICIES), groups, tmp_path, print)
    print(*sorted(counts.items(), key=str), sep="\n")
    check(counts, wrong)
