"""Where the integrand of an `integral` is not smooth."""

from collections.abc import Iterator
from itertools import combinations

import sympy as sp

from symbolic.model.calculus import linear_root, substitute, switches
from symbolic.model.tables import TableForce
from symbolic.model.variables import duration, t
from symbolic.quantities.valuation import Expectation


def integrand_cuts(
    integrand: sp.Expr, variable: sp.Symbol
) -> tuple[list[sp.Expr], list[tuple[sp.Expr, sp.Expr]], list[sp.Expr]]:
    """Break points, lattices of them as origin and spacing, and formulas that change sign at further ones."""
    changes = [
        *switches(integrand),
        *(each for node in integrand.atoms(Expectation) for each in _inner(node)),
    ]
    stairs = [node.args[0] for node in integrand.atoms(sp.floor, sp.ceiling)]
    stairs += [node.values[0] for node in integrand.atoms(TableForce)]
    points, lattices, others = set(), set(), set()
    for change in changes:
        if variable in change.free_symbols and change.free_symbols <= integrand.free_symbols:
            root = linear_root(change, variable)
            others.add(change) if root is None else points.add(root)
    for stair in stairs:
        if (
            stair.free_symbols <= integrand.free_symbols
            and (root := linear_root(stair, variable)) is not None
        ):
            lattices.add((root, 1 / stair.diff(variable)))
    key = sp.default_sort_key
    return sorted(points, key=key), sorted(lattices, key=key), sorted(others, key=key)


def _inner(node: Expectation) -> Iterator[sp.Expr]:
    """Formulas that are zero where one of a value's times meets another, or a break in its formulas."""
    valuation = node.valuation
    times = {
        valuation.time,
        *(time for payment in valuation.payments for time in (payment.start, payment.end)),
    }
    times -= {sp.oo}
    found = [a - b for a, b in combinations(sorted(times, key=str), 2)]
    for formula in valuation.formulas():
        found += [
            substitute(each, {t: time})
            for each in switches(formula)
            if not each.has(duration)
            for time in times
        ]
    for each in found:
        if not (value := substitute(each, node.bindings)).has(sp.oo, -sp.oo, sp.nan):
            yield value
