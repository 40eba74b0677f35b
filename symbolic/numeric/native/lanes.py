"""Policies pass through the lanes of a vector, and a lane that has finished one takes the next at once.

So no lane waits for a slower one, the policies need no sorting, and no value depends on its neighbours.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from symbolic.numeric.native.assembly import Array, Assembly, Count, Index, Real, Truth, Variable, count

PARAMETERS = "ptr %columns, ptr %strides, ptr %tables, ptr %results, i64 %count"
"""Of every native function. A column's stride is 1, or 0 if all policies share its value. Results go by columns."""


class Turn(NamedTuple):
    """The lanes' `slots`, which of them have a policy at all, and which have just been given one."""

    slots: list[Real]
    live: Truth
    fresh: Truth


class Lanes:
    def __init__(self, code: Assembly, columns: int, results: int) -> None:
        self._code, self._columns, self._outputs = code, columns, results
        self._slots, self._results = code.array(columns), code.array(results)
        self._rows, self._busy = code.array(1).pointer, code.array(1)
        self._busy[0] = 0.0
        self._free: Variable[Truth] = Variable(code, True)
        self._next: Variable[Count] = Variable(code, 0)
        self._flags = code.constants([0.0, 1.0]).pointer

    @contextmanager
    def turns(self) -> Iterator[Turn]:
        """A loop that runs until every policy is done. Its body ends with `finish`."""
        code = self._code
        with code.repeat() as only_while:
            fresh = self._free.get()
            waiting: Variable[Count] = Variable(code, code.lane_bits(fresh))
            with code.repeat() as while_waiting:
                bits = waiting.get()
                assert isinstance(bits, Index)
                while_waiting(code.below(0, bits))
                self._exchange(
                    Index(code, code.call("i64", "llvm.cttz.i64", ("i64", bits.name), ("i1", "1")))
                )
                waiting.set(code.counted("and", bits, bits - 1))
            live = self._busy[0] > 0.0
            only_while(code.any(live))
            yield Turn([self._slots[column] for column in range(self._columns)], live, fresh)

    def finish(self, done: Truth, results: Sequence[Real]) -> None:
        self._free.set(done)
        for position, result in enumerate(results):
            self._results[position] = result

    def _exchange(self, lane: Index) -> None:
        """Hand in the results of one lane, and give it the next policy if there is one."""
        code, policies, row = self._code, Index(self._code, "%count"), self._next.get()
        with code.when(code.below(code.lanes - 1, row)):  # the first policies find their lanes empty
            for output in range(self._outputs):
                place = policies * output + code.index(self._rows, lane)
                code.copy(self._results.pointer, lane + output * code.lanes, "%results", place)
        code.copy(self._flags, 0, self._busy.pointer, lane)
        with code.when(code.below(row, policies)):
            assert isinstance(row, Index)
            code.do(f"store i64 {row.name}, ptr {code.address(self._rows, lane)}")
            code.copy(self._flags, 1, self._busy.pointer, lane)
            for column in range(self._columns):
                origin = row * code.index("%strides", column)
                code.copy(
                    code.pointer("%columns", column), origin, self._slots.pointer, lane + column * code.lanes
                )
        self._next.set(row + 1)


def column_reader(code: Assembly, position: int) -> Callable[[Count], Real]:
    """For policies that all take equally long: gives one column's values, in a vector from some row on."""
    column, stride = code.pointer("%columns", position), code.index("%strides", position)
    # A value that all policies share is read from a vector of its copies.
    (copies := code.array(1))[0] = Array(code, column, uniform=True)[0]
    source = code.emit(f"select i1 {code.below(0, stride)}, ptr {column}, ptr {copies.pointer}")
    return lambda row: Array(code, code.address(source, stride * row))[0]


@contextmanager
def runs(code: Assembly, length: int) -> Iterator[Index]:
    """A loop over the first rows of runs of policies. The last run overlaps the one before, and so is whole too."""
    with code.counting(0, policies := Index(code, "%count"), length) as first:
        ends = (("i64", count(row)) for row in (first, policies - length))
        yield Index(code, code.call("i64", "llvm.smin.i64", *ends))
