"""Curves, cohorts, scales, and tables by policy year, by duration and with dependent rates.

Each right value is a product of the listed rates, written out here.
"""

import math
import runpy

import numpy as np
import pytest
import sympy as sp

import symbolic
from symbolic import InputError, evaluate, lambdify, loads, parse

DEATHS = '[transitions]\n"alive -> dead" = "{}"\n'
COHORT = """
[parameters]
born = {}
k = 1
[tables.men]
q = [0.1, 0.2, 0.5, 1]
first_age = 60
improvement = { values = [0.02, 0.01], base_year = 2020 }
""" + DEATHS.format("men(born=born, scale=k)")
TWO_WAY = COHORT.replace("[0.02, 0.01]", "[[0.05, 0.04, 0.03], [0.02, 0.01, -0.01]], first_year = 2020")
BY_YEAR = """
[parameters]
born = {}
[tables.men]
q = [[0.1, 0.09, 0.08], [0.2, 0.19, 0.18], [0.3, 0.29, 0.28]]
first_age = 60
first_year = 2020
""" + DEATHS.format("men(born=born)")
SPELLS = """
interest_rate = 0
[tables.ending]
by = "duration"
first_age = 40
durations = [0, "1/12", 0.25, 1, 2]
q = [[0.3, 0.4, 0.5, 0.2], [0.2, 0.3, 0.4]]
[transitions]
"ill -> out" = "ending"
"""
SERVICE = """
interest_rate = 0
[parameters]
k = 1
[tables.death]
q = [0.02, 0.03, 0.04]
first_age = 60
dependent = true
[tables.leaving]
q = [0.2, 0.1, 0.96]
first_age = 60
dependent = true
[transitions]
"active -> dead" = "death"
"active -> out" = "leaving"
"""
LAPSES = '[tables.lapse]\nby = "policy_year"\nq = [0.1, 0.05]\n' + DEATHS.format("lapse")
SELECT = """
[tables.men]
q = [0.2, 0.3, 0.4, 1]
first_age = 61
select = [[0.05], [0.1]]
first_select_age = 60
above_select = "ultimate"
""" + DEATHS.format("men")
LAW = """
[tables.sult]
law = "makeham(0.00022, 2.7e-6, 1.124)"
first_age = 60
last_age = 63
fractional = "udd"
""" + DEATHS.format("sult")


def curve(keys):
    return f'force_of_interest = "zero"\n[curves.zero]\n{keys}\n' + DEATHS.format(0)


def makeham_q(age, selected=1.0):
    c, ratio = 1.124, 1.124 / selected
    constant = 0.00022 * (1 if selected == 1 else (1 - selected) / -math.log(selected))
    return -math.expm1(-constant - 2.7e-6 * c**age * selected * (ratio - 1) / math.log(ratio))


