"""The parts of the prover that a reader must trust, each on its own."""

import ast
import re
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from graphlib import TopologicalSorter
from itertools import product
from pathlib import Path
from random import Random

import pytest
import sympy as sp

from symbolic import loads, parse
from symbolic.model.nodes import Differentiable
from symbolic.quantities.lowering import lower
from symbolic.quantities.valuation import Expectation, Valuation
from symbolic.verification import proofs
from symbolic.verification.domain import Domain
from symbolic.verification.proofs import regularity
from symbolic.verification.proofs.calculus import smooth_on
from symbolic.verification.proofs.conditional_nodes import Given
from symbolic.verification.proofs.effort import Effort
from symbolic.verification.proofs.factorisation import factors
from symbolic.verification.proofs.forms import Forms
from symbolic.verification.proofs.linear import contradictory
from symbolic.verification.proofs.nodes import put
from symbolic.verification.proofs.polynomials import ONE, ZERO, Poly, Unsupported, base_of
from symbolic.verification.proofs.powers import reciprocal
from symbolic.verification.proofs.prove import prove
from symbolic.verification.proofs.scope import Setting
from symbolic.verification.proofs.sign_sets import NONNEGATIVE, POSITIVE
from symbolic.verification.proofs.signs import Split, Vacuous
from symbolic.verification.proofs.translation import Reading, translate
from symbolic.verification.proofs.traversal import without

MODEL = loads("""
[parameters]
s = {}
k = {}
c = {}
y = { min = "-oo" }
[definitions]
mu = "?"
[transitions]
"a -> d" = "mu"
"b -> d" = "1/(1 - t)"
""")
s, k, c, y, x = sp.symbols("s k c y x")


def scope():
    """k >= 0, x >= 0 and c > 0, while y has any sign."""
    forms = Forms(Setting())
    for symbol, signs in ((k, NONNEGATIVE), (x, NONNEGATIVE), (c, POSITIVE)):
        forms.facts.learn(Poly.atom(symbol), signs)
    return forms


def written(text):
    return without(translate(parse(text, MODEL), Reading(explicit=True)), Given)


def on_unit_range(expr):
    """The most that the analysis says of a function of s, from 0 to 1."""
    forms = scope()
    function = put(expr, {s: forms.over(ZERO, ONE, "closed").variable})
    if regularity.is_smooth(forms, function, ZERO, ONE, "a test"):
        return "smooth"
    return "bounded" if regularity.is_bounded(forms, function, ZERO, ONE, "a test") else "nothing"


@pytest.mark.parametrize(
    ("shown", "texts"),
    [
        (
            "smooth",
            ["exp(y*s)", "1/(s + c)", "log(1 + k*s)", "sqrt(s)", "s^c", "abs(s - 1/2)", "sin(s)*erfc(s)"],
        ),
        (
            "smooth",
            [
                "p(a, a, t=s)",
                "annuity(a, a, x=x + s, n=1)",
                "integral(floor(r)*s, r, 0, 3)",
                "p(b, b, t=s/2)",
            ],
        ),
        ("bounded", ["floor(3*s)", "when(s < 1/2, 1, 2)", "s^k", "k^s", "mu(s)", "when(s > 1/2, 1/s, 0)"]),
        (
            "bounded",
            ["integral(exp(r*floor(s)), r, 0, 1)", "sum(j*floor(s), j, 0, 20)", "integral(mu(r*s), r, 0, 1)"],
        ),
        (
            "nothing",
            ["1/s", "1/(s + k)", "log(s)", "exp(-log(1 - s))", "mu(1/s)", "1/mu(s)", "s^y", "sin(1/s)"],
        ),
        ("nothing", ["when(s > 0, 1/s, 0)", "1/(1 + floor(s) - s)", "integral(1/(r + s), r, 0, 1)"]),
        ("nothing", ["integral(exp(-r*s), r, 0, oo)", "when(s - floor(s) < 1, 1/(1 - s), 0)"]),
    ],
)
def test_what_the_analysis_says_on_a_range(shown, texts):
    assert {text: on_unit_range(written(text)) for text in texts} == dict.fromkeys(texts, shown)


def test_continuity_in_a_parameter():
    def is_continuous(text):
        return regularity.is_continuous_in(scope(), written(text), k, "a test")

    assert all(map(is_continuous, ["sqrt(k)", "annuity(a, a, n=1, delta=k)", "max(k, 1)/c"]))
    assert not any(
        map(is_continuous, ["1/k", "floor(k)", "mu(k)", "0^k", "integral(k/(k^2 + r^2), r, 0, 1)"])
    )


