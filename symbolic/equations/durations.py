"""Kolmogorov's and Thiele's equations where the time spent in a state matters."""

import sympy as sp

from symbolic.equations import spells
from symbolic.equations.cash_flows import CashFlows, has_durations, only_if
from symbolic.equations.kolmogorov import FEW_STATES, after, before, is_markov
from symbolic.equations.spells import ZERO, rate_at, remains
from symbolic.equations.system import System
from symbolic.equations.terms import equation, fresh, integral, product, total
from symbolic.equations.thiele import binomial, boundary, boundary_note
from symbolic.model.calculus import substitute
from symbolic.model.contracts import Contract, Payment
from symbolic.model.model import Model
from symbolic.model.variables import duration, t
from symbolic.quantities.probabilities import p, stay
from symbolic.quantities.sickness import entry_rate


def systems(model: Model, *, laws: bool = False) -> list[System]:
    """The equations that a model needs beyond the Markov ones: none, if no duration matters in it."""
    listed = []
    if not is_markov(model):
        target = None if len(model.states) <= FEW_STATES else model.states[-1]
        listed += [occupancy(model, laws=laws), forward_renewal(model, laws=laws)]
        listed += [backward_renewal(model, target, laws=laws), backward(model, target, laws=laws)]
    contracts = model.contracts.values()
    payments = [payment for c in contracts for payment in c.benefits + c.premiums if payment.has_conditions]
    if payments:
        listed += [long_spells(model, [state for payment in payments for state in payment.states])]
        listed += [benefit_probabilities(model, payments)]
    listed += [
        thiele(model, contract, laws=laws)
        for contract in contracts
        if has_durations(contract) or not is_markov(model)
    ]
    return [system for system in listed if system]


def occupancy(model: Model, *, laws: bool = False) -> System:
    """The probability of not leaving a state, after some time in it."""
    states = filter(model.exits, model.states)
    equations = (equation(stay(model, i), spells.occupancy(model, i, ZERO, duration, laws)) for i in states)
    return System("Occupancy probabilities", model, tuple(equations))


def forward_renewal(model: Model, source: object = None, *, laws: bool = False) -> System:
    """The rates of entry to each state, and the probabilities, by the time of the last transition."""
    i = model.states[0] if source is None else model.state(source)
    u, states = fresh("usr", model), after(model, i)
    entered = [j for j in states if any(e.target == j and e.source in states for e in model.transitions)]

    def mean(k: str, first: sp.Expr, later: sp.Expr) -> sp.Expr:
        renewed = product(entry_rate(model, i, k, t=u), remains(model, k, u, t), later)
        return total(
            product(remains(model, k, ZERO, t, duration), first) if k == i else ZERO,
            integral(renewed, u, 0, t) if k in entered else ZERO,
        )

    equations = []
    for j in entered:
        flows = [
            mean(
                move.source, rate_at(model, move, t, duration + t, laws), rate_at(model, move, t, t - u, laws)
            )
            if duration in move.rate.free_symbols
            else product(p(model, i, move.source), rate_at(model, move, t, ZERO, laws))
            for move in model.transitions
            if move.target == j and move.source and move.source in states
        ]
        equations.append(equation(entry_rate(model, i, j), total(*flows)))
    equations += [equation(p(model, i, j), mean(j, sp.S.One, sp.S.One)) for j in states]
    note = "An entry rate is the expected number of entries to a state per unit of time."
    return System(f"Kolmogorov's forward integral equations from {i}", model, tuple(equations), note=note)


def _pairs(model: Model, target: object) -> list[tuple[str, str]]:
    targets = model.states if target is None else [model.state(target)]
    return [(i, j) for j in targets for i in before(model, j) if model.exits(i)]


def _onward(model: Model, i: str, j: str, time: sp.Expr, spell: sp.Expr, laws: bool) -> list[sp.Expr]:
    """For each exit from i, its intensity times the probability that a new spell there leads to j."""
    return [
        product(
            rate_at(model, move, time, spell, laws),
            p(model, move.target, j, start=time, duration=0) if model.exits(move.target) else 1,
        )
        for move in model.exits(i)
        if move.target in before(model, j)
    ]


def backward_renewal(model: Model, target: object = None, *, laws: bool = False) -> System:
    """The probabilities of being in `target`, by default each state, by the time of the first transition."""
    s = fresh("sur", model)
    u, equations = fresh("urw", model, s), []
    for i, j in _pairs(model, target):
        onward = total(*_onward(model, i, j, u, duration + u - s, laws))
        leaves = integral(product(remains(model, i, s, u, duration), onward), u, s, t)
        stays = remains(model, i, s, t, duration) if i == j else ZERO
        equations.append(equation(p(model, i, j, start=s), total(stays, leaves)))
    return System("Kolmogorov's backward integral equations", model, tuple(equations), domain=(s <= t,))


def _along_spell(value: sp.Expr, time: sp.Symbol, remembers: bool) -> sp.Expr:
    return total(sp.Derivative(value, time), sp.Derivative(value, duration) if remembers else ZERO)


def _exit_rate(model: Model, state: str, time: sp.Expr, laws: bool) -> sp.Expr:
    return total(*(rate_at(model, move, time, duration, laws) for move in model.exits(state)))


