"""Divided differences of exponentials, and their sums over payment dates.

A life that passes through states with the exit rates a, b, ... contributes the convolution of
exp(-a·t), exp(-b·t), ... It is smooth in the rates, though its textbook form divides by their differences.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, islice
from typing import ClassVar

import mpmath
import sympy as sp

from symbolic.closed_forms.parts import Named, Part, unnamed
from symbolic.closed_forms.shortest_form import arranged, kept
from symbolic.model.nodes import Surd, power
from symbolic.model.variables import n, t

Taylor = Callable[[sp.Expr, int], sp.Expr]
"""For a function f, a point a and an order k: the coefficient of w^k in f(a - w)."""

_MOST_CASES = 16
"""Four rates can coincide in 15 ways, and five in 52, which nobody would read."""
_ROUNDING = sp.Rational(1, 10**15)
"""A few roundings of a double, relative to the rates."""


def gap(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """a - b, in a form that is a number if the difference is one."""
    difference = a - b
    expanded = sp.expand_mul(unnamed(difference))
    return expanded if expanded.is_Number else difference


def divided(taylor: Taylor, points: Sequence[sp.Expr]) -> sp.Expr:
    """The sum of f(a)/Π(b - a) over the points a, with b the others; its limit where points repeat."""
    counts, terms = Counter(points), []
    for a, m in counts.items():
        series = [sp.S.One] + [sp.S.Zero] * (m - 1)
        for b in (b for b in points if b != a):
            inverse, previous = _reciprocal(b - a), sp.S.Zero
            series = [previous := (coefficient - previous) * inverse for coefficient in series]
        terms += [series[m - 1 - k] * taylor(a, k) for k in range(m)]
    return sp.Add(*terms)


def _reciprocal(difference: sp.Expr) -> sp.Expr:
    """One spelling for a - b and b - a, so that they are seen to be one factor."""
    return -1 / -difference if difference.could_extract_minus_sign() else 1 / difference


def may_coincide(points: Sequence[sp.Expr]) -> list[tuple[sp.Expr, sp.Expr]]:
    pairs = combinations(dict.fromkeys(points), 2)
    return [(a, b) for a, b in pairs if not ((d := gap(a, b)).is_number and d.evalf(30, chop=True) != 0)]


def _meet(a: sp.Expr, b: sp.Expr) -> sp.Basic:
    """That two rates are equal, or differ by no more than doubles round, as 0.1 + 0.2 and 0.3 do."""
    difference = sp.expand_mul(gap(a, b))
    if difference.is_number or not (difference.is_Add or (a != 0 and b != 0)):
        return sp.Eq(difference, 0)
    sizes = (sp.Abs(term, evaluate=False) for term in (difference.args if difference.is_Add else (a, b)))
    return sp.LessThan(sp.Abs(difference, evaluate=False), _ROUNDING * sp.Add(*sizes), evaluate=False)


def _printed_gap(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """a - b, or the single term that is left of it once a name is opened."""
    difference = a - b
    names = (term.as_coeff_Mul()[1] for term in sp.Add.make_args(difference))
    forms = (difference.xreplace({name: name.value}) for name in names if isinstance(name, Named))
    return next((form for form in forms if difference.is_Add and not form.is_Add), difference)


def by_cases(taylor: Taylor, points: Sequence[sp.Expr], special: Sequence[sp.Expr] = ()) -> sp.Expr | None:
    """`divided` for each way in which the points can meet each other or a `special` one; None if too many."""
    distinct = sorted(dict.fromkeys([*special, *points]), key=lambda a: (a != 0, not a.is_number))
    close = set(may_coincide(distinct))

    def mergers(chosen: dict[sp.Expr, sp.Expr], rest: list[sp.Expr]) -> Iterator[dict[sp.Expr, sp.Expr]]:
        if not rest:
            yield chosen
            return
        for leader in dict.fromkeys([*chosen.values(), rest[0]]):
            if all((a, rest[0]) in close for a, its in chosen.items() if its == leader):
                yield from mergers(chosen | {rest[0]: leader}, rest[1:])

    cases = list(islice(mergers({}, distinct), _MOST_CASES + 1))
    if len(cases) > _MOST_CASES:
        return None
    branches = []
    for leaders in sorted(cases, key=lambda leaders: len(set(leaders.values()))):
        met = (_meet(a, leader) for a, leader in leaders.items() if a != leader)
        branches.append((divided(taylor, [leaders[a] for a in points]), sp.And(*met)))
    return sp.Piecewise(*branches)


def divided_number(f: Callable[[mpmath.mpf], mpmath.mpf], points: Sequence[mpmath.mpf]) -> mpmath.mpf:
    """`divided` in mpmath. Equal points are moved apart by an amount that vanishes as precision grows."""
    nudge = mpmath.ldexp(1, -mpmath.mp.prec // 2)
    with mpmath.extraprec(mpmath.mp.prec):
        moved = [a + nudge * (2 * points[:k].count(a) + 1 - points.count(a)) for k, a in enumerate(points)]
    if len(set(moved)) < len(moved):
        return mpmath.mpf(0)
    cancelled = max(sum(max(0, -mpmath.mag(b - a)) for b in moved if b != a) for a in moved)
    with mpmath.extraprec(cancelled):
        terms = [f(a) / mpmath.fprod(b - a for b in moved if b != a) for a in moved]
        return mpmath.inf if any(map(mpmath.isinf, terms)) else mpmath.fsum(terms)


def decayed_number(rate: mpmath.mpf, time: mpmath.mpf) -> mpmath.mpf:
    if mpmath.isinf(time):
        return 1 if rate == 0 else 0 if mpmath.re(rate) > 0 else mpmath.inf
    return mpmath.exp(-rate * time)


def decayed(rate: sp.Expr, time: sp.Expr) -> sp.Expr:
    """exp(-rate·time); as a power of c if the rate is a multiple of log(c)."""
    if rate == 0:
        return sp.S.One
    multiple, rest = rate.as_coeff_Mul()
    if not isinstance(rest, sp.log):
        return sp.exp(-(rate * time))
    base, exponent = rest.args[0], -multiple * time
    # SymPy would write 1.025^(-1/12) in roots of primes.
    is_root = base.is_Rational and exponent.is_Rational and not exponent.is_Integer
    return Surd(base, exponent) if is_root else power(base, exponent)


def fading(term: sp.Expr, time: sp.Expr, rate: sp.Expr) -> sp.Expr:
    """A term that decays at `rate`, with its limit for when the term n is infinite, where it reads 0·∞."""
    return sp.Piecewise((0, sp.And(sp.Eq(time, sp.oo), rate > 0)), (term, True)) if time.has(n) else term


class Divided(Part):
    """A divided difference of some function of a rate. Arguments: `fixed` others, then the points."""

    fixed: ClassVar[int]
    special: ClassVar[tuple[sp.Expr, ...]] = ()
    """The rates at which the function's own formula reads 0/0."""

    def __new__(cls, *args: sp.Expr) -> sp.Expr:
        args = tuple(sp.sympify(arg, strict=True) for arg in args)
        args = (*args[: cls.fixed], *sorted(args[cls.fixed :], key=sp.default_sort_key))
        simpler = cls.simpler(*args)
        return super().__new__(cls, *args) if simpler is None else simpler

    @classmethod
    def simpler(cls, *args: sp.Expr) -> sp.Expr | None:
        raise NotImplementedError

    def taylor(self, rate: sp.Expr, order: int) -> sp.Expr:
        raise NotImplementedError

    @property
    def points(self) -> tuple[sp.Expr, ...]:
        return self.args[self.fixed :]

    @property
    def may_be_indeterminate(self) -> bool:
        repeated = len(set(self.points)) < len(self.points) and self.written() is None
        return repeated or bool(may_coincide([*self.special, *self.points]))

    def at(self, *points: sp.Expr) -> sp.Expr:
        return self.func(*self.args[: self.fixed], *points)

    def plain(self) -> sp.Expr:
        cases = by_cases(self.taylor, self.points, self.special)
        return divided(self.taylor, self.points) if cases is None else cases

    def conditions(self) -> list[sp.Basic]:
        if by_cases(lambda *_: sp.S.One, self.points, self.special) is not None:
            return []
        return [sp.Ne(a, b) for a, b in may_coincide([*self.special, *self.points])]

    def partial(self, position: int) -> sp.Expr:
        return -self.at(*self.points, self.args[position])


