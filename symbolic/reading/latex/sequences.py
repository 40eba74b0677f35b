"""A declared function whose argument is a subscript: the sequences c_{k+1} and b_t, and the rate σ_{x+t}."""

from dataclasses import replace

import sympy as sp

from symbolic.model.calculus import in_age
from symbolic.model.restrictions import read_at
from symbolic.model.variables import age, duration, t, x
from symbolic.quantities.node import Quantity
from symbolic.reading.latex.glyphs import (
    TAKE_A_PREFIX,
    Glyph,
    declared_name,
)
from symbolic.reading.latex.reader import Meaning, Reader
from symbolic.reading.latex.survey import has_life
from symbolic.reading.latex.tokens import outside, spelled


def _in_subscript(parser: Reader, glyph: Glyph) -> tuple[sp.Expr, sp.Expr] | None:
    """The declared function of one variable that a letter names, and its variable: t, or the age."""
    if not glyph.lower or not glyph.is_plain or glyph.primes or glyph.name == "delta":
        return None
    name = declared_name(parser.scope, replace(glyph, lower=()))
    function = parser.scope.names.get(name or "")
    if function is None or function.has(Quantity) or not function.has(t):
        return None
    if not function.has(x, duration):
        return function, t
    return (
        (function, age) if in_age(function, sp.Dummy()) is not None and not function.has(duration) else None
    )


def in_time(parser: Reader, glyph: Glyph) -> Meaning | None:
    """c_{k+1} or b_t, for a function of the time."""
    function, variable = _in_subscript(parser, glyph) or (None, None)
    if variable != t or has_life(glyph.lower) or len(glyph.upper) > 1 or outside(glyph.lower, ",", ":"):
        return None
    following = parser.tokens[parser.place] if parser.peek() else None
    if following is not None and not (following.gap or following.space):
        if following.sign == "(" and spelled(glyph.lower).isdigit():
            return None  # these are states, and the time follows
        if following.sign in TAKE_A_PREFIX and len(glyph.lower) == 1:
            parser.doubt(
                glyph.at, f"does the subscript of {glyph} belong to the {following.sign}? Put \\, or {{}}"
            )
            return None
    return read_at(function, {t: parser.value(glyph.lower)}), glyph.upper


def in_age_of_life(parser: Reader, glyph: Glyph) -> Meaning | None:
    """σ_{x+t}, for a function of the age."""
    function, variable = _in_subscript(parser, glyph) or (None, None)
    if variable != age or not parser.is_age(when := parser.value(glyph.lower)):
        return None
    return read_at(function, {x: when, t: sp.S.Zero}), glyph.upper
