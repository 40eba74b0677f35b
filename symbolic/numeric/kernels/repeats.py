"""Rows of a portfolio: choosing some, grouping them, and finding equal ones so that each is valued once."""

from collections.abc import Callable, Sequence

import numpy as np

from symbolic.numeric.kernels.array_types import Floats, Rows, numpy_float

_FEWEST_ROWS = 200  # below this, looking for repeats costs more than it can save
_SAMPLED_ROWS = 2048  # enough to see that a column has too many values to repeat much
_WHOLE_LEVELS = 250  # whole ages and terms lie below this, and serve as their own codes


def flat_arguments(values: tuple[Floats, ...]) -> tuple[tuple[int, ...], list[Floats]]:
    """The broadcast shape of `values`, and each of them as a float or a flat array of that size."""
    shape = np.broadcast_shapes(*map(np.shape, values))
    return shape, [np.broadcast_to(v, shape).ravel() if np.ndim(v) else numpy_float(v) for v in values]


def policy_arguments(given: Sequence[Floats]) -> tuple[list[Floats], int | None]:
    """A solver's arguments as NumPy floats or flat arrays, and the number of policies; None if all are floats."""
    arguments: list[Floats] = [value if getattr(value, "ndim", 0) else numpy_float(value) for value in given]
    return arguments, max((len(value) for value in arguments if value.ndim), default=None)


def keep_temporaries(count: int) -> None:
    """Once it has freed a large block, glibc keeps the memory of temporaries instead of mapping it anew."""
    if count > 100:
        np.empty(3_000_000)  # 24 MB, just below the largest block that raises its threshold


def chosen_rows(values: Sequence[Floats], rows: Rows) -> list[Floats]:
    """`values` for some policies only."""
    return [value[rows] if np.ndim(value) else value for value in values]


def as_columns(values: Sequence[Floats]) -> list[Floats]:
    """`values` with a second axis, along which each policy can have many times."""
    return [value[:, None] if np.ndim(value) else value for value in values]


def places_in_runs(counts: np.ndarray) -> np.ndarray:
    """0, 1, ... up to each of `counts` in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def by_groups(
    function: Callable[..., np.ndarray], arguments: Sequence[np.ndarray], places: Sequence[int]
) -> np.ndarray:
    """Call `function` once for each group of policies that agree at `places`, with those arguments as floats."""
    varying = [place for place in places if np.ndim(arguments[place])]
    if not varying:
        return function(*arguments)
    order = np.lexsort([arguments[place] for place in varying])
    differs = np.any(
        [arguments[place][order[1:]] != arguments[place][order[:-1]] for place in varying], axis=0
    )
    values = np.empty(len(order))
    for rows in np.split(order, np.flatnonzero(differs) + 1):
        given = chosen_rows(arguments, rows)
        for place in varying:
            given[place] = given[place][0]
        values[rows] = function(*given)
    return values


def distinct_rows(columns: list[Floats], count: int) -> tuple[list[Floats], int, np.ndarray] | None:
    """The distinct rows, their number, and which of them each row is; None unless most rows are repeats."""
    if count <= _FEWEST_ROWS:
        return None
    arrays = [column for column in columns if column.ndim]
    samples = [np.sort(column[:: count // _SAMPLED_ROWS + 1]) for column in arrays]
    samples = [sample[np.append(True, sample[1:] != sample[:-1])] for sample in samples]
    if any(len(sample) > min(count, _SAMPLED_ROWS) // 4 for sample in samples):
        return None
    codes: np.ndarray | None = None
    levels, size = [], 1
    for column, sample in zip(arrays, samples, strict=True):
        own_codes, values = _coded(column, sample)
        levels.append(values)
        size *= len(values)
        if size > max(8 * count, 2**16):
            return None
        if codes is None:
            codes = own_codes
        else:
            codes *= len(values)
            codes += own_codes
    assert codes is not None
    present = np.zeros(size, dtype=bool)
    present[codes] = True
    if len(kept := np.flatnonzero(present)) > count / 2:
        return None
    places = iter(zip(levels, np.unravel_index(kept, [len(level) for level in levels]), strict=True))
    rows = [np.take(*next(places)) if column.ndim else column for column in columns]
    return rows, len(kept), (np.cumsum(present) - 1).take(codes, out=codes, mode="clip")


def _coded(column: np.ndarray, sample: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values that include all those of `column`, and the position among them of each of its entries."""
    if (sample == np.rint(sample)).all() and 0 <= sample[0] <= sample[-1] < _WHOLE_LEVELS:
        codes = column.astype(np.intp)
        if (codes == column).all() and (highest := codes.view(np.uintp).max()) < _WHOLE_LEVELS:
            return codes, np.arange(int(highest) + 1.0)
    codes = np.minimum(sample.searchsorted(column), len(sample) - 1)
    if (missed := sample.take(codes) != column).any():
        sample = np.union1d(sample, column[missed])
        codes = sample.searchsorted(column)
    return codes, sample
