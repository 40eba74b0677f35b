"""Symbols that have two readings. Each is read as plain algebra, and reported to the reader as a doubt."""

import sympy as sp

from symbolic.quantities.node import Quantity
from symbolic.reading.latex.glyphs import Glyph
from symbolic.reading.latex.reader import Reader
from symbolic.reading.latex.survey import every_token, mentions
from symbolic.reading.latex.tokens import Tokens, outside, spelled, split

_WITH_THE_NUMBER_PI = (r"\sqrt", r"\sin", r"\cos", r"\tan", r"\arctan", r"\Gamma", "erf", "erfc", "erfi")
_LABELS = frozenset("adfgijmrw")
"""Letters that, over an actuarial symbol, are more often a cause, a sex, a rate or a frequency than a power."""
_PLAIN_FACTORS = ("x", "t", "n", "v", "i", "d", "e", "delta")
_TIMES = ("x", "t")


def check_pi(parser: Reader, glyph: Glyph) -> None:
    if parser.scope.model is not None and not mentions(parser.statement, *_WITH_THE_NUMBER_PI):
        parser.doubt(
            glyph.at,
            r"is \pi a premium, or 3.14159...? Declare pi in [parameters], or say what it means in [notation]; "
            r"write \boldsymbol{\pi} for the number",
        )


def check_power(parser: Reader, glyph: Glyph, value: sp.Expr, power: Tokens) -> None:
    """A superscript that is about to be taken for a power."""
    if not power or (glyph.name in ("e", "v") and not glyph.lower):
        return
    text, model = spelled(power), parser.scope.model
    is_bracketed = len(power) > 2 and text == f"({spelled(power[1:-1])})" and text[1:-1].isalnum()
    is_label = text in ("i", "d") and text not in (*parser.scope.names, *parser.bound)
    is_label |= glyph.name in ("P", "V") and text in ("n", "g")
    if value.has(Quantity) and model is not None and text not in parser.bound:
        is_state = (
            len(model.states) > 2 and text in model.labels.values() and glyph.name in ("q", "mu", "d", "A")
        )
        is_label |= text in _LABELS or text in ("0", "1") or is_state
        is_label |= text == "2" and glyph.name in ("A", "q") and mentions(glyph.lower, "y")
    if is_bracketed or is_label:
        parser.doubt(
            glyph.at,
            f"in {glyph}, is {text} a power or part of the symbol? "
            "Put the symbol in brackets for a power, or say what it means in [notation]",
        )


def check_bracket(parser: Reader, glyph: Glyph, value: sp.Expr) -> None:
    """The bracket after a symbol that is about to be taken for a factor, though it looks like an argument."""
    inside = parser.upcoming_bracket()
    if not inside or parser.tokens[parser.place].space or parser.peek(len(inside) + 2) in ("^", "_", "!"):
        return
    if (
        _is_lone_argument(inside)
        or _is_benefit(glyph, inside)
        or _is_later_time(parser, glyph, value, inside)
    ):
        parser.doubt(
            glyph.at,
            f"is {glyph}({spelled(inside)}) a product, or a function? Write \\cdot for a product; "
            f'for a function, define {glyph.name} = "?(t)", or say what it means in [notation]',
        )


def _is_lone_argument(inside: Tokens) -> bool:
    """Nobody brackets m or 2m in order to multiply by it."""
    return all(token.sign.isdigit() or token.name or token.sign in (".", r"\infty") for token in inside)


def _is_benefit(glyph: Glyph, inside: Tokens) -> bool:
    is_one = not outside(inside, "+", "-", "/", r"\cdot", r"\frac")
    return (
        glyph.name in ("P", "V", "W") and is_one and any(token.sign == "A" for token in every_token(inside))
    )


def _is_later_time(parser: Reader, glyph: Glyph, value: sp.Expr, inside: Tokens) -> bool:
    """Whether it is such as x + t or t + 1, straight after a symbol that shows no time."""
    terms = split(inside, "+")
    if len(terms) < 2 or not all(term and _is_lone_argument(term) for term in terms):
        return False
    if parser.tokens[parser.place].gap or spelled(terms[0]) not in _TIMES:
        return False
    if value.has(Quantity):
        return not glyph.before and not mentions(glyph.lower, "t")
    return glyph.name not in (*_PLAIN_FACTORS, *parser.bound)


def check_clocks(parser: Reader) -> None:
    """μ(s) is a time since issue, unless the statement also has functions of the age."""
    if {"age", "time"} <= parser.clocks:
        parser.doubt(
            parser.statement[0].at,
            r"is the argument of \mu an age or a time since issue? Here it is used as both. "
            r"Write \mu_s for the age s, and \mu_{x+s} for the time s",
        )
