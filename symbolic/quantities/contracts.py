"""The values of a contract: its benefits, premium, reserves and their moments."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp
from sympy import Expr

from symbolic import limits
from symbolic.errors import InputError
from symbolic.model import typography
from symbolic.model.aliases import State
from symbolic.model.calculus import substitute
from symbolic.model.contract_values import CONTRACT_VALUES, ContractValue, PremiumOf, ReserveOf
from symbolic.model.contracts import Contract
from symbolic.model.model import Model
from symbolic.model.variables import duration, exact, n, t, x
from symbolic.quantities.node import Quantity, Subject
from symbolic.quantities.notation import conventions
from symbolic.quantities.notation.actuarial import label
from symbolic.quantities.notation.halo import Halo
from symbolic.quantities.notation.order import WITH_CONSTANTS
from symbolic.quantities.notation.setter import Setter
from symbolic.quantities.reserve_dependent.balancing import no_solution
from symbolic.quantities.reserve_dependent.lowering import (
    balance_of,
    is_dependent,
    reserve_of,
    value_of_payments,
)
from symbolic.quantities.reserve_dependent.policies import Policy
from symbolic.quantities.signatures import in_formulas, stated
from symbolic.quantities.valuation import present_value

_BALANCING = sp.Symbol("_balancing")
"""Stands for a contract's own premium while its payments are valued."""


class Epv(Quantity):
    """Arguments: the contract's name, and the starting state, None for a whole population."""

    function = "epv"

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        model, (name, state) = subject.model, subject.arguments
        if not is_dependent(model, name):
            return present_value(model, state, model.contracts[name].benefits, interest=subject.force)
        contract = _policy(subject).payments()
        is_level = not any(payment.amount.has(ContractValue, _BALANCING) for payment in contract.premiums)
        if contract.premiums and is_level and state == model.issue_state(None) and _reads_reserves(contract):
            # By the equivalence principle, which leaves a closed form where the premium has one.
            annuity = present_value(model, state, contract.premiums, interest=subject.force)
            return _balanced(_BALANCING * annuity, subject)
        return _balanced(value_of_payments(model, state, contract.benefits, interest=subject.force), subject)

    def symbol(self, setter: Setter) -> Halo:
        return _of_contract(self, r"\mathrm{EPV}", self.arguments[1])


class Premium(Quantity):
    """Arguments as for `Epv`."""

    function = "premium"
    factor_rank = WITH_CONSTANTS

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        model, (name, state) = subject.model, subject.arguments
        if is_dependent(model, name):
            return balance_of(Policy.at_force(model, name, subject.force), state).solution()
        return _balancing(subject, state)

    def requirements(self) -> list[tuple[sp.Expr, str]]:
        model, (name, state) = self.model, self.arguments
        requirements = super().requirements()
        if is_dependent(model, name):
            requirements += _event_requirements(self)
            margin = balance_of(Policy.at_force(model, name, self.subject.force), state).margin()
            if margin is not None:
                requirements.append((margin, no_solution(name)))
        return requirements

    def symbol(self, setter: Setter) -> Halo:
        state = self.arguments[1]
        is_usual = not self.model.is_population and state == self.model.states[0]
        return _of_contract(self, "P", None if is_usual else state)


class Reserve(Quantity):
    """Arguments as for `Epv`."""

    function = "reserve"
    has_left_limit = True
    variables = (x, t)

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        return _moment(subject, 1)

    def requirements(self) -> list[tuple[sp.Expr, str]]:
        may_be_thinned = is_dependent(self.model, self.arguments[0])
        return super().requirements() + (_event_requirements(self) if may_be_thinned else [])

    def symbol(self, setter: Setter) -> Halo:
        return _at_time_t(self, "V", setter)


class Moment(Quantity):
    """Arguments: the contract's name, the state and the order."""

    function = "moment"
    has_left_limit = True
    variables = (x, t)

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        return _moment(subject, subject.arguments[2])

    def symbol(self, setter: Setter) -> Halo:
        return replace(_at_time_t(self, "V", setter), above=str(self.arguments[2]))


class Variance(Quantity):
    """Arguments: the contract's name and the state."""

    function = "variance"
    variables = (x, t)

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        return _moment(subject, 2) - _moment(subject, 1) ** 2

    def symbol(self, setter: Setter) -> str:
        loss = setter.printer.halo(_at_time_t(self, "L", setter))
        return r"\operatorname{Var}" + setter.printer.listed([loss])


def _of_contract(node: Quantity, letter: str, state: str | None) -> Halo:
    """A letter with the contract's name, and the state unless there is only one that it could be."""
    model = node.model
    is_known = state is None or (conventions.is_classical(model) and state == model.states[0])
    return Halo(letter, typography.words(node.arguments[0]), "" if is_known else f"({label(model, state)})")


