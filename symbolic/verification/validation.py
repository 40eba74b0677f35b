"""`validate`: a compiled function, and the closed form that is printed for it, against the reference."""

import math
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy as sp

import symbolic
from symbolic.closed_forms.derivation import Derivation
from symbolic.closed_forms.derive import derive
from symbolic.deadline import time_limit
from symbolic.errors import InputError, located, suggestion
from symbolic.model.variables import duration, exact
from symbolic.names import canonical_name
from symbolic.numeric.compiled import lambdify
from symbolic.quantities.lowering import lower
from symbolic.quantities.text import text
from symbolic.quantities.valuation import Expectation
from symbolic.reference.evaluation import Estimate, Evaluator
from symbolic.reference.formulas import refuse_abstract
from symbolic.reference.numbers import Unattainable
from symbolic.verification.validation_points import Point, Ranges, Sampler

TOLERANCE = 1e-10
DURATION_TOLERANCE = 1e-8
CLOSED_FORM_TOLERANCE = 1e-25

_FEWEST_POINTS = 5
_PORTFOLIO = 5_000
"""Enough policies for a compiled function to take the route that it takes for a portfolio."""
_SMALLEST = 1e-290
"""Doubles lose digits below this."""
_CALL_SECONDS = 60


@dataclass(frozen=True)
class Comparison:
    """The worst relative error over `points`, and the point `at` which it occurs.

    `faults` describe each point that is out of tolerance, or where only one side has a value.
    """

    worst_error: float
    at: Point
    tolerance: float
    points: int
    faults: tuple[str, ...]

    @property
    def passed(self) -> bool:
        return self.points > 0 and not self.faults

    def as_json(self) -> dict[str, Any]:
        """Infinities are the text "inf", which JSON can hold."""
        return {
            "passed": self.passed,
            "worst_error": _json(self.worst_error),
            "at": {name: _json(value) for name, value in self.at.items()},
            "tolerance": self.tolerance,
            "points": self.points,
            "faults": list(self.faults),
        }

    def __str__(self) -> str:
        if not self.points and not self.faults:
            return "no point could be compared; give `ranges` or `points` at which the model is valid"
        where = f", at {_written(self.at)}" if self.at else ""
        summary = (
            f"worst error {self.worst_error:.1e} (tolerance {self.tolerance:.0e}) over {self.points} points"
        )
        more = [f"and {len(self.faults) - 5} more"] if len(self.faults) > 5 else []
        return "\n  ".join([summary + where, *self.faults[:5], *more])


@dataclass(frozen=True, repr=False)
class Validation(Comparison):
    """`invalid` counts the points that both sides refuse, and `unchecked` those that the reference did not
    reach. `closed_form` is the check of the printed formula, if there is one."""

    quantity: str = ""
    invalid: int = 0
    unchecked: int = 0
    closed_form: Comparison | None = None

    @property
    def passed(self) -> bool:
        return super().passed and not (self.closed_form and self.closed_form.faults)

    def as_json(self) -> dict[str, Any]:
        closed_form = self.closed_form and self.closed_form.as_json()
        counts = {"invalid": self.invalid, "unchecked": self.unchecked}
        return {"quantity": self.quantity, **super().as_json(), **counts, "closed_form": closed_form}

    def __str__(self) -> str:
        lines = [
            f"{self.quantity}: {'passed' if self.passed else 'FAILED'}",
            f"function: {super().__str__()}",
        ]
        if self.closed_form:
            lines.append(f"closed form: {self.closed_form}")
        if self.invalid or self.unchecked:
            lines.append(
                f"further points: {self.invalid} refused by both sides, {self.unchecked} not checked"
            )
        return "\n".join(lines)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return str(symbolic.html(self))


class _Case(NamedTuple):
    point: Point
    reference: Estimate


class _Tally:
    def __init__(self, tolerance: float) -> None:
        self.tolerance, self.worst = tolerance, -1.0
        self.at: Point = {}
        self.seen: set[tuple[float, ...]] = set()
        self.faults: dict[tuple[float, ...], str] = {}

    def compare(self, case: _Case, value: Any, route: str, own_error: Any = 0) -> None:
        expected = case.reference
        with mpmath.workdps(60):
            gap = abs(mpmath.mpf(value) - expected.value) - expected.error - own_error
            error = (
                float(max(gap, 0) / max(expected.scale, _SMALLEST)) if mpmath.isfinite(value) else math.inf
            )
        self.seen.add(tuple(case.point.values()))
        fault = f"{route} gives {float(value)!r}, not {mpmath.nstr(expected.value, 17)} (error {error:.1e})"
        self.note(case.point, error, fault)

    def note(self, point: Point, error: float, fault: str) -> None:
        if error > self.worst:
            self.worst, self.at = error, point
        if error > self.tolerance:
            self.faults.setdefault(tuple(point.values()), f"at {_written(point)}: {fault}")

    def fields(self) -> tuple[float, Point, float, int, tuple[str, ...]]:
        return max(self.worst, 0), self.at, self.tolerance, len(self.seen), tuple(self.faults.values())


