"""The derivative of a formula, also on its breaks.

Between breaks it is that of the branch. On a break it is read from the series on both sides, and exists
if they meet the formula's value there with one slope.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from symbolic.model.calculus import differentiate, has_bound_cases, linear_root, substitute
from symbolic.model.laurent_series import Approach, Germ, NoSeries, TooFewTerms, Undecided, is_zero
from symbolic.model.nodes import Applied
from symbolic.model.restrictions import restricted

_TERMS = (2, 4, 7)
"""The lengths of series to try. A divisor that vanishes like h^k uses up k terms."""
_MOST_CASES = 120
"""For one break. Their number triples with each further switch that may be zero there too."""
_NUDGE = sp.Rational(1, 2**20)
"""Small enough to stay inside a domain, and far above rounding."""
Switch = tuple[sp.Expr, sp.Basic]
"""A formula that is zero on a break, and the condition under which that part of the whole is read."""


def slope(expr: sp.Expr, symbol: sp.Symbol, switches: Iterable[Switch] | None = None) -> sp.Expr:
    """The two-sided derivative; nan where none exists, or where the series do not show that one does.

    Only the breaks of `switches` are looked at. By default these are all that the formula has.
    """
    between = differentiate(expr, symbol)
    places: dict[sp.Expr, sp.Basic] = {}
    for switch, path in dict.fromkeys(switches_of(expr, symbol) if switches is None else switches):
        for point, condition in _zeros(switch, symbol):
            places[point] = places.get(point, sp.false) | (path & condition)
    branches = [(sp.nan, place) for place in slow_tails(expr, symbol)]
    for point in sorted(places, key=lambda point: point == symbol):
        if places[point] is not sp.false:
            branches.append((_slope_at(expr, symbol, point), places[point]))
    return sp.Piecewise(*branches, (between, True))


def has_kinks(expr: sp.Basic) -> bool:
    """Whether it has a `when`, `abs`, `min`, `max`, `floor` or `ceiling`."""
    return expr.has(sp.Piecewise, sp.Abs, sp.Min, sp.Max, sp.floor, sp.ceiling)


def switches_of(expr: sp.Basic, symbol: sp.Symbol) -> Iterator[Switch]:
    """The places where a move of `symbol` may change a branch or a stair."""
    if symbol not in expr.free_symbols:
        return
    if isinstance(expr, ExprWithLimits):
        yield from _switches_of_accumulation(expr, symbol)
    elif isinstance(expr, sp.Piecewise):
        reached = sp.true
        for value, test in expr.args:
            yield from ((switch, reached & path) for switch, path in switches_of(test, symbol))
            yield from ((switch, reached & test & path) for switch, path in switches_of(value, symbol))
            reached &= sp.to_nnf(~test, simplify=False)
    elif isinstance(expr, sp.Subs):
        points = dict(zip(expr.variables, expr.point, strict=True))
        for moved in (symbol, *(variable for variable, point in points.items() if point.has(symbol))):
            yield from (_read(switch, points) for switch in switches_of(expr.expr, moved))
        yield from switches_of(expr.point, symbol)
    else:
        yield from ((switch, sp.true) for switch in _own_switches(expr) if switch.has(symbol))
        for arg in expr.args:
            yield from switches_of(arg, symbol)


def _own_switches(node: sp.Basic) -> list[sp.Expr]:
    if isinstance(node, sp.Rel):
        return [node.lhs - node.rhs]
    if isinstance(node, sp.Abs):
        return [node.args[0]]
    if isinstance(node, sp.floor | sp.ceiling):
        return [node.args[0] - sp.floor(node.args[0])]
    return [a - b for a, b in combinations(node.args, 2)] if isinstance(node, sp.Min | sp.Max) else []


def _switches_of_accumulation(expr: ExprWithLimits, symbol: sp.Symbol) -> Iterator[Switch]:
    """Those of its limits, of its body wherever it runs, and of its body at a limit that moves."""
    *inner, (variable, *ends) = expr.limits
    body = expr.func(expr.function, *inner) if inner else expr.function
    for end in ends:
        yield from switches_of(end, symbol)
        if end.has(symbol) and isinstance(expr, sp.Integral):
            yield from (_read(switch, {variable: end}) for switch in switches_of(body, variable))
    for switch, path in switches_of(body, symbol) if variable != symbol else ():
        outer = sp.true if variable in path.free_symbols else path
        if variable not in switch.free_symbols:
            yield switch, outer
        elif isinstance(expr, sp.Sum) and not sp.Tuple(switch, *ends).has(sp.oo, -sp.oo, sp.Piecewise):
            on_break = sp.Sum(sp.floor(1 / (1 + switch**2)), (variable, *ends))  # counts the zeros
            yield sp.floor(1 / (1 + on_break)), outer
        elif isinstance(expr, sp.Sum | sp.Product):
            yield sp.S.Zero, outer
        else:
            # A kink that runs through the range does no harm, unless it stands still over a stretch of it.
            motion = sp.factor_terms(differentiate(switch, variable))
            yield motion.as_independent(variable, as_Add=False)[0], outer


def _read(switch: Switch, values: dict[sp.Symbol, sp.Expr]) -> Switch:
    return substitute(switch[0], values), substitute(switch[1], values)


def slow_tails(expr: sp.Expr, symbol: sp.Symbol) -> Iterator[sp.Basic]:
    """Where the exponential decay of an endless sum or integral stops: termwise slopes may be wrong there."""
    for node in sp.preorder_traversal(expr):
        if not isinstance(node, ExprWithLimits) or node.function.has(Applied):
            continue
        for variable in (limit[0] for limit in node.limits if sp.Tuple(*limit).has(sp.oo, -sp.oo)):
            for term in sp.Add.make_args(node.function):
                powers = [factor.as_base_exp() for factor in sp.Mul.make_args(term)]
                rate = sp.Add(*(exponent.diff(variable) * sp.log(base) for base, exponent in powers))
                if rate.has(symbol) and rate.free_symbols <= expr.free_symbols - {variable}:
                    bases = {base for base, exponent in powers if exponent.has(variable)}
                    yield sp.Eq(*bases, 1) if len(bases) == 1 and sp.E not in bases else sp.Eq(rate, 0)


def with_dominating_ranges(expr: sp.Expr, symbols: Sequence[sp.Symbol]) -> sp.Expr:
    """`expr`, defined only where its improper integrals and endless sums can be differentiated term by term.

    That fails where a factor that vanishes hides a range that diverges: y³·s^(y² - 1) is 0 for y = 0, yet its
    integral over [0, 1] is y. So each range must converge also with such factors moved off their zeros.
    """

    def dominated(node: ExprWithLimits) -> sp.Expr:
        variables = node.variables
        moving = [symbol for symbol in symbols if symbol not in variables]
        is_endless = sp.Tuple(*node.limits).has(sp.oo, -sp.oo)
        needed = []
        for term in sp.Add.make_args(node.function):
            factors = [factor for factor in sp.Mul.make_args(term) if factor.has(*variables)]
            powers = (power for power in term.atoms(sp.Pow) if _may_be_infinite(power))
            is_improper = isinstance(node, sp.Integral) and any(
                power.base.has(*variables) and power.has(*moving) for power in powers
            )
            if term.has(*moving) and not term.has(Applied) and (is_endless or is_improper):
                nudged = {symbol: symbol + _NUDGE for symbol in moving}
                kept = (
                    factor
                    if _may_be_infinite(factor) or isinstance(factor, sp.exp | sp.erfc)
                    else substitute(factor, nudged)
                    for factor in factors
                )
                needed.append(node.func(sp.Mul(*kept), *node.limits))
        return restricted(node, needed)

    return expr.replace(lambda node: isinstance(node, ExprWithLimits), dominated)


def _may_be_infinite(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and not factor.exp.is_nonnegative)


def _zeros(switch: sp.Expr, symbol: sp.Symbol) -> Iterator[tuple[sp.Expr, sp.Basic]]:
    """Each point to expand about, with the condition for being there; `symbol` itself if it is not solved for.

    Only a series about a root can cancel a divisor that vanishes there.
    """
    is_factored = switch.has(symbol) and switch.is_polynomial() and not switch.is_Atom
    factors = (
        [factor for factor, _ in sp.factor_list(switch)[1] if factor.has(symbol)] if is_factored else [switch]
    )
    for factor in factors:
        root = linear_root(factor, symbol)
        is_solved = root is not None and factor.diff(symbol).is_number
        yield (root, sp.Eq(symbol, root)) if is_solved else (symbol, sp.Eq(factor, 0))


def _slope_at(expr: sp.Expr, symbol: sp.Symbol, point: sp.Expr) -> sp.Expr:
    """A tree of cases, with one for each way in which the other symbols can choose the branches."""
    tries = iter(range(_MOST_CASES))

    def under(answers: dict[sp.Basic, bool]) -> sp.Expr:
        for terms in _TERMS[: 1 if point == symbol else None] if next(tries, None) is not None else ():
            try:
                return _met(expr, Approach(symbol, point, 0, terms, answers))
            except TooFewTerms:
                continue
            except NoSeries:
                break
            except Undecided as question:
                yes, no = (under(answers | {question.condition: holds}) for holds in (True, False))
                return sp.Piecewise((yes, question.condition), (no, True))
        return sp.nan

    return under({})


def _met(expr: sp.Expr, here: Approach) -> sp.Expr:
    """The slope, where the series on both sides meet the value and each other."""
    right, left = (Germ(tuple(replace(here, side=side).germ(expr).taylor())) for side in (1, -1))
    value = here.germ(expr)[0]
    gaps = [gap for gap in (right[0] - value, left[0] - value, right[1] + left[1]) if not is_zero(gap)]
    if any(map(has_bound_cases, gaps)):
        return sp.nan
    return sp.Piecewise((right[1], sp.And(*(sp.Eq(gap, 0) for gap in gaps))), (sp.nan, True))
