"""What is known about times while a value is solved, and what the solvers have to report."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache

import sympy as sp

from symbolic.closed_forms.convolution import Periods
from symbolic.closed_forms.parts import unnamed
from symbolic.closed_forms.shortest_form import is_subtracted
from symbolic.closed_forms.traversal import rebuild
from symbolic.closed_forms.unsolved import Unsolved
from symbolic.equations.cash_flows import whole
from symbolic.equations.terms import unused_symbol
from symbolic.errors import InputError
from symbolic.model.variables import duration, n, t, x
from symbolic.quantities.text import text

_SMALLEST_FORCE = sp.Rational(1, 200)
"""A formula that divides by its square still has eleven digits."""


class Work:
    """`facts` are formulas that are not negative, as x, t, n and duration are not. `labels` index the states.

    As a `textbook` does, it may assume that terms are whole and end before the limiting age. What it has
    assumed is in `provisos`. Its formula keeps its digits in floating point where the `cautions` hold.
    """

    def __init__(
        self,
        facts: Iterable[sp.Expr] = (),
        labels: Mapping[str, str] | None = None,
        taken: Iterable[str] = (),
        textbook: bool = False,
    ) -> None:
        self.facts = [fact for fact in _implied(facts) if fact.free_symbols and not _evident(fact)]
        self.labels = labels or {}
        self.taken = {*taken, "x", "t", "n"}
        self.conditions: list[sp.Basic] = []
        self.notes: list[str] = []
        self.textbook = textbook
        self.indices: dict[sp.Symbol, sp.Expr] = {}
        """The indices of sums, each with a symbol that SymPy knows to be whole."""
        self.provisos: list[sp.Basic] = []
        self.cautions: list[sp.Basic] = []

    def periods(self, span: sp.Expr, frequency: sp.Expr, direction: int) -> sp.Expr:
        """A span in periods, rounded up (1) or down (-1) unless it is assumed whole."""
        count = sp.expand_mul(span * frequency)
        if span.has(sp.oo) or not self.assumes_whole(count):
            return Periods(span, frequency, direction)
        return span * frequency

    def assumes_whole(self, count: sp.Expr) -> bool:
        """Whether a count is whole, or may be taken so. The times t and n are taken so each on its own."""
        if not self.textbook or count.is_number:
            return self.textbook and bool(count.is_integer)
        terms = [
            term for term in sp.Add.make_args(unnamed(count)) if not term.xreplace(self.indices).is_integer
        ]
        timed, others = sp.sift(terms, lambda term: term.has(t, n), binary=True)
        parts = [sp.factor_terms(part) for part in (*timed, sp.Add(*others))]
        if any(part.is_number and not part.is_integer for part in parts):
            parts = [sp.Add(*terms)]
        for part in (part for part in parts if not part.is_number):
            proviso = whole(part)
            if whole(-part) not in self.provisos:
                self.provisos.append(whole(-part) if is_subtracted(part) else proviso)
        return True

    def assumes_ordered(self, a: sp.Expr, b: sp.Expr) -> bool:
        """Whether a <= b is sure, or may be assumed."""
        if self.ordered(a, b):
            return True
        if not self.textbook or a == sp.oo or self.ordered(b, a):
            return False
        margin = sp.expand_mul(b - a)
        has_cancelled = len(sp.Add.make_args(margin)) < len(sp.Add.make_args(a)) + len(sp.Add.make_args(b))
        below = -sp.Add(*filter(is_subtracted, sp.Add.make_args(margin)))
        self.provisos.append(below <= margin + below if has_cancelled else a <= b)
        self.facts += _implied([b - a])
        return True

    def divides_by(self, force: sp.Expr) -> None:
        """Record that a formula has no value at a force of interest of 0, and loses its digits near it."""
        if (caution := sp.Abs(unnamed(force)) >= _SMALLEST_FORCE) is sp.false:
            raise Unsolved("the formula divides by a force of interest that is 0, or nearly")
        self.cautions.append(caution)
        rate = unnamed(force)
        self.provisos.append(sp.Ne(rate.args[0] - 1 if isinstance(rate, sp.log) else rate, 0))

    def resolved(self, expr: sp.Basic) -> sp.Basic:
        """`expr` without the cases, minima and maxima that the facts decide."""

        def decided(node: sp.Basic) -> sp.Basic:
            if isinstance(node, sp.Max) and 0 in node.args:
                for time in sorted(node.args, key=sp.count_ops):
                    if all(term.is_Symbol and not term.is_Dummy for term in sp.Add.make_args(time)):
                        self.assumes_ordered(sp.S.Zero, time)
            if isinstance(node, sp.Min | sp.Max):
                return self.earliest(*node.args) if isinstance(node, sp.Min) else self.latest(*node.args)
            is_weak = isinstance(node, sp.LessThan | sp.GreaterThan)
            return sp.true if is_weak and self.ordered(node.lts, node.gts) else node

        return rebuild(expr, decided) if self.textbook and expr.has(sp.Min, sp.Max, sp.Rel) else expr

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def converges(self, rate: sp.Expr) -> None:
        """Record that a value over an infinite term is finite only if `rate` is positive."""
        if (condition := rate > 0) is sp.false:
            raise InputError(
                "the value diverges over an infinite term: interest and the exits from a state reduce its "
                f"payments at the rate {text(unnamed(rate))}, which would have to be positive"
            )
        self.conditions.append(condition)

    def symbol(self, letters: str) -> sp.Symbol:
        """A new variable of integration or summation."""
        self.taken.add((variable := unused_symbol(letters, self.taken)).name)
        return variable

    @contextmanager
    def knowing(self, *facts: sp.Expr) -> Iterator[None]:
        kept = self.facts
        self.facts = [*kept, *_implied(fact for fact in facts if not fact.has(sp.oo, -sp.oo))]
        try:
            yield
        finally:
            self.facts = kept

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Forget what a method reported if it fails."""
        kept = list(self.conditions), list(self.notes), set(self.taken), list(self.cautions)
        try:
            yield
        except Exception:
            self.conditions, self.notes, self.taken, self.cautions = kept
            raise

    def ordered(self, a: sp.Expr, b: sp.Expr) -> bool:
        """Whether a <= b is sure."""
        if a == b or sp.oo in (a, b):
            return b in (a, sp.oo)
        return _sure(sp.expand_mul(unnamed(b - a)), tuple(self.facts))

    def latest(self, *times: sp.Expr) -> sp.Expr:
        return sp.Max(*self._undominated(times, 1), evaluate=False)

    def earliest(self, *times: sp.Expr) -> sp.Expr:
        return sp.Min(*self._undominated(times, -1), evaluate=False)

    def _undominated(self, times: Iterable[sp.Expr], direction: int) -> list[sp.Expr]:
        kept: list[sp.Expr] = []
        for time in times:
            if not any(self.ordered(*(time, other)[::direction]) for other in kept):
                kept = [*(other for other in kept if not self.ordered(*(other, time)[::direction])), time]
        return kept

    def span(self, since: sp.Expr, until: sp.Expr) -> sp.Expr:
        """The time from one to the other, or 0 if they come in the other order."""
        if self.ordered(until, since):
            return sp.S.Zero
        if until == sp.oo:
            return until
        return (
            until - since
            if self.ordered(since, until)
            else sp.Max(0, until - since, evaluate=not (until - since).free_symbols)
        )


