"""Files of transition matrices: a row for each state that is left, or a line for each transition."""

import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from os import PathLike

from symbolic import limits
from symbolic.errors import InputError, located
from symbolic.model.matrices import TransitionMatrix
from symbolic.reading.numerals import numeral
from symbolic.reading.tables.sheets import Sheet, read_sheets

_HEADINGS = {
    "age": r"x|ages?\b.*|alter|âge|edad|età|leeftijd",
    "from": r"(state.?)?from(.?state)?|source|origin",
    "to": r"(state.?)?to(.?state)?|target|destination",
}
_NOTHING = ("", "-", "–", "—")

_Cells = dict[tuple[int | None, str, str], Fraction]
"""Probabilities by the age, if any, the state that is left and the state that is entered."""


def read_matrix(
    path: str | PathLike[str],
    *,
    states: Sequence[object] | None = None,
    normalise: bool = False,
    closing: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> TransitionMatrix:
    r"""One-period transition probabilities from a text file or a workbook, for all ages or by age.

    The file has a column for the state that is left and one for each state that is entered, or else the columns
    `from`, `to` and a probability. A column `age` gives a matrix for each age.

    Args:
        path: The file.
        states: Other names for the states, in the order of the file's columns.
        normalise: Divide each row by its sum, as for counts.
        closing: "repeat_last" keeps the last matrix for all later ages.
        sheet: The sheet of a workbook, by name or by position from 1.
        encoding: The code page, if headings come out garbled.

    Examples:
        >>> from pathlib import Path
        >>> from symbolic import read_matrix
        >>> _ = Path("health.csv").write_text("from,well,ill\nwell,0.9,0.1\nill,0.3,0.7\n")
        >>> read_matrix("health.csv")
        <TransitionMatrix: well, ill>
    """
    with located(str(path)):
        sheets = [page for page in read_sheets(path, sheet, encoding, by_age=False) if page.rows]
        if len(sheets) != 1:
            names = ", ".join(page.name for page in sheets)
            raise InputError(
                f"choose one of its sheets ({names}) with sheet" if sheets else "the file is empty"
            )
        named, cells = _cells(sheets[0])
        if states is not None and len(states) != len(named):
            raise InputError(f"states needs a name for each of its {len(named)} states: {', '.join(named)}")
        ages = sorted({age for age, _, _ in cells if age is not None})
        if ages and (missing := sorted(set(range(ages[0], ages[-1])) - set(ages))):
            raise InputError(f"it has no rows for age {missing[0]}")
        left = {(age, source) for age, source, _ in cells}
        ever_left = {source for _, source in left}

        def row(age: int | None, source: str) -> list[Fraction]:
            if source not in ever_left:  # a final state needs no row
                return [Fraction(source == target) for target in named]
            if (age, source) not in left:
                raise InputError(f"it has no row for {source} at age {age}")
            return [cells.get((age, source, target), Fraction(0)) for target in named]

        return TransitionMatrix(
            [[row(age, source) for source in named] for age in ages]
            if ages
            else [row(None, source) for source in named],
            named if states is None else states,
            first_age=ages[0] if ages else None,
            closing=closing,
            normalise=normalise,
        )


def _cells(sheet: Sheet) -> tuple[list[str], _Cells]:
    """The states, in the file's order, and its probabilities."""
    # Titles above the matrix and notes below it fill one cell each.
    lines = [(number, row) for number, row in zip(sheet.numbers, sheet.rows, strict=True) if any(row[1:])]
    if len(lines) < 2:
        raise InputError("expected a row of headings, and then a row for each state")
    (_, headings), *lines = lines
    if not headings[-1] and all(row[-1] for _, row in lines):  # R leaves out the corner
        headings = ["", *headings[:-1]]
    roles = {
        role: place
        for role, pattern in _HEADINGS.items()
        for place, heading in reversed(list(enumerate(headings)))
        if re.fullmatch(pattern, heading.casefold())
    }
    if "from" not in roles or "to" not in roles:
        stated, ages = roles, roles.get("age")
        roles = {"from": roles.get("from", 0)}
        if ages is not None:
            beside_age = 1 if ages == 0 else ages - 1
            roles = {"from": stated.get("from", beside_age), "age": ages}
    # A column of remarks has text, and no number.
    others = [
        place
        for place in range(len(headings))
        if place not in roles.values()
        and (any(numeral(row[place]) for _, row in lines) or all(row[place] in _NOTHING for _, row in lines))
    ]
    if "to" in roles and len(others) != 1:
        raise InputError(f"beside from and to, expected one column of probabilities, got {len(others)}")
    if "to" in roles:
        named = list(dict.fromkeys(row[roles[end]] for end in ("from", "to") for _, row in lines))
    else:
        named = [headings[place] for place in others]
    if len(set(named)) < len(named) or "" in named or len(named) > limits.STATES:
        raise InputError(
            f"expected up to {limits.STATES} states, each named once, got {', '.join(named):.200}"
        )
    sources = _matched(dict.fromkeys(row[roles["from"]] for _, row in lines), named)
    marks = [read.mark for _, row in lines for place in others if (read := numeral(row[place])) and read.mark]
    cells: _Cells = {}
    for number, row in lines:
        with located(f"row {number}"):
            age, source = _age(row[roles["age"]]) if "age" in roles else None, sources[row[roles["from"]]]
            for place in others:
                target = row[roles["to"]] if "to" in roles else headings[place]
                if (age, source, target) in cells:
                    raise InputError(
                        f"{source} to {target} is given twice; keep the rows of one group of lives"
                    )
                cells[age, source, target] = _probability(row[place], target, marks[0] if marks else ".")
            if "to" not in roles and not all(row[place] for place in others):
                _check_blanks([cells[age, source, target] for target in named])
    return named, cells


def _check_blanks(probabilities: Sequence[Fraction]) -> None:
    """A blank is 0, unless the row shows that a probability is missing, which `normalise` would hide."""
    if 0 < sum(probabilities) < 0.995:  # a row that is rounded to three decimals falls short by less
        raise InputError(f"it has a blank cell, and the others add up to {float(sum(probabilities)):.6g}")


def _matched(labels: Iterable[str], states: Sequence[str]) -> dict[str, str]:
    """The state of each row's label: by its name, by its number (1 for Health1), or as the one word left over."""

    def number(text: str) -> list[str]:
        return re.findall(r"\d+", text.removesuffix(".0"))

    matched: dict[str, str | None] = {}
    for label in labels:
        by_name = (
            [label]
            if label in states
            else [state for state in states if state.casefold() == label.casefold()]
        )
        candidates = by_name or [
            state for state in states if number(label) and number(state) == number(label)
        ]
        matched[label] = candidates[0] if len(candidates) == 1 else None
    unmatched = [label for label, state in matched.items() if state is None]
    spare = [state for state in states if state not in matched.values()]
    if unmatched and not (
        len(unmatched) == len(spare) == 1 and number(unmatched[0]) and not number(spare[0])
    ):
        raise InputError(
            f"the row {unmatched[0]!r} is none of the states in the headings: {', '.join(states)}"
        )
    return {label: state or spare[0] for label, state in matched.items()}


def _age(cell: str) -> int:
    read = numeral(cell)
    age = read.under(".") if read else -1
    if not (0 <= age <= limits.TABLE_AGE and age == int(age)):
        raise InputError(f"expected a whole age, got {cell!r}")
    return int(age)


def _probability(cell: str, target: str, mark: str) -> Fraction:
    if cell in _NOTHING:
        return Fraction(0)
    read = numeral(cell)
    if read is None or abs(read.under(mark).adjusted()) > limits.MAGNITUDE_DIGITS:
        raise InputError(f"expected a probability for {target}, got {cell!r}")
    return Fraction(read.under(mark)) / read.per
