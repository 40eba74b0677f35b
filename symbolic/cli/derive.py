"""`thiele derive`."""

import shlex
import sys
from typing import Annotated

import typer

from symbolic.cli.common import (
    Folder,
    Fragment,
    ModelName,
    Style,
    latex_setting,
    load_model,
    note,
    progress_bar,
)
from symbolic.errors import located


def derive(
    name: ModelName,
    output: Folder = None,
    equations: Annotated[
        bool, typer.Option("--equations", help="Also print Kolmogorov's, Thiele's and the other equations.")
    ] = False,
    laws: Annotated[
        bool, typer.Option("--laws", help="Print the equations with each intensity as its formula.")
    ] = False,
    steps: Annotated[bool, typer.Option("--steps", help="Print the steps of each derivation.")] = False,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Derive just this quantity. It may be repeated.")
    ] = None,
    plain: Annotated[
        bool, typer.Option("--plain", help="Print everything as one-line formulas, as a pipe gets it.")
    ] = False,
    actuarialsymbol: Style = False,
    fragment: Fragment = False,
) -> None:
    """Derive a model's formulas, and validate its functions.

    A terminal gets a summary, fitted to its width. A pipe or a file gets everything, as one-line formulas.
    With -o, also write derivation.tex, pricing.py, validation.json and report.html. The exit status is 1 if a
    validation fails.
    """
    from rich.console import Console

    from symbolic.writing.contents import gather
    from symbolic.writing.output import check_folder, write_texts
    from symbolic.writing.summary import print_summary
    from symbolic.writing.terminal import print_contents

    model = load_model(name)
    if output:
        check_folder(output)
    with progress_bar() as report, located(name):
        contents = gather(model, laws=laws, only=only or (), progress=report)
    if output:  # before printing, since whoever reads the output may stop early
        from symbolic.numeric.export import pricing_source
        from symbolic.writing.document import derivation_document
        from symbolic.writing.html.derivation import derivation_page

        with progress_bar() as report:
            report(0, 1, "writing")
            chosen = [f"--only={quantity}" for quantity in only or ()]
            texts = {
                "derivation.tex": derivation_document(contents, **latex_setting(actuarialsymbol, fragment)),
                "pricing.py": pricing_source(
                    contents.computable, shlex.join(["thiele", "derive", name, *chosen, "-o", str(output)])
                ),
                "validation.json": contents.validation_json(),
                "report.html": derivation_page(contents),
            }
        write_texts(output, texts)
        note(f"Wrote {', '.join(texts)} to {output}")
    if plain or not sys.stdout.isatty():
        print_contents(contents, steps=steps)
    else:
        print_summary(contents, Console(), equations=equations or laws, steps=steps, whole=bool(only))
    raise typer.Exit(0 if all(validation.passed for validation in contents.validations.values()) else 1)
