"""Intensities, transition probabilities and population shares."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp
from sympy import Expr
from sympy.printing.precedence import PRECEDENCE

from symbolic.errors import InputError
from symbolic.model.aliases import State, States
from symbolic.model.calculus import substitute
from symbolic.model.contracts import Payment, find_states, payment_options
from symbolic.model.graph import state_name
from symbolic.model.model import Model, share_of
from symbolic.model.nodes import ShareOf
from symbolic.model.variables import duration, exact, t, x
from symbolic.quantities.node import Quantity, Subject, option
from symbolic.quantities.notation.actuarial import ActuarialPrinter, label, share_name
from symbolic.quantities.notation.halo import Halo
from symbolic.quantities.notation.order import WITH_INTENSITIES, WITH_PROBABILITIES
from symbolic.quantities.notation.setter import Setter
from symbolic.quantities.signatures import in_formulas, stated
from symbolic.quantities.text import text
from symbolic.quantities.valuation import present_value

_LEFT_OUT = {"start": sp.S.Zero, "deferred": sp.S.Zero, "longest": sp.oo}


class Formula(Quantity):
    """A formula without quantities, kept with its model so that its parameters keep their defaults."""

    function = "formula"
    variables = ()
    precedence = PRECEDENCE["Add"]

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        return subject.arguments[0]

    def doit(self, **hints: object) -> sp.Expr:
        return self.unfold().doit(**hints)

    def _sympystr(self, printer: object) -> str:
        return text(self.unfold())

    @property
    def spelled_out(self) -> sp.Expr:
        return self.unfold()

    def typeset(self, printer: ActuarialPrinter) -> str:
        return printer.show(self.spelled_out)


class Intensity(Quantity):
    """Arguments: source and target, or the source alone for the total intensity out of it."""

    function = "intensity"
    factor_rank = WITH_INTENSITIES
    variables = (x, t)

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        model, ends = subject.model, subject.arguments
        rate = model.rate(*ends) if len(ends) == 2 else sp.Add(*(move.rate for move in model.exits(ends[0])))
        return with_shares(rate, model)

    @classmethod
    def lost_terms(cls, subject: Subject, definition: sp.Expr) -> list[sp.Expr]:
        """It is read at one moment, so a term in the running time counts too."""
        model, ends = subject.model, subject.arguments
        edges = (edge for edge in model.edges if edge[: len(ends)] == ends)
        return [with_shares(term, model) for edge in edges for term in model.lost_terms.get(edge, ())]

    def requirements(self) -> list[tuple[sp.Expr, str]]:
        return [*super().requirements(), (self.definition, "an intensity cannot be negative")]

    def symbol(self, setter: Setter) -> Halo:
        ends, lower = self.arguments, setter.age(setter.slot(t))
        if duration in self.slots:
            lower += "," + setter.script(duration)
        if len(ends) == 1:
            return Halo(r"\mu", lower, label(self.model, ends[0]) + r"\bullet")
        return Halo(r"\mu", lower, "" if setter.classical else setter.indices(*ends))


class FromStart(Quantity):
    """A quantity at time t, for a life that is in its state at the time `start`."""

    variables = (x, t)

    def requirements(self) -> list[tuple[sp.Expr, str]]:
        rules = super().requirements()
        if self.starts_later and self.definition != 0:
            rules.append((t - option("start"), "t cannot be before start"))
        return rules


def _over_time(setter: Setter, letter: str, upper: str) -> Halo:
    start = setter.take("start", sp.S.Zero)
    return Halo(letter, setter.age(start), upper, setter.printer.script(setter.slot(t) - start))


class Probability(FromStart):
    """Arguments: the starting state, and a tuple of the states to be in at t."""

    function = "p"
    factor_rank = WITH_PROBABILITIES
    has_left_limit = True

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        source, targets = subject.arguments
        spell = {key: subject.given(key, _LEFT_OUT[key]) for key in ("deferred", "longest")}
        payment = Payment("endowment", targets, end=t, onset=subject.onset, **spell)
        start = subject.given("start", sp.S.Zero)
        return present_value(subject.model, source, [payment], interest=sp.S.Zero, time=start, capped=False)

    def symbol(self, setter: Setter) -> Halo:
        source, targets = self.arguments
        if setter.classical and len(targets) == 1:
            return _over_time(setter, "p" if targets == (source,) else "q", "")
        return _over_time(setter, "p", setter.indices(source, targets))


class Stay(FromStart):
    """Arguments: the state that is never left."""

    function = "stay"
    factor_rank = WITH_PROBABILITIES

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        model, (state,) = subject.model, subject.arguments
        return present_value(
            model,
            state,
            [Payment("endowment", (state,), end=t)],
            interest=sp.S.Zero,
            time=subject.given("start", sp.S.Zero),
            transitions=model.exits(state),
            capped=False,
        )

    def symbol(self, setter: Setter) -> Halo:
        return _over_time(setter, "p", setter.staying(self.arguments[0]))


class Share(Quantity):
    """Arguments: a tuple of states."""

    function = "share"
    factor_rank = WITH_PROBABILITIES
    variables = (t,)

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        payment = Payment("endowment", subject.arguments[0], end=t)
        return present_value(subject.model, None, [payment], interest=sp.S.Zero, capped=False)

    def symbol(self, setter: Setter) -> str:
        return setter.printer.call(share_name(self.model, self.arguments[0]), [setter.slot(t)])


@in_formulas("state", "state")
def intensity(
    model: Model,
    source: State,
    target: State | None = None,
    /,
    *,
    x: float | Expr = x,
    t: float | Expr = t,
    duration: float | Expr = duration,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The transition intensity, or force of transition, at the age x + t.

    $$\mu^{ij}_{x+t} = \lim_{h \downarrow 0} \frac{{}_hp^{ij}_{x+t}}{h}$$

    Args:
        model: The model.
        source: The state that is left.
        target: The state that is entered. Without it, this is the total intensity out of `source`.
        x: The age at issue.
        t: The time since issue.
        duration: How long the life has been in `source` at time t. Left open, it counts as 0.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, intensity, laws
        >>> mortality = laws.makeham(0.00022, 2.7e-6, 1.124)  # the Standard Ultimate Life Table
        >>> model = Model({"alive -> dead": mortality}, interest_rate=0.05)
        >>> intensity(model, "alive", "dead", x=60, t=5).evalf(6)  # 0.00022 + 2.7e-6*1.124^65
        0.00560485
    """
    keywords = stated(intensity, locals())
    ends = (model.state(source),) if target is None else (model.state(source), model.state(target))
    if len(set(ends)) < len(ends):
        raise InputError(
            f"there is no intensity from {ends[0]} to itself; intensity({ends[0]}) is the total out of it"
        )
    return Intensity.build(model, ends, keywords)


