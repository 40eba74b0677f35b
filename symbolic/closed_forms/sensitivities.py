"""Derivatives of derived formulas, and of the equations that define a quantity without one."""

import sympy as sp

from symbolic.closed_forms.traversal import rebuild, walk
from symbolic.closed_forms.unsolved import Unsolved
from symbolic.equations.system import System
from symbolic.equations.terms import equation, product, total
from symbolic.model.calculus import differentiate, switches
from symbolic.model.steps import Tabulated
from symbolic.quantities.lowering import lower
from symbolic.quantities.probabilities import Intensity


class _Larger(sp.Expr):
    """The larger of two values, with its derivative from the right.

    One-sided derivatives obey the chain rule, so stretches that meet at a break add up there too.
    """

    is_commutative = True

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        (a, b), (da, db) = map(_restored, self.args), (_restored(arg.diff(symbol)) for arg in self.args)
        if (da - db).is_Number:
            return sp.Piecewise((da, a >= b if da - db > 0 else a > b), (db, True))
        return sp.Piecewise((da, a > b), (db, a < b), (sp.Max(da, db), True))


def _restored(expr: sp.Expr) -> sp.Expr:
    def restore(node: sp.Basic) -> sp.Basic:
        return sp.Max(*node.args) if isinstance(node, _Larger) else node

    return rebuild(expr, restore)


def derivative(formula: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The derivative of a derived formula; at a kink, from the right."""
    nodes = list(walk(formula))
    for integral in (node for node in nodes if isinstance(node, sp.Integral)):
        steps = [
            node for node in walk(integral.function) if isinstance(node, sp.floor | sp.ceiling | Tabulated)
        ]
        steps += [
            switch
            for cases in integral.function.atoms(sp.Piecewise)
            for _, c in cases.args
            for switch in switches(c)
        ]
        if any(step.has(symbol) and step.has(*integral.variables) for step in steps):
            raise Unsolved(f"{symbol} moves a step inside an integral")
    # The number of dates in a sum changes only in jumps.
    counts = {
        end: sp.Dummy()
        for node in nodes
        if isinstance(node, sp.Sum)
        for limit in node.limits
        for end in limit[1:]
        if end.has(symbol)
    }

    def one_sided(node: sp.Basic) -> sp.Basic:
        if isinstance(node, sp.Sum):
            return sp.Sum(
                node.function, *((k, *(counts.get(end, end) for end in ends)) for k, *ends in node.limits)
            )
        return node

    hidden = rebuild(formula, one_sided) if counts else formula
    result = _restored(_between_stairs(_with_kinks(hidden, symbol), symbol))
    return result.xreplace({dummy: end for end, dummy in counts.items()})


def _with_kinks(expr: sp.Basic, symbol: sp.Symbol) -> sp.Basic:
    def larger(first: sp.Expr, *rest: sp.Expr) -> sp.Expr:
        return _Larger(first, larger(*rest)) if rest else first

    def mark(node: sp.Basic) -> sp.Basic:
        if isinstance(node, sp.Max | sp.Min | sp.Abs) and node.has(symbol):
            sign = -1 if isinstance(node, sp.Min) else 1
            args = (node.args[0], -node.args[0]) if isinstance(node, sp.Abs) else node.args
            return sign * larger(*(sign * arg for arg in args))
        return node

    return rebuild(expr, mark)


def _between_stairs(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    def flat(node: sp.Basic) -> sp.Basic:
        stairs = isinstance(node, sp.Derivative) and isinstance(node.expr, sp.floor | sp.ceiling)
        return sp.S.Zero if stairs or (isinstance(node, sp.Subs) and node.expr == 0) else node

    return rebuild(expr.diff(symbol), flat)


def differentiated(system: System, symbol: sp.Symbol) -> System:
    """The equations that the derivatives of a system's unknowns by a parameter satisfy."""

    def change(expr: sp.Expr) -> sp.Expr:
        if symbol not in expr.free_symbols:
            return sp.S.Zero
        if expr.is_Add:
            return total(*map(change, expr.args))
        if expr.is_Mul:
            return total(
                *(product(*expr.args[:k], change(f), *expr.args[k + 1 :]) for k, f in enumerate(expr.args))
            )
        if isinstance(expr, sp.Derivative):
            return sp.Derivative(expr.expr, symbol, *expr.variables)
        return differentiate(lower(expr) if isinstance(expr, Intensity) else expr, symbol)

    def changed(equations: tuple[sp.Eq, ...]) -> tuple[sp.Eq, ...]:
        kept = (
            equality
            for equality in equations
            if symbol in equality.lhs.free_symbols and not equality.has(sp.Limit)
        )
        return tuple(equation(change(equality.lhs), change(equality.rhs)) for equality in kept)

    note = "They hold between the breaks and the lump sums; where one of these moves, the derivatives jump."
    formulas = [*system.equations, *system.conditions, *(move.rate for move in system.model.transitions)]
    broken = any(formula.has(sp.Limit, sp.Piecewise, sp.floor, sp.ceiling, Tabulated) for formula in formulas)
    title = f"{system.title}, differentiated by {symbol}"
    return System(
        title,
        system.model,
        changed(system.equations),
        changed(system.conditions),
        note if broken else "",
        system.domain,
    )
