"""Numbers as spreadsheets and printed tables spell them."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from symbolic.errors import InputError

MARKS = {".": ".", ",": ",", "point": ".", "comma": ","}


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '’])\d{{3}}(?:(?P=gap)\d{{3}})*"
    return re.compile(rf"([-+]?(?:{grouped}|\d+|(?=[{mark}]\d)))(?:[{mark}](\d*))?([eE][-+]?\d{{1,3}})?")


_SPELLINGS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "·": ".", "．": "."})


class Numeral(NamedTuple):
    """A cell's value under a decimal point and under a comma, and what its sign of % or ‰ divides by."""

    point: Decimal | None
    comma: Decimal | None
    per: int

    @property
    def mark(self) -> str | None:
        """The decimal mark that it proves, if it can be read in one way only."""
        return "." if self.comma is None else "," if self.point is None else None

    @property
    def is_ambiguous(self) -> bool:
        return self.mark is None and self.point != self.comma

    def under(self, mark: str) -> Decimal:
        """Its value, taking `mark` as the decimal mark if there is a choice."""
        value = self.point if (self.mark or mark) == "." else self.comma
        assert value is not None
        return value


@lru_cache(maxsize=1 << 16)
def numeral(cell: str) -> Numeral | None:
    """The number in a cell, or None if it holds something else."""
    if len(cell) > 80:
        return None
    text = cell.translate(_PLAIN).strip()
    per = {"%": 100, "‰": 1000}.get(text[-1:], 1)
    text = text[:-1].rstrip() if per > 1 else text
    values = []
    for spelling in _SPELLINGS.values():
        if match := spelling.fullmatch(text):
            whole, gap, decimals, exponent = match.groups("")
            # 1.234E+03 is never a grouped number.
            valid = not (gap and exponent)
            values.append(Decimal(f"{whole.replace(gap, '')}.{decimals}{exponent}") if valid else None)
        else:
            values.append(None)
    return None if values == [None, None] else Numeral(values[0], values[1], per)


def decimal_mark(named: str | None) -> str | None:
    """The option `decimal`, checked."""
    if named is not None and named not in MARKS:
        raise InputError(f'decimal is "." or ",", not {named!r}')
    return named and MARKS[named]