def _remembers(model: Model, state: str) -> bool:
    return any(duration in move.rate.free_symbols for move in model.exits(state))


def backward(model: Model, target: object = None, *, laws: bool = False) -> System:
    """How the probabilities change as the starting time and the duration advance together."""
    s, equations, conditions = fresh("sur", model), [], []
    for i, j in _pairs(model, target):
        chance = p(model, i, j, start=s)
        losses = (product(-1, loss) for loss in _onward(model, i, j, s, duration, laws))
        change = total(product(_exit_rate(model, i, s, laws), chance), *losses)
        equations.append(equation(_along_spell(chance, s, _remembers(model, i)), change))
        conditions.append(equation(p(model, i, j, start=t), int(i == j)))
    title = "Kolmogorov's backward equations"
    return System(title, model, tuple(equations), tuple(conditions), domain=(s <= t,))


def long_spells(model: Model, states: list[str]) -> System:
    """The probability, from the first state, of having been in each of `states` for at least a time τ."""
    i, tau = model.states[0], fresh(["tau", "f"], model)
    payment, equations = Payment("endowment", deferred=tau), []
    for j in dict.fromkeys(state for state in states if state in after(model, i)):
        chance = spells.over_onsets(model, i, j, payment, (ZERO, ZERO, t))
        within = chance.replace(lambda e: isinstance(e, sp.Piecewise), lambda e: e.args[0].expr)
        equations.append(equation(p(model, i, j, deferred=tau, duration=0), within))
    return System("Spells of at least a given length", model, tuple(equations), domain=(tau >= 0, tau <= t))


def benefit_probabilities(model: Model, payments: list[Payment]) -> System:
    """Φ for each set of conditions: the probability, from the first state, that they are met at t."""
    i, equations = model.states[0], {}
    for declared in payments:
        payment = Payment(
            "endowment", deferred=declared.deferred, longest=declared.longest, onset=declared.onset
        )
        conditions = {"deferred": declared.deferred, "longest": declared.longest}
        conditions |= {"onset": declared.onset} if declared.onset else {}
        for j in (state for state in declared.states if state in after(model, i)):
            chance = p(model, i, j, duration=0, **conditions)
            equations[chance] = equation(chance, spells.over_onsets(model, i, j, payment, (ZERO, ZERO, t)))
    return System("The probability that benefit is being paid", model, tuple(equations.values()))


class _SpellFlows(CashFlows):
    """Cash flows that may depend on the duration, and on the onset t - duration."""

    def __init__(
        self, model: Model, contract: str | Contract, multiple: float | sp.Expr | None = None
    ) -> None:
        super().__init__(model, contract, multiple)
        self.payments = [(substitute(size, {duration: ZERO}), payment) for size, payment in self.payments]

    def check(self) -> None:
        """Any model and contract will do."""

    def window(self, payment: Payment, time: sp.Expr, strict: bool = False) -> list[sp.Basic]:
        return [*super().window(payment, time, strict), *self._conditions(payment, time)]

    def amount(self, size: sp.Expr, payment: Payment, time: sp.Expr) -> sp.Expr:
        paid = super().amount(size, payment, time)
        return only_if(paid, *self._conditions(payment, time)) if payment.kind == "endowment" else paid

    @staticmethod
    def _conditions(payment: Payment, time: sp.Expr) -> list[sp.Basic]:
        return [
            spells.duration_qualifies(payment, duration),
            spells.onset_qualifies(payment, time - duration),
        ]

    def remembers(self, state: str) -> bool:
        paid = [e for _, e in self.payments if state in (*e.states, *(edge[0] for edge in e.transitions))]
        return _remembers(self.model, state) or any(e.has_conditions or e.amount.has(duration) for e in paid)

    def entry(self, state: str | None, order: int) -> sp.Expr:
        return substitute(self.value(state, order), {duration: ZERO})


def thiele(
    model: Model,
    contract: str | Contract,
    *,
    laws: bool = False,
    premium: float | sp.Expr | None = None,
    order: int = 1,
) -> System:
    """Thiele's equations in time and duration, or with `order` Norberg's for that moment."""
    flows, equations = _SpellFlows(model, contract, premium), []
    for i in flows.states:
        value = flows.value(i, order)
        growth = product(total(product(order, model.force), _exit_rate(model, i, t, laws)), value)
        paid = (product(-order, rate, flows.value(i, order - 1)) for rate in flows.rates(i))
        claims = []
        for move in model.exits(i):
            onward = binomial(flows.claim(move), [flows.entry(move.target, r) for r in range(order + 1)])
            claims.append(product(-1, rate_at(model, move, t, duration, laws), onward))
        equations.append(equation(_along_spell(value, t, flows.remembers(i)), total(growth, *paid, *claims)))
    name = "Thiele's equations" if order == 1 else f"Norberg's equations of order {order}"
    note = f"Time and duration advance together, and a transition resets the duration. {boundary_note(flows)}"
    return System(
        f"{name} for {flows.contract.name}",
        model,
        tuple(equations),
        boundary(flows, order),
        note.strip(),
        flows.domain,
    )
