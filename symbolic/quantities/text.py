"""Expressions as formulas: the text that `parse` reads."""

from collections.abc import Mapping, Sequence
from decimal import Context, Decimal

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from symbolic.model.graph import edge_name

_MOST_DIGITS = 90  # on either side of the point; nobody typed a longer decimal


def decimal_of(number: sp.Rational) -> Decimal | None:
    """A fraction as the decimal that it was probably typed as: 1/20 is 0.05, but 1/3 has none."""
    if 10**_MOST_DIGITS % number.q or abs(number.p) >= 10**_MOST_DIGITS:
        return None
    context = Context(prec=2 * _MOST_DIGITS)
    return context.normalize(context.divide(Decimal(int(number.p)), Decimal(int(number.q))))


class FormulaPrinter(StrPrinter):
    def parenthesize(self, item: sp.Basic, level: int, strict: bool = False) -> str:
        is_call = getattr(item, "precedence", None) == PRECEDENCE["Pow"]
        is_decimal = isinstance(item, sp.Rational) and item > 0 and decimal_of(item) is not None
        return self._print(item) if is_call or is_decimal else super().parenthesize(item, level, strict)

    def _print_Rational(self, number: sp.Rational) -> str:
        decimal = decimal_of(number)
        if decimal is None or number.q == 1:
            return super()._print_Rational(number)
        return f"{decimal:e}" if decimal.adjusted() < -3 else f"{decimal:f}"

    def _print_Mul(self, product: sp.Expr) -> str:
        coefficient, rest = product.as_coeff_Mul(rational=True)
        is_simple = coefficient.q == 1 or (coefficient.q <= 4 and abs(coefficient.p) == 1)
        if is_simple or decimal_of(coefficient) is None or rest == 1:
            return super()._print_Mul(product)
        factors = self.parenthesize(rest, PRECEDENCE["Mul"], strict=True)
        return self._print(coefficient) + (factors[1:] if factors.startswith("1/") else f"*{factors}")

    def _print_Pow(self, power: sp.Expr, rational: bool = False) -> str:
        return super()._print_Pow(power, rational).replace("**", "^")

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_Dummy(self, symbol: sp.Dummy) -> str:
        return f"{symbol.name}_"

    def _print_Piecewise(self, cases: sp.Piecewise) -> str:
        (value, condition), *rest = cases.args
        if condition is sp.true:
            return self._print(value)
        otherwise = sp.Piecewise(*rest, evaluate=False) if rest else sp.nan
        return self._call("when", condition, value, otherwise)

    def _print_Relational(self, relation: sp.Rel) -> str:
        if (
            isinstance(relation, sp.Eq)
            and isinstance(relation.lhs, sp.floor)
            and relation.lhs.args[0] == relation.rhs
        ):
            return self._call("integer", relation.rhs)
        sign = "=" if relation.rel_op == "==" and self._print_level == 1 else relation.rel_op
        return f"{self._print(relation.lhs)} {sign} {self._print(relation.rhs)}"

    def _print_And(self, condition: sp.And) -> str:
        return "(" + " and ".join(map(self._print, condition.args)) + ")"

    def _print_Or(self, condition: sp.Or) -> str:
        return "(" + " or ".join(map(self._print, condition.args)) + ")"

    def _print_Derivative(self, derivative: sp.Derivative) -> str:
        printed = self._print(derivative.expr)
        for symbol in derivative.variables:
            printed = f"diff({printed}, {self._print(symbol)})"
        return printed

    def _print_Subs(self, node: sp.Subs) -> str:
        pairs = (
            f"{self._print(v)}={self._print(value)}"
            for v, value in zip(node.variables, node.point, strict=True)
        )
        return f"at({self._print(node.expr)}, {', '.join(pairs)})"

    def _print_Integral(self, node: sp.Expr) -> str:
        printed = self._print(node.function)
        for limit in node.limits:
            printed = f"{type(node).__name__.lower()}({printed}, {', '.join(map(self._print, limit))})"
        return printed

    _print_Sum = _print_Integral

    def _print_Min(self, node: sp.Expr) -> str:
        return self._call(type(node).__name__.lower(), *node.args)

    _print_Max = _print_Abs = _print_Min

    def _call(self, name: str, *args: sp.Basic) -> str:
        return f"{name}({', '.join(map(self._print, args))})"


def text(expr: sp.Basic) -> str:
    """An expression, condition or statement as a formula."""
    return FormulaPrinter().doprint(expr)


def call_text(function: str, arguments: Sequence[object], keywords: Mapping[str, object]) -> str:
    """A quantity as a call, from its fixed arguments and its keywords."""
    parts = [_argument(argument) for argument in arguments if argument is not None]
    return (
        f"{function}({', '.join([*parts, *(f'{key}={_keyword(value)}' for key, value in keywords.items())])})"
    )


def _argument(value: object) -> str:
    if isinstance(value, sp.Basic):
        return text(value)
    if isinstance(value, tuple):
        items = [
            _name(edge_name(member)) if isinstance(member, tuple) else _argument(member) for member in value
        ]
        return items[0] if len(items) == 1 else f"[{', '.join(items)}]"
    return _name(str(value))


def _name(name: str) -> str:
    bare = name.isidentifier() and name[0].isalpha() and name not in ("and", "or")
    if bare or (name.isascii() and name.isdigit()):
        return name
    return f"'{name}'" if '"' in name else f'"{name}"'


def _keyword(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return _argument(value)
