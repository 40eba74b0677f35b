"""The limit of an expression as a symbol grows without bound. The symbol is never just replaced by infinity.

Each rule gives a value, with the question on which that depends attached.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp

from symbolic.model.calculus import substitute
from symbolic.model.nodes import Applied
from symbolic.model.restrictions import Restricted
from symbolic.model.variables import t
from symbolic.quantities.node import Quantity
from symbolic.quantities.valuation import Expectation
from symbolic.verification.proofs.calculus import derivative, from_the_right
from symbolic.verification.proofs.features import is_known
from symbolic.verification.proofs.nodes import (
    ENTIRE,
    HORIZON,
    Area,
    Given,
    Opaque,
    Provided,
    free,
    nodes_in,
    put,
    rebuilt,
)
from symbolic.verification.proofs.polynomials import Unsupported
from symbolic.verification.proofs.traversal import as_subject, is_endless, without

MOST_DERIVATIVES = 3
"""How often l'Hôpital's rule is applied. Textbook limits need it twice at most."""
_STEP = sp.Symbol("_step")
"""The reciprocal of the symbol that grows."""


def is_end_slot(slot: sp.Symbol) -> bool:
    """Whether a slot of a valuation is a time at which payments stop."""
    return slot.name.rstrip("0123456789") in ("_end", "_longest", "_onset_to")


def is_only_an_end(expr: sp.Basic, symbol: sp.Symbol) -> bool:
    """Whether `symbol` only ends terms, sums and integrals, so that infinity in its place means values to infinity."""
    if symbol not in expr.free_symbols:
        return True
    if isinstance(expr, Quantity):
        return all(
            is_only_an_end(value, symbol)
            or (_is_end(value, symbol) and is_only_an_end(expr.definition, slot))
            for slot, value in expr.bindings.items()
        )
    if isinstance(expr, Expectation):
        return all(
            is_only_an_end(value, symbol) or (_is_end(value, symbol) and is_end_slot(slot))
            for slot, value in expr.bindings.items()
        )
    if isinstance(expr, sp.Integral | sp.Sum):
        parts = [expr.function, *(limit[1] for limit in expr.limits if len(limit) == 3)]
        highs = [limit[2] for limit in expr.limits if len(limit) == 3]
        # What depends on the variable of a range as well has no value from which on it is settled.
        places = (*expr.function.atoms(sp.Rel), *highs)
        if any(symbol in place.free_symbols and place.has(*expr.variables) for place in places):
            return False
        return all(is_only_an_end(part, symbol) for part in parts) and all(
            is_only_an_end(high, symbol) or _is_end(high, symbol) for high in highs
        )
    if isinstance(expr, sp.Rel):
        return _is_settled(expr, symbol)
    if isinstance(expr, sp.Derivative) and symbol in expr.variables:
        return False
    return bool(expr.args) and all(is_only_an_end(arg, symbol) for arg in expr.args)


def _is_settled(relation: sp.Rel, symbol: sp.Symbol) -> bool:
    """A comparison of `symbol` with what stays finite is settled from some value on."""
    pairs = (relation.args, relation.args[::-1])
    return any(
        _is_end(one, symbol) and symbol not in other.free_symbols and other != sp.oo for one, other in pairs
    )


def _is_end(time: sp.Expr, symbol: sp.Symbol) -> bool:
    """Whether it is `symbol` plus a constant, or the earliest of such times and constants."""
    if isinstance(time, sp.Min):
        return all(symbol not in arg.free_symbols or _is_end(arg, symbol) for arg in time.args)
    return symbol not in (time - symbol).free_symbols and not time.has(sp.oo, -sp.oo)


@dataclass(frozen=True)
class Growing:
    """Limits as `symbol` grows. `read` writes an expression in the nodes of a proof."""

    symbol: sp.Symbol
    read: Callable[[sp.Expr], sp.Expr]

    def limit(self, expr: sp.Expr, alone: bool = True) -> sp.Expr:
        """The limit of `expr`. If that stands `alone`, it is known to have one."""
        if self.symbol not in expr.free_symbols:
            return self.read(expr)
        # The limits of different parts may be written alike, and must not cancel before their questions are asked.
        return Provided.of(self._limit(expr, alone), Provided.POSITIVE, sp.S.One, stands_for=expr)

    def _limit(self, expr: sp.Expr, alone: bool) -> sp.Expr:
        if isinstance(expr, Quantity):
            return self.limit(expr.unfold(), alone)
        if isinstance(expr, Restricted):
            return self.limit(expr.value, alone)
        if isinstance(expr, sp.Piecewise):
            return self._by_branches(expr, alone)
        for rule in (self._by_parts, self._to_infinity):
            with suppress(Unsupported):
                return rule(expr, alone)
        for whole_rule in (self._paid_continuously, self._riemann, self._by_slopes):
            with suppress(Unsupported):
                return whole_rule(expr)
        return self._decaying(expr)

    def _by_branches(self, expr: sp.Piecewise, alone: bool) -> sp.Expr:
        tests = (test for _, condition in expr.args for test in condition.atoms(sp.Rel))
        if not all(_is_settled(test, self.symbol) for test in tests if self.symbol in test.free_symbols):
            raise Unsupported("a condition that may never settle")
        limits, branches = {}, []
        for number, (value, condition) in enumerate(expr.args):
            name = sp.Symbol(f"_branch {number}")
            branches.append((name, substitute(condition, {self.symbol: sp.oo})))
            try:
                limits[name] = self.limit(value, alone)
            except Unsupported:
                limits[name] = sp.nan  # It has no normal form, so a proof must not reach it.
        return put(self.read(sp.Piecewise(*branches)), limits)

    def _by_parts(self, expr: sp.Expr, alone: bool) -> sp.Expr:
        """A continuous function of parts that have limits."""
        kind, varying = type(expr), [arg for arg in expr.args if self.symbol in arg.free_symbols]
        if kind not in (sp.Add, sp.Mul, sp.Pow, sp.log, *ENTIRE):
            raise Unsupported("a function that may not be continuous")
        if kind is sp.Pow and len(varying) == 2:
            exponent = self.limit(expr.exp * sp.log(expr.base, evaluate=False), alone=False)
            return _provided_positive(sp.exp(exponent, evaluate=False), self.limit(expr.base, alone=False))
        scaled = kind is sp.Mul and all(arg.is_Rational for arg in expr.args if arg not in varying)
        parts = [
            self.limit(arg, alone and len(varying) == 1 and (kind is sp.Add or scaled)) for arg in expr.args
        ]
        value = rebuilt(expr, parts)
        if kind is sp.Pow and expr.exp.is_Integer and expr.exp < 0 and not _only_grows(expr.base):
            return _provided_positive(value, parts[0] ** 2)
        if kind is sp.log or (kind is sp.Pow and not expr.exp.is_Integer):
            return _provided_positive(value, parts[0])
        return value

    def _to_infinity(self, expr: sp.Expr, alone: bool) -> sp.Expr:
        """A term, sum or integral that `symbol` ends."""
        if not isinstance(expr, Expectation | sp.Sum | sp.Integral) or not is_only_an_end(expr, self.symbol):
            raise Unsupported("the symbol is more than an end")
        if any(map(self._is_held_inside, expr.args)):
            raise Unsupported("two limits that may not be taken together")
        value = self.read(substitute(expr, {self.symbol: sp.oo}))
        if nodes_in(value, (Opaque, Expectation)):
            raise Unsupported("it has no value to infinity")
        return value if alone else Provided.of(value, Provided.CONVERGES, as_subject(value))

    def _is_held_inside(self, expr: sp.Basic) -> bool:
        """Whether a quantity, a sum or an integral within `expr` depends on the symbol."""
        return any(self.symbol in node.free_symbols for node in expr.atoms(Applied, sp.Sum, sp.Integral))

    def _decaying(self, expr: sp.Expr) -> sp.Expr:
        value = as_subject(self.read(expr))
        exponents = (node.exp for node in nodes_in(value, (sp.exp, sp.Pow)) if self.symbol in free(node.exp))
        if is_endless(value) or not any(exponent.is_polynomial(self.symbol) for exponent in exponents):
            raise Unsupported("no rule gives this limit")
        return Provided.of(sp.S.Zero, Provided.VANISHES, put(value, {self.symbol: HORIZON}))

    def _paid_continuously(self, expr: sp.Expr) -> sp.Expr:
        """Payments at a frequency that grows are Riemann sums of a continuous function.

        To infinity, each is at most a fixed multiple of a part of the integral: for an annuity, since its
        probability only falls; for an insurance, since it is only discounted for less than a period more.
        """
        if type(expr) is not Expectation or expr.partials or not is_known(valuation := expr.valuation):
            raise Unsupported("it has no frequency")
        varying = [slot for slot, value in expr.bindings.items() if self.symbol in value.free_symbols]
        payment = valuation.payments[0]
        if valuation.order > 1 or varying != [payment.frequency] or expr.bindings[varying[0]] != self.symbol:
            raise Unsupported("the symbol is more than a frequency")
        endless = substitute(payment.end, expr.bindings).has(sp.oo)
        falling = payment.kind == "insurance" or (len(valuation.states) == 1 and valuation.state is not None)
        steady = t not in valuation.interest.free_symbols and payment.amount.is_polynomial(t)
        if valuation.has_durations or not steady or (endless and not falling):
            raise Unsupported("these payments may not tend to a flow")
        flow = replace(valuation, payments=(replace(payment, frequency=None, arrears=False),))
        return self.read(Expectation.of(flow, *(expr.bindings[slot] for slot in flow.slots)))

    def _riemann(self, expr: sp.Expr) -> sp.Expr:
        """The sum of f(j/m)/m, for j from 0 or 1 up to cm or cm - 1, tends to the integral of a smooth f."""
        symbol = self.symbol
        sums = [factor for factor in sp.Mul.make_args(expr) if isinstance(factor, sp.Sum)]
        if len(sums) != 1 or len(sums[0].limits) != 1:
            raise Unsupported("it is no Riemann sum")
        ((index, low, high),), point = sums[0].limits, sp.Symbol("_point")
        shift, span = high.as_independent(symbol, as_Add=True)
        outside = sp.Mul(*(factor for factor in sp.Mul.make_args(expr) if factor != sums[0]))
        body = substitute(sums[0].function, {index: symbol * point}) * symbol * outside
        if (
            low not in (0, 1)
            or shift not in (0, -1)
            or symbol in body.free_symbols | (span / symbol).free_symbols
        ):
            raise Unsupported("it is no Riemann sum")
        value = self.read(sp.Integral(body, (point, 0, span / symbol)))
        if not isinstance(area := as_subject(value), Area) or is_endless(area):
            raise Unsupported("it is no Riemann sum")
        return Provided.of(value, Provided.RIEMANN, area)

    def _by_slopes(self, expr: sp.Expr) -> sp.Expr:
        """L'Hôpital's rule, for a quotient of functions of 1/`symbol` that are smooth at 0."""
        if self._is_held_inside(expr) or expr.has(sp.Derivative, sp.Subs):
            raise Unsupported("it is no plain formula of the symbol")
        quotient = sp.together(substitute(expr, {self.symbol: 1 / _STEP}))
        parts = [self.read(part) for part in sp.fraction(quotient)]
        for _ in range(MOST_DERIVATIVES + 1):
            parts = [without(part, Given) for part in parts]
            above, below = (put(from_the_right(part, _STEP), {_STEP: sp.S.Zero}) for part in parts)
            if sp.Tuple(above, below).has(sp.zoo, sp.nan, sp.oo, -sp.oo):
                break
            if without(below, Provided) != 0:
                return _provided_positive(above / below, below**2)
            if without(above, Provided) != 0:
                break
            parts = [derivative(part, _STEP) for part in parts]
        raise Unsupported("it has no limit by l'Hôpital's rule")


def _provided_positive(value: sp.Expr, margin: sp.Expr) -> sp.Expr:
    """`value`, provided that `margin`, which is a limit, is positive."""
    if is_endless(margin) or (subject := as_subject(margin)) == 0:
        raise Unsupported("a limit that may be outside the range of a function")
    return Provided.of(value, Provided.POSITIVE, subject)


def _only_grows(expr: sp.Expr) -> bool:
    """Whether it is the value of a level annuity or insurance: once that is not 0, nor is its limit."""
    payments = expr.valuation.payments if type(expr) is Expectation and not expr.partials else ()
    return bool(payments) and all(payment.amount == 1 and payment.kind != "endowment" for payment in payments)
