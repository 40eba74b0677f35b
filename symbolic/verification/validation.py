"""`validate`: a compiled function, and the formulas that are printed for it, against the reference."""

import math
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy as sp

from symbolic.closed_forms.convolution import Periods
from symbolic.closed_forms.derivation import Derivation
from symbolic.closed_forms.derive import derive
from symbolic.closed_forms.parts import Solved, as_printed
from symbolic.deadline import clock, time_limit
from symbolic.errors import InputError, located, suggestion
from symbolic.model.variables import duration, exact
from symbolic.names import canonical_name
from symbolic.numeric.compiled import Backend, lambdify
from symbolic.numeric.function import CompiledFunction, always_native
from symbolic.precision import working_precision
from symbolic.quantities.lowering import lower
from symbolic.quantities.text import text
from symbolic.quantities.valuation import Expectation
from symbolic.reference.balls import Unattainable
from symbolic.reference.evaluation import Estimate, Evaluator
from symbolic.reference.formulas import refuse_abstract
from symbolic.reference.solutions import cached_evaluator
from symbolic.verification.integral_forms import integral_forms, readings
from symbolic.verification.validation_points import Point, Ranges, Sampler
from symbolic.verification.validation_results import FEW_POINTS, Comparison, Validation, point_text

TOLERANCE = 1e-10
DURATION_TOLERANCE = 1e-8
CLOSED_FORM_TOLERANCE = 1e-25

_PORTFOLIO = 5_000
"""Enough policies for a compiled function to take the route that it takes for a portfolio."""
_SMALLEST = 1e-290
"""Doubles lose digits below this."""
_CALL_SECONDS = 60


class _Case(NamedTuple):
    point: Point
    reference: Estimate


class _Tally:
    def __init__(self, tolerance: float, sampler: Sampler) -> None:
        self.tolerance, self.worst, self.spelt = tolerance, -1.0, sampler.spelt
        self.at: Point = {}
        self.seen: set[tuple[float, ...]] = set()
        self.faults: dict[tuple[float, ...], str] = {}

    def compare(self, case: _Case, value: Any, route: str, own_error: Any = 0) -> None:
        expected = case.reference
        with working_precision(60):
            gap = abs(mpmath.mpf(value) - expected.value) - expected.error - own_error
            error = (
                float(max(gap, 0) / max(expected.scale, _SMALLEST)) if mpmath.isfinite(value) else math.inf
            )
        self.seen.add(tuple(case.point.values()))
        fault = f"{route} gives {float(value)!r}, not {mpmath.nstr(expected.value, 17)} (error {error:.1e})"
        self.note(case.point, error, fault)

    def note(self, point: Point, error: float, fault: str) -> None:
        if error > self.worst:
            self.worst, self.at = error, self.spelt(point)
        if error > self.tolerance:
            self.faults.setdefault(tuple(point.values()), f"at {point_text(self.spelt(point))}: {fault}")

    def fields(self) -> tuple[float, Point, float, int, tuple[str, ...]]:
        return max(self.worst, 0), self.at, self.tolerance, len(self.seen), tuple(self.faults.values())


@working_precision()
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
    backend: Backend = "auto",
) -> Validation:
    r"""Compare a compiled function with values that mpmath computes from the quantity's definition.

    $$\text{error} = |f - f_{\text{ref}}| / |f_{\text{ref}}|$$

    Args:
        expr: Any expression in quantities.
        function: The function to check; by default `lambdify(expr)`.
        ranges: The lowest and highest value to sample, for any arguments.
        points: Check these points, all of them, in place of a sample.
        derivation: `derive(expr)`, if it is at hand.
        closed_form: Also check the derived formula.
        seed: Chooses the sample.
        seconds: The processor time after which no further sampled point is started.
        progress: Called with the number of points done, and their total.
        backend: As in `lambdify`. Where a function may use either back end, both are checked.

    Returns:
        The worst error, and whether it `passed`.

    Examples:
        >>> from symbolic import Model, annuity, n, validate
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03)
        >>> pension = annuity(model, "alive", "alive")
        >>> validate(pension, points=[{"n": 10}, {"n": 25}]).passed
        True
        >>> validate(pension, lambda n, **others: n, points=[{"n": 10}]).passed
        False
    """
    expr = exact(expr)
    valuations = [node.valuation for node in lower(expr).atoms(Expectation)]
    formulas = [formula for valuation in valuations for formula in valuation.formulas()]
    refuse_abstract([lower(expr), *formulas])
    sampler = Sampler(expr, _checked_ranges(ranges or {}), seed)
    if function is not None and backend != "auto":
        raise InputError("give `function` or `backend`, not both; a compiled function has its own back end")
    compiled = function or lambdify(expr, backend=backend)
    function = _taking_codes(compiled, sampler)
    _check_names(sampler.ranges, sampler.names)
    if named := sampler.named.keys() & sampler.ranges.keys():
        raise InputError(f"{min(named)} has choices, not a range; all of them are sampled")
    planned = sampler.points() if points is None else [_completed(point, sampler) for point in points]
    tally = _Tally(
        DURATION_TOLERANCE if any(formula.has(duration) for formula in formulas) else TOLERANCE, sampler
    )
    cases, refusals = _call_one_by_one(
        expr, function, planned, tally, seconds if points is None else math.inf, progress
    )
    if points is None and cases and all(_has_no_term(case.point) for case in cases):
        tally.note(cases[0].point, math.inf, "only points without a term could be compared; give `ranges`")
    _call_with_arrays(
        function, cases, sampler, not any(valuation.has_durations for valuation in valuations), tally
    )
    backends = _backends_of(compiled)
    if len(backends) > 1 and isinstance(compiled, CompiledFunction):
        _call_natively(_taking_codes(always_native(compiled), sampler), cases, sampler, tally)
    formula = integrals = None
    if closed_form and cases:
        derivation = derivation or derive(expr, seconds=5)
        formula = _check_formula(derivation, cases, sampler, seconds)
        integrals = _check_integral_forms(derivation, cases, _Tally(tally.tolerance, sampler), seconds)
    if progress:
        progress(len(planned), len(planned))
    unchecked = len(planned) - len(refusals) - len({*tally.seen, *tally.faults})
    left_out = len(refusals), "".join(refusals[:1]), unchecked
    return Validation(*tally.fields(), text(expr), *left_out, formula, integrals, backends)


