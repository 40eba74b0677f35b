"""Several independent lives, each on the model's own mortality at its own age.

A joint status is one life whose intensities are the sums of theirs. A contingent one keeps the first life's
transitions, and ends unpaid at any other death. The last survivor follows by inclusion and exclusion.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import ClassVar

import sympy as sp
from sympy import Expr

from symbolic import limits
from symbolic.errors import InputError
from symbolic.model import typography
from symbolic.model.calculus import substitute
from symbolic.model.graph import Transition
from symbolic.model.model import Model
from symbolic.model.nodes import Head, fingerprint
from symbolic.model.variables import duration, exact, x
from symbolic.quantities.contracts import Epv, Moment, Premium, Reserve, Variance
from symbolic.quantities.expectancy import LifeExpectancy
from symbolic.quantities.lowering import lower
from symbolic.quantities.node import Quantity, Subject, option
from symbolic.quantities.notation.actuarial import ActuarialPrinter
from symbolic.quantities.notation.conventions import depends_on_age_alone, single_life
from symbolic.quantities.notation.halo import Halo
from symbolic.quantities.notation.setter import OtherLives, Setter
from symbolic.quantities.probabilities import Intensity, Probability, Stay
from symbolic.quantities.signatures import in_formulas
from symbolic.quantities.text import call_text
from symbolic.quantities.values import Annuity, Endowment, Insurance

_OUTLIVED = " another life has died"
"""Where a contingent status ends unpaid. No state's name begins with a space."""

_MEANS = (Probability, Stay, Annuity, Insurance, Endowment, LifeExpectancy)

_TIMING = {"x", "n", "start", "frequency", "arrears", "force_of_interest"}
_WITH_AN_AGE = {"p": {"x", "t"}, "intensity": {"x", "t"}} | dict.fromkeys(
    ("annuity", "insurance", "endowment", "life_expectancy", "curtate_expectancy"), _TIMING
)
"""The quantities whose symbol can show several lives, and with which keywords."""


class OnLives(Quantity):
    """Arguments: a quantity of one life, read at its own slots. The options are the other lives' ages."""

    takes: ClassVar[tuple[type[Quantity], ...]]

    @classmethod
    def shown(cls, subject: Subject) -> tuple[sp.Symbol, ...]:
        return subject.arguments[0].slots

    @property
    def single(self) -> Quantity:
        """The same quantity for the first life alone."""
        template = self.arguments[0]
        return template.func(template.args[0], *(self.bindings[slot] for slot in template.slots))

    @property
    def other_ages(self) -> list[sp.Expr]:
        return [self.bindings[slot] for slot in _ages(self.subject)]

    def requirements(self) -> list[tuple[sp.Expr, str]]:
        own = [*super().requirements(), *self.arguments[0].requirements()]
        of_age = [(margin, rule) for margin, rule in own if margin.has(x)]
        others = [
            (substitute(margin, {x: age}), rule.replace("x ", "an age ", 1))
            for age in _ages(self.subject)
            for margin, rule in of_age
        ]
        return list(dict.fromkeys([*own, *others]))

    def _sympystr(self, printer: object) -> str:
        ages = self.other_ages
        return call_text(self.function, [self.single, ages[0] if len(ages) == 1 else tuple(ages)], {})

    def typeset(self, printer: ActuarialPrinter) -> str:
        """The single life's symbol with all the ages in it, or else a call."""
        single = self.single
        if self._fits_in_symbol(Setter(single, printer)):
            lives = OtherLives(self.other_ages, isinstance(self, Contingent), isinstance(self, LastSurvivor))
            setter = Setter(single, printer, lives)
            return setter.finish(single.symbol(setter))
        ages = [printer.inner(age) for age in self.other_ages]
        listed = ages[0] if len(ages) == 1 else printer.bracketed(", ".join(ages), "[", "]")
        return typography.words(self.function, "operatorname") + printer.listed(
            [printer.inner(single), listed]
        )

    def _fits_in_symbol(self, setter: Setter) -> bool:
        """Whether a symbol with several ages would be read back as this quantity."""
        single = self.single
        keywords = _WITH_AN_AGE.get(single.function)
        if keywords is None or not single.keywords().keys() <= keywords:
            return False
        is_survival = isinstance(single, Probability) and single.arguments[1] != self.model.states[1:]
        if is_survival and isinstance(self, Contingent):
            return False
        symbol = single.symbol(setter)
        shows_no_state = isinstance(symbol, Halo) and symbol.upper[-1:] in ("", ")")
        return setter.classical and shows_no_state and depends_on_age_alone(self.model)


class Joint(OnLives):
    function = "joint"
    takes = (*_MEANS, Intensity, Epv, Premium, Reserve, Moment, Variance)

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        ages = [x, *_ages(subject)]
        moves = subject.model.transitions
        return _on_graph(subject, [replace(move, rate=_total([move], ages)) for move in moves])


class Contingent(OnLives):
    function = "contingent"
    takes = (Probability, Insurance)

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        moves = list(subject.model.transitions)
        outlived = Transition(moves[0].source, _OUTLIVED, _total(moves, _ages(subject)))
        return _on_graph(subject, [*moves, outlived])


