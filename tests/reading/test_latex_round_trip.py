"""Whatever `latex` prints reads back equal."""

import random

import pytest
import sympy as sp

from symbolic import InputError, kolmogorov_forward, latex, loads, parse, systems
from symbolic.model.restrictions import unrestricted
from symbolic.quantities.catalogue import QUANTITIES
from symbolic.quantities.lowering import lower
from symbolic.quantities.probabilities import Formula
from symbolic.reading.latex import parse_latex

CONTRACTS = """
[contracts."care & cure_1"]
benefits = [{{ annuity = "{1}", amount = 20000 }}]
premiums = [{{ annuity = "{0}" }}]
"""
MODELS = {
    "recovery": """
        [parameters]
        a = 4e-4
        mu12 = 0.1
        delta_b = {}
        healthy_to_sick = {}
        s0 = {}
        s_0 = {}
        [transitions]
        "healthy -> sick" = "a + healthy_to_sick*exp(0.1*age)"
        "sick -> healthy" = "mu12"
        "healthy -> dead" = "s0 + s_0"
        "sick -> dead" = "delta_b"
        [contracts.lump]
        benefits = [{ insurance = "healthy -> sick" }]
        """
    + CONTRACTS.format("healthy", "sick"),
    "single life": """
        interest_rate = 0.05
        [parameters]
        d = 1e-5
        e = 1e-3
        pi = 1.1
        z = {}
        [tables.czech_2003]
        q = [0.1, 0.2, 0.5, 1]
        [transitions]
        "alive -> dead" = "e + z + d*pi^age + czech_2003"
        """
    + CONTRACTS.format("alive", "alive"),
    "durations": """
        [parameters]
        P = {}
        "nemoc_č" = {}
        [definitions]
        lapse = "?(x, t)"
        [transitions]
        "H -> S" = "?"
        "S -> H" = "?(age, duration)"
        "H -> D" = "lapse*P"
        "S -> D" = "nemoc_č*exp(-duration) + n/1000"
        """
    + CONTRACTS.format("H", "S"),
    "population": """
        [parameters]
        beta = 1.5
        gamma = 0.2
        mu = 0.02
        r = {}
        [transitions]
        "-> s" = "mu"
        "s -> i" = "beta*share(i)"
        "i -> r" = "gamma + r"
        "s ->" = "mu"
        "i ->" = "mu"
        "r ->" = "mu"
        [initial]
        s = 0.99
        i = 0.01
        """
    + CONTRACTS.format("s", "i"),
    "many states": "[transitions]\n" + "".join(f'"stage {k} -> stage {k + 1}" = 0.1\n' for k in range(11)),
}
TIMES = ("0.25", "1", "10", "1/12", "n - 1", "t", "n/2", "65 - x", "oo")
KEYWORDS = {
    "x": ("x + 1", "x - 1", "60", "x + t", "x + n", "2*x", "t"),
    "t": ("t - 1", "0", "5", "n", "t + 1/12", "2*t"),
    "force_of_interest": ("0.03", "0", "0.01*t"),
    "amount": ("t", "1000", "1.02^floor(t)"),
    "frequency": ("1", "12", "0.5"),
    "arrears": ("true",),
    "onset": ("[0, n]", "[1, 5]"),
    "premium": ("0.2", "n"),
    "radix": ("1000",),
    **dict.fromkeys(("n", "start", "end", "deferred", "longest", "duration"), TIMES),
}
SHAPES = (
    *("{} + {}", "{} - {}", "{}*{}", "{}/{}", "-{}*{}/{}", "{}^2", "{}^{}", "1/{}^3", "sqrt({})", "2*{}/3"),
    *("exp(-{}*{})", "log({})*{}", "abs({})", "min({}, {})", "floor({})", "erf({})", "{}*({} + {})"),
    *("when(t < 5 and x >= 2 or n == 3, {}, {})", "diff({}, t)*{}", "diff(diff({}, x), t)"),
    *("integral({}*s, s, 0, t)*{}", "integral({}, t, 0, n)", "sum({}*k, k, 0, n)*{}"),
)


OF_LIFETIMES = {"lifetime", "curtate_lifetime", "ends_in", "mean", "var", "cov", "probability"}
OF_STATES = [name for name in QUANTITIES if name not in OF_LIFETIMES]


