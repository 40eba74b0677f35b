"""Equations pasted from two papers get the verdicts of their ledgers.

Martsenyuk and Klymuk, On actuarial indices in an epidemiological insurance model; and Simonka, Škrovánková and
Slaninka, A continuous Markov model of critical illness insurance.
"""

from importlib.resources import files

import pytest

from symbolic import InputError, verify
from symbolic.reading.claims import loads_claims

SLIAR = {
    "6": r"""$$\left(1 + \frac{\mu}{\delta}\right) \bar{A}_0^s + \left(1 + \frac{\mu}{\delta}\right) \bar{A}_0^l
        + \left(1 + \frac{\mu + \alpha}{\delta}\right) \bar{A}_0^i + \left(1 + \frac{\mu +
        \eta}{\delta}\right) \bar{A}_0^a = 1 + \mu. \quad (6)$$""",
    "7": r"""$$\begin{aligned} s'(t) + l'(t) + i'(t) + a'(t) + r'(t) &= \\ &= \mu(1 - s(t)) - \mu l(t) - (\mu +
        \alpha)i(t) - (\mu + \eta)a(t), \quad t \geq 0 \end{aligned} \quad (7)$$""",
    "8": r"""$$\begin{aligned} s(t) + l(t) + i(t) + a(t) - 1 &= \\ &= \mu t - \mu \int_0^t s(\theta) d\theta -
        \mu \int_0^t l(\theta) d\theta - (\mu + \alpha) \int_0^t i(\theta) d\theta - (\mu + \eta) \int_0^t
        a(\theta) d\theta, \quad t \geq 0. \end{aligned} \quad (8)$$""",
    "9": r"""$$\begin{aligned} \bar{A}_0^s + \bar{A}_0^l + \bar{A}_0^i + \bar{A}_0^a - 1 &= \mu -
        \frac{\mu}{\delta} \bar{A}_0^s - \frac{\mu}{\delta} \bar{A}_0^l - \\ &- \frac{(\mu +
        \alpha)}{\delta} \bar{A}_0^i - \frac{\mu + \eta}{\delta} \bar{A}_0^a. \end{aligned} \quad (9)$$""",
    "11": r"""$$\bar{P} = \bar{P}(\bar{A}_0^s, \bar{A}_0^l, \bar{A}_0^a) = \frac{1 + \mu - \frac{\eta}{\delta}
        \bar{A}_0^a - (1 + \frac{\mu}{\delta})(\bar{A}_0^s + \bar{A}_0^l + \bar{A}_0^a)}{\bar{A}_0^s +
        \bar{A}_0^l + \bar{A}_0^a}. \quad (11)$$""",
    "12": r"""$$\bar{P} = \bar{P}(\bar{A}_0^i, \bar{A}_0^a) = \frac{(1 + \frac{\mu}{\delta}) \bar{A}_0^i}{1 + \mu
        - \frac{\eta}{\delta} \bar{A}_0^a - (1 + \frac{\mu + \alpha}{\delta}) \bar{A}_0^i}. \quad (12)$$""",
    "13": r"""$$\bar{P} = \bar{P}(\bar{A}_0^i) = \frac{(1 + \frac{\mu}{\delta}) \bar{A}_0^i}{1 + \mu - (1 +
        \frac{\mu + \alpha}{\delta}) \bar{A}_0^i}. \quad (13)$$""",
    "14": r"""$$\hat{A}_0^i = \int_0^{\infty} e^{-\delta t} [\rho k l(t) - (\mu + \alpha) i(t)] dt = \rho k
        \bar{A}_0^l - (\mu + \alpha) \bar{A}_0^i, \quad (14)$$""",
    "15": r"""$$\hat{A}_0^i = \frac{\rho\kappa}{\delta(\mu + \kappa)} - \frac{\rho\kappa}{\mu + \kappa}
        \bar{A}_0^s + \frac{\rho\kappa}{\mu + \kappa} (s_0 + l_0) + \frac{\delta\rho\kappa}{\mu + \kappa}
        (\bar{A}_0^s + \bar{A}_0^l) - (\mu + \alpha) \bar{A}_0^i. \quad (15)$$""",
}
CRITICAL_ILLNESS = {
    "10": r"""$$\frac{d {}_t p_x^{\bar{11}}}{dt} = - {}_t p_x^{\bar{11}} \cdot \mu_{x+t}^{12} - {}_t
        p_x^{\bar{11}} \cdot \mu_{x+t}^{14} \quad (10)$$""",
    "11": r"""$$\frac{d {}_t p_x^{\bar{22}}}{dt} = - {}_t p_x^{\bar{22}} \cdot \mu_{x+t}^{24} - {}_t
        p_x^{\bar{22}} \cdot \mu_{x+t}^{23} \quad (11)$$""",
    "12": r"$$\frac{d {}_t p_x^{11}}{dt} = - {}_t p_x^{11} [\mu_{x+t}^{12} + \mu_{x+t}^{14}] \quad (12)$$",
    "13": r"$$\frac{d {}_t p_x^{22}}{dt} = - {}_t p_x^{22} [\mu_{x+t}^{23} + \mu_{x+t}^{24}] \quad (13)$$",
    "14": r"""$$\frac{d {}_t p_x^{12}}{dt} = - {}_t p_x^{12} [\mu_{x+t}^{23} + \mu_{x+t}^{24}] + {}_t p_x^{11}
        \cdot \mu_{x+t}^{12} \quad (14)$$""",
    "15": r"""$$\frac{d {}_t p_x^{14}}{dt} = {}_t p_x^{11} \cdot \mu_{x+t}^{14} + {}_t p_x^{12} \cdot
        \mu_{x+t}^{24} \quad (15)$$""",
    "16": r"$$\frac{d {}_t p_x^{23}}{dt} = {}_t p_x^{22} \cdot \mu_{x+t}^{23} \quad (16)$$",
    "17": r"$$\frac{d {}_t p_x^{24}}{dt} = {}_t p_x^{22} \cdot \mu_{x+t}^{24} \quad (17)$$",
    "18": r"""$$\frac{d {}_t p_x^{21}}{dt} = - {}_t p_x^{21} [\mu_{x+t}^{12} + \mu_{x+t}^{14}] + {}_t p_x^{22}
        \cdot \mu_{x+t}^{21} \quad (18)$$""",
}
NOTATION = r"""
[notation]
'\bar{P}' = "premium(treatment)"
'\hat{A}_0^i' = "epv(net_flow)"
"""


