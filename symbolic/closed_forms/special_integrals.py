"""The integrals that the laws of mortality lead to: incomplete gamma, error function and powers."""

from itertools import permutations

import mpmath
import sympy as sp

from symbolic.closed_forms.convolution import (
    Convolution,
    Divided,
    by_cases,
    convolution_product,
    decayed,
    decayed_number,
    divided_number,
    fading,
    gap,
    generic_definition,
    generic_points,
)
from symbolic.closed_forms.parts import Part, plain, unnamed
from symbolic.closed_forms.shortest_form import arranged, kept, one_exponential
from symbolic.closed_forms.traversal import walk
from symbolic.model.nodes import power
from symbolic.model.variables import t, x


class GompertzIntegral(Divided):
    """The integral to a time T of a convolution, times survival under the force β·exp(γ·u).

    Arguments: T, β, γ, then the convolution's rates. With one rate it is a Makeham annuity.
    """

    fixed = 3
    notation = ("gompertz_integral", r"\mathcal{G}")

    @classmethod
    def simpler(cls, time: sp.Expr, force: sp.Expr, growth: sp.Expr, *points: sp.Expr) -> sp.Expr | None:
        if time == 0 or force == 0 or growth == 0:
            return Convolution(time, 0, *(a + force for a in points))
        return None

    def taylor(self, rate: sp.Expr, order: int) -> sp.Expr:
        time, force, growth = self.args[:3]
        z, s = force / growth, rate / growth
        endless = time == sp.oo and not growth.is_negative
        if order == 0:
            beyond = 0 if endless else sp.uppergamma(-s, z * decayed(-growth, time))
            return sp.exp(z) * z**s * (sp.uppergamma(-s, z) - beyond) / growth

        def tail(z: sp.Expr, k: int) -> sp.Expr:
            # Milgram's generalized integro-exponential function, a derivative of Γ by its order.
            return sp.meijerg([], [s + 1] * (k + 1), [0] + [s] * (k + 1), [], z) / growth ** (k + 1)

        value = tail(z, order)
        for k in range(0 if endless else order + 1):
            weight = Convolution(time, *[rate] * (order - k + 1)).doit()
            value -= fading(weight * tail(z * decayed(-growth, time), k), time, growth)
        return sp.exp(z) * value

    def plain(self) -> sp.Expr:
        time, force, growth = self.args[:3]
        level = plain(Convolution(time, 0, *(a + force for a in self.points)))
        cases = [(level, sp.Eq(force * growth, 0))]

        def scaled(rate: sp.Expr, order: int) -> sp.Expr:
            # z^s·Γ(-s, z) as one function: at exact decimals, SymPy would try to factorise the power.
            z, s = force / growth, rate / growth
            if order or (time == sp.oo and growth.is_negative):
                return self.taylor(rate, order)
            beyond = (
                0 if time == sp.oo else decayed(rate, time) * sp.expint(s + 1, z * decayed(-growth, time))
            )
            return sp.exp(z) * (sp.expint(s + 1, z) - fading(sp.S(beyond), time, growth)) / growth

        if (rising := by_cases(scaled, self.points)) is not None:
            cases.append((rising, sp.And(force > 0, growth > 0)))
        if len(self.points) == 1 and not (growth.is_positive and _is_positive(force)):
            # Under a falling force the gamma functions are on their branch cut; Kummer's function is real.
            z, s = force / growth, self.points[0] / growth
            first, last = (sp.hyper([-s], [1 - s], -z * w) for w in (1, decayed(-growth, time)))
            real = sp.exp(z) * (first - decayed(self.points[0], time) * last) / self.points[0]
            cases.append((real, sp.And(force * growth < 0, sp.Or(s < 0, sp.Ne(sp.floor(s), s)))))
        return sp.Piecewise(*cases, (super().plain(), True))

    def conditions(self) -> list[sp.Basic]:
        time, _, growth = self.args[:3]
        must_grow = time == sp.oo and not growth.is_number
        return [*super().conditions(), growth >= 0] if must_grow else super().conditions()

    def definitions(self) -> tuple[sp.Eq, ...]:
        time = sp.oo if self.args[0] == sp.oo else sp.Symbol("T")
        fixed, rate = (time, *sp.symbols("beta gamma")), sp.Symbol("a")
        single = sp.Eq(GompertzIntegral(*fixed, rate), IncompleteGamma(*fixed, rate), evaluate=False)
        if len(self.points) == 1:
            return (single,)
        return (single, *generic_definition(GompertzIntegral(*fixed, *generic_points(len(self.points)))))

    @property
    def may_be_indeterminate(self) -> bool:
        return bool(self.args[1].free_symbols - {x, t}) or super().may_be_indeterminate

    def at(self, *points: sp.Expr) -> sp.Expr:
        return GompertzIntegral(*self.args[:3], *points)

    def partial(self, position: int) -> sp.Expr:
        time, force, growth = self.args[:3]
        if position == 0:
            return Convolution(time, *self.points) * sp.exp(-force * Convolution(time, 0, -growth))
        if position > 2:
            return super().partial(position)
        weights = convolution_product([sp.S.Zero, *[-growth] * position], self.points)
        return -(force if position == 2 else 1) * sp.Add(*(self.at(*points) for points in weights))

    def numeric(
        self, time: mpmath.mpf, force: mpmath.mpf, growth: mpmath.mpf, *points: mpmath.mpf
    ) -> mpmath.mpf:
        if force == 0 or growth == 0:
            return divided_number(lambda a: decayed_number(a, time), [0, *(a + force for a in points)])

        def annuity(rate: mpmath.mpf) -> mpmath.mpf:
            z, order = force / growth, -rate / growth
            end = z * mpmath.exp(growth * time)
            if end == -mpmath.inf or (end == 0 and order <= 0):
                return mpmath.inf
            beyond = 0 if end > z + 4 * (mpmath.mp.prec + abs(order)) else mpmath.gammainc(order, end)
            return mpmath.exp(z) * z**-order * (mpmath.gammainc(order, z) - beyond) / growth

        return divided_number(annuity, points)


