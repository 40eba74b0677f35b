"""Which column holds which argument."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from symbolic.errors import InputError, suggestion
from symbolic.names import canonical_name
from symbolic.reading.policies.ages import FUNCTIONS, DateFormula, date_formula

_MEANINGS = {"x": "the age at issue", "n": "the term", "t": "the time since issue"}


def _exact(heading: str) -> str:
    return canonical_name(
        "".join(character for character in heading[:200] if unicodedata.category(character) != "Cf")
    ).strip()


def loosely(heading: str) -> str:
    """A heading without regard to letter case, spaces, hyphens and underscores."""
    return re.sub(r"(?<=.)[\s_-]+(?=.)", "", _exact(heading)).casefold()


@dataclass(frozen=True)
class Feeds:
    """Where a file holds the arguments: in `columns`, or as `formulas` in the columns of `dates`, by heading."""

    columns: dict[str, int]
    formulas: dict[str, DateFormula]
    dates: dict[str, int]


@dataclass(frozen=True)
class Wanted:
    """The arguments of a function: all that it takes, those that it reads, and those without a default.

    `shared` are given once for all policies. `headings` names the columns that are not named like their argument,
    or gives a formula in columns of dates.
    """

    accepted: tuple[str, ...]
    used: tuple[str, ...]
    required: tuple[str, ...]
    shared: tuple[str, ...]
    headings: Mapping[str, str]

    def matches(self, row: Sequence[object]) -> int:
        """How many arguments a row names."""
        headings = [self.headings.get(name, name) for name in self.used]
        dated = [date for text in headings if (formula := date_formula(text)) for date in formula.headings]
        return len(
            {loosely(cell) for cell in row if isinstance(cell, str)} & set(map(loosely, headings + dated))
        )

    def feeds(self, header: Sequence[str], spellings: Callable[[str], list[str]]) -> Feeds:
        """The source of each argument that the file has."""

        def fitting(wanted: str) -> list[int]:
            return [
                k for k, heading in enumerate(header) if loosely(wanted) in map(loosely, spellings(heading))
            ]

        def column(name: str, wanted: str) -> int:
            if len(columns := fitting(wanted)) == 1:
                return columns[0]
            hint = "" if columns else suggestion(wanted, header)
            if not columns and re.fullmatch(r"\w+\(.*\)", wanted):
                hint = f"; a formula in dates is one of {', '.join(FUNCTIONS)}, as in years(DOB, ISSUE_DATE)"
            raise InputError(
                f"{name} is read from {wanted!r}, but {len(columns)} columns have that heading{hint}"
            )

        named, formulas, dates = {}, {}, dict[str, int]()
        for name, wanted in self.headings.items():
            if fitting(wanted) or not (formula := date_formula(wanted)):
                named[name] = column(name, wanted)
                continue
            columns = {heading: column(name, heading) for heading in formula.headings}
            if name in self.used:
                formulas[name] = formula
                dates |= columns
        columns = self._by_name(header, spellings, named, set(dates.values()))
        self._check(header, [*columns, *formulas])
        return Feeds(columns, formulas, dates)

    def _by_name(
        self,
        header: Sequence[str],
        spellings: Callable[[str], list[str]],
        named: dict[str, int],
        dates: set[int],
    ) -> dict[str, int]:
        """`named`, and the columns that are named like an argument. One that is spelt exactly comes first."""
        places = dict(named)
        for spelt in (_exact, loosely):
            free = [name for name in self.accepted if name not in places and name not in self.headings]
            taken = {*places.values(), *dates}
            for k, heading in enumerate(header):
                readings = set(map(spelt, spellings(heading)))
                names = [] if k in taken else [name for name in free if spelt(name) in readings]
                if len(names) > 1 and set(names) & set(self.used):
                    raise InputError(
                        f"column {heading!r} could be {' or '.join(names)}; spell it as one of them"
                    )
                if names and places.setdefault(names[0], k) != k and names[0] in self.used:
                    raise InputError(
                        f"columns {places[names[0]] + 1} and {k + 1}, {header[places[names[0]]]!r} and "
                        f"{heading!r}, could both be {names[0]}; rename one"
                    )
        return {name: k for name, k in places.items() if name in self.used}

    def _check(self, header: Sequence[str], supplied: list[str]) -> None:
        """Refuse arguments that are given twice or not at all, and a heading that nearly names one."""
        for name in supplied:
            if name in self.shared:
                raise InputError(f"{name} is both a column and a shared argument; leave one of them out")
        absent = [name for name in self.used if name not in supplied and name not in self.shared]
        for heading in header:
            # Left alone, such a column would be passed over in silence for the default.
            bare = loosely(re.sub(r"[(\[%].*", "", heading[:200]))
            for name in (name for name in absent if loosely(name) == bare != loosely(heading)):
                raise InputError(
                    f"column {heading!r} may be {name} in some unit; head it {name!r}, or rename it"
                )
        listed = ", ".join(repr(heading[:30]) for heading in header[:30]) or "none"
        if missing := [name for name in absent if name in self.required]:
            named = ", ".join(
                f"{name} ({_MEANINGS[name]})" if name in _MEANINGS else name for name in missing
            )
            raise InputError(
                f"no column for {named}; the columns are {listed}. "
                f"Pick one with --read {missing[0]}=HEADING, or give {missing[0]}=VALUE for all policies"
            )
        if not supplied:
            raise InputError(
                f"no column is named like an argument ({', '.join(self.used)}); they are {listed}"
            )
