"""The normal form of an expression in one case of a proof."""

from dataclasses import dataclass, field
from fractions import Fraction
from math import floor

import sympy as sp

from symbolic.model.nodes import Differentiable, Surd
from symbolic.model.tables import TableForce
from symbolic.model.variables import x
from symbolic.verification.proofs import accumulations, passages, powers
from symbolic.verification.proofs.effort import Effort
from symbolic.verification.proofs.nodes import (
    ANY,
    HORIZON,
    NIL,
    NONNEGATIVE,
    NONZERO,
    POSITIVE,
    Accumulation,
    Area,
    Cases,
    Condition,
    Given,
    Kink,
    Level,
    Odds,
    Opaque,
    Passage,
    Signs,
    found,
    free,
    rebuilt,
)
from symbolic.verification.proofs.polynomials import (
    ONE,
    UNIT,
    ZERO,
    Floor,
    Number,
    Poly,
    Unsupported,
)
from symbolic.verification.proofs.signs import Facts, Split, plus

Cut = tuple[tuple[Poly, ...], Poly]
"""A position, after the lengths of the ranges whose variables it may use."""


class Learned(Exception):
    """The case has reached a part of the statement that has a value only under further conditions."""

    def __init__(self, conditions: list[Condition]) -> None:
        self.conditions = conditions


@dataclass
class Setting:
    """What all the forms of one attempt share.

    With `expand`, a probability is an integral over the last entry where that ends, inner integrals
    run from one origin, and a table's force is written out within a year.
    Ranges are cut at the `cuts` that lie in them; `ends` gathers further candidates.
    `domain` holds the facts that are true in every case.
    """

    expand: bool = False
    cuts: tuple[Cut, ...] = ()
    effort: Effort = field(default_factory=Effort)
    origin: sp.Expr = x
    given: frozenset[Condition] = frozenset()
    domain: Facts | None = None
    ends: dict[Cut, None] = field(default_factory=dict)
    rules: set[str] = field(default_factory=set)