def generic_points(count: int) -> tuple[sp.Symbol, ...]:
    return sp.symbols(f"a_1:{count + 1}")


class Convolution(Divided):
    """The convolution of exp(-a·t) over the rates a, at a time. Arguments: the time, then the rates."""

    fixed = 1
    notation = ("convolution", r"\mathcal{E}")

    @classmethod
    def simpler(cls, time: sp.Expr, *points: sp.Expr) -> sp.Expr | None:
        k = len(points) - 1
        if time == sp.oo and all(a.is_number and a.is_comparable for a in points):
            others = [a for a in points if a != 0]
            if len(others) < k or any(a < 0 for a in others):
                return sp.oo
            return 1 / sp.Mul(*others) if len(others) == k else sp.S.Zero
        if time == 0 or (len(set(points)) == 1 and (k == 0 or points[0] == 0)):
            return time**k / sp.factorial(k) * decayed(points[0], time)
        return None

    def taylor(self, rate: sp.Expr, order: int) -> sp.Expr:
        time = self.args[0]
        return time**order / sp.factorial(order) * decayed(rate, time)

    def written(self) -> sp.Expr | None:
        points = self.points
        if self.args[0] == sp.oo and points.count(0) == 1:
            return 1 / sp.Mul(*(a for a in points if a != 0))
        if len(set(points)) == 1 or (len(points) > 3 and all(a.is_Rational for a in points)):
            return divided(self.taylor, points) if len(set(points)) <= 8 else None
        if len(points) > 3 or (len(set(points)) == 3 and not any(a.is_Rational for a in points)):
            return None
        # As the difference of two with a rate less. With the rate 0 they are annuities certain.
        rest = sorted(points, key=lambda a: (a == 0, points.count(a)))
        a, b = list(dict.fromkeys(rest))[:2]
        rest.remove(a)
        rest.remove(b)
        apart = _printed_gap(b, a)
        if apart.evalf() < 0 if apart.is_number else apart.could_extract_minus_sign():
            a, b, apart = b, a, -apart
        first, second = (self.at(*rest, rate) for rate in (a, b))
        first, second = (part.written() if isinstance(part, Part) else part for part in (first, second))
        if first is None or second is None:
            return None
        return (arranged(first) - arranged(second)) / kept(apart)

    def plain(self) -> sp.Expr:
        time, points = self.args[0], self.points

        def taylor(rate: sp.Expr, order: int) -> sp.Expr:
            return fading(self.taylor(rate, order), time, rate) if order else self.taylor(rate, order)

        if (cases := by_cases(taylor, points)) is not None:
            return cases
        # The transform 1/Π(s + a) is a ratio of gamma functions, so Meijer's G covers every coincidence.
        any_rates = sp.meijerg([], [a + 1 for a in points], points, [], sp.exp(-time))
        meet = sp.Eq(sp.Mul(*(a - b for a, b in may_coincide(points))), 0, evaluate=False)
        general = divided(taylor, points)
        return sp.Piecewise((0, sp.Eq(time, 0)), (any_rates, meet), (general, True), evaluate=False)

    def conditions(self) -> list[sp.Basic]:
        return [a > 0 for a in self.points if a != 0] if self.args[0] == sp.oo else []

    def definitions(self) -> tuple[sp.Eq, ...]:
        return generic_definition(Convolution(t, *generic_points(len(self.points))))

    def partial(self, position: int) -> sp.Expr:
        if position:
            return super().partial(position)
        first, *rest = sorted(self.points, key=lambda a: a != 0)
        return self.at(*rest) - first * self

    def numeric(self, time: mpmath.mpf, *points: mpmath.mpf) -> mpmath.mpf:
        return divided_number(lambda a: decayed_number(a, time), points)