class LastSurvivor(OnLives):
    function = "last_survivor"
    takes = _MEANS

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        model, (template,) = subject.model, subject.arguments
        if len(model.transitions) > 1 and isinstance(template, Probability | Insurance):
            causes = set(template.arguments[1])
            if causes not in ({single_life(model)}, {move.target for move in model.transitions}):
                raise InputError("the last death among several lives is not told apart by its cause")
        if any(isinstance(setting, sp.Expr) and setting.has(x) for _, setting in template.subject.settings):
            raise InputError("for a last survivor, no amount or interest can depend on the age of one life")
        ages, terms = [x, *_ages(subject)], []
        for count in range(1, len(ages) + 1):
            for first, *others in combinations(ages, count):
                value = substitute(template, {x: first})
                terms.append((-1) ** (count + 1) * (joint(model, value, others) if others else value))
        return sp.Add(*terms)


def _ages(subject: Subject) -> list[sp.Symbol]:
    return [option(name) for name in subject.options]


def _total(moves: list[Transition], ages: list[sp.Symbol]) -> sp.Expr:
    return sp.Add(*(substitute(move.rate, {x: age}) for move in moves for age in ages))


def _on_graph(subject: Subject, moves: list[Transition]) -> sp.Expr:
    """The single life's quantity on other transitions. Payments stop when the oldest life reaches omega."""
    model, (template,) = copy.copy(subject.model), subject.arguments
    model.transitions, model.digest = tuple(moves), fingerprint((subject.model.digest, moves))
    if model.omega is not None:
        model.omega += x - sp.Max(x, *_ages(subject))
    return lower(template.define(replace(template.subject, model=model)))


def _on_lives(kind: type[OnLives], model: Model, quantity: object, ages: object) -> sp.Expr:
    life = single_life(model)
    if life is None or any(move.rate.has(duration) for move in model.transitions):
        raise InputError(
            f"{kind.function} needs a model of one life, with one state that can be left and no durations"
        )
    if any(move.events for move in model.transitions):
        raise InputError(
            f"{kind.function} needs a model without events; declare the lives' joint states instead"
        )
    if model.force.has(x):
        raise InputError(f"{kind.function} needs interest that does not depend on the age")
    if not (isinstance(quantity, kind.takes) and quantity.model == model):
        names = ", ".join(taken.function for taken in kind.takes)
        raise InputError(f"{kind.function} takes one quantity of the model ({names}), got {quantity}")
    if isinstance(quantity, (*_MEANS, Intensity)) and quantity.arguments[0] != life:
        raise InputError(f"{kind.function} takes a quantity that starts from {life}")
    others = [exact(age) for age in (ages if isinstance(ages, list | tuple) else [ages])]
    if not 0 < len(others) < limits.LIVES:
        raise InputError(f"{kind.function} takes the ages of 1 to {limits.LIVES - 1} other lives")
    options = {f"life{number}": age for number, age in enumerate(others, 2)}
    template = quantity.func(quantity.args[0], *quantity.slots)
    head = Head(Subject(model, (template,), options=tuple(options)))
    values = quantity.bindings | {option(name): age for name, age in options.items()}
    return kind(head, *(values.get(slot, slot) for slot in kind(head).slots))


@in_formulas("formula", "formulas")
def joint(model: Model, quantity: Expr, ages: float | Expr | Sequence[float | Expr], /) -> sp.Expr:
    r"""A quantity for the joint-life status, which lasts until the first death among independent lives.

    $${}_tp_{xy} = {}_tp_x\, {}_tp_y$$

    Args:
        model: A model with one state that can be left. Its mortality is that of every life.
        quantity: A probability, intensity, present value, expectation of life, premium or reserve of the first
            life.
        ages: The age at issue of another life, or a list of up to four.

    Examples:
        >>> from math import inf
        >>> from symbolic import Model, annuity, joint, laws
        >>> mortality = laws.makeham(0.00022, 2.7e-6, 1.124)  # the Standard Ultimate Life Table
        >>> model = Model({"alive -> dead": mortality}, interest_rate=0.05)
        >>> joint(model, annuity(model, "alive", "alive", x=65, n=inf, frequency=1), 65).evalf(6)
        11.6831
    """
    return _on_lives(Joint, model, quantity, ages)


@in_formulas("formula", "formulas")
def last_survivor(model: Model, quantity: Expr, ages: float | Expr | Sequence[float | Expr], /) -> sp.Expr:
    r"""A quantity for the last-survivor status, which lasts until the last death among independent lives.

    $$\bar a_{\overline{xy}} = \bar a_x + \bar a_y - \bar a_{xy}$$

    Args:
        model: A model with one state that can be left. Its mortality is that of every life.
        quantity: A probability, present value or expectation of life of the first life.
        ages: The age at issue of another life, or a list of up to four.

    Examples:
        >>> from math import inf
        >>> from symbolic import Model, annuity, last_survivor
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> last_survivor(model, annuity(model, "alive", "alive", x=65, n=inf), 60).evalf(6)  # 2/0.05 - 1/0.07
        25.7143
    """
    return _on_lives(LastSurvivor, model, quantity, ages)


@in_formulas("formula", "formulas")
def contingent(model: Model, quantity: Expr, ages: float | Expr | Sequence[float | Expr], /) -> sp.Expr:
    r"""An insurance or a probability of death that counts only if the first life dies before all the others.

    $$\bar A^{\,1}_{xy} = \int_0^\infty v^t\, {}_tp_x\, {}_tp_y\, \mu_{x+t} \,dt$$

    Args:
        model: A model with one state that can be left. Its mortality is that of every life.
        quantity: An `insurance`, or a `p` of having died, of the first life.
        ages: The age at issue of another life, or a list of up to four.

    Examples:
        >>> from math import inf
        >>> from symbolic import Model, contingent, insurance
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> contingent(model, insurance(model, "alive", "dead", x=65, n=inf), 60).evalf(6)  # 0.02/0.07
        0.285714
    """
    return _on_lives(Contingent, model, quantity, ages)