class IncompleteGamma(GompertzIntegral):
    """A `GompertzIntegral` with one rate, which is written out and does not go by its name."""

    def written(self) -> sp.Expr:
        time, force, growth, rate = self.args
        z, s = force / kept(growth), rate / kept(growth)
        endless = time == sp.oo and not growth.is_negative
        beyond = 0 if endless else sp.uppergamma(-s, one_exponential(z * decayed(-growth, time)))
        return sp.exp(z) * z**s * (sp.uppergamma(-s, z) - beyond) / kept(growth)


def by_one_gompertz_integral(formula: sp.Expr) -> sp.Expr:
    """A formula with two integrals whose rates are one growth apart, as one with the higher rate alone.

    Integration by parts relates them: it is the identity by which an insurance is 1 - δ·ā.
    """
    integrals = [node for node in walk(formula) if isinstance(node, GompertzIntegral)]
    for lower, higher in permutations(integrals, 2) if len(integrals) == 2 else ():
        time, force, growth, rate, *others = higher.args
        if (
            not others
            and lower.args[:3] == higher.args[:3]
            and len(lower.points) == 1
            and gap(rate - growth, lower.points[0]) == 0
        ):
            left = 0 if time == sp.oo else sp.exp(-rate * time - force * Convolution(time, 0, -growth))
            annuity = IncompleteGamma(*higher.args)
            return unnamed(formula).xreplace(
                {unnamed(lower): (1 - left - rate * annuity) / force, unnamed(higher): annuity}
            )
    return formula


def _is_positive(expr: sp.Expr) -> bool:
    return bool(expr.xreplace({s: sp.Dummy(real=True) for s in expr.free_symbols}).is_positive)


