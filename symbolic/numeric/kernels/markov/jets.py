"""Truncated Taylor series in several variables, whose coefficients are floats or arrays."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from symbolic.numeric.kernels.array_types import Floats, Numbers


class Jet:
    """`terms` maps the powers of the variables to a coefficient. No power exceeds its entry in `limit`."""

    __array_ufunc__ = None  # so that an array on the left leaves the operation to this class

    def __init__(self, terms: dict[tuple[int, ...], Numbers], limit: tuple[int, ...]) -> None:
        self.terms, self.limit = terms, limit

    def __add__(self, other: "Series") -> "Jet":
        terms = dict(self.terms)
        added = other.terms if isinstance(other, Jet) else {(0,) * len(self.limit): other}
        for powers, value in added.items():
            terms[powers] = terms[powers] + value if powers in terms else value
        return Jet(terms, self.limit)

    def __mul__(self, other: "Series") -> "Jet":
        if not isinstance(other, Jet):
            return Jet({powers: value * other for powers, value in self.terms.items()}, self.limit)
        terms: dict[tuple[int, ...], Numbers] = {}
        for first, left in self.terms.items():
            for second, right in other.terms.items():
                powers = tuple(a + b for a, b in zip(first, second, strict=True))
                if all(power <= most for power, most in zip(powers, self.limit, strict=True)):
                    terms[powers] = terms[powers] + left * right if powers in terms else left * right
        return Jet(terms, self.limit)

    __radd__, __rmul__ = __add__, __mul__


Series = Jet | Numbers
"""A formula's value, or for a derivative its Taylor series."""


def jet_value(number: Series) -> Floats:
    """The constant term of a jet; a plain number or array is its own."""
    value = number.terms.get((0,) * len(number.limit), 0.0) if isinstance(number, Jet) else number
    return cast(Floats, value)


def jet_map(function: Callable[[Any], Numbers], number: Series) -> Series:
    """A linear `function` applied to a jet's coefficients, or to a plain number or array."""
    if isinstance(number, Jet):
        return Jet({powers: function(value) for powers, value in number.terms.items()}, number.limit)
    return function(number)


def jet_where(keep: Floats, number: Series) -> Series:
    """`number` where `keep` holds, and 0 elsewhere, even in place of NaN."""
    return jet_map(lambda value: np.where(keep, value, 0.0), number)


def jet_reciprocal(number: Series) -> Series:
    """1/number, by the geometric series in its terms after the constant."""
    inverse = 1 / jet_value(number)
    if not isinstance(number, Jet):
        return inverse
    rest = Jet({key: -value * inverse for key, value in number.terms.items() if any(key)}, number.limit)
    series: Series = 1.0
    for _ in range(sum(number.limit)):
        series = rest * series + 1.0
    return series * inverse
