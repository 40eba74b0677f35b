"""The gallery's models give the values of publications, or of textbook recursions that share no code with thiele.

tests/test_manual.py checks that the guides show what these models give.
"""

import csv
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad, solve_ivp

from symbolic import cash_flows, lambdify, load, load_paper, parse, verify_all

GALLERY = Path(__file__).parent.parent / "docs" / "gallery"
DELTA = np.log(1.05)


def value(name, formula, **arguments):
    model = load(GALLERY / f"{name}.toml")
    quantity = model.quantities[formula] if formula in model.quantities else parse(formula, model)
    return lambdify(quantity)(**arguments)


def force(age):
    """Makeham's law of the Standard Ultimate Life Table."""
    return 0.00022 + 2.7e-6 * 1.124**age


def survival(age, years):
    return np.exp(-0.00022 * years - 2.7e-6 * 1.124**age * (1.124**years - 1) / np.log(1.124))


def table(column):
    """The file's q by age, from 0."""
    lines = (GALLERY / "mortality.csv").read_text("utf-8").splitlines()[2:]
    return np.array([0] * 20 + [float(line.split(";")[column].replace(",", ".")) / 1000 for line in lines])


def yearly(q, rate=0.05):
    """The annuity-due, the term insurance and the pure endowment over the years of `q`."""
    discounted = np.cumprod([1, *((1 - q) / (1 + rate))])
    return discounted[:-1].sum(), discounted[:-1] @ q / (1 + rate), discounted[-1]


def solved(slopes, start, end, values):
    return solve_ivp(slopes, (start, end), values, "DOP853", rtol=1e-12, atol=1e-12, dense_output=True).sol


def test_life_table():
    assert table(1)[20:120] == approx(1 - survival(np.arange(20, 120), 1), abs=5e-8)
    assert value("endowment", "epv(policy)", x=40, n=20) == approx(38126, abs=0.5)  # published
    due, term, pure = yearly(table(1)[40:60])
    assert value("endowment", "premium(policy)", x=40, n=20) == approx(1e5 * (term + pure) / due, rel=1e-10)
    reserves = [1e5 * (1 - yearly(table(1)[40 + t : 60])[0] / due) for t in (5, 10, 15)]
    assert value("endowment", "reserve(policy)", x=40, n=20, t=[5, 10, 15]) == approx(reserves, rel=1e-10)


def test_expenses():
    q = 1 - survival(np.arange(40, 60), 1)
    due, term, pure = yearly(q)
    gross = 1e5 * (term + pure + 0.035 + 0.002 * due) / (0.97 * due)
    assert value("expenses", "premium(gross)", x=40, n=20) == approx(gross, rel=1e-10)
    zillmer = [1e5 * (1 - 1.035 * yearly(q[t:])[0] / due) for t in (1, 2, 10)]
    assert value("expenses", "reserve(zillmer)", x=40, n=20, t=[1, 2, 10]) == approx(zillmer, rel=1e-9)
    returned = sum((k + 1) * survival(40, k) * q[k] / 1.05 ** (k + 1) for k in range(20))
    assert value("expenses", "premium(refund)", x=40, n=20) == approx(
        1e5 * pure / (due - returned), rel=1e-10
    )


def test_surrender():
    def annuity(t):
        return quad(lambda u: np.exp(-DELTA * u) * survival(40 + t, u), 0, 20 - t)[0]

    def cash_value(t):
        return max(0, 95000 * (1 - annuity(t) / annuity(0)) - 2000)

    paid_up = [cash_value(t) / (1 - DELTA * annuity(t)) for t in (0.5, 1, 10)]
    assert value("surrender", "paid_up_sum", x=40, n=20, t=[0.5, 1, 10]) == approx(paid_up, rel=1e-9)

    def in_force(t):
        return np.exp(-(DELTA + 0.04) * t) * survival(40, t)

    paid = quad(lambda t: in_force(t) * (1e5 * force(40 + t) + 0.04 * cash_value(t)), 0, 20, epsrel=1e-11)[0]
    premium = (paid + 1e5 * in_force(20)) / quad(in_force, 0, 20)[0]
    assert value("surrender", "premium(policy)", x=40, n=20) == approx(premium, rel=1e-9)


