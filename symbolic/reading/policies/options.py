"""What the user says about a policy file."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass

from symbolic.reading.dates import date_order
from symbolic.reading.numerals import decimal_mark
from symbolic.reading.policies.ages import checked_day_count, given_date


@dataclass(frozen=True)
class ReadingOptions:
    """The keywords of `value_policies` that concern reading."""

    headings: Mapping[str, str] | None = None
    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    valuation_date: datetime.date | str | None = None
    day_count: str | float | None = None
    dates: str | None = None
    totals: bool = True

    def __post_init__(self) -> None:
        if self.valuation_date is not None:
            given_date(self.valuation_date, "the valuation date")

    @property
    def mark(self) -> str | None:
        return decimal_mark(self.decimal)

    @property
    def order(self) -> str | None:
        return date_order(self.dates)

    @property
    def rule(self) -> str:
        return checked_day_count(self.day_count)
