"""Relations, the conditions made of them, and cases."""

from itertools import pairwise

import sympy as sp

from symbolic.errors import InputError
from symbolic.reading.latex.reader import Reader
from symbolic.reading.latex.tokens import (
    RELATIONS,
    ROW,
    Misread,
    Token,
    Tokens,
    closing,
    levels,
    outside,
    spelled,
    split,
)

_KINDS = dict(zip(RELATIONS, (sp.Eq, sp.Le, sp.Ge, sp.Lt, sp.Gt, sp.Ne), strict=True))


def statement(parser: Reader, tokens: Tokens) -> list[sp.Basic]:
    """An expression, a condition, or the links of a chain."""
    if any(each.font == "roman" and each.text in ("and", "or", "not") for each in tokens):
        return [condition(parser, tokens)]
    if not outside(tokens, *RELATIONS, r"\in"):
        return [parser.value(tokens)]
    chain = links(parser, tokens)
    # In P = P(A) = ..., the first link only says what P depends on.
    return [each for each in chain if not (isinstance(each, sp.Eq) and each.lhs == each.rhs)] or chain[:1]


def cases(parser: Reader, block: Token) -> sp.Expr:
    pieces = []
    for row in filter(None, split(block.inner, ROW)):
        value, *rest = (_unpunctuated(cell) for cell in split(row, "&"))
        if len(rest) != 1 or not rest[0]:
            raise Misread(row[0].at, "expected a value, then & and its condition")
        word, test = rest[0][0].text.strip(" .,") if rest[0][0].font else "", rest[0]
        if word in ("otherwise", "else") and len(test) == 1:
            pieces.append((parser.value(value), sp.true))
        else:
            pieces.append((parser.value(value), condition(parser, test[word in ("if", "for", "when") :])))
    if not pieces:
        raise Misread(block.at, "there are no cases")
    return sp.Piecewise(*pieces)


def condition(parser: Reader, tokens: Tokens) -> sp.Basic:
    if not tokens:
        raise Misread(parser.last, "expected a condition")
    with parser.step(tokens[0]):
        for words, join in (
            (("or", r"\lor", r"\vee"), sp.Or),
            (("and", r"\land", r"\wedge", ","), sp.And),
        ):
            places = [k for k, level in enumerate(levels(tokens)) if not level and tokens[k].text in words]
            if places:
                cuts = pairwise([-1, *places, len(tokens)])
                return join(*(condition(parser, tokens[start + 1 : end]) for start, end in cuts))
        if tokens[0].font and tokens[0].text == "not":
            return sp.Not(condition(parser, tokens[1:]))
        if tokens[0].sign == "(" and closing(tokens, 0) == len(tokens) - 1:
            return condition(parser, tokens[1:-1])
        chain = links(parser, tokens, evaluate=True)
        if not chain:
            raise InputError("expected a condition, such as x + t < 65")
        return sp.And(*chain)


def links(parser: Reader, tokens: Tokens, evaluate: bool = False) -> list[sp.Basic]:
    """The relations between neighbours in a chain."""
    if tokens and spelled(tokens[-3:]) == r"\in\mathbb{Z}":
        value = parser.value(tokens[:-3])
        return [sp.Eq(sp.floor(value), value, evaluate=evaluate)]
    signs = [tokens[place] for place in outside(tokens, *RELATIONS)]
    members = split(tokens, *RELATIONS)
    for sign, (left, right) in zip(signs, pairwise(members), strict=True):
        if not (left and right):
            raise Misread(sign.at, f"{sign.text} lacks a side")
    sides = pairwise(map(parser.value, members))
    return [_KINDS[sign.sign](*pair, evaluate=evaluate) for sign, pair in zip(signs, sides, strict=True)]


def _unpunctuated(tokens: Tokens) -> Tokens:
    return tokens[:-1] if tokens and tokens[-1].sign in (",", ".", ";") else tokens
