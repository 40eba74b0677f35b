"""Where the renewal solver can cut an infinite term."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from symbolic.model.variables import duration, t
from symbolic.reference.balls import INFINITY, Diverges, Real, Unattainable
from symbolic.reference.breaks import switches
from symbolic.reference.double_precision import surface
from symbolic.reference.markov import Life

_NEGLIGIBLE = (30, 38)
"""What is cut off is below e to minus these: for the coarse rule, and for the fine."""
_LONGEST = (384, 512)
"""Likewise the power of 2 that bounds a spell. Over 2^384 years, a tail like d^-1.1 falls to 1e-12."""


def _no_slack(time: float) -> float:
    return 1.0


class Horizon(NamedTuple):
    """Entries after `end` are left out. Spells in the states of `spells` are followed that much longer."""

    end: Real
    spells: Mapping[str, Real] = {}
    slack: Callable[[float], float] = _no_slack
    """By how much the tolerance is eased at a time that few lives reach."""


def horizons(life: Life, value_up_to: Callable[[Horizon], float]) -> list[Horizon]:
    """One for the coarse rule and one for the fine, so that their difference shows what is cut off."""
    ends = [due.date(due.indices[1]) if due.on_dates and due.end < INFINITY else due.end for due in life.dues]
    if max(ends) < INFINITY:
        return [Horizon(max(ends))] * 2
    times = (time for due in life.dues for time in (due.start, due.end, due.onset[0] + due.deferred))
    start = max(life.now, *(time for time in times if time < INFINITY)) + max(d.deferred for d in life.dues)
    return _by_decay(life, start) or _by_doubling(life, start, value_up_to)


def _by_decay(life: Life, start: Real) -> list[Horizon] | None:
    """From the slowest rate at which interest and final exits take the value away, if that is fast enough."""
    valuation, compiler = life.valuation, life.compiler
    elapsed = np.cumsum(np.append(0, 0.5 * 1.004 ** np.arange(1200)))
    at = (float(start) + elapsed[:, None], np.append(1e-9, np.geomspace(1e-3, 1e3, 40)))
    slowest = np.full(len(elapsed), np.inf)
    for state in valuation.states:
        force = surface(valuation.force(state), compiler)(*at) + 0 * at[0] * at[1]
        lost = [e for e in valuation.transitions if e.source == state and e.target not in valuation.states]
        rate = sum((surface(e.rate, compiler)(*at) for e in lost), np.minimum(force, valuation.order * force))
        slowest = np.minimum(slowest, np.nan_to_num(rate, nan=-np.inf).min(axis=1))
    sizes = np.max(
        [np.abs(surface(d.payment.amount, compiler)(*at) + 0 * at[0] * at[1]) for d in life.dues], axis=(0, 2)
    )
    growth = valuation.order * np.log(np.maximum(sizes / (sizes[:40].max() or 1), 1))
    decay = np.cumsum(np.minimum(slowest[:-1], slowest[1:]) * np.diff(elapsed)) - growth[1:]
    is_limit = any(due.payment.kind == "endowment" and due.end == INFINITY for due in life.dues)
    if is_limit or not (decay > _NEGLIGIBLE[1]).any():
        return None
    slack = np.exp(np.clip(0.7 * np.nan_to_num(decay) - 2, 0, 20))
    ends = (start + int(elapsed[1 + np.argmax(decay > level)] + 1) for level in _NEGLIGIBLE)
    return [Horizon(end, {}, lambda time: np.interp(time - float(start), elapsed[1:], slack)) for end in ends]


def _by_doubling(life: Life, start: Real, value_up_to: Callable[[Horizon], float]) -> list[Horizon]:
    """The last entry is put off until the value no longer changes."""
    lingering = [state for state in life.valuation.states if _may_linger(life, state)]
    coarse, fine = (
        {state: _longest_spell(life, state, level, power) for state in lingering}
        for level, power in zip(_NEGLIGIBLE, _LONGEST, strict=True)
    )
    values: list[float] = []
    for doubling in range(4, 22):
        end = start + 2**doubling
        values.append(value_up_to(Horizon(end, coarse)))
        changes, size = np.abs(np.diff(values)), max(map(abs, values))
        if not abs(values[-1]) < 1e100 or (doubling > 13 and changes[-1] >= changes[-2] >= changes[-3]):
            raise Diverges("the value diverges over an infinite term")
        if doubling > 6 and changes[-1] <= 1e-11 * size:
            # Between the two longest spells, a tail like 1/d adds a third.
            if fine != coarse and not abs(value_up_to(Horizon(end, fine)) - values[-1]) < 0.3 * size + 1e-300:
                raise Diverges("the value diverges over an infinite term")
            return [Horizon(start + 2 ** (doubling - 1), coarse), Horizon(end, fine)]
    raise Unattainable("the value converges too slowly over an infinite term")


def _longest_spell(life: Life, state: str, level: float, power: int) -> int:
    """A length beyond which the spells in a state, and all that they could pay, weigh less than e^-level."""
    valuation, compiler = life.valuation, life.compiler
    lengths = 2.0 ** np.arange(0, power, 0.125)
    at = (0.0, lengths + float(compiler.part(valuation.spell)))
    force = surface(valuation.force(state), compiler)(*at)
    exits = (surface(move.rate, compiler) for move in valuation.transitions if move.source == state)
    rates = sum((np.minimum(rate(*at), rate(0.0, lengths)) for rate in exits), 0 * lengths)
    rates = rates + np.minimum(force, valuation.order * force)
    decay = np.cumsum(np.minimum(rates[:-1], rates[1:]) * np.diff(lengths))
    amounts = sum((np.abs(surface(due.payment.amount, compiler)(*at)) for due in life.dues), 0 * lengths)
    paid = valuation.order * np.log(np.maximum(amounts / (amounts[:40].max() or 1), 1) * lengths)
    matters = np.flatnonzero(paid[1:] - decay > -level)
    return int(lengths[min(matters.max(initial=0) + 2, len(lengths) - 1)]) + 1


def _may_linger(life: Life, state: str) -> bool:
    """Whether spells in a state can be followed for any length, on panels that double in width."""
    valuation = life.valuation
    exits = [move for move in valuation.transitions if move.source == state]
    dues = [
        due
        for due in life.dues
        if state in due.payment.states or any(edge[0] == state for edge in due.payment.transitions)
    ]
    formulas = [valuation.force(state), *(move.rate for move in exits), *(due.payment.amount for due in dues)]
    has_steps = any(switch.whole for formula in formulas for switch in switches(formula, duration))
    has_dates = any(due.on_dates or due.frequency for due in dues)
    return not (has_steps or has_dates or any(formula.has(t) for formula in formulas))


def is_level(life: Life, horizon: Horizon) -> bool:
    """Whether the value on entering each state is the same at all times."""
    return len(horizon.spells) == len(life.valuation.states) and all(
        due.start <= life.now and due.end == INFINITY and due.payment.onset is None for due in life.dues
    )
