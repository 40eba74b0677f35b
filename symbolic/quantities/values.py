"""Present values of one payment: annuities, insurances and pure endowments."""

from typing import Any, ClassVar

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.contracts import OPTIONS, Payment, find_edges, find_states, payment_options
from symbolic.model.graph import Edge
from symbolic.model.model import Model
from symbolic.model.variables import exact, n, x
from symbolic.quantities.contracts import (  # noqa: F401
    Epv,
    Moment,
    Premium,
    Reserve,
    Variance,
    as_declared,
    as_shown,
    epv,
    moment,
    premium,
    reserve,
    variance,
    with_contract_values,
)
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.notation import conventions
from symbolic.quantities.notation.halo import Halo
from symbolic.quantities.notation.setter import Setter
from symbolic.quantities.probabilities import as_running, population, time_options
from symbolic.quantities.reserve_dependent.lowering import (
    value_of_payments,
)
from symbolic.quantities.signatures import in_formulas


class UnitValue(Quantity):
    """The value at issue of one payment. Arguments: the starting state, and a tuple of where it is paid."""

    variables: ClassVar[tuple[sp.Symbol, ...]] = (x, n)

    @classmethod
    def payment(cls, subject: Subject) -> Payment:
        """The payment, with slots for the times that were given."""
        where = subject.arguments[-1]
        given = {key: subject.given(key) for key in OPTIONS["annuity"]} | {"onset": subject.onset}
        options: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
        if cls is Insurance:
            return Payment("insurance", transitions=entries(subject.model, where), **options)
        return Payment("endowment" if cls is Endowment else "annuity", states=where, **options)

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        state = None if cls is Apv else subject.arguments[0]
        return value_of_payments(subject.model, state, [cls.payment(subject)], interest=subject.force)

    def keywords(self) -> dict[str, Any]:
        keywords = super().keywords()
        if "amount" in keywords:
            keywords["amount"] = with_contract_values(keywords["amount"], self.model)
        return keywords

    def _states(self, setter: Setter, usual: tuple[str, ...]) -> str:
        """The indices of its states; none for a single life that is paid in the `usual` ones."""
        return "" if setter.classical and self.arguments[1] == usual else setter.indices(*self.arguments)


class Annuity(UnitValue):
    function = "annuity"

    def symbol(self, setter: Setter) -> Halo:
        return over_term(setter, setter.annuity_letter(), self._states(setter, self.model.states[:1]))


class Insurance(UnitValue):
    """It is paid on entry to each state in its second argument, and on each transition in it."""

    function = "insurance"

    def symbol(self, setter: Setter) -> Halo:
        letter = "A" if "frequency" in setter.left else r"\bar{A}"
        states = self._states(setter, self.model.states[1:])
        return over_term(setter, letter, states, life_first=not states)


class Endowment(UnitValue):
    function = "endowment"

    def symbol(self, setter: Setter) -> Halo:
        states = self._states(setter, self.model.states[:1])
        return Halo("E", setter.issue_age(), states, setter.printer.script(_end(setter)))


class Apv(UnitValue):
    """An annuity to the whole population. Arguments: a tuple of states."""

    function = "apv"
    variables = (n,)
    defaults: ClassVar = {n: sp.oo}

    def symbol(self, setter: Setter) -> Halo:
        end = _end(setter)
        lower = "" if end == sp.oo else setter.printer.angle(setter.printer.script(end))
        return Halo(r"\bar{A}", lower, setter.indices(self.arguments[0]))


def _end(setter: Setter) -> sp.Expr:
    """When payments end. That is shown as the term, unless n has another part to play."""
    formulas = (setter.left.get(key, sp.S.One) for key in ("amount", "force_of_interest"))
    term = setter.slot(n)
    if conventions.uses_term(setter.model) or any(formula.has(n) for formula in formulas):
        return term
    return setter.take("end", term)


def over_term(setter: Setter, letter: str, states: str, life_first: bool = False) -> Halo:
    """A letter with its deferment, term and frequency, and the indices of its `states`."""
    start, end = setter.take("start", sp.S.Zero), _end(setter)
    frequency, life, printer = setter.frequency(), setter.issue_age(), setter.printer
    if end != sp.oo:
        is_marked = life_first and not (setter.lives and setter.lives.is_contingent)
        life = printer.term(life, printer.script(end - start), is_marked)
    return Halo(letter, life, frequency + states, "" if start == 0 else printer.script(start) + "|")


def entries(model: Model, where: tuple[str | Edge, ...]) -> tuple[Edge, ...]:
    """The transitions that are listed in `where`, or that enter a state listed there."""
    return tuple(edge for edge in model.edges if edge in where or edge[1] in where)


@in_formulas("state", "states")
def annuity(model: Model, source: object, target: object, /, **keywords: object) -> sp.Expr:
    """The value at issue, from `source`, of 1 a year while in `target`, a state or a list."""
    return _unit(Annuity, model, (model.state(source), find_states(target, model.states)), keywords)


@in_formulas("state", "states")
def insurance(model: Model, source: object, target: object, /, **keywords: object) -> sp.Expr:
    """The value at issue, from `source`, of 1 on each entry to `target`, or on each transition "a -> b"."""
    named = target if isinstance(target, list) else [target]
    moves = [each for each in named if isinstance(each, tuple) or "->" in str(each) or "→" in str(each)]
    if moves and len(moves) < len(named):
        raise InputError("list either states or transitions, not both")
    where = find_edges(moves, model.states, model.edges) if moves else find_states(named, model.states)
    return _unit(Insurance, model, (model.state(source), where), keywords)


@in_formulas("state", "states")
def endowment(model: Model, source: object, target: object, /, **keywords: object) -> sp.Expr:
    """The value at issue, from `source`, of 1 at time n if then in `target`, a state or a list."""
    return _unit(Endowment, model, (model.state(source), find_states(target, model.states)), keywords)


@in_formulas("states")
def apv(model: Model, state: object, /, **keywords: object) -> sp.Expr:
    """The discounted integral of a population's share in a state, to infinity unless `n` is given."""
    return _unit(Apv, population(model, "apv"), (find_states(state, model.states),), keywords)


def _unit(
    kind: type[UnitValue], model: Model, arguments: tuple[Any, ...], keywords: dict[str, Any]
) -> sp.Expr:
    given = {key: keywords.pop(key) for key in OPTIONS["annuity"] if key in keywords}
    checked = payment_options("annuity" if kind is Apv else kind.function, given)
    settings = {key: checked[key] for key in ("frequency", "arrears") if checked.get(key)}
    if checked.get("amount", 1) != 1:
        settings["amount"] = as_running(as_declared(checked["amount"], model))
    options = time_options(given, ("start", "end", "deferred", "longest", "onset"))
    if "frequency" in settings and settings["frequency"].free_symbols:
        options["frequency"] = settings.pop("frequency")
    if options.get("end") == exact(keywords.get("n", kind.defaults.get(n, n))):
        del options["end"]
    return kind.build(model, arguments, keywords, options, settings)
