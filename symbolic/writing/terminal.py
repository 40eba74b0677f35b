"""What `thiele derive` prints to a pipe or a file: everything, as formulas, a line each. Scripts may read it."""

import textwrap
from dataclasses import replace

import sympy as sp
from rich.console import Console
from rich.text import Text

from symbolic.closed_forms.derivation import Derivation, Step
from symbolic.model.model import Model
from symbolic.quantities.text import text
from symbolic.verification.validation_results import Validation
from symbolic.writing.contents import Contents
from symbolic.writing.printable import printable


def print_contents(contents: Contents, *, steps: bool = False) -> None:
    """The model, its equations, each quantity's result, and the validation. `steps` adds how each is derived."""
    console, model = Console(highlight=False), contents.model

    def block(heading: str, body: str, style: str = "bold") -> None:
        lines = printable(body) + "\n" if body else ""
        console.print(Text.assemble((printable(heading), style), "\n", lines), soft_wrap=True)

    basis = [
        f"{move.name}: {text(move.rate)}" for move in model.transitions if move.rate != 0 or not move.events
    ]
    basis += event_lines(model)
    basis += [f"force of interest: {text(model.force)}"]
    block(model.name or "The model", textwrap.indent("\n".join(basis), "  "), "bold underline")
    for system in contents.systems:
        block(*repr(system).partition("\n")[::2])
    for name, derivation in contents.derivations.items():
        heading, _, body = repr(_abridged(derivation, contents, steps)).partition("\n")
        block(f"{name} = {heading}", "\n".join(filter(None, body.splitlines())))
    if len(contents.validations) < len(contents.derivations):
        left = ", ".join(name for name in contents.derivations if name not in contents.validations)
        block("Not compiled, since an intensity is abstract", f"  {left}")
    if contents.validations:
        console.print(Text("Validation against mpmath", "bold"))
    for name, validation in contents.validations.items():
        word = ("passed", "green") if validation.passed else ("FAILED", "bold red")
        details = textwrap.indent(_details(validation), " " * 10)
        console.print(Text.assemble("  ", word, printable(f"  {name}\n{details}")), soft_wrap=True)


def _details(validation: Validation) -> str:
    """Scripts expect a line for the function and one for the closed form. Further checks show only if they fail."""
    if validation.passed:
        validation = replace(validation, integral_form=None, backends=())
    return str(validation).partition("\n")[2]


def event_lines(model: Model) -> list[str]:
    """Each event with its probability and dates."""
    lines = []
    for move in model.transitions:
        for event in move.events:
            dates = f"at t = {text(event.end)}"
            if event.frequency:
                dates = "every year" if event.frequency == 1 else f"{text(event.frequency)} times a year"
                dates += "" if event.end == sp.oo else f" up to t = {text(event.end)}"
            lines.append(f"{move.name}: with probability {text(event.probability)}, {dates}")
    return lines


def _abridged(derivation: Derivation, contents: Contents, steps: bool) -> Derivation:
    """Without the systems that stand above, and unless `steps` are wanted, with the last equation alone."""
    new = tuple(system for system in derivation.systems if system not in contents.systems)
    if steps or not derivation.steps:
        return replace(derivation, systems=new)
    last = () if derivation.kind == "equations" else (Step("", derivation.steps[-1].equations[-1:]),)
    return replace(derivation, steps=last, systems=())
