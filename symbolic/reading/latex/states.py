"""The states in a symbol's scripts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from symbolic.errors import InputError
from symbolic.model.model import Model
from symbolic.names import canonical_name
from symbolic.reading.latex.glyphs import Glyph
from symbolic.reading.latex.tokens import Token, Tokens, closing, spelled, split, without_leading

_BETWEEN = (",", "{,}", ";", r"\to")
_LONGEST = 200  # tokens in the name of a state; it bounds the ways to split a script that are tried

Place: TypeAlias = str | list[Any]
"""A state; or a set, whose members are states, transitions, or sets again."""


class IndexIsState(Exception):
    """The index of a sum over numbers was used as a state."""


@dataclass(frozen=True)
class States:
    """`indices` gives the state of each index that a sum binds; None while it is taken for a number."""

    model: Model
    indices: Mapping[str, str | None]

    def find(self, tokens: Tokens) -> Place | None:
        """A state by its label or its name, or a list for a set of states or of transitions."""
        if not tokens:
            return None
        if tokens[0].sign == r"\{" and tokens[-1].sign == r"\}" and closing(tokens, 0) == len(tokens) - 1:
            return [self._member(member) for member in split(tokens[1:-1], ",")]
        name = "".join(token.name or token.text for token in tokens)
        if name in self.indices and tokens[0].font != "roman":
            if self.indices[name] is None:
                raise IndexIsState(name)
            return self.indices[name]
        labelled = [state for state, label in self.model.labels.items() if label == name]
        named = [state for state in self.model.states if canonical_name(state) == canonical_name(name)]
        return next(iter(labelled or ([name] if name in named else named)), None)

    def _member(self, tokens: Tokens) -> Place | tuple[Place | None, ...]:
        ends = split(tokens, r"\to")
        return self.require(tokens) if len(ends) != 2 else tuple(map(self.end, ends))

    def end(self, tokens: Tokens) -> Place | None:
        """One end of a transition. The empty set is the outside of a population."""
        return None if spelled(tokens) == r"\emptyset" else self.require(tokens)

    def require(self, tokens: Tokens, by_name: bool = False) -> Place:
        """With `by_name`, a word is a state's name even where it is also the label of another."""
        is_name = by_name and len(tokens) == 1 and tokens[0].font and tokens[0].text in self.model.states
        place = tokens[0].text if is_name else self.find(tokens)
        if place is None:
            raise InputError(f"unknown state {spelled(tokens)!r}; {self._legend()}")
        return place

    def pair(self, tokens: Tokens) -> tuple[str, Place] | None:
        """The state at the start, and the place that follows it."""
        if len(tokens) == 1 and tokens[0].font:
            tokens = [Token(letter, tokens[0].at) for letter in tokens[0].text]
        pairs = []
        for cut in range(1, min(len(tokens), _LONGEST)):
            rest = without_leading(tokens[cut:], *_BETWEEN)
            if isinstance(source := self.find(tokens[:cut]), str) and (target := self.find(rest)) is not None:
                pairs.append((source, target))
        if len(pairs) > 1:
            raise InputError(f"{spelled(tokens)} can be split into two states in several ways; put a comma")
        return pairs[0] if pairs else None

    def refusal(self, glyph: Glyph, tokens: Tokens) -> InputError:
        got = f", got '{spelled(tokens)}'" if tokens else ""
        return InputError(f"{glyph} needs two states as its superscript{got}; {self._legend()}")

    def _legend(self) -> str:
        labels = [
            label if label == state else f"{label} ({state})" for state, label in self.model.labels.items()
        ]
        return "the states are " + ", ".join(labels[:20]) + (", ..." if len(labels) > 20 else "")
