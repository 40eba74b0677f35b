"""What `thiele derive` shows on a terminal: the model, each quantity's formula, and the outcome of the validation."""

import shlex
from collections import defaultdict

import sympy as sp
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from symbolic.closed_forms.derivation import Derivation
from symbolic.closed_forms.parts import definitions_in
from symbolic.equations.system import System
from symbolic.equations.terms import ordered_text
from symbolic.model.model import Model
from symbolic.quantities.probabilities import with_shares
from symbolic.verification.validation_results import Validation
from symbolic.writing import bases
from symbolic.writing.contents import Contents
from symbolic.writing.screen import INDENT, Screen, unbroken
from symbolic.writing.sections.derivation import context
from symbolic.writing.terminal import event_lines
from symbolic.writing.typesetting import paragraphs
from symbolic.writing.typesetting.pages import listed
from symbolic.writing.typesetting.paragraphs import Passage

_LONGEST_RESULT = 45
"""In lines: about a screen. A longer result waits until it is asked for by name."""


def print_summary(
    contents: Contents, console: Console, *, equations: bool = False, steps: bool = False, whole: bool = False
) -> None:
    """`equations` adds the systems of equations, `steps` the derivations, and `whole` the longest formulas."""
    model, derivations = contents.model, contents.derivations
    systems = contents.systems if equations else ()
    if not equations and all(derivation.kind == "equations" for derivation in derivations.values()):
        systems = contents.systems[:1]  # there is no other mathematics to show
    screen = Screen(console, context([model, *systems, *derivations.values()]))
    _print_model(model, screen)
    for system in systems:
        _print_system(system, screen)
    results, unsolved = _Results(screen), defaultdict(list)
    for name, derivation in derivations.items():
        if steps:
            _print_steps(name, derivation, contents, screen)
        elif derivation.kind == "equations":
            unsolved[derivation.reason].append(name)
        else:
            results.print(name, derivation, whole)
    for reason, names in unsolved.items():
        screen.heading(f"{', '.join(names)}: no formula")
        screen.say(paragraphs.sentence(reason, capital=True))
    _print_validation(contents, screen)
    _print_hints(contents, screen, len(systems) < len(contents.systems), not steps)


def _print_model(model: Model, screen: Screen) -> None:
    screen.print(screen.prose(model.name or "The model", ""), "bold underline")
    states = [
        state if label == state or not screen.has_unicode else f"{label} ({state})"
        for state, label in model.labels.items()
    ]
    screen.say(f"States: {', '.join(states)}", hanging=INDENT)
    moves = [move for move in model.transitions if move.rate != 0 or not move.events]
    for move in moves:
        screen.print(screen.labelled(move.name.replace("->", "→"), with_shares(move.rate, model)))
    for line in event_lines(model):
        screen.say(line.replace("->", "→", 1), hanging=INDENT)
    screen.print(screen.labelled("Force of interest", model.force))
    if model.omega is not None:
        screen.print(screen.labelled("Last age", model.omega))
    for basis in (*model.tables.values(), *model.curves.values()):
        screen.say(bases.summary(basis), hanging=INDENT)
    defaults = [
        unbroken(f"{screen.inline(parameter.symbol)} = {screen.inline(parameter.value)}")
        for parameter in model.parameters.values()
        if parameter.value is not None
    ]
    if defaults:
        screen.say(f"Defaults: {', '.join(defaults)}", hanging=INDENT)


def _print_system(system: System, screen: Screen) -> None:
    screen.heading(system.title)
    screen.print(screen.passages(paragraphs.of_system(system)))


def _print_steps(name: str, derivation: Derivation, contents: Contents, screen: Screen) -> None:
    screen.heading(f"{name}: {derivation.kind}")
    screen.print(screen.passages(paragraphs.of_derivation(derivation)))
    for system in derivation.systems:
        if system in contents.systems:
            screen.say(f"See: {system.title}, which --equations prints.")
        else:
            _print_system(system, screen)


class _Results:
    """Prints each quantity's formula. A name such as r₁ is defined again only if its meaning has changed."""

    def __init__(self, screen: Screen) -> None:
        self.screen = screen
        self.defined: dict[str, sp.Eq] = {}

    def print(self, name: str, derivation: Derivation, whole: bool) -> None:
        screen = self.screen
        screen.heading(f"{name}: {derivation.kind}")
        result = sp.Eq(derivation.quantity, derivation.result, evaluate=False)
        parts = definitions_in(derivation.result, *derivation.conditions)
        new = tuple(part for part in parts if self.defined.get(_name_of(part)) != part)
        passages = [Passage("", (result,))]
        if new:
            passages.append(Passage("where", new))
        if known := [screen.inline(part.lhs) for part in parts if part not in new]:
            passages.append(Passage(f"with {listed(known)} as above"))
        if derivation.conditions:
            passages.append(Passage("for", derivation.conditions, inline=True))
        lines = screen.passages(passages)
        if len(lines) > _LONGEST_RESULT and not whole:
            screen.say(f"The formula takes {len(lines)} lines; --only {shlex.quote(name)} prints it.")
            return
        screen.print(lines)
        self.defined |= {_name_of(part): part for part in new}


def _name_of(definition: sp.Eq) -> str:
    return ordered_text(definition.lhs).partition("(")[0]


def _print_validation(contents: Contents, screen: Screen) -> None:
    validations = contents.validations
    screen.heading("Validation against mpmath")
    passed = {name: validation for name, validation in validations.items() if validation.passed}
    if passed:
        _print_passed(passed, screen)
    for name, validation in validations.items():
        if not validation.passed:
            screen.say(f"FAILED  {name}", "bold red")
            details = str(validation).partition("\n")[2]
            screen.print(screen.prose(details, 2 * INDENT, INDENT))
    if abstract := [name for name in contents.derivations if name not in validations]:
        screen.say(f"Not compiled, since an intensity is abstract: {', '.join(abstract)}", hanging=INDENT)


def _print_passed(validations: dict[str, Validation], screen: Screen) -> None:
    """A line for each, with the compiled function's worst error and the points that could not be compared."""
    names = [screen.safe(name) for name in validations]
    widest = max(map(cell_len, names))
    for name, validation in zip(names, validations.values(), strict=True):
        planned = validation.points + validation.unchecked
        count = f"{validation.points} of {planned}" if validation.unchecked else str(planned)
        outcome = f"error {validation.worst_error:.0e} at {count} point{'' if planned == 1 else 's'}"
        lines = screen.prose(
            f"passed  {name}{' ' * (widest - cell_len(name))}  {outcome}", hanging=4 * INDENT
        )
        if len(lines) > 1:
            lines = screen.prose(f"passed  {name}\n{' ' * 8}{outcome}", hanging=4 * INDENT)
        first = Text(lines[0])
        first.highlight_regex(r"^ *passed", "green")
        screen.print([first, *lines[1:]])
    if any(validation.unchecked for validation in validations.values()):
        screen.print(screen.prose("At the other points the reference had no value in the time allowed."))


def _print_hints(contents: Contents, screen: Screen, has_more_systems: bool, has_more_steps: bool) -> None:
    hints = {}
    if has_more_systems:
        hints["--equations"] = "all the systems of equations"
    if has_more_steps:
        hints["--steps"] = "how each formula is derived"
    if len(contents.derivations) > 1:
        hints["--only NAME"] = "one quantity, in full"
    hints |= {"--plain": "everything, as formulas to copy", "-o DIR": "LaTeX, a web page and pricing code"}
    screen.heading("For more")
    for option, effect in hints.items():
        screen.say(f"{option:13}{effect}", hanging=" " * 13)
