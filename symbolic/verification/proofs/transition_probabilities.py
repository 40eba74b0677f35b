"""The normal form of a transition probability."""

from collections.abc import Callable
from itertools import pairwise

import sympy as sp

from symbolic.verification.proofs.accumulations import cut
from symbolic.verification.proofs.conditional_nodes import Cases
from symbolic.verification.proofs.life_nodes import Probability, TableEntry, reach
from symbolic.verification.proofs.life_tables import survival
from symbolic.verification.proofs.nodes import POSITION, Area, free, fresh, put
from symbolic.verification.proofs.polynomials import ONE, ZERO, Poly, Unsupported
from symbolic.verification.proofs.powers import exponential, power
from symbolic.verification.proofs.regularity import is_bounded
from symbolic.verification.proofs.scope import Scope
from symbolic.verification.proofs.sign_sets import NIL, NONNEGATIVE, NONZERO, POSITIVE


def form(forms: Scope, node: Probability) -> Poly:
    if 0 in node.rates.values():
        return forms(node.between(node.source, node.target, node.start, node.end))
    start = forms(node.start)
    end = forms.horizon(start) if node.end.has(sp.oo) else forms(node.end)
    if start == end:
        return ONE if node.source == node.target else ZERO
    if not forms.facts.holds(end - start):
        raise Unsupported("a probability that may run backwards")
    running = forms.over(start, end, "closed").variable
    tame = all(is_bounded(forms, rate, start, end, "an intensity") for _, _, rate in node.flows(running))
    if list(node.rates) == [(node.source, node.target)] and (forms.setting.cumulative or not tame):
        return ONE - forms(node.between(node.source, node.source, node.start, node.end))  # The one way out.
    if not tame:
        return _with_poles(forms, node, start, end)
    points = cut(forms, start, end)
    return _in_pieces(forms, node, points) if len(points) > 2 else _in_one_piece(forms, node, start, end)


def _in_pieces(forms: Scope, node: Probability, points: list[Poly]) -> Poly:
    forms.setting.rules.add("Chapman–Kolmogorov")
    row = {node.source: ONE}
    for first, last in pairwise(point.expr for point in points):
        row = {
            j: Poly.total(held * forms(node.between(i, j, first, last)) for i, held in row.items() if held)
            for j in node.states
        }
    return row[node.target]


def _in_one_piece(forms: Scope, node: Probability, start: Poly, end: Poly) -> Poly:
    i, j, point = node.source, node.target, fresh(node, start.expr, end.expr)
    if len(node.states) == 1:
        forms.setting.rules.add("occupancy")
        return _kept(forms, sp.Add(*(rate for _, _, rate in node.flows(point))), point, start, end)
    edges = tuple(node.rates)
    if forms.setting.expand:
        if not any(j in reach(target, edges) for source, target in edges if source == j and target):
            forms.setting.rules.add("last entry")
            entries = (
                node.between(i, k, start.expr, point) * rate for k, to, rate in node.flows(point) if to == j
            )
            body = sp.Add(*entries) * node.between(j, j, point, end.expr)
            return forms(Area(body, point, start.expr, end.expr))
        leaks = [
            [rate for k, to, rate in node.flows(point) if k == state and to not in node.states]
            for state in node.states
        ]
        if j == node.states[-1] and len(totals := {sp.Add(*part) for part in leaks}) == 1:
            forms.setting.rules.add("lumping")
            others = (forms(node.between(i, k, start.expr, end.expr)) for k in node.states[:-1])
            return _kept(forms, totals.pop(), point, start, end) - Poly.total(others)
        if is_homogeneous(node):
            start, end = ZERO, end - start
    return Poly.atom(node.between(i, j, start.expr, end.expr))


def _kept(forms: Scope, rate: sp.Expr, point: sp.Symbol, start: Poly, end: Poly) -> Poly:
    return exponential(forms, -forms(Area(rate, point, start.expr, end.expr)))


def is_homogeneous(node: Probability) -> bool:
    return not any(POSITION in free(rate) for rate in node.rates.values())


