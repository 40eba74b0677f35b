"""Where a formula stops being smooth: steps, kinks, poles, table years and the peaks of narrow bumps."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import gmpy2
import sympy as sp
from gmpy2 import mpfr, mpq

from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.contracts import Payment
from symbolic.model.derivatives import has_kinks
from symbolic.model.nodes import AbstractRate, Applied, ShareOf
from symbolic.model.steps import StepValue
from symbolic.model.tables import TableForce
from symbolic.model.variables import duration, t
from symbolic.quantities.valuation import Expectation, Valuation
from symbolic.reference.balls import INFINITY, NAN, ONE, ZERO, Real, middle, rational, too_close, whole_below
from symbolic.reference.formulas import BRANCH, Compiler, Point, key
from symbolic.reference.schedule import SAME_DATE

_WINDOW = 128
"""Years that are scanned at once for the zeros of a curved formula."""
GENTLE_POWER = 8
"""A peak made of powers up to this has flanks that the nodes of a rule can see beside any other term."""
_LULL = 8
"""Years. A break that comes sooner is passed before any tail is judged."""
_OCTAVES = 64
"""Doublings of the time over which a curve is followed for a late break: up to 2e19."""
_SPELL = {duration: sp.Dummy(nonnegative=True)}
_NARROW = 0.25
"""Years. The nodes of a panel cannot step over a bump that is wider than this."""
_FLANKS = {1: (8, 40), 2: (3, 9)}
"""Widths from the peak of exp(-|u|) and of exp(-u²/2) at which each is small, and then below 1e-17."""


class Switch(NamedTuple):
    """There is a break wherever `formula` is zero, or with `whole` wherever it is a whole number.

    `bump` is 1 for the exponent of an exponential, and 2 for the slope of a quadratic exponent. If that is
    steep, the zero is the middle of a narrow bump or step, whose flanks are breaks too.
    """

    formula: sp.Expr
    whole: bool = False
    bump: int = 0


@lru_cache(maxsize=4096)
def switches(expr: sp.Basic, variable: sp.Symbol) -> frozenset[Switch]:
    """The switches of `expr` that move with `variable`."""
    if not expr.args or variable not in expr.free_symbols:
        return frozenset()
    if isinstance(expr, sp.Integral | sp.Sum):
        collected = set(_under_limits(expr, variable))
    else:
        collected = set(_own(expr, variable)).union(*(switches(arg, variable) for arg in expr.args))
    return frozenset(
        switch._replace(formula=formula)
        for switch in collected
        for formula in _branches(switch.formula)
        if variable in formula.free_symbols and not formula.has(sp.oo, -sp.oo, sp.nan, sp.zoo)
    )


def _branches(formula: sp.Expr) -> list[sp.Expr]:
    """A sum with each choice in its `min` and `max`. Linear branches have exact zeros; the whole has not."""
    for term in sp.Add.make_args(formula):
        factor, extreme = term.as_coeff_Mul()
        if isinstance(extreme, sp.Min | sp.Max):
            return [branch for arg in extreme.args for branch in _branches(formula - term + factor * arg)]
    return [formula]


def _own(expr: sp.Basic, variable: sp.Symbol) -> Iterator[Switch]:
    if isinstance(expr, sp.Rel):
        yield Switch(expr.lhs - expr.rhs)
    elif isinstance(expr, sp.Min | sp.Max):
        yield from (Switch(a - b) for k, a in enumerate(expr.args) for b in expr.args[:k])
    elif isinstance(expr, sp.floor | sp.ceiling):
        yield Switch(expr.args[0], whole=True)
    elif isinstance(expr, TableForce):
        yield Switch(expr.age, whole=True)
    elif isinstance(expr, StepValue):
        yield from (Switch(stairs, whole=True) for stairs in expr.stairs)
        yield from map(Switch, expr.zeros)
    elif isinstance(expr, sp.Abs | sp.log) or (expr.is_Pow and not (expr.exp.is_Integer and expr.exp > 0)):
        if not (expr.args[0].has(Expectation) or expr.args[0].xreplace(_SPELL).is_positive):
            yield Switch(expr.args[0])
    elif isinstance(expr, Expectation):
        for switch in _kinks(expr.valuation):
            yield switch._replace(formula=substitute(switch.formula, expr.bindings))
    if isinstance(expr, sp.exp | sp.erf | sp.erfc | sp.Pow) and expr.args[-1].has(variable):
        yield from _bumps(expr, variable)
    if not expr.has(Applied, sp.Integral, sp.Sum) and not has_kinks(expr):
        yield from _steep_peaks(expr, variable)
    if isinstance(expr, sp.Rel | sp.Min | sp.Max | sp.Abs | sp.floor | sp.ceiling | sp.exp):
        # Between its zeros and its crests a wave is monotone, so no scan steps over a short season.
        waves = (wave.args[0] for wave in expr.atoms(sp.sin, sp.cos))
        yield from (Switch(2 * phase / sp.pi, whole=True) for phase in waves)


def _bumps(expr: sp.Expr, variable: sp.Symbol) -> Iterator[Switch]:
    """No rule could find a narrow bump between its nodes, so panels are made to end on its peak."""
    inner = expr.args[-1]
    if inner.has(Applied, sp.Integral, sp.Sum):
        return
    if isinstance(expr, sp.erf | sp.erfc):
        yield Switch(inner, bump=int(is_linear(inner, variable)))
        return
    if is_linear(slopes := inner.replace(sp.Abs, lambda distance: distance), variable):
        if isinstance(expr, sp.exp):
            yield Switch(slopes, bump=1)
    elif inner.is_polynomial(variable):
        yield Switch(inner.diff(variable), bump=2 if is_linear(inner.diff(variable), variable) else 0)
    for square in inner.atoms(sp.Pow):
        if square.exp.is_even and square.exp.is_positive and not inner.is_polynomial(variable):
            yield Switch(square.base)


def _steep_peaks(expr: sp.Basic, variable: sp.Symbol) -> Iterator[Switch]:
    """Where a high power, or a product with one, turns: 1/(1 + u^100) and (u·(1 - u))^1000 are narrow bumps."""

    def is_steep(factor: sp.Basic) -> bool:
        is_high = factor.is_Pow and factor.exp.is_Rational and abs(factor.exp) > GENTLE_POWER
        return bool(is_high and factor.base.has(variable))

    if is_steep(expr):
        yield from (Switch(expr.base), Switch(expr.base.diff(variable)))
    elif expr.is_Mul and any(map(is_steep, expr.args)):
        powers = (factor.as_base_exp() for factor in expr.args if factor.has(variable))
        yield Switch(sp.Add(*(exponent * sp.log(base) for base, exponent in powers)).diff(variable))


def _under_limits(expr: sp.Expr, variable: sp.Symbol) -> Iterator[Switch]:
    *inner, (bound, *ends) = expr.limits
    body = expr.func(expr.function, *inner) if inner else expr.function
    for end in ends:
        yield from switches(end, variable)
        if isinstance(expr, sp.Sum):
            yield Switch(end, whole=True)
    for switch in switches(body, variable) | switches(body, bound):
        for end in ends:
            yield switch._replace(formula=substitute(switch.formula, {bound: end}))


@lru_cache(maxsize=1024)
def _kinks(valuation: Valuation) -> frozenset[Switch]:
    """Switches in a valuation's slots: where two of its times meet, or one meets a break of a formula."""
    times = {valuation.time, *(time for payment in valuation.payments for time in _times(payment, valuation))}
    times |= {event.end for _, event in valuation.events}
    times = {time for time in times if not time.has(sp.oo, -sp.oo, sp.nan)}
    kinks = {Switch(a - b) for a in times for b in times}
    for formula in valuation.formulas():
        for symbol in formula.free_symbols:
            for switch in switches(formula, symbol):
                for time in times:
                    at = {t: time, duration: time - valuation.time + valuation.spell}
                    kinks.add(switch._replace(formula=substitute(switch.formula, at)))
    for _, event in valuation.events:
        if event.frequency:
            kinks |= {Switch(time * event.frequency, whole=True) for time in times}
    for payment in valuation.payments:
        if payment.frequency:
            kinks |= {Switch((time - payment.start) * payment.frequency, whole=True) for time in times}
    return frozenset(
        kink for kink in kinks if not kink.formula.could_extract_minus_sign() or -kink.formula not in kinks
    )


