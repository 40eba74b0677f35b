"""Where a quantity has a value: the conditions that its formula takes for granted.

They are sufficient, and for the usual laws also necessary. An intensity whose sign cannot be told is refused.
"""

from collections.abc import Iterator
from itertools import combinations

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.logic.boolalg import Boolean

from symbolic.model.calculus import linear_root, substitute
from symbolic.model.functions import NormalHazard
from symbolic.model.graph import Event
from symbolic.model.nodes import Surd
from symbolic.model.steps import StepValue
from symbolic.model.tables import TableForce
from symbolic.model.variables import duration, t, x
from symbolic.quantities.guards import Guard
from symbolic.quantities.text import text
from symbolic.quantities.valuation import Expectation
from symbolic.writing.exports.description import Unexportable

Requirement = tuple[Boolean, str]
"""A condition, and what is wrong where it fails."""

_TIME, _SPELL = sp.Dummy("time"), sp.Dummy("spell")


def requirements(lowered: sp.Basic) -> Iterator[Requirement]:
    """Those of a guarded, lowered expression."""
    if isinstance(lowered, sp.Piecewise):
        earlier = sp.false
        for branch, condition in lowered.args:
            yield from requirements(condition)
            applies = sp.true if sp.Tuple(earlier, condition).has(Expectation) else ~earlier & condition
            yield from ((sp.Or(~applies, holds), cause) for holds, cause in requirements(branch))
            earlier |= condition
        return
    if isinstance(lowered, ExprWithLimits):
        yield from _over_range(lowered)
        return
    if isinstance(lowered, Guard):
        for margin, message in zip(lowered.margins, lowered.messages, strict=True):
            if margin.has(Expectation):
                raise Unexportable(f"it cannot be told in a formula where {message}")
            yield _not_negative(margin), message.rpartition("): ")[2]
    if lowered.is_Pow and lowered.exp.is_negative:
        yield _can_be_paid(lowered.base), "it divides by a present value, and nothing is paid"
    if isinstance(lowered, Expectation):
        yield from _valid_model(lowered)
    for part in lowered.args:
        yield from requirements(part)


def _can_be_paid(value: sp.Basic) -> Boolean:
    """False where a present value is 0 for want of a term. A formula may have cancelled such a divisor."""
    if isinstance(value, Guard):
        return _can_be_paid(value.value)
    if value.is_Add or value.is_Mul:
        return (sp.Or if value.is_Add else sp.And)(*map(_can_be_paid, value.args))
    if not isinstance(value, Expectation) or value.partials:
        return sp.true
    spans = (
        sp.true if payment.kind == "endowment" else substitute(payment.start < payment.end, value.bindings)
        for payment in value.valuation.payments
    )
    return sp.Or(*spans)


def _over_range(node: ExprWithLimits) -> Iterator[Requirement]:
    """A condition that is linear in the variable holds throughout if it holds at both ends."""
    for holds, cause in requirements(node.function):
        for variable, *ends in node.limits:
            holds = holds.replace(
                lambda test, variable=variable: isinstance(test, sp.Rel) and test.has(variable),
                lambda test, variable=variable, ends=ends: _throughout(test, variable, *ends),
            )
        yield holds, cause


def _throughout(test: sp.Rel, variable: sp.Symbol, start: sp.Expr, end: sp.Expr) -> Boolean:
    if not isinstance(test, sp.GreaterThan | sp.LessThan):
        raise Unexportable(f"it cannot be told in a formula whether {text(test)} over a whole range")
    return _stays_nonnegative((test.gts - test.lts).xreplace({variable: _TIME}), start, end)


def _not_negative(formula: sp.Expr) -> Boolean:
    if formula.is_number:
        return sp.true if formula.is_extended_nonnegative else sp.false
    if isinstance(formula, sp.exp):
        return sp.true
    if isinstance(formula, sp.Piecewise) and all(branch.is_number for branch, _ in formula.args):
        return formula >= 0
    number, rest = formula.as_coeff_Mul()
    if rest.is_Pow and not rest.exp.is_Number and number > 0:
        return _not_negative(rest.base)
    lost, gained = sp.sift(
        sp.Add.make_args(formula), lambda term: term.could_extract_minus_sign(), binary=True
    )
    if not lost and number > 0:
        return rest >= 0
    return sp.Add(*gained) >= -sp.Add(*lost)


