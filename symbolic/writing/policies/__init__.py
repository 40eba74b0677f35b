"""`value_policies`: a policy file with a column of values added."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from symbolic.errors import InputError, located, suggestion
from symbolic.names import canonical_name
from symbolic.reading.numerals import decimal_mark
from symbolic.reading.policies import open_policies
from symbolic.reading.policies.arguments import Arguments
from symbolic.reading.policies.headings import Wanted, loosely
from symbolic.reading.policies.source import Batch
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
    ".parquet": write_parquet,
    ".pq": write_parquet,
}
_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt", "celkem")


@dataclass(frozen=True)
class Valued:
    """What was done: `rows` policies valued into `column`.

    `columns` gives the heading from which each argument was read, and `defaults` are those left at theirs.
    """

    rows: int
    column: str
    columns: dict[str, str]
    defaults: tuple[str, ...]


def value_policies(
    function: Any,
    source: str | PathLike[str],
    target: str | PathLike[str],
    shared: Mapping[str, float] | None = None,
    *,
    headings: Mapping[str, str] | None = None,
    column: str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    progress: Callable[[int, float], None] | None = None,
) -> Valued:
    """Write `source` to `target` with the value of a lambdified `function` for each row.

    Either file is CSV, TSV, xlsx or Parquet. The target appears whole or not at all, and may be the source.

    Args:
        shared: Arguments that hold for all policies. The others come from the columns named like them.
        headings: The columns of arguments that have other names in the file, as in `{"x": "Age"}`.
        column: The heading of the values, `value` by default. Naming an existing column replaces it.
        sheet, decimal, encoding: Needed only where the file leaves them in doubt.
        progress: Called after each batch with the policies so far and the share of the file that is done.
    """
    given = {canonical_name(name): value for name, value in (shared or {}).items()}
    wanted = _wanted(function, given, {canonical_name(name): each for name, each in (headings or {}).items()})
    suffix = Path(target).suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"{target}: the name of the output must end in .csv, .tsv, .xlsx or .parquet")
    count = 0
    with (
        replacing(Path(target)) as file,
        located(str(source)),
        open_policies(source, wanted, sheet, encoding) as policies,
    ):
        header = policies.header
        columns = wanted.columns(header, policies.spellings)
        arguments = Arguments(policies, columns, decimal_mark(decimal))

        def valued() -> Iterator[ValuedBatch]:
            nonlocal count
            for batch in policies.batches():
                _check_for_totals(batch)
                read = arguments.read(batch)
                yield ValuedBatch(batch, read, _values(function, read, given, batch))
                count += len(batch.numbers)
                if progress:
                    progress(count, batch.done)

        heading = column or "value"
        position = _position(header, heading, columns, replace=column is not None)
        kept = Path(source).suffix.lower() == suffix
        _WRITERS[suffix](Job(policies, arguments, valued(), heading, position, suffix, kept), file)
    if progress:
        progress(count, 1.0)
    defaults = tuple(name for name in wanted.used if name not in columns and name not in given)
    return Valued(
        count, heading, {name: policies.spellings(header[k])[0] for name, k in columns.items()}, defaults
    )


def _wanted(function: Any, shared: Mapping[str, float], headings: Mapping[str, str]) -> Wanted:
    if not (hasattr(function, "accepted") and hasattr(function, "required")):
        raise InputError("value_policies takes a function from lambdify, then the two files")
    for name in (*headings, *shared):
        if name not in function.accepted:
            raise InputError(f"unknown argument {name!r}{suggestion(name, function.accepted)}")
        if np.ndim(shared.get(name, 0)):
            raise InputError(f"{name} is shared by all policies, so it must be a single number")
    used = getattr(function, "used", function.accepted)
    return Wanted(tuple(function.accepted), tuple(used), tuple(function.required), tuple(shared), headings)


def _position(header: list[str], heading: str, columns: Mapping[str, int], replace: bool) -> int:
    """Where the values go. A column `value` may be the user's own data, so it is never replaced unasked."""
    taken = [k for k, name in enumerate(header) if name == heading]
    taken = taken or [k for k, name in enumerate(header) if loosely(name) == loosely(heading)]
    if not taken:
        return len(header)
    if len(taken) > 1 or taken[0] in columns.values():
        raise InputError(
            f"column {header[taken[0]]!r} cannot be replaced; give the values another with --column"
        )
    if not replace:
        raise InputError(
            f"there is a column {header[taken[0]]!r} already; replace it with --column {heading}, "
            "or give the new one another name with --column"
        )
    return taken[0]


def _check_for_totals(batch: Batch) -> None:
    """Sums of ages and terms could pass for a policy, and its value for the portfolio's."""
    for cells in batch.columns:
        last = cells[-1] if isinstance(cells, tuple) and len(cells) > 1 else ""
        if str(last).strip(" :").casefold() in _TOTALS and cells.count(last) == 1:
            raise InputError(f"row {batch.numbers[-1]} is a row of totals, not a policy; remove it")


def _values(
    function: Any, arguments: dict[str, np.ndarray], shared: dict[str, float], batch: Batch
) -> np.ndarray:
    def rows(start: int, stop: int) -> np.ndarray:
        return function(**{name: cells[start:stop] for name, cells in arguments.items()}, **shared)

    low, high = 0, len(batch.numbers)
    try:
        return np.broadcast_to(np.asarray(rows(low, high), float), high) if high else np.empty(0)
    except InputError as error:
        refusal = error
    while high - low > 1:  # The first bad row is at `low` or later, and before `high`.
        try:
            rows(low, middle := (low + high) // 2)
            low = middle
        except InputError:
            high = middle
    with located(f"row {batch.numbers[low]}"):
        rows(low, high)
    raise InputError(f"rows {batch.numbers[0]} to {batch.numbers[-1]}: {refusal}")
