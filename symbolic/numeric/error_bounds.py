"""How far rounding can move a formula that is computed as it is printed: a running error analysis.

A bound is a formula in the values of the parts, in units of one rounding, and to first order. A part in which
nothing can cancel is `clean`: its few roundings are left to the margin of whoever compares the bound.
"""

from functools import cache

import sympy as sp

from symbolic.closed_forms.convolution import Periods
from symbolic.closed_forms.parts import Named
from symbolic.model.nodes import Head
from symbolic.model.variables import n


class OneLessExp(sp.Function):
    """1 - exp(z), which is computed without the subtraction."""

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        return (1 - sp.exp(self.args[0])).evalf(precision // 3 + 2) if self.is_number else None


_EXACT = (sp.floor, sp.ceiling, Periods)
ELEMENTARY = (
    sp.Add,
    sp.Mul,
    sp.Pow,
    sp.exp,
    OneLessExp,
    sp.log,
    sp.Abs,
    sp.Min,
    sp.Max,
    sp.Piecewise,
    Named,
    *_EXACT,
)


class Size(sp.Function):
    """The absolute value of its first argument, whose sign is the second, or 0 if that is not known."""


class Rounding:
    """Bounds for `ELEMENTARY` formulas, given the symbols that are not negative."""

    def __init__(self, nonnegative: frozenset[sp.Symbol]) -> None:
        self._nonnegative = nonnegative
        self._names: dict[sp.Expr, sp.Expr] = {}
        self.sign, self.clean = cache(self._sign), cache(self._clean)
        self.absolute, self.relative = cache(self._absolute), cache(self._relative)

    def size(self, node: sp.Expr) -> sp.Expr:
        if node.is_number:
            return abs(node)
        if node.is_Mul and len(node.args) == 2 and node.args[0].is_number:
            return abs(node.args[0]) * self.size(node.args[1])
        if node.is_Pow and node.exp.is_Number and node.exp < 0:
            return self.size(node.base) ** node.exp
        return Size(node, self.sign(node))

    def _sign(self, node: sp.Expr) -> int:
        """1 if it is never negative, -1 if never positive, and else 0."""
        if node.is_number:
            return -1 if node.is_extended_negative else 1
        if node.is_Symbol:
            return int(node in self._nonnegative)
        if isinstance(node, Named):
            return self.sign(node.value)
        if isinstance(node, OneLessExp):
            return -self.sign(node.args[0])
        if node.is_Add or isinstance(node, sp.Min | sp.Max):
            signs = set(map(self.sign, node.args))
            return signs.pop() if len(signs) == 1 else 0
        if node.is_Mul:
            return int(sp.prod(map(self.sign, node.args)))
        if node.is_Pow:
            return (
                self.sign(node.base)
                if node.exp.is_odd
                else int(node.exp.is_Rational or self.sign(node.base) == 1)
            )
        return int(isinstance(node, sp.exp | sp.Abs))

    def _clean(self, node: sp.Expr) -> bool:
        if node.is_Atom or node.is_number or isinstance(node, _EXACT):
            return True
        if isinstance(node, Named):
            return self.clean(node.value)
        if isinstance(node, sp.Piecewise):
            return all(self.clean(value) for value, _ in node.args)
        if isinstance(node, sp.exp | sp.log) or (node.is_Pow and not node.exp.is_number):
            return False
        if node.is_Add and not self.sign(node):  # the difference of two arguments is rounded only once
            return len(node.args) == 2 and all((term.is_Symbol or (-term).is_Symbol) for term in node.args)
        return all(map(self.clean, node.args)) and not (isinstance(node, OneLessExp) and self.sign(node) != 1)

    def _absolute(self, node: sp.Expr) -> sp.Expr:
        """A bound on the error, which is at least the size of the value."""
        if self.clean(node):
            return self.size(node)
        if isinstance(node, Named):
            error = self.absolute(node.value)
            return self._names.setdefault(error, Named(Head(f"{node.name}_error"), error))
        if node.is_Add or isinstance(node, sp.Min | sp.Max | sp.Abs):
            return sp.Add(*map(self.absolute, node.args))
        if isinstance(node, sp.Piecewise):
            return sp.Piecewise(*((self.absolute(value), test) for value, test in node.args), evaluate=False)
        if isinstance(node, sp.log):
            return self.relative(node.args[0]) + self.size(node)
        if node.is_Pow and node.exp.is_Integer and node.exp > 1:
            return node.exp * self.size(node.base) ** (node.exp - 1) * self.absolute(node.base)
        if node.is_Mul and len(node.args) == 2 and node.args[0].is_number:
            return abs(node.args[0]) * self.absolute(node.args[1])
        if not node.is_Mul:
            return self.size(node) * self.relative(node)
        # A sum may be exactly 0, and then has no relative error.
        sums = [factor for factor in node.args if not self.clean(factor) and _is_sum(factor)]
        others = [factor for factor in node.args if not self.clean(factor) and factor not in sums]
        terms = [self.size(node) * sp.Add(*map(self.relative, others))]
        for factor in sums:
            rest = list(node.args)
            rest.remove(factor)
            terms.append(self.absolute(factor) * sp.Mul(*map(self.size, rest)))
        return sp.Add(*terms)

    def _relative(self, node: sp.Expr) -> sp.Expr:
        if self.clean(node):
            return sp.S.One
        if node.is_Mul:
            return sp.Add(*(self.relative(factor) for factor in node.args if not self.clean(factor)))
        if isinstance(node, OneLessExp):  # |z|·exp(z)/|1 - exp(z)| is at most 1 + |1 - exp(z)|
            return self.relative(node.args[0]) * (1 + self.size(node))
        if isinstance(node, sp.exp):
            return 1 + _finite(self.absolute(node.args[0]))
        if node.is_Pow and node.exp.is_number:
            return max(abs(node.exp), 1) * self.relative(node.base)
        if node.is_Pow:
            by_exponent = self.absolute(node.exp) * self.size(sp.log(node.base))
            return 1 + _finite(self.size(node.exp) * self.relative(node.base) + by_exponent)
        return self.absolute(node) / self.size(node)


def _is_sum(node: sp.Expr) -> bool:
    return _is_sum(node.value) if isinstance(node, Named) else node.is_Add


def _finite(error: sp.Expr) -> sp.Expr:
    """Over an infinite term an exponential is exactly 0, and its error must not be 0·∞."""
    return sp.Min(error, sp.Float(1e300), evaluate=False) if error.has(n) else error