def _valid_model(node: Expectation) -> Iterator[Requirement]:
    valuation, values = node.valuation, node.bindings | {t: _TIME, duration: _SPELL}
    if valuation.population or valuation.reserves:
        kind = "the shares of a population" if valuation.population else "reserves in its amounts"
        raise Unexportable(f"it depends on {kind}")
    start = substitute(valuation.time, values)
    if valuation.has_durations:
        start = sp.Max(0, start - substitute(valuation.spell, values))
    end = sp.Max(*(substitute(payment.end, values) for payment in valuation.payments))
    for payment in valuation.payments:
        if payment.frequency is not None:
            yield substitute(payment.frequency, values) > 0, "a frequency must be above 0"
    # A form in v = 1/(1 + i) has a value for any i, and the force log(1 + i) has not.
    for growth in sorted(substitute(valuation.interest, values).atoms(sp.log), key=sp.default_sort_key):
        if growth.free_symbols and not growth.has(_TIME, _SPELL, sp.Piecewise):
            yield growth.args[0] > 0, f"the force of interest needs {text(growth.args[0])} > 0"
    for move in valuation.transitions:
        rate = substitute(move.rate, values)
        doubt = "is or may become" if rate.has(_TIME, _SPELL) else "is"
        yield _stays_nonnegative(rate, start, end), f"the intensity {move.name} {doubt} negative"
    for state in valuation.states:
        exits = [move.mapped(lambda formula: substitute(formula, values)) for move in valuation.transitions]
        events = [event for move in exits if move.source == state for event in move.events]
        cause = f"the probabilities of the events in {state} must be from 0 to 1, and add up to at most 1"
        yield from ((holds, cause) for holds in _valid_events(events, start, end))


def _valid_events(events: list[Event], start: sp.Expr, end: sp.Expr) -> Iterator[Boolean]:
    for event in events:
        span = (start, end) if event.frequency else (event.end, event.end)
        yield _stays_nonnegative(event.probability, *span)
        if event.frequency:
            yield event.frequency > 0
    for size in range(1, len(events) + 1):
        for together in combinations(events, size):
            dates = [event.end for event in together if not event.frequency]
            span = (dates[0], dates[0]) if dates else (start, end)
            meet = (
                dates[0] <= event.end if event.frequency else sp.Eq(dates[0], event.end) for event in together
            )
            room = 1 - sp.Add(*(event.probability for event in together))
            yield sp.Or(~sp.And(*meet) if dates else sp.false, _stays_nonnegative(room, *span))


def _stays_nonnegative(rate: sp.Expr, start: sp.Expr, end: sp.Expr) -> Boolean:
    """A condition under which a formula in `_TIME` is nowhere negative from `start` to `end`."""
    if isinstance(rate, TableForce):
        return sp.true if rate.scale is None else _not_negative(rate.scale)
    if isinstance(rate, sp.exp | sp.Abs | NormalHazard) or rate == _SPELL:
        return sp.true
    if isinstance(rate, StepValue) and rate.steps.kind != "curve":
        return sp.true
    if isinstance(rate, sp.Piecewise):
        return _in_each_case(rate, start, end)
    if not rate.has(_TIME, _SPELL, TableForce, StepValue):
        return _not_negative(rate)
    if isinstance(rate, sp.Max | sp.Min):
        joined = sp.Or if isinstance(rate, sp.Max) else sp.And
        return joined(*(_stays_nonnegative(part, start, end) for part in rate.args))
    if isinstance(rate, sp.floor | sp.ceiling):
        return _stays_nonnegative(rate.args[0], start, end)
    if rate.has(sp.Piecewise) and isinstance(folded := sp.piecewise_fold(rate), sp.Piecewise):
        return _in_each_case(folded, start, end)
    if (slope := _slope(rate)) is not None:
        return _at(rate, start) & (
            _not_negative(slope) if end == sp.oo else _not_negative(slope) | _at(rate, end)
        )
    if rate.is_Pow or isinstance(rate, Surd):
        base, exponent = rate.args
        if exponent.is_even:
            return sp.true
        # At a pole, as in de Moivre's law, the last life dies.
        is_pole = exponent == -1 and _slope(base) is not None
        return _at(base, start) if is_pole else _stays_nonnegative(base, start, end)
    if rate.is_Mul or rate.is_Add:
        return _by_parts(rate, start, end)
    raise Unexportable(
        f"it cannot be told in a formula whether {text(rate.xreplace({_TIME: t}))} is negative"
    )


