"""Admissible points, exact and seeded: plain ones first, then breaks, edges and far ranges."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, product, zip_longest
from random import Random

import sympy as sp

from symbolic.model.calculus import linear_root, substitute
from symbolic.model.variables import VARIABLES, delta, duration, exact, n, t, x
from symbolic.quantities.valuation import Expectation
from symbolic.verification.domain import Domain
from symbolic.verification.refutation import break_conditions
from symbolic.verification.refutation.assumptions import (
    Point,
    Region,
    holds,
    is_elementary,
    regions,
    rounded,
    turning_points,
    whole_part,
)
from symbolic.verification.refutation.existence import needed_margins, possible_margins
from symbolic.verification.table_arguments import birth_years, latest_time, scales, shortest_spell

_FAR = {
    x: (0, 100, 20.5, 65, 130, 1, 1000),
    n: (0, 1, 2.5, 100, 1e-6, 0.3, 40, 1000),
    t: (0, 1, 2.5, 100, 1e-6, 0.3, 40, 1000),
    duration: (0.25, 2, 50),
}
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47)
_MOST_BREAKS = 24
_TABLE_POINTS = 24
_SHORT = {x: sp.Rational(1, 4), n: sp.Rational(4, 5), t: sp.Rational(1, 2)}
"""The work of a nested integral grows like a power of its range, so its limits are kept near these."""
_STEEP = sp.Integer(2)
"""A force of interest at which a population need be followed for some years, and not for a thousand."""


class Space:
    """The values of `symbols` that a domain admits. Its assumptions and `expr` are lowered and concrete."""

    def __init__(self, expr: sp.Basic, symbols: Iterable[sp.Symbol], domain: Domain, seed: int) -> None:
        self.expr, self.domain, self.random = expr, domain, Random(seed)
        every = {*symbols, *(symbol for rule in domain.assumptions for symbol in rule.free_symbols)}
        self.symbols = [variable for variable in VARIABLES if variable in every] + sorted(
            every - {*VARIABLES}, key=str
        )
        self.conditions = [*domain.assumptions, *([t <= n] if {t, n} <= every else [])]
        for symbol in self.symbols:
            low, high = domain.bounds(symbol)
            self.conditions += [
                bound for end, bound in ((low, symbol >= low), (high, symbol <= high)) if end.is_finite
            ]
        self.counted = break_conditions.counted_sums(expr)
        margins = [margin for margin in needed_margins(expr) if self._may_be_negative(margin)]
        self.defined = [margin >= 0 for margin in margins]
        """Elementary conditions without which `expr` has no value."""
        self.nested = break_conditions.nested_limits(expr)
        self.usual = self._usual()
        self.usual |= {symbol: _SHORT[symbol] for symbol in self.symbols if self._is_short(symbol)}
        self.endless = break_conditions.follows_a_population_for_ever(expr)
        if self.endless and delta in every and domain.bounds(delta)[1] > _STEEP:
            self.usual[delta] = _STEEP
        self._regions: dict[tuple[sp.Basic, ...], list[Region]] = {}

    def plan(self, random_points: int) -> Iterator[Point]:
        """The points to try, in order, without repeats."""
        seen: set[object] = set()
        for number, (wish, kept, aims) in enumerate(self._wishes(random_points)):
            if number > 30 and not seen:
                return
            point = self.near(wish, kept, [*aims, *self.counted, *self.defined])
            if point is None and (self.counted or self.defined) and (number < 3 or not seen):
                point = self.near(wish, kept, aims)  # at which the reference will say what has no value
            if point is not None and (key := tuple(point.items())) not in seen:
                seen.add(key)
                yield point

    def off(self, margin: sp.Expr, count: int) -> Iterator[Point]:
        """Points on both sides of the zeros of `margin`: first those at which `expr` may have a value."""
        within = [margin >= 0 for margin in possible_margins(self.expr) if self._may_be_negative(margin)]
        for wanted in dict.fromkeys([(*within, *self.defined), (*self.defined,), ()]):
            for spread, side in product((1.25, 3) * (count // 2), (sp.Gt, sp.Lt)):
                aims = [side(margin, 0), *self.counted, *wanted]
                if (point := self.near(self.generic(spread=spread), (), aims)) is not None:
                    yield point

    def may_have_values(self, point: Point) -> bool:
        return all(holds(condition, point) for condition in (*self.counted, *self.defined))

    def generic(self, digits: int = 2, spread: float = 1.25) -> Point:
        """Values near the usual ones, with nothing special about them."""
        draws = {}
        for symbol, usual in self.usual.items():
            centre = float(usual) or (0.7 if symbol in VARIABLES else 0.1)
            value = rounded(centre * spread ** self.random.uniform(-1, 1), digits)
            if 1 < centre < 1.2:  # a growth factor: what matters is its distance from 1
                value = 1 + rounded((centre - 1) * spread ** self.random.uniform(-1, 1), digits)
            draws[symbol] = (
                value if symbol not in (n, t) or not value.is_Integer else value + sp.Rational(3, 10)
            )
        for name in birth_years(list(break_conditions.formulas_in(self.expr))):
            if (born := sp.Symbol(name)) in draws:
                draws[born] = self.usual[born] + self.random.randint(-10, 10)
        if x in draws and any(table.select for table in break_conditions.tables(self.expr)):
            draws[x] = sp.floor(draws[x])
        return draws

    def near(
        self, wish: Point, kept: Sequence[sp.Symbol] = (), aims: Sequence[sp.Basic] = ()
    ) -> Point | None:
        """An admissible point that also meets `aims`: `wish`, changed little and not in `kept`."""
        if (key := tuple(aims)) not in self._regions:
            self._regions[key] = regions([*self.conditions, *aims])
        choices = self._regions[key]
        whole = {whole_part(condition) for condition in (*self.conditions, *aims)} - {*kept}
        wish = {symbol: sp.ceiling(value) if symbol in whole else value for symbol, value in wish.items()}
        for region in self.random.sample(choices, len(choices)):
            free = {symbol: value for symbol, value in wish.items() if symbol not in region.solved}
            if self._repair(free, region.conditions, kept):
                point = {
                    s: free[s] if s in free else substitute(region.solved[s], free) for s in self.symbols
                }
                if self.admits(point):
                    return point
        return None

    def admits(self, point: Point) -> bool:
        numbers = (value for value in point.values() if is_elementary(value))
        real = all(value.is_Rational or value.evalf().is_extended_real for value in numbers)
        return real and all(holds(condition, point) for condition in self.conditions)

    def _may_be_negative(self, margin: sp.Expr) -> bool:
        """False for a sum of positive numbers and symbols that are not negative, as most margins are."""
        parts = (term.as_coeff_Mul() for term in sp.Add.make_args(margin))
        return not all(
            number > 0 and (rest == 1 or (rest.is_Symbol and self.domain.bounds(rest)[0] >= 0))
            for number, rest in parts
        )

    def _is_short(self, symbol: sp.Symbol) -> bool:
        return symbol in _SHORT and symbol in (self.nested or ())

    def _usual(self) -> Point:
        """The defaults, and round numbers, all different, where there are none."""
        usual = {x: sp.Integer(40), n: sp.Integer(10), t: sp.Integer(4), duration: sp.S.Zero}
        if ages := break_conditions.table_ages(self.expr):
            first, span = ages[0], len(ages) - 1
            if not first <= 40 <= first + span - 20:
                term = sp.Integer(max(1, min(10, span // 2)))
                usual |= {x: sp.Integer(first + (span > 3)), n: term, t: sp.ceiling(term / 3)}
        formulas = list(break_conditions.formulas_in(self.expr))
        usual |= {sp.Symbol(name): sp.Rational(11, 10) for name in scales(formulas)}
        usual |= {sp.Symbol(name): sp.Integer(year) for name, year in birth_years(formulas).items()}
        usual[duration] = exact(shortest_spell(formulas))
        if (horizon := latest_time(formulas)) < usual[n]:
            usual |= {n: exact(horizon) * 3 / 4, t: exact(horizon) / 3}
        rates = {slot for node in self.expr.atoms(Expectation) for slot in node.valuation.slots}
        rates |= {symbol for node in self.expr.atoms(sp.exp) for symbol in node.free_symbols}
        wholes = {whole_part(condition) for condition in (*self.conditions, *self.counted)}
        rates -= wholes | break_conditions.frequencies(self.expr)
        counts = {True: 0, False: 0}
        for symbol in self.symbols:
            declared = self.domain.parameters.get(symbol.name)
            if declared is not None and declared.value is not None:
                usual[symbol] = declared.value
            elif symbol not in usual:
                small = symbol in rates or symbol.name == "delta" or symbol.name.startswith("_")
                number = sp.Rational(_PRIMES[counts[small] % len(_PRIMES)], 100 if small else 1)
                counts[small] += 1
                low, high = self.domain.bounds(symbol)
                if not low < number < high:
                    inside = low + (high - low) * rounded(number / (1 + number), 2)
                    number = low + number if high == sp.oo else high - number if low == -sp.oo else inside
                usual[symbol] = number
        return {symbol: usual[symbol] for symbol in self.symbols}

    def _wishes(self, count: int) -> Iterator[tuple[Point, Sequence[sp.Symbol], Sequence[sp.Basic]]]:
        yield self.usual, (), ()
        yield self.generic(), (), ()
        yield self._within_tables(whole=False) or self.generic(spread=2), (), ()
        symbols, pick = set(self.symbols), self.random.choice
        for branch in dict.fromkeys(break_conditions.branches(self.expr)):
            if branch.free_symbols <= symbols:
                yield self.generic(), (), [branch]
                if x in symbols and (ages := break_conditions.table_ages(self.expr)):
                    yield self._within_tables(whole=True) | {x: sp.Integer(ages[0])}, [x], [branch]
        breaks = break_conditions.breaks(self.expr)[:_MOST_BREAKS]
        for formula in [*breaks, *break_conditions.poles(self.expr)[:_MOST_BREAKS]]:
            yield from ((self.generic(), (), [side(formula, 0)]) for side in (sp.Gt, sp.Lt, sp.Eq))
        for formula in [*self.domain.assumptions, *([t <= n] if {t, n} <= symbols else [])]:
            for bound in sorted(formula.atoms(sp.Le, sp.Ge, sp.Lt, sp.Gt), key=str):
                gap = sp.S.Zero if "=" in bound.rel_op else sp.Rational(1, 10**6)
                yield self.usual, (), [sp.Eq(bound.gts - bound.lts, gap)]
        for number in range(_TABLE_POINTS if break_conditions.table_ages(self.expr) else 0):
            yield self._within_tables(whole=number % 3 < 2), (), ()
        far = {symbol: self._far(symbol) for symbol in self.symbols}
        for values in zip_longest(*far.values()):
            for symbol, value in zip(far, values, strict=True):
                if value is not None:
                    yield self.usual | {symbol: value}, [symbol], ()
        for number in range(count if symbols else 0):
            wish = self.generic(spread=pick((1.5, 3, 10)))
            if number % 2:
                wish |= {variable: sp.floor(wish[variable]) for variable in VARIABLES if variable in wish}
            chosen = self.random.sample(
                self.symbols, self.random.randint(0, len(symbols)) if number % 3 else 0
            )
            wish |= {symbol: pick(far[symbol]) for symbol in chosen if far[symbol]}
            if number % 5 == 4:
                wish[pick(self.symbols)] = wish[pick(self.symbols)]
            sides = self.random.sample(breaks, self.random.randint(0, min(len(breaks), 4)))
            yield wish, (), [pick((sp.Gt, sp.Lt))(formula, 0) for formula in sides]

    def _within_tables(self, whole: bool) -> Point:
        """Ages and terms from all over the life tables, which may be too short for the usual ones."""
        if not (ages := break_conditions.table_ages(self.expr)):
            return {}

        def years(most: int) -> sp.Expr:
            return self.random.randint(0, most) + sp.Rational(0 if whole else self.random.randint(1, 9), 10)

        age = ages[0] + years(len(ages) - 1)
        term = years(max(0, int(ages[-1] - age)) + 1)
        times = {x: age, n: term, t: min(term, years(int(term)))}
        lengths = {symbol for condition in self.counted for symbol in condition.free_symbols} - times.keys()
        times |= {symbol: sp.floor(years(int(term) + 1)) for symbol in sorted(lengths, key=str)}
        if any(table.select for table in break_conditions.tables(self.expr)):
            times[x] = sp.floor(age)
        return {symbol: times.get(symbol, value) for symbol, value in self.generic().items()}

    def _far(self, symbol: sp.Symbol) -> list[sp.Expr]:
        """Its bounds, and values from tiny to huge between them."""
        low, high = self.domain.bounds(symbol)
        size = rounded(abs(self.usual[symbol]), 3) or sp.Rational(1, 10)
        values = list(map(exact, _FAR.get(symbol, ()))) or [
            *(
                -size,
                sp.S.Zero,
                3 * size,
                -size / 100,
                size / 3,
                sp.S.One,
                -sp.S.One,
                30 * size,
                size / 10**6,
            ),
            *map(exact, (20, -20, 1000)),
        ]
        exponents = sp.Tuple(*(power.exp for power in self.expr.atoms(sp.Pow)))
        if exponents.has(symbol):  # SymPy would multiply 2^(10^15) out
            values += map(exact, (2, 1e-12))
        elif not self.expr.has(Expectation, sp.Sum):
            values += map(exact, (2, 1e-12, 1e6, -1e6, 1e15))
        if self._is_short(symbol):
            values = [value for value in values if value < 3]
        ends = [bound for bound in (low, high) if bound.is_finite and symbol not in VARIABLES]
        return [value for value in dict.fromkeys([*ends, *values]) if low <= value <= high]

    def _repair(self, point: Point, conditions: Sequence[sp.Basic], kept: Sequence[sp.Symbol]) -> bool:
        """Move one symbol at a time to the value that breaks the fewest conditions, until none is broken."""
        quick = [condition for condition in conditions if is_elementary(condition)]
        for _ in range(min(2 * len(point) + 2, 12)):
            if not (broken := [condition for condition in quick if not holds(condition, point)]):
                return True
            movable = sorted(self.random.choice(broken).free_symbols - set(kept), key=str)
            if not movable:
                return False
            symbol = self.random.choice(movable)
            related = [condition for condition in quick if condition.has(symbol)]
            faults = {
                value: sum(not holds(condition, point | {symbol: value}) for condition in related)
                for value in self._values_to_try(symbol, point, related)
            }
            point[symbol] = min(faults, key=faults.__getitem__)
        return False

    def _values_to_try(self, symbol: sp.Symbol, point: Point, related: list[sp.Basic]) -> list[sp.Expr]:
        """Values between and beyond the turning points of the conditions, and then those points."""
        others = {key: value for key, value in point.items() if key != symbol}
        turns: set[sp.Expr] = set()
        lattices = []
        for condition in related:
            whole = whole_part(condition)
            formula = substitute(condition.lhs - condition.rhs if whole is None else whole, others)
            if whole is None:
                turns.update(turning_points(formula, symbol))
            else:
                lattices.append(formula)
        edges = sorted(turns)
        values = [_between(low, high, self.random.uniform(0.1, 0.9)) for low, high in pairwise(edges)]
        for edge in edges:
            step = (rounded(abs(edge), 1) or abs(self.usual[symbol]) or 1) * self.random.choice((1, 2, 5))
            values += [edge + side * step / self.random.choice((5, 10, 100)) for side in (-1, 1)]
        self.random.shuffle(values)
        values = [point[symbol], *values, *edges]
        for formula in lattices:
            root, slope = linear_root(formula, symbol), formula.diff(symbol)
            if root is None or not (root.is_Rational and slope.is_Rational):
                root, slope = sp.S.Zero, sp.S.One
            levels = (way((value - root) * slope) for value in values for way in (sp.ceiling, sp.floor))
            values = [root + level / slope for level in dict.fromkeys(levels)]
        return values


def _between(low: sp.Expr, high: sp.Expr, fraction: float) -> sp.Expr:
    """A short decimal strictly between two numbers."""
    aim = low + (high - low) * rounded(fraction, 2)
    return next((value for digits in range(2, 15) if low < (value := rounded(aim, digits)) < high), aim)
