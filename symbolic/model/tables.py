"""Life tables, and their force of mortality as an expression."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import sympy as sp

from symbolic.errors import InputError, located, suggestion
from symbolic.model import conversions
from symbolic.model.nodes import Differentiable, fingerprint
from symbolic.model.variables import age as attained, exact, t, x

FRACTIONAL = ("constant_force", "udd", "balducci")
CLOSING = ("certain_death", "repeat_last")
BLENDING = ("rates", "survivors")


@dataclass(frozen=True)
class LifeTable:
    """One-year probabilities of death at consecutive whole ages.

    `q[k]` is the ultimate rate at `first_age + k`. In a select table, `select[k][d]` is the rate d years
    after selection at `first_select_age + k`; a row may be shorter than the others.

    A fraction s into a year the force is -log(1 - q) under `constant_force`, q/(1 - s·q) under `udd`
    and q/(1 - (1 - s)·q) under `balducci`. In a year with q = 1 it is always 1/(1 - s).

    `closing` says what follows a last q below 1: one more year with q = 1 (`certain_death`), or that q
    for ever (`repeat_last`). Without it, later ages are an error.

    `radix` is l at the first age, the scale of the commutation columns.
    """

    name: str
    first_age: int
    q: tuple[Fraction, ...]
    fractional: str = "constant_force"
    closing: str | None = None
    first_select_age: int = 0
    select: tuple[tuple[Fraction, ...], ...] = ()
    radix: Fraction = Fraction(100_000)

    def __post_init__(self) -> None:
        for key in ("first_age", "first_select_age"):
            first = _fraction(getattr(self, key), key)
            if first.denominator != 1 or first < 0:
                raise InputError(f"table {self.name}: {key} must be a whole age, got {float(first):g}")
            object.__setattr__(self, key, int(first))
        object.__setattr__(self, "radix", _fraction(self.radix, "radix"))
        object.__setattr__(self, "q", self._probabilities(self.q, self.first_age))
        rows = (self._probabilities(row, self.first_select_age + k) for k, row in enumerate(self.select))
        object.__setattr__(self, "select", tuple(rows))
        if not self.q:
            raise InputError(f"table {self.name} has no rates")
        if self.fractional not in FRACTIONAL:
            raise InputError(
                f"unknown fractional = {self.fractional!r}{suggestion(self.fractional, FRACTIONAL)}"
            )
        if self.closing is not None and self.closing not in CLOSING:
            raise InputError(f"unknown closing = {self.closing!r}{suggestion(self.closing, CLOSING)}")

    def _probabilities(self, rates: Any, first_age: int) -> tuple[Fraction, ...]:
        found = _fractions(rates, f"table {self.name}: q")
        for age, rate in enumerate(found, first_age):
            if not 0 <= rate <= 1:
                raise InputError(f"table {self.name}: q at age {age} is {sp.N(rate, 6)}, not in [0, 1]")
        return found

    @classmethod
    def from_q(cls, q: Iterable[object], first_age: int = 0, *, name: str = "table", **options: Any) -> Self:
        """A table from one-year probabilities of death. `options` are the other fields."""
        return cls(name, first_age, _fractions(q, "q"), **options)

    @classmethod
    def from_l(cls, survivors: Iterable[object], first_age: int = 0, **options: Any) -> Self:
        """A table from survivors. If some are left at the last age, `closing` says what becomes of them."""
        alive = _fractions(survivors, "l")
        if len(alive) < 2 or not alive[0]:
            raise InputError("l needs at least two ages, and someone alive at the first")
        q = conversions.from_survivors(alive, range(first_age, first_age + len(alive)))
        return cls.from_q(q, first_age, **{"radix": alive[0], **options})

    @classmethod
    def from_m(cls, m: Iterable[object], first_age: int = 0, **options: Any) -> Self:
        """A table from central death rates, which it reproduces under its `fractional` assumption."""
        fractional = options.get("fractional", cls.fractional)
        rates = enumerate(_fractions(m, "m"), first_age)
        q = [conversions.from_central_rate(rate, fractional, age) for age, rate in rates]
        return cls.from_q(q, first_age, **options)

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.q) - 1

    def rate(self, age: int, selected_at: int | None = None) -> Fraction:
        """q at a whole age: the ultimate rate, or that of a life selected at `selected_at`."""
        first, rates = self.column(selected_at)
        last = first + len(rates) - 1
        if age > last and self.closing == "repeat_last" and rates[-1] < 1:
            return rates[-1]
        if age != int(age) or not first <= age <= last:
            raise InputError(f"table {self.name} has rates for the whole ages {first} to {last}, not {age}")
        return rates[int(age) - first]

    def ultimate(self) -> Self:
        """The table without its select rates."""
        return replace(self, first_select_age=0, select=())

    def scaled(self, factor: object) -> Self:
        """Each q times `factor`, up to 1. A q of 1 stays, so that a closed table remains closed."""
        multiple = _fraction(factor, "scale")
        if multiple < 0:
            raise InputError(f"scale cannot be negative, got {float(multiple):g}")

        def times(rates: tuple[Fraction, ...]) -> tuple[Fraction, ...]:
            return tuple(q if q == 1 else min(multiple * q, Fraction(1)) for q in rates)

        return replace(self, q=times(self.q), select=tuple(map(times, self.select)))

    def blended(self, other: "LifeTable", weight: object, rule: str, at_age: int | None = None) -> Self:
        """A mix with the share `weight` of this table, and the rest of `other`.

        By the rule `rates` the share is the same at every age. By `survivors` it holds at `at_age`, the
        first common age by default, and at other ages is that of the survivors of the two groups.
        """
        share = _fraction(weight, "weight")
        if not 0 <= share <= 1:
            raise InputError(f"a weight is between 0 and 1, got {float(share):g}")
        if rule not in BLENDING:
            raise InputError(f"unknown rule = {rule!r}{suggestion(str(rule), BLENDING)}")
        if rule == "rates" and at_age is not None:
            raise InputError('at_age belongs to rule = "survivors"; by "rates" the weights hold at every age')
        if bool(self.select) != bool(other.select):
            raise InputError("a select table blends only with another; take its ultimate rates first")
        first = max(self.first_age, other.first_age)
        by_survivors = rule == "survivors"
        if at_age is not None:
            if at_age < first:
                raise InputError(f"at_age is {at_age}, but both tables have rates only from age {first}")
            share = self._share_at(other, share, at_age, first)
        q = conversions.mixed(*self._beside(other, first), share, by_survivors)
        selected = range(
            max(self.first_select_age, other.first_select_age),
            min(table.first_select_age + len(table.select) for table in (self, other)),
        )
        rows = []
        for age in selected:
            period = max(len(table.select[age - table.first_select_age]) for table in (self, other))
            # A group is selected with the mix that the ultimate lives have at that age.
            joining = self._share_at(other, share, first, age) if by_survivors else share
            rows.append(
                tuple(conversions.mixed(*self._beside(other, age, age), joining, by_survivors)[:period])
            )
        closing = self.closing if self.closing == other.closing and not by_survivors else None
        return replace(
            self,
            first_age=first,
            q=tuple(q),
            closing=closing,
            first_select_age=selected.start,
            select=tuple(rows),
        )

    def _beside(
        self, other: "LifeTable", first: int, selected_at: int | None = None
    ) -> tuple[list[Fraction], list[Fraction]]:
        """The rates of both from the age `first`, for as long as both are known."""
        columns = [table.column(selected_at) for table in (self, other)]
        end = max(start + len(rates) for start, rates in columns)
        known = []
        for table, (start, rates) in zip((self, other), columns, strict=True):
            goes_on = rates[-1] == 1 or table.closing == "repeat_last"
            known.append([*rates, *[rates[-1]] * (end - start - len(rates)) * goes_on][first - start :])
        if not (length := min(map(len, known))):
            raise InputError(f"tables {self.name} and {other.name} have no age in common")
        return known[0][:length], known[1][:length]

    def _share_at(self, other: "LifeTable", share: Fraction, given_at: int, age: int) -> Fraction:
        """This table's share of the ultimate survivors at `age`, if it is `share` at the age `given_at`."""
        mine, theirs = share, 1 - share
        for year in range(max(min(given_at, age), self.first_age, other.first_age), max(given_at, age)):
            p, other_p = 1 - self.rate(year), 1 - other.rate(year)
            mine, theirs = (mine * p, theirs * other_p) if age > given_at else (mine * other_p, theirs * p)
        if not mine + theirs:
            raise InputError(f"nobody is alive at age {max(given_at, age)}")
        return mine / (mine + theirs)

    def __repr__(self) -> str:
        kind = "select and ultimate" if self.select else "ultimate"
        return f"<LifeTable {self.name}: {kind}, ages {self.first_age} to {self.last_age}, {self.fractional}>"

    @cached_property
    def digest(self) -> str:
        layout = (self.name, self.first_age, self.fractional, self.closing, self.first_select_age, self.radix)
        return fingerprint((layout, repr(self.q), repr(self.select)))

    def column(self, selected_at: int | None = None) -> tuple[int, tuple[Fraction, ...]]:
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
        if 1 in rates:
            return first, rates[: rates.index(Fraction(1)) + 1]
        return first, (*rates, Fraction(1)) if self.closing == "certain_death" else rates

    def force(self, age: object = attained) -> sp.Expr:
        """The force at `age`. In a select table the life was selected t years earlier, at a whole age."""
        now = exact(age)
        if not self.select:
            return TableForce.of(self, now)
        if (now - t).has(t):
            raise InputError(
                f"select table {self.name} is read at the age of selection plus t, such as {x + t + 3}"
            )
        return TableForce.of(self, now, now - t)


def _fraction(number: object, place: str) -> Fraction:
    if isinstance(number, Fraction):
        return number
    with located(place):
        if not (value := exact(number)).is_Rational:
            raise InputError(f"expected a finite number, got {value}")
    return Fraction(int(value.p), int(value.q))


def _fractions(numbers: Iterable[object], place: str) -> tuple[Fraction, ...]:
    if isinstance(numbers, str | Mapping) or not isinstance(numbers, Iterable):
        raise InputError(f"{place}: expected a list with one number for each age")
    return tuple(_fraction(number, place) for number in numbers)


class TableForce(Differentiable):
    """A table's force at the age `values[0]`; in a select table, after selection at the age `values[1]`."""

    @property
    def table(self) -> LifeTable:
        return self.payload[0]

    def _sympystr(self, printer: Any) -> str:
        return self._call_text(self.table.name, printer)
