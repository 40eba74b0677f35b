"""A lowered expression for the policies of which some facts are known, without what cannot matter to them.

Every step keeps the value exactly. So an argument that is gone from the result is one that those policies do
not use, whatever it is: the age of a spouse where there is none.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

import sympy as sp

from symbolic.model.calculus import substitute
from symbolic.model.graph import Transition, reachable
from symbolic.model.nodes import Head
from symbolic.model.variables import duration, t
from symbolic.quantities.guards import Guard
from symbolic.quantities.valuation import Expectation, Valuation


def conditions_of(expr: sp.Basic) -> set[sp.Rel]:
    """The comparisons in it, and in its valuations, whose outcome the arguments alone decide."""
    relations = expr.atoms(sp.Rel)
    for node in expr.atoms(Expectation):
        inner = {relation for formula in node.valuation.formulas() for relation in formula.atoms(sp.Rel)}
        relations |= {substitute(r, node.bindings) for r in inner if not r.has(t, duration)}
    bound = {symbol for node in sp.preorder_traversal(expr) for symbol in getattr(node, "bound_symbols", ())}
    return {r for r in relations if isinstance(r, sp.Rel) and not r.free_symbols & bound}


def specialised(
    expr: sp.Expr,
    values: Mapping[sp.Symbol, sp.Expr],
    outcomes: Mapping[sp.Rel, sp.Basic],
    unknown: Collection[sp.Symbol],
) -> sp.Expr:
    """`expr` at some `values` and with some of its conditions decided. Bounds on `unknown` symbols are dropped."""

    def narrowed(node: Guard | Expectation) -> sp.Expr:
        if isinstance(node, Expectation):
            return _narrowed(node, outcomes)
        kept = [k for k, margin in enumerate(node.margins) if margin.free_symbols.isdisjoint(unknown)]
        if not kept:
            return node.value
        return Guard(
            Head(tuple(node.messages[k] for k in kept)), node.value, *(node.margins[k] for k in kept)
        )

    known = substitute(expr, values).xreplace(outcomes)
    return known.replace(lambda node: isinstance(node, Guard | Expectation), narrowed)


def _narrowed(node: Expectation, outcomes: Mapping[sp.Rel, sp.Basic]) -> sp.Expr:
    if node.partials:  # they count the slots
        return node
    bindings = node.bindings
    numbers = {slot: value for slot, value in bindings.items() if value.is_number}

    def decided(formula: sp.Expr) -> sp.Expr:
        formula = substitute(formula, numbers)
        fixed = (relation for relation in formula.atoms(sp.Rel) if not relation.has(t, duration))
        return formula.xreplace({r: outcomes.get(substitute(r, bindings), r) for r in fixed})

    valuation = node.valuation.mapped(decided)
    if _is_plain(valuation):
        valuation = _pruned(valuation)
        if not valuation.payments:
            return sp.S.Zero
    return Expectation.of(valuation, *(bindings[slot] for slot in valuation.slots))


def _is_plain(v: Valuation) -> bool:
    """Whether it is of one life, who moves by intensities alone, with amounts that read no reserve."""
    plain = Valuation(v.states, v.transitions, v.state, v.payments, v.time, v.spell, v.interest, v.order)
    return v.state is not None and v == plain and not v.events


def _pruned(valuation: Valuation) -> Valuation:
    """Without the transitions that never happen or change nothing, and the states that then do not matter."""
    payments = [payment for payment in valuation.payments if payment.amount != 0]
    paid_edges = {edge for payment in payments for edge in payment.transitions}
    moves = [move for move in valuation.transitions if move.rate != 0]
    if not valuation.has_durations:  # any move would restart the duration
        block = _lumps(valuation, moves)
        moves = [m for m in moves if m.edge in paid_edges or block.get(m.source) != block.get(m.target)]
    edges = [move.edge for move in moves]
    paying = {state for payment in payments for state in payment.states}
    paying |= {str(source) for source, target in edges if (source, target) in paid_edges}
    matter = reachable([str(valuation.state)], edges) & reachable(paying, [(b, a) for a, b in edges])
    moves = [move for move in moves if move.source in matter]
    remaining = {move.edge for move in moves}
    payments = [
        replace(
            payment,
            states=tuple(state for state in payment.states if state in matter),
            transitions=tuple(edge for edge in payment.transitions if edge in remaining),
        )
        for payment in payments
    ]
    return replace(
        valuation,
        states=tuple(state for state in valuation.states if state in matter),
        transitions=tuple(moves),
        payments=tuple(payment for payment in payments if payment.states or payment.transitions),
    )


def _lumps(valuation: Valuation, moves: list[Transition]) -> dict[str | None, int]:
    """Numbers the states so that those of one number have the same future: ordinary lumpability.

    Such states pay the same, and have the same total intensity into every other block. Blocks are split until
    that holds. Leaving for good is a block of its own, which has no number.
    """
    block: dict[str | None, int] = dict.fromkeys(valuation.states, 0)
    while True:
        signatures = {}
        for state in valuation.states:
            flows: dict[tuple[int | None, tuple[bool, ...]], sp.Expr] = {}
            for move in (move for move in moves if move.source == state):
                paid = tuple(move.edge in payment.transitions for payment in valuation.payments)
                if any(paid) or block.get(move.target) != block[state]:
                    key = (block.get(move.target), paid)
                    flows[key] = flows.get(key, sp.S.Zero) + move.rate
            pays = tuple(state in payment.states for payment in valuation.payments)
            signatures[state] = (block[state], pays, frozenset(flows.items()))
        distinct = list(dict.fromkeys(signatures.values()))
        if len(distinct) == len(set(block.values())):
            return block
        block = {state: distinct.index(signature) for state, signature in signatures.items()}
