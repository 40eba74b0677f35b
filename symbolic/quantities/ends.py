"""Whether infinity can stand in the place of a symbol.

It can where the symbol only ends a term or a range: an annuity with n = oo is the value of all its payments.
Where the symbol also sets what is paid, it cannot: n payments of 1/n are not worth 0.
"""

from dataclasses import replace
from functools import lru_cache
from typing import ClassVar, Protocol, runtime_checkable

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from symbolic.model.calculus import substitute
from symbolic.model.contracts import Payment
from symbolic.model.infinity import LimitAtInfinity
from symbolic.model.restrictions import Restricted
from symbolic.quantities.guards import Guard
from symbolic.quantities.reserve_dependent.balancing import BalancingPremium
from symbolic.quantities.valuation import Expectation, Valuation

_CONTINUOUS = (sp.Add, sp.Mul, sp.exp, sp.log, sp.erf, sp.erfc, sp.sin, sp.cos, sp.Abs, sp.Min, sp.Max)
"""Functions that are continuous wherever they have a value."""


@runtime_checkable
class _Defined(Protocol):
    """A named quantity: its definition, read at the values of its slots."""

    rises_with_its_parts: ClassVar[bool]

    @property
    def definition(self) -> sp.Expr: ...

    @property
    def bindings(self) -> dict[sp.Symbol, sp.Expr]: ...


def end_slots(valuation: Valuation) -> set[sp.Basic]:
    """The slots that do nothing but stop payments or events."""
    ends = {event.end for _, event in valuation.events}
    for payment in valuation.payments:
        ends |= {payment.end, payment.longest, *(payment.onset or ())[1:]}
    ends = {slot for slot in ends if slot.is_Symbol}
    return ends.union(*map(end_slots, valuation.reserves))


def grows_like(time: sp.Expr, symbol: sp.Symbol) -> bool:
    """Whether it is a positive multiple of `symbol` plus a constant, or the earliest of such times and constants."""
    if isinstance(time, sp.Min):
        return all(symbol not in arg.free_symbols or grows_like(arg, symbol) for arg in time.args)
    constant, moving = time.as_independent(symbol, as_Add=True)
    speed, rest = moving.as_coeff_Mul()
    return rest == symbol and bool(speed > 0) and not constant.has(sp.oo, -sp.oo)


@lru_cache(maxsize=4096)
def is_only_an_end(expr: sp.Basic, symbol: sp.Symbol) -> bool:
    """Whether `expr` is a continuous function of values whose terms or ranges `symbol` ends."""
    if symbol not in expr.free_symbols:
        return True
    if isinstance(expr, Guard | Restricted):
        return is_only_an_end(expr.value, symbol)
    if isinstance(expr, Expectation):
        ends = end_slots(expr.valuation) - set(expr.differentiated_by)
        unpaid = replace(
            expr.valuation, reserves=(), payments=tuple(map(_without_amount, expr.valuation.payments))
        )
        return all(
            grows_like(value, symbol)
            if slot in ends
            else slot not in unpaid.slots and is_only_an_end(value, symbol)
            for slot, value in expr.bindings.items()
            if symbol in value.free_symbols
        )
    if isinstance(expr, BalancingPremium):
        return is_only_an_end(expr.balance, symbol)
    if isinstance(expr, _Defined):
        moved = [(slot, value) for slot, value in expr.bindings.items() if symbol in value.free_symbols]
        if all(is_only_an_end(value, symbol) for _, value in moved):  # it is read at values that converge
            return is_only_an_end(substitute(expr.definition, expr.bindings), symbol)
        return all(grows_like(value, symbol) and is_end_slot(expr, slot) for slot, value in moved)
    if isinstance(expr, ExprWithLimits):
        *inner, (_, low, high) = expr.limits
        return symbol not in sp.Tuple(expr.function, low, *inner).free_symbols and grows_like(high, symbol)
    if isinstance(expr, sp.Rel):
        return _is_settled(expr, symbol)
    if isinstance(expr, sp.Piecewise):
        return all(is_only_an_end(part, symbol) for branch in expr.args for part in branch)
    if expr.is_Pow:
        is_continuous = symbol not in expr.exp.free_symbols or expr.base.is_positive
    else:
        is_continuous = isinstance(expr, (*_CONTINUOUS, sp.And, sp.Or))
    return bool(is_continuous) and all(is_only_an_end(arg, symbol) for arg in expr.args)


