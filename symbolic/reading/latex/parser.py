"""Sums, products and powers, by recursive descent over the tokens."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import takewhile
from typing import Any

import sympy as sp

from symbolic import limits
from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.variables import t, x
from symbolic.reading.arithmetic import bounded, exponential, raised
from symbolic.reading.latex import conditions, functions, meanings, numbers, operators
from symbolic.reading.latex.glyphs import TAKE_A_PREFIX, Glyph, begins_glyph, read_glyph, with_scripts
from symbolic.reading.latex.notation import Entry
from symbolic.reading.latex.tokens import (
    CASES,
    GROUP,
    OPENING,
    RELATIONS,
    ROW,
    Misread,
    Token,
    Tokens,
    closing,
    outside,
    spelled,
    split,
)
from symbolic.reading.latex.where import Definition
from symbolic.reading.scope import Scope

_ENCLOSING: dict[str, Callable[[sp.Expr], sp.Expr]] = {
    r"\lfloor": sp.floor,
    r"\lceil": sp.ceiling,
    r"\lvert": lambda value: sp.Abs(value, evaluate=value.is_number),
}
_NO_FACTOR = (*RELATIONS, *OPENING.values(), "+", "-", r"\cdot", "/", ",", ":", ";", "&", ROW)
_HINTS = {
    r"\approx": "a claim is an equation or an inequality, and an approximation is neither",
    r"\forall": "a claim holds for all values; give any condition under assume",
    r"\pm": "write one claim for each sign",
    "%": r"write a percentage as \%, and leave comments out",
    "$": "give one formula, with $ only at its ends",
    **dict.fromkeys((r"\dots", r"\ldots", r"\cdots"), r"write the terms out, or use \sum"),
}


class Parser:
    """`tokens` is the stretch being read, and `place` the next of them."""

    def __init__(self, scope: Scope, notation: Sequence[Entry], is_claim: bool) -> None:
        self.scope, self.notation, self.is_claim = scope, notation, is_claim
        self.tokens: Tokens = ()
        self.place = self.depth = self.steps = self.last = 0
        self.where: dict[str, Definition] = {}
        self.bound: dict[str, sp.Expr] = {}
        self.ages: set[sp.Expr] = {x}
        self.indices: dict[str, str | None] = {}

    # The cursor

    def peek(self, ahead: int = 0) -> str:
        place = self.place + ahead
        return self.tokens[place].sign if place < len(self.tokens) else ""

    def begins_factor(self) -> bool:
        is_evaluation = self.peek() == "|" and self.peek(1) == "_"
        return self.place < len(self.tokens) and self.peek() not in _NO_FACTOR and not is_evaluation

    def bracket(self) -> Tokens:
        """What the bracket at the cursor holds."""
        start, self.place = self.place + 1, closing(self.tokens, self.place) + 1
        return self.tokens[start : self.place - 1]

    def upcoming_bracket(self) -> Tokens | None:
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

    def _unexpected(self) -> Misread:
        if self.place >= len(self.tokens):
            return Misread(self.tokens[-1].at, f"something is missing after {spelled(self.tokens[-1:])!r}")
        token = self.tokens[self.place]
        hint = f"; {_HINTS[token.sign]}" if token.sign in _HINTS else ""
        return Misread(token.at, f"unexpected '{spelled([token])}'{hint}")

    # Values

    def value(self, tokens: Tokens) -> sp.Expr:
        """The value of a whole stretch of tokens."""
        return self._whole(tokens, self._sum)

    def _whole(self, tokens: Tokens, read: Callable[[], Any]) -> Any:
        if not tokens:
            raise Misread(self.last, "something is missing here")
        outer, self.tokens, self.place = (self.tokens, self.place), tokens, 0
        try:
            value = read()
            if self.place < len(tokens):
                raise self._unexpected()
            return value
        finally:
            self.tokens, self.place = outer

    def _sum(self) -> sp.Expr:
        terms = [self._multiplied(self._product())]
        while self.peek() in ("+", "-"):
            terms.append(self._multiplied(self._product()))
        with self.step(self.tokens[0]):
            return bounded(sp.Add(*terms))

    def _multiplied(self, factors: list[sp.Expr]) -> sp.Expr:
        with self.step(self.tokens[self.place - 1]):
            return bounded(sp.Mul(*factors))

    def _factors(self, tokens: Tokens) -> list[sp.Expr]:
        """A value as a list of factors. SymPy would multiply 2(a + b) out on the way to 2(a + b)/c."""
        return [self.value(tokens)] if outside(tokens[1:], "+", "-") else self._whole(tokens, self._product)

    def operand(self, sign: Token, *variables: sp.Symbol) -> sp.Expr:
        """The product that follows a sum, or a derivative by `variables`, up to any bar that evaluates it."""
        if not self.begins_factor():
            raise Misread(sign.at, "nothing follows this operator")
        first = self.factor()
        factors = self._continued(list(first))
        if all(sp.Tuple(*each).free_symbols & {*variables} for each in (first, factors[len(first) :])):
            raise Misread(sign.at, "how much does this derivative cover? Put what it covers in brackets")
        return self._multiplied(factors)

    def _product(self) -> list[sp.Expr]:
        factors = self._continued(self._signed())
        while self.peek() == "|" and self.peek(1) == "_":
            self.place += 1
            factors = self._continued([operators.evaluated(self, self._multiplied(factors))])
        return factors

    def _continued(self, factors: list[sp.Expr]) -> list[sp.Expr]:
        while True:
            if self.peek() == r"\cdot":
                self.place += 1
                factors += self._signed()
            elif self.peek() == "/":
                slash, self.place = self.tokens[self.place], self.place + 1
                with self.step(slash):
                    factors += [raised(each, -sp.S.One) for each in self._signed()]
                if self.begins_factor():
                    raise Misread(slash.at, r"how much does this / divide by? Use \frac or brackets")
            elif self.begins_factor():
                self._check_juxtaposed()
                factors += self.factor()
            else:
                return factors

    def _signed(self) -> list[sp.Expr]:
        signs = []
        while self.peek() in ("+", "-"):
            signs += [sp.S.NegativeOne] * (self.peek() == "-")
            self.place += 1
        return signs + self.factor()

    def _check_juxtaposed(self) -> None:
        """Refuse what is seldom meant as a product: f(t), a number after a number, an equation's number."""
        token, previous = self.tokens[self.place], self.tokens[self.place - 1]
        if token.sign.isdigit() and previous.sign.isdigit():
            raise Misread(token.at, r"a product of two numbers needs \cdot")
        inside = self.upcoming_bracket()
        if not inside or self.peek(len(inside) + 2) == "^" or previous.sign.isdigit():
            return
        if len(inside) == 1 and inside[0].name in ("x", "t", "n", *self.bound):
            cause = f"what stands before ({inside[0].text}) is no function; write \\cdot for a product"
            raise Misread(token.at, cause + ", or say what it means in [notation]")
        if re.fullmatch(r"[0-9]+(\.[0-9]+)?", spelled(inside)) and previous.sign != ")":
            cause = f"is ({spelled(inside)}) a factor, an argument or the equation's number?"
            raise Misread(token.at, cause + r" Write \cdot before a factor, and \quad before a number")

    def factor(self) -> list[sp.Expr]:
        """One factor with its power. A fraction gives several."""
        if not self.begins_factor():
            raise self._unexpected()
        with self.step(self.tokens[self.place]):
            factors = self._primary()
            if self.peek() == "!":
                factors, self.place = [functions.factorial(sp.Mul(*factors))], self.place + 1
            if self.peek() == "^" and not self.tokens[self.place].space:
                if self.peek(-2) == "^":
                    raise Misread(self.tokens[self.place].at, "a second superscript needs brackets")
                exponent, self.place = self.tokens[self.place + 1].inner, self.place + 2
                factors = [raised(sp.Mul(*factors), self.value(exponent))]
            while self.peek() == "'":
                factors, self.place = [operators.differentiated(sp.Mul(*factors), t)], self.place + 1
            return factors

    def _primary(self) -> list[sp.Expr]:
        token = self.tokens[self.place]
        sign = token.sign
        if (sign.isascii() and sign.isdigit()) or (sign == "." and self.peek(1).isdigit()):
            return [numbers.number(self)]
        if sign in OPENING:
            value = self.value(self.bracket())
            if sign == r"\left." or (sign == "[" and self._has_ends()):
                return [operators.evaluated(self, value)]
            return [_ENCLOSING[sign](value) if sign in _ENCLOSING else value]
        if (value := functions.call(self)) is not None:
            return [value]
        if begins_glyph(self.tokens, self.place):
            return [self._symbol()]
        self.place += 1
        if sign == GROUP:
            if self.peek() == "_" and not self.tokens[self.place].space and token.inner:
                raise Misread(token.at, "a subscript belongs to a letter, not to a group")
            is_term = not self.begins_factor() and (self.place == 1 or self.peek(-2) == "+")
            if outside(token.inner[1:], "+", "-") and not is_term:
                raise Misread(token.at, "braces do not show in print; put this sum in brackets")
            return self._factors(token.inner) if token.inner else []
        if sign in (r"\frac", r"\binom"):
            above, below = (self.tokens[self.place + k].inner for k in (0, 1))
            self.place += 2
            if sign == r"\binom":
                return [functions.binomial(self.value(above), self.value(below))]
            if (value := operators.derivative(self, above, below, token)) is not None:
                return [value]
            return self._factors(above) + [raised(each, -sp.S.One) for each in self._factors(below)]
        return [self._construct(token)]

    def _has_ends(self) -> bool:
        """Whether scripts such as _{t=0}^{n} follow."""
        return self.peek() == "_" and bool(outside(self.tokens[self.place + 1].inner, "="))

    def _construct(self, token: Token) -> sp.Expr:
        sign = token.sign
        if sign == r"\infty":
            return sp.oo
        if sign == r"\int":
            return operators.integral(self, token)
        if sign in (r"\sum", r"\prod"):
            return operators.series(self, token)
        if sign == r"\lim":
            return operators.limit(self, token)
        if sign == r"\partial":
            return operators.partial(self, token, lambda: sp.Mul(*self.factor()))
        if sign == CASES:
            return conditions.cases(self, token)
        if sign == r"\sqrt":
            order = self.value(self.bracket()) if self.peek() == "[" else sp.Integer(2)
            if self.peek() == GROUP:
                self.place += 1
                return raised(self.value(self.tokens[self.place - 1].inner), bounded(1 / order))
            raise self._unexpected()
        if sign == r"\boldsymbol" and spelled(self.tokens[self.place].inner) == r"\pi":
            self.place += 1
            return sp.pi
        rest = self.tokens[self.place :]
        if sign == "|" and (ends := outside(rest, "|")):
            self.place += ends[0] + 1
            return _ENCLOSING[r"\lvert"](self.value(rest[: ends[0]]))
        self.place -= 1
        raise self._unexpected()

    # Symbols

    def _symbol(self) -> sp.Expr:
        start = self.place
        glyph, self.place = self._word() or read_glyph(self.tokens, start)
        end = self.place
        found = meanings.meaning(self, glyph)
        if found is None and self.peek() in TAKE_A_PREFIX and self.peek(-2) == "_":
            # In \delta_tV the subscript can only be meant for the V.
            self.place -= 2
            found = meanings.meaning(self, replace(glyph, lower=()))
        if found is None:
            self.place = end
            raise meanings.unknown(self, glyph)
        value, power = found
        return raised(value, self.value(power)) if power else value

    def _word(self) -> tuple[Glyph, int] | None:
        """A run of bare letters that spells a known name, as `rate` does."""
        first, *rest = self.tokens[self.place : self.place + 40]
        run = [first, *takewhile(lambda each: each.sign.isalnum() and not (each.gap or each.space), rest)]
        word = "".join(each.sign for each in run)
        keys = [entry.pattern.glyph.name for entry in self.notation]
        known = {*self.scope.names, *self.scope.tables, *keys, "age", "duration", "EPV"}
        if len(run) < 2 or not first.sign.isalpha() or word not in known:
            return None
        if all(letter in known or letter in "xtn" for letter in word):
            raise Misread(
                first.at, f"is {word} one name or a product? Write \\mathit{{{word}}}, or put a space"
            )
        letter = replace(first, text=word, font="italic")
        return with_scripts(Glyph(letter), self.tokens, self.place + len(run))

    def meaning(self, glyph: Glyph) -> sp.Expr:
        """The value of a symbol that stands alone."""

        def read() -> sp.Expr:
            self.place = 1
            if (found := meanings.meaning(self, glyph)) is None:
                raise meanings.unknown(self, glyph)
            return found[0]

        with self.step(glyph.letter):
            return self._whole([glyph.letter], read)

    def primed(
        self, value: sp.Expr, order: int, at: Mapping[sp.Symbol, sp.Expr], by: sp.Symbol = t
    ) -> sp.Expr:
        """A derivative of `value`, read at other values of its variables."""
        return substitute(operators.differentiated(value, *[by] * order), at)

    def discount(self, time: sp.Expr) -> sp.Expr:
        assert self.scope.model is not None
        return exponential(-self.scope.model.force * time)
