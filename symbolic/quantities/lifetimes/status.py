"""The future lifetime as a random variable, and the values that describe its distribution."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy as sp
from sympy import Expr

from symbolic.errors import InputError
from symbolic.model.aliases import State
from symbolic.model.calculus import substitute
from symbolic.model.model import Model
from symbolic.model.nodes import Head
from symbolic.model.restrictions import Restricted, restricted, unrestricted
from symbolic.model.variables import VARIABLES, duration, exact, x
from symbolic.names import canonical_name
from symbolic.quantities.lives import contingent, joint
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.notation.actuarial import ActuarialPrinter
from symbolic.quantities.notation.conventions import single_life
from symbolic.quantities.notation.halo import Halo
from symbolic.quantities.notation.setter import Setter
from symbolic.quantities.probabilities import intensity, p
from symbolic.quantities.signatures import in_formulas, stated
from symbolic.quantities.values import annuity, endowment, insurance


class Lifetime(Quantity):
    """Arguments: the starting state. Equal nodes are one life, and others are independent lives."""

    function = "lifetime"

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        """A value that depends on all that its distribution depends on, to give it its slots."""
        return p(subject.model, subject.arguments[0], living(subject.model), t=1)

    @property
    def definition(self) -> sp.Expr:
        raise InputError(f"{self} is random; put it inside mean, var, cov or probability")

    def symbol(self, setter: Setter) -> Halo | None:
        return Halo("T", setter.issue_age()) if single_life(self.model) else None

    def typeset_floor(self, printer: ActuarialPrinter) -> str | None:
        """K_x, where the lifetime is printed as T_x."""
        whole = self.typeset(printer)
        is_free = not any(name == "K" or name.startswith("K_") for name in printer.taken)
        return whole.replace("T", "K", 1) if is_free and whole.startswith(("T_", r"\actsymb{T}")) else None


class EndsIn(Lifetime):
    """Arguments: the starting state, and one that nobody leaves. It is 1 if the lifetime ends there, else 0."""

    function = "ends_in"

    @property
    def life(self) -> Lifetime:
        return Lifetime(Head(replace(self.subject, arguments=self.arguments[:1])), *self.values)

    def symbol(self, setter: Setter) -> None:
        return None


def living(model: Model) -> list[str]:
    return [state for state in model.states if model.exits(state)]


@in_formulas("state")
def lifetime(
    model: Model,
    state: State,
    /,
    *,
    x: float | Expr = x,
    duration: float | Expr = duration,
    **parameters: float | Expr | str,
) -> Expr:
    """The future lifetime $T_x$: the random time until a state that nobody leaves, or until omega.

    It has a value only inside `mean`, `var`, `cov` or `probability`.

    Args:
        model: The model.
        state: The state at issue.
        x: The age at issue. Lifetimes that differ in a keyword are independent lives.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, lifetime, mean
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> mean(model, lifetime(model, "alive"), x=40).evalf(6)  # 1/0.02
        50.0000
    """
    keywords = stated(lifetime, locals())
    name = model.state(state)
    if not model.exits(name):
        raise InputError(f"nobody leaves {name}, so it has no lifetime")
    if model.is_population or len(living(model)) == len(model.states):
        raise InputError("a lifetime needs a model of individual lives, with a state that nobody leaves")
    if any(move.events for move in model.transitions):
        raise InputError("a lifetime needs a model without events; life_expectancy and p allow them")
    if unused := keywords.keys() & {"t", "n", "force_of_interest"}:
        raise InputError(
            f"a lifetime starts at issue and has no term or interest, so it takes no {min(unused)}"
        )
    life = Lifetime.build(model, (name,), keywords)
    # A keyword that does not change the distribution still tells this life from another.
    read = {slot.name for slot in unrestricted(life).slots}
    labels = {key: value for key, value in keywords.items() if canonical_name(key) not in read}
    labels = {key: value for key, value in labels.items() if value != sp.Symbol(key)}
    if not labels:
        return life
    settings = {key: value if isinstance(value, str) else exact(value) for key, value in labels.items()}
    return Lifetime.build(model, (name,), keywords, settings=settings)


@in_formulas("state")
def curtate_lifetime(
    model: Model,
    state: State,
    /,
    *,
    x: float | Expr = x,
    duration: float | Expr = duration,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The curtate future lifetime: the whole years in `lifetime`.

    $$K_x = \lfloor T_x \rfloor$$

    Args:
        model: The model.
        state: The state at issue.
        x: The age at issue. Lifetimes that differ in a keyword are independent lives.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, curtate_lifetime, mean
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> mean(model, curtate_lifetime(model, "alive"), x=40).evalf(6)  # 1/(exp(0.02) - 1)
        49.5017
    """
    return sp.floor(lifetime(model, state, **stated(curtate_lifetime, locals())))


