"""Present values of one payment: annuities, insurances and pure endowments."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import sympy as sp
from sympy import Expr

from symbolic.errors import InputError
from symbolic.model.aliases import State, States, Transitions
from symbolic.model.contracts import OPTIONS, Payment, PaymentKind, find_edges, find_states, payment_options
from symbolic.model.graph import Edge
from symbolic.model.model import Model
from symbolic.model.variables import duration, exact, n, x
from symbolic.quantities.contracts import as_declared, with_contract_values
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.notation import conventions
from symbolic.quantities.notation.halo import Halo
from symbolic.quantities.notation.setter import Setter
from symbolic.quantities.probabilities import as_running, population, time_options
from symbolic.quantities.reserve_dependent.lowering import value_of_payments
from symbolic.quantities.signatures import in_formulas, stated


class UnitValue(Quantity):
    """The value at issue of one payment. Arguments: the starting state, and a tuple of where it is paid."""

    variables: ClassVar[tuple[sp.Symbol, ...]] = (x, n)
    payment_kind: ClassVar[PaymentKind] = "annuity"

    @classmethod
    def payment(cls, subject: Subject) -> Payment:
        """The payment, with slots for the times that were given."""
        where = subject.arguments[-1]
        given = {key: subject.given(key) for key in OPTIONS["annuity"]} | {"onset": subject.onset}
        options: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
        if cls.payment_kind == "insurance":
            return Payment("insurance", transitions=entries(subject.model, where), **options)
        return Payment(cls.payment_kind, states=where, **options)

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
    payment_kind = "insurance"

    def symbol(self, setter: Setter) -> Halo:
        letter = "A" if "frequency" in setter.left else r"\bar{A}"
        states = self._states(setter, self.model.states[1:])
        return over_term(setter, letter, states, life_first=not states)


class Endowment(UnitValue):
    function = "endowment"
    payment_kind = "endowment"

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
def annuity(
    model: Model,
    source: State,
    target: States,
    /,
    *,
    x: float | Expr = x,
    n: float | Expr = n,
    amount: float | Expr = 1,
    start: float | Expr = 0,
    end: float | Expr | None = None,
    frequency: float | Expr | None = None,
    arrears: bool = False,
    deferred: float | Expr = 0,
    longest: float | Expr = sp.oo,
    onset: Sequence[float | Expr] | None = None,
    duration: float | Expr = duration,
    force_of_interest: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    r"""A life annuity: the expected present value of 1 a year while the life is in `target`.

    $$\bar a^{ij}_{x:\overline{n}|} = \int_0^n v^t\, {}_tp^{ij}_x \,dt, \qquad
    \ddot a^{(m)ij}_{x:\overline{n}|} = \frac{1}{m} \sum_{0 \le k < mn} v^{k/m}\, {}_{k/m}p^{ij}_x$$

    Args:
        model: The model.
        source: The state at issue.
        target: The state in which it is paid, or a list of states.
        x: The age at issue.
        n: The term in years; `math.inf` for life.
        amount: The sum paid. In a formula, `t` and `duration` are those of the payment.
        start: The time at which payments begin, for a deferred annuity. They still end at `n`.
        end: The time at which payments end, if that is not `n`.
        frequency: Payments a year, each of `amount/frequency`. Without it, payment is continuous.
        arrears: Pay at the end of each period, not at its start. It needs a `frequency`.
        deferred: The deferred period: pay only once a spell has lasted this long.
        longest: The longest time for which one spell is paid, after the deferred period.
        onset: Two times. Pay only for spells that begin between them.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        force_of_interest: The force of interest, in place of the model's.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from math import inf
        >>> from symbolic import Model, annuity, laws
        >>> mortality = laws.makeham(0.00022, 2.7e-6, 1.124)  # the Standard Ultimate Life Table
        >>> model = Model({"alive -> dead": mortality}, interest_rate=0.05)
        >>> annuity(model, "alive", "alive", x=65, n=inf, frequency=1).evalf(6)
        13.5498
        >>> annuity(model, "alive", "alive", frequency=12, arrears=True)
        annuity(alive, alive, arrears=true, frequency=12)
    """
    keywords = stated(annuity, locals())
    return unit_value(Annuity, model, (model.state(source), find_states(target, model.states)), keywords)


@in_formulas("state", "states")
def insurance(
    model: Model,
    source: State,
    target: States | Transitions,
    /,
    *,
    x: float | Expr = x,
    n: float | Expr = n,
    amount: float | Expr = 1,
    start: float | Expr = 0,
    end: float | Expr | None = None,
    frequency: float | Expr | None = None,
    duration: float | Expr = duration,
    force_of_interest: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    r"""An insurance: the expected present value of 1 on each entry to `target` before time n.

    $$\bar A^{ij}_{x:\overline{n}|} = \int_0^n v^t \sum_{k \ne j} {}_tp^{ik}_x\, \mu^{kj}_{x+t} \,dt$$

    Args:
        model: The model.
        source: The state at issue.
        target: The state whose entry is paid, a transition such as "sick -> dead", or a list of either.
        x: The age at issue.
        n: The term in years; `math.inf` for life.
        amount: The sum paid. In a formula, `t` and `duration` are those of the payment.
        start: The time at which cover begins.
        end: The time at which cover ends, if that is not `n`.
        frequency: Periods a year. A claim is paid at the end of its period, or without this at once.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        force_of_interest: The force of interest, in place of the model's.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from math import inf
        >>> from symbolic import Model, insurance, laws
        >>> mortality = laws.makeham(0.00022, 2.7e-6, 1.124)  # the Standard Ultimate Life Table
        >>> model = Model({"alive -> dead": mortality}, interest_rate=0.05)
        >>> insurance(model, "alive", "dead", x=65, n=inf, frequency=1).evalf(5)
        0.35477
    """
    keywords = stated(insurance, locals())
    named: list[object] = [*target] if isinstance(target, list) else [target]
    moves = [name for name in named if isinstance(name, tuple) or "->" in str(name) or "→" in str(name)]
    if moves and len(moves) < len(named):
        raise InputError("list either states or transitions, not both")
    where = find_edges(moves, model.states, model.edges) if moves else find_states(named, model.states)
    return unit_value(Insurance, model, (model.state(source), where), keywords)


@in_formulas("state", "states")
def endowment(
    model: Model,
    source: State,
    target: States,
    /,
    *,
    x: float | Expr = x,
    n: float | Expr = n,
    amount: float | Expr = 1,
    end: float | Expr | None = None,
    deferred: float | Expr = 0,
    longest: float | Expr = sp.oo,
    onset: Sequence[float | Expr] | None = None,
    duration: float | Expr = duration,
    force_of_interest: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    r"""A pure endowment: the expected present value of 1 at time n, if the life is then in `target`.

    $${}_nE^{ij}_x = v^n\, {}_np^{ij}_x$$

    An endowment insurance is this plus an `insurance`.

    Args:
        model: The model.
        source: The state at issue.
        target: The state in which it is paid, or a list of states.
        x: The age at issue.
        n: The term in years.
        amount: The sum paid. In a formula, `t` and `duration` are those of the payment.
        end: The time of payment, if that is not `n`.
        deferred: The deferred period: pay only once a spell has lasted this long.
        longest: The longest time for which one spell is paid, after the deferred period.
        onset: Two times. Pay only for spells that begin between them.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        force_of_interest: The force of interest, in place of the model's.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, endowment, laws
        >>> mortality = laws.makeham(0.00022, 2.7e-6, 1.124)  # the Standard Ultimate Life Table
        >>> model = Model({"alive -> dead": mortality}, interest_rate=0.05)
        >>> endowment(model, "alive", "alive", x=40, n=20).evalf(5)
        0.36663
    """
    keywords = stated(endowment, locals())
    return unit_value(Endowment, model, (model.state(source), find_states(target, model.states)), keywords)


@in_formulas("states")
def apv(
    model: Model,
    state: States,
    /,
    *,
    n: float | Expr = sp.oo,
    amount: float | Expr = 1,
    start: float | Expr = 0,
    end: float | Expr | None = None,
    frequency: float | Expr | None = None,
    arrears: bool = False,
    deferred: float | Expr = 0,
    longest: float | Expr = sp.oo,
    onset: Sequence[float | Expr] | None = None,
    force_of_interest: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The actuarial present value of 1 a year to the part of a population that is in `state`.

    $$\bar A^j = \int_0^n v^t\, s_j(t) \,dt$$

    Here $s_j$ is the `share` in that state.

    Args:
        model: A population model: one with `initial` shares.
        state: The state in which it is paid, or a list of states.
        n: The term in years.
        amount: The sum paid. In a formula, `t` and `duration` are those of the payment.
        start: The time at which payments begin.
        end: The time at which payments end, if that is not `n`.
        frequency: Payments a year, each of `amount/frequency`. Without it, payment is continuous.
        arrears: Pay at the end of each period, not at its start. It needs a `frequency`.
        deferred: The deferred period: pay only once a spell has lasted this long.
        longest: The longest time for which one spell is paid, after the deferred period.
        onset: Two times. Pay only for spells that begin between them.
        force_of_interest: The force of interest, in place of the model's.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, apv
        >>> model = Model({"ill -> well": 0.45}, initial={"ill": 0.1, "well": 0.9}, force_of_interest=0.05)
        >>> apv(model, "ill").evalf(6)  # 0.1/(0.45 + 0.05)
        0.200000
    """
    keywords = stated(apv, locals())
    return unit_value(Apv, population(model, "apv"), (find_states(state, model.states),), keywords)


def unit_value(
    kind: type[UnitValue], model: Model, arguments: tuple[object, ...], keywords: dict[str, object]
) -> sp.Expr:
    return payment_node(kind, kind.payment_kind, model, arguments, keywords)


def payment_node(
    kind: type[Quantity],
    payment_kind: PaymentKind,
    model: Model,
    arguments: tuple[object, ...],
    keywords: dict[str, object],
) -> sp.Expr:
    """The node of a payment, from the keywords of a call."""
    given = {key: keywords.pop(key) for key in OPTIONS["annuity"] if key in keywords}
    checked = payment_options(payment_kind, given)
    settings = {key: checked[key] for key in ("frequency", "arrears") if checked.get(key)}
    if checked.get("amount", 1) != 1:
        settings["amount"] = as_running(as_declared(checked["amount"], model))
    options = time_options(given, ("start", "end", "deferred", "longest", "onset"))
    if "frequency" in settings and settings["frequency"].free_symbols:
        options["frequency"] = settings.pop("frequency")
    if options.get("end") == exact(keywords.get("n", kind.defaults.get(n, n))):
        del options["end"]
    return kind.build(model, arguments, keywords, options, settings)
