"""What every rule works in: the facts of one case, on the ranges of the integrals and sums that it has entered."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from math import floor

import sympy as sp

from symbolic.model.variables import x
from symbolic.verification.proofs.conditional_nodes import Condition
from symbolic.verification.proofs.constants import enclosure
from symbolic.verification.proofs.effort import Effort
from symbolic.verification.proofs.life_nodes import Level, Probability
from symbolic.verification.proofs.nodes import HORIZON, Accumulation, Area, free
from symbolic.verification.proofs.polynomials import (
    ONE,
    UNIT,
    ZERO,
    Atom,
    Floor,
    Poly,
    Unsupported,
    atom_key,
    symbols_of,
)
from symbolic.verification.proofs.proof import SideCondition
from symbolic.verification.proofs.sign_sets import ANY, NIL, NONNEGATIVE, POSITIVE, Signs, plus
from symbolic.verification.proofs.signs import Facts, Split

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
    With `one_term`, each value to infinity runs for the same time, and otherwise up to the same age.
    With `cumulative`, an intensity is integrated from 0, so that a probability is a ratio of survivors.
    `rules` and `side_conditions` gather what the proof will list.
    """

    expand: bool = False
    cuts: tuple[Cut, ...] = ()
    effort: Effort = field(default_factory=Effort)
    one_term: bool = False
    cumulative: bool = False
    origin: sp.Expr = x
    given: frozenset[Condition] = frozenset()
    ends: dict[Cut, None] = field(default_factory=dict)
    rules: set[str] = field(default_factory=set)
    side_conditions: set[SideCondition] = field(default_factory=set)


class Scope(ABC):
    """Turns expressions into polynomials, using the facts of a case. It raises `Split` to ask for more."""

    def __init__(self, setting: Setting, parent: "Scope | None" = None) -> None:
        self.setting, self.parent = setting, parent
        self.variable: sp.Symbol = sp.Symbol(f"_s{len(parent.facts.bound)}") if parent else None
        self.facts: Facts = Facts(self, setting.effort, parent.facts if parent else None, self.variable)
        self.lengths: tuple[Poly, ...] = ()
        self._forms: dict[sp.Expr, Poly] = {}
        self._inner: dict[tuple[Poly, Poly, str], Scope] = {}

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

    def over(self, low: Poly, high: Poly, kind: str) -> "Scope":
        """The forms for a new variable: in an "open" or "closed" range, or "whole" and below `high`."""
        if (low, high, kind) not in self._inner:
            inner = self._inner[low, high, kind] = type(self)(self.setting, self)
            facts, running, signs = (
                inner.facts,
                Poly.atom(inner.variable),
                POSITIVE if kind == "open" else NONNEGATIVE,
            )
            inner.lengths = (*self.lengths, high - low)
            facts.record(running - low, signs)
            facts.record(high - running - int(kind == "whole"), signs)
            if kind == "whole":
                facts.whole.add(inner.variable)
            if (low.symbols | high.symbols) & {HORIZON, *facts.far}:
                facts.far.add(inner.variable)
        return self._inner[low, high, kind]

    def mark(self, position: Poly) -> None:
        """Offer a position as a cut for the next pass."""
        depth = max(
            (k for k, symbol in enumerate(self.facts.bound, 1) if symbol in position.symbols), default=0
        )
        self.setting.ends[self.lengths[:depth], position] = None

    def cuts(self) -> list[Poly]:
        return [
            position for lengths, position in self.setting.cuts if lengths == self.lengths[: len(lengths)]
        ]

    def knowing(self, margin: Poly, signs: Signs) -> "Scope":
        """The part of this scope in which `margin` has one of `signs`."""
        parent = self.parent
        if parent and self.variable not in margin.symbols:
            parent = parent.knowing(margin, signs)
        part = type(self)(self.setting, parent)
        part.facts.known, part.facts.whole = dict(self.facts.known), self.facts.whole
        part.facts.far, part.lengths = self.facts.far, self.lengths
        part.facts.record(margin, signs)
        return part

    def inside(self, node: Accumulation) -> tuple["Scope", Poly]:
        """The forms on the range of an atom, and its body there."""
        inner = self.over(ZERO, self(node.high), "open" if isinstance(node, Area) else "whole")
        return inner, inner(node.at(inner.variable))

    def horizon(self, start: Poly) -> Poly:
        """The position that stands for infinity, in a value that starts at the position `start`."""
        origin = start if self.setting.one_term and not self.parent else self(self.setting.origin)
        return origin + Poly.atom(HORIZON)

    def floor(self, value: Poly) -> Poly:
        whole = {m: c for m, c in value.terms.items() if m and self.facts.is_whole_term(m, c)}
        outside = Poly(whole) + floor(value.terms.get(UNIT, 0))
        rest = value - outside
        guesses = [ZERO, -ONE, ONE] if rest else []
        for guess in guesses:
            if self.facts.holds(rest - guess) and self.facts.holds(guess + 1 - rest, POSITIVE):
                return outside + guess
        if not rest.symbols and (below := _whole_part(rest)) is not None:
            return outside + below
        return outside + Poly.atom(Floor(rest))

    def ceiling(self, value: Poly) -> Poly:
        return -self.floor(-value)

    @abstractmethod
    def _form(self, expr: sp.Expr) -> Poly:
        """The normal form of an expression, by the rule for its kind of node."""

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


def _whole_part(value: Poly) -> int | None:
    """The floor of a constant, if its enclosure settles it."""
    if any(symbols_of(atom) for atom in value.atoms) or not (bounds := enclosure(value)):
        return None
    return floor(bounds[0]) if floor(bounds[0]) == floor(bounds[1]) else None


def is_unknown(atom: Atom) -> bool:
    return isinstance(atom, Accumulation | Probability | Level)


def unknowns(poly: Poly) -> list[Atom]:
    return sorted(filter(is_unknown, poly.atoms), key=atom_key)
