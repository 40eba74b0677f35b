"""`thiele value`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import symbolic
from symbolic.cli.common import ModelName, load_model, note, progress_bar
from symbolic.errors import InputError, located


def value(
    name: ModelName,
    quantity: Annotated[
        str, typer.Argument(metavar="QUANTITY", help="A formula, or the name of a function in pricing.py.")
    ],
    arguments: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME=VALUE]...", help="Such as x=60 n=inf.")
    ] = None,
    digits: Annotated[
        int | None, typer.Option(min=1, max=1000, metavar="N", help="Compute N digits by mpmath.")
    ] = None,
    policies: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Value each row: CSV, xlsx, Parquet.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="The valued policies.")
    ] = None,
    read: Annotated[
        list[str] | None, typer.Option(metavar="NAME=HEADING", help="An argument's column, such as x=Age.")
    ] = None,
    column: Annotated[str | None, typer.Option(help="The heading of the values; `value` by default.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet with the policies.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The policies' decimal mark: point or comma.")] = None,
    encoding: Annotated[str | None, typer.Option(help="The policies' encoding, such as cp1250.")] = None,
) -> None:
    """Print the value of a quantity, or add it as a column to a file of policies."""
    from symbolic.quantities.standard import named_quantities
    from symbolic.reading.arguments import read_arguments, read_headings

    model = load_model(name)
    reading: dict[str, Any] = {"column": column, "sheet": sheet, "decimal": decimal, "encoding": encoding}
    named = named_quantities(model) if quantity.isidentifier() else model.quantities
    with located("the quantity"):
        expr = named[quantity] if quantity in named else symbolic.parse(quantity, model)
    function, given = symbolic.lambdify(expr, model), read_arguments(arguments or [], model)
    floats = {key: float(number) for key, number in given.items()}
    if policies is None:
        if extra := [
            key
            for key, option in {"output": output, "read": read or None, **reading}.items()
            if option is not None
        ]:
            raise InputError(f"--{extra[0]} goes with --policies")
        if digits is None:
            print(repr(float(function(**floats))))
        else:
            from symbolic.reference.digits import to_digits

            print(to_digits(expr, given, digits))
        return
    if output is None or digits is not None:
        raise InputError("--policies needs -o FILE for the result, and takes no --digits")
    with progress_bar() as report:
        valued = symbolic.value_policies(
            function,
            policies,
            output,
            floats,
            headings=read_headings(read or []),
            progress=lambda rows, done: report(done, 1, f"{rows:,} policies"),
            **reading,
        )
    sources = ", ".join(
        key if key == heading else f"{key} from {heading!r}" for key, heading in valued.columns.items()
    )
    note(f"Valued {valued.rows:,} policies into the column {valued.column!r} of {output}.")
    note(
        f"Read from the file: {sources or 'nothing'}. Left at their defaults: {', '.join(valued.defaults) or 'none'}."
    )
