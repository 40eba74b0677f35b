"""From a user's expression to the nodes of a proof, with all that its having a value implies."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial, reduce

import sympy as sp
from sympy.logic.boolalg import Boolean

from symbolic.model.calculus import substitute
from symbolic.model.functions import NormalHazard
from symbolic.model.infinity import LimitAtInfinity
from symbolic.model.nodes import AbstractRate, Head, Surd
from symbolic.model.restrictions import Restricted
from symbolic.model.steps import StepValue
from symbolic.model.tables import TableForce
from symbolic.model.variables import duration, t, x
from symbolic.quantities.ends import end_slots, is_only_an_end
from symbolic.quantities.node import Quantity
from symbolic.quantities.probabilities import Intensity
from symbolic.quantities.valuation import Expectation, Valuation
from symbolic.verification.proofs.calculus import derivative
from symbolic.verification.proofs.conditional_nodes import Cases, Condition, Given, Provided, larger, smaller
from symbolic.verification.proofs.expectations import ISSUE, Definition, by_age
from symbolic.verification.proofs.features import is_known, is_plain_table
from symbolic.verification.proofs.intensities import (
    RUNNING,
    is_plainly_positive,
    looks_bounded,
    scaled_terms,
    simple_pole,
    stepped,
    time_left,
)
from symbolic.verification.proofs.life_nodes import (
    Count,
    Law,
    Level,
    Opaque,
    Origin,
    Probability,
    Rate,
    Remainder,
    TableEntry,
)
from symbolic.verification.proofs.limits_at_infinity import Growing, is_infinite
from symbolic.verification.proofs.nodes import (
    ENTIRE,
    HORIZON,
    Accumulation,
    Area,
    Series,
    free,
    nodes_in,
    put,
    rebuilt,
)
from symbolic.verification.proofs.polynomials import Unsupported
from symbolic.verification.proofs.sign_sets import NONNEGATIVE, NONZERO, POSITIVE, RELATIONS
from symbolic.verification.proofs.traversal import as_subject, givens, height, is_endless, without


@dataclass(frozen=True)
class Reading:
    """How much of the model an argument looks at.

    Unless `explicit`, an intensity that varies is any non-negative function; or, `by_terms`, a sum of multiples
    of such functions. With `entries`, a life table is read by its own rates. `by_entry` and `periods` are as in
    `Definition`. Each of the `edges` is a symbol, and a margin that is 0 where the domain ends to its right.
    """

    explicit: bool = False
    by_terms: bool = False
    entries: bool = False
    periods: sp.Expr | None = None
    by_entry: frozenset[str] = frozenset()
    edges: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()


def translate(expr: sp.Expr, reading: Reading) -> sp.Expr:
    return put(without(_read(expr, reading), (Origin, Count)), {ISSUE: x})


@lru_cache(1 << 13)
def _read(expr: sp.Expr, reading: Reading) -> sp.Expr:
    """Infinity is no value. It is read only by `_time`, in the places that give it a meaning."""
    if isinstance(expr, sp.Symbol | sp.Rational | sp.NumberSymbol | Head | Level) or expr is sp.nan:
        return expr
    _check_ends(value := _rewritten(expr, reading))
    return value


def _time(expr: sp.Expr, reading: Reading) -> sp.Expr:
    """The end of a term or a range, or what is compared with one. It may be infinite."""
    return sp.oo if is_infinite(expr) else _read(expr, reading)


def _check_ends(expr: sp.Expr) -> None:
    for node in nodes_in(expr, (Accumulation, Probability)):
        ends = (node.start, node.end) if isinstance(node, Probability) else (node.low, node.high)
        finite = [ends[0], *(part for part in sp.Add.make_args(ends[1]) if part != sp.oo)]
        if any(part.has(sp.oo, -sp.oo) for part in finite):
            raise Unsupported("a time that is a limit, or infinite only in some cases")


def _read_at(value: sp.Expr, points: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Substitution, unless it puts a limit where another limit is taken. An amount only multiplies a value."""
    limits = {symbol for symbol, point in points.items() if is_endless(point)}
    for node in nodes_in(value, (Accumulation, Probability)) if limits else ():
        inside = {
            symbol for symbol in limits & free(node) if not symbol.name.startswith(("_amount", "_premium"))
        }
        if inside and is_endless(node):
            raise Unsupported("two limits that may not be taken together")
    return put(value, points)


def _differentiated(expr: sp.Expr, symbols: Iterable[sp.Symbol], reading: Reading) -> sp.Expr:
    for symbol in symbols:
        edges = [edge for own, edge in reading.edges if own == symbol and free(edge) <= free(expr)]
        expr = derivative(expr, symbol, edges)
    return expr


