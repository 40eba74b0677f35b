"""Printed numbers: judged together in floats, and by the reference wherever the verdict could turn on it."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Context, Decimal
from typing import NamedTuple

import mpmath
import numpy as np
import sympy as sp

from symbolic.errors import InputError
from symbolic.model.variables import duration
from symbolic.numeric.compiled import lambdify
from symbolic.numeric.function import CompiledFunction
from symbolic.precision import working_precision
from symbolic.quantities.lowering import lower
from symbolic.quantities.valuation import Expectation
from symbolic.reference.balls import certainly
from symbolic.verification.claims import Claim, Printed, Rounding
from symbolic.verification.conventions import has_abstract_rate
from symbolic.verification.reference_values import precise_values
from symbolic.verification.verdicts import Correction, Counterexample, Verdict

_AGREES = "within one unit of the last digit"
_SHAKE = sp.Symbol("_shake")


class Rough(NamedTuple):
    value: float
    error: float


def rough_values(claims: Sequence[Claim]) -> list[Rough | None]:
    """The values for claims about one quantity, from one call. None where floats give none to rely on."""
    lowered = lower(claims[0].quantity, guarded=True)
    nodes = dict.fromkeys(node for node in sp.preorder_traversal(lowered) if isinstance(node, Expectation))
    if not nodes:
        return [None] * len(claims)  # a formula as typed may cancel in floats, and the reference does not
    # Moving each solver's value by more than its error shows what the formula around it makes of that error.
    shaken = {node: node * (1 + (-1) ** k * (k + 1) * _SHAKE) for k, node in enumerate(nodes)}
    try:
        function = lambdify(lowered.xreplace(shaken))
    except InputError:
        return [None] * len(claims)
    return _called(function, [_arguments(claim) for claim in claims])


def _called(function: CompiledFunction, points: list[dict[str, sp.Expr]]) -> list[Rough | None]:
    """A cell without a value is found by halving, so that the others still get theirs."""
    try:
        names = [name for name in function.used if name != _SHAKE.name]
        columns = {name: np.array([float(point[name]) for point in points]) for name in names}
        both = function(**columns, **{_SHAKE.name: np.array([[0], [1e-7]])})
    except (InputError, KeyError):
        half = len(points) // 2
        return _called(function, points[:half]) + _called(function, points[half:]) if half else [None]
    values, moved = np.broadcast_to(both, (2, len(points))).tolist()
    return [Rough(value, abs(other - value)) for value, other in zip(values, moved, strict=True)]


def judge_number(claim: Claim, rough: Rough | None) -> Verdict:
    """`rough` settles it only if it is well within the limit."""
    printed = claim.printed
    assert printed is not None
    if rough is not None:
        distance = abs(rough.value - float(printed.value)) + rough.error + 1e-9 * abs(rough.value)
        if distance < 0.999 * float(printed.unit):
            return Verdict(claim, "agrees", _AGREES, value=mpmath.mpf(rough.value))
    digits = max(12, len(printed.digits.as_tuple().digits) + 7)
    for precision in (digits, digits + 15):
        [estimate] = precise_values([claim.quantity], _arguments(claim), precision)
        with working_precision(precision + 20):
            value, step = (mpmath.mpf(number.p) / number.q for number in (printed.value, printed.unit))
            error = estimate.error + abs(value) * mpmath.mpf(10) ** -precision
            beyond = abs(estimate.value - value) - step
        if beyond > 2 * error:
            _make_certain([claim.quantity], _arguments(claim), precision)
            return Verdict(
                claim,
                "refuted",
                f"{_units(beyond / step + 1)} units of the last digit apart",
                counterexample=Counterexample(claim.at, estimate.value, value, (error, mpmath.mpf(0))),
                correction=_recomputed(claim, printed, estimate.value) if error < step / 4 else None,
                value=estimate.value,
            )
        if beyond < -2 * error:
            break
    else:
        if error > step / 10**9:
            return Verdict(claim, "undecided", "its value could not be computed closely enough")
    return Verdict(claim, "agrees", _AGREES, value=estimate.value)


def judge_rounded(claim: Claim, rounding: Rounding) -> tuple[Verdict, bool] | None:
    """The verdict on an equation between numbers, and whether it seems exact. None if its sides are no numbers.

    They agree if they are less than one unit of the printed digits apart, or no further than the rounding of
    the long decimals in the formulas explains, to first order.
    """
    [link], at, printed = claim.links, _arguments(claim), rounding.printed
    equalities = [rule for rule in claim.assumptions if isinstance(rule, sp.Eq)]
    at |= {rule.lhs.name: rule.rhs for rule in equalities if rule.lhs.is_Symbol and rule.rhs.is_number}
    sides = sp.Tuple(*link.args)
    if has_abstract_rate(sides) or not {symbol.name for symbol in lower(sides).free_symbols} <= at.keys():
        return None
    digits = max(16, len(printed.digits.as_tuple().digits) + 8 if printed else 0)
    left, right, *shaken = precise_values([*sides, *rounding.shaken.values()], at, digits)
    with working_precision(digits + 20):
        gap, size = left.value - right.value, max(abs(left.value), abs(right.value))
        error = 2 * (left.error + right.error) + size * mpmath.mpf(10) ** (1 - digits)
        unit = mpmath.mpf(printed.unit.p) / printed.unit.q if printed else 0
        slack = sum(abs(moved.value - gap) for moved in shaken)
        is_exact, distance = abs(gap) <= error, abs(gap) + error
    if is_exact or distance < unit:
        return Verdict(claim, "agrees", _AGREES, value=left.value), is_exact
    if distance < unit + slack:
        reason = f"within the rounding of {' and '.join(rounding.shaken)}"
        return Verdict(claim, "agrees", reason, value=left.value), False
    if error > (unit + slack) / 100 and abs(gap) - error < unit + slack:
        return Verdict(claim, "undecided", "its value could not be computed closely enough"), False
    _make_certain(sides, at, digits)
    used = {symbol.name: at[symbol.name] for symbol in sorted(lower(sides).free_symbols, key=str)}
    apart = Counterexample(used, left.value, right.value, (left.error, right.error))
    refuted = Verdict(claim, "refuted", counterexample=apart, value=left.value)
    if printed is None:
        return refuted, False
    number = replace(claim, statement=None, quantity=link.lhs, printed=printed, conventions=False)
    number = replace(number, written=claim.latex.rpartition("=")[0].strip(), latex="")
    reason = f"{_units(abs(gap) / unit)} units of the last digit apart"
    return replace(refuted, reason=reason, correction=_recomputed(number, printed, left.value)), False


def _make_certain(formulas: Sequence[sp.Expr], at: dict[str, sp.Expr], digits: int) -> None:
    """Raise if a value rests on a comparison that is too close to tell. The solutions are known by now."""
    with certainly():
        precise_values(formulas, at, digits)


def _arguments(claim: Claim) -> dict[str, sp.Expr]:
    defaults = {
        name: parameter.value for name, parameter in claim.parameters.items() if parameter.value is not None
    }
    return {duration.name: sp.S.Zero, **defaults, **claim.at}


def _units(count: mpmath.mpf) -> str:
    return f"{int(mpmath.nint(count)):,}" if 100 <= count < 1e9 else mpmath.nstr(count, 3)


def _recomputed(claim: Claim, printed: Printed, value: mpmath.mpf) -> Correction:
    """The claim with its value, to as many places as were printed."""
    context = Context(prec=1000)
    places = int(printed.digits.as_tuple().exponent)
    with working_precision(1000):
        count = int(mpmath.nint(value * printed.unit.q / printed.unit.p))
    digits = context.scaleb(Decimal(count), places)
    suffix = "".join(sign for sign in "%‰" if sign in printed.text)
    right = Printed(
        f"{digits:{'e' if places > 0 or digits.adjusted() < -9 else 'f'}}{suffix}", digits, printed.scale
    )
    bare = replace(claim, printed=right, erratum=None, erratum_written="", known="", note="")
    return Correction(bare, "recomputed")