class Forms:
    """Turns expressions into polynomials, using the facts of a case. It raises `Split` to ask for more."""

    def __init__(self, setting: Setting, parent: "Forms | None" = None) -> None:
        self.setting, self.parent = setting, parent
        self.variable: sp.Symbol = sp.Symbol(f"_s{len(parent.facts.bound)}") if parent else None
        self.facts: Facts = Facts(self, setting.effort, parent.facts if parent else None, self.variable)
        self.scope: tuple[Poly, ...] = ()
        self._forms: dict[sp.Expr, Poly] = {}
        self._inner: dict[tuple[Poly, Poly, str], Forms] = {}

    def __call__(self, expr: sp.Expr) -> Poly:
        if self.parent and self.variable not in free(expr):
            return self.parent(expr)
        if expr not in self._forms:
            self._forms[expr] = value = self._form(expr)
            self.setting.effort.spend(1 + len(value.terms))
        return self._forms[expr]

    def forget(self) -> None:
        """Drop the forms that were made with fewer facts."""
        self._forms.clear()
        self._inner.clear()

    def over(self, low: Poly, high: Poly, kind: str) -> "Forms":
        """The forms for a new variable: in an "open" or "closed" range, or "whole" and below `high`."""
        if (low, high, kind) not in self._inner:
            inner = self._inner[low, high, kind] = Forms(self.setting, self)
            facts, running, signs = (
                inner.facts,
                Poly.atom(inner.variable),
                POSITIVE if kind == "open" else NONNEGATIVE,
            )
            inner.scope = (*self.scope, high - low)
            facts.record(running - low, signs)
            facts.record(high - running - int(kind == "whole"), signs)
            if kind == "whole":
                facts.whole.add(inner.variable)
            if high.symbols & {HORIZON, *facts.far}:
                facts.far.add(inner.variable)
        return self._inner[low, high, kind]

    def mark(self, position: Poly) -> None:
        """Offer a position as a cut for the next pass."""
        depth = max((k for k, each in enumerate(self.facts.bound, 1) if each in position.symbols), default=0)
        self.setting.ends[self.scope[:depth], position] = None

    def cuts(self) -> list[Poly]:
        return [position for scope, position in self.setting.cuts if scope == self.scope[: len(scope)]]

    def without_kinks(self, expr: sp.Expr) -> sp.Expr:
        """`expr` with the side of each derivative chosen, outside integrals and sums."""
        if not found(expr, Kink) or isinstance(expr, Accumulation):
            return expr
        if isinstance(expr, Kink):
            return self.without_kinks(expr.args[2 if self._side(expr) else 3])
        if isinstance(expr, Cases):
            first = self.facts.choose(self(expr.args[1]), expr.signs, expr.continuous)
            return self.without_kinks(expr.args[2 if first else 3])
        if isinstance(expr, Given):
            return Given(expr.args[0], self.without_kinks(expr.args[1]), *expr.args[2:])
        return rebuilt(expr, [self.without_kinks(arg) for arg in expr.args])

    def knowing(self, margin: Poly, signs: Signs) -> "Forms":
        """The forms on the part of this range where `margin` has one of `signs`."""
        part = Forms(self.setting, self.parent)
        part.facts.known, part.facts.whole = dict(self.facts.known), self.facts.whole
        part.facts.far = self.facts.far
        part.facts.record(margin, signs)
        return part

    def inside(self, node: Accumulation) -> tuple["Forms", Poly]:
        """The forms on the range of an atom, and its body there."""
        inner = self.over(ZERO, self(node.high), "open" if isinstance(node, Area) else "whole")
        return inner, inner(node.at(inner.variable))

    @property
    def horizon(self) -> Poly:
        return self(self.setting.origin) + Poly.atom(HORIZON)

    def floor(self, value: Poly) -> Poly:
        whole = {m: c for m, c in value.terms.items() if m and self.facts.is_whole_term(m, c)}
        outside = Poly(whole) + floor(value.terms.get(UNIT, 0))
        rest = value - outside
        guesses = [ZERO, -ONE, ONE] if rest else []
        for guess in guesses:
            if self.facts.holds(rest - guess) and self.facts.holds(guess + 1 - rest, POSITIVE):
                return outside + guess
        if not rest.symbols and (below := powers.whole_part(rest)) is not None:
            return outside + below
        return outside + Poly.atom(Floor(rest))

    def ceiling(self, value: Poly) -> Poly:
        return -self.floor(-value)

    def _form(self, expr: sp.Expr) -> Poly:
        args = expr.args
        match expr:
            case sp.Rational():
                return Poly.number(_number(expr))
            case sp.Symbol() | sp.core.numbers.Pi():
                return Poly.atom(expr)
            case sp.core.numbers.Exp1():
                return powers.exponential(self, ONE)
            case sp.Add():
                return Poly.total([self(arg) for arg in args])
            case sp.Mul():
                product = ONE
                for arg in args:
                    product *= self(arg)
                return product
            case sp.Pow() | Surd():
                return powers.power(self, *args)
            case sp.exp():
                return powers.exponential(self, self(args[0]))
            case sp.log():
                return powers.log(self, self(args[0]))
            case sp.erf():
                return powers.erf(self(args[0]))
            case sp.floor() | sp.ceiling():
                return (self.floor if isinstance(expr, sp.floor) else self.ceiling)(self(args[0]))
            case Given():
                if new := [each for each in expr.conditions if each not in self.setting.given]:
                    raise Learned(new)
                return self(args[1])
            case Cases():
                return self(
                    args[2] if self.facts.choose(self(args[1]), expr.signs, expr.continuous) else args[3]
                )
            case Kink():
                return self(args[2] if self._side(expr) else args[3])
            case Accumulation():
                return accumulations.form(self, expr)
            case Passage():
                return passages.form(self, expr)
            case Level():
                time = self(expr.time)
                if not self.facts.holds(time):
                    raise Unsupported("a share before time 0")
                return Poly.atom(expr.other(expr.state, time.expr)) if time else self(expr.initial)
            case TableForce() if self.setting.expand and (force := self._within_year(expr)) is not None:
                return force
            case Differentiable() | Opaque():
                values = (value if value == sp.oo else self(value).expr for value in args[1:])
                return Poly.atom(expr.func(args[0], *values))
        raise Unsupported(f"no normal form for {type(expr).__name__}")

    def _within_year(self, force: TableForce) -> Poly | None:
        """A table's force under uniform deaths, by the odds q/(1 - q) of a year that is known."""
        if force.table.fractional != "udd" or force.partials or len(force.values) > 1:
            return None
        year = self.floor(age := self(force.values[0]))
        if any(type(atom) is Floor for atom in year.atoms):
            return None
        self.setting.rules.add("uniform deaths")
        odds = Poly.atom(Odds(force.args[0], year.expr))
        return odds * powers.raised(self, odds * (year + 1 - age) + 1, -1)

    def _side(self, kink: Kink) -> bool:
        """Whether the first branch gives the derivative: from inside at an edge of the domain, else from the right."""
        signs, continuous = frozenset(kink.payload[0]), kink.payload[1]
        margin, slope = self(kink.args[1]), self(kink.args[4])
        if not slope:
            return self.facts.choose(margin, signs, continuous and not margin)
        if slope.constant is None or (not margin and slope.constant < 0):
            if self.facts.holds(margin, NONZERO):
                return self.facts.choose(margin, signs)
            raise Unsupported("a derivative at a kink")
        domain = self.setting.domain
        if margin and domain and margin.symbols.isdisjoint(self.facts.bound):
            for side in (1, -1):
                if domain.holds(margin * side) and not domain.holds(margin, NIL):
                    return side in signs
        ahead = 1 if slope.constant > 0 else -1
        return self.facts.choose(margin, signs - NIL | (NIL if ahead in signs else frozenset()))

    def is_part(self, part: Accumulation, whole: Accumulation) -> bool:
        """Whether both accumulate the same non-negative function, and `whole` at least as far."""
        if type(part) is not type(whole) or part.args[:3] != whole.args[:3]:
            return False
        try:
            inner, body = self.inside(whole)
            return inner.facts.holds(body) and self.facts.holds(self(whole.high) - self(part.high))
        except (Split, Unsupported):
            return False

    def signs_of(self, node: sp.Expr) -> Signs:
        try:
            if isinstance(node, Accumulation):
                inner, body = self.inside(node)
                signs = inner.facts.signs(body)
                signs = plus(signs, signs)
                return signs if self.facts.holds(self(node.high), POSITIVE) else signs | NIL
            if isinstance(node, Level):
                return self._share_signs(node)
            return self.facts.signs(self(node.args[0]))
        except (Split, Unsupported):
            return ANY

    def _share_signs(self, node: Level) -> Signs:
        """Shares stay non-negative, since intensities are; without poles, a positive one stays positive."""
        starts = [self(node.other(state, sp.S.Zero)) for state in node.states]
        if not all(map(self.facts.holds, starts)):
            return ANY
        tame = all(rate.is_polynomial(*node.bound) for rate in node.rates.values())
        return POSITIVE if tame and self.facts.holds(self(node.initial), POSITIVE) else NONNEGATIVE


def _number(value: sp.Rational) -> Number:
    return int(value.p) if value.q == 1 else Fraction(int(value.p), int(value.q))
