"""The only door to a derivative. Whatever leaves by it has its side condition checked, or attached."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from symbolic.model.nodes import Head
from symbolic.verification.proofs.conditional_nodes import Cases, Given, Jointly, Kink, Provided
from symbolic.verification.proofs.derivatives import aligned, formal_derivative
from symbolic.verification.proofs.life_nodes import PERIODS, Count, Origin
from symbolic.verification.proofs.nodes import NUDGE, SLANT, Accumulation, free, nodes_in, put, rebuilt
from symbolic.verification.proofs.polynomials import ZERO, Poly, Unsupported
from symbolic.verification.proofs.regularity import is_smooth
from symbolic.verification.proofs.scope import Scope
from symbolic.verification.proofs.sign_sets import NONNEGATIVE, NONPOSITIVE, NONZERO
from symbolic.verification.proofs.traversal import as_subject, is_endless, nudged

_JOINTLY = Head("jointly")


@dataclass(frozen=True)
class Smooth:
    """A function of the variable of `inner` that is the integral of its slope from 0 to `length`.

    Only `smooth_on` makes one.
    """

    function: sp.Expr
    scope: Scope
    length: Poly

    @property
    def inner(self) -> Scope:
        return self.scope.over(ZERO, self.length, "open")

    def slope(self) -> Poly:
        return self.inner(
            formal_derivative(aligned(self.function, self.inner.variable), self.inner.variable)
        ).cancelled()

    def at(self, point: Poly) -> Poly:
        return self.scope(put(self.function, {self.inner.variable: point.expr}))

    def rise(self) -> Poly:
        return self.at(self.length) - self.at(ZERO)


def smooth_on(scope: Scope, function: sp.Expr, length: Poly, rule: str) -> Smooth | None:
    """`function`, of the next bound variable, if it is smooth from 0 to `length`."""
    smooth = Smooth(function, scope, length)
    try:
        subject = aligned(function, smooth.inner.variable)
    except Unsupported:
        return None
    return smooth if is_smooth(scope, subject, ZERO, length, rule) else None


def derivative(expr: sp.Expr, symbol: sp.Symbol, edges: Sequence[sp.Expr] = ()) -> sp.Expr:
    """The derivative from the right, or from the left where one of `edges` is 0, provided `expr` is smooth there.

    Either is the two-sided derivative wherever there is one.
    """
    expr, side = aligned(_with_next_period(expr, symbol), symbol), sp.S.One
    for edge in edges:
        side = Cases.of(edge, NONZERO, side, sp.S.NegativeOne)
    value = _beside(formal_derivative(expr, symbol), symbol, side, frozenset())
    return _provided_smooth(value, _beside(expr, symbol, side, frozenset()), symbol)


def from_the_right(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The limit of `expr` as `symbol` falls to its value, provided `expr` is smooth there."""
    value = _beside(aligned(expr, symbol), symbol, sp.S.One, frozenset())
    return _provided_smooth(value, value, symbol)