def test_pensions(thiele):
    months = np.arange(12 * 100) / 12
    maturities, spots = np.array([0, 1, 5, 10, 30]), np.array([0, 0.03, 0.032, 0.034, 0.035])
    logs = maturities * np.log1p(spots)
    last_forward = (logs[-1] - logs[-2]) / 20
    discount = np.exp(-np.interp(months, maturities, logs) - last_forward * np.maximum(months - 30, 0))

    def alive(born, column):
        birthday = date.fromisoformat(born)
        last, coming = birthday.replace(year=2025), birthday.replace(year=2026)
        age = 2025 - birthday.year + (date(2025, 12, 31) - last) / (coming - last)
        hazard = np.cumsum([0, *-np.log1p(-table(column)[:120])])
        until_120 = np.exp(np.interp(age, range(121), hazard) - np.interp(age + months, range(121), hazard))
        return until_120 * np.clip(121 - age - months, 0, 1)

    total = 0
    for row in csv.DictReader((GALLERY / "pensioners.csv").read_text("utf-8").splitlines()):
        member = alive(row["BORN"], 1 if row["SEX"] == "M" else 2)
        spouse = alive(row["SPOUSE_BORN"], 2 if row["SEX"] == "M" else 1) if row["SPOUSE_BORN"] else 0
        share = member + float(row["REVERSION"]) * spouse * (1 - member)
        total += float(row["PENSION"]) / 12 * (share * 1.02 ** np.floor(months)) @ discount

    files = [str(GALLERY / "pensions.toml"), "liability", "--policies", str(GALLERY / "pensioners.csv")]
    ages = ["--valuation-date", "2025-12-31", "--read", "x=years(BORN)", "--read", "y=years(SPOUSE_BORN)"]
    assert thiele("value", *files, *ages, "-o", "valued.csv")[0] == 0
    valued = csv.DictReader(Path("valued.csv").read_text("utf-8").splitlines())
    assert sum(float(row["value"]) for row in valued) == approx(total, rel=1e-10)


def test_disability():
    def rates(t):
        onset = 4e-4 + 3.4674e-6 * np.exp(0.138155 * (60 + t))
        return onset, 0.1 * onset, 5e-4 + 7.5858e-5 * np.exp(0.087498 * (60 + t))

    def forward(t, p):
        onset, recovery, death = rates(t)
        return [p[1] * recovery - p[0] * (onset + death), p[0] * onset - p[1] * (recovery + death)]

    def discounted(rate, start=0):
        return quad(lambda t: np.exp(-DELTA * t) * rate(t), start, 10, epsrel=1e-11)[0]

    p = solved(forward, 0, 10, [1, 0])
    premiums = discounted(lambda t: p(t)[0])
    premium = discounted(lambda t: 20000 * p(t)[1] + 50000 * p(t).sum() * rates(t)[2]) / premiums
    assert value("disability", "p(healthy, sick)", x=60, t=10) == approx(p(10)[1], rel=1e-9)
    assert value("disability", "premium(income)", x=60, n=10) == approx(premium, rel=1e-9)

    def backward(t, reserves):
        (onset, recovery, death), (healthy, sick) = rates(t), reserves
        return [
            DELTA * healthy + premium - onset * (sick - healthy) - death * (50000 - healthy),
            DELTA * sick - 20000 - recovery * (healthy - sick) - death * (50000 - sick),
        ]

    for state, expected in zip(("healthy", "sick"), solved(backward, 10, 0, [0, 0])([1, 5, 9]), strict=True):
        reserves = value("disability", f"reserve(income, {state})", x=60, n=10, t=[1, 5, 9])
        assert reserves == approx(expected, abs=1e-4)

    def claiming(t):
        return p(t - 0.5)[1] * np.exp(-quad(lambda u: sum(rates(u)[1:]), t - 0.5, t)[0])

    waiting = 20000 * discounted(claiming, 0.5) / premiums
    assert value("disability", "premium(deferred)", x=60, n=10) == approx(waiting, rel=1e-9)


def test_profit():
    """The guide's signature is the textbook's: the profit for each policy in force, times the share in force."""
    table_p = survival(np.arange(55, 65), 1)
    q, prudent_q = 1 - table_p**0.9, 1 - table_p**1.1
    due, term, _ = np.transpose([yearly(prudent_q[t:], 0.03) for t in range(11)])
    reserves = 1e5 * (term - term[0] / due[0] * due)
    staying, expenses = (1 - q) * 0.95, np.array([400] + [30] * 9)
    profits = (reserves[:-1] + 380 - expenses) * 1.05 - 1e5 * q - staying * reserves[1:]

    flows = cash_flows(load(GALLERY / "profit.toml"), "office", x=55, n=10, premium="P")
    times = np.arange(11)
    held = value("profit", "prudent_reserve", x=55, n=10, t=times) * value(
        "profit", "in_force", x=55, t=times
    )
    signature = (held[:-1] + flows["premium"] - flows["expenses"]) * 1.05 - flows["claims"] - held[1:]
    assert signature == approx(profits * np.cumprod([1, *staying[:-1]]), rel=1e-9)


@pytest.mark.parametrize("term", [10, 20, np.inf])
def test_sickness(term):
    expected = quad(lambda t: np.exp(-0.05 * t) * (1 - np.exp(-0.55 * t)) / 11, 0, term, epsrel=1e-12)[0]
    assert value("sickness", "annuity(healthy, sick)", n=term) == approx(expected, rel=1e-10)


def test_the_note_has_one_wrong_formula():
    verdicts = verify_all(load_paper(GALLERY / "note.tex", load(GALLERY / "sickness.toml")), correct=False)
    assert [verdict.verdict for verdict in verdicts] == ["proved", "proved", "refuted", "proved"]
