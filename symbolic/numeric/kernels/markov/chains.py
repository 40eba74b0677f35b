"""The description of a Markov valuation that generated code hands to the solver.

Every function in it takes the time since issue and then the policy's `slots`, as NumPy floats or arrays
that broadcast together, and returns a tuple.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from symbolic.numeric.kernels.markov.jets import Jet

ChainFormulas = Callable[..., Sequence[Any]]


class Cash(NamedTuple):
    """An annuity or endowment in the states `where`, or an insurance on the transitions `where`.

    A time is a number or the name of a slot.
    """

    kind: str
    where: tuple[Any, ...]
    start: float | str = 0.0
    end: float | str = math.inf
    frequency: float | None = None
    arrears: bool = False

    @property
    def is_lump(self) -> bool:
        return self.kind == "endowment" or (self.kind == "annuity" and self.frequency is not None)

    @property
    def is_delayed(self) -> bool:
        return self.kind == "insurance" and self.frequency is not None


class Break(NamedTuple):
    """Times at which a formula may not be smooth: where `switch` is zero, or for `stairs` a whole number.

    `switch` gives its value and, if it is `linear`, its slope in time. The stairs of a life `table` give
    the age at selection last. An intensity may have a pole at a `singular` break, or where a table ends;
    one that is `in_age` counts from birth, and any other from issue.
    A break that is not linear comes after those between which its switch is monotone.
    """

    switch: ChainFormulas
    linear: bool = True
    stairs: bool = False
    singular: bool = False
    table: Any = None
    in_age: bool = False


class Slopes(NamedTuple):
    """The Taylor coefficients needed for the derivative of order `by[slot]` by each slot.

    `terms` holds those of the rates, amounts and interest, by the powers of those slots and then of time.
    They are taken on a clock that moves with the slots by `clock`, so that a pole can stand still on it.
    `motions` gives the coefficients of the position of each break, or is None where it has none.
    The ends named in `term` are the policy's, where a derivative by the time of valuation is from the left.
    """

    by: Mapping[str, int]
    terms: Mapping[tuple[int, ...], ChainFormulas]
    motions: Sequence[ChainFormulas | None] = ()
    clock: ChainFormulas | None = None
    term: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Chain:
    """The moment of that `order` of the `payments`' value at `time`, for a life then in `state`.

    `rates` gives an intensity for each of `transitions`; a target that is not among `states` is left for
    good. `amounts` gives one for each payment. Before the slots it takes, for each periodic insurance,
    the time at which the claim is paid, and the amount includes the discount from then.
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
    rates: ChainFormulas
    amounts: ChainFormulas
    interest: ChainFormulas
    time: float | str = 0.0
    order: int = 1
    undiscounted: tuple[str, ...] = ()
    breaks: tuple[Break, ...] = ()
    growth: ChainFormulas | None = None
    discount: ChainFormulas | None = None
    amounts_break: bool = False
    clock: str = "time"
    slopes: tuple[Slopes, ...] = ()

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
            [(self.transitions if each.kind == "insurance" else self.states).index(w) for w in each.where]
            for each in self.payments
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
        alone = len(self.payments) == self.order == 1 and not self.slopes
        return alone and frequency is not None and frequency < 1e4

    @property
    def first_row(self) -> int:
        return self.live - len(self.states) + self.states.index(self.state)

    def given(self, time: float | str, arguments: Sequence[Any]) -> Any:
        return arguments[self.slots.index(time)] if isinstance(time, str) else np.float64(time)

    def issue_age(self, arguments: Sequence[Any]) -> Any:
        return self.given("x" if "x" in self.slots else 0.0, arguments)

    def formulas(
        self,
        slopes: Slopes | None,
        times: Any,
        paydays: Sequence[Any],
        arguments: Sequence[Any],
        ahead: int = 0,
    ) -> tuple[list[Any], list[Any], Any]:
        """The rates, amounts and interest; with `slopes` as jets, up to the power `ahead` of time."""
        values = [
            *self.rates(times, *arguments),
            *self.amounts(times, *paydays, *arguments),
            *self.interest(times, *arguments),
        ]
        if slopes is not None:
            limit = (*slopes.by.values(), ahead)
            values = [Jet({(0,) * len(limit): value}, limit) for value in values]
            for powers, function in slopes.terms.items():
                if powers[-1] <= ahead:
                    for jet, term in zip(values, function(times, *paydays, *arguments), strict=True):
                        if np.ndim(term) or term != 0:
                            jet.terms[powers] = term
        return values[: len(self.transitions)], values[len(self.transitions) : -1], values[-1]

    def place(self, time: float, arguments: Sequence[Any]) -> str:
        """A time of one policy, in words."""
        if "x" not in self.slots:
            return f"time {round(time, 9):.8g}"
        x = float(self.issue_age(arguments))
        return f"age {round(x + time, 9):.8g} (x = {x:.8g}, time {round(time, 9):.8g})"
