"""The normal form of integrals and sums: cut at common points, split by terms, and started from 0.

An integrand is split into its terms even if they have poles that cancel. Each integral then stands for the one
that keeps a small distance from the poles, and no rule looks inside it unless the integrand is bounded.
"""

from itertools import pairwise

import sympy as sp

from symbolic.model.nodes import Applied
from symbolic.verification.proofs.life_nodes import RATES
from symbolic.verification.proofs.life_tables import cumulative_hazard
from symbolic.verification.proofs.nodes import Accumulation, Area, Series, free, nodes_in, put
from symbolic.verification.proofs.polynomials import ONE, ZERO, Monomial, Poly, Unsupported, product_of, term
from symbolic.verification.proofs.powers import reciprocal
from symbolic.verification.proofs.primitives import elementary
from symbolic.verification.proofs.regularity import is_defined, is_integrable
from symbolic.verification.proofs.scope import Scope
from symbolic.verification.proofs.sign_sets import NONNEGATIVE, NONZERO, POSITIVE
from symbolic.verification.proofs.signs import Split
from symbolic.verification.proofs.traversal import height, positions

Line = tuple[Poly, Poly]
"""The positive slope, and the offset, by which a variable gives a position."""
WRITTEN_OUT = 12
"""A sum of at most this many terms is written out; one of plain formulas, of ten times as many."""
MOST_BREAKS = 30
"""How often a piece of a range is broken again, which keeps well within Python's stack."""


def form(forms: Scope, node: Accumulation) -> Poly:
    facts, summed = forms.facts, isinstance(node, Series)
    moving = positions(node.body, node.variable, forms.setting.origin)
    lines = [(forms(slope), forms(offset)) for slope, offset in moving]
    if lines and all(slope == -1 for slope, _ in moving) and not node.high.has(sp.oo):
        shift = int(summed)
        return forms(node.func(node.at(-node.variable), node.variable, shift - node.high, shift - node.low))
    rising = [line for line in lines if len(line[0].terms) == 1 and facts.holds(line[0], POSITIVE)]
    lines = rising or [(ONE, forms(forms.setting.origin))]
    low = forms(node.low)
    if node.high.has(sp.oo):
        slope, offset = lines[0]
        for other_slope, other in lines[1:] if summed else ():  # A term counts from the start of its period.
            if other_slope == slope == offset - other:
                offset = other
        high = (forms.horizon(low * slope + offset) - offset) * reciprocal(forms, slope)
        high = low + forms.ceiling(high - low) if summed else high
    else:
        high = forms(node.high)
    if summed and not facts.is_whole(high - low):
        raise Unsupported("a sum whose number of terms may not be whole")
    if not facts.choose(high - low, NONNEGATIVE, continuous=True):
        if summed or node.high.has(sp.oo):
            raise Unsupported("a range that may run backwards")
        return -forms(Area(node.body, node.variable, node.high, node.low))
    if not summed and (hazard := cumulative_hazard(forms, node.body, node.variable, low, high)) is not None:
        return hazard
    points = cut(forms, low, high, lines, summed)
    return Poly.total([_piece(forms, node, first, last, lines[0]) for first, last in pairwise(points)])


def cut(
    forms: Scope,
    low: Poly,
    high: Poly,
    lines: list[Line] | None = None,
    whole: bool = False,
) -> list[Poly]:
    """The ends of a range with the cuts between them, in order. `lines` map the range to positions."""
    facts, points = forms.facts, [low, high]
    for slope, offset in lines or [(ONE, ZERO)]:
        for end in (low, high):
            forms.mark(end * slope + offset)
        for position in forms.cuts():
            point = (position - offset) * reciprocal(forms, slope)
            if point in points or (whole and not facts.is_whole(point - low)):
                continue
            if not (facts.holds(point - low) and facts.holds(high - point)):
                continue
            for k in range(1, len(points)):
                gap = points[k] - point
                if gap.symbols.isdisjoint(facts.bound):
                    facts.choose(gap, NONNEGATIVE, continuous=True)
                if facts.holds(gap):
                    before = point - points[k - 1]
                    if facts.holds(before) and not (facts.holds(-before) or facts.holds(-gap)):
                        points.insert(k, point)
                    break
    return points


