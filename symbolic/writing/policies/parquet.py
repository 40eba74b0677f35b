"""Valued policies as Parquet."""

import datetime
from typing import TYPE_CHECKING, BinaryIO

from symbolic.reading.policies.workbook import WorkbookSource
from symbolic.writing.policies.job import Job
from symbolic.writing.spreadsheets import as_text

if TYPE_CHECKING:
    import pyarrow as pa


def write_parquet(job: Job, file: BinaryIO) -> None:
    """A Parquet source keeps its schema and its arrays. For any other, the types are inferred."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    from symbolic.reading.policies.parquet import ParquetSource

    schema = (
        _kept_schema(job, job.source.schema) if isinstance(job.source, ParquetSource) else _new_schema(job)
    )
    with pq.ParquetWriter(file, schema) as writer:
        for valued in job.batches:
            if isinstance(job.source, ParquetSource):
                # With `from_pandas`, NaN becomes null.
                values = [pa.array(numbers, from_pandas=True) for numbers in valued.values]
                arrays = job.with_values(valued.batch.original.columns, values)
            else:
                arrays = [
                    pa.array(
                        [cell if cell is None else as_text(cell) for cell in cells]
                        if kind == pa.string()
                        else cells,
                        kind,
                    )
                    for cells, kind in zip(job.typed_columns(valued), schema.types, strict=True)
                ]
            writer.write_table(pa.Table.from_arrays(arrays, schema=schema))


def _kept_schema(job: Job, schema: "pa.Schema") -> "pa.Schema":
    import pyarrow as pa

    fields = [pa.field(heading, pa.float64()) for heading in job.headings]
    return pa.schema(job.with_values(list(schema), fields), schema.metadata)


def _new_schema(job: Job) -> "pa.Schema":
    """In a text file only the arguments are known to be numbers."""
    import pyarrow as pa

    source = job.source
    if isinstance(source, WorkbookSource):
        types = _workbook_types(source)
    else:
        numbers = job.arguments.numeric.values()
        types = [pa.float64() if k in numbers else pa.string() for k in range(len(source.header))]
    names: list[str] = []
    for k, name in enumerate(job.unicode_header(), 1):
        names.append(name if name and name not in names else f"{name or 'column'}_{k}")
    return pa.schema(
        list(zip(names, job.with_values(types, [pa.float64()] * len(job.headings)), strict=True))
    )


def _workbook_types(source: WorkbookSource) -> list["pa.DataType"]:
    """A column of a sheet can change type in its last row, so all of it is read once beforehand."""
    import pyarrow as pa

    seen: list[set[type]] = [set() for _ in source.header]
    for batch in source.batches():
        for kinds, cells in zip(seen, batch.columns, strict=True):
            kinds.update(
                str if type(cell) is int and abs(cell) > 2**53 else type(cell)
                for cell in cells
                if cell is not None
            )
    choices = (
        ({int}, pa.int64()),
        ({int, float}, pa.float64()),
        ({bool}, pa.bool_()),
        ({datetime.date}, pa.date32()),
        ({datetime.datetime}, pa.timestamp("us")),
        ({datetime.time}, pa.time64("us")),
    )
    return [
        next((arrow for held, arrow in choices if kinds and kinds <= held), pa.string()) for kinds in seen
    ]
