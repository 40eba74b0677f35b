"""Functions of the running time as sums of simple shapes, and the integrals of these."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import sympy as sp

from symbolic.closed_forms.convolution import Convolution, convolution_product
from symbolic.closed_forms.parts import Named, named, unnamed
from symbolic.closed_forms.special_integrals import GaussianIntegral, GompertzIntegral, PowerIntegral
from symbolic.closed_forms.unsolved import Unsolved
from symbolic.model.calculus import substitute
from symbolic.model.nodes import AbstractRate, power
from symbolic.model.steps import Tabulated
from symbolic.model.tables import TableForce
from symbolic.quantities.text import text

U = sp.Dummy("u")
"""The running time. In a value's slots, t is the time at which the value is read."""

_HIGHEST_POWER = 24
"""Of a sum that is multiplied out. A higher power stays whole, as its terms would fill a page."""


class Shape(NamedTuple):
    """u^degree · exp(growth·u - curvature·u²) · rest."""

    degree: int = 0
    growth: sp.Expr = sp.S.Zero
    curvature: sp.Expr = sp.S.Zero
    rest: sp.Expr = sp.S.One

    def times(self, other: "Shape") -> "Shape":
        return Shape(
            self.degree + other.degree,
            self.growth + other.growth,
            self.curvature + other.curvature,
            self.rest * other.rest,
        )

    @property
    def formula(self) -> sp.Expr:
        return U**self.degree * sp.exp(self.growth * U - self.curvature * U**2) * self.rest

    def as_power(self) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
        """p, q and m, if `rest` is (p + q·u)^m."""
        base, exponent = self.rest.as_base_exp()
        line = shapes(base) if self.rest.is_Pow and not exponent.has(U) else {}
        if RAMP not in line or not line.keys() <= {LEVEL, RAMP}:
            return None
        return line.get(LEVEL, sp.S.Zero), line[RAMP], exponent


LEVEL, RAMP = Shape(), Shape(1)
Mix = dict[Shape, sp.Expr]
"""A sum of shapes, each with its coefficient."""


def is_zero(expr: sp.Expr) -> bool:
    """Whether multiplying out shows `expr` to be 0."""
    return expr == 0 or (expr.is_Add and sp.expand(unnamed(expr), power_base=False, log=False) == 0)


def mixed(terms: Iterable[tuple[Shape, sp.Expr]]) -> Mix:
    by_shape: dict[Shape, list[sp.Expr]] = {}
    for shape, coefficient in terms:
        by_shape.setdefault(shape, []).append(coefficient)
    sums = ((shape, sp.Add(*parts), len(parts)) for shape, parts in by_shape.items())
    return {shape: c for shape, c, count in sums if c != 0 and not (count > 1 and is_zero(c))}


def difference(first: Mapping[Shape, sp.Expr], second: Mapping[Shape, sp.Expr]) -> Mix:
    return mixed([*first.items(), *((shape, -c) for shape, c in second.items())])


def ratio(first: Mix, second: Mix) -> sp.Expr | None:
    """The constant c with first = c·second, if there is one."""
    if not second or first.keys() != second.keys():
        return None
    lead = next(iter(second))
    if all(is_zero(first[shape] * second[lead] - first[lead] * c) for shape, c in second.items()):
        return sp.powsimp(sp.factor_terms(first[lead]) / sp.factor_terms(second[lead]))
    return None


def shapes(expr: sp.Expr) -> Mix:
    """`expr` as a sum of shapes. What has no simpler shape goes into `rest`."""
    if U not in expr.free_symbols:
        return {LEVEL: expr} if expr != 0 else {}
    if expr == U:
        return {RAMP: sp.S.One}
    if isinstance(expr, Named):
        return shapes(expr.value)
    if expr.is_Add:
        return mixed(item for arg in expr.args for item in shapes(arg).items())
    if expr.is_Mul:
        return _product(map(shapes, expr.args))
    base, exponent = expr.as_base_exp()
    if U not in base.free_symbols:
        return _exponential(base, exponent)
    if expr.is_Pow and exponent.is_Integer and 0 < exponent <= _HIGHEST_POWER:
        return _product([shapes(base)] * int(exponent))
    if expr.is_Pow and U not in exponent.free_symbols:
        inner = shapes(base)
        if len(inner) == 1 and (only := next(iter(inner))) == Shape(0, only.growth, only.curvature):
            return {Shape(0, only.growth * exponent, only.curvature * exponent): power(inner[only], exponent)}
        if inner.keys() <= {LEVEL, RAMP} and (slope := inner.get(RAMP, sp.S.Zero)).is_number and slope != 0:
            # With a slope of ±1, multiples of one law have one shape.
            line = sp.expand_mul((inner.get(LEVEL, 0) + slope * U) / abs(slope))
            return {Shape(rest=line**exponent): power(abs(slope), exponent)}
    return {Shape(rest=expr): sp.S.One}


def _product(factors: Iterable[Mix]) -> Mix:
    product = {LEVEL: sp.S.One}
    for factor in factors:
        product = mixed((a.times(b), c * d) for a, c in product.items() for b, d in factor.items())
    return product


