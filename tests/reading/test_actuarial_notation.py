"""International Actuarial Notation: each symbol against a plain sum or integral under Makeham's law."""

import math
import random
from contextlib import suppress

import pytest
import sympy as sp
from scipy.integrate import quad

from symbolic import InputError, InputWarning, evaluate, lambdify, latex, loads, parse, parse_latex
from symbolic.quantities.lowering import lower

A, B, C = 0.00022, 2.7e-6, 1.124
LAW = f"makeham({A}, {B}, {C})"
LIFE = loads(f"""
interest_rate = 0.05
[parameters]
y = {{}}
w = {{}}
m = {{}}
k = {{}}
[transitions]
"alive -> dead" = "{LAW}"
""")
X, Y, W, N, T, M, K = 60, 55, 70, 10, 3, 4, 2
AT = {"x": X, "y": Y, "w": W, "n": N, "t": T, "m": M, "k": K}
V, FORCE, LAST = 1 / 1.05, math.log(1.05), 80

pytestmark = pytest.mark.filterwarnings("error::symbolic.InputWarning")


def mu(age):
    return A + B * C**age


def p(time, age=X):
    return math.exp(-A * time - B * C**age * (C**time - 1) / math.log(C))


def both(time):
    return p(time) * p(time, Y)


def either(time):
    return p(time) + p(time, Y) - both(time)


def lx(age):
    return 100000 * p(age, 0)


def integral(function, low=0, high=LAST):
    return sum(quad(function, k, k + 1, epsabs=1e-14)[0] for k in range(low, high))


def due(alive=p, term=LAST, first=0, amount=lambda k: 1, m=1, v=V):
    return sum(amount(k) * v ** (k / m) * alive(k / m) / m for k in range(first * m, (first + term) * m))


def deaths(alive=p, term=LAST, first=0, amount=lambda k: 1, m=1, v=V):
    years = range(first * m, (first + term) * m)
    return sum(amount(k) * v ** ((k + 1) / m) * (alive(k / m) - alive((k + 1) / m)) for k in years)


def at_death(amount=lambda s: 1, term=LAST):
    return integral(lambda s: amount(s) * V**s * p(s) * mu(X + s), 0, term)


def flowing(alive=p, term=LAST, amount=lambda s: 1):
    return integral(lambda s: amount(s) * V**s * alive(s), 0, term)


def sure(_):
    return 1


def later(time):
    return p(time, X + T)


