"""A deferred period in a model whose intensities do not depend on the duration, without renewal equations.

A benefit is then due at a time if the life was in its state one deferred period earlier, and has stayed since.
So it is a Markov annuity at the earlier times, whose amount includes the discounted chance of staying. The
spell that is under way at the valuation adds the payments of the first deferred period.
"""

from dataclasses import replace

import sympy as sp

from symbolic.model.calculus import substitute
from symbolic.model.contracts import Payment
from symbolic.model.variables import duration, t
from symbolic.numeric.exposures import NoExposure, sure_exposure, whole_exp
from symbolic.quantities.valuation import Expectation, Valuation

# Slots that amounts read. They are apart from the slots of times, in which policies that share work may differ.
_WAIT, _NOW, _QUALIFIES = sp.symbols("_wait _now _qualifies")
_START, _END = sp.symbols("_first _last_due")


class Otherwise(sp.Function):
    """Two ways to one value. If the first refuses, the second gives it, or names the fault in the user's terms."""


def without_deferment(node: Expectation) -> sp.Expr:
    """The node in Markov values, if it is such an annuity; else as it is."""
    valuation = node.valuation
    (payment, *others), bindings = valuation.payments, node.bindings
    plain = Valuation(  # without any further feature, such as a higher order or a population
        valuation.states,
        valuation.transitions,
        valuation.state,
        valuation.payments,
        valuation.time,
        valuation.spell,
        valuation.interest,
    )
    if others or node.partials or valuation != plain or valuation.events or payment.kind != "annuity":
        return node
    formulas = (payment.amount, *(move.rate for move in valuation.transitions))
    if (
        payment.deferred == 0
        or payment.longest != sp.oo
        or payment.onset
        or sp.Tuple(*formulas).has(duration)
    ):
        return node
    time, spell, wait = (
        value.xreplace(bindings) for value in (valuation.time, valuation.spell, payment.deferred)
    )
    start, end = payment.start.xreplace(bindings), payment.end.xreplace(bindings)
    bindings |= {_WAIT: wait, _NOW: time, _QUALIFIES: time + wait - spell}

    def value(moves: Valuation, paid: Payment, first: sp.Expr, last: sp.Expr) -> sp.Expr:
        paid = replace(paid, start=_START, end=_END, deferred=sp.S.Zero)
        markov = replace(moves, payments=(paid,), spell=sp.S.Zero)
        values = bindings | {_START: first, _END: last}
        return Expectation.of(markov, *(values[slot] for slot in markov.slots))

    parts = []
    for state in payment.states:
        exits = tuple(move for move in valuation.transitions if move.source == state)
        decay = valuation.interest + sp.Add(*(move.rate for move in exits))
        try:
            staying = whole_exp(-sure_exposure(decay, t, t + _WAIT))
        except NoExposure:
            return node
        amount = substitute(payment.amount, {t: t + _WAIT}) * staying
        if state == valuation.state and payment.arrears:
            amount *= _only(t > _NOW)
        later = value(valuation, replace(payment, states=(state,), amount=amount), start - wait, end - wait)
        parts.append(later if wait.is_number else sp.Piecewise((later, wait < sp.oo), (0, True)))
        if state == valuation.state:
            stays = replace(valuation, states=(state,), transitions=exits)
            amount = payment.amount * _only(t > _QUALIFIES if payment.arrears else t >= _QUALIFIES)
            parts.append(
                value(
                    stays, replace(payment, states=(state,), amount=amount), start, sp.Min(end, time + wait)
                )
            )
    return Otherwise(sp.Add(*parts), node)


def _only(test: sp.Basic) -> sp.Expr:
    return sp.Piecewise((1, test), (0, True))