def _times(payment: Payment, valuation: Valuation) -> Iterator[sp.Expr]:
    yield from (payment.end,) if payment.kind == "endowment" else (payment.start, payment.end)
    if payment.has_conditions:
        for onset in (valuation.time, valuation.time - valuation.spell, *(payment.onset or ())):
            yield from (onset, onset + payment.deferred, onset + payment.deferred + payment.longest)
        yield from (payment.end - payment.deferred, payment.end - payment.deferred - payment.longest)


@lru_cache(maxsize=4096)
def is_linear(formula: sp.Expr, *variables: sp.Symbol) -> bool:
    if not formula.has(*variables) or formula in variables:
        return True
    moving = [arg for arg in formula.args if arg.has(*variables)]
    return (formula.is_Add or (formula.is_Mul and len(moving) == 1)) and all(
        is_linear(arg, *variables) for arg in moving
    )


class Breaks:
    """The breaks of some formulas along one variable. `roots` are those known in advance."""

    def __init__(
        self,
        formulas: Sequence[sp.Basic],
        variable: sp.Symbol,
        compiler: Compiler,
        more: Iterable[Switch] = (),
    ) -> None:
        self.roots: set[Real] = set()
        self.grids: set[tuple[Real, Real]] = set()
        """The origin and spacing of breaks that recur."""
        self._lasting: list[tuple[Callable[[Real], Real], bool]] = []
        """The curves that are cheap to follow for ever, and do not go up and down without end."""
        self.curves: list[tuple[Callable[[Real], Real], bool]] = []
        self._shares = compiler.shares if any(formula.has(ShareOf) for formula in formulas) else None
        if self._shares:
            self.roots |= self._shares.breaks.roots
        for switch in frozenset(more).union(*(switches(formula, variable) for formula in formulas)):
            if switch.formula.has(AbstractRate):
                continue
            curve = _curve(switch.formula, variable, compiler)
            if not is_linear(switch.formula, variable):
                if not switch.bump:
                    self.curves.append((curve, switch.whole))
                    if not _may_recur(switch.formula, variable):
                        self._lasting.append((curve, switch.whole))
                continue
            level = rational(curve(ZERO))
            slope = rational(curve(ONE)) - level
            if slope and gmpy2.is_finite(slope):
                if switch.whole:
                    self.grids.add((-level / slope, 1 / abs(slope)))
                else:
                    self._add_root(-level / slope, slope, switch.bump)

    def _add_root(self, root: Real, slope: Real, bump: int) -> None:
        width = abs(float(slope)) ** (-1 / bump) if bump and abs(slope) > 1 else INFINITY
        if bump != 1 or width < _NARROW:
            self.roots.add(root)
        if width < _NARROW:
            self.roots |= {root + side * k * mpq(mpfr(width, 8)) for k in _FLANKS[bump] for side in (-1, 1)}

    @property
    def last(self) -> Real:
        """The last break that does not recur, or the second of a series. No tail can be judged before it."""
        stairs = (origin - spacing * (whole_below(origin / spacing) - 1) for origin, spacing in self.grids)
        return max(
            (*self.roots, *(stair for stair in stairs if stair > _LULL), *self._late), default=-INFINITY
        )

    @property
    def lull(self) -> Real:
        """The longest time between breaks that recur, over which a formula may be 0 without having ended."""
        return max((spacing for _, spacing in self.grids if spacing > _LULL), default=ZERO)

    @cached_property
    def _late(self) -> list[Real]:
        return [change for curve, whole in self._lasting if (change := _late_change(curve, whole)) > _LULL]

    def on_date(self, date: Real) -> Point:
        """Where a formula is read on a date: each step within 1e-9 years is judged as if it fell on the date."""
        steps = [root for root in self.roots if abs(root - date) <= SAME_DATE]
        for origin, spacing in self.grids:
            step = origin + spacing * whole_below((date + SAME_DATE - origin) / spacing)
            if date - step <= SAME_DATE:
                steps.append(step)
        if not steps or max(steps) == date:
            return {"t": date}
        too_close("whether a step falls on a date of payment")
        return {"t": date, BRANCH: {"t": max(steps)}}

    def echo(self, lags: Sequence[Real]) -> None:
        """Let every break recur after each of these lags."""
        self.roots |= {root + lag for root in self.roots for lag in lags}
        self.grids |= {(origin + lag, spacing) for origin, spacing in self.grids for lag in lags}
        self.curves += [(_lagged(curve, lag), whole) for curve, whole in self.curves for lag in lags]

    def after(self, start: Real, limit: Real) -> Real:
        """The end of the smooth piece that begins at `start`, and no later than `limit`."""
        end = min((root for root in self.roots if start < root < limit), default=limit)
        if self._shares:
            end = self._shares.step_after(start, end)
        for origin, spacing in self.grids:
            end = min(end, origin + spacing * (whole_below((start - origin) / spacing) + 1))
        for curve, whole in self.curves:
            end = first_change(curve, whole, start, min(end, start + max(_WINDOW, abs(start))))
        return end


