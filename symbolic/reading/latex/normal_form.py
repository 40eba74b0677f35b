"""Scanned tokens in one normal form, so that the grammar need not know the many ways to type a symbol."""

import re
from dataclasses import replace
from itertools import pairwise

from symbolic.reading.latex.tokens import (
    ACCENTS,
    CASES,
    DECIMAL_COMMA,
    GROUP,
    OPENING,
    RELATIONS,
    ROW,
    THIN,
    WIDE,
    Misread,
    Token,
    Tokens,
    group,
    outside,
    spelled,
    without_leading,
)

_ARGUMENTS = {
    r"\underset": 2,
    "_": 1,
    "^": 1,
    r"\frac": 2,
    r"\binom": 2,
    r"\overset": 2,
    r"\angl": 1,
    r"\boldsymbol": 1,
}
_ARGUMENTS |= dict.fromkeys((*ACCENTS, r"\underline"), 1)

_TAKE_LIMITS = (r"\sum", r"\prod", r"\int", r"\lim")
_NO_SYMBOL = ("", *RELATIONS, "+", "-", r"\cdot", "/", ",", "&", ROW, ")", "]")


def normalised(tokens: Tokens, in_subscript: bool = False) -> list[Token]:
    """Braces around every argument of a command, none around a lone letter, and one kind of angle."""
    tidied: list[Token] = []
    place = 0
    while place < len(tokens):
        token, place = tokens[place], place + 1
        if token.sign == GROUP:
            is_scripted = place < len(tokens) and tokens[place].sign in ("_", "^")
            tidied += _unbraced(token, normalised(token.inner, in_subscript), is_scripted)
        elif token.sign == CASES:
            tidied.append(replace(token, inner=tuple(normalised(token.inner))))
        elif token.sign == r"\sqrt" and place < len(tokens) and tokens[place].sign != "[":
            argument, place = _argument(tokens, place, token)
            tidied += [token, group(normalised(argument), token)]
        else:
            tidied.append(token)
            for _ in range(_ARGUMENTS.get(token.sign, 0)):
                argument, place = _argument(tokens, place, token)
                inside = token.text == "_" or (in_subscript and token.text in (r"\overset", r"\bar"))
                tidied.append(group(normalised(argument, inside), token))
            if token.sign == "^" and spelled(tidied[-1].inner[:2]) == "'(":
                tidied[-2:] = [tidied[-1].inner[0], token, group(tidied[-1].inner[1:], token)]
            elif token.sign in ("_", "^") and not tidied[-1].inner:
                del tidied[-2:]  # a macro's optional argument was left out
            elif token.sign == r"\overset" and spelled(tidied[-2].inner) == r"\circ":
                tidied[-3:-1] = [replace(token, text=r"\mathring")]
            elif token.sign in (r"\overset", r"\underset") and spelled(tidied[-1].inner[:1]) in _TAKE_LIMITS:
                script = replace(token, text="^" if token.sign == r"\overset" else "_")
                tidied[-3:] = [*tidied[-1].inner, script, tidied[-2]]
    return _with_angles(tidied) if in_subscript else _as_usually_set(tidied)


def _as_usually_set(tokens: list[Token]) -> list[Token]:
    """{}_u|q as {}_{u|}q, ·dt as dt, and a 1 that spaces push over the term as \\overset{1}."""
    signs = ["", *(token.sign for token in tokens), "", "", ""]
    for place in reversed(range(len(tokens))):
        token, (before, sign, first, second, third) = tokens[place], signs[place : place + 5]
        if sign == r"\cdot" and r"\int" in signs[:place] and place + 2 < len(tokens):
            if tokens[place + 1].text == "d" and tokens[place + 2].name:
                tokens[place : place + 2] = [replace(tokens[place + 1], space=THIN)]
        elif sign == "_" and second == "|" and _begins_prefix(tokens, place) and third not in _NO_SYMBOL:
            end = place + (5 if third == "_" else 3)
            inner = [*tokens[place + 1].inner, tokens[place + 2], *(tokens[end - 1].inner)]
            tokens[place + 1 : end] = [group(inner, token)]
        elif (
            {before, first} == {GROUP} and sign in ("_", "^") and place > 1 and signs[place - 1] in ("_", "^")
        ):
            lower, upper = (place + 1, place - 1) if sign == "_" else (place - 1, place + 1)
            status, mark = tokens[lower].inner, tokens[upper].inner
            is_late = spelled(mark) == "1" and mark[0].space == WIDE
            if is_late and [member.sign for member in status[-3:-1]] == [":", r"\angl"]:
                over = [replace(token, text=r"\overset"), group(mark, token), group(status[-2:], token)]
                tokens[lower] = group([*status[:-2], *over], token)
                del tokens[upper - 1 : upper + 1]
    return tokens


