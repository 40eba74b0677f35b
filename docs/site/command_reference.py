"""A Sphinx extension that adds each command's arguments and options to docs/commands.md, from its --help."""

import re

import typer
from sphinx.application import Sphinx
from typer.core import TyperArgument, TyperCommand, TyperOption

from symbolic.cli import app as command_line


def as_text(words: str | None) -> str:
    """Help text in which Markdown finds nothing to interpret, but for `code` and --options."""
    pieces = re.sub(r"(?<![\w`-])--\w[\w-]*", r"`\g<0>`", " ".join((words or "").split())).split("`")
    pieces[::2] = [re.sub(r"([\\*_|<$\[])", r"\\\1", piece) for piece in pieces[::2]]
    return "`".join(pieces)


def spelling(parameter: TyperArgument | TyperOption) -> str:
    placeholder = parameter.metavar or parameter.name.upper()
    if isinstance(parameter, TyperArgument):
        return placeholder
    flags = ", ".join([*parameter.opts, *parameter.secondary_opts])
    return flags if parameter.is_flag else f"{flags} {placeholder}"


def section(name: str, command: TyperCommand) -> str:
    shown = [parameter for parameter in command.params if not parameter.hidden]
    arguments = [spelling(parameter) for parameter in shown if isinstance(parameter, TyperArgument)]
    lines = [f"## thiele {name}", "", f"```text\nthiele {name} {' '.join(arguments)} [OPTIONS]\n```", ""]
    lines += [f"{as_text(paragraph)}\n" for paragraph in command.help.split("\n\n")]
    lines += ["| argument or option | meaning |", "|---|---|"]
    for parameter in shown:
        code = spelling(parameter).replace("|", r"\|")
        lines.append(f"| `{code}` | {as_text(parameter.help)} |")
    return "\n".join(lines) + "\n"


def add_commands(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "commands":
        commands = typer.main.get_command(command_line).commands
        source[0] += "".join(f"\n{section(name, command)}" for name, command in commands.items())


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", add_commands)
    return {"parallel_read_safe": True}
