"""A valuation in which the time spent in a state matters, and one policy's reading of it.

A first derivative rides in the imaginary part of every number, scaled by SPELL_STEP, so that moving ends,
dates and breaks need no code of their own. Formulas are never read at complex points: their partial
derivatives supply the imaginary part.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

SPELL_STEP = 2.0**-80
SPELL_SAME_DATE = 1e-9


class SpellFormula(NamedTuple):
    """`value(t, duration, *slots)`; `slopes` gives its derivatives by t, duration and the slot that moves."""

    name: str
    value: Callable[..., Any]
    slopes: Callable[..., Any] | None = None


class SpellSwitch(NamedTuple):
    """Formulas break where this one is zero or, with `stairs`, any whole number up to `stairs`.

    It varies `along` "time", "duration", "onset" (t - duration) or "both".
    """

    formula: SpellFormula
    along: str
    linear: bool = True
    stairs: float | None = None


class SpellPayment(NamedTuple):
    """A payment. Each time is a number or the name of a slot; `moves` are pairs of states."""

    kind: str
    amount: SpellFormula
    states: tuple[str, ...] = ()
    moves: tuple[tuple[str, str], ...] = ()
    start: Any = 0.0
    end: Any = np.inf
    frequency: float = 0.0
    arrears: bool = False
    conditional: bool = False
    deferred: Any = 0.0
    longest: Any = np.inf
    onset_from: Any = -np.inf
    onset_to: Any = np.inf


class SpellState(NamedTuple):
    """A state, with the intensity to each target. It has `memory` if a rate or payment reads its duration."""

    name: str
    exits: dict[str, SpellFormula]
    memory: bool
    switches: tuple[SpellSwitch, ...] = ()
    discounted: bool = True


class SpellModel(NamedTuple):
    """The moment of that `order` of the payments' value at `time`, after `spell` years in `state`.

    `blocks` are the classes of communicating states, each before those that lead to it. `clock` is "age" if
    the formulas read x and t only as x + t, "none" if they do not read t, and else "time".
    """

    slots: tuple[str, ...]
    blocks: tuple[tuple[SpellState, ...], ...]
    payments: tuple[SpellPayment, ...]
    interest: SpellFormula
    state: str
    time: Any
    spell: Any
    tolerance: float
    clock: str = "time"
    interest_switches: tuple[SpellSwitch, ...] = ()
    order: int = 1


SPELL_TIMES = ("start", "end", "deferred", "longest", "onset_from", "onset_to")


class SpellPolicy:
    """A model with a number in each slot. The slot `moving`, if any, carries the derivative."""

    def __init__(self, model: SpellModel, values: Sequence[Any], moving: str | None = None) -> None:
        self.model, self.moving = model, moving
        self.values = [np.float64(value) for value in values]
        self.dtype = complex if moving else float
        self.states = {state.name: state for block in model.blocks for state in block}
        self.payments = [
            each._replace(**{key: self.number(getattr(each, key)) for key in SPELL_TIMES})
            for each in model.payments
        ]

    def number(self, time: Any) -> Any:
        if not isinstance(time, str):
            return np.float64(time)
        value = self.values[self.model.slots.index(time)]
        return value + 1j * SPELL_STEP if time == self.moving and np.isfinite(value) else value

    def read(self, formula: SpellFormula, t: Any, duration: Any) -> Any:
        """A formula's value; a scalar where it is constant."""
        arguments = (np.real(t), np.real(duration), *self.values)
        (value,) = formula.value(*arguments)
        if not (self.moving and formula.slopes):
            return value
        by_time, by_duration, by_slot = formula.slopes(*arguments)
        change = SPELL_STEP * by_slot
        for slope, shift in ((by_time, np.imag(t)), (by_duration, np.imag(duration))):
            if np.ndim(slope) or slope != 0:
                change = change + np.where(shift == 0, 0, slope * shift)  # a slope may be infinite at 0
        return value + 1j * change

    def size(self, value: Any) -> Any:
        """A magnitude that weighs a value and its derivative alike."""
        if not self.moving:
            return np.abs(value)
        return np.abs(np.real(value)) + np.abs(np.imag(value)) * (4 / SPELL_STEP)

    def place(self, t: Any) -> str:
        """A time, for a message."""
        if "x" in self.model.slots:
            return f"age {np.real(self.number('x') + t):.6g}"
        return f"time {np.real(t):.6g}"
