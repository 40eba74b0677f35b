"""The value of a limit at infinity, by rules that are certain. Where none applies, the limit is refused.

The limit of each part is a list of cases in the other symbols, and the functions of formulas combine those as
in the extended real numbers. An indeterminate form gives no case; `asymptotics` resolves some of these.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.logic.boolalg import Boolean

from symbolic.errors import InputError
from symbolic.model.asymptotics import (
    Case,
    by_decay,
    by_riemann,
    by_series,
    entire_where,
    leading_terms,
    signed_infinity,
)
from symbolic.model.calculus import substitute
from symbolic.model.nodes import Applied, power
from symbolic.model.restrictions import Restricted, keeping, partial_terms, restricted, unrestricted
from symbolic.model.variables import t
from symbolic.quantities.ends import end_slots, grows_like, is_only_an_end
from symbolic.quantities.guards import Guard
from symbolic.quantities.node import Quantity
from symbolic.quantities.text import text
from symbolic.quantities.valuation import Expectation, Valuation

_INFINITIES = (sp.oo, -sp.oo)
_MOST_CASES = 64
"""Combinations of the cases of a function's arguments that are looked at. Any others are left unknown."""
_MONOTONE = (sp.exp, sp.erf, sp.erfc, sp.Abs, sp.Min, sp.Max)
"""Continuous functions whose values at infinite arguments SymPy knows."""


def limit_cases(function: sp.Expr, variable: sp.Symbol, lowered: Callable[[sp.Expr], sp.Expr]) -> list[Case]:
    """The finite limits of `function` as `variable` grows. `lowered` unfolds a quantity, with its guards."""
    cases = _Growth(variable, lowered).cases(function)
    unfolded = lowered(function)
    if (plain := _written_out(unfolded, variable)) != unfolded:
        cases = _merged([*_Growth(variable, lowered).cases(plain), *cases])
    finite = [case for case in cases if case.value not in _INFINITIES]
    if not finite:
        is_infinite = sp.true in (case.condition for case in cases)
        cause = "is infinite" if is_infinite else "cannot be taken with certainty; such limits are not judged"
        raise InputError(f"the limit of {text(function)[:200]} as {text(variable)} grows {cause}")
    fixed = [term for term in partial_terms(function) if variable not in term.free_symbols]
    return [Case(restricted(value, fixed), condition) for value, condition in finite]


