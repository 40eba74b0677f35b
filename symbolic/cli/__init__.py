"""The `thiele` command, with a module for each subcommand. Each imports late, so that `--help` is instant."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, TextIO

import typer

from derivations import PAPERS
from symbolic.cli.common import note
from symbolic.cli.derive import derive
from symbolic.cli.export import export
from symbolic.cli.project import project
from symbolic.cli.table import table
from symbolic.cli.value import value
from symbolic.cli.verify import verify
from symbolic.errors import InputError, InputWarning

app = typer.Typer(
    help="Multi-state insurance: from a transition graph to equations, proofs and validated pricing functions.",
    epilog=f"Bundled papers: {', '.join(PAPERS)}. PAPER:NAME picks one of a paper's models.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(derive)
app.command()(value)
app.command()(export)
app.command()(project)
app.command()(verify)
app.command()(table)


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


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Print each InputWarning once, as a line without Python's file name and source."""
    printed: set[str] = set()
    show_other = warnings.showwarning

    def show(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        if not issubclass(category, InputWarning):
            show_other(message, category, filename, lineno, file, line)
        elif str(message) not in printed:
            printed.add(str(message))
            note(f"thiele: warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show
        yield


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console that cannot show μ should still show the rest
            stream.reconfigure(errors="backslashreplace")
    try:
        with _plain_warnings():
            app(prog_name="thiele")
    except InputError as error:
        note(f"thiele: {error}")
        sys.exit(2)