SPOTS = 'kind = "spot"\nvalues = [-0.002, 0.004, 0.011]'
PURE, SURVIVAL = "endowment(alive, alive)", "p(alive, alive)"
CASES = {
    "spot": (curve(SPOTS), PURE, {"n": 3}, 1.011**-3),
    "spot, between": (curve(SPOTS), PURE, {"n": 1.5}, (0.998 * 1.004**2) ** -0.5),
    "spot, kept": (curve(SPOTS + '\nclosing = "repeat_last"'), PURE, {"n": 4}, 1.011**-6 * 1.004**2),
    "continuous": (curve(SPOTS + '\ncompounding = "continuous"'), PURE, {"n": 2}, math.exp(-0.008)),
    "forward": (
        curve('kind = "forward"\nvalues = [0.01, 0.03]\nmaturities = ["1/3", 5]'),
        PURE,
        {"n": 2},
        1.01 ** (-1 / 3) * 1.03 ** (-5 / 3),
    ),
    "discount": (curve('kind = "discount"\nvalues = [1, 0.81]\nmaturities = [0, 10]'), PURE, {"n": 5}, 0.9),
    "cohort": (
        COHORT,
        SURVIVAL,
        {"x": 60, "t": 3, "born": 1962},
        (1 - 0.1 * 0.98**2) * (1 - 0.2 * 0.99**3) * (1 - 0.5 * 0.99**4),
    ),
    "before the base year": (COHORT, SURVIVAL, {"x": 60, "t": 1, "born": 1958}, 1 - 0.1 / 0.98**2),
    "a q of 1 stays": (COHORT, SURVIVAL, {"x": 63, "t": 0.25, "born": 1990, "k": 0.5}, 0.75),
    "scaled up to 1": (COHORT, "curtate_expectancy(alive)", {"x": 61, "born": 1959, "k": 3}, 0.4),
    "by the scale": (COHORT, "diff(p(alive, alive), k)", {"x": 60, "t": 1, "born": 1961}, -0.098),
    "a scale for one year": (
        COHORT.replace("scale=k", "scale=when(t < 1, 2, 1)"),
        SURVIVAL,
        {"x": 60, "t": 2, "born": 1960},
        0.8 * (1 - 0.2 * 0.99),
    ),
    "two ways": (
        TWO_WAY,
        SURVIVAL,
        {"x": 60, "t": 2, "born": 1962},
        (1 - 0.1 * 0.96 * 0.97) * (1 - 0.2 * 0.99 * 1.01**2),
    ),
    "two ways, backwards": (TWO_WAY, SURVIVAL, {"x": 60, "t": 1, "born": 1959}, 1 - 0.1 / 0.95),
    "a static projection": (
        COHORT.replace("2020", "2020, to_year = 2022").replace("born=born, ", ""),
        SURVIVAL,
        {"x": 60, "t": 2},
        (1 - 0.1 * 0.98**2) * (1 - 0.2 * 0.99**2),
    ),
    "a diagonal": (BY_YEAR, SURVIVAL, {"x": 60, "t": 3, "born": 1960}, 0.9 * 0.81 * 0.72),
    "a diagonal, carried on": (
        BY_YEAR.replace("first_age", "improvement = { values = [0.5], base_year = 2022 }\nfirst_age"),
        SURVIVAL,
        {"x": 60, "t": 3, "born": 1961},
        0.91 * 0.82 * 0.86,
    ),
    "policy years": (LAPSES, SURVIVAL, {"x": 33.3, "t": 1.5}, 0.9 * 0.95**0.5),
    "duration": (SPELLS, "stay(ill)", {"x": 40.7, "t": 1.5}, 0.7 * 0.6 * 0.5 * 0.8**0.5),
    "age at onset": (SPELLS, "stay(ill)", {"x": 41.25, "duration": 0.25, "t": 0.75}, 0.6),
    "an earlier onset": (SPELLS, "stay(ill)", {"x": 41.2, "duration": 0.25, "t": 0.75}, 0.5),
    "dependent": (SERVICE, "p(active, dead)", {"x": 60, "t": 2}, 0.02 + 0.78 * 0.03),
    "dependent, until all have left": (SERVICE, "p(active, dead)", {"x": 61, "t": 5}, 0.03 + 0.87 * 0.04),
    "dependent and uniform": (
        SERVICE.replace("true", 'true\nfractional = "udd"'),
        "p(active, out)",
        {"x": 60, "t": 1.5},
        0.2 + 0.78 * 0.05,
    ),
    "dependent and scaled": (
        SERVICE.replace('"death"', '"death(scale=k)"'),
        "p(active, dead)",
        {"x": 60, "t": 2, "k": 2},
        0.04 + 0.76 * 0.06,
    ),
    "dependent in cases": (
        SERVICE.replace('"leaving"', '"when(k > 1, leaving, 0)"'),
        "p(active, dead)",
        {"x": 60, "t": 2},
        0.02 + 0.98 * 0.03,
    ),
    "select": (SELECT, SURVIVAL, {"x": 61, "t": 2}, 0.9 * 0.7),
    "above the select ages": (SELECT, SURVIVAL, {"x": 62, "t": 2}, 0.7 * 0.6),
    "a law": (LAW, SURVIVAL, {"x": 60, "t": 1.5}, (1 - makeham_q(60)) * (1 - makeham_q(61) / 2)),
    "a select law": (
        LAW.replace('"makeham', '"0.9^max(1 - t, 0)*makeham').replace(
            "last_age", "select_period = 1\nlast_age"
        ),
        SURVIVAL,
        {"x": 60, "t": 2},
        (1 - makeham_q(60, 0.9)) * (1 - makeham_q(61)),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_reference_gives_the_product_of_the_rates(case):
    model, quantity, at, value = CASES[case]
    assert float(evaluate(parse(quantity, loads(model)), at, 16)) == pytest.approx(value, rel=1e-11)


@pytest.mark.parametrize("case", CASES)
def test_a_compiled_function_gives_it_too(case):
    model, quantity, at, value = CASES[case]
    assert lambdify(parse(quantity, loads(model)))(**at) == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize("fractional", ["constant_force", "udd", "balducci"])
def test_a_portfolio_of_cohorts_with_a_scale_each(fractional):
    """Some scales take a q up to 1, and some lives start after that year."""
    model = loads(
        "interest_rate = 0" + COHORT.replace("first_age", f'fractional = "{fractional}"\nfirst_age')
    )
    draw = np.random.default_rng(1)
    x, born, k = (
        draw.integers(60, 64, 3000),
        draw.integers(1950, 1970, 3000),
        draw.choice([0.5, 2.5, 6], 3000),
    )
    ages = np.arange(60, 63)
    q = np.minimum(
        k[:, None] * [0.1, 0.2, 0.5] * np.array([0.98, 0.99, 0.99]) ** (born[:, None] + ages - 2020), 1
    )
    alive = np.where(ages >= x[:, None], 1 - q, 1).cumprod(axis=1)
    right = (alive * (ages >= x[:, None])).sum(axis=1)
    function = lambdify(parse("curtate_expectancy(alive)", model))
    assert function(x=x, born=born, k=k) == pytest.approx(right, abs=1e-11)
    alike = (born == born[0]) & (k == 6)
    assert function(x=np.tile(x[alike], 200), born=born[0], k=6) == pytest.approx(
        np.tile(right[alike], 200), abs=1e-11
    )


@pytest.mark.parametrize("fractional", ["constant_force", "udd", "balducci"])
def test_derivatives_of_a_force_by_the_age_and_the_scale(fractional):
    table = symbolic.LifeTable.from_q([0.2], 60, fractional=fractional)
    k, s = sp.Symbol("k"), symbolic.x - 60
    laws = {"constant_force": -sp.log(1 - k / 5), "udd": k / (5 - s * k), "balducci": k / (5 - (1 - s) * k)}
    for by in [(k,), (k, k), (symbolic.x, k), (symbolic.x, symbolic.x, k, k, k)]:
        right = float(laws[fractional].diff(*by).subs({k: 1.5, symbolic.x: 60.25}))
        derivative = table.force(symbolic.x, scale=k).diff(*by)
        assert lambdify(derivative)(x=60.25, k=1.5) == pytest.approx(right, rel=1e-13)
        assert float(evaluate(derivative, {"x": 60.25, "k": 1.5})) == pytest.approx(right, rel=1e-13)


@pytest.mark.parametrize(
    ("model", "quantity", "at", "message"),
    [
        (curve(SPOTS), PURE, {"n": 3.5}, "curve zero ends at time 3; give later rates, or closing"),
        (LAPSES, SURVIVAL, {"t": 2.5}, "table lapse ends with policy year 2"),
        (COHORT, SURVIVAL, {"x": 60, "t": 1, "born": 58}, "table men needs a whole year of birth from"),
        (COHORT, SURVIVAL, {"x": 60, "t": 1, "born": 1960.5}, "whole year of birth.* not 1960.5"),
        (COHORT, "diff(p(alive, alive), born)", {"x": 60, "t": 1, "born": 1960}, "no derivative by"),
        (COHORT, SURVIVAL, {"x": 60, "t": 1, "born": 1960, "k": -1}, "alive -> dead|scale of table men"),
        (BY_YEAR, SURVIVAL, {"x": 60, "t": 3, "born": 1961}, "ends at age 62 for this year of birth"),
        (TWO_WAY, SURVIVAL, {"x": 60, "t": 1, "born": 1958}, "table men starts at age 61"),
        (SPELLS, "stay(ill)", {"x": 41, "t": 1.5}, "table ending.* (ends at duration 1|duration 0 to 1–2)"),
        (SPELLS, "stay(ill)", {"x": 42, "t": 0.5}, "table ending.* ages at onset 40 to 41"),
    ],
)
def test_a_rate_that_is_not_there_is_refused(model, quantity, at, message):
    expr = parse(quantity, loads(model))
    with pytest.raises(InputError, match=message):
        lambdify(expr)(**at)
    with pytest.raises(InputError, match=message):
        evaluate(expr, at, 16)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (SERVICE.replace("0.96", "0.97"), "death and leaving add up to 1.01 at age 62"),
        (SERVICE.replace('"death"', '"2*death"'), "a dependent table must stand alone"),
        (COHORT.replace("born=born, ", ""), r"needs a year of birth: men\(born=1958\)"),
        (COHORT.replace("born=born", "born=born + t"), "does not change with time"),
        (COHORT.replace("scale=", "scal="), "men takes no keyword 'scal'; did you mean 'scale'"),
        (LAPSES.replace('"lapse"\n', '"lapse(born=1960)"\n'), "the same for every year of birth"),
        (TWO_WAY.replace("first_year = 2020", "first_year = 2022"), "too late to project"),
        (curve(SPOTS).replace("force_of_interest", "interest_rate"), "give it as force_of_interest"),
        (curve(SPOTS.replace("0.011", "1.1")), "maturity 3 is 1.1, not between -1 and 1"),
        (curve(SPOTS + "\nmaturities = [1, 3, 2]"), "2 follows 3"),
        (curve("values = [0.01]"), "say what the values are"),
        ("[parameters]\nB = 2.7e-6" + LAW.replace("2.7e-6", "B"), "cannot depend on B"),
        (LAW.replace('"makeham', '"(1 + t)*makeham'), "depends on more than the age"),
        (SPELLS.replace("first_age", 'fractional = "udd"\nfirst_age'), "fractional does not apply"),
    ],
)
def test_a_bad_declaration_is_refused(model, message):
    with pytest.raises(InputError, match=message):
        loads(model)


