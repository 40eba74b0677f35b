"""One column of a table file, and what its surroundings say that it is."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from symbolic.reading.numerals import numeral
from symbolic.reading.tables.words import age_in, duration_in, kind_in, names_key, sex_in, words, years_in


class Cell(NamedTuple):
    row: int
    """Its row in the file, or 0 where that means nothing."""
    age_text: str
    text: str

    @property
    def place(self) -> str:
        return (f"row {self.row}, " if self.row else "") + f"age {self.age_text}"


@dataclass(frozen=True, eq=False)
class Series:
    """`block` is its section and its column of ages, and `keys` are the values that pick its rows.

    In a select table it holds the ultimate rates, and `select` the columns for each duration in order.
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
    select: tuple["Series", ...] = ()

    @property
    def name(self) -> str:
        return " ".join(self.label) or f"column {self.position}"

    def key(self, meaning: str) -> str | None:
        """The value of its rows in the column for `meaning`; in words, if there is a code as well."""
        found = [value for name, value in self.keys.items() if names_key([name]) == meaning]
        return min(found, key=lambda value: value.isdigit() and not years_in(value), default=None)

    @cached_property
    def _initials(self) -> bool:
        """Whether a heading "m" stands for men here, since another one is for women."""
        return any(
            sex_in(each) == "female" and words(each)[-1] in "fwz" for each in self.siblings if words(each)
        )

    @property
    def _has_x_and_y(self) -> bool:
        return {self.name[0].lower() + age for age in "xy"} <= {each.lower() for each in self.siblings}

    @cached_property
    def sex(self) -> str | None:
        if (value := self.key("sex")) is not None:
            return sex_in(value) or value
        label = [part for part in self.label if words(part) != ("m",) or self._initials]
        near = [*map(sex_in, [*reversed(label), *self.keys.values()])]
        # On the Continent x is a man's age and y a woman's.
        if words(self.name) in (("qx",), ("qy",), ("lx",), ("ly",)) and self._has_x_and_y:
            near.append("male" if self.name[-1] in "xX" else "female")
        far = (sex_in(text, heading=False) for text in (self.sheet, *self.notes))
        return next(filter(None, near), None) or next(filter(None, far), None)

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
        found = map(duration_in, reversed(self.label) if value is None else [value])
        return next((each for each in found if each is not None), None)

    @cached_property
    def ages(self) -> set[int]:
        return {age.years for cell in self.cells if (age := age_in(cell.age_text))}

    @cached_property
    def stated_kind(self) -> str | None:
        """What the headings say that it holds: "q", "p", "l", "m", "doubtful" or "other"."""
        label = [part for part in self.label if not (self._initials and words(part) == ("m",))]
        about = [value for name, value in self.keys.items() if not names_key([name]) and not sex_in(value)]
        varies = len({cell.text for cell in self.cells}) > 1
        kind = kind_in(label) or (kind_in(about) if varies else None)
        if kind is None or kind.islower():
            return kind
        # L, P and M are years lived, population and a commutation column, unless all is in capitals.
        if kind == "L":
            return "l" if self._shape == "l" else "other"
        if max(self._values, default=0) > (1 if kind == "P" else 5):
            return "other"
        return "doubtful" if words(label[-1] if label else "") == ("m",) else kind.lower()

    @cached_property
    def kind(self) -> str | None:
        """Its stated kind, or else the one that the notes or the run of its numbers show."""
        if self.stated_kind:
            return self.stated_kind
        for note in self.notes[:30]:
            said = (
                kind_in([" ".join(word for word in words(note) if len(word) > 2)])
                if len(note) < 200
                else None
            )
            if said in ("m", "doubtful") and self._shape != "l":
                return said
        return self._shape

    @property
    def is_rising(self) -> bool:
        """Whether it grows with age as mortality does."""
        values = self._values
        return len(set(values)) > 2 and values[-1] > values[len(values) // 3]

    @cached_property
    def _values(self) -> list[float]:
        """Roughly its numbers, in order of age."""
        pairs = [(age.years, n) for c in self.cells if (age := age_in(c.age_text)) and (n := numeral(c.text))]
        numbers = [number for _, number in sorted(pairs, key=lambda pair: pair[0])]
        mark = next((number.mark for number in numbers if number.mark), None)
        return [float(n.under(mark) if mark else max(n.under("."), n.under(","))) / n.per for n in numbers]

    @cached_property
    def _shape(self) -> str | None:
        values = self._values
        if set(values) <= {0, 1}:
            return None
        falling = len(values) > 1 and values[0] > values[-1] and all(a >= b for a, b in pairwise(values))
        if falling and values[0] >= 1 and f"{values[0]:.6e}"[2:8] == "000000":
            return "l"
        small = sorted(values)[len(values) * 4 // 5 - (len(values) > 1)] <= 1
        return "q" if small and not (values[0] > 0.5 and values[0] > values[-1]) else None
