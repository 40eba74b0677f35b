"""A formula just to one side of a point, as a truncated Laurent series in the distance from it.

Each `when`, `abs`, `min`, `max` and `floor` takes the branch that holds on that side. It is decided by the
first coefficient of its switch that is not zero. Coefficients are formulas in the other symbols. Where the
branch depends on them, `Undecided` names the condition, and the caller asks again for each answer.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from symbolic.model.calculus import as_cases, differentiate, substitute
from symbolic.model.nodes import power

_SIGN_TERMS = 4
"""Coefficients of a switch that are read for its sign: enough for one that touches zero like a cube."""


class NoSeries(ArithmeticError):
    """The formula has no such series, or none that this method finds."""


class TooFewTerms(NoSeries):
    """A divisor that vanishes has used up the terms."""


class Undecided(Exception):
    """The series depends on whether `condition` holds."""

    def __init__(self, condition: sp.Basic) -> None:
        self.condition = condition


@dataclass(frozen=True)
class Germ:
    """h^order*(c0 + c1*h + ...) for small h > 0. Nothing is known beyond the last coefficient."""

    coefficients: tuple[sp.Expr, ...]
    order: int = 0

    def __getitem__(self, degree: int) -> sp.Expr:
        if degree >= self.end:
            raise TooFewTerms
        return self.coefficients[degree - self.order] if degree >= self.order else sp.S.Zero

    @property
    def end(self) -> int:
        return self.order + len(self.coefficients)

    def __add__(self, other: "Germ") -> "Germ":
        order = min(self.order, other.order)
        return Germ(tuple(self[k] + other[k] for k in range(order, min(self.end, other.end))), order)

    def __mul__(self, other: "Germ") -> "Germ":
        first, second = self.coefficients, other.coefficients
        degrees = range(min(len(first), len(second)))
        products = (sp.Add(*(first[j] * second[k - j] for j in range(k + 1))) for k in degrees)
        return Germ(tuple(products), self.order + other.order)

    def trimmed(self) -> "Germ":
        """Without leading zeros."""
        coefficients = self.coefficients
        while coefficients and is_zero(coefficients[0]):
            coefficients = coefficients[1:]
        return Germ(coefficients, self.end - len(coefficients))

    def reciprocal(self) -> "Germ":
        germ = self.trimmed()
        if not (given := germ.coefficients):
            raise TooFewTerms
        inverse = [1 / given[0]]
        for k in range(1, len(given)):
            inverse.append(-sp.Add(*(given[j] * inverse[k - j] for j in range(1, k + 1))) / given[0])
        return Germ(tuple(inverse), -germ.order)

    def taylor(self) -> list[sp.Expr]:
        """The coefficients from degree 0, if there is no pole."""
        if self.end < 1:
            raise TooFewTerms
        if self.order < 0 and self.trimmed().order < 0:
            raise NoSeries
        return [self[k] for k in range(self.end)]


def is_zero(expr: sp.Expr) -> bool:
    """Whether algebra shows that it is zero for all values."""
    if expr.is_Atom or expr.has(sp.Piecewise, ExprWithLimits):
        return expr == 0
    return sp.expand(sp.numer(sp.together(expr))) == 0


@dataclass(frozen=True)
class Approach:
    """`symbol` = `point` + `side`*h, where `side` is 1 or -1, or 0 for the point itself.

    Series start with so many `terms`. `answers` say which conditions hold, and `bound` are the variables
    of the sums and integrals round the formula.
    """

    symbol: sp.Symbol
    point: sp.Expr
    side: int
    terms: int
    answers: Mapping[sp.Basic, bool]
    bound: frozenset[sp.Symbol] = frozenset()

    def germ(self, expr: sp.Expr) -> Germ:
        if self.symbol not in expr.free_symbols:
            return self._polynomial(_finite(expr))
        if expr == self.symbol:
            return self._polynomial(self.point, sp.Integer(self.side))
        if expr.is_Add or expr.is_Mul:
            return reduce(Germ.__add__ if expr.is_Add else Germ.__mul__, map(self.germ, expr.args))
        if expr.is_Pow and expr.exp.is_Integer and expr.exp < 0:
            return self.germ(expr.base**-expr.exp).reciprocal()
        if expr.is_Pow and expr.exp.is_Integer and expr.exp <= _SIGN_TERMS:
            return reduce(Germ.__mul__, [self.germ(expr.base)] * int(expr.exp))
        if isinstance(expr, sp.exp):
            return self._exponential(expr.exp)
        if isinstance(expr, sp.Abs | sp.Min | sp.Max):
            return self.germ(as_cases(expr))
        if isinstance(expr, sp.Piecewise):
            return self._cases(expr)
        if isinstance(expr, sp.floor | sp.ceiling):
            return self._stair(expr)
        if isinstance(expr, ExprWithLimits):
            return self._accumulation(expr)
        return self._composed(expr)

    def _polynomial(self, *coefficients: sp.Expr) -> Germ:
        return Germ((*coefficients, *[sp.S.Zero] * self.terms)[: self.terms])

    def _exponential(self, exponent: sp.Expr) -> Germ:
        """From (exp f)' = f'*exp f, coefficient by coefficient."""
        inner = self.germ(exponent).taylor()
        outer = [sp.exp(inner[0])]
        for k in range(1, len(inner)):
            outer.append(sp.Add(*(j * inner[j] * outer[k - j] for j in range(1, k + 1))) / k)
        return Germ(tuple(outer))

    def _composed(self, expr: sp.Expr) -> Germ:
        """A smooth function of its arguments, by Taylor's formula."""
        h, series = sp.Dummy("h"), {}
        for arg in expr.args:
            if not isinstance(arg, sp.Expr) and arg.has(self.symbol):
                raise NoSeries
            if arg.has(self.symbol):
                series[arg] = self.germ(arg).taylor()
        names = {arg: [sp.Dummy() for _ in coefficients] for arg, coefficients in series.items()}
        values = {name: c for arg in series for name, c in zip(names[arg], series[arg], strict=True)}
        moved = {arg: sp.Add(*(name * h**k for k, name in enumerate(names[arg]))) for arg in series}
        function = (power if expr.is_Pow else expr.func)(*(moved.get(arg, arg) for arg in expr.args))
        coefficients = []
        for k in range(min(self.terms, *map(len, series.values()))):
            function = differentiate(function, h) if k else function
            coefficient = substitute(substitute(function, {h: sp.S.Zero}), values) / math.factorial(k)
            coefficients.append(_finite(coefficient))
        return Germ(tuple(coefficients))

    def _cases(self, cases: sp.Piecewise) -> Germ:
        (value, condition), *rest = cases.args
        otherwise = sp.Piecewise(*rest) if rest else sp.nan
        if self.symbol in condition.free_symbols or self.bound.isdisjoint(condition.free_symbols):
            return self.germ(value if self._holds(condition) else otherwise)
        pairs = zip(self.germ(value).taylor(), self.germ(otherwise).taylor(), strict=False)
        return Germ(tuple(sp.Piecewise((first, condition), (second, True)) for first, second in pairs))

    def _holds(self, condition: sp.Basic) -> bool:
        """Whether it does beside the point."""
        if self.symbol not in condition.free_symbols:
            return self._answer(condition)
        if isinstance(condition, sp.And | sp.Or):
            return (all if isinstance(condition, sp.And) else any)(map(self._holds, condition.args))
        if not isinstance(condition, sp.Rel):
            return self._holds(condition.to_nnf(simplify=False))
        leading = self._leading(condition.lhs - condition.rhs)
        if isinstance(condition, sp.Eq | sp.Ne):
            return (leading == 0) == isinstance(condition, sp.Eq)
        return bool(condition.func(self._sign(leading), 0))

    def _leading(self, switch: sp.Expr, degree: int = 0) -> sp.Expr:
        """The first coefficient, from `degree` on, that is not zero; or 0 if the switch stays at zero."""
        for k in range(degree, _SIGN_TERMS if self.side else 1):
            coefficient = replace(self, terms=max(self.terms, k + 1)).germ(switch).taylor()[k : k + 1]
            if not coefficient:
                raise TooFewTerms
            if not is_zero(coefficient[0]) and not self._answer(sp.Eq(_unsigned(coefficient[0]), 0)):
                return coefficient[0]
        flat = switch.xreplace({stair: sp.Dummy() for stair in switch.atoms(sp.floor, sp.ceiling)})
        if self.side and not (flat.is_polynomial(self.symbol) and sp.degree(flat, self.symbol) < _SIGN_TERMS):
            raise NoSeries
        return sp.S.Zero

    def _sign(self, leading: sp.Expr) -> int:
        if leading == 0:
            return 0
        return 1 if self._answer(_unsigned(leading) > 0) != leading.could_extract_minus_sign() else -1

    def _answer(self, condition: sp.Basic) -> bool:
        if condition in (sp.true, sp.false):
            return bool(condition)
        if not self.bound.isdisjoint(condition.free_symbols):
            raise NoSeries
        if condition not in self.answers:
            raise Undecided(condition)
        return self.answers[condition]

    def _stair(self, stair: sp.floor | sp.ceiling) -> Germ:
        way = 1 if isinstance(stair, sp.floor) else -1
        level = self.germ(stair.args[0]).taylor()[0]
        is_on_step = self.side and self._answer(sp.Eq(sp.floor(level), level))
        if is_on_step and self._sign(self._leading(stair.args[0], degree=1)) == -way:
            return self._polynomial(stair.func(level) - way)
        return self._polynomial(stair.func(level))

    def _accumulation(self, expr: ExprWithLimits) -> Germ:
        """Term by term; and where a limit of an integral moves, from the series of its derivative."""
        if isinstance(expr, sp.Product):
            raise NoSeries
        *inner, (variable, *ends) = expr.limits
        body = expr.func(expr.function, *inner) if inner else expr.function
        if variable == self.symbol or self.point.has(variable):
            own = sp.Dummy(variable.name)
            return self.germ(expr.func(substitute(body, {variable: own}), (own, *ends)))
        terms = replace(self, bound=self.bound | {variable}).germ(body).taylor()
        low, high = (self.germ(end).taylor() for end in ends)
        totals = [term if term == 0 else expr.func(term, (variable, low[0], high[0])) for term in terms]
        if not self.side or self.terms == 1 or not sp.Tuple(*ends).has(self.symbol):
            return Germ(tuple(totals))
        if isinstance(expr, sp.Sum):
            if any(self._leading(end, degree=1) != 0 for end in ends):
                raise NoSeries
            return Germ(tuple(totals))
        change = replace(self, terms=self.terms - 1).germ(differentiate(expr, self.symbol)).taylor()
        return Germ((totals[0], *(self.side * term / k for k, term in enumerate(change, 1))))


def _finite(coefficient: sp.Expr) -> sp.Expr:
    if coefficient is sp.nan or coefficient.has(sp.zoo, sp.I):
        raise NoSeries
    return coefficient


def _unsigned(expr: sp.Expr) -> sp.Expr:
    """One of `expr` and its negative, the same for both."""
    return -expr if expr.could_extract_minus_sign() else expr
