"""Tokens as LaTeX again, so that one link of a display can be shown alone."""

import re

from symbolic.reading.latex.glyphs import is_star
from symbolic.reading.latex.tokens import CASES, GROUP, Token, Tokens

_FONTS = {"italic": "mathit", "roman": "text", "operator": "operatorname"}
_SPELLINGS = {r"\at": r"\right|", r"\lvert": r"\left|", r"\rvert": r"\right|"}


def as_latex(tokens: Tokens) -> str:
    """Text that gives the same tokens when it is read."""
    text = ""
    for place, token in enumerate(tokens):
        before = tokens[place - 1] if place else Token("=", 0)
        is_argument = token.sign == GROUP and bool(place) and token.at == before.at
        is_glued = token.sign[:1].isalpha() and re.search(r"\\[A-Za-z]+\Z", text[-30:])
        if text and not is_argument and (token.space or token.gap or is_glued):
            text += r"\," if token.space else " "
        if token.sign in ("_", "^") and (token.space or before.sign in ("=", "+", "-", "(", "[")):
            text += "{}"
        if token.font:
            text += f"\\{_FONTS[token.font]}{{{token.text}}}"
        elif before.sign == "^" and is_star(token.inner):
            text += "{*}"
        elif token.sign == GROUP:
            text += f"{{{as_latex(token.inner)}}}"
        elif token.sign == CASES:
            text += rf"\begin{{cases}}{as_latex(token.inner)}\end{{cases}}"
        else:
            text += _SPELLINGS.get(token.sign, token.text)
    return text
