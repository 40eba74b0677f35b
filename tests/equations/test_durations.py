"""The equations for durations hold for the values that the solver computes."""

import pytest
import sympy as sp

from symbolic import duration, lambdify, loads, parse
from symbolic.equations import durations, spells
from symbolic.model.calculus import substitute
from symbolic.model.contracts import Payment

TEXT = """
force_of_interest = 0.04
[transitions]
"H -> S" = "0.2 + age/200"
"S -> H" = "RECOVERY"
"S -> D" = "0.1 + t/10"
[contracts.c]
benefits = [
  { annuity = "S", deferred = 0.25, longest = 1, onset = [0.1, 5] },
  { insurance = "S -> D", amount = "1 + duration" },
  { endowment = "S", deferred = 0.5 },
]
premiums = [{ annuity = "H" }]
"""
SEMI_MARKOV, MARKOV = (loads(TEXT.replace("RECOVERY", rate)) for rate in ("0.5 + 2*exp(-duration)", "2"))
AT = {"x": 40, "n": 2, "t": 1.1, "duration": 0.6, "s": 0.3, "tau": 0.4}


def number(expr, **at):
    names = {symbol.name for symbol in expr.free_symbols}
    return lambdify(expr)(**{key: value for key, value in (AT | at).items() if key in names})


@pytest.mark.parametrize(
    "system",
    [
        durations.occupancy(SEMI_MARKOV, laws=True),
        durations.backward(SEMI_MARKOV, "S"),
        durations.backward_renewal(SEMI_MARKOV, "S"),
        durations.long_spells(MARKOV, ["S"]),
        durations.benefit_probabilities(MARKOV, MARKOV.contracts["c"].benefits[:1]),
        durations.thiele(SEMI_MARKOV, "c"),
        durations.thiele(MARKOV, "c", premium=0.1, order=2, laws=True),
    ],
    ids=lambda system: system.title,
)
def test_both_sides_agree(system):
    assert system.equations
    for each in (*system.equations, *system.conditions):
        assert number(each.lhs) == pytest.approx(number(each.rhs), rel=1e-8, abs=1e-12)


def test_the_forward_equations_hold():
    model = loads('[transitions]\n"H -> S" = "0.3 + t"\n"S -> D" = "1 + duration"')
    equations = {str(each.lhs): each for each in durations.forward_renewal(model)}
    for name in ("entry_rate(H, S)", "entry_rate(H, D)", "p(H, H)", "p(H, S)"):
        assert number(equations[name].lhs) == pytest.approx(number(equations[name].rhs), rel=1e-8)


def test_a_markov_model_without_conditions_needs_none():
    assert durations.systems(loads('[transitions]\n"a -> b" = 1')) == []
    assert len(durations.systems(MARKOV)) == 3
    assert len(durations.systems(SEMI_MARKOV)) == 7


@pytest.mark.parametrize("integrals", [False, True])
@pytest.mark.parametrize(
    "formula",
    [
        "p(H, S, deferred=0.3)",
        "p(S, [H, S], longest=0.9, start=0.9)",
        "p(S, S, onset=[0.2, 0.9], start=0.5, duration=0.2)",
    ],
)
def test_conditions_narrow_the_onsets(formula, integrals):
    node = parse(formula, MARKOV)
    _, form = spells.in_onsets(node, integrals=integrals)
    assert form.has(sp.Integral) == integrals
    assert number(substitute(form, node.bindings)) == pytest.approx(number(node), rel=1e-10)


def test_a_claim_density_integrates_to_the_insurance():
    u, claim = sp.Symbol("u"), Payment("insurance", transitions=(("S", "D"),), amount=1 + duration)
    density = spells.expected_payment(MARKOV, "S", claim, sp.S.Zero, duration, u)
    slope = parse("diff(insurance(S, D, amount=1 + duration, force_of_interest=0), n)", MARKOV)
    assert number(density, u=2) == pytest.approx(number(slope), rel=1e-10)
