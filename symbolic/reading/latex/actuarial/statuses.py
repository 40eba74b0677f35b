"""The status in a symbol's subscript: lives and terms, joint or last to fail, with their order of failure.

Any status is a signed sum of simple ones, by inclusion and exclusion.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from math import comb
from typing import TypeVar

import sympy as sp

from symbolic import limits
from symbolic.errors import InputError
from symbolic.reading.latex.survey import LIFE_LETTERS, has_life
from symbolic.reading.latex.tokens import GROUP, Tokens, closing, outside, spelled, split

JOINT, LAST, CONTINGENT = "joint", "last_survivor", "contingent"
"""The kinds of a simple status, by the names of their quantities."""
LIFE, TERM = "life", "term"
"""Which of them must fail first."""
_Life = TypeVar("_Life")


@dataclass(frozen=True)
class SimpleStatus:
    """`lives` of one `kind`, within a `term`, counted `sign` times. It has no lives if it is a term certain."""

    lives: tuple[Tokens, ...] = ()
    term: sp.Expr = sp.oo
    kind: str = JOINT
    first: str | None = None
    sign: int = 1


@dataclass(frozen=True)
class Status:
    """A signed sum of simple statuses. A reversion, x|y, runs while y is alive and x is not."""

    parts: tuple[SimpleStatus, ...]
    is_reversion: bool = False

    @property
    def simple(self) -> SimpleStatus | None:
        return self.parts[0] if len(self.parts) == 1 and not self.is_reversion else None

    @property
    def is_one_life(self) -> bool:
        return self.simple is not None and len(self.simple.lives) == 1


class StatusReader:
    """`value` reads a term. With `bare_terms`, a term such as n needs no angle."""

    def __init__(self, value: Callable[[Tokens], sp.Expr], bare_terms: bool) -> None:
        self.value, self.bare_terms = value, bare_terms

    def read(self, tokens: Tokens, mark: int | None = None) -> Status:
        """`mark` is an order of failure for the first life."""
        *failed, held = split(tokens, "|")
        if len(failed) > 1 or not all((*failed, held)):
            raise InputError(f"{spelled(tokens)!r} is no status; a reversion is written x|y")
        members = [_marked(member) for member in _members(held)]
        if mark is not None:
            members[0] = (members[0][0], mark)
        if failed:
            return Status(
                tuple(self._reversion(self._joint(_members(failed[0])), members)), is_reversion=True
            )
        ranks = [(place, rank) for place, (_, rank) in enumerate(members) if rank]
        parts = self._joint([member for member, _ in members])
        if len(ranks) > 1:
            raise InputError("only one life or term in a status can have its order of failure")
        return Status(
            tuple(self._in_order(parts, [member for member, _ in members], *ranks[0]) if ranks else parts)
        )

    def _reversion(
        self, failed: list[SimpleStatus], members: list[tuple[Tokens, int | None]]
    ) -> list[SimpleStatus]:
        if any(rank for _, rank in members):
            raise InputError("a reversion has no order of failure")
        held = self._joint([member for member, _ in members])
        return [*held, *(replace(part, sign=-part.sign) for part in _joint_product(failed, held))]

    def _joint(self, members: list[Tokens]) -> list[SimpleStatus]:
        parts = self._member(members[0], is_first=True)
        for member in members[1:]:
            parts = _joint_product(parts, self._member(member, is_first=False))
        return parts

    def _member(self, tokens: Tokens, is_first: bool) -> list[SimpleStatus]:
        if _marked(tokens)[1] is not None:
            raise InputError("an order of failure cannot stand inside another status")
        head, inner = tokens[0].sign, tokens[1].inner if len(tokens) == 2 else ()
        if head == r"\angl" and inner:
            return [SimpleStatus(term=self.value(inner))]
        if head == r"\bar" and len(members := _members(inner) if inner else []) > 1:
            return _last_survivor([self._member(member, place == 0) for place, member in enumerate(members)])
        if head == r"\bar" and inner and not is_first and not has_life(inner):
            return [SimpleStatus(term=self.value(inner))]  # an angle without its upright
        if len(members := _members(_unwrapped(tokens))) > 1:
            return self._joint(members)
        if is_first or has_life(tokens) or spelled(tokens).isdigit():
            return [SimpleStatus((tokens,))]
        if self.bare_terms and any(token.sign in ("n", "t") for token in tokens):
            return [SimpleStatus(term=self.value(tokens))]
        raise InputError(f"expected a term under an angle, \\overline{{n}}|, got {spelled(tokens)!r}")

    def _in_order(
        self, parts: list[SimpleStatus], members: list[Tokens], place: int, rank: int
    ) -> list[SimpleStatus]:
        """The status that fails when the member at `place` does, if it is the `rank`th to."""
        whole, *others = parts
        marked, *more = self._member(members[place], place == 0)
        if not (others or more) and rank == 1 and marked.lives in ((), whole.lives):
            return [replace(whole, first=LIFE if marked.lives else TERM)]
        if others or more or whole.kind != JOINT or len(marked.lives) != 1 or rank > len(whole.lives):
            raise InputError(
                "this order of failure is not read; mark one of several joint lives, or the term"
            )
        rivals = [life for life in whole.lives if life is not marked.lives[0]]
        alive = len(whole.lives) - rank  # exactly so many outlive it: the Schuette-Nesbitt formula
        return [
            SimpleStatus(
                marked.lives + group, whole.term, CONTINGENT, LIFE, (-1) ** (size - alive) * comb(size, alive)
            )
            for size in range(alive, len(rivals) + 1)
            for group in combinations(rivals, size)
        ]


def _members(tokens: Tokens) -> list[Tokens]:
    """The lives and terms of a status: those between colons or commas, and letters side by side."""
    members = []
    for part in split(tokens, ":", ","):
        if not part:
            raise InputError(f"a life or a term is missing in {spelled(tokens)!r}")
        members += _side_by_side(part)
    return members


def _side_by_side(tokens: Tokens) -> list[Tokens]:
    members, place = [], 0
    while place < len(tokens):
        sign, end = tokens[place].sign, place + 1
        if sign in ("[", "("):
            end = closing(tokens, place) + 1
        elif sign in (r"\bar", r"\angl", r"\hat", r"\overset"):
            end += 2 if sign == r"\overset" else 1  # its arguments
        elif sign not in (*LIFE_LETTERS, GROUP):
            break
        while end < len(tokens) and tokens[end].sign in ("_", "^"):
            end += 2
        members.append(tokens[place:end])
        place = end
    if place == len(tokens):
        return members
    is_term_last = len(tokens) > 2 and tokens[-2].sign == r"\angl" and tokens[-3].sign not in ("+", "-")
    return [tokens[:-2], tokens[-2:]] if is_term_last else [tokens]


def _marked(tokens: Tokens) -> tuple[Tokens, int | None]:
    """A member without the number over it, and that number."""
    if tokens[0].sign == r"\overset" and spelled(tokens[1].inner).isdigit() and tokens[2].inner:
        return [*tokens[2].inner, *tokens[3:]], int(spelled(tokens[1].inner))
    if len(tokens) > 2 and tokens[-2].sign == "^" and spelled(tokens[-1].inner) in ("1", "2", "3"):
        return tokens[:-2], int(spelled(tokens[-1].inner))
    return tokens, None


def _unwrapped(tokens: Tokens) -> Tokens:
    """Joint lives without the bracket, brace or hat that groups them."""
    if tokens[0].sign == "(" and closing(tokens, 0) == len(tokens) - 1 and len(tokens) > 2:
        return tokens[1:-1]
    is_covered = [token.sign for token in tokens] in ([GROUP], [r"\hat", GROUP])
    return tokens[-1].inner if is_covered and tokens[-1].inner else tokens


def as_joint(kind: str, lives: Sequence[_Life]) -> list[tuple[int, list[_Life]]]:
    """A joint or last-survivor status as joint ones, each with its sign."""
    if kind != LAST:
        return [(1, list(lives))]
    return [
        ((-1) ** size, list(group)) for size in range(len(lives)) for group in combinations(lives, size + 1)
    ]


def _as_joint(part: SimpleStatus) -> list[SimpleStatus]:
    return [
        SimpleStatus(tuple(group), part.term, sign=sign * part.sign)
        for sign, group in as_joint(part.kind, part.lives)
    ]


def _joint_product(left: list[SimpleStatus], right: list[SimpleStatus]) -> list[SimpleStatus]:
    """The status that lasts while both do: the product of two signed sums."""
    parts: list[SimpleStatus] = []
    for first, second in product(left, right):
        if len(first.lives + second.lives) > limits.LIVES or len(parts) > 2**limits.LIVES:
            raise InputError(f"a status has at most {limits.LIVES} lives and terms")
        has_two = first.lives and second.lives
        for one, other in product(_as_joint(first), _as_joint(second)) if has_two else [(first, second)]:
            kind = one.kind if one.lives else other.kind
            parts.append(
                SimpleStatus(
                    one.lives + other.lives, sp.Min(one.term, other.term), kind, None, one.sign * other.sign
                )
            )
    return parts


def _last_survivor(members: list[list[SimpleStatus]]) -> list[SimpleStatus]:
    """The status that lasts while any member does: A + B - AB, member by member."""
    singles = [parts[0] for parts in members if len(parts) == 1 and len(parts[0].lives) == 1]
    if len(members) == len(singles) <= limits.LIVES and all(part.term == sp.oo for part in singles):
        return [SimpleStatus(tuple(part.lives[0] for part in singles), kind=LAST)]
    parts = members[0]
    for other in members[1:]:
        parts = [*parts, *other, *(replace(part, sign=-part.sign) for part in _joint_product(parts, other))]
    return parts


def is_several(tokens: Tokens) -> bool:
    """Whether a subscript is more than one age."""
    if outside(tokens, "|") or len(_members(_unwrapped(tokens))) > 1:
        return True
    return (tokens[0].sign, len(tokens)) in ((r"\bar", 2), (r"\overset", 3))