class GaussianIntegral(Part):
    """The integral of u^k·exp(b·u - a·u²) from 0 to T. Arguments: T, a, b and the whole number k."""

    def __new__(cls, time: sp.Expr, a: sp.Expr, b: sp.Expr, k: int) -> sp.Expr:
        return (
            _exponential(time, b, int(k))
            if time == 0 or a == 0
            else super().__new__(cls, time, a, b, sp.Integer(k))
        )

    def _formula(self, tail: int = 0) -> sp.Expr:
        """By erf, or far out in the upper (1) or lower (-1) `tail` by erfc, where erf would cancel."""
        time, a, b, k = self.args
        root = sp.sqrt(a)
        low, high = -b / (2 * root), root * time - b / (2 * root) if time != sp.oo else sp.oo
        area = tail * (sp.erfc(tail * low) - sp.erfc(tail * high)) if tail else sp.erf(high) - sp.erf(low)
        moments = [sp.sqrt(sp.pi) / (2 * root) * sp.exp(b**2 / (4 * a)) * area]
        for j in range(k):
            edge = 0 if time == sp.oo else time**j * sp.exp(b * time - a * time**2)
            moments.append((b * moments[j] + (j * moments[j - 1] if j else 1) - edge) / (2 * a))
        return moments[-1]

    def written(self) -> sp.Expr:
        time, a, b, k = self.args
        return self.func(time, kept(a), kept(b), k)._formula()

    def plain(self) -> sp.Expr:
        time, a, b, k = self.args
        far = sp.And(a > 0, b**2 > 100 * a)
        return sp.Piecewise(
            (plain(_exponential(time, b, k)), sp.Eq(a, 0)),
            (self._formula(1), sp.And(far, b < 0)),
            (self._formula(-1), far),
            (self._formula(), True),
        )

    def conditions(self) -> list[sp.Basic]:
        return [self.args[1] >= 0] if self.args[0] == sp.oo else []

    def partial(self, position: int) -> sp.Expr:
        time, a, b, k = self.args
        if position == 0:
            return time**k * sp.exp(b * time - a * time**2)
        return -self.func(time, a, b, k + 2) if position == 1 else self.func(time, a, b, k + 1)

    def numeric(self, time: mpmath.mpf, a: mpmath.mpf, b: mpmath.mpf, k: mpmath.mpf) -> mpmath.mpf:
        if mpmath.isinf(time) and a < 0:
            return mpmath.inf
        root, side = mpmath.sqrt(a), -1 if b > 0 else 1
        low = -b / (2 * root)
        area = side * (mpmath.erfc(side * low) - mpmath.erfc(side * (low + root * time)))
        moments = [mpmath.sqrt(mpmath.pi) / (2 * root) * mpmath.exp(low**2) * area]
        for j in range(int(k)):
            edge = 0 if mpmath.isinf(time) else time**j * mpmath.exp(b * time - a * time**2)
            moments.append((b * moments[j] + (j * moments[j - 1] if j else 1) - edge) / (2 * a))
        return moments[-1]


def _exponential(time: sp.Expr, growth: sp.Expr, k: int) -> sp.Expr:
    return sp.factorial(k) * Convolution(time, 0, *[-growth] * (k + 1))


class PowerIntegral(Part):
    """The integral of (p + q·u)^m from 0 to T, where that base is not negative. Arguments: T, p, q, m."""

    def __new__(cls, time: sp.Expr, p: sp.Expr, q: sp.Expr, m: sp.Expr) -> sp.Expr:
        if time == 0:
            return time
        return time * power(p, m) if q == 0 or m == 0 else super().__new__(cls, time, p, q, m)

    def written(self) -> sp.Expr:
        time, p, q, m = self.args
        if m == -1:
            return sp.log(arranged(p + q * time) / p) / kept(q)
        last = 0 if time == sp.oo or self._ends_at_zero() else power(arranged(p + q * time), m + 1)
        return (last - (0 if p == 0 else power(p, m + 1))) / kept(q * (m + 1))

    def _ends_at_zero(self) -> bool:
        time, p, q, _ = self.args
        end = unnamed(p + q * time)
        return end.is_rational_function() and sp.cancel(end) == 0

    def conditions(self) -> list[sp.Basic]:
        """That it converges, where it reaches infinity or a base of 0."""
        time, p, _, m = self.args
        if time == sp.oo:
            return [-m > 1]
        return [m + 1 > 0] if p == 0 or self._ends_at_zero() else []

    def plain(self) -> sp.Expr:
        time, p, q, m = self.args
        return sp.Piecewise(
            (time, sp.Eq(time, 0)),
            (time * power(p, m), sp.Eq(q, 0)),
            (sp.oo, sp.And(sp.Eq(p + q * time, 0), m <= -1)),
            (sp.log((p + q * time) / p) / q, sp.Eq(m, -1)),
            ((power(p + q * time, m + 1) - power(p, m + 1)) / (q * (m + 1)), True),
        )

    def partial(self, position: int) -> sp.Expr:
        time, p, q, m = self.args
        end = p + q * time
        if position < 2:
            return (power(end, m) - power(p, m)) / q if position else power(end, m)
        if position == 2:
            return (time * power(end, m) - self) / q
        ends = (sp.Piecewise((0, sp.Eq(w, 0)), (power(w, m + 1) * sp.log(w), True)) for w in (end, p))
        return ((next(ends) - next(ends)) / q - self) / (m + 1)

    def numeric(self, time: mpmath.mpf, p: mpmath.mpf, q: mpmath.mpf, m: mpmath.mpf) -> mpmath.mpf:
        end = p + q * time
        if abs(end) <= abs(p) * 1e-30:
            end = mpmath.mpf(0)
        if m <= -1 and 0 in (p, end):
            return mpmath.inf
        return mpmath.log(end / p) / q if m == -1 else (end ** (m + 1) - p ** (m + 1)) / (q * (m + 1))
