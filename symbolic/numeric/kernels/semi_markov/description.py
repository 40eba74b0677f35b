"""A valuation in which the time spent in a state matters, and one policy's reading of it.

A first derivative rides in the imaginary part of every number, scaled by SPELL_STEP, so that moving ends,
dates and breaks need no code of their own. Formulas are never read at complex points: their partial
derivatives supply the imaginary part.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from symbolic.numeric.kernels.array_types import Floats, Numbers, SlotFormulas, numpy_float
from symbolic.numeric.kernels.roots import Break
from symbolic.numeric.kernels.schedule import CASH_TIMES, Cash

SPELL_STEP = 2.0**-80  # its square is lost in any real part, and a power of 2 scales without rounding


SpellCash = Any
"""A `Cash` with NumPy numbers for its times, which are complex where they carry a derivative."""


class SpellFormula(NamedTuple):
    """`value(t, duration, *slots)`; `slopes` gives its derivatives by t, duration and the slot that moves.

    One that is `by_onset` also takes, before the slots, the onset by which its steps are judged. Rounding in
    t - duration then cannot put one spell on both sides of a step.
    """

    name: str
    value: SlotFormulas
    slopes: SlotFormulas | None = None
    by_onset: bool = False


class SpellState(NamedTuple):
    """A state, with the intensity to each target. It has `memory` if a rate or payment reads its duration."""

    name: str
    exits: dict[str, SpellFormula]
    memory: bool
    breaks: tuple[Break, ...] = ()
    discounted: bool = True


@dataclass(frozen=True)
class SpellModel:
    """The moment of that `order` of the payments' value at `time`, after `spell` years in `state`.

    `blocks` are the classes of communicating states, each before those that lead to it. `clock` is "age" if
    the formulas read x and t only as x + t, "none" if they do not read t, and else "time".
    There is an amount for each payment. What is wanted is the derivative `by` these slots.
    """

    slots: tuple[str, ...]
    blocks: tuple[tuple[SpellState, ...], ...]
    payments: tuple[Cash, ...]
    amounts: tuple[SpellFormula, ...]
    interest: SpellFormula
    state: str
    time: float | str
    spell: float | str
    tolerance: float
    clock: str = "time"
    interest_breaks: tuple[Break, ...] = ()
    order: int = 1
    by: tuple[str, ...] = ()


class SpellPolicy:
    """A model with a number in each slot. The slot `moving`, if any, carries the derivative."""

    def __init__(self, model: SpellModel, values: Iterable[Numbers], moving: str | None = None) -> None:
        self.model, self.moving = model, moving
        self.values = [numpy_float(value) for value in values]
        self.dtype = complex if moving else float
        self.states = {state.name: state for block in model.blocks for state in block}
        self.payments: list[SpellCash] = [self._dated(payment) for payment in model.payments]

    def _dated(self, payment: SpellCash) -> SpellCash:
        return payment._replace(**{key: self.number(getattr(payment, key)) for key in CASH_TIMES})

    def number(self, time: float | str) -> Floats:
        if not isinstance(time, str):
            return numpy_float(time)
        value = self.values[self.model.slots.index(time)]
        return value + 1j * SPELL_STEP if time == self.moving and np.isfinite(value) else value

    def read(self, formula: SpellFormula, t: Floats, duration: Floats, onset: Floats | None = None) -> Floats:
        """A formula's value; a scalar where it is constant."""
        onsets = [np.real(t - duration if onset is None else onset)] if formula.by_onset else []
        arguments = (np.real(t), np.real(duration), *onsets, *self.values)
        (value,) = formula.value(*arguments)
        if not (self.moving and formula.slopes):
            return value
        by_time, by_duration, by_slot = formula.slopes(*arguments)
        change = SPELL_STEP * by_slot
        for slope, shift in ((by_time, np.imag(t)), (by_duration, np.imag(duration))):
            if np.ndim(slope) or slope != 0:
                change = change + np.where(shift == 0, 0, slope * shift)  # a slope may be infinite at 0
        return value + 1j * change

    def moved(self, cut: Break, points: np.ndarray, onsets: np.ndarray | None = None) -> np.ndarray:
        """A break's `points`, with the way that they move as the slot does, and any `onsets` with it."""
        if not (self.moving and cut.speed):
            return points
        if onsets is None:
            way = SPELL_STEP * cut.speed(points, *self.values)[0]
        else:
            by_slot, by_onset = cut.speed(points, onsets.real, *self.values)
            way = SPELL_STEP * by_slot + by_onset * onsets.imag
        return points + 1j * np.nan_to_num(way, posinf=0, neginf=0)

    @property
    def age(self) -> float:
        """The age at issue, which formulas add to a time."""
        return float(self.values[self.model.slots.index("x")]) if "x" in self.model.slots else 0.0

    def size(self, value: Floats) -> Floats:
        """A magnitude that weighs a value and its derivative alike."""
        if not self.moving:
            return np.abs(value)
        return np.abs(np.real(value)) + np.abs(np.imag(value)) * (4 / SPELL_STEP)

    def place(self, t: Floats) -> str:
        """A time, for a message."""
        if "x" in self.model.slots:
            return f"age {np.real(self.number('x') + t):.6g}"
        return f"time {np.real(t):.6g}"