def is_end_slot(quantity: _Defined, slot: sp.Symbol) -> bool:
    """Whether a quantity at an infinite value of `slot` is just its definition there."""
    if quantity.rises_with_its_parts:
        definition = quantity.definition
        parts = definition.atoms(Expectation)
        outside = definition.xreplace({part: sp.Dummy() for part in parts})
        return all(is_only_an_end(part, slot) for part in (outside, *parts))
    return is_only_an_end(quantity.definition, slot)


def _without_amount(payment: Payment) -> Payment:
    return replace(payment, amount=sp.S.One)


@lru_cache(maxsize=4096)
def sets_a_term(expr: sp.Basic, symbol: sp.Symbol) -> bool:
    """Whether some payments end at a time that depends on `symbol`."""
    if symbol not in expr.free_symbols:
        return False
    if isinstance(expr, Expectation):
        return any(symbol in expr.bindings[slot].free_symbols for slot in end_slots(expr.valuation))
    if isinstance(expr, _Defined):
        moved = (slot for slot, value in expr.bindings.items() if symbol in value.free_symbols)
        return any(sets_a_term(expr.definition, slot) for slot in moved)
    return any(sets_a_term(arg, symbol) for arg in expr.args)


def _is_settled(relation: sp.Rel, symbol: sp.Symbol) -> bool:
    """A comparison of what grows without bound with what stays finite is settled from some value on."""
    return any(
        grows_like(one, symbol) and not one.has(sp.Min) and not other.has(symbol, sp.oo)
        for one, other in (relation.args, relation.args[::-1])
    )


@lru_cache(maxsize=4096)
def is_misread_at_infinity(expr: sp.Basic, symbol: sp.Symbol) -> bool:
    """Whether floats may give a lowered expression a finite value at `symbol` = ∞ that is not its limit.

    They give NaN for ∞ - ∞ and 0·∞, but 1 for 1^∞, and they cannot see a limit from one side of a step.
    """
    if symbol not in expr.free_symbols or is_only_an_end(expr, symbol):
        return False
    if isinstance(expr, Guard):
        return is_misread_at_infinity(expr.value, symbol)
    return _hides_a_limit(expr, symbol) or any(is_misread_at_infinity(arg, symbol) for arg in expr.args)


def _hides_a_limit(node: sp.Basic, symbol: sp.Symbol) -> bool:
    if isinstance(node, Expectation):
        moved = {slot: value for slot, value in node.bindings.items() if symbol in value.free_symbols}
        ends = end_slots(node.valuation)
        is_endless = any(substitute(moved[slot], {symbol: sp.oo}).has(sp.oo) for slot in ends & moved.keys())
        return is_endless and not all(slot in ends or is_only_an_end(moved[slot], symbol) for slot in moved)
    if isinstance(node, ExprWithLimits):
        ranges = sp.Tuple(*(end for limit in node.limits for end in limit[1:]))
        return ranges.has(symbol) and (node.function.has(symbol) or len(node.limits) > 1)
    if isinstance(node, sp.Rel | sp.floor | sp.ceiling):
        return _has_divisor(node, symbol)
    if node.is_Pow and node.exp.has(symbol):
        return node.base.has(symbol) or (_has_divisor(node.exp, symbol) and not node.base.is_positive)
    return False


def _has_divisor(expr: sp.Basic, symbol: sp.Symbol) -> bool:
    """Whether some part may tend to a finite value as `symbol` grows, without ever reaching it."""
    fading = expr.atoms(sp.Pow, sp.exp, sp.erf, sp.erfc, Expectation, ExprWithLimits, LimitAtInfinity)
    return any(symbol in part.free_symbols and not (part.is_Pow and part.exp.is_positive) for part in fading)
