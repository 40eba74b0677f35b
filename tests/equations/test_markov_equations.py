"""Every printed equation is true: both sides are computed by the propagators, which share no code with it."""

import pytest
import sympy as sp

import symbolic
from symbolic import InputError, lambdify, loads, parse, t
from symbolic.equations import kolmogorov
from symbolic.equations.definitions import in_simpler_terms
from symbolic.equations.moments import hattendorff, norberg
from symbolic.equations.overview import systems
from symbolic.equations.thiele import thiele, thiele_recursion

GRAPH = """
omega = 70
[transitions]
"H -> S" = "0.02*1.03^age"
"S -> H" = "0.3"
"H -> D" = "0.01"
"S -> D" = "0.002*age"
[contracts.income]
benefits = [
  { annuity = "S", amount = "1 + t", start = 1 },
  { insurance = ["H -> S", "S -> D"], amount = 3 },
  { endowment = "H", amount = 2, end = 4 },
  { endowment = "S", amount = 5 },
]
premiums = [{ annuity = "H", end = 5 }]
[contracts.yearly]
benefits = [
  { insurance = ["H -> D", "S -> D"], amount = 10, frequency = 2 },
  { insurance = "H -> S", amount = "t", frequency = 1 },
  { annuity = "S", frequency = 2, arrears = true },
]
premiums = [{ annuity = "H", frequency = 1 }]
"""
MODEL = loads('force_of_interest = "0.03 + 0.001*t"' + GRAPH)
LEVEL = loads("interest_rate = 0.04" + GRAPH)
POINT = {"x": 50, "t": 2.3, "n": 8, "s": 0.7, "k": 2}


def value(expr, point):
    expr = expr.replace(sp.Limit, lambda f, v, at, _: f.subs(v, at + sp.Rational(1, 10**8)))
    expr = expr.subs({sp.Symbol(name): point[name] for name in "sk"})
    return (
        float(lambdify(expr)(**{name: point[name] for name in "xtn"})) if expr.free_symbols else float(expr)
    )


def assert_true(statements, **at):
    assert statements
    for each in statements:
        left, right = (value(side, POINT | at) for side in each.args)
        # A limit from the right is read 1e-8 later.
        assert left == pytest.approx(right, rel=1e-6 if each.has(sp.Limit) else 1e-9, abs=1e-12), each


@pytest.mark.parametrize(
    "system",
    [
        lambda: kolmogorov.kolmogorov_forward(MODEL, laws=True),
        lambda: kolmogorov.kolmogorov_backward(MODEL, "D"),
        lambda: kolmogorov.occupancy(MODEL),
        lambda: kolmogorov.chapman_kolmogorov(MODEL, "S"),
        lambda: kolmogorov.integral_form(MODEL),
        lambda: thiele(MODEL, "income", laws=True, premium=2),
        lambda: thiele(LEVEL, "yearly", premium=0.4),
        lambda: norberg(LEVEL, "income", 3, premium=2),
    ],
)
def test_equations_and_their_conditions_hold(system):
    found = system()
    assert_true((*found.equations, *found.conditions))


def test_hattendorff_gives_the_variance():
    assert_true(hattendorff(MODEL, "income", premium=2).equations[:1])


def test_the_recursion_is_exact_for_mixed_frequencies():
    system = thiele_recursion(LEVEL, "yearly", premium=0.4)
    assert sp.Eq(sp.floor(2 * t), 2 * t) in system.domain
    assert_true((*system.equations, *system.conditions), t=2.5)


@pytest.mark.parametrize(
    "quantity", ["premium(income)", "reserve(yearly, S, premium=1)", "insurance(H, D, x=x + 1)"]
)
def test_a_quantity_equals_its_definition(quantity):
    node = parse(quantity, LEVEL)
    assert_true([sp.Eq(node, in_simpler_terms(node)[1], evaluate=False)])


def test_thiele_prints_as_in_the_thesis():
    # Jaroš, genetic information and long-term care insurance, (5.2) to (5.4).
    model = loads("""
    omega = 120
    transitions = { "1 -> 2" = "?", "2 -> 3" = "?", "1 -> 4" = "?", "2 -> 4" = "?", "3 -> 4" = "?" }
    contracts.care.benefits = [{ annuity = "3", amount = "exp(0.05*t)", end = "oo" }]
    """)
    text = str(thiele(model, "care")).replace("intensity", "mu").replace("reserve(care, ", "V(")
    assert [line.strip() for line in text.splitlines()[1:7]] == [
        "diff(V(1), t) = (delta + mu(1, 2) + mu(1, 4))*V(1) - mu(1, 2)*V(2)",
        "diff(V(2), t) = (delta + mu(2, 3) + mu(2, 4))*V(2) - mu(2, 3)*V(3)",
        "diff(V(3), t) = (delta + mu(3, 4))*V(3) - exp(0.05*t)",
        "for t < 120 - x",
        "with",
        "V(1, t=120 - x) = 0",
    ]


def test_a_system_is_a_sequence_and_the_overview_fits_the_graph():
    forward = kolmogorov.kolmogorov_forward(MODEL)
    assert list(forward) == [forward[k] for k in range(len(forward))] == list(forward.equations)
    titles = [each.title for each in systems(MODEL)]
    assert "Thiele's recursion for yearly" in titles
    assert not any("Integral form" in title for title in titles)


def test_markov_equations_refuse_durations():
    with pytest.raises(InputError, match="a -> b depends on duration"):
        kolmogorov.kolmogorov_forward(loads('transitions = { "a -> b" = "duration" }'))


def test_a_jump_holds_only_the_payments_that_can_fall_on_its_dates():
    model = symbolic.loads("""
        [transitions]
        "a -> d" = 0.01
        [contracts.c]
        benefits = [{ annuity = "a", frequency = 12, start = "65 - x", end = "oo" }]
        premiums = [{ annuity = "a", frequency = 12, end = "65 - x" }]
    """)
    retired, working = (line for line in str(symbolic.thiele(model, "c")).splitlines() if "k/12" in line)
    assert "when" not in retired
    assert "premium" not in retired
    assert "premium" in working
