"""What authors leave unsaid, as assumptions: δ > 0, n > 0, whole terms and times, and that death is certain."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import sympy as sp
from sympy.logic.boolalg import Boolean

from symbolic import deadline
from symbolic.model.model import Model
from symbolic.model.nodes import AbstractRate
from symbolic.model.variables import delta, duration, n, x
from symbolic.quantities.lowering import lower
from symbolic.quantities.node import Quantity
from symbolic.quantities.probabilities import p
from symbolic.quantities.valuation import Expectation
from symbolic.verification.claims import Claim
from symbolic.verification.domain import Domain
from symbolic.verification.statements import attempt_proof
from symbolic.verification.verdicts import Verdict

_TIME_SLOTS = ("x", "t", "n", "_start", "_end", "_frequency")
_AGES = (x, sp.Symbol("y"))
_PATIENCE = 0.25
"""Of the prover, in showing that a convention is not needed. If it runs out, the convention stays listed."""


def judge_with_conventions(claim: Claim, judge: Callable[[Claim], Verdict], seconds: float) -> Verdict:
    """The verdict under the conventions. That of a proof lists only those without which none is found."""
    assumed = conventions_for(claim)
    started = deadline.clock()
    verdict = judge(replace(claim, assumptions=(*claim.assumptions, *assumed.values()), conventions=False))
    if verdict.verdict == "proved" and assumed:
        with deadline.time_limit(started + seconds - deadline.clock()):
            assumed = _needed(claim, assumed)
    return replace(verdict, claim=claim, conventions=tuple(assumed))


def conventions_for(claim: Claim) -> dict[str, Boolean]:
    """The conventions that bear on a statement, by their wording. An assumption about a symbol overrules them."""
    statement = sp.Tuple(*(side for link in claim.links for side in link.args))
    lowered = lower(statement)
    free = lowered.free_symbols
    settled = {symbol for condition in claim.assumptions for symbol in _settled_by(condition)}
    assumed: dict[str, Boolean] = {}
    declared = claim.parameters.get(delta.name)
    if delta in free - settled and (declared is None or declared.admissible[1] > 0):
        assumed["delta > 0"] = delta > 0
    if n in free - settled:
        assumed["n > 0"] = n > 0
    whole = _whole_symbols(statement, lowered, claim.model) & free
    for symbol in sorted(whole - settled - _fractions(claim), key=str):
        assumed[f"integer({symbol})"] = sp.Eq(sp.floor(symbol), symbol)
    if (survival := _survival_for_ever(claim.model)) is not None and _looks_for_ever(lowered):
        assumed["death is certain"] = sp.Eq(survival, 0, evaluate=False)
    return assumed


def has_abstract_rate(expr: sp.Basic) -> bool:
    lowered = lower(expr)
    formulas = [formula for node in lowered.atoms(Expectation) for formula in node.valuation.formulas()]
    return any(formula.has(AbstractRate) for formula in (lowered, *formulas))


def _settled_by(condition: Boolean) -> set[sp.Symbol]:
    """The symbols to which an assumption gives a value, or a sign that a convention could contradict."""
    symbols = condition.free_symbols
    if isinstance(condition, sp.Eq):
        return symbols if len(symbols) == 1 and not condition.has(sp.floor) else set()
    return symbols & {delta} if len(symbols) == 1 else set()


def _fractions(claim: Claim) -> set[sp.Symbol]:
    """The symbols that an assumption keeps within one year, as 0 <= t <= 1 does."""
    bounds = [relation for condition in claim.assumptions for relation in condition.atoms(sp.Rel)]
    within = [bound for bound in bounds if not isinstance(bound, sp.Eq | sp.Ne) and bound.gts == 1]
    return {symbol for bound in within for symbol in bound.lts.free_symbols}


def _whole_symbols(statement: sp.Tuple, lowered: sp.Basic, model: Model | None) -> set[sp.Symbol]:
    """The limits of sums, and the terms, times and frequencies of a statement that counts in periods."""
    rounded = {stair: sp.Dummy() for stair in statement.atoms(sp.floor, sp.ceiling)}
    limits = [limit[1:] for series in statement.atoms(sp.Sum, sp.Product) for limit in series.limits]
    whole = sp.Tuple(*limits).xreplace(rounded).free_symbols
    quantities = statement.atoms(Quantity)
    if limits or any(map(_is_periodic, quantities)):
        times = (
            sp.Tuple(*times_of(quantities), *lowered.atoms(sp.floor, sp.ceiling))
            .xreplace(rounded)
            .free_symbols
        )
        has_whole_ages = model is not None and (model.omega is not None or bool(model.tables))
        parameters = {parameter.symbol for parameter in model.parameters.values()} if model else set()
        whole |= times - parameters - (set() if has_whole_ages else set(_AGES))
        if model is not None and model.omega is not None:
            whole |= model.omega.free_symbols
    varied = {variable for derivative in statement.atoms(sp.Derivative) for variable in derivative.variables}
    return whole - varied - {delta, duration} - sp.Tuple(*rounded).free_symbols


def _is_periodic(quantity: Quantity) -> bool:
    lowered = lower(quantity)
    payments = [payment for node in lowered.atoms(Expectation) for payment in node.valuation.payments]
    is_paid_on_dates = any(payment.frequency is not None for payment in payments)
    return (
        is_paid_on_dates or quantity.subject.given("frequency") is not None or lowered.has(sp.floor, sp.Sum)
    )


def times_of(quantities: set[Quantity]) -> Iterator[sp.Expr]:
    """The ages, times, terms and frequencies at which these are read."""
    for quantity in quantities:
        yield from (value for slot, value in quantity.bindings.items() if slot.name in _TIME_SLOTS)


def _survival_for_ever(model: Model | None) -> sp.Expr | None:
    """The chance of never reaching a final state, where the model leaves it open."""
    if model is None or model.is_population or model.omega is not None:
        return None
    living = [state for state in model.states if model.exits(state)]
    is_open = any(move.rate.has(AbstractRate) or move.rate.is_Symbol for move in model.transitions)
    if not is_open or len(living) in (0, len(model.states)):
        return None
    return p(model, living[0], living if len(living) > 1 else living[0], t=sp.oo)


def _looks_for_ever(lowered: sp.Basic) -> bool:
    nodes = lowered.atoms(Expectation)
    ranges = [node.limits for node in lowered.atoms(sp.Sum, sp.Integral)]
    return bool(nodes) and sp.Tuple(*(node.args for node in nodes), *ranges).has(sp.oo)


def _needed(claim: Claim, assumed: dict[str, Boolean]) -> dict[str, Boolean]:
    def is_proved(kept: dict[str, Boolean]) -> bool:
        domain = Domain(claim.parameters, (*claim.assumptions, *kept.values()))
        attempts = (attempt_proof(link, domain, _PATIENCE) for link in claim.links)
        return all(proof is not None and not shortfall for proof, shortfall in attempts)

    wholes = {name: condition for name, condition in assumed.items() if name.startswith("integer")}
    if is_proved({}):
        return {}
    if wholes and wholes != assumed and is_proved(wholes):
        return wholes
    for name in list(assumed):
        fewer = {other: condition for other, condition in assumed.items() if other != name}
        if fewer and fewer != wholes and is_proved(fewer):
            assumed = fewer
    return assumed