def random_quantity(model, draw):
    edges = [f'"{each.name}"' for each in model.transitions]
    states, groups = ([f'"{name}"' for name in names] or ["none"] for names in (model.states, model.groups))
    choices = {
        "state": states,
        "states": [*states, f"[{states[0]}, {states[1]}]"],
        "transition": [*edges, f"[{edges[0]}, {edges[-1]}]"],
        "contract": [f'"{name}"' for name in model.contracts] or ["none"],
        "payment": ["premium", "annuity", "insurance"],
        "group": groups,
        "groups": [f"[{', '.join(groups)}]"],
        "formulas": ["x + 3", "[50, x]"],
        "formula": ["2", "3", f"p({states[0]}, {states[1]})"],
    }
    while True:
        name = draw.choice([*OF_STATES, "p", "annuity", "insurance", "intensity"])
        kinds = QUANTITIES[name].arguments
        kinds = kinds[: draw.randint(QUANTITIES[name].required, len(kinds))]
        arguments = [draw.choice(choices[kind]) for kind in kinds]
        if name == "insurance" and draw.random() < 0.3:
            arguments[1] = draw.choice(choices["transition"])
        keywords = KEYWORDS | dict.fromkeys(model.parameters, ("0.5", "n + 1"))
        arguments += [
            f"{k}={draw.choice(keywords[k])}" for k in draw.sample(list(keywords), draw.randint(0, 3))
        ]
        try:
            parse(text := f"{name}({', '.join(arguments)})", model)
        except InputError:
            continue
        if "oo" not in text or "n=oo" in text or "end=oo" in text:
            return text


def random_formula(model, draw, depth):
    if depth == 0:
        atoms = ["x", "t", "age", "duration", "2.7e-6", "0.05", "1/3", "20000", "exp(1)", "1e12"]
        atoms += [*model.parameters, *model.definitions, *model.tables]
        return random_quantity(model, draw) if draw.random() < 0.4 else draw.choice(atoms)
    parts = [f"({random_formula(model, draw, draw.randrange(depth))})" for _ in range(3)]
    return draw.choice(SHAPES).format(*parts)


def written_out(expr):
    """`expr` with one name for the variables of its integrals, and its products multiplied out."""
    return sp.expand_mul(sp.Tuple(lower(expr)).as_dummy()[0])


def assert_reads_back(expr, model):
    for style in ("plain", "actuarialsymbol"):
        printed = latex(expr, style=style, model=model)
        read = parse_latex(printed, model)
        assert read == expr or written_out(read) == written_out(expr), f"{expr} as {printed} gave {read}"


@pytest.mark.parametrize("name", MODELS)
def test_quantities_with_any_options(name, seed=1, count=60):
    model, draw = loads(MODELS[name]), random.Random(seed)
    for _ in range(count):
        assert_reads_back(parse(random_quantity(model, draw), model), model)


@pytest.mark.parametrize("name", MODELS)
def test_formulas(name, seed=2, count=25):
    model, draw = loads(MODELS[name]), random.Random(seed)
    for _ in range(count):
        try:
            expr = parse(random_formula(model, draw, 3), model)
            # A domain reads back as cases.
            expr = unrestricted(expr.unfold() if isinstance(expr, Formula) else expr)
        except InputError:
            continue
        assert_reads_back(expr, model)


@pytest.mark.parametrize("name", MODELS)
def test_the_formulas_of_a_model(name):
    model = loads(MODELS[name])
    for transition in model.transitions:
        printed = latex(transition.rate, model=model)
        read = lower(parse_latex(printed, model))
        assert latex(read, model=model) == printed or model.is_population


def test_the_equations_of_a_contract_with_periodic_payments():
    contract = '[contracts.c]\nbenefits = [{ annuity = "a", frequency = 12 }]'
    model = loads(f'interest_rate = 0.025\n[transitions]\n"a -> b" = "?"\n{contract}')
    statements = [each for s in systems(model) for each in (*s.equations, *s.conditions, *s.domain)]
    assert any(each.has(sp.Limit) for each in statements)
    for statement in statements:
        read = parse_latex(latex(statement, model=model), model, parameters=["s", "k"])
        assert type(read) is type(statement)
        assert written_out(read.lhs - read.rhs) == written_out(statement.lhs - statement.rhs)


def test_a_system_with_its_initial_conditions():
    model = loads(MODELS["recovery"])
    system = kolmogorov_forward(model)
    read = parse_latex(latex(system), model)
    assert [written_out(each.lhs - each.rhs) for each in read] == [
        written_out(each.lhs - each.rhs) for each in (*system.equations, *system.conditions)
    ]
