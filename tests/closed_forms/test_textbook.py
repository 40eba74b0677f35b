"""Derived formulas beside the books': equal in value, no longer, and with every name defined."""

import functools
import math
import os
import random
import re

import pytest
import sympy as sp

from symbolic import InputError, derive, evaluate, lambdify, loads, parse
from symbolic.closed_forms.parts import as_printed
from symbolic.model.variables import exact
from symbolic.quantities.commutation import Column
from tests.closed_forms.textbook import BOOK, POINT, RATES, model_of

model_of = functools.cache(model_of)


@functools.cache
def derived(model, quantity):
    return derive(parse(quantity, model_of(model)))


def symbols_in(formula):
    """The symbols, numbers and functions in a formula. A column counts as one, as its age is a subscript."""
    return len(re.findall(r"[A-Za-z_]\w*|[\d.]+", re.sub(r"([A-Z]x|alpha|beta)\([^()]*\)", r"\1", formula)))


def by_the_book(model, formula):
    at = dict(POINT)
    i, delta, m = at["i"], at["delta"], at["m"]
    v = 1 / (1 + i)
    d, delta = 1 - v, math.log(1 + i) if model == "table" else delta
    i_m, d_m = m * ((1 + i) ** (1 / m) - 1), m * (1 - v ** (1 / m))
    alive = [math.prod(1 - q for q in RATES[: max(0, age - 30)]) for age in range(100)]
    D = [v**age * lives for age, lives in enumerate(alive)]
    C = [v ** (age + 1) * (alive[age] - alive[age + 1]) for age in range(99)]
    N, M = ([sum(column[age:]) for age in range(99)] for column in (D, C))
    at |= {"v": v, "d": d, "delta": delta, "alpha_m": i * d / (i_m * d_m), "beta_m": (i - i_m) / (i_m * d_m)}
    at |= {"exp": math.exp, "log": math.log, "gamma": math.gamma}
    at |= {"certain": lambda n: (1 - v**n) / i, "due": lambda n: (1 - v**n) / d}
    at |= {"flowing": lambda n: (1 - math.exp(-delta * n)) / delta}
    at |= {"Dx": D.__getitem__, "Nx": N.__getitem__, "Mx": M.__getitem__}
    at |= {"Sx": lambda age: sum(N[age:]), "Rx": lambda age: sum(M[age:])}
    return eval(formula.replace("^", "**"), at)


def only_needed(expr, point):
    return {name: value for name, value in point.items() if sp.Symbol(name) in expr.free_symbols}


def read_from_print(result, point):
    formula = as_printed(result)
    return float(evaluate(formula, only_needed(formula, point), digits=14))


@pytest.mark.parametrize(("model", "quantity", "book"), BOOK)
def test_a_formula_equals_the_books_and_is_no_longer(model, quantity, book):
    derivation = derived(model, quantity)
    assert derivation.kind in ("closed form", "commutation form")
    assert symbols_in(str(derivation.result)) <= symbols_in(book), derivation.result
    assert read_from_print(derivation.result, POINT) == pytest.approx(by_the_book(model, book), rel=1e-11)
    known = {*model_of(model).parameters, "x", "t", "n", "exp", "log", "gamma", "Dx", "Nx", "Mx", "Sx", "Rx"}
    known |= {str(part.lhs).partition("(")[0] for part in derivation.parts}
    printed = " ".join(
        re.sub(r"([A-Z]x)\([^()]*\)", r"\1", str(part))
        for part in (derivation.result, *(part.rhs for part in derivation.parts))
    )
    assert set(re.findall(r"[A-Za-z_]\w*", printed)) <= known


EDGES = {
    "x": [40, 40.5, 61],
    "n": [0.4, 1, 7, 7.3, 12, 70, math.inf],
    "t": [0, 0.5, 1, 5],
    "u": [0, 2.5, 3, 80],
    "m": [1, 2, 12],
    "delta": [0, 1e-7, 0.04, -0.01, -0.02],
    "i": [0, 1e-6, 0.05, -0.01, -0.03],
    "mu": [0, 0.02, 0.3],
    "nu": [0, 0.02, 0.13],
    "sigma": [0, 0.11],
    "q": [0, 0.03, 0.6],
    "p": [1, 0.97],
    "omega": [100, 90.25],
    "alpha": [0.5, 1, 2, 3.5],
    "g": [0, 0.02],
}
"""Zero and equal rates, v·p = 1, terms that are endless, broken or past the limiting age."""


def holds(condition, point):
    return (
        as_printed(condition).xreplace({sp.Symbol(name): exact(value) for name, value in point.items()})
        == sp.true
    )


def check_at_edges(model, quantity, points, seed):
    """The result is right wherever it gives a number, and its printed form wherever its conditions hold."""
    derivation, choose = derived(model, quantity), random.Random(f"{seed} {model} {quantity}")
    compiled, compared = lambdify(derivation.result), 0
    for _ in range(points):
        point = POINT | {
            name: choose.choice(values) for name, values in EDGES.items() if choose.random() < 0.6
        }
        try:
            reference = evaluate(derivation.quantity, only_needed(derivation.quantity, point), digits=12)
        except InputError:
            continue
        pays_at_infinity = point["n"] == math.inf and ("pure" in quantity or "endow" in quantity)
        if not math.isfinite(right := float(reference)) or pays_at_infinity:
            continue
        try:
            value = compiled(**only_needed(derivation.result, point))
        except InputError:
            assert not all(
                holds(condition, point) for condition in derivation.conditions if not condition.has(Column)
            ), point
            continue
        assert value == pytest.approx(right, rel=1e-8, abs=1e-10), point
        compared += 1
        if all(holds(condition, point) for condition in derivation.conditions if not condition.has(Column)):
            try:
                printed = read_from_print(derivation.result, point)
            except InputError:
                assert "stands for its limit" in repr(derivation) or point["n"] == math.inf, point
            else:
                assert printed == pytest.approx(right, rel=1e-8, abs=1e-10), point
    return compared


@pytest.mark.parametrize(("model", "quantity", "book"), BOOK[15::23])
def test_formulas_are_right_at_the_edges(model, quantity, book):
    assert check_at_edges(model, quantity, 4, seed=0)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "quantity", "book"), BOOK)
def test_all_formulas_are_right_at_the_edges(model, quantity, book):
    """THIELE_EDGE_POINTS sets the size of the trial."""
    assert check_at_edges(model, quantity, int(os.environ.get("THIELE_EDGE_POINTS", 3)), seed=1)


def test_small_decimals_under_a_select_period_are_not_raised_to_huge_powers():
    model = loads("""
        force_of_interest = 0.05
        transitions."alive -> dead" = "when(t < 2, 0.9^(2 - t), 1)*(0.00022 + 2.7e-6*1.124^age)"
    """)
    result = derive(parse("endowment(alive, alive, n=20)", model)).result
    # Dickson, Hardy and Waters, Actuarial Mathematics for Life Contingent Risks: 0.3667 at 5% interest
    assert float(evaluate(result, {"x": 40})) * math.e / 1.05**20 == pytest.approx(0.3667, abs=5e-5)
