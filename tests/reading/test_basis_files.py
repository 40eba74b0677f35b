"""Curves, scales and tables by year, policy year and duration: made-up rates in their publishers' layouts."""

import math
from fractions import Fraction

import pytest

from symbolic import (
    InputError,
    lambdify,
    load,
    parse,
    read_curve,
    read_duration_table,
    read_improvement,
    read_table,
)


@pytest.fixture
def file(tmp_path):
    def file(text, name="rates.csv"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return file


def floats(numbers):
    return [floats(number) if isinstance(number, tuple) else float(number) for number in numbers]


def xtbml(content, *tables):
    """Each table is its axes, and its rows of values by their place on the first."""
    parts = ""
    for axes, rows in tables:
        about = "".join(f"<AxisDef><AxisName>{name}</AxisName></AxisDef>" for name in axes)
        body = ""
        for key, row in rows.items():
            place = "" if key is None else f' t="{key}"'
            body += (
                f"<Axis{place}>" + "".join(f'<Y t="{t}">{value}</Y>' for t, value in row.items()) + "</Axis>"
            )
        parts += f"<Table><MetaData>{about}</MetaData><Values>{body}</Values></Table>"
    return f"<XTbML><ContentType>{content}</ContentType>{parts}</XTbML>"


CURVES = {
    "by country": ("Country,Euro,Sweden\n1,-0.002,0.03\n2,0.004,0.03\n3,0.011,0.03\n", {"column": "euro"}),
    "under parameters": (
        "Risk-free rates,,\n,Euro,Sweden\n,EUR_SWP,SEK_SWP\nLLP,20,10\nUFR,3.45,3.45\nVA,,\n"
        "1,-0.002,0.03\n2,0.004,0.03\n3,0.011,0.03\n",
        {"column": "Euro"},
    ),
    "percent and commas": ("Laufzeit;Zins (%)\n1;-0,2\n2;0,4\n3;1,1\n", {}),
    "percent cells": ("term\trate\n3\t1.1%\n2\t0.4%\n1\t-0.2%\n", {}),
    "tenors across": (
        "Date,12 Mo,2 Yr,3Y\n2022-12-30,-0.2,0.4,1.1\n2022-12-29,1,1,1\n",
        {"column": "2022-12-30", "unit": "percent"},
    ),
    "dates": (
        "date,tenor,rate\n01/12/2022,1,-0.002\n01/12/2022,2,0.004\n01/12/2022,3,0.011\n30/11/2022,1,0\n30/11/2022,2,0\n",
        {"where": {"date": "2022-12-01"}},
    ),
    "months": ("Months,rate\n12,-0.002\n24,0.004\n36,0.011\n", {}),
    "an index column": (",maturity,rate\n0,1,-0.002\n1,2,0.004\n2,3,0.011\n", {}),
    "three kinds": (
        "t,spot,forward,discount factor\n0,0,,1\n1,-0.002,0,1\n2,0.004,0,0.9\n3,0.011,0,0.8\n",
        {},
    ),
    "long": (
        "ccy,tenor,rate\nEUR,1,-0.002\nEUR,2,0.004\nEUR,3,0.011\nSEK,1,0\nSEK,2,0\n",
        {"where": {"ccy": "EUR"}},
    ),
}


@pytest.mark.parametrize("layout", CURVES)
def test_a_curve_in_any_layout(file, layout):
    text, options = CURVES[layout]
    curve = read_curve(file(text), kind="spot", **options)
    assert (floats(curve.maturities), floats(curve.values)) == ([1, 2, 3], [-0.002, 0.004, 0.011])


def test_headings_can_state_a_curve_s_kind(file):
    curve = read_curve(file("Zero rates; continuously compounded\nterm,rate\n0.5,0.01\n30,0.02\n"))
    assert (curve.kind, curve.compounding, floats(curve.maturities)) == ("spot", "continuous", [0.5, 30])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (CURVES["by country"][0], {"kind": "spot"}, 'column = "Euro" or "Sweden"'),
        (CURVES["long"][0], {"kind": "spot"}, 'where."ccy" = "EUR" or "SEK"'),
        ("term,rate\n1,0.01\n2,0.02\n", {}, "choose kind"),
        ("term,rate\n1,\n2,0.02\n3,0.02\n", {"kind": "spot"}, "maturity 1: rate has no value"),
        ("term,rate\n#REF!,0.01\n2,0.02\n3,0.02\n", {"kind": "spot"}, "row 2: '#REF!' is not a maturity"),
        (
            "day,term,rate\n01/12/2022,1,0.01\n01/12/2022,2,0.02\n",
            {"where": {"day": "2022-12-01"}},
            "reads two ways",
        ),
        ("term,rate\n1,0.8\n2,0.9\n", {"kind": "spot"}, 'unit = "one" or "percent"'),
        ("term,rate\n1,0.01\n2,0.02\n", {"kind": "discount"}, "unusual first discount factor"),
        ("term,forward\n1,0.01\n2,0.02\n", {"kind": "spot"}, "headed as forward"),
        ("term,par yield\n1,0.01\n2,0.02\n", {"kind": "spot"}, "neither spot rates"),
        ("term,rate\n1,0.01\n2,\n3,0.02\n4,0.02\n", {"kind": "spot"}, "row 3, maturity 2: rate has no value"),
        (
            "term,rate\n1,0.01\n2,0.01\n4,0.02\n3,0.02\n",
            {"kind": "spot"},
            "row 5: the maturity 3 is out of order",
        ),
        (
            "term,rate\n1,0,01\n2,0,02\n",
            {"kind": "spot", "column": "rate"},
            "a number with a comma needs quotes",
        ),
    ],
)
def test_a_doubtful_curve_is_asked_about(file, text, options, message):
    with pytest.raises(InputError, match=message):
        read_curve(file(text), **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            xtbml(
                "Projection Scale",
                (["Age", "Year"], {20: {2020: 0.01, 2021: 0.02}, 21: {2020: -0.01, 2021: 0.03}}),
            ),
            {},
        ),
        ("Scale MP; Males\n,2020,2021+\n≤ 20,0.01,0.02\n21,-0.01,0.03\n", {"sex": "male"}),
        ("age;2020;2021\n<= 20;1%;2%\n21;-1%;3%\n", {}),
        ("year,age,improvement\n2020,20,0.01\n2020,21,-0.01\n2021,20,0.02\n2021,21,0.03\n", {}),
    ],
)
def test_a_scale_by_age_and_year(file, text, options):
    scale = read_improvement(file(text), 2020, **options)
    assert (scale.first_age, scale.first_year, floats(scale.rates)) == (
        20,
        2020,
        [[0.01, 0.02], [-0.01, 0.03]],
    )


