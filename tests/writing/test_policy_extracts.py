"""Policy files as administration systems export them: codes, dates, blanks, totals and bad rows."""

import csv
import datetime
import io
import math
import pickle
import random
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from symbolic import InputError, InputWarning, cash_flows, lambdify, loads, parse, value_policies
from symbolic.reading.dates import read_date
from symbolic.reading.policies import delimited

TEXT = """
force_of_interest = 0
[parameters]
sex = { choices = ["M", "F"], value = "M" }
plan = { choices = ["single", "joint", "01", "Žena"], value = "single" }
y = { min = 0 }
reversion = 0
cap = {}
sum_insured = { value = 1, max = 1e6 }
[transitions]
"both -> widowed" = "when(sex == 'M', 0.5, 0.25)"
"alone -> none" = "when(sex == 'M', 0.5, 0.25)"
"both -> alone" = "y/100"
"widowed -> none" = "y/100"
[contracts.pension]
benefits = [
  { annuity = ["both", "alone"], end = "oo" },
  { annuity = "widowed", amount = "when(plan == 'joint', 0.6, reversion)", end = "oo" },
]
"""
MODEL = loads(TEXT)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.toml").write_text(TEXT, "utf-8")


def values(formula, content, encoding="utf-8", **options):
    Path("in.csv").write_text(content, encoding)
    value_policies(lambdify(parse(formula, MODEL), MODEL), "in.csv", "out.csv", **options)
    cells = [line.rpartition(",")[2] for line in Path("out.csv").read_text(encoding).splitlines()[1:]]
    return [float(cell) if cell else None for cell in cells]


def test_codes_in_any_case_encoding_and_type():
    formula = "when(plan == 'joint', 1, when(plan == '01', 2, when(plan == 'Žena', 3, 4)))"
    assert values(formula, "id,plan\na, JOINT \nb,1\nc,žena\nd,single\n", "cp1250") == [1, 2, 3, 4]
    pq.write_table(pa.table({"plan": [1.0]}), "in.parquet")
    assert value_policies(lambdify(parse(formula, MODEL), MODEL), "in.parquet", "o.csv").sums == {"value": 2}
    with pytest.raises(InputError, match="row 3: sex is 'U', an unknown code; the choices are M, F"):
        values("annuity(alone, alone, n=1)", "id,sex\na,F\nb,U\n")


@pytest.mark.parametrize(
    "text",
    [
        *("1948-11-28", "1948/11/28", "19481128", "28.11.1948", "28. 11. 1948", "11/28/1948", "28-Nov-1948"),
        *(
            "28NOV1948:00:00:00",
            "November 28th, 1948",
            "Sunday, 28 November 1948",
            "1948-11-28T23:30:00-05:00",
        ),
        *("11/28/1948 12:00:00 AM", "1948-11-28 00:00:00.000", "1948年11月28日", 19481128, 19481128.0),
    ],
)
def test_spellings_of_a_date(text):
    assert read_date(text) == datetime.date(1948, 11, 28)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (
            ["01/02/1960"],
            "row 2: DOB is '01/02/1960', which reads two ways, 1 February 1960 or 2 January 1960",
        ),
        (["13/02/1960", "02/13/1960"], "row 3: .* but this file's dates are read with the day first"),
        (["13/02/60"], "leaves its century open"),
        (["1960-02-30"], "not a day of the calendar"),
        (["21916"], "a spreadsheet's count of days"),
        (["unknown"], "not a date"),
        (["2023-01-01"], "row 2: DOB, 2023-01-01, is after valuation_date, 2022-12-31"),
        ([""], "row 2: DOB is empty, and x is needed"),
    ],
)
def test_a_doubtful_date_is_named(cells, message):
    content = "id,DOB\n" + "".join(f"a,{cell}\n" for cell in cells)
    with pytest.raises(InputError, match=message):
        values("x", content, headings={"x": "years(DOB)"}, valuation_date="2022-12-31")


def test_any_date_in_the_file_settles_the_order(monkeypatch):
    monkeypatch.setattr(delimited, "BATCH_ROWS", 100)
    content, month = "id,DOB\n" + "a,01/02/1960\n" * 2000, {"x": "month(DOB)"}
    assert values("x", content + "b,01/13/1960\n", headings=month) == [1] * 2001
    assert values("x", content + "b,13/01/1960\n", headings=month) == [2] * 2000 + [1]
    assert values("x", content, headings=month, dates="dmy") == [2] * 2000


