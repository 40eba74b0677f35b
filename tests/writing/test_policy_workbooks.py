"""A valued workbook or Parquet file is still the user's own, and batches are bounded in bytes."""

import csv
import datetime
import importlib.util
import io
import itertools
import warnings
import zipfile
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from symbolic import InputError, InputWarning, lambdify, loads, parse, value_policies
from symbolic.reading.policies import delimited, parquet, workbook

_spec = importlib.util.spec_from_file_location(
    "formats", Path(__file__).parents[1] / "reading/test_workbooks.py"
)
formats = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(formats)

MODEL = loads('[transitions]\n"alive -> dead" = 1')
SUM, PRODUCT = lambdify(parse("x + n", MODEL)), lambdify(parse("x*n", MODEL))
ROWS = [["id", "x", "n"], ["A", 40, 20], ["B", 50.5, 10]]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def csv_rows(path="out.csv"):
    return list(csv.reader(io.StringIO(Path(path).read_text("utf-8"))))


def part(path, name):
    with zipfile.ZipFile(path) as archive:
        return archive.read(name).decode()


def book_with(fill, rows=ROWS):
    with xlsxwriter.Workbook("in.xlsx") as book:
        sheet = book.add_worksheet("In force")
        for k, row in enumerate(rows):
            sheet.write_row(k, 0, row)
        fill(sheet)


def add_table(sheet, cells="A1:C3", **options):
    sheet.add_table(cells, {"columns": [{"header": name} for name in ROWS[0]], **options})


