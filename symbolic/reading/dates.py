"""Dates as files spell them. One that reads two ways is never guessed."""

import datetime
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

from symbolic.errors import InputError

ORDERS = {"dmy": "the day first", "mdy": "the month first"}
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
_TIME = re.compile(
    r"(?:t|,? +|:)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?(?: ?(?:z|utc|gmt|[-+]\d\d:?(?:\d\d)?))?$"
)
_GAP = r"(?:[-/]|\. ?| )"
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_PLAIN_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        rf"(?P<year>\d{{4}}){_GAP}(?P<month>\d{{1,2}}|[a-z]+){_GAP}{_DAY}\.?",
        r"(?P<year>1[89]\d\d|2[01]\d\d|9999)(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<year>\d{4})年(?P<month>\d{1,2})月(?P<day>\d{1,2})日",
        rf"{_DAY}{_GAP}?(?P<month>[a-z]+),?{_GAP}?(?P<year>\d{{4}}|\d\d)",
        rf"(?P<month>[a-z]+){_GAP}{_DAY},?{_GAP}(?P<year>\d{{4}}|\d\d)",
    )
]
_YEAR_LAST = re.compile(rf"(\d{{1,2}}){_GAP}(\d{{1,2}}){_GAP}(\d{{4}}|\d\d)")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")


@lru_cache(maxsize=1 << 16)
def readings(text: str) -> Mapping[str, datetime.date]:
    """The dates that a text can mean, under each of the `ORDERS` that gives one. A time of day is left out.

    Raises:
        InputError: If it is no date. The message follows the cell's text, as in "is '31/2/2020', ...".
    """
    plain = _WEEKDAY.sub("", _TIME.sub("", " ".join(text[:80].casefold().split())))
    if match := _YEAR_LAST.fullmatch(plain):
        first, second, year = match.groups()
        parts = {"dmy": (year, second, first), "mdy": (year, first, second)}
    elif match := next(filter(None, (spelling.fullmatch(plain) for spelling in _PLAIN_SPELLINGS)), None):
        year = match["year"]
        parts = dict.fromkeys(ORDERS, (year, match["month"], match["day"]))
    elif re.fullmatch(r"\d{4,5}(\.\d+)?", plain):
        raise InputError("a plain number; if it is a spreadsheet's count of days, format it as a date there")
    else:
        raise InputError("not a date such as 2022-12-31")
    if len(year) == 2:
        raise InputError("which leaves its century open; write the year with four digits")
    dates = {order: date for order, part in parts.items() if (date := _calendar_date(*part))}
    if not dates:
        raise InputError("which is not a day of the calendar")
    return dates


def _calendar_date(year: str, month: str, day: str) -> datetime.date | None:
    try:
        return datetime.date(int(year), _MONTHS.get(month) or int(month), int(day))
    except ValueError:
        return None


def possible_dates(text: str) -> set[datetime.date]:
    """None if the text is no date, and two if it reads two ways."""
    try:
        return set(readings(text).values())
    except InputError:
        return set()


def shown_order(cells: Iterable[object]) -> str | None:
    """The order of day and month in the first cell that allows only one."""
    for cell in cells:
        try:
            if isinstance(cell, str) and len(orders := readings(cell)) == 1:
                return next(iter(orders))
        except InputError:
            continue
    return None


def date_order(named: str | None) -> str | None:
    """The option `dates`, checked."""
    if named is not None and named.lower() not in ORDERS:
        raise InputError(f"dates is dmy, for the day first, or mdy, for the month first; not {named!r}")
    return named and named.lower()


def read_date(cell: object, order: str | None = None) -> datetime.date:
    """The date in a cell, in a file with this one of the `ORDERS`, if that is known."""
    if isinstance(cell, datetime.date):
        return cell.date() if isinstance(cell, datetime.datetime) else cell
    text = str(cell).strip().removesuffix(".0") if isinstance(cell, float) else str(cell).strip()
    try:
        dates = readings(text)
    except InputError as error:
        raise InputError(f"is {text[:40]!r}, {error}") from None
    if order is None and len(possible_dates(text)) > 1:
        both = " or ".join(f"{date.day} {date:%B} {date.year}" for date in dates.values())
        raise InputError(f"is {text!r}, which reads two ways, {both}; choose --dates dmy or mdy")
    if order is not None and order not in dates:
        raise InputError(f"is {text!r}, but this file's dates are read with {ORDERS[order]}")
    return dates[order] if order else next(iter(dates.values()))
