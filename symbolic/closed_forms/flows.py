"""Every moment of a present value as a flow through one weighted graph.

Norberg's equations are linear. Their unknowns are the nodes (state, order), and the constant 1 is the
node `PAID`. A value is what flows from its node into `PAID`, so probabilities, annuities, insurances and
their higher moments all need the same solvers.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import sympy as sp

from symbolic.model.contracts import Payment
from symbolic.model.graph import Transition, communicating_blocks, reachable

Node = tuple[str | None, int]
Vector = dict[Node, sp.Expr]
PAID: Node = (None, 0)


@dataclass(frozen=True)
class Flow:
    """A node loses what it holds at its `interest` and its `exits`, and feeds others along the `edges`."""

    interest: Vector
    exits: dict[Node, tuple[sp.Expr, ...]]
    edges: dict[tuple[Node, Node], sp.Expr]

    def formulas(self) -> list[sp.Expr]:
        return [
            *self.interest.values(),
            *(r for rates in self.exits.values() for r in rates),
            *self.edges.values(),
        ]

    def decay(self, node: Node) -> sp.Expr:
        return sp.Add(self.interest[node], *self.exits[node])

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> Self:
        new = {formula: change(formula) for formula in dict.fromkeys(self.formulas())}
        return type(self)(
            {node: new[force] for node, force in self.interest.items()},
            {node: tuple(new[rate] for rate in rates) for node, rates in self.exits.items()},
            {edge: new[weight] for edge, weight in self.edges.items() if new[weight] != 0},
        )

    def after(self, sources: Iterable[Node]) -> set[Node]:
        return reachable(sources, self.edges)

    def before(self, targets: Iterable[Node]) -> set[Node]:
        return reachable(targets, [(b, a) for a, b in self.edges])

    def between(self, sources: Iterable[Node], targets: Iterable[Node]) -> Self:
        """The part through which something can flow from a source to a target."""
        kept = self.after(sources) & self.before(targets)
        return type(self)(
            {node: force for node, force in self.interest.items() if node in kept},
            {node: rates for node, rates in self.exits.items() if node in kept},
            {edge: weight for edge, weight in self.edges.items() if kept.issuperset(edge)},
        )

    def blocks(self) -> list[tuple[Node, ...]]:
        """The classes of nodes that feed each other, each before those that it feeds."""
        return communicating_blocks(list(self.interest), self.edges)  # type: ignore[arg-type, return-value]


def node_of(state: str | None, order: int) -> Node:
    return (state, order) if order else PAID


def flow_of(
    forces: Mapping[str, sp.Expr], moves: Sequence[Transition], payments: Sequence[Payment], order: int = 1
) -> Flow:
    """The graph for a moment of continuous payments. `forces` has the interest in each state that matters."""
    interest: Vector = {}
    exits: dict[Node, tuple[sp.Expr, ...]] = {}
    edges: dict[tuple[Node, Node], sp.Expr] = {}

    def feed(source: Node, target: Node, weight: sp.Expr) -> None:
        if weight != 0:
            edges[source, target] = edges.get((source, target), sp.S.Zero) + weight

    for q in range(order, 0, -1):
        for state, force in forces.items():
            node, leaving = (state, q), [move for move in moves if move.source == state]
            interest[node], exits[node] = q * force, tuple(move.rate for move in leaving)
            feed(
                node,
                node_of(state, q - 1),
                q * sp.Add(*(payment.amount for payment in payments if state in payment.states)),
            )
            for move in leaving:
                claim = sp.Add(*(payment.amount for payment in payments if move.edge in payment.transitions))
                for r in range(q + 1 if move.target in forces else 1):
                    feed(node, node_of(move.target, r), sp.binomial(q, r) * claim ** (q - r) * move.rate)
    return Flow(interest | {PAID: sp.S.Zero}, exits | {PAID: ()}, edges)


def paying(held: Vector, sums: Mapping[str, sp.Expr]) -> Vector:
    """What the nodes hold once lump sums have been paid in some states."""
    after: Vector = {}
    for (state, q), amount in held.items():
        lump = sp.S.Zero if state is None else sums.get(state, sp.S.Zero)
        for r in range(q + 1):
            if (part := sp.binomial(q, r) * lump ** (q - r) * amount) != 0:
                after[node_of(state, r)] = after.get(node_of(state, r), sp.S.Zero) + part
    return after