def _may_recur(formula: sp.Expr, variable: sp.Symbol) -> bool:
    """Whether it holds a wave, the fractional part of something, or a value that needs a solver."""
    stairs = {stair: sp.Dummy() for stair in formula.atoms(sp.floor, sp.ceiling) if stair.has(variable)}
    is_sawtooth = len(stairs) > 1 or (bool(stairs) and formula.xreplace(stairs).has(variable))
    return is_sawtooth or formula.has(sp.sin, sp.cos, Applied, sp.Integral, sp.Sum)


def _late_change(curve: Callable[[Real], Real], whole: bool) -> Real:
    """A time after the last change of a curve's sign, or after the first of its whole part, to a factor of 2."""
    times = [mpq(2**octave) for octave in range(_OCTAVES + 1)]
    values = [(time, value) for time in times if gmpy2.is_finite(value := curve(time)) and (whole or value)]
    levels = [(time, gmpy2.floor(mpfr(value)) if whole else value > 0) for time, value in values]
    changes = [time for (_, before), (time, after) in pairwise(levels) if before != after]
    return -INFINITY if not changes else changes[0] if whole else changes[-1]


def _lagged(curve: Callable[[Real], Real], lag: Real) -> Callable[[Real], Real]:
    return lambda time: curve(time - lag)


