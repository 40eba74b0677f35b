"""The keywords that follow a quantity's symbol in brackets."""

from collections.abc import Sequence
from typing import TypeAlias

import sympy as sp

from symbolic.errors import InputError
from symbolic.reading.latex.glyphs import Glyph, declared_name, names_of, read_glyph
from symbolic.reading.latex.reader import Reader
from symbolic.reading.latex.states import Place, States
from symbolic.reading.latex.tokens import Tokens, outside, spelled, split

KeywordValue: TypeAlias = sp.Expr | bool | list[sp.Expr] | Place
"""The value of a keyword."""


def following(parser: Reader) -> dict[str, KeywordValue]:
    """The keywords in a bracket such as (δ = 0.03) after a symbol."""
    inside = parser.upcoming_bracket()
    return read(parser, split(parser.bracket(), ",")) if inside and outside(inside, "=") else {}


def read(parser: Reader, parts: Sequence[Tokens]) -> dict[str, KeywordValue]:
    """The settings in parts such as n = 10. A risk group stands for the values of its parameters."""
    settings: dict[str, KeywordValue] = {}
    for part in parts:
        key, *given = split(part, "=")
        glyph, end = read_glyph(key, 0) if key else (None, 0)
        if glyph is None or end < len(key) or len(given) != 1 or not glyph.is_plain or glyph.upper:
            raise InputError(f"expected a keyword and its value, such as n = 10, got {spelled(part)!r}")
        name = _keyword(parser, glyph)
        if name in settings:
            raise InputError(f"{name} is given twice")
        if name == "group" and glyph.letter.font == "roman" and parser.scope.model is not None:
            settings |= {
                symbol.name: value for symbol, value in parser.scope.model.group(spelled(given[0])).values
            }
        else:
            settings[name] = _setting(parser, name, given[0])
    return settings


def _keyword(parser: Reader, glyph: Glyph) -> str:
    model, name = parser.scope.model, declared_name(parser.scope, glyph) or names_of(glyph)[0]
    if model is not None and name in model.parameters and glyph.letter.font != "roman":
        return name
    return {"force": "force_of_interest", "delta": "force_of_interest", "z": "duration"}.get(name, name)


def _setting(parser: Reader, name: str, tokens: Tokens) -> KeywordValue:
    word = tokens[0].text if len(tokens) == 1 and tokens[0].font == "roman" else ""
    if word in ("true", "false"):
        return word == "true"
    if tokens and tokens[0].sign == "[" and name == "onset":
        return [parser.value(part) for part in split(tokens[1:-1], ",")]
    model = parser.scope.model
    if model and name not in parser.scope.names and (word in model.states or spelled(tokens[:1]) == r"\{"):
        return States(model, parser.indices).require(tokens, by_name=True)
    return parser.value(tokens)
