"""Probabilities and expected payments under policy conditions, split by the onset of the current spell.

A life in a state at some time is either still in its starting spell, or entered at a later onset and has
stayed since. Conditions on duration and onset only narrow the range of those onsets.
"""

from collections.abc import Callable

import sympy as sp

from symbolic.equations.cash_flows import only_if
from symbolic.equations.kolmogorov import after, is_markov
from symbolic.equations.terms import fresh, integral, product, total
from symbolic.model.calculus import substitute
from symbolic.model.contracts import Payment
from symbolic.model.graph import Transition
from symbolic.model.model import Model
from symbolic.model.variables import duration, t
from symbolic.quantities.node import Quantity
from symbolic.quantities.probabilities import Probability, Stay, intensity, p, stay, with_shares
from symbolic.quantities.sickness import EntryRate, entry_rate

ZERO = sp.S.Zero


def latest(*times: sp.Expr) -> sp.Expr:
    """The latest of times that are known not to be negative."""
    return sp.Max(*[time for time in times if time != 0] or [ZERO])


def onset_range(payment: Payment, time: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The first and last onset after `time` that a payment covers."""
    first, last = payment.onset or (ZERO, sp.oo)
    return time if first == 0 else sp.Max(time, first), last


def later_onsets(payment: Payment, time: sp.Expr, when: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The first and last onset after `time` of a spell that meets the conditions at `when`."""
    first, last = onset_range(payment, time)
    expired = [] if payment.longest == sp.oo else [when - payment.deferred - payment.longest]
    return sp.Max(first, *expired), sp.Min(last, when - payment.deferred)


def onset_qualifies(payment: Payment, onset: sp.Expr) -> sp.Basic:
    first, last = payment.onset or (-sp.oo, sp.oo)
    return sp.And(first == -sp.oo or first <= onset, last == sp.oo or onset <= last)


def duration_qualifies(payment: Payment, spell: sp.Expr) -> sp.Basic:
    if not payment.has_conditions:
        return sp.true
    low, high = payment.deferred, sp.oo if payment.longest == sp.oo else payment.deferred + payment.longest
    begun = spell > low if payment.arrears else sp.true if low == 0 else spell >= low
    in_advance = payment.frequency and not payment.arrears
    return sp.And(begun, sp.true if high == sp.oo else spell < high if in_advance else spell <= high)


def _still_qualifies(payment: Payment, time: sp.Expr, spell: sp.Expr, when: sp.Expr) -> sp.Basic:
    return sp.And(onset_qualifies(payment, time - spell), duration_qualifies(payment, spell + when - time))


def _between(value: sp.Expr, payment: Payment, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    return only_if(value, low < high) if payment.has_conditions else value


def markov_benefit_probability(
    is_in: Callable[[sp.Expr], sp.Expr],
    stays: Callable[[sp.Expr], sp.Expr],
    starts_there: bool,
    payment: Payment,
    times: tuple[sp.Expr, sp.Expr, sp.Expr],
) -> sp.Expr:
    """Φ without an integral: a spell began by the time c if the life was in the state at c, and stayed.

    `times` are the start, the duration at the start, and the time of payment. `is_in(c)` is the
    probability of being in the state at c, and `stays(c)` that of staying from c to the payment.
    """
    time, _, when = times
    low, high = later_onsets(payment, time, when)
    first = stays(time) if starts_there else ZERO
    by_low, by_high = (first if c == time else product(is_in(c), stays(c)) for c in (low, high))
    entered = _between(
        total(is_in(when) if high == when else by_high, product(-1, by_low)), payment, low, high
    )
    return total(only_if(first, _still_qualifies(payment, *times)), entered)


def remains(model: Model, state: str, since: sp.Expr, until: sp.Expr, spell: sp.Expr = ZERO) -> sp.Expr:
    """The probability of staying in a state; 1 if it has no exit."""
    return stay(model, state, start=since, t=until, duration=spell) if model.exits(state) else sp.S.One


def rate_at(model: Model, move: Transition, time: sp.Expr, spell: sp.Expr, laws: bool = False) -> sp.Expr:
    """An intensity at a time and duration, as its symbol or, with `laws`, as its formula."""
    if laws:
        return substitute(with_shares(move.rate, model), {t: time, duration: spell})
    return intensity(model, str(move.source), move.target, t=time, duration=spell)


def entries(model: Model, source: str, state: str, time: sp.Expr, spell: sp.Expr, when: sp.Expr) -> sp.Expr:
    """The rate of entry to a state at `when`: a probability times an intensity, where that is enough."""
    moves = [
        move for move in model.transitions if move.target == state and move.source in after(model, source)
    ]
    at = {"start": time, "t": when, "duration": spell}
    if any(duration in move.rate.free_symbols for move in moves):
        return entry_rate(model, source, state, **at)
    return total(
        *(
            product(p(model, source, str(move.source), **at), rate_at(model, move, when, ZERO))
            for move in moves
        )
    )


def over_onsets(
    model: Model,
    source: str,
    state: str,
    payment: Payment,
    times: tuple[sp.Expr, sp.Expr, sp.Expr],
    weight: Callable[[sp.Expr], sp.Expr] = lambda _: sp.S.One,
) -> sp.Expr:
    """The expected `weight` of the duration, on the event of being in `state` under the conditions."""
    time, spell, when = times
    onset = fresh("szw", model, *times, *payment.times, payment.amount)
    low, high = later_onsets(payment, time, when)
    body = product(
        entries(model, source, state, time, spell, onset),
        remains(model, state, onset, when),
        weight(when - onset),
    )
    first = product(remains(model, state, time, when, spell), weight(spell + when - time))
    return total(
        only_if(first, _still_qualifies(payment, *times)) if source == state else ZERO,
        _between(integral(body, onset, low, high), payment, low, high),
    )


def expected_payment(
    model: Model, source: str, payment: Payment, time: sp.Expr, spell: sp.Expr, when: sp.Expr
) -> sp.Expr:
    """A payment's amount at `when` times its probability, or for an insurance times its density."""
    reached, times = after(model, source), (time, spell, when)
    states = [state for state in payment.states if state in reached]
    at = {"start": time, "t": when, "duration": spell}

    def amount(spent: sp.Expr) -> sp.Expr:
        return substitute(with_shares(payment.amount, model), {t: when, duration: spent})

    varies = duration in payment.amount.free_symbols
    # On a periodic date, the starting spell can stand just at an end that p includes and the annuity does not.
    if varies or (payment.frequency and payment.has_conditions and source in states):
        terms = [over_onsets(model, source, state, payment, times, amount) for state in states]
    else:
        conditions = {"deferred": payment.deferred, "longest": payment.longest}
        conditions |= {"onset": payment.onset} if payment.onset else {}
        terms = [product(amount(ZERO), p(model, source, states, **at, **conditions))] if states else []
    for move in model.transitions:
        if (
            move.edge in payment.transitions
            and move.source in reached
            and (move.rate != 0 or not move.events)
        ):

            def claim(spent: sp.Expr, move: Transition = move) -> sp.Expr:
                return product(rate_at(model, move, when, spent), amount(spent))

            if varies or duration in move.rate.free_symbols:
                terms.append(over_onsets(model, source, str(move.source), payment, times, claim))
            else:
                terms.append(product(p(model, source, move.source, **at), claim(ZERO)))
    return total(*terms)


def occupancy(model: Model, state: str, time: sp.Expr, spell: sp.Expr, laws: bool = False) -> sp.Expr:
    """The probability of staying in a state from `time` to t, after `spell` years there."""
    u = fresh("urw", model, time, spell)
    rates = total(*(rate_at(model, move, u, spell + u - time, laws) for move in model.exits(state)))
    return sp.exp(-integral(rates, u, time, t))


def in_onsets(node: Quantity, *, integrals: bool = False) -> tuple[str, sp.Expr] | None:
    """A sentence, and a formula in the node's slots, for a probability in which durations matter.

    The formula's own probabilities have no conditions. In a Markov model it needs no integral, unless
    `integrals` asks for one.
    """
    if not isinstance(node, Probability | Stay | EntryRate):
        return None
    model, subject, source = node.model, node.subject, node.arguments[0]
    time = subject.given("start", ZERO)
    if isinstance(node, Stay):
        if duration not in node.slots:
            return None
        return "Duration grows with time while the life stays.", occupancy(model, source, time, duration)
    states = [state for state in node.arguments[1] if state in after(model, source)]
    if isinstance(node, EntryRate):
        claim = Payment("insurance", transitions=tuple(edge for edge in model.edges if edge[1] in states))
        flow = expected_payment(model, source, claim, time, duration, t)
        recurs = any(rate.arguments[1][0] in states for rate in flow.atoms(EntryRate))
        return None if recurs else ("Add up the transitions that lead there.", flow)
    limits = {"deferred": subject.given("deferred", ZERO), "longest": subject.given("longest", sp.oo)}
    payment, times = Payment("endowment", onset=subject.onset, **limits), (time, duration, t)
    if not payment.has_conditions:
        return None
    if integrals or not is_markov(model):
        terms = [over_onsets(model, source, state, payment, times) for state in states]
        return "Split by the onset of the spell, over the onsets that meet the conditions.", total(*terms)

    def chance(state: str) -> sp.Expr:
        return markov_benefit_probability(
            lambda c: p(model, source, state, start=time, t=c),
            lambda c: remains(model, state, c, t),
            state == source,
            payment,
            times,
        )

    sentence = "A spell began by a given time if the life was in that state then, and has stayed since."
    return sentence, total(*map(chance, states))
