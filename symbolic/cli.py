"""The `thiele` command. Each subcommand imports what it needs, so that `--help` is instant."""

import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import symbolic
from derivations import PAPERS, claims_path, model_path
from symbolic.errors import InputError, located, suggestion

if TYPE_CHECKING:
    from symbolic.model.model import Model

app = typer.Typer(
    help="Multi-state insurance: from a transition graph to equations, proofs and validated pricing functions.",
    epilog=f"Bundled papers: {', '.join(PAPERS)}. PAPER:NAME picks one of a paper's models.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_ModelName = Annotated[str, typer.Argument(metavar="MODEL", help="A model file, or a bundled paper.")]
_Folder = Annotated[Path | None, typer.Option("-o", "--output", metavar="DIR", help="Also write files here.")]
_Style = Annotated[
    bool, typer.Option("--actuarialsymbol", help="Set the LaTeX with the macros of that package.")
]
_Fragment = Annotated[bool, typer.Option("--fragment", help="Write LaTeX to \\input, without a preamble.")]


@app.command()
def derive(
    name: _ModelName,
    output: _Folder = None,
    laws: Annotated[
        bool, typer.Option("--laws", help="Put the laws into the equations, in place of μ.")
    ] = False,
    steps: Annotated[bool, typer.Option("--steps", help="Print the steps of each derivation.")] = False,
    actuarialsymbol: _Style = False,
    fragment: _Fragment = False,
) -> None:
    """Print a model's equations, closed forms and validation.

    With -o, also write derivation.tex, pricing.py, validation.json and report.html.
    """
    from symbolic.writing.contents import gather
    from symbolic.writing.output import check_folder, write_texts
    from symbolic.writing.terminal import print_contents

    model = _model(name)
    if output:
        check_folder(output)
    with _progress() as report, located(name):
        contents = gather(model, laws=laws, progress=report)
    print_contents(contents, steps=steps)
    if output:
        from symbolic.numeric.export import pricing_source
        from symbolic.writing.document import derivation_document
        from symbolic.writing.html.derivation import derivation_page

        with _progress() as report:
            report(0, 1, "writing")
            texts = {
                "derivation.tex": derivation_document(contents, **_setting(actuarialsymbol, fragment)),
                "pricing.py": pricing_source(
                    contents.computable, shlex.join(["thiele", "derive", name, "-o", str(output)])
                ),
                "validation.json": contents.validation_json(),
                "report.html": derivation_page(contents),
            }
        write_texts(output, texts)
        _note(f"Wrote {', '.join(texts)} to {output}")
    raise typer.Exit(0 if all(each.passed for each in contents.validations.values()) else 1)


@app.command()
def value(
    name: _ModelName,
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

    model = _model(name)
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
    with _progress() as report:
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
    _note(f"Valued {valued.rows:,} policies into the column {valued.column!r} of {output}.")
    _note(
        f"Read from the file: {sources or 'nothing'}. Left at their defaults: {', '.join(valued.defaults) or 'none'}."
    )


@app.command()
def verify(
    sources: Annotated[
        list[str] | None,
        typer.Argument(metavar="[CLAIMS]...", help="Claims files or bundled papers; all five by default."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list of the verdicts.")] = False,
    output: _Folder = None,
    proofs: Annotated[bool, typer.Option("--proofs", help="Print the steps of each proof.")] = False,
    time_limit: Annotated[float, typer.Option(min=0.01, metavar="SECONDS", help="For each claim.")] = 30,
    actuarialsymbol: _Style = False,
    fragment: _Fragment = False,
) -> None:
    """Prove or refute claims.

    With -o, also write the referee's report: report.html, report.tex and verdicts.json.
    """
    from symbolic.verification.verify import verify_all
    from symbolic.writing.output import check_folder, write_texts
    from symbolic.writing.verdicts import print_verdicts, verdicts_json

    claims = []
    for source in sources or PAPERS:
        path = claims_path(source) if source in PAPERS and not Path(source).is_file() else _existing(source)
        claims += symbolic.load_claims(path, source, _bundled)
    if output:
        check_folder(output)
    with _progress() as report:
        verdicts = verify_all(
            claims,
            progress=lambda done, total, claim: report(done, total, f"{claim.source} {claim.id}"),
            time_limit=time_limit,
        )
    if as_json:
        print(verdicts_json(verdicts))
    else:
        print_verdicts(verdicts, proofs=proofs)
    if output:
        from symbolic.writing.document import referee_document
        from symbolic.writing.html.referee import referee_page

        texts = {
            "report.html": referee_page(verdicts),
            "report.tex": referee_document(verdicts, **_setting(actuarialsymbol, fragment)),
            "verdicts.json": verdicts_json(verdicts) + "\n",
        }
        write_texts(output, texts)
        _note(f"Wrote {', '.join(texts)} to {output}")
    raise typer.Exit(0 if all(each.passed for each in verdicts) else 1)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"thiele {version('thiele')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, is_eager=True)] = False,
) -> None:
    pass


def _bundled(name: str) -> Path | None:
    return model_path(name) if name.partition(":")[0] in PAPERS else None


def _model(name: str) -> "Model":
    return symbolic.load((not Path(name).is_file() and _bundled(name)) or _existing(name))


def _existing(name: str) -> Path:
    if not Path(name).exists():
        raise InputError(
            f"{name}: there is no such file, and no such bundled paper{suggestion(name, PAPERS)}"
        )
    return Path(name)


def _setting(actuarialsymbol: bool, fragment: bool) -> dict[str, Any]:
    return {"style": "actuarialsymbol" if actuarialsymbol else "plain", "standalone": not fragment}


def _note(message: str) -> None:
    print(message, file=sys.stderr)


@contextmanager
def _progress() -> Iterator[Callable[[float, float, str], None]]:
    """A bar on standard error, where that is a terminal."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = (
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total, doing: bar.update(task, completed=done, total=total, description=doing)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console that cannot show μ should still show the rest
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="thiele")
    except InputError as error:
        _note(f"thiele: {error}")
        sys.exit(2)