def claim(paper, model, latex, more=""):
    text = f"model = '{model}.toml'\n[[claims]]\nid = '1'\nlatex = '''{latex}'''\n{more}"
    return loads_claims(text, files("derivations") / paper)[0]


@pytest.mark.parametrize("number", SLIAR)
def test_sliar(number):
    more = 'assume = ["eta = 0"]' * (number == "13") + NOTATION + 'k = "kappa"'
    verdict = verify(claim("sliar", "sliar", SLIAR[number], more), correct=False)
    assert verdict.verdict == ("proved" if number in ("8", "14") else "refuted")


def test_the_copy_of_14_has_k_for_kappa():
    with pytest.raises(InputError, match=r"unknown symbol 'k'; did you mean \\kappa"):
        claim("sliar", "sliar", SLIAR["14"], NOTATION)


@pytest.mark.parametrize("number", CRITICAL_ILLNESS)
def test_critical_illness(number):
    model = "with_recovery" if number == "18" else "without_recovery"
    assert verify(claim("critical_illness", model, CRITICAL_ILLNESS[number])).verdict == "proved"


def test_recovery_breaks_12():
    assert (
        verify(claim("critical_illness", "with_recovery", CRITICAL_ILLNESS["12"]), correct=False).verdict
        == "refuted"
    )


def test_a_claim_can_have_no_limit():
    with pytest.raises(InputError, match=r"column 1, .*limits are not judged"):
        claim("critical_illness", "with_recovery", r"\lim_{t \to 0^+} {}_tp_x^{11} = 1")
