"""Ages, durations and terms from dates, by a stated rule."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from symbolic.errors import InputError, suggestion
from symbolic.reading.dates import read_date

Dates = NDArray[np.datetime64]
VALUATION_DATE = "valuation_date"
_MONTH = np.timedelta64(1, "M")


def _months_later(start: Dates, months: np.ndarray) -> Dates:
    """The same day of a later month, or that month's last day if it is too short."""
    month = start.astype("M8[M]") + months * _MONTH
    day = start - start.astype("M8[M]")
    return np.minimum(month + day, (month + _MONTH).astype("M8[D]") - np.timedelta64(1, "D"))


def _days(start: Dates, end: Dates) -> np.ndarray:
    return (end - start).astype(int)


def _whole_months(start: Dates, end: Dates) -> np.ndarray:
    months = (end.astype("M8[M]") - start.astype("M8[M]")).astype(int)
    return months - (_months_later(start, months) > end)


def _by_anniversaries(start: Dates, end: Dates) -> np.ndarray:
    years = _whole_months(start, end) // 12
    last, coming = _months_later(start, 12 * years), _months_later(start, 12 * years + 12)
    return years + _days(last, end) / _days(last, coming)


def _thirty_360(start: Dates, end: Dates) -> np.ndarray:
    """The European rule, 30E/360: the 31st counts as the 30th."""
    first, last = (
        30 * dates.astype("M8[M]").astype(int) + np.minimum(_day(dates), 30) for dates in (start, end)
    )
    return (last - first) / 360


def _day(dates: Dates) -> np.ndarray:
    return (dates - dates.astype("M8[M]")).astype(int) + 1


Span = Callable[[Dates, Dates], np.ndarray]
DAY_COUNTS: dict[str, tuple[Span, str]] = {
    "actual": (_by_anniversaries, "whole years, and the share of the days to the next anniversary"),
    "365.25": (lambda start, end: _days(start, end) / 365.25, "days over 365.25"),
    "365": (lambda start, end: _days(start, end) / 365, "days over 365"),
    "30/360": (_thirty_360, "months of 30 days"),
    "months": (lambda start, end: _whole_months(start, end) / 12, "whole months over 12"),
}
_WHOLE_SPANS: dict[str, Span] = {
    "age_last": lambda start, end: _whole_months(start, end) // 12,
    "age_nearest": lambda start, end: (_whole_months(start, end) + 6) // 12,
    "age_next": lambda start, end: _whole_months(start, end) // 12 + 1,
    "months": _whole_months,
    "days": _days,
}
_PARTS: dict[str, Callable[[Dates], np.ndarray]] = {
    "year": lambda dates: dates.astype("M8[Y]").astype(int) + 1970,
    "month": lambda dates: dates.astype("M8[M]").astype(int) % 12 + 1,
}
FUNCTIONS = ("years", *_WHOLE_SPANS, *_PARTS)


@dataclass(frozen=True)
class DateFormula:
    """Such as years(DOB, ISSUE). Each of `dates` is a column's heading, `valuation_date` or an ISO date."""

    function: str
    dates: tuple[str, ...]

    @property
    def headings(self) -> list[str]:
        return [date for date in self.dates if date != VALUATION_DATE and not _is_iso(date)]

    def values(self, dates: list[Dates], day_count: str) -> np.ndarray:
        if self.function in _PARTS:
            return _PARTS[self.function](*dates)
        span = DAY_COUNTS[day_count][0] if self.function == "years" else _WHOLE_SPANS[self.function]
        return span(*dates)


def date_formula(text: str) -> DateFormula | None:
    """The formula, if the text is one. A span with one date runs from it to the valuation date."""
    call = re.fullmatch(r"\s*(\w+)\((.+)\)\s*", text)
    if not call or call[1] not in FUNCTIONS:
        return None
    pieces = re.findall(r"""\s*(?:"([^"]+)"|'([^']+)'|([^,]+))\s*,?""", call[2])
    dates = tuple("".join(piece).strip() for piece in pieces)
    if len(dates) == 1 and call[1] not in _PARTS:
        dates += (VALUATION_DATE,)
    return DateFormula(call[1], dates) if len(dates) == (1 if call[1] in _PARTS else 2) else None


def _is_iso(text: str) -> bool:
    return bool(re.fullmatch(r"\d{4}-\d\d-\d\d", text))


def given_date(date: datetime.date | str, name: str) -> np.datetime64:
    """A date that is given for all policies."""
    try:
        return np.datetime64(read_date(date), "D")
    except InputError as error:
        raise InputError(f"{name} {str(error).partition('; ')[0]}; write it as YYYY-MM-DD") from None


def checked_day_count(named: str | float | None) -> str:
    rule = "actual" if named is None else str(named)
    if rule not in DAY_COUNTS:
        raise InputError(f"unknown day count {rule!r}{suggestion(rule, DAY_COUNTS)}")
    return rule
