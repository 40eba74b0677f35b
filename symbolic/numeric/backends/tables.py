"""Life tables and step functions as the source of their kernels' arguments."""

import textwrap
from collections.abc import Iterable
from typing import SupportsFloat

from symbolic.model.steps import Steps
from symbolic.model.tables import LifeTable


def table_arguments(table: LifeTable) -> str:
    """For `kernels.tables.Table`."""
    fields = [repr(table.name), f"first_age={table.first_age}", f"q={_numbers(table.q)}"]
    fields += [f"fractional={table.fractional!r}", f"closing={table.closing!r}"]
    if table.select:
        fields += [f"first_select_age={table.first_select_age}", f"select={_rows(table.select)}"]
    if table.by != "age":
        fields.append("by_policy_year=True")
    if table.is_generational:
        years = [str(table.birth_years[0]), str(table.birth_years[-1])]
        if table.by_year:
            years += [f"by_year={_rows(table.by_year)}", f"first_year={table.first_year}"]
        if scale := table.improvement:
            by_age = f"[[rate] for rate in {_numbers(row[0] for row in scale.rates)}]"
            years += [f"improvement={by_age if scale.first_year is None else _rows(scale.rates)}"]
            years += [
                f"base_year={scale.base_year}",
                f"scale_age={scale.first_age}",
                f"scale_year={scale.first_year}",
            ]
        fields.append(f"generations=Generations{_call(years)}")
    return _call(fields)


def steps_arguments(steps: Steps) -> str:
    """For `kernels.tables.StepTable`."""
    fields = [repr(steps.title), repr(steps.axis), repr(steps.remedy), f"knots={_numbers(steps.knots)}"]
    return _call(
        [*fields, f"rows={_rows(steps.floats)}", f"first_row={steps.first_row}", f"endless={steps.endless}"]
    )


def _call(fields: Iterable[str]) -> str:
    return "(\n" + "".join(textwrap.indent(f"{field},\n", "    ") for field in fields) + ")"


def _numbers(numbers: Iterable[SupportsFloat | None]) -> str:
    text = ", ".join("np.nan" if number is None else repr(float(number)) for number in numbers)
    return (
        f"[\n{textwrap.indent(textwrap.fill(text, 96, break_on_hyphens=False), '    ')}\n]" if text else "[]"
    )


def _rows(rows: Iterable[Iterable[SupportsFloat | None]]) -> str:
    return f"[{_call(map(_numbers, rows))[1:-1]}]"
