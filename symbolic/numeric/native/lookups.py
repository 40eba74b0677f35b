"""Life tables and step functions: how they are laid out in memory, and the code that reads them there."""

import math
from typing import NamedTuple

import numpy as np

from symbolic.numeric.kernels.schedule import SAME_DATE
from symbolic.numeric.kernels.tables import StepTable, Table
from symbolic.numeric.native import elementary
from symbolic.numeric.native.assembly import Array, Assembly, Real, Truth, Variable, negation

_HEAD = 4  # doubles before the cells, which say how many there are
_CELL = 4  # doubles for each year of a table, or each step


def packed(table: Table | StepTable) -> np.ndarray:
    return _packed_years(table) if isinstance(table, Table) else _packed_steps(table)


def _packed_years(table: Table) -> np.ndarray:
    """For each row and age from -1 on, q and the `Hyperbola` of its year."""
    q, exposure = table.yearly()
    ones, survival = np.ones(q.shape), np.exp(-exposure)
    uniform = np.array([q, q, ones, -q])
    forms = {
        "udd": uniform,
        "balducci": np.array([q, q, survival, q]),
        "constant_force": np.array([q, exposure, ones, 0 * ones]),
    }
    cells = np.where(q == 1, uniform, forms[table.fractional])
    head = [*q.shape, table.fractional == "constant_force", table.fractional == "balducci"]
    return np.concatenate([head, np.moveaxis(cells, 0, -1).ravel()])


def _packed_steps(table: StepTable) -> np.ndarray:
    """For each step its start, its end, its level and the integral before it. Those outside have NaN.

    They are padded to a power of two, for a search by halves.
    """
    knots, levels, end = table.stretches()
    knots, levels = knots[knots < end], levels[knots < end]
    before = np.append(0, np.cumsum(np.diff(knots) * levels[:-1])) - levels * knots
    starts = np.concatenate([[-np.inf, knots[0] - SAME_DATE], knots[1:], [end]])
    cells = np.full((2 ** len(starts).bit_length(), _CELL), np.nan)
    cells[: len(starts), 0], cells[: len(starts), 1] = starts, [*starts[1:], np.inf]
    cells[1 : len(knots) + 1, 2:] = np.column_stack([levels, before])
    return np.concatenate([[len(cells), 0, 0, 0], cells.ravel()])


class Hyperbola(NamedTuple):
    """The force is top/(base + slope·s) at the part s of its year."""

    top: Real
    base: Real
    slope: Real


def year_of_table(code: Assembly, table: str, year: Real, row: Real, scale: Real | None) -> Hyperbola:
    """That of a whole age. It is NaN outside the table, or unless `row` is a whole number within it."""
    rows, width, is_level, is_balducci = (Array(code, table, uniform=True)[k] for k in range(_HEAD))
    nearest = elementary.floor(code, row + 0.5)
    has_row = (abs(row - nearest) < SAME_DATE) & (nearest >= 0.0) & (nearest < rows)
    cell = code.fused(nearest, width, code.least(code.greatest(0.0, year + 1), width - 1))
    q, *form = code.gather(table, code.fused(code.select(has_row, cell, 0.0), _CELL, _HEAD), _CELL)
    if scale is None:
        return Hyperbola(*form)
    # A product such as 2.5 * 0.4 is 1, though rounding may leave it just short.
    shocked = code.select(scale >= 0.0, q * scale, math.nan)
    is_last = code.equal(q, 1.0) | (shocked > 1 - 2.0**-51)
    q = code.select(is_last, 1.0, shocked)

    def unless_last(flag: Real) -> Truth:
        return (flag > 0.0) & negation(is_last)

    level, falling = unless_last(is_level), unless_last(is_balducci)
    return Hyperbola(
        code.select(level, -elementary.log1p(code, -q), q),
        code.select(falling, 1 - q, 1.0),
        code.select(level, 0.0, code.select(falling, q, -q)),
    )


class Step(NamedTuple):
    """From `start` to `end` a step function has this `level`, and its integral to s is `intercept` + level·s."""

    start: Real
    end: Real
    level: Real
    intercept: Real


def step_at(code: Assembly, steps: str, position: Real) -> Step:
    """By a binary search."""
    cell: Variable[Real] = Variable(code, float(_HEAD))
    stride = Variable(code, Array(code, steps, uniform=True)[0] * (_CELL / 2))
    with code.repeat() as only_while:
        only_while(code.any(stride.get() >= float(_CELL)))
        further = cell.get() + stride.get()
        cell.set(code.select(code.gather(steps, further)[0] <= position, further, cell.get()))
        stride.set(stride.get() * 0.5)
    return Step(*code.gather(steps, cell.get(), _CELL))
