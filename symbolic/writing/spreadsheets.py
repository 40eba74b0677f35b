"""Cells for spreadsheet programs, in CSV and in a new xlsx workbook. Text stays text in both."""

import datetime
import math
import re
import zipfile
from collections.abc import Iterable, Sequence
from decimal import Decimal
from html import escape
from typing import BinaryIO

from symbolic.errors import InputError
from symbolic.reading.numerals import numeral

DIGITS = 15  # Excel rounds a longer number, so such a one is kept as text.
_CELL_LENGTH = 32_767  # Excel's limit
_FORMULA_START = re.compile(r"[\t\r]|\s*[-=+@＝＋－＠]")
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_DAY_ZERO = datetime.datetime(1899, 12, 30)  # Excel counts days from it
_FIRST_DAY = datetime.datetime(1900, 3, 1)  # before it, Excel counts a 29 February that never was

_SPACE = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SPACE}/spreadsheetml/2006/main"'
_RELATION = f"{_SPACE}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_PROLOGUE = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_DATE_STYLE, _MOMENT_STYLE = 1, 2  # their places in cellXfs below
_FIXED_PARTS = {
    "[Content_Types].xml": f'<Types xmlns="{_SPACE}/package/2006/content-types">'
    '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
    '<Default Extension="xml" ContentType="application/xml"/>'
    f'<Override PartName="/xl/workbook.xml" ContentType="{_TYPE}.sheet.main+xml"/>'
    f'<Override PartName="/xl/worksheets/sheet1.xml" ContentType="{_TYPE}.worksheet+xml"/>'
    f'<Override PartName="/xl/styles.xml" ContentType="{_TYPE}.styles+xml"/></Types>',
    "_rels/.rels": f'<Relationships xmlns="{_SPACE}/package/2006/relationships">'
    f'<Relationship Id="rId1" Type="{_RELATION}/officeDocument" Target="xl/workbook.xml"/></Relationships>',
    "xl/_rels/workbook.xml.rels": f'<Relationships xmlns="{_SPACE}/package/2006/relationships">'
    f'<Relationship Id="rId1" Type="{_RELATION}/worksheet" Target="worksheets/sheet1.xml"/>'
    f'<Relationship Id="rId2" Type="{_RELATION}/styles" Target="styles.xml"/></Relationships>',
    "xl/styles.xml": f'<styleSheet {_MAIN}><numFmts count="2"><numFmt numFmtId="164" formatCode="yyyy-mm-dd"/>'
    '<numFmt numFmtId="165" formatCode="yyyy-mm-dd h:mm:ss"/></numFmts>'
    '<fonts count="1"><font><sz val="11"/><name val="Calibri"/></font></fonts><fills count="2">'
    '<fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>'
    '<borders count="1"><border/></borders><cellStyleXfs count="1"><xf/></cellStyleXfs><cellXfs count="3">'
    '<xf numFmtId="0" xfId="0"/><xf numFmtId="164" xfId="0" applyNumberFormat="1"/>'
    '<xf numFmtId="165" xfId="0" applyNumberFormat="1"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>',
}


def as_text(cell: object) -> str:
    """A typed cell for a format that can hold it only as text."""
    if isinstance(cell, datetime.datetime) and cell.tzinfo is None and cell.time() == datetime.time():
        return cell.date().isoformat()
    if isinstance(cell, Decimal):
        return f"{cell:f}"
    return "" if cell is None else cell.hex() if isinstance(cell, bytes) else str(cell)


def csv_text(cell: object) -> str:
    """A typed cell for CSV. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    if isinstance(cell, str) and _FORMULA_START.match(cell) and cell != "-" and numeral(cell) is None:
        return "'" + cell
    return as_text(cell)


def xml_text(text: str) -> str:
    """Text for an element or an attribute, with the characters that XML cannot hold in Excel's own notation."""
    return escape(_NOT_IN_XML.sub(lambda match: f"_x{ord(match[0]):04X}_", text)).replace("\r", "&#13;")


def write_xlsx(file: BinaryIO, name: str, rows: Iterable[tuple[str, Sequence[object]]]) -> None:
    """A workbook of one sheet, from rows that each come with their place for a message.

    It is streamed straight into `file`. openpyxl would keep the rows in a temporary file, which outlives a
    process that is ended, and would drop a number's 17th digit.
    """
    from openpyxl.utils import get_column_letter

    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for part, content in _FIXED_PARTS.items():
            archive.writestr(part, _PROLOGUE + content)
        sheets = f'<sheets><sheet name="{name}" sheetId="1" r:id="rId1"/></sheets>'
        archive.writestr(
            "xl/workbook.xml", f'{_PROLOGUE}<workbook {_MAIN} xmlns:r="{_RELATION}">{sheets}</workbook>'
        )
        with archive.open("xl/worksheets/sheet1.xml", "w") as sheet:
            # Wide enough for a date, which a narrower column shows as ####.
            layout = '<sheetFormatPr defaultColWidth="18" defaultRowHeight="15"/>'
            size = sheet.write(f"{_PROLOGUE}<worksheet {_MAIN}>{layout}<sheetData>".encode())
            for number, (place, row) in enumerate(rows, 1):
                cells = (
                    f'<c r="{get_column_letter(k)}{number}"{_content(cell, place)}</c>'
                    for k, cell in enumerate(row, 1)
                    if cell is not None and cell != ""
                )
                line = f'<row r="{number}">{"".join(cells)}</row>'.encode()
                if (size := size + len(line)) > 0.9 * zipfile.ZIP64_LIMIT:
                    raise InputError(f"{place}: this is more text than a sheet holds; write .csv or .parquet")
                sheet.write(line)
            sheet.write(b"</sheetData></worksheet>")


def _content(cell: object, place: str) -> str:
    """What follows a cell's position in its XML."""
    if isinstance(cell, bool):
        return f' t="b"><v>{cell:d}</v>'
    if isinstance(cell, float) and math.isfinite(cell):
        return f"><v>{repr(cell).removesuffix('.0')}</v>"
    if isinstance(cell, int | Decimal) and len(Decimal(cell).as_tuple().digits) <= DIGITS:
        return f"><v>{as_text(cell)}</v>"
    if isinstance(cell, datetime.date):
        moment = (
            cell if isinstance(cell, datetime.datetime) else datetime.datetime.combine(cell, datetime.time())
        )
        if moment.tzinfo is None and moment >= _FIRST_DAY and moment.microsecond % 1000 == 0:
            days = (moment - _DAY_ZERO) / datetime.timedelta(days=1)
            return f' s="{_DATE_STYLE if days.is_integer() else _MOMENT_STYLE}"><v>{days!r}</v>'
    if len(text := as_text(cell)) > _CELL_LENGTH:
        raise InputError(f"{place}: a cell of a sheet holds at most {_CELL_LENGTH:,} characters")
    return f' t="inlineStr"><is><t xml:space="preserve">{xml_text(text)}</t></is>'
