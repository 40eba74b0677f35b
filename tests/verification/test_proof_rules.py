"""The prover's rules, each asked directly: powers, floors, limits, convergence, cases and the count of work."""

from fractions import Fraction

import mpmath
import pytest
import sympy as sp

from symbolic import loads, parse
from symbolic.model.infinity import LimitAtInfinity
from symbolic.verification.domain import Domain
from symbolic.verification.proofs import convergence
from symbolic.verification.proofs.cases import Case, alternatives, bounds
from symbolic.verification.proofs.conditional_nodes import Condition, Given, Provided
from symbolic.verification.proofs.constants import enclosure
from symbolic.verification.proofs.effort import Effort, Exhausted
from symbolic.verification.proofs.elimination import Echelon
from symbolic.verification.proofs.forms import Forms
from symbolic.verification.proofs.linear import contradictory
from symbolic.verification.proofs.nodes import HORIZON, Area, free, put
from symbolic.verification.proofs.polynomials import ZERO, Poly, Unsupported
from symbolic.verification.proofs.relations import Relations
from symbolic.verification.proofs.scope import Setting, unknowns
from symbolic.verification.proofs.sign_sets import (
    ANY,
    NEGATIVE,
    NIL,
    NONNEGATIVE,
    NONZERO,
    POSITIVE,
    plus,
    times,
)
from symbolic.verification.proofs.signs import Split, Vacuous
from symbolic.verification.proofs.tails import Limits, Tails
from symbolic.verification.proofs.translation import Reading, translate
from symbolic.verification.proofs.traversal import givens, without

MODEL = loads("""
[parameters]
k = {}
c = {}
m = {}
y = { min = "-oo" }
[tables.q]
q = [0.1, 0, 1]
[transitions]
"a -> d" = "k"
"b -> d" = "q"
""")
k, c, m, y, x, s, t, n = sp.symbols("k c m y x s t n")


def scope(steps=float("inf")):
    """k, x and t are not negative and c is positive, while y has any sign."""
    forms = Forms(Setting(effort=Effort(steps)))
    for symbol, signs in ((k, NONNEGATIVE), (x, NONNEGATIVE), (t, NONNEGATIVE), (c, POSITIVE)):
        forms.facts.learn(Poly.atom(symbol), signs)
    return forms


def read(text):
    return translate(parse(text, MODEL), Reading(explicit=True))


def written(text):
    return without(read(text), Given)


def limit_of(text):
    """The normal form of the limit as m grows, with all its questions asked."""
    return scope()(without(translate(LimitAtInfinity(parse(text, MODEL), m), Reading()), Given))


def test_the_arithmetic_of_signs():
    assert plus(POSITIVE, NONNEGATIVE) == POSITIVE
    assert plus(POSITIVE, NEGATIVE) == plus(NONZERO, NONZERO) == ANY
    assert times(NONZERO, NEGATIVE) == NONZERO
    assert times(NIL, ANY) == NIL


def test_substitution_captures_no_variable():
    moved = put(Area(s * k, s, sp.S.Zero, s), {k: s})
    assert free(moved) == {s}
    assert moved.at(y) == s * y


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("sqrt(c^2*k)", "c*sqrt(k)"),
        ("log(4*c^3)", "2*log(2) + 3*log(c)"),
        ("exp(y*log(c))", "c^y"),
        ("floor(c/(1 + c))", "0"),
        ("ceiling(floor(y) + 1/2)", "floor(y) + 1"),
        ("integral(s*(1 + s)^2, s, 0, k)", "k^2/2 + 2*k^3/3 + k^4/4"),
        ("p(a, a)", "exp(-k*t)"),
    ],
)
def test_equal_values_have_one_form(text, same):
    forms = scope()
    assert (forms(written(text)) - forms(written(same))).is_zero


@pytest.mark.parametrize("text", ["sqrt(y^2)", "k^c", "abs(y)", "when(k > 0, 1, 0)", "integral(s, s, 0, y)"])
def test_a_form_that_turns_on_a_sign_asks_for_cases(text):
    with pytest.raises(Split):
        scope()(written(text))


def test_an_enclosure_holds_its_constant():
    low, high = enclosure(scope()(written("exp(1/3) - log(2)*sqrt(3)")))
    with mpmath.workdps(80):
        exact = Fraction(str(mpmath.exp(mpmath.mpf(1) / 3) - mpmath.log(2) * mpmath.sqrt(3)))
    assert low < exact < high < low + Fraction(1, 10**40)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("(1 + y/m)^m", "exp(y)"),
        ("m*(exp(y/m) - 1)", "y"),
        ("(c + 1/m)/(c + 2/m)", "1"),
        ("m^2*exp(-c*m)", "0"),
        ("when(m > y, 1/m, 5)", "0"),
        ("sum((j/m)^2/m, j, 1, m)", "1/3"),
    ],
)
def test_a_limit_that_a_rule_knows(text, limit):
    assert (limit_of(text) - scope()(written(limit))).is_zero


@pytest.mark.parametrize(
    "text",
    [
        *("m", "sin(m)", "exp(-k*m)", "(k + 1/m)/(k + 2/m)", "0^(1/m)"),
        *("integral(1, s, 0, m)/m", "integral(1, s, 0, m + 1) - integral(1, s, 0, m)"),
        *("sum(floor(j/m)/m, j, 1, m)", "diff(sin(m*y)/m, y)"),
    ],
)
def test_any_other_limit_has_no_form(text):
    with pytest.raises((Unsupported, Split)):
        limit_of(text)


