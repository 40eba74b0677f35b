"""The refusal of an unknown symbol."""

import re
from dataclasses import replace
from difflib import get_close_matches

from symbolic.model import typography
from symbolic.reading.latex.glyphs import Glyph, marked_names, names_of
from symbolic.reading.latex.reader import Reader, UnknownSymbol

_LOOKALIKES = (
    *(("k", "kappa"), ("K", "kappa"), ("p", "rho"), ("a", "alpha"), ("u", "mu"), ("m", "mu"), ("v", "nu")),
    *(("w", "omega"), ("h", "eta"), ("d", "delta"), ("b", "beta"), ("B", "beta"), ("y", "gamma")),
    *(("e", "epsilon"), ("o", "sigma"), ("sigma", "delta"), ("i", "iota"), ("l", "lambda"), ("r", "tau")),
)


def unknown(parser: Reader, glyph: Glyph) -> UnknownSymbol:
    """The refusal of a symbol, with the known one that it most resembles."""
    names, scope = names_of(glyph), parser.scope
    declared = [*scope.names, *scope.tables]
    is_constant = not any(token.name for token in glyph.lower)
    if glyph.is_starred and is_constant and (starred := marked_names(glyph)):
        hint = f"declare it as {starred[0]} in [parameters], or say what it means in [notation]"
        return UnknownSymbol(glyph, f"unknown symbol '{glyph}'; {hint}")
    shown = str(replace(glyph, upper=()) if glyph.is_plain and not glyph.lower else glyph)
    near = []
    for name in names:
        letter, index = re.findall(r"([^\d_]*)(.*)", name)[0]
        twins = [pair[1 - pair.index(letter)] + index for pair in _LOOKALIKES if letter in pair]
        near += [known for known in declared if known in twins]
        near += [known for known in declared if known.lower() == name.lower()]
        if len(name) > 2:
            near += get_close_matches(name, declared, n=1)
    keys = {str(entry.pattern.glyph): entry.key for entry in parser.notation}
    similar = get_close_matches(shown, keys, n=1, cutoff=0.8)
    if near:
        latex = typography.symbol(near[0])
        hint = f"did you mean {latex}" + ("?" if latex == near[0] else f" ({near[0]})?")
    elif similar:
        hint = f"did you mean {keys[similar[0]]}?"
    else:
        hint = "declare it in [parameters], or say what it means in [notation]"
    return UnknownSymbol(glyph, f"unknown symbol '{shown}'; {hint}")
