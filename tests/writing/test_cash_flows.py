"""Cash flows against sums written out by hand for a constant force, and against the present value."""

import csv
import io
import math
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from symbolic import InputError, cash_flows, evaluate, lambdify, latex, loads, parse, parse_latex, validate

MU, DELTA = 0.1, 0.04
TEXT = """
force_of_interest = 0.04
[parameters]
sum_insured = 1
gross = 1
[transitions]
"alive -> dead" = 0.1
[contracts.endowment]
benefits = [
  { name = "death", insurance = "alive -> dead", amount = "sum_insured", frequency = 1 },
  { name = "maturity", endowment = "alive", amount = "sum_insured" },
]
premiums = [{ annuity = "alive", frequency = 1 }]
[contracts.timings]
benefits = [
  { name = "advance", annuity = "alive", frequency = 4, start = 0.3 },
  { name = "arrears", annuity = "alive", frequency = 4, arrears = true },
  { name = "claims", insurance = "alive -> dead", frequency = 2 },
  { name = "flow", annuity = "alive" },
  { name = "lump", endowment = "alive" },
]
[contracts.perpetuity]
benefits = [{ annuity = ["alive", "dead"], frequency = 1, end = "oo" }]
"""
MODEL = loads(TEXT)


def alive(time):
    return np.exp(-MU * np.asarray(time))


def test_an_endowment_discounted_on_its_dates_balances():
    flows, years = cash_flows(MODEL, "endowment", n=5, sum_insured=1000), np.arange(1, 6)
    assert list(flows) == ["period", "death", "maturity", "premium"]
    assert flows["period"].tolist() == [1, 2, 3, 4, 5]
    assert flows["death"] == pytest.approx(1000 * (alive(years - 1) - alive(years)), rel=1e-11)
    assert flows["maturity"] == pytest.approx([0, 0, 0, 0, 1000 * alive(5)], rel=1e-11)
    assert flows["premium"] / flows["premium"][0] == pytest.approx(alive(years - 1), rel=1e-11)
    benefits = (flows["death"] + flows["maturity"]) @ np.exp(-DELTA * years)
    assert benefits == pytest.approx(flows["premium"] @ np.exp(-DELTA * (years - 1)), rel=1e-11)


@pytest.mark.parametrize(
    ("frequency", "now", "term"),
    [(1, 0, 3), (12, 0, 2.2), (1 / 3, 0, 7), (4, 0.5, 2), (5, 1.3, 3.1), (1, 2, 2)],
)
def test_each_payment_falls_in_its_period(frequency, now, term):
    flows = cash_flows(MODEL, "timings", n=term, t=now, frequency=frequency)
    right = {name: np.zeros(len(flows.net)) for name in flows.benefits}

    def closing(date):
        return max(math.ceil(round((date - now) * frequency, 6)), 1) - 1

    for k in range(40):
        if now - 1e-9 <= (date := 0.3 + k / 4) < term - 1e-9:
            right["advance"][math.floor(round((date - now) * frequency, 6))] += alive(date - now) / 4
        if now <= (date := (k + 1) / 4) <= term:
            right["arrears"][closing(date)] += alive(date - now) / 4
        if (first := max(k / 2, now)) < (last := min((k + 1) / 2, term)):
            right["claims"][closing((k + 1) / 2)] += alive(first - now) - alive(last - now)
    edges = np.minimum(np.arange(len(flows.net) + 1) / frequency, term - now)
    right["flow"] = -np.diff(alive(edges)) / MU
    right["lump"][closing(term)] = alive(term - now)
    for name, amounts in right.items():
        assert flows[name] == pytest.approx(amounts, rel=1e-10, abs=1e-14), name


