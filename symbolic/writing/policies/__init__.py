"""`value_policies`: a policy file with columns of values added."""

import datetime
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np

from symbolic.errors import InputError
from symbolic.names import canonical_name
from symbolic.reading.policies.blanks import Cases, Priced
from symbolic.reading.policies.headings import loosely
from symbolic.reading.policies.options import ReadingOptions
from symbolic.reading.policies.portfolio import Portfolio, open_portfolio
from symbolic.writing.output import replacing
from symbolic.writing.policies.delimited import write_delimited
from symbolic.writing.policies.job import Job, ValuedBatch
from symbolic.writing.policies.parquet import write_parquet
from symbolic.writing.policies.workbook import write_workbook

_WRITERS = {
    ".csv": write_delimited,
    ".tsv": write_delimited,
    ".txt": write_delimited,
    ".xlsx": write_workbook,
    ".xlsm": write_workbook,
    ".parquet": write_parquet,
    ".pq": write_parquet,
}


@dataclass(frozen=True)
class Valued:
    r"""What `value_policies` did.

    Attributes:
        rows: The number of policies.
        column: The heading of the new column; the first, if there are several.
        columns: The heading, or the formula in dates, from which each argument was read.
        defaults: The arguments left at their defaults.
        sums: The sum of each new column, by its heading.
        date_rule: How dates were read and counted, in words.

    Examples:
        >>> from pathlib import Path
        >>> from symbolic import Model, annuity, lambdify, value_policies
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> _ = Path("book.csv").write_text("policy,Term\nA,10\nB,20\n")
        >>> pension = lambdify(annuity(model, "alive", "alive"))
        >>> valued = value_policies(pension, "book.csv", "valued.csv", headings={"n": "Term"})
        >>> valued.rows, valued.columns
        (2, {'n': 'Term'})
    """

    rows: int
    column: str
    columns: dict[str, str]
    defaults: tuple[str, ...]
    sums: dict[str, float] = field(default_factory=dict)
    date_rule: str = ""


def value_policies(
    function: Priced | Mapping[str, Priced],
    source: str | PathLike[str],
    target: str | PathLike[str],
    shared: Mapping[str, float | str] | None = None,
    *,
    headings: Mapping[str, str] | None = None,
    column: str | list[str] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    valuation_date: datetime.date | str | None = None,
    day_count: str | float | None = None,
    dates: str | None = None,
    totals: bool = True,
    progress: Callable[[int, float], None] | None = None,
) -> Valued:
    r"""Copy a file of policies, with the value of a compiled function for each row.

    Args:
        function: A function from `lambdify`, or several by the headings of their columns.
        source: A CSV, TSV, Excel, ods or Parquet file, or a folder of Parquet files.
        target: A CSV, TSV, xlsx, xlsm or Parquet file. It appears whole or not at all, and may be the source.
        shared: Arguments that hold for all policies. The others come from the columns named like them.
        headings: The columns of arguments that have other names in the file, as in `{"x": "Age"}`, or formulas
            in columns of dates, as in `{"x": "age_nearest(DOB, Issued)"}`.
        column: The heading of the values, "value" by default; a list for several. An existing column is
            replaced only if it is named here.
        sheet: The sheet of a workbook, by name or by position from 1.
        decimal: "." or ",", where a number can be read both ways.
        encoding: The code page, if headings come out garbled.
        valuation_date: The end of a span of which a formula in `headings` names only the start.
        day_count: How `years` counts: "actual" (the default), 365.25, 365, "30/360" or "months".
        dates: "dmy" or "mdy", where a date can be read both ways.
        totals: False if no row is a total, whatever it looks like.
        progress: Called after each batch with the policies so far and the share of the file that is done.

    Returns:
        What was read from where, and the sum of each new column.

    Examples:
        >>> from pathlib import Path
        >>> from symbolic import Model, annuity, lambdify, value_policies
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> _ = Path("book.csv").write_text("policy,Term\nA,10\nB,20\n")
        >>> pension = lambdify(annuity(model, "alive", "alive"))
        >>> valued = value_policies(pension, "book.csv", "valued.csv", headings={"n": "Term"})
        >>> round(valued.sums["value"], 4)  # (2 - exp(-0.5) - exp(-1))/0.05
        20.5118
    """
    functions = _by_heading(function, column)
    given = {canonical_name(name): value for name, value in (shared or {}).items()}
    options = ReadingOptions(headings, sheet, decimal, encoding, valuation_date, day_count, dates, totals)
    suffix = Path(target).suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"{target}: the name of the output must end in .csv, .tsv, .xlsx, .xlsm or .parquet")
    check_outside(source, target)
    with (
        replacing(Path(target)) as file,
        open_portfolio(source, list(functions.values()), given, options) as portfolio,
    ):
        positions = _positions(portfolio, list(functions), replace=column is not None)
        cases = [Cases(function, given) for function in functions.values()]
        batch_sums: list[list[float]] = []

        def valued() -> Iterator[ValuedBatch]:
            for policies, values in portfolio.results(lambda batch: [*map(batch.values, cases)], progress):
                batch_sums.append([float(np.nansum(numbers)) for numbers in values])
                yield ValuedBatch(policies.batch, policies.arguments, values)

        kept = Path(source).suffix.lower() == suffix
        _WRITERS[suffix](
            Job(portfolio.source, portfolio.arguments, valued(), list(functions), positions, suffix, kept),
            file,
        )
    if progress:
        progress(portfolio.count, 1.0)
    sums = {heading: sum(row[k] for row in batch_sums) for k, heading in enumerate(functions)}
    first = next(iter(functions))
    return Valued(portfolio.count, first, portfolio.sources, portfolio.defaults, sums, portfolio.date_rule)


def check_outside(source: str | PathLike[str], target: str | PathLike[str]) -> None:
    if Path(source).resolve() in Path(target).resolve().parents:
        raise InputError(
            f"{target}: inside {source}, it would be taken for more policies; write it elsewhere"
        )


def _by_heading(given: Priced | Mapping[str, Priced], column: str | list[str] | None) -> dict[str, Priced]:
    functions = dict(given) if isinstance(given, Mapping) else {"value": given}
    if not functions or not all(
        hasattr(f, "accepted") and hasattr(f, "required") for f in functions.values()
    ):
        raise InputError("value_policies takes a function from lambdify, then the two files")
    headings = [column] if column and isinstance(column, str) else list(column or functions)
    if len(headings) != len(functions):
        raise InputError(f"{len(functions)} quantities need as many columns, but {len(headings)} are named")
    if len({loosely(heading) for heading in headings}) < len(headings):
        raise InputError(f"the new columns need different headings, not {', '.join(headings)}")
    return dict(zip(headings, functions.values(), strict=True))


def _positions(portfolio: Portfolio, headings: list[str], replace: bool) -> list[int]:
    """Where the values go. A column `value` may be the user's own data, so it is never replaced unasked."""
    header, feeds = portfolio.source.header, portfolio.feeds
    positions: list[int] = []
    for heading in headings:
        taken = [k for k, name in enumerate(header) if name == heading]
        taken = taken or [k for k, name in enumerate(header) if loosely(name) == loosely(heading)]
        if len(taken) > 1 or {*taken} & {*feeds.columns.values(), *feeds.dates.values()}:
            raise InputError(
                f"column {header[taken[0]]!r} cannot be replaced; give the values another with --column"
            )
        if taken and not replace:
            raise InputError(
                f"there is a column {header[taken[0]]!r} already; replace it with --column {heading}, "
                "or give the new one another name with --column"
            )
        positions.append(taken[0] if taken else max([len(header) - 1, *positions]) + 1)
    return positions
