"""The Society of Actuaries' XTbML, laid out as rows like any other table file."""

from collections.abc import Iterator
from typing import Any

from symbolic import limits
from symbolic.errors import InputError


def xtbml_rows(text: str) -> Iterator[list[str]]:
    """For each table in the file: its description, a heading, and a row for each age."""
    root = _parsed(text)
    if root.tag.casefold() != "xtbml":
        raise InputError(f"this is <{root.tag[:40]}> markup, not XTbML; give the table as CSV or .xlsx")
    yield [f"Table name: {root.findtext('.//TableName', '')}"]
    for table in root.iterfind("Table"):
        yield [f"Description: {table.findtext('.//TableDescription', '')}"]
        yield ["Scaling factor:", table.findtext(".//ScalingFactor") or "0"]
        axes = [axis.findtext("AxisName") or axis.get("id", "") for axis in table.iterfind(".//AxisDef")]
        ages = [k for k, name in enumerate(axes) if "age" in name.casefold()]
        if not ages or len(axes) > 2:
            raise InputError(
                f"a life table runs by age and at most one more axis; this has {', '.join(axes)}"
            )
        cells: dict[str, dict[str, str]] = {}
        for outer in table.iterfind("Values/Axis"):
            for value in outer.iter("Y"):
                first, second = outer.get("t"), value.get("t", "")
                age, column = (second, first) if first is None or ages[0] else (first, second)
                if (column or "") in cells.setdefault(age, {}):
                    raise InputError(f"age {age} appears twice")
                cells[age][column or ""] = value.text or ""
        columns = list(dict.fromkeys(column for row in cells.values() for column in row))
        if len(columns) > limits.TABLE_COLUMNS:
            raise InputError(f"the file has more than the limit of {limits.TABLE_COLUMNS:,} columns")
        other = axes[1 - ages[0]] if len(axes) == 2 else ""
        yield ["Age", *(f"{other} {column}" if column else "rate" for column in columns)]
        yield from ([age, *(row.get(column, "") for column in columns)] for age, row in cells.items())


def _parsed(text: str) -> Any:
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
