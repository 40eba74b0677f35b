"""Workbooks of each format, written here, read back as the same cells."""

import datetime
import io
import struct
import zipfile

import openpyxl
import pytest
import xlsxwriter

from symbolic import InputError, Model, lambdify, parse, read_table, value_policies
from symbolic.reading.workbooks import Uncalculated, read_workbook

ROWS = [["age", "qx"], [60, 0.0125], [61, 0.025], [62, 1]]


def xlsx(rows, results=None):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "yyyy-mm-dd"}) as book:
        sheet = book.add_worksheet("Rates")
        for k, row in enumerate(rows):
            sheet.write_row(k, 0, row)
        for place, (formula, result) in (results or {}).items():
            sheet.write_formula(place, formula, None, result)
    return file.getvalue()


def rewritten(data, *replacements):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            for before, after in replacements:
                content = content.replace(before, after)
            new.writestr(name, content)
    return file.getvalue()


def strict(rows):
    names = (b"spreadsheetml", b"officeDocument")
    usual, strict = b"schemas.openxmlformats.org/%s/2006/", b"purl.oclc.org/ooxml/%s/"
    return rewritten(xlsx(rows), *((usual % name, strict % name) for name in names))


def ods(rows):
    def cell(value):
        typed = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        return f"<table:table-cell office:value-type={typed}><text:p>{value}</text:p></table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Rates">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return file.getvalue()


def xls(rows):
    """BIFF8 records in a compound file of 512-byte sectors: the allocation table, the directory, the stream."""

    def record(code, body=b""):
        return struct.pack("<HH", code, len(body)) + body

    def opening(kind):
        return record(0x809, struct.pack("<HH12x", 0x600, kind))

    def cell(row, column, value):
        place = struct.pack("<HHH", row, column, 0)
        if isinstance(value, str):
            return record(0x204, place + struct.pack("<HB", len(value), 0) + value.encode())
        return record(0x203, place + struct.pack("<d", value))

    def head(offset):
        return opening(5) + record(0x85, struct.pack("<IHBB", offset, 0, 5, 0) + b"Rates") + record(0xA)

    def entry(name, kind, child, start, size):
        spelt = (name + "\0").encode("utf-16-le")
        return struct.pack("<64sHBBiii36xiQ", spelt, len(spelt), kind, 1, -1, -1, child, start, size)

    cells = b"".join(cell(k, j, value) for k, row in enumerate(rows) for j, value in enumerate(row))
    stream = (head(len(head(0))) + opening(0x10) + cells + record(0xA)).ljust(4096, b"\0")
    header = struct.pack(
        "<8s16x5H10xii4xI4i", bytes.fromhex("d0cf11e0a1b11ae1"), 62, 3, 0xFFFE, 9, 6, 1, 1, 4096, -2, 0, -2, 0
    )
    allocation = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    directory = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    sectors = (
        (header + bytes(4)).ljust(512, b"\xff"),
        allocation.ljust(512, b"\xff"),
        directory.ljust(512, b"\0"),
    )
    return b"".join(sectors) + stream


def xlsb(rows):
    """BIFF12 records in an archive. A record's code and its length are written in groups of seven bits."""

    def groups(number):
        return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + groups(number // 128)

    def record(code, body=b""):
        return groups(code) + groups(len(body)) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def cell(column, value):
        place = struct.pack("<I4x", column)
        if isinstance(value, str):
            return record(6, place + text(value))
        return record(5, place + struct.pack("<d", value))

    def row(number, cells):
        return record(0, struct.pack("<I13x", number)) + b"".join(map(cell, range(len(cells)), cells))

    size = record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1))
    cells = record(145) + b"".join(map(row, range(len(rows)), rows)) + record(146)
    sheets = record(143) + record(156, struct.pack("<II", 0, 1) + text("rId1") + text("Rates")) + record(144)
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    relation = (
        '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">'
        f'<Relationship Id="rId1" Type="{kinds}/%s" Target="%s"/></Relationships>'
    )
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("_rels/.rels", relation % ("officeDocument", "xl/workbook.bin"))
        archive.writestr("xl/_rels/workbook.bin.rels", relation % ("worksheet", "worksheets/sheet1.bin"))
        archive.writestr("xl/workbook.bin", record(131) + sheets + record(132))
        archive.writestr("xl/worksheets/sheet1.bin", record(129) + size + cells + record(130))
    return file.getvalue()


def values(data):
    with read_workbook(io.BytesIO(data), 10**6) as book:
        return [[cell.value for cell in row] for row in book.chosen(1)[0].rows()]


@pytest.mark.parametrize("write", [xlsx, strict, ods, xls, xlsb])
def test_each_format_gives_the_same_cells_and_table(write, tmp_path):
    assert values(write(ROWS)) == ROWS
    (tmp_path / "rates").write_bytes(write(ROWS))
    assert [float(q) for q in read_table(tmp_path / "rates", sheet="rates").q] == [0.0125, 0.025, 1]


@pytest.mark.parametrize("write", [xlsx, ods, xls, xlsb])
def test_a_workbook_that_is_cut_short_is_refused(write):
    with pytest.raises(InputError, match="not a readable"):
        values(write(ROWS)[:600])


def test_a_result_that_no_program_calculated_is_not_a_zero():
    row = values(xlsx([["=1+1", "=DATE(2020,1,1)", 0]], {"D1": ("=2+2", 4)}))[0]
    assert row == ["=1+1", "=DATE(2020,1,1)", 0, 4] and isinstance(row[0], Uncalculated)
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["=1+1", datetime.datetime(2020, 1, 2)])
    book.save(file)
    assert values(file.getvalue()) == [["=1+1", datetime.datetime(2020, 1, 2)]]


@pytest.mark.parametrize("write", [ods, xls, xlsb])
def test_fractions_under_a_heading_in_percent_are_asked_about(write, tmp_path):
    """In these formats a cell that shows 1.25% is just 0.0125."""
    (tmp_path / "rates").write_bytes(write([["age", "qx (%)"], *ROWS[1:3]]))
    with pytest.raises(InputError, match="marked as per 100, but never exceeds 1"):
        read_table(tmp_path / "rates")


@pytest.mark.parametrize("write", [ods, xls, xlsb])
def test_policies_are_valued_from_formats_that_are_only_read(write, tmp_path):
    (tmp_path / "policies").write_bytes(write([["policy", "x", "n"], ["A", 40, 25], ["B", 52.5, 10]]))
    final_age = lambdify(parse("x + n", Model({"alive -> dead": 0.01})))
    value_policies(final_age, tmp_path / "policies", tmp_path / "valued.csv")
    lines = (tmp_path / "valued.csv").read_text().splitlines()
    assert lines == ["policy,x,n,value", "A,40,25,65.0", "B,52.5,10,62.5"]


def test_a_calculated_zero_is_a_zero():
    written = xlsx([], {"A1": ("=1-1", 0), "B1": ("=2+2", 4)})
    assert values(rewritten(written, (b' fullCalcOnLoad="1"', b""))) == [[0, 4]]
    assert values(rewritten(written, (b"124519", b"191029"))) == [[0, 4]]
