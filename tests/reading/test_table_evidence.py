"""Made-up files in which one weak sign points the wrong way, and the rest of the file the right one."""

import gzip
import io
import math
import warnings

import pytest
import xlsxwriter
from typer.testing import CliRunner

from symbolic import InputError, InputWarning, lambdify, load, parse, read_table
from symbolic.cli import app

AGES = range(60, 66)
MEN = [0.0125, 0.02, 0.05, 0.25, 0.5, 1]
WOMEN = [0.008, 0.0125, 0.04, 0.2, 0.4, 1]


def lines(pattern):
    return "".join(pattern.format(x=x, m=m, w=w) + "\n" for x, m, w in zip(AGES, MEN, WOMEN, strict=True))


def xtbml(*tables, content="Annuitant Mortality", name="A table"):
    """Each table is its description, its axes as (name, lowest value), and its values, nested for two axes."""

    def axis(values):
        return "<Axis>" + "".join(f'<Y t="{key}">{value}</Y>' for key, value in values.items()) + "</Axis>"

    parts = ""
    for description, axes, values in tables:
        about = "".join(
            f"<AxisDef><AxisName>{n}</AxisName><MinScaleValue>{low}</MinScaleValue></AxisDef>"
            for n, low in axes
        )
        nested = isinstance(next(iter(values.values())), dict)
        body = (
            "".join(f'<Axis t="{key}">{axis(row)}</Axis>' for key, row in values.items())
            if nested
            else axis(values)
        )
        parts += f"<Table><MetaData><TableDescription>{description}</TableDescription>{about}</MetaData>"
        parts += f"<Values>{body}</Values></Table>"
    head = f"<ContentType>{content}</ContentType><TableName>{name}</TableName>"
    return f"<XTbML><ContentClassification>{head}</ContentClassification>{parts}</XTbML>"


def by_age(description, rates=MEN, first=60):
    return description, [("Age", first)], dict(enumerate(rates, first))


