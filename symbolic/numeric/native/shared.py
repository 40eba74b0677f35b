"""Native code that reads the `RangeProducts` of policies with the same parameters and a continuous payment.

NumPy builds those tables. A policy then costs two polynomials and a scalar product, as it does there, but in one
pass. The lanes of a vector are the components of a row or a column, so the code is the same for every model
with as many states.
"""

import math
from functools import lru_cache, partial

import numpy as np

from symbolic.numeric.kernels.array_types import Floats, numpy_float
from symbolic.numeric.kernels.markov.range_products import RANGE_TOLERANCE, legendre_to_powers
from symbolic.numeric.kernels.markov.tabulated import SharedContinuous
from symbolic.numeric.kernels.repeats import chosen_rows
from symbolic.numeric.native.assembly import Array, Assembly, Count, Index, Real, Variable, Vector, count
from symbolic.numeric.native.compiler import Kernel, aligned_zeros
from symbolic.numeric.native.elementary import polynomial
from symbolic.numeric.native.lanes import PARAMETERS
from symbolic.numeric.native.threads import in_blocks

_COMPONENTS = 4  # in a vector
_GRID = 64  # points a year at which the step is listed; the search for a time's own step starts there
_BLOCK = 65536  # policies in one call of native code
_RUN = 128  # policies whose cells are found before any is read
_TERMS = (8, 12)
"""Of the polynomials, in the first try and the second. Nearly all policies need only the first, which reads less
memory."""


