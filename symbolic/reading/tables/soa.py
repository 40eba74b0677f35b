"""The Society of Actuaries' tables, in XTbML or as its site exports them, laid out like any other table file.

Each table becomes its description, a heading, and a row for each age. What the file says of its axes goes into
the heading, as in "Duration 1", "Ultimate" or "Month 4", where the later stages look for it.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from symbolic import limits
from symbolic.errors import InputError
from symbolic.reading.tables.words import age_in, words

NAME, CONTENT, DESCRIPTION = "Table name:", "Content type:", "Description:"


@dataclass
class _Table:
    """`cells` are by their place on each axis. `fixed` is the only value of the second axis, if it has one."""

    description: str = ""
    scaling: str = "0"
    axes: list[str] = field(default_factory=list)
    cells: dict[tuple[str, str], str] = field(default_factory=dict)
    fixed: str = ""

    def add(self, first: str, second: str, value: str) -> None:
        if (first, second) in self.cells:
            raise InputError(f"{self.axes[0].lower()} {first} appears twice")
        self.cells[first, second] = value


def xtbml_rows(text: str) -> Iterator[list[str]]:
    root = _parsed(text)
    if root.tag.casefold() != "xtbml":
        raise InputError(f"this is <{root.tag[:40]}> markup, not XTbML; give the table as CSV or .xlsx")
    tables = [_xml_table(element) for element in root.iterfind("Table")]
    return _rows(root.findtext(".//TableName", ""), root.findtext(".//ContentType", ""), tables)


def _xml_table(element: Element) -> _Table:
    axes = list(element.iterfind(".//AxisDef"))
    table = _Table(element.findtext(".//TableDescription", ""), element.findtext(".//ScalingFactor") or "0")
    table.axes = [(axis.findtext("AxisName") or axis.get("id", "")).strip() for axis in axes]
    if not 1 <= len(axes) <= 2:
        raise InputError(f"a table has one axis or two; this has {', '.join(table.axes) or 'none'}")
    table.fixed = axes[-1].findtext("MinScaleValue", "")
    for outer in element.iterfind("Values/Axis"):
        for value in outer.iter("Y"):
            first, second = outer.get("t"), value.get("t", "")
            table.add(*((second, "") if first is None else (first, second)), value.text or "")
    return table


def _parsed(text: str) -> Element:
    from defusedxml import DefusedXmlException, ElementTree

    if text.count("<") > 2 * limits.TABLE_CELLS:
        raise InputError(f"the file has more than the limit of {limits.TABLE_CELLS:,} cells")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise InputError(
            "the XML declares entities, which a table does not need; remove its DOCTYPE"
        ) from None
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"not valid XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def is_export(rows: Sequence[list[str]]) -> bool:
    """Whether these are the rows of the site's CSV or Excel export, which names the axes of each table."""
    labels = ["".join(words(row[0])) for row in rows[:60]]
    return "table" in labels and any(label.endswith("axisname") for label in labels)


def export_rows(rows: Sequence[list[str]]) -> Iterator[list[str]]:
    """The rows of the site's export, in which a label in the first column says what each row holds."""
    about: dict[str, str] = {}
    tables: list[_Table] = []
    columns: list[str] = []
    for label, *cells in rows:
        key, filled = "".join(words(label)), [cell for cell in cells if cell]
        if key == "table":
            tables.append(_Table())
            columns = []
        elif not tables:
            about[key] = " ".join(filled)
        elif key == "tabledescription":
            tables[-1].description = " ".join(filled)
        elif key == "scalingfactor":
            tables[-1].scaling = " ".join(filled)
        elif key.endswith("axisname"):
            tables[-1].axes = filled
        elif key.endswith("minscalevalue"):
            tables[-1].fixed = filled[-1] if filled else ""
        elif key == "rowcolumn":
            columns = filled if len(filled) > 1 and len(tables[-1].axes) > 1 else [""]
        elif columns and tables[-1].axes and any(map(str.isdigit, label)) and filled:
            for column, value in zip(columns, cells, strict=False):
                tables[-1].add(label, column, value)
    return _rows(
        about.get("tablename", ""), about.get("contenttype", ""), [table for table in tables if table.cells]
    )


def _rows(name: str, content: str, tables: list[_Table]) -> Iterator[list[str]]:
    """The tables one below the other, each with its description and a heading for each column."""
    yield [NAME, name]
    yield [CONTENT, content]
    for before, table, after in zip([None, *tables], tables, [*tables[1:], None], strict=False):
        axes, cells = _by_age(table)
        lines = list(dict.fromkeys(line for line, _ in cells))
        columns = list(dict.fromkeys(column for _, column in cells))
        if len(columns) > limits.TABLE_COLUMNS:
            raise InputError(f"the file has more than the limit of {limits.TABLE_COLUMNS:,} columns")
        headings = [f"{axes[1]} {column or table.fixed}" if len(axes) > 1 else "rate" for column in columns]
        if len(columns) == 1 and _is_select(table, after):
            headings = ["Duration 1"]
        elif len(columns) == 1 and before is not None and _follows_select(before, table):
            headings = ["Ultimate"]
        if headings != ["Ultimate"]:  # These go on from the select rates, so they are for the same lives.
            yield [DESCRIPTION, table.description]
        yield ["Scaling factor:", table.scaling]
        yield [axes[0], *headings]
        ending = re.search(r"(?i)maximum (?!select)[a-z ]*:? ?(\d+) ?(and over|\+)", table.description)
        for line in lines:
            is_open = ending is not None and line == lines[-1] == ending[1]
            yield [f"{line}+" if is_open else line, *(cells.get((line, column), "") for column in columns)]


def _by_age(table: _Table) -> tuple[list[str], dict[tuple[str, str], str]]:
    """Its axes and cells with the ages first, if it has any. Some files misspell an axis, or swap two names."""
    axes = ["Duration" if re.match(r"(?i)du?r?ation", axis) else axis for axis in table.axes]
    if len(axes) == 1:
        # An axis that is named a duration runs by age if its description gives its range as one of ages.
        lowest = re.search(r"(?i)minimum (?:attained |issue )?age:? ?(\d+)", table.description)
        return ["Age"] if lowest and (lowest[1], "") == next(iter(table.cells), None) else axes, table.cells
    ages = [k for k, axis in enumerate(axes) if "age" in axis.casefold()]
    if not ages:
        raise InputError(f"a table with two axes runs by age and one more; this has {', '.join(axes)}")
    place, other = ages[0], axes[1 - ages[0]]
    if not any(age_in(key[place]) for key in table.cells):
        place = 1 - place
    return ["Age", other], {(key[place], key[1 - place]): value for key, value in table.cells.items()}


def _is_select(table: _Table, after: _Table | None) -> bool:
    """Whether a single column is the one year of select rates before the next table's ultimate ones."""
    if after is None or len(table.axes) > 1 or len(after.axes) > 1:
        return False
    own, following = set(words(table.description)), set(words(after.description))
    return "select" in own and "ultimate" in following and not ("ultimate" in own and "select" in following)


def _follows_select(before: _Table, table: _Table) -> bool:
    has_durations = len(before.axes) == 2 and _by_age(before)[0][1] == "Duration"
    is_later = len(table.axes) == 2 and table.fixed not in ("0", "1")
    return (has_durations and is_later) or _is_select(before, table)
