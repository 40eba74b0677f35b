"""The tokens of a formula in LaTeX, and how to find one's way among their brackets."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from symbolic.model.typography import LETTERS, printable

GROUP, CASES, ROW, DECIMAL_COMMA = "{}", r"\cases", "\\\\", "{,}"
ACCENTS = (r"\bar", r"\ddot", r"\dot", r"\hat", r"\tilde", r"\mathring", r"\check", r"\mathcal", r"\mathbb")
OPENING = {"(": ")", "[": "]", r"\{": r"\}", r"\lfloor": r"\rfloor", r"\lceil": r"\rceil"}
OPENING |= {r"\lvert": r"\rvert", r"\left.": r"\at"}
RELATIONS = ("=", r"\leq", r"\geq", "<", ">", r"\neq")
STOPS = (",", ".", ";")
ARROW = r"\Rightarrow"
NONE, THIN, WIDE = range(3)
"""The widths of spacing commands."""
_EXCERPT = 30  # characters quoted in a message: enough to find the place in a long display


class Misread(Exception):
    """What is wrong, and at which character."""

    def __init__(self, at: int, cause: str) -> None:
        super().__init__(cause)
        self.at, self.cause = at, cause

    def message(self, text: str) -> str:
        """The cause, after the place in `text` and what stands there."""
        line, column = text.count("\n", 0, self.at) + 1, self.at - text.rfind("\n", 0, self.at)
        place = f"line {line}, column {column}" if "\n" in text.strip() else f"column {self.at + 1}"
        excerpt = printable(text[self.at : self.at + _EXCERPT]).strip()
        if len(text) > self.at + _EXCERPT:
            excerpt += "..."
        return f"{place}, at '{excerpt}': {self.cause}"


@dataclass(frozen=True)
class Token:
    """A character, a command, a group with its `inner` tokens, or a word set in `font`.

    `gap` says whether blanks precede it, and `space` how wide a spacing command.
    """

    text: str
    at: int
    inner: tuple["Token", ...] = ()
    font: str = ""
    gap: bool = False
    space: int = NONE

    @property
    def sign(self) -> str:
        """Its text, unless it is a word: a contract named + is no plus sign."""
        return "" if self.font else self.text

    @property
    def name(self) -> str:
        """The name that a letter or word would have in a formula; empty for anything else."""
        if self.font or self.text.isalpha():
            return self.text
        return self.text[1:] if self.text[1:] in LETTERS and self.text[0] == "\\" else ""


Tokens = Sequence[Token]


def group(tokens: Tokens, like: Token) -> Token:
    return replace(like, text=GROUP, inner=tuple(tokens), font="")


def spelled(tokens: Tokens) -> str:
    """Tokens as compact LaTeX, for messages and for comparing."""
    text = ""
    for token in tokens:
        if token.sign == GROUP:
            text += f"{{{spelled(token.inner)}}}"
        elif token.sign[1:].isalpha():  # a command, whose name a letter after it would lengthen
            text += f"{token.text} "
        else:
            text += token.text
    return re.sub(r"(\\[A-Za-z]+) (?![A-Za-z])", r"\1", text)


def without_leading(tokens: Tokens, *signs: str) -> Tokens:
    """The tokens without the first, if that is one of `signs`."""
    return tokens[1:] if tokens and tokens[0].sign in signs else tokens


def levels(tokens: Tokens) -> list[int]:
    """How many brackets enclose each token. A bracket itself counts as outside."""
    depths, depth = [], 0
    for token in tokens:
        if token.sign in OPENING.values():
            depth -= 1
        depths.append(depth)
        if token.sign in OPENING:
            depth += 1
    return depths


def split(tokens: Tokens, *signs: str) -> list[Tokens]:
    """The stretches between the given signs, outside brackets."""
    places = outside(tokens, *signs)
    return [tokens[start + 1 : end] for start, end in zip([-1, *places], [*places, len(tokens)], strict=True)]


def rows_of(tokens: Tokens) -> list[Tokens]:
    """The rows of a display. A bracket may stay open from one to the next, so brackets do not count."""
    breaks = [k for k, token in enumerate(tokens) if token.sign == ROW]
    return [tokens[start + 1 : end] for start, end in zip([-1, *breaks], [*breaks, len(tokens)], strict=True)]


def outside(tokens: Tokens, *signs: str) -> list[int]:
    """The places of the given signs, outside brackets."""
    return [k for k, depth in enumerate(levels(tokens)) if depth <= 0 and tokens[k].sign in signs]


def closing(tokens: Tokens, place: int) -> int:
    """The place of the bracket that closes the one at `place`."""
    opener, depth = tokens[place], 0
    for end in range(place, len(tokens)):
        depth += (tokens[end].sign in OPENING) - (tokens[end].sign in OPENING.values())
        if depth == 0:
            if tokens[end].sign != OPENING[opener.sign]:
                raise Misread(tokens[end].at, f"{opener.text} is closed by {tokens[end].text}")
            return end
    raise Misread(opener.at, "a bracket is not closed")
