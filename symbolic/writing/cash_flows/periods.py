"""One payment's expected amounts in period after period, summed over policies, until none is left."""

from collections.abc import Iterable

import numpy as np

from symbolic import limits
from symbolic.errors import InputError
from symbolic.reading.policies.blanks import Columns
from symbolic.reading.policies.portfolio import Valuing

FIRST, LAST = "_first_period", "_last_period"
"""The arguments of the payment's function that bound the periods. No parameter can have these names."""
_NEGLIGIBLE = 1e-12  # of all that is paid: a hundredth of a compiled function's own error
# Periods are taken in blocks, each followed by one look at what remains. Those after a policy's last are computed
# in vain, so a block is short; but a call has a fixed cost, so for few policies it grows with the periods done.
_SHORTEST_BLOCK, _ROWS_IN_A_CALL = 8, 4096


def by_period(value: Valuing, policies: Columns, count: int, periods: int | None) -> np.ndarray:
    """The sums for periods 1 to `periods`, or else as far as some policy has more than a negligible rest."""
    blocks, done = [], 0
    active, paid = np.arange(count), np.zeros(count)
    while len(active) and done != periods:
        size = max(_SHORTEST_BLOCK, min(_ROWS_IN_A_CALL // len(active), 2 * _SHORTEST_BLOCK + done // 2))
        size = size if periods is None else min(size, periods - done)
        flows = _block(value, policies, active, done, size)
        blocks.append(flows.sum(axis=0))
        done += flows.shape[1]
        if periods is None:
            paid[active] += np.abs(flows).sum(axis=1)
            active = active[np.abs(_rest(value, policies, active, done)) > _NEGLIGIBLE * paid[active]]
            if len(active) and done >= limits.PERIODS:
                raise InputError(f"payments go on after {limits.PERIODS:,} periods; give --periods")
    return np.concatenate([np.empty(0), *blocks])


def _block(value: Valuing, policies: Columns, active: np.ndarray, done: int, size: int) -> np.ndarray:
    """A row for each policy, of `size` periods or fewer: a curve may end after the payments but within the block."""
    numbers = np.tile(np.arange(done + 1.0, done + size + 1), len(active))
    try:
        return _valued(value, policies, np.repeat(active, size), numbers, numbers).reshape(len(active), size)
    except InputError:
        if size == 1:
            raise
    return _block(value, policies, active, done, 1)


def _valued(
    value: Valuing, policies: Columns, rows: np.ndarray, first: np.ndarray, last: np.ndarray
) -> np.ndarray:
    arguments = {name: values[rows] for name, values in policies.items()}
    return np.broadcast_to(value({**arguments, FIRST: first, LAST: last}), len(rows))


def _rest(value: Valuing, policies: Columns, rows: np.ndarray, done: int) -> np.ndarray:
    """The amount that each policy has still to pay after `done` periods."""
    try:
        return _valued(value, policies, rows, np.array(done + 1.0), np.array(np.inf))
    except InputError as error:
        raise InputError(f"{error}. To stop before the payments do, give --periods") from None


def added(series: Iterable[np.ndarray]) -> np.ndarray:
    """The sum of series of different lengths."""
    total = np.empty(0)
    for flows in series:
        total = padded(total, max(len(total), len(flows)))
        total[: len(flows)] += flows
    return total


def padded(flows: np.ndarray, length: int) -> np.ndarray:
    return np.concatenate([flows[:length], np.zeros(max(length - len(flows), 0))])


def periods_that_matter(flows: np.ndarray) -> int:
    """The number of periods after which only a negligible amount is left."""
    rest = np.cumsum(np.abs(flows)[::-1])
    return int(np.count_nonzero(rest > _NEGLIGIBLE * rest[-1])) if len(flows) else 0
