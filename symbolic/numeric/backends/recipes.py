"""A `Problem` as the `Recipe` that native code is generated from. Whatever is not listed here is declined."""

import math
from collections.abc import Callable
from dataclasses import MISSING, fields
from functools import reduce

import sympy as sp

from symbolic.model.contracts import Payment
from symbolic.model.steps import Steps, StepValue
from symbolic.model.tables import LifeTable, TableForce
from symbolic.model.variables import t, x
from symbolic.numeric.date_rounding import RoundingError
from symbolic.numeric.error_bounds import OneLessExp
from symbolic.numeric.exposures import Accrued
from symbolic.numeric.kernels.schedule import SAME_DATE, TIME_ROUNDING
from symbolic.numeric.native.recipe import Due, Move, Node, Recipe
from symbolic.numeric.problem import Problem, slack
from symbolic.quantities.text import text

_KNOWN = frozenset(
    {"breaks", "amounts_break", "growth", "paydays", "discounts"}  # which the recipe or its caller heeds
    | {"survivals", "by_age"}  # which are only other ways to the same value
)
"""The optional fields of a `Problem` that may be set."""

_PLAIN = {sp.exp: "exp", sp.sin: "sin", sp.cos: "cos", sp.floor: "floor", sp.Not: "not"}
_FOLDED = {sp.Min: "min", sp.Max: "max", sp.And: "both", sp.Or: "either"}
_HIGHEST_PRODUCT = 64  # whole powers up to this are products, and so hold for a base of any sign


class Declined(Exception):
    """Why a valuation has no native code, as the end of "because it ..."."""


def recipe_of(problem: Problem) -> tuple[Recipe, list[LifeTable | Steps]]:
    """The recipe, and the tables that it counts."""
    _decline_features(problem)
    nodes = _Nodes(problem)
    states: list[str | None] = [state.name for state in problem.states]
    edges, discounts = [move.edge for move in problem.transitions], iter(problem.discounts)

    def due(payment: Payment) -> Due:
        is_claim, is_periodic = payment.kind == "insurance", payment.frequency is not None
        return Due(
            payment.kind,
            tuple(map(edges.index, payment.transitions) if is_claim else map(states.index, payment.states)),
            amount=nodes.of(payment.amount),
            start=nodes.of(payment.start),
            end=nodes.of(payment.end),
            frequency=nodes.of(payment.frequency) if is_periodic else None,
            arrears=payment.arrears,
            discount=nodes.of(next(discounts)) if is_claim and is_periodic else None,
        )

    moves = tuple(
        Move(states.index(source), states.index(target) if target in states else None, nodes.of(rate))
        for (source, target), rate in zip(edges, problem.rates, strict=True)
    )
    payments = tuple(map(due, problem.payments))
    interest, time, age = map(
        nodes.of, (problem.interest, problem.time, x if x in problem.slots else sp.S.Zero)
    )
    recipe = Recipe(
        tuple(nodes.positions),
        slots=len(problem.slots),
        states=len(states),
        state=states.index(problem.state),
        moves=moves,
        payments=payments,
        interest=interest,
        time=time,
        age=age,
        order=problem.order,
        undiscounted=tuple(k for k, state in enumerate(problem.states) if not state.discounted),
    )
    return recipe, nodes.tables


def _decline_features(problem: Problem) -> None:
    reasons = {
        "depends on durations": problem.solver != "markov",
        "follows a population": problem.shares,
        "is a derivative": problem.by,
        "has events": problem.probabilities,
    }
    for feature in fields(problem):
        default = feature.default if feature.default_factory is MISSING else feature.default_factory()
        is_set = default is not MISSING and getattr(problem, feature.name) != default
        reasons[f"has {feature.name.replace('_', ' ')}"] = is_set and feature.name not in _KNOWN
    for reason, applies in reasons.items():
        if applies:
            raise Declined(reason)