@pytest.mark.parametrize("target", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("kind", ["xls", "ods", "strict"])
def test_other_kinds_of_workbook(kind, target):
    Path("in").write_bytes(getattr(formats, kind)(ROWS))
    value_policies(SUM, "in", f"out.{target}")
    value_policies(PRODUCT, f"out.{target}", "again.csv", column="product")
    rows = csv_rows("again.csv")[1:]
    assert [(row[0], float(row[3]), float(row[4])) for row in rows] == [("A", 60, 800), ("B", 60.5, 505)]


def test_formulas_that_were_never_calculated_are_not_zeros():
    book_with(lambda sheet: sheet.write_formula("B3", "=2020-1980"))
    with pytest.raises(InputError, match="row 3: x is the formula =2020-1980, which was never calculated"):
        value_policies(SUM, "in.xlsx", "out.csv")


@pytest.mark.parametrize("note", ["", "a note beside the Table"])
def test_an_excel_table_takes_in_the_new_columns(note):
    book_with(lambda sheet: (add_table(sheet), sheet.write("G2", note)))
    value_policies({"sum": SUM, 'x·"n"': PRODUCT}, "in.xlsx", "out.xlsx")
    sheet = openpyxl.load_workbook("out.xlsx").active
    table, headings = sheet.tables["Table1"], [*ROWS[0], "sum", 'x·"n"']
    assert (table.ref, table.autoFilter.ref) == ("A1:E3", "A1:E3")
    assert [(column.id, column.name) for column in table.tableColumns] == list(enumerate(headings, 1))
    assert [row[:5] for row in sheet.values][:2] == [tuple(headings), ("A", 40, 20, 60, 800)]
    assert 'tableColumns count="5"' in part("out.xlsx", "xl/tables/table1.xml")


def test_what_lies_next_to_a_table_is_never_overwritten():
    book_with(lambda sheet: (add_table(sheet), sheet.write("D3", "mine")))
    with pytest.raises(InputError, match="cell D3 is in the way"):
        value_policies(SUM, "in.xlsx", "out.xlsx")
    book_with(lambda sheet: (add_table(sheet), sheet.write("D1", "mine")))
    with pytest.warns(InputWarning, match="outside the Table 'Table1'"):
        value_policies(SUM, "in.xlsx", "out.xlsx")


def test_a_filter_and_the_print_area_take_in_the_new_column():
    book_with(lambda sheet: (sheet.autofilter("A1:C3"), sheet.print_area("A1:C3")))
    value_policies(SUM, "in.xlsx", "out.xlsx")
    assert openpyxl.load_workbook("out.xlsx").active.auto_filter.ref == "A1:D3"
    assert part("out.xlsx", "xl/workbook.xml").count("'In force'!$A$1:$D$3") == 2


@pytest.mark.parametrize("declared", ["by the Table", "by a formula"])
def test_a_row_that_the_workbook_sums_is_no_policy(declared):
    def fill(sheet):
        if declared == "by the Table":
            add_table(sheet, "A1:C4", total_row=True)
        else:
            sheet.write_formula("C4", "=SUM(C2:C3)", None, 30)

    book_with(fill, [*ROWS, ["Bestand", 45, 15]])
    with pytest.warns(InputWarning, match="not policies: row 4"):
        assert value_policies(SUM, "in.xlsx", "out.xlsx").rows == 2
    assert [cell.value for cell in openpyxl.load_workbook("out.xlsx").active["D"]] == [
        "value",
        60,
        60.5,
        None,
    ]


@pytest.mark.parametrize("settings", [b'<calcPr calcId="191029"/>', b'<calcPr fullCalcOnLoad="0"/>', b""])
def test_formulas_over_the_values_are_recalculated_on_opening(settings):
    data = formats.xlsx(
        [[*ROWS[0], "Value"], [*ROWS[1], 1]], {"D3": ("=SUM(D2:D2)", 1), "B3": ("=SUM(B2:B2)", 40)}
    )
    Path("in.xlsx").write_bytes(
        formats.rewritten(data, (b'<calcPr calcId="124519" fullCalcOnLoad="1"/>', settings))
    )
    with pytest.warns(InputWarning, match="row 3"):
        value_policies(SUM, "in.xlsx", "out.xlsx", column="value")
    assert part("out.xlsx", "xl/workbook.xml").count('</sheets><calcPr fullCalcOnLoad="1"') == 1
    assert [cell.value for cell in openpyxl.load_workbook("out.xlsx").active["D"]] == [
        "Value",
        60,
        "=SUM(D2:D2)",
    ]


def test_macros_are_kept_in_xlsm_and_dropped_from_xlsx():
    Path("macros.bin").write_bytes(b"code")
    with xlsxwriter.Workbook("in.xlsm") as book:
        book.add_vba_project("macros.bin")
        sheet = book.add_worksheet()
        for k, row in enumerate(ROWS):
            sheet.write_row(k, 0, row)
    value_policies(SUM, "in.xlsm", "out.xlsm")
    assert part("out.xlsm", "xl/vbaProject.bin") == "code"
    assert part("out.xlsm", "[Content_Types].xml") == part("in.xlsm", "[Content_Types].xml")
    with pytest.warns(InputWarning, match="holds no macros"):
        value_policies(SUM, "in.xlsm", "out.xlsx")
    with zipfile.ZipFile("out.xlsx") as archive:
        content = "".join(name + part("out.xlsx", name) for name in archive.namelist())
    assert "macroEnabled" not in content and "vbaProject" not in content
    assert openpyxl.load_workbook("out.xlsx").active["D2"].value == 60


def test_text_does_not_become_a_formula_in_csv():
    texts = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\tx", "-5", "-", "a=b"]
    pq.write_table(pa.table({"x": [-1] * 9, "n": [1] * 9, "=heading": texts}), "in.parquet")
    value_policies(SUM, "in.parquet", "out.csv")
    guarded = ["'=heading", *("'" + text for text in texts[:6]), *texts[6:]]
    assert [(row[0], row[2]) for row in csv_rows()] == list(zip(["x", *["-1"] * 9], guarded, strict=True))


FAR, FINE = datetime.datetime(9999, 12, 31), 1_600_000_000_123_456_789


@pytest.mark.parametrize("int96", [True, False])
@pytest.mark.parametrize(
    ("stamps", "text"),
    [
        (pa.array([FAR, None], pa.timestamp("us")), "9999-12-31"),
        (pa.array([FINE, None], pa.timestamp("ns")), "2020-09-13 12:26:40.123456789"),
        (pa.array([[FAR], []], pa.list_(pa.timestamp("us"))), None),
    ],
    ids=["far", "fine", "nested"],
)
def test_timestamps_keep_their_values(stamps, text, int96):
    table = pa.table({"x": [1, 2], "n": [1, 2], "ends": stamps})
    pq.write_table(table, "in.parquet", use_deprecated_int96_timestamps=int96)
    if text:
        value_policies(SUM, "in.parquet", "out.csv")
        value_policies(SUM, "in.parquet", "out.xlsx")
        assert csv_rows()[1][2] == text
        assert str(openpyxl.load_workbook("out.xlsx").active["C2"].value).startswith(text)
    value_policies(SUM, "in.parquet", "in.parquet")
    assert pq.read_table("in.parquet")["ends"].combine_chunks().equals(stamps)


def test_a_folder_of_parquet_files():
    parts = {"n=10/part.10.parquet": {"x": [3.5]}, "n=10/part.2.parquet": {"x": [1, 2], "id": ["a", "b"]}}
    for name, columns in (parts | {"n=20/part.0": {"x": [4]}}).items():
        Path("book", name).parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(pa.table(columns), Path("book", name))
    Path("book/_SUCCESS").touch()
    value_policies(SUM, "book", "out.parquet")
    assert pq.read_table("out.parquet").to_pydict() == {
        "x": [1, 2, 3.5, 4],
        "id": ["a", "b", None, None],
        "n": [10, 10, 10, 20],
        "value": [11, 12, 13.5, 24],
    }
    with pytest.raises(InputError, match="would be taken for more policies"):
        value_policies(SUM, "book", "book/out.parquet")
    pq.write_table(pa.table({"x": [1, None]}), "book/n=20/part.1")
    with pytest.raises(InputError, match=r"book: n=20/part\.1, row 2: x is empty"):
        value_policies(SUM, "book", "out.parquet")
    Path("book/notes.txt").write_text("not a part of the data")
    with pytest.raises(InputError, match=r"notes\.txt: this is not a readable Parquet file"):
        value_policies(SUM, "book", "out.parquet")


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_long_rows_make_short_batches(monkeypatch, suffix):
    Path("first.csv").write_text("x,n,note\n" + f"1,1,{'a' * 1000}\n" * 3000)
    value_policies(SUM, "first.csv", source := f"in.{suffix}")
    for module in (delimited, parquet, workbook):
        monkeypatch.setattr(module, "BATCH_BYTES", 500_000)
    counts = [0]
    value_policies(SUM, source, "out.csv", column="again", progress=lambda rows, _: counts.append(rows))
    assert counts[-1] == 3000
    assert max(b - a for a, b in itertools.pairwise(counts)) <= 1000


def test_finding_the_code_page_does_not_end_the_reading(monkeypatch):
    monkeypatch.setattr(delimited, "BATCH_ROWS", 1000)
    Path("in.csv").write_text("name,x,n\n" + "Müller,1,1\n" * 5000, "cp1252")
    with warnings.catch_warnings(action="error"):
        assert value_policies(SUM, "in.csv", "out.parquet").rows == 5000
    assert pq.read_table("out.parquet")["name"].to_pylist() == ["Müller"] * 5000


def test_single_precision_stands_for_months_and_short_decimals():
    narrow = {"x": pa.array([2.7e-6, 0], pa.float32()), "n": pa.array([0, 122 / 12], pa.float32())}
    pq.write_table(pa.table(narrow), "in.parquet")
    value_policies(SUM, "in.parquet", "out.parquet")
    assert pq.read_table("out.parquet")["value"].to_pylist() == [2.7e-6, 122 / 12]
