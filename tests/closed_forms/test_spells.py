"""Formulas under policy conditions, against the solver, which knows none of them."""

import numpy as np
import pytest
import sympy as sp

from symbolic import lambdify, loads, parse
from symbolic.closed_forms.spells import solve
from symbolic.closed_forms.unsolved import Unsolved
from symbolic.quantities.lowering import lower
from symbolic.quantities.valuation import Expectation

TEXT = """
force_of_interest = 0.04
[parameters]
a = {{ min = -1 }}
b = 0
f = 0
m = 0
w = 0
[transitions]
"H -> S" = "0.2 + t/20"
"S -> D" = "0.1"
{rate}
[contracts.c]
benefits = [{{ {payment} }}]
"""
CONDITIONS = 'deferred = "f", longest = "m", onset = ["a", "b"]'


def solved(rate, payment, state):
    node = lower(parse(f"reserve(c, {state})", loads(TEXT.format(rate=rate, payment=payment))))
    return node, solve(node).formula


def agree(node, formula, count):
    random = np.random.default_rng(4)
    ranges = {
        "t": (0, 3),
        "n": (2, 6),
        "duration": (0, 2),
        "a": (-1, 2),
        "b": (1.5, 5),
        "f": (0, 1),
        "m": (0, 3),
        "w": (0, 3),
    }
    at = {key: random.uniform(*ranges[key], count) for key in sorted(map(str, node.free_symbols))}
    expected = lambdify(node)(**at)
    assert np.count_nonzero(expected) >= 1
    assert lambdify(formula)(**at) == pytest.approx(expected, rel=1e-9, abs=1e-13)


@pytest.mark.parametrize(
    ("payment", "state"),
    [
        ('annuity = "S", start = "w"', "H"),
        ('annuity = "S", start = "w"', "S"),
        ('endowment = "S"', "S"),
        ('annuity = "S", frequency = 2, arrears = true', "S"),
    ],
)
def test_conditions_reduce_to_markov_values(payment, state):
    node, formula = solved('"S -> H" = 1.5', f"{payment}, {CONDITIONS}", state)
    assert not formula.has(sp.Integral)
    assert not any(each.valuation.has_durations for each in formula.atoms(Expectation))
    agree(node, formula, 12)


@pytest.mark.parametrize("rate", ['"S -> H" = "1 + t"', '"S -> R" = "1 + duration"'])
def test_other_rates_leave_an_integral(rate):
    node, formula = solved(rate, 'annuity = "S", deferred = "f"', "H")
    assert formula.has(sp.Integral)
    agree(node, formula, 2)


@pytest.mark.parametrize("arrears", ["false", "true"])
def test_periodic_dates_on_the_limits(arrears):
    payment = f'annuity = "S", frequency = 4, arrears = {arrears}, deferred = "f", longest = 1'
    node, formula = solved('"S -> H" = 1.5', payment, "S")
    at = {"n": 3, "t": [0, 0, 1, 1, 3], "duration": [0, 0.5, 1.25, 0, 1], "f": [0.25, 0, 0.25, 0, 0.25]}
    assert lambdify(formula)(**at) == pytest.approx(lambdify(node)(**at), rel=1e-9)


def test_a_semi_markov_cycle_has_no_formula():
    with pytest.raises(Unsolved, match="entered again"):
        solved('"S -> H" = "duration"', 'annuity = "S"', "H")
