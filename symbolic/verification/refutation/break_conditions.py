"""The places where a lowered expression may change its behaviour, as conditions to aim points at."""

from collections.abc import Iterator
from itertools import combinations
from types import UnionType

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from symbolic.model.calculus import substitute, switches
from symbolic.model.tables import LifeTable, TableForce
from symbolic.model.variables import duration, t
from symbolic.quantities.guards import Guard
from symbolic.quantities.stand_ins import formulas_in
from symbolic.quantities.valuation import Expectation
from symbolic.verification.refutation.assumptions import integer, is_elementary


def breaks(expr: sp.Basic) -> list[sp.Expr]:
    """Formulas that are zero at a break of the statement, then at one of its models or of their payments."""
    formulas = [
        *_own_breaks(expr),
        *(switch for node in _ordered(expr, Expectation) for switch in _met_by(node)),
    ]
    for guard in _ordered(expr, Guard):
        formulas += [margin for margin in guard.margins if not margin.is_Symbol]
    return _usable(formulas, expr)


def poles(expr: sp.Basic) -> list[sp.Expr]:
    """Differences that are raised to a power: where one vanishes there may be a pole, a kink or a spike."""
    bases = [power.base for power in _ordered(expr, sp.Pow) if power.base.is_Add]
    return _usable([base for base in bases if any(a.could_extract_minus_sign() for a in base.args)], expr)


def branches(expr: sp.Basic, path: sp.Basic = sp.true) -> Iterator[sp.Basic]:
    """For each branch of each `when`, all that must hold for it to be read."""
    if not isinstance(expr, sp.Piecewise):
        for arg in expr.args:
            if arg.has(sp.Piecewise):
                yield from branches(arg, path)
        return
    for value, condition in expr.args:
        if is_elementary(condition) and not condition.has(sp.ITE):
            yield path & condition
            yield from branches(value, path & condition)
            path &= sp.to_nnf(~condition, simplify=False)


def counted_sums(expr: sp.Basic) -> list[sp.Basic]:
    """Conditions that give each sum a whole number of terms."""
    lengths = [last - first for node in _ordered(expr, sp.Sum) for _, first, last in node.limits]
    return [integer(length) for length in _usable(lengths, expr)]


def periods(expr: sp.Basic) -> list[sp.Expr]:
    """How many periods of a periodic payment lie between its start and its end, or the time of its value."""
    counts = [
        substitute((time - payment.start) * payment.frequency, node.bindings)
        for node in _ordered(expr, Expectation)
        for payment in node.valuation.payments
        if payment.frequency
        for time in (payment.end, node.valuation.time)
    ]
    return _usable(counts, expr)


def frequencies(expr: sp.Basic) -> set[sp.Symbol]:
    """The symbols that say how often something is paid in a year."""
    given = (
        substitute(sp.S(payment.frequency), node.bindings)
        for node in expr.atoms(Expectation)
        for payment in node.valuation.payments
        if payment.frequency is not None
    )
    return sp.Tuple(*given).free_symbols


def tables(expr: sp.Basic) -> list[LifeTable]:
    return [force.table for formula in formulas_in(expr) for force in _ordered(formula, TableForce)]


def table_ages(expr: sp.Basic) -> range:
    """The whole ages that all its life tables have."""
    used = [table for table in tables(expr) if table.by == "age"]
    first = max((table.first_select_age if table.select else table.first_age for table in used), default=0)
    return range(first, min((table.last_age for table in used), default=-1) + 1)


def has_kinks(expr: sp.Basic) -> bool:
    """Whether some value in it has a step in its rates or payments."""
    for node in expr.atoms(Expectation):
        valuation = node.valuation
        if (
            valuation.has_durations
            or any(payment.frequency for payment in valuation.payments)
            or tables(node)
        ):
            return True
        if any(switches(formula) or formula.has(sp.floor, sp.ceiling) for formula in valuation.formulas()):
            return True
    return False


def nested_limits(expr: sp.Basic) -> set[sp.Symbol] | None:
    """The symbols in the limits, if it has an integral of an integral of a quantity. Else None."""
    integrals = [integral for integral in expr.atoms(sp.Integral) if integral.has(Expectation)]
    if not any(len(integral.limits) > 1 or integral.function.has(*integrals) for integral in integrals):
        return None
    ends = sp.Tuple(*(end for integral in integrals for limit in integral.limits for end in limit[1:]))
    return ends.free_symbols & expr.free_symbols


def follows_a_population_for_ever(expr: sp.Basic) -> bool:
    valuations = [node.valuation for node in expr.atoms(Expectation) if node.valuation.population]
    ends = [payment.end for valuation in valuations for payment in valuation.payments]
    return bool(valuations) and sp.Tuple(expr, *ends).has(sp.oo)


def _ordered(expr: sp.Basic, kind: type | UnionType) -> list[sp.Basic]:
    return list(dict.fromkeys(node for node in sp.preorder_traversal(expr) if isinstance(node, kind)))


def _own_breaks(expr: sp.Basic) -> list[sp.Expr]:
    formulas = switches(expr)
    for node in _ordered(expr, ExprWithLimits):
        for variable, *ends in node.limits:
            inside = [switch for switch in switches(node.function) if switch.has(variable)]
            formulas += [substitute(switch, {variable: end}) for switch in inside for end in ends]
            formulas.append(ends[1] - ends[0])
    return formulas


def _met_by(node: Expectation) -> Iterator[sp.Expr]:
    valuation, bindings = node.valuation, node.bindings
    times = {valuation.time, *(time for payment in valuation.payments for time in payment.times)}
    times |= {payment.deferred + payment.longest for payment in valuation.payments}
    finite = sorted((time for time in times if not time.has(sp.oo)), key=str)
    inside = [switch for formula in valuation.formulas() for switch in switches(formula)]
    inside += [
        force.values[0] - force.table.last_age for f in valuation.formulas() for force in f.atoms(TableForce)
    ]
    singular = (node for formula in valuation.formulas() for node in _ordered(formula, sp.log | sp.Pow))
    inside += [node.args[0] for node in singular if node.args[0].is_Add and node.args[0].diff(t) == -1]
    for switch in dict.fromkeys(inside):
        for time in finite:
            yield substitute(substitute(switch, {t: time, duration: time}), bindings)
    for first, second in combinations(finite, 2):
        if not (gap := substitute(first - second, bindings)).is_Symbol and not (-gap).is_Symbol:
            yield gap


def _usable(formulas: list[sp.Expr], expr: sp.Basic) -> list[sp.Expr]:
    symbols = expr.free_symbols
    usable = (
        -formula if formula.could_extract_minus_sign() else formula
        for formula in formulas
        if formula.free_symbols and formula.free_symbols <= symbols and is_elementary(formula)
        if not formula.has(sp.oo, -sp.oo, sp.nan, sp.zoo)
    )
    return list(dict.fromkeys(usable))
