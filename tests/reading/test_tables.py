"""Made-up rates in the layouts that publishers use."""

import math
import zipfile
from fractions import Fraction

import openpyxl
import pytest

from symbolic import InputError, load
from symbolic.reading.tables.files import read_table

AGES = range(60, 66)
MEN = ["0.0125", "0.02", "0.05", "0.25", "0.5", "1"]
WOMEN = ["0.008", "0.0125", "0.04", "0.2", "0.4", "1"]
ALIVE = ["100000", "98750", "96775", "91936.25", "68952.1875", "34476.09375"]


def lines(pattern, ages=AGES, **more):
    """A line for each age from a pattern in x, m, w and l; M and W are per mille, and P in percent."""
    rows = []
    for x in ages:
        m, w = MEN[x - 60], WOMEN[x - 60]
        scaled = {"M": f"{float(m) * 1000:g}", "W": f"{float(w) * 1000:g}", "P": f"{float(m) * 100:g}"}
        rows.append(
            pattern.format(x=x, y=x + 1, i=x - 60, m=m, w=w, l=ALIVE[x - 60], c=1960 + x, **scaled, **more)
        )
    return "".join(f"{row}\n" for row in rows)


def commas(text):
    return text.replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(text, encode="utf-8", **options):
        (tmp_path / "table.csv").write_bytes(text.encode(encode))
        return read_table(tmp_path / "table.csv", **options)

    return read


def rates(table):
    return table.first_age, list(table.q)


def expected(column):
    return 60, list(map(Fraction, column))


ONE_TABLE = {
    "plain": "age,qx\n" + lines("{x},{m}"),
    "no header": lines("{x},{m}"),
    "no header, l beside q": lines("{x}\t{l}\t{m}"),
    "capitals": "AGE,LX,QX\n" + lines("{x},{l},{m}"),
    "reversed": "qx,lx,x\n" + lines("{m},{l},{x}"),
    "descending": "age,q\n" + lines("{x},{m}", AGES[::-1]),
    "shuffled": "age,q\n" + lines("{x},{m}", [62, 60, 65, 61, 64, 63]),
    "index column": ",age,qx\n" + lines("{i},{x}.0,{m}"),
    "cohort": "Year,Age,qx\n" + lines("{c},{x},{m}"),
    "from and to": "age from,age to,qx\n" + lines("{x},{y},{m}"),
    "decimal commas": "věk;q(x)\n" + commas(lines("{x};{m}")),
    "quoted decimal commas": "age,qx\n" + lines('{x},"{m}"').replace(".", ","),
    "titles, blanks, footer": "Table 3, 2019\n\nage,qx\n\n"
    + lines("{x},{m}\n,")
    + "1,Provisional\nSource: us\n",
    "open age": "Age,qx\n" + lines("{x},{m}").replace("65,", "65+,"),
    "age in words": "Alter;qx\n" + lines("{x} Jahre;{m}").replace("65 Jahre", "65 Jahre und älter"),
    "age ranges": "Age (years),Probability of dying between ages x and x + 1,Number surviving to age x\n"
    + lines("{x}–{y},{m},{l}").replace("65–66", "65 and over"),
    "numbered columns": "age,lx,qx\n1,2,3\n" + lines("{x},{l},{m}"),
    "percent cells": "age;qx\n" + commas(lines("{x};{P} %")),
    "percent heading": "age,qx (%)\n" + lines("{x},{P}"),
    "per mille heading": "x,1000qx\n" + lines("{x},{M}"),
    "per mille units row": "age,qx\nyears,‰\n" + lines("{x},{M}"),
    "per mille title": "Deaths per 1,000 lives\nage,rate\n" + lines("{x},{M}"),
    "interest in the title": "Functions at 2.3 percent interest\nx,q(x),L(x),D(x),M(x)\n"
    + lines("{x},{m},9,8,7"),
    "survival": "age,px\n" + "".join(f"{x},{1 - float(q):g}\n" for x, q in zip(AGES, MEN, strict=True)),
    "survivors": "age,lx\n" + lines("{x},{l}") + "66,0\n67,0\n",
    "survivors with an open age": "age,Lx,lx\n" + lines("{x},7,{l}").replace("65,", "65+,"),
    "aligned": "Life table\tLast modified: 1 May 2023\n\n  Year   Age       qx\n"
    + lines("  2021    {x}  {m:>7}"),
    "single spaces": "x qx lx\n" + lines("{x} {m} {l}"),
    "aligned with commas": "Exact age   Death probability   Lives\n"
    + commas(lines("{x} years    {m:>17}   99 000")),
    "padded with tabs": "age\tsurvivors\tqx\n" + lines("{x}\t\t{l}\t{m}"),
    "markdown": "| age | qx |\n|---|---|\n" + lines("| {x} | {m} |"),
    "page break": "age,qx\n"
    + lines("{x},{m}", AGES[:3])
    + "Page 2,of 2\nage,qx\n"
    + lines("{x},{m}", AGES[3:]),
    "interrupted": "age,qx\n" + lines("{x},{m}", AGES[:3]) + "see,note\n" + lines("{x},{m}", AGES[3:]),
    "two panels": "x,qx,x,qx\n" + "".join(f"{60 + k},{MEN[k]},{63 + k},{MEN[k + 3]}\n" for k in range(3)),
    "ages across": "age," + ",".join(map(str, AGES)) + "\nqx," + ",".join(MEN),
    "a year's row": "Probabilities\nYear," + ",".join(map(str, AGES)) + "\n2020," + ",".join(MEN),
    "wrapped headings": "Table 1. Life table\n,Probability of,Number,Number\n,dying between,surviving to,dying\n"
    ",ages x and x+1,age x,\nAge (years),qx,lx,dx\n" + lines('{x}-{y},{m},"99,000",{i}'),
    "elements": "DATE,Age group,Element,UOM_ID,VECTOR,VALUE,DECIMALS\n"
    + lines("2020,{x} years,Death probability (qx),223,v1{x},{m},5")
    + lines("2020,{x} years,Margin of error (m.e.(qx)),223,v2{x},{w},5"),
    "blank ends": "age,qx,ex\n59,,20\n" + lines("{x},{m},9") + "66,.,1\n",
    "indicators": "indic,geo,age,value\n" + lines("PROBDEATH,CZ,Y{x},{m}\nLIFEXP,CZ,Y{x},9"),
    "flags": "Tabelle: 1\n;Sterbewahrscheinlichkeit [q(x)];;Überlebende [l(x)];\n"
    ";Ziffer;Ziffer;Anzahl;Anzahl\n2022/24;;;;\n"
    + commas(lines("{x} Jahre;{m};e;{l};e"))
    + '"Note\nof two lines"\n',
    "metadata": 'Table Name:,"One, ANB"\nScaling Factor:,0\nMin:,60\n\nRow\\Column,1\n' + lines("{x},{m}"),
}


