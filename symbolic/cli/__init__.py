"""The `thiele` command, with a module for each subcommand. Each imports late, so that `--help` is instant."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, TextIO

import typer
from typer.core import TyperArgument, TyperCommand

from derivations import PAPERS
from symbolic.cli.common import note
from symbolic.cli.derive import derive
from symbolic.cli.export import export
from symbolic.cli.project import project
from symbolic.cli.table import table
from symbolic.cli.value import value
from symbolic.cli.verify import verify
from symbolic.errors import InputError, InputWarning


class _Command(TyperCommand):
    def collect_usage_pieces(self, ctx: object) -> list[str]:
        """Each argument as its metavar spells it, to which Typer would add brackets of its own."""
        arguments = (parameter for parameter in self.params if isinstance(parameter, TyperArgument))
        return ["[OPTIONS]", *(str(argument.metavar) for argument in arguments)]


app = typer.Typer(
    help="Multi-state insurance: from a transition graph to equations, proofs and validated pricing functions.",
    epilog="A MODEL is a TOML file that declares transitions, interest and contracts. To try a command without one, "
    "name a bundled paper. PAPER:NAME picks one of a paper's models.\n\n"
    f"\b\nBundled papers:\n  {', '.join(PAPERS)}\n\n"
    "Start with: thiele derive sickness",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _add(command: Callable[..., None], summary: str, *examples: str) -> None:
    lines = "\n".join(f"  thiele {command.__name__} {example}" for example in examples)
    # After \b, the lines of a paragraph are kept as they are.
    app.command(cls=_Command, short_help=summary, epilog=f"\b\nExamples:\n{lines}")(command)


_add(derive, "Derive a model's formulas and validate them.", "sickness", "model.toml --equations -o out")
_add(
    value,
    "Value one policy, a range of ages, or a file of policies.",
    "unisex-tables term_premium x=30..50:10 n=20",
    "model.toml 'premium(term)' --policies book.csv -o valued.csv",
)
_add(export, "Write formulas as Python, C, R or a workbook.", "unisex-tables term_premium -o premium.xlsx")
_add(project, "Project a contract's expected cash flows.", "unisex-tables term x=40 n=10")
_add(verify, "Prove or refute the equations of a paper.", "sickness", "paper.tex -o report")
_add(
    table,
    "Show what is read from a life table or curve.",
    "unisex-tables",
    "life_tables.xlsx sex=male --rates",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"thiele {version('thiele')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit."),
    ] = False,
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
