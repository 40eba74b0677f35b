"""`thiele verify`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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
    load_model,
    note,
    progress_bar,
)

if TYPE_CHECKING:
    from symbolic.verification.verdicts import Verdict

_SECONDS_FOR_A_CLAIM, _SECONDS_FOR_A_LINK = 30.0, 10.0
_DISPLAYS_FOR_A_WORKER = 8
"""A worker takes about as long to start as this many displays take to judge."""


def verify(
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[PAPER or CLAIMS]...",
            help="Papers (.tex, .md, .ipynb), claims files or bundled papers; the five bundled ones by default.",
        ),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(
            "--model",
            metavar="MODEL",
            help="The model that the claims are about; for a paper, by default one life with any mortality.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list of the verdicts.")] = False,
    output: Folder = None,
    proofs: Annotated[bool, typer.Option("--proofs", help="Print the steps of each proof.")] = False,
    time_limit: Annotated[
        float | None,
        typer.Option(
            min=0.01,
            metavar="SECONDS",
            help="Processor time for each claim: by default 30, or 10 in a paper.",
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="Processes to use; for a long paper, by default one for each core."
        ),
    ] = None,
    actuarialsymbol: Style = False,
    fragment: Fragment = False,
) -> None:
    """Prove or refute claims, or every display of a paper.

    With -o, also write the referee's report: report.html, report.tex and verdicts.json. For a paper's
    source, also claims.toml, to go on from. The exit status is 1 if a claim is refuted or undecided, and
    no erratum or note accounts for it.
    """
    from symbolic.verification.verify import verify_all
    from symbolic.writing.output import check_folder, write_texts
    from symbolic.writing.verdicts import print_verdicts, verdicts_json

    given_model, claims = None if model is None else load_model(model), []
    if output:
        check_folder(output)
    with progress_bar() as report:
        for source in sources or PAPERS:
            report(0, 1, f"reading {source}")
            is_bundled = source in PAPERS and not Path(source).is_file()
            path = claims_path(source) if is_bundled else existing_path(source)
            claims += symbolic.load_claims(path, source, bundled_model, model=given_model)
        displays = sum(bool(claim.place and claim.links) for claim in claims)
        is_paper = all(claim.place for claim in claims)
        verdicts = verify_all(
            claims,
            progress=lambda done, total, claim: report(done, total, f"{claim.source} {claim.id}"),
            time_limit=time_limit or (_SECONDS_FOR_A_LINK if is_paper else _SECONDS_FOR_A_CLAIM),
            workers=workers or max(1, min(_cores(), displays // _DISPLAYS_FOR_A_WORKER)),
        )
    if output:  # before printing, since whoever reads the output may stop early
        from symbolic.writing.document import referee_document
        from symbolic.writing.html.referee import referee_page

        texts = {
            "report.html": referee_page(verdicts),
            "report.tex": referee_document(verdicts, **latex_setting(actuarialsymbol, fragment)),
            "verdicts.json": verdicts_json(verdicts) + "\n",
            **_claims_files(verdicts, sources or [], model, output),
        }
        _spare_the_sources(texts, sources or [], output)
        write_texts(output, texts)
        note(f"Wrote {', '.join(texts)} to {output}")
    if as_json:
        print(verdicts_json(verdicts))
    else:
        print_verdicts(verdicts, proofs=proofs)
    raise typer.Exit(0 if all(verdict.passed for verdict in verdicts) else 1)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _claims_files(
    verdicts: "list[Verdict]", sources: list[str], model: str | None, output: Path
) -> dict[str, str]:
    """One for each paper. A file that is there already may hold the user's work, and is kept."""
    from symbolic.reading.papers.sources import SUFFIXES
    from symbolic.writing.suggested_claims import claims_to_go_on_from

    papers = [source for source in sources if Path(source).suffix.lower() in SUFFIXES]
    named_model = _from(output, model) if model and Path(model).is_file() else model
    texts = {}
    for paper in papers:
        name = "claims.toml" if len(papers) == 1 else f"claims-{Path(paper).stem}.toml"
        own = [verdict for verdict in verdicts if verdict.claim.source == paper]
        if (output / name).exists() or name in texts:
            note(f"Kept {output / name} as it is; delete it to have it written anew")
        else:
            texts[name] = claims_to_go_on_from(own, _from(output, paper), named_model)
    return texts


def _from(folder: Path, path: str) -> str:
    try:
        return Path(os.path.relpath(Path(path).resolve(), folder.resolve())).as_posix()
    except ValueError:  # on Windows, another drive
        return Path(path).resolve().as_posix()


def _spare_the_sources(texts: dict[str, str], sources: list[str], output: Path) -> None:
    """A paper that is itself called report.tex is not written over."""
    if any((output / "report.tex").resolve() == Path(source).resolve() for source in sources):
        texts["referee.tex"] = texts.pop("report.tex")
