"""Sums over the roots of a characteristic polynomial, for three or more communicating states."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import combinations

import mpmath
import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.printer import Printer

from symbolic.closed_forms.convolution import (
    by_cases,
    decayed,
    decayed_number,
    divided,
    divided_number,
    may_coincide,
)
from symbolic.closed_forms.parts import Named, Part
from symbolic.closed_forms.traversal import walk
from symbolic.equations.terms import total, unused_symbol

Polynomial = Sequence[sp.Expr]
"""Coefficients from the highest power down."""


def times(first: Polynomial, second: Polynomial) -> list[sp.Expr]:
    return [
        sp.Add(*(a * second[k - i] for i, a in enumerate(first) if 0 <= k - i < len(second)))
        for k in range(len(first) + len(second) - 1)
    ]


def plus(first: Polynomial, second: Polynomial) -> list[sp.Expr]:
    length = max(len(first), len(second))
    first, second = (
        [sp.S.Zero] * (length - len(polynomial)) + list(polynomial) for polynomial in (first, second)
    )
    return [a + b for a, b in zip(first, second, strict=True)]


def value_at(polynomial: Polynomial, point: sp.Expr) -> sp.Expr:
    return total(*(c * point ** (len(polynomial) - 1 - k) for k, c in enumerate(polynomial)))


def shifted(polynomial: Polynomial, shift: sp.Expr) -> list[sp.Expr]:
    """The coefficients of f(z + shift)."""
    rising = list(polynomial)[::-1]
    return [
        sp.Add(*(sp.binomial(k, j) * c * shift ** (k - j) for k, c in enumerate(rising) if k >= j))
        for j in reversed(range(len(rising)))
    ]


class RootSeries(Part):
    """The sum of N(r)·exp((r - s)·T)/D'(r) over the roots r of D; its limit where roots coincide.

    Arguments: T, s, the coefficients of N, and those of each monic factor of D.
    """

    def __new__(cls, time: sp.Expr, shift: sp.Expr, *polynomials: Iterable[sp.Expr]) -> sp.Expr:
        numerator, *factors = (sp.Tuple(*polynomial) for polynomial in polynomials)
        if all(c == 0 for c in numerator):
            return sp.S.Zero
        return super().__new__(cls, time, shift, numerator, *sorted(factors, key=sp.default_sort_key))

    def _factors(self) -> Counter[tuple[sp.Expr, ...]]:
        """The factors of D with their multiplicities; those with rational coefficients are split."""
        factors: Counter[tuple[sp.Expr, ...]] = Counter()
        for factor in self.args[3:]:
            rational = all(c.is_Rational for c in factor)
            split = sp.Poly(list(factor), sp.Dummy()).factor_list()[1] if rational else []
            factors.update({tuple(f.monic().all_coeffs()): m for f, m in split} or [tuple(factor)])
        return factors

    def plain(self) -> sp.Expr:
        time, shift, numerator = self.args[:3]
        factors, z, w = self._factors(), sp.Dummy("r"), sp.Dummy()
        poles = [f[1] + shift for f in factors.elements() if len(f) == 2]
        curved = {f: m for f, m in factors.items() if len(f) > 2}

        def without(left_out: Iterable[Polynomial]) -> sp.Expr:
            return value_at(numerator, z) / sp.Mul(
                *(value_at(f, z) ** m for f, m in factors.items() if f not in left_out)
            )

        def taylor(rational: sp.Expr, variable: sp.Symbol, rate: sp.Expr, order: int) -> sp.Expr:
            terms = (
                rational.diff(variable, k) * time ** (order - k) / (sp.factorial(k) * sp.factorial(order - k))
                for k in range(order + 1)
            )
            return sp.Add(*terms) * decayed(rate, time)

        def at_pole(rate: sp.Expr, order: int) -> sp.Expr:
            return taylor(without(factors.keys() - curved), z, rate, order).xreplace({z: shift - rate})

        simple = by_cases(at_pole, poles) if poles else sp.S.Zero
        terms = [divided(at_pole, poles) if simple is None else simple]
        for f, m in curved.items():
            quotient = value_at(shifted(f, z)[:-1][-m:], w)
            residue = taylor(without([f]).xreplace({z: z + w}) / quotient**m, w, shift - z, m - 1)
            terms.append(_root_sum(sp.PurePoly(list(f), z), sp.Lambda(z, residue.xreplace({w: sp.S.Zero}))))
        return sp.Add(*terms)

    def conditions(self) -> list[sp.Basic]:
        factors = self._factors()
        curved, poles = [f for f in factors if len(f) > 2], [f[1] for f in factors if len(f) == 2]
        apart = [Discriminant(*f) for f in curved] + [
            sp.Add(*sp.Add.make_args(value_at(f, -a))) for f in curved for a in poles
        ]
        apart += [Discriminant(*times(f, g)) for f, g in combinations(curved, 2)]
        if by_cases(lambda *_: sp.S.One, poles or [sp.S.Zero]) is None:
            apart += [a - b for a, b in may_coincide(poles)]
        return [sp.Ne(gap, 0) for gap in apart]

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        time, shift, numerator, *factors = self.args

        def changed(polynomial: Polynomial) -> list[sp.Expr]:
            return [c.diff(symbol) for c in polynomial]

        exponent = [time.diff(symbol), -(shift * time).diff(symbol)]
        terms = [self.func(time, shift, plus(changed(numerator), times(numerator, exponent)), *factors)]
        terms += [-self.func(time, shift, times(numerator, changed(f[1:])), f, *factors) for f in factors]
        return sp.Add(*terms)

    def numeric(
        self, time: mpmath.mpf, shift: mpmath.mpf, numerator: list[mpmath.mpf], *factors: list[mpmath.mpf]
    ) -> mpmath.mpf:
        rates = [shift - root for factor in factors for root in _roots(factor)]
        return divided_number(lambda a: mpmath.polyval(numerator, shift - a) * decayed_number(a, time), rates)

    def written(self) -> sp.Expr:
        time, shift, numerator, *factors = self.args
        r, counts = _root_symbol(self), Counter(factors)
        top = value_at(numerator, r) * sp.exp((r - shift) * time)
        if len(counts) < len(factors):
            below = sp.Mul(*(value_at(f, r) ** m for f, m in counts.items()))
            return OverRoots(top / below, r, below, sp.true)
        terms = []
        for f in sorted(factors, key=len):
            rest = top / sp.Mul(*(value_at(g, r) for g in factors if g != f))
            slope = value_at([c * (len(f) - 1 - k) for k, c in enumerate(f[:-1])], r)
            simple = len(f) == 2
            terms.append(
                rest.xreplace({r: -f[1]}) if simple else OverRoots(rest / slope, r, value_at(f, r), sp.false)
            )
        return total(*terms)


class OverRoots(sp.Expr):
    """In print only: the sum of a term, or if the last argument is true of its residues, over the roots."""

    is_commutative = True
    precedence = PRECEDENCE["Add"] + 5

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return super().free_symbols - {self.args[1]}

    def _sympystr(self, printer: Printer) -> str:
        term, r, polynomial = map(printer._print, self.args[:3])
        return f"{'sum_of_residues' if self.args[3] else 'sum_over_roots'}({term}, {r}, {polynomial} = 0)"

    def _latex(self, printer: Printer) -> str:
        term, r, polynomial = map(printer._print, self.args[:3])
        residue = rf"\operatorname{{Res}}_{{{r}}} " if self.args[3] else ""
        return rf"\left[\sum_{{{r} :\, {polynomial} = 0}} {residue}{term}\right]"


def _root_symbol(expr: sp.Basic) -> sp.Symbol:
    return unused_symbol("rzw", {node.name for node in walk(expr) if isinstance(node, sp.Symbol | Named)})


def _root_sum(polynomial: sp.PurePoly, function: sp.Lambda) -> sp.Expr:
    """Without the search for factors that the constructor makes."""
    return sp.RootSum._new(polynomial, function)


def _roots(monic: list[mpmath.mpf]) -> list[mpmath.mpf]:
    """As eigenvalues, because mpmath's root finder does not converge at a multiple root."""
    degree = len(monic) - 1
    if degree == 1:
        return [-monic[1]]
    companion = mpmath.matrix(
        [[-c for c in monic[1:]]] + [[int(j == k) for j in range(degree)] for k in range(degree - 1)]
    )
    return list(mpmath.eig(companion, right=False))


class Discriminant(Part):
    """It is zero where a polynomial has a repeated root. Arguments: the coefficients."""

    def __new__(cls, *coefficients: sp.Expr) -> sp.Expr:
        node = super().__new__(cls, *coefficients)
        return node.plain() if all(c.is_number for c in coefficients) else node

    def plain(self) -> sp.Expr:
        stand_ins = {c: c if c.is_Rational else sp.Dummy() for c in self.args}
        generic = sp.Poly([stand_ins[c] for c in self.args], sp.Dummy()).discriminant()
        return generic.xreplace({dummy: c for c, dummy in stand_ins.items()})

    def _polynomial(self) -> sp.Expr:
        return value_at(self.args, _root_symbol(self))

    def _sympystr(self, printer: Printer) -> str:
        return f"discriminant({printer._print(self._polynomial())})"

    def _latex(self, printer: Printer) -> str:
        return rf"\operatorname{{disc}}\left({printer._print(self._polynomial())}\right)"
