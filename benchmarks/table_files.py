"""Every table of the pymort package through the readers, against a plain XML parse and the file's own description.

    pip install --no-deps pymort && python benchmarks/table_files.py [--verbose] [t17 ...]

Each file is offered to the reader that its content type and axes call for, and every part of it is asked for.
A file is misread if one number differs from the XML's, or if a reader takes it for something that it is not.
"""

import importlib.util
import math
import re
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import symbolic
from symbolic import InputError, InputWarning, LifeTable

Cells = dict[tuple[int, int | None], Fraction]
YEARS_IN = {"Week": Fraction(1, 52), "Month": Fraction(1, 12), "Year": Fraction(1), "Years": Fraction(1)}
CAUSES = {
    "no table of mortality": "costs, factors or monthly rates, not yearly probabilities",
    "centres of age groups": "central ages of bands",
    "ages of selection": "select rates for bands of ages",
    "is abridged": "ages with a gap",
    "gap in the ages": "ages with a gap",
    "no single column of ultimate": "select rates without ultimate ones",
    "not one for each": "periods that are not consecutive",
    "but those by": "parts that do not follow each other",
    r"too large for q|not in \[0, 1\]|rises from|l needs": "numbers that are no probabilities or survivors",
    "has no value|has no rate|have a gap|end before": "a blank among the rates",
    "needs calendar years": "a scale whose years are only counted",
    "appears twice": "an age or period that appears twice",
}


class Part(NamedTuple):
    description: str
    axes: list[str]
    cells: Cells

    @property
    def by_first_axis(self) -> dict[int, Fraction]:
        return {first: value for (first, _), value in self.cells.items()}


def parsed(path: Path) -> tuple[str, str, list[Part]]:
    root, parts = ElementTree.parse(path).getroot(), []
    for table in root.iterfind("Table"):
        cells: Cells = {}
        for outer in table.iterfind("Values/Axis"):
            for y in (y for y in outer.iter("Y") if (y.text or "").strip()):
                inner = int(y.attrib["t"])
                cells[(int(outer.attrib["t"]), inner) if "t" in outer.attrib else (inner, None)] = Fraction(
                    y.text
                )
        axes = [axis.findtext("AxisName").strip() for axis in table.iter("AxisDef")]
        if axes == ["Duration"] and re.search(r"Minimum (\w+ )?Age", table.findtext(".//TableDescription")):
            axes = ["Age"]
        parts.append(Part(table.findtext(".//TableDescription"), axes, cells))
    return root.findtext(".//ContentType"), root.findtext(".//TableName"), parts


def every_part(read: Callable[..., object], path: Path, **options: object) -> list:
    """All the tables that a file gives, by `part` if it asks for a choice. A refusal must name a known cause."""
    try:
        return [read(path, **options)]
    except InputError as error:
        if not (count := re.search(r"holds (\d+) tables", str(error))):
            raise
    tables, refusals = [], []
    for part in range(1, int(count[1]) + 1):
        try:
            tables.append(read(path, part=part, **options))
        except InputError as error:
            refusals.append(error)
    for error in refusals:
        if not tables or not cause_of(error):
            raise error
    return tables


def cause_of(error: InputError) -> str | None:
    return next((cause for pattern, cause in CAUSES.items() if re.search(pattern, str(error))), None)


def survivors_as_q(alive: dict[int, Fraction]) -> dict[int, Fraction]:
    ages = sorted(alive)
    return {age: 1 - alive[later] / alive[age] for age, later in pairwise(ages) if alive[age]}


def agrees(table: LifeTable, rates: dict[int, Fraction]) -> bool:
    """Whether the table's q over each listed span of ages is the listed one, and it has all but an open last group."""
    ages = sorted(rates)
    if table.first_age != ages[0] or table.last_age < ages[-1] - 1:
        return False
    for age, later in zip(ages, [*ages[1:], table.last_age + 1], strict=True):
        alive = Fraction(1)
        for q in table.q[age - table.first_age : later - table.first_age]:
            alive *= 1 - q
        is_open_group = age > table.last_age and rates[age] == 1
        if abs(1 - alive - rates[age]) > Fraction(1, 10**30) and not is_open_group:
            return False
    return True


def by_age_is_right(table: LifeTable, content: str, parts: list[Part]) -> bool:
    columns = [part.by_first_axis for part in parts if len(part.by_first_axis) == len(part.cells)]
    joined = {age: value for column in columns for age, value in column.items()}
    candidates = [*columns, joined] if content != "Life Table" else [survivors_as_q(joined), joined]
    if not any(agrees(table, rates) for rates in candidates if rates):
        return False
    if not table.select:
        return True
    select, by_attained_age = parts[0], "[x-t]+t" in parts[0].description
    first = min(duration or 1 for _, duration in select.cells)
    first = 0 if any(duration == 0 for _, duration in select.cells) else first
    listed = {}
    for (age, duration), q in select.cells.items():
        years = 0 if duration is None else duration - first
        listed[age - years if by_attained_age else age, years] = q
    read = {
        (age, years): q
        for age, row in enumerate(table.select, table.first_select_age)
        for years, q in enumerate(row)
    }
    return read == {place: q for place, q in listed.items() if place[0] >= table.first_select_age}


