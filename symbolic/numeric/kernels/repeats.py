"""Equal policies, so that each is valued once."""

from typing import Any

import numpy as np


def distinct_rows(columns: list[Any], count: int) -> tuple[list[Any], int, np.ndarray] | None:
    """The distinct rows, their number, and which of them each row is; None unless most rows are repeats."""
    if count <= 200:
        return None
    arrays = [column for column in columns if column.ndim]
    samples = [np.unique(column[:: count // 2048 + 1]) for column in arrays]
    if any(len(sample) > min(count, 2048) // 4 for sample in samples):
        return None
    codes: Any = None
    levels, size = [], 1
    for column, sample in zip(arrays, samples, strict=True):
        found, values = _coded(column, sample)
        levels.append(values)
        size *= len(values)
        if size > max(8 * count, 2**16):
            return None
        if codes is None:
            codes = found
        else:
            codes *= len(values)
            codes += found
    present = np.zeros(size, dtype=bool)
    present[codes] = True
    if len(kept := np.flatnonzero(present)) > count / 2:
        return None
    places = iter(zip(levels, np.unravel_index(kept, [len(each) for each in levels]), strict=True))
    rows = [np.take(*next(places)) if column.ndim else column for column in columns]
    return rows, len(kept), (np.cumsum(present) - 1).take(codes, out=codes, mode="clip")


def _coded(column: np.ndarray, sample: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values that include all those of `column`, and the position among them of each of its entries."""
    if (sample == np.rint(sample)).all() and 0 <= sample[0] <= sample[-1] < 250:
        codes = column.astype(np.intp)
        if (codes == column).all() and (highest := codes.view(np.uintp).max()) < 250:
            return codes, np.arange(int(highest) + 1.0)
    codes = np.minimum(sample.searchsorted(column), len(sample) - 1)
    if (missed := sample.take(codes) != column).any():
        sample = np.union1d(sample, column[missed])
        codes = sample.searchsorted(column)
    return codes, sample