PURE = V**N * p(N)
ENDOWMENT = (deaths(term=N) + PURE) / due(term=N)
CERTAIN = {
    r"a_{\angl{n}}": due(sure, N, 1),
    r"\ddot{a}_{\overline{n}|}^{(4)}": due(sure, N, m=4),
    r"\ddot a^{(m)}_{\lcroof{n}}": due(sure, N, m=4),
    r"s_\angl{n}": due(sure, N, 1) / V**N,
    r"\bar{s}_{\overline{n}}": flowing(sure, N) / V**N,
    r"{}_{2|}a_{\angl n}": due(sure, N, 3),
    r"a_{\angl{n}\,0.07} + a^{7\%}_{\angl{n}}": 2 * due(sure, N, 1, v=1 / 1.07),
    r"s^{(4)7\%}_{\angl{10}}": sum(1.07 ** (k / 4) / 4 for k in range(40)),
    r"a_{\angl{n}}^2": due(sure, N, 1) ** 2,
    r"a_{\angl{\infty}} + a_\infty": 40,
    r"v_{7\%}^n\,a^{0.07}_{10}": due(sure, N, N + 1, v=1 / 1.07),
    r"(Ia)_{\angl{n}}": due(sure, N, 1, amount=lambda k: k),
    r"(I\ddot{s})_{\angl{n}}": due(sure, N, amount=lambda k: k + 1) / V**N,
    r"(Da)_{\angl{n}}": due(sure, N, 1, amount=lambda k: N + 1 - k),
    r"(I\ddot a)^{(4)}_{\angl{n}}": due(sure, N, amount=lambda k: k // 4 + 1, m=4),
    r"(\bar{I}\bar{a})_{\angl{n}}": flowing(sure, N, lambda s: s),
    r"(I\bar{a})_{\angl{n}}": flowing(sure, N, math.ceil),
    r"(\bar{D}\bar{a})_{\angl{n}}": flowing(sure, N, lambda s: N - s),
    r"i^{(m)} - d^{(12)} + v(t)": 4 * (1.05**0.25 - 1) - 12 * (1 - V ** (1 / 12)) + V**T,
}
ONE_LIFE = {
    r"\ddot{a}_{x:\overline{n}|}^{(m)}": due(term=N, m=M),
    r"{}^2\ddot{a}_x": due(v=V**2),
    r"{}_{2|3}\ddot{a}_x + {}_{|n}A_x": due(term=3, first=2) + deaths(term=N),
    r"\ddot{a}_{x\angl{n}} + \anndue{x}{n} + \ddot{a}_{x:n}": 3 * due(term=N),
    r"\ddot{a}_x^{4\%}": due(v=1 / 1.04),
    r"\ddot{s}_{x:\angl{n}}": due(term=N) / PURE,
    r"\ddot{a}_{\overline{x:\overline{n}|}}": due(lambda s: 1 if s < N else p(s)),
    r"A^{1(4)}_{x:\angl{n}} + \lcterm{A}{x}{n}": deaths(term=N, m=4) + deaths(term=N),
    r"(IA)_x": deaths(amount=lambda k: k + 1),
    r"(IA)_{x:\angl{n}}": deaths(term=N, amount=lambda k: k + 1) + N * PURE,
    r"{}_{2|}(IA)^1_{x:\angl{n}}": deaths(term=N, first=2, amount=lambda k: k - 1),
    r"\DA_{\term{x}{n}}": deaths(term=N, amount=lambda k: N - k),
    r"\IA*_x": at_death(math.ceil),
    r"\IbA*_x": at_death(lambda s: s),
    r"\ImA_x^{(m)}": deaths(amount=lambda k: (k + 1) / M, m=M),
    r"(\bar{D}\bar{A})^1_{x:\angl{n}}": at_death(lambda s: N - s, N),
    r"(I\ddot{a})_x": due(amount=lambda k: k + 1),
    r"(Ia)_{x:\angl{n}}": due(term=N, first=1, amount=lambda k: k),
    r"(Da)_{x:\angl{n}}": due(term=N, first=1, amount=lambda k: N + 1 - k),
    r"(Ia)^{(2)}_{x:\angl{n}}": sum(math.ceil(k / 2) * V ** (k / 2) * p(k / 2) / 2 for k in range(1, 21)),
    r"(I\bar{a})_x": flowing(amount=math.ceil),
    r"\lim_{m \to \infty} \ddot{a}_x^{(m)}": flowing(),
    r"\lim_{\Delta t \to 0} \frac{l_x - l_{x+\Delta t}}{\Delta t\,l_x}": mu(X),
    r"{}_{2/}ä_x + {}_{/n}\overset{..}{a}_x": due(first=2) + due(term=N),
    r"IA_x + \bar{A}{}^1_{x:\angl{n}}": deaths(amount=lambda k: k + 1) + at_death(term=N),
    r"(I_{\angl{n}}\bar{A})_x": at_death(lambda s: min(math.ceil(s), N)),
    r"{}^{2\delta}A_x": deaths(v=V**2),
    r"e_x^0 + e^\circ_x": 2 * integral(p),
}
PREMIUMS = {
    r"P_x": deaths() / due(),
    r"P_{x:\angl{n}}": ENDOWMENT,
    r"P^1_{x:\angl{n}}": deaths(term=N) / due(term=N),
    r"\Px{\pureendow{x}{n}}": PURE / due(term=N),
    r"{}_nP_{60}^{(4)}": deaths() / due(term=N, m=4),
    r"P(\bar{A}_x)": at_death() / due(),
    r"\premium*{\Ax*{x}}": at_death() / flowing(),
    r"P({}_{n|}\ddot{a}_x)": due(first=N) / due(term=N),
    r"P_{xy}": deaths(both) / due(both),
    r"{}_tV_x": deaths(later) - deaths() / due() * due(later),
    r"{}_tV_{x:\angl{n}}": (ENDOWMENT * due(term=T) - deaths(term=T)) / (V**T * p(T)),
    r"{}_t^kV_x": deaths(later),
    r"{}_t\bar{V}(\bar{A}_x)": 1 - flowing(later) / flowing(),
    r"{}_tV({}_{n|}\ddot{a}_x)": due(first=N) / due(term=N) * due(term=T) / (V**T * p(T)),
    r"{}_{12}V({}_{n|}\ddot{a}_x)": due(lambda s: p(s, X + 12)),
}
SEVERAL_LIVES = {
    r"{}_tp_{xy}": both(T),
    r"{}_tp_{x+1:y+1}": both(T + 1) / both(1),
    r"{}_tp_{x+1:y}": p(T, X + 1) * p(T, Y),
    r"{}_tq_{\overline{xy}}": 1 - either(T),
    r"{}_{t|}q_{\joint{x:y}}": either(T) - either(T + 1),
    r"{}_nq^1_{xy}": integral(lambda s: both(s) * mu(X + s), 0, N),
    r"{}_nq_{x\overset{2}{y}}": integral(lambda s: (1 - p(s)) * p(s, Y) * mu(Y + s), 0, N),
    r"\mu_{x+t:y+t} + \mu_{xy}(t)": 2 * (mu(X + T) + mu(Y + T)),
    r"\mu_{\overline{xy}}(t)": sum(p(T, a) * mu(a + T) * (1 - p(T, b)) for a, b in ((X, Y), (Y, X)))
    / either(T),
    r"\ddot{a}_{60:55}": due(both),
    r"\bar{a}_{\overline{xy}:\angl{n}}": flowing(either, N),
    r"a_{x|y}": due(lambda s: p(s, Y) * (1 - p(s))),
    r"\ddot{a}_{\overline{xy}|w}": due(lambda s: p(s, W) * (1 - either(s))),
    r"\ddot{a}_{\overline{xy}w}": due(lambda s: p(s, W) * either(s)),
    r"A_{xy:\angl{n}}": deaths(both, N) + V**N * both(N),
    r"A_{\overset{1}{xy}:\angl{n}}": deaths(both, N),
    r"A_{\overline{xy}}": deaths(either),
    r"\Ax*{\itop{x}y:\angln}": at_death(lambda s: p(s, Y), N),
    r"\bar{A}_{\overset{2}{x}yw}": at_death(lambda s: p(s, Y) * (1 - p(s, W)) + p(s, W) * (1 - p(s, Y))),
    r"{}_nE_{xy} + \mathring{e}_{\overline{xy}}": V**N * both(N) + integral(either),
}
TABLES = {
    r"S_x(t + 1) + F_{T_x}(n)": p(T + 1) + 1 - p(N),
    r"S_0(x + t)/s(x)": p(T),
    r"f_x(t) - S_x'(t)": 2 * p(T) * mu(X + T),
    r"f_{T_{xy}}(t)": both(T) * (mu(X + T) + mu(Y + T)),
    r"f_{K_x}(k)": p(K) - p(K + 1),
    r"\mu_x(t) - l'(x)/l_x": mu(X + T) + mu(X),
    r"{}_nd_x": lx(X) - lx(X + N),
    r"L_x + T_x/l_x": integral(lx, X, X + 1) + integral(p),
    r"{}_nm_x": (lx(X) - lx(X + N)) / integral(lx, X, X + N),
    r"\bar{M}_x/\bar{N}_x + \bar{C}_x/\bar{D}_x": at_death() / flowing() + at_death(term=1) / flowing(term=1),
}
RANDOM = {
    r"E[v^{T}] + \mathbb{E}(v^{K(x)+1})": at_death() + deaths(),
    r"\operatorname{E}\left[v^{K_x^{(4)} + 1/4}\right]": deaths(m=4),
    r"Var[v^{K_x+1}]": deaths(v=V**2) - deaths() ** 2,
    r"\mathrm{E}[\ddot{a}_{\angl{\min(K_x+1, n)}}]": due(term=N),
    r"E[v^{T_x} I(T_x \le n)] + E[\mathbf{1}_{\{K_x = k\}}]": at_death(term=N) + p(K) - p(K + 1),
    r"E[\begin{cases} v^{K+1} & K = 0, 1, \dots, n-1 \\ 0 & K = n, n+1, \dots \end{cases}]": deaths(term=N),
    r"\Pr(t < T_x \le n) + P[X > x + t \mid X > x]": 2 * p(T) - p(N),
    r"\Pr(T_x > t \cup T_y > t) + \Pr(T_x > t, T_y > t)": either(T) + both(T),
    r"E[T_{\overline{xy}}] + E[K_{xy}]": integral(either) + due(both, first=1, v=1),
    r"E[T_x \wedge n] + \Pr(T_x \vee T_y > t)": integral(p, 0, N) + either(T),
    r"E[1 + v + v^2 + \dots + v^{\min(K_x, n-1)}]": due(term=N),
    r"\mathrm{Cov}(T_x, T_y) + E^2[T_x]": integral(p) ** 2,
}
DOTS = {
    r"p_x + {}_2p_x + \cdots + {}_np_x": due(term=N, first=1, v=1),
    r"1 + v\,p_x + v^2\,{}_2p_x + \dots": due(),
    r"v q_x + v^2\,{}_{1|}q_x + \ldots + v^n\,{}_{n-1|}q_x": deaths(term=N),
    r"7 + 1 + v + v^2 + \dots + v^{n-1} - 2": 5 + due(sure, N),
    r"v + \dots + v^n": due(sure, N, 1),
    r"(1+i)^{n-1} + (1+i)^{n-2} + \dots + (1+i) + 1": due(sure, N, 1) / V**N,
    r"nv + (n-1)v^2 + (n-2)v^3 + \dots + v^n": due(sure, N, 1, amount=lambda k: N + 1 - k),
    r"v^{1/m} + v^{2/m} + \dots + v^n": sum(V ** (k / M) for k in range(1, 41)),
    r"v^{m+1} + v^{m+2} + \cdots + v^{m+n}": due(sure, N, M + 1),
    r"1 + 2 + 4 + \dots + 2^n": 2047,
    r"\frac{9}{1.06} + 9 \cdot \frac{1.02}{1.06^2} + \dots + 9 \cdot \frac{1.02^7}{1.06^8}": sum(
        9 * 1.02**k / 1.06 ** (k + 1) for k in range(8)
    ),
    r"1 + 3 + 5 + \dots + 99": 2500,
    r"(D_x + D_{x+1} + \dots + D_{x+n-1})/D_x": due(term=N),
    r"p_x \cdot p_{x+1} \cdots p_{x+n-1}": p(N),
}
SYMBOLS = CERTAIN | ONE_LIFE | PREMIUMS | SEVERAL_LIVES | TABLES | RANDOM | DOTS


def value(text, model=LIFE):
    expr = parse_latex(text, model)
    at = {name: number for name, number in AT.items() if sp.Symbol(name) in expr.free_symbols}
    return float(evaluate(expr, at, digits=12).value)


@pytest.mark.parametrize("text", SYMBOLS)
def test_values(text):
    assert value(text) == pytest.approx(SYMBOLS[text], rel=1e-9)


def test_published_factors():
    """Dickson, Hardy and Waters, Actuarial Mathematics for Life Contingent Risks, at 5%."""
    assert value(r"\alpha(12)") == pytest.approx(1.000197, abs=5e-7)
    assert value(r"\beta(12)") == pytest.approx(0.466508, abs=5e-7)


def test_select_ages():
    model = loads(f'interest_rate = 0.05\n[transitions]\n"alive -> dead" = "0.9^max(0, 5 - t)*{LAW}"')

    def since(time):
        return math.exp(-quad(lambda s: 0.9 ** max(0, 5 - s) * mu(X + s), T, T + time, points=[5])[0])

    def issue(time):
        return math.exp(-quad(lambda s: 0.9 ** max(0, 5 - s) * mu(X + s), 0, time, points=[5])[0])

    assert value(r"\ddot{a}_{[x]+t:\angl{n}}", model) == pytest.approx(due(since, N))
    assert value(r"(IA)_{[x]+t}", model) == pytest.approx(deaths(since, amount=lambda k: k + 1))
    assert value(r"e_{[x]+t}", model) == pytest.approx(due(since, first=1, v=1))
    assert value(r"{}_tV_{[x]}", model) == pytest.approx(1 - due(since) / due(issue))


def test_several_decrements():
    model = loads('[transitions]\n"a -> d" = 0.01\n"a -> w" = 0.04')
    assert value(r"{}_tq_x'^{(w)}", model) == pytest.approx(1 - math.exp(-0.12))
    assert value(r"(aq)_x^d + (ap)_x", model) == pytest.approx(0.2 + 0.8 * math.exp(-0.05))
    assert value(r"\Pr(J = w \mid T > t) + E[T \mid J = d]", model) == pytest.approx(0.8 + 20)
    numbered = loads('[transitions]\n"0 -> 1" = 0.01\n"0 -> 2" = 0.04\n"0 -> 3" = 0.1')
    assert value(r"\mu_x^{(1)} + \dots + \mu_x^{(m)} - 1", numbered) == pytest.approx(-0.85)
    assert value(r"p_x'^{(1)} p_x'^{(2)} \cdots p_x'^{(m)}", numbered) == pytest.approx(math.exp(-0.15))
    assert value(r"\sum_j q_x^{(j)}", model) == pytest.approx(1 - math.exp(-0.05))


PRINTED = [
    "mean(exp(-delta*lifetime(alive))*when(lifetime(alive) < n and t > 1, 1, 0))",
    "var(annuity_certain(curtate_lifetime(alive) + 1, frequency=1))",
    "cov(lifetime(alive), min(lifetime(alive), lifetime(alive, x=y)))",
    "probability(lifetime(alive) > t or curtate_lifetime(alive) == 2, given=lifetime(alive) > 1)^2",
    "joint(p(alive, alive), [y, 40]) + joint(intensity(alive, dead), y)",
    "joint(insurance(alive, dead), y) + contingent(insurance(alive, dead, frequency=m), y)",
    "last_survivor(annuity(alive, alive, start=2), y) + last_survivor(life_expectancy(alive), y)",
    "annuity_certain(t, frequency=m, arrears=true, force_of_interest=0.03)",
]


@pytest.mark.parametrize("style", ["plain", "actuarialsymbol"])
@pytest.mark.parametrize("formula", PRINTED)
def test_what_is_printed_reads_back(formula, style):
    model = loads('[parameters]\ny = {}\nm = {}\n[transitions]\n"alive -> dead" = "?"')
    expr = parse(formula, model)
    printed = latex(expr, style=style)
    assert r"\operatorname" not in printed
    assert lower(parse_latex(printed, model)) == lower(expr)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (r"1 + 2 + 4 + \dots", "pattern in doubt"),
        (r"v^2 + \dots + v^{2n}", "pattern in doubt"),
        (r"1 - v + v^2 - \dots", "pattern in doubt"),
        (r"1 + 2 + \dots + 2^n", "pattern in doubt"),
        (r"v + v^3 + \dots + v^{10}", "pattern in doubt"),
        (r"A^1_{xy:\angl{n}}", "over one life or over all"),
        (r"{}^2(IA)_x", "raise the amounts"),
        (r"(DA)_x", "needs a term"),
        (r"P({}_{n|}A_x)", "for how long"),
        (r"{}_{2.5}V_x", "date of premium"),
        (r"E[T_x - T_0]", "one life or of two"),
        (r"E[T_{xx}]", "different letters"),
        (r"\mathrm{E}[v^t]", "nothing in this E is random"),
        (r"\int_{s=0}^n v^u du", "limits for s"),
        (r"\lim_{h \to 0} {}_hp_x/h", "not judged"),
        (r"\lim_{i \to \infty} a_x", "not judged"),
        (r"D_{xy}", "column of one life"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse_latex(text, LIFE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (r"\pi\,\bar{a}_x", "a premium, or 3.14"),
        (r"k(m)", "a product, or a function"),
        (r"k(x+t)", "a product, or a function"),
        (r"\ddot{a}_x(t+1)", "a product, or a function"),
        (r"\mu(t) + \mu(x+t)", "an age or a time"),
        (r"S_0(t) - \mu(t)", "an age or a time"),
        (r"S_x(n+1)/D_x", "survival function or the column"),
        (r"S_t", "commutation column at that age, or an amount"),
        (r"{}_{m/n}q_x", "a division or a deferment"),
        (r"a_n", "an age or a term"),
        (r"a_{x:20}", "an age or a term"),
        (r"\delta^{(m)}", "a power or part of the symbol"),
        (r"q_x^d", "a power or part of the symbol"),
        (r"\ddot{a}_x^m", "a power or part of the symbol"),
        (r"A_{xy}^2", "a power or part of the symbol"),
        (r"\bar{P}_x", "at once or at the year's end"),
    ],
)
def test_two_readings_are_reported(text, message):
    with pytest.warns(InputWarning, match=message):
        parse_latex(text, LIFE)


@pytest.mark.parametrize(
    "text",
    [r"\sqrt{2\pi}", r"e^{-\delta(n-t)}", r"k(1+i)", r"k \cdot (m)", r"k(2m)^2", r"v({}_tp_x)", r"p_x^t"],
)
def test_ordinary_products_and_powers_raise_no_doubt(text):
    assert isinstance(parse_latex(text, LIFE), sp.Expr)


def test_a_declared_rate_of_interest_keeps_its_nominal_rates():
    model = loads('interest_rate = "i"\n[parameters]\ni = 0.05\n[transitions]\n"a -> d" = 0.01')
    assert lambdify(parse_latex("i^{(12)}", model))() == pytest.approx(12 * (1.05 ** (1 / 12) - 1))


def test_declared_letters_keep_their_meaning():
    policy = '[contracts.c]\nbenefits = [{ endowment = "a" }]'
    model = loads(f'[transitions]\n"a -> d" = "?"\n{policy}')
    for text, formula in {
        "V(T)": "reserve(c, t=T)",
        "E(1 + T)": "E*(1 + T)",
        r"\mathrm{E}[K\,T_x]": "mean(K*lifetime(a))",
    }.items():
        names = ["T", "K", "E"]
        assert parse_latex(text, model, parameters=names) == parse(formula, model, names)


def test_damaged_symbols_are_read_or_refused(seed=1, count=150):
    draw, samples = random.Random(seed), list(SYMBOLS)
    for _ in range(count):
        text, other = draw.choice(samples), draw.choice(samples)
        cut, start = draw.randrange(len(text) + 1), draw.randrange(len(other))
        text = text[:cut] + other[start : start + draw.randrange(6)] + text[cut + draw.randrange(3) :]
        with suppress(InputError, InputWarning):
            assert isinstance(parse_latex(text, LIFE), sp.Basic), text
