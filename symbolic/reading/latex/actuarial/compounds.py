"""Symbols of several tokens, such as (IA), (aq) and \\Pr, as one word that can carry scripts."""

import re
from dataclasses import replace

from symbolic.reading.latex.tokens import Token, Tokens, spelled

COMPOUND = "compound"
"""The font of such a word."""

_LETTER = r"(?:\\(bar|ddot)\{([aAs])\}|([aAs]))"
VARYING = re.compile(rf"\((?:\\(bar)\{{([ID])\}}|([ID])(?:\^\{{\((\w+)\)\}})?){_LETTER}\)")
"""(IA), (Dä) and their kin. The groups: the bar and letter of I or D, its own frequency, the accent and letter."""

_DEPENDENT = re.compile(r"\(a([pqld]|\\mu)\)")
_LONGEST = 9


def joined(tokens: Tokens) -> Tokens:
    """The tokens of one level, with each such symbol as a word."""
    found: list[Token] = []
    place = 0
    while place < len(tokens):
        token, end = tokens[place], place + 1
        if token.sign == r"\Pr":
            token = replace(token, text="Pr", font="operator")
        elif token.sign == "(":
            signs = [each.sign for each in tokens[place : place + _LONGEST]]
            close = place + signs.index(")") + 1 if ")" in signs else len(tokens)
            if close < len(tokens) and tokens[close].sign in ("_", "^") and _has_subscript(tokens[close:]):
                word = spelled(tokens[place:close])
                if VARYING.fullmatch(word) or _DEPENDENT.fullmatch(word):
                    token, end = replace(token, text=word, font=COMPOUND), close
        found.append(token)
        place = end
    return found


def _has_subscript(scripts: Tokens) -> bool:
    return "_" in [token.sign for token in scripts[:3:2]]
