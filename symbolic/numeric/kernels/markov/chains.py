"""The description of a Markov valuation that generated code hands to the solver.

Every function in it takes the time since issue and then the policy's `slots`, as NumPy floats or arrays
that broadcast together, and returns a tuple.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symbolic.numeric.kernels.array_types import Floats, Numbers, SlotFormulas, numpy_float
from symbolic.numeric.kernels.markov.jets import Jet, Series, jet_value
from symbolic.numeric.kernels.roots import Break, break_points
from symbolic.numeric.kernels.schedule import SAME_DATE, Cash


class Slopes(NamedTuple):
    """The Taylor coefficients needed for the derivative of order `by[slot]` by each slot.

    `terms` holds those of the rates, amounts and interest, by the powers of those slots and then of time.
    They are taken on a clock that moves with the slots by `clock`, so that a pole can stand still on it.
    `motions` gives the coefficients of the position of each break, or is None where it has none.
    The ends named in `term` are the policy's, where a derivative by the time of valuation is from the left.
    """

    by: Mapping[str, int]
    terms: Mapping[tuple[int, ...], SlotFormulas]
    motions: Sequence[SlotFormulas | None] = ()
    clock: SlotFormulas | None = None
    term: Sequence[str] = ()


class Jump(NamedTuple):
    """The transition at position `move` is made on the dates k/frequency up to `end`, or else at `end` alone."""

    move: int
    end: float | str
    frequency: float | str | None = None


@dataclass(frozen=True, eq=False)
class Chain:
    """The moment of that `order` of the `payments`' value at `time`, for a life then in `state`.

    `rates` gives an intensity for each of `transitions`; a target that is not among `states` is left for
    good. `amounts` gives one for each payment, and then a probability for each of `jumps`.
    Before the slots it takes, for each periodic insurance,
    the time at which the claim is paid, and the amount includes the discount from then.
    If it `settles`, a slack in years comes before those: a step that is so near counts as reached.
    Where that insurance is the only payment, `discount` takes the same arguments and gives that factor alone.
    `interest` gives the force of interest, which does not run in the `undiscounted` states.

    If the amounts were divided by exp(g·t), and g taken from the interest, `growth` gives g.
    With `amounts_break`, an amount or the interest has steps, so a far tail is followed further.
    `clock` is "age" if these formulas depend on x and time only through their sum, and "none" if they
    do not depend on time. `slopes` are alternative ways to one derivative, tried in turn.
    """

    states: tuple[str, ...]
    transitions: tuple[tuple[str, str | None], ...]
    state: str
    payments: tuple[Cash, ...]
    slots: tuple[str, ...]
    rates: SlotFormulas
    amounts: SlotFormulas
    interest: SlotFormulas
    time: float | str = 0.0
    order: int = 1
    undiscounted: tuple[str, ...] = ()
    breaks: tuple[Break, ...] = ()
    growth: SlotFormulas | None = None
    discount: SlotFormulas | None = None
    amounts_break: bool = False
    settles: bool = False
    clock: str = "time"
    slopes: tuple[Slopes, ...] = ()
    jumps: tuple[Jump, ...] = ()
    lookups: tuple[Break, ...] = ()
    """The tables that the probabilities of `jumps` read, for a message where one ends."""

    @cached_property
    def moves(self) -> list[tuple[int, int | None]]:
        """The transitions as positions in `states`."""
        index: dict[str | None, int] = {state: position for position, state in enumerate(self.states)}
        return [(index[source], index.get(target)) for source, target in self.transitions]

    @cached_property
    def reach(self) -> np.ndarray:
        """Whether each state leads to each other."""
        reach = np.eye(len(self.states))
        for source, target in self.moves:
            reach[source, source if target is None else target] = 1
        for _ in range(len(reach).bit_length()):
            reach = np.sign(reach @ reach)
        return reach

    @cached_property
    def paid(self) -> list[list[int]]:
        """For each payment, the positions of its states or transitions."""
        return [
            [(self.transitions if payment.is_claim else self.states).index(w) for w in payment.where]
            for payment in self.payments
        ]

    @cached_property
    def powers(self) -> list[tuple[int, ...]]:
        """The partial derivatives that the wanted one involves, from none to itself."""
        orders = self.slopes[0].by.values() if self.slopes else ()
        return list(np.ndindex(*(order + 1 for order in orders)))

    @cached_property
    def live(self) -> int:
        """The number of unknowns: one for each derivative, each moment and each state, in that nesting."""
        return len(self.powers) * self.order * len(self.states)

    @cached_property
    def sums_dates(self) -> bool:
        """Whether its value is a plain sum over one set of dates."""
        frequency = self.payments[0].frequency
        alone = len(self.payments) == self.order == 1 and not self.slopes and not self.jumps
        return alone and frequency is not None and frequency < 1e4

    @property
    def first_row(self) -> int:
        return self.live - len(self.states) + self.states.index(self.state)

    def given(self, time: float | str, arguments: Sequence[Floats]) -> Floats:
        return arguments[self.slots.index(time)] if isinstance(time, str) else numpy_float(time)

    def issue_age(self, arguments: Sequence[Floats]) -> Floats:
        return self.given("x" if "x" in self.slots else 0.0, arguments)

    def break_times(
        self, arguments: Sequence[Floats], lows: np.ndarray, highs: np.ndarray
    ) -> list[np.ndarray]:
        """For each break, its times by policy, as in `break_points`."""
        wider = np.maximum(lows - SAME_DATE, 0), highs + SAME_DATE
        return break_points(self.breaks, arguments, *wider, self.issue_age(arguments))

    def amounts_due(
        self, times: Floats, arguments: Sequence[Floats], slack: float = SAME_DATE
    ) -> Sequence[Floats]:
        """The amounts that fall due on the dates `times`."""
        return self.amounts(times, *self._dates(times, None, slack), *arguments)

    def _dates(self, times: Floats, paydays: Sequence[Floats] | None, slack: float) -> list[Numbers]:
        """What `amounts` takes before the slots. With no `paydays`, claims are paid at once."""
        if paydays is None:
            paydays = [times for payment in self.payments if payment.is_delayed]
        return [slack, *paydays] if self.settles else list(paydays)

    def formulas(
        self,
        slopes: Slopes | None,
        times: Floats,
        paydays: Sequence[Floats] | None,
        arguments: Sequence[Floats],
        ahead: int = 0,
        slack: float = 0.0,
    ) -> tuple[list[Series], list[Series], Series]:
        """The rates, amounts and interest; with `slopes` as jets, up to the power `ahead` of time."""
        dates = self._dates(times, paydays, slack)
        values: list[Series] = [
            *self.rates(times, *arguments),
            *self.amounts(times, *dates, *arguments),
            *self.interest(times, *arguments),
        ]
        if slopes is not None:
            limit = (*slopes.by.values(), ahead)
            jets = [Jet({(0,) * len(limit): jet_value(value)}, limit) for value in values]
            for powers, function in slopes.terms.items():
                if powers[-1] <= ahead:
                    for jet, term in zip(jets, function(times, *dates, *arguments), strict=True):
                        if np.ndim(term) or term != 0:
                            jet.terms[powers] = term
            values = [*jets]
        return values[: len(self.transitions)], values[len(self.transitions) : -1], values[-1]

    def place(self, time: float, arguments: Sequence[Floats]) -> str:
        """A time of one policy, in words."""
        if "x" not in self.slots:
            return f"time {round(time, 9):.8g}"
        x = float(self.issue_age(arguments))
        return f"age {round(x + time, 9):.8g} (x = {x:.8g}, time {round(time, 9):.8g})"
