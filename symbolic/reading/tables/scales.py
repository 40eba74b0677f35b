"""`read_improvement`: an improvement scale from a file."""

import re
from collections.abc import Mapping
from fractions import Fraction
from os import PathLike
from pathlib import Path

from symbolic.errors import InputError, check_among, located
from symbolic.model import conversions
from symbolic.model.improvement import Improvement
from symbolic.reading.numerals import decimal_mark
from symbolic.reading.tables import soa
from symbolic.reading.tables.assembly import tables_among
from symbolic.reading.tables.axes import columns_along, period_of
from symbolic.reading.tables.evidence import SCALE_WORDS
from symbolic.reading.tables.generations import by_year
from symbolic.reading.tables.origins import origin
from symbolic.reading.tables.rates import UNIT_CHOICES, NumberFormat, numbers, unit_named, unit_read
from symbolic.reading.tables.selection import Request, fitting, only_table
from symbolic.reading.tables.series import RATE_KINDS, Series
from symbolic.reading.tables.sheets import read_sheets

FORMS = {"reduction": "1 - rate", "change": "1 + rate", "exponent": "exp(-rate)"}
"""What q is multiplied by each year."""
_FORM_CHOICES = "choose form = " + ", ".join(f'"{form}" ({factor})' for form, factor in FORMS.items())
# No published scale moves q by a quarter in a year. More is a percentage, a factor or q itself.
_LARGEST_RATE = Fraction(1, 4)


def read_improvement(
    path: str | PathLike[str],
    base_year: int,
    *,
    column: str | int | None = None,
    sheet: str | int | None = None,
    sex: str | int | None = None,
    where: Mapping[str, str | int] | None = None,
    part: int | None = None,
    age_column: str | int | None = None,
    form: str | None = None,
    unit: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Improvement:
    r"""The improvement scale in a file, by age or by age and year.

    No keyword is needed unless the file is ambiguous, and then the error names the keyword and its choices.

    Args:
        path: The file.
        base_year: The calendar year of the table that it improves.
        column: The column of rates, by name or by position from 1.
        sheet: The sheet of a workbook, by name or by position from 1.
        sex: "male", "female", "unisex", or the file's own word or code.
        where: The values of other columns, such as `{"country": "CZ"}`.
        part: One of several tables that nothing else tells apart, counted from 1.
        age_column: The column of ages, by name or position.
        form: By default q is multiplied by 1 - rate each year. As a "change" that is 1 + rate, and as an
            "exponent" exp(-rate).
        unit: "one", "percent", "per_mille", "per_100000" or a number.
        decimal: "." or ",", where a number can be read both ways.
        encoding: The code page, if headings come out garbled.

    Examples:
        >>> from pathlib import Path
        >>> from symbolic import read_improvement
        >>> _ = Path("scale.csv").write_text("age,improvement\n65,0.02\n66,0.01\n")
        >>> float(read_improvement("scale.csv", 2012).factor(65, 2014))  # 0.98^2
        0.9604
    """
    with located(str(path)):
        check_among("form", form or "reduction", FORMS)
        request = Request(Path(path), column, sex, None, where, part)
        columns = columns_along("age", read_sheets(path, sheet, encoding, where), age_column)
        tables = _scales_among(fitting(tables_among(columns, by_age=False), request), column is not None)
        dated = by_year(tables) if part is None else {}
        if len(tables) > 1 and all(map(period_of, tables)):
            raise InputError("its columns count years, but a scale by age and year needs calendar years")
        chosen = list(dated.values()) or [only_table(tables, request)]
        reading = NumberFormat(
            "improvement", unit_named(unit), decimal_mark(decimal), "constant_force", abridged=False
        )
        by_column = [{age.years: rate for age, rate in own.items()} for own in numbers(chosen, reading)]
        ages = range(min(by_column[0]), max(by_column[0]) + 1)
        for series, rates in zip(chosen, by_column, strict=True):
            _check_rates(series, rates, ages, is_stated=unit is not None)
        form = form or _form(chosen[0], [rate for rates in by_column for rate in rates.values()])
        rows = [tuple(_reduction(rates[age], form) for rates in by_column) for age in ages]
        read_as = f"rates{unit_read(chosen[0], reading)} that multiply q by {FORMS[form]} each year"
        said = origin(request, chosen[0], read_as, whole_column=not dated)
    return Improvement(tuple(rows), base_year, ages[0], min(dated, default=None), said)


def _scales_among(tables: list[Series], is_named: bool) -> list[Series]:
    """The columns that can be a scale: those headed as one, or else those not headed as anything else."""
    content = tables[0].stated(soa.CONTENT)
    if content and not re.search(r"(?i)scale", content):
        raise InputError(f"this is no improvement scale: its content type is {content!r}")
    headed = [table for table in tables if re.search(SCALE_WORDS, " ".join(table.headings).casefold())]
    unstated = [table for table in tables if table.stated_kind not in RATE_KINDS and not table.is_expectancy]
    if not (headed or unstated or is_named):
        raise InputError(f"this is no improvement scale: it holds {tables[0].name}; name a column if one is")
    return headed or unstated or tables


def _check_rates(column: Series, rates: Mapping[int, Fraction], ages: range, is_stated: bool) -> None:
    if missing := sorted(set(ages) ^ rates.keys()):
        raise InputError(
            f"{column.name} needs one rate for each age from {ages[0]} to {ages[-1]}; see age {missing[0]}"
        )
    age = max(rates, key=lambda age: abs(rates[age]))
    if abs(rates[age]) > _LARGEST_RATE and not is_stated:
        raise InputError(
            f"{column.name} is {float(rates[age]):g} at age {age}, too much for one year's improvement; "
            f"name another column, or choose {UNIT_CHOICES}"
        )


def _form(column: Series, rates: list[Fraction]) -> str:
    said = " ".join([*column.headings, column.description])
    if trend := re.search(r"(?i)trend|lamb?da|λ", said):
        raise InputError(f"a scale that is called {trend[0]!r} is often an exponent; {_FORM_CHOICES}")
    if sum(rate < 0 for rate in rates) > 2 * sum(rate > 0 for rate in rates):
        raise InputError(f"most of its rates are negative, which may stand for a fall in q; {_FORM_CHOICES}")
    return "reduction"


def _reduction(rate: Fraction, form: str) -> Fraction:
    if form == "exponent":
        fall = conversions.from_central_rate(abs(rate), "constant_force", 0)  # 1 - exp(-|rate|)
        return fall if rate >= 0 else 1 - 1 / (1 - fall)
    return -rate if form == "change" else rate
