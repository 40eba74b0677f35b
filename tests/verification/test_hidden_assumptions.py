"""Parameters hidden in symbols, products, signs that a mean relies on, and limits of payments."""

import math

import pytest

from symbolic import InputError, evaluate, lambdify, loads, parse, parse_latex, verify
from symbolic.reading.latex import read_latex
from symbolic.reading.scope import Scope

PARAMETERS = '[parameters]\nmu = 1\nc = 1\nk = 0\nm = {}\ns = 1\ny = { min = "-oo" }\n'
E = math.e


def one_life(rate, before="", after=""):
    return loads(f'{before}\n{PARAMETERS}[transitions]\n"a -> d" = "{rate}"\n{after}')


UNIT = one_life("1")


def read(text, model=UNIT):
    return parse(text.replace("T", "lifetime(a)"), model)


def value(expr):
    return float(evaluate(expr.subs(dict.fromkeys(expr.free_symbols, 1))))


@pytest.mark.parametrize(
    ("rate", "text", "expected"),
    [
        ("1", r"\int_0^1 v\,d\delta", 1 - 1 / E),
        ("mu", r"\int_0^1 {}_1p_x\,d\mu", 1 - 1 / E),
        ("c", r"\int_0^1 c \cdot {}_1p_x\,dc", 1 - 2 / E),
        ("s", r"\int_0^1 {}_sp_x\,ds", 1 - 1 / E),
        ("s", r"\int_0^1 s \cdot {}_1p_x\,ds", 1 / (2 * E)),
        ("1", r"\lim_{\delta\to 0}\frac{v\,(e^{\delta}-1)}{\delta}", 1),
        ("1", r"\lim_{m\to\infty}\prod_{k=1}^{3}(2+\frac{1}{m})", 8),
        ("1", r"\left.\frac{d}{dy}\left[\prod_{k=1}^{2}(k+y+y\,|y|)\right]\right|_{y=0}", 3),
        ("1", r"E[\prod_{k=1}^{2} (T_x+k)]", 7),
        ("1", r"\lim_{m\to\infty}\frac{1}{m}\prod_{k=1}^{m} 1", 0),
        ("1", r"\prod_{k=2}^{n} k", 1),
        ("1", r"(I\bar{a})_{\angl{1}}", 1 - 1 / E),
    ],
)
def test_latex_has_the_value_that_it_shows(rate, text, expected):
    assert value(parse_latex(text, one_life(rate))) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        r"\int_0^1 v\,di",
        r"{}_{0.5}\bar{V}(A_x)",
        r"\left.{}_{t}\bar{V}(A_x)\right|_{t=0.5}",
        r"(\bar{I}a)_{\angl{1}}",
        r"(I^{(2)}a)_{\angl{1}}",
        r"\lim_{m\to\infty}\prod_{k=1}^{20}(2+\frac{1}{m})",
        r"\prod_{k=4}^{n} k",
        r"\prod_{k=1}^{n/2} k",
    ],
)
def test_latex_without_a_certain_value_is_refused(text):
    with pytest.raises(InputError):
        value(parse_latex(text, UNIT))


def test_fixed_interest_cannot_be_integrated_over():
    with pytest.raises(InputError, match="no parameter"):
        parse_latex(r"\int_0^1 v\,d\delta", one_life("1", before="interest_rate = 0.05"))


def test_a_product_is_not_compiled():
    with pytest.raises(InputError, match="product"):
        lambdify(parse_latex(r"\prod_{k=1}^{n} (y + k)", UNIT))


def test_a_factorial_of_a_fraction_refutes_nothing():
    assert verify(parse_latex(r"n! \geq 1", UNIT), correct=False).verdict != "refuted"


