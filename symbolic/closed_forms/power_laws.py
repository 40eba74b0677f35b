"""Integrals under a force that is a power of the age: Weibull's law, and de Moivre's in its general form."""

from contextlib import suppress

import sympy as sp

from symbolic.closed_forms.exponential_polynomials import U
from symbolic.closed_forms.parts import Stable, as_printed, unnamed
from symbolic.closed_forms.piecewise import definite
from symbolic.closed_forms.solver_context import Work
from symbolic.closed_forms.special_integrals import GompertzIntegral
from symbolic.closed_forms.traversal import rebuild
from symbolic.closed_forms.unsolved import Unsolved
from symbolic.equations.terms import integral
from symbolic.model.calculus import substitute
from symbolic.model.nodes import Applied, Head, power

_NO_WEIBULL = "the integrand is not survival under Weibull's law"


def with_power_laws(formula: sp.Expr, work: Work) -> sp.Expr:
    """`formula` with those of its integrals solved that are powers or gamma functions."""

    def solved(node: sp.Basic) -> sp.Basic:
        if not isinstance(node, sp.Integral) or node.function.has(sp.Integral, Applied, sp.Piecewise):
            return node
        with suppress(Unsolved), work.attempt():
            return _under_weibull(node, work)
        return definite(node, work)

    return rebuild(formula, solved) if formula.has(sp.Integral) else formula


def _under_weibull(node: sp.Integral, work: Work) -> sp.Expr:
    """An integral of powers of the age times survival under the force k·age^m."""
    (variable, since, until), *outer = node.limits
    body = unnamed(substitute(node.function, {variable: since + U}))
    survivals, others = sp.sift(
        sp.Mul.make_args(body), lambda factor: isinstance(factor, sp.exp), binary=True
    )
    exponent = sp.Add(*(survival.exp for survival in survivals))
    force = -exponent.diff(U)
    k, age, m = _as_power(force)
    if outer or m == 0 or not work.ordered(since, until) or not work.ordered(sp.S.Zero, age):
        raise Unsolved(_NO_WEIBULL)
    # In the attained age, each term of the weight has to be a power.
    attained = sp.Dummy(positive=True)
    weight = sp.expand(substitute(as_printed(sp.Mul(*others)), {U: attained - age}), power_exp=False)
    weights = [sp.powsimp(term).as_coeff_exponent(attained) for term in sp.Add.make_args(weight)]
    scales = sorted(_scales(k), key=str)
    sign = k.xreplace(dict.fromkeys(scales, sp.S.One))
    provisos = [
        sign > 0,
        m + 1 > 0,
        *(scale > 0 for scale in scales),
        *(degree + 1 > 0 for _, degree in weights),
    ]
    if any(c.has(attained) for c, _ in weights) or sp.false in provisos:
        raise Unsolved(_NO_WEIBULL)
    work.provisos += provisos
    work.note(
        "Under Weibull's law, substituting the integral of the force for the time gives a gamma function."
    )
    at_start = sp.exp(substitute(exponent, {U: sp.S.Zero}))
    return at_start * sp.Add(*(c * _moment(k, m, age, until - since, j, variable) for c, j in weights))


def _as_power(force: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """k, the age at the start and m, if a force is k·(age + u)^m."""
    if force.free_symbols and (polynomial := as_printed(force)).is_polynomial(U):
        force = sp.factor(polynomial, U)
    k, moving = sp.factor_terms(force).as_independent(U, as_Add=False)
    base, m = moving.as_base_exp()
    slope = base.diff(U)
    if (
        m.has(U)
        or slope.has(U)
        or not slope.xreplace({s: sp.Dummy(positive=True) for s in _scales(base**m)}).is_positive
    ):
        raise Unsolved(_NO_WEIBULL)
    return k * power(slope, m), sp.expand_mul(base / slope - U), m


def _scales(expr: sp.Expr) -> set[sp.Symbol]:
    """The symbols that are raised to a power which is not a number, or that divide the base of one."""
    bases = (sp.factor_terms(power.base) for power in expr.atoms(sp.Pow) if not power.exp.is_Number)
    factors = (factor.as_base_exp()[0] for base in bases for factor in sp.Mul.make_args(base))
    return {factor for factor in factors if factor.is_Symbol and factor != U}


def _moment(k: sp.Expr, m: sp.Expr, age: sp.Expr, term: sp.Expr, j: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """The integral over the term of (age + u)^j times survival from `age`.

    It is computed in the logarithm of the age, in which the force is Gompertz's; from birth, by quadrature.
    """
    shape = m + 1
    order = sp.cancel((j + 1) / shape)
    # A law that is given by its scale gets that scale back.
    positive = {symbol: sp.Dummy(positive=True) for symbol in _scales(k)}
    real = {symbol: sp.Dummy(real=True) for symbol in shape.free_symbols} | positive
    scale = sp.powdenest(sp.powsimp((shape / k).xreplace(real)) ** (1 / shape.xreplace(real)))
    scale = scale.xreplace({dummy: symbol for symbol, dummy in real.items()})
    has_scale = bool(positive) and not scale.has(*shape.free_symbols)

    def exposure(to: sp.Expr) -> sp.Expr:
        if to == 0:
            return sp.S.Zero
        return power(to / scale, shape) if has_scale else k * power(to, shape) / shape

    if age == 0 and term == sp.oo:
        area = sp.gamma(1 + order) / order
    elif age == 0:
        area = sp.lowergamma(order, exposure(term), evaluate=order == 1)
    else:
        beyond = 0 if term == sp.oo else sp.uppergamma(order, exposure(age + term), evaluate=order == 1)
        area = sp.exp(exposure(age)) * (sp.uppergamma(order, exposure(age), evaluate=order == 1) - beyond)
    value = (power(scale, j + 1) if has_scale else power(shape / k, order)) * area / shape
    from_birth = integral(power(variable, j) * sp.exp(-exposure(variable)), variable, 0, term)
    clock = sp.oo if term == sp.oo else sp.log(1 + term / age)
    later = power(age, j + 1) * GompertzIntegral(clock, k * power(age, shape), shape, -j - 1)
    return Stable(
        Head("W"), value, from_birth if age == 0 else sp.Piecewise((later, age > 0), (from_birth, True))
    )
