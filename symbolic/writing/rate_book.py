"""A rate book: quantities at every combination of some lists of arguments."""

from collections.abc import Mapping
from itertools import product

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symbolic.model.choices import Choice
from symbolic.model.model import Model
from symbolic.numeric.compiled import Backend, lambdify
from symbolic.reading.arguments import GivenArguments
from symbolic.writing.columns import Table


def rate_book(
    quantities: Mapping[str, sp.Expr],
    given: GivenArguments,
    model: Model,
    digits: int | None = None,
    backend: Backend = "auto",
) -> Table:
    """A column for each list, of which the last varies fastest, for each formula, and for each quantity."""
    sizes = [len(values) for values in given.lists.values()]
    positions = np.indices(sizes).reshape(len(sizes), -1) if sizes else np.empty((0, 1), int)
    table: dict[str, list[object]] = {}
    arguments: dict[str, ArrayLike] = dict(given.floats)
    for (name, values), chosen in zip(given.lists.items(), positions, strict=True):
        labels = _labels(values)
        table[name], arguments[name] = [labels[k] for k in chosen], np.array(values, float)[chosen]

    def computed(expr: sp.Expr, on: Backend = "numpy") -> list[float]:
        return np.broadcast_to(lambdify(expr, model, backend=on)(**arguments), positions.shape[1]).tolist()

    for symbol, formula in given.formulas.items():
        numbers = computed(formula)
        table[symbol.name] = [*map(int, numbers)] if all(map(float.is_integer, numbers)) else [*numbers]
    for heading, expr in quantities.items():
        if digits is None:
            cells: list[object] = [*computed(expr, backend)]
        else:
            from symbolic.reference.digits import to_digits

            rows = (dict(zip(given.lists, row, strict=True)) for row in product(*given.lists.values()))
            cells = [to_digits(expr, given.numbers | row, digits) for row in rows]
        table[f"{heading} (value)" if heading in table else heading] = cells
    return table


def _labels(values: list[sp.Expr]) -> list[object]:
    if isinstance(values[0], Choice):
        return [value.text for value in values]
    are_whole = all(value.is_Integer and abs(value) < 2**53 for value in values)
    return [int(value) if are_whole else float(value) for value in values]
