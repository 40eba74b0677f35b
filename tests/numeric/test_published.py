"""Figures in print, each to half a unit of its last digit.

They are as third parties transcribed or rebuilt them: ActuarialNotes/Actuarial-Notes-Wiki for the Society of
Actuaries' examinations, and the packages named below for the rest. DHW is Dickson, Hardy and Waters,
Actuarial Mathematics for Life Contingent Risks.
"""

from decimal import Decimal

import pytest

import symbolic

STANDARD = "makeham(0.00022, 2.7e-6, 1.124)"
ILLUSTRATIVE = "makeham(0.0007, 0.00005, 10^0.04, age={})"
SICKNESS_DEATH = "makeham_exp(5e-4, 7.58e-5, 0.087)"

SOURCES = {
    "SOA Standard Ultimate Life Table, by actuarialmath": (
        {"alive -> dead": STANDARD},
        0.05,
        {
            "100000*stay(alive, x=20, t=80)": "6248.17",
            "annuity(alive, alive, frequency=1, x=40)": "18.4578",
            "annuity(alive, alive, frequency=1, x=100)": "2.7156",
            "insurance(alive, dead, frequency=1, x=65)": "0.35477",
        },
    ),
    "SOA LTAM, spring 2022, question 4": (
        {"alive -> dead": STANDARD},
        0.05,
        {
            "annuity(alive, alive, x=40, force_of_interest=0.04)": "20.6129",
            "annuity(alive, alive, x=50, force_of_interest=0.045)": "17.3825",
        },
    ),
    "DHW, Tables 5.1 and 5.2, by LifeContingencies.jl": (
        {"alive -> dead": STANDARD},
        0.05,
        {
            "annuity(alive, alive, frequency=4, x=20)": "19.588",
            "annuity(alive, alive, frequency=4, arrears=true, x=80)": "7.917",
            "annuity(alive, alive, frequency=4, x=80, n=10)": "6.539",
        },
    ),
    "DHW, Tables D.1 to D.3, by makehams": (
        {"alive -> dead": f"0.9^max(2 - t, 0)*{STANDARD}"},
        0.05,
        {
            "annuity(alive, alive, frequency=1, x=40)": "18.45956",
            "insurance(alive, dead, frequency=1, x=60)": "0.28984",
            "insurance(alive, dead, frequency=1, x=60, force_of_interest=2*log(1.05))": "0.10781",
        },
    ),
    "DHW, Table D.4, by makehams": (
        {
            "member -> withdrawn": "when(age >= 60, 0, when(age >= 45, 0.02, when(age >= 35, 0.05, 0.1)))",
            "member -> disabled": "0.001",
            "member -> retired": "when(age >= 60, 0.1, 0)",
            "member -> dead": STANDARD,
        },
        0,
        {
            "1e6*p(member, withdrawn, x=20, t=1)": "95104.16",
            "1e6*p(member, dead, x=20, t=1)": "237.42",
            "1e6*stay(member, x=20, t=30)": "117145.49",
        },
    ),
    "DHW, Exercise 2.1, by actuarialmath": (
        {"alive -> dead": "de_moivre(105, 0.2)"},
        0,
        {"p(alive, dead, x=0, t=60)": "0.1559"},
    ),
    "SOA Standard Sickness-Death Model, ALTAM 2024 and 2026": (
        {
            "well -> ill": "makeham_exp(4e-4, 3.47e-6, 0.138)",
            "ill -> well": "3.47e-6*exp(0.138*(110 - age))",
            "well -> dead": SICKNESS_DEATH,
            "ill -> dead": f"1.4*{SICKNESS_DEATH}",
        },
        0.05,
        {
            "annuity(well, ill, frequency=4, x=55)": "2.3057",
            "at((1e5*insurance(well, dead) + 12000*annuity(well, ill))/annuity(well, well), x=55)": "6622",
        },
    ),
    "SOA LTAM, spring 2021, question 1": (
        {
            "well -> risk": "0.06",
            "risk -> well": "20",
            "risk -> ill": "80",
            "ill -> well": "4",
            "well -> dead": STANDARD,
            "ill -> dead": f"5*{STANDARD}",
        },
        0.05,
        {
            "p(well, well, x=64, t=0.5)": "0.98661",
            "p(well, ill, x=64, t=0.5)": "0.01016",
            "p(risk, dead, x=64, t=0.5)": "0.00605",
        },
    ),
    "Illustrative Life Table for two lives, by lifecontingencies": (
        {
            "both -> younger": ILLUSTRATIVE.format("age + 10"),
            "both -> older": ILLUSTRATIVE.format("age"),
            "younger -> neither": ILLUSTRATIVE.format("age"),
            "older -> neither": ILLUSTRATIVE.format("age + 10"),
        },
        0.06,
        {
            "annuity(both, both, frequency=1, x=60)": "7.5563",
            "annuity(both, [both, younger, older], frequency=1, x=50)": "14.2178",
            "insurance(both, neither, frequency=1, x=60)": "0.3118",
        },
    ),
    "Psoriatic arthritis, from the tests of R's msm": (
        {"s1 -> s2": "0.0959350004999946", "s2 -> s3": "0.164306508892574", "s3 -> s4": "0.254382807485639"},
        0,
        {"p(s1, s3, t=10)": "0.149287738929"},
    ),
}


@pytest.mark.parametrize("source", SOURCES)
def test_published_values(source):
    transitions, interest, figures = SOURCES[source]
    lines = "".join(f'"{name}" = "{rate}"\n' for name, rate in transitions.items())
    model = symbolic.loads(f"interest_rate = {interest}\n[transitions]\n{lines}")
    for quantity, printed in figures.items():
        value = symbolic.lambdify(symbolic.parse(quantity, model))(n=float("inf"))
        unit = 10.0 ** Decimal(printed).as_tuple().exponent
        assert value == pytest.approx(float(printed), rel=0, abs=unit / 2), quantity