@in_formulas("state", "states")
def p(
    model: Model,
    source: State,
    target: States,
    /,
    *,
    x: float | Expr = x,
    t: float | Expr = t,
    start: float | Expr = 0,
    deferred: float | Expr = 0,
    longest: float | Expr = sp.oo,
    onset: Sequence[float | Expr] | None = None,
    duration: float | Expr = duration,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The transition probability: that a life in `source` at issue is in `target` at time t.

    $${}_tp^{ij}_x = \Pr[\text{in } j \text{ at } t \mid \text{in } i \text{ at } 0]$$

    For one life, `p(model, "alive", "alive")` is ${}_tp_x$ and `p(model, "alive", "dead")` is ${}_tq_x$.

    Args:
        model: The model.
        source: The starting state.
        target: The state at time t, or a list of states.
        x: The age at issue.
        t: The time since issue.
        start: The time at which the life is known to be in `source`.
        deferred: Count only a spell in `target` that has lasted at least this long at time t.
        longest: Count only a spell that has lasted at most `deferred + longest`.
        onset: Two times. Count only a spell that began between them.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, p
        >>> model = Model({"well -> ill": 0.1, "ill -> well": 0.4}, force_of_interest=0.05)
        >>> p(model, "well", "ill", x=40, t=2).evalf(6)  # 0.1/0.5*(1 - exp(-0.5*2))
        0.126424
    """
    keywords = stated(p, locals())
    options = time_options(keywords, ("start", "deferred", "longest", "onset"))
    states = model.state(source), find_states(target, model.states)
    return Probability.build(model, states, keywords, options)


@in_formulas("state")
def stay(
    model: Model,
    state: State,
    /,
    *,
    x: float | Expr = x,
    t: float | Expr = t,
    start: float | Expr = 0,
    duration: float | Expr = duration,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The occupancy probability: that a life stays in `state` without a break until time t.

    $${}_tp^{\overline{ii}}_x = \exp\Bigl(-\int_0^t \sum_{j \ne i} \mu^{ij}_{x+s} \,ds\Bigr)$$

    Args:
        model: The model.
        state: The state that is never left.
        x: The age at issue.
        t: The time since issue.
        start: The time at which the life is known to be in `state`.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, stay
        >>> model = Model({"well -> ill": 0.1, "ill -> well": 0.4}, force_of_interest=0.05)
        >>> stay(model, "well", x=40, t=2).evalf(6)  # exp(-0.1*2)
        0.818731
    """
    keywords = stated(stay, locals())
    options = time_options(keywords, ("start",))
    return Stay.build(model, (model.state(state),), keywords, options)


@in_formulas("states", required=1)
def share(
    model: Model | State,
    state: States | None = None,
    /,
    *,
    t: float | Expr = t,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The fraction $s_j(t)$ of a population that is in `state` at time t.

    $$s_j'(t) = \sum_{k \ne j} s_k(t)\, \mu^{kj}(t) - s_j(t) \sum_{k \ne j} \mu^{jk}(t)$$

    In an intensity of a model that is still being declared, give the state alone: `share("ill")`.

    Args:
        model: A population model: one with `initial` shares.
        state: A state, or a list of states.
        t: The time since the initial shares.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, share
        >>> model = Model({"well -> ill": 2 * share("ill")}, initial={"well": 0.9, "ill": 0.1})
        >>> share(model, "ill", t=1).evalf(6)  # 1/(1 + 9*exp(-2))
        0.450853
    """
    keywords = stated(share, locals())
    if not isinstance(model, Model):
        return share_of(state_name(model))
    return Share.build(population(model, "share"), (find_states(state, model.states),), keywords)


def population(model: Model, function: str) -> Model:
    if not model.is_population:
        raise InputError(f"{function} needs a population model, one with [initial] shares")
    return model


def with_shares(formula: sp.Basic, model: Model) -> sp.Basic:
    """One of the model's own formulas as an expression in quantities."""
    return formula.xreplace(
        {node: share(model, node.state, t=node.values[0]) for node in formula.atoms(ShareOf)}
    )


def as_running(formula: sp.Expr) -> sp.Expr:
    """An amount written with quantities, as a formula in the running time that a solver can evaluate."""
    changes = {}
    for node in formula.atoms(Quantity):
        if isinstance(node, Share) and not node.keywords():
            changes[node] = sp.Add(*map(share_of, node.arguments[0]))
        elif isinstance(node, Intensity | Formula):
            changes[node] = as_running(substitute(node.definition, node.bindings))
        else:
            raise InputError(
                f"an amount cannot depend on {node}; multiply by it outside, or use integral(...)"
            )
    return formula.xreplace(changes)


def time_options(keywords: dict[str, object], names: tuple[str, ...]) -> dict[str, sp.Expr]:
    """Take the named times out of `keywords`, dropping those that only repeat their default."""
    given = {name: keywords.pop(name) for name in names if name in keywords}
    options = payment_options("annuity", given)
    if "onset" in options:
        options["onset_from"], options["onset_to"] = options.pop("onset")
    return {key: exact(value) for key, value in options.items() if value != _LEFT_OUT.get(key)}
