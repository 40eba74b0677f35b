"""Reading the links of a chain, with the letters that a paper never declares."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from string import ascii_letters
from typing import TypeVar

import sympy as sp

from symbolic import limits
from symbolic.deadline import time_limit
from symbolic.errors import InputError
from symbolic.model.model import Model
from symbolic.model.nodes import AbstractRate
from symbolic.model.parameters import Parameter
from symbolic.model.typography import LETTERS
from symbolic.model.variables import RESERVED, age, t
from symbolic.quantities.lowering import lower
from symbolic.reading.claims_names import Names
from symbolic.reading.latex import comparisons
from symbolic.reading.latex.glyphs import Glyph, marked_names, names_of
from symbolic.reading.latex.notation import Entry, entries
from symbolic.reading.latex.parser import Parser
from symbolic.reading.latex.reader import UnknownSymbol
from symbolic.reading.latex.survey import has_life
from symbolic.reading.latex.tokens import Misread, Token, Tokens, closing, outside, spelled
from symbolic.reading.papers.symbols import INDICES, Head, glyphs, leaves

_Result = TypeVar("_Result")

_FUNCTIONS = frozenset([*"fgFGHSVEo", "phi", "psi", "Phi", "Psi", "Gamma"])
_NO_VARIABLES = frozenset(["Delta", "Sigma", "Gamma", "Phi", "o", "O"])
_NO_FUNCTIONS = (*RESERVED, *"Eeidv", "delta", "mu")
_AMOUNTS = frozenset("PSBCG")
"""Capitals that are constants even inside E[...], where any other is likely to be random."""
_MOST_LETTERS = (
    20  # each new letter means reading the link again, and a formula with more is hardly an identity
)


class Unread(Exception):
    """Why a stretch of a display cannot be read. `lacking` is the symbol whose meaning would help, if any."""

    def __init__(self, at: int, cause: str, lacking: str = "") -> None:
        super().__init__(cause)
        self.at, self.cause, self.lacking = at, cause, lacking


@dataclass
class Vocabulary:
    """What a claims file says about symbols, for whichever model a display is read in."""

    names_in: Callable[[Model], Names]
    notation: Mapping[str, str]
    _read: dict[Model, tuple[Names, list[Entry]]] = field(default_factory=dict)

    def __getitem__(self, model: Model) -> tuple[Names, list[Entry]]:
        if model not in self._read:
            names = self.names_in(model)
            self._read[model] = names, entries(self.notation, names.whole_scope())
        return self._read[model]


class LinkReader:
    """Reads in one model. Unless it `is_strict`, an unknown letter becomes one of `letters`, free and non-negative.

    So does one with an index or an argument, as any function of it. The symbols in `reserved` are those that
    the paper has defined, and never become such letters.
    """

    def __init__(
        self, model: Model, vocabulary: Vocabulary, reserved: Collection[str], is_strict: bool
    ) -> None:
        self.model, self.reserved, self.is_strict = model, reserved, is_strict
        self.names, self.entries = vocabulary[model]
        self.letters: dict[str, str] = {}
        """The LaTeX of each constant, by its name in formulas."""
        self.functions: dict[str, str] = {}
        self._of_age: set[str] = set()
        self._frequencies: set[str] = set()
        self._marked: dict[str, sp.Expr] = {}
        self.has_lives = True
        self.distinct: list[tuple[str, str]] = []
        self.valued = {
            parameter.symbol for parameter in self.names.parameters.values() if parameter.value is not None
        }
        """The symbols to which a default or an assumption gives a number."""

    @property
    def parameters(self) -> dict[str, Parameter]:
        return self.names.parameters | {
            name: Parameter(name, min=sp.S.One if name in self._frequencies else None)
            for name in self.letters
        }

    def relations(self, left: Tokens, sign: Token, right: Tokens) -> tuple[sp.Rel, ...]:
        """One link. It gives several relations where an index stands for every state."""
        if not (left and right):
            raise Unread(sign.at, f"{sign.text} lacks a side")
        tokens = [*left, sign, *right]
        read = self._read(tokens, lambda parser: comparisons.statement(parser, tokens))
        if not all(isinstance(relation, sp.Rel) and not isinstance(relation, sp.Ne) for relation in read):
            raise Unread(sign.at, "this is neither an equation nor an inequality")
        self._read(tokens, lambda parser: lower(sp.Tuple(*read)))
        return tuple(read)

    def value(self, tokens: Tokens) -> sp.Expr:
        return self._read(tokens, lambda parser: parser.value(tokens))

    def condition(self, tokens: Tokens) -> sp.Basic:
        return self._read(tokens, lambda parser: comparisons.condition(parser, tokens))

    def assumption(self, text: str) -> sp.Basic:
        """A condition from a claims file. It may use the paper's letters, and i, d and v."""
        force = self.model.force
        rates = {"i": sp.exp(force) - 1, "d": 1 - sp.exp(-force), "v": sp.exp(-force)}
        letters = {
            name: sp.Symbol(name)
            for name in (*ascii_letters, *LETTERS, *self.letters)
            if name not in (*RESERVED, "e")
        }
        return self.names.condition(text, letters | rates)

    def can_read(self, tokens: Tokens) -> bool:
        try:
            self.value(tokens)
        except Unread:
            return False
        return True

    def knows(self, head: Head) -> bool:
        """Whether a lone symbol is standard or declared, so that no display can define it."""
        try:
            self._read(head.tokens, lambda parser: parser.value(head.tokens), never=head.glyph)
        except Unread:
            return _looks_standard(head)
        is_free = head.glyph.name in {"z", *self.names.parameters} - self.model.parameters.keys() - {"delta"}
        return not is_free or bool(head.glyph.lower)

    def _read(self, tokens: Tokens, read: Callable[[Parser], _Result], never: Glyph | None = None) -> _Result:
        """Run `read` again and again, declaring one unknown symbol each time, but `never` that one."""
        with time_limit(limits.FORMULA_SECONDS):
            while True:
                own = {name: sp.Symbol(name) for name in self.letters}
                functions = {
                    name: AbstractRate.of(name, age if name in self._of_age else t) for name in self.functions
                }
                scope = self.names.scope.including(own | functions)
                parser = Parser(scope, [*self.entries, *entries(self._marked, scope)], is_claim=True)
                parser.distinct, parser.has_lives = self.distinct, self.has_lives
                try:
                    result = read(parser)
                except UnknownSymbol as error:
                    glyph = error.glyph
                    if (never is not None and glyph.name == never.name) or not self._declare(glyph, tokens):
                        has_hint = self.is_strict or (
                            "did you mean" in error.cause and not (own or self.functions)
                        )
                        cause = error.cause if has_hint else error.cause.partition(";")[0]
                        raise Unread(error.at, cause, _as_key(glyph, tokens)) from None
                    continue
                except Misread as error:
                    raise Unread(error.at, error.cause, _command_in(error.cause)) from None
                except InputError as error:
                    raise Unread(tokens[0].at if tokens else 0, str(error)) from None
                if "pi" not in self.letters and not self.is_strict and _is_pi_a_letter(parser.doubts, tokens):
                    self.letters["pi"] = r"\pi"
                    if never is not None and never.name == "pi":
                        raise Unread(never.at, r"unknown symbol '\pi'")
                    continue
                if parser.doubts:
                    raise Unread(parser.doubts[0].at, parser.doubts[0].cause)
                return result
        raise Unread(
            tokens[0].at, f"it is too intricate to read in the limit of {limits.FORMULA_SECONDS} seconds"
        )

    def _declare(self, glyph: Glyph, tokens: Tokens) -> bool:
        """Take a symbol for a free constant or function, unless it may be an operator, a matrix or random."""
        is_word = bool(glyph.letter.font) and len(glyph.name) > 1
        is_label = glyph.letter.font == "roman" and f"_{{{glyph.name}}}" in spelled(tokens)
        is_taken = is_label or (str(glyph) in self.reserved and glyph.name not in INDICES)
        is_unfit = glyph.name in _NO_VARIABLES or glyph.accent == r"\mathbb" or glyph.before or glyph.above
        if (
            self.is_strict
            or is_taken
            or is_unfit
            or (glyph.letter.font and not is_word)
            or _is_random(glyph, tokens)
        ):
            return False
        if len(self.letters) + len(self.functions) >= _MOST_LETTERS or _looks_standard(Head(glyph, None, ())):
            return False
        has_label = bool(re.search(r"\(|\\cdot|\\star", spelled(glyph.upper))) or any(
            token.font for token in glyph.upper
        )
        is_indexed = any(token.name and not token.font for token in leaves(glyph.lower))
        is_marked = bool(glyph.accent or glyph.primes or has_label)
        if is_indexed or _is_applied(glyph, tokens):
            is_new = glyph.name not in (
                *self.letters,
                *self.functions,
                *self.names.scope.names,
                *_NO_FUNCTIONS,
            )
            if is_marked or is_word or not is_new or (glyph.lower and not is_indexed):
                return False
            self.functions[glyph.name] = _as_key(glyph, tokens)
            if has_life(glyph.lower):
                self._of_age.add(glyph.name)
            return True
        key = _as_key(glyph if has_label else replace(glyph, upper=()), ())
        name = re.sub(r"\W+", "_", key.replace("'", "_prime")).strip("_") if is_marked else names_of(glyph)[0]
        if glyph.is_starred:
            name = marked_names(glyph)[0]
        if name in (*self.letters, *self.functions) or not name.isidentifier():
            return False
        self.letters[name] = key
        if f"^{{({key})}}" in spelled(tokens):
            self._frequencies.add(name)
        if is_marked:
            self._marked[key] = sp.Symbol(name)
        return True