def _at_time_t(node: Quantity, letter: str, setter: Setter) -> Halo:
    symbol = replace(_of_contract(node, letter, node.arguments[1]), before=setter.script(t))
    return symbol if len(node.model.contracts) > 1 else replace(symbol, lower="")


def _balancing(subject: Subject, state: str | None, spell: sp.Expr = duration) -> sp.Expr:
    model = subject.model
    contract = model.contracts[subject.arguments[0]]
    benefits, premiums = (
        present_value(model, state, side, interest=subject.force, spell=spell)
        for side in (contract.benefits, contract.premiums)
    )
    if premiums == 0:
        raise InputError(f"contract {contract.name} has no premium that a life in {state} could pay")
    return benefits / premiums


def _moment(subject: Subject, order: int) -> sp.Expr:
    if order == 0:
        return sp.S.One
    model, (name, state, *_) = subject.model, subject.arguments
    if is_dependent(model, name):
        policy = _policy(subject)
        if order == 1:
            return _balanced(reserve_of(policy, state), subject)
        payments = policy.signed_payments()
        value = value_of_payments(model, state, payments, interest=subject.force, time=t, order=order)
        return _balanced(value, subject)
    contract, multiple = model.contracts[name], subject.given("premium")
    if contract.premiums and multiple is None:
        multiple = _balancing(subject, model.issue_state(None), spell=sp.S.Zero)
    signed = [
        *contract.benefits,
        *(replace(payment, amount=-multiple * payment.amount) for payment in contract.premiums),
    ]
    return present_value(model, state, signed, interest=subject.force, time=t, order=order)


def _reads_reserves(contract: Contract) -> bool:
    return any(payment.amount.has(ReserveOf) for payment in contract.benefits)


def _event_requirements(node: Quantity) -> list[tuple[sp.Expr, str]]:
    """Cantelli's theorem thins an event, and so could hide from the solver that its probability is above 1."""
    return [
        (1 - event.probability, f"the probability of the event {move.name} cannot be above 1")
        for move in node.model.transitions
        for event in move.events
        if event.probability.free_symbols and event.probability.free_symbols <= set(node.slots) - {t}
    ]


def _policy(subject: Subject) -> Policy:
    """The policy of a quantity, with `_BALANCING` for its premium unless one is given."""
    model, name = subject.model, subject.arguments[0]
    multiple = subject.given("premium", _BALANCING) if model.contracts[name].premiums else None
    return Policy.at_force(model, name, subject.force, multiple)


def _balanced(value: sp.Expr, subject: Subject) -> sp.Expr:
    if not value.has(_BALANCING):
        return value
    balancing = premium(subject.model, subject.arguments[0], force_of_interest=subject.force, duration=0)
    return substitute(value, {_BALANCING: balancing})


def with_contract_values(formula: sp.Expr, model: Model) -> sp.Expr:
    """An amount with quantities for the reserves and premiums that it names."""

    def quantity(value: ContractValue) -> sp.Expr:
        build = premium if isinstance(value, PremiumOf) else reserve
        return build(model, value.contract, value.state, **{"duration": 0, **value.keywords})

    return formula.replace(lambda part: isinstance(part, ContractValue), quantity)


def as_shown(model: Model, contract: object, force: sp.Expr, multiple: sp.Expr | None = None) -> Contract:
    """A contract with quantities in its amounts, where it is valued at `force` and for a `multiple` of premiums."""
    declared = model.contract(contract)
    if not is_dependent(model, declared.name):
        return declared
    payments = Policy.at_force(model, declared.name, force, multiple).payments()
    benefits, premiums = (
        tuple(replace(payment, amount=with_contract_values(payment.amount, model)) for payment in side)
        for side in (payments.benefits, payments.premiums)
    )
    return Contract(declared.name, benefits, premiums)


def as_declared(amount: sp.Expr, model: Model) -> sp.Expr:
    """The inverse of `with_contract_values`."""

    def declared(node: Quantity) -> sp.Expr:
        name, state = node.arguments
        keywords = {key: value for key, value in node.keywords().items() if (key, value) != ("duration", 0)}
        kind = CONTRACT_VALUES[node.function]
        for option in kind.options:
            if node.bindings.get(symbol := sp.Symbol(option), symbol) != symbol:
                raise InputError(
                    f"in an amount, a {node.function} cannot set a parameter named {option}; rename it"
                )
        used = (key for key in model.parameters if node.has(sp.Symbol(key)) and key not in kind.options)
        return kind.of(name, state, {key: sp.Symbol(key) for key in used} | keywords)

    return amount.replace(lambda part: isinstance(part, Reserve | Premium) and part.model == model, declared)


