"""LaTeX as people paste it."""

import random
import re

import pytest
import sympy as sp

from symbolic import InputError, loads, parse
from symbolic.quantities.lowering import lower
from symbolic.reading.latex import parse_latex

SICKNESS = loads("""
[parameters]
kappa = {}
rate = {}
s_0 = {}
mu12 = {}
k = {}
[definitions]
onset = "k*age"
[transitions]
"healthy -> sick" = "onset"
"sick -> healthy" = "mu12"
"healthy -> dead" = "?"
"sick -> dead" = "kappa"
[contracts.income]
benefits = [{ annuity = "sick" }]
premiums = [{ annuity = "healthy" }]
""")
LIFE = loads('[transitions]\n"alive -> dead" = "?"')
SELECT = loads('[transitions]\n"alive -> dead" = "?(x, t)"')
EPIDEMIC = loads("""
[parameters]
beta = {}
kappa = {}
[transitions]
"s -> i" = "beta*share(i)"
"i -> r" = "kappa"
[initial]
s = 0.99
i = 0.01
""")


def pairs(table):
    return [tuple(map(str.strip, line.split("⟹"))) for line in table.strip().splitlines()]


MULTI_STATE = pairs(r"""
{}_t p_x^{01}                                   ⟹ p(healthy, sick)
_tp_x^{01}                                      ⟹ p(healthy, sick)
{_t}p^{01}_x                                    ⟹ p(healthy, sick)
\,{}_{t}\!p_{x}^{0,1}                           ⟹ p(healthy, sick)
\prescript{}{t}{p}_x^{\text{healthy}\,\text{sick}} ⟹ p(healthy, sick)
\px[t]{x}[01]                                   ⟹ p(healthy, sick)
p_x^{01}                                        ⟹ p(healthy, sick, t=1)
{}_{n-t}p_{x+t}^{01}                            ⟹ p(healthy, sick, start=t, t=n)
{}_tp_{[x+1]+2}^{01}                            ⟹ p(healthy, sick, x=x + 1, start=2, t=t + 2)
{}_t\bar{p}_x^{11}                              ⟹ stay(sick)
{}_tp_x^{\bar{11}}                              ⟹ stay(sick)
{}_tp_x^{\overline{00}}                         ⟹ stay(healthy)
e^{-\delta t} _tp_x^{00}\mu_{x+t}^{01}          ⟹ exp(-delta*t)*p(healthy, healthy)*intensity(healthy, sick)
v^t_tp_x^{00}                                   ⟹ exp(-delta*t)*p(healthy, healthy)
\delta_tV^{(1)}                                 ⟹ delta*reserve(income, sick)
μ_{x}^{02} − δ·κ                                ⟹ intensity(healthy, dead, t=0) - delta*kappa
\mu^{02}(x+t) + \mu^{12}                        ⟹ intensity(healthy, dead) + mu12
\actsymb{\mu}{x+t}[02]                          ⟹ intensity(healthy, dead)
\bar a^{01}_{x:\overline{n|}}                   ⟹ annuity(healthy, sick)
\overline{a}_{x:\angl n}^{01}                   ⟹ annuity(healthy, sick)
\bar{a}_{x:\enclose{actuarial}{10}}^{01}        ⟹ annuity(healthy, sick, n=10)
\ax*{\endowxn}[01]                              ⟹ annuity(healthy, sick)
\ddot{a}_{x}^{(12)00}                           ⟹ annuity(healthy, healthy, n=oo, frequency=12)
{}_{2|}\bar{a}_{x:\overline{3}|}^{01}           ⟹ annuity(healthy, sick, start=2, n=5)
\bar{A}_{x:\overline{n}|}^{02}                  ⟹ insurance(healthy, dead)
V_1(t) - V_t^{(0)} + \bar{P}                    ⟹ reserve(income, sick) - reserve(income) + premium(income)
\frac{d {}_t p_x^{01}}{dt}                      ⟹ diff(p(healthy, sick), t)
\frac{d_tp_x^{01}}{dt}                          ⟹ diff(p(healthy, sick), t)
\frac{\mathrm d}{\mathrm dt} {}_tp_x^{01} + 1   ⟹ diff(p(healthy, sick), t) + 1
\frac{\partial^2}{\partial x^2} {}_tp_x^{01}    ⟹ diff(diff(p(healthy, sick), x), x)
\frac{d}{dt}\left(t^2\right) k                  ⟹ 2*t*k
\left.\frac{d}{dt} t^3\right|_{t=2}             ⟹ 12
\int_0^t {}_sp_x^{00} \mu_{x+s}^{01} \, ds      ⟹ integral(p(0, 0, t=s)*intensity(0, 1, t=s), s, 0, t)
\int\limits_0^1\int_0^u s\,ds\,du + 1           ⟹ integral(integral(s, s, 0, u), u, 0, 1) + 1
\sum_{j=0}^{2} {}_tp_x^{0j}                     ⟹ p(0, 0) + p(0, 1) + p(0, 2)
\sum_{j \ne 0} {}_tp_x^{0j}\mu_{x+t}^{j0}       ⟹ p(0, 1)*intensity(1, 0) + p(0, 2)*intensity(2, 0)
\sum_{j\in\{0,1\}} {}_tp_x^{0j} - 1             ⟹ p(0, 0) + p(0, 1) - 1
\sum_{k=0}^{n-1} {}_kp_x^{01}                   ⟹ sum(p(0, 1, t=j), j, 0, n - 1)
\Big[k + 1\Big]\big\{t - 2\big\}                ⟹ (k + 1)*(t - 2)
\exp\left\{-k t\right\} \ln(1 + k) / \sqrt{x}   ⟹ exp(-k*t)*log(1 + k)/sqrt(x)
0{,}5 + 2.7 \times 10^{-6} + 20\,000 + 5\%      ⟹ 20000.5500027
\tfrac12 s_0 \cdot rate                         ⟹ s_0*rate/2
|t - 1| + \min(t, n)                            ⟹ abs(t - 1) + min(t, n)
\mathit{onset}(x+t)                             ⟹ onset
\begin{cases} 1, & t<5 \\ 0 & \text{else} \end{cases} ⟹ when(t < 5, 1, 0)
{}_tp_x^{\underline{11}} + p_{\underline{00}}(0, t) ⟹ stay(sick) + stay(healthy)
P_{01}(k, t)\,\mu_{1,0}(t) + p_{02}(t)          ⟹ p(0, 1, start=k)*intensity(1, 0) + p(0, 2)
p_{01}(x, x+t) + \mu_{0\cdot}(x+1)              ⟹ p(healthy, sick) + intensity(healthy, t=1)
\sum_{j;j\ne 0}\mu_{0j}(t) + V_1(n)  ⟹ intensity(0, 1) + intensity(0, 2) + reserve(income, sick, t=n)
\mu^{02}(V_1(t) - k)                            ⟹ intensity(0, 2)*(reserve(income, sick) - k)
\int_x^{x+t} \mu^{01}(y) \dd y                  ⟹ integral(intensity(0, 1, x=y, t=0), y, x, x + t)
\delta_t\, {}_tV^{(1)}                          ⟹ delta*reserve(income, sick)
\frac{d}{dt} t^3 \Bigr|_{t=2}                   ⟹ 12
\left[t^2\right]_{t=1}^{n}                      ⟹ n^2 - 1
{}_{n|}\bar{a}_x^{01}                           ⟹ annuity(healthy, sick, start=n, n=oo)
""")
CLASSICAL = pairs(r"""
{}_tp_x + {}_tq_x + \mu_{x+t}                   ⟹ p(alive, alive) + p(alive, dead) + intensity(alive, dead)
{}_{2|}q_x                                      ⟹ p(alive, dead, t=3) - p(alive, dead, t=2)
\bar{A}_{\overset{1}{x}:\overline{n}|}          ⟹ insurance(alive, dead)
\bar{A}^1_{x:\overline{n}|}                     ⟹ insurance(alive, dead)
\Ax{\term{x}{n}}                                ⟹ insurance(alive, dead, frequency=1)
\bar{A}_{x:\overline{n}|}                       ⟹ insurance(alive, dead) + endowment(alive, alive)
\Ax{\pureendow{x}{n}} + {}_nE_x                 ⟹ 2*endowment(alive, alive)
{}^2\bar{A}_x - \bar{A}_x^2 ⟹ insurance(0, 1, n=oo, force_of_interest=2*delta) - insurance(0, 1, n=oo)^2
d\,\ax**{x}                                     ⟹ (1 - exp(-delta))*annuity(0, 0, n=oo, frequency=1)
a_{x+1}                                         ⟹ annuity(0, 0, x=x + 1, n=oo, frequency=1, arrears=true)
\bar{a}_{\overline{n}|}                         ⟹ when(delta == 0, n, (1 - exp(-delta*n))/delta)
N_{x+1}/D_x                                     ⟹ Nx(alive, x=x + 1)/Dx(alive)
\ell_x q_x                                      ⟹ lx(alive)*p(alive, dead, t=1)
\overset{\circ}{e}_x - e_x                      ⟹ life_expectancy(alive) - curtate_expectancy(alive)
""")


