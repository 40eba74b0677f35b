"""The kernels as functions pickled by the first release call them, in terms of today's.

Those pickles also name `function.CompiledFunction` and `kernels.calling.Inputs`, which must stay where they are.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from symbolic.numeric.kernels.array_types import SlotFormulas, numpy_float
from symbolic.numeric.kernels.markov.chains import Chain
from symbolic.numeric.kernels.population.ode import Shares
from symbolic.numeric.kernels.quadrature import definite_integral
from symbolic.numeric.kernels.roots import Break
from symbolic.numeric.kernels.schedule import TIME_ROUNDING, Cash
from symbolic.numeric.kernels.semi_markov.description import SpellFormula, SpellModel, SpellState
from symbolic.numeric.kernels.semi_markov.portfolio import SpellPortfolio

_FAR = 1024  # years; a power of two, so that dividing a linear switch's change by it is exact


def _chain(*, amounts: SlotFormulas, **fields: Any) -> Chain:
    """Its amounts cannot settle a step. On a date they are read at the nearest short decimal, as they were."""

    def on_decimals(function: SlotFormulas) -> SlotFormulas:
        def read(times: np.ndarray, slack: float, *rest: np.ndarray) -> tuple[np.ndarray, ...]:
            if slack:
                decimal = np.round(times, 9)
                times = np.where(np.abs(decimal - times) <= TIME_ROUNDING * times, decimal, times)
            return function(times, *rest)

        return read

    slopes = tuple(
        way._replace(terms={powers: on_decimals(terms) for powers, terms in way.terms.items()})
        for way in fields.pop("slopes", ())
    )
    return Chain(amounts=on_decimals(amounts), settles=True, slopes=slopes, **fields)


def _spell_switch(
    formula: SpellFormula, along: str, linear: bool = True, stairs: float | None = None
) -> Break:
    """Its formula takes t and duration, whatever it lies along."""

    def at(point: np.ndarray, rest: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
        if along == "both":
            return rest[0] + point, point, *rest[1:]
        return (0 * point, point, *rest) if along == "duration" else (point, 0 * point, *rest)

    def switch(point: np.ndarray, *rest: np.ndarray) -> tuple[np.ndarray, ...]:
        (value,) = formula.value(*at(point, rest))
        return value, (formula.value(*at(point + _FAR, rest))[0] - value) / _FAR

    def speed(point: np.ndarray, *rest: np.ndarray) -> tuple[np.ndarray, ...]:
        assert formula.slopes is not None
        by_time, by_duration, by_slot = formula.slopes(*at(point, rest))
        slope = by_time + by_duration if along == "both" else by_duration if along == "duration" else by_time
        return np.divide(-by_slot, slope), np.divide(-by_time, slope)

    # It does not say whether it may be a pole. `graded_points` passes over a base that reaches zero.
    return Break(switch, linear, stairs is not None, singular=True, along=along, speed=speed)


def _spell_payment(
    kind: str,
    amount: SpellFormula,
    states: tuple[str, ...] = (),
    moves: tuple[tuple[str, str | None], ...] = (),
    **terms: Any,
) -> tuple[Cash, SpellFormula]:
    return Cash(kind, states or moves, **terms), amount


def _spell_state(*, switches: tuple[Break, ...] = (), **fields: Any) -> SpellState:
    return SpellState(breaks=switches, **fields)


def _spell_model(
    *,
    payments: Sequence[tuple[Cash, SpellFormula]],
    interest_switches: tuple[Break, ...] = (),
    slots: tuple[str, ...] = (),
    **fields: Any,
) -> SpellModel:
    cash, amounts = zip(*payments, strict=True)
    return SpellModel(slots, payments=cash, amounts=amounts, interest_breaks=interest_switches, **fields)


def _shares(*, breaks: SlotFormulas, cuts: SlotFormulas, **fields: Any) -> Shares:
    """`breaks` lists the time and speed of each step, and `cuts` the switches of all others."""

    def step(k: int) -> Break:
        return Break(
            lambda time, *slots: (time - breaks(*slots)[k], np.ones(())),
            speed=lambda time, *slots: (numpy_float(breaks(*slots)[k + 1] or np.nan),),
        )

    def scanned(k: int) -> Break:
        return Break(lambda *arguments: cuts(*arguments)[k : k + 1], linear=False)

    slots = np.ones(breaks.__code__.co_argcount)
    with np.errstate(all="ignore"):
        steps, others = range(0, len(breaks(*slots)), 2), range(len(cuts(np.float64(1), *slots)))
    return Shares(breaks=[*map(step, steps), *map(scanned, others)], **fields)


class _Cuts(NamedTuple):
    """An integrand breaks at `points`, on `lattices` of an origin and a spacing, and where `switches` are zero."""

    points: Sequence[np.ndarray]
    lattices: Sequence[tuple[np.ndarray, np.ndarray]]
    switches: Sequence[Callable[..., np.ndarray]]


def _integral(
    label: str,
    f: Callable[..., np.ndarray],
    low: np.ndarray,
    high: np.ndarray,
    cuts: _Cuts,
    *values: np.ndarray,
) -> np.ndarray:
    lines: list[tuple[np.ndarray, np.ndarray]] = [
        *((point, numpy_float(1)) for point in cuts.points),
        *cuts.lattices,
    ]
    count = len(values)

    def line(k: int) -> Break:
        def switch(point: np.ndarray, *given: np.ndarray) -> tuple[np.ndarray, ...]:
            origin, spacing = given[count + 2 * k : count + 2 * k + 2]
            return (point - origin) / spacing, 1 / spacing

        return Break(switch, stairs=k >= len(cuts.points))

    def scanned(switch: Callable[..., np.ndarray]) -> Break:
        return Break(lambda point, *given: (switch(point, *given[:count]),), linear=False)

    breaks = [*map(line, range(len(lines))), *map(scanned, cuts.switches)]
    numbers = [number for pair in lines for number in pair]
    return definite_integral(
        label, lambda v, *given: f(v, *given[:count]), low, high, breaks, *values, *numbers
    )


ADAPTERS: dict[str, object] = {
    "Chain": _chain,
    "Cuts": _Cuts,
    "Shares": _shares,
    "SpellModel": _spell_model,
    "SpellPayment": _spell_payment,
    "SpellPortfolio": lambda model, by=(): SpellPortfolio(replace(model, by=by)),
    "SpellState": _spell_state,
    "SpellSwitch": _spell_switch,
    "definite_integral": _integral,
}
