"""What a writer of policies is given."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from symbolic.reading.policies.arguments import Arguments
from symbolic.reading.policies.delimited import DelimitedSource
from symbolic.reading.policies.source import Batch, Source


class ValuedBatch(NamedTuple):
    batch: Batch
    arguments: dict[str, np.ndarray]
    values: np.ndarray


@dataclass(frozen=True)
class Job:
    """The values go under `heading` at `position`: in place of a column, or after the last."""

    source: Source
    arguments: Arguments
    batches: Iterator[ValuedBatch]
    heading: str
    position: int
    suffix: str
    same_suffix: bool

    def with_values(self, columns: Sequence[Any], values: Any) -> list[Any]:
        return [*columns[: self.position], values, *columns[self.position + 1 :]]

    def unicode_header(self) -> list[str]:
        source = self.source
        header = (
            list(map(source.decoded, source.header)) if isinstance(source, DelimitedSource) else source.header
        )
        return self.with_values(header, self.heading)

    def typed_columns(self, valued: ValuedBatch) -> list[Sequence[Any]]:
        """The columns for a format with types: text as Unicode, and a text file's arguments as numbers."""
        columns = list(valued.batch.columns)
        if isinstance(self.source, DelimitedSource):
            numbers = {k: valued.arguments[name].tolist() for name, k in self.arguments.columns.items()}
            decoded = self.source.decoded
            columns = [
                numbers[k] if k in numbers else list(map(decoded, cells)) for k, cells in enumerate(columns)
            ]
        return self.with_values(columns, valued.values.tolist())


def as_text(cell: object) -> str:
    """A typed cell for a format that can hold it only as text."""
    if isinstance(cell, datetime.datetime) and cell.tzinfo is None and cell.time() == datetime.time():
        return cell.date().isoformat()
    if isinstance(cell, Decimal):
        return f"{cell:f}"
    return "" if cell is None else cell.hex() if isinstance(cell, bytes) else str(cell)