@pytest.mark.parametrize(
    ("formula", "day_count", "right"),
    [
        ("years(DOB)", None, [62 + 306 / 365, 22 + 184 / 365]),
        ("years(DOB)", "365.25", [22951 / 365.25, 8219 / 365.25]),
        ("years(DOB)", 365, [22951 / 365, 8219 / 365]),
        ("years(DOB)", "30/360", [62 + 301 / 360, 22.5]),
        ("years(DOB)", "months", [62 + 10 / 12, 22.5]),
        ("years(DOB, 'Start, as issued')", None, [41, 20 + 364 / 365]),
        ("years(valuation_date, 2030-12-31)", None, None),
        ("age_last(dob)", None, [62, 22]),
        ("age_nearest(DOB)", None, [63, 23]),
        ("age_nearest(DOB, 2022-12-29)", None, [63, 22]),
        ("age_next(DOB)", None, [63, 23]),
        ("months(DOB)", None, [754, 270]),
        ("days(DOB)", None, [22951, 8219]),
        ("year(DOB)", None, [1960, 2000]),
    ],
)
def test_ages_by_each_rule(formula, day_count, right):
    content = 'DOB,"Start, as issued"\n1960-02-29,2001-02-28\n2000-06-30,2021-06-29\n'
    options = {
        "headings": {"x": formula},
        "valuation_date": datetime.date(2022, 12, 31),
        "day_count": day_count,
    }
    assert values("x", content, **options) == pytest.approx(right or [8, 8], rel=1e-15)


def test_the_age_last_birthday_is_what_anyone_would_count():
    draw = random.Random(1)
    days = [
        sorted(datetime.date(1930, 1, 1) + datetime.timedelta(draw.randrange(30000)) for _ in "ab")
        for _ in range(500)
    ]
    book = openpyxl.Workbook()
    for row in (["born", "on"], *days):
        book.active.append(row)
    book.save("in.xlsx")
    value_policies(lambdify(parse("x", MODEL)), "in.xlsx", "o.parquet", headings={"x": "age_last(born, on)"})
    right = [on.year - born.year - ((on.month, on.day) < (born.month, born.day)) for born, on in days]
    assert pq.read_table("o.parquet")["value"].to_pylist() == right


def test_a_blank_is_allowed_only_where_it_cannot_matter():
    content = "sex,plan,y,reversion\nM,single,,0\nF,single,,0\nM,joint,50,\n"
    assert values("epv(pension)", content) == pytest.approx([2, 4, 2 + 0.6 * (2 - 1)], rel=1e-10)
    flows = cash_flows(MODEL, "pension", policies="in.csv", periods=2)
    assert flows["annuity_1"][0] == pytest.approx(4 * -math.expm1(-0.5) + 4 * -math.expm1(-0.25), rel=1e-10)
    with pytest.raises(InputError) as refusal:
        values("epv(pension)", content + "M,joint,,0\nM,single,,0.5\n,single,50,0\nM,single,50,\n")
    causes = ["row 5: y is empty", "row 6: y is empty", "row 7: sex is empty", "row 8: reversion is empty"]
    assert str(refusal.value).split("\n  ") == ["in.csv: 4 rows cannot be valued:", *causes]


def test_a_blank_behind_a_condition():
    assert values("when(x < 65, cap, x)", "x,cap\n70,\n60,5\n65,NULL\n") == [70, 5, 65]
    with pytest.raises(InputError, match="row 2: cap is 'NA', which stands for no value"):
        values("when(x < 65, cap, x)", "x,cap\n60,NA\n")
    with pytest.raises(InputError, match="row 2: the formula has no finite value at x = 70"):
        values("when(x < 65, cap, 1/(x - 70))", "x,cap\n70,\n")
    with pytest.raises(InputError, match="row 3: cap is empty"):
        values("when(x < 65, cap, x)", "x,cap\n70,\n60,\n")
    with pytest.raises(InputError, match="row 3: cap is empty"):  # though no other row's cap bites
        values("min(x, cap)", "x,cap\n1,100\n1,\n")
    with pytest.raises(InputError, match="row 2: cap is empty"):
        function = pickle.loads(pickle.dumps(lambdify(parse("when(x < 65, cap, x)", MODEL))))
        Path("in.csv").write_text("x,cap\n70,\n")
        value_policies(function, "in.csv", "out.csv")


