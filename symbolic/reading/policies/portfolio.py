"""The policies of a file as arguments of functions: what valuing them and projecting them share."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from os import PathLike
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from symbolic import limits
from symbolic.errors import InputError, InputWarning, located, suggestion
from symbolic.names import canonical_name
from symbolic.reading.dates import ORDERS, possible_dates
from symbolic.reading.policies import open_policies
from symbolic.reading.policies.ages import DAY_COUNTS, VALUATION_DATE
from symbolic.reading.policies.arguments import Arguments, Causes
from symbolic.reading.policies.bad_rows import BadRows
from symbolic.reading.policies.blanks import Cases, Columns, Priced, choices_of, used_by
from symbolic.reading.policies.headings import Wanted
from symbolic.reading.policies.options import ReadingOptions
from symbolic.reading.policies.rounded_months import RoundedMonths
from symbolic.reading.policies.source import Batch, Source, is_blank
from symbolic.reading.policies.totals import Totals

Result = TypeVar("Result")
Valuing = Callable[[Columns], np.ndarray]
Progress = Callable[[int, float], None]
_TOTALS_NAMED = 5  # in the warning; the rest are counted


@dataclass
class Policies:
    """A batch with its `arguments`. The `rows` are its policies that have no fault so far."""

    batch: Batch
    arguments: dict[str, np.ndarray]
    rows: np.ndarray
    causes: Causes
    name_blanks: Callable[[Batch, int, Sequence[str]], list[str]]

    def values(self, cases: Cases) -> np.ndarray:
        """A function's value for each row of the batch. It is NaN for a total or a bad row."""
        values = np.full(len(self.batch.numbers), np.nan)
        for rows, numbers in self.each_case(cases, lambda value, arguments, _: value(arguments)):
            values[rows] = numbers
        return values

    def each_case(
        self, cases: Cases, work: Callable[[Valuing, Columns, int], Result]
    ) -> Iterator[tuple[np.ndarray, Result]]:
        """Does `work` for so many policies at a time. Those that lack an argument or are refused get a cause."""

        def attempt(value: Valuing, rows: np.ndarray) -> Result:
            return work(value, {name: values[rows] for name, values in self.arguments.items()}, len(rows))

        sound = {name: values[self.rows] for name, values in self.arguments.items()}
        for case in cases.split(sound, len(self.rows)):
            rows = self.rows[case.rows]
            if case.lacking:
                for row in rows[: limits.BAD_ROWS + 1].tolist():
                    self.causes.setdefault(row, []).extend(self.name_blanks(self.batch, row, case.lacking))
                continue
            try:
                result = attempt(case.value, rows)
            except InputError as error:
                self._find_refused(partial(attempt, case.value), rows, error)
            else:
                yield rows, result

    def _find_refused(
        self, attempt: Callable[[np.ndarray], object], rows: np.ndarray, error: InputError
    ) -> None:
        """By bisection, the policies that are refused on their own."""
        if len(rows) == 1:
            self.causes.setdefault(int(rows[0]), []).append(str(error))
            return
        is_explained = False
        for half in np.array_split(rows, 2):
            if len(self.causes) > limits.BAD_ROWS:
                return
            try:
                attempt(half)
            except InputError as refusal:
                is_explained = True
                self._find_refused(attempt, half, refusal)
        if not is_explained:
            raise InputError(f"{self.batch.place(rows[0])} to row {self.batch.numbers[rows[-1]]}: {error}")


