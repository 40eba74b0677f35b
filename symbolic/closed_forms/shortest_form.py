"""Of the equal ways to print a sum or a product, the shortest. SymPy would undo these at the next operation."""

from decimal import Decimal
from itertools import islice

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.printer import Printer

from symbolic.equations.terms import ordered_text, total
from symbolic.model.nodes import power
from symbolic.quantities.node import Quantity
from symbolic.quantities.text import decimal_of

_MOST_NODES = 150
"""Larger formulas are not tried in other arrangements."""


class Kept(sp.Expr):
    """In print only: a positive number that is not to be multiplied into its neighbours."""

    is_commutative = True
    is_positive: bool | None = True

    def doit(self, **hints: object) -> sp.Expr:
        return self.args[0]

    def sort_key(self, order: str | None = None) -> tuple[object, ...]:
        return self.args[0].sort_key(order)

    def _eval_evalf(self, bits: int) -> sp.Expr:
        return self.args[0]._eval_evalf(bits)

    def _sympystr(self, printer: Printer) -> str:
        shown = printer._print(self.args[0])
        return f"({shown})" if "/" in shown else shown

    def _latex(self, printer: Printer) -> str:
        shown = printer._print(self.args[0])
        return rf"\left({shown}\right)" if "times" in shown or "cdot" in shown else shown


class Grouped(Kept):
    """In print only: a product that is raised to a power as a whole, as in (v·p)^10."""

    is_positive = None
    precedence = PRECEDENCE["Mul"]

    def _sympystr(self, printer: Printer) -> str:
        return printer._print(self.args[0])

    _latex = _sympystr


def raised(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """A power that SymPy does not multiply out."""
    return (
        Grouped(base) ** exponent
        if base.is_Mul and exponent.is_Number and exponent != 1
        else power(base, exponent)
    )


def kept(number: sp.Expr) -> sp.Expr:
    """A decimal that stays one as a divisor or under a root: 1/0.146, not 500/73."""
    if not number.is_Rational or number.is_Integer:
        return number
    return sp.sign(number) * Kept(abs(number))


def arranged(expr: sp.Basic) -> sp.Basic:
    """A sum or a product whose arguments are already arranged."""
    if not (expr.is_Add or expr.is_Mul):
        return expr
    if expr.has(Quantity):
        return total(*sorted(expr.args, key=is_subtracted)) if expr.is_Add else expr
    expr = one_exponential(_one_number(expr)) if expr.is_Mul else expr
    if any(True for _ in islice(sp.preorder_traversal(expr), _MOST_NODES, None)) or not _grows(expr):
        return expr
    return _shortest(expr, _multiplied_out(expr) if expr.is_Add else _inside_brackets(expr))


def one_exponential(product: sp.Expr) -> sp.Expr:
    """A product with its exponentials as one, and likewise its powers of any other base."""
    exponents: dict[sp.Expr, list[sp.Expr]] = {}
    for factor in sp.Mul.make_args(product):
        base, exponent = factor.as_base_exp()
        if not exponent.is_Number or base == sp.E:
            exponents.setdefault(base, []).append(exponent)
    merged = {base: _exponent(sp.Add(*terms)) for base, terms in exponents.items() if len(terms) > 1}
    if not merged:
        return product
    others = (factor for factor in product.args if factor.as_base_exp()[0] not in merged)
    return sp.Mul(*others, *(base**exponent for base, exponent in merged.items()))


def _exponent(terms: sp.Expr) -> sp.Expr:
    """M·(t - s) + M·(x + s) is M·(x + t)."""
    if not terms.is_Add or terms.has(sp.Function, sp.Integral):
        return terms
    opened = sp.expand_mul(terms)
    alike = len({abs(term.as_coeff_Mul()[0]) for term in sp.Add.make_args(opened)}) == 1
    return _shortest(terms, sp.factor_terms(opened) if alike else opened, opened)


def _grows(expr: sp.Basic) -> bool:
    return expr.has(sp.exp) or any(not power.exp.is_number for power in expr.atoms(sp.Pow))


def is_subtracted(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)


def _shortest(*formulas: sp.Expr) -> sp.Expr:
    distinct = list(dict.fromkeys(formulas))
    return min(distinct, key=lambda formula: len(ordered_text(formula))) if len(distinct) > 1 else formulas[0]


def _one_number(product: sp.Expr) -> sp.Expr:
    """0.06·y/0.02 as 3·y; but 0.03·y/0.07 stays."""
    number, rest = product.as_coeff_Mul()
    divisors = [
        factor for factor in sp.Mul.make_args(rest) if factor.is_Pow and isinstance(factor.base, Kept)
    ]
    divisors = [divisor for divisor in divisors if divisor.exp.is_Integer]
    if not divisors or abs(number) == 1:
        return product
    quotient = number * sp.Mul(*(divisor.base.args[0] ** divisor.exp for divisor in divisors))
    if _digits(decimal_of(quotient)) > max(3, _digits(decimal_of(number))):
        return product
    rest /= sp.Mul(*divisors)
    return sp.Mul(quotient, rest, evaluate=not rest.is_Add or abs(quotient) == 1)


def _digits(decimal: Decimal | None) -> int:
    return 100 if decimal is None else len(decimal.as_tuple().digits)


def _multiplied_out(terms: sp.Expr) -> sp.Expr:
    """A sum without brackets, in which like exponentials have met."""
    opened = []
    for term in sp.Add.make_args(terms):
        factors = list(sp.Mul.make_args(term))
        factors = [f.base.doit() ** f.exp if f.is_Pow and isinstance(f.base, Kept) else f for f in factors]
        brackets = next((factor for factor in factors if factor.is_Add and _grows(factor)), None)
        if brackets is None:
            opened.append(one_exponential(sp.Mul(*factors)))
        else:
            factors.remove(brackets)
            opened += [_multiplied_out(sp.Mul(*factors, addend)) for addend in brackets.args]
    return sp.Add(*opened)


def _inside_brackets(product: sp.Expr) -> sp.Expr:
    """exp(a)·(exp(b) - 1) as exp(a + b) - exp(a)."""
    outer = [factor for factor in product.args if isinstance(factor, sp.exp)]
    sums = [factor for factor in product.args if factor.is_Add and factor.has(sp.exp)]
    if len(outer) != 1 or len(sums) != 1:
        return product
    inside = sp.Add(*(one_exponential(outer[0] * term) for term in sums[0].args))
    return sp.Mul(*(factor for factor in product.args if factor not in (*outer, *sums)), inside)
