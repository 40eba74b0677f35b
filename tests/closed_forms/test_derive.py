"""`derive` on laws, steps and contracts, against mpmath and the propagators."""

import mpmath as mp
import pytest
import sympy as sp

from symbolic import InputError, derive, evaluate, lambdify, loads, parse
from symbolic.closed_forms.parts import as_printed
from symbolic.model.variables import exact


def single(rate, head=""):
    return loads(
        f'{head}\nparameters = {{ g = 1.1, m = 2, k = 0.05 }}\ntransitions = {{ "a -> d" = "{rate}" }}'
    )


def plain_value(found, model, point):
    values = {each.symbol: each.value for each in model.parameters.values() if each.value is not None}
    values |= {sp.Symbol(name): exact(number) for name, number in point.items()}
    return complex(found.result.doit().subs(values).evalf(20))


def koschin(y):
    return 0.001 + 1e-4 * mp.mpf(1.1) ** (y if y <= 55 else 55 + mp.log(1 + 0.05 * (y - 55)) / 0.05)


@pytest.mark.parametrize(
    ("rate", "force"),
    [
        (
            "makeham_exp(0.001, 1e-4, k) + gompertz(1e-4, g)",
            lambda y: 0.001 + 1e-4 * (mp.exp(y / 20) + 1.1**y),
        ),
        ("de_moivre(90, k)", lambda y: 0.05 / (90 - y)),
        ("weibull(1e-5, m)", lambda y: 1e-5 * y**2),
        ("perks(0.001, 1e-4, g, 2e-4)", lambda y: (0.001 + 1e-4 * 1.1**y) / (1 + 2e-4 * 1.1**y)),
        ("koschin(0.001, 1e-4, g, 55, k)", koschin),
        (
            "gm([0.001, 1e-4], [-9, 0.1, -2e-4])",
            lambda y: 0.001 + 1e-4 * y + mp.exp(-9 + 0.1 * y - 2e-4 * y**2),
        ),
        (
            "(3*exp(-k*(age - 60)^2) + 1)*gompertz(1e-4, g)",
            lambda y: (3 * mp.exp(-((y - 60) ** 2) / 20) + 1) * 1e-4 * 1.1**y,
        ),
        ("when(age < 55, k, 0.001*age)", lambda y: 0.05 if y < 55 else 0.001 * y),
    ],
)
def test_occupancy_under_each_law(rate, force):
    model = single(rate)
    found = derive(parse("stay(a, start=2)", model))
    right = float(mp.exp(-mp.quad(force, [52, 55, 60, 70])))
    assert found.kind == "closed form"
    assert lambdify(found.result)(x=50, t=20) == pytest.approx(right, rel=1e-12)
    assert plain_value(found, model, {"x": 50, "t": 20}) == pytest.approx(right, rel=1e-12)


def test_the_thesis_formula_has_the_right_signs():
    # Jaroš, (3.15), prints the reciprocal of this.
    model = loads(
        'parameters = { K = {}, L = {}, M = {}, s = {} }\ntransitions = { "1 -> 2" = "K + L*exp(M*age)" }'
    )
    K, L, M, s, x, t = sp.symbols("K L M s x t")
    formula = derive(parse("stay(1, start=s)", model)).result.doit()
    generic = formula.replace(sp.Piecewise, lambda *cases: cases[-1][0])
    right = -K * (t - s) - L / M * (sp.exp(M * (x + t)) - sp.exp(M * (x + s)))
    assert sp.expand(sp.expand_log(sp.log(generic), force=True) - right) == 0


@pytest.mark.parametrize(
    "point",
    [
        {"x": 60, "n": mp.inf, "delta": 0.04},
        {"x": 125, "n": 3, "delta": -0.01},
        {"x": 40, "n": mp.inf, "delta": 0, "k": 0},
        {"x": 40, "n": 10, "delta": 0.04, "g": 1},
        {"x": 4, "n": 10, "delta": 0.04, "g": 0.9},
    ],
)
def test_makeham_annuity_by_the_incomplete_gamma_function(point):
    model, at = single("makeham(k, 1e-4, g)"), {"k": 0.05, "g": 1.1} | point
    found = derive(parse("annuity(a, a)", model))

    def paid(u):
        aged = (at["g"] ** u - 1) / mp.log(at["g"]) if at["g"] != 1 else u
        return mp.exp(-(at["delta"] + at["k"]) * u - 1e-4 * at["g"] ** at["x"] * aged)

    right = float(mp.quad(paid, mp.linspace(0, min(at["n"], 100), 11)))
    point = {name: float(number) for name, number in point.items()}
    assert "uppergamma" in str(found.result)
    assert lambdify(found.result)(**point) == pytest.approx(right, rel=1e-12)
    assert plain_value(found, model, point) == pytest.approx(right, rel=1e-12)


