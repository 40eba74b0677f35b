"""Merging states that have the same future, as living states do for a death benefit under one mortality."""

import sympy as sp

from symbolic.closed_forms.flows import PAID, Flow, Node, Vector


def lumped(flow: Flow, held: Vector, final: Vector) -> tuple[Flow, Vector, Vector]:
    """An equivalent flow in which each class of nodes with one value is a single node."""
    onward: dict[Node, list[tuple[Node, sp.Expr]]] = {node: [] for node in flow.interest}
    for (source, target), weight in flow.edges.items():
        onward[source].append((target, weight))
    leaders = _grouped({node: (node[1], final.get(node), flow.interest[node]) for node in onward})

    def generator_row(node: Node) -> Vector:
        row = {leaders[node]: -sp.Add(*flow.exits[node])}
        for target, weight in onward[node]:
            row[leaders[target]] = row.get(leaders[target], sp.S.Zero) + weight
        return row

    while len(set(leaders.values())) < len(leaders):
        rows = {node: {(a, sp.expand_mul(c)) for a, c in generator_row(node).items()} for node in onward}
        finer = _grouped({node: (leaders[node], frozenset(rows[node])) for node in onward})
        if finer == leaders:
            break
        leaders = finer
    if len(set(leaders.values())) == len(leaders):
        return flow, held, final
    kept, exits = [node for node in onward if leaders[node] == node], {}
    merged: Vector = {}
    for node in kept:
        rates = list(flow.exits[node])
        for weight in (weight for target, weight in onward[node] if leaders[target] == node):
            if weight in rates:
                rates.remove(weight)
            else:
                rates.append(-weight)
        exits[node] = tuple(rates)
    for node, amount in held.items():
        merged[leaders.get(node, node)] = amount + merged.get(leaders.get(node, node), sp.S.Zero)
    edges = {(node, to): c for node in kept for to, c in generator_row(node).items() if to != node}
    smaller = Flow({node: flow.interest[node] for node in kept}, exits, edges)
    return smaller, merged, {node: weight for node, weight in final.items() if node in kept or node == PAID}


def _grouped(keys: dict[Node, object]) -> dict[Node, Node]:
    """For each node, the first that has its key."""
    first: dict[object, Node] = {}
    return {node: first.setdefault(key, node) for node, key in keys.items()}