@dataclass
class _Growth:
    symbol: sp.Symbol
    lowered: Callable[[sp.Expr], sp.Expr]
    known: dict[sp.Expr, list[Case]] = field(default_factory=dict)

    def cases(self, expr: sp.Expr) -> list[Case]:
        if self.symbol not in expr.free_symbols:
            return [Case(expr)]
        if expr == self.symbol:
            return [Case(sp.oo)]
        if expr not in self.known:
            cases = _merged(self._by_kind(expr))
            if isinstance(expr, sp.Add | sp.Mul | sp.Sum) and not any(
                case.condition is sp.true for case in cases
            ):
                rules = (by_series, by_decay, by_riemann)
                cases = _merged(
                    [*(case for rule in rules for case in _merged(rule(expr, self.symbol))), *cases]
                )
            self.known[expr] = cases
        return self.known[expr]

    def _by_kind(self, expr: sp.Expr) -> Iterable[Case]:
        if isinstance(expr, Guard):
            return self._guarded(expr)
        if isinstance(expr, Restricted):
            return self._restricted(expr)
        if isinstance(expr, Quantity):
            return self._quantity(expr)
        if isinstance(expr, sp.Derivative | sp.Subs | sp.Limit):
            return self.cases(self.lowered(expr))
        if isinstance(expr, Expectation):
            return self._expectation(expr)
        if isinstance(expr, ExprWithLimits):
            return self._accumulation(expr)
        if isinstance(expr, sp.Piecewise):
            return self._branches(expr)
        if expr.is_Pow and self.symbol in expr.exp.free_symbols:
            return self._exponential(expr)
        if not isinstance(
            expr, (sp.Add, sp.Mul, sp.Pow, sp.log, sp.sin, sp.cos, sp.floor, sp.ceiling, *_MONOTONE)
        ):
            return []
        return (
            Case(value, condition & given)
            for values, given in self._combined(expr.args)
            for value, condition in self._applied(expr, values)
        )

    def _combined(self, parts: Sequence[sp.Expr]) -> Iterator[tuple[list[sp.Expr], Boolean]]:
        for _, cases in zip(range(_MOST_CASES), product(*map(self.cases, parts)), strict=False):
            yield [case.value for case in cases], sp.And(*(case.condition for case in cases))

    # Arithmetic

    def _applied(self, expr: sp.Expr, values: list[sp.Expr]) -> list[Case]:
        """The limit of a function, from the limits of its arguments."""
        infinite = [value for value in values if value in _INFINITIES]
        if expr.is_Pow:
            return self._power(expr, values[0])
        if isinstance(expr, sp.log):
            tends_to_zero = sp.Eq(values[0], 0) & self.positive(expr.args[0])
            is_inside = sp.true if values[0].has(Applied) else values[0] > 0
            return [Case(keeping(sp.log, *values), is_inside), Case(-sp.oo, tends_to_zero)]
        if not infinite:
            is_stair = isinstance(expr, sp.floor | sp.ceiling)
            is_continuous = sp.Ne(sp.floor(values[0]), values[0]) if is_stair else sp.true
            return [Case(keeping(expr.func, *values), is_continuous)]
        if isinstance(expr, sp.sin | sp.cos):
            return []
        if not (expr.is_Add or expr.is_Mul):
            return [Case(keeping(expr.func, *values))]
        finite = [value for value in values if value not in _INFINITIES]
        if any(map(_may_be_infinite, finite)):
            return []
        if expr.is_Add:
            return [Case(infinite[0])] if len(set(infinite)) == 1 else []
        fixed = sp.Mul(*(arg for arg in expr.args if self.symbol not in arg.free_symbols))
        signs = (sp.sign(value) for value in infinite)
        return [
            *signed_infinity(unrestricted(sp.Mul(*finite, *signs)), sp.true),
            Case(sp.S.Zero, sp.Eq(fixed, 0)),
        ]

    def _power(self, expr: sp.Pow, base: sp.Expr) -> list[Case]:
        """With a fixed exponent."""
        exponent = expr.exp
        if base == sp.oo:
            return [
                Case(sp.oo, exponent > 0),
                Case(sp.S.Zero, exponent < 0),
                Case(sp.S.One, sp.Eq(exponent, 0)),
            ]
        if base == -sp.oo:
            return [Case(base**exponent)] if exponent.is_Integer else []
        if exponent.is_Integer and exponent > 0:
            return [Case(keeping(power, base, exponent))]
        if base.has(
            Applied, ExprWithLimits
        ):  # where such a base is 0 or negative, the value is refused later
            return [Case(keeping(power, base, exponent))] if exponent.is_number else []
        from_above = sp.Eq(base, 0) & self.positive(expr.base)
        return [
            Case(keeping(power, base, exponent), sp.Ne(base, 0) if exponent.is_Integer else base > 0),
            Case(sp.S.Zero, from_above & (exponent > 0)),
            Case(sp.oo, from_above & (exponent < 0)),
        ]

    def _exponential(self, expr: sp.Pow) -> Iterator[Case]:
        base, exponent = expr.args
        if self.symbol not in base.free_symbols:
            yield Case(sp.S.Zero, sp.Eq(base, 0) & self.positive(exponent))
        if (is_positive := self.positive(base)) is not sp.false:
            for value, condition in self.cases(exponent * sp.log(base)):
                yield Case(keeping(sp.exp, value), condition & is_positive)

    # Conditions

    def positive(self, expr: sp.Expr) -> Boolean:
        """A condition under which `expr` is positive from some value of the symbol on."""
        if self.symbol not in expr.free_symbols:
            return expr > 0
        if not expr.has(Applied, ExprWithLimits) and self._is_large(expr).is_positive:
            return sp.true
        by_limit = [condition & (value > 0) for value, condition in self.cases(expr)]
        by_term = [condition & (factor > 0) for factor, _, condition in leading_terms(expr, self.symbol)]
        return sp.Or(*filter(_is_plain, (*by_limit, *by_term)))

    def _is_large(self, expr: sp.Expr) -> sp.Expr:
        """`expr` with the symbol known to be above 1."""
        return substitute(expr, {self.symbol: 1 + sp.Dummy(positive=True)})

    def _settled(self, test: Boolean) -> tuple[Boolean, Boolean]:
        """Conditions under which `test` holds, and under which it fails, from some value of the symbol on."""
        if self.symbol not in test.free_symbols:
            return test, sp.to_nnf(~test, simplify=False)
        if isinstance(test, sp.And | sp.Or):
            holds, fails = zip(*map(self._settled, test.args), strict=True)
            return test.func(*holds), (sp.Or if isinstance(test, sp.And) else sp.And)(*fails)
        if not isinstance(test, sp.Rel):
            return sp.false, sp.false
        sides = {1: self.positive(test.lhs - test.rhs), -1: self.positive(test.rhs - test.lhs)}
        holds = sp.Or(*(where for sign, where in sides.items() if test.func(sign, 0)))
        return holds, sp.Or(*(where for sign, where in sides.items() if not test.func(sign, 0)))

    def _branches(self, expr: sp.Piecewise) -> Iterator[Case]:
        reached = sp.true
        for branch, test in expr.args:
            holds, fails = self._settled(test)
            if reached & holds is not sp.false:
                yield from (
                    Case(value, reached & holds & condition) for value, condition in self.cases(branch)
                )
            reached &= fails

    # Domains

    def _not_negative(self, margins: Iterable[sp.Expr]) -> Boolean:
        moving = (margin for margin in margins if self.symbol in margin.free_symbols)
        return sp.And(*map(self.positive, moving))

    def _guarded(self, guard: Guard) -> Iterator[Case]:
        is_defined = self._not_negative(guard.margins)
        fixed = [sp.S.One if self.symbol in margin.free_symbols else margin for margin in guard.margins]
        for value, condition in self.cases(guard.value):
            kept = value if value in _INFINITIES else Guard(guard.args[0], value, *fixed)
            yield Case(kept, condition & is_defined)

    def _restricted(self, expr: Restricted) -> Iterator[Case]:
        """A term that moves must have a value in the end. A limit shows that, and so does the sign of a base."""
        terms, is_defined = [], sp.true
        for term in expr.terms:
            if self.symbol not in term.free_symbols:
                terms.append(term)
            elif isinstance(term, sp.Pow | sp.log) and (sign := self._has_value(term)) is not sp.false:
                is_defined &= sign
            elif limits := self.cases(term):
                terms.append(limits[0].value)
                is_defined &= limits[0].condition
            else:
                return
        for value, condition in self.cases(expr.value):
            yield Case(value if value in _INFINITIES else restricted(value, terms), condition & is_defined)

    def _has_value(self, term: sp.Pow | sp.log) -> Boolean:
        if term.has(Applied, ExprWithLimits):
            return sp.false
        base = term.args[0]
        return self.positive(base) | (
            self.positive(-base) if term.is_Pow and term.exp.is_Integer else sp.false
        )

    # Terms and ranges

    def _quantity(self, node: Quantity) -> Iterator[Case]:
        if is_only_an_end(node, self.symbol):
            yield Case(substitute(node, {self.symbol: sp.oo}))
        else:
            yield from self.cases(self.lowered(node))

    def _accumulation(self, expr: ExprWithLimits) -> Iterator[Case]:
        if is_only_an_end(expr, self.symbol):
            yield Case(substitute(expr, {self.symbol: sp.oo}))
        elif len(expr.limits) == 1 and not isinstance(expr, sp.Product):
            factor, rest = expr.function.as_independent(*expr.variables, as_Add=False)
            if self.symbol in factor.free_symbols:
                yield from self.cases(factor * expr.func(rest, *expr.limits))

    def _expectation(self, node: Expectation) -> Iterator[Case]:
        if is_only_an_end(node, self.symbol):
            yield Case(substitute(node, {self.symbol: sp.oo}))
        elif not (node.partials or node.valuation.reserves or node.valuation.order > 1):
            yield from self._paid_continuously(node)
            yield from self._deferred(node)
            yield from self._dominated(node)

    def _paid_continuously(self, node: Expectation) -> Iterator[Case]:
        """Payments at a frequency that grows are Riemann sums.

        Without an end, each sum is at most a fixed multiple of a part of the integral: for an insurance, which
        is only discounted for less than a period more; for a probability that only falls; or under interest.
        """
        valuation, bindings = node.valuation, node.bindings
        payment = valuation.payments[0]
        moving = [slot for slot, value in bindings.items() if self.symbol in value.free_symbols]
        if moving != [payment.frequency] or bindings[payment.frequency] != self.symbol:
            return
        if (
            valuation.has_durations
            or valuation.events
            or valuation.interest.has(t)
            or len(valuation.payments) > 1
        ):
            return
        end, force = (substitute(formula, bindings) for formula in (payment.end, valuation.interest))
        is_falling = payment.kind == "insurance" or (
            len(valuation.states) == 1 and valuation.state is not None
        )
        is_discounted = sp.false if valuation.undiscounted or valuation.population else force > 0
        tail_is_bounded = (sp.true if is_falling else is_discounted) & bool(payment.amount.is_polynomial(t))
        is_smooth = substitute(entire_where(payment.amount, t), bindings)
        flow = replace(valuation, payments=(replace(payment, frequency=None, arrears=False),))
        yield Case(_with_values(flow, node), is_smooth & (tail_is_bounded | (end < sp.oo)))

    def _deferred(self, node: Expectation) -> Iterator[Case]:
        """Payments that start ever later are the tail of a value to infinity, and tend to 0 if that converges."""
        valuation, bindings = node.valuation, node.bindings
        payment = valuation.payments[0]
        if payment.kind == "endowment" or not grows_like(bindings.get(payment.start, sp.S.Zero), self.symbol):
            return
        whole = replace(valuation, payments=(replace(payment, start=sp.S.Zero, end=sp.oo),))
        is_capped = bindings[payment.start].has(sp.Min)
        if not (is_capped or self.symbol in (value := _with_values(whole, node)).free_symbols):
            yield Case(restricted(sp.S.Zero, [value]))

    def _dominated(self, node: Expectation) -> Iterator[Case]:
        """Lebesgue's theorem, for amounts and intensities that converge at each time within fixed bounds.

        The bound on the amount must have a finite value. If the intensities move, so does the chance of a late
        payment, and only a finite term or interest bounds that.
        """
        valuation, bindings = node.valuation, node.bindings
        payment = valuation.payments[0]
        moving = {slot for slot, value in bindings.items() if self.symbol in value.free_symbols}
        read = moving - end_slots(valuation)
        if len(read) != 1 or bindings[min(read)] != self.symbol or valuation.events or valuation.population:
            return
        inner = _Growth(min(read), self.lowered)
        amount, bound = inner._pointwise(payment.amount), inner._bound(payment.amount)
        rates = [inner._pointwise(move.rate) for move in valuation.transitions]
        if amount is None or bound is None or None in rates or len(valuation.payments) > 1:
            return
        end, force = (substitute(formula, bindings) for formula in (payment.end, valuation.interest))
        if payment.kind == "endowment" and end.has(self.symbol, sp.oo):
            return
        moves = tuple(
            replace(move, rate=rate) for move, rate in zip(valuation.transitions, rates, strict=True)
        )
        values = [
            _with_values(
                replace(valuation, transitions=moves, payments=(replace(payment, amount=paid),)), node
            )
            for paid in (amount, bound)
        ]
        if not all(is_only_an_end(value, self.symbol) for value in values):
            return
        value, bounding = (substitute(value, {self.symbol: sp.oo}) for value in values)
        is_finite = substitute(end, {self.symbol: sp.oo}) < sp.oo
        if moves == valuation.transitions:
            yield Case(restricted(value, [bounding]))
        elif bound.is_polynomial(t) and not (force.has(t) or valuation.undiscounted):
            is_paid_once = payment.kind != "insurance" or len(valuation.states) == 1
            yield Case(value, is_finite | ((force > 0) & is_paid_once))

    def _pointwise(self, formula: sp.Expr) -> sp.Expr | None:
        """The limit of a bounded formula of a valuation, if it is the same for all values of its other symbols."""
        limits = self.cases(formula)
        if self._bound(formula) is None or len(limits) != 1 or limits[0].condition is not sp.true:
            return None
        return None if limits[0].value.has(Restricted, *_INFINITIES) else limits[0].value

    def _bound(self, amount: sp.Expr) -> sp.Expr | None:
        """A formula without the symbol that is at least the size of `amount`, once the symbol is above 1."""
        if self.symbol not in amount.free_symbols:
            return amount if amount == t else sp.Abs(amount, evaluate=amount.is_number)
        if amount.is_Pow and amount.base == self.symbol and amount.exp.is_negative:
            return sp.S.One
        has_cap = isinstance(amount, sp.Min) and not all(arg.has(self.symbol) for arg in amount.args)
        if has_cap and grows_like(amount, self.symbol):
            parts = [substitute(arg, {self.symbol: sp.S.Zero}) for arg in amount.args]
        elif isinstance(amount, sp.Piecewise):
            parts = [branch for branch, _ in amount.args]
        elif isinstance(amount, sp.Add | sp.Mul | sp.Min | sp.Max | sp.Abs):
            parts = list(amount.args)
        else:
            return None
        bounds = list(map(self._bound, parts))
        return None if None in bounds else (sp.Mul if amount.is_Mul else sp.Add)(*bounds)


