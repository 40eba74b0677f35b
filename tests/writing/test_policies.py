import csv
import datetime
import itertools
import zipfile
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from symbolic import InputError, lambdify, loads, parse
from symbolic.reading.policies import delimited
from symbolic.writing.policies import value_policies, workbook as new_workbook

MODEL = loads("""
interest_rate = 0
[parameters]
mu = 2
sum_insured = { value = 1, max = 1e9 }
K = 0
k = 0
[transitions]
"alive -> dead" = "mu"
""")
# Exact in binary, so that the expected files can be written out.
FUNCTION = lambdify(parse("sum_insured*(x + min(n, 100))/mu", MODEL))
HEADER = ["id", "x", "n", "note"]
ROWS = [["007", 40, 21, "=1+1"], ["008", 41.5, "inf", 'Dvořák, "J"\nPraha']]


@pytest.fixture
def run(tmp_path):
    def run(content, shared=None, encode="utf-8", name="in.csv", function=FUNCTION, **options):
        (tmp_path / name).write_bytes(content.encode(encode))
        value_policies(function, tmp_path / name, tmp_path / f"out_{name}", shared, **options)
        return (tmp_path / f"out_{name}").read_bytes().decode(encode)

    return run


def write(path, header, rows):
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in (header, *rows):
            book.active.append(row)
        for cell in itertools.chain(*book.active):
            cell.data_type = "s" if isinstance(cell.value, str) else cell.data_type
        book.save(path)
    elif path.suffix == ".parquet":
        columns = dict(zip(header, zip(*rows, strict=True), strict=True))
        pq.write_table(pa.table(columns | {"n": [float(n) for n in columns["n"]]}), path)
    else:
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, delimiter="," if path.suffix == ".csv" else "\t").writerows([header, *rows])
    return path


def read(path):
    if path.suffix == ".xlsx":
        sheet = openpyxl.load_workbook(path).active
        assert all(cell.data_type != "f" for cell in itertools.chain(*sheet))
        return [list(row) for row in sheet.values]
    if path.suffix == ".parquet":
        table = pq.read_table(path)
        return [table.column_names, *(list(row.values()) for row in table.to_pylist())]
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file, delimiter="," if path.suffix == ".csv" else "\t"))


@pytest.mark.parametrize("target", ["csv", "tsv", "xlsx", "parquet"])
@pytest.mark.parametrize("source", ["csv", "tsv", "xlsx", "parquet"])
def test_any_format_to_any_other(tmp_path, source, target):
    out = tmp_path / f"out.{target}"
    done = value_policies(FUNCTION, write(tmp_path / f"in.{source}", HEADER, ROWS), out, {"μ": 7})
    header, *rows = read(out)
    assert header == [*HEADER, "value"]
    formula = "'=1+1" if source in ("xlsx", "parquet") and target in ("csv", "tsv") else "=1+1"
    assert [(row[0], row[3]) for row in rows] == [("007", formula), ("008", ROWS[1][3])]
    assert [float(row[2]) for row in rows] == [21, float("inf")]
    assert [float(row[4]) for row in rows] == [FUNCTION(x=40, n=21, mu=7), FUNCTION(x=41.5, n=100, mu=7)]
    assert (done.rows, done.columns, done.defaults) == (2, {"x": "x", "n": "n"}, ("sum_insured",))


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ('"id","x","n"\r\n"007","40","21"\r\n', '"id","x","n",value\r\n"007","40","21",30.5\r\n'),
        ("x;n;a\r40,5;20,5;1,50", "x;n;a;value\r40,5;20,5;1,50;30,5"),
        ("x;n;a\n40;21;1,50\n", "x;n;a;value\n40;21;1,50;30,5\n"),
        ('x,n\n"40,5","20,5"\n', 'x,n,value\n"40,5","20,5","30,5"\n'),
        ("\ufeffX , N\n40, 21\n", "\ufeffX , N, value\n40, 21, 30.5\n"),
        ("sep=;\nPolicies\n\nx;n\n\n40;21\n;\n", "sep=;\nPolicies\n\nx;n;value\n\n40;21;30.5\n;\n"),
        ("x,n,a\n40,21\n40,21,b,\n", "x,n,a,value\n40,21,,30.5\n40,21,b,30.5\n"),
        ("x|n|Sum Insured|μ\n1|∞|1 000.5|1\n", "x|n|Sum Insured|μ|value\n1|∞|1 000.5|1|101050.5\n"),
        (
            "x;n;sum-insured\n1;1;1.000,5\n1;1;2.000\n",
            "x;n;sum-insured;value\n1;1;1.000,5;1000,5\n1;1;2.000;2000,0\n",
        ),
        ("x,n,mu\n1,1,50%\n", "x,n,mu,value\n1,1,50%,4.0\n"),
        ("x,n,t\n1,1,unused\n", "x,n,t,value\n1,1,unused,1.0\n"),
        ("x,n\n", "x,n,value\n"),
    ],
)
def test_a_text_file_keeps_its_own_text(run, before, after):
    assert run(before) == after


