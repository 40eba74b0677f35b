"""`thiele verify`."""

from pathlib import Path
from typing import Annotated

import typer

import symbolic
from derivations import PAPERS, claims_path
from symbolic.cli.common import (
    Folder,
    Fragment,
    Style,
    bundled_model,
    existing_path,
    latex_setting,
    note,
    progress_bar,
)


def verify(
    sources: Annotated[
        list[str] | None,
        typer.Argument(metavar="[CLAIMS]...", help="Claims files or bundled papers; all five by default."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list of the verdicts.")] = False,
    output: Folder = None,
    proofs: Annotated[bool, typer.Option("--proofs", help="Print the steps of each proof.")] = False,
    time_limit: Annotated[float, typer.Option(min=0.01, metavar="SECONDS", help="For each claim.")] = 30,
    actuarialsymbol: Style = False,
    fragment: Fragment = False,
) -> None:
    """Prove or refute claims.

    With -o, also write the referee's report: report.html, report.tex and verdicts.json.
    """
    from symbolic.verification.verify import verify_all
    from symbolic.writing.output import check_folder, write_texts
    from symbolic.writing.verdicts import print_verdicts, verdicts_json

    claims = []
    for source in sources or PAPERS:
        path = (
            claims_path(source) if source in PAPERS and not Path(source).is_file() else existing_path(source)
        )
        claims += symbolic.load_claims(path, source, bundled_model)
    if output:
        check_folder(output)
    with progress_bar() as report:
        verdicts = verify_all(
            claims,
            progress=lambda done, total, claim: report(done, total, f"{claim.source} {claim.id}"),
            time_limit=time_limit,
        )
    if output:  # before printing, since whoever reads the output may stop early
        from symbolic.writing.document import referee_document
        from symbolic.writing.html.referee import referee_page

        texts = {
            "report.html": referee_page(verdicts),
            "report.tex": referee_document(verdicts, **latex_setting(actuarialsymbol, fragment)),
            "verdicts.json": verdicts_json(verdicts) + "\n",
        }
        write_texts(output, texts)
        note(f"Wrote {', '.join(texts)} to {output}")
    if as_json:
        print(verdicts_json(verdicts))
    else:
        print_verdicts(verdicts, proofs=proofs)
    raise typer.Exit(0 if all(each.passed for each in verdicts) else 1)
