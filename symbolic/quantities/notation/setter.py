"""Sets the symbol of one quantity. The symbol takes the keywords that it can show, and the rest follow in brackets."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symbolic.model import typography
from symbolic.model.variables import x
from symbolic.quantities.notation import conventions
from symbolic.quantities.notation.actuarial import ActuarialPrinter, Place, indices, label
from symbolic.quantities.notation.halo import Halo
from symbolic.quantities.notation.notated import Notated
from symbolic.quantities.signatures import REGISTERED


@dataclass(frozen=True)
class OtherLives:
    """The rest of a status of several lives. Without either mark, it is their joint life."""

    ages: Sequence[sp.Expr]
    is_contingent: bool
    is_last_survivor: bool


class Setter:
    """The parts from which a quantity's `symbol` is made. Asking for a part uses up the keywords that it shows.

    Attributes:
        left: The keywords that no part has shown yet.
        classical: Whether the life is the only one of its model, so that no state index is needed.
    """

    def __init__(self, node: Notated, printer: ActuarialPrinter, lives: OtherLives | None = None) -> None:
        self.node, self.printer, self.model, self.lives = node, printer, node.model, lives
        self.left = node.keywords()
        self.classical = conventions.is_classical(node.model) and node.arguments[:1] == node.model.states[:1]

    def finish(self, symbol: Halo | str | None) -> str:
        """The symbol with the keywords that are left. Without one, or if it is taken, a call by name."""
        if symbol is None or self._is_taken(symbol):
            self.left = self.node.keywords()
            given = [k for k, argument in enumerate(self.node.arguments) if argument is not None]
            name = typography.words(self.node.function, "operatorname")
            return name + self.printer.listed([*map(self._argument, given), *self._keywords()])
        text = symbol if isinstance(symbol, str) else self.printer.halo(symbol)
        return text + (self.printer.listed(self._keywords()) if self.left else "")

    # Parts

    def filled(self, template: str) -> str:
        """LaTeX with the quantity's arguments for <0>, <1>, ... and its slots for <x>, <t>, ..."""
        return conventions.PLACEHOLDER.sub(self._placeholder, template)

    def take(self, keyword: str, default: object) -> Any:
        return self.left.pop(keyword, default)

    def slot(self, slot: sp.Symbol) -> sp.Expr:
        return self.take(slot.name, self.node.defaults.get(slot, slot))

    def script(self, slot: sp.Symbol) -> str:
        """The value of a slot, as a subscript."""
        return self.printer.script(self.slot(slot))

    def indices(self, *places: Place) -> str:
        return indices(self.model, *places)

    def staying(self, state: str) -> str:
        """The index of a state that is never left."""
        return rf"\overline{{{self.indices(state, state)}}}"

    def age(self, later: sp.Expr) -> str:
        """x + t, with the age at issue in select brackets wherever the sum alone would not tell it."""
        issue = self.slot(x)
        if self.lives is not None:
            return self._status(self.lives, issue, later)
        if conventions.split_age(issue + later) == (issue, later):
            return self.printer.script(issue) + self.printer.plus(later)
        return self.printer.select_age(issue, later)

    def issue_age(self) -> str:
        issue = self.slot(x)
        if self.lives is not None:
            return self._status(self.lives, issue, sp.S.Zero)
        is_plain = conventions.split_age(issue)[1] == 0 or conventions.depends_on_age_alone(self.model)
        return self.printer.script(issue) if is_plain else self.printer.select_age(issue, sp.S.Zero)

    def annuity_letter(self) -> str:
        """ā, ä or a. Ask for it before the `frequency`."""
        if self.take("arrears", False):
            return "a"
        return r"\ddot{a}" if "frequency" in self.left else r"\bar{a}"

    def frequency(self) -> str:
        """(m), unless payments are yearly or continuous."""
        frequency = self.take("frequency", 1)
        return "" if frequency == 1 else f"({self.printer.script(frequency)})"

    def in_life_table(self, letter: str, life: str, term: sp.Expr = sp.oo) -> Halo:
        """A function of a life table, for a quantity whose arguments are a state and perhaps causes."""
        state, *counted = (argument for argument in self.node.arguments if argument is not None)
        if counted:
            upper = self.indices(state, *counted)
        else:
            upper = "" if conventions.single_life(self.model) else f"({label(self.model, state)})"
        status = life if term == sp.oo else self.printer.term(life, self.printer.script(term), False)
        return Halo(letter, status, upper)

    def _status(self, lives: OtherLives, issue: sp.Expr, later: sp.Expr) -> str:
        first, *others = (self.printer.script(age) + self.printer.plus(later) for age in (issue, *lives.ages))
        ages = ":".join([rf"\overset{{1}}{{{first}}}" if lives.is_contingent else first, *others])
        return rf"\overline{{{ages}}}" if lives.is_last_survivor else ages

    # Arguments and keywords

    def _is_taken(self, symbol: Halo | str) -> bool:
        """Whether the symbol would be read as a declared name."""
        if isinstance(symbol, str) or symbol.before or (symbol.upper and symbol.upper[0] != "("):
            return False
        letter = "l" if symbol.letter == r"\ell" else symbol.letter.removeprefix("\\")
        names = self.printer.taken
        return f"{letter}_{symbol.lower}" in names or conventions.looks_like_parameter(
            letter, symbol.lower, names
        )

    def _placeholder(self, match: re.Match[str]) -> str:
        if match[1] == "0><1":
            return indices(self.model, *self.node.arguments[:2])
        if match[1].isdigit():
            return self._argument(int(match[1]))
        return self.printer.script(self.slot(sp.Symbol(match[1])))

    def _argument(self, position: int) -> str:
        value, signature = self.node.arguments[position], REGISTERED.get(self.node.function)
        if signature is None or signature.arguments[position] not in conventions.NAMED_ARGUMENTS:
            return self._value(value)
        if isinstance(value, str):
            return typography.words(value)
        return rf"\{{{','.join(map(typography.words, value))}\}}"

    def _keywords(self) -> list[str]:
        shown, left = [], dict(self.left)
        for group in self.model.groups.values():
            own = {symbol.name: value for symbol, value in group.values if symbol in self.node.slots}
            if len(own) > 1 and own.items() <= left.items():  # its name says more than its numbers
                shown.append(rf"\mathrm{{group}} = {typography.words(group.name)}")
                left = {key: value for key, value in left.items() if key not in own}
                break
        return shown + [f"{self._key(key)} = {self._value(value)}" for key, value in left.items()]

    def _key(self, key: str) -> str:
        if key == "force_of_interest":
            return r"\mathrm{force}" if "delta" in self.model.parameters else r"\delta"
        is_slot = sp.Symbol(key) in self.node.slots
        return self.printer.name(key) if is_slot else typography.words(key)

    def _value(self, value: object) -> str:
        if isinstance(value, bool):
            return typography.words(str(value).lower())
        if isinstance(value, tuple) and all(isinstance(member, sp.Basic) for member in value):
            return f"[{', '.join(map(self.printer.inner, value))}]"
        if isinstance(value, sp.Basic):
            return self.printer.show(value)
        if isinstance(value, tuple) and len(value) == 1 and isinstance(value[0], str):
            (value,) = value
        if isinstance(value, str):
            return typography.words(value)
        return indices(self.model, value) if isinstance(value, tuple) else str(value)
