"""Walking and rebuilding formulas in which one subexpression occurs many times."""

from collections.abc import Callable, Iterator, Sequence

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from symbolic.equations.terms import with_limits
from symbolic.quantities.probabilities import Formula


def walk(expr: sp.Basic, held: str = "value_args") -> Iterator[sp.Basic]:
    """Each different subexpression once, inner ones first.

    A node that has the attribute named `held` is entered through that, and not through its `args`.
    """
    seen = set()

    def visit(node: sp.Basic) -> Iterator[sp.Basic]:
        if node not in seen:
            seen.add(node)
            for arg in getattr(node, held, node.args):
                yield from visit(arg)
            yield node

    return visit(expr)


def rebuild(expr: sp.Basic, change: Callable[[sp.Basic], sp.Basic]) -> sp.Basic:
    """Apply `change` from the leaves up, once to each different subexpression."""
    done: dict[sp.Basic, sp.Basic] = {}

    def visit(node: sp.Basic) -> sp.Basic:
        if node not in done:
            done[node] = change(with_args(node, [visit(arg) for arg in node.args]))
        return done[node]

    return visit(expr)


def with_args(node: sp.Basic, args: Sequence[sp.Basic]) -> sp.Basic:
    """`node` with other arguments, without the evaluations that are slow or would decide an equation."""
    if all(new is old or new == old for new, old in zip(args, node.args, strict=True)):
        return node
    if isinstance(node, ExprWithLimits):
        return with_limits(type(node), *args)
    if isinstance(node, sp.Min | sp.Max) and any(arg.free_symbols for arg in args):
        return node.func(*args, evaluate=False)  # SymPy's comparison of the arguments is slow, and in vain
    if isinstance(node, sp.Eq) and node.has(Formula):
        return node.func(*args, evaluate=False)
    return node.func(*args)