def test_a_scale_in_another_form_is_asked_about(file):
    for text, form, factor in (
        ("age,qx,trend\n60,0.01,0.02\n61,0.02,0.02\n", "exponent", math.exp(-0.02)),
        ("age,rate\n60,-0.02\n61,-0.02\n", "change", 0.98),
    ):
        with pytest.raises(InputError, match="choose form"):
            read_improvement(file(text), 2020)
        assert float(read_improvement(file(text), 2020, form=form).factor(60, 2021)) == pytest.approx(factor)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            xtbml("Annuitant Mortality", (["Age"], {None: {60: 0.01, 61: 0.02}})),
            "content type is 'Annuitant Mortality'",
        ),
        ("age,qx\n60,0.01\n61,0.02\n", "it holds qx"),
        ("age,rate (%)\n60,0.015\n61,0.014\n", "stays below 0.1%"),
        ("age,rate\n60,1.5\n61,1.4\n", "too much for one year's improvement"),
        ("age,rate\n60,0.01\n61,0.01\n63,0.01\n", "see age 62"),
    ],
)
def test_what_is_no_scale_is_refused(file, text, message):
    with pytest.raises(InputError, match=message):
        read_improvement(file(text), 2020)


@pytest.mark.parametrize(
    "text",
    [
        "age,2020,2021\n60,0.1,0.09\n61,0.2,0.19\n",
        "Period life tables\nYear,Age,qx\n2020,60,0.1\n2020,61,0.2\n2021,60,0.09\n2021,61,0.19\n",
        "By year of birth\nage,1960,1961\n60,0.1,0.09\n61,0.19,0.18\n",
        xtbml(
            "Generational Mortality",
            (["Age", "Year"], {60: {2020: 0.1, 2021: 0.09}, 61: {2020: 0.2, 2021: 0.19}}),
        ),
    ],
)
def test_a_cohort_follows_its_diagonal(file, text):
    file(text)
    model = '[tables.men]\nfile = "rates.csv"\n[transitions]\n"alive -> dead" = "men(born=1960)"'
    assert lambdify(parse("p(alive, alive)", load(file(model, "model.toml"))))(x=60, t=2) == pytest.approx(
        0.9 * 0.81
    )
    with pytest.raises(InputError, match=r"needs a year of birth.*choose year = 2020"):
        load(file(model.replace("(born=1960)", ""), "model.toml"))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            xtbml(
                "Termination Voluntary",
                (["Duration"], {None: {1: 0.1, 2: 0.06}}),
                (["Age"], {None: {1: 0.3, 2: 0.3}}),
            ),
            {},
        ),
        ("Policy year,Lapse rate\n1,10%\n2+,6%\n", {}),
        ("t,w\n0,0.1\n1,0.06\n", {}),
        ("Issue age,Year,rate\n30,1,0.2\n30,2,0.2\n40,1,0.1\n40,2,0.06\n", {"where": {"issue age": 40}}),
        ("Versicherungsjahr;Kapital;Rente\n1;0,1;0,2\n2;0,06;0,2\n", {"column": "Kapital"}),
    ],
)
def test_a_table_by_policy_year(file, text, options):
    table = read_table(file(text), by="policy_year", **options)
    assert (table.first_age, floats(table.q)) == (0, [0.1, 0.06])


