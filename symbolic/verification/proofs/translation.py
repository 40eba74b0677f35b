"""From a user's expression to the nodes of a proof, with all that its having a value implies."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial, reduce

import sympy as sp
from sympy.logic.boolalg import Boolean

from symbolic.model.calculus import substitute
from symbolic.model.nodes import AbstractRate, Differentiable, Head, Surd
from symbolic.model.tables import TableForce
from symbolic.model.variables import duration, t, x
from symbolic.quantities.node import Quantity
from symbolic.quantities.probabilities import Intensity
from symbolic.quantities.valuation import Expectation, Valuation
from symbolic.verification.proofs.derivatives import derivative
from symbolic.verification.proofs.expectations import ISSUE, Definition, by_age
from symbolic.verification.proofs.limits import check_limits, is_bounded
from symbolic.verification.proofs.nodes import (
    CLOCK,
    NONNEGATIVE,
    NONZERO,
    POSITIVE,
    RATES,
    RELATIONS,
    Accumulation,
    Area,
    Cases,
    Condition,
    Given,
    Level,
    Opaque,
    Origin,
    Passage,
    Rate,
    Series,
    free,
    is_endless,
    larger,
    put,
    rebuilt,
    smaller,
    without,
)
from symbolic.verification.proofs.polynomials import Unsupported

_RUNNING = frozenset({t, duration})


@dataclass(frozen=True)
class Reading:
    """How much of the model an argument looks at.

    Unless `explicit`, an intensity that varies is any non-negative function; or, `by_terms`, a sum of multiples
    of such functions. `by_entry` and `periods` are as in `Definition`.
    """

    explicit: bool = False
    by_terms: bool = False
    periods: sp.Expr | None = None
    by_entry: frozenset[str] = frozenset()


def translate(expr: sp.Expr, reading: Reading) -> sp.Expr:
    return put(without(_read(expr, reading), Origin), {ISSUE: x})


@lru_cache(1 << 13)
def _read(expr: sp.Expr, reading: Reading) -> sp.Expr:
    if not expr.args or isinstance(expr, Level):
        return expr
    check_limits(value := _rewritten(expr, reading))
    return value


def _rewritten(expr: sp.Expr, reading: Reading) -> sp.Expr:
    if isinstance(expr, Quantity):
        return _quantity(expr, reading)
    if isinstance(expr, Expectation):
        return _expectation(expr, reading)
    if isinstance(expr, sp.Derivative):
        return reduce(derivative, expr.variables, _read(expr.expr, reading))
    if isinstance(expr, sp.Subs):
        points = (_read(point, reading) for point in expr.point)
        return put(_read(expr.expr, reading), dict(zip(expr.variables, points, strict=True)))
    if isinstance(expr, sp.Integral | sp.Sum):
        return _accumulation(expr, reading)
    if isinstance(expr, sp.Piecewise):
        result = sp.nan
        for value, condition in reversed(expr.args):
            result = _cases(condition, _read(value, reading), result, reading)
        return result
    args = [_read(arg, reading) for arg in expr.args]
    match expr:
        case sp.Min() | sp.Max():
            return reduce(smaller if isinstance(expr, sp.Min) else larger, args)
        case sp.Abs():
            return larger(args[0], -args[0])
        case sp.log():
            return Given.of(
                rebuilt(expr, args), *([] if args[0].is_Number else [Condition(args[0], POSITIVE)])
            )
        case sp.Pow() if expr.exp.is_Rational and not expr.base.is_Number:
            signs = (NONZERO, None) if expr.exp.is_Integer else (POSITIVE, NONNEGATIVE)
            wanted = signs[bool(expr.exp > 0)]
            return Given.of(rebuilt(expr, args), *([Condition(args[0], wanted)] if wanted else []))
        case sp.Add() | sp.Mul() | sp.Pow() | sp.exp() | sp.erf() | sp.floor() | sp.ceiling() | Surd():
            return rebuilt(expr, args)
        case Differentiable():
            return expr.func(*args)
    raise Unsupported(f"proofs do not know {type(expr).__name__}")


def _formula(expr: sp.Expr) -> sp.Expr:
    """One of the model's own formulas. Nothing follows from its having a value: it may never be read."""
    return without(_read(expr, Reading(True)), Given)


