"""The nodes that need a solver: expectations, balancing premiums, integrals and sums."""

import math
from contextlib import suppress
from functools import lru_cache
from itertools import product

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.nodes import Applied
from symbolic.quantities.reserve_dependent.balancing import BalancingPremium
from symbolic.quantities.valuation import Expectation
from symbolic.reference.balls import (
    INFINITY,
    ZERO,
    Ball,
    Precision,
    Value,
    ball,
    middle,
    rational,
    shown,
    too_close,
    whole_below,
)
from symbolic.reference.breaks import GENTLE_POWER, Breaks, is_linear
from symbolic.reference.expectations import Solver
from symbolic.reference.formulas import Compiler, Part, key
from symbolic.reference.markov import Store
from symbolic.reference.quadrature import Outlook, integrate, series
from symbolic.reference.thiele.premiums import balancing_premium

_MOST_TERMS = 8
"""Into which a product of sums is multiplied out."""


@lru_cache(maxsize=1024)
def _apart(integrand: sp.Expr, variable: sp.Symbol) -> tuple[sp.Expr, ...]:
    """The terms of a plain integrand, if one may be a narrow peak. On its own, its flanks show where it is."""

    def is_steep(node: sp.Expr) -> bool:
        base, exponent = node.as_base_exp()
        if not is_linear(exponent, variable):
            return True
        return base.has(variable) and not (exponent.is_number and abs(exponent) <= GENTLE_POWER)

    if integrand.has(Applied, sp.Integral, sp.Sum) or not any(map(is_steep, integrand.atoms(sp.Pow, sp.exp))):
        return (integrand,)
    factors = [sp.Add.make_args(factor) for factor in sp.Mul.make_args(integrand)]
    if math.prod(map(len, factors)) > _MOST_TERMS:
        return sp.Add.make_args(integrand)
    return tuple(sp.Mul(*chosen) for chosen in product(*factors))


class SolvedNodes:
    """Compiles the nodes that need a solver."""

    def __init__(self, precision: Precision, store: Store) -> None:
        self.precision, self.store = precision, store

    def __call__(self, compiler: Compiler, node: sp.Basic) -> Part | None:
        if isinstance(node, Expectation):
            identity = ("solver", node.args[0].digest, self.precision.digits)
            if identity not in self.store:
                self.store[identity] = Solver(node, self, self.precision, self.store)
            function, arguments = self.store[identity], node.values
        elif isinstance(node, sp.Integral | sp.Sum):
            arguments = tuple(sorted(node.free_symbols, key=key))

            def function(*values: Value) -> Value:
                return self._over_limits(node, dict(zip(map(key, arguments), values, strict=True)))

        elif isinstance(node, BalancingPremium):
            arguments = tuple(sorted(node.free_symbols, key=key))

            def function(*values: Value) -> Value:
                return self._premium(node, dict(zip(map(key, arguments), values, strict=True)))

        else:
            return None
        return compiler.combine(
            function if compiler.tracked else lambda *values: middle(function(*values)), arguments
        )

    def _premium(self, node: BalancingPremium, constants: dict[str, Value]) -> Value:
        def balance(premium: Value) -> Value:
            return Compiler({**constants, key(node.premium): premium}, self, tracked=True).part(node.balance)

        annuity = Compiler(constants, self, tracked=True).part(node.annuity)
        return balancing_premium(balance, annuity, self.precision, node.no_solution)

    def _over_limits(self, node: sp.Expr, constants: dict[str, Value]) -> Value:
        *inner, (variable, *ends) = node.limits
        if len(ends) != 2:
            raise InputError(f"{node} needs both of its limits")
        body = node.func(node.function, *inner) if inner else node.function
        low, high = map(Compiler(constants, self, tracked=True).part, ends)
        constants = {name: value for name, value in constants.items() if name != key(variable)}
        if isinstance(node, sp.Sum):
            count = ball(high) - low + 1
            if count.value != INFINITY:
                if ball(low).error or ball(high).error:
                    too_close("whether a sum has a whole number of terms")
                terms = whole_below(count.value + count.error) if count.value > -1 else -1
                if terms < 0 or terms < count.value - count.error:
                    raise InputError(f"a sum needs a whole number of terms, not {shown(count)}")
                if not terms:
                    return ZERO
                low = rational(middle(low))
                high = low + terms - 1
        if middle(high) < middle(low):
            return -self._ascending(node.func, body, variable, high, low, constants)
        return self._ascending(node.func, body, variable, low, high, constants)

    def _ascending(
        self,
        kind: type[sp.Integral | sp.Sum],
        body: sp.Expr,
        variable: sp.Symbol,
        low: Value,
        high: Value,
        constants: dict[str, Value],
    ) -> Value:
        start, end = rational(middle(low)), rational(middle(high))
        if start == end and kind is sp.Integral and not (ball(low).error or ball(high).error):
            return ZERO
        if kind is sp.Integral and len(terms := _apart(body, variable)) > 1:
            with suppress(InputError):  # the terms may have poles that cancel
                return sum(
                    (self._ascending(kind, term, variable, low, high, constants) for term in terms), ZERO
                )
        if start == -INFINITY:
            turn = min(end, ZERO)
            below = self._ascending(
                kind, substitute(body, {variable: -variable}), variable, -turn, INFINITY, constants
            )
            above = turn + int(kind is sp.Sum)
            return below + (
                self._ascending(kind, body, variable, above, high, constants) if above <= end else ZERO
            )
        formula, name = Compiler(constants, self, tracked=True).formula(body), key(variable)
        plainly = Compiler({name: rational(middle(value)) for name, value in constants.items()}, self)
        breaks = Breaks([body], variable, plainly)
        endless = end == INFINITY
        outlook = Outlook(
            breaks.last if endless else end,
            breaks.lull,
            is_cheap=not body.has(Expectation, sp.Integral, sp.Sum),
            is_smooth=not (breaks.grids or any(whole for _, whole in breaks.curves)),
        )
        if kind is sp.Sum:
            return series(lambda index: formula({name: index}), start, end, outlook, self.precision)
        total = integrate(
            lambda time: formula({name: time}), start, end, breaks.after, outlook, self.precision
        )
        for limit, inwards in ((ball(low), 1), (ball(high), -1)):
            if limit.error:
                near = rational(limit.value + inwards * limit.error * 2)
                beside = ball(formula({name: near}))
                total += Ball(ZERO, 4 * limit.error * (abs(beside.value) + beside.error))
        return total
