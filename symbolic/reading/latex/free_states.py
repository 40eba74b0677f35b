"""Free indices such as the i and j of a general equation, which stand for every state."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from symbolic import limits
from symbolic.errors import InputError
from symbolic.model.model import Model
from symbolic.quantities.notation import conventions
from symbolic.reading.latex.glyphs import Glyph
from symbolic.reading.latex.reader import Reader
from symbolic.reading.latex.survey import every_glyph, every_token
from symbolic.reading.latex.tokens import Token, Tokens, group, spelled

_INDICES = ("i", "j", "k", "l", "g", "h")
_TAKE_STATES = ("p", "P", "q", "mu", "V", "a", "A", "E", "b", "B", "S", "c", "pi", "d", "l", "e", "m")
_OF_TRANSITIONS = ("mu", "b", "S", "c")
_BESIDE_STATES = ("(", ")", ",", r"\bar", r"\underline", "{}", r"\bullet", r"\cdot", r"\to")


def _indices_of(glyph: Glyph, is_called: bool) -> list[str]:
    """The letters in the script that holds a symbol's states."""
    for script in (glyph.upper, glyph.lower if is_called else ()):
        signs = [token.sign for token in every_token(script) if token.sign not in _BESIDE_STATES]
        if signs and glyph.name in _TAKE_STATES and all(sign in _INDICES or sign.isdigit() for sign in signs):
            return [sign for sign in signs if sign in _INDICES]
    return []


def _of_events(tokens: Tokens) -> set[str]:
    """The indices in J = j, and in Z(t) = j beside the bar of a condition."""
    matches = re.findall(r"J=(\w)\b|=(\w)\|[XYZSM][^|=]*=(\w)\b", spelled(tokens))
    return {name for match in matches for name in match if name in _INDICES}


def _summed(tokens: Tokens) -> set[str]:
    """The indices that a sum or a product binds, each found among the first tokens of its limits."""
    flat = list(every_token(tokens))
    after = (
        flat[place + 1 : place + 6] for place, token in enumerate(flat) if token.sign in (r"\sum", r"\prod")
    )
    return {next((token.sign for token in script if token.sign in _INDICES), "") for script in after}


def is_cause(tokens: Tokens, name: str, model: Model) -> bool:
    """Whether an index is a cause of decrement, as in q^{(j)}, so that it runs over the exits alone."""
    glyphs = (glyph for glyph, _ in every_glyph(tokens) if glyph.name in ("q", "p", "mu", "d", "l", "m"))
    is_marked = f"J={name}" in spelled(tokens) or any(spelled(glyph.upper) == f"({name})" for glyph in glyphs)
    return is_marked and conventions.single_life(model) is not None


def assignments(parser: Reader, tokens: Tokens) -> Iterator[dict[str, str]]:
    """Each way to give states to the free indices. The two of an intensity or a sum insured differ."""
    model = parser.scope.model
    if model is None or len(model.states) < 3:
        return
    taken = {*model.labels.values(), *model.states, *_summed(tokens)}
    names, distinct = set(), list(parser.distinct)
    for glyph, inside in every_glyph(tokens):
        free = [name for name in _indices_of(glyph, inside is not None) if name not in taken]
        names.update(free)
        if glyph.name in _OF_TRANSITIONS and len(set(free)) == 2:
            distinct.append((free[0], free[1]))
    names |= _of_events(tokens) - taken
    letters = sorted(names)
    if len(model.states) ** len(letters) > limits.STATE_CASES:
        raise InputError(f"the free indices {', '.join(letters)} make more than {limits.STATE_CASES} cases")
    exits = [state for state in model.states if not model.exits(state)]
    ranges = [exits if is_cause(tokens, name, model) else model.states for name in letters]
    by_label = {label: state for state, label in model.labels.items()}
    for states in product(*ranges) if letters else ():
        chosen = dict(zip(letters, states, strict=True))
        known = by_label | chosen
        if all(known.get(one, one) != known.get(other, other) for one, other in distinct):
            yield chosen


def with_labels(parser: Reader, glyph: Glyph) -> Glyph:
    """A symbol with the label of its state for each index, so that b^{1k} can be found as b^{12}."""
    model = parser.scope.model
    labels = {name: model.labels[state] for name, state in parser.indices.items() if model and state}

    def written(script: Tokens) -> list[Token]:
        tokens = []
        for token in script:
            if token.sign in labels:
                tokens += [replace(token, text=letter) for letter in labels[token.sign]]
            else:
                tokens.append(group(written(token.inner), token) if token.inner else token)
        return tokens

    if not labels or glyph.name in ("e", "v"):
        return glyph
    return replace(glyph, upper=written(glyph.upper), lower=written(glyph.lower))