def _rewritten(expr: sp.Expr, reading: Reading) -> sp.Expr:
    if isinstance(expr, Restricted):
        return _restricted(expr.value, expr.terms, reading)
    if isinstance(expr, Quantity):
        return _quantity(expr, reading)
    if type(expr) is NormalHazard:
        return _read(expr.formula, reading)
    if type(expr) is Expectation:
        return _expectation(expr, reading)
    if isinstance(expr, sp.Derivative):
        return _differentiated(_read(expr.expr, reading), expr.variables, reading)
    if type(expr) is LimitAtInfinity:
        return Growing(expr.args[1], partial(_read, reading=reading)).limit(expr.args[0])
    if isinstance(expr, sp.Subs):
        points = {
            symbol: _read(point, reading) for symbol, point in zip(expr.variables, expr.point, strict=True)
        }
        return _read_at(_read(expr.expr, reading), points)
    if isinstance(expr, sp.Integral | sp.Sum):
        return _accumulation(expr, reading)
    if isinstance(expr, sp.Piecewise):
        result = sp.nan
        for value, condition in reversed(expr.args):
            result = _cases(condition, _read(value, reading), result, reading)
        return result
    if isinstance(expr, sp.Min) and (finite := [arg for arg in expr.args if not is_infinite(arg)]):
        return reduce(smaller, [_read(arg, reading) for arg in finite])
    args = [_read(arg, reading) for arg in expr.args]
    match expr:
        case sp.Max():
            return reduce(larger, args)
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
    if type(expr) in (sp.Add, sp.Mul, sp.Pow, sp.floor, sp.ceiling, Surd, *ENTIRE):
        return rebuilt(expr, args)
    if type(expr) is TableForce and reading.entries and is_plain_table(expr.table) and len(expr.values) == 1:
        return TableEntry(*args)
    if type(expr) in (AbstractRate, TableForce):
        return expr.func(*args)
    if type(expr) is StepValue:
        return stepped(expr, args[1:])
    raise Unsupported(f"proofs do not know {type(expr).__name__}")


def _restricted(value: sp.Expr, terms: Iterable[sp.Expr], reading: Reading) -> sp.Expr:
    """`value`, given what follows from each of `terms` having a value. Leaving one out is always safe."""
    conditions: list[Condition] = []
    for term in terms:
        with suppress(Unsupported):
            conditions += givens(_read(term, reading))
    return Given.of(_read(value, reading), *conditions)


def _formula(expr: sp.Expr, entries: bool = False) -> sp.Expr:
    """One of the model's own formulas. Nothing follows from its having a value: it may never be read."""
    return without(_read(expr, Reading(explicit=True, entries=entries)), Given)


def _cases(
    condition: Boolean, then: sp.Expr, otherwise: sp.Expr, reading: Reading, alone: bool = True
) -> sp.Expr:
    """A comparison that stands `alone` must have a value. One of several need not, if another decides."""
    if condition in (sp.true, sp.false):
        return then if condition else otherwise
    if isinstance(condition, sp.Rel):
        margin = _time(condition.lhs, reading) - _time(condition.rhs, reading)
        return Cases.of(
            margin if alone else without(margin, Given), RELATIONS[condition.rel_op], then, otherwise
        )
    if isinstance(condition, sp.And | sp.Or):
        result = then if isinstance(condition, sp.And) else otherwise
        # The parts that may have no value are asked last.
        for part in sorted(condition.args, key=lambda part: not part.has(sp.Pow, sp.log)):
            branches = (result, otherwise) if isinstance(condition, sp.And) else (then, result)
            result = _cases(part, *branches, reading, alone=False)
        return result
    if isinstance(condition, sp.Not | sp.ITE):
        return _cases(condition.to_nnf(simplify=False), then, otherwise, reading, alone=False)
    raise Unsupported("proofs do not know this condition")


def _quantity(node: Quantity, reading: Reading) -> sp.Expr:
    values = {slot: _time(value, reading) for slot, value in node.bindings.items()}
    endless = {slot: value for slot, value in values.items() if value == sp.oo}
    if not all(is_only_an_end(node.definition, slot) for slot in endless):
        raise Unsupported("a limit that is not a value to infinity")
    margins = [margin for margin, _ in node.requirements()]
    if isinstance(node, Intensity) and not node.model.is_population:
        model, ends = node.model, node.arguments
        rates = [model.rate(*ends)] if len(ends) == 2 else [move.rate for move in model.exits(ends[0])]
        value = sp.Add(
            *(
                _intensity(rate, reading) if _ends_at_pole(rate) else _formula(rate, reading.entries)
                for rate in rates
            )
        )
        margins = [
            margin
            for margin in margins
            if margin != node.definition or reading.explicit or t not in free(margin)
        ]
    else:
        value = _read(substitute(node.definition, endless) if endless else node.definition, reading)
    conditions = [Condition(without(_read(margin, reading), Given), NONNEGATIVE) for margin in margins]
    return _read_at(Given.of(value, *conditions), values)


