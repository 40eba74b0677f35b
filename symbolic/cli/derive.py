"""`thiele derive`."""

import shlex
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
    laws: Annotated[
        bool, typer.Option("--laws", help="Put the laws into the equations, in place of μ.")
    ] = False,
    steps: Annotated[bool, typer.Option("--steps", help="Print the steps of each derivation.")] = False,
    actuarialsymbol: Style = False,
    fragment: Fragment = False,
) -> None:
    """Print a model's equations, closed forms and validation.

    With -o, also write derivation.tex, pricing.py, validation.json and report.html.
    """
    from symbolic.writing.contents import gather
    from symbolic.writing.output import check_folder, write_texts
    from symbolic.writing.terminal import print_contents

    model = load_model(name)
    if output:
        check_folder(output)
    with progress_bar() as report, located(name):
        contents = gather(model, laws=laws, progress=report)
    if output:  # before printing, since whoever reads the output may stop early
        from symbolic.numeric.export import pricing_source
        from symbolic.writing.document import derivation_document
        from symbolic.writing.html.derivation import derivation_page

        with progress_bar() as report:
            report(0, 1, "writing")
            texts = {
                "derivation.tex": derivation_document(contents, **latex_setting(actuarialsymbol, fragment)),
                "pricing.py": pricing_source(
                    contents.computable, shlex.join(["thiele", "derive", name, "-o", str(output)])
                ),
                "validation.json": contents.validation_json(),
                "report.html": derivation_page(contents),
            }
        write_texts(output, texts)
        note(f"Wrote {', '.join(texts)} to {output}")
    print_contents(contents, steps=steps)
    raise typer.Exit(0 if all(each.passed for each in contents.validations.values()) else 1)
