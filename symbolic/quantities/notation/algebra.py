"""Names, numbers, sums, products and elementary functions as LaTeX."""

import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain, count

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE

from symbolic.model import typography
from symbolic.model.choices import Choice
from symbolic.model.model import Model
from symbolic.model.nodes import Surd
from symbolic.model.restrictions import Restricted, has_value
from symbolic.model.variables import duration
from symbolic.quantities.notation import conventions, order
from symbolic.quantities.notation.decimals import (
    as_one_root,
    decimal_latex,
    is_number_or_root,
    quotient,
    short_decimal,
)
from symbolic.quantities.notation.notated import Notated

TERM, FACTOR, ITEM = "\x01", "\x02", "\x03"
"""Marks of where a line may break: before a sign, between factors, and after a comma."""
UNMARKED = str.maketrans("", "", TERM + FACTOR + ITEM)

_TALL = re.compile(r"\\(frac|int|sum|prod|begin|left|sqrt|binom|bigl)")
_OPEN_ENDED = (sp.Sum, sp.Product, sp.Derivative, sp.RootSum, sp.Piecewise, sp.Limit)


class AlgebraPrinter:
    """Sets the expressions of one display or document, in which each symbol keeps one look.

    `context` holds them, and any models whose labels and names apply.
    """

    def __init__(self, context: Iterable[sp.Basic | Model]) -> None:
        context = list(context)
        expressions = [expr for expr in context if isinstance(expr, sp.Basic)]
        nodes = (node for expr in expressions for node in sp.preorder_traversal(expr))
        models = [model for model in context if isinstance(model, Model)]
        models += [node.model for node in nodes if isinstance(node, Notated)]
        self.models = list(dict.fromkeys(models))
        self.taken = {s.name for expr in expressions for s in expr.atoms(sp.Symbol) if not s.is_Dummy}
        for model in self.models:
            self.taken |= {*model.parameters, *model.definitions, *model.tables, *model.quantities}
        self.names = conventions.symbols(self.taken)
        self.shares = {
            conventions.share_letter(model, state)
            for model in self.models
            for state in (model.states if model.is_population else ())
        }
        if self.models and "z" not in self.taken | self.shares:
            self.names[duration.name] = "z"
        self.dummies: dict[sp.Dummy, str] = {}
        self.in_script = False

    def latex(self, expr: sp.Basic) -> str:
        return self.marked(expr).translate(UNMARKED)

    def marked(self, expr: sp.Basic) -> str:
        """The LaTeX of a whole expression, with the marks for line breaks."""
        self.dummies = {}
        return self.show(expr)

    def show(self, expr: sp.Basic) -> str:
        if type(expr) in conventions.FUNCTIONS:
            return self.call(conventions.FUNCTIONS[type(expr)], expr.args)
        for kind in type(expr).__mro__:
            if method := getattr(self, f"_show_{kind.__name__}", None):
                return method(expr)
            if "_latex" in vars(kind):
                break
        return _Others(self).whole(expr)

    def inner(self, expr: sp.Basic) -> str:
        """A part that stands where no line can break, as in an exponent or under a root."""
        return self.show(expr)

    def script(self, expr: sp.Basic) -> str:
        """A subscript or an exponent."""
        outer, self.in_script = self.in_script, True
        try:
            return self.inner(expr).translate(UNMARKED)
        finally:
            self.in_script = outer

    def name(self, name: str) -> str:
        return self.names.get(name) or typography.symbol(name)

    def bracketed(self, text: str, left: str = "(", right: str = ")") -> str:
        if _TALL.search(text):
            return rf"\left{left}{text}\right{right}"
        is_big = not self.in_script and any(sign in text for sign in "(^")
        return rf"\bigl{left}{text}\bigr{right}" if is_big else f"{left}{text}{right}"

    def listed(self, items: Iterable[str]) -> str:
        text = self.bracketed(f", {ITEM}".join(items))
        return rf"\!{text}" if text.startswith(r"\left") else text

    def call(self, name: str, arguments: Iterable[sp.Basic]) -> str:
        return name + self.listed(map(self.show, arguments))

    # Atoms

    def _show_Symbol(self, symbol: sp.Symbol) -> str:
        return self.name(symbol.name)

    def _show_Dummy(self, symbol: sp.Dummy) -> str:
        if symbol not in self.dummies:
            names = chain([symbol.name.strip("_") or "s"], "suwr", (f"s_{k}" for k in count(1)))
            used = {*self.names.values(), *self.dummies.values(), *self.shares, *"xtnde"}
            self.dummies[symbol] = next(s for s in map(typography.symbol, names) if s not in used)
        return self.dummies[symbol]

    def _show_Choice(self, choice: Choice) -> str:
        return choice._latex(self)

    def _show_Rational(self, number: sp.Rational) -> str:
        sign, size = "-" if number < 0 else "", abs(number)
        decimal = short_decimal(size)
        if decimal is not None:
            return sign + decimal_latex(decimal)
        return sign + (
            f"{size.p}" if size.q == 1 else r"\frac{{{}}}{{{}}}".format(*map(self.show, quotient(size)))
        )

    def _show_Float(self, number: sp.Float) -> str:
        return decimal_latex(Decimal(repr(float(number)) if number._prec <= 53 else str(number)))

    def _show_Exp1(self, _: sp.Expr) -> str:
        return "e" if self.models and "e" not in self.taken else r"\mathrm{e}"

    def _show_Pi(self, _: sp.Expr) -> str:
        return r"\boldsymbol{\pi}" if "pi" in self.taken else r"\pi"

    def _show_ImaginaryUnit(self, _: sp.Expr) -> str:
        return r"\sqrt{-1}"

    # Arithmetic

    def _show_Restricted(self, node: Restricted) -> str:
        """The cancelled form, as the one case in which the terms that cancelled have values."""
        signed = [term for term in node.terms if isinstance(term, sp.Pow | sp.log)]
        others = (rf" + 0 \cdot {self.product([term])}" for term in node.terms if term not in signed)
        value = self.show(node.value) + "".join(others)
        condition = sp.And(*map(has_value, signed))
        if condition is sp.true:
            return value
        return rf"\begin{{cases}} {value} & \text{{if }} {self.show(condition)} \end{{cases}}"

    def _show_Add(self, total: sp.Expr) -> str:
        sizes = {abs(term.as_coeff_Mul()[0]) for term in total.args}
        size = sizes.pop()
        if not sizes and size.is_Rational and short_decimal(size) is None and not order.is_arranged(total):
            return self.show(order.Factors(size, total / size, evaluate=False))  # SymPy has divided each term
        return self.sum(order.terms(total))

    def sum(self, terms: Sequence[sp.Expr]) -> str:
        text, gap = "", "" if self.in_script else " "
        for term in terms:
            shown = self.show(term)
            sign, size = ("-", shown[1:]) if shown.startswith("-") else ("+", shown)
            text += f"{gap}{TERM}{sign}{gap}{size}" if text else shown
        return text

    def _show_Mul(self, product: sp.Expr) -> str:
        above: list[sp.Expr] = []
        below: list[sp.Expr] = []
        factors = order.factors(product)
        if root := as_one_root([*filter(is_number_or_root, factors)]):
            factors = [sp.Pow(*root, evaluate=False), *(f for f in factors if not is_number_or_root(f))]
        divides = any(_is_divisor(factor) or factor.is_Add for factor in factors)
        for factor in factors:
            factor = abs(factor) if factor.is_Number else factor
            if _is_divisor(factor):
                below.append(_inverse(factor))
            elif factor.is_Rational and (short_decimal(factor) is None or (factor.q == 2 and divides)):
                top, bottom = quotient(factor)
                above, below = [*above, top], [*below, bottom]
            else:
                above.append(factor)
        above, below = ([factor for factor in side if factor is not sp.S.One] for side in (above, below))
        sign = "-" if order.is_negative(product) else ""
        if not below:
            return sign + (self.product(above) or "1")
        # A coefficient stands before the quantity or integral that it multiplies.
        is_ratio = any(factor.has(Notated) or _stands_apart(factor) for factor in below)
        apart = (
            []
            if is_ratio
            else [factor for factor in above if _stands_apart(factor) or _is_sum_of_fractions(factor)]
        )
        return sign + self.fraction([factor for factor in above if factor not in apart], below, apart)

    def fraction(self, above: Sequence[sp.Expr], below: Sequence[sp.Expr], after: Sequence[sp.Expr]) -> str:
        """`above` over `below`, times `after`."""
        text = rf"\frac{{{self.side(above)}}}{{{self.side(below)}}}"
        return rf"{text}{FACTOR}\, {self.product(after)}" if after else text

    def side(self, factors: Sequence[sp.Expr]) -> str:
        """A numerator or denominator."""
        return self.show(factors[0]) if len(factors) == 1 else self.product(factors) or "1"

    def product(self, factors: Sequence[sp.Expr]) -> str:
        text, previous = "", ""
        for place, factor in enumerate(factors, 1):
            shown, is_last = self.show(factor), place == len(factors)
            is_open = isinstance(factor, _OPEN_ENDED) or shown.startswith(r"\sum")
            if is_sum(factor) or shown.startswith("-") or (is_open and not is_last):
                shown = self.bracketed(shown)
            elif isinstance(factor, sp.log) and not is_last:
                shown = self.call(r"\ln", factor.args)
            text += self._between(previous, shown) + shown if text else shown
            previous = shown
        return text

    def _between(self, left: str, right: str) -> str:
        opens = right.startswith(("(", r"\left(", r"\bigl("))
        if right[0].isdigit() or (opens and left in {*self.shares, r"\Gamma"}):
            return rf" {FACTOR}\cdot "
        if left[-1].isdigit() and right.startswith(r"\frac"):
            return rf" {FACTOR}\cdot "
        is_short = all(
            re.fullmatch(r"\\?[A-Za-z]+(_\{[\w,]+\})?(\^\{\d\})?|[0-9.]+", side) for side in (left, right)
        )
        is_tight = is_short or opens or right.startswith(("e^", r"\ln", r"\exp", r"\int", r"\sum"))
        is_tight |= left.endswith(r"\right)")
        return f" {FACTOR}" if is_tight and not left.startswith(r"\math") else rf"{FACTOR}\, "

    def _show_Pow(self, power: sp.Expr) -> str:
        base, exponent = power.args
        if _is_divisor(power):
            return self.fraction([], [_inverse(power)], [])
        if exponent == sp.S.Half:
            return rf"\sqrt{{{self.inner(base)}}}"
        shown = self.show(base)
        is_name = order.goes_by_name(base) and shown != "e" and not shown.endswith(")")
        is_bare = re.fullmatch(r"[0-9.]+", shown) or is_name or base is sp.pi
        is_bare = is_bare and not ("_" in shown and exponent.is_Integer and exponent > 9)  # no two states
        return f"{shown if is_bare else self.bracketed(shown)}^{{{self.script(exponent)}}}"

    _show_Surd = _show_Pow

    def _show_exp(self, node: sp.Expr) -> str:
        (exponent,) = node.args
        if self.needs_exp(exponent):
            return self.call(r"\exp", [exponent])
        return self.exponential(self.script(exponent), exponent.is_number)

    def exponential(self, exponent: str, is_number: bool = False) -> str:
        is_plain = "e" not in self.taken and (bool(self.models) or not is_number)
        return ("e" if is_plain else r"\mathrm{e}") + f"^{{{exponent}}}"

    def needs_exp(self, exponent: sp.Expr) -> bool:
        """Whether an exponent would be hard to read in small type."""
        return any(
            isinstance(node, (sp.Integral, sp.Sum, sp.Piecewise, sp.exp, Surd, Notated))
            or (node.is_Pow and (not node.exp.is_Integer or node.base.is_Add))
            for node in _in_print(exponent)
        )

    def _show_log(self, node: sp.Expr) -> str:
        shown = self.show(node.args[0])
        is_bare = node.args[0].is_Symbol or re.fullmatch(r"[0-9.]+", shown)
        return rf"\ln {shown}" if is_bare else r"\ln" + self.listed([shown])

    def _show_Abs(self, node: sp.Expr) -> str:
        return rf"\left|{self.show(node.args[0])}\right|"

    def _show_floor(self, node: sp.Expr) -> str:
        return self.bracketed(self.show(node.args[0]), r"\lfloor ", r"\rfloor ").strip()

    def _show_ceiling(self, node: sp.Expr) -> str:
        return self.bracketed(self.show(node.args[0]), r"\lceil ", r"\rceil ").strip()

    def _show_factorial(self, node: sp.Expr) -> str:
        shown = self.show(node.args[0])
        return (shown if node.args[0].is_Symbol or shown.isdigit() else self.bracketed(shown)) + "!"


