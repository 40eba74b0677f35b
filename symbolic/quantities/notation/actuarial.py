"""The symbol of each quantity, after Dickson, Hardy and Waters' notation for multi-state models.

A symbol takes the keywords that it can show. The rest follow it in brackets, so that none is lost.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import sympy as sp

from symbolic.model import typography
from symbolic.model.model import Model
from symbolic.model.nodes import AbstractRate
from symbolic.model.steps import StepValue
from symbolic.model.tables import TableForce
from symbolic.model.variables import age, duration, n, t, x
from symbolic.quantities.catalogue import QUANTITIES
from symbolic.quantities.commutation import Column
from symbolic.quantities.lives import Contingent, LastSurvivor, OnLives
from symbolic.quantities.node import Quantity
from symbolic.quantities.notation import conventions
from symbolic.quantities.notation.order import is_negative, terms

if TYPE_CHECKING:
    from symbolic.quantities.notation.printer import Printer

_MACROS = {
    "p": r"\px",
    "q": r"\qx",
    "E": r"\Ex",
    "A": r"\Ax",
    r"\bar{A}": r"\Ax*",
    "a": r"\ax",
    r"\bar{a}": r"\ax*",
    r"\ddot{a}": r"\ax**",
    r"\ell": r"\lx",
    "d": r"\dx",
    r"\mathring{e}": r"\eringx",
    "V": r"\Vx",
    "P": r"\Px",
}


@dataclass(frozen=True)
class Halo:
    """A letter with its lower, upper, lower left and upper left scripts."""

    letter: str
    lower: str = ""
    upper: str = ""
    before: str = ""
    above: str = ""

    def plain(self) -> str:
        prefix = _scripts(self.before, self.above)
        return (prefix and "{}" + prefix) + self.letter + _scripts(self.lower, self.upper)

    def macro(self) -> str:
        """As the actuarialsymbol package writes it."""
        before, above, upper = (
            f"[{{{each}}}]" if "]" in each else f"[{each}]" for each in (self.before, self.above, self.upper)
        )
        prefix = before + above if self.above else before if self.before else ""
        name = _MACROS.get(self.letter)
        head = f"{name}{prefix}" if name else rf"\actsymb{prefix}{{{self.letter}}}"
        return f"{head}{{{self.lower}}}{upper if self.upper else ''}"


def _scripts(lower: str, upper: str) -> str:
    return (lower and f"_{{{lower}}}") + (upper and f"^{{{upper}}}")


def label(model: Model | None, state: str | None) -> str:
    """The index of a state; its name where no model is at hand."""
    if state is None:
        return r"{\emptyset}"
    if model is None or state not in model.labels:
        return typography.words(state)
    given = model.labels[state]
    return given if given.isdigit() or len(given) == 1 else typography.words(given)


def indices(model: Model, *places: Any) -> str:
    """States side by side, such as 01. A place is a state, or a tuple of states or of transitions."""

    def one(place: Any) -> str:
        if not isinstance(place, tuple):
            return label(model, place)
        items = [_arrow(model, each) if isinstance(each, tuple) else label(model, each) for each in place]
        return items[0] if len(place) == 1 and isinstance(place[0], str) else rf"\{{{','.join(items)}\}}"

    return ("," if any(len(each) > 1 for each in model.labels.values()) else "").join(map(one, places))


def transition_symbol(model: Model, edge: tuple[str | None, str | None]) -> str:
    """An intensity without its age, as a diagram has it."""
    return r"\mu" if conventions.is_classical(model) else rf"\mu^{{{indices(model, *edge)}}}"


def _arrow(model: Model | None, edge: tuple[str | None, str | None]) -> str:
    return rf"{label(model, edge[0])} \to {label(model, edge[1])}"


def quantity(node: Quantity, printer: "Printer") -> str:
    """A quantity's symbol, followed by the keywords that the symbol does not show."""
    return Symbol(node, printer).latex()


def abstract_rate(node: AbstractRate, printer: "Printer") -> str:
    if isinstance(node.name, str):
        return _partials(node) + printer.call(printer.name(node.name), node.values)
    model = next((each for each in printer.models if node.name in each.edges), None)
    if model is not None and None not in node.name and not node.partials:
        rate = model.rate(*node.name)
        if isinstance(rate, AbstractRate) and rate.values in ((age,), (age, duration)):
            upper = "" if conventions.is_classical(model) else indices(model, *node.name)
            return printer.halo(Halo(r"\mu", ",".join(map(printer.script, node.values)), upper))
    return _partials(node) + printer.call(rf"\mu^{{{_arrow(model, node.name)}}}", node.values)


