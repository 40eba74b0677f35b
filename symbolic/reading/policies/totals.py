"""Rows of totals, told from policies by their words and their arithmetic together.

A word alone decides nothing: a disability can be "total", and a policyholder can be called Total Energies.
"""

import re
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from symbolic.reading.policies.source import Batch, Source, is_blank

_MEANS = ("average", "mean", "mittelwert", "durchschnitt", "moyenne", "promedio", "průměr")
_STEMS = (
    *("tota", "sum", "som", "gesamt", "ergebnis", "celk", "součet", "razem", "összesen", "yhteensä"),
    *("итог", "всего", "合计", "合計", "总计", "小计", "小計", *_MEANS),
)
_WORD = (
    r"(?:sub|sous)?[- ]?tota(?:ls?|le|al|ux|lt)|sum|(?:zwischen|gesamt)?summe|summ?a|somm?[ae]|(?:ins)?gesamt"
    r"|(?:gesamt|teil)?ergebnis|celkem|(?:celkový |mezi)?součet|razem|összesen|yhteensä|итого?|всего"
    r"|[合总小][计計]|" + "|".join(_MEANS)
)
_BARE_LABEL = re.compile(rf"\W*(?:grand |overall )?(?:{_WORD})(?: g[eé]n[eé]rale?| geral)?\W*")
_LABEL = re.compile(rf"\W*(?:grand |overall )?(?:{_WORD})\b.*|.*\b(?:{_WORD})\W*")
_LABEL_LENGTH = 80  # characters: longer text is a remark or an address, and no label
# Relative: a total may be rounded, and a mean age to a whole year.
_SUM_TOLERANCE, _MEAN_TOLERANCE = 1e-4, 0.02
_EARLIER_TOTALS = 1000  # a subtotal of subtotals is looked for over this many


class _Evidence(NamedTuple):
    """How the numbers in a row stand to runs of the policies next to it."""

    sums: bool
    """Over one run of two or more, some are its sums, and the rest its means."""
    means: bool
    some_sum: bool
    copies: bool
    """They are those of a run of one."""


