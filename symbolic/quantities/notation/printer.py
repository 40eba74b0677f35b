"""Expressions as LaTeX that pdfLaTeX, MathJax and KaTeX all set, and that `reading.latex` reads back."""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import chain, count
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

from symbolic.errors import InputError, suggestion
from symbolic.model import typography
from symbolic.model.calculus import substitute
from symbolic.model.model import Model
from symbolic.model.nodes import AbstractRate, Applied, ShareOf, Surd
from symbolic.model.tables import TableForce
from symbolic.model.variables import duration
from symbolic.quantities.node import Quantity, models_of
from symbolic.quantities.notation import actuarial, conventions, order
from symbolic.quantities.probabilities import Formula
from symbolic.quantities.text import decimal_of

STYLES = ("plain", "actuarialsymbol")

TERM, FACTOR, ITEM = "\x01", "\x02", "\x03"
"""Marks of where a line may break: before a sign, between factors, and after a comma."""
UNMARKED = str.maketrans("", "", TERM + FACTOR + ITEM)

_RELATIONS = {"==": "=", "!=": r"\neq", "<": "<", "<=": r"\leq", ">": ">", ">=": r"\geq"}
_TRUE = r"\text{true}"
_TALL = re.compile(r"\\(frac|int|sum|prod|begin|left|sqrt|binom|bigl)")
_OPEN_ENDED = (sp.Sum, sp.Product, sp.Derivative, sp.RootSum, sp.Piecewise, sp.Limit)