def validate(
    expr: sp.Expr,
    function: Callable[..., Any] | None = None,
    *,
    ranges: Ranges | None = None,
    points: Iterable[Mapping[str, float]] | None = None,
    derivation: Derivation | None = None,
    closed_form: bool = True,
    seed: int = 0,
    seconds: float = 4,
    progress: Callable[[int, int], object] | None = None,
) -> Validation:
    """Compare `function`, by default `lambdify(expr)`, with values of `expr` computed from its definition.

    Args:
        ranges: The lowest and highest value to sample, for any arguments.
        points: Check these points, all of them, in place of a sample.
        derivation: `derive(expr)`, if it is at hand. With `closed_form=False`, no formula is checked.
        seconds: The processor time after which no further sampled point is started.
        progress: Called with the number of points done, and their total.
    """
    expr = exact(expr)
    valuations = [node.valuation for node in lower(expr).atoms(Expectation)]
    formulas = [formula for valuation in valuations for formula in valuation.formulas()]
    refuse_abstract([lower(expr), *formulas])
    function = function or lambdify(expr)
    sampler = Sampler(expr, _checked_ranges(ranges or {}), seed)
    _check_names(sampler.ranges, sampler.names)
    planned = sampler.points() if points is None else [_completed(each, sampler) for each in points]
    tally = _Tally(DURATION_TOLERANCE if any(each.has(duration) for each in formulas) else TOLERANCE)
    cases: list[_Case] = []
    patience = float(_CALL_SECONDS)
    invalid, stop = 0, time.process_time() + (seconds if points is None else math.inf)
    for done, point in enumerate(planned):
        began = time.process_time()
        if began > stop and (
            len(cases) >= _FEWEST_POINTS or began > stop + (3 * seconds if cases else patience)
        ):
            break
        if progress:
            progress(done, len(planned))
        try:
            reference = Evaluator(point, seconds=patience)(expr)
        except Unattainable:
            continue
        except InputError as refusal:
            invalid += _is_refused(function, point, refusal, tally)
            continue
        if (
            reference.error <= tally.tolerance * max(reference.scale, _SMALLEST)
            and reference.scale < sys.float_info.max
        ):
            if points is None and not cases:
                # One extreme point must not take the time of all the others.
                patience = max(seconds / 3, 5 * (time.process_time() - began))
            cases.append(_Case(point, reference))
            _call(function, cases[-1:], point, "a scalar call", tally)
    _call_with_arrays(function, cases, sampler, not any(each.has_durations for each in valuations), tally)
    formula = (
        _check_formula(derivation or derive(expr, seconds=5), cases, seconds)
        if closed_form and cases
        else None
    )
    if progress:
        progress(len(planned), len(planned))
    unchecked = len(planned) - invalid - len({*tally.seen, *tally.faults})
    return Validation(*tally.fields(), text(expr), invalid, unchecked, formula)


def _outcome(function: Callable[..., Any], arguments: Mapping[str, Any]) -> Any:
    """What the function returns, or the exception that it raises."""
    with time_limit(_CALL_SECONDS):
        try:
            return np.asarray(function(**arguments), dtype=float)
        except Exception as error:
            return error
    return TimeoutError(f"no result in {_CALL_SECONDS} s")


def _is_refused(function: Callable[..., Any], point: Point, refusal: InputError, tally: _Tally) -> bool:
    found = _outcome(function, point)
    if not isinstance(found, ValueError):
        gives = f"raises {found!r}" if isinstance(found, Exception) else f"gives {found}"
        tally.note(point, math.inf, f"a scalar call {gives}, but there is no value: {refusal}")
    return isinstance(found, ValueError)