def _exponential(base: sp.Expr, exponent: sp.Expr) -> Mix:
    parts, scale = shapes(exponent), sp.log(base)
    level, growth, curvature = (parts.pop(Shape(k), sp.S.Zero) for k in range(3))
    factors = [{Shape(0, growth * scale, -curvature * scale): power(base, level)}]
    for shape, c in parts.items():
        if shape == Shape(rest=shape.rest) and isinstance(shape.rest, sp.log):
            factors.append(shapes(shape.rest.args[0] ** (c * scale)))
        else:
            factors.append({Shape(rest=sp.exp(c * scale * shape.formula)): sp.S.One})
    return _product(factors)


def cumulative(mix: Mapping[Shape, sp.Expr], time: sp.Expr) -> sp.Expr:
    """The integral from 0 to `time`."""
    return sp.Add(*(c * _integral(shape, time) for shape, c in mix.items()))


def _integral(shape: Shape, time: sp.Expr) -> sp.Expr:
    k, growth, curvature, rest = shape
    if rest == 1:
        return GaussianIntegral(time, curvature, named("b", growth) if curvature else growth, k)
    if (line := shape.as_power()) and growth == curvature == 0:
        p, q, m = line
        terms = (sp.binomial(k, j) * (-p) ** (k - j) * PowerIntegral(time, p, q, m + j) for j in range(k + 1))
        return sp.Add(*terms) / q**k
    if curvature == 0 and (route := _as_route(rest)):
        force, ageing, points = route
        rates = convolution_product([-growth] * (k + 1), points)
        return sp.factorial(k) * sp.Add(
            *(GompertzIntegral(time, force, ageing, *convolved) for convolved in rates)
        )
    base, m = rest.as_base_exp()
    inner = shapes(base) if rest.is_Pow and not m.has(U) and k == curvature == 0 else {}
    if len(inner) == 2 and LEVEL in inner:
        p, ((wave, q),) = inner.pop(LEVEL), inner.items()
        if wave == Shape(0, wave.growth):
            # Perks's law: the base is linear in the integral of its exponential.
            logistic = PowerIntegral(Convolution(time, 0, -wave.growth), p + q, q * wave.growth, m)
            if is_zero(growth - wave.growth):
                return logistic
            if growth == 0 and m == -1:
                return (time - q * logistic) / p
    raise Unsolved(no_integral(shape.formula))


def _as_route(rest: sp.Expr) -> tuple[sp.Expr, sp.Expr, list[sp.Expr]] | None:
    """β, γ and the rates, if `rest` is a convolution times survival under a Gompertz force β·exp(γ·u)."""
    laws, stays = [], []
    for factor in sp.Mul.make_args(rest):
        c, inner = (
            factor.exp.as_independent(U, as_Add=False) if isinstance(factor, sp.exp) else (None, factor)
        )
        if not isinstance(inner, Convolution) or inner.args[0] != U or any(a.has(U) for a in inner.points):
            return None
        if c is None:
            stays.append(list(inner.points))
        elif len(inner.points) == 2 and 0 in inner.points:
            laws.append((-c, -sum(inner.points)))
        else:
            return None
    if len(stays) > 1 or len({ageing for _, ageing in laws}) > 1:
        return None
    force, ageing = sp.Add(*(c for c, _ in laws)), laws[0][1] if laws else sp.S.Zero
    return force, ageing, stays[0] if stays else [sp.S.Zero]


def no_integral(formula: sp.Expr, otherwise: str = "") -> str:
    if formula.has(AbstractRate):
        return "an intensity is abstract"
    if formula.has(Tabulated):
        return f"a {'life table' if formula.has(TableForce) else 'curve or table'} has no formula"
    shown = text(substitute(formula, {U: sp.Symbol("u")}))
    return otherwise or f"no formula is known for the integral of {shown}"


def survival(hazard: Mapping[Shape, sp.Expr], time: sp.Expr) -> sp.Expr:
    """exp of minus the integral from 0 to `time`. Under de Moivre's law that is a power."""
    factors, others = [], {}
    for shape, c in hazard.items():
        line = shape.as_power() if shape == Shape(rest=shape.rest) else None
        if line and line[2] == -1 and line[1].is_number:
            p, q, _ = line
            factors.append(power(spread(p + q * unnamed(time)) / p, -c / q))
        else:
            others[shape] = c
    return sp.Mul(*factors) * sp.exp(-cumulative(others, time))


def spread(expr: sp.Expr) -> sp.Expr:
    """a - min(b, a) as max(a - b, 0), which is exactly 0 in floating point too."""
    for term in sp.Add.make_args(expr):
        sign, extreme = term.as_coeff_Mul()
        if isinstance(extreme, sp.Min | sp.Max):
            kind = sp.Max if isinstance(extreme, sp.Max) == (sign > 0) else sp.Min
            return kind(*(spread(expr - term + sign * arg) for arg in extreme.args))
    return expr