def _is_pi_a_letter(doubts: Sequence[Misread], tokens: Tokens) -> bool:
    """In actuarial writing π is a premium or a probability, unless it stands as in √(2π) or sin(πt)."""
    return any(doubt.cause.startswith(r"is \pi") for doubt in doubts) and not re.search(
        r"2\\pi|\\sin|\\cos", spelled(tokens)
    )


def _looks_standard(head: Head) -> bool:
    """Whether a symbol that is not read is still plainly an operator, or of International Actuarial Notation."""
    glyph = head.glyph
    if head.arguments is not None:
        is_operator = glyph.name in ("E", "Var", "Cov", "Pr", "Prob") and not (glyph.lower or glyph.upper)
        return is_operator or glyph.accent == r"\mathbb"
    has_status = re.search(r"(?<![A-Za-z])[xy](?![a-w])|\\angl|\\infty|^[0-9][0-9]", spelled(glyph.lower))
    return glyph.name in (*"AapqEeldsPV", "mu") and bool(has_status)


def _brackets_after(glyph: Glyph, tokens: Tokens) -> list[Tokens]:
    """Each bracket that follows this letter directly, with its opening sign."""
    same = [rest for other, rest in glyphs(tokens) if str(other) == str(glyph) and rest]
    return [rest[: closing(rest, 0)] for rest in same if rest[0].sign in ("(", "[") and not rest[0].space]


