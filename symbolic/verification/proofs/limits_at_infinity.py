"""The limit of an expression as a symbol grows without bound. The symbol is never just replaced by infinity.

The rules are few, and what none of them knows has no limit in a proof. Each gives a value with the question on
which that depends attached, as a `Provided` node.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp

from symbolic.model.calculus import substitute
from symbolic.model.nodes import Applied
from symbolic.model.restrictions import Restricted
from symbolic.model.variables import t
from symbolic.quantities.ends import grows_like, is_only_an_end
from symbolic.quantities.node import Quantity
from symbolic.quantities.valuation import Expectation
from symbolic.verification.proofs.calculus import derivative, from_the_right
from symbolic.verification.proofs.conditional_nodes import Given, Provided
from symbolic.verification.proofs.features import is_known
from symbolic.verification.proofs.life_nodes import Count, Opaque, Origin
from symbolic.verification.proofs.nodes import ENTIRE, HORIZON, Area, Series, free, nodes_in, put, rebuilt
from symbolic.verification.proofs.polynomials import Unsupported
from symbolic.verification.proofs.traversal import as_subject, givens, is_endless, without

MOST_DERIVATIVES = 3
"""How often l'Hôpital's rule is applied. Textbook limits need it twice at most."""
_STEP = sp.Symbol("_step")
"""The reciprocal of the symbol that grows."""


def is_infinite(time: sp.Expr) -> bool:
    """Whether it is infinity, perhaps with finite terms added."""
    return [term for term in sp.Add.make_args(time) if term.has(sp.oo, -sp.oo)] == [sp.oo]


@dataclass(frozen=True)
class Growing:
    """Limits as `symbol` grows. `read` writes an expression in the nodes of a proof."""

    symbol: sp.Symbol
    read: Callable[[sp.Expr], sp.Expr]

    def limit(self, expr: sp.Expr, exists: bool = True) -> sp.Expr:
        """The limit of `expr`. Unless it is known that one `exists`, that must be shown too."""
        if not self._varies(expr):
            return self.read(expr)
        # The limits of different parts may be written alike, and must not cancel before their questions are asked.
        # So each notes its formula, and the other symbols in that, which its value may have lost.
        others = sp.Tuple(*sorted(expr.free_symbols - {self.symbol}, key=str))
        return Provided.of(self._limit(expr, exists), Provided.LIMIT, others, stands_for=expr)

    def _varies(self, expr: sp.Basic) -> bool:
        return self.symbol in expr.free_symbols

    def _limit(self, expr: sp.Expr, exists: bool) -> sp.Expr:
        if any(map(self._varies, expr.atoms(sp.Limit))):
            raise Unsupported("two limits that may not be taken together")
        if isinstance(expr, Quantity):
            return self.limit(expr.unfold(), exists)
        if isinstance(expr, Restricted):
            return self.limit(expr.value, exists)
        if isinstance(expr, sp.Piecewise):
            return self._by_branches(expr, exists)
        for rule in (self._by_parts, self._to_infinity):
            with suppress(Unsupported):
                return rule(expr, exists)
        for whole_rule in (self._paid_continuously, self._riemann, self._by_slopes):
            with suppress(Unsupported):
                return whole_rule(expr)
        return self._decaying(expr)

    def _by_branches(self, expr: sp.Piecewise, exists: bool) -> sp.Expr:
        """The limit of the branch that is taken from some value on."""
        tests = (test for _, condition in expr.args for test in condition.atoms(sp.Rel))
        if not all(map(self._settles, filter(self._varies, tests))):
            raise Unsupported("a condition that may never settle")
        limits, branches = {}, []
        for number, (value, condition) in enumerate(expr.args):
            name = sp.Symbol(f"_branch {number}")
            branches.append((name, substitute(condition, {self.symbol: sp.oo})))
            try:
                limits[name] = self.limit(value, exists)
            except Unsupported:
                limits[name] = sp.nan  # It has no normal form, so a proof must not reach it.
        return put(self.read(sp.Piecewise(*branches)), limits)

    def _settles(self, test: sp.Rel) -> bool:
        """A comparison of the symbol with what stays finite is settled from some value on."""
        return any(
            grows_like(one, self.symbol) and not self._varies(other) and not other.has(sp.oo, -sp.oo)
            for one, other in (test.args, test.args[::-1])
        )

    def _by_parts(self, expr: sp.Expr, exists: bool) -> sp.Expr:
        """A continuous function of parts that have limits."""
        kind, varying = type(expr), list(filter(self._varies, expr.args))
        if kind not in (sp.Add, sp.Mul, sp.Pow, sp.log, *ENTIRE):
            raise Unsupported("a function that may not be continuous")
        if kind is sp.Pow and len(varying) == 2:
            exponent = self.limit(expr.exp * sp.log(expr.base, evaluate=False), exists=False)
            return _provided_positive(sp.exp(exponent, evaluate=False), self.limit(expr.base, exists=False))
        parts = [self.limit(arg, exists=False) for arg in expr.args]
        # If the whole has a limit, and so have all its parts but one, then that one has.
        is_linear = kind is sp.Add or (kind is sp.Mul and len(expr.args) == 2 and expr.args[0].is_Rational)
        doubtful = [k for k, part in enumerate(parts) if expr.args[k] in varying and is_endless(part)]
        if exists and is_linear and len(doubtful) == 1:
            parts[doubtful[0]] = self.limit(expr.args[doubtful[0]])
        value = rebuilt(expr, parts)
        if kind is sp.Pow and expr.exp.is_Integer and expr.exp < 0:
            return _provided_positive(value, self._divisor_margin(expr.base, parts[0]))
        if kind is sp.log or (kind is sp.Pow and not expr.exp.is_Integer):
            return _provided_positive(value, parts[0])
        return value

    def _divisor_margin(self, divisor: sp.Expr, limit: sp.Expr) -> sp.Expr:
        """What must be positive for the `limit` of a divisor not to be 0."""
        node = divisor.unfold() if isinstance(divisor, Quantity) else divisor
        if type(node) is not Expectation or node.partials or len(node.valuation.payments) != 1:
            return limit**2
        valuation, (payment,) = node.valuation, node.valuation.payments
        if payment.amount != 1 or payment.kind == "endowment":
            return limit**2
        if is_only_an_end(node, self.symbol):
            return sp.S.One  # A level annuity or insurance only grows with its term, and a divisor is not 0.
        start, end, now = (
            substitute(time, node.bindings) for time in (payment.start, payment.end, valuation.time)
        )
        is_paid_now = payment.kind == "annuity" and valuation.state in payment.states and start == 0
        if is_paid_now and node.bindings.get(payment.frequency) == self.symbol:
            return (
                sp.S.One if end == sp.oo else self.limit(end - now, exists=False)
            )  # It is paid from now to its end.
        return limit**2

    def _to_infinity(self, expr: sp.Expr, exists: bool) -> sp.Expr:
        """A term, sum or integral that `symbol` ends. That is what a value to infinity means."""
        if not isinstance(expr, Expectation | sp.Sum | sp.Integral) or not is_only_an_end(expr, self.symbol):
            raise Unsupported("the symbol is more than an end")
        if any(map(self._is_held_inside, expr.args)):
            raise Unsupported("two limits that may not be taken together")
        value = self.read(substitute(expr, {self.symbol: sp.oo}))
        if nodes_in(value, (Opaque, Expectation)):
            raise Unsupported("it has no value to infinity")
        return value if exists else Provided.of(_not_known_finite(value), Provided.CONVERGES, _bare(value))

    def _is_held_inside(self, expr: sp.Basic) -> bool:
        """Whether a quantity, a sum or an integral within `expr` depends on the symbol."""
        return any(map(self._varies, expr.atoms(Applied, sp.Sum, sp.Integral)))

    def _decaying(self, expr: sp.Expr) -> sp.Expr:
        """What falls exponentially tends to 0."""
        value = _bare(self.read(expr))
        exponents = (node.exp for node in nodes_in(value, (sp.exp, sp.Pow)) if self.symbol in free(node.exp))
        if is_endless(value) or not any(exponent.is_polynomial(self.symbol) for exponent in exponents):
            raise Unsupported("no rule gives this limit")
        if any(self.symbol in free(node) for node in nodes_in(value, (sp.floor, sp.ceiling, Series))):
            raise Unsupported("a limit that may hold only along whole numbers")
        return Provided.of(sp.S.Zero, Provided.VANISHES, put(value, {self.symbol: HORIZON}))

    def _paid_continuously(self, expr: sp.Expr) -> sp.Expr:
        """Payments at a frequency that grows are Riemann sums of a continuous function.

        To infinity, each is at most a fixed multiple of a part of the integral: for an annuity, since its
        probability only falls; for an insurance, since it is only discounted for less than a period more.
        """
        if type(expr) is not Expectation or expr.partials or not is_known(valuation := expr.valuation):
            raise Unsupported("it has no frequency")
        varying = [slot for slot, value in expr.bindings.items() if self._varies(value)]
        payment, *others = valuation.payments
        if others or valuation.order > 1 or payment.kind == "endowment":
            raise Unsupported("it is no single stream of payments")
        if varying != [payment.frequency] or expr.bindings[payment.frequency] != self.symbol:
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
        ((index, low, high),), point = sums[0].limits, sp.Dummy("point")
        shift, span = high.as_independent(symbol, as_Add=True)
        outside = sp.Mul(*(factor for factor in sp.Mul.make_args(expr) if factor != sums[0]))
        body = substitute(sums[0].function, {index: symbol * point}) * symbol * outside
        if low not in (0, 1) or shift not in (0, -1) or self._varies(sp.Tuple(body, span / symbol)):
            raise Unsupported("it is no Riemann sum")
        value = self.read(sp.Integral(body, (point, 0, span / symbol)))
        if not isinstance(area := _bare(value), Area) or is_endless(area) or nodes_in(area, Provided):
            raise Unsupported("it is no Riemann sum")
        return Provided.of(value, Provided.RIEMANN, area)

    def _by_slopes(self, expr: sp.Expr) -> sp.Expr:
        """L'Hôpital's rule, for a quotient of functions of 1/`symbol` that are smooth at 0."""
        if self._is_held_inside(expr) or expr.has(sp.Derivative, sp.Subs, sp.Limit):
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


def _bare(value: sp.Expr) -> sp.Expr:
    """The subject of a question about a value that stands nowhere else, so that it keeps its own questions."""
    return without(value, (Given, Count, Origin))


def _not_known_finite(value: sp.Expr) -> sp.Expr:
    """A value to infinity, without the condition that it converges."""
    kept = (condition for condition in givens(value) if condition.kind != "finite")
    return Given.of(without(value, Given), *kept)


def _provided_positive(value: sp.Expr, margin: sp.Expr) -> sp.Expr:
    """`value`, provided that `margin`, which is a limit, is positive."""
    if is_endless(margin) or as_subject(margin) == 0:
        raise Unsupported("a limit that may be outside the range of a function")
    return Provided.of(value, Provided.POSITIVE, _bare(margin))
