"""`thiele project`."""

from pathlib import Path
from typing import Annotated

import typer

import symbolic
from symbolic.cli import policy_options as options
from symbolic.cli.common import ModelName, load_model, note, progress_bar
from symbolic.errors import InputError, located


def project(
    name: ModelName,
    contract: Annotated[str, typer.Argument(metavar="CONTRACT", help="One of the model's contracts.")],
    arguments: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME=VALUE]...", help="Such as x=60 n=20; t=5 starts later."),
    ] = None,
    premium: Annotated[
        str | None, typer.Option(metavar="FORMULA", help="The premium paid, in place of the balancing one.")
    ] = None,
    policies: options.PolicyFile = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="Write the table as CSV, xlsx or Parquet."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a plot as SVG, PNG or PDF.")
    ] = None,
    frequency: Annotated[str, typer.Option(metavar="M", help="Periods a year: 12 for months.")] = "1",
    periods: Annotated[int | None, typer.Option(metavar="N", help="Stop after so many periods.")] = None,
    discounted: Annotated[
        bool, typer.Option("--discounted", help="Discount each payment from its own date.")
    ] = False,
    state: Annotated[
        str | None, typer.Option(metavar="NAME", help="The state at the start, or a parameter that names it.")
    ] = None,
    group: Annotated[str | None, typer.Option(metavar="NAME", help="A risk group, or mixed for all.")] = None,
    read: options.Read = None,
    valuation_date: options.ValuationDate = None,
    day_count: options.DayCount = None,
    dates: options.Dates = None,
    sheet: options.Sheet = None,
    decimal: options.DecimalMark = None,
    encoding: options.Encoding = None,
    no_totals: options.NoTotals = False,
) -> None:
    """Print a contract's expected payments by period, for one policy or summed over a file of them."""
    from symbolic.reading.arguments import read_arguments
    from symbolic.writing.cash_flows.table import PLOT_SUFFIXES, check_name
    from symbolic.writing.columns import print_table
    from symbolic.writing.output import check_file
    from symbolic.writing.policies import check_outside

    model = load_model(name)
    given = read_arguments(arguments or [], model)
    if given.lists:
        raise InputError(f"{next(iter(given.lists))} takes a single value here; for several, give --policies")
    reading = options.reading_keywords(
        policies, read, valuation_date, day_count, dates, sheet, decimal, encoding, no_totals
    )
    if plot and plot.suffix.lower() not in PLOT_SUFFIXES:
        raise InputError(f"{plot}: the name of the plot must end in .svg, .png or .pdf")
    targets = [target for target in (output, plot) if target]
    for target in targets:
        check_name(target)
        check_file(target)
        if policies:
            check_outside(policies, target)
            if target.exists() and policies.exists() and target.samefile(policies):
                raise InputError(f"{target}: the cash flows would replace the policies; write them elsewhere")
    with located("--frequency"):
        per_year = symbolic.parse(frequency, model)
    with progress_bar() as report:
        flows = symbolic.cash_flows(
            model,
            contract,
            given.floats | {symbol.name: formula for symbol, formula in given.formulas.items()},
            state=state,
            premium=premium,
            group=group,
            frequency=per_year,
            periods=periods,
            discounted=discounted,
            policies=policies,
            progress=lambda rows, done: report(done, 1, f"{rows:,} policies"),
            **reading,
        )
    for target in targets:
        flows.write(target)
    if output is None:
        print_table(flows.as_lists())
    if policies:
        note(f"Projected {flows.policies:,} policies over {len(flows.net):,} periods.")
        options.note_sources(flows.sources, flows.defaults, flows.date_rule)
    if targets:
        note(f"Wrote {' and '.join(map(str, targets))}")