SICKNESS = """
interest_rate = 0.03
omega = 100
[parameters]
rate = 0.02
status = { choices = ["healthy", "sick"], value = "healthy" }
[transitions]
"healthy -> sick" = "rate"
"sick -> healthy" = "RECOVERY"
"healthy -> dead" = "makeham(0.00022, 2.7e-6, 1.124)"
"sick -> dead" = 0.05
[groups]
smokers = { weight = 1, rate = 0.05 }
others = { weight = 3 }
[contracts.cover]
benefits = [
  { annuity = "sick", frequency = 4, arrears = true, amount = "1.02^floor(t)"CONDITIONS },
  { insurance = ["healthy -> dead", "sick -> dead"], amount = 5 },
  { endowment = "healthy", end = "n/2" },
]
premiums = [{ annuity = "healthy", frequency = 2 }]
"""
MARKOV = SICKNESS.replace("RECOVERY", "0.3").replace("CONDITIONS", "")
SPELLS = SICKNESS.replace("RECOVERY", "0.1 + exp(-duration)").replace("CONDITIONS", ", deferred = 0.25")
POPULATION = """
interest_rate = 0.03
[transitions]
"S -> I" = "2*share(I)"
"I -> R" = 0.5
[initial]
S = 0.99
I = 0.01
[contracts.cover]
benefits = [{ annuity = "I" }]
premiums = [{ annuity = "S" }]
"""
REFUND = TEXT.replace("contracts.endowment", "contracts.cover").replace(
    'amount = "sum_insured", frequency', 'amount = "0.9*reserve(cover, alive) + premium(cover)", frequency'
)


@pytest.mark.parametrize(
    ("text", "arguments", "options", "reserve"),
    [
        (MARKOV, {"x": [40, 55.5], "n": [10, 7.3], "t": [0, 2.6]}, {}, "reserve(cover)"),
        (MARKOV, {"x": 90, "n": np.inf, "t": 1}, {"state": "sick", "frequency": 4}, "reserve(cover, sick)"),
        (MARKOV, {"x": 40, "n": 9, "t": 2}, {"group": "smokers"}, "in_group(reserve(cover), smokers)"),
        (MARKOV, {"x": 40, "n": 9, "t": 0}, {"group": "mixed", "premium": 0}, "mixed(epv(cover))"),
        (
            MARKOV,
            {"x": 40, "n": 9, "t": 2, "status": ["sick", "healthy"]},
            {"state": "status"},
            "when(status == 'sick', reserve(cover, sick), reserve(cover))",
        ),
        (SPELLS, {"x": 40, "n": 3, "t": 0.5, "duration": 0.1}, {"state": "sick"}, "reserve(cover, sick)"),
        (POPULATION, {"n": 4, "t": 1}, {}, "reserve(cover)"),
        (REFUND, {"n": 4, "t": 1}, {"premium": "0.3"}, "reserve(cover, premium=0.3)"),
    ],
    ids=["markov", "omega", "group", "mixed", "state", "spells", "population", "refund"],
)
def test_discounted_flows_add_up_to_the_reserve(text, arguments, options, reserve):
    model = loads(text)
    flows = cash_flows(model, "cover", arguments, discounted=True, **options)
    assert flows.net.sum() == pytest.approx(lambdify(parse(reserve, model))(**arguments).sum(), rel=1e-8)


@pytest.mark.parametrize("frequency", [1, 2, 12])
def test_an_event_counts_once_and_comes_before_the_payments_of_its_date(frequency):
    model = loads("""
    interest_rate = 0.05
    [[events]]
    transition = "active -> lapsed"
    probability = 0.5
    frequency = 2
    [contracts.c]
    benefits = [
      { name = "at once", insurance = "active -> lapsed" },
      { name = "yearly", insurance = "active -> lapsed", frequency = 1 },
    ]
    premiums = [{ annuity = "active", frequency = 1 }]
    """)
    flows = cash_flows(model, "c", n=2, premium=1, frequency=frequency)
    right = {name: np.zeros(2 * frequency) for name in ("at once", "yearly", "premium")}
    for k in range(1, 5):
        right["at once"][math.ceil(k / 2 * frequency) - 1] += 0.5**k
        right["yearly"][math.ceil(k / 2) * frequency - 1] += 0.5**k
    right["premium"][[0, frequency]] = 1, 0.25
    for name, amounts in right.items():
        assert flows[name] == pytest.approx(amounts, abs=1e-13), name


def test_a_cash_flow_is_a_quantity_like_any_other():
    flow = parse("cash_flow(endowment, premium, period=3, frequency=2, premium=gross)", MODEL)
    assert float(evaluate(flow, {"n": 5, "gross": 7}).value) == pytest.approx(7 * alive(1), rel=1e-14)
    assert lambdify(flow.diff("gross"))(n=5) == pytest.approx(alive(1), rel=1e-12)
    assert parse(str(flow), MODEL) == parse_latex(latex(flow), MODEL) == flow
    assert validate(parse("cash_flow(timings, claims, period=2, t=t)", MODEL)).passed