def formula(text, model):
    """A formula in which the two states of a quantity may be given by their labels."""
    named = re.sub(r"\((\d), (\d)", lambda m: f"({model.states[int(m[1])]}, {model.states[int(m[2])]}", text)
    return parse(named, model)


@pytest.mark.parametrize(
    ("model", "latex", "meaning"),
    [(SICKNESS, *each) for each in MULTI_STATE] + [(LIFE, *each) for each in CLASSICAL],
)
def test_spellings(model, latex, meaning):
    assert lower(parse_latex(latex, model)).as_dummy() == lower(formula(meaning, model)).as_dummy()


@pytest.mark.parametrize(
    "display",
    [
        r"$k = t + 1$.",
        r"k := t + 1 \quad \text{for } t \ge 0",
        r"\begin{eqnarray} k & = & t \nonumber \\ & & {} + 1 \end{eqnarray}",
        r"$$k = t + 1. \quad (6)$$",
        r"\[ k = t + 1, \qquad t \geq 0 \tag{3.15a} \]",
        "\\begin{equation}\\label{eq:k}\n% a comment\nk = t + 1 \\end{equation}",
        r"\begin{aligned} k &= \\ &= t + \\ &\quad + 1 \end{aligned}",
        r"\begin{align*} k &= \left( t \right. \nonumber \\[2pt] & \left. + 1 \right) \end{align*}",
    ],
)
def test_displays(display):
    assert parse_latex(display, SICKNESS) == parse("k = t + 1", SICKNESS)


