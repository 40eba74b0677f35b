"""Valued policies as Parquet."""

import datetime
from typing import Any, BinaryIO

from symbolic.reading.policies.parquet import ParquetSource
from symbolic.reading.policies.workbook import WorkbookSource
from symbolic.writing.policies.job import Job, as_text


def write_parquet(job: Job, file: BinaryIO) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    schema = _schema(job)
    with pq.ParquetWriter(file, schema) as writer:
        for valued in job.batches:
            if isinstance(job.source, ParquetSource):
                arrays = job.with_values(valued.batch.original.columns, pa.array(valued.values))
            else:
                arrays = [
                    pa.array(
                        [c if c is None else as_text(c) for c in cells] if kind == pa.string() else cells,
                        kind,
                    )
                    for cells, kind in zip(job.typed_columns(valued), schema.types, strict=True)
                ]
            writer.write_batch(pa.RecordBatch.from_arrays(arrays, schema=schema))


def _schema(job: Job) -> Any:
    """The source's own types. In a text file only the arguments are known to be numbers."""
    import pyarrow as pa

    source = job.source
    if isinstance(source, ParquetSource):
        fields = job.with_values(list(source.schema), pa.field(job.heading, pa.float64()))
        return pa.schema(fields, source.schema.metadata)
    if isinstance(source, WorkbookSource):
        types = _workbook_types(source)
    else:
        numbers = job.arguments.columns.values()
        types = [pa.float64() if k in numbers else pa.string() for k in range(len(source.header))]
    names: list[str] = []
    for k, name in enumerate(job.unicode_header(), 1):
        names.append(name if name and name not in names else f"{name or 'column'}_{k}")
    return pa.schema(list(zip(names, job.with_values(types, pa.float64()), strict=True)))


def _workbook_types(source: WorkbookSource) -> list[Any]:
    """A column of a sheet can change type in its last row, so all of it is read once beforehand."""
    import pyarrow as pa

    seen: list[set[type]] = [set() for _ in source.header]
    for batch in source.batches():
        for kinds, cells in zip(seen, batch.columns, strict=True):
            kinds.update(
                str if type(c) is int and abs(c) > 2**53 else type(c) for c in cells if c is not None
            )
    choices = (
        ({int}, pa.int64()),
        ({int, float}, pa.float64()),
        ({bool}, pa.bool_()),
        ({datetime.datetime}, pa.timestamp("us")),
        ({datetime.date}, pa.date32()),
        ({datetime.time}, pa.time64("us")),
    )
    return [
        next((arrow for held, arrow in choices if kinds and kinds <= held), pa.string()) for kinds in seen
    ]