class _Nodes:
    """Collects the nodes of formulas, each once."""

    def __init__(self, problem: Problem) -> None:
        self.positions: dict[Node, int] = {}
        self.tables: list[LifeTable | Steps] = []
        self._known: dict[sp.Basic, int] = {}
        delayed = [
            position
            for position, payment in enumerate(problem.payments)
            if payment.kind == "insurance" and payment.frequency is not None
        ]
        self._symbols: dict[sp.Basic, Node] = {t: ("time",), slack: ("number", SAME_DATE)}
        self._symbols |= {slot: ("slot", position) for position, slot in enumerate(problem.slots)}
        self._symbols |= {
            day: ("payday", position) for day, position in zip(problem.paydays, delayed, strict=True)
        }

    def _node(self, operation: str, *operands: float) -> int:
        return self.positions.setdefault((operation, *operands), len(self.positions))

    def _number(self, number: float) -> int:
        return self._node("number", float(number))

    def _negative(self, node: int) -> int:
        return self._node("multiply", self._number(-1), node)

    def of(self, formula: sp.Basic) -> int:
        if formula not in self._known:
            self._known[formula] = self._new(formula)
        return self._known[formula]

    def _new(self, formula: sp.Basic) -> int:
        if formula in self._symbols:
            return self._node(*self._symbols[formula])
        if formula in (sp.true, sp.false):
            return self._node("at_least" if formula else "above", self._number(0), self._number(0))
        if isinstance(formula, sp.Expr) and formula.is_number and not formula.has(sp.Integral, sp.Sum):
            value = formula.evalf(25)
            return self._number(float(value) if value.is_extended_real and value.is_Number else math.nan)
        if formula.func in _PLAIN:
            return self._node(_PLAIN[formula.func], self.of(formula.args[0]))
        if formula.func in _FOLDED:
            return reduce(lambda a, b: self._node(_FOLDED[formula.func], a, b), map(self.of, formula.args))
        if isinstance(formula, sp.Rel):
            return self._comparison(formula)
        if isinstance(formula, TableForce | StepValue | Accrued):
            return self._lookup(formula)
        if writer := _WRITERS.get(formula.func):
            return writer(self, *formula.args)
        raise Declined(f"uses {text(formula):.60}")

    def _comparison(self, relation: sp.Rel) -> int:
        left, right = map(self.of, relation.args)
        if relation.rel_op in ("==", "!="):
            equal = self._node(
                "both", self._node("at_least", left, right), self._node("at_least", right, left)
            )
            return equal if relation.rel_op == "==" else self._node("not", equal)
        sides = (left, right) if ">" in relation.rel_op else (right, left)
        return self._node("at_least" if "=" in relation.rel_op else "above", *sides)

    def sum(self, *terms: sp.Expr) -> int:
        """c·exp(z) - c is computed without the subtraction, as on NumPy."""
        constant, others = sp.Add(*terms, evaluate=False).as_coeff_add()
        for position, term in enumerate(others):
            factor, rest = term.as_coeff_Mul()
            if factor == -constant and isinstance(rest, sp.exp):
                joined = self._node("multiply", self.of(factor), self._node("expm1", self.of(rest.args[0])))
                return self._node("add", joined, *map(self.of, others[:position] + others[position + 1 :]))
        return self._node("add", *map(self.of, terms))

    def product(self, *factors: sp.Expr) -> int:
        divisors = [f for f in factors if f.is_Pow and f.exp.is_Integer and f.exp < 0 and not f.is_number]
        result = self._node("multiply", self._number(1), *(self.of(f) for f in factors if f not in divisors))
        for divisor in divisors:
            result = self._node("divide", result, self.power(divisor.base, -divisor.exp))
        return result

    def power(self, base: sp.Expr, exponent: sp.Expr) -> int:
        if exponent.is_Integer and 0 < abs(exponent) <= _HIGHEST_PRODUCT:
            whole = self._node("integer_power", abs(int(exponent)), self.of(base))
            return whole if exponent > 0 else self._node("divide", self._number(1), whole)
        if base.is_number and base.is_positive:
            return self._node("exp", self._node("multiply", self.of(sp.log(base)), self.of(exponent)))
        return self._node("power", self.of(base), self.of(exponent))

    def log(self, argument: sp.Expr) -> int:
        if 1 in sp.Add.make_args(argument):
            return self._node("log1p", self.of(argument - 1))
        return self._node("log", self.of(argument))

    def one_less_exp(self, exponent: sp.Expr) -> int:
        return self._negative(self._node("expm1", self.of(exponent)))

    def absolute(self, argument: sp.Expr) -> int:
        return self._node("max", self.of(argument), self._negative(self.of(argument)))

    def ceiling(self, argument: sp.Expr) -> int:
        return self._negative(self._node("floor", self._negative(self.of(argument))))

    def cases(self, *pairs: sp.Tuple) -> int:
        if not pairs:
            return self._number(math.nan)
        value, test = pairs[0].args
        if test is sp.true:
            return self.of(value)
        return self._node("select", self.of(test), self.of(value), self.cases(*pairs[1:]))

    def either_test(self, test: sp.Basic, then: sp.Basic, otherwise: sp.Basic) -> int:
        fails = self._node("not", self.of(test))
        branches = (
            self._node("both", self.of(test), self.of(then)),
            self._node("both", fails, self.of(otherwise)),
        )
        return self._node("either", *branches)

    def rounding_error(self, *terms: sp.Expr) -> int:
        size = self._node("add", *map(self.absolute, terms))
        error = self._node("multiply", self._number(TIME_ROUNDING), size)
        return self._node("select", self._node("above", self._number(math.inf), size), error, self._number(0))

    def _table(self, table: LifeTable | Steps) -> int:
        if table not in self.tables:
            self.tables.append(table)
        return self.tables.index(table)

    def _lookup(self, node: TableForce | StepValue | Accrued) -> int:
        if isinstance(node, TableForce):
            return self._force(node)
        if isinstance(node, StepValue):
            return self._steps("level", node)
        low, high, _ = node.args
        if not isinstance(high, StepValue):
            raise Declined("has an amount or a discount that integrates a life table")
        return self._node("add", self._steps("accrued", high), self._negative(self._steps("accrued", low)))

    def _force(self, node: TableForce) -> int:
        table = node.table
        if node.partials or len(node.rows) > 1 or sp.Tuple(*node.values[1:]).has(t):
            raise Declined(
                f"reads table {table.name} both as select and by cohort, or in a way that varies with time"
            )
        first = table.first_select_age if table.select else table.birth_years[0] if node.rows else 0
        operands = [node.age, sp.Add(*node.rows) - first, *([] if node.scale is None else [node.scale])]
        return self._node("force", self._table(table), *map(self.of, operands))

    def _steps(self, operation: str, node: StepValue) -> int:
        stairs = {stair: sp.Dummy() for stair in node.position.atoms(sp.floor, sp.ceiling)}
        position = node.position.xreplace(stairs)
        if node.row is not None or (position.has(t) and (position - t).has(t)):
            raise Declined(f"reads {node.steps.title} other than as time passes")
        return self._node(operation, self._table(node.steps), self.of(node.position))


_WRITERS: dict[type, Callable[..., int]] = {
    sp.Add: _Nodes.sum,
    sp.Mul: _Nodes.product,
    sp.Pow: _Nodes.power,
    sp.log: _Nodes.log,
    OneLessExp: _Nodes.one_less_exp,
    sp.Abs: _Nodes.absolute,
    sp.ceiling: _Nodes.ceiling,
    sp.Piecewise: _Nodes.cases,
    sp.ITE: _Nodes.either_test,
    RoundingError: _Nodes.rounding_error,
}