def test_a_sign_repeated_at_a_break_counts_once():
    read = parse_latex(r"\begin{aligned} k &= t - \\ &- 1 \end{aligned}", SICKNESS)
    assert read == parse("k = t - 1", SICKNESS)


def test_every_link_of_a_chain_and_every_row_is_claimed():
    k, t, n, x = sp.symbols("k t n x")
    assert parse_latex(r"k = t \le n", SICKNESS) == (sp.Eq(k, t), sp.Le(t, n))
    assert parse_latex(r"k &= t \\ -n &= x", SICKNESS) == (sp.Eq(k, t), sp.Eq(-n, x))


@pytest.mark.parametrize("between", [",", "&", r"\qquad", r"\quad\text{and}\quad"])
def test_statements_side_by_side_are_not_multiplied(between):
    k, rate = sp.symbols("k rate")
    assert parse_latex(rf"k &= 1 {between} rate &= 2", SICKNESS) == (sp.Eq(k, 1), sp.Eq(rate, 2))


def test_a_papers_own_notation():
    notation = {
        r"\bar{A}_0^s": "apv(s)",
        r"\hat{A}^{i}_{0}": "2*apv(i)",
        "S(t)": "100*share(s)",
        r"\bar P": "apv(i)/apv(s)",
        r"\lambda_{x+t}": "beta*t",
        "k": "kappa",
    }
    cases = pairs(r"""
    \bar A^{s}_{0} + \hat{A}_0^i k                       ⟹ apv(s) + 2*apv(i)*kappa
    S'(t) + S(0)^2                                       ⟹ diff(100*share(s), t) + (100*share(s, t=0))^2
    \int_0^t S(\theta) d\theta                           ⟹ integral(100*share(s, t=theta), theta, 0, t)
    \overline{P}(\bar A_0^s, \hat A_0^i) + \bar P (1 + k) ⟹ apv(i)/apv(s) + apv(i)/apv(s)*(1 + kappa)
    \dot{i}(t) + r'(t)                                   ⟹ diff(share(i), t) + diff(share(r), t)
    \lambda_{x+t+1}                                      ⟹ beta*(t + 1)
    """)
    for latex, meaning in cases:
        assert parse_latex(latex, EPIDEMIC, notation) == parse(meaning, EPIDEMIC), latex