DISABILITY = """
[definitions]
onset = "4e-4 + 3.4674e-6*exp(0.138155*age)"
mortality = "5e-4 + 7.5858e-5*exp(0.087498*age)"
[transitions]
"H -> S" = "onset"
"S -> H" = "0.1*onset"
"H -> D" = "mortality"
"S -> D" = "mortality"
"""


def test_commuting_generators_give_the_published_probabilities():
    # Dickson, Hardy and Waters, Actuarial Mathematics for Life Contingent Risks, the disability income model.
    found = [derive(parse(f"p(H, {state})", loads(DISABILITY))) for state in "HS"]
    assert [each.kind for each in found] == ["closed form"] * 2
    assert [round(float(lambdify(each.result)(x=60, t=10)), 5) for each in found] == [0.58687, 0.20284]


CONTRACT = """
[contracts.c]
benefits = [
  { annuity = "S", amount = "t*1.02^t", start = 2 },
  { insurance = ["H -> D", "S -> D"], amount = 7, end = "65 - x" },
  { endowment = "H", amount = 3, end = 6 },
]
premiums = [{ annuity = "H" }]
[contracts.dated]
benefits = [{ insurance = ["H -> D", "S -> D"], frequency = 2 }, { endowment = "H" }]
[contracts.pension]
benefits = [{ annuity = "S", frequency = 4, arrears = true, start = 1, end = "oo" }]
premiums = [{ annuity = "H", frequency = 1 }]
[contracts.level]
benefits = [{ annuity = "S" }, { insurance = "S -> D", amount = 2 }]
"""


def sickness(onset, recovery, healthy, sick, head=""):
    rates = {"H -> S": onset, "S -> H": recovery, "H -> D": healthy, "S -> D": sick}
    lines = "".join(f'"{edge}" = "{rate}"\n' for edge, rate in rates.items() if rate)
    return loads(f"{head}\n[parameters]\na = 0.1\ng = 1.1\ndelta = 0.04\n[transitions]\n{lines}{CONTRACT}")


CONSTANT = ("a", "0.3", "0.02", "0.05")
STEPS = ("when(t < 3, a, 0.2)", "", "when(age < 55, 0.01, 0.03)", "0.05")
SHARED = ("a", "", "gompertz(1e-4, g)", "0.1 + gompertz(1e-4, g)")
COUPLE = ("gompertz(2e-4, g)", "", "makeham(a, 1e-4, g)", "makeham(a, 1e-4, g)")


@pytest.mark.parametrize(
    ("rates", "quantity", "kind"),
    [
        (CONSTANT, "reserve(c, S)", "closed form"),
        (CONSTANT, "moment(level, H, 3)", "closed form"),
        (CONSTANT, "moment(dated, H, 2)", "closed form"),
        (CONSTANT, "reserve(pension, H)", "closed form"),
        (CONSTANT, "diff(annuity(H, S), a)/insurance(H, S, n=oo)", "closed form"),
        (CONSTANT, "diff(reserve(dated, H), t)", "closed form"),
        (CONSTANT, "integral(exp(-delta*u)*u*p(H, S, t=u), u, 0, n)", "closed form"),
        (CONSTANT, "p(H, D, t=oo) + annuity(H, S, deferred=0.5)", "closed form"),
        (STEPS, "epv(c)", "closed form"),
        (STEPS, "diff(p(H, S), t)", "closed form"),
        (SHARED, "diff(annuity(H, S), g)", "closed form"),
        (SHARED, "variance(level, H)", "closed form"),
        (SHARED, "reserve(dated, H)", "closed form"),
        (COUPLE, "annuity(H, S)", "closed form"),
        (("0.001*g^age", "0.002*g^age", "0.01", "0.01"), "annuity(H, S)", "closed form"),
        (("?", "?", "makeham(a, 1e-4, g)", "makeham(a, 1e-4, g)"), "insurance(H, D)", "closed form"),
        (("a", "", "de_moivre(58)", "de_moivre(58)"), "insurance(H, D) + p(H, S, t=n)", "closed form"),
        (("0.001*t", "", "a", "a"), "annuity(H, H)", "closed form"),
        (("weibull(1e-5, 2)", "", "gompertz(1e-4, g)", "a"), "annuity(H, S)", "integral form"),
    ],
)
def test_formulas_agree_with_the_propagators(rates, quantity, kind):
    found, point = derive(parse(quantity, sickness(*rates))), {"x": 50.5, "t": 3, "n": 9.7}
    concrete = sickness(*("0.2" if rate == "?" else rate for rate in rates))
    assert found.kind == kind
    assert bool(found.reason) == (kind != "closed form")
    right = lambdify(parse(quantity, concrete))
    assert lambdify(found.result)(**point) == pytest.approx(right(**point), rel=1e-9)
    if kind == "closed form":
        apart = point | {"a": 0.13}  # at equal rates the printed fractions read 0/0
        apart |= {"n": 7} if found.result.provisos else {}
        printed = evaluate(as_printed(found.result), apart | {"g": 1.1, "delta": 0.04}, digits=16)
        assert float(printed) == pytest.approx(right(**apart), rel=1e-9)