def _backends_of(function: Callable[..., Any]) -> tuple[str, ...]:
    return function.backends if isinstance(function, CompiledFunction) else ()


def _call_natively(
    function: Callable[..., Any], cases: Sequence[_Case], sampler: Sampler, tally: _Tally
) -> None:
    """Unasked, only calls far larger than these would reach native code."""
    for case in cases:
        _call(function, [case], case.point, "a scalar call in native code", tally)
    _call_with_arrays(function, cases, sampler, True, tally, " in native code")


def _taking_codes(function: Callable[..., Any], sampler: Sampler) -> Callable[..., Any]:
    """Points hold codes for named values, and the function is given their text, as its callers give it."""
    if not sampler.named:
        return function

    def with_text(**arguments: Any) -> Any:
        return function(**sampler.spelt(arguments))

    return with_text


def _call_one_by_one(
    expr: sp.Expr,
    function: Callable[..., Any],
    planned: Sequence[Point],
    tally: _Tally,
    seconds: float,
    progress: Callable[[int, int], object] | None,
) -> tuple[list[_Case], list[str]]:
    """The points that have a reference value, and the reason for each that both sides refuse."""
    cases: list[_Case] = []
    refusals, start = [], clock()
    patience = float(_CALL_SECONDS)
    for done, point in enumerate(planned):
        began = clock()
        if began - start > (
            seconds if len(cases) >= FEW_POINTS else max(2 * seconds, 4) if cases else seconds + patience
        ):
            break
        if progress:
            progress(done, len(planned))
        try:
            with cached_evaluator(point, seconds=patience) as at:
                reference = at(expr)
        except Unattainable:
            continue
        except InputError as refusal:
            if _is_refused(function, point, refusal, tally):
                refusals.append(str(refusal))
            continue
        accurate = reference.error <= tally.tolerance * max(reference.scale, _SMALLEST)
        if accurate and reference.scale < sys.float_info.max:
            if not cases:
                # One extreme point must not take the time of all the others.
                patience = min(patience, max(seconds / 2, 4, 2 * (clock() - began)))
            cases.append(_Case(point, reference))
            _call(function, cases[-1:], point, "a scalar call", tally)
    return cases, refusals


def _has_no_term(point: Point) -> bool:
    return point.get("n", point.get("t", 1)) < 1e-3


def _outcome(function: Callable[..., Any], arguments: Mapping[str, Any]) -> Any:
    """What the function returns, or the exception that it raises."""
    with time_limit(_CALL_SECONDS):
        try:
            return np.asarray(function(**arguments), dtype=float)
        except Exception as error:
            return error
    return TimeoutError(f"no result in {_CALL_SECONDS} s")


def _is_refused(function: Callable[..., Any], point: Point, refusal: InputError, tally: _Tally) -> bool:
    outcome = _outcome(function, point)
    if not isinstance(outcome, ValueError):
        gives = f"raises {outcome!r}" if isinstance(outcome, Exception) else f"gives {outcome}"
        tally.note(point, math.inf, f"a scalar call {gives}, but there is no value: {refusal}")
    return isinstance(outcome, ValueError)


def _call(
    function: Callable[..., Any],
    cases: Sequence[_Case],
    arguments: Mapping[str, Any],
    route: str,
    tally: _Tally,
) -> None:
    """The arguments hold the points of `cases`, in order and perhaps repeated."""
    outcome, shape = _outcome(function, arguments), np.broadcast_shapes(*map(np.shape, arguments.values()))
    if isinstance(outcome, Exception):
        tally.note(cases[0].point, math.inf, f"{route} raises {type(outcome).__name__}: {outcome}")
    elif outcome.shape != shape:
        tally.note(cases[0].point, math.inf, f"{route} gives the shape {outcome.shape}, not {shape}")
    else:
        for case, values in zip(cases, outcome.reshape(-1, len(cases)).T, strict=True):
            for value in {values.min(), values.max()}:
                tally.compare(case, float(value), route)


