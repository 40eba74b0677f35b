"""From the rows of a display to whole statements."""

import re

from symbolic.reading.latex.tokens import (
    ARROW,
    GROUP,
    RELATIONS,
    STOPS,
    WIDE,
    Misread,
    Token,
    Tokens,
    levels,
    outside,
    rows_of,
    spelled,
    split,
)

_OPERATORS = (*RELATIONS, "+", "-", r"\cdot", "/")
_JOINING = ("and", "for", "for all", r"\forall")
_GOES_WITHOUT_SAYING = re.compile(r"(\\forall ?)?([xtn](,[xtn])*\\geq0|0\\leq t\\leq n)")


def statements(tokens: Tokens) -> list[Tokens]:
    """The statements of a display, each in one piece, without its number and its punctuation."""
    joined: list[Token] = []
    for typed in rows_of(tokens):
        row = _unnumbered(typed)
        if bare := _in_columns(row):
            joined = _continued(joined, bare, row) if joined else bare
    while joined and joined[-1].sign in STOPS:
        joined.pop()
    return _separate(joined)


def _unnumbered(row: Tokens) -> Tokens:
    """A row without the (6) or (3.15a) that a wide space or a stop sets apart at its end."""
    end = len(row) - 1 if row and row[-1].sign in STOPS else len(row)
    opening = max((k for k in range(end) if row[k].sign == "("), default=0)
    if opening and re.fullmatch(r"\(([A-Z]\.?)?[0-9]+(\.[0-9]+)*[a-z]?\)", spelled(row[opening:end])):
        before = row[opening - 1].sign
        if before in (*STOPS, "&") or (row[opening].space == WIDE and before not in _OPERATORS):
            return [*row[:opening], *row[end:]]
    return row


def _in_columns(row: Tokens) -> list[Token]:
    """A row without its &. A comma is put where only an &, a wide space or a word parts two statements."""
    bare: list[Token] = []
    is_apart, relations = False, outside(row, *RELATIONS)
    for place, (token, depth) in enumerate(zip(row, levels(row), strict=True)):
        is_apart |= token.sign == "&" or token.space == WIDE
        is_pad = token.sign == GROUP and not token.inner and spelled(row[place + 1 : place + 2]) in _OPERATORS
        if token.sign == "&" or is_pad or (not bare and token.text in ("subject to", ARROW)):
            continue
        is_between = is_apart and depth == 0 and bool(relations) and relations[0] < place <= relations[-1]
        is_word = is_between and token.text.strip(", ") in _JOINING and token.sign in ("", r"\forall")
        if is_between and bare[-1].sign not in (*_OPERATORS, *STOPS) and token.sign not in _OPERATORS:
            bare.append(Token(",", token.at))
        elif is_between and token.sign in ("+", "-") and bare[-1].sign not in (*_OPERATORS, *STOPS):
            raise Misread(token.at, "does a new statement begin here? Put a comma, or take the space out")
        if is_word and token.text.strip(", ") != "and":
            bare.append(Token(r"\forall", token.at))
        elif not is_word:
            bare.append(token)
        is_apart = False
    return bare


def _continued(so_far: list[Token], row: list[Token], typed: Tokens) -> list[Token]:
    """The rows so far joined to the next, as one statement or with a comma. `typed` is that row with its &."""
    last, first = so_far[-1], row[0]
    if last.sign == first.sign and last.sign in _OPERATORS:
        return so_far + row[1:]  # many journals repeat the sign at which they break a line
    if last.sign in (*_OPERATORS, *STOPS) or last.text in ("and", "or") or levels([*so_far, first])[-1] > 0:
        return so_far + row
    is_statement = bool(outside(row, *RELATIONS)) and first.sign not in RELATIONS
    if first.sign in _OPERATORS and (
        typed[0].sign == "&" or not is_statement or not outside(so_far, *RELATIONS)
    ):
        return so_far + row
    if first.sign in _OPERATORS and not outside(typed, "&"):
        raise Misread(
            first.at, "does this row go on with the one before? Begin it with &, or end that with a comma"
        )
    if is_statement and outside(so_far, *RELATIONS):
        return [*so_far, Token(",", first.at), *row]
    raise Misread(first.at, "no sign joins this row to the one before")


def _separate(tokens: list[Token]) -> list[Tokens]:
    """The statements between commas. A trailing range such as t ≥ 0 is dropped, and other conditions refused."""
    pieces = split(tokens, ",", ";")
    commas = outside(tokens, ",", ";")
    for place in commas:
        if re.fullmatch(r"[0-9],[0-9]", spelled(tokens[max(0, place - 1) : place + 2])) and not (
            tokens[place + 1].gap or tokens[place + 1].space or tokens[place + 1].at == tokens[place].at
        ):
            raise Misread(tokens[place].at, "unexpected ','; write a decimal with a point, or with {,}")
    for count, place in enumerate(commas, 1):
        if _GOES_WITHOUT_SAYING.fullmatch(spelled(tokens[place + 1 :])):
            pieces = pieces[:count]
            break
    for place, piece in zip(commas, pieces[1:], strict=False):
        relations = outside(piece, *RELATIONS)
        if not relations or not outside(pieces[0], *RELATIONS):
            raise Misread(tokens[place].at, f"unexpected {tokens[place].text!r}")
        is_named = any(len(side) == 1 and side[0].name for side in split(piece, *RELATIONS)[:-1])
        if piece[0].sign == r"\forall" or (
            is_named and (piece[relations[0]].sign != "=" or piece[0].sign in ("x", "t", "n"))
        ):
            raise Misread(piece[0].at, "this reads as a condition on the statement; give it under assume")
    return pieces
