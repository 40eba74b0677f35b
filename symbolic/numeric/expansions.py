"""The Taylor coefficients that a derivative of a Markov value needs."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence

import sympy as sp

from symbolic.model.calculus import differentiate
from symbolic.model.variables import t, x
from symbolic.numeric.breaks import root_of
from symbolic.numeric.problem import Break, Expansion, Problem

_Speeds = dict[sp.Symbol, sp.Expr]


def expansions(problem: Problem, term: Sequence[sp.Symbol]) -> tuple[Expansion, ...]:
    """One way to the derivative on the natural clock, and one for each pole or cusp that the slots move.

    `term` are the ends of payments that are the end of the policy.
    """
    slots = list(dict.fromkeys(problem.by))
    clocks = [-x if problem.clock == "age" else sp.S.Zero]
    if any(cut.singular or cut.table for cut in problem.breaks):
        roots = (root_of(cut) for cut in problem.breaks if not cut.landmark and (cut.table or not cut.stairs))
        clocks += [root for root in roots if root is not None]
    distinct = dict.fromkeys(tuple(differentiate(clock, slot) for slot in slots) for clock in clocks)
    ends = tuple(term) if problem.time in slots else ()
    return tuple(_on_clock(problem, dict(zip(slots, speeds, strict=True)), ends) for speeds in distinct)


def _on_clock(problem: Problem, clock: _Speeds, term: tuple[sp.Symbol, ...]) -> Expansion:
    orders = Counter(problem.by)
    powers, total = list(itertools.product(*(range(order + 1) for order in orders.values()))), len(problem.by)
    delayed = [payment for payment in problem.payments if payment.kind == "insurance" and payment.frequency]

    def series(formula: sp.Expr, speeds: _Speeds) -> list[sp.Expr]:
        """Its Taylor coefficients in the slots, while time moves with them at these `speeds`."""
        terms = {powers[0]: formula}
        for power in powers[1:]:
            place = max(k for k, order in enumerate(power) if order)
            lower, slot = (
                terms[tuple(order - (k == place) for k, order in enumerate(power))],
                list(orders)[place],
            )
            moving = {slot: sp.S.One, t: speeds[slot]}
            for payday, payment in zip(problem.paydays, delayed, strict=True):
                moving[payday] = sp.S.One if payment.start == slot else sp.S.Zero
            parts = (speed * differentiate(lower, symbol) for symbol, speed in moving.items() if speed != 0)
            terms[power] = sp.Add(*parts) / power[place]
        return list(terms.values())

    def motion(cut: Break) -> tuple[sp.Expr, ...] | None:
        if cut.landmark or (slope := differentiate(cut.switch, t)) == 0:
            return None
        speeds = {slot: -differentiate(cut.switch, slot) / slope for slot in orders}
        return None if speeds == clock else tuple(series(t, speeds)[1:])

    motions, ticks = tuple(map(motion, problem.breaks)), any(speed != 0 for speed in clock.values())
    times = {problem.time, *(time for payment in problem.payments for time in (payment.start, payment.end))}
    times |= {event.end for move in problem.transitions for event in move.events}
    moves = ticks or bool(times & set(orders)) or any(motions)
    formulas, terms = [*problem.rates, *problem.amounts, *problem.probabilities, problem.interest], {}
    for ahead in range(total + 1 if moves else 1):
        columns = [series(formula / math.factorial(ahead), clock) for formula in formulas]
        for power, *row in zip(powers, *columns, strict=True):
            if 0 < sum(power) + ahead <= total and any(entry != 0 for entry in row):
                terms[(*power, ahead)] = tuple(row)
        formulas = [differentiate(formula, t) for formula in formulas] if moves and ahead < total else []
    return Expansion(
        terms, motions if any(motions) else (), tuple(series(t, clock)[1:]) if ticks else (), term
    )
