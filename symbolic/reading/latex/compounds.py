"""Symbols of several tokens, such as (IA), (aq) and \\Pr, as one word; and the other ways to type ä and e̊."""

import re
from collections.abc import Container
from dataclasses import replace

from symbolic.reading.latex.tokens import GROUP, Token, Tokens, group, spelled

COMPOUND = "compound"
"""The font of such a word. Its inner tokens are the n of (I_{\\angl{n}}A), after which the benefit stays level."""

_LETTER = r"(?:\\(bar|ddot)\{([aAs])\}|([aAs]))"
VARYING = re.compile(
    rf"\((?:\\(bar)\{{([ID])\}}|([ID])(?:\^\{{\((\w+)\)\}})?)(?:_\{{\\angl.*\}})??{_LETTER}\)"
)
"""(IA), (Dä) and their kin. The groups: the bar and letter of I or D, its own frequency, the accent and letter."""

_DEPENDENT = re.compile(r"\(a([pqld]|\\mu)\)")
_LONGEST = 9  # tokens up to the closing bracket; no compound symbol has more
_MARKS = {"o": r"\mathring", "0": r"\mathring", "..": r"\ddot", r"\cdot\cdot": r"\ddot"}


def with_compounds(tokens: Tokens, declared: Container[str] = ()) -> Tokens:
    """The tokens of one level, with each such symbol as a word. An I or D that is `declared` is a factor."""
    words: list[Token] = []
    place = 0
    while place < len(tokens):
        rest = tokens[place : place + _LONGEST + 4]
        replacement, length = (
            _respelled(rest, declared) or _bracketed(rest) or _bare(rest, declared) or ([rest[0]], 1)
        )
        if not (words and _is_strut_before_status(rest)):
            words += replacement
        place += length
    return words


def _respelled(tokens: Tokens, declared: Container[str]) -> tuple[list[Token], int] | None:
    r"""\Pr, Var, ä and e̊ in their other spellings: the usual tokens, and how many tokens they replace."""
    first = tokens[0]
    if first.sign == r"\Pr":
        return [replace(first, text="Pr", font="operator")], 1
    if spelled(tokens[:3]) == r"\mathbb{V}ar":
        return [replace(first, text="Var", font="operator")], 3
    length = 2 if first.sign == r"\"" and spelled(tokens[1:2]) == "a" else int(first.text == "ä")
    if length and "ä" not in declared:
        return [replace(first, text=r"\ddot", font=""), group([Token("a", first.at)], first)], length
    if first.sign == r"\overset" and spelled(tokens[1].inner) in _MARKS and spelled(tokens[2].inner) in "aes":
        return [replace(first, text=_MARKS[spelled(tokens[1].inner)]), tokens[2]], 3
    return None


def _bracketed(tokens: Tokens) -> tuple[list[Token], int] | None:
    """(IA) or (aq) before a subscript, as one word, and how many tokens it replaces."""
    signs = [token.sign for token in tokens[:_LONGEST]]
    if signs[0] != "(" or ")" not in signs:
        return None
    end = signs.index(")") + 1
    word = spelled(tokens[:end])
    if not _has_subscript(tokens[end:]) or not (VARYING.fullmatch(word) or _DEPENDENT.fullmatch(word)):
        return None
    level = tokens[signs.index("_") + 1].inner[1].inner if "_" in signs[:end] else ()
    return [replace(tokens[0], text=word, font=COMPOUND, inner=level)], end


def _bare(tokens: Tokens, declared: Container[str]) -> tuple[list[Token], int] | None:
    """IA_x, without its bracket."""
    first = tokens[0]
    if first.text[:1] not in ("I", "D") or first.text in declared:
        return None
    for end in range(1, min(4, len(tokens))):
        word = f"({spelled(tokens[:end])})"
        is_tight = not any(token.gap or token.space for token in tokens[1:end])
        if is_tight and VARYING.fullmatch(word) and _has_subscript(tokens[end:]):
            return None if word[1:-1] in declared else ([replace(first, text=word, font=COMPOUND)], end)
    return None


def _has_subscript(scripts: Tokens) -> bool:
    signs = [token.sign for token in scripts[:3:2]]
    return signs[:1] == ["_"] or signs == ["^", "_"]


def _is_strut_before_status(tokens: Tokens) -> bool:
    """Whether this is the {} of A{}^1_{x:n}, which lowers the scripts and begins no symbol."""
    if tokens[0].sign != GROUP or tokens[0].inner or not _has_subscript(tokens[1:]):
        return False
    lower = tokens[2 if tokens[1].sign == "_" else 4].inner
    return any(token.sign == ":" for token in lower)
