"""Functions of lifetimes, cut at their steps into formulas on windows of time, and written as sums of terms."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import product

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from symbolic.model.calculus import built, substitute
from symbolic.model.variables import n, t, x

_HIGHEST_POWER = 12
"""Up to which a power of a sum is multiplied out."""

_NOT_NEGATIVE = {variable: sp.Dummy(nonnegative=True) for variable in (x, t, n)}


@dataclass(frozen=True)
class Window:
    """The lifetimes from `low`, up to but without `high`. It is never the wrong way round."""

    low: sp.Expr = sp.S.Zero
    high: sp.Expr = sp.oo

    def clamped(self, time: sp.Expr) -> sp.Expr:
        if _is_in_order(time, self.low):
            return self.low
        if _is_in_order(self.high, time):
            return self.high
        below = time if _is_in_order(time, self.high) else sp.Min(self.high, time)
        return below if _is_in_order(self.low, time) else sp.Max(self.low, below)


def _is_in_order(first: sp.Expr, second: sp.Expr) -> bool:
    if sp.oo in (first, second):
        return second == sp.oo
    if first == 0 and isinstance(second, sp.floor | sp.ceiling):
        return _is_in_order(first, second.args[0])
    return bool((second - first).xreplace(_NOT_NEGATIVE).is_nonnegative)


def bound_symbols(node: sp.Basic) -> tuple[sp.Symbol, ...]:
    """The symbols that a sum, an integral, a limit or a derivative varies in its first argument."""
    if isinstance(node, sp.Limit):
        return (node.args[1],)
    return tuple(node.variables) if isinstance(node, ExprWithLimits | sp.Subs | sp.Derivative) else ()


def with_own_variables(expr: sp.Basic, taken: set[sp.Symbol]) -> sp.Basic:
    """`expr` with each bound variable renamed that is among the `taken` symbols, so that no step confuses them."""
    if not any(taken.intersection(bound_symbols(node)) for node in sp.preorder_traversal(expr)):
        return expr
    if isinstance(expr, ExprWithLimits):
        *inner, (variable, *ends) = expr.limits
        own = sp.Dummy(variable.name) if variable in taken else variable
        body = substitute(expr.func(expr.function, *inner) if inner else expr.function, {variable: own})
        return expr.func(
            with_own_variables(body, taken), (own, *(with_own_variables(end, taken) for end in ends))
        )
    if isinstance(expr, sp.Limit | sp.Subs):
        names = {symbol: sp.Dummy(symbol.name) for symbol in bound_symbols(expr)}
        body = with_own_variables(substitute(expr.args[0], names), taken)
        return expr.func(body, expr.args[1].xreplace(names), *expr.args[2:])
    return built(expr.func, *(with_own_variables(arg, taken) for arg in expr.args))


def is_whole(time: sp.Expr) -> bool:
    if isinstance(time, sp.Add | sp.Min | sp.Max):
        return all(map(is_whole, time.args))
    return time.is_Integer or isinstance(time, sp.floor | sp.ceiling)


def slope(formula: sp.Expr, part: sp.Expr, life: sp.Dummy) -> tuple[sp.Expr, sp.Expr]:
    """The factor of `part` in a sum, which is free of `life`, and the other terms."""
    factors, others = [], []
    for term in sp.Add.make_args(formula):
        factor, rest = term.as_independent(life, as_Add=False)
        if rest == part:
            factors.append(factor)
        elif rest.is_Add:
            inner, outer = slope(rest, part, life)
            factors.append(factor * inner)
            others.append(factor * outer)
        else:
            others.append(term)
    return sp.Add(*factors), sp.Add(*others)


def periods(formula: sp.Expr, life: sp.Dummy) -> tuple[sp.Expr, sp.Expr] | None:
    """floor(m·T) and m, if a formula depends on the lifetime T only through that."""
    counts = [node for node in formula.atoms(sp.floor) if node.has(life)]
    if len(counts) != 1 or formula.xreplace({counts[0]: sp.Dummy()}).has(life):
        return None
    frequency, rest = counts[0].args[0].as_independent(life, as_Add=False)
    return (counts[0], frequency) if rest == life and not frequency.is_negative else None


def steps(formula: sp.Expr, lives: Collection[sp.Dummy]) -> Iterator[tuple[sp.Expr, list[sp.Expr]]]:
    """Each random step, inner ones first: a margin, and `formula` where that is below, at and above 0."""
    for node in sp.postorder_traversal(formula):
        if not node.has(*lives):
            continue
        if isinstance(node, sp.Rel):
            margin, sides = node.lhs - node.rhs, [node.func(sign, 0) for sign in (-1, 0, 1)]
        elif isinstance(node, sp.Abs):
            margin, sides = node.args[0], [-node.args[0], node.args[0], node.args[0]]
        elif isinstance(node, sp.Min | sp.Max):
            first, second, *rest = sorted(node.args, key=lambda arg: not arg.has(*lives))
            smaller, larger = (first, second) if isinstance(node, sp.Min) else (second, first)
            margin, sides = first - second, [node.func(kept, *rest) for kept in (smaller, larger, larger)]
        else:
            continue
        if not margin.free_symbols - formula.free_symbols:  # else a sum or integral binds part of it
            yield margin, [formula.xreplace({node: side}) for side in sides]


def cut(
    margin: sp.Expr, sides: list[sp.Expr], life: sp.Dummy, window: Window
) -> list[tuple[sp.Expr, Window]] | None:
    """The formulas on either side of a step, with their windows; None unless it is linear in T or floor(m·T)."""
    count, frequency = periods(margin, life) or (life, None)
    factor, rest = slope(margin, count, life)
    direction = factor if factor.is_number or frequency is None else factor * frequency
    if rest.has(life) or not direction.is_number or direction == 0:
        return None
    level = -rest / factor
    below, at, above = sides if direction > 0 else sides[::-1]
    if frequency is None:
        pieces, ends = [below, above], [level]
    else:
        first, beyond = sp.ceiling(level) / frequency, (sp.floor(level) + 1) / frequency
        pieces = [below, above] if at in (below, above) else [below, at, above]
        ends = [beyond] if at == below else [first] if at == above else [first, beyond]
    times = [window.low, *map(window.clamped, ends), window.high]
    spans = zip(pieces, times, times[1:], strict=False)
    return [(piece, Window(low, high)) for piece, low, high in spans if piece != 0 and low != high]


def is_never_negative(formula: sp.Expr, lives: Collection[sp.Dummy]) -> bool:
    return _is_in_order(sp.S.Zero, formula.xreplace({life: sp.Dummy(nonnegative=True) for life in lives}))


def in_the_end(formula: sp.Expr, life: sp.Dummy) -> sp.Expr | None:
    """The value that a step function keeps for all long lifetimes; None if it is not seen to keep one."""
    formula = formula.replace(
        lambda node: isinstance(node, sp.Min | sp.Max) and node.has(life),
        lambda node: node.rewrite(sp.Piecewise),
    )
    decided = {}
    for test in formula.atoms(sp.Rel):
        if test.has(life):
            if (margin := _final_margin(test.lhs - test.rhs, life)) is None:
                return None
            decided[test] = sp.Or(*(sp.And(case, test.func(sign, 0)) for sign, case in margin))
    value = formula.xreplace(decided)
    return None if value.has(life, sp.nan) else value


def _final_margin(margin: sp.Expr, life: sp.Dummy) -> list[tuple[sp.Expr, sp.Basic]] | None:
    """What gives its sign in the end, case by case: for a polynomial, or for a + b·exp(λT)."""
    rounded = [node for node in margin.atoms(sp.floor, sp.ceiling) if node.has(life)]
    if len(rounded) == 1 and not margin.xreplace({rounded[0]: sp.Dummy()}).has(life):
        if not (rounded[0].args[0].diff(life)).is_positive:
            return None
        margin = margin.xreplace({rounded[0]: life})
    if margin.is_polynomial(life):
        cases, vanished = [], sp.true
        *leading, constant = sp.Poly(margin, life).all_coeffs()
        for coefficient in leading:
            cases.append((coefficient, sp.And(vanished, sp.Ne(coefficient, 0))))
            vanished = sp.And(vanished, sp.Eq(coefficient, 0))
        return [*cases, (constant, vanished)]
    parts = terms(margin, [life])
    level = parts.pop((sp.S.Zero, sp.S.One), sp.S.Zero)
    if len(parts) != 1:
        return None
    (((exponent, rest), factor),) = parts.items()
    rate, curved = slope(exponent, life, life)
    if rest != 1 or curved != 0:
        return None
    is_felt = sp.And(sp.Ne(factor, 0), sp.Or(rate > 0, sp.Eq(level, 0)))
    return [
        (level + factor, sp.Eq(rate, 0)),
        (factor, sp.And(sp.Ne(rate, 0), is_felt)),
        (level, sp.And(sp.Ne(rate, 0), sp.Not(is_felt))),
    ]


Terms = dict[tuple[sp.Expr, sp.Expr], sp.Expr]
"""A sum of c·exp(e)·h, as c by (e, h). Only c is free of the lifetimes."""


def terms(formula: sp.Expr, lives: Collection[sp.Dummy]) -> Terms:
    """A formula multiplied out, with its exponentials gathered. What is not random stays as it was written."""
    if not formula.has(*lives):
        return {(sp.S.Zero, sp.S.One): formula}
    base, exponent = formula.as_base_exp()
    gathered: Terms = {}
    if formula.is_Add:
        for part in formula.args:
            for key, factor in terms(part, lives).items():
                gathered[key] = gathered.get(key, sp.S.Zero) + factor
        return gathered
    if formula.is_Mul or (exponent.is_Integer and 1 < exponent <= _HIGHEST_POWER):
        gathered = terms(sp.S.One, lives)
        for part in formula.args if formula.is_Mul else [base] * int(exponent):
            gathered = _multiplied(gathered, terms(part, lives))
        return gathered
    if isinstance(base, sp.exp):
        base, exponent = sp.E, base.exp * exponent
    if base.has(*lives) or base.is_extended_nonpositive:
        return {(sp.S.Zero, formula): sp.S.One}
    fixed, random = sp.expand_mul(exponent).as_independent(*lives, as_Add=True)
    logarithm = sp.log(base)
    return {(sp.expand_mul(random * logarithm), sp.S.One): base**fixed}


def _multiplied(left: Terms, right: Terms) -> Terms:
    gathered: Terms = {}
    for ((e1, h1), c1), ((e2, h2), c2) in product(left.items(), right.items()):
        key = (e1 + e2, h1 * h2)
        gathered[key] = gathered.get(key, sp.S.Zero) + c1 * c2
    return gathered