def test_without_a_formula_it_says_why_and_differentiates_the_equations():
    model = sickness("a*g^age/100", "0.3", "0.02", "0.05")
    quantity = parse("diff(p(H, S), a)", model)
    found = derive(quantity)
    assert (found.kind, found.result) == ("equations", quantity)
    assert "do not commute" in found.reason
    left, right = (lambdify(side)(x=40, t=3) for side in found.systems[-1][1].args)
    assert left == pytest.approx(right, rel=1e-9)


def test_abstract_intensities_give_nested_integrals():
    found = derive(parse("annuity(H, S)", sickness("?", "", "?", "?")))
    assert (found.kind, found.reason) == ("integral form", "an intensity is abstract")


def test_a_table_gives_commutation_formulas_for_whole_terms():
    model = loads("""
    interest_rate = 0.25
    tables.own = { q = [0.1, 0.2, 0.5, 1], first_age = 60 }
    transitions = { "a -> d" = "own" }
    """)
    for quantity, shown, right in [
        ("insurance(a, d, frequency=1) + endowment(a, a)", "Mx", 0.8 * 0.1 + 0.64 * 0.9),
        ("annuity(a, a, frequency=1, start=n, end=oo)", "Nx", 0.64 * 0.72 + 0.512 * 0.36),
    ]:
        found = derive(parse(quantity, model))
        assert (found.kind, shown in str(found.result)) == ("commutation form", True)
        assert lambdify(found.result)(x=60, n=2) == pytest.approx(right, rel=1e-12)
    with pytest.raises(InputError, match="this formula needs"):
        lambdify(derive(parse("annuity(a, a, frequency=1)", model)).result)(x=60, n=1.5)


def test_a_linear_population_is_solved_and_an_epidemic_is_not():
    linear = loads('transitions = { "-> s" = "0.1", "s ->" = "0.2" }\ninitial = { s = 1 }')
    assert lambdify(derive(parse("share(s)", linear)).result)(t=5) == pytest.approx(
        0.5 + 0.5 / mp.e, rel=1e-13
    )
    epidemic = loads('transitions = { "s -> i" = "2*share(i)" }\ninitial = { s = 0.9, i = 0.1 }')
    found = derive(parse("apv(i)", epidemic))
    assert (found.kind, len(found.systems[0])) == ("equations", 2)


def test_it_gives_up_in_time():
    found = derive(parse("moment(c, H, 6)", sickness(*STEPS)), seconds=0.01)
    assert (found.kind, found.reason) == ("equations", "the algebra did not finish in 0.01 seconds")


def test_a_whole_life_sum_evaluates():
    # Dickson, Hardy and Waters, the Standard Ultimate Life Table: the annuity-due at 65 and 5% is 13.5498.
    model = single("makeham(0.00022, 2.7e-6, 1.124)", "interest_rate = 0.05")
    found = derive(parse("annuity(a, a, frequency=1, n=oo, x=65)", model))
    assert round(float(found.result.evalf()), 4) == 13.5498
    assert any("Nx" in str(each) for step in found.steps for each in step.equations)
