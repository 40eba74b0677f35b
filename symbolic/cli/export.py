"""`thiele export`."""

from pathlib import Path
from typing import Annotated

import typer

import symbolic
from symbolic.cli.common import ModelName, load_model, note, quantity_in
from symbolic.errors import InputError


def export(
    name: ModelName,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE", help="The file to write: .py, .c, .R or .xlsx.")
    ],
    quantities: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[QUANTITY]...",
            help="A formula, NAME=FORMULA, or a name that derive prints. By default, the model's own.",
        ),
    ] = None,
) -> None:
    """Write pricing functions in Python; or closed and commutation forms in C, in R or as a workbook."""
    from symbolic.numeric.backends.module import identifier

    model = load_model(name)
    named = {}
    for word in quantities or []:
        label, sign, formula = (part.strip() for part in word.partition("="))
        if not (sign and label.isidentifier()):
            label, formula = word if word in model.quantities else identifier(word), word
        elif label in model.parameters or label in ("x", "t", "n", "duration"):
            raise InputError(
                f"{label} is an argument, not a name for a function; to fix it, write {word} in the quantity"
            )
        if label in named:
            raise InputError(f"two quantities would be named {label}; name each, as NAME=FORMULA")
        named[label] = quantity_in(formula, model)
    symbolic.export(named or model, output)
    note(f"Wrote {output}")