@pytest.mark.parametrize("layout", ONE_TABLE)
def test_one_table_in_any_layout(read, layout):
    table = read(ONE_TABLE[layout])
    assert (table.column()[0], list(table.column()[1])) == expected(MEN)


TWO_SEXES = {
    "named columns": "age,q_men,q_women,e_men\n" + lines("{x},{m},{w},9"),
    "bare sexes": "Age,Male,Female\n" + lines("{x},{m},{w}"),
    "initials": "Age,M,F\n" + lines("{x},{m},{w}"),
    "suffixes": "x,qx_f,qx_m\n" + lines("{x},{w},{m}"),
    "x and y": "x,qx,qy\n" + lines("{x},{m},{w}"),
    "sex above": ",Males,,Females,\nage,lx,qx,lx,qx\n" + lines("{x},{l},{m},{l},{w}"),
    "sex below": ",lx,,qx per 1000,\nage,M,F,M,F\n" + lines("{x},{l},{l},{M},{W}"),
    "side by side": "Males,,,Females,\nage,qx,,age,qx\n" + lines("{x},{m},,{x},{w}"),
    "centred": "             Male                  Female\nAge      qx    lx    ex      qx    lx    ex\n"
    + lines(" {x}  {m:>6}    99     9  {w:>6}    99     9"),
    "stacked": "Ženy\nvěk,qx\n" + lines("{x},{w}") + "\nMuži\nvěk,qx\n" + lines("{x},{m}"),
    "stacked under one header": "age,qx\nMen\n" + lines("{x},{m}") + "Women\n" + lines("{x},{w}"),
    "long": "sex,age,qx\n" + lines("M,{x},{m}\nF,{x},{w}"),
    "long, with codes": "LocID,Time,SexID,Sex,AgeGrp,AgeGrpStart,AgeGrpSpan,mx,qx\n"
    + lines("8,2020,1,Male,{x},{x},1,0.5,{m}\n8,2020,2,Female,{x},{x},1,0.5,{w}"),
    "years above sexes": "age,2020,\n,Hommes,Femmes\n" + lines("{x},{m},{w}"),
    "long, given once": "sex,age,qx\nmale" + lines(",{x},{m}") + "female" + lines(",{x},{w}"),
}