@pytest.mark.parametrize("encoding", ["cp1250", "utf-16", "utf-16-be", "utf-8-sig"])
def test_the_encoding_is_kept(run, encoding):
    assert (
        run("jméno;x;n\nŘeč;1\u00a0000;1\n", encode=encoding) == "jméno;x;n;value\nŘeč;1\u00a0000;1;500.5\n"
    )


def test_one_column_with_decimal_commas(run):
    assert run("x\n40,5\n", {"n": 20.5}) == "x;value\n40,5;30,5\n"


def test_a_code_page_in_doubt_is_asked_for_where_it_matters(tmp_path):
    source, target = tmp_path / "in.csv", tmp_path / "out.parquet"
    source.write_bytes("name,x,n\nDvořák,1,1\n".encode("cp1250"))
    with pytest.raises(InputError, match=r"'Dvoøák' in cp1252 but 'Dvořák' in cp1250.*--encoding"):
        value_policies(FUNCTION, source, target)
    value_policies(FUNCTION, source, target, encoding="cp1250")
    assert read(target)[1][0] == "Dvořák"
    source.write_bytes("name,x,n\nMüller,1,1\n".encode("cp1252"))
    value_policies(FUNCTION, source, target)
    assert read(target)[1][0] == "Müller"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,n\n1,1\n\n1,\n", "row 4: n is empty"),
        ('x,n,a\n1,1,"two\nlines"\n1,forty,\n', "row 4: n is 'forty', not a number"),
        ("x,n\n1,nan\n", "row 2: n is 'nan'"),
        ("x,n\n1,1_0\n", "row 2: n is '1_0'"),
        ("x,n\n1,1e999\n", "row 2: n is '1e999', too large"),
        ("x,n\n40,5,20\n", "row 2 has 3 cells"),
        ('x,n,a\n1,1,a\n1,1,"open\n1,1,b\n', "row 3: a quote is not closed"),
        ("x;n;sum_insured\n1;1;250.000\n", "row 2: .* two ways; choose --decimal"),
        ('x,n,sum_insured\n1,1,"250,000"\n', "row 2: .* two ways"),
        ("x;n\n1,5;1\n1.5;1\n", "row 3: x is '1.5', but this file is read with a decimal comma"),
        ("id,x,n\n1,40,1\nTotal,40,1\n", "row 3 is a row of totals"),
        ("age,n\n1,1\n", r"no column for x \(the age at issue\); the columns are 'age', 'n'"),
        ("x,n,x\n1,1,1\n", "columns 1 and 3"),
        ("x,n,Sum Insured,SUM_INSURED\n1,1,1,1\n", "could both be sum_insured"),
        ("x,n,sum insured (000)\n1,1,1\n", "may be sum_insured in some unit"),
        ("x,n,Value\n1,1,1\n", "there is a column 'Value' already"),
        ("", "the file is empty"),
        ("x,n\n" + "1" * 1_000_001, "row 2 is longer than the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_file_is_refused_by_its_place(run, tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        run(content)
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]


def test_names_that_differ_only_by_case_are_never_confused(run):
    function = lambdify(parse("K - k + x", MODEL))
    assert run("k,K,X\n1,5,10\n", function=function).endswith("1,5,10,14.0\n")
    with pytest.raises(InputError, match="both a column and a shared argument"):
        run("x,n\n1,1\n", {"n": 2})
    with pytest.raises(InputError, match="did you mean 'mu'"):
        run("x,n\n1,1\n", {"muu": 2})


def test_the_decimal_mark_can_be_given(run):
    assert run("x;n;sum_insured\n1;1;250.000\n", decimal="comma").endswith(";250000,0\n")
    assert run("x;n;sum_insured\n1;1;250.000\n", decimal=".").endswith(";250.0\n")


def test_an_existing_column_is_replaced_only_when_named(run):
    content = 'x,value,n\n40,"old, one",21\n'
    assert run(content, column="value") == "x,value,n\n40,30.5,21\n"
    assert run(content, column="new, one") == 'x,value,n,"new, one"\n40,"old, one",21,30.5\n'
    with pytest.raises(InputError, match="cannot be replaced"):
        run(content, column="n")


