"""Generators that commute at all times: the flow is the exponential of their integral."""

from collections import defaultdict
from itertools import combinations

import sympy as sp

from symbolic.closed_forms.exponential_polynomials import (
    LEVEL,
    Mix,
    Shape,
    cumulative,
    is_zero,
    ratio,
    shapes,
)
from symbolic.closed_forms.flows import Flow, Node
from symbolic.closed_forms.parts import named
from symbolic.closed_forms.solver_context import Work


def commutes(flow: Flow) -> bool:
    """Whether the constant matrices that go with the different shapes of time commute with each other."""
    matrices: dict[Shape, dict[Node, dict[Node, sp.Expr]]] = defaultdict(lambda: defaultdict(dict))
    entries = flow.edges | {(node, node): -flow.decay(node) for node in flow.interest}
    for (i, j), entry in entries.items():
        for shape, c in shapes(entry).items():
            matrices[shape][i][j] = c
    for a, b in combinations(matrices.values(), 2):
        for i in flow.interest:
            row: dict[Node, sp.Expr] = defaultdict(lambda: sp.S.Zero)
            for first, second, sign in ((a, b, 1), (b, a, -1)):
                for k, c in first[i].items():
                    for j, d in second[k].items():
                        row[j] += sign * c * d
            if not all(map(is_zero, row.values())):
                return False
    return True


def integrated(flow: Flow, time: sp.Expr, work: Work) -> Flow:
    """The constant flow that does in one unit of time what `flow` does by `time`.

    Rates that are multiples of one function share the name of its integral.
    """
    known: list[tuple[Mix, sp.Expr]] = []
    labels = {
        weight: "".join(work.labels.get(str(state), "") for state, _ in edge)
        for edge, weight in flow.edges.items()
    }

    def integral(rate: sp.Expr) -> sp.Expr:
        mix = shapes(rate)
        if mix.keys() <= {LEVEL}:
            return rate * time
        for other, value in known:
            # A ratio that divides by a parameter would fail where that is zero.
            if (multiple := ratio(mix, other)) is not None and sp.denom(multiple).is_number:
                return multiple * value
        known.append((mix, named(f"H_{labels.get(rate, '')}".rstrip("_"), cumulative(mix, time))))
        return known[-1][1]

    for rate in sorted(dict.fromkeys(flow.formulas()), key=sp.count_ops):
        integral(rate)
    return flow.mapped(integral)