class _Others(LatexPrinter):
    """SymPy's printer for what has no actuarial notation, such as a matrix. Its parts come back to ours."""

    def __init__(self, printer: AlgebraPrinter) -> None:
        super().__init__({"mat_delim": "("})
        self.printer = printer

    def whole(self, expr: sp.Basic) -> str:
        return super()._print(expr)

    def _print(self, expr: object, **settings: object) -> str:
        if isinstance(expr, sp.Basic) and not settings:
            return self.printer.show(expr)
        return super()._print(expr, **settings)


def is_sum(expr: sp.Expr) -> bool:
    """Whether a factor needs brackets. A node that is set as a sum says so by its `precedence`."""
    if isinstance(expr, Notated) and (formula := expr.spelled_out) is not None:
        return not formula.is_Atom
    precedence = getattr(expr, "precedence", None)
    return (
        expr.is_Add
        or isinstance(expr, sp.Rel)
        or (isinstance(precedence, int) and precedence < PRECEDENCE["Mul"])
    )


def _is_divisor(factor: sp.Expr) -> bool:
    is_negative = factor.is_Pow and factor.exp.is_Rational and factor.exp < 0
    return bool(is_negative and (factor.exp.q <= 2 or not factor.base.is_Rational))


def _inverse(divisor: sp.Expr) -> sp.Expr:
    return divisor.base if divisor.exp == -1 else sp.Pow(divisor.base, -divisor.exp, evaluate=False)


def _is_sum_of_fractions(factor: sp.Expr) -> bool:
    terms = factor.args if factor.is_Add else ()
    return sum(any(map(_is_divisor, sp.Mul.make_args(term))) for term in terms) > 1


def _stands_apart(factor: sp.Expr) -> bool:
    return isinstance(factor, Notated) or any(
        isinstance(node, (sp.Integral, *_OPEN_ENDED)) for node in _in_print(factor)
    )


def _in_print(expr: sp.Basic) -> Iterator[sp.Basic]:
    """The nodes of an expression, without those that a name stands for."""
    yield expr
    for arg in () if order.goes_by_name(expr) else expr.args:
        yield from _in_print(arg)
