"""Truncated Taylor series in several variables, whose coefficients are floats or arrays."""

from typing import Any

import numpy as np


class Jet:
    """`terms` maps the powers of the variables to a coefficient. No power exceeds its entry in `limit`."""

    __array_ufunc__ = None  # so that an array on the left leaves the operation to this class

    def __init__(self, terms: dict[tuple[int, ...], Any], limit: tuple[int, ...]) -> None:
        self.terms, self.limit = terms, limit

    def __add__(self, other: Any) -> "Jet":
        terms = dict(self.terms)
        for powers, value in (
            other.terms if isinstance(other, Jet) else {(0,) * len(self.limit): other}
        ).items():
            terms[powers] = terms[powers] + value if powers in terms else value
        return Jet(terms, self.limit)

    def __mul__(self, other: Any) -> "Jet":
        if not isinstance(other, Jet):
            return Jet({powers: value * other for powers, value in self.terms.items()}, self.limit)
        terms: dict[tuple[int, ...], Any] = {}
        for first, left in self.terms.items():
            for second, right in other.terms.items():
                powers = tuple(a + b for a, b in zip(first, second, strict=True))
                if all(power <= most for power, most in zip(powers, self.limit, strict=True)):
                    terms[powers] = terms[powers] + left * right if powers in terms else left * right
        return Jet(terms, self.limit)

    __radd__, __rmul__ = __add__, __mul__


def jet_value(number: Any) -> Any:
    """The constant term of a jet; a plain number or array is its own."""
    return number.terms.get((0,) * len(number.limit), 0.0) if isinstance(number, Jet) else number


def jet_map(function: Any, number: Any) -> Any:
    """A linear `function` applied to a jet's coefficients, or to a plain number or array."""
    if isinstance(number, Jet):
        return Jet({powers: function(value) for powers, value in number.terms.items()}, number.limit)
    return function(number)


def jet_where(keep: Any, number: Any) -> Any:
    """`number` where `keep` holds, and 0 elsewhere, even in place of NaN."""
    return jet_map(lambda value: np.where(keep, value, 0.0), number)


def jet_reciprocal(number: Any) -> Any:
    inverse = 1 / jet_value(number)
    if not isinstance(number, Jet):
        return inverse
    rest = Jet({key: -value * inverse for key, value in number.terms.items() if any(key)}, number.limit)
    series: Any = 1.0
    for _ in range(sum(number.limit)):
        series = rest * series + 1.0
    return series * inverse
