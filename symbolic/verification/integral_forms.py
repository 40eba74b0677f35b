"""The integrals and sums that a derivation prints, each evaluated as it stands.

The reference and the compiled function both start from a quantity's lowered definition, so they would agree
on an error in it. The printed equations are written apart from that definition, and can show one.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import sympy as sp
from mpmath import mpf

from symbolic.closed_forms.convolution import Periods
from symbolic.closed_forms.derivation import Derivation
from symbolic.closed_forms.parts import as_printed
from symbolic.deadline import clock, time_limit
from symbolic.errors import InputError
from symbolic.quantities.node import Quantity
from symbolic.reference.evaluation import Estimate
from symbolic.reference.printed_forms import value_as_printed
from symbolic.reference.solutions import cached_evaluator
from symbolic.verification.validation_points import Point

_DIGITS = 16
_MOST_POINTS = 3


class Reading(NamedTuple):
    """At `point`, the printed form of `quantity` comes to `value`, and its definition to `reference`."""

    quantity: sp.Expr
    point: Point
    value: mpf
    reference: Estimate


def integral_forms(derivation: Derivation) -> list[tuple[sp.Expr, sp.Expr]]:
    """Each quantity that the derivation equates to a formula with an integral or a sum, and that formula."""
    equations = (
        equation for step in derivation.steps for equation in step.equations if isinstance(equation, sp.Eq)
    )
    pairs = [(equation.lhs, equation.rhs) for equation in equations if isinstance(equation.lhs, Quantity)]
    if derivation.kind == "integral form":
        pairs.append((derivation.quantity, derivation.result))
    printed = (
        (quantity, as_printed(formula.xreplace({count: count.plain() for count in formula.atoms(Periods)})))
        for quantity, formula in pairs
        if formula.has(sp.Integral, sp.Sum)
    )
    return list(dict.fromkeys(printed))


def readings(derivation: Derivation, points: Sequence[Point], seconds: float) -> Iterator[Reading]:
    """Every form at the first point, and at further ones while time is left. No form takes over `seconds`."""
    forms, start = integral_forms(derivation), clock()
    # A printed count of dates leaves it understood that a term such as 0.3333333333 ends on a date.
    points = [
        point for point in points if all(round(point.get(name, 0), 6) == point.get(name, 0) for name in "xtn")
    ]
    for done, point in enumerate(sorted(points, key=_effort)[:_MOST_POINTS]):
        for quantity, formula in list(forms):
            if clock() - start > (seconds / 2 if done else 3 * seconds):
                return
            reading = None
            with (
                time_limit(seconds) as limit,
                suppress(InputError),
                cached_evaluator(point, _DIGITS, seconds=math.inf) as at,
            ):
                if all(map(at.holds, derivation.conditions)):
                    reading = Reading(quantity, point, value_as_printed(formula, at), at(quantity))
            if limit.expired:
                forms.remove((quantity, formula))
            elif reading:
                yield reading


def _effort(point: Point) -> float:
    """Short terms come first, since they have few breaks; but one under a year or so would show little."""
    time = point.get("t", 0)
    term = point["n"] - time if "n" in point else point.get("t", 2)
    is_at_issue = "t" in point and time < 0.01
    return term + 100 * is_at_issue if term > 1 else math.inf
