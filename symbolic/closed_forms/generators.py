"""A formula as a rational function of generators, and products of generators as formulas again.

A generator is a symbol for something that is not rational. Exponentials and powers are split by the terms of
their exponents, so that exp(-(delta + mu)*(n - t)) is a product of four. Each of v, p, 1 + i and 1 - q is the
generator of one year at its force. Any other function is a generator as a whole.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy as sp

from symbolic.closed_forms.convolution import Convolution, DateSum, divided
from symbolic.closed_forms.factored import (
    ONE,
    Factored,
    Ring,
    factored,
    product,
    shared,
    single,
    terms_of,
    total,
)
from symbolic.closed_forms.length import length
from symbolic.closed_forms.parts import Named, Part
from symbolic.closed_forms.shortest_form import Kept, kept, raised
from symbolic.closed_forms.standard_names import Force
from symbolic.closed_forms.traversal import with_args
from symbolic.closed_forms.unsolved import TooLong
from symbolic.model.nodes import Applied, Surd, power
from symbolic.model.variables import VARIABLES

_LARGEST_MULTIPLE_OF_LOG = 10_000
"""A larger one comes of decimals that were cleared of their denominator, and makes nothing shorter."""
_FEW_YEARS = 3
"""Up to this power, v and p come from the algebra and not from the term."""
_MOST_RATES = 5
"""A convolution of more is not written out."""


class Growth(NamedTuple):
    """`base` to the power `time`, which is a monomial. The base of a `Force` is its yearly factor."""

    base: Force | sp.Expr
    time: Factored


class Generators:
    """`spell` writes a rational function of generators as a formula. `opens` says which names to write out."""

    def __init__(
        self, forces: Sequence[Force], spell: Callable[[Factored], sp.Expr], opens: Callable[[Named], bool]
    ) -> None:
        self.forces, self._speller, self._opens = forces, spell, opens
        self._symbols: dict[Growth | sp.Expr, sp.Symbol] = {}
        self.meanings: dict[sp.Expr, Growth | sp.Expr] = {}
        self.sums: dict[sp.Expr, None] = {}
        """The sums of plain symbols that were met, such as omega - x."""
        self._read: dict[sp.Expr, Factored] = {}
        self._whole_terms: list[int] = []
        self._shown: dict[Factored, sp.Expr] = {}
        for force in forces:
            year = self.year(force)
            for name, value in ((force.factor, year), (force.loss, 1 - year), (force.gain, 1 / year - 1)):
                if name is not None:
                    self._read[name] = factored(value)

    def symbol(self, meaning: Growth | sp.Expr) -> sp.Symbol:
        if meaning not in self._symbols:
            self._symbols[meaning] = sp.Symbol(f"#{len(self._symbols):04}")
            self.meanings[self._symbols[meaning]] = meaning
        return self._symbols[meaning]

    def year(self, force: Force) -> sp.Symbol:
        return self.symbol(Growth(force, ONE))

    def growth(self, symbol: sp.Expr) -> Growth | None:
        meaning = self.meanings.get(symbol)
        return meaning if isinstance(meaning, Growth) else None

    def is_timed(self, symbol: sp.Expr) -> bool:
        """Whether a generator is an exponential of some time, as v^n is and v is not."""
        growth = self.growth(symbol)
        return growth is not None and bool(growth.time.factors)

    def is_unit(self, symbol: sp.Expr) -> bool:
        """Whether a generator is never 0, so that a formula may be divided by it."""
        growth = self.growth(symbol)
        return growth is not None and (isinstance(growth.base, Force) or growth.base == sp.E)

    # From formulas

    def read(self, expr: sp.Expr) -> Factored:
        if expr not in self._read:
            self._read[expr] = self._translated(expr)
        return self._read[expr]

    def _translated(self, expr: sp.Expr) -> Factored:
        if expr.is_Rational or expr.is_Symbol:
            return factored(expr)
        if expr.is_Add:
            value = total(tuple(map(self.read, expr.args)))
            if (
                all(term.as_coeff_Mul()[1].is_Atom for term in expr.args)
                and not value.symbols & self.meanings.keys()
            ):
                self.sums[expr.primitive()[1]] = None
            return value
        if expr.is_Mul:
            return product(map(self.read, expr.args))
        if isinstance(expr, Kept):
            return self.read(expr.args[0])
        if isinstance(expr, Named):
            return self.read(expr.value) if self._opens(expr) else single(self.symbol(expr))
        if isinstance(expr, sp.exp) or expr == sp.E:
            return self._exponential(self.read(expr.as_base_exp()[1]))
        if expr.is_Pow or isinstance(expr, Surd):
            return self._power(*expr.args)
        if isinstance(expr, sp.log) and (logarithm := self._logarithm(expr.args[0])) is not None:
            return logarithm
        if (
            isinstance(expr, Convolution | DateSum)
            and expr.args[0] != sp.oo
            and len(expr.points) <= _MOST_RATES
        ):
            if (
                isinstance(expr, DateSum)
                and (years := expr.args[1] * expr.args[2]).is_Integer
                and years > _FEW_YEARS
            ):
                self._whole_terms.append(int(years))
            # Rates that are equal under different names must meet before their difference is divided by.
            points: dict[Factored, sp.Expr] = {}
            return self.read(divided(expr.taylor, [points.setdefault(self.read(a), a) for a in expr.points]))
        if isinstance(expr, Part) and (form := expr.written()) is not None:
            return self.read(form)
        if expr.is_Number:
            raise TooLong  # an infinity or a float, which the rules of fractions do not hold for
        return single(self.symbol(self._inside(expr)))

    def _inside(self, node: sp.Basic) -> sp.Basic:
        """A function with its arguments in their short forms."""
        if isinstance(node, Applied) or not node.args:
            return node

        def short(arg: sp.Basic) -> sp.Basic:
            is_formula = isinstance(arg, sp.Expr) and not arg.is_Atom
            if not is_formula or (
                isinstance(node, sp.Min | sp.Max | sp.floor | sp.ceiling) and not arg.has(Part)
            ):
                return self._inside(arg)
            return self._spell(self.read(arg))

        return with_args(node, list(map(short, node.args)))

    def _logarithm(self, argument: sp.Expr) -> Factored | None:
        """The logarithm of a yearly factor, or of a product of them."""
        for force in self.forces:
            if force.rate == sp.log(argument, evaluate=False):
                return self.rate(force) * Factored(sp.S(force.sign))
        value, years = self.read(argument), {self.year(force): force for force in self.forces}
        if value.number != 1 or not value.factors or not value.powers.keys() <= years.keys():
            return None
        return total(tuple(self.rate(years[year]) * Factored(-k) for year, k in value.powers.items()))

    def rate(self, force: Force) -> Factored:
        return single(force.rate if force.rate.is_Symbol else self.symbol(force.shown))

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Factored:
        if exponent.is_Integer:
            return self.read(base) ** exponent
        if (logarithm := self._logarithm(base)) is not None:
            return self._exponential(logarithm * self.read(exponent))
        if isinstance(base, sp.exp):
            return self._exponential(self.read(base.exp) * self.read(exponent))
        shown = self._spell(self.read(base))
        if exponent.is_Rational or base == 0:
            return single(self.symbol(power(shown, exponent)))
        return product(self._raised(shown, term) for term in self._terms(self.read(exponent)))

    def _raised(self, base: sp.Expr, term: Factored) -> Factored:
        if not term.factors and term.number.is_Integer and not (base.is_Add and base.has(*VARIABLES)):
            return self.read(base) ** term.number
        return Factored.of({self.symbol(Growth(base, Factored(sp.S.One, term.factors))): term.number})

    def _exponential(self, exponent: Factored) -> Factored:
        return product(map(self._exponential_of_term, self._terms(exponent)))

    def _exponential_of_term(self, term: Factored) -> Factored:
        monomial, powers = Factored(sp.S.One, term.factors), term.powers
        for force in self.forces:
            if self.rate(force).factors == term.factors and term.number.is_Integer:
                return self._years(force, -int(term.number))
            if self.rate(force).factors <= term.factors:
                return Factored.of({self.symbol(Growth(force, monomial / self.rate(force))): -term.number})
        for symbol, degree in powers.items():
            if isinstance(logarithm := self.meanings.get(symbol), sp.log) and degree == 1:
                return self._raised(logarithm.args[0], term / single(symbol))
        return Factored.of({self.symbol(Growth(sp.E, -monomial)): -term.number})

    def _years(self, force: Force, count: int) -> Factored:
        """v^count. A term of ten years is a time of its own, as n would be, and not a polynomial of that degree."""
        if abs(count) <= _FEW_YEARS:
            return single(self.year(force)) ** count
        if not any(abs(abs(count) - term) <= _FEW_YEARS for term in self._whole_terms):
            self._whole_terms.append(abs(count))
        term = min(self._whole_terms, key=lambda term: abs(abs(count) - term))
        over_term = self.symbol(Growth(force, single(self.symbol(sp.Integer(term)))))
        return Factored.of({over_term: 1, self.year(force): abs(count) - term}) ** (1 if count > 0 else -1)

    def _terms(self, value: Factored) -> list[Factored]:
        """A fraction as a sum of monomials over its denominator."""
        if value.number == 0:
            return []
        below = shared([value, ONE])
        ring = Ring([value / below])
        return [below * term for term in terms_of(ring.expr(ring.polynomial(value / below)))]

    # To formulas

    def _spell(self, value: Factored) -> sp.Expr:
        """The argument of a function. Inside an exponential SymPy works out k·log(a) as log(a^k), digit by digit."""
        formula = self._speller(value)
        for term in formula.atoms(sp.Mul):
            multiple, rest = term.as_coeff_Mul()
            if isinstance(rest, sp.log) and rest.is_number and abs(multiple) > _LARGEST_MULTIPLE_OF_LOG:
                raise TooLong
        return formula

    def shown(self, monomial: Factored) -> sp.Expr:
        """A product of generators, with each base once."""
        if not monomial.factors:
            return monomial.number
        if monomial not in self._shown:
            factors, times = [monomial.number], dict[Force | sp.Expr, list[Factored]]()
            bases = {growth.base for symbol in monomial.powers if (growth := self.growth(symbol))}
            for symbol, degree in monomial.powers.items():
                if growth := self.growth(symbol):
                    times.setdefault(growth.base, []).append(growth.time * Factored(degree))
                elif symbol in bases:
                    times.setdefault(symbol, []).append(Factored(degree))
                else:
                    factors.append(self.meanings.get(symbol, symbol) ** degree)
            summed = {base: total(tuple(terms)) for base, terms in times.items()}
            self._shown[monomial] = min((sp.Mul(*factors, way) for way in self._growths(summed)), key=length)
        return self._shown[monomial]

    def _growths(self, times: dict[Force | sp.Expr, Factored]) -> list[sp.Expr]:
        """Powers one by one; and with the forces that run for the same time under one power, as (v*p)^n."""
        forces = {base: time for base, time in times.items() if isinstance(base, Force)}
        exponent = times.get(sp.E, Factored(sp.S.Zero))
        others = sp.Mul(
            *(
                power(base, self._spell(time))
                for base, time in times.items()
                if base not in forces and base != sp.E
            )
        )
        named = {
            force: time
            for force, time in forces.items()
            if force.factor is not None or not force.rate.is_Symbol
        }
        exponent = total((exponent, *(-self.rate(force) * forces[force] for force in forces.keys() - named)))
        others *= sp.exp(self._spell(exponent))
        ways = [others * sp.Mul(*(self._yearly(force, time) for force, time in named.items()))]
        for span in dict.fromkeys(named.values()) if len(named) > 1 else ():
            together, rest = sp.S.One, sp.S.One
            for force, time in named.items():
                ratio, beyond = time / span, total((time, -span))
                if not ratio.factors and ratio.number.is_Integer and ratio.number > 0:
                    together *= self._yearly(force, ratio)
                elif not beyond.factors:
                    together, rest = together * self._yearly(force, ONE), rest * self._yearly(force, beyond)
                else:
                    rest *= self._yearly(force, time)
            if span.factors or not span.number.is_Integer:
                ways.append(others * rest * raised(together, self._spell(span)))
        return ways

    def _yearly(self, force: Force, time: Factored) -> sp.Expr:
        """v^time; or a power of 1 + i where v has no name or would be divided by."""
        accumulates = not time.factors and time.number < 0
        if force.gain is not None and force.factor is not None and accumulates and not force.factor.is_Symbol:
            return power(1 + force.gain, -time.number)
        if force.factor is not None:
            return power(force.factor, self._spell(time))
        return power(kept(force.rate.args[0]), self._spell(time * Factored(sp.S(-force.sign))))
