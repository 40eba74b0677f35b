"""Cantelli's theorem: payments that are linear in the reserve can be traded for other intensities or interest.

If a transition i -> j pays c + a(V_i - V_j), its term in Thiele's equation is mu(c + (1 - a)(V_j - V_i)). That is
the term of a transition at the intensity (1 - a)mu, with c·mu paid beside it. A rate of payment g·V_i likewise
takes g from the force of interest, and an event's probability is thinned as an intensity is.
 The equations are the same, and so are the reserves; the variance is not.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from symbolic.model.contracts import Payment
from symbolic.model.graph import Edge, Transition, reachable
from symbolic.model.parameters import Parameter
from symbolic.model.tables import TableForce
from symbolic.model.variables import t
from symbolic.quantities.reserve_dependent.linear import linear_parts


@dataclass(frozen=True)
class Terms:
    """All that Thiele's equation of a contract is made of. Premiums are payments with a negative sign."""

    transitions: tuple[Transition, ...]
    payments: tuple[Payment, ...]
    force: sp.Expr

    @property
    def reserved(self) -> set[str]:
        """The states from which something can still be paid."""
        paying = {state for payment in self.payments for state in payment.states}
        paying |= {source for payment in self.payments for source, _ in payment.transitions if source}
        return reachable(paying, [(move.target, move.source) for move in self.transitions])


@dataclass(frozen=True)
class ReserveShares:
    """The a of each transition and the g of each state, and the payments without them."""

    released: Mapping[Edge, sp.Expr]
    credited: Mapping[str, sp.Expr]
    fixed: tuple[Payment, ...]


def reserve_shares(terms: Terms, reserves: Mapping[sp.Expr, str]) -> ReserveShares | None:
    """None unless every amount has the theorem's form. `reserves` gives the state of each V in the amounts."""
    released: dict[Edge, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    credited: dict[str, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    fixed, reserved = [], terms.reserved
    for payment in terms.payments:
        if (parts := linear_parts(payment.amount, reserves)) is None:
            return None
        if (constant := parts.pop(sp.S.One, sp.S.Zero)) != 0:
            fixed.append(replace(payment, amount=constant))
        shares: dict[str | None, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for reserve, share in parts.items():
            if reserves[reserve] in reserved:
                shares[reserves[reserve]] += share
        if not shares:
            continue
        if payment.frequency is not None or payment.kind == "endowment":
            return None
        for state in payment.states:
            if set(shares) != {state}:
                return None
            credited[state] += _while_due(shares[state], payment, terms.payments)
        for source, target in payment.transitions:
            share = shares.get(source, sp.S.Zero)
            if dict(shares) != ({source: share, target: -share} if target in reserved else {source: share}):
                return None
            released[source, target] += _while_due(share, payment, terms.payments)
    return ReserveShares(dict(released), dict(credited), tuple(fixed))


def _while_due(share: sp.Expr, payment: Payment, payments: Sequence[Payment]) -> sp.Expr:
    """`share` between the payment's start and end, and else 0. After the last end there is no reserve."""
    started = sp.true if payment.start == 0 else t > payment.start
    runs = sp.true if payment.end == sp.Max(*(other.end for other in payments)) else t <= payment.end
    return sp.Piecewise((share, sp.And(started, runs)), (0, True))


def equivalent(terms: Terms, shares: ReserveShares, parameters: Iterable[Parameter]) -> Terms | None:
    """The terms with the same reserves and no payment that depends on them, or None if they are no contract.

    A share that may be above 1 would leave a negative intensity. It goes into the interest instead.
    """
    bounded, reserved = list(parameters), terms.reserved
    credited = {state: shares.credited.get(state, sp.S.Zero) for state in reserved}
    transitions, payments = [], list(shares.fixed)
    for move in terms.transitions:
        share = shares.released.get(move.edge, sp.S.Zero)
        if share == 0:
            transitions.append(move)
        elif _at_most_one(share, bounded):
            if share != 1:
                transitions.append(_thinned(move, 1 - share))
            if (thinned := _on_thinned(payments, move, share)) is None:
                return None
            payments = thinned
        elif move.events or move.target in reserved or _may_have_pole(move.rate):
            return None
        else:
            transitions.append(move)
            credited[str(move.source)] += share * move.rate
    credit, *others = set(credited.values()) or {sp.S.Zero}
    # A periodic claim is discounted from the end of its period at the true force.
    if others or (credit != 0 and any(payment.transitions and payment.frequency for payment in payments)):
        return None
    return Terms(tuple(transitions), tuple(payments), terms.force - credit)


def _thinned(move: Transition, kept: sp.Expr) -> Transition:
    events = tuple(replace(event, probability=kept * event.probability) for event in move.events)
    return replace(move, rate=kept * move.rate, events=events)


def _on_thinned(payments: Sequence[Payment], move: Transition, share: sp.Expr) -> list[Payment] | None:
    """The payments with the same expected flow, once `move` has only 1 - `share` of its intensity."""
    kept = []
    for payment in payments:
        others = tuple(edge for edge in payment.transitions if edge != move.edge)
        if others == payment.transitions:
            kept.append(payment)
            continue
        if others:
            kept.append(replace(payment, transitions=others))
        if share.is_number and share != 1:
            kept.append(replace(payment, transitions=(move.edge,), amount=payment.amount / (1 - share)))
        elif payment.frequency is None and not move.events and not _may_have_pole(move.rate):
            flow = payment.amount * move.rate
            kept.append(
                replace(payment, kind="annuity", states=(str(move.source),), transitions=(), amount=flow)
            )
        else:
            return None
    return kept


def _at_most_one(share: sp.Expr, parameters: Sequence[Parameter]) -> bool:
    """Whether that follows from the bounds declared for the parameters."""
    if isinstance(share, sp.Piecewise):
        return all(_at_most_one(value, parameters) for value, _ in share.args)
    if isinstance(share, sp.Min | sp.Max):
        combine = any if isinstance(share, sp.Min) else all
        return combine(_at_most_one(value, parameters) for value in share.args)
    from_below, from_above = {t: sp.Dummy(nonnegative=True)}, {t: sp.Dummy(nonnegative=True)}
    for parameter in parameters:
        if parameter.min is not None and parameter.min.is_finite:
            from_below[parameter.symbol] = parameter.min + sp.Dummy(nonnegative=True)
        if parameter.max is not None and parameter.max.is_finite:
            from_above[parameter.symbol] = parameter.max - sp.Dummy(nonnegative=True)
    return any((1 - share).xreplace(bounds).is_nonnegative for bounds in (from_below, from_above))


def _may_have_pole(rate: sp.Expr) -> bool:
    """Moved out of the exit rate, a pole would no longer empty the state, and leave infinity less infinity."""
    divides = any(power.base.has(t) and not power.exp.is_nonnegative for power in rate.atoms(sp.Pow))
    return divides or rate.has(TableForce)