@pytest.fixture
def read(tmp_path):
    """Reads a text, and fails on a warning that the test does not expect."""

    def read(text, **options):
        (tmp_path / "table.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_table(tmp_path / "table.csv", **options)

    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        yield read


def q(table):
    return list(map(float, table.q))


@pytest.mark.parametrize(
    ("heading", "men", "women"),
    [
        ("edad,sexo", "H", "M"),
        ("age,sex", "H", "M"),
        ("edad,sexo", "V", "M"),
        ("leeftijd,geslacht", "M", "V"),
        ("age,sexe", "H", "F"),
        ("wiek,płeć", "m", "k"),
        ("età,sesso", "U", "D"),
    ],
)
def test_an_initial_means_what_the_other_codes_allow(read, heading, men, women):
    long = f"{heading},qx\n" + lines(f"{{x}},{men},{{m}}") + lines(f"{{x}},{women},{{w}}")
    wide = f"{heading.split(',')[0]};q_{women};q_{men}\n" + lines("{x};{w};{m}")
    for text in (long, wide):
        assert (q(read(text, sex="male")), q(read(text, sex="female"))) == (MEN, WOMEN)


def test_a_code_that_could_be_either_sex_is_asked_about(read):
    text = "age,sex,qx\n" + lines("{x},M,{m}") + lines("{x},V,{w}")
    with pytest.raises(InputError, match='it has "M" or "V"'):
        read(text, sex="male")
    assert q(read(text, sex="V")) == WOMEN
    with pytest.raises(InputError, match='it has "M"'):
        read("edad,sexo,qx\n" + lines("{x},M,{w}"), sex="male")
    with pytest.warns(InputWarning, match="in this file M stands for female"):
        assert q(read("edad,sexo,qx\n" + lines("{x},H,{m}") + lines("{x},M,{w}"), sex="M")) == WOMEN


@pytest.mark.parametrize(
    ("text", "options", "others", "choice"),
    [
        ("Edad;H;M\n" + lines("{x};{m};{w}"), {}, 'sex = "male" or "female"', {"sex": "male"}),
        (
            ",Individual,,Group Mortality,\nAge,Males,Females,Males,Females\n" + lines("{x},{w},{w},{m},{w}"),
            {"sex": "male"},
            '"Individual Males" could be meant too',
            {"column": "Group Mortality Males"},
        ),
        ("age,qx,basic\n" + lines("{x},{m},{w}"), {}, 'column = "qx" or "basic"', {"column": "qx"}),
        (
            "number,rate\n" + lines("{x},{m}"),
            {},
            'took the column "number" for the ages',
            {"age_column": "number"},
        ),
    ],
)
def test_a_choice_among_fitting_columns_is_kept_with_a_warning(read, text, options, others, choice):
    with pytest.warns(InputWarning, match=others):
        assert q(read(text, **options)) == MEN
    assert q(read(text, **choice)) == MEN


def test_a_word_about_something_else_decides_no_kind(read):
    assert q(read(xtbml(by_age("Central Bureau of Statistics, Male")))) == MEN
    assert q(read(xtbml(by_age("A", [512, 256, 64]), content="Life Table"))) == [0.5, 0.75]
    assert q(read("age,Central\n" + lines("{x},{m}"))) == MEN
    assert q(read("Central death rates\nage,rate\n" + lines("{x},{m}")))[0] == pytest.approx(
        -math.expm1(-0.0125)
    )
    with pytest.raises(InputError, match='column = "Employee" or "Contingent Survivor"'):
        read("Age,Employee,Contingent Survivor\n" + lines("{x},{m},{w}"))
    sex_above = "age,Sex,,\n,male,,female\n,qx,dx,qx\n" + lines("{x},{m},0.5,{w}")
    assert q(read(sex_above, sex="male")) == MEN


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            xtbml(by_age("A", [0.02, 0.01, 0]), content="Projection Scale"),
            "content type is 'Projection Scale'",
        ),
        (xtbml(by_age("A"), name="Adjustment Factors"), "it is 'Adjustment Factors'"),
        (xtbml(by_age("Monthly Mortality Rates")), "monthly mortality rates"),
        ("Projection Scale G2\nage,rate\n60,0.015\n61,0.014\n62,0.013\n", "headed 'Projection Scale G2'"),
    ],
)
def test_a_file_that_says_it_is_no_mortality_is_believed(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
    assert read(text, kind="q").first_age == 60


def test_a_title_that_mentions_a_scale_does_not_outweigh_the_numbers(read):
    assert q(read("Projected with improvement scale AA\nage,rate\n" + lines("{x},{m}"))) == MEN


def test_an_axis_runs_by_age_if_its_description_gives_its_range_so(read):
    text = xtbml(("Minimum Attained Age: 60", [("Duration", 60)], dict(zip(AGES, MEN, strict=True))))
    assert q(read(text)) == MEN


def test_tables_are_offered_by_their_own_names(read):
    text = xtbml(
        *(
            by_age(f"RP Rates-{who}-Male", rates)
            for who, rates in (("Employee", WOMEN), ("Disabled Retiree", MEN))
        )
    )
    with pytest.raises(InputError, match=r'choose column = "Employee" or "Disabled Retiree"$'):
        read(text)
    assert q(read(text, column="disabled")) == q(read(text, part=2)) == MEN


ULTIMATE = {42: 0.3, 43: 0.4, 44: 1}
DURATIONS = [("Age", 40), ("Duration", 1)]


@pytest.mark.parametrize(
    "tables",
    [
        [
            ("Select", [("Age", 40), ("Duation", 1)], {40: {1: 0.1, 2: 0.15}, 41: {1: 0.2, 2: 0.25}}),
            by_age("Ultimate", [0.3, 0.4, 1], 42),
        ],
        [
            ("Males", DURATIONS, {40: {1: 0.1, 2: 0.15}, 41: {1: 0.2, 2: 0.25}}),
            ("Females", [("Age", 42), ("Duration", 3)], ULTIMATE),
        ],
        [
            (
                "values of q[x-t]+t",
                DURATIONS,
                {40: {1: 0.1, 2: 0.09}, 41: {1: 0.2, 2: 0.15}, 42: {1: 0.28, 2: 0.25}},
            ),
            ("", [("Age", 42), ("Duration", 3)], ULTIMATE),
        ],
    ],
)
def test_a_select_table_in_two_parts(read, tables):
    table = read(xtbml(*tables))
    assert [list(map(float, table.column(age)[1])) for age in (40, 41)] == [
        [0.1, 0.15, 0.3, 0.4, 1],
        [0.2, 0.25, 0.4, 1],
    ]


def test_one_year_of_select_rates_in_xml_and_in_the_site_s_export(read):
    parts = [
        by_age("Minimum Select Age: 41", [0.2, 0.25], 41),
        by_age("Minimum Ultimate Age: 42", [0.3, 0.4, 1], 42),
    ]
    export = "Table Name:,A table\nContent Type:,Annuitant Mortality\n"
    for k, (description, _, rates) in enumerate(parts, 1):
        export += f'\nTable # ,{k}\nTable Description:,{description}\n"Row, Column (if applicable)->AxisName:",Age\n'
        export += "\nRow\\Column,1\n" + "".join(f"{age},{rate}\n" for age, rate in rates.items())
    for text in (xtbml(*parts), export):
        assert list(map(float, read(text).column(42)[1])) == [0.25, 0.4, 1]


def test_numbered_columns_by_attained_age_end_with_the_ultimate_rates(read):
    text = "Age,0,1,2\n40,0.1,0.11,0.12\n41,0.2,0.21,0.22\n42,0.3,0.31,0.32\n43,1,1,1\n"
    with pytest.raises(InputError, match='select_by = "attained_age"'):
        read(text)
    assert list(map(float, read(text, select_by="attained_age").column(40)[1])) == [0.1, 0.21, 0.32, 1]


@pytest.mark.parametrize("fractional", ["constant_force", "udd"])
@pytest.mark.parametrize(
    "text",
    [
        "Idade,qx,E(X)\n79,0.06,8.5\n80 ou mais,1,8\n",
        "age,qx,mx\n79,0.06,0.0619\n80+,1,0.125\n",
        "age,lx,Lx\n79,1000,970\n80 and over,940,7520\n",
        "age,qx,ex\n79,0.06,8.5\n80,1,8\n",
    ],
)
def test_an_open_age_group_lives_as_long_as_the_file_says(tmp_path, text, fractional):
    (tmp_path / "q.csv").write_text(text)
    model = (
        f'[tables.all]\nfile = "q.csv"\nfractional = "{fractional}"\n[transitions]\n"alive -> dead" = "all"'
    )
    (tmp_path / "model.toml").write_text(model)
    expectancy = lambdify(parse("life_expectancy(alive)", load(tmp_path / "model.toml")))
    assert expectancy(x=[79, 80]) == pytest.approx([0.97 + 0.94 * 8, 8], abs=1e-3)


def test_an_open_age_group_of_which_nothing_is_known(read):
    text = "age,qx\n79,0.06\n80+,1\n"
    with pytest.warns(InputWarning, match=r"80\+ is an open age group.*so the table ends at 80"):
        assert q(read(text)) == [0.06]
    assert float(read(text, closing="repeat_last").rate(95)) == 0.06
    assert read(text, closing="certain_death").rate(80) == 1
    with pytest.warns(InputWarning, match="all were taken to die within a year"):
        assert q(read("age,qx\n109,0.5\n110+,1\n")) == [0.5, 1]


def test_rates_that_the_file_s_own_life_expectancy_belies(read):
    text = "age,qx,ex\n" + "".join(f"{age},0.1,9.5\n" for age in range(80, 95))
    assert len(read(text).q) == 15
    with pytest.warns(InputWarning, match="at age 80, but the file's own is 9.50"):
        read(text, unit="percent")


EUROSTAT = "freq,indic_de,sex,age,geo\\TIME_PERIOD\t2021 \t2022 \n" + "".join(
    f"A,{indicator},{sex},{age},{geo}\t: \t{value} {flag}\n"
    for geo in ("AT", "CZ")
    for sex, factor in (("F", 1), ("M", 2))
    for age, m, rate, flag in (
        ("Y1", 0.01, 0.01, "ep"),
        ("Y2", ":", ":", ""),
        ("Y_GE2", 0.1, 1, ""),
        ("Y_LT1", 0.02, 0.02, ""),
    )
    for indicator, value in (("DEATHRATE", m), ("PROBDEATH", rate if rate in (1, ":") else rate * factor))
)


def reversed_columns(text, separator="\t", codes="{}"):
    rows = (line.split("\t") for line in text.splitlines())
    return "".join(separator.join([*reversed(values), codes.format(first)]) + "\n" for first, *values in rows)


EUROSTAT_FILES = {
    "text": EUROSTAT,
    "gzip": gzip.compress(EUROSTAT.encode()),
    "reversed": reversed_columns(EUROSTAT),
    "reversed under a title": "Life table, 2022\n\n" + reversed_columns(EUROSTAT, ";"),
    "reversed with quotes": reversed_columns(EUROSTAT, ",", '"{}"'),
    "reversed with bare commas": reversed_columns(EUROSTAT, ","),
}


@pytest.mark.parametrize("data", EUROSTAT_FILES.values(), ids=EUROSTAT_FILES)
def test_eurostat_s_bulk_layout(read, data):
    table = read(data, sex="male", year=2022, where={"geo": "CZ"})
    assert (table.first_age, q(table), table.closing) == (
        0,
        pytest.approx([0.04, 0.02, -math.expm1(-0.1)]),
        "repeat_last",
    )
    with pytest.raises(InputError, match=r'where."geo" = "AT" or "CZ"'):
        read(data, sex="male", year=2022)


@pytest.mark.parametrize("row", [[60, "=0.0125"], ["=60", 0.0125]])
def test_a_formula_that_was_never_calculated_is_refused(read, row):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for k, cells in enumerate([["age", "qx"], row, row]):
            sheet.write_row(k, 0, [61 if k == 2 and cell == 60 else cell for cell in cells])
    with pytest.raises(InputError, match=r"row 2.* is the formula =.*never calculated"):
        read(file.getvalue())


def test_rates_that_are_all_zero_are_doubted(read):
    with pytest.warns(InputWarning, match="qx is 0 throughout"):
        read("age,qx\n60,0\n61,0\n")


def test_what_was_read_is_shown(tmp_path):
    (tmp_path / "q.csv").write_text("age;q men (‰);q women (‰)\n100;400;350\n101;500;450\n", "utf-8")
    model = '[tables.men]\nfile = "q.csv"\nsex = "male"\nclosing = "certain_death"\n[transitions]\n"a -> d" = "men"'
    (tmp_path / "model.toml").write_text(model)
    summary = (
        "runs from age 100 to 101, with a constant force within each year; one more year follows, with q = 1. "
        'It was read from q.csv, column "q men (‰)", sex male, as q per 1,000.'
    )
    run = CliRunner().invoke
    assert summary in run(app, ["table", str(tmp_path / "model.toml")]).stdout
    assert summary in run(app, ["table", str(tmp_path / "q.csv"), "sex=male", "closing=certain_death"]).stdout
    assert run(app, ["table", str(tmp_path / "model.toml"), "men", "--rates"]).stdout.endswith(
        "age,q\n100,0.4\n101,0.5\n"
    )
