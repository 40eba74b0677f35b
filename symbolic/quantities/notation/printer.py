"""Expressions as LaTeX that pdfLaTeX, MathJax and KaTeX all set, and that `reading.latex` reads back."""

from collections.abc import Iterable
from typing import Protocol, runtime_checkable

import sympy as sp

from symbolic.model import typography
from symbolic.model.calculus import substitute
from symbolic.model.model import Model
from symbolic.model.nodes import Applied
from symbolic.model.variables import duration, t
from symbolic.quantities.notation.actuarial import ActuarialPrinter
from symbolic.quantities.notation.algebra import ITEM, TERM, is_sum
from symbolic.quantities.notation.notated import Notated
from symbolic.quantities.notation.order import QuotedIntegral, QuotedSum

_RELATIONS = {"==": "=", "!=": r"\neq", "<": "<", "<=": r"\leq", ">": ">", ">=": r"\geq"}
_TRUE = r"\text{true}"


def _is_at_bare_time(value: sp.Expr, time: sp.Symbol) -> bool:
    """Whether it is a probability from issue, a reserve or a moment, whose symbol shows `time` alone."""
    if not (isinstance(value, Notated) and value.has_left_limit):
        return False
    keywords = value.keywords()
    return keywords.pop("t", t) == time and keywords.keys() <= {"premium"}


class _SetsItself(Protocol):
    def typeset(self, printer: ActuarialPrinter) -> str: ...


@runtime_checkable
class _SetsItsFloor(Protocol):
    def typeset_floor(self, printer: ActuarialPrinter) -> str | None: ...


