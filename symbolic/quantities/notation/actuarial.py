"""Indices of states and symbols of rates, after Dickson, Hardy and Waters' notation for multi-state models."""

from collections.abc import Iterable

import sympy as sp

from symbolic.errors import InputError, suggestion
from symbolic.model import typography
from symbolic.model.graph import Edge
from symbolic.model.model import Model
from symbolic.model.nodes import AbstractRate, ShareOf
from symbolic.model.steps import StepValue
from symbolic.model.tables import TableForce
from symbolic.model.variables import age, duration
from symbolic.quantities.notation import conventions
from symbolic.quantities.notation.algebra import AlgebraPrinter
from symbolic.quantities.notation.halo import Halo
from symbolic.quantities.notation.order import is_negative, terms

STYLES = ("plain", "actuarialsymbol")

Place = str | tuple[str | Edge, ...] | None


def label(model: Model | None, state: str | None) -> str:
    """The index of a state; its name where no model is at hand."""
    if state is None:
        return r"{\emptyset}"
    if model is None or state not in model.labels:
        return typography.words(state)
    given = model.labels[state]
    return given if given.isdigit() or len(given) == 1 else typography.words(given)


def indices(model: Model, *places: Place) -> str:
    """States side by side, such as 01. A place is a state, or a tuple of states or of transitions."""

    def one(place: Place) -> str:
        if not isinstance(place, tuple):
            return label(model, place)
        items = [
            arrow(model, member) if isinstance(member, tuple) else label(model, member) for member in place
        ]
        return items[0] if len(place) == 1 and isinstance(place[0], str) else rf"\{{{','.join(items)}\}}"

    return ("," if any(len(index) > 1 for index in model.labels.values()) else "").join(map(one, places))


def transition_symbol(model: Model, edge: Edge) -> str:
    """An intensity without its age, as a diagram has it."""
    return r"\mu" if conventions.is_classical(model) else rf"\mu^{{{indices(model, *edge)}}}"


def arrow(model: Model | None, edge: Edge) -> str:
    return rf"{label(model, edge[0])} \to {label(model, edge[1])}"


def share_name(model: Model, states: tuple[str, ...]) -> str:
    letter = conventions.share_letter(model, states[0]) if len(states) == 1 else None
    return letter or rf"\operatorname{{share}}_{{{indices(model, states)}}}"


def _partials(node: AbstractRate | TableForce) -> str:
    return "".join(rf"\partial_{{{position + 1}}} " for position in node.partials)


class ActuarialPrinter(AlgebraPrinter):
    """Adds the parts of actuarial symbols, in one of the `STYLES`, and the rates in a model's own formulas."""

    def __init__(self, context: Iterable[sp.Basic | Model], style: str = "plain") -> None:
        if style not in STYLES:
            raise InputError(f"unknown style {style!r}{suggestion(str(style), STYLES)}")
        self.style = style
        super().__init__(context)

    def halo(self, symbol: Halo) -> str:
        return symbol.plain() if self.style == "plain" else symbol.macro()

    def angle(self, term: str) -> str:
        return rf"\overline{{{term}}}|" if self.style == "plain" else rf"\angl{{{term}}}"

    def term(self, life: str, term: str, life_first: bool) -> str:
        """The status of a life and a term; with `life_first`, the life must fail before the term ends."""
        if self.style == "plain":
            return (rf"\overset{{1}}{{{life}}}" if life_first else life) + f":{self.angle(term)}"
        return (r"\term" if life_first else r"\endow") + f"{{{life}}}{{{term}}}"

    def select_age(self, issue: sp.Expr, later: sp.Expr) -> str:
        """[x] + t."""
        return f"[{self.script(issue)}]{self.plus(later)}"

    def plus(self, later: sp.Expr) -> str:
        """A time with its sign, to follow an age in a subscript."""
        if later == 0:
            return ""
        first = terms(later)[0] if later.is_Add else later
        return ("" if is_negative(first) else "+") + self.script(later)

    def _show_AbstractRate(self, node: AbstractRate) -> str:
        if isinstance(node.name, str):
            return _partials(node) + self.call(self.name(node.name), node.values)
        model = next((known for known in self.models if node.name in known.edges), None)
        if model is not None and None not in node.name and not node.partials:
            rate = model.rate(*node.name)
            if isinstance(rate, AbstractRate) and rate.values in ((age,), (age, duration)):
                upper = "" if conventions.is_classical(model) else indices(model, *node.name)
                return self.halo(Halo(r"\mu", ",".join(map(self.script, node.values)), upper))
        return _partials(node) + self.call(rf"\mu^{{{arrow(model, node.name)}}}", node.values)

    def _show_TableForce(self, node: TableForce) -> str:
        now, selected = node.age, node.selected_at
        lower = self.script(now) if selected is None else self.select_age(selected, now - selected)
        symbol = _partials(node) + self.halo(Halo(r"\mu", lower, typography.words(node.table.name)))
        keywords = [f"{typography.words(key)} = {self.show(value)}" for key, value in node.keywords.items()]
        return symbol + (self.listed(keywords) if keywords else "")

    def _show_StepValue(self, node: StepValue) -> str:
        """A curve is a function of the time, and a table by duration a select force: selected at the onset."""
        steps, position = node.steps, node.position
        if steps.kind == "curve":
            return self.call(self.name(steps.name), [position])
        if steps.kind == "duration":
            lower = self.script(position) if node.row is None else self.select_age(node.row, position)
            return self.halo(Halo(r"\mu", lower, typography.words(steps.name)))
        q, whole = (
            self.halo(Halo("q", self.script(position), typography.words(name)))
            for name in (steps.name, steps.whole)
        )
        return rf"\frac{{{q}}}{{{whole}}}" if steps.whole else q

    def _show_ShareOf(self, node: ShareOf) -> str:
        for model in self.models:
            if node.state in model.states:
                return self.call(share_name(model, (node.state,)), node.values[:1])
        return self.call(rf"\operatorname{{share}}_{{{label(None, node.state)}}}", node.values[:1])
