"""Sums, products, powers, functions and conditions, by recursive descent over the tokens."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise, takewhile
from typing import Any

import sympy as sp

from symbolic import limits
from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.variables import duration, t, x
from symbolic.quantities.node import Quantity
from symbolic.reading.arithmetic import bounded, decimal, exponential, raised
from symbolic.reading.formulas import Scope
from symbolic.reading.latex import functions, meanings, operators
from symbolic.reading.latex.glyphs import Glyph, begins_glyph, read_glyph, with_scripts
from symbolic.reading.latex.notation import Entry
from symbolic.reading.latex.states import States
from symbolic.reading.latex.tokens import (
    CASES,
    DECIMAL_COMMA,
    GROUP,
    OPENING,
    ROW,
    THIN,
    Misread,
    Token,
    Tokens,
    closing,
    levels,
    outside,
    spelled,
    split,
)
from symbolic.reading.latex.where import Definition

RELATIONS = {"=": sp.Eq, r"\leq": sp.Le, r"\geq": sp.Ge, "<": sp.Lt, ">": sp.Gt, r"\neq": sp.Ne}

_ENCLOSING: dict[str, Callable[[sp.Expr], sp.Expr]] = {
    r"\lfloor": sp.floor,
    r"\lceil": sp.ceiling,
    r"\lvert": lambda value: sp.Abs(value, evaluate=value.is_number),
}
_NO_FACTOR = (*RELATIONS, *OPENING.values(), "+", "-", r"\cdot", "/", ",", ":", ";", "&", ROW)
_HINTS = {
    r"\approx": "a claim is an equation or an inequality, and an approximation is neither",
    r"\lim": "limits are not read; write the value that the limit is said to have",
    r"\forall": "a claim holds for all values; give any condition under assume",
    r"\pm": "write one claim for each sign",
    "%": r"write a percentage as \%, and leave comments out",
    "$": "give one formula, with $ only at its ends",
    **dict.fromkeys((r"\dots", r"\ldots", r"\cdots"), r"write the terms out, or use \sum"),
}


class Parser:
    """`tokens` is the stretch being read, and `place` the next of them."""

    def __init__(self, scope: Scope, notation: Sequence[Entry]) -> None:
        self.scope, self.notation = scope, notation
        self.tokens: Tokens = ()
        self.place = self.depth = self.steps = self.last = 0
        self.where: dict[str, Definition] = {}
        self.bound: dict[str, sp.Expr] = {}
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

    def time_bracket(self) -> Tokens:
        """Take a bracket that holds only times, such as (t) or (x + s, z)."""
        inside = self.upcoming_bracket()
        if not inside or outside(inside, "=") or self.tokens[self.place].space:
            return ()
        values = sp.Tuple(*map(self.value, split(inside, ",")))
        is_time = values.free_symbols <= {x, t, duration, *self.bound.values()} and not values.has(Quantity)
        return self.bracket() if is_time else ()

    def arguments(self, count: int | None = None) -> list[sp.Expr]:
        opener = self.tokens[self.place]
        values = [self.value(part) for part in split(self.bracket(), ",", ";")]
        if count is not None and len(values) != count:
            raise Misread(opener.at, f"expected {count} in this bracket, got {len(values)} arguments")
        return values

    @contextmanager
    def binding(self, name: str, value: sp.Expr) -> Iterator[None]:
        outer, self.bound = self.bound, self.bound | {name: value}
        try:
            yield
        finally:
            self.bound = outer

    @contextmanager
    def indexing(self, name: str, state: str | None) -> Iterator[None]:
        outer, self.indices = self.indices, self.indices | {name: state}
        try:
            yield
        finally:
            self.indices = outer

    @contextmanager
    def _step(self, token: Token) -> Iterator[None]:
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
        with self._step(self.tokens[0]):
            return bounded(sp.Add(*terms))

    def _multiplied(self, factors: list[sp.Expr]) -> sp.Expr:
        with self._step(self.tokens[self.place - 1]):
            return bounded(sp.Mul(*factors))

    def _factors(self, tokens: Tokens) -> list[sp.Expr]:
        """A value as a list of factors. SymPy would multiply 2(a + b) out on the way to 2(a + b)/c."""
        return [self.value(tokens)] if outside(tokens[1:], "+", "-") else self._whole(tokens, self._product)

    def operand(self, sign: Token) -> sp.Expr:
        """The product that follows a sum or a derivative."""
        if not self.begins_factor():
            raise Misread(sign.at, "nothing follows this operator")
        return self._multiplied(self._product())

    def _product(self) -> list[sp.Expr]:
        factors = self._signed()
        while True:
            if self.peek() == r"\cdot":
                self.place += 1
                factors += self._signed()
            elif self.peek() == "/":
                slash, self.place = self.tokens[self.place], self.place + 1
                with self._step(slash):
                    factors += [raised(each, -sp.S.One) for each in self._signed()]
                if self.begins_factor():
                    raise Misread(slash.at, r"how much does this / divide by? Use \frac or brackets")
            elif self.peek() == "|" and self.peek(1) == "_":
                self.place += 1
                factors = [self._evaluated(self._multiplied(factors))]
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
        with self._step(self.tokens[self.place]):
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
            return [self._number()]
        if sign in OPENING:
            value = self.value(self.bracket())
            return [self._evaluated(value) if sign == r"\left." else _ENCLOSING.get(sign, sp.sympify)(value)]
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

    def _construct(self, token: Token) -> sp.Expr:
        sign = token.sign
        if sign == r"\infty":
            return sp.oo
        if sign == r"\int":
            return operators.integral(self, token)
        if sign in (r"\sum", r"\prod"):
            return operators.series(self, token)
        if sign == r"\partial":
            return operators.partial(self, token, lambda: sp.Mul(*self.factor()))
        if sign == CASES:
            return self._cases(token)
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

    def _number(self) -> sp.Expr:
        first, text = self.tokens[self.place], ""
        for token in self.tokens[self.place :]:
            digits = self._digits()
            is_point = token.sign in (".", DECIMAL_COMMA) and "." not in text and self.peek(1).isdigit()
            is_grouped = token.space == THIN and len(digits) == 3 and "." not in text and text.isdigit()
            if text and (token.space or (token.gap and not is_point)) and not is_grouped:
                break
            if not (is_point or digits):
                break
            text, self.place = text + ("." if is_point else token.text), self.place + 1
            if (
                token.sign == DECIMAL_COMMA
                and len(self._digits()) == 3
                and re.fullmatch(r"[1-9]\d?\d?\.", text)
            ):
                raise Misread(token.at, "is this a decimal comma, or one for thousands? Use a point, or none")
        if re.match("0[0-9]", text):
            raise Misread(first.at, f"{text} is no number; as states it needs a symbol that takes them")
        rest = "".join(" " * each.gap + each.sign for each in self.tokens[self.place : self.place + 3])
        if re.match(r"[eE][-+]?[0-9]", rest):
            raise Misread(first.at, r"write a power of ten as \times 10^{-6}")
        is_percent = self.peek() == r"\%"
        self.place += is_percent
        return decimal(text) / (100 if is_percent else 1)

    def _digits(self) -> str:
        """The next digits, up to four of them."""
        signs = (self.peek(k) if k == 0 or not self._is_spaced(k) else "" for k in range(4))
        return "".join(takewhile(lambda sign: sign.isascii() and sign.isdigit(), signs))

    def _is_spaced(self, ahead: int) -> bool:
        return self.place + ahead < len(self.tokens) and self.tokens[self.place + ahead].space > 0

    def _evaluated(self, value: sp.Expr) -> sp.Expr:
        """After the bar of f|_{t=0}, or of f|_{t=a}^{b}."""
        glyph, end = with_scripts(Glyph(self.tokens[self.place - 1]), self.tokens, self.place)
        pairs = [split(part, "=") for part in split(glyph.lower, ",")]
        if any(len(pair) != 2 for pair in pairs) or (glyph.upper and len(pairs) > 1):
            raise Misread(glyph.at, "say which variable takes the value, as in |_{t=0}")
        values = {self.value(name): self.value(point) for name, point in pairs}
        if not all(isinstance(each, sp.Symbol) for each in values):
            raise Misread(glyph.at, "only x, t, n, the duration or a parameter can be given a value")
        self.place = end
        with self._step(glyph.letter):
            if not glyph.upper:
                return bounded(substitute(value, values))
            top = dict.fromkeys(values, self.value(split(glyph.upper, "=")[-1]))
            return bounded(substitute(value, top) - substitute(value, values))

    # Symbols

    def _symbol(self) -> sp.Expr:
        start = self.place
        glyph, self.place = self._word() or read_glyph(self.tokens, start)
        end = self.place
        found = meanings.meaning(self, glyph)
        if found is None and self.peek() in ("p", "q", "V", "E") and self.peek(-2) == "_":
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

        with self._step(glyph.letter):
            return self._whole([glyph.letter], read)

    def primed(
        self, value: sp.Expr, order: int, at: Mapping[sp.Symbol, sp.Expr], by: sp.Symbol = t
    ) -> sp.Expr:
        """A derivative of `value`, read at other values of its variables."""
        return substitute(operators.differentiated(value, *[by] * order), at)

    def discount(self, time: sp.Expr) -> sp.Expr:
        assert self.scope.model is not None
        return exponential(-self.scope.model.force * time)

    def keywords(self) -> dict[str, Any]:
        """The keywords in a bracket such as (δ = 0.03) after a symbol."""
        inside = self.upcoming_bracket()
        return self.read_keywords(split(self.bracket(), ",")) if inside and outside(inside, "=") else {}

    def read_keywords(self, parts: Sequence[Tokens]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for part in parts:
            key, *given = split(part, "=")
            glyph, end = read_glyph(key, 0) if key else (None, 0)
            if glyph is None or end < len(key) or len(given) != 1 or not glyph.is_plain or glyph.upper:
                raise InputError(f"expected a keyword and its value, such as n = 10, got {spelled(part)!r}")
            name = self._keyword(glyph)
            if name in found:
                raise InputError(f"{name} is given twice")
            if name == "group" and glyph.letter.font == "roman" and self.scope.model is not None:
                found |= {
                    symbol.name: value for symbol, value in self.scope.model.group(spelled(given[0])).values
                }
            else:
                found[name] = self._setting(name, given[0])
        return found

    def _keyword(self, glyph: Glyph) -> str:
        model, name = self.scope.model, meanings.declared_name(self, glyph) or meanings.names_of(glyph)[0]
        if model is not None and name in model.parameters and glyph.letter.font != "roman":
            return name
        return {"force": "force_of_interest", "delta": "force_of_interest", "z": "duration"}.get(name, name)

    def _setting(self, name: str, tokens: Tokens) -> Any:
        word = tokens[0].text if len(tokens) == 1 and tokens[0].font == "roman" else ""
        if word in ("true", "false"):
            return word == "true"
        if tokens and tokens[0].sign == "[" and name == "onset":
            return [self.value(part) for part in split(tokens[1:-1], ",")]
        model = self.scope.model
        if model and name not in self.scope.names and (word in model.states or spelled(tokens[:1]) == r"\{"):
            return States(model, self.indices).require(tokens, by_name=True)
        return self.value(tokens)

    # Conditions

    def _cases(self, cases: Token) -> sp.Expr:
        pieces = []
        for row in filter(None, split(cases.inner, ROW)):
            value, *rest = (_unpunctuated(cell) for cell in split(row, "&"))
            if len(rest) != 1 or not rest[0]:
                raise Misread(row[0].at, "expected a value, then & and its condition")
            word, condition = rest[0][0].text.strip(" .,") if rest[0][0].font else "", rest[0]
            if word in ("otherwise", "else") and len(condition) == 1:
                pieces.append((self.value(value), sp.true))
            else:
                pieces.append((self.value(value), self.condition(condition[word in ("if", "for", "when") :])))
        if not pieces:
            raise Misread(cases.at, "there are no cases")
        return sp.Piecewise(*pieces)

    def condition(self, tokens: Tokens) -> sp.Basic:
        if not tokens:
            raise Misread(self.last, "expected a condition")
        with self._step(tokens[0]):
            for words, join in (
                (("or", r"\lor", r"\vee"), sp.Or),
                (("and", r"\land", r"\wedge", ","), sp.And),
            ):
                places = [
                    k for k, level in enumerate(levels(tokens)) if not level and tokens[k].text in words
                ]
                if places:
                    cuts = pairwise([-1, *places, len(tokens)])
                    return join(*(self.condition(tokens[start + 1 : end]) for start, end in cuts))
            if tokens[0].font and tokens[0].text == "not":
                return sp.Not(self.condition(tokens[1:]))
            if tokens[0].sign == "(" and closing(tokens, 0) == len(tokens) - 1:
                return self.condition(tokens[1:-1])
            links = self.links(tokens, evaluate=True)
            if not links:
                raise InputError("expected a condition, such as x + t < 65")
            return sp.And(*links)

    def links(self, tokens: Tokens, evaluate: bool = False) -> list[sp.Basic]:
        """The relations between neighbours in a chain."""
        signs = [tokens[place] for place in outside(tokens, *RELATIONS)]
        members = split(tokens, *RELATIONS)
        for sign, (left, right) in zip(signs, pairwise(members), strict=True):
            if not (left and right):
                raise Misread(sign.at, f"{sign.text} lacks a side")
        sides = pairwise(map(self.value, members))
        return [
            RELATIONS[sign.sign](*pair, evaluate=evaluate) for sign, pair in zip(signs, sides, strict=True)
        ]


def _unpunctuated(tokens: Tokens) -> Tokens:
    return tokens[:-1] if tokens and tokens[-1].sign in (",", ".", ";") else tokens
