"""What the commands share: options, finding a model, notes and the progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypedDict

import typer

import symbolic
from derivations import PAPERS, model_path
from symbolic.errors import InputError, located, suggestion
from symbolic.writing.printable import printable

if TYPE_CHECKING:
    import sympy as sp

    from symbolic.model.model import Model

ModelName = Annotated[str, typer.Argument(metavar="MODEL", help="A TOML model file, or a bundled paper.")]
Folder = Annotated[Path | None, typer.Option("-o", "--output", metavar="DIR", help="Also write files here.")]
Style = Annotated[
    bool, typer.Option("--actuarialsymbol", help="With -o: use the macros of that LaTeX package.")
]
Fragment = Annotated[
    bool, typer.Option("--fragment", help="With -o: write LaTeX to \\input, without a preamble.")
]


def bundled_model(name: str) -> Path | None:
    return model_path(name) if name.partition(":")[0] in PAPERS else None


def load_model(name: str) -> "Model":
    return symbolic.load((not Path(name).is_file() and bundled_model(name)) or existing_path(name))


def quantity_in(text: str, model: "Model") -> "sp.Expr":
    """A formula, or the name of one of the model's functions in pricing.py."""
    from symbolic.quantities.standard import named_quantities

    named = named_quantities(model) if text.isidentifier() else model.quantities
    with located("the quantity"):
        return named[text] if text in named else symbolic.parse(text, model)


def existing_path(name: str) -> Path:
    if not Path(name).exists():
        raise InputError(
            f"{name}: there is no such file, and no such bundled paper{suggestion(name, PAPERS)}"
        )
    return Path(name)


class LatexSetting(TypedDict):
    style: str
    standalone: bool


def latex_setting(actuarialsymbol: bool, fragment: bool) -> LatexSetting:
    return {"style": "actuarialsymbol" if actuarialsymbol else "plain", "standalone": not fragment}


def note(message: str) -> None:
    """Tell the user something on standard error. The work goes on if nobody reads it any more."""
    with suppress(BrokenPipeError):
        print(printable(message), file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Callable[[float, float, str], None]]:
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
        yield lambda done, total, doing: bar.update(
            task, completed=done, total=total, description=printable(doing)
        )