def convolution_product(first: Sequence[sp.Expr], second: Sequence[sp.Expr]) -> Iterator[list[sp.Expr]]:
    """The rates of the convolutions whose sum is the product of two: one for each order of their moves."""
    here = first[0] + second[0]
    if len(first) == len(second) == 1:
        yield [here]
    for a, b in ((first[1:], second), (first, second[1:])):
        if a and b:
            yield from ([here, *rest] for rest in convolution_product(a, b))


class DateSum(Divided):
    """A convolution summed over equally spaced times. Arguments: first, step, count, then the rates."""

    fixed = 3
    special = (sp.S.Zero,)
    notation = ("date_sum", r"\mathcal{S}")

    @classmethod
    def simpler(cls, first: sp.Expr, step: sp.Expr, count: sp.Expr, *points: sp.Expr) -> sp.Expr | None:
        if count in (0, 1):
            return count * Convolution(first, *points)
        return count if points == (0,) else None

    def taylor(self, rate: sp.Expr, order: int) -> sp.Expr:
        (first, step, count), z = self.args[:3], sp.Dummy()
        if rate == 0:
            if count == sp.oo:
                return sp.oo
            ends = (sp.bernoulli(order + 1, first / step + k) for k in (count, 0))
            return step**order * sp.expand(next(ends) - next(ends)) / sp.factorial(order + 1)
        if order == 0:
            beyond = 0 if count == sp.oo else decayed(rate, step * count)
            return decayed(rate, first) * (1 - beyond) / (1 - decayed(rate, step))
        return (self.taylor(z, 0).diff(z, order) * (-1) ** order / sp.factorial(order)).xreplace({z: rate})

    def written(self) -> sp.Expr | None:
        points = self.points
        return self.taylor(points[0], len(points) - 1) if len(set(points)) == 1 and len(points) <= 3 else None

    def definitions(self) -> tuple[sp.Eq, ...]:
        fixed = (*sp.symbols("s h"), sp.oo if self.args[2] == sp.oo else sp.Symbol("K"))
        return generic_definition(DateSum(*fixed, *generic_points(len(self.points))))

    def partial(self, position: int) -> sp.Expr:
        if position >= self.fixed:
            return super().partial(position)
        # The step is a number and the count a whole number, so only the first time can move.
        first, *rest = sorted(self.points, key=lambda a: a != 0)
        return (self.at(*rest) if rest else 0) - first * self

    def numeric(
        self, first: mpmath.mpf, step: mpmath.mpf, count: mpmath.mpf, *points: mpmath.mpf
    ) -> mpmath.mpf:
        def geometric(a: mpmath.mpf) -> mpmath.mpf:
            if mpmath.isinf(count) and a <= 0:
                return mpmath.inf
            dates = mpmath.expm1(-a * step * count) / mpmath.expm1(-a * step) if a else count
            return mpmath.exp(-a * first) * dates

        return divided_number(geometric, points)


