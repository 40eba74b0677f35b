"""Symbols given by a pattern: a paper's own notation, and that which a class of quantity declares."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cache

import sympy as sp

from symbolic.errors import InputError, located
from symbolic.quantities.catalogue import QUANTITIES
from symbolic.quantities.node import Quantity
from symbolic.quantities.notation.conventions import PLACEHOLDER
from symbolic.reading.formulas import read_formula
from symbolic.reading.latex.compounds import with_compounds
from symbolic.reading.latex.glyphs import SCRIPTS, Glyph, matched, read_glyph, with_scripts
from symbolic.reading.latex.macros import expanded
from symbolic.reading.latex.normal_form import normalised
from symbolic.reading.latex.scanner import scan
from symbolic.reading.latex.tokens import GROUP, Misread, Token, Tokens, closing, group, spelled
from symbolic.reading.scope import Scope

_OPEN_BESIDE = ("+", ":", ",", "[", "]", "|", "(", ")", ";")


def tokenized(text: str) -> list[Token]:
    return normalised(expanded(scan(text)))


@dataclass(frozen=True)
class Pattern:
    """A symbol, and the bracket after it if it has one. Each of the `holes` in them matches any formula."""

    glyph: Glyph
    arguments: Tokens | None
    holes: frozenset[str] = frozenset()
    is_square: bool = False
    """Whether the bracket is a square one, as in E[T_x]."""

    def match(self, glyph: Glyph, arguments: Tokens | None) -> dict[str, Tokens] | None:
        """What the holes stand for. A superscript that the pattern lacks is left to be a power."""
        if (glyph.name, glyph.accent) != (self.glyph.name, self.glyph.accent):
            return None
        if self.arguments is not None and arguments is None:
            return None
        given = _parts(glyph if self.glyph.upper else replace(glyph, upper=()), arguments)
        wanted = _parts(self.glyph, self.arguments)
        return matched(wanted, given[: len(wanted)], self.holes)


@dataclass(frozen=True)
class Entry:
    """A line of a [notation] table."""

    key: str
    pattern: Pattern
    meaning: sp.Expr


def entries(notation: Mapping[str, str], scope: Scope) -> list[Entry]:
    """The table, read. Those keys come first that say the most, so that s(0) is found before s(t)."""
    by_symbol: dict[str, Entry] = {}
    for key, formula in notation.items():
        with located(f"notation.{key}"):
            if not isinstance(formula, str | sp.Expr):
                raise InputError(f"expected a formula in quotes, got {formula!r}")
            meaning = read_formula(formula, scope) if isinstance(formula, str) else formula
            try:
                pattern = _pattern(tokenized(key))
            except Misread as error:
                raise InputError(error.message(key)) from None
            variables = {symbol.name for symbol in meaning.free_symbols} & {"x", "t", "n"}
            holes = _holes_among(_parts(pattern.glyph, pattern.arguments), variables)
            same = f"{pattern.glyph}{spelled(pattern.arguments or ())}"
            if same in by_symbol and by_symbol[same].meaning != meaning:
                raise InputError(f"this is the same symbol as {by_symbol[same].key}")
            by_symbol[same] = Entry(key, replace(pattern, holes=holes), meaning)

    def rank(entry: Entry) -> tuple[object, ...]:
        pattern = entry.pattern
        size = len(str(pattern.glyph))
        return (
            -pattern.glyph.primes,
            not pattern.glyph.upper,
            pattern.arguments is None,
            -size,
            len(pattern.holes),
        )

    return sorted(by_symbol.values(), key=rank)


@cache
def declared() -> list[tuple[str, Pattern]]:
    """The quantities whose class has a `notation`, by their name in formulas."""
    patterns, kinds = [], [Quantity]
    while kinds:
        kind = kinds.pop()
        kinds += kind.__subclasses__()
        if kind.notation and getattr(kind, "function", "") in QUANTITIES:
            holes = frozenset(f"<{name}>" for name in PLACEHOLDER.findall(kind.notation))
            pattern = _pattern(tokenized(PLACEHOLDER.sub(r"\\text{<\1>}", kind.notation)))
            patterns.append((kind.function, replace(pattern, holes=holes)))
    return sorted(patterns, key=lambda pair: (not pair[1].glyph.upper, pair[1].arguments is None, pair[0]))


def _pattern(tokens: Tokens) -> Pattern:
    if not tokens:
        raise Misread(0, "expected a symbol")
    tokens = with_compounds(tokens, {token.text for token in tokens[:1]} - {"ä"})
    glyph, place = read_glyph(tokens, 0)
    if run := re.match("[A-Za-z]{2,}", "".join(token.sign[:1] or " " for token in tokens)):
        glyph, place = with_scripts(Glyph(Token(run[0], 0, font="italic")), tokens, run.end())
    if place == len(tokens):
        return Pattern(glyph, None)
    if tokens[place].sign not in ("(", "[") or closing(tokens, place) != len(tokens) - 1:
        raise Misread(tokens[place].at, r"a key is one symbol, such as \bar{A}_0^s or s(t)")
    return Pattern(glyph, tokens[place + 1 : -1], is_square=tokens[place].sign == "[")


def _parts(glyph: Glyph, arguments: Tokens | None) -> list[Token]:
    """The scripts and the arguments as a row of groups."""
    parts = [getattr(glyph, script) for script in SCRIPTS] + ([] if arguments is None else [arguments])
    return [group(part, glyph.letter) for part in parts]


def _holes_among(parts: Tokens, variables: Collection[str]) -> frozenset[str]:
    """The variables of a key that may stand for a formula: those that are terms of their own, as in x + t."""
    signs = [":", *(sign for part in parts for sign in (*_leaves(part), ":"))]
    places = [k for k, sign in enumerate(signs) if sign in variables]
    bound = {signs[k] for k in places if not {signs[k - 1], signs[k + 1]} <= set(_OPEN_BESIDE)}
    return frozenset({signs[k] for k in places} - bound)


def _leaves(token: Token) -> list[str]:
    if token.sign == GROUP:
        return [":", *(leaf for child in token.inner for leaf in _leaves(child)), ":"]
    return [token.text]
