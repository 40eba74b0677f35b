"""A statement about integrals or sums over ranges of one length, reduced to one about their integrands."""

from dataclasses import replace

import sympy as sp

from symbolic.verification.proofs.cases import Case
from symbolic.verification.proofs.conditional_nodes import Cases, Condition, Given, Provided
from symbolic.verification.proofs.forms import check_provision
from symbolic.verification.proofs.nodes import Accumulation, Area, free, nodes_in
from symbolic.verification.proofs.polynomials import ZERO, Unsupported
from symbolic.verification.proofs.scope import Scope
from symbolic.verification.proofs.sign_sets import NONNEGATIVE, POSITIVE
from symbolic.verification.proofs.traversal import without


def integrand_case(case: Case, forms: Scope) -> Case | None:
    """The case for the combined integrand at any one point; None if every range is empty."""
    parts = _parts(without(case.value, Given), forms)
    ranges = {
        (type(node), None if node.high.has(sp.oo) else forms(node.high - node.low)) for _, node in parts
    }
    if not ranges:
        return None
    if len(ranges) > 1:
        raise Unsupported("the ranges differ")
    ((kind, length),) = ranges
    if length == ZERO:
        return None
    if length is not None and not forms.facts.holds(length):
        raise Unsupported("the range may run backwards")
    taken = free(case.value).union(*(free(condition.value) for condition in case.general + case.special))
    point = next(
        symbol for k in range(len(taken) + 1) if (symbol := sp.Symbol("s" + "'" * (k + 1))) not in taken
    )
    inside = (
        [Condition(point, POSITIVE)]
        if kind is Area
        else [Condition(point, NONNEGATIVE), Condition(point, kind="whole")]
    )
    if length is not None:
        inside.append(Condition(length.expr - point, POSITIVE))
    value = sp.Add(*(factor * node.at(forms(node.low).expr + point) for factor, node in parts))
    return replace(case.under(*inside), value=value, point=point)


def _parts(expr: sp.Expr, forms: Scope) -> list[tuple[sp.Expr, Accumulation]]:
    """`expr` as a sum of multiples of integrals or sums."""
    if expr == 0:
        return []
    if isinstance(expr, Accumulation):
        return [(sp.S.One, expr)]
    if isinstance(expr, Provided):
        check_provision(forms, expr)
        return _parts(expr.args[1], forms)
    if isinstance(expr, Cases):
        return _parts(
            expr.args[2 if forms.facts.choose(forms(expr.args[1]), expr.signs, expr.continuous) else 3], forms
        )
    if isinstance(expr, sp.Add):
        return [part for arg in expr.args for part in _parts(arg, forms)]
    if isinstance(expr, sp.Mul):
        ranged = [k for k, arg in enumerate(expr.args) if nodes_in(arg, Accumulation)]
        if len(ranged) == 1:
            factor = sp.Mul(*expr.args[: ranged[0]], *expr.args[ranged[0] + 1 :])
            return [(factor * part, node) for part, node in _parts(expr.args[ranged[0]], forms)]
    raise Unsupported("it is not a sum of integrals")
