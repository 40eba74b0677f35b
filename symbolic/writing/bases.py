"""What a model's tables and curves hold and where they were read, in words and as columns."""

import math
from itertools import accumulate, pairwise

from symbolic.model.curves import YieldCurve
from symbolic.model.duration_tables import DurationTable
from symbolic.model.tables import LifeTable

Basis = LifeTable | DurationTable | YieldCurve


def summary(basis: Basis) -> str:
    """A few sentences of plain text."""
    noun = "curve" if isinstance(basis, YieldCurve) else "table"
    sentences = [f"The {noun} {basis.name} {basis.description}."]
    if basis.origin:
        sentences.append(f"It was read from {basis.origin}.")
    if isinstance(basis, LifeTable) and basis.improvement and basis.improvement.origin:
        sentences.append(f"Its scale was read from {basis.improvement.origin}.")
    return " ".join(sentences)


def rate_columns(basis: Basis) -> dict[str, list[object]]:
    """Its rates, with a row for each. Those of a table with an improvement are for its base year."""
    rows: list[tuple[object, ...]]
    if isinstance(basis, YieldCurve):
        periods = list(zip(pairwise(basis.steps.knots), basis.steps.floats[0], strict=True))
        totals = accumulate(force * float(end - start) for (start, end), force in periods)
        headings = ["maturity", "discount", "spot", "forward"]
        rows = [
            (float(end), math.exp(-total), math.expm1(total / end), math.expm1(force))
            for ((_, end), force), total in zip(periods, totals, strict=True)
        ]
    elif isinstance(basis, DurationTable):
        headings = ["age_at_onset", "from", "to", "q"]
        rows = [
            ("any" if basis.first_age is None else age, float(start), float(end), float(q))
            for age, row in enumerate(basis.q, basis.first_age or 0)
            for (start, end), q in zip(pairwise(basis.durations), row, strict=False)
        ]
    elif basis.by_year:
        headings = ["age", "year", "q"]
        by_age = enumerate(basis.by_year, basis.first_age)
        rows = [
            (age, year, float(q))
            for age, row in by_age
            for year, q in enumerate(row, basis.first_year)
            if q is not None
        ]
    elif basis.select:
        headings = ["age", "selected_at", "q"]
        selections = enumerate(basis.select, basis.first_select_age)
        rows = [
            (age, selected, float(q)) for selected, row in selections for age, q in enumerate(row, selected)
        ]
        rows += [(age, "ultimate", float(q)) for age, q in enumerate(basis.q, basis.first_age)]
    else:
        headings = [basis.by, "q"]
        first = basis.first_age if basis.by == "age" else basis.first_age + 1  # policy years count from 1
        rows = [(age, float(q)) for age, q in enumerate(basis.q, first)]
    return dict(zip(headings, map(list, zip(*rows, strict=True)), strict=True))