def _call_with_arrays(
    function: Callable[..., Any],
    cases: Sequence[_Case],
    sampler: Sampler,
    in_bulk: bool,
    tally: _Tally,
    where: str = "",
) -> None:
    """A compiled function takes other routes for many policies than for one, and when they share parameters."""
    cases = [case for case in cases if case.point and tuple(case.point.values()) in tally.seen]

    def columns(chosen: Sequence[_Case], names: Iterable[str], repeats: int = 1) -> dict[str, Any]:
        return {name: np.tile([case.point[name] for case in chosen], repeats) for name in names}

    if cases:
        _call(function, cases, columns(cases, sampler.names), f"a call with arrays{where}", tally)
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
        _call(function, alike, arguments, f"a portfolio with shared parameters{where}", tally)


def _check_formula(
    derivation: Derivation, cases: Sequence[_Case], sampler: Sampler, seconds: float
) -> Comparison | None:
    """The formula as it is printed, wherever the conditions that are printed with it hold.

    Where only its provisos fail, as for a broken term, it is checked as it is computed.
    """
    if derivation.kind not in ("closed form", "commutation form"):
        return None
    tally, stop = _Tally(CLOSED_FORM_TOLERANCE, sampler), clock() + seconds / 2
    # Written out, a formula may be 0/0 at equal rates, where its parts know their limits.
    # A printed count of periods leaves it understood that dates within 1e-9 coincide.
    result = derivation.result
    counts = {as_printed(count): count.plain() for count in result.atoms(Periods)}
    forms = as_printed(result).xreplace(counts), result
    provisos, margins = (result.provisos, result.margins) if isinstance(result, Solved) else ((), ())
    general = [*(margin >= 0 for margin in margins), *(c for c in derivation.conditions if c not in provisos)]
    for case in cases:
        if clock() > stop + (0 if tally.seen else 3):
            break
        with (
            suppress(InputError),
            cached_evaluator(case.point, seconds=seconds if tally.seen else seconds + 3) as at,
        ):
            if all(map(at.holds, derivation.conditions)):
                _compare_formulas(forms, at, case, tally)
            elif provisos and all(map(at.holds, general)):
                _compare_formulas(forms[1:], at, case, tally)
    return Comparison(*tally.fields())


def _check_integral_forms(
    derivation: Derivation, cases: Sequence[_Case], tally: _Tally, seconds: float
) -> Comparison | None:
    if not integral_forms(derivation):
        return None
    for reading in readings(derivation, [case.point for case in cases], max(seconds / 2, 1)):
        route = f"the integral form of {text(reading.quantity)}"
        tally.compare(_Case(reading.point, reading.reference), reading.value, route)
    return Comparison(*tally.fields())


def _compare_formulas(forms: Sequence[sp.Expr], at: Evaluator, case: _Case, tally: _Tally) -> None:
    """Compare the first that has a value. The last must have one, unless a term is infinite."""
    for formula in forms:
        try:
            estimate = at(formula, relative=case.reference.value > case.reference.scale / 10**10)
        except InputError as error:
            finite = all(map(math.isfinite, case.point.values()))
            if formula is forms[-1] and finite and not isinstance(error, Unattainable):
                tally.note(case.point, math.inf, f"the formula has no value: {error}")
            continue
        if estimate.error <= CLOSED_FORM_TOLERANCE * max(case.reference.scale, _SMALLEST):
            tally.compare(case, estimate.value, "the formula", estimate.error)
            return


def _checked_ranges(ranges: Ranges) -> Ranges:
    checked = {}
    for name, ends in ranges.items():
        with located(f"the range of {name}"):
            if not isinstance(ends, list | tuple) or len(ends) != 2 or exact(ends[0]) > exact(ends[1]):
                raise InputError(f"expected the lowest and the highest value, got {ends!r}")
            checked[canonical_name(str(name))] = (float(ends[0]), float(ends[1]))
    return checked


def _check_names(given: Iterable[str], names: Sequence[str]) -> None:
    for name in given:
        if name not in (*names, "x", "t", "n", "duration"):
            raise InputError(f"the value does not depend on {name!r}{suggestion(name, names)}")


def _completed(given: Mapping[str, float], sampler: Sampler) -> Point:
    """A user's point, with the defaults."""
    point = {}
    for key, value in given.items():
        name = canonical_name(str(key))
        point[name] = float(sampler.named[name].choice(value) if name in sampler.named else exact(value))
    _check_names(point, sampler.names)
    defaults = {
        name: float(parameter.value)
        for name, parameter in (sampler.parameters | sampler.named).items()
        if parameter.value is not None
    }
    point = {"duration": 0.0} | defaults | point
    if missing := [name for name in sampler.names if name not in point]:
        raise InputError(f"the point {dict(given)} gives no value for {', '.join(missing)}")
    return {name: point[name] for name in sampler.names}
