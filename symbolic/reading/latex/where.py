"""The names that a formula defines for itself, after "where"."""

from dataclasses import dataclass

import sympy as sp

from symbolic.reading.latex.glyphs import Glyph, read_glyph
from symbolic.reading.latex.rows import statements
from symbolic.reading.latex.tokens import ROW, Misread, Token, Tokens, closing, split


@dataclass
class Definition:
    """A name, as a function of `variables` if it has any. Its `value` is read when it is first used."""

    glyph: Glyph
    variables: list[Glyph]
    body: Tokens
    value: sp.Lambda | None = None
    is_open: bool = False


def separated(tokens: Tokens) -> tuple[Tokens, dict[str, Definition]]:
    """A display without its where clause, and the definitions in that."""
    place = next(
        (k for k, token in enumerate(tokens) if token.font and token.text.strip(",: ") == "where"), None
    )
    if place is None:
        return tokens, {}
    clause = [
        Token(ROW, token.at) if token.font and token.text.strip(",: ") in ("and", "where") else token
        for token in tokens[place + 1 :]
    ]
    definitions = {}
    for piece in statements(clause):
        definition = _definition(piece, tokens[place])
        if str(definition.glyph) in definitions:
            raise Misread(definition.glyph.at, f"{definition.glyph} is defined twice")
        definitions[str(definition.glyph)] = definition
    return tokens[:place], definitions


def _definition(tokens: Tokens, word: Token) -> Definition:
    left, *right = split(tokens, "=")
    refusal = Misread(
        (tokens or [word])[0].at, "after 'where', expected a name = its value; a condition goes under assume"
    )
    if not left or len(right) != 1 or not right[0]:
        raise refusal
    glyph, end = read_glyph(left, 0)
    variables = []
    if end < len(left):
        if left[end].sign != "(" or closing(left, end) != len(left) - 1:
            raise refusal
        for part in split(left[end + 1 : -1], ","):
            if not part or read_glyph(part, 0)[1] != len(part):
                raise refusal
            variables.append(read_glyph(part, 0)[0])
    return Definition(glyph, variables, right[0])