@pytest.mark.parametrize("seed", range(12))
def test_a_blank_that_is_allowed_could_have_been_anything(seed):
    """On random graphs whose intensities repeat, so that some states can be lumped and others nearly can."""
    draw = random.Random(seed)
    edges = {f"{a} -> {b}": draw.choice(["1", "1", "2", "k", "k*z"]) for a in "abc" for b in "abcd" if a != b}
    edges |= {"a -> b": "y", "b -> d": draw.choice([edges["a -> d"]] * 3 + ["3"]), "b -> c": edges["a -> c"]}
    model = loads(
        "interest_rate = 0.1\n[parameters]\ny = {}\nk = {}\nz = {}\n[transitions]\n"
        + "".join(f'"{e}" = "{r}"\n' for e, r in edges.items())
    )
    function = lambdify(
        parse(draw.choice(["annuity(a, [a, b])", "insurance(a, d)", "annuity(a, c)", "annuity(a, a)"]), model)
    )
    Path("in.csv").write_text("n,k,z,y\n3,0.5,0,\n")
    right = function(n=3, k=0.5, z=0, y=[0.1, 7])
    if right[0] == pytest.approx(right[1], rel=1e-9):
        assert value_policies(function, "in.csv", "out.csv").sums["value"] == pytest.approx(
            right[0], rel=1e-9
        )
    else:
        with pytest.raises(InputError, match="y is empty"):
            value_policies(function, "in.csv", "out.csv")


@pytest.mark.parametrize(
    ("rows", "totals"),
    [
        ("A,40,20,|B,41,10,|Subtotal,81,30,|C,40,20,|Total general,121,50,", [2, 4]),
        ("A,40,20,|A Total,40,20,|B,41,10,|C,9,5,|B Total,50,15,|Grand Total,90,35,", [1, 4, 5]),
        ("A,40,20,p|B,41,10,p|,81,30,Celkem:", [2]),
        ("A,40,20,p|B,41,10,p|,81,30,", [2]),
        ("A,40,20,|B,41,10,|Summe,40.5,30,", [2]),
        ("A,40,20,|B,41,10,|Total,,,|Average,40.5,15,", [2, 3]),
        ("Total,81,30,|A,40,20,|B,41,10,", [0]),
        ("A,40,20,partial|B,41,10,total", []),
        ("A,40,20,partial|B,40,20,total", []),
        ("A,40,10,partial|B,41,10,partial|C,45,20,total", []),
        ("partial,40,20,|total,41,10,", []),
        ("total,40,20,|total,40,20,|total,80,40,", []),
        ("A,40,20,|Total Energies,60,30,|Sommer,100,50,", []),
    ],
)
@pytest.mark.parametrize("batch", [2, 100])
def test_totals_are_not_policies_and_a_category_is_one(monkeypatch, rows, totals, batch):
    if batch < 100 and rows.startswith(("Total", "total", "A,40,20,|A Total", "A,40,20,p|")):
        batch = 6  # these are told by their neighbours in the batch
    monkeypatch.setattr(delimited, "BATCH_ROWS", batch)
    with warnings.catch_warnings(record=True, action="always") as warned:
        found = values("x + n", "id,x,n,kind\n" + rows.replace("|", "\n"))
    assert [k for k, value in enumerate(found) if value is None] == totals
    assert [w.category for w in warned] == ([InputWarning] if totals else [])


def test_a_total_that_does_not_add_up_is_asked_about():
    content = "id,x,n\nA,40,20\nB,41,10\nTotal,121,50\n"
    with pytest.raises(InputError, match=r"row 4 is a row of totals.*--no-totals"):
        values("x + n", content)
    assert values("x + n", content, totals=False) == [60, 51, 171]


