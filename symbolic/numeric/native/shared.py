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
from symbolic.numeric.native.assembly import Array, Assembly, Count, Index, Real, Variable, Vector
from symbolic.numeric.native.compiler import LONGEST_RUN, Kernel, aligned_zeros
from symbolic.numeric.native.elementary import polynomial
from symbolic.numeric.native.lanes import PARAMETERS, column_reader, runs
from symbolic.numeric.native.threads import in_blocks

_COMPONENTS = 4  # in a vector
_GRID = 64  # points a year at which the step is listed; the search for a time's own step starts there
_BLOCK = 65536  # policies in one call of native code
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
            (edges.searchsorted(grid, "right") - 1).astype(float),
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
        in_blocks(
            lambda part: kernel.in_runs(chosen_rows(columns, part), tables, values[part]), policies, _BLOCK
        )
        return values


@lru_cache(maxsize=64)
def _kernel(vectors: int, terms: int) -> Kernel:
    return Kernel(partial(_assembled, vectors, terms))


def _assembled(vectors: int, terms: int, _: int) -> Assembly:
    """For each run, a loop that locates its policies four at a time, and then one that reads each one's cells."""
    code = Assembly(_COMPONENTS, PARAMETERS)
    locator, tables = _Locator(code), [code.pointer("%tables", position) for position in (3, 4)]
    steps, places = ([code.array(LONGEST_RUN // _COMPONENTS).pointer for _ in tables] for _ in range(2))
    per_level = _whole(code, Array(code, code.pointer("%tables", 0), uniform=True)[2])

    def side(which: int, policy: Count, cell: Count, vector: int) -> tuple[Real, Real]:
        array = Array(code, Array(code, tables[which]).address((cell * vectors + vector) * (terms + 1)))
        place = Array(code, places[which], uniform=True)[policy]
        return polynomial(code, [array[k] for k in range(terms)], place), array[terms]

    with runs(code, LONGEST_RUN) as start:
        with code.counting(0, LONGEST_RUN, _COMPONENTS) as policy:
            for which, (step, place) in enumerate(locator.ends(start + policy)):
                Array(code, code.address(steps[which], policy))[0] = step
                Array(code, code.address(places[which], policy))[0] = place
        with code.counting(0, LONGEST_RUN) as policy:
            first, last = (_whole(code, Array(code, pointer, uniform=True)[policy]) for pointer in steps)
            # The two steps part at the level of the highest bit in which they differ.
            differing = code.counted("or", code.counted("xor", first, last), 1)
            zeros = Index(code, code.call("i64", "llvm.ctlz.i64", ("i64", differing.name), ("i1", "1")))
            offset = (63 - zeros) * per_level
            value: Real = 0.0
            error: Real = 0.0
            for vector in range(vectors):
                row, row_error = side(0, policy, offset + first, vector)
                column, column_error = side(1, policy, offset + last, vector)
                value = code.fused(row, column, value)
                error = code.fused(row_error, abs(column), code.fused(column_error, abs(row), error))
            value, error = _sum_of_lanes(code, value), _sum_of_lanes(code, error)
            is_sure = (error <= RANGE_TOLERANCE * abs(value)) & (abs(value) < math.inf)
            result = _first_lane(code, code.select(is_sure, value, math.nan))
            code.do(f"store double {result}, ptr {code.address('%results', start + policy)}")
    return code


class _Locator:
    """Finds the steps of the tables in which policies begin and end."""

    def __init__(self, code: Assembly) -> None:
        self._code = code
        head, self._first_steps, self._steps = (code.pointer("%tables", position) for position in range(3))
        self._low, self._high = (Array(code, head, uniform=True)[position] for position in range(2))
        self._columns = [column_reader(code, position) for position in range(4)]

    def ends(self, row: Count) -> list[tuple[Real, Real]]:
        """The step and the place of each end. The last place is NaN where the tables do not serve."""
        code, high = self._code, self._high
        shift, *times = (column(row) for column in self._columns)
        time, start, end = (shift + own for own in times)
        (first, begun), (last, ended) = self._located(time), self._located(end)
        serves = (time >= self._low) & (time < high - 1) & (start <= time) & (first < last)
        serves &= (end < high) | code.equal(end, math.inf)
        return [(first, begun), (last, code.select(serves, ended, math.nan))]

    def _located(self, time: Real) -> tuple[Real, Real]:
        """The step that a time lies in, and its place there from -1 to 1. Any time gives a step that exists."""
        code = self._code
        time = code.least(code.greatest(self._low, time), self._high)
        step = Variable(code, code.gather(self._first_steps, (time - self._low) * _GRID)[0])
        with code.repeat() as only_while:
            lower, upper, scale = code.gather(self._steps, step.get() * 3, 3)
            only_while(code.any(time >= upper))
            step.set(step.get() + code.select(time >= upper, 1.0, 0.0))
        return step.get(), code.fused(time - lower, scale, -1.0)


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
