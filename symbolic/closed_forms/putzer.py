"""Acyclic flows with numbers for rates, however many routes they have."""

import sympy as sp

from symbolic.closed_forms.convolution import Convolution
from symbolic.closed_forms.flows import PAID, Flow, Vector
from symbolic.closed_forms.unsolved import TooLong


def putzer(flow: Flow, held: Vector, time: sp.Expr) -> Vector:
    """What each node holds at a time, as one convolution for each node at most.

    This is Newton's form of the matrix exponential. With the fastest decay first no coefficient is
    negative (Cumani's canonical form), so nothing cancels.
    """
    nodes = [node for node in flow.interest if node != PAID]
    shared = flow.interest[nodes[0]]
    decays = {node: flow.decay(node) - shared for node in nodes}
    moves = {edge: weight for edge, weight in flow.edges.items() if PAID not in edge}
    numbers = all(rate.is_Rational for rate in (*decays.values(), *moves.values()))
    if not numbers or len(flow.blocks()) < len(flow.interest):
        raise TooLong
    terms: dict = {node: [] for node in flow.interest}
    for start in (node for node in nodes if node in held):
        row, points = {node: sp.Integer(node == start) for node in nodes}, []
        for rate in sorted(decays.values(), reverse=True):
            points.append(shared + rate)
            for node in nodes:
                terms[node].append(held[start] * row[node] * Convolution(time, *points) if row[node] else 0)
            if (paid := sp.Add(*(row[node] * flow.edges.get((node, PAID), 0) for node in nodes))) != 0:
                terms[PAID].append(held[start] * paid * Convolution(time, 0, *points))
            previous, row = row, {node: (rate - decays[node]) * row[node] for node in nodes}
            for (source, target), weight in moves.items():
                row[target] += previous[source] * weight
    return {node: sp.Add(*parts) for node, parts in terms.items()}