def _with_poles(forms: Scope, node: Probability, start: Poly, end: Poly) -> Poly:
    """One state that a table or de Moivre's law closes."""
    i = node.source
    if len(node.states) > 1:
        raise Unsupported("an intensity may have a pole")
    total = sp.Add(*node.rates.values())

    def kept(rate: sp.Expr, first: Poly = start, last: Poly = end) -> Poly:
        return forms(Probability.of(i, i, first.expr, last.expr, {(i, None): rate}))

    for part in sp.Add.make_args(total):
        scale, force = part.as_coeff_Mul()
        if (
            type(force) is TableEntry
            and scale > 0
            and POSITION not in free(shift := force.values[0] - POSITION)
        ):
            chance = survival(forms, force, start + forms(shift), end + forms(shift))
            if not chance:
                return _closed(forms, total - part, start, end)
            return power(forms, chance.expr, scale) * kept(total - part)
        if type(force) is Cases and (slope := (force.margin.coeff(POSITION))).is_Rational and slope != 0:
            # The state is kept under one branch up to the step, and under the other from there.
            if POSITION in free(step := POSITION - force.margin / slope) or force.signs in (NIL, NONZERO):
                break
            branches = (
                (force.otherwise, force.then)
                if sp.sign(slope) in force.signs
                else (force.then, force.otherwise)
            )
            before, after = (total - part + scale * branch for branch in branches)
            if forms.facts.choose(start - (middle := forms(step)), NONNEGATIVE, continuous=True):
                return kept(after)
            if forms.facts.choose(middle - end, NONNEGATIVE, continuous=True):
                return kept(before)
            return kept(before, start, middle) * kept(after, middle, end)
    return _near_pole(forms, total, start, end, kept)


def _near_pole(forms: Scope, total: sp.Expr, start: Poly, end: Poly, kept: Callable[[sp.Expr], Poly]) -> Poly:
    """The probability of staying, if one term of the `total` intensity is de Moivre's."""
    poles = [summand for summand in sp.Add.make_args(total) if POSITION in free(summand.as_numer_denom()[1])]
    if len(poles) != 1:
        raise Unsupported("an intensity may have a pole")
    above, below = poles[0].as_numer_denom()
    slope = below.diff(POSITION) if below.is_polynomial(POSITION) else sp.S.Zero
    if POSITION in free(above) or not slope.is_Rational or slope == 0:
        raise Unsupported("an intensity may have a pole")
    pole, order = forms(-put(below, {POSITION: sp.S.Zero}) / slope), forms(-above / slope)
    if not forms.facts.holds(pole - start, POSITIVE) or not forms.facts.choose(order, POSITIVE):
        raise Unsupported("a start that may be past a pole")
    forms.setting.rules.add("pole")
    if not forms.facts.choose(pole - end, POSITIVE):
        return _closed(forms, total - poles[0], start, pole)
    return kept(total - poles[0]) * power(forms, (pole - end).expr / (pole - start).expr, order.expr)


def _closed(forms: Scope, others: sp.Expr, start: Poly, end: Poly) -> Poly:
    """Nobody stays past a pole, unless the `others` among the terms of the intensity cancel it."""
    if not _is_bounded_below(forms, others, start, end):
        raise Unsupported("another term may cancel a pole")
    return ZERO


def _is_bounded_below(forms: Scope, rate: sp.Expr, start: Poly, end: Poly) -> bool:
    inner = forms.over(start, end, "open")
    running = put(rate, {POSITION: inner.variable})
    if type(rate) is TableEntry or is_bounded(forms, running, start, end, "an intensity"):
        return True
    if type(rate) in (sp.Add, Cases):
        parts = rate.args if rate.is_Add else (rate.then, rate.otherwise)
        return all(_is_bounded_below(forms, part, start, end) for part in parts)
    scale, shape = rate.as_independent(POSITION, as_Add=False)
    if scale != 1 and forms.facts.holds(forms(scale)):
        return _is_bounded_below(forms, shape, start, end)
    return inner.facts.holds(inner(running))