def _with_values(valuation: Valuation, node: Expectation) -> sp.Expr:
    """A valuation with fewer slots than that of `node`, at the same values."""
    if all(payment.amount == 0 for payment in valuation.payments):
        return sp.S.Zero
    return Expectation.of(valuation, *(node.bindings[slot] for slot in valuation.slots))


def _may_be_infinite(value: sp.Expr) -> bool:
    """Whether it holds a term or range without end, which shows that it diverges only when it is computed."""
    return value.has(*_INFINITIES)


def _is_plain(condition: Boolean) -> bool:
    """No sign is taken from a value to infinity: in floats, one that is 0 may come out as a tiny number."""
    return not any(node.has(*_INFINITIES) for node in condition.atoms(Applied, ExprWithLimits))


def _merged(cases: Iterable[Case]) -> list[Case]:
    """The cases that can hold, with one for each value. Any that SymPy cannot compare ends the list."""
    merged: dict[sp.Expr, Boolean] = {}
    with suppress(TypeError):  # SymPy's, for a comparison with a number that is not real
        for limit, condition in cases:
            value = limit.value if isinstance(limit, Restricted) and limit.value in _INFINITIES else limit
            if condition is not sp.false and _is_plain(condition) and not value.has(sp.nan, sp.zoo, sp.I):
                merged[value] = merged.get(value, sp.false) | condition
                if merged[value] is sp.true:
                    break
    return [Case(*case) for case in merged.items()]