class Portfolio:
    """An open policy file, with the source of each argument found.

    Attributes:
        count: The policies so far.
    """

    def __init__(
        self, source: Source, wanted: Wanted, choices: Mapping[str, Sequence[str]], options: ReadingOptions
    ) -> None:
        self.source, self._wanted, self._options = source, wanted, options
        self.feeds = wanted.feeds(source.header, source.spellings)
        self.arguments = Arguments(source, self.feeds, choices, options)
        self.count = 0
        self._totals = Totals(source, self.feeds.columns, list(self.arguments.numeric))
        self._places_of_totals: list[str] = []

    def results(
        self, work: Callable[[Policies], Result], progress: Progress | None = None
    ) -> Iterator[tuple[Policies, Result]]:
        """`work` for each batch. After a bad row nothing more is yielded, but the search for others goes on."""
        bad_rows, rounded = BadRows(), RoundedMonths()
        for batch in self.source.batches():
            policies = self._read(batch)
            rounded.add(policies.arguments, policies.rows)
            result = work(policies)
            bad_rows.add(batch, policies.causes)
            if not bad_rows:
                yield policies, result
            self.count += len(policies.rows)
            if progress:
                progress(self.count, batch.done)
        bad_rows.check()
        rounded.warn()
        if places := self._places_of_totals:
            more = f" and {len(places) - _TOTALS_NAMED:,} more" if len(places) > _TOTALS_NAMED else ""
            message = f"left out as totals, not policies: {'; '.join(places[:_TOTALS_NAMED])}{more}"
            warnings.warn(
                f"{message}. If the file has no totals, give --no-totals", InputWarning, stacklevel=2
            )

    def _read(self, batch: Batch) -> Policies:
        arguments, causes = self.arguments.read(batch)
        totals, doubtful = self._totals.find(batch, arguments) if self._options.totals else ([], [])
        for row in doubtful:
            batch.faults.setdefault(
                row,
                "is a row of totals, by its look, but its numbers do not settle that; remove it, or give --no-totals",
            )
        for row in totals:
            causes.pop(row, None)
        self._places_of_totals += map(batch.place, totals)
        rows = np.delete(np.arange(len(batch.numbers)), [*totals, *causes, *batch.faults])
        return Policies(batch, arguments, rows, causes, self._name_blanks)

    def _name_blanks(self, batch: Batch, row: int, names: Sequence[str]) -> list[str]:
        def described(label: str, column: int) -> str:
            cell = batch.columns[column][row]
            is_marked = isinstance(cell, str) and not is_blank(cell)
            return f"{label} is {cell!r}, which stands for no value" if is_marked else f"{label} is empty"

        causes = [described(name, self.feeds.columns[name]) for name in names if name in self.feeds.columns]
        for name in (name for name in names if name in self.feeds.formulas):
            for heading in self.feeds.formulas[name].headings:
                if not possible_dates(str(batch.columns[self.feeds.dates[heading]][row])):
                    causes.append(f"{described(heading, self.feeds.dates[heading])}, and {name} is needed")
        return causes

    @property
    def sources(self) -> dict[str, str]:
        """The heading, or the formula in dates, from which each argument is read."""
        header, spellings = self.source.header, self.source.spellings
        plain = {name: spellings(header[k])[0] for name, k in self.feeds.columns.items()}
        return plain | {name: self._wanted.headings[name] for name in self.feeds.formulas}

    @property
    def defaults(self) -> tuple[str, ...]:
        return tuple(name for name in self._wanted.used if name not in {*self.sources, *self._wanted.shared})

    @property
    def date_rule(self) -> str:
        """How dates were read and counted, in words."""
        formulas, rules = self.feeds.formulas.values(), []
        if any(VALUATION_DATE in formula.dates for formula in formulas):
            rules.append(f"the valuation date is {self.arguments.fixed_dates[VALUATION_DATE]}")
        if any(formula.function == "years" for formula in formulas):
            rules.append(f"years are {DAY_COUNTS[self.arguments.day_count][1]}")
        if self.arguments.order:
            rules.append(f"dates have {ORDERS[self.arguments.order]}")
        return "; ".join(rules)


@contextmanager
def open_portfolio(
    path: str | PathLike[str],
    functions: Sequence[Priced],
    shared: Mapping[str, ArrayLike],
    options: ReadingOptions,
    optional: Sequence[str] = (),
    internal: Sequence[str] = (),
) -> Iterator[Portfolio]:
    """The policies for some functions. Their `optional` arguments may lack a column, and `internal` ones do."""
    headings = {canonical_name(name): heading for name, heading in (options.headings or {}).items()}

    def united(names: Callable[[Priced], Sequence[str]]) -> tuple[str, ...]:
        return tuple(
            dict.fromkeys(name for function in functions for name in names(function) if name not in internal)
        )

    accepted = united(lambda function: function.accepted)
    choices = {name: texts for function in functions for name, texts in choices_of(function).items()}
    for name in (*headings, *shared):
        if name not in accepted:
            raise InputError(f"unknown argument {name!r}{suggestion(name, accepted)}")
        if np.ndim(shared.get(name, 0)):
            raise InputError(f"{name} is shared by all policies, so it must be a single number")
    required = tuple(name for name in united(lambda function: function.required) if name not in optional)
    wanted = Wanted(accepted, united(used_by), required, tuple(shared), headings)
    with located(str(path)), open_policies(path, wanted, options.sheet, options.encoding) as source:
        yield Portfolio(source, wanted, choices, options)