@pytest.mark.parametrize(
    "text",
    [
        "sum(probability(floor(j*T) >= 0), j, -1, -1)",
        "at(probability(floor(m*T) >= 0), m=-1)",
        "at(probability(T > -t), t=-1)",
        "integral(probability(T > -x), x, -1, 0)",
        "at(mean(max(T, -n)), n=-1)",
        "at(annuity(d, d, end=1 - m, force_of_interest=0)/m, m=oo)",
        "at(endowment(a, a, end=1 - m, force_of_interest=0)*exp(-m), m=oo)",
    ],
)
def test_a_sign_that_was_relied_on_is_required(text):
    with pytest.raises(InputError):
        value(read(text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("cov(lifetime(a, k=1), lifetime(a, k=2))", 0),
        ("cov(lifetime(a, k=k), T)", 1),
        ("probability(lifetime(a, duration=1) <= T)", 0.5),
        ("mean(ends_in(a, d, k=1/c))", 1),
        ("stay_annuity(a, k=1/c, n=1, force_of_interest=0)", 1 - 1 / E),
        ("stay_annuity(a, n=oo, amount=1/n, force_of_interest=0)", 0),
        ("annuity_certain(oo, k=1/c, force_of_interest=2)", 0.5),
    ],
)
def test_keywords_that_a_value_does_not_read(text, expected):
    assert value(read(text)) == pytest.approx(expected, abs=1e-12)


def test_a_divisor_can_undo_a_discount():
    """A life that never dies has the limit 1, and the other form of the function says so too."""
    model = one_life("exp(-t)")
    assert value(read("mean(1/(1 + exp(-T)))", model)) == pytest.approx(0.781885844518)
    with pytest.raises(InputError):
        value(read("mean(exp(-T)/(exp(-T) + exp(-2*T)))", model))


def test_the_least_of_growing_amounts_has_no_bound():
    text = "at(annuity(a, a, n=oo, force_of_interest=0, amount=when(t > m, min(m, 2*m + 1), 0)), m=oo)"
    with pytest.raises(InputError, match="certainty"):
        value(read(text, one_life("2/(1 + t)")))


def test_an_aggregate_intensity_needs_no_durations():
    model = one_life("mu*duration", after="[groups]\ng = { weight = 1 }\nb = { weight = 1, mu = 2 }")
    with pytest.raises(InputError, match="duration"):
        read("aggregate_intensity(a, d)", model)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (r"\int_0^1 \frac{d}{d\delta} v \,d\delta", 1 / E - 1),
        (r"\int_0^1 \frac{d}{d\delta} (\delta v) \,d\delta", 1 / E),
        (r"\int_0^1 \left. v \right|_{\delta=0} \,d\delta", 1),
    ],
)
def test_an_operator_inside_an_integral_reaches_a_hidden_parameter(text, expected):
    assert value(parse_latex(text, UNIT)) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "at(mean(diff(when(y == 0, 0, y*T), y)), y=0)",
        "at(mean(diff(when(y == 0, 0, y)*T, y)), y=0)",
        "mean(at(diff(when(y == 0, 0, y*T), y), y=0))",
        "at(mean(diff(annuity_certain(min(T, 1)), delta)), delta=0)",
        "at(mean(diff(when(floor(T) == y, 0, y), y)), y=0)",
    ],
)
def test_a_mean_takes_no_derivative_of_a_branch_on_its_break(text):
    with pytest.raises(InputError):
        value(read(text))


def test_a_mean_takes_the_derivative_of_a_branch_elsewhere():
    assert value(read("mean(diff(when(y >= 0, y^2*T, y), y))")) == pytest.approx(2)


@pytest.mark.filterwarnings("error")
def test_a_limit_at_the_kink_of_a_min_is_no_internal_error():
    claim = parse_latex(r"\lim_{h \to 0^+} \frac{\min(n - h, 1) - \min(n, 1)}{h} = 0", UNIT)
    assert verify(claim, assume=[read("n >= 1")], correct=False).verdict == "refuted"


@pytest.mark.parametrize("time", ["1-h+h^2", "1-ch"])
def test_a_limit_that_may_step_back_over_a_step_is_refused(time):
    scope = Scope.of(one_life("when(t < 1, 1, 0)"))
    with pytest.raises(InputError, match="not judged"):
        read_latex(rf"\lim_{{h \to 0^+}} \frac{{{{}}_{{{time}}}p_0 - p_0}}{{h}} = 0", scope, None)
