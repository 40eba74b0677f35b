"""The cursor over a formula's tokens, and what is known at it. Each construct reads through a `Reader`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import sympy as sp

from symbolic import limits
from symbolic.errors import InputError
from symbolic.model.variables import t, x
from symbolic.reading.arithmetic import exponential
from symbolic.reading.latex.glyphs import Glyph
from symbolic.reading.latex.notation import Entry
from symbolic.reading.latex.tokens import OPENING, RELATIONS, ROW, Misread, Token, Tokens, closing, split
from symbolic.reading.latex.where import Definition
from symbolic.reading.scope import Scope

Meaning = tuple[sp.Expr, Tokens]
"""A value, and the superscript that is left to be its power."""

_NO_FACTOR = (*RELATIONS, *OPENING.values(), "+", "-", r"\cdot", "/", ",", ":", ";", "&", ROW)


class UnknownSymbol(Misread):
    """A symbol that has no meaning."""

    def __init__(self, glyph: Glyph, cause: str) -> None:
        super().__init__(glyph.at, cause)
        self.glyph = glyph


class Reader(ABC):
    """`tokens` is the stretch being read, and `place` the next of them.

    `doubts` collects the symbols that have two readings. Each was read in the plainer way, and no verdict
    may rest on that. `statement` is the whole of the one being read, and `distinct` has the pairs of its state
    indices that differ. `clocks` says whether its functions have been read at an "age", at a "time", or both.
    Without `has_lives`, the text is about interest alone, so that a_{10} is an annuity-certain.
    """

    def __init__(self, scope: Scope, notation: Sequence[Entry], is_claim: bool) -> None:
        self.scope, self.notation, self.is_claim = scope, notation, is_claim
        self.tokens: Tokens = ()
        self.place = self.depth = self.steps = self.last = 0
        self.where: dict[str, Definition] = {}
        self.bound: dict[str, sp.Expr] = {}
        self.ages: set[sp.Expr] = {x}
        self.indices: dict[str, str | None] = {}
        self.doubts: list[Misread] = []
        self.statement: Tokens = ()
        self.distinct: list[tuple[str, str]] = []
        self.clocks: set[str] = set()
        self.has_lives = True
        self.random_letters: frozenset[str] | None = None

    # The cursor

    def peek(self, ahead: int = 0) -> str:
        place = self.place + ahead
        return self.tokens[place].sign if place < len(self.tokens) else ""

    def skip(self, sign: str) -> bool:
        """Take `sign` if it is next, and say whether it was."""
        if self.peek() != sign:
            return False
        self.place += 1
        return True

    def begins_factor(self) -> bool:
        is_evaluation = self.peek() == "|" and self.peek(1) == "_"
        return self.place < len(self.tokens) and self.peek() not in _NO_FACTOR and not is_evaluation

    def bracket(self) -> Tokens:
        """Take the bracket at the cursor, and give what it holds."""
        start, self.place = self.place + 1, closing(self.tokens, self.place) + 1
        return self.tokens[start : self.place - 1]

    def upcoming_bracket(self) -> Tokens | None:
        """What the round bracket at the cursor holds, without taking it; None if there is none."""
        return self.tokens[self.place + 1 : closing(self.tokens, self.place)] if self.peek() == "(" else None

    def arguments(self, count: int | None = None) -> list[sp.Expr]:
        opener = self.tokens[self.place]
        values = [self.value(part) for part in split(self.bracket(), ",", ";")]
        if count is not None and len(values) != count:
            raise Misread(opener.at, f"expected {count} in this bracket, got {len(values)} arguments")
        return values

    @contextmanager
    def binding(self, name: str, value: sp.Expr, is_age: bool = False) -> Iterator[None]:
        outer = self.bound, self.ages
        self.bound, self.ages = self.bound | {name: value}, self.ages | {value} if is_age else self.ages
        try:
            yield
        finally:
            self.bound, self.ages = outer

    def is_age(self, value: sp.Expr) -> bool:
        """Whether this is an age and no time: x + 1, or a variable that runs from x."""
        return not self.ages.isdisjoint(sp.Add.make_args(value))

    @contextmanager
    def indexing(self, name: str, state: str | None) -> Iterator[None]:
        outer, self.indices = self.indices, self.indices | {name: state}
        try:
            yield
        finally:
            self.indices = outer

    @property
    def declared(self) -> set[str]:
        """The names that the model, the claim or the paper's notation gives a meaning."""
        return {*self.scope.names, *self.scope.tables, *(entry.pattern.glyph.name for entry in self.notation)}

    @property
    def is_averaging(self) -> bool:
        return self.random_letters is not None

    @contextmanager
    def averaging(self, letters: frozenset[str]) -> Iterator[None]:
        """Inside E[...] and its kin, where T and K are lifetimes: the declared ones only if among `letters`."""
        outer, self.random_letters = self.random_letters, letters
        try:
            yield
        finally:
            self.random_letters = outer

    @contextmanager
    def step(self, token: Token) -> Iterator[None]:
        """Count a level of nesting, and give a position to whatever goes wrong in it."""
        self.depth, self.steps, self.last = self.depth + 1, self.steps + 1, token.at
        try:
            if self.depth > limits.FORMULA_NESTING:
                raise InputError(f"this is nested deeper than the limit of {limits.FORMULA_NESTING}")
            if self.steps > limits.FORMULA_LENGTH:
                raise InputError(f"written out, this has more than {limits.FORMULA_LENGTH} symbols")
            yield
        except (ValueError, TypeError, ArithmeticError) as error:
            # Besides our own refusals, these are SymPy's for comparisons and extrema without a real value.
            raise Misread(token.at, str(error)) from None
        finally:
            self.depth -= 1

    def doubt(self, at: int, cause: str) -> None:
        if all(known.at != at for known in self.doubts):
            self.doubts.append(Misread(at, cause))

    def discount(self, time: sp.Expr) -> sp.Expr:
        assert self.scope.model is not None
        return exponential(-self.scope.model.force * time)

    # The grammar

    @abstractmethod
    def value(self, tokens: Tokens) -> sp.Expr:
        """The value of a whole stretch of tokens."""

    @abstractmethod
    def factor(self) -> list[sp.Expr]:
        """The factor at the cursor, with its power. A fraction gives several."""

    @abstractmethod
    def operand(self, sign: Token, *variables: sp.Symbol) -> sp.Expr:
        """The product that follows a sum, or a derivative by `variables`, up to any bar that evaluates it."""

    @abstractmethod
    def meaning(self, glyph: Glyph) -> sp.Expr:
        """The value of a symbol that stands alone."""

    @abstractmethod
    def primed(
        self, value: sp.Expr, order: int, at: Mapping[sp.Symbol, sp.Expr], by: sp.Symbol = t
    ) -> sp.Expr:
        """A derivative of `value`, read at other values of its variables."""
