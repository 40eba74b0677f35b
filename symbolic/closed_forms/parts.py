"""The pieces that closed forms are built from, and the two ways of opening them.

`written` gives what a paper would print. `plain` gives ordinary SymPy that is also right where the
printed form reads 0/0. Left unopened, a formula evaluates and compiles without losing digits.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import ClassVar

import mpmath
import sympy as sp
from sympy.printing.precedence import PRECEDENCE, precedence
from sympy.printing.printer import Printer

from symbolic.closed_forms.sensitivities import derivative
from symbolic.closed_forms.shortest_form import Kept, arranged
from symbolic.closed_forms.survival import with_table_survival
from symbolic.closed_forms.traversal import rebuild, walk, with_args
from symbolic.closed_forms.unsolved import TooLong
from symbolic.model.calculus import substitute
from symbolic.model.model import Model
from symbolic.model.nodes import Head, Surd, power
from symbolic.model.tables import TableForce
from symbolic.precision import working_precision
from symbolic.quantities.commutation import Column
from symbolic.quantities.node import Subject, option
from symbolic.quantities.probabilities import Formula
from symbolic.quantities.text import text

LARGEST = 60_000
"""Nodes in a formula with all its parts written out. SymPy walks them all at every substitution."""
_MOST_DATES = 100_000
"""That `evalf` adds one by one: daily payments for more than two centuries."""
LONGEST = 5_000
"""Nodes in a formula as it is printed: several pages."""


class Part(sp.Expr):
    """A real function that only closed forms use."""

    is_commutative = True
    notation: ClassVar[tuple[str, str]]
    """Its name in text and in LaTeX, for where it is not written out."""

    def written(self) -> sp.Expr | None:
        """The textbook form, or None if it is too long and goes by its name."""
        return None

    def plain(self) -> sp.Expr:
        raise NotImplementedError

    def definitions(self) -> tuple[sp.Eq, ...]:
        """What a reader must be told where it goes by its name."""
        return ()

    def conditions(self) -> list[sp.Basic]:
        """What its plain form needs."""
        return []

    def partial(self, position: int) -> sp.Expr:
        """The derivative by one argument."""
        raise NotImplementedError

    def numeric(self, *values: mpmath.mpf) -> mpmath.mpf:
        """Its value at mpmath's working precision. Cancellation is made up for by the caller."""
        raise NotImplementedError

    def doit(self, **hints: object) -> sp.Expr:
        return plain(self)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        inner = (arg.diff(symbol) for arg in self.args)
        return sp.Add(*(change * self.partial(k) for k, change in enumerate(inner) if change != 0))

    def _eval_evalf(self, bits: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        previous, value = None, mpmath.nan
        for working in (bits + 30, bits + 70, *(bits + 30 << k for k in range(1, 9))):
            with working_precision(bits=working):
                try:
                    values = [_mpf(arg, 2 * bits + 30) for arg in self.args]
                except ValueError:
                    return None
                if any(map(mpmath.isnan, sp.flatten(values))):
                    return sp.nan
                value = mpmath.re(self.numeric(*values))
                settled = previous and (value == previous or abs(value - previous) <= abs(value) / 2**bits)
            if settled or mpmath.isnan(value):
                break
            previous = value
        return sp.Expr._from_mpmath(value, bits)

    @property
    def precedence(self) -> int:
        form = self.written()
        return PRECEDENCE["Atom"] if form is None else precedence(form)

    def _sympystr(self, printer: Printer) -> str:
        if self.written() is not None:
            return printer._print(written(self))
        return f"{self.notation[0]}({', '.join(map(printer._print, self.args))})"

    def _latex(self, printer: Printer) -> str:
        if self.written() is not None:
            return (
                rf"\left({printer._print(form)}\right)"
                if (form := written(self)).is_Add
                else printer._print(form)
            )
        first, *rest = map(printer._print, self.args)
        return rf"{self.notation[1]}_{{{first}}}\!\left({', '.join(rest)}\right)"

    def _pretty(self, printer: Printer) -> object:
        return printer._print(sp.Symbol(str(self)) if self.written() is None else written(self))


def _mpf(value: sp.Basic, bits: int) -> mpmath.mpf:
    return (
        [_mpf(entry, bits) for entry in value]
        if isinstance(value, sp.Tuple)
        else value._to_mpmath(bits, False)
    )


class Named(Part):
    """A recurring part, which prints as its name. Arguments: the name in a `Head`, and the value."""

    def __new__(cls, head: Head, value: sp.Expr) -> sp.Expr:
        return value if value.is_Number else super().__new__(cls, head, value)

    @property
    def name(self) -> str:
        return self.args[0].payload

    @property
    def value(self) -> sp.Expr:
        return self.args[1]

    @property
    def value_args(self) -> tuple[sp.Basic, ...]:
        return self.args[:2]

    printed_args = value_args

    @property
    def is_number(self) -> bool:
        return self.value.is_number

    def sort_key(self, order: str | None = None) -> tuple[object, ...]:
        return sp.Symbol(self.name).sort_key(order)

    def plain(self) -> sp.Expr:
        return self.value

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return named(f"d{self.name}", self.value.diff(symbol), 12)

    def _eval_evalf(self, bits: int) -> sp.Expr:
        return self.value.evalf(mpmath.libmp.prec_to_dps(bits) + 2)

    def _sympystr(self, printer: Printer) -> str:
        return printer._print(sp.Symbol(self.name))

    _latex = _pretty = _sympystr


class Stable(Named):
    """A named value with a third argument: an equal formula that does not cancel in floating point."""

    def __new__(cls, head: Head, value: sp.Expr, safe: sp.Expr) -> sp.Expr:
        return value if value.is_Number else sp.Expr.__new__(cls, head, value, safe)


class Remainder(Stable):
    """A named value that reads ∞ - ∞ over an infinite term, where its third argument has the limit."""

    def plain(self) -> sp.Expr:
        return self.args[2]


class Later(Named):
    """A named function of a variable of integration, which is its third argument."""

    def __new__(cls, head: Head, value: sp.Expr, time: sp.Expr) -> sp.Expr:
        return value if value.is_Number else sp.Expr.__new__(cls, head, value, time)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return Later(Head(f"d{self.name}"), self.value.diff(symbol), self.args[2])

    def _sympystr(self, printer: Printer) -> str:
        return f"{printer._print(sp.Symbol(self.name))}({printer._print(self.args[2])})"

    _latex = _sympystr


def named(name: str, value: sp.Expr, longer_than: int = 3) -> sp.Expr:
    """`value` under a name such as "lambda_0", unless it is as short as one. A product of two is."""
    if size(value) > LARGEST:
        raise TooLong
    short = size(value, opened=False) <= longer_than and not (value.is_Add and longer_than <= 3)
    return value if short else Named(Head(name), value)


@lru_cache(maxsize=1 << 14)
def size(expr: sp.Basic, opened: bool = True) -> int:
    """The number of nodes in a formula, with or without those inside its named parts."""
    if isinstance(expr, Named):
        return 1 + size(expr.value) if opened else 1
    return 1 + sum(size(arg, opened) for arg in expr.args)


def plain(expr: sp.Basic) -> sp.Basic:
    """`expr` in ordinary SymPy. Integrals and sums are left as they are."""
    return rebuild(_bare(expr), _ordinary)


def _ordinary(node: sp.Basic) -> sp.Basic:
    return node.plain() if isinstance(node, Part) else power(*node.args) if isinstance(node, Surd) else node


@lru_cache(maxsize=1 << 12)
def written(expr: sp.Basic) -> sp.Basic:
    """`expr` as it is printed: named parts stay, and other parts take their textbook form."""
    if isinstance(expr, sp.Eq):
        left = expr.lhs if isinstance(expr.lhs, Part) else written(expr.lhs)
        return sp.Eq(left, written(expr.rhs), evaluate=False)
    if isinstance(expr, Solved):
        return expr.printed
    if isinstance(expr, Named | Column) or not expr.has(Part, Solved, Column):
        return expr
    node = with_args(expr, [written(arg) for arg in expr.args])
    form = node.written() if isinstance(node, Part) else None
    return arranged(node if form is None else form)


def as_printed(expr: sp.Basic) -> sp.Basic:
    """What a reader computes from the printed formula and the definitions of its names."""

    @cache
    def read(node: sp.Basic) -> sp.Basic:
        if isinstance(node, Named):
            return read(written(node.value))
        return (
            read(node.args[0])
            if isinstance(node, Kept)
            else with_args(node, [read(arg) for arg in node.args])
        )

    return read(written(expr))


def unnamed(expr: sp.Basic, depending_on: Iterable[sp.Symbol] | None = None) -> sp.Basic:
    """`expr` with its named parts written out, or only those that depend on certain symbols."""
    symbols = None if depending_on is None else tuple(depending_on)

    def opened(node: sp.Basic) -> sp.Basic:
        if not isinstance(node, Named):
            return node
        return node.value if symbols is None or (node.has(*symbols) and not isinstance(node, Later)) else node

    return rebuild(expr, opened)


def _bare(expr: sp.Basic) -> sp.Basic:
    return expr.formula if isinstance(expr, Solved) else expr


def definitions_in(*exprs: sp.Basic) -> tuple[sp.Eq, ...]:
    """The definitions of the names in formulas, each after those that it uses."""
    definitions: list[sp.Eq] = []
    for node in walk(sp.Tuple(*exprs), "printed_args"):
        if isinstance(node, Named):
            definitions.append(sp.Eq(node, node.value, evaluate=False))
        elif isinstance(node, Part) and node.written() is None:
            definitions += node.definitions()
    return tuple(dict.fromkeys(definitions))


@dataclass(frozen=True)
class ShortForm:
    """A formula as it is printed, and the `provisos` that it needs beyond those of the computed one.

    It `has_no_limits` if no values that meet its conditions make it read 0/0 or 0·∞.
    """

    formula: sp.Expr
    provisos: tuple[sp.Basic, ...] = ()
    has_no_limits: bool = False

    @property
    def symbols(self) -> list[sp.Symbol]:
        return sorted(sp.Tuple(self.formula, *self.provisos).free_symbols, key=sp.default_sort_key)


class Solved(Formula):
    """A derived formula that keeps its model's defaults, and refuses values at which it does not hold.

    Its arguments, unlike those of a `Formula`, show the formula to `has`, `atoms` and `subs`. They are the
    `formula` that is computed, the `margins` of its conditions, and the values of the symbols in its short form.
    """

    @classmethod
    def define(cls, subject: Subject) -> sp.Expr:
        return option("formula")

    @classmethod
    def of(
        cls,
        model: Model,
        formula: sp.Expr,
        conditions: Iterable[sp.Basic] = (),
        short: ShortForm | None = None,
    ) -> sp.Expr:
        rules = {text(condition): _margin(condition) for condition in conditions}
        return cls._of(model, formula, tuple(rules), tuple(rules.values()), short)

    @classmethod
    def _of(
        cls,
        model: Model,
        formula: sp.Expr,
        rules: tuple[str, ...],
        margins: Sequence[sp.Expr],
        short: ShortForm | None,
    ) -> sp.Expr:
        # Slots are sorted by name.
        options = {"formula": formula} | {f"margin{k:04}": margin for k, margin in enumerate(margins)}
        if short is None:
            return cls.build(model, rules, {}, options)
        options |= {f"symbol{k:04}": symbol for k, symbol in enumerate(short.symbols)}
        return cls.build(model, rules, {}, options, {"short": short})

    @property
    def formula(self) -> sp.Expr:
        return self.values[0]

    @property
    def margins(self) -> tuple[sp.Expr, ...]:
        """For each condition of `formula`, a number that is negative where it fails."""
        return self.values[1 : 1 + len(self.arguments)]

    @property
    def short(self) -> ShortForm | None:
        """The short form at the values that its symbols now have, unless it does not hold at them."""
        short: ShortForm | None = self.subject.given("short")
        if short is None:
            return None
        values = dict(zip(short.symbols, self.values[1 + len(self.arguments) :], strict=True))
        if all(symbol == value for symbol, value in values.items()):
            return short
        if sp.Tuple(*values.values()).has(sp.oo, -sp.oo, sp.nan, sp.zoo):
            return None
        try:
            formula, *provisos = substitute(sp.Tuple(short.formula, *short.provisos), values)
        except (TypeError, ValueError):  # SymPy's answer to a comparison with nan
            return None
        if sp.false in provisos or formula.has(sp.nan, sp.zoo):
            return None
        return replace(short, formula=formula, provisos=tuple(p for p in provisos if p is not sp.true))

    @property
    def printed(self) -> sp.Expr:
        """The formula as it is printed."""
        return written(self.formula) if (short := self.short) is None else short.formula

    @property
    def provisos(self) -> tuple[sp.Basic, ...]:
        """What `printed` needs and `formula` does not, such as a whole term."""
        return () if (short := self.short) is None else short.provisos

    @property
    def value_args(self) -> tuple[sp.Basic, ...]:
        return self.args[:2]

    @property
    def printed_args(self) -> tuple[sp.Basic, ...]:
        return (self.formula if (short := self.short) is None else short.formula,)

    @property
    def precedence(self) -> int:
        return precedence(written(self))

    @property
    def definition(self) -> sp.Expr:
        """The formula as it is computed."""
        return rebuild(self.formula, with_table_survival) if self.formula.has(TableForce) else self.slots[0]

    def arguments_of_definition(self) -> dict[sp.Symbol, sp.Expr]:
        values = dict(self.bindings)
        if self.formula.has(
            TableForce
        ):  # the definition stands in its place, and has values where it has none
            del values[self.slots[0]]
        return values

    def unfold(self) -> sp.Expr:
        return self.formula

    def requirements(self) -> list[tuple[sp.Expr, str]]:
        return [
            (slot, f"this formula needs {rule}")
            for slot, rule in zip(self.slots[1:], self.arguments, strict=False)
        ]

    def doit(self, **hints: object) -> sp.Expr:
        short = self.short
        return as_printed(short.formula) if short and short.has_no_limits else plain(self)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self._of(self.model, derivative(self.formula, symbol), self.arguments, self.margins, None)

    def _eval_evalf(self, bits: int) -> sp.Expr:
        if any(margin.is_extended_negative for margin in self.margins):
            return sp.nan
        digits = mpmath.libmp.prec_to_dps(bits) + 2
        sums = (node for node in walk(self.formula) if isinstance(node, sp.Sum) and not node.free_symbols)
        return self.formula.xreplace({series: _added(series, digits + 10) for series in sums}).evalf(digits)

    def _sympystr(self, printer: Printer) -> str:
        return printer._print(written(self))

    _pretty = _sympystr

    def _latex(self, printer: Printer) -> str:
        form = written(self)
        inside = printer._print_level > 1 and form.is_Add
        return rf"\left({printer._print(form)}\right)" if inside else printer._print(form)


def _added(series: sp.Sum, digits: int) -> sp.Expr:
    """A sum over dates, term by term. SymPy would integrate its tail, and under Makeham's law never finish."""
    (k, first, last), *outer = series.limits
    value = sp.S.Zero
    if outer or not first.is_Integer:
        return series
    for index in range(first, min(last, first + _MOST_DATES) + 1):
        term = series.function.xreplace({k: sp.Float(index, digits)}).evalf(digits)
        if not term.is_Number:
            return series
        value += term
        if last == sp.oo and 0 < abs(term) < abs(value) / 10 ** (digits + 5):
            return value
    return value if last <= first + _MOST_DATES else series


def _margin(condition: sp.Basic) -> sp.Expr:
    """A number that is negative where a condition fails."""
    if isinstance(condition, sp.LessThan | sp.GreaterThan):
        return condition.gts - condition.lts
    return sp.Piecewise((0, condition), (-1, True))
