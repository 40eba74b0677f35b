"""A flow over an interval, cut where a formula changes branch and joined again at the cuts."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import product
from math import prod
from typing import NamedTuple

import sympy as sp

from symbolic.closed_forms.commuting_generators import commutes, integrated
from symbolic.closed_forms.exponential_polynomials import LEVEL, RAMP, Shape, U, cumulative, shapes
from symbolic.closed_forms.flows import PAID, Flow, Node, Vector
from symbolic.closed_forms.parts import Part, named
from symbolic.closed_forms.paths import Paths
from symbolic.closed_forms.putzer import putzer
from symbolic.closed_forms.solver_context import Work
from symbolic.closed_forms.unsolved import TooLong, Unsolved
from symbolic.equations.terms import with_limits
from symbolic.model.calculus import as_cases, substitute

_MOST_STRETCHES = 130
"""Enough for a step at each age of a life."""


class Stretch(NamedTuple):
    """A time in which no formula changes branch. It may turn out empty, with a `length` of 0."""

    begins: sp.Expr
    limits: tuple[sp.Expr, ...]
    length: sp.Expr
    truths: dict[sp.Basic, sp.Basic]

    def branch(self, formula: sp.Expr) -> sp.Expr:
        return _cases(formula).xreplace(self.truths)


@lru_cache(maxsize=1024)
def _cases(formula: sp.Expr) -> sp.Expr:
    """`formula` with each `min`, `max` and `abs` of the running time written by cases."""
    if not any(extreme.has(U) for extreme in formula.atoms(sp.Min, sp.Max, sp.Abs)):
        return formula
    fixed = {extreme: sp.Dummy() for extreme in formula.atoms(sp.Min, sp.Max, sp.Abs) if not extreme.has(U)}
    return as_cases(formula.xreplace(fixed)).xreplace({dummy: extreme for extreme, dummy in fixed.items()})


def _turn(relation: sp.Rel) -> tuple[sp.Expr, bool]:
    """The time at which an inequality changes, and whether it holds from then on."""
    if isinstance(relation, sp.Eq | sp.Ne):
        return sp.oo, isinstance(relation, sp.Eq)
    mix = shapes(relation.gts - relation.lts)
    level = mix.pop(LEVEL, sp.S.Zero)
    if len(mix) == 1:
        ((shape, c),) = mix.items()
        real = {symbol: sp.Dummy(real=True) for symbol in (c * level).free_symbols}
        slope = (c if shape == RAMP else c * shape.growth).xreplace(real)
        if slope.is_positive or slope.is_negative:
            if shape == RAMP:
                return sp.expand_mul(-level / c), bool(slope.is_positive)
            if shape == Shape(0, shape.growth) and (-level / c).xreplace(real).is_positive:
                return sp.log(-level / c) / shape.growth, bool(slope.is_positive)
    raise Unsolved("no formula is known for the time at which a rate or an amount changes branch")


def stretches(formulas: Iterable[sp.Expr], since: sp.Expr, until: sp.Expr, work: Work) -> Iterator[Stretch]:
    """The stretches between two times, in their order.

    Breaks whose order is known form a series. Where the order is open, as for the age 65 and the time 10,
    each choice of one interval from each series is a stretch, and those that do not occur are empty.
    """
    relations = {
        relation for formula in formulas for relation in _cases(formula).atoms(sp.Rel) if relation.has(U)
    }
    turns = {relation: _turn(relation) for relation in relations}
    passed, series = set(), list[list[sp.Expr]]()
    for time in sorted({time for time, _ in turns.values()}, key=sp.default_sort_key):
        if work.ordered(time, since):
            passed.add(time)
        elif not work.ordered(until, time):
            comparable = (s for s in series if all(work.ordered(time, b) or work.ordered(b, time) for b in s))
            if (chosen := next(comparable, None)) is None:
                series.append(chosen := [])
            chosen.insert(sum(work.ordered(other, time) for other in chosen), time)
    if prod(len(breaks) + 1 for breaks in series) > _MOST_STRETCHES:
        raise TooLong
    for places in product(*(range(len(breaks) + 1) for breaks in series)):
        behind = [breaks[:k] for breaks, k in zip(series, places, strict=True)]
        limits = tuple(breaks[k] for breaks, k in zip(series, places, strict=True) if k < len(breaks))
        begins = work.latest(since, *(passed_breaks[-1] for passed_breaks in behind if passed_breaks))
        if (length := work.span(begins, work.earliest(until, *limits))) != 0:
            past = passed.union(*behind)
            truths = {
                relation: sp.sympify((time in past) == holds) for relation, (time, holds) in turns.items()
            }
            yield Stretch(begins, limits, length, truths)


def local(formulas: Sequence[sp.Expr], stretch: Stretch, work: Work) -> dict[sp.Expr, sp.Expr]:
    """Each formula on a stretch, in the time since that began."""
    branches = {formula: stretch.branch(formula) for formula in formulas}
    begins = stretch.begins
    if any(shape.rest != 1 for branch in branches.values() for shape in shapes(branch)):
        # A power or a logarithm may have no value beyond its own stretch, even if that is empty.
        begins = work.earliest(begins, *stretch.limits)
    begins = named("s", begins) if begins.has(sp.Min, sp.Max) else begins
    return {formula: substitute(branch, {U: begins + U}) for formula, branch in branches.items()}


def evolve(
    flow: Flow, held: Vector, since: sp.Expr, until: sp.Expr, wanted: Iterable[Node], work: Work
) -> Vector:
    """What the `wanted` nodes hold at the time `until`, from what all hold at the time `since`."""
    flow = flow.between(held, wanted := list(wanted))
    held = {node: amount for node, amount in held.items() if node in flow.interest}
    cut = list(stretches(flow.formulas(), since, until, work))
    if len(cut) > 1:
        work.note(
            "Solve each stretch between two breaks on its own, starting from the values at its beginning."
        )
    flows = [flow.mapped(local(flow.formulas(), stretch, work).__getitem__) for stretch in cut]
    needed = [set(wanted)]
    for later in flows[:0:-1]:
        needed.insert(0, later.before(needed[0]))
    for k, (stretch, part) in enumerate(zip(cut, flows, strict=True)):
        length = named(f"tau_{k + 1}", stretch.length) if len(cut) > 1 else stretch.length
        paid = held.pop(PAID, sp.S.Zero)
        held = {node: named(f"p_{work.labels.get(str(node[0]), '')}", c, 12) for node, c in held.items()}
        held = _solve(part.between(held, needed[k]), held, length, needed[k], work)
        held[PAID] = held.get(PAID, sp.S.Zero) + paid
    return {node: amount for node, amount in held.items() if amount != 0 and node in wanted}


def _solve(flow: Flow, held: Vector, length: sp.Expr, wanted: set[Node], work: Work) -> Vector:
    def by_paths(flow: Flow, time: sp.Expr, strict: bool) -> Vector:
        with work.attempt():
            paths = Paths(flow, held, work, strict)
            values = {node: paths.at(node, time) for node in flow.interest if node in wanted}
        return {node: value for node, value in values.items() if value != 0}

    if not any(formula.has(U) for formula in flow.formulas()):
        if flow.edges:
            work.note(
                "The rates are constant, so each route through the graph contributes the product of its "
                "intensities and the convolution of the exponential stays along it."
            )
        with suppress(TooLong):
            return by_paths(flow, length, strict=True)
        return {node: value for node, value in putzer(flow, held, length).items() if node in wanted}
    with suppress(Unsolved):
        reached = by_paths(flow, length, strict=True)
        if any(flow.decay(node).has(U) for node in flow.interest):
            shared = (
                "The states share the part of their exit rates that varies with time, so survival under it "
                "is a common factor."
            )
            work.note(
                shared
                if flow.edges
                else "Survival is the exponential of minus the integral of the exit rate."
            )
        return reached
    # At a pole the integral of a rate is infinite, and only the route by paths takes that limit.
    poles = any(
        power.exp.is_negative and power.base.is_polynomial(U) and power.base.has(U)
        for f in flow.formulas()
        for power in f.atoms(sp.Pow)
    )
    if length != sp.oo and not poles and commutes(flow):
        reached = by_paths(integrated(flow, length, work), sp.S.One, strict=True)
        work.note(
            "The generators at different times commute, so the solution is the exponential of their "
            "integral: that for constant rates, with integrated intensities in their place."
        )
        return reached
    return by_paths(flow, length, strict=False)


def definite(integral: sp.Integral, work: Work) -> sp.Expr:
    """An integral in closed form, or as it is. With its limits reversed it is the negative."""
    (variable, *ends), *outer = integral.limits
    if len(ends) != 2:
        return integral
    body = substitute(integral.function, {variable: U})

    def forwards(low: sp.Expr, high: sp.Expr) -> sp.Expr:
        cut = stretches([body], low, high, work)
        return sp.Add(
            *(cumulative(shapes(local([body], stretch, work)[body]), stretch.length) for stretch in cut)
        )

    try:
        value = forwards(*ends) - forwards(*ends[::-1]) if -sp.oo not in ends else sp.nan
    except Unsolved:
        return integral
    if value.has(sp.nan) or any(
        term.has(sp.oo, -sp.oo) and not term.has(Part) for term in sp.Add.make_args(value)
    ):
        return integral
    return definite(with_limits(sp.Integral, value, *outer), work) if outer else value
