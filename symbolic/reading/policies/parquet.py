"""Parquet policy files, alone or as the parts of a folder."""

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import overload
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from symbolic.errors import InputError, InputWarning, located
from symbolic.numeric.kernels.arguments import widened
from symbolic.reading.encodings import opened
from symbolic.reading.policies.source import BATCH_BYTES, BATCH_ROWS, Batch, Source
from symbolic.reading.workbooks import damage_refused

# Rows are decoded this few at a time, since repeated text takes far more room than the file says.
_STEP_ROWS = 1_000
_NO_PARTITION_VALUE = "__HIVE_DEFAULT_PARTITION__"


class ParquetSource(Source):
    """A batch's `original` is its Arrow table. Rows count from 1 in each file, as there is no header row.

    In a folder, the name `key=value` of a subfolder is a column of the files beneath it, as in Hive and Spark.
    """

    def __init__(self, path: Path) -> None:
        self._parts = {"": path} if not path.is_dir() else _parts_of(path)
        self._int96_unit = self._exact_int96_unit()
        schemas, self.length = [], 0
        for name in self._parts:
            with self._opened(name, self._int96_unit) as file:
                schemas.append(file.schema_arrow)
                self.length += file.metadata.num_rows
        self.schema = schemas[0] if len(schemas) == 1 else _united(schemas)
        for key, kind in _partition_types(list(self._parts)).items():
            if key not in self.schema.names:
                self.schema = self.schema.append(pa.field(key, kind))
        self.header = list(self.schema.names)

    @contextmanager
    def _opened(self, name: str, int96_unit: str) -> Iterator[pq.ParquetFile]:
        try:
            with opened(self._parts[name]) as raw:
                with damage_refused("Parquet file"):
                    # Buffered, so that a row group is never held whole.
                    file = pq.ParquetFile(
                        raw, buffer_size=1 << 20, pre_buffer=False, coerce_int96_timestamp_unit=int96_unit
                    )
                    _ = file.schema_arrow.names
                yield file
        except InputError:
            if not name:
                raise
            with located(name):
                raise

    def _exact_int96_unit(self) -> str:
        """INT96 holds nanoseconds over all years. Arrow's nanoseconds wrap round outside 1677 to 2262."""
        has_nanoseconds = is_far = False
        for name in self._parts:
            with self._opened(name, "us") as coarse, self._opened(name, "ns") as fine:
                with damage_refused("Parquet file"):
                    stamps = [column.path for column in coarse.schema if column.physical_type == "INT96"]
                if not stamps:
                    continue
                for pair in zip(_steps(coarse, stamps), _steps(fine, stamps), strict=True):
                    micro, nano = (_ticks(step.columns) for step in pair)
                    has_nanoseconds |= bool((nano != micro * 1000).any())  # both sides wrap alike
                    is_far |= bool((np.abs(micro) >= 2**63 // 1000).any())
        if has_nanoseconds and is_far:
            message = (
                "INT96 timestamps are cut to microseconds, since some lie outside the years 1677 to 2262"
            )
            warnings.warn(message, InputWarning, stacklevel=2)
        return "ns" if has_nanoseconds and not is_far else "us"

    def batches(self) -> Iterator[Batch]:
        done = 0
        for name in self._parts:
            with self._opened(name, self._int96_unit) as file:
                before = 0
                for table in _gathered(_steps(file)):
                    numbers = range(before + 1, before + len(table) + 1)
                    before, done = before + len(table), done + len(table)
                    whole = self._completed(table, name) if name else table
                    columns = [_Column(array) for array in whole.columns]
                    yield Batch(columns, numbers, done / max(self.length, 1), whole, file=name)

    def _completed(self, table: pa.Table, name: str) -> pa.Table:
        """A part with the folder's columns and types."""
        keys = _partition_keys(name)
        with damage_refused("Parquet file"):
            arrays = [
                table[field.name].cast(field.type)
                if field.name in table.column_names
                else pa.repeat(pa.scalar(keys.get(field.name)).cast(field.type), len(table))
                for field in self.schema
            ]
            return pa.Table.from_arrays(arrays, schema=self.schema)

    def rows_with(self, column: Sequence[object], words: Sequence[str], longest: int) -> list[int]:
        assert isinstance(column, _Column)
        if column.array.type not in (pa.string(), pa.large_string()):
            return []
        holds = pc.match_substring_regex(column.array, "|".join(words), ignore_case=True)
        holds = pc.and_(holds, pc.less_equal(pc.utf8_length(column.array), longest))
        return np.flatnonzero(holds.fill_null(False).to_numpy()).tolist()


def _parts_of(folder: Path) -> dict[str, Path]:
    """Names that begin with _ or . are no data, by Hadoop's convention. Any other file must be Parquet."""

    def refuse(error: OSError) -> None:
        raise InputError(f"cannot read the folder {error.filename}: {error.strerror}")

    paths = []
    for parent, subfolders, files in os.walk(folder, onerror=refuse, followlinks=True):
        subfolders[:] = [name for name in subfolders if "=" in name or not name.startswith(("_", "."))]
        paths += [Path(parent, name) for name in files if not name.startswith(("_", "."))]
    if not paths:
        raise InputError("the folder holds no Parquet files")
    parts = {path.relative_to(folder).as_posix(): path for path in paths}
    # Padded, so that part.2 comes before part.10.
    return dict(sorted(parts.items(), key=lambda part: re.sub(r"\d+", lambda n: n[0].zfill(20), part[0])))


def _united(schemas: list[pa.Schema]) -> pa.Schema:
    """A column that some parts lack is blank in them. pandas' metadata would describe one part alone."""
    try:
        united = pa.unify_schemas(schemas, promote_options="permissive")
    except pa.ArrowException as error:
        raise InputError(f"the files in the folder do not have the same columns: {error}") from None
    metadata = {key: value for key, value in (united.metadata or {}).items() if key != b"pandas"}
    return pa.schema([field.with_nullable(True) for field in united], metadata or None)


def _partition_keys(name: str) -> dict[str, str | None]:
    pairs = (map(unquote, folder.split("=", 1)) for folder in name.split("/")[:-1] if "=" in folder)
    return {key: None if value == _NO_PARTITION_VALUE else value for key, value in pairs}


def _partition_types(names: list[str]) -> dict[str, pa.DataType]:
    types = {}
    for name in names:
        for key, value in _partition_keys(name).items():
            if value is not None and not re.fullmatch(r"0|-?[1-9][0-9]{0,17}", value):
                types[key] = pa.string()
            types.setdefault(key, pa.int64())
    return types


def _steps(file: pq.ParquetFile, columns: list[str] | None = None) -> Iterator[pa.RecordBatch]:
    with damage_refused("Parquet file"):
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        row_bytes = max((group.total_byte_size // max(group.num_rows, 1) for group in groups), default=1)
        size = max(1, min(_STEP_ROWS, BATCH_BYTES // max(row_bytes, 1)))
        steps = file.iter_batches(size, columns=columns, use_threads=False)
    while True:
        with damage_refused("Parquet file"):
            if (step := next(steps, None)) is None:
                return
            step.validate(full=True)
        yield step


def _gathered(steps: Iterator[pa.RecordBatch]) -> Iterator[pa.Table]:
    """The steps joined into tables of about one batch each."""
    held, rows, size = [], 0, 0
    for step in steps:
        held.append(step)
        rows, size = rows + len(step), size + step.get_total_buffer_size()
        if rows >= BATCH_ROWS or size >= BATCH_BYTES:
            yield pa.Table.from_batches(held)
            held, rows, size = [], 0, 0
    if held:
        yield pa.Table.from_batches(held)


def _ticks(arrays: Sequence[pa.Array]) -> np.ndarray:
    """All the timestamps in these arrays, however they are nested, as counts of their unit."""
    ticks = [np.empty(0, np.int64)]
    for array in arrays:
        if pa.types.is_timestamp(array.type):
            ticks.append(array.cast(pa.int64()).drop_null().to_numpy())
        elif pa.types.is_nested(array.type):
            ticks.append(_ticks(array.flatten() if pa.types.is_struct(array.type) else [array.values]))
    return np.concatenate(ticks)


class _Column(Sequence[object]):
    """An Arrow array that becomes Python objects only if they are asked for."""

    def __init__(self, array: pa.ChunkedArray) -> None:
        self.array = array

    def floats(self, name: str) -> np.ndarray | None:
        """The column as the argument `name`, if it holds numbers."""
        if not (pa.types.is_integer(self.array.type) or pa.types.is_floating(self.array.type)):
            return None
        stored, decimals = self.array.to_numpy(), _as_decimals(self.array).to_numpy().astype(float)
        if stored.dtype not in (np.float16, np.float32):
            return decimals
        meant = widened(name, stored)
        return np.where(meant != stored, meant, decimals)

    @cached_property
    def _cells(self) -> list[object]:
        array = _as_decimals(self.array)
        with damage_refused("Parquet file"):
            if not pa.types.is_temporal(array.type):
                return array.to_pylist()
            try:
                return _in_microseconds(array).to_pylist()
            except (ValueError, OverflowError):  # Python's dates hold no nanoseconds, and no year after 9999
                return array.cast(pa.string()).to_pylist()

    def __len__(self) -> int:
        return len(self.array)

    @overload
    def __getitem__(self, index: int) -> object: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[object]: ...

    def __getitem__(self, index: int | slice) -> object:
        return self._cells[index]

    def __iter__(self) -> Iterator[object]:
        return iter(self._cells)


def _as_decimals(array: pa.ChunkedArray) -> pa.ChunkedArray:
    """40.1 in single precision is 40.099998...; its shortest decimal is what was meant."""
    return array.cast(pa.string()).cast(pa.float64()) if pa.types.is_float32(array.type) else array


def _in_microseconds(array: pa.ChunkedArray) -> pa.ChunkedArray:
    """Raises ValueError if that would lose digits."""
    kind = array.type
    if getattr(kind, "unit", None) != "ns":
        return array
    if pa.types.is_timestamp(kind):
        return array.cast(pa.timestamp("us", kind.tz))
    return array.cast(pa.time64("us") if pa.types.is_time(kind) else pa.duration("us"))