@in_formulas("contract", "state")
def epv(
    model: Model,
    contract: str | Contract,
    state: State | None = None,
    /,
    *,
    x: float | Expr = x,
    n: float | Expr = n,
    duration: float | Expr = duration,
    force_of_interest: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    """The expected present value of a contract's benefits at issue: its single premium.

    It is the sum of the `annuity`, `insurance` and `endowment` values of those benefits.

    Args:
        model: The model.
        contract: The contract's name.
        state: The state at issue; by default the first, or in a population model the whole population.
        x: The age at issue.
        n: The term in years; `math.inf` for life.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        force_of_interest: The force of interest, in place of the model's.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from symbolic import Model, epv
        >>> cover = {"benefits": {"insurance": "alive -> dead"}, "premiums": {"annuity": "alive"}}
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03, contracts={"term": cover})
        >>> epv(model, "term", x=40, n=10).evalf(6)  # 0.02/0.05*(1 - exp(-0.5))
        0.157388
    """
    keywords = stated(epv, locals())
    return Epv.build(model, (model.contract(contract).name, model.issue_state(state)), keywords)


@in_formulas("contract", "state", required=1)
def premium(
    model: Model | str,
    contract: State | Contract | None = None,
    state: State | None = None,
    /,
    *,
    x: float | Expr = x,
    n: float | Expr = n,
    duration: float | Expr = duration,
    force_of_interest: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The premium by the equivalence principle: the multiple of a contract's premiums that makes ${}_0V = 0$.

    $$P = \frac{\text{EPV of the benefits}}{\text{EPV of the premiums as declared}}$$

    Premiums of 1 a year give the yearly premium, also where they are paid monthly. With expenses among the
    benefits it is the gross premium. In an amount of a model that is still being declared, leave out the model:
    `premium("savings")`.

    Args:
        model: The model.
        contract: The contract's name.
        state: The state at issue; by default the first, or in a population model the whole population.
        x: The age at issue.
        n: The term in years; `math.inf` for life.
        duration: How long the life has already been in its starting state. Left open, it counts as 0.
        force_of_interest: The force of interest, in place of the model's.
        **parameters: Other values for parameters of the model.

    Raises:
        InputError: The contract has no premiums, or no premium balances it.

    Examples:
        >>> from math import inf
        >>> from symbolic import Model, laws, premium
        >>> death = {"insurance": "alive -> dead", "amount": 1000, "frequency": 1}
        >>> cover = {"benefits": death, "premiums": {"annuity": "alive", "frequency": 1}}
        >>> mortality = laws.makeham(0.00022, 2.7e-6, 1.124)  # the Standard Ultimate Life Table
        >>> model = Model({"alive -> dead": mortality}, interest_rate=0.05, contracts={"life": cover})
        >>> premium(model, "life", x=40, n=inf).evalf(4)  # 121.06/18.4578
        6.559
    """
    keywords = stated(premium, locals())
    if not isinstance(model, Model):
        return PremiumOf.of(_declared_name(model), contract, keywords)
    return Premium.build(model, (_with_premiums(model, contract), model.issue_state(state)), keywords)


@in_formulas("contract", "state", required=1)
def reserve(
    model: Model | str,
    contract: State | Contract | None = None,
    state: State | None = None,
    /,
    *,
    x: float | Expr = x,
    t: float | Expr = t,
    n: float | Expr = n,
    premium: float | Expr | None = None,
    duration: float | Expr = duration,
    force_of_interest: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The prospective reserve, or policy value, at time t for a life that is then in `state`.

    $${}_tV^{(i)} = \text{EPV of future benefits} - P \cdot \text{EPV of future premiums}$$

    Payments due at t count as future. Other values of the interest or the parameters also move the balancing
    premium P, unless `premium` fixes it. In an amount of a model that is still being declared, leave out the
    model: `0.9 * reserve("savings", "alive")`.

    Args:
        model: The model.
        contract: The contract's name.
        state: The state at time t; by default the first, or in a population model the whole population.
        x: The age at issue.
        t: The time of valuation, since issue.
        n: The term in years; `math.inf` for life.
        premium: The premium that is paid, in place of the balancing one.
        duration: How long the life has been in `state` at time t. Left open, it counts as 0.
        force_of_interest: The force of interest, in place of the model's.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from math import inf
        >>> from symbolic import Model, laws, reserve
        >>> death = {"insurance": "alive -> dead", "amount": 1000, "frequency": 1}
        >>> cover = {"benefits": death, "premiums": {"annuity": "alive", "frequency": 1}}
        >>> mortality = laws.makeham(0.00022, 2.7e-6, 1.124)  # the Standard Ultimate Life Table
        >>> model = Model({"alive -> dead": mortality}, interest_rate=0.05, contracts={"life": cover})
        >>> reserve(model, "life", "alive", x=40, t=10, n=inf).evalf(4)  # 1000*(1 - 17.0245/18.4578)
        77.65
    """
    keywords = stated(reserve, locals())
    if not isinstance(model, Model):
        return ReserveOf.of(_declared_name(model), contract, keywords)
    return _at_time(Reserve, model, contract, (model.issue_state(state),), keywords)


@in_formulas("contract", "state", "formula")
def moment(
    model: Model,
    contract: str | Contract,
    state: State,
    order: int,
    /,
    *,
    x: float | Expr = x,
    t: float | Expr = t,
    n: float | Expr = n,
    premium: float | Expr | None = None,
    duration: float | Expr = duration,
    force_of_interest: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    r"""A raw moment of the future loss $L_t$: the present value at t of benefits less premiums.

    $${}_t^kV^{(i)} = \mathrm{E}\bigl[L_t^k \mid \text{in state } i \text{ at } t\bigr]$$

    Args:
        model: The model.
        contract: The contract's name.
        state: The state at time t.
        order: The power k. The first moment is the `reserve`.
        x: The age at issue.
        t: The time of valuation, since issue.
        n: The term in years; `math.inf` for life.
        premium: The premium that is paid, in place of the balancing one.
        duration: How long the life has been in `state` at time t. Left open, it counts as 0.
        force_of_interest: The force of interest, in place of the model's.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from math import inf
        >>> from symbolic import Model, moment
        >>> cover = {"benefits": {"insurance": "alive -> dead"}, "premiums": {"annuity": "alive"}}
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03, contracts={"term": cover})
        >>> moment(model, "term", "alive", 2, x=40, t=0, n=inf, premium=0).evalf(6)  # 0.02/(0.02 + 2*0.03)
        0.250000
    """
    keywords = stated(moment, locals())
    k = exact(order)
    if not (k.is_Integer and 0 <= k <= limits.MOMENT_ORDER):
        raise InputError(f"the order of a moment is a whole number from 0 to {limits.MOMENT_ORDER}, got {k}")
    return _at_time(Moment, model, contract, (model.state(state), int(k)), keywords)


@in_formulas("contract", "state")
def variance(
    model: Model,
    contract: str | Contract,
    state: State,
    /,
    *,
    x: float | Expr = x,
    t: float | Expr = t,
    n: float | Expr = n,
    premium: float | Expr | None = None,
    duration: float | Expr = duration,
    force_of_interest: float | Expr | None = None,
    **parameters: float | Expr | str,
) -> Expr:
    r"""The variance of the future loss $L_t$, whose mean is the `reserve`.

    $$\mathrm{Var}[L_t] = {}_t^2V^{(i)} - \bigl({}_tV^{(i)}\bigr)^2$$

    Args:
        model: The model.
        contract: The contract's name.
        state: The state at time t.
        x: The age at issue.
        t: The time of valuation, since issue.
        n: The term in years; `math.inf` for life.
        premium: The premium that is paid, in place of the balancing one.
        duration: How long the life has been in `state` at time t. Left open, it counts as 0.
        force_of_interest: The force of interest, in place of the model's.
        **parameters: Other values for parameters of the model.

    Examples:
        >>> from math import inf
        >>> from symbolic import Model, variance
        >>> cover = {"benefits": {"insurance": "alive -> dead"}, "premiums": {"annuity": "alive"}}
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03, contracts={"term": cover})
        >>> variance(model, "term", "alive", x=40, t=0, n=inf).evalf(6)  # (1 + 0.02/0.03)^2*(0.25 - 0.4^2)
        0.250000
    """
    keywords = stated(variance, locals())
    return _at_time(Variance, model, contract, (model.state(state),), keywords)


def _declared_name(contract: object) -> str:
    if not isinstance(contract, str):
        raise InputError(f"expected a model, or the name of a contract, got {contract!r}")
    return contract


def _with_premiums(model: Model, contract: object) -> str:
    declared = model.contract(contract)
    if not declared.premiums:
        raise InputError(
            f"contract {declared.name} has no premiums; epv({declared.name}) is its single premium"
        )
    return declared.name


def _at_time(
    kind: type[Quantity],
    model: Model,
    contract: object,
    rest: tuple[str | int | None, ...],
    keywords: dict[str, object],
) -> sp.Expr:
    options = {"premium": exact(keywords.pop("premium"))} if "premium" in keywords else {}
    name = _with_premiums(model, contract) if options else model.contract(contract).name
    return kind.build(model, (name, *rest), keywords, options)
