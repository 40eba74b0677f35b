"""`read_curve`: a yield curve from a file.

Maturities are the anchor: a run of rows in which they rise. Each column of numbers beside them is a curve, and the
text above it in its own column is its heading. They may also run along a row.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from os import PathLike
from pathlib import Path

from symbolic.errors import InputError, check_among, located
from symbolic.model.curves import KINDS, YieldCurve
from symbolic.reading import dates
from symbolic.reading.numerals import Numeral, decimal_mark, numeral
from symbolic.reading.tables.origins import default_name
from symbolic.reading.tables.rates import unit_named
from symbolic.reading.tables.selection import listed
from symbolic.reading.tables.sheets import Sheet, read_sheets
from symbolic.reading.tables.words import is_missing, unit_in, words

_MATURITY = (
    r"maturit|\bterms?\b|tenor|laufzeit|echeance|looptijd|plazo|scadenza|splatnost"
    r"|^(t|years?|months?|time|duration|jahre?)\b"
)
_TENOR = re.compile(
    r"(?i)(.+?) ?-?(y|yrs?|years?|a|ans?|j|jahre?|m|mos?|months?|mois|monate?|w|wks?|weeks?)\.?"
)
_KIND_WORDS = {
    "spot": r"\bspots?\b|\bzero|\bzc\b|kassa",
    "forward": r"forward|\bfwd\b|terminzins",
    "discount": r"discount factor|^discount$|\bdf\b|diskont|bond price",
}
_LONGEST_MATURITY = (
    1000  # years: far beyond any curve, so that a calendar date or an amount is not taken for one
)
# Rates beyond these are percentages in all but a few currencies, and then the user says so.
_USUAL_RATES = (Fraction(-1, 20), Fraction(3, 10))


@dataclass(frozen=True)
class _Column:
    """`cells` are its row, the maturity's text and its own. `notes` are the sheet's name and its titles."""

    sheet: str
    position: int
    label: tuple[str, ...]
    notes: tuple[str, ...]
    in_months: bool
    cells: tuple[tuple[int, str, str], ...]

    @property
    def name(self) -> str | int:
        return self.label[0] if self.label else self.position

    @property
    def stated_kind(self) -> str | None:
        """From its own heading, or else from a title that names just one kind."""
        for texts in (self.label, self.notes):
            phrases = [" ".join(words(text)) for text in texts]
            kinds = [
                kind
                for kind, said in _KIND_WORDS.items()
                if any(re.search(said, phrase) for phrase in phrases)
            ]
            if kinds:
                return kinds[0] if len(kinds) == 1 else None
        return None


def read_curve(
    path: str | PathLike[str],
    *,
    kind: str | None = None,
    column: str | int | None = None,
    sheet: str | int | None = None,
    where: Mapping[str, str | int] | None = None,
    maturity_column: str | int | None = None,
    unit: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    compounding: str | None = None,
    closing: str | None = None,
    name: str | None = None,
) -> YieldCurve:
    r"""The yield curve in a CSV or text file, or in a workbook.

    Maturities are in years, or written like "6M" and "10 Yr". No keyword is needed unless the file is
    ambiguous, and then the error names the keyword and its choices.

    Args:
        path: The file.
        kind: "spot", "forward" or "discount", if the headings do not say.
        column: The column of rates, by name or by position from 1.
        sheet: The sheet of a workbook, by name or by position from 1.
        where: The values of other columns, such as `{"country": "CZ"}`.
        maturity_column: The column of maturities, by name or position.
        unit: "one", "percent", "per_mille", "per_100000" or a number.
        decimal: "." or ",", where a number can be read both ways.
        encoding: The code page, if headings come out garbled.
        compounding: "yearly" or "continuous", if the headings do not say.
        closing: "repeat_last" keeps the last forward rate for ever.
        name: Its name in formulas and messages; by default the file's.

    Examples:
        >>> from pathlib import Path
        >>> from symbolic import read_curve
        >>> _ = Path("euro.csv").write_text("maturity,rate\n1,2.0%\n2,3.0%\n")
        >>> [float(rate) for rate in read_curve("euro.csv", kind="spot").values]
        [0.02, 0.03]
    """
    with located(str(path)):
        check_among("kind", kind or "spot", KINDS)
        sheets = read_sheets(path, sheet, encoding, by_age=False)
        columns = [curve for page in sheets for curve in _columns(page, maturity_column, where or {})]
        if not columns:
            fault = next(filter(None, (page.uncalculated for page in sheets)), None)
            raise InputError(
                f"found no curve, and {fault}"
                if fault
                else "found no curve: expected a column of rising maturities, headed 'maturity' or named by "
                "maturity_column, and beside it a column of rates"
            )
        chosen = _chosen(columns, column, kind)
        if (
            chosen.label
            and not columns[-1].label
            and all(text.lstrip("-").isdigit() for *_, text in chosen.cells)
        ):
            raise InputError("the rows have more cells than the header; a number with a comma needs quotes")
        kind, said = _kind(chosen, kind), " ".join([*chosen.label, *chosen.notes]).casefold()
        compounding = compounding or ("continuous" if re.search(r"continuous|stetig", said) else "yearly")
        maturities, values, per = _numbers(chosen, kind, unit_named(unit), decimal_mark(decimal))
        place = [Path(path).name]
        if chosen.sheet:
            place.append(f'sheet "{chosen.sheet}"')
        place.append(f"column {listed([chosen.name])}")
        place += [f'{key} "{value}"' for key, value in (where or {}).items()]
        origin = ", ".join(place) + (f", per {per:,}" if per > 1 else "")
        return YieldCurve(name or default_name(path), values, kind, maturities, compounding, closing, origin)


def _maturity(cell: str, mark: str = ".") -> Fraction | None:
    """In years; or as it stands, if it has no unit."""
    tenor = None if numeral(cell) else _TENOR.fullmatch(cell)
    number = numeral(tenor[1] if tenor else cell)
    if (
        number is None
        or number.per > 1
        or not 0 <= min(number.under("."), number.under(",")) <= 12 * _LONGEST_MATURITY
    ):
        return None
    value = Fraction(min(number.under("."), number.under(",")) if number.is_ambiguous else number.under(mark))
    return value / ({"m": 12, "w": 52}.get(tenor[2][0].lower(), 1) if tenor else 1)


def _columns(sheet: Sheet, wanted: str | int | None, where: Mapping[str, str | int]) -> list[_Column]:
    """A heading that names the maturities counts first, then units such as "10Y", then the first column that rises."""
    sheet = _rows_where(sheet, where)
    views = (sheet, sheet.transposed()) if len(sheet.rows) < 20_000 else (sheet,)
    runs = [(view, k, rows) for view in views for k, rows in _rising_runs(view)]

    def headings(view: Sheet, k: int, rows: list[int]) -> list[str]:
        return [" ".join(words(row[k])) for row in view.rows[: rows[0]] if row[k]]

    if wanted is not None:
        runs = [run for run in runs if wanted == run[1] + 1 or " ".join(words(str(wanted))) in headings(*run)]
    headed = [run for run in runs if any(re.search(_MATURITY, text) for text in headings(*run)[-2:])]
    with_units = [(view, k, rows) for view, k, rows in runs if not numeral(view.rows[rows[-1]][k])]
    counted = [(view, k, rows) for view, k, rows in runs if _counts_up([view.rows[row][k] for row in rows])]
    if not (runs := headed or with_units or counted or (runs if wanted is not None else [])):
        return []
    view, k, rows = max(runs, key=lambda run: (run[0] is sheet, len(run[2])))
    rivals = {j: view.rows[rows[0]][j] for other, j, own in runs if other is view and own == rows}
    if len({_maturity(first) for first in rivals.values()}) > 1 and not headed:
        choices = " or ".join(f"{j + 1} (from {first})" for j, first in rivals.items())
        raise InputError(
            f"no heading says which column holds the maturities; choose maturity_column = {choices}"
        )
    if sum(_maturity(row[k]) is not None for row in view.rows[rows[0] :]) > len(rows) or any(
        other is view and j == k and own[0] < rows[0] for other, j, own in runs
    ):
        raise InputError(_disorder_message(view, k, rows))
    if rows[0] and _is_garbled(above := view.rows[rows[0] - 1], k):
        place = f"row {view.numbers[rows[0] - 1]}: " if view is sheet else ""
        raise InputError(f"{place}{above[k][:40]!r} is not a maturity")
    return list(_curves_beside(view, k, rows, set(rivals)))


def _is_garbled(row: list[str], maturities: int) -> bool:
    """Whether the row above a curve has rates, though no maturity. One that a word names holds parameters."""
    label = row[maturities]
    is_word = label[:1].isalpha() and not any(map(str.isdigit, label)) and not is_missing(label)
    return not is_word and any(numeral(cell) and not cell.isdigit() for cell in row[maturities + 1 :])


def _counts_up(cells: list[str]) -> bool:
    """Whether rising numbers are maturities and not rates: they reach a year, and most are whole months."""
    values = [_maturity(cell) or Fraction(0) for cell in cells]
    return (
        values[-1] >= 1
        and values[0] < 100
        and all(abs(12 * value - round(12 * value)) < 0.05 for value in values)
    )


def _rising_runs(sheet: Sheet) -> Iterator[tuple[int, list[int]]]:
    """In the first few columns, the runs of rows whose cells could be maturities in order, either way."""
    for k in range(min(len(sheet.rows[0]), 8) if sheet.rows else 0):
        run: list[int] = []
        values: list[Fraction] = []
        for number, row in enumerate([*sheet.rows, [""] * (k + 1)]):
            value = _maturity(row[k])
            turns = (
                len(values) > 1 and value is not None and (value - values[-1]) * (values[1] - values[0]) <= 0
            )
            if value is None or turns or values == [value]:
                if len(run) > 1:
                    yield k, run
                run, values = [], []
            if value is not None:
                run, values = [*run, number], [*values, value]


def _rows_where(sheet: Sheet, where: Mapping[str, str | int]) -> Sheet:
    """The sheet with only the rows that have the values in `where`."""
    for name, wanted in where.items():
        places = (
            (k, j)
            for k, row in enumerate(sheet.rows[:100])
            for j, cell in enumerate(row)
            if words(cell) == words(name)
        )
        if (place := next(places, None)) is None:
            raise InputError(f"no column is headed {name!r}, so leave it out of where")
        top, column = place
        cells = [row[column] for row in sheet.rows]
        fitting = _spellings(str(wanted), cells[top + 1 :])
        kept = [k for k, cell in enumerate(cells) if k <= top or cell in fitting]
        if len(kept) == top + 1:
            known = listed(row[column] for row in sheet.rows[top + 1 :])
            raise InputError(f"nothing in the file fits where.{name} = {wanted!r}; it has {known}")
        sheet = Sheet(
            sheet.name, [sheet.rows[k] for k in kept], [sheet.numbers[k] for k in kept], sheet.uncalculated
        )
    return sheet


def _spellings(wanted: str, cells: list[str]) -> set[str]:
    """The cells that hold a value, in any letter case; or a date, however it is spelt."""
    same = {cell for cell in cells if cell.casefold() == wanted.casefold()}
    if same or len(days := dates.possible_dates(wanted)) != 1:
        return same
    order = dates.shown_order(cells)
    for cell in dict.fromkeys(cells):
        if days & (meanings := dates.possible_dates(cell)):
            if len(meanings) > 1 and order is None:
                raise InputError(f"the date {cell} reads two ways; write it in where as the file does")
            if len(meanings) == 1 or dates.read_date(cell, order) in days:
                same.add(cell)
    return same


def _disorder_message(sheet: Sheet, column: int, rows: list[int]) -> str:
    """A message for maturities that do not form one run: several curves stacked, or a stray row."""
    data = [k for k, row in enumerate(sheet.rows) if _maturity(row[column]) is not None]
    for j, heading in enumerate(sheet.rows[max(data[0] - 1, 0)]):
        values = [sheet.rows[k][j] for k in data]
        is_rate = any(numeral(value) and not value.isdigit() for value in values)
        if j != column and heading and not is_rate and 1 < len(set(values)) <= len(data) / 2:
            return f'the file holds several curves; choose where."{heading}" = {listed(values)}'
    stray = next(k for k in data if k not in rows)
    place = f"row {sheet.numbers[stray]}: " if sheet.numbers[stray] else ""
    return f"{place}the maturity {sheet.rows[stray][column]} is out of order, or after a break"


def _curves_beside(sheet: Sheet, maturities: int, rows: list[int], excluded: set[int]) -> Iterator[_Column]:
    """Each column of numbers beside the maturities, with its headings."""
    above = sheet.rows[: rows[0]]
    is_title = [sum(map(bool, row)) == 1 and any(row[: maturities + 1]) for row in above]
    notes = (sheet.name, *("".join(row) for row, title in zip(above, is_title, strict=True) if title))
    in_months = any(re.search(r"month|monat|mois", row[maturities].casefold()) for row in above[-1:])
    for k in range(len(sheet.rows[0])):
        cells = tuple((sheet.numbers[row], sheet.rows[row][maturities], sheet.rows[row][k]) for row in rows)
        present = [text for *_, text in cells if not is_missing(text)]
        is_numeric = 2 * sum(bool(numeral(text)) or text.startswith("=") for text in present) > len(present)
        if k not in excluded and k != maturities and is_numeric:
            headings = [row[k] for row, title in zip(above, is_title, strict=True) if row[k] and not title]
            label = tuple(text for text in headings if not numeral(text)) or tuple(headings)
            if label or k > maturities:
                yield _Column(sheet.name, k + 1, label, notes, in_months, cells)


def _chosen(columns: list[_Column], wanted: str | int | None, kind: str | None) -> _Column:
    """The one curve that fits `wanted` and `kind`, or an error that lists the choices."""
    if wanted is not None:
        name = words(str(wanted))
        exact = [column for column in columns if name in map(words, column.label)]
        placed = [column for column in columns if column.position == wanted]
        loose = [column for column in columns if name and {*name} <= {*words(" ".join(column.label))}]
        if not (exact or placed or loose):
            known = listed(column.name for column in columns)
            raise InputError(f"nothing in the file fits column = {wanted!r}; it has {known}")
        columns = exact or placed or loose
    if kind:
        columns = [column for column in columns if column.stated_kind in (kind, None)] or columns
    if len(columns) > 1:
        options: dict[str, list[object]] = {
            "sheet": [column.sheet for column in columns],
            "column": [column.name for column in columns],
        }
        if len({(column.sheet, column.name) for column in columns}) < len(columns):
            options["column"] = [column.position for column in columns]
        choices = "; and ".join(
            f"{key} = {listed(values)}" for key, values in options.items() if len(set(values)) > 1
        )
        raise InputError(f"the file holds {len(columns)} curves that fit; choose {choices}")
    return columns[0]


def _kind(column: _Column, given: str | None) -> str:
    heading = " ".join(words(" ".join(column.label)))
    if re.search(r"\bpar\b|instantaneous|swap rate", heading):
        raise InputError(
            f"{column.name} holds neither spot rates, forward rates for a period, nor discount factors"
        )
    stated = column.stated_kind
    if given and stated not in (given, None) and re.search(_KIND_WORDS[stated or given], heading):
        raise InputError(f"{column.name} is headed as {stated}, not as kind = {given!r}")
    if not (kind := given or stated):
        raise InputError(f"nothing says what {column.name} holds; choose kind = {listed(KINDS)}")
    return kind


def _numbers(
    column: _Column, kind: str, unit: int | None, decimal: str | None
) -> tuple[tuple[Fraction, ...], tuple[Fraction, ...], int]:
    """The maturities, the values, and what these were stated per. A column may end early."""
    filled = [k for k, (*_, text) in enumerate(column.cells) if not is_missing(text)]
    # Only the longest maturities may be blank, or 0: any other would be filled in by interpolation.
    lowest, highest = (_maturity(column.cells[k][1]) or 0 for k in (0, -1))
    if lowest > highest:
        first, last = filled[0], len(column.cells)
    else:
        first = 1 if filled[0] > 0 and lowest == 0 else 0
        last = filled[-1] + 1
    parsed: list[tuple[str, Numeral]] = []
    for row, maturity, text in column.cells[first:last]:
        if (number := numeral(text)) is None or abs(number.under(".").adjusted()) > 300:
            cause = "has no value" if is_missing(text) else f"is {text[:40]!r}, not a number"
            raise InputError(f"{f'row {row}, ' if row else ''}maturity {maturity}: {column.name} {cause}")
        parsed.append((maturity, number))
    marks = {number.mark for _, number in parsed} - {None}
    stated = unit or next(filter(None, map(unit_in, (*column.label, *column.notes))), None)
    if any(re.search(r"\bbps?\b|basis points?", text.casefold()) for text in column.label):
        stated = unit or 10_000
    points = []
    for maturity, number in parsed:
        # No rate or discount factor is in the thousands, so 1,234 has a decimal mark.
        mark = decimal or (next(iter(marks)) if len(marks) == 1 else None)
        written = number.under(mark) if mark else min(number.under("."), number.under(","), key=abs)
        years = (_maturity(maturity) or Fraction(0)) / (12 if column.in_months and numeral(maturity) else 1)
        points.append((years, Fraction(written) / (number.per if number.per > 1 else stated or 1)))
    maturities, values = zip(*sorted(points), strict=True)
    low, high = (Fraction(3, 10), Fraction(3, 2)) if kind == "discount" else _USUAL_RATES
    checked = values[:1] if kind == "discount" else values
    is_marked = stated is not None or any(number.per > 1 for _, number in parsed)
    odd = next((value for value in checked if not low <= value <= high), None)
    if odd is not None and not is_marked:
        noun = "first discount factor" if kind == "discount" else "rate"
        raise InputError(
            f"{column.name} has {float(odd):g}, which is an unusual {noun}; "
            'check kind, or choose unit = "one" or "percent"'
        )
    if unit is None and stated and kind != "discount" and 0 < max(map(abs, values)) < Fraction(1, 1000):
        raise InputError(
            f'{column.name} is marked as per {stated}, but then stays below 0.1%; choose unit = "one" or "percent"'
        )
    return maturities, values, stated or 1