def test_payments_without_an_end():
    flows = cash_flows(MODEL, "endowment", n=np.inf)
    assert flows["death"].sum() == pytest.approx(1, rel=1e-11)
    assert len(flows.net) == math.ceil(math.log(1e12) / MU)
    with pytest.raises(InputError, match="give --periods"):
        cash_flows(MODEL, "perpetuity")
    assert cash_flows(MODEL, "perpetuity", periods=3)["annuity"] == pytest.approx([1, 1, 1])


def test_a_curve_need_not_outlast_the_payments():
    model = loads("""
    force_of_interest = "flat"
    curves.flat = { kind = "spot", values = [0.25, 0.25, 0.25] }
    tables.short = { q = [0.5, 1], first_age = 60 }
    transitions = { "alive -> dead" = "short" }
    contracts.c.benefits = [{ insurance = "alive -> dead", frequency = 1, end = "oo" }]
    """)
    assert cash_flows(model, "c", x=60, discounted=True)["insurance"] == pytest.approx([0.4, 0.32])


def test_payments_of_one_name_share_a_column_and_the_others_are_numbered():
    contract = (
        '[contracts.c]\nbenefits = [{ annuity = "alive", name = "a" }, { annuity = "dead", name = "a" }, '
    )
    model = loads(TEXT + contract + '{ endowment = "alive" }, { endowment = "dead" }]')
    flows = cash_flows(model, "c", n=2)
    assert (list(flows), flows["a"]) == (["period", "a", "endowment_1", "endowment_2"], pytest.approx([1, 1]))
    with pytest.raises(InputError, match="a benefit and a premium are both named 'death'"):
        loads(TEXT.replace("premiums = [{", 'premiums = [{ name = "death",'))


@pytest.fixture
def files(tmp_path):
    (tmp_path / "m.toml").write_text(TEXT.replace('"maturity"', '"=maturity$"'))
    (tmp_path / "in.csv").write_text(
        "id,n,Issued,sum_insured,gross\nA,2,2022-12-31,100,3\nB,4,2021-12-31,10,5\n"
    )


def test_the_command_sums_over_a_file(thiele, files):
    options = "--policies in.csv --premium 2*gross --read t=years(Issued) --valuation-date 2022-12-31"
    status, printed, note = thiele("project", "m.toml", "endowment", *options.split())
    header, *rows = csv.reader(io.StringIO(printed))
    assert (status, header) == (0, ["period", "death", "'=maturity$", "premium"])
    deaths = -np.diff(alive(range(4)))
    right = [
        [1, 2, 3],
        deaths * [110, 110, 10],
        [0, 100 * alive(2), 10 * alive(3)],
        alive([0, 1, 2]) * [16, 16, 10],
    ]
    assert pytest.approx(np.array(right), rel=1e-11) == np.array(rows, float).T
    assert "Projected 2 policies over 3 periods" in note


def test_the_command_writes_a_table_and_a_plot(thiele, files):
    assert thiele("project", "m.toml", "endowment", "n=2", "-o", "o.xlsx", "--plot", "o.svg")[:2] == (0, "")
    sheet = openpyxl.load_workbook("o.xlsx").active
    assert (sheet["C1"].value, sheet["C1"].data_type) == ("=maturity$", "s")
    assert sheet["C3"].value == pytest.approx(alive(2))
    assert "benefits less premiums" in Path("o.svg").read_text()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("endowmnt n=1", "did you mean 'endowment'"),
        ("endowment", "the cash flows need a value for n"),
        ("endowment n=1,2", "takes a single value"),
        ("timings n=1 --premium 1", "has no premiums"),
        ("endowment n=1 --frequency 0", "periods a year"),
        ("endowment n=1 --periods 0", "periods is a whole number"),
        ("endowment n=1 --state ill", "unknown state 'ill'"),
        ("endowment n=1 t=-1", "t cannot be negative"),
        ("endowment n=1 -o o.doc", "must end in"),
        ("endowment --policies in.csv -o in.csv", "would replace the policies"),
        ("endowment --policies in.csv --read t=id", "2 rows cannot be valued"),
    ],
)
def test_bad_input_is_named(thiele, files, command, message):
    status, printed, error = thiele("project", "m.toml", *command.split())
    assert (status, printed) == (2, "")
    assert message in error