def table_force(node: TableForce, printer: "Printer") -> str:
    now, selected = node.age, node.selected_at
    lower = printer.script(now) if selected is None else _select_age(selected, now - selected, printer)
    symbol = _partials(node) + printer.halo(Halo(r"\mu", lower, typography.words(node.table.name)))
    keywords = [f"{typography.words(key)} = {printer.show(value)}" for key, value in node.keywords.items()]
    return symbol + (printer.listed(keywords) if keywords else "")


def step_value(node: StepValue, printer: "Printer") -> str:
    """A curve is a function of the time, and a table by duration a select force: selected at the onset."""
    steps, position = node.steps, node.position
    if steps.kind == "curve":
        return printer.call(printer.name(steps.name), [position])
    if steps.kind == "duration":
        lower = printer.script(position) if node.row is None else _select_age(node.row, position, printer)
        return printer.halo(Halo(r"\mu", lower, typography.words(steps.name)))
    q, whole = (
        printer.halo(Halo("q", printer.script(position), typography.words(name)))
        for name in (steps.name, steps.whole)
    )
    return rf"\frac{{{q}}}{{{whole}}}" if steps.whole else q


def share(model: Model | None, states: tuple[str, ...], time: sp.Expr, printer: "Printer") -> str:
    if model is None:
        return printer.call(rf"\operatorname{{share}}_{{{label(None, states[0])}}}", [time])
    return printer.call(_share_name(model, states), [time])


def _share_name(model: Model, states: tuple[str, ...]) -> str:
    letter = conventions.share_letter(model, states[0]) if len(states) == 1 else None
    return letter or rf"\operatorname{{share}}_{{{indices(model, states)}}}"


def _partials(node: AbstractRate | TableForce) -> str:
    return "".join(rf"\partial_{{{position + 1}}} " for position in node.partials)


def _select_age(issue: sp.Expr, later: sp.Expr, printer: "Printer") -> str:
    return f"[{printer.script(issue)}]{_plus(later, printer)}"


def _plus(later: sp.Expr, printer: "Printer") -> str:
    first = terms(later)[0] if later.is_Add else later
    return "" if later == 0 else ("" if is_negative(first) else "+") + printer.script(later)


