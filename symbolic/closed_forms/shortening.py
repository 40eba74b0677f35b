"""A derived formula in its shortest form: everything cancelled, and in the terms in which its model is given."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain

import sympy as sp

from symbolic.closed_forms.annuities_certain import with_annuities_certain
from symbolic.closed_forms.factored import ONE, total
from symbolic.closed_forms.length import TOKEN, length, whole_length
from symbolic.closed_forms.parts import Later, Named, Remainder, as_printed, size, written
from symbolic.closed_forms.shortest_form import arranged, raised
from symbolic.closed_forms.special_integrals import by_one_gompertz_integral
from symbolic.closed_forms.spelling import Speller, is_promising, without_minus
from symbolic.closed_forms.standard_names import Force, Indexed
from symbolic.closed_forms.traversal import rebuild, walk, with_args
from symbolic.closed_forms.unsolved import Unsolved
from symbolic.model.calculus import substitute
from symbolic.model.nodes import Head
from symbolic.model.variables import n
from symbolic.quantities.commutation import Column, Dx, Nx, SummedDeaths

_LARGEST = 1500
"""Nodes in a formula with its names written out. A larger one has no short form."""
_LONGEST = 70 * TOKEN
"""A longer formula is searched only if most of it cancels."""
_SHORT_NAME = 12
"""Nodes in the value of a name such as an exit rate, as against a premium or a recurring integral."""
_LONGEST_CONDITION = 40
"""Nodes in a condition that is worth shortening."""
_SHORT_ENOUGH = 8 * TOKEN
"""No other way could save more than a symbol or two."""
_SHORTEST_NAMED = 4 * TOKEN
"""A part such as alpha + 1 is quicker read than looked up."""
_WORTH_REARRANGING = 3 * TOKEN
"""For a smaller gain, a formula in the roots r_1 and r_2 keeps its one exponential for each."""
_NEW_NAMES = "zw"


class Shortener:
    """Shortens the formulas and conditions of one derivation. No name that it brings in is `taken`.

    It may use these kinds of `annuities`-certain.
    """

    def __init__(self, forces: Sequence[Force], taken: Collection[str], annuities: Sequence[str]) -> None:
        self._opening = Speller(forces, _may_open)
        self._keeping = Speller(forces, lambda name: _may_open(name) and not _is_long(name))
        self._annuities = annuities
        self._free = [name for name in _NEW_NAMES if name not in taken]
        self._names: dict[sp.Expr, sp.Expr] = {}
        self._formulas: dict[sp.Expr, sp.Expr] = {}
        self._nonzero: set[sp.Expr] = set()

    def formula(self, expr: sp.Expr) -> sp.Expr:
        """`expr` as it is to be printed."""
        if expr not in self._formulas:
            self._formulas[expr] = written(expr)
            if size(expr) <= _LARGEST and (whole_length(written(expr)) <= _LONGEST or self._cancels(expr)):
                self._formulas[expr] = _added_first(
                    _shortest(
                        self._with_names(without_minus(_under_one_root(way))) for way in self._ways(expr)
                    )
                )
                if (
                    _has_roots(expr)
                    and whole_length(written(expr)) - whole_length(self._formulas[expr]) < _WORTH_REARRANGING
                ):
                    self._formulas[expr] = written(expr)
        return self._formulas[expr]

    def _cancels(self, expr: sp.Expr) -> bool:
        try:
            return is_promising(self._opening.generators.read(expr))
        except Unsolved:
            return False

    def _ways(self, expr: sp.Expr) -> Iterator[sp.Expr]:
        if any(name.name[0] == "P" and name.has(SummedDeaths) for name in expr.atoms(Named)):
            yield from self._spelled(rebuild(expr, _by_survivors), self._opening, 0)
        yield from self._spelled(expr, self._opening)
        if (reduced := by_one_gompertz_integral(expr)) != expr:
            yield from self._spelled(reduced, self._opening)
        kept = self._with_short_definitions(expr)
        yield written(kept)
        if any(isinstance(node, Named) and _is_long(node) for node in walk(kept)):
            yield from self._spelled(kept, self._keeping)

    def _with_short_definitions(self, expr: sp.Expr) -> sp.Expr:
        if not isinstance(expr, Named):
            return (
                with_args(expr, [self._with_short_definitions(arg) for arg in expr.args])
                if expr.has(Named)
                else expr
            )
        if type(expr) is not Named or not _is_long(expr) or not _may_open(expr):
            return expr
        value = self.formula(expr.value)
        return value if length(value) <= TOKEN else Named(expr.args[0], value)

    def _spelled(self, expr: sp.Expr, speller: Speller, depth: int = 2) -> Iterator[sp.Expr]:
        """As one fraction, and term by term or factor by factor as it stands."""
        with suppress(Unsolved):
            value = speller.generators.read(expr)
            ways = [speller.alone(value), *with_annuities_certain(value, speller, self._annuities)]
            yield min(ways, key=whole_length)
        if expr.is_Pow and expr.exp.is_Integer:
            yield from (base**expr.exp for base in self._spelled(expr.base, speller, depth))
        elif depth and (expr.is_Add or expr.is_Mul):
            parts = (chain(self._spelled(arg, speller, depth - 1), [written(arg)]) for arg in expr.args)
            yield expr.func(*map(_shortest, parts))

    def _with_names(self, expr: sp.Expr) -> sp.Expr:
        """`expr` with a name for its longest recurring part, where that shortens it."""
        uses = Counter(_occurrences(expr))
        recurring = [
            part
            for part, count in uses.items()
            if count > 1 and length(part) > _SHORTEST_NAMED and part.free_symbols <= expr.free_symbols
        ]
        if not recurring:
            return expr
        part = max(recurring, key=lambda part: (uses[part] - 1) * length(part) - uses[part] * TOKEN)
        if part not in self._names and len(self._names) == len(self._free):
            return expr
        name = self._names.get(part) or Named(Head(self._free[len(self._names)]), part)
        if whole_length(shorter := _replaced(expr, part, name)) + TOKEN >= whole_length(expr):
            return expr
        self._names[part] = name
        return shorter

    def conditions(
        self, conditions: Iterable[sp.Basic], provisos: Iterable[sp.Basic], formula: sp.Basic
    ) -> list[sp.Basic]:
        """Conditions in the names of a short `formula`, and its provisos, without those that others imply."""
        names = {node for node in walk(formula, "printed_args") if isinstance(node, Named)}
        stated = list(
            dict.fromkeys([*(self._condition(condition, names) for condition in conditions), *provisos])
        )
        stated = [condition for condition in stated if condition is not sp.true]
        for condition in reversed(stated.copy()):
            if any(_implies(other, condition) for other in stated if other != condition):
                stated.remove(condition)
        return stated

    def _condition(self, condition: sp.Basic, names: set[Named]) -> sp.Basic:
        if isinstance(condition, sp.StrictGreaterThan | sp.StrictLessThan) and condition.has(sp.log):
            # A force is positive if what it leaves after a year is below 1.
            with suppress(Unsolved):
                year = self._opening.generators.read(sp.exp(condition.lts - condition.gts, evaluate=False))
                if not any(map(self._opening.generators.is_timed, year.symbols)):
                    return sp.Lt(self._opening.shortest(year), 1)

        if isinstance(condition, sp.Ne) and size(condition) <= _LARGEST:
            with suppress(Unsolved):
                generators = self._opening.generators
                factors = generators.read(condition.lhs - condition.rhs).powers
                if factors and all(base in self._nonzero or generators.is_unit(base) for base in factors):
                    return sp.true

        def opened(node: sp.Basic) -> sp.Basic:
            if isinstance(node, Named):
                return (
                    node
                    if node in names
                    else opened(node.value)
                    if _may_open(node)
                    else self._with_short_definitions(node)
                )
            return with_args(node, [opened(arg) for arg in node.args]) if node.has(Named) else node

        stated = opened(condition)
        if (
            isinstance(stated, sp.Rel)
            and self._opening.generators.forces
            and size(stated) <= _LONGEST_CONDITION
        ):
            with suppress(Unsolved):
                sides = (self._opening.shortest(self._opening.generators.read(side)) for side in stated.args)
                return min(stated, stated.func(*sides), key=whole_length)
        return stated

    def know(self, conditions: Iterable[sp.Basic]) -> None:
        """Take note of which sums are positive, to write them that way round, and of which are not 0."""
        for condition in conditions:
            if not hasattr(condition, "gts") or size(condition) > _LARGEST:
                continue
            for speller in (self._opening, self._keeping):
                with suppress(Unsolved):
                    margin = speller.generators.read(condition.gts - condition.lts)
                    if len(margin.factors) == 1:
                        speller.positive |= {sp.sign(margin.number) * base for base in margin.sums}
                    if condition.rel_op in "<>" and speller is self._opening:
                        year = speller.generators.read(sp.exp(condition.lts - condition.gts, evaluate=False))
                        self._nonzero |= {*margin.powers, *total((ONE, -year)).powers}

    def has_no_limits(self, short: sp.Expr) -> bool:
        """Whether a formula can be read as it stands, at all values that meet the conditions that are known."""
        generators, nodes = self._opening.generators, list(walk(as_printed(short)))
        if short.has(n) or not all(
            node.is_Atom or isinstance(node, sp.Add | sp.Mul | sp.Pow | sp.exp) for node in nodes
        ):
            return False
        try:
            divisors = [generators.read(node.base) for node in nodes if node.is_Pow and node.exp.is_negative]
        except Unsolved:
            return False
        return all(
            base in self._nonzero or generators.is_unit(base) for value in divisors for base in value.powers
        )


def _shortest(ways: Iterable[sp.Expr]) -> sp.Expr:
    """The shortest formula, or the first that is so short that the others are not worth working out."""
    tried = []
    for way in ways:
        tried.append(way)
        if whole_length(way) <= _SHORT_ENOUGH:
            break
    return min(tried, key=whole_length)


def _under_one_root(expr: sp.Expr) -> sp.Expr:
    """sqrt(2)·sqrt(pi)/(2·sqrt(k)) as sqrt(pi/(2·k))."""
    number, rest = expr.as_coeff_Mul()
    roots = [f for f in sp.Mul.make_args(rest) if f.is_Pow and f.exp.is_Rational and not f.exp.is_Integer]
    if len(roots) < 2 or len({root.exp.q for root in roots}) > 1 or not number.is_Rational:
        return expr
    degree = roots[0].exp.q
    inside = sp.Mul(abs(number) ** degree, *(root.base**root.exp.p for root in roots))
    others = (factor for factor in sp.Mul.make_args(rest) if factor not in roots)
    return min(expr, sp.Mul(sp.sign(number), raised(inside, sp.Rational(1, degree)), *others), key=length)


def _added_first(expr: sp.Basic) -> sp.Basic:
    """Sums of columns are printed in the order in which they stand, so put the subtracted terms last."""
    if isinstance(expr, Named | Column) or not expr.has(Column):
        return expr
    node = with_args(expr, [_added_first(arg) for arg in expr.args])
    return arranged(node) if node.is_Add else node


def _is_long(name: Named) -> bool:
    return size(name.value) > _SHORT_NAME or name.value.has(Column)


def _has_roots(expr: sp.Expr) -> bool:
    """Whether one of its names is defined by a square root."""
    values = (node.value for node in walk(expr) if isinstance(node, Named))
    return any(node.is_Pow and node.exp == sp.S.Half for node in walk(sp.Tuple(*values)))


def _may_open(name: Named) -> bool:
    """Not a name under which a root is taken, nor one that a reader knows, nor a remainder, which has a limit."""
    return not (
        _has_roots(name) or isinstance(name, Indexed | Later | Remainder) or name.name.startswith("Delta")
    )


def _by_survivors(node: sp.Basic) -> sp.Basic:
    """M for all causes as D - d·N, by which a reserve is 1 less a ratio of annuities."""
    if type(node) is not SummedDeaths or node.arguments[1] is not None or node.model.omega is not None:
        return node
    force = substitute(node.subject.force, node.bindings)
    alive, annuity = (column(node.model, node.arguments[0], **node.keywords()) for column in (Dx, Nx))
    return node if force == 0 else alive - (1 - sp.exp(-force)) * annuity


def _occurrences(expr: sp.Basic) -> Iterator[sp.Expr]:
    """Each compound part of a formula as it is printed, as often as it occurs."""
    if isinstance(expr, sp.Add | sp.Mul | sp.Pow | sp.exp | sp.uppergamma | sp.lowergamma):
        if not expr.is_Pow:
            yield expr
        for arg in expr.args:
            yield from _occurrences(arg)


def _replaced(expr: sp.Basic, part: sp.Expr, name: sp.Expr) -> sp.Basic:
    if expr == part or isinstance(expr, Named) or not expr.has(part):
        return name if expr == part else expr
    if expr.is_Mul and part.is_Mul and set(part.args) <= set(expr.args):
        return name * _replaced(sp.Mul(*(arg for arg in expr.args if arg not in part.args)), part, name)
    return with_args(expr, [_replaced(arg, part, name) for arg in expr.args])


def _implies(first: sp.Basic, second: sp.Basic) -> bool:
    """Whether a strict inequality gives another, or a divisor that is not 0, by a positive multiple and a shift."""
    if not isinstance(first, sp.StrictGreaterThan | sp.StrictLessThan):
        return False
    known = (first.gts - first.lts).as_content_primitive()[1]
    if isinstance(second, sp.Ne):
        return (second.lhs - second.rhs).as_content_primitive()[1] in (known, -known)
    if not hasattr(second, "gts"):
        return False
    excess = (second.gts - second.lts).as_content_primitive()[1] - known
    return bool(excess.is_Number and excess >= 0)