def _with_next_period(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The same value, where a cover that ends on a date also counts the empty period that begins there.

    An insurance does not jump on a date, so it may have a derivative there, and that period holds its slope.
    """
    counts = (node for node in nodes_in(expr, Count) if node.args[0] == PERIODS and symbol in free(node))
    return expr.xreplace(
        {
            node: Count(PERIODS, sp.floor(node.args[1].args[0], evaluate=False) + 1)
            for node in counts
            if isinstance(node.args[1], sp.ceiling)
        }
    )


def _provided_smooth(value: sp.Expr, function: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """`value`, provided that `function`, as read beside the point, is smooth up to the point itself."""

    def undecided(node: sp.Expr) -> sp.Expr:
        """A kink without a slope, so that its margin must not be 0, if a branch may have no value there."""
        if not nodes_in(node, Kink):
            return node
        args = [undecided(arg) for arg in node.args]
        if isinstance(node, Kink) and any(_may_lack_a_value(branch, symbol) for branch in args[2:4]):
            return Kink.of(args[1], node.signs, args[2], args[3], sp.S.Zero, straight=False)
        return rebuilt(node, args)

    subject = as_subject(undecided(_nearby(function, symbol)))
    return Provided.of(value, Provided.SMOOTH, nudged(subject, symbol))


def _nearby(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """`expr` without its `Provided` nodes, whose questions are asked at one point, but must hold around it."""
    if not nodes_in(expr, Provided):
        return expr
    if not isinstance(expr, Provided):
        return rebuilt(expr, [_nearby(arg, symbol) for arg in expr.args])
    if expr.question == Provided.LIMIT:
        raise Unsupported("a derivative of a limit")
    value = _nearby(expr.args[1], symbol)
    if expr.question != Provided.SMOOTH or symbol not in free(expr.subject):
        return value
    if NUDGE not in free(put(expr.subject, {symbol: symbol - NUDGE})):
        return value  # That question was about this very symbol, on each side of the point.
    return Jointly(_JOINTLY, value, put(expr.subject, {NUDGE: NUDGE * SLANT}))


def _beside(expr: sp.Expr, symbol: sp.Symbol, side: sp.Expr, required: frozenset[sp.Expr]) -> sp.Expr:
    """The limit of `expr` as `symbol` comes to its value from one side.

    The `required` margins are not negative wherever `expr` has a value.
    """
    if symbol not in free(expr) or not nodes_in(expr, (Cases, Kink, sp.floor, sp.ceiling)):
        return expr
    if isinstance(expr, Count | Origin):
        return expr

    def limit(part: sp.Expr) -> sp.Expr:
        return _beside(part, symbol, side, required)

    if isinstance(expr, Given):
        required |= {rule.value for rule in expr.conditions if rule.signs == NONNEGATIVE}
    if isinstance(expr, Given | Provided):
        return expr.func(expr.args[0], limit(expr.args[1]), *expr.args[2:])
    if isinstance(expr, Cases) and expr.signs == NONNEGATIVE and expr.margin in required:
        return limit(expr.then)
    stairs = isinstance(expr, sp.floor | sp.ceiling)
    if not (stairs or isinstance(expr, Kink) or (isinstance(expr, Cases) and not expr.continuous)):
        return rebuilt(expr, [limit(arg) for arg in expr.args])
    level = expr.args[0] if stairs else expr.margin
    if (slope := formal_derivative(level, symbol)) == 0:
        return rebuilt(expr, [limit(arg) for arg in expr.args])
    straight = not isinstance(expr, Kink) and formal_derivative(slope, symbol) == 0
    level, slope = limit(level), side * limit(slope)
    if not stairs:
        return Kink.of(level, expr.signs, limit(expr.then), limit(expr.otherwise), slope, straight)
    # At a whole number, a floor is right when it rises and a ceiling when it falls. The other is 1 off.
    below, above = sp.floor(level, evaluate=False), sp.ceiling(level, evaluate=False)
    if isinstance(expr, sp.floor):
        return Kink.of(sp.S.Zero, NONNEGATIVE, below, above - 1, slope, straight)
    return Kink.of(sp.S.Zero, NONPOSITIVE, above, below + 1, slope, straight)


def _may_lack_a_value(branch: sp.Expr, symbol: sp.Symbol) -> bool:
    """Whether it rests on what may fail at the very point where it begins: convergence, or a strict inequality.

    A weak inequality holds at that point too, if it is between polynomials.
    """
    conditions = (condition for node in nodes_in(branch, Given) for condition in node.conditions)
    moving = (rule for rule in conditions if rule.kind != "finite" and symbol in free(rule.value))
    if not all(0 in rule.signs and rule.value.is_polynomial(symbol) for rule in moving):
        return True
    return any(is_endless(node) and symbol in free(node) for node in nodes_in(branch, Accumulation))