@pytest.mark.parametrize(
    "expr",
    [
        sp.oo * y,
        sp.exp(-k * sp.oo),
        sp.Subs(sp.Derivative(y / m, y), m, sp.oo),
        sp.Limit(1 / m, m, 0),
        y / 3.0,
    ],
)
def test_neither_infinity_nor_a_float_is_a_value(expr):
    with pytest.raises(Unsupported):
        translate(expr, Reading())


def test_a_part_of_a_limit_is_not_taken_to_converge_before_its_questions_are_asked():
    whole = LimitAtInfinity(parse("integral(exp(-k*s), s, 0, m) - m*exp(-k*m)", MODEL), m)
    assert all(condition.kind != "finite" for condition in givens(translate(whole, Reading())))
    assert any(condition.kind == "finite" for condition in givens(read("integral(exp(-k*s), s, 0, oo)")))


@pytest.mark.parametrize(
    ("text", "follows"),
    [
        ("exp(p(a, a, t=oo))/(1 + p(b, b))", True),
        ("integral(s*p(b, b, t=s)^2*p(b, b, t=1), s, 0, 1)", True),
        ("integral(log(p(b, b, t=s)), s, 0, 1)", True),
        ("floor(p(a, a, t=oo))", False),
        ("when(p(b, b) > 0, 1, 0)", False),
        ("0^p(b, b)", False),
        ("integral(1/(p(b, b, t=1) + s), s, 0, 1)", False),
        ("integral(exp(-s*p(b, b, t=1)), s, 0, oo)", False),
    ],
)
def test_what_is_continuous_in_its_limits(text, follows):
    assert convergence.follows_its_limits(scope(), written(text)) == follows


@pytest.mark.parametrize(
    ("body", "converges"),
    [
        ("s^3*exp(-c*s)", True),
        ("exp(-c*s - s^2)", True),
        ("exp(-k*s)", False),
        ("sin(s)", False),
        ("1", False),
    ],
)
def test_which_integrals_are_shown_to_converge(body, converges):
    assert convergence.converges(scope(), written(f"integral({body}, s, 0, oo)")) == converges


def test_a_boundary_term_vanishes_only_if_its_integral_converges():
    forms = scope()
    boundary = forms(sp.exp(-k * HORIZON))
    assert not Tails(forms, Limits()).vanishes(boundary)
    tails = Tails(forms, Limits(finite=(forms(written("integral(exp(-k*s), s, 0, oo)")),)))
    assert tails.vanishes(boundary)
    assert tails.deduced == [Poly.atom(k)]


def test_each_relation_of_an_integral_is_true_and_eliminates_it():
    forms = scope()
    value = forms(written("integral(s*exp(-c*s^2), s, 0, t) - (1 - exp(-c*t^2))/(2*c)"))
    echelon = Echelon(forms, value)
    for relation in Relations(forms).about(unknowns(value)[0], wide=False):
        zero = put(relation.value.expr, {c: sp.Integer(2), t: sp.S.One})
        areas = {
            area: mpmath.quad(sp.lambdify(area.variable, area.body, "mpmath"), [0, 1])
            for area in zero.atoms(Area)
        }
        assert abs(float(zero.xreplace(sp.sympify(areas)))) < 1e-12
        echelon.add(relation)
    assert echelon.reduce(value).value == ZERO


def test_the_alternatives_cover_the_assumptions():
    assumed = [parse("k > 1 or y < 0 and c == 2", MODEL), parse("annuity(a, a, n=oo) > 1", MODEL)]
    assert sorted(map(len, alternatives(assumed, Reading()))) == [1, 2]  # The second is left out.
    assert Condition(n - t, NONNEGATIVE) in bounds(Domain(MODEL.parameters), frozenset({n, t}))
    assert bounds(Domain(MODEL.parameters), frozenset({y})) == []


def test_a_case_solves_its_equations():
    pinned = Case(k * y, (Condition(k - 2, NONNEGATIVE), Condition(2 - k, NONNEGATIVE)))
    assert pinned.settled(Effort()).value == 2 * y
    with pytest.raises(Split):
        Case(y, (Condition(k * y, NIL),)).settled(Effort())
    with pytest.raises(Vacuous):
        Case(y, (Condition(k - 2, POSITIVE), Condition(1 - k, NONNEGATIVE))).settled(Effort())


def test_a_provided_value_has_a_form_only_if_its_question_is_answered():
    assert scope()(Provided.of(y, Provided.POSITIVE, c)) == Poly.atom(y)
    with pytest.raises(Unsupported):
        scope()(Provided.of(y, Provided.POSITIVE, -c))


def test_powers_linear_facts_and_the_solving_of_cases_count_their_work():
    with pytest.raises(Exhausted):
        scope(steps=500)((k + c + y + t) ** 30)
    rows = [(Poly.atom(k) * sign + Poly.atom(y) * j + j * j, False) for sign in (1, -1) for j in range(-9, 9)]
    with pytest.raises(Exhausted):
        contradictory(rows, Effort(10))
    with pytest.raises(Exhausted):
        Case(y, tuple(Condition(k - j * y, POSITIVE) for j in range(9))).settled(Effort(10))
