"""The symbols, as Dickson, Hardy and Waters set them in Actuarial Mathematics for Life Contingent Risks."""

import pytest
import sympy as sp

from symbolic import InputError, kolmogorov_forward, latex, loads, parse, thiele

SICKNESS = loads("""
[transitions]
"healthy -> sick" = "?"
"sick -> healthy" = "?"
"healthy -> dead" = "?"
"sick -> dead" = "?"
[contracts.income]
benefits = [{ annuity = "sick" }]
premiums = [{ annuity = "healthy" }]
""")
LIFE = loads('[parameters]\nb = {}\nc = {}\n[transitions]\n"alive -> dead" = "b*c^age"')


@pytest.mark.parametrize(
    ("model", "formula", "expected"),
    [
        (SICKNESS, "p(healthy, sick)", "{}_{t}p_{x}^{01}"),
        (SICKNESS, "p(healthy, sick, start=1)", "{}_{t-1}p_{x+1}^{01}"),
        (SICKNESS, "p(healthy, sick, x=x + 1)", "{}_{t}p_{[x+1]}^{01}"),
        (SICKNESS, "stay(sick)", r"{}_{t}p_{x}^{\overline{11}}"),
        (SICKNESS, "intensity(healthy, sick)", r"\mu_{x+t}^{01}"),
        (SICKNESS, "annuity(healthy, sick)", r"\bar{a}_{x:\overline{n}|}^{01}"),
        (SICKNESS, "annuity(healthy, sick, n=oo, frequency=12)", r"\ddot{a}_{x}^{(12)01}"),
        (SICKNESS, "annuity(healthy, sick, start=5, n=oo)", r"{}_{5|}\bar{a}_{x}^{01}"),
        (SICKNESS, "insurance(sick, dead, n=oo, delta=0.03)", r"\bar{A}_{x}^{12}(\delta = 0.03)"),
        (SICKNESS, "reserve(income, sick)", "{}_{t}V^{(1)}"),
        (SICKNESS, "premium(income)", r"P_{\mathrm{income}}"),
        (SICKNESS, "p(sick, sick)^2", r"\bigl({}_{t}p_{x}^{11}\bigr)^{2}"),
        (SICKNESS, "diff(p(sick, sick), t)", r"\frac{d}{dt}\, {}_{t}p_{x}^{11}"),
        (LIFE, "p(alive, dead)", "{}_{t}q_{x}"),
        (LIFE, "insurance(alive, dead)", r"\bar{A}_{\overset{1}{x}:\overline{n}|}"),
        (LIFE, "Nx(alive, x=x + 1)/Dx(alive)", r"\frac{N_{x+1}}{D_{x}}"),
        (LIFE, "2.7e-6*c^age + 0.00022", r"0.00022 + 2.7 \times 10^{-6}\, c^{x+t}"),
        (LIFE, "(1 - exp(-delta*n))/delta", r"\frac{1 - e^{-\delta n}}{\delta}"),
        (LIFE, "exp(0.146*age)/0.146", r"\frac{e^{0.146 (x+t)}}{0.146}"),
        (LIFE, "b*1.025^(-1/12)", r"1.025^{-\frac{1}{12}}\, b"),
        (LIFE, "b*sqrt(0.00656)", r"\sqrt{0.00656}\, b"),
        (LIFE, "b/1.024", r"\frac{b}{1.024}"),
        (LIFE, "(c - 1)/0.146", r"\frac{c - 1}{0.146}"),
        (LIFE, "b/log(c)", r"\frac{b}{\ln c}"),
    ],
)
def test_symbols(model, formula, expected):
    assert latex(parse(formula, model)) == expected


def test_the_macros_of_actuarialsymbol():
    expr = parse("p(healthy, sick) + annuity(sick, sick, frequency=1)", SICKNESS)
    assert latex(expr, style="actuarialsymbol") == r"\ax**{\endow{x}{n}}[11] + \px[t]{x}[01]"


def test_names_look_as_an_author_would_set_them():
    names = {"mu12": r"\mu_{12}", "delta_b": r"\delta_{b}", "s0": "s_{0}", "lambda": r"\lambda"}
    names["healthy_to_sick"] = r"\mathit{healthy\_to\_sick}"
    assert {name: latex(sp.Symbol(name)) for name in names} == names


def test_distinct_symbols_print_distinctly():
    symbols = [
        *sp.symbols("s0 s_0 s z duration e pi mu1_2 mu_1_2"),
        sp.Dummy("s"),
        sp.Dummy("s"),
        sp.E,
        sp.pi,
    ]
    shown = latex(sp.Add(*symbols), model=LIFE).split(" + ")
    assert len(set(shown)) == len(symbols)


def test_an_unevaluated_sum_keeps_its_order():
    a, b = sp.symbols("a b")
    assert latex(sp.Add(-b, 1, sp.Mul(b, a, evaluate=False), evaluate=False)) == "-b + 1 + b a"


def test_sympy_prints_a_quantity_and_brackets_its_power():
    assert sp.latex(parse("p(sick, dead)^2", SICKNESS)) == r"\left({}_{t}p_{x}^{12}\right)^{2}"


def test_systems_stand_in_textbook_order():
    forward = (
        r"= {}_{t}p_{x}^{00}\, \mu_{x+t}^{01} - {}_{t}p_{x}^{01} \bigl(\mu_{x+t}^{10} + \mu_{x+t}^{12}\bigr)"
    )
    assert forward in latex(kolmogorov_forward(SICKNESS))
    assert r"\frac{d}{dt}\, {}_{t}V^{(1)} &=" in latex(thiele(SICKNESS, "income"))


@pytest.mark.parametrize(
    "call", [{"obj": "x + t"}, {"obj": sp.pi, "style": "fancy"}, {"obj": sp.pi, "width": 2}]
)
def test_bad_arguments(call):
    with pytest.raises(InputError):
        latex(**call)