class Printer(ActuarialPrinter):
    """Adds calculus and conditions, and asks each quantity for its symbol."""

    def __init__(self, context: Iterable[sp.Basic | Model], style: str = "plain") -> None:
        super().__init__(context, style)
        self._own: dict[sp.Symbol, sp.Dummy] = {}

    # Calculus

    def _operand(self, expr: sp.Expr) -> str:
        shown = self.show(expr)
        return self.bracketed(shown) if is_sum(expr) or shown.startswith("-") else shown

    def _show_Derivative(self, node: sp.Derivative) -> str:
        d = r"\partial" if duration in node.free_symbols else "d"
        signs = []
        for variable, times in reversed(node.variable_count):
            power, by = "" if times == 1 else f"^{{{times}}}", self.show(variable)
            signs.append(rf"\frac{{{d}{power}}}{{{d}{'' if d == 'd' else ' '}{by}{power}}}")
        shown = self.show(node.expr)
        is_formula = isinstance(node.expr, Notated) and node.expr.spelled_out is not None
        is_bare = isinstance(node.expr, Applied | sp.Symbol) and not is_formula
        return " ".join(signs) + (rf"\, {shown}" if is_bare else self.bracketed(shown))

    def _show_Subs(self, node: sp.Subs) -> str:
        shown = self._operand(node.expr)
        pairs = (f"{self.show(v)}={self.script(p)}" for v, p in zip(node.variables, node.point, strict=True))
        return rf"\left. {shown} \right|_{{{', '.join(pairs)}}}"

    def _apart(self, node: sp.Integral | sp.Sum) -> sp.Integral | sp.Sum:
        """An integral or sum with a variable of its own for a share's letter, or a parameter, which quantities hide."""
        if isinstance(node, QuotedIntegral | QuotedSum):
            return node
        hidden = {duration.name, *self.shares, *(name for model in self.models for name in model.parameters)}
        *inner, (variable, *ends) = node.limits
        body = node.func(node.function, *inner) if inner else node.function
        if variable.is_Dummy or variable.name not in hidden or not ends:
            return node
        own = self._own.setdefault(variable, sp.Dummy("s"))
        return node.func(substitute(body, {variable: own}), (own, *ends))

    def _show_Integral(self, node: sp.Integral) -> str:
        node = self._apart(node)
        d = r"\mathrm{d}" if "d" in self.taken else "d"
        text = self._operand(node.function)
        if isinstance(node.function, sp.Sum | sp.Derivative):
            text = self.bracketed(text)
        for variable, *ends in node.limits:
            span = "_{{{}}}^{{{}}}".format(*map(self.script, ends)) if len(ends) == 2 else ""
            text = rf"\int{span} {text} \,{d}{self.show(variable)}"
        return text

    def _show_Sum(self, node: sp.Sum) -> str:
        node = self._apart(node)
        text, sign = self._operand(node.function), r"\sum" if isinstance(node, sp.Sum) else r"\prod"
        for index, low, high in node.limits:
            text = rf"{sign}_{{{self.show(index)}={self.script(low)}}}^{{{self.script(high)}}} {text}"
        return text

    _show_Product = _show_Sum

    def _show_Limit(self, node: sp.Limit) -> str:
        value, variable, point, side = node.args
        shown = self.script(point)
        if point == sp.oo:
            return rf"\lim_{{{self.show(variable)} \to {shown}}} {self._operand(value)}"
        shown = self.bracketed(shown) if is_sum(point) else shown
        if str(side) == "-" and _is_at_bare_time(value, variable):
            # As textbooks have it: the value at t-.
            self.dummies[before := sp.Dummy()] = f"{shown}-"
            return self.show(substitute(value, {variable: before}))
        return rf"\lim_{{{self.show(variable)} \to {shown}^{{{side}}}}} {self._operand(value)}"

    def _show_RootSum(self, node: sp.RootSum) -> str:
        (root,) = node.fun.variables
        polynomial, term = node.poly.as_expr().xreplace({node.poly.gen: root}), node.fun.expr
        return rf"\sum_{{{self.show(root)}:\, {self.script(polynomial)}=0}} {self._operand(term)}"

    # Conditions

    def _show_Piecewise(self, node: sp.Piecewise) -> str:
        return self.cases([(self.show(value), self.show(condition)) for value, condition in node.args])

    def _show_BooleanTrue(self, _: sp.Basic) -> str:
        return _TRUE

    def cases(self, pieces: Iterable[tuple[str, str]]) -> str:
        rows = (
            f"{value} & " + (r"\text{otherwise}" if condition == _TRUE else rf"\text{{if }} {condition}")
            for value, condition in pieces
        )
        return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"

    def _show_Relational(self, relation: sp.Rel) -> str:
        return f" {TERM}".join(self.sides(relation))

    def sides(self, relation: sp.Rel) -> tuple[str, str]:
        """A relation, parted before its sign."""
        for whole, value in (relation.args, relation.args[::-1]):
            if isinstance(relation, sp.Eq) and isinstance(whole, sp.floor) and whole.args == (value,):
                return self.show(value), r"\in \mathbb{Z}"
        return self.show(relation.lhs), f"{self.sign(relation)} {self.show(relation.rhs)}"

    def sign(self, relation: sp.Rel) -> str:
        return _RELATIONS[relation.rel_op]

    def _show_And(self, node: sp.Basic) -> str:
        parts = (
            self.bracketed(self.show(part)) if isinstance(part, sp.And | sp.Or) else self.show(part)
            for part in node.args
        )
        return rf" \text{{ {type(node).__name__.lower()} }} {ITEM}".join(parts)

    _show_Or = _show_And

    def _show_Not(self, node: sp.Basic) -> str:
        return r"\text{not }" + self.bracketed(self.show(node.args[0]))

    def _show_ITE(self, node: sp.Basic) -> str:
        return self.show(node.to_nnf(simplify=False))

    def _show_Tuple(self, statements: sp.Tuple) -> str:
        """A chain such as a = b = c, or statements side by side."""
        if not all(isinstance(statement, sp.Rel) for statement in statements):
            return self.bracketed(f", {ITEM}".join(map(self.show, statements)))
        text, last = "", None
        for link in statements:
            if link.lhs != last:
                text += (text and rf", {ITEM}\quad ") + self.show(link.lhs)
            text, last = f"{text} {TERM}{self.sign(link)} {self.show(link.rhs)}", link.rhs
        return text

    # Quantities

    def _show_Quantity(self, node: _SetsItself) -> str:
        return node.typeset(self)

    def _show_floor(self, node: sp.Expr) -> str:
        (inside,) = node.args
        if isinstance(inside, _SetsItsFloor) and (symbol := inside.typeset_floor(self)):
            return symbol
        return super()._show_floor(node)

    def _show_Applied(self, node: Applied) -> str:
        return self.call(typography.words(type(node).__name__, "operatorname"), node.values)
