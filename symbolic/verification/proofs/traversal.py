"""Questions about a whole expression in the nodes of a proof."""

import re
from functools import lru_cache

import sympy as sp

from symbolic.verification.proofs.conditional_nodes import Cases, Condition, Given, Kink, Provided
from symbolic.verification.proofs.life_nodes import RATES, Count, Level, Origin, Probability
from symbolic.verification.proofs.nodes import (
    CLOCK,
    NUDGE,
    POSITION,
    Accumulation,
    Area,
    Kinds,
    free,
    nodes_in,
    put,
    rebuilt,
)


def as_subject(expr: sp.Expr) -> sp.Expr:
    """`expr` without the nodes that only guide a proof."""
    bare = without(expr, (Given, Provided, Count))
    return bare.xreplace(dict.fromkeys(nodes_in(bare, Origin), sp.S.Zero))


def nudged(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    return put(expr, {symbol: symbol + NUDGE})


def is_bound(symbol: sp.Symbol) -> bool:
    """Whether it has the name of a variable of a sum or an integral."""
    return re.fullmatch(r"_[a-z]\d+", symbol.name) is not None


def terms_of(expr: sp.Expr) -> tuple[sp.Expr, ...]:
    """The terms of `expr`, with its products of sums multiplied out, and nothing done inside any other node."""
    if isinstance(expr, sp.Add):
        return tuple(term for arg in expr.args for term in terms_of(arg))
    terms: tuple[sp.Expr, ...] = (sp.S.One,)
    for factor in sp.Mul.make_args(expr):
        parts = terms_of(factor) if isinstance(factor, sp.Add) else (factor,)
        terms = tuple(term * part for term in terms for part in parts)
    return terms


@lru_cache(1 << 13)
def without(expr: sp.Expr, kind: Kinds) -> sp.Expr:
    """`expr` with each node of a kind that only wraps a value, such as `Given`, replaced by that value."""
    if issubclass(type(expr), kind):
        return without(expr.args[1], kind)
    if not nodes_in(expr, kind):
        return expr
    if isinstance(expr, Provided):
        return Provided(expr.args[0], without(expr.args[1], kind), expr.subject)
    return rebuilt(expr, [without(arg, kind) for arg in expr.args])


def givens(expr: sp.Expr) -> list[Condition]:
    """The conditions that hold whichever branches are taken."""
    if isinstance(expr, Cases | Kink):
        return givens(expr.margin)
    if isinstance(expr, Probability | Level):
        return []
    parts = expr.args[2:] if isinstance(expr, Accumulation) else expr.args
    parts = parts[:2] if isinstance(expr, Provided) else parts
    inside = [piece for part in dict.fromkeys(parts) if nodes_in(part, Given) for piece in givens(part)]
    if isinstance(expr, Provided) and expr.question == Provided.LIMIT:
        # That a part of a limit converges follows only once the questions of its other parts are answered.
        return [condition for condition in inside if condition.kind != "finite"]
    return list(dict.fromkeys([*inside, *expr.conditions] if isinstance(expr, Given) else inside))


def is_endless(expr: sp.Expr) -> bool:
    """Whether it holds a sum, an integral or a probability that is taken to infinity."""
    return any(
        (node.end if type(node) is Probability else node.high).has(sp.oo)
        for node in nodes_in(expr, (Accumulation, Probability))
    )


@lru_cache(4096)
def height(expr: sp.Expr) -> int:
    """How deeply its integrals and sums are nested."""
    return max((1 + height(node.body) for node in nodes_in(expr, Accumulation)), default=0)


@lru_cache(1 << 13)
def positions(
    body: sp.Expr, variable: sp.Symbol, origin: sp.Expr = sp.S.Zero
) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
    """The slope and offset of each position in `body` that moves evenly with `variable`.

    `origin` is the position of a population's time 0.
    """
    inner = {node.variable for node in nodes_in(body, Accumulation)} - free(body) | {POSITION, CLOCK}
    moving = [end for node in nodes_in(body, Probability) for end in (node.end, node.start)]
    moving += [node.values[0] for node in nodes_in(body, RATES) if node.values]
    for node in nodes_in(body, Area):  # The claims of one period lie where that period begins.
        if not moving or all(
            node.variable in free(position) or variable not in free(position) for position in moving
        ):
            low = node.low.args[2] if isinstance(node.low, Cases) else node.low
            moving += [
                low + at for slope, at in positions(node.body, node.variable, origin)[:1] if slope == 1
            ]
    moving += [origin + node.time for node in nodes_in(body, Level)]
    lines = []
    for position in moving:
        if variable in free(position) and not free(position) & inner - {variable}:
            offset, rest = sp.Add(*terms_of(position)).as_independent(variable, as_Add=True)
            slope, unit = rest.as_independent(variable, as_Add=False)
            if unit == variable and not any(map(is_bound, free(slope))):
                lines.append((slope, offset))
    return tuple(dict.fromkeys(lines))
