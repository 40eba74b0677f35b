"""What every actuarial quantity has: a model, what it is about, and the values at which it is read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from typing import Any, ClassVar

import mpmath
import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.pretty.stringpict import prettyForm

import symbolic
from symbolic.errors import InputError, located, suggestion
from symbolic.model.calculus import substitute
from symbolic.model.cancelled import is_constant
from symbolic.model.infinity import LimitAtInfinity
from symbolic.model.model import Model
from symbolic.model.nodes import Head
from symbolic.model.parameters import Parameter
from symbolic.model.restrictions import has_value, restricted
from symbolic.model.variables import VARIABLES, duration, n, t, x
from symbolic.names import canonical_name
from symbolic.quantities.ends import is_end_slot, sets_a_term
from symbolic.quantities.notation.actuarial import ActuarialPrinter
from symbolic.quantities.notation.halo import Halo
from symbolic.quantities.notation.notated import Notated
from symbolic.quantities.notation.printer import Printer
from symbolic.quantities.notation.setter import Setter
from symbolic.quantities.text import call_text, text
from symbolic.quantities.valuation import Expectation

_OF_CONTRACTS = ("epv", "premium", "reserve", "moment", "variance")


def option(name: str) -> sp.Symbol:
    """The slot of a keyword such as `start`. No parameter can have its name."""
    return sp.Symbol(f"_{name}")


@dataclass(frozen=True)
class Subject:
    """The part of a quantity that substitution leaves alone.

    `arguments` are its states, contract or order. `settings` are keywords that are no plain values: a
    frequency, or an amount that is a formula in the running time. `options` names the other keywords given.
    """

    model: Model
    arguments: tuple[Any, ...]
    settings: tuple[tuple[str, Any], ...] = ()
    options: tuple[str, ...] = ()

    def given(self, name: str, default: Any = None) -> Any:
        """A keyword's setting, or its slot, or `default` if it was left out."""
        return option(name) if name in self.options else dict(self.settings).get(name, default)

    @property
    def force(self) -> sp.Expr:
        return self.given("force_of_interest", self.model.force)

    @property
    def onset(self) -> tuple[sp.Expr, sp.Expr] | None:
        return (option("onset_from"), option("onset_to")) if "onset_from" in self.options else None