def test_bad_rows_are_reported_together_up_to_a_limit(monkeypatch):
    monkeypatch.setattr(delimited, "BATCH_ROWS", 3)
    formula = "sum_insured*annuity(alone, alone)"
    with pytest.raises(InputError) as refusal:
        values(formula, "n,sum_insured\n1,1\n-1,1\nten,\x1b[2J\n1,1\n1,1,1\n,1\n-2,1\n")
    lines = str(refusal.value).split("\n  ")
    assert [line[:5] for line in lines] == ["in.cs", "row 3", "row 4", "row 6", "row 7", "row 8"]
    assert lines[2] == "row 4: n is 'ten', not a number; sum_insured is '\\x1b[2J', not a number"
    assert "n cannot be negative" in lines[5] and not Path("out.csv").exists()
    with pytest.raises(InputError, match=r"more than 20 rows(?s:.*)row 21: [^\n]*$"):
        values(formula, "n\n" + "-1\n" * 1000)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_several_quantities_in_one_run(thiele, suffix):
    Path("in.csv").write_text("id,Born,old\n007,1972-12-31,1\n")
    command = f"value m.toml x 2*n n=65-x --policies in.csv -o o.{suffix} --read x=years(Born)"
    command += " --column age --column old"
    status, _, note = thiele(*command.split(), "--valuation-date", "2022-12-31")
    assert status == 0 and "The valuation date is 2022-12-31; years are whole years, and" in note
    assert (
        thiele("value", "m.toml", "x", "--policies", f"o.{suffix}", "-o", "p.csv", "--read", "x=old")[0] == 0
    )
    header, row = csv.reader(io.StringIO(Path("p.csv").read_text()))
    assert (header[:4], row[:2], [*map(float, row[2:])]) == (
        ["id", "Born", "old", "age"],
        ["007", "1972-12-31"],
        [30, 50, 30],
    )


def test_a_rate_book(thiele):
    status, printed, _ = thiele(
        "value", "m.toml", "annuity(alone, alone),x", "sex=M,f", "x=63..64.5:1/2", "n=65-x"
    )
    header, *rows = csv.reader(io.StringIO(printed))
    assert (status, header) == (0, ["sex", "x", "n", "annuity(alone, alone)", "x (value)"])
    assert [row[:3] for row in rows[3:5]] == [["M", "64.5", "0.5"], ["F", "63.0", "2.0"]]
    terms, forces = np.tile([2, 1.5, 1, 0.5], 2), np.repeat([0.5, 0.25], 4)
    assert [float(row[3]) for row in rows] == pytest.approx(-np.expm1(-forces * terms) / forces, rel=1e-11)
    assert thiele("value", "m.toml", "x/3", "x=[1,2]", "--digits", "20")[1].endswith(
        "2,0.66666666666666666667\n"
    )
    assert thiele("value", "m.toml", "x*n", "x=3..1:-1", "n=2,inf", "-o", "o.xlsx")[0] == 2
    assert thiele("value", "m.toml", "x*n", "x=3..1:-2", "n=2", "-o", "o.xlsx")[0] == 0
    assert list(openpyxl.load_workbook("o.xlsx").active.values) == [("x", "value"), (3, 6), (1, 2)]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("x=0,03", "a comma separates the values of a list"),
        ("x=5..1", "steps of 1 do not lead from 5 to 1"),
        ("x=1..inf", "do not lead"),
        ("x=1..1e9", "more than the limit"),
        ("x=1,n", "must be numbers"),
        ("x=1 sex=M,U", "U"),
        ("x=1,2 --policies in.csv -o o.csv", "takes a single value"),
        ("x=1 --valuation-date 2022-12-31", "--valuation-date goes with --policies"),
        ("--policies in.csv -o o.csv --read x=years(DOB)", "give --valuation-date"),
        ("--policies in.csv -o o.csv --read x=DOB", r"read it as years(HEADING)"),
        ("--policies in.csv -o o.csv --read x=age(DOB)", "a formula in dates is one of years"),
        (
            "--policies in.csv -o o.csv --read x=years(DOB) --valuation-date 1/2/2022",
            "write it as YYYY-MM-DD",
        ),
        ("--policies in.csv -o o.csv --read x=year(DOB) --day-count 360", "unknown day count"),
    ],
)
def test_bad_arguments_are_named(thiele, words, message):
    Path("in.csv").write_text("id,DOB\na,1960-01-01\n")
    status, printed, error = thiele("value", "m.toml", "x", *words.split())
    assert (status, printed) == (2, "")
    assert message in error