def _cases(condition: Boolean, then: sp.Expr, otherwise: sp.Expr, reading: Reading) -> sp.Expr:
    if condition in (sp.true, sp.false):
        return then if condition else otherwise
    if isinstance(condition, sp.Rel):
        margin = without(_read(condition.lhs, reading) - _read(condition.rhs, reading), Given)
        return Cases.of(margin, RELATIONS[condition.rel_op], then, otherwise)
    if isinstance(condition, sp.And):
        return reduce(lambda inner, part: _cases(part, inner, otherwise, reading), condition.args, then)
    if isinstance(condition, sp.Or):
        return reduce(lambda inner, part: _cases(part, then, inner, reading), condition.args, otherwise)
    if isinstance(condition, sp.Not | sp.ITE):
        return _cases(condition.to_nnf(simplify=False), then, otherwise, reading)
    raise Unsupported("proofs do not know this condition")


def _quantity(node: Quantity, reading: Reading) -> sp.Expr:
    values = {slot: _read(value, reading) for slot, value in node.bindings.items()}
    endless = {slot: value for slot, value in values.items() if value == sp.oo}
    margins = [margin for margin, _ in node.requirements()]
    if isinstance(node, Intensity) and not node.model.is_population:
        model, ends = node.model, node.arguments
        rates = [model.rate(*ends)] if len(ends) == 2 else [each.rate for each in model.exits(ends[0])]
        value = sp.Add(
            *(_intensity(rate, reading) if _ends_at_pole(rate) else _formula(rate) for rate in rates)
        )
        margins = [
            margin
            for margin in margins
            if margin != node.definition or reading.explicit or t not in free(margin)
        ]
    else:
        value = _read(substitute(node.definition, endless) if endless else node.definition, reading)
    conditions = [Condition(without(_read(margin, reading), Given), NONNEGATIVE) for margin in margins]
    return put(Given.of(value, *conditions), values)


def _expectation(node: Expectation, reading: Reading) -> sp.Expr:
    valuation, values = node.valuation, {slot: _read(value, reading) for slot, value in node.bindings.items()}
    if endless := {slot: value for slot, value in values.items() if value == sp.oo}:
        payments = tuple(each.map_times(lambda time: time.xreplace(endless)) for each in valuation.payments)
        valuation = replace(valuation, payments=payments)
    try:
        value = reduce(derivative, node.differentiated_by, _defined(valuation, reading))
    except Unsupported:
        if not node.partials and all(each.amount == 1 for each in valuation.payments):
            return Opaque(Head(node.valuation), *values.values())
        return node.func(node.args[0], *values.values())
    conditions = [Condition(value, kind="finite")] if is_endless(value) else []
    if valuation.population:
        shares = (each for each in valuation.population.initial if not each.is_Number)
        conditions += [Condition(_formula(each), NONNEGATIVE) for each in shares]
    if valuation.state is not None and not valuation.has_durations:
        for each in valuation.transitions:
            if each.source == valuation.state and (pole := _simple_pole(each.rate)) is not None:
                conditions.append(Condition(put(_formula(pole), {t: valuation.time}), POSITIVE))
    return put(Given.of(value, *conditions), values)


@lru_cache(1024)
def _defined(valuation: Valuation, reading: Reading) -> sp.Expr:
    intensity = partial(_intensity, reading=reading)
    return Definition(valuation, _formula, intensity, reading.by_entry, reading.periods).value()