@pytest.mark.parametrize("bad", [0, 6, 7, 19])
def test_the_first_row_that_the_function_refuses_is_found(tmp_path, monkeypatch, bad):
    monkeypatch.setattr(delimited, "BATCH_ROWS", 7)
    path = write(
        tmp_path / "in.csv", ["x", "n", "sum_insured"], [[1, 1, 1 + 2e9 * (k >= bad)] for k in range(20)]
    )
    before = path.read_bytes()
    with pytest.raises(InputError, match=f"row {bad + 2}: .*above its max"):
        value_policies(FUNCTION, path, path)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_a_file_can_be_its_own_output(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(delimited, "BATCH_ROWS", 7)
    path = write(tmp_path / f"in.{suffix}", ["x", "n"], [[k, k] for k in range(20)])
    seen = []
    value_policies(FUNCTION, path, path, progress=lambda *state: seen.append(state))
    value_policies(FUNCTION, path, path, {"mu": 1}, column="value")
    assert [float(row[2]) for row in read(path)[1:]] == [2 * k for k in range(20)]
    assert seen == sorted(seen) and seen[-1] == (20, 1)
    assert len(seen) == (4 if suffix == "csv" else 2)


def test_a_workbook_keeps_its_other_sheets_styles_and_formulas(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = "Notes"
    sheet = book.create_sheet("Book")
    for row in (["In force"], [], ["id", "x", "n", "twice"], [7, 40, 21, "=B4*2"], [], [8, 1, 1]):
        sheet.append(row)
    sheet["A4"].number_format = "0000"
    sheet["D3"].font = openpyxl.styles.Font(bold=True)
    book.save(source := tmp_path / "in.xlsx")
    value_policies(FUNCTION, source, target := tmp_path / "out.xlsx", column="=price")
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target) as new:
        assert [name for name in old.namelist() if old.read(name) != new.read(name)] == [
            "xl/worksheets/sheet2.xml"
        ]
    after = openpyxl.load_workbook(target)["Book"]
    assert [cell.value for cell in after["E"]] == [None, None, "=price", 30.5, None, 1]
    assert (after["E3"].data_type, after["E3"].font.bold, after["D4"].value) == ("s", True, "=B4*2")
    value_policies(FUNCTION, source, text := tmp_path / "out.csv")
    assert read(text)[1] == ["0007", "40", "21", "'=B4*2", "30.5"]
    book.copy_worksheet(sheet)
    book.save(source)
    with pytest.raises(InputError, match="--sheet 'Book' or 'Book Copy'"):
        value_policies(FUNCTION, source, target)


def test_parquet_types_are_kept_and_carried_to_a_sheet_without_loss(tmp_path):
    table = pa.table(
        {
            "x": pa.array([40.1], pa.float32()),
            "n": [Decimal("20.9")],
            "card": [12345678901234567],
            "born": [datetime.date(1980, 2, 1)],
            "text": ["#N/A"],
        },
        metadata={"from": "admin"},
    )
    pq.write_table(table, source := tmp_path / "in.parquet")
    value_policies(FUNCTION, source, tmp_path / "out.parquet")
    assert pq.read_table(tmp_path / "out.parquet").drop_columns("value").equals(table, check_metadata=True)
    value_policies(FUNCTION, source, tmp_path / "out.xlsx")
    born = datetime.datetime(1980, 2, 1)
    assert read(tmp_path / "out.xlsx")[1] == [40.1, 20.9, "12345678901234567", born, "#N/A", 30.5]
    pq.write_table(pa.table({"x": [1, None], "n": [1, 1]}), source)
    with pytest.raises(InputError, match="row 2: x is empty"):
        value_policies(FUNCTION, source, source)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_more_rows_than_a_sheet_holds_are_refused(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(new_workbook, "ROWS", 10)
    source = write(tmp_path / f"in.{suffix}", ["x", "n"], [[1, 1]] * 10)
    with pytest.raises(InputError, match=r"at most 9 policies.*write \.csv or \.parquet"):
        value_policies(FUNCTION, source, tmp_path / "out.xlsx")


def test_an_output_that_cannot_be_written_is_refused(tmp_path):
    source = write(tmp_path / "in.csv", HEADER, ROWS)
    with pytest.raises(InputError, match="cannot write the file"):
        value_policies(FUNCTION, source, tmp_path / "missing" / "out.csv")
    with pytest.raises(InputError, match="must end in"):
        value_policies(FUNCTION, source, tmp_path / "out.xls")
