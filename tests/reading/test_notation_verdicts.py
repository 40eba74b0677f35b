"""Textbook identities in actuarial notation hold, and the same with one slip is refuted."""

import pytest

from symbolic import verify
from symbolic.reading.claims import loads_claims

MODELS = {
    "life": '[transitions]\n"alive -> dead" = "?"',
    "select": '[transitions]\n"alive -> dead" = "?(x, t)"',
    "decrements": '[transitions]\n"0 -> 1" = "?"\n"0 -> 2" = "?"',
    "sickness": """
        force_of_interest = "r"
        [definitions]
        r = "?(t)"
        b0 = "?(t)"
        b1 = "?(t)"
        b01 = "?(t)"
        [transitions]
        "0 -> 1" = "?"
        "1 -> 0" = "?"
        "1 -> 2" = "?"
        [contracts.c]
        benefits = [
            { annuity = "0", amount = "b0" },
            { annuity = "1", amount = "b1" },
            { insurance = "0 -> 1", amount = "b01" },
            { insurance = "1 -> 2", amount = 3 },
        ]
        """,
    "yearly": """
        [definitions]
        c = "?(t)"
        pi = "?(t)"
        [transitions]
        "alive -> dead" = "?"
        [contracts.policy]
        benefits = [{ insurance = "alive -> dead", frequency = 1, amount = "c(floor(t) + 1)" }]
        premiums = [{ annuity = "alive", frequency = 1, amount = "pi" }]
        """,
    "endowment": """
        [transitions]
        "alive -> dead" = "?"
        [contracts.policy]
        benefits = [{ endowment = "alive" }]
        premiums = [{ annuity = "alive", frequency = 1 }]
        """,
}


def rows(model, table):
    """Each line has a true statement, then a part of it, and the slip that replaces that part."""
    return [(model, *map(str.strip, line.split("¦"))) for line in table.strip().splitlines()]


