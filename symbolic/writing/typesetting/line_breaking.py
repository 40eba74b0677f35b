"""Long formulas, broken into lines. What cannot be broken, such as a long denominator, gets a name."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import sympy as sp

from symbolic.closed_forms.parts import Later
from symbolic.model.model import Model
from symbolic.quantities.notation.algebra import FACTOR, ITEM, TERM, UNMARKED
from symbolic.quantities.notation.order import is_negative
from symbolic.quantities.notation.printer import Printer
from symbolic.writing.typesetting.widths import width

INDENT = 1.0
"""Of a continued line, in ems."""

# The costs of a layout. Only their ratios matter: a break before a term is best, and one between factors, or
# inside a bracket, is about as bad as a further line.
_COSTS = {TERM: 0.0, ITEM: 2.0, FACTOR: 2.5}
_PER_LINE, _PER_BRACKET = 3.0, 3.0
_RAGGED = 2.5  # times the square of the share of a line that stays empty
_SHARED = 0.9  # for a line that holds part of a broken term beside other terms
_EARLY = 4.0  # for a break just after a bracket opens
_BEFORE_RELATION, _AFTER_CONJUNCTION = -1.5, -5.0  # where a reader expects a break
_OVERFULL = 1000.0  # outweighs all the rest
_TIMES_WIDTH = 1.3  # ems of the × that begins a line within a product
_STRUCTURE = re.compile(r"\\(?:left|right)(?![A-Za-z])|\\(?:begin|end)\{\w+\}|\\.|[{}()\x01-\x03]", re.DOTALL)
_RELATION = re.compile(r"=|<|>|\\[lgn]eq|\\iff")


class Fitter(Printer):
    """Keeps each unbreakable part within `limit` ems, and collects the `parts` that it names."""

    def __init__(self, context: Iterable[sp.Basic | Model], style: str, limit: float) -> None:
        subjects = list(context)
        super().__init__(subjects, style)
        self.limit, self.unbounded = limit, Printer(subjects, style)
        self.letter = next((letter for letter in "QUWYZHGFB" if not self._is_used(letter)), r"\Xi")
        self.parts: list[tuple[str, sp.Basic]] = []
        self.free: set[sp.Symbol] = set()
        self._sides: tuple[sp.Basic, ...] = ()
        self._named: dict[tuple[sp.Basic, ...], int] = {}

    def _is_used(self, letter: str) -> bool:
        return any(name.startswith(f"{letter}_") or name == letter for name in self.names.values())

    def begin(self, statement: sp.Basic) -> None:
        """Start on a statement. Its parts keep its names for the variables of integrals and sums."""
        self.dummies, self._sides = {}, statement.args if isinstance(statement, sp.Rel) else ()
        binders = statement.atoms(sp.Integral, sp.Sum, sp.Product)
        self.free = statement.free_symbols - {variable for binder in binders for variable in binder.variables}
        if isinstance(statement, sp.Eq) and isinstance(statement.lhs, Later):  # it defines a function
            self.free -= statement.lhs.args[2].free_symbols

    def _width(self, expr: sp.Basic) -> float:
        return width(self.unbounded.marked(expr))

    def _part(self, expr: sp.Basic) -> str:
        """The name of a part, with the variables of the integrals and sums around it as its arguments."""
        variables = sorted(expr.free_symbols - self.free, key=str)
        is_new = (key := (expr, *variables)) not in self._named
        name = f"{self.letter}_{{{self._named.setdefault(key, len(self._named) + 1)}}}"
        shown = self.call(name, variables).translate(UNMARKED) if variables else name
        if is_new:
            self.parts.append((shown, expr))
        return shown

    def _show_exp(self, node: sp.Expr) -> str:
        (exponent,) = node.args
        if node in self._sides or self._width(exponent) <= 0.9 * self.limit:
            return super()._show_exp(node)
        is_decay = all(map(is_negative, sp.Add.make_args(exponent)))
        return self.exponential("-" + self._part(-exponent) if is_decay else self._part(exponent))

    def _within(self, expr: sp.Basic, share: float) -> str:
        """`expr` itself if it fits that share of the limit, and else a name for it."""
        fits = expr.is_Atom or self._width(expr) <= share * self.limit
        return self.show(expr) if fits else self._part(expr)

    def inner(self, expr: sp.Basic) -> str:
        return self._within(expr, 0.6 if self.in_script else 0.9)

    def _show_Piecewise(self, node: sp.Piecewise) -> str:
        if self._width(node) <= self.limit:
            return super()._show_Piecewise(node)
        tests = min(0.4, max(self._width(test) for _, test in node.args) / self.limit)
        return self.cases(
            (self._within(value, 0.85 - tests), self._within(test, 0.4)) for value, test in node.args
        )

    def needs_exp(self, exponent: sp.Expr) -> bool:
        return super().needs_exp(exponent) or self._width(exponent) > 0.55 * self.limit

    def fraction(self, above: Sequence[sp.Expr], below: Sequence[sp.Expr], after: Sequence[sp.Expr]) -> str:
        top, bottom = (width(self.unbounded.side(side)) <= self.limit for side in (above, below))
        if top and bottom:
            return super().fraction(above, below, after)
        whole = below[0] if len(below) == 1 else sp.Mul(*below, evaluate=False)
        divisor = self.side(below) if bottom else self._within(whole, 0)
        count = len(above)
        while count and width(self.unbounded.side(above[:count])) > (1 if top else 0.4) * self.limit:
            count -= 1
        text, rest = rf"\frac{{{self.side(above[:count])}}}{{{divisor}}}", [*above[count:], *after]
        return rf"{text}{FACTOR}\, {self.product(rest)}" if rest else text


@dataclass(frozen=True)
class _Break:
    place: int
    cost: float


def lines(marked: str, room: float, first: float | None = None) -> list[str]:
    """A marked formula as lines of at most `room` ems; the first has `first`, and the others are indented.

    The breaks of least total cost are found by dynamic programming, as in Knuth and Plass's method for paragraphs.
    """
    first = room if first is None else first
    if width(marked) <= first:
        return [marked.translate(UNMARKED)]
    breaks, pairs = _structure(marked)
    places = [0, *(option.place for option in breaks), len(marked)]
    widths = [width(marked[start:end]) for start, end in pairwise(places)]
    best, costs = [(0.0, 0)], [0.0, *(option.cost for option in breaks)]
    for end in range(1, len(places)):
        used, passed, options = 0.0, math.inf, list[tuple[float, int]]()
        for start in range(end - 1, -1, -1):
            used += widths[start]
            is_product = start > 0 and marked[places[start]] == FACTOR
            indent = INDENT + _TIMES_WIDTH if is_product else INDENT
            free = (room - indent if start else first) - used
            if free < 0 and options:
                break
            ragged = 0.0 if end == len(widths) else _RAGGED * (free / room) ** 2
            # A term that must be broken has its lines to itself, rather than sharing them with its neighbours.
            cuts_made = (costs[k] for k in (start, end) if 0 < k < len(widths))
            cost = costs[start] + _SHARED * sum(max(0.0, cut_cost - passed) for cut_cost in cuts_made)
            passed = min(passed, costs[start])
            options.append((best[start][0] + _PER_LINE + cost + (_OVERFULL if free < 0 else ragged), start))
        best.append(min(options))
    cuts = [len(widths)]
    while cuts[-1]:
        cuts.append(best[cuts[-1]][1])
    return _cut(marked, [places[k] for k in reversed(cuts)], pairs)


def _structure(marked: str) -> tuple[list[_Break], list[tuple[int, int]]]:
    """Where a line may break, and the places of each \\left and its \\right."""
    breaks, pairs, lefts, braces, brackets, opened = [], [], [], 0, 0, 0
    for match in _STRUCTURE.finditer(marked):
        sign = match[0]
        if sign == "{" or sign.startswith(r"\begin"):
            braces += 1
        elif sign == "}" or sign.startswith(r"\end"):
            braces -= 1
        if braces or sign == "}":
            continue
        if sign == "(":
            brackets += 1
            opened = match.end()
        elif sign == ")":
            brackets -= 1
        elif sign == r"\left":
            lefts.append(match.start())
        elif sign == r"\right":
            pairs.append((lefts.pop(), match.start()))
        elif sign in _COSTS and match.start():
            cost = _COSTS[sign] + _PER_BRACKET * brackets
            if brackets > 0 and width(marked[opened : match.start()]) < 3:  # as in (1 ⏎ + ...
                cost += _EARLY
            if sign == TERM and _RELATION.match(marked, match.end()):
                cost += _BEFORE_RELATION
            if marked.endswith((r"\text{ and } ", r"\text{ or } "), 0, match.start()):
                cost += _AFTER_CONJUNCTION
            breaks.append(_Break(match.start(), cost))
    return breaks, pairs


def _cut(marked: str, cuts: list[int], pairs: list[tuple[int, int]]) -> list[str]:
    """The lines between the cuts. A bracket across a cut gets a fixed size: \\left cannot span lines."""
    fixed: dict[int, str] = {}
    for left, right in pairs:
        if any(left < cut <= right for cut in cuts):
            size = r"\bigg" if re.search(r"\\(frac|int|sum|begin)", marked[left:right]) else r"\Big"
            fixed |= {left: f"{size}l", right: f"{size}r"}
    broken = []
    for start, end in pairwise(cuts):
        line = re.sub(
            r"\\(?:left|right)(?![A-Za-z])",
            lambda match, start=start: fixed.get(start + match.start(), match[0]),  # type: ignore[misc]
            marked[start:end],
        )
        if start and line[0] == FACTOR:
            line = r"\times " + re.sub(r"^(\\,|\\cdot) ", "", line[1:])
        broken.append(
            line.translate(UNMARKED).replace(r"\!\bigg", r"\bigg").replace(r"\!\Big", r"\Big").strip()
        )
    return broken