SPELLS = xtbml(
    "Claim Termination",
    (["Week", "Age"], {13: {40: 0.1, 41: 0.11}}),
    (["Month", "Age"], {month: {40: 0.2, 41: 0.21} for month in range(4, 13)}),
    (["Year", "Age"], {2: {40: 0.3, 41: 0.31}, 3: {40: 0.4, 41: ""}}),
)


def test_a_table_by_weeks_then_months_then_years(file):
    table = read_duration_table(file(SPELLS))
    assert table.durations == (Fraction(12, 52), *(Fraction(month, 12) for month in range(3, 13)), 2, 3)
    assert (table.first_age, floats(table.q)) == (
        40,
        [[0.1, *[0.2] * 9, 0.3, 0.4], [0.11, *[0.21] * 9, 0.31]],
    )
    with pytest.raises(InputError, match='say by = "duration"'):
        read_table(file(SPELLS))
    with pytest.raises(
        InputError, match=r"by week end at the duration 0\.2308, but those by month begin at 0\.25"
    ):
        read_duration_table(file(SPELLS.replace('t="13"', 't="12"')))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Age at onset,Month 1,Month 2\n40,0.1,0.2\n41,0.3,0.4\n", {}),
        ("age,month,rate\n40,1,0.1\n40,2,0.2\n41,1,0.3\n41,2,0.4\n", {}),
        ("age,0,1\n40,0.1,0.2\n41,0.3,0.4\n", {"period": "month"}),
        ("Age,40,41\nMonth 1,0.1,0.3\nMonth 2,0.2,0.4\n", {}),
        ("Month,Age 40,Age 41\n1,0.1,0.3\n2,0.2,0.4\n", {}),
    ],
)
def test_a_table_by_duration_in_any_layout(file, text, options):
    table = read_duration_table(file(text), **options)
    assert (table.first_age, floats(table.q), table.durations[-1]) == (
        40,
        [[0.1, 0.2], [0.3, 0.4]],
        Fraction(1, 6),
    )


def test_bands_of_ages_and_bare_durations_are_asked_about(file):
    path = file("age,1,2\n22,0.1,0.2\n27,0.3,0.4\n")
    with pytest.raises(InputError, match="choose period"):
        read_duration_table(path)
    with pytest.raises(InputError, match='age_bands = "central" or "first"'):
        read_duration_table(path, period="year")
    table = read_duration_table(path, period="year", age_bands="central")
    assert (table.first_age, floats(table.q)) == (20, [[0.1, 0.2]] * 5 + [[0.3, 0.4]] * 5)
    any_age = read_duration_table(file("Duration (weeks),recovery\n1,0.5\n2+,0.4\n"))
    assert (any_age.first_age, any_age.durations[-1], any_age.closing) == (
        None,
        Fraction(1, 26),
        "repeat_last",
    )