REFUSED = pairs(r"""
t + \foo                          ⟹ column 5, .*unexpected '\\foo'
t + \rho                          ⟹ column 5, .*unknown symbol '\\rho'
s_1                               ⟹ did you mean s_\{0\}
{}_tp_x^{03}                      ⟹ needs two states.*0 \(healthy\)
{}_tp_x                           ⟹ needs two states
\bar{a}_{x:n}^{01}                ⟹ under an angle
t + (k                            ⟹ column 5, .*not closed
\frac{t}{k                        ⟹ column 9, .*not closed
t = k \approx 1                   ⟹ approximation
t +                               ⟹ missing
k = 1, \quad t > 5                ⟹ under assume
k = t \quad \text{for all } t     ⟹ unknown symbol
k = t \quad \text{for } k = 2     ⟹ under assume
k = t \\ -n = x                   ⟹ does this row go on
2\frac{1}{2}                      ⟹ mixed number
\frac{d}{dt} t^2 {}_tp_x^{00}     ⟹ how much does this derivative cover
\ln {}_tp_x^{00} \mu_x^{01}       ⟹ how much
\mu_{0,1}(60)                     ⟹ an age or a time
\mu^{02}(k - rate)                ⟹ the time of .* or a factor
p_{01}(x, t)                      ⟹ two times since issue, or two ages
\lim_{t \to 0} t                  ⟹ limits are not judged
k = t (6)                         ⟹ equation's number
0,5 = k                           ⟹ decimal
20{,}000                          ⟹ thousands
1e-3                              ⟹ power of ten
5% + t                            ⟹ percentage
k/2t                              ⟹ how much
\ln 2t                            ⟹ how much
k(t)                              ⟹ no function
\mathit{onset}(0)                 ⟹ another time
\int_0^t k                        ⟹ no differential
\int_0^n dt\, t                   ⟹ after what is integrated
k = t \\ n                        ⟹ no sign joins
$k$ = $t$                         ⟹ only at its ends
t^2^3                             ⟹ second superscript
9^{9^{9^9}}                       ⟹ limit
1000000!                          ⟹ factorial
\frac{1}{0}                       ⟹ divides by zero
\input{notes.tex}                 ⟹ unexpected
""")


@pytest.mark.parametrize(("latex", "message"), REFUSED)
def test_what_is_not_understood_is_refused_with_its_place(latex, message):
    with pytest.raises(InputError, match=message) as refusal:
        parse_latex(latex, SICKNESS)
    assert str(refusal.value).startswith("column ")


def test_a_misspelt_letter_is_named():
    with pytest.raises(InputError, match=r"column 7, .*unknown symbol 'k'; did you mean \\kappa"):
        parse_latex(r"\beta k s(t)", EPIDEMIC)


def test_an_attained_age_is_not_taken_for_a_new_policy_in_a_select_model():
    with pytest.raises(InputError, match=r"write \[x\+t\]"):
        parse_latex(r"\bar{a}_{x+t}", SELECT)


@pytest.mark.parametrize(
    "latex",
    ["(" * 500 + "t" + ")" * 500, "{" * 500 + "t" + "}" * 500, r"\sqrt" * 500 + " t", "t+" * 20_000],
    ids=["brackets", "braces", "roots", "length"],
)
def test_limits(latex):
    with pytest.raises(InputError):
        parse_latex(latex, SICKNESS)


def test_damaged_input_is_read_or_refused(seed=3, count=600):
    draw = random.Random(seed)
    samples = [latex for latex, _ in MULTI_STATE + CLASSICAL + REFUSED]
    for _ in range(count):
        text, other = draw.choice(samples), draw.choice(samples)
        for _ in range(draw.randint(1, 3)):
            cut, start = draw.randrange(len(text) + 1), draw.randrange(len(other))
            text = text[:cut] + other[start : start + draw.randrange(8)] + text[cut + draw.randrange(4) :]
        try:
            read = parse_latex(text, draw.choice([SICKNESS, LIFE, EPIDEMIC]))
        except InputError:
            continue
        assert isinstance(read, sp.Basic), text