def test_a_division_asks():
    forms = scope()
    assert regularity.is_defined(forms, written("log(c)/(c + k)"), "a test")
    assert reciprocal(forms, Poly.atom(c)) * Poly.atom(c) == ONE
    with pytest.raises(Split):
        regularity.is_defined(forms, written("1/k"), "a test")
    with pytest.raises(Unsupported):
        reciprocal(forms, Poly.atom(k))


class Novel(Differentiable):
    pass


@pytest.mark.parametrize("node", [sp.tan(s), sp.sign(s), sp.Function("f")(s), Novel.of("novel", s)])
def test_an_unknown_node_has_no_property_and_no_proof(node):
    assert on_unit_range(node) == on_unit_range(sp.Mul(k, sp.exp(node))) == "nothing"
    assert smooth_on(scope(), node.subs(s, sp.Symbol("_s0")), ONE, "a test") is None
    assert prove(sp.Ge(node**2, 0, evaluate=False), Domain()) is None


def test_a_valuation_with_an_unknown_feature_is_not_written_out():
    @dataclass(frozen=True)
    class Novelty(Valuation):
        bonus: int = 1

    (node,) = lower(parse("p(a, a)", MODEL)).atoms(Expectation)
    plain = node.valuation
    novel = Novelty(**{field.name: getattr(plain, field.name) for field in fields(plain)})
    strange = replace(plain, payments=(replace(plain.payments[0], kind="option"),))
    for valuation, proved in ((plain, True), (novel, False), (strange, False)):
        value = Expectation.of(valuation, *node.values)
        for statement in (sp.Le(value, 1, evaluate=False), sp.Ge(value, 0, evaluate=False)):
            assert (prove(statement, Domain()) is not None) == proved


def random_poly(random):
    terms = (
        Poly.product([(k, random.randint(0, 2)), (y, random.randint(0, 2))], random.choice([-2, -1, 1, 3]))
        for _ in range(random.randint(1, 3))
    )
    return Poly.total(terms)


def test_polynomials_agree_with_sympy():
    random = Random(1)
    for _ in range(60):
        first, second = random_poly(random), random_poly(random)
        if not (whole := first * second):
            continue
        assert whole.expr == sp.expand(first.expr * second.expr)
        assert whole.quotient(second) == first
        scale, parts = factors(whole)
        assert sp.expand(sp.Mul(*(base_of(atom).expr ** e for atom, e in parts)) * scale) == whole.expr


def test_each_sign_that_a_polynomial_takes_is_among_those_found():
    random, narrowed = Random(2), 0
    grid = list(product([0, Fraction(1, 2), 1, 3], [-2, -1, 0, Fraction(1, 3), 1, 4]))

    def value(poly, point):
        return poly.expr.xreplace({k: sp.Rational(point[0]), y: sp.Rational(point[1])})

    for _ in range(120):
        forms, fact, poly = scope(), random_poly(random), random_poly(random)
        points = [point for point in grid if value(fact, point) > 0]
        try:
            forms.facts.learn(fact, POSITIVE)
        except Vacuous:
            assert not points
            continue
        signs = forms.facts.signs(poly)
        narrowed += len(signs) < 3
        assert {sp.sign(value(poly, point)) for point in points} <= signs
    assert narrowed > 30


def test_linear_inequalities():
    first, second = Poly.atom(k), Poly.atom(y)
    assert contradictory([(first - second, True), (second - 1, False), (ONE - first, False)], Effort())
    assert not contradictory([(first - second, False), (second - 1, False), (ONE - first, False)], Effort())


def imports():
    """The modules of the prover that each one imports."""
    graph = {}
    for path in Path(proofs.__file__).parent.rglob("*.py"):
        lines = [
            node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)
        ]
        names = (f"{line.module}.{name.name}" for line in lines for name in line.names)
        graph[path.stem] = {
            re.sub(r"\.untrusted_\w+", "", name).split(".")[3]
            for name in names
            if name.startswith(proofs.__name__)
        }
    return graph


def test_the_prover_has_no_import_cycle():
    assert "regularity" in TopologicalSorter(imports()).static_order()


def test_rules_reach_a_formal_derivative_only_through_the_door():
    assert {module for module, used in imports().items() if "derivatives" in used} == {"calculus", "guesses"}