class Symbol:
    """Sets one quantity. Each method named after a function returns its symbol."""

    def __init__(self, node: Quantity, printer: "Printer", lives: OnLives | None = None) -> None:
        self.node, self.printer, self.model, self.lives = node, printer, node.model, lives
        self.left = node.keywords()
        self.classical = conventions.is_classical(node.model) and node.arguments[:1] == node.model.states[:1]

    @property
    def is_indexed(self) -> bool:
        """Whether its symbol shows states or a cause of death."""
        plain = Symbol(self.node, self.printer)._symbol()
        return not isinstance(plain, Halo) or plain.upper[-1:] not in ("", ")")

    def latex(self) -> str:
        symbol = self._symbol()
        if symbol is None or self._is_taken(symbol):
            self.left = self.node.keywords()
            given = [k for k, each in enumerate(self.node.arguments) if each is not None]
            name = typography.words(self.node.function, "operatorname")
            return name + self.printer.listed([*map(self._argument, given), *self._keywords()])
        text = symbol if isinstance(symbol, str) else self.printer.halo(symbol)
        return text + (self.printer.listed(self._keywords()) if self.left else "")

    def _symbol(self) -> Halo | str | None:
        if self.node.notation:
            return conventions.PLACEHOLDER.sub(self._filled, self.node.notation)
        if isinstance(self.node, Column):
            return self._in_life_table(
                self.node.letter.replace("l", r"\ell"), self.printer.script(self._slot(x))
            )
        method: Callable[[], Halo | str | None] | None = getattr(self, f"_of_{self.node.function}", None)
        return method() if method else None

    def _is_taken(self, symbol: Halo | str) -> bool:
        """Whether the symbol would be read as a declared name."""
        if isinstance(symbol, str) or symbol.before or (symbol.upper and symbol.upper[0] != "("):
            return False
        letter = "l" if symbol.letter == r"\ell" else symbol.letter.removeprefix("\\")
        names = self.printer.taken
        return f"{letter}_{symbol.lower}" in names or conventions.looks_like_parameter(
            letter, symbol.lower, names
        )

    def _take(self, name: str, default: Any) -> Any:
        return self.left.pop(name, default)

    def _slot(self, slot: sp.Symbol) -> sp.Expr:
        return self._take(slot.name, self.node.defaults.get(slot, slot))

    def _filled(self, match: re.Match[str]) -> str:
        if match[1] == "0><1":
            return indices(self.model, *self.node.arguments[:2])
        if match[1].isdigit():
            return self._argument(int(match[1]))
        return self.printer.script(self._slot(sp.Symbol(match[1])))

    def _argument(self, position: int) -> str:
        value, signature = self.node.arguments[position], QUANTITIES.get(self.node.function)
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

    def _value(self, value: Any) -> str:
        if isinstance(value, bool):
            return typography.words(str(value).lower())
        if isinstance(value, tuple) and all(isinstance(each, sp.Basic) for each in value):
            return f"[{', '.join(map(self.printer.inner, value))}]"
        if isinstance(value, sp.Basic):
            return self.printer.show(value)
        if isinstance(value, tuple) and len(value) == 1 and isinstance(value[0], str):
            (value,) = value
        if isinstance(value, str):
            return typography.words(value)
        return indices(self.model, value) if isinstance(value, tuple) else str(value)

    def _age(self, later: sp.Expr) -> str:
        """x + t, with the age at issue in select brackets wherever the sum alone would not tell it."""
        issue = self._slot(x)
        if self.lives is not None:
            return self._status(self.lives, issue, later)
        if conventions.split_age(issue + later) == (issue, later):
            return self.printer.script(issue) + _plus(later, self.printer)
        return _select_age(issue, later, self.printer)

    def _status(self, lives: OnLives, issue: sp.Expr, later: sp.Expr = sp.S.Zero) -> str:
        first, *others = (
            self.printer.script(age) + _plus(later, self.printer) for age in (issue, *lives.other_ages)
        )
        ages = ":".join([rf"\overset{{1}}{{{first}}}" if isinstance(lives, Contingent) else first, *others])
        return rf"\overline{{{ages}}}" if isinstance(lives, LastSurvivor) else ages

    def _issue_age(self) -> str:
        issue = self._slot(x)
        if self.lives is not None:
            return self._status(self.lives, issue)
        is_plain = conventions.split_age(issue)[1] == 0 or conventions.depends_on_age_alone(self.model)
        return self.printer.script(issue) if is_plain else _select_age(issue, sp.S.Zero, self.printer)

    def _of_intensity(self) -> Halo:
        ends, lower = self.node.arguments, self._age(self._slot(t))
        if duration in self.node.slots:
            lower += "," + self.printer.script(self._slot(duration))
        if len(ends) == 1:
            return Halo(r"\mu", lower, label(self.model, ends[0]) + r"\bullet")
        return Halo(r"\mu", lower, "" if self.classical else indices(self.model, *ends))

    def _over_time(self, letter: str, upper: str) -> Halo:
        start = self._take("start", sp.S.Zero)
        return Halo(letter, self._age(start), upper, self.printer.script(self._slot(t) - start))

    def _of_p(self) -> Halo:
        source, targets = self.node.arguments
        if self.classical and len(targets) == 1:
            return self._over_time("p" if targets == (source,) else "q", "")
        return self._over_time("p", indices(self.model, source, targets))

    def _of_stay(self) -> Halo:
        (state,) = self.node.arguments
        return self._over_time("p", rf"\overline{{{indices(self.model, state, state)}}}")

    def _of_share(self) -> str:
        return share(self.model, self.node.arguments[0], self._slot(t), self.printer)

    def _end(self) -> sp.Expr:
        """When payments end. That is shown as the term, unless n has another part to play."""
        formulas = (self.left.get(key, sp.S.One) for key in ("amount", "force_of_interest"))
        if "end" in self.left and not (conventions.uses_term(self.model) or any(f.has(n) for f in formulas)):
            self._slot(n)
            return self.left.pop("end")
        return self._slot(n)

    def _payments(self, letter: str, is_classical: bool, first: bool = False) -> Halo:
        start, end = self._take("start", sp.S.Zero), self._end()
        frequency, life = self._take("frequency", 1), self._issue_age()
        if end != sp.oo:
            is_marked = first and is_classical and not isinstance(self.lives, Contingent)
            life = self.printer.term(life, self.printer.script(end - start), is_marked)
        upper = "" if frequency == 1 else f"({self.printer.script(frequency)})"
        upper += "" if is_classical else indices(self.model, *self.node.arguments)
        return Halo(letter, life, upper, "" if start == 0 else self.printer.script(start) + "|")

    def _of_annuity(self) -> Halo:
        letter = r"\bar{a}" if "frequency" not in self.left else r"\ddot{a}"
        alive = self.classical and self.node.arguments[1] == self.model.states[:1]
        return self._payments("a" if self._take("arrears", False) else letter, alive)

    def _of_stay_annuity(self) -> Halo:
        letter = r"\bar{a}" if "frequency" not in self.left else r"\ddot{a}"
        symbol = self._payments("a" if self._take("arrears", False) else letter, is_classical=True)
        (state,) = self.node.arguments
        return replace(symbol, upper=rf"{symbol.upper}\overline{{{indices(self.model, state, state)}}}")

    def _of_insurance(self) -> Halo:
        on_death = self.classical and self.node.arguments[1] == self.model.states[1:]
        return self._payments("A" if "frequency" in self.left else r"\bar{A}", on_death, first=True)

    def _of_endowment(self) -> Halo:
        alive = self.classical and self.node.arguments[1] == self.model.states[:1]
        upper = "" if alive else indices(self.model, *self.node.arguments)
        return Halo("E", self._issue_age(), upper, self.printer.script(self._end()))

    def _of_apv(self) -> Halo:
        end = self._end()
        lower = "" if end == sp.oo else self.printer.angle(self.printer.script(end))
        return Halo(r"\bar{A}", lower, indices(self.model, self.node.arguments[0]))

    def _in_life_table(self, letter: str, life: str, term: sp.Expr = sp.oo) -> Halo:
        state, *counted = (each for each in self.node.arguments if each is not None)
        if counted:
            upper = indices(self.model, state, *counted)
        else:
            upper = "" if conventions.single_life(self.model) else f"({label(self.model, state)})"
        return Halo(
            letter,
            life if term == sp.oo else self.printer.term(life, self.printer.script(term), False),
            upper,
        )

    def _of_life_expectancy(self) -> Halo:
        return self._in_life_table(r"\mathring{e}", self._issue_age(), self._slot(n))

    def _of_curtate_expectancy(self) -> Halo:
        return self._in_life_table("e", self._issue_age(), self._slot(n))

    def _of_lifetime(self) -> Halo | None:
        return Halo("T", self._issue_age()) if conventions.single_life(self.model) else None

    def _of_annuity_certain(self) -> Halo:
        letter = r"\bar{a}" if "frequency" not in self.left else r"\ddot{a}"
        frequency = self._take("frequency", 1)
        upper = "" if frequency == 1 else f"({self.printer.script(frequency)})"
        term = self.printer.angle(self.printer.script(self._slot(n)))
        return Halo("a" if self._take("arrears", False) else letter, term, upper)

    def _of_R0(self) -> Halo:
        return Halo(r"\mathcal{R}", "0")

    def _of_disease_free(self) -> str:
        return _share_name(self.model, self.node.arguments[:1]) + "^{*}"

    def _of_contract(self, letter: str, state: str | None, named: bool, before: str = "") -> Halo:
        name = typography.words(self.node.arguments[0]) if named else ""
        is_known = state is None or (conventions.is_classical(self.model) and state == self.model.states[0])
        return Halo(letter, name, "" if is_known else f"({label(self.model, state)})", before)

    def _of_epv(self) -> Halo:
        return self._of_contract(r"\mathrm{EPV}", self.node.arguments[1], named=True)

    def _of_premium(self) -> Halo:
        state = self.node.arguments[1]
        is_usual = not self.model.is_population and state == self.model.states[0]
        return self._of_contract("P", None if is_usual else state, named=True)

    def _of_reserve(self, letter: str = "V") -> Halo:
        time = self.printer.script(self._slot(t))
        return self._of_contract(letter, self.node.arguments[1], len(self.model.contracts) > 1, time)

    def _of_moment(self) -> Halo:
        mean = self._of_reserve()
        return Halo("V", mean.lower, mean.upper, mean.before, str(self.node.arguments[2]))

    def _of_variance(self) -> str:
        return r"\operatorname{Var}" + self.printer.listed([self.printer.halo(self._of_reserve("L"))])