def _is_applied(glyph: Glyph, tokens: Tokens) -> bool:
    """f(s + t) is no product, though k(k + 1), C(1 + i) and P(ä_x - 1) are."""
    try:
        brackets = _brackets_after(glyph, tokens)
    except Misread:
        return True
    for bracket in brackets:
        inside = spelled(bracket[1:])
        is_factor = re.search(r"^1[-+.]|[-+]1$|\\frac|_\{|\^", inside) and not re.fullmatch(
            r"[txn][-+]1", inside
        )
        is_counted = (
            glyph.name in (*INDICES, "omega") and glyph.name not in "sh" and outside(bracket[1:], "+", "-")
        )
        if glyph.name in _FUNCTIONS or "," in inside or not (is_factor or is_counted):
            return True
    return False


def _is_random(glyph: Glyph, tokens: Tokens) -> bool:
    """Whether a capital stands inside E[...] or its kin, and so is likely to be a random variable."""
    if not glyph.name.isupper() or glyph.name in _AMOUNTS:
        return False
    operators = [rest for other, rest in glyphs(tokens) if other.name in ("E", "V", "Var", "Cov", "P", "Pr")]
    operators += [tokens[k + 1 :] for k, token in enumerate(tokens) if token.sign == r"\Pr"]
    for rest in operators:
        if rest and rest[0].sign in ("(", "[", r"\{") and glyph.name in spelled(rest[: closing(rest, 0)]):
            return True
    return False


def _as_key(glyph: Glyph, tokens: Tokens) -> str:
    """The symbol as a [notation] table would have it."""
    is_power = re.fullmatch(r"-?[0-9]+", spelled(glyph.upper))
    key = str(replace(glyph, upper=()) if is_power else glyph)
    if glyph.letter.font and not glyph.accent:
        key = key.replace(glyph.letter.text, rf"\mathrm{{{glyph.letter.text}}}", 1)
    try:
        brackets = _brackets_after(glyph, tokens)
    except Misread:
        return key
    is_function = brackets and brackets[0][0].sign == "(" and not outside(brackets[0][1:], ",", "=", "<", ">")
    return f"{key}(t)" if is_function and _is_applied(glyph, tokens) else key


def _command_in(cause: str) -> str:
    match = re.match(r"unexpected '(\\[A-Za-z]+)'$", cause)
    return match[1] if match else ""
