"""What must change in the other parts of a workbook when one of its sheets gains columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from html import unescape

from symbolic.reading.policies.workbook import column_number
from symbolic.writing.spreadsheets import xml_text

_RANGE = rb"(?P<start>\$?[A-Z]+\$?(?P<row>\d+):\$?)(?P<last>[A-Z]+)"
_FILTER = re.compile(rb"""(?P<head><(?:\w+:)?(?:table|autoFilter|sortState)\b[^>]*?\sref=["'])""" + _RANGE)
_BUILT_IN_NAME = re.compile(
    rb"(?P<head><(?:\w+:)?definedName\b[^>]*_xlnm\.(?P<name>_FilterDatabase|Print_Area)[^>]*>(?P<sheet>[^<]*?)!)"
    + _RANGE
    + rb"(?=\$?\d+<)"
)
_CALCULATION = re.compile(rb"(<(?:\w+:)?calcPr\b)([^>]*)")
# The schema fixes the order of a workbook's elements, and these come before calcPr.
_BEFORE_CALCULATION = re.compile(
    rb".*</(\w+:|)(?:sheets|functionGroups|externalReferences|definedNames)\s*>", re.DOTALL
)
_MAIN_TYPE = re.compile(rb"application/vnd\.[\w.-]+\.(?:sheet|template)(?:\.macroEnabled)?\.main\+xml")
_MAIN_TYPES = {
    ".xlsx": b"application/vnd.openxmlformats-officedocument.spreadsheetml.sheet.main+xml",
    ".xlsm": b"application/vnd.ms-excel.sheet.macroEnabled.main+xml",
}
_MACRO_ENTRY = re.compile(rb"<(?:\w+:)?(?:Default|Override|Relationship)\b[^>]*(?:vbaProject|vbaData)[^>]*/>")


def column_letters(number: int) -> bytes:
    from openpyxl.utils import get_column_letter

    return get_column_letter(number).encode()


@dataclass(frozen=True)
class Widening:
    """The columns `first` to `last` are new on `sheet`, below `header_row`. All count from 1."""

    sheet: str
    header_row: int
    first: int
    last: int

    def filters(self, xml: bytes) -> bytes:
        """Sorting by a filter that left the new columns out would part the values from their policies."""
        return _FILTER.sub(
            lambda m: self._widened(m) if int(m["row"]) - self.header_row in (0, 1) else m[0], xml
        )

    def table(self, xml: bytes, headings: Sequence[str]) -> bytes:
        """An Excel Table's part. Excel takes it for damaged unless each column's name is its heading."""
        ids = re.findall(rb"""<(?:\w+:)?tableColumn\b[^>]*?\sid=["'](\d+)""", xml)

        def columns(end: re.Match[bytes]) -> bytes:
            names = (
                xml_text(name).replace("\n", "_x000a_").encode("ascii", "xmlcharrefreplace")
                for name in headings
            )
            numbered = enumerate(names, max(map(int, ids), default=0) + 1)
            return (
                b"".join(b'<%stableColumn id="%d" name="%s"/>' % (end[1], *new) for new in numbered) + end[0]
            )

        count = b"%d" % (len(ids) + len(headings))
        xml = re.sub(
            rb"""(tableColumns\s+count=["'])\d+""", lambda start: start[1] + count, self.filters(xml)
        )
        return re.sub(rb"</(\w+:|)tableColumns\s*>", columns, xml)

    def defined_names(self, xml: bytes) -> bytes:
        """The name that Excel keeps for a sheet's filter, and a print area that ends with the policies."""

        def widened(match: re.Match[bytes]) -> bytes:
            sheet = unescape(match["sheet"].decode(errors="replace"))
            if self.sheet not in (sheet, sheet[1:-1].replace("''", "'")):
                return match[0]
            if match["name"] == b"Print_Area":
                applies = column_number(match["last"].decode()) == self.first - 1
            else:
                applies = int(match["row"]) == self.header_row
            return self._widened(match) if applies else match[0]

        return _BUILT_IN_NAME.sub(widened, xml)

    def _widened(self, match: re.Match[bytes]) -> bytes:
        return (
            match["head"]
            + match["start"]
            + column_letters(max(self.last, column_number(match["last"].decode())))
        )


def recalculating(xml: bytes) -> bytes:
    """The workbook's main part, asking for all formulas to be calculated on opening."""
    if calculation := _CALCULATION.search(xml):
        if b'fullCalcOnLoad="1"' in calculation[2]:
            return xml
        others = re.sub(rb"""\sfullCalcOnLoad=["']\w+["']""", b"", calculation[2])
        return xml.replace(calculation[0], calculation[1] + b' fullCalcOnLoad="1"' + others, 1)
    return _BEFORE_CALCULATION.sub(lambda m: m[0] + b'<%scalcPr fullCalcOnLoad="1"/>' % m[1], xml, count=1)


def is_macro_part(name: str) -> bool:
    return bool(re.search(r"(^|/)vba(Project|Data)[^/]*$", name))


def for_suffix(xml: bytes, suffix: str) -> bytes:
    """The list of content types, or of a part's relations. Excel opens no file whose name belies its type."""
    xml = _MAIN_TYPE.sub(_MAIN_TYPES[suffix], xml)
    return xml if suffix == ".xlsm" else _MACRO_ENTRY.sub(b"", xml)