@lru_cache(1024)
def _intensity(rate: sp.Expr, reading: Reading) -> sp.Expr:
    named = dict.fromkeys(rate.atoms(AbstractRate, TableForce), sp.S.One)
    plain = not free(rate.xreplace({each: sp.Dummy() for each in named})) & {t, duration}
    if reading.explicit or (plain and is_bounded(rate, _RUNNING)):
        return _formula(rate)
    if reading.by_terms and is_bounded(rate, _RUNNING):
        terms = [each.as_independent(*_RUNNING, as_Add=False) for each in _terms(rate)]
        if all(_is_plainly_positive(shape) for _, shape in terms):
            return sp.Add(*(_formula(scale) * _intensity(shape, Reading()) for scale, shape in terms))
    scale, shape = rate.as_coeff_Mul()
    formula, position = by_age(shape if scale > 0 else rate)
    others = sorted(free(formula) - {CLOCK}, key=str)
    return (scale if scale > 0 else 1) * Rate.of(formula, position, *others)


def _terms(rate: sp.Expr) -> list[sp.Expr]:
    """A formula as a sum, with its constant factors multiplied in."""
    if isinstance(rate, sp.Add):
        return [each for arg in rate.args for each in _terms(arg)]
    scale, shape = rate.as_independent(*_RUNNING, as_Add=False)
    return [scale * each for each in _terms(shape)] if isinstance(shape, sp.Add) else [rate]


def _is_plainly_positive(shape: sp.Expr) -> bool:
    """Whether a function of time is not negative wherever it has a value."""
    return all(
        each == 1
        or isinstance(each, sp.exp)
        or (isinstance(each, RATES) and not each.partials)
        or (isinstance(each, sp.Pow) and free(each.base).isdisjoint(_RUNNING) and each.exp.is_polynomial(t))
        for each in sp.Mul.make_args(shape)
    )


def _simple_pole(rate: sp.Expr) -> sp.Expr | None:
    """For an intensity c/(w - t) with a positive number c: w - t."""
    scale, rest = rate.as_coeff_Mul()
    if isinstance(rest, sp.Pow) and rest.exp == -1 and rest.base.is_polynomial(t):
        gap = rest.base * sp.sign(scale)
        if (slope := gap.diff(t)).is_Number and slope < 0:
            return gap
    return None


def _ends_at_pole(rate: sp.Expr) -> bool:
    """Whether `intensity` has a value only while the formula still drives the model."""
    return is_bounded(rate, _RUNNING) or _simple_pole(rate) is not None


def _accumulation(expr: sp.Integral | sp.Sum, reading: Reading) -> sp.Expr:
    *inner, (variable, *ends) = expr.limits
    source = expr.func(expr.function, *inner) if inner else expr.function
    if len(ends) != 2 or ends[0].has(sp.oo, -sp.oo) or ends[1].has(-sp.oo):
        raise Unsupported("a range without a beginning")
    if any(limit[2].has(sp.oo) for each in source.atoms(sp.Integral, sp.Sum) for limit in each.limits):
        raise Unsupported("two limits that may not be taken together")
    body, (low, high) = without(_read(source, reading), Given), (_read(end, reading) for end in ends)
    if is_endless(body) and high == sp.oo and not _grows(body):
        raise Unsupported("two limits that may not be taken together")
    if isinstance(expr, sp.Integral):
        value, conditions = Area(body, variable, low, high), []
    else:
        value = Series(body, variable, low, high + 1)
        count = high + 1 - low
        conditions = [] if high == sp.oo else [Condition(count, kind="whole"), Condition(count, NONNEGATIVE)]
    return Given.of(value, *conditions, *([Condition(value, kind="finite")] if high == sp.oo else []))


def _grows(expr: sp.Expr) -> bool:
    """Whether it is plainly not negative, and grows with the horizon, so that convergence is monotone."""
    if isinstance(expr, sp.exp | Passage | Level | Opaque):
        return not is_endless(expr)
    if isinstance(expr, Cases):
        return not is_endless(expr.args[1]) and all(map(_grows, expr.args[2:]))
    if isinstance(expr, Accumulation):
        return expr.high.has(sp.oo) and _grows(expr.body)
    if isinstance(expr, sp.Pow):
        return _grows(expr.base) and (not is_endless(expr) or (expr.exp.is_Rational and expr.exp > 0))
    if isinstance(expr, RATES):
        return not expr.partials
    return (
        all(map(_grows, expr.args))
        if isinstance(expr, sp.Add | sp.Mul)
        else bool(expr.is_Rational and expr >= 0)
    )