def _by_parts(rate: sp.Expr, start: sp.Expr, end: sp.Expr) -> Boolean:
    """No term or factor is negative. A sum may instead start at 0 or above, and rise."""
    constant, varying = rate.as_independent(_TIME, _SPELL, TableForce, StepValue, as_Add=rate.is_Add)
    if rate.is_Mul:
        factors = sp.Mul.make_args(varying)
        if constant.could_extract_minus_sign() and (sums := [part for part in factors if _is_sum(part)]):
            base, exponent = sums[0].as_base_exp()
            constant, factors = (
                -constant,
                [(-base) ** exponent if part == sums[0] else part for part in factors],
            )
        parts = (
            (*sp.Mul.make_args(constant), *factors)
            if constant.as_coeff_Mul()[0] > 0
            else (constant, *factors)
        )
        return sp.And(*(_stays_nonnegative(part, start, end) for part in parts))
    terms = sp.Add.make_args(varying)
    each_term = sp.And(*(_stays_nonnegative(term, start, end) for term in terms))
    slopes = [term.diff(_TIME) for term in terms if _is_monotone(term)]
    if len(slopes) < len(terms):
        return _not_negative(constant) & each_term
    rises = sp.And(*(_at(slope, start) for slope in slopes))
    if len(terms) == 1 and end != sp.oo:
        rises |= _at(rate, end)
    simply = _not_negative(constant) & each_term
    return sp.true if simply is sp.true else simply | (_at(rate, start) & rises)


def _is_sum(factor: sp.Expr) -> bool:
    base, exponent = factor.as_base_exp()
    return bool(base.is_Add and exponent in (1, -1))


def _is_monotone(term: sp.Expr) -> bool:
    """Whether it is a multiple of the time, or of an exponential in it."""
    varying = term.as_independent(_TIME, as_Add=False)[1]
    base, exponent = varying.as_base_exp()
    is_exponential = not base.has(_TIME) and _slope(exponent) is not None
    return not term.has(_SPELL, TableForce, StepValue) and (is_exponential or _slope(varying) is not None)


def _slope(formula: sp.Expr) -> sp.Expr | None:
    """None unless it is linear in the time."""
    if formula.has(_SPELL, TableForce, StepValue) or not formula.is_polynomial(_TIME):
        return None
    return None if (slope := formula.diff(_TIME)).has(_TIME) else slope


def _at(rate: sp.Expr, time: sp.Expr) -> Boolean:
    value = substitute(rate, {_TIME: time})
    is_age = all(term in (x, t) or term.is_nonnegative for term in sp.Add.make_args(value))
    return sp.true if is_age else _not_negative(value)


def _in_each_case(rate: sp.Piecewise, start: sp.Expr, end: sp.Expr) -> Boolean:
    """Each case is judged over the times that its own condition and the earlier ones leave it."""
    verdicts, earlier = [], sp.false
    for branch, condition in rate.args:
        first, last, others = start, end, []
        for test in sp.And.make_args(sp.to_nnf(~earlier & condition)):
            if not test.has(_TIME, _SPELL):
                others.append(test)
            elif (
                hasattr(test, "gts")
                and (slope := _slope(test.gts - test.lts)) is not None
                and slope.is_number
            ):
                root = linear_root(test.gts - test.lts, _TIME)
                first, last = (sp.Max(first, root), last) if slope > 0 else (first, sp.Min(last, root))
        holds = _stays_nonnegative(branch, first, last)
        is_reached = sp.true if last == sp.oo or holds.free_symbols.isdisjoint({x, t}) else first <= last
        verdicts.append(sp.Or(holds, ~sp.And(is_reached, *others)))
        earlier |= condition
    return sp.And(*verdicts)
