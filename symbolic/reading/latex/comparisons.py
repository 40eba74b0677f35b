"""Relations, the conditions made of them, and cases."""

from contextlib import ExitStack
from itertools import pairwise
from typing import cast

import sympy as sp

from symbolic.errors import InputError
from symbolic.model import restrictions
from symbolic.quantities.lifetimes.status import ends_in
from symbolic.quantities.lowering import lower
from symbolic.quantities.notation.conventions import single_life
from symbolic.reading.arithmetic import compared, with_interest_defined
from symbolic.reading.latex import free_states, two_readings
from symbolic.reading.latex.pathwise import pathwise
from symbolic.reading.latex.reader import Reader
from symbolic.reading.latex.states import States
from symbolic.reading.latex.survey import mentions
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
    """An expression, a condition, or the links of a chain. With free state indices, the links for every state."""
    parser.statement, parser.clocks = tokens, set()
    try:
        read = _statement(parser, tokens)
    except Misread:
        if not outside(tokens, *RELATIONS) or not (cases := list(free_states.assignments(parser, tokens))):
            raise
        read = list(dict.fromkeys(link for states in cases for link in _for_states(parser, tokens, states)))
        read = [link for link in read if not _is_trivial(link)] or read[:1]
    two_readings.check_clocks(parser)
    with parser.step(tokens[0]):
        return [pathwise(link) for link in read]


def _for_states(parser: Reader, tokens: Tokens, states: dict[str, str]) -> list[sp.Basic]:
    with ExitStack() as stack:
        for name, state in states.items():
            stack.enter_context(parser.indexing(name, state))
        parser.steps = 0
        return _statement(parser, tokens)


def _is_trivial(link: sp.Basic) -> bool:
    """Whether it says 0 = 0, as the equations of a state that cannot be reached do."""
    return isinstance(link, sp.Eq) and lower(link.lhs) == 0 and lower(link.rhs) == 0


def _statement(parser: Reader, tokens: Tokens) -> list[sp.Basic]:
    words = (token for token, depth in zip(tokens, levels(tokens), strict=True) if depth == 0)
    if any(token.font == "roman" and token.text in ("and", "or", "not") for token in words):
        return [condition(parser, tokens)]
    if not outside(tokens, *RELATIONS, r"\in"):
        return [parser.value(tokens)]
    chain = links(parser, tokens)
    # In P = P(A) = ..., the first link only says what P depends on.
    return [link for link in chain if not (isinstance(link, sp.Eq) and link.lhs == link.rhs)] or chain[:1]


def cases(parser: Reader, block: Token) -> sp.Expr:
    """A `cases` environment as a Piecewise."""
    pieces = []
    for row in filter(None, split(block.inner, ROW)):
        value, *rest = (_unpunctuated(cell) for cell in split(row, "&"))
        if len(rest) != 1 or not rest[0]:
            raise Misread(row[0].at, "expected a value, then & and its condition")
        test = rest[0][1:] if rest[0][0].sign == "," and len(rest[0]) > 1 else rest[0]
        word = test[0].text.strip(" .,") if test[0].font else ""
        if word in ("otherwise", "else") and len(test) == 1:
            pieces.append((parser.value(value), sp.true))
        else:
            test = test[1:] if word in ("if", "for", "when", "where") else test
            pieces.append((parser.value(value), condition(parser, test)))
    if not pieces:
        raise Misread(block.at, "there are no cases")
    return restrictions.cases(*pieces)


def condition(parser: Reader, tokens: Tokens) -> sp.Basic:
    """Relations joined by or, and, and not, in words or in signs, with or binding most loosely."""
    if not tokens:
        raise Misread(parser.last, "expected a condition")
    with parser.step(tokens[0]):
        if (listed := _listed(parser, tokens)) is not None:
            return listed
        for words, join in (
            (("or", r"\lor", r"\vee", r"\cup"), sp.Or),
            (("and", r"\land", r"\wedge", r"\cap", ","), sp.And),
        ):
            places = [k for k, level in enumerate(levels(tokens)) if not level and tokens[k].text in words]
            cuts = pairwise([-1, *places, len(tokens)])
            if any(tokens[k].sign in (r"\wedge", r"\vee") for k in places) and not all(
                mentions(tokens[start + 1 : end], *RELATIONS) for start, end in cuts
            ):
                places = [k for k in places if tokens[k].sign not in (r"\wedge", r"\vee")]  # as in T ∧ n > t
            if places:
                cuts = pairwise([-1, *places, len(tokens)])
                return join(*(condition(parser, tokens[start + 1 : end]) for start, end in cuts))
        if tokens[0].font and tokens[0].text == "not":
            return sp.Not(condition(parser, tokens[1:]))
        if tokens[0].sign in ("(", "[", r"\{") and closing(tokens, 0) == len(tokens) - 1:
            return condition(parser, tokens[1:-1])
        if (cause := _cause(parser, tokens)) is not None:
            return cause
        chain = links(parser, tokens, evaluate=True)
        if not chain:
            raise InputError("expected a condition, such as x + t < 65")
        return sp.And(*chain)


def _cause(parser: Reader, tokens: Tokens) -> sp.Basic | None:
    """J = j: that the lifetime ends in the state j."""
    model = parser.scope.model
    if model is None or not parser.is_averaging or spelled(tokens[:2]) != "J=" or "J" in model.parameters:
        return None
    if (life := single_life(model)) is None:
        raise InputError("J is the cause of decrement, so it needs a model with one state that can be left")
    cause = cast(str, States(model, parser.indices).require(tokens[2:]))  # `ends_in` checks it
    return sp.Eq(ends_in(model, life, cause), 1)


def _listed(parser: Reader, tokens: Tokens) -> sp.Basic | None:
    """K = 0, 1, ..., n - 1 as the range of a whole number."""
    left, *right = split(tokens, "=")
    items = split(right[0], ",") if len(right) == 1 else []
    signs = [spelled(item) for item in items]
    if not left or r"\dots" not in signs[1:]:
        return None
    place = signs.index(r"\dots")
    first, last = ([parser.value(item) for item in side] for side in (items[:place], items[place + 1 :]))
    if any(later - earlier != 1 for side in (first, last) for earlier, later in pairwise(side)):
        raise InputError("a list with dots is read only in steps of 1")
    value = parser.value(left)
    is_whole = sp.true if isinstance(value, sp.floor) else sp.Eq(sp.floor(value), value)
    return sp.And(first[0] <= value, value <= last[-1] if last else sp.true, is_whole)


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
    sides = pairwise(with_interest_defined(parser.value(member), parser.scope.model) for member in members)
    kinds = zip((_KINDS[sign.sign] for sign in signs), sides, strict=True)
    return [compared(kind, *pair) if evaluate else kind(*pair, evaluate=False) for kind, pair in kinds]


def _unpunctuated(tokens: Tokens) -> Tokens:
    return tokens[:-1] if tokens and tokens[-1].sign in (",", ".", ";") else tokens
