"""Sums, products and powers, by recursive descent over the tokens."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import takewhile
from typing import TypeVar

import sympy as sp

from symbolic.model.restrictions import keeping, read_at
from symbolic.model.variables import t
from symbolic.reading.arithmetic import absolute, product, raised, reciprocal, total
from symbolic.reading.latex import (
    comparisons,
    functions,
    limiting,
    meanings,
    operators,
    printed_numbers,
    two_readings,
)
from symbolic.reading.latex.actuarial.lifetimes import OPERATORS, indicator_at_cursor
from symbolic.reading.latex.compounds import with_compounds
from symbolic.reading.latex.dots import DOTS, over_causes, product_of, run_of
from symbolic.reading.latex.glyphs import TAKE_A_PREFIX, Glyph, begins_glyph, read_glyph, with_scripts
from symbolic.reading.latex.reader import Reader
from symbolic.reading.latex.tokens import (
    CASES,
    GROUP,
    OPENING,
    Misread,
    Token,
    Tokens,
    outside,
    spelled,
    split,
)
from symbolic.reading.latex.unknown_symbols import unknown

_ENCLOSING: dict[str, Callable[[sp.Expr], sp.Expr]] = {
    r"\lfloor": sp.floor,
    r"\lceil": sp.ceiling,
    r"\lvert": absolute,
}
_HINTS = {
    r"\approx": "a claim is an equation or an inequality, and an approximation is neither",
    r"\forall": "a claim holds for all values; give any condition under assume",
    r"\pm": "write one claim for each sign",
    "%": r"write a percentage as \%, and leave comments out",
    "$": "give one formula, with $ only at its ends",
    DOTS: r"write the terms out, or use \sum",
}
_LONGEST_NAME = 40  # letters: a longer run is not looked up as a name
_Read = TypeVar("_Read")


class Parser(Reader):
    """The grammar of a formula with a value."""

    def _unexpected(self) -> Misread:
        if self.place >= len(self.tokens):
            return Misread(self.tokens[-1].at, f"something is missing after {spelled(self.tokens[-1:])!r}")
        token = self.tokens[self.place]
        hint = f"; {_HINTS[token.sign]}" if token.sign in _HINTS else ""
        return Misread(token.at, f"unexpected '{spelled([token])}'{hint}")

    # Values

    def value(self, tokens: Tokens) -> sp.Expr:
        for sign, extremum in ((r"\wedge", sp.Min), (r"\vee", sp.Max)):
            if places := outside(tokens, sign):
                if outside(tokens, "+", "-", r"\int", r"\sum", *{r"\wedge", r"\vee"} - {sign}):
                    raise Misread(tokens[places[0]].at, f"how much does this {sign} cover? Use brackets")
                with self.step(tokens[places[0]]):
                    return keeping(extremum, *map(self.value, split(tokens, sign)))
        return self._whole(tokens, self._sum)

    def _whole(self, tokens: Tokens, read: Callable[[], _Read]) -> _Read:
        """Point the cursor at `tokens`, `read` them all, and put the cursor back."""
        if not tokens:
            raise Misread(self.last, "something is missing here")
        outer, self.tokens, self.place = (self.tokens, self.place), with_compounds(tokens, self.declared), 0
        try:
            value = read()
            if self.place < len(self.tokens):
                raise self._unexpected()
            return value
        finally:
            self.tokens, self.place = outer

    def _sum(self) -> sp.Expr:
        terms, written = list[sp.Expr](), list[Tokens]()
        while not terms or self.peek() in ("+", "-"):
            start = self.place
            if written and self.peek(1) == DOTS:
                self._sum_with_dots(terms, written)
                continue
            terms.append(self._multiplied(self._product()))
            written.append(self.tokens[start : self.place])
        with self.step(self.tokens[0]):
            return total(terms)

    def _sum_with_dots(self, terms: list[sp.Expr], written: list[Tokens]) -> None:
        """Read `+ ... + last`, and put one sum in place of the terms that follow its pattern."""
        if self.peek() == "-" and not any(term[0].sign == "-" for term in written[-2:]):
            raise Misread(
                self.tokens[self.place].at, "a minus before these dots leaves their pattern in doubt"
            )
        sign, self.place = self.tokens[self.place + 1], self.place + 2
        if self.begins_factor():  # the + after the dots is left out
            self.tokens = [*self.tokens[: self.place], Token("+", sign.at), *self.tokens[self.place :]]
        if causes := self._over_causes(written, "+", "-"):
            terms[len(terms) - causes[0] :], written[:] = causes[1], []
            return
        later, ends = [], [self.place]
        while self.peek() in ("+", "-") and self.peek(1) != DOTS:
            self._product()
            later.append(self.tokens[ends[-1] : self.place])
            ends.append(self.place)
        with self.step(sign):
            run = run_of(self, sign, written, later)
            terms[len(terms) - run.before :] = [sp.Sum(*run.limits())]
        written[:], self.place = [], ends[run.after]

    def _product_with_dots(self, written: list[Tokens]) -> tuple[int, sp.Expr]:
        """The same for a product: how many written factors it replaces, and its value."""
        sign, self.place = self.tokens[self.place], self.place + 1
        self.skip(r"\cdot")
        if causes := self._over_causes(written, "+", "-", r"\cdot"):
            return causes[0], product(causes[1])
        later, ends = [], [self.place]
        while self.peek() == r"\cdot" or (self.begins_factor() and self.peek() != DOTS):
            self.skip(r"\cdot")
            start = self.place
            self.factor()
            later.append(self.tokens[start : self.place])
            ends.append(self.place)
        with self.step(sign):
            run = run_of(self, sign, written, later)
        self.place = ends[run.after]
        return run.before, product_of(*run.limits())

    def _over_causes(self, written: list[Tokens], *signs: str) -> tuple[int, list[sp.Expr]] | None:
        """Take the term after the dots, up to one of `signs`, if it stands for the last cause of decrement."""
        rest = self.tokens[self.place :]
        last = rest[: next((end for end in outside(rest, *signs) if end), len(rest))]
        causes = over_causes(self, written, last)
        if causes:
            self.place += len(last)
        return causes

    def _multiplied(self, factors: list[sp.Expr]) -> sp.Expr:
        with self.step(self.tokens[self.place - 1]):
            return product(factors)

    def _factors(self, tokens: Tokens) -> list[sp.Expr]:
        """A value as a list of factors. SymPy would multiply 2(a + b) out on the way to 2(a + b)/c."""
        return [self.value(tokens)] if outside(tokens[1:], "+", "-") else self._whole(tokens, self._product)

    def operand(self, sign: Token, *variables: sp.Symbol) -> sp.Expr:
        if not self.begins_factor():
            raise Misread(sign.at, "nothing follows this operator")
        first = self.factor()
        factors = self._continued(list(first))
        if all(sp.Tuple(*part).free_symbols & {*variables} for part in (first, factors[len(first) :])):
            raise Misread(sign.at, "how much does this derivative cover? Put what it covers in brackets")
        return self._multiplied(factors)

    def _product(self) -> list[sp.Expr]:
        start = self.place + 1 if self.peek() in ("+", "-") else self.place
        factors = self._continued(self._signed(), start)
        while self.peek() == "|" and self.peek(1) == "_":
            self.place += 1
            factors = self._continued([operators.evaluated(self, self._multiplied(factors))])
        return factors

    def _continued(self, factors: list[sp.Expr], start: int | None = None) -> list[sp.Expr]:
        """The further factors of a product. Dots can go on from the first, if its `start` is given."""
        written = [] if start is None or len(factors) > 1 else [self.tokens[start : self.place]]
        while True:
            is_dotted = self.skip(r"\cdot")
            start, count = self.place, len(factors)
            if self.peek() == DOTS:
                replaced, value = self._product_with_dots(written)
                factors[count - replaced :], written = [value], []
                continue
            if is_dotted:
                factors += self._signed()
            elif self.peek() == "/":
                slash, self.place = self.tokens[self.place], self.place + 1
                with self.step(slash):
                    factors += [raised(factor, -sp.S.One) for factor in self._signed()]
                if self.begins_factor():
                    raise Misread(slash.at, r"how much does this / divide by? Use \frac or brackets")
            elif self.begins_factor():
                self._check_juxtaposed()
                factors += self.factor()
            else:
                return factors
            is_single = len(factors) == count + 1 and self.tokens[start].sign != "/"
            written = [*written, self.tokens[start : self.place]] if is_single else []

    def _signed(self) -> list[sp.Expr]:
        signs = []
        while self.peek() in ("+", "-"):
            if self.peek() == "-":
                signs.append(sp.S.NegativeOne)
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
        if not self.begins_factor():
            raise self._unexpected()
        with self.step(self.tokens[self.place]):
            factors = self._primary()
            if self.peek() == "!":
                factors, self.place = [functions.factorial(product(factors))], self.place + 1
            if self.peek() == "^" and not self.tokens[self.place].space:
                if self.peek(-2) == "^":
                    raise Misread(self.tokens[self.place].at, "a second superscript needs brackets")
                exponent, self.place = self.tokens[self.place + 1].inner, self.place + 2
                factors = [raised(product(factors), self.value(exponent))]
            while self.peek() == "'":
                factors, self.place = [operators.differentiated(product(factors), t)], self.place + 1
            return factors

    def _choice(self, token: Token) -> sp.Expr | None:
        """The named value that an upright word is, if it stands alone and is no declared name."""
        if token.font != "roman" or len(self.tokens) > 1 or token.text in self.scope.names:
            return None
        choices = (choice for parameter in self.scope.parameters.values() for choice in parameter.choices)
        return next((choice for choice in choices if choice.text == token.text), None)

    def _primary(self) -> list[sp.Expr]:
        """The factors of what stands at the cursor, without any power: a number, a bracket, a call or a symbol."""
        token = self.tokens[self.place]
        sign = token.sign
        if (value := indicator_at_cursor(self)) is not None:
            return [value]
        if (sign.isascii() and sign.isdigit()) or (sign == "." and self.peek(1).isdigit()):
            return [printed_numbers.number(self)]
        if sign in OPENING:
            value = self.value(self.bracket())
            if sign == r"\left." or (sign == "[" and self._has_ends()):
                return [operators.evaluated(self, value)]
            return [keeping(_ENCLOSING[sign], value) if sign in _ENCLOSING else value]
        if (choice := self._choice(token)) is not None:
            self.place += 1
            return [choice]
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
            return self._factors(above) + [raised(factor, -sp.S.One) for factor in self._factors(below)]
        return [self._construct(token)]

    def _has_ends(self) -> bool:
        """Whether scripts such as _{t=0}^{n} follow."""
        return self.peek() == "_" and bool(outside(self.tokens[self.place + 1].inner, "="))

    def _construct(self, token: Token) -> sp.Expr:
        """The value of what the command `token` begins, such as an integral or a root. The cursor is after it."""
        sign = token.sign
        if sign == r"\infty":
            return sp.oo
        if sign == r"\int":
            return operators.integral(self, token)
        if sign in (r"\sum", r"\prod"):
            return operators.series(self, token)
        if sign == r"\lim":
            return limiting.limit(self, token)
        if sign == r"\partial":
            return operators.partial(self, token, lambda: product(self.factor()))
        if sign == CASES:
            return comparisons.cases(self, token)
        if sign == r"\sqrt":
            order = self.value(self.bracket()) if self.peek() == "[" else sp.Integer(2)
            if self.peek() == GROUP:
                self.place += 1
                return raised(self.value(self.tokens[self.place - 1].inner), reciprocal(order))
            raise self._unexpected()
        if sign == r"\boldsymbol" and spelled(self.tokens[self.place].inner) == r"\pi":
            self.place += 1
            return sp.pi
        rest = self.tokens[self.place :]
        if sign == "|" and (ends := outside(rest, "|")):
            self.place += ends[0] + 1
            return keeping(_ENCLOSING[r"\lvert"], self.value(rest[: ends[0]]))
        self.place -= 1
        raise self._unexpected()

    # Symbols

    def _symbol(self) -> sp.Expr:
        start = self.place
        glyph, self.place = self._word() or read_glyph(self.tokens, start)
        end = self.place
        reading = meanings.meaning(self, glyph)
        if reading is None and self.peek() in TAKE_A_PREFIX and self.peek(-2) == "_":
            # In \delta_tV the subscript can only be meant for the V.
            self.place -= 2
            reading = meanings.meaning(self, replace(glyph, lower=()))
        if reading is None:
            self.place = end
            raise unknown(self, glyph)
        value, power = reading
        two_readings.check_power(self, glyph, value, power)
        if self.place == end and not power and not (glyph.upper and glyph.name in ("e", "v")):
            two_readings.check_bracket(self, glyph, value)
        return raised(value, self.value(power)) if power else value

    def _word(self) -> tuple[Glyph, int] | None:
        """A run of bare letters that spells a known name, as `rate` does."""
        first, *rest = self.tokens[self.place : self.place + _LONGEST_NAME]
        run = [first, *takewhile(lambda token: token.sign.isalnum() and not (token.gap or token.space), rest)]
        word = "".join(token.sign for token in run)
        known = {*self.declared, "age", "duration", "EPV", *OPERATORS}
        if len(run) < 2 or not first.sign.isalpha() or word not in known:
            return None
        if word not in OPERATORS and all(letter in known or letter in "xtn" for letter in word):
            raise Misread(
                first.at, f"is {word} one name or a product? Write \\mathit{{{word}}}, or put a space"
            )
        letter = replace(first, text=word, font="italic")
        return with_scripts(Glyph(letter), self.tokens, self.place + len(run))

    def meaning(self, glyph: Glyph) -> sp.Expr:

        def read() -> sp.Expr:
            self.place = 1
            if (reading := meanings.meaning(self, glyph)) is None:
                raise unknown(self, glyph)
            return reading[0]

        with self.step(glyph.letter):
            return self._whole([glyph.letter], read)

    def primed(
        self, value: sp.Expr, order: int, at: Mapping[sp.Symbol, sp.Expr], by: sp.Symbol = t
    ) -> sp.Expr:
        return read_at(operators.differentiated(value, *[by] * order), at)
