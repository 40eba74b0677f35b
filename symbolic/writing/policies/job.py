"""What a writer of policies is given."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from symbolic.reading.policies.arguments import Arguments
from symbolic.reading.policies.delimited import DelimitedSource
from symbolic.reading.policies.source import Batch, Source

Column = TypeVar("Column")


class ValuedBatch(NamedTuple):
    """`values` has an array for each new column. It is NaN in a row of totals."""

    batch: Batch
    arguments: dict[str, np.ndarray]
    values: list[np.ndarray]


@dataclass(frozen=True)
class Job:
    """The values go under `headings` at `positions`: each in place of a column, or after the last."""

    source: Source
    arguments: Arguments
    batches: Iterator[ValuedBatch]
    headings: list[str]
    positions: list[int]
    suffix: str
    same_suffix: bool

    def with_values(self, columns: Sequence[Column], values: Sequence[Column]) -> list[Column]:
        row = list(columns)
        for position, value in zip(self.positions, values, strict=True):
            row[position : position + 1] = [value]
        return row

    def unicode_header(self) -> list[str]:
        source = self.source
        header = (
            list(map(source.decoded, source.header)) if isinstance(source, DelimitedSource) else source.header
        )
        return self.with_values(header, self.headings)

    def typed_columns(self, valued: ValuedBatch) -> list[Sequence[object]]:
        """The columns for a format with types: text as Unicode, and a text file's arguments as numbers."""
        columns = list(valued.batch.columns)
        if isinstance(self.source, DelimitedSource):
            numbers = {k: cells_of(valued.arguments[name]) for name, k in self.arguments.numeric.items()}
            decoded = self.source.decoded
            columns = [
                numbers[k] if k in numbers else list(map(decoded, cells)) for k, cells in enumerate(columns)
            ]
        return self.with_values(columns, list(map(cells_of, valued.values)))


def cells_of(numbers: np.ndarray) -> list[float | None]:
    """With a blank for NaN."""
    cells = numbers.tolist()
    return [None if math.isnan(cell) else cell for cell in cells] if np.isnan(numbers).any() else cells
