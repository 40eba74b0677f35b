"""The integral of an intensity or a force of interest, where it has a formula: constants, laws, tables and curves."""

import sympy as sp

from symbolic.model.calculus import substitute
from symbolic.model.steps import StepValue
from symbolic.model.tables import TableForce
from symbolic.model.variables import t
from symbolic.numeric.error_bounds import OneLessExp

Terms = dict[sp.Expr, sp.Expr]
"""A rate as a sum: the constant coefficient of each of its shapes in time. That of a constant rate is 1."""

_LARGEST_EXPOSURE = 1000  # of a power, from its origin; the difference of two then keeps thirteen digits


class Accrued(sp.Function):
    """The integral of a table's or curve's rate, from where it is the first argument to where it is the second.

    If the third is not 0, the second is read on rows of dates that have this frequency.
    """

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        low, high, _ = self.args
        return high * high.values[0].diff(symbol) - low * low.values[0].diff(symbol)


class NoExposure(Exception):
    """A rate has no integral here."""


def whole_exp(exponent: sp.Expr) -> sp.Expr:
    """One exponential, which SymPy is not to split into powers."""
    return sp.exp(exponent, evaluate=not exponent.free_symbols)


def terms_of(rate: sp.Expr) -> Terms:
    terms: Terms = {}
    for term in sp.Add.make_args(rate):
        coefficient, shape = term.as_independent(t, as_Add=False)
        for inner, factor in terms_of(shape).items() if shape.is_Add else [(shape, sp.S.One)]:
            terms[inner] = terms.get(inner, sp.S.Zero) + coefficient * factor
    return {shape: coefficient for shape, coefficient in terms.items() if coefficient != 0}


def exposure(rate: sp.Expr, low: sp.Expr, high: sp.Expr, frequency: sp.Expr = sp.S.Zero) -> sp.Expr:
    """The integral of `rate` over t from `low` to `high`. It holds where the `margins` are not negative."""
    parts = (c * _of_shape(shape, low, high, frequency) for shape, c in terms_of(rate).items())
    return sp.Add(*parts)


def sure_exposure(rate: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """An `exposure` that holds for every policy, for use where there is no solver to fall back on."""
    integral = exposure(rate, low, high)
    divisors = {node.base for node in integral.atoms(sp.Pow) - rate.atoms(sp.Pow) if node.exp.is_negative}
    lookups = [node.args[1] for node in integral.atoms(Accrued)]
    endless = any(isinstance(node, TableForce) and node.table.closing == "repeat_last" for node in lookups)
    if endless or margins(rate, low, True) or any(divisor.free_symbols for divisor in divisors):
        raise NoExposure
    return integral


def margins(rate: sp.Expr, low: sp.Expr, signed: bool) -> list[sp.Expr]:
    """Formulas that, if none is negative, make its `exposure` accurate, and the rate positive unless it is `signed`."""
    needed = []
    for shape, coefficient in terms_of(rate).items():
        if not signed:
            needed.append(coefficient)
        if isinstance(shape, sp.Piecewise):
            needed += [margin for value, _ in shape.args for margin in margins(value, low, signed)]
        elif isinstance(shape, StepValue) and shape.steps.kind == "curve" and not signed:
            raise NoExposure
        elif power := _power(shape):
            base, exponent = substitute(power[0], {t: low}), power[1] + 1
            needed += [
                base,
                exponent - sp.Rational(1, 100),
                _LARGEST_EXPOSURE - abs(coefficient) * base**exponent,
            ]
    return needed


def _of_shape(shape: sp.Expr, low: sp.Expr, high: sp.Expr, frequency: sp.Expr) -> sp.Expr:
    first, last = substitute(shape, {t: low}), substitute(shape, {t: high})
    if shape == 1:
        return high - low
    if isinstance(shape, sp.Piecewise) and not any(test.has(t) for _, test in shape.args):
        cases = ((exposure(value, low, high, frequency), test) for value, test in shape.args)
        return sp.Piecewise(*cases, evaluate=False)
    if _is_lookup(shape):
        return Accrued(first, last, frequency)
    if power := _power(shape):
        base, exponent = power[0], power[1] + 1
        return (substitute(base, {t: high}) ** exponent - substitute(base, {t: low}) ** exponent) / exponent
    growth = sp.S.Zero
    for factor in sp.Mul.make_args(shape):
        base, exponent = factor.as_base_exp()
        if base.has(t) or not exponent.is_polynomial(t) or exponent.diff(t).has(t):
            raise NoExposure
        growth += exponent.diff(t) * sp.log(base)
    return -first / growth * OneLessExp(growth * (high - low))


def _is_lookup(shape: sp.Expr) -> bool:
    """Whether it is a table or curve that is read as time passes, in one row, and as it stands."""
    if isinstance(shape, TableForce):
        is_plain = shape.scale is None and not shape.partials and len(shape.rows) < 2
    else:
        is_plain = isinstance(shape, StepValue) and shape.row is None
    return is_plain and not sp.Tuple(shape.values[0] - t, *shape.values[1:]).has(t)


def _power(shape: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """The base and exponent of a power of an age or a time."""
    base, exponent = shape.as_base_exp()
    return (base, exponent) if base.has(t) and not (base - t).has(t) and not exponent.has(t) else None
