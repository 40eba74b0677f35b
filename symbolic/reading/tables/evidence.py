"""What the rest of a file says about a chosen column: its description, and the other columns for its lives."""

import math
import re
import statistics
import warnings
from collections.abc import Sequence
from fractions import Fraction

from symbolic.errors import InputError, InputWarning
from symbolic.model.tables import LifeTable
from symbolic.reading.tables import soa
from symbolic.reading.tables.series import LONGEST_TITLE, RATE_KINDS, Series
from symbolic.reading.tables.words import symbol_in

SCALE_WORDS = r"improvement|projection scale|\bscale (mp|[a-z]{1,2}\d?)\b|\btrend|amélioration|mejora"
_FACTOR_WORDS = r"(?<!scaling )\bfa[ck]tor(s|en)?\b|\bratios?\b"
_OTHER_PERIOD = r"\b(monthly|weekly|quarterly) (?!premium|mode)(\w+ ){0,2}rates"
# One column that is within 3% of another at half of its ages restates it: rounded, as m, or per mille.
_RESTATED = 0.03
# Curtate and complete expectancies differ by half a year, and tables are rounded.
_EXPECTANCY_YEARS = 0.8


class NotRates(InputError):
    """The file says that its numbers are something other than yearly probabilities."""


def check_file(column: Series) -> None:
    """Refuse a file whose content type or name, above any of its columns, is that of no probabilities."""
    content, name = column.stated(soa.CONTENT), column.stated(soa.NAME)
    if re.search(r"(?i)scale", content):
        raise _not_rates(f"its content type is {content!r}", "use it as improvement = { file = ... }")
    if re.search(r"(?i)factor|cost", content) or re.search(rf"(?i)claim cost|{_FACTOR_WORDS}", name):
        raise _not_rates(f"it is {name or content!r}")


def check_content(column: Series) -> None:
    """Refuse a column that its own heading or title describes as no yearly probabilities."""
    check_file(column)
    for text in (*column.label, column.description):
        if period := re.search(_OTHER_PERIOD, text.casefold()):
            raise _not_rates(f"it holds {period[0]!r}")
    if column.stated_kind in RATE_KINDS or column.kind == "l" or column.select:
        return
    # A title may mention a scale that was applied, so the numbers have their say too.
    values = list(column.values.values())
    like_mortality = column.is_rising and values[-1] > 3 * values[len(values) // 3]
    for title in (column.sheet, *column.notes[:5]):
        if len(title) < LONGEST_TITLE and not like_mortality and not column.stated(soa.CONTENT):
            if re.search(SCALE_WORDS, title.casefold()):
                raise _not_rates(f"it is headed {title!r}", "use it as improvement = { file = ... }")
            if re.search(_FACTOR_WORDS, title.casefold()) and not re.match("(?i)scaling", title):
                raise _not_rates(f"it is headed {title!r}")


def _not_rates(evidence: str, advice: str = "") -> InputError:
    otherwise = 'if its numbers are yearly probabilities after all, say kind = "q"'
    return NotRates(
        f"this is no table of mortality or another decrement: {evidence}; {advice and advice + ', or '}{otherwise}"
    )


def is_rival(other: Series, chosen: Series) -> bool:
    """Whether `other` could be the table that was meant, and holds other rates than `chosen`."""
    if other.kind not in (*RATE_KINDS, "doubtful") or 4 * len(other.values) <= len(chosen.values):
        return False
    is_abridged = len(chosen.ages) <= (max(chosen.ages) - min(chosen.ages))
    is_other_function = other.stated_kind not in (None, chosen.stated_kind) and chosen.stated_kind is not None
    if is_other_function and (is_abridged or other.label[:-1] == chosen.label[:-1]):
        return False
    mine, theirs = chosen.rough_q, other.rough_q
    gaps = [math.log10(theirs[age] / q) for age, q in mine.items() if q > 0 and theirs.get(age, 0) > 0]
    if not gaps:
        return len(set(other.values.values())) > 1
    unit = round(statistics.median(gaps))
    return statistics.median(abs(gap - unit) for gap in gaps) > math.log10(1 + _RESTATED)


def companions(chosen: Series, columns: Sequence[Series]) -> list[Series]:
    """The file's other columns for the same lives."""
    same = [column for column in columns if column.lives == chosen.lives and column.block == chosen.block]
    rates = [column for column in same if column.stated_kind == chosen.stated_kind]
    if len(rates) > 1:  # several tables side by side, which only the headings above them tell apart
        return [column for column in same if chosen.label[:-1] and column.label[:-1] == chosen.label[:-1]]
    return same


def expectancies(others: Sequence[Series]) -> dict[int, float]:
    """The file's own life expectancy by age, if just one column gives it."""
    stated = [column for column in others if column.is_expectancy]
    return stated[0].values if len(stated) == 1 else {}


def years_left(age: int, others: Sequence[Series]) -> Fraction | None:
    """The life expectancy in an open age group: as stated, as 1/m, or as the years lived over the survivors."""
    central = [
        column for column in others if column.stated_kind in ("m", "doubtful") and age in column.values
    ]
    alive = [column.values.get(age) for column in others if column.stated_kind == "l"]
    lived = [
        column.values.get(age)
        for column in others
        if column.stated_kind == "other" and {"L", "T"} & set(map(symbol_in, column.headings))
    ]
    years = expectancies(others).get(age)
    if not years and len(central) == 1 and (m := central[0].values[age] / (central[0].stated_unit or 1)):
        years = 1 / m
    if not years and len(alive) == 1 and alive[0] and lived and lived[0]:
        years = lived[0] / alive[0]
    return Fraction(f"{years:.12g}") if years and 0 < years < 100 else None


def outlives_its_year(age: int, others: Sequence[Series], q_before: float) -> bool:
    """Whether the file's life expectancies show that a last age is an open group, though it is not marked as one."""
    stated = expectancies(others)
    years, before = stated.get(age, 0), stated.get(age - 1, 0)
    return years > 2 and abs((1 - q_before) * (years + 1) + q_before / 2 - before) < _EXPECTANCY_YEARS


def check_expectancy(table: LifeTable, others: Sequence[Series], place: str) -> None:
    """Warn if the rates that were read do not lead from the file's last life expectancy to its first."""
    stated = {
        age: years for age, years in expectancies(others).items() if table.first_age <= age <= table.last_age
    }
    if len(stated) < 10:
        return
    first, last = min(stated), max(stated)
    years = stated[last]
    for q in reversed(table.q[first - table.first_age : last - table.first_age]):
        years = float(1 - q) * (years + 1) + float(q) / 2
    if abs(years - stated[first]) > _EXPECTANCY_YEARS:
        warnings.warn(
            f"{place}: the rates as read give a life expectancy of {years:.2f} at age {first}, but the file's own is "
            f"{stated[first]:.2f}; check column, kind and unit",
            InputWarning,
            stacklevel=3,
        )
