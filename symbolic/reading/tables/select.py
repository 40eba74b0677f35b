"""Select and ultimate tables, whose rows run by the age at selection or by the attained age."""

import re
from collections.abc import Callable
from fractions import Fraction

from symbolic.errors import InputError
from symbolic.model import conversions
from symbolic.reading.tables.rates import NumberFormat, TableFields, numbers, probability, ultimate_fields
from symbolic.reading.tables.series import Series

SELECT_BY = ("selection_age", "attained_age")


def select_fields(
    table: Series,
    reading: NumberFormat,
    select_by: str | None,
    ultimate_only: bool,
    warn: Callable[[str], None],
) -> TableFields:
    """The fields of a `LifeTable` for the ultimate column `table` and its select columns."""
    if reading.abridged:
        raise InputError("a select table cannot be abridged; it needs a row for every age")
    first = table.select[0]
    beside = (table.sheet, table.block) == (first.sheet, first.block)
    by_selection = (select_by or _select_by(table, beside)) == "selection_age"
    offset = _offset(table) if beside and by_selection else 0
    fields = ultimate_fields(table, reading, (), warn)
    fields["first_age"] += offset
    if ultimate_only:
        return fields
    *columns, ultimate = numbers([*table.select, table], reading)
    by_age = [
        {age.years - (0 if by_selection else duration): value for age, value in column.items()}
        for duration, column in enumerate(columns)
    ]
    alive = {age.years + offset: value for age, value in ultimate.items()}
    selected = list(by_age[0])
    if selected[-1] - selected[0] + 1 != len(selected):
        raise InputError(
            "there is a gap in the ages of selection; a table needs a row for every age, or ultimate = true"
        )
    rows = []
    for age in selected:
        present = [age in column for column in by_age]
        if present != sorted(present, reverse=True):
            raise InputError(f"the select rates for age {age} have a gap at duration {present.index(False)}")
        values: list[Fraction] = [column[age] for column in by_age if age in column]
        all_dead = 1 if reading.kind == "q" else 0
        if len(values) < len(by_age) and age + len(values) < max(alive) and values[-1] != all_dead:
            if not by_selection:
                break  # The columns end together, so the last ages of selection lack their later years.
            if age + len(values) < min(alive):
                raise InputError(f"the select rates for age {age} end before the ultimate rates begin")
        if reading.kind == "l":
            if age + len(values) in alive:
                values.append(alive[age + len(values)])
            rows.append(conversions.from_survivors(values, range(age, age + len(values))))
        else:
            rows.append(
                [probability(value, age + duration, reading) for duration, value in enumerate(values)]
            )
    return fields | {"first_select_age": selected[0], "select": tuple(tuple(row) for row in rows if row)}


def _select_by(table: Series, beside: bool) -> str:
    """Whether a row holds one age of selection or one attained age, from the headings or else from the gaps."""
    first = table.select[0]
    headings = re.sub(r"[\s_{}()]", "", " | ".join(first.siblings).casefold())
    ages = " ".join(first.age_label).casefold()
    described = re.sub(r"[\s_{}()]", "", first.description.casefold())
    if re.search(r"\[x[-−–][\dtdrk]", headings + described) or "attain" in ages:
        return "attained_age"
    if re.search(r"issue|select|entry|\[x\]", ages) or re.search(r"x\]?\+\d|attain", headings):
        return "selection_age"
    # By attained age, each duration starts or ends a year later than the one before.
    for edge in (min, max):
        steps = [edge(column.values, default=0) for column in table.select]
        if len(steps) > 1 and steps == list(range(steps[0], steps[0] + len(steps))):
            return "attained_age"
    if not beside:
        return "selection_age"
    raise InputError(
        "in this select table a row could follow one life or hold one attained age; "
        'choose select_by = "selection_age" (q[x], q[x]+1, ...) or "attained_age" (q[x], q[x-1]+1, ...)'
    )


def _offset(table: Series) -> int:
    """How much older than its row's age of selection the life in the ultimate column is."""
    if stated := re.search(r"x\+(\d{1,2})$", re.sub(r"[\s_{}()]", "", table.name.casefold())):
        return int(stated[1])
    return len(table.select) if table.duration == "ultimate" else 0