def _call(
    function: Callable[..., Any],
    cases: Sequence[_Case],
    arguments: Mapping[str, Any],
    route: str,
    tally: _Tally,
) -> None:
    """The arguments hold the points of `cases`, in order and perhaps repeated."""
    found, shape = _outcome(function, arguments), np.broadcast_shapes(*map(np.shape, arguments.values()))
    if isinstance(found, Exception):
        tally.note(cases[0].point, math.inf, f"{route} raises {type(found).__name__}: {found}")
    elif found.shape != shape:
        tally.note(cases[0].point, math.inf, f"{route} gives the shape {found.shape}, not {shape}")
    else:
        for case, values in zip(cases, found.reshape(-1, len(cases)).T, strict=True):
            for value in {values.min(), values.max()}:
                tally.compare(case, float(value), route)


def _call_with_arrays(
    function: Callable[..., Any], cases: Sequence[_Case], sampler: Sampler, in_bulk: bool, tally: _Tally
) -> None:
    """A compiled function takes other routes for many policies than for one, and when they share parameters."""
    cases = [case for case in cases if case.point and tuple(case.point.values()) in tally.seen]

    def columns(chosen: Sequence[_Case], names: Iterable[str], repeats: int = 1) -> dict[str, Any]:
        return {name: np.tile([case.point[name] for case in chosen], repeats) for name in names}

    if cases:
        _call(function, cases, columns(cases, sampler.names), "a call with arrays", tally)
    times = [name for name in sampler.names if name not in sampler.typical]
    alike = [case for case in cases if case.point.items() >= sampler.typical.items()]
    if alike and times:
        shared = {
            name: value
            for name, value in sampler.typical.items()
            if name in getattr(function, "required", [name])
            or value != float(sampler.parameters[name].value or 0)
        }
        arguments = shared | columns(alike, times, _PORTFOLIO // len(alike) if in_bulk else 2)
        _call(function, alike, arguments, "a portfolio with shared parameters", tally)


def _check_formula(derivation: Derivation, cases: Sequence[_Case], seconds: float) -> Comparison | None:
    """The formula as it is printed, wherever the conditions that are printed with it hold."""
    if derivation.kind not in ("closed form", "commutation form"):
        return None
    tally, printed = _Tally(CLOSED_FORM_TOLERANCE), derivation.result
    with time_limit(seconds / 2):
        printed = derivation.result.doit()
    stop = time.process_time() + seconds / 2
    for case in cases:
        if time.process_time() > stop and tally.seen:
            break
        at = Evaluator(case.point, seconds=seconds)
        try:
            if not all(map(at.holds, derivation.conditions)):
                continue
        except InputError:
            continue
        # Written out, a formula may be 0/0 at equal rates, where its parts know their limits.
        for formula in dict.fromkeys((printed, derivation.result)):
            try:
                found = at(formula, relative=case.reference.value > case.reference.scale / 10**10)
            except InputError as error:
                if (
                    formula is derivation.result
                    and not isinstance(error, Unattainable)
                    and all(map(math.isfinite, case.point.values()))
                ):
                    tally.note(case.point, math.inf, f"the formula has no value: {error}")
                continue
            if found.error <= CLOSED_FORM_TOLERANCE * max(case.reference.scale, _SMALLEST):
                tally.compare(case, found.value, "the formula", found.error)
                break
    return Comparison(*tally.fields())


def _checked_ranges(ranges: Ranges) -> Ranges:
    found = {}
    for name, ends in ranges.items():
        with located(f"the range of {name}"):
            if not isinstance(ends, list | tuple) or len(ends) != 2 or exact(ends[0]) > exact(ends[1]):
                raise InputError(f"expected the lowest and the highest value, got {ends!r}")
            found[canonical_name(str(name))] = (float(ends[0]), float(ends[1]))
    return found


def _check_names(given: Iterable[str], names: Sequence[str]) -> None:
    for name in given:
        if name not in (*names, "x", "t", "n", "duration"):
            raise InputError(f"the value does not depend on {name!r}{suggestion(name, names)}")


def _completed(given: Mapping[str, float], sampler: Sampler) -> Point:
    """A user's point, with the defaults."""
    point = {canonical_name(str(name)): float(exact(value)) for name, value in given.items()}
    _check_names(point, sampler.names)
    defaults = {
        name: float(each.value) for name, each in sampler.parameters.items() if each.value is not None
    }
    point = {"duration": 0.0} | defaults | point
    if missing := [name for name in sampler.names if name not in point]:
        raise InputError(f"the point {dict(given)} gives no value for {', '.join(missing)}")
    return {name: point[name] for name in sampler.names}


def _written(point: Point) -> str:
    return ", ".join(f"{name}={value!r}".removesuffix(".0") for name, value in point.items())


def _json(number: float) -> float | str:
    return number if math.isfinite(number) else str(number)
