"""A lowered expression with the checks that floats need, since they go on where a formula has no value.

A comparison with NaN is just false, exp(-1/0) is 0, and (1 + 1/∞)^∞ is 1.
"""

import sys
from collections.abc import Iterator

import sympy as sp
from sympy.logic.boolalg import Boolean

from symbolic.model.calculus import built
from symbolic.model.nodes import Applied, Head
from symbolic.model.restrictions import has_value, partial_terms
from symbolic.model.variables import duration, x
from symbolic.quantities.ends import is_misread_at_infinity, is_only_an_end
from symbolic.quantities.guards import Caution, Guard
from symbolic.quantities.text import text
from symbolic.quantities.valuation import Expectation

_LARGEST = sp.Float(sys.float_info.max)
_ABSORBING = (Expectation, sp.exp, sp.erf, sp.erfc, sp.Min, sp.Max)
"""Nodes that can be finite at an infinite argument. So can a power."""


def checked_for_floats(lowered: sp.Expr, written: sp.Expr) -> sp.Expr:
    """`lowered`, refusing the arguments at which floats would give it a value that it does not have as `written`."""
    margins = dict([*_finite_arguments(lowered, written), *_hidden_divisors(lowered), *_times(lowered)])
    value = _with_strict_conditions(lowered)
    return Guard(Head(tuple(margins.values())), value, *margins) if margins else value


def _finite_arguments(lowered: sp.Expr, written: sp.Expr) -> Iterator[tuple[sp.Expr, str]]:
    for symbol in sorted(lowered.free_symbols - {x, duration}, key=str):  # no function takes these infinite
        is_ours = symbol.name.startswith("_")  # such as the last period of cash flows, which only ends them
        if not is_ours and is_misread_at_infinity(lowered, symbol) and not is_only_an_end(written, symbol):
            advice = f"for the limit, write at(..., {symbol}=oo) in the formula"
            if _is_misread_outside_payments(lowered, symbol):
                yield _LARGEST - symbol, f"{symbol} cannot be infinite here; {advice}"
            else:  # an endless term with the amounts at infinity is a contract too, and usually the limit
                doubt = f"amounts and rates were read at {symbol} = inf, which may not give the limit"
                yield _LARGEST - symbol, Caution(f"{doubt}; {advice}")


def _is_misread_outside_payments(lowered: sp.Expr, symbol: sp.Symbol) -> bool:
    values = [node for node in lowered.atoms(Expectation) if symbol in node.free_symbols]
    around = lowered.xreplace({node: sp.Dummy() + 1 / symbol for node in values})  # any converging values
    arguments = (argument for node in values for argument in node.values)
    return any(is_misread_at_infinity(part, symbol) for part in (around, *arguments))


def _hidden_divisors(lowered: sp.Expr) -> Iterator[tuple[sp.Expr, str]]:
    hiding = (node for node in _always_read(lowered) if isinstance(node, _ABSORBING) or node.is_Pow)
    terms = {term for node in hiding for arg in node.args for term in _elementary_terms(arg)}
    for term in sorted(terms, key=sp.default_sort_key):
        if term.is_Pow and term.exp == -1:
            yield sp.Piecewise((1, has_value(term)), (-1, True)), f"{text(term)[:200]} has no value"


def _times(lowered: sp.Expr) -> Iterator[tuple[sp.Expr, str]]:
    """No payment falls due between times that are NaN."""
    for node in _always_read(lowered):
        for payment in node.valuation.payments if isinstance(node, Expectation) else ():
            for time in (node.bindings[slot] for slot in payment.times if slot.is_Symbol):
                if any(
                    term.is_Piecewise or term.is_Pow or term.func is sp.log for term in partial_terms(time)
                ):
                    yield sp.Abs(time, evaluate=False), "a time of a payment has no value"


def _always_read(expr: sp.Basic) -> Iterator[sp.Basic]:
    """The nodes outside all branches, sums and integrals."""
    if not isinstance(expr, sp.Piecewise | sp.Sum | sp.Integral):
        yield expr
        for arg in (expr.value,) if isinstance(expr, Guard) else expr.args:
            yield from _always_read(arg)


def _elementary_terms(expr: sp.Basic) -> list[sp.Expr]:
    terms = (term for term in partial_terms(expr) if isinstance(term, sp.Pow | sp.log))
    return [term for term in terms if not term.has(Applied, sp.Sum, sp.Integral)]


def _with_strict_conditions(expr: sp.Basic) -> sp.Basic:
    """With NaN for a `when` whose condition has no value. Under an integral single points do not count."""
    if isinstance(expr, sp.Integral) or not any(map(_elementary_terms, expr.atoms(sp.Rel))):
        return expr
    if not isinstance(expr, sp.Piecewise):
        return built(expr.func, *map(_with_strict_conditions, expr.args))
    branches = []
    for value, test in expr.args:
        holds, fails = _outcomes(test)
        branches.append((_with_strict_conditions(value), holds))
        if any(map(_elementary_terms, test.atoms(sp.Rel))):
            branches.append((sp.nan, sp.Not(fails, evaluate=False)))
    return sp.Piecewise(*branches, evaluate=False)


def _outcomes(test: Boolean) -> tuple[Boolean, Boolean]:
    """Where a condition is true, and where it is false. One part can settle an `and` or an `or` alone."""
    if isinstance(test, sp.And | sp.Or):
        holds, fails = zip(*map(_outcomes, test.args), strict=True)
        return test.func(*holds), (sp.Or if isinstance(test, sp.And) else sp.And)(*fails)
    exists = sp.And(*map(has_value, _elementary_terms(test)))
    return test & exists, ~test & exists
