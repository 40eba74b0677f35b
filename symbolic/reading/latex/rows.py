"""From the rows of a display to whole statements."""

import re

from symbolic.reading.latex.tokens import ROW, WIDE, Misread, Token, Tokens, levels, outside, spelled, split

RELATIONS = ("=", r"\leq", r"\geq", "<", ">", r"\neq")
_OPERATORS = (*RELATIONS, "+", "-", r"\cdot", "/")
_STOPS = (",", ".", ";")
_GOES_WITHOUT_SAYING = re.compile(r"(\\forall ?)?[xtn](,[xtn])*\\geq0|0\\leq t\\leq n")


def statements(tokens: Tokens) -> list[Tokens]:
    """The statements of a display, each in one piece, without its number and its punctuation."""
    breaks = [k for k, token in enumerate(tokens) if token.sign == ROW]
    joined: list[Token] = []
    for start, end in zip([-1, *breaks], [*breaks, len(tokens)], strict=True):
        row = _unnumbered(tokens[start + 1 : end])
        if bare := [token for token in row if token.sign != "&"]:
            is_indented = row[0].sign == "&" or len(bare) == len(row)
            joined = _continued(joined, bare, is_indented) if joined else bare
    while joined and joined[-1].sign in _STOPS:
        joined.pop()
    return _separate(joined)


def _unnumbered(row: Tokens) -> Tokens:
    """A row without the (6) or (3.15a) that a wide space or a stop sets apart at its end."""
    end = len(row) - (len(row) > 0 and row[-1].sign in _STOPS)
    opening = max((k for k in range(end) if row[k].sign == "("), default=0)
    if opening and re.fullmatch(r"\(([A-Z]\.?)?[0-9]+(\.[0-9]+)*[a-z]?\)", spelled(row[opening:end])):
        before = row[opening - 1].sign
        if before in (*_STOPS, "&") or (row[opening].space == WIDE and before not in _OPERATORS):
            return [*row[:opening], *row[end:]]
    return row


def _continued(so_far: list[Token], row: list[Token], is_indented: bool) -> list[Token]:
    last, first = so_far[-1], row[0]
    if last.sign == first.sign and last.sign in _OPERATORS:
        return so_far + row[1:]  # many journals repeat the sign at which they break a line
    if last.sign in (*_OPERATORS, *_STOPS) or levels([*so_far, first])[-1] > 0:
        return so_far + row
    is_statement = bool(outside(row, *RELATIONS)) and first.sign not in RELATIONS
    if first.sign in _OPERATORS and (is_indented or not is_statement):
        return so_far + row
    if is_statement and outside(so_far, *RELATIONS):
        return [*so_far, Token(",", first.at), *row]
    raise Misread(first.at, "no sign joins this row to the one before")


def _separate(tokens: list[Token]) -> list[Tokens]:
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
        if any(len(side) == 1 and side[0].name for side in split(piece, *RELATIONS)[:-1]) and (
            piece[relations[0]].sign != "=" or piece[0].sign in ("x", "t", "n")
        ):
            raise Misread(piece[0].at, "this reads as a condition on the statement; give it under assume")
    return pieces
