"""`thiele value`."""

from pathlib import Path
from typing import Annotated

import typer

import symbolic
from symbolic.cli import policy_options as options
from symbolic.cli.common import ModelName, load_model, note, progress_bar, quantity_in
from symbolic.errors import InputError


def value(
    name: ModelName,
    quantity: Annotated[
        str,
        typer.Argument(
            metavar="QUANTITY",
            help="A formula such as 'premium(term)', or a name that derive prints. More may follow.",
        ),
    ],
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME=VALUE]...", help="Such as x=60 n=inf; for a table, x=20..60:5 n=10,20."
        ),
    ] = None,
    digits: Annotated[
        int | None,
        typer.Option(
            min=1, max=1000, metavar="N", help="Compute N significant digits, in multiple precision."
        ),
    ] = None,
    policies: options.PolicyFile = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="Write the valued policies, or the table, here."),
    ] = None,
    column: Annotated[
        list[str] | None, typer.Option(metavar="HEADING", help="The heading of each quantity's values.")
    ] = None,
    read: options.Read = None,
    valuation_date: options.ValuationDate = None,
    day_count: options.DayCount = None,
    dates: options.Dates = None,
    sheet: options.Sheet = None,
    decimal: options.DecimalMark = None,
    encoding: options.Encoding = None,
    no_totals: options.NoTotals = False,
    backend: Annotated[
        str,
        typer.Option(
            metavar="auto|numpy|native", help="By default, machine code runs where it is the quicker."
        ),
    ] = "auto",
) -> None:
    """Print the value of a quantity or a table of values, or add them as columns to a file of policies."""
    from symbolic.model.calculus import substitute
    from symbolic.numeric.compiled import checked_backend
    from symbolic.reading.arguments import is_argument, listed, read_arguments
    from symbolic.writing.columns import check_table_name, print_table, write_table
    from symbolic.writing.rate_book import rate_book

    chosen, model = checked_backend(backend), load_model(name)
    words = [quantity, *(word for word in arguments or [] if not is_argument(word))]
    texts = [text for word in words for text in ([word] if word in model.quantities else listed(word))]
    quantities = [quantity_in(text, model) for text in texts]
    given = read_arguments(filter(is_argument, arguments or []), model)
    reading = options.reading_keywords(
        policies, read, valuation_date, day_count, dates, sheet, decimal, encoding, no_totals
    )
    # Of an option that is given twice for one quantity, the last counts.
    column = column[-1:] if column and len(texts) == 1 else column
    headings = column or (texts if len(texts) > 1 else ["value"])
    if len(set(headings)) != len(texts) or len(headings) != len(texts):
        raise InputError(f"{len(texts)} quantities need as many different headings; give --column for each")
    exprs = {
        heading: substitute(expr, given.formulas) for heading, expr in zip(headings, quantities, strict=True)
    }
    if policies is not None:
        if output is None or digits is not None:
            raise InputError("--policies needs -o FILE for the result, and takes no --digits")
        if given.lists:
            raise InputError(
                f"{next(iter(given.lists))} is shared by all policies, so it takes a single value"
            )
        functions = {
            heading: symbolic.lambdify(expr, model, backend=chosen) for heading, expr in exprs.items()
        }
        with progress_bar() as report:
            valued = symbolic.value_policies(
                functions,
                policies,
                output,
                given.floats,
                column=column or None,
                progress=lambda rows, done: report(done, 1, f"{rows:,} policies"),
                **reading,
            )
        named = ", ".join(map(repr, valued.sums))
        note(
            f"Valued {valued.rows:,} policies into the column{'s' if len(exprs) > 1 else ''} {named} of {output}."
        )
        options.note_sources(valued.columns, valued.defaults, valued.date_rule)
        for heading, total in valued.sums.items():
            note(f"The sum of {heading!r} is {total:{',.2f' if abs(total) >= 1000 else '.6g'}}.")
    elif not given.lists and len(exprs) == 1:
        if output or column:
            raise InputError(
                f"--{'output' if output else 'column'} goes with --policies, or with a table of values"
            )
        *_, (number,) = rate_book(exprs, given, model, digits, chosen).values()
        print(number)
    elif output is None:
        print_table(rate_book(exprs, given, model, digits, chosen))
    else:
        check_table_name(output)
        write_table(rate_book(exprs, given, model, digits, chosen), output, "Values")
        note(f"Wrote {output}")
