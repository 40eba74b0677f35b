"""Present values of single payments and of contracts: premiums, reserves and moments."""

from dataclasses import replace
from typing import Any, ClassVar

import sympy as sp

from symbolic import limits
from symbolic.errors import InputError
from symbolic.model.contracts import OPTIONS, Payment, find_edges, find_states, payment_options
from symbolic.model.graph import Edge
from symbolic.model.model import Model
from symbolic.model.variables import exact, n, t, x
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.probabilities import as_running, population, time_options
from symbolic.quantities.valuation import present_value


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
        return present_value(subject.model, state, [cls.payment(subject)], interest=subject.force)


class Annuity(UnitValue):
    function = "annuity"


class Insurance(UnitValue):
    """It is paid on entry to each state in its second argument, and on each transition in it."""

    function = "insurance"


class Endowment(UnitValue):
    function = "endowment"


class Apv(UnitValue):
    """An annuity to the whole population. Arguments: a tuple of states."""

    function = "apv"
    variables = (n,)
    defaults: ClassVar = {n: sp.oo}


class Epv(Quantity):
    """Arguments: the contract's name, and the starting state, None for a whole population."""

    function = "epv"

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        name, state = subject.arguments
        return present_value(
            subject.model, state, subject.model.contracts[name].benefits, interest=subject.force
        )


class Premium(Quantity):
    """Arguments as for `Epv`."""

    function = "premium"

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        return _balancing(subject, subject.arguments[1])


class Reserve(Quantity):
    """Arguments as for `Epv`."""

    function = "reserve"
    variables = (x, t)

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        return _moment(subject, 1)


class Moment(Quantity):
    """Arguments: the contract's name, the state and the order."""

    function = "moment"
    variables = (x, t)

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        return _moment(subject, subject.arguments[2])


class Variance(Quantity):
    """Arguments: the contract's name and the state."""

    function = "variance"
    variables = (x, t)

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        return _moment(subject, 2) - _moment(subject, 1) ** 2


def _balancing(subject: Subject, state: str | None, **spell: Any) -> sp.Expr:
    model = subject.model
    contract = model.contracts[subject.arguments[0]]
    benefits, premiums = (
        present_value(model, state, side, interest=subject.force, **spell)
        for side in (contract.benefits, contract.premiums)
    )
    if premiums == 0:
        raise InputError(f"contract {contract.name} has no premium that a life in {state} could pay")
    return benefits / premiums


def _moment(subject: Subject, order: int) -> sp.Expr:
    if order == 0:
        return sp.S.One
    model, (name, state, *_) = subject.model, subject.arguments
    contract, multiple = model.contracts[name], subject.given("premium")
    if contract.premiums and multiple is None:
        multiple = _balancing(subject, _issue_state(model, None), spell=sp.S.Zero)
    payments = [
        *contract.benefits,
        *(replace(each, amount=-multiple * each.amount) for each in contract.premiums),
    ]
    return present_value(model, state, payments, interest=subject.force, time=t, order=order)


def entries(model: Model, where: tuple[str | Edge, ...]) -> tuple[Edge, ...]:
    """The transitions that are listed in `where`, or that enter a state listed there."""
    return tuple(edge for edge in model.edges if edge in where or edge[1] in where)


def annuity(model: Model, source: object, target: object, /, **keywords: object) -> sp.Expr:
    """The value at issue, from `source`, of 1 a year while in `target`, a state or a list."""
    return _unit(Annuity, model, (model.state(source), find_states(target, model.states)), keywords)


def insurance(model: Model, source: object, target: object, /, **keywords: object) -> sp.Expr:
    """The value at issue, from `source`, of 1 on each entry to `target`, or on each transition "a -> b"."""
    named = target if isinstance(target, list) else [target]
    moves = [each for each in named if isinstance(each, tuple) or "->" in str(each) or "→" in str(each)]
    if moves and len(moves) < len(named):
        raise InputError("list either states or transitions, not both")
    where = find_edges(moves, model.states, model.edges) if moves else find_states(named, model.states)
    return _unit(Insurance, model, (model.state(source), where), keywords)


def endowment(model: Model, source: object, target: object, /, **keywords: object) -> sp.Expr:
    """The value at issue, from `source`, of 1 at time n if then in `target`, a state or a list."""
    return _unit(Endowment, model, (model.state(source), find_states(target, model.states)), keywords)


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
        settings["amount"] = as_running(checked["amount"])
    options = time_options(given, ("start", "end", "deferred", "longest", "onset"))
    if options.get("end") == exact(keywords.get("n", kind.defaults.get(n, n))):
        del options["end"]
    return kind.build(model, arguments, keywords, options, settings)


def _issue_state(model: Model, state: object) -> str | None:
    if state is not None:
        return model.state(state)
    return None if model.is_population else model.states[0]


def epv(model: Model, contract: object, state: object = None, /, **at: object) -> sp.Expr:
    """The value at issue of a contract's benefits: from `state`, else the first state or the population."""
    return Epv.build(model, (model.contract(contract).name, _issue_state(model, state)), at)


def premium(model: Model, contract: object, state: object = None, /, **at: object) -> sp.Expr:
    """The multiple of a contract's premiums that balances its benefits at issue."""
    return Premium.build(model, (_with_premiums(model, contract), _issue_state(model, state)), at)


def reserve(model: Model, contract: object, state: object = None, /, **keywords: object) -> sp.Expr:
    """Future benefits less premiums at time t in `state`. `premium=` replaces the balancing premium."""
    return _at_time(Reserve, model, contract, (_issue_state(model, state),), keywords)


def moment(model: Model, contract: object, state: object, order: object, /, **keywords: object) -> sp.Expr:
    """A raw moment of the present value whose mean is the reserve."""
    k = exact(order)
    if not (k.is_Integer and 0 <= k <= limits.MOMENT_ORDER):
        raise InputError(f"the order of a moment is a whole number from 0 to {limits.MOMENT_ORDER}, got {k}")
    return _at_time(Moment, model, contract, (model.state(state), int(k)), keywords)


def variance(model: Model, contract: object, state: object, /, **keywords: object) -> sp.Expr:
    """The variance of the present value whose mean is the reserve."""
    return _at_time(Variance, model, contract, (model.state(state),), keywords)


def _with_premiums(model: Model, contract: object) -> str:
    found = model.contract(contract)
    if not found.premiums:
        raise InputError(f"contract {found.name} has no premiums; epv({found.name}) is its single premium")
    return found.name


def _at_time(
    kind: type[Quantity], model: Model, contract: object, rest: tuple[Any, ...], keywords: dict[str, Any]
) -> sp.Expr:
    options = {"premium": exact(keywords.pop("premium"))} if "premium" in keywords else {}
    name = _with_premiums(model, contract) if options else model.contract(contract).name
    return kind.build(model, (name, *rest), keywords, options)