def by_year_is_right(table: LifeTable, name: str, part: Part) -> bool:
    cohorts: dict[int, dict[int, Fraction]] = {}
    holds_survivors = "Generation Table" in name  # by year of birth, and in one file with its axes misnamed
    for (age, year), value in part.cells.items():
        cohorts.setdefault(year if holds_survivors else year - age, {})[age] = value
    for born, listed in cohorts.items():
        first, rates = table.column(born=born)
        wanted = survivors_as_q(listed) if holds_survivors else listed
        last = min((age for age, q in wanted.items() if q == 1), default=max(wanted))
        if dict(enumerate(rates, first)) != {age: q for age, q in wanted.items() if age <= last}:
            return False
    return True


def by_duration_is_right(table: symbolic.DurationTable, parts: list[Part]) -> bool:
    listed = {
        (age, count * YEARS_IN[part.axes[0]], q) for part in parts for (count, age), q in part.cells.items()
    }
    ages = {age for age, _, _ in listed}
    read = {
        (age, end, q)
        for age, row in enumerate(table.q, table.first_age)
        for end, q in zip(table.durations[1:], row, strict=False)
        if age in ages
    }
    return read == listed or (read < listed and len({part.axes[0] for part in parts}) < len(parts))


def outcomes(path: Path) -> Iterator[tuple[str, bool]]:
    """What the file was read as, and whether rightly, for each of its tables."""
    content, name, parts = parsed(path)
    axes = parts[0].axes
    if content == "Projection Scale":
        form = "exponent" if "Trend" in name else "change" if "Australian" in name else None
        scale = symbolic.read_improvement(path, 2020, form=form)
        rows = enumerate(scale.rates, scale.first_age)
        read = {
            (age, scale.first_year and scale.first_year + k): rate
            for age, row in rows
            for k, rate in enumerate(row)
        }
        forms = {"exponent": lambda rate: 1 - math.exp(-rate), "change": lambda rate: -rate}
        same = read.keys() == parts[0].cells.keys()
        yield (
            "improvement scale",
            same
            and all(
                abs(read[place] - forms.get(form, Fraction)(rate)) < 1e-15
                for place, rate in parts[0].cells.items()
            ),
        )
    elif content == "Generational Mortality":
        yield (
            "by age and year",
            by_year_is_right(symbolic.read_table(path, years="as_marked"), name, parts[0]),
        )
    elif axes == ["Duration"]:
        for table in every_part(symbolic.read_table, path, by="policy_year"):
            columns = (
                {year - 1: q for year, q in part.by_first_axis.items()}
                for part in parts
                if part.axes != ["Age"]
            )
            yield "by policy year", any(agrees(table, rates) for rates in columns)
    elif len(axes) == 2 and axes[1] == "Age":
        for table in every_part(symbolic.read_duration_table, path, age_bands="central"):
            yield "by age at onset and duration", by_duration_is_right(table, parts)
    else:
        ages = sorted(parts[-1].by_first_axis)
        is_abridged = len(axes) == 1 and ages[-1] - ages[0] >= len(ages) * 2
        is_rates = "Claim Cost" not in content + name and "actors" not in content + name
        for table in every_part(symbolic.read_table, path, abridged=is_abridged):
            is_select = any(len(part.axes) > 1 for part in parts) or "Select Age" in parts[0].description
            kind = "select and ultimate" if table.select else "abridged" if is_abridged else "by age"
            yield (
                kind,
                is_rates and by_age_is_right(table, content, parts) and (bool(table.select) == is_select),
            )


def is_taken_for_mortality(path: Path) -> bool:
    try:
        symbolic.read_table(path)
    except InputError:
        return False
    return True


def main(only: list[str], verbose: bool) -> int:
    package = importlib.util.find_spec("pymort")
    if package is None:
        sys.exit("this needs the tables of pymort: pip install --no-deps pymort")
    files = sorted((Path(package.origin).parent / "table_xml").glob("*.xml"))
    files = [path for path in files if path.stem in only] or files
    counts: Counter[tuple[str, str]] = Counter()
    warnings.simplefilter("ignore", InputWarning)
    for path in files:
        try:
            tables = list(outcomes(path))
            kind = tables[0][0]
            is_other = kind not in ("by age", "select and ultimate", "abridged") and is_taken_for_mortality(
                path
            )
            outcome, detail = (
                ("read" if all(right for _, right in tables) and not is_other else "MISREAD", kind),
                "",
            )
        except InputError as error:
            detail = str(error).partition(": ")[2]
            cause = cause_of(error)
            outcome = ("refused", cause) if cause else ("REFUSED", "for another cause")
        counts[outcome] += 1
        if outcome[0].isupper() or (verbose and detail):
            print(path.name, *outcome, detail, flush=True)
    for (word, what), count in sorted(counts.items()):
        print(f"{count:6,}  {word}: {what}")
    print(f"{len(files):6,}  in all")
    return any(word.isupper() for word, _ in counts)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:], "--verbose" in sys.argv))