def _implied(facts: Iterable[sp.Expr]) -> list[sp.Expr]:
    """Each fact once, multiplied out; with a - max(b, c) also a - b and a - c."""
    implied = []
    for fact in (sp.expand_mul(unnamed(given)) for given in facts):
        implied.append(fact)
        for term in sp.Add.make_args(fact):
            sign, extreme = term.as_coeff_Mul()
            if isinstance(extreme, sp.Min if sign > 0 else sp.Max):
                implied += _implied(fact - term + sign * arg for arg in extreme.args)
                break
    return list(dict.fromkeys(implied))


@lru_cache(maxsize=4096)
def _sure(margin: sp.Expr, facts: tuple[sp.Expr, ...]) -> bool:
    """Whether a margin is not negative, by adding up at most two facts and what is evident."""
    if margin in facts:
        return True
    for term in sp.Add.make_args(margin):
        sign, extreme = term.as_coeff_Mul()
        if isinstance(extreme, sp.Min | sp.Max):
            enough = any if isinstance(extreme, sp.Max) == (sign > 0) else all
            if enough(_sure(sp.expand_mul(margin - term + sign * arg), facts) for arg in extreme.args):
                return True
            break
    once = [margin - fact for fact in facts]
    twice = (rest - fact for k, rest in enumerate(once) for fact in facts[:k])
    return any(map(_evident, [margin, *once])) or any(map(_evident, twice))


def _evident(margin: sp.Expr) -> bool:
    constant, terms = (
        margin.as_independent(*margin.free_symbols, as_Add=True)
        if margin.free_symbols
        else (margin, sp.S.Zero)
    )
    parts = (term.as_coeff_Mul() for term in sp.Add.make_args(terms) if term != 0)
    return bool(constant.is_extended_nonnegative) and all(
        c > 0 and rest in (x, t, n, duration) for c, rest in parts
    )
