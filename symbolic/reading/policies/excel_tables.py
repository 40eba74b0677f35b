"""The Excel Tables on a sheet, which openpyxl does not read from a workbook that it streams."""

import posixpath
import zipfile
from dataclasses import dataclass
from typing import BinaryIO

from symbolic.reading.workbooks import damage_refused


@dataclass(frozen=True)
class ExcelTable:
    """Rows and columns count from 1. `part` is its name inside the archive."""

    part: str
    name: str
    first_row: int
    last_column: int
    total_rows: range


def excel_tables(file: BinaryIO, sheet_part: str) -> list[ExcelTable]:
    from defusedxml.ElementTree import fromstring
    from openpyxl.utils import range_boundaries

    folder, name = posixpath.split(sheet_part)
    relations_part, tables = f"{folder}/_rels/{name}.rels", []
    with damage_refused(".xlsx workbook"), zipfile.ZipFile(file) as archive:
        relations = fromstring(archive.read(relations_part)) if relations_part in archive.namelist() else []
        for relation in relations:
            if relation.get("Type", "").endswith("/table"):
                part = posixpath.normpath(posixpath.join(folder, relation.get("Target"))).lstrip("/")
                table = fromstring(archive.read(part))
                _, first_row, last_column, last_row = range_boundaries(table.get("ref"))
                total_rows = range(last_row + 1 - int(table.get("totalsRowCount", 0)), last_row + 1)
                tables.append(ExcelTable(part, table.get("displayName"), first_row, last_column, total_rows))
    return tables