def test_a_table_that_closes_on_a_step_in_the_duration_ends_no_spell_early():
    """From age 61, all have died at time 2. That is no pole at duration 2, where the other rate steps."""
    rates = '"ill -> out" = "when(duration < 2, 0.3, 0.1)"\n"ill -> dead" = "men"'
    model = loads(f"[tables.men]\nq = [0.1, 0.2, 1]\nfirst_age = 60\n[transitions]\n{rates}")
    stays = lambdify(parse("stay(ill)", model))(x=61, duration=[0.5, 3], t=1.9)
    assert stays == pytest.approx([0.08 * math.exp(-0.49), 0.08 * math.exp(-0.19)], rel=1e-8)


def test_bases_from_python_print_read_back_and_export(tmp_path):
    curve = symbolic.YieldCurve("euro", [0.01, 0.02], "spot")
    scale = symbolic.Improvement([0.5], base_year=2020)
    men = symbolic.LifeTable.from_q([0.1, 0.2], 60, name="men", improvement=scale)
    ending = symbolic.DurationTable("ending", 60, [[0.5, 0.3], [0.4, 0.2]])
    rates = {"ill -> dead": men.force(born=sp.Symbol("born"), scale=sp.Symbol("k")), "ill -> out": ending}
    model = symbolic.Model(rates, force_of_interest=curve)
    for formula in (model.force, *(move.rate for move in model.transitions)):
        assert symbolic.parse_latex(symbolic.latex(formula), model) == parse(str(formula), model) == formula
    symbolic.export({"pure": symbolic.endowment(model, "ill", "ill")}, tmp_path / "pricing.py")
    value = runpy.run_path(tmp_path / "pricing.py")["pure"](x=60, n=2, born=1960, k=2)
    assert value == pytest.approx(0.8 * 0.8 * 0.5 * 0.7 / 1.02**2, rel=1e-8)
    assert "The curve euro has yearly effective spot rates" in symbolic.html(model)


@pytest.mark.parametrize(
    ("model", "claim"),
    [
        (COHORT, "p(alive, alive) = p(alive, alive, born=born + 1)"),
        (COHORT, "men(born=born, scale=k) = k*men(born=born)"),
        (LAPSES, "p(alive, alive, t=2) = p(alive, alive, t=1)*p(alive, alive, x=x + 1, t=1)"),
        (curve(SPOTS), "endowment(alive, alive) <= 1"),
        (curve(SPOTS), "endowment(alive, alive) = exp(-n*at(zero, t=0))"),
        (SPELLS, "stay(ill) = stay(ill, x=x + 1)"),
    ],
)
def test_what_holds_only_for_a_plain_basis_is_refuted(model, claim):
    assert symbolic.verify(parse(claim, loads(model)), correct=False).verdict == "refuted"
