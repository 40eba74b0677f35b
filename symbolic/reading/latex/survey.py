"""What else stands in a statement, for the symbols whose meaning depends on their company."""

from collections.abc import Iterator
from contextlib import suppress

from symbolic.reading.latex.glyphs import Glyph, begins_glyph, read_glyph
from symbolic.reading.latex.tokens import Misread, Token, Tokens, closing

LIFE_LETTERS = ("x", "y", "z", "w")


def every_token(tokens: Tokens) -> Iterator[Token]:
    for token in tokens:
        yield token
        yield from every_token(token.inner)


def mentions(tokens: Tokens, *texts: str) -> bool:
    return any(token.text in texts for token in every_token(tokens))


def has_life(tokens: Tokens) -> bool:
    """Whether a script names the age of a life."""
    return any(token.sign in (*LIFE_LETTERS, "[", r"\omega") for token in every_token(tokens))


def every_glyph(tokens: Tokens) -> Iterator[tuple[Glyph, Tokens | None]]:
    """Each symbol, also in scripts and fractions, with what the round bracket after it holds."""
    place = 0
    while place < len(tokens):
        end = place + 1
        if begins_glyph(tokens, place):
            with suppress(Misread):  # such as the limits of a sum, which belong to no letter
                glyph, after = read_glyph(tokens, place)
                is_called = after < len(tokens) and tokens[after].sign == "("
                yield glyph, tokens[after + 1 : closing(tokens, after)] if is_called else None
                end = after
        for token in tokens[place:end]:
            yield from every_glyph(token.inner)
        place = end


def has_symbol(tokens: Tokens, *names: str) -> bool:
    """Whether one of these letters occurs with a subscript or an argument."""
    return any(glyph.name in names and (glyph.lower or inside) for glyph, inside in every_glyph(tokens))
