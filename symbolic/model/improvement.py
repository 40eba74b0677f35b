"""Improvement scales: how q falls from one calendar year to the next."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from symbolic.errors import InputError, located
from symbolic.model.nodes import fingerprint
from symbolic.model.variables import fraction, fractions, whole_number


@dataclass(frozen=True)
class Improvement:
    r"""An improvement scale: the yearly rates by which q falls.

    $$q(x, y) = q(x, y - 1)\, \bigl(1 - i(x, y)\bigr)$$

    Outside its ages, and past its last year, the nearest rate holds.

    Args:
        rates: For each age a rate, or a list with one for each year from `first_year`.
        base_year: The calendar year of the table's own rates.
        first_age: The age of the first entry.
        first_year: The year of each list's first rate.
        origin: Where the numbers were read, for documents.

    Examples:
        >>> from symbolic import Improvement, LifeTable
        >>> scale = Improvement([0.015, 0.014], base_year=2012, first_age=65)
        >>> table = LifeTable.from_q([0.01, 0.02], 65, improvement=scale)
        >>> round(float(table.rate(65, born=1957)), 6)  # 0.01*0.985^10
        0.008597
    """

    rates: tuple[tuple[Fraction, ...], ...]
    base_year: int
    first_age: int = 0
    first_year: int | None = None
    origin: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        with located("improvement"):
            for key in ("base_year", "first_age", "first_year"):
                if key != "first_year" or self.first_year is not None:
                    object.__setattr__(self, key, whole_number(getattr(self, key), key))
            if isinstance(self.rates, str) or not isinstance(self.rates, Iterable):
                raise InputError("expected a list with a rate, or a list of rates, for each age")
            rows = tuple(
                fractions(row, "rates") if isinstance(row, Iterable) else (fraction(row, "rates"),)
                for row in self.rates
            )
            if len({len(row) for row in rows}) != 1 or not rows[0]:
                raise InputError("every age needs the same number of rates, at least one")
            if len(rows[0]) > 1 and self.first_year is None:
                raise InputError("rates by age and year need first_year, the year of the first")
            if self.first_year is not None and self.first_year > self.base_year + 1:
                raise InputError(
                    f"its rates begin in {self.first_year}, too late to project from base_year = {self.base_year}"
                )
            for age, row in enumerate(rows, self.first_age):
                if not -1 < (rate := max(row, key=abs)) < 1:
                    raise InputError(f"the rate at age {age} is {float(rate):g}, not between -1 and 1")
        object.__setattr__(self, "rates", rows)

    def factor(self, age: int, year: int) -> Fraction | None:
        """The ratio of q in a calendar year to q in the base year.

        Args:
            age: A whole age.
            year: The calendar year.

        Returns:
            The exact ratio; None for a year before the rates reach back.

        Examples:
            >>> from symbolic import Improvement
            >>> float(Improvement([0.1], base_year=2012).factor(65, 2014))
            0.81
        """
        row = self.rates[min(max(age - self.first_age, 0), len(self.rates) - 1)]
        if self.first_year is None:
            return (1 - row[0]) ** (year - self.base_year)
        start, end = (calendar_year + 1 - self.first_year for calendar_year in sorted((year, self.base_year)))
        if start < 0:
            return None
        listed = math.prod((1 - rate for rate in row[start:end]), start=Fraction(1))
        product = listed * (1 - row[-1]) ** max(end - max(start, len(row)), 0)
        return product if year >= self.base_year else 1 / product

    @cached_property
    def digest(self) -> str:
        """A fingerprint of its contents, the same in every process."""
        return fingerprint((self.base_year, self.first_age, self.first_year, repr(self.rates)))

    @property
    def description(self) -> str:
        """What it holds, as the end of a sentence about its table."""
        ages = f"the ages {self.first_age} to {self.first_age + len(self.rates) - 1}"
        if self.first_year is not None:
            ages += f" and the years {self.first_year} to {self.first_year + len(self.rates[0]) - 1}"
        return f"improves from {self.base_year} by a scale for {ages}, beyond which its nearest rate holds"

    def __repr__(self) -> str:
        return f"<Improvement from {self.base_year}>"