IDENTITIES = rows("life", r"""
\ddot{s}_{\angl{n}} = \frac{(1+i)^n - 1}{d}                                 ¦ {d}        ¦ {i}
(Ia)_{\angl{n}} + (Da)_{\angl{n}} = (n+1)\,a_{\angl{n}}                     ¦ (n+1)      ¦ n
\alpha(m)\,d^{(m)} i^{(m)} = i\,d                                           ¦ \alpha     ¦ \beta
A_x^{(m)} + d^{(m)}\,\ddot{a}_x^{(m)} = 1                                   ¦ d^         ¦ i^
(IA)^1_{x:\angl{n}} + (DA)^1_{x:\angl{n}} = (n+1)\,A^1_{x:\angl{n}}         ¦ (n+1)      ¦ n
(I\ddot{a})_x = S_x/D_x                                                     ¦ \ddot{a}   ¦ a
{}^2\bar{A}_x = 1 - 2\delta\,{}^2\bar{a}_x                                  ¦ 2\delta    ¦ \delta
P_{x:\angl{n}} = \frac{1}{\ddot{a}_{x:\angl{n}}} - d                        ¦ P_         ¦ P^1_
{}_tV_x = 1 - \frac{\ddot{a}_{x+t}}{\ddot{a}_x}                             ¦ V_x        ¦ V(\bar{A}_x)
{}_tp_{xy} = {}_tp_x\,{}_tp_y                                               ¦ xy         ¦ \overline{xy}
\bar{A}^1_{xy} + \bar{A}_{x\overset{1}{y}} = \bar{A}_{xy}                   ¦ {1}        ¦ {2}
\bar{a}_{x|y} = \int_0^\infty v^t\,{}_tp_y\,{}_tq_x\,dt                     ¦ x|y        ¦ y|x
S_x(t) = \frac{S_0(x+t)}{S_0(x)}                                            ¦ S_x        ¦ F_x
f_x(t) = -\frac{d}{dt} S_x(t)                                               ¦ f_x        ¦ \mu_x
e_x^0 = \int_0^\infty {}_tp_x\,dt                                           ¦ ^0 =       ¦ =
m_x = d_x/L_x                                                               ¦ L_x        ¦ l_x
\mathrm{Var}[\bar{a}_{\angl{T_x}}] = ({}^2\bar{A}_x - \bar{A}_x^2)/\delta^2 ¦ \delta^2   ¦ \delta
\Pr[K_x = k] = {}_{k|}q_x                                                   ¦ = k]       ¦ = k+1]
\Pr[T_0 > x + t \mid T_0 > x] = {}_tp_x                                     ¦ \mid       ¦ ,
\ddot{a}_{\angl{K_x+1}} = \frac{1 - v^{K_x+1}}{d}                           ¦ v^{K_x+1}  ¦ v^{T_x}
T_{xy} + T_{\overline{xy}} = T_x + T_y                                      ¦ T_{xy}     ¦ T_x
\ddot{a}_{x:\angl{n}} = 1 + v\,p_x + v^2\,{}_2p_x + \dots + v^{n-1}\,{}_{n-1}p_x ¦ v^{n-1}\,{}_{n-1} ¦ v^n\,{}_n
\mu_x = \lim_{dx \to 0^+} \frac{1}{dx} \Pr[T_0 \le x + dx \mid T_0 > x]     ¦ + dx       ¦ + 2dx
\lim_{n \to \infty} a_{\angl{n}} = 1/i                                      ¦ 1/i        ¦ 1/d
\bar{a}_{xy:\angl{n}} = \int_{t=0}^n v^t\,{}_tp_y\,{}_tp_x\,dt               ¦ xy:        ¦ x|y:
""") + rows("sickness", r"""
\bar{a}_{x:\angl{n}}^{\overline{11}} = \int_0^n v(u)\,{}_up_x^{\overline{11}}\,du ¦ \overline{11} ¦ 11
\partial_t\,{}_tp_x^{ij} = \sum_{k=0, k \ne j}^n({}_tp_x^{ik}\mu_{x+t}^{kj} - {}_tp_x^{ij}\mu_{x+t}^{jk}) ¦ {ik} ¦ {ki}
V_j'(t) = r(t) V_j(t) - b_j(t) - \sum_{k \neq j} \mu_{jk}(t)\,(b_{jk}(t) + V_k(t) - V_j(t)) ¦ b_{jk} ¦ b_{kj}
{}_tp_x^{ij} = \Pr[Y(x+t) = j \mid Y(x) = i]                                ¦ {ij}       ¦ {ji}
""") + rows("select", r"""
q_{[x]+t} = d_{[x]+t}/l_{[x]+t}                                             ¦ q_{[x]+t}  ¦ q_{[x+t]}
""") + rows("decrements", r"""
\Pr(T_x \le t, J = j) = {}_tq_x^{(j)}                                       ¦ (j)        ¦ (\tau)
""") + rows("yearly", r"""
{}_0V + P\,\pi_0 = v\,(c_1\,q_x + p_x\,{}_1V)                               ¦ c_1        ¦ c_0
""") + rows("endowment", r"""
V(n-) = 1                                                                   ¦ n-         ¦ n+
{}_{0^+}V = {}_0V + P                                                       ¦ 0^+        ¦ 0^-
""")  # fmt: skip

ONE_IN_FOUR = [
    pytest.param(*row, marks=[pytest.mark.slow] if k % 4 else []) for k, row in enumerate(IDENTITIES)
]


def verdict(model, text, folder):
    (folder / "model.toml").write_text(MODELS[model])
    head = 'model = "model.toml"\nconventions = true\nparameters = { y = {}, m = {}, k = {} }'
    (claim,) = loads_claims(f"{head}\n[[claims]]\nid = '1'\nlatex = '''{text}'''", folder)
    return verify(claim, correct=False)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "text", "part", "slip"), IDENTITIES)
def test_an_identity_is_proved(model, text, part, slip, tmp_path):
    assert verdict(model, text, tmp_path).verdict == "proved"


@pytest.mark.parametrize(("model", "text", "part", "slip"), ONE_IN_FOUR)
def test_a_slip_is_refuted(model, text, part, slip, tmp_path):
    assert part in text
    assert verdict(model, text.replace(part, slip, 1), tmp_path).verdict == "refuted"


@pytest.mark.parametrize(
    "text",
    [r"\pi\,\ddot{a}_x = A_x", r"k(m) \cdot 2 = k(2m)", r"\int_0^t \mu(s)\,ds = \int_0^t \mu(x+s)\,ds"],
)
def test_a_claim_with_two_readings_opens_and_is_undecided(text, tmp_path):
    judged = verdict("life", text, tmp_path)
    assert judged.verdict == "undecided"
    assert "?" in judged.reason