class SharedReader:
    """Gives NaN for a policy that is deferred, lies outside the tables, or needs more accuracy than they have."""

    def __init__(self, shared: SharedContinuous) -> None:
        assert shared.products is not None
        chain, edges, products = shared.chain, shared.edges, shared.products
        self.shared, self._vectors = shared, -(-products.size // _COMPONENTS)
        paid = (
            (shared.carried[state] for state in chain.paid[0])
            if shared.payment.is_endowment
            else [chain.live]
        )
        self._series = products.series(chain.first_row), products.series(tuple(paid))
        grid = shared.low + np.arange((shared.high - shared.low) * _GRID + 1) / _GRID
        steps = np.column_stack([edges, np.append(edges[1:], np.inf), np.append(2 / np.diff(edges), 0)])
        self._tables = [
            np.array([shared.low, shared.high, products.count + 1], dtype=float),
            (edges.searchsorted(grid, "right") - 1).astype(np.int64).view(float),
            steps.ravel(),
        ]
        self._polynomials: dict[int, list[np.ndarray]] = {}

    def _packed(self, series: np.ndarray, terms: int) -> np.ndarray:
        """By cell and vector of components: the coefficients of the powers, and then a bound on the error."""
        sizes, (_, cells, width) = np.abs(series), series.shape
        # The last two terms stand for those beyond the series, as on NumPy.
        errors = sizes[min(terms, len(series) - 2) :].sum(axis=0) + 2e-15 * sizes[:terms].sum(axis=0)
        table = np.zeros((terms + 1, cells, self._vectors * _COMPONENTS))
        table[:terms, :, :width], table[terms, :, :width] = (
            np.tensordot(legendre_to_powers(terms), series[:terms], 1),
            errors,
        )
        packed = aligned_zeros(table.size).reshape(-1, terms + 1, _COMPONENTS)
        packed[:] = table.reshape(terms + 1, -1, _COMPONENTS).swapaxes(0, 1)
        return packed

    def values(self, arguments: list[Floats], policies: int) -> np.ndarray:
        chain, payment = self.shared.chain, self.shared.payment
        shift = chain.issue_age(arguments) if chain.clock == "age" else numpy_float(0)
        columns = [
            shift,
            *(chain.given(time, arguments) for time in (chain.time, payment.start, payment.end)),
        ]
        values = self._read(columns, policies, _TERMS[0])
        if len(again := np.flatnonzero(np.isnan(values))):
            values[again] = self._read(chosen_rows(columns, again), len(again), _TERMS[1])
        if payment.is_endowment:
            values *= (
                np.where(columns[-1] < np.inf, chain.amounts_due(columns[-1], arguments)[0], np.nan)
                ** chain.order
            )
            values[np.isinf(values)] = np.nan
        return values

    def _read(self, columns: list[Floats], policies: int, terms: int) -> np.ndarray:
        if terms not in self._polynomials:
            self._polynomials[terms] = [self._packed(series, terms) for series in self._series]
        kernel, tables = _kernel(self._vectors, terms), [*self._tables, *self._polynomials[terms]]
        values = np.empty(policies)
        in_blocks(lambda part: kernel(chosen_rows(columns, part), tables, values[part]), policies, _BLOCK)
        return values


@lru_cache(maxsize=64)
def _kernel(vectors: int, terms: int) -> Kernel:
    return Kernel(partial(_assembled, vectors, terms))


def _assembled(vectors: int, terms: int, _: int) -> Assembly:
    """Each run of policies passes two short loops, whose turns the processor overlaps better than a long one's."""
    code = Assembly(_COMPONENTS, PARAMETERS)
    locator, policies = _Locator(code), Index(code, "%count")
    tables = [code.pointer("%tables", position) for position in (3, 4)]
    cells, places = ([code.array(_RUN // _COMPONENTS).pointer for _ in tables] for _ in range(2))

    def side(which: int, policy: Count, vector: int) -> tuple[Real, Real]:
        cell, place = code.index(cells[which], policy), Array(code, places[which], uniform=True)[policy]
        array = Array(code, Array(code, tables[which]).address((cell * vectors + vector) * (terms + 1)))
        return polynomial(code, [array[k] for k in range(terms)], place), array[terms]

    with code.counting(0, policies, _RUN) as first:
        length = Index(
            code, code.call("i64", "llvm.smin.i64", ("i64", count(policies - first)), ("i64", str(_RUN)))
        )
        with code.counting(0, length) as policy:
            for which, (cell, place) in enumerate(locator.ends(first + policy)):
                code.do(f"store i64 {count(cell)}, ptr {code.address(cells[which], policy)}")
                code.do(f"store double {_first_lane(code, place)}, ptr {code.address(places[which], policy)}")
        with code.counting(0, length) as policy:
            value: Real = 0.0
            error: Real = 0.0
            for vector in range(vectors):
                (row, row_error), (column, column_error) = side(0, policy, vector), side(1, policy, vector)
                value = code.fused(row, column, value)
                error = code.fused(row_error, abs(column), code.fused(column_error, abs(row), error))
            value, error = _sum_of_lanes(code, value), _sum_of_lanes(code, error)
            is_sure = (error <= RANGE_TOLERANCE * abs(value)) & (abs(value) < math.inf)
            result = _first_lane(code, code.select(is_sure, value, math.nan))
            code.do(f"store double {result}, ptr {code.address('%results', first + policy)}")
    return code


class _Locator:
    """Finds a policy's two cells. It works on one policy, which stands in every lane."""

    def __init__(self, code: Assembly) -> None:
        self._code = code
        head, self._first_steps, steps = (code.pointer("%tables", position) for position in range(3))
        self._low, self._high, cells = (Array(code, head, uniform=True)[position] for position in range(3))
        self._steps, self._per_level = Array(code, steps, uniform=True), _whole(code, cells)
        self._columns = [
            (Array(code, code.pointer("%columns", k), uniform=True), code.index("%strides", k))
            for k in range(4)
        ]

    def ends(self, policy: Count) -> list[tuple[Count, Real]]:
        """The cell and the place of its row, and of its column. The latter place is NaN if they do not serve."""
        code, high = self._code, self._high
        shift, *times = (column[stride * policy] for column, stride in self._columns)
        time, start, end = (shift + own for own in times)
        (first, begun), (last, ended) = self._located(time), self._located(end)
        # The two steps part at the level of the highest bit in which they differ.
        differing = code.counted("or", code.counted("xor", first, last), 1)
        level = 63 - Index(code, code.call("i64", "llvm.ctlz.i64", ("i64", differing.name), ("i1", "1")))
        offset = level * self._per_level
        serves = (time >= self._low) & (start <= time) & ((end < high) | code.equal(end, math.inf))
        serves &= end >= self._steps[first * 3 + 1]
        return [
            (offset + first, begun),
            (offset + last, code.select(serves & (time < high - 1), ended, math.nan)),
        ]

    def _located(self, time: Real) -> tuple[Count, Real]:
        """The step that a time lies in, and its place there from -1 to 1. Any time gives a step that exists."""
        code, steps = self._code, self._steps
        time = code.least(code.greatest(self._low, time), self._high)
        step: Variable[Count] = Variable(
            code, code.index(self._first_steps, _whole(code, (time - self._low) * _GRID))
        )
        with code.repeat() as only_while:
            only_while(code.any(time >= steps[step.get() * 3 + 1]))
            step.set(step.get() + 1)
        return step.get(), code.fused(time - steps[step.get() * 3], steps[step.get() * 3 + 2], -1.0)


def _first_lane(code: Assembly, value: Real) -> str:
    return code.emit(f"extractelement {code.doubles} {code.real(value)}, i64 0")


def _whole(code: Assembly, value: Real) -> Index:
    return Index(code, code.emit(f"fptosi double {_first_lane(code, value)} to i64"))


def _sum_of_lanes(code: Assembly, value: Real) -> Real:
    """In every lane."""
    for order in ((2, 3, 0, 1), (1, 0, 3, 2)):
        lanes = ", ".join(f"i32 {lane}" for lane in order)
        swapped = f"{code.doubles} {code.real(value)}, {code.doubles} poison, <4 x i32> <{lanes}>"
        value = value + Vector(code, code.emit(f"shufflevector {swapped}"))
    return value