@in_formulas("state", "state")
def ends_in(
    model: Model,
    state: State,
    cause: State,
    /,
    *,
    x: float | Expr = x,
    duration: float | Expr = duration,
    **parameters: float | Expr | str,
) -> Expr:
    """The indicator $1(J = j)$ of the cause of decrement: 1 if the `lifetime` ends in `cause`, and else 0.

    Args:
        model: The model.
        state: The state at issue.
        cause: A state that nobody leaves.
        x: The age at issue. Lifetimes that differ in a keyword are independent lives.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, ends_in, mean
        >>> model = Model({"active -> dead": 0.01, "active -> lapsed": 0.04})
        >>> mean(model, ends_in(model, "active", "lapsed"), x=40).evalf(6)  # 0.04/0.05
        0.800000
    """
    life = lifetime(model, state, **stated(ends_in, locals()))
    last = model.state(cause)
    if model.exits(last):
        raise InputError(f"a lifetime ends in a state that nobody leaves, and {last} can be left")
    node = unrestricted(life)
    ending = EndsIn(Head(replace(node.subject, arguments=(*node.arguments, last))), *node.values)
    return restricted(ending, life.terms) if isinstance(life, Restricted) else ending


@dataclass(frozen=True)
class Status:
    """It fails at the first death among `life` and the `others`. If `is_contingent`, only that of `life` counts."""

    life: Lifetime
    others: tuple[Lifetime, ...] = ()
    is_contingent: bool = False
    cause: str | None = None
    """The only state in which a failure counts, if not all do."""

    @property
    def is_partial(self) -> bool:
        """Whether some of its failures do not count."""
        return self.is_contingent or self.cause is not None

    @property
    def model(self) -> Model:
        return self.life.model

    @property
    def is_known(self) -> bool:
        """Whether its values are quantities: several lives may differ only in their ages."""
        alike = all(other.args[2:] == self.life.args[2:] for other in self.others)  # after the head and x
        is_plain = single_life(self.model) is not None and duration not in self.life.slots
        return not self.others or (alike and is_plain)

    @property
    def last(self) -> sp.Expr | None:
        """The time at which omega ends it."""
        if self.model.omega is None:
            return None
        ages = (life.bindings[x] for life in (self.life, *self.others))
        return substitute(self.model.omega, self.life.bindings) - sp.Max(*ages)

    def survival(self, time: sp.Expr) -> sp.Expr:
        if time in (0, sp.oo):
            return sp.S.One if time == 0 else sp.S.Zero
        if self.model.omega is None:
            return self._value(p, living(self.model), t=time)
        return self._value(endowment, living(self.model), n=time, force_of_interest=0)

    def survivors(self) -> sp.Expr:
        """The probability that it never fails."""
        return self._value(p, living(self.model), t=sp.oo)

    def density(self, time: sp.Expr) -> sp.Expr:
        model = self.model
        if any(move.rate.has(duration) for move in model.transitions):
            raise InputError("this mean needs a lifetime's density, and so intensities without durations")
        deaths = [move for move in model.transitions if move.target in self._ends]
        terms = []
        for move in deaths:
            rate = self._on_basis(intensity, move.source, move.target, t=time)
            rate = joint(model, rate, self._ages) if self.others and not self.is_contingent else rate
            there = self._on_basis(p, self.life.arguments[0], move.source, t=time)
            terms.append(rate * (joint(model, there, self._ages) if self.others else there))
        return sp.Add(*terms)

    def annuity(self, **keywords: object) -> sp.Expr:
        return self._value(annuity, living(self.model), **keywords)

    def insurance(self, **keywords: object) -> sp.Expr:
        return self._value(insurance, self._ends, **keywords)

    @property
    def _ends(self) -> list[str]:
        return (
            [self.cause]
            if self.cause
            else [state for state in self.model.states if not self.model.exits(state)]
        )

    @property
    def _ages(self) -> list[sp.Expr]:
        return [other.bindings[x] for other in self.others]

    def _on_basis(self, function: Callable[..., sp.Expr], *states: object, **keywords: object) -> sp.Expr:
        """A quantity of the first life, at its own age and parameters.

        A parameter that is named like one of the function's options cannot go by keyword, so its slot is set.
        """
        bindings, options = self.life.bindings, function.__kwdefaults__ or {}
        clashing = {slot for slot in bindings if slot.name in options and slot not in VARIABLES}
        basis = {slot.name: value for slot, value in bindings.items() if slot not in clashing}
        built = function(self.model, *states, **basis | keywords)
        if not clashing:
            return built
        node = unrestricted(built)
        values = (bindings[slot] if slot in clashing else value for slot, value in node.bindings.items())
        return built.xreplace({node: node.func(node.args[0], *values)})

    def _value(self, function: Callable[..., sp.Expr], states: list[str], **keywords: object) -> sp.Expr:
        value = self._on_basis(function, self.life.arguments[0], states, **keywords)
        if not self.others:
            return value
        return (contingent if self.is_contingent else joint)(self.model, value, self._ages)
