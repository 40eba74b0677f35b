"""The shortest way to write a rational function, of the ways that an author would try.

They are: as a product, with each factor in v and p or in i, d and q; with a numerator's terms gathered by an
exponential or by a symbol; as a quotient plus a remainder; and as 1 less its complement.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import combinations, islice, product as choices
from math import gcd

import sympy as sp

from symbolic.closed_forms.factored import (
    ONE,
    Factored,
    Ring,
    factored,
    product,
    replaced,
    single,
    terms_of,
    total,
)
from symbolic.closed_forms.generators import Generators
from symbolic.closed_forms.length import length
from symbolic.closed_forms.parts import Named
from symbolic.closed_forms.shortest_form import is_subtracted, kept, raised
from symbolic.closed_forms.standard_names import Force, nominal_rates
from symbolic.closed_forms.typical_values import at_typical_values
from symbolic.closed_forms.unsolved import TooLong, Unsolved

_DEEPEST = 3
"""Sums within sums. A reader follows no more."""
_MOST_SPLITS = 40
"""For one formula, which they delay by a few tenths of a second."""
_MOST_PRODUCTS = 1200
"""That are written out for one derivation, in about a second."""
_MOST_TRIED, _LEEWAY = 3, 2
"""Of the splits of one sum, the shortest few are followed, unless they begin by more symbols longer than this."""
_MOST_SPELLINGS = 128
"""Of one product: all those of three factors."""
_LARGEST_MULTIPLE = 12
"""A larger whole number in a sum is what is left of decimals that were cleared of their denominator."""
_LONGEST = 90
"""Symbols in a product of sums. No gathering makes a longer one short."""
_MOST_TERMS = 40
"""A longer sum is not gathered."""


class Speller:
    """Writes rational functions of its `generators`, within a fixed amount of work."""

    def __init__(self, forces: Sequence[Force], opens: Callable[[Named], bool]) -> None:
        self.generators = Generators(forces, self.shortest, opens)
        self.positive: set[sp.Expr] = set()
        """Sums that the conditions make positive, and that are therefore written that way round."""
        self._shortest: dict[Factored, sp.Expr] = {}
        self._sums: dict[sp.Expr, sp.Expr] = {}
        self._spellings: dict[sp.Expr, list[Factored]] = {}
        self._depth = self._splits = self._products = 0

    def shortest(self, value: Factored) -> sp.Expr:
        if not value.sums:
            return self.generators.shown(value)
        if value not in self._shortest:
            self._shortest[value] = self._product(value)  # an answer for a split that leads back to it
            self._shortest[value] = min((self._shortest[value], *self._split(value)), key=length)
        return self._shortest[value]

    def alone(self, value: Factored) -> sp.Expr:
        """The shortest for a whole formula, which does not begin with a minus sign if a difference can take it."""
        if not is_promising(value) or self._products > _MOST_PRODUCTS:
            raise TooLong
        self._splits = 0
        ways = [self._product(value)]
        self._splits = 0
        ways += self._split(value)
        with suppress(Unsolved):
            if (simpler := self._in_its_sums(value)) is not None:
                self._splits = 0
                ways.append(self.shortest(simpler))
        degree = gcd(*(int(power) if power.is_Integer else 1 for _, power in value.factors))
        if degree > 1 and len(value.factors) > 1:
            root = self.shortest(Factored(sp.S.One, value.factors) ** sp.Rational(1, degree))
            ways.append(value.number * raised(root, sp.Integer(degree)))
        return min(map(without_minus, ways), key=length)

    def _known_sums(self) -> list[sp.Expr]:
        return list(
            dict.fromkeys(-base if self._is_negative(base) else base for base in self.generators.sums)
        )

    def _in_its_sums(self, value: Factored) -> Factored | None:
        """A function of omega - x and omega - y with a symbol for each, if omega then drops out."""
        known = [base for base in self._known_sums() if {base, -base} & value.sums.keys()]
        known = known or [base for base in self._known_sums() if base in self.positive]
        uses, leads = Counter(symbol for base in known for symbol in base.free_symbols), {}
        for base in known:
            for term in terms_of(base):
                if (
                    len(term.factors) == 1
                    and (lead := next(iter(term.powers))) * term.number in base.args
                    and uses[lead] == 1
                ):
                    leads[lead] = lead + (self.generators.symbol(base) - base) / term.number
                    break
        simpler = replaced(value, leads)
        return simpler if len(simpler.symbols) < len(value.symbols) else None

    # As a product

    def _product(self, value: Factored) -> sp.Expr:
        ways = []
        for arranged in (value, *_with_pairs_multiplied(value)):
            most = round(_MOST_SPELLINGS ** (1 / max(1, len(arranged.sums))))
            spellings = (
                [way**power for way in self._spelled(base)[:most]] for base, power in arranged.sums.items()
            )
            ways += [arranged.monomial * product(chosen) for chosen in choices(*spellings)]
        return min(map(self._as_it_stands, ways), key=length)

    def _as_it_stands(self, value: Factored) -> sp.Expr:
        number, sums, self._products = value.number, value.sums, self._products + 1
        factors = {base: self._sum(base) for base in sums}
        rest = self.generators.shown(Factored(sp.S.One, value.monomial.factors))
        rest = sp.Mul(rest, *(factors[base] ** power for base, power in sums.items()))
        if abs(number) == 1:
            return number * rest
        times = sp.Mul(number, rest, evaluate=not rest.is_Add)
        # As a divisor, 0.146 does not become 500/73.
        return (
            times if abs(number.p) == 1 or number.q == 1 else min(times, rest / kept(1 / number), key=length)
        )

    def _spelled(self, base: sp.Expr) -> list[Factored]:
        """Products that equal an irreducible sum, with their own sums the way round that is positive."""
        if base not in self._spellings:
            ways = [single(base), *self._rescaled(base), *self._by_rates(base), *self._by_nominal_rates(base)]
            ways = list(dict.fromkeys(map(self._turned, ways)))
            # What is left of the exponentials may cancel against other factors, so only the sums count.
            ways.sort(key=lambda way: _rough_length(Factored.of(way.sums)))
            self._spellings[base] = ways
        return self._spellings[base]

    def _rescaled(self, base: sp.Expr) -> Iterator[Factored]:
        """A sum over the exponential of one of its terms, as exp(a) - 1 for 1 - exp(-a), or over its number."""
        terms = terms_of(base)
        survivals = [self.generators.year(force) for force in self.generators.forces if not force.is_interest]
        is_decimal = any(abs(term.number) > _LARGEST_MULTIPLE for term in terms)
        scales = dict.fromkeys(
            Factored.of(
                {s: k for s, k in term.factors if self.generators.is_unit(s) and s not in survivals},
                abs(term.number) if is_decimal else sp.S.One,
            )
            for term in terms
        )
        for scale in scales if len(scales) <= _MOST_TRIED else ():
            yield scale * single(sp.Add(*((term / scale).as_expr() for term in terms)))

    def _by_rates(self, base: sp.Expr) -> Iterator[Factored]:
        """A sum in v and p, with 1/(1 + i) or 1 - d for v, and 1 - q for p."""
        generators, options = self.generators, []
        for force in generators.forces:
            year = generators.year(force)
            if year in base.free_symbols and all(
                dict(term.factors).get(year, sp.S.One).is_Integer for term in terms_of(base)
            ):
                gain, loss = (
                    None if name is None else generators.symbol(name) for name in (force.gain, force.loss)
                )
                rates: list[tuple[sp.Expr, sp.Expr, sp.Expr, int] | None] = [None]
                if gain is not None:
                    rates.append((year, 1 / (1 + gain), 1 + gain, -1))
                if loss is not None:
                    rates.append((year, 1 - loss, 1 - loss, 1))
                options.append(rates)
        for chosen in islice(choices(*options), 1, _MOST_SPELLINGS):
            used = [rate for rate in chosen if rate]
            with suppress(Unsolved):
                value = replaced(single(base), {year: formula for year, formula, _, _ in used})
                for year, _, binomial, degree in used:  # a factor 1 + i is the year itself again
                    power = value.powers.get(next(iter(factored(binomial).powers)), 0)
                    value *= (Factored.of({year: degree}) / factored(binomial)) ** power
                yield value

    def _by_nominal_rates(self, base: sp.Expr) -> Iterator[Factored]:
        """1 - v^(1/m) as d^(m)/m, and as v^(1/m)·i^(m)/m."""
        generators = self.generators
        constant, step = base.as_coeff_Add()
        step = factored(-step / constant) if constant else ONE
        if len(step.factors) != 1 or step.number != 1:
            return
        ((symbol, degree),) = step.factors
        growth = generators.growth(symbol)
        if growth is None or not isinstance(force := growth.base, Force) or not force.is_interest:
            return
        frequency = (growth.time * Factored(degree)) ** -1
        m = frequency.as_expr()
        if frequency.symbols & generators.meanings.keys() or not (m.is_Symbol or (m.is_Integer and m > 1)):
            return
        i_m, d_m = nominal_rates(force, m)
        yield Factored(constant) * single(generators.symbol(d_m)) / frequency
        yield Factored(constant) * single(generators.symbol(i_m)) * step / frequency

    def _turned(self, value: Factored) -> Factored:
        turned = {base: power for base, power in value.sums.items() if self._is_negative(base)}
        sign = sp.S.NegativeOne ** sum(turned.values())
        return value / Factored.of(turned) * Factored.of({-base: k for base, k in turned.items()}, sign)

    def is_negative(self, value: Factored) -> bool:
        """A guess, on which only the order of a difference depends: from what is known, else at typical values."""
        return bool(self._turned(value).number < 0)

    def _is_negative(self, base: sp.Expr) -> bool:
        if base in self.positive or -base in self.positive:
            return base not in self.positive

        return at_typical_values(base, self.generators) < 0

    # As a sum

    def _sum(self, base: sp.Expr) -> sp.Expr:
        """A sum of monomials, gathered."""
        if base not in self._sums:
            terms = terms_of(base)
            self._sums[base] = sp.Add(*map(self.generators.shown, terms))
            ways = [self._sums[base], *self._added(self._gatherings(terms), ONE, single(base))]
            self._sums[base] = min([*ways, *self._in_known_sums(base)], key=length)
        return self._sums[base]

    def _in_known_sums(self, base: sp.Expr) -> Iterator[sp.Expr]:
        """A polynomial in omega and x as one in omega - x."""
        for known in self._known_sums() if len(base.args) > 3 and self._may_split() else ():
            linear = [term for term in known.args if term.is_Symbol]
            if linear and known.free_symbols <= base.free_symbols and base not in (known, -known):
                whole = self.generators.symbol(known)
                with suppress(Unsolved):
                    value = replaced(single(base), {linear[0]: whole - known + linear[0]})
                    if sum(len(factor.args) for factor in value.sums) < len(base.args):
                        yield self.shortest(value)

    def _split(self, value: Factored) -> list[sp.Expr]:
        """`value` as sums, by splitting its longest factor."""
        above, ways = [base for base, power in value.sums.items() if power == 1], []
        if not self._may_split():
            return []
        if above and (rest := value / single(base := max(above, key=lambda base: len(base.args)))).factors:
            splits = list(self._gatherings(terms_of(base)))
            splits += [terms_of(base)] if len(base.args) <= 3 else []
            splits += [pair for below, k in value.sums.items() if k < 0 and (pair := _divided(base, below))]
            ways += self._added(splits, rest, value)
        if self._depth == 0 and any(power < 0 for power in value.powers.values()):
            with suppress(Unsolved):
                ways += self._added([(ONE, total((value, -ONE)))], ONE, value)
        return ways

    def _gatherings(self, terms: Sequence[Factored]) -> Iterator[tuple[Factored, ...]]:
        """Terms gathered by all their functions, by their exponentials of time, and by each symbol."""
        generators = self.generators
        symbols = list(dict.fromkeys(symbol for term in terms for symbol in term.powers))
        timed = list(filter(self.generators.is_timed, symbols))
        functions = [
            s for s in symbols if s in generators.meanings and (s in timed or not generators.growth(s))
        ]
        seen = set()
        for keys in (
            (timed, functions, *([symbol] for symbol in symbols)) if 2 < len(terms) <= _MOST_TERMS else ()
        ):
            groups: dict[tuple[sp.Rational, ...], list[Factored]] = {}
            for term in terms:
                groups.setdefault(tuple(dict(term.factors).get(key, 0) for key in keys), []).append(term)
            gathered = tuple(map(tuple, groups.values()))
            if 1 < len(gathered) < len(terms) and gathered not in seen and self._may_split():
                seen.add(gathered)
                with suppress(Unsolved):
                    yield tuple(map(total, gathered))

    def _may_split(self) -> bool:
        return self._depth < _DEEPEST and self._splits < _MOST_SPLITS and self._products <= _MOST_PRODUCTS

    def _added(self, splits: Iterable[Sequence[Factored]], outer: Factored, whole: Factored) -> list[sp.Expr]:
        """For the most promising splits of `whole` over `outer`, their sums, with or without a factor in front."""
        ways = []
        for split in splits:
            terms = [outer * term for term in split]
            ways.append((ONE, terms))
            if (front := _in_front(terms)).factors:
                ways.append((front, [term / front for term in terms]))
                bare = Factored.of(
                    {s: k for s, k in front.factors if not self.generators.is_timed(s)}, front.number
                )
                if bare.factors and bare != front:
                    ways.insert(0, (bare, [term / bare for term in terms]))
        ways.sort(key=lambda way: _rough_length(way[0], *way[1]))
        formulas = []
        for front, terms in ways[:_MOST_TRIED]:
            if not self._may_split() or _rough_length(front, *terms) > _rough_length(whole) + _LEEWAY:
                break
            self._splits, self._depth = self._splits + 1, self._depth + 1
            try:
                if front.factors and self.is_negative(whole / front):
                    front, terms = -front, [-term for term in terms]
                inside = sp.Add(*map(self.shortest, terms))
                formulas.append(
                    self._product(front * single(self.generators.symbol(inside))) if front.factors else inside
                )
            finally:
                self._depth -= 1
        return formulas


def is_promising(value: Factored) -> bool:
    """Whether a product has few enough terms to be worth the search."""
    return _rough_length(value) <= _LONGEST


def _rough_length(*values: Factored) -> int:
    """The symbols and numbers in some products, before any of their sums is gathered."""
    return sum(
        max(1, len(value.monomial.factors) + sum(_rough_length(*terms_of(base)) for base in value.sums))
        for value in values
    )


def without_minus(formula: sp.Expr) -> sp.Expr:
    """-(a - b)·c as (b - a)·c."""
    if not (formula.is_Mul and is_subtracted(formula)):
        return formula
    for factor in sorted(formula.args, key=lambda factor: factor.is_Pow):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_odd and any(map(is_subtracted, base.args)):
            return -sp.Mul(*(other for other in formula.args if other != factor)) * (-base) ** power
    return formula


def _in_front(terms: Sequence[Factored]) -> Factored:
    """The factors that all terms have above the line or all below it, and their number if it is the same."""
    powers = [dict(term.factors) for term in terms]
    common = {
        base: min((term[base] for term in powers), key=abs)
        for base, power in powers[0].items()
        if all(term.get(base, 0) * power > 0 for term in powers)
    }
    numbers = {abs(term.number) for term in terms}
    return Factored.of(common, numbers.pop() if len(numbers) == 1 else sp.S.One)


def _divided(above: sp.Expr, below: sp.Expr) -> tuple[Factored, Factored] | None:
    """`above` as a multiple of `below` and a remainder."""
    with suppress(Unsolved):
        ring = Ring([single(above), single(below)])
        quotient, remainder = ring.polynomial(single(above)).div(ring.polynomial(single(below)))
        if quotient and len(remainder) <= len(above.args):
            return ring.factorised(quotient) * single(below), ring.factorised(remainder)
    return None


def _with_pairs_multiplied(value: Factored) -> Iterator[Factored]:
    """(1 - z)(1 + z) as 1 - z^2."""
    for (first, j), (second, k) in combinations(value.sums.items(), 2):
        if (
            j * k > 0
            and first.free_symbols == second.free_symbols
            and len(first.args) * len(second.args) <= 16
        ):
            merged, power = sp.expand(first * second), min(j, k, key=abs)
            if len(merged.args) <= 2 * len(first.args):
                yield value * Factored.of({first: -power, second: -power, merged: power})
