"""The test values that an exported file carries. They come from the reference, which uses no derived formula."""

import math
from collections.abc import Mapping

import sympy as sp

from symbolic.errors import InputError
from symbolic.reference.evaluation import evaluate
from symbolic.verification.validation import TOLERANCE
from symbolic.verification.validation_points import Sampler
from symbolic.verification.validation_results import point_text
from symbolic.writing.exports.arithmetic import outcome
from symbolic.writing.exports.description import Case, Function, Unexportable

_CASES, _POINTS = 6, 60
"""The cases that a function carries, and the points among which they are sought."""
_DIGITS = 17
_SECONDS = 20
"""For one value. A point that takes the reference longer is passed over."""
_SMALLEST = 1e-250
"""An absolute tolerance, for values that underflow."""


def cases_of(function: Function, quantity: sp.Expr) -> tuple[Case, ...]:
    """At the points that `validate` would try first: an ordinary policy, then edges and other parameters."""
    cases: list[Case] = []
    causes = []
    sampler = Sampler(quantity, {}, seed=0)
    for sampled in sampler.points()[:_POINTS] if sampler.names else [{}]:
        point = sampler.spelt(sampled)
        if len(cases) == _CASES or (len(cases) == _CASES - 1 and not _completes(function, cases, point)):
            continue
        case = case_at(function, quantity, point)
        if isinstance(case, str) and _at_whole_times(point) != point:
            case = case_at(function, quantity, _at_whole_times(point))
        if isinstance(case, str):
            causes.append(case)
        elif case not in cases:
            cases.append(case)
    if not cases:
        raise Unexportable(f"it has no value at any point that was tried as a test: {causes[0]}")
    return tuple(cases)


def _completes(function: Function, cases: list[Case], point: Mapping[str, float | str]) -> bool:
    """The last place is kept for an infinite term, if that has a formula."""
    points = (point, *(case.arguments for case in cases))
    return function.for_life is None or any(own.get("n") == math.inf for own in points)


def _at_whole_times(point: Mapping[str, float | str]) -> dict[str, float | str]:
    times = {name: time for name in ("x", "t", "n") if isinstance(time := point.get(name), int | float)}
    return {**point, **{name: float(math.floor(time)) for name, time in times.items() if math.isfinite(time)}}


def case_at(function: Function, quantity: sp.Expr, point: Mapping[str, float | str]) -> Case | str:
    """The reference's value, or why there is no case here. A formula that misses the value is not exported."""
    own = {argument.symbol.name: point[argument.symbol.name] for argument in function.arguments}
    if isinstance(value := outcome(function, own), str):
        return value
    try:
        reference = evaluate(quantity, own, _DIGITS, seconds=_SECONDS)
    except InputError as error:
        return str(error)
    tolerance = float(f"{max(TOLERANCE * float(reference.scale), _SMALLEST):.2g}")
    if reference.error > tolerance / 100:
        return "the reference is not accurate enough there"
    if abs(value - float(reference)) > tolerance:
        raise Unexportable(
            f"at {point_text(own)} its formula gives {value!r}, and the reference {float(reference)!r}"
        )
    return Case(own, float(reference) if abs(reference.value) > reference.error else 0.0, tolerance)