class Quantity(Notated):
    """An unevaluated actuarial value.

    Its SymPy arguments are the values of its `slots`: x, t or n, its options, and each parameter on which
    it depends. `subs`, `diff` and `free_symbols` therefore see all that it is a function of.
    """

    variables: ClassVar[tuple[sp.Symbol, ...]] = (x,)
    """The slots that its notation shows, even where its value does not depend on them."""
    notation: ClassVar[str] = ""
    """Its symbol as a template, which is also read back: <0> stands for an argument, <x> for a slot."""
    rises_with_its_parts: ClassVar[bool] = False
    """Whether it rises with each value in its definition, so that their limits can be taken under an integral."""
    precedence = PRECEDENCE["Pow"]  # so that SymPy brackets it as the base of one

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        """Its value in terms of its own slots, made of `Expectation` nodes or simpler quantities."""
        raise NotImplementedError

    @classmethod
    def shown(cls, subject: Subject) -> tuple[sp.Symbol, ...]:
        """Further slots that it has even where its value does not depend on them."""
        return ()

    @classmethod
    def lost_terms(cls, subject: Subject, definition: sp.Expr) -> list[sp.Expr]:
        """What cancelled in those of the model's formulas that its definition reads."""
        if not (lost := subject.model.lost_terms):
            return []
        valuations = [node.valuation for node in definition.atoms(Expectation)]
        graphs = (*valuations, *(valuation.population for valuation in valuations if valuation.population))
        owners: set[object] = {move.edge for graph in graphs for move in graph.transitions}
        if cls.function in _OF_CONTRACTS:
            owners.add(subject.arguments[0])
        if subject.force == subject.model.force and any(v.interest != 0 for v in valuations):
            owners.add(None)
        return [
            term for owner, terms in lost.items() if owner in owners for term in terms if is_constant(term)
        ]

    @classmethod
    def build(
        cls,
        model: Model,
        arguments: tuple[Any, ...],
        at: Mapping[str, object],
        options: Mapping[str, sp.Expr] | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> sp.Expr:
        """The node read `at` other values of x, t, n, duration, force_of_interest or any parameter."""
        options, settings = dict(options or {}), dict(settings or {})
        read = {}
        for key, value in at.items():
            with located(key):
                parameter = model.parameters.get(name := canonical_name(key), Parameter(name))
                read[name] = parameter.assigned(value, model.parameters)
        force = read.pop("force_of_interest", None)
        values = {sp.Symbol(key): value for key, value in read.items()}
        if force is not None and force != substitute(model.force, values):
            (settings if t in force.free_symbols else options)["force_of_interest"] = force
        head = Head(Subject(model, arguments, tuple(sorted(settings.items())), tuple(sorted(options))))
        slots = _layout(cls, head)[1]
        known = [*(symbol.name for symbol in VARIABLES), "force_of_interest", *model.parameters]
        for key in read:
            if key not in known and sp.Symbol(key) not in slots:
                raise InputError(f"{cls.function} takes no keyword {key!r}{suggestion(key, known)}")
        values = {**cls.defaults, **values, **{option(key): value for key, value in options.items()}}
        node = cls(head, *(values.get(slot, slot) for slot in slots))
        unused = [value for slot, value in values.items() if slot not in slots]
        limit = node.as_limit(node.endless_terms())
        return restricted(limit, unused) if unused else limit

    @property
    def subject(self) -> Subject:
        return self.payload

    @property
    def model(self) -> Model:
        return self.subject.model

    @property
    def arguments(self) -> tuple[Any, ...]:
        return self.subject.arguments

    @property
    def slots(self) -> tuple[sp.Symbol, ...]:
        return _layout(type(self), self.args[0])[1]

    @property
    def starts_later(self) -> bool:
        return "start" in self.subject.options

    @property
    def bindings(self) -> dict[sp.Symbol, sp.Expr]:
        return dict(zip(self.slots, self.values, strict=True))

    @property
    def definition(self) -> sp.Expr:
        """Its value in terms of its slots."""
        return _layout(type(self), self.args[0])[0]

    def unfold(self) -> sp.Expr:
        """Its definition, read at its values: one level down."""
        if slots := self.endless_terms():
            return self.as_limit(slots)
        return substitute(self.definition, self.bindings)

    def arguments_of_definition(self) -> dict[sp.Symbol, sp.Expr]:
        """The values at which its definition is read. Each must exist, even where it is not used."""
        return dict(self.bindings)

    def endless_terms(self) -> list[sp.Symbol]:
        """The slots whose infinity ends payments and also has another part, as n has in an amount of 1/n."""
        endless = (slot for slot, value in self.bindings.items() if value == sp.oo)
        terms = (slot for slot in endless if sets_a_term(self.definition, slot))
        return [slot for slot in terms if not is_end_slot(self, slot)]

    def as_limit(self, slots: Sequence[sp.Symbol]) -> sp.Expr:
        """The quantity with the infinity in these slots written as a limit."""
        if not slots:
            return self
        if len(slots) > 1:
            names = " and ".join(slot.name.removeprefix("_") for slot in slots)
            raise InputError(f"{self}: the limit as {names} grow may depend on which does so first")
        (slot,) = slots
        is_taken = slot in self.free_symbols or slot.name.startswith("_")
        taken = {*self.model.parameters, *self.model.definitions, *map(str, self.free_symbols)}
        spare = next(name for number in count() if (name := f"s{number or ''}") not in taken)
        variable = sp.Symbol(spare) if is_taken else slot
        return LimitAtInfinity(
            self.func(self.args[0], *(self.bindings | {slot: variable}).values()), variable
        )

    def keywords(self) -> dict[str, Any]:
        """The keywords that would build it again from its model and `arguments`."""
        keywords: dict[str, Any] = {}
        for slot, value in self.bindings.items():
            if value != self.defaults.get(slot, slot):
                keywords[slot.name.removeprefix("_")] = value
        if "onset_from" in keywords:
            keywords["onset"] = (keywords.pop("onset_from"), keywords.pop("onset_to"))
        return keywords | dict(self.subject.settings)

    def requirements(self) -> list[tuple[sp.Expr, str]]:
        """Where it is defined: formulas in its slots that must not be negative, each with its rule."""
        used, model = self.definition.free_symbols, self.model
        times = (x, t, n, duration, *map(option, ("start", "deferred", "longest", "frequency")))
        rules = [(v, f"{v.name.removeprefix('_')} cannot be negative") for v in times if v in used]
        if model.omega is not None and x in used and model.omega.free_symbols <= used:
            rules.append((model.omega - x, f"x cannot be above omega = {model.omega}"))
        for name, parameter in model.parameters.items():
            if parameter.symbol in used and parameter.min not in (None, -sp.oo):
                rules.append(
                    (parameter.symbol - parameter.min, f"{name} cannot be below its min, {parameter.min}")
                )
            if parameter.symbol in used and parameter.max not in (None, sp.oo):
                rules.append(
                    (parameter.max - parameter.symbol, f"{name} cannot be above its max, {parameter.max}")
                )
        for term in self.lost_terms(self.subject, self.definition):
            margin = sp.Piecewise((1, has_value(term)), (-1, True))
            rules.append((margin, f"{text(term)[:200]}, which the model's formulas hold, has no value"))
        return rules

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        """A number by the reference, once every symbol has a value."""
        if self.free_symbols:
            return None
        digits = mpmath.libmp.prec_to_dps(precision)
        return sp.Float(symbolic.evaluate(self, digits=digits, relative=True).value, precision=precision)

    def symbol(self, setter: Setter) -> Halo | str | None:
        """Its actuarial symbol. With None it is set as a call of its `function`."""
        return setter.filled(self.notation) if self.notation else None

    def typeset(self, printer: ActuarialPrinter) -> str:
        """Its LaTeX: the `symbol`, followed by the keywords that this does not show."""
        setter = Setter(self, printer)
        return setter.finish(self.symbol(setter))

    def _sympystr(self, printer: object) -> str:
        return call_text(self.function, self.arguments, self.keywords())

    def _latex(self, printer: object) -> str:
        return Printer([self]).latex(self)

    def _pretty(self, printer: object) -> prettyForm:
        return prettyForm(str(self))


def _definition_and_slots(kind: type[Quantity], head: Head) -> tuple[sp.Expr, tuple[sp.Symbol, ...]]:
    definition = kind.define(head.payload)
    shown = {option(name) for name in head.payload.options if name != "force_of_interest"}
    shown |= sp.Tuple(*kind.lost_terms(head.payload, definition)).free_symbols
    others = (definition.free_symbols | shown | {*kind.shown(head.payload)}) - set(kind.variables)
    return definition, (*kind.variables, *sorted(others, key=lambda symbol: symbol.name))


_layout: Callable[..., tuple[sp.Expr, tuple[sp.Symbol, ...]]] = lru_cache(4096)(_definition_and_slots)


def models_of(expr: sp.Basic) -> list[Model]:
    """The models of the quantities in an expression."""
    return list(
        dict.fromkeys(node.model for node in sp.preorder_traversal(expr) if isinstance(node, Quantity))
    )
