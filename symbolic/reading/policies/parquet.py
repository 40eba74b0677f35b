"""Parquet policy files."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, BinaryIO

import numpy as np

from symbolic.reading.policies.source import BATCH_ROWS, Batch, Source
from symbolic.reading.workbooks import damage_refused


class ParquetSource(Source):
    """A batch's `original` is its Arrow record batch. Rows count from 1, as there is no header row."""

    def __init__(self, file: BinaryIO) -> None:
        import pyarrow.parquet as pq

        with damage_refused("Parquet file"):
            # Buffered, so that a row group is never held whole.
            self.file = pq.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)
            self.schema, self.length = self.file.schema_arrow, self.file.metadata.num_rows
            self.header = list(self.schema.names)

    def batches(self) -> Iterator[Batch]:
        batches, before = self.file.iter_batches(BATCH_ROWS, use_threads=False), 0
        while True:
            with damage_refused("Parquet file"):
                if (batch := next(batches, None)) is None:
                    return
                batch.validate(full=True)
            numbers = range(before + 1, (before := before + batch.num_rows) + 1)
            yield Batch(
                [_Column(each) for each in batch.columns], numbers, before / max(self.length, 1), batch
            )


class _Column(Sequence[Any]):
    """An Arrow array that becomes Python objects only if they are asked for."""

    def __init__(self, array: Any) -> None:
        self.array = array

    def floats(self) -> np.ndarray | None:
        import pyarrow as pa

        kind = self.array.type
        if pa.types.is_float32(kind):
            # 40.1 in single precision is 40.099998...; its shortest decimal is what was meant.
            return self.array.cast(pa.string()).cast(pa.float64()).to_numpy(zero_copy_only=False)
        if pa.types.is_integer(kind) or pa.types.is_floating(kind):
            return self.array.to_numpy(zero_copy_only=False).astype(float, copy=False)
        return None

    @cached_property
    def _cells(self) -> list[Any]:
        import pyarrow as pa

        with damage_refused("Parquet file"):
            if pa.types.is_float32(self.array.type):
                return self.array.cast(pa.string()).cast(pa.float64()).to_pylist()
            return self.array.to_pylist()

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, index: Any) -> Any:
        return self._cells[index]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._cells)