def _curve(formula: sp.Expr, variable: sp.Symbol, compiler: Compiler) -> Callable[[Real], Real]:
    name = key(variable)

    def curve(position: Real) -> Real:
        try:
            return middle(compiler.formula(formula)({name: position}))
        except InputError:
            return NAN

    return curve


def first_change(
    curve: Callable[[Real], Real], whole: bool, start: Real, end: Real, samples: int = 256
) -> Real:
    """The first point after `start` at which `curve` switches, or else `end`."""

    def side(value: Real) -> int | None:
        if not gmpy2.is_finite(value):
            return None
        return whole_below(value) if whole else int(value > 0)

    bits = gmpy2.get_context().precision
    nudge = mpfr(end - start) / 2 ** (bits - 70)
    points = [
        start + nudge,
        *(start + mpfr(end - start) * k / samples for k in range(1, samples)),
        end - nudge,
    ]
    values = [curve(points[0])]
    first = side(values[0])
    for k, point in enumerate(points[1:], 1):
        values.append(curve(point))
        low = points[k - 1]
        if side(values[k]) == first:
            if k < 2 or not (values[k - 1] - values[k - 2]) * (values[k] - values[k - 1]) < 0:
                continue
            # A turning point between samples may cross and come back.
            low = points[k - 2]
            point = _turning_point(curve, low, point, values[k] > values[k - 1])
            if side(curve(point)) == first:
                continue
        for _ in range(bits):
            half = (low + point) / 2
            low, point = (half, point) if side(curve(half)) == first else (low, half)
        simple = gmpy2.f2q(point, abs(point) / 2 ** (bits - 16))
        return mpq(simple if simple > start and simple.denominator < 10**12 else point)
    return end


def _turning_point(curve: Callable[[Real], Real], low: Real, high: Real, lowest: bool) -> Real:
    for _ in range(60):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        low, high = (low, right) if (curve(left) < curve(right)) == lowest else (left, high)
    return low