class Printer:
    """Sets the expressions of one display or document, in which each symbol keeps one look.

    `context` holds them, and any models whose labels and names apply.
    """

    def __init__(self, context: Iterable[sp.Basic | Model], style: str = "plain") -> None:
        if style not in STYLES:
            raise InputError(f"unknown style {style!r}{suggestion(str(style), STYLES)}")
        self.style = style
        found = list(context)
        expressions = [each for each in found if isinstance(each, sp.Basic)]
        models = [each for each in found if isinstance(each, Model)]
        self.models = list(dict.fromkeys([*models, *(m for each in expressions for m in models_of(each))]))
        self.taken = {s.name for each in expressions for s in each.atoms(sp.Symbol) if not s.is_Dummy}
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

    def show(self, expr: Any) -> str:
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

    def halo(self, symbol: actuarial.Halo) -> str:
        return symbol.plain() if self.style == "plain" else symbol.macro()

    def angle(self, term: str) -> str:
        return rf"\overline{{{term}}}|" if self.style == "plain" else rf"\angl{{{term}}}"

    def term(self, life: str, term: str, life_first: bool) -> str:
        """The status of a life and a term; with `life_first`, the life must fail before the term ends."""
        if self.style == "plain":
            return (rf"\overset{{1}}{{{life}}}" if life_first else life) + f":{self.angle(term)}"
        return (r"\term" if life_first else r"\endow") + f"{{{life}}}{{{term}}}"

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

    def _show_Rational(self, number: sp.Rational) -> str:
        sign, size = "-" if number < 0 else "", abs(number)
        decimal = _short_decimal(size)
        if decimal is not None:
            return sign + decimal_latex(decimal)
        return sign + (
            f"{size.p}" if size.q == 1 else r"\frac{{{}}}{{{}}}".format(*map(self.show, _quotient(size)))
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

    def _show_Add(self, total: sp.Expr) -> str:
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
        divides = any(map(_is_divisor, factors))
        for factor in factors:
            factor = abs(factor) if factor.is_Number else factor
            if _is_divisor(factor):
                below.append(_inverse(factor))
            elif factor.is_Rational and (_short_decimal(factor) is None or (factor.q == 2 and divides)):
                top, bottom = _quotient(factor)
                above, below = [*above, top], [*below, bottom]
            else:
                above.append(factor)
        above, below = ([each for each in side if each is not sp.S.One] for side in (above, below))
        sign = "-" if order.is_negative(product) else ""
        if not below:
            return sign + (self.product(above) or "1")
        # A coefficient stands before the quantity or integral that it multiplies.
        apart = [] if any(each.has(Quantity) for each in below) else [f for f in above if _stands_apart(f)]
        return sign + self.fraction([each for each in above if each not in apart], below, apart)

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
            if _is_sum(factor) or shown.startswith("-") or (is_open and not is_last):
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
            re.fullmatch(r"\\?[A-Za-z]+(_\{[\w,]+\})?(\^\{\d\})?|[0-9.]+", each) for each in (left, right)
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
        is_bare = re.fullmatch(r"[0-9.]+", shown) or (base.is_Symbol and shown != "e") or base is sp.pi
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
        if exponent.has(sp.Integral, sp.Sum, sp.Piecewise, sp.exp, Surd, Quantity):
            return True
        return any(not each.exp.is_Integer or each.base.is_Add for each in exponent.atoms(sp.Pow))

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

    # Calculus

    def _operand(self, expr: sp.Expr) -> str:
        shown = self.show(expr)
        return self.bracketed(shown) if _is_sum(expr) or shown.startswith("-") else shown

    def _show_Derivative(self, node: sp.Derivative) -> str:
        d = r"\partial" if duration in node.free_symbols else "d"
        signs = []
        for variable, times in reversed(node.variable_count):
            power, by = "" if times == 1 else f"^{{{times}}}", self.show(variable)
            signs.append(rf"\frac{{{d}{power}}}{{{d}{'' if d == 'd' else ' '}{by}{power}}}")
        shown = self.show(node.expr)
        is_bare = isinstance(node.expr, Applied | sp.Symbol) and not isinstance(node.expr, Formula)
        return " ".join(signs) + (rf"\, {shown}" if is_bare else self.bracketed(shown))

    def _show_Subs(self, node: sp.Subs) -> str:
        shown = self._operand(node.expr)
        pairs = (f"{self.show(v)}={self.script(p)}" for v, p in zip(node.variables, node.point, strict=True))
        return rf"\left. {shown} \right|_{{{', '.join(pairs)}}}"

    def _apart(self, node: Any) -> Any:
        """An integral or sum with a variable of its own for a parameter, which quantities would not show."""
        hidden = {duration.name, *(name for model in self.models for name in model.parameters)}
        *inner, (variable, *ends) = node.limits
        body = node.func(node.function, *inner) if inner else node.function
        if variable.is_Dummy or variable.name not in hidden or not ends:
            return node
        own = sp.Dummy("s")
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

    def _show_RootSum(self, node: sp.RootSum) -> str:
        (root,) = node.fun.variables
        return self.over_roots(root, node.poly.as_expr().xreplace({node.poly.gen: root}), node.fun.expr)

    def over_roots(self, root: sp.Symbol, polynomial: sp.Expr, term: sp.Expr) -> str:
        """The sum of `term` over the roots of a polynomial."""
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
        return f"{self.show(relation.lhs)} {TERM}{self.sign(relation)} {self.show(relation.rhs)}"

    def sign(self, relation: sp.Rel) -> str:
        return _RELATIONS[relation.rel_op]

    def _show_And(self, node: sp.Basic) -> str:
        parts = (
            self.bracketed(self.show(each)) if isinstance(each, sp.And | sp.Or) else self.show(each)
            for each in node.args
        )
        return rf" \text{{ {type(node).__name__.lower()} }} {ITEM}".join(parts)

    _show_Or = _show_And

    def _show_Not(self, node: sp.Basic) -> str:
        return r"\text{not }" + self.bracketed(self.show(node.args[0]))

    def _show_ITE(self, node: sp.Basic) -> str:
        return self.show(node.to_nnf(simplify=False))

    def _show_Tuple(self, statements: sp.Tuple) -> str:
        """A chain such as a = b = c, or statements side by side."""
        if not all(isinstance(each, sp.Rel) for each in statements):
            return self.bracketed(f", {ITEM}".join(map(self.show, statements)))
        text, last = "", None
        for link in statements:
            if link.lhs != last:
                text += (text and rf", {ITEM}\quad ") + self.show(link.lhs)
            text, last = f"{text} {TERM}{self.sign(link)} {self.show(link.rhs)}", link.rhs
        return text

    # Actuarial symbols

    def _show_Quantity(self, node: Quantity) -> str:
        return self.show(node.unfold()) if isinstance(node, Formula) else actuarial.quantity(node, self)

    def _show_AbstractRate(self, node: AbstractRate) -> str:
        return actuarial.abstract_rate(node, self)

    def _show_TableForce(self, node: TableForce) -> str:
        return actuarial.table_force(node, self)

    def _show_ShareOf(self, node: ShareOf) -> str:
        model = next((each for each in self.models if node.state in each.states), None)
        return actuarial.share(model, (node.state,), node.values[0], self)

    def _show_Applied(self, node: Applied) -> str:
        return self.call(typography.words(type(node).__name__, "operatorname"), node.values)


class _Others(LatexPrinter):
    """SymPy's printer for what has no actuarial notation, such as a matrix. Its parts come back to ours."""

    def __init__(self, printer: Printer) -> None:
        super().__init__({"mat_delim": "("})
        self.printer = printer

    def whole(self, expr: Any) -> str:
        return super()._print(expr)

    def _print(self, expr: Any, **settings: Any) -> str:
        if isinstance(expr, sp.Basic) and not settings:
            return self.printer.show(expr)
        return super()._print(expr, **settings)


def decimal_latex(number: Decimal) -> str:
    """0.025, 20000, or 2.7 \\times 10^{-6}."""
    sign, digits, exponent = number.as_tuple()
    if not number or (number.adjusted() >= -4 and int(exponent) < 9):
        return f"{number:f}"
    first, *rest = map(str, digits)
    mantissa = first + ("." + "".join(rest) if rest else "")
    return "-" * sign + ("" if mantissa == "1" else rf"{mantissa} \times ") + f"10^{{{number.adjusted()}}}"


def _short_decimal(size: sp.Rational) -> Decimal | None:
    """The decimal of a fraction, unless the fraction is clearly the shorter: 1/1024 stays one."""
    decimal = decimal_of(size)
    fits = decimal is not None and len(decimal.as_tuple().digits) <= len(f"{size.p}{size.q}") + 1
    return decimal if fits else None


def _quotient(size: sp.Rational) -> tuple[sp.Rational, sp.Rational]:
    """A fraction's two numbers as they were probably typed: 500/73 is 1/0.146."""
    tens_above, tens_below = (math.gcd(int(each), 10**30) for each in (size.p, size.q))
    if tens_above >= 100 and _short_decimal(bottom := sp.Rational(size.q, tens_above)):
        return sp.Integer(size.p // tens_above), bottom
    if tens_below >= 10**4 and _short_decimal(top := sp.Rational(size.p, tens_below)):
        return top, sp.Integer(size.q // tens_below)
    return sp.Integer(size.p), sp.Integer(size.q)


def _is_sum(expr: sp.Expr) -> bool:
    """Whether a factor needs brackets. A node that is set as a sum says so by its `precedence`."""
    if isinstance(expr, Formula):
        return not expr.unfold().is_Atom
    precedence = getattr(expr, "precedence", None)
    return expr.is_Add or isinstance(expr, sp.Rel) or (isinstance(precedence, int) and precedence < 50)


def _is_divisor(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Rational and factor.exp < 0)


def _inverse(divisor: sp.Expr) -> sp.Expr:
    return divisor.base if divisor.exp == -1 else sp.Pow(divisor.base, -divisor.exp, evaluate=False)


def _stands_apart(factor: sp.Expr) -> bool:
    return isinstance(factor, Quantity) or factor.has(sp.Integral, *_OPEN_ENDED)