@pytest.mark.parametrize("layout", TWO_SEXES)
def test_two_sexes_need_a_choice(read, layout):
    text = TWO_SEXES[layout]
    with pytest.raises(InputError, match=r'choose sex = "(fe)?male" or "(fe)?male"$'):
        read(text)
    assert rates(read(text, sex="men")) == expected(MEN)
    assert rates(read(text, sex="Female")) == expected(WOMEN)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1250", "cp852"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_any_encoding_and_line_end(read, encoding, end):
    assert rates(read(TWO_SEXES["stacked"].replace("\n", end), encoding, sex="male")) == expected(MEN)


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        (
            "Year,x,qx\n" + lines("2020,{x},{w}") + lines("2021,{x},{m}"),
            "year = 2020 or 2021",
            {"year": 2021},
        ),
        ("age,2020,2021\n" + lines("{x},{w},{m}"), "year = 2020 or 2021", {"year": "2021"}),
        ("age,A,B\n" + lines("{x},{w},{m}"), 'column = "A" or "B"', {"column": "b"}),
        (lines("{x},{w},{m}"), "column = 2 or 3", {"column": 3}),
        (
            "geo,age,qx\n" + lines("AT,{x},{w}\nCZ,{x},{m}"),
            'where."geo" = "AT" or "CZ"',
            {"where": {"geo": "cz"}},
        ),
        ("sex,age,qx\n" + lines("2,{x},{w}\n1,{x},{m}"), "sex = 2 or 1", {"sex": 1}),
        (
            "age,qx\n" + lines("{x},{w}") + lines("{x},{m}"),
            r"part = 1 \(.*from row 2.*from row 8",
            {"part": 2},
        ),
        ("age,qx\n" + lines("{x},{M}"), "no unit is marked.*per_mille", {"unit": "per_mille"}),
        ("Scaling Factor:,3\nage,qx\n" + lines("{x},{M}"), "scaling factor of 3", {"unit": 1000}),
        ("age,death rate\n" + lines("{x},{m}"), 'kind = "q" or "m"', {"kind": "q"}),
        (lines("{i},{x},{m}"), r"age_column = 1 \(from 0\) or 2 \(from 60\)", {"age_column": 2}),
    ],
)
def test_an_ambiguous_file_names_the_choices(read, text, message, options):
    with pytest.raises(InputError, match=message):
        read(text)
    assert rates(read(text, **options)) == expected(MEN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("62,0.05\n", "", "gap in the ages, from 61 to 63"),
        ("62,0.05", "62,", "row 4, age 62: qx has no value"),
        ("62,0.05", ",0.05", "gap in the ages"),
        ("62,0.05", "sixty-two,0.05", "gap in the ages"),
        ("62,0.05", "62.5,0.05", "row 4: '62.5' is not a whole age"),
        ("62,0.05", "62,0.05\n62,0.06", "row 5, age 62: this age appears twice"),
        ("62,0.05", "62,-0.05", r"q at age 62 is -0.05, not in \[0, 1\]"),
        ("62,0.05", '62,"0.05', "quote .* is not closed"),
        ("62,0.05", "62,0,05", "row 4 has more cells"),
        ("65,1", "65,#REF!", "row 7, age 65: qx is '#REF!', not a number"),
        ("65,1", "c. 65 y 6 m,1", "row 7: .* is not a whole age"),
        ("60,0.0125", "60,approx. 0.0125", "row 2, age 60"),
        ("60,0.0125", "6O y 1 m,0.0125", "row 2: .* is not a whole age"),
        ("qx", "ex", "does not look like a life table"),
        ("age", "duration", "found no life table"),
    ],
)
def test_a_damaged_table_is_refused_by_its_place(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(ONE_TABLE["plain"].replace(old, new))


def test_a_choice_that_the_file_contradicts_is_refused(read):
    with pytest.raises(InputError, match="""fits sex = 'female'; it has "male\""""):
        read("Males, 2019\n" + ONE_TABLE["plain"], sex="female")
    with pytest.raises(InputError, match="fits year = 2020; it has 2019"):
        read("Males, 2019\n" + ONE_TABLE["plain"], year=2020)
    with pytest.raises(InputError, match="it marks none, so leave that out"):
        read(ONE_TABLE["plain"], sex="female")


@pytest.mark.parametrize(
    "alive", ["100,000;80,000;800", "100.000;80.000;800", "100 000;80 000;800", "1;0,8;0,008"]
)
def test_grouped_survivors(read, alive):
    table = read("age;lx\n" + "".join(f"{x};{cell}\n" for x, cell in enumerate(alive.split(";"))))
    assert table.q == (Fraction("0.2"), Fraction("0.99"))


def test_central_rates_and_their_open_age(read):
    table = read("age,mx\n0,0.1\n1+,0.5\n")
    assert [float(table.rate(age)) for age in (0, 1, 50)] == pytest.approx(
        [-math.expm1(-m) for m in (0.1, 0.5, 0.5)]
    )
    assert read("age,mx\n0,0.1\n1,0.5\n", fractional="udd").q == (Fraction(2, 21), Fraction(2, 5))


def test_an_abridged_table_is_spread_only_on_request(read):
    text = "Age,nqx\n<1,0.08\n1-4,0.04\n5-9,0.01\n10+,1\n"
    with pytest.raises(InputError, match=r"abridged: its ages go 0, 1, 5, 10.*abridged = true"):
        read(text)
    table = read(text, abridged=True)
    assert table.last_age == 9
    assert [
        float(1 - math.prod(1 - q for q in part)) for part in (table.q[:1], table.q[1:5], table.q[5:])
    ] == [
        0.08,
        0.04,
        0.01,
    ]


def xtbml(*tables):
    axis = '<AxisDef id="{0}"><AxisName>{0}</AxisName></AxisDef>'
    parts = (
        f"<Table><MetaData>{''.join(map(axis.format, axes))}</MetaData><Values>{values}</Values></Table>"
        for axes, values in tables
    )
    return f'\ufeff<?xml version="1.0" encoding="utf-8"?>\n<XTbML>{"".join(parts)}</XTbML>'


def axis(values, at=None):
    inner = "<Axis>" + "".join(f'<Y t="{key}">{value}</Y>' for key, value in values.items()) + "</Axis>"
    return inner if at is None else f'<Axis t="{at}">{inner}</Axis>'


ULTIMATE_XML = (["Age"], axis({42: 0.3, 43: 0.4, 44: 1}))
SELECT = {
    "two tables": "Select\nRow\\Column,1,2\n40,0.1,0.15\n41,0.2,0.25\n\n"
    "Table # ,2\nRow\\Column,1\n42,0.3\n43,0.4\n44,1\n",
    "exponents": "Select\nRow\\Column,1E+00,2E+00\n40,1E-01,0.15\n41,0.2,0.25\n\n"
    "Table # ,2\nRow\\Column,1\n42,0.3\n43,0.4\n44,1\n",
    "textbook": "x,q[x],q[x]+1,qx+2,x+2\n40,0.1,0.15,0.3,42\n41,0.2,0.25,0.4,43\n42,,,1,44\n",
    "issue ages": "Issue age,1,2,Ult.,Att. age\n40,0.1,0.15,0.3,42\n41,0.2,0.25,0.4,43\n42,,,1,44\n",
    "attained ages": "Age x,Duration 0,Duration 1,Durations 2+\n"
    "40,0.1,,\n41,0.2,0.15,\n42,,0.25,0.3\n43,,,0.4\n44,,,1\n",
    "survivors": "x,l[x],l[x]+1,lx+2\n40,2000,1800,1530\n41,1785,1428,1071\n42,,,642.6\n43,,,0\n",
    "long": "issue age,duration,q\n40,1,0.1\n40,2,0.15\n40,ult,0.3\n"
    "41,1,0.2\n41,2,0.25\n41,ult,0.4\n42,ult,1\n",
    "xtbml": xtbml(
        (["Age", "Duration"], axis({1: 0.1, 2: 0.15}, 40) + axis({1: 0.2, 2: 0.25}, 41)), ULTIMATE_XML
    ),
    "xtbml by duration": xtbml(
        (["Duration", "Age"], axis({40: 0.1, 41: 0.2}, 1) + axis({40: 0.15, 41: 0.25}, 2)), ULTIMATE_XML
    ),
}


@pytest.mark.parametrize("layout", SELECT)
def test_select_tables(read, layout):
    table = read(SELECT[layout])
    assert list(map(float, table.column(40)[1])) == [0.1, 0.15, 0.3, 0.4, 1]
    assert list(map(float, table.column(41)[1])) == [0.2, 0.25, 0.4, 1]
    ultimate = read(SELECT[layout], ultimate=True)
    assert (ultimate.first_age, list(map(float, ultimate.q)), ultimate.select) == (42, [0.3, 0.4, 1], ())


def test_select_rows_that_could_run_either_way_are_asked_about(read):
    text = "Age,Duration 0,Duration 1,Durations 2+\n40,0.1,0.15,0.3\n41,0.2,0.25,0.4\n42,0.3,0.35,1\n"
    with pytest.raises(InputError, match="select_by"):
        read(text)
    assert list(map(float, read(text, select_by="selection_age").column(40)[1])) == [0.1, 0.15, 0.3, 0.4, 1]
    assert list(map(float, read(text, select_by="attained_age").column(40)[1])) == [0.1, 0.25, 1]
    with pytest.raises(InputError, match="part of a select table"):
        read(text, column="Durations 2+", select_by="selection_age")


def test_xml_entities_are_refused(read):
    with pytest.raises(InputError, match="declares entities"):
        read('<!DOCTYPE x [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><XTbML>&b;</XTbML>')


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([1, "A note", 2])
    for period, column in (("2018-2020", MEN), ("2017-2019", WOMEN)):
        sheet = book.create_sheet(period)
        sheet["B2"], sheet["B4"], sheet["C4"] = "National life tables", "age", "qx (%)"
        for row, (age, q) in enumerate(zip(AGES, column, strict=True), 5):
            sheet.cell(row, 2, age)
            sheet.cell(row, 3, float(q)).number_format = "0.00%"
    book.save(path := tmp_path / "tables.xlsx")
    with pytest.raises(InputError, match='sheet = "2018-2020" or "2017-2019"'):
        read_table(path)
    assert rates(read_table(path, sheet="2018-2020")) == rates(read_table(path, sheet=2)) == expected(MEN)
    assert rates(read_table(path, year="2017/19")) == expected(WOMEN)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 11_000_000)
    with pytest.raises(InputError, match="200 times its size"):
        read_table(path)


def test_tables_in_a_model_file(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "q.csv").write_text(TWO_SEXES["named columns"])
    text = """
    [tables.both]
    blend = { men = 0.75, women = 0.25 }
    rule = "rates"
    [tables.men]
    file = 'data\\q.csv'
    column = "q_men"
    scale = 2
    [tables.women]
    file = "data/q.csv"
    sex = "female"
    [transitions]
    "alive -> dead" = "0.65*both"
    """
    (path := tmp_path / "model.toml").write_text(text)
    assert list(map(float, load(path).tables["both"].q)) == [0.02075, 0.033125, 0.085, 0.425, 0.85, 1]
    for old, new, message in [
        ('sex = "female"', "", r"tables\.women: .*q\.csv: the file holds 2 tables"),
        ("scale", "scal", "tables.men: unknown key 'scal'; did you mean 'scale'"),
        ('rule = "rates"', "", "a blend needs rule"),
        ("0.75", "0.7", "add up to 1"),
        ("scale = 2", "first_age = 2", "first_age does not apply to a table given by file"),
        ('"q_men"', "1.5", "tables.men.column: expected text in quotes or a whole number"),
    ]:
        path.write_text(text.replace(old, new))
        with pytest.raises(InputError, match=message):
            load(path)
