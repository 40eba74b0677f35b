"""Tables by the age at which a spell began and the time since, such as those of claim terminations."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import pairwise, takewhile

import sympy as sp

from symbolic.errors import InputError, check_among, located
from symbolic.model.steps import Level, Steps, StepValue
from symbolic.model.variables import (
    age as attained,
    duration as in_state,
    exact,
    fraction,
    fractions,
    whole_number,
)


@dataclass(frozen=True)
class DurationTable:
    r"""Probabilities of leaving a state, by the whole age at which the spell began and by its duration.

    Within a period of length h the force is constant:

    $$\mu = -\ln(1 - q) / h$$

    Args:
        name: Its name in formulas and messages.
        first_age: The age at onset of the first row. With None, the one row holds at all ages.
        q: A row for each age at onset, with the probability of leaving in each period. A row may end early, and
            ends before a q of 1.
        durations: The ends of the periods, in years; by default 0, 1, 2, and so on.
        closing: "repeat_last" keeps the last force for ever. Without it, a later duration is an error.
        origin: Where the numbers were read, for documents.

    Examples:
        >>> from symbolic import DurationTable, Model, stay
        >>> recovery = DurationTable("recovery", 40, [[0.5, 0.3], [0.45, 0.25]], durations=[0, 0.25, 1])
        >>> stay(Model({"ill -> well": recovery}), "ill", x=40, t=1, duration=0).evalf(6)  # (1 - 0.5)*(1 - 0.3)
        0.350000
    """

    name: str
    first_age: int | None
    q: tuple[tuple[Fraction, ...], ...]
    durations: tuple[Fraction, ...] = ()
    closing: str | None = None
    origin: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        with located(f"table {self.name}"):
            check_among("closing", self.closing or "repeat_last", ("repeat_last",))
            if self.first_age is not None:
                object.__setattr__(self, "first_age", whole_number(self.first_age, "first_age"))
            rows = tuple(fractions(row, "q") for row in self.q)
            if not rows or (self.first_age is None and len(rows) > 1):
                raise InputError("q has a list of rates for each age at onset from first_age")
            periods = max(map(len, rows))
            durations = fractions(self.durations, "durations") or fractions(range(periods + 1), "")
            if len(durations) != periods + 1:
                raise InputError(
                    f"{periods} periods need {periods + 1} durations for their ends, not {len(durations)}"
                )
            if durations[0] < 0 or any(start >= end for start, end in pairwise(durations)):
                raise InputError("durations must rise, from 0 or later")
            for age, row in enumerate(rows, self.first_age or 0):
                self._check_row(row, durations, "" if self.first_age is None else f" for age {age}")
        object.__setattr__(self, "q", rows)
        object.__setattr__(self, "durations", durations)

    @staticmethod
    def _check_row(row: tuple[Fraction, ...], durations: tuple[Fraction, ...], place: str) -> None:
        for start, q in zip(durations, row, strict=False):
            if not 0 <= q <= 1:
                raise InputError(f"q{place} at duration {float(start):g} is {float(q):g}, not in [0, 1]")
        if not row or row[0] == 1:
            raise InputError(f"there is no q below 1{place}, and a q of 1 has no constant force")

    def scaled(self, factor: float | Fraction | sp.Expr) -> "DurationTable":
        """The table with each q multiplied, up to 1. A q of 1 stays.

        Args:
            factor: The multiple.

        Examples:
            >>> from symbolic import DurationTable
            >>> recovery = DurationTable("recovery", 40, [[0.5, 0.3], [0.45, 0.25]], durations=[0, 0.25, 1])
            >>> float(recovery.scaled(0.8).q[0][0])
            0.4
        """
        if (multiple := fraction(factor, "scale")) < 0:
            raise InputError(f"scale cannot be negative, got {float(multiple):g}")
        if multiple == 1:
            return self
        rows = tuple(tuple(q if q == 1 else min(multiple * q, Fraction(1)) for q in row) for row in self.q)
        return DurationTable(self.name, self.first_age, rows, self.durations, self.closing, self.origin)

    def force(self, age: float | sp.Expr = attained, duration: float | sp.Expr = in_state) -> sp.Expr:
        """The force of leaving, as a formula.

        Args:
            age: The attained age.
            duration: How long the spell has lasted.

        Examples:
            >>> from symbolic import DurationTable, evaluate
            >>> recovery = DurationTable("recovery", 40, [[0.5, 0.3], [0.45, 0.25]], durations=[0, 0.25, 1])
            >>> round(float(evaluate(recovery.force(40.1, 0.1))), 6)  # -log(1 - 0.5)/0.25
            2.772589
        """
        lasted = exact(duration)
        onset = () if self.first_age is None else (sp.floor(exact(age) - lasted),)
        return StepValue.of(self.steps, lasted, *onset)

    @cached_property
    def steps(self) -> Steps:
        """Its force as a step function, the form in which the solvers read it."""
        widths = [end - start for start, end in pairwise(self.durations)]
        rows = tuple(
            tuple(
                Level(Fraction(0), ((-1 / width, 1 - q),))
                for width, q in zip(widths, takewhile(lambda q: q < 1, row), strict=False)
            )
            for row in self.q
        )
        return Steps(
            self.name, "duration", self.durations, rows, self.first_age, self.closing is not None, source=self
        )

    @property
    def digest(self) -> str:
        """A fingerprint of its contents, the same in every process."""
        return self.steps.digest

    @property
    def description(self) -> str:
        """What it holds, as the end of a sentence that begins with its name."""
        ages = "at any age"
        if self.first_age is not None:
            ages = f"at the whole ages {self.first_age} to {self.first_age + len(self.q) - 1}"
        after = "its last force holds for ever" if self.closing else "it has no rate after that"
        return (
            f"is for spells that begin {ages}. It runs from duration {float(self.durations[0]):g} to at most "
            f"{float(self.durations[-1]):g} years, with a constant force within each period; {after}"
        )

    def __repr__(self) -> str:
        return f"<DurationTable {self.name}: durations {float(self.durations[0]):g} to {float(self.durations[-1]):g}>"
