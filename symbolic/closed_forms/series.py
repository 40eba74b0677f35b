"""Sums over payment dates whose terms are polynomials times exponentials, as they are under de Moivre's law."""

import sympy as sp

from symbolic.closed_forms.convolution import DateSum
from symbolic.closed_forms.exponential_polynomials import Shape, U, shapes
from symbolic.closed_forms.factored import factored
from symbolic.closed_forms.parts import size
from symbolic.closed_forms.solver_context import Work
from symbolic.closed_forms.unsolved import Unsolved
from symbolic.model.calculus import substitute

_LARGEST_TERM = 300
"""Nodes. Cancelling a longer one would take a noticeable time, and leave no geometric series."""


def summed(term: sp.Expr, index: sp.Symbol, count: sp.Expr, work: Work) -> sp.Expr:
    """The sum of `term` over `count` values of `index` from 0, as arithmetico-geometric series."""
    if size(term) > _LARGEST_TERM or term.has(sp.Integral, sp.Sum):
        raise Unsolved("the terms of the sum are too long")
    series = []
    for shape, coefficient in shapes(_cancelled(substitute(term, {index: U}))).items():
        if shape != Shape(shape.degree, shape.growth):
            raise Unsolved("the sum is no geometric series")
        if count == sp.oo:
            work.converges(-shape.growth)
        rates = [-shape.growth] * (shape.degree + 1)
        series.append(coefficient * sp.factorial(shape.degree) * DateSum(0, 1, count, *rates))
    work.note("Each term is a polynomial times a power, so the sum is an arithmetico-geometric series.")
    return sp.Add(*series)


def _cancelled(term: sp.Expr) -> sp.Expr:
    """A term as a product, if it divides by something that moves. Its functions count as symbols."""
    if not any(power.exp.is_negative and power.base.has(U) for power in term.atoms(sp.Pow)):
        return term
    functions: dict[sp.Expr, sp.Dummy] = {}

    def rational(node: sp.Expr) -> sp.Expr:
        if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
            return node.func(*map(rational, node.args))
        return node if node.is_Rational or node.is_Symbol else functions.setdefault(node, sp.Dummy())

    value = factored(rational(term)).as_expr()
    return value.xreplace({symbol: function for function, symbol in functions.items()})