def generic_definition(node: Divided) -> tuple[sp.Eq, ...]:
    """A node at its generic points, in terms of the function at single ones."""
    points = node.points
    if len(points) == 2:
        value = (node.at(points[0]) - node.at(points[1])) / (points[1] - points[0])
    elif len(points) <= 4:
        terms = (node.at(a) / sp.Mul(*(b - a for b in points if b != a)) for a in points)
        value = sp.Add(*terms, evaluate=False)
    else:
        a, (i, j) = sp.IndexedBase("a"), sp.symbols("i j")
        others = sp.Product(a[j] - a[i], (j, 1, i - 1)) * sp.Product(a[j] - a[i], (j, i + 1, len(points)))
        value = sp.Sum(node.at(a[i]) / others, (i, 1, len(points)))
    return (sp.Eq(node, value, evaluate=False),)


class Periods(Part):
    """A span as a whole number of periods, rounded up (1) or down (-1). Dates within 1e-9 coincide.

    Arguments: the span, the number of periods in a year, and the direction.
    """

    is_integer = True

    def __new__(cls, span: sp.Expr, frequency: sp.Expr, direction: int) -> sp.Expr:
        node = super().__new__(cls, span, frequency, sp.Integer(direction))
        if span == 0:
            return sp.S.Zero
        return node.plain() if span.is_number and node.args[1].is_number else node

    def _rounded(self, slack: sp.Expr) -> sp.Expr:
        span, frequency, direction = self.args
        return (sp.ceiling if direction > 0 else sp.floor)(frequency * (span - direction * slack))

    def written(self) -> sp.Expr:
        return self._rounded(sp.S.Zero)

    def plain(self) -> sp.Expr:
        return self._rounded(sp.Rational(1, 10**9))

    def partial(self, position: int) -> sp.Expr:
        return sp.S.Zero
