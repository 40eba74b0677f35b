"""The rates of a life table, and the column of them that one life meets."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy as sp

from symbolic.errors import InputError, check_among, located
from symbolic.model.improvement import Improvement
from symbolic.model.nodes import fingerprint
from symbolic.model.variables import fraction, fractions, whole_number

FRACTIONAL = ("constant_force", "udd", "balducci")
CLOSING = ("certain_death", "repeat_last")
AXES = ("age", "policy_year")
_WITHIN_YEAR = {
    "constant_force": "a constant force",
    "udd": "uniform deaths",
    "balducci": "Balducci's assumption",
}
# A year of birth that is further than this from a table's own years is a slip, such as 58 for 1958.
_COHORT_YEARS = 500


@dataclass(frozen=True)
class TableRates:
    """The fields of a `LifeTable`, which describes them, with their checks and the ways to look a rate up."""

    name: str
    first_age: int
    q: tuple[Fraction, ...]
    fractional: str = "constant_force"
    closing: str | None = None
    first_select_age: int = 0
    select: tuple[tuple[Fraction, ...], ...] = ()
    radix: Fraction = Fraction(100_000)
    by: str = "age"
    dependent: bool = False
    improvement: Improvement | None = None
    first_year: int = 0
    by_year: tuple[tuple[Fraction | None, ...], ...] = ()
    origin: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        check_among("by", self.by, AXES)
        for key in ("first_age", "first_select_age", "first_year"):
            with located(f"table {self.name}"):
                object.__setattr__(self, key, whole_number(getattr(self, key), key))
        object.__setattr__(self, "radix", fraction(self.radix, "radix"))
        object.__setattr__(self, "q", self._probabilities(self.q, self.first_age))
        rows = (self._probabilities(row, self.first_select_age + k) for k, row in enumerate(self.select))
        object.__setattr__(self, "select", tuple(rows))
        if not self.q:
            raise InputError(f"table {self.name} has no rates")
        check_among("fractional", self.fractional, FRACTIONAL)
        check_among("closing", self.closing or CLOSING[0], CLOSING)
        if self.by != "age" and (self.select or self.is_generational):
            raise InputError(f"table {self.name} is by policy year, so it has no select rates or improvement")
        if self.by_year:
            self._check_years()

    def _check_years(self) -> None:
        rows = tuple(tuple(q if q is None else fraction(q, "by_year") for q in row) for row in self.by_year)
        object.__setattr__(self, "by_year", rows)
        if self.select or len(rows) != len(self.q):
            raise InputError(
                f"table {self.name}: by_year has a row for each age, and goes with no select rates"
            )
        for age, row in enumerate(rows, self.first_age):
            for year, q in enumerate(row, self.first_year):
                if q is not None and not 0 <= q <= 1:
                    raise InputError(
                        f"table {self.name}: q at age {age} in {year} is {float(q):g}, not in [0, 1]"
                    )
        if self.improvement and not 0 <= self.improvement.base_year - self.first_year < max(map(len, rows)):
            raise InputError(f"table {self.name} has no rates for base_year = {self.improvement.base_year}")

    def _probabilities(self, rates: Any, first_age: int) -> tuple[Fraction, ...]:
        probabilities = fractions(rates, f"table {self.name}: q")
        for age, rate in enumerate(probabilities, first_age):
            if not 0 <= rate <= 1:
                raise InputError(f"table {self.name}: q {self.at(age)} is {sp.N(rate, 6)}, not in [0, 1]")
        return probabilities

    @property
    def is_generational(self) -> bool:
        return self.improvement is not None or bool(self.by_year)

    def at(self, age: int) -> str:
        """The place of one of its rates, in a message."""
        return f"at age {age}" if self.by == "age" else f"in policy year {age + 1}"

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.q) - 1

    def rate(self, age: int, selected_at: int | None = None, born: int | None = None) -> Fraction:
        """The one-year probability of death at a whole age, exactly.

        Args:
            age: The age.
            selected_at: The age at selection; without it, the ultimate rate is given.
            born: The year of birth, for a generational table.

        Examples:
            >>> from symbolic import LifeTable
            >>> LifeTable.from_q([0.01, 0.02], 65).rate(66)
            Fraction(1, 50)
        """
        if self.by_year and born is None:
            raise InputError(self._needs_born)
        first, rates = self.column(selected_at, born)
        last = first + len(rates) - 1
        if age > last and self.goes_on(first, rates):
            return rates[-1]
        if age != int(age) or not first <= age <= last:
            raise InputError(f"table {self.name} has rates for the whole ages {first} to {last}, not {age}")
        return rates[int(age) - first]

    def goes_on(self, first: int, rates: Sequence[object]) -> bool:
        """Whether the last rate of one of its columns holds for ever."""
        return self.closing == "repeat_last" and rates[-1] != 1 and not self._is_cut_short(first, rates)

    def past_the_end(self, first: int, rates: Sequence[object]) -> str:
        """Why one of its columns has no later rate."""
        end = first + len(rates)
        message = f"table {self.name} ends " + (
            f"at age {end}" if self.by == "age" else f"with policy year {end}"
        )
        if rates[-1] == 1:
            return message
        if self._is_cut_short(first, rates):
            return f"{message} for this year of birth, since it has no later years; give it an improvement"
        return f"{message}; its last q is below 1, so it needs a closing rule"

    def _is_cut_short(self, first: int, rates: Sequence[object]) -> bool:
        return bool(self.by_year) and first + len(rates) <= self.last_age

    def _in_year(self, age: int, year: int, listed: Fraction) -> Fraction | None:
        """q in a calendar year, where `listed` is that in `q` or `select`."""
        improvement, q = self.improvement, listed
        if self.by_year:
            known = min(year, improvement.base_year) if improvement else year
            row, place = self.by_year[age - self.first_age], known - self.first_year
            if (rate := row[place] if 0 <= place < len(row) else None) is None or known == year:
                return rate
            q = rate
        factor = improvement.factor(age, year) if improvement and q != 1 else Fraction(1)
        return None if factor is None else min(q * factor, Fraction(1))

    @cached_property
    def digest(self) -> str:
        layout = (self.name, self.first_age, self.fractional, self.closing, self.first_select_age, self.radix)
        kind = (self.by, self.dependent, self.improvement, self.first_year, repr(self.by_year))
        return fingerprint((layout, kind, repr(self.q), repr(self.select)))

    @property
    def description(self) -> str:
        """What it holds, as the end of a sentence that begins with its name."""
        span = f"from age {self.first_age} to {self.last_age}"
        if self.by != "age":
            span = f"from policy year {self.first_age + 1} to {self.last_age + 1}"
        if self.by_year:
            span += f" and from {self.first_year} to {self.first_year + max(map(len, self.by_year)) - 1}"
        endings = {
            "certain_death": "one more year follows, with q = 1",
            "repeat_last": "its last q holds for ever",
        }
        ending = (
            "it ends with q = 1"
            if self.q[-1] == 1
            else endings.get(self.closing or "", "it has no rate after that")
        )
        sentences = [f"runs {span}, with {_WITHIN_YEAR[self.fractional]} within each year; {ending}"]
        if selected := [age for age, row in enumerate(self.select, self.first_select_age) if row]:
            later = ", and ultimate rates for those selected later" if not self.select[-1] else ""
            period = max(map(len, self.select))
            years = "one year" if period == 1 else f"up to {period} years"
            sentences.append(
                f"has select rates for {years} after the ages {selected[0]} to {selected[-1]}{later}"
            )
        if self.improvement:
            sentences.append(self.improvement.description)
        if self.dependent:
            sentences.append("gives the probability of its exit in the presence of the others")
        return ". It ".join(sentences)

    def column(
        self, selected_at: int | None = None, born: int | None = None
    ) -> tuple[int, tuple[Fraction, ...]]:
        """The first age and the rates that one life meets: cut after a q of 1, closed by `certain_death`."""
        first, rates = self.first_age, self.q
        if selected_at is not None and self.select:
            last = self.first_select_age + len(self.select) - 1
            if not self.first_select_age <= selected_at <= last:
                raise InputError(
                    f"table {self.name} has select rates for ages {self.first_select_age} to {last}, "
                    f"not {selected_at}"
                )
            row = self.select[selected_at - self.first_select_age]
            joins = selected_at + len(row) - self.first_age
            first, rates = selected_at, row + (self.q[joins:] if joins >= 0 else ())
        if 1 in rates and not self.by_year:
            rates = rates[: rates.index(Fraction(1)) + 1]
        end = first + len(rates)
        if born is not None:
            first, rates = self._cohort(first, rates, born)
        is_open = rates[-1] < 1 and first + len(rates) == end
        return first, (*rates, Fraction(1)) if is_open and self.closing == "certain_death" else rates

    def _cohort(self, first: int, rates: tuple[Fraction, ...], born: int) -> tuple[int, tuple[Fraction, ...]]:
        """The first run of ages at which those born in a year have rates."""
        if not self.is_generational:
            raise InputError(self._takes_no_born)
        if born not in (known := self.birth_years):
            raise InputError(
                f"table {self.name} needs a whole year of birth from {known[0]} to {known[-1]}, not {born}"
            )
        diagonal = [self._in_year(age, born + age, q) for age, q in enumerate(rates, first)]
        start = next((k for k, q in enumerate(diagonal) if q is not None), None)
        if start is None:
            raise InputError(f"table {self.name} has no rates for those born in {born}")
        run = [*diagonal[start:], None]
        run = run[: run.index(None)]
        if 1 in run and not self.select:
            run = run[: run.index(Fraction(1)) + 1]
        return first + start, tuple(q for q in run if q is not None)

    @cached_property
    def birth_years(self) -> range:
        """The years of birth for which a generational table has rates."""
        first, last = self.central_year - _COHORT_YEARS, self.central_year + _COHORT_YEARS
        if self.by_year:
            births = [
                year - age
                for age, row in enumerate(self.by_year, self.first_age)
                for year, q in enumerate(row, self.first_year)
                if q is not None
            ]
            return range(min(births), (last if self.improvement else max(births)) + 1)
        if self.improvement and self.improvement.first_year is not None:
            first = max(first, self.improvement.first_year - 1 - self.last_age)
        return range(first, last + 1)

    @property
    def central_year(self) -> int:
        """A calendar year for which a generational table has rates."""
        return self.improvement.base_year if self.improvement else self.first_year + len(self.by_year[0]) // 2

    @property
    def _needs_born(self) -> str:
        message = f"table {self.name} is generational, so it needs a year of birth: {self.name}(born=1958)"
        if not self.by_year or not self.origin:
            return message
        first, last = self.first_year, self.first_year + max(map(len, self.by_year)) - 1
        between = " or" if last == first + 1 else ", ...,"
        return f"{message}; for one table of its file, choose year = {first}{between} {last}"

    @property
    def _takes_no_born(self) -> str:
        return f"table {self.name} is the same for every year of birth; give it an improvement, or leave born out"

    def __hash__(self) -> int:
        return hash(self.digest)
