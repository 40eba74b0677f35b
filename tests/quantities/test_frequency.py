"""A frequency that is a formula."""

import math

import pytest

from symbolic import InputError, derive, evaluate, lambdify, latex, loads, parse, thiele_recursion, verify

MODEL = loads("""
[parameters]
mu = 0.03
delta = 0.04
m = { min = 1 }
[transitions]
"alive -> dead" = "mu"
[contracts.c]
benefits = [{ insurance = "alive -> dead" }]
premiums = [{ annuity = "alive", frequency = "m" }]
""")


def annuity_due(m, years):
    return sum(math.exp(-0.07 * k / m) for k in range(m * years)) / m


@pytest.mark.parametrize("m", [1, 4, 12])
def test_values(m):
    premium = 3 / 7 * (1 - math.exp(-0.7)) / annuity_due(m, 10)
    assert float(evaluate(parse("premium(c)", MODEL), {"x": 0, "n": 10, "m": m}).value) == pytest.approx(
        premium
    )
    formula = derive(parse("annuity(alive, alive, n=10, frequency=2*m)", MODEL)).result
    assert float(formula.subs({"mu": 0.03, "delta": 0.04, "m": m})) == pytest.approx(annuity_due(2 * m, 10))


def test_each_policy_has_its_own_frequency():
    compiled = lambdify(parse("annuity(alive, alive, frequency=m)", MODEL))
    assert compiled(x=0, n=10, m=[1, 4, 12]) == pytest.approx([annuity_due(m, 10) for m in (1, 4, 12)])


def test_a_deferred_period_is_derived_with_it():
    model = loads('[parameters]\nm = {}\ndelta = 0.04\n[transitions]\n"a -> s" = 0.1\n"s -> d" = 0.2')
    formula = derive(parse("annuity(a, s, n=2, frequency=m, deferred=0.5)", model))

    def qualified(time):
        """Ill by half a year earlier, and alive since."""
        return (math.exp(-0.1 * (time - 0.5)) - math.exp(-0.2 * (time - 0.5))) * math.exp(-0.1)

    expected = sum(math.exp(-0.01 * k) * qualified(k / 4) / 4 for k in range(2, 8))
    assert float(evaluate(formula.result, {"m": 4, "delta": 0.04}).value) == pytest.approx(expected)


def test_notation_and_equations():
    assert latex(parse("annuity(alive, alive, n=oo, frequency=m)", MODEL)) == r"\ddot{a}_{x}^{(m)}"
    (equation,) = thiele_recursion(MODEL, "c").equations
    sides = [float(evaluate(side, {"x": 0, "n": 10, "t": 2.25, "m": 4}).value) for side in equation.args]
    assert sides[0] == pytest.approx(sides[1])


def test_a_near_miss_is_refuted():
    basis = "n=oo, frequency=m"
    claim = f"insurance(alive, dead, {basis}) + m*(exp(delta/m) - 1)*annuity(alive, alive, {basis}) = 1"
    assert verify(parse(claim, MODEL), correct=False).verdict == "refuted"


def test_refusals():
    with pytest.raises(InputError, match="above 0"):
        evaluate(parse("annuity(alive, alive, frequency=m - 1)", MODEL), {"x": 0, "n": 1, "m": 1})
    with pytest.raises(InputError, match="no derivative by m"):
        evaluate(parse("diff(annuity(alive, alive, frequency=m), m)", MODEL), {"x": 0, "n": 1, "m": 2})
    contract = (
        '[transitions]\n"a -> b" = 1\n[contracts.c]\nbenefits = [{{ annuity = "a", frequency = "{}" }}]'
    )
    with pytest.raises(InputError, match="cannot depend on t"):
        loads(contract.format("1 + t"))