def _begins_prefix(tokens: Tokens, place: int) -> bool:
    if place == 0 or tokens[place].space:
        return True
    before = tokens[place - 1]
    return before.sign in (*_NO_SYMBOL, *OPENING) or (before.sign == GROUP and not before.inner)


def _argument(tokens: Tokens, place: int, command: Token) -> tuple[Tokens, int]:
    """The argument of `command` at `place`, without its braces, and the place after it."""
    if place == len(tokens) or tokens[place].sign in ("_", "^", "&", ROW):
        raise Misread(command.at, f"{command.text} lacks its argument")
    first = tokens[place]
    if first.sign != GROUP:
        end = place + 1 + _ARGUMENTS.get(first.sign, 0)
        return tokens[place:end], end
    while len(first.inner) == 1 and first.inner[0].sign == GROUP:
        first = first.inner[0]
    return first.inner, place + 1


def _unbraced(token: Token, inner: list[Token], is_scripted: bool) -> list[Token]:
    """A group's tokens, without its braces where these change nothing in print."""
    signs = [child.sign for child in inner]
    is_open = bool(inner) and (signs[0] in ("+", "-") or signs[-1] in ("+", "-", r"\cdot"))
    if not is_scripted and (is_open or outside(inner, *RELATIONS, r"\approx", ROW)):
        return [replace(inner[0], gap=token.gap, space=token.space), *inner[1:]]  # braces do not show
    if signs == [","]:
        return [replace(token, text=DECIMAL_COMMA, inner=())]
    if inner and set(signs) <= {"_", "^", GROUP} and signs[-2:-1] in (["_"], ["^"]):
        if signs[0] != GROUP:
            return [group((), token), *inner]  # {_t} before a letter
        if not inner[0].inner:
            return [group((), token), *inner[1:]]
    is_letter = len(inner) == 1 and not signs[0].isdigit()
    if is_letter or (len(inner) == 2 and signs[0] in (*ACCENTS, r"\angl")):
        return [replace(inner[0], gap=token.gap, space=token.space), *inner[1:]]
    return [group(inner, token)]


def _with_angles(tokens: list[Token]) -> list[Token]:
    """\\overline{n}| and \\overline{n|} as \\angl{n}."""
    if len(tokens) > 2 and tokens[-1].sign == r"\rangle" and (starts := outside(tokens, r"\langle")):
        opener = tokens[starts[0]]
        tokens[starts[0] :] = [replace(opener, text=r"\angl"), group(tokens[starts[0] + 1 : -1], opener)]
    ends = ("|", r"\rceil", r"\urcorner", r"\at", r"\rvert")
    for place, token in enumerate(tokens):
        if token.sign == r"\bar":
            term: Tokens = tokens[place + 1].inner
            if place + 3 < len(tokens) and re.fullmatch("[xyzw](:?[xyzw])+", spelled(term)):
                continue  # a last survivor, and the bar of a reversion
            if place + 2 < len(tokens) and tokens[place + 2].sign in ends:
                del tokens[place + 2]
            elif term and term[-1].sign in ends:
                term = without_leading(term[:-1], r"\left.")
            else:
                continue
            tokens[place : place + 2] = [replace(token, text=r"\angl"), group(term, token)]
    pairs = pairwise([*tokens, *tokens[:1]])
    return [token for token, following in pairs if (token.sign, following.sign) != (r"\left.", r"\angl")]
