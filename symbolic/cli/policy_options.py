"""The options for reading a policy file, which `value` and `project` share."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, TypedDict

import typer

from symbolic.cli.common import note
from symbolic.errors import InputError

PolicyFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A policy in each row: CSV, a workbook, Parquet or a folder of it."),
]
Read = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=HEADING", help="An argument's column or dates: x=Age, or 'x=years(DOB)'."),
]
ValuationDate = Annotated[
    str | None, typer.Option(metavar="YYYY-MM-DD", help="The date up to which years(DOB) counts.")
]
DayCount = Annotated[
    str | None,
    typer.Option(metavar="RULE", help="For years(): actual (default), 365.25, 365, 30/360 or months."),
]
Dates = Annotated[str | None, typer.Option(metavar="ORDER", help="How to read 01/02/2020: dmy or mdy.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet with the policies.")]
DecimalMark = Annotated[
    str | None, typer.Option(metavar="MARK", help="The policies' decimal mark: point or comma.")
]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The policies' encoding, such as cp1250.")]
NoTotals = Annotated[
    bool, typer.Option("--no-totals", help="Take no row for a total, whatever it looks like.")
]


class Reading(TypedDict):
    """The keywords of `value_policies` and `cash_flows` for these options."""

    headings: dict[str, str] | None
    valuation_date: str | None
    day_count: str | None
    dates: str | None
    sheet: str | None
    decimal: str | None
    encoding: str | None
    totals: bool


def reading_keywords(
    policies: Path | None,
    read: list[str] | None,
    valuation_date: str | None,
    day_count: str | None,
    dates: str | None,
    sheet: str | None,
    decimal: str | None,
    encoding: str | None,
    no_totals: bool,
) -> Reading:
    from symbolic.reading.arguments import read_headings

    reading = Reading(
        headings=read_headings(read) if read else None,
        valuation_date=valuation_date,
        day_count=day_count,
        dates=dates,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
        totals=not no_totals,
    )
    flags = {"headings": "read", "totals": "no-totals"}
    for key, option in reading.items():
        if policies is None and option not in (None, True):
            raise InputError(f"--{flags.get(key, key.replace('_', '-'))} goes with --policies")
    return reading


def note_sources(columns: Mapping[str, str], defaults: Sequence[str], date_rule: str) -> None:
    sources = ", ".join(
        name if name == source else f"{name} from {source!r}" for name, source in columns.items()
    )
    note(
        f"Read from the file: {sources or 'nothing'}. Left at their defaults: {', '.join(defaults) or 'none'}."
    )
    if date_rule:
        note(f"{date_rule[0].upper()}{date_rule[1:]}.")
