"""What was read from a file, in words."""

import re
from os import PathLike
from pathlib import Path

from symbolic.reading.tables.selection import Request
from symbolic.reading.tables.series import Series
from symbolic.reading.tables.words import names_key


def default_name(path: str | PathLike[str]) -> str:
    """The file's name as one that a formula can use."""
    return re.sub(r"^(?![^\W\d_])", "table_", re.sub(r"\W+", "_", Path(path).stem))


def origin(request: Request, column: Series, read_as: str, whole_column: bool = True) -> str:
    """The file, sheet, column, sex and year. Without `whole_column`, it is the first of a column for each period."""
    parts = [request.path.name]
    if column.sheet:
        parts.append(f'sheet "{column.sheet}"')
    if column.title and whole_column:
        parts.append(f'table "{column.title[:80]}"')
    if column.select:
        ends = dict.fromkeys(f'"{column.select[k].name}"' for k in (0, -1))
        parts.append(f'select rates {" to ".join(ends)}, then "{column.name}"')
    elif whole_column:
        parts.append(f'column "{column.name}"' if column.label else column.name)
    keys = {name: value for name, value in column.keys.items() if not names_key([name])}
    parts += [f'{name} "{value}"' for name, value in keys.items() if whole_column or not value.isdigit()]
    parts.append(f"sex {column.sex or request.sex}" if column.sex or request.sex else "sex not marked")
    if whole_column and len(column.years) == 1 and (request.year or column.key("year")):
        parts.append(f"year {column.years[0]}")
    return f"{', '.join(parts)}, as {read_as}"
