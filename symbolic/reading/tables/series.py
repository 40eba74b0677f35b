"""One column of a table file, and what its surroundings say that it is."""

import math
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from symbolic.reading.numerals import numeral
from symbolic.reading.tables.sexes import initial_in, initials_among, sex_in
from symbolic.reading.tables.words import (
    age_in,
    duration_in,
    kind_in,
    names_expectancy,
    names_key,
    unit_in,
    words,
    years_in,
)

RATE_KINDS = ("q", "p", "l", "m")
# A longer note is prose, which mentions much that a column is not.
LONGEST_TITLE = 200
_X_OR_Y = re.compile(r"([ql]_?)([xy])(\W*\d*\W*)")
_HOUSEKEEPING = re.compile(r"(?i)scaling ?factor|data type|nation|table ?#|content type|.*->")


class Cell(NamedTuple):
    row: int
    """Its row in the file, or 0 where that means nothing."""
    age_text: str
    text: str
    axis: str = "age"

    @property
    def place(self) -> str:
        return (f"row {self.row}, " if self.row else "") + f"{self.axis} {self.age_text}"


@dataclass(frozen=True, eq=False)
class Series:
    """`block` is its section and its column of ages, and `keys` are the values that pick its rows.

    Attributes:
        notes: The text above it, nearest first.
        codes: For each of the `keys`, all the values in that column.
        hides_percent: As in `Sheet`.
        select: In a select table it holds the ultimate rates, and these the columns for each duration in order.
        title: The part of its description that tells it from the file's other tables.
    """

    sheet: str
    block: tuple[int, int]
    position: int
    label: tuple[str, ...]
    age_label: tuple[str, ...]
    keys: Mapping[str, str]
    notes: tuple[str, ...]
    siblings: tuple[str, ...]
    cells: list[Cell]
    codes: Mapping[str, frozenset[str]] = field(default_factory=dict)
    hides_percent: bool = False
    select: tuple["Series", ...] = ()
    title: str = ""

    @property
    def name(self) -> str:
        return " ".join(self.label) or f"column {self.position}"

    @cached_property
    def description(self) -> str:
        """The nearest text above it that says something."""
        note = next((note for note in self.notes if not _HOUSEKEEPING.match(note)), "")
        return re.sub(r"(?i)^(table )?(description|name):\s*", "", note)

    def stated(self, label: str) -> str:
        """What follows a label such as "Content type:" in the nearest note that has it."""
        notes = (note[len(label) :] for note in self.notes if note.casefold().startswith(label.casefold()))
        return next(notes, "").strip()

    def _key_name(self, meaning: str) -> str | None:
        """The column for `meaning`; the one in words, if there is one of codes as well."""
        names = [name for name in self.keys if names_key([name]) == meaning]
        return min(
            names, key=lambda name: self.keys[name].isdigit() and not years_in(self.keys[name]), default=None
        )

    def key(self, meaning: str) -> str | None:
        """The value of its rows in the column for `meaning`."""
        name = self._key_name(meaning)
        return None if name is None else self.keys[name]

    @cached_property
    def lives(self) -> Hashable:
        """Equal for the columns that describe the same lives, whichever function of theirs each holds."""
        indicators = {
            name
            for name, codes in self.codes.items()
            if any(kind_in([code]) for code in codes if len(code) > 1)
        }
        keys = (
            pair
            for pair in self.keys.items()
            if pair[0] not in indicators and names_key(pair[:1]) != "duration"
        )
        return self.sheet, self.sex, self.years, tuple(keys)

    @cached_property
    def _initials(self) -> dict[str, str]:
        """The sexes that the initials in its headings stand for."""
        return initials_among(self.siblings, self.siblings)

    @cached_property
    def _m_is_a_sex(self) -> bool:
        """Whether a heading "m" is an initial here, since another heading is that of the other sex."""
        others = {
            self._initials.get(initial_in(sibling)) for sibling in self.siblings if initial_in(sibling) != "m"
        }
        return "m" in self._initials and bool(others & {"male", "female"})

    @property
    def _x_or_y(self) -> str | None:
        """The letter in a heading such as qx or qy(2012), if another column has the other one in its place."""
        if not self.label or not (match := _X_OR_Y.fullmatch(self.label[-1].lower())):
            return None
        other = match[1] + ("y" if match[2] == "x" else "x") + match[3]
        return match[2] if any(sibling.lower().endswith(other) for sibling in self.siblings) else None

    def _coded_sex(self, name: str) -> str | None:
        """That of its value in a column of keys. An initial counts only if the whole column is one of sexes."""
        codes = self.codes.get(name, frozenset(self.keys.values()))
        initials = initials_among(codes, [*self.siblings, *self.keys])
        if names_key([name]) != "sex" and not all(sex_in(code, initials=initials) for code in codes):
            initials = {}
        return sex_in(self.keys[name], initials=initials)

    @cached_property
    def sex(self) -> str | None:
        if (name := self._key_name("sex")) is not None:
            return self._coded_sex(name) or self.keys[name]
        label = [part for part in self.label if words(part) != ("m",) or self._m_is_a_sex]
        near = [
            *(sex_in(part, initials=self._initials) for part in reversed(label)),
            *map(self._coded_sex, self.keys),
        ]
        # On the Continent x is a man's age and y a woman's.
        if letter := self._x_or_y:
            near.append("male" if letter == "x" else "female")
        far = (sex_in(text, heading=False) for text in (self.sheet, *self.notes))
        return next(filter(None, near), None) or next(filter(None, far), None)

    @property
    def sex_code(self) -> str:
        """The file's own code for its sex, in lower case."""
        return (self.key("sex") or (initial_in(self.name) if self.sex else "")).casefold()

    @cached_property
    def years(self) -> tuple[str, ...]:
        """The year of its rows or of its heading; failing that, those that the nearest text mentions."""
        if (value := self.key("year")) is not None:
            return years_in(value) or (value,)
        texts = (*self.keys.values(), *reversed(self.label), self.sheet, *self.notes)
        return next(filter(None, map(years_in, texts)), ())

    @cached_property
    def duration(self) -> int | str | None:
        value = self.key("duration")
        durations = map(duration_in, reversed(self.label) if value is None else [value])
        return next((duration for duration in durations if duration is not None), None)

    @cached_property
    def ages(self) -> set[int]:
        return {age.years for cell in self.cells if (age := age_in(cell.age_text))}

    @property
    def headings(self) -> list[str]:
        """What is said of this column alone: its label, and the keys that are no sex, year or duration."""
        return [*self.label, *self._indicators]

    @property
    def _indicators(self) -> list[str]:
        return [
            value for name, value in self.keys.items() if not names_key([name]) and not self._coded_sex(name)
        ]

    @cached_property
    def stated_kind(self) -> str | None:
        """What the headings say that it holds: "q", "p", "l", "m", "doubtful" or "other"."""
        label = [part for part in self.label if not (self._m_is_a_sex and words(part) == ("m",))]
        varies = len({cell.text for cell in self.cells}) > 1
        kind = kind_in(label) or (kind_in(self._indicators) if varies else None)
        if kind == "l" and self.is_rising and max(self.values.values()) <= 1:
            return None  # The word is about the lives, as in "contingent survivor".
        if kind is None or kind.islower():
            return kind
        # L, P and M are years lived, population and a commutation column, unless all is in capitals.
        if kind == "L":
            return "l" if self._shape == "l" else "other"
        if max(self.values.values(), default=0) > (1 if kind == "P" else 5):
            return "other"
        return "doubtful" if words(label[-1] if label else "") == ("m",) else kind.lower()

    @cached_property
    def kind(self) -> str | None:
        """Its stated kind, or else the one that the notes or the run of its numbers show."""
        if self.stated_kind:
            return self.stated_kind
        if (
            self.stated("Content type:").casefold() == "life table"
            and max(self.values.values(), default=0) > 1
        ):
            return "l"
        for note in self.notes[:30]:
            said = kind_in([" ".join(word for word in words(note) if len(word) > 2)])
            # The "death rates" in a file with a content type are q, as are all of that publisher's rates.
            kinds = ("m",) if self.stated("Content type:") else ("m", "doubtful")
            if len(note) < LONGEST_TITLE and said in kinds and self._shape != "l":
                return said
        return self._shape

    @property
    def is_expectancy(self) -> bool:
        return names_expectancy(self.headings)

    @property
    def stated_unit(self) -> int | None:
        """How many lives its headings say that a rate is for."""
        return next(filter(None, map(unit_in, [*reversed(self.label), *self.keys.values()])), None)

    @property
    def is_rising(self) -> bool:
        """Whether it grows with age as mortality does."""
        values = list(self.values.values())
        return len(set(values)) > 2 and values[-1] > values[len(values) // 3]

    @cached_property
    def values(self) -> dict[int, float]:
        """Roughly its numbers, in order of age: enough to tell what it is."""
        pairs = [
            (age.years, number)
            for cell in self.cells
            if (age := age_in(cell.age_text)) and (number := numeral(cell.text))
        ]
        mark = next((number.mark for _, number in pairs if number.mark), None)
        return {
            age: float(number.under(mark) if mark else max(number.under("."), number.under(","))) / number.per
            for age, number in sorted(pairs, key=lambda pair: pair[0])
        }

    @property
    def rough_q(self) -> dict[int, float]:
        """Roughly the q that it implies, in some unit."""
        values = self.values
        if self.kind == "l":
            return {
                age: 1 - values[age + 1] / alive
                for age, alive in values.items()
                if alive and age + 1 in values
            }
        if self.kind == "m":
            return {age: -math.expm1(-abs(m)) for age, m in values.items()}
        return {age: 1 - p for age, p in values.items()} if self.kind == "p" else values

    @cached_property
    def _shape(self) -> str | None:
        """The kind that the numbers alone suggest: l if they fall from a round radix, q if they are mostly below
        1."""
        values = list(self.values.values())
        if set(values) <= {0, 1}:
            return None
        falling = len(values) > 1 and values[0] > values[-1] and all(a >= b for a, b in pairwise(values))
        if falling and values[0] >= 1 and f"{values[0]:.6e}"[2:8] == "000000":
            return "l"
        small = sorted(values)[max(len(values) * 4 // 5 - 1, 0)] <= 1  # four in five of them
        return "q" if small and not (values[0] > 0.5 and values[0] > values[-1]) else None