def _expectation(node: Expectation, reading: Reading) -> sp.Expr:
    valuation, values = node.valuation, {slot: _time(value, reading) for slot, value in node.bindings.items()}
    if endless := {slot: value for slot, value in values.items() if value == sp.oo}:
        if not endless.keys() <= end_slots(valuation):
            raise Unsupported("a limit that is not a value to infinity")
        payments = tuple(
            payment.map_times(lambda time: time.xreplace(endless)) for payment in valuation.payments
        )
        valuation = replace(valuation, payments=payments)
    try:
        value = _differentiated(
            _defined(valuation, replace(reading, edges=())), node.differentiated_by, reading
        )
    except Unsupported:
        if (
            is_known(valuation)
            and not node.partials
            and all(payment.amount == 1 for payment in valuation.payments)
        ):
            return Opaque(Head(node.valuation), *values.values())
        return node.func(node.args[0], *values.values())
    conditions = [Condition(value, kind="finite")] if is_endless(value) else []
    frequencies = (payment.frequency for payment in valuation.payments if payment.frequency is not None)
    conditions += [Condition(m, POSITIVE) for m in frequencies if not m.is_Number]
    if valuation.population:
        shares = (share for share in valuation.population.initial if not share.is_Number)
        conditions += [Condition(_formula(share), NONNEGATIVE) for share in shares]
    if valuation.state is not None and not valuation.has_durations:
        for move in valuation.transitions:
            if move.source == valuation.state and (pole := time_left(move.rate)) is not None:
                conditions.append(Condition(put(_formula(pole), {t: valuation.time}), POSITIVE))
    value = Given.of(value, *conditions)
    if reading.periods is not None and not reading.periods.is_Number:
        value = Provided.of(value, Provided.POSITIVE, reading.periods)
    return _read_at(value, values)


@lru_cache(1024)
def _defined(valuation: Valuation, reading: Reading) -> sp.Expr:
    intensity = partial(_intensity, reading=reading)
    return Definition(
        valuation, partial(_formula, entries=reading.entries), intensity, reading.by_entry, reading.periods
    ).value()


@lru_cache(1024)
def _intensity(rate: sp.Expr, reading: Reading) -> sp.Expr:
    named = dict.fromkeys(rate.atoms(AbstractRate, TableForce), sp.S.One)
    plain = not free(rate.xreplace({node: sp.Dummy() for node in named})) & {t, duration}
    if reading.explicit or (plain and _looks_bounded(rate)):
        return _formula(rate, reading.entries)
    if reading.by_terms and _looks_bounded(rate):
        terms = [part.as_independent(*RUNNING, as_Add=False) for part in scaled_terms(rate)]
        if all(is_plainly_positive(shape) for _, shape in terms):
            return sp.Add(*(_formula(scale) * _intensity(shape, Reading()) for scale, shape in terms))
    scale, shape = rate.as_coeff_Mul()
    formula, position = by_age(shape if scale > 0 else rate)
    law = Law(formula, _written(formula))
    return (scale if scale > 0 else 1) * Rate.of(law, position, *law.slots[1:])


def _written(formula: sp.Expr) -> sp.Expr | None:
    try:
        return _formula(formula)
    except Unsupported:
        return None


def _looks_bounded(rate: sp.Expr) -> bool:
    return (written := _written(rate)) is not None and looks_bounded(written)


def _ends_at_pole(rate: sp.Expr) -> bool:
    """Whether `intensity` has a value only while the formula still drives the model."""
    return _looks_bounded(rate) or simple_pole(rate) is not None


def _accumulation(expr: sp.Integral | sp.Sum, reading: Reading) -> sp.Expr:
    *inner, (variable, *ends) = expr.limits
    source = expr.func(expr.function, *inner) if inner else expr.function
    if len(ends) != 2:
        raise Unsupported("a range without ends")
    body, low, high = _read(source, reading), _read(ends[0], reading), _time(ends[1], reading)
    constants = _constant_limits(body, variable) if high == sp.oo else []
    names = {node: sp.Symbol(f"_constant {k}") for k, node in enumerate(constants)}
    body = without(body.xreplace(names), (Given, Count))  # On a date, an integrand steps as a floor does.
    # A name of its own keeps the variable apart from a parameter of the same name, and from what is known of that.
    own = sp.Symbol(f"_b{height(body)}")
    body, variable = put(body, {variable: own}), own
    if isinstance(expr, sp.Integral):
        value, conditions = Area(body, variable, low, high), []
    else:
        value = Series(body, variable, low, high + 1)
        count = high + 1 - low
        conditions = [] if high == sp.oo else [Condition(count, kind="whole"), Condition(count, NONNEGATIVE)]
    if is_endless(body):
        value = Provided.of(value, Provided.EXCHANGE, as_subject(value))
    conditions += [Condition(value, kind="finite")] if high == sp.oo else []
    conditions += [condition for node in constants for condition in givens(node)]
    exact = {name: _with_remainder(without(node, Given)) for node, name in names.items()}
    return put(Given.of(value, *conditions), exact)


def _constant_limits(body: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """The values to infinity of which `body` is a polynomial, with coefficients that depend on `variable`."""
    if isinstance(body, Given) and is_endless(body) and variable not in free(body):
        return [body]
    if isinstance(body, sp.Add | sp.Mul) or (
        isinstance(body, sp.Pow) and body.exp.is_Integer and body.exp > 0
    ):
        return list(dict.fromkeys(node for arg in body.args for node in _constant_limits(arg, variable)))
    return []


def _with_remainder(value: sp.Expr) -> sp.Expr:
    """A value to infinity itself, where `value` alone stands for that up to the horizon."""
    return value + Remainder(Head(value), HORIZON, *sorted(free(value), key=str))
