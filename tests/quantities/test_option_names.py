"""A parameter may be named like an option. The keyword then means the option, and nothing else changes."""

import math

import pytest

import symbolic
from symbolic import InputError

NAMES = ["start", "end", "amount", "frequency", "deferred", "premium"]


def model_with(name, surrender="0.9*reserve(c, alive)"):
    return symbolic.loads(f"""
        force_of_interest = 0.03
        parameters = {{ {name} = 0.02 }}
        transitions = {{ "alive -> dead" = "{name}", "alive -> lapsed" = 0.05 }}
        [contracts.c]
        benefits = [{{ endowment = "alive" }}, {{ insurance = "alive -> lapsed", amount = "{surrender}" }}]
        premiums = [{{ annuity = "alive" }}]
    """)


def value(formula, model):
    return float(symbolic.evaluate(symbolic.parse(formula, model), {"x": 40, "n": 10}, 12))


@pytest.mark.parametrize("name", NAMES)
def test_a_lifetime_reads_it_as_a_parameter(name):
    model = model_with(name)
    assert value("mean(lifetime(alive))", model) == pytest.approx(1 / 0.07)
    assert value(f"probability(lifetime(alive, {name}=0.03) > 10)", model) == pytest.approx(math.exp(-0.8))


def test_the_keyword_means_the_option_where_there_is_one():
    model = model_with("start")
    assert value("annuity(alive, alive, start=4)", model) == pytest.approx(
        (math.exp(-0.4) - math.exp(-1)) / 0.1
    )
    assert value("life_expectancy(alive, start=0.15)", model) == pytest.approx(1 / 0.2)


def test_a_reserve_in_an_amount_does_not_take_it_for_its_premium():
    """By Cantelli's theorem the contract is a pure endowment at the force 0.03 + 0.02 + 0.005."""
    model = model_with("premium")
    assert value("premium(c)", model) == pytest.approx(0.055 / math.expm1(0.55))
    surrenders = "insurance(alive, lapsed, amount=reserve(c, alive))"
    assert value(surrenders, model) == pytest.approx(value(surrenders, model_with("mu")))
    with pytest.raises(InputError, match="parameter named premium"):
        symbolic.parse("insurance(alive, lapsed, amount=at(reserve(c, alive), premium=0.1))", model)
    with pytest.raises(InputError, match="parameter named premium"):
        model_with("premium", "at(reserve(c, alive), premium=0.1)")