def _piece(forms: Scope, node: Accumulation, low: Poly, high: Poly, line: Line, breaks: int = 0) -> Poly:
    facts, summed, length = forms.facts, isinstance(node, Series), high - low
    if not length:
        return ZERO
    count, most = length.constant, WRITTEN_OUT * (1 if nodes_in(node.body, Applied) else 10)
    if summed and count is None and length.symbols.isdisjoint(facts.bound) and facts.holds(ONE - length):
        count = int(facts.choose(length, POSITIVE))
    if summed and count is not None and count <= most:
        return Poly.total([forms(node.at((low + k).expr)) for k in range(int(count))])
    # An inner range that begins at an outer variable is a difference of two that begin together.
    place = low + line[1] * reciprocal(forms, line[0]) if positions(node.body, node.variable) else low
    lead = Poly({m: c for m, c in place.terms.items() if not term(m).symbols.isdisjoint(facts.bound)})
    if not (
        forms.setting.expand and count is None and facts.holds(lead) and (facts.is_whole(lead) or not summed)
    ):
        lead = ZERO
    # The common end may come before the common beginning, where the outer sum is empty.
    if lead and summed and not facts.choose(lead + length, NONNEGATIVE):
        lead = ZERO
    inner = forms.over(lead, lead + length, "whole" if summed else "open")
    running = inner.variable
    try:
        body = inner(node.at((low - lead).expr + running)).cancelled()
    except Split as split:
        if running not in split.margin.symbols:
            raise
        if breaks == MOST_BREAKS:
            raise Unsupported("a range breaks too often") from None
        middle = _break(forms, split, running, low - lead, low, high, summed)
        forms.mark(middle * line[0] + line[1])
        return Poly.total(
            _piece(forms, node, *ends, line, breaks + 1) for ends in ((low, middle), (middle, high))
        )
    # The body is never read on an empty range, so there its constant factors need not have a value.
    if not facts.holds(length, POSITIVE) and not _has_constants(forms, body, running, length):
        return ZERO
    parts = []
    for monomial, coefficient in body.by(running).items():
        if not lead:
            parts.append(coefficient * of_monomial(forms, type(node), monomial, length))
        elif (
            monomial
            and term(monomial).symbols.isdisjoint(facts.bound)
            and is_integrable(
                forms, product_of(monomial), ZERO, lead + length, "an integrand whose range is extended"
            )
        ):
            ends = (of_monomial(forms, type(node), monomial, end) for end in (lead + length, lead))
            parts.append(coefficient * (next(ends) - next(ends)))
        else:
            moved = forms.over(ZERO, length, "whole" if summed else "open")
            shifted = moved(put(product_of(monomial), {running: running + lead.expr}))
            parts.append(coefficient * accumulate(forms, type(node), shifted, length))
    return Poly.total(parts)


def _has_constants(forms: Scope, body: Poly, running: sp.Symbol, length: Poly) -> bool:
    """True if the constants in an integral or sum are defined, and False if its range is empty."""
    parts = body.by(running)
    factors = [product_of(monomial) for coefficient in parts.values() for monomial, _ in coefficient]
    outer = body.symbols - {running}
    for monomial in parts:
        factors += [node for node in nodes_in(product_of(monomial), (sp.Pow, sp.log)) if free(node) <= outer]
    try:
        if all(is_defined(forms, factor, "a factor taken out of an integral or sum") for factor in factors):
            return True
    except (Split, Unsupported):
        pass  # The length decides.
    return forms.facts.choose(length, POSITIVE)


def _break(
    forms: Scope, split: Split, running: sp.Symbol, shift: Poly, low: Poly, high: Poly, whole: bool
) -> Poly:
    """The point within a range at which a condition on its variable changes."""
    facts, line = forms.facts, split.margin.linear(running)
    if line is None or facts.signs(line[0]) == NONZERO:
        raise Unsupported("a condition changes at an unknown point of a range")
    facts.choose(line[0], NONZERO)
    root = shift - line[1] * reciprocal(forms, line[0])
    candidates = [root]
    if whole:
        candidates = [low + forms.ceiling(root - low), low + forms.floor(root - low) + 1]
        rising = 1 if facts.holds(line[0]) else -1
        if any(0 in case and -rising in case for case in split.cases):
            candidates.reverse()
    for point in candidates:
        if facts.choose(point - low, POSITIVE) and facts.choose(high - point, POSITIVE):
            return point
    raise Unsupported("a condition changes at an unknown point of a range")


def accumulate(forms: Scope, kind: type[Accumulation], body: Poly, length: Poly) -> Poly:
    """The integral or sum, from 0 to `length`, of a form in the next bound variable."""
    running = forms.over(ZERO, length, "closed").variable
    return Poly.total(
        c * of_monomial(forms, kind, monomial, length) for monomial, c in body.by(running).items()
    )


def of_monomial(forms: Scope, kind: type[Accumulation], monomial: Monomial, length: Poly) -> Poly:
    if not monomial or not length:
        return length
    running = forms.over(ZERO, length, "closed").variable
    body = product_of(monomial)
    if kind is Series and (count := length.constant) is not None and count <= WRITTEN_OUT:
        return Poly.total([forms(put(body, {running: sp.Integer(k)})) for k in range(int(count))])
    before = length - 1
    if (
        kind is Series
        and forms.variable
        and before == Poly.atom(forms.variable)
        and forms.facts.holds(before)
    ):
        return of_monomial(forms, kind, monomial, before) + forms(put(body, {running: forms.variable}))
    yearly = kind is Area and forms.variable in forms.facts.whole and type(body) not in RATES
    if yearly and before == Poly.atom(forms.variable) and forms.facts.holds(before):
        last_year = Area(body, running, before.expr, length.expr)
        return of_monomial(forms, kind, monomial, before) + forms(last_year)
    if kind is Area and (hazard := cumulative_hazard(forms, body, running, ZERO, length)) is not None:
        return hazard
    if kind is Area and (value := elementary(forms, monomial, running, length)) is not None:
        forms.setting.rules.add("integration")
        return value
    variable = sp.Symbol(f"_u{height(body)}")
    return Poly.atom(kind(put(body, {running: variable}), variable, sp.S.Zero, length.expr))