class Totals:
    """Follows one file through its batches."""

    def __init__(self, source: Source, columns: Mapping[str, int], numeric: list[str]) -> None:
        self._source, self._columns, self._numeric = source, columns, numeric
        # A tally is the count of policies so far, then the sum of each numeric argument.
        self._tally = np.zeros(1 + len(numeric))
        self._tallies_at_totals: deque[np.ndarray] = deque(maxlen=_EARLIER_TOTALS)
        self._columns_with_totals: set[int] = set()
        self._categories: set[tuple[int, str]] = set()

    def find(self, batch: Batch, arguments: Mapping[str, np.ndarray]) -> tuple[list[int], list[int]]:
        """The rows that are totals, and those that may be. In `arguments`, what was not read is NaN."""
        count = len(batch.numbers)
        numbers = np.column_stack([np.ones(count), *(arguments[name] for name in self._numeric)])
        summands = np.where(np.isfinite(numbers), numbers, 0)
        read_columns = set(self._columns.values())
        declared = {k for k, summed in batch.summing.items() if summed & read_columns or not read_columns}
        labels = self._labels(batch, arguments)
        candidates = sorted({*labels, *declared, *self._unlabelled_last(batch)})
        others = np.delete(summands, candidates, axis=0) if candidates else summands
        largest, whole = (others.max(axis=0, initial=0), others.sum(axis=0)) if candidates else (0, 0)
        totals, doubtful, copies, before = [], [], [], 0
        for k, following in zip(candidates, [*candidates[1:], count], strict=False):
            self._tally = self._tally + summands[before:k].sum(axis=0)
            runs = [self._tally - np.array([0 * self._tally, *self._tallies_at_totals])]
            if k in labels:  # totals may also stand above their policies
                runs += [summands[k + 1 : following].sum(axis=0), whole]
            evidence = _evidence_for_total(numbers[k], np.vstack(runs))
            column, label = labels.get(k, (0, ""))
            stands_out = k in labels and _stands_out(batch, k, column)
            is_bare = stands_out and bool(_BARE_LABEL.fullmatch(label))
            before = k + 1
            if (
                k in declared
                or (k in labels and all(np.isnan(values[k]) for values in arguments.values()))
                or (evidence.sums and (stands_out or np.isfinite(numbers[k, 1:]).sum() > 1))
                or (evidence.means and stands_out and any(word in label for word in _MEANS))
            ):
                totals.append(k)
                self._columns_with_totals.add(column)
            elif stands_out and evidence.copies:
                copies.append((k, column, is_bare))
            else:
                if (stands_out and evidence.some_sum) or (is_bare and not (numbers[k] < largest).any()):
                    doubtful.append(k)
                before = k
                continue
            self._tallies_at_totals.append(self._tally)
        self._tally = self._tally + summands[before:].sum(axis=0)
        # The subtotal of one policy looks like its twin, so it takes other totals to tell.
        for k, column, is_bare in copies:
            if column in self._columns_with_totals:
                totals.append(k)
            elif is_bare:
                doubtful.append(k)
        return sorted(totals), doubtful

    def _labels(self, batch: Batch, arguments: Mapping[str, np.ndarray]) -> dict[int, tuple[int, str]]:
        """For each row with a word for a total, its column and its text."""
        labels: dict[int, tuple[int, str]] = {}
        read = {column: arguments[name] for name, column in self._columns.items()}
        for column, cells in enumerate(batch.columns):
            if column in read and not np.isnan(read[column]).any():
                continue
            texts = {
                k: (column, cells[k].strip().lower())
                for k in self._source.rows_with(cells, _STEMS, _LABEL_LENGTH)
                if column not in read or np.isnan(read[column][k])
            }
            # The same word in three rows running is a category.
            self._categories.update(
                text for k, text in texts.items() if text == texts.get(k + 1) == texts.get(k + 2)
            )
            kept = {text for text in set(texts.values()) - self._categories if _LABEL.fullmatch(text[1])}
            labels = {k: text for k, text in texts.items() if text in kept} | labels
        return labels

    def _unlabelled_last(self, batch: Batch) -> list[int]:
        """A last row that alone has nothing in its first column."""
        first = batch.columns[0]
        if not isinstance(first, tuple) or len(first) < 3 or not is_blank(first[-1]) or is_blank(first[-2]):
            return []
        return [len(first) - 1]


def _evidence_for_total(row: np.ndarray, runs: np.ndarray) -> _Evidence:
    """Compare a row's numbers with the tallies of some runs of policies."""
    filled = 1 + np.flatnonzero(np.isfinite(row[1:]))
    values, sums, counts = row[filled], runs[:, filled], runs[:, :1]
    is_sum = np.abs(sums - values) <= _SUM_TOLERANCE * np.abs(values)
    is_mean = np.abs(sums - values * counts) <= _MEAN_TOLERANCE * np.abs(sums)
    several = counts[:, 0] > 1
    some_sum = several & (is_sum & (values != 0)).any(axis=1)
    return _Evidence(
        sums=bool((some_sum & (is_sum | is_mean).all(axis=1)).any()),
        means=bool(len(filled) and (several & is_mean.all(axis=1)).any()),
        some_sum=bool(some_sum.any()),
        copies=bool(len(filled) and ((counts[:, 0] == 1) & is_sum.all(axis=1)).any()),
    )


def _stands_out(batch: Batch, row: int, column: int) -> bool:
    """Whether the label opens its row, or the row leaves out cells that the one above has."""
    blank = [is_blank(cells[row]) for cells in batch.columns]
    return all(blank[:column]) or (
        row > 0 and sum(blank) > sum(is_blank(cells[row - 1]) for cells in batch.columns)
    )