def _written_out(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """With formulas for the simplest ranges and values that `symbol` moves, so that their growth can be seen."""
    if (
        symbol not in expr.free_symbols
        or not expr.args
        or isinstance(expr, sp.Derivative | sp.Subs | sp.Limit | sp.Product)
    ):
        return expr
    if isinstance(expr, Expectation):
        return _level_value(expr)
    if isinstance(expr, ExprWithLimits):
        (variable, low, high), *outer = expr.limits
        if outer or variable in expr.function.free_symbols or not grows_like(high - low, symbol):
            return expr
        length = high - low + 1 if isinstance(expr, sp.Sum) else high - low
        return keeping(sp.Mul, _written_out(expr.function, symbol), length)
    if isinstance(expr, Guard):
        return restricted(_written_out(expr.value, symbol), map(sp.sqrt, expr.margins))
    if not isinstance(expr, sp.Add | sp.Mul | sp.Pow):
        return expr
    return keeping(_product if expr.is_Mul else expr.func, *(_written_out(arg, symbol) for arg in expr.args))


def _product(*factors: sp.Expr) -> sp.Expr:
    """With its exponentials as one, in which growth and decay can cancel."""
    exponent = sp.Add(*(factor.exp for factor in factors if isinstance(factor, sp.exp)))
    return sp.Mul(sp.exp(sp.expand_mul(exponent)), *(f for f in factors if not isinstance(f, sp.exp)))


def _level_value(node: Expectation) -> sp.Expr:
    """The formula of a level endowment or continuous annuity from issue, in one state with constant rates."""
    valuation = node.valuation
    payment = valuation.payments[0]
    level = replace(payment, amount=sp.S.One, start=sp.S.Zero, frequency=None)
    simplest = Valuation(
        valuation.states[:1],
        valuation.transitions,
        valuation.state,
        (level,),
        sp.S.Zero,
        sp.S.Zero,
        valuation.interest,
    )
    force = sp.Add(valuation.interest, *(move.rate for move in valuation.transitions))
    if valuation != simplest or node.partials or valuation.events or valuation.has_durations or force.has(t):
        return node
    force, end = (substitute(formula, node.bindings) for formula in (force, payment.end))
    if payment.kind == "endowment":
        value = sp.exp(-force * end)
    elif payment.kind == "annuity" and force == 0:
        value = end
    else:
        return node
    rates = (substitute(move.rate, node.bindings) for move in valuation.transitions)
    return restricted(value, map(sp.sqrt, (*rates, end)))  # a payment that ends before issue is 0
