"""The signs that a value may have, as a set of -1, 0 and 1, and their arithmetic."""

from fractions import Fraction

Signs = frozenset[int]
NEGATIVE, NIL, POSITIVE = frozenset({-1}), frozenset({0}), frozenset({1})
NONNEGATIVE, NONPOSITIVE, NONZERO, ANY = (
    NIL | POSITIVE,
    NIL | NEGATIVE,
    NEGATIVE | POSITIVE,
    frozenset({-1, 0, 1}),
)
RELATIONS = {"==": NIL, "!=": NONZERO, ">": POSITIVE, ">=": NONNEGATIVE, "<": NEGATIVE, "<=": NONPOSITIVE}


def times(first: Signs, second: Signs) -> Signs:
    return frozenset(a * b for a in first for b in second)


def plus(first: Signs, second: Signs) -> Signs:
    return ANY if -1 in times(first, second) else frozenset(a or b for a in first for b in second)


def sign_of(number: int | Fraction) -> Signs:
    return POSITIVE if number > 0 else NEGATIVE if number < 0 else NIL
