"""`thiele table`."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from symbolic.cli.common import bundled_model, existing_path, load_model, note
from symbolic.errors import InputError, suggestion
from symbolic.writing.printable import printable

if TYPE_CHECKING:
    from symbolic.writing.bases import Basis


def table(
    name: Annotated[str, typer.Argument(metavar="FILE", help="A model, or a file with a table.")],
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME | KEY=VALUE]...",
            help="In a model, the tables and curves to show. For a table's file, keys such as sex=male.",
        ),
    ] = None,
    curve: Annotated[bool, typer.Option("--curve", help="The file holds a yield curve.")] = False,
    rates: Annotated[bool, typer.Option("--rates", help="Print the rates too.")] = False,
) -> None:
    """Show what is read for each table and curve: the file, sheet, column, kind, sex, ages and closing."""
    from symbolic.writing.bases import rate_columns, summary
    from symbolic.writing.columns import print_table

    is_model = Path(name).suffix.lower() == ".toml" or (not Path(name).is_file() and bundled_model(name))
    bases = _in_model(name, arguments or []) if is_model else [_in_file(name, arguments or [], curve)]
    if rates and len(bases) > 1:
        raise InputError(f"--rates is for one table; name one of {', '.join(basis.name for basis in bases)}")
    for basis in bases:
        if rates:  # the rates alone go to a pipe or a file
            note(summary(basis))
            print_table(rate_columns(basis))
        else:
            print(printable(summary(basis)))


def _in_model(name: str, wanted: list[str]) -> list["Basis"]:
    model = load_model(name)
    bases: dict[str, Basis] = {**model.tables, **model.curves}
    if not bases:
        raise InputError(f"{name} has no tables or curves")
    for key in wanted:
        if key not in bases:
            raise InputError(f"{name} has no table or curve {key!r}{suggestion(key, bases)}")
    return [bases[key] for key in wanted or bases]


def _in_file(name: str, pairs: list[str], is_curve: bool) -> "Basis":
    """The keys are those of a model file, so they are read as its lines."""
    from symbolic.reading.tables.declared import CurveEntry, TableEntry, read_curves, read_tables
    from symbolic.reading.tables.origins import default_name
    from symbolic.reading.toml_files import read_toml

    lines = [f"file = {json.dumps(str(existing_path(name)), ensure_ascii=False)}"]
    for pair in pairs:
        key, sign, value = map(str.strip, pair.partition("="))
        if not sign or not key:
            raise InputError(f"expected KEY=VALUE, such as sex=male, got {pair!r}")
        is_plain = re.fullmatch(r"true|false|(0|[1-9]\d*)(\.\d+)?", value)
        path = ".".join(json.dumps(part.strip('"'), ensure_ascii=False) for part in key.split(".", 1))
        lines.append(f"{path} = {value if is_plain else json.dumps(value, ensure_ascii=False)}")
    text, title = "\n".join(lines), default_name(name)
    if is_curve:
        return next(iter(read_curves({title: read_toml(text, CurveEntry)}, Path(), _no_formula).values()))
    return next(iter(read_tables({title: read_toml(text, TableEntry)}, Path(), _no_formula).values()))


def _no_formula(value: object) -> NoReturn:
    raise InputError("it does not apply to a file")
